"""The commands that estimate an equation from data, and judge a model against follow-up or a nation's later years."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from lifeyears.analysis.projection import Trend
from lifeyears.commands.calibration import OnNation
from lifeyears.commands.extrapolation import PlotsCurves
from lifeyears.commands.options import (
    DATA,
    FILE,
    FORMULA,
    NAMES,
    NUMBER,
    TEXT,
    TEXTS,
    TIME_UNIT,
    WRITTEN,
    Kind,
    UsageError,
    choice,
    listed_numbers,
    misuse,
    option,
    pairs_in,
    several,
    whole,
)
from lifeyears.commands.projection import trend_option
from lifeyears.commands.requests import (
    OnModel,
    Tabular,
    bom_option,
    chart_option,
    say_aside,
    table_option,
)
from lifeyears.compiler.families import CURE_MODELS, REGRESSION_FAMILIES, SURVIVAL_FAMILIES
from lifeyears.diagnostics import Problem
from lifeyears.diagnostics.formats import fixed
from lifeyears.records import record
from lifeyears.report.findings import Finding
from lifeyears.tables.files import note_read
from lifeyears.tables.sheet import Sheet

if TYPE_CHECKING:
    from lifeyears.fitting.ranking import FitSet

_TERMS = Kind(str, "Names", from_python=lambda given: " + ".join(map(str, several(given))), metavar='"A + B"')
_KNOTS = Kind(int, "int | Sequence[float]", metavar="N")
_FAMILIES = Kind(str, "Names", from_python=lambda given: ",".join(map(str, several(given))), metavar="NAME")
_LANDMARKS = listed_numbers("times in the data's unit, as in `5,10`", "TIME")
_MOST_LANDMARKS = 200
# Families differ in the last digits of their criteria.
_DECIMALS = {"log_likelihood": 2, "aic": 2, "bic": 2, "parameters": 0, "aic_rank": 0, "bic_rank": 0, "aic_weight": 3}
_FORMULAS = replace(TEXTS, metavar="FORMULA")
# Coefficients differ in size from row to row, so each keeps its own four digits.
_FIGURES = ("estimate", "se", "lower", "upper")


@record(kw_only=True)
class _WithNotes(Tabular):
    """The count of rows left out, which is among the notes, must be seen wherever the table goes."""

    def to_terminal(self, result: Finding) -> None:
        super().to_terminal(result)
        if not self.for_people:
            say_aside(*result.table.notes)

    def print(self, finding: Finding) -> None:
        from lifeyears.report.terminal import print_table

        print_table(finding.table, each_own_digits=_FIGURES if "estimate" in finding.table.columns else ())


@record(kw_only=True)
class Fit(PlotsCurves, _WithNotes):
    data: Path | Sheet = option(DATA, "A table with a row for each person.", positional=True, metavar="DATA")
    family: str = option(
        _FAMILIES,
        f"A regression: {', '.join(REGRESSION_FAMILIES)}. Or {', '.join(SURVIVAL_FAMILIES)}. "
        "A spline may be named, as spline_odds_2. `all`, or a list, ranks survival families.",
    )
    terms: str = option(_TERMS, "Columns or formulas. Name one as `NAME = FORMULA`.", "")
    response: str | None = option(FORMULA, "What a regression explains.", None)
    time: str | None = option(FORMULA, "When follow-up ends, in years unless --time-unit says otherwise.", None)
    event: tuple[str, ...] = option(_FORMULAS, "Whether it ends in the event. For causes, repeat `NAME = FORMULA`.", ())
    entry: str | None = option(FORMULA, "When follow-up starts, if not at 0.", None)
    where: tuple[str, ...] = option(_FORMULAS, "Use only the rows that pass this test.", ())
    weights: str | None = option(FORMULA, "Sampling weights.", None)
    by: tuple[str, ...] = option(TEXTS, "Fit each of these groups apart.", (), metavar="COLUMN")
    map: Path | None = option(FILE, "Rename and recode the columns first.", None)
    parameterisation: str | None = option(TEXT, "Of a survival family, such as ph or aft.", None)
    knots: int | Sequence[float] | None = option(_KNOTS, "Inner knots of royston_parmar; 2 by default.", None)
    variance: str | None = option(TEXT, "Of the log family: gamma (default) or poisson.", None)
    impute: int | None = option(whole(2, 1000), "Impute blank terms N times, and pool.", None)
    seed: int = option(whole(0), "For the imputations.", 0)
    save: Path | None = option(WRITTEN, "Write the equation and its tables for a model.", None, metavar="NAME.yaml")
    bom: bool = bom_option()
    time_unit: str = option(TIME_UNIT, "Of the data's times.", "years")
    shape_terms: str = option(_TERMS, "Terms that act on the shape.", "")
    cure_model: str | None = option(choice(tuple(CURE_MODELS), "cure model"), "Fit a cured share too.", None)
    cure_terms: str = option(_TERMS, "Terms that act on the logit of the cured share.", "")
    background: str | None = option(FORMULA, "For relative survival: the population's hazard at exit.", None)
    at: tuple[float, ...] = option(_LANDMARKS, "Give each arm's survival at these times.", ())
    table: str | None = option(TEXT, "Which table to give, such as ranking, arms or coefficients.", None)

    @property
    def library(self) -> Path | None:
        """Where the fit is saved for a model."""
        return self.out if self._out_is_library else self.save

    @property
    def _out_is_library(self) -> bool:
        return self.out is not None and self.out.suffix.lower() in (".yaml", ".yml")

    def check_out(self, out: Path) -> None:
        if not self._out_is_library:
            super().check_out(out)

    def to_terminal(self, result: Finding) -> None:
        if self._out_is_library:
            replace(self, out=None).to_terminal(result)
        else:
            super().to_terminal(result)

    def print(self, finding: Finding) -> None:
        """A ranking is too wide for a terminal, so the arms have a table of their own."""
        from lifeyears.report.terminal import print_columns

        table = finding.table
        if "aic_rank" in table.columns:
            columns = {
                name: ["" if math.isnan(value) else fixed(value, places) for value in table[name]]
                for name, places in _DECIMALS.items()
            }
            names = {"family": list(table["family"]), **columns, "converged": list(table["converged"])}
            print_columns(table.title, names, set(columns), [])
            print()
            finding = Finding(replace(finding.other("arms").table, notes=table.notes))
        super().print(finding)

    def check(self) -> None:
        super().check()
        if isinstance(self.knots, int) and self.knots < 0:
            raise misuse(f"it should be at least 0, not {self.knots}", "--knots")
        if len(self.at) > _MOST_LANDMARKS or not all(0 <= time < math.inf for time in self.at):
            raise misuse(f"give at most {_MOST_LANDMARKS} times, of 0 or more", "--at")
        if self.save and self._out_is_library:
            raise misuse("--save writes the fit for a model already", "--out", "Give one of them.")

    def prepare(self) -> None:
        for file in (self.data, self.map):
            if isinstance(file, Path):
                note_read(file)
        super().prepare()


def fit(request: Fit) -> Finding:
    """Estimate an equation from a data file.

    Returns:
        A row for each term, with its estimate, standard error and 95% limits. The notes count the rows used and left
        out. Its other tables are `covariance`, and `fits` with a row for each group and cause. Its scalars are
        `rows_used`, `events`, `log_likelihood`, `aic` and `bic`, summed over those; a pooled fit has no likelihood.
        With several families, or with `at`, it is the `ranking`: a row for each family, the lowest AIC first, with each
        arm's median and landmarks. The table `arms` has those in long form, and the scalars are of the first family.

    Raises:
        LifeyearsError: The arguments do not suit the family, the data cannot be used, or no estimate exists.
    """
    from lifeyears.fitting.ranking import fit_set
    from lifeyears.fitting.sample import Specification
    from lifeyears.fitting.saving import check_library_path, library_files, save_library, save_set

    specification = Specification(
        family=request.family,
        terms=request.terms,
        response=request.response,
        time=request.time,
        events=request.event,
        entry=request.entry,
        where=request.where,
        weights=request.weights,
        by=request.by,
        parameterisation=request.parameterisation,
        knots=request.knots,
        variance=request.variance,
        impute=request.impute,
        seed=request.seed,
        shape_terms=request.shape_terms,
        cure=request.cure_model,
        cure_terms=request.cure_terms,
        background=request.background,
        time_unit=request.time_unit,
    )
    if conflict := specification.misuse():
        raise UsageError(Problem("conflict", conflict))
    has_curves = specification.is_survival and len(request.event) == 1
    if request.at and not has_curves:
        raise misuse("landmarks need a survival family, and one --event", "--at")
    if not has_curves:
        request.refuse_plots()
    if save := request.library:
        check_library_path(save, specification.is_set)
        if request.save and request.out and request.out.resolve() in map(Path.resolve, library_files(save)):
            raise misuse("--save writes this file too", "--out")
    fitted = fit_set(request.data, specification, request.map)
    found = next(iter(fitted.fits.values()))
    tables: dict[str, Callable[[], Finding]] = {"coefficients": lambda: Finding(fitted.coefficients())}
    if not specification.is_set:
        tables = {
            "coefficients": lambda: Finding(found.table()),
            "covariance": lambda: Finding(found.covariance_table()),
            "fits": lambda: Finding(found.fits_table()),
        }
    if has_curves:
        tables = request.with_plots(tables | _survival_tables(fitted, request), fitted)
    name = request.table or ("ranking" if specification.is_set or request.at else "coefficients")
    finding = Finding.among(tables, name, scalars=found.scalars())
    if not save:
        return finding
    note = save_set(fitted, save) if specification.is_set else save_library(found, save)
    return replace(finding, table=replace(finding.table, notes=(*finding.table.notes, note)))


def _survival_tables(fitted: "FitSet", request: Fit) -> dict[str, Callable[[], Finding]]:
    by_arm = cache(lambda: fitted.by_arm(request.at))
    return {"ranking": lambda: Finding(fitted.ranking(by_arm())), "arms": lambda: Finding(by_arm())}


@record(kw_only=True)
class Validate(OnModel, _WithNotes, OnNation):
    time: str = option(FORMULA, "When each person's follow-up ends, in years.", "")
    event: str = option(FORMULA, "Whether it ends in the event.", "")
    horizon: float | None = option(NUMBER, "The time at which risks are compared.", None, metavar="YEARS")
    state: tuple[str, ...] = option(NAMES, "The event is entering any of these states.", ())
    risk: str | None = option(FORMULA, "Or the model's risk of the event by time `t`.", None)
    competing: str | None = option(FORMULA, "Whether follow-up ends in something that rules the event out.", None)
    where: tuple[str, ...] = option(
        _FORMULAS, "Use only the rows that pass this test; with --deaths, COLUMN=LABEL.", ()
    )
    trend: Trend | None = trend_option()
    weights: str | None = option(FORMULA, "Sampling weights; by default the `weight` column.", None)
    by: tuple[str, ...] = option(
        NAMES, "Compare within these groups of people; with --deaths, year, sex or age.", (), metavar="COLUMN"
    )
    groups: int = option(whole(1, 100), "Groups of risk, for calibration.", 10)
    table: str = table_option(
        ("summary", "incidence", "calibration"), "Which table to give. Unless one is named, a terminal shows all three."
    )
    chart: Path | None = chart_option("Draw incidence over time, or the calibration table, for everyone together.")

    def check(self) -> None:
        super().check()
        for_people = ["time", "event", "horizon", "state", "risk", "competing", "weights", "groups"]
        self.check_nation(["period", "sheet", "columns", "trend"], for_people)
        if self.deaths:
            if unknown := [word for word in self.by if word not in ("year", "sex", "age")]:
                raise misuse(f"a nation's figures are by year, sex and age, and not `{unknown[0]}`", "--by")
            if self.table != "summary":
                raise misuse("with `--deaths` there is only the summary", "--table", "Split it with `--by`.")
            return
        if self.people is None:
            hint = "Give `--people`, or a nation's `--deaths`."
            raise UsageError(Problem("missing-key", "there are no people to validate against", None, hint))
        if lacking := [f"--{name}" for name in ("time", "event", "horizon") if name not in self.given]:
            raise misuse("this is needed to validate against people", ", ".join(lacking))
        if bool(self.state) == bool(self.risk):
            hint = "Give one of --state and --risk."
            raise UsageError(Problem("conflict", "the predicted event must be given in one way", None, hint))

    def print(self, finding: Finding) -> None:
        for name in () if "table" in self.given or self.deaths else ("incidence", "calibration"):
            super().print(Finding(replace(finding.other(name).table, notes=())))
            print()
        super().print(finding)


def validate(request: Validate) -> Finding:
    """Compare a model's predicted risks with what happened to the same people, or with a nation's later years.

    Returns:
        The `summary`, `incidence` or `calibration` table, for each group if there are any. Its scalars are for everyone
        together: `rows_used`, `events`, `predicted`, `observed`, `observed_over_predicted` and `harrell_c`.
        With `deaths`, a row for person-years and for each cause, observed and predicted, split as `by` asks.

    Raises:
        LifeyearsError: The follow-up cannot be used or ends before the horizon, or the prediction is not a risk.
    """
    from lifeyears.fitting import validation
    from lifeyears.report.validation import national_finding, validation_finding

    if request.deaths:
        from lifeyears.analysis.calibration.national_validation import validate_against_nation

        statistics = request.statistics(pairs_in(request.where))
        return national_finding(validate_against_nation(request.job, statistics, request.trend), request.by)
    assert request.horizon is not None
    asked = validation.WhatToValidate(
        time=request.time,
        event=request.event,
        horizon=float(request.horizon),
        states=request.state,
        risk=request.risk,
        competing=request.competing,
        where=request.where,
        weights=request.weights,
        groups=request.groups,
        by=request.by,
    )
    return validation_finding(validation.validate(request.job, asked), request.table)
