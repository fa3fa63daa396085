"""Looks inside a zipped workbook before calamine does, for what would exhaust memory and for cells that it misreads.

Calamine fills the whole rectangle around a worksheet's cells, so one stray cell far away could take all the memory.
It also gives an error such as #DIV/0!, and a formula with no saved value, as a blank.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from xml.etree import ElementTree
from xml.parsers import expat

from lifeyears.tables import limits
from lifeyears.tables.numerals import UNCALCULATED

Errors = dict[tuple[int, int], str]

_COLUMN = re.compile(rb"""r=["']([A-Za-z]{1,7})[0-9]""")
_ROW = re.compile(rb"""r=["'][A-Za-z]{0,7}([0-9]{4,12})["']""")
_SUSPECT = re.compile(rb"""t=["']e["']|f></(?:\w+:)?c>|v ?/>|v></(?:\w+:)?v>""")
_REFERENCE = re.compile(r"([A-Za-z]{1,7})([0-9]+)")


def inspect_archive(data: bytes, name: str) -> dict[str, Errors]:
    """The error cells of each worksheet, by row and column from 0."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.MOST_UNPACKED_BYTES:
            most = limits.MOST_UNPACKED_BYTES // limits.MEGABYTE
            raise limits.too_large(name, f"the workbook unpacks to more than {most:,} MB", "Save the table as CSV.")
        errors = {}
        for part in archive.infolist():
            # Reading every part to its end also exposes one that lies about its size.
            suspect = _is_suspect(_blocks(archive, part))
            if part.filename == "content.xml":
                _walk(archive, part, _OpenDocumentCells(name))
            elif suspect and "sheets/" in part.filename and part.filename.endswith(".xml"):
                _walk(archive, part, cells := _ExcelCells(name))
                errors[PurePosixPath(part.filename).name] = cells.errors
        if not any(errors.values()):
            return {}
        return {title: errors.get(part, {}) for title, part in _worksheet_parts(archive)}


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
        suspect = suspect or bool(_SUSPECT.search(block))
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

    def reach(self) -> None:
        self.extent = max(self.extent[0], self.row), max(self.extent[1], self.column)
        limits.check_shape(self.name, *self.extent, limits.MOST_WORKSHEET_CELLS)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def text(self, text: str) -> None:
        """Most text says nothing about a worksheet's shape."""


@dataclass
class _OpenDocumentCells(_Cells):
    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.row, self.extent = 0, (0, 0)
        elif tag == "table:table-row":
            self.row, self.column = self.row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            self.column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self.reach()


@dataclass
class _ExcelCells(_Cells):
    errors: Errors = field(default_factory=dict)
    kind: str = ""
    tag: str = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.tag = tag.rpartition(":")[2]
        if self.tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif self.tag == "c":
            self.kind, self.column = attributes.get("t", ""), self.column + 1
            if reference := _REFERENCE.match(attributes.get("r", "")):
                self.row, self.column = int(reference[2]), _column_number(reference[1])
        elif self.tag in ("v", "is", "f") and self.column:
            self.reach()
            if self.tag == "f" and self.kind != "str":
                self.errors[self.row - 1, self.column - 1] = UNCALCULATED

    def text(self, text: str) -> None:
        if self.tag == "v" and text.strip():
            self.errors.pop((self.row - 1, self.column - 1), None)
            if self.kind == "e":
                self.errors[self.row - 1, self.column - 1] = text.strip()


def _walk(archive: zipfile.ZipFile, part: zipfile.ZipInfo, cells: _Cells) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = cells.start, cells.text
    with archive.open(part) as stream:
        parser.ParseFile(stream)
