"""Steps for formulas: each name in one is filled in with its number, and is explained in turn."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from lifeyears.analysis.citing import cited, line_of
from lifeyears.ir.cohort import Rewards, categories_in
from lifeyears.ir.definitions import Cells, Definition, Floats
from lifeyears.ir.expressions import Binary, Call, Expr, Items, Name, Number, Select, Text, Unary
from lifeyears.ir.graph import TOLERANCE, Node
from lifeyears.ir.model import Setting, is_across_people
from lifeyears.records import record
from lifeyears.review.explain.curves import MEANINGS, stage_steps
from lifeyears.review.explain.steps import FACTOR, PART, PERSON_ID, Point, Step, each_once, product_of, rounded
from lifeyears.runtime.view import LabelValue, Value, View


@record
class Origin:
    """`formula` is to be read at `point`; a plain value has none. `order` is that of a table's dimensions."""

    point: Point
    formula: Expr | None = None
    note: str = ""
    source: str = ""
    place: str = ""
    order: tuple[str, ...] = ()

    def of(self, step: Step) -> Step:
        return replace(step, note=self.note, source=self.source, place=self.place)


def origin_of(point: Point, name: str) -> Origin:
    model, people = point.explainer.model, point.explainer.job.people
    equation, definition = model.equations.get(name.partition(".")[0]), model.definitions.get(name)
    order = definition.value.dimensions if definition and isinstance(definition.value, Cells) else ()
    if point.scope.is_changed(name):
        return Origin(point, None, "given above")
    if found := _setting(point, name):
        return replace(found, order=order)
    if people and name in people.inputs:
        return Origin(point, None, people.describe(point.explainer.person))
    if equation and not order:
        is_asked = name == equation.name or name not in model.definitions
        formula = definition.value if definition and isinstance(definition.value, Expr) else None
        described = f"{equation.family} equation", cited(model, equation.source), line_of(equation.place)
        return Origin(point, formula, *described) if is_asked else Origin(point, formula)
    assert definition is not None
    return replace(_written(point, definition), order=order)


def _setting(point: Point, name: str) -> Origin | None:
    """The last that applies. Its formula is read without the settings that stand beside it."""
    model, strategy, layers = point.explainer.model, point.scope.strategy, point.scope.layers

    def applies(setting: Setting) -> bool:
        cell = point.labelled(setting.labels).position
        return setting.name == name and all(point.at(dimension) == cell[dimension] for dimension in setting.labels)

    for depth in reversed(range(len(layers))):
        for setting in filter(applies, reversed(layers[depth])):
            later = {other.name for layer in layers[depth:] for other in layer}
            before = replace(point, scope=point.scope.before(depth), overridden=point.overridden | later)
            note, source = "set for this run", ""
            if strategy and point.scope.is_strategy_layer(depth):
                note, source = f"set by {strategy.name}", cited(model, strategy.source)
            formula = None if isinstance(setting.value, Number | Text) else setting.value
            return Origin(before, formula, note, source, line_of(setting.place))
    return None


def _written(point: Point, definition: Definition) -> Origin:
    model, value, place = point.explainer.model, definition.value, line_of(definition.place)
    formula = value if isinstance(value, Expr) else None
    if isinstance(value, Cells):
        found = [point.at(name) for name in value.dimensions]
        file, cell = value.file or place.rpartition(":")[0], tuple(at for at in found if at is not None)
        place = value.file or place
        if None not in found:
            formula = value.formulas.get(cell, Number(float(value.values[cell])))
            place = f"{file}:{value.lines[cell]}" if value.lines is not None and value.lines[cell] else place
    if formula and definition.price_year:
        ratio = point.explainer.view.inflation(definition.price_year)
        formula = formula if ratio == Number(1) else Binary("*", formula, ratio)
    # A table's provenance is a count over all its rows, unless they agree.
    note = "default" if definition.kind == "input" else "" if "(" in definition.provenance else definition.provenance
    is_plain, source = isinstance(formula, Number | Text), cited(model, definition.source)
    return Origin(
        point, None if is_plain else formula, note, source, place if is_plain or source or not formula else ""
    )


SIDES = ("those whom the strategy reaches", "the others")
_FURTHER_BACK = "carried over likewise; choose this cycle to follow it"
_NOT_TAKEN = Name("…")
_REDUCTIONS = ("sum", "product", "mean")
_SHOWN_WHOLE = ("count", "time_since", "happened", "is_in", "under", "in_state", "solve", "derivative", "known")


def formula_step(point: Point, name: str, expr: Expr) -> Step:
    value = _counted(point, point.scope.value(expr))
    numbers, shown = str(_filled(point, expr, None)), _shown(point, value)
    node = value.position if isinstance(value, LabelValue) else value
    plain = isinstance(expr, Number | Text)
    numbers = (
        str(shown or "") if not isinstance(shown, Number) else "" if numbers in (str(shown), str(expr)) else numbers
    )

    @cache  # Most steps are never followed, and each has a whole tree below it.
    def below() -> list[Step]:
        used = steps_in(point, expr)
        is_sum = isinstance(expr, Call) and _is_sum(expr.name) and len(used) == 1
        return list(used[0].below()) if is_sum else each_once(used)

    return Step(
        name,
        point.number(value) if isinstance(value, Node) else math.nan,
        "" if plain else str(expr),
        numbers,
        place=line_of(expr.place),
        below=below,
        key=point.key(name, node) if isinstance(node, Node) else None,
    )


def reward_step(point: Point, name: str, rewards: Rewards, reward: str, expr: Expr) -> Step:
    """One that is written in categories is their sum."""
    step, categories = formula_step(point, name, expr), categories_in(rewards, reward)
    if not categories:
        return step
    parts = [replace(formula_step(point, key, own), role=PART, key=None) for key, own in categories.items()]
    numbers = " + ".join(str(rounded(part.value)) for part in parts)
    return replace(step, formula=" + ".join(categories), numbers=numbers, below=partial(list, parts))


def _is_sum(function: str) -> bool:
    return function in _REDUCTIONS or View.reads_cohort(function)


def steps_in(point: Point, expr: Expr) -> list[Step]:
    used: list[Step] = []
    _filled(point, expr, used)
    return used


def named_step(point: Point, name: str) -> Step:
    point, model = point.outside, point.explainer.model
    if model.definitions[name].next and not point.scope.is_changed(name):
        return _memory_step(point, model.definitions[name])
    value, origin = _counted(point, point.scope.defined(name)), origin_of(point, name)
    if origin.formula is model.definitions[name].value:
        origin = replace(origin, point=replace(origin.point, scope=origin.point.scope.drawing_for(name)))
    node = value.position if isinstance(value, LabelValue) else value
    title = name + (point.subscript(node, origin.order) if isinstance(node, Node) else "")
    title += " (before it is set)" * (name in point.overridden)
    if origin.formula is None or not isinstance(node, Node):
        number, shown = point.number(value) if isinstance(value, Node) else math.nan, _shown(point, value)
        numbers = "" if isinstance(shown, Number) else str(shown or "")
        return origin.of(Step(title, number, "", numbers, key=isinstance(node, Node) and point.key(title, node)))
    equation = model.equations.get(name.removesuffix(".predictor")) if name.endswith(".predictor") else None
    if equation:
        below = partial(_terms, point, equation.name)
        return Step(title, point.number(node), below=below, key=point.key(title, node))
    step = origin.of(formula_step(origin.point, title, origin.formula))
    return replace(step, key=point.key(title, node))


def _memory_step(point: Point, definition: Definition) -> Step:
    """Its start, or its `next` as the cycle before had it."""
    assert isinstance(definition.value, Expr) and definition.next
    node, source = point.scope.number(Name(definition.name)), cited(point.explainer.model, definition.source)
    title = f"{definition.name}{point.subscript(node)} in cycle {point.cycle}"
    start = partial(_memory_step, replace(point, cycle=1), definition)
    if point.cycle == 1:
        first = replace(point.earlier, scope=point.earlier.scope.drawing_for(definition.name))
        step = replace(formula_step(first, title, definition.value), note="its start")
    elif (cohort := point.explainer.model.cohort) and cohort.is_continuous:
        step = Step(title, point.number(node), str(definition.next), note="its next, at the end of the cycle before")
    elif point.is_far_back:
        step = Step(title, point.number(node), note=_FURTHER_BACK, below=lambda: [start()])
    else:
        before = replace(point.earlier, scope=point.earlier.scope.drawing_for(definition.name, is_next=True))
        step = replace(formula_step(before, title, definition.next), note=f"its next, in cycle {point.cycle - 1}")
    return replace(step, source=source, key=point.key(title, node))


def _under_step(point: Point, call: Call) -> Step:
    strategy, expr = call.arguments
    assert isinstance(strategy, Text)
    name = point.explainer.model.strategy_called(strategy.value)
    node, there = point.scope.number(call), replace(point, scope=point.scope.under(name))
    step = among_everyone(there, f"{expr} under {name}", expr, point.number(node))
    return replace(step, key=point.key(step.name, node))


def among_everyone(point: Point, name: str, expr: Expr, value: float) -> Step:
    """A mean over those whom the strategy reaches and the others, if they differ."""
    sides = [replace(point, scope=side) for side in point.scope.sides]
    nodes = [side.scope.number(expr) for side in sides]
    if nodes[0] is nodes[-1]:
        return replace(formula_step(sides[0], name, expr), key=None)
    reach = (point if any(node.varies_in_time for node in nodes) else replace(point, cycle=1)).number(point.scope.reach)
    steps = [replace(formula_step(side, str(expr), expr), key=None) for side in sides]
    return Step(name, value, below=partial(list, side_steps(reach, steps)))


def side_steps(reach: float, steps: Sequence[Step]) -> list[Step]:
    return [
        product_of(name, share * step.value, {"share": share, step.name: step.value}, partial(list, [step]))
        for name, share, step in zip(SIDES, (reach, 1 - reach), steps, strict=True)
        if share
    ]


def _across_people(point: Point, call: Call) -> Iterator[Step]:
    """Each person's weight times their value, over everyone in the file, whoever is being explained."""
    explainer, scope, (expr,) = point.explainer, point.scope, call.arguments
    if explainer.job.people is None:
        yield replace(among_everyone(point, "the one person", expr, point.number(scope.number(call))), role=PART)
        return
    people = explainer.job.people.everyone
    job = replace(explainer.job, people=people)
    view, node, weights = explainer.view.of_person(0, job), scope.for_person(expr), people.weights
    at = {name: point.at(name) for name in scope.number(call).dimensions}
    if None in at.values():
        return
    position = {name: at[name] or 0 for name in node.dimensions}
    values = view.by_person(scope.cell(node, position), point.cycle)
    for group in (scope.value(value) for key, value in call.keywords if key.name == "by"):
        assert isinstance(group, LabelValue)
        weights = weights * view.by_person(scope.is_member(group, at[group.dimension.name] or 0), point.cycle)
    if node.varies_in_time and explainer.model.cohort:
        # Nobody counts after their own last cycle.
        cycles = view.by_person(scope.for_person(explainer.model.cohort.cycles), 1)
        values = np.where(point.cycle <= cycles + TOLERANCE, values, 0)
    what, weights = ("weight", weights) if call.name == "sum" else ("share of people", weights / weights.sum())
    amounts = np.where(weights == 0, 0, weights * values).tolist()

    def step(row: int) -> Step:
        def below() -> Iterator[Step]:
            own = replace(explainer, job=job, person=row, view=view.of_person(row))
            there = replace(point, explainer=own, scope=replace(scope, view=own.view), position=position)
            yield among_everyone(there, str(expr), expr, float(values[row]))

        return product_of(
            f"person {people.ids[row]}", amounts[row], {what: weights[row], str(expr): values[row]}, below
        )

    yield from explainer.selection.through(PERSON_ID, people.ids, amounts, step)


def _terms(treated: Point, equation: str) -> Iterator[Step]:
    table, axis, strategy = f"{equation}.coefficients", f"{equation}.term", treated.scope.strategy
    for term, expr in treated.explainer.model.equations[equation].terms.items():
        test = treated.scope.unreached(equation, term)
        is_unreached = test is not None and abs(treated.number(test)) > 0
        point = replace(treated, scope=treated.scope.untreated) if is_unreached else treated
        own, node = treated.labelled({axis: term}), point.scope.number(expr)
        coefficient, origin = named_step(own, table), origin_of(own, table)
        used = [coefficient] * bool(origin.formula) + steps_in(point, expr)
        factors = rounded(coefficient.value), _filled(point, expr, None)
        value = coefficient.value * own.number(node)
        written = Binary("*", Name("coefficient"), expr), Binary("*", *factors)
        formula, numbers = ("coefficient", "") if expr == Number(1) else map(str, written)
        if is_unreached and strategy:
            origin = replace(origin, note=f"untreated: {strategy.name} does not reach this term")
        yield origin.of(Step(term, value, formula, numbers, role=PART, below=partial(list, used)))


def _counted(point: Point, value: Value) -> Value:
    """A label that is a number, as that number."""
    is_number = isinstance(value, LabelValue) and value.dimension.name and value.dimension.numbers
    return point.scope.as_number(value) if isinstance(value, LabelValue) and is_number else value


def _shown(point: Point, value: Value) -> Expr | None:
    """A number, a label or a short list, as it would be typed."""
    value = _counted(point, value)
    if isinstance(value, LabelValue):
        return None if (label := point.label(value)) is None else Text(label)
    if isinstance(value, tuple):
        return Items(tuple(_shown(point, item) or _NOT_TAKEN for item in value))
    cells = point.cells(value)
    if cells.ndim:
        return Items(tuple(map(rounded, cells.tolist()))) if cells.ndim == 1 and len(cells) <= 12 else None
    return Name("blank") if np.isnan(cells) else rounded(float(cells))


def _filled(point: Point, expr: Expr, used: list[Step] | None) -> Expr:
    """The formula with numbers in place of its names. The steps that explain those are added to any `used`."""
    match expr:
        case Number() | Text():
            return expr
        case Unary(_, operand):
            return replace(expr, operand=_filled(point, operand, used))
        case Binary(_, left, right):
            return replace(expr, left=_filled(point, left, used), right=_filled(point, right, used))
        case Items(items):
            return Items(tuple([_filled(point, item, used) for item in items]))
        case Select():
            return _selected(point, expr, used)
        case Name(name) if used is not None:
            used += _name_steps(point, name)
        case Call() if (kept := _called(point, expr, used)) is not None:
            return kept
    return _shown(point, point.scope.value(expr)) or expr


def _name_steps(point: Point, name: str) -> list[Step]:
    model = point.explainer.model
    if name in point.passed:
        written, caller = point.passed[name]
        # Otherwise functions that hand an argument on would explain it once for each way down.
        if (key := (id(written), id(caller), *sorted(point.position.items()))) not in point.explained:
            point.explained[key] = caller, each_once(steps_in(replace(caller, position=point.position), written))
        return point.explained[key][1]
    if name in model.definitions and name not in model.dimensions:
        return [named_step(point, name)]
    formula = calendar_formula(point, name)
    return [formula_step(point.outside, name.removeprefix("cohort."), formula)] if formula else []


def calendar_formula(point: Point, name: str) -> Expr | None:
    model = point.explainer.model
    return model.cohort.calendar_name(name) if model.cohort and name not in model.dimensions else None


def _selected(point: Point, expr: Select, used: list[Step] | None) -> Expr:
    position = {}
    for key, label in expr.keywords:
        dimension = point.scope.dimension(key)
        found = point.number(point.scope.position(label, dimension))
        if math.isnan(found):
            return _shown(point, point.scope.value(expr)) or expr
        position[dimension.name] = int(found)
    filled = _filled(point.moved(position), expr.value, used)
    if used is not None:
        used += [step for _, label in expr.keywords for step in steps_in(point, label)]
    return filled


def _called(point: Point, call: Call, used: list[Step] | None) -> Expr | None:
    """None if the whole call is to be shown as its value."""
    model, name = point.explainer.model, call.name
    is_whole = name in _SHOWN_WHOLE or _is_sum(name) or (name == "at_end" and model.cohort)
    if name in model.functions or is_whole or not point.explainer.view.is_built_in(call):
        if used is not None:
            used += _call_steps(point, call)
        return None
    if name == "join":
        return _joined(point, call, used)
    if name == "if":
        test, *branches = call.arguments
        filled, holds = _filled(point, test, used), point.number(point.scope.number(test))
        taken = [math.isnan(holds) or bool(holds) == first for first in (True, False)]
        shown = [
            _filled(point, b, used) if is_taken else _NOT_TAKEN for b, is_taken in zip(branches, taken, strict=True)
        ]
        return Call(name, (filled, *shown))
    keywords = tuple([(key, _filled(point, value, used)) for key, value in call.keywords])
    return Call(name, tuple([_filled(point, argument, used) for argument in call.arguments]), keywords)


def _call_steps(point: Point, call: Call) -> Iterator[Step]:
    model, name = point.explainer.model, call.name
    if name in model.functions:
        yield _function_step(point, call)
    elif _is_sum(name) and name != "in_state":
        node = point.scope.number(call)
        summed = _across_people if is_across_people(model, call) else _reduced
        below = partial(summed if name in _REDUCTIONS else point.explainer.below_total, point, call)
        yield Step(str(call), point.number(node), below=below, key=point.key(name, node))
    elif not point.explainer.view.is_built_in(call):
        scope, changes = point.scope.changed({key.name: value for key, value in call.keywords})
        step = named_step(replace(point, scope=scope), name)
        given = ", ".join(f"{key.name} = {_shown(point, changes[key.name]) or value}" for key, value in call.keywords)
        yield replace(step, name=f"{step.name} with {given}")
        yield from (step for _, value in call.keywords for step in steps_in(point, value))
    elif name == "under":
        yield _under_step(point, call)
    elif name == "in_state":
        node = point.scope.number(call)
        title = f"in_state({_shown(point, point.scope.value(call.arguments[0])) or call.arguments[0]})"
        step = Step(f"{title} in cycle {point.cycle}", point.number(node), key=point.key(name, node))
        below = partial(point.explainer.below_total, point, call)
        yield replace(step, note=_FURTHER_BACK) if point.is_far_back else replace(step, below=below)
    elif name == "at_end" and model.cohort:
        last = round(point.number(point.scope.number(model.cohort.cycles)))
        yield from steps_in(replace(point, cycle=last + 1), call.arguments[0])
    elif name == "solve":
        unknown = str({key.name: value for key, value in call.keywords}["by"])
        solved, _ = point.scope.changed({unknown: Number(point.number(point.scope.number(call)))})
        yield from steps_in(replace(point, scope=solved), call.arguments[0])
    elif name in ("derivative", "known"):
        yield from steps_in(point, call.arguments[0])


def _joined(point: Point, call: Call, used: list[Step] | None) -> Expr | None:
    whole, dimensions = point.scope.dimension(call.keywords[0][1]), point.explainer.model.dimensions
    at = point.at(whole.name)
    for part, argument in zip(whole.parts, call.arguments, strict=True):
        if at is not None and whole.labels[at] in dimensions[part].labels:
            return _filled(point.labelled({part: whole.labels[at]}), argument, used)
    return None


def _function_step(point: Point, call: Call) -> Step:
    model = point.explainer.model
    function, value = model.functions[call.name], point.scope.value(call)
    given = dict(zip(function.arguments, call.arguments, strict=False)) | {k.name: v for k, v in call.keywords}
    values = {name: point.scope.value(given[name]) for name in function.arguments}
    inside = replace(
        point, scope=point.scope.within(values), passed={name: (expr, point) for name, expr in given.items()}
    )
    # An argument that the function sums over has no one value.
    plain = {name: one for name, one in values.items() if _dimensions(one) <= _dimensions(value)}
    shown = ", ".join(f"{name} = {(name in plain and _shown(point, plain[name])) or given[name]}" for name in values)
    owner, _, part = call.name.partition(".")
    if (curve := model.equations.get(owner)) and curve.stages and part in MEANINGS and isinstance(value, Node):
        title = f"{call.name}({shown})"
        below = partial(stage_steps, inside, curve, part, steps_in)
        step = Step(title, point.number(value), MEANINGS[part], below=below, key=point.key(part, value))
        return replace(origin_of(point, call.name).of(step), note="curve")
    step = formula_step(inside, f"{call.name}({shown})", function.body)
    return (
        origin_of(point, call.name).of(step)
        if "." in call.name
        else replace(step, source=cited(model, function.source))
    )


def _dimensions(value: Value) -> set[str]:
    if isinstance(value, tuple):
        return {name for item in value for name in _dimensions(item)}
    return set((value.position if isinstance(value, LabelValue) else value).dimensions)


def _reduced(point: Point, call: Call) -> Iterator[Step]:
    """A level for each dimension: those that were chosen first, then the longest."""
    scope, dimensions = point.scope, point.explainer.model.dimensions
    options, (inner,) = {key.name: value for key, value in call.keywords}, call.arguments
    node, over = scope.number(inner), options["over"]
    if over == Name("all") and "all" not in dimensions:
        names = list(node.dimensions)
    else:
        names = [scope.dimension(item).name for item in (over.items if isinstance(over, Items) else (over,))]
    chosen = list(point.explainer.selection.chosen)
    names.sort(key=lambda name: (chosen.index(name) if name in chosen else len(chosen), -len(dimensions[name])))
    values = point.cells(node, names)
    members = np.ones(values.shape, dtype=bool)
    if "by" in options and isinstance(group := scope.value(options["by"]), LabelValue):
        members = point.cells(scope.membership(group), names) == 1
    if not names or values.ndim > len(names) or members.shape != values.shape:
        yield from steps_in(point, inner)
        return
    count = int(members.sum()) if call.name == "mean" else 1
    each = Binary("/", inner, Number(count)) if count > 1 else inner
    values = np.where(members, values / max(1, count), float(call.name == "product"))
    yield from _levels(point, each, names, values, members, FACTOR if call.name == "product" else PART)


def _levels(
    point: Point, expr: Expr, names: Sequence[str], values: Floats, members: NDArray[np.bool_], role: str
) -> Iterator[Step]:
    name, *inner = names
    labels = point.explainer.model.dimensions[name].labels
    kept = np.flatnonzero(members.reshape(len(labels), -1).any(axis=1)).tolist()
    totals = (np.prod if role == FACTOR else np.sum)(values.reshape(len(labels), -1), axis=1)[kept].tolist()

    def step(number: int) -> Step:
        at = kept[number]
        own, title = point.moved({name: at}), f"{name} {labels[at]}"
        if inner:
            return Step(title, totals[number], below=partial(_levels, own, expr, inner, values[at], members[at], role))
        return replace(formula_step(own, title, expr), place="", key=None)

    return point.explainer.selection.through(name, [labels[at] for at in kept], totals, step, role)
