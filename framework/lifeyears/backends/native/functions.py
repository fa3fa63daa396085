"""exp, log and their kin as vector code without branches, each within a few parts in 10^15 of the true value.

Powers and the far tail of the normal distribution lose what the rounding of their exponent loses: up to 2 in 10^13.
"""

import math
from collections.abc import Callable

from lifeyears.backends.native.code import Mask, Vector
from lifeyears.ir.tails import FIT_ABOVE, FIT_BELOW, FIT_END

# Adding this rounds to a whole number, which is then found in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
_BIAS, _FRACTION_BITS = 1023, 52
# log(2) in two parts. The first has so few bits that its multiples are exact.
_LOG2_HIGH = 0.693359375
_LOG2_LOW = -2.1219444005469058277e-4
_EXPREL_SERIES = [1 / math.factorial(n) for n in range(1, 13)]
_ATANH_SERIES = [2 / n for n in range(1, 22, 2)]
_MILLS_SERIES = [term / math.sqrt(2 * math.pi) for term in (1, -1, 3, -15, 105, -945)]


def _reduced(x: Vector) -> tuple[Vector, Vector]:
    """k + _ROUNDER and expm1(r), where x = k * log(2) + r."""
    rounded = x.multiply_add(1 / math.log(2), _ROUNDER)
    k = rounded - _ROUNDER
    r = k.multiply_add(-_LOG2_LOW, k.multiply_add(-_LOG2_HIGH, x))
    return rounded, r * r.polynomial(_EXPREL_SERIES)


def _power_of_two(rounded: Vector, plus: int = 0) -> Vector:
    return rounded.bits(("add", _BIAS + plus), ("shl", _FRACTION_BITS))


def exp(x: Vector) -> Vector:
    rounded, rest = _reduced(x.at_least(-746).at_most(710))
    # In two steps, since 2^k itself may be too large or too small to hold.
    half = (rounded - _ROUNDER).multiply_add(0.5, _ROUNDER)
    first = _power_of_two(half)
    return rest.multiply_add(first, first) * _power_of_two(rounded - (half - _ROUNDER))


def expm1(x: Vector) -> Vector:
    rounded, rest = _reduced(x.at_least(-40).at_most(710))
    half = _power_of_two(rounded, -1)
    return rest.multiply_add(half, half - 0.5) * 2


def exprel(x: Vector) -> Vector:
    return (abs(x) < 1e-17).select(1, expm1(x) / x)


def log(x: Vector) -> Vector:
    tiny = x < 2.0**-1000
    scaled = x * tiny.select(2.0**100, 1)
    fraction = scaled.bits(("and", 2**_FRACTION_BITS - 1), ("or", _BIAS << _FRACTION_BITS))
    biased = scaled.bits(("lshr", _FRACTION_BITS), ("or", (_BIAS + _FRACTION_BITS) << _FRACTION_BITS))
    high = fraction > math.sqrt(2)
    k = biased - tiny.select(2.0**52 + _BIAS + 100, 2.0**52 + _BIAS) + high.select(1, 0)
    fraction = high.select(fraction * 0.5, fraction)
    s = (fraction - 1) / (fraction + 1)
    value = k.multiply_add(_LOG2_HIGH, k.multiply_add(_LOG2_LOW, s * (s * s).polynomial(_ATANH_SERIES)))
    return (x > 0).select((x < math.inf).select(value, x), x.equals(0).select(-math.inf, math.nan))


def log1p(x: Vector) -> Vector:
    whole = x + 1
    lost = (x - (whole - 1)) / whole
    return log(whole) + lost.is_nan().select(0, lost)


def _is_whole(x: Vector) -> Mask:
    return x.intrinsic("floor").equals(x)


def power(x: Vector, y: Vector, log_size: Vector | None = None) -> Vector:
    """Squares and whole powers of whole numbers are exact. The special cases are those of C's `pow`."""
    size, whole = abs(x), _is_whole(y)
    value = (size.equals(1) | y.equals(0)).select(1, exp(y * (log_size or log(size))))
    is_exact = whole & (y > 0) & _is_whole(size) & (value < 1e13)
    value = is_exact.select(value + _ROUNDER - _ROUNDER, value)
    value = y.equals(1).select(size, y.equals(2).select(size * size, value))
    odd = whole & ~_is_whole(y * 0.5)
    signed = odd.select(value.intrinsic("copysign", x), value)
    return ((x < 0) & (x > -math.inf) & ~whole).select(math.nan, signed)


def normal_cdf(x: Vector) -> Vector:
    z = abs(x).at_most(FIT_END)
    rounded, rest = _reduced(z * z * -0.5)
    scale = _power_of_two(rounded)
    tail = rest.multiply_add(scale, scale) * (z.polynomial(FIT_ABOVE) / z.polynomial(FIT_BELOW))
    return (x > 0).select(1 - tail, (x < -FIT_END).select(0, tail))


def log_normal_cdf(x: Vector) -> Vector:
    """Past the end of the fit, the ratio to the density is Mills's asymptotic series."""
    z = abs(x)
    near, inverse = z.at_most(FIT_END), z.code.vector(1) / z
    far = inverse * (inverse * inverse).polynomial(_MILLS_SERIES)
    ratio = (z > FIT_END).select(far, near.polynomial(FIT_ABOVE) / near.polynomial(FIT_BELOW))
    exponent = z * z * -0.5
    return log((x > 0).select(1 - exp(exponent) * ratio, ratio)) + (x > 0).select(0, exponent)


FUNCTIONS: dict[str, Callable[..., Vector]] = {
    "exp": exp,
    "expm1": expm1,
    "exprel": exprel,
    "log": log,
    "log1p": log1p,
    "pow": power,
    "normal_cdf": normal_cdf,
    "log_normal_cdf": log_normal_cdf,
}
