"""A national calibration as an overlay, with the nation's counts and the fitted ratios in tables beside it."""

import itertools
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import field
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

import numpy as np

from lifeyears.analysis.calibration.national_targets import Nation, causes_of, sex_dimension
from lifeyears.analysis.calibration.overlay import inherited_comment
from lifeyears.analysis.changes import Changes, overlay_head
from lifeyears.analysis.projection import Counts
from lifeyears.analysis.projection.cohorts import band_labels
from lifeyears.compiler.passes import compile_model
from lifeyears.diagnostics import Problems, collected_warnings, error
from lifeyears.ir.cohort import Cause
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Binary, Expr, Name, Number, Select, parts, rewrite
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.spec.assembly import Assembly
from lifeyears.spec.document import Map
from lifeyears.spec.yaml_writer import Commented, FoldedText, comment_text, yaml_text
from lifeyears.tables import files
from lifeyears.tables.table import Table
from lifeyears.tables.writer import write_table

FITTED = "Fitted by `lifeyears calibrate --deaths`"
DEFAULT_AGES = (40, 100)
_TABLES = ("people", "counts", "ratios")
_FIRST_GUESS = 0.01  # of the share ill, where the model starts nobody ill


@record
class Ratios:
    """By cause, each by sex and band. They multiply deaths, non-fatal events, and the share ill at the start."""

    ages: Sequence[int]
    deaths: Mapping[str, Floats] = field(default_factory=dict)
    events: Mapping[str, Floats] = field(default_factory=dict)
    ill: Mapping[str, Floats] = field(default_factory=dict)


@record
class Account:
    """What the overlay tells its reader."""

    source: str = FITTED
    remarks: Sequence[str] = ()
    comments: Sequence[str] = ()


def age_range(model: Model) -> tuple[str, int, int]:
    """The input that is age, and the youngest and oldest. A model that does not say has DEFAULT_AGES, if it can."""
    if model.population:
        return model.population.age, model.population.youngest, model.population.oldest
    written = model.cohort.age if model.cohort else None
    name = written.name if isinstance(written, Name) else "age"
    if name not in model.inputs:
        hint = "Make age an input, and name it under `population`, as in `population: {age: age, ages: [40, 100]}`."
        raise error("missing-key", "the model has no input that is age", None, hint)
    ends = zip(model.inputs[name].range or DEFAULT_AGES, DEFAULT_AGES, strict=True)
    low, high = (end.value if isinstance(end, Number) else usual for end, usual in ends)
    if low >= DEFAULT_AGES[1] or high <= DEFAULT_AGES[0]:
        return name, int(np.ceil(low)), int(high)
    return name, int(np.ceil(max(low, DEFAULT_AGES[0]))), int(min(high, DEFAULT_AGES[1]))


def files_of(path: Path) -> list[Path]:
    return [*[path.with_name(f"{path.stem}_national_{table}.csv") for table in _TABLES], path]


@record
class NationalOverlay:
    """Where the model holds an earlier national calibration, this one takes its names, and so its place."""

    model: Model
    nation: Nation
    changes: Changes

    @cached_property
    def prefix(self) -> str:
        taken = [*self.model.definitions, *self.model.dimensions, *self.model.sources]
        prefixes = itertools.chain(["nation"], (f"nation{number}" for number in itertools.count(2)))
        return next(
            prefix
            for prefix in prefixes
            if self.model.sources.get(prefix, "").startswith(FITTED)
            or not any(name == prefix or name.startswith(f"{prefix}_") for name in taken)
        )

    @property
    def replaces_earlier(self) -> bool:
        return self.prefix in self.model.sources

    @property
    def inherited_prevalence(self) -> list[str]:
        """The causes whose share ill an earlier calibration fitted, and this one does not."""
        earlier = [name for name in causes_of(self.model) if self._name("ill_ratio", name) in self.model.definitions]
        return [name for name in earlier if name not in self.nation.prevalence]

    def unfitted(self, ages: Sequence[int]) -> Ratios:
        """Those that leave the model as it was before any national calibration."""
        ones, causes = np.ones((len(self._sexes), len(ages))), causes_of(self.model)
        ill = {name: ones * (1 if self._starts_ill(causes[name]) else _FIRST_GUESS) for name in self.nation.prevalence}
        return Ratios(ages, dict.fromkeys(causes, ones), {}, ill)

    def write(self, path: Path, ratios: Ratios, account: Account) -> None:
        """All its files, or none."""
        with files.together(files_of(path)):
            self._write(path, ratios, account)

    def compiled(self, folder: Path, ratios: Ratios) -> Model:
        """A draft, in a new folder within `folder`."""
        path = Path(tempfile.mkdtemp(dir=folder)).resolve() / "calibrated.yaml"
        self._write(path, ratios, Account())
        with collected_warnings():
            return compile_model(path, {Path(file).parent for file in self.model.files})

    def _write(self, path: Path, ratios: Ratios, account: Account) -> None:
        observed, ages = self.nation.observed, self._name("age")
        counts = {self._name("deaths", name): one for name, one in observed.deaths.items()}
        counts |= {self._name("cases", name): one for name, one in observed.cases.items()}
        fitted = {self._name("ratio", name): values for name, values in ratios.deaths.items()}
        fitted |= {
            self._name("event_ratio", name): ratios.events.get(name, ratios.deaths[name]) for name in self._apart
        }
        tables = (
            self._counts({self._name("population"): observed.population}, self._name("population_age")),
            self._counts(counts, self._name("deaths_age")),
            self._table(fitted, {ages: band_labels(ratios.ages)}),
        )
        parameters = self._removed()
        for file, (table, axes) in zip(files_of(path), tables, strict=False):
            for name in (name for name in table.columns if name not in axes):
                blank = {"partial": True} if np.isnan(table[name]).any() else {}
                parameters[name] = {"file": file.name, "by": axes, "column": name, **blank, "source": self.prefix}
            write_table(table, file)
        files.write_text(path, self._text(path, parameters | self._ill_tables(ratios), ratios, account))

    def _name(self, *words: str) -> str:
        return "_".join((self.prefix, *words))

    @cached_property
    def _base(self) -> Map:
        return Assembly(Problems()).read(Path(self.model.files[0]))

    @property
    def _sexes(self) -> Sequence[str]:
        dimension = sex_dimension(self.model)
        return dimension.labels if dimension else ("",)

    @property
    def _apart(self) -> list[str]:
        """The causes whose non-fatal events have a ratio of their own."""
        causes = causes_of(self.model)
        return [name for name in causes if causes[name].event_ratio or name in self.nation.observed.cases]

    def _counts(self, counts: Mapping[str, Counts], ages: str) -> tuple[Table, list[str]]:
        axes = {ages: band_labels(next(iter(counts.values())).ages), self._name("year"): self.nation.years}
        return self._table({name: one.values.round(6) for name, one in counts.items()}, axes)

    def _table(self, values: Mapping[str, Floats], axes: Mapping[str, Sequence[Any]]) -> tuple[Table, list[str]]:
        dimension = sex_dimension(self.model)
        axes = {dimension.name: dimension.labels, **axes} if dimension else axes
        labels = dict(zip(axes, zip(*itertools.product(*axes.values()), strict=True), strict=True))
        return Table({**labels, **{name: cells.ravel() for name, cells in values.items()}}), list(axes)

    def _removed(self) -> dict[str, Any]:
        """An earlier calibration's incidence."""
        names = [self._name("cases", name) for name in causes_of(self.model)]
        return {name: None for name in names if name in self.model.definitions}

    def _ill_tables(self, ratios: Ratios) -> dict[str, Any]:
        """Each has bands of its own, since it outlasts a later calibration without prevalence."""
        tables, dimension = {}, sex_dimension(self.model)
        for cause, cells in ratios.ill.items():
            name = self._name("ill_ratio", cause)
            # Lists replace the base's, where mappings would merge with them.
            rows = [[float(cell) for cell in row] for row in cells]
            by = [*([dimension.name] if dimension else []), self._name("ill_age", cause)]
            values = dict(zip(self._sexes, rows, strict=True)) if dimension else rows[0]
            tables[name] = {"by": by, "values": values, "source": f"{FITTED} to prevalence in {self.nation.period}"}
        return tables

    def _text(self, path: Path, parameters: dict[str, Any], ratios: Ratios, account: Account) -> str:
        model, changes = self.model, self.changes
        head = overlay_head(model, path.resolve().parent, "calibrated")
        head |= {"description": FoldedText(" ".join(account.remarks))} if account.remarks else {}
        cohort: dict[str, Any] = {} if model.cohort and model.cohort.age else {"age": age_range(model)[0]}
        cohort["causes"] = {name: self._cause(cause) for name, cause in causes_of(model).items()}
        formulas, start = self._start(ratios)
        sections = {
            "sources": {self.prefix: FoldedText(account.source)},
            "dimensions": {self._name("ill_age", cause): band_labels(ratios.ages) for cause in ratios.ill},
            "inputs": changes.inputs,
            "parameters": changes.parameters | parameters,
            "equations": changes.equations,
            "formulas": {self._name("attained_age"): f"max(cohort.attained_age, {ratios.ages[0]})", **formulas},
            "cohort": Commented(cohort, ["Each ratio multiplies a hazard. Below its first band, that band's holds."]),
            "population": self._population() | ({"start": start} if start else {}),
            "calibration": {"achieved": None} if model.calibration and model.calibration.achieved else {},
        }
        blocks = [yaml_text({key: value}, compact=key != "sources") for key, value in sections.items() if value]
        ours = [name for name in model.parameters if name.startswith(f"{self.prefix}_")]
        ending = [comment_text(account.comments), inherited_comment(model, changes, ours)]
        return "\n".join([yaml_text(head), *blocks, *filter(None, ending)])

    def _cause(self, cause: Cause) -> dict[str, str]:
        """A ratio that the model had of its own is kept, since a strategy may act through it."""
        keys = {"ratio": cause.ratio}
        if cause.name in self._apart:
            keys["event_ratio"] = cause.event_ratio or cause.ratio
        found = {}
        for key, written in keys.items():
            table = Name(self._name(key, cause.name))
            ours = Select(table, ((Name(self._name("age")), Name(self._name("attained_age"))),))
            own = written and self._without_ours(written)
            found[key] = str(Binary("*", own, ours) if own and own != Number(1) else ours)
        return found

    def _without_ours(self, ratio: Expr) -> Expr:
        tables = [Name(self._name(key, cause)) for key in ("ratio", "event_ratio") for cause in causes_of(self.model)]

        def cleared(part: Expr) -> Expr:
            if isinstance(part, Select) and any(within in tables for within in parts(part)):
                return Number(1)
            return part.left if isinstance(part, Binary) and (part.operator, part.right) == ("*", Number(1)) else part

        return rewrite(ratio, cleared)

    def _population(self) -> dict[str, Any]:
        observed, (age, *ages) = self.nation.observed, age_range(self.model)
        earlier = self._base.section("population").section("observed").section("cases")
        cases = {key.text: None for key, _ in earlier} | {name: self._name("cases", name) for name in observed.cases}
        tables = {
            "population": self._name("population"),
            "deaths": {name: self._name("deaths", name) for name in observed.deaths},
            **({"cases": cases if observed.cases else None} if cases else {}),
        }
        return ({} if self.model.population else {"age": age, "ages": ages}) | {"observed": tables}

    @property
    def _written_start(self) -> tuple[Mapping[str, Expr], Mapping[str, Expr]]:
        """Each state's share at the start, and the years spent in it."""
        holder = self.model.population if self.model.population and self.model.population.start else self.model.cohort
        assert holder is not None
        return holder.start, holder.years_in

    def _starts_ill(self, cause: Cause) -> bool:
        if self._name("ill_ratio", cause.name) in self.model.definitions:
            return True
        return any(self._written_start[0].get(state, Number(0)) != Number(0) for state in cause.events)

    def _start(self, ratios: Ratios) -> tuple[dict[str, str], dict[str, Any]]:
        """The ill are scaled, to at most everyone, and the others make room in proportion."""
        causes, age = causes_of(self.model), age_range(self.model)[0]
        (shares, years), formulas, ill = self._written_start, {}, dict[str, Expr]()
        for name in ratios.ill:
            table, scale = self._name("ill_ratio", name), self._name("ill_scale", name)
            formulas[scale] = f"{table}[{self._name('ill_age', name)} = max({age}, {ratios.ages[0]})]"
            if table not in self.model.definitions:
                own = {state: shares[state] for state in causes[name].events if state in shares}
                own = own if self._starts_ill(causes[name]) else {causes[name].events[0]: Number(1)}
                ill |= {state: Binary("*", share, Name(scale)) for state, share in own.items()}
        if not ill:
            return formulas, {}
        before, after = _sum([shares.get(state, Number(0)) for state in ill]), _sum(list(ill.values()))
        start: dict[str, Any] = {key.text: None for key, _ in self._base.section("population").section("start")}
        for state in {**shares, **ill}:
            scaled = f"{ill[state]} / max(1, {after})" if state in ill else ""
            share = scaled or f"({shares[state]}) * max(0, 1 - ({after})) / (1 - ({before}))"
            start[state] = {"share": share, "years_in": str(years[state])} if state in years else share
        return formulas, start


def _sum(terms: list[Expr]) -> Expr:
    return reduce(lambda total, term: Binary("+", total, term), terms)
