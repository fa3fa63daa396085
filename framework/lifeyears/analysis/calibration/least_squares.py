"""Bounded least squares, and what its Jacobian says of the parameters that the targets cannot pin down."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import OptimizeResult, least_squares
from scipy.sparse.csgraph import connected_components

from lifeyears.analysis.calibration.parameters import FreeParameter
from lifeyears.analysis.calibration.targets import BoundTarget, Predictor
from lifeyears.diagnostics import LifeyearsError, error
from lifeyears.diagnostics.formats import rounded
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.runtime.job import Job

MOST_STEPS = 200
# Values are rounded to so many digits, unless that costs more than this share of the first residual.
_DIGITS, _ROUNDING = 6, 1e-4
_STEP = 1e-6
_NEAR_BOUND = 1e-3
_AT_BOUND = 1e-8
# A joint change of parameters is invisible if it moves the targets by less than this share of what each does alone.
_INVISIBLE = 1e-3
# A simulated result moves in steps, as each life turns. Its slope is taken over this share of a value on each side,
# widened while nothing responds; and so is known only roughly.
_WIDE_STEP, _WIDENINGS, _WIDER, _ROUGHLY_INVISIBLE = 0.1, 5, 4, 0.03
_RESTARTS, _OTHER_SEEDS = 3, 10

# Takes a column of values for each case, and gives a column of weighted differences, or of NaN.
Residuals = Callable[[Floats], Floats]


@record
class LeastSquaresFit:
    """The last three hold positions among the parameters. Standard errors take each residual's variance to be 1."""

    values: Floats
    standard_errors: Floats | None
    converged: bool
    at_bound: tuple[int, ...]
    without_effect: tuple[int, ...]
    confounded: tuple[tuple[int, ...], ...]
    monte_carlo_errors: Floats | None = None


def least_squares_estimate(
    job: Job, targets: Sequence[BoundTarget], parameters: Sequence[FreeParameter]
) -> LeastSquaresFit:
    fitted = [target for target in targets if target.scale]
    if not fitted:
        raise error("wrong-value", "every target has a weight of 0", None, "Give one a weight.")
    predict = Predictor(job, fitted, parameters)
    wanted, scales = np.array([[target.value, target.scale] for target in fitted]).T[:, :, None]

    def residuals(cases: Floats) -> Floats:
        try:
            return np.asarray((predict(cases, strict=False) - wanted) * scales)
        except LifeyearsError:  # the search has stepped to where the model cannot run, and will step back
            return np.full((len(fitted), cases.shape[1]), np.nan)

    def of_other_lives(values: Floats) -> Floats:
        assert job.simulation is not None
        lives, seed = job.simulation.lives, job.simulation.seed
        others = [job.simulating(lives, seed + 1 + n) for n in range(_OTHER_SEEDS)]
        found = [Predictor(one, fitted, parameters)(values[:, None], strict=False) for one in others]
        return np.asarray(np.hstack(found) * scales)

    estimate = _solve(residuals, parameters, of_other_lives if job.simulation else None)
    if len(estimate.without_effect) == len(parameters) and np.array_equal(
        estimate.values, [one.start for one in parameters]
    ):
        hint = "Fit parameters that the targets depend on, and check each target's strategy."
        raise error("conflict", "no target responds to any of the parameters that are fitted", None, hint)
    # Without a standard error on every target, the scale of the residuals means nothing.
    return estimate if all(target.se for target in fitted) else replace(estimate, standard_errors=None)


def _solve(
    residuals: Residuals, parameters: Sequence[FreeParameter], of_other_lives: Residuals | None
) -> LeastSquaresFit:
    """`of_other_lives`, for a simulation, gives the weighted results at one set of values for several other seeds."""
    given, low, high = np.array([(one.start, one.low, one.high) for one in parameters], dtype=float).T
    start = np.clip(given, low, high)
    unit = np.maximum(np.abs(start), np.where(np.isfinite(high - low), (high - low) / 100, 0))
    unit[unit == 0] = 1

    def values(position: Floats) -> Floats:
        # The search starts at 1 in each unit, since its first step is as long as its starting point.
        return np.asarray(np.clip(start + (position - 1) * unit, low, high))

    def jacobian(position: Floats) -> Floats:
        here = values(position)
        if of_other_lives:
            return np.asarray(_slopes(residuals, here, unit, (low, high)) * unit / size)
        steps = _STEP * np.maximum(unit, np.abs(here))
        steps = np.where(here + steps > high, -steps, steps)
        found = _differences(residuals, here, steps)
        if not np.isfinite(found).all():
            found = np.where(np.isfinite(found), found, _differences(residuals, here, -steps))
        return np.asarray(np.nan_to_num(found, nan=0, posinf=0, neginf=0) * unit / size)

    size = float(np.linalg.norm(residuals(start[:, None]))) or 1.0
    if not np.isfinite(size):
        raise error("wrong-value", "the model fails at the nearest values within the bounds", None, "Change them.")

    @np.errstate(all="ignore")
    def search(origin: Floats) -> OptimizeResult:
        return least_squares(
            lambda position: residuals(values(position)[:, None])[:, 0] / size,
            origin,
            jacobian,
            (1 + (low - start) / unit, 1 + (high - start) / unit),
            x_scale="jac",
            ftol=1e-15,
            xtol=1e-6,
            gtol=1e-14,
            max_nfev=MOST_STEPS,
        )

    result = search(np.ones(len(start)))
    # A run of flat steps can shrink the search to nothing too soon.
    for _ in range(_RESTARTS if of_other_lives else 0):
        if (again := search(result.x)).cost >= result.cost:
            break
        result = again
    idle = ~result.jac.any(axis=0)
    found = _tidied(residuals, values(result.x), np.where(idle, given, np.nan), (low, high), unit, size)
    at_bound = (np.minimum(found - low, high - found) < _AT_BOUND * unit) & ~(idle & (found == given))
    confounded = _confounded(result.jac, _ROUGHLY_INVISIBLE if of_other_lives else _INVISIBLE)
    errors, sure = np.full(len(found), np.nan), ~(idle | at_bound)
    sure[[at for group in confounded for at in group]] = False
    errors[sure] = (np.linalg.norm(np.linalg.pinv(result.jac * size), axis=1) * unit)[sure]
    stopped, without_effect = (tuple(np.flatnonzero(mask).tolist()) for mask in (at_bound, idle))
    noise = None
    if of_other_lives:
        moves = np.linalg.pinv(result.jac * size) @ of_other_lives(found)
        noise = np.where(sure, moves.std(axis=1, ddof=1) * unit, np.nan)
    return LeastSquaresFit(found, errors, result.status > 0, stopped, without_effect, confounded, noise)


def _tidied(
    residuals: Residuals, found: Floats, restored: Floats, bounds: tuple[Floats, Floats], unit: Floats, size: float
) -> Floats:
    """Values that are easier to read, each step taken only if the fit is as good with it."""

    def tried(values: Floats, slack: float) -> Floats:
        if np.array_equal(values, found):
            return found
        old, new = np.linalg.norm(residuals(np.stack([found, values], axis=1)), axis=0)
        return values if new <= old * (1 + 1e-9) + slack else found

    # The search only ever approaches a bound.
    for bound in bounds:
        for near in (_NEAR_BOUND, _NEAR_BOUND**2):
            found = tried(np.where(np.abs(found - bound) < near * unit, bound, found), 0)
    short = np.clip([rounded(value, _DIGITS) for value in found], *bounds)
    found = tried(np.where(np.isin(found, bounds), found, short), _ROUNDING * size)
    return tried(np.where(np.isnan(restored), found, restored), 0)


def _differences(residuals: Residuals, here: Floats, steps: Floats) -> Floats:
    found = residuals(np.column_stack([here, here[:, None] + np.diag(steps)]))
    return (found[:, 1:] - found[:, :1]) / steps


def _slopes(residuals: Residuals, here: Floats, unit: Floats, bounds: tuple[Floats, Floats]) -> Floats:
    """Of a step function, across many of its steps. Where the model fails on one side, the other serves alone."""
    steps, count = _WIDE_STEP * np.maximum(np.abs(here), unit / 100), len(here)
    for _ in range(_WIDENINGS + 1):
        ends = [np.clip(here + sign * steps, *bounds) - here for sign in (-1, 1)]
        sides = [residuals(np.column_stack([here, here[:, None] + np.diag(end)])) for end in ends]
        if not np.isfinite(sides).all():  # one case that cannot run may have stopped the others
            cases = [[here, *(here + np.diag(end))] for end in ends]
            sides = [np.hstack([residuals(case[:, None]) for case in own]) for own in cases]
        rises = [side[:, 1:] - side[:, :1] for side in sides]
        runs = [np.where(np.isfinite(rise).all(axis=0), end, 0) for rise, end in zip(rises, ends, strict=True)]
        rise = np.where(runs[1], rises[1], 0) - np.where(runs[0], rises[0], 0)
        found = np.divide(rise, runs[1] - runs[0], out=np.zeros((len(rise), count)), where=runs[1] > runs[0])
        if (responds := found.any(axis=0)).all():
            break
        steps = np.where(responds, steps, _WIDER * steps)
    return np.asarray(found)


def _confounded(jacobian: Floats, invisible: float) -> tuple[tuple[int, ...], ...]:
    """Sets of parameters in which a change to one can be made up by the others, whatever the targets' units."""
    active = np.flatnonzero(jacobian.any(axis=0))
    if len(active) < 2:
        return ()
    scaled = jacobian[jacobian.any(axis=1)][:, active]
    for axis in (0, 1) * 10 + (0,):
        scaled = scaled / np.linalg.norm(scaled, axis=axis, keepdims=True)
    _, sizes, directions = np.linalg.svd(scaled)
    unseen = directions[int((sizes > invisible).sum()) :]
    count, member = connected_components(np.abs(unseen.T @ unseen) > 0.01, directed=False)
    sets = [tuple(active[member == number].tolist()) for number in range(count)]
    return tuple(one for one in sets if len(one) > 1)
