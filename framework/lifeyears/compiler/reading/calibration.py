"""The `calibration` section."""

import math
from collections.abc import Mapping
from dataclasses import replace

from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.dimensions import dimension_named
from lifeyears.compiler.reading.strategies import read_settings
from lifeyears.compiler.settings import read_target
from lifeyears.diagnostics import Place, error, suggest
from lifeyears.ir.calibration import Achieved, Calibration, Free, LifeTableUse, Recipe, Target
from lifeyears.ir.expressions import Expr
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
    if "achieved" not in spec:
        return Calibration(recipes, default, use)
    achieved = tuple(_achieved(item.mapping) for item in spec["achieved"].several)
    return Calibration(recipes, default, use, achieved, spec["achieved"].file.path.resolve() != reading.files[0])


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


def checked_target(model: Model, target: Target) -> Target:
    if target.se is not None and target.weight is not None:
        raise error("conflict", "a target takes `se` or `weight`, not both", target.place, "Keep one.")
    if (target.se is not None and target.se <= 0) or (target.weight or 0) < 0:
        hint = "A target with a weight of 0 is reported but not fitted."
        raise error("wrong-value", "`se` must be above 0, and `weight` cannot be negative", target.place, hint)
    if target.strategy and target.strategy not in model.strategies:
        hint = suggest(target.strategy, model.strategies)
        raise error("unknown-strategy", f"unknown strategy `{target.strategy}`", target.place, hint)
    details = [target.strategy] if target.strategy else []
    details += [f"{setting.name} = {setting.value}" for setting in target.settings]
    details += [f"{column} {label}" for column, label in target.group.items()]
    return replace(target, name=target.name or ", ".join([str(target.subject), *details]))


def _recipe(reading: Reading, model: Model, key: Scalar, spec: Map) -> Recipe:
    free, targets = [], []
    for name, bounds in spec["fit"].mapping:
        with reading.problems.gathering():
            low, high = [_number(bound) for bound in bounds.several] or (-math.inf, math.inf)
            free.append(free_parameter(model, name.text, low, high, name.place))
    for item in spec["targets"].several if "targets" in spec else ():
        with reading.problems.gathering():
            targets.append(checked_target(model, _target(reading, model, item.mapping)))
    by = tuple(dimension_named(reading, item).name for item in spec["by"].several) if "by" in spec else ()
    weight = _number(spec["death_risk_weight"]) if "death_risk_weight" in spec else 0
    return Recipe(key.text, tuple(free), by, tuple(targets), spec.text("description"), weight)


def _target(reading: Reading, model: Model, spec: Map) -> Target:
    group: Mapping[str, str] = {key.text: item.scalar.text for key, item in spec.section("group")}
    return Target(
        spec.text("name"),
        _subject(reading, model, spec["outcome"]),
        _number(spec["value"]),
        _number(spec["se"]) if "se" in spec else None,
        _number(spec["weight"]) if "weight" in spec else None,
        read_settings(reading, spec),
        spec.text("strategy") or None,
        group,
        reading.source(spec),
        spec.place,
    )


def _life_table_use(reading: Reading, model: Model, spec: Map) -> LifeTableUse:
    use = LifeTableUse(note=spec.text("note"))
    for key in (key for key in ("age", "sex") if key in spec and spec.text(key) not in model.inputs):
        hint = suggest(spec.text(key), model.inputs)
        raise error("unknown-name", f"there is no input `{spec.text(key)}`", spec[key].place, hint)
    return replace(
        use,
        ages=tuple(map(_number, spec["ages"].several)) if "ages" in spec else use.ages,
        other_ages=tuple(map(_number, spec["other_ages"].several)) if "other_ages" in spec else use.other_ages,
        people=str(reading.table_path(spec["people"])) if "people" in spec else None,
        age=spec.text("age", use.age),
        sex=spec.text("sex", use.sex),
        outcome=_subject(reading, model, spec["outcome"]) if "outcome" in spec else use.outcome,
    )


def _achieved(spec: Map) -> Achieved:
    age, target, after = (_number(spec[key]) for key in ("age", "target", "after"))
    return Achieved(spec["sex"].scalar.text, age, target, after, spec.text("strategy") or None)


def _subject(reading: Reading, model: Model, item: Item) -> str | Expr:
    return item.scalar.text if item.scalar.text in model.outcomes else reading.formula(item)


def _number(item: Item) -> float:
    """The schema has seen that it is written as one."""
    if not math.isfinite(value := float(item.scalar.text)):
        raise error("wrong-value", "this number is too large", item.place, "Give a smaller one.")
    return value
