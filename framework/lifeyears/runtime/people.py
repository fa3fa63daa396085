"""People from a table. Every input comes from a column or from a setting: nothing is filled in silently."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lifeyears.compiler.settings import label_hint, warn_of_other_meanings
from lifeyears.diagnostics import LifeyearsError, Place, Problems, error, suggest, warn
from lifeyears.diagnostics.shells import command_line
from lifeyears.ir.definitions import Definition, Floats
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import Number, Text
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.tables.cells import ColumnCells
from lifeyears.tables.numerals import YES_NO, is_number
from lifeyears.tables.sheet import Grid, Sheet, warn_of_labelled_codes
from lifeyears.tables.totals import total_rows

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS_REPORTED = 5
_OTHER_WEIGHTS = re.compile(
    r"(?:sample|sampling|survey|design|person|population|pop|case|frequency|freq|final|[pfa])?"
    r"(?:weights?|weighting|wts?|wgts?|wght)"
)


@record(eq=False)
class FrameGrid(Grid):
    """The cells of a DataFrame, which keep its index and its typed columns while rows are filtered and mapped."""

    index: "pd.Index[Any]" = field(kw_only=True)
    originals: "tuple[tuple[ColumnCells, pd.Series[Any]], ...]" = field(kw_only=True)

    @property
    def positions(self) -> NDArray[np.int64]:
        """Of its rows in the DataFrame."""
        return self.lines - 1


@record(eq=False)
class People:
    """`inputs` has a number, or a label's position, for each person. `sheet` keeps the other columns too."""

    sheet: Sheet
    inputs: Mapping[str, Floats]
    taken_from: "People | None" = None
    taken_rows: NDArray[np.intp] | None = None

    @property
    def rows(self) -> NDArray[np.intp]:
        """Each one's place among everyone, which keys their simulated lives."""
        return np.arange(len(self)) if self.taken_rows is None else self.taken_rows

    @property
    def everyone(self) -> "People":
        """A sum across people is over all of them, also in a run for a few."""
        return self.taken_from or self

    def __len__(self) -> int:
        return len(self.sheet)

    @property
    def ids(self) -> list[str]:
        return self.sheet.texts("id") if self.sheet.find("id") else [str(row) for row in range(1, len(self) + 1)]

    @property
    def weights(self) -> Floats:
        if not self.sheet.find("weight"):
            return np.ones(len(self))
        weights = self.sheet.numbers("weight")
        if weights.min() < 0 or not weights.any():
            place = self.sheet.place(int(weights.argmin()), "weight")
            raise error("bad-cell", "weights cannot be negative, or all 0", place, "Check the column `weight`.")
        return weights

    def series(self, column: str) -> "pd.Series[Any] | None":
        """A column as it stands in the people's DataFrame, under any name, unless a mapping has changed its cells."""
        sheet, grid = self.sheet, self.sheet.grid
        if not isinstance(grid, FrameGrid) or not sheet.find(column):
            return None
        cells, heading, rows = sheet.cells(column), sheet.require(column), grid.positions
        for original, series in sorted(grid.originals, key=lambda pair: pair[1].name != heading):
            if original is cells or (
                original.text(rows[0]) == cells.text(0) and original.take(rows).texts() == cells.texts()
            ):
                return series.iloc[rows]
        return None

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_] | slice) -> "People":
        inputs = {name: values[rows] for name, values in self.inputs.items()}
        return replace(
            self, sheet=self.sheet.take(rows), inputs=inputs, taken_from=self.everyone, taken_rows=self.rows[rows]
        )

    def describe(self, row: int) -> str:
        line = int(self.sheet.grid.lines[row])
        where = f"line {line} of {self.sheet.name}" if line else f"row {row + 1}"
        return (
            f"person `{self.sheet.take([row]).texts('id')[0]}` ({where})"
            if self.sheet.find("id")
            else f"the person in {where}"
        )


def bind_people(model: Model, sheet: Sheet, set_names: Collection[str] = ()) -> People:
    problems, inputs, header = Problems(), {}, Place(sheet.name, sheet.header_line)
    if not len(sheet):
        raise error("missing-row", "there are no people in this table", header, "Put a row for each under the header.")

    def has_column(name: str) -> bool:
        """Letter case is forgiven, but not where `S` and `s` are two names of the model."""
        column = sheet.find(name)
        return column is not None and (column == name or column not in (*model.inputs, *model.parameters))

    for name, definition in model.inputs.items():
        with problems.gathering():
            if name in set_names and has_column(name):
                message = f"`{name}` is set, and is also a column of the people"
                raise error("conflict", message, header, "Remove the setting or the column.")
            if has_column(name):
                label_of = definition.label_of
                inputs[name] = (
                    _positions(sheet, name, model.dimensions[label_of]) if label_of else _numbers(sheet, definition)
                )
            elif name not in set_names:
                default = definition.value
                example = (
                    default.value if isinstance(default, Text) else default if isinstance(default, Number) else "..."
                )
                spare = [column for column in sheet.columns if column not in model.inputs]
                near = suggest(name, spare).replace("Did you mean", "Is it").partition("Choose")[0]
                flag = command_line("--set", f"{name}={example}")
                hint = f"{near} Add the column, or give everyone one value with `{flag}`."
                hint += " A mapping (`--map`) can rename a column." if spare and spare != ["id"] else ""
                raise error("missing-column", f"there is no column `{name}`", header, hint.strip())
    for name in (name for name in model.parameters if name.lower() not in ("id", "weight") and has_column(name)):
        hint = "Make it an input, in an overlay, if it differs between people. Otherwise rename the column."
        problems.add("conflict", f"the column `{name}` is a parameter, which all people share", header, hint)
    with problems.gathering():
        _check_ids(sheet)
    problems.raise_if_any()
    people = People(sheet, inputs)
    if (renamed := _with_heemod_weights(people)) is None:
        _warn_of_weights(model, sheet, header)
    _warn_of_totals(people := renamed or people)
    return people


def _with_heemod_weights(people: People) -> People | None:
    """heemod's `.weights` can be nothing but sampling weights."""
    sheet = people.sheet
    if sheet.find("weight") or not sheet.find(".weights"):
        return None
    renamed = replace(people, sheet=sheet.with_columns({"weight": sheet.cells(".weights")}))
    return None if _usable_weights(renamed) is None else renamed


def _usable_weights(people: People) -> Floats | None:
    """Faulty weights are reported by whatever takes a mean."""
    with suppress(LifeyearsError):
        return people.weights if people.sheet.find("weight") else None
    return None


def _warn_of_totals(people: People) -> None:
    hint = "If it stands for other rows, delete it and any like it, or leave them out with `where` in a mapping."
    for total in total_rows(people.sheet, _usable_weights(people))[:MOST_ROWS_REPORTED]:
        message = f"this row is counted with the others in every mean and total, but {total.cause}"
        warn("total-among-parts", message, people.sheet.place(total.position), hint)


def _warn_of_weights(model: Model, sheet: Sheet, header: Place) -> None:
    if not sheet.find("weight"):
        used = {sheet.find(name) for name in model.inputs}
        for column in sheet.columns:
            if _OTHER_WEIGHTS.fullmatch(re.sub(r"[\W_]", "", column.lower())) and column not in used:
                message = f"the column `{column}` is not used, so means are not weighted"
                warn("weights", message, header, "Sampling weights stand in a column called `weight`.")
    elif sheet.find("height") or sheet.find("bmi"):
        hint = "If it is body weight, give it another name."
        warn("weights", "the column `weight` is taken as each person's sampling weight", header, hint)


def _numbers(sheet: Sheet, definition: Definition) -> Floats:
    """`yes` and `no`, as words or as value labels, are 1 and 0, unless the input is an amount of something."""
    column, cells = definition.name, sheet.cells(definition.name)
    highest = definition.range[1] if definition.range else None
    is_amount = highest.value > 1 if isinstance(highest, Number) else bool(definition.unit)
    if any(label.lower() in YES_NO for label in cells.meanings().values()):
        sheet = sheet.with_columns({column: cells.labelled()})
    if is_amount and (first := sheet.cells(column).text(0)).lower() in YES_NO:
        message = f"column `{column}` says `{first}`, but the model takes an amount {definition.unit}".strip()
        raise error("bad-cell", message, sheet.place(0, column), "Give the amount, or make it in a mapping (`--map`).")
    warn_of_labelled_codes(sheet, column)
    return sheet.numbers(column, yes_no=not is_amount)


def _positions(sheet: Sheet, column: str, dimension: Dimension) -> Floats:
    cells, problems = sheet.cells(column), Problems()
    # A value label says more than its code, but `1 = least deprived` is still the label `1`.
    labels = {
        code: label
        for code, label in cells.labels.items()
        if dimension.find(code) is None or dimension.find(label) is not None
    }
    warn_of_other_meanings(dimension, cells.meanings(), Place(sheet.name))
    texts = replace(cells, labels=labels).labelled()
    found = {text: dimension.find(text) for text in dict.fromkeys(texts)}
    for text in [text for text, position in found.items() if position is None][:MOST_ROWS_REPORTED]:
        row = texts.index(text)
        cause = f"`{text}` is not a label of `{dimension.name}`" if text else "the cell is blank"
        hint = label_hint(dimension, text)
        if is_number(text) and not dimension.bands:
            hint += f" In a mapping (`--map`), write `{column}: {{codes: {{{text}: LABEL, ...}}}}`."
        problems.add("bad-cell", f"column `{column}`: {cause}", sheet.place(row, column), hint)
    problems.raise_if_any()
    return np.array([found[text] for text in texts], dtype=np.float64)


def _check_ids(sheet: Sheet) -> None:
    ids = sheet.texts("id") if sheet.find("id") else []
    if "" in ids:
        raise error("bad-cell", "an `id` is blank", sheet.place(ids.index(""), "id"), "Fill it in.")
    if len(set(ids)) < len(ids):
        first: dict[str, int] = {}
        row = next(row for row, text in enumerate(ids) if first.setdefault(text, row) != row)
        hint = "Give each row its own id, or remove the column."
        raise error("duplicate", f"the id `{ids[row]}` is given twice", sheet.place(row, "id"), hint)
