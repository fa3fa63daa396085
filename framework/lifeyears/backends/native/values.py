"""What a kernel computes for one lane: single numbers, each of which knows the loop that it belongs to."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any

from lifeyears.ir.graph import Axes, Node
from lifeyears.records import record

# A stage is the set of counters that a value depends on. The outer loop counts NOW. Within it, a spell follows those
# who enter a clocked compartment now, along their own CYCLE and CLOCK.
# A simulation counts LIFE, and NOW within it.
LANE, NOW, CYCLE, CLOCK, LIFE = 0, 1, 2, 4, 8

MOST_VALUES = 30_000
_MOST_ADDENDS = 32
_TRIFLE = 1e-100

Cell = tuple[tuple[str, int], ...]


class CannotServe(Exception):
    """Why there can be no kernel."""


@record(eq=False, slots=True)
class Value:
    """Equal values are one object. The operations are the graph's cell-by-cell ones, and these:

    | op | operands | detail | value |
    |---|---|---|---|
    | literal | | the number | one that is part of the model's structure, such as 0 or 1 |
    | input | | Supplied | a number that is passed in |
    | variable | | | a value of a life's that changes from step to step |
    | counter | | its stage | |
    | series | a counter | Supplied | a number for each cycle, the same in all lanes |
    | lookup | positions | Supplied | NaN for a NaN position |
    | search | x | Supplied | how many of the rising numbers are at most x |
    | pow | x, y, and log(abs(x)) if that is at hand | | |
    | call | arguments | the operation | by C's library or SciPy's, one lane at a time |
    """

    op: str
    operands: tuple["Value", ...]
    detail: Any
    stage: int

    def __repr__(self) -> str:
        return f"Value({self.op}, {self.stage})"

    @property
    def is_mixed(self) -> bool:
        """It must be computed for each pair of entry and clock."""
        return self.stage.bit_count() > 1


@record
class Supplied:
    """A node's array at `cell`, with its `indexed` axes left to the kernel; or else plain `numbers`."""

    node: Node | None = None
    cell: Cell = ()
    indexed: Axes = ()
    numbers: tuple[float | None, ...] = ()


Addend = tuple[int, Value]  # with its sign
Slope = tuple[int, tuple[tuple[str, int], ...]]  # a sign, and the values that multiply and divide


class Values:
    def __init__(self) -> None:
        self._made: dict[tuple[Any, ...], Value] = {}
        self._at_now: dict[Value, Value] = {}
        self.zero, self.one = self.literal(0), self.literal(1)
        self.now, self.cycle, self.clock = [Value("counter", (), stage, stage) for stage in (NOW, CYCLE, CLOCK)]
        self.life = Value("counter", (), LIFE, LIFE)

    def variable(self, key: Any) -> Value:
        return self._made.setdefault(("variable", key), Value("variable", (), key, NOW | LIFE))

    def literal(self, number: float) -> Value:
        return self.make("literal", detail=float(number))

    def make(self, op: str, *operands: Value, detail: Any = None) -> Value:
        if op == "sub" and operands == (self.cycle, self.clock):
            return self.make("sub", self.now, self.one)
        key = op, operands, detail
        if key not in self._made:
            if len(self._made) > MOST_VALUES:
                raise CannotServe(f"its cohort has more than {MOST_VALUES:,} operations in a cycle")
            stage = reduce(int.__or__, [operand.stage for operand in operands], LANE)
            self._made[key] = Value(op, operands, detail, stage)
        return self._made[key]

    def at_now(self, value: Value) -> Value:
        """A value of a spell's cycle, for the outer loop's."""
        if not value.stage & CYCLE:
            return value
        if value is self.cycle:
            return self.now
        if value not in self._at_now:
            self._at_now[value] = self.make(value.op, *map(self.at_now, value.operands), detail=value.detail)
        return self._at_now[value]

    def times(self, first: Value, second: Value) -> Value:
        return second if first is self.one else first if second is self.one else self.make("mul", first, second)

    def linear(self, value: Value, is_factor: Callable[[Value], bool]) -> list[tuple[Value, Value]]:
        """The value as a sum of products, each of a factor and a part that cannot be split further."""
        if is_factor(value):
            return [(value, self.one)]
        factors = [at for at, operand in enumerate(value.operands) if is_factor(operand)]
        if value.op == "add":
            found = [term for operand in value.operands for term in self.linear(operand, is_factor)]
            return found if len(found) <= _MOST_ADDENDS else [(self.one, value)]
        if value.op == "neg" or (value.op == "mul" and factors):
            factor = self.literal(-1) if value.op == "neg" else value.operands[factors[0]]
            rest = value.operands[0 if value.op == "neg" else 1 - factors[0]]
            return [(self.times(factor, own), part) for own, part in self.linear(rest, is_factor)]
        if value.op == "mul":
            each = [self.linear(operand, is_factor) for operand in value.operands]
            if all(len(terms) == 1 for terms in each):
                [(first, left)], [(second, right)] = each
                return [(self.times(first, second), self.times(left, right))]
        return [(self.one, value)]

    def expm1_by_stage(self, total: Value, length: Value) -> tuple[Value, Value] | None:
        """-length * total and its expm1, from a table of the addends that follow the cycle and one of those that follow
        the clock. All have one sign, so no digit is lost; and a trifle keeps both from 0, so they can be divided."""
        addends = _addends(self.regrouped(total))
        if len(addends) < 2 or any(sign < 0 or value.is_mixed for sign, value in addends):
            return None
        parts = sorted((value for _, value in addends), key=lambda value: value.stage)
        if not parts[0].stage:
            parts[:2] = [self.make("add", *parts[:2])]
        parts = [self.make("neg", self.make("mul", length, part)) for part in parts]
        parts[0] = self.make("sub", parts[0], self.literal(_TRIFLE))
        each = [self.make("expm1", part) for part in parts]
        change = reduce(lambda a, b: self.make("add", a, self.make("mul", b, self.make("add", a, self.one))), each)
        return reduce(partial(self.make, "add"), parts), change

    def regrouped(self, total: Value) -> Value:
        """A sum with its addends gathered by stage, so that each part is added up in the outermost loop."""
        addends = _addends(total)
        if not 1 < len(addends) <= _MOST_ADDENDS:
            return total
        by_stage: dict[int, list[Addend]] = defaultdict(list)
        for sign, value in self._cancelled(addends):
            by_stage[NOW | CYCLE | CLOCK | LIFE if value.is_mixed else value.stage].append((sign, value))
        sign, value = reduce(self._add, [reduce(self._add, by_stage[stage]) for stage in sorted(by_stage)])
        return value if sign > 0 else self.make("neg", value)

    def _add(self, first: Addend, second: Addend) -> Addend:
        return first[0], self.make("add" if first[0] == second[0] else "sub", first[1], second[1])

    def _cancelled(self, addends: list[Addend]) -> list[Addend]:
        """What rises with the cycle as another addend falls with the clock stays what it was on entry."""
        addends = list(addends)
        rising = {_slope(*addend): at for at, addend in enumerate(addends) if addend[1].stage == CYCLE}
        for at, (sign, value) in enumerate(addends):
            if value.stage == CLOCK and (slope := _slope(-sign, value)) and slope in rising:
                for index in (at, rising.pop(slope)):
                    addends[index] = addends[index][0], self._on_entry(addends[index][1])
        return addends

    def _on_entry(self, line: Value) -> Value:
        if line.op == "counter":
            return self.now if line is self.cycle else self.one
        return self.make(line.op, *[self._on_entry(operand) for operand in line.operands]) if line.stage else line


def under(roots: Iterable[Value], *, only_mixed: bool = False) -> list[Value]:
    """The roots and what they read, each after its operands. With `only_mixed`, what the mixed ones read."""
    found: dict[Value, None] = {}

    def visit(value: Value) -> None:
        if value not in found:
            for operand in value.operands if value.is_mixed or not only_mixed else ():
                visit(operand)
            found[value] = None

    for root in roots:
        visit(root)
    return list(found)


def _addends(total: Value) -> list[Addend]:
    found: list[Addend] = []
    waiting = [(1, total)]
    while waiting and len(found) <= _MOST_ADDENDS:
        sign, value = waiting.pop()
        if value.is_mixed and value.op in ("add", "sub", "neg"):
            waiting.append((sign if value.op == "add" else -sign, value.operands[-1]))
            waiting += [(sign, operand) for operand in value.operands[:-1]]
        else:
            found.append((sign, value))
    return found


def _slope(sign: int, value: Value) -> Slope | None:
    """None unless the value is plainly a straight line in its counter."""
    factors = []
    while value.op != "counter":
        varying = [at for at, operand in enumerate(value.operands) if operand.stage]
        if len(varying) != 1 or value.op not in ("add", "sub", "neg", "mul", "div"):
            return None
        (at,) = varying
        if value.op == "div" and at:
            return None
        if value.op in ("mul", "div"):
            factors.append((value.op, id(value.operands[1 - at])))
        sign = -sign if value.op == "neg" or (value.op == "sub" and at) else sign
        value = value.operands[at]
    return sign, tuple(sorted(factors))
