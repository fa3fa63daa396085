"""Normal quantiles, and logarithms of distribution functions that are finite where the functions have fallen to 0.

They are written once, in the graph's operations, for any back end to carry out. So far out, a few terms of each
continued fraction (DLMF 7.9.1, 8.9.1 and 8.9.2) are right to the last digit.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

# An operation by its name, on values or plain numbers.
Apply = Callable[..., Any]

SMALLEST = 1e-280
_TERMS = 8
_FAR = 35.0

# Phi(-z) * exp(z^2 / 2), as a ratio of polynomials: a least-squares fit of the relative error from 0 to FIT_END.
FIT_END = 37.5
FIT_ABOVE = (
    *(0.5, 0.7172808786555451, 0.5076517563014196, 0.22568478048829418, 0.06823228113749605),
    *(0.014321123552099841, 0.002042251561593483, 0.00018231542070423675, 7.932243950692732e-06),
)
FIT_BELOW = (
    *(1.0, 2.232446318114214, 2.296537962638873, 1.4334801059715538, 0.6006920418442913),
    *(0.1761123442843378, 0.036354730843816394, 0.005139048681659397, 0.00045699698860901956, 1.9883186967119113e-05),
)


def log_normal_cdf(apply: Apply, x: Any) -> Any:
    z = apply("max", apply("neg", x), _FAR)
    fraction = z
    for n in range(_TERMS, 0, -1):
        fraction = apply("add", z, apply("div", n, fraction))
    log_density = apply("sub", apply("mul", apply("mul", z, z), -0.5), 0.5 * math.log(2 * math.pi))
    return apply("sub", log_density, apply("log", fraction))


def log_gamma_tail(apply: Apply, x: Any, shape: Any) -> Any:
    beyond = apply("sub", x, shape)
    fraction = apply("add", beyond, 2 * _TERMS + 1)
    for n in range(_TERMS, 0, -1):
        step = apply("div", apply("mul", apply("sub", shape, n), n), fraction)
        fraction = apply("add", apply("add", beyond, 2 * n - 1), step)
    return apply("if", apply("eq", x, math.inf), -math.inf, _log_share(apply, x, shape, fraction))


def log_gamma_cdf(apply: Apply, x: Any, shape: Any) -> Any:
    short = apply("sub", shape, x)
    fraction = apply("add", short, _TERMS)
    for n in range(_TERMS, 0, -1):
        fraction = apply("add", apply("add", short, n - 1), apply("div", apply("mul", x, n), fraction))
    return _log_share(apply, x, shape, fraction)


def _log_share(apply: Apply, x: Any, shape: Any, fraction: Any) -> Any:
    power = apply("sub", apply("mul", shape, apply("log", x)), x)
    return apply("sub", apply("sub", power, apply("log_gamma", shape)), apply("log", fraction))


# Acklam's rational approximations, from the highest power down. Their relative error is below 1.2e-9.
_CENTRE_ABOVE = (
    -39.69683028665376,
    220.9460984245205,
    -275.9285104469687,
    138.357751867269,
    -30.66479806614716,
    2.506628277459239,
)
_CENTRE_BELOW = (-54.47609879822406, 161.5858368580409, -155.6989798598866, 66.80131188771972, -13.28068155288572, 1.0)
_TAIL_ABOVE = (
    -0.007784894002430293,
    -0.3223964580411365,
    -2.400758277161838,
    -2.549732539343734,
    4.374664141464968,
    2.938163982698783,
)
_TAIL_BELOW = (0.007784695709041462, 0.3224671290700398, 2.445134137142996, 3.754408661907416, 1.0)
_TAIL = 0.02425


def normal_quantile(apply: Apply, p: Any) -> Any:
    def polynomial(x: Any, terms: tuple[float, ...]) -> Any:
        return reduce(lambda total, term: apply("add", apply("mul", total, x), term), terms)

    centred = apply("sub", p, 0.5)
    square, outer = apply("mul", centred, centred), apply("sub", 0.5, apply("abs", centred))
    root = apply("sqrt", apply("mul", apply("log", outer), -2))
    tail = apply("mul", polynomial(root, _TAIL_ABOVE), apply("if", apply("lt", centred, 0), 1, -1))
    in_tail = apply("lt", outer, _TAIL)
    above = apply("if", in_tail, tail, apply("mul", polynomial(square, _CENTRE_ABOVE), centred))
    return apply("div", above, apply("if", in_tail, polynomial(root, _TAIL_BELOW), polynomial(square, _CENTRE_BELOW)))
