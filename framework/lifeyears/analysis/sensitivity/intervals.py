"""Cases in which uncertain values stand at their 95% limits, and all others at their point values.

The limits take the place of random draws, so they reach a result just as draws do: through values that are defined
from them and through restated prices, and not through `point()`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifeyears.analysis.sampled import naming_order
from lifeyears.backends.evaluator import Evaluator, aligned
from lifeyears.compiler.lowering.definitions import price_ratio
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Expr, Name
from lifeyears.ir.graph import DRAW, Node, Program
from lifeyears.runtime import sampling
from lifeyears.runtime.execution import Execution, Variation
from lifeyears.runtime.job import Job
from lifeyears.runtime.outcomes import Study, Varied
from lifeyears.runtime.settings import cell_name
from lifeyears.runtime.values import number


@dataclass(frozen=True)
class Interval:
    """One cell of an uncertain parameter; or cells that share a draw, whose figures are then NaN."""

    name: str
    labels: dict[str, str]
    base: float
    low: float
    high: float
    sums_over: str | None = None  # the dimension of a Dirichlet row
    correlated: bool = False

    def __str__(self) -> str:
        return cell_name(self.name, self.labels)

    @property
    def row(self) -> tuple[str, ...]:
        return self.name, *[label for dimension, label in self.labels.items() if dimension != self.sums_over]


# The intervals that a case moves, each to its low (0) or high (1) end.
Moves = Sequence[tuple[Interval, int]]


class _AtLimits(Execution):
    """An execution whose samples are placed, not drawn."""

    def __init__(self, job: Job, program: Program, variation: Variation, cases: Sequence[Moves]) -> None:
        self.cases = cases
        super().__init__(job, program, variation, strict=False)

    @cached_property
    def at_points(self) -> Evaluator:
        evaluator = self._bound(range(1), range(1), {})
        for node in self.samples:
            evaluator.known[node] = _points(evaluator, node)
        return evaluator

    @cached_property
    def limits(self) -> dict[Node, Floats]:
        return {node: sampling.limits_of(self.at_points, node) for node in self.samples}

    def evaluator(self, people: range, draws: range) -> Evaluator:
        placing = self._bound(range(1), draws, {})
        for node in self.samples:
            placing.known[node] = self._place(node, _points(placing, node), draws)
        return self._bound(people, draws, {node: placing.known[node] for node in self.samples})

    def _place(self, node: Node, values: Floats, block: range) -> Floats:
        for at, case in enumerate(block):
            for interval, end in self.cases[case]:
                if interval.name == node.detail.name:
                    cell = self.cell(node, interval.labels)
                    limit = self.limits[node][*cell, end]
                    if interval.sums_over:
                        row = self.cell(node, {d: v for d, v in interval.labels.items() if d != interval.sums_over})
                        free = np.diff(self.limits[node][row])[..., 0] > 0
                        rest = values[*row, at][free].sum() - values[*cell, at]
                        values[*row, at] *= np.where(free, 1 - (limit - values[*cell, at]) / rest, 1)
                    values[*cell, at] = limit
        return values

    def cell(self, node: Node, labels: dict[str, str]) -> tuple[int | slice, ...]:
        known = self.program.dimensions
        return tuple(known[d].labels.index(labels[d]) if d in labels else slice(None) for d in node.dimensions)


def _points(evaluator: Evaluator, node: Node) -> Floats:
    point = node.operands[0]
    return np.array(np.broadcast_to(aligned(evaluator.value(point), point.axes, node.axes), evaluator.shape(node.axes)))


class StudyAtLimits(Study):
    """A study with a case for each of `moves`. What is `varied` has a value for each of those cases too."""

    def __init__(self, job: Job, wanted: Mapping[str, str | Expr], varied: Sequence[Varied] = ()) -> None:
        super().__init__(job, wanted, varied=varied, draws=1, strict=False)
        self.moves: Sequence[Moves] = [()]

    def execution(self, cases: Sequence[Floats] | None = None) -> _AtLimits:
        values = {key: np.asarray(one.values, dtype=np.float64) for key, one in self.varied.items()}
        return _AtLimits(self.job, self.program, Variation(len(self.moves), None, values), self.moves)

    def at(self, moves: Sequence[Moves]) -> Floats:
        """Means over people, by strategy, name and case."""
        self.moves = moves
        return self.means().values[:, :, 0]


def intervals_in(job: Job, program: Program) -> list[Interval]:
    """Every uncertain cell that a sampled program uses."""
    execution = _AtLimits(replace(job, backend="numpy"), program, Variation(), [()])
    nodes = {node.detail.name: node for node in sorted(execution.samples, key=lambda node: not node.detail.follows)}
    changed, found = {setting.name for layer in job.layers for setting in layer}, []
    for name, node in nodes.items():
        own = _intervals(job, execution, node)
        found += _as_set(job, name, own) if name in changed else own
    return found


def _as_set(job: Job, name: str, intervals: list[Interval]) -> list[Interval]:
    """With the figures that the job's settings make of the distribution's, and without the cells that they fix."""
    lowering = job.lowering(sampled=True)
    node = lowering.number(None, Name(name), tuple(job.model.dimensions))
    if set(node.axes) != {*node.dimensions, DRAW}:
        return [replace(interval, base=np.nan, low=np.nan, high=np.nan) for interval in intervals]
    cases = [[], *[[(replace(interval, sums_over=None), end) for interval in intervals] for end in (0, 1)]]
    alone = replace(job, people=None, progress=None, backend="numpy")
    execution = _AtLimits(alone, lowering.program({("", ""): node}), Variation(len(cases)), cases)
    values, found = execution.compute(range(1), range(len(cases))).values["", ""], []
    for interval in intervals:
        if figures := _figures(values[execution.cell(node, interval.labels)]):
            found.append(replace(interval, base=figures[0], low=figures[1], high=figures[2]))
    return found


def _figures(cells: Floats) -> list[float]:
    """The base and the limits of cells that move together: NaN if the cells differ, and none if they stay put."""
    rows = cells.reshape(-1, 3)
    if not len(rows := rows[np.abs(rows[:, 2] - rows[:, 1]) > 0]):
        return []
    return list(rows[0].tolist()) if (rows == rows[0]).all() else [np.nan] * 3


def _intervals(job: Job, execution: _AtLimits, node: Node) -> list[Interval]:
    model, detail = job.model, node.detail
    year = model.definitions[detail.name].price_year
    ratio = (number(job, price_ratio(model, year, model.money.price_year)) if year else 1) or np.nan
    own = [name for name in naming_order(model, detail.name, node.dimensions) if name not in detail.shared]
    order = [*[node.dimensions.index(name) for name in (*own, *detail.shared)], -1]
    figures = np.concatenate([execution.at_points.known[node], execution.limits[node]], axis=-1).transpose(order)
    is_dirichlet, found = detail.distribution == "dirichlet", []
    for cell in np.ndindex(figures.shape[: len(own)]):
        if moving := _figures(figures[cell]):
            base, low, high = (figure * ratio for figure in moving)
            labels = {name: model.dimensions[name].labels[at] for name, at in zip(own, cell, strict=True)}
            joint = detail.over if is_dirichlet else None, bool(detail.over) and not is_dirichlet
            found.append(Interval(detail.name, labels, base, low, high, *joint))
    return found
