"""Stata's table of coefficients, with the command and the header above it and the notes below."""

import re
from collections.abc import Sequence

from lifeyears.data.printouts.printout import (
    BASE,
    COEFFICIENT,
    DERIVED,
    RATIO,
    Line,
    PrintedModel,
    PrintedRow,
    Printout,
    bad_row,
    family_named,
    last_match,
    place_of,
    printed_grid,
)
from lifeyears.diagnostics import Problem
from lifeyears.tables.sheet import Grid

HEADER = re.compile(
    r"(?P<outcome>[^|]{0,80})\| +(?P<estimate>\S.{0,20}?) +std\. err\..*\[(?P<level>\d\d)% conf\. interval\]", re.I
)
# Each parameter of streg gives its family away. kappa comes first, since it is printed beside lnsigma.
FAMILY_OF = {
    "kappa": "generalised_gamma",
    "ln_p": "weibull",
    "gamma": "gompertz",
    **dict.fromkeys(("lnsigma", "ln_sig"), "lognormal"),
    **dict.fromkeys(("lngamma", "ln_gam"), "loglogistic"),
}
_DISPERSIONS = ("lnalpha", "lndelta")
_NO_EFFECT = ("(base)", "(omitted)", "(empty)", "(dropped)")
_RATIO = re.compile(r"ratio|^exp\(|^(?:irr|rrr|s?hr|or|rr)$", re.I)
_DISTRIBUTIONS = ("exponential", "weibull", "gompertz", "lognormal", "lnormal", "loglogistic", "llogistic", "ggamma")
_SURVIVAL_TITLE = (
    r"^ *(exponential|weibull|gompertz|log-?normal|log-?logistic|(?:generalized )?gamma) (?:PH |AFT )?regression"
)
_TITLES = {
    r"(?:stratified )?cox regr|competing-risks regression": "cox",
    r"logistic regression|logit estimates": "logit",
    r"probit (?:regression|estimates)": "probit",
    r"(?:poisson|negative binomial) regression": "log",
    r"complementary log[-–]log": "cloglog",
    r"linear regression|source \| +SS": "linear",
}
_COMMANDS = {
    "stcox|stcrreg": "cox",
    "logit|logistic": "logit",
    "probit": "probit",
    "poisson|nbreg": "log",
    "reg(?:r|re|res|ress)?": "linear",
}
_ORTHOGONAL = (
    "Fit it again with `noorthog`, and paste the command with its output. The knots are `e(ln_bhknots)`, in log time."
)


def read(lines: list[Line], start: int, name: str) -> Grid:
    header = HEADER.match(lines[start][1])
    assert header is not None
    rows, end = _rows(lines, start, name, RATIO if _RATIO.search(header["estimate"]) else COEFFICIENT)
    command, above = _command(lines[:start])
    below = lines[end : next((at for at in range(end, len(lines)) if lines[at][1].startswith(". ")), len(lines))]
    models, line = _models(command, above, lines[start], below, rows)
    splines = _spline_problem(command, rows, lines, name)
    printout = Printout(
        "Stata",
        models,
        place_of(name, line),
        lines,
        transformed=bool(re.search(r"(?:^|_)l(?:n|og)", header["outcome"].strip(), re.I)),
        fault=splines,
    )
    is_plain = header["estimate"].lower().startswith(("coef", "dy/dx"))
    return printed_grid(rows, printout, "estimate" if is_plain else header["estimate"], header["level"])


def _rows(lines: list[Line], start: int, name: str, printed_as: str) -> tuple[list[PrintedRow], int]:
    rows: list[PrintedRow] = []
    equation = factor = part = ""
    margin, ruled, end = 0, False, len(lines)
    for at, line in enumerate(lines[start + 1 :], start + 1):
        label, bar, rest = line[1].partition("|")
        term, figures = label.strip(), rest.split()
        if not bar:
            if term and not re.fullmatch(r"-+\+-*", term):
                end = at
                break
            if term:
                margin, ruled, factor, part = label.index("-"), True, "", ""
            continue
        if not figures or figures == ["(base", "outcome)"]:
            # A heading: an equation's is flush left, and a factor's flush right.
            if term and ruled and label[margin:].startswith(term) and label.endswith("  "):
                equation, factor = term, ""
                is_own = term.startswith("/") or (bool(rows) and term in (*FAMILY_OF, *_DISPERSIONS))
                part = term if is_own else ""
            else:
                factor = factor + term if factor.endswith("#") else term
        else:
            is_level = factor and not factor.endswith("#") and (label.endswith("  ") or "#" in factor)
            shown = f"{factor}_{term}" if is_level else factor + term if factor.endswith("#") else term.lstrip("/")
            own = shown if term.startswith("/") or part == "/" else part.lstrip("/")
            kind = COEFFICIENT if own else printed_as
            if own in _DISPERSIONS or (not own and len(figures) == 4 and any(row.part for row in rows)):
                kind = DERIVED
            row = PrintedRow(line[0], "constant" if term == "_cons" else shown, "", "", "", "", kind, own, equation)
            rows.append(_with_figures(row, figures, name, line))
        ruled = False
    return rows, end


def _with_figures(row: PrintedRow, figures: list[str], name: str, line: Line) -> PrintedRow:
    if len(figures) <= 2 and figures[-1] in _NO_EFFECT:
        if len(figures) == 1:
            return row._replace(estimate="0", printed_as=BASE)
        return row._replace(estimate=figures[0], printed_as=BASE)
    if len(figures) == 2 and figures[1] in ("(offset)", "(exposure)"):  # Its 1 is a coefficient, even among ratios.
        return row._replace(estimate=figures[0], printed_as=COEFFICIENT)
    if len(figures) == 2 and figures[1] == "(constrained)":
        return row._replace(estimate=figures[0])
    if len(figures) not in (4, 6):
        raise bad_row(name, line)
    return row._replace(estimate=figures[0], se=figures[1], lower=figures[-2], upper=figures[-1])


def _command(above: list[Line]) -> tuple[Line, list[Line]]:
    """The last command that was echoed, in one piece, and what it printed."""
    starts = [at for at, (_, text) in enumerate(above) if re.match(r" *\. +[a-z]", text)]
    if not starts:
        return (0, ""), above
    at = starts[-1]
    text, rest = above[at][1].strip(), above[at + 1 :]
    while rest and rest[0][1].lstrip().startswith(">"):
        text, rest = text.replace("///", " ") + rest[0][1].lstrip()[2:], rest[1:]
    return (above[at][0], text), rest


def _models(
    command: Line, above: list[Line], header: Line, below: list[Line], rows: list[PrintedRow]
) -> tuple[tuple[PrintedModel, ...], Line]:
    options = command[1].partition(",")[2]
    if any(re.fullmatch(r"_rcs\d+", row.term) for row in rows):
        scale = re.search(r"\bsc\w*\( *(\w)", options)
        metric = {"h": "hazard", "o": "odds", "n": "normal"}.get(scale[1], "theta") if scale else ""
        return (PrintedModel("royston_parmar", metric),), command if scale else header
    family, line = _survival_family(command, above, header, rows)
    metric, said = "", line
    if found := last_match(
        r"\bAFT reg|accelerated failure|\| +(?:time|tm\.) ratio|baseline time", [*above, header, *below]
    ):
        metric, said = "aft", found[1]
    elif found := last_match(r"\bPH reg|relative[- ]hazard|\| +haz\. ratio|baseline hazard", [*above, header, *below]):
        metric, said = "ph", found[1]
    elif re.search(r"\bstreg\b", command[1]) and re.search(r"\bd\w*\(", options):
        metric, said = "aft" if re.search(r"(?<![\w(])(?:time?|ti|tr|tra\w*)\b(?![^(]*\))", options) else "ph", command
    if family:
        has_two = family in ("exponential", "weibull")
        return (PrintedModel(family, metric if has_two else ""),), said if has_two else line
    if link := last_match(r"^ *link(?: function)? *:.*\[([^\]]+)\]", above):
        return (PrintedModel(family_named(link[0][1])),), link[1]
    for pattern, family in _TITLES.items():
        if found := last_match(rf"^ *(?:survey: )?(?:{pattern})", above):
            return (PrintedModel(family),), found[1]
    for pattern, family in _COMMANDS.items():
        if re.match(rf"\. +(?:[^:,]*: *)?(?:{pattern})\b", command[1]):
            return (PrintedModel(family),), command
    if metric:
        has_constant = any(row.term == "constant" for row in rows)
        families = ["exponential", "weibull", *(["gompertz"] if metric == "ph" else ["lognormal", "loglogistic"])]
        cox = () if has_constant or metric == "aft" else (PrintedModel("cox"),)
        return (*cox, *(PrintedModel(family, metric) for family in families)), said
    if ratio := re.search(r"\| +(odds ratio|irr)\b", header[1], re.I):
        return (PrintedModel("log" if ratio[1].lower() == "irr" else "logit"),), header
    return (), header


def _survival_family(command: Line, above: list[Line], header: Line, rows: list[PrintedRow]) -> tuple[str, Line]:
    if title := last_match(_SURVIVAL_TITLE, above):
        family = family_named(title[0][1])
        return "generalised_gamma" if family == "gamma" else family, title[1]
    if header[1].partition("|")[0].strip() == "_t":
        for part, family in FAMILY_OF.items():
            if row := next((row for row in rows if row.part == part), None):
                return family, (row.line, f"/{part}")
    if named := re.search(r"\bstreg\b.*,.*\bd\w*\( *(\w+)", command[1]):
        full = next((full for full in _DISTRIBUTIONS if full.startswith(named[1])), "ggamma")
        return family_named(full), command
    return "", header


def _spline_problem(command: Line, rows: Sequence[PrintedRow], lines: list[Line], name: str) -> Problem | None:
    if row := next((row for row in rows if row.term.startswith("_rcs_")), None):
        cause = f"`{row.term}` is an effect that changes with time on a spline of its own, which is not printed"
        hint = "Fit each group by itself, or use `flexsurvspline` with `gamma1(...)` in its formula."
        return Problem("printout", cause, place_of(name, lines[row.line - 1]), hint)
    if re.search(r"\bstpm2?\b.*,", command[1]) and not re.search(r"\bnoorth", command[1]):
        cause = "stpm2 orthogonalised its splines, so these coefficients give no curve without its matrix"
        return Problem("printout", cause, place_of(name, command), _ORTHOGONAL)
    return None


def doubt_of_splines(lines: Sequence[Line]) -> tuple[str, str] | None:
    """The cause and the hint for terms named `_rcs1` and so on, unless the command shows them to be plain."""
    if last_match(r"\bnoorth", lines):
        return None
    cause = "stpm2 orthogonalises its splines unless told not to, and the curve from such coefficients is wrong"
    return cause, f"{_ORTHOGONAL} If it was so fitted, add the command, or name the rows `gamma1`, `gamma2` and so on."
