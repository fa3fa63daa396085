"""Every family and parameterisation, against SciPy's distributions."""

from math import exp, log

import numpy as np
import pytest
from scipy import special, stats

import lifeyears
from support import write_model

XB, A = 0.4, 0.3  # the linear predictor, and the family's own term


def generalised_gamma(q):
    return stats.gengamma(1 / q**2, q / exp(A), scale=exp(XB) * (q**2) ** (exp(A) / q))


SURVIVAL = [
    ("exponential", "stata", {}, stats.expon(scale=exp(-XB))),
    ("exponential", "survreg", {}, stats.expon(scale=exp(XB))),
    ("weibull", "stata", {"ln_p": A}, stats.weibull_min(exp(A), scale=exp(-XB / exp(A)))),
    ("weibull", "flexsurv", {"log_shape": A}, stats.weibull_min(exp(A), scale=exp(XB))),
    ("weibull", "survreg", {"Log(scale)": A}, stats.weibull_min(exp(-A), scale=exp(XB))),
    ("gompertz", "flexsurv", {"gamma": A}, stats.gompertz(exp(XB) / A, scale=1 / A)),
    ("lognormal", "stata", {"/lnsigma": A}, stats.lognorm(exp(A), scale=exp(XB))),
    ("loglogistic", "flexsurv", {"log_shape": A}, stats.fisk(exp(A), scale=exp(XB))),
    ("loglogistic", "stata", {"lngamma": A}, stats.fisk(exp(-A), scale=exp(XB))),
    ("gamma", "flexsurv", {"log_shape": A}, stats.gamma(exp(A), scale=exp(-XB))),
    ("generalised_gamma", "flexsurv", {"log_sigma": A, "q": 0.7}, generalised_gamma(0.7)),
    ("generalised_gamma", "stata", {"lnsigma": A, "kappa": -0.5}, generalised_gamma(-0.5)),
    ("generalised_gamma", "stata", {"lnsigma": A, "kappa": 0}, stats.lognorm(exp(A), scale=exp(XB))),
    ("royston_parmar", "hazard", {"gamma1": 1.5, "gamma2": 0}, stats.weibull_min(1.5, scale=exp(-XB / 1.5))),
    ("royston_parmar", "odds", {"gamma1": 1.5, "gamma2": 0}, stats.fisk(1.5, scale=exp(-XB / 1.5))),
    ("royston_parmar", "normal", {"gamma1": 1.5, "gamma2": 0}, stats.lognorm(1 / 1.5, scale=exp(-XB / 1.5))),
]


def curve(tmp_path, equation):
    text = f"""
        inputs: {{x: 2}}
        equations: {{e: {equation}}}
        formulas: {{s: e.survival(2.5), h: e.hazard(2.5), left: "share_in('alive', at = 3)"}}
        outcomes: [s, h, left]
        cohort:
          cycles: 6
          cycle_length: 6 months
          start: {{alive: 1}}
          states: {{alive: {{to: {{dead: e.probability(time)}}}}, dead: {{dead: true}}}}
    """
    return list(lifeyears.load(write_model(tmp_path, text)).run().iloc[0][["s", "h", "left"]])


def fitted(family, form, own, more=""):
    knots = "knots: [-1, 0.5, 2], " * (family == "royston_parmar")
    values = {"constant": XB - 0.2, "x": 0.1, **own}
    return (
        f"{{family: {family}, parameterisation: {form}, {knots}{more}terms: [x], coefficients: {{values: {values}}}}}"
    )


@pytest.mark.parametrize(("family", "form", "own", "known"), SURVIVAL)
def test_survival_families(tmp_path, family, form, own, known):
    expected = [known.sf(2.5), known.pdf(2.5) / known.sf(2.5), known.sf(3)]
    assert curve(tmp_path, fitted(family, form, own)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("family", "form", "own", "known"), [SURVIVAL[2], SURVIVAL[5], SURVIVAL[6]])
def test_hazard_ratio(tmp_path, family, form, own, known):
    expected = [known.sf(2.5) ** 0.6, 0.6 * known.pdf(2.5) / known.sf(2.5), known.sf(3) ** 0.6]
    assert curve(tmp_path, fitted(family, form, own, "hazard_ratio: 0.6, ")) == pytest.approx(expected, rel=1e-9)


def test_royston_parmar_spline(tmp_path):
    x = log(2.5)
    basis, slope = (x - 0.5) ** 3 - 0.5 * (x + 1) ** 3, 3 * (x - 0.5) ** 2 - 1.5 * (x + 1) ** 2
    cumulative = exp(XB + 1.5 * x + 0.1 * basis)
    found = curve(tmp_path, fitted("royston_parmar", "hazard", {"gamma1": 1.5, "gamma2": 0.1}))
    assert found[:2] == pytest.approx([exp(-cumulative), cumulative * (1.5 + 0.1 * slope) / 2.5])


def test_custom_curve_gets_its_hazard(tmp_path):
    found = curve(tmp_path, '{family: custom, survival: "0.3 + 0.7 * exp(-x * min(t, 9)^2 / 10)"}')
    survival = 0.3 + 0.7 * exp(-1.25)
    assert found == pytest.approx([survival, 0.7 * exp(-1.25) / survival, 0.3 + 0.7 * exp(-1.8)])


@pytest.mark.parametrize(
    ("family", "link"), [("linear", float), ("logit", special.expit), ("probit", stats.norm.cdf), ("log", np.exp)]
)
def test_regressions(tmp_path, family, link):
    text = f"""
        inputs: {{x: 3}}
        equations:
          e:
            family: {family}
            terms: {{squared: x^2}}
            coefficients: {{values: {{(Intercept): -0.5, squared: 0.1}}}}
        outcomes: [e]
    """
    assert lifeyears.load(write_model(tmp_path, text)).run().e[0] == pytest.approx(link(0.4))
