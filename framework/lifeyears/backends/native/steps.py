"""The code of a life's step: written in haste where no NaN is met, and ordered so that the processor seldom waits."""

import heapq
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from lifeyears.backends.native.code import Code, Mask, Vector
from lifeyears.backends.native.counts import read_rows, row_of, tables_for
from lifeyears.backends.native.lanes import Lanes
from lifeyears.backends.native.operations import clip, is_within
from lifeyears.backends.native.values import Value

_COMPARISONS = {"lt": "olt", "le": "ole", "gt": "ogt", "ge": "oge", "eq": "oeq", "ne": "une"}


class HastyLanes(Lanes):
    """Tests are plain masks, and a weight of 0 does not hide a NaN.

    Each value is either just what `Lanes` gives or NaN, unless one of the `doubts` holds.
    """

    def __init__(
        self, code: Code, roots: list[Value], tabled: list[Value], horizon: Value, counts: list[Value]
    ) -> None:
        self._tables = tables_for(counts, roots)
        super().__init__(code, roots, tabled, horizon)
        self.new_slots(len(self._tables))
        self._in_table = {value: at for at, (_, values) in enumerate(self._tables) for value in values}
        self._is_hasty = False
        self.doubts: list[Mask] = []
        self._truths: set[Value] = set()  # 0 or 1
        self._shares: set[Value] = set()  # from 0 to 1
        for value in (value for value in self.values if value.is_mixed and value not in self._in_table):
            if self._is_truth(value):
                self._truths.add(value)
            if value in self._truths or self._is_share(value):
                self._shares.add(value)

    def slot(self, cycle: str, number: int | str) -> str:
        """Row by row, since each life reads the row of its own count."""
        return self.code.index(cycle, self.row_slots, self.code.index(number, plus=self.fixed_slots))

    def fill_tables(self, cycles: str) -> None:
        """With care, since no life may ever read a row that is NaN."""
        code = self.code
        with code.loop(0, cycles) as row:
            code.known |= {count: code.counted(row) for count, _ in self._tables}
            for at, (_, values) in enumerate(self._tables, len(self.tabled)):
                code.store("%scratch", self.slot(row, at), row_of([self._vector(value) for value in values]))
        self._is_hasty = True

    def _is_truth(self, value: Value) -> bool:
        if value.op in ("weigh", "mul"):
            return self._truths.issuperset(value.operands)
        if _is_complement(value) or _checks_share(value):
            return value.operands[value.op == "sub"] in self._truths
        return value.op in (*_COMPARISONS, "and", "or", "not")

    def _is_share(self, value: Value) -> bool:
        return (
            value.op == "hash" or _checks_share(value) or (_is_complement(value) and value.operands[-1] in self._shares)
        )

    def _sure(self, *values: Value) -> list[Vector]:
        """Of values whose NaN would be lost."""
        if unknown := [self._vector(value) for value in values if value not in self._shares and value.op != "literal"]:
            self.doubts.append(unknown[0].test("uno", unknown[-1]))
        return [self._vector(value) for value in values]

    def _mask(self, value: Value) -> Mask:
        if ("mask", value) not in self.code.known:
            mask = self._new_mask(value) if value in self._truths else self._sure(value)[0].is_not_zero()
            self.code.known["mask", value] = mask
        found: Mask = self.code.known["mask", value]
        return found

    def _new_mask(self, value: Value) -> Mask:
        op, first, last = value.op, value.operands[0], value.operands[-1]
        if op == "lt" and first.op == "hash" and last in self._truths:
            return self._mask(last)  # What is certain or impossible needs no random number.
        if op in _COMPARISONS:
            a, b = self._sure(first, last)
            return a.test(_COMPARISONS[op], b)
        if op == "within":
            return self._mask(first)
        if op in ("not", "sub", "remainder"):
            return ~self._mask(last)
        return self._mask(first) | self._mask(last) if op == "or" else self._mask(first) & self._mask(last)

    def _new(self, value: Value) -> Vector:
        op, operands = value.op, value.operands
        if not (value.is_mixed and self._is_hasty):
            return super()._new(value)
        if (at := self._in_table.get(value)) is not None:
            count, values = self._tables[at]
            row = self._sure(count)[0]
            slots = (row > 0).select(row, 0).multiply_add(self.row_slots, self.fixed_slots + len(self.tabled) + at)
            return read_rows(self.code, slots, values)[value]
        if value in self._truths:
            return self._mask(value).select(1, 0)
        if op == "if":
            return self._mask(operands[0]).select(self._vector(operands[1]), self._vector(operands[2]))
        if op == "weigh":
            if operands[0] in self._truths:
                return self._mask(operands[0]).select(self._vector(operands[1]), 0)
            return self._vector(operands[0]) * self._vector(operands[1])
        if op == "within":
            x, low, high = map(self._vector, operands)
            self.doubts.append(~is_within(x, low, high))
            return clip(x, low, high)
        if op in ("known", "hash"):
            self._sure(*[operand for operand in operands if op == "known" or operand.is_mixed])
        return super()._new(value)


def _is_complement(value: Value) -> bool:
    return value.op == "remainder" or (value.op == "sub" and _is_literal(value.operands[0], 1))


def _checks_share(value: Value) -> bool:
    return value.op == "within" and _is_literal(value.operands[1], 0) and _is_literal(value.operands[2], 1)


def _is_literal(value: Value, number: float) -> bool:
    return value.op == "literal" and value.detail == number


# A rough processor: how many instructions it starts in a tick, and the ticks until each one's result.
_AT_ONCE, _TICKS, _SLOW_TICKS = 8, 4, 16
_NAME = re.compile(r"%v\d+")


@contextmanager
def interleaved(code: Code) -> Iterator[None]:
    """A processor looks only a short way ahead, so later work is moved up to where it would wait for a result."""
    start = len(code.lines)
    yield
    written, run = code.lines[start:], list[str]()
    del code.lines[start:]
    for line in written:
        if _NAME.match(line):
            run.append(line)
        else:
            code.lines += [*_scheduled(run), line]
            run = []
    code.lines += _scheduled(run)


def _scheduled(lines: list[str]) -> Iterator[str]:
    """Of instructions that change no memory."""
    position: dict[str, int] = {}
    readers, missing = defaultdict(list), []
    for at, line in enumerate(lines):
        name, *used = _NAME.findall(line)
        sources = {position[other] for other in used if other in position}
        for source in sources:
            readers[source].append(at)
        position[name] = at
        missing.append(len(sources))
    ready, tick = [at for at, count in enumerate(missing) if not count], 0
    due: dict[int, list[int]] = defaultdict(list)
    while ready or due:
        for _ in range(min(_AT_ONCE, len(ready))):
            yield (line := lines[at := heapq.heappop(ready)])
            due[tick + (_SLOW_TICKS if "fdiv" in line or "sqrt" in line else _TICKS)].append(at)
        tick += 1
        for reader in [reader for at in due.pop(tick, []) for reader in readers[at]]:
            missing[reader] -= 1
            if not missing[reader]:
                heapq.heappush(ready, reader)
