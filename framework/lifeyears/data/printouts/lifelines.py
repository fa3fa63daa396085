"""What the fitters of lifelines print with `print_summary`, and keep in `summary`."""

import re
from collections.abc import Sequence

from lifeyears.data.printouts.printout import (
    NATURAL,
    Line,
    PrintedModel,
    PrintedRow,
    Printout,
    bad_row,
    family_named,
    is_figure,
    last_match,
    place_of,
    printed_grid,
)
from lifeyears.diagnostics import Place, Problem
from lifeyears.tables.sheet import Grid

HEADER = re.compile(r" +coef +(?:exp\(coef\) +)?se\(coef\)(?: +coef lower|(?: .*)?\\$)")

_COLUMN = re.compile(r"(?:coef|exp\(coef\)) (?:lower|upper) \S+|cmp to|[^\s\\]+")
_FAMILY_OF = {
    frozenset(parts.split()): family
    for parts, family in {
        "lambda_": "exponential",
        "lambda_ rho_": "weibull",
        "alpha_ beta_": "loglogistic",
        "mu_ sigma_": "lognormal",
        "mu_ sigma_ lambda_": "generalised_gamma",
        "mu_ ln_sigma_ lambda_": "generalised_gamma",
    }.items()
}


def read(lines: list[Line], start: int, name: str) -> Grid:
    header = _COLUMN.findall(lines[start][1])
    index = lines[start + 1][1].split() if start + 1 < len(lines) else []
    index = index if index in (["param", "covariate"], ["covariate"]) else []
    rows: list[PrintedRow] = []
    part = ""
    for line in lines[start + 1 + bool(index) :]:
        if not line[1] or line[1].startswith("---"):
            break
        term, *figures = line[1].rsplit(maxsplit=len(header))
        if len(figures) < len(header) or not all(is_figure(f.lstrip("<")) or f in ("inf", "nan") for f in figures):
            raise bad_row(name, line)
        if len(index) == 2 and not term.startswith(" "):  # A parameter is named on its first row alone.
            part, _, term = term.partition(" ")
        cells = dict(zip(header, figures, strict=True))
        rows.append(PrintedRow(line[0], term.strip(), cells["coef"], cells["se(coef)"], part=part))
    title = last_match(r"<lifelines\.(\w+?)(?:AFT|Regression)?Fitter", lines[:start])
    return described(rows, place_of(name, title[1] if title else lines[start]), title[0][1] if title else "", lines)


def described(rows: Sequence[PrintedRow], place: Place, fitter: str = "", lines: Sequence[Line] = ()) -> Grid:
    if all(not row.part and row.term.endswith("_") for row in rows):  # A curve without covariates is not logged.
        unbounded = ("mu_", "ln_sigma_", *(["lambda_"] if len(rows) == 3 else []))
        rows = [row._replace(part=row.term) for row in rows]
        rows = [row if row.term in unbounded else row._replace(printed_as=NATURAL) for row in rows]
    rows = [row._replace(term="constant") if row.term == "Intercept" else row for row in rows]
    parts = frozenset(row.part for row in rows)
    family = family_named(fitter) if fitter else _FAMILY_OF.get(parts, "")
    is_cox = fitter.startswith("Cox") or parts == {""}
    models = (PrintedModel("cox"),) if is_cox else (PrintedModel(family, "aft"),) if family else ()
    doubts = []
    if row := next((row for row in rows if lines and re.fullmatch(r"-?0\.0\d?", row.estimate)), None):
        cause = f"`{row.term}` is rounded to {row.estimate}, which is too coarse to predict from"
        hint = "Print it with `print_summary(decimals=6)`, or save `summary.to_csv(...)`."
        doubts.append(Problem("printout", cause, place_of(place.file, lines[row.line - 1]), hint))
    return printed_grid(rows, Printout("lifelines", models, place, lines, doubts=tuple(doubts)))
