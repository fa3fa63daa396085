"""The graph's cell-by-cell operations: all that is known of each. Truth is 1 or 0, and NaN passes through every test.

To add one, add its entry. With `arguments` it is a function of the language, and with `in_others` it needs no code in
the kernels or the workbook, nor a slope of its own.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lifeyears.ir import tails
from lifeyears.ir.definitions import Floats
from lifeyears.ir.dimensions import Bands
from lifeyears.ir.graph import TOLERANCE
from lifeyears.records import record

GOLDEN, MIXERS = 0x9E3779B97F4A7C15, ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))
ONE_IN_BITS, BELOW_ONE = 0x3FF0000000000000, 1 - 2.0**-53
# From so many on, a fitted ratio is quicker than calling `erfc` for each.
_MANY_CELLS = 5000
_FEW_OPTIONS = 4


@record
class Operation:
    """`compute` is its meaning, in NumPy. All else is what the compiler and the other back ends may rely on."""

    compute: Callable[..., Floats]
    arguments: str = ""  # as a formula calls it, if one can
    in_others: tails.Apply | None = None  # the same, from other operations
    symbolic: Callable[..., Any] | None = None  # the same, given sympy and symbols, for its slope
    scipy: str = ""  # the function of scipy.special that a kernel calls, whose arguments are in reverse
    for_one_lane: Callable[..., Floats] | None = None  # where that takes less time than SciPy takes to load
    cost: float = 1  # NumPy's time, beside an addition's
    sign: str = ""
    hint: str = "Check what goes into it."  # when it gives no number
    is_test: bool = False
    is_flat: bool = False  # it has no slope, only steps
    rises: bool = False  # with each operand
    is_approximated: bool = False  # a kernel's own code may differ from C's in the last digit
    needs_exact_zero: bool = False  # a hair below 0 gives no number

    @property
    def arity(self) -> int:
        return len(self.arguments.split(","))


def all_finite(values: Floats) -> bool:
    # For a few numbers, this is several times quicker than `.all()`.
    finite = np.isfinite(values)
    return bool(finite if finite.size == 1 else np.count_nonzero(finite) == finite.size)


def _unless_nan(result: Any, *operands: Floats) -> Floats:
    values = np.asarray(result, dtype=np.float64)
    for operand in operands:
        if not all_finite(operand):
            values = np.where(np.isnan(operand), np.nan, values)
    return values


def _test(function: Callable[..., Any]) -> Operation:
    return Operation(lambda *operands: _unless_nan(function(*operands), *operands), is_test=True, is_flat=True)


def weigh(weight: Floats, value: Floats) -> Floats:
    """A product in which a weight of 0 gives 0, whatever the value."""
    product = weight * value
    return product if all_finite(value) else np.where(weight == 0, 0.0, product)


def _choose(position: Floats, *options: Floats) -> Floats:
    if len(options) > _FEW_OPTIONS:
        return np.select([position == number for number in range(len(options))], list(options), np.nan)
    chosen = np.array(np.nan)
    for number, option in enumerate(options):
        chosen = np.where(position == number, option, chosen)
    return chosen


def _within(x: Floats, low: Floats, high: Floats) -> Floats:
    if low.size == high.size == 1:
        least, most = (x.item(),) * 2 if x.size == 1 else (x.min(), x.max())
        if low.item() <= least > -math.inf and high.item() >= most < math.inf:
            return x
    inside = (x >= low - TOLERANCE) & (x <= high + TOLERANCE) & np.isfinite(x)
    return np.where(inside, np.clip(x, low, high), np.nan)


def _exprel(x: Floats) -> Floats:
    return np.where(x == 0, 1.0, np.expm1(x) / x)


def _special(name: str, arguments: str, cost: float, **traits: Any) -> Operation:
    def function(*operands: Floats) -> Floats:
        from scipy import special

        return np.asarray(getattr(special, name)(*reversed(operands)))

    return Operation(function, arguments, cost=cost, **traits)


def _plain_normal_cdf(x: Floats) -> Floats:
    if x.size < _MANY_CELLS or not np.abs(x).max() < tails.FIT_END:
        return 0.5 * np.fromiter(map(math.erfc, (x * -math.sqrt(0.5)).flat), np.float64, x.size).reshape(x.shape)
    z = np.abs(x)
    tail = np.exp(z * z * -0.5) * _polynomial(z, tails.FIT_ABOVE) / _polynomial(z, tails.FIT_BELOW)
    return np.asarray(np.where(x > 0, 1 - tail, tail))


def _polynomial(x: Floats, coefficients: tuple[float, ...]) -> Floats:
    total = np.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total *= x
        total += coefficient
    return total


def _hash(key: Floats, counter: Floats) -> Floats:
    """Between 0 and 1: the SplitMix64 generator, started from the key's bits and read at a whole number."""
    z = np.asarray(key).view(np.uint64) + np.asarray(counter + 2.0**52).view(np.uint64) * np.uint64(GOLDEN)
    for shift, factor in MIXERS:
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    z = ((z ^ (z >> np.uint64(31))) >> np.uint64(12)) | np.uint64(ONE_IN_BITS)
    return np.asarray(z).view(np.float64) - BELOW_ONE


def pick(position: Floats, numbers: tuple[float | None, ...]) -> Floats:
    table = np.array([*numbers, None], dtype=np.float64)
    return table[np.where(np.isnan(position), -1, position).astype(np.intp)]


def band(x: Floats, bands: Bands) -> Floats:
    positions = np.array([np.nan, *bands.positions, np.nan])
    return positions[np.searchsorted(bands.edges, x + TOLERANCE, side="right")]


def _logarithm(name: str, far_tail: tails.Apply, **traits: Any) -> Operation:
    """Of a distribution function, finite where the function itself has fallen to 0."""

    def logarithm(function: Callable[..., Floats], *operands: Floats) -> Floats:
        plain = function(*operands)
        result, far = np.array(np.log(plain)), plain < tails.SMALLEST
        if far.any():
            cells = [np.broadcast_to(operand, result.shape)[far] for operand in operands]
            result[far] = far_tail(_apply, *cells)
        return result

    def in_others(apply: tails.Apply, *operands: Any) -> Any:
        plain = apply(name, *operands)
        return apply("if", apply("ge", plain, tails.SMALLEST), apply("log", plain), far_tail(apply, *operands))

    own = OPERATIONS[name]
    alone = own.for_one_lane and partial(logarithm, own.for_one_lane)
    return Operation(partial(logarithm, own.compute), "", in_others, for_one_lane=alone, cost=own.cost + 2, **traits)


def _apply(op: str, *values: Any) -> Floats:
    return OPERATIONS[op].compute(*map(np.asarray, values))


OPERATIONS: dict[str, Operation] = {
    "add": Operation(np.add, symbolic=lambda s, a, b: a + b, sign="+", rises=True),
    "sub": Operation(np.subtract, symbolic=lambda s, a, b: a - b, sign="-"),
    "mul": Operation(np.multiply, symbolic=lambda s, a, b: a * b, sign="*"),
    "weigh": Operation(weigh, symbolic=lambda s, a, b: a * b, sign="*"),
    "div": Operation(
        np.divide, symbolic=lambda s, a, b: a / b, sign="/", hint="Guard it with `if(divisor == 0, ..., ...)`."
    ),
    "pow": Operation(
        np.power,
        symbolic=lambda s, a, b: a**b,
        cost=5,
        sign="^",
        hint="A negative number has no fractional power, and 0 no negative one.",
        is_approximated=True,
        needs_exact_zero=True,
    ),
    "neg": Operation(np.negative, symbolic=lambda s, a: -a),
    "exp": Operation(np.exp, "x", symbolic=lambda s, a: s.exp(a), cost=2, rises=True, is_approximated=True),
    "log": Operation(
        np.log,
        "x",
        symbolic=lambda s, a: s.log(a),
        hint="Only a number above 0 has a logarithm.",
        rises=True,
        is_approximated=True,
        needs_exact_zero=True,
    ),
    "sqrt": Operation(
        np.sqrt,
        "x",
        symbolic=lambda s, a: s.sqrt(a),
        hint="A negative number has no root.",
        rises=True,
        needs_exact_zero=True,
    ),
    "abs": Operation(np.abs, "x"),
    "min": Operation(np.minimum, rises=True),
    "max": Operation(np.maximum, rises=True),
    "expm1": Operation(np.expm1, "x", symbolic=lambda s, a: s.exp(a) - 1, cost=3, rises=True, is_approximated=True),
    "log1p": Operation(np.log1p, "x", symbolic=lambda s, a: s.log(1 + a), rises=True, is_approximated=True),
    "exprel": Operation(_exprel, "x", symbolic=lambda s, a: (s.exp(a) - 1) / a, rises=True),
    # Rounding forgives as much as a band does, so that twelve months make a year.
    "floor": Operation(lambda x: np.floor(x + TOLERANCE), "x", is_flat=True, rises=True),
    "ceiling": Operation(lambda x: np.ceil(x - TOLERANCE), "x", is_flat=True, rises=True),
    "normal_cdf": _special(
        "ndtr",
        "x",
        15,
        symbolic=lambda s, a: (1 + s.erf(a / s.sqrt(2))) / 2,
        for_one_lane=_plain_normal_cdf,
        rises=True,
    ),
    "log_gamma": _special("gammaln", "x", 20, scipy="gammaln", needs_exact_zero=True),
    "gamma_cdf": _special("gammainc", "x, shape", 80, scipy="gammainc", needs_exact_zero=True),
    "gamma_tail": _special("gammaincc", "x, shape", 80, scipy="gammaincc", needs_exact_zero=True),
    "gamma_quantile": _special("gammaincinv", "p, shape", 600, scipy="gammaincinv"),
    "normal_quantile": Operation(partial(tails.normal_quantile, _apply), in_others=tails.normal_quantile, cost=40),
    "hash": Operation(_hash, cost=10, is_flat=True),
    "eq": _test(np.equal),
    "ne": _test(np.not_equal),
    "lt": _test(np.less),
    "le": _test(np.less_equal),
    "gt": _test(np.greater),
    "ge": _test(np.greater_equal),
    "and": _test(np.logical_and),
    "or": _test(np.logical_or),
    "not": _test(np.logical_not),
    "known": Operation(lambda x: np.asarray(~np.isnan(x), dtype=np.float64), is_flat=True),
    "if": Operation(lambda test, yes, no: _unless_nan(np.where(test != 0, yes, no), test)),
    "choose": Operation(_choose),
    "spread": Operation(lambda value, *along: value),
    "within": Operation(_within, rises=True),
    "require": Operation(lambda test, value, *shown: np.where(test > 0, value, np.nan)),
    "remainder": Operation(lambda leaving: np.where(leaving >= 1 - TOLERANCE, 0.0, 1 - leaving)),
}
OPERATIONS |= {
    "log_normal_cdf": _logarithm("normal_cdf", tails.log_normal_cdf, rises=True),
    "log_gamma_cdf": _logarithm("gamma_cdf", tails.log_gamma_cdf, needs_exact_zero=True),
    "log_gamma_tail": _logarithm("gamma_tail", tails.log_gamma_tail, needs_exact_zero=True),
}
_NOT_CELLWISE = Operation(_choose)


def traits(op: str) -> Operation:
    """An operation that does not act cell by cell has none to speak of."""
    return OPERATIONS.get(op, _NOT_CELLWISE)
