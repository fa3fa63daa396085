"""Regression output as pasted from Stata, from R or from the page of a paper, where spaces are the only delimiter."""

import re
from collections.abc import Sequence

import numpy as np

from lifeyears.diagnostics import LifeyearsError, Place, error
from lifeyears.tables.cells import Cells
from lifeyears.tables.grid import Grid
from lifeyears.tables.numerals import is_number

# Stata prints ratios and plain coefficients in one column, so each row says which it is.
PRINTED_AS = "printed_as"

_STATA = re.compile(r"[^|]{0,80}\| +(?P<estimate>\S.{0,20}?) +std\. err\..*\[(?P<level>\d\d)% conf\. interval\]", re.I)
_R_COLUMN = re.compile(r"Std\. Error|robust se|[tz] value|(?:lower|upper) \.\d+|[\d.]+ %|\S+")
_R = re.compile(r" +(?:(?:Estimate|Value) +Std\. Error|coef +exp\(coef\) +se\(coef\))")
_R_STARS = re.compile(r" +(?:\*{1,3}|\.)$")
_FIGURE = r"[-−–]?\d*[.,·]?\d+"
_PAPER = re.compile(
    rf'(?P<term>[^\s"][^\t";|]{{0,150}}?)(?<![, ]) +(?P<cell>{_FIGURE}\** ?[(\[][^)\]]{{1,60}}(?:\d|[Rr]ef\w*)[)\]]\**)'
    r"(?: +[<>]? ?\d*[.,·]\d+)?"
)

Line = tuple[int, str]
Row = tuple[int, Sequence[str]]


def read_console(text: str, name: str) -> Grid | None:
    """None, unless the text is such output."""
    lines = [(number, line.rstrip().removeprefix("## ")) for number, line in enumerate(re.split(r"\r\n?|\n", text), 1)]
    if any(len(line) > 2000 for _, line in lines):
        return None
    for pattern, read in ((_STATA, _stata), (_R, _r)):
        starts = [index for index, (_, line) in enumerate(lines) if pattern.match(line)]
        if len(starts) > 1:
            cause = "a second table of coefficients starts here"
            raise error("table-layout", cause, _place(name, lines[starts[1]]), "Keep one model's output in a file.")
        if starts:
            return read(lines[starts[0] :], name)
    lines = [line for line in lines if line[1]]
    return _matrix(lines, name) if (grid := _paper(lines, name)) is None else grid


def _place(name: str, line: Line) -> Place:
    return Place(name, line[0], text=line[1])


def _bad_row(name: str, line: Line) -> LifeyearsError:
    hint = "Paste the output as it was printed, one term to a line."
    return error("table-layout", "this row does not have the figures that the header names", _place(name, line), hint)


def _grid(name: str, header: Sequence[str], rows: Sequence[Row]) -> Grid:
    columns = tuple(Cells.of([cells[index] for _, cells in rows]) for index in range(len(header)))
    return Grid(name, columns, np.array([line for line, _ in rows], dtype=np.int64), header=tuple(header))


def _stata(lines: list[Line], name: str) -> Grid:
    header = _STATA.match(lines[0][1])
    assert header is not None
    printed_as = "coefficient" if header["estimate"].lower().startswith(("coef", "dy/dx")) else "ratio"
    rows: list[Row] = []
    equation = factor = ""
    ancillary = False
    for line in lines[1:]:
        label, bar, rest = line[1].partition("|")
        term, figures = label.strip(), rest.split()
        if not bar:
            if term and "+" not in term:
                break
            factor = "" if term else factor
        elif not figures:  # A heading: an equation's is flush left, and a factor's flush right.
            equation, factor = (
                (term, "") if label.startswith(term) and label.endswith("  ") and term else (equation, term)
            )
        else:
            ancillary |= term.startswith("/") or equation.startswith("/")
            level = f"{factor}_{term}" if factor and (label.endswith("  ") or "#" in factor) else term.lstrip("/")
            cells = _stata_figures(figures, name, line)
            kind = "coefficient" if ancillary else printed_as
            rows.append((line[0], [equation, "constant" if term == "_cons" else level, *cells, kind]))
    limits = [f"{end} {header['level']}%" if header["level"] != "95" else end for end in ("lower", "upper")]
    estimate = "estimate" if printed_as == "coefficient" else header["estimate"]
    return _grid(name, ["equation", "term", estimate, "se", *limits, PRINTED_AS], rows)


def _stata_figures(figures: list[str], name: str, line: Line) -> list[str]:
    if len(figures) == 2 and figures[1] in (
        "(base)",
        "(omitted)",
        "(empty)",
        "(constrained)",
        "(offset)",
        "(exposure)",
    ):
        return [figures[0], "", "", ""]
    if len(figures) not in (4, 6):
        raise _bad_row(name, line)
    return [*figures[:2], *figures[-2:]]


def _r(lines: list[Line], name: str) -> Grid:
    header = _R_COLUMN.findall(lines[0][1])
    estimate = header[0]
    se = next(column for column in ("robust se", "se(coef)", "Std. Error") if column in header)
    rows: list[Row] = []
    for line in lines[1:]:
        if not line[1] or line[1].startswith(("---", "Signif", " ")):
            break
        parts = re.sub(r"< +", "<", _R_STARS.sub("", line[1])).rsplit(maxsplit=len(header))
        if len(parts) <= len(header) or not all(is_number(part.lstrip("<")) or part == "NA" for part in parts[1:]):
            raise _bad_row(name, line)
        cells = dict(zip(header, parts[1:], strict=True))
        rows.append((line[0], ["constant" if parts[0] == "(Intercept)" else parts[0], cells[estimate], cells[se]]))
    return _grid(name, ["term", "estimate", "se"], rows)


def _paper(lines: list[Line], name: str) -> Grid | None:
    """Rows like `Family history 0.408 (0.295, 0.522)`, under a line that says what the figures are."""
    found = [_PAPER.fullmatch(line.strip()) for _, line in lines]
    at = [index for index, match in enumerate(found) if match and not re.search(r"\d\)|\d\]", match["term"])]
    if len(at) < 2 or 2 * len(at) < len(lines):
        return None
    if at[0] and re.search(r"[,;|\t]", lines[at[0] - 1][1]):  # A delimited file whose last column looks like this.
        return None
    if not at[0]:
        hint = "Start with a line such as `term  estimate (95% CI)` or `term  hazard ratio (95% CI)`."
        raise error("table-layout", "nothing says what these figures are", _place(name, lines[0]), hint)
    for index in range(at[0], len(lines)):
        if index not in at and (index < at[-1] or re.search(r" [-−–]?\d*[.,·]\d+", lines[index][1])):
            raise _bad_row(name, lines[index])
    heading = lines[at[0] - 1][1].strip()
    heading = re.sub(
        r"(?i)^(?:term|variable|covariate|predictor|parameter|risk factor)s? +| +p(?:[- ]value)?$", "", heading
    )
    rows = [(lines[index][0], [match["term"], match["cell"]]) for index in at if (match := found[index])]
    return _grid(name, ["term", heading], rows)


def _matrix(lines: list[Line], name: str) -> Grid | None:
    """R's `vcov` or Stata's `matrix list e(V)`: the header has no cell above the terms, and wide matrices wrap."""
    split = [
        (line, [_term(part) for part in line[1].split()])
        for line in lines
        if not re.match(r"[>.] |symmetric |e\(V\)", line[1])
    ]
    split = [(line, parts) for line, parts in split if any(parts)]
    if len(split) < 2 or len(split[1][1]) < 2 or split[0][1][0] != split[1][1][0] or not is_number(split[1][1][1]):
        return None
    if any(mark in line[1] for line, _ in split for mark in ",;"):
        return None
    header: list[str] = []
    block: list[str] = []
    rows: dict[str, tuple[int, dict[str, str]]] = {}
    for line, parts in split:
        if not any(map(is_number, parts)):
            header += (block := parts)
            continue
        cells = rows.setdefault(parts[0], (line[0], {}))[1]
        if len(parts) - 1 > len(block) or not all(map(is_number, parts[1:])) or (block and block[0] in cells):
            raise _bad_row(name, line)
        cells.update(zip(block, parts[1:], strict=False))
    table = [(line, [term, *(cells.get(column, "") for column in header)]) for term, (line, cells) in rows.items()]
    return _grid(name, ["term", *header], table)


def _term(label: str) -> str:
    """Without the name of the equation, which Stata puts before a term and on a line above the header."""
    term = re.sub(r"^(?:_t|/):|^\w+:(?=$|_cons$)", "", label)
    return "constant" if term in ("_cons", "(Intercept)") else term
