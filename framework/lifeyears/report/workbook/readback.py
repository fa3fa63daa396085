"""Reads a reviewer's changes to an exported workbook, by holding it cell by cell to what `export` writes."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from lifeyears.analysis.changes import Changes, changes_of, overlay_head
from lifeyears.compiler.passes import compile_model
from lifeyears.diagnostics import Place, Problems, collected_warnings, error, listing, warn
from lifeyears.diagnostics.formats import number_text, significant
from lifeyears.ir.expressions import Name, Number, Text
from lifeyears.ir.model import Model, Setting
from lifeyears.records import record
from lifeyears.report.workbook.export import pages_of
from lifeyears.report.workbook.inputs import with_plain_inputs
from lifeyears.report.workbook.layout import live_layout
from lifeyears.report.workbook.pages import SheetCell, SheetPage
from lifeyears.runtime.evaluation import STRATEGY, evaluate
from lifeyears.runtime.job import Job
from lifeyears.runtime.view.spreadsheet import NotLive, letters
from lifeyears.spec.yaml_writer import comment_text, yaml_text
from lifeyears.tables import files
from lifeyears.tables.workbooks import CellRows, read_cells

_OF_INPUTS, _OF_WORDS = ("Inputs", "Tables"), ("Key",)
_ABOUT_SHAPE, _FIRST_OUTCOME, _MOST_LISTED = (5000, 2), 4, 200
_NUMBER = re.compile(r"(?<![\w.$])(?:\d+\.\d*|\d+(?=E)|\d{15,})(?:E[-+]?\d+)?")
_AS_EXPORTED = "Give the model, and any --set, --scenario or --strategy, with which it was exported."


@record
class ChangedInput:
    before: Setting
    after: Setting

    def __str__(self) -> str:
        labels = ", ".join(f"{name} = {label}" for name, label in self.after.labels.items())
        return f"{self.after.name}{f'[{labels}]' * bool(labels)}: {self.after.value} (was {self.before.value})"


def read_back(job: Job, path: Path, out: Path) -> list[ChangedInput]:
    """Writes the overlay. What it cannot carry is warned of, and listed at its end."""
    if out.suffix.lower() not in (".yaml", ".yml"):
        raise error("cannot-write", "an overlay's name must end in .yaml", Place(str(out)), "Rename it.")
    files.check_writable(out)
    _check_origin(job.model, path)
    try:
        pages = [
            p for p in pages_of(job, live_layout(with_plain_inputs(job)), "", live=True) if p.name not in _OF_WORDS
        ]
    except NotLive as reason:
        message = f"this model's workbook holds values, which changing a cell does not change, because {reason}"
        raise error("conflict", message, Place(str(path)), "Make the changes in an overlay.") from None
    shapes = {page.name: (len(page.rows), max(map(len, page.rows))) for page in pages}
    typed = read_cells(path, shapes)
    shown = read_cells(path, {name: shapes[name] for name in (*_OF_INPUTS, "Results") if name in shapes}, results=True)
    problems, changed = Problems(), list[ChangedInput]()
    for page in (page for page in pages if page.name in _OF_INPUTS):
        _check_layout(page, shown.get(page.name), path)
        for row, column, item in _cells(page):
            if before := item.holds:
                with problems.gathering():
                    place = Place(f"{path}[{page.name}]", row + 1, column + 1)
                    after = _input(
                        job.model, before, typed[page.name][row][column], shown[page.name][row][column], place
                    )
                    changed += [ChangedInput(before, after)] if after else []
    problems.raise_if_any()
    others = [line for page in pages for line in _changed_formulas(page, typed.get(page.name))]
    if others:
        message = f"an overlay carries inputs only, and not these changes: {'; '.join(others[:5])}"
        message += f"; and {len(others) - 5:,} more, of which the overlay lists the first" * (len(others) > 5)
        warn("workbook-changed", message, Place(str(path)), f"Make them in the model's formulas. {_AS_EXPORTED}")
    with files.replacing(out) as draft:
        draft.write_text(_overlay(job, changed, others, path, draft.parent), encoding="utf-8")
        _check_results(job, draft, shown.get("Results"), path)
    return changed


def _cells(page: SheetPage) -> Iterator[tuple[int, int, SheetCell]]:
    return ((row, column, item) for row, items in enumerate(page.rows) for column, item in enumerate(items))


def _check_origin(model: Model, path: Path) -> None:
    about = read_cells(path, {"About": _ABOUT_SHAPE}).get("About", [])
    hashes = {text for _, text in about if str(text).startswith("SHA-256 ")}
    if not hashes:
        message = "this is not a workbook of `export`, or its sheet About is deleted or rearranged"
        hint = "Leave About as it was written. A fill-in workbook needs no reading back: run it."
        raise error("table-layout", message, Place(str(path)), hint)
    if others := [
        f.name for f in map(Path, model.files) if f.is_file() and f"SHA-256 {files.file_hash(f)}" not in hashes
    ]:
        message = f"the workbook was not exported from {listing(others)} as they stand, so a change there may be undone"
        warn("workbook-changed", message, Place(str(path)), "Check each change that is listed.")


def _check_layout(page: SheetPage, rows: CellRows | None, path: Path) -> None:
    """Inputs are read by their place, so every name and label must be where it was."""
    hint = f"Undo any inserting, deleting or sorting on this sheet. {_AS_EXPORTED}"
    if rows is None:
        raise error("table-layout", f"there is no sheet `{page.name}`", Place(str(path)), hint)
    for row, column, item in _cells(page):
        is_label = isinstance(item.value, str) and item.style in ("", "bold", "heading", "figures") and item.value
        if is_label and not item.formula and str(rows[row][column]).split() != str(item.value).split():
            message = f"`{str(item.value).strip()}` should stand in {letters(column)}{row + 1}"
            raise error("table-layout", message, Place(f"{path}[{page.name}]", row + 1, column + 1), hint)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_same(value: Any, number: float) -> bool:
    """Spreadsheets save 15 digits."""
    return _is_number(value) and math.isclose(value, number, rel_tol=1e-14)


def _input(model: Model, before: Setting, typed: Any, value: Any, place: Place) -> Setting | None:
    """None if it is as it was."""
    definition, name = model.definitions[before.name], before.name
    if value is None:
        cause = "is blank" if typed is None else "has a formula that was never calculated"
        raise error("bad-cell", f"`{name}` {cause}", place, "Type its value. A blank is not taken for 0.")
    if isinstance(before.value, Text):
        dimension = model.dimensions[definition.label_of or ""]
        label = number_text(value) if _is_number(value) else str(value)
        if label not in dimension.labels:
            raise error(
                "bad-cell", f"`{name}` cannot be `{label}`", place, f"Choose among {listing(dimension.labels)}."
            )
        is_same = dimension.find(label) == dimension.find(before.value.value)
        return None if is_same else replace(before, value=Text(label), place=place)
    assert isinstance(before.value, Number)
    if not _is_number(value):
        hint = "Type a number, in a cell that is not formatted as text or as a date."
        raise error("bad-cell", f"`{name}` is `{value}`, which the workbook does not take for a number", place, hint)
    if _is_same(value, before.value.value):
        return None
    is_plain = "." not in name if definition.kind == "parameter" else definition.kind == "input" and not before.labels
    if not (is_plain or name.endswith(".coefficients")):
        hint = "Put the old value back, and change the file or the formula that it comes from."
        raise error("not-settable", f"an overlay cannot hold this change of `{name}`", place, hint)
    return replace(before, value=Number(float(value)), place=place)


def _changed_formulas(page: SheetPage, rows: CellRows | None) -> Iterator[str]:
    if rows is None:
        yield f"the sheet `{page.name}` is deleted or renamed"
        return
    for row, column, item in _cells(page):
        found, cause = rows[row][column], ""
        is_formula = isinstance(found, str) and found.startswith("=")
        if item.formula and not is_formula:
            cause = "is cleared" if found is None else f"has {str(found)[:80]} typed over its formula"
        elif item.formula and found[1:] != item.formula and _settled(found[1:]) != _settled(item.formula):
            cause = f"has the formula {found[:80]}"
        elif not (item.formula or item.holds) and isinstance(item.value, float) and math.isfinite(item.value):
            cause = "" if _is_same(found, item.value) else f"is {str(found)[:80]}, not {significant(item.value)}"
        if cause:
            yield f"{page.name}!{letters(column)}{row + 1} {cause}"


def _settled(formula: str) -> str:
    """The same after any spreadsheet has saved it."""
    text = re.sub(r"[' ]|_XLFN\.|(?<=TRUE)\(\)", "", formula.upper())
    return _NUMBER.sub(lambda number: _digits(number[0]), text)


@lru_cache(maxsize=1024)
def _digits(number: str) -> str:
    """LibreOffice keeps 15 digits, and of a small number 20 decimals."""
    value = float(f"{float(number):.15g}")
    return f"{round(value, 20):.13g}" if value > 1e-14 else f"{value:.3g}"


def _changes(job: Job, changed: list[ChangedInput], source: str) -> Changes:
    model, settings = job.model, [one.after for one in changed]
    earlier = job.settings
    if setting := next(
        (s for s in earlier if not isinstance(s.value, Number | Text) or model.definitions[s.name].price_year), None
    ):
        hint = "Make this change in an overlay, and export that."
        raise error("not-settable", f"this value of `{setting.name}` cannot be carried into the overlay", None, hint)
    # A price is typed in the money of its own year, and keeps that year.
    touched = [model.definitions[name] for name in dict.fromkeys(setting.name for setting in settings)]
    dated = {definition.name for definition in touched if definition.price_year}
    definitions = {**model.definitions, **{one.name: replace(one, price_year=None) for one in touched}}
    drawn = {one.name: one.uncertainty.distribution for one in touched if one.uncertainty}
    # Shares that are drawn together cannot be fixed one by one, so the whole table is.
    settings = [*[Setting(name, Name(name)) for name in drawn if drawn[name] == "dirichlet"], *settings]
    job = replace(job, model=replace(model, definitions=definitions), layers=(*job.layers, tuple(settings)))
    changes = changes_of(job, {setting.name: source for setting in (*earlier, *settings)})
    for name in dated & changes.parameters.keys():
        changes.parameters[name].pop("price_year", None)
    changes.held += [name for name in drawn if name.endswith(".coefficients") and drawn[name] == "normal"]
    return changes


def _overlay(job: Job, changed: list[ChangedInput], others: list[str], path: Path, folder: Path) -> str:
    model, changes = job.model, _changes(job, changed, f"The workbook {path.name}")
    head = overlay_head(model, folder, "as reviewed")
    sections: Mapping[str, Any] = {name: getattr(changes, name) for name in ("inputs", "parameters", "equations")}
    notes = [f"Changed in {path.name}:", *([f"  {one}" for one in changed] or ["  no input"])]
    notes += [f"These are fixed in a PSA, until you give them a distribution: {'; '.join(changes.held)}."] * bool(
        changes.held
    )
    left = ["Changed in the workbook, and not carried here:", *[f"  {line}" for line in others[:_MOST_LISTED]]]
    blocks = [
        yaml_text(head),
        comment_text(notes),
        *[yaml_text({name: section}, compact=True) for name, section in sections.items() if section],
        comment_text(left) if others else "",
    ]
    return "\n".join(filter(None, blocks))


def _check_results(job: Job, overlay: Path, rows: CellRows | None, path: Path) -> None:
    """The overlay is run before it takes its place. This also finds what no cell shows, such as a name moved."""
    with collected_warnings():
        model = compile_model(overlay, {Path(file).parent for file in job.model.files})
        means = evaluate(replace(job, model=model, layers=()))
    for name, row in zip(model.outcomes, (rows or [])[_FIRST_OUTCOME:], strict=False):
        for strategy, shown in zip(job.strategies, row[1:], strict=False):
            value = means[name].at(STRATEGY, strategy).item()
            if shown is not None and not (_is_number(shown) and math.isclose(shown, value, rel_tol=1e-8, abs_tol=1e-9)):
                there = significant(shown, 9) if _is_number(shown) else shown
                message = f"`{name}` under `{strategy}` is {significant(value, 9)} by the overlay, and {there} here"
                hint = "If no formula was changed, recalculate the workbook and save it again."
                warn("workbook-changed", message, Place(f"{path}[Results]"), hint)
                return
