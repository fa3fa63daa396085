"""Newton's method for a likelihood, from one start or several. Unlike a general optimiser, it tells a maximum from an
estimate running away."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from lifeyears.diagnostics import LifeyearsError, error, listing
from lifeyears.diagnostics.formats import fixed
from lifeyears.fitting.design import Design
from lifeyears.ir.definitions import Floats
from lifeyears.records import record

_ITERATIONS = 200
_LONGEST_STEP = 5.0
_SETTLED = 1e-6
_FAR = 30.0
# Parameters are scaled so that real information about any of them is of the order of the number of events.
_NO_INFORMATION = 1e-6
# Log-likelihoods that are this close are the same to the digits that are printed.
_SAME = 5e-4
# With this many rows each start is slow, and a second maximum rare.
MANY_ROWS = 5000


class Likelihood(Protocol):
    def value(self, parameters: Floats) -> float: ...

    def derivatives(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Each row's weighted score, and the Hessian of the total."""


@record
class Maximum:
    """`doubt` says why this, the highest that was found, is not the top of the likelihood."""

    parameters: Floats
    value: float
    scores: Floats
    information: Floats
    doubt: str = ""

    def covariance(self, robust: bool) -> Floats:
        inverse = np.asarray(np.linalg.inv(self.information), float)
        return sandwich(inverse, self.scores) if robust else inverse


@record
class Stopped:
    """Where a search that found no maximum had got to."""

    parameters: Floats
    value: float
    failure: LifeyearsError


def sandwich(inverse_information: Floats, scores: Floats) -> Floats:
    influence = scores @ inverse_information
    return np.asarray(influence.T @ influence * len(scores) / (len(scores) - 1))


def in_terms(to_terms: Floats, parameters: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Estimates and their covariance on the scale of the user's terms."""
    transformed = to_terms @ covariance @ to_terms.T
    return to_terms @ parameters, (transformed + transformed.T) / 2


def maximise(
    likelihood: Likelihood,
    start: Floats,
    design: Design,
    own_terms: Sequence[str] = (),
    *,
    nested: Iterable[Floats] = (),
    scattered: Iterable[Floats] = (),
    unimodal: bool = True,
) -> Maximum:
    """The highest maximum from `start`, the fits of `nested` models, and `scattered` points.

    A search never descends, so the result is as likely as every nested fit, or else has a `doubt`. A likelihood that is
    `unimodal` needs the other starts only if the first fails."""
    first = search(likelihood, start, design, own_terms)
    if unimodal and isinstance(first, Maximum):
        return first
    ends = [first, *[search(likelihood, point, design, own_terms) for point in nested]]
    agreed = all(isinstance(end, Maximum) and abs(end.value - first.value) < _SAME for end in ends)
    if not (agreed and len(ends) > 1 and len(design.basis) > MANY_ROWS):
        ends += [search(likelihood, _levelled(likelihood, point, design), design, own_terms) for point in scattered]
    top = max(end.value for end in ends)
    maxima = [end for end in ends if isinstance(end, Maximum)]
    if best := next((end for end in maxima if end.value > top - _SAME), None):
        return best
    if isinstance(first, Stopped):
        raise first.failure
    best = max(maxima, key=lambda end: end.value)
    doubt = (
        f"these estimates are only a local maximum: the log-likelihood is {fixed(best.value, 3)} here, and reaches "
        f"{fixed(top, 3)} where the estimates do not settle"
    )
    return replace(best, doubt=doubt)


def search(likelihood: Likelihood, start: Floats, design: Design, own_terms: Sequence[str] = ()) -> Maximum | Stopped:
    with np.errstate(all="ignore"):
        parameters, value, settled = start, _value(likelihood, start), False
        for _ in range(_ITERATIONS):
            scores, hessian = likelihood.derivatives(parameters)
            if not (np.isfinite(hessian).all() and np.isfinite(scores).all()):
                break
            curvature, axes = np.linalg.eigh(-hessian)
            if np.abs(curvature).min() < _NO_INFORMATION:
                return Stopped(parameters, value, _runaway(axes[:, np.abs(curvature).argmin()], design, own_terms))
            if settled and curvature.min() > 0:
                return Maximum(parameters, value, scores, -hessian)
            # Taking curvatures as positive keeps the step uphill where the likelihood is not concave.
            step = axes @ (axes.T @ scores.sum(axis=0) / np.abs(curvature))
            settled = bool(np.abs(step).max() < _SETTLED)
            if (higher := _climb(likelihood, parameters, value, step)) is None:
                break
            parameters, value = higher
        else:
            return Stopped(parameters, value, _runaway(step, design, own_terms))
    if np.abs(parameters - start).max() > _FAR:
        return Stopped(parameters, value, _runaway(parameters - start, design, own_terms))
    hint = "The data may hold too little information for this family: try one with fewer parameters, or fewer terms."
    return Stopped(parameters, value, error("cannot-fit", "the estimates did not converge", hint=hint))


def _value(likelihood: Likelihood, parameters: Floats) -> float:
    with np.errstate(all="ignore"):
        value = likelihood.value(parameters)
    return value if np.isfinite(value) else -np.inf


def _levelled(likelihood: Likelihood, point: Floats, design: Design) -> Floats:
    """With about the best constant, since a curve of another shape may otherwise be nowhere near the data."""
    constant = np.eye(len(point))[len(design.terms) - 1]
    for step in 2.0 ** np.arange(5, -6, -1):
        point = max((point, point - step * constant, point + step * constant), key=lambda at: _value(likelihood, at))
    return point


def _climb(likelihood: Likelihood, parameters: Floats, value: float, step: Floats) -> tuple[Floats, float] | None:
    length = _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
    for halvings in range(40):
        trial = parameters + step * length / 2**halvings
        reached = likelihood.value(trial)
        if np.isfinite(reached) and reached >= value - 1e-12 * (1 + abs(value)):
            return trial, reached
    return None


def _runaway(direction: Floats, design: Design, own_terms: Sequence[str]) -> LifeyearsError:
    count = len(design.terms)
    movement = np.abs(np.append(design.to_terms @ direction[:count] * design.spread, direction[count:]))
    names = [
        name for name, size in zip((*design.terms, *own_terms), movement, strict=True) if size > 0.2 * movement.max()
    ]
    if not names or set(names) & set(own_terms):
        message = f"the estimates did not converge: the data do not determine {listing(names or ['constant'])}"
        return error("cannot-fit", message, hint="Try a family with fewer parameters.")
    return error(
        "cannot-fit",
        f"{listing(names)} has no finite estimate: for some rows it predicts the outcome perfectly (separation)",
        hint="Look for a group in which nobody, or everybody, has the event. Merge it with another or drop the term.",
    )
