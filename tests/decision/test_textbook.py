"""The reference sample, against dampack and BCEA."""

import numpy as np
import pytest

from lifeyears.analysis.decision import acceptability, compare_strategies, evpi, evpi_by_threshold, evppi, read_results
from support import csv_rows, shared


def expected(name):
    return csv_rows(shared(f"textbook/decision/{name}.csv").read_text())


@pytest.fixture(scope="module")
def sample():
    return read_results(shared("textbook/decision/psa.csv"))


def test_the_wide_layout_is_read_as_it_is(sample):
    assert sample.strategies == ("usual", "low", "medium", "high")
    assert list(sample.parameters) == ["response", "gain", "price"]
    assert sample.draws == 1000


def test_icers(sample):
    rows = {row[0]: row for row in compare_strategies(sample.strategies, sample.cost, sample.effect).rows()}
    for row in expected("icers"):
        name, *figures, status = row.values()
        assert rows[name][1:6] == pytest.approx([float(x or "nan") for x in figures], rel=1e-9, nan_ok=True)
        assert rows[name][6] == status


def test_acceptability(sample):
    rows = expected("ceac")
    found = {row[:2]: row[2:] for row in acceptability(sample, sorted({float(r["threshold"]) for r in rows})).rows()}
    for row in rows:
        probability, on_frontier, loss, _ = found[float(row["threshold"]), row["strategy"]]
        assert (probability, on_frontier) == (float(row["probability_best"]), int(row["on_frontier"]))
        assert loss == pytest.approx(float(row["dampack_expected_loss"]), abs=0.005)


def test_evpi(sample):
    rows = expected("evpi")
    table = evpi_by_threshold(sample, [float(row["threshold"]) for row in rows])
    np.testing.assert_allclose(table["evpi"], [float(row["evpi"]) for row in rows], rtol=1e-9)


def test_evppi(sample):
    for row in expected("evppi"):
        threshold = float(row["threshold"])
        value = evppi(sample, threshold, [row["parameter"]])
        assert value == pytest.approx(float(row["bcea_gam"]), abs=50), row
        assert value == pytest.approx(float(row["known_conditional_mean"]), abs=0.05 * evpi(sample, threshold)), row


@pytest.mark.parametrize("threshold", [10_000, 17_500, 40_000])
def test_all_parameters_together_are_worth_the_evpi(sample, threshold):
    assert evppi(sample, threshold, list(sample.parameters)) == pytest.approx(evpi(sample, threshold), rel=0.01)
