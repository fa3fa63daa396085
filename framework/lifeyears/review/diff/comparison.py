"""Two versions of a model, with the people and settings to run them for, and the tables that compare them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np

from lifeyears.compiler.local import partly_replaced
from lifeyears.diagnostics import LifeyearsError, Problem, collected_warnings, error, listing, suggest, warn_of
from lifeyears.diagnostics.formats import counted
from lifeyears.ir.definitions import Floats
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.review.diff.attribution import MOST_EXACT, ORDERS_EACH, Made, Mixer, Shares, share_out
from lifeyears.review.diff.changes import edits_between
from lifeyears.review.diff.structure import Edit
from lifeyears.review.diff.versions import Versions, aligned_versions
from lifeyears.runtime.evaluation import OUTPUT, STRATEGY, Result, evaluate
from lifeyears.runtime.job import Job, Progress, make_job, read_settings
from lifeyears.runtime.mapping import people_sheet
from lifeyears.runtime.result import monte_carlo_error
from lifeyears.tables.sheet import Sheet
from lifeyears.tables.table import Table

TABLES = ("changes", "outcomes", "contributions", "wording")
REST = "anything else, such as an order"
_ROUNDING = 1e-10

Means = Mapping[tuple[str, str], float]  # by strategy and outcome


@record
class ComparedOutcome:
    """An outcome of a strategy, or its increment over the strategy `versus`."""

    strategy: str
    versus: str
    outcome: str

    def replicated(self, result: Result) -> Floats:
        """Its replicates; or its one value, where nothing is simulated."""
        strategies = [name for name in (self.strategy, self.versus) if name]
        if result.replicates is None or np.isnan(self.of(_means(result))):
            return np.array(self.of(_means(result)))
        first, *others = [np.asarray(result[self.outcome].at(STRATEGY, name).replicated()) for name in strategies]
        return np.asarray(first - sum(others))

    def of(self, results: Means) -> float:
        """NaN if the version lacks the strategy or the outcome."""
        own, other = [results.get((name, self.outcome), np.nan) for name in (self.strategy, self.versus)]
        return own - other if self.versus else own


def _means(result: Result) -> Means:
    keys = product(result.labels[STRATEGY], result.labels[OUTPUT])
    return dict(zip(keys, result.array(STRATEGY, OUTPUT).ravel().tolist(), strict=True))


@record(eq=False)
class Comparison:
    """A setting or a strategy applies to whichever version has it. Nothing is run until a table needs it."""

    old: Model
    new: Model
    people: Path | Sheet | None = None
    settings: Mapping[str, object] | None = None
    strategies: Sequence[str] = ()
    backend: str = "auto"
    mapping: Path | None = None
    progress: Progress | None = None
    scenario: tuple[str, Callable[[Job, str], Job]] | None = None  # which both must have, and what applies it
    simulate: int | None = None
    seed: int = 1

    def __post_init__(self) -> None:
        known = {**self.old.strategies, **self.new.strategies}
        if (name := next((name for name in self.strategies if name not in known), None)) is not None:
            raise error("unknown-strategy", f"unknown strategy `{name}`", None, suggest(name, known))
        for which, model in (("old", self.old), ("new", self.new)) if self.scenario else ():
            if (name := self._scenarios[0]) not in model.scenarios:
                message = f"the {which} version has no scenario `{name}`"
                raise error("unknown-name", message, None, suggest(name, model.scenarios))
        taken = {*self._settings(self.old), *self._settings(self.new)}
        read_settings(self.new, {name: value for name, value in (self.settings or {}).items() if name not in taken})
        warn_of(self._mixed(self.old) + self._mixed(self.new))

    def _mixed(self, model: Model) -> list[Problem]:
        return partly_replaced(model, read_settings(model, self._settings(model))) if model.local else []

    def table(self, name: str) -> Table:
        if name not in TABLES:
            raise error("wrong-value", f"there is no table `{name}`", None, f"Choose from {listing(TABLES)}.")
        makers = (self._changes, self._outcomes, self._contributions, self._wording)
        return makers[TABLES.index(name)]()

    @property
    def _scenarios(self) -> list[str]:
        return [self.scenario[0]] if self.scenario else []

    @property
    def title(self) -> str:
        return self.new.name if self.old.name == self.new.name else f"From {self.old.name} to {self.new.name}"

    @cached_property
    def _versions(self) -> Versions:
        return aligned_versions(self.old, self.new, [_name(target) for target in self.settings or ()])

    @cached_property
    def _edits(self) -> tuple[list[Edit], list[Edit]]:
        return edits_between(self._versions)

    def _changes(self) -> Table:
        rows = [(e.change, e.kind, e.item, e.old, e.new, e.note, e.place) for e in self._edits[0] if e.item]
        notes: tuple[str, ...] = () if rows else ("Nothing changed in meaning.",)
        notes += tuple(f"In the new version, {problem.message}." for problem in self._mixed(self.new))
        return Table.from_rows(
            ("change", "kind", "item", "old", "new", "note", "place"), rows, title=self.title, notes=notes
        )

    def _wording(self) -> Table:
        rows = [(e.kind, e.item, e.old, e.new, e.place) for e in self._edits[1]]
        return Table.from_rows(("kind", "item", "old", "new", "place"), rows, title=self.title)

    def _settings(self, model: Model) -> dict[str, object]:
        settable = {*model.inputs, *model.parameters}
        return {target: value for target, value in (self.settings or {}).items() if _name(target) in settable}

    @cached_property
    def _sheet(self) -> Sheet | None:
        if self.people is None:
            make_job(self.new, mapping=self.mapping)  # refuses a mapping without people
            return None
        definitions = {**self.old.definitions, **self.new.definitions, **self.old.inputs, **self.new.inputs}
        both = replace(self.new, definitions=definitions, dimensions={**self.old.dimensions, **self.new.dimensions})
        return people_sheet(both, self.people, self.mapping)

    def _job(self, model: Model, strategies: Sequence[str]) -> Job:
        sheet = self._sheet
        if sheet:
            # What is an input of one version may be a parameter of the other, which then has no use for its column.
            spare = {sheet.find(name) for name in {*self.old.inputs, *self.new.inputs} & model.parameters.keys()}
            if spare - {None}:
                sheet = replace(sheet, columns=tuple(f"{c} (unused)" if c in spare else c for c in sheet.columns))
        job = make_job(model, sheet, self._settings(model), strategies, self.backend).simulating(
            self.simulate, self.seed
        )
        return self.scenario[1](job, self.scenario[0]) if self.scenario else job

    @cached_property
    def _runs(self) -> list[tuple[Job, Result] | None]:
        found: list[tuple[Job, Result] | None] = []
        for model in (self.old, self.new):
            chosen = [name for name in model.strategies if name in self.strategies or not self.strategies]
            job = replace(self._job(model, chosen), progress=self.progress) if chosen and model.outcomes else None
            found.append((job, evaluate(job, errors=True)) if job else None)
        return found

    @cached_property
    def _results(self) -> list[Means]:
        return [_means(run[1]) if run else {} for run in self._runs]

    def _error(self, row: ComparedOutcome) -> float:
        """The Monte Carlo error of the new figure less the old. Both versions follow the same lives."""
        old, new = [row.replicated(run[1]) if run else np.array(np.nan) for run in self._runs]
        return float(monte_carlo_error(new - old)) if (new - old).ndim else np.nan

    @property
    def _simulated(self) -> list[Job]:
        return [run[0] for run in self._runs if run and run[0].simulation]

    @cached_property
    def _rows(self) -> list[ComparedOutcome]:
        old, new = self._results
        strategies, names = [dict.fromkeys(key[at] for key in (*new, *old)) for at in (0, 1)]
        first = next(iter(self.new.strategies))
        pairs = [(name, "") for name in strategies]
        pairs += [(name, first) for name in strategies if name != first and first in strategies]
        rows = [ComparedOutcome(*pair, name) for pair in pairs for name in names]
        return [row for row in rows if not np.isnan([row.of(old), row.of(new)]).all()]

    def _noise(self, row: ComparedOutcome) -> float:
        """A difference below this is rounding."""
        return _ROUNDING * float(np.nanmax([0, *[abs(replace(row, versus="").of(one)) for one in self._results]]))

    def _outcomes(self) -> Table:
        rows = []
        for row in self._rows:
            old, new = [row.of(results) for results in self._results]
            gap = 0.0 if abs(new - old) <= self._noise(row) else new - old
            rows.append((row.strategy, row.versus, row.outcome, old, new, gap))
        units = {row.outcome: self.new.unit(row.outcome) for row in self._rows}
        columns = ("strategy", "versus", "outcome", "old", "new", "difference")
        table = Table.from_rows(columns, rows, title=self.title, units=units, notes=self._setting())
        errors = {"difference_mc_error": [*map(self._error, self._rows)]} if self._simulated else {}
        return replace(table, columns={**table.columns, **errors})

    def _setting(self) -> tuple[str, ...]:
        notes = [f"Set: {', '.join(f'{k} = {v}' for k, v in self.settings.items())}."] if self.settings else []
        notes += [f"In the scenario `{name}`." for name in self._scenarios]
        if self._sheet:
            notes.append(f"Means over {len(self._sheet):,} people.")
        elif self.new.inputs:
            notes.append("For one person with the default inputs. A change may matter only for others: use `--people`.")
        if self._simulated and (simulation := self._simulated[0].simulation):
            lives = counted(simulation.lives, "life", "lives") + " for each person" * bool(self._sheet)
            notes.append(f"Simulated: {lives}, with the seed {simulation.seed} and the same random numbers.")
        return tuple(notes)

    def _shares(self, rows: list[ComparedOutcome], ends: list[Floats]) -> tuple[Shares, Floats]:
        """Also gives what is left, of each row's difference, when all the changes have been made."""
        strategies = list(dict.fromkeys(row.strategy for row in rows))
        names = list(dict.fromkeys(row.outcome for row in rows))
        mixer = Mixer(self._versions, strategies, self._scenarios)
        edits = [e for e in self._edits[0] if e.acts and (e.path[0] != "strategies" or e.path[1] in mixer.strategies)]
        edits += [e for e in self._edits[0] if e.path[:2] == ("scenarios", *self._scenarios) and self.scenario]
        changes = list(dict.fromkeys(edit.change for edit in edits))

        def results(made: Made) -> Floats | None:
            if (model := mixer.mixture(edit for edit in edits if edit.change in made)) is None:
                return None
            try:
                found = _means(evaluate(self._job(model, strategies), names, check=False))
            except LifeyearsError:
                return None
            return np.array([row.of(found) for row in rows])

        first, last = results(frozenset()), results(frozenset(changes))
        if first is None or last is None:
            return Shares((frozenset(changes or [REST]),), (ends[1] - ends[0])[None, None]), np.zeros(len(rows))
        return share_out(changes, results, self.progress), (ends[1] - last) - (ends[0] - first)

    def _contributions(self) -> Table:
        columns = ("change", "strategy", "versus", "outcome", "contribution", "se")
        rows = [row for row in self._rows if not np.isnan([row.of(results) for results in self._results]).any()]
        if not rows:
            return Table.from_rows(columns, [], title=self.title, notes=("No strategy has an outcome in both.",))
        with collected_warnings():  # Nobody wrote the versions in between.
            shares, rest = self._shares(rows, [np.array([row.of(one) for row in rows]) for one in self._results])
        count, noise = len(shares.estimates), np.array([self._noise(row) for row in rows])
        order = list(dict.fromkeys([*[edit.change for edit in self._edits[0]], REST]))
        groups = [sorted(group, key=order.index) for group in shares.groups]
        errors = shares.estimates.std(axis=0) / np.sqrt(max(1, count - 1))
        found = list(zip(groups, shares.estimates.mean(axis=0), errors, strict=True))
        found += [([REST], rest, 0 * rest)] if (np.abs(rest) > noise).any() else []
        cells = [
            (" + ".join(group), row.strategy, row.versus, row.outcome, *[x if abs(x) > least else 0.0 for x in figures])
            for group, means, spread in sorted(found, key=lambda item: order.index(item[0][0]))
            for row, least, *figures in zip(rows, (noise / 1e3).tolist(), means.tolist(), spread.tolist(), strict=True)
        ]
        notes = [
            "Each is the mean of what the change adds, over all orders of making them. They sum to the difference."
        ]
        if count > 1:
            notes.append(f"With more than {MOST_EXACT} changes, they are estimated from {ORDERS_EACH * count} orders.")
        if any(len(group) > 1 for group in groups):
            notes.append("Changes that are joined by + only work together.")
        return Table.from_rows(columns, cells, title=self.title, notes=tuple(notes))


def _name(target: str) -> str:
    return target.partition("[")[0].strip()
