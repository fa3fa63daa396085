"""The one way to get results: `evaluate(job, outputs, by, vary)`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from lifeyears.compiler.lowering.scenarios import Case
from lifeyears.diagnostics import LifeyearsError, collected_warnings, error, warn
from lifeyears.ir import limits
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Expr, Name
from lifeyears.ir.graph import DRAW, PERSON, STEP, TOLERANCE, Axes, Program, ordered
from lifeyears.ir.model import Setting
from lifeyears.records import record
from lifeyears.runtime.checks import Checks, beyond_fitted_ranges
from lifeyears.runtime.chunks import Chunk, Variation
from lifeyears.runtime.execution import Execution, Watch, for_anyone, horizon
from lifeyears.runtime.groups import Groups, group_people
from lifeyears.runtime.job import Job, cell_name
from lifeyears.runtime.means import Means, over_periods
from lifeyears.runtime.outputs import TIME, By, Layout, Occupancy, Output, Reach, Transitions, lower_output
from lifeyears.runtime.quantiles import Moves, Placement
from lifeyears.runtime.result import CATEGORY, GROUP, OUTPUT, STATE, STRATEGY, YEAR, Result
from lifeyears.runtime.simulation import batches_for

__all__ = [
    "CATEGORY",
    "GROUP",
    "OUTPUT",
    "STATE",
    "STRATEGY",
    "TIME",
    "YEAR",
    "Cases",
    "Draws",
    "Evaluation",
    "Occupancy",
    "Output",
    "Quantiles",
    "Reach",
    "Result",
    "Transitions",
    "Varied",
    "beyond_fitted_ranges",
    "check_job",
    "evaluate",
    "most_cycles",
    "number",
    "varies_over",
]


@record
class Draws:
    """Random draws of all uncertain parameters, after the first that are `skipped`.

    What is `varied` has a value of the caller's choice in each of them.
    """

    count: int
    seed: int = 0
    skipped: int = 0
    varied: Sequence["Varied"] = ()


@record
class Varied:
    """A name, or some cells of it, with its value in each case.

    The values of a whole table have the dimensions that it is `over`, and then the cases.
    """

    name: str
    values: Floats
    labels: Mapping[str, str] | None = None
    over: tuple[str, ...] = ()

    def __str__(self) -> str:
        return cell_name(self.name, self.labels)


@record
class Cases:
    """Values of the caller's choice. The layers of settings in `then` apply after them."""

    varied: Sequence[Varied]
    then: Sequence[Sequence[Setting]] = ()


@record
class Quantiles:
    """A case for each of `moves`, in which those cells stand at their 95% limits and all else at its point value.

    The limits reach a result as draws do. What is `varied` has a value for each of the same cases.
    """

    moves: Sequence[Moves]
    varied: Sequence[Varied] = ()


Vary = Draws | Cases | Quantiles | None
Outputs = Sequence[str] | Mapping[str, Output] | None
Faults = Literal["raise", "keep", "blank"]


def evaluate(
    job: Job,
    outputs: Outputs = None,
    by: By = (),
    vary: Vary = None,
    *,
    years: int | None = None,
    faults: Faults = "raise",
    check: bool = True,
    errors: bool = False,
) -> Result:
    """Runs a job for each of its strategies.

    Args:
        job: The model, with its people, settings, strategies and back end.
        outputs: Names of outcomes or values, or any outputs by the names to give them. By default, all outcomes that
            can be split as `by` asks.
        by: The axes to keep. PERSON gives each person's results; a `Groups` gives weighted means within groups; with
            neither, they are the mean over everyone. STATE, CATEGORY, and YEAR or CYCLE split rewards and counts. A
            dimension keeps its labels, and those not named are then summed. TIME keeps a formula's cycles and clocks,
            if it has any, and sums likewise. `...` keeps all that a formula varies over, and sums nothing.
        vary: What runs along the axis DRAW: random draws, cases or quantiles.
        years: With YEAR, only so many of the first years.
        faults: What a result that is not a number does. `raise` names its cause, and `keep` leaves it as it is.
            `blank` is for tables to look at: cells that a partial table lacks, and cycles that fail, give a warning.
        check: Whether to hold the job to its ranges and give its cautions, which is done once for a job.
        errors: Whether simulated results keep their `replicates`, from which come Monte Carlo errors.

    Raises:
        LifeyearsError: An output cannot be split so, a value is out of its range, or the model fails.
    """
    return Evaluation(job, outputs, by, vary, years=years, faults=faults, check=check, errors=errors).run()


class Evaluation:
    """The arguments of `evaluate`, lowered once to be run often, streamed or resumed.

    With `batches`, simulated results have so many replicates, if there are as many lives.
    """

    def __init__(
        self,
        job: Job,
        outputs: Outputs = None,
        by: By = (),
        vary: Vary = None,
        *,
        years: int | None = None,
        faults: Faults = "raise",
        check: bool = True,
        errors: bool = False,
        batches: int = 0,
    ) -> None:
        self._batches = 0
        if (errors or batches) and job.simulation and (lives := job.simulation.lives) > 1:
            self._batches = min(lives, batches) or batches_for(lives, job.size, self._variation(vary).count)
        self.job, self.vary, self.faults, self._years = job, vary, faults, years
        self._outputs, self._by = outputs, by
        self._checks = Checks(job) if check else None
        self._means: Means | None = None
        cases = [
            Setting(one.name, Case(key, ordered(one.over)), one.labels or {}) for key, one in _by_key(vary).items()
        ]
        self._varied_job = replace(job, layers=(*job.layers, tuple(cases), *map(tuple, getattr(vary, "then", ()))))
        self.lowering = self._varied_job.lowering(sampled=isinstance(vary, Draws | Quantiles))
        self._layouts: dict[int, Layout] = {}
        self._groups = None if PERSON in by else next((g for g in by if isinstance(g, Groups)), group_people(job, ()))

    @property
    def program(self) -> Program:
        return self._planned(self._variation(self.vary))[0].program

    def run(self, vary: Vary = None, *, faults: Faults | None = None) -> Result:
        """`vary` has new values for the same names, or other draws or moves."""
        faults = faults or self.faults
        with collected_warnings(pass_on=True) as warnings:
            watch = self._checked()
            variation = self._variation(vary or self.vary)
            layout, periods = self._planned(variation)
            means, self._means = self._means, None
            execution = means.execution if means else self._execution(layout, variation, faults, watch)
            with self._faults_of_totals(layout, variation):
                if self._groups is None:
                    result = self._by_person(layout, periods, execution, faults)
                else:
                    result = self._result(layout, periods, range(0), range(variation.count))
                    sums = (means or Means(execution, self._groups, periods)).compute()
                    for cell, values in zip(layout.cells.values(), sums, strict=True):
                        result.values[cell] = values
            if self._checks:
                self._checks.finish()
        return replace(result.with_replicates(layout.unknown_errors), warnings=tuple(warnings))

    def stream(self, vary: Vary = None, *, faults: Faults | None = None) -> Iterator[Result]:
        """Results by person, for a few people and draws at a time. Their labels say which."""
        assert self._groups is None
        if self._checks:
            self._checks.start(None)
            self._checks.finish()
        variation = self._variation(vary or self.vary)
        layout, periods = self._planned(variation)
        for chunk in self._execution(layout, variation, faults or self.faults, None).chunks():
            result = self._result(layout, periods, chunk.people, chunk.draws)
            _place(result.values, layout, periods, chunk)
            yield result.with_replicates(layout.unknown_errors)

    @contextmanager
    def resumable(self, stem: Path) -> Iterator[None]:
        """The next run takes up any checkpoint whose name starts so, and keeps one. It goes if the block ends well."""
        assert self._groups is not None
        self._checked()
        variation = self._variation(self.vary)
        layout, periods = self._planned(variation)
        self._means = Means(self._execution(layout, variation, self.faults, None), self._groups, periods)
        with self._means.resumable(stem):
            yield

    def _checked(self) -> Watch | None:
        """Cautions are worked out along with results at point values, and before any others."""
        if self._checks is None:
            return None
        if self.vary is None and self.faults == "raise" and self.job.scheduler is None:
            return self._checks.start(self.lowering)
        checks, self._checks = self._checks, None
        checks.start(None)
        checks.finish()
        return None

    def _variation(self, vary: Vary) -> Variation:
        varied = _by_key(vary)
        values = {
            key: np.asarray(one.values, np.float64).transpose([*map(one.over.index, ordered(one.over)), -1])
            for key, one in varied.items()
        }
        names = {key: str(one) for key, one in varied.items() if not one.over}
        if isinstance(vary, Draws):
            return Variation(vary.count, vary.seed, values, names, skipped=vary.skipped, batches=self._batches)
        if isinstance(vary, Quantiles):
            return Variation(len(vary.moves), None, values, names, Placement(vary.moves), batches=self._batches)
        return Variation(
            next(iter(values.values())).shape[-1] if values else 1, None, values, names, batches=self._batches
        )

    def _planned(self, variation: Variation) -> tuple[Layout, Floats | None]:
        """With the share of each cycle that falls in each year, if years are wanted."""
        job, lowering = self._varied_job, self.lowering
        cycles, periods = 0, None
        if Layout.needs_horizon(job, self._by):
            cycles = horizon(job, lowering, variation)
        if YEAR in self._by:
            periods = _shares_of_years(self._cycle_length(variation), cycles, self._years)
            cycles = periods.shape[1]
            if job.model.cohort and job.model.cohort.is_continuous and (np.abs(periods - periods.round()) > 1e-6).any():
                message = "in continuous time, results by year need cycles that end with each year"
                raise error(
                    "continuous-time", message, job.model.cohort.place, "Use cycles of 1 year: lives stay the same."
                )
        if cycles not in self._layouts:
            self._layouts = {cycles: Layout(job, lowering, self._outputs, self._by, cycles, self._batches)}
        layout = self._layouts[cycles]
        if layout.varies_in_time and not cycles:
            layout.cycles = horizon(job, lowering, variation)
        return layout, periods

    def _cycle_length(self, variation: Variation) -> float:
        job, lowering = self._varied_job, self.lowering
        program = lowering.program({(s, ""): lowering.number(s, Name("cycle_length")) for s in job.strategies})
        chunks = Execution(job.quietly(), program, variation).chunks()
        lengths = {float(f(values)) for c in chunks for values in c.values.values() for f in (np.min, np.max)}
        if len(lengths) > 1:
            assert job.model.cohort is not None
            message = "results by year need one length of cycle, for all people, strategies and draws"
            raise error("bad-cycles", message, job.model.cohort.cycle_length.place, "Run each length by itself.")
        return lengths.pop()

    def _execution(self, layout: Layout, variation: Variation, faults: Faults, watch: Watch | None) -> Execution:
        timed = layout.cycles if layout.varies_in_time else 0
        strict = faults == "raise"
        return Execution(
            self.job, layout.program, variation, cycles=timed, steps=layout.cycles, strict=strict, watch=watch
        )

    @contextmanager
    def _faults_of_totals(self, layout: Layout, variation: Variation) -> Iterator[None]:
        """A total by cycle is not followed back to its cause, but the whole total is."""
        try:
            yield
        except LifeyearsError as failure:
            if failure.problems and failure.problems[0].code == "not-a-number" and layout.whole_totals:
                program = self.lowering.program(layout.whole_totals)
                for _ in Execution(self.job.quietly(), program, variation).chunks():
                    pass
            raise

    def _result(self, layout: Layout, periods: Floats | None, people: range, draws: range) -> Result:
        """Of zeros, laid out as a table's columns are, so that making one copies nothing."""
        labels: dict[str, Sequence[Any]] = dict(layout.labels)
        if periods is not None:
            labels[YEAR] = range(1, len(periods) + 1)
        labels |= {GROUP: self._groups.labels} if self._groups else {PERSON: people}
        labels[DRAW] = draws
        strategies, *middle, count = [len(found) for found in labels.values()]
        if math.prod(middle[1:-1]) > 1 and strategies * math.prod(middle) * count > 4 * limits.ARRAY_CELLS:
            hint = "Ask for fewer people, draws or groups, or sum over more dimensions."
            raise error("limit", f"the results would be more than {4 * limits.ARRAY_CELLS:,} numbers", None, hint)
        values = np.moveaxis(np.zeros((*middle, strategies, count)), -2, 0)
        return Result(tuple(labels), values, labels, self._groups.columns if self._groups else (), layout.output_labels)

    def _by_person(self, layout: Layout, periods: Floats | None, execution: Execution, faults: Faults) -> Result:
        result = self._result(layout, periods, range(self.job.size), range(execution.variation.count))
        for chunk in execution.chunks():
            lanes = slice(chunk.people.start, chunk.people.stop), slice(chunk.draws.start, chunk.draws.stop)
            _place(result.values[..., *lanes], layout, periods, chunk)
        if faults == "blank":
            _blank(result, layout, execution)
        return result


def _by_key(vary: Vary) -> dict[str, Varied]:
    return {f"case {number}": one for number, one in enumerate(getattr(vary, "varied", ()))}


def _place(values: Floats, layout: Layout, periods: Floats | None, chunk: Chunk) -> None:
    for key, cell in layout.cells.items():
        found = chunk.values[key]
        values[cell] = over_periods(found[1:], periods) if STEP in layout.program.outputs[key].axes else found


def _blank(result: Result, layout: Layout, execution: Execution) -> None:
    for key, cell in layout.cells.items():
        if len(failed := np.argwhere(~np.isfinite(result.values[cell]))):
            *position, person, draw = failed[0].tolist()
            failure = execution.fault(key, position, person, draw)
            (problem,) = failure.problems
            if not layout.varies_in_time and (problem.code != "missing-row" or layout.is_summed or not position):
                raise failure
            warn(problem.code, f"some cells are blank: {problem.message}", problem.place)
            result.values[~np.isfinite(result.values)] = np.nan
            return


def _shares_of_years(length: float, cycles: int, years: int | None) -> Floats:
    """A cycle that straddles years is shared between them in proportion."""
    whole = max(1, math.ceil(cycles * length - TOLERANCE))
    if (years or whole) * cycles > limits.ARRAY_CELLS:
        raise error("limit", f"{whole:,} years are too many to list", None, "Split by `cycle` instead.")
    edges = np.arange((years or whole) + 1) / length
    edges = np.where(np.abs(edges - edges.round()) < 1e-6, edges.round(), edges)
    return np.diff(np.clip(edges[:, None] - np.arange(min(cycles, math.ceil(edges[-1]))), 0, 1), axis=0)


def check_job(job: Job, *, results: bool = True) -> None:
    """The checks of `evaluate` alone. Cautions on `results` take a run of the model."""
    checks = Checks(job, results=results)
    checks.start(None)
    checks.finish()


def number(job: Job, expr: Expr) -> float | None:
    """A formula's value without any strategy, if it is one number for everyone."""
    lowering = job.lowering()
    node = lowering.number(None, expr)
    if node.axes:
        return None
    execution = Execution(replace(for_anyone(job), backend="numpy"), lowering.program({("", ""): node}))
    return float(execution.compute(range(1), range(1)).values["", ""].item())


def most_cycles(job: Job) -> int:
    """The longest horizon of any person under any strategy."""
    return horizon(job, job.lowering())


def varies_over(job: Job, output: Output, keep: Sequence[str] = (), *, sampled: bool = False) -> Axes:
    """An output's axes under the job's first strategy. An input picks its dimension's label, unless that is kept."""
    return lower_output(job.lowering(sampled=sampled), job.strategies[0], output, tuple(keep))[0].axes
