"""Linear, logit, probit and log-link equations, with the models of statsmodels.

Their likelihoods go to `maximise`, since their own `fit` returns figures even where no finite estimate exists.
"""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.compiler.families import REGRESSION_FAMILIES
from lifeyears.diagnostics import error, suggest
from lifeyears.diagnostics.formats import significant
from lifeyears.fitting.design import Design, build_design, flags, numbers, require_rows
from lifeyears.fitting.likelihood import Likelihood, Maximum, in_terms, maximise, sandwich
from lifeyears.fitting.result import Fit
from lifeyears.ir.definitions import Floats
from lifeyears.records import record

_VARIANCES = ("gamma", "poisson")


def fit_regression(
    family: str,
    terms: Mapping[str, ArrayLike],
    response: ArrayLike,
    weights: ArrayLike | None = None,
    variance: str | None = None,
) -> Fit:
    """`constant` is added to the terms. A `log` link takes `variance`: `gamma` (the default) or `poisson`."""
    if family not in REGRESSION_FAMILIES:
        raise error("unknown-name", f"unknown family `{family}`", hint=suggest(family, REGRESSION_FAMILIES))
    if variance is not None and family != "log":
        raise error("wrong-value", f"only the `log` family takes a variance, not `{family}`")
    outcome = numbers(response, "the response")
    design = build_design(terms, len(outcome), weights)
    if np.ptp(outcome[design.kept]) == 0:
        raise error("cannot-fit", f"the response is {significant(outcome[design.kept][0])} in every row used")
    if not find_spec("statsmodels"):
        hint = "Add it with `pip install statsmodels`. On Windows on Arm, that takes Python 3.13 or later."
        raise error("missing-extra", "a regression needs statsmodels, which is not installed", hint=hint)
    if family == "linear":
        return _linear(design, outcome[design.kept])
    if family == "log":
        return _log_link(design, outcome, variance or "gamma")
    return _binary(family, design, flags(outcome, "the response")[design.kept].astype(float))


def _linear(design: Design, outcome: Floats) -> Fit:
    from statsmodels.regression.linear_model import WLS

    fitted = WLS(outcome, design.basis, weights=design.weights, hasconst=True).fit()
    rows, count = design.basis.shape
    covariance = fitted.cov_params()
    if design.weighted:
        covariance = sandwich(fitted.normalized_cov_params, design.basis * (design.weights * fitted.resid)[:, None])
    with np.errstate(divide="ignore"):
        likelihood = float(-rows / 2 * (np.log(2 * np.pi * fitted.ssr / rows) + 1))
    return Fit(
        "linear",
        design.terms,
        *in_terms(design.to_terms, fitted.params, covariance),
        log_likelihood=likelihood,
        aic=2 * (count + 1) - 2 * likelihood,
        n=rows,
        degrees_of_freedom=np.full(count, float(rows - count)),
        notes=(
            f"Residual standard deviation {significant(np.sqrt(fitted.scale))}, which the AIC counts.",
            *design.notes(),
        ),
    )


def _binary(family: str, design: Design, outcome: Floats) -> Fit:
    from statsmodels.discrete.discrete_model import Logit

    likelihood: Likelihood = (
        _LogitLikelihood(Logit(outcome, design.basis, hasconst=True, check_rank=False), design.weights)
        if family == "logit"
        else _ProbitLikelihood(design.basis * (2 * outcome - 1)[:, None], design.weights)
    )
    found = maximise(likelihood, np.zeros(len(design.terms)), design)
    return Fit(
        family,
        design.terms,
        *in_terms(design.to_terms, found.parameters, found.covariance(design.weighted)),
        log_likelihood=found.value,
        aic=2 * len(design.terms) - 2 * found.value,
        n=len(outcome),
        events=int(outcome.sum()),
        notes=design.notes(),
    )


def _log_link(design: Design, outcome: Floats, variance: str) -> Fit:
    from statsmodels.genmod import families

    if variance not in _VARIANCES:
        raise error("unknown-name", f"unknown variance `{variance}`", hint=suggest(variance, _VARIANCES))
    require_rows((outcome < 0) & design.kept, "the response is negative", "A log link is for amounts of 0 or more.")
    gamma = variance == "gamma"
    if gamma:
        hint = "A gamma variance needs amounts above 0. Use the `poisson` variance, or fit the zeros apart (two parts)."
        require_rows((outcome == 0) & design.kept, "the response is 0", hint)
    outcome = outcome[design.kept]
    rows, count = design.basis.shape
    model, found = _generalised_linear(
        design, outcome, (families.Gamma if gamma else families.Poisson)(families.links.Log())
    )
    # Amounts are seldom as little dispersed as Poisson counts, so that covariance is always robust.
    robust = design.weighted or not gamma
    dispersion = float(model.estimate_scale(model.predict(found.parameters))) if gamma else 1.0
    likelihood = float(model.loglike(found.parameters, scale=dispersion))
    note = (
        f"Gamma variance, with Pearson dispersion {significant(dispersion)}."
        if gamma
        else "Poisson variance; robust covariance."
    )
    return Fit(
        "log",
        design.terms,
        *in_terms(design.to_terms, found.parameters, found.covariance(robust) * (1 if robust else dispersion)),
        log_likelihood=likelihood,
        aic=2 * (count + gamma) - 2 * likelihood,
        n=rows,
        notes=(note, *design.notes()),
    )


@record
class _LogitLikelihood:
    """Adds weights to a model that has none."""

    model: Any
    weights: Floats

    def value(self, parameters: Floats) -> float:
        return float(self.weights @ self.model.loglikeobs(parameters))

    def derivatives(self, parameters: Floats) -> tuple[Floats, Floats]:
        basis, curvature = self.model.exog, self.weights * self.model.hessian_factor(parameters)
        return self.model.score_obs(parameters) * self.weights[:, None], (basis.T * curvature) @ basis


@record
class _ProbitLikelihood:
    """Written out, because statsmodels floors probabilities, and so loses an outlying row's pull on the estimates."""

    signed_basis: Floats
    weights: Floats

    def value(self, parameters: Floats) -> float:
        from scipy.special import log_ndtr

        return float(self.weights @ log_ndtr(self.signed_basis @ parameters))

    def derivatives(self, parameters: Floats) -> tuple[Floats, Floats]:
        from scipy.special import erfcx

        z = self.signed_basis @ parameters
        mills = np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))
        scores = self.signed_basis * (self.weights * mills)[:, None]
        return scores, -(scores.T * (z + mills)) @ self.signed_basis


@record
class _ModelLikelihood:
    model: Any

    def value(self, parameters: Floats) -> float:
        return float(self.model.loglike(parameters, scale=1.0))

    def derivatives(self, parameters: Floats) -> tuple[Floats, Floats]:
        return self.model.score_obs(parameters, scale=1.0), self.model.hessian(parameters, scale=1.0, observed=True)


def _generalised_linear(design: Design, outcome: Floats, family: Any) -> tuple[Any, Maximum]:
    from statsmodels.genmod.generalized_linear_model import GLM

    with np.errstate(all="ignore"):
        model = GLM(outcome, design.basis, family=family, var_weights=design.weights, hasconst=True)
        start = np.zeros(len(design.terms))
        start[-1] = family.link(np.average(outcome, weights=design.weights))
        return model, maximise(_ModelLikelihood(model), start, design)
