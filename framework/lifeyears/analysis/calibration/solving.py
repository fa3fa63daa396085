"""Bounded least squares, and what its Jacobian says of the parameters that the targets cannot pin down."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse.csgraph import connected_components

from lifeyears.analysis.calibration.unknowns import Unknown
from lifeyears.diagnostics import error
from lifeyears.ir.definitions import Floats

MOST_STEPS = 200
# Values are rounded to so many digits, unless that costs more than this share of the first misfit.
_DIGITS, _ROUNDING = 6, 1e-4
_STEP = 1e-6
_NEAR_BOUND = 1e-3
_AT_BOUND = 1e-8
# A joint change of parameters is invisible if it moves the targets by less than this share of what each does alone.
_INVISIBLE = 1e-3

# Takes a column of values for each case, and gives a column of weighted differences, or of NaN.
Misfits = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Solution:
    """The last three hold positions among the unknowns. Standard errors take each misfit to have a variance of 1."""

    values: Floats
    standard_errors: Floats | None
    converged: bool
    at_bound: tuple[int, ...]
    without_effect: tuple[int, ...]
    confounded: tuple[tuple[int, ...], ...]


def solve(misfits: Misfits, unknowns: Sequence[Unknown]) -> Solution:
    given, low, high = np.array([(one.start, one.low, one.high) for one in unknowns], dtype=float).T
    start = np.clip(given, low, high)
    unit = np.maximum(np.abs(start), np.where(np.isfinite(high - low), (high - low) / 100, 0))
    unit[unit == 0] = 1

    def values(position: Floats) -> Floats:
        # The search starts at 1 in each unit, since its first step is as long as its starting point.
        return np.asarray(np.clip(start + (position - 1) * unit, low, high))

    def slopes(position: Floats) -> Floats:
        here = values(position)
        steps = _STEP * np.maximum(unit, np.abs(here))
        steps = np.where(here + steps > high, -steps, steps)
        found = _differences(misfits, here, steps)
        if not np.isfinite(found).all():
            found = np.where(np.isfinite(found), found, _differences(misfits, here, -steps))
        return np.asarray(np.nan_to_num(found, nan=0, posinf=0, neginf=0) * unit / size)

    size = float(np.linalg.norm(misfits(start[:, None]))) or 1.0
    if not np.isfinite(size):
        raise error("wrong-value", "the model fails at the nearest values within the bounds", None, "Change them.")
    origin = np.ones(len(start))
    with np.errstate(all="ignore"):
        result = least_squares(
            lambda position: misfits(values(position)[:, None])[:, 0] / size,
            origin,
            slopes,
            (1 + (low - start) / unit, 1 + (high - start) / unit),
            x_scale="jac",
            ftol=1e-15,
            xtol=1e-6,
            gtol=1e-14,
            max_nfev=MOST_STEPS,
        )
    idle = ~result.jac.any(axis=0)
    found = _tidied(misfits, values(result.x), np.where(idle, given, np.nan), (low, high), unit, size)
    at_bound = (np.minimum(found - low, high - found) < _AT_BOUND * unit) & ~(idle & (found == given))
    confounded = _confounded(result.jac)
    errors, sure = np.full(len(found), np.nan), ~(idle | at_bound)
    sure[[at for group in confounded for at in group]] = False
    errors[sure] = (np.linalg.norm(np.linalg.pinv(result.jac * size), axis=1) * unit)[sure]
    stopped, without_effect = (tuple(np.flatnonzero(mask).tolist()) for mask in (at_bound, idle))
    return Solution(found, errors, result.status > 0, stopped, without_effect, confounded)


def _tidied(
    misfits: Misfits, found: Floats, restored: Floats, bounds: tuple[Floats, Floats], unit: Floats, size: float
) -> Floats:
    """Values that are easier to read, each step taken only if the fit is as good with it."""

    def tried(values: Floats, slack: float) -> Floats:
        if np.array_equal(values, found):
            return found
        old, new = np.linalg.norm(misfits(np.stack([found, values], axis=1)), axis=0)
        return values if new <= old * (1 + 1e-9) + slack else found

    # The search only ever approaches a bound.
    for bound in bounds:
        for near in (_NEAR_BOUND, _NEAR_BOUND**2):
            found = tried(np.where(np.abs(found - bound) < near * unit, bound, found), 0)
    rounded = np.clip([float(f"{value:.{_DIGITS}g}") for value in found], *bounds)
    found = tried(np.where(np.isin(found, bounds), found, rounded), _ROUNDING * size)
    return tried(np.where(np.isnan(restored), found, restored), 0)


def _differences(misfits: Misfits, here: Floats, steps: Floats) -> Floats:
    found = misfits(np.column_stack([here, here[:, None] + np.diag(steps)]))
    return (found[:, 1:] - found[:, :1]) / steps


def _confounded(jacobian: Floats) -> tuple[tuple[int, ...], ...]:
    """Sets of parameters in which a change to one can be made up by the others, whatever the targets' units."""
    active = np.flatnonzero(jacobian.any(axis=0))
    if len(active) < 2:
        return ()
    scaled = jacobian[jacobian.any(axis=1)][:, active]
    for axis in (0, 1) * 10 + (0,):
        scaled = scaled / np.linalg.norm(scaled, axis=axis, keepdims=True)
    _, sizes, directions = np.linalg.svd(scaled)
    unseen = directions[int((sizes > _INVISIBLE).sum()) :]
    count, member = connected_components(np.abs(unseen.T @ unseen) > 0.01, directed=False)
    sets = [tuple(active[member == number].tolist()) for number in range(count)]
    return tuple(one for one in sets if len(one) > 1)
