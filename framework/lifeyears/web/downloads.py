"""What the page shows, as files. The workbook is made from the very answers that the browser is sent."""

import json
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lifeyears.analysis.psa import Psa
from lifeyears.diagnostics import error
from lifeyears.records import record
from lifeyears.release import VERSION
from lifeyears.report.labels import with_unit
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Table
from lifeyears.tables.writer import AllDigits, TableWriter, WorkbookBytes, byte_order_marks, write_as_text
from lifeyears.web.form import Change, PageForm, text_of
from lifeyears.web.opening import Basis

Shown = Mapping[str, Any]
# A text, a number, or a cell of one of the page's tables.
Row = Sequence[Any]

_MOST_ROWS, _MOST_CHARACTERS = 1_048_576, 32_767
_FIGURE = re.compile(r"(?P<sign>[-+]?)(?P<money>[£$€¥]?)(?P<digits>[\d,]+(?:\.(?P<decimals>\d+))?)(?P<after>[^\d\"]*)")
_OPENING = ("verdict", "whom", "conditions")
_EXHIBITS = {"breakdowns": "Breakdowns", "states": "By state and year", "categories": "Categories"}


@record
class DownloadHeading:
    text: str


def csv_bytes(tables: Iterable[Table]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        with byte_order_marks(), TableWriter(Path(folder, "table.csv")) as writer:
            for table in tables:
                writer.append(table)
        return Path(folder, "table.csv").read_bytes()


def with_weights(each: Table, job: Job) -> Table:
    """Without its weight beside each person's row, an average of the rows is not the page's mean."""
    if not job.people or not job.people.sheet.find("weight"):
        return each
    weights = np.repeat(job.people.weights, len(each) // job.size)
    return replace(each, columns={**each.columns, _free("weight", each.columns): weights})


def summary(means: Table, comparison: Table | None, job: Job, changes: Sequence[Change]) -> Table:
    """A row for each strategy: its outcomes, their differences from the first, its standing, and the settings."""
    columns, count = dict(means.columns), len(means)
    for name in job.model.outcomes if count > 1 else ():
        columns[_free(f"{name}_difference", columns)] = means[name] - means[name][0]
    if comparison:
        order = [list(comparison["strategy"]).index(name) for name in means["strategy"]]
        for name in [name for name in comparison.columns if name not in ("strategy", "cost", "effect")]:
            columns[_free(name, columns)] = comparison[name][order]
    typed = "; ".join(f"{change.target} = {text_of(change.value)}" for change in changes)
    said = {"people": _people(job)} if job.people else {}
    for name, text in (said | {"settings": typed}).items():
        columns[_free(name, columns)] = [text] * count
    return replace(means, columns=columns)


def of_psa(psa: Psa, answer: Shown) -> Table:
    """The PSA's summary, with the differences and the chances of being best that the page gives beside it."""
    table = psa.summary()
    columns = dict(table.columns)
    if psa.strategies[1:]:
        known, rows = psa.intervals(), zip(table["outcome"], table["strategy"], strict=True)
        gaps = [known.get((outcome, strategy, True)) for outcome, strategy in rows]
        for at, name in enumerate(("mean", "lower", "upper")):
            columns[f"difference_{name}"] = [own[at] if own else None for own in gaps]
    if chances := answer.get("chances"):
        columns["probability_best"] = [chances.get(name) for name in table["strategy"]]
    return replace(table, columns=columns)


def _free(name: str, taken: Mapping[str, object]) -> str:
    """The model's own outcomes keep their names."""
    return _free(f"{name}_", taken) if name in taken else name


def _people(job: Job) -> str:
    assert job.people is not None
    how = "weighted by the column weight" if job.people.sheet.find("weight") else "each with the same weight"
    return f"Means over the {job.size:,} in {Path(job.people.sheet.name).name}, {how}"


@record
class ShownPage:
    """All that the page shows for one request: the answers of its routes, and the figures in full behind them."""

    job: Job
    form: PageForm
    changes: Sequence[Change]
    results: Shown
    psa: Shown | None
    folds: Sequence[Shown]
    notices: Sequence[str]
    basis: Basis
    mismatch_sizes: Sequence[str]
    summary: Table
    each: Table

    def workbook(self, *, results_first: bool = False) -> bytes:
        """Programs read the first worksheet of `results.xlsx` for its rows. Either way, it opens at the answer."""
        if len(self.each) >= _MOST_ROWS:
            raise error("limit", f"a worksheet holds at most {_MOST_ROWS:,} rows. Download CSV instead")
        results, psa, folds = json.loads(json.dumps([self.results, self.psa, self.folds], default=vars))
        sheets: dict[str, Iterable[Row]] = {
            "Answer": self._answer(results, psa),
            "Settings": self._settings(),
            "Outcomes": _grid("Every outcome", results["outcomes"], results["notes"]),
        }
        if "comparison" in results:
            sheets["Comparison"] = _grid("Cost-effectiveness", results["comparison"], [results["verdict"]])
        if psa:
            sheets["PSA"] = _grid("Every outcome over the draws", psa["table"], [psa["summary"], *psa["notes"]])
        sheets |= {name: _exhibits(results[key]) for key, name in _EXHIBITS.items() if results.get(key)}
        if folds:
            sheets["Analyses"] = [row for fold in folds for row in [[fold["summary"]], *_exhibits(fold["exhibits"])]]
        sheets |= {"Means": _table(self.summary), "Results": _table(self.each)}
        sheets["Notes"] = [[note] for note in _notes(self.each)]
        return _written({"Results": sheets["Results"], **sheets} if results_first else sheets)

    def _answer(self, results: Shown, psa: Shown | None) -> Iterator[Row]:
        answer, basis = (psa or results)["answer"], self.basis
        yield [DownloadHeading(self.job.model.name)]
        yield from ([text] for text in (basis.question, *map(results.get, _OPENING), *self.notices) if text)
        yield [answer["certainty"] or "Uncertainty was not analysed for these settings."]
        for card in answer["cards"]:
            yield from ([], [DownloadHeading(card["title"]), card["role"]])
            yield from [["Not a choice: a bound shows the most that could be gained."]] * card["is_bound"]
            yield from ([text] for text in (card["description"], card["standing"]) if text)
            for one in card["figures"]:
                yield [one["title"], one, *filter(None, (one["judged"], one["interval"]))]
        yield []
        yield from ([note] for note in answer["notes"])
        yield from ([], [DownloadHeading("What it rests on")], *basis.statements)
        yield from [["Limitations", basis.limitations]] * bool(basis.limitations)
        for check, size in zip(basis.mismatches, self.mismatch_sizes, strict=True):
            yield ["Known mismatch", f"{check.name}. {check.known_mismatch} {size}".strip()]
        yield from (["Source", source] for source in self.job.model.sources.values())
        yield ["Made by", f"lifeyears {VERSION}"]

    def _settings(self) -> Iterator[Row]:
        job, typed = self.job, {change.field.key: change for change in self.changes}
        yield [DownloadHeading(text) for text in ("Setting", "Value", "Unit", "From", "The model has", "Name")]
        entries = [
            (entry.definition, field) for entry in (*self.form.inputs, *self.form.parameters) for field in entry.fields
        ]
        for definition, field in [*entries, (None, self.form.threshold)]:
            is_input, own = field.name in job.model.inputs, _number(field.written or field.formula)
            named = self.form.title(field) if definition else "Threshold"
            unit = definition.unit if definition else ""
            if change := typed.get(field.key):
                value = text_of(change.value)
                yield [named, value if field.options else float(value), unit, "changed on the page", own, change.target]
            elif is_input and job.people and field.name in job.people.inputs:
                yield [named, "", unit, "the file of people", own, field.name]
            elif is_input or (not definition and own != ""):
                yield [named, own, unit, "the model's default", own, field.name]
        yield from ([], ["Every other value is as the model has it."], [_people(job) + "."] if job.people else [])


def _number(text: str) -> str | float:
    return float(text) if re.fullmatch(r"-?\d+(\.\d+)?(e[-+]?\d+)?", text) else text


def _notes(table: Table) -> Iterator[str]:
    units = (f"{column}: {unit}" for column, unit in table.units.items() if unit)
    return filter(None, (table.title, *units, *table.notes))


def _table(table: Table) -> Iterator[Row]:
    yield [DownloadHeading(name) for name in table.columns]
    yield from table.rows()


def _grid(caption: str, grid: Shown, notes: Sequence[str]) -> Iterator[Row]:
    """What stands below a figure on the page has a row of its own."""
    yield [DownloadHeading(caption)]
    yield [DownloadHeading(_with_unit(cell)) for cell in grid["head"]]
    for first, *cells in grid["rows"]:
        yield [_with_unit(first), *cells]
        if any(below := [cell["below"] for cell in cells]):
            is_figure = any(cell and cell["value"] is not None for cell in below)
            yield ["    difference" if is_figure else "    interval", *below]
    yield from ([], *[[note] for note in notes], [])


def _with_unit(cell: Shown) -> str:
    return with_unit(cell["text"], cell.get("unit", ""))


def _exhibits(exhibits: Sequence[Shown]) -> list[Row]:
    return [row for one in exhibits if one["grid"] for row in _grid(one["title"], one["grid"], one["notes"])]


def _number_format(text: str, value: float) -> str | None:
    """With which Excel shows the value as the page does. None if the page shows it in another unit, such as days."""
    if not (found := _FIGURE.fullmatch(text.replace("−", "-"))):
        return None
    places, after = len(found["decimals"] or ""), found["after"]
    shown, size = float(found["digits"].replace(",", "")), abs(value) * (100 if after == "%" else 1)
    if abs(shown - size) > max(0.501 * 10**-places, 0.05 * size) or (size and not shown and after not in ("", "%")):
        return None
    digits = "#,##0" + ("." + "0" * places) * bool(places)
    plain = f'"{found["money"]}"' * bool(found["money"]) + digits + (after if after in ("", "%") else f'"{after}"')
    return f"+{plain};-{plain};{plain}" if found["sign"] == "+" else plain


def _written(sheets: Mapping[str, Iterable[Row]]) -> bytes:
    import xlsxwriter

    packed = WorkbookBytes()
    with (
        tempfile.TemporaryDirectory() as folder,
        xlsxwriter.Workbook(packed, {"constant_memory": True, "tmpdir": folder}) as book,
    ):
        styles: dict[str, Any] = {}
        bold, wrapped = book.add_format({"bold": True}), book.add_format({"bold": True, "text_wrap": True})
        right = book.add_format({"align": "right"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            is_table = name in ("Means", "Results")
            sheet.set_column(0, 0, 22 if is_table else 48)
            sheet.set_column(1, 200, 22)
            if is_table:
                sheet.freeze_panes(1, 0)
            if name == "Answer":
                sheet.activate()
            for at, row in enumerate(rows):
                for column, cell in enumerate(row):
                    if isinstance(cell, DownloadHeading):
                        write_as_text(sheet, at, column, cell.text[:_MOST_CHARACTERS], wrapped if row[1:] else bold)
                    elif not isinstance(cell, dict):
                        _write(sheet, at, column, cell)
                    elif cell["value"] is not None and (style := _number_format(cell["text"], cell["value"])):
                        if style not in styles:
                            styles[style] = book.add_format({"num_format": style})
                        sheet.write_number(at, column, cell["value"], styles[style])
                    elif cell["text"]:
                        write_as_text(sheet, at, column, _with_unit(cell), right)
    return packed.getvalue()


def _write(sheet: Any, row: int, column: int, value: object) -> None:
    if isinstance(value, int | float) and np.isfinite(value):
        sheet.write_number(row, column, AllDigits(value))
    elif value is not None and value == value and value != "":
        write_as_text(sheet, row, column, str(value)[:_MOST_CHARACTERS])
