"""A PSA that is interrupted goes on from where it stopped, and gives what an unbroken one gives."""

import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from lifeyears import LifeyearsWarning
from lifeyears.analysis.psa import PsaPlan
from lifeyears.compiler.passes import compile_model
from lifeyears.runtime import execution
from lifeyears.runtime.job import make_job

# The command line, in a process that sends itself a signal once it has written its third checkpoint.
STOPPING = """
import itertools, os, signal, sys
from lifeyears.cli.main import main
from lifeyears.runtime import checkpoints, means

def write(self, progress, write=checkpoints.Checkpoint.write, count=itertools.count(1)):
    done = write(self, progress)
    if next(count) == 3:
        os.kill(os.getpid(), int(sys.argv[1]))
    return done

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts deaf to it.
means.CHECKPOINT_SECONDS = means.WORK_PER_CHECKPOINT = 0
checkpoints.Checkpoint.write = write
main(sys.argv[2:])
"""


@pytest.fixture
def job(tmp_path, monkeypatch):
    """Its pieces end part-way through the people of a draw."""
    monkeypatch.setattr(execution, "lanes_in_chunk", lambda *_, **__: 48)
    monkeypatch.setenv("LIFEYEARS_CACHE", str(tmp_path / "cache"))
    rows = [f"{50 + n},{('men', 'women')[n % 2]},{1 + n / 7}" for n in range(7)]
    (tmp_path / "people.csv").write_text("\n".join(["age,sex,weight", *rows]))
    return make_job(compile_model("hip"), tmp_path / "people.csv", backend="numpy")


def interrupted(job, run, after):
    calls = []

    def progress(done, _):
        calls.append(done)
        if len(calls) == after:
            raise KeyboardInterrupt

    with pytest.warns(LifeyearsWarning) as said, pytest.raises(KeyboardInterrupt):
        run.run(replace(job, progress=progress))
    assert "Run the same again" in str(said[-1].message)
    return calls


@pytest.mark.parametrize("save", [None, "psa.csv"])
def test_twice_interrupted(job, tmp_path, save):
    run = PsaPlan(64, by=["sex"], save=save and tmp_path / save)
    whole = replace(run, save=None).run(job)
    first, second = interrupted(job, run, 4), interrupted(job, replace(run, workers=1), 4)
    assert second[0] > first[-1]
    assert [path.parent.name for path in tmp_path.rglob("psa.*")] == [tmp_path.name if save else "unfinished"]
    with pytest.warns(LifeyearsWarning, match="resuming near draw 48 of 64"):
        np.testing.assert_array_equal(run.run(job).result.values, whole.result.values)
    assert not list(tmp_path.rglob("*.checkpoint"))


@pytest.mark.parametrize("backend", ["numpy", "native"])
def test_parts_are_resumed_too(job, backend):
    job, plan = replace(job, backend=backend), PsaPlan(64, by=["sex", "state", "year"])
    whole = plan.run(job)
    interrupted(job, plan, 3)
    with pytest.warns(LifeyearsWarning, match="resuming"):
        np.testing.assert_array_equal(plan.run(job).result.values, whole.result.values)


def test_simulated_lives_are_the_same_after_a_resume_and_for_any_workers(job, tmp_path):
    job, plan = job.simulating(6, 1), PsaPlan(16, out=tmp_path / "out.csv")
    whole = replace(plan, workers=1).run(job).result
    interrupted(job, plan, 2)
    for other in (job.simulating(7, 1), job.simulating(6, 2)):
        with pytest.warns(LifeyearsWarning, match="not resumed"):
            assert not np.array_equal(plan.run(other).result.values, whole.values)
    with pytest.warns(LifeyearsWarning, match="resuming"):
        resumed = replace(plan, workers=3).run(job).result
    np.testing.assert_array_equal(resumed.values, whole.values)
    np.testing.assert_array_equal(resumed.replicates, whole.replicates)


def test_the_lives_of_one_draw_are_the_same_for_any_workers(job, monkeypatch):
    monkeypatch.setattr("lifeyears.runtime.simulation._LIVES_IN_CALL", 50)
    job = replace(job, people=None).simulating(300, 1)
    np.testing.assert_array_equal(*(PsaPlan(1, workers=workers).run(job).result.values for workers in (1, 3)))


def test_auto_resumes_on_the_back_end_that_began(job, monkeypatch):
    choose, auto = execution.choose_backend, replace(job, backend="auto")
    monkeypatch.setattr(execution, "choose_backend", lambda asked, *rest: choose(asked.replace("auto", "numpy"), *rest))
    interrupted(auto, PsaPlan(32), 2)
    monkeypatch.setattr(
        execution, "choose_backend", lambda asked, *rest: choose(asked.replace("auto", "native"), *rest)
    )
    with pytest.warns(LifeyearsWarning, match="resuming"):
        np.testing.assert_array_equal(PsaPlan(32).run(auto).result.values, PsaPlan(32).run(job).result.values)


@pytest.mark.parametrize("change", ["seed", "draws", "setting", "person", "weight", "formula", "strategy"])
def test_another_run_never_takes_up_a_checkpoint(job, tmp_path, change):
    run, people = PsaPlan(32, out=tmp_path / "out.csv"), tmp_path / "people.csv"
    interrupted(job, run, 2)
    run = replace(run, **{"seed": {"seed": 2}, "draws": {"draws": 33}}.get(change, {}))
    people.write_text(
        people.read_text().replace(*{"person": ("50,", "49,"), "weight": (",1.0", ",3")}.get(change, ("", "")))
    )
    cohort = "{states: {well: {rewards: {qalys: utility_well^2}}}}" if change == "formula" else "{cycles: 60}"
    (tmp_path / "model.yaml").write_text(f"format: 1\nextends: hip\ncohort: {cohort}\n")
    settings, strategies = {"price_np1": 1} if change == "setting" else {}, ["np1"] * (change == "strategy")
    other = make_job(compile_model(tmp_path / "model.yaml"), people, settings, strategies, "numpy")
    with pytest.warns(LifeyearsWarning, match="not resumed"):
        np.testing.assert_array_equal(run.run(other).result.values, replace(run, out=None).run(other).result.values)
    with pytest.warns(LifeyearsWarning, match="resuming"):
        PsaPlan(32, out=run.out).run(job)


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-99], lambda data: data[:-700] + b"?" * 8 + data[-692:]]
)
def test_a_damaged_checkpoint_is_passed_over(job, tmp_path, damage):
    run = PsaPlan(32, out=tmp_path / "out.csv")
    interrupted(job, run, 2)
    (path,) = tmp_path.glob("*.checkpoint")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.warns(LifeyearsWarning, match="damaged"):
        np.testing.assert_array_equal(run.run(job).result.values, PsaPlan(32).run(job).result.values)


def test_a_run_goes_on_where_no_checkpoint_can_be_written(job, tmp_path, monkeypatch):
    whole = PsaPlan(32).run(job)
    monkeypatch.setattr("lifeyears.runtime.means.CHECKPOINT_SECONDS", 0)
    (tmp_path / "cache").write_text("a file, where the folder should be")
    with pytest.warns(LifeyearsWarning, match="cannot be written"):
        np.testing.assert_array_equal(PsaPlan(32).run(job).result.values, whole.result.values)


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_real_process_is_stopped_and_run_again(cli, linear, name, code):
    out = linear.with_name("out.csv")
    out.write_text("an earlier result")
    options = ["psa", str(linear), "--draws", "200000"]
    command = [sys.executable, "-c", STOPPING, str(int(signal.Signals[name])), *options, "--out", str(out)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, out.read_text()) == (code, "an earlier result"), done.stderr
    assert "Traceback" not in done.stderr
    assert "resuming near draw" in cli(*options, "--out", out).err
    assert out.read_text() == cli(*options, "--format", "csv").out
