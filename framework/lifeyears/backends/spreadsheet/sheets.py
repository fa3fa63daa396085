"""Sheets with a row for each cycle, to which columns are added as formulas need them, and the names of their cells."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from lifeyears.backends.spreadsheet.formulas import Fragment, NotLive, apply, cell, fixed, formula, looked_up
from lifeyears.ir.definitions import Floats

FIRST_ROW, SPARE_ROWS = 7, 100
_LIKE_AN_ADDRESS = re.compile(r"[a-z]{1,3}\d+$|[rc]\d|(r|c|rc|true|false)$|rc\d|\d", re.IGNORECASE)
_MARK = re.compile("\0(\\d+)([-:]?)\0")


class DefinedNames:
    """The names of cells and sheets. They are made of safe characters only, so that they can stand in formulas."""

    def __init__(self, reserved: Sequence[str]) -> None:
        self.ranges: dict[str, str] = {}
        self._cells: set[str] = set()
        self._sheets = {name.lower() for name in (*reserved, "History")}

    def define(self, wanted: str, target: str = "") -> str:
        stem = re.sub(r"\W+", "_", wanted, flags=re.ASCII)[:200] or "value"
        name = _unused(f"_{stem}" if _LIKE_AN_ADDRESS.match(stem) else stem, self._cells, "_")
        self.ranges[name] = target
        return name

    def sheet(self, wanted: str) -> str:
        return _unused(re.sub(r"[^\w -]+", " ", wanted)[:26].strip() or "strategy", self._sheets, " ")


def _unused(stem: str, taken: set[str], joint: str) -> str:
    name, number = stem, 1
    while name.lower() in taken:
        number += 1
        name = f"{stem}{joint}{number}"
    taken.add(name.lower())
    return name


def letters(column: int) -> str:
    """A column's letters, counting from 0."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


class ColumnGroup(Enum):
    CYCLE = "Cycle"
    FORMULAS = "Formulas"
    PROBABILITIES = "Probabilities"
    START = "At the start"
    MOVES = "Moves"
    END = "At the end"
    CHECKS = "Checks"
    REWARDS = "Per person"
    FACTORS = "Factors"
    OUTCOMES = "Outcomes"


@dataclass
class Column:
    group: ColumnGroup
    heading: str
    term: Fragment
    meaning: str = ""
    first: str = ""  # the formula in the first cycle, if it differs
    total: Fragment | None = None
    total_name: str = ""
    range_name: str = ""


def earlier(column: Fragment) -> str:
    """A column's cell in the row above."""
    return column.text[:-1] + "-\0"


def whole(column: Fragment) -> str:
    return column.text[:-1] + ":\0"


class CycleSheet:
    """With a `horizon` that inputs can change, there are spare rows, which hold 0 until they are needed."""

    def __init__(self, name: str, title: str, rows: int, horizon: Fragment, row: str = "cycle") -> None:
        self.name, self.title, self.rows, self.row = name, title, rows, row
        self.columns: list[Column] = []
        self.known: dict[object, Fragment] = {}
        self._taken = Counter[tuple[ColumnGroup, str]]()
        self.active = fixed(1)
        self.cycle = self.add(ColumnGroup.CYCLE, row, cell("", np.arange(1.0, rows + 1)))
        if not horizon.is_fixed:
            meaning = f"1 up to the number of {row}s, which inputs can change"
            self.active = self.add(ColumnGroup.CYCLE, "within the horizon", apply("le", self.cycle, horizon), meaning)

    def add(self, group: ColumnGroup, heading: str, term: Fragment, meaning: str = "") -> Fragment:
        if group in (ColumnGroup.FORMULAS, ColumnGroup.PROBABILITIES, ColumnGroup.REWARDS) and not self.active.is_fixed:
            term = apply("if", self.active, term, fixed(0))
        self._taken[group, heading] += 1
        count = self._taken[group, heading]
        self.columns.append(Column(group, f"{heading} ({count})" if count > 1 else heading, term, meaning))
        return cell(f"\0{len(self.columns) - 1}\0", np.broadcast_to(term.value, self.rows))

    def column(self, reference: Fragment) -> Column:
        return self.columns[int(reference.text.strip("\0"))]

    def lettered(self) -> dict[int, str]:
        """Each column's letters, from left to right."""
        order = sorted(range(len(self.columns)), key=lambda number: list(ColumnGroup).index(self.columns[number].group))
        return {number: letters(at) for at, number in enumerate(order)}

    def placed(self, text: str, letter: dict[int, str], row: int) -> str:
        def address(match: re.Match[str]) -> str:
            own, last = letter[int(match[1])], FIRST_ROW + self.rows - 1
            return f"{own}{FIRST_ROW}:{own}{last}" if match[2] == ":" else f"{own}{row - (match[2] == '-')}"

        return _MARK.sub(address, text)


HAZARD_SHEET, MEMORY_SHEET = "Cumulative hazards", "Memory"

_GAINED = "The hazard of this cycle's stretch of the curve, under this cycle's values"


def hazard_sheet(names: DefinedNames, length: Fragment, title: str = "") -> CycleSheet:
    """One with a `title` has steps of its own, and not the cohort's cycles."""
    if not math.isfinite(length.value):
        raise NotLive("a hazard is added up over a number of cycles that cannot be had")
    rows = max(1, round(float(length.value))) + SPARE_ROWS * (not length.is_fixed)
    return CycleSheet(
        names.sheet(title or HAZARD_SHEET), title or HAZARD_SHEET, rows, length, "step" if title else "cycle"
    )


@dataclass
class RunningSum:
    """A hazard that is added up on a sheet of its own, since a formula may ask for any cycle's sum.

    `gained` gives what each cycle adds, for those in a given cycle of their stay if that matters."""

    sheet: CycleSheet
    names: DefinedNames
    gained: Callable[[int | None], Fragment]
    heading: str = ""  # of a sum with steps of its own
    _columns: dict[int | None, Fragment] = field(default_factory=dict)

    def after(self, cycles: Fragment) -> Fragment:
        if cycles.equals(0):
            return cycles
        if None not in self._columns:
            gained = self.gained(None)
            if not (self.heading and gained.is_cell and gained.value.ndim):
                words = (f"added to {self.heading}", "") if self.heading else ("hazard in the cycle", _GAINED)
                gained = self.sheet.add(ColumnGroup.FORMULAS, words[0], gained, words[1] or "What this step adds")
            sums = cell("", np.cumsum(gained.value))
            meaning = f"So far, at the end of the {self.sheet.row}"
            own = self.sheet.add(ColumnGroup.OUTCOMES, self.heading or "cumulative hazard", sums, meaning)
            self._carry(own, own, gained, first=gained)
            self._columns[None] = own
        found = _in_row(self.sheet, self.names, self._columns[None], cycles, self.heading or "cumulative_hazard")
        return apply("if", apply("eq", cycles, fixed(0)), fixed(0), found)

    def after_stay(self, cycles: Fragment, stay: int) -> Fragment:
        """Over the last `stay` of the cycles. A stay that began before the first is under the first's values."""
        for clock in range(len(self._columns) + 1, stay + 1):
            gained = self.sheet.add(
                ColumnGroup.FORMULAS, f"hazard in cycle {clock} of a stay", self.gained(clock), _GAINED
            )
            heading, before = f"cumulative hazard, cycles 1 to {clock} of a stay", self._columns.get(clock - 1)
            if before is None:
                self._columns[clock] = self.sheet.add(ColumnGroup.OUTCOMES, heading, gained, "So far")
                continue
            sums = np.append(before.value[0], before.value[:-1]) + gained.value
            self._columns[clock] = own = self.sheet.add(ColumnGroup.OUTCOMES, heading, cell("", sums), "So far")
            self._carry(own, before, gained, first=apply("add", before, gained))
        return (
            _in_row(self.sheet, self.names, self._columns[stay], apply("max", cycles, fixed(1))) if stay else fixed(0)
        )

    def _carry(self, own: Fragment, before: Fragment, gained: Fragment, first: Fragment) -> None:
        column = self.sheet.column(own)
        column.first, column.term = first.text, replace(own, text=f"{earlier(before)}+{gained.text}", is_cell=False)


class MemorySheet:
    """Values that remember: a column for each, which takes the row above in the column of its `next`."""

    def __init__(self, names: DefinedNames, title: str, horizon: Fragment) -> None:
        rows = round(float(horizon.value)) + 1 + SPARE_ROWS * (not horizon.is_fixed)
        self.sheet, self._names = CycleSheet(names.sheet(title), title, rows, horizon), names

    def hold(self, key: object, heading: str, values: Floats) -> None:
        """Formulas on the sheet can then read it, before its own is known."""
        values = np.pad(values, (0, self.sheet.rows - len(values)))
        self.sheet.known[key] = self.sheet.add(ColumnGroup.START, heading, cell("", values))

    def carry(self, key: object, start: Fragment, later: Fragment, start_text: str, next_text: str) -> None:
        held = self.sheet.known[key]
        column = self.sheet.column(held)
        later = self.sheet.add(ColumnGroup.FORMULAS, f"next {column.heading}", later, next_text)
        values = np.append(start.value, later.value[:-1])
        used = np.append(1, np.broadcast_to(self.sheet.active.value, values.shape)[:-1]) > 0
        if not np.allclose(values[used], held.value[used], rtol=1e-9, atol=1e-12, equal_nan=True):
            raise NotLive(f"a spreadsheet's arithmetic does not give the history of `{column.heading}`")
        column.first, column.term = start.text, Fragment(earlier(later), values)
        column.meaning = f"At first {start_text}, then its next of the cycle before"

    def read(self, key: object, cycle: Fragment) -> Fragment:
        own = self.sheet.known[key]
        return _in_row(self.sheet, self._names, own, cycle, self.sheet.column(own).heading + " by cycle")


def _in_row(
    sheet: CycleSheet, names: DefinedNames, own: Fragment, row: Fragment, name: str = "cumulative_hazard"
) -> Fragment:
    column = sheet.column(own)
    column.range_name = column.range_name or names.define(name.rstrip("]"))
    inside = np.where((row.value >= 1) & (row.value <= sheet.rows), row.value - 1, np.nan)
    return formula(f"INDEX({column.range_name},{row.text})", looked_up(own.value, cell("", inside)))
