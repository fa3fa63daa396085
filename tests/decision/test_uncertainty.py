import math

import numpy as np
import pytest
from scipy import stats

from lifeyears.analysis.cea.comparison import Sample, acceptability, summarise_draws, threshold_grid
from lifeyears.analysis.voi.evpi import evpi, evppi, value_of_information
from lifeyears.diagnostics import LifeyearsError


def sample_of(benefit, **parameters):
    """B's net benefit over A is `benefit`, at a threshold of 1."""
    effect = np.column_stack([np.zeros_like(benefit), benefit])
    return Sample(("A", "B"), np.zeros_like(effect), effect, parameters)


def normals(count, draws, seed=1):
    return np.random.default_rng(seed).standard_normal((count, draws))


def test_a_sum_of_two_normals():
    x, y, idle = 100 * normals(3, 100_000)
    table = value_of_information(sample_of(x + y, x=x, y=y, idle=idle), 1, groups={"both": ["x", "y"]}, population=10)
    values = dict(zip(table["parameter"], table["value"], strict=True))
    assert values == pytest.approx({"all": 56.42, "both": 56.42, "x": 39.89, "y": 39.89, "idle": 0}, abs=0.6)
    assert table["parameter"][0] == "all"
    assert table["population_value"][0] == pytest.approx(564.2, abs=6)


def test_parameters_that_do_not_matter_are_worth_nearly_nothing_even_on_a_knife_edge():
    benefit, *idle = normals(101, 1000)
    sample = sample_of(benefit - benefit.mean(), **{f"idle[{i}]": values for i, values in enumerate(idle)})
    table = value_of_information(sample, 1, groups={"three": ["idle[0]", "idle[1]", "idle[2]"]})
    assert len(table) == 103
    assert table["share_of_evpi"][1:].mean() < 0.01
    assert table["share_of_evpi"][1:].max() < 0.15


@pytest.mark.parametrize(
    "shape",
    [
        lambda z: (z, z**2 - 1),
        lambda z: (np.exp(3 * z), z),
        lambda z: (np.exp(z), np.exp(z) - 3),
        lambda z: (z * 1e-9, np.sin(3 * z)),
        lambda z: (1.0 * (z > 1), 3.0 * (z > 1) - 0.5),
        lambda z: (np.round(z), np.abs(np.round(z)) - 0.7),
    ],
)
def test_curved_skewed_and_discrete_parameters(shape):
    z, noise = normals(2, 20_000)
    parameter, mean = shape(z)
    exact = np.maximum(mean, 0).mean() - max(mean.mean(), 0)
    assert evppi(sample_of(mean + noise, p=parameter), 1, ["p"]) == pytest.approx(exact, abs=0.015)


@pytest.mark.parametrize("idle", [0, 20])
def test_a_product_matters_only_jointly(idle):
    x, y, noise, *others = normals(3 + idle, 20_000)
    sample = sample_of(x * y + noise, x=x, y=y, **{f"z{i}": values for i, values in enumerate(others)})
    assert evppi(sample, 1, ["x"]) < 0.02
    assert evppi(sample, 1, list(sample.parameters)) == pytest.approx(1 / math.pi, abs=0.02)


def test_a_large_correlated_group_acting_through_a_curve():
    common, noise, *own = normals(62, 5000)
    cells = np.array(own) + common
    index = cells[:30].sum(axis=0) / math.sqrt(30 + 30**2)
    sample = sample_of(np.exp(index / 2) - 1.2 + noise / 2, **{f"b[{i}]": cell for i, cell in enumerate(cells)})
    exact = stats.lognorm(0.5).expect(lambda value: value - 1.2, lb=1.2)
    assert evppi(sample, 1, ["b"]) == pytest.approx(exact, abs=0.05 * evpi(sample, 1))


def test_shares_that_sum_to_one_and_a_constant():
    shares = np.random.default_rng(2).dirichlet([5, 5, 5], 5000).T
    sample = sample_of(shares[0] - shares[1], a=shares[0], b=shares[1], c=shares[2], fixed=np.ones(5000))
    assert evppi(sample, 1, ["a", "b", "c", "fixed"]) == pytest.approx(evpi(sample, 1), rel=1e-3)
    assert evppi(sample, 1, ["fixed"]) == 0


def test_refusals():
    x = normals(1, 100)[0]
    with pytest.raises(LifeyearsError, match="Did you mean `price`"):
        evppi(sample_of(x, price=x), 1, ["prise"])
    with pytest.raises(LifeyearsError, match="at least 20 draws"):
        value_of_information(sample_of(x[:5], price=x[:5]), 1)


def test_summary():
    table = summarise_draws(["A", "B"], {"cost": np.column_stack([np.arange(101), np.full(101, 0.1)])})
    sd = math.sqrt(101 * 102 / 12)
    assert list(table.rows()) == [
        pytest.approx(("A", "cost", 50, sd, 2.5, 97.5, sd / math.sqrt(101))),
        ("B", "cost", 0.1, 0, 0.1, 0.1, 0),
    ]
    with pytest.raises(LifeyearsError, match="strategy `B` is not a number in draw 2"):
        summarise_draws(["A", "B"], {"cost": [[1, 2], [3, np.inf]]})


def test_tied_draws_are_shared():
    table = acceptability(sample_of(np.array([0.0, 0, 1, 1])), [1])
    assert list(table["probability_best"]) == [0.25, 0.75]
    assert list(table["expected_loss"]) == [0.5, 0]


def test_the_grid_passes_the_ratio_and_holds_the_threshold():
    sample = Sample(("A", "B"), np.array([[0, 17_000.0]]), np.array([[0, 1.0]]))
    assert threshold_grid(sample)[[0, -1]].tolist() == [0, 50_000]
    assert 12_345 in threshold_grid(sample, 12_345)
