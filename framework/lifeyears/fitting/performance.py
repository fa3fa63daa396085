"""How well predicted risks match follow-up: Harrell's c, incidence with competing events, and calibration."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifeyears.data.coefficients.estimates import Z_95
from lifeyears.diagnostics import error
from lifeyears.diagnostics.formats import significant
from lifeyears.fitting.design import Flags, FollowUp, flags, numbers, require_rows, sampling_weights
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.tables.table import Table


@record
class Concordance:
    """`se` is by the infinitesimal jackknife, and the 95% limits are symmetric on the logit scale."""

    c: float
    se: float
    lower: float
    upper: float
    n: int
    events: int


def harrell_c(
    time: ArrayLike, event: ArrayLike, risk: ArrayLike, weights: ArrayLike | None = None, horizon: float | None = None
) -> Concordance:
    """Tied risks count a half. Someone censored at the time of an event outlasts it. Follow-up ends at `horizon`."""
    follow_up = FollowUp.checked(time, event)
    rows = len(follow_up.time)
    weight = sampling_weights(weights, rows)
    happened = follow_up.event & (weight > 0) & (follow_up.time <= (np.inf if horizon is None else horizon))
    order = _ranks(2 * _ranks(follow_up.time) + ~happened)
    level = _ranks(numbers(risk, "the predicted risk", rows))
    # Each person's pairs: as the one with the event, then as the one who outlasts it.
    first = happened * _among_earlier(order.max() - order, level, weight)
    second = _among_earlier(order, level.max() - level, weight * happened)
    concordant, comparable = weight * (first + second)
    if not comparable.any():
        raise error("cannot-fit", "Harrell's c needs an event that someone else is known to outlast")
    c = float(np.clip(concordant.sum() / comparable.sum(), 0, 1))
    se = float(np.linalg.norm(concordant - c * comparable) / (comparable.sum() / 2))
    factor = float(np.exp(Z_95 * se / (c * (1 - c)))) if 1e-12 < c < 1 - 1e-12 else 1.0
    lower, upper = c / (c + (1 - c) * factor), c / (c + (1 - c) / factor)
    return Concordance(c, se, lower, upper, int((weight > 0).sum()), int(happened.sum()))


def _ranks(values: ArrayLike) -> NDArray[np.intp]:
    return np.unique(values, return_inverse=True)[1]


def _among_earlier(order: NDArray[np.intp], level: NDArray[np.intp], weight: Floats) -> Floats:
    """For each row, among those earlier in `order`: the weight at a lower level (ties a half), and the whole weight.

    Any earlier row first differs at one bit of `order`, so one sorted pass for each bit counts every pair once.
    """
    levels = int(level.max()) + 1
    totals = np.zeros((2, len(order)))
    for bit in range(int(order.max()).bit_length()):
        later = (order >> bit) & 1 == 1
        keys = (order >> (bit + 1)) * levels + level
        ranked = np.argsort(keys)
        earlier, asking = ranked[~later[ranked]], ranked[later[ranked]]
        running = np.append(0, np.cumsum(weight[earlier]))
        floor = keys[asking] - level[asking]
        bounds = (floor, keys[asking], keys[asking] + 1, floor + levels)
        start, below, through, end = (running[np.searchsorted(keys[earlier], bound)] for bound in bounds)
        totals[:, asking] += (below + through) / 2 - start, end - start
    return totals


_METHOD = (
    "Observed incidence is the Aalen-Johansen estimate, with 95% limits on the log-log scale; "
    "it is blank beyond the end of follow-up."
)


def cumulative_incidence(
    time: ArrayLike,
    event: ArrayLike,
    competing: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    times: ArrayLike | None = None,
) -> Table:
    """The share who have had the event by each of `times` (by default 100 steps to the end of follow-up)."""
    follow_up, other, weight = _checked(time, event, competing, weights)
    kept = weight > 0
    follow_up = follow_up.only(kept)
    at = np.linspace(0, follow_up.time.max(), 101) if times is None else np.atleast_1d(np.asarray(times, float))
    estimate, se = _aalen_johansen(follow_up, other[kept], weight[kept], at)
    columns = {
        "time": at,
        "at_risk": len(follow_up.time) - np.searchsorted(np.sort(follow_up.time), at),
        "events": np.searchsorted(np.sort(follow_up.time[follow_up.event]), at, "right"),
        "observed": estimate,
        "se": se,
        **_limits(estimate, se),
    }
    return Table(columns, title="Cumulative incidence", notes=(_METHOD,))


def calibration_by_risk(
    time: ArrayLike,
    event: ArrayLike,
    risk: ArrayLike,
    horizon: float,
    competing: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    groups: int = 10,
) -> Table:
    """Mean predicted `risk` by `horizon` against observed incidence, in tenths of risk. Equal risks stay together."""
    follow_up, other, weight = _checked(time, event, competing, weights)
    predicted = numbers(risk, "the predicted risk", len(weight))
    require_rows((predicted < 0) | (predicted > 1), "the predicted risk is outside 0 to 1", "Give a probability.")
    if groups < 1:
        raise error("wrong-value", f"the number of groups must be 1 or more, not {groups}")
    if not 0 < horizon <= (longest := follow_up.time[weight > 0].max()):
        message = (
            f"the horizon must be above 0 and within follow-up, which ends at {significant(longest)}, "
            f"not {significant(horizon)}"
        )
        raise error("wrong-value", message, hint="Give the horizon and the times in the same unit.")
    level = np.unique(predicted, return_inverse=True)[1]
    mass = np.bincount(level, weight)
    group = np.minimum((np.cumsum(mass) - mass / 2) / mass.sum() * groups, groups - 1).astype(int)[level]
    rows = []
    for number, label in enumerate(np.unique(group[weight > 0]), 1):
        kept = (group == label) & (weight > 0)
        estimate, se = _aalen_johansen(follow_up.only(kept), other[kept], weight[kept], np.array([horizon]))
        events = int((follow_up.event & kept & (follow_up.time <= horizon)).sum())
        mean, observed = float(np.average(predicted[kept], weights=weight[kept])), float(estimate[0])
        limits = [float(limit[0]) for limit in _limits(estimate, se).values()]
        rows.append((number, int(kept.sum()), events, mean, observed, *limits, observed / mean if mean else math.nan))
    names = ("group", "people", "events", "predicted", "observed", "lower", "upper", "observed_over_predicted")
    return Table.from_rows(names, rows, title=f"Calibration at time {significant(horizon)}", notes=(_METHOD,))


def _checked(
    time: ArrayLike, event: ArrayLike, competing: ArrayLike | None, weights: ArrayLike | None
) -> tuple[FollowUp, Flags, Floats]:
    follow_up = FollowUp.checked(time, event)
    other = flags(0 if competing is None else competing, "the competing event", len(follow_up.time))
    hint = "A competing event is one that ends follow-up instead of the event, such as death from another cause."
    require_rows(other & follow_up.event, "the event and the competing event both happen", hint)
    return follow_up, other, sampling_weights(weights, len(other))


def _aalen_johansen(follow_up: FollowUp, competing: Flags, weight: Floats, at: Floats) -> tuple[Floats, Floats]:
    """The estimate and its standard error, from each row's influence (without weights, the same as Greenwood's)."""
    times, slot = np.unique(follow_up.time, return_inverse=True)
    ended = follow_up.event | competing
    at_risk = np.cumsum(np.bincount(slot, weight)[::-1])[::-1]
    hazard, any_hazard = (np.bincount(slot, weight * which) / at_risk for which in (follow_up.event, ended))
    staying = 1 - any_hazard
    free_before = np.append(1, np.cumprod(staying)[:-1])
    incidence = np.cumsum(free_before * hazard)
    estimate, se = np.zeros(len(at)), np.zeros(len(at))
    for i, moment in enumerate(at):
        if moment > times[-1] and staying[-1] > 0:
            estimate[i] = se[i] = np.nan
        elif (reached := times <= moment).any():
            estimate[i] = incidence[reached][-1]
            direct = reached * free_before / at_risk
            forgone = reached * (estimate[i] - incidence) / np.where(staying > 0, staying, 1) / at_risk
            expected = np.cumsum(direct * hazard - forgone * any_hazard)
            se[i] = np.linalg.norm(weight * (direct[slot] * follow_up.event - forgone[slot] * ended - expected[slot]))
    return np.minimum(estimate, 1), se


def _limits(estimate: Floats, se: Floats) -> dict[str, Floats]:
    """Blank at 0 and 1, where a standard error of 0 would claim certainty."""
    inside = np.where((estimate > 0) & (estimate < 1 - 1e-12), estimate, np.nan)
    power = np.exp(Z_95 * se / (inside * -np.log(inside)))
    return {"lower": inside**power, "upper": inside ** (1 / power)}
