"""Interval arithmetic: the least and the most that a spell's values can be, in any cycle and at any clock."""

import itertools
import math
from collections.abc import Iterable, Mapping
from functools import reduce

from lifeyears.backends.native.code import Mask, Vector
from lifeyears.backends.native.functions import FUNCTIONS
from lifeyears.backends.native.lanes import Lanes
from lifeyears.backends.native.network import Amounts
from lifeyears.backends.native.operations import OPERATIONS, is_within
from lifeyears.backends.native.values import Value, under
from lifeyears.ir.operations import traits

Interval = tuple[Vector, Vector]

_AT_CORNERS = frozenset({"mul", "weigh", "div", "pow"})
_OTHERS = frozenset({"sub", "neg", "remainder", "abs", "known", "if", "choose", "require"})


def can_bound(roots: Iterable[Value]) -> bool:
    ops = {value.op for value in under(roots, only_mixed=True) if value.is_mixed}
    return all(traits(op).rises or traits(op).is_test for op in ops - _AT_CORNERS - _OTHERS)


class Bounds:
    """`ranges` are those of the tabled values, and are NaN if one is ever not finite.

    In the lanes that are `sure`, every value is finite everywhere, so no error lies in what a loop leaves out.
    """

    def __init__(self, lanes: Lanes, ranges: Mapping[Value, Interval], roots: Iterable[Value]) -> None:
        self._lanes, self._code = lanes, lanes.code
        self._found: dict[Value, Interval] = {}
        self._conditions: list[Mask] = []
        for value in under(roots, only_mixed=True):
            if value.is_mixed:
                interval = self._interval(value.op, [self._found[operand] for operand in value.operands])
            else:
                interval = ranges[value] if value.stage else (lanes[value],) * 2
            self._found[value] = interval
            self._conditions += [end.is_finite() for end in interval if end.literal != math.inf or value.stage]

    @property
    def sure(self) -> Mask:
        return reduce(Mask.__and__, self._conditions)

    def most(self, amounts: Amounts) -> Vector:
        """The largest size that the amounts can have, for stocks that sum to 1."""
        each = [reduce(Vector.__mul__, [_size(self._found[part]) for part in amount.parts]) for amount in amounts]
        self._conditions.append((total := self._code.total(each)).is_finite())
        return total

    def _at(self, op: str, *points: Vector) -> Vector:
        return self._code.call(op, FUNCTIONS[op], *points) if op in FUNCTIONS else OPERATIONS[op](*points)

    def _interval(self, op: str, operands: list[Interval]) -> Interval:
        (low, high), (least, most) = operands[0], operands[-1]
        if op == "within":
            self._conditions += [is_within(end, operands[1][1], least) for end in (low, high)]
        if traits(op).rises:
            return self._at(op, *[x[0] for x in operands]), self._at(op, *[x[1] for x in operands])
        if op in _AT_CORNERS:
            self._conditions += [(least > 0) | (most < 0)] if op == "div" else [low >= 0] if op == "pow" else []
            return _hull([self._at(op, *corner) for corner in itertools.product(*operands)])
        if op in ("neg", "remainder"):
            return self._at(op, high), self._at(op, low)
        if op == "sub":
            return low - most, high - least
        if op == "abs":
            return low.at_least(-high).at_least(0), _size((low, high))
        if op == "require":
            self._conditions.append(low > 0)
        if op in ("if", "choose", "require"):
            return _hull([end for interval in operands[1:] for end in interval])
        return self._code.vector(0), self._code.vector(1)


def _size(interval: Interval) -> Vector:
    return (
        interval[0] if interval[0].literal == interval[1].literal == 1 else abs(interval[0]).at_least(abs(interval[1]))
    )


def _hull(points: list[Vector]) -> Interval:
    return reduce(OPERATIONS["min"], points), reduce(OPERATIONS["max"], points)
