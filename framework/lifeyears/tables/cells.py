"""One column of cells, as text and as numbers. The cells around `1,234` settle whether it is one or a thousand."""

import datetime
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import listing
from lifeyears.diagnostics.formats import fixed, number_text, significant
from lifeyears.records import record
from lifeyears.tables.numerals import (
    UNCALCULATED,
    PrintedNumber,
    decimal_marks,
    is_missing,
    plain_characters,
    readings,
)

TEXT = np.dtypes.StringDType()
# Besides `%` and currencies, a cell's sign may say that it repeats a merged cell, or is one of SAS's dates.
MERGED, DAYS, SECONDS = "merged", "days", "seconds"
Rows = slice | NDArray[np.intp]


@record(eq=False)
class ColumnCells:
    """`stored` is NaN wherever the file did not hold a number as a number. A column of numbers has no `written`."""

    written: NDArray[Any] | None = None
    stored: NDArray[Any] | None = None
    labels: Mapping[str, str] = field(default_factory=dict)  # what Stata or SPSS says that each code means
    signs: NDArray[Any] | None = None  # what each cell's format shows
    hidden: bool = False

    @classmethod
    def of(cls, values: Sequence[Any] | NDArray[Any]) -> "ColumnCells":
        if isinstance(values, np.ndarray):
            if values.dtype.kind in "iuf":
                return cls(stored=_widened(values))
            values = values.tolist()
        written = np.array([cell_text(value) for value in values], dtype=TEXT)
        stored = np.array([value if isinstance(value, float) else math.nan for value in values], dtype=np.float64)
        return cls(written, None if np.isnan(stored).all() else stored)

    def take(self, rows: Rows) -> "ColumnCells":
        parts = self.written, self.stored, self.signs
        written, stored, signs = (None if part is None else part[rows] for part in parts)
        return ColumnCells(written, stored, self.labels, signs, self.hidden)

    def meanings(self) -> dict[str, str]:
        """The value labels of the codes that occur."""
        present = set(self.texts()) if self.labels else set()
        return {code: label for code, label in self.labels.items() if code in present}

    def names(self) -> dict[str, str]:
        """Each text by its value label, if it has one. Codes that share a label are still told apart."""
        names = {text: self.labels.get(text) or text for text in dict.fromkeys(self.texts())}
        uses = Counter(name.casefold() for name in names.values())
        return {t: f"{name} ({t})" if name != t and uses[name.casefold()] > 1 else name for t, name in names.items()}

    def named(self) -> list[str]:
        names = self.names() if self.labels else {}
        return [names[text] for text in self.texts()] if names else self.texts()

    def codes(self) -> dict[str, str]:
        """The code of each name, if any has a value label."""
        return {name: code for code, name in self.names().items()} if self.meanings() else {}

    def __len__(self) -> int:
        return len(next(part for part in (self.written, self.stored) if part is not None))

    def texts(self) -> list[str]:
        if self.written is not None:
            texts: list[str] = self.written.tolist()
            return texts
        assert self.stored is not None
        return list(map(_stored_text if self.stored.dtype.kind == "f" else str, self.stored.tolist()))

    def labelled(self) -> list[str]:
        """The texts, with each code that has a value label as that label."""
        return [self.labels.get(text, text) for text in self.texts()] if self.labels else self.texts()

    def text(self, row: int) -> str:
        return self.take(slice(row, row + 1)).texts()[0]

    def filled(self) -> NDArray[np.bool_]:
        return np.asarray(self.written != "" if self.written is not None else self.stored == self.stored)


def _widened(values: NDArray[Any]) -> NDArray[Any]:
    """A single-precision 0.1 becomes 0.1, as its owner sees it, and not 0.10000000149."""
    if values.dtype.kind == "f" and values.itemsize < 8:
        distinct, positions = np.unique(values, return_inverse=True)
        return np.array([float(str(value)) for value in distinct], dtype=np.float64)[positions]
    return values


def _stored_text(value: float) -> str:
    return "" if math.isnan(value) else number_text(value + 0.0)


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip() if value.isascii() else tidy(value).strip()
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float):
        return _stored_text(float(value))
    if isinstance(value, bytes):
        return cell_text(value.decode(errors="replace"))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def tidy(text: str) -> str:
    """Without the characters that cannot be seen, and with accents composed, so that what looks equal is equal."""
    for space in "\u00a0\u202f\u2009":
        text = text.replace(space, " ")
    for invisible in "\u200b\u200e\u200f\ufeff\u00ad":
        text = text.replace(invisible, "")
    return unicodedata.normalize("NFC", text.encode(errors="replace").decode())


Fault = tuple[str, str]  # A cause and a hint.

_BLOCK_ROWS = 20_000
_PLAIN = b"-+0123456789.eE\n"
_POINT_OR_THOUSANDS = re.compile(r"\n[-+]?[1-9][0-9]{0,2}\.[0-9]{3}\n")
_SURELY_POINT = re.compile(r"\.(?![0-9]{3}\n)|\n-?0\.")
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{1,2}-[A-Za-z]{3}|[A-Za-z]{3}-\d\d")
_SIGN = re.compile("[%£$€¥₹]")
_NOT_MONEY = ("", "%", MERGED, DAYS, SECONDS)
_TRUTH = {"true": 1.0, "false": 0.0}


def column_numbers(
    cells: ColumnCells, delimiter: str, file_marks: Callable[[], set[str]]
) -> tuple[NDArray[np.float64], dict[str, Fault]]:
    """The numbers, with NaN for cells that are blank or bad, and what is wrong with each bad text."""
    if cells.stored is not None:
        values = cells.stored.astype(np.float64)
        faults = {text: _not_a_number(text) for text in ("inf", "-inf") if np.isinf(values).any()}
        if cells.written is not None:
            typed = np.flatnonzero(np.isnan(values))
            values[typed], more = column_numbers(ColumnCells(cells.written[typed]), delimiter, file_marks)
            faults |= more
        return values, faults
    if (plain := _plain_column(cells, delimiter, file_marks)) is not None:
        return plain, {}
    texts = cells.texts()
    found = {text: readings(text) for text in dict.fromkeys(texts)}
    marks = {next(iter(options)) for options in found.values() if len(options) == 1}
    faults = _mixed_marks(found) if len(marks) > 1 else _mixed_percentages(found)
    meanings = {}
    for text, options in found.items():
        if options:
            reading = settle(text, options, marks or file_marks(), delimiter)
            meanings[text] = reading.value if reading else math.nan
            if not reading:
                faults[text] = ambiguity(text, options)
        else:
            meanings[text] = _TRUTH.get(text.lower(), math.nan)
            if math.isnan(meanings[text]) and not is_missing(text):
                faults[text] = _not_a_number(text)
    return np.fromiter(map(meanings.__getitem__, texts), np.float64, len(texts)), faults


def doubts(cells: ColumnCells, values: NDArray[np.float64]) -> list[tuple[int, str, str]]:
    """Why a column's numbers may not be on one scale: a row, a cause and a hint for each reason."""
    first = _first_of_each_sign(cells, values)
    found = []
    if len(money := [sign for sign in first if sign not in _NOT_MONEY]) > 1:
        cause = f"mixes currencies ({listing(money)}), and none is converted"
        found.append((first[money[1]], cause, "Convert them to one currency."))
    if "%" in first and (others := [first[sign] for sign in ("", *money) if sign in first]):
        percent, plain = values[first["%"]], number_text(float(values[others[0]]))
        cause = (
            f"has {significant(100 * percent, 10)}%, read as {significant(percent, 10)}, "
            f"among numbers without a per cent sign, such as {plain}"
        )
        found.append((first["%"], cause, "If they are on one scale, give the sign to every cell or to none."))
    if MERGED in first:
        cause = "has a number merged over several rows, and each of them is given all of it"
        found.append((first[MERGED], cause, "Unmerge the cells, and write each row's own number."))
    for unit in (unit for unit in (DAYS, SECONDS) if unit in first):
        cause = f"holds dates, which are read as {unit} since 1 January 1960"
        found.append((first[unit], cause, "Only the difference between two of them is a length of time."))
    return found


def currencies(cells: ColumnCells) -> list[str]:
    return [sign for sign in _first_of_each_sign(cells, cells.filled().astype(np.float64)) if sign not in _NOT_MONEY]


def _first_of_each_sign(cells: ColumnCells, values: NDArray[np.float64]) -> dict[str, int]:
    """Zero is the same on every scale, so it does not count."""
    blocks = (cells.take(slice(at, at + _BLOCK_ROWS)) for at in range(0, len(values), _BLOCK_ROWS))
    joined = ("".join(block.texts()) for block in blocks if block.written is not None)
    if cells.signs is None and not any(not text.isascii() or "%" in text or "$" in text for text in joined):
        return {}
    texts, first = cells.texts(), dict[str, int]()
    formats = [""] * len(texts) if cells.signs is None else cells.signs.tolist()
    for row in np.flatnonzero(np.nan_to_num(values)).tolist():
        typed = _SIGN.search(plain_characters(texts[row]))
        is_typed = cells.stored is None or math.isnan(cells.stored[row])
        # A format does not scale a number that is held as text.
        shown = "" if is_typed and formats[row] == "%" else formats[row]
        first.setdefault(typed[0] if typed and shown != MERGED else shown, row)
    return first


def _plain_column(cells: ColumnCells, delimiter: str, file_marks: Callable[[], set[str]]) -> NDArray[np.float64] | None:
    """The quick way, for a column written as a program would write it, with either decimal mark."""
    assert cells.written is not None
    values = np.empty(len(cells.written))
    marks: set[str] = set()
    for start in range(0, len(values), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        joined = "\n" + "\n".join(cells.take(block).texts()) + "\n"
        marks.update(mark for mark in ".," if mark in joined)
        joined = joined.replace(",", ".")
        texts = joined[1:-1].split("\n")
        if len(marks) > 1 or joined.encode().translate(None, _PLAIN) or len(texts) != len(values[block]):
            return None
        doubtful = marks and not _SURELY_POINT.search(joined) and _POINT_OR_THOUSANDS.search(joined)
        if doubtful and ("," in marks or delimiter == ";" or "," in file_marks()):
            return None
        try:
            values[block] = list(map(float, [text or "nan" for text in texts] if "\n\n" in joined else texts))
        except ValueError:
            return None
    return None if np.isinf(values).any() else values


def settle(text: str, options: dict[str, PrintedNumber], marks: set[str], delimiter: str) -> PrintedNumber | None:
    """The reading of a number that fits the decimal marks in use around it, or None if that leaves a doubt."""
    if len({reading.value for reading in options.values()}) == 1:
        return next(iter(options.values()))
    # Whoever divides cells with commas does not also group thousands with points.
    if "." in text and (delimiter == "," or (not marks and delimiter != ";")):
        return options["."] if marks != {","} else None
    return options[next(iter(marks))] if len(marks) == 1 else None


def marks_in_use(columns: Iterable[ColumnCells]) -> set[str]:
    """The decimal marks in those columns that hold numbers, judged from the first rows."""
    marks: set[str] = set()
    for cells in columns:
        if cells.written is None:
            continue
        head = cells.take(slice(1000))
        typed = head if head.stored is None else head.take(np.flatnonzero(np.isnan(head.stored)))
        texts = {text for text in typed.texts() if not is_missing(text)}
        marked = [text for text in texts if "." in text or "," in text]
        if all(map(readings, marked)):
            marks |= decimal_marks(marked)
    return marks


def ambiguity(text: str, options: dict[str, PrintedNumber]) -> Fault:
    small, large = sorted(reading.value for reading in options.values())
    hint = (
        f"Write {number_text(large)} without a thousands separator, or {fixed(small, 4)} with a fourth decimal place."
    )
    return f"`{text}` could be {number_text(large)} or {number_text(small)}, and the file does not show which", hint


def _mixed_marks(found: dict[str, dict[str, PrintedNumber]]) -> dict[str, Fault]:
    points, commas = ([text for text, options in found.items() if list(options) == [mark]] for mark in ".,")
    fewer, more = sorted((commas, points), key=len)
    hint = "Use one decimal mark throughout the column."
    return {text: (f"`{text}` and `{more[0]}` have different decimal marks", hint) for text in fewer}


def _mixed_percentages(found: dict[str, dict[str, PrintedNumber]]) -> dict[str, Fault]:
    percentage = next((text for text, options in found.items() if options and text.endswith("%")), None)
    if percentage is None:
        return {}
    return {
        text: (f"`{text}` has no per cent sign, but `{percentage}` has", "Write the sign in every cell or in none.")
        for text, options in found.items()
        if not text.endswith("%") and any(reading.value for reading in options.values())
    }


def _not_a_number(text: str) -> Fault:
    if text == UNCALCULATED:
        return "this formula has no saved value", "Open the workbook in a spreadsheet and save it again."
    if text.startswith("#"):
        return f"`{text[:40]}` is a spreadsheet's error, not a number", "Mend the cell and save the file again."
    if _DATE.match(text):
        hint = "A spreadsheet may have turned what was typed into a date. Format the column as numbers and retype it."
        return f"`{text[:40]}` is a date, not a number", hint
    if text.endswith((")", "-")) and readings(figure := text.strip("()-")):
        return f"`{text}` may or may not be negative", f"Write -{figure} or {figure}."
    return f"`{text[:40]}` is not a number", "Write a number alone, such as 12.5."
