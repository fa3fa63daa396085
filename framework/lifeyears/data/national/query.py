"""What a user asks of national statistics, and what they say where the headings do not."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lifeyears.data.labels import period_label
from lifeyears.diagnostics import LifeyearsError, Place, error, warn
from lifeyears.records import record

ALL, OTHER = "all", "other"
DEATHS, POPULATION = "deaths", "population"
SEXES = ("men", "women", "both")
UNITS = {"persons": 1.0, "thousands": 1e3, "millions": 1e6}

Years = tuple[int, int]  # the first and the last


@record
class Query:
    """`causes` gives each name the file's codes or names. `ages` are the starts of bands, of which the last is open."""

    causes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    period: Years | None = None
    measure: str = DEATHS
    place: str | Sequence[str] | None = None  # several, where files name one place differently
    where: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    unit: str | None = None  # of populations
    per: float | None = None  # of rates
    sex: str | None = None
    ages: Sequence[int] = ()
    oldest: int | None = None

    @property
    def places(self) -> tuple[str, ...]:
        return (self.place,) if isinstance(self.place, str) else tuple(self.place or ())


@dataclass
class Log:
    """What reading has to tell, and which of the user's choices some file has met."""

    notes: dict[str, None] = field(default_factory=dict)
    withheld: int = 0  # cells of counts that are suppressed or blank
    met: set[str] = field(default_factory=set)
    places: dict[str, frozenset[str]] = field(default_factory=dict)  # each place that was read, with its other names

    def note(self, sentence: str) -> None:
        self.notes[sentence] = None

    def caution(self, cause: str, hint: str = "", file: str = "") -> None:
        warn("national-data", cause, Place(file) if file else None, hint)
        self.note(f"{cause[0].upper()}{cause[1:]}.")


def refusal(cause: str, hint: str = "", where: Place | str | None = None) -> LifeyearsError:
    return error("national-data", cause, Place(where) if isinstance(where, str) else where, hint)


def years_in(label: str) -> Years | None:
    """`2019`, `2017-19`, `Mid-2019` or `2019-07-01`. A year that straddles two, as `2009/10` does, is its first."""
    if period := period_label(label):
        first, last = int(period[:4]), int(period[-4:])
        return None if last < first else (first, first if "/" in label and last == first + 1 else last)
    found = re.findall(r"(?<!\d)(?:1[789]|2[01])\d\d(?!\d)", label)
    return (int(found[0]), int(found[-1])) if 0 < len(found) < 3 and found[0] <= found[-1] else None


def read_period(text: str | int | None) -> Years | None:
    if text is None:
        return None
    period = period_label(str(text).replace(":", "-"))
    if not period or period[:4] > period[-4:]:
        raise error("wrong-value", f"`{text}` is not a period", None, "Give a year, or years such as 2006-2010.")
    return int(period[:4]), int(period[-4:])


def years_label(years: Years | None) -> str:
    return "" if years is None else str(years[0]) if years[0] == years[1] else f"{years[0]}-{years[1]}"
