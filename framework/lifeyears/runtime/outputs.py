"""What can be asked of a job, and where each node that answers it belongs in the result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import EllipsisType
from typing import Any

from lifeyears.compiler.lowering.lives import has_hidden_noise, with_replicates
from lifeyears.compiler.lowering.parts import Occupancy, Transitions, parts_of
from lifeyears.compiler.lowering.program import Lowering
from lifeyears.compiler.lowering.values import LabelValue
from lifeyears.diagnostics import deep_stack, error, listing, suggest
from lifeyears.ir.expressions import Expr, Name
from lifeyears.ir.graph import BATCH, CLOCK, CYCLE, LANE_AXES, STEP, TIME_AXES, Axes, Node, ordered
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.records import record
from lifeyears.runtime.chunks import Key
from lifeyears.runtime.groups import Groups
from lifeyears.runtime.job import Job
from lifeyears.runtime.result import CATEGORY, OUTPUT, STATE, STRATEGY, YEAR

__all__ = ["TIME", "By", "Layout", "Occupancy", "Output", "Reach", "Transitions", "lower_output"]

TIME = "@time"


@record
class Reach:
    """The share whom a strategy treats, which may change with time."""


# Text is the name of an outcome or a value.
Output = str | Expr | Occupancy | Transitions | Reach
By = Sequence[str | Groups | EllipsisType]


def is_reward(model: Model, output: Output) -> bool:
    return isinstance(output, str) and output in model.outcomes and output.removesuffix(DISCOUNTED) in model.rewards


def lower_output(
    lowering: Lowering, strategy: str, output: Output, keep: tuple[str, ...]
) -> tuple[Node, tuple[str, ...] | None]:
    """With its labels, if it is itself a label."""
    model = lowering.model
    if isinstance(output, Reach):
        return lowering.scenario(strategy).reach, None
    if isinstance(output, str):
        if output in model.outcomes and not (keep and output in model.definitions):
            return lowering.outcome(strategy, output), None
        if output not in model.definitions:
            hint = suggest(output, [*model.outcomes, *model.definitions])
            raise error("unknown-name", f"the model has no `{output}`", None, hint)
        output = Name(output)
    assert isinstance(output, Expr)
    value = lowering.value(strategy, output, keep)
    return (value.position, value.dimension.labels) if isinstance(value, LabelValue) else (value, None)


class Layout:
    """A program, with the `cells` of the result that each of its outputs fills. Parts that must be 0 have none."""

    def __init__(
        self,
        job: Job,
        lowering: Lowering,
        outputs: Sequence[str] | Mapping[str, Output] | None,
        by: By,
        cycles: int,
        batches: int = 0,
    ) -> None:
        self._job, self._lowering, self._by, self.cycles = job, lowering, by, cycles
        model = job.model
        self._splits = [axis for axis in (STATE, CATEGORY, YEAR, CYCLE) if axis in by]
        if {YEAR, CYCLE} <= set(self._splits):
            raise error("conflict", "results can be split by year or by cycle, not both", None, "Keep one.")
        if not isinstance(outputs, Mapping):
            every = [name for name in model.outcomes if is_reward(model, name) or not self._splits]
            outputs = {name: name for name in outputs or every}
        self._outputs = outputs
        self._parts: dict[str, Sequence[str]] = {}
        if STATE in by and model.cohort:
            self._parts[STATE] = tuple(model.cohort.states)
        if CATEGORY in by:
            rewards = [str(name).removesuffix(DISCOUNTED) for name in outputs.values() if is_reward(model, name)]
            self._parts[CATEGORY] = model.categories_of(*rewards)
        self.output_labels: dict[str, tuple[str, ...]] = {}
        self.whole_totals: dict[Key, Node] = {}
        self.cells: dict[Key, tuple[int, ...]] = {}
        self.is_summed = False
        with deep_stack():
            nodes = self._nodes()
        self.program, self._batches = lowering.program(nodes), batches
        self.unknown_errors: list[tuple[int, ...]] = []
        if batches:
            self.unknown_errors = [self.cells[k] for k, node in self.program.outputs.items() if has_hidden_noise(node)]
            nodes = {key: with_replicates(lowering.graph, node) for key, node in self.program.outputs.items()}
            self.program = replace(self.program, outputs=nodes)
        self.varies_in_time = any(node.varies_in_time for node in nodes.values())

    @staticmethod
    def needs_horizon(job: Job, by: By) -> bool:
        if job.model.cohort is None and any(axis in by for axis in (STATE, YEAR, CYCLE)):
            hint = "A tree's rewards can be split by `category`."
            raise error("needs-cohort", "this model has no cohort, so it has no states, cycles or years", None, hint)
        return YEAR in by or CYCLE in by

    @property
    def labels(self) -> dict[str, Sequence[Any]]:
        dimensions = self._job.model.dimensions
        own = {axis: range(1, self.cycles + 1) if axis[0] == "@" else dimensions[axis].labels for axis in self._axes}
        return {STRATEGY: self._job.strategies, OUTPUT: tuple(self._outputs), **self._parts, **own} | (
            {BATCH: range(self._batches + 1)} if self._batches else {}
        )

    def _nodes(self) -> dict[Key, Node]:
        strategies, counted = self._job.strategies, {}
        for name, output in self._outputs.items():
            if isinstance(output, Occupancy | Transitions) or (self._splits and is_reward(self._job.model, output)):
                counted[name] = output
            elif set(self._splits) - {CYCLE}:
                hint = f"Only rewards can: {listing(self._job.model.rewards)}."
                raise error("wrong-value", f"`{name}` cannot be split by state, category or year", None, hint)
        formulas = self._formulas({name: output for name, output in self._outputs.items() if name not in counted})
        nodes = {}
        for row, strategy in enumerate(strategies):
            for column, name in enumerate(self._outputs):
                parts = (
                    self._split(strategy, name, counted[name]) if name in counted else {(): formulas[strategy, name]}
                )
                for part, node in parts.items():
                    key = strategy, " ".join([name, *map(str, part)])
                    nodes[key], self.cells[key] = node, (row, column, *part)
        return nodes

    def _split(self, strategy: str, name: str, output: Any) -> dict[tuple[int, ...], Node]:
        lowering, graph, by_cycle = self._lowering, self._lowering.graph, YEAR in self._by or CYCLE in self._by
        for lacking in (axis for axis in self._axes if axis[0] != "@"):
            hint = "Split rewards by state, category or year, and other values by their dimensions."
            raise error("unknown-name", f"`{name}` does not vary over `{lacking}`", None, hint)
        if by_cycle and isinstance(output, str):
            self.whole_totals[strategy, name] = lowering.outcome(strategy, output)
        found = parts_of(
            lowering,
            strategy,
            output,
            by_state=STATE in self._by,
            by_category=CATEGORY in self._by,
            cycles=self.cycles if by_cycle else None,
        )
        # An output that is 0 throughout still has a node, so that no program is empty.
        first = self._parts.get(STATE, [""])[0], self._parts.get(CATEGORY, [""])[0]
        found = found or {first: graph.node("spread", (graph.const(0),), (STEP,) * by_cycle, None)}
        return {
            tuple(labels.index(part[axis == CATEGORY]) for axis, labels in self._parts.items()): node
            for part, node in found.items()
        }

    def _formulas(self, outputs: Mapping[str, Output]) -> dict[Key, Node]:
        """All with the same axes, which become the layout's own."""
        lowering, model, by = self._lowering, self._job.model, self._by
        named = tuple(axis for axis in by if isinstance(axis, str) and axis[0] != "@")
        nodes: dict[Key, Node] = {}
        kept: set[str] = {*[axis for axis in (YEAR, CYCLE) if axis in by], *(() if ... in by else named)}
        for name, output in outputs.items():
            found = {s: lower_output(lowering, s, output, named) for s in self._job.strategies}
            axes = ordered(axis for node, _ in found.values() for axis in node.axes if axis not in LANE_AXES)
            labels = next(iter(found.values()))[1]
            if not (named or ... in by or TIME in by):
                formula = Name(output) if isinstance(output, str) else output
                for strategy, (node, _) in found.items():
                    node = lowering.number(strategy, formula) if labels and isinstance(formula, Expr) else node
                    scope, place = lowering.scenario(strategy).treated, getattr(formula, "place", None)
                    nodes[strategy, name] = scope.settled(node, f"`{formula}`", place, timed=CYCLE in by)
                kept |= TIME_AXES.intersection(axes)
                continue
            summed = [] if ... in by else self._summed(name, axes, named, is_label=bool(labels))
            self.output_labels |= {name: labels} if labels else {}
            kept |= {axis for axis in axes if axis not in summed}
            for strategy, (node, _) in found.items():
                nodes[strategy, name] = lowering.graph.reduce("sum", lowering.graph.widened(node, axes), summed)
        self._axes: Axes = ordered(kept - {YEAR}) + (YEAR,) * (YEAR in kept)
        assert all(axis in (CYCLE, CLOCK, YEAR) or axis in model.dimensions or not outputs for axis in self._axes)
        return {key: lowering.graph.widened(node, self._axes) for key, node in nodes.items()}

    def _summed(self, name: str, axes: Axes, named: tuple[str, ...], *, is_label: bool) -> list[str]:
        dimensions = [axis for axis in axes if axis not in TIME_AXES]
        for lacking in (dimension for dimension in named if dimension not in dimensions):
            hint = f"It varies over {listing(dimensions)}." if dimensions else "It has no dimensions."
            raise error("unknown-name", f"`{name}` does not vary over `{lacking}`", None, hint)
        if TIME_AXES.intersection(axes) and TIME not in self._by and CYCLE not in self._by:
            raise error("varies-in-time", f"`{name}` changes from cycle to cycle", None, "Add it up with a reward.")
        summed = [dimension for dimension in dimensions if dimension not in named]
        if summed and is_label:
            raise error("wrong-type", f"`{name}` is a label, which cannot be summed", None, "Leave `--by` out.")
        self.is_summed |= bool(summed)
        return summed
