"""A table's rows, from a file or from `values`, and how they are laid on its dimensions. Every combination of labels
must be there exactly once, unless the table is partial."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lifeyears.compiler.reading.context import Reading, check_name
from lifeyears.compiler.settings import label_hint, warn_of_other_meanings
from lifeyears.data.printouts.reader import read_console
from lifeyears.diagnostics import LifeyearsError, Place, Problems, error, listing, suggest, warn
from lifeyears.ir import limits
from lifeyears.ir.bands import span_of
from lifeyears.ir.definitions import Cells, Floats
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import Expr, Number
from lifeyears.spec.assembly import shown_path
from lifeyears.spec.document import Item, Map, Scalar, Seq
from lifeyears.tables.cells import currencies
from lifeyears.tables.numerals import is_missing
from lifeyears.tables.reader import read_sheet
from lifeyears.tables.sheet import Sheet, warn_of_labelled_codes

_VALUE = "value"


@dataclass
class Rows:
    """`labels` has a column of text for each dimension. The values are in `sheet`, or are the `items`."""

    spec: Map
    labels: dict[str, list[str]]
    sheet: Sheet | None = None
    headings: dict[str, str] = field(default_factory=dict)  # each dimension's column
    items: list[Item] = field(default_factory=list)
    keys: dict[str, list[Place]] = field(default_factory=dict)  # where each inline label stands
    columns: list[str] = field(default_factory=list)  # in a table that runs `across`: each row's column
    codes: dict[str, dict[str, str]] = field(default_factory=dict)  # by dimension, the code of each value label

    def __len__(self) -> int:
        return len(self.sheet) if self.sheet else len(self.items)

    @property
    def is_partial(self) -> bool:
        return self.spec.flag("partial")

    def take(self, kept: list[int]) -> "Rows":
        """These rows of a file."""
        assert self.sheet is not None
        labels = {name: [texts[row] for row in kept] for name, texts in self.labels.items()}
        columns = [self.columns[row] for row in kept] if self.columns else []
        return replace(self, labels=labels, sheet=self.sheet.take(kept), columns=columns)

    def across(self, *, blank_ok: bool) -> Floats:
        """The numbers of a table that runs `across`."""
        assert self.sheet is not None
        headings = dict.fromkeys(self.columns)
        once = self.sheet.take(slice(len(self.sheet) // len(headings)))
        return np.concatenate([once.numbers(heading, blank_ok=blank_ok) for heading in headings])

    def place(self, row: int, dimension: str | None = None) -> Place:
        if self.sheet:
            return self.sheet.place(row, self.headings.get(dimension or ""))
        return self.keys[dimension][row] if dimension in self.keys else self.items[row].place


def is_table(item: Item) -> bool:
    if not isinstance(item, Map):
        return False
    # Alone, `rates` may be the name of a term or a label.
    return any(key in item for key in ("file", "life_table", "values")) or ("rates" in item and "by" in item)


class Opener:
    """Reads each file once, however many values come from it."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self._sheets: dict[tuple[Path, str], Sheet] = {}

    def sheet(self, spec: Map, expect: Sequence[str]) -> Sheet:
        if "rates" in spec:
            from lifeyears.compiler.reading.national import national_sheet

            return national_sheet(self.reading, spec, expect)
        if "life_table" in spec:
            from lifeyears.data.life_tables import Selection, life_table_sheet

            paths = [self.reading.table_path(item) for item in spec["life_table"].several]
            by_sex = "sex" in expect or "sex" in spec.section("where")
            columns = {
                "age" if key.text != "sex" and key.text in _by(spec) else key.text: item.scalar.text
                for key, item in spec.section("columns")
                if _is_for_life_table(spec, key.text)
            }
            where = {key.text: item.scalar.text for key, item in spec.section("where") if _is_in_file(spec, key.text)}
            selection = Selection.of(spec.text("period") or None, spec.text("sheet") or None, columns, where)
            return life_table_sheet(paths, selection, by_sex=by_sex)
        key = self.reading.table_path(spec["file"]), spec.text("sheet")
        if key not in self._sheets:
            sheet = read_sheet(key[0], expect=expect, sheet=key[1] or None, layout=read_console)
            self._sheets[key] = replace(
                sheet, grid=replace(sheet.grid, name=sheet.name.replace(str(key[0]), shown_path(key[0])))
            )
        return self._sheets[key]

    def rows(self, spec: Map, last: str | None = None) -> Rows:
        """`last` is a further dimension that the spec does not name: an equation's terms."""
        by = [check_name(item.scalar) for item in spec.several_of("by")]
        if len(set(by)) < len(by):
            raise error("duplicate", "a dimension is named twice", spec["by"].place, "Keep one.")
        if sum(key in spec for key in ("file", "life_table", "values", "value")) > 1:
            hint = "Keep one. In an overlay, remove the other with `null`."
            raise error(
                "conflict", "only one of `value`, `values`, `file` and `life_table` can be given", spec.place, hint
            )
        if "rates" in spec and any(key in spec for key in ("file", "life_table", "values", "value")):
            hint = "Keep one. In an overlay, remove the other with `null`."
            raise error("conflict", "`rates` cannot be given beside another source of values", spec.place, hint)
        if "values" in spec:
            rows = Rows(spec, {name: [] for name in [*by, last] if name})
            rows.keys = {name: [] for name in rows.labels}
            self._inline(rows, spec["values"], [])
            return rows
        columns, across = spec.section("columns"), spec.text("across")
        own = [key for key in columns.keys.values() if not _is_for_life_table(spec, key.text)]
        renamed = {key.text: columns.text(key.text) for key in own}
        for key in [*own, *([spec["across"].scalar] if across else [])]:
            if key.text not in by:
                raise error("unknown-name", f"`{key.text}` is not under `by`", key.place, suggest(key.text, by))
        headings = {name: renamed.get(name, _heading(spec, name)) for name in by if name != across}
        sheet = filtered(self.sheet(spec, [*headings.values(), spec.text("column", _VALUE), "term"]), spec)
        for name, heading in headings.items():
            if not sheet.find(heading):
                hint = f"It has {listing(sheet.columns)}. If it has another name, give `columns: {{{name}: ...}}`."
                raise error("missing-column", f"{sheet.name} has no column `{heading}`", spec["by"].place, hint)
        labels = {name: sheet.cells(headings[name]).named() if name in headings else [] for name in by}
        codes = {name: sheet.cells(heading).codes() for name, heading in headings.items()}
        rows = Rows(spec, labels, sheet, headings, codes=codes)
        return self._stacked(rows, across) if across else rows

    def _stacked(self, rows: Rows, across: str) -> Rows:
        """A table with a column for each label, as one with a row for each."""
        assert rows.sheet is not None
        sheet, dimension = rows.sheet, self.reading.dimensions.get(across)
        taken = {sheet.find(heading) for heading in [*rows.headings.values(), *rows.spec.section("where").entries]}
        columns = [c for c in sheet.columns if c not in taken and (dimension is None or dimension.find(c) is not None)]
        if "other_bands" in rows.spec and dimension and dimension.bands and len(columns) < len(dimension):
            columns = [c for c in sheet.columns if c in columns or (c not in taken and span_of(c))]
        labels = {name: texts * len(columns) for name, texts in rows.labels.items()}
        labels[across] = [column for column in columns for _ in range(len(sheet))]
        repeated = sheet.take(np.tile(np.arange(len(sheet)), len(columns)))
        if not columns:
            message = f"{sheet.name} has no column for a label of `{across}`"
            raise error("missing-column", message, rows.spec["across"].place, f"It has {listing(sheet.columns)}.")
        return Rows(rows.spec, labels, repeated, rows.headings, columns=labels[across], codes=rows.codes)

    def _inline(self, rows: Rows, item: Item, path: list[Scalar]) -> None:
        names = list(rows.labels)
        if len(path) == len(names):
            if isinstance(item, Map | Seq):
                hint = f"Values nest in the order of `by`: {listing(names) or 'it is missing'}."
                raise error("wrong-shape", "one value should stand here", item.place, hint)
            rows.items.append(item)
            for name, key in zip(names, path, strict=True):
                rows.labels[name].append(key.text)
                rows.keys[name].append(key.place)
            return
        name = names[len(path)]
        entries = list(item) if isinstance(item, Map) else _by_position(item, name, self.reading.dimensions.get(name))
        for key, inner in entries:
            self._inline(rows, inner, [*path, key])


def _by(spec: Map) -> list[str]:
    return [item.scalar.text for item in spec.several_of("by")]


def _is_in_file(spec: Map, column: str) -> bool:
    """Whether a column is one of a life table's file, and not of the table that is made from it."""
    return "life_table" in spec and column.lower() not in ("sex", "age", "q", "rate", "life_expectancy")


def _is_for_life_table(spec: Map, name: str) -> bool:
    """Whether an entry of `columns` says what a life table's file holds, and not which column a dimension is."""
    return "life_table" in spec and (name not in _by(spec) or _is_in_file(spec, spec.section("columns").text(name)))


def _heading(spec: Map, dimension: str) -> str:
    if "rates" in spec:
        return dimension if dimension in ("cause", "sex", "year") else "age"
    return "age" if "life_table" in spec and dimension != "sex" else dimension


def _by_position(item: Item, name: str, dimension: Dimension | None) -> list[tuple[Scalar, Item]]:
    if not isinstance(item, Seq | Scalar):
        raise item.not_shaped("values")
    if not isinstance(item, Seq) or dimension is None or len(item.items) != len(dimension):
        labels = f" ({listing(dimension.labels)})" if dimension else ", which is not under `dimensions`"
        hint = "Write `{label: value, ...}`, or a list in the order of the labels."
        raise error("wrong-shape", f"a value is needed for each label of `{name}`{labels}", item.place, hint)
    return [(Scalar(item.file, i.place, label), i) for label, i in zip(dimension.labels, item.items, strict=True)]


def filtered(sheet: Sheet, spec: Map) -> Sheet:
    for column, wanted in spec.section("where"):
        if _is_in_file(spec, column.text):
            continue
        cells = sheet.cells(column.text)
        texts, asked = cells.named(), [item.scalar.text for item in wanted.several]
        named, coded = Dimension("", tuple(set(texts))), Dimension("", tuple(cells.codes().values()))
        if None in map(named.find, asked) and None not in map(coded.find, asked):
            texts = cells.texts()
        present, keep = Dimension("", tuple(dict.fromkeys(texts))), set()
        for item in wanted.several:
            if (position := present.find(item.scalar.text)) is None:
                message = f"no row of {sheet.name} has `{item.scalar.text}` under `{column.text}`"
                raise error("unknown-label", message, item.place, suggest(item.scalar.text, present.labels))
            keep.add(item.scalar.text if item.scalar.text in texts else present.labels[position])
        chosen = Dimension("", tuple(keep))
        sheet = sheet.take([row for row, text in enumerate(texts) if chosen.find(text) is not None])
    if not len(sheet):
        raise error("missing-row", f"{sheet.name} has no rows", spec.place, "Put them under its header.")
    return sheet


_MOST_REPORTED = 5


class RowLayout:
    """Where each row of a table belongs."""

    def __init__(self, reading: Reading, rows: Rows) -> None:
        if not rows.labels.keys() <= reading.dimensions.keys():
            raise LifeyearsError  # the dimension's own fault was reported
        self.reading, self.rows = reading, rows
        self.dimensions = [reading.dimensions[name] for name in rows.labels]
        self.shape = tuple(len(dimension) for dimension in self.dimensions)
        if math.prod(self.shape) > limits.ARRAY_CELLS:
            message = f"this table would have more than {limits.ARRAY_CELLS:,} cells"
            raise error("limit", message, rows.spec.place, "Use fewer dimensions.")
        problems = Problems()
        self.cell = np.zeros(len(rows), dtype=np.intp)
        for dimension in self.dimensions:
            self.cell = self.cell * len(dimension) + self._positions(dimension, rows.labels[dimension.name], problems)
        problems.raise_if_any()
        self._check_each_once(problems)
        problems.raise_if_any()

    def _positions(
        self, dimension: Dimension, texts: list[str], problems: Problems, column: str = ""
    ) -> NDArray[np.intp]:
        found = {text: dimension.find(text) for text in dict.fromkeys(texts)}
        sheet = self.rows.sheet
        codes = sheet.cells(column).codes() if sheet and column else self.rows.codes.get(dimension.name)
        if codes and any(text and position is None for text, position in found.items()):
            # A value label says more than its code, but the dimension may know only the codes.
            by_code = {text: dimension.find(codes[text]) for text in found}
            whole = all(position is not None for text, position in by_code.items() if text)
            found = {text: by_code[text] if whole or at is None else at for text, at in found.items()}
            warn_of_other_meanings(dimension, {codes[text]: text for text in found}, Place(self.rows.place(0).file))
        unknown = [text for text, position in found.items() if position is None and (text or not column)]
        for text in unknown[:_MOST_REPORTED]:
            row = texts.index(text)
            place = sheet.place(row, column) if sheet and column else self.rows.place(row, dimension.name)
            origin = f" (as in {dimension.place.file})" if dimension.place and not dimension.place.line else ""
            what = f"a label of `{dimension.name}`{origin}"
            if "." in dimension.name:
                what = f"among the terms of `{dimension.name.partition('.')[0]}`"
            others = "" if column else self._combination_text(row)
            message = f"`{text}` is not {what}{others}" if text else f"`{dimension.name}` is blank{others}"
            hint = label_hint(dimension, text) if text else "Fill it in or, if the row is a total, delete it."
            problems.add("unknown-label", message, place, hint)
        return np.array([-1 if (position := found[text]) is None else position for text in texts], dtype=np.intp)

    def _combination_text(self, row: int) -> str:
        labels = self.rows.labels
        return f", in the row for {', '.join(texts[row] for texts in labels.values())}" if len(labels) > 1 else ""

    def describe(self, cell: int) -> str:
        positions = np.unravel_index(cell, self.shape) if self.shape else ()
        pairs = zip(self.dimensions, positions, strict=True)
        return ", ".join(f"{d.name.rpartition('.')[2]} = {d.labels[at]}" for d, at in pairs) or "the value"

    def _check_each_once(self, problems: Problems) -> None:
        rows = self.rows
        counts = np.bincount(self.cell, minlength=math.prod(self.shape))
        for cell in np.flatnonzero(counts > 1)[:_MOST_REPORTED]:
            first, second = np.flatnonzero(self.cell == cell)[:2].tolist()
            hint = f"It is also on line {rows.place(first).line}. Keep one, or tell them apart with `by` or `where`."
            problems.add("duplicate", f"{self.describe(int(cell))} is given twice", rows.place(second), hint)
        missing = np.flatnonzero((counts == 0) & (not rows.is_partial))
        for cell in missing[:_MOST_REPORTED]:
            place = Place(rows.sheet.name) if rows.sheet else rows.spec["values"].place
            more = f" ({len(missing)} are missing in all)" if len(missing) > _MOST_REPORTED else ""
            hint = "Add it, and check the labels' spelling. A table that covers only some takes `partial: true`."
            problems.add("missing-row", f"there is no value for {self.describe(int(cell))}{more}", place, hint)

    def lay(self, values: Floats, column: str = "", formulas: dict[int, Expr] | None = None) -> Cells:
        grid = np.full(math.prod(self.shape), np.nan)
        grid[self.cell] = values
        lines = np.zeros(grid.shape, dtype=np.int64)
        sheet = self.rows.sheet
        lines[self.cell] = sheet.grid.lines if sheet else [item.place.line for item in self.rows.items]
        placed = {
            tuple(map(int, np.unravel_index(self.cell[row], self.shape))) if self.shape else (): expr
            for row, expr in (formulas or {}).items()
        }
        names, file = tuple(self.rows.labels), sheet.name if sheet else ""
        return Cells(names, grid.reshape(self.shape), file, column, lines.reshape(self.shape), placed)

    def numbers(self, column: str, *, blank_ok: bool) -> Cells:
        rows, sheet = self.rows, self.rows.sheet
        if sheet is None:
            exprs = [self.reading.formula(item) for item in rows.items]
            values = np.array([expr.value if isinstance(expr, Number) else np.nan for expr in exprs])
            return self.lay(values, formulas={row: e for row, e in enumerate(exprs) if not isinstance(e, Number)})
        _warn_of_currencies(rows, sheet)
        if not rows.columns:
            warn_of_labelled_codes(sheet, column)
            return self.lay(sheet.numbers(column, blank_ok=blank_ok), sheet.require(column))
        return self.lay(rows.across(blank_ok=blank_ok))

    def labels(self, column: str, dimension: Dimension) -> Cells:
        rows, problems = self.rows, Problems()
        texts = rows.sheet.cells(column).named() if rows.sheet else [item.scalar.text for item in rows.items]
        positions = self._positions(dimension, texts, problems, column)
        if "" in texts and not rows.is_partial:
            hint = "Fill it in. If some labels have none, add `partial: true`."
            problems.add("bad-cell", f"`{column}` is blank", rows.place(texts.index("")), hint)
        problems.raise_if_any()
        return self.lay(np.where(positions < 0, np.nan, positions), column)


def _warn_of_currencies(rows: Rows, sheet: Sheet) -> None:
    """Those that a column names, unless the table is by currency; or that differ between columns read as one."""
    named = sheet.find("currency")
    if named and named not in map(sheet.find, rows.headings.values()):
        found = sorted({text.upper() for text in sheet.cells(named).named() if not is_missing(text)})
    elif rows.columns and rows.spec.text("across") != "currency":
        found = sorted({sign for column in set(rows.columns) for sign in currencies(sheet.cells(column))})
    else:
        return
    if len(found) > 1:
        message = f"this table mixes currencies ({listing(found)}), and none is converted"
        warn("mixed-scales", message, Place(sheet.name), "Convert its figures to one currency.")


def value_column(rows: Rows, name: str) -> str:
    """The column that is named; else the one called like the value; else the only one that is left."""
    sheet, spec = rows.sheet, rows.spec
    if "column" in spec or sheet is None or rows.columns:
        if sheet and "column" in spec and not sheet.find(spec.text("column")):
            message = f"{sheet.name} has no column `{spec.text('column')}`"
            raise error("missing-column", message, spec["column"].place, f"It has {listing(sheet.columns)}.")
        return spec.text("column", name)
    taken = {sheet.find(heading) for heading in [*rows.headings.values(), *spec.section("where").entries]}
    left = [column for column in sheet.columns if column not in taken]
    if len(left) == 2 and left[0] == "column 1":  # R's row names
        del left[0]
    if "rates" in spec:
        return sheet.find("rate") or "population"
    for guess in (spec.text("label_of"), name, "q" if "life_table" in spec else "", left[0] if len(left) == 1 else ""):
        if guess and sheet.find(guess):
            return guess
    raise error("missing-key", "`column` is missing here", spec.place, f"Name one of {listing(left)}.")


def counted_provenance(provenance: str, sheet: Sheet | None) -> str:
    """As it is written or, if it names a column, that column's entries with their counts."""
    if not (sheet and provenance and sheet.find(provenance)):
        # The usual name of the column says nothing of a table that an overlay gives without it.
        return "" if provenance == "provenance" else provenance
    counts = Counter(sheet.texts(provenance))
    return ", ".join(text if len(counts) == 1 else f"{text} ({count})" for text, count in counts.items())
