"""The graph's operations in a spreadsheet's words. A formula and the value that it gives are always made together.

The value is that of the formula as it is written, in a spreadsheet's arithmetic: it has no infinity and no subnormal
numbers, and takes numbers that agree to about 15 digits to be equal."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.ir.bands import Bands
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import number_text
from lifeyears.ir.operations import OPERATIONS, band
from lifeyears.records import record

_SUM, _PRODUCT, _WHOLE = 1, 2, 3
_MOST_ARGUMENTS = 254
# Stands for infinity, which a spreadsheet lacks: `exp(log(0))` must still be 0.
HUGE = 1e100
_SMALLEST, _LARGEST_EXPONENT, _SAME = 2.0**-1022, 709.78, 2.0**-48


class NotLive(Exception):
    """Why a model cannot be laid out as formulas, as the end of a sentence."""


@record(eq=False)
class Fragment:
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


def fixed(number: float) -> Fragment:
    text = "NA()" if math.isnan(number) else number_text(math.copysign(min(abs(number), HUGE), number) + 0.0).upper()
    if len(text) > 15 and 1e-3 < number < 1 and 1 / (parts := round(4 / number) / 4) == number:
        return Fragment(f"1/{number_text(parts)}", np.array(float(number)), _PRODUCT, is_fixed=True)
    return Fragment(text, np.array(float(number)), _SUM if number < 0 else _WHOLE, is_fixed=True)


def cell(text: str, value: ArrayLike) -> Fragment:
    return Fragment(text, np.asarray(value, dtype=np.float64), is_cell=True)


def formula(text: str, value: ArrayLike, level: int = _WHOLE) -> Fragment:
    values = np.asarray(value, dtype=np.float64)
    return Fragment(text, np.where(np.isfinite(values), np.where(np.abs(values) < _SMALLEST, 0, values), np.nan), level)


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
    "floor": "INT({0}+1E-9)",
    "ceiling": "(-INT(-({0})+1E-9))",
    "normal_cdf": "NORMSDIST({0})",
    "log_gamma": "GAMMALN({0})",
    "gamma_cdf": "GAMMADIST({0},{1},1,TRUE)",
    "remainder": "IF({0}>=1-1E-9,0,1-{0})",
}
# These write their first operand more than once, so it should be a cell.
REPEATING = frozenset({"remainder", "within"})


def apply(op: str, *operands: Fragment, guarded: bool = True) -> Fragment:
    with np.errstate(all="ignore"):
        if all(operand.is_fixed for operand in operands):
            return fixed(float(OPERATIONS[op].compute(*[operand.value for operand in operands])))
        value = _calculated(op, [np.clip(o.value, -HUGE, HUGE) if o.is_fixed else o.value for o in operands])
        special = _simplified(op, operands) or (_past_the_limits(op, operands, value) if guarded else None)
        return special or _written(op, operands, value)


def _calculated(op: str, values: list[Floats]) -> Floats:
    if op in _TESTS or op in ("add", "sub"):
        left, right = values[0], -values[1] if op == "add" else values[1]
        same = np.abs(left - right) < _SAME * np.minimum(np.abs(left), np.abs(right))
        same &= (left % 1 != 0) | (right % 1 != 0)
        values = [np.where(same, right, left), values[1]]
    value = np.asarray(OPERATIONS[op].compute(*map(np.asarray, values)), dtype=np.float64)
    if op == "log_gamma":
        return np.where(values[0] > 0, value, np.nan)
    # An error stays one, though 1^NaN is 1.
    return np.where(np.isnan(values[0]) | np.isnan(values[1]), np.nan, value) if op == "pow" else value


def _past_the_limits(op: str, operands: Sequence[Fragment], value: Floats) -> Fragment | None:
    """Where the model passes through infinity, or a power underflows, the plain formula would give an error."""
    first, last, infinite = operands[0], operands[-1], np.isinf(value)
    if op == "log" and infinite.any():
        return formula(f"IF({first.text}=0,{fixed(-HUGE).text},LN({first.text}))", np.maximum(value, -HUGE))
    # The sign of an infinite exponent may turn with an input.
    if op == "exp" and (infinite.any() or (first.value < -math.sqrt(HUGE)).any()):
        text = f"IF({first.text}>{_LARGEST_EXPONENT},{fixed(HUGE).text},EXP({first.text}))"
        return formula(text, np.where(first.value > _LARGEST_EXPONENT, HUGE, value))
    if op == "div" and (infinite & (last.value == 0)).any():
        text = f"IF({last.text}=0,{fixed(HUGE).text}/SIGN({first.text}),{_written(op, operands, value).text})"
        return formula(text, np.where(last.value == 0, HUGE / np.sign(first.value), value))
    if op == "pow" and not (first.value < 0).any() and (infinite | ((value < _SMALLEST) & (first.value > 0))).any():
        return apply("exp", apply("mul", last, apply("log", first)))
    return None


def _simplified(op: str, operands: Sequence[Fragment]) -> Fragment | None:
    first, last = operands[0], operands[-1]
    if (op in ("add", "sub") and last.equals(0)) or (op in ("mul", "div", "weigh") and last.equals(1)):
        return first
    if (op == "add" and first.equals(0)) or (op in ("mul", "weigh") and first.equals(1)):
        return last
    if op == "and" and first.equals(1) and last.test:
        return last
    if op == "weigh" and first.equals(0):
        return first
    if op in ("if", "require") and first.is_fixed and not math.isnan(first.value):
        return operands[1] if first.value else last if op == "if" else fixed(math.nan)
    return None


def _written(op: str, operands: Sequence[Fragment], value: Floats) -> Fragment:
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
    if op == "pow" and not last.is_fixed and not (first.is_fixed and first.value != 0):
        # Excel has no 0^0.
        return formula(f"IF({last.text}=0,1,POWER({first.text},{last.text}))", value)
    if op == "pow" and last.equals(0):
        return fixed(1)
    if op not in _TEMPLATES:
        raise NotLive(f"a spreadsheet has nothing for `{op}`")
    level = _WHOLE if op in REPEATING else 0
    return formula(_TEMPLATES[op].format(*[operand.bound(level) for operand in operands]), value)


def _truth(term: Fragment) -> str:
    return term.test or f"{term.text}<>0"


def _test(op: str, operands: Sequence[Fragment]) -> str:
    if op in _TESTS:
        return _TESTS[op].join(operand.text for operand in operands)
    if op in ("and", "or", "not"):
        return f"{op.upper()}({','.join(map(_truth, operands))})"
    return f"ISNUMBER({operands[0].text})" if op == "known" else ""


def _within(x: Fragment, low: Fragment, high: Fragment) -> str:
    below = f"{x.text}<{'' if low.equals(0) else low.text}-1E-9"
    if high.equals(math.inf):
        return f"IF({below},NA(),MAX({x.text},{low.text}))"
    return f"IF(OR({below},{x.text}>{high.text}+1E-9),NA(),MEDIAN({low.text},{x.text},{high.text}))"


def power(base: Fragment, exponent: Fragment) -> Fragment:
    """For where the two are never both 0."""
    general = apply("pow", base, exponent)
    plain = f"POWER({base.text},{exponent.text})"
    return formula(plain, general.value) if general.text.endswith(f",{plain})") else general


def total(terms: Sequence[Fragment]) -> Fragment:
    return reduce(lambda left, right: apply("add", left, right), terms, fixed(0))


def flat_position(positions: Sequence[Fragment], sizes: Sequence[int]) -> Fragment:
    """Where a cell stands in a list of all cells, counting from 0."""
    return total([apply("mul", at, fixed(math.prod(sizes[axis + 1 :]))) for axis, at in enumerate(positions)])


def looked_up(values: Any, position: Fragment) -> Any:
    return np.append(values, np.nan)[np.nan_to_num(position.value, nan=-1).astype(np.intp)]


def band_position(x: Fragment, bands: Bands, lookup: Callable[[], tuple[str, str]]) -> Fragment:
    """`lookup` gives the ranges of the bands' starts and positions, if a formula needs them."""
    value = band(x.value, bands)
    return fixed(float(value)) if x.is_fixed else formula(f"LOOKUP({x.text}+1E-9,{','.join(lookup())})", value)
