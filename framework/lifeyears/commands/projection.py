"""The command that projects an open population, and the fields that other commands share with it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from lifeyears.analysis.projection import Counts, Options, Trend, check_rewards
from lifeyears.analysis.projection import project as run_projection
from lifeyears.analysis.projection.observed import sexes_of
from lifeyears.analysis.projection.projection import USUAL_OLDEST
from lifeyears.analysis.projection.tables import groups_in
from lifeyears.commands.options import FILES, NAMES, TEXT, Kind, misuse, names_in, option, several, whole
from lifeyears.commands.requests import OnModel, Tabular, chart_option, seed_option, table_option
from lifeyears.diagnostics import error, listing
from lifeyears.ir.dimensions import Dimension
from lifeyears.records import record
from lifeyears.report import projection as shown
from lifeyears.report.findings import Finding
from lifeyears.runtime.job import Job
from lifeyears.tables.numerals import is_number

_ESTIMATED = "observed"
_SEX_WORDS = {"men": ("men", "male", "males", "man", "m"), "women": ("women", "female", "females", "woman", "f", "w")}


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


def official_population(job: Job, files: Sequence[Path], place: str | None = None) -> Counts | None:
    """A projection of the population as it is published, with the sexes in the model's order."""
    if not files:
        return None
    from lifeyears.data.national import Query, read_population

    found = read_population(list(files), Query(place=place))
    ends = [band.end for band in found.bands]
    if any(first != last for first, last in found.spans) or ends != [*[b.start for b in found.bands[1:]], np.inf]:
        message = "an official projection must have single years, and bands of age that meet and end in an open one"
        raise error("wrong-shape", message, None, "Download it by year, with all ages.")
    sex = job.model.population and job.model.population.sex
    if found.sexes != ("both",) and len(found.sexes) < len(_SEX_WORDS) and not sex:
        raise error("missing-row", f"the population has only {found.sexes[0]}", None, "Download both sexes.")
    values = found.population.sum(axis=0, keepdims=True)
    if sex:
        dimension = job.model.dimensions[job.model.inputs[sex].label_of or sex]
        at = {_position(dimension, name): row for row, name in enumerate(found.sexes)}
        if lacking := [label for position, label in enumerate(sexes_of(job.model)) if position not in at]:
            message = f"the population has {listing(found.sexes)}, and the model needs {listing(lacking)}"
            raise error(
                "unknown-label", message, None, "Download it by sex, or give the labels `men` and `women` as aliases."
            )
        values = found.population[[at[position] for position in range(len(dimension))]]
    return Counts(tuple(band.start for band in found.bands), tuple(first for first, _ in found.spans), values)


def _position(dimension: Dimension, sex: str) -> int | None:
    return next((at for word in _SEX_WORDS.get(sex, ()) if (at := dimension.find(word)) is not None), None)


@record(kw_only=True)
class Projecting:
    """The fields that say what to project."""

    years: tuple[int, int] = option(YEARS, "The calendar years, as 2026-2050.")
    trend: Trend | None = trend_option()
    population: tuple[Path, ...] = option(FILES, "An official projection, which sets entrants and net migration.", ())
    place: str | None = option(TEXT, "Which place, if that projection has several.", None)
    oldest: int = option(whole(0), "The age at which the last band starts.", USUAL_OLDEST, metavar="AGE")

    def projection_options(self, job: Job, groups: Sequence[str], draws: int | None, seed: int) -> Options:
        official = official_population(job, self.population, self.place)
        return Options(*self.years, tuple(groups), self.oldest, self.trend, official, draws, seed)


@record(kw_only=True)
class Project(Projecting, OnModel, Tabular):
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
    options = request.projection_options(request.job, groups_in(request.by), request.draws, request.seed)
    return shown.finding(check_rewards(run_projection(request.job, options)), request.by, request.table)
