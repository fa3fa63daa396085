"""People from a table. Every input comes from a column or from a setting: nothing is filled in silently."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lifeyears.compiler.settings import label_hint
from lifeyears.diagnostics import Place, Problems, error, suggest
from lifeyears.ir.definitions import Floats
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import Number, Text
from lifeyears.ir.model import Model
from lifeyears.tables.sheet import Sheet

MOST_ROWS_REPORTED = 5
_TRUTH = {"yes": "1", "y": "1", "true": "1", "no": "0", "n": "0", "false": "0"}


@dataclass(frozen=True, eq=False)
class People:
    """`inputs` has a number, or a label's position, for each person. `sheet` keeps the other columns too."""

    sheet: Sheet
    inputs: Mapping[str, Floats]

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

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_] | slice) -> "People":
        return replace(self, sheet=self.sheet.take(rows), inputs={name: v[rows] for name, v in self.inputs.items()})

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
    for name, definition in model.inputs.items():
        with problems.gathering():
            if name in set_names and sheet.find(name):
                message = f"`{name}` is set, and is also a column of the people"
                raise error("conflict", message, header, "Remove the setting or the column.")
            if sheet.find(name):
                label_of = definition.label_of
                inputs[name] = (
                    _positions(sheet, name, model.dimensions[label_of]) if label_of else _numbers(sheet, name)
                )
            elif name not in set_names:
                default = definition.value
                example = (
                    default.value if isinstance(default, Text) else default if isinstance(default, Number) else "..."
                )
                spare = [column for column in sheet.columns if column not in model.inputs]
                near = suggest(name, spare).replace("Did you mean", "Is it").partition("Choose")[0]
                hint = f"{near} Add the column, or give everyone one value with `--set {name}={example}`."
                raise error("missing-column", f"there is no column `{name}`", header, hint.strip())
    for name in (name for name in model.parameters if name not in ("id", "weight") and sheet.find(name)):
        hint = "Make it an input, in an overlay, if it differs between people. Otherwise rename the column."
        problems.add("conflict", f"the column `{name}` is a parameter, which all people share", header, hint)
    with problems.gathering():
        _check_ids(sheet)
    problems.raise_if_any()
    return People(sheet, inputs)


def _numbers(sheet: Sheet, column: str) -> Floats:
    if sheet.take(slice(1)).texts(column)[0].lower() in _TRUTH:
        sheet = sheet.with_columns({column: [_TRUTH.get(text.lower(), text) for text in sheet.texts(column)]})
    return sheet.numbers(column)


def _positions(sheet: Sheet, column: str, dimension: Dimension) -> Floats:
    texts, problems = sheet.texts(column), Problems()
    found = {text: dimension.find(text) for text in dict.fromkeys(texts)}
    for text in [text for text, position in found.items() if position is None][:MOST_ROWS_REPORTED]:
        row = texts.index(text)
        cause = f"`{text}` is not a label of `{dimension.name}`" if text else "the cell is blank"
        problems.add(
            "bad-cell",
            f"row {row + 1}, column `{column}`: {cause}",
            sheet.place(row, column),
            label_hint(dimension, text),
        )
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
