"""Excel and OpenDocument workbooks, read by calamine once they are known to fit in memory."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from xml.etree import ElementTree

import numpy as np

from lifeyears.diagnostics import LifeyearsError, Place, error, suggest
from lifeyears.tables import limits
from lifeyears.tables.cells import Cells
from lifeyears.tables.grid import Grid, name_key

_COLUMN = re.compile(rb"""\br=["']([A-Za-z]{1,7})[0-9]""")
_ROW = re.compile(rb"""\br=["'][A-Za-z]{0,7}([0-9]{4,12})["']""")
_CELL = rb'<c r="([A-Z]{1,3})([0-9]{1,7})"'
_FORMULA = rb"(?:<f[^<>]{0,200}/>|<f[^<>]{0,200}>[^<]{0,9000}</f>)"
_ERROR = re.compile(_CELL + rb'[^<>]{0,80} t="e"[^<>]{0,80}>' + _FORMULA + rb"?<v>([^<]{1,30})</v>")
_UNCALCULATED = re.compile(_CELL + rb'(?![^<>]{0,80}t="str")[^<>]{0,80}>' + _FORMULA + rb"(?:<v ?/>|<v></v>)?</c>")

Errors = dict[tuple[int, int], str]


@contextmanager
def reading_as(kind: str, name: str) -> Iterator[None]:
    """Turns whatever a library raises for a damaged file into a clear error. A Rust panic is no `Exception`."""
    try:
        yield
    except (LifeyearsError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as failure:
        hint = "It may be damaged, incomplete or protected by a password. Open it and save it again, or save it as CSV."
        cause = f"the file cannot be read as {kind} ({str(failure)[:150] or type(failure).__name__})"
        raise error("unreadable-file", cause, Place(name), hint) from None


def read_worksheets(data: bytes, name: str, only: str | None = None) -> Iterator[Grid]:
    """The visible worksheets, one at a time, or the one that is named."""
    import python_calamine as calamine

    with reading_as("a workbook", name):
        errors = _inspect_archive(data, name) if data.startswith(b"PK") else {}
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets if sheet.visible == calamine.SheetVisibleEnum.Visible]
    if only is not None:
        titles = [sheet.name for sheet in sheets if name_key(sheet.name) == name_key(only)]
        if not titles:
            hint = suggest(only, [sheet.name for sheet in sheets])
            raise error("table-layout", f"there is no worksheet `{only}`", Place(name), hint)
    for title in titles:
        with reading_as("a workbook", name):
            worksheet = workbook.get_sheet_by_name(title)
            last_row, last_column = worksheet.end or (0, 0)
            limits.check_shape(name, last_row + 1, last_column + 1, limits.MOST_WORKSHEET_CELLS)
            rows = worksheet.to_python(skip_empty_area=False)
            for (row, column), text in errors.get(title, {}).items():
                if row < len(rows) and column < len(rows[row]):
                    rows[row][column] = text
        columns = tuple(Cells.of(column) for column in zip(*rows, strict=True))
        shown = f"{name}[{title}]" if len(sheets) > 1 else name
        yield Grid(shown, columns, np.arange(1, len(rows) + 1), worksheet=title).without_empty_rows()


def _inspect_archive(data: bytes, name: str) -> dict[str, Errors]:
    """Refuses a workbook that would unpack past the limits, and finds the error cells, which calamine leaves blank."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.MOST_UNPACKED_BYTES:
            most = limits.MOST_UNPACKED_BYTES // limits.MEGABYTE
            raise limits.too_large(name, f"the workbook unpacks to more than {most:,} MB", "Save the table as CSV.")
        errors = {PurePosixPath(part.filename).name: _inspect_part(archive, part, name) for part in archive.infolist()}
        if not any(errors.values()):
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        parts = {link.get("Id"): PurePosixPath(link.get("Target", "")).name for link in links}
        return {
            sheet.get("name", ""): errors.get(parts[link], {})
            for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id")
        }


def _inspect_part(archive: zipfile.ZipFile, part: zipfile.ZipInfo, name: str) -> Errors:
    errors: Errors = {}
    rows = columns = 1
    tail = b""
    # Reading every part to its end also exposes one that lies about its size.
    with archive.open(part) as stream:
        while block := stream.read(limits.MEGABYTE):
            if "sheets/" not in part.filename:
                continue
            block, tail = tail + block, block[-10_000:]
            rows = max([rows, *map(int, set(_ROW.findall(block)))])
            columns = max([columns, *map(_column_number, set(_COLUMN.findall(block)))])
            # Calamine fills the whole rectangle, so one stray cell far away could take all the memory.
            limits.check_shape(name, rows, columns, limits.MOST_WORKSHEET_CELLS)
            for letters, row, text in _ERROR.findall(block) if b't="e"' in block else ():
                errors[int(row) - 1, _column_number(letters) - 1] = text.decode()
            for letters, row in _UNCALCULATED.findall(block) if b"<f" in block else ():
                errors[int(row) - 1, _column_number(letters) - 1] = "#UNCALCULATED"
    return errors


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))
