"""The sheets of figures that a reviewer may change: single inputs, tables, and the labels that tables are read by."""

import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifeyears.analysis.citing import distribution_text, source_text
from lifeyears.compiler.names import dependencies, reachable, uses
from lifeyears.diagnostics.formats import significant
from lifeyears.ir.bands import Bands
from lifeyears.ir.definitions import Cells, Definition
from lifeyears.ir.expressions import Expr, Name, Number, Text, parts
from lifeyears.ir.model import Setting
from lifeyears.report.labels import with_unit
from lifeyears.report.workbook.pages import OK, WRONG, SheetCell, SheetPage, headings
from lifeyears.runtime.evaluation import number
from lifeyears.runtime.job import Job, in_words
from lifeyears.runtime.view.spreadsheet import (
    HUGE,
    DefinedNames,
    Fragment,
    apply,
    band_position,
    cell,
    fixed,
    flat_position,
    formula,
    letters,
    looked_up,
)

_MOST_NAMED_CELLS = 100


class Inputs:
    """`used` are the names that formulas will read. With none, the sheets are for reading only."""

    def __init__(self, job: Job, names: DefinedNames, used: Collection[str]) -> None:
        self.job, self.model, self.names, self.used = job, job.model, names, used
        note = "Shaded cells can be changed." if used else "For reading only: changing a cell changes no result."
        self.singles = SheetPage.titled("Inputs", "Inputs and parameters", note, [30, 14, 16, 8, 30, 44, 50])
        self.tables = SheetPage.titled("Tables", "Tables", note, [20, 16])
        self.labels = SheetPage.titled(
            "Labels", "Labels and bands", "Formulas find a table's rows through these.", [22, 12]
        )
        columns = "Name", "Value", "  Unit", "Check", "Uncertainty", "Description", "Source"
        self.singles.frozen = self.singles.add(*headings(*columns, figures=("Value",))), 1
        self._cells: dict[str, Fragment] = {}
        self._corners: dict[str, tuple[str, int, int]] = {}  # a table's name in formulas, first row and first column
        self._named: dict[str, str] = {}
        self._lists: dict[str, tuple[str, str]] = {}
        shown = [d for d in self.model.definitions.values() if d.kind in ("input", "parameter") or d.name in used]
        for definition in sorted(shown, key=lambda definition: definition.kind != "input"):
            self._add(definition)

    @property
    def pages(self) -> list[SheetPage]:
        return [page for page in (self.singles, self.tables) if len(page.rows) > 4]

    @property
    def check(self) -> str:
        """A test that every input is a number within its range, or one of its labels."""
        return f'COUNTIF(Inputs!$D$5:$D${len(self.singles.rows)},"{WRONG}")=0' if len(self.singles.rows) > 4 else "1=1"

    def __contains__(self, name: str) -> bool:
        return name in self.used and (name in self._cells or name in self._corners)

    def read(self, name: str, positions: Mapping[str, Fragment]) -> Fragment:
        if name in self._cells:
            return self._cells[name]
        cells, (table, first_row, first_column) = self.model.definitions[name].value, self._corners[name]
        assert isinstance(cells, Cells)
        at = [positions[dimension] for dimension in cells.dimensions]
        down = max(1, len(at) - 1)
        row = flat_position(at[:down], cells.values.shape[:down])
        column = at[-1] if len(at) > 1 else fixed(0)
        value = looked_up(cells.values.ravel(), flat_position(at, cells.values.shape))
        if row.is_fixed and column.is_fixed:
            address = f"Tables!${letters(first_column + int(column.value))}${first_row + int(row.value)}"
            if cells.values.size <= _MOST_NAMED_CELLS and address not in self._named:
                labels = [self.model.dimensions[d].labels[int(positions[d].value)] for d in cells.dimensions]
                self._named[address] = self.names.define("_".join([name, *labels]), address)
            return cell(self._named.get(address, address), value)
        return formula(f"INDEX({table},{','.join(apply('add', p, fixed(1)).text for p in (row, column))})", value)

    def band(self, dimension: str, x: Fragment) -> Fragment:
        """The position of a number's band. Below the first band and past the last, it is an error."""
        bands = self.model.dimensions[dimension].bands
        assert bands is not None
        return band_position(x, bands, lambda: self._band_ranges(dimension, bands))

    def _band_ranges(self, dimension: str, bands: Bands) -> tuple[str, str]:
        if (key := f"{dimension} bands") not in self._lists:
            labels = [*[self.model.dimensions[dimension].labels[at] for at in bands.positions], "past the last"]
            starts = [max(edge, -HUGE) for edge in bands.edges if edge < math.inf]
            ends = [*[SheetCell(float(at)) for at in bands.positions], SheetCell(math.nan, formula="NA()")]
            rows = [
                [SheetCell(label), SheetCell(start), at] for label, start, at in zip(labels, starts, ends, strict=False)
            ]
            self._lists[key] = self._list(dimension, ("Starts at", "Position"), rows, {"starts": "B", "bands": "C"})
        return self._lists[key]

    def _list(
        self, dimension: str, columns: tuple[str, ...], rows: list[list[SheetCell]], named: dict[str, str]
    ) -> tuple[str, str]:
        top = self.labels.add(*headings(dimension, *columns, figures=columns)) + 1
        self.labels.rows += [*rows, []]
        first, second = [
            self.names.define(f"{dimension}_{part}", f"Labels!${column}${top}:${column}${top + len(rows) - 1}")
            for part, column in named.items()
        ]
        return first, second

    def _add(self, definition: Definition) -> None:
        value, row, live = definition.value, len(self.singles.rows) + 1, definition.name in self.used
        style, test = "input" if live else "right", ""
        if self.job.people and definition.name in self.job.people.inputs:
            shown = SheetCell("by person", "right")
        elif isinstance(value, Cells) and value.dimensions:
            shown, test = SheetCell("see Tables", "right"), self._table(definition, value)
        elif isinstance(value, Text) and live and definition.label_of:
            shown, test = self._choice(definition, definition.label_of, value.value, row)
            shown = replace(shown, holds=Setting(definition.name, value))
        elif isinstance(value, Number | Cells) and not definition.label_of:
            figure = value.value if isinstance(value, Number) else float(value.values)
            name = self.names.define(definition.name, f"Inputs!$B${row}")
            self._cells[definition.name] = cell(name, figure)
            test, allowed = self._test(definition, name, 1)
            shown = SheetCell(
                figure, style, allowed=allowed if live else None, holds=Setting(definition.name, Number(figure))
            )
        else:
            shown = SheetCell(value.value if isinstance(value, Text) else "a formula", "right")
        said = dict.fromkeys([self.job.model.words.titles.get(("value", definition.name)), definition.description])
        notes = [f"{words.rstrip('.')}." for words in said if words]
        for kind, ends in (("From", definition.range), ("Fitted from", definition.fitted_range)):
            notes += [f"{kind} {ends[0]} to {ends[1]}."] if ends else []
        if shown.value == "a formula":
            notes.append(f"Worked out as {value}.")
        elif self.used and not live:
            notes.append("Part of the structure." if definition.label_of else "No result here depends on it.")
        for setting in (s for s in self.job.settings if s.name == definition.name):
            notes.append(f"Then changed: {in_words([setting])}.")
        if definition.price_year:
            notes.append(f"In prices of {definition.price_year}.")
        check = SheetCell(OK, "note", f'IF({test},"{OK}","{WRONG}")') if live and test else SheetCell()
        texts = distribution_text(definition), " ".join(notes), source_text(self.model, definition)
        self.singles.add(
            definition.name,
            shown,
            SheetCell(definition.unit, "beside"),
            check,
            *[SheetCell(text, "wrapped") for text in texts],
        )

    def _test(self, definition: Definition, name: str, count: int) -> tuple[str, dict[str, Any] | None]:
        low, high = [number(self.job, end) for end in definition.range or ()] or (None, None)
        if low is None or high is None:
            return f"COUNT({name})={count}", None
        outside = f'COUNTIF({name},"<"&{fixed(low).text})+COUNTIF({name},">"&{fixed(high).text})'
        allowed = {"validate": "decimal", "criteria": "between", "minimum": low, "maximum": high}
        message = f"From {significant(low)} to {significant(high)}."
        return f"AND(COUNT({name})={count},{outside}=0)", allowed | {"error_message": message}

    def _choice(self, definition: Definition, dimension: str, label: str, row: int) -> tuple[SheetCell, str]:
        options = self.model.dimensions[dimension]
        if dimension not in self._lists:
            rows = [[SheetCell(text), SheetCell(float(at))] for at, text in enumerate(options.labels)]
            self._lists[dimension] = self._list(dimension, ("Position",), rows, {"labels": "A", "positions": "B"})
        labels, positions = self._lists[dimension]
        name, at = self.names.define(definition.name, f"Inputs!$B${row}"), options.find(label)
        assert at is not None
        # MATCH would read `*` and `?` in a label as wildcards.
        same = f"EXACT({labels},{name})"
        test = f"SUMPRODUCT(1*{same})=1"
        self._cells[definition.name] = formula(f"IF({test},SUMPRODUCT({positions}*{same}),NA())", at)
        return SheetCell(
            options.labels[at], "input", digits="@", allowed={"validate": "list", "source": f"={labels}"}
        ), test

    def _table(self, definition: Definition, cells: Cells) -> str:
        page, labels = self.tables, [self.model.dimensions[name].labels for name in cells.dimensions]
        down = max(1, len(labels) - 1)
        across = labels[-1] if len(labels) > 1 else ("value",)
        page.add(SheetCell(with_unit(definition.name, definition.unit), "bold"))
        about = [f"Down: {', '.join(cells.dimensions[:down])}", f"Across: {cells.dimensions[-1]}" * (len(labels) > 1)]
        about.append(source_text(self.model, definition))
        page.add(SheetCell(". ".join(filter(None, about)), "note"))
        top = page.add(*headings(*cells.dimensions[:down]), *headings(*across, figures=across)) + 1
        positions = iter(np.ndindex(cells.values.shape))
        for keys in itertools.product(*labels[:down]):
            page.add(*keys, *[self._entry(definition, cells, next(positions)) for _ in across])
        area = f"Tables!${letters(down)}${top}:${letters(down + len(across) - 1)}${len(page.rows)}"
        page.add()
        if definition.label_of:
            return ""
        name = self.names.define(definition.name, area)
        self._corners[definition.name] = name, top, down
        known = np.isfinite(cells.values)
        return self._test(definition, name, int(known.sum()) - sum(bool(known[at]) for at in cells.formulas))[0]

    def _entry(self, definition: Definition, cells: Cells, at: tuple[int, ...]) -> SheetCell:
        value, live = float(cells.values[at]), definition.name in self.used and not definition.label_of
        if at in cells.formulas:
            return SheetCell(str(cells.formulas[at]), "right")
        if math.isnan(value):
            # A blank would be read as 0.
            return SheetCell(value, "note", "NA()" if live else "")
        if definition.label_of:
            return SheetCell(self.model.dimensions[definition.label_of].labels[int(value)], "right")
        labels = {name: self.model.dimensions[name].labels[n] for name, n in zip(cells.dimensions, at, strict=True)}
        return SheetCell(value, "input" if live else "", holds=Setting(definition.name, Number(value), labels))


def with_plain_inputs(job: Job) -> Job:
    """The same job with its settings written into its model, so that each figure to change is a number in one place.

    Settings that are formulas stay settings, and so do those whose old values such a formula sees."""
    model = job.model

    def plain(expr: Expr) -> Expr:
        # The compiler would work `2 / (2 + 98)` into the formulas that use it, and leave no cell to change.
        if isinstance(expr, Number) or any(isinstance(part, Name | Text) for part in parts(expr)):
            return expr
        value = number(job, expr)
        return expr if value is None else Number(value, place=expr.place)

    definitions = dict(model.definitions)
    for name, definition in model.definitions.items():
        if definition.kind == "formula" or definition.label_of or (definition.next and model.is_individual):
            continue
        if isinstance(cells := definition.value, Cells) and cells.formulas:
            values, found = cells.values.copy(), {at: plain(expr) for at, expr in cells.formulas.items()}
            for at, expr in found.items():
                values[at] = expr.value if isinstance(expr, Number) else values[at]
            left = {at: expr for at, expr in found.items() if not isinstance(expr, Number)}
            definitions[name] = replace(definition, value=replace(cells, values=values, formulas=left))
        elif isinstance(definition.value, Expr) and definition.kind != "derived":
            definitions[name] = replace(definition, value=plain(definition.value))
    settings = job.settings
    seen = reachable(dependencies(model), uses(model, settings))
    kept = seen | {s.name for s in settings if _set(job, definitions[s.name], replace(s, value=plain(s.value))) is None}
    for setting in (setting for setting in settings if setting.name not in kept):
        changed = _set(job, definitions[setting.name], replace(setting, value=plain(setting.value)))
        assert changed is not None
        definitions[setting.name] = changed
    layers = tuple(tuple(setting for setting in layer if setting.name in kept) for layer in job.layers)
    return replace(job, model=replace(model, definitions=definitions), layers=layers)


def _set(job: Job, definition: Definition, setting: Setting) -> Definition | None:
    cells, value = definition.value, setting.value
    if definition.kind not in ("input", "parameter") or definition.price_year:
        return None
    source = "Set for this workbook" if definition.kind == "parameter" else definition.source
    if isinstance(value, Text if definition.label_of else Number) and isinstance(cells, Number | Text | None):
        return None if setting.labels else replace(definition, value=value, source=source)
    if not isinstance(cells, Cells) or cells.formulas or definition.label_of or not isinstance(value, Number):
        return None
    values, dimensions = cells.values.copy(), job.model.dimensions
    at = [
        dimensions[d].labels.index(setting.labels[d]) if d in setting.labels else slice(None) for d in cells.dimensions
    ]
    values[tuple(at)] = value.value
    source = "; ".join(filter(None, [definition.source, "with cells set for this workbook"]))
    return replace(definition, value=replace(cells, values=values), source=source)
