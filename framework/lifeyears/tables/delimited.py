"""Text whose cells are divided by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
import string
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import Place, error, warn
from lifeyears.tables import limits
from lifeyears.tables.cells import TEXT, ColumnCells, tidy
from lifeyears.tables.numerals import is_number
from lifeyears.tables.sheet import HEAD_ROWS, Grid, count_expected
from lifeyears.tables.text import decode, unguarded

_DELIMITERS = "\t;|,"  # On a tie the earlier wins, since commas are also found inside cells.
_DECLARED = re.compile(rb'"?sep=([^"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_RULE = re.compile(rb"^[ |+:]*[-=]{3}[-=|+: ]*(?=\r?$)", re.MULTILINE)
_FENCE = re.compile(rb"^```\w*(?=\r?$)", re.MULTILINE)
_ORDINARY = (string.ascii_letters + string.digits + ".,+-_").encode()
_BLOCK_ROWS, _BLOCK_CELLS = 500, 500_000

Record = tuple[int, list[str]]
# Reads text, in UTF-8, that has a layout of its own. It gives None for any other text.
Layout = Callable[[bytes, str], Grid | None]


def read_delimited(data: bytes, name: str, expect: Sequence[str], layout: Layout | None = None) -> Grid:
    if not data.isascii() or b"\x00" in data or data.endswith(b"\x1a") or min(data[:1000], default=9) < 9:
        data = _as_utf8(decode(data, name))
    if b"```" in data[:1000]:
        data = _FENCE.sub(b"", data)
    if layout and (grid := layout(data, name)) is not None:
        return grid
    if declared := _DECLARED.match(data):
        delimiter, data = declared[1].decode(), data[declared.end() :]
    elif named := _with_row_names(data, name):
        delimiter, data = named
    else:
        delimiter = _choose_delimiter(data, expect)
    if delimiter in "| ":
        data = _RULE.sub(b"", data)
    if b'" ' in data and delimiter != " ":
        data = re.sub(rb'(?<!")" +(?=[%b\r\n]|\Z)' % re.escape(delimiter.encode()), b'"', data)
    return _grid(data, name, delimiter)


def _as_utf8(text: str) -> bytes:
    pieces = (text[start : start + limits.MEGABYTE] for start in range(0, len(text), limits.MEGABYTE))
    return b"".join((piece if piece.isascii() else tidy(piece)).encode() for piece in pieces)


def _lines(data: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _records(data: bytes, name: str, delimiter: str) -> Iterator[Record]:
    # Strict, or a quotation mark left open would swallow the rows below it.
    reader = _reader(_lines(data), delimiter, strict=True)
    line = 1
    try:
        for row in reader:
            if any(row):
                yield line, row
            line = reader.line_num + 1
    except csv.Error as failure:
        text = next(islice(_lines(data), line - 1, None), "").rstrip()
        cause = "a quotation mark in this row is not closed, or is followed by more text"
        hint = 'Put quotation marks round the whole cell, and double any inside it: "a ""b"" c".'
        if '"' not in text and "field limit" in str(failure):
            cause, hint = f"a cell is longer than {csv.field_size_limit():,} characters", "Is this file a table?"
        raise error("table-layout", cause, Place(name, line, text=text), hint) from None


def _with_row_names(data: bytes, name: str) -> tuple[str, bytes] | None:
    """R's `write.table` has no heading above its row names. Gives the delimiter, and the text with a blank one."""
    lines = list(islice((line[:20_000] for line in _lines(data)), HEAD_ROWS))
    lines = lines[:1] + [line for line in lines[1:] if line.strip()]
    if len(lines) < 2:
        return None
    quoted = all(line.startswith('"') for line in lines)
    # Between tabs, a space is part of a cell.
    for delimiter in "\t" if "\t" in lines[0] else ";, " if quoted else " ":
        header, *rows = _split(lines, delimiter) or [[]]
        if not rows or not header or not all(header) or any(len(row) != len(header) + 1 for row in rows):
            continue
        names = [row[0] for row in rows]
        if len(set(names)) < len(names) or not any(row[-1] for row in rows):
            continue
        if quoted and lines[0].strip() == delimiter.join(f'"{heading}"' for heading in header):
            return delimiter, b'""' + delimiter.encode() + data
        counted = names == [str(row) for row in range(1, len(rows) + 1)]
        if counted and len(header) > 1 and len(rows) > 1 and not any(map(is_number, header)):
            cause = "every row has one cell more than the header, so the first is taken for R's row number"
            warn("row-names", cause, Place(name, 1), "If it is not, name every column.")
            return delimiter, b'""' + delimiter.encode() + data
    return None


def _choose_delimiter(data: bytes, expect: Sequence[str]) -> str:
    """The delimiter that brings out the most expected names, and then the most numbers."""
    lines = list(islice((line[:20_000] for line in _lines(data) if line.strip()), HEAD_ROWS))
    sample = "".join(lines)
    present = [delimiter for delimiter in _DELIMITERS if delimiter in sample]
    dividing = [delimiter for delimiter in present if 2 * sum(delimiter in line for line in lines) > len(lines)]
    if len(present) == 1 and dividing and " " not in sample:
        return present[0]
    scores = {delimiter: _score(lines, delimiter, expect) for delimiter in present}
    best = max(scores, key=lambda delimiter: scores[delimiter], default=",")
    if best in dividing and (best != "," or _has_header(lines, best)):
        return best
    names, numbers, _ = _score(lines, " ", expect)
    return " " if (names, numbers) > _score(lines, best, expect)[:2] and _has_header(lines, " ") else best


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    rows = []
    with suppress(csv.Error):
        for row in _reader(lines, delimiter, strict=False):
            rows.append([cell.strip() for cell in row])
    return rows


def _score(lines: list[str], delimiter: str, expect: Sequence[str]) -> tuple[int, int, int]:
    rows = _split(lines, delimiter)
    names = max((count_expected(row, expect) for row in rows), default=0)
    numbers = sum(is_number(cell) for row in rows[:30] for cell in row[:30])
    return names, numbers, 0 if numbers else sum(len(row) > 1 for row in rows)


def _has_header(lines: list[str], delimiter: str) -> bool:
    """Whether some row of words is about as wide as the rows below it."""
    rows = _split(lines, delimiter)
    usual = sorted(map(len, rows))[len(rows) // 2] if rows else 0
    return usual > 1 and any(len(row) >= usual and not any(map(is_number, row[:2])) for row in rows)


def _grid(data: bytes, name: str, delimiter: str) -> Grid:
    """Fills arrays a block of rows at a time, so that a large file is never held as Python strings."""
    most_rows = data.count(b"\n") + data.count(b"\r") - data.count(b"\r\n") + 1
    limits.check_shape(name, most_rows, 1)
    columns: list[NDArray[Any]] = []
    lines = np.zeros(most_rows, dtype=np.int64)
    count = 0
    for numbers, rows, width in _blocks(_records(data, name, delimiter)):
        limits.check_shape(name, most_rows, width)
        columns += [np.zeros(most_rows, dtype=TEXT) for _ in range(len(columns), width)]
        block = slice(count, count := count + len(rows))
        for column, texts in zip(columns, zip_longest(*rows, fillvalue=""), strict=False):
            column[block] = _trimmed(texts)
        lines[block] = numbers
    return Grid(
        name, tuple(ColumnCells(column[:count]) for column in columns), lines[:count], delimiter
    ).without_empty_rows()


def _blocks(records: Iterable[Record]) -> Iterator[tuple[list[int], list[list[str]], int]]:
    lines: list[int] = []
    rows: list[list[str]] = []
    width = 0
    for line, row in records:
        lines.append(line)
        rows.append(row)
        if len(row) > width:
            width = len(row)
        if len(rows) >= _BLOCK_ROWS or len(rows) * width >= _BLOCK_CELLS:
            yield lines, rows, width
            lines, rows = [], []
    if rows:
        yield lines, rows, width


def _trimmed(texts: Sequence[str]) -> Sequence[str]:
    if not "".join(texts).encode().translate(None, _ORDINARY):
        return texts
    cells = list(map(str.strip, texts))
    joined = "\n" + "\n".join(cells)
    if "\n'" in joined or '\n="' in joined:
        # `="007"` is how some programs keep a spreadsheet from dropping the zeros.
        cells = [cell[2:-1] if re.fullmatch('="[^"]*"', cell) else unguarded(cell).strip() for cell in cells]
    return cells
