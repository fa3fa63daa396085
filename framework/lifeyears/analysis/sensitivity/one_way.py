"""One-way analysis, and the analysis of extremes, which puts every value at the end that one-way analysis favours."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from lifeyears.analysis.cea.outcomes import (
    Asked,
)
from lifeyears.analysis.monte_carlo import error_of, with_errors
from lifeyears.analysis.sensitivity.measures import (
    Measure,
    Sweep,
    failed,
    measure_of,
)
from lifeyears.analysis.sensitivity.ranges import Range, intervals_of, no_interval, read_ranges, varied_by
from lifeyears.diagnostics import error, listing, warn
from lifeyears.diagnostics.formats import significant
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.runtime.evaluation import (
    Evaluation,
    Quantiles,
    Result,
    evaluate,
)
from lifeyears.runtime.job import Job
from lifeyears.runtime.quantiles import Interval
from lifeyears.runtime.uncertain import intervals_in
from lifeyears.tables.table import Table

_COLUMNS = ("strategy", "parameter", "value", "low", "high", "base", "at_low", "at_high", "swing")
_NOISE = 1e-9  # relative to the totals, since the base case and the others may be run by different back ends


@record
class OneWay:
    """`at_low` and `at_high` have a row for each of the measure's strategies, and a column for each item."""

    measure: Measure
    items: list[Interval | Range]
    at_low: Floats
    at_high: Floats
    base: Result
    are_named: bool
    notes: tuple[str, ...]
    # Of simulated lives: the Monte Carlo errors of `at_low`, `at_high` and the difference between them.
    errors: Floats | None = None

    @cached_property
    def at_base(self) -> Floats:
        return self.measure.of(self.base, self.base).ravel()

    def table(self) -> Table:
        """A row for each strategy and item, widest swing first. Items that change nothing are kept if named."""
        measure, rows, used, cells = self.measure, [], set(), []
        for number, strategy in enumerate(measure.strategies):
            swings = self._swings(number)
            named = {at: 0.0 for at in range(len(self.items)) if self.are_named and at not in swings}
            for at, swing in (swings | named).items():
                item = self.items[at]
                used.add(at)
                cells.append((number, at))
                results = map(float, (self.at_base[number], self.at_low[number, at], self.at_high[number, at]))
                rows.append((strategy, str(item), item.base, item.low, item.high, *results, swing))
        idle = len(self.items) - len(used)
        notes = (f"Left out, since they change nothing: {idle:,} of {len(self.items):,} values.",) if idle else ()
        units = dict.fromkeys(("base", "at_low", "at_high", "swing"), measure.unit)
        table = Table.from_rows(_COLUMNS, rows, title=measure.label, units=units, notes=(*notes, *self.notes))
        if self.errors is None or not rows:
            return table
        strategy_of, item_of = np.array(cells).T
        errors = [measure.errors(self.base, self.base)[strategy_of, 0], *self.errors[:, strategy_of, item_of]]
        return with_errors(table, dict(zip(units, errors, strict=True)))

    def extremes(self) -> Table:
        """For each strategy, two more cases: every value at the end that lowers its result, and at the other."""
        measure, rows = self.measure, []
        for number, strategy in enumerate(measure.strategies):
            lowest, highest = self._together(number)
            rows.append((strategy, float(self.at_base[number]), lowest, highest))
            if np.isnan([lowest, highest]).any():
                cause = "The ends are not possible together, or an ICER changes its sign."
                message = f"an extreme case of `{strategy}` has no result"
                warn("no-result", message, None, f"{cause} Vary fewer values, with `--vary`.")
        notes = (
            "In `lowest` each value stands at the end that, alone, gives the lower result; in `highest`, at the other. "
            "Such cases are far less likely than any one limit: they are not a 95% interval.",
            *self.notes,
        )
        units = dict.fromkeys(("base", "lowest", "highest"), measure.unit)
        return Table.from_rows(("strategy", *units), rows, title=measure.label, units=units, notes=notes)

    def _swings(self, strategy: int) -> dict[int, float]:
        """Of the items that change this strategy's result, widest first. Failures lead."""
        points = np.broadcast_arrays(self.at_low[strategy], self.at_high[strategy], self.at_base[strategy])
        swings = np.ptp(points, axis=0)
        scale = self.at_base if self.measure.is_ratio else self.measure.levels(self.base)
        order = np.argsort(-np.nan_to_num(swings, nan=np.inf), kind="stable").tolist()
        noise = _NOISE * np.nan_to_num(np.abs(scale)).max()
        return {at: float(swings[at]) for at in order if not swings[at] <= noise}

    def _together(self, strategy: int) -> list[float]:
        moves: dict[object, tuple[Interval, int]] = {}
        cases, measure = [], self.measure
        for at, swing in self._swings(strategy).items():
            if np.isnan(swing):
                return [np.nan, np.nan]
            item, worst = self.items[at], int(self.at_high[strategy, at] < self.at_low[strategy, at])
            if isinstance(item, Range):
                cases.append((item, np.array([item.low, item.high])[[worst, 1 - worst]]))
            else:
                # The cells of a Dirichlet row cannot all be at their limits, so the one that matters most is.
                moves.setdefault(item.row if item.sums_over else at, (item, worst))
        both = [list(moves.values()), [(interval, 1 - end) for interval, end in moves.values()]]
        vary = Quantiles(both, varied_by(measure.job, cases))
        result = evaluate(measure.job, measure.outputs, vary=vary, faults="keep", check=False)
        found: list[float] = measure.of(result, self.base)[strategy].tolist()
        return found


def one_way(job: Job, vary: Sequence[str] = (), asked: Asked | None = None) -> Table:
    return one_way_analysis(job, vary, asked or Asked()).table()


def one_way_analysis(job: Job, vary: Sequence[str], asked: Asked) -> OneWay:
    """By default, of all uncertain values over their 95% limits."""
    measure = measure_of(job, asked)
    job, ranges = measure.job, read_ranges(job, vary)
    base, notes = measure.base_case()
    given, results = [one for one in ranges if one.is_bounded], []
    intervals: list[Interval] = []
    if len(given) < len(ranges) or not ranges:
        evaluation = Evaluation(job, measure.outputs, vary=Quantiles([(), ()]), faults="keep", check=False, errors=True)
        intervals = _chosen(evaluation, [one for one in ranges if not one.is_bounded])
        results.append(evaluation.run(Quantiles([[(interval, end)] for interval in intervals for end in (0, 1)])))
        if lost := dict.fromkeys(str(intervals[case // 2]) for case in np.flatnonzero(failed(results[0]))):
            hint = "Run the model with `--set` of that limit to see why."
            warn("no-result", f"the model gives no result at a limit of {listing(lost)}", None, hint)
    for one in given:
        # A sweep for each, since a value that is set no longer follows those that it is defined from.
        sweep = Sweep(replace(job, progress=None), measure.outputs, [one], errors=True)
        ends = np.array([one.low, one.high])
        results.append(sweep.at(ends))
        for end in ends[failed(results[-1])]:
            message = f"there is no result at {one} = {significant(end)}: {sweep.cause_of_failure(end)}"
            warn("no-result", message, one.place)
    found = np.hstack([measure.of(result, base) for result in results])
    at_low, at_high = found[:, 0::2], found[:, 1::2]

    def ends_and_swing(result: Result) -> Floats:
        own = measure.of(result, base)
        return np.array([own[:, 0::2], own[:, 1::2], own[:, 1::2] - own[:, 0::2]])

    errors = np.concatenate([error_of(ends_and_swing, one) for one in results], axis=-1) if job.simulation else None
    notes = (*_notes(intervals), *notes)
    return OneWay(measure, [*intervals, *given], at_low, at_high, base, bool(vary), notes, errors)


def _chosen(evaluation: Evaluation, named: list[Range]) -> list[Interval]:
    if not named:
        if intervals := intervals_in(evaluation):
            return intervals
        hint = "Give ranges with `--vary NAME=LOW:HIGH`, or give parameters a `distribution`."
        raise error("missing-value", "nothing that this result depends on is uncertain", None, hint)
    chosen = []
    for one in named:
        if not (found := [interval for interval in intervals_of(evaluation.job, one.name) if one.covers(interval)]):
            raise no_interval(one)
        chosen += found
    return chosen


def _notes(intervals: list[Interval]) -> list[str]:
    notes = ["Values without a given range run over their 95% limits."] if intervals else []
    if any(interval.choice for interval in intervals):
        notes.append("A label that is drawn has a row for each other label: `at_high` is the result with that one.")
    if any(interval.name.endswith(".steps") for interval in intervals):
        notes.append("Kaplan-Meier steps move as one curve, to the pointwise limits of its cumulative hazard.")
    if any(interval.sums_over for interval in intervals):
        notes.append("Where a cell of a Dirichlet row moves, the others keep their proportions and the row sums to 1.")
    if any(interval.correlated for interval in intervals):
        notes.append(
            "Values move without those that they are correlated with, which can overstate their effect greatly. "
            "`psa` and `voi` respect the correlations."
        )
    return notes
