"""Excel and OpenDocument workbooks. Before calamine reads one, it is inspected for what would exhaust memory, for
cells that calamine misreads, and for what values do not show: hidden and merged cells, per cents and currencies."""

import io
import re
import struct
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from lifeyears.diagnostics import LifeyearsError, Place, error, suggest
from lifeyears.tables import limits
from lifeyears.tables.cells import MERGED, TEXT, ColumnCells
from lifeyears.tables.numerals import UNCALCULATED, is_number
from lifeyears.tables.sheet import Grid, name_key
from lifeyears.tables.text import read_bytes

CellRows = list[tuple[Any, ...]]
# The number formats that Excel knows without being told. Its own currency formats follow the reader's country.
BUILT_IN_SIGNS = {9: "%", 10: "%"}
_CURRENCY = re.compile(r'\[\$([^\]-]+)|"\s*([A-Z]{3})\s*"|(?<!\[)([£$€¥₹])')
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_SYMBOLS = {"GBP": "£", "USD": "$", "EUR": "€", "JPY": "¥", "INR": "₹"}


@dataclass
class Appearance:
    """Rows and columns count from 0. A sign is `%` or a currency."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[range, int]] = field(default_factory=list)  # the rows, and the first column
    signs: dict[int, list[tuple[range, str]]] = field(default_factory=dict)  # by column

    def sign(self, rows: range, column: int, sign: str) -> None:
        runs = self.signs.setdefault(column, [])
        if runs and runs[-1][1] == sign and runs[-1][0].stop == rows.start:
            rows = range(runs.pop()[0].start, rows.stop)
        runs.append((rows, _SYMBOLS.get(sign, sign)))

    def hidden_lines(self, height: int) -> frozenset[int]:
        return frozenset(row + 1 for rows in self.hidden_rows for row in range(rows.start, min(rows.stop, height)))

    def columns(self, rows: list[list[Any]]) -> tuple[ColumnCells, ...]:
        self._fill_merged(rows)
        columns = []
        for index, values in enumerate(zip(*rows, strict=True)):
            signs = np.zeros(len(rows), dtype=TEXT) if index in self.signs else None
            for run, sign in self.signs.get(index, ()):
                assert signs is not None
                signs[run.start : run.stop] = sign
            hidden = any(index in run for run in self.hidden_columns)
            # An .xls holds some whole numbers as integers.
            held = values if signs is None else [float(value) if type(value) is int else value for value in values]
            columns.append(replace(ColumnCells.of(held), signs=signs, hidden=hidden))
        return tuple(columns)

    def _fill_merged(self, rows: list[list[Any]]) -> None:
        """A cell that is merged down over rows of data belongs to each. Headings and notes stay as they are."""
        header = next((at for at, row in enumerate(rows) if len(row) - row.count("") > 1), 0)
        for run, column in self.merged:
            if run.start >= len(rows) or column >= len(rows[0]) or (value := rows[run.start][column]) == "":
                continue
            below = [at for at in range(run.start + 1, min(run.stop, len(rows))) if rows[at].count("") < len(rows[at])]
            is_data = _has_number(rows[run.start]) or (
                run.start > header and not any(_has_number(rows[at]) for at in below)
            )
            for at in below if is_data else ():
                if rows[at][column] == "":
                    rows[at][column] = value
                    self.sign(range(at, at + 1), column, MERGED)


def _has_number(row: list[Any]) -> bool:
    return any(isinstance(value, int | float) or (isinstance(value, str) and is_number(value)) for value in row)


def format_sign(code: str) -> str:
    """The sign that one of Excel's number formats shows. A `%` in quotation marks does not scale the number."""
    if "%" in _LITERAL.sub("", code):
        return "%"
    found = _CURRENCY.search(re.sub("_.", "", code))
    return next(filter(None, found.groups())).strip() if found else ""


def inspect_xls(data: bytes) -> dict[str, Appearance]:
    """Each worksheet of a workbook in the binary format of Excel 97 to 2003."""
    stream = _workbook_stream(data)
    signs, styles, starts = dict(BUILT_IN_SIGNS), [], {}
    if stream[4:6] != b"\x00\x06":
        return {}
    for kind, body in _records(stream, 0):
        if kind == 0x41E:  # Format
            signs[_words(body, 1)[0]] = format_sign(_text(body[4:]))
        elif kind == 0xE0:  # XF
            styles.append(_words(body, 2)[1])
        elif kind == 0x85:  # BoundSheet8
            starts[_text(body[7:])] = int.from_bytes(body[:4], "little")
    by_style = {style: sign for style, number in enumerate(styles) if (sign := signs.get(number))}
    return {title: _xls_worksheet(stream, start, by_style) for title, start in starts.items()}


def _xls_worksheet(stream: bytes, start: int, signs: dict[int, str]) -> Appearance:
    found = Appearance()
    for kind, body in _records(stream, start):
        if kind == 0x208:  # Row
            row, _, _, _, _, _, flags = _words(body, 7)
            found.hidden_rows += [range(row, row + 1)] if flags & 0x20 else []
        elif kind == 0x7D:  # ColInfo
            first, last, width, _, flags = _words(body, 5)
            found.hidden_columns += [range(first, last + 1)] if flags & 1 or not width else []
        elif kind == 0xE5:  # MergeCells
            found.merged += [(range(top, end + 1), left) for top, end, left, _ in struct.iter_unpack("<4H", body[2:])]
        elif kind in (0x6, 0x203, 0x27E, 0xBD):  # Formula, Number, RK, and MulRk for several side by side
            row, first = _words(body, 2)
            for column, at in enumerate(range(4, len(body) - 2, 6) if kind == 0xBD else (4,), first):
                if sign := signs.get(_words(body[at:], 1)[0]):
                    found.sign(range(row, row + 1), column, sign)
    return found


def _words(body: bytes, count: int) -> tuple[int, ...]:
    return struct.unpack_from(f"<{count}H", body)


def _text(body: bytes) -> str:
    return body[1:].decode("utf-16-le" if body[0] & 1 else "latin-1", errors="replace")


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Up to the end of the part that starts here. A chart is a part within a part."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<2H", stream, at)
        depth += (kind == 0x809) - (kind == 0xA)
        if depth < 1:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    """An .xls is a small file system, whose files are chains of sectors."""
    size = 1 << _words(data[30:32], 1)[0]
    directory, _, small_below, small_table, _, more, count = struct.unpack_from("<7I", data, 48)
    sectors, places = data[size:], data[76:512]
    for _ in range(min(count, len(data) // size)):
        sector = sectors[more * size : (more + 1) * size]
        places, more = places + sector[:-4], int.from_bytes(sector[-4:], "little")
    used = np.frombuffer(places, "<u4")[: len(data) // size].tolist()
    table = b"".join(sectors[at * size : (at + 1) * size] for at in used)
    entries = _chain(sectors, size, table, directory)
    for at in range(0, len(entries), 128):
        if entries[at : at + 18].lower() == "workbook\0".encode("utf-16-le"):
            first, length = struct.unpack_from("<2I", entries, at + 116)
            if length >= small_below:
                return _chain(sectors, size, table, first)
            small = _chain(sectors, size, table, struct.unpack_from("<I", entries, 116)[0])
            return _chain(small, 64, _chain(sectors, size, table, small_table), first)
    return b""


def _chain(sectors: bytes, size: int, table: bytes, at: int) -> bytes:
    parts: dict[int, bytes] = {}
    while 4 * at < len(table) and at not in parts:
        parts[at] = sectors[at * size : (at + 1) * size]
        at = struct.unpack_from("<I", table, 4 * at)[0]
    return b"".join(parts.values())


_COLUMN = re.compile(rb"""r=["']([A-Za-z]{1,7})[0-9]""")
_ROW = re.compile(rb"""r=["'][A-Za-z]{0,7}([0-9]{4,12})["']""")
_SUSPECT = re.compile(rb"""t=["']e["']|f></(?:\w+:)?c>|v ?/>|v></(?:\w+:)?v>""")
_UNUSUAL = re.compile(rb"""hidden=["'][1t]|mergeCell |ht=["']0["'.]|width=["']0["'.]""")
_REFERENCE = re.compile(r"([A-Za-z]{1,7})([0-9]+)")


def inspect_archive(data: bytes, name: str) -> dict[str, Appearance]:
    """What calamine will not tell of each worksheet."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.MOST_UNPACKED_BYTES:
            most = limits.MOST_UNPACKED_BYTES // limits.MEGABYTE
            raise limits.too_large(name, f"the workbook unpacks to more than {most:,} MB", "Save the table as CSV.")
        found, signs = dict[str, Appearance](), _signs_by_style(archive)
        for part in archive.infolist():
            # Reading every part to its end also exposes one that lies about its size.
            suspect = _is_suspect(_blocks(archive, part))
            if part.filename == "content.xml":
                _walk(archive, part, document := _OpenDocumentCells(name))
                found |= document.worksheets
            elif (suspect or signs) and "sheets/" in part.filename and part.filename.endswith(".xml"):
                _walk(archive, part, cells := _ExcelCells(name, signs=signs))
                found[PurePosixPath(part.filename).name] = cells.appearance
        if not found or "xl/workbook.xml" not in archive.namelist():
            return found
        return {title: found[part] for title, part in _worksheet_parts(archive) if part in found}


def _signs_by_style(archive: zipfile.ZipFile) -> dict[str, str]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    signs = {str(number): sign for number, sign in BUILT_IN_SIGNS.items()}
    for one in styles.iterfind("{*}numFmts/{*}numFmt"):
        signs[one.get("numFmtId", "")] = format_sign(one.get("formatCode", ""))
    formats = enumerate(style.get("numFmtId", "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(style): signs[number] for style, number in formats if signs.get(number)}


def _blocks(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    with archive.open(part) as stream:
        while block := stream.read(limits.MEGABYTE):
            yield block


def _is_suspect(blocks: Iterator[bytes]) -> bool:
    """A quick look, which spares most worksheets the slow walk over their cells."""
    rows, columns, tail, suspect = 1000, 1, b"", False
    for block in blocks:
        block, tail = tail + block, block[-100:]
        rows = max([rows, *map(int, set(_ROW.findall(block)))])
        columns = max([columns, *(_column_number(letters.decode()) for letters in set(_COLUMN.findall(block)))])
        suspect = suspect or bool(_SUSPECT.search(block) or _UNUSUAL.search(block))
    return suspect or rows * columns > limits.MOST_WORKSHEET_CELLS


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _worksheet_parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): PurePosixPath(link.get("Target", "")).name for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        yield from ((sheet.get("name", ""), parts[link]) for key, link in sheet.items() if key.endswith("}id"))


@dataclass
class _Cells:
    """Follows a worksheet's XML, and refuses it once the cells with content span too much."""

    name: str
    row: int = 0
    column: int = 0
    extent: tuple[int, int] = (0, 0)
    appearance: Appearance = field(default_factory=Appearance)

    def reach(self) -> None:
        self.extent = max(self.extent[0], self.row), max(self.extent[1], self.column)
        limits.check_shape(self.name, *self.extent, limits.MOST_WORKSHEET_CELLS)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def text(self, text: str) -> None:
        """Most text says nothing about a worksheet's shape."""


@dataclass
class _OpenDocumentCells(_Cells):
    worksheets: dict[str, Appearance] = field(default_factory=dict)
    rows: range = range(0)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        hidden, first = attributes.get("table:visibility", "visible") != "visible", self.column
        if tag == "table:table":
            self.row, self.column, self.extent = 0, 0, (0, 0)
            self.appearance = self.worksheets[attributes.get("table:name", "")] = Appearance()
        elif tag == "table:table-column":
            self.column += int(attributes.get("table:number-columns-repeated", 1))
            self.appearance.hidden_columns += [range(first, self.column)] * hidden
        elif tag == "table:table-row":
            self.rows = range(self.row, self.row + int(attributes.get("table:number-rows-repeated", 1)))
            self.row, self.column = self.rows.stop, 0
            self.appearance.hidden_rows += [self.rows] * hidden
        elif tag.endswith("table-cell"):
            self.column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self.reach()
            if (height := int(attributes.get("table:number-rows-spanned", 1))) > 1:
                self.appearance.merged.append((range(self.rows.start, self.rows.start + height), first))
            is_share = attributes.get("office:value-type") == "percentage"
            if sign := "%" if is_share else attributes.get("office:currency"):
                for column in range(first, self.column):
                    self.appearance.sign(self.rows, column, sign)


@dataclass
class _ExcelCells(_Cells):
    signs: dict[str, str] = field(default_factory=dict)
    sign: str = ""
    kind: str = ""
    tag: str = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.tag = tag.rpartition(":")[2]
        if self.tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
            self.appearance.hidden_rows += [range(self.row - 1, self.row)] * _is_hidden(attributes, "ht")
        elif self.tag == "col" and _is_hidden(attributes, "width"):
            self.appearance.hidden_columns.append(range(int(attributes["min"]) - 1, int(attributes["max"])))
        elif self.tag == "mergeCell" and (corners := _REFERENCE.findall(attributes.get("ref", ""))):
            rows = range(int(corners[0][1]) - 1, int(corners[-1][1]))
            self.appearance.merged.append((rows, _column_number(corners[0][0]) - 1))
        elif self.tag == "c":
            self.kind, self.column = attributes.get("t", ""), self.column + 1
            self.sign = self.signs.get(attributes.get("s", "0"), "")
            if reference := _REFERENCE.match(attributes.get("r", "")):
                self.row, self.column = int(reference[2]), _column_number(reference[1])
        elif self.tag in ("v", "is", "f") and self.column:
            self.reach()
            if self.tag == "v" and self.sign:
                self.appearance.sign(range(self.row - 1, self.row), self.column - 1, self.sign)
            if self.tag == "f" and self.kind != "str":
                self.appearance.errors[self.row - 1, self.column - 1] = UNCALCULATED

    def text(self, text: str) -> None:
        if self.tag == "v" and text.strip():
            self.appearance.errors.pop((self.row - 1, self.column - 1), None)
            if self.kind == "e":
                self.appearance.errors[self.row - 1, self.column - 1] = text.strip()


def _is_hidden(attributes: dict[str, str], size: str) -> bool:
    return attributes.get("hidden") in ("1", "true") or not float(attributes.get(size, 1))


def _walk(archive: zipfile.ZipFile, part: zipfile.ZipInfo, cells: _Cells) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = cells.start, cells.text
    with archive.open(part) as stream:
        parser.ParseFile(stream)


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
        appearances = inspect_archive(data, name) if data.startswith(b"PK") else inspect_xls(data)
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
            appearance = appearances.get(title, Appearance())
            if broken := appearance.errors:
                # An error beyond the last value lies outside calamine's rectangle.
                height = max(len(rows), *(row + 1 for row, _ in broken))
                width = max(last_column, *(column for _, column in broken)) + 1
                rows = [row + [""] * (width - len(row)) for row in rows + [[]] * (height - len(rows))]
                for (row, column), text in broken.items():
                    rows[row][column] = text
        columns, hidden = appearance.columns(rows), appearance.hidden_lines(len(rows))
        shown = f"{name}[{title}]" if len(sheets) > 1 else name
        yield Grid(
            shown, columns, np.arange(1, len(rows) + 1), worksheet=title, hidden_lines=hidden
        ).without_empty_rows()


def read_cells(path: Path, shapes: Mapping[str, tuple[int, int]], *, results: bool = False) -> dict[str, CellRows]:
    """So many rows and columns of each worksheet that is there. A formula is its text, which calamine does not give;
    or with `results`, what was last calculated for it: None if nothing was."""
    import openpyxl

    data, found = read_bytes(path, limits.MOST_TABLE_BYTES), {}
    if not data.startswith(b"PK") or b"xl/workbook" not in data:
        hint = "Open it, and save it as an Excel workbook (.xlsx) without a password."
        raise error("unreadable-file", "this is not an .xlsx workbook", Place(str(path)), hint)
    with reading_as("a workbook", str(path)), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that it does not know
        inspect_archive(data, str(path))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
        for title, (height, width) in shapes.items():
            if title in book.sheetnames:
                rows = list(book[title].iter_rows(1, height, 1, width, values_only=True))
                found[title] = [tuple(map(_plain, row)) for row in rows] + [(None,) * width] * (height - len(rows))
    return found


def _plain(value: Any) -> Any:
    """An array formula is an object."""
    return getattr(value, "text", value)
