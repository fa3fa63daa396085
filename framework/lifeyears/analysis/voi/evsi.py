"""The expected value of sample information (EVSI), the expected net benefit of sampling (ENBS), and the best size.

Net benefit is regressed on summaries of simulated data (Strong, Oakley, Brennan and Breeze, Medical Decision Making
2015), so one PSA serves every study and size.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from lifeyears.analysis.cea.comparison import Sample
from lifeyears.analysis.cea.noise import as_simulated
from lifeyears.analysis.regression import DRAWS_PER_PARAMETER, LEAST_DRAWS, smooth_over_many
from lifeyears.analysis.voi.evpi import evpi
from lifeyears.analysis.voi.study_data import StudyData, figure, varies
from lifeyears.diagnostics import error
from lifeyears.diagnostics.formats import as_given
from lifeyears.ir.definitions import Floats
from lifeyears.ir.studies import MOST_YEARS, Study
from lifeyears.records import record
from lifeyears.runtime.conventions import counts_heads
from lifeyears.runtime.job import Job

USUAL_SIZES = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000)
_SIZES_FOR_CURVE, _CANDIDATES = 16, 5000


@record
class Estimate:
    value: float
    error: float


@record
class Economics:
    """`patients` are those who come after the `delay`, discounted."""

    patients: float
    delay: float
    fixed: float
    per_participant: float

    def cost(self, sizes: Floats) -> Floats:
        return self.fixed + self.per_participant * sizes

    def net(self, sizes: Floats, evsi: Floats) -> Floats:
        return self.patients * evsi - self.cost(sizes)


@record
class StudyValue:
    """`curve` is smoothed EVSI at the sizes `searched`. `best` is 0 if none pays, and None without costs."""

    study: Study
    data: StudyData
    economics: Economics | None
    evppi: Estimate
    evsi: dict[int, Estimate]
    searched: Floats
    curve: Floats
    best: int | None


def economics_of(job: Job, study: Study, duration: float) -> Economics | None:
    """Year t's patients are discounted from its start. By default, results come when follow-up ends."""
    patients, place = study.patients, study.place
    if patients is None:
        return None
    if counts_heads(job):
        message = "`patients` multiplies a value per person, and the model's results are totals for a cohort"
        raise error("conflict", message, place, "Remove the cohort's `size` and `entrants`, in an overlay if need be.")
    counts = np.array([figure(job, count, "per_year", place) for count in patients.per_year])
    years = figure(job, patients.years, "years", place) if patients.years else len(counts)
    if years > MOST_YEARS:
        raise error("limit", f"patients are counted for at most {MOST_YEARS} years, not {as_given(years)}", place)
    if (rate := figure(job, patients.discount, "discount", place)) >= 1:
        message = f"the discount rate is {as_given(rate)}"
        raise error("wrong-value", message, patients.discount.place or place, "Write 3.5% as 0.035.")
    delay = figure(job, patients.delay, "delay", place) if patients.delay else duration
    starts = np.arange(math.ceil(years))
    shares = np.maximum(np.minimum(starts + 1, years) - np.maximum(starts, delay), 0)
    costs = figure(job, study.fixed_cost, "fixed", place), figure(job, study.cost_per_participant, "cost", place)
    return Economics(float((counts * shares / (1 + rate) ** starts).sum()), delay, *costs)


def value_of_study(
    sample: Sample, threshold: float, study: Study, data: StudyData, economics: Economics | None, sizes: Sequence[int]
) -> StudyValue:
    truth = data.truth()
    if sample.draws < (least := max(LEAST_DRAWS, DRAWS_PER_PARAMETER * len(truth))):
        message = f"the EVSI of `{study.name}` needs at least {least} draws, not {sample.draws}"
        raise error("too-few-draws", message, None, "Give more `--draws`: thousands, for a steady figure.")
    # Regression sees through the noise of simulated lives by itself.
    benefit = as_simulated(sample).choices.net_benefit(threshold)
    best_now = benefit.mean(axis=0).argmax()
    gains = np.delete(benefit - benefit[:, [best_now]], best_now, axis=1)
    listed = sizes or study.sizes or USUAL_SIZES
    every = (*sizes, *(study.sizes or USUAL_SIZES))
    low, high = study.best_between or (min(every), max(every))
    with threadpool_limits(1, "blas"):
        evppi = _value_of_knowing(truth, gains, evpi(sample, threshold))
        at = cache(lambda size: _value_of_knowing(data.summaries(size), gains, evppi.value))
        searched = _spread(low, high, _CANDIDATES)
        curve, best = _smoothed(at, searched), None
        if economics:
            net = economics.net(searched, curve)
            best = int(searched[net.argmax()]) if net.max() > 0 else 0
        evsi = {size: at(size) for size in sorted({*listed, *([best] if best else [])})}
    return StudyValue(study, data, economics, evppi, evsi, searched, curve, best)


def _value_of_knowing(summaries: Sequence[Floats], gains: Floats, most: float) -> Estimate:
    """`gains` are those of each other strategy over the best. The error is that of the mean gain of acting on the fit;
    errors in the fit itself matter only where strategies nearly tie, and so are of second order."""
    varying = [values for values in summaries if varies(values)]
    if not varying or not most:
        return Estimate(0.0, 0.0)
    fitted = smooth_over_many(varying, gains)
    expected = np.maximum(fitted.max(axis=1), 0)
    gained = np.where(expected > 0, gains[np.arange(len(gains)), fitted.argmax(axis=1)], 0)
    return Estimate(min(float(expected.mean()), most), float(gained.std(ddof=1)) / math.sqrt(len(gains)))


def _spread(low: float, high: float, count: int) -> Floats:
    return np.unique(np.geomspace(low, high, count).round())


def _smoothed(at: Callable[[int], Estimate], sizes: Floats) -> Floats:
    """The greatest of many noisy estimates is mostly luck, so a rising curve is put through them.

    It is a sum, with no negative weight, of the EVSI curves of normal studies: these differ in the prior's worth in
    participants, and in how far the decision is from a tie.
    """
    from scipy.optimize import nnls
    from scipy.special import ndtr

    known = _spread(sizes[0], sizes[-1], _SIZES_FOR_CURVE)
    values = np.array([at(int(size)).value for size in known])
    if not values.any():
        return np.zeros_like(sizes)
    worths = np.geomspace(sizes[0] / 30, sizes[-1] * 30, 40)[:, None]
    gaps = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4])

    def shapes(points: Floats) -> Floats:
        resolved = points[:, None, None] / (points[:, None, None] + worths)
        spread = np.sqrt(resolved * (sizes[-1] + worths) / sizes[-1])
        z = gaps / spread
        loss = spread * (np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z))
        return np.asarray((loss / loss[-1]).reshape(len(points), -1))

    weights, _ = nnls(shapes(known), values / values.max(), maxiter=10_000)
    return np.asarray(shapes(sizes) @ weights * values.max())
