"""Curves as values: the reference case, closed forms, and what is refused."""

import math
import shutil

import pytest

import lifeyears
from support import csv_rows, shared

BACKENDS = pytest.mark.parametrize("backend", ["numpy", "native"])
CURVES = """
format: 1
parameters:
  qx: {file: england.csv, by: [sex, age], column: qx}
curves:
  base: {survival: 1 / (1 + (t / 2)^1.5)}
  population: {life_table: {q: qx, age: 60, shares: "if(sex == 'female', 0.4, 0.6)"}}
  wane: {from: base, hazard_ratio: 0.6, wanes: [3, 5]}
  stop: {from: base, hazard_ratio: 0.6, stops: 24 months}
  floor: {from: base, hazard_at_least: 1.5 * population}
  wane_floor: {from: base, hazard_ratio: 0.6, wanes: [3, 5], hazard_at_least: 1.5 * population}
  excess: {from: base, hazard_plus: population}
  cure_point: {from: base, joins: {at: 5, to: 1.5 * population}}
  mixture: {from: base, cure: 0.3, hazard_plus: population}
  nonmixture: {from: base, cure: 0.3, cure_model: nonmixture, hazard_plus: population}
  km_tail:
    kaplan_meier: {file: bc.csv, time: years, event: event, where: {group: Poor}}
    joins: {at: 3, to: base}
  months: {survival: exp(-(t / 30)^1.3), time_unit: months}
  days: {hazard: 0.0005 * exp(0.0004 * t), time_unit: days}
"""
COHORT = """
cohort:
  cycles: {cycles}
  cycle_length: {length}
  counting: trapezoid
  partition: {{alive: {curve}.survival(time)}}
  states: {{alive: {{}}, dead: {{dead: true}}}}
"""


def results(folder, text, outcomes, **options):
    listed = "".join(f'  {name}: "{formula}"\n' for name, formula in outcomes.items())
    (folder / "m.yaml").write_text(text + f"formulas:\n{listed}outcomes: {list(outcomes)}\n")
    return lifeyears.load(folder / "m.yaml").run(**options).iloc[0]


@pytest.fixture
def england(tmp_path):
    for name in ("england.csv", "bc.csv"):
        shutil.copy(shared(f"appraisal/{name}"), tmp_path)
    return tmp_path


def expected(curve):
    return [row for row in csv_rows(shared("appraisal/expected.csv").read_text()) if row["case"] == f"1.{curve}"]


NAMES = [line.split(":")[0].strip() for line in CURVES.split("curves:")[1].splitlines() if line[2:3].isalpha()]


@pytest.mark.parametrize("curve", NAMES)
def test_the_reference_case(england, curve):
    rows = expected(curve)
    asked = {"S": f"{curve}.survival(", "rmst": f"{curve}.restricted_mean("}
    outcomes = {
        f"q{n}": asked[kind] + rest
        for n, (kind, rest) in enumerate(row["quantity"].split("(") for row in rows)
        if kind in asked
    }
    found = results(england, CURVES + COHORT.format(cycles=480, length="1 month", curve=curve), outcomes)
    assert len(rows) == 9
    for n, row in enumerate(rows):
        value = found.get(f"q{n}", found["life_years"])
        assert value == pytest.approx(float(row["value"]), abs=float(row["tolerance"])), row


@pytest.mark.parametrize(("cycles", "length", "backend"), [(10, "1 year", "native"), (100, "0.1", "numpy")])
def test_a_curve_is_the_same_in_any_cycle(england, cycles, length, backend):
    (row,) = [row for row in expected("wane_floor") if row["quantity"] == "S(10)"]
    text = CURVES + COHORT.format(cycles=cycles, length=length, curve="wane_floor")
    moves = text.replace("  partition: {alive: wane_floor.survival(time)}\n", "  start: {alive: 1}\n").replace(
        "alive: {}", "alive: {to: {dead: wane_floor.probability(time_in_state)}}"
    )
    for model in (text, moves):
        found = results(england, model, {"left": "share_in('alive', at = 10)"}, backend=backend)
        assert found["left"] == pytest.approx(float(row["value"]), abs=float(row["tolerance"]))


SIMPLE = """
format: 1
dimensions: {family: [slow, fast]}
inputs: {family: fast}
equations:
  fit: {family: exponential, parameterisation: ph, coefficients: {values: {constant: -2}}}
  timed: {family: custom, survival: exp(-t), hazard_ratio: "if(t < 1, 0.5, 1)"}
curves:
  a: {survival: exp(-0.1 * t)}
  b: {hazard: 0.4}
  both: {from: {slow: a, fast: b}}
"""
CLOSED_FORMS = [
    ("{choose: family, from: both}", "median()", math.log(2) / 0.4),
    ("{choose: slow, from: both}", "restricted_mean(7)", -math.expm1(-0.7) / 0.1),
    ("{choose: b, from: [a, b]}", "hazard(3)", 0.4),
    ("{from: fit, time_unit: months}", "survival(0.5)", math.exp(-6 * math.exp(-2))),
    ("{from: timed}", "survival(2.2)", math.exp(-1.7)),
    ("{hazard: 0.5 / sqrt(t)}", "cumulative_hazard(4)", 2),
    ("{from: b, hazard_ratio: 1 + t}", "cumulative_hazard(2.03)", 0.4 * (2.03 + 2.03**2 / 2)),
    ("{from: b, hazard_ratio: 0.5, wanes: [1.01, 1.01]}", "cumulative_hazard(2)", 0.2 * 1.01 + 0.4 * 0.99),
    ("{from: b, hazard_ratio: 0.5, wanes: [1, 3]}", "hazard(2)", 0.3),
    ("{from: b, hazard_ratio: 0.5, wanes: [1, 3]}", "median()", 2 * math.sqrt(5 * math.log(2)) - 1),
    ("{mix: {a: 0.25, b: 0.75}}", "survival(2)", 0.25 * math.exp(-0.2) + 0.75 * math.exp(-0.8)),
    ("{mix: {a: 0.25, b: 0.75}}", "hazard(0)", 0.325),
    ("{from: a, survival_at_most: b}", "survival(2)", math.exp(-0.8)),
    ("{from: b, cure: 0.2}", "median()", math.log(8 / 3) / 0.4),
    ("{from: a, joins: {at: 6 months, to: 2 * b}}", "cumulative_hazard(1)", 0.45),
    ("{from: a, hazard_plus: b * 2}", "hazard(1)", 0.9),
]


@pytest.mark.parametrize(("curve", "asked", "value"), CLOSED_FORMS)
def test_closed_forms(tmp_path, curve, asked, value):
    found = results(tmp_path, f"{SIMPLE}  c: {curve}\n", {"x": f"c.{asked}"})
    assert found["x"] == pytest.approx(value, rel=1e-4)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_step_to_next_to_nothing(tmp_path):
    (tmp_path / "steps.csv").write_text("time,share\n1,0.5\n2,1e-320\n")
    curve = "  c: {kaplan_meier: {file: steps.csv, time: time, survival: share}}\n"
    assert results(tmp_path, SIMPLE + curve, {"x": "c.survival(3)"})["x"] == pytest.approx(0)


def test_kaplan_meier_steps(tmp_path):
    (tmp_path / "trial.csv").write_text("months,died\n6,1\n12,0\n18,1\n24,1\n30,0\n")
    curve = "  c: {kaplan_meier: {file: trial.csv, time: months, event: died}, time_unit: months}\n"
    asked = {"on": "c.survival(1.5)", "before": "c.survival(1.49)", "half": "c.median()"}
    found = results(tmp_path, SIMPLE + curve, asked)
    assert list(found[list(asked)]) == pytest.approx([0.8 * 2 / 3, 0.8, 2])
    with pytest.raises(lifeyears.LifeyearsError, match=r"past their end at 2\.5"):
        results(tmp_path, SIMPLE + curve, {"x": "c.survival(3)"})


def test_accumulate_compares_as_on_paper(tmp_path):
    text = "format: 1\nfunctions:\n  paid(t, dt): accumulate(t < 5 / 12, t, dt)\n"
    assert results(tmp_path, text, {"x": "paid(2, 1 / 12)"})["x"] == 5


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ("{survival: 100 * exp(-t)}", "does not start at 1"),
        ("{from: a, hazard_ratio: -1}", "cannot be negative"),
        ("{from: a, hazard_ratio: 0.5, wanes: [5, 3]}", "before it starts"),
        ("{from: a, wanes: [3, 5]}", "needs `hazard_ratio`"),
        ("{from: a, cure: 30}", "between 0 and 1"),
        ("{from: a, cure: 0.6}", "has no median"),
        ("{from: both}", "is a set of curves"),
        ("{from: c}", "itself|circle"),
        ("{from: a, time_unit: months}", "in years already"),
        ("{from: a, hazard: 1}", "needs one start"),
        ("{mix: {a: 0.5, b: 0.6}}", "add up to 1.1"),
        ("{choose: family, from: {slow: a}}", "not in this set"),
        ("{from: a, hazard_at_least: 0.1}", "must be a curve"),
    ],
)
def test_what_is_refused(tmp_path, curve, message):
    with pytest.raises(lifeyears.LifeyearsError, match=message):
        results(tmp_path, f"{SIMPLE}  c: {curve}\n", {"x": "c.median()"})
