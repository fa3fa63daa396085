"""What R prints for `lm`, `glm`, `coxph`, `survreg` and flexsurv, and what `write.csv` saves of their tables."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from lifeyears.data.printouts.printout import (
    BASE,
    COEFFICIENT,
    DERIVED,
    NATURAL,
    NUMBER,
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
from lifeyears.diagnostics import Problem
from lifeyears.tables.numerals import is_number, readings
from lifeyears.tables.sheet import Grid

SUMMARY = re.compile(r" +(?:(?:Estimate|Value) +Std\. Err|coef +exp\(coef\) +se\(coef\)(?!\S))")
FLEXSURV = re.compile(r" +(?:data mean +)?est(?: +L[\d.]+% +U[\d.]+%(?: +se\b.*)?)?$")
PRINT = re.compile(r"Coefficients:(?: \(\d+ not defined.*)?$")

_COLUMN = re.compile(r"Std\. Err(?:or)?|\(Naive SE\)|robust se|data mean|[tz] value|(?:lower|upper) \.\d+|[\d.]+ %|\S+")
_STARS = re.compile(r" +(?:\*{1,3}|\.)$")
_LINKS = {"binomial": "logit", "poisson": "log", "gaussian": "linear", "Gamma": "inverse link"}
SURVREG_MODELS = tuple(PrintedModel(family, "aft") for family in ("weibull", "exponential", "lognormal", "loglogistic"))
_POSITIVE = ("shape", "scale", "rate", "sdlog", "sigma")
_PARAMETER = re.compile(rf"{'|'.join(_POSITIVE)}|meanlog|mu|[QPk]|s[12]|theta|gamma\d+")
_MODELS_OF = {
    "rate": (PrintedModel("exponential", "ph"),),
    "shape scale": (PrintedModel("weibull", "aft"), PrintedModel("weibull", "ph"), PrintedModel("loglogistic")),
    "shape rate": (PrintedModel("gompertz"), PrintedModel("gamma")),
    "meanlog sdlog": (PrintedModel("lognormal"),),
    "mu sigma Q": (PrintedModel("generalised_gamma"),),
}


def read_summary(lines: list[Line], start: int, name: str) -> Grid:
    header = _COLUMN.findall(lines[start][1])
    se = next(column for column in ("robust se", "se(coef)", "Std. Error", "Std. Err") if column in header)
    rows: list[PrintedRow] = []
    for line in lines[start + 1 :]:
        if not line[1] or line[1].startswith(("---", "Signif", " ", "> ", "Scale=", "Scale fixed")):
            break
        term, cells = _cells(line, header, name)
        rows.append(row_of(line[0], term, cells[header[0]], cells[se]))
    return _described(rows, lines, start, name)


def is_print(lines: list[Line], start: int) -> bool:
    """A fit printed without `summary`: names, over their coefficients."""
    below = lines[start + 2][1].split() if start + 2 < len(lines) else []
    return bool(PRINT.match(lines[start][1]) and below and all(is_figure(cell) or cell == "NA" for cell in below))


def read_print(lines: list[Line], start: int, name: str) -> Grid:
    rows: list[PrintedRow] = []
    for names, line in zip(lines[start + 1 :: 2], lines[start + 2 :: 2], strict=False):
        figures = list(re.finditer(r"\S+", line[1]))
        if not names[1] or not figures or not all(is_figure(cell[0]) or cell[0] == "NA" for cell in figures):
            break
        terms = names[1].split()
        if len(terms) != len(figures):  # A name with a space in it ends where its figure does.
            ends = [0, *(cell.end() for cell in figures)]
            terms = [names[1][left:right].strip() for left, right in pairwise(ends)]
            if " ".join(terms).split() != names[1].split():
                raise bad_row(name, line)
        rows += [row_of(line[0], term, cell[0], "") for term, cell in zip(terms, figures, strict=True)]
    return _described(rows, lines, start, name)


def row_of(line: int, term: str, estimate: str, se: str) -> PrintedRow:
    if estimate == "NA":  # R leaves out a term that repeats others.
        return PrintedRow(line, term, "0", printed_as=BASE)
    return PrintedRow(
        line, "constant" if term == "(Intercept)" else term, estimate, se, part=term * (term == "Log(scale)")
    )


def _cells(line: Line, header: list[str], name: str) -> tuple[str, dict[str, str]]:
    parts = re.sub(r"< +", "<", _STARS.sub("", line[1])).rsplit(maxsplit=len(header))
    if len(parts) <= len(header) or not all(is_number(p.lstrip("<")) or p in ("NA", "NaN", "Inf") for p in parts[1:]):
        raise bad_row(name, line)
    # flexsurv heads the limits of exp(est) like those of est, which come first.
    return parts[0], dict(reversed(list(zip(header, parts[1:], strict=True))))


def _call(lines: list[Line], start: int) -> tuple[str, Line]:
    """The function that was called, and its call in one piece."""
    found = last_match(r"^(?:Call: *)?(?:\w+::)?([\w.]+)\((?:formula =|\w+ ~|Surv\()", lines[:start])
    if not found:
        return "", lines[start]
    text = ""
    for _, piece in lines[found[1][0] - 1 : start]:
        text = f"{text} {piece.strip()}".strip()
        if text.count("(") <= text.count(")"):
            break
    return found[0][1], (found[1][0], text)


def _described(rows: list[PrintedRow], lines: list[Line], start: int, name: str) -> Grid:
    function, call = _call(lines, start)
    header = _COLUMN.findall(lines[start][1])
    is_survreg = header[0] == "Value" and header[-2:] == ["z", "p"]
    if function == "survreg" or is_survreg or last_match(r"^Loglik\(model\)", lines[start:]):
        return _survreg(rows, lines, start, name)
    family = {"lm": "linear", "glm.nb": "log", "coxph": "cox"}.get(function, "")
    if function in ("glm", "svyglm"):
        family = _link(call[1])
    elif not function and header[0] == "coef":
        family = "cox"
    models: tuple[PrintedModel, ...] = (PrintedModel(family),) if family else ()
    if not models and (found := last_match(r"^\(Dispersion parameter for (?:quasi)?binomial", lines[start:])):
        models, call = tuple(map(PrintedModel, ("logit", "probit", "log", "linear", "cloglog"))), found[1]
    transformed = bool(re.search(r"\((?:formula = )?(?:[\w.]+\(|l(?:n|og))[^~]*~", call[1]))
    return printed_grid(rows, Printout("R", models, place_of(name, call), lines, transformed, _offsets(name, call)))


def _offsets(name: str, call: Line) -> tuple[Problem, ...]:
    """R prints no row for an offset."""
    if not re.search(r"(?<![\w.])offset(?:\(| =)", call[1]):
        return ()
    cause = "the fit has an offset, which the equation takes to be 0"
    hint = "With the log of an exposure, it gives the rate for one unit of that. Put any other offset into a formula."
    return (Problem("printout", cause, place_of(name, call), hint),)


def _link(call: str) -> str:
    """Blank if the call names a variable that held the family."""
    family = re.search(r'family = "?(?:stats::)?(?:quasi)?([\w.]+)"?(?:\((?:link = )?("?)(\w*))?', call)
    if not family:
        return "linear"
    if family[3]:
        is_link = family[2] or family[3] in ("logit", "probit", "log", "identity", "cloglog", "inverse", "sqrt")
        return family_named(family[3]) if is_link else ""
    return _LINKS.get(family[1], "")


def _survreg(rows: list[PrintedRow], lines: list[Line], start: int, name: str) -> Grid:
    function, said = _call(lines, start)
    below, family = lines[start:], ""
    if found := last_match(r"^([\w -]+) distribution(?::|$)", below):
        family, said = family_named(found[0][1]), said if function else found[1]
    elif named := re.search(r'dist = "(\w+)"', said[1]):
        known = ("weibull", "exponential", "lognormal", "loglogistic")
        family = family_named(next((full for full in known if full.startswith(named[1])), named[1]))
    elif function == "survreg" and "dist =" not in said[1]:
        family = "weibull"
    family = "weibull" if family == "rayleigh" else family
    models = (PrintedModel(family, "aft"),) if family else SURVREG_MODELS
    scale = last_match(rf"^Scale(=| fixed at) *({NUMBER})", below)
    if scale and not any(row.part for row in rows):
        rows.append(PrintedRow(scale[1][0], "Scale", scale[0][2], printed_as=NATURAL, part="Scale"))
        if family == "weibull" and scale[0][1] != "=" and float(scale[0][2]) == 1:
            models += (PrintedModel("exponential", "aft"),)
    if family == "linear":
        models, rows = (PrintedModel(family),), [row._replace(printed_as=DERIVED) if row.part else row for row in rows]
    fault = None
    if strata := last_match(r"^Scale:$", below):
        hint = "Fit each stratum by itself, or use flexsurv with a covariate on the shape."
        fault = Problem("printout", "survreg gave each stratum a scale of its own", place_of(name, strata[1]), hint)
    return printed_grid(
        rows, Printout("survreg", models, place_of(name, said), lines, doubts=_offsets(name, said), fault=fault)
    )


def read_flexsurv(lines: list[Line], start: int, name: str) -> Grid:
    header = _COLUMN.findall(lines[start][1])
    limits = [column for column in header if column.endswith("%")][:2]
    rows: list[PrintedRow] = []
    for line in lines[start + 1 :]:
        if not line[1] or line[1].startswith((" ", "> ", "N = ")):
            break
        term, cells = _cells(line, header, name)
        row = PrintedRow(line[0], term, cells["est"], cells.get("se", ""), *(cells[column] for column in limits))
        rows.append(row._replace(part=term) if cells.get("data mean") == "NA" else row)
    function, call = _call(lines, start)
    if "data mean" not in header:
        rows = with_parameters(rows)
    rows = flexsurv_rows(rows, natural=True)
    models, fault = flexsurv_models(rows), None
    if function == "flexsurvspline":
        scale = re.search(r'\bscale = ("?)(\w*)', call[1])
        models = (PrintedModel("royston_parmar", "hazard" if not scale else scale[2] if scale[1] else ""),)
    elif named := re.search(r'dist = "([\w.]+)"', call[1]):
        family = family_named(named[1])
        metric = {"weibull": "aft", "weibullph": "ph", "exponential": "ph"}.get(family, "")
        models = (PrintedModel(family.removesuffix("ph"), metric),)
    if other := re.search(r'timescale = "identity"|spline = "splines2ns"', call[1]):
        cause = f"with `{other[0]}`, this is not Royston and Parmar's spline in log time"
        fault = Problem("printout", cause, place_of(name, call), "Fit it again without that argument.")
    printout = Printout("flexsurv", models, place_of(name, call), lines, fault=fault)
    if "bhazard =" in call[1]:
        cause = "this is a model of relative survival, so its hazard is the excess over the background"
        hint = "See that the model adds the background hazard."
        printout = replace(printout, doubts=(Problem("printout", cause, printout.place, hint),))
    return printed_grid(rows, printout, level=limits[0][1:-1] if limits else "95")


def with_parameters(rows: Sequence[PrintedRow]) -> list[PrintedRow]:
    """The distribution's parameters come first."""
    count = next((at for at, row in enumerate(rows) if not _PARAMETER.fullmatch(row.term)), len(rows))
    return [row._replace(part=row.term) if at < count else row for at, row in enumerate(rows)]


def flexsurv_rows(rows: Sequence[PrintedRow], *, natural: bool) -> list[PrintedRow]:
    parts, read = {row.part for row in rows}, []
    for row in rows:
        if row.part:
            read.append(row._replace(printed_as=NATURAL if natural and row.part in _POSITIVE else COEFFICIENT))
        elif (on := re.fullmatch(r"(\w+)\((.+)\)", row.term)) and on[1] in parts:
            read.append(row._replace(part=on[1], term=on[2]))
        else:
            read.append(row)
    return read


def flexsurv_models(rows: Sequence[PrintedRow]) -> tuple[PrintedModel, ...]:
    """Those with these parameters."""
    parts = " ".join(dict.fromkeys(row.part for row in rows if row.part))
    if parts.startswith("gamma0"):
        return (PrintedModel("royston_parmar"),)
    # Only a Gompertz shape is estimated as it is printed.
    if parts == "shape rate" and rows[1].printed_as == NATURAL and (logged := was_logged(rows[0])) is not None:
        return (PrintedModel("gamma" if logged else "gompertz"),)
    return _MODELS_OF.get(parts, ())


def was_logged(row: PrintedRow) -> bool | None:
    """Whether the interval was made on the log scale. None if it is too narrow or too rounded to show."""
    figures = [readings(text).get(".") for text in (row.estimate, row.lower, row.upper)]
    if len(read := [figure for figure in figures if figure]) < 3:
        return None
    estimate, lower, upper = (figure.value for figure in read)
    if lower < 0 or estimate < 0:
        return False
    plain, logged = (lower + upper) / 2, math.sqrt(lower * abs(upper))
    if plain - logged <= 4 * min(figure.rounding for figure in read):
        return None
    return abs(estimate - logged) < abs(estimate - plain)
