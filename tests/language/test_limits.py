"""Past a limit, the refusal is quick and clear. Each case runs in a process whose memory and time are capped."""

import os

import pytest

from support import lifeyears_command, write_model

resource = pytest.importorskip("resource")

ALIVE = "cohort: {{cycles: {cycles}, start: {{s0: 1}}, states: {{{states}}}}}"


def chain(first, step, count, section="formulas"):
    return f"{section}:\n  {first}\n" + "".join(f"  {step.format(n=n + 1, m=n)}\n" for n in range(count))


TOO_MUCH = {
    "file size": "# " + "x" * 5_000_001,
    "nesting": "name: " + "[" * 50_000 + "]" * 50_000,
    "aliases": "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60)),
    "formula length": "outcomes: [a]\nformulas: {a: " + "1 + " * 3000 + "1}",
    "formula depth": "outcomes: [a]\nformulas: {a: " + "(" * 2000 + "1" + ")" * 2000 + "}",
    "chain of definitions": "outcomes: [f0]\n" + chain("f0: 1", "f{n}: f{m} + 1", 1100),
    "functions that double": "outcomes: [a]\nparameters: {p: 1}\nformulas: {a: f60(p)}\n"
    + chain("f0(x): x + 1", "f{n}(x): f{m}(f{m}(x))", 60, "functions"),
    "calls that double": "outcomes: [f60]\nparameters: {p: 1}\n"
    + chain("f0: p", "f{n}: f{m}(p = p + 1) + f{m}(p = p * 2)", 60),
    "labels": "outcomes: [a]\nformulas: {a: 1}\ndimensions: {d: {from: 1, to: 1000000000000}}",
    "array size": "outcomes: [a]\ndimensions: {d: {from: 1, to: 9000}, e: {from: 1, to: 9000}}\n"
    "formulas: {a: 'sum(d * e, over = all)'}",
    "states": "dimensions: {d: {from: 1, to: 1001}}\n" + ALIVE.format(cycles=1, states="s0: {}, each d: {}"),
}


def capped(*arguments, expect):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    return lifeyears_command(*arguments, expect=expect, preexec_fn=cap, env={**os.environ, "OPENBLAS_NUM_THREADS": "1"})


@pytest.mark.parametrize("name", TOO_MUCH)
def test_past_a_limit(tmp_path, name):
    said = capped("run", write_model(tmp_path, TOO_MUCH[name]), expect=1).stderr
    assert "[limit]" in said
    assert len(said) < 2000


def test_too_many_cycles(tmp_path):
    path = write_model(tmp_path, ALIVE.format(cycles="1e12", states="s0: {}"))
    assert "from 1 to 20,000" in capped("run", path, expect=1).stderr


def test_too_many_draws():
    assert "[limit]" in capped("psa", "hip", "--draws", 10**10, "--seed", 1, expect=1).stderr


def test_too_long_a_chain_of_overlays(tmp_path):
    for number in range(30):
        write_model(tmp_path, f"extends: {number + 1}.yaml", f"{number}.yaml")
    assert "[limit]" in capped("check", tmp_path / "0.yaml", expect=1).stderr


def test_includes_that_double(tmp_path):
    for number in range(19):
        write_model(tmp_path, f"include: [{number + 1}.yaml, {number + 1}.yaml]", f"{number}.yaml")
    write_model(tmp_path, "name: last", "19.yaml")
    assert "[limit]" in capped("check", tmp_path / "0.yaml", expect=1).stderr


def test_a_tower_of_powers_does_not_hang_the_algebra(tmp_path):
    text = "equations: {e: {family: custom, survival: exp(-t * 9^9^9^9)}}\nformulas: {a: e.hazard(1)}\noutcomes: [a]"
    assert "not a finite number" in capped("run", write_model(tmp_path, text), expect=1).stderr


def test_a_formula_that_doubles_through_sixty_definitions_runs(tmp_path):
    text = (
        "equations: {e: {family: custom, survival: exp(-f60(t) / 2^60)}}\nformulas: {a: e.hazard(1)}\noutcomes: [a]\n"
        + chain("f0(t): t^3", "f{n}(t): f{m}(t) + f{m}(t)", 60, "functions")
    )
    assert "base,3" in capped("run", write_model(tmp_path, text), "--format", "csv", expect=0).stdout


def test_the_longest_chain_of_definitions_runs(tmp_path):
    text = "outcomes: [f990]\nparameters: {p: 0}\n" + chain("f0: p", "f{n}: max(0, if(1, f{m} + 1, 0))", 990)
    assert "base,990" in capped("run", write_model(tmp_path, text), "--format", "csv", expect=0).stdout
