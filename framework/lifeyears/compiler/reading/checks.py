"""The published results that a model should reproduce."""

from lifeyears.compiler.reading.cells import Layout, value_column
from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.rows import Rows, is_table
from lifeyears.compiler.reading.strategies import read_settings
from lifeyears.diagnostics import LifeyearsError, error, suggest
from lifeyears.ir.definitions import Definition
from lifeyears.ir.expressions import Expr, Name
from lifeyears.ir.model import Check, Expectation, Model
from lifeyears.spec.document import Item, Map


def check_specs(document: Map) -> list[Map]:
    return [item for item in (document["checks"].several if "checks" in document else ()) if isinstance(item, Map)]


def read_checks(reading: Reading, model: Model, tables: dict[Map, Rows]) -> tuple[Check, ...]:
    checks = []
    for number, spec in enumerate(check_specs(reading.document), 1):
        with reading.problems.gathering():
            checks.append(_check(reading, model, spec, number, tables))
    return tuple(checks)


def _check(reading: Reading, model: Model, spec: Map, number: int, tables: dict[Map, Rows]) -> Check:
    strategy = spec.text("strategy", next(iter(model.strategies)))
    if strategy not in model.strategies:
        hint = suggest(strategy, model.strategies)
        raise error("unknown-strategy", f"unknown strategy `{strategy}`", spec["strategy"].place, hint)
    expectations = tuple(
        Expectation(
            key.text if key.text in model.outcomes else reading.formula(key),
            _expected(reading, spec, item, f"check{number}.expected{position}", tables),
        )
        for position, (key, item) in enumerate(spec["expect"].mapping, 1)
    )
    return Check(
        spec.text("name", f"check {number}"),
        expectations,
        strategy,
        read_settings(reading, spec),
        str(reading.table_path(spec["people"])) if "people" in spec else None,
        reading.optional(spec, "tolerance"),
        reading.optional(spec, "relative_tolerance"),
        reading.optional(spec, "rms_tolerance"),
        known_mismatch=spec.text("known_mismatch"),
        source=reading.source(spec),
        place=spec.place,
    )


def _expected(reading: Reading, check: Map, item: Item, name: str, tables: dict[Map, Rows]) -> Expr | str:
    if not isinstance(item, Map):
        return reading.formula(item)
    if not is_table(item):
        check["people"]  # a column alone is one of the people's
        return item["column"].scalar.text
    if item not in tables:
        raise LifeyearsError
    rows = tables[item]
    cells = Layout(reading, rows).numbers(value_column(rows, "expected"), blank_ok=rows.is_partial)
    reading.definitions[name] = Definition(name, "derived", cells, place=item.place)
    return Name(name, place=item.place)
