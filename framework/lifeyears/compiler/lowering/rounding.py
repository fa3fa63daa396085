"""Makes tests on time mean what they say on paper.

A twelfth cannot be held exactly, so seven months may come out a hair above or below 7 / 12. Arithmetic on time is
therefore followed for the most that rounding can have moved it, and a test forgives that much. No other number is
forgiven anything.
"""

import math

from lifeyears.compiler.lowering.builder import Builder
from lifeyears.diagnostics import Place
from lifeyears.ir.graph import Node, walk
from lifeyears.records import record

# Rounding is in proportion to a number's size. Time is taken to reach this many years, which also covers the ages and
# dates that it is compared with. That forgives 4e-13 of a year.
_YEARS = 200.0
_RELATIVE = 2e-15

_AS_FIRST = frozenset({"neg", "abs", "spread", "within", "variable", "floor", "ceiling", "gather", "sum"})
_ARITHMETIC = _AS_FIRST | {"add", "sub", "mul", "weigh", "div", "min", "max", "if", "choose", "require", "index", "now"}
# A root, power or logarithm of time is forgiven in proportion to itself.
_FUNCTIONS = frozenset({"sqrt", "pow", "log", "log1p", "exp", "expm1", "div"})
_FUNCTION_SLACK = 10.0
_KEEPS_WHOLE = _ARITHMETIC - {"div"}


@record
class _Time:
    """A number made from time by plain arithmetic. `size` bounds all that went into it."""

    size: Node
    is_whole: bool
    cancels: bool  # a difference, which may be a hair from 0 where it is 0 on paper


class Rounding:
    """For one cycle length."""

    def __init__(self, graph: Builder, cycle_length: Node) -> None:
        self._graph, self._cycle_length = graph, cycle_length
        self._times: dict[Node, _Time | None] = {}

    def compare(self, op: str, left: Node, right: Node, place: Place | None, *, of_lengths: bool = False) -> Node:
        """`of_lengths` says that the sides are times although they do not change, as `6 * cycle_length` is."""
        graph, times = self._graph, [time for side in (left, right) if (time := self._time(side))]
        if not times and of_lengths:
            times = [_Time(graph.add([_YEARS, self._magnitude(left)]), is_whole=False, cancels=False)]
        if not times and (curved := [side for side in (left, right) if self._is_function_of_time(side)]):
            other = self._magnitude(right if curved[0] is left else left)
            size = graph.multiply(_FUNCTION_SLACK, graph.add([other, float(curved[0].op == "log")]))
            times = [_Time(size, is_whole=False, cancels=False)]
        elif not times or all(self._is_exact(side) for side in (left, right)):
            return graph.apply(op, left, right, place=place)
        slack = self._slack(graph.add([time.size for time in times]))
        if op in ("eq", "ne"):
            apart = graph.apply("abs", graph.apply("sub", left, right, place=place))
            return graph.apply("le" if op == "eq" else "gt", apart, slack, place=place)
        # The side that does not change is moved, so that nothing more is done in each cycle.
        lowers_right = op in ("lt", "ge")
        if right.varies_in_time:
            left = graph.apply("add" if lowers_right else "sub", left, slack)
        else:
            right = graph.apply("sub" if lowers_right else "add", right, slack)
        return graph.apply(op, left, right, place=place)

    def truth(self, value: Node, place: Place | None) -> Node:
        """As in `if(mod(time, 2), a, b)`."""
        time = self._time(value)
        return self.compare("ne", value, self._graph.const(0), place) if time and time.cancels else value

    def snapped(self, value: Node) -> Node:
        """Exactly 0 where it is 0 on paper, for roots and logarithms."""
        time, apply = self._time(value), self._graph.apply
        if not time or not time.cancels:
            return value
        result = apply("if", apply("le", apply("abs", value), self._slack(time.size)), 0, value)
        self._times[result] = _Time(time.size, time.is_whole, cancels=False)
        return result

    def _slack(self, size: Node) -> Node:
        """A size that is not finite, as from a branch that is not taken, must not spoil the test."""
        graph = self._graph
        if size.op == "const":
            return graph.const(size.detail * _RELATIVE if math.isfinite(size.detail) else 0)
        return graph.apply("if", graph.apply("known", graph.multiply(size, 0)), graph.multiply(size, _RELATIVE), 0)

    def _is_function_of_time(self, node: Node) -> bool:
        return node.op in _FUNCTIONS and any(self._time(x) or self._is_function_of_time(x) for x in node.operands)

    def _is_exact(self, node: Node) -> bool:
        time = self._time(node)
        return time.is_whole if time else node.op == "given" or _is_whole(node)

    def _time(self, value: Node) -> _Time | None:
        def is_settled(node: Node) -> bool:
            return node in self._times or not node.varies_in_time or node.op not in _ARITHMETIC

        for node in walk([value], is_settled):
            self._times[node] = self._new_time(node)
        return self._times.get(value)

    def _new_time(self, node: Node) -> _Time | None:
        graph, op = self._graph, node.op
        if op == "now" and getattr(node.detail, "kind", "") != "ago":
            return None
        if op in ("index", "now"):
            return _Time(graph.apply("div", _YEARS, self._cycle_length), is_whole=True, cancels=False)
        parts = node.operands[:1] if op in _AS_FIRST else node.operands
        parts = parts[1:] if op in ("if", "choose") else parts[1:2] if op == "require" else parts
        times = [self._times.get(part) for part in parts]
        found = [time for time in times if time]
        if not found or (op == "div" and not times[0]):
            return None
        sizes = [time.size if time else self._magnitude(part) for part, time in zip(parts, times, strict=True)]
        if op in ("mul", "weigh"):
            # Of two times, only one is taken at its bound.
            size = graph.multiply(sizes[0], self._magnitude(parts[1]) if times[0] else sizes[1])
        elif op == "div":
            size = graph.apply("div", sizes[0], self._magnitude(parts[1]))
        elif op in ("add", "sub"):
            size = graph.add(sizes)
        elif op == "gather":
            size = graph.select(sizes[0], dict(zip(node.detail, node.operands[1:], strict=True)))
        elif op == "sum":
            size = graph.reduce("sum", sizes[0], node.detail)
        else:
            size = graph.add([time.size for time in found])
        exact = [time.is_whole if time else _is_whole(part) for part, time in zip(parts, times, strict=True)]
        is_whole = op in ("floor", "ceiling") or (op in _KEEPS_WHOLE and all(exact))
        subtracts = op == "sub" or (op == "add" and any(_may_be_negative(part) for part in parts))
        return _Time(size, is_whole, not is_whole and (subtracts or any(time.cancels for time in found)))

    def _magnitude(self, node: Node) -> Node:
        return self._graph.const(abs(node.detail)) if node.op == "const" else self._graph.apply("abs", node)


def _is_whole(node: Node) -> bool:
    return node.op == "const" and (math.isinf(node.detail) or node.detail.is_integer())


def _may_be_negative(node: Node) -> bool:
    return node.op == "neg" or (node.op == "const" and node.detail < 0)
