"""One sex and period as printed: its ages, checked for gaps, and the probability of dying in each band."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lifeyears.data.life_tables import arithmetic
from lifeyears.data.life_tables.headings import COLUMNS_HINT, age_span, whole_ages
from lifeyears.data.life_tables.layouts import Series
from lifeyears.diagnostics import LifeyearsError, Place, error, listing, warn
from lifeyears.diagnostics.formats import fixed
from lifeyears.ir.bands import read_spans
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.tables.numerals import is_number

_OLDEST = 150
_PER_THOUSAND = "If the figures are per thousand, say so in the heading or in `--columns`, as in `q per 1000`."
_JUMP = 1.4  # The rate of an open age over that of the year before it, where ageing alone would give about 1.1.


@record
class LifeTableBands:
    """`q` is the probability of dying between one of the `edges` and the next. The last edge begins the open age."""

    edges: NDArray[np.int64]
    q: Floats
    # The life expectancy that the file gives or implies at the last edge, and where it came from.
    last_expectancy: float | None
    closed_by: str
    stops: bool  # without a word of those who outlive it
    printed_expectancy: dict[int, float]
    notes: tuple[str, ...]
    place: Place


@record
class _Cell:
    series: Series
    row: int

    def place(self, *, of_age: bool = False) -> Place:
        return self.series.sheet.place(self.row, self.series.age_column if of_age else self.series.column)


@record
class _Column:
    starts: list[int]
    end: float
    values: Floats
    cells: list[_Cell]
    end_is_written: bool

    def refuse(self, wrong: NDArray[np.bool_], cause: str, hint: str = "") -> None:
        if wrong.any():
            raise error("life-table", cause, self.cells[int(wrong.argmax())].place(), hint)

    def at(self, age: int) -> float | None:
        value = float(self.values[self.starts.index(age)]) if age in self.starts else math.nan
        return value if value > 0 else None


def read_bands(found: Sequence[Series]) -> LifeTableBands:
    measure = next((measure for measure in "qml" if any(series.measure == measure for series in found)), None)
    if measure is None:
        raise error(
            "life-table", "the table has no column of `q`, `m` or `l`", Place(found[0].sheet.name), COLUMNS_HINT
        )
    main = _column(found, measure)
    assert main is not None
    expectancy, survivors = _column(found, "e", blank_ok=True), None
    with suppress(LifeyearsError):  # They only confirm what the other column says.
        survivors = _column(found, "l", blank_ok=True) if measure != "l" else None
    said = [note for series in found for note in series.notes]
    if measure != "l":
        measure, scale = _meaning(main, measure, survivors, expectancy)
        said += [f"The file's `{measure}` is read as per {fixed(scale, grouped=True)}."] if scale != 1 else []
        main = replace(main, values=main.values / scale)
        main = replace(main, end=math.inf) if _ends_open(main, measure, expectancy) else main
    edges, q, notes = _probabilities(main, measure)
    rates = main if measure == "m" else None
    if measure == "q" and main.cells[0].series.measure == "q" and edges[-1] in main.starts:
        rates = _column(found, "m", blank_ok=True)
        rates = rates and replace(rates, values=rates.values / _scale_of_rates(rates, edges, q))
    last, closed_by = _last_expectancy(edges, q, main, measure, expectancy, rates)
    printed = dict(zip(expectancy.starts, expectancy.values.tolist(), strict=True)) if expectancy else {}
    # Bands are cut short only where everyone dies.
    stops = last is None and math.isfinite(main.end) and len(q) == len(main.starts) - (measure == "l")
    place = Place(main.cells[0].series.sheet.name)
    return LifeTableBands(np.array(edges), q, last, closed_by, stops, printed, (*said, *notes), place)


def _meaning(main: _Column, measure: str, survivors: _Column | None, expectancy: _Column | None) -> tuple[str, float]:
    """The measure and its scale. Where the survivors show that `rates` are probabilities, they are taken as such."""
    series, ages = main.cells[0].series, np.array(main.starts, dtype=np.float64)
    if survivors and survivors.starts == main.starts:
        scale = arithmetic.scale_by_survivors(main.values, survivors.values)
        if scale and (measure == "q" or main.starts[-1] >= 95):
            return "q", scale
    is_plain = not (main.values[ages < 90] > 1).any()
    if series.scale:
        # Cells with a per cent sign of their own are shares already.
        return measure, 1.0 if is_plain and series.scale == 100 else series.scale
    if is_plain:
        return measure, 1.0
    shown = None
    if expectancy and expectancy.starts == main.starts:
        shown = arithmetic.scale_by_expectancy(main.values, ages, expectancy.values, rates=measure == "m")
    return measure, shown or series.titled_scale or 1.0


def _scale_of_rates(rates: _Column, edges: list[int], q: Floats) -> float:
    """The power of ten that brings the last closed band's rate nearest to its probability of dying."""
    rate, hazard = rates.at(edges[-2]), -math.log1p(-q[-1]) / (edges[-1] - edges[-2])
    return 10.0 ** round(math.log10(rate / hazard)) if rate and hazard else rates.cells[0].series.scale or 1.0


def _ends_open(main: _Column, measure: str, expectancy: _Column | None) -> bool:
    """Whether a last age that is written bare, as `85`, stands for all who are older too."""
    age, last = main.starts[-1], float(main.values[-1])
    if main.end_is_written or age < 75 or (measure == "q" and last >= 1) or (expectancy and expectancy.at(age)):
        return False
    if main.end - age > 1:
        is_open, closed = measure == "m", f"{age}-{fixed(main.end - 1)}"
    else:
        is_open, closed = age <= 95 and last > _JUMP * main.values[-6:-1].max(), f"{age}-{age}"
    if is_open:
        hint = f"Write `{age}+` if that is right, and `{closed}` if it is not."
        warn("life-table", f"the last age is read as {age}+", main.cells[-1].place(of_age=True), hint)
    return bool(is_open)


def _column(found: Sequence[Series], measure: str, *, blank_ok: bool = False) -> _Column | None:
    """A table may come in parts, as over the pages of a book, so long as each has ages of its own."""
    parts = [series for series in found if series.measure == measure and series.rows]
    if not parts:
        return None
    seen: set[str] = set()
    for series in parts:
        ages = set(series.sheet.take(series.rows).texts(series.age_column))
        if seen & ages or series.sheet.name != parts[0].sheet.name:
            if blank_ok:
                return None
            raise _rivals(parts, series)
        seen |= ages
    cells = [_Cell(series, row) for series in parts for row in series.rows]
    labels = [label for series in parts for label in series.sheet.take(series.rows).cells(series.age_column).named()]
    order, starts, end, end_is_written = _in_order_of_age(cells, labels)
    cells = [cells[row] for row in order]
    # Nothing need be printed for the open age.
    values = np.concatenate([_numbers(part, cells[-1] if math.isinf(end) else None) for part in parts])[order]
    for row in np.flatnonzero(np.isnan(values[: -1 if math.isinf(end) else None]) & (not blank_ok)):
        cells[row].series.sheet.take([cells[row].row]).numbers(cells[row].series.column)
    return _Column(starts, end, values, cells, end_is_written)


def _numbers(series: Series, open_age: _Cell | None) -> Floats:
    """A sign such as `…` or `x` at the open age is a blank."""
    rows, values = np.array(series.rows), np.full(len(series.rows), np.nan)
    read = np.ones(len(rows), dtype=np.bool_)
    if open_age and open_age.series is series and len(series.sheet.cells(series.column).text(open_age.row)) == 1:
        read = (rows != open_age.row) | is_number(series.sheet.cells(series.column).text(open_age.row))
    values[read] = series.sheet.take(rows[read]).numbers(series.column, blank_ok=True)
    return values


def _rivals(parts: Sequence[Series], second: Series) -> LifeyearsError:
    where = " and ".join(f"`{series.column}` of {series.sheet.name}" for series in (parts[0], second))
    worksheets = dict.fromkeys(series.sheet.grid.worksheet for series in parts)
    hint = f"Give each sex once, and name it in a `sex` column or in the heading. {COLUMNS_HINT}"
    if len(worksheets) > 1:
        hint = f"Choose a worksheet with `--sheet` (in a model, `sheet`): {listing(worksheets)}."
    elif second.sheet is parts[0].sheet and second.column == parts[0].column:
        where = f"the tables at {_Cell(parts[0], parts[0].rows[0]).place()} and {_Cell(second, second.rows[0]).place()}"
        hint = "Keep one population, and write its sex or period above each table."
    return error("life-table", f"{where} both give `{second.measure}` for one sex and period", None, hint)


def _twice(age: int, first: _Cell, second: _Cell) -> LifeyearsError:
    hint = "Keep the rows of one population, or tell them apart with a `sex` or `year` column."
    sheet = second.series.sheet
    for name, cells in zip(sheet.columns, sheet.grid.columns, strict=True):
        one, other = cells.text(first.row), cells.text(second.row)
        if one != other and one and not is_number(one) and name != second.series.age_column:
            hint = f'Choose one population, as with `--where "{name}={one}"` (in a model, `where`).'
            break
    return error("life-table", f"age {age} comes twice", second.place(of_age=True), hint)


def _in_order_of_age(cells: list[_Cell], labels: list[str]) -> tuple[list[int], list[int], float, bool]:
    spans = []
    for cell, label, among_others in zip(cells, labels, read_spans(labels), strict=True):
        span = whole_ages(among_others, label) or age_span(label)
        if span is None or span[0] > _OLDEST or _OLDEST < (span[1] or 0) < math.inf:
            hint = "Write ages like 60, 60-64 or 85+. Beware that a spreadsheet turns 1-4 into a date."
            cause = f"`{label[:40]}` is not an age" if label else "the age is missing"
            raise error("life-table", cause, cell.place(of_age=True), hint)
        spans.append(span)
    order = sorted(range(len(spans)), key=lambda row: spans[row][0])
    cells, spans = [cells[row] for row in order], [spans[row] for row in order]
    if len(spans) < 3:
        raise error("life-table", "the table has fewer than three ages", cells[0].place(of_age=True))
    starts = [start for start, _ in spans]
    widths = np.diff(starts).tolist()
    if all(end == following + 1 for (_, end), following in zip(spans, starts[1:], strict=False)):
        # Bands are written 60-61, 61-62: each up to the next birthday.
        spans = [(start, end and end - 1) for start, end in spans]
    if 0 in widths:
        row = widths.index(0)
        raise _twice(starts[row], cells[row], cells[row + 1])
    for row, width in enumerate(widths):
        start, end = spans[row]
        if end is not None and end != start + width:
            raise _gap(cells, row + 1, starts)
    for row, width in enumerate(widths):
        # Bare ages may step 0, 1, 5, 10, but a step that is out of pattern means that a row was lost.
        regular = width == 1 or (starts[row], width) == (1, 4) or (width in (5, 10) and starts[row] % 5 == 0)
        if spans[row][1] is None and (not regular or width > min(widths[row:]) or _lone(widths, row)):
            raise _gap(cells, row + 1, starts)
    end = spans[-1][1] or starts[-1] + widths[-1]
    if end <= starts[-1]:
        raise _gap(cells, len(starts) - 1, starts)
    return order, starts, end, spans[-1][1] is not None


def _lone(widths: list[int], row: int) -> bool:
    return row == len(widths) - 1 and widths[row] != widths[row - 1]


def _gap(cells: list[_Cell], row: int, starts: list[int]) -> LifeyearsError:
    cause = f"the ages have a gap or an overlap between {starts[row - 1]} and {starts[row]}"
    hint = "Restore the missing row, or write bands like 60-64."
    return error("life-table", cause, cells[row].place(of_age=True), hint)


def _probabilities(main: _Column, measure: str) -> tuple[list[int], Floats, tuple[str, ...]]:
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


def _probability_of_rate(m: Floats, n: NDArray[np.int64]) -> Floats:
    # Greville (1943), with the usual 0.095 for the yearly rise in log mortality.
    greville = m / (1 / n + m * (0.5 + n / 12 * (m - 0.095)))
    return np.where((n > 1) & (n * m < 3), greville, -np.expm1(-n * m))


def _last_expectancy(
    edges: list[int], q: Floats, main: _Column, measure: str, expectancy: _Column | None, rates: _Column | None
) -> tuple[float | None, str]:
    age = edges[-1]
    if expectancy:
        absurd = np.isin(expectancy.starts, edges[-2:]) & (expectancy.values > _OLDEST)
        expectancy.refuse(absurd, "this life expectancy is too long", "Give it in years.")
        if printed := expectancy.at(age):
            return printed, f"the life expectancy printed for age {age}"
        if printed := expectancy.at(edges[-2]):
            lived = (age - edges[-2]) * (1 - q[-1] / 2)
            if (left := (printed - lived) / (1 - q[-1])) > 0.5:
                return float(left), f"the life expectancy printed for age {edges[-2]}"
    if rates and (rate := rates.at(age)):
        return 1 / rate, f"a life expectancy at {age} of one over the death rate"
    if measure == "q" and (yearly := main.at(age)) and yearly < 1:
        return 1 / yearly - 0.5, f"the life expectancy implied by the probability printed for {age} and over"
    return None, ""
