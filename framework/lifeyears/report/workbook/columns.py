"""A sheet with a row for each cycle. Columns are added as formulas need them, and put in order when it is laid out."""

import re
from dataclasses import dataclass
from enum import Enum

import numpy as np

from lifeyears.report.workbook.pages import Cell, Names, Page, digits_for, letters
from lifeyears.report.workbook.terms import Term, apply, cell, fixed

_FIRST_ROW = 7
_MARK = re.compile("\0(\\d+)([-:]?)\0")


class Group(Enum):
    CYCLE = "Cycle"
    FORMULAS = "Formulas"
    PROBABILITIES = "Probabilities"
    START = "At the start"
    MOVES = "Moves"
    END = "At the end"
    REWARDS = "Per person"
    FACTORS = "Factors"
    OUTCOMES = "Outcomes"


@dataclass
class Column:
    group: Group
    heading: str
    term: Term
    first: str = ""  # the formula in the first cycle, if it differs
    total: Term | None = None
    total_name: str = ""


def earlier(column: Term) -> str:
    """A column's cell in the row above."""
    return column.text[:-1] + "-\0"


def whole(column: Term) -> str:
    return column.text[:-1] + ":\0"


class CycleSheet:
    """With a `horizon` that inputs can change, there are spare rows, which hold 0 until they are needed."""

    def __init__(self, name: str, title: str, rows: int, horizon: Term) -> None:
        self.name, self.title, self.rows = name, title, rows
        self.columns: list[Column] = []
        self.known: dict[object, Term] = {}
        self.active = fixed(1)
        self.cycle = self.add(Group.CYCLE, "cycle", cell("", np.arange(1.0, rows + 1)))
        if not horizon.is_fixed:
            self.active = self.add(Group.CYCLE, "within the horizon", apply("le", self.cycle, horizon))

    def add(self, group: Group, heading: str, term: Term) -> Term:
        if group in (Group.FORMULAS, Group.PROBABILITIES, Group.REWARDS) and not self.active.is_fixed:
            term = apply("if", self.active, term, fixed(0))
        taken = sum(c.group == group and c.heading.partition(" (")[0] == heading for c in self.columns)
        self.columns.append(Column(group, f"{heading} ({taken + 1})" if taken else heading, term))
        return cell(f"\0{len(self.columns) - 1}\0", np.broadcast_to(term.value, self.rows))

    def column(self, reference: Term) -> Column:
        return self.columns[int(reference.text.strip("\0"))]

    def page(self, names: Names) -> Page:
        order = sorted(range(len(self.columns)), key=lambda number: list(Group).index(self.columns[number].group))
        letter, last = {number: letters(at) for at, number in enumerate(order)}, _FIRST_ROW + self.rows - 1

        def placed(text: str, row: int) -> str:
            def address(match: re.Match[str]) -> str:
                own = letter[int(match[1])]
                return f"{own}{_FIRST_ROW}:{own}{last}" if match[2] == ":" else f"{own}{row - (match[2] == '-')}"

            return _MARK.sub(address, text)

        note = "Each column holds one formula, filled down. #N/A marks an invalid probability, or a lookup that fails."
        page = Page.titled(self.name, self.title, note, [8, 15])
        page.rows += [[] for _ in range(3 + self.rows)]
        page.frozen, page.heights = (_FIRST_ROW - 1, 1), {4: 48}
        for at, number in enumerate(order):
            column = self.columns[number]
            values = np.broadcast_to(column.term.value, self.rows)
            digits = "0" if column.group == Group.CYCLE else digits_for(np.nan_to_num(np.abs(values)).max())
            opens = not at or self.columns[order[at - 1]].group != column.group
            total = Cell("Total" if not at else None, "total")
            if column.total:
                figure = float(column.total.value)
                total = Cell(figure, "total", placed(column.total.text, 0), digits_for(figure))
                names.ranges[column.total_name] = f"'{self.name}'!${letter[number]}${_FIRST_ROW - 1}"
            cells = [Cell(column.group.value if opens else None, "group"), Cell(column.heading, "figures"), total]
            for row, value in enumerate(values.tolist(), _FIRST_ROW):
                text = column.first if column.first and row == _FIRST_ROW else column.term.text
                cells.append(Cell(value, "", placed(text, row), digits))
            for row_cells, item in zip(page.rows[3:], cells, strict=True):
                row_cells.append(item)
        return page
