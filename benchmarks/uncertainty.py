"""Probabilistic sensitivity analyses of one person, sampling included."""

from functools import partial

import numpy as np
import pandas as pd
from measuring import LIFEYEARS, Figure, command, least_seconds, yardstick

import lifeyears
from lifeyears.compiler.passes import compile_model
from lifeyears.runtime.evaluation import Draws, Evaluation
from lifeyears.runtime.execution import Execution, Variation
from lifeyears.runtime.job import make_job
from lifeyears.runtime.sampling import SampledCells

HIP_DRAWS, PEER_DRAWS, IMPACT_DRAWS = 100_000, 500, 10_000


def hip():
    """The hip-replacement PSA, 100,000 draws"""
    by_hand, model = yardstick("hip_by_hand"), lifeyears.load("hip")
    tasks = partial(by_hand.hip_psa, HIP_DRAWS), partial(model.psa, draws=HIP_DRAWS)
    hand, ours = least_seconds(*tasks, turns=7)
    yield Figure("hip_by_hand.py, seconds", hand)
    yield Figure("lifeyears, seconds", ours)
    yield Figure("lifeyears / hip_by_hand.py", ours / hand, 2)
    (peer,) = least_seconds(_heormodel(by_hand))
    yield Figure(f"heormodel, seconds, scaled up from {PEER_DRAWS} draws", peer := peer * HIP_DRAWS / PEER_DRAWS)
    yield Figure("heormodel / lifeyears", peer / ours)


def _heormodel(by_hand):
    """The same model, checked against the yardstick. Its draws are made beforehand, and are not timed."""
    markov, run = yardstick("heormodel.models.markov"), yardstick("heormodel.run")
    cycle, rng = np.arange(1, 61), np.random.default_rng(1)
    dying = by_hand.MORTALITY[np.minimum((60 + cycle - 35) // 10, 5), 2]
    # It has one rate of discount, that of health here, so costs carry the difference.
    further_discount = (1.015 / 1.06) ** np.arange(61)

    def matrices(p, strategy):
        np1, shape = strategy == "np1", np.exp(p["b0"])
        failing = -np.expm1(np.exp(p["b1"] + 60 * p["b2"] + np1 * p["b4"]) * ((cycle - 1) ** shape - cycle**shape))
        moves, costs = np.zeros((60, 5, 5)), np.zeros((61, 5))
        moves[:, 1, 2], moves[:, 3, 2] = failing, p["again"]
        moves[:, 0, 4], moves[:, 1, 4], moves[:, 2, 4], moves[:, 3, 4] = p["die1"], dying, p["die2"] + dying, dying
        moves[:, range(5), [1, 1, 3, 3, 4]] = 1 - moves.sum(axis=2)
        costs[0, 0], costs[:, 2] = 579 if np1 else 394, p["c_rev"] * further_discount
        return markov.CohortSpec(moves, costs, np.array([0, p["u1"], p["u_rev"], p["u2"], 0]))

    engine = markov.MarkovModel(
        states=("primary", "well", "revision", "revised", "dead"),
        interventions=("standard", "np1"),
        transitions_and_rewards=matrices,
        n_cycles=60,
        discount_rate=0.015,
        cycle_correction="none",
    )
    b = rng.multivariate_normal(by_hand.BETA, by_hand.COVARIANCE, PEER_DRAWS).T
    means = {"die1": 0.02, "die2": 0.02, "again": 0.04, "u1": 0.85, "u_rev": 0.3, "u2": 0.75, "c_rev": 5294}
    others = {name: mean * rng.uniform(0.9, 1.1, PEER_DRAWS) for name, mean in means.items()}
    draws = pd.DataFrame(others | {f"b{at}": row for at, row in enumerate(b)}).rename_axis("iteration")
    task = partial(run.run_psa, engine, draws, sequential=True, progress=False)
    found = task().outcomes.data.loc["np1"]
    for name, expected in by_hand.hip(1, b, **others).items():
        np.testing.assert_allclose(found[name], expected, rtol=1e-9)
    return task


def impact():
    """`lifeyears psa impact_sec --draws 10000`, start-up included"""
    # The yardstick needs the distribution of each cell, which no public function gives.
    job = make_job(compile_model("impact_sec"))
    execution = Execution(job, Evaluation(job, vary=Draws(1)).program, Variation(1, 1))
    evaluator, rng = execution.evaluator(range(1), range(1)), np.random.default_rng(1)
    samplers = [SampledCells(evaluator, node) for node in execution.samples if not node.detail.follows]

    def random_numbers():
        for one in samplers:
            cells = one.uncertain().ravel()
            one.family.draw(rng, (IMPACT_DRAWS, cells.sum()), *[argument[0, cells] for argument in one.natural])

    psa = command(*LIFEYEARS, "psa", "impact_sec", "--draws", IMPACT_DRAWS, "--seed", 1)
    numbers, ours = least_seconds(random_numbers, psa)
    yield Figure("NumPy's random numbers alone, seconds", numbers)
    yield Figure("lifeyears, seconds", ours)
    yield Figure("lifeyears / (twice the random numbers + 1 s)", ours / (2 * numbers + 1), 1)
