"""The formula grammar: a precedence-climbing parser from text to an expression tree with places."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

from lifeyears.diagnostics import LifeyearsError, Place, error
from lifeyears.ir import limits
from lifeyears.ir.expressions import (
    COMPARISONS,
    PRECEDENCE,
    SIGN_PRECEDENCE,
    Binary,
    Call,
    Expr,
    Items,
    Keywords,
    Name,
    Number,
    Select,
    Text,
    Unary,
    children,
)
from lifeyears.records import record

Locator = Callable[[int, int], Place | None]

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(
    rf"""(?P<number>{NUMBER})|(?P<name>{NAME}(?:\.{NAME})*)|(?P<label>'(?:[^']|'')*'|"[^"]*")"""
    r"|(?P<symbol>\*\*|<>|&&|\|\||[=!<>]=|\S)"
)
# What word processors make of the keys that were typed.
_TYPOGRAPHY = str.maketrans("−–×‘’“”", "--*''\"\"")
_HINTS = {
    "**": "Write a power as `^`.",
    "=": "Compare with `==`.",
    "<>": "Write `!=`.",
    "%": "Write a share as a fraction: 3.5% is 0.035. `a %% b` is `mod(a, b)`, and `a %/% b` is `floor(a / b)`.",
    ",": "Write numbers with a decimal point and no separators: 1000, or 0.5.",
    ";": "Separate arguments with commas, and write any decimal comma as a point: `min(x; 0,5)` is `min(x, 0.5)`.",
    "?": "Write `if(test, a, b)`.",
    "'": "Close the label's quote.",
    '"': "Close the label's quote.",
    "!": "Write `not`.",
    **dict.fromkeys(("&", "&&"), "Write `and`."),
    **dict.fromkeys(("|", "||"), "Write `or`."),
    **dict.fromkeys("£$€", "Leave the currency sign out."),
}


@record
class _Token:
    kind: str
    text: str
    start: int
    end: int


def parse_formula(text: str, locate: Locator = lambda offset, length: None) -> Expr:
    """`locate` gives the place of a stretch of the text."""
    if len(text) > limits.FORMULA_LENGTH:
        message = f"this formula is longer than the limit of {limits.FORMULA_LENGTH:,} characters"
        raise error("limit", message, locate(0, 1), "Split it into named formulas.")
    parser = _Parser(text, locate)
    try:
        expr = parser.expression(0)
    except RecursionError:
        raise parser.too_deep() from None
    if parser.next.kind != "end":
        raise parser.unexpected("an operator")
    level, depth = [expr], 0
    while level := [child for part in level for child in children(part)]:
        if (depth := depth + 1) > limits.FORMULA_DEPTH:
            raise parser.too_deep()
    return expr


class _Parser:
    def __init__(self, text: str, locate: Locator) -> None:
        found = _TOKEN.finditer(text.translate(_TYPOGRAPHY))
        self.tokens = [_Token(match.lastgroup or "", match[0], *match.span()) for match in found]
        last = max(0, len(text.rstrip()) - 1)
        self.tokens += [_Token("end", "", last, last + 1)] * 2
        self.text, self.position, self.depth, self.locate = text, 0, 0, locate

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self) -> _Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, text: str) -> bool:
        return self.next.text == text and bool(self.take())

    def place(self, first: _Token, last: _Token | None = None) -> Place | None:
        """From a token to the last one taken."""
        return self.locate(first.start, (last or self.tokens[self.position - 1]).end - first.start)

    def too_deep(self) -> LifeyearsError:
        message = f"this formula is more than {limits.FORMULA_DEPTH} operations deep"
        return error("limit", message, self.locate(0, 1), "Split it into named formulas.")

    def unexpected(self, wanted: str) -> LifeyearsError:
        token = self.next
        found = "the formula ends" if token.kind == "end" else f"`{token.text}` stands"
        hint = _HINTS.get(token.text, "Complete the formula, and check its brackets.")
        if token.kind == "number" and self.position and self.tokens[self.position - 1].kind == "number":
            hint = "Write a number without spaces or separators, as in 1000000. Between two numbers, put an operator."
        elif any(other.text == "else" for other in self.tokens):
            hint = _HINTS["?"]
        elif token.text in ("and", "or") and self.tokens[self.position + 1].text == "(":
            hint = f"Write `a {token.text} b`."
        elif token.kind in ("name", "number") or token.text == "(":
            hint = "Write `*` to multiply, quote a label, and put a unit under `unit`."
        elif token.text == "=" and self.position == 0:
            hint = "Leave the leading `=` out."
            if "^" in self.text:
                hint += " Excel's `-a^b` is `(-a)^b` here, and its `a^b^c` is `(a^b)^c`."
        return error("formula-syntax", f"{found} where {wanted} should be", self.place(token, token), hint)

    def expression(self, above: int) -> Expr:
        """Everything that binds more tightly than the precedence `above`."""
        self.depth += 1
        if self.depth > limits.FORMULA_DEPTH:
            raise self.too_deep()
        first = self.next
        left = self.prefixed()
        while self.next.text != "not" and PRECEDENCE.get(self.next.text, 0) > above:
            operator = self.take().text
            right = self.expression(PRECEDENCE[operator] - (operator == "^"))
            left = Binary(operator, left, right, place=self.place(first))
            if operator in COMPARISONS and self.next.text in COMPARISONS:
                place = self.place(first, self.next)
                raise error("formula-syntax", "comparisons do not chain", place, "Write `a < b and b < c`.")
        self.depth -= 1
        return left

    def prefixed(self) -> Expr:
        first = self.next
        if self.accept("not"):
            return Unary("not", self.expression(PRECEDENCE["not"]), place=self.place(first))
        if self.accept("+"):
            return self.expression(SIGN_PRECEDENCE)
        if self.accept("-"):
            operand = self.expression(SIGN_PRECEDENCE)
            if isinstance(operand, Number):
                return replace(operand, value=-operand.value, place=self.place(first))
            return Unary("-", operand, place=self.place(first))
        value = self.atom()
        while self.accept("["):
            unnamed, keywords = self.arguments("]")
            if unnamed or not keywords:
                hint = "Name the dimension, as in `x[sex = 'men']`."
                raise error("formula-syntax", "a selection needs `dimension = label`", self.place(first), hint)
            value = Select(value, keywords, place=self.place(first))
        return value

    def atom(self) -> Expr:
        token = self.next
        if token.kind == "number":
            if not math.isfinite(float(self.take().text)):
                raise error("formula-syntax", "this number is too large", self.place(token), "Check its exponent.")
            return Number(float(token.text), place=self.place(token))
        if token.kind == "label":
            label = self.text[token.start + 1 : self.take().end - 1]
            return Text(label.replace("''", "'") if token.text[0] == "'" else label, place=self.place(token))
        if token.kind == "name" and token.text not in PRECEDENCE:
            place = self.place(self.take())
            if self.accept("("):
                return Call(token.text, *self.arguments(")"), place=place)
            return Name(token.text, place=place)
        if self.accept("("):
            inner = self.expression(0)
            if not self.accept(")"):
                raise self.unexpected("`)`")
            return inner
        if self.accept("["):
            items, keywords = self.arguments("]")
            if keywords:
                raise error(
                    "formula-syntax", "nothing stands before this selection", self.place(token), "Name a table."
                )
            return Items(items, place=self.place(token))
        raise self.unexpected("a value")

    def arguments(self, closing: str) -> tuple[tuple[Expr, ...], Keywords]:
        unnamed: list[Expr] = []
        keywords: dict[Name, Expr] = {}
        while not self.accept(closing):
            if (unnamed or keywords) and not self.accept(","):
                raise self.unexpected(f"`,` or `{closing}`")
            if self.next.kind == "name" and self.tokens[self.position + 1].text == "=":
                token = self.take()
                key = Name(token.text, place=self.place(token))
                if key in keywords:
                    raise error("duplicate", f"`{key.name}` is given twice", key.place, "Keep one.")
                self.take()
                keywords[key] = self.expression(0)
            elif keywords:
                last = next(reversed(keywords))
                hint = "Compare with `==`. Named arguments come last."
                raise error("formula-syntax", f"`{last.name} =` names an argument here", last.place, hint)
            else:
                self.refuse_thousands(unnamed)
                unnamed.append(self.expression(0))
        return tuple(unnamed), tuple(keywords.items())

    def refuse_thousands(self, earlier: list[Expr]) -> None:
        """`min(cost, 1,500)` would be the least of cost, 1 and 500. Without any spaces, only `1,000` is sure to be."""
        before, token = self.tokens[self.position - 2], self.next
        touching = earlier and before.kind == "number" and token.start == before.end + 1
        if touching and re.fullmatch(r"\d\d\d(\.\d*)?", token.text) and (token.text[0] == "0" or ", " in self.text):
            hint = f"{_HINTS[',']} Between two numbers, put a space after the comma."
            raise error("formula-syntax", "this comma may split a number in two", self.place(before, token), hint)
