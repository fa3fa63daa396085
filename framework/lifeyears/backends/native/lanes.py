"""What is passed to a kernel, and the code that reads it for one vector of lanes.

Every number of a model is passed in, so changing one does not change the code.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from lifeyears.backends.evaluator import Evaluator
from lifeyears.backends.native.code import Code, Mask, Vector
from lifeyears.backends.native.functions import FUNCTIONS
from lifeyears.backends.native.network import Amount
from lifeyears.backends.native.operations import OPERATIONS, call_each, fetch, product, search, weigh
from lifeyears.backends.native.values import CLOCK, CYCLE, LANE, NOW, Supplied, Value, under
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import LANE_AXES, TIME_AXES, Node
from lifeyears.ir.operations import traits
from lifeyears.records import record

# A supplied value's record: its array's address and size, the offset of its cell, and the strides of people, draws
# and each indexed axis.
ADDRESS, SIZE, OFFSET, STRIDES = range(4)
INPUT_RECORD = STRIDES + len(LANE_AXES)


@record
class Packed:
    """`arrays` must stay alive for as long as the `records` that point into them are in use."""

    records: NDArray[np.int64]
    arrays: list[Floats]


class Arguments:
    """The `inputs` have the first records, so that a kernel can read them in one loop.

    Nodes that are `common` are by kind of person, and the others by person.
    """

    def __init__(self, inputs: list[Supplied], common: frozenset[Node]) -> None:
        self.common = common
        self._starts: dict[Supplied, int] = {}
        self._length = 0
        for supplied in inputs:
            self.start(supplied)

    def start(self, supplied: Supplied) -> int:
        """Where its record starts."""
        if supplied not in self._starts:
            self._starts[supplied] = self._length
            self._length += INPUT_RECORD + max(len(supplied.indexed), supplied.node is None)
        return self._starts[supplied]

    def packed(self, evaluator: Evaluator, cycles: int, of_kinds: Evaluator | None = None) -> Packed:
        times = dict.fromkeys(TIME_AXES, np.arange(1.0, cycles + 1))
        nodes = [supplied.node for supplied in self._starts if supplied.node]
        values = evaluator.during(times).values([node for node in nodes if node not in self.common])
        values |= (of_kinds or evaluator).during(times).values([node for node in nodes if node in self.common])
        arrays: list[Floats] = []
        described: dict[Node, tuple[int, int, dict[str, int]]] = {}
        for node, value in values.items():
            arrays.append(array := np.asarray(value, np.float64, order="C"))
            # NumPy leaves the stride of an axis of length 1 arbitrary.
            steps = {a: step // 8 for a, step, n in zip(node.axes, array.strides, array.shape, strict=True) if n > 1}
            described[node] = array.ctypes.data, array.size, steps
        records: list[int] = []
        for supplied in self._starts:
            if supplied.node is None:
                arrays.append(array := np.array(supplied.numbers, np.float64))
                records += [array.ctypes.data, array.size, 0, 0, 0, 1]
            else:
                address, size, steps = described[supplied.node]
                records += [address, size, sum([steps.get(name, 0) * at for name, at in supplied.cell])]
                records += [steps.get(axis, 0) for axis in (*LANE_AXES, *supplied.indexed)]
        return Packed(np.array(records, np.int64), arrays)


# Past this many uses of long functions, they are called and not written out, which is quicker to compile.
_MOST_WRITTEN_OUT = 120
# A spell may take so many cycles at once, and so run past the last. A power of 2.
BLOCK = 4


class Lanes:
    """Scratch memory holds the inputs, a row for each cycle, and a cell for each pair of cycles. A row starts with the
    `tabled` values. Slots are all taken before any cell is used."""

    def __init__(
        self, code: Code, roots: list[Value], tabled: list[Value], horizon: Value, common: frozenset[Node] = frozenset()
    ) -> None:
        self.code, self.values = code, under(roots)
        inputs = sorted((v for v in self.values if v.op == "input"), key=lambda value: value.detail.node in common)
        self._inputs = {value: at for at, value in enumerate(inputs)}
        self.arguments = Arguments([value.detail for value in inputs], common)
        self.tabled = {value: at for at, value in enumerate(tabled)}
        self.fixed_slots, self.row_slots, self.cell_slots = len(inputs), len(self.tabled), 0
        self.called = list(dict.fromkeys(value.detail for value in self.values if value.op == "call"))
        self.counters: dict[int, str] = {}  # by stage
        self.is_tabled = False
        self._horizon = horizon
        self._is_long = sum(v.op in FUNCTIONS or v.op == "lookup" for v in self.values) > _MOST_WRITTEN_OUT

    def begin(self, person: Vector, draw: Vector, kind: Vector | None = None, is_new: Mask | None = None) -> None:
        """Reads the inputs, and computes what never changes. Where not `is_new`, the kind's are there already."""
        code, self._lane, self._of_kind = self.code, (person, draw), (kind or person, draw)
        own = sum(value.detail.node not in self.arguments.common for value in self._inputs)
        self._read(0, own, self._lane)
        if is_new:
            with code.section():
                code.leave_unless(is_new.any())
                self._read(own, len(self._inputs), self._of_kind)
        for value in self.values:
            if value.stage == LANE and value.operands:
                self[value]

    def _read(self, start: int, stop: int, lane: Sequence[Vector]) -> None:
        with self.code.loop(start, stop - 1) as number:
            self.code.store("%scratch", number, self._element(self.code.index(number, INPUT_RECORD), lane))

    def new_slots(self, count: int) -> range:
        self.row_slots += count
        return range(self.row_slots - count, self.row_slots)

    def new_cells(self, count: int) -> range:
        self.cell_slots += count
        return range(self.cell_slots - count, self.cell_slots)

    @contextmanager
    def rows(self) -> Iterator[str]:
        """A loop in which every counter is the row's number."""
        with self.code.loop(1, "%cycles") as row:
            self.counters = dict.fromkeys((NOW, CYCLE, CLOCK), row)
            yield row

    def fill(self, values: Iterable[Value], cleared: range = range(0)) -> None:
        """These values of the table, and these slots with zeros."""
        code, self.is_tabled = self.code, False
        with self.rows() as row:
            for value in values:
                code.store("%scratch", self.slot(row, self.tabled[value]), self[value])
            with code.loop(cleared.start, cleared.stop - 1) as slot:
                code.store("%scratch", self.slot(row, slot), 0)
        self.is_tabled = True

    def add_to_slot(self, cycle: str, number: int, amount: Vector) -> None:
        if amount.literal != 0:
            slot = self.slot(cycle, number)
            self.code.store("%scratch", slot, self.code.load("%scratch", slot) + amount)

    def cell(self, entry: str, cycle: str, number: int) -> str:
        pair = self.code.index(self.code.index(entry, plus=-1), "%cycles", cycle)
        return self.code.index(self.code.index(pair, self.cell_slots, number), plus=self.slot("0", self.row_slots))

    def slot(self, cycle: str, number: int | str) -> str:
        """A slot's cycles lie together, so a spell reads memory in order. Odd lengths spread them over the cache."""
        length = self.code.pure(f"or i64 {self.code.index('%cycles', plus=BLOCK)}, 1")
        return self.code.index(cycle, plus=self.code.index(number, length, self.fixed_slots))

    def within_horizon(self, cycle: str) -> Mask | None:
        """None if all lanes have one horizon, at which the loops end."""
        node = self._horizon.detail.node if self._horizon.op == "input" else None
        return self.code.counted(cycle) <= self[self._horizon] if node and node.axes else None

    def _vector(self, value: Value) -> Vector:
        if value.op == "input":
            return self.code.load("%scratch", self._inputs[value])
        # Within one cycle, a spell reads the rows of many.
        key = (value, self.counters[value.stage]) if self.is_tabled and value in self.tabled else value
        if key not in self.code.known:
            self.code.known[key] = self._new(value)
        vector: Vector = self.code.known[key]
        return vector

    # `_new` recurses by the plain name, since each use of brackets would take room on C's small stack.
    __getitem__ = _vector

    def _new(self, value: Value) -> Vector:
        code, op = self.code, value.op
        if op == "literal":
            return code.vector(value.detail)
        if self.is_tabled and value in self.tabled:
            return code.load("%scratch", self.slot(self.counters[value.stage], self.tabled[value]))
        if op == "counter":
            return code.counted(self.counters[value.stage])
        if op == "series":
            start = self.arguments.start(value.detail)
            before, step = code.index(self.counters[value.stage], plus=-1), self._field(start, INPUT_RECORD)
            at = code.index(before, step, self._field(start, OFFSET))
            return code.repeated(code.read(self._array(start), at, "double"))
        operands = [self._vector(operand) for operand in value.operands]
        if op == "lookup":
            lane = self._of_kind if value.detail.node in self.arguments.common else self._lane
            return self._element(self.arguments.start(value.detail), [*lane, *operands])
        if op == "search":
            return self._from_array(search, operands[0], self.arguments.start(value.detail))
        if op == "call":
            function = code.read("%functions", self.called.index(value.detail), "ptr")
            is_scipy = bool(traits(value.detail).scipy)
            return call_each(function, *operands[:: -1 if is_scipy else 1], is_cython=is_scipy)
        return self.apply(op, *operands, is_hot=value.is_mixed)

    def apply(self, op: str, *operands: Vector, is_hot: bool = False) -> Vector:
        if op not in FUNCTIONS:
            return OPERATIONS[op](*operands)
        return FUNCTIONS[op](*operands) if is_hot or not self._is_long else self.code.call(op, FUNCTIONS[op], *operands)

    def _field(self, start: int | str, field: int) -> str:
        at = start + field if isinstance(start, int) else self.code.index(start, plus=field)
        return self.code.read("%records", at, "i64")

    def _array(self, start: int | str) -> str:
        return self.code.pure(f"inttoptr i64 {self._field(start, ADDRESS)} to ptr")

    def _element(self, start: int | str, positions: Sequence[Vector]) -> Vector:
        offset = self.code.counted(self._field(start, OFFSET))
        for number, position in enumerate(positions):
            offset = position.multiply_add(self.code.counted(self._field(start, STRIDES + number)), offset)
        return self._from_array(fetch, offset, start)

    def _from_array(self, function: Callable[[Vector, str, str], Vector], x: Vector, start: int | str) -> Vector:
        array, size = self._array(start), self._field(start, SIZE)
        if self._is_long:
            return self.code.call(function.__name__, function, x, f"ptr {array}", f"i64 {size}")
        return function(x, array, size)

    def sum(self, amounts: Iterable[Amount], stock: Callable[[int | None], tuple[Vector, bool]]) -> Vector:
        """`stock` gives a source's size, and whether it is a balance. Amounts with one factor are added up first."""
        by_factor: dict[Value, list[Vector]] = {}
        for amount in amounts:
            size, is_balance = stock(amount.source)
            moved = (product if is_balance else weigh)(size, self[amount.share])
            by_factor.setdefault(amount.factor, []).append(weigh(moved, self[amount.value]))
        return self.code.total([product(self.code.total(each), self[factor]) for factor, each in by_factor.items()])


def frontier(roots: Iterable[Value]) -> list[Value]:
    """The values that depend on one counter, and are roots or are read by a value that depends on several."""
    return [value for value in under(roots, only_mixed=True) if value.stage and not value.is_mixed]
