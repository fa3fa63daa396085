"""Against the reference fits of NHANES 2005-2006, and a cohort simulated from published coefficients."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lifeyears.analysis.fitting import SURVIVAL_FAMILIES, fit_regression, fit_survival
from support import shared


@pytest.fixture(scope="module")
def people():
    frame = pd.read_csv(shared("real/cohorts/nhanes_2005_2006.csv"))
    return frame.assign(age=frame.RIDAGEYR, female=frame.RIAGENDR == 2, cvd=frame.UCOD_LEADING.isin([1, 5]))


def assert_matches(fit, model):
    expected = pd.read_csv(shared("real/fits.csv")).set_index("model").loc[model]
    expected = expected.replace({"intercept": "constant"}).set_index("term").loc[list(fit.terms)]
    np.testing.assert_allclose(fit.estimates, expected.coefficient, rtol=1e-6)
    np.testing.assert_allclose(fit.table()["se"], expected.standard_error, rtol=2e-6)
    assert fit.log_likelihood == pytest.approx(expected.log_likelihood.iloc[0], abs=1e-5)
    np.testing.assert_equal([fit.n, fit.events or np.nan], [expected.n.iloc[0], expected.events.iloc[0]])


@pytest.mark.parametrize("cause", ["cvd", "other"])
def test_gompertz(people, cause):
    rows = people.query("ELIGSTAT == 1 and PERMTH_EXM > 0")
    event = (rows.MORTSTAT == 1) & (rows.cvd == (cause == "cvd"))
    fit = fit_survival("gompertz", dict(rows[["age", "female"]]), rows.PERMTH_EXM / 12, event)
    assert_matches(fit, f"gompertz_{cause}_death")


def test_probit(people):
    rows = people[people.DIQ010.isin([1, 2, 3])]
    assert_matches(fit_regression("probit", dict(rows[["age", "female"]]), rows.DIQ010 == 1), "probit_diabetes")


def test_linear_with_a_spline(people):
    rows = people.dropna(subset="BPXSY1")
    cube = {knot: np.maximum(rows.age - knot, 0) ** 3 for knot in (25, 40, 55, 75)}
    s1, s2 = ((cube[k] - cube[55] * (75 - k) / 20 + cube[75] * (55 - k) / 20) / 50**2 for k in (25, 40))
    terms = {"age": rows.age, "age_s1": s1, "age_s2": s2, "female": rows.female}
    assert_matches(fit_regression("linear", terms, rows.BPXSY1), "ols_sbp_spline")


def test_every_family_fits_real_data_on_the_scale_of_age_and_none_beats_one_that_contains_it(people):
    rows = people.query("ELIGSTAT == 1 and PERMTH_EXM > 0")
    data = ({"female": rows.female}, rows.age + rows.PERMTH_EXM / 12, rows.MORTSTAT, rows.age, rows.WTMEC2YR)
    best = {family: fit_survival(family, *data).log_likelihood for family in SURVIVAL_FAMILIES}
    assert best["generalised_gamma"] > max(best["weibull"], best["lognormal"], best["gamma"])
    assert best["royston_parmar"] > best["weibull"] > best["exponential"] < best["gompertz"]


@pytest.mark.parametrize("sex", ["men", "women"])
def test_competing_gompertz_equations_are_recovered(sex):
    published = pd.read_csv(shared("scotland/inputs/first_event.csv")).set_index("sex").loc[sex]
    causes = {event: rows.set_index("term").estimate for event, rows in published.groupby("event")}
    random, n = np.random.default_rng(1), 60_000
    terms = {
        "age": random.uniform(30, 74, n),
        "simd": random.uniform(1, 80, n),
        "diabetes": random.random(n) < 0.05,
        "family_history": random.random(n) < 0.3,
        "cigarettes": random.uniform(0, 30, n) * (random.random(n) < 0.4),
        "sbp": random.normal(133, 20, n),
        "total_cholesterol": random.normal(6.3, 1.2, n),
        "hdl": random.normal(1.5, 0.35, n),
    }
    times = []
    for b in causes.values():
        rate = np.exp(b["constant"] + sum(b[name] * values for name, values in terms.items()))
        times.append(np.log1p(b["gamma"] * random.exponential(size=n) / rate) / b["gamma"])
    times = np.array([*times, random.uniform(15, 25, n)])
    for i, b in enumerate(causes.values()):
        fit = fit_survival("gompertz", terms, times.min(axis=0), times.argmin(axis=0) == i)
        assert fit.terms == tuple(b.index)
        miss = fit.estimates - b.to_numpy()
        assert miss @ np.linalg.solve(fit.covariance, miss) < stats.chi2.ppf(0.999, len(b))
        assert fit.standard_errors[0] < 0.1 * b["age"]
