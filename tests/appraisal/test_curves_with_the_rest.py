"""Curves in a PSA, in the commands that review a model, for people, and in continuous time."""

import math

import numpy as np
import pytest

import lifeyears
from support import csv_rows

pytestmark = pytest.mark.filterwarnings("ignore::lifeyears.LifeyearsWarning")

AVERAGED = """
format: 1
dimensions: {families: [slow, fast, middle]}
inputs: {treated: 0}
parameters:
  weight: {by: families, values: {slow: 1, fast: 3, middle: 4}}
  family: {value: fast, label_of: families, distribution: categorical, weights: weight}
curves:
  a: {hazard: 0.1}
  b: {survival: exp(-0.4 * t)}
  c: {survival: exp(-0.2 * t)}
  base: {choose: family, from: {slow: a, fast: b, middle: c}}
  os: {from: base, hazard_ratio: "if(treated, 0.5, 1)", stops: 20}
strategies: {old: {}, new: {set: {treated: 1}}}
cohort:
  cycles: 4
  cycle_length: 1
  counting: end
  partition: {alive: os.survival(time)}
  states: {alive: {rewards: {qalys: 1, cost: 0}}, dead: {dead: true}}
formulas: {left: os.survival(5)}
outcomes: [left]
"""
RATES, SHARES = {"slow": 0.1, "fast": 0.4, "middle": 0.2}, {"slow": 1 / 8, "fast": 3 / 8, "middle": 1 / 2}


def years(rate):
    return sum(math.exp(-rate * t) for t in range(1, 5))


def written(folder, text, name="m.yaml"):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize("backend", ["numpy", "native"])
def test_a_psa_averages_over_families(tmp_path, cli, backend):
    path, saved = written(tmp_path, AVERAGED), tmp_path / "draws.csv"
    assert lifeyears.load(path).run()["qalys"][0] == pytest.approx(years(0.4))
    cli("psa", path, "--draws", 2000, "--threshold", 1, "--backend", backend, "--save", saved)
    rows = [row for row in csv_rows(saved.read_text()) if row["strategy"] == "old"]
    for label, rate in RATES.items():
        own = [float(row["qalys"]) for row in rows if float(row[f"parameter.family[{label}]"])]
        assert own == pytest.approx([years(rate)] * len(own))
        assert len(own) / 2000 == pytest.approx(SHARES[label], abs=0.04)


def test_the_value_of_knowing_the_family(tmp_path):
    price = 0.62
    text = AVERAGED.replace("set: {treated: 1}", f"set: {{treated: 1}}, one_off: {{cost: {price}}}")
    gains = {label: years(rate / 2) - years(rate) - price for label, rate in RATES.items()}
    exact = sum(SHARES[k] * max(g, 0) for k, g in gains.items()) - max(sum(SHARES[k] * g for k, g in gains.items()), 0)
    found = lifeyears.load(written(tmp_path, text)).voi(threshold=1, draws=10_000).set_index("parameter").value
    assert exact > 0.01
    assert found["family"] == pytest.approx(exact, rel=0.1)


def test_each_family_is_a_case_in_the_tornado(tmp_path):
    model = lifeyears.load(written(tmp_path, AVERAGED))
    for vary in ({}, {"vary": "family"}):
        found = model.sensitivity(threshold=1, **vary).set_index("parameter").at_high
        others = {f"family = {k}": years(rate / 2) - years(rate) for k, rate in RATES.items() if k != "fast"}
        assert found.to_dict() == pytest.approx(others)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("slow: 1,", "slow: -1,", "0 or more"), ("value: fast, label_of: families", "value: 1", "for one label")],
)
def test_a_categorical_distribution_is_checked(tmp_path, old, new, message):
    with pytest.raises(lifeyears.LifeyearsError, match=message):
        lifeyears.load(written(tmp_path, AVERAGED.replace(old, new))).psa(draws=5, threshold=1)


def test_kaplan_meier_steps_are_one_bar(tmp_path):
    """Half of 400 die, so Greenwood's standard error is that of a share: 0.025."""
    (tmp_path / "t.csv").write_text("t,d\n" + "".join(f"{n / 100},1\n6,0\n" for n in range(1, 201)))
    text = "format: 1\ncurves:\n  km: {kaplan_meier: {file: t.csv, time: t, event: d}}\n"
    model = lifeyears.load(written(tmp_path, text + "formulas: {x: km.survival(5)}\noutcomes: [x]\n"))
    (row,) = model.sensitivity(outcome="x").itertuples()
    assert (row.at_high, row.at_low) == pytest.approx((0.451, 0.549), abs=0.002)


def test_reviews_name_stages_and_keys(tmp_path, cli):
    path = written(tmp_path, AVERAGED)
    assert not cli("check", path).err
    steps = lifeyears.load(path).explain("left", strategy="new")
    stages = steps[steps.name == "survival at 5 years"].set_index("note").value
    assert stages["the curve base"] == pytest.approx(math.exp(-2))
    assert stages["with the hazard ratio if(treated, 0.5, 1), which stops at 20 years"] == pytest.approx(math.exp(-1))
    assert "survival at 1.73287 years" in set(lifeyears.load(path).explain("os.median()", strategy="old").name)
    other = written(tmp_path, "format: 1\nextends: m.yaml\ncurves: {os: {stops: null, wanes: [1, 2]}}\n", "n.yaml")
    assert set(lifeyears.diff(path, other)["item"]) == {"os: stops", "os: wanes"}
    cli("report", path, "--draws", 10, "--threshold", 1, "--out", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "which stops at 20 years" in page
    assert "The curves that the model reads" in page
    assert "gained(" not in page
    assert "accumulate" not in page


def test_a_curve_that_is_not_chosen_is_no_idle_parameter(tmp_path, cli):
    text = AVERAGED.replace("hazard: 0.1", "hazard: low").replace("parameters:", "parameters:\n  low: 0.1\n  spare: 1")
    printed = cli("test", written(tmp_path, text), "--format", "csv").out
    assert [row["subject"] for row in csv_rows(printed) if "changes an outcome" in row["check"]] == ["spare"]


def test_curves_as_a_table(tmp_path):
    found = lifeyears.load(written(tmp_path, AVERAGED)).curves(curve="os", at=[2]).set_index("strategy")
    for strategy, rate in (("old", 0.4), ("new", 0.2)):
        exact = [math.exp(-2 * rate), rate, -math.expm1(-2 * rate) / rate, math.log(2) / rate]
        assert list(found.loc[strategy, ["survival", "hazard", "restricted_mean", "median"]]) == pytest.approx(exact)


LIFE_TABLE = """
format: 1
inputs: {age: 60}
parameters:
  q: {by: years_old, values: {60: 0.1, 61: 0.2, 62: 0.5, 63: 1}}
dimensions: {years_old: [60, 61, 62, 63]}
curves:
  all: {life_table: {q: q, age: age}}
  none: {hazard: 0}
  floored: {from: none, hazard_at_least: all}
"""


@pytest.mark.parametrize("curve", ["all", "floored"])
def test_each_person_has_their_own_age(tmp_path, curve):
    path = written(tmp_path, LIFE_TABLE + f"formulas: {{x: {curve}.survival(1.5)}}\noutcomes: [x]\n")
    found = lifeyears.load(path).run(people=written(tmp_path, "id,age\na,60\nb,60.7\nc,62\n", "p.csv"))
    assert list(found["x"]) == pytest.approx([0.9 * 0.8**0.5, 0.9**0.3 * 0.8 * 0.5**0.2, 0], abs=1e-10)


def test_a_life_table_that_ends(tmp_path):
    asked = "formulas: {x: all.survival(9)}\noutcomes: [x]\n"
    assert lifeyears.load(written(tmp_path, LIFE_TABLE + asked)).run()["x"][0] == pytest.approx(0, abs=1e-15)
    with pytest.raises(lifeyears.LifeyearsError, match="64"):
        lifeyears.load(written(tmp_path, LIFE_TABLE.replace("63: 1", "63: 0.6") + asked)).run()


def test_a_curve_that_has_ended_cannot_be_joined(tmp_path):
    curves = '  ended: {survival: "max(1 - t / 10, 0)"}\n  c: {from: none, joins: {at: 11, to: ended}}\n'
    with pytest.raises(lifeyears.LifeyearsError, match="nobody is left"):
        lifeyears.load(written(tmp_path, LIFE_TABLE + curves + "formulas: {x: c.survival(12)}\noutcomes: [x]\n")).run()


MOVES = """
format: 1
curves:
  base: {survival: exp(-0.4 * t)}
  os: {from: base, hazard_ratio: 0.5, wanes: [1, 3]}
cohort:
  cycles: 4
  cycle_length: 1
  counting: end
  start: {alive: 1}
  states: {alive: {to: {dead: os.probability(time_in_state)}}, dead: {dead: true}}
"""


def waned(t):
    return np.exp(-0.4 * t + 0.2 * np.minimum(t, 3) - 0.05 * np.clip(t - 1, 0, 2) ** 2)


def test_simulated_lives_follow_a_waning_ratio(tmp_path):
    found = lifeyears.load(written(tmp_path, MOVES)).run(simulate=20_000)
    assert found["life_years"][0] == pytest.approx(waned(np.arange(1, 5)).sum(), abs=0.04)


def test_a_waning_ratio_in_continuous_time(tmp_path):
    text = MOVES.replace("counting: end", "time: continuous")
    text = text.replace("os.probability(time_in_state)", "{rate: os.hazard(time_in_state)}")
    found = lifeyears.load(written(tmp_path, text)).run(simulate=10_000, backend="numpy")
    assert found["life_years"][0] == pytest.approx(4 * waned(np.arange(0.0005, 4, 0.001)).mean(), abs=0.05)


def test_a_ratio_that_uses_the_cohorts_time(tmp_path):
    text = MOVES.replace("0.5, wanes: [1, 3]", '"if(time < 2, 0.5, 1)"')
    exact = sum(math.exp(-total) for total in (0.2, 0.4, 0.8, 1.2))
    assert lifeyears.load(written(tmp_path, text)).run()["life_years"][0] == pytest.approx(exact)
    with pytest.raises(lifeyears.LifeyearsError, match="changes with the cohort's cycle"):
        lifeyears.load(written(tmp_path, text.replace('1)"', '1)", cure: 0.2'))).run()


def test_curves_checks_the_flags_that_all_commands_share(cli):
    assert "--simulate" in cli("curves", "appraisal", "--simulate", 0, expect=2).err
