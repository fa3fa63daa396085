"""A formula as a sympy expression that stays as written. Numbers are symbols too, so sympy never computes or reorders,
and no text is ever parsed."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import sympy
from sympy.printing.precedence import PRECEDENCE, precedence

from lifeyears.diagnostics.formats import number_text
from lifeyears.ir.expressions import Binary, Call, Expr, Items, Keywords, Name, Number, Select, Text, Unary
from lifeyears.records import record

_RELATIONS = {"==": sympy.Eq, "!=": sympy.Ne, "<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge}
_ENCLOSING = {"abs": sympy.Abs, "floor": sympy.floor, "ceiling": sympy.ceiling}
_WORDS = {"log": "ln", "normal_cdf": "Φ"}
_RANGING = {"sum": "∑", "product": "∏"}
_SUM, _PRODUCT, _POWER = (PRECEDENCE[name] for name in ("Add", "Mul", "Pow"))


class Numeral(sympy.Symbol):  # type: ignore[misc]
    pass


class Word(sympy.Symbol):  # type: ignore[misc]
    """Upright text: a built-in function or a label."""


class Operator(sympy.Symbol):  # type: ignore[misc]
    pass


class Juxtaposed(sympy.Expr):  # type: ignore[misc]
    """Its parts side by side. It reads as one thing, unless it is of a class below."""


class Summed(Juxtaposed):
    precedence = _SUM


class Factors(Juxtaposed):
    precedence = _PRODUCT


class Applied(Juxtaposed):
    precedence = _POWER


class Reaching(Juxtaposed):
    """An operator that applies to all that follows it."""

    precedence = PRECEDENCE["Relational"]


class Logic(Juxtaposed):
    precedence = PRECEDENCE["Or"]


class Fraction(sympy.Expr):  # type: ignore[misc]
    precedence = _POWER


class Indexed(sympy.Expr):  # type: ignore[misc]
    pass


class Ranging(sympy.Expr):  # type: ignore[misc]
    """A large operator, and what stands below it."""


class Braced(sympy.Expr):  # type: ignore[misc]
    """Values and their tests in turn, and last the value otherwise."""

    precedence = PRECEDENCE["Relational"]


def _fenced(parts: Iterable[Any], fences: str = "()") -> Juxtaposed:
    return Juxtaposed(Operator(fences[0]), *_joined(parts, ","), Operator(fences[1]))


def _joined(parts: Iterable[Any], sign: str) -> list[Any]:
    return [piece for part in parts for piece in (Operator(sign), part)][1:]


def _above(part: Any, level: int) -> Any:
    """In brackets, unless it binds more tightly than `level`."""
    return part if precedence(part) > level else _fenced([part])


def _is_test(expr: Expr) -> bool:
    return isinstance(expr, Unary | Binary) and expr.operator in (*_RELATIONS, "and", "or", "not")


def _numeral(value: float) -> Numeral:
    plain = 1e-9 <= value < 1e15
    return Numeral(np.format_float_positional(value, trim="-") if plain else number_text(value))


@record
class Symbols:
    own: Collection[str]
    letters: Mapping[Expr, tuple[str, str]]

    def number(self, expr: Expr) -> Any:
        if _is_test(expr):
            return Applied(Word("𝟙"), _fenced([self.test(expr)]))
        if self.letters and isinstance(expr, Name | Select) and expr in self.letters:
            return self._letter(expr)
        match expr:
            case Number(value):
                return Summed(Operator("−"), _numeral(-value)) if value < 0 else _numeral(abs(value))
            case Name(name):
                return sympy.Symbol(name)
            case Text(label):
                return Word(f"‘{label}’")
            case Unary(_, Call("expm1", (Unary("-", _) as power,), ())) if "expm1" not in self.own:
                return Summed(Numeral("1"), Operator("−"), self._exp(power))
            case Unary(_, operand):
                return Summed(Operator("−"), _above(self.number(operand), _SUM))
            case Binary():
                return self._arithmetic(expr)
            case Items(items):
                return _fenced(map(self.number, items), "[]")
            case Select(value, keywords):
                return Applied(_above(self.number(value), _POWER), _fenced(self._named(keywords), "[]"))
            case Call():
                known = None if expr.name in self.own else self._built_in(expr)
                return self._call(expr) if known is None else known
        raise TypeError(expr)

    def _letter(self, expr: Expr) -> Indexed:
        letter, index = self.letters[expr]
        return Indexed(sympy.Symbol(letter), Word(index))

    def test(self, expr: Expr) -> Any:
        match expr:
            case Unary("not", operand):
                return Logic(Operator("not"), _fenced([self.test(operand)]))
            case Binary("and" | "or" as word, left, right):
                first, second = self.test(left), _above(self.test(right), Logic.precedence)
                chained = isinstance(left, Binary) and left.operator == word
                return Logic(first if chained else _above(first, Logic.precedence), Operator(word), second)
            case Binary(operator, left, right) if operator in _RELATIONS:
                return self._compared(operator, left, right)
        return self._compared("!=", expr, Number(0))

    def _compared(self, operator: str, *sides: Expr) -> Any:
        return _RELATIONS[operator](*[_above(self.number(side), Braced.precedence) for side in sides], evaluate=False)

    def _arithmetic(self, expr: Binary) -> Any:
        left, right = self.number(expr.left), self.number(expr.right)
        if expr.operator == "/":
            return Fraction(left, right)
        if expr.operator == "^":
            # A row hides the exponent, of which sympy would ask whether it is negative or a root.
            return sympy.Pow(Juxtaposed(_above(left, _POWER)), Juxtaposed(right), evaluate=False)
        if expr.operator == "*":
            # -a * b is the same number whichever way it is read.
            signed = (
                isinstance(expr.left, Unary | Binary) and isinstance(left, Summed) and _is_signed_product(expr.left)
            )
            parts = left if signed else _above(left, _SUM), Operator("×"), _above(right, _SUM)
            return Summed(*parts) if signed else Factors(*parts)
        return Summed(_above(left, _SUM - 1), Operator("+" if expr.operator == "+" else "−"), _above(right, _SUM))

    def _built_in(self, call: Call) -> Any | None:
        options = {key.name: value for key, value in call.keywords}
        match call.name, call.arguments:
            case "if", (_, _, _):
                return self._cases(call)
            case "sqrt", (x,):
                return sympy.Pow(Juxtaposed(self.number(x)), sympy.S.Half, evaluate=False)
            case name, (x,) if name in _ENCLOSING:
                return _ENCLOSING[name](Juxtaposed(self.number(x)), evaluate=False)
            case "expm1", (x,):
                return Summed(self._exp(x), Operator("−"), Numeral("1"))
            case "log1p", (x,):
                return Applied(Word("ln"), _fenced([self.number(Binary("+", Number(1), x))]))
            case "derivative", (x, variable):
                slope = Fraction(Word("∂"), Juxtaposed(Word("∂"), self.number(variable)))
                return Reaching(slope, _fenced([self.number(x)]))
            case name, (x,) if name in _RANGING and "over" in options:
                over = options["over"]
                below = _joined(map(self.number, over.items if isinstance(over, Items) else (over,)), ",")
                below += [Operator("by"), self.number(options["by"])] if "by" in options else []
                return Reaching(Ranging(Operator(_RANGING[name]), Juxtaposed(*below)), _above(self.number(x), _SUM))
        return None

    def _exp(self, power: Expr) -> Applied:
        return Applied(Word("exp"), _fenced([self.number(power)]))

    def _cases(self, expr: Expr) -> Braced:
        rows = []
        while isinstance(expr, Call) and expr.name == "if" and len(expr.arguments) == 3:
            test, value, expr = expr.arguments
            rows += [_above(self.number(value), Braced.precedence), self.test(test)]
        return Braced(*rows, self.number(expr))

    def _call(self, call: Call) -> Applied:
        head = sympy.Symbol(call.name) if call.name in self.own else Word(_WORDS.get(call.name, call.name))
        head = self._letter(Name(call.name)) if Name(call.name) in self.letters else head
        return Applied(head, _fenced([*map(self.number, call.arguments), *self._named(call.keywords)]))

    def _named(self, keywords: Keywords) -> list[Juxtaposed]:
        return [Juxtaposed(sympy.Symbol(key.name), Operator("="), self.number(value)) for key, value in keywords]


def _is_signed_product(expr: Expr) -> bool:
    while isinstance(expr, Binary) and expr.operator == "*":
        expr = expr.left
    return isinstance(expr, Unary) and not (isinstance(expr.operand, Call) and expr.operand.name == "expm1")
