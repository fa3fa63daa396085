"""The command that projects an open population, and the fields that other commands share with it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar

from lifeyears.analysis.projection import Options, Trend, check_rewards
from lifeyears.analysis.projection import project as run_projection
from lifeyears.analysis.projection.official import official_population
from lifeyears.analysis.projection.projection import USUAL_OLDEST
from lifeyears.analysis.projection.tables import groups_in
from lifeyears.commands.options import FILES, NAMES, TEXT, Kind, misuse, names_in, option, several, whole
from lifeyears.commands.requests import OnModel, Tabular, chart_option, seed_option, table_option
from lifeyears.records import record
from lifeyears.report import projection as shown
from lifeyears.report.findings import Finding
from lifeyears.tables.numerals import is_number

_ESTIMATED = "observed"


def _years(given: Any) -> tuple[int, int]:
    """`2026-2050`, one year, a pair of years or a range of them."""
    parts = [str(one) for one in several(given)]
    text = f"{parts[0]}-{parts[-1]}" if len(parts) == 2 or (isinstance(given, range) and parts) else ",".join(parts)
    match = re.fullmatch(r"\s*(\d{4})\s*(?:(?:[-–:]|to)\s*(\d{4})\s*)?", text)
    if not match or int(match[2] or match[1]) < int(match[1]):
        raise misuse(f"give the first year and the last, as 2026-2050, not `{text[:40]}`")
    return int(match[1]), int(match[2] or match[1])


def _change(text: str) -> float:
    number = text.replace("−", "-").strip().removesuffix("%").strip()
    if not is_number(number) or not re.fullmatch(r"[-+.\deE]+", number):
        raise misuse(f"give a yearly change such as -0.02 or cvd=-0.02, or `{_ESTIMATED}`, not `{text[:40]}`")
    return float(number) / (100 if "%" in text else 1)


def _trend(parts: Iterable[str]) -> Trend:
    given: dict[str, str] = {}
    for part in parts:
        cause, _, change = part.rpartition("=")
        if cause.strip() in given:
            raise misuse("give each cause's trend once", hint="Write a decimal with a point: a comma parts two causes.")
        given[cause.strip()] = change.strip()
    rest = given.pop("", "0")
    changes = {cause: _change(change) for cause, change in given.items()}
    return Trend(changes, estimated=True) if rest == _ESTIMATED else Trend(changes, otherwise=_change(rest))


def _trend_from_terminal(given: Sequence[str]) -> Trend:
    if commas := [text for text in given if re.search(r"\d,\d", text)]:
        raise misuse(f"write a decimal with a point, not as in `{commas[0][:40]}`")
    return _trend(names_in(given))


def _trend_from_python(given: Any) -> Trend:
    if isinstance(given, Mapping):
        return _trend(f"{cause}={change}" for cause, change in given.items())
    return _trend_from_terminal([str(one) for one in ([given] if isinstance(given, Real) else several(given))])


YEARS = Kind(str, "str | int | Sequence[int]", _years, _years, "FIRST-LAST")
TREND = Kind(list[str], "float | Names | Mapping[str, float]", _trend_from_terminal, _trend_from_python, "CHANGE")


def trend_option() -> Any:
    help = f"The yearly change in rates after the period: -0.02, or cvd=-0.02; `{_ESTIMATED}` estimates it."
    return option(TREND, help, None)


@record(kw_only=True)
class MayProject(OnModel):
    """The fields by which `equity`, `budget` and `report` work on a projection, in place of one cohort."""

    # The fields that mean nothing in a projection.
    for_a_cohort: ClassVar[tuple[str, ...]] = ()

    years: tuple[int, int] | int | None = option(YEARS, "Project the population over these years, as 2026-2050.", None)
    trend: Trend | None = trend_option()
    population: tuple[Path, ...] | float | None = option(
        FILES, "An official projection, which sets entrants and net migration.", None
    )
    place: str | None = option(TEXT, "Which place, if the official projection has several.", None)
    oldest: int = option(whole(0), "The age at which a projection's last band starts.", USUAL_OLDEST, metavar="AGE")

    @property
    def official_files(self) -> tuple[Path, ...]:
        return self.population if isinstance(self.population, tuple) else ()

    def check(self) -> None:
        super().check()
        flags: list[str] = [name for name in ("trend", "place", "oldest") if name in self.given]
        if not isinstance(self.years, tuple):
            if flags := flags + ["population"] * bool(self.official_files):
                what = f"`{self.official_files[0]}` is taken for a file, which" if flags[0] == "population" else "this"
                raise misuse(f"{what} is for a projection: add --years 2026-2050", f"--{flags[0]}")
            return
        if flags := [name.replace("_", "-") for name in self.for_a_cohort if name in self.given]:
            raise misuse("a projection has its own people and calendar, so leave this out", f"--{flags[0]}")
        if self.population is not None and not isinstance(self.population, tuple):
            raise misuse("a projection has its own number of people, so give a file or nothing", "--population")
        if self.place and not self.official_files:
            raise misuse("a place is one of an official projection's: add --population FILE", "--place")

    def projection(self, draws: int | None, seed: int) -> Options | None:
        """None for one cohort."""
        if not isinstance(self.years, tuple):
            return None
        official = official_population(self.job, self.official_files, self.place)
        return Options(*self.years, oldest=self.oldest, trend=self.trend, official=official, draws=draws, seed=seed)


@record(kw_only=True)
class Project(OnModel, Tabular):
    years: tuple[int, int] = option(YEARS, "The calendar years, as 2026-2050.")
    trend: Trend | None = trend_option()
    population: tuple[Path, ...] = option(FILES, "An official projection, which sets entrants and net migration.", ())
    place: str | None = option(TEXT, "Which place, if that projection has several.", None)
    oldest: int = option(whole(0), "The age at which the last band starts.", USUAL_OLDEST, metavar="AGE")
    by: tuple[str, ...] = option(NAMES, "Split by year, sex, age, or groups of people.", ())
    table: str = table_option(shown.TABLES)
    draws: int | None = option(whole(2), "Give intervals, from so many draws, each of them aligned.", None)
    seed: int = seed_option()
    chart: Path | None = chart_option()

    def check(self) -> None:
        super().check()
        if self.draws is not None and self.draws < 2:
            raise misuse("intervals need 2 draws or more", "--draws")
        if self.place and not self.population:
            raise misuse("a place is one of an official projection's: add --population FILE", "--place")

    def check_seed(self) -> None:
        if self.draws is None:
            raise misuse("a seed is for intervals: add --draws N", "--seed")


def project(request: Project) -> Finding:
    """Give a nation's people, deaths, events and rewards over calendar years, and what each strategy averts.

    Returns:
        A row for each strategy and part, with `person_years`, `deaths`, those of each cause, and the rewards.

    Raises:
        LifeyearsError: The model has no `population`, it couples people, the years lie before its figures, or it fails.
    """
    official, groups = official_population(request.job, request.population, request.place), groups_in(request.by)
    options = Options(*request.years, groups, request.oldest, request.trend, official, request.draws, request.seed)
    return shown.finding(check_rewards(run_projection(request.job, options)), request.by, request.table)
