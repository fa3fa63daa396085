"""An explanation as a table, with a row for each step."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from lifeyears.analysis.histories import require_life
from lifeyears.compiler.settings import label_in
from lifeyears.diagnostics import LifeyearsError, deep_stack, error, listing, suggest, warn
from lifeyears.diagnostics.shells import command_line
from lifeyears.ir.cohort import UNCATEGORISED
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Binary, Expr, Name
from lifeyears.ir.graph import CLOCK, CYCLE, PERSON, TOLERANCE
from lifeyears.ir.model import DISCOUNTED
from lifeyears.review.checks import value_axes
from lifeyears.review.explain.formulas import calendar_formula, formula_step, named_step, side_steps
from lifeyears.review.explain.lives import LIFE_NUMBER, below_mean, life_step, mean_note, mean_steps
from lifeyears.review.explain.steps import (
    CATEGORY,
    CLOCK_NUMBER,
    CYCLE_NUMBER,
    MOVE,
    PART,
    PERSON_ID,
    STATE,
    TOTAL,
    ChosenLabels,
    Explainer,
    Point,
    Step,
    product_of,
)
from lifeyears.review.explain.totals import below_total, reach_steps, reward_steps
from lifeyears.runtime.conventions import conventions, simulation_notes
from lifeyears.runtime.evaluation import check_job, evaluate, most_cycles
from lifeyears.runtime.job import Job, read_formula
from lifeyears.runtime.view import View
from lifeyears.runtime.view.lives import paths
from lifeyears.tables.table import Table

COLUMNS = ("strategy", "step", "parent", "role", "name", "value", "formula", "numbers", "note", "source", "place")
_TIMES = {CYCLE: CYCLE_NUMBER, CLOCK: CLOCK_NUMBER}


def explanation(job: Job, name: str, at: Mapping[str, str], depth: int | None = None, parts: int = 6) -> Table:
    """`name` is an outcome, a named value or a formula. Of each sum, `parts` are listed, and one is followed."""
    if parts < 1 or (depth or 0) < 0:
        raise error("wrong-value", "`parts` must be 1 or more, and `depth` 0 or more")
    check_job(job)
    selection = ChosenLabels(_chosen(job, at), parts)
    if PERSON_ID in selection.chosen and job.people:
        job = job.for_person(job.people.ids.index(str(selection.choice(PERSON_ID))))
    is_one_life = LIFE_NUMBER in selection.chosen and LIFE_NUMBER not in job.model.dimensions
    subject = _subject_in_life(job, name) if is_one_life else _subject(job, name)
    if job.simulation and job.model.cohort and not is_one_life:
        _require_shared(job, subject)
    top = life_step if is_one_life else _top
    rows: list[tuple[object, ...]] = []
    seen: dict[Hashable, int] = {}

    def add(strategy: str, step: Step, parent: int, level: int) -> None:
        number, earlier = len(rows) + 1, seen.get(step.key) if step.key else None
        if earlier and not (step.formula or any(step.below())) and parent:
            return
        if earlier:
            step = Step(step.name, step.value, note=f"as in step {earlier}", role=step.role)
        below = [] if level == depth else _accounted(step, list(step.below()))
        texts = step.formula, step.numbers, step.note, step.source, step.place
        rows.append((strategy, number, parent, step.role, step.name, step.value, *texts))
        if step.key and not earlier and level != depth:
            seen[step.key] = number
        for one in below:
            add(strategy, one, number, level + 1)

    with deep_stack():
        for strategy in job.strategies:
            seen.clear()
            add(strategy, replace(top(replace(job, strategies=(strategy,)), selection, subject), role=TOTAL), 0, 0)
    for among in selection.chosen.keys() - selection.taken if depth is None else ():
        hint = f"To explain it for another person, use `--set {among}=...`." if among in job.model.inputs else ""
        warn("unused", f"no sum on the way to `{name}` has a part for {among} = {selection.chosen[among]}", None, hint)
    notes = conventions(job)
    if is_one_life and job.simulation:
        own = f"Life {selection.chosen[LIFE_NUMBER]} of those that `run` simulates with the seed {job.simulation.seed}."
        notes = (*[note for note in notes if note not in simulation_notes(job)], own)
    return Table.from_rows(COLUMNS, rows, title=job.model.name, notes=notes)


def _accounted(step: Step, below: list[Step]) -> list[Step]:
    """A total is computed as `run` does, apart from its parts, so a gap between them must not pass unseen."""
    values = [one.value for one in below if one.role == PART]
    gap = step.value - math.fsum(values)
    if not values or not abs(gap) > TOLERANCE * max(1e-3, *map(abs, values)):
        return below
    return [*below, Step("not accounted for", gap, role=PART)]


def _subject_in_life(job: Job, name: str) -> str | Expr:
    model = job.model
    if job.size > 1:
        raise error("missing-key", "each person has lives of their own", None, "Choose a person with `--at id=`.")
    is_reward = name in model.outcomes and name.removesuffix(DISCOUNTED) in model.rewards
    if is_reward or _is_event(job, name):
        return name
    if name in model.outcomes and name not in model.definitions:
        raise error("one-life", f"`{name}` is a share of all lives", None, "Leave `--at life=` out.")
    subject = _subject(job, name)
    return Name(subject) if isinstance(subject, str) else subject


def _is_event(job: Job, name: str) -> bool:
    """Or a state, which is entered."""
    cohort, is_value = job.model.cohort, name in job.model.definitions or name in job.model.outcomes
    return bool(job.simulation and cohort and not is_value and name in (*cohort.event_names, *cohort.states))


def _require_shared(job: Job, subject: str | Expr) -> None:
    if not isinstance(subject, str) and any(paths(job, name)[0].differs(subject) for name in job.strategies):
        raise _differs(str(subject))


def _differs(name: str) -> LifeyearsError:
    hint = "Choose one, as in `--at life=1 --at cycle=1`. `lifeyears lives` lists some, and a reward gives a mean."
    return error("one-life", f"`{name}` differs from life to life", None, hint)


def _subject(job: Job, name: str) -> str | Expr:
    model = job.model
    if name in model.outcomes:
        return name
    if _is_event(job, name):
        raise _differs(name)
    is_calendar = model.cohort and model.cohort.calendar_name(name)
    if name.isidentifier() and name not in model.definitions and not is_calendar:
        hint = suggest(name, [*model.outcomes, *model.definitions])
        raise error("unknown-name", f"the model has no `{name}`", None, hint)
    return read_formula(model, name)


def _chosen(job: Job, at: Mapping[str, str]) -> dict[str, str]:
    model, found = job.model, {}
    states = tuple(model.cohort.states) if model.cohort else ()
    options = {STATE: states, MOVE: states, PERSON_ID: tuple(job.people.ids) if job.people else ()}
    categories = model.categories_of(*model.rewards)
    options[CATEGORY] = categories if categories != (UNCATEGORISED,) else ()
    for among, text in ((among.strip(), text.strip()) for among, text in at.items()):
        among = CATEGORY if among == "category" and among not in model.dimensions and options[CATEGORY] else among
        if among in _TIMES.values() and model.cohort:
            last = most_cycles(job) + (_longest_past(job) if among == CLOCK_NUMBER else 0)
            if not (text.isdecimal() and len(text) < 9 and 1 <= int(text) <= last):
                raise error(
                    "wrong-value", f"`{among}` cannot be {text}", None, f"Give a whole number from 1 to {last}."
                )
            found[among] = str(int(text))
        elif among == LIFE_NUMBER and model.cohort and among not in model.dimensions:
            found[among] = _life(job, text)
        elif text in options.get(among, ()):
            found[among] = text
        elif among in model.dimensions:
            found[among] = label_in(model.dimensions[among], text, None)
        elif options.get(among):
            raise error("unknown-label", f"there is no {among} `{text}`", None, suggest(text, options[among]))
        else:
            known = [*filter(options.get, options), *(_TIMES.values() if model.cohort else ()), *model.dimensions]
            flag = command_line("--set", f"{among}={text}")
            hint = f"Use `{flag}`." if among in model.definitions else suggest(among, known)
            raise error("unknown-name", f"there is no `{among}` to choose among", None, hint)
    return found


def _life(job: Job, text: str) -> str:
    if not job.simulation:
        raise error("conflict", "a cohort has no single lives", None, "Add `--simulate N` to follow individuals.")
    if not (text.isdecimal() and len(text) < 11 and int(text) >= 1):
        raise error("wrong-value", f"`{LIFE_NUMBER}` cannot be {text}", None, "Give a whole number from 1.")
    require_life(job, int(text))
    return str(int(text))


def _longest_past(job: Job) -> int:
    """In cycles, of those who start some years into a state."""
    written = job.model.cohort.years_in if job.model.cohort else {}
    pasts = {state: Binary("/", years, Name("cycle_length")) for state, years in written.items()}
    return math.ceil(evaluate(job.quietly(), pasts, (PERSON, ...), check=False).values.max()) if pasts else 0


def _values(job: Job, selection: ChosenLabels, subject: str | Expr) -> tuple[Floats, dict[str, int]]:
    """The figure for each person, and where it was taken along each of its axes."""
    dimensions = job.model.dimensions
    kept = [name for name in selection.chosen if name in dimensions and not isinstance(subject, str)]
    found = evaluate(job, {"": subject}, (PERSON, ..., *kept), faults="blank", check=False)
    axes, at = value_axes(found), {}
    if free := [axis for axis in axes if axis in dimensions and axis not in selection.chosen]:
        flag = command_line("--at", f"{free[0]}={dimensions[free[0]].labels[0]}")
        hint = f"Choose a cell, as in `{flag}`, "
        hint += f"or explain `sum({subject}, over = [{', '.join(free)}])`."
        raise error("dimension-left", f"`{subject}` varies over {listing(free)}", None, hint)
    for axis in axes:
        if axis in dimensions:
            at[axis] = dimensions[axis].labels.index(str(selection.choice(axis)))
        else:
            at[axis] = int(selection.choice(_TIMES[axis]) or 1) - 1
    if found.output_labels and job.size > 1:
        raise error(
            "wrong-type", f"`{subject}` is a label, which has no mean", None, "Choose a person with `--at id=`."
        )
    values = found.array(*axes, PERSON)[tuple(at.values())]
    return np.full(job.size, np.nan) if found.output_labels else values, at


def _top(job: Job, selection: ChosenLabels, subject: str | Expr) -> Step:
    step = _for_everyone(job, selection, subject)
    return replace(step, note=mean_note(job, subject)) if job.simulation and isinstance(subject, str) else step


def _for_everyone(job: Job, selection: ChosenLabels, subject: str | Expr) -> Step:
    remembers = any(definition.next for definition in job.model.definitions.values())
    if remembers and isinstance(subject, str) and not (job.people or job.simulation):
        # A history is stepped through cycle by cycle, so one run serves the total and its parts.
        view = View(job)
        if np.isfinite(value := view.outcome(job.strategies[0], subject)):
            return _for_one(job, view, 0, selection, subject, {}, value)
    values, at = _values(job, selection, subject)
    if not job.people or job.size == 1:
        return _for_one(job, View(job), 0, selection, subject, at, float(values[0]))
    shares, ids = job.people.weights / job.people.weights.sum(), job.people.ids

    def step(row: int) -> Step:
        def below() -> Iterator[Step]:
            yield _for_one(job, View(job, row), row, selection, subject, at, float(values[row]))

        factors = {"share of people": shares[row], str(subject): values[row]}
        return product_of(f"person {ids[row]}", float(shares[row] * values[row]), factors, below)

    below = partial(selection.through, PERSON_ID, ids, (shares * values).tolist(), step)
    return Step(str(subject), float(shares @ values), note=f"the mean over {job.size:,} people", below=below)


def _for_one(
    job: Job, view: View, person: int, selection: ChosenLabels, subject: str | Expr, at: Mapping[str, int], value: float
) -> Step:
    explainer, model, (strategy,) = (
        Explainer(job, person, view, selection, below_mean if job.simulation else below_total),
        job.model,
        job.strategies,
    )
    scope = explainer.view.scope(strategy)
    position = {axis: where for axis, where in at.items() if axis in model.dimensions}
    point = Point(explainer, scope, position, at.get(CYCLE, 0) + 1, at.get(CLOCK, 0) + 1)
    if not isinstance(subject, str):
        times = [f"{_TIMES[axis]} {where + 1}" for axis, where in at.items() if axis in _TIMES]
        step = _mixed(point, subject, value)
        is_dated = not times or step.name.endswith(f" in {times[0]}")
        return step if is_dated else replace(step, name=f"{step.name} at {', '.join(times)}")
    prices = point.number(explainer.view.restatement(strategy, subject))
    if subject in model.listed_outcomes:
        step = _mixed(point, Name(subject), value / prices)
    elif job.simulation and model.cohort and subject.removesuffix(DISCOUNTED) in model.rewards:
        below = partial(mean_steps, job.for_person(person), selection, subject, prices)
        step = Step(subject, value / prices, below=below)
    elif model.is_individual:
        step = Step(subject, value)
    elif subject.removesuffix(DISCOUNTED) in model.rewards:
        step = Step(subject, value / prices, below=partial(reward_steps, explainer, scope, subject))
    else:
        step = Step(subject, value, below=partial(reach_steps, explainer, scope))
    if prices == 1:
        return step
    factors = {"as written": step.value, f"change of prices to {model.money.unit}": prices}
    return product_of(subject, value, factors, partial(list, [replace(step, name="as written")]))


def _mixed(point: Point, expr: Expr, value: float) -> Step:
    """A mean over those whom the strategy reaches and the others, if they differ."""
    scope, is_named = point.scope, isinstance(expr, Name) and expr.name in point.explainer.model.definitions
    sides = [replace(point, scope=side) for side in scope.sides]
    formula = calendar_formula(point, expr.name) if isinstance(expr, Name) and not is_named else None
    steps = [named_step(s, str(expr)) if is_named else formula_step(s, str(expr), formula or expr) for s in sides]
    if steps[0].key == steps[-1].key or np.isnan(value):
        return steps[0] if is_named or formula else replace(steps[0], formula="")
    parts = side_steps(point.number(scope.reach), steps)
    return Step(str(expr), value, below=lambda: [*parts, *reach_steps(point.explainer, scope)])
