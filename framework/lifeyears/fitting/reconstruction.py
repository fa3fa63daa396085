"""Patients rebuilt from a digitised curve and its numbers at risk: Guyot, Ades, Ouwens and Welton (2012).

Between two numbers at risk, censoring is spread evenly, and there is as much of it as leads to the second number.
Each drop of the curve then has the whole number of events that brings the rebuilt curve nearest to it.
"""

from bisect import bisect_left

import numpy as np

from lifeyears.diagnostics import error, warn
from lifeyears.diagnostics.formats import percent
from lifeyears.fitting.digitised import Digitised
from lifeyears.fitting.nonparametric import TrialArm
from lifeyears.ir.definitions import Floats
from lifeyears.records import record

# Powers that move censoring earlier within its intervals; their inverses move it later.
_SKEWS = [1.25**power for power in range(1, 9)]
_NEAR = 0.005  # of the time axis: a point so near a step counts as on it
_LARGE_GAP = 0.05


@record(eq=False)
class _Interval:
    start: float
    end: float
    time: Floats
    heights: Floats
    at_risk: int
    survival: float
    skew: float

    def follow(self, censored: int, keep: int = 0) -> tuple[list[float], list[float], float]:
        """The times of events and of censoring, and survival at the end. At least `keep` patients stay to the end."""
        planned = self.start + (self.end - self.start) * (np.arange(1, censored + 1) / (censored + 1)) ** self.skew
        events: list[float] = []
        gone, survival = 0, self.survival
        for time, height, due in zip(
            self.time.tolist(), self.heights.tolist(), np.searchsorted(planned, self.time).tolist(), strict=True
        ):
            # The curve goes on, so somebody is still followed.
            gone = max(gone, min(due, self.at_risk - len(events) - max(keep, 1)))
            left = self.at_risk - len(events) - gone
            if left and height < survival:
                count = min(round(left * (1 - height / survival)), left - keep)
                events += [time] * count
                survival *= 1 - count / left
        return events, planned[: max(self.at_risk - len(events) - max(keep, 1), 0)].tolist(), survival

    def censored_to_leave(self, remaining: int) -> int:
        leaving = self.at_risk - remaining
        return bisect_left(range(leaving), True, key=lambda n: n + len(self.follow(n, min(remaining, 1))[0]) >= leaving)

    def censored_to_give(self, events: int, guess: int) -> int:
        """The number nearest to the guess."""
        counts = range(self.at_risk)
        least = bisect_left(counts, True, key=lambda n: len(self.follow(n)[0]) <= events)
        most = bisect_left(counts, True, key=lambda n: len(self.follow(n)[0]) < events) - 1
        return max(0, min(max(guess, least), most))


def _rebuilt(curve: Digitised, total: int | None, skew: float) -> TrialArm:
    starts, numbers = curve.risk_time[curve.at_risk > 0], curve.at_risk[curve.at_risk > 0].astype(int).tolist()
    last = max(min([curve.time[-1], *(curve.risk_time[curve.at_risk == 0] * (1 - 1e-9))]), starts[-1])
    # Events that a number at risk holds back come as soon as it allows.
    time = np.union1d(np.minimum(curve.time, last), starts[1:])
    heights = np.r_[1, curve.survival][np.searchsorted(np.minimum(curve.time, last), time, "right")]
    edges = [*np.searchsorted(time, starts).tolist(), len(time)]
    events: list[float] = []
    censored: list[float] = []
    survival = 1.0
    for at, (start, end) in enumerate(zip(starts.tolist(), [*starts[1:].tolist(), last], strict=True)):
        own = slice(edges[at], edges[at + 1])
        interval = _Interval(start, end, time[own], heights[own], numbers[at], survival, skew)
        if at + 1 < len(starts):
            remaining = numbers[at + 1]
            ended, lost, survival = interval.follow(interval.censored_to_leave(remaining), remaining)
            end -= 1e-6 * (end - start)
        else:
            # After the last number at risk, censoring goes on at its average pace, unless a total says otherwise.
            remaining, count = 0, min(round(len(censored) * (end - start) / start), numbers[at] - 1) if at else 0
            if total is not None:
                count = interval.censored_to_give(total - len(events), count)
            ended, lost, survival = interval.follow(count)
        events += ended
        censored += lost + [end] * (numbers[at] - remaining - len(ended) - len(lost))
    times = np.array(events + censored)
    order = np.argsort(times, kind="stable")
    return TrialArm(curve.label, times[order], order < len(events))


def _nearest(curve: Digitised, total: int) -> TrialArm:
    """With the mildest skew that meets the total. Earlier censoring leaves fewer events."""
    tried = [_rebuilt(curve, total, 1)]
    excess = int(np.sign(tried[0].event.sum() - total))

    def reaches(skew: float) -> bool:
        tried.append(_rebuilt(curve, total, skew**excess))
        return bool(excess * (tried[-1].event.sum() - total) <= 0)

    if excess and reaches(_SKEWS[-1]):
        bisect_left(_SKEWS[:-1], True, key=reaches)
    return min([tried[0], *tried[:0:-1]], key=lambda arm: abs(arm.event.sum() - total))


def largest_gap(curve: Digitised, arm: TrialArm) -> float:
    """In survival, between a point as it was digitised and the rebuilt curve."""
    time, survival = curve.clicked
    near = _NEAR * time.max()
    return float(np.max([survival - arm.survival(time - near), arm.survival(time + near) - survival], initial=0))


def rebuild(curve: Digitised, total: int | None = None) -> TrialArm:
    """`total` is the published number of events. Where the last interval cannot meet it, censoring is moved within
    every interval, so that the numbers at risk still hold."""
    if total is not None and total > curve.at_risk[0]:
        cause = f"`{curve.label}` has {int(curve.at_risk[0]):,} patients, so it cannot have {total:,} events"
        raise error("wrong-value", cause, None, "Check `--events`.")
    arm = _rebuilt(curve, None, 1) if total is None else _nearest(curve, total)
    if total is not None and arm.event.sum() != total:
        # A total that cannot be met is likely another outcome's, and should not bend the result.
        if abs(arm.event.sum() - total) > max(2, 0.02 * total):
            arm = _rebuilt(curve, None, 1)
        cause = f"the curve and numbers at risk of `{curve.label}` give {arm.event.sum():,} events, not {total:,}"
        warn("reconstruction", cause, None, "Check that the total is for this outcome and this cut of the data.")
    if total is None and len(curve.at_risk) == 1:
        cause = f"`{curve.label}` is taken to have no censoring before its end, which overstates events and precision"
        warn("reconstruction", cause, None, "Give later numbers at risk, or the total with `--events`.")
    if (gap := largest_gap(curve, arm)) > _LARGE_GAP:
        cause = f"the rebuilt curve of `{curve.label}` lies up to {percent(gap)} from its points"
        warn("reconstruction", cause, None, "See where with `--chart`, and check the numbers at risk there.")
    return arm
