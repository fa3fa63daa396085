"""The figures that a PSA follows from draw to draw: outcomes, or any named values, whole or by dimension."""

from collections.abc import Mapping, Sequence

from lifeyears.compiler.lowering.program import Lowering
from lifeyears.diagnostics import error, listing
from lifeyears.ir.expressions import Expr, Name
from lifeyears.ir.graph import Node, Program, ordered
from lifeyears.runtime.job import Job
from lifeyears.runtime.outcomes import subject_node
from lifeyears.runtime.values import spread_over


def followed(job: Job, lowering: Lowering, subjects: Mapping[str, str | Expr], dimensions: Sequence[str]) -> Program:
    """An output for each strategy and subject. With `dimensions`, each is summed over all others."""
    outputs: dict[tuple[str, str], Node] = {}
    for name, subject in subjects.items():
        if dimensions:
            nodes = _by_dimension(job, lowering, name, subject, dimensions)
        else:
            nodes = [_whole(lowering, strategy, name, subject) for strategy in job.strategies]
        outputs |= {(strategy, name): node for strategy, node in zip(job.strategies, nodes, strict=True)}
    return lowering.program({(s, name): outputs[s, name] for s in job.strategies for name in subjects})


def _whole(lowering: Lowering, strategy: str, name: str, subject: str | Expr) -> Node:
    is_outcome = isinstance(subject, str) and subject in lowering.model.outcomes
    if not is_outcome and (left := lowering.number(strategy, _formula(subject)).dimensions):
        hint = f"Add `--by {left[0]}`, which sums over any others, or ask for `sum({name}, over = all)`."
        raise error("dimension-left", f"`{name}` varies over {listing(left)}", None, hint)
    return subject_node(lowering, strategy, subject)


def _by_dimension(job: Job, lowering: Lowering, name: str, subject: str | Expr, kept: Sequence[str]) -> list[Node]:
    graph = lowering.graph
    if isinstance(subject, str) and subject not in job.model.definitions:
        nodes = [lowering.outcome(strategy, subject) for strategy in job.strategies]
    else:
        nodes = [lowering.number(strategy, _formula(subject), tuple(kept)) for strategy in job.strategies]
    axes = ordered(axis for node in nodes for axis in node.dimensions)
    for lacking in (dimension for dimension in kept if dimension not in axes):
        hint = f"It varies over {listing(axes)}." if axes else "Name values that do, with `--outcome`."
        raise error("unknown-name", f"`{name}` does not vary over `{lacking}`", None, hint)
    if any(node.varies_in_time for node in nodes):
        raise error("varies-in-time", f"`{name}` changes from cycle to cycle", None, "Add it up with a reward.")
    summed = [axis for axis in axes if axis not in kept]
    return [graph.reduce("sum", spread_over(lowering, node, axes), summed) for node in nodes]


def _formula(subject: str | Expr) -> Expr:
    return Name(subject) if isinstance(subject, str) else subject
