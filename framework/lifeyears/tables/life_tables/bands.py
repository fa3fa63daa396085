"""One sex and period as printed: its ages, checked for gaps, and the probability of dying in each band."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import LifeyearsError, Place, error
from lifeyears.tables.life_tables.headings import age_span
from lifeyears.tables.life_tables.layouts import Series
from lifeyears.tables.sheet import Sheet

Numbers = NDArray[np.float64]

_OLDEST = 150
_PER_THOUSAND = "If the figures are per thousand, say so in the heading, as in `q per 1000`."


@dataclass(frozen=True)
class Bands:
    """`q` is the probability of dying between one of the `edges` and the next. The last edge begins the open age."""

    edges: NDArray[np.int64]
    q: Numbers
    # The life expectancy that the file gives or implies at the last edge, and where it came from.
    last_expectancy: float | None
    closed_by: str
    stops: bool  # without a word of those who outlive it
    printed_expectancy: dict[int, float]
    notes: tuple[str, ...]
    place: Place


@dataclass(frozen=True)
class _Column:
    starts: list[int]
    end: float
    values: Numbers
    sheet: Sheet
    name: str

    def refuse(self, wrong: NDArray[np.bool_], cause: str, hint: str = "") -> None:
        if wrong.any():
            raise error("life-table", cause, self.sheet.place(int(wrong.argmax()), self.name), hint)

    def at(self, age: int) -> float | None:
        value = float(self.values[self.starts.index(age)]) if age in self.starts else math.nan
        return value if value > 0 else None


def read_bands(found: Sequence[Series]) -> Bands:
    measure = next((measure for measure in "qml" if any(series.measure == measure for series in found)), None)
    if measure is None:
        raise error("life-table", "the table has no column of `q`, `m` or `l`", Place(found[0].sheet.name))
    main = _column(found, measure)
    assert main is not None
    edges, q, notes = _probabilities(main, measure)
    expectancy = _column(found, "e", blank_ok=True)
    rates = _column(found, "m", blank_ok=True) if measure != "l" and edges[-1] in main.starts else None
    last, closed_by = _last_expectancy(edges, q, main, measure, expectancy, rates)
    printed = dict(zip(expectancy.starts, expectancy.values.tolist(), strict=True)) if expectancy else {}
    # Bands are cut short only where everyone dies.
    stops = last is None and math.isfinite(main.end) and len(q) == len(main.starts) - (measure == "l")
    return Bands(np.array(edges), q, last, closed_by, stops, printed, notes, Place(main.sheet.name))


def _column(found: Sequence[Series], measure: str, *, blank_ok: bool = False) -> _Column | None:
    rivals = [series for series in found if series.measure == measure]
    if not rivals:
        return None
    if len(rivals) > 1:
        if blank_ok:
            return None
        where = " and ".join(f"`{series.column}` of {series.sheet.name}" for series in rivals[:2])
        hint = "Give each sex once, and name it in a `sex` column or in the heading, as in `q_men`."
        raise error("life-table", f"{where} both give `{measure}` for one sex and period", None, hint)
    series = rivals[0]
    sheet, starts, end = _in_order_of_age(series.sheet.take(series.rows), series.age_column)
    values = sheet.numbers(series.column, blank_ok=True) / (series.scale if measure in "qm" else 1)
    if not blank_ok:
        # Nothing need be printed for the open age.
        sheet.take(slice(-1 if math.isinf(end) else None)).numbers(series.column)
    return _Column(starts, end, values, sheet, series.column)


def _in_order_of_age(sheet: Sheet, column: str) -> tuple[Sheet, list[int], float]:
    spans = []
    for row, label in enumerate(sheet.texts(column)):
        span = age_span(label)
        if span is None or span[0] > _OLDEST or _OLDEST < (span[1] or 0) < math.inf:
            hint = "Write ages like 60, 60-64 or 85+. Beware that a spreadsheet turns 1-4 into a date."
            raise error("life-table", f"`{label[:40]}` is not an age", sheet.place(row, column), hint)
        spans.append(span)
    order = sorted(range(len(spans)), key=lambda row: spans[row][0])
    sheet, spans = sheet.take(order), [spans[row] for row in order]
    if len(spans) < 3:
        raise error("life-table", "the table has fewer than three ages", sheet.place(0, column))
    starts = [start for start, _ in spans]
    widths = np.diff(starts).tolist()
    if all(end == following + 1 for (_, end), following in zip(spans, starts[1:], strict=False)):
        # Bands are written 60-61, 61-62: each up to the next birthday.
        spans = [(start, end and end - 1) for start, end in spans]
    for row, width in enumerate(widths):
        start, end = spans[row]
        if width == 0:
            hint = "Keep the rows of one population, or tell them apart with a `sex` or `year` column."
            raise error("life-table", f"age {start} comes twice", sheet.place(row + 1, column), hint)
        if end is not None and end != start + width:
            raise _gap(sheet, row + 1, column, starts)
    for row, width in enumerate(widths):
        # Bare ages may step 0, 1, 5, 10, but a step that is out of pattern means that a row was lost.
        regular = width == 1 or (starts[row], width) == (1, 4) or (width in (5, 10) and starts[row] % 5 == 0)
        if spans[row][1] is None and (not regular or width > min(widths[row:]) or _lone(widths, row)):
            raise _gap(sheet, row + 1, column, starts)
    end = spans[-1][1] or starts[-1] + widths[-1]
    if end <= starts[-1]:
        raise _gap(sheet, len(starts) - 1, column, starts)
    return sheet, starts, end


def _lone(widths: list[int], row: int) -> bool:
    return row == len(widths) - 1 and widths[row] != widths[row - 1]


def _gap(sheet: Sheet, row: int, column: str, starts: list[int]) -> LifeyearsError:
    cause = f"the ages have a gap or an overlap between {starts[row - 1]} and {starts[row]}"
    return error("life-table", cause, sheet.place(row, column), "Restore the missing row, or write bands like 60-64.")


def _probabilities(main: _Column, measure: str) -> tuple[list[int], Numbers, tuple[str, ...]]:
    values, is_open = main.values, math.isinf(main.end)
    edges = main.starts if is_open or measure == "l" else [*main.starts, int(main.end)]
    widths = np.diff(edges)
    main.refuse(values < 0, "a life table has no negative figures")
    notes: tuple[str, ...] = ()
    if measure == "q":
        main.refuse(values > 1, "a probability of dying cannot be above 1", _PER_THOUSAND)
        if is_open and widths[-1] > 1:
            cause = "everyone dies in an open band, so a `q` below 1 suggests that these figures are yearly"
            hint = "Head the column `m` if they are yearly rates. If `q` covers the whole band, write 1 here."
            main.refuse((np.arange(len(values)) == len(widths)) & (values < 1), cause, hint)
        q = values[: len(widths)]
    elif measure == "m":
        main.refuse((values > 1) & (np.array(main.starts) < 90) | (values > 10), "this rate is too high", _PER_THOUSAND)
        q = _probability_of_rate(values[: len(widths)], widths)
        rule = " in single years, and by Greville's formula in bands" if widths.max() > 1 else ""
        notes = (f"Death rates m became probabilities as 1 - exp(-m){rule}.",)
    else:
        main.refuse(np.diff(values, prepend=np.inf) > 0, "the number of survivors cannot rise with age")
        q = 1 - np.divide(values[1:], values[:-1], out=np.zeros(len(widths)), where=values[:-1] > 0)
        q = q[:-1] if np.isnan(q[-1]) else q
        notes = ("Probabilities of dying come from the fall in the number of survivors.",)
    # A band in which everyone dies is the open age, whatever its label.
    certain = np.flatnonzero(q >= 1)
    count = int(certain[0]) if len(certain) else len(q)
    if len(certain) and (edges[count] < 70 or count < 2):
        main.refuse(np.arange(len(values)) == count, f"everyone is dead after age {edges[count]}")
    if count < 2:
        main.refuse(np.isnan(values), "a number is missing")
    return edges[: count + 1], q[:count], notes


def _probability_of_rate(m: Numbers, n: NDArray[np.int64]) -> Numbers:
    # Greville (1943), with the usual 0.095 for the yearly rise in log mortality.
    greville = m / (1 / n + m * (0.5 + n / 12 * (m - 0.095)))
    return np.where((n > 1) & (n * m < 3), greville, -np.expm1(-n * m))


def _last_expectancy(
    edges: list[int], q: Numbers, main: _Column, measure: str, expectancy: _Column | None, rates: _Column | None
) -> tuple[float | None, str]:
    age = edges[-1]
    if expectancy and (printed := expectancy.at(age)):
        return printed, f"the life expectancy printed for age {age}"
    if expectancy and (printed := expectancy.at(edges[-2])):
        lived = (age - edges[-2]) * (1 - q[-1] / 2)
        if (left := (printed - lived) / (1 - q[-1])) > 0.5:
            return float(left), f"the life expectancy printed for age {edges[-2]}"
    if rates and (rate := rates.at(age)):
        return 1 / rate, f"a life expectancy at {age} of one over the death rate"
    if measure == "q" and (yearly := main.at(age)) and yearly < 1:
        return 1 / yearly - 0.5, f"the life expectancy implied by the probability printed for {age} and over"
    return None, ""
