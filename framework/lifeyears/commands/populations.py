"""The commands that ask what strategies mean for a population: inequality, the budget, the numbers treated, grids."""

import re
from dataclasses import fields
from numbers import Real
from pathlib import Path
from typing import Any

from lifeyears.analysis.budget.impact import USUAL_YEARS, budget_impact
from lifeyears.analysis.budget.projected import projected_budget
from lifeyears.analysis.dcea.assessment import TABLES, DceaOptions
from lifeyears.analysis.grid import fill_grid
from lifeyears.analysis.psa import SEED
from lifeyears.analysis.treated import numbers_treated
from lifeyears.commands.options import (
    DATA,
    FILES,
    NAMES,
    NUMBER,
    NUMBERS,
    SWITCH,
    TEXT,
    TEXTS,
    Kind,
    misuse,
    names_in,
    option,
    several,
    whole,
)
from lifeyears.commands.projection import YEARS, MayProject
from lifeyears.commands.requests import (
    OnModel,
    Tabular,
    chart_option,
    cost_option,
    effect_option,
    seed_option,
    table_option,
    threshold_option,
)
from lifeyears.diagnostics import warn
from lifeyears.records import record
from lifeyears.report import populations
from lifeyears.report.findings import Finding
from lifeyears.tables.sheet import Sheet

_LABELS = Kind(list[str], "str | int | Sequence[str | int]", names_in, TEXTS.from_python, "LABEL")
_POPULATION = "How many people there are; by default, the sum of their weights."


def _years(given: Any) -> tuple[int, int] | int:
    """A number of years, or the first and the last."""
    if isinstance(given, str) and re.fullmatch(r"\s*[-+]?\d{1,9}\s*", given):
        return int(given)
    found: tuple[int, int] | int = (whole() if isinstance(given, Real) else YEARS).from_python(given)
    return found


def _population(given: Any) -> tuple[Path, ...] | float:
    """A number of people, or files."""
    each = several(given)
    try:
        numbers = [float(one) for one in each]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) > 1:
        message = f"`--population` is given {len(numbers)} times, and only the last, `{each[-1]}`, is used"
        warn("repeated-flag", message, None, "Give it once.")
    return numbers[-1] if numbers else tuple(FILES.from_python(given))


_YEARS = Kind(str, "int | str | Sequence[int]", _years, _years, "N|FIRST-LAST")
_NUMBER_OR_FILES = Kind(list[str], "float | FilePath | Sequence[FilePath]", _population, _population, "N|FILE")


@record(kw_only=True)
class _WithIntervals(OnModel, Tabular):
    draws: int | None = option(whole(2), "Give intervals, from a PSA of so many draws.", None)
    seed: int = seed_option(SEED)
    chart: Path | None = chart_option()


@record(kw_only=True)
class Equity(_WithIntervals, MayProject):
    by: str | None = option(TEXT, "The groups: a column of the people, a value or a dimension.", None)
    worst_off: tuple[str, ...] = option(_LABELS, "The worst-off group, or all groups from that one on.", ())
    table: str = table_option(TABLES)
    outcome: str | None = option(TEXT, "The outcome or formula to follow; by default, the effect.", None)
    denominator: str | None = option(TEXT, "For groups of a dimension: the number of people in each.", None)
    aversion: float | None = option(NUMBER, "Atkinson's aversion to inequality.", None)
    baseline: str | None = option(TEXT, "For the plane: the health to which gains are added.", None)
    threshold: float | None = threshold_option()
    cost: str | None = cost_option()
    effect: str | None = effect_option()


def equity(request: Equity) -> Finding:
    """Give outcomes by group, measures of inequality, or the equity-efficiency plane.

    Returns:
        A row for each strategy and group, for each strategy and measure or, for the plane, for each strategy.

    Raises:
        LifeyearsError: The groups or their order are not known, the plane lacks an aversion, or the model fails.
    """
    options = DceaOptions(**{one.name: getattr(request, one.name) for one in fields(DceaOptions)})
    return populations.equity(request.job, options, request.projection(request.draws, request.seed))


@record(kw_only=True)
class Budget(_WithIntervals, MayProject):
    for_a_cohort = ("first_year", "entrants", "entrant_people")

    years: tuple[int, int] | int | None = option(
        _YEARS, f"How many; by default, {USUAL_YEARS}. Calendar years, as 2026-2050, project the population.", None
    )
    first_year: int | None = option(whole(), "What to call the first year, without a calendar.", None, metavar="YEAR")
    population: tuple[Path, ...] | float | None = option(
        _NUMBER_OR_FILES, f"{_POPULATION} For a projection, an official one.", None
    )
    entrants: tuple[float, ...] = option(NUMBERS, "How many join each later year: once, or once for each.", ())
    entrant_people: Path | Sheet | None = option(DATA, "Who joins, if they are not like those at the start.", None)
    by: tuple[str, ...] = option(NAMES, "Split each year's spending by state, by category or by groups of people.", ())
    table: str = table_option(populations.BUDGET_TABLES)
    cost: str | None = option(TEXT, "The cost; it is never discounted.", None)

    def check(self) -> None:
        super().check()
        if isinstance(self.years, int) and self.years < 1:
            self.senseless(f"it should be at least 1, not {self.years}", "--years")
        if isinstance(self.years, tuple) and self.table == "states":
            raise misuse("a projection's spending is not kept by state", "--table", "Use `--by category`.")


def budget(request: Budget) -> Finding:
    """Give spending by year, and its change from the comparator.

    Returns:
        A row for each strategy, year and part, with the undiscounted `cost` and its `impact`.

    Raises:
        LifeyearsError: The model has no cohort or no such cost, it reports fewer years, or it fails.
    """
    if options := request.projection(request.draws, request.seed):
        projected = projected_budget(request.job, options, cost=request.cost, by=request.by)
        return populations.budget(projected, request.table, has_states=False)
    assert not isinstance(request.years, tuple) and not isinstance(request.population, tuple)
    entrants = request.entrant_people
    found = budget_impact(
        request.job,
        years=request.years,
        first_year=request.first_year,
        cost=request.cost,
        population=request.population,
        entrants=request.entrants,
        entering=None if entrants is None else request.job_for(request.job.model, entrants),
        by=request.by,
        draws=request.draws,
        seed=request.seed,
    )
    return populations.budget(found, request.table)


@record(kw_only=True)
class Treated(_WithIntervals):
    outcome: str | None = option(TEXT, "A person's risk of the event that is to be prevented.", None)
    by: tuple[str, ...] = option(NAMES, "Within these groups.", (), metavar="COLUMN")
    population: float | None = option(NUMBER, _POPULATION, None, metavar="N")


def treated(request: Treated) -> Finding:
    """Give the numbers eligible and treated, and the number needed to treat.

    Returns:
        A row for each group and strategy. With an `outcome`, it has the events, those prevented, and `nnt`.

    Raises:
        LifeyearsError: The model's results are totals for its own cohort, or it fails.
    """
    table = numbers_treated(
        request.job,
        outcome=request.outcome,
        by=request.by,
        population=request.population,
        draws=request.draws,
        seed=request.seed,
    )
    return populations.treated(table)


@record(kw_only=True)
class Grid(OnModel, Tabular):
    name: str | None = option(
        TEXT, "One of its `grids`; by default, the first.", None, metavar="[GRID]", positional=True
    )
    outcome: str | None = option(TEXT, "An outcome or a formula, in place of the grid's own value.", None)
    change: bool = option(SWITCH, "Show the change from the comparator.", False)
    chart: Path | None = chart_option()


def grid(request: Grid) -> Finding:
    """Give a value over a grid of profiles, as a table or a coloured chart.

    Returns:
        A row for each strategy and profile, with its `value` and, if asked for, its `change`.

    Raises:
        LifeyearsError: The model has no such grid, people are given, or a setting is one that the grid varies.
    """
    return populations.grid(fill_grid(request.job, request.name, request.strategy, request.outcome, request.change))
