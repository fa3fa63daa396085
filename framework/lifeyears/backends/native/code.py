"""Writes LLVM's assembly language. Every number is a vector, with one element for each of WIDTH lanes.

No instruction has a fast-math flag, so NaN and infinity behave as they do in NumPy.
"""

import struct
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any

from lifeyears.backends.native.values import CannotServe
from lifeyears.records import record

# LLVM splits a vector between registers on a processor whose registers are narrower.
WIDTH = 8
VECTOR, BITS, MASK = f"<{WIDTH} x double>", f"<{WIDTH} x i64>", f"<{WIDTH} x i1>"

MOST_INSTRUCTIONS = 120_000


@record(slots=True)
class Mask:
    code: "Code"
    name: str

    def __and__(self, other: "Mask") -> "Mask":
        return Mask(self.code, self.code.pure(f"and {MASK} {self.name}, {other.name}"))

    def __or__(self, other: "Mask") -> "Mask":
        return Mask(self.code, self.code.pure(f"or {MASK} {self.name}, {other.name}"))

    def __invert__(self) -> "Mask":
        return Mask(self.code, self.code.pure(f"xor {MASK} {self.name}, splat (i1 true)"))

    def select(self, yes: "Number", no: "Number") -> "Vector":
        first, second = self.code.vector(yes), self.code.vector(no)
        return self.code.compute(f"select {MASK} {self.name}, {first}, {second}")

    def any(self) -> str:
        return self.code.pure(f"icmp ne i{WIDTH} {self.code.pure(f'bitcast {MASK} {self.name} to i{WIDTH}')}, 0")

    def none(self) -> str:
        return self.code.pure(f"xor i1 {self.any()}, true")


@record(slots=True)
class Vector:
    """`literal` is its number, if that is written in the code. `<` and the like are false for NaN."""

    code: "Code"
    name: str
    literal: float | None = None

    def __str__(self) -> str:
        return f"{VECTOR} {self.name}"

    def _with(self, instruction: str, other: "Number") -> "Vector":
        return self.code.compute(f"{instruction} {self}, {self.code.vector(other).name}")

    def __add__(self, other: "Number") -> "Vector":
        other = self.code.vector(other)
        if self.literal is not None and other.literal is not None:
            return self.code.vector(self.literal + other.literal)
        return other if self.literal == 0 else self if other.literal == 0 else self._with("fadd", other)

    def __sub__(self, other: "Number") -> "Vector":
        return self._with("fsub", other)

    def __rsub__(self, other: float) -> "Vector":
        return self.code.vector(other) - self

    def __mul__(self, other: "Number") -> "Vector":
        other = self.code.vector(other)
        return other if self.literal == 1 else self if other.literal == 1 else self._with("fmul", other)

    def __truediv__(self, other: "Number") -> "Vector":
        return self._with("fdiv", other)

    def __neg__(self) -> "Vector":
        return self.code.compute(f"fneg {self}")

    def __abs__(self) -> "Vector":
        return self.intrinsic("fabs")

    def __lt__(self, other: "Number") -> Mask:
        return self.test("olt", other)

    def __le__(self, other: "Number") -> Mask:
        return self.test("ole", other)

    def __gt__(self, other: "Number") -> Mask:
        return self.test("ogt", other)

    def __ge__(self, other: "Number") -> Mask:
        return self.test("oge", other)

    def test(self, condition: str, other: "Number") -> Mask:
        return Mask(self.code, self._with(f"fcmp {condition}", other).name)

    def equals(self, other: "Number") -> Mask:
        return self.test("oeq", other)

    def is_not_zero(self) -> Mask:
        """True for NaN too."""
        return self.test("une", 0)

    def is_nan(self) -> Mask:
        return self.test("uno", self)

    def is_finite(self) -> Mask:
        return abs(self) <= sys.float_info.max

    def at_most(self, limit: "Number") -> "Vector":
        """NaN stays NaN, but a limit of NaN is no limit."""
        return (self > limit).select(limit, self)

    def at_least(self, limit: "Number") -> "Vector":
        return (self < limit).select(limit, self)

    def multiply_add(self, factor: "Number", addend: "Number") -> "Vector":
        return self.intrinsic("fmuladd", factor, addend)

    def intrinsic(self, name: str, *others: "Number") -> "Vector":
        function, arguments = f"@llvm.{name}.v{WIDTH}f64", [self, *map(self.code.vector, others)]
        self.code.module[function] = f"declare {VECTOR} {function}({', '.join([VECTOR] * len(arguments))})"
        return self.code.compute(f"call {VECTOR} {function}({', '.join(map(str, arguments))})")

    def polynomial(self, coefficients: Sequence[float]) -> "Vector":
        """From the constant up. Even and odd powers are summed apart, so that the processor can do both at once."""
        even, odd = [
            reduce(lambda total, term: total.multiply_add(self * self, term), map(self.code.vector, reversed(terms)))
            for terms in (coefficients[::2], coefficients[1::2])
        ]
        return odd.multiply_add(self, even)

    def bits(self, *steps: tuple[str, int]) -> "Vector":
        """After integer instructions on its bit pattern."""
        name = self.code.pure(f"bitcast {self} to {BITS}")
        for instruction, number in steps:
            name = self.code.pure(f"{instruction} {BITS} {name}, splat (i64 {number})")
        return self.code.compute(f"bitcast {BITS} {name} to {VECTOR}")


Number = Vector | float


class Variable:
    """A vector that changes as loops run."""

    def __init__(self, code: "Code", initial: Number = 0) -> None:
        self._code, self._address = code, f"%variable{len(code.variables)}"
        code.variables.append(f"{self._address} = alloca {VECTOR}")
        self.set(initial)

    def get(self) -> Vector:
        return Vector(self._code, self._code.instruction(f"load {VECTOR}, ptr {self._address}"))

    def set(self, value: Number) -> None:
        self._code.lines.append(f"store {self._code.vector(value)}, ptr {self._address}")

    def add(self, value: Vector) -> None:
        if value.literal != 0:
            self.set(self.get() + value)


class Code:
    """One function. What is computed once is not computed again in the same loop, nor in one within it."""

    def __init__(self, module: dict[str, str] | None = None) -> None:
        self.module = {} if module is None else module  # declarations and other functions, by name
        self.known: dict[Hashable, Any] = {}
        self.variables: list[str] = []
        self.lines: list[str] = []
        self._exits: list[str] = []

    def function(self, heading: str, result: str = "void") -> str:
        # Without a frame pointer LLVM cannot align the stack, and each vector that it spills straddles two cache lines.
        opening = f'define {heading} nounwind "frame-pointer"="all" {{'
        return "\n".join([opening, *self.variables, *self.lines, f"ret {result}", "}"])

    def instruction(self, text: str) -> str:
        if len(self.lines) > MOST_INSTRUCTIONS:
            raise CannotServe(f"its kernel would have more than {MOST_INSTRUCTIONS:,} instructions")
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {text}")
        return name

    def pure(self, text: str) -> str:
        if text not in self.known:
            self.known[text] = self.instruction(text)
        return str(self.known[text])

    def compute(self, text: str) -> Vector:
        return Vector(self, self.pure(text))

    def vector(self, number: Number) -> Vector:
        if isinstance(number, Vector):
            return number
        return Vector(self, f"splat (double 0x{struct.pack('>d', number).hex()})", number)

    def repeated(self, scalar: str) -> Vector:
        first = self.pure(f"insertelement {VECTOR} poison, double {scalar}, i32 0")
        return self.compute(f"shufflevector {VECTOR} {first}, {VECTOR} poison, <{WIDTH} x i32> zeroinitializer")

    def counted(self, integer: str) -> Vector:
        return self.repeated(self.pure(f"sitofp i64 {integer} to double"))

    def whole(self, vector: Vector) -> str:
        """The reverse of `counted`."""
        return self.pure(f"fptosi double {self.pure(f'extractelement {vector}, i32 0')} to i64")

    def index(self, number: int | str, times: int | str = 1, plus: int | str = 0) -> str:
        return self.pure(f"add nsw i64 {self.pure(f'mul nsw i64 {number}, {times}')}, {plus}")

    def total(self, vectors: Iterable[Vector]) -> Vector:
        return sum(vectors, self.vector(0))

    def by_lane(self, element: Callable[[int], str]) -> Vector:
        name = "poison"
        for lane in range(WIDTH):
            name = self.pure(f"insertelement {VECTOR} {name}, double {element(lane)}, i32 {lane}")
        return Vector(self, name)

    def address(self, base: str, index: int | str, kind: str = VECTOR) -> str:
        return self.pure(f"getelementptr inbounds {kind}, ptr {base}, i64 {index}")

    def read(self, base: str, index: int | str, kind: str) -> str:
        """From memory that does not change while the value is in use."""
        return self.pure(f"load {kind}, ptr {self.address(base, index, kind)}")

    def load(self, base: str, index: int | str) -> Vector:
        return Vector(self, self.instruction(f"load {VECTOR}, ptr {self.address(base, index)}"))

    def store(self, base: str, index: int | str, value: Number) -> None:
        self.lines.append(f"store {self.vector(value)}, ptr {self.address(base, index)}")

    def call(self, name: str, body: Callable[..., Vector], *arguments: Vector | str) -> Vector:
        """Of a function that is written once. An argument that is not a vector is given with its type."""
        name = f"{name}.{len(arguments)}"
        if name not in self.module:
            inner, kinds = Code(self.module), [str(argument).rpartition(" ")[0] for argument in arguments]
            own = [Vector(inner, f"%a{at}") if kind == VECTOR else f"%a{at}" for at, kind in enumerate(kinds)]
            result = body(*own)
            listed = ", ".join(f"{kind} %a{at}" for at, kind in enumerate(kinds))
            self.module[name] = inner.function(f"internal fastcc {VECTOR} @own.{name}({listed})", str(result))
        return self.compute(f"call fastcc {VECTOR} @own.{name}({', '.join(map(str, arguments))})")

    @contextmanager
    def loop(self, first: int | str, last: int | str) -> Iterator[str]:
        """Gives the counter, which takes both ends."""
        label = f"loop{len(self.lines)}"
        counter = f"%{label}.counter"
        self.lines += [f"br label %{label}", f"{label}:", f"br label %{label}.top", f"{label}.top:"]
        self.lines.append(f"{counter} = phi i64 [{first}, %{label}], [%{label}.next, %{label}.end]")
        with self.section():
            self.leave_unless(self.instruction(f"icmp sle i64 {counter}, {last}"))
            yield counter
            self.lines += [f"br label %{label}.end", f"{label}.end:", f"%{label}.next = add nsw i64 {counter}, 1"]
            self.lines += [f"br label %{label}.top", f"{label}.never:"]

    @contextmanager
    def section(self) -> Iterator[None]:
        """Code that can be left early. What it computes is forgotten at its end."""
        before, label = len(self.known), f"after{len(self.lines)}.{len(self._exits)}"
        self._exits.append(label)
        yield
        self.lines += [f"br label %{label}", f"{self._exits.pop()}:"]
        while len(self.known) > before:
            self.known.popitem()

    def leave_unless(self, condition: str) -> None:
        label = f"on{len(self.lines)}"
        self.lines += [f"br i1 {condition}, label %{label}, label %{self._exits[-1]}", f"{label}:"]
