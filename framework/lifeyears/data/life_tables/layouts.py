"""Finds each sex, period and measure, wherever its publisher put them: in columns, above them, or in the title."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import field, replace

import numpy as np

from lifeyears.data.labels import (
    column_letters,
    is_age,
    names_role,
    period_in,
    period_in_title,
    period_label,
    plain,
    scale_in,
    sex_in,
    sex_label,
    sexes_in,
)
from lifeyears.data.life_tables import arithmetic, headings
from lifeyears.data.life_tables.blocks import Row, RowBlock, TextGrid, age_columns, check_widths, find_blocks
from lifeyears.data.life_tables.headings import LifeTableMeasure, Selection, role_of
from lifeyears.diagnostics import LifeyearsError, Place, error, suggest
from lifeyears.records import record
from lifeyears.tables.cells import ColumnCells
from lifeyears.tables.numerals import YES_NO, is_number
from lifeyears.tables.sheet import Grid, Sheet, name_key

_ANSWERS = {**YES_NO, "1": 1.0, "0": 0.0}
_MOST_ACROSS = 300

Labels = tuple[str, str, str]  # A row's sex, period and indicator.


@record
class Series:
    """One measure (`q`, `m`, `l` or `e`) by age, for one sex and period. Either is blank if the file does not say."""

    sex: str
    period: str
    measure: str
    scale: float | None  # as its own heading states it
    titled_scale: float | None  # as a title does, which may be speaking of other columns
    sheet: Sheet = field(repr=False)
    rows: list[int] = field(repr=False)
    age_column: str
    column: str
    is_named: bool  # by a heading or an indicator, and not by a title or its arithmetic
    period_is_loose: bool  # a year that a title mentions
    notes: tuple[str, ...]


@record
class _Column:
    """What the rows above say of a column. `cells` are those directly above it, from the nearest up."""

    cells: tuple[str, ...] = ()
    measure: LifeTableMeasure | None = None
    shared_measure: str | None = None
    sex: str = ""
    period: str = ""
    period_is_loose: bool = False
    holds_values: bool = False
    titled_scale: float | None = None


class UnnamedColumnsError(Exception):
    """There are figures by age, and nothing says what they are."""


def find_series(grid: Grid, selection: Selection) -> list[Series]:
    """Nothing, if the grid is not a life table. Ages are looked for down it, and then across."""
    page = TextGrid(grid)
    places = {name: page.find(column) for name, column in selection.columns.items()}
    given = {name: index for name, index in places.items() if index is not None}
    if len(given) < len(places):
        return []
    if len(set(given.values())) < len(given):
        raise error("life-table", "one column is given two meanings", Place(grid.name), "Check `--columns`.")
    ages, headed = [index for name, index in given.items() if role_of(name) == "age"], True
    if not ages:
        ages, headed = age_columns(page)
    if not ages and not given and (turned := _turned(page)):
        page, (ages, headed) = turned, age_columns(turned)
    found: list[Series] = []
    for position, age in enumerate(ages):
        stop = ages[position + 1] if position + 1 < len(ages) else len(page.columns)
        others = [index for index in range(age if position else 0, stop) if index != age]
        found += _Panel(page, age, others, selection, given, headed).series()
    if ages and headed and not found and len(grid) > 3 and len(page.columns) > 1:
        raise UnnamedColumnsError
    return found


def _turned(page: TextGrid) -> TextGrid | None:
    grid = page.grid
    if max(len(grid), len(grid.columns)) > _MOST_ACROSS or len(grid.columns) < 6:
        return None
    rows = [row for row in [grid.header or (), *grid.rows()] if sum(map(bool, row)) > 1]
    lines = np.arange(1, len(grid.columns) + 1)
    return TextGrid(
        Grid(f"{grid.name}, turned", tuple(map(ColumnCells.of, rows)), lines, "", grid.worksheet, has_lines=False)
    )


class _Panel:
    """A column of ages, with the columns that are read by it."""

    def __init__(
        self, page: TextGrid, age: int, others: list[int], selection: Selection, given: dict[str, int], headed: bool
    ) -> None:
        self.page, self.age, self.others, self.selection, self.headed = page, age, others, selection, headed
        self.roles = {role: index for name, index in given.items() if (role := role_of(name))}
        self.measures = {index: name for name, index in given.items() if not role_of(name)}
        self.blocks = find_blocks(page, age, others)
        self.rows = [row for block in self.blocks for row in block.rows]

    def series(self) -> Iterator[Series]:
        if not self.blocks:
            return
        columns = self._described(self.blocks[0], None)
        names = [self._name(index, column) for index, column in enumerate(columns)]
        keys = list(map(name_key, names))
        names = [f"{n} (column {column_letters(i)})" if keys.count(keys[i]) > 1 else n for i, n in enumerate(names)]
        body = self.page.grid.take(np.array(self.rows))
        self.sheet = Sheet(tuple(names), body)
        self.distinct = [list(dict.fromkeys(cells[row] for row in self.rows)) for cells in self.page.columns]
        self._find_labels(columns)
        labels, kept, start = self._labels(columns), self._kept(), 0
        for block in self.blocks:
            columns = self._described(block, columns) if start else columns
            groups: dict[Labels, list[int]] = defaultdict(list)
            for row in range(start, start := start + len(block.rows)):
                if kept[row]:
                    groups[labels[row]].append(row)
            if found := self._block_series(columns, groups):
                if block is self.blocks[0] and not self.measures:
                    check_widths(self.page, self._header(block), self.rows)
                yield from found

    def _name(self, index: int, column: _Column) -> str:
        named = (cell for cell in column.cells if headings.measure_in(cell) == column.measure)
        return " ".join(next(named, "").split())[:60] or f"column {column_letters(index)}"

    def _header(self, block: RowBlock) -> list[Row]:
        if self.page.grid.delimiter != " ":
            return block.above
        # Where spaces divide the cells, a word of the title stands over no column in particular.
        named = [row for row in block.above if is_age(row[self.age])]
        return named[-1:] or (block.above[-1:] if block is self.blocks[0] else [])

    def _described(self, block: RowBlock, earlier: list[_Column] | None) -> list[_Column]:
        """Rows above a later block say only what has changed."""
        header = self._header(block)
        initials = any(name_key(cell) in ("f", "w") for row in header for cell in row)

        def sex_of(cell: str) -> str | None:
            if len(cell) == 1 and cell.isascii():  # Beside `F`, `M` is a sex and not a death rate.
                return sex_label(cell) if initials and cell.lower() != "t" else None
            sex, measure = sex_label(cell) or sex_in(cell), headings.measure_in(cell)
            return sex if sex != "both" or sex_label(cell) or (measure and measure.is_exact) else None

        titles = [row for row in block.above if row not in header or sum(map(bool, row)) == 1]
        title = " ".join(cell for row in titles for cell in row if cell)
        titled_sex = self._titled_sex(block, first=earlier is None)
        titled_period, loose = self._titled_period(block, first=earlier is None)
        sexes, periods = _spread(header, sex_of), _spread(header, period_in)
        shared = _spread(header, lambda cell: None if sex_of(cell) and len(cell) == 1 else _measure_name(cell), 1)
        titled_measure = headings.measure_in_title(title) or _measure_name(self.page.grid.worksheet)
        scale = scale_in(" ".join(cell for row in block.above for cell in row if cell))
        is_new = earlier is None or any(sum(map(bool, row)) > 1 and _names_columns(row) for row in header)
        # Titles start in the first column, and are not its heading.
        margin, wide = (
            next(i for i, cells in enumerate(self.page.columns) if cells[block.rows[0]]),
            [r for r in header if r not in titles],
        )
        columns = []
        for index, old in enumerate(earlier or [_Column()] * len(self.page.columns)):
            cells = tuple(row[index] for row in (header if index > margin else wide)[::-1] if row[index] and is_new)
            own_sex = next(filter(None, map(sex_of, cells[:2])), None)
            own_period = next(filter(None, map(period_in, cells[:1])), None)
            period = own_period or periods.get(index)
            measure = _measure_of([cell for cell in cells if len(cell) > 1 or not sex_of(cell)])
            is_label = any(sex_label(cell) or period_label(cell) for cell in cells[:2])
            is_label = is_label or any(sex_of(cell) and period_in(cell) for cell in cells[:1])
            column = _Column(
                cells if is_new else old.cells,
                measure if is_new else old.measure,
                shared.get(index) or titled_measure or old.shared_measure,
                own_sex or sexes.get(index) or titled_sex or old.sex,
                period or titled_period or old.period,
                not period and (loose if titled_period else old.period_is_loose),
                is_label if is_new else old.holds_values,
                scale or old.titled_scale,
            )
            columns.append(self._as_given(index, column))
        measured = [index for index in self.others if columns[index].measure]
        unclear = any(index in sexes for index in measured) and not all(columns[index].sex for index in measured)
        # Unless every heading names its own sex, a label may stand over the middle of its columns.
        labelled = any(not any(map(headings.measure_in, row)) and len({*map(sex_of, row)}) > 2 for row in header)
        if unclear and labelled and not self.measures:
            hint = "Write each sex above the first of its columns, or give `--columns`, as in `q_men=B,q_women=D`."
            cause = "it is not clear which columns belong to each sex"
            raise error("life-table", cause, self.page.grid.place(block.rows[0]), hint)
        return columns

    def _as_given(self, index: int, column: _Column) -> _Column:
        if not self.measures:
            return column
        if not (name := self.measures.get(index)):
            return replace(column, measure=None, holds_values=False)
        cells = (name,) if scale_in(name) else (*column.cells, name)
        sex, period = sex_in(name) or column.sex, period_in(name) or column.period
        return replace(column, cells=cells, measure=headings.measure_in(name), sex=sex, period=period)

    def _titled_sex(self, block: RowBlock, *, first: bool) -> str | None:
        lines = [" ".join(filter(None, row)) for row in block.above[::-1]]
        alone = next((sex for line in lines if len(line) > 1 and (sex := sex_label(line))), None)
        # A heading such as `q_men` speaks for its own column alone.
        lines = [line for line, row in zip(lines, block.above[::-1], strict=True) if not _names_sex_and_measure(row)]
        nearest = next((line for line in lines if sexes_in(line) - {"both"}), "")
        named = set().union(*map(sexes_in, lines))
        titled = sex_in(nearest if len(self.blocks) > 1 and nearest else " ".join(named))
        return alone or (sex_in(self.page.grid.worksheet) if first else None) or titled

    def _titled_period(self, block: RowBlock, *, first: bool) -> tuple[str | None, bool]:
        worksheet = self.page.grid.worksheet if first else ""
        lines = [" ".join(filter(None, row)) for row in block.above[::-1]]
        firm = next(filter(None, map(period_label, [worksheet, *lines])), None)
        firm = firm or period_in_title(" ".join(lines[::-1]))
        return firm or next(filter(None, map(period_in, [worksheet, *lines])), None), not firm

    def _find_labels(self, columns: list[_Column]) -> None:
        """The columns that say a row's sex, period and measure: by their headings, or else by what they hold."""
        free = [
            i for i, column in enumerate(columns) if i != self.age and i not in self.measures and not column.measure
        ]
        texts = {index: list(filter(None, self.distinct[index])) for index in free}
        few = [index for index in free if 0 < len(texts[index]) <= max(1, len(self.rows) // 3)]

        def is_sex(index: int) -> bool:
            if any(sex_label(cell) in ("men", "women") for cell in columns[index].cells[:1]):
                return all(text.lower() in _ANSWERS for text in texts[index])
            sexes = set(map(sex_label, texts[index]))
            is_letter = len(texts[index]) == 1 and len(texts[index][0]) == 1
            return None not in sexes and sexes != {"both"} and not is_letter

        def measures(index: int) -> int:
            return len({_measure_name(text) for text in texts[index] if len(text) > 1} & set("qml"))

        holding = {
            "sex": [index for index in few if is_sex(index)],
            "period": [index for index in few if all(map(period_label, texts[index]))],
            "measure": sorted(filter(measures, few), key=measures, reverse=True),
        }
        for role, candidates in holding.items():
            among = free if role == "sex" else few
            headed = [i for i in among if any(names_role(cell, role) for cell in columns[i].cells[:2])]
            if role == "sex":  # The heading may go on to explain its codes.
                first = {i: plain(" ".join(columns[i].cells[:2])).partition(" ")[0] for i in few}
                headed += [i for i in few if len(texts[i]) in (2, 3) and names_role(first[i], role)]
            candidates = [*headed, *candidates] if role == "period" else [*candidates, *headed]
            for index in [index for index in candidates if index not in self.roles.values()][:1]:
                self.roles.setdefault(role, index)

    def _cells(self, index: int) -> list[str]:
        """A label that is written once holds for the rows below it."""
        cells = [self.page.columns[index][row] for row in self.rows]
        if 3 * sum(map(bool, cells)) <= len(cells):
            for row in range(1, len(cells)):
                cells[row] = cells[row] or cells[row - 1]
        return cells

    def _labels(self, columns: list[_Column]) -> list[Labels]:
        found = []
        for role in ("sex", "period", "measure"):
            if (index := self.roles.get(role)) is None:
                found.append([""] * len(self.rows))
                continue
            cells = self._cells(index)
            meanings = {text: (role == "period" and period_label(text)) or text for text in set(cells)}
            if role == "sex":
                meanings = self._sexes(set(cells), "".join(columns[index].cells[:1]))
            if role != "measure" and not all(meanings.values()):
                row = next(row for row, text in enumerate(cells) if not meanings[text])
                cause = f"`{cells[row]}` does not say which sex this is" if cells[row] else f"the {role} is missing"
                hint = "Write `men`, `women` or `both`, or say what the codes mean, as in `--columns men=1,women=2`."
                place = self.sheet.place(row, self.sheet.columns[index])
                raise error("life-table", cause, place, hint if role == "sex" else "")
            found.append([meanings[text] for text in cells])
        return list(zip(*found, strict=True))

    def _sexes(self, texts: set[str], heading: str) -> dict[str, str]:
        named = sex_label(heading)
        sexes = {text: sex_label(text) or "" for text in texts}
        if named in ("men", "women") and all(text.lower() in _ANSWERS for text in texts):
            other = "women" if named == "men" else "men"
            sexes = {text: named if _ANSWERS[text.lower()] else other for text in texts}
        codes = {name_key(code): sex for code, sex in self.selection.sexes.items()}
        return {text: codes.get(name_key(text), sex) for text, sex in sexes.items()}

    def _kept(self) -> list[bool]:
        kept = [True] * len(self.rows)
        for name, label in self.selection.where.items():
            if (index := self.page.find(name)) is None:
                hint = suggest(name, self.sheet.columns)
                raise error("missing-column", f"there is no column `{name}`", Place(self.sheet.name), hint)
            matches = [name_key(text) == name_key(label) for text in self._cells(index)]
            if not any(matches):
                hint = suggest(label, self.distinct[index])
                raise error("life-table", f"no row has `{label}` under `{name}`", Place(self.sheet.name), hint)
            kept = [a and b for a, b in zip(kept, matches, strict=True)]
        return kept

    def _block_series(self, columns: list[_Column], groups: dict[Labels, list[int]]) -> list[Series]:
        free = [index for index in self.others if index not in self.roles.values()]
        figures = [index for index in free if any(map(is_number, self.distinct[index]))]
        named = {index: measure for index in figures if (measure := columns[index].measure)}
        # A sex whose only column has no numbers is a fault to report, not a sex to leave out.
        served = {(columns[index].sex, columns[index].period) for index in named}
        lacking = [index for index in free if named and (columns[index].sex, columns[index].period) not in served]
        named |= {index: measure for index in lacking if (measure := columns[index].measure) and columns[index].sex}
        values = [index for index in figures if columns[index].holds_values and index not in named]
        if "value" in self.roles:
            values = [self.roles["value"]]
        elif not values:
            values = [i for i in figures if any(names_role(cell, "value") for cell in columns[i].cells[:1])]
            varied = [index for index in figures if 2 * len(self.distinct[index]) > len(self.distinct[self.age])]
            values = values[:1] or (varied if len(varied) == 1 and not named and not self.measures else [])
        found = []
        for labels, rows in groups.items():
            indicated = headings.measure_in(labels[2])
            measures, notes = dict(named), list[str]()
            for index in values:
                if shared := columns[index].shared_measure if not labels[2] else None:
                    measures[index] = LifeTableMeasure(shared, is_exact=False)
                elif indicated:
                    measures[index] = indicated
            if not labels[2] and not self.measures and not any(m.name in set("qml") for m in measures.values()):
                recognised = self._recognised(figures, rows)
                measures |= {index: LifeTableMeasure(name) for index, name in recognised.items()}
                notes = [f"By its arithmetic, `{self.sheet.columns[i]}` is `{m}`." for i, m in recognised.items()]
            if not self.headed:
                notes.append(f"No heading says `age`, and `{self.sheet.columns[self.age]}` is read as the age.")
            exact = {(m.name, columns[i].sex, columns[i].period) for i, m in measures.items() if m.is_exact}
            for index, measure in measures.items():
                column = columns[index]
                outranked = not measure.is_exact and (measure.name, column.sex, column.period) in exact
                if measure.name != headings.OTHER and not outranked:
                    is_named = index in named or bool(indicated)
                    found.append(self._one(index, column, measure.name, labels, rows, is_named, tuple(notes)))
        return found

    def _one(
        self,
        index: int,
        column: _Column,
        measure: str,
        labels: Labels,
        rows: list[int],
        is_named: bool,
        notes: tuple[str, ...],
    ) -> Series:
        sex, period, indicator = labels
        ages, figures = self.page.columns[self.age], self.page.columns[index]
        return Series(
            sex or column.sex,
            period or column.period,
            measure,
            scale_in(" ".join([*column.cells[:3], indicator])),
            column.titled_scale,
            self.sheet,
            [row for row in rows if ages[self.rows[row]] or figures[self.rows[row]]],
            self.sheet.columns[self.age],
            self.sheet.columns[index],
            is_named,
            not period and column.period_is_loose,
            notes,
        )

    def _recognised(self, figures: list[int], rows: list[int]) -> dict[int, str]:
        spans = [headings.age_span(self.page.columns[self.age][self.rows[row]]) for row in rows]
        ages = np.array([span[0] if span else np.nan for span in spans], dtype=np.float64)
        if len(ages) < 10 or not (np.diff(ages) > 0).all():
            return {}
        sheet, numbers = self.sheet.take(rows), {}
        for index in figures[:_MOST_ACROSS]:
            with suppress(LifeyearsError):
                numbers[index] = sheet.numbers(sheet.columns[index], blank_ok=True)
        return arithmetic.recognise(numbers, ages)


def _measure_name(text: str) -> str | None:
    measure = headings.measure_in(text)
    return measure.name if measure else None


def _measure_of(cells: Sequence[str]) -> LifeTableMeasure | None:
    """A symbol outranks words, since `rate` may stand under `qx` as its unit. Words may wrap over several rows."""
    found = list(filter(None, map(headings.measure_in, cells[:4])))
    wrapped = headings.measure_in(" ".join(cells[2::-1])) if len(cells) > 1 else None
    if not any(measure.is_symbol for measure in found) and wrapped:
        found.insert(0, replace(wrapped, is_exact=any(measure.is_exact for measure in found)))
    return min(found, key=lambda measure: not measure.is_symbol, default=None)


def _names_columns(row: Row) -> bool:
    return any(is_age(cell) or headings.measure_in(cell) for cell in row)


def _names_sex_and_measure(row: Row) -> bool:
    return sum(map(bool, row)) > 1 and any(sexes_in(cell) and headings.measure_in(cell) for cell in row)


def _spread(rows: Sequence[Row], read: Callable[[str], str | None], fewest: int = 2) -> dict[int, str]:
    """What each column stands under. A label reaches right until the next cell, as a merged cell does."""
    found = {}
    for row in rows:
        labels = [read(cell) if cell else None for cell in row]
        if len(set(labels) - {None}) >= fewest and sum(map(bool, row)) > 1:
            label = None
            for index, cell in enumerate(row):
                if label := labels[index] if cell else label:
                    found[index] = label
    return found
