"""The expected value of perfect information, about everything (EVPI) or some parameters (EVPPI).

EVPPI regresses incremental net benefit on the parameters (Strong, Oakley and Brennan, Medical Decision Making 2014).
"""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from lifeyears.analysis.cea.comparison import Sample, bounds_notes, require_draws
from lifeyears.analysis.cea.noise import as_simulated
from lifeyears.analysis.cea.outcomes import require_population
from lifeyears.analysis.regression import DRAWS_PER_PARAMETER, LEAST_DRAWS, smooth_over_many, smooth_over_one
from lifeyears.diagnostics import error, suggest
from lifeyears.diagnostics.formats import as_given, roughly
from lifeyears.ir.definitions import Floats
from lifeyears.tables.table import Table

_STEADY_DRAWS = 1000


def evpi(sample: Sample, threshold: float) -> float:
    require_draws(sample, 2, "the value of information")
    return float(_gains(sample, threshold).max(axis=1).mean())


def evpi_by_threshold(sample: Sample, thresholds: ArrayLike) -> Table:
    require_draws(sample, 2, "the value of information")
    rows = []
    for threshold in np.atleast_1d(np.asarray(thresholds, float)).tolist():
        gains = _gains(sample, threshold)
        regret = gains.max(axis=1)
        # Noise that is taken out of the value is still part of its error.
        found = _gains(as_simulated(sample), threshold)[np.arange(sample.draws), gains.argmax(axis=1)]
        rows.append((threshold, float(regret.mean()), float(found.std(ddof=1)) / math.sqrt(sample.draws)))
    return Table.from_rows(("threshold", "evpi", "mc_error"), rows, title="Expected value of perfect information")


def evppi(sample: Sample, threshold: float, parameters: Sequence[str]) -> float:
    """The value of learning `parameters` together. `NAME` stands for every `NAME[label]`."""
    return _partial_values(sample, threshold, [members(sample.parameters, parameters)])[0]


def value_of_information(
    sample: Sample,
    threshold: float,
    parameters: Sequence[str] | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    population: float | None = None,
) -> Table:
    """`all` (EVPI), then the EVPPI of each of `parameters` and `groups`, greatest first.

    By default every parameter has a row, and so has each table `NAME` whose cells are `NAME[label]`.
    `population` is the (discounted) number of people whom the decision affects.
    """
    require_population(population)
    whole = evpi(sample, threshold)
    noise = evpi_by_threshold(sample, threshold)["mc_error"][0]
    notes = [
        f"At a threshold of {as_given(threshold)}, from {sample.draws:,} draws. `all` is EVPI, whose Monte "
        f"Carlo standard error is {roughly(noise)}.",
        *bounds_notes(sample.bounds),
    ]
    if parameters is None:
        parameters, left_out = _default_rows(sample)
        notes += left_out
    wanted = _rows_wanted(sample, parameters, groups or {})
    if wanted:
        notes.append("The other rows are EVPPI, estimated by regression; they do not add up to EVPI.")
    if wanted and sample.draws < _STEADY_DRAWS:
        notes.append(f"With fewer than {_STEADY_DRAWS:,} draws, EVPPI is rough.")
    partial = zip(wanted, _partial_values(sample, threshold, wanted.values()) if wanted else (), strict=True)
    names, values = zip(("all", whole), *sorted(partial, key=lambda row: (-row[1], row[0])), strict=True)
    value = np.array(values)
    columns = {"value": value, "share_of_evpi": value / (whole or math.nan)}
    if population is not None:
        columns["population_value"] = value * population
    return Table({"parameter": list(names), **columns}, title="Value of information", notes=tuple(notes))


def _gains(sample: Sample, threshold: float) -> Floats:
    """Net benefit over that of the strategy which is best on average."""
    benefit = np.asfortranarray(sample.choices.net_benefit(threshold))
    return np.asfortranarray(benefit - benefit[:, [benefit.mean(axis=0).argmax()]])


def _table_of(parameter: str) -> str:
    return parameter.partition("[")[0] if parameter.endswith("]") else parameter


def _default_rows(sample: Sample) -> tuple[list[str], list[str]]:
    """The names that get a row, and a note for each table that is too large for the draws."""
    cells: dict[str, int] = {}
    for name in sample.parameters:
        cells[_table_of(name)] = cells.get(_table_of(name), 0) + 1
    tables = {name: count for name, count in cells.items() if count > 1 and name not in sample.parameters}
    too_large = {name: count for name, count in tables.items() if count * DRAWS_PER_PARAMETER > sample.draws}
    notes = [
        f"`{name}` as a whole has no row: its {count} values need {count * DRAWS_PER_PARAMETER:,} draws."
        for name, count in too_large.items()
    ]
    # One step of a Kaplan-Meier curve cannot be learnt alone.
    alone = [
        name for name in sample.parameters if not (_table_of(name).endswith(".steps") and _table_of(name) in tables)
    ]
    return [*alone, *(name for name in tables if name not in too_large)], notes


def _rows_wanted(
    sample: Sample, parameters: Sequence[str], groups: Mapping[str, Sequence[str]]
) -> dict[str, list[str]]:
    wanted = {"parameter.all" if name == "all" else name: members(sample.parameters, [name]) for name in parameters}
    for name, group in groups.items():
        if name == "all" or name in wanted:
            raise error("duplicate", f"the group `{name}` has the name of another row", hint="Give it another name.")
        wanted[name] = members(sample.parameters, group)
    return wanted


def members(sampled: Collection[str], names: Sequence[str]) -> list[str]:
    """Those of the `sampled` parameters that the names stand for."""
    chosen: list[str] = []
    for name in names:
        spelt = re.sub(r",\s+", ",", name)
        found = [name] if name in sampled else [p for p in sampled if spelt in (p, _table_of(p))]
        if not found:
            known = [*dict.fromkeys(map(_table_of, sampled)), *sampled]
            message = f"`{name}` is not among the sampled parameters that the cost or the effect depends on"
            raise error("unknown-name", message, hint=suggest(name, known))
        chosen += found
    return list(dict.fromkeys(chosen))


def _partial_values(sample: Sample, threshold: float, groups: Iterable[Sequence[str]]) -> list[float]:
    require_draws(sample, LEAST_DRAWS, "EVPPI")
    # Regression sees through noise by itself, and would take what an earlier one had fitted for certain.
    gains, whole = _gains(as_simulated(sample), threshold), evpi(sample, threshold)
    # The matrices are small and many, so threads would spend far longer waiting for each other than working.
    with threadpool_limits(1, "blas"):
        return [min(_partial_value(sample, gains, group), whole) for group in groups]


def _partial_value(sample: Sample, gains: Floats, group: Sequence[str]) -> float:
    varying = [sample.parameters[name] for name in group if np.ptp(sample.parameters[name]) > 0]
    if not varying:
        return 0.0
    if len(varying) == 1:
        fitted, shares = smooth_over_one(varying[0], gains)
        return max(0.0, float(shares @ fitted.max(axis=1)))
    require_draws(sample, DRAWS_PER_PARAMETER * len(varying), f"the EVPPI of {len(varying)} parameters together")
    return max(0.0, float(smooth_over_many(varying, gains).max(axis=1).mean()))
