"""The parameters that a PSA samples: their values in each draw, and what was not sampled as written."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lifeyears.compiler.lowering.program import Lowering
from lifeyears.diagnostics import listing
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import PERSON, Node, Program, walk
from lifeyears.ir.model import Model
from lifeyears.runtime import sampling
from lifeyears.runtime.execution import Execution, Variation
from lifeyears.runtime.job import Job

# Enough draws to tell a cell that `--set` has fixed from one that it has only moved.
_TRIAL_DRAWS = 32
_NOTHING = "Nothing is sampled, so all draws are the same: no uncertain parameter reaches these results."


@dataclass(frozen=True)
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

    def __init__(self, job: Job, lowering: Lowering, program: Program, draws: int, seed: int) -> None:
        self._job = replace(job, people=None, progress=None, scheduler=None, backend="numpy")
        self._lowering, self._variation = lowering, Variation(draws, seed)
        self._set = dict.fromkeys(setting.name for layer in job.layers for setting in layer)
        self._used = {node.detail.name for node in walk(program.outputs.values()) if node.op == "sample"}
        self._parameters = [self._parameter(name) for name in job.model.definitions if name in self._used]

    def _parameter(self, name: str) -> _Parameter:
        scope, dimensions = self._lowering.world(None).reached, self._job.model.dimensions
        node, sample = scope.defined(name), scope.samples[name]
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
