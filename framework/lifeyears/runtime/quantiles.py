"""Uncertain values at their 95% limits, in the place of random draws."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from lifeyears.backends.evaluator import Evaluator, aligned
from lifeyears.ir.definitions import Floats
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.graph import Node
from lifeyears.records import record
from lifeyears.runtime import sampling
from lifeyears.runtime.job import cell_name

# An evaluator for one person and some cases, in which no sample has a value yet.
Unplaced = Callable[[range], Evaluator]


@record
class Interval:
    """One cell of an uncertain parameter; or cells that share a draw, whose figures are then NaN."""

    name: str
    labels: dict[str, str]
    base: float
    low: float
    high: float
    sums_over: str | None = None  # the dimension of a Dirichlet row
    correlated: bool = False
    # Of a label that is drawn: the position and the text of another, which is the high end. The low end is the base.
    choice: tuple[int, str] | None = None

    def __str__(self) -> str:
        return f"{self.name} = {self.choice[1]}" if self.choice else cell_name(self.name, self.labels)

    @property
    def row(self) -> tuple[str, ...]:
        return self.name, *[label for dimension, label in self.labels.items() if dimension != self.sums_over]


# The intervals that a case moves, each to its low (0) or high (1) end.
Moves = Sequence[tuple[Interval, int]]


class Placement:
    """Places the samples of one program. `samples` are in the order of their dependence."""

    def __init__(self, cases: Sequence[Moves]) -> None:
        self._cases = cases
        self._figures: dict[Node, Floats] = {}

    def figures(self, unplaced: Unplaced, samples: Sequence[Node]) -> dict[Node, Floats]:
        """Each cell's point value and its two limits, along a last axis."""
        if not self._figures.keys() >= set(samples):
            evaluator = unplaced(range(1))
            for node in samples:
                evaluator.known[node] = _points(evaluator, node)
            found = {node: [evaluator.known[node], sampling.limits_of(evaluator, node)] for node in samples}
            self._figures = self._figures | {node: np.concatenate(both, axis=-1) for node, both in found.items()}
        return self._figures

    def values(self, unplaced: Unplaced, samples: Sequence[Node], cases: range) -> dict[Node, Floats]:
        evaluator, figures = unplaced(cases), self.figures(unplaced, samples)
        dimensions = evaluator.program.dimensions
        for node in samples:
            evaluator.known[node] = values = _points(evaluator, node)
            for at, case in enumerate(cases):
                for interval, end in self._cases[case]:
                    if interval.name == node.detail.name:
                        _move(values[..., at], figures[node][..., 1:], node, interval, end, dimensions)
        return {node: evaluator.known[node] for node in samples}


def _move(
    values: Floats, limits: Floats, node: Node, interval: Interval, end: int, dimensions: Mapping[str, Dimension]
) -> None:
    cell = cell_of(node, interval.labels, dimensions)
    limit = limits[*cell, end]
    if interval.choice:
        # Of several labels in one case, the first is taken.
        values[cell] = interval.choice[0] if end and values[cell] == limit else values[cell]
        return
    if interval.sums_over:
        row = cell_of(node, {d: v for d, v in interval.labels.items() if d != interval.sums_over}, dimensions)
        free = np.diff(limits[row])[..., 0] > 0
        rest = values[row][free].sum() - values[cell]
        values[row] *= np.where(free, 1 - (limit - values[cell]) / rest, 1)
    values[cell] = limit


def cell_of(node: Node, labels: Mapping[str, str], dimensions: Mapping[str, Dimension]) -> tuple[int | slice, ...]:
    return tuple(dimensions[d].labels.index(labels[d]) if d in labels else slice(None) for d in node.dimensions)


def _points(evaluator: Evaluator, node: Node) -> Floats:
    point = node.operands[0]
    return np.array(np.broadcast_to(aligned(evaluator.value(point), point.axes, node.axes), evaluator.shape(node.axes)))
