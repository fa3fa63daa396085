"""Traits: formulas that are drawn once in a life, and columns of a file of people, from which a life takes one row."""

from dataclasses import replace

import numpy as np

from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.dimensions import dimension_named
from lifeyears.compiler.reading.rows import Opener, RowLayout, Rows, filtered
from lifeyears.compiler.settings import label_or_formula
from lifeyears.diagnostics import error
from lifeyears.ir import limits
from lifeyears.ir.definitions import Definition
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import INVALID, Call, Expr, Name, Number, Select
from lifeyears.records import record
from lifeyears.spec.document import Item, Map, Scalar

_WEIGHT = "weight"


@record
class _Sample:
    """The rows of a file, and the name of the trait that says which of them a life is."""

    layout: RowLayout
    dimension: str
    chosen: str
    where: dict[str, list[str]]


def read_traits(reading: Reading, opener: Opener) -> None:
    samples: dict[object, _Sample] = {}
    for key, item in reading.document.section("cohort").section("traits"):
        with reading.problems.gathering():
            reading.definitions[key.text] = _trait(reading, opener, key, item, samples)
        # A faulty trait still picks its label, so that no second fault is reported.
        reading.definitions.setdefault(
            key.text, Definition(key.text, "formula", INVALID, is_trait=True, place=key.place)
        )


def _trait(reading: Reading, opener: Opener, key: Scalar, item: Item, samples: dict[object, _Sample]) -> Definition:
    spec = item if isinstance(item, Map) else Map(item.file, key.place, {"value": item.scalar})
    own = key.text if key.text in reading.dimensions else None
    trait = Definition(
        key.text,
        "formula",
        None,
        own or (dimension_named(reading, spec["label_of"]).name if "label_of" in spec else None),
        unit=spec.text("unit"),
        description=spec.text("description"),
        source=reading.source(spec),
        is_trait=True,
        place=key.place,
    )
    if "value" not in spec and "file" in spec:
        return replace(trait, value=_resampled(reading, opener, trait, spec, samples))
    if other := next((other for other in ("file", "column", "sheet", "where") if other in spec), None):
        message = f"a trait has a `value`, or a `file` to which `{other}` belongs"
        raise error(
            "conflict", message, spec.keys[other].place, "Keep one. In an overlay, remove the other with `null`."
        )
    written = spec["value"].scalar
    names = {**reading.definitions, **reading.document.section("cohort").section("traits").entries}
    value = label_or_formula(
        trait, reading.dimensions, written.text, lambda: reading.formula(written), written.place, names
    )
    return replace(trait, value=value)


def _resampled(reading: Reading, opener: Opener, trait: Definition, spec: Map, samples: dict[object, _Sample]) -> Expr:
    """Traits that name the same file take the same row, so they keep their correlations."""
    column, place = spec.text("column", trait.name), trait.place
    if column.strip().lower() == _WEIGHT:
        hint = "If it is body weight, rename the column, to `weight_kg` say."
        raise error("bad-name", "the column `weight` says how often each row is drawn, so it is no trait", place, hint)
    where = {key.text: [value.scalar.text for value in item.several] for key, item in spec.section("where")}
    key = reading.table_path(spec["file"]), spec.text("sheet")
    if key not in samples:
        samples[key] = _sample(reading, opener, trait, spec, where)
    sample = samples[key]
    if "where" in spec and where != sample.where:
        message = "traits from one file share a row, so they cannot keep different rows"
        raise error("conflict", message, spec.keys["where"].place, "Give `where` only to the first of them.")
    layout, table = sample.layout, f"{trait.name}.by_row"
    if trait.label_of:
        cells = layout.labels(column, reading.dimensions[trait.label_of])
    else:
        cells = layout.numbers(column, blank_ok=False)
    reading.definitions[table] = Definition(table, "derived", cells, trait.label_of, place=place)
    return Select(Name(table, place=place), ((Name(sample.dimension), Name(sample.chosen, place=place)),), place=place)


def _sample(reading: Reading, opener: Opener, first: Definition, spec: Map, where: dict[str, list[str]]) -> _Sample:
    sheet, place = filtered(opener.sheet(spec, [spec.text("column", first.name)]), spec), spec["file"].place
    if len(sheet) > limits.LABELS:
        message = f"traits are drawn from at most {limits.LABELS:,} rows, and {sheet.name} has {len(sheet):,}"
        raise error("limit", message, place, "Take a random sample of them, or run the file with `--people`.")
    # The row's random number is keyed by this name, which stays when traits are added or renamed.
    name = " ".join(filter(None, [spec.text("file").replace("\\", "/").rpartition("/")[2], spec.text("sheet")]))
    while f"{name}.row" in reading.dimensions:
        name += "'"
    dimension = Dimension(f"{name}.row", tuple(str(row + 1) for row in range(len(sheet))), place=place)
    reading.dimensions[dimension.name] = dimension
    layout = RowLayout(reading, Rows(spec, {dimension.name: list(dimension.labels)}, sheet))
    weights: Expr = Number(1)
    if sheet.find(_WEIGHT):
        cells, weights = layout.numbers(_WEIGHT, blank_ok=False), Name(f"{name}.{_WEIGHT}", place=place)
        if cells.values.min() < 0 or not cells.values.any():
            at = sheet.place(int(np.argmin(cells.values)), _WEIGHT)
            raise error("bad-cell", "weights cannot be negative, or all 0", at, "Correct them.")
        reading.definitions[weights.name] = Definition(weights.name, "derived", cells, place=place)
    chosen = f"{name}.chosen"
    draw = Call("one_of", (weights,), ((Name("over"), Name(dimension.name)),), place=place)
    reading.definitions[chosen] = Definition(chosen, "formula", draw, is_trait=True, place=place)
    return _Sample(layout, dimension.name, chosen, where)
