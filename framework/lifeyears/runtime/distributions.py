"""The families of distribution, in their natural parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifeyears.ir.definitions import Floats


@dataclass(frozen=True)
class Family:
    """`valid` tests the natural parameters; `frozen` gives SciPy's distribution, for quantiles."""

    draw: Callable[..., Any]
    valid: Callable[..., Any]
    frozen: Callable[..., Any]
    needs: str
    transform: Callable[[Floats], Floats] = lambda values: values
    is_normal: bool = False  # before the transform

    def quantile(self, shares: Any, arguments: Sequence[Floats]) -> Floats:
        """Before the transform."""
        from scipy import special, stats

        shares = np.clip(shares, 1e-300, 1 - 1e-16)
        if self.is_normal:
            return np.asarray(arguments[0] + arguments[1] * special.ndtri(shares))
        return np.asarray(self.frozen(stats, *arguments).ppf(shares))


def _normal(transform: Callable[[Floats], Floats], needs: str) -> Family:
    return Family(
        lambda rng, size, mean, sd: mean + sd * rng.standard_normal(size),
        lambda mean, sd: sd >= 0,
        lambda stats, mean, sd: stats.norm(mean, sd),
        needs,
        transform,
        is_normal=True,
    )


FAMILIES = {
    "normal": _normal(lambda x: x, "a standard error of 0 or more"),
    "lognormal": _normal(np.exp, "a value and limits above 0"),
    "logitnormal": _normal(lambda x: 1 / (1 + np.exp(-x)), "a value and limits between 0 and 1"),
    "beta": Family(
        lambda rng, size, a, b: rng.beta(a, b, size),
        lambda a, b: (a > 0) & (b > 0),
        lambda stats, a, b: stats.beta(a, b),
        "a value between 0 and 1, and a variance below value * (1 - value)",
    ),
    "gamma": Family(
        lambda rng, size, shape, scale: scale * rng.standard_gamma(shape, size),
        lambda shape, scale: (shape > 0) & (scale > 0),
        lambda stats, shape, scale: stats.gamma(shape, scale=scale),
        "a value, a shape and a scale above 0",
    ),
    "uniform": Family(
        lambda rng, size, low, high: rng.uniform(low, high, size),
        lambda low, high: low < high,
        lambda stats, low, high: stats.uniform(low, high - low),
        "`min` below `max`",
    ),
    "triangular": Family(
        lambda rng, size, low, mode, high: rng.triangular(low, mode, high, size),
        lambda low, mode, high: (low <= mode) & (mode <= high) & (low < high),
        lambda stats, low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
        "a value between `min` and `max`",
    ),
    "poisson": Family(
        lambda rng, size, mean: rng.poisson(mean, size),
        lambda mean: (mean >= 0) & (mean < 1e18),
        lambda stats, mean: stats.poisson(mean),
        "a value of 0 or more",
    ),
    "dirichlet": Family(
        lambda rng, size, counts: rng.standard_gamma(counts, size),
        lambda counts: counts >= 0,
        lambda stats, counts: stats.gamma(counts),
        "counts of 0 or more",
    ),
}
