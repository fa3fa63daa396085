"""An equation's uncertainty: its covariance matrices, checked against the printed intervals and made valid."""

import math
import re

import numpy as np

from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.printouts import find_term
from lifeyears.compiler.reading.rows import Opener, RowLayout
from lifeyears.data.coefficients import Estimates, misprints, read_covariance, term_column, term_key
from lifeyears.data.printouts.reader import printout_of, read_matrix
from lifeyears.diagnostics import Place, error, warn
from lifeyears.diagnostics.formats import significant
from lifeyears.ir.definitions import Cells, Floats
from lifeyears.ir.dimensions import Dimension
from lifeyears.records import record
from lifeyears.spec.document import Map
from lifeyears.tables.sheet import Sheet

# Rounding moves an eigenvalue of a correlation matrix a little below 0. More than this is a misprint.
_MOST_NEGATIVE = -0.25


@record
class Covariances:
    matrices: Cells
    factors: Cells  # F, with F F' the valid matrix
    repairs: tuple[str, ...]


def read_covariances(
    reading: Reading,
    opener: Opener,
    spec: Map,
    layout: RowLayout,
    estimates: Estimates | None,
    fixed: set[str],
    spellings: list[dict[str, float]],
) -> Covariances:
    """`spellings` has each row's names in its program's matrix, with the factor to the term's scale."""
    *groups, terms = layout.dimensions
    headings = {group.name: group.name for group in groups} | layout.rows.headings
    sheet = _matrix_in(opener.sheet(spec, [*headings.values(), *terms.labels]))
    renamed = {name: spec.section("columns").text(name, heading) for name, heading in headings.items()}
    group_of = _groups(sheet, groups, renamed)
    size, drawn = len(terms), [at for at, term in enumerate(terms.labels) if term not in fixed]
    matrices = np.zeros((math.prod(layout.shape[:-1]), size, size))
    factors, repairs = np.zeros_like(matrices), []
    for group, matrix in enumerate(matrices):
        labels = layout.describe(group * size).rpartition(", ")[0]
        own = sheet.take(group_of == group)
        if not len(own):
            raise error("missing-row", f"there is no matrix for {labels}", Place(sheet.name), "Add its rows.")
        rows = np.argsort(layout.cell)[group * size : (group + 1) * size]
        found = _names(own, terms, rows.tolist(), spellings, estimates)
        # A level without an effect has no variance, whether or not the matrix lists it.
        listed = [at for at in drawn if at in found or not _is_base(rows[at], spellings, estimates)]
        named = [found.get(at, (terms.labels[at], 1.0)) for at in listed]
        printed = read_covariance(own, [name for name, _ in named], cholesky=spec.flag("cholesky"))
        scales = [scale for _, scale in named]
        matrix[np.ix_(listed, listed)] = printed * np.outer(scales, scales)
        factors[group], moved = _factor(matrix, own.place(0))
        if moved:
            what = f"The covariance matrix of `{terms.name.partition('.')[0]}`" + (f" for {labels}" if labels else "")
            repairs.append(
                f"{what} is not valid as printed; "
                f"the nearest valid one differs by {significant(moved, 2)} in a correlation."
            )
        if estimates and layout.rows.sheet:
            report_misprints(
                layout.rows.sheet.take(rows[drawn]), estimates.take(rows[drawn]), matrix[np.ix_(drawn, drawn)]
            )
    column = Dimension(f"{terms.name}_column", terms.labels)
    reading.dimensions[column.name] = column
    names, shape = [*layout.rows.labels, column.name], (*layout.shape, size)
    tables = [Cells(tuple(names), values.reshape(shape), sheet.name) for values in (matrices, factors)]
    return Covariances(tables[0], tables[1], tuple(repairs))


def report_misprints(sheet: Sheet, estimates: Estimates, matrix: Floats | None = None) -> None:
    for problem in misprints(sheet, estimates, matrix):
        warn(problem.code, problem.message, problem.place, problem.hint)


def _matrix_in(sheet: Sheet) -> Sheet:
    """A printout of the coefficients may go on to their covariances."""
    printout = printout_of(sheet)
    if printout is None:
        return sheet
    grid = read_matrix(printout.lines, sheet.name)
    if grid is None:
        hint = "Add the output of `matrix list e(V)`, `covb` or `> vcov(fit)`, or give it a file of its own."
        raise error("covariance", "this printout has no covariance matrix", Place(sheet.name), hint)
    return Sheet(grid.header or (), grid)


def _is_base(row: int, spellings: list[dict[str, float]], estimates: Estimates | None) -> bool:
    return bool(spellings[row] and estimates and estimates.estimate[row] == 0 and np.isnan(estimates.se[row]))


def _names(
    matrix: Sheet, terms: Dimension, rows: list[int], spellings: list[dict[str, float]], estimates: Estimates | None
) -> dict[int, tuple[str, float]]:
    """For each term that is in the matrix, its name there and the factor to its scale. `rows` has each term's row."""
    texts = matrix.texts(term_column(matrix))
    by_key, by_term = {term_key(text): text for text in texts}, {find_term(terms, text): text for text in texts}
    found: dict[int, tuple[str, float]] = {}
    for at, row in enumerate(rows):
        spelt = [(by_key[key], scale) for name, scale in spellings[row].items() if (key := term_key(name)) in by_key]
        if spelt or at in by_term:
            found[at] = spelt[0] if spelt else (by_term[at], 1.0)
    if estimates is None or not any(spellings):
        return found
    # Stata's matrix has codes where its table has labels, and SAS's has `Prm2` or `armdrug`. The order is the same.
    taken = {name for name, _ in found.values()}
    left = [(row, text) for row, text in enumerate(texts) if text not in taken and matrix.find(text)]
    for at in sorted(set(range(len(rows))) - found.keys(), key=rows.__getitem__):
        names, se = spellings[rows[at]], estimates.se[rows[at]]
        for place, (row, text) in enumerate(left):
            is_alike = (
                re.search(r"\d[a-z]*\.|^Prm\d+$", text) or _bare(text) in map(_bare, names) or "~" in "".join(names)
            )
            variance = matrix.take([row]).numbers(text, blank_ok=True)[0] if is_alike else math.nan
            if abs(math.sqrt(abs(variance)) - se) <= 0.05 * se + estimates.se_rounding[rows[at]]:
                found[at], left = (text, next(iter(names.values()))), left[place + 1 :]
                break
    return found


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _groups(sheet: Sheet, dimensions: list[Dimension], headings: dict[str, str]) -> Floats:
    group = np.zeros(len(sheet))
    for dimension in dimensions:
        texts = sheet.texts(headings[dimension.name])
        positions = [dimension.find(text) for text in texts]
        if None in positions:
            row = positions.index(None)
            message = f"`{texts[row]}` is not a label of `{dimension.name}`"
            raise error("unknown-label", message, sheet.place(row, headings[dimension.name]), "Check its spelling.")
        group = group * len(dimension) + np.array(positions)
    return group


def _factor(matrix: Floats, place: Place) -> tuple[Floats, float]:
    """A square root of the matrix, and how far a correlation had to move for there to be one."""
    spread = np.sqrt(np.diag(matrix))
    scale = np.where(spread > 0, spread, 1)
    with np.errstate(all="ignore"):  # A variance of next to nothing makes its correlations huge.
        printed = np.nan_to_num(matrix / np.outer(scale, scale)).clip(-1e6, 1e6)
    np.fill_diagonal(printed, 1)
    lowest = np.linalg.eigvalsh(printed)[0]
    if lowest < _MOST_NEGATIVE:
        hint = "Look for a misprint, such as a covariance larger than its two standard errors allow."
        raise error(
            "covariance",
            f"this is far from a covariance matrix: an eigenvalue is {significant(lowest, 2)}",
            place,
            hint,
        )
    valid = printed if lowest > -1e-10 else nearest_correlation(printed)
    values, vectors = np.linalg.eigh(valid)
    # The symmetric root is unique, so a seed gives the same draws on every machine.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return spread[:, None] * root, float(np.abs(valid - printed).max())


def nearest_correlation(matrix: Floats) -> Floats:
    """Higham's alternating projections (IMA J Numer Anal 2002). statsmodels has them, but takes a second to import."""
    current, correction = matrix, np.zeros_like(matrix)
    for _ in range(1000):
        values, vectors = np.linalg.eigh(current - correction)
        definite = (vectors * np.maximum(values, 0)) @ vectors.T
        correction, current = definite - (current - correction), definite.copy()
        np.fill_diagonal(current, 1)
        if np.abs(current - definite).max() < 1e-12:
            break
    return current
