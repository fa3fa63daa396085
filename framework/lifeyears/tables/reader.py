"""The one reader of tables. It knows a format by the file's first bytes, since names often mislead."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from lifeyears.diagnostics import Place, error, listing, warn
from lifeyears.tables import limits
from lifeyears.tables.delimited import Layout, read_delimited
from lifeyears.tables.header import sheet_of
from lifeyears.tables.sheet import Grid, Sheet, count_expected
from lifeyears.tables.text import read_bytes

if TYPE_CHECKING:
    import pandas as pd

_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00")
_SAS_DATA_SET = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_JSON = re.compile(rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*[\[{\]]|\{\s*")')
_MARKUP = re.compile(rb"(?:\xef\xbb\xbf)?\s*<(?:!doctype|html|\?xml|table)", re.IGNORECASE)


def read_sheet(
    path: Path, *, expect: Sequence[str] = (), sheet: str | None = None, layout: Layout | None = None
) -> Sheet:
    """The table in a file. `expect` names columns that help to find it; they need not be there.

    Text is offered to `layout` before it is taken to be delimited.
    """
    return sheet_from_bytes(
        read_bytes(path, limits.MOST_TABLE_BYTES), str(path), expect=expect, sheet=sheet, layout=layout
    )


def sheet_from_bytes(
    data: bytes, name: str, expect: Sequence[str] = (), *, sheet: str | None = None, layout: Layout | None = None
) -> Sheet:
    grid = choose_grid(grids_from_bytes(data, name, expect, sheet, layout), name, expect)
    found = sheet_of(grid, expect)
    warn_of_hidden_rows(found)
    return found


def warn_of_hidden_rows(sheet: Sheet) -> None:
    hidden = sheet.grid.hidden_lines
    if hidden and (lines := [line for line in sheet.grid.lines.tolist() if line in hidden]):
        cause = f"hidden or filtered rows are read with the others: {len(lines):,} of {len(sheet):,}, from this one on"
        hint = "If they belong, unhide them. If not, delete them, or copy the visible rows to a new worksheet."
        warn("hidden-cells", cause, Place(sheet.name, lines[0]), hint)


def sheet_from_frame(frame: "pd.DataFrame", name: str) -> Sheet:
    from lifeyears.tables.datasets import grid_of_frame

    return sheet_of(grid_of_frame(frame, name))


def read_grids(path: Path, expect: Sequence[str] = (), sheet: str | None = None) -> Iterator[Grid]:
    return grids_from_bytes(read_bytes(path, limits.MOST_TABLE_BYTES), str(path), expect, sheet)


def grids_from_bytes(
    data: bytes, name: str, expect: Sequence[str] = (), sheet: str | None = None, layout: Layout | None = None
) -> Iterator[Grid]:
    """A file's raw cells: one grid, or one for each worksheet."""
    limits.check_bytes(name, len(data), limits.MOST_TABLE_BYTES)
    if data.startswith(_WORKBOOK):
        from lifeyears.tables.workbooks import read_worksheets

        return read_worksheets(data, name, sheet)
    if sheet is not None:
        raise error("table-layout", f"there is no worksheet `{sheet}`, because this is not a workbook", Place(name))
    if _MARKUP.match(data):
        hint = "If you downloaded it, download the raw file. If Excel opens it, save it from there as .xlsx or CSV."
        raise error("unreadable-file", "this is a web page or XML, not a table", Place(name), hint)
    dataset = _read_dataset(data, name)
    return iter([read_delimited(data, name, expect, layout) if dataset is None else dataset])


def _read_dataset(data: bytes, name: str) -> Grid | None:
    if data.startswith(b"PAR1") and b"\x00" in data:
        from lifeyears.tables.datasets import read_parquet as read
    elif _STATA.match(data):
        from lifeyears.tables.statistical import read_stata as read
    elif data.startswith((b"$FL2", b"$FL3")):
        from lifeyears.tables.statistical import read_spss as read
    elif data.startswith(b"HEADER RECORD*******"):
        from lifeyears.tables.statistical import read_sas_transport as read
    elif data.startswith(_SAS_DATA_SET):
        from lifeyears.tables.statistical import read_sas_data_set as read
    elif data.startswith((b"**COMPRESSED**", _SAS_DATA_SET[:15])):
        hint = "Give the data set itself (.sas7bdat), or a transport file written by SAS's XPORT engine."
        raise error("unreadable-file", "this is a SAS catalogue or a file of PROC CPORT", Place(name), hint)
    elif _JSON.match(data) or name.lower().endswith(".json"):
        from lifeyears.tables.datasets import read_json as read
    else:
        return None
    return read(data, name)


def choose_grid(grids: Iterable[Grid], name: str, expect: Sequence[str]) -> Grid:
    """The first worksheet with the most expected columns. A page of notes loses to a table."""
    best, most = None, (-1, False, False)
    rivals: list[str] = []
    for grid in grids:
        if not grid.worksheet:
            return grid
        names = max((count_expected(row, expect) for row in grid.head), default=0)
        score = (names, sum(len(row) - row.count("") > 1 for row in grid.head) > 1, len(grid) > 0)
        if score > most:
            best, most, rivals = grid, score, []
        elif score == most:
            rivals.append(grid.worksheet)
    if best is None:
        raise error("table-layout", "the workbook has no visible worksheet", Place(name))
    if rivals and len(best):
        cause = f"the worksheet `{best.worksheet}` is read, and {listing(rivals)} left out"
        warn("rows-left-out", cause, Place(name), "To read another, put it first or save it as a file of its own.")
    return best
