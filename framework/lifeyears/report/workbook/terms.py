"""The graph's operations in a spreadsheet's words. A formula and the value that it gives are always made together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.backends.operations import OPERATIONS
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import number_text

_SUM, _PRODUCT, _WHOLE = 1, 2, 3
_MOST_ARGUMENTS = 254
# Stands for infinity, which a spreadsheet lacks: `exp(log(0))` must still be 0.
HUGE = 1e100


class NotLive(Exception):
    """Why a model cannot be laid out as formulas, as the end of a sentence."""


@dataclass(frozen=True, eq=False)
class Term:
    """Part of a formula. `value` has an entry for each cycle if the formula is for a column; NaN is an error."""

    text: str
    value: Floats
    level: int = _WHOLE  # how tightly it binds
    is_fixed: bool = False
    is_cell: bool = False
    test: str = ""  # the same as TRUE or FALSE, for a term that is 1 or 0

    @property
    def is_simple(self) -> bool:
        return self.is_fixed or self.is_cell

    def equals(self, number: float) -> bool:
        return self.is_fixed and float(self.value) == number

    def bound(self, level: int) -> str:
        return f"({self.text})" if self.level < level else self.text


def fixed(number: float) -> Term:
    text = "NA()" if math.isnan(number) else number_text(math.copysign(min(abs(number), HUGE), number) + 0.0).upper()
    return Term(text, np.array(float(number)), _SUM if number < 0 else _WHOLE, is_fixed=True)


def cell(text: str, value: ArrayLike) -> Term:
    return Term(text, np.asarray(value, dtype=np.float64), is_cell=True)


def formula(text: str, value: ArrayLike, level: int = _WHOLE) -> Term:
    values = np.asarray(value, dtype=np.float64)
    return Term(text, np.where(np.isfinite(values), values, np.nan), level)


_INFIX = {"add": ("+", _SUM, 0), "sub": ("-", _SUM, 1), "mul": ("*", _PRODUCT, 0), "div": ("/", _PRODUCT, 1)}
_TESTS = {"eq": "=", "ne": "<>", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
# Powers are always POWER(), since a spreadsheet reads -2^2 as 4 and 2^3^2 as 64.
_TEMPLATES = {
    "pow": "POWER({0},{1})",
    "exp": "EXP({0})",
    "log": "LN({0})",
    "sqrt": "SQRT({0})",
    "abs": "ABS({0})",
    "min": "MIN({0},{1})",
    "max": "MAX({0},{1})",
    "expm1": "(EXP({0})-1)",
    "log1p": "LN(1+{0})",
    "exprel": "IF(ABS({0})<1E-5,1+{0}/2+{0}*{0}/6,(EXP({0})-1)/{0})",
    "floor": "INT({0}+1E-9)",
    "ceiling": "(-INT(-({0})+1E-9))",
    "normal_cdf": "NORMSDIST({0})",
    "log_gamma": "GAMMALN({0})",
    "gamma_cdf": "GAMMADIST({0},{1},1,TRUE)",
    "gamma_tail": "(1-GAMMADIST({0},{1},1,TRUE))",
    "remainder": "IF({0}>=1-1E-9,0,1-{0})",
}
# These write their first operand more than once, so it should be a cell.
REPEATING = frozenset({"exprel", "remainder", "within"})


def apply(op: str, *operands: Term) -> Term:
    with np.errstate(all="ignore"):
        value = np.asarray(OPERATIONS[op](*[np.asarray(operand.value) for operand in operands]), dtype=np.float64)
    if all(operand.is_fixed for operand in operands):
        return fixed(float(value))
    return _simplified(op, operands) or _written(op, operands, value)


def _simplified(op: str, operands: Sequence[Term]) -> Term | None:
    first, last = operands[0], operands[-1]
    if (op in ("add", "sub") and last.equals(0)) or (op in ("mul", "div", "weigh") and last.equals(1)):
        return first
    if (op == "add" and first.equals(0)) or (op in ("mul", "weigh") and first.equals(1)):
        return last
    if op == "weigh" and first.equals(0):
        return first
    return None


def _written(op: str, operands: Sequence[Term], value: Floats) -> Term:
    first, last = operands[0], operands[-1]
    if op in _INFIX:
        sign, level, tighter = _INFIX[op]
        right = f"({last.text})" if last.text.startswith("-") else last.bound(level + tighter)
        return formula(f"{first.bound(level)}{sign}{right}", value, level)
    if op == "neg":
        return formula(f"-{first.bound(_PRODUCT)}", value, _SUM)
    if test := _test(op, operands):
        return replace(formula(f"IF({test},1,0)", value), test=test)
    if op == "if":
        yes, no = operands[1:]
        test = f"ISNUMBER({first.text})" if yes is no else _truth(first)
        return formula(f"IF({test},{yes.text},{'NA()' if yes is no else no.text})", value)
    if op == "weigh" and last.is_fixed and math.isfinite(last.value):
        return apply("mul", first, last)
    if op == "weigh":
        return formula(f"IF({first.text}=0,0,{apply('mul', first, last).text})", value)
    if op == "require":
        return formula(f"IF({first.test or f'{first.text}>0'},{operands[1].text},NA())", value)
    if op == "choose":
        if len(operands) > _MOST_ARGUMENTS:
            raise NotLive(f"the model chooses among more than {_MOST_ARGUMENTS} values in one formula")
        return formula(f"CHOOSE({first.text}+1,{','.join(option.text for option in operands[1:])})", value)
    if op == "within":
        return formula(_within(*operands), value)
    if op == "log" and np.isneginf(value).any():
        return formula(f"IF({first.text}=0,{fixed(-HUGE).text},LN({first.text}))", np.maximum(value, -HUGE))
    if op == "pow" and not last.is_fixed and not (first.is_fixed and first.value != 0):
        # Excel has no 0^0.
        return formula(f"IF({last.text}=0,1,POWER({first.text},{last.text}))", value)
    if op == "pow" and last.equals(0):
        return fixed(1)
    if op not in _TEMPLATES:
        raise NotLive(f"a spreadsheet has nothing for `{op}`")
    level = _WHOLE if op in REPEATING else 0
    return formula(_TEMPLATES[op].format(*[operand.bound(level) for operand in operands]), value)


def _truth(term: Term) -> str:
    return term.test or f"{term.text}<>0"


def _test(op: str, operands: Sequence[Term]) -> str:
    if op in _TESTS:
        return _TESTS[op].join(operand.text for operand in operands)
    if op in ("and", "or", "not"):
        return f"{op.upper()}({','.join(map(_truth, operands))})"
    return f"ISNUMBER({operands[0].text})" if op == "known" else ""


def _within(x: Term, low: Term, high: Term) -> str:
    below = f"{x.text}<{'' if low.equals(0) else low.text}-1E-9"
    if high.equals(math.inf):
        return f"IF({below},NA(),MAX({x.text},{low.text}))"
    return f"IF(OR({below},{x.text}>{high.text}+1E-9),NA(),MEDIAN({low.text},{x.text},{high.text}))"


def power(base: Term, exponent: Term) -> Term:
    """For where the two are never both 0."""
    general = apply("pow", base, exponent)
    return formula(f"POWER({base.text},{exponent.text})", general.value) if general.text.startswith("IF(") else general


def total(terms: Sequence[Term]) -> Term:
    return reduce(lambda left, right: apply("add", left, right), terms, fixed(0))
