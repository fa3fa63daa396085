"""The command that reads national statistics, and the options that other commands share with it."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from lifeyears.commands.options import (
    FILES,
    NUMBER,
    PAIRS,
    PERIOD,
    TEXT,
    TEXTS,
    Kind,
    choice,
    misuse,
    names_in,
    option,
    pairs_in,
    several,
    whole,
)
from lifeyears.commands.requests import Tabular
from lifeyears.diagnostics.formats import fixed
from lifeyears.records import record
from lifeyears.report.findings import Finding
from lifeyears.tables.sheet import Sheet
from lifeyears.tables.table import Table


def _causes(texts: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """The reader splits at commas, since only it knows which names hold one."""
    causes: dict[str, tuple[str, ...]] = {}
    for text in texts:
        name, equals, members = (part.strip() for part in text.partition("="))
        if not name or name in causes or (equals and not members):
            raise misuse(f"give each cause once, as NAME=A,B, not `{text}`", "--cause")
        causes[name] = (members or name,)
    return causes


def _causes_from_python(given: Any) -> dict[str, tuple[str, ...]]:
    if not isinstance(given, Mapping):
        return _causes(TEXTS.from_python(given))
    if empty := [name for name, members in given.items() if not several(members)]:
        raise misuse(f"`{empty[0]}` has no causes", "--cause")
    return {str(name): TEXTS.from_python(members) for name, members in given.items()}


def _ages(given: Iterable[Any]) -> tuple[int, ...]:
    texts = [str(age).removesuffix("+") for age in given]
    if wrong := [text for text in texts if not re.fullmatch("[0-9]{1,3}", text)]:
        raise misuse(f"give the age at which each band starts, as in 40,65,85, not `{wrong[0]}`", "--ages")
    return tuple(map(int, texts))


def _per(given: Any) -> float:
    if not 0 < (per := float(NUMBER.from_python(given))) < math.inf:
        raise misuse("give a number above 0")
    return per


def columns_in(texts: Iterable[str]) -> dict[str, str]:
    return pairs_in(part for text in texts for part in re.split(r",(?=[^,=]*=)", text))


CAUSES = Kind(
    list[str], "Names | Mapping[str, str | int | Sequence[str | int]]", _causes, _causes_from_python, "NAME=A,B"
)
# Python's view turns each DataFrame among them into a Sheet.
TABLES = replace(FILES, python="Data | Sequence[Data]", from_python=several, metavar="FILE...")
_AGES = Kind(list[str], "int | Sequence[int]", lambda texts: _ages(names_in(texts)), lambda ages: _ages(several(ages)))
_PER = replace(NUMBER, from_terminal=_per, from_python=_per, metavar="N")
_COLUMNS = replace(PAIRS, python="Mapping[str, str | int]", from_terminal=columns_in, metavar="NAME=COLUMN,...")


def cause_option() -> Any:
    return option(
        CAUSES,
        "A name, and the file's codes or names of the causes that make it up.",
        {},
        python_help="""Each name with the file's codes or names of its causes, as in `{"name": [7, 8]}`.""",
    )


def place_option() -> Any:
    return option(TEXTS, "The place to read, by name or code. Repeat it where files name it differently.", ())


def unit_option() -> Any:
    return option(choice(("persons", "thousands", "millions"), "unit"), "What populations are in.", None)


def per_option() -> Any:
    return option(_PER, "The figures are rates per so many, such as 100000.", None)


@record(kw_only=True)
class Rates(Tabular):
    files: tuple[Path | Sheet, ...] = option(TABLES, "Deaths or cases, as they were downloaded.", (), positional=True)
    population: tuple[Path | Sheet, ...] = option(TABLES, "Populations, estimated or projected.", ())
    cause: Mapping[str, tuple[str, ...]] = cause_option()
    period: str | None = option(PERIOD, "Pool these years, such as 2006-2010.", None)
    measure: str = option(
        TEXT, "What is counted: deaths, incidence, prevalence, or another that the file has.", "deaths"
    )
    place: tuple[str, ...] = place_option()
    where: Mapping[str, str] = option(PAIRS, "Read only these rows.", {}, metavar="COLUMN=LABEL")
    ages: tuple[int, ...] = option(_AGES, "Join bands so that they start at these ages.", (), metavar="AGE,AGE")
    oldest: int | None = option(whole(0, 130), "Join the bands from this age into one.", None, metavar="AGE")
    sex: str | None = option(
        choice(("men", "women", "both"), "sex"), "Give this sex alone. It is also that of a file that names none.", None
    )
    columns: Mapping[str, str] = option(_COLUMNS, "What columns hold, as in age=Band,deaths=N,men=1,women=0.", {})
    sheet: str | None = option(TEXT, "The worksheet to read.", None)
    unit: str | None = unit_option()
    per: float | None = per_option()

    def check(self) -> None:
        super().check()
        if not self.files and not self.population:
            raise misuse("give a file of deaths, of cases or of a population")
        if self.ages and self.oldest is not None:
            raise misuse("the last of `--ages` is the oldest band, so give one or the other", "--oldest")


def rates(request: Rates) -> Finding:
    """Read a nation's deaths, cases and populations as their publishers issue them.

    Returns:
        A row for each cause, year, sex and age band. `rate` is per person-year, and `missing` counts the cells behind
        a figure that are suppressed or absent.

    Raises:
        LifeyearsError: A file holds no such table, or several places that `place` does not choose between.
    """
    from lifeyears.data.national import Query, read_period, read_rates

    query = Query(
        causes=request.cause,
        period=read_period(request.period),
        measure=request.measure.lower(),
        place=request.place,
        where=request.where,
        columns=request.columns,
        sheet=request.sheet,
        unit=request.unit,
        per=request.per,
        sex=request.sex,
        ages=request.ages,
        oldest=request.oldest,
    )
    found = read_rates(request.files, request.population, query)
    found = found.only(list(request.cause)) if request.cause and found.causes else found
    table = (found.pooled() if query.period else found).to_table()
    return Finding(table, shown=_for_people(table, found.measure, has_counts=bool(found.causes)))


def _for_people(table: Table, measure: str, *, has_counts: bool) -> Table:
    """Without the columns that say nothing, and with counts under the name of what they count."""
    idle = {"measure"} | (set() if has_counts else {"cause", "deaths", "rate"})
    idle |= set() if table["missing"].any() else {"missing"}
    columns = {
        measure if name == "deaths" else name: cells for name, cells in table.columns.items() if name not in idle
    }
    columns["year"] = [str(year) for year in table.columns["year"]]
    if has_counts:
        columns["rate"] = ["" if math.isnan(rate) else fixed(rate, 7) for rate in table.columns["rate"]]
    return replace(table, columns=columns)
