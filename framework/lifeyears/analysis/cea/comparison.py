"""From costs and effects to a decision: dominance, the frontier and its ICERs; and, over the draws of a PSA,
intervals, acceptability and expected loss. It knows no model, only arrays."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifeyears.analysis.monte_carlo import interval_95
from lifeyears.diagnostics import error, listing
from lifeyears.diagnostics.formats import as_given, significant
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.tables.table import Table

# Figures this close, relative to their size, differ only by the rounding of the arithmetic that made them.
ROUNDING = 1e-12
BOUND = "bound"


@record
class Sample:
    """`cost` and `effect` are draws by strategies, and a parameter has a value a draw. Plain results are one draw.

    `bounds` are strategies that cannot be chosen.
    """

    strategies: tuple[str, ...]
    cost: Floats
    effect: Floats
    parameters: Mapping[str, Floats] = field(default_factory=dict)
    cost_name: str = "cost"
    effect_name: str = "effect"
    bounds: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_distinct(self.strategies)
        require_complete(self.cost_name, self.cost, self.strategies)
        require_complete(self.effect_name, self.effect, self.strategies)
        if any(len(values) != self.draws for values in (self.effect, *self.parameters.values())):
            raise ValueError("costs, effects and parameters must have the same number of draws")
        for name, values in self.parameters.items():
            if not np.isfinite(values).all():
                draw = np.flatnonzero(~np.isfinite(values))[0] + 1
                raise error("missing-value", f"parameter `{name}` is not a number in draw {draw}")

    @property
    def draws(self) -> int:
        return len(self.cost)

    @property
    def choices(self) -> "Sample":
        """Without the bounds."""
        if not self.bounds:
            return self
        kept = open_to_choice(self.strategies, self.bounds)
        names = tuple(self.strategies[at] for at in kept)
        return Sample(
            names, self.cost[:, kept], self.effect[:, kept], self.parameters, self.cost_name, self.effect_name
        )

    def net_benefit(self, threshold: float) -> Floats:
        require_threshold(threshold)
        with np.errstate(over="ignore"):
            benefit = threshold * self.effect - self.cost
        if not np.isfinite(benefit).all():
            raise error("not-a-number", "the net benefit is too large to hold", hint="Check the size of the results.")
        return benefit


def open_to_choice(strategies: Sequence[str], bounds: Collection[str]) -> NDArray[np.intp]:
    """The positions of the strategies that are not bounds. Bounds alone are compared with each other."""
    return np.array([at for at, name in enumerate(strategies) if name not in bounds] or range(len(strategies)), np.intp)


def best_rows(comparison: Table, column: str = "net_benefit") -> NDArray[np.bool_]:
    """Marks the rows of a comparison that are highest in a column, of those that can be chosen."""
    best = np.asarray(comparison["status"] != BOUND)
    best[best.copy()] = is_highest(comparison[column][best])
    return best


def bounds_notes(bounds: Sequence[str]) -> tuple[str, ...]:
    what = "is a bound" if len(bounds) == 1 else "are bounds"
    return (f"{listing(bounds)} {what} on what could be gained, and no part of the choice.",) if bounds else ()


def require_threshold(threshold: float) -> None:
    if not (math.isfinite(threshold) and threshold >= 0):
        hint = "The threshold is the willingness to pay for a unit of effect, in the currency of the costs."
        raise error("wrong-value", f"the threshold must be 0 or more, not {significant(threshold)}", hint=hint)


def require_distinct(strategies: Sequence[str]) -> None:
    if not strategies:
        raise error("wrong-value", "there are no strategies to compare")
    if repeated := [name for name, count in Counter(strategies).items() if count > 1]:
        raise error("duplicate", f"more than one strategy is called {listing(repeated)}")


def require_complete(outcome: str, values: Floats, strategies: Sequence[str]) -> None:
    if values.ndim != 2 or values.shape[1] != len(strategies) or not len(values):
        raise ValueError(f"`{outcome}` must be draws by {len(strategies)} strategies, not {values.shape}")
    if np.isfinite(values).all():
        return
    gaps = np.argwhere(~np.isfinite(values))
    draw, strategy = gaps[0]
    where = f" in draw {draw + 1}" if len(values) > 1 else ""
    more = f" (and {len(gaps) - 1:,} more)" if len(gaps) > 1 else ""
    raise error("missing-value", f"`{outcome}` of strategy `{strategies[strategy]}` is not a number{where}{more}")


def require_draws(sample: Sample, least: int, purpose: str) -> None:
    if sample.draws < least:
        hint = "Give the results of a probabilistic sensitivity analysis, with a row for each draw and strategy."
        raise error("too-few-draws", f"{purpose} needs at least {least} draws, not {sample.draws}", hint=hint)


def is_highest(values: Floats) -> NDArray[np.bool_]:
    """Marks the greatest along the last axis, and those that tie with it."""
    slack = ROUNDING * np.abs(values).max(axis=-1, keepdims=True)
    return np.asarray(values >= values.max(axis=-1, keepdims=True) - slack)


_COLUMNS = (
    *("strategy", "cost", "effect", "incremental_cost", "incremental_effect", "icer", "status"),
    *("dominated_by", "tied_with"),
)
_SAME_RATIO = 1e-9


@record
class _Point:
    """A place on the cost-effectiveness plane, and the strategies that share it."""

    cost: float
    effect: float
    strategies: tuple[str, ...]


def compare_strategies(
    strategies: Sequence[str],
    cost: ArrayLike,
    effect: ArrayLike,
    threshold: float | None = None,
    bounds: Collection[str] = (),
) -> Table:
    """A row a strategy, cheapest first. Increments are against the previous point of the frontier.

    `cost` and `effect` have a value a strategy, or are draws by strategies, whose means are compared. `bounds` come
    last, and have increments only where there is a single other strategy to be set against.
    """
    sample = Sample(tuple(strategies), np.atleast_2d(np.asarray(cost, float)), np.atleast_2d(np.asarray(effect, float)))
    costs, effects = sample.cost.mean(axis=0), sample.effect.mean(axis=0)
    kept = open_to_choice(sample.strategies, bounds)
    points = _points([sample.strategies[at] for at in kept], costs[kept], effects[kept])
    frontier = _frontier(points)
    position = {name: i for i, name in enumerate(sample.strategies)}
    rows: list[tuple[Any, ...]] = [
        (name, float(costs[position[name]]), float(effects[position[name]]), *standing, _others(point, name))
        for point in points
        for standing in [_standing(point, points, frontier)]
        for name in point.strategies
    ]
    left_out = [at for at in range(len(costs)) if at not in kept]
    for at in left_out:
        own = float(costs[at]), float(effects[at])
        against = _increments(*own, points[0]) if len(kept) == 1 else (math.nan,) * 3
        rows.append((sample.strategies[at], *own, *against, BOUND, None, None))
    columns = dict(Table.from_rows(_COLUMNS, rows).columns)
    notes = [f"{listing(p.strategies)} tie on cost and effect." for p in points if len(p.strategies) > 1]
    if len(frontier) == 1 and len(points) > 1:
        which = "that can be chosen " * bool(left_out)
        notes.append(
            f"No strategy {which}is cheaper or more effective than {listing(frontier[0].strategies)}: no ICER applies."
        )
    notes += bounds_notes([sample.strategies[at] for at in left_out])
    if sample.draws > 1:
        notes.append(f"Costs and effects are means of {sample.draws:,} draws.")
    if threshold is not None:
        benefit = sample.net_benefit(threshold).mean(axis=0)[[position[row[0]] for row in rows]]
        columns["net_benefit"] = benefit
        best = [rows[at][0] for at in np.flatnonzero(is_highest(benefit[: len(kept)]))]
        if len(kept) > 1 or not left_out:
            notes.append(f"Highest net benefit at a threshold of {as_given(threshold)}: {listing(best)}.")
    return Table(columns, title="Cost-effectiveness", notes=tuple(notes))


def _increments(cost: float, effect: float, other: _Point) -> tuple[float, float, float]:
    """There is no ratio where either dominates."""
    extra, gain = (
        0.0 if math.isclose(own, theirs, rel_tol=ROUNDING) else own - theirs
        for own, theirs in ((cost, other.cost), (effect, other.effect))
    )
    return extra, gain, extra / gain if extra * gain > 0 else math.nan


def _others(point: _Point, name: str) -> str | None:
    return ", ".join(other for other in point.strategies if other != name) or None


def _without_rounding(values: Floats) -> list[float]:
    """Makes values that differ only by rounding equal, so that noise can neither dominate nor give a vast ratio."""
    level: list[float] = values.tolist()
    for lower, upper in pairwise(np.argsort(values)):
        if math.isclose(values[lower], values[upper], rel_tol=ROUNDING):
            level[upper] = level[lower]
    return level


def _points(strategies: Sequence[str], costs: Floats, effects: Floats) -> list[_Point]:
    names: dict[tuple[float, float], list[str]] = {}
    for name, cost, effect in zip(strategies, _without_rounding(costs), _without_rounding(effects), strict=True):
        names.setdefault((cost, effect), []).append(name)
    points = [_Point(cost, effect, tuple(sorted(tied))) for (cost, effect), tied in names.items()]
    return sorted(points, key=lambda point: (point.cost, -point.effect))


def _ratio(cheaper: _Point, dearer: _Point) -> float:
    return (dearer.cost - cheaper.cost) / (dearer.effect - cheaper.effect)


def _frontier(points: Sequence[_Point]) -> list[_Point]:
    """The lower convex hull. A point on the line between its neighbours stays, since no mixture of them beats it."""
    hull: list[_Point] = []
    for point in points:
        if hull and point.effect <= hull[-1].effect:
            continue
        while len(hull) > 1 and _ratio(hull[-2], hull[-1]) > _ratio(hull[-1], point) * (1 + _SAME_RATIO):
            hull.pop()
        hull.append(point)
    return hull


def _standing(point: _Point, points: Sequence[_Point], frontier: Sequence[_Point]) -> tuple[Any, ...]:
    """The increments, the ratio, the status and what dominates."""
    blank = (math.nan, math.nan, math.nan)
    if point is frontier[0]:
        return *blank, "frontier", None
    before = [other for other in frontier if other.cost < point.cost]
    if point in frontier:
        previous = before[-1]
        return point.cost - previous.cost, point.effect - previous.effect, _ratio(previous, point), "frontier", None
    better = [
        other for other in points if other is not point and other.cost <= point.cost and other.effect >= point.effect
    ]
    if better:
        return *blank, "dominated", max(better, key=lambda other: other.effect).strategies[0]
    return *blank, "extendedly_dominated", f"{before[-1].strategies[0]} and {frontier[len(before)].strategies[0]}"


def summarise_draws(strategies: Sequence[str], outcomes: Mapping[str, ArrayLike]) -> Table:
    """Each outcome is draws by strategies."""
    statistics = {}
    draws = 0
    for name, given in outcomes.items():
        values = np.asarray(given, float)
        require_complete(name, values, strategies)
        draws = len(values)
        # Measured from the first draw, an outcome that never varies has exactly its value and no spread.
        shifted = values - values[0]
        sd = shifted.std(axis=0, ddof=1) if draws > 1 else np.full(len(strategies), np.nan)
        limits = interval_95(values, axis=0)
        statistics[name] = np.vstack([values[0] + shifted.mean(axis=0), sd, limits, sd / math.sqrt(draws)])
    rows = [
        (strategy, name, *figures[:, i].tolist())
        for i, strategy in enumerate(strategies)
        for name, figures in statistics.items()
    ]
    note = (
        f"{draws:,} draws. `lower` and `upper` are the 2.5% and 97.5% points; "
        "`mc_error` is the Monte Carlo standard error of the mean."
    )
    names = ("strategy", "outcome", "mean", "sd", "lower", "upper", "mc_error")
    return Table.from_rows(names, rows, title="Probabilistic sensitivity analysis", notes=(note,))


def threshold_grid(sample: Sample, threshold: float | None = None, steps: int = 100) -> Floats:
    """Round thresholds from 0 to well past `threshold`, which is among them, or else past the frontier's ratios."""
    sample = sample.choices
    ratios = compare_strategies(sample.strategies, sample.cost, sample.effect)["icer"]
    ratios = ratios[np.isfinite(ratios)]
    if threshold:
        reach = 2.5 * threshold
    elif len(ratios):
        reach = min(2 * ratios.max(), 10 * np.median(ratios))
    else:
        spread = np.ptp(sample.effect, axis=1).mean()
        reach = 2 * np.ptp(sample.cost, axis=1).mean() / spread if spread else 0
    reach = reach or 1.0
    power = 10.0 ** math.floor(math.log10(reach))
    top = next(power * factor for factor in (1, 2, 2.5, 5, 7.5, 10) if power * factor >= reach)
    return np.union1d(np.arange(steps + 1) * top / steps, [threshold or 0.0])


def acceptability(sample: Sample, thresholds: ArrayLike) -> Table:
    """For each threshold and strategy: how often it is best, whether it is best on average, and its expected loss.
    Bounds have no rows."""
    require_draws(sample, 2, "an acceptability curve")
    bounds, sample = sample.bounds, sample.choices
    rows = []
    tied = False
    for threshold in np.atleast_1d(np.asarray(thresholds, float)).tolist():
        benefit = np.asfortranarray(sample.net_benefit(threshold))
        best = is_highest(benefit)
        winners = best.sum(axis=1, keepdims=True)
        tied |= bool((winners > 1).any())
        mean = benefit.mean(axis=0)
        loss = (benefit.max(axis=1, keepdims=True) - benefit).mean(axis=0)
        figures = ((best / winners).mean(axis=0), is_highest(mean).astype(int), loss, mean)
        rows += [(threshold, *row) for row in zip(sample.strategies, *(f.tolist() for f in figures), strict=True)]
    notes = ["`on_frontier` marks the highest mean net benefit, which need not be the strategy most often best."]
    if tied:
        notes.append("A draw in which strategies tie is shared equally between them.")
    notes += bounds_notes(bounds)
    names = ("threshold", "strategy", "probability_best", "on_frontier", "expected_loss", "net_benefit")
    return Table.from_rows(names, rows, title="Cost-effectiveness acceptability", notes=tuple(notes))


def probabilities_best(sample: Sample, threshold: float) -> dict[str, float]:
    """Of each strategy that can be chosen."""
    chances = acceptability(sample, [threshold])["probability_best"].tolist()
    return dict(zip(sample.choices.strategies, chances, strict=True))
