"""Kernels on disk, and the choice between back ends."""

import os
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest

import lifeyears
from lifeyears.backends.native import cache, code, machine, running
from lifeyears.compiler.passes import compile_model
from lifeyears.runtime.evaluation import Draws, Evaluation, evaluate
from lifeyears.runtime.execution import Execution, Variation
from lifeyears.runtime.job import make_job
from support import ROOT, csv_rows, write_model

MODEL = """
    parameters:
      risk: %s
      price: {by: [year], values: %s}
    cohort:
      cycles: %s
      counting: start
      start: {secret_name: 1}
      states:
        secret_name: {to: {dead: risk}, rewards: {cost: "%s * price[year = time]"}}
        dead: {dead: true}
"""


@pytest.fixture
def model(tmp_path):
    return write_model(tmp_path, MODEL % (0.2, "{0: 5, 1+: 7}", 3, 2.5))


def life_years(model, **options):
    """As a new process would find them."""
    machine._loaded.clear()
    return lifeyears.load(model).run(backend="native", **options)["life_years"].item()


def chosen(name, draws, backend="auto"):
    job = make_job(compile_model(name), backend=backend)
    program = Evaluation(job, vary=draws and Draws(draws)).program
    return Execution(job, program, Variation(draws or 1, 0)).backend.name


def test_changing_a_number_does_not_recompile(model, tmp_path, compiled):
    assert life_years(model) == pytest.approx(2.44)
    assert life_years(model, set={"risk": 0.5}) == pytest.approx(1.75)
    other = write_model(tmp_path, MODEL % (0.1, "{0: 6, 1: 8, 2+: 9}", 2, 4.5), "other.yaml")
    assert life_years(other) == pytest.approx(1.9)
    assert len(compiled) == 1
    assert "secret_name" not in compiled[0]


@pytest.mark.parametrize("value", [0, 1, 2, 3, 2.5, 0.5])
def test_no_value_of_a_parameter_recompiles(value, model, tmp_path, compiled):
    life_years(model)
    text = (MODEL % (0.2, "{0: 5, 1+: 7}", 3, "fee")).replace("risk: 0.2", "risk: 0.2\n      fee: 9")
    for options in ({}, {"set": {"fee": value, "risk": min(value, 1)}}):
        life_years(write_model(tmp_path, text), **options)
    assert len(compiled) == 1


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:300] + bytes([data[300] ^ 1]) + data[301:]],
    ids=["empty", "cut short", "one bit"],
)
def test_a_damaged_kernel_is_replaced(damage, model, tmp_path, compiled):
    life_years(model)
    (path,) = (tmp_path / "cache").iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [life_years(model), life_years(model)] == pytest.approx([2.44, 2.44])
    assert len(compiled) == 2


def test_a_kernel_under_another_name_is_not_used(compiled, tmp_path):
    cache.save_kernel("a", b"code")
    (tmp_path / "cache/a.kernel").rename(tmp_path / "cache/b.kernel")
    assert cache.read_kernel("b") is None


def test_another_processor_or_version_has_its_own_kernel(model, compiled, monkeypatch):
    life_years(model)
    monkeypatch.setattr(machine, "VERSION", "0")
    life_years(model)
    processor = machine.this_processor()
    monkeypatch.setattr(machine, "this_processor", lambda: replace(processor, name="", features=""))
    life_years(model)
    assert len(compiled) == 3


def test_a_cache_that_cannot_be_written(model, tmp_path, compiled):
    (tmp_path / "cache").write_text("a file, not a folder")
    with pytest.warns(lifeyears.LifeyearsWarning, match="LIFEYEARS_CACHE"):
        assert life_years(model) == pytest.approx(2.44)


def test_a_user_without_a_home(model, compiled, monkeypatch):
    def homeless(*_, **__):
        raise RuntimeError("could not determine the home directory")

    monkeypatch.delenv("LIFEYEARS_CACHE")
    monkeypatch.setattr("platformdirs.user_cache_path", homeless)
    with pytest.warns(lifeyears.LifeyearsWarning, match="LIFEYEARS_CACHE"):
        assert life_years(model) == pytest.approx(2.44)


def test_a_read_only_cache_is_still_read(model, tmp_path, compiled, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    life_years(model)
    monkeypatch.setattr(os, "utime", refuse)  # Permissions would not stop an administrator.
    monkeypatch.setattr(cache, "write_bytes", refuse)
    with warnings.catch_warnings(action="error"):
        assert life_years(model) == pytest.approx(2.44)
    assert len(compiled) == 1


def test_only_the_least_used_kernels_are_removed(compiled, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MOST_KERNELS", 2)
    for age, key in enumerate("ab"):
        cache.save_kernel(key, b"code")
        os.utime(tmp_path / f"cache/{key}.kernel", (age, age))
    (tmp_path / "cache/mine.kernel").touch()
    cache.read_kernel("a")
    cache.save_kernel("c", b"code")
    assert sorted(path.stem for path in (tmp_path / "cache").iterdir()) == ["a", "c", "mine"]


def test_runs_share_a_cache_at_once(model, tmp_path, compiled):
    command = [sys.executable, "-m", "lifeyears", "run", model, "--backend", "native", "--format", "csv"]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    assert [float(csv_rows(run.communicate()[0])[0]["life_years"]) for run in runs] == pytest.approx([2.44] * 3)
    assert len(list((tmp_path / "cache").iterdir())) == 1
    life_years(model)
    assert not compiled


def test_auto_compiles_only_for_large_jobs(compiled):
    assert [chosen("scotland_shhec", draws) for draws in (None, 10, 10_000)] == ["numpy", "numpy", "native"]
    assert [chosen("hip", draws) for draws in (100, 100_000)] == ["numpy", "native"]


def test_auto_counts_compile_time_only_if_it_must_compile(compiled):
    sizes = (80, 160, 240, 320)
    before = [chosen("scotland_shhec", draws) for draws in sizes]
    evaluate(make_job(compile_model("scotland_shhec"), backend="native"), vary=Draws(2), check=False)
    assert [chosen("scotland_shhec", draws) for draws in sizes].count("native") > before.count("native")


def test_a_model_without_a_cohort_needs_no_kernel(cli, compiled):
    path = ROOT / "models/examples/migraine.yaml"
    assert cli("run", path, "--backend", "native") == cli("run", path, "--backend", "numpy")
    assert not compiled


@pytest.mark.parametrize("cause", ["instructions", "llvmlite"])
def test_native_refuses_where_auto_falls_back(cause, cli, monkeypatch):
    if cause == "instructions":
        monkeypatch.setattr(code, "MOST_INSTRUCTIONS", 100)
    else:
        monkeypatch.setattr(machine, "_llvm", machine._llvm.__wrapped__)
        monkeypatch.setitem(sys.modules, "llvmlite", None)
    printed = cli("run", "hip", "--backend", "native", expect=1).err
    assert cause in printed
    assert "--backend numpy" in printed
    with pytest.warns(lifeyears.LifeyearsWarning, match=f"(?s){cause}.*NumPy runs it instead"):
        assert chosen("hip", 100_000) == "numpy"


def test_a_kernel_that_is_compiled_roughly_gives_the_same_digits(compiled, monkeypatch):
    def drawn():
        return evaluate(make_job(compile_model("hip"), backend="native"), vary=Draws(9, 1)).values

    with monkeypatch.context() as patch:
        patch.setattr(running, "_PATIENCE", 0)
        rough = drawn()
    np.testing.assert_array_equal(rough, drawn())
    assert compiled == [compiled[0]] * 2


def test_auto_takes_a_simulation_s_kernel_once_it_is_cached(compiled):
    def chosen():
        job = make_job(compile_model("recurrent_events"))
        return Execution(job, Evaluation(job).program).backend.name

    assert chosen() == "numpy"
    evaluate(make_job(compile_model("recurrent_events"), backend="native"))
    assert chosen() == "native"
