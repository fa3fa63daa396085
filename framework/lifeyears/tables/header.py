"""Finds the table in a grid: its header below any titles, and its last row above any notes."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifeyears.diagnostics import LifeyearsError, Place, error, warn
from lifeyears.ir.bands import span_of
from lifeyears.tables.numerals import is_missing, is_number, readings
from lifeyears.tables.sheet import Grid, Sheet, count_expected

_NOTE = re.compile(r"(?:(?:foot)?notes?|sources?|key|abbreviations)\s*[:.]|[*†‡©#]+ ?[^\W\d].* |# ", re.IGNORECASE)
# Alone in its row, and under a wider table, a cell that starts like one of these is a note however short it is.
_FOOTNOTE = re.compile(
    r"[*†‡§©¹²³⁴-⁹ᵃᵇᶜ]+ ?[^\W\d]|[(\[](?:note ?)?\w{1,2}[)\]] ?[^\W\d]|[-_=]{3,}$|https?://|www\."
    r"|(?:\w|\.\.+|[-:]) ?= ?[^\W\d]|(?:foot)?notes?$|(?:sources?|copyright|n\.?b\.?) \w"
    r"|(?:quellen?|fuentes?|fonte|bron|källa|kilde|notas?|anmerkung(?:en)?|hinweis|stand|champ|lecture) ?:",
    re.IGNORECASE,
)
# `1 Provisional` might also be a label whose figures are missing.
_NUMBERED = re.compile(r"(?:\d{1,2}[.)]?|[a-z][.)]?|\.\.+|[-:]) +[^\W\d]{2}")
_MOST_NOTES = 300
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?", re.IGNORECASE)
_MEAN = re.compile(r"(?:mean|average|avg):?", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[]\D.{0,30}[)\]]|years?|months?|days?|mm ?Hg|[kmµ]?g|c?m|[%£$€]|\w{1,5}/\w{1,5}|per .*|units?", re.IGNORECASE
)
_YEAR = re.compile(r"(?:19|20)\d\d")

Row = tuple[str, ...]


def sheet_of(grid: Grid, expect: Sequence[str] = (), *, header_row: int | None = None, rename: Row = ()) -> Sheet:
    """A caller that has found the header itself gives its row, and may give the columns other names."""
    if grid.header is not None:
        return Sheet(grid.header, grid)
    if not len(grid):
        raise error("table-layout", "the file is empty", Place(grid.name), "A table needs a row of column names.")
    top = find_header(grid, expect) if header_row is None else header_row
    names = grid.head[top]
    body = _without_notes(grid.take(slice(top + 1, None)), names)
    if _width(names) > 1 and (repeats := body.repeats(names)).any():
        body = body.take(np.flatnonzero(~repeats))
    check_rows(body, names)
    body = _without_units(body)
    kept = [i for i, name in enumerate(names) if name or body.columns[i].filled().any()]
    body = replace(body, columns=tuple(body.columns[i] for i in kept))
    columns = tuple(" ".join((rename or names)[i].split()) or f"column {i + 1}" for i in kept)
    return Sheet(columns, _without_total(body), int(grid.lines[top]))


def _width(row: Row) -> int:
    return len(row) - row.count("")


def _first(row: Row) -> str:
    return next(filter(None, row), "")


def find_header(grid: Grid, expect: Sequence[str]) -> int:
    rows = grid.head
    top = _header_by_shape(grid)
    most = count_expected(rows[top], expect)
    for index, row in enumerate(rows if expect else ()):
        # Cells of data can spell an expected name too, but they stand beside numbers.
        found = count_expected(row, expect)
        if found > most and (index < top or found > 1 or not any(map(is_number, row))):
            top, most = index, found
    if not most and all(map(is_number, filter(None, rows[top]))):
        raise _no_header(grid, top)
    for index, row in enumerate(rows[:top]):
        if _width(row) >= max(3, _width(rows[top])) and any(map(is_number, row)) and not _is_remark(row):
            cause = f"this row is left out, because the column names are on line {grid.lines[top]}"
            warn("rows-left-out", cause, grid.place(index), "If it is data, move it below the names.")
            break
    return top


def _is_remark(row: Row) -> bool:
    return bool(_NOTE.match(_first(row)))


def _header_by_shape(grid: Grid) -> int:
    """The first row that is about as wide as the table, unless it is a caption for a wider row of words."""
    rows = grid.head
    if len(rows) > 1 and len(rows[0]) == 2 and not rows[0][0] and not is_number(rows[0][1]) and is_number(rows[1][1]):
        return 0  # R leaves the cell above its row names blank.
    widths = sorted(map(_width, rows))
    usual = widths[len(widths) * 3 // 4]
    wide = [i for i, row in enumerate(rows) if 2 * _width(row) > usual and not _is_remark(row)] or [0]
    top = wide[0]
    for below in wide[1:]:
        apart = grid.lines[below] > grid.lines[top] + below - top
        caption = _first(rows[top]).endswith(":") or ": " in _first(rows[top]) or any(map(is_number, rows[top]))
        sentence = len(_first(rows[top]).split()) > 2
        wider = _width(rows[below]) > _width(rows[top])
        if any(map(is_number, rows[below])):
            break
        if (wider and (apart or caption or sentence)) or (apart and (caption or sentence) and below < len(rows) - 1):
            top = below
        elif not caption and (_width(rows[top]) >= usual or below > top + 5):
            break
    return top


def _no_header(grid: Grid, row: int) -> LifeyearsError:
    hint = "Start the table with a row that names each column."
    return error("table-layout", "this row holds numbers where column names should be", grid.place(row), hint)


def _without_notes(body: Grid, names: Row) -> Grid:
    """Drops the notes under a table. A row that might be data is kept, or else is dropped with a warning."""
    start = max(0, len(body) - _MOST_NOTES)
    rows = body.rows(start)
    end = len(rows)
    doubtful: list[int] = []
    usual = min(_width(names), max(map(_width, body.rows(0, 3)), default=0))
    for index in reversed(range(len(rows))):
        row, at = rows[index], start + index
        sparse = _width(row) < _width(names)
        apart = at > 0 and body.lines[at] > body.lines[at - 1] + 1
        prose = " " in _first(row) and not any(map(is_number, row))
        alone = sparse and _width(row) == 1
        if _width(row) >= usual > 2 and not apart and any(map(is_number, row)):
            break  # As full as the rows of data, though its label may start with `#` or `*`.
        if _is_remark(row) and (sparse or apart or prose):
            end, doubtful = index, [at] if any(is_number(cell) and not _YEAR.fullmatch(cell) for cell in row) else []
        elif _FOOTNOTE.match(_first(row)) and (alone or (prose and _width(row) > _width(names) > 1)):
            end, doubtful = index, []
        elif alone and end == index + 1 and _NUMBERED.match(_first(row)) and not span_of(_first(row)):
            end, doubtful = index, [] if apart else [at]
        elif prose and alone:
            if apart:
                end, doubtful = index, []
            elif len(_first(row).split()) > 3 and end == index + 1:
                end, doubtful = index, [at]
        elif not (prose and sparse) and not (alone and not is_number(_first(row))):
            break
    for at in doubtful:
        warn("rows-left-out", "the table ends above this row, which is taken for a note", body.place(at))
    return body.take(slice(start + end))


def _without_units(body: Grid) -> Grid:
    """Drops a row of units under the header: units alone, and over columns of numbers."""
    if len(body) < 3:
        return body
    units, *below = body.rows(0, 4)
    given = [(unit, cells) for unit, *cells in zip(units, *below, strict=True) if not is_missing(unit)]
    if not given and units.count("-") > 1:  # Where a quantity has no unit, people write a dash.
        given = [("unit", cells) for unit, *cells in zip(units, *below, strict=True) if unit]
    if any(is_number(unit) or not _UNIT.fullmatch(unit) for unit, _ in given):
        return body
    if not any(all(map(is_number, cells)) for _, cells in given):
        return body
    warn("rows-left-out", "this row is left out, because it holds units", body.place(0), "No unit is converted.")
    return body.take(slice(1, None))


def _without_total(body: Grid) -> Grid:
    """Drops a last row that is called a total or a mean, and is one."""
    if len(body) < 3:
        return body
    last = body.rows(len(body) - 1)[0]
    figures = [(column, text) for column, text in zip(body.columns, last, strict=True) if is_number(text)]
    if _TOTAL.fullmatch(_first(last)):
        kind, is_one = "total", not figures or any(_adds_up(column.texts()[:-1], text) for column, text in figures)
    elif _MEAN.fullmatch(_first(last)):
        means = [_adds_up(column.texts()[:-1], text, len(body) - 1) for column, text in figures if _is_nonzero(text)]
        kind, is_one = "mean", bool(means) and all(means)
    else:
        return body
    if not is_one:
        return body
    warn("rows-left-out", f"this row is left out, because it is the {kind} of the others", body.place(len(body) - 1))
    return _without_total(body.take(slice(-1))) if kind == "mean" else body.take(slice(-1))


def _adds_up(parts: list[str], total: str, divisor: int = 1) -> bool:
    found = [readings(part) for part in parts]
    return any(
        math.isclose(
            sum(part[mark].value for part in found if mark in part) / divisor, reading.value, abs_tol=reading.rounding
        )
        for mark, reading in readings(total).items()
        if reading.value
    )


def _is_nonzero(text: str) -> bool:
    return any(reading.value for reading in readings(text).values())


def check_rows(body: Grid, names: Sequence[str]) -> None:
    """In text, a cell too many or too few moves its neighbours into the wrong columns."""
    if not body.delimiter:
        return
    named = max((index for index, name in enumerate(names) if name), default=0) + 1
    for column in body.columns[named:]:
        if (filled := column.filled()).any():
            raise too_many_cells(named, body.delimiter, body.place(int(filled.argmax())))
    if body.delimiter == " " and not (full := body.columns[named - 1].filled()).all():
        widths = np.sum([column.filled() for column in body.columns], axis=0)
        if len(body) < 2 or not (np.diff(widths) == 1).all():  # A lower triangle is short by design.
            raise short_row(body.place(int(full.argmin())))


def too_many_cells(named: int, delimiter: str, place: Place) -> LifeyearsError:
    hint = f"Name every column, and put quotation marks round a cell that holds `{delimiter}`."
    return error("table-layout", f"this row has more cells than the {named} that the header names", place, hint)


def short_row(place: Place) -> LifeyearsError:
    cause = "this row is short, and with spaces between cells there is no telling which is missing"
    return error("table-layout", cause, place, "Write NA in an empty cell, and each name as one word.")
