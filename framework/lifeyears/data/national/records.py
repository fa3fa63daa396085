"""Chooses a table's rows (a place, a period, the user's filters), and melts them into one figure a record."""

import re
from collections.abc import Callable, Sequence
from dataclasses import field, replace

import numpy as np
from numpy.typing import NDArray

from lifeyears.data.labels import plain
from lifeyears.data.national.headings import Metric, Quantity, is_code, quantity_in, spaced
from lifeyears.data.national.layouts import COLUMNS_HINT, FigureColumn, NationalLayout
from lifeyears.data.national.query import POPULATION, UNITS, Log, Query, Years, refusal, years_in, years_label
from lifeyears.diagnostics import error, listing, suggest
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.tables.cells import TEXT, ColumnCells, column_numbers
from lifeyears.tables.numerals import is_number
from lifeyears.tables.sheet import Sheet

Codes = NDArray[np.intp]

MOST_FIGURES = 20_000_000
_MOST_LISTED = 300
_MOST_CODED_GROUPS = 30
_WITHHELD = re.compile(
    r"suppressed|unreliable|missing|confidential|masked|nan|none|not (?:applicable|available|stated)"
    r"|[:*#.…x]+(?: ?[a-z]+)?"
    r"|[\[(]?[a-z]{1,2}[\])]?|[<≤]=? ?\d+|\d+ ?(?:-|to) ?\d+",
    re.IGNORECASE,
)
_FLAG = re.compile(r"(?<=\d)(?: [a-z]{1,3}| ?\((?:unreliable|[a-z])\)| ?\[[a-z]\]| ?[*†]+)$", re.IGNORECASE)


@record
class RecordLabels:
    """A label for each record. `aliases` gives the label that each other name or code stands for."""

    codes: Codes
    labels: tuple[str, ...]
    aliases: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, texts: Sequence[str]) -> "RecordLabels":
        seen: dict[str, int] = {}
        codes = np.fromiter((seen.setdefault(text, len(seen)) for text in texts), np.intp, len(texts))
        return cls(codes, tuple(seen))

    def take(self, rows: Codes | NDArray[np.bool_]) -> "RecordLabels":
        return replace(self, codes=self.codes[rows])

    def present(self) -> list[str]:
        return [self.labels[code] for code in np.unique(self.codes).tolist()]

    def where(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        return np.array([bool(test(label)) for label in self.labels], dtype=np.bool_)[self.codes]


@record
class Records:
    """Figures of one kind: counts, rates per person-year, shares or people. NaN is a cell without a figure."""

    values: Floats
    keys: dict[str, RecordLabels]  # cause, sex, age and year, where the table has them
    groups: dict[str, RecordLabels]  # any further columns that tell rows apart
    rows: Codes
    sheet: Sheet

    def take(self, kept: NDArray[np.bool_]) -> "Records":
        keys, groups = ({name: one.take(kept) for name, one in part.items()} for part in (self.keys, self.groups))
        return Records(self.values[kept], keys, groups, self.rows[kept], self.sheet)


def combined(factors: Sequence[RecordLabels], count: int) -> Codes:
    """A number for each combination of labels that occurs."""
    codes = np.zeros(count, dtype=np.intp)
    for factor in factors:
        codes = np.unique(codes * len(factor.labels) + factor.codes, return_inverse=True)[1]
    return codes


def find_label(name: str, labels: Sequence[str], aliases: dict[str, str]) -> str | None:
    """By its own spelling or an alias; failing that, in any case, and without what follows in brackets."""
    names = {label: label for label in labels} | {alias: to for alias, to in aliases.items() if to in labels}
    if name in names:
        return names[name]
    for key in (_loose, lambda text: _loose(re.sub(r" *\(.*\)$", "", text))):
        found = {label for text, label in names.items() if key(text) == _loose(name)}
        if len(found) == 1 and _loose(name):
            return found.pop()
    return None


def _loose(text: str) -> str:
    return re.sub(r"(?<=[a-z]{3})s\b|\b0+(?=\d)", "", plain(text).replace("ae", "e"))


def records_of(layout: NationalLayout, query: Query, log: Log, *, as_population: bool) -> dict[str, Records]:
    """The table's records of each kind: a `Metric` of the measure that is asked for, or `population`."""
    sheet = _filtered(layout, query, log)
    sheet = _in_place(sheet, layout, query, log)
    sheet, series = _in_period(sheet, layout, query, log)
    if not len(sheet) or not series:
        return {}
    if len(sheet) * len(series) > MOST_FIGURES:
        cause = f"{sheet.name} has {len(sheet) * len(series):,} figures to read, and the limit is {MOST_FIGURES:,}"
        raise error("limit", cause, None, "Choose fewer with `--period` or `--where`.")
    keys: dict[str, RecordLabels] = {
        key: _factor(sheet, key, layout) for key in layout.roles if key in ("cause", "sex", "age", "year")
    }
    named = [column for column in layout.roles.get("quantity", []) if not _is_numbered(sheet, column)]
    stacked = [RecordLabels.of(sheet.cells(column).labelled()) for column in named]
    groups = _groups(sheet, layout, [*keys.values(), *stacked])
    kinds = combined(stacked, len(sheet))
    pieces: dict[str, list[tuple[FigureColumn, Codes, Floats]]] = {}
    for code in range(int(kinds.max()) + 1):
        rows = np.flatnonzero(kinds == code)
        labels = {column: one.labels[one.codes[rows[0]]] for column, one in zip(named, stacked, strict=True)}
        part = sheet.take(rows) if len(rows) < len(sheet) else sheet
        for one in series:
            quantity = _quantity(one.quantity, labels, layout.quantity, query, as_population=as_population)
            log.met.add(f"measure {quantity.measure}")
            wanted = (POPULATION,) if as_population else (POPULATION, measure_name(query.measure))
            if quantity.measure in wanted and quantity.metric != Metric.UNUSED:
                kind, values = _scaled(_figures(part, one.column), quantity, query, log, sheet.name)
                pieces.setdefault(kind, []).append((one, rows, values))
    return {kind: _melted(found, sheet, keys, groups, layout, log) for kind, found in pieces.items()}


def _is_numbered(sheet: Sheet, column: str) -> bool:
    return is_code(column) and all(map(is_number, set(sheet.texts(column))))


def _factor(sheet: Sheet, key: str, layout: NationalLayout) -> RecordLabels:
    """Of a key's columns, names are shown and codes are aliases."""
    columns = sorted(layout.roles[key], key=is_code)
    if key in ("sex", "age", "year"):
        texts = _labels(sheet, columns[0], key)
        if key == "age" and "age to" in layout.roles:
            ends = sheet.texts(layout.roles["age to"][0])
            texts = [
                f"{start}-{end}" if is_number(end) else f"{start}+" for start, end in zip(texts, ends, strict=True)
            ]
        factor = RecordLabels.of(texts)
        is_coded = all(re.match(r"[\w-]+: ?[A-Za-z\d]", label) for label in factor.labels)
        return replace(factor, labels=tuple(one.partition(":")[0] for one in factor.labels)) if is_coded else factor
    factors = [RecordLabels.of(_labels(sheet, column, key)) for column in columns]
    codes = combined(factors, len(sheet))
    firsts = np.unique(codes, return_index=True)[1]
    names = [[factor.labels[code] for code in factor.codes[firsts].tolist()] for factor in factors]
    unique = [one for one in names if len(set(one)) == len(one)]
    labels = unique[0] if unique else [", ".join(dict.fromkeys(parts)) for parts in zip(*names, strict=True)]
    labels = [label.lstrip("#") for label in labels]
    owners: dict[str, set[str]] = {}
    for one in names:
        for name, label in zip(one, labels, strict=True):
            for alias in (name, *(name.split(":", 1) if re.match(r"[\w-]+:", name) else ())):
                owners.setdefault(alias.strip(), set()).add(label)
    return RecordLabels(codes, tuple(labels), {alias: min(to) for alias, to in owners.items() if len(to) == 1})


def _labels(sheet: Sheet, column: str, key: str) -> list[str]:
    texts = sheet.cells(column).labelled()
    if key != "place" and "" in texts and any(texts):
        hint = "Fill it. If the row is a total, write `Total`."
        raise refusal(f"this row has no {key} in `{column}`", hint, sheet.place(texts.index(""), column))
    spellings: dict[str, str] = {}
    first = {text: spellings.setdefault(text.casefold(), text) for text in dict.fromkeys(texts)}
    return texts if len(spellings) == len(first) else [first[text] for text in texts]


def _filtered(layout: NationalLayout, query: Query, log: Log) -> Sheet:
    sheet = layout.sheet
    for heading, wanted in query.where.items():
        alike = (column for column in sheet.columns if spaced(column) == spaced(heading))
        if not (column := sheet.find(heading) or next(alike, None)):
            continue
        log.met.add(f"where {heading}")
        factor = RecordLabels.of(sheet.cells(column).labelled())
        codes = {label.partition(":")[0]: label for label in factor.labels}
        names = [wanted] if find_label(wanted, factor.labels, codes) else [one.strip() for one in wanted.split(",")]
        labels = [find_label(name, factor.labels, codes) for name in names]
        if None in labels:
            name = names[labels.index(None)]
            raise refusal(f"no row has `{name}` in `{column}`", f"It has {listing(factor.labels, 40)}.", sheet.name)
        sheet = sheet.take(factor.where(labels.__contains__))
    return sheet


def _in_place(sheet: Sheet, layout: NationalLayout, query: Query, log: Log) -> Sheet:
    if "place" in layout.roles:
        factor = _factor(sheet, "place", layout)
    elif "place" in layout.stated:
        factor = RecordLabels.of([layout.stated["place"]] * len(sheet))
    else:
        return sheet
    chosen = {}
    for name in query.places:
        # The short form of a name such as `Kingdom of ...`.
        longer = [alias for alias in factor.aliases if plain(alias).startswith(f"{plain(name)} of ")]
        if label := find_label(name, factor.labels, factor.aliases) or (len(longer) == 1 and factor.aliases[longer[0]]):
            chosen[label] = name
            log.met.add(f"place {name}")
    if len(chosen) > 1:
        raise refusal(f"{listing(chosen)} are different places", "Choose one with `--place`.", sheet.name)
    if not chosen and len(factor.labels) > 1:
        names = {label: alias for alias, label in reversed(factor.aliases.items())}
        places = listing([names.get(label, label) for label in factor.labels], _MOST_LISTED)
        cause = f"there is no place {listing(query.places)}. " if query.places else ""
        near = suggest(query.places[0], factor.aliases) if query.places else ""
        hint = f"{near} " * near.startswith("Did you") + "Choose one with `--place`, by its name or its code."
        cause += f"{'The' if cause else 'the'} file has {len(factor.labels):,} places: {places}"
        raise refusal(cause, hint, sheet.name)
    place = next(iter(chosen), factor.labels[0])
    aliases = [alias for alias, label in factor.aliases.items() if label == place]
    log.places[next(iter(aliases), place)] = frozenset(map(plain, [place, *aliases, *(["chosen"] if chosen else [])]))
    return sheet.take(factor.where(place.__eq__)) if len(factor.labels) > 1 else sheet


def _in_period(sheet: Sheet, layout: NationalLayout, query: Query, log: Log) -> tuple[Sheet, list[FigureColumn]]:
    """No figure of another year is read."""
    period = query.period
    if period is None:
        return sheet, layout.series

    def within(label: str) -> bool:
        years: Years | None = years_in(label)
        if years:
            log.met.add(f"year {years_label(years)}")
        return years is None or period[0] <= years[0] <= years[1] <= period[1]

    if "year" in layout.roles:
        return sheet.take(_factor(sheet, "year", layout).where(within)), layout.series
    return sheet, [one for one in layout.series if within(one.keys.get("year", layout.stated.get("year", "")))]


def _groups(sheet: Sheet, layout: NationalLayout, keys: list[RecordLabels]) -> dict[str, RecordLabels]:
    """The further columns that are needed to tell rows apart. Others only describe them."""
    codes = combined(keys, len(sheet))
    groups: dict[str, RecordLabels] = {}
    if codes.max() + 1 == len(sheet):
        return groups
    factors = {column: RecordLabels.of(sheet.cells(column).labelled()) for column in layout.others}
    for column in sorted(factors, key=lambda column: (is_code(column), len(factors[column].labels))):
        factor = factors[column]
        is_figures = all(map(is_number, factor.labels)) and (
            len(factor.labels) > _MOST_CODED_GROUPS or not all(map(str.isdigit, factor.labels))
        )
        finer = np.unique(codes * len(factor.labels) + factor.codes, return_inverse=True)[1]
        if finer.max() > codes.max() and not is_figures:
            groups[column], codes = factor, finer
    return groups


def measure_name(label: str) -> str:
    """One of ours, or else the label's first words: `DALYs (Disability-Adjusted Life Years)` is `dalys`."""
    quantity = quantity_in(label)
    return quantity.measure if quantity.measure and not quantity.rest else plain(label.partition("(")[0])


def _quantity(
    own: Quantity, labels: dict[str, str], stated: Quantity, query: Query, *, as_population: bool
) -> Quantity:
    """A row's labels come first, then the column's heading, and then the table's title or the file's name."""
    said = []
    for column, label in labels.items():
        one = quantity_in(label.partition(":")[0] if re.match(r"[A-Z_]+:", label) else label)
        if spaced(column).startswith("unit"):
            one = replace(one, measure=None)
        elif one.rest and not one.metric and not spaced(column).startswith("metric"):
            one = Quantity(measure_name(label))
        elif spaced(column).startswith("metric") and one.metric == Metric.RATE:
            one = replace(one, per=one.per or 1e5)  # as the studies of the burden of disease give them
        elif one.metric == Metric.SHARE:
            one = Quantity(metric=Metric.UNUSED)
        said.append(one)
    said = [own] if own.measure == POPULATION else [*said, own]
    measure = next((one.measure for one in said if one.measure), None)
    if not measure and as_population and stated.measure in (None, POPULATION, "deaths"):
        measure = POPULATION if own.metric in (None, Metric.COUNT) else None
    metric = next((one.metric for one in said if one.metric), None if own.measure else stated.metric)
    per = next((one.per for one in (*said, stated) if one.per), None)
    unit = next((one.unit for one in said if one.unit), None)
    measure = measure or stated.measure or measure_name(query.measure)
    if measure == POPULATION and metric not in (None, Metric.COUNT):
        metric = Metric.UNUSED
    return Quantity(measure, metric, per, unit or (stated.unit if stated.measure in (measure, None) else None))


def _figures(sheet: Sheet, column: str) -> Floats:
    cells, delimiter = sheet.cells(column), sheet.grid.delimiter

    def marks() -> set[str]:
        """Where commas divide the cells and nothing says otherwise, `1,200` people are not 1.2."""
        return sheet.decimal_marks or ({"."} if delimiter == "," else set())

    values, faults = column_numbers(cells, delimiter, marks)
    if faults:
        bare = {text: "" if _WITHHELD.fullmatch(text) else _FLAG.sub("", text) for text in faults}
        cells = ColumnCells(np.array([bare.get(text, text) for text in cells.texts()], dtype=TEXT), cells.stored)
        values, faults = column_numbers(cells, delimiter, marks)
    if faults:
        values = sheet.with_columns({column: cells}).numbers(column, blank_ok=True)
    hint = "If it stands for a figure that is not known, leave the cell blank."
    sheet.refuse(values < 0, "national-data", f"`{column}` cannot be negative", hint, column)
    return sheet.moderate(column, values)


def _scaled(values: Floats, quantity: Quantity, query: Query, log: Log, name: str) -> tuple[str, Floats]:
    if quantity.measure == POPULATION:
        unit = UNITS[query.unit] if query.unit else quantity.unit or 1.0
        if unit > 1:
            log.note(f"Populations are in {next(word for word in UNITS if UNITS[word] == unit)} in the file, not here.")
        return POPULATION, values * unit
    known = values[~np.isnan(values)]
    metric = quantity.metric
    if metric is None:
        are_shares = quantity.measure != "deaths" and len(known) and 0 < known.max() < 1
        metric = Metric.RATE if query.per or are_shares else Metric.COUNT
        if metric == Metric.COUNT and quantity.measure != "deaths" and (known % 1).any():
            log.caution(f"the {quantity.measure} is taken for numbers of cases", "If it is rates, give `--per`.", name)
    if metric != Metric.RATE:
        return metric, values * (quantity.unit or 1.0)
    if per := query.per or quantity.per:
        return metric, values / per
    return "rate without a scale", values


def _melted(
    pieces: list[tuple[FigureColumn, Codes, Floats]],
    sheet: Sheet,
    keys: dict[str, RecordLabels],
    groups: dict[str, RecordLabels],
    layout: NationalLayout,
    log: Log,
) -> Records:
    rows = np.concatenate([piece[1] for piece in pieces])
    which = np.repeat(np.arange(len(pieces)), [len(piece[1]) for piece in pieces])
    melted = {key: factor.take(rows) for key, factor in keys.items()}
    for key, rest in (("cause", "all"), ("sex", "both"), ("age", "total"), ("year", "")):
        if key not in melted and any(key in one.keys for one, _, _ in pieces):
            melted[key] = RecordLabels.of([one.keys.get(key, rest) for one, _, _ in pieces]).take(which)
        elif key not in melted and key in layout.stated:
            melted[key] = RecordLabels(np.zeros(len(rows), dtype=np.intp), (layout.stated[key],))
            name = re.split(r"[/\\]", sheet.name)[-1]
            log.note(f"The {key} of {name} is `{layout.stated[key]}`, going by its title, its notes or its name.")
    headings = [(one.column, tuple(one.keys.items())) for one, _, _ in pieces]
    if len(set(headings)) > len({keys for _, keys in headings}):
        columns = listing(dict.fromkeys(column for column, _ in headings))
        raise refusal(f"several columns may hold the same figures: {columns}", COLUMNS_HINT, sheet.name)
    values = np.concatenate([piece[2] for piece in pieces])
    return Records(values, melted, {name: factor.take(rows) for name, factor in groups.items()}, rows, sheet)
