"""The rows that a projection runs, one for each kind of person in each cohort, and the model that follows them.

A cohort is those of one sex and single age who enter in one year. Each row has its own time and clocks.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifeyears.analysis.projection.observed import population_of, sexes_of
from lifeyears.compiler.names import COHORT, couples, dependencies, formulas_in, reachable, uses
from lifeyears.compiler.reading.causes import shares_of_deaths, with_causes
from lifeyears.compiler.standard import filled
from lifeyears.diagnostics import error, suggest, warn
from lifeyears.ir import limits
from lifeyears.ir.cohort import KEPT_BY_SOURCE, OTHER_CAUSES, Cause, Cohort, State
from lifeyears.ir.definitions import Cells, Definition, Floats
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import Binary, Expr, Name, Number, Select, parts
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.runtime.job import Job
from lifeyears.runtime.mapping import people_sheet
from lifeyears.runtime.people import People, bind_people
from lifeyears.tables.sheet import Sheet

Indices = NDArray[np.intp]

# A survey's people of one age are joined by those of the ages around, until there are enough.
ENOUGH_PEOPLE, MOST_YEARS_WIDER = 20, 2
# No model can have names with a space.
RATIO_AXES = ("projected sex", "projected band", "projected year")
_ENTRY, _CYCLES, _SEX, _AGE = "year of entry", "cycles to follow", "sex at entry", "age at entry"
_STATE, _YEARS_IN = "state at entry", "years in state"


@record(eq=False)
class Cohorts:
    """For each: the position of its sex, its age at entry, and the years after the first in which it enters."""

    sex: Indices
    age: Indices
    entry: Indices

    def __len__(self) -> int:
        return len(self.sex)


@record(eq=False)
class ProjectedRows:
    """`share` is each row's part of its `cohort`, and `source` its position among the people who were given."""

    people: People
    cohort: Indices
    share: Floats
    source: Indices


def counter(output: str) -> str:
    """The reward that counts an output."""
    return f"count of {output}"


def ratio_table(output: str) -> str:
    return f"ratio of {output}"


def check_projectable(job: Job) -> None:
    model, population = job.model, population_of(job.model)
    assert model.cohort is not None
    if model.cohort.entrants:
        message = "the cohort's own `entrants` join at its age and on its clock, so they have no age of their own"
        raise error("conflict", message, model.cohort.place, "Move them to the population's `entrants`.")
    if couples(model, with_all_they_use(model, _running(job))):
        message = "this model reads `in_state` or sums across people, and a projection runs each age and year of entry "
        message += "apart, so those would not be the whole population's figures"
        raise error("conflict", message, population.place, "Use `run --by year`, with `entrants` in the cohort.")
    for setting in (setting for layer in job.layers for setting in layer):
        if setting.name in (population.age, population.sex):
            message = f"`{setting.name}` cannot be set in a projection, which has people of every age and sex"
            raise error("conflict", message, setting.place, "Remove the setting, and split with `--by age,sex`.")


def _running(job: Job) -> tuple[Any, ...]:
    """The parts of a job that a projection runs."""
    model, population = job.model, population_of(job.model)
    strategies = [model.strategies[name] for name in job.strategies]
    return model.cohort, model.tree, strategies, job.layers, population.start, population.years_in


def with_all_they_use(model: Model, holder: Any) -> list[Any]:
    graph = {**dependencies(model), COHORT: set[str]()}
    names = reachable(graph, uses(model, holder))
    return [holder, *[model.definitions.get(name) or model.functions.get(name.removesuffix("()")) for name in names]]


def mix_of(job: Job) -> People:
    """The job's people, or else the model's profiles, or else its default person."""
    if job.people:
        return job.people
    model, profiles = job.model, population_of(job.model).profiles
    if profiles is None:
        return People(Sheet.from_columns({"id": ["default"]}, "the model's inputs"), {})
    sheet = people_sheet(model, Path(profiles), None)
    people = bind_people(model, sheet, [name for name in model.inputs if not sheet.find(name)])
    chosen = {setting.name for layer in job.layers for setting in layer}
    return replace(people, inputs={name: values for name, values in people.inputs.items() if name not in chosen})


def rows_of(job: Job, cohorts: Cohorts) -> ProjectedRows:
    """Each cohort is like the people of its sex and nearest age, in the proportions of their weights."""
    population, mix = population_of(job.model), mix_of(job)
    weights, ages, sexes = mix.weights, mix.inputs.get(population.age), mix.inputs.get(population.sex or "")
    alike: dict[tuple[int, int], Indices] = {}
    keys = list(zip(cohorts.sex.tolist(), cohorts.age.tolist(), strict=True))
    for sex, age in dict.fromkeys(keys):
        rows = np.flatnonzero((weights > 0) & (True if sexes is None else sexes == sex))
        if not len(rows):
            message = f"{mix.sheet.name} has nobody whose sex is `{sexes_of(job.model)[sex]}`"
            raise error("missing-row", message, None, "A projection needs people of each sex in the population.")
        if ages is not None:
            apart = np.abs(np.floor(ages[rows]) - age)
            enough = np.sort(apart)[:ENOUGH_PEOPLE][-1] if job.people else 0
            rows = rows[apart <= np.clip(enough, apart.min(), apart.min() + MOST_YEARS_WIDER)]
        alike[sex, age] = rows
    counts = [len(alike[key]) for key in keys]
    if sum(counts) > limits.PROJECTED_ROWS:
        message = f"the projection would follow more than {limits.PROJECTED_ROWS:,} rows of people"
        raise error("limit", message, None, "Give a sample of the people, or fewer `--years`.")
    rows, cohort = np.concatenate([alike[key] for key in keys]), np.repeat(np.arange(len(keys)), counts)
    inputs = {name: values[rows] for name, values in mix.inputs.items()} | own_inputs(job.model, cohorts, cohort)
    share = weights[rows] / np.bincount(cohort, weights[rows])[cohort]
    return ProjectedRows(People(mix.sheet.take(rows), inputs | _states(job.model, mix, rows)), cohort, share, rows)


def own_inputs(model: Model, cohorts: Cohorts, cohort: Indices) -> dict[str, Floats]:
    population = population_of(model)
    found = {population.age: cohorts.age, _AGE: cohorts.age, _SEX: cohorts.sex, _ENTRY: cohorts.entry}
    found |= {population.sex: cohorts.sex} if population.sex else {}
    return {name: values[cohort].astype(np.float64) for name, values in found.items()}


def _states(model: Model, mix: People, rows: Indices) -> dict[str, Floats]:
    """Who is already ill, where the people's column `state` says so."""
    assert model.cohort is not None
    sheet, cohort = mix.sheet, model.cohort
    if not sheet.find("state") or "state" in model.inputs:
        return {}
    living = [name for name, state in cohort.states.items() if not state.dead]
    texts, states = sheet.cells("state").labelled(), Dimension("state", tuple(living))
    found = {text: states.find(text) for text in dict.fromkeys(texts)}
    if all(position is None for position in found.values()):
        hint = "If it says who is already ill, use the names of the model's states."
        warn("unused", "the column `state` names no state of the model, so it is not read as one", None, hint)
        return {}
    if unknown := [text for text, position in found.items() if position is None]:
        cause = f"`{unknown[0]}` is not a living state" if unknown[0] else "the cell is blank"
        place = sheet.place(texts.index(unknown[0]), "state")
        raise error("bad-cell", f"column `state`: {cause}", place, suggest(unknown[0], living))
    if not cohort.start:
        message = "the model's tree or curves say where people start, and so does the column `state`"
        raise error("conflict", message, sheet.place(0, "state"), "Remove the column.")
    positions = {text: list(cohort.states).index(living[at or 0]) for text, at in found.items()}
    inputs = {_STATE: np.array([positions[text] for text in texts], dtype=np.float64)[rows]}
    if sheet.find("years_in_state"):
        given, years = np.flatnonzero(~sheet.blanks("years_in_state")), np.full(len(sheet), -1.0)
        years[given] = sheet.take(given).numbers("years_in_state")
        if len(below := given[years[given] < 0]):
            place = sheet.place(int(below[0]), "years_in_state")
            raise error("bad-cell", "`years_in_state` is below 0", place, "Leave it blank where it is not known.")
        inputs[_YEARS_IN] = years[rows]
    return inputs


def on_the_calendar(job: Job, people: People, first_year: int, cycles: Floats) -> Job:
    """The job for these rows, each of which enters in its own year and is followed for its own number of `cycles`."""
    model, population = job.model, population_of(job.model)
    cohort = model.cohort
    assert cohort is not None
    people = replace(people, inputs={**people.inputs, _CYCLES: cycles})
    hidden = {name: Definition(name, "input", None) for name in people.inputs if name not in model.inputs}
    start, years_in = _start(model, people)
    to_follow: Expr = Name(_CYCLES)
    # A risk or a total that decides who is treated looks as far ahead as it always does.
    if COHORT in reachable(dependencies(model), uses(model, _running(job))):
        to_follow = filled("max(own, needed)", {"own": cohort.cycles, "needed": to_follow}, cohort.cycles.place)
    cohort = replace(
        cohort,
        cycles=to_follow,
        outlook=cohort.cycles,
        first_year=Number(first_year),
        enters_after=Name(_ENTRY),
        age=cohort.age or Name(population.age),
        start=start,
        years_in=years_in,
        size=Number(1),
        window=None,
        counting=cohort.counting if cohort.counting in KEPT_BY_SOURCE else "trapezoid",
        weights=None,
        weigh_moves=False,
    )
    model = replace(model, cohort=cohort, definitions={**model.definitions, **hidden}, cautions={})
    return replace(job, model=model, people=people, memo={})


def _start(model: Model, people: People) -> tuple[Mapping[str, Expr], Mapping[str, Expr]]:
    population = population_of(model)
    assert model.cohort is not None
    written = population if population.start else model.cohort
    if _STATE not in people.inputs:
        return written.start, written.years_in
    start: dict[str, Expr] = {}
    years_in: dict[str, Expr] = {}
    for position, name in enumerate(model.cohort.states):
        if (here := people.inputs[_STATE] == position).any():
            start[name] = Binary("==", Name(_STATE), Number(position))
            if _YEARS_IN in people.inputs and (people.inputs[_YEARS_IN][here] >= 0).any():
                names = {"own": Name(_YEARS_IN), "usual": written.years_in.get(name, Number(0))}
                years_in[name] = filled("if(own >= 0, own, usual)", names, population.place)
            elif name in written.years_in:
                years_in[name] = written.years_in[name]
    return start, years_in


def causes_of(model: Model) -> Mapping[str, Cause]:
    return (model.cohort and model.cohort.causes) or {OTHER_CAUSES: Cause(OTHER_CAUSES)}


def with_ratios(model: Model, outputs: Iterable[str], ages: Sequence[int], years: int) -> Model:
    """With a table for each of these outputs, by RATIO_AXES, that multiplies the ratio of its cause."""
    cohort, place = model.cohort, population_of(model).place
    assert cohort is not None
    assert cohort.first_year is not None
    sizes = len(sexes_of(model)), len(ages), years
    names: dict[str, Expr] = {"year": Name("cohort.year"), "first": cohort.first_year, "last": Number(years - 1)}
    names |= {"age": Name(_AGE), "entry": Name(_ENTRY), "youngest": Number(ages[0])}
    positions = [
        Name(_SEX),
        filled("max(age + year - first - entry, youngest)", names, place),
        filled("min(year - first, last)", names, place),
    ]
    labels = tuple(map(str, range(sizes[0]))), band_labels(ages), tuple(map(str, range(years)))
    dimensions = {name: Dimension(name, found) for name, found in zip(RATIO_AXES, labels, strict=True)}
    tables = {
        name: Definition(name, "parameter", Cells(RATIO_AXES, np.ones(sizes))) for name in map(ratio_table, outputs)
    }

    def scaled(own: Expr | None, output: str) -> Expr:
        table = Select(
            Name(ratio_table(output)), tuple(zip(map(Name, RATIO_AXES), positions, strict=True)), place=place
        )
        return Binary("*", own, table, place=own.place) if own else table

    causes = {}
    for name, cause in causes_of(model).items():
        events = cause.event_ratio and scaled(cause.event_ratio, f"deaths_{name}")
        if ratio_table(f"cases_{name}") in tables:
            events = scaled(cause.event_ratio or cause.ratio, f"cases_{name}")
        causes[name] = replace(cause, ratio=scaled(cause.ratio, f"deaths_{name}"), event_ratio=events)
    definitions, dimensions = {**model.definitions, **tables}, {**model.dimensions, **dimensions}
    return replace(model, cohort=with_causes(cohort, causes), definitions=definitions, dimensions=dimensions)


def band_labels(ages: Sequence[int]) -> tuple[str, ...]:
    closed = [str(age) if end == age + 1 else f"{age}-{end - 1}" for age, end in pairwise(ages)]
    return *closed, f"{ages[-1]}+"


def countable_diseases(model: Model) -> list[str]:
    """The causes whose events can be counted, since every way into their states is a move."""
    cohort = model.cohort
    assert cohort is not None
    return [
        name
        for name, cause in cohort.causes.items()
        if cause.events
        and not cohort.partition
        and not any(s.remainder in cause.events and s.name not in cause.events for s in cohort.states.values())
    ]


def with_counters(model: Model) -> Model:
    """With a reward for each cause's deaths, events and new cases."""
    cohort = model.cohort
    assert cohort is not None
    causes, diseases = causes_of(model), countable_diseases(model)
    shares = {name: shares_of_deaths(causes, name) for name, state in cohort.states.items() if state.dead}
    on_entry = {name for name in shares if _is_reached_without_a_move(model, cohort, name)}
    for name in on_entry:
        formulas = formulas_in(with_all_they_use(model, [cause.deaths.get(name) for cause in causes.values()]))
        if any(part in (Name("time_in_state"), Name("cycles_in_state")) for one in formulas for part in parts(one)):
            message = f"the causes of `{name}` read a clock, but not every way into it is a move"
            raise error("conflict", message, cohort.states[name].place, "Write each as a move, or use no clock.")
    if cohort.partition and set(shares) - {list(cohort.states)[-1]}:
        message = "survival curves tell only how many die in the last state"
        raise error("partition", message, cohort.place, "Keep one dead state, and give its causes their shares.")

    def deaths(target: str) -> dict[str, Expr]:
        return {counter(f"deaths_{cause}"): share for cause, share in shares.get(target, {}).items()}

    def counts(state: State, target: str) -> dict[str, Expr]:
        found = {} if target in on_entry else deaths(target)
        for name in diseases:
            ill = causes[name].events
            if target in ill:
                found[counter(f"events_{name}")] = Number(1)
            if state.name not in ill and (share := Number(1) if target in ill else shares.get(target, {}).get(name)):
                found[counter(f"cases_{name}")] = share
        return found

    def counting(state: State) -> State:
        moves = tuple(replace(move, rewards={**move.rewards, **counts(state, move.target)}) for move in state.moves)
        entering = deaths(state.name) if state.name in on_entry else {}
        return replace(state, moves=moves, on_entry={**state.on_entry, **entering})

    states = {name: counting(state) for name, state in cohort.states.items()}
    return replace(model, cohort=replace(cohort, states=states))


def _is_reached_without_a_move(model: Model, cohort: Cohort, name: str) -> bool:
    entered = {branch.enter for branch in model.tree.walk()} if model.tree else set()
    return bool(cohort.partition) or name in {*cohort.start, *entered, *[s.remainder for s in cohort.states.values()]}
