"""Simulated lives written out and explained, and the commands that review a simulated model."""

import math

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lifeyears
from support import csv_rows, write_model

pytestmark = pytest.mark.filterwarnings("ignore::lifeyears.LifeyearsWarning")

COHORT = """
    name: Sick or well
    inputs: {age: {default: 50}}
    parameters: {p_sick: 0.2}
    cohort:
      cycles: 8
      age: age
      size: 100
      discount: {rate: 0.03}
      start: {well: 0.7, sick: 0.3}
      entrants: {well: 5}
      states:
        well:
          to: {sick: {probability: p_sick, rewards_before: {cost: 7}}, dead: age / 1000}
          rewards: {cost: 10, qalys: 1}
        sick: {to: {dead: 0.1 * cycles_in_state}, on_entry: {cost: 500}, rewards: {cost: 100, qalys: 0.5}}
        dead: {dead: true, on_entry: {cost: 30}}
    strategies:
      usual: {}
      some: {set: {p_sick: 0.1}, adherence: 0.6, one_off: {cost: 40}}
      fewer: {set: {p_sick: 0.1}, adherence: 0.9 ^ cycle, rewards: {well: {cost: 3}}}
"""
FALLS = """
    name: Falls
    dimensions: {side: [left, right]}
    parameters: {price: 100}
    cohort:
      cycles: 6
      counting: start
      traits: {frailty: "uniform(0.2, 0.6)", grip: "normal(30, 2, over = side)", hand: "one_of(1, over = side)"}
      memory: {fear: {start: 0, next: "fear + happened('fall') * uniform(1, 2)"}}
      start: {home: 1}
      states:
        home:
          events: {fall: {probability: frailty, rewards: {cost: price * (1 + count('fall'))}, then: {dead: 0.2}}}
          rewards: {qalys: 1 - 0.01 * fear}
        dead: {dead: true}
"""


@pytest.fixture
def falls(tmp_path):
    return write_model(tmp_path, FALLS)


@pytest.mark.parametrize("name", ["recurrent_events", "sick_sicker_memory", "illness_death", "cohort"])
def test_the_lives_are_those_that_run_follows(name, tmp_path):
    model = lifeyears.load(write_model(tmp_path, COHORT) if name == "cohort" else name)
    lives = model.lives(first=40, seed=7)
    run = model.run(simulate=40, seed=7, backend="numpy").set_index("strategy")
    rewards = [column for column in run if column in lives and column != "id"]
    means = lives[rewards].mul(lives.get("weight", 1), axis=0).groupby(lives["strategy"], observed=True).sum() / 40
    assert len(rewards) >= 6
    np.testing.assert_allclose(means.loc[run.index], run[rewards], rtol=1e-10, atol=1e-10)


def test_a_life_is_the_same_whoever_else_is_asked_for(tmp_path):
    model, people = lifeyears.load(write_model(tmp_path, COHORT)), pd.DataFrame({"id": ["a", "b"], "age": [40, 90]})
    every, one = model.lives(people=people, first=4), model.lives(people=people, id="b", life=3)
    chosen = every[(every["id"] == "b") & (every["life"] == 3)]
    assert chosen.astype(str).values.tolist() == one.astype(str).values.tolist()
    np.testing.assert_allclose(one["attained_age"], 90 + one["time"])


def test_a_history_holds_together(falls):
    lives = lifeyears.load(falls).lives(first=30)
    assert {"frailty", "grip[left]", "grip[right]", "fear"} <= set(lives) and set(lives["hand"]) == {"left", "right"}
    for _, life in lives.groupby("life"):
        fell = (life["happened"] == "fall").to_numpy()
        assert life["cycle"].tolist() == list(range(1, len(life) + 1)) and life["frailty"].nunique() == 1
        assert life["cost"].tolist() == (100 * fell.cumsum() * fell).tolist()
        assert ((np.diff(life["fear"]) >= 1) == fell[:-1]).all()
        assert len(life) == 6 or (life["moves_to"].iloc[-1] == "dead" and fell[-1])


def test_the_terminal_writes_and_draws_them(cli, falls, tmp_path):
    rows = csv_rows(cli("lives", falls, "--show", "2 * frailty", "--format", "csv", "--chart", tmp_path / "a.svg").out)
    assert {row["life"] for row in rows} == set("12345") and all(0.4 < float(row["2 * frailty"]) < 1.2 for row in rows)
    assert all(words in (tmp_path / "a.svg").read_text() for words in ("life 5", "fall", "home"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lives", "--first", 200_000, "--simulate", 200_000], "the limit is 1,000,000"),
        (["lives", "--life", 11, "--simulate", 10], "no life 11"),
        (["lives", "--id", "a"], "--people"),
        (["lives", "--show", "frailt"], "frailty"),
        (["lives", "--set", "price=1 / (price - 100)"], "divi"),
        (["explain", "fear"], "differs from life to life"),
        (["explain", "fall"], "--at life=1"),
        (["explain", "grip", "--at", "life=1"], "--at side=left"),
        (["explain", "cost", "--at", "life=0"], "whole number"),
    ],
)
def test_refusals(cli, falls, arguments, message):
    assert message in cli(arguments[0], falls, *arguments[1:], expect=1).err


def test_an_explanation_agrees_with_the_history(falls):
    model = lifeyears.load(falls)
    for _, row in model.lives(life=2).iterrows():
        at = {"life": 2, "cycle": row["cycle"]}
        steps = model.explain("cost", at=at).set_index("name")["value"]
        assert steps["chance of fall"] == pytest.approx(row["frailty"])
        assert (steps["random number for fall"] < row["frailty"]) == (row["happened"] == "fall")
        assert steps[f"cycle {row['cycle']}"] == row["cost"] and "not accounted for" not in steps
        assert model.explain("fear", at=at)["value"].iloc[0] == pytest.approx(row["fear"])
    grip = model.explain("grip", at={"life": 2, "side": "right"})
    assert grip["value"].iloc[0] == pytest.approx(row["grip[right]"])


def test_a_life_of_a_cohort_is_explained_on_both_sides_of_adherence(tmp_path):
    model = lifeyears.load(write_model(tmp_path, COHORT))
    lives, steps = model.lives(life=4), model.explain("cost", at={"life": 4}, simulate=10)
    totals = (lives["cost"] * lives["weight"]).groupby(lives["strategy"], observed=True).sum()
    assert dict(steps[steps["parent"] == 0][["strategy", "value"]].values) == pytest.approx(totals.to_dict())


def test_continuous_time_has_exact_times_and_hazards(tmp_path):
    text = FALLS.replace("counting: start", "time: continuous").replace("probability: frailty", "rate: 3 * frailty")
    model = lifeyears.load(write_model(tmp_path, text.replace("happened('fall')", "count('fall')")))
    life = model.lives(life=1, show=["time", "frailty"])
    np.testing.assert_allclose(life["model.time"], [0, *life["until"][:-1]], atol=1e-12)
    fall = life[life["happened"] == "fall"].iloc[0]
    steps = model.explain("cost", at={"life": 1, "cycle": fall["cycle"]})
    hazard = steps[steps["name"] == "hazard to go until fall"].iloc[0]
    assert hazard["value"] == pytest.approx(3 * fall["frailty"] * (fall["until"] - fall["time"]))
    assert "so fall happens" in hazard["note"] and fall["until"] % 1


def test_a_mean_is_explained_with_its_error(falls):
    model = lifeyears.load(falls)
    steps, costs = model.explain("cost", simulate=2000), model.lives(first=2000).groupby("life")["cost"].sum()
    assert steps["value"].iloc[0] == pytest.approx(costs.mean()) and "not accounted for" not in set(steps["name"])
    error = float(steps["note"].iloc[0].split()[-1])
    assert error == pytest.approx(costs.std() / math.sqrt(2000), rel=0.2)


def test_diff_names_events_and_follows_the_same_lives(falls, tmp_path):
    new = write_model(tmp_path, FALLS.replace("cost: price *", "cost: 2 * price *"), "new.yaml")
    assert lifeyears.diff(falls, new)["item"].tolist() == ["cost for fall in home"]
    outcomes = lifeyears.diff(falls, new, table="outcomes", simulate=500, seed=3).set_index("outcome")
    run = lifeyears.load(falls).run(simulate=500, seed=3).iloc[0]
    assert outcomes.loc["cost", "difference"] == pytest.approx(run["cost"])
    assert outcomes.loc["cost", "difference_mc_error"] == pytest.approx(run["cost_mc_error"])
    assert outcomes.loc["qalys", ["difference", "difference_mc_error"]].tolist() == [0, 0]


def test_the_audit_changes_the_rewards_of_events_too(falls):
    verdicts = lifeyears.load(falls).test(backend="numpy").set_index("check")["status"]
    assert "failed" not in set(verdicts) and verdicts["Audit: Doubled costs double"] == "passed"


def test_the_report_says_what_is_simulated(cli, falls, tmp_path):
    falls.write_text(
        falls.read_text().replace("      rewards: {qalys", "      to: {dead: 0.0123}\n      rewards: {qalys")
    )
    cli("report", falls, "--simulate", 50, "--backend", "numpy", "--out", tmp_path / "r.html")
    text = (tmp_path / "r.html").read_text(encoding="utf-8")
    for words in ("50 simulated lives", "Monte Carlo errors", "• fall", "Events within a state", "--simulate 50"):
        assert words in text
    assert ">0.0123<" in text and "the share of those who have fall" in text


def test_a_workbook_holds_values_and_says_why(cli, tmp_path):
    for model in ("recurrent_events", write_model(tmp_path, COHORT, "cohort.yaml")):
        assert "simulated lives" in cli("export", model, "--simulate", 20, "--out", tmp_path / "a.xlsx").err
        cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx") for row in sheet for cell in row]
        assert not any(cell.data_type == "f" for cell in cells)


def test_rewards_before_an_exit_that_differs_by_life_are_exported_as_totals(cli, tmp_path):
    text = """
    cohort:
      cycles: 3
      start: {well: 1}
      traits: {frailty: "uniform(0.5, 1.5)"}
      states:
        well: {to: {dead: {probability: 0.1 * frailty, rewards_before: {cost: 100}}}}
        dead: {dead: true}
    """
    model, out = write_model(tmp_path, text), tmp_path / "model.xlsx"
    assert "give its values as `--people`" in cli("budget", model, "--simulate", 50, expect=1).err
    assert "traces have no rewards" in cli("export", model, "--simulate", 50, "--out", out).err
    results = {row[0]: row[1] for row in openpyxl.load_workbook(out)["Results"].values}
    assert results["cost"] == pytest.approx(lifeyears.load(model).run(simulate=50)["cost"].item())
