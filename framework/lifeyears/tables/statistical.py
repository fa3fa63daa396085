"""The files of Stata, SPSS and SAS, with their value labels."""

import datetime
import importlib.util
import io
import math
import pickle
import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from lifeyears.diagnostics import LifeyearsError, Place, Problem, error, warn
from lifeyears.tables import limits
from lifeyears.tables.cells import DAYS, SECONDS, TEXT, ColumnCells, cell_text
from lifeyears.tables.datasets import grid_of_frame
from lifeyears.tables.encodings import decode_guessing
from lifeyears.tables.sheet import Grid
from lifeyears.tables.workbooks import reading_as

# pandas says so of a file that is not padded to a whole card. Its rows are counted here.
warnings.filterwarnings("ignore", "xport file may be corrupted")

_SAS = "a SAS transport file"
_KINDS = {"read_sav": "an SPSS file", "read_xport": f"{_SAS} of version 8"}
_SAS_HEADER = b"HEADER RECORD*******"
_SAS_CARD = 80
# What pandas makes of a zero in a SAS transport file.
_SAS_ZERO = 2.0**-260
_SAS_EPOCH = datetime.datetime(1960, 1, 1)
# SAS holds a date as a number, and only its format tells.
_SAS_MOMENT = re.compile(r"DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|(?:[BE]8601|IS8601)D[NTXZ]|NLDATM[A-Z]*|EURDFDT")
_SAS_DATE = re.compile(
    r"DATE|DAY|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|MONTH|MONNAME|YEAR|QTRR?|JULIAN|JULDAY"
    r"|DOWNAME|WEEKDAY|WEEKDAT[EX]|WORDDAT[EX]|(?:[BE]8601|IS8601)DA|NLDATE[A-Z]*|EURDF(?:DD|DE|MY|WDX|WKX)"
)


def read_stata(data: bytes, name: str) -> Grid:
    from pandas.io.stata import StataReader

    guessed: list[bytes] = []

    class Reader(StataReader):
        def _decode(self, text: bytes) -> str:
            """As pandas does it, which tells of its guess only by a warning to every thread."""
            text = text.partition(b"\0")[0]
            try:
                return text.decode(cast(Any, self)._encoding)
            except UnicodeDecodeError:
                guessed.append(text)
                return text.decode("latin-1")

    with reading_as("a Stata file", name):
        reader: Any = Reader(io.BytesIO(data), convert_categoricals=False)
        with reader:
            frame, sets = reader.read(), reader.value_labels()
            # pandas has no public way to say which set of labels a column uses.
            used = zip(frame.columns, getattr(reader, "_lbllist", ()), strict=False)
            labels = {column: sets.get(key, {}) for column, key in used}
    if guessed:
        cause = "some text is not UTF-8, so its encoding is a guess: it is read as Latin-1"
        warn("encoding", cause, Place(name), "If labels are misspelt, convert the file with `unicode translate`.")
    # Before Stata 14, a file did not say how its text is encoded.
    if not data.startswith(b"<") or b"<release>117" in data[:50]:
        spelt = _respelt(frame, name, [label for one in labels.values() for label in one.values()])
        labels = {column: {code: spelt.get(text, text) for code, text in one.items()} for column, one in labels.items()}
    return _with_labels(grid_of_frame(frame, name), labels)


def _respelt(frame: Any, name: str, others: Sequence[str] = (), encoding: str = "") -> dict[str, str]:
    """Decodes afresh, in place, a frame's texts that were read as Latin-1. Gives their spellings, and the `others`'."""
    columns = [column for column in frame if frame[column].dtype.kind == "O"]
    texts = [*others, *(text for column in columns for text in frame[column].unique())]
    texts = [text for text in dict.fromkeys(texts) if isinstance(text, str) and not text.isascii()]
    pieces = [text.encode("latin-1") for text in texts]
    decoded = [piece.decode(encoding, "replace") for piece in pieces] if encoding else decode_guessing(pieces, name)
    spelt = dict(zip(texts, decoded, strict=True))
    for column in columns if spelt else ():
        frame[column] = [spelt.get(text, text) for text in frame[column]]
    return spelt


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
    with reading_as(_SAS, name):
        reader: Any = pd.read_sas(io.BytesIO(data), format="xport", encoding="latin-1", iterator=True)
        # pandas takes blank text near the end for padding, and would lose the last rows.
        reader.nobs = _sas_row_count(data, reader.record_length)
        frame = reader.read().replace(_SAS_ZERO, 0.0)
    _respelt(frame, name)
    return _with_dates(grid_of_frame(frame, name), [field["nform"].decode("latin-1") for field in reader.fields])


def read_sas_data_set(data: bytes, name: str) -> Grid:
    from pandas.io.sas.sas7bdat import SAS7BDATReader

    with reading_as("a SAS data set", name):
        opener: Any = SAS7BDATReader
        with redirect_stdout(io.StringIO()):  # pandas prints its doubts, which would land among the results.
            reader = opener(io.BytesIO(data), convert_dates=False, encoding="latin-1")
        limits.check_shape(name, reader.row_count, reader.column_count)
        if reader.row_count * reader.row_length > limits.MOST_UNPACKED_BYTES:
            raise limits.too_large(name, f"the file unpacks to more than {limits.MOST_UNPACKED_BYTES:,} bytes")
        frame = reader.read()
        if len(frame) != reader.row_count:
            raise ValueError("it is cut short")
    _warn_of_deleted_rows(data, reader, name)
    encoding = "" if reader.inferred_encoding.startswith("unknown") else reader.inferred_encoding
    spelt = _respelt(frame, name, list(frame.columns), encoding)
    return _with_dates(grid_of_frame(frame.rename(columns=spelt), name), [column.format for column in reader.columns])


def _warn_of_deleted_rows(data: bytes, reader: Any, name: str) -> None:
    """SAS only marks a row that is deleted in place, and pandas reads it. A bit of its page's type tells."""
    low_byte = reader.header_length + reader._page_bit_offset + (reader.byte_order == ">")
    if any(kind & 0x80 for kind in data[low_byte :: reader._page_length]):
        cause = "this data set seems to hold rows that were deleted in place, which may be read with the others"
        warn("hidden-cells", cause, Place(name), "Copy it in SAS, with `data new; set old; run;`, and give the copy.")


def _with_dates(grid: Grid, formats: Sequence[str]) -> Grid:
    """A date is written as one. It keeps SAS's number too, so that one date can be taken from another."""
    columns = list(grid.columns)
    for at, (cells, shown) in enumerate(zip(grid.columns, formats, strict=False)):
        kind = shown.upper().rstrip("0123456789. \0")
        unit = SECONDS if _SAS_MOMENT.fullmatch(kind) else DAYS if _SAS_DATE.fullmatch(kind) else ""
        if unit and cells.written is None and cells.stored is not None:
            numbers, positions = np.unique(cells.stored, return_inverse=True)
            written = np.array([_sas_date(number, unit) for number in numbers.tolist()], dtype=TEXT)[positions]
            columns[at] = ColumnCells(written, cells.stored, signs=np.full(len(cells), unit, dtype=TEXT))
    return replace(grid, columns=tuple(columns))


def _sas_date(number: float, unit: str) -> str:
    try:
        return "" if math.isnan(number) else cell_text(_SAS_EPOCH + datetime.timedelta(**{unit: number}))
    except OverflowError:
        return cell_text(number)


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
        hint = 'Add it with: pip install "lifeyears[spss]"'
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
