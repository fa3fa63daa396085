"""Mapping files: how one is read, and applied to a data file, with an account of every row that is left out.

No row is left out, and no blank filled, unless the mapping says so.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import LifeyearsError, Place, Problems, error, suggest, warn
from lifeyears.ir.dimensions import loose_label
from lifeyears.ir.expressions import Expr, Name, Text, parts
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.runtime.columns import column_of, columns_in, read_column_formula, row_cells, row_tests
from lifeyears.spec.document import Item, Map, Scalar, read_yaml
from lifeyears.spec.formula import NUMBER, parse_formula
from lifeyears.spec.schema import check_shape
from lifeyears.tables.cells import TEXT, ColumnCells
from lifeyears.tables.numerals import is_missing, readings
from lifeyears.tables.reader import read_sheet
from lifeyears.tables.sheet import Sheet, name_key, warn_of_labelled_codes

Flags = NDArray[np.bool_]


@record(eq=False)
class KeptRows:
    """`rows` are the positions of the sheet's rows among all `total`. A row is left out for one reason, the first."""

    sheet: Sheet
    rows: NDArray[np.intp]
    total: int
    reasons: tuple[str, ...] = ()

    @classmethod
    def of(cls, sheet: Sheet) -> "KeptRows":
        if not len(sheet):
            place = Place(sheet.name, sheet.header_line)
            raise error("missing-row", "this table has no rows", place, "Put a row for each person under the header.")
        return cls(sheet, np.arange(len(sheet)), len(sheet))

    def without(self, unwanted: Flags, reason: str) -> "KeptRows":
        if not unwanted.any():
            return self
        reasons = (*self.reasons, f"{int(unwanted.sum()):,} {reason}")
        if unwanted.all():
            message = f"all {self.total:,} rows are left out: {'; '.join(reasons)}"
            raise error("missing-row", message, Place(self.sheet.name), "Check the filters, and how blanks are coded.")
        return KeptRows(self.sheet.take(~unwanted), self.rows[~unwanted], self.total, reasons)

    def where(self, test: Expr) -> "KeptRows":
        holds = row_tests(self.sheet, test)
        told = self.without(holds == 0, f"where `{test}` is false")
        return told.without(np.isnan(holds[holds != 0]), f"where a blank leaves `{test}` unknown")

    def complete(self, blanks: Mapping[str, Flags]) -> "KeptRows":
        counts = {name: int(rows.sum()) for name, rows in blanks.items() if rows.any()}
        if not counts:
            return self
        each = ", ".join(f"`{name}` {count:,}" for name, count in counts.items())
        reason = f"with a blank ({each})" if len(counts) > 1 else f"with a blank `{next(iter(counts))}`"
        return self.without(np.logical_or.reduce(list(blanks.values())), reason)

    def count(self) -> str:
        return f"{self.total - len(self.sheet):,} of {self.total:,} rows are left out"

    def account(self) -> tuple[str, ...]:
        return (f"{self.count()}: {'; '.join(self.reasons)}.",) if self.reasons else ()


@record
class ColumnMapping:
    """One column. `source` is a column or a formula, or else the text of every cell, if `constant`."""

    name: Scalar
    source: Scalar
    constant: bool = False
    missing: frozenset[str] = frozenset()  # codes, here and below, are as `loose_label` gives them
    codes: Mapping[str, str] = field(default_factory=dict)
    factor: float | None = None
    blank: str | None = None


@record
class MappingFile:
    recipes: tuple[ColumnMapping, ...] = ()
    missing: Mapping[Scalar, frozenset[str]] = field(default_factory=dict)  # by the data file's column
    where: tuple[Scalar, ...] = ()
    leave_out_incomplete: bool = False
    sheet: str | None = None


def read_mapping(path: Path) -> MappingFile:
    problems = Problems()
    document = read_yaml(path, problems)
    check_shape(document, problems, "mapping")
    recipes: dict[str, ColumnMapping] = {}
    for key, item in document.section("columns"):
        with problems.gathering():
            if name_key(key.text) in recipes:
                raise error("duplicate", f"the column `{key.text}` is made twice", key.place, "Keep one.")
            recipes[name_key(key.text)] = (
                _recipe(key, item) if isinstance(item, Map) else ColumnMapping(key, item.scalar)
            )
    problems.raise_if_any()
    return MappingFile(
        tuple(recipes.values()),
        {key: _codes(item) for key, item in document.section("missing")},
        tuple(item.scalar for item in document["where"].several) if "where" in document else (),
        document.text("incomplete") == "leave_out",
        document.text("sheet") or None,
    )


def _codes(item: Item) -> frozenset[str]:
    return frozenset(loose_label(code.scalar.text) for code in item.several)


def _recipe(name: Scalar, spec: Map) -> ColumnMapping:
    if "value" in spec:
        for key, _ in spec:
            if key.text not in ("value", "description"):
                raise error("conflict", f"a constant `value` takes no `{key.text}`", key.place, "Remove one of them.")
        return ColumnMapping(name, spec["value"].scalar, constant=True)
    codes: dict[str, str] = {}
    missing = _codes(spec["missing"]) if "missing" in spec else frozenset()
    for code, meaning in spec.section("codes"):
        if loose_label(code.text) in {*codes, *missing}:
            raise error("duplicate", f"the code `{code.text}` has two meanings", code.place, "Keep one.")
        codes[loose_label(code.text)] = meaning.scalar.text.strip()
    factor = spec.text("factor")
    if factor and not (re.fullmatch(rf"[-+]?{NUMBER}", factor) and math.isfinite(float(factor))):
        raise error("wrong-value", "`factor` takes a number", spec["factor"].place, "Write a formula under `from`.")
    source = spec["from"].scalar if "from" in spec else name
    blank = spec.text("blank") if "blank" in spec else None
    return ColumnMapping(name, source, False, missing, codes, float(factor) if factor else None, blank)


_MOST_CODES_REPORTED = 5


def people_sheet(model: Model, people: Path | Sheet, mapping: Path | None) -> Sheet:
    if mapping is None:
        return read_sheet(people, expect=["id", *model.inputs]) if isinstance(people, Path) else people
    plan = read_mapping(mapping)
    chosen = mapped_rows(people, plan, ["id", *model.inputs])
    blanks = {name: chosen.sheet.blanks(name) for name in (*model.inputs, "weight") if chosen.sheet.find(name)}
    if plan.leave_out_incomplete:
        chosen = chosen.complete(blanks)
    else:
        problems = Problems()
        for name, rows in ((name, rows) for name, rows in blanks.items() if rows.any()):
            message = f"`{name}` is blank here" + (f", and in {rows.sum() - 1:,} more rows" if rows.sum() > 1 else "")
            hint = f"In {mapping}, say what a blank means with `blank:`, or add `incomplete: leave_out`."
            problems.add("bad-cell", message, chosen.sheet.place(int(rows.argmax()), name), hint)
        problems.raise_if_any()
    if not chosen.reasons:
        return chosen.sheet
    warn("rows-left-out", chosen.count(), Place(chosen.sheet.name), "\n  ".join(chosen.reasons))
    # Numbered afresh, results would be matched to the wrong rows of the file.
    return chosen.sheet if chosen.sheet.find("id") else chosen.sheet.with_columns({"id": chosen.rows + 1})


def mapped_rows(data: Path | Sheet, plan: MappingFile, expect: Sequence[str] = ()) -> KeptRows:
    """Filters on the file's own columns come first, so that the rows that they leave out need not be readable."""
    sheet = data if isinstance(data, Sheet) else read_sheet(data, expect=[*expect, *_names(plan)], sheet=plan.sheet)
    sheet = _without_missing(sheet, plan)
    problems, tests, sources = Problems(), [], {}
    for written in plan.where:
        with problems.gathering():
            tests.append(_formula(sheet, plan, written))
    for recipe in plan.recipes:
        with problems.gathering():
            sources[recipe.name] = _source(sheet, plan, recipe)
    problems.raise_if_any()
    early = [test for test in tests if all(map(sheet.find, columns_in(test)))]
    chosen = KeptRows.of(sheet)
    for test in early:
        chosen = chosen.where(test)
    sheet, made = _make_columns(chosen.sheet, plan, sources)
    before, chosen = chosen.rows, replace(chosen, sheet=sheet)
    for test in (test for test in tests if test not in early):
        chosen = chosen.where(test)
    kept = np.searchsorted(before, chosen.rows) if len(chosen.rows) < len(before) else slice(None)
    return replace(chosen, sheet=chosen.sheet.with_columns({name: cells.take(kept) for name, cells in made.items()}))


def _make_columns(sheet: Sheet, plan: MappingFile, sources: dict[Scalar, Expr]) -> tuple[Sheet, dict[str, ColumnCells]]:
    """The sheet gains the new columns, for later formulas to use, but as yet keeps all of its own."""
    problems, made = Problems(), {}
    for recipe in plan.recipes:
        name = recipe.name.text
        made[name] = ColumnCells.of(np.full(len(sheet), np.nan))
        with problems.gathering():
            made[name] = _column(sheet, recipe, sources[recipe.name])
        sheet = sheet if sheet.find(name) else sheet.with_columns({name: made[name]})
    problems.raise_if_any()
    return sheet, made


def _names(plan: MappingFile) -> list[str]:
    """The columns that the mapping seems to read, which help to find the header."""
    texts = [scalar.text for scalar in (*plan.where, *[recipe.source for recipe in plan.recipes])]
    names = [*texts, *[key.text for key in plan.missing]]
    for text in texts:
        with suppress(LifeyearsError):
            names += columns_in(parse_formula(text))
    return names


def _source(sheet: Sheet, plan: MappingFile, recipe: ColumnMapping) -> Expr:
    if recipe.constant:
        return Text(recipe.source.text)
    if sheet.find(recipe.source.text) and column_of(expr := _formula(sheet, MappingFile(), recipe.source)):
        return expr
    return _formula(sheet, plan, recipe.source, own=recipe)


def _formula(sheet: Sheet, plan: MappingFile, text: Scalar, own: ColumnMapping | None = None) -> Expr:
    """Refuses a name that could be either the file's column or the different one that the mapping makes."""
    expr = read_column_formula(sheet, text.text, text.locate)
    changed = {name_key(r.name.text) for r in plan.recipes if r is not own and not _changes_nothing(r)}
    for part in parts(expr):
        if isinstance(part, Name) and name_key(part.name) in changed and sheet.find(part.name):
            message = f"`{part.name}` could be the file's column, or the one that this mapping makes"
            raise error("ambiguous-column", message, part.place, f"Write `column('{part.name}')` for the file's.")
    return expr


def _changes_nothing(recipe: ColumnMapping) -> bool:
    return recipe == ColumnMapping(recipe.name, recipe.source) and name_key(recipe.source.text) == name_key(
        recipe.name.text
    )


def _without_missing(sheet: Sheet, plan: MappingFile) -> Sheet:
    problems = Problems()
    for column, codes in plan.missing.items():
        if heading := sheet.find(column.text):
            sheet = sheet.with_columns({heading: _blanked(sheet.cells(heading), codes)})
        else:
            message = f"{sheet.name} has no column `{column.text}`"
            problems.add("missing-column", message, column.place, suggest(column.text, sheet.columns))
    problems.raise_if_any()
    return sheet


def _spellings(cells: ColumnCells, text: str) -> list[str]:
    """A code as it is written, as a number with either decimal mark, and by its value label."""
    numbers = {reading.value for reading in readings(text).values()}
    return [
        loose_label(text),
        *map(repr, numbers if len(numbers) == 1 else ()),
        loose_label(cells.labels.get(text, text)),
    ]


def _blanked(cells: ColumnCells, codes: frozenset[str]) -> ColumnCells:
    texts = cells.texts()
    marked = {text for text in set(texts) if not codes.isdisjoint(_spellings(cells, text))}
    gone = np.fromiter((text in marked for text in texts), np.bool_, len(texts))
    written = None if cells.written is None else np.where(gone, "", cells.written)
    return replace(
        cells, written=written, stored=None if cells.stored is None else np.where(gone, np.nan, cells.stored)
    )


def _column(sheet: Sheet, recipe: ColumnMapping, source: Expr) -> ColumnCells:
    if recipe.constant:
        return _stored([recipe.source.text.strip()]).take(np.zeros(len(sheet), np.intp))
    cells, name = row_cells(sheet, source), recipe.name.text
    if recipe.missing:
        cells = _blanked(cells, recipe.missing)
    heading = column_of(source) or name
    if recipe.codes:
        cells = _recoded(sheet.with_columns({heading: cells}), heading, recipe)
    if recipe.factor is not None:
        warn_of_labelled_codes(sheet.with_columns({heading: cells}), heading)
        cells = ColumnCells.of(sheet.with_columns({heading: cells}).numbers(heading, blank_ok=True) * recipe.factor)
    if recipe.blank is not None:
        cells = _filled(sheet.with_columns({heading: cells}), heading, recipe.blank)
    return cells


def _stored(texts: Sequence[str]) -> ColumnCells:
    """A mapping's numbers have a decimal point, whatever the data file's have."""
    return ColumnCells.of([float(text) if re.fullmatch(r"-?[0-9]*\.[0-9]+", text) else text for text in texts])


def _filled(sheet: Sheet, heading: str, value: str) -> ColumnCells:
    cells, blanks, filler = sheet.cells(heading), sheet.blanks(heading), _stored([value])
    stored = [np.nan if part.stored is None else part.stored for part in (filler, cells)]
    written = np.array(cells.texts(), dtype=TEXT)
    written[blanks] = value
    return replace(cells, written=written, stored=np.where(blanks, *stored))


def _recoded(sheet: Sheet, heading: str, recipe: ColumnMapping) -> ColumnCells:
    cells, problems = sheet.cells(heading), Problems()
    texts = cells.texts()
    counts, meanings = Counter(texts), {}
    for text, count in counts.items():
        code = next((code for code in _spellings(cells, text) if code in recipe.codes), None)
        meanings[text] = "" if code is None else recipe.codes[code]
        if code is None and not is_missing(text) and len(problems) < _MOST_CODES_REPORTED:
            message = f"the code `{text}` (in {count:,} of {len(texts):,} rows) is not listed for `{recipe.name.text}`"
            hint = f"At {recipe.name.place}, add it to `codes` or to `missing`."
            problems.add("unknown-label", message, sheet.place(texts.index(text), heading), hint)
    problems.raise_if_any()
    position = {text: at for at, text in enumerate(meanings)}
    return _stored(list(meanings.values())).take(np.fromiter(map(position.__getitem__, texts), np.intp, len(texts)))
