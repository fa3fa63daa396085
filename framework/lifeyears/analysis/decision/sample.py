"""The costs, effects and parameter values of a set of draws."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import error, listing

Floats = NDArray[np.float64]

# Figures this close, relative to their size, differ only by the rounding of the arithmetic that made them.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Sample:
    """`cost` and `effect` are draws by strategies, and a parameter has a value a draw. Plain results are one draw."""

    strategies: tuple[str, ...]
    cost: Floats
    effect: Floats
    parameters: Mapping[str, Floats] = field(default_factory=dict)
    cost_name: str = "cost"
    effect_name: str = "effect"

    def __post_init__(self) -> None:
        require_distinct(self.strategies)
        require_complete(self.cost_name, self.cost, self.strategies)
        require_complete(self.effect_name, self.effect, self.strategies)
        if any(len(values) != self.draws for values in (self.effect, *self.parameters.values())):
            raise ValueError("costs, effects and parameters must have the same number of draws")
        for name, values in self.parameters.items():
            if not np.isfinite(values).all():
                draw = np.flatnonzero(~np.isfinite(values))[0] + 1
                raise error("missing-value", f"parameter `{name}` is not a number in draw {draw}")

    @property
    def draws(self) -> int:
        return len(self.cost)

    def net_benefit(self, threshold: float) -> Floats:
        require_threshold(threshold)
        with np.errstate(over="ignore"):
            benefit = threshold * self.effect - self.cost
        if not np.isfinite(benefit).all():
            raise error("not-a-number", "the net benefit is too large to hold", hint="Check the size of the results.")
        return benefit


def require_threshold(threshold: float) -> None:
    if not (math.isfinite(threshold) and threshold >= 0):
        hint = "The threshold is the most that a unit of effect is worth, in the currency of the costs."
        raise error("wrong-value", f"the threshold must be 0 or more, not {threshold:g}", hint=hint)


def require_distinct(strategies: Sequence[str]) -> None:
    if not strategies:
        raise error("wrong-value", "there are no strategies to compare")
    if repeated := [name for name, count in Counter(strategies).items() if count > 1]:
        raise error("duplicate", f"more than one strategy is called {listing(repeated)}")


def require_complete(outcome: str, values: Floats, strategies: Sequence[str]) -> None:
    if values.ndim != 2 or values.shape[1] != len(strategies) or not len(values):
        raise ValueError(f"`{outcome}` must be draws by {len(strategies)} strategies, not {values.shape}")
    if np.isfinite(values).all():
        return
    gaps = np.argwhere(~np.isfinite(values))
    draw, strategy = gaps[0]
    where = f" in draw {draw + 1}" if len(values) > 1 else ""
    more = f" (and {len(gaps) - 1:,} more)" if len(gaps) > 1 else ""
    raise error("missing-value", f"`{outcome}` of strategy `{strategies[strategy]}` is not a number{where}{more}")


def require_draws(sample: Sample, least: int, purpose: str) -> None:
    if sample.draws < least:
        hint = "Give the results of a probabilistic sensitivity analysis, with a row for each draw and strategy."
        raise error("too-few-draws", f"{purpose} needs at least {least} draws, not {sample.draws}", hint=hint)


def is_highest(values: Floats) -> NDArray[np.bool_]:
    """Marks the greatest along the last axis, and those that tie with it."""
    slack = ROUNDING * np.abs(values).max(axis=-1, keepdims=True)
    return np.asarray(values >= values.max(axis=-1, keepdims=True) - slack)
