"""An equation's covariance matrix, from a full matrix, either triangle or a Cholesky factor; and misprints, which are
figures that contradict each other by more than rounding can explain."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from lifeyears.data.coefficients.estimates import Z_95, Estimates, term_column, term_key
from lifeyears.diagnostics import Place, Problem, Problems, error, suggest
from lifeyears.diagnostics.formats import significant
from lifeyears.ir.definitions import Floats
from lifeyears.tables.numerals import readings
from lifeyears.tables.sheet import Sheet

# How far two printings of one covariance may differ, as a correlation.
_ASYMMETRY = 0.005
_LARGEST = 1e100


def read_covariance(sheet: Sheet, terms: Sequence[str], *, cholesky: bool = False) -> Floats:
    """The covariances of `terms`, in their order. `sheet` has the rows of one equation, and a column for each term."""
    labels = term_column(sheet)
    rows = _rows_by_term(sheet, labels)
    columns = _columns_by_term(sheet, labels)
    _check_terms(sheet, labels, terms, rows, columns)
    wanted = [term_key(term) for term in terms]
    # A factor's other terms add to the variance of those that are wanted.
    keys = [key for key in columns if key in (rows if cholesky else wanted)]
    if cholesky:
        _check_terms(sheet, labels, list(rows), rows, columns)
    names = [columns[key] for key in keys]
    block = sheet.take([rows[key] for key in keys])
    printed = np.array([block.numbers(name, blank_ok=True) for name in names]).reshape(len(keys), len(keys)).T
    _refuse(block, names, np.isnan(printed) & np.isnan(printed.T), "is missing", "Write 0 if that is what it is.")
    _refuse(block, names, np.abs(printed) > _LARGEST, "is too large", "Check that the fit converged.")
    matrix = _from_factor(block, names, printed) if cholesky else _symmetric(block, names, printed)
    order = [keys.index(key) for key in wanted]
    return matrix[np.ix_(order, order)]


def _rows_by_term(sheet: Sheet, labels: str) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row, term in enumerate(sheet.texts(labels)):
        if not term:
            raise error("covariance", "this row names no term", sheet.place(row, labels), "Fill the cell.")
        if rows.setdefault(term_key(term), row) != row:
            hint = "If the table holds several equations, give it columns that tell them apart."
            raise error("covariance", f"the term `{term}` has two rows", sheet.place(row, labels), hint)
    return rows


def _columns_by_term(sheet: Sheet, labels: str) -> dict[str, str]:
    """A column of labels left of the terms may share a term's name, as `sex` often does."""
    start = sheet.columns.index(labels)
    columns = {term_key(name): name for name in sheet.columns[start + 1 :]}
    return {term_key(name): name for name in sheet.columns[:start] if term_key(name) not in columns} | columns


def _check_terms(
    sheet: Sheet, labels: str, terms: Sequence[str], rows: dict[str, int], columns: dict[str, str]
) -> None:
    problems, place = Problems(), Place(sheet.name, sheet.header_line)
    for term in terms:
        if term_key(term) not in rows:
            problems.add(
                "covariance", f"there is no row for the term `{term}`", place, suggest(term, sheet.texts(labels))
            )
        elif term_key(term) not in columns:
            problems.add("covariance", f"there is no column for the term `{term}`", place, suggest(term, sheet.columns))
    problems.raise_if_any()


def _refuse(block: Sheet, names: list[str], wrong: NDArray[np.bool_], cause: str, hint: str = "") -> None:
    if wrong.any():
        row, column = np.argwhere(np.tril(wrong | wrong.T))[0].tolist()
        message = f"the entry for `{names[row]}` and `{names[column]}` {cause}"
        raise error("covariance", message, block.place(row, names[column]), hint)


def _symmetric(block: Sheet, names: list[str], printed: Floats) -> Floats:
    variances = np.diag(printed)
    _refuse(block, names, np.diag(variances < 0), "is a variance, and cannot be negative")
    hint = "A covariance matrix is symmetric. Mend one of the two, or leave a triangle blank."
    if not np.triu(printed, 1).any() or not np.tril(printed, -1).any():
        hint = "One triangle is all zeros. Say that this is a Cholesky factor if it is; otherwise leave them blank."
    spread = np.sqrt(variances)
    unequal = np.abs(printed - printed.T) > _ASYMMETRY * np.outer(spread, spread)
    _refuse(block, names, unequal, "differs from its mirror image", hint)
    filled = np.where(np.isnan(printed), printed.T, printed)
    return np.asarray(filled / 2 + filled.T / 2)


def _from_factor(block: Sheet, names: list[str], printed: Floats) -> Floats:
    factor = np.nan_to_num(printed)
    in_file_order = np.argsort(block.grid.lines, kind="stable")
    for triangle in (factor, factor[np.ix_(in_file_order, in_file_order)]):
        if not np.triu(triangle, 1).any():
            return factor @ factor.T
        if not np.tril(triangle, -1).any():
            return factor.T @ factor
    hint = "It may be the covariance matrix itself; if so, do not call it a Cholesky factor."
    raise error("covariance", "this is not a Cholesky factor, since it is not triangular", block.place(0), hint)


# Shares of an interval's half-width, allowed on top of rounding.
_SLACK = 0.03
_LOPSIDED = 0.1
_LARGEST_T = 2.8  # Student's t with four degrees of freedom.
_INDEFINITE = -0.05  # An eigenvalue of the correlation matrix that rounding does not explain.
_CHECK = "Check the row against its source: a sign or a digit may be misprinted."


@np.errstate(all="ignore")  # A term that separates the data has limits beyond all bounds.
def misprints(sheet: Sheet, estimates: Estimates, covariance: Floats | None = None) -> list[Problem]:
    """At most one problem a row. `estimates`, and `covariance` if given, have the rows of `sheet` in its order."""
    of_matrix = None if covariance is None else _matrix_fault(estimates, covariance)
    faults: dict[int, tuple[str, str]] = {}
    for row, cause, hint in _interval_faults(estimates):
        faults.setdefault(row, (cause, hint))
    for row, cause in _spread_faults(estimates, None if of_matrix else covariance):
        faults.setdefault(row, (cause, _CHECK))
    problems = [
        Problem("misprint", f"`{estimates.terms[row]}`: {cause}", sheet.place(row, estimates.column), hint)
        for row, (cause, hint) in sorted(faults.items())
    ]
    if of_matrix:
        place = sheet.place(0) if len(sheet) else Place(sheet.name)
        problems.append(Problem("misprint", of_matrix[0], place, of_matrix[1]))
    return problems


def _shown(table: Estimates, row: int, value: float) -> str:
    return f"{significant(np.exp(value) if table.logged[row] else value, 4)}"


def _interval(table: Estimates, row: int) -> str:
    return f"({_shown(table, row, table.lower[row])}, {_shown(table, row, table.upper[row])})"


def _interval_faults(table: Estimates) -> Iterator[tuple[int, str, str]]:
    below, above = table.estimate - table.lower, table.upper - table.estimate
    rounding = table.rounding + table.limit_rounding
    # Twice for the limits, since an estimate with more digits than they have may be no more exact.
    tolerance = 2 * (np.fmax(table.rounding, table.limit_rounding) + table.limit_rounding)
    for row in np.flatnonzero(table.lower > table.upper).tolist():
        yield row, f"the interval {_interval(table, row)} runs backwards", _CHECK
    outside = np.minimum(below, above) < -rounding
    lopsided = np.abs(above - below) > tolerance + _LOPSIDED * (above + below) / 2
    for row in np.flatnonzero(outside | lopsided).tolist():
        estimate, lower, upper = table.estimate[row], table.lower[row], table.upper[row]
        where = "outside" if outside[row] else "not in the middle of"
        hint = _CHECK
        if abs(estimate + (lower + upper) / 2) <= tolerance[row] and not table.logged[row]:
            hint = f"With the other sign, {significant(-estimate, 4)}, it would fit. Check it against its source."
        elif not table.logged[row] and lower > 0 and abs((lower * upper) ** 0.5 - estimate) <= tolerance[row]:
            hint = "It is in the middle on a log scale. If these are ratios, head the column `hazard ratio` or `OR`."
        yield row, f"the estimate {_shown(table, row, estimate)} is {where} its interval {_interval(table, row)}", hint


def _spread_faults(table: Estimates, covariance: Floats | None) -> Iterator[tuple[int, str]]:
    for row in np.flatnonzero(_interval_disagrees(table, table.se, table.se_rounding)).tolist():
        yield (
            row,
            f"the interval {_interval(table, row)} does not fit the standard error {significant(table.se[row], 3)}",
        )
    if covariance is None:
        return
    spread, rounding = _spread(np.diag(covariance))
    for row in np.flatnonzero(_disagrees(table, spread, rounding)).tolist():
        printed = (
            f"interval {_interval(table, row)}"
            if np.isnan(table.se[row])
            else f"standard error {significant(table.se[row], 3)}"
        )
        ends = (_shown(table, row, table.estimate[row] + z * spread[row]) for z in (-Z_95, Z_95))
        implied = f"a standard error of {significant(spread[row], 3)} and the interval ({', '.join(ends)})"
        yield row, f"the {printed} disagrees with the covariance matrix, which gives {implied}"


def _spread(variances: Floats) -> tuple[Floats, Floats]:
    """Standard errors, and how far the rounding of a printed variance can move them."""
    variances = np.where((variances > 0) & np.isfinite(variances), variances, np.nan)
    last_digit = [readings(repr(value))["."].rounding if value > 0 else np.nan for value in variances.tolist()]
    spread = np.sqrt(variances)
    return spread, spread - np.sqrt(np.maximum(variances - np.array(last_digit), 0))


def _interval_disagrees(table: Estimates, spread: Floats, rounding: Floats) -> NDArray[np.bool_]:
    half = (table.upper - table.lower) / 2

    def against(z: float) -> NDArray[np.bool_]:
        return np.asarray(np.abs(half - z * spread) > table.limit_rounding + z * (rounding + _SLACK * spread))

    wrong = against(Z_95)
    known = (half > 0) & (spread > 0)
    if wrong.any() and known.sum() > 1:
        # A small sample widens every interval alike.
        ratios = np.sort(half[known] / spread[known])
        if Z_95 < (usual := float(ratios[(len(ratios) - 1) // 2])) < _LARGEST_T:
            return min(wrong, against(usual), key=np.count_nonzero)
    return wrong


def _disagrees(table: Estimates, spread: Floats, rounding: Floats) -> NDArray[np.bool_]:
    by_se = np.abs(table.se - spread) > table.se_rounding + rounding + _SLACK * spread
    return np.where(np.isnan(table.se), _interval_disagrees(table, spread, rounding), by_se)


def _matrix_fault(table: Estimates, covariance: Floats) -> tuple[str, str] | None:
    """A fault of the whole matrix, which would otherwise be reported for every row."""
    checkable = np.count_nonzero(table.standard_error > 0)

    def mostly_wrong(variances: Floats) -> bool:
        return bool(2 * np.count_nonzero(_disagrees(table, *_spread(variances))) > checkable)

    if checkable > 1 and mostly_wrong(np.diag(covariance)):
        if not mostly_wrong((np.tril(covariance) ** 2).sum(axis=1)):
            cause = "the covariance matrix of this equation is really a Cholesky factor"
            return cause, "Its product with its transpose gives the printed uncertainty. Say that it is a factor."
        # Factoring undoes the multiplication, and gives back what was printed.
        with suppress(np.linalg.LinAlgError):
            if not mostly_wrong(np.abs(np.diag(_factor(covariance)))):
                cause = "the Cholesky factor of this equation is really its covariance matrix"
                return cause, "The roots of its diagonal are the standard errors. Do not call it a factor."
        cause = "the covariance matrix does not give the uncertainty printed for this equation"
        return (
            cause,
            "Is it another equation's, a correlation matrix, or mistaken for a Cholesky factor or the reverse?",
        )
    spread, rounding = _spread(np.diag(covariance))
    kept = np.flatnonzero(spread > 0)
    largest = (spread + rounding)[kept]
    correlation = covariance[np.ix_(kept, kept)] / np.outer(largest, largest)
    np.fill_diagonal(correlation, 1)
    if len(kept) and np.isfinite(correlation).all() and np.linalg.eigvalsh(correlation)[0] < _INDEFINITE:
        weights = np.abs(np.linalg.eigh(correlation)[1][:, 0])
        first, second = (table.terms[kept[index]] for index in np.sort(np.argsort(weights)[-2:]))
        cause = "no data could give the covariance matrix of this equation: it is far from positive definite"
        return cause, f"Check the entries for `{first}` and `{second}` against their source."
    return None


def _factor(covariance: Floats) -> Floats:
    """The triangle whose product this is. One that was never a factor can be too ill-conditioned without a nudge."""
    return np.linalg.cholesky(covariance + np.diag(np.diag(covariance)) * 1e-14).astype(np.float64)
