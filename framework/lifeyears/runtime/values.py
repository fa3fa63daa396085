"""Any formula of a model, for each strategy and person, with the dimensions and cycles that it varies over."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifeyears.compiler.lowering.program import Lowering
from lifeyears.compiler.lowering.values import Label
from lifeyears.diagnostics import error, listing, warn
from lifeyears.ir import limits
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Expr
from lifeyears.ir.graph import LANE_AXES, Axes, Node, ordered
from lifeyears.runtime.execution import Execution
from lifeyears.runtime.job import Job


@dataclass(frozen=True)
class Values:
    """`values` has the axes strategy, `axes` and person. With `labels`, they are positions among those."""

    axes: Axes
    values: Floats
    labels: tuple[str, ...] | None = None


def evaluate(
    job: Job,
    subject: str | Expr,
    by: Sequence[str] | None = None,
    *,
    keep: Sequence[str] = (),
    lowering: Lowering | None = None,
) -> Values:
    """An outcome or a formula. An input picks its dimension's label unless that is in `keep` or `by`; with `by`, the
    other dimensions are summed. A cell that a partial table lacks, or a cycle at which the value fails, is NaN."""
    lowering = lowering or job.lowering()
    graph, kept = lowering.graph, (*keep, *(by or ()))
    found = [
        lowering.outcome(s, subject) if isinstance(subject, str) else lowering.value(s, subject, kept)
        for s in job.strategies
    ]
    nodes = [value.position if isinstance(value, Label) else value for value in found]
    axes = ordered(axis for node in nodes for axis in node.axes if axis not in LANE_AXES)
    labels = found[0].dimension.labels if isinstance(found[0], Label) else None
    dimensions = [axis for axis in axes if axis in job.model.dimensions]
    for name in (name for name in by or () if name not in dimensions):
        hint = f"It varies over {listing(dimensions)}." if dimensions else "It has no dimensions."
        raise error("unknown-name", f"`{subject}` does not vary over `{name}`", None, hint)
    summed = [] if by is None else [name for name in dimensions if name not in by]
    if summed and labels:
        raise error("wrong-type", f"`{subject}` is a label, which cannot be summed", None, "Leave `--by` out.")
    nodes = [graph.reduce("sum", spread_over(lowering, node, axes), summed) for node in nodes]
    axes = tuple(axis for axis in axes if axis not in summed)
    program = lowering.program({(strategy, ""): node for strategy, node in zip(job.strategies, nodes, strict=True)})
    cycles = horizon(job, lowering) if nodes[0].varies_in_time else 0
    sizes = [len(job.model.dimensions[axis]) if axis in job.model.dimensions else cycles for axis in axes]
    if math.prod(sizes) * job.size * len(nodes) > limits.ARRAY_CELLS:
        raise error(
            "limit", f"this has more than {limits.ARRAY_CELLS:,} cells", None, "Ask for fewer people, or use `--by`."
        )
    execution = Execution(job, program, cycles=cycles, strict=False)
    values = np.concatenate([np.stack(list(chunk.values.values()))[..., 0] for chunk in execution.chunks()], axis=-1)
    for strategy, *cell, person in np.argwhere(~np.isfinite(values))[:1].tolist():
        failure = execution.fault((job.strategies[strategy], ""), cell, person, 0)
        (problem,) = failure.problems
        if not cycles and (problem.code != "missing-row" or summed or not axes):
            raise failure
        warn(problem.code, f"some cells are blank: {problem.message}", problem.place)
    return Values(axes, np.where(np.isfinite(values), values, np.nan), labels)


def spread_over(lowering: Lowering, node: Node, axes: Axes) -> Node:
    """Strategies may differ in what a value varies over."""
    graph = lowering.graph
    for axis in (axis for axis in axes if axis not in node.axes):
        node = graph.node("spread", (node, graph.index(axis)), ordered([*node.axes, axis]), None)
    return node


def horizon(job: Job, lowering: Lowering) -> int:
    """The most cycles that any person has under any strategy."""
    program = lowering.program({(s, "cycles"): lowering.world(s).plan.cycles for s in job.strategies})
    chunks = Execution(replace(job, progress=None, backend="numpy"), program).chunks()
    return int(max(values.max() for chunk in chunks for values in chunk.values.values()))


def number(job: Job, expr: Expr, lowering: Lowering | None = None) -> float | None:
    """A formula's value without any strategy, if it is one number for everyone."""
    lowering = lowering or job.lowering()
    node = lowering.number(None, expr)
    if node.axes:
        return None
    execution = Execution(replace(job, people=None, progress=None, backend="numpy"), lowering.program({("", ""): node}))
    return float(execution.compute(range(1), range(1)).values["", ""].item())
