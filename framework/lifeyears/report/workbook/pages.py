"""Sheets as plain rows of cells, and how they are written. Only a `formula` is ever a formula: text stays text."""

import math
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lifeyears.ir.definitions import Floats
from lifeyears.ir.model import Setting
from lifeyears.records import record
from lifeyears.runtime.view.spreadsheet import DefinedNames, Fragment
from lifeyears.tables.files import write_bytes
from lifeyears.tables.writer import WorkbookBytes, write_as_text

OK, WRONG = "ok", "CHECK"

_STYLES: dict[str, dict[str, Any]] = {
    "": {},
    "title": {"bold": True, "font_size": 14},
    "note": {"font_color": "#595959"},
    "bold": {"bold": True},
    "wrapped": {"text_wrap": True},
    "group": {"bold": True, "bg_color": "#1F3A5F", "font_color": "#FFFFFF"},
    "other group": {"bold": True, "bg_color": "#4F6F99", "font_color": "#FFFFFF"},
    "heading": {"bold": True, "bg_color": "#DDE5EF", "text_wrap": True, "bottom": 1},
    "figures": {"bold": True, "bg_color": "#DDE5EF", "text_wrap": True, "bottom": 1, "align": "right"},
    "input": {"font_color": "#0000FF", "bg_color": "#FFF8DC", "align": "right"},
    "total": {"bold": True, "bottom": 1},
    "right": {"align": "right"},
    "beside": {"indent": 1, "align": "left", "text_wrap": True},
}
_LINE_POINTS, _TALLEST_ROW = 15, 409
FIXED_SHEETS = ("About", "Results", "Breakdown", "Inputs", "Tables", "Key", "Workings", "Labels", "People")


@record
class SheetCell:
    value: float | str | None = None  # for a formula, its result
    style: str = ""
    formula: str = ""
    digits: str = ""  # a number format
    allowed: dict[str, Any] | None = None
    holds: Setting | None = None  # the model's value that stands here


def computed(term: Fragment, style: str = "") -> SheetCell:
    return SheetCell(float(term.value), style, term.text, digits_for(float(term.value)))


def digits_for(largest: float) -> str:
    size = abs(largest)
    return "#,##0.00" if size >= 100 else "0.0000" if size >= 1 else "0.000E+00" if 0 < size < 1e-4 else "0.000000"


def column_digits(values: Floats) -> str:
    """Whole numbers get no fixed format, which would hide the fractions that a changed input brings."""
    known = values[np.isfinite(values)]
    return "General" if (known == known.round()).all() else digits_for(np.abs(known).max())


def headings(*texts: str, figures: tuple[str, ...] = ()) -> list[SheetCell]:
    return [SheetCell(text, "figures" if text in figures else "heading") for text in texts]


@dataclass
class SheetPage:
    name: str
    rows: list[list[SheetCell]]
    widths: list[float]  # the last holds for all further columns
    frozen: tuple[int, int] = (0, 0)
    about: str = ""
    has_spare_rows: bool = False  # in which an error is no fault, so long as no result reads it

    @classmethod
    def titled(cls, name: str, title: str, note: str, widths: list[float]) -> "SheetPage":
        return cls(name, [[SheetCell(title, "title")], [SheetCell(note, "note")], []], widths)

    def width(self, column: int) -> float:
        return self.widths[min(column, len(self.widths) - 1)]

    def add(self, *cells: SheetCell | str) -> int:
        """Gives the row's number, from 1."""
        self.rows.append([SheetCell(item) if isinstance(item, str) else item for item in cells])
        return len(self.rows)


def write_pages(path: Path, pages: list[SheetPage], names: DefinedNames) -> None:
    import xlsxwriter

    content = WorkbookBytes()
    book = xlsxwriter.Workbook(content, {"in_memory": True})
    formats: dict[tuple[str, str], Any] = {}
    alarming = book.add_format({"bold": True, "font_color": "#FFFFFF", "bg_color": "#A8200D"})
    for page in pages:
        sheet = _new_sheet(book, page)
        if page.has_spare_rows:
            faint = {"type": "errors", "format": book.add_format({"font_color": "#BFBFBF"})}
            sheet.conditional_format(0, 0, len(page.rows), max(map(len, page.rows)), faint)
        for row, cells in enumerate(page.rows):
            for column, item in enumerate(cells):
                if (key := (item.style, item.digits)) not in formats:
                    digits = item.digits or "General"
                    formats[key] = book.add_format({"valign": "top", "num_format": digits, **_STYLES[item.style]})
                _write(sheet, row, column, item, formats[key], alarming)
    for name, target in names.ranges.items():
        book.define_name(name, f"={target}")
    book.close()
    write_bytes(path, content.getvalue())


def _new_sheet(book: Any, page: SheetPage) -> Any:
    sheet, count = book.add_worksheet(page.name), max(map(len, page.rows))
    for column in range(count):
        sheet.set_column(column, column, page.width(column))
    for row, cells in enumerate(page.rows):
        # Not every spreadsheet fits a row to its text when it opens a file.
        if (lines := max((_lines(item, page.width(at)) for at, item in enumerate(cells)), default=1)) > 1:
            sheet.set_row(row, min(_LINE_POINTS * lines, _TALLEST_ROW))
    if any(page.frozen):
        sheet.freeze_panes(*page.frozen)
        sheet.repeat_rows(0, page.frozen[0] - 1)
    sheet.set_landscape()
    sheet.set_paper(9)  # A4
    sheet.fit_to_pages(math.ceil(count / 18), 0)
    return sheet


def _lines(item: SheetCell, width: float) -> int:
    if not isinstance(item.value, str) or not _STYLES[item.style].get("text_wrap"):
        return 1
    return len(textwrap.wrap(item.value[:3000], max(1, int(width * 0.95))))


def _write(sheet: Any, row: int, column: int, item: SheetCell, style: Any, alarming: Any) -> None:
    value = item.value
    missing = isinstance(value, float) and not math.isfinite(value)
    if item.formula:
        sheet.write_formula(row, column, f"={item.formula}", style, "#N/A" if missing else value)
    elif value is None or value == "" or missing:
        sheet.write_blank(row, column, None, style)
    elif isinstance(value, str):
        write_as_text(sheet, row, column, value, style)
    else:
        sheet.write_number(row, column, value, style)
    if item.formula and item.value == OK:
        alarm = {"type": "cell", "criteria": "!=", "value": f'"{OK}"', "format": alarming}
        sheet.conditional_format(row, column, row, column, alarm)
    if item.allowed:
        sheet.data_validation(row, column, row, column, item.allowed)
