"""Recognises regression output and covariance matrices: pasted from a program or a paper, or saved as a table."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

from lifeyears.data.printouts import lifelines, r, sas, stata
from lifeyears.data.printouts.printout import (
    Line,
    PrintedGrid,
    PrintedRow,
    Printout,
    bad_row,
    grid_of,
    is_figure,
    place_of,
    printed_grid,
    second_table,
)
from lifeyears.data.printouts.stata import FAMILY_OF
from lifeyears.diagnostics import Place, error
from lifeyears.tables.numerals import is_number
from lifeyears.tables.sheet import Grid, Sheet

_MOST_PASTED = 100_000
_SIGNS = re.compile(rb"  | \(|Pr > |^param,,")
_FIGURE = r"[-−–]?\d*[.,·]?\d+"
_PAPER = re.compile(
    rf'(?P<term>[^\s"][^\t";|]{{0,150}}?)(?<![, ]) +(?P<cell>{_FIGURE}\** ?[(\[][^)\]]{{1,60}}(?:\d|[Rr]ef\w*)[)\]]\**)'
    r"(?: +[<>]? ?\d*[.,·]\d+)?"
)

Reader = Callable[[list[Line], int, str], Grid]


def read_console(data: bytes, name: str) -> Grid | None:
    """None, unless the text, in UTF-8, is such output."""
    if len(data) >= _MOST_PASTED or not _SIGNS.search(data):
        return None
    texts = (re.sub(r"^(?:##|#>)(?: |$)", "", text.rstrip(" \t")) for text in re.split(r"\r\n?|\n", data.decode()))
    lines = list(enumerate(texts, 1))
    if any(len(line) > 2000 for _, line in lines):
        return None
    tables = sorted(_tables(lines).items())
    if len(tables) > 1:
        raise second_table(name, lines[tables[1][0]])
    if tables:
        start, read = tables[0]
        return read(lines, start, name)
    lines = [line for line in lines if line[1].strip()]
    return read_matrix(lines, name) if (grid := _paper(lines, name)) is None else grid


def _tables(lines: list[Line]) -> dict[int, Reader]:
    """Where each table of coefficients starts, and what reads it."""
    found: dict[int, Reader] = dict.fromkeys(sas.starts(lines), sas.read)
    for at, (_, text) in enumerate(lines):
        if stata.HEADER.match(text):
            found[at] = stata.read
        elif lifelines.HEADER.match(text):
            found[at] = lifelines.read
        elif r.SUMMARY.match(text):
            found[at] = r.read_summary
        elif r.FLEXSURV.match(text) and ("%" in text or lines[at - 1][1] == "Estimates:"):
            found[at] = r.read_flexsurv
    # R's short form often stands above the summary of the same fit.
    return found or {at: r.read_print for at in range(len(lines)) if r.is_print(lines, at)}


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
        raise error("table-layout", "nothing says what these figures are", place_of(name, lines[0]), hint)
    for index in range(at[0], len(lines)):
        if index not in at and (index < at[-1] or re.search(r" [-−–]?\d*[.,·]\d+", lines[index][1])):
            raise bad_row(name, lines[index])
    heading = lines[at[0] - 1][1].strip()
    heading = re.sub(
        r"(?i)^(?:term|variable|covariate|predictor|parameter|risk factor)s? +| +p(?:[- ]value)?$", "", heading
    )
    rows = [(lines[index][0], [match["term"], match["cell"]]) for index in at if (match := found[index])]
    return grid_of(name, ["term", heading], rows)


def printout_of(sheet: Sheet) -> Printout | None:
    return sheet.grid.printout if isinstance(sheet.grid, PrintedGrid) else None


def as_printed(sheet: Sheet) -> Sheet:
    """The same rows as a printout would give them, if the headings are a program's own. Otherwise the sheet itself."""
    headings, place = sheet.columns, Place(sheet.name, sheet.header_line)
    figures = " ".join(headings[1:])
    if {"coef", "se(coef)", "-log2(p)"} <= set(map(str.lower, headings)):
        rows = _rows(sheet, sheet.find("covariate") or headings[0], "coef", "se(coef)")
        part = ""
        for at, text in enumerate(sheet.texts("param") if sheet.find("param") else ()):
            part = text or part  # A workbook merges the cells of a parameter.
            rows[at] = rows[at]._replace(part=part)
        grid = lifelines.described(rows, place)
    elif re.fullmatch(r"Value Std\. Err(?:or)?(?: \(Naive SE\))? z p", figures):
        rows = [r.row_of(*row[:4]) for row in _rows(sheet, *headings[:3])]
        grid = printed_grid(rows, Printout("survreg", r.SURVREG_MODELS, place))
    elif figures == "est L95% U95% se":
        rows = r.with_parameters(_rows(sheet, headings[0], "est", "se", "L95%", "U95%"))
        # `res` and `res.t` have the same names. Only their intervals differ.
        scales = {r.was_logged(row) for row in rows if row.part in ("scale", "rate", "sdlog", "sigma")}
        if scales == {None} or not any(row.part for row in rows):
            return sheet
        rows = r.flexsurv_rows(rows, natural=True in scales)
        grid = printed_grid(rows, Printout("flexsurv", r.flexsurv_models(rows), place))
    else:
        return sheet
    return Sheet(grid.header or (), replace(grid, has_lines=sheet.grid.has_lines), sheet.header_line)


def _rows(sheet: Sheet, terms: str, *columns: str) -> list[PrintedRow]:
    figures = [
        ["NA" if math.isnan(value) else repr(value) for value in sheet.numbers(column, blank_ok=True).tolist()]
        for column in columns
    ]
    return [PrintedRow(*cells) for cells in zip(sheet.grid.lines.tolist(), sheet.texts(terms), *figures, strict=True)]


Entry = tuple[Line, str, list[str]]  # a row's term, and those of its figures that are on this line


def read_matrix(lines: Sequence[Line], name: str) -> Grid | None:
    """The matrix among these lines, which may also hold the coefficients."""
    lines = [line for line in lines if line[1].strip()]
    for at, (_, text) in enumerate(lines):
        if re.match(r" *(?:symmetric \S+|e\(V\))\[\d+,\d+\]| *Covariance matrix of coefficients|.*\be\(V\) \|", text):
            return _by_rows(_stata(lines[at:]), name)
        if text.strip() in ("Estimated Covariance Matrix", "Covariance of Estimates", "Covariance Matrix (Empirical)"):
            return _by_rows(_sas(lines[at + 1 :]), name)
        if re.match(r"param[ ,]", text) and at + 1 < len(lines) and re.match(r"covariate[ ,]", lines[at + 1][1]):
            return _by_rows(_lifelines(lines[at:]), name)
        if re.match(r"> .*\b(?:vcov\(|\$cov\b|\$var\b)", text):
            return _by_names(list(takewhile(lambda line: not line[1].startswith(">"), lines[at + 1 :])), name)
    if lines and re.fullmatch(r"(?: +[\w/]+:)+", lines[0][1]):
        return _by_rows(_stata(lines), name)
    return _by_names(lines, name)


def _split(text: str) -> tuple[str, list[str]]:
    cells = text.split()
    count = len(list(takewhile(is_figure, reversed(cells[1:]))))
    return " ".join(cells[: len(cells) - count]), cells[len(cells) - count :]


def _stata(lines: Sequence[Line]) -> list[Entry]:
    found, equation = [], ""
    for line in takewhile(lambda line: not re.match(r" *\.(?: |$)", line[1]), lines):
        label, bar, rest = line[1].partition("|")
        term, figures = _split(line[1].replace("|", " "))
        if figures:
            own, _, term = term.rpartition(":")
            found.append((line, own or equation, term, figures))
        elif bar and not rest.strip("| ") and label[:1].strip():
            equation = label.strip()
    main = {equation for _, equation, _, _ in found if equation not in ("/", *FAMILY_OF)}
    unnamed = {"", "/", *(main if len(main) == 1 else ())}
    return [
        (line, _term(term) if equation in unnamed else f"{equation}:{_term(term)}", figures)
        for line, equation, term, figures in found
    ]


def _sas(lines: Sequence[Line]) -> Iterator[Entry]:
    """A wide matrix goes on under the same title. Any other line after its rows starts another table."""
    in_rows = False
    for at, line in enumerate(lines):
        term, figures = _split(line[1])
        if figures and "\f" not in line[1] and any("." in figure for figure in figures):
            in_rows = True
            yield line, _term(term), figures
        elif in_rows:
            title = lines[at : at + 4] if "\f" in line[1] else [line]
            if not any("Covariance" in text for _, text in title):
                return
            in_rows = False


def _lifelines(lines: Sequence[Line]) -> Iterator[Entry]:
    part = ""
    for line in lines:
        term, figures = _split(line[1].replace(",", " ") if "," in lines[0][1] else line[1])
        if figures:
            if not line[1].startswith(" "):
                part, _, term = term.partition(" ")
            yield line, f"{part}:{_term(term)}", figures


def _by_rows(entries: Iterable[Entry], name: str) -> Grid | None:
    """Headings take several lines, but the columns are in the order of the rows, however often they wrap."""
    rows: dict[str, tuple[Line, list[str]]] = {}
    for line, term, figures in entries:
        rows.setdefault(term, (line, []))[1].extend(figures)
    is_triangle = bool(rows) and len(next(iter(rows.values()))[1]) == 1
    for at, (line, figures) in enumerate(rows.values(), 1):
        if len(figures) != (at if is_triangle else len(rows)):
            cause = f"this row has {len(figures)} figures, in a matrix of {len(rows)} terms"
            raise error("table-layout", cause, place_of(name, line), "Paste the whole matrix, with no column left out.")
    table = [(line[0], [term, *cells, *[""] * (len(rows) - len(cells))]) for term, (line, cells) in rows.items()]
    return grid_of(name, ["term", *rows], table) if rows else None


def _by_names(lines: list[Line], name: str) -> Grid | None:
    """R's and pandas': the header has no cell above the terms, and wide matrices wrap."""
    split = [
        (line, [_term(part) for part in line[1].removesuffix("\\").split()])
        for line in lines
        if not re.match(r"[>.] |symmetric |covariate$", line[1])
    ]
    if split and split[0][1][0] == "covariate" and len(split) > 1 and split[1][1][0] != "covariate":
        split = [(line, parts[1:] if parts[0] == "covariate" else parts) for line, parts in split]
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
            raise bad_row(name, line)
        cells.update(zip(block, parts[1:], strict=False))
    table = [(line, [term, *(cells.get(column, "") for column in header)]) for term, (line, cells) in rows.items()]
    return grid_of(name, ["term", *header], table)


def _term(label: str) -> str:
    term = re.sub(r"^(?:_t|/):", "", label)
    return "constant" if term in ("_cons", "(Intercept)", "Intercept") else term
