"""The reference sample, against dampack and BCEA, and the textbook models' PSAs: all through the command line."""

import math

import pytest

from support import csv_rows, shared


def expected(name):
    return csv_rows(shared(f"textbook/{name}.csv").read_text())


def thresholds_of(rows):
    return ",".join(dict.fromkeys(row["threshold"] for row in rows))


@pytest.fixture
def given(cli):
    def run(command, *options):
        done = cli(command, "--results", shared("textbook/decision/psa.csv"), *options, "--format", "csv")
        assert not done.err
        return csv_rows(done.out)

    return run


def test_icers(given):
    found = {row["strategy"]: list(row.values()) for row in given("compare")}
    assert len(found) == 4
    for name, *figures, status in (row.values() for row in expected("decision/icers")):
        ours, theirs = ([float(x or "nan") for x in values] for values in (found[name][1:6], figures))
        assert ours == pytest.approx(theirs, rel=1e-9, nan_ok=True)
        assert found[name][6] == status


def test_acceptability(given):
    rows = expected("decision/ceac")
    found = given("psa", "--table", "acceptability", "--thresholds", thresholds_of(rows))
    for ours, row in zip(found, rows, strict=True):
        assert ours["strategy"] == row["strategy"]
        assert all(float(ours[name]) == float(row[name]) for name in ("threshold", "probability_best", "on_frontier"))
        assert float(ours["expected_loss"]) == pytest.approx(float(row["dampack_expected_loss"]), abs=0.005)


def test_evpi(given):
    rows = expected("decision/evpi")
    found = given("voi", "--table", "curve", "--thresholds", thresholds_of(rows))
    assert [float(row["evpi"]) for row in found] == pytest.approx([float(row["evpi"]) for row in rows], rel=1e-9)


def test_evppi(given):
    for whole in expected("decision/evpi"):
        found = {row["parameter"]: float(row["value"]) for row in given("voi", "--threshold", whole["threshold"])}
        assert set(found) == {"all", "response", "gain", "price"}
        assert found["all"] == pytest.approx(float(whole["evpi"]), rel=1e-9)
        for row in (row for row in expected("decision/evppi") if row["threshold"] == whole["threshold"]):
            value = found[row["parameter"]]
            assert value == pytest.approx(float(row["bcea_gam"]), abs=50), row
            assert value == pytest.approx(float(row["known_conditional_mean"]), abs=0.05 * found["all"]), row


@pytest.mark.parametrize("threshold", [10_000, 17_500, 40_000])
def test_all_parameters_together_are_worth_the_evpi(given, threshold):
    whole, group = given("voi", "--threshold", threshold, "--group", "three=response,gain,price")
    assert (group["parameter"], float(group["value"])) == ("three", pytest.approx(float(whole["value"]), rel=0.01))


@pytest.mark.parametrize("model", ["hiv", "hip", "sick_sicker"])
def test_means_and_intervals(cli, model):
    draws, found = 10_000, {}
    rows = [row for row in expected("expected_psa") if row["case"].removesuffix("_published") == model]
    for table, suffix in (("summary", ""), ("differences", f"_minus_{rows[0]['strategy']}")):
        printed = cli("psa", model, "--draws", draws, "--table", table, "--backend", "numpy", "--format", "csv")
        found |= {(row["strategy"] + suffix, row["outcome"]): row for row in csv_rows(printed.out)}
    for row in rows:
        ours, sd = found[row["strategy"], row["outcome"].replace("qaly", "qalys") + "_discounted"], float(row["sd"])
        assert float(ours["mean"]) == pytest.approx(float(row["mean"]), abs=4 * sd / math.sqrt(draws)), row
        assert float(ours["sd"]) == pytest.approx(sd, rel=0.04), row
        assert float(ours["mc_error"]) == pytest.approx(sd / math.sqrt(draws), rel=0.04), row
        limits = [float(row["p2.5"]), float(row["p97.5"])]
        assert [float(ours["lower"]), float(ours["upper"])] == pytest.approx(limits, abs=0.2 * sd), row


def test_the_acceptability_of_the_new_prosthesis(cli):
    options = ["--table", "acceptability", "--thresholds", "1000,2000,5000,10000,20000", "--format", "csv"]
    rows = csv_rows(cli("psa", "hip", "--draws", 10_000, "--backend", "numpy", *options).out)
    found = [float(row["probability_best"]) for row in rows if row["strategy"] == "np1"]
    assert found == pytest.approx([0.119, 0.391, 0.896, 0.987, 0.998], abs=0.015)
