"""Which back end runs a program: the one that is asked for, or else the one that is likely to finish first."""

import math
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, cast
from weakref import WeakKeyDictionary

from lifeyears.backends import reference
from lifeyears.backends.evaluator import Evaluator, RunTotals
from lifeyears.backends.lives import SumLives
from lifeyears.backends.lives import prepare as lives_in_numpy
from lifeyears.backends.native.values import CannotServe
from lifeyears.diagnostics import error, warn
from lifeyears.ir.chain import clocked_compartments
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import CLOCK, CYCLE, LANE_AXES, LIFE, Node, Program, walk
from lifeyears.ir.operations import traits
from lifeyears.records import record
from lifeyears.runtime.simulation import Prepare, together

# Rough seconds on one core. Only their ratios matter, and a wrong choice costs little where the two are close.
_NUMPY_CELL, _NUMPY_CELL_OF_LIFE = 1e-9, 2e-9
_NUMPY_STEP = 2.5e-6  # a flow in a cycle, for each chunk
_NUMPY_CALL = 1.2e-5  # a term or a formula in time, for each chunk
_LOADING = 0.08
_WRITING_NODE = 5e-5
_COMPILING_LIVES = 6e-4
_SOLVING_RUNS = 12
_STEPS_IN_CYCLE = 4  # in continuous time

# The cells that a chunk may hold in all its arrays, and the cycles that NumPy holds at once where there is no clock.
ALL_ARRAYS = 16_000_000
CYCLES_IN_BLOCK = 40

Totals = tuple[Node, ...]

# A search runs one program many times.
_by_program: "WeakKeyDictionary[Program, dict[Totals, Any]]" = WeakKeyDictionary()


@record
class Backend:
    """One that is `fused` holds no array over cycles, so its chunks can be larger. `speed_up` says how many times
    faster it runs these people for what they share."""

    name: str
    run_totals: RunTotals
    fused: bool = False
    prepare_lives: Prepare = lives_in_numpy
    speed_up: Callable[[Evaluator], float] | None = None


NUMPY = Backend("numpy", reference.run_totals)


def choose_backend(asked: str, program: Program, lanes: int, cycles: int) -> Backend:
    """`lanes` is people times draws, for the whole job, and `cycles` its horizon.

    Kernels run cohorts. Formulas outside a cohort are NumPy's work under either back end.
    """
    nodes = [] if asked == "numpy" else walk(program.outputs.values())
    totals = [node for node in nodes if node.op == "total"]
    if any(node.op == "mean" for node in nodes):
        return _for_lives(asked, program, nodes, lanes, cycles)
    if not totals:
        return NUMPY
    seconds = math.inf if asked == "native" else _numpy_seconds(program, nodes, lanes, cycles)
    # Only a kernel that has been written can be looked for in the cache.
    if seconds < _LOADING + len(nodes) * _WRITING_NODE:
        return NUMPY
    kernels = _Kernels(program, totals, lanes, cycles, may_fall_back=asked == "auto")
    first = [kernels.kernel(group) for group in kernels.groups(_outermost(program, "total"))]
    if kernels.refused or seconds < _LOADING + sum(kernel.seconds_to_compile(lanes, cycles) for kernel in first):
        return NUMPY
    return Backend("native", kernels.run_totals, fused=True, speed_up=partial(_speed_up, first, lanes))


def _speed_up(kernels: list[Any], lanes: int, evaluator: Evaluator) -> float:
    found = [kernel.sharing(evaluator, lanes) for kernel in kernels]
    return min([one.work / (one.work - one.saved) if one else 1.0 for one in found], default=1.0)


def _for_lives(asked: str, program: Program, nodes: list[Node], lanes: int, cycles: int) -> Backend:
    own = [node for node in nodes if LIFE in node.axes and node.varies_in_time]
    cells = sum(traits(n.op).cost * math.prod(len(program.dimensions[name]) for name in n.dimensions) for n in own)
    runs = _SOLVING_RUNS if any(node.op == "solve" for node in nodes) else 1
    repeats = _STEPS_IN_CYCLE if any(node.op == "lives" and node.detail.again for node in nodes) else 1
    seconds = cells * lanes * cycles * program.lives * runs * repeats * _NUMPY_CELL_OF_LIFE
    kernels = _Kernels(
        program, [node for node in nodes if node.op == "total"], lanes, cycles, may_fall_back=asked == "auto"
    )
    if asked == "auto" and seconds < _LOADING + cells * _COMPILING_LIVES:
        if seconds < _LOADING + len(own) * _WRITING_NODE:
            return NUMPY
        first = [kernels.kernel(tuple(group)) for group in together(_outermost(program, "mean"))]
        if not all(kernel and kernel.is_compiled for kernel in first):
            return NUMPY
    return Backend("native", kernels.run_totals, True, kernels.prepare_lives)


def _in_lanes(node: Node) -> bool:
    return any(axis in node.axes for axis in LANE_AXES)


def _outermost(program: Program, op: str) -> list[Node]:
    """The totals, or means, that an evaluator asks for first, in its order."""
    found: dict[Node, None] = {}

    def is_leaf(node: Node) -> bool:
        if node.op == op:
            found[node] = None
        return node.op in ("total", "mean", "solve", "sample", "across", "history")

    walk(program.outputs.values(), is_leaf)
    return list(found)


def _numpy_seconds(program: Program, nodes: list[Node], lanes: int, cycles: int) -> float:
    """For the cohorts alone. A wide model has few lanes in a chunk, and each chunk pays for all of NumPy's calls."""
    totals = [node for node in nodes if node.op == "total"]
    cells, steps, calls, arrays = 0.0, 0, 0, 0
    for node in nodes:
        times = (CYCLE in node.axes) + (CLOCK in node.axes)
        own_lanes = lanes if _in_lanes(node) else 1
        if times:
            size = math.prod(len(program.dimensions[name]) for name in node.dimensions) * cycles**times / times
            cells += own_lanes * size * traits(node.op).cost
            calls, arrays = calls + 1, arrays + _in_lanes(node)
        elif node.op == "chain":
            tallies = [total.detail for total in totals if total.operands[0] is node]
            clocked = clocked_compartments(node.detail, tallies)
            flows = [at for at, part in enumerate(node.detail.compartments) for _ in part.flows]
            uses = [*flows, *[term.compartment for tally in tallies for term in tally.terms]]
            cells += own_lanes * cycles * sum(cycles / 2 if at in clocked else 2 for at in uses)
            steps += cycles * len(flows)
            calls, arrays = calls + len(uses) - len(flows), arrays + len(node.detail.compartments)
    runs = _SOLVING_RUNS if any(node.op == "solve" for node in nodes) else 1
    chunks = math.ceil(lanes * arrays * min(cycles, CYCLES_IN_BLOCK) / ALL_ARRAYS)
    passes = chunks + (chunks > 1)  # with the one that warms up
    return runs * (cells * _NUMPY_CELL + passes * (steps * _NUMPY_STEP + calls * _NUMPY_CALL))


class _Kernels:
    """A program's kernels, written when they are first needed: a total may be used within another, or in `solve`."""

    def __init__(self, program: Program, totals: list[Node], lanes: int, cycles: int, *, may_fall_back: bool) -> None:
        self._dimensions, self._lanes, self._may_fall_back = program.dimensions, lanes, may_fall_back
        self._cycles = cycles
        # What is the same in all lanes is computed once, and is worth no kernel if there are others.
        self._has_lanes = any(_in_lanes(total) for total in totals)
        self._written = _by_program.setdefault(program, {})
        self._lock = threading.Lock()
        self.refused: set[Totals] = set()

    def groups(self, totals: Iterable[Node]) -> list[Totals]:
        by_horizon = defaultdict(list)
        for total in totals:
            if _in_lanes(total) or not self._has_lanes:
                by_horizon[total.operands[0].detail.cycles, total.detail.cycles].append(total)
        return [tuple(group) for group in by_horizon.values()]

    def kernel(self, totals: Totals) -> Any:
        from lifeyears.backends.native.lives import LivesKernel
        from lifeyears.backends.native.running import Kernel

        with self._lock:
            if totals not in self._written and totals not in self.refused:
                try:
                    write = LivesKernel if totals[0].op == "mean" else partial(Kernel, cycles=self._cycles)
                    self._written[totals] = write(totals, self._dimensions)
                except CannotServe as reason:
                    self._refuse(totals, reason)
            return None if totals in self.refused else self._written[totals]

    def run_totals(self, evaluator: Evaluator, totals: Sequence[Node]) -> dict[Node, Floats]:
        results: dict[Node, Floats] = {}
        for group in self.groups(totals):
            if kernel := self.kernel(group):
                try:
                    results |= kernel.run(evaluator, self._lanes)
                except CannotServe as reason:
                    self._refuse(group, reason)
        return results | reference.run_totals(evaluator, [total for total in totals if total not in results])

    def prepare_lives(self, evaluator: Evaluator, means: Sequence[Node]) -> SumLives:
        if kernel := self.kernel(tuple(means)):
            try:
                return cast(SumLives, kernel.prepare(evaluator))
            except CannotServe as reason:
                self._refuse(tuple(means), reason)
        return lives_in_numpy(evaluator, means)

    def _refuse(self, totals: Totals, reason: CannotServe) -> None:
        message = f"the native back end cannot run this model: {reason}"
        if not self._may_fall_back:
            raise error("backend", message, None, "Use `--backend numpy`.") from None
        if not self.refused:
            warn("backend", message, None, "NumPy runs it instead, with the same results but more slowly.")
        self.refused.add(totals)
