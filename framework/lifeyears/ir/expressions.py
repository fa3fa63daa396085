"""Formulas as written: trees that carry their place in the file. Two trees are equal when they say the same."""

from collections.abc import Callable
from dataclasses import field, replace
from functools import cached_property

from lifeyears.diagnostics import Place
from lifeyears.records import record

TIME_NAMES = ("cycle", "time", "cycles_in_state", "time_in_state", "cycle_length")
RESERVED = (*TIME_NAMES, "and", "or", "not")

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
PRECEDENCE = {"or": 1, "and": 2, "not": 3, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
SIGN_PRECEDENCE = 7


@record
class Expr:
    place: Place | None = field(default=None, compare=False, repr=False, kw_only=True)

    def __str__(self) -> str:
        return _text(self, 0)

    @cached_property
    def _within(self) -> tuple["Expr", ...]:
        found, waiting = [], list(reversed(children(self)))
        while waiting:
            found.append(part := waiting.pop())
            waiting.extend(reversed(children(part)))
        return tuple(found)


@record
class Number(Expr):
    value: float


@record
class Text(Expr):
    """A label in quotes."""

    value: str


@record
class Name(Expr):
    name: str


@record
class Unary(Expr):
    operator: str
    operand: Expr


@record
class Binary(Expr):
    operator: str
    left: Expr
    right: Expr


@record
class Items(Expr):
    """`[a, b]`: dimensions, knots or bounds."""

    items: tuple[Expr, ...]


Keywords = tuple[tuple[Name, Expr], ...]


@record
class Call(Expr):
    name: str
    arguments: tuple[Expr, ...]
    keywords: Keywords = ()


@record
class Select(Expr):
    """`value[dimension = label]`."""

    value: Expr
    keywords: Keywords


def children(expr: Expr) -> tuple[Expr, ...]:
    match expr:
        case Unary(_, operand):
            return (operand,)
        case Binary(_, left, right):
            return left, right
        case Items(items):
            return items
        case Call(_, arguments, keywords):
            return *arguments, *[value for _, value in keywords]
        case Select(value, keywords):
            return value, *[label for _, label in keywords]
    return ()


def parts(expr: Expr) -> tuple[Expr, ...]:
    """The expression and everything in it."""
    return expr, *expr._within


def rewrite(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """Applies `change` to every part, from the leaves up."""

    def each(items: tuple[Expr, ...]) -> tuple[Expr, ...]:
        return tuple([rewrite(item, change) for item in items])

    def named(keywords: Keywords) -> Keywords:
        return tuple([(key, rewrite(value, change)) for key, value in keywords])

    match expr:
        case Unary(_, operand):
            expr = replace(expr, operand=rewrite(operand, change))
        case Binary(_, left, right):
            expr = replace(expr, left=rewrite(left, change), right=rewrite(right, change))
        case Items(items):
            expr = replace(expr, items=each(items))
        case Call(_, arguments, keywords):
            expr = replace(expr, arguments=each(arguments), keywords=named(keywords))
        case Select(value, keywords):
            expr = replace(expr, value=rewrite(value, change), keywords=named(keywords))
    return change(expr)


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")


def _text(expr: Expr, context: int) -> str:
    """The formula, in brackets if it binds less tightly than `context`."""
    level = 9
    match expr:
        case Number(value):
            text, level = number_text(value), SIGN_PRECEDENCE if value < 0 else level
        case Text(label):
            text = "'" + label.replace("'", "''") + "'"
        case Name(name):
            text = name
        case Unary("not", operand):
            level = PRECEDENCE["not"]
            text = f"not {_text(operand, level)}"
        case Unary(operator, operand):
            text, level = operator + _text(operand, SIGN_PRECEDENCE), SIGN_PRECEDENCE
        case Binary("^", left, right):
            text, level = f"{_text(left, level)}^{_text(right, SIGN_PRECEDENCE)}", PRECEDENCE["^"]
        case Binary(operator, left, right):
            level = PRECEDENCE[operator]
            text = f"{_text(left, level + (operator in COMPARISONS))} {operator} {_text(right, level + 1)}"
        case Items(items):
            text = f"[{_arguments(items, ())}]"
        case Call(name, arguments, keywords):
            text = f"{name}({_arguments(arguments, keywords)})"
        case Select(subject, keywords):
            text = f"{_text(subject, level)}[{_arguments((), keywords)}]"
        case _:
            raise TypeError(expr)
    return f"({text})" if level < context else text


def _arguments(arguments: tuple[Expr, ...], keywords: Keywords) -> str:
    return ", ".join([_text(a, 0) for a in arguments] + [f"{key.name} = {_text(v, 0)}" for key, v in keywords])


# Stands for a formula that was reported as wrong, so that the rest of the model can still be checked.
INVALID = Name("<invalid>")
