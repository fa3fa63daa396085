"""The commands that take a model to another population: reading a life table, and calibrating to it or to a nation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from lifeyears.commands.options import (
    DATA,
    FILES,
    NAMES,
    NUMBERS,
    PAIRS,
    PERIOD,
    TEXT,
    TEXTS,
    WRITTEN,
    Kind,
    choice,
    misuse,
    names_in,
    option,
    several,
    whole,
)
from lifeyears.commands.rates import CAUSES, TABLES, cause_option, columns_in, per_option, place_option, unit_option
from lifeyears.commands.requests import OnModel, Tabular, bom_option, chart_option, say_aside, table_option
from lifeyears.diagnostics import error
from lifeyears.diagnostics.shells import command_line
from lifeyears.ir.analyses import METHODS, Recipe, Target
from lifeyears.records import record
from lifeyears.report import calibration as findings
from lifeyears.report.findings import Finding
from lifeyears.report.posterior import of_posterior, print_posterior
from lifeyears.tables.sheet import Sheet
from lifeyears.tables.table import Table
from lifeyears.tables.writer import check_destination, write_table

if TYPE_CHECKING:
    from lifeyears.analysis.calibration.national_targets import Statistics
    from lifeyears.analysis.calibration.targets import TargetSet
    from lifeyears.data.life_tables import Selection

Value = TypeVar("Value")


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise misuse(f"`{text}` is not a number")


def _bounded(text: str) -> tuple[str, tuple[float | None, float | None]]:
    """The name may select a cell, with `=` inside its brackets."""
    head, bracket, tail = text.rpartition("]")
    name, equals, bounds = tail.partition("=")
    if equals and bounds.count(":") != 1:
        raise misuse(f"give NAME or NAME=LOW:HIGH, not `{text}`")
    low, high = (_number(bound) if bound.strip() else None for bound in bounds.partition(":")[::2])
    return (head + bracket + name).strip(), (low, high)


def _valued(text: str) -> tuple[str, float]:
    subject, _, value = text.rpartition("=")
    if not subject.strip() or ")" in value:
        raise misuse(f"give OUTCOME=VALUE, not `{text}`")
    return subject.strip(), _number(value)


def _once(pairs: list[tuple[str, Value]]) -> dict[str, Value]:
    if len(dict(pairs)) < len(pairs):
        raise misuse("give each name once")
    return dict(pairs)


_FREE = Kind(
    list[str],
    "Names | Mapping[str, tuple[float | None, float | None] | None]",
    lambda texts: _once([_bounded(text) for text in texts]),
    lambda given: dict(given) if isinstance(given, Mapping) else dict.fromkeys(TEXTS.from_python(given)),
    "NAME[=LOW:HIGH]",
)
_VALUES = Kind(
    list[str], "Mapping[str, float]", lambda texts: _once([_valued(text) for text in texts]), dict, "OUTCOME=VALUE"
)
_AGES = replace(NUMBERS, terminal=list[str], from_terminal=lambda texts: tuple(map(_number, names_in(texts))))
_SAMPLING_LIMITS = {"draws": (100, 100_000), "steps": (20, 1_000_000)}
_COLUMNS = Kind(list[str], "Names | Mapping[str, str | int]", metavar="NAME=COLUMN,...")


@record(kw_only=True)
class _OnPublishedFiles(Tabular):
    period: str | None = option(PERIOD, "The years to read, such as 2019 or 2017-2019.", None)
    sheet: tuple[str, ...] = option(TEXTS, "The worksheet to read.", ())
    columns: Any = option(
        _COLUMNS,
        "What the file's columns hold, as in age=A,q_men=B,q_women=C for a life table.",
        None,
        python_help="""What the file's columns hold, as in `{"age": "A", "q_men": "B"}` for a life table.""",
    )


@record(kw_only=True)
class OnNation(_OnPublishedFiles):
    """For a command that can set a model against national statistics."""

    deaths: tuple[Path | Sheet, ...] = option(TABLES, "A nation's deaths by cause, sex and age.", ())
    population: tuple[Path | Sheet, ...] = option(TABLES, "Its people, unless those files have them.", ())
    cause: Mapping[str, tuple[str, ...]] = cause_option()
    incidence: tuple[Path | Sheet, ...] = option(TABLES, "Its first events, fatal or not.", ())
    case_cause: Mapping[str, tuple[str, ...]] | None = option(
        CAUSES, "The codes in the files of cases, if they are not those of the deaths.", None
    )
    place: tuple[str, ...] = place_option()
    unit: str | None = unit_option()
    per: float | None = per_option()

    def check_nation(self, own: Sequence[str], others: Sequence[str]) -> None:
        """`own` are further fields that need `deaths`, and `others` those that make no sense with it."""
        needy = [*[name for name in OnNation.__annotations__ if name != "deaths"], *own]
        given = [name for name in (others if self.deaths else needy) if name in self.given and getattr(self, name)]
        if flags := ", ".join(f"--{name.replace('_', '-')}" for name in given):
            raise misuse("this does not go with `--deaths`" if self.deaths else "this needs `--deaths`", flags)
        if self.deaths and len(self.sheet) > 1:
            raise misuse("give one worksheet with `--deaths`", "--sheet")

    def statistics(self, where: Mapping[str, str], prevalence: Sequence[Path | Sheet] = ()) -> "Statistics":
        from lifeyears.analysis.calibration.national_targets import Statistics
        from lifeyears.data.national import Query, read_period

        query = Query(
            causes=self.cause,
            period=read_period(self.period) if self.period else None,
            place=self.place,
            where=where,
            columns=PAIRS.from_python(self.columns)
            if isinstance(self.columns, Mapping)
            else columns_in(several(self.columns or ())),
            sheet=next(iter(self.sheet), None),
            unit=self.unit,
            per=self.per,
        )
        return Statistics(self.deaths, self.population, query, self.incidence, prevalence, self.case_cause)


@record(kw_only=True)
class _OnLifeTable(_OnPublishedFiles):
    where: Mapping[str, str] = option(PAIRS, "Read only these rows of the file.", {}, metavar="COLUMN=LABEL")

    @property
    def selection(self) -> "Selection":
        from lifeyears.data.life_tables import Selection

        return Selection.of(self.period, self.sheet, self.columns, self.where)


@record(kw_only=True)
class Lifetable(_OnLifeTable):
    files: tuple[Path, ...] = option(FILES, "A life table, or one for each sex.", positional=True, metavar="FILE...")


def lifetable(request: Lifetable) -> Table:
    """Read a life table as its publisher issues it, and give it by single year of age.

    Returns:
        A row for each sex and age.

    Raises:
        LifeyearsError: The file holds no life table, or several that the other arguments do not choose between.
    """
    from lifeyears.data.life_tables import read_life_table

    return read_life_table(request.files, request.selection).to_table()


@record(kw_only=True)
class Calibrate(OnModel, _OnLifeTable, OnNation):
    prevalence: tuple[Path | Sheet, ...] = option(
        TABLES, "The nation's people who have the disease.", (), metavar="FILE..."
    )
    life_table: tuple[Path, ...] = option(
        FILES, "Fit to this life table, or to one for each sex.", (), metavar="FILE..."
    )
    more: tuple[Path, ...] = option(
        replace(FILES, metavar=""),
        "The further files of the life table.",
        (),
        positional="terminal",
        only="terminal",
        hidden=True,
    )
    ages: tuple[float, ...] = option(_AGES, "The life table's ages to fit.", (), metavar="AGE,AGE")
    recipe: str | None = option(TEXT, "One of the model's recipes.", None)
    fit: Mapping[str, tuple[float | None, float | None] | None] = option(
        _FREE,
        "A parameter or a cell to fit, with bounds.",
        {},
        python_help="The parameters or cells to fit, or each with its bounds.",
    )
    by: tuple[str, ...] = option(NAMES, "Fit a value for each label of this dimension.", (), metavar="DIM")
    target: Mapping[str, float] = option(_VALUES, "An outcome or a formula, and what it should be.", {})
    targets: Path | Sheet | None = option(DATA, "A table with a row for each target.", None)
    save_people: Path | None = option(WRITTEN, "Write the reference population for the life table's ages.", None)
    method: str | None = option(choice(METHODS, "method"), "How to fit, if not as the recipe says.", None)
    draws: int = option(whole(), "Bayesian: how many draws of the posterior to keep.", 4000, metavar="N")
    steps: int = option(whole(), "Bayesian: the most steps that the sampler may take.", 10_000, metavar="N")
    seed: int = option(whole(0), "A seed repeats its posterior, or its simulated lives.", 1, metavar="S")
    table: str = table_option((*findings.TABLES, "draws"), "Give this table alone. CSV and JSON give the fit.")
    chart: Path | None = chart_option("Draw the fit in a .png, .svg or .html file.")
    out: Path | None = option(WRITTEN, "Write the result to this .yaml file.", None, metavar="OVERLAY")
    bom: bool = bom_option()

    def check(self) -> None:
        super().check()
        if self.more and not self.life_table:
            raise misuse(f"`{self.more[0]}` follows no option. Is it a `--life-table`?")
        self.check_nation(
            ["prevalence"], ["life_table", "ages", "recipe", "fit", "by", "target", "targets", "save_people"]
        )
        if not (self.life_table or self.deaths) and (self.selection or self.ages):
            message = "`--sheet`, `--columns`, `--where`, `--period` and `--ages` are for a life table"
            raise error("conflict", message, None, "Add `--life-table`, or `--deaths`.")
        if self.save_people and not self.life_table:
            raise error("conflict", "`--save-people` is for a life table", None, "Leave it out.")
        for name, (least, most) in _SAMPLING_LIMITS.items():
            if not least <= getattr(self, name) <= most:
                raise misuse(f"give from {least:,} to {most:,}", f"--{name}")

    @property
    def is_bayesian(self) -> bool:
        section = self.job.model.calibration
        recipe = section.recipes.get(self.recipe or section.default or "") if section and not self.deaths else None
        return (self.method or (recipe.method if recipe else None)) == "bayesian"

    def check_seed(self) -> None:
        if not self.is_bayesian:
            self.senseless(
                "a seed is for simulated lives or a posterior: add --simulate N or --method bayesian", "--seed"
            )

    def prepare(self) -> None:
        super().prepare()
        if not self.is_bayesian:
            asked = [f"--{name}" for name in _SAMPLING_LIMITS if name in self.given]
            if asked := asked + ["--table draws"] * (self.table == "draws"):
                raise misuse("this needs `--method bayesian`", ", ".join(asked))
        elif self.deaths or self.life_table:
            hint = "Give their figures as `--targets`, or use `--method least_squares`."
            raise error("conflict", "a life table and a nation's deaths have no likelihood here", None, hint)
        elif self.out:
            from lifeyears.analysis.calibration.overlay import draws_path

            check_destination(draws_path(self.out))
        if self.save_people:
            check_destination(self.save_people)

    def check_out(self, out: Path) -> None:
        from lifeyears.analysis.calibration.overlay import check_overlay_path

        check_overlay_path(out)

    def to_terminal(self, result: Finding) -> None:
        fit = result.other("fit").table
        notes = (*fit.notes, *self._next_steps(fit))
        if self.format == "table" and "table" not in self.given:
            usual = findings.print_national if self.deaths else findings.print_all
            (print_posterior if self.is_bayesian else usual)(result, notes)
        else:
            # `out` is the overlay, so the table goes to standard output.
            Tabular(format=self.format).to_terminal(Finding(replace(result.table, notes=())))
            say_aside(*notes)

    def _next_steps(self, fit: Table) -> list[str]:
        from lifeyears.analysis.calibration.life_expectancy import BOTH, life_table_use

        if not self.out:
            return ["Nothing was written. `--out FILE.yaml` keeps the result as an overlay."]
        if self.deaths:
            return [f"The overlay is {self.out}. Keep the three {self.out.stem}_national_*.csv files beside it."]
        if self.is_bayesian:
            return [f"The overlay is {self.out}. Keep {self.out.stem}_draws.csv beside it."]
        if "age" not in fit.columns:
            return [f"The overlay is {self.out}."]
        use, people = life_table_use(self.job.model), self.save_people
        by = use.age if BOTH in fit.columns["sex"] else f"{use.sex},{use.age}"
        line = command_line("lifeyears", "run", self.out, "--people", people or "FILE", "--mean", "--by", by)
        source = "" if people else ", with the FILE that `--save-people` writes"
        return [f"The overlay is {self.out}.", f"`{line}` gives the figures under `after`{source}."]


def calibrate(request: Calibrate) -> Finding:
    """Fit a model to a nation's deaths, a life table or other targets, and write the result as an overlay.

    Returns:
        For `fit`, a row for each target, with the model's figure before and after. For `parameters`, a row for each
        value that is fitted. For `consequences`, what else has moved. For `draws`, which only the Bayesian method has,
        a row for each draw of the posterior.

    Raises:
        LifeyearsError: There are no targets or no parameters, no target responds to them, or an overlay could not
            hold the result.
    """
    from lifeyears.analysis.calibration.calibrate import conclude, plan_for, recipe_for
    from lifeyears.analysis.calibration.least_squares import least_squares_estimate
    from lifeyears.analysis.calibration.life_expectancy import people_table

    job = request.job
    if request.deaths:
        from lifeyears.analysis.calibration.national import calibrate_to_nation

        statistics = request.statistics(request.where, request.prevalence)
        return findings.of_national(calibrate_to_nation(job, statistics, request.out), request.table)
    recipe = recipe_for(job.model, request.recipe, request.fit, _given_targets(request))
    if request.is_bayesian:
        from lifeyears.analysis.calibration import bayesian

        bayesian.check_bayesian(job, [one.name for one in recipe.free])
        plan = plan_for(job, recipe, _evidence(request, recipe), request.by)
        posterior = bayesian.sample_posterior(plan, request.draws, request.steps, request.seed)
        return of_posterior(bayesian.conclude(posterior, request.out), request.table)
    plan = plan_for(job, recipe, _evidence(request, recipe), request.by)
    result = conclude(plan, least_squares_estimate(job, plan.targets, plan.parameters), request.out)
    if request.save_people and (people := plan.life_expectancies[0].people):
        write_table(people_table(job, people), request.save_people)
    return findings.of_calibration(result, request.table)


def _given_targets(request: Calibrate) -> list[Target] | None:
    """None leaves the recipe its own. Any other evidence takes their place."""
    from lifeyears.analysis.calibration.targets import read_targets, target_of

    if not (request.life_table or request.target or request.targets is not None):
        return None
    model = request.job.model
    targets = [target_of(model, text, value) for text, value in request.target.items()]
    return targets + ([] if request.targets is None else read_targets(model, request.targets))


def _evidence(request: Calibrate, recipe: Recipe) -> "list[TargetSet]":
    from lifeyears.analysis.calibration.calibrate import own_targets
    from lifeyears.analysis.calibration.life_expectancy import life_table_targets
    from lifeyears.analysis.calibration.targets import file_source

    job, file, evidence = request.job, request.targets, []
    if request.life_table:
        files = [*request.life_table, *request.more]
        evidence.append(life_table_targets(job, files, request.selection, request.ages, recipe.death_risk_weight))
    if recipe.targets:
        sources = (
            [] if file is None else [f"the targets in {file_source(file) if isinstance(file, Path) else 'a table'}"]
        )
        sources += ["the targets below"] if request.target or file is None else []
        evidence.append(own_targets(job, recipe, " and to ".join(sources)))
    if not evidence:
        raise error(
            "missing-key", "there are no targets", None, "Give `--deaths`, `--life-table`, `--target` or `--targets`."
        )
    return evidence
