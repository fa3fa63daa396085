"""Formulas over the columns of a data file. They are those of the language, but a blank cell is an unknown value."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import field
from functools import reduce

import numpy as np

from lifeyears.backends import reference
from lifeyears.backends.evaluator import Evaluator
from lifeyears.compiler.lowering.formulas import Formulas
from lifeyears.compiler.lowering.program import Lowering
from lifeyears.compiler.lowering.values import LabelValue, Value, as_number
from lifeyears.compiler.names import check_names
from lifeyears.diagnostics import Place, Problems, deep_stack, error, suggest
from lifeyears.ir.definitions import Floats
from lifeyears.ir.dimensions import loose_label
from lifeyears.ir.expressions import Binary, Call, Expr, Name, Number, Text, parts, rewrite
from lifeyears.ir.graph import DRAW, PERSON, Node
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.spec.formula import NAME, NUMBER, Locator, parse_formula
from lifeyears.tables.cells import ColumnCells
from lifeyears.tables.numerals import is_missing
from lifeyears.tables.sheet import Sheet, warn_of_labelled_codes

_NO_MODEL = Model("", {}, {}, {}, {}, {})
_OF_BLANKS = ("known", "first_known", "mean_known")
DATA_ONLY_FUNCTIONS = ("column", *_OF_BLANKS)
_BLOCK_ROWS = 100_000


def typed_at(flag: str, text: str, start: int = 0) -> Locator:
    """Places in a formula that was typed after a flag, `start` characters into its text."""
    return lambda offset, length: Place(flag, 1, start + offset + 1, length, text)


def read_column_formula(sheet: Sheet, text: str, locate: Locator) -> Expr:
    """A column's whole heading stands for that column, whatever signs are in it."""
    if not re.fullmatch(rf"\s*(?:{NAME}|[-+]?{NUMBER})?\s*", text) and sheet.find(text):
        return column_reference(sheet.require(text), locate(0, len(text)))
    return parse_formula(text, locate)


def column_reference(heading: str, place: Place | None = None) -> Expr:
    for name in (heading, heading.replace(" ", "_")):
        if re.fullmatch(NAME, name):
            return Name(name, place=place)
    return Call("column", (Text(heading),), place=place)


def column_of(expr: Expr) -> str | None:
    """The heading, if the formula is a column and nothing more."""
    match expr:
        case Name(heading) | Call("column", (Text(heading),), ()):
            return heading
    return None


def columns_in(expr: Expr) -> list[str]:
    return list(dict.fromkeys(heading for part in parts(expr) if (heading := column_of(part)) is not None))


def is_only_compared(sheet: Sheet, heading: str, formulas: Iterable[Expr]) -> bool:
    """Whether the column holds categories, to judge by its use in nothing but `==`, `!=` and `known`."""
    everything = [part for expr in formulas for part in parts(expr)]
    compared = [side for part in everything for side in _sides(part)]
    compared += [x for part in everything if isinstance(part, Call) and part.name == "known" for x in part.arguments]

    def uses(exprs: list[Expr]) -> int:
        return sum(name is not None and sheet.find(name) == sheet.find(heading) for name in map(column_of, exprs))

    return uses(everything) == uses(compared)


def _sides(expr: Expr) -> tuple[Expr, ...]:
    return (expr.left, expr.right) if isinstance(expr, Binary) and expr.operator in ("==", "!=") else ()


def check_formula(sheet: Sheet, expr: Expr) -> None:
    problems = Problems()
    compared = {side for part in parts(expr) for side in _sides(part)[1:]}
    for part in parts(expr):
        if (heading := column_of(part)) is not None and not sheet.find(heading):
            message = f"{sheet.name} has no column `{heading}`"
            hint = suggest(heading, sheet.columns)
            if part in compared:
                hint = f"If it is a label, put it in quotes: `'{heading}'`. {hint}"
            problems.add("missing-column", message, part.place, hint)

    def plain(part: Expr) -> Expr:
        if column_of(part) is not None:
            return Number(0)
        own = isinstance(part, Call) and part.name in _OF_BLANKS
        return Call("max", part.arguments) if own and isinstance(part, Call) else part

    check_names(_NO_MODEL, rewrite(expr, plain), problems)
    problems.raise_if_any()


def row_numbers(sheet: Sheet, expr: Expr) -> Floats:
    """The formula in each row: NaN where a blank leaves it unknown."""
    return _evaluate(sheet, expr, labels_ok=False)[0]


def row_tests(sheet: Sheet, expr: Expr) -> Floats:
    """Likewise, for a formula that must be 0 or 1."""
    values = row_numbers(sheet, expr)
    for row in np.flatnonzero((values != 0) & (values != 1) & ~np.isnan(values))[:1].tolist():
        hint = f"Write it as a test, like `{column_reference(next(iter(columns_in(expr)), 'status'))} == 1`."
        raise error("bad-data", f"`{expr}` is {values[row]:g} here, not 0 or 1", place_of(sheet, row, expr), hint)
    return values


def row_cells(sheet: Sheet, expr: Expr) -> ColumnCells:
    """Likewise, for a formula that may give labels."""
    if (heading := column_of(expr)) is not None:
        check_formula(sheet, expr)
        return sheet.cells(heading)
    values, labels = _evaluate(sheet, expr, labels_ok=True)
    if labels is None:
        return ColumnCells.of(values)
    return ColumnCells.of([*labels, ""]).take(np.nan_to_num(values, nan=-1).astype(np.intp))


def place_of(sheet: Sheet, row: int, expr: Expr) -> Place:
    return sheet.place(row, next(iter(columns_in(expr)), None))


def _evaluate(sheet: Sheet, expr: Expr, *, labels_ok: bool) -> tuple[Floats, tuple[str, ...] | None]:
    check_formula(sheet, expr)
    for heading in columns_in(expr):
        if sheet.cells(heading).labels and not is_only_compared(sheet, heading, [expr]):
            warn_of_labelled_codes(sheet, heading)
    lowering = Lowering(_NO_MODEL)
    formulas = _RowFormulas(lowering.scenario(None).treated, sheet=sheet)
    with deep_stack():
        value = formulas.value(expr)
    label = value if labels_ok and isinstance(value, LabelValue) else None
    node = label.position if label else as_number(lowering.graph, value, expr.place)
    program, values = lowering.program({("", ""): node}), np.empty(len(sheet))
    for start in range(0, len(sheet), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        known = {given: column[rows] for given, column in formulas.given.items()}
        evaluator = Evaluator(program, {PERSON: len(values[rows]), DRAW: 1}, known, reference.run_totals, {})
        values[rows] = evaluator.values([node])[node]
    complete = np.logical_and.reduce([np.ones(len(sheet), np.bool_), *map(np.isfinite, formulas.given.values())])
    for row in np.flatnonzero(np.isinf(values) | (np.isnan(values) & complete))[:1].tolist():
        hint = "Look for a division by 0, or the logarithm of 0 or less. Leave such rows out, or use `if`."
        raise error("bad-data", f"`{expr}` is not a number in this row", place_of(sheet, row, expr), hint)
    return values, label.dimension.labels if label else None


@record
class _RowFormulas(Formulas):
    """Names are columns, whose values gather in `given`."""

    sheet: Sheet = field(kw_only=True)
    given: dict[Node, Floats] = field(default_factory=dict)

    def value(self, expr: Expr) -> Value:
        if (heading := column_of(expr)) is not None:
            node = self.graph.given(heading, (PERSON,))
            if node not in self.given:
                self.given[node] = self.sheet.numbers(heading, blank_ok=True, yes_no=True)
            return node
        match expr:
            case Binary("and" | "or" as operator, left, right):
                return self._logic(operator, self.number(left), self.number(right))
            case Binary("==" | "!=", Text() as label, other) | Binary("==" | "!=", other, Text() as label) if (
                heading := column_of(other)
            ):
                same = self.graph.given(repr((heading, label.value)), (PERSON,))
                self.given[same] = _has_label(self.sheet, heading, label)
                return same if expr.operator == "==" else self.graph.apply("not", same)
            case Call(name) if name in _OF_BLANKS:
                return self._of_blanks(expr)
        return super().value(expr)

    def _or_else(self, value: Node, otherwise: Node | float) -> Node:
        return self.graph.apply("if", self.graph.apply("known", value), value, otherwise)

    def _logic(self, operator: str, left: Node, right: Node) -> Node:
        """One side can settle the test alone: false and unknown is false, and true or unknown is true."""
        apply, neutral = self.graph.apply, float(operator == "and")
        without = apply(operator, self._or_else(left, neutral), self._or_else(right, neutral))
        return apply("if", apply("eq", without, neutral), apply(operator, left, right), without)

    def _of_blanks(self, call: Call) -> Node:
        graph = self.graph
        if call.keywords or not call.arguments or (len(call.arguments) == 1) != (call.name == "known"):
            hint = f"Write `{call.name}({'x' if call.name == 'known' else 'a, b, ...'})`."
            raise error("wrong-arguments", f"`{call.name}` is not given the arguments that it takes", call.place, hint)
        if call.name == "known" and (heading := column_of(call.arguments[0])) is not None:
            node = graph.given(repr((heading,)), (PERSON,))
            self.given[node] = np.asarray(~self.sheet.blanks(heading), np.float64)
            return node
        values = [self.number(argument) for argument in call.arguments]
        if call.name == "first_known":
            return reduce(self._or_else, values)
        count = graph.add([graph.apply("known", value) for value in values])
        if call.name == "known":
            return count
        return graph.apply("div", graph.add([self._or_else(value, 0) for value in values]), count)


def _has_label(sheet: Sheet, heading: str, label: Text) -> Floats:
    """A label that is nowhere in the file is an error, since a misspelt one would silently never match."""
    if not label.value.strip():
        raise error("unknown-label", "a blank is not a label", label.place, f"Test for one with `known({heading})`.")
    cells, wanted = sheet.cells(heading), loose_label(label.value)
    texts = cells.texts()

    def spellings(text: str) -> Iterator[str]:
        yield text
        yield cells.labels.get(text, text)

    same = {text: float(wanted in map(loose_label, spellings(text))) for text in set(texts)}
    if not any(same.values()) and not re.fullmatch(rf"-?{NUMBER}", label.value):
        present = {spelling for text in sheet.distinct(heading) for spelling in spellings(text) if spelling}
        if wanted not in map(loose_label, present):
            hint = suggest(label.value, sorted(present))
            raise error("unknown-label", f"no row has `{label.value}` under `{heading}`", label.place, hint)
    same |= {text: np.nan for text in same if is_missing(text) and not (text and same[text])}
    return np.fromiter(map(same.__getitem__, texts), np.float64, len(texts))
