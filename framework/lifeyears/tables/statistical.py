"""The files of Stata, SPSS and SAS, with their value labels."""

import importlib.util
import io
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from lifeyears.diagnostics import LifeyearsError, Place, Problem, error
from lifeyears.tables import limits
from lifeyears.tables.cells import cell_text
from lifeyears.tables.datasets import grid_of_frame
from lifeyears.tables.grid import Grid
from lifeyears.tables.workbooks import reading_as

_SAS = "a SAS transport file"
_KINDS = {"read_sav": "an SPSS file", "read_xport": f"{_SAS} of version 8"}
_SAS_HEADER = b"HEADER RECORD*******"
_SAS_CARD = 80
# What pandas makes of a zero in a SAS transport file.
_SAS_ZERO = 2.0**-260


def read_stata(data: bytes, name: str) -> Grid:
    import pandas as pd

    with reading_as("a Stata file", name), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reader: Any = pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True)
        with reader:
            frame, sets = reader.read(), reader.value_labels()
            # pandas has no public way to say which set of labels a column uses.
            used = zip(frame.columns, getattr(reader, "_lbllist", ()), strict=False)
            return _with_labels(grid_of_frame(frame, name), {column: sets.get(key, {}) for column, key in used})


def _with_labels(grid: Grid, labels: Mapping[str, Mapping[Any, str]]) -> Grid:
    columns = [
        replace(cells, labels={cell_text(code): cell_text(label) for code, label in labels.get(name, {}).items()})
        for name, cells in zip(grid.header or (), grid.columns, strict=True)
    ]
    return replace(grid, columns=tuple(columns))


def read_spss(data: bytes, name: str) -> Grid:
    return _in_own_process("read_sav", data, name)


def read_sas_transport(data: bytes, name: str) -> Grid:
    import pandas as pd

    if data.count(_SAS_HEADER + b"MEMB") > 1:
        raise error("table-layout", "the file holds several data sets", Place(name), "Export the one that is needed.")
    if b"LIBV8" in data[:_SAS_CARD]:
        return _in_own_process("read_xport", data, name)
    with reading_as(_SAS, name), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reader: Any = pd.read_sas(io.BytesIO(data), format="xport", encoding="latin-1", iterator=True)
        # pandas takes blank text near the end for padding, and would lose the last rows.
        reader.nobs = _sas_row_count(data, reader.record_length)
        return grid_of_frame(reader.read().replace(_SAS_ZERO, 0.0), name)


def _sas_row_count(data: bytes, row_bytes: int) -> int:
    """The format has no count of rows. They end in spaces that fill the last card, unless the file is cut short."""
    start = data.index(_SAS_HEADER + b"OBS") + _SAS_CARD
    count = -(-(len(data.rstrip(b" ")) - start) // row_bytes) if data[start:].strip(b" ") else 0
    if len(data) % _SAS_CARD or start + count * row_bytes > len(data):
        raise ValueError("it is cut short")
    return count


def _in_own_process(reader: str, data: bytes, name: str) -> Grid:
    """A damaged file can crash ReadStat, which would take a notebook or a server with it."""
    if importlib.util.find_spec("pyreadstat") is None:
        hint = "Add it with: pip install 'lifeyears[spss]'"
        raise error("missing-extra", f"reading {_KINDS[reader]} needs an optional part", Place(name), hint)
    with reading_as(_KINDS[reader], name), tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "data")
        copy.write_bytes(data)
        command = [sys.executable, "-P", "-m", __name__, reader, str(copy), name]
        done = subprocess.run(command, capture_output=True, check=False)
        if done.returncode:
            raise ValueError("its reader stopped")
        found: Grid | tuple[Problem, ...] = pickle.loads(done.stdout)
    if isinstance(found, Grid):
        return found
    raise LifeyearsError(*found)


def _with_readstat(reader: str, path: str, name: str) -> Grid | tuple[Problem, ...]:
    import pyreadstat

    read = getattr(pyreadstat, reader)
    try:
        with reading_as(_KINDS[reader], name):
            _, about = read(path, metadataonly=True)
            limits.check_shape(name, about.number_rows or 0, about.number_columns)
            if reader == "read_xport":
                _sas_row_count(Path(path).read_bytes(), sum(about.variable_storage_width.values()))
            return _with_labels(grid_of_frame(read(path)[0], name), about.variable_value_labels)
    except LifeyearsError as failure:
        return failure.problems


if __name__ == "__main__":
    pickle.dump(_with_readstat(*sys.argv[1:]), sys.stdout.buffer)
