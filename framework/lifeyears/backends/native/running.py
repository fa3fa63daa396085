"""Runs a kernel for a chunk of people and draws."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from lifeyears.backends import sharing
from lifeyears.backends.evaluator import Evaluator
from lifeyears.backends.native.alike import Alike, Common, Sharing
from lifeyears.backends.native.code import WIDTH
from lifeyears.backends.native.kernel import Source, write_kernel
from lifeyears.backends.native.lanes import Packed
from lifeyears.backends.native.machine import (
    Loaded,
    function_address,
    interruptibly,
    is_compiled,
    load_kernel,
    seconds_to_compile,
)
from lifeyears.backends.native.network import Network, clocks_settle
from lifeyears.backends.native.values import CannotServe, under
from lifeyears.backends.reference import cycles_to_run
from lifeyears.diagnostics import deep_stack
from lifeyears.ir.definitions import Floats
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.graph import LANE_AXES, PERSON, STEP, Node

# The most that stopping loops early may change a total by, relative to its size.
TRUNCATION = 1e-9

_AXES = (STEP, *LANE_AXES)
# Steps of a loop, past which a call may outlast a user's patience.
_LONG_CALL = 5_000_000
# From so many on, pooling those who have passed a tunnel gains more than stopping early.
_MANY_CYCLES = 200
# Compiling roughly takes as long as it loses in so many steps of one lane, and must save so many seconds.
_STEPS_TO_COMPILE = 250_000
_PATIENCE = 1.0
# The additions that one lane does in the time that a line takes to compile.
_WORK_TO_COMPILE_LINE = 1_000_000


class Kernel:
    """For totals whose chains have one horizon. Writing it is quick; it is compiled when it is first loaded."""

    def __init__(self, totals: Sequence[Node], dimensions: Mapping[str, Dimension], cycles: int) -> None:
        self.totals = totals
        with deep_stack():
            try:
                network = Network(totals, dimensions)
                pools = cycles >= _MANY_CYCLES and clocks_settle(totals)
                self.source = write_kernel(Network(totals, dimensions, taps_all=True) if pools else network)
                self._head_start = _head_start(network)
            except RecursionError:
                raise CannotServe("its cohort's formulas are nested too deeply") from None
        self._network = network
        self._sharing: dict[Common, tuple[Source, Loaded]] = {}
        self._axes = {axis for total in totals for axis in total.axes}
        self._functions = np.array([function_address(op) for op in self.source.called], np.uintp)
        self._is_cached = {roughly: is_compiled(self.source.text, roughly=roughly) for roughly in (False, True)}
        self._seconds = {roughly: seconds_to_compile(self.source.text, roughly=roughly) for roughly in (False, True)}
        self._loaded: dict[bool, Loaded] = {}

    def _is_rough(self, lanes: int, cycles: int) -> bool:
        """Whether a long kernel would take longer to compile well than that saves in a job of this size."""
        steps = lanes * cycles * (cycles / 2 if self._network.spells else 1)
        lost = steps * self._seconds[True] / _STEPS_TO_COMPILE
        return not self._is_cached[False] and self._seconds[False] - self._seconds[True] > max(_PATIENCE, lost)

    def seconds_to_compile(self, lanes: int, cycles: int) -> float:
        roughly = self._is_rough(lanes, cycles)
        return 0 if self._is_cached[roughly] else self._seconds[roughly]

    def _load(self, lanes: int, cycles: int) -> Loaded:
        if (roughly := self._is_rough(lanes, cycles)) not in self._loaded:
            self._loaded[roughly], self._is_cached[roughly] = load_kernel(self.source.text, roughly=roughly), True
        return self._loaded[roughly]

    @cached_property
    def _alike(self) -> Alike:
        with deep_stack():
            return Alike(self._network)

    def sharing(self, evaluator: Evaluator, lanes: int) -> Sharing | None:
        """Of these people, in a job of so many lanes. Only spells can change a last digit, so only they are shared
        whether or not the job repays a second kernel."""
        if PERSON not in self._axes or evaluator.sizes[PERSON] < sharing.FEWEST_PEOPLE:
            return None
        found = self._alike.sharing(evaluator, cycles_to_run(evaluator, self.totals[0].operands[0], self.totals)[0])
        repays = found and found.saved * lanes > _WORK_TO_COMPILE_LINE * self.source.text.count("\n")
        return found if found and (found.common.spells or repays) else None

    def run(self, evaluator: Evaluator, lanes: int) -> dict[Node, Floats]:
        cycles, entries = cycles_to_run(evaluator, self.totals[0].operands[0], self.totals)
        count = len(self.totals)
        shape = [evaluator.sizes[axis] if axis in self._axes else 1 for axis in LANE_AXES]
        if shared := self.sharing(evaluator, lanes):
            results = self._shared(evaluator, shared, shape[1], cycles)
        else:
            results = self._each(evaluator, self._load(lanes, cycles), shape, cycles, in_order=entries > 1)
        found = results[:count, None]
        if entries > 1:
            # Entry 0 takes the place of the totals' own rows.
            failed, found = (
                ~np.isfinite(results[:count]),
                results[1:].reshape(-1, count, math.prod(shape)).swapaxes(0, 1),
            )
            found[:, 0] = 0
            found = np.pad(found, [(0, 0), (0, entries - cycles - 1), (0, 0)]) if entries > cycles + 1 else found
            if failed.any():
                found = np.where(failed[:, None], np.nan, found)
        return {
            total: np.asarray(rows.reshape(-1, *shape)[tuple([slice(None) if a in total.axes else 0 for a in _AXES])])
            for total, rows in zip(self.totals, found, strict=True)
        }

    def _each(self, evaluator: Evaluator, loaded: Loaded, shape: list[int], cycles: int, *, in_order: bool) -> Floats:
        kernel, packed = (self.source, loaded), self.source.arguments.packed(evaluator, cycles)
        lanes = np.indices(shape, np.float64).reshape(2, -1)
        if not self._head_start or in_order:
            return self._surely(kernel, packed, lanes, cycles)
        # A vector takes as long as its longest lane, so people who are alike go together.
        order = np.argsort(evaluator.value(self._head_start))
        results = self._surely(kernel, packed, lanes.reshape(2, *shape)[:, order].reshape(2, -1), cycles)
        return results.reshape(-1, *shape)[:, np.argsort(order)].reshape(len(results), -1)

    def _shared(self, evaluator: Evaluator, shared: Sharing, draws: int, cycles: int) -> Floats:
        kinds, common = shared.kinds, shared.common
        if common not in self._sharing:
            with deep_stack():
                source = write_kernel(self._network, common)
            self._sharing[common] = source, load_kernel(source.text)
        kernel = self._sharing[common]
        packed = kernel[0].arguments.packed(evaluator, cycles, evaluator.for_people(kinds.first, kinds.inputs))
        people, is_new = sharing.in_runs(kinds.kind, WIDTH)
        rows = people.ravel(), np.arange(draws)[:, None], kinds.kind[people.ravel()], is_new.repeat(WIDTH)
        found = self._surely(kernel, packed, np.stack(np.broadcast_arrays(*rows), dtype=float).reshape(4, -1), cycles)
        place = np.empty(len(kinds.kind), np.intp)
        place[people.ravel()] = np.arange(people.size)
        return found.take((place[:, None] + people.size * np.arange(draws)).ravel(), axis=1)

    def _surely(self, kernel: tuple[Source, Loaded], packed: Packed, lanes: Floats, cycles: int) -> Floats:
        """A total that cancels to nearly nothing needs all of every loop."""
        results = self._call(kernel, packed, lanes, cycles, TRUNCATION)
        if len(again := np.flatnonzero(results[len(self.totals)])):
            lanes = lanes[:, again]
            lanes[3:] = 1
            results[:, again] = self._call(kernel, packed, lanes, cycles, 0)
        return results

    def _call(
        self, kernel: tuple[Source, Loaded], packed: Packed, lanes: Floats, cycles: int, tolerance: float
    ) -> Floats:
        (source, loaded), count = kernel, lanes.shape[1]
        vectors = math.ceil(count / WIDTH)
        rows = len(self.totals) * (1 + cycles * bool(self.totals[0].detail.cycles)) + 1
        padded, results = aligned_vectors(len(lanes), vectors), aligned_vectors(rows, vectors)
        padded[:, :count], padded[:, count:] = lanes, lanes[:, -1:]
        arrays = packed.records, self._functions, padded, aligned_vectors(1, source.scratch_slots(cycles)), results

        def call(_kept_alive: Packed = packed) -> None:
            loaded.function(*[array.ctypes.data for array in arrays], vectors, cycles, tolerance)

        if vectors * cycles * (cycles if self._network.spells else 1) > _LONG_CALL:
            interruptibly(call)
        else:
            call()
        return results[:, :count]


def _head_start(network: Network) -> Node | None:
    """A person's own number that is likely to tell how long their spells last: their horizon, or one added to time."""
    sums = [value for value in under(network.roots) if value.op == "add" and value.stage]
    addends = [
        operand for value in sums if any(x.op == "counter" for x in value.operands) for operand in value.operands
    ]
    nodes = [value.detail.node for value in (network.horizon, *addends) if value.op == "input"]
    return next((node for node in nodes if node.axes == (PERSON,)), None) if network.spells else None


def aligned_vectors(rows: int, vectors: int) -> Floats:
    """An array that starts on a whole vector, as the kernel's loads and stores need."""
    memory = np.empty((rows * vectors + 1) * WIDTH)
    start = -memory.ctypes.data // 8 % WIDTH
    return memory[start : start + rows * vectors * WIDTH].reshape(rows, -1)
