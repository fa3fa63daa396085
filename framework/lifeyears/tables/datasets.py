"""Formats that name their own columns: Parquet, JSON and pandas."""

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from lifeyears.diagnostics import Place, error
from lifeyears.tables import limits
from lifeyears.tables.cells import ColumnCells, cell_text
from lifeyears.tables.sheet import Grid
from lifeyears.tables.text import decode
from lifeyears.tables.workbooks import reading_as

if TYPE_CHECKING:
    import pandas as pd


def _grid(name: str, header: Iterable[Any], columns: Iterable[ColumnCells], count: int) -> Grid:
    return Grid(name, tuple(columns), np.arange(1, count + 1), header=tuple(map(cell_text, header)), has_lines=False)


def grid_of_frame(frame: "pd.DataFrame", name: str) -> Grid:
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return _grid(name, frame.columns, (_series_cells(series) for _, series in frame.items()), len(frame))


def _series_cells(series: "pd.Series[Any]") -> ColumnCells:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        return ColumnCells.of(series.to_numpy())
    values = series.astype(object).to_numpy(copy=True)
    values[series.isna().to_numpy()] = None
    return ColumnCells.of(values)


def read_parquet(data: bytes, name: str) -> Grid:
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        hint = "Add it with `pip install pyarrow`. Where there is none, as on Windows on Arm, save the table as CSV."
        raise error(
            "missing-extra", "reading Parquet needs pyarrow, which is not installed", Place(name), hint
        ) from None

    with reading_as("Parquet", name):
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        limits.check_shape(name, about.num_rows, about.num_columns)
        if sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)) > limits.MOST_UNPACKED_BYTES:
            raise limits.too_large(name, f"the file unpacks to more than {limits.MOST_UNPACKED_BYTES:,} bytes")
        table = file.read()
        table = table.drop_columns([column for column in table.column_names if column.startswith("__index_level_")])
        columns = [
            ColumnCells.of(column.to_numpy())
            if pa.types.is_floating(column.type) or (pa.types.is_integer(column.type) and not column.null_count)
            else ColumnCells.of(column.to_pylist())
            for column in table.columns
        ]
        return _grid(name, table.column_names, columns, table.num_rows)


def read_json(data: bytes, name: str) -> Grid:
    hint = 'Write a list of rows, such as [{"id": "a", "age": 60}, {"id": "b", "age": 70}].'

    def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(row := dict(pairs)) < len(pairs):
            raise error("table-layout", "a row of the JSON has the same key twice", Place(name), hint)
        return row

    try:
        rows = json.loads(decode(data, name), object_pairs_hook=unique_keys)
    except json.JSONDecodeError as failure:
        place = Place(name, failure.lineno, failure.colno)
        raise error("table-layout", f"this is not valid JSON: {failure.msg}", place, hint) from None
    except (RecursionError, ValueError):
        rows = None
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise error("table-layout", "the JSON is not a list of rows", Place(name), hint)
    if any(isinstance(value, list | dict) for row in rows for value in row.values()):
        raise error("table-layout", "a cell of the JSON holds a list or an object", Place(name), hint)
    header = list(dict.fromkeys(key for row in rows for key in row))
    limits.check_shape(name, len(rows), len(header))
    return _grid(name, header, (ColumnCells.of([row.get(key) for row in rows]) for key in header), len(rows))
