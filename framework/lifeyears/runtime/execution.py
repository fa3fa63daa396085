"""Runs a program over a job's people and draws, in chunks, so that memory does not grow with either."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from lifeyears.backends import reference
from lifeyears.backends.evaluator import Evaluator, RunTotals, aligned
from lifeyears.backends.operations import all_finite
from lifeyears.diagnostics import LifeyearsError, error
from lifeyears.ir import limits
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import CLOCK, CYCLE, DRAW, LANE_AXES, PERSON, Node, Program, walk
from lifeyears.runtime import sampling
from lifeyears.runtime.choice import choose_backend
from lifeyears.runtime.faults import explain_fault
from lifeyears.runtime.job import Job

Key = tuple[str, str]

# The cells that a chunk may hold in its largest array, and in all of them.
_LARGEST_ARRAY = 400_000
_ALL_ARRAYS = 16_000_000
_MOST_LANES = 20_000


@dataclass(frozen=True)
class Variation:
    """What runs along the draws' axis: random draws from a `seed`, or `cases` with values given by key, or both."""

    count: int = 1
    seed: int | None = None
    cases: Mapping[str, Floats] = field(default_factory=dict)
    case_names: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Chunk:
    """`values` have the axes of each output's dimensions and times, then person and draw, at full length."""

    people: range
    draws: range
    values: dict[Key, Floats]
    samples: dict[Node, Floats]


class Execution:
    """With `strict`, a result that is not a number is an error that names its cause. Without, it stays NaN."""

    def __init__(
        self, job: Job, program: Program, variation: Variation | None = None, *, cycles: int = 0, strict: bool = True
    ) -> None:
        self.job, self.program, self.variation, self.strict = job, program, variation or Variation(), strict
        if not 1 <= self.variation.count <= limits.DRAWS:
            raise error("limit", f"the number of draws must be from 1 to {limits.DRAWS:,}", None, "Ask for fewer.")
        self.nodes = walk(program.outputs.values())
        self.samples = [node for node in self.nodes if node.op == "sample"]
        self.supplied = [node for node in self.nodes if node.op == "given" and set(node.axes) & set(LANE_AXES)]
        self.times = dict.fromkeys((CYCLE, CLOCK), np.arange(1.0, cycles + 1)) if cycles else {}
        self.run_totals: RunTotals = reference.run_totals
        self._constant: dict[Node, Floats] = {}
        self._block: tuple[int, dict[Node, Floats]] = (-1, {})
        self.cycles = max(cycles, self._horizon())
        self.backend = choose_backend(job.backend, program, job.size * self.variation.count, self.cycles)
        self.run_totals = self.backend.run_totals

    def chunks(self) -> Iterator[Chunk]:
        done, everything = 0, self.job.size * self.variation.count
        for people, draws in self.pieces():
            yield self.compute(people, draws)
            done += len(people) * len(draws)
            if self.job.progress:
                self.job.progress(done, everything)

    def pieces(self) -> Iterator[tuple[range, range]]:
        """No piece crosses a block of draws, and all people are done for some draws before the next."""
        lanes, people = self._lanes(), range(self.job.size)
        for start in range(0, self.variation.count, sampling.BLOCK):
            block = range(start, min(start + sampling.BLOCK, self.variation.count))
            for draws in _split(block, max(lanes // len(people), min(lanes, 16))):
                yield from ((some, draws) for some in _split(people, max(1, lanes // len(draws))))

    def compute(self, people: range, draws: range) -> Chunk:
        evaluator = self.evaluator(people, draws)
        results = evaluator.values(self.program.outputs.values())
        self._constant |= {
            node: value for node, value in evaluator.known.items() if not set(node.axes) & set(LANE_AXES)
        }
        values = {}
        for key, node in self.program.outputs.items():
            axes = (*[axis for axis in node.axes if axis not in LANE_AXES], *LANE_AXES)
            values[key] = np.broadcast_to(aligned(results[node], node.axes, axes), evaluator.shape(axes))
        if self.strict:
            self._check(values, people, draws)
        return Chunk(people, draws, values, {node: evaluator.known[node] for node in self.samples})

    def evaluator(self, people: range, draws: range) -> Evaluator:
        first = draws.start // sampling.BLOCK * sampling.BLOCK
        drawn = {
            node: values[..., draws.start - first : draws.stop - first] for node, values in self._drawn(first).items()
        }
        return self._bound(people, draws, drawn)

    def _bound(self, people: range, draws: range, drawn: dict[Node, Floats]) -> Evaluator:
        known = self._constant | drawn
        for node in self.supplied:
            if PERSON in node.axes and self.job.people:
                known[node] = self.job.people.inputs[node.detail][people.start : people.stop]
            else:
                known[node] = self.variation.cases[node.detail][draws.start : draws.stop]
        return Evaluator(self.program, {PERSON: len(people), DRAW: len(draws)}, known, self.run_totals, self.times)

    def _drawn(self, first: int) -> dict[Node, Floats]:
        if self.samples and self._block[0] != first:
            evaluator = self._bound(range(1), range(first, min(first + sampling.BLOCK, self.variation.count)), {})
            for node in self.samples:
                evaluator.known[node] = sampling.draw(
                    evaluator, node, self.variation.seed or 0, first // sampling.BLOCK
                )
            self._block = first, {node: evaluator.known[node] for node in self.samples}
        return self._block[1]

    def _horizon(self) -> int:
        """That of the first person, which serves to size the chunks."""
        chains = [node.detail for node in self.nodes if node.op == "chain"]
        horizons = [self.evaluator(range(1), range(1)).value(chain.cycles).max() for chain in chains]
        return max([1, *[int(np.nan_to_num(horizon)) for horizon in horizons]])

    def _lanes(self) -> int:
        """How many pairs of a person and a draw fit in a chunk."""
        if self.job.size * self.variation.count == 1:
            return 1
        first = self.evaluator(range(1), range(1))
        cycles = 1 if self.backend.fused and not self.times else self.cycles
        outputs = set(self.program.outputs.values())
        sizes = [1]
        for node in (node for node in self.nodes if set(node.axes) & set(LANE_AXES)):
            times = (CYCLE in node.axes) + (CLOCK in node.axes)
            sizes.append(
                math.prod(first.shape(node.dimensions)) * cycles ** (times if node in outputs else min(times, 1))
            )
            sizes += [cycles] * len(node.detail.compartments) if node.op == "chain" else []
        return max(1, min(_MOST_LANES, _LARGEST_ARRAY // max(sizes), _ALL_ARRAYS // sum(sizes)))

    def _check(self, values: dict[Key, Floats], people: range, draws: range) -> None:
        """The fault that is raised is the first draw's, then the first person's, then the first output's."""
        bad = {key: ~np.isfinite(value) for key, value in values.items() if not all_finite(value)}
        if bad:
            lanes = {
                key: np.asarray(mask.reshape(-1, len(people), len(draws)).any(axis=0)) for key, mask in bad.items()
            }
            draw, person = np.argwhere(np.logical_or.reduce(list(lanes.values())).T)[0].tolist()
            key = next(key for key in bad if lanes[key][person, draw])
            raise self.fault(key, np.argwhere(bad[key][..., person, draw])[0].tolist(), people[person], draws[draw])

    def fault(self, key: Key, cell: list[int], person: int, draw: int) -> LifeyearsError:
        node, variation = self.program.outputs[key], self.variation
        evaluator = self.evaluator(range(person, person + 1), range(draw, draw + 1))
        evaluator.run_totals = reference.run_totals
        position = dict(zip(node.axes, cell, strict=False))
        if node.varies_in_time:
            evaluator = evaluator.during({axis: np.array([position.pop(axis, 0) + 1.0]) for axis in (CYCLE, CLOCK)})
        context = [f"strategy `{key[0]}`"] if len(self.job.model.strategies) > 1 and key[0] else []
        context += [self.job.people.describe(person)] if self.job.people and PERSON in node.axes else []
        context += [f"draw {draw + 1}"] if variation.seed is not None else []
        context += [
            f"{name} = {variation.cases[case][draw]:.6g}" for case, name in list(variation.case_names.items())[:6]
        ]
        return LifeyearsError(explain_fault(self.job.model, evaluator, node, position, context))


def _split(items: range, most: int) -> list[range]:
    """Into nearly equal parts."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[start : start + size] for start in range(0, len(items), size)]
