"""Threshold analysis: every value in a range at which the decision turns, or a result crosses a target."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lifeyears.analysis.cea.outcomes import (
    Asked,
    needed_threshold,
)
from lifeyears.analysis.monte_carlo import error_of, t_quantile
from lifeyears.analysis.sensitivity.measures import (
    Measure,
    Sweep,
    failed,
    measure_of,
)
from lifeyears.analysis.sensitivity.ranges import Range, read_ranges
from lifeyears.compiler.names import dependencies, reachable, uses
from lifeyears.diagnostics import error, warn
from lifeyears.diagnostics.formats import as_given, significant
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.runtime.evaluation import (
    Result,
    number,
)
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Table

_SCAN, _SECTIONS, _ROUNDS = 200, 8, 10  # each crossing is placed to 5e-12 of the range
_REACH = 10  # times the base value, where nothing else bounds the search
_MOST_CROSSINGS_IN_A_STEP = 10
_NOWHERE = (math.nan, math.nan)
_SHARES = ("beta", "logitnormal", "dirichlet")

# From a result, each case's side of the question: a whole number, or -1 where there is no result.
Side = Callable[[Result], NDArray[np.intp]]


@record
class ThresholdAnalysis:
    """The threshold values, and each strategy's result along the range."""

    table: Table
    measure: Measure
    range: Range
    x: Floats
    results: Floats
    target: float | None


def threshold_analysis(
    job: Job, vary: str, asked: Asked | None = None, target: float | None = None
) -> ThresholdAnalysis:
    """By net benefit, where the best strategy changes. By any other result, or with a `target`, where each strategy's
    result crosses that. Where nothing turns, the row's `value` is blank."""
    asked = asked or Asked()
    measure, one = measure_of(job, asked), _searched(job, read_ranges(job, [vary])[0])
    target = _target(measure, asked, target, one)
    base, notes = measure.base_case()
    sweep, x = Sweep(measure.job, measure.outputs, [one], errors=True), np.linspace(one.low, one.high, _SCAN + 1)
    result = sweep.at(x)
    if (lost := failed(result)).any():
        where = f"{lost.sum()} of {len(x)} values, from {significant(x[lost][0])} to {significant(x[lost][-1])}"
        message = f"there is no result at {where}: {sweep.cause_of_failure(x[lost][0])}"
        if lost.all():
            raise error("no-result", message, one.place, "Give another range.")
        warn("no-result", message, one.place, "A turn among those values cannot be found.")
    rows, said, stretches = [], [], list[tuple[float, float]]()
    for at, (strategy, side, words) in enumerate(_questions(measure, base, target)):
        sides = side(result)
        if job.simulation:
            turns = _simulated_turns(sweep, side, x, sides, _is_sure(measure, result, base, target, at))
            crossings, stretches = [turn[:3] for turn in turns], stretches + ([t[3:] for t in turns] or [_NOWHERE])
        else:
            crossings = [crossing for crossing in _crossings(sweep, side, x, sides) if min(crossing[1:]) >= 0]
        seen = sides[sides >= 0].tolist() or [-1]
        for value, below, above in crossings or [(math.nan, seen[0], seen[-1])]:
            rows.append((*strategy, str(one), value, words[below], words[above], one.base, one.low, one.high))
        if not crossings:
            subject = (
                f"The result of `{strategy[0]}` does not cross {as_given(target)}"
                if target is not None
                else "The decision does not turn"
            )
            where = " at any value with a result" if (sides < 0).any() else ""
            low, high = (significant(end, grouped=True) for end in (one.low, one.high))
            said.append(f"{subject}{where} from {low} to {high}.")
    best = "the strategy with the highest net benefit"
    meaning = best if target is None else f"the result, against {as_given(target)},"
    said.append(f"`below` and `above` give {meaning} on each side of `value`.")
    names = ("strategy",) * (target is not None) + ("parameter", "value", "below", "above", "base_value", "low", "high")
    table = Table.from_rows(names, rows, title="Threshold analysis", notes=(*said, *notes))
    if stretches:
        ends = dict(zip(("unsure_from", "unsure_to"), np.array(stretches).T, strict=True))
        note = "From `unsure_from` to `unsure_to`, Monte Carlo error could change the side. More lives narrow that."
        table = replace(table, columns={**table.columns, **ends}, notes=(*said, note, *notes))
    return ThresholdAnalysis(table, measure, one, x, measure.of(result, base), target)


def _target(measure: Measure, asked: Asked, given: float | None, one: Range) -> float | None:
    if given is not None:
        if not math.isfinite(given):
            raise error("wrong-value", f"the target must be a number, not {given}", None, "Check `--target`.")
        return given
    if measure.is_ratio:
        model = measure.job.model
        if asked.threshold is None and one.name in reachable(
            dependencies(model), uses(model, model.decision.threshold)
        ):
            message = f"the ICER is held against one threshold, and `{one}` would move that"
            raise error("conflict", message, one.place, "Leave `--outcome icer` out, to follow net benefit.")
        return needed_threshold(measure.job, asked.threshold)
    if measure.decides and len(measure.choices) > 1:
        return None
    if not measure.incremental:
        hint = "Give `--target`, the result whose crossing is sought."
        raise error("missing-value", "without a comparator there is no decision to turn", None, hint)
    return 0.0


def _questions(
    measure: Measure, base: Result, target: float | None
) -> list[tuple[tuple[str, ...], Side, tuple[str | None, ...]]]:
    """Each search: its strategy, if it has one, and the words for its sides."""
    if target is None:
        return [((), measure.best, (*measure.job.strategies, None))]

    def side(strategy: int, result: Result) -> NDArray[np.intp]:
        found = measure.of(result, base)[strategy]
        noise = 0 if measure.is_ratio else 1e-13 * np.abs(measure.levels(result)).max(axis=0)
        return np.where(np.isnan(found), -1, found > target + noise)

    return [((name,), partial(side, at), ("not higher", "higher", None)) for at, name in enumerate(measure.strategies)]


def _crossings(sweep: Sweep, side: Side, x: Floats, sides: NDArray[np.intp]) -> Iterator[tuple[float, int, int]]:
    """Narrows each step of the scan whose ends differ. A third strategy may be best within one."""
    for step in np.flatnonzero(np.diff(sides)):
        start, before = x[step], int(sides[step])
        for _ in range(_MOST_CROSSINGS_IN_A_STEP):
            low, high, after = start, x[step + 1], int(sides[step + 1])
            if before == after:
                break
            for _ in range(_ROUNDS):
                points = np.linspace(low, high, _SECTIONS + 1)
                found = np.array([before, *side(sweep.at(points[1:-1])), after])
                first = int((found != before).argmax())
                low, high, after = points[first - 1], points[first], int(found[first])
            yield float(low + high) / 2, before, after
            start, before = high, after


def _is_sure(measure: Measure, result: Result, base: Result, target: float | None, strategy: int) -> NDArray[np.bool_]:
    """Whether Monte Carlo error leaves each case's side beyond doubt. Where it is not known, it counts for nothing."""
    best = measure.best(result) if target is None else None

    def margins(one: Result) -> Floats:
        if target is not None:
            return measure.of(one, base)[[strategy]] - target
        levels = measure.levels(one)
        return np.asarray(levels[best, np.arange(levels.shape[1])] - levels[measure.choices])

    return np.asarray(~(np.abs(margins(result)) < t_quantile(result) * error_of(margins, result)).any(axis=0))


def _simulated_turns(
    sweep: Sweep, side: Side, x: Floats, sides: NDArray[np.intp], sure: NDArray[np.bool_]
) -> list[tuple[float, int, int, float, float]]:
    """Each turn's value, its sides, and the stretch in which it lies. Noise flips the side to and fro near a turn, so
    there is at most one between two cases that are sure, and it stands where the flips balance."""
    known = np.flatnonzero(sides >= 0)
    anchors = sorted({*known[:1], *known[-1:], *known[sure[known]]})
    turns = []
    for first, last in pairwise(anchors):
        within = sides[first : last + 1]
        if within[0] == within[-1] or within.min() < 0:
            continue
        if len(flips := np.flatnonzero(np.diff(within))) == 1:
            step = slice(first + flips[0], first + flips[0] + 2)
            value = next(_crossings(sweep, side, x[step], sides[step]))[0]
        else:
            value = float(x[first] + ((within == within[0]).sum() - 0.5) * (x[1] - x[0]))
        turns.append((value, int(within[0]), int(within[-1]), x[first], x[last]))
    return turns


def _searched(job: Job, one: Range) -> Range:
    """Without ends of its own: the declared `range`, 0 to 1 for a share, or else 0 to ten times the value."""
    if one.is_bounded:
        return one
    definition = job.model.definitions[one.name]
    declared = [end for expr in definition.range or () if (end := number(job, expr)) is not None]
    if not one.is_factor and len(declared) == 2 and np.isfinite(declared).all():
        return replace(one, low=declared[0], high=declared[1])
    if not one.is_factor and definition.uncertainty and definition.uncertainty.distribution in _SHARES:
        return replace(one, low=0.0, high=1.0)
    if one.is_factor or not abs(one.base) > 0:
        hint = "Write `NAME=LOW:HIGH`; for a table, name a cell or scale it all, as in `NAME=-90%:+200%`."
        raise error("missing-value", f"`{one}` needs a range to search", one.place, hint)
    return replace(one, low=min(0.0, _REACH * one.base), high=max(0.0, _REACH * one.base))
