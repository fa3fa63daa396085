"""A survival family's log survival and log density over arrays, made from the formulas that a model runs.

A search for a maximum passes through absurd parameters, where a survival of 1e-400 must still have its logarithm. So a
logarithm is taken inside a formula wherever it can be: that of a power is a product, and that of a tail is its own
function.
"""

import operator
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from lifeyears.compiler.families import Form
from lifeyears.compiler.standard import filled
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Binary, Call, Expr, Name, Number, Unary
from lifeyears.records import record

# Of the time, the linear predictor and the form's own terms, each of which is one number or one for each row.
Curve = Callable[..., Floats]
_Step = Callable[["_Values"], Any]
_Values = dict[int, Any]


@record
class LogForms:
    own_terms: tuple[str, ...]
    log_survival: Curve
    log_density: Curve

    @classmethod
    def of(cls, form: Form) -> "LogForms":
        arguments = ("t", "xb", *form.ancillary)
        names = {"H": filled(form.whole_cumulative_hazard, {}, None)}
        formulas = form.log_survival or "-H", form.log_density or f"log({form.hazard}) - H"
        return cls(tuple(form.ancillary), *[_curve(filled(text, names, None), arguments) for text in formulas])


def _curve(expr: Expr, arguments: Sequence[str]) -> Curve:
    """What a formula repeats is worked out once, and a branch that no row takes is not worked out at all."""
    steps: dict[Expr, _Step] = {}

    def step_of(part: Expr) -> _Step:
        if isinstance(part, Number):
            number = np.float64(part.value)
            return lambda values: number
        if isinstance(part, Name):
            position = arguments.index(part.name)
            return lambda values: values[position]
        if part not in steps:
            name, operands = _operation(part)
            inner = [step_of(operand) for operand in operands]
            steps[part] = _once(len(arguments) + len(steps), _choice(*inner) if name == "if" else _applied(name, inner))
        return steps[part]

    whole = step_of(_stable(expr))
    return lambda *given: np.asarray(whole(dict(enumerate(given))))


def _once(slot: int, step: _Step) -> _Step:
    def remembered(values: _Values) -> Any:
        if slot not in values:
            values[slot] = step(values)
        return values[slot]

    return remembered


def _applied(name: str, operands: Sequence[_Step]) -> _Step:
    function = _FUNCTIONS.get(name) or getattr(import_module("scipy.special"), _SPECIAL[name])
    if len(operands) == 1:
        (only,) = operands
        return lambda values: function(only(values))
    left, right = operands
    return lambda values: function(left(values), right(values))


def _choice(condition: _Step, then: _Step, otherwise: _Step) -> _Step:
    def chosen(values: _Values) -> Any:
        holds = condition(values)
        if np.ndim(holds):
            return np.where(holds, then(values), otherwise(values))
        return then(values) if holds else otherwise(values)

    return chosen


def _operation(expr: Expr) -> tuple[str, tuple[Expr, ...]]:
    if isinstance(expr, Binary):
        return expr.operator, (expr.left, expr.right)
    if isinstance(expr, Unary):
        return "negative" if expr.operator == "-" else expr.operator, (expr.operand,)
    return (expr.name, expr.arguments) if isinstance(expr, Call) else ("", ())


def _stable(expr: Expr) -> Expr:
    """The same value, with logarithms taken as far inside as they go."""
    name, operands = _operation(expr)
    if name == "log":
        return _log(operands[0])
    if name == "log1p" and _is_positive(operands[0]):
        return Call("log1p_exp", (_log(operands[0]),))
    if _is_positive(expr) and _has_free_power(expr):
        return Call("exp", (_log(expr),))
    if name in ("gamma_cdf", "gamma_tail"):
        return Call("exp", (_log(expr),))
    return Call(name, tuple(map(_stable, operands))) if name else expr


def _log(expr: Expr) -> Expr:
    name, operands = _operation(expr)
    if name == "exp":
        return _stable(operands[0])
    if name == "if":
        return Call("if", (_stable(operands[0]), *map(_log, operands[1:])))
    if name == "normal_cdf":
        return Call("log_normal_cdf", (_stable(operands[0]),))
    if name in ("gamma_cdf", "gamma_tail"):
        return Call(f"log_{name}", (_log(operands[0]), _stable(operands[1])))
    if name in ("*", "/") and _is_positive(expr):
        return Call("+" if name == "*" else "-", tuple(map(_log, operands)))
    if name == "^" and _is_positive(operands[0]):
        return Call("*", (_stable(operands[1]), _log(operands[0])))
    return Call("log", (_stable(expr),))


def _is_positive(expr: Expr) -> bool:
    """Whatever the parameters are."""
    name, operands = _operation(expr)
    if name in ("*", "/"):
        return all(map(_is_positive, operands))
    if name == "^":
        return _is_positive(operands[0]) or operands[1] == Number(2)
    return name in ("exp", "exprel") or expr == Name("t") or (isinstance(expr, Number) and expr.value > 0)


def _has_free_power(expr: Expr) -> bool:
    """Such a factor may overflow while the product does not."""
    name, operands = _operation(expr)
    if name == "^":
        return not isinstance(operands[1], Number)
    return name in ("*", "/") and any(map(_has_free_power, operands))


def _gamma_cdf(log_x: Floats, shape: Floats) -> Floats:
    """With a small shape it is far from 0 even where x itself underflows."""
    from scipy.special import gammainc, gammaln

    tiny = np.exp(shape * log_x - gammaln(shape + 1))
    return np.asarray(np.where(log_x < -100, tiny, gammainc(shape, np.exp(log_x))))


def _log_gamma_tail(log_x: Floats, shape: Floats) -> Floats:
    """From whichever tail is the more exact."""
    from scipy.special import gammaincc

    lower = _gamma_cdf(log_x, shape)
    result = np.log1p(-lower)
    tail = (lower > 0.99) & (log_x > -100)
    result[tail] = np.log(gammaincc(np.broadcast_to(shape, tail.shape)[tail], np.exp(log_x[tail])))
    return np.asarray(result)


def _exprel(x: Floats) -> Floats:
    return np.asarray(np.divide(np.expm1(x), x, out=np.ones_like(x), where=x != 0))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne},
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "expm1", "log", "log1p")},
    "negative": operator.neg,
    "min": np.minimum,
    "max": np.maximum,
    "exprel": _exprel,
    "log1p_exp": lambda x: np.logaddexp(0, x),
    "log_gamma_cdf": lambda log_x, shape: np.log(_gamma_cdf(log_x, shape)),
    "log_gamma_tail": _log_gamma_tail,
}
# By their names in SciPy, which is imported only for a family that needs it.
_SPECIAL = {"normal_cdf": "ndtr", "log_normal_cdf": "log_ndtr", "log_gamma": "gammaln"}
