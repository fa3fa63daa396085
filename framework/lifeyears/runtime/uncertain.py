"""The uncertain parameters that reach an evaluation's results: their draws, their intervals, and what is held fixed."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import listing
from lifeyears.ir.definitions import CATEGORICAL, KAPLAN_MEIER, Floats
from lifeyears.ir.expressions import Name
from lifeyears.ir.graph import DRAW, PERSON, Node, walk
from lifeyears.ir.model import Model, price_ratio
from lifeyears.records import record
from lifeyears.runtime import sampling
from lifeyears.runtime.evaluation import Draws, Evaluation, number
from lifeyears.runtime.execution import Execution, Variation, for_anyone
from lifeyears.runtime.job import Job
from lifeyears.runtime.quantiles import Interval, Placement, cell_of

# Enough draws to tell a cell that `--set` has fixed from one that it has only moved.
_TRIAL_DRAWS = 32
_NOTHING = "Nothing is sampled, so all draws are the same: no uncertain parameter reaches these results."


@record
class _Parameter:
    """`order` turns the node's dimensions into those by which users name a cell. `drawn` is flat, in that order."""

    name: str
    node: Node
    labels: tuple[tuple[str, ...], ...]
    order: tuple[int, ...]
    drawn: NDArray[np.bool_]
    held: int

    def columns(self) -> list[str]:
        cells = itertools.compress(itertools.product(*self.labels), self.drawn)
        return [f"{self.name}[{','.join(cell)}]" if cell else self.name for cell in cells]

    def rows(self, values: Floats) -> Floats:
        return values[..., 0, :].transpose([*self.order, -1]).reshape(len(self.drawn), -1)[self.drawn]


class SampledParameters:
    """Each value is the one that a draw used without any strategy. Draws are made again when wanted, not kept."""

    def __init__(self, evaluation: Evaluation) -> None:
        assert isinstance(evaluation.vary, Draws)
        job, program = evaluation.job, evaluation.program
        self._job = replace(for_anyone(job), backend="numpy")
        self._lowering, self._variation = evaluation.lowering, Variation(evaluation.vary.count, evaluation.vary.seed)
        self._set = dict.fromkeys(setting.name for layer in job.layers for setting in layer)
        self._used = {node.detail.name for node in walk(program.outputs.values()) if node.op == "sample"}
        self._parameters = [self._parameter(name) for name in job.model.definitions if name in self._used]

    def _parameter(self, name: str) -> _Parameter:
        scope, dimensions = self._lowering.scenario(None).treated, self._job.model.dimensions
        node, sample = scope.defined(name), scope.samples[name]
        if label_of := self._job.model.definitions[name].label_of:
            # A column for each label, with 1 where it was drawn, so that regression sees no order among them.
            graph, options = scope.graph, dimensions[label_of].labels
            is_drawn = graph.apply("eq", sample, graph.index(label_of))
            return _Parameter(name, is_drawn, (options,), (0,), np.ones(len(options), bool), 0)
        if not isinstance(node, Node) or node.axes != sample.axes or _is_personal(node):
            node = sample
        trial = Execution(
            self._job,
            self._lowering.program({("", "used"): node, ("", "drawn"): sample}),
            replace(self._variation, count=_TRIAL_DRAWS),
            strict=False,
        ).evaluator(range(1), range(_TRIAL_DRAWS))
        drawn, values = sampling.uncertain_cells(trial, sample), trial.value(node)
        if name in self._set:
            drawn = drawn & ((np.ptp(values, axis=-1) > 0) | (values == trial.value(sample)).all(axis=-1))
        named = naming_order(self._job.model, name, sample.dimensions)
        order = tuple(node.axes.index(dimension) for dimension in named)
        labels = tuple(dimensions[dimension].labels for dimension in named)
        held = int((~drawn & ~np.isnan(values[..., 0])).sum())
        return _Parameter(name, node, labels, order, np.transpose(drawn, order).ravel(), held)

    @property
    def count(self) -> int:
        return sum(int(parameter.drawn.sum()) for parameter in self._parameters)

    def names(self) -> list[str]:
        return [column for parameter in self._parameters for column in parameter.columns()]

    def pieces(self) -> Iterator[tuple[range, Floats]]:
        """Draws in order, each with its values over parameter and draw."""
        program = self._lowering.program({("", parameter.name): parameter.node for parameter in self._parameters})
        for chunk in Execution(self._job, program, self._variation, strict=False).chunks():
            rows = [parameter.rows(chunk.values["", parameter.name]) for parameter in self._parameters]
            yield chunk.draws, np.concatenate([np.empty((0, len(chunk.draws))), *rows])

    def values(self) -> dict[str, Floats]:
        values = np.empty((self.count, self._variation.count))
        for draws, piece in self.pieces():
            values[:, draws.start : draws.stop] = piece
        return dict(zip(self.names(), values, strict=True))

    def cautions(self) -> tuple[str, ...]:
        """The notes that must reach a user even beside bare figures."""
        equations = self._job.model.equations
        repairs = [
            said for name in equations if f"{name}.coefficients" in self._used for said in equations[name].repairs
        ]
        return tuple(repairs) if self.count else (_NOTHING,)

    def notes(self) -> tuple[str, ...]:
        model, notes = self._job.model, []
        uncertain = [name for name in self._set if model.definitions[name].uncertainty]
        if fixed := [name for name in uncertain if name not in self._used]:
            notes.append(f"Not sampled, since `--set` fixes them: {listing(fixed)}.")
        held = [
            f"{p.held:,} {'cell' if p.held == 1 else 'cells'} of `{p.name}`" if p.labels else f"`{p.name}`"
            for p in self._parameters
            if p.held
        ]
        if held:
            notes.append(f"Held fixed in every draw: {', '.join(held)}.")
        return *notes, *self.cautions()


def naming_order(model: Model, name: str, dimensions: Iterable[str]) -> list[str]:
    """The order of the labels in a cell's name: that of the table's `by`, and then as the model declares them."""
    return sorted(dimensions, key=(*getattr(model.definitions[name].value, "dimensions", ()), *model.dimensions).index)


def _is_personal(node: Node) -> bool:
    return any(PERSON in part.axes for part in walk([node]))


def intervals_in(evaluation: Evaluation) -> list[Interval]:
    """Every uncertain cell that an evaluation for draws or quantiles uses."""
    job, placement = evaluation.job, Placement([()])
    execution = Execution(replace(job, backend="numpy"), evaluation.program, Variation(placement=placement))
    figures = placement.figures(execution.unplaced, execution.samples)
    nodes = {node.detail.name: node for node in sorted(execution.samples, key=lambda node: not node.detail.follows)}
    changed, found = {setting.name for layer in job.layers for setting in layer}, []
    for name, node in nodes.items():
        own = _intervals(job, figures[node], node)
        found += _as_set(job, name, own) if name in changed and node.detail.distribution != CATEGORICAL else own
    return found


def _as_set(job: Job, name: str, intervals: list[Interval]) -> list[Interval]:
    """With the figures that the job's settings make of the distribution's, and without the cells that they fix."""
    lowering = job.lowering(sampled=True)
    node = lowering.number(None, Name(name), tuple(job.model.dimensions))
    if set(node.axes) != {*node.dimensions, DRAW}:
        return [replace(interval, base=np.nan, low=np.nan, high=np.nan) for interval in intervals]
    cases = [[], *[[(replace(interval, sums_over=None), end) for interval in intervals] for end in (0, 1)]]
    alone = replace(for_anyone(job), backend="numpy")
    execution = Execution(
        alone, lowering.program({("", ""): node}), Variation(len(cases), placement=Placement(cases)), strict=False
    )
    values, found = execution.compute(range(1), range(len(cases))).values["", ""], []
    for interval in intervals:
        if figures := _figures(values[cell_of(node, interval.labels, job.model.dimensions)]):
            found.append(replace(interval, base=figures[0], low=figures[1], high=figures[2]))
    return found


def _figures(cells: Floats) -> list[float]:
    """The base and the limits of cells that move together: NaN if the cells differ, and none if they stay put."""
    rows = cells.reshape(-1, 3)
    if not len(rows := rows[np.abs(rows[:, 2] - rows[:, 1]) > 0]):
        return []
    return list(rows[0].tolist()) if (rows == rows[0]).all() else [np.nan] * 3


def _intervals(job: Job, figures: Floats, node: Node) -> list[Interval]:
    model, detail = job.model, node.detail
    if label_of := model.definitions[detail.name].label_of:
        others = [pair for pair in enumerate(model.dimensions[label_of].labels) if pair[0] != figures[0]]
        return [Interval(detail.name, {}, np.nan, np.nan, np.nan, choice=other) for other in others]
    if detail.distribution == KAPLAN_MEIER:
        return [Interval(detail.name, {}, np.nan, np.nan, np.nan)]
    year = model.definitions[detail.name].price_year
    ratio = (number(job, price_ratio(model, year, model.money.price_year)) if year else 1) or np.nan
    own = [name for name in naming_order(model, detail.name, node.dimensions) if name not in detail.shared]
    order = [*[node.dimensions.index(name) for name in (*own, *detail.shared)], -1]
    figures = figures.transpose(order)
    is_dirichlet, found = detail.distribution == "dirichlet", []
    for cell in np.ndindex(figures.shape[: len(own)]):
        if moving := _figures(figures[cell]):
            base, low, high = (figure * ratio for figure in moving)
            labels = {name: model.dimensions[name].labels[at] for name, at in zip(own, cell, strict=True)}
            joint = detail.over if is_dirichlet else None, bool(detail.over or detail.draws) and not is_dirichlet
            found.append(Interval(detail.name, labels, base, low, high, *joint))
    return found


def standard_deviations(job: Job, name: str) -> Floats | None:
    """Of each cell of a parameter, from its distribution and not from draws, where its tail may be long."""
    lowering = job.lowering(sampled=True)
    program = lowering.program({("", ""): lowering.number(None, Name(name), tuple(job.model.dimensions))})
    execution = Execution(job.quietly(), program, Variation(1, 0), strict=False)
    for node in (node for node in execution.samples if node.detail.name == name):
        if node.detail.distribution in ("beta", "gamma", KAPLAN_MEIER, "poisson", "dirichlet", "lognormal"):
            cells = sampling.SampledCells(execution.evaluator(range(1), range(1)), node)
            with np.errstate(all="ignore"):
                point, _, arguments = cells.arguments()
                spread = cells.frozen(arguments).std()
                if node.detail.distribution == "lognormal":
                    spread = np.exp(arguments[0] + spread**2 / 2) * np.sqrt(np.expm1(spread**2))
                if node.detail.over:
                    spread = point * np.sqrt((1 - point) / (arguments[0] + point))
            return np.asarray(np.nan_to_num(spread).ravel())
    return None
