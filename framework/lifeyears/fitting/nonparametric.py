"""What follow-up shows without a family: Kaplan-Meier's curve, smoothed hazards, and Cox's ratios with their test."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifeyears.data.coefficients.estimates import Z_95
from lifeyears.ir.definitions import Floats
from lifeyears.records import record

_FEWEST_AT_RISK = 10  # beyond which a smoothed hazard is noise
_BINS = 400
_MOST_LOG_RATIO = 15


def _sums_from(times: Floats, values: Floats, at: Floats) -> Floats:
    """For each of `at`, the sum of the values whose time is no earlier."""
    order = np.argsort(times)
    sums = np.concatenate([np.cumsum(values[order][::-1], axis=0)[::-1], np.zeros((1, *values.shape[1:]))])
    return np.asarray(sums[np.searchsorted(times[order], at)])


@record(eq=False)
class TrialArm:
    """One group's follow-up. At risk means followed at least that long."""

    label: str
    time: Floats
    event: NDArray[np.bool_]
    entry: Floats | None = None
    weights: Floats | None = None

    @property
    def end(self) -> float:
        return float(self.time.max())

    @cached_property
    def _weights(self) -> Floats:
        return np.ones(len(self.time)) if self.weights is None else self.weights

    def at_risk(self, at: ArrayLike, values: Floats | None = None) -> Floats:
        """How many, or else the sum of their `values`."""
        at, values = np.asarray(at, float), np.ones(len(self.time)) if values is None else values
        found = _sums_from(self.time, values, at)
        if self.entry is None:
            return found
        return found - _sums_from(np.where(self.entry > 0, self.entry, -1), values, at)

    @cached_property
    def steps(self) -> tuple[Floats, Floats]:
        """The times of events, and survival from each on."""
        times, which = np.unique(self.time[self.event], return_inverse=True)
        events = np.bincount(which, self._weights[self.event], len(times))
        return times, np.cumprod(np.maximum(1 - events / self.at_risk(times, self._weights), 0), dtype=np.float64)

    def survival(self, at: ArrayLike, *, just_before: bool = False) -> Floats:
        times, survival = self.steps
        return np.asarray(np.r_[1, survival][np.searchsorted(times, at, "left" if just_before else "right")])

    def outline(self) -> tuple[Floats, Floats]:
        """The steps, from 0 to the end of follow-up."""
        times = np.r_[0, self.steps[0], self.end]
        return times, self.survival(times)

    def median(self) -> float:
        """The first time with survival at most a half, or infinity."""
        times, survival = self.steps
        return float(np.r_[times[survival <= 0.5 + 1e-12], math.inf][0])

    def smoothed_hazard(self) -> tuple[Floats, Floats]:
        """Events over time at risk, each weighted by Epanechnikov's kernel, until ten are left at risk.

        A ratio of two smoothed sums does not sag at the ends. The bandwidth shrinks with the fifth root of the events.
        """
        if len(self.time) <= _FEWEST_AT_RISK or not self.event.any():
            return np.empty(0), np.empty(0)
        start = 0.0 if self.entry is None else float(self.entry.min())
        edges = np.linspace(start, np.sort(self.time)[-_FEWEST_AT_RISK], _BINS + 1)
        middles, span = (edges[1:] + edges[:-1]) / 2, edges[-1] - start
        events = np.histogram(self.time, edges, weights=self._weights * self.event)[0]
        exposure = self.at_risk(middles, self._weights) * span / _BINS
        bandwidth = span / (2 * self.event.sum() ** 0.2)
        kernel = np.maximum(1 - (np.subtract.outer(middles, middles) / bandwidth) ** 2, 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            return middles, (kernel @ events) / (kernel @ exposure)


@record
class Cox:
    """An arm's hazard ratio, and Grambsch and Therneau's test that it is constant, with one degree of freedom."""

    log_ratio: float
    se: float
    chi_squared: float

    @property
    def ratio_and_limits(self) -> tuple[float, ...]:
        return tuple(math.exp(self.log_ratio + z * self.se) for z in (0, -Z_95, Z_95))

    @property
    def p_value(self) -> float:
        return math.erfc(math.sqrt(self.chi_squared / 2))


def cox(arm: TrialArm, reference: TrialArm) -> Cox | None:
    """From these two arms alone, with Efron's ties and without weights. None if the ratio has no finite estimate.

    The test is the score test for a log ratio that is linear in the pooled Kaplan-Meier curve.
    """
    from scipy.optimize import brentq

    arms = (arm, reference)
    entry = np.concatenate([np.zeros(len(one.time)) if one.entry is None else one.entry for one in arms])
    pooled = TrialArm("", np.r_[arm.time, reference.time], np.r_[arm.event, reference.event], entry)
    # A row for each event. Of those that tie, each takes a larger share of them all out of the risk set.
    times = np.sort(pooled.time[pooled.event])
    first = np.searchsorted(times, times)
    tied = np.searchsorted(times, times, "right") - first
    ended = [np.sort(one.time[one.event]) for one in arms]
    shares = [(np.searchsorted(own, times, "right") - np.searchsorted(own, times)) / tied for own in ended]
    gone = np.arange(len(times)) - first
    mine, theirs = (one.at_risk(times) - gone * share for one, share in zip(arms, shares, strict=True))

    def expected(log_ratio: float) -> Floats:
        return np.asarray(mine / (mine + theirs * math.exp(-log_ratio)))

    def score(log_ratio: float) -> float:
        return float((shares[0] - expected(log_ratio)).sum())

    if not score(-_MOST_LOG_RATIO) > 0 > score(_MOST_LOG_RATIO):
        return None
    log_ratio = float(brentq(score, -_MOST_LOG_RATIO, _MOST_LOG_RATIO, xtol=1e-12))
    chance = expected(log_ratio)
    variance = chance * (1 - chance)
    clock = pooled.survival(times, just_before=True)
    clock = clock - np.average(clock, weights=variance)
    information = float(variance @ clock**2)
    chi_squared = float(clock @ (shares[0] - chance)) ** 2 / information if information > 1e-12 else math.nan
    return Cox(log_ratio, 1 / math.sqrt(variance.sum()), chi_squared)
