"""Inputs, parameters, formulas and functions."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np

from lifeyears.compiler.reading.context import Reading, check_name
from lifeyears.compiler.reading.dimensions import dimension_named
from lifeyears.compiler.reading.distributions import given_formulas, read_uncertainty
from lifeyears.compiler.reading.draws import with_draws
from lifeyears.compiler.reading.rebanding import rebanded
from lifeyears.compiler.reading.rows import RowLayout, Rows, counted_provenance, is_table, value_column
from lifeyears.compiler.settings import label_or_formula
from lifeyears.compiler.standard import filled
from lifeyears.diagnostics import LifeyearsError, error
from lifeyears.ir.definitions import CATEGORICAL, OWN_VALUE, Definition, Function
from lifeyears.ir.expressions import INVALID, Call, Expr, Name, rewrite
from lifeyears.spec.document import Item, Map, Scalar

Kind = Literal["input", "parameter", "formula"]
SECTIONS: dict[str, Kind] = {"inputs": "input", "parameters": "parameter", "formulas": "formula"}
_TABLE_KEYS = ("by", "column", "columns", "across", "where", "sheet", "period", "partial")
_PEOPLE_COLUMNS = ("id", "weight")


def claim_names(reading: Reading) -> None:
    """Inputs, parameters, formulas, equations and dimensions share one namespace; an input or a trait may name
    a dimension."""
    seen: dict[str, Scalar] = {}
    for section in (*SECTIONS, "equations", "curves", "memory", "traits"):
        for key, _ in (
            reading.document.section("cohort") if section in ("memory", "traits") else reading.document
        ).section(section):
            with reading.problems.gathering():
                if check_name(key) in seen:
                    raise error(
                        "duplicate", f"`{key.text}` is also defined at {seen[key.text].place}", key.place, "Keep one."
                    )
                seen[key.text] = key
                if key.text in reading.dimensions and section not in ("inputs", "traits"):
                    hint = "Rename one. In a formula, a dimension's name is the label at hand."
                    raise error("duplicate", f"`{key.text}` is also a dimension", key.place, hint)
                if key.text.lower() in _PEOPLE_COLUMNS and section == "inputs":
                    hint = "A people file uses that column itself, in any letter case. Choose another name."
                    raise error("bad-name", f"an input cannot be called `{key.text}`", key.place, hint)


def read_definitions(reading: Reading, tables: dict[Map, Rows]) -> None:
    for section, kind in SECTIONS.items():
        for key, item in reading.document.section(section):
            with reading.problems.gathering():
                found = _definition(reading, key, item, kind, tables)
                reading.definitions[key.text] = with_draws(reading, found, item)
            reading.definitions.setdefault(key.text, Definition(key.text, kind, INVALID, place=key.place))


def read_memory(reading: Reading) -> None:
    for key, item in reading.document.section("cohort").section("memory"):
        with reading.problems.gathering():
            spec = item.mapping
            reading.definitions[key.text] = Definition(
                key.text,
                "memory",
                reading.formula(spec["start"]),
                next=reading.formula(spec["next"]),
                unit=spec.text("unit"),
                description=spec.text("description"),
                source=reading.source(spec),
                place=key.place,
            )
        reading.invalid(key.text, key.place)


def _definition(reading: Reading, key: Scalar, item: Item, kind: Kind, tables: dict[Map, Rows]) -> Definition:
    value_key = "default" if kind == "input" else "value"
    spec = item if isinstance(item, Map) else Map(item.file, key.place, {value_key: item.scalar})
    label_of = key.text if kind == "input" and key.text in reading.dimensions else None
    definition = Definition(
        key.text,
        kind,
        None,
        dimension_named(reading, spec["label_of"]).name if "label_of" in spec else label_of,
        range=reading.pair(spec, "range"),
        fitted_range=reading.pair(spec, "fitted_range"),
        price_year=reading.optional(spec, "price_year"),
        unit=spec.text("unit"),
        description=spec.text("description"),
        source=reading.source(spec),
        provenance=spec.text("provenance"),
        place=key.place,
    )
    is_choice = spec.text("distribution") == CATEGORICAL
    if is_choice and (not definition.label_of or is_table(spec) or "draw_per" in spec):
        hint = "Give it one `value`, and name the dimension of its labels with `label_of`."
        message = "a categorical distribution is for one label"
        raise error("bad-distribution", message, spec["distribution"].place, hint)
    numeric = ["range", "fitted_range", *["distribution"] * (not is_choice)]
    # An overlay may turn a number into a label, and inherit its plausible range.
    numeric += ["plausible_range"] if "plausible_range" in spec and spec["plausible_range"].file is key.file else []
    if not definition.label_of:
        definition = replace(definition, plausible_range=reading.pair(spec, "plausible_range"))
    elif any(other in spec for other in numeric):
        hint = f"Its values are the labels of `{definition.label_of}`. For a number, give that dimension another name."
        hint += " To draw a label, write `distribution: categorical`." * ("distribution" in spec)
        raise error("conflict", f"`{key.text}` is a label, so it takes no range or distribution", key.place, hint)
    if is_table(spec):
        if spec not in tables:
            raise LifeyearsError
        return _tabled(reading, definition, tables[spec])
    if other := next((other for other in _TABLE_KEYS if other in spec), None):
        raise error(
            "conflict", f"`{other}` needs `values` or a `file`", spec.keys[other].place, "Add one, or remove this."
        )
    value = None
    if value_key in spec:
        written = spec[value_key].scalar
        names = {name: None for section in SECTIONS for name in reading.document.section(section).entries}
        value = label_or_formula(
            definition, reading.dimensions, written.text, lambda: reading.formula(written), written.place, names
        )
    if kind == "input":
        return replace(definition, value=value)
    uncertainty, value = read_uncertainty(reading, spec, given_formulas(reading, spec), value, [])
    if value is None:
        raise error("missing-key", f"`{key.text}` has no value", key.place, "Give `value`, `values` or `file`.")
    return replace(definition, value=value, uncertainty=uncertainty)


def _tabled(reading: Reading, definition: Definition, rows: Rows) -> Definition:
    if "other_bands" in rows.spec:
        rows = rebanded(reading, rows, value_column(rows, definition.name))
    layout, name, sheet = RowLayout(reading, rows), definition.name, rows.sheet
    column = value_column(rows, name)
    if definition.label_of:
        cells = layout.labels(column, reading.dimensions[definition.label_of])
    else:
        cells = layout.numbers(column, blank_ok=rows.is_partial)
    definition = replace(definition, provenance=counted_provenance(definition.provenance, sheet))
    blanks: list[Expr] = []

    def from_column(part: Expr) -> Expr:
        """In a distribution, a name that heads a column of the file means that column."""
        if not (isinstance(part, Name) and sheet and sheet.find(part.name)) or part.name in reading.dimensions:
            return part
        other, values = replace(part, name=f"{name}.{part.name}"), layout.numbers(part.name, blank_ok=True)
        reading.definitions[other.name] = Definition(other.name, "derived", values, place=part.place)
        if (np.isnan(values.values) & ~np.isnan(cells.values)).any():
            blanks.append(filled("not known(column)", {"column": other}, part.place))
        return other

    given = {key: rewrite(expr, from_column) for key, expr in given_formulas(reading, rows.spec).items()}
    uncertainty, _ = read_uncertainty(reading, rows.spec, given, OWN_VALUE, blanks, cells)
    return replace(definition, value=cells, uncertainty=uncertainty)


def read_functions(reading: Reading) -> None:
    for key, item in reading.document.section("functions"):
        with reading.problems.gathering():
            head = reading.formula(key)
            plain = isinstance(head, Call) and not head.keywords and all(isinstance(a, Name) for a in head.arguments)
            if (
                not isinstance(head, Call)
                or not plain
                or len(set(head.arguments)) < len(head.arguments)
                or "." in key.text
            ):
                name = re.split(r"\W", key.text)[0]
                reading.functions.setdefault(name, Function(name, (), INVALID, place=key.place))
                hint = "Write its name and its arguments, as in `parf(p, rr): ...`."
                raise error("bad-name", f"`{key.text}` is not the head of a function", key.place, hint)
            if head.name in reading.functions:
                raise error("duplicate", f"the function `{head.name}` is defined twice", key.place, "Keep one.")
            spec = item if isinstance(item, Map) else Map(item.file, key.place, {"value": item})
            arguments, body = tuple(map(str, head.arguments)), reading.formula(spec["value"])
            described = spec.text("description"), reading.source(spec)
            reading.functions[head.name] = Function(head.name, arguments, body, *described, key.place)
