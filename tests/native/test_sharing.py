"""Work that people share, and spells that are followed in blocks, give what plain working gives."""

import os

import numpy as np
import pandas as pd
import pytest

import lifeyears
from generated_models import generated_model, generated_people, saved, varied_model
from lifeyears.api.frames import data_source
from lifeyears.backends import sharing
from lifeyears.backends.evaluator import Evaluator
from lifeyears.backends.native import alike, running, spells
from lifeyears.backends.native.running import Kernel
from lifeyears.compiler.passes import compile_model
from lifeyears.ir.graph import CYCLE, PERSON
from lifeyears.runtime.evaluation import Draws, evaluate
from lifeyears.runtime.job import make_job
from support import write_model

PEOPLE = 600
# The years after an event depend on age and frailty alone.
MODEL = """
inputs: {age: 50, frailty: 1, pressure: 120}
parameters:
  rr: {value: 0.7, distribution: lognormal, se_log: 0.1}
  fatality: {value: 0.1, distribution: beta, se: 0.01}
formulas:
  risk: 0.0003 * pressure
cohort:
  cycles: 85 - age
  cycle_length: 1 year
  discount: {rate: 0.035}
  start: {well: 1}
  states:
    well:
      to: {ill: {rate: risk}, dead: {rate: 0.0002 * (age + time)}}
      rewards: {qalys: 0.9, cost: pressure}
    ill:
      to: {dead: {probability: frailty * fatality * (1 + exp(-time_in_state)) * (age + time) / 80}}
      rewards: {qalys: 0.7 - 0.2 * exp(-time_in_state), cost: 10 * age}
    dead: {dead: true}
strategies:
  usual: {}
  drug: {set: {risk: risk * rr}}
"""
LONG = """
inputs: {age: 50, weeks: 1}
formulas: {risk: 2}
cohort:
  cycles: weeks
  cycle_length: 1 week
  discount: {rate: 0.035}
  start: {well: 1}
  states:
    well:
      to: {ill: {rate: risk}}
      rewards: {qalys: 1}
    ill:
      to:
        worse: {rate: 1 + exp(-time_in_state), rewards: {cost: 100}}
        well: {rate: 0.5}
        dead: {rate: 0.1 * exp(0.08 * (age + time - 50))}
      rewards: {qalys: 0.8 - 0.1 * exp(-time_in_state), cost: 20}
    worse:
      to: {ill: {rate: 2 * exp(-time_in_state)}, dead: {rate: 0.004 * (age + time)}}
      rewards: {qalys: 0.4, cost: 50 + 10 * time_in_state}
    dead: {dead: true}
strategies:
  usual: {}
  drug: {set: {risk: 1}}
"""


def survey(pressures):
    rng = np.random.default_rng(1)
    pressure = rng.choice(rng.uniform(100, 180, pressures), PEOPLE)
    return pd.DataFrame({"age": rng.integers(60, 71, PEOPLE), "frailty": 1.0, "pressure": pressure})


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, rtol=1e-8, atol=0)


@pytest.mark.parametrize(
    ("backend", "pressures", "way"),
    [
        ("numpy", 3, (Evaluator, "for_people")),
        ("native", 3, (Evaluator, "for_people")),
        ("native", 10_000, (Kernel, "_shared")),
    ],
)
def test_people_who_share_work_get_what_they_would_apart(tmp_path, monkeypatch, backend, pressures, way):
    model, people = lifeyears.load(write_model(tmp_path, MODEL)), survey(pressures)
    unshared, uses = getattr(*way), []
    monkeypatch.setattr(*way, lambda *given: uses.append(1) or unshared(*given))
    for job in (
        lambda: model.run(people=people, backend=backend),
        lambda: model.psa(people=people, draws=3, seed=1, backend=backend),
    ):
        together = job()
        assert uses
        uses.clear()
        with monkeypatch.context() as patch:
            patch.setattr(sharing, "FEWEST_PEOPLE", PEOPLE + 1)
            assert_same(together, job())
        assert not uses


@pytest.mark.parametrize("backend", ["numpy", "native"])
@pytest.mark.parametrize("pressures", [3, 10_000])
def test_a_fault_is_reported_at_the_first_person_who_has_it(tmp_path, backend, pressures):
    people = survey(pressures).assign(id=[f"p{row}x" for row in range(PEOPLE)])
    people.loc[[417, 520], ["age", "frailty"]] = [[70, 20], [60, 20]]
    with pytest.raises(lifeyears.LifeyearsError, match="p417x"):
        lifeyears.load(write_model(tmp_path, MODEL)).run(people=people, backend=backend)


def test_a_long_spell_that_sends_people_on_agrees_across_blocks(tmp_path):
    model = lifeyears.load(write_model(tmp_path, LONG))
    people = pd.DataFrame({"age": range(50, 60), "weeks": [1, 31, 32, 33, 63, 64, 65, 96, 97, 150]})
    for some in (people, people[2:3], people[6:7]):
        assert_same(*[model.run(people=some, backend=backend) for backend in ("native", "numpy")])


def test_rows_whose_clock_has_settled_are_pooled_lane_by_lane(tmp_path):
    text = LONG.replace("exp(-time_in_state)", "(cycles_in_state <= phase)").replace("10 * time_in_state", "10")
    model = lifeyears.load(write_model(tmp_path, text.replace("weeks: 1}", "weeks: 1, phase: 1}")))
    people = pd.DataFrame({"phase": [0, 1, 2, 3, 4, 5, 9, 40, 200], "weeks": [90, 7, 90, 90, 33, 90, 10, 90, 90]})
    people["age"] = 50
    together = model.run(people=people, backend="native")
    assert_same(together, model.run(people=people, backend="numpy"))
    alone = model.run(people=people[3:4], backend="native")
    assert set(alone["cost"]) <= set(together["cost"])


def partly_alike(seed, *, faulty=False):
    """A generated model in which each person has an `own` number, that one state reads."""
    data = generated_model(seed, faulty=True) if faulty else varied_model(seed)
    data["inputs"]["own"] = {"default": 1}
    states = list(data["cohort"]["states"].values())
    move = states[seed % 3 == 2]["to"]["dead"]
    move |= {key: f"own * ({move[key]})" for key in ("rate", "probability") if key in move}
    rng = np.random.default_rng(seed)
    return data, generated_people(seed, 4).sample(40, replace=True, random_state=rng).assign(
        id=range(40), own=rng.uniform(0.5, 1, 40)
    )


@pytest.mark.filterwarnings("ignore::lifeyears.LifeyearsWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("LIFEYEARS_PAIRINGS", 8))))
def test_generated_models_share_what_they_can(seed, tmp_path, monkeypatch):
    data, people = partly_alike(seed, faulty=seed % 4 == 3)
    model, shared, uses = compile_model(saved(data, tmp_path)), Kernel._shared, []
    monkeypatch.setattr(Kernel, "_shared", lambda *given: uses.append(1) or shared(*given))
    for module, name in ((sharing, "FEWEST_PEOPLE"), (alike, "_LEAST_SHARE_SAVED"), (running, "_WORK_TO_COMPILE_LINE")):
        monkeypatch.setattr(module, name, 0)
    by = [PERSON, CYCLE] if seed % 2 == 0 else [PERSON]
    found, expected = [
        evaluate(job, None, by, Draws(2), faults="keep", check=False).values
        for job in (make_job(model, data_source(people, "people"), backend=backend) for backend in ("native", "numpy"))
    ]
    assert uses
    np.testing.assert_array_equal(known := np.isfinite(found), np.isfinite(expected))
    np.testing.assert_allclose(found[known], expected[known], rtol=1e-8, atol=1e-9 * (CYCLE in by))


@pytest.mark.parametrize(("phase", "is_pooled"), [("(time_in_state < 0.2)", True), ("exp(-time_in_state)", False)])
@pytest.mark.parametrize("by", [(), "year"])
def test_a_long_tunnel_that_ends_only_in_death_is_pooled(tmp_path, monkeypatch, phase, is_pooled, by):
    text = MODEL.replace("exp(-time_in_state)", phase).replace("85 - age", "4 * age").replace("1 year", "1 week")
    model, people, pooled = lifeyears.load(write_model(tmp_path, text)), survey(9)[:9].assign(frailty=0.1), []
    pool = spells.Carried._pooled
    monkeypatch.setattr(spells.Carried, "_pooled", lambda *given: pooled.append(1) or pool(*given))
    assert_same(*[model.run(people=people, by=by, backend=backend) for backend in ("native", "numpy")])
    assert bool(pooled) == is_pooled
