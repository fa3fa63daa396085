"""Probabilistic sensitivity analysis: a job's outcomes, as means over people, in each of many random draws."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from lifeyears.analysis.cea.comparison import Sample
from lifeyears.analysis.cea.noise import HALVES, INCLUDED, SAVED, can_be_fitted, noise_of, summarise, without_noise
from lifeyears.analysis.cea.outcomes import deciding_outcomes, require_people_in, subject_of
from lifeyears.analysis.cea.results_file import BOUND_COLUMN
from lifeyears.analysis.splits import Split
from lifeyears.diagnostics import error, listing
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Expr
from lifeyears.ir.graph import DRAW
from lifeyears.records import record
from lifeyears.runtime.checkpoints import cached_stem
from lifeyears.runtime.conventions import conventions, people_notes
from lifeyears.runtime.evaluation import (
    OUTPUT,
    STRATEGY,
    Draws,
    Evaluation,
    Result,
    evaluate,
    varies_over,
)
from lifeyears.runtime.job import Job
from lifeyears.runtime.uncertain import SampledParameters
from lifeyears.tables.files import until_the_command_ends
from lifeyears.tables.table import Column, Table
from lifeyears.tables.writer import TableWriter, check_destination

DRAWS, SEED = 1000, 1
_CELLS_IN_A_PIECE = 4_000_000

Subjects = Mapping[str, str | Expr]


@record(eq=False)
class Psa:
    """`split` says which parts each strategy's outcomes have, such as groups of people or states.

    `notes` say what was repaired or held fixed, and `conventions` how the model was run.
    """

    job: Job
    result: Result
    split: Split
    seed: int
    sampled: SampledParameters
    notes: tuple[str, ...] = ()
    conventions: tuple[str, ...] = ()

    @property
    def strategies(self) -> tuple[str, ...]:
        return self.job.strategies

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.result.labels[OUTPUT])

    @property
    def draws(self) -> int:
        return self.result.size(DRAW)

    @property
    def parts(self) -> int:
        return math.prod(map(self.result.size, self.split.row_axes))

    @property
    def all_notes(self) -> tuple[str, ...]:
        return f"The seed is {self.seed}.", *self.notes, *self.conventions

    def summary(self) -> Table:
        return self._summary(self.strategies, lambda values: values)

    def differences(self) -> Table:
        """Each strategy less the first, within each draw."""
        if len(self.strategies) < 2:
            raise error("wrong-value", "differences need two strategies or more, and there is one")
        note = f"Differences are from {self.strategies[0]}, within each draw."
        return self._summary(self.strategies[1:], lambda values: values[1:] - values[0], note)

    def intervals(self) -> dict[tuple[str, str, bool], tuple[float, float, float]]:
        """The mean and 95% limits, by outcome, strategy and whether they are of a difference."""
        tables = [self.summary(), *([self.differences()] if self.strategies[1:] else [])]
        return {
            (outcome, strategy, bool(at)): (mean, low, high)
            for at, table in enumerate(tables)
            for outcome, strategy, mean, low, high in zip(
                *(table[key].tolist() for key in ("outcome", "strategy", "mean", "lower", "upper")), strict=True
            )
        }

    @cached_property
    def noise(self) -> Result | None:
        """That of each result, if lives are simulated. NaN is unknown."""
        if not (simulation := self.job.simulation):
            return None
        result, halves = self.result, self.result.replicates
        values = np.full_like(result.values, np.nan) if halves is None else noise_of(halves, simulation.lives)
        return replace(result, values=values, replicates=None)

    @cached_property
    def _explaining(self) -> Mapping[str, Floats]:
        """The parameters, where they can help to tell a spread from noise."""
        return self.sampled.values() if self.noise and can_be_fitted(len(self.sampled.names()), self.draws) else {}

    def _by_part(self, result: Result) -> dict[str, Floats]:
        """Each outcome by strategy, part and draw."""
        shape = len(self.strategies), -1, self.draws
        return {name: result[name].array(STRATEGY, *self.split.row_axes, DRAW).reshape(shape) for name in self.names}

    def _summary(self, strategies: Sequence[str], figure: Callable[[Floats], Floats], *notes: str) -> Table:
        def flat(result: Result) -> dict[str, Floats]:
            return {name: figure(values).reshape(-1, self.draws).T for name, values in self._by_part(result).items()}

        # Each part of each strategy is summarised as if it were a strategy.
        rows = [strategy for strategy in strategies for _ in range(self.parts)]
        table = summarise(rows, flat(self.result), flat(self.noise) if self.noise else None, self._explaining)
        each = self.split.columns(self.result, len(self.names), tuple(table.columns))
        labels = {name: np.tile(own, len(strategies)) for name, own in each.items()}
        columns = {"strategy": table.columns["strategy"], **labels, **table.columns}
        return Table(columns, self.job.model.name, notes=(*notes, *table.notes, *self.all_notes))

    def sample(self, cost: str | None = None, effect: str | None = None, *, parameters: bool = False) -> Sample:
        """Names among `names` are taken as they are. The noise of any simulated lives is taken out."""
        if cost not in self.names or effect not in self.names:
            cost, effect = deciding_outcomes(self.job.model, cost, effect)
        costs, effects = (self.result[name].array(DRAW, STRATEGY) for name in (cost, effect))
        drawn = self._explaining or (self.sampled.values() if parameters else {})
        sample = Sample(self.strategies, costs, effects, drawn, cost, effect, self.job.bounds)
        if self.noise is None:
            return sample
        return without_noise(sample, *(self.noise[name].array(DRAW, STRATEGY) for name in (cost, effect)))

    def tables(self) -> Iterator[Table]:
        """The saved layout, a piece at a time: a row for each draw, strategy and part."""
        if name := min({"draw", "strategy"} & set(self.names), default=""):
            raise error("conflict", f"the outcome `{name}` has the name of a saved column", None, "Rename it.")
        headings = [f"parameter.{name}" for name in self.sampled.names()]
        units = {name: self.job.model.unit(name) for name in self.names}
        labels = self.split.columns(self.result, taken=("draw", "strategy", *self.names))
        outcomes = self._by_part(self.result)
        if self.noise:
            outcomes |= {SAVED + name: values for name, values in self._by_part(self.noise).items()}
        shape = len(self.strategies), self.parts
        marks = {BOUND_COLUMN: np.isin(self.strategies, self.job.bounds).astype(int)} if self.job.bounds else {}
        step = max(1, _CELLS_IN_A_PIECE // (math.prod(shape) * (len(headings) + len(outcomes))))
        for draws, parameters in self.sampled.pieces():
            for start in range(0, len(draws), step):
                draw, strategy, part = np.indices((min(step, len(draws) - start), *shape)).reshape(3, -1)
                draw += start
                columns: dict[str, Column] = {
                    "draw": draws.start + draw + 1,
                    "strategy": np.array(self.strategies, dtype=object)[strategy],
                    **{name: np.asarray(own)[part] for name, own in labels.items()},
                    **{name: values[strategy, part, draws.start + draw] for name, values in outcomes.items()},
                    **{name: own[strategy] for name, own in marks.items()},
                    **dict(zip(headings, parameters[:, draw], strict=True)),
                }
                yield Table(columns, self.job.model.name, units, (f"The seed is {self.seed}.", *self.notes))

    def table(self) -> Table:
        pieces = list(self.tables())
        columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0].columns}
        return replace(pieces[0], columns=columns)


def run_psa(
    job: Job,
    draws: int,
    seed: int,
    *,
    outcomes: Sequence[str] | Subjects | None = None,
    split: Split | None = None,
    years: int | None = None,
    save: Path | None = None,
    checkpoint: Path | None = None,
    check: bool = True,
) -> Psa:
    """`outcomes`, `years` and `check` are as for `evaluate`. With `checkpoint`, the start of a file's name, a run
    resumes if it is interrupted or its results cannot be written."""
    split = split or Split.of(job, ())
    if seed is None:
        raise error("wrong-value", "a PSA needs a seed, so that it can be repeated", None, "Give any whole number.")
    require_people_in(split.groups)
    if not split.axes and isinstance(outcomes, Mapping):
        _require_whole(job, outcomes)
    evaluation = Evaluation(job, outcomes, split.by, Draws(draws, seed), years=years, check=check, batches=HALVES)
    with until_the_command_ends(evaluation.resumable(checkpoint)) if checkpoint else nullcontext():
        result, sampled = evaluation.run(), SampledParameters(evaluation)
        said = *split.notes(all_outcomes=not outcomes), *people_notes(job), *conventions(job)
        psa = Psa(job, result, split, seed, sampled, sampled.notes(), said)
        if save:
            with TableWriter(save) as writer:
                for piece in psa.tables():
                    writer.append(piece)
    return psa


def _require_whole(job: Job, outcomes: Subjects) -> None:
    for name, subject in outcomes.items():
        if isinstance(subject, str) and subject in job.model.outcomes:
            continue
        if left := [axis for axis in varies_over(job, subject) if axis in job.model.dimensions]:
            hint = f"Add `--by {left[0]}`, which sums over any others, or ask for `sum({name}, over = all)`."
            raise error("dimension-left", f"`{name}` varies over {listing(left)}", None, hint)


def at_point_or_in_draws(
    job: Job,
    outcomes: Subjects,
    split: Split,
    draws: int | None,
    seed: int,
    years: int | None = None,
    *,
    check: bool = True,
) -> tuple[Result, tuple[str, ...]]:
    """Means within groups, for an analysis that gives intervals if it has `draws`; and the notes on those draws."""
    if draws is not None:
        psa = run_psa(job, draws, seed, outcomes=outcomes, split=split, years=years, check=check)
        return psa.result, (f"The seed is {seed}.", *psa.notes, *[INCLUDED] * bool(job.simulation))
    if not split.axes:
        _require_whole(job, outcomes)
    return evaluate(job, outcomes, split.by, years=years, check=check, errors=True), ()


def sampled_names(job: Job, outcomes: Sequence[str]) -> list[str]:
    """The parameters that a PSA of these outcomes would draw."""
    return SampledParameters(Evaluation(job, outcomes, (), Draws(1, SEED), check=False)).names()


@record
class PsaPlan:
    """How a user asks for a PSA to be run, as the flags of these names. `out` is where the table will go."""

    draws: int = DRAWS
    seed: int = SEED
    workers: int | None = None
    scheduler: str | None = None
    outcomes: Sequence[str] = ()
    by: Sequence[str] = ()
    save: Path | None = None
    out: Path | None = None

    def run(self, job: Job, needed: Sequence[str] = (), beside: Subjects | None = None) -> Psa:
        """It can be interrupted and resumed. `needed` are outcomes without which the caller cannot do, and those
        `beside` are followed too."""
        if self.save:
            check_destination(self.save)
        if self.save and self.out and self.save.resolve() == self.out.resolve():
            raise error("conflict", "`--save` and `--out` name the same file", None, "Give each its own.")
        job = replace(job, workers=self.workers, scheduler=self.scheduler)
        # A name that the people have is theirs to be grouped by, although a dimension may share it.
        theirs = [name for name in self.by if job.people and (name in job.people.inputs or job.people.sheet.find(name))]
        dimensions = [name for name in self.by if name in job.model.dimensions and name not in theirs and self.outcomes]
        split = Split.of(job, [*dimensions, *[name for name in self.by if name not in dimensions]], dimensions)
        names = dict.fromkeys([*self.outcomes, *needed] if self.outcomes else ())
        outcomes = {name: subject_of(job.model, name) for name in names or (job.model.outcomes if beside else ())}
        outcomes |= {name: subject for name, subject in (beside or {}).items() if name not in outcomes}
        return run_psa(
            job,
            self.draws,
            self.seed,
            outcomes=outcomes or None,
            split=split,
            save=self.save,
            checkpoint=self.save or self.out or cached_stem(),
        )
