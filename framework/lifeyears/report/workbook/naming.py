"""Finds the model's own names for the nodes of the graph, so that cells and columns can be headed with them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from lifeyears.compiler.lowering.program import Lowering
from lifeyears.compiler.lowering.worlds import Names
from lifeyears.diagnostics import LifeyearsError
from lifeyears.ir.definitions import Definition
from lifeyears.ir.expressions import Expr, Name
from lifeyears.ir.graph import Node
from lifeyears.report.workbook.tunnels import Unclocked

_MOST_CELLS = 150


@dataclass(frozen=True)
class Heading:
    name: str
    labels: tuple[str, ...] = ()
    meaning: str = ""  # the formula as the model has it

    def __str__(self) -> str:
        return f"{self.name} [{', '.join(self.labels)}]" if self.labels else self.name


def node_headings(lowering: Lowering, strategies: tuple[str, ...], plain: Unclocked) -> dict[Node, Heading]:
    """Where two names stand for one node, it takes the first, and its name without a strategy."""
    found: dict[Node, Heading] = {}
    if lowering.model.cohort:
        time = lowering.number(None, Name("time"))
        found[plain(time)] = Heading("time", (), "Years at the start of the cycle")
    for strategy in (None, *strategies):
        world = lowering.world(strategy)
        own = world.strategy.settings if world.strategy else ()
        settings = [*[s for layer in lowering.universe.layers for s in layer], *own]
        for definition in lowering.model.definitions.values():
            changes = [f"set to {setting.value}" for setting in settings if setting.name == definition.name]
            written = [str(definition.value)] if isinstance(definition.value, Expr) else []
            try:
                for labels, node in _forms(world.reached, definition):
                    for clock, each in plain.by_clock(node):
                        more = (f"cycle {clock} in state",) if clock else ()
                        found.setdefault(each, Heading(definition.name, labels + more, "; ".join(written + changes)))
            except LifeyearsError:
                continue  # No result needs it.
    return found


def _forms(scope: Names, definition: Definition) -> Iterator[tuple[tuple[str, ...], Node]]:
    """The whole value, the person's own, and each of their cells: selecting makes new nodes."""
    value, graph, dimensions = scope.defined(definition.name), scope.graph, scope.model.dimensions
    if not isinstance(value, Node) or value.op == "given":
        return
    yield (), value
    own = scope.for_person(value)
    yield (), own
    if math.prod(len(dimensions[name]) for name in own.dimensions) <= _MOST_CELLS:
        order = [name for name in dimensions if name in own.dimensions]
        for cell in itertools.product(*[enumerate(dimensions[name].labels) for name in order]):
            chosen = graph.select(value, {name: graph.const(at) for name, (at, _) in zip(order, cell, strict=True)})
            yield tuple(label for _, label in cell), scope.for_person(chosen)
