"""Two-way analysis: the result, and the best strategy, over a grid of two values."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lifeyears.analysis.cea.comparison import is_highest
from lifeyears.analysis.cea.outcomes import (
    Asked,
)
from lifeyears.analysis.monte_carlo import with_errors
from lifeyears.analysis.sensitivity.measures import (
    Measure,
    Sweep,
    failed,
    measure_of,
)
from lifeyears.analysis.sensitivity.ranges import Range, bounded, read_ranges
from lifeyears.diagnostics import error, warn
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.runtime.evaluation import (
    STRATEGY,
)
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Column, Table

STEPS = 41
_FINE_STEPS = 400
_MOST_STEPS = 501


@record
class TwoWay:
    """`results` has the axes strategy, x and y. `best` is a position among the job's strategies, or -1 for none."""

    measure: Measure
    ranges: tuple[Range, Range]
    x: Floats
    y: Floats
    results: Floats
    best: NDArray[np.intp] | None
    notes: tuple[str, ...]
    errors: Floats | None = None  # of simulated `results`

    def regions(self) -> tuple[Floats, Floats, NDArray[np.intp]]:
        """`x`, `y` and `best` on a finer grid, from net benefits that are interpolated, for a chart without steps."""
        steps = len(self.x)
        at = np.linspace(0, steps - 1, max(steps, _FINE_STEPS))
        below = at.astype(np.intp).clip(max=steps - 2)
        share, benefit = at - below, self.results
        if self.measure.incremental:
            benefit = np.concatenate([np.zeros_like(benefit[:1]), benefit])
        for _ in range(2):
            benefit = (benefit[..., below] * (1 - share) + benefit[..., below + 1] * share).swapaxes(1, 2)
        choices = self.measure.choices
        highest = is_highest(np.moveaxis(benefit[choices], 0, -1)).argmax(axis=-1)
        best = np.where(np.isnan(benefit).any(axis=0), -1, choices[highest])
        return np.interp(at, range(steps), self.x), np.interp(at, range(steps), self.y), best

    def table(self) -> Table:
        """A row for each pair of values and strategy."""
        strategies = self.measure.strategies
        i, j, s = np.indices((len(self.x), len(self.y), len(strategies))).reshape(3, -1)
        across, up = (f"{one}_value" if str(one) in ("strategy", "result", "best") else str(one) for one in self.ranges)
        columns: dict[str, Column] = {across: self.x[i], up: self.y[j]}
        columns |= {"strategy": np.array(strategies, dtype=object)[s], "result": self.results[s, i, j]}
        if self.best is not None:
            columns["best"] = np.array([*self.measure.job.strategies, None], dtype=object)[self.best[i, j]]
        table = Table(columns, self.measure.label, {"result": self.measure.unit}, self.notes)
        return table if self.errors is None else with_errors(table, {"result": self.errors[s, i, j]})


def two_way(job: Job, vary: Sequence[str], asked: Asked | None = None, steps: int = STEPS) -> TwoWay:
    if len(vary) != 2:
        raise error(
            "wrong-value", f"a two-way analysis varies two values, not {len(vary)}", None, "Give `--vary` twice."
        )
    if not 2 <= steps <= _MOST_STEPS:
        raise error("limit", f"the number of steps must be from 2 to {_MOST_STEPS}", None, "Check `--steps`.")
    measure = measure_of(job, asked or Asked())
    first, second = (bounded(job, one) for one in read_ranges(job, vary))
    base, notes = measure.base_case()
    x, y = (np.linspace(one.low, one.high, steps) for one in (first, second))
    sweep = Sweep(measure.job, measure.outputs, [first, second], errors=True)
    cases = np.repeat(x, steps), np.tile(y, steps)
    result = sweep.at(*cases)
    if (lost := failed(result)).any():
        why = sweep.cause_of_failure(*[float(case[lost][0]) for case in cases])
        warn("no-result", f"{lost.sum():,} of {len(lost):,} cases have no result. In the first, {why}")
    best = measure.best(result).reshape(steps, steps) if measure.decides and result.size(STRATEGY) > 1 else None
    found = measure.of(result, base).reshape(-1, steps, steps)
    errors = measure.errors(result, base).reshape(found.shape) if job.simulation else None
    return TwoWay(measure, (first, second), x, y, found, best, notes, errors)
