"""Summaries of a probabilistic sensitivity analysis: intervals, acceptability and expected loss."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.analysis.decision.comparison import compare_strategies
from lifeyears.analysis.decision.sample import Floats, Sample, is_highest, require_complete, require_draws
from lifeyears.tables.table import Table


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
        limits = np.quantile(values, [0.025, 0.975], axis=0)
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
    """For each threshold and strategy: how often it is best, whether it is best on average, and its expected loss."""
    require_draws(sample, 2, "an acceptability curve")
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
    names = ("threshold", "strategy", "probability_best", "on_frontier", "expected_loss", "net_benefit")
    return Table.from_rows(names, rows, title="Cost-effectiveness acceptability", notes=tuple(notes))
