"""Cuts a run into chunks of people and draws, and computes one.

The cuts never depend on the number of workers, so neither do sums over them. Threads share one `Calculator`; a
cluster has one for each process.
"""

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import field
from functools import partial

import numpy as np

from lifeyears.backends.evaluator import Evaluator, aligned
from lifeyears.backends.sharing import once_for_each_kind
from lifeyears.compiler.lowering.chance import DRAW_NUMBER, ROW
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import BATCH, CLOCK, CYCLE, DRAW, LANE_AXES, LIFE, PERSON, STAY, STEP, Node, Program, walk
from lifeyears.records import record
from lifeyears.runtime.choice import ALL_ARRAYS, CYCLES_IN_BLOCK, NUMPY
from lifeyears.runtime.quantiles import Placement
from lifeyears.runtime.sampling import BLOCK, Sampler, sampler
from lifeyears.runtime.simulation import run_means

Key = tuple[str, str]
Piece = tuple[range, range]  # people and draws


@record
class Variation:
    """What runs along the draws' axis: random draws from a `seed`, or `cases` with values given by key, or both."""

    count: int = 1
    seed: int | None = None
    cases: Mapping[str, Floats] = field(default_factory=dict)
    case_names: Mapping[str, str] = field(default_factory=dict)
    placement: Placement | None = None  # samples are placed, and not drawn
    skipped: int = 0  # random draws before the first
    batches: int = 0  # of simulated lives, for Monte Carlo errors


@record
class Chunk:
    """`values` have the axes of each output's dimensions and times, then person and draw, at full length."""

    people: range
    draws: range
    values: dict[Key, Floats]
    samples: dict[Node, Floats]


class _Block:
    """The draws of one block. Whichever thread holds a sample's lock draws it."""

    def __init__(self, samples: list[Node]) -> None:
        self.values: dict[Node, Floats] = {}
        self.locks = {node: threading.RLock() for node in samples}


class Calculator:
    """`inputs` are the people's. With `cycles`, outputs may vary in time; with `steps`, they may be by cycle."""

    def __init__(
        self, program: Program, inputs: Mapping[str, Floats], variation: Variation, cycles: int = 0, steps: int = 0
    ) -> None:
        self.program, self.inputs, self.variation, self.steps = program, inputs, variation, steps
        self.nodes = walk(program.outputs.values())
        self.samples = [node for node in self.nodes if node.op == "sample"]
        self.supplied = [node for node in self.nodes if node.op == "given" and set(node.axes) & set(LANE_AXES)]
        self.times = dict.fromkeys((CYCLE, CLOCK), np.arange(1.0, cycles + 1)) if cycles else {}
        self.backend = NUMPY
        # Threads and progress, for the lives of a run that is one chunk.
        self.alone: tuple[int, Callable[[int, int], None] | None] = 1, None
        self.blocks_kept = 2
        self.sums: dict[Node, Floats] = {}  # across people, in every draw
        self._constant: dict[Node, Floats] = {}
        self._samplers: dict[Node, Sampler] = {}
        self._blocks: dict[int, _Block] = {}
        self._lock = threading.Lock()

    def run_totals(self, evaluator: Evaluator, totals: Sequence[Node]) -> Mapping[Node, Floats]:
        means = [node for node in totals if node.op == "mean"]
        found = once_for_each_kind(evaluator, [node for node in totals if node.op != "mean"], self.backend.run_totals)
        return {**found, **run_means(evaluator, means, self.backend.prepare_lives, *self.alone)} if means else found

    def warm_up(self) -> None:
        """Does what all chunks share, and any compiling, so that every chunk is computed in the same way."""
        evaluator = self.evaluator(range(1), range(1))
        evaluator.values(self.program.outputs.values())
        self._constant = {node: value for node, value in evaluator.known.items() if not {*node.axes} & {*LANE_AXES}}

    def calculate(self, people: range, draws: range) -> Chunk:
        evaluator = self.evaluator(people, draws)
        samples = {node: evaluator.known[node] for node in self.samples}
        results, values = evaluator.values(self.program.outputs.values(), keep=False), {}
        for key, node in self.program.outputs.items():
            axes = (*[axis for axis in node.axes if axis not in LANE_AXES], *LANE_AXES)
            values[key] = np.broadcast_to(aligned(results[node], node.axes, axes), evaluator.shape(axes))
        return Chunk(people, draws, values, samples)

    def evaluator(self, people: range, draws: range) -> Evaluator:
        if not self.samples:
            return self._bound(people, draws, {})
        if placement := self.variation.placement:
            return self._bound(people, draws, placement.values(self.unplaced, self.samples, draws))
        first = draws.start + self.variation.skipped
        numbers = range(first // BLOCK, (first + len(draws) - 1) // BLOCK + 1)
        wanted = slice(first % BLOCK, first % BLOCK + len(draws))
        if len(numbers) == 1:
            drawn = self._filled(self._shared_block(numbers[0]), numbers[0])
        else:
            blocks = [self._filled(_Block(self.samples), number) for number in numbers]
            drawn = {node: np.concatenate([block[node] for block in blocks], axis=-1) for node in self.samples}
        return self._bound(people, draws, {node: values[..., wanted] for node, values in drawn.items()})

    def unplaced(self, draws: range) -> Evaluator:
        return self._bound(range(1), draws, {})

    def _bound(self, people: range, draws: range, drawn: dict[Node, Floats]) -> Evaluator:
        known = self._constant | drawn
        for node in self.supplied:
            if node.detail == DRAW_NUMBER:
                # Random draws have lives of their own. Cases share theirs, so that they differ by no noise.
                known[node] = (np.array(draws) + self.variation.skipped + 1.0) * (self.variation.seed is not None)
            elif node.detail == ROW and ROW not in self.inputs:
                known[node] = np.zeros(len(people))
            elif DRAW in node.axes:
                known[node] = self.variation.cases[node.detail][..., draws.start : draws.stop]
            elif node.detail in self.inputs:
                known[node] = self.inputs[node.detail][people.start : people.stop]
        sizes = {PERSON: len(people), DRAW: len(draws), STEP: self.steps + 1, BATCH: self.variation.batches + 1}
        return Evaluator(self.program, sizes, known, self.run_totals, self.times, partial(self._across, draws))

    def sum_across(self, node: Node) -> Floats:
        """With the draws on the last axis."""
        return self.sums[node]

    def _across(self, draws: range, node: Node) -> Floats:
        sums = self.sum_across(node)
        return sums[..., draws.start : draws.stop] if DRAW in node.axes else sums[..., 0]

    def _shared_block(self, number: int) -> _Block:
        with self._lock:
            block = self._blocks.pop(number, None) or _Block(self.samples)
            self._blocks[number] = block
            while len(self._blocks) > self.blocks_kept:
                del self._blocks[next(iter(self._blocks))]
            return block

    def _filled(self, block: _Block, number: int) -> dict[Node, Floats]:
        """Threads that need the same block divide its samples between them, and then wait for the rest."""
        for wait in (False, True):
            for node in self.samples:
                if node not in block.values and (wait or node in self._samplers):
                    self._fill(block, number, node, wait=wait)
        return block.values

    def _fill(self, block: _Block, number: int, node: Node, *, wait: bool) -> None:
        if not block.locks[node].acquire(blocking=wait):
            return
        try:
            if node not in block.values:
                draws = range(number * BLOCK, min((number + 1) * BLOCK, self.variation.skipped + self.variation.count))
                ready = self._samplers.get(node)
                # Samples are in the order of their dependence, so those that this one uses are there.
                ready = ready or sampler(self._bound(range(1), draws, block.values.copy()), node, draws.start)
                if not any(DRAW in operand.axes for operand in node.operands):
                    self._samplers[node] = ready
                block.values[node] = ready.draw(self.variation.seed or 0, number, len(draws))
        finally:
            block.locks[node].release()


# The cells that a chunk may hold in its largest array.
_LARGEST_ARRAY = 200_000
_MOST_LANES = 20_000
# A history is filled a cycle at a time, so it may be this many times as large.
_HISTORY_PARTS = 4
# A kernel's steps in a chunk: well under a second, so that cores share evenly and Ctrl-C is prompt.
_KERNEL_STEPS = 4_000_000_000
_LEAST_KERNEL_LANES = 8
_LIVES_IN_CHUNK = 500_000
_DRAWS_TOGETHER = 16
# From so many people on, a chunk has one draw and as many of them as it can, since more are then alike.
_MANY_PEOPLE = 2000
# Where they are alike, a chunk takes less time and memory for each, and so may be this many times as large.
_MOST_GROWTH = 8
_MOST_ALIKE = 40_000


def lanes_in_chunk(calculator: Calculator, cycles: int, *, fused: bool) -> int:
    """How many pairs of a person and a draw fit in a chunk."""
    lanes = _lanes(calculator, cycles, LANE_AXES, fused=fused)
    people = max(map(len, calculator.inputs.values()), default=1)
    if not fused or calculator.program.lives or people < _MANY_PEOPLE:
        return lanes
    # Such a chunk has few draws, so what varies by draw alone need not limit its people.
    more = min(_lanes(calculator, cycles, (PERSON,), fused=fused), lanes * people)
    if more < _MANY_PEOPLE:
        return lanes
    if people > more and calculator.backend.speed_up and not (calculator.steps or calculator.times):
        most = min(people, _MOST_ALIKE)
        growth = min(_MOST_GROWTH, calculator.backend.speed_up(calculator.evaluator(range(most), range(1))))
        return max(more, min(most, int(more * growth)))
    return more


def _lanes(calculator: Calculator, cycles: int, axes: Sequence[str], *, fused: bool) -> int:
    """For the arrays that have one of these axes."""
    program, fused = calculator.program, fused and not calculator.times
    # NumPy holds all cycles at once only where there is a clock, or where they are wanted.
    holds_cycles = calculator.times or (not fused and any(CLOCK in node.axes for node in calculator.nodes))
    outputs, held = set(program.outputs.values()), cycles if holds_cycles else 1 if fused else CYCLES_IN_BLOCK
    held = min(held, cycles)
    sizes, steps, lengths = [1], 1, _own_lengths(calculator)
    for node in (node for node in calculator.nodes if {*node.axes} & {*axes} and LIFE not in node.axes):
        cells, times = math.prod(len(program.dimensions[name]) for name in node.dimensions), _times(node)
        cells *= calculator.variation.batches + 1 if BATCH in node.axes else 1
        sizes.append(cells * held ** (times if node in outputs else min(times, 1)))
        if steps_held := (STEP in node.axes) + (STAY in node.axes):
            size = cells * lengths.get(node, cycles) ** steps_held
            sizes += [size // _HISTORY_PARTS + 1] * _HISTORY_PARTS if node.op == "history" else [size]
        sizes += [held] * len(node.detail.compartments) if node.op == "chain" else []
        steps += cells * cycles**times + (cycles * len(node.operands) if node.op in ("chain", "total") else 0)
    lanes = min(_MOST_LANES, _LARGEST_ARRAY // max(sizes), ALL_ARRAYS // sum(sizes))
    if program.lives:
        return max(1, min(lanes, _LARGEST_ARRAY // cycles, max(_LEAST_KERNEL_LANES, _LIVES_IN_CHUNK // program.lives)))
    return max(1, min(lanes, max(_LEAST_KERNEL_LANES, _KERNEL_STEPS // steps)) if fused else lanes)


def _own_lengths(calculator: Calculator) -> dict[Node, int]:
    """Of the running sums that are as long for every person and draw. They need not have the cohort's cycles."""
    sums = {node: node.operands[1] for node in calculator.nodes if node.op == "running" and not node.operands[1].axes}
    found = calculator.unplaced(range(1)).values(sums.values()) if sums else {}
    return {node: max(1, int(np.nan_to_num(found[length]))) for node, length in sums.items()}


def _times(node: Node) -> int:
    return (CYCLE in node.axes) + (CLOCK in node.axes)


def cut(people: int, draws: int, lanes: int) -> Iterator[Piece]:
    """All people are done for some draws before the next. A piece has whole blocks of draws, or part of one."""
    for stretch in _stretches(people, draws, lanes):
        yield from ((some, stretch) for some in _split(range(people), max(1, lanes // len(stretch))))


def _stretches(people: int, draws: int, lanes: int) -> Iterator[range]:
    if blocks := lanes // people // BLOCK:
        for some in _split(range(math.ceil(draws / BLOCK)), blocks):
            yield range(some.start * BLOCK, min(some.stop * BLOCK, draws))
        return
    for start in range(0, draws, BLOCK):
        together = 1 if min(people, lanes) >= _MANY_PEOPLE else min(lanes, _DRAWS_TOGETHER)
        yield from _split(range(start, min(start + BLOCK, draws)), max(lanes // people, together))


def _split(items: range, most: int) -> Iterator[range]:
    """Into nearly equal parts."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return (items[start : start + size] for start in range(0, len(items), size))
