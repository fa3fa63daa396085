"""Brings two versions of a model into one form, so that what is left to differ is their meaning."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifeyears.compiler.names import formulas_in, uses
from lifeyears.ir.cohort import OTHER_CAUSES, Branch, Cause, Cohort, Move, State
from lifeyears.ir.definitions import Cells, Definition, Floats
from lifeyears.ir.expressions import Binary, Call, Expr, Name, Number, Select, Text, parts, rewrite
from lifeyears.ir.model import Model, Setting, Strategy
from lifeyears.records import record
from lifeyears.review.diff.structure import differences, operands, same, transformed
from lifeyears.runtime.view import View

Labels = Mapping[str, tuple[str, ...]]  # by dimension
_OF_STATES = ("in_state", "is_in", "count", "time_since", "happened")


def labels_of(*models: Model) -> Labels:
    """With several models, all that any of them has."""
    found: dict[str, tuple[str, ...]] = {}
    for name, dimension in (pair for model in models for pair in model.dimensions.items()):
        found[name] = tuple(dict.fromkeys([*found.get(name, ()), *dimension.labels]))
    return found


def relaid(model: Model, source: Labels, target: Labels) -> Model:
    """A cell whose label the source lacks is blank. The model's own `dimensions` stay as they are."""

    def lay(cells: Any, label_of: str | None = None) -> Any:
        return _relaid(cells, label_of, source, target) if isinstance(cells, Cells) else cells

    definitions = {name: replace(d, value=lay(d.value, d.label_of)) for name, d in model.definitions.items()}
    equations = {name: replace(e, covariance=lay(e.covariance)) for name, e in model.equations.items()}
    return replace(model, definitions=definitions, equations=equations)


def _positions(labels: tuple[str, ...], among: tuple[str, ...]) -> NDArray[np.intp]:
    """-1 for a label that is not there."""
    at = {label: position for position, label in enumerate(among)}
    return np.array([at.get(label, -1) for label in labels], dtype=np.intp)


def _relaid(cells: Cells, label_of: str | None, source: Labels, target: Labels) -> Cells:
    if label_of and source[label_of] != target[label_of]:
        moved = np.append(_positions(source[label_of], target[label_of]), -1)
        found = moved[np.nan_to_num(cells.values, nan=-1).astype(np.intp)]
        cells = replace(cells, values=np.where(found < 0, np.nan, found))
    if all(source[name] == target[name] for name in cells.dimensions):
        return cells
    taken = np.ix_(*[_positions(target[name], source[name]) for name in cells.dimensions])
    onward = [_positions(source[name], target[name]) for name in cells.dimensions]
    formulas = {tuple(int(to[i]) for to, i in zip(onward, at, strict=True)): f for at, f in cells.formulas.items()}
    return replace(
        cells,
        values=np.pad(cells.values, (0, 1), constant_values=np.nan)[taken],
        lines=None if cells.lines is None else np.pad(cells.lines, (0, 1))[taken],
        formulas={at: formula for at, formula in formulas.items() if -1 not in at},
    )


def in_order(cells: Cells, dimensions: tuple[str, ...]) -> Cells:
    """With its axes in this order. A dimension that it lacks gets an axis of one cell."""
    lacking = tuple(name for name in dimensions if name not in cells.dimensions)
    order = [(*cells.dimensions, *lacking).index(name) for name in dimensions]

    def turned(values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape(*values.shape, *[1] * len(lacking)).transpose(order)

    formulas = {tuple((*at, *[0] * len(lacking))[i] for i in order): f for at, f in cells.formulas.items()}
    lines = None if cells.lines is None else turned(cells.lines)
    return replace(cells, dimensions=dimensions, values=turned(cells.values), lines=lines, formulas=formulas)


def within(cells: Cells, labels: Labels, model: Model) -> NDArray[np.bool_]:
    """Marks the cells for which a model has all the labels."""
    found = np.zeros(cells.values.shape, dtype=bool)
    found[np.ix_(*[_positions(model.dimensions[name].labels, labels[name]) for name in cells.dimensions])] = True
    return found


@record(eq=False)
class Multiplier:
    """What one version multiplies an equation's term by. `factors` has a number for each coefficient."""

    table: str
    written: str
    factors: Floats
    is_old: bool = False


@record(eq=False)
class Versions:
    """The tables of both lie on `labels`, and `old` has the names that `new` gives to things."""

    old: Model
    new: Model
    labels: Labels
    multipliers: tuple[Multiplier, ...]
    renamed: Mapping[str, str]


def aligned_versions(old: Model, new: Model, set_names: Collection[str] = ()) -> Versions:
    """`set_names` are set from outside, so they must stay what they are."""
    labels = labels_of(new, old)
    old, new = [relaid(_without_ratios(model), labels_of(model), labels) for model in (old, new)]
    for name in old.definitions.keys() & new.definitions.keys():
        before, after = old.definitions[name].value, new.definitions[name].value
        if isinstance(before, Cells) and isinstance(after, Cells) and {*before.dimensions} == {*after.dimensions}:
            old = _with_value(old, name, in_order(before, after.dimensions))
    old, renamed = _with_new_names(old, new, set_names)
    new, added = _folded(new, old, labels, set_names)
    old, removed = _folded(old, new, labels, set_names)
    shared = _names(old) & _names(new)
    old, new = _with_titles_of(old, shared, renamed), _with_titles_of(new, shared, {})
    return Versions(old, new, labels, (*added, *[replace(one, is_old=True) for one in removed]), renamed)


def _names(model: Model) -> set[str]:
    cohort = model.cohort
    of_cohort = (*cohort.states, *cohort.members, *cohort.event_names, *cohort.causes) if cohort else ()
    values = *model.definitions, *model.equations, *model.dimensions, *model.outcomes
    return {*values, *of_cohort, *model.strategies, *model.scenarios, *model.categories_of(*model.rewards)}


def _with_titles_of(model: Model, names: Collection[str], renamed: Mapping[str, str]) -> Model:
    """A title comes, goes and is renamed with what it names."""
    titles = {
        (kind, renamed.get(name, name) if kind in ("value", "state") else name): title
        for (kind, name), title in model.words.titles.items()
    }
    kept = {(kind, name): title for (kind, name), title in titles.items() if name in names}
    return replace(model, words=replace(model.words, titles=kept))


def _without_ratios(model: Model) -> Model:
    """With its moves and causes as they are written, so that a change to a ratio is not one to each move too."""
    if not (cohort := model.cohort):
        return model
    states = {name: state.unscaled or state for name, state in cohort.states.items()}
    causes = {name: cause for name, cause in cohort.causes.items() if cause != Cause(OTHER_CAUSES)}
    return replace(model, cohort=replace(cohort, states=states, causes=causes))


def _with_value(model: Model, name: str, value: Expr | Cells) -> Model:
    return replace(model, definitions={**model.definitions, name: replace(model.definitions[name], value=value)})


def _folded(model: Model, other: Model, labels: Labels, set_names: Collection[str]) -> tuple[Model, list[Multiplier]]:
    """To multiply a term by fixed numbers is to change its coefficients, so the numbers are moved into those."""
    found, spent, varied = [], set(), {*set_names, *_varied(model)}
    for name in (name for name in model.equations if name in other.equations):
        table = f"{name}.coefficients"
        others = [d for key, d in model.definitions.items() if not key.startswith(f"{name}.")]
        if table in varied or table in uses(model, (others, model.cohort, model.tree, model.strategies)):
            continue
        for term, theirs in other.equations[name].terms.items():
            extra = _extra_factors(model.equations[name].terms.get(term, theirs), theirs)
            cells = model.definitions[table].value if extra else None
            if not isinstance(cells, Cells) or cells.formulas:
                continue
            each = [_fixed_numbers(model, factor, cells, {*varied, *other.definitions}) for factor in extra]
            if len(numbers := [factor for factor in each if factor is not None]) == len(extra):
                factors = reduce(np.multiply, numbers, np.ones(cells.values.shape))
                factors = np.where(_is_term(cells, labels, name, term), factors, 1)
                model = _with_value(model, table, replace(cells, values=cells.values * factors + 0.0))
                model = _with_term(model, name, term, theirs)
                found.append(Multiplier(table, " * ".join(map(str, extra)), factors))
                spent |= uses(model, extra)
    spent -= uses(model, model) | set(model.listed_outcomes)
    return replace(model, definitions={n: d for n, d in model.definitions.items() if n not in spent}), found


def _is_term(cells: Cells, labels: Labels, equation: str, term: str) -> Floats:
    axis = f"{equation}.term"
    marks = Cells((axis,), np.array([float(label == term) for label in labels[axis]]))
    return in_order(marks, cells.dimensions).values


def _varied(model: Model) -> set[str]:
    """The names that a strategy, or a formula such as `x(age = 70)`, gives other values."""
    calls = [part for expr in formulas_in(model) for part in parts(expr) if isinstance(part, Call)]
    keywords = {name for call in calls for key, value in call.keywords for name in (key.name, str(value))}
    return keywords | {setting.name for strategy in model.strategies.values() for setting in strategy.settings}


def _extra_factors(ours: Expr, theirs: Expr) -> list[Expr]:
    extra = operands(ours, "*")
    for factor in operands(theirs, "*"):
        if factor not in extra:
            return []
        extra.remove(factor)
    return extra


def _fixed_numbers(model: Model, factor: Expr, coefficients: Cells, barred: set[str]) -> Floats | None:
    value: Expr | Cells | None = factor
    if isinstance(factor, Name) and factor.name not in barred and (found := model.parameters.get(factor.name)):
        value = None if found.uncertainty or found.price_year or found.label_of else found.value
    if isinstance(value, Cells) and not value.formulas and {*value.dimensions} <= {*coefficients.dimensions}:
        return in_order(value, coefficients.dimensions).values
    return np.array(value.value) if isinstance(value, Number) else None


def _with_term(model: Model, name: str, term: str, expr: Expr) -> Model:
    def change(part: Expr) -> Expr:
        match part:
            case Binary("*", Select(Name(table), ((_, Text(label)),))) if (table, label) == own:
                return part.left if expr == Number(1) else replace(part, right=expr)
        return part

    own, equation = (f"{name}.coefficients", term), model.equations[name]
    predictor = model.definitions[f"{name}.predictor"].value
    assert isinstance(predictor, Expr)
    equations = {**model.equations, name: replace(equation, terms={**equation.terms, term: expr})}
    return replace(_with_value(model, f"{name}.predictor", rewrite(predictor, change)), equations=equations)


def _with_new_names(old: Model, new: Model, set_names: Collection[str]) -> tuple[Model, dict[str, str]]:
    """A value or a state is renamed if it is the same under its new name, and is used in the same place."""
    renamed: dict[str, str] = {}
    while True:
        before, after = _renamable(old, new, set_names), _renamable(new, old, set_names)
        for (was, one), (now, other) in product(before.items(), after.items()):
            if _alike(one, other):
                trial = (_renamed_state if isinstance(one, State) else _renamed_value)(old, was, now)
                # Two differences go with the names themselves.
                if _count(trial, new) < _count(old, new) - 2:
                    old, renamed[was] = trial, now
                    break
        else:
            return old, renamed


def _count(old: Model, new: Model) -> int:
    return sum(1 for _ in differences(old, new))


def _renamable(model: Model, other: Model, set_names: Collection[str]) -> dict[str, Definition | State]:
    taken = {*other.definitions, *other.dimensions, *model.listed_outcomes, *set_names}
    taken |= {argument for function in model.functions.values() for argument in function.arguments}
    found: dict[str, Definition | State] = {
        name: definition
        for name, definition in model.definitions.items()
        if name not in taken and definition.kind in ("parameter", "formula") and "." not in name
    }
    if model.cohort and other.cohort:
        found |= {
            name: s for name, s in model.cohort.states.items() if name not in other.cohort.states and not s.labels
        }
    return found


def _alike(one: Definition | State, other: Definition | State) -> bool:
    if isinstance(one, State) and isinstance(other, State):
        return one.dead == other.dead and not any(differences(one.rewards, other.rewards))
    return isinstance(one, Definition) and isinstance(other, Definition) and same(one.value, other.value)


def _renamed_value(model: Model, was: str, now: str) -> Model:
    def new_name(name: str) -> str:
        return now + name.removeprefix(was) if name.partition(".")[0] == was else name

    def change(part: Any) -> Any:
        if isinstance(part, Name | Definition | Setting):
            return replace(part, name=new_name(part.name))
        if isinstance(part, Call) and part.name.partition(".")[0] not in model.equations:
            is_value = part.name in model.definitions
            keywords = tuple([(change(key) if is_value else key, value) for key, value in part.keywords])
            return replace(part, name=new_name(part.name) if is_value else part.name, keywords=keywords)
        return part

    changed: Model = transformed(model, change)
    money = replace(changed.money, index=model.money.index and new_name(model.money.index))
    return replace(changed, money=money, definitions={d.name: d for d in changed.definitions.values()})


def _renamed_state(model: Model, was: str, now: str) -> Model:
    def new_name(name: Any) -> Any:
        return now if name == was else name

    def keyed(items: Mapping[str, Any]) -> dict[str, Any]:
        return {new_name(name): item for name, item in items.items()}

    def change(part: Any) -> Any:
        match part:
            case Move():
                return replace(part, target=new_name(part.target), counted_in=new_name(part.counted_in))
            case State():
                return replace(part, name=new_name(part.name), remainder=new_name(part.remainder))
            case Branch():
                return replace(part, enter=new_name(part.enter), counted_in=new_name(part.counted_in))
            case Strategy():
                return replace(part, rewards=keyed(part.rewards), counted_in=new_name(part.counted_in))
            case Cause():
                return replace(part, deaths=keyed(part.deaths), events=tuple(map(new_name, part.events)))
            case Cohort():
                keys = "states", "start", "years_in", "entrants", "partition"
                sections = {key: keyed(getattr(part, key)) for key in keys}
                return replace(part, **sections)  # type: ignore[arg-type]
            case Call() if (View.reads_cohort(part.name) and part.name != "total") or part.name in _OF_STATES:
                return rewrite(part, lambda inner: Text(now) if inner == Text(was) else inner)
        return part

    changed: Model = transformed(model, change)
    return changed
