"""Finds the table in a file, and what each column holds: a key, a further grouping, or figures."""

import gzip
import io
import itertools
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from lifeyears.data.labels import column_letters, period_in, period_label, scale_in, sex_in, sex_label
from lifeyears.data.national.ages import is_every_age, read_bands
from lifeyears.data.national.headings import (
    ALTERNATIVES,
    KEYS,
    PARTS,
    UNKNOWN,
    Metric,
    Quantity,
    measure_of_stem,
    quantity_in,
    role_of,
    sex_in_name,
    spaced,
)
from lifeyears.data.national.query import DEATHS, POPULATION, SEXES, UNITS, Log, Query, refusal
from lifeyears.diagnostics import listing
from lifeyears.ir.bands import date_spans, span_of
from lifeyears.records import record
from lifeyears.tables import limits
from lifeyears.tables.cells import ColumnCells
from lifeyears.tables.delimited import read_delimited
from lifeyears.tables.header import check_rows
from lifeyears.tables.numerals import is_missing, is_number
from lifeyears.tables.reader import grids_from_bytes, warn_of_hidden_rows
from lifeyears.tables.sheet import Grid, Sheet, name_key
from lifeyears.tables.text import read_bytes
from lifeyears.tables.totals import Wording, wording

COLUMNS_HINT = "Say what the columns hold with `--columns`, as in `age=Band,sex=Group,deaths=Total`."
_EXPECTED = ("age", "sex", "year", "cause", "deaths", "population", "gender", "age group")
_MOST_ODD_ROWS = 1_000
_FIGURES = (DEATHS, POPULATION, "incidence", "prevalence", "rate", "value")
_YEAR = re.compile(r"(?<![\d.,])(?:1[89]|2[01])\d\d(?:[-–/](?:\d{4}|\d\d))?(?!\d)")
# The headings of world population prospects, whose figures are thousands although the files do not say so.
_IN_THOUSANDS = ({"country code", "name", "age"}, {"loc id", "age grp"})


@record
class FigureColumn:
    """A column of figures, with the keys that its heading gives."""

    column: str
    quantity: Quantity
    keys: dict[str, str] = field(default_factory=dict)


@dataclass
class NationalLayout:
    sheet: Sheet
    roles: dict[str, list[str]]  # the columns of each key, of `age to` and of `quantity`
    series: list[FigureColumn]
    others: list[str]
    stated: dict[str, str]  # keys that a title, a footer or a name gives for the whole table
    quantity: Quantity  # likewise


def layouts_of(source: Path | Sheet, query: Query, log: Log) -> list[NationalLayout]:
    """One layout, or one for each worksheet where they are named for sexes or years."""
    if isinstance(source, Sheet):
        grids = [replace(source.grid, header=source.columns)]
    else:
        data = _unpacked(read_bytes(source, limits.MOST_TABLE_BYTES), str(source))
        grids = list(grids_from_bytes(data, str(source), _EXPECTED, query.sheet, _keys_in_one_column))
    stem = "" if isinstance(source, Sheet) else source.stem
    found = [layout for grid in grids if len(grid) and (layout := _layout(grid, stem, query, log))]
    name = source.name if isinstance(source, Sheet) else str(source)
    if not found and sum(len(grid) for grid in grids) <= (0 if isinstance(source, Sheet) else 1):
        raise refusal("the file has no rows of figures", "Download or export it again.", name)
    if not found:
        raise refusal("no table of deaths, cases or people by age, sex or year is found", COLUMNS_HINT, name)
    sheets = [layout.sheet.grid.worksheet for layout in found]
    if len(found) > 1 and not all(sex_in_name(one) or period_in(one) or quantity_in(one).measure for one in sheets):
        raise refusal(f"the workbook has several tables: {listing(sheets, 40)}", "Choose one with `--sheet`.", name)
    return found


def _unpacked(data: bytes, name: str) -> bytes:
    """Publishers send a table gzipped, or in a zip file beside its citation."""
    try:
        if data.startswith(b"\x1f\x8b"):
            return gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.MOST_TABLE_BYTES + 1)
        if data.startswith(b"PK\x03\x04") and name.lower().endswith(".zip"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                tables = [one for one in archive.namelist() if one.lower().endswith((".csv", ".tsv"))]
                if len(tables) != 1:
                    raise refusal(f"the archive holds {len(tables)} tables", "Unpack it, and name the files.", name)
                with archive.open(tables[0]) as table:
                    return table.read(limits.MOST_TABLE_BYTES + 1)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise refusal("the archive cannot be unpacked", "Download it again, or unpack it yourself.", name) from None
    return data


def _keys_in_one_column(data: bytes, name: str) -> Grid | None:
    r"""`unit,sex,age,geo\TIME_PERIOD`, and then a tab before each year."""
    if re.match(rb"\w+(?:,\w+)+\\\w+ *\t", data):
        return read_delimited(data.replace(b",", b"\t"), name, _EXPECTED)
    return None


def _layout(grid: Grid, stem: str, query: Query, log: Log) -> NationalLayout | None:
    if grid.header is None:
        scores = [_score(row, query) for row in grid.head]
        top = scores.index(max(scores))
        if not scores[top]:
            return None
        names, above = _with_row_above(grid.head[top], grid.head[:top])
        body, below = _without_notes(grid.take(slice(top + 1, None)), names)
    else:
        names, above, body, below = list(grid.header), [], grid, []
    if not len(body):
        return None
    sheet = _sheet(body, names)
    warn_of_hidden_rows(sheet)
    said = _said(sheet, query, log)
    roles: dict[str, list[str]] = {}
    unnamed = []
    for column, cells in zip(sheet.columns, sheet.grid.columns, strict=True):
        role = said.get(column) or role_of(column)
        if role in said.values() and column not in said:
            continue
        if role in (None, "remark") and column not in said:
            role = _role_by_labels(cells, taken={role_of(one) for one in sheet.columns} | set(said.values())) or role
        if role is None or role in _FIGURES:
            unnamed.append(column)
        elif role != "remark" and cells.filled().any():
            roles.setdefault(role, []).append(column)
    if "place" in roles and (name := sheet.find("name")) in unnamed:
        roles["place"].append(name)
        unnamed.remove(name)
    _causes_among_indicators(sheet, roles)
    series = _series(sheet, unnamed, roles, said)
    if not series or not ({*roles, *(key for one in series for key in one.keys)} & {"age", "sex", "year"}):
        return None
    others = [column for column in unnamed if all(column != one.column for one in series)]
    stated = _stated(above, below, grid.worksheet, stem)
    return NationalLayout(sheet, roles, series, others, stated, _quantity_stated(sheet, above, grid.worksheet, stem))


def _score(row: Sequence[str], query: Query) -> int:
    """How much of a header a row is."""
    cells = [cell for cell in row if cell]
    if len(cells) < 2 or cells[0].endswith(":"):
        return 0
    said = {name_key(heading) for heading in query.columns.values()}
    keys = {role_of(cell) for cell in cells if len(cell) < 100 and ": " not in cell} & set(KEYS)
    figures = [cell for cell in cells if is_number(cell) and not period_label(cell)]
    score = 2 * len(keys) + 2 * sum(name_key(cell) in said and not is_number(cell) for cell in cells)
    if figures and not keys:
        return 0
    words = [cell for cell in cells[:60] if len(cell) < 60 and not is_number(cell)]
    across = max(sum(bool(test(cell)) for cell in cells[:60]) for test in (period_label, span_of, sex_label))
    return score + any(quantity_in(cell).says_something for cell in words) + (across > 1)


def _with_row_above(names: Sequence[str], above: Sequence[Sequence[str]]) -> tuple[list[str], list[str]]:
    """A sex, a year or a measure above the header stands over each column up to the next. Also gives the titles."""
    found, rows = list(names), list(above)
    while rows and (cells := [cell for cell in rows[-1] if cell]) and (len(cells) > 1 or not rows[-1][0]):
        heads = [cell for cell in cells if not role_of(cell)]
        if not heads or not all(sex_label(one) or period_label(one) or _is_quantity(one) for one in heads):
            break
        over = ""
        for at, cell in enumerate(rows.pop()):
            over = "" if role_of(cell) else cell or over
            if not role_of(found[at]):
                found[at] = f"{over} {found[at]}".strip() if found[at] else cell
    return found, [" ".join(filter(None, row)) for row in rows]


def _is_quantity(text: str) -> bool:
    return quantity_in(text).says_something and not quantity_in(text).rest


def _without_notes(body: Grid, names: list[str]) -> tuple[Grid, list[str]]:
    """A row of one cell is a note, or else names the sex or the year of the rows below it, which adds a column."""
    filled = np.array([column.filled() for column in body.columns]).reshape(len(body.columns), len(body))
    keep = filled.sum(axis=0) > 1
    lone = {at: body.columns[int(filled[:, at].argmax())].text(at) for at in np.flatnonzero(~keep).tolist()}
    end = next((at for at, text in lone.items() if text == "---"), len(body))
    keep[end:] = False
    notes = [text for at, text in lone.items() if at < end]
    notes += [",".join(filter(None, row)) for row in body.rows(end)]
    keep &= ~body.repeats(names[:3])
    for name, column in zip(names, body.columns, strict=True):
        if name.lower() == "notes":  # Such a row leaves blank the labels that it sums over.
            keep &= column.written != "Total"
    keys = [at for at, name in enumerate(names) if role_of(name) in KEYS and filled[at].any()]
    for at in np.flatnonzero(keep & ~filled[keys].all(axis=0))[:_MOST_ODD_ROWS].tolist():
        # A row of totals or of units has no need of every label.
        row = body.rows(at, at + 1)[0]
        keep[at] = any(map(is_number, row)) and wording(next(filter(None, row))) != Wording.TOTAL
    ages, last = [at for at, name in enumerate(names) if role_of(name) == "age"], np.flatnonzero(keep).max(initial=0)
    for at, text in itertools.islice(lone.items(), _MOST_ODD_ROWS):
        # An age whose figures are blank is no note, though a bare number under the table may be a footnote's.
        is_age = filled[ages, at].any() and span_of(text) and not period_label(text)
        keep[at] = bool(is_age) and at < (last if is_number(text) else end)
    for role, test in (("sex", sex_label), ("year", period_label)):
        heads = {at: text for at, text in lone.items() if at < end and test(text)}
        if heads and role not in map(role_of, names) and min(heads) < keep.argmax():
            under = np.searchsorted(list(heads), np.arange(len(body)), side="right") - 1
            body = replace(body, columns=(*body.columns, ColumnCells.of(np.array(list(heads.values()))[under])))
            names.append(role)
    return body.take(np.flatnonzero(keep)), notes


def _sheet(body: Grid, names: Sequence[str]) -> Sheet:
    seen: Counter[str] = Counter()
    columns = []
    for at, written in enumerate(names):
        name = " ".join(written.split()) or f"column {at + 1}"
        seen[name_key(name)] += 1
        columns.append(name + "'" * (seen[name_key(name)] - 1))
    check_rows(body, names)
    return Sheet(tuple(columns), body)


def _said(sheet: Sheet, query: Query, log: Log) -> dict[str, str]:
    """The role that the user gives each column, by its heading or its letter."""
    letters = {column_letters(at): column for at, column in enumerate(sheet.columns)}
    said = {}
    for role, heading in query.columns.items():
        if role not in (*KEYS, *_FIGURES, *SEXES, "measure"):
            hint = f"Choose from {listing([*KEYS, 'measure', *_FIGURES, *SEXES], 20)}."
            raise refusal(f"`{role}` is not something that a column can hold", hint)
        if role not in SEXES and (column := sheet.find(heading) or letters.get(heading)):
            said[column] = "quantity" if role == "measure" else role
            log.met.add(f"columns {role}")
    return said


def _role_by_labels(cells: ColumnCells, taken: set[str | None]) -> str | None:
    labels = set(cells.take(slice(2000)).labelled()) - {""}
    if not labels or any(len(label) > 40 for label in labels):
        return None
    if "sex" not in taken and {"men", "women"} <= set(map(sex_label, labels)) and all(map(sex_label, labels)):
        return "sex"
    ranges = [label for label in labels if not is_number(label) and not period_label(label) and span_of(label)]
    return "age" if "age" not in taken and len(ranges) > max(1, len(labels) / 2) else None


def _causes_among_indicators(sheet: Sheet, roles: dict[str, list[str]]) -> None:
    """An `indicator` is what is measured in some files, and the cause in others."""
    columns = [one for one in roles.get("quantity", []) if re.match("indicator|variable|series", spaced(one))]
    labels = {label for column in columns for label in sheet.distinct(column)}
    if columns and "cause" not in roles and not any(map(_is_quantity, labels)):
        roles["cause"] = columns
        roles["quantity"] = [column for column in roles["quantity"] if column not in columns]


def _series(sheet: Sheet, columns: list[str], roles: dict[str, list[str]], said: dict[str, str]) -> list[FigureColumn]:
    found = [_heading(column, roles) for column in columns if column not in said]
    if "age" not in roles:
        found = _with_ages(found)
    for column, role in said.items():
        if role in _FIGURES:
            quantity = quantity_in(role)
            per = scale_in(column) if role == "rate" else None
            metric = quantity.metric or (None if role == "value" else Metric.COUNT)
            rivals = (quantity.measure, None) if role != POPULATION else (POPULATION,)
            found = [one for one in found if one.quantity.measure not in rivals]
            found.append(FigureColumn(column, replace(quantity, metric=metric, per=per, unit=quantity_in(column).unit)))
    named = [one for one in found if one.quantity.says_something or (one.keys and not one.quantity.rest)]
    named = [one for one in named if one.quantity.metric != Metric.UNUSED and _has_figures(sheet, one)]
    if "cause" not in roles and "quantity" not in roles and all(one.quantity.measure == POPULATION for one in named):
        # With nothing else to be the counts, columns of figures are causes.
        left = [one for one in found if one not in named and one.quantity.rest and not one.quantity.says_something]
        named += [one for one in left if _is_figures(sheet, one.column) and (not named or "age" not in named[0].keys)]
    if not any(one.keys.get("sex") in ("men", "women") for one in named):
        named = [replace(one, keys={k: v for k, v in one.keys.items() if k != "sex"}) for one in named]
    return list(_with_causes(named, has_causes="cause" in roles))


def _heading(column: str, roles: dict[str, list[str]]) -> FigureColumn:
    """Takes a year and a sex out of a heading. The rest may be an age."""
    keys, text = {}, column
    if "year" not in roles and (year := _YEAR.search(text)) and not date_spans(text):
        keys["year"], text = year[0], re.sub(r"^[XxYy]$", "", text.replace(year[0], " ").strip(" _"))
    if "sex" not in roles:
        text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
        if re.search(r"(?i)\bboth sexes|\ball persons", text) or sex_label(text) == "both":
            keys["sex"] = "both"
        for word in re.finditer(r"[^\W\d_]+", text):
            if (sex := sex_label(word[0])) in ("men", "women") and (len(word[0]) > 1 or word[0] in "mfMF"):
                keys["sex"], text = sex, (text[: word.start()] + text[word.end() :]).strip(" _.,:")
                break
    quantity = quantity_in(text)
    if "sex" not in roles and "sex" not in keys and sex_label(quantity.rest) == "both":
        keys["sex"] = "both"
    if keys.get("sex") == "both":
        quantity = replace(quantity, rest="")
    return FigureColumn(column, quantity, keys | {"text": text} if "age" not in roles else keys)


def _with_ages(found: list[FigureColumn]) -> list[FigureColumn]:
    """Ages across, perhaps after a stem that says what is counted: `d45`, `POP_45`, `deaths 45-49`."""
    split = []
    for one in found:
        text = one.keys.pop("text")
        match = None if span_of(text) or date_spans(text) else re.fullmatch(r"([^\W\d]+)[ .]?([<\d].*)", text)
        split.append((match[1].strip("_"), match[2]) if match else ("", text))
    labels = list(dict.fromkeys(label for _, label in split))
    ages = {label for label, band in zip(labels, read_bands(labels), strict=True) if band and not is_every_age(label)}
    stems = Counter(stem for stem, label in split if label in ages)
    usual = [stem for stem, count in stems.items() if count > 1 or (not stem and len(stems) > 1)]
    if not usual:
        return found
    measures = {stem: measure_of_stem(stem) or quantity_in(stem).measure for stem in usual}
    only = measures[usual[0]] if len(set(measures.values())) == 1 else None
    across = []
    for one, (stem, label) in zip(found, split, strict=True):
        if stem in usual and label in ages:
            quantity = replace(quantity_in(stem), measure=measures[stem], is_value=True)
            rest = quantity.rest if len(usual) > 1 and len(stem) > 1 else ""
            across.append(FigureColumn(one.column, replace(quantity, rest=rest), one.keys | {"age": label}))
        elif UNKNOWN.fullmatch(spaced(label)) or is_every_age(one.quantity.rest or label):
            keys = {key: text for key, text in one.keys.items() if text != "both"}
            age = label if UNKNOWN.fullmatch(spaced(label)) else "total"
            across.append(
                FigureColumn(one.column, Quantity(one.quantity.measure or only, is_value=True), keys | {"age": age})
            )
        elif re.match(r"[<>]?\d", label) and not stem:
            across.append(FigureColumn(one.column, Quantity(only, is_value=True), one.keys | {"age": label}))
    return across


def _has_figures(sheet: Sheet, series: FigureColumn) -> bool:
    """A column of words is a grouping, whatever it is called. One of blanks counts only among others like it."""
    texts = set(sheet.cells(series.column).take(slice(5000)).texts())
    exact = not series.quantity.rest and (series.keys or texts != {""})
    return bool(exact) or (any(map(is_number, texts)) and not re.search(r"\b(?:id|code)$", series.quantity.rest))


def _is_figures(sheet: Sheet, column: str) -> bool:
    texts = [text for text in sheet.cells(column).take(slice(200)).texts() if not is_missing(text)]
    is_grouping = PARTS.search(spaced(column)) or ALTERNATIVES.search(spaced(column))
    return not is_grouping and 2 * sum(map(is_number, texts)) > len(texts)


def _with_causes(series: list[FigureColumn], *, has_causes: bool) -> Iterator[FigureColumn]:
    """The other words of a heading such as `deaths_other` name a cause."""
    for one in series:
        quantity = one.quantity
        alike = [
            other
            for other in series
            if (other.quantity.measure, other.quantity.metric) == (quantity.measure, quantity.metric)
        ]
        if not quantity.rest or quantity.metric == Metric.SHARE:
            yield one
        elif not has_causes and quantity.measure != POPULATION:
            is_bare = not quantity.says_something and not one.keys
            yield replace(one, keys=one.keys | {"cause": one.column if is_bare else quantity.rest})
        elif all(other.quantity.rest for other in alike):
            yield one


def _stated(above: list[str], below: list[str], worksheet: str, stem: str) -> dict[str, str]:
    stated: dict[str, str] = {}
    for text in (worksheet, *above):
        for key, label in (("sex", sex_in(text)), ("year", period_in(text))):
            if label:
                stated.setdefault(key, label)
    if "sex" not in stated and (sex := sex_in_name(worksheet) or sex_in_name(stem)):
        stated["sex"] = sex
    for name, text in _settings([*above, *below]):
        role = role_of(name.removesuffix("s").removesuffix("/Month")) or role_of(name)
        years = _YEAR.findall(text)
        if spaced(name) == "dataset" and years:
            stated["year"] = years[0]
        elif role == "year" and years and spaced(name) != "date":
            listed = sorted(int(year[:4]) for year in years)
            is_run = listed == list(range(listed[0], listed[-1] + 1))
            stated["year"] = years[0] if len(years) == 1 else f"{listed[0]}-{listed[-1]}" if is_run else ""
        elif role == "sex" and sex_label(text):
            stated["sex"] = text
        elif role == "cause" and not is_every_age(text):
            codes = [re.match(r"[A-Z]\d\d[-.\dA-Z]*(?= \()", part.strip()) for part in text.split(";")]
            stated["cause"] = ", ".join(code[0] for code in codes if code) if all(codes) else text
        elif role == "place" and spaced(name).startswith(("country", "state")):
            stated["place"] = text
    return {key: label for key, label in stated.items() if label}


def _settings(lines: list[str]) -> list[tuple[str, str]]:
    """Lines such as `Sex: Male` that record a query. A long one runs on into the next."""
    found: list[tuple[str, str]] = []
    runs_on = False
    for line in lines:
        if match := re.fullmatch(r"([A-Za-z][\w /-]{1,40}): (.*)", line):
            found.append((match[1], match[2].strip()))
        elif runs_on and line != "---":
            found[-1] = (found[-1][0], f"{found[-1][1]} {line}")
        runs_on = len(line) > 100 and bool(match or runs_on)
    return found


def _quantity_stated(sheet: Sheet, above: list[str], worksheet: str, stem: str) -> Quantity:
    """What the figures are, where their headings do not say."""
    headings = set(map(spaced, sheet.columns))
    if any(signature <= headings for signature in _IN_THOUSANDS):
        is_rates = stem.startswith("mx")
        return Quantity(DEATHS, Metric.RATE, 1.0) if is_rates else Quantity(POPULATION, unit=UNITS["thousands"])
    titles = [quantity_in(text[:300]) for text in (worksheet, *above) if ": " not in text[:25]]
    name = quantity_in(re.sub(r"\d+", " ", stem))
    measure = next((one.measure for one in (*titles, name) if one.measure), None)
    per = next((one.per for one in titles if one.per and one.metric == Metric.RATE), None)
    is_rate = per or any(one.metric == Metric.RATE for one in titles)
    unit = next((one.unit for one in titles if one.unit), None)
    return Quantity(measure, Metric.RATE if is_rate else None, per, unit)
