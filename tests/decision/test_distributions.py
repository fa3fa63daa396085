"""Each way to write a distribution, against SciPy's distribution with parameters that are worked out here."""

import math

import numpy as np
import pytest
from scipy import special, stats

import lifeyears
from support import write_model

DRAWS = 20_000
LOG_SD = math.log(0.89 / 0.55) / 3.92
WAYS = {
    "value: 5, distribution: normal, se: 2": stats.norm(5, 2),
    "value: 5, distribution: normal, interval: [1.08, 8.92]": stats.norm(5, 2),
    "value: 4, distribution: lognormal, se: 3": stats.lognorm(math.sqrt(math.log(25 / 16)), scale=16 / 5),
    "value: 0.7, distribution: lognormal, interval: [0.55, 0.89]": stats.lognorm(LOG_SD, scale=0.7),
    "value: 0.7, distribution: lognormal, se_log: 0.5": stats.lognorm(0.5, scale=0.7),
    "value: 0.7, distribution: lognormal, se_log: 0.5, centre: mean": stats.lognorm(0.5, scale=0.7 / math.exp(0.125)),
    "distribution: lognormal, meanlog: 1, sdlog: 0.3": stats.lognorm(0.3, scale=math.e),
    "value: 0.2, distribution: beta, se: 0.1": stats.beta(3, 12),
    "value: 0.2, distribution: beta, interval: [0.004, 0.396]": stats.beta(3, 12),
    "value: 0.2, distribution: beta, sample_size: 15": stats.beta(3, 12),
    "distribution: beta, alpha: 3, beta: 12": stats.beta(3, 12),
    "value: 200, distribution: gamma, se: 100": stats.gamma(4, scale=50),
    "value: 200, distribution: gamma, interval: [4, 396]": stats.gamma(4, scale=50),
    "value: 200, distribution: gamma, shape: 4": stats.gamma(4, scale=50),
    "distribution: gamma, shape: 4, scale: 50": stats.gamma(4, scale=50),
    "distribution: gamma, shape: 4, rate: 0.02": stats.gamma(4, scale=50),
    "distribution: uniform, min: 2, max: 7": stats.uniform(2, 5),
    "value: 3, distribution: triangular, min: 2, max: 7": stats.triang(0.2, 2, 5),
}


def drawn(tmp_path, text, **options):
    return lifeyears.load(write_model(tmp_path, f"name: Draws\n{text}")).psa(draws=DRAWS, table="draws", **options)


def follows(values, distribution):
    return stats.kstest(values, distribution.cdf).pvalue > 1e-4


@pytest.mark.parametrize("way", WAYS)
def test_draws_and_limits(tmp_path, way):
    frame = drawn(tmp_path, f"parameters: {{x: {{{way}}}}}\noutcomes: [x]")
    assert follows(frame["x"], WAYS[way])
    assert frame["x"].equals(frame["parameter.x"])
    row = lifeyears.load(tmp_path / "model.yaml").sensitivity(outcome="x").iloc[0]
    assert [row.low, row.high] == [row.at_low, row.at_high] == pytest.approx(WAYS[way].ppf([0.025, 0.975]), rel=1e-9)


def test_logitnormal(tmp_path):
    frame = drawn(
        tmp_path, "parameters: {x: {value: 0.5, distribution: logitnormal, interval: [0.2, 0.8]}}\noutcomes: [x]"
    )
    assert follows(special.logit(frame["x"]), stats.norm(0, math.log(16) / 3.92))


def test_poisson(tmp_path):
    counts = drawn(tmp_path, "parameters: {x: {value: 3, distribution: poisson}}\noutcomes: [x]")["x"]
    assert [(counts == k).mean() for k in range(8)] == pytest.approx(stats.poisson(3).pmf(range(8)), abs=0.012)


@pytest.mark.parametrize("way", ["counts: n", "value: n / 10, sample_size: 10"])
def test_dirichlet(tmp_path, way):
    text = f"""dimensions: {{to: [a, b, c, d]}}
parameters:
  n: {{by: [to], values: [2, 3, 5, 0]}}
  p: {{distribution: dirichlet, over: to, {way}}}
"""
    frame = drawn(tmp_path, text + "formulas: {one: 'sum(p, over = to)'}\noutcomes: [one]", outcome="p", by="to")
    shares = frame.pivot(index="draw", columns="to", values="p")
    np.testing.assert_allclose(shares.sum(axis=1), 1, rtol=1e-12)
    assert all(follows(shares[to], stats.beta(n, 10 - n)) for to, n in zip("abc", (2, 3, 5), strict=True))
    assert (shares["d"] == 0).all()
    assert shares["a"].cov(shares["b"]) == pytest.approx(-2 * 3 / (100 * 11), rel=0.08)


@pytest.mark.parametrize(("sharing", "correlation"), [("", 0), (", draw_per: []", 1)])
def test_cells_are_independent_unless_they_share_a_draw(tmp_path, sharing, correlation):
    text = f"""dimensions: {{sex: [men, women]}}
parameters: {{x: {{by: [sex], values: [1, 5], distribution: normal, se: 2{sharing}}}}}
formulas: {{both: 'sum(x, over = sex)'}}
outcomes: [both]"""
    frame = drawn(tmp_path, text)
    assert follows(frame["parameter.x[women]"], stats.norm(5, 2))
    assert frame["parameter.x[men]"].corr(frame["parameter.x[women]"]) == pytest.approx(correlation, abs=0.03)
