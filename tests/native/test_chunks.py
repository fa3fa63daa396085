"""How a run is cut up and shared out changes none of its results."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from generated_models import generated_model, generated_people, saved
from lifeyears.api.frames import data_source
from lifeyears.compiler.passes import compile_model
from lifeyears.runtime import chunks as chunking
from lifeyears.runtime.evaluation import Draws, Evaluation, evaluate
from lifeyears.runtime.execution import Execution, Variation
from lifeyears.runtime.job import make_job


def job_for(tmp_path, backend, people):
    model = compile_model(saved(generated_model(3), tmp_path))
    return make_job(model, data_source(generated_people(0, people), "people"), backend=backend)


def drawn(job, draws, lanes):
    execution = Execution(job, Evaluation(job, vary=Draws(draws)).program, Variation(draws, 7))
    execution.lanes = lanes
    chunks = list(execution.chunks())
    return {n.detail.name: np.concatenate([c.samples[n] for c in chunks], axis=-1) for n in execution.samples}


@pytest.mark.parametrize("backend", ["numpy", "native"])
def test_any_number_of_workers_gives_identical_results(backend, tmp_path, monkeypatch):
    monkeypatch.setattr(chunking, "_MOST_LANES", 100)
    job = job_for(tmp_path, backend, 15)
    first, *others = [evaluate(replace(job, workers=count), vary=Draws(40)).values for count in (1, 2, 5)]
    for other in others:
        np.testing.assert_array_equal(other, first)


@pytest.mark.parametrize("name", ["hip", "sick_sicker", "hiv"])
def test_a_seeds_draws_depend_on_neither_chunks_nor_count(name):
    job = make_job(compile_model(name), backend="native")
    whole = drawn(job, 2300, 20_000)
    assert whole
    for draws, lanes in ((2300, 1000), (2300, 171), (1001, 2000), (5, 2)):
        for parameter, values in drawn(job, draws, lanes).items():
            np.testing.assert_array_equal(values, whole[parameter][..., :draws])


@pytest.mark.parametrize(("people", "draws", "lanes"), [(1, 1, 1), (7, 2500, 100), (3, 4500, 7000), (500, 33, 64)])
def test_pieces_cover_each_lane_once(people, draws, lanes):
    covered = np.zeros((people, draws))
    for some, stretch in chunking.cut(people, draws, lanes):
        covered[np.ix_(some, stretch)] += 1
        assert len(some) * len(stretch) <= lanes
    assert (covered == 1).all()


def test_memory_does_not_grow_with_draws_times_people(tmp_path, monkeypatch):
    monkeypatch.setattr(chunking, "_MOST_LANES", 2000)

    def peak(people):
        request = Evaluation(replace(job_for(tmp_path, "native", people), workers=1), vary=Draws(200))
        tracemalloc.start()
        try:
            request.run()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(20)  # loads what the first run needs
    assert peak(500) < 1.5 * peak(50)
