"""Probabilistic sensitivity analysis: a job's outcomes, as means over people, in each of many random draws."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lifeyears.analysis.comparison import people_notes
from lifeyears.analysis.deciding import deciding_outcomes
from lifeyears.analysis.decision import Sample, summarise_draws
from lifeyears.analysis.sampled import SampledParameters
from lifeyears.diagnostics import error
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Expr
from lifeyears.runtime.conventions import conventions
from lifeyears.runtime.job import Job
from lifeyears.runtime.outcomes import Groups, Study, group_people
from lifeyears.runtime.ranges import check_ranges
from lifeyears.tables.table import Column, Table


@dataclass(frozen=True, eq=False)
class Psa:
    """`values` has the axes strategy, outcome, group and draw. Each group has a label for each of `by`.

    `notes` say what was repaired or held fixed, and `conventions` how the model was run.
    """

    job: Job
    names: tuple[str, ...]
    values: Floats
    seed: int
    sampled: SampledParameters
    by: tuple[str, ...] = ()
    groups: tuple[tuple[str, ...], ...] = ((),)
    parameters: Mapping[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    conventions: tuple[str, ...] = ()

    @property
    def strategies(self) -> tuple[str, ...]:
        return self.job.strategies

    @property
    def draws(self) -> int:
        return int(self.values.shape[-1])

    def __getitem__(self, name: str) -> Floats:
        return self.values[:, self.names.index(name)]

    def summary(self) -> Table:
        return self._summary(self.strategies, self.values, ())

    def differences(self) -> Table:
        """Each strategy less the first, within each draw."""
        if len(self.strategies) < 2:
            raise error("wrong-value", "differences need two strategies or more, and there is one")
        note = f"Differences are from {self.strategies[0]}, within each draw."
        return self._summary(self.strategies[1:], self.values[1:] - self.values[0], (note,))

    def _summary(self, strategies: Sequence[str], values: Floats, notes: tuple[str, ...]) -> Table:
        # Each strategy and group is summarised as if it were a strategy.
        count, size = len(self.groups), len(self.names)
        outcomes = {name: values[:, at].reshape(-1, self.draws).T for at, name in enumerate(self.names)}
        table = summarise_draws([strategy for strategy in strategies for _ in range(count)], outcomes)
        labels = self._labels(np.tile(np.repeat(np.arange(count), size), len(strategies)), tuple(table.columns))
        columns = {"strategy": table.columns["strategy"], **labels, **table.columns}
        notes = (*notes, *table.notes, f"The seed is {self.seed}.", *self.notes, *self.conventions)
        return Table(columns, self.job.model.name, notes=notes)

    def _labels(self, groups: np.ndarray, taken: Sequence[str]) -> dict[str, Column]:
        labels = np.array(self.groups, dtype=object)
        return {f"{name}_group" if name in taken else name: labels[groups, at] for at, name in enumerate(self.by)}

    def sample(self, cost: str | None = None, effect: str | None = None, group: int = 0) -> Sample:
        """Names among `names` are taken as they are. It has parameters if they were kept."""
        if cost not in self.names or effect not in self.names:
            cost, effect = deciding_outcomes(self.job.model, cost, effect)
        return Sample(self.strategies, self[cost][:, group].T, self[effect][:, group].T, self.parameters, cost, effect)

    def tables(self) -> Iterator[Table]:
        """The saved layout, a piece at a time: a row for each draw, strategy and group."""
        headings = [f"parameter.{name}" for name in self.sampled.names()]
        units = {name: self.job.model.unit(name) for name in self.names}
        for name in {"draw", "strategy"} & set(self.names):
            raise error("conflict", f"the outcome `{name}` has the name of a saved column", None, "Rename it.")
        for draws, parameters in self.sampled.pieces():
            draw, strategy, group = np.indices((len(draws), len(self.strategies), len(self.groups))).reshape(3, -1)
            columns: dict[str, Column] = {
                "draw": draws.start + draw + 1,
                "strategy": np.array(self.strategies, dtype=object)[strategy],
                **self._labels(group, ("draw", "strategy", *self.names)),
                **{name: self[name][strategy, group, draws.start + draw] for name in self.names},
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
    outcomes: Sequence[str] | Mapping[str, str | Expr] | None = None,
    groups: Groups | None = None,
    keep_parameters: bool = False,
) -> Psa:
    """`outcomes` are as for `Study`, and all by default."""
    at_point, groups = job.lowering(), groups or group_people(job, ())
    check_ranges(job, at_point)
    study = Study(job, outcomes, draws=draws, seed=seed)
    values = study.means(groups).values
    sampled = SampledParameters(job, study.lowering, study.program, draws, seed)
    parameters = sampled.values() if keep_parameters else {}
    said = (*people_notes(job), *conventions(job, at_point))
    return Psa(
        job, study.names, values, seed, sampled, groups.columns, groups.labels, parameters, sampled.notes(), said
    )
