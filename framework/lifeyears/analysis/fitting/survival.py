"""Parametric survival equations, with censoring, delayed entry and sampling weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.analysis.fitting.design import Design, build_design, require_rows, sampling_weights
from lifeyears.analysis.fitting.families import FAMILIES, Family
from lifeyears.analysis.fitting.flexible import fit_spline, place_knots
from lifeyears.analysis.fitting.follow_up import FollowUp
from lifeyears.analysis.fitting.likelihood import Maximum, in_terms, maximise
from lifeyears.analysis.fitting.result import Fit, Floats
from lifeyears.compiler.families import FAMILIES as LANGUAGE_FAMILIES
from lifeyears.diagnostics import error, suggest

_SPLINE = "royston_parmar"
SURVIVAL_FAMILIES = (*FAMILIES, _SPLINE)
DEFAULT_INNER_KNOTS = 2
# Central differences at this step give first and second derivatives to about eight digits.
_STEP = 1e-4


def fit_survival(
    family: str,
    terms: Mapping[str, ArrayLike],
    time: ArrayLike,
    event: ArrayLike,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    parameterisation: str | None = None,
    knots: int | Sequence[float] | None = None,
) -> Fit:
    """`constant` is added to the terms. `knots` is a count of inner knots, or all the knots in log time."""
    parameterisation = _parameterisation(family, parameterisation)
    if knots is not None and family != _SPLINE:
        raise error("wrong-value", f"only `{_SPLINE}` takes knots, not `{family}`")
    follow_up = FollowUp.checked(time, event, entry)
    rows = len(follow_up.time)
    kept = sampling_weights(weights, rows) > 0
    hint = "Leave out rows with no follow-up, or give them a short one."
    require_rows((follow_up.time == follow_up.entry) & kept, "the time at risk is 0", hint)
    follow_up = follow_up.only(kept)
    follow_up.require_events()
    placed: tuple[float, ...] = ()
    if family == _SPLINE:
        placed = place_knots(follow_up, DEFAULT_INNER_KNOTS if knots is None else knots)
        own_terms = tuple(f"gamma{i}" for i in range(1, len(placed)))
        design = build_design(terms, rows, weights, own_terms)
        found, to_terms = fit_spline(design, follow_up, placed, own_terms)
    else:
        own_terms = FAMILIES[family][parameterisation].own_terms
        design = build_design(terms, rows, weights, own_terms)
        found, to_terms = _fit_family(FAMILIES[family][parameterisation], design, follow_up)
    return Fit(
        family,
        (*design.terms, *own_terms),
        *in_terms(to_terms, found.parameters, found.covariance(design.weighted)),
        log_likelihood=found.value,
        aic=2 * len(to_terms) - 2 * found.value,
        n=len(follow_up.time),
        events=int(follow_up.event.sum()),
        parameterisation=parameterisation,
        knots=placed,
        notes=design.notes(),
    )


def _parameterisation(family: str, asked: str | None) -> str:
    """The usual name of the parameterisation, which may be asked for by any name that the language has for it."""
    if family not in SURVIVAL_FAMILIES:
        raise error("unknown-name", f"unknown family `{family}`", hint=suggest(family, SURVIVAL_FAMILIES))
    offered = list(FAMILIES.get(family, ["hazard"]))
    usual = next((form.names[0] for form in LANGUAGE_FAMILIES.get(family, ()) if asked in form.names), asked)
    if usual is not None and usual not in offered:
        message = f"`{family}` cannot be fitted in the parameterisation `{asked}`"
        raise error("unknown-name", message, hint=suggest(usual, offered))
    return usual or offered[0]


@dataclass(frozen=True)
class _FamilyLikelihood:
    """A row depends only on its linear predictor and the family's own terms, so only those few are differenced."""

    family: Family
    design: Design
    follow_up: FollowUp
    own_scale: Floats

    def _rows(self, xb: Floats, scaled: Floats) -> Floats:
        own = scaled * self.own_scale
        time, event, entry = self.follow_up.time, self.follow_up.event, self.follow_up.entry
        rows = np.empty(len(time))
        rows[event] = self.family.log_density(time[event], xb[event], *own)
        rows[~event] = self.family.log_survival(time[~event], xb[~event], *own)
        late = entry > 0
        rows[late] -= self.family.log_survival(entry[late], xb[late], *own)
        return rows * self.design.weights

    def value(self, parameters: Floats) -> float:
        count = len(self.design.terms)
        return float(self._rows(self.design.basis @ parameters[:count], parameters[count:]).sum())

    def derivatives(self, parameters: Floats) -> tuple[Floats, Floats]:
        basis, count = self.design.basis, len(self.design.terms)
        xb, own = basis @ parameters[:count], parameters[count:]
        centre = self._rows(xb, own)

        def differences(shift: Floats) -> tuple[Floats, Floats]:
            up, down = (self._rows(xb + step[0], own + step[1:]) for step in (shift * _STEP, -shift * _STEP))
            return (up - down) / (2 * _STEP), (up - 2 * centre + down) / _STEP**2

        axes = np.eye(1 + len(own))
        first, second = zip(*map(differences, axes), strict=True)
        columns = [basis, *[np.ones((len(xb), 1))] * len(own)]
        blocks = {(i, i): (column.T * second[i]) @ column for i, column in enumerate(columns)}
        for i, j in combinations(range(len(axes)), 2):
            mixed = (differences(axes[i] + axes[j])[1] - second[i] - second[j]) / 2
            blocks[i, j] = (columns[i].T * mixed) @ columns[j]
            blocks[j, i] = blocks[i, j].T
        hessian = np.block([[blocks[i, j] for j in range(len(axes))] for i in range(len(axes))])
        return np.hstack([column * slope[:, None] for column, slope in zip(columns, first, strict=True)]), hessian


def _fit_family(family: Family, design: Design, follow_up: FollowUp) -> tuple[Maximum, Floats]:
    """Starts from the exponential fit, which most families contain."""
    count = len(design.terms)
    start = np.zeros(count)
    start[-1] = follow_up.log_crude_rate(design.weights)
    exponential = _FamilyLikelihood(FAMILIES["exponential"]["ph"], design, follow_up, np.ones(0))
    start = maximise(exponential, start, design).parameters * (-1 if family.accelerated else 1)
    start = np.append(start, [float(name == "q") for name in family.own_terms])
    # Gompertz's `gamma` is per unit of time, whatever that is.
    own_scale = np.array([1 / follow_up.time.mean() if name == "gamma" else 1.0 for name in family.own_terms])
    to_terms = np.diag(np.append(np.ones(count), own_scale))
    to_terms[:count, :count] = design.to_terms
    return maximise(_FamilyLikelihood(family, design, follow_up, own_scale), start, design, family.own_terms), to_terms
