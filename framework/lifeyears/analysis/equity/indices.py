"""Measures of inequality. The last axis of `values` is the groups, worst off first; other axes are kept."""

import math

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.diagnostics import error
from lifeyears.ir.definitions import Floats


def proportions(shares: ArrayLike, what: str = "population shares") -> Floats:
    """Shares or head counts, as proportions."""
    sizes = np.asarray(shares, float)
    if not (np.isfinite(sizes).all() and (sizes >= 0).all() and sizes.sum() > 0):
        raise error("wrong-value", f"{what} must be numbers, none negative and not all 0")
    return np.asarray(sizes / sizes.sum())


def _occupied(values: ArrayLike, shares: ArrayLike) -> tuple[Floats, Floats]:
    """Leaves out groups with nobody in them, whose outcomes mean nothing."""
    weights = proportions(shares)
    return np.asarray(values, float)[..., weights > 0], weights[weights > 0]


def population_mean(values: ArrayLike, shares: ArrayLike) -> Floats:
    outcomes, weights = _occupied(values, shares)
    return np.asarray(outcomes @ weights)


def gap(values: ArrayLike, shares: ArrayLike) -> Floats:
    """The last group less the first."""
    outcomes, _ = _occupied(values, shares)
    return np.asarray(outcomes[..., -1] - outcomes[..., 0])


def slope_index(values: ArrayLike, shares: ArrayLike) -> Floats:
    """The slope of the outcome on the mid-point of each group's rank (0 to 1), by least squares weighted by share."""
    outcomes, weights = _occupied(values, shares)
    if len(weights) < 2:
        raise error("wrong-value", "inequality needs at least two groups with people in them")
    rank = np.cumsum(weights) - weights / 2 - 0.5
    return np.asarray((outcomes - outcomes[..., :1]) @ (weights * rank) / (weights @ rank**2))


def relative_index(values: ArrayLike, shares: ArrayLike) -> Floats:
    """The slope index over the population's mean; blank where that is 0."""
    mean = population_mean(values, shares)
    return np.asarray(slope_index(values, shares) / np.where(mean == 0, np.nan, mean))


def equally_distributed_equivalent(values: ArrayLike, shares: ArrayLike, aversion: float) -> Floats:
    """Atkinson's: the level which, if everyone had it, would be as good as the actual distribution."""
    outcomes, weights = _occupied(values, shares)
    if not 0 <= aversion < math.inf:
        raise error("wrong-value", f"the aversion to inequality must be 0 or more, not {aversion:g}")
    if aversion == 0:
        return np.asarray(outcomes @ weights)
    if (outcomes <= 0).any():
        message = f"the Atkinson index needs an outcome above 0 in every group, but one is {outcomes.min():g}"
        raise error("wrong-value", message, hint="Use a level, such as quality-adjusted life expectancy, not a change.")
    # Powers of ratios to the lowest outcome cannot overflow, however strong the aversion.
    lowest = outcomes.min(axis=-1)
    logs = np.log(outcomes / lowest[..., None])
    power = 1 - aversion
    return np.asarray(lowest * np.exp(np.log1p(np.expm1(power * logs) @ weights) / power if power else logs @ weights))


def atkinson_index(values: ArrayLike, shares: ArrayLike, aversion: float) -> Floats:
    """The share of the mean that would be given up for equality."""
    return np.asarray(1 - equally_distributed_equivalent(values, shares, aversion) / population_mean(values, shares))
