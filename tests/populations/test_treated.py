import numpy as np
import pandas as pd
import pytest

import lifeyears
from support import csv_rows, write_model

MODEL = """
    inputs: {score: 0.1}
    parameters:
      ratio: {value: 0.5, distribution: normal, se: spread}
      spread: 0.05
    formulas: {risk: score, events: "entries('ill', within = 1)"}
    cohort: {cycles: 3, start: {well: 1}, states: {well: {to: {ill: risk}}, ill: {}}}
    strategies:
      none: {}
      high: &offer {eligible: score >= 0.2, adherence: 0.8, set: {risk: risk * ratio}}
      low: {<<: *offer, eligible: score >= 0.1}
      lowest: {<<: *offer, eligible: score < 0.1}
      other: {eligible: score >= 0.1, set: {risk: risk * 0.9}}
      everyone: {set: {risk: risk * 0.9}}
      harmful: {set: {risk: risk * 1.1}}
      later: {<<: *offer, adherence: "0.2 + 0.2 * time"}
"""
PEOPLE = pd.DataFrame({"score": [0.05, 0.1, 0.4], "weight": [600, 300, 100], "town": ["a", "b", "b"]})


@pytest.fixture
def model(tmp_path):
    return lifeyears.load(write_model(tmp_path, MODEL))


def treated(model, **options):
    return model.treated(people=PEOPLE, outcome="events", **options).set_index("strategy")


def test_numbers_and_the_number_needed_to_treat(model):
    table = treated(model)
    assert list(table.loc["low"]) == pytest.approx([1000, 400, 0.4, 320, 72, 28, 320 / 28])
    assert table.nnt["high"] == pytest.approx(1 / (0.4 - 0.2))
    assert table.nnt["everyone"] == pytest.approx(100)
    assert table.nnt["harmful"] == pytest.approx(-100)
    assert table.nnt[["none", "later"]].isna().all()


def test_groups_and_another_total(model):
    table = treated(model, by="town", population=50, strategy=["none", "low"]).loc["low"]
    np.testing.assert_allclose(table[["people", "treated", "nnt"]], [[30, 0, np.nan], [20, 16, 320 / 28]])


def test_against_a_comparator_that_treats(model):
    table = treated(model, strategy=["high", "low", "lowest", "other"])
    assert table.nnt["low"] == pytest.approx(1 / (0.1 - 0.05))
    assert table.nnt[["lowest", "other"]].isna().all()
    assert treated(model, strategy=["everyone", "harmful"]).nnt["harmful"] == pytest.approx(-50)


def test_the_interval_is_that_of_the_risk_difference_inverted(model):
    ratios = model.psa(draws=200, table="draws", strategy="high")["parameter.ratio"]
    row = treated(model, draws=200, strategy=["none", "high"]).loc["high"]
    falls = 0.4 * (1 - ratios)
    expected = [1 / falls.mean(), *(1 / np.quantile(falls, [0.975, 0.025]))]
    assert list(row[["nnt", "nnt_lower", "nnt_upper"]]) == pytest.approx(expected)
    unsure = treated(model, draws=200, strategy=["none", "high"], set={"ratio": "ratio + 0.45"}).loc["high"]
    assert unsure.prevented_lower < 0 < unsure.prevented_upper
    assert unsure[["nnt_lower", "nnt_upper"]].isna().all()


def test_a_model_whose_strategies_reach_everyone(tmp_path):
    text = "parameters: {risk: 0.2}\ntree: {rewards: {ill: risk}}\nstrategies: {none: {}, drug: {set: {risk: 0.15}}}"
    table = lifeyears.load(write_model(tmp_path, text)).treated(outcome="ill", population=100)
    assert list(table.iloc[1][["treated", "prevented", "nnt"]]) == pytest.approx([100, 5, 20])


def test_a_cohorts_totals_are_not_taken_for_risks(tmp_path):
    model = lifeyears.load(write_model(tmp_path, MODEL.replace("cycles: 3,", "cycles: 3, size: 1000,")))
    with pytest.raises(lifeyears.LifeyearsError, match="totals for its own cohort"):
        model.treated(outcome="events")


def test_the_command(tmp_path, cli):
    PEOPLE.to_csv(tmp_path / "people.csv", index=False)
    given = write_model(tmp_path, MODEL), "--people", tmp_path / "people.csv", "--outcome", "events"
    rows = csv_rows(cli("treated", *given, "--format", "csv", "--chart", tmp_path / "chart.svg").out)
    assert float(rows[1]["treated"]) == pytest.approx(80)
    assert "Number needed to treat" in (tmp_path / "chart.svg").read_text(encoding="utf-8")
    assert "add --draws" in cli("treated", *given, "--seed", 3, expect=2).err
