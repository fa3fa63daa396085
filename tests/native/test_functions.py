"""Every operation of a kernel against NumPy's and SciPy's, here and on processors with narrower registers."""

import ctypes
import itertools
import platform

import numpy as np
import pytest

import lifeyears
from lifeyears.backends.native import machine
from lifeyears.backends.native.code import WIDTH, Code
from lifeyears.backends.native.functions import FUNCTIONS
from lifeyears.backends.native.operations import OPERATIONS
from lifeyears.backends.native.running import aligned_vectors
from lifeyears.ir import operations as reference

NATIVE = OPERATIONS | FUNCTIONS
EDGES = [0, 1e-310, 1e-20, 1e-9, 0.5, 1 - 1e-10, 1, 1 + 1e-10, 2, 3, 37, 709.7, 710, 1e300, np.inf]
EDGES = [*EDGES, *[-x for x in EDGES[1:]], np.nan]
OPERANDS = dict.fromkeys(["if", "choose", "within"], 3) | dict.fromkeys(
    ["add", "sub", "mul", "div", "pow", "min", "max", "eq", "ne", "lt", "le", "gt", "ge", "and", "or"], 2
)
OPERANDS |= {"weigh": 2, "require": 2, "hash": 2}


def run(op, *operands):
    code, count = Code(), len(operands[0])
    with code.loop(0, code.index("%vectors", plus=-1)) as at:
        given = [code.load("%given", code.index("%vectors", row, at)) for row in range(len(operands))]
        code.store("%found", at, NATIVE[op](*given))
    heading = "void @kernel(ptr %given, ptr %found, ptr %a, ptr %b, ptr %c, i64 %vectors, i64 %d, double %e)"
    kernel = machine.load_kernel("\n".join([*code.module.values(), code.function(heading)]))
    vectors = count // WIDTH + 1
    given, found = aligned_vectors(len(operands), vectors), aligned_vectors(1, vectors)
    given[:], given[:, :count] = 1, operands
    kernel.function(given.ctypes.data, found.ctypes.data, *[ctypes.c_void_p()] * 3, vectors, 0, 0)
    return found[0, :count]


def expected(op, *operands):
    with np.errstate(all="ignore"):
        return reference.OPERATIONS[op].compute(*operands)


def test_every_operation_is_served():
    called = {"log_gamma", "gamma_cdf", "gamma_tail", "log_gamma_cdf", "log_gamma_tail", "gamma_quantile"}
    in_others = {"spread", "normal_quantile"}
    assert NATIVE.keys() == reference.OPERATIONS.keys() - called - in_others


@pytest.mark.parametrize("op", NATIVE)
def test_edges(op):
    operands = np.array([*itertools.product(EDGES, repeat=OPERANDS.get(op, 1))]).T
    np.testing.assert_allclose(run(op, *operands), expected(op, *operands), rtol=3e-13 * (op in FUNCTIONS), atol=1e-307)


@pytest.mark.parametrize(
    ("op", "low", "high", "tolerance"),
    [
        ("exp", -700, 709, 1e-15),
        ("expm1", -50, 709, 2e-15),
        ("exprel", -50, 700, 2e-15),
        ("log", 0, 1e300, 1e-15),
        ("log1p", -1, 1e300, 1e-15),
        ("normal_cdf", -5, 9, 1e-14),
        ("normal_cdf", -37, 0, 5e-13),
    ],
)
def test_accuracy(op, low, high, tolerance):
    rng = np.random.default_rng(0)
    spread = 10 ** rng.uniform(-300, 300, 5000)
    x = np.concatenate([rng.uniform(low, high, 20_000), rng.uniform(-3, 3, 20_000), spread, -spread])
    x = x[(x > low) & (x < high)]
    np.testing.assert_allclose(run(op, x), expected(op, x), rtol=tolerance)


def test_powers():
    x, y = np.random.default_rng(0).uniform([0, -4], [100, 4], (20_000, 2)).T
    np.testing.assert_allclose(run("pow", x, y), x**y, rtol=1e-14)
    np.testing.assert_array_equal(run("pow", x, np.full_like(x, 2)), x * x)
    x, y = np.indices((201, 7)).reshape(2, -1) - [[100], [0]]
    np.testing.assert_array_equal(run("pow", x, y), x**y)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="runs code for older x86 processors")
@pytest.mark.parametrize("name", ["x86-64", "x86-64-v3"])
def test_older_processors(name, monkeypatch, compiled):
    if name == "x86-64-v3" and "+avx2" not in machine.this_processor().features:
        pytest.skip("needs AVX2")
    processor = machine.Processor(machine.this_processor().triple, name, "")
    monkeypatch.setattr(machine, "this_processor", lambda: processor)
    for model in map(lifeyears.load, ("scotland_shhec", "hip")):
        found, wanted = [model.run(backend=backend)[list(model.outcomes)] for backend in ("native", "numpy")]
        np.testing.assert_allclose(found, wanted, rtol=1e-8)
    assert len(compiled) == 2


@pytest.mark.parametrize(
    ("triple", "name"),
    [("arm64-apple-darwin", "apple-m1"), ("aarch64-unknown-linux-gnu", ""), ("x86_64-pc-windows-msvc", "x86-64-v3")],
)
def test_kernels_compile_for_other_systems(triple, name, compiled):
    from llvmlite import binding

    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    try:
        binding.Target.from_triple(triple)
    except RuntimeError:
        pytest.skip(f"this llvmlite cannot compile for {triple}")
    lifeyears.load("scotland_shhec").run(backend="native")
    assert b"kernel" in machine.compile_kernel(compiled[0], machine.Processor(triple, name, ""))


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads code for x86")
def test_a_kernel_aligns_its_stack_to_a_cache_line(compiled):
    lifeyears.load("scotland_shhec").run(backend="native")
    wide = machine.Processor(machine.this_processor().triple, "skylake-avx512", "")
    assert bytes.fromhex("48 83 e4 c0") in machine.compile_kernel(compiled[0], wide), "and rsp, -64"
