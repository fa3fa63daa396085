"""The listings of SAS's LIFEREG, PHREG, LOGISTIC, GENMOD and REG."""

import re
from collections.abc import Iterator

from lifeyears.data.printouts.printout import (
    BASE,
    DERIVED,
    NATURAL,
    NUMBER,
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
    r"\s*(?:Parameter|Variable)\s+(?:DF\s+)?(?:Parameter\s+)?Estimate\s+(?:Standard|Error)\b.*(?:Pr|ChiSq)"
)

_DECIMAL = r"-?(?:\d*\.\d+(?:E[-+]?\d+)?|\d+E[-+]?\d+)"
# A class's level may be a number too, so the estimate is known by its decimal point where it has one.
_FIGURES = (
    rf"(?P<estimate>{_DECIMAL}|0(?=\s+\.(?:\s|$)|$))(?:\s+(?P<se>{_DECIMAL}|\.|0(?=\s+\.\s))(?:\s.*)?)?",
    rf"(?P<estimate>{NUMBER})\s+(?P<se>{NUMBER})\s.*",
)


def starts(lines: list[Line]) -> list[int]:
    """Where tables start, but for those that go on from the page before, and GENMOD's first guess."""
    found = [at for at, (_, text) in enumerate(lines) if HEADER.match(text)]
    found = [at for at in found if not last_match("Initial Parameter Estimates", lines[max(at - 5, 0) : at])]
    return [at for before, at in zip([-1, *found], found, strict=False) if before < 0 or not _goes_on(lines[before:at])]


def _goes_on(between: list[Line]) -> bool:
    is_new_model = last_match(
        r"Model Information|Observations|Fit Statistics|Convergence|Analysis of Variance", between
    )
    return not is_new_model and any("\f" in text for _, text in between)


def read(lines: list[Line], start: int, name: str) -> Grid:
    pages = [at for at in range(start, len(lines)) if HEADER.match(lines[at][1])]
    found = [match for at in pages for match in _table(lines, at, name)]
    rows = [_row(line, match) for line, match in found]
    terms = {row.term: row for row in rows}
    procedure = last_match(r"The (\w+) Procedure", lines[:start])
    heading = " ".join(text for _, text in lines[max(start - 2, 0) : start + 1])
    named = procedure[0][1].upper() if procedure else ""
    said = procedure[1] if procedure else lines[start]
    models: tuple[PrintedModel, ...] = ()
    distribution = last_match(r"^\s*Name of Distribution\s+(\S.*)", lines[:start])
    is_glm = named == "GENMOD" or "Wald" in heading or last_match(r"NOTE: +The scale parameter", lines[start:])
    if distribution or named == "LIFEREG" or ("Scale" in terms and not is_glm):
        models = _lifereg_models(distribution[0][1] if distribution else "", terms)
        said = distribution[1] if distribution else said
    elif link := last_match(r"^\s*(?:Link Function\s+|Model\s+binary )(\S.*)", lines[:start]):
        models, said = (PrintedModel(family_named(link[0][1])),), link[1]
    elif named == "PHREG" or "Hazard" in heading:
        models = (PrintedModel("cox"),)
    elif named in ("REG", "GLM"):
        models = (PrintedModel("linear"),)
    elif last_match(r"^\s*Odds Ratio Estimates", lines[start:]):
        models = (PrintedModel("logit"),)
    is_survival = any(model.metric for model in models)
    rows = [_own(row, is_survival=is_survival) for row in rows]
    levels = [line for line, match in found if len(match["term"].split()) > 1]
    is_logistic = named == "LOGISTIC" or (not named and "Wald" in heading and "Limits" not in heading)
    doubts = tuple(_doubts(lines[:start], levels if is_logistic else [], name))
    transformed = bool(last_match(r"Dependent Variable:?\s+l(?:n|og)", lines[:start]))
    return printed_grid(rows, Printout("SAS", models, place_of(name, said), lines, transformed, doubts))


def _table(lines: list[Line], start: int, name: str) -> Iterator[tuple[Line, re.Match[str]]]:
    freedom = r"(?P<df>\d+)\s+" if re.search(r"\bDF\b", lines[start][1]) else ""
    patterns = [re.compile(rf"\s*(?P<term>\S.*?)\s+{freedom}{figures}") for figures in _FIGURES]
    begun = False
    for line in lines[start + 1 :]:
        match = next(filter(None, (pattern.fullmatch(line[1]) for pattern in patterns)), None)
        if "\f" in line[1] or (begun and not line[1]):
            return
        if match:
            begun = True
            yield line, match
        elif re.search(r"\d\.\d", line[1]):
            raise bad_row(name, line)
        elif begun:
            return


def _row(line: Line, match: re.Match[str]) -> PrintedRow:
    term = "_".join(match["term"].split())
    row = PrintedRow(line[0], "constant" if term == "Intercept" else term, match["estimate"], match["se"] or "")
    if row.se in (".", "") or match.groupdict().get("df") == "0" or not (float(row.se) or float(row.estimate)):
        return row._replace(se="") if float(row.estimate) else row._replace(se="", printed_as=BASE)
    return row


def _own(row: PrintedRow, *, is_survival: bool) -> PrintedRow:
    if is_survival and row.term in ("Scale", "Shape"):
        return row._replace(part=row.term, printed_as=NATURAL if row.term == "Scale" else "coefficient")
    is_spare = row.term in ("Weibull_Shape", "Weibull_Scale", "Scale", "Dispersion")
    return row._replace(printed_as=DERIVED) if is_spare else row


def _lifereg_models(distribution: str, terms: dict[str, PrintedRow]) -> tuple[PrintedModel, ...]:
    if distribution:
        family = family_named(distribution)
        return (
            (PrintedModel(family),)
            if family == "linear"
            else (PrintedModel(family.replace("gamma", "generalised_gamma"), "aft"),)
        )
    families = ["generalised_gamma"] if "Shape" in terms else ["lognormal", "loglogistic"]
    if shape := terms.get("Weibull_Shape"):
        families = ["weibull"] if shape.se or float(shape.estimate) != 1 else ["exponential", "weibull"]
    return tuple(PrintedModel(family, "aft") for family in families)


def _doubts(above: list[Line], levels: list[Line], name: str) -> Iterator[Problem]:
    """Two of SAS's defaults that its users are often caught by."""
    if event := last_match(r"probability (?:modeled is|that) (\w+) ?= ?'?(0|no?|false)\b", above):
        cause = f"SAS modelled the probability that `{event[0][1]}` is {event[0][2]}, which looks like no event"
        hint = "For the probability of the event, take 1 minus the equation, or fit it again with `descending`."
        yield Problem("printout", cause, place_of(name, event[1]), hint)
    classes = last_match("Class Level Information", above)
    coded = last_match(r"\s-1(?:\s|$)", above[classes[1][0] :]) if classes else None
    if coded or (levels and not classes):
        cause = f"LOGISTIC {'coded' if coded else 'by default codes'} the reference level of a class as -1, not as 0"
        hint = "Make each of its terms -1 at that level, or fit it with `param=ref` and paste the whole listing."
        yield Problem("printout", cause, place_of(name, coded[1] if coded else levels[0]), hint)
