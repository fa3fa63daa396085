"""The `grids` section."""

import math
import re

from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.strategies import read_settings
from lifeyears.compiler.settings import label_in
from lifeyears.diagnostics import LifeyearsError, error, listing, suggest
from lifeyears.ir.expressions import INVALID, Expr
from lifeyears.ir.grids import MOST_CELLS, Factor, Grid
from lifeyears.ir.model import Model
from lifeyears.spec.document import Item, Map, Scalar
from lifeyears.spec.formula import NUMBER

_MOST_FACTORS = 3
# Columns that a grid's table has already.
_TAKEN = ("strategy", "value", "change")


def read_grids(reading: Reading, model: Model) -> dict[str, Grid]:
    grids = {}
    for key, item in reading.document.section("grids"):
        with reading.problems.gathering():
            grids[key.text] = _grid(reading, model, key, item.mapping)
    return grids


def outcome_or_formula(reading: Reading, model: Model, item: Item) -> str | Expr:
    text = item.scalar.text.strip()
    return text if text in model.outcomes else reading.formula(item)


def plain_number(item: Item) -> float:
    text = item.scalar.text.strip()
    if not re.fullmatch(rf"[-+]?{NUMBER}", text) or not math.isfinite(float(text)):
        raise error("wrong-value", f"`{text}` is not a number", item.place, "A formula cannot stand here.")
    return float(text)


def _grid(reading: Reading, model: Model, key: Scalar, spec: Map) -> Grid:
    settings, factors = read_settings(reading, spec), dict[str, Factor]()
    varied = dict.fromkeys((setting.name for setting in settings), "set")
    for side in (spec.section("rows"), spec.section("columns")):
        if len(side.entries) > _MOST_FACTORS:
            reading.problems.add("limit", f"a grid takes at most {_MOST_FACTORS} factors on a side", side.place)
        for name, item in side:
            with reading.problems.gathering():
                factor = _factor(model, name, item)
                if name.text in (*factors, *_TAKEN):
                    raise error("duplicate", f"the grid already has a `{name.text}`", name.place, "Rename this one.")
                for shared in (one for one in factor.inputs if one in varied):
                    message = f"`{shared}` is given by both `{varied[shared]}` and `{name.text}`"
                    raise error("conflict", message, name.place, "Give each input in one place.")
                factors[name.text] = factor
                varied |= dict.fromkeys(factor.inputs, name.text)
    if "rows" not in spec and "columns" not in spec:
        raise error("missing-key", "this grid varies nothing", key.place, "Add `rows`, `columns` or both.")
    if (cells := math.prod(len(factor.levels) for factor in factors.values())) > MOST_CELLS:
        hint = "For more profiles, list them in a file and use `run --people`."
        raise error("limit", f"a grid has at most {MOST_CELLS:,} cells, and this has {cells:,}", key.place, hint)
    rows, columns = (
        tuple(factor for name, factor in factors.items() if name in spec.section(side)) for side in ("rows", "columns")
    )
    return Grid(
        key.text,
        outcome_or_formula(reading, model, spec["value"]),
        rows,
        columns,
        settings,
        tuple(_strategy(model, item) for item in spec["strategy"].several) if "strategy" in spec else (),
        spec.text("title"),
        spec.text("unit"),
        spec.text("description"),
        int(plain_number(spec["decimals"])) if "decimals" in spec else None,
        spec.text("better") != "lower",
        key.place,
    )


def _strategy(model: Model, item: Item) -> str:
    name = item.scalar.text
    if name not in model.strategies:
        raise error("unknown-strategy", f"unknown strategy `{name}`", item.place, suggest(name, model.strategies))
    return name


def _factor(model: Model, name: Scalar, item: Item) -> Factor:
    """A list of an input's values, or levels that each give some inputs."""
    if not isinstance(item, Map):
        values = tuple(_input_value(model, name, level) for level in item.several)
        if len(set(values)) < len(values):
            raise error("duplicate", f"`{name.text}` has a value twice", item.place, "Give each once.")
        return Factor(name.text, tuple(level.scalar.text for level in item.several), {name.text: values})
    levels = [(label, level.mapping) for label, level in item]
    first = levels[0][1]
    for label, level in levels:
        if level.entries.keys() != first.entries.keys():
            message = f"`{label.text}` gives {listing(level.entries)}, but the first level {listing(first.entries)}"
            raise error("missing-key", message, label.place, "Every level of a factor gives the same inputs.")
    inputs = {
        key: tuple(_input_value(model, level.keys[key], level[key]) for _, level in levels) for key in first.entries
    }
    return Factor(name.text, tuple(label.text for label, _ in levels), inputs)


def _input_value(model: Model, name: Scalar, item: Item) -> float | str:
    if name.text not in model.inputs:
        if name.text not in model.definitions:
            raise error("unknown-name", f"unknown input `{name.text}`", name.place, suggest(name.text, model.inputs))
        if model.definitions[name.text].value is INVALID:
            raise LifeyearsError
        message = f"a grid varies inputs, and `{name.text}` is a {model.definitions[name.text].kind}"
        raise error("not-settable", message, name.place, f"The inputs are {listing(model.inputs)}.")
    label_of = model.inputs[name.text].label_of
    if label_of and label_of not in model.dimensions:
        raise LifeyearsError
    return label_in(model.dimensions[label_of], item.scalar.text, item.place) if label_of else plain_number(item)
