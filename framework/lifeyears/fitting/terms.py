"""The terms of an equation as a user types them: `age + female = sex == 2 + rcs(age, 25, 40, 55, 75)`."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np

from lifeyears.diagnostics import Place, Problems, error, listing, warn
from lifeyears.diagnostics.formats import significant
from lifeyears.ir.dimensions import loose_label
from lifeyears.ir.expressions import Binary, Call, Expr, Items, Name, Number, Text, rewrite
from lifeyears.records import record
from lifeyears.runtime.columns import check_formula, column_of, read_column_formula, row_numbers, typed_at
from lifeyears.spec.formula import NAME, NUMBER
from lifeyears.tables.cells import ColumnCells
from lifeyears.tables.numerals import YES_NO, is_missing, is_number
from lifeyears.tables.sheet import Sheet

_PIECE = re.compile(rf"""{NAME}|{NUMBER}|'[^']*'|"[^"]*"|\S""")
_NAMING = re.compile(rf"\s*({NAME})\s*=(?!=)")
_MOST_CATEGORIES = 50
_FEWEST_IN_CATEGORY = 5
# Where the first knot goes, by the number of knots. The last mirrors it, and the rest are evenly spaced between.
_OUTER_QUANTILE = {3: 0.1, 4: 0.05, 5: 0.05, 6: 0.05, 7: 0.025}


@record
class Named:
    """A formula that was typed as `name = formula`, or without a name."""

    name: str | None
    expr: Expr

    @property
    def label(self) -> str:
        return self.name or column_of(self.expr) or str(self.expr)


@record
class Terms:
    formulas: Mapping[str, Expr]
    notes: tuple[str, ...] = ()


def pieces(text: str, separator: str) -> Iterator[tuple[int, int]]:
    """Where each part starts and stops, between the separators that stand outside all brackets."""
    start = depth = 0
    for token in _PIECE.finditer(text):
        depth += (token[0] in "([") - (token[0] in ")]")
        if token[0] == separator and not depth:
            yield start, token.start()
            start = token.end()
    yield start, len(text)


def read_named(sheet: Sheet, flag: str, text: str, span: tuple[int, int] | None = None) -> Named:
    start, stop = span or (0, len(text))
    naming = _NAMING.match(text, start, stop)
    start = naming.end() if naming else start
    expr = read_column_formula(sheet, text[start:stop], typed_at(flag, text, start))
    if naming and isinstance(expr, Number | Text):
        place = typed_at(flag, text)(naming.end() - 1, 1)
        raise error(
            "formula-syntax", f"`=` gives a name here, so `{naming[1]}` would be constant", place, "Compare with `==`."
        )
    return Named(naming[1] if naming else None, expr)


def read_terms(sheet: Sheet, text: str, flag: str = "--terms") -> Terms:
    """A term may use the name of one before it. `1` is the constant, which every equation has."""
    problems, typed, notes = Problems(), list[Named](), list[str]()
    for span in pieces(text, "+") if text.strip() else ():
        with problems.gathering():
            term = _term(sheet, read_named(sheet, flag, text, span), typed)
            typed.append(_with_knots(sheet, term, notes))
    problems.raise_if_any()
    formulas: dict[str, Expr] = {}
    for term in (term for term in typed if term.expr != Number(1)):
        made = _spline_terms(term, typed) or _indicators(sheet, term, notes) or {term.label: term.expr}
        for name, expr in made.items():
            if loose_label(name) in map(loose_label, formulas):
                raise error(
                    "duplicate",
                    f"there are two terms called `{name}`",
                    term.expr.place,
                    "Name one otherwise, as in `other = ...`.",
                )
            formulas[name] = expr
    return Terms(formulas, tuple(notes))


def _term(sheet: Sheet, term: Named, earlier: list[Named]) -> Named:
    named = {
        one.name: one.expr.arguments[0] if isinstance(one.expr, Call) and _is_spline(one) else one.expr
        for one in earlier
    }

    def resolve(part: Expr) -> Expr:
        if isinstance(part, Name) and part.name in named and named[part.name] != part:
            if sheet.find(part.name):
                message = f"`{part.name}` could be the file's column, or the term of that name"
                raise error("ambiguous-column", message, part.place, "Give the term another name.")
            return named[part.name]
        if (
            isinstance(part, Call)
            and part.name == "rcs"
            and len(part.arguments) > 1
            and not isinstance(part.arguments[1], Items)
        ):
            x, *knots = part.arguments
            return Call("rcs", (x, Items(tuple(knots), place=part.place)), part.keywords, place=part.place)
        return part

    expr = term.expr
    if expr == Number(0) or (
        isinstance(expr, Binary) and (expr.operator, expr.right) == ("-", Number(1)) and not term.name
    ):
        hint = "To subtract 1 from a term, give the term a name: `less = x - 1`."
        raise error("wrong-value", "an equation always has a constant, which cannot be taken out", expr.place, hint)
    resolved = rewrite(expr, resolve)
    check_formula(sheet, _categorised(resolved) or resolved)
    changed = resolved != expr and not (isinstance(expr, Call) and expr.name == "rcs")
    return Named(term.name or (str(expr) if changed else None), resolved)


def _is_spline(term: Named) -> bool:
    return isinstance(term.expr, Call) and term.expr.name == "rcs" and len(term.expr.arguments) == 2


def _spline_terms(term: Named, everything: list[Named]) -> dict[str, Expr]:
    """`x`, unless it is a term in its own right, and a term for each knot but the last two."""
    match term.expr:
        case Call("rcs", (x, Items(knots) as listed), ()) if len(knots) >= 3:
            own = next((other for other in everything if other.expr == x), None)
            stem = term.name or (own or Named(None, x)).label
            numbers = range(1, len(knots) - 1)
            splines: dict[str, Expr] = {
                f"{stem}_spline{number}": Call("rcs", (x, listed, Number(number)), place=term.expr.place)
                for number in numbers
            }
            return splines if own else {stem: x, **splines}
    return {}


def _with_knots(sheet: Sheet, term: Named, notes: list[str]) -> Named:
    """`rcs(x, 4)` has four knots, at the quantiles of x that Harrell recommends."""
    match term.expr:
        case Call("rcs", (x, Items((Number(count),))), ()):
            if count not in _OUTER_QUANTILE:
                hint = "Or list the knots, as in `rcs(age, 40, 55, 70)`."
                raise error("wrong-arguments", "the number of knots must be from 3 to 7", term.expr.place, hint)
            values, outer = row_numbers(sheet, x), _OUTER_QUANTILE[int(count)]
            known = values[~np.isnan(values)]
            quantiles = np.quantile(known, np.linspace(outer, 1 - outer, int(count))) if len(known) else ()
            knots = tuple(Number(knot) for knot in dict.fromkeys(float(f"{significant(at)}") for at in quantiles))
            if len(knots) < count:
                message = f"`{x}` has too few different values for {significant(count)} knots"
                raise error("cannot-fit", message, term.expr.place, "Ask for fewer, or list them.")
            notes.append(f"The knots of `{x}` are {', '.join(map(str, knots))}.")
            return Named(term.name, Call("rcs", (x, Items(knots)), place=term.expr.place))
    return term


def _categorised(expr: Expr) -> Expr | None:
    """The column, of a term `categories(column)`."""
    match expr:
        case Call("categories", (column,), ()) if column_of(column) is not None:
            return column
    return None


def _holds_words(cells: ColumnCells) -> bool:
    """A few words among numbers are misprints, which reading the column as numbers will point out."""
    if cells.written is None and not cells.labels:
        return False
    codes = {text for text in set(cells.texts()) if not is_missing(text)}
    if cells.labels:
        answers = {(code, YES_NO.get(label.lower())) for code, label in cells.meanings().items()}
        return codes <= cells.labels.keys() and not answers <= {("0", 0), ("1", 1)}
    return not any(map(is_number, codes)) and not all(text.lower() in YES_NO for text in codes)


def _indicators(sheet: Sheet, term: Named, notes: list[str]) -> dict[str, Expr]:
    """For a column of categories, a term for each but the first in alphabetical or numerical order."""
    column = _categorised(term.expr) or term.expr
    heading = column_of(column)
    if heading is None or (column is term.expr and not _holds_words(sheet.cells(heading))):
        return {}
    cells, name = sheet.cells(heading), term.name or heading
    levels: dict[str, tuple[Expr, int]] = {}
    if _holds_words(cells):
        texts = Counter(text for text in cells.labelled() if not is_missing(text))
        for _, alike in groupby(sorted(texts, key=loose_label), key=loose_label):
            spellings = list(alike)
            usual = max(spellings, key=texts.__getitem__)
            levels[usual] = Text(usual), sum(texts[spelling] for spelling in spellings)
    else:
        values = sheet.numbers(heading, blank_ok=True, yes_no=True)
        for value, count in zip(*np.unique(values[~np.isnan(values)], return_counts=True), strict=True):
            levels[str(Number(float(value)))] = Number(float(value)), int(count)
    if not 2 <= len(levels) <= _MOST_CATEGORIES:
        message = f"`{heading}` has {len(levels):,} categories in the rows used, and needs 2 to {_MOST_CATEGORIES}"
        raise error("cannot-fit", message, term.expr.place, "Group them, or leave the column out.")
    if rare := [level for level, (_, count) in levels.items() if count < _FEWEST_IN_CATEGORY]:
        message = f"`{heading}` is {listing(rare)} in fewer than {_FEWEST_IN_CATEGORY} rows"
        warn("bad-cell", message, Place(sheet.name), "If that is a misprint, mend it. If not, merge small categories.")
    reference, *others = levels
    notes.append(f"The terms of `{name}` are differences from `{reference}`.")
    return {
        f"{name}_{'_'.join(level.split())}": Binary("==", column, levels[level][0], place=term.expr.place)
        for level in others
    }
