"""Turns the graph's nodes into a lane's values. Dimensions are written out, and what NumPy can supply is left to it."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from enum import IntEnum
from functools import reduce
from typing import cast

from lifeyears.backends.native.functions import FUNCTIONS
from lifeyears.backends.native.values import MOST_VALUES, CannotServe, Supplied, Value, Values
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.graph import CLOCK, CYCLE, LANE_AXES, LIFE, TIME_AXES, TOLERANCE, Node, walk
from lifeyears.ir.operations import OPERATIONS, traits

Position = Mapping[str, int | Value]

_ONE = Node("const", (), (), 1.0)
_ARITHMETIC = frozenset({"add", "sub", "mul", "div", "neg"})


class _Care(IntEnum):
    """How closely a node must follow the reference's rounding."""

    FREE = 0
    ORDERED = 1  # whether it is exactly 0 matters, so sums keep their order
    EXACT = 2  # a test reads it, so functions are not approximated either


class ScalarFormulas:
    def __init__(
        self, roots: Iterable[Node], dimensions: Mapping[str, Dimension], values: Values | None = None
    ) -> None:
        self.values, self.dimensions = values or Values(), dimensions
        self._lowered: dict[tuple[object, ...], Value] = {}
        self._logarithms: dict[Node, Node] = {}
        timed = walk(roots, lambda node: not node.varies_in_time)
        # Chance decides a life, so a last digit turns it far less often than one in a million lives.
        self._care = _care([node for node in timed if LIFE not in node.axes])
        self._series = _series(timed)

    def value(self, node: Node, *, in_spell: bool = False) -> Value:
        return self._lower(node, {}, in_spell)

    def _lower(self, node: Node, position: Position, in_spell: bool) -> Value:
        key = node, in_spell, *[position[name] for name in node.indexed_axes]
        if key not in self._lowered:
            if len(self._lowered) > 4 * MOST_VALUES:
                raise CannotServe("its cohort sums over too many labels in a cycle")
            self._lowered[key] = self._new(node, position, in_spell)
        return self._lowered[key]

    def _new(self, node: Node, position: Position, in_spell: bool) -> Value:
        op, values = node.op, self.values
        if op == "const" and node.detail in (0, 1, math.inf):
            return values.literal(node.detail)
        if not (node.varies_in_time or LIFE in node.axes) or node in self._series:
            return self._supplied(node, position, in_spell)
        if op == "index":
            return values.life if node.detail == LIFE else self._counter(node.detail, in_spell)
        if op == "gather":
            return self._gather(node, position, in_spell)
        if op in ("sum", "product"):
            cells = itertools.product(*[range(len(self.dimensions[name])) for name in node.detail])
            source, join = node.operands[0], "add" if op == "sum" else "mul"
            each = [
                self._lower(source, {**position, **dict(zip(node.detail, c, strict=True))}, in_spell) for c in cells
            ]
            return reduce(lambda total, value: values.make(join, total, value), each)
        used = node.operands[: {"spread": 1, "require": 2}.get(op)]
        operands = [self._lower(operand, position, in_spell) for operand in used]
        if op in ("expm1", "exprel") and operands[0].is_mixed and (competing := _competing_rates(used[0])):
            total, length = [self._lower(part, position, in_spell) for part in competing]
            if by_stage := values.expm1_by_stage(total, length):
                exponent, change = by_stage
                return change if op == "expm1" else values.make("div", change, exponent)
        if op == "pow" and used[0].axes == (CYCLE,) and not in_spell and self._care[node] != _Care.EXACT:
            operands.append(self._log_size(used[0]))
        elif op == "pow" and LIFE in node.axes and LIFE not in used[0].axes:
            operands.append(values.make("log", values.make("abs", operands[0])))
        return self._cellwise(node, operands)

    def _log_size(self, base: Node) -> Value:
        """A power of time needs its logarithm, which is the same in all lanes."""
        if base not in self._logarithms:
            self._logarithms[base] = Node("log", (Node("abs", (base,), base.axes),), base.axes)
        return self._supplied(self._logarithms[base], {}, in_spell=False)

    def _cellwise(self, node: Node, operands: list[Value]) -> Value:
        op, make, care = node.op, self.values.make, self._care[node]
        if op == "spread":
            return operands[0]
        if op == "pick":
            return make("lookup", *operands, detail=Supplied(numbers=node.detail[0]))
        if op == "band":
            return self._band(operands[0], self.dimensions[node.detail[0]])
        if traits(op).is_approximated and care == _Care.EXACT:
            return make("call", *operands, detail=op)
        if op not in OPERATIONS:
            raise CannotServe(f"it has no `{op}` that varies in time")
        value = self._apply(op, *operands)
        return self.values.regrouped(value) if op in ("add", "sub") and care == _Care.FREE else value

    def _apply(self, op: str, *operands: Value | float) -> Value:
        values = [x if isinstance(x, Value) else self.values.literal(x) for x in operands]
        if (in_others := traits(op).in_others) and op not in FUNCTIONS:
            return cast(Value, in_others(self._apply, *values))
        return self.values.make("call", *values, detail=op) if traits(op).scipy else self.values.make(op, *values)

    def _counter(self, axis: str, in_spell: bool) -> Value:
        return self.values.clock if axis == CLOCK else self.values.cycle if in_spell else self.values.now

    def _supplied(self, node: Node, position: Position, in_spell: bool) -> Value:
        make = self.values.make
        cell = tuple((name, at) for name in node.indexed_axes if isinstance(at := position[name], int))
        indices = {name: at for name in node.indexed_axes if isinstance(at := position[name], Value)}
        for axis in TIME_AXES.intersection(node.axes):
            if not indices:
                return make("series", self._counter(axis, in_spell), detail=Supplied(node, cell, (axis,)))
            indices[axis] = make("sub", self._counter(axis, in_spell), self.values.one)
        return make("lookup" if indices else "input", *indices.values(), detail=Supplied(node, cell, tuple(indices)))

    def _gather(self, node: Node, position: Position, in_spell: bool) -> Value:
        """The positions move down to the tables, so that only the chosen label is computed."""
        source, *indices = node.operands
        chosen = [int(at.detail) if at.op == "const" else self._lower(at, position, in_spell) for at in indices]
        value = self._lower(source, {**position, **dict(zip(node.detail, chosen, strict=True))}, in_spell)
        looked_up = value.operands if value.op == "lookup" else ()
        for at in chosen:
            if isinstance(at, Value) and at not in looked_up:
                value = self.values.make("if", at, value, value)
        return value

    def _band(self, x: Value, dimension: Dimension) -> Value:
        bands, make = dimension.bands, self.values.make
        assert bands is not None
        padding = (None,) * (2 ** len(bands.edges).bit_length() - len(bands.edges))
        forgiven = make("add", x, self.values.literal(TOLERANCE))
        passed = make("search", forgiven, detail=Supplied(numbers=bands.edges + padding))
        return make("lookup", passed, detail=Supplied(numbers=(None, *bands.positions, None)))


def _competing_rates(exponent: Node) -> tuple[Node, Node] | None:
    """The sum of a state's rates and the cycle's length, if the exponent is minus their product."""
    if exponent.op != "neg" or LIFE in exponent.axes:
        return None
    (product,) = exponent.operands
    total, length = product.operands if product.op == "mul" else (product, _ONE)
    rates = [x for node in walk([total], lambda node: node.op != "add") for x in node.operands if x.op != "add"]
    lowest = [rate.operands[1] if rate.op == "within" else rate for rate in rates]
    are_rates = all(bound.op == "const" and bound.detail >= 0 for bound in lowest)
    return (total, length) if rates and are_rates and not length.varies_in_time else None


def _care(timed: list[Node]) -> dict[Node, _Care]:
    care: dict[Node, _Care] = defaultdict(lambda: _Care.FREE)
    for node in reversed(timed):
        own = _Care.FREE if _is_smooth(node.op) and care[node] == _Care.ORDERED else care[node]
        for at, operand in enumerate(node.operands):
            if traits(node.op).is_test or (node.op in ("if", "require") and at == 0):
                care[operand] = _Care.EXACT
            elif traits(node.op).needs_exact_zero or (node.op, at) in (("div", 1), ("weigh", 0)):
                care[operand] = max(care[operand], own, _Care.ORDERED)
            else:
                care[operand] = max(care[operand], own)
    return care


def _is_smooth(op: str) -> bool:
    """Whether a hair's difference in what goes in cannot turn what comes out into exactly 0, or the reverse."""
    own = traits(op)
    return op == "band" or (
        own.rises and not own.needs_exact_zero and op not in ("add", "min", "max", "within", "log1p")
    )


def _series(timed: list[Node]) -> set[Node]:
    """What is the same in all lanes is computed once, by NumPy. Plain arithmetic is not, so that it can cancel."""
    found: set[Node] = set()
    for node in timed:
        uniform = not {*LANE_AXES, LIFE} & {*node.axes} and not (CYCLE in node.axes and CLOCK in node.axes)
        plain = node.op == "index" or (node.op in _ARITHMETIC and found.isdisjoint(node.operands))
        if uniform and not plain:
            found.add(node)
    return found
