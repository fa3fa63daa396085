"""What every program's printout is read into."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lifeyears.diagnostics import LifeyearsError, Place, Problem, error
from lifeyears.records import record
from lifeyears.tables.cells import ColumnCells
from lifeyears.tables.sheet import Grid

# One column holds figures on several scales, so each row says which it is on:
PRINTED_AS = "printed_as"
COEFFICIENT = "coefficient"
RATIO = "ratio"  # the exponential of a coefficient
NATURAL = "natural"  # a shape, scale or rate whose logarithm was estimated
BASE = "base"  # a level without an effect
DERIVED = "derived"  # repeats another row, or has no bearing on the prediction
# The distribution's parameter that a row belongs to, by its printed name. Blank for the linear predictor.
PART = "part"

NUMBER = r"[-+]?(?:\d+\.\d+|\.\d+|\d+)(?:[eE][-+]?\d+)?"

Line = tuple[int, str]


class PrintedModel(NamedTuple):
    """`metric` is `ph`, `aft` or a spline's scale. It is blank if the family has only one, or nothing says which."""

    family: str
    metric: str = ""


@record
class Printout:
    program: str
    models: tuple[PrintedModel, ...]  # those that it may be of; none if it does not say
    place: Place  # where it says so
    lines: Sequence[Line] = ()
    transformed: bool = False  # the outcome was a logarithm or the like
    doubts: tuple[Problem, ...] = ()
    fault: Problem | None = None  # why no equation can be made of it


@record(eq=False)
class PrintedGrid(Grid):
    printout: Printout | None = None


class PrintedRow(NamedTuple):
    line: int
    term: str
    estimate: str
    se: str = ""
    lower: str = ""
    upper: str = ""
    printed_as: str = COEFFICIENT
    part: str = ""
    equation: str = ""


def printed_grid(rows: Sequence[PrintedRow], printout: Printout, estimate: str = "estimate", level: str = "95") -> Grid:
    limits = [end if level == "95" else f"{end} {level}%" for end in ("lower", "upper")]
    header = ("equation", "term", estimate, "se", *limits, PRINTED_AS, PART)
    cells = [(row.equation, *row[1:-1]) for row in rows]
    columns = tuple(ColumnCells.of([row[index] for row in cells]) for index in range(len(header)))
    lines = np.array([row.line for row in rows], dtype=np.int64)
    return PrintedGrid(printout.place.file, columns, lines, header=header, printout=printout)


def grid_of(name: str, header: Sequence[str], rows: Sequence[tuple[int, Sequence[str]]]) -> Grid:
    columns = tuple(ColumnCells.of([cells[index] for _, cells in rows]) for index in range(len(header)))
    return Grid(name, columns, np.array([line for line, _ in rows], dtype=np.int64), header=tuple(header))


def place_of(name: str, line: Line) -> Place:
    return Place(name, line[0], text=line[1])


def bad_row(name: str, line: Line) -> LifeyearsError:
    hint = "Paste the output as it was printed, one term to a line."
    return error("table-layout", "this row does not have the figures that the header names", place_of(name, line), hint)


def second_table(name: str, line: Line) -> LifeyearsError:
    cause = "a second table of coefficients starts here"
    return error("table-layout", cause, place_of(name, line), "Keep one model's output in a file.")


def last_match(pattern: str, lines: Iterable[Line]) -> tuple[re.Match[str], Line] | None:
    found = [(match, line) for line in lines if (match := re.search(pattern, line[1], re.IGNORECASE))]
    return found[-1] if found else None


def is_figure(text: str) -> bool:
    return re.fullmatch(NUMBER, text) is not None


def family_named(text: str) -> str:
    """The family of a distribution's name, as most programs spell it. An unknown one is given back."""
    key = re.sub(r"[^a-z]", "", text.lower())
    return _SPELLINGS.get(key, key)


_SPELLINGS = {
    **dict.fromkeys(("lnorm", "lnormal", "loggaussian"), "lognormal"),
    **dict.fromkeys(("llogis", "llogistic"), "loglogistic"),
    **dict.fromkeys(("gengamma", "ggamma", "generalizedgamma"), "generalised_gamma"),
    **dict.fromkeys(("identity", "gaussian", "normal"), "linear"),
    **dict.fromkeys(("complementaryloglog", "cloglog"), "cloglog"),
    "exp": "exponential",
}
