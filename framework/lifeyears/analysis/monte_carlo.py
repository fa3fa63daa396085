"""The Monte Carlo errors of simulated figures and their columns, and intervals over draws."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from lifeyears.ir.definitions import Floats
from lifeyears.runtime.result import STRATEGY, Result, monte_carlo_error
from lifeyears.tables.table import Column, Table

# A gap of so many errors is found again, as more than two of them, by 39 seeds in 40.
SETTLED = 4
_ROUNDING = 1e-12


def error_of(figure: Callable[[Result], Floats], result: Result) -> Floats:
    """Of any arithmetic on a result. It is NaN where that is not known."""
    with np.errstate(all="ignore"):
        if result.replicates is None:
            return np.full(np.shape(figure(result)), np.nan)
        return mc_error(np.stack([figure(one) for one in replicates_of(result)], axis=-1))


def replicates_of(result: Result) -> list[Result]:
    """The result without each batch of lives in turn."""
    if result.replicates is None:
        return []
    return [replace(result, values=one, replicates=None) for one in np.moveaxis(result.replicates, -1, 0)]


def mc_error(replicates: Floats) -> Floats:
    """Their Monte Carlo error, which is 0 where they differ only by rounding."""
    found = monte_carlo_error(replicates)
    return np.where(found <= _ROUNDING * np.abs(replicates[..., 0]), 0, found)


def t_quantile(result: Result) -> float:
    """How many errors a 95% interval has on each side: more than 2 where they come from few batches."""
    from scipy.special import stdtrit

    return math.nan if result.replicates is None else float(stdtrit(result.replicates.shape[-1] - 1, 0.975))


def with_errors(
    table: Table, errors: Mapping[str, Column], of_differences: Mapping[str, Column] | None = None
) -> Table:
    """With further columns, for those that are named. None takes the name of one that is there."""
    columns, units = dict(table.columns), dict(table.units)

    def added(found: Mapping[str, Column], ending: str) -> dict[str, str]:
        headings = {}
        for name, values in found.items():
            heading = name + ending
            while heading in columns:
                heading += "_"
            headings[name], columns[heading], units[heading] = heading, values, units.get(name, "")
        return headings

    own, others = added(errors, "_mc_error"), added(of_differences or {}, "_difference_mc_error")
    return replace(table, columns=columns, units=units, errors={**table.errors, **own}, difference_errors=others)


def with_errors_from(table: Table, replicates: Sequence[Table], names: Sequence[str]) -> Table:
    """`replicates` are the same table without each batch of lives in turn. It need not have all the `names`."""
    names = [name for name in names if name in table.columns and replicates]
    cells = {name: np.stack([one[name].astype(float) for one in replicates], axis=-1) for name in names}
    return with_errors(table, {name: mc_error(own) for name, own in cells.items()})


def errors_by_strategy(result: Result) -> tuple[Floats, Floats] | None:
    """Of one outcome: each strategy's error, and that of its difference from the first."""
    replicates = result.replicated(STRATEGY)
    return None if replicates is None else (mc_error(replicates), mc_error(replicates - replicates[0]))


def interval_95(draws: Floats, axis: int = -1) -> Floats:
    """The lower and the upper limit, on the first axis."""
    return np.quantile(draws, [0.025, 0.975], axis=axis)


def intervals_note(draws: int) -> str:
    return f"Means and 95% intervals of {draws:,} draws."
