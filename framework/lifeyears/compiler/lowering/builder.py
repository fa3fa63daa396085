"""Makes the graph's nodes. Equal operations become one node, and each learns which axes it varies over."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import lru_cache
from typing import Any

from lifeyears.diagnostics import LifeyearsError, Place, error, listing
from lifeyears.ir import limits
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.graph import LANE_AXES, PERSON, STEP_AXES, Axes, Fault, Node, ordered, walk

Operand = Node | float

_FOLDED: dict[str, Callable[..., float]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "eq", "ne", "lt", "le", "gt", "ge")},
    "weigh": operator.mul,
    "div": lambda a, b: a / b if b else math.nan,
}
# Operations whose axes are not simply those of their operands.
_OPAQUE = frozenset({"given", "sample", "solve", "group", "now", "history", "across"})


class Builder:
    def __init__(self, dimensions: Mapping[str, Dimension]) -> None:
        self.dimensions = dimensions
        self.is_checking = False
        self.points: dict[Node, Any] = {}  # the nodes that are points on curves: see formulas.Point
        self.roundings: dict[Node, Any] = {}  # by cycle length: see rounding.Rounding
        # If a view asks for them: the functions and formulas that gave each node, outermost last, with arguments.
        self.calls: dict[Node, dict[str, tuple[Node, ...]]] | None = None
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self._numbers: dict[float, Node] = {}
        self._selected: dict[tuple[str, Node], dict[Node, Node]] = {}
        self._small_axes: set[Axes] = set()
        self._spent = 0
        self.with_variables: set[Node] = set()  # the nodes that read a `variable`
        self._exhausted: LifeyearsError | None = None

    def spend(self, place: Place | None, amount: int = 1) -> None:
        self._spent += amount
        if self._spent > limits.OPERATIONS:
            message = f"written out, the model has more than {limits.OPERATIONS:,} operations"
            hint = "Look for functions that call each other many times over."
            self._exhausted = self._exhausted or error("limit", message, place, hint)
            raise self._exhausted

    @property
    def is_half_spent(self) -> bool:
        return 2 * self._spent > limits.OPERATIONS

    def node(self, op: str, operands: tuple[Node, ...], axes: Axes, detail: Any, place: Place | None = None) -> Node:
        key = (op, operands, axes, detail)
        node = self._nodes.get(key)
        if node is None:
            self.spend(place)
            node = Node(op, operands, axes, detail, place)
            if axes not in self._small_axes:
                if math.prod([len(self.dimensions[name]) for name in node.dimensions]) > limits.ARRAY_CELLS:
                    message = f"this has more than {limits.ARRAY_CELLS:,} cells, over {listing(node.dimensions)}"
                    raise error("limit", message, place, "Sum over a dimension earlier.")
                self._small_axes.add(axes)
            self._nodes[key] = node
            if op == "variable" or not self.with_variables.isdisjoint(operands):
                self.with_variables.add(node)
        return node

    def note_call(self, value: object, function: str, arguments: Iterable[object]) -> None:
        if self.calls is not None and isinstance(value, Node) and value.operands:
            self.calls.setdefault(value, {})[function] = tuple(one for one in arguments if isinstance(one, Node))

    def pass_on_calls(self, node: Node, became: Mapping[Node, Node]) -> None:
        if self.calls and node in self.calls and became[node] is not node:
            for function, arguments in list(self.calls[node].items()):
                self.note_call(became[node], function, [became.get(one, one) for one in arguments])

    def const(self, value: float) -> Node:
        return self._numbers.get(value) or self._numbers.setdefault(value, self.node("const", (), (), float(value)))

    def index(self, axis: str) -> Node:
        return self.node("index", (), (axis,), axis)

    def given(self, key: str, axes: Iterable[str] = (), place: Place | None = None) -> Node:
        return self.node("given", (), ordered(axes), key, place)

    def apply(self, op: str, *values: Operand, detail: Any = None, place: Place | None = None) -> Node:
        """An operation that acts cell by cell."""
        operands = tuple([value if isinstance(value, Node) else self.const(value) for value in values])
        axes = axes_of(operands)
        simpler = self._simplified(op, operands, detail)
        if simpler is not None and (not axes or simpler.dimensions == tuple(a for a in axes if a[0] != "@")):
            return simpler
        return self.node(op, operands, axes, detail, place)

    def _simplified(self, op: str, operands: tuple[Node, ...], detail: Any) -> Node | None:
        numbers = [node.detail if node.op == "const" else None for node in operands]
        first, last = numbers[0], numbers[-1]
        if op in _FOLDED and None not in numbers:
            value = _FOLDED[op](*numbers)
            return self.const(value) if math.isfinite(value) else None
        if (op in ("add", "sub") and last == 0) or (op in ("mul", "div", "weigh", "pow") and last == 1):
            return operands[0]
        if (op == "add" and first == 0) or (op in ("mul", "weigh") and first == 1):
            return operands[1]
        if op == "spread" or (op == "weigh" and first == 0):
            return operands[0]
        if first is None:
            return None
        if op == "if":
            return operands[1 if first else 2]
        if op == "choose":
            return operands[1 + int(first)]
        if op == "pick" and detail[0][int(first)] is not None:
            return self.const(detail[0][int(first)])
        if op == "within" and None not in numbers and numbers[1] <= first <= numbers[2]:
            return operands[0]
        return None

    def add(self, values: Iterable[Operand], place: Place | None = None) -> Node:
        return self._joined_by("add", 0, values, place)

    def multiply(self, *values: Operand) -> Node:
        return self._joined_by("mul", 1, values)

    def _joined_by(self, op: str, neutral: float, values: Iterable[Operand], place: Place | None = None) -> Node:
        total = nothing = self.const(neutral)
        for value in values:
            node = value if isinstance(value, Node) else self.const(value)
            if node is not nothing:
                total = node if total is nothing else self.apply(op, total, node, place=place)
        return total

    def within(self, value: Node, low: Operand, high: Operand, fault: Fault, place: Place | None) -> Node:
        return self.apply("within", value, low, high, detail=fault, place=place)

    def guarded(self, value: Operand, check: Node) -> Node:
        """The value, unless the check is NaN."""
        return self.apply("if", check, value, value)

    def mix(self, share: Node, first: Node, second: Node) -> Node:
        """The mean over people, of whom `share` have the first value."""
        if first is second:
            return first
        return self.add([self.apply("weigh", share, first), self.apply("weigh", self.apply("sub", 1, share), second)])

    def spread(self, value: Node, dimensions: Iterable[str]) -> Node:
        """The same value along each of the dimensions that it lacks."""
        for name in dimensions:
            value = self.apply("spread", value, self.index(name))
        return value

    def widened(self, value: Node, axes: Iterable[str]) -> Node:
        """As `spread`, along axes of time too."""
        for axis in (axis for axis in axes if axis not in value.axes):
            value = self.node("spread", (value, self.index(axis)), ordered([*value.axes, axis]), None)
        return value

    def reduce(self, op: str, value: Node, dimensions: Iterable[str], place: Place | None = None) -> Node:
        over = ordered(dimensions)
        axes = tuple(axis for axis in value.axes if axis not in over)
        return self.node(op, (self.spread(value, over),), axes, over, place) if over else value

    def group(self, value: Node, groups: Node, detail: tuple[str, str, str], place: Place | None) -> Node:
        _, member, into = detail
        axes = ordered([into, *[axis for axis in value.axes if axis != member]])
        return self.node("group", (value, groups), axes, detail, place)

    def running(self, value: Node, length: Node, along: Axes, place: Place | None) -> Node:
        axes = ordered([STEP_AXES.get(axis, axis) for axis in (*along, *value.axes, *length.axes)])
        return self.node("running", (value, length), axes, along, place)

    def gather(self, source: Node, indices: Mapping[str, Node], place: Place | None = None) -> Node:
        if source.op == "gather" and not indices.keys() & set(axes_of(source.operands[1:])):
            indices = {**dict(zip(source.detail, source.operands[1:], strict=True)), **indices}
            source, place = source.operands[0], source.place or place
        over = ordered(indices)
        axes = ordered([*[axis for axis in source.axes if axis not in indices], *axes_of(indices.values())])
        return self.node("gather", (source, *[indices[name] for name in over]), axes, over, place)

    def select(
        self, value: Node, indices: Mapping[str, Node], place: Place | None = None, *, deep: bool = False
    ) -> Node:
        """The value at these positions. Where it can, the selection moves down to the tables, so that nothing is
        computed for the labels that were not chosen. If `deep`, it does so even where all could share the work."""
        indices = {name: at for name, at in indices.items() if name in value.axes and at is not self.index(name)}
        for name, at in indices.items():
            if not at.dimensions:
                value = self._push(value, name, at, place, deep)
        through = {name: at for name, at in indices.items() if at.dimensions}
        return self.gather(value, through, place) if through else value

    def _push(self, value: Node, dimension: str, at: Node, place: Place | None, deep: bool) -> Node:
        done = {self.index(dimension): at}
        done = done if deep else self._selected.setdefault((dimension, at), done)

        def is_table(node: Node) -> bool:
            # A value that is the same for all people and cycles is computed once for every label, and looked up.
            is_whole = node.op in _OPAQUE or (node.op == "running" and at.varies_in_time)
            return is_whole or not (deep or at.op == "const" or PERSON in node.axes or node.varies_in_time)

        def pushed(node: Node) -> Node:
            if dimension in node.axes and node not in done:
                done[node] = self.gather(node, {dimension: at}, place)
            return done.get(node, node)

        for node in walk([value], lambda node: dimension not in node.axes or node in done or is_table(node)):
            keeps_source = node.op == "gather" and dimension in node.detail
            operands = [o if i == 0 and keeps_source else pushed(o) for i, o in enumerate(node.operands)]
            done[node] = self.rebuild(node, tuple(operands))
            self.pass_on_calls(node, done)
        return pushed(value)

    def substitute(self, value: Node, change: Callable[[Node], Node | None], axis: str | None = None) -> Node:
        """With nodes exchanged, from the leaves up. Naming an `axis` skips the nodes that lack it."""
        return self.substitutes([value], change, axis)[0]

    def substitutes(
        self, values: Sequence[Node], change: Callable[[Node], Node | None], axis: str | None = None
    ) -> tuple[Node, ...]:
        return self._exchanged(values, change, lambda node: axis is not None and axis not in node.axes)

    def _exchanged(
        self, values: Sequence[Node], change: Callable[[Node], Node | None], skip: Callable[[Node], bool]
    ) -> tuple[Node, ...]:
        done: dict[Node, Node] = {}
        for node in walk(values, skip):
            operands = tuple([done.get(operand, operand) for operand in node.operands])
            rebuilt = self.rebuild(node, operands)
            done[node] = change(rebuilt) or rebuilt
            self.pass_on_calls(node, done)
        return tuple([done.get(value, value) for value in values])

    def substitute_variables(self, value: Node, change: Callable[[Node], Node | None]) -> Node:
        """As `substitute`, among the nodes that read a `variable`."""
        return self._exchanged([value], change, lambda node: node not in self.with_variables)[0]

    def at(self, value: Node, axis: str, position: Operand) -> Node:
        """The value at another cycle or clock."""
        if value.op == "const":
            return value
        index, new = self.index(axis), position if isinstance(position, Node) else self.const(position)
        return self.substitute(value, lambda node: new if node is index else None, axis)

    def structure(self, op: str, detail: Any, *before: Node) -> Node:
        """A node, such as a chain or a total, whose operands are the nodes that its detail holds."""
        found = dict.fromkeys(before)
        _gather_nodes(detail, found)
        lanes = [axis for axis in LANE_AXES if axis in axes_of(found) or op == "mean"]
        return self.node(op, tuple(found), (*getattr(detail, "table_axes", ()), *lanes), detail)

    def rebuild(self, node: Node, operands: tuple[Node, ...]) -> Node:
        if operands == node.operands:
            return node
        if node.op == "gather":
            return self.gather(operands[0], dict(zip(node.detail, operands[1:], strict=True)), node.place)
        if node.op in ("sum", "product"):
            return self.reduce(node.op, operands[0], node.detail, node.place)
        if node.op in ("chain", "total", "prospect", "recurrence", "lives", "mean"):
            detail = _map_nodes(node.detail, dict(zip(node.operands, operands, strict=True)).__getitem__)
            return self.structure(node.op, detail, *operands[: node.op in ("total", "mean")])
        if node.op == "running":
            return self.running(operands[0], operands[1], node.detail, node.place)
        if node.op == "group":
            return self.group(operands[0], operands[1], node.detail, node.place)
        if node.op in _OPAQUE:
            return self.node(node.op, operands, node.axes, node.detail, node.place)
        return self.apply(node.op, *operands, detail=node.detail, place=node.place)


def axes_of(nodes: Iterable[Node]) -> Axes:
    distinct = {node.axes for node in nodes if node.axes}
    return distinct.pop() if len(distinct) == 1 else _joined(frozenset(distinct))


@lru_cache(maxsize=4096)
def _joined(distinct: frozenset[Axes]) -> Axes:
    return ordered([axis for axes in distinct for axis in axes])


def is_zero(node: Node) -> bool:
    return node.op == "const" and node.detail == 0


def _gather_nodes(holder: Any, found: dict[Node, None]) -> None:
    if isinstance(holder, Node):
        found[holder] = None
    elif isinstance(holder, tuple):
        for item in holder:
            _gather_nodes(item, found)
    elif not isinstance(holder, type):
        for name in getattr(holder, "__dataclass_fields__", ()):
            _gather_nodes(getattr(holder, name), found)


def _map_nodes(holder: Any, change: Callable[[Node], Node]) -> Any:
    if isinstance(holder, Node):
        return change(holder)
    if isinstance(holder, tuple):
        return tuple([_map_nodes(item, change) for item in holder])
    if is_dataclass(holder) and not isinstance(holder, type):
        return replace(holder, **{f.name: _map_nodes(getattr(holder, f.name), change) for f in fields(holder)})
    return holder
