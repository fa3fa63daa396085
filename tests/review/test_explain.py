import math
import re

import numpy as np
import pandas as pd
import pytest

import lifeyears
from lifeyears.review.explain.steps import Step
from support import ROOT, csv_rows, write_model

pytestmark = pytest.mark.filterwarnings("ignore::lifeyears.LifeyearsWarning")

MODELS = [*sorted((ROOT / "models").glob("*.yaml")), *sorted((ROOT / "models/examples").glob("*.yaml"))]
CASES = sorted((ROOT / "tests/cases/results").glob("*.yaml"))
FUNCTIONS = {"exp": math.exp, "log": math.log, "expm1": math.expm1, "abs": abs, "min": min, "max": max}

EVERY_WAY = """
    parameters:
      price: {value: 100, price_year: 2020, source: A price list}
      index: {by: [year], values: {2020: 100, 2022: 110, 2024: 121}}
      share: 0.6
    formulas:
      risk: 0.1
      sick_years: years_in('sick', within = 4)
      sick_later: share_in('sick', at = 2.5)
      deaths_from_sick: entries('dead', from = 'sick')
      at_double_risk: lived(risk = 2 * risk)
      lived: total('life_years')
    cohort:
      cycles: 6
      size: 1000
      discount: {rate: 0.03, rates: {qalys: 0.01}, at: middle}
      start: {well: 0.9, sick: 0.1}
      entrants: {well: 50}
      states:
        well:
          to:
            sick: {rate: risk, rewards_before: {cost: 7 * cycles_in_state}}
            dead: {rate: 0.05}
          rewards: {qalys: 0.9}
        sick:
          to: {dead: {probability: 0.1 * cycles_in_state, rewards: {cost: 40 * cycles_in_state}}}
          on_entry: {cost: 500}
          rewards: {qalys: 0.5, cost: "if(cycles_in_state == 1, 3 * price, price)"}
        dead: {dead: true}
    outcomes: [sick_years, sick_later, deaths_from_sick, at_double_risk]
    costs: {currency: GBP, price_year: 2022, index: index, restate: {price_year: 2024}}
    strategies:
      none: {}
      some: {adherence: share, set: {risk: risk / 2}, one_off: {cost: 30}, rewards: {well: {cost: 20}}}
      fewer: {adherence: share ^ cycle, set: {risk: risk / 2}, rewards: {sick: {cost: 20}}}
"""


def assert_adds_up(steps):
    assert "not accounted for" not in set(steps.name)
    values = steps.set_index("step").value
    for role, combined in (("part", np.sum), ("factor", np.prod)):
        for parent, own in steps[steps.role == role].groupby("parent"):
            assert combined(own.value.to_numpy()) == pytest.approx(values[parent], rel=1e-9, abs=1e-10), steps.name[
                parent - 1
            ]
    for step in steps.itertuples():
        if step.numbers and set(re.findall(r"\b[a-z]\w*|[\['…=<>]", step.numbers)) <= FUNCTIONS.keys():
            # The numbers are shown to six digits.
            largest = max(abs(float(x)) for x in re.findall(r"\b[\d.]+(?:e[-+]\d+)?", step.numbers))
            worked_out = eval(step.numbers.replace("^", "**"), dict(FUNCTIONS))
            assert worked_out == pytest.approx(step.value, rel=2e-4, abs=2e-5 * min(largest, 1e3)), step


def assert_explains(model, outcomes, **options):
    results = model.run(**options)
    for outcome in outcomes:
        steps = model.explain(outcome, **options)
        assert steps[steps.role == "total"].value.tolist() == pytest.approx(results[outcome].tolist(), rel=1e-9)
        assert_adds_up(steps)


@pytest.mark.parametrize("path", MODELS + CASES, ids=lambda path: path.stem)
def test_parts_sum_to_their_totals(path):
    model = lifeyears.load(path)
    outcomes = [name for name in model.outcomes if f"{name}_discounted" not in model.outcomes]
    large = path.parent.name == "models" or path.stem == "mixture"
    slow = large or path.stem == "vaccination"  # each outcome of each strategy steps through 730 days
    assert_explains(model, outcomes[: 2 if large else None], strategy=model.strategies[-1:] if slow else None)


@pytest.mark.parametrize("counting", ["start", "end", "trapezoid", "simpson"])
def test_every_way_of_earning_under_every_counting(tmp_path, counting):
    text = EVERY_WAY.replace("cycles: 6", f"cycles: 6\n      counting: {counting}")
    model = lifeyears.load(write_model(tmp_path, text))
    assert_explains(model, [name for name in model.outcomes if f"{name}_discounted" not in model.outcomes])
    for state, cycle in (("well", 4), ("sick", 1), ("dead", 4)):
        assert_adds_up(model.explain("cost_discounted", at={"state": state, "cycle": cycle}, strategy="fewer"))


def test_states_and_cycles_are_those_of_the_trace():
    model = lifeyears.load("scotland_shhec")
    trace = model.trace(strategy="statin").set_index(["state", "cycle"])
    steps = model.explain("cost_discounted", strategy="statin", at={"state": "free", "cycle": 7}, parts=100)
    assert_adds_up(steps)
    values = steps.drop_duplicates("name").set_index("name").value
    assert values["state nonfatal_chd"] == pytest.approx(trace.cost_discounted["nonfatal_chd"].sum())
    assert values["cycle 30"] == pytest.approx(trace.cost_discounted["free", 30])
    assert values["in free after cycle 7"] == pytest.approx(trace.present["free", 7])


def test_a_cohort_by_hand(tmp_path):
    text = """
        parameters: {p_die: {value: 0.2, source: A registry}}
        cohort:
          cycles: 3
          discount: {rate: 0.05, at: end}
          start: {alive: 1}
          states:
            alive: {to: {dead: p_die}, rewards: {cost: 1000}}
            dead: {dead: true}
    """
    steps = lifeyears.load(write_model(tmp_path, text)).explain("cost_discounted", at={"cycle": 2}).set_index("name")
    assert steps.numbers["cycle 2"] == "0.72 * 1000 * 0.907029"
    assert steps.numbers["discount"] == "1 / (1 + 0.05)^2"
    assert steps.value["in alive after cycle 2"] == pytest.approx(0.64)
    assert steps.value["leaving for dead"] == pytest.approx(-0.16)
    assert (steps.source["p_die"], steps.place["p_die"][-12:]) == ("A registry", "model.yaml:2")


def test_it_reaches_a_coefficient_and_its_line():
    at = {"state": "free", "cycle": 1, "move": "fatal_cvd"}
    steps = lifeyears.load("scotland_shhec").explain("life_years", strategy="no_intervention", at=at)
    term = steps[(steps.name == "sbp") & (steps.role == "part")].iloc[0]
    file, line = term.place.rsplit(":", 1)
    row = (ROOT / "models/scotland_shhec/first_event.csv").read_text().splitlines()[int(line) - 1].split(",")
    assert file.endswith("first_event.csv") and row[:3] == ["men", "fatal_cvd", "sbp"]
    assert term.numbers == f"{row[3]} * 160"
    assert "Table A1" in term.source and "Lawson" in term.source


def test_impact_is_followed_to_the_chosen_cell():
    at = {"risk_factor": "smoking", "sex": "men", "age_band": "55-64", "simd_quintile": 5}
    model = lifeyears.load("impact_sec")
    steps = model.explain("explained_by_risk_factors", strategy="observed", at=at)
    assert_adds_up(steps)
    shown = model.show("factor_dpp", strategy="observed").set_index(list(at)).factor_dpp
    values = steps.drop_duplicates("name").set_index("name").value
    assert values["risk_factor smoking"] == pytest.approx(shown["smoking"].sum())
    assert values["simd_quintile 5"] == pytest.approx(shown["smoking", "male", "55-64", "5"])
    assert "relative_risk[smoking, male, 55-64]" in values


def test_a_tree_by_hand():
    steps = lifeyears.load(ROOT / "models/examples/migraine.yaml").explain("cost", strategy="sumatriptan")
    values = steps.drop_duplicates("name").set_index("name").value
    assert values["branch recurrence"] == pytest.approx(0.558 * 0.406 * 16.10)
    assert values["branch admitted"] == pytest.approx(0.442 * 0.08 * 0.002 * 1093)


def test_settings_are_shown_in_turn(tmp_path):
    text = """
        parameters: {x: {by: [k], values: {a: 1, b: 2}}}
        formulas: {y: "mean(x, over = k)"}
        outcomes: [y]
        strategies: {more: {set: {"x[b]": 3 * x}}}
    """
    steps = lifeyears.load(write_model(tmp_path, text)).explain("y", set={"x[b]": 5})
    assert_adds_up(steps)
    rows = steps.set_index("name")
    assert (rows.value["y"], rows.numbers["x[b]"], rows.note["x[b]"]) == (8, "3 * 5", "set by more")
    assert rows.note["x[b] (before it is set)"] == "set for this run"


def test_people_are_parts_of_their_mean():
    model = lifeyears.load(ROOT / "models/examples/hip.yaml")
    people = pd.DataFrame({"id": ["01", "02"], "age": [50, 80], "sex": ["men", "women"], "weight": [1, 3]})
    options = {"people": people, "strategy": "np1"}
    steps = model.explain("qalys", **options)
    assert steps.value[0] == pytest.approx(model.run(mean=True, **options).qalys[0])
    assert_adds_up(steps)
    alone = model.explain("qalys", at={"id": "01", "move": "dead", "cycle": 3}, **options)
    assert alone.value[0] == pytest.approx(model.run(**options).qalys[0])
    assert set(alone[alone.name == "age"].value) == {50}


def test_any_value_at_a_cell_and_a_time(cli):
    arguments = "explain", "scotland_shhec", "age_at_event", "--strategy", "statin", "--format", "csv"
    top = csv_rows(cli(*arguments, "--at", "cycle=9", "--at", "cycles_in_state=2").out)[0]
    assert (top["value"], top["numbers"]) == ("66.0", "60 + (9 - 2) - 1")
    top = csv_rows(cli("explain", "scotland_shhec", "decrement", "--at", "condition=stroke", "--format", "csv").out)[0]
    assert (top["name"], top["value"]) == ("decrement[men, stroke]", "0.092")


def test_a_gap_between_a_total_and_its_parts_is_shown(monkeypatch):
    monkeypatch.setattr("lifeyears.review.explain.totals.by_state", lambda *_: (0, lambda: [Step("x", 1, role="part")]))
    steps = lifeyears.load(ROOT / "models/examples/hiv.yaml").explain("life_years", strategy="mono")
    assert (steps.name[2], steps.value[2]) == ("not accounted for", pytest.approx(7.99120664584 - 1))


def test_depth_and_parts_shorten_it():
    steps = lifeyears.load("impact_sec").explain("explained_by_treatments", strategy="observed", depth=1, parts=2)
    assert list(steps.parent) == [0, 1, 1, 1] and steps.name[3] == "7 others"
    assert_adds_up(steps)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["qaly"], "Did you mean `qalys`?"),
        (["qalys", "--at", "state=fre"], "Did you mean `free`?"),
        (["qalys", "--at", "cycle=101"], "from 1 to 100"),
        (["qalys", "--at", "age=70"], "Use `--set age=70`"),
        (["decrement"], "--at condition=chd"),
        (["1 +"], "formula-syntax"),
    ],
)
def test_what_cannot_be_explained_is_refused(cli, arguments, message):
    assert message in cli("explain", "scotland_shhec", *arguments, expect=1).err


def test_a_choice_that_never_comes_up_is_reported(cli):
    printed = cli("explain", ROOT / "models/examples/hip.yaml", "cost", "--at", "sex=men")
    assert "use `--set sex=...`" in printed.err
    assert "Briggs" in printed.out
    assert "state = dead" in cli("explain", ROOT / "models/examples/hip.yaml", "qalys", "--at", "state=dead").err


def test_a_rate_that_falls_in_steps_is_followed_to_each_step():
    steps = lifeyears.load(ROOT / "tests/cases/results/declining_discount.yaml").explain("late_discounted")
    below = steps[steps["parent"] == steps["step"][steps["name"] == "discount"].item()]
    assert dict(zip(below["name"], below["value"], strict=True)) == {
        "steps[0-30]": 0.035,
        "steps[30-75]": 0.03,
        "steps[75+]": 0.025,
    }


def test_what_is_not_followed_is_not_worked_out(tmp_path):
    # Each link reads the one before twice, so the whole tree has 2^40 steps.
    links = "".join(f"\n  x{n}: x{n - 1} + x{n - 1}" for n in range(1, 41))
    model = lifeyears.load(write_model(tmp_path, f"parameters: {{x0: 1}}\noutcomes: [x40]\nformulas:{links}"))
    assert model.explain("x40")["value"].tolist() == [2.0**n for n in range(40, -1, -1)]
