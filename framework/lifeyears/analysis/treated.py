"""How many people each strategy reaches, and how many must be treated to prevent one event."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifeyears.analysis.cea.outcomes import head_count, subject_of, with_comparator
from lifeyears.analysis.monte_carlo import error_of, interval_95, intervals_note, with_errors
from lifeyears.analysis.psa import SEED, at_point_or_in_draws
from lifeyears.analysis.splits import Split
from lifeyears.diagnostics import error
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Expr, Number
from lifeyears.ir.graph import CYCLE, DRAW, PERSON, TOLERANCE
from lifeyears.ir.model import REACH_OUTCOMES, Strategy
from lifeyears.runtime.conventions import conventions, counts_heads
from lifeyears.runtime.evaluation import GROUP, STRATEGY, TIME, Evaluation, Reach, evaluate, varies_over
from lifeyears.runtime.groups import group_people
from lifeyears.runtime.job import Job
from lifeyears.runtime.result import Result
from lifeyears.tables.table import Column, Table

_FIGURES = ("strategy", "people", *REACH_OUTCOMES, "share_eligible", "ever_eligible", "events", "prevented", "nnt")
_EVER = "ever eligible"  # no reward of a model can have this name


def numbers_treated(
    job: Job,
    *,
    outcome: str | None = None,
    by: Sequence[str] = (),
    population: float | None = None,
    draws: int | None = None,
    seed: int = SEED,
) -> Table:
    """A row for each group and strategy. `outcome` is a person's risk of the event, or expected number of them."""
    if counts_heads(job):
        hint = "Run it for one person, with a `size` of 1 and no `entrants`, and give `--population`."
        raise error("conflict", "the model's results are totals for its own cohort", None, hint)
    size, whom = head_count(job, population)
    groups, job = group_people(job, by), _with_reach(with_comparator(job) if outcome else job)
    wanted: dict[str, str | Expr] = {name: name for name in REACH_OUTCOMES}
    wanted |= {"events": subject_of(job.model, outcome)} if outcome else {}
    notes = [whom, "The treated are those of the eligible who follow the strategy in the first cycle."]
    rolling = [job.model.strategies[name].rolls_out for name in job.strategies]
    if any(rolling):
        job, wanted[_EVER] = _counting_offers(job), _EVER
        notes.append("`ever_eligible` adds those who become so while they live, as a strategy rolls out.")
    split = Split(job, tuple(by), groups, {})
    result, sampling = at_point_or_in_draws(job, wanted, split, draws, seed)
    if draws is not None:
        notes += [f"{intervals_note(draws)} {sampling[0]}", *sampling[1:]]
    people = size * groups.sizes / groups.sizes.sum()
    means = {name: result[name].array(STRATEGY, GROUP, DRAW) for name in wanted}
    totals = {name: np.where(people[:, None] > 0, own * people[:, None], 0) for name, own in means.items()}
    treated = totals["treated"]
    figures = {"people": np.broadcast_to(people, (len(job.strategies), len(people)))}
    figures |= {"eligible": totals["eligible"].mean(axis=-1), "share_eligible": means["eligible"].mean(axis=-1)}
    figures["treated"] = treated.mean(axis=-1)
    if any(rolling):
        others = np.where([[_rises(job, name)] for name in job.strategies], np.nan, figures["eligible"])
        figures["ever_eligible"] = np.where(np.array(rolling)[:, None], totals[_EVER].mean(axis=-1), others)
    if outcome:
        events = totals["events"]
        prevented = events[0] - events
        figures |= {"events": events.mean(axis=-1), "prevented": prevented.mean(axis=-1)}
        if draws:
            figures["prevented_lower"], figures["prevented_upper"] = interval_95(prevented)
        notes.append(
            f"Events are `{wanted['events']}` for these people, and are prevented against `{job.strategies[0]}`."
        )
        figures |= _needed(_newly_treated(job, treated, notes), prevented, notes, intervals=bool(draws))
    else:
        notes.append("`--outcome` names the risk of an event, and adds the number needed to treat.")
    group, strategy = np.indices((len(people), len(job.strategies))).reshape(2, -1)
    columns: dict[str, Column] = {
        **split.columns(result, len(job.strategies), _FIGURES),
        "strategy": np.array(job.strategies, dtype=object)[strategy],
        **{name: values[strategy, group] for name, values in figures.items()},
    }
    table = Table(columns, "Numbers treated", notes=(*notes, *conventions(job)))
    if draws is not None or result.replicates is None:
        return table

    def counts(one: Result) -> Floats:
        found = [one[name].array(STRATEGY, GROUP) * people for name in noisy[:3]]
        return np.array([*found, found[-1][0] - found[-1]][: len(noisy)])[:, strategy, group]

    noisy = ["eligible", "treated", *["events", "prevented"] * bool(outcome)]
    return with_errors(table, dict(zip(noisy, error_of(counts, result), strict=True)))


def _action(strategy: Strategy) -> tuple[object, ...]:
    """What a strategy does to those who follow it."""
    settings = frozenset((s.name, s.value, frozenset(s.labels.items())) for s in strategy.settings)
    return settings, dict(strategy.rewards), strategy.does_not_reach


def _with_reach(job: Job) -> Job:
    """A model reports who is reached only if some strategy says so; one that is never run is added to say it."""
    strategies = {**job.model.strategies, "": Strategy("", eligible=Number(0))}
    if clash := set(REACH_OUTCOMES) & set(job.model.listed_outcomes):
        raise error("conflict", f"the model has its own outcome `{min(clash)}`", None, "Rename it.")
    return replace(job, model=replace(job.model, strategies=strategies))


def _counting_offers(job: Job) -> Job:
    """A one-off reward of 1 counts people as they become eligible."""
    strategies = {
        name: replace(one, one_off={**one.one_off, _EVER: Number(1)}) if one.rolls_out else one
        for name, one in job.model.strategies.items()
    }
    return replace(job, model=replace(job.model, strategies=strategies))


def _newly_treated(job: Job, treated: Floats, notes: list[str]) -> Floats:
    """Those whose care differs from the comparator's, by strategy, group and draw; NaN where that is not known."""
    first, *others = (job.model.strategies[name] for name in job.strategies)
    found = np.full_like(treated, np.nan)
    for at, strategy in enumerate(others, start=1):
        name, against = f"`{strategy.name}`", f"`{first.name}`"
        if _rises(job, strategy.name) or _rises(job, first.name):
            notes.append(f"{name} has no number needed to treat: some people start treatment after the first cycle.")
        elif not treated[0].any() or (first.reaches_all and strategy.reaches_all):
            found[at] = treated[at]
        elif _action(strategy) == _action(first) and _nested(job, first.name, strategy.name):
            extra = treated[at] - treated[0]
            found[at] = np.where(np.abs(extra) > TOLERANCE * treated[0], extra, 0)
            notes.append(f"The number needed to treat of {name} counts only those by whom it differs from {against}.")
        else:
            notes.append(f"{name} has no number needed to treat: {against} treats other people, or otherwise.")
    return found


def _nested(job: Job, *strategies: str) -> bool:
    """Whether one of two strategies treats all whom the other does."""
    pair = replace(job.quietly(), strategies=strategies)
    first, second = evaluate(pair, ["treated"], [PERSON], check=False).array(STRATEGY, PERSON)
    return bool((first <= second + TOLERANCE).all() or (second <= first + TOLERANCE).all())


def _rises(job: Job, strategy: str) -> bool:
    alone = replace(job.quietly(), strategies=(strategy,))
    if CYCLE not in varies_over(alone, Reach()):
        return False
    pieces = Evaluation(alone, {"reach": Reach()}, [PERSON, TIME], faults="keep", check=False).stream()
    return any((np.diff(piece.array(PERSON, CYCLE)) > TOLERANCE).any() for piece in pieces)


def _needed(treated: Floats, prevented: Floats, notes: list[str], *, intervals: bool) -> dict[str, Floats]:
    """Draws are summarised as events prevented for each person treated, which stays finite, and then inverted."""

    def ratio(above: Floats, below: Floats) -> Floats:
        return np.asarray(np.where(above == 0, np.nan, above) / np.where(below == 0, np.nan, below))

    found = {"nnt": ratio(treated.mean(axis=-1), prevented.mean(axis=-1))}
    if (found["nnt"] < 0).any():
        notes.append("A negative number needed to treat is the number treated for each event that is caused.")
    if intervals:
        low, high = interval_95(prevented / np.where(treated == 0, np.nan, treated))
        one_sided = (low * high > 0).astype(float)
        found |= {"nnt_lower": ratio(one_sided, high), "nnt_upper": ratio(one_sided, low)}
        if (np.isfinite(found["nnt"]) & (one_sided == 0)).any():
            notes.append("Where the interval includes no effect, the number needed to treat has no limits.")
    return found
