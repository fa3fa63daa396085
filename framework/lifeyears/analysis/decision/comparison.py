"""The fully incremental analysis: dominance, the frontier and its cost-effectiveness ratios."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.analysis.decision.sample import ROUNDING, Floats, Sample, is_highest
from lifeyears.diagnostics import listing
from lifeyears.tables.table import Table

_COLUMNS = (
    *("strategy", "cost", "effect", "incremental_cost", "incremental_effect", "icer", "status"),
    *("dominated_by", "tied_with"),
)
_SAME_RATIO = 1e-9


@dataclass(frozen=True)
class _Point:
    """A place on the cost-effectiveness plane, and the strategies that share it."""

    cost: float
    effect: float
    strategies: tuple[str, ...]


def compare_strategies(
    strategies: Sequence[str], cost: ArrayLike, effect: ArrayLike, threshold: float | None = None
) -> Table:
    """A row a strategy, cheapest first. Increments are against the previous point of the frontier.

    `cost` and `effect` have a value a strategy, or are draws by strategies, whose means are compared.
    """
    sample = Sample(tuple(strategies), np.atleast_2d(np.asarray(cost, float)), np.atleast_2d(np.asarray(effect, float)))
    costs, effects = sample.cost.mean(axis=0), sample.effect.mean(axis=0)
    points = _points(sample.strategies, costs, effects)
    frontier = _frontier(points)
    position = {name: i for i, name in enumerate(sample.strategies)}
    rows: list[tuple[Any, ...]] = [
        (name, float(costs[position[name]]), float(effects[position[name]]), *standing, _others(point, name))
        for point in points
        for standing in [_standing(point, points, frontier)]
        for name in point.strategies
    ]
    columns = dict(Table.from_rows(_COLUMNS, rows).columns)
    notes = [f"{listing(p.strategies)} tie on cost and effect." for p in points if len(p.strategies) > 1]
    if len(frontier) == 1 and len(points) > 1:
        notes.append(
            f"No strategy is cheaper or more effective than {listing(frontier[0].strategies)}: no ICER applies."
        )
    if sample.draws > 1:
        notes.append(f"Costs and effects are means of {sample.draws:,} draws.")
    if threshold is not None:
        benefit = sample.net_benefit(threshold).mean(axis=0)[[position[row[0]] for row in rows]]
        columns["net_benefit"] = benefit
        best = [row[0] for row, highest in zip(rows, is_highest(benefit), strict=True) if highest]
        notes.append(f"Highest net benefit at a threshold of {threshold:,.10g}: {listing(best)}.")
    return Table(columns, title="Cost-effectiveness", notes=tuple(notes))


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
