"""One period of a life table, from one file or a file for each sex, as a probability of dying at each single age."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lifeyears.data.labels import period_label, sex_in
from lifeyears.data.life_tables import headings
from lifeyears.data.life_tables.bands import LifeTableBands, read_bands
from lifeyears.data.life_tables.headings import COLUMNS_HINT, Selection
from lifeyears.data.life_tables.layouts import Series, UnnamedColumnsError, find_series
from lifeyears.diagnostics import Place, error, listing, warn
from lifeyears.diagnostics.formats import fixed, significant
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.tables.reader import read_grids
from lifeyears.tables.sheet import Grid, Sheet
from lifeyears.tables.table import Table

_SEXES = ("men", "women")
_DISAGREEMENT_YEARS = 0.3
_MEN_AHEAD_YEARS = 2.5


@record(eq=False)
class LifeTable:
    """`q` and `life_expectancy` hold an array over `ages` for `men`, `women` or both. The last age is open."""

    name: str
    period: str | None
    ages: NDArray[np.int64]
    q: Mapping[str, Floats]
    life_expectancy: Mapping[str, Floats]
    both_sexes: bool
    notes: tuple[str, ...]
    stops_at: int | None  # the first age of which the file says nothing

    @property
    def sexes(self) -> tuple[str, ...]:
        return tuple(self.q)

    def expectancy_at(self, sex: str, age: float) -> float:
        if sex not in self.q or not self.ages[0] <= age <= self.ages[-1]:
            hint = f"It has {listing(self.q)}, aged {self.ages[0]} to {self.ages[-1]}."
            raise error("life-table", f"the life table has no {sex} aged {significant(age)}", Place(self.name), hint)
        return float(np.interp(age, self.ages, self.life_expectancy[sex]))

    def risk_at(self, sex: str, age: float, years: int) -> float:
        """The probability of dying within so many years."""
        ages = np.arange(self.ages[0], self.ages[-1] + years + 2)
        hazards = -np.log1p(-self.q[sex].take(np.arange(len(ages) - 1), mode="clip"))
        then, later = np.interp([age, age + years], ages, np.append(0, np.cumsum(hazards)))
        return float(-np.expm1(then - later))

    def to_table(self) -> Table:
        columns = {
            "sex": np.repeat(self.sexes, len(self.ages)),
            "age": np.tile(self.ages, len(self.q)),
            "q": np.concatenate(list(self.q.values())),
            "life_expectancy": np.concatenate(list(self.life_expectancy.values())),
        }
        title = f"Life table, {self.period}" if self.period else "Life table"
        return Table(columns, title, {"age": "years", "life_expectancy": "years"}, self.notes)

    def to_sheet(self) -> Sheet:
        """As a model's table, without ages that are only our guess. `rate` is the hazard that gives `q` over a year."""
        table = self.to_table()
        ages = [*map(str, self.ages[:-1].tolist()), f"{self.ages[-1]}+"] * len(self.q)
        columns = {"sex": table["sex"], "age": ages, "q": table["q"], "rate": -np.log1p(-table["q"])}
        sheet = Sheet.from_columns({**columns, "life_expectancy": table["life_expectancy"]}, self.name)
        if self.stops_at is None:
            return sheet
        return sheet.with_columns({"age": list(map(str, table["age"].tolist()))}).take(table["age"] < self.stops_at)


def read_life_table(
    paths: Sequence[Path], selection: Selection | None = None, *, both_sexes: bool = False
) -> LifeTable:
    """`both_sexes` asks for the figures of both sexes together, where a file also has each apart."""
    name = ", ".join(map(str, paths))
    selection = selection or Selection()
    files = {path: _series_in(path, selection) for path in dict.fromkeys(paths)}
    found = _of_period(_sexed_by_name(files), selection.period, name)
    by_sex, notes = _by_sex(found, both_sexes, name)
    q, stops = {}, []
    for sex, series in by_sex.items():
        bands = read_bands(series)
        yearly, rules = single_years(bands)
        _check_plausible(bands, yearly)
        q[sex] = (int(bands.edges[0]), yearly)
        notes += rules
        stops += [int(bands.edges[-1])] if bands.stops else []
    ages = np.arange(max(first for first, _ in q.values()), max(first + len(yearly) for first, yearly in q.values()))
    aligned = {sex: yearly.take(ages - first, mode="clip") for sex, (first, yearly) in q.items()}
    if together := "both" in aligned:
        aligned = dict.fromkeys(_SEXES, aligned["both"])
    notes.append("Life expectancy is computed from these probabilities, with deaths at mid-year.")
    expectancy = {sex: life_expectancy(yearly) for sex, yearly in aligned.items()}
    _check_sexes(expectancy, name)
    chosen = max(series.period for series in found) or None
    return LifeTable(
        name, chosen, ages, aligned, expectancy, together, tuple(dict.fromkeys(notes)), min(stops, default=None)
    )


def life_table_sheet(paths: Sequence[Path], selection: Selection, *, by_sex: bool) -> Sheet:
    """For a model's table. One that is not `by_sex` takes the figures of both sexes together, or of the only one."""
    table = read_life_table(paths, selection)
    if by_sex or len(table.sexes) == 1:
        return table.to_sheet()
    sheet = (table if table.both_sexes else read_life_table(paths, selection, both_sexes=True)).to_sheet()
    return sheet.take(slice(len(sheet) // len(_SEXES)))


def _grids(path: Path, sheets: Sequence[str]) -> Iterator[Grid]:
    grids = read_grids(path, headings.EXPECTED)
    if not sheets:
        return grids
    first = next(grids, None)
    if first is not None and not first.worksheet:
        warn("life-table", "a worksheet is asked for, but this is not a workbook", Place(str(path)), "Leave it out.")
        return iter([first])
    return (grid for sheet in dict.fromkeys(sheets) for grid in read_grids(path, headings.EXPECTED, sheet))


def _series_in(path: Path, selection: Selection) -> list[Series]:
    tables, unnamed = [], None
    for grid in _grids(path, selection.sheets):
        try:
            tables.append(find_series(grid, selection))
        except UnnamedColumnsError:
            unnamed = unnamed or grid.name
    # A worksheet that names its columns is not joined by one that leaves them to be inferred.
    named = [table for table in tables if any(series.is_named and series.measure != "e" for series in table)]
    if found := [series for table in named or tables for series in table]:
        return found
    if selection.columns:
        cause = f"no life table is found in the columns {listing(selection.columns.values())}"
        hint = "Give each column's heading as it is written, its letter or its number. The ages are `age`."
        raise error("life-table", cause, Place(str(path)), hint)
    if unnamed:
        cause = "the columns do not say whether they hold probabilities, rates or survivors"
        hint = f"{COLUMNS_HINT} Use `q` for probabilities of dying, `m` for rates and `l` for survivors."
        raise error("life-table", cause, Place(unnamed), hint)
    hint = "It needs a column of ages, and one of `q` (probability of dying), `m` (death rate) or `l` (survivors). "
    raise error("life-table", "no life table is found in this file", Place(str(path)), hint + COLUMNS_HINT)


def _sexed_by_name(files: Mapping[Path, list[Series]]) -> list[Series]:
    """Two files that name no sex inside may do so in their names."""
    found = [series for own in files.values() for series in own]
    sexes = {path: sex_in(path.stem) or "" for path in files}
    if any(series.sex for series in found) or set(sexes.values()) != set(_SEXES):
        return found
    note = "Each file's sex is taken from its name."
    return [replace(one, sex=sexes[path], notes=(*one.notes, note)) for path, own in files.items() for one in own]


def _of_period(found: list[Series], period: str | None, name: str) -> list[Series]:
    periods = sorted({series.period for series in found} - {""})
    firm = {series.period for series in found if not series.period_is_loose} - {""}
    each_sex_once = len({(series.sex, series.period) for series in found}) == len({series.sex for series in found})
    if period is None and (len(periods) <= 1 or (len(firm) <= 1 and each_sex_once)):
        if len(periods) > 1:
            warn("life-table", f"the titles name different periods: {listing(periods)}", Place(name))
        return found
    wanted = "" if period is None else period_label(str(period)) or str(period).strip()
    if wanted in periods:
        chosen = [series for series in found if series.period in (wanted, "")]
        if lacking := {series.sex for series in found}.intersection(_SEXES) - {series.sex for series in chosen}:
            raise error("life-table", f"the period {wanted} has no figures for {min(lacking)}", Place(name))
        return chosen
    if not periods:
        hint = "Leave out the period."
        raise error("life-table", f"the period {wanted} is asked for, but the file names none", Place(name), hint)
    cause = f"there are {len(periods)} periods to choose from" if period is None else f"there is no period {wanted}"
    raise error(
        "life-table", cause, Place(name), f"Choose one with `--period` (in a model, `period`): {_spans(periods)}."
    )


def _spans(periods: list[str]) -> str:
    """Every period, with a long run of single years given by its ends."""
    years = [int(period) for period in periods if period_label(period) and len(period) == 4]
    if len(years) == len(periods) > 50 and years == list(range(years[0], years[-1] + 1)):
        return f"any year from {years[0]} to {years[-1]}"
    return ", ".join(periods[:300])


def _by_sex(found: list[Series], both_sexes: bool, name: str) -> tuple[dict[str, list[Series]], list[str]]:
    apart = {sex: own for sex in _SEXES if (own := [series for series in found if series.sex == sex])}
    if apart and not both_sexes:
        if len(apart) == 2:
            return apart, []
        if unnamed := [series for series in found if not series.sex and series.measure != "e"]:
            cause = f"the column `{unnamed[0].column}` does not say which sex it is for"
            raise error(
                "life-table",
                cause,
                Place(unnamed[0].sheet.name),
                "Name it like `q_men` or `q_women`, there or in `--columns`.",
            )
        return apart, [f"The table is for {min(apart)} only."]
    together = [series for series in found if series.sex not in _SEXES]
    if not together:
        hint = "Give the model an input `sex`, and put it under `by`; or use a table for both sexes."
        raise error("life-table", "the table has no figures for both sexes together", Place(name), hint)
    reason = "is for both sexes together" if together[0].sex else "names no sex"
    return {"both": together}, [f"The table {reason}, so men and women have the same figures."]


def _check_sexes(expectancy: Mapping[str, Floats], name: str) -> None:
    if len(expectancy) == 2 and (lead := expectancy["men"][0] - expectancy["women"][0]) > _MEN_AHEAD_YEARS:
        cause = f"by this table, men outlive women by {fixed(lead, 1)} years"
        warn("life-table", cause, Place(name), "Check that the sexes have not changed places.")


def _check_plausible(bands: LifeTableBands, q: Floats) -> None:
    first, end, expectancy = int(bands.edges[0]), int(bands.edges[-1]), life_expectancy(q)
    if end < 60:
        hint = "Give a table that reaches old age."
        raise error("life-table", f"the table stops at age {end}, too young to be closed", bands.place, hint)
    if first <= 70 and q[0] > 0.6:
        hint = "`q` is the probability of dying, not of surviving."
        raise error("life-table", f"by this table, most people aged {first} die within a year", bands.place, hint)
    if end < 80:
        warn("life-table", f"the table stops at age {end}, so much of the life expectancy is a guess", bands.place)
    if first <= 70 and first + expectancy[0] > 97:
        cause = f"by this table, people aged {first} live to {fixed(first + expectancy[0])} on average"
        hint = "`q` is the probability of dying within the whole band. If the figures are yearly, head the column `m`."
        warn("life-table", cause, bands.place, hint)
    for age, printed in bands.printed_expectancy.items():
        if first <= age <= min(end, 90) and abs(expectancy[age - first] - printed) > _DISAGREEMENT_YEARS:
            cause = (
                f"life expectancy at {age} is printed as {significant(printed)}, "
                f"but the table gives {fixed(expectancy[age - first], 2)}"
            )
            warn("life-table", cause, bands.place, "Check that no figure has been changed or lost.")
            break


OPEN_AGE = 110
_TREND_YEARS = 20
_USUAL_SLOPES = (0.05, 0.15)
_STEEPEST = 0.3


def life_expectancy(q: Floats) -> Floats:
    """With deaths at mid-year, and the last probability holding for every later year."""
    expectancy = [1 / float(q[-1]) - 0.5]
    for dying in q[-2::-1].tolist():
        expectancy.append(1 - dying / 2 + (1 - dying) * expectancy[-1])
    return np.array(expectancy[::-1])


def single_years(bands: LifeTableBands) -> tuple[Floats, list[str]]:
    """The probabilities from the first age on, and the rules that gave them."""
    q, notes, end = _expanded(bands), list(bands.notes), int(bands.edges[-1])
    if len(q) > len(bands.q):
        notes.append(
            "Bands of age were expanded to single years: each keeps its probability of dying, "
            "and within it the hazard follows the exponential trend of its neighbours."
        )
    if end > OPEN_AGE and q[-1] > 0:
        return q, [*notes, f"The probability of dying at {end - 1} holds for every later year."]
    years, target = max(1, OPEN_AGE - end + 1), bands.last_expectancy
    if target is None:
        tail, rule = _trend(q, years), f"continuing the trend of the {_TREND_YEARS} years before"
    else:
        tail, rule = _meeting(target, q, years), f"chosen to give {bands.closed_by}"
    if years == 1:
        notes.append(f"From age {end}, the yearly probability of dying is constant, {rule}.")
    else:
        notes.append(f"From age {end} to {OPEN_AGE}, the odds of dying rise by a constant factor each year, {rule}.")
        notes.append(f"The probability of dying at {OPEN_AGE} holds for every later year.")
    return np.concatenate([q, tail]), notes


def _expanded(bands: LifeTableBands) -> Floats:
    widths = np.diff(bands.edges)
    if (widths == 1).all():
        return bands.q
    hazards = -np.log1p(-bands.q)
    middles = bands.edges[:-1] + widths / 2
    slopes = np.gradient(np.log(np.maximum(hazards / widths, 1e-12)), middles).clip(-0.5, _STEEPEST)
    shares = [np.exp(slope * np.arange(width)) for slope, width in zip(slopes, widths, strict=True)]
    yearly = [hazard * share / share.sum() for hazard, share in zip(hazards, shares, strict=True)]
    return np.asarray(-np.expm1(-np.concatenate(yearly)))


def _log_odds(q: Floats) -> Floats:
    q = q.clip(1e-9, 1 - 1e-9)
    return np.log(q / (1 - q))


def _tail(level: float, slope: float, years: int) -> Floats:
    return np.asarray(1 / (1 + np.exp(-np.minimum(level + slope * np.arange(1, years + 1), 20))))


def _trend(q: Floats, years: int) -> Floats:
    recent = q[-_TREND_YEARS:]
    # Among the last few survivors of a rounded table, a year can pass without a death.
    ages = np.flatnonzero(recent > 0) if (recent > 0).any() else np.arange(len(recent))
    odds, offsets = _log_odds(recent[ages]), ages - (len(recent) - 1)
    slope = float(np.clip(np.polyfit(offsets, odds, 1)[0] if len(ages) > 1 else 0.1, *_USUAL_SLOPES))
    return _tail(float(np.mean(odds - slope * offsets)), slope, years)


def _meeting(target: float, q: Floats, years: int) -> Floats:
    """Carries on from the last age without a jump if any slope gives the target, and otherwise jumps."""
    start = float(_log_odds(q[-1:])[0])
    slope = _falling_root(lambda slope: life_expectancy(_tail(start, slope, years))[0] - target, 0, _STEEPEST)
    level = _falling_root(lambda level: life_expectancy(_tail(level, slope, years))[0] - target, -20, 20)
    return _tail(level, slope, years)


def _falling_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Bisection, which gives the nearer end if there is no root. Importing SciPy would cost more than a whole run."""
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) > 0 else (low, middle)
    return low
