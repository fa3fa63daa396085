"""A table's estimates with their uncertainty, brought to the scale of the coefficients: which column is which, and
the figures in cells like `0.045 (0.038, 0.052)` and `-0.31*** (0.08)`."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from lifeyears.data.printouts.printout import BASE, NATURAL, PRINTED_AS, RATIO
from lifeyears.diagnostics import LifeyearsError, Place, Problem, error, listing
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.tables.cells import ambiguity, settle
from lifeyears.tables.numerals import PrintedNumber, decimal_marks, is_missing, is_number, plain_characters, readings
from lifeyears.tables.sheet import Sheet, name_key, words

_RATIO = (
    r"(?:a|s|cs)?(?:hr|or|rr|irr|rrr)|(?:sub ?)?(?:haz|hazard|odds|risk|rate|time|tm|incidence rate) ratios?"
    r"|relative risks?|exp (?:coef|b|beta|est|estimate)"
)
_LEVEL = r"(?: ?(?:9\d|ci|confidence|conf|interval|limit|bound))*"
_ROLES = {
    "term": r"terms?|variables?|covariates?|parameters?|predictors?|names?|risk factors?|characteristics?",
    "coefficient": rf"(?:estimates?|est|coefs?|coeff|coefficients?|beta|b|β|(?:log|ln) ?(?:{_RATIO}))\b.*",
    "ratio": rf"(?:(?:un)?adjusted |crude |multivariable )?(?:{_RATIO})\b.*",
    "value": r"(?:value|mean)\b.*",
    "se": r"(?:robust )?(?:se|s e|std ?err(?:or)?|standard errors?)\b.*",
    "lower": rf"{_LEVEL} ?(?:lower|low|lo|lcl|lci|ll|l95|2 5){_LEVEL}",
    "upper": rf"{_LEVEL} ?(?:upper|high|hi|ucl|uci|ul|u95|97 5){_LEVEL}",
    "interval": r"(?:9\d ?)?(?:ci|c i|cri|(?:confidence |conf |credible )?intervals?|confidence limits)(?: ?9\d)?",
}
_CONSTANTS = frozenset({"cons", "const", "intercept"})


@lru_cache(maxsize=1024)
def role_of(heading: str) -> str | None:
    """`term`, `coefficient`, `ratio`, `value`, `se`, `lower`, `upper` or `interval`."""
    text = words(heading)
    if "(-" in heading:  # R also prints exp(-coef).
        return None
    if re.fullmatch(r"\[9\d% conf\.|interval\]", heading, re.IGNORECASE):  # Stata's heading, split over two cells.
        return "lower" if heading.startswith("[") else "upper"
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, text)), None)


def is_ratio(heading: str) -> bool:
    text = words(heading)
    if re.search(r"\b(?:log|ln)\b", text):
        return False
    # The word in `stroke or death` is no odds ratio.
    return role_of(heading) == "ratio" or bool(re.search(rf"\b(?!or [a-z])(?:{_RATIO})\b", text))


def term_key(term: str) -> str:
    """What spellings of a term share: `_cons`, `(Intercept)` and `constant` are one, as are `/gamma` and `gamma`."""
    key = name_key(term).strip("_/")
    return "constant" if key.strip("()") in _CONSTANTS else key


def estimate_column(sheet: Sheet) -> str:
    if exact := sheet.find("estimate"):
        return exact
    for role in ("coefficient", "ratio", "value"):
        found = [name for name in sheet.columns if role_of(name) == role and companion_role(name) is None]
        if len(found) > 1:
            hint = "Say which with `column`."
            raise error("ambiguous-column", f"the estimates could be in {listing(found)}", _header(sheet), hint)
        if found:
            return found[0]
    if sheet.columns == ("column 1", "x"):  # R's write.csv of a named vector, such as coef(fit)
        return "x"
    hint = f"Head one `estimate` or `hazard ratio`, or say which with `column`. There are {listing(sheet.columns)}."
    raise error("missing-column", "no column is headed as the estimates", _header(sheet), hint)


def companion_role(heading: str) -> str | None:
    """`lower` for `hr_lower`: a column that names its estimate and then its role. `HR (SE)` holds both."""
    match = re.fullmatch(r"[^()]+[ _.](se|lower|upper|ci)", heading.casefold())
    return match[1] if match and "%" not in heading else None


def companion(sheet: Sheet, estimates: str, role: str) -> str | None:
    """The column that gives these estimates their `se`, `lower`, `upper` or `interval`."""
    suffix = "ci" if role == "interval" else role
    if own := sheet.find(f"{estimates}_{suffix}") or sheet.find(f"{suffix}_{estimates}"):
        return own
    start = sheet.columns.index(estimates)
    found = [index for index, name in enumerate(sheet.columns) if role_of(name) == role]
    if role == "se":  # `se_men` is not for the column `women`.
        others = {words(name) for name in sheet.columns if role_of(name) is None}
        found = [index for index in found if words(sheet.columns[index]).removeprefix("se ") not in others]
    after = [index for index in found if index > start]
    return sheet.columns[(after or found)[0]] if after or len(found) == 1 else None


def term_column(sheet: Sheet) -> str:
    """The column headed as the terms, or else the last column of words before the figures."""
    named = sheet.find("term") or next((name for name in sheet.columns if role_of(name) == "term"), None)
    if named:
        return named
    for name, cells in zip(sheet.columns, sheet.grid.columns, strict=True):
        if role_of(name) or any(map(is_number, cells.texts())):
            break
        named = name
    return named or sheet.require("term")


def _header(sheet: Sheet) -> Place:
    return Place(sheet.name, sheet.header_line)


Shape = Literal["estimate", "number", "interval"]

_MARKS = re.compile(r"[*†‡§]+(?! ?10)|\b9\d ?% ?C\.?r?I\.?[:,]?|\bS\.?E\.?[ :=]+|\bC\.?I\.?[:,]?")
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]")
_BETWEEN = (r" ?to ?", r" ?; ?", r" ?, ", r"(?<=\d) ?- ?", r",", r" ")
_REFERENCE = re.compile(r"(?:[01](?:[.,]0*)? ?)?\(?(?:ref(?:erence|erent)?\.?|base|omitted)\)?", re.IGNORECASE)
_EXAMPLES = {"estimate": "0.045, or 0.045 (0.038, 0.052)", "number": "0.004", "interval": "(0.038, 0.052)"}
_MOST_PROBLEMS = 8


@record
class Figures:
    """Up to three figures for each row, NaN where absent, and half a unit of the last digit of each."""

    values: NDArray[np.float64]
    rounding: NDArray[np.float64]


def read_figures(sheet: Sheet, column: str, shape: Shape, reference: str = "0") -> Figures:
    """An estimate's cell gives (estimate), (estimate, se) or (estimate, lower, upper)."""
    cells = [_split(text, shape, reference) for text in sheet.texts(column)]
    found = {part: readings(part) for parts in cells for part in parts or ()}
    marks = decimal_marks(part for part, options in found.items() if len(options) == 1)
    stored = sheet.grid.columns[sheet.columns.index(column)].stored
    values, rounding = np.full((2, len(sheet), 3), math.nan)
    problems: list[Problem] = []
    for row, parts in enumerate(cells):
        try:
            if parts is None:
                raise _unreadable(sheet, row, column, shape)
            for index, part in enumerate(parts):
                exact = stored is not None and not math.isnan(stored[row])
                reading = found[part]["."] if exact else _settled(part, found[part], marks, sheet, row, column)
                values[row, index], rounding[row, index] = reading.value, reading.rounding
        except LifeyearsError as failure:
            problems += failure.problems
            if len(problems) >= _MOST_PROBLEMS:
                break
    if problems:
        raise LifeyearsError(*problems)
    return Figures(values, rounding)


def _settled(
    part: str, options: dict[str, PrintedNumber], marks: set[str], sheet: Sheet, row: int, column: str
) -> PrintedNumber:
    if len(options) == 1:
        return next(iter(options.values()))
    reading = settle(part, options, marks or sheet.decimal_marks, sheet.grid.delimiter)
    if reading is None:
        cause, hint = ambiguity(part, options)
        raise error("bad-cell", f"column `{column}`: {cause}", sheet.place(row, column), hint)
    return reading


def _unreadable(sheet: Sheet, row: int, column: str, shape: Shape) -> LifeyearsError:
    text = sheet.texts(column)[row]
    cause = "an estimate is missing" if is_missing(text) else f"`{text[:60]}` cannot be read"
    return error(
        "bad-cell", f"column `{column}`: {cause}", sheet.place(row, column), f"Write it like {_EXAMPLES[shape]}."
    )


def _split(text: str, shape: Shape, reference: str) -> list[str] | None:
    if len(text) > 200:
        return None
    if shape != "interval" and readings(text):
        return [text]
    text = " ".join(_MARKS.sub("", plain_characters(text)).split())
    if is_missing(text) or _REFERENCE.fullmatch(text):
        return [] if shape != "estimate" else None if is_missing(text) else [reference]
    bracketed = _BRACKETED.fullmatch(text)
    before, inside = (bracketed[1].strip(), bracketed[2].strip()) if bracketed else ("", text)
    if shape == "interval":
        return None if before else _printed_limits(inside)
    if not before:
        return [inside] if readings(inside) and (shape == "number" or not bracketed) else None
    rest = _se_or_limits(before, inside)
    return [before, *rest] if rest and readings(before) and shape == "estimate" else None


def _se_or_limits(estimate: str, inside: str) -> list[str] | None:
    """`(2,8)` is either. The estimate's own decimal mark may tell which."""
    limits, marks = _printed_limits(inside), set(readings(estimate))
    if not marks.intersection(readings(inside)):
        return limits
    return [inside] if not limits or marks == {","} else None


def _printed_limits(text: str) -> list[str] | None:
    """The two ends of an interval, provided that there is only one way to part them."""
    for pattern in _BETWEEN:
        ways = [[text[: at.start()].strip(), text[at.end() :].strip()] for at in re.finditer(pattern, text)]
        if ways := [ends for ends in ways if all(map(readings, ends))]:
            return ways[0] if len(ways) == 1 else None
    return None


Z_95 = 1.959963984540054
_Z = {"90": 1.6448536269514722, "99": 2.5758293035489004}


@record(eq=False)
class Estimates:
    """One entry a row, NaN where absent. `lower` and `upper` are 95% limits. A rounding is half the last digit."""

    terms: list[str]
    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    rounding: Floats
    se_rounding: Floats
    limit_rounding: Floats
    logged: NDArray[np.bool_]  # Printed as a ratio.
    column: str

    @property
    def standard_error(self) -> Floats:
        """As printed, or else as the interval implies."""
        return np.where(np.isnan(self.se), (self.upper - self.lower) / (2 * Z_95), self.se)

    def times(self, signs: Floats) -> "Estimates":
        """With the other sign in the rows where `signs` is -1."""
        lower, upper = np.where(signs < 0, -self.upper, self.lower), np.where(signs < 0, -self.lower, self.upper)
        return replace(self, estimate=self.estimate * signs, lower=lower, upper=upper)

    def take(self, rows: Sequence[int] | NDArray[Any]) -> "Estimates":
        chosen = np.arange(len(self.terms))[np.asarray(rows) if len(rows) else slice(0)]
        arrays: dict[str, Any] = {
            name: part[chosen] for name, part in vars(self).items() if isinstance(part, np.ndarray)
        }
        return replace(self, terms=[self.terms[row] for row in chosen], **arrays)


@record
class _Printed:
    value: Floats
    rounding: Floats

    @classmethod
    def of(cls, figures: Figures, index: int, where: NDArray[np.bool_] | bool = True) -> "_Printed":
        return cls(np.where(where, figures.values[:, index], math.nan), figures.rounding[:, index])

    def otherwise(self, other: "_Printed") -> "_Printed":
        absent = np.isnan(self.value)
        return _Printed(np.where(absent, other.value, self.value), np.where(absent, other.rounding, self.rounding))

    def logged(self, where: NDArray[np.bool_]) -> "_Printed":
        """A ratio that was rounded to zero says nothing about its logarithm."""
        ratio = np.where(self.value > 0, self.value, math.nan)
        least = np.maximum(ratio - self.rounding, ratio / 100)
        return _Printed(
            np.where(where, np.log(ratio), self.value), np.where(where, np.log(ratio / least), self.rounding)
        )


@np.errstate(over="ignore", invalid="ignore")
def read_estimates(sheet: Sheet, column: str | None = None) -> Estimates:
    """`column` holds the estimates; without it, they are found by their heading."""
    column = estimate_column(sheet) if column is None else sheet.require(column)
    terms = sheet.texts(term_column(sheet))
    # Stata marks with a slash the parameters that it never exponentiates.
    ratios = is_ratio(column) & ~np.array([term.startswith("/") for term in terms], dtype=np.bool_)
    if sheet.find(PRINTED_AS):
        # A base level is 1 among ratios.
        rows = zip(sheet.texts(PRINTED_AS), sheet.texts(column), strict=True)
        ratios = np.array([kind in (RATIO, NATURAL) or (kind, text) == (BASE, "1") for kind, text in rows], np.bool_)
    cells = read_figures(sheet, column, "estimate", reference="1" if ratios.any() else "0")
    printed = _Printed.of(cells, 0)
    _refuse(sheet, column, ratios & (printed.value <= 0), "a ratio must be above 0", _RATIO_HINT)
    estimate = printed.logged(ratios)
    lower, upper = _limits(sheet, column, cells, estimate.value, ratios)
    se = _standard_errors(sheet, column, cells, ratios, (upper.value - lower.value) / (2 * Z_95))
    roundings = estimate.rounding, se.rounding, np.fmax(lower.rounding, upper.rounding)
    return Estimates(terms, estimate.value, se.value, lower.value, upper.value, *roundings, ratios, column)


_RATIO_HINT = "The heading says that these are ratios. If they are coefficients, head the column `estimate`."


def _refuse(sheet: Sheet, column: str, wrong: NDArray[np.bool_], cause: str, hint: str = "") -> None:
    sheet.refuse(wrong, "bad-cell", f"column `{column}`: {cause}", hint, column)


def _has_both_scales(sheet: Sheet) -> bool:
    roles = {role_of(name) for name in sheet.columns}
    return {"coefficient", "ratio"} <= roles


def _limits(
    sheet: Sheet, column: str, cells: Figures, estimate: Floats, ratios: NDArray[np.bool_]
) -> tuple[_Printed, _Printed]:
    in_cell = ~np.isnan(cells.values[:, 2])
    lower, upper, source = _Printed.of(cells, 1, in_cell), _Printed.of(cells, 2), column
    ends = [companion(sheet, column, role) for role in ("lower", "upper")]
    if ends[0] and ends[1]:
        lower = lower.otherwise(_Printed.of(read_figures(sheet, ends[0], "number"), 0))
        upper, source = upper.otherwise(_Printed.of(read_figures(sheet, ends[1], "number"), 0)), ends[0]
    elif interval := companion(sheet, column, "interval"):
        figures, source = read_figures(sheet, interval, "interval"), interval
        lower, upper = lower.otherwise(_Printed.of(figures, 0)), upper.otherwise(_Printed.of(figures, 1))
    if _has_both_scales(sheet) and not in_cell.any():
        # Beside both a coefficient and its ratio, the interval belongs to the one that it surrounds.
        inside = [((lower.value <= at) & (at <= upper.value)).sum() for at in (estimate, np.exp(estimate))]
        ratios = np.full(len(sheet), inside[1] > inside[0])
    _refuse(sheet, source, ratios & (lower.value < 0), "the limit of a ratio cannot be negative", _RATIO_HINT)
    lower, upper = lower.logged(ratios), upper.logged(ratios)
    if level := re.search(r"(?<![\d.])(90|99) ?(?:%|ci\b)", f"{source} {column}", re.IGNORECASE):
        stretch = Z_95 / _Z[level[1]]
        lower, upper = (
            _Printed(estimate + (end.value - estimate) * stretch, end.rounding * stretch) for end in (lower, upper)
        )
    return lower, upper


def _standard_errors(sheet: Sheet, column: str, cells: Figures, ratios: NDArray[np.bool_], implied: Floats) -> _Printed:
    se, source = _Printed.of(cells, 1, np.isnan(cells.values[:, 2])), column
    if re.search(r"[(\[] ?[tzp]\b", column, re.IGNORECASE):  # The brackets hold a test statistic.
        se = _Printed.of(cells, 1, where=False)
    if np.isnan(se.value).all() and (beside := companion(sheet, column, "se")):
        se, source = _Printed.of(read_figures(sheet, beside, "number"), 0), beside
    _refuse(sheet, source, se.value < 0, "a standard error cannot be negative")
    given = ratios & ~np.isnan(se.value)
    if not given.any() or _has_both_scales(sheet) or re.search(r"\b(log|ln|coef)\b", words(source)):
        return se
    # Stata prints the standard error of the ratio, and others that of its logarithm.
    divisor = np.where(ratios, cells.values[:, 0], 1)
    of_ratio = _Printed(se.value / divisor, se.rounding / divisor)
    if sheet.find(PRINTED_AS):
        return of_ratio
    if not (given & ~np.isnan(implied)).any():
        hint = "Add the confidence limits, or head the column `se of log ratio` if that is what it holds."
        _refuse(sheet, source, given, "this could be the standard error of the ratio or of its logarithm", hint)
    return min(se, of_ratio, key=lambda choice: float(np.nansum(np.abs(choice.value - implied))))
