"""Finds each sex and period in a grid, wherever its publisher put them: in columns, above them, or in the title."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from lifeyears.diagnostics import Place, error
from lifeyears.tables.grid import Grid, name_key
from lifeyears.tables.header import sheet_of
from lifeyears.tables.life_tables import headings
from lifeyears.tables.sheet import Sheet

_LABEL_COLUMNS = {
    "sex": ("sex", "gender"),
    "period": ("year", "period", "years"),
    "measure": ("indicator", "measure"),
}


@dataclass(frozen=True)
class Series:
    """One measure (`q`, `m`, `l` or `e`) by age, for one sex and period. Either is blank if the file does not say."""

    sex: str
    period: str
    measure: str
    scale: float
    sheet: Sheet = field(repr=False)
    rows: list[int] = field(repr=False)
    age_column: str
    column: str


def find_series(grid: Grid) -> list[Series]:
    """Nothing, if the grid is not a life table."""
    if grid.header is not None:
        return list(_series(sheet_of(grid), grid, grid.header, [])) if _is_header(grid.header) else []
    top = next((index for index, row in enumerate(grid.head) if _is_header(row)), None)
    if top is None:
        return []
    names = _distinct(grid.head[top])
    return list(_series(sheet_of(grid, header_row=top, rename=names), grid, grid.head[top], grid.head[:top]))


def _is_header(row: tuple[str, ...]) -> bool:
    if not any(map(headings.is_age, row)):
        return False
    return any(_measures(row)) or any(name_key(cell) in _LABEL_COLUMNS["measure"] for cell in row)


def _initials_are_sexes(header: tuple[str, ...]) -> bool:
    """Beside `F`, `M` is a sex and not a death rate."""
    return not {"f", "w"}.isdisjoint(map(name_key, header))


def _measures(header: tuple[str, ...]) -> list[str | None]:
    initials = _initials_are_sexes(header)
    return [None if initials and headings.sex_label(cell) else headings.measure_in(cell) for cell in header]


def find_unnamed_series(grid: Grid) -> list[Series]:
    """A column for each sex, where only the title can say what the figures are."""
    for top, row in enumerate(grid.head):
        if any(map(headings.is_age, row)) and any(map(headings.sex_label, row)):
            measure = headings.measure_in_title(_title(grid.head[:top]))
            if measure is None:
                cause = "the columns do not say whether they hold probabilities, rates or survivors"
                hint = (
                    "Name them `q_men` and `q_women` for probabilities of dying; use `m` for rates, `l` for survivors."
                )
                raise error("life-table", cause, Place(grid.name, int(grid.lines[top])), hint)
            sheet = sheet_of(grid, header_row=top, rename=_distinct(row))
            return list(_series(sheet, grid, row, grid.head[:top], measure))
    return []


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(" ".join(name.split()) for name in names)
    return tuple(f"{name} (column {i + 1})" if name and name in names[:i] else name for i, name in enumerate(names))


def _title(rows: list[tuple[str, ...]]) -> str:
    return " ".join(cell for row in rows for cell in row if cell)


def _series(
    sheet: Sheet, grid: Grid, header: tuple[str, ...], above: list[tuple[str, ...]], titled_measure: str | None = None
) -> Iterator[Series]:
    names, title = _distinct(header), _title(above)
    ages = [index for index, heading in enumerate(header) if headings.is_age(heading)]
    labels = {role: next(filter(None, map(sheet.find, options)), None) for role, options in _LABEL_COLUMNS.items()}
    groups = _row_groups(sheet, labels)
    titled_sex = headings.sex_in(grid.worksheet) or headings.sex_in(title) or ""
    titled_period = headings.period_label(grid.worksheet) or headings.period_in_title(title) or ""
    measures = _measures(header)
    # Where spaces divide the cells, a word of the title stands over no column in particular.
    over = [_labels_above([] if grid.delimiter == " " else above[-2:], index) for index in range(len(header))]
    if len({bool(sex) for (sex, _), measure in zip(over, measures, strict=True) if measure}) > 1:
        cause = "it is not clear which columns belong to each sex"
        hint = "Write each sex above the first of its columns."
        raise error("life-table", cause, Place(sheet.name, sheet.header_line), hint)
    for index, (heading, (sex, period)) in enumerate(zip(header, over, strict=True)):
        named = headings.sex_in(heading) or (headings.sex_label(heading) if _initials_are_sexes(header) else None)
        sex, period = named or sex or titled_sex, headings.period_label(heading) or period
        holds_values = named or headings.period_label(heading) or name_key(heading) == "value"
        age = names[max((at for at in ages if at < index), default=ages[0])]
        for (row_sex, row_period, indicator), rows in groups.items():
            measure = measures[index]
            if measure is None and holds_values:
                measure = headings.measure_in(indicator) or titled_measure
            if measure:
                scale = headings.scale_in(f"{heading} {indicator} {title if titled_measure else ''}")
                when = row_period or period or titled_period
                yield Series(row_sex or sex, when, measure, scale, sheet, rows, age, names[index])


def _labels_above(rows: list[tuple[str, ...]], column: int) -> tuple[str | None, str | None]:
    """The sex and period written over a column. A label reaches right until the next, as a merged cell does."""
    sex = period = None
    for row in rows:
        for cell in row[: column + 1]:
            sex, period = headings.sex_label(cell) or sex, headings.period_label(cell) or period
    return sex, period


def _row_groups(sheet: Sheet, labels: dict[str, str | None]) -> dict[tuple[str, str, str], list[int]]:
    written: dict[tuple[str, ...], list[int]] = defaultdict(list)
    columns = [sheet.texts(column) if column else [""] * len(sheet) for column in labels.values()]
    for row, key in enumerate(zip(*columns, strict=True)):
        written[key].append(row)
    groups: dict[tuple[str, str, str], list[int]] = defaultdict(list)
    for (sex, period, indicator), rows in written.items():
        known = headings.sex_label(sex) or ""
        if labels["sex"] and not known:
            cause = f"`{sex}` does not say which sex this is" if sex else "the sex is missing"
            raise error("life-table", cause, sheet.place(rows[0], labels["sex"]), "Write `men`, `women` or `both`.")
        if labels["period"] and not period:
            raise error("life-table", "the period is missing", sheet.place(rows[0], labels["period"]))
        groups[known, headings.period_label(period) or period, indicator] += rows
    return groups
