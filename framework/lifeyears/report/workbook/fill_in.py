"""Writes the workbook in which a user fills in a model's local inputs. `spec.fill_in` reads it back."""

import math
from pathlib import Path

import numpy as np

from lifeyears.diagnostics import Problems, error
from lifeyears.diagnostics.formats import counted
from lifeyears.diagnostics.shells import command_line
from lifeyears.ir.definitions import Cells, Definition
from lifeyears.ir.expressions import Number, Text
from lifeyears.ir.model import Model
from lifeyears.report.labels import with_unit
from lifeyears.report.workbook.pages import SheetCell, SheetPage, headings, write_pages
from lifeyears.runtime.view.spreadsheet import DefinedNames
from lifeyears.spec import fill_in as form
from lifeyears.spec.assembly import Assembly
from lifeyears.spec.document import Map
from lifeyears.spec.yaml_writer import extends

_MOST_ROWS = 200_000
_BANDS = {
    "sum": "Narrower bands are added up.",
    "repeat": "A wider band's value holds for each band within it.",
    "": "Keep the labels.",
}


def write_fill_in(model: Model, path: Path) -> int:
    """Gives the number of inputs in it."""
    if not (model.local and model.local.groups):
        hint = "List them under `local`, as in `local: {place: ..., groups: {counts: [population, deaths]}}`."
        raise error("missing-key", "this model does not say which of its inputs are local", None, hint)
    written = Assembly(Problems()).read(Path(model.files[0])).section("parameters")
    names, tables = DefinedNames((form.ABOUT, form.INPUTS)), []
    groups = {name: title for title, group in model.local.groups.items() for name in group.members}
    note = "Replace all the inputs of a group, or write yes under keep for one that is meant to stay as it is."
    index = SheetPage.titled(form.INPUTS, "The local inputs", note, [22, 22, 22, 12, 15, 7, 26, 24, 60, 16])
    columns = form.INPUT, "group", form.WORKSHEET, form.YOURS, form.BEFORE, form.KEEP, form.SOURCE, "unit"
    index.frozen = index.add(*headings(*columns, "meaning", form.FINGERPRINT, figures=(form.YOURS, form.BEFORE))), 1
    for name, group in groups.items():
        definition = model.definitions.get(name) or Definition(name, "formula", None)
        value, title, mark, meaning = _single(model, definition), "", "", definition.description
        cells = definition.value
        if value is not None:
            mark = form.fingerprint([(value,)])
        elif isinstance(cells, Cells) and cells.dimensions and not cells.formulas:
            title = names.sheet(name)
            page, mark = _table(model, definition, cells, title, written.section(name))
            tables.append(page)
        else:
            meaning = f"{meaning} It is not plain figures, so replace it in a YAML overlay.".strip()
        keep = SheetCell(
            "yes" if name in model.local.keep else None, "input", allowed={"validate": "list", "source": ["yes", "no"]}
        )
        yours = SheetCell(value, "" if value is None else "input")
        words = (
            SheetCell(None, "input", digits="@"),
            SheetCell(_unit(model, definition), "wrapped"),
            SheetCell(meaning, "wrapped"),
        )
        index.add(name, group, title, yours, SheetCell(value, "note"), keep, *words, SheetCell(mark, "note"))
    write_pages(path, [_about(model, path), index, *tables], names)
    return len(groups)


def _about(model: Model, path: Path) -> SheetPage:
    note = "Fill in the yellow cells. Whatever you leave as it is stays the base model's."
    page = SheetPage.titled(form.ABOUT, f"Local inputs for {model.name}", note, [22, 34, 80])
    page.add(*headings(form.SETTING, form.YOURS, "meaning"))
    base = extends(Path(model.files[0]), path.resolve().parent)
    rows = [
        (form.BASE, base, f"What this workbook changes. Run it with: {command_line('lifeyears', 'run', path.name)}"),
        (form.NAME, None, "The title of results and reports. If blank, the file's name."),
        (form.PLACE, None, "Where your figures are from."),
    ]
    for setting, value, meaning in rows:
        page.add(setting, SheetCell(value, "input", digits="@"), SheetCell(meaning, "beside"))
    return page


def _single(model: Model, definition: Definition) -> str | float | None:
    value = definition.value if definition.kind != "formula" else None
    if isinstance(value, Cells) and not value.dimensions and not value.formulas:
        return _shown(model, definition, float(value.values))
    return value.value if isinstance(value, Number | Text) else None


def _shown(model: Model, definition: Definition, value: float) -> str | float:
    return model.dimensions[definition.label_of].labels[int(value)] if definition.label_of else value


def _unit(model: Model, definition: Definition) -> str:
    if definition.label_of:
        return f"one of {', '.join(model.dimensions[definition.label_of].labels[:20])}"
    return " ".join(
        filter(None, [definition.unit, f"in prices of {definition.price_year}" if definition.price_year else ""])
    )


def _table(model: Model, definition: Definition, cells: Cells, title: str, spec: Map) -> tuple[SheetPage, str]:
    """The worksheet and its fingerprint. The columns that the table's distribution reads come along."""
    name, axes = definition.name, [model.dimensions[axis] for axis in cells.dimensions]
    present = np.argwhere(~np.isnan(cells.values)).tolist()
    if len(present) > _MOST_ROWS:
        message = f"`{name}` has {counted(len(present), 'row')}, and a fill-in worksheet holds up to {_MOST_ROWS:,}"
        raise error("limit", message, definition.place, "Replace it with a file, in a YAML overlay.")
    further = {
        key.removeprefix(f"{name}."): other.value.values
        for key, other in model.definitions.items()
        if key.startswith(f"{name}.") and isinstance(other.value, Cells)
    }
    unit = _unit(model, definition)
    widths = [max(map(len, (axis.name, *axis.labels))) + 3.0 for axis in axes]
    page = SheetPage.titled(title, with_unit(name, unit), definition.description, [*widths, 14, 14, 28])
    notes = [
        "Rows may be in any order.",
        _BANDS.get(spec.text("other_bands"), "") if any(axis.bands and not axis.numbers for axis in axes) else "",
        "The last columns set the uncertainty." if further else "",
    ]
    page.rows[2:2] = [[SheetCell(text, "note")] for text in (" ".join(filter(None, notes)), *_meanings(model, cells))]
    figures = (form.YOURS, form.BEFORE, *further)
    page.frozen = page.add(*headings(*cells.dimensions, *figures, figures=figures)), 0
    rows = []
    for at in map(tuple, present):
        labels = {axis.name: axis.labels[position] for axis, position in zip(axes, at, strict=True)}
        value, more = _shown(model, definition, float(cells.values[at])), {k: float(v[at]) for k, v in further.items()}
        # As text, so that a spreadsheet does not make a date of a band.
        named = [SheetCell(label, digits="@") for label in labels.values()]
        page.add(
            *named,
            SheetCell(value, "input"),
            SheetCell(value, "note"),
            *[SheetCell(one, "input") for one in more.values()],
        )
        others: dict[str, str | float] = {**labels, **{k: "" if math.isnan(v) else v for k, v in more.items()}}
        rows.append([value, *[others[key] for key in sorted(others)]])
    return page, form.fingerprint(rows)


def _meanings(model: Model, cells: Cells) -> list[str]:
    described = [model.dimensions[axis] for axis in cells.dimensions]
    return [f"{axis.name}: {axis.description}" for axis in described if axis.description]
