"""A model's predicted risks, of entering some states or by a formula, against what happened to the same people."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from lifeyears.compiler.names import check_names, reachable
from lifeyears.diagnostics import LifeyearsError, Problems, error, listing, suggest, warn
from lifeyears.diagnostics.formats import fixed, significant
from lifeyears.fitting.design import Flags
from lifeyears.fitting.performance import calibration_by_risk, cumulative_incidence, harrell_c
from lifeyears.fitting.sample import amounts, event_flags, typed_formula, warn_of_blank_events
from lifeyears.ir.cohort import Cohort
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Binary, Call, Expr, Name, Number, Text, parts, rewrite
from lifeyears.ir.graph import PERSON, TOLERANCE
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.runtime.columns import typed_at
from lifeyears.runtime.evaluation import OUTPUT, evaluate
from lifeyears.runtime.groups import group_people
from lifeyears.runtime.job import Job
from lifeyears.runtime.mapping import KeptRows
from lifeyears.runtime.people import People
from lifeyears.spec.formula import parse_formula
from lifeyears.tables.table import Table

_T = Name("t")
_MOST_GROUPS = 200
_LONGEST_LIKELY_YEARS = 50


@record
class WhatToValidate:
    """What to compare, in the formulas that were typed. The predicted event is one of `states` and `risk`."""

    time: str
    event: str
    horizon: float
    states: Sequence[str] = ()
    risk: str | None = None
    competing: str | None = None
    where: Sequence[str] = ()
    weights: str | None = None
    groups: int = 10
    by: Sequence[str] = ()


@record
class Validation:
    """`tables` are `summary`, `incidence` and `calibration`, for each group if there are any, and `overall` are those
    of everyone together. `curve` is everyone's observed incidence in fine steps, for a chart."""

    tables: Mapping[str, Table]
    overall: Mapping[str, Table]
    curve: Table
    scalars: Mapping[str, float]


@record
class _Observed:
    time: Floats
    event: Floats
    competing: Floats
    weights: Floats

    def take(self, rows: Flags) -> "_Observed":
        return _Observed(self.time[rows], self.event[rows], self.competing[rows], self.weights[rows])

    def incidence(self, times: Floats) -> Table:
        return cumulative_incidence(self.time, self.event, self.competing, self.weights, times)


@record
class Prediction:
    """`risks` has the axes time and person. The last of `times` is the horizon."""

    times: Floats
    risks: Floats
    meaning: str


def validate(job: Job, asked: WhatToValidate) -> Validation:
    assert job.people is not None
    chosen, seen = _follow_up(job.people, asked)
    _check_horizon(asked.horizon, float(seen.time.max()))
    job = replace(job, people=job.people.take(chosen.rows), strategies=job.strategies[:1])
    groups = _groups(job, asked.by)
    predicted = predict(job, asked.states, asked.risk, asked.horizon)
    tables = _compared(job, asked, seen, predicted)
    notes = (*_notes(job, asked, predicted, seen), *tables["incidence"].notes, *chosen.account())
    overall = {name: replace(table, notes=notes) for name, table in tables.items()}
    scalars: dict[str, float] = {"rows_used": job.size, "events": int(seen.event[seen.time <= asked.horizon].sum())}
    scalars |= {measure: estimate for measure, estimate, *_ in overall["summary"].rows()}
    return Validation(
        _by_group(job, asked, seen, predicted, groups, overall) if groups else overall,
        overall,
        seen.incidence(np.linspace(0, asked.horizon, 121)),
        scalars,
    )


def _compared(job: Job, asked: WhatToValidate, seen: _Observed, predicted: Prediction) -> dict[str, Table]:
    observed = seen.incidence(predicted.times)
    means = np.average(predicted.risks, axis=1, weights=seen.weights)
    columns = {name: observed[name] for name in ("time", "at_risk", "events")}
    columns |= {"predicted": means, **{name: observed[name] for name in ("observed", "lower", "upper")}}
    incidence = Table(columns, "Cumulative incidence", {"time": "years"}, observed.notes)
    calibration = calibration_by_risk(
        seen.time, seen.event, predicted.risks[-1], asked.horizon, seen.competing, seen.weights, asked.groups
    )
    when = f"at {significant(asked.horizon)} years"
    return {
        "summary": replace(_summary(incidence, seen, predicted), title=f"{job.model.name}, {when}"),
        "incidence": incidence,
        "calibration": replace(calibration, title=f"Calibration {when}"),
    }


def _groups(job: Job, by: Sequence[str]) -> dict[tuple[str, ...], Flags]:
    if not by:
        return {}
    groups = group_people(job, by)
    if len(groups.labels) > _MOST_GROUPS:
        message = f"{listing(by)} make {len(groups.labels):,} groups, and the limit is {_MOST_GROUPS}"
        raise error("limit", message, None, "Group by something coarser.")
    return {labels: groups.member == at for at, labels in enumerate(groups.labels)}


def _by_group(
    job: Job,
    asked: WhatToValidate,
    seen: _Observed,
    predicted: Prediction,
    groups: Mapping[tuple[str, ...], Flags],
    overall: Mapping[str, Table],
) -> dict[str, Table]:
    """Each group is judged as if it were all the people, with groups of risk of its own."""
    rows: dict[str, list[tuple[object, ...]]] = {name: [] for name in overall}
    for labels, members in groups.items():
        try:
            tables = _compared(job, asked, seen.take(members), replace(predicted, risks=predicted.risks[:, members]))
        except LifeyearsError as failure:
            group = ", ".join(f"{name} `{label}`" for name, label in zip(asked.by, labels, strict=True))
            hint = "Give a shorter horizon, group by something coarser, or leave the group out with `--where`."
            named = [replace(one, message=f"for {group}: {one.message}", hint=hint) for one in failure.problems]
            raise LifeyearsError(*named) from None
        for name, table in tables.items():
            rows[name] += [(*labels, *row) for row in table.rows()]

    def stacked(table: Table, rows: Sequence[tuple[object, ...]]) -> Table:
        headings = [f"{name}_group" if name in table.columns else name for name in asked.by]
        return replace(table, columns=Table.from_rows([*headings, *table.columns], rows).columns)

    return {name: stacked(table, rows[name]) for name, table in overall.items()}


def _follow_up(people: People, asked: WhatToValidate) -> tuple[KeptRows, _Observed]:
    filtered = KeptRows.of(people.sheet)
    for test in asked.where:
        filtered = filtered.where(typed_formula(people.sheet, "--where", test))
    sheet = filtered.sheet
    event = typed_formula(sheet, "--event", asked.event)
    competing = typed_formula(sheet, "--competing", asked.competing or "0")
    time, weights = amounts(sheet, "--time", asked.time), amounts(sheet, "--weights", asked.weights)
    assert time is not None
    happened, other = event_flags(sheet, event), event_flags(sheet, competing)
    hint = "A competing event ends follow-up instead of the event, so `--competing` must leave the event out."
    sheet.refuse((happened == 1) & (other == 1), "bad-data", "the event and the competing event both happen here", hint)
    other[happened == 1] = 0
    weights = people.weights[filtered.rows] if weights is None else weights
    warn_of_blank_events(event, happened, time)
    warn_of_blank_events(competing, np.where(np.isnan(happened), 0, other), time)
    values = time, happened, other, weights
    names = asked.time, asked.event, asked.competing or "competing", asked.weights or "weight"
    chosen = filtered.complete({name: np.isnan(column) for name, column in zip(names, values, strict=True)})
    chosen = chosen.without(weights[np.isin(filtered.rows, chosen.rows)] == 0, "with a weight of 0")
    kept = np.isin(filtered.rows, chosen.rows)
    return chosen, _Observed(*[column[kept] for column in values])


def _check_horizon(horizon: float, longest: float) -> None:
    hint = 'Both are in years: for months, write `--time "COLUMN / 12"`.'
    if not 0 < horizon <= longest:
        message = (
            f"the horizon must be above 0 and within follow-up, which ends at {significant(longest, 4)}, "
            f"not {significant(horizon)}"
        )
        raise error("wrong-value", message, None, hint)
    if longest > _LONGEST_LIKELY_YEARS:
        warn(
            "out-of-range",
            f"follow-up lasts up to {fixed(longest, grouped=True)}, which is not likely to be years",
            None,
            hint,
        )


def _summary(incidence: Table, seen: _Observed, predicted: Prediction) -> Table:
    mean, *observed = [float(incidence[name][-1]) for name in ("predicted", "observed", "lower", "upper")]
    c = harrell_c(seen.time, seen.event, predicted.risks[-1], seen.weights, float(predicted.times[-1]))
    rows = [
        ("predicted", mean, math.nan, math.nan),
        ("observed", *observed),
        ("observed_over_predicted", *[value / mean if mean else math.nan for value in observed]),
        ("harrell_c", c.c, c.lower, c.upper),
    ]
    return Table.from_rows(("measure", "estimate", "lower", "upper"), rows)


def _notes(job: Job, asked: WhatToValidate, predicted: Prediction, seen: _Observed) -> list[str]:
    events, others = [int(flags[seen.time <= asked.horizon].sum()) for flags in (seen.event, seen.competing)]
    strategy = f", under `{job.strategies[0]}`" if len(job.model.strategies) > 1 else ""
    notes = [
        f"{job.size:,} people, with {events:,} events"
        + (f" and {others:,} competing events" if asked.competing else "")
        + f" within {significant(asked.horizon)} years. The predicted risk is {predicted.meaning}{strategy}.",
        "Harrell's c takes a competing event as the end of follow-up."
        if asked.competing
        else "No competing event is given, so everyone without the event is taken to stay at risk of it.",
    ]
    if np.ptp(seen.weights):
        notes.append(
            f"Weighted by `{asked.weights or 'weight'}`, so groups of risk have equal weight, not equal numbers. "
            "The limits allow for weights, but not for strata or clusters."
        )
    return notes


def predict(job: Job, states: Sequence[str], formula: str | None, horizon: float) -> Prediction:
    risk = _written(job, formula) if formula else _of_entering(job.model, states)
    timed = _T in parts(risk) and not (formula and "t" in job.model.definitions)
    times = _times(horizon) if timed else np.array([horizon])

    def at(time: float) -> Expr:
        return rewrite(risk, lambda part: Number(time, place=part.place) if timed and part == _T else part)

    risks = evaluate(job, {str(time): at(time) for time in times.tolist()}, [PERSON]).array(OUTPUT, PERSON)
    if len(outside := np.argwhere((risks < -TOLERANCE) | (risks > 1 + TOLERANCE))):
        time, person = outside[0].tolist()
        who = job.people.describe(person) if job.people else "this person"
        hint = "Give a probability. Divide a percentage by 100."
        raise error(
            "wrong-value", f"the predicted risk is {significant(risks[time, person])} for {who}", risk.place, hint
        )
    meaning = f"`{risk}`" if formula else f"that of entering {listing(states)}"
    return Prediction(times, np.clip(risks, 0, 1), meaning if timed else f"{meaning}, taken to be that by the horizon")


def _times(horizon: float) -> Floats:
    """Round steps, of which there are at most twelve, and then the horizon."""
    size = 10.0 ** math.floor(math.log10(horizon / 12))
    step = next(size * factor for factor in (1, 2, 2.5, 5, 10) if horizon / (size * factor) <= 12 + TOLERANCE)
    return np.append(np.round(np.arange(step, horizon * (1 - TOLERANCE), step), 12), horizon)


def _written(job: Job, formula: str) -> Expr:
    problems, expr = Problems(), parse_formula(formula, typed_at("--risk", formula))
    check_names(job.model, expr, problems, [_T.name])
    problems.raise_if_any()
    return expr


def _of_entering(model: Model, states: Sequence[str]) -> Expr:
    """Moves into the states from outside them, as a share of the cohort."""
    cohort, hint = model.cohort, "Give the risk as a formula, with `--risk`."
    if cohort is None or cohort.entrants:
        raise error("needs-cohort", "`--state` needs a cohort that nobody joins later", None, hint)
    if unknown := [state for state in states if state not in cohort.states]:
        raise error("unknown-label", f"the model has no state `{unknown[0]}`", None, suggest(unknown[0], cohort.states))
    onward = _onward(cohort)
    outside = reachable(onward, set().union(*[onward[state] for state in states]) - set(states)) - set(states)
    if returning := [state for state in cohort.states if state in outside and onward[state] & set(states)]:
        message = f"people can come back to {listing(states)} from {listing(returning)}, so entries are not a risk"
        raise error(
            "wrong-value", message, None, f"Add the states in between to `--state`. Or: {hint[0].lower()}{hint[1:]}"
        )
    starts = {state for state, share in cohort.start.items() if share != Number(0)}
    entered = {branch.enter for branch in model.tree.walk()} if model.tree else set()
    if started := [state for state in states if state in starts or state in entered]:
        raise error("wrong-value", f"people start in {listing(started)}, and so cannot be seen to enter it", None, hint)
    entries = [_entries(state, source) for state in states for source in _sources(onward, state, states)]
    if not entries:
        raise error("wrong-value", f"no move leads to {listing(states)}", None, hint)
    return Binary("/", reduce(lambda total, more: Binary("+", total, more), entries), cohort.size)


def _onward(cohort: Cohort) -> dict[str, set[str]]:
    """The states to which each leads."""
    names = list(cohort.states)
    if cohort.partition:
        return {name: set(names[at + 1 :]) for at, name in enumerate(names)}
    return {
        name: {*[move.target for move in state.moves], state.remainder or name} - {name}
        for name, state in cohort.states.items()
    }


def _sources(onward: dict[str, set[str]], state: str, chosen: Collection[str]) -> list[str | None]:
    """Those outside the chosen states; or None, for all of them at once."""
    sources = [name for name, targets in onward.items() if state in targets]
    outside: list[str | None] = [name for name in sources if name not in chosen]
    return [None] if outside and outside == sources else outside


def _entries(state: str, source: str | None) -> Expr:
    origin = ((Name("from"), Text(source)),) if source else ()
    return Call("entries", (Text(state),), ((Name("within"), _T), *origin))
