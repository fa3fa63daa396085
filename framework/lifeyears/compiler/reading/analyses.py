"""The sections that set up an analysis: `calibration`, `grids` and `equity`."""

import math
from collections.abc import Mapping
from dataclasses import replace

from lifeyears.compiler.reading.context import Reading, plain_number, strategy_named
from lifeyears.compiler.reading.dimensions import dimension_named
from lifeyears.compiler.reading.strategies import read_settings
from lifeyears.compiler.settings import label_in, read_target
from lifeyears.diagnostics import LifeyearsError, Place, error, listing, suggest
from lifeyears.ir.analyses import (
    COUNT_KEYS,
    METHODS,
    MOST_CELLS,
    Achieved,
    Calibration,
    Equity,
    Factor,
    Free,
    LifeTableUse,
    LookupGrid,
    Recipe,
    Target,
)
from lifeyears.ir.expressions import INVALID
from lifeyears.ir.model import Model
from lifeyears.spec.document import Item, Map, Scalar


def read_calibration(reading: Reading, model: Model) -> Calibration | None:
    if "calibration" not in reading.document:
        return None
    spec, recipes = reading.document.section("calibration"), {}
    for key, item in spec.section("recipes"):
        recipes[key.text] = Recipe(key.text, ())
        with reading.problems.gathering():
            recipes[key.text] = _recipe(reading, model, key, item.mapping)
    default = spec.text("default") or next(iter(recipes), None)
    if default and default not in recipes:
        raise error("unknown-name", f"there is no recipe `{default}`", spec["default"].place, suggest(default, recipes))
    use = _life_table_use(reading, model, spec["life_table"].mapping) if "life_table" in spec else None
    counted = tuple(item.scalar.text for item in spec.several_of("counted"))
    if "achieved" not in spec:
        return Calibration(recipes, default, use, counted=counted)
    achieved = tuple(_achieved(item.mapping) for item in spec["achieved"].several)
    return Calibration(recipes, default, use, achieved, reading.is_inherited(spec["achieved"]), counted)


def free_parameter(model: Model, text: str, low: float, high: float, place: Place | None) -> Free:
    """`text` is a parameter's name, with labels or without."""
    name = text.partition("[")[0].strip()
    if name not in model.parameters or model.parameters[name].label_of:
        known = name in model.definitions
        hint = "Only a parameter that is a number can be fitted." if known else suggest(name, model.parameters)
        raise error("not-settable" if known else "unknown-name", f"there is no parameter `{name}` to fit", place, hint)
    if not low < high:
        raise error("wrong-value", f"the bounds of `{name}` leave it no room", place, "Give the lower one first.")
    return Free(*read_target(model.definitions, model.dimensions, text, place), low, high, place)


def _counted(target: Target) -> Target:
    """A count, with the value and the standard error that it implies."""
    events, sizes = target.events, [size for size in (target.sample_size, target.exposure) if size is not None]
    hint = "Give `value`, or `events` with `sample_size` (binomial), or `events` with `exposure` (Poisson)."
    if events is None and not sizes:
        if math.isnan(target.value):
            raise error("missing-value", "this target has no `value`", target.place, hint)
        return target
    if events is None or len(sizes) != 1 or not math.isnan(target.value) or target.se is not None or target.weight:
        message = "a count takes `events` and one size, and no `value`, `se` or `weight` but 0"
        raise error("conflict", message, target.place, hint)
    (size,) = sizes
    if not (size > 0 and 0 <= events <= (target.sample_size or math.inf)):
        hint = "The size must be above 0, and `events` from 0 up to any `sample_size`."
        raise error("wrong-value", f"there cannot be {events:g} events in {size:g}", target.place, hint)
    if 0 < events < 1:
        raise error("wrong-value", f"`events` is a count, not {events:g}", target.place, "Give the number of them.")
    # Half an event gives a count of none, or of all, a standard error for least squares.
    some = min(max(events, 0.5), size - min(0.5, size / 2)) if target.sample_size else max(events, 0.5)
    se = math.sqrt(some * (1 - some / size if target.sample_size else 1)) / size
    return replace(target, value=events / size, se=se if target.weight is None else None)


def checked_target(model: Model, target: Target) -> Target:
    target = _counted(target)
    if target.se is not None and target.weight is not None:
        raise error("conflict", "a target takes `se` or `weight`, not both", target.place, "Keep one.")
    if (target.se is not None and target.se <= 0) or (target.weight or 0) < 0:
        hint = "A target with a weight of 0 is reported but not fitted."
        raise error("wrong-value", "`se` must be above 0, and `weight` cannot be negative", target.place, hint)
    details = [strategy_named(model, target.strategy, target.place)] if target.strategy else []
    details += [f"{setting.name} = {setting.value}" for setting in target.settings]
    details += [f"{column} {label}" for column, label in target.group.items()]
    return replace(target, name=target.name or ", ".join([str(target.subject), *details]))


def _recipe(reading: Reading, model: Model, key: Scalar, spec: Map) -> Recipe:
    free, targets = [], []
    for name, bounds in spec["fit"].mapping:
        with reading.problems.gathering():
            if len(bounds.several) == 1:
                raise error("wrong-value", f"`{name.text}` has one bound", name.place, "Give both, or `[]` for none.")
            low, high = [plain_number(bound) for bound in bounds.several] or (-math.inf, math.inf)
            free.append(free_parameter(model, name.text, low, high, name.place))
    for item in spec.several_of("targets"):
        with reading.problems.gathering():
            targets.append(checked_target(model, _target(reading, model, item.mapping)))
    by = tuple(dimension_named(reading, item).name for item in spec.several_of("by"))
    weight = plain_number(spec["death_risk_weight"]) if "death_risk_weight" in spec else 0
    return Recipe(
        key.text, tuple(free), by, tuple(targets), spec.text("description"), weight, spec.text("method", METHODS[0])
    )


def _target(reading: Reading, model: Model, spec: Map) -> Target:
    group: Mapping[str, str] = {key.text: item.scalar.text for key, item in spec.section("group")}
    return Target(
        spec.text("name"),
        reading.subject(model, spec["outcome"]),
        plain_number(spec["value"]) if "value" in spec else math.nan,
        plain_number(spec["se"]) if "se" in spec else None,
        plain_number(spec["weight"]) if "weight" in spec else None,
        read_settings(reading, spec),
        spec.text("strategy") or None,
        group,
        reading.source(spec),
        spec.place,
        *[plain_number(spec[key]) if key in spec else None for key in COUNT_KEYS],
    )


def _life_table_use(reading: Reading, model: Model, spec: Map) -> LifeTableUse:
    use = LifeTableUse(note=spec.text("note"))
    if key := next((key for key in ("age", "sex") if key in spec and spec.text(key) not in model.inputs), None):
        hint = suggest(spec.text(key), model.inputs)
        raise error("unknown-name", f"there is no input `{spec.text(key)}`", spec[key].place, hint)
    return replace(
        use,
        ages=tuple(map(plain_number, spec["ages"].several)) if "ages" in spec else use.ages,
        other_ages=tuple(map(plain_number, spec["other_ages"].several)) if "other_ages" in spec else use.other_ages,
        people=str(reading.table_path(spec["people"])) if "people" in spec else None,
        age=spec.text("age", use.age),
        sex=spec.text("sex", use.sex),
        outcome=reading.subject(model, spec["outcome"]) if "outcome" in spec else use.outcome,
    )


def _achieved(spec: Map) -> Achieved:
    age, target, after = (plain_number(spec[key]) for key in ("age", "target", "after"))
    return Achieved(spec["sex"].scalar.text, age, target, after, spec.text("strategy") or None)


_MOST_FACTORS = 3
# Columns that a grid's table has already.
_TAKEN = ("strategy", "value", "change")


def read_grids(reading: Reading, model: Model) -> dict[str, LookupGrid]:
    grids = {}
    for key, item in reading.document.section("grids"):
        with reading.problems.gathering():
            grids[key.text] = _grid(reading, model, key, item.mapping)
    return grids


def _grid(reading: Reading, model: Model, key: Scalar, spec: Map) -> LookupGrid:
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
                if shared := next((one for one in factor.inputs if one in varied), None):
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
    return LookupGrid(
        key.text,
        reading.subject(model, spec["value"]),
        rows,
        columns,
        settings,
        tuple(strategy_named(model, item.scalar.text, item.place) for item in spec.several_of("strategy")),
        spec.text("title"),
        spec.text("unit"),
        spec.text("description"),
        int(plain_number(spec["decimals"])) if "decimals" in spec else None,
        spec.text("better") != "lower",
        key.place,
    )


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


_OF_THE_GROUPS = ("worst_off", "denominator", "opportunity_shares")


def read_equity(reading: Reading, model: Model) -> Equity | None:
    if "equity" not in reading.document:
        return None
    spec = reading.document.section("equity")
    if key := next((key for key in _OF_THE_GROUPS if key in spec and "by" not in spec), None):
        raise error("missing-key", f"`{key}` needs to know the groups", spec[key].place, "Add `by: ...`.")
    outcome, baseline = (reading.subject(model, spec[key]) if key in spec else None for key in ("outcome", "baseline"))
    return Equity(
        spec.text("by") or None,
        tuple(item.scalar.text for item in spec.several_of("worst_off")),
        outcome,
        reading.optional(spec, "denominator"),
        baseline,
        plain_number(spec["aversion"]) if "aversion" in spec else None,
        {label.text: plain_number(share) for label, share in spec.section("opportunity_shares")},
        spec.place,
    )
