"""A file's cells as they lie (a grid), and as named columns whose cells know where they came from (a sheet)."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import Code, LifeyearsError, Place, Problem, error, listing, suggest, warn
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.tables.cells import ColumnCells, Rows, column_numbers, doubts, marks_in_use
from lifeyears.tables.numerals import YES_NO, is_missing, marks_of_counts

HEAD_ROWS = 100
_SPACING = re.compile(r"[\s_]+")


@record(eq=False)
class Grid:
    """Rows that are not empty, with the line of each. `delimiter` is blank unless the file was text."""

    name: str
    columns: tuple[ColumnCells, ...]
    lines: NDArray[np.int64]
    delimiter: str = ""
    worksheet: str = ""
    # Formats such as Parquet keep the names of their columns apart from the cells.
    header: tuple[str, ...] | None = None
    # They have no lines either, so `lines` counts their rows.
    has_lines: bool = True
    hidden_lines: frozenset[int] = frozenset()

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Rows) -> "Grid":
        columns = tuple(column.take(rows) for column in self.columns)
        return replace(self, columns=columns, lines=self.lines[rows])

    def rows(self, start: int = 0, stop: int | None = None) -> list[tuple[str, ...]]:
        return list(zip(*(column.take(slice(start, stop)).texts() for column in self.columns), strict=True))

    @cached_property
    def head(self) -> list[tuple[str, ...]]:
        """The rows among which a header is looked for."""
        return self.rows(0, HEAD_ROWS)

    def place(self, row: int) -> Place:
        joint = self.delimiter or " | "
        text = joint.join(self.rows(row, row + 1)[0]).rstrip(joint)
        return Place(self.name, int(self.lines[row]), text=text.replace("\n", " "))

    def repeats(self, names: Sequence[str]) -> NDArray[np.bool_]:
        """Which rows start with these texts, as the header does where it comes again in files that were joined."""
        found = np.ones(len(self), dtype=np.bool_)
        for name, column in zip(names, self.columns, strict=False):
            found &= column.written == name
            if not found.any():
                break
        return found

    def without_empty_rows(self) -> "Grid":
        filled = np.zeros(len(self), dtype=np.bool_)
        for column in self.columns:
            filled |= column.filled()
            if filled.all():
                return self
        kept = np.flatnonzero(filled)
        # A slice copies nothing, and empty rows are mostly at the end.
        return self.take(slice(len(kept)) if filled[: len(kept)].all() else kept)


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """What two spellings of one column's name have in common."""
    return _SPACING.sub("_", name.strip()).casefold()


def words(heading: str) -> str:
    """In lower case and without punctuation: `Std. Err.` is `std err`."""
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading).casefold()))


def count_expected(row: Iterable[str], expect: Sequence[str]) -> int:
    return len(set(map(name_key, expect)).intersection(map(name_key, row))) if expect else 0


_MOST_BAD_CELLS = 8
_LEAST, _LARGEST = 1e-30, 1e15


@record(eq=False)
class Sheet:
    """Rows count from 0, below the header. A column is named as `find` would accept it."""

    columns: tuple[str, ...]
    grid: Grid
    header_line: int = 0
    # Rows that were taken from a sheet are still read in the light of all of it.
    whole: Grid | None = None

    @classmethod
    def from_columns(cls, columns: Mapping[str, Sequence[Any] | NDArray[Any]], name: str) -> "Sheet":
        count = len(next(iter(columns.values()), ()))
        return cls((), Grid(name, (), np.arange(1, count + 1), has_lines=False)).with_columns(columns)

    @property
    def name(self) -> str:
        return self.grid.name

    def __len__(self) -> int:
        return len(self.grid)

    def find(self, name: str) -> str | None:
        """The column of this name, forgiving letter case, stray spaces, and a space for an underscore."""
        index = self._find(name)
        return None if index is None else self.columns[index]

    def require(self, name: str) -> str:
        return self.columns[self._index(name)]

    def texts(self, column: str) -> list[str]:
        return self.cells(column).texts()

    def cells(self, column: str) -> ColumnCells:
        cells = self.grid.columns[self._index(column)]
        if cells.hidden:
            cause = f"the column `{self.require(column)}` is hidden in the workbook, and is read all the same"
            warn("hidden-cells", cause, Place(self.name), "Unhide it, and check that it is the one that you mean.")
        return cells

    def blanks(self, column: str) -> NDArray[np.bool_]:
        """Where a cell is empty, or says `NA` or the like."""
        cells = self.cells(column)
        if cells.written is None:
            return ~cells.filled()
        return np.fromiter(map(is_missing, cells.texts()), np.bool_, len(self))

    def distinct(self, column: str) -> set[str]:
        """The column's texts, with those of the rows that were not taken."""
        index = self._index(column)
        earlier = self.whole.columns[index : index + 1] if self.whole else ()
        return {text for cells in (self.cells(column), *earlier) for text in cells.texts()}

    def numbers(self, column: str, *, blank_ok: bool = False, yes_no: bool = False, counts: bool = False) -> Floats:
        """Finite numbers, with NaN for a blank or `NA` where `blank_ok`. With `yes_no`, those words are 1 and 0.

        `counts` are whole, which settles `1,200` where nothing else does."""
        cells = self.cells(column)

        def marks() -> set[str]:
            return self.decimal_marks or (marks_of_counts(self.distinct(column)) if counts else set())

        values, faults = column_numbers(cells, self.grid.delimiter, marks)
        # Beside other numbers, there is no telling what the words stand for.
        if yes_no and faults and np.isin(values[~np.isnan(values)], (0, 1)).all():
            answers = {text: YES_NO[text.lower()] for text in faults if text.lower() in YES_NO}
            values = np.array([answers.get(text, value) for text, value in zip(cells.texts(), values, strict=True)])
            faults = {text: fault for text, fault in faults.items() if text not in answers}
        bad = np.zeros(len(self), dtype=np.bool_) if blank_ok else np.isnan(values)
        if faults:
            bad |= np.array([text in faults for text in cells.texts()])
        if not bad.any():
            for row, cause, hint in doubts(cells, values):
                warn("mixed-scales", f"column `{self.require(column)}` {cause}", self.place(row, column), hint)
            return values
        problems = []
        for row in np.flatnonzero(bad)[:_MOST_BAD_CELLS].tolist():
            cause, hint = faults.get(cells.text(row), ("a number is missing", "Fill the cell, or remove the row."))
            cause = f"column `{self.require(column)}`: {cause}"
            problems.append(Problem("bad-cell", cause, self.place(row, column), hint))
        if (more := int(bad.sum()) - len(problems)) > 0:
            cause = f"column `{self.require(column)}` has {more:,} more cells that cannot be read"
            problems.append(Problem("bad-cell", cause, Place(self.name)))
        raise LifeyearsError(*problems)

    def moderate(self, column: str, values: Floats) -> Floats:
        """A column's counts, times or shares, whose sums and ratios must not overflow. Next to nothing is 0."""
        sizes = np.abs(values)
        self.refuse(sizes > _LARGEST, "bad-cell", f"column `{column}`: this number is too large", "Check it.", column)
        return np.where(sizes < _LEAST, 0, values)

    def refuse(self, wrong: NDArray[np.bool_], code: Code, cause: str, hint: str, column: str | None = None) -> None:
        """An error at the first row that is `wrong`, if any is."""
        if wrong.any():
            raise error(code, cause, self.place(int(wrong.argmax()), column), hint)

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks that the file's numbers are seen to use."""
        return marks_in_use((self.grid if self.whole is None else self.whole).columns)

    def place(self, row: int, column: str | None = None) -> Place:
        line = int(self.grid.lines[row])
        if not self.grid.has_lines:
            return Place(f"{self.name}, row {line}")
        joint = self.grid.delimiter or " | "
        cells = [cells.text(row).replace("\n", " ") for cells in self.grid.columns]
        cells = [f'"{cell}"' if joint in cell else cell for cell in cells]
        if column is None:
            return Place(self.name, line, text=joint.join(cells))
        index = self._index(column)
        start = sum(len(cell) + len(joint) for cell in cells[:index])
        return Place(self.name, line, start + 1, len(cells[index]), joint.join(cells))

    def take(self, rows: Sequence[int] | NDArray[Any] | slice) -> "Sheet":
        """These rows, given as positions, a mask or a slice."""
        if not isinstance(rows, slice):
            rows = np.asarray(rows)
            rows = np.flatnonzero(rows) if rows.dtype.kind == "b" else rows.astype(np.intp)
        return replace(self, grid=self.grid.take(rows), whole=self.grid if self.whole is None else self.whole)

    def with_columns(self, columns: Mapping[str, Sequence[Any] | NDArray[Any] | ColumnCells]) -> "Sheet":
        """With these columns of texts or numbers added, each in place of any that `find` gives for its name."""
        names, cells = list(self.columns), list(self.grid.columns)
        for name, values in columns.items():
            if len(values) != len(self):
                raise ValueError(f"column {name} has {len(values)} cells for {len(self)} rows")
            index = self._find(name)
            if index is None or (self.columns[index] != name and self.columns[index] in columns):
                index = len(names)
            names[index : index + 1] = [name]
            cells[index : index + 1] = [values if isinstance(values, ColumnCells) else ColumnCells.of(values)]
        whole = self.grid if self.whole is None else self.whole
        return Sheet(tuple(names), replace(self.grid, columns=tuple(cells)), self.header_line, whole)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for index, name in enumerate(self.columns):
            positions.setdefault(name_key(name), []).append(index)
        return positions

    def _find(self, name: str) -> int | None:
        alike = self._positions.get(name_key(name), [])
        found = [index for index in alike if self.columns[index] == name.strip()] or alike
        if len(found) > 1:
            cause = f"{len(found)} columns could be `{name}`: {listing(self.columns[index] for index in found)}"
            raise error("ambiguous-column", cause, Place(self.name, self.header_line), "Rename or remove all but one.")
        return found[0] if found else None

    def _index(self, name: str) -> int:
        index = self._find(name)
        if index is None:
            place = Place(self.name, self.header_line)
            raise error("missing-column", f"there is no column `{name}`", place, suggest(name, self.columns))
        return index


def warn_of_labelled_codes(sheet: Sheet, heading: str) -> None:
    """For a column that is read as amounts, where `999 = refused` would pass for one."""
    meanings = sheet.cells(heading).meanings()
    if any(code not in ("0", "1") or YES_NO.get(label.lower()) == 1 - int(code) for code, label in meanings.items()):
        shown = listing((f"{code} = {label}" for code, label in meanings.items()), 5)
        hint = "If these are not amounts, recode them or mark them as missing, in a mapping (`--map`)."
        warn("bad-cell", f"column `{heading}` has labelled codes, read as numbers: {shown}", Place(sheet.name), hint)
