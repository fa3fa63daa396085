"""Finds the rows of a life table by its column of ages, and the titles and headings above each run of them."""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

from lifeyears.data.labels import column_letters, is_age, period_label, plain
from lifeyears.data.life_tables import headings
from lifeyears.diagnostics import Place, error, listing, warn
from lifeyears.records import record
from lifeyears.tables.header import short_row, too_many_cells
from lifeyears.tables.numerals import is_number
from lifeyears.tables.sheet import HEAD_ROWS, Grid, name_key

Row = tuple[str, ...]

_COUNTERS = ("cycle", "time", "t", "id", "row", "index", "n", "year", "years", "month", "week", "day", "stage")
_STEPS = (1, 4, 5, 10)
_INFANCY = re.compile(r"day|week|month|[日週月]", re.IGNORECASE)
_ALL_AGES = re.compile(r"total\w*|all(?: ages)?|insgesamt|ensemble|todas las edades")


@record
class RowBlock:
    above: list[Row]
    rows: list[int]


@record(eq=False)
class TextGrid:
    """A grid as text. Names that a format keeps apart from the cells are its row -1."""

    grid: Grid

    @cached_property
    def columns(self) -> list[list[str]]:
        return [column.named() for column in self.grid.columns]

    @cached_property
    def head(self) -> dict[int, Row]:
        rows = dict(enumerate(self.grid.head))
        return rows if self.grid.header is None else {-1: self.grid.header, **rows}

    def row(self, index: int) -> Row:
        return tuple(column[index] for column in self.columns)

    def find(self, name: str) -> int | None:
        """The column that a user means by a heading, a spreadsheet's letter or a number."""
        for row in self.head.values() if not is_number(name) or period_label(name) else ():
            found = [index for index, cell in enumerate(row) if cell and name_key(cell) == name_key(name)]
            found = [index for index in found if row[index] == name] or found
            if len(found) > 1:
                letters = listing(map(column_letters, found))
                cause = f"{len(found)} columns are headed `{name}`"
                raise error("ambiguous-column", cause, Place(self.grid.name), f"Give its letter: {letters}.")
            if found:
                return found[0]
            if any(is_number(cell) and not period_label(cell) for cell in row) and sum(map(bool, row)) > 2:
                break
        names = ((column_letters(index), str(index + 1), f"#{index + 1}") for index in range(len(self.columns)))
        return next((index for index, known in enumerate(names) if name.upper() in known), None)


def age_columns(page: TextGrid) -> tuple[list[int], bool]:
    """The columns of ages, and whether their headings say so."""
    headed = [index for index in range(len(page.columns)) if _heading_row(page, index) is not None]
    found = headed or [index for index in range(len(page.columns)) if _looks_like_ages(page, index)]
    groups: list[list[int]] = []
    for index in found:
        if groups and groups[-1][-1] == index - 1:
            groups[-1].append(index)
        else:
            groups.append([index])

    def worth(index: int) -> tuple[bool, int]:
        # Bands say more than their starts, and a row's number stands before its age.
        cells = page.columns[index][:HEAD_ROWS]
        return any(headings.age_span(cell) and not is_number(cell) for cell in cells), -index if headed else index

    return [max(group, key=worth) for group in groups], bool(headed)


def _heading_row(page: TextGrid, column: int) -> int | None:
    cells = page.columns[column]
    for index, row in page.head.items():
        if is_age(row[column]) and any(map(headings.age_span, cells[index + 1 : index + HEAD_ROWS])):
            return index
    return None


def _looks_like_ages(page: TextGrid, column: int) -> bool:
    """Labels that step through a lifetime. Bare numbers must start at birth, or they might count anything."""
    labels = [label for label in dict.fromkeys(page.columns[column]) if headings.age_span(label)]
    starts = sorted({span[0] for span in map(headings.age_span, labels) if span})
    if len(starts) < 5 or not 75 <= starts[-1] <= 130:
        return False
    if sum(b - a not in _STEPS for a, b in pairwise(starts)) > 1:
        return False
    if not all(map(is_number, labels)):
        return True
    first = next(cell for cell in page.columns[column] if headings.age_span(cell))
    counts = any(plain(row[column]) in _COUNTERS for row in page.head.values())
    return headings.age_span(first) == (0, None) and not counts


def find_blocks(page: TextGrid, age: int, others: Sequence[int]) -> list[RowBlock]:
    """Each run of rows that hold an age, and figures in the `others` columns."""
    ages, heading = page.columns[age], _heading_row(page, age)
    figures = [page.columns[index] for index in others]
    blocks: list[RowBlock] = []
    above = [] if page.grid.header is None else [page.grid.header]
    previous, usual = -1, 0
    for index, label in enumerate(ages):
        span = headings.age_span(label)
        if heading is not None and index <= heading:
            is_data = False
        elif span and any(is_number(cells[index]) for cells in figures):
            is_data = not ((above or not blocks) and _numbers_the_columns(page.row(index)))
            usual = usual or is_data * sum(is_number(cells[index]) for cells in figures)
        elif span:
            # A footnote's number is not an age.
            is_data = bool(blocks) and not above and span[0] > previous
        else:
            numbers = [cells[index] for cells in figures if is_number(cells[index])]
            is_data = bool(blocks or heading is not None) and 2 * len(numbers) > usual
            is_data = is_data and not all(map(period_label, numbers))
            is_data = is_data and not _numbers_the_columns(page.row(index))
            if not label and index == len(ages) - 1:
                label = next(filter(_ALL_AGES.fullmatch, map(plain, page.row(index))), "")
            if is_data and label and not any(map(str.isdigit, label)):
                if not _ALL_AGES.fullmatch(plain(label)):
                    warn(
                        "rows-left-out",
                        f"this row is left out, because `{label[:40]}` is no age",
                        page.grid.place(index),
                    )
                continue
        if not is_data:
            above.append(page.row(index))
            continue
        # First ages whose figures are missing or spoilt are faults to report, and no part of the heading.
        first = index
        while first and above and _leads_to(ages[first - 1], ages[first]) and not _numbers_the_columns(above[-1]):
            first -= 1
            above.pop()
        if above or not blocks:
            blocks.append(RowBlock(above, []))
            above = []
        blocks[-1].rows.extend(range(first, index + 1))
        previous = span[0] if span else previous
    return [RowBlock(block.above, _without_infancy(block.rows, ages)) for block in blocks]


def _leads_to(label: str, following: str) -> bool:
    """Whether the second is the next age or, as for another sex, the same one."""
    span, later = headings.age_span(label), headings.age_span(following)
    if not (span and later):
        return False
    return span == later or (later[0] - span[0] in _STEPS if span[1] is None else span[1] - later[0] in (0, 1))


def _without_infancy(rows: list[int], ages: list[str]) -> list[int]:
    """Some tables go through the first year by weeks and months, and then give it again whole."""
    if not _INFANCY.search(ages[rows[0]]):
        return rows
    whole = (at for at, row in enumerate(rows[:30]) if at and headings.age_span(ages[row]) in ((0, None), (0, 1)))
    return rows[next(whole, 0) :]


def _numbers_the_columns(row: Row) -> bool:
    numbers = [cell.strip("()-") for cell in row if cell][1:]
    return len(numbers) > 1 and any(numbers == [str(n + first) for n in range(len(numbers))] for first in (1, 2))


def check_widths(page: TextGrid, header: Sequence[Row], rows: Sequence[int]) -> None:
    """In text, a cell too many or too few moves its neighbours into the wrong columns."""
    delimiter = page.grid.delimiter
    named = max((index + 1 for row in header for index, cell in enumerate(row) if cell), default=0)
    if not delimiter or named < 2:
        return
    if long := [row for cells in page.columns[named:] for row in rows if is_number(cells[row])]:
        raise too_many_cells(named, delimiter, page.grid.place(long[0]))
    if short := [row for row in rows if delimiter == " " and not page.columns[named - 1][row]]:
        raise short_row(page.grid.place(short[0]))
