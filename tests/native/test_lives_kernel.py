"""A kernel's short cuts change no life, and its random numbers are independent."""

import math
from dataclasses import replace

import numpy as np
import pytest

from lifeyears import LifeyearsError
from lifeyears.backends.native import machine
from lifeyears.compiler.passes import compile_model
from lifeyears.runtime.evaluation import Draws, Evaluation, evaluate
from lifeyears.runtime.execution import Execution, Variation
from lifeyears.runtime.job import Simulation, make_job

MODEL = """
format: 1
name: Short cuts
formulas:
  risk: {risk}
cohort:
  cycles: 12
  memory:
    held: {{start: {start}, next: "{later}"}}
  start: {{well: 1}}
  states:
    well:
      events: {{fall: {{probability: 0.3}}}}
      to: {{ill: 0.2}}
      rewards: {{qalys: 1}}
    ill:
      to: {{dead: risk, well: 0.1}}
      rewards: {{cost: "{cost}"}}
    dead: {{dead: true}}
"""
PLAIN = {"risk": 0.1, "start": 0, "later": "held + 1", "cost": 1}
SHORT_CUTS = {
    "a curve on the clock": {"risk": "1 - exp(-0.05 * cycles_in_state^1.3)"},
    "a count of events": {"cost": "exp(count('fall')) + gamma_cdf(count('fall'), 2)"},
    "the last row of a table": {"start": 1, "cost": "exp(held)"},
    "more values than a row holds": {"cost": " + ".join(f"exp(held / {n}) * count('fall')" for n in range(2, 8))},
    "too fast for a count": {"start": 1, "later": "held + held + 1", "cost": "log(held)"},
    "a square": {"cost": "(held - 3.5)^2"},
    "most lives end early": {"risk": 0.9, "later": "held + uniform(0, 1)", "cost": "held"},
    "not whole": {"later": "held + 0.5", "cost": "exp(held)"},
    "no number in a row that nobody reads": {"start": 1, "cost": "log(held - 0.5)"},
    "no number where nobody is": {"risk": "sqrt(is_in('ill') - 0.99)"},
    "no number in a branch not taken": {"cost": "if(held > 1, log(held - 1.5) > 1, 7)"},
    "no number in a count that nobody uses": {
        "later": "held + (log(held - 1) > 0)",
        "cost": "if(time < 0, exp(held), 1)",
    },
}


def simulated(path, backend, lives=500, **options):
    job = replace(make_job(compile_model(path), backend=backend), simulate=Simulation(lives, 3))
    return evaluate(job, check=False, **options)


def written(folder, text):
    (path := folder / "model.yaml").write_text(text)
    return path


@pytest.mark.parametrize("parts", SHORT_CUTS.values(), ids=SHORT_CUTS)
def test_a_short_cut_changes_no_life(tmp_path, parts):
    path = written(tmp_path, MODEL.format(**PLAIN | parts))
    np.testing.assert_allclose(*[simulated(path, backend).values for backend in ("native", "numpy")], rtol=1e-12)


def test_the_plainest_processor_follows_the_same_lives(monkeypatch):
    plain = machine.Processor(machine.this_processor().triple, "", "")
    monkeypatch.setattr(machine, "this_processor", lambda: plain)
    found = [simulated("sick_sicker_memory", backend).values for backend in ("native", "numpy")]
    np.testing.assert_allclose(*found, rtol=1e-12)


@pytest.mark.parametrize(
    ("lives", "draws", "expected"), [(1000, 1, "numpy"), (1000, 1000, "native"), (1_000_000, 1, "native")]
)
def test_auto_compiles_only_for_many_lives(lives, draws, expected):
    job = replace(make_job(compile_model("recurrent_events")), simulate=Simulation(lives, 1))
    assert Execution(job, Evaluation(job, vary=Draws(draws)).program, Variation(draws, 0)).backend.name == expected


FAULTS = [
    {"risk": "0.2 * count('fall')"},
    {"risk": "0.05 * exp(count('fall'))"},
    {"cost": "sqrt(2 - count('fall')) > 1"},
    {"cost": "if(log(2.5 - count('fall')), 1, 2)"},
    {"later": "held + (log(held - 1) > 0)", "cost": "exp(held)"},
]


@pytest.mark.parametrize("parts", FAULTS, ids=str)
def test_a_short_cut_hides_no_fault(tmp_path, parts):
    path, messages = written(tmp_path, MODEL.format(**PLAIN | parts)), []
    for backend in ("native", "numpy"):
        with pytest.raises(LifeyearsError) as raised:
            simulated(path, backend)
        messages.append(str(raised.value))
    assert messages[0] == messages[1]


NOISE = """
format: 1
name: Noise
formulas:
  a: uniform(-1, 1)
  b: uniform(-1, 1)
cohort:
  cycles: 21
  counting: start
  traits: {own: "uniform(-1, 1)"}
  memory:
    before: {start: 0, next: a}
  start: {alive: 1}
  states:
    alive:
      rewards:
        drawn: a
        names: a * b
        lag: a * before
        crossed: b * before
        trait: a * own
        sizes: (a^2 - 1/3) * (before^2 - 1/3) * (cycle > 1)
"""


def test_random_numbers_are_uncorrelated_between_names_and_cycles(tmp_path):
    lives, cycles = 400_000, 21
    result = simulated(written(tmp_path, NOISE), "native", lives)
    # The products are uncorrelated, and each has the variance of one factor, squared.
    for name, variance in [*[(name, 1 / 3) for name in ("names", "lag", "crossed", "trait")], ("sizes", 4 / 45)]:
        assert abs(result[name].item()) < 4 * variance * math.sqrt(cycles / lives), name


def test_random_numbers_are_uncorrelated_between_lives(tmp_path):
    """Were neighbouring lives alike, the means of batches would vary more than independent lives' do."""
    lives, path = 1000, written(tmp_path, NOISE)
    job = replace(make_job(compile_model(path), backend="native"), simulate=Simulation(lives, 3))
    means = evaluate(job, ["drawn"], vary=Draws(2000, 1), check=False).values
    assert means.var() == pytest.approx(21 / 3 / lives, rel=4 * math.sqrt(2 / 2000))
