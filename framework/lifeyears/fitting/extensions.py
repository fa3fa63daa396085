"""Survival fits beyond the plain families: terms on the shape, a cured share, relative survival, and splines on any
scale. Each row's likelihood depends on a few linear predictors, and only those are differenced."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import field, replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from lifeyears.compiler.families import CURE, FAMILIES, SPLINE
from lifeyears.diagnostics import LifeyearsError, error
from lifeyears.fitting.design import Design, FollowUp, build_design, orthogonalised
from lifeyears.fitting.flexible import spline_basis, warn_of_rising
from lifeyears.fitting.likelihood import in_terms, maximise
from lifeyears.fitting.result import Fit
from lifeyears.fitting.survival import STEP, fit_survival, log_forms
from lifeyears.ir.definitions import Floats
from lifeyears.records import record

Columns = Mapping[str, Floats]
_CONSTANT = "constant"


@record
class SurvivalModel:
    """What a fitted curve is made of. `knots` are in log time, and `cure` is `mixture` or `nonmixture`."""

    family: str
    parameterisation: str
    knots: tuple[float, ...] = ()
    cure: str | None = None

    @classmethod
    def of(cls, fit: Fit) -> "SurvivalModel":
        return cls(fit.family, fit.parameterisation or "", fit.knots, fit.cure)

    @property
    def own_terms(self) -> tuple[str, ...]:
        """The first is the shape. The cured share is not among them."""
        if self.family == SPLINE:
            return tuple(f"gamma{i}" for i in range(1, len(self.knots)))
        return log_forms(self.family, self.parameterisation).own_terms

    def predictors(self, own: Mapping[str, Floats], t: Floats) -> list[Floats]:
        """From the linear predictor (`constant`) and the family's own terms, each a value or a row of a matrix for
        each time. A spline has two: its value, and its slope in log time."""
        cure = [own[CURE]] if self.cure else []
        if self.family != SPLINE:
            return [own[_CONSTANT], *[own[term] for term in self.own_terms], *cure]
        gammas = np.array([own[term] for term in self.own_terms])
        value, slope = [
            np.einsum("nk,kn...->n...", spline_basis(np.log(t), self.knots, slope), gammas) for slope in (False, True)
        ]
        return [own[_CONSTANT] + value, slope, *cure]

    def log_survival(self, t: Floats, predictors: Sequence[Floats]) -> Floats:
        if not self.cure:
            return self._uncured(t, predictors)
        uncured, log_cured = self._uncured(t, predictors[:-1]), -np.logaddexp(0, -predictors[-1])
        if self.cure == "mixture":
            return np.asarray(np.logaddexp(log_cured, log_cured - predictors[-1] + uncured))
        return np.asarray(-log_cured * np.expm1(uncured))

    def log_density(self, t: Floats, predictors: Sequence[Floats]) -> Floats:
        if not self.cure:
            return self._uncured_density(t, predictors)
        density, logit = self._uncured_density(t, predictors[:-1]), predictors[-1]
        if self.cure == "mixture":
            return np.asarray(density - np.logaddexp(0, logit))
        return np.asarray(density + np.log(np.logaddexp(0, -logit)) + self.log_survival(t, predictors))

    def _uncured(self, t: Floats, predictors: Sequence[Floats]) -> Floats:
        from scipy.special import log_ndtr

        if self.family != SPLINE:
            return log_forms(self.family, self.parameterisation).log_survival(t, *predictors)
        eta = predictors[0]
        if self.parameterisation == "normal":
            return np.asarray(log_ndtr(-eta))
        return np.asarray(-np.exp(eta) if self.parameterisation == "hazard" else -np.logaddexp(0, eta))

    def _uncured_density(self, t: Floats, predictors: Sequence[Floats]) -> Floats:
        if self.family != SPLINE:
            return log_forms(self.family, self.parameterisation).log_density(t, *predictors)
        eta, slope = predictors
        if self.parameterisation == "normal":
            return np.asarray(np.log(slope / t) - (eta**2 + np.log(2 * np.pi)) / 2)
        power = 1 if self.parameterisation == "hazard" else 2
        return np.asarray(np.log(slope / t) + eta + power * self._uncured(t, predictors))


def own_values(fit: Fit, columns: Columns, rows: int) -> dict[str, Floats]:
    """The linear predictor, as `constant`, and each of the family's own terms, for rows with these terms."""
    owns = (_CONSTANT, *SurvivalModel.of(fit).own_terms, *[CURE] * bool(fit.cure))
    values = {own: np.zeros(rows) for own in owns}
    for term, estimate in zip(fit.terms, fit.estimates, strict=True):
        own, _, covariate = (_CONSTANT, "", term) if term in columns else term.partition(":")
        values[own] += estimate * (columns[covariate] if covariate else 1)
    return values


@record
class Covariates:
    """The terms of the linear predictor, of the shape, and of the cured share."""

    location: Columns
    shape: Columns = field(default_factory=dict)
    cure: Columns = field(default_factory=dict)


@record
class _Part:
    """Some rows' contributions, of one kind: `event`, `censored` or `entry`. `matrices` give their predictors."""

    kind: str
    rows: NDArray[np.intp]
    time: Floats
    matrices: Floats


@record
class _Likelihood:
    model: SurvivalModel
    parts: Sequence[_Part]
    weights: Floats
    background: Floats | None

    def _rows(self, part: _Part, predictors: Floats) -> Floats:
        given, weights = list(predictors), self.weights[part.rows]
        if part.kind != "event":
            return (-weights if part.kind == "entry" else weights) * self.model.log_survival(part.time, given)
        density = self.model.log_density(part.time, given)
        if self.background is not None:
            expected = np.log(self.background[part.rows]) + self.model.log_survival(part.time, given)
            # Where the excess hazard is negative there is no density, and so no likelihood.
            density = np.logaddexp(density, expected)
        return np.asarray(weights * density)

    def value(self, parameters: Floats) -> float:
        return float(sum(self._rows(part, part.matrices @ parameters).sum() for part in self.parts))

    def derivatives(self, parameters: Floats) -> tuple[Floats, Floats]:
        scores, hessian = np.zeros((len(self.weights), len(parameters))), np.zeros((len(parameters),) * 2)
        for part in self.parts:
            own, curvature = self._derivatives(part, part.matrices @ parameters)
            scores[part.rows] += own
            hessian += curvature
        return scores, hessian

    def _derivatives(self, part: _Part, predictors: Floats) -> tuple[Floats, Floats]:
        centre, axes, matrices = self._rows(part, predictors), np.eye(len(predictors)), part.matrices

        def differences(shift: Floats) -> tuple[Floats, Floats]:
            up, down = (self._rows(part, predictors + step * shift[:, None]) for step in (STEP, -STEP))
            return (up - down) / (2 * STEP), (up - 2 * centre + down) / STEP**2

        first, second = zip(*map(differences, axes), strict=True)
        hessian = sum((matrix.T * own) @ matrix for matrix, own in zip(matrices, second, strict=True))
        for i, j in combinations(range(len(axes)), 2):
            mixed = (differences(axes[i] + axes[j])[1] - second[i] - second[j]) / 2
            block = (matrices[i].T * mixed) @ matrices[j]
            hessian = hessian + block + block.T
        return np.einsum("kn,knp->np", first, matrices), np.asarray(hessian)


def fit_extended(
    model: SurvivalModel,
    covariates: Covariates,
    follow_up: FollowUp,
    weights: Floats | None = None,
    background: Floats | None = None,
) -> Fit:
    """Every row must have time at risk and a weight. With `background`, the population's hazard at each row's exit,
    the curve is relative survival, and the likelihood leaves out the population's own survival."""
    follow_up.require_events()
    rows, owns = len(follow_up.time), (*model.own_terms, *[CURE] * bool(model.cure))
    given = {**dict.fromkeys(model.own_terms[:1], covariates.shape), CURE: covariates.cure}
    design = build_design(covariates.location, rows, weights, owns)
    designs = {_CONSTANT: design} | {own: build_design(given.get(own, {}), rows, weights, owns) for own in owns}
    names = list(design.terms)
    names += [own if term == _CONSTANT else f"{own}:{term}" for own in owns for term in designs[own].terms]
    to_terms, columns = _scaled(model, designs, follow_up, names)
    parts = [
        _Part(kind, at, t[at], np.array(model.predictors({own: m[at] for own, m in columns.items()}, t[at])))
        for kind, flags, t in (
            ("event", follow_up.event, follow_up.time),
            ("censored", ~follow_up.event, follow_up.time),
            ("entry", follow_up.entry > 0, follow_up.entry),
        )
        if len(at := np.flatnonzero(flags))
    ]
    first, *others = [
        np.asarray(np.linalg.solve(to_terms, [start.get(name, 0.0) for name in names]), float)
        for start in _starts(model, covariates.location, follow_up, weights)
    ]
    likelihood = _Likelihood(model, parts, design.weights, background)
    try:
        found = maximise(likelihood, first, design, names[len(design.terms) :], nested=others, unimodal=False)
    except LifeyearsError as failure:
        if CURE not in (cause := failure.problems[0].message):
            raise
        hint = (
            "A cured share needs a plateau in the survival of each arm. If there is none, fit without `--cure-model`."
        )
        raise error("cannot-fit", cause, hint=hint) from None
    fit = Fit(
        model.family,
        tuple(names),
        *in_terms(to_terms, found.parameters, found.covariance(design.weighted)),
        log_likelihood=found.value,
        aic=2 * len(names) - 2 * found.value,
        n=rows,
        events=int(follow_up.event.sum()),
        parameterisation=model.parameterisation,
        knots=model.knots,
        notes=design.notes(),
        doubt=found.doubt,
        cure=model.cure,
    )
    if model.family == SPLINE:
        values = own_values(fit, {**covariates.location, **covariates.shape, **covariates.cure}, rows)
        gammas = np.array([values[own] for own in model.own_terms])
        warn_of_rising(model.knots, gammas[:, gammas[0].argmin()], model.parameterisation)
    return fit


def _scaled(
    model: SurvivalModel, designs: Mapping[str, Design], follow_up: FollowUp, names: Sequence[str]
) -> tuple[Floats, dict[str, Floats]]:
    """The matrix that takes well-scaled parameters to the terms, and those that take them to each of the family's
    own terms in each row."""
    from scipy.linalg import block_diag

    per_time = () if model.family == SPLINE else FAMILIES[model.family].per_time
    to_terms = block_diag(*[d.to_terms / (follow_up.time.mean() if o in per_time else 1) for o, d in designs.items()])
    ends = np.cumsum([len(design.terms) for design in designs.values()])
    mixed = np.eye(len(names))
    if model.family == SPLINE:
        raw, at = spline_basis(np.log(follow_up.time), model.knots), [names.index(own) for own in model.own_terms]
        means, spread = raw.mean(axis=0), raw.std(axis=0)
        mixing = orthogonalised((raw - means) / spread, model.own_terms)[1] / spread[:, None]
        mixed[np.ix_(at, at)], mixed[names.index(_CONSTANT), at] = mixing, -means @ mixing
    columns = {}
    for (own, design), end in zip(designs.items(), ends, strict=True):
        scale = follow_up.time.mean() if own in per_time else 1
        columns[own] = design.basis @ mixed[end - len(design.terms) : end] / scale
    return to_terms @ mixed, columns


def _starts(
    model: SurvivalModel, terms: Columns, follow_up: FollowUp, weights: Floats | None
) -> Iterator[dict[str, float]]:
    """Values of the terms: the plain fit and a crude curve, with few cured; and the curve of those who had the event,
    with the others cured."""
    fitted = _plain(model, terms, follow_up, weights)
    for start in (*[fitted] * bool(fitted), _crude(model, follow_up)):
        yield start | {CURE: -2.0}
    if model.cure:
        ended = follow_up.only(follow_up.event)
        start = _plain(model, {}, ended, None) or _crude(model, ended)
        logit = float(np.log((np.sum(~follow_up.event) + 1) / np.sum(follow_up.event)))
        yield from (start | {CURE: logit - less} for less in (0, 1))


def _plain(model: SurvivalModel, terms: Columns, follow_up: FollowUp, weights: Floats | None) -> dict[str, float]:
    if model.family != SPLINE:
        with suppress(LifeyearsError):
            time, event, entry = follow_up.time, follow_up.event, follow_up.entry
            fit = fit_survival(model.family, terms, time, event, entry, weights, model.parameterisation)
            return dict(zip(fit.terms, fit.estimates.tolist(), strict=True))
    return {}


def _crude(model: SurvivalModel, follow_up: FollowUp) -> dict[str, float]:
    """About the exponential curve without terms."""
    log_rate = follow_up.log_crude_rate(np.ones(len(follow_up.time)))
    if model.family == SPLINE:
        slope = 0.6 if model.parameterisation == "normal" else 1.0
        return {_CONSTANT: slope * log_rate, "gamma1": slope}
    own = {term: FAMILIES[model.family].start.get(term, 0.0) for term in model.own_terms}
    predictors = [np.array([0.0, 1.0]), *[np.full(2, value) for value in own.values()]]
    lower, higher = replace(model, cure=None).log_survival(np.ones(2), predictors)
    # In an accelerated failure time, a higher linear predictor means longer survival.
    return {_CONSTANT: -log_rate if higher > lower else log_rate, **own}
