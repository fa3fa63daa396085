"""An equation's uncertainty: its covariance matrices, checked against the printed intervals and made valid."""

import math
from dataclasses import dataclass

import numpy as np

from lifeyears.compiler.reading.cells import Layout
from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.rows import Opener
from lifeyears.diagnostics import Place, error, warn
from lifeyears.ir.definitions import Cells, Floats
from lifeyears.ir.dimensions import Dimension
from lifeyears.spec.document import Map
from lifeyears.tables.coefficients import Estimates, misprints, read_covariance, term_column, term_key
from lifeyears.tables.sheet import Sheet

# Rounding moves an eigenvalue of a correlation matrix a little below 0. More than this is a misprint.
_MOST_NEGATIVE = -0.25


@dataclass(frozen=True)
class Covariances:
    matrices: Cells
    factors: Cells  # F, with F F' the valid matrix
    repairs: tuple[str, ...]


def read_covariances(
    reading: Reading, opener: Opener, spec: Map, layout: Layout, estimates: Estimates | None, fixed: set[str]
) -> Covariances:
    *groups, terms = layout.dimensions
    headings = {group.name: group.name for group in groups} | layout.rows.headings
    sheet = opener.sheet(spec, [*headings.values(), *terms.labels])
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
        printed = {find_term(terms, text): text for text in own.texts(term_column(own))}
        names = [printed.get(at, terms.labels[at]) for at in drawn]
        matrix[np.ix_(drawn, drawn)] = read_covariance(own, names, cholesky=spec.flag("cholesky"))
        factors[group], moved = _factor(matrix, own.place(0))
        if moved:
            what = f"The covariance matrix of `{terms.name.partition('.')[0]}`" + (f" for {labels}" if labels else "")
            repairs.append(
                f"{what} is not valid as printed; the nearest valid one differs by {moved:.2g} in a correlation."
            )
        if estimates and layout.rows.sheet:
            rows = np.argsort(layout.cell)[group * size : (group + 1) * size]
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


def find_term(terms: Dimension, text: str) -> int | None:
    found = terms.find(text)
    return terms.find(term_key(text)) if found is None else found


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
    printed = matrix / np.outer(scale, scale)
    np.fill_diagonal(printed, 1)
    lowest = np.linalg.eigvalsh(printed)[0]
    if lowest < _MOST_NEGATIVE:
        hint = "Look for a misprint, such as a covariance larger than its two standard errors allow."
        raise error("covariance", f"this is far from a covariance matrix: an eigenvalue is {lowest:.2g}", place, hint)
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
