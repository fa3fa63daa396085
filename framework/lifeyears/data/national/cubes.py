"""Figures by cause, sex, band and year. Parts such as races are added up, and totals are never added to them."""

import math
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifeyears.data.labels import plain, sex_label
from lifeyears.data.national.ages import EVERY_AGE, AgeBand, Counts, is_every_age, read_bands
from lifeyears.data.national.headings import ALTERNATIVES, PARTS, UNKNOWN, Metric, spaced
from lifeyears.data.national.query import ALL, POPULATION, SEXES, Log, Query, Years, refusal, years_in
from lifeyears.data.national.records import MOST_FIGURES, Codes, RecordLabels, Records, combined
from lifeyears.diagnostics import error, listing
from lifeyears.diagnostics.formats import as_given, rounded
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.tables.totals import SignOfTotal, Wording, find_totals, wording

_MOST_SLICES = 200
_NO_BAND = re.compile(r".*(?:standardi[sz]ed|adjusted|neonatal|\b(?:days?|weeks?|months?)\b|birth).*")


@record
class Cube:
    """Bands and causes may overlap. `missing` counts the file's cells that each figure lacks."""

    causes: tuple[str, ...]
    sexes: tuple[str, ...]
    bands: tuple[AgeBand, ...]
    years: tuple[Years | None, ...]
    values: Floats
    missing: Counts
    aliases: dict[str, str]
    name: str

    @property
    def axes(self) -> tuple[tuple[Any, ...], ...]:
        return self.causes, self.sexes, self.bands, self.years

    def on(self, *axes: Sequence[Any]) -> "Cube":
        """With these labels along each axis. Any that it lacks are absent."""
        shape = _checked([len(axis) for axis in axes], self.name)
        values, missing = np.full(shape, np.nan), np.ones(shape, dtype=np.int64)
        positions = [{label: at for at, label in enumerate(own)} for own in self.axes]
        pairs = list(zip(positions, axes, strict=True))
        to = np.ix_(*(np.flatnonzero([label in own for label in axis]) for own, axis in pairs))
        of = np.ix_(*(np.array([own[one] for one in axis if one in own], dtype=np.intp) for own, axis in pairs))
        values[to], missing[to] = self.values[of], self.missing[of]
        causes, sexes, bands, years = map(tuple, axes)
        return Cube(causes, sexes, bands, years, values, missing, self.aliases, self.name)


def _checked(shape: Sequence[int], name: str) -> tuple[int, ...]:
    if math.prod(shape) > MOST_FIGURES:
        cause = f"{name} has {math.prod(shape):,} causes, sexes, ages and years together; the limit is {MOST_FIGURES:,}"
        raise error("limit", cause, None, "Choose fewer with `--period` or `--where`.")
    return tuple(shape)


def cube_of(records: Records, kind: str, query: Query, log: Log) -> Cube:
    for column in list(records.groups):
        records = _without_totals(records, column, kind, log)
    keys, count, name = records.keys, len(records.values), records.sheet.name
    nothing = np.zeros(count, dtype=np.intp)
    cause = keys.get("cause", RecordLabels(nothing, (ALL,)))
    sex = keys.get("sex", RecordLabels(nothing, (query.sex or "both",)))
    causes, by_cause = _axis(cause, cause.labels, None)
    sexes, by_sex = _axis(sex, _sexes(sex, query, log, name), SEXES.index)
    bands, by_band = (
        _axis(keys["age"], _bands(keys["age"], log, name), _same) if "age" in keys else ((EVERY_AGE,), nothing)
    )
    years, by_year = _axis(keys["year"], _years(keys["year"], name), _same) if "year" in keys else ((None,), nothing)
    shape = _checked([len(causes), len(sexes), len(bands), len(years)], name)
    placed = (by_sex >= 0) & (by_band >= 0) & (by_year >= 0)
    if not placed.any():
        raise refusal("no row has an age, a sex and a year that can be read", "Check `--where` and `--columns`.", name)
    if kind == Metric.COUNT:
        log.withheld += int(np.isnan(records.values).sum())
        _note_unknown(records, by_cause, (by_sex == sexes.index("both")) if "both" in sexes[1:] else None, log)
    records = records.take(placed)
    cell = np.ravel_multi_index([axis[placed] for axis in (by_cause, by_sex, by_band, by_year)], shape)
    group = combined(list(records.groups.values()), len(cell))
    once = _first_of_each(records, cell * (group.max() + 1) + group, log)
    known = once & ~np.isnan(records.values)
    # People whose race or the like is not stated have deaths, but no population.
    needed = np.ones(len(cell), dtype=np.bool_)
    for factor in records.groups.values() if kind == POPULATION else ():
        needed &= ~factor.where(lambda label: UNKNOWN.fullmatch(plain(label)))
    size = math.prod(shape)
    sums = np.bincount(cell[known], records.values[known], size)
    values = np.where(np.bincount(cell[known], minlength=size) > 0, sums, np.nan)
    missing = len(np.unique(group[needed])) - np.bincount(cell[known & needed], minlength=size)
    if kind not in (Metric.COUNT, POPULATION) and group.max() > 0:
        values[:] = np.nan  # Rates of groups cannot be added.
    return Cube(causes, sexes, bands, years, values.reshape(shape), missing.reshape(shape), cause.aliases, name)


def _same(meaning: Any) -> Any:
    return meaning


def _axis(
    factor: RecordLabels, meanings: Sequence[Hashable], order: Callable[[Any], Any] | None
) -> tuple[tuple[Any, ...], Codes]:
    """The meanings that occur, and each record's position among them: -1 if it has none."""
    found = list(dict.fromkeys(meanings[code] for code in np.unique(factor.codes).tolist()))
    found = [meaning for meaning in found if meaning is not None]
    position = {meaning: at for at, meaning in enumerate(sorted(found, key=order) if order else found)}
    return tuple(position), np.array([position.get(meaning, -1) for meaning in meanings], dtype=np.intp)[factor.codes]


def _sexes(factor: RecordLabels, query: Query, log: Log, name: str) -> list[str | None]:
    said = {code: sex for sex, code in query.columns.items() if sex in SEXES}
    codes = {label for label in factor.labels if label.isdigit() and label not in said}
    usual = {"1": "men", "2": "women", "0": "both", "3": "both"}
    if said.keys() & set(factor.labels):
        log.met.update(f"columns {sex}" for sex in said.values())
    if said or ("0" in codes and not {"1", "2"} <= codes):
        usual = {code: "both" for code in codes & {"0", "3"} if len(said.keys() & set(factor.labels)) > 1}
    elif codes & {"1", "2"}:
        log.note("Sex 1 is taken for men and 2 for women.")
    sexes = [said.get(label) or sex_label(label) or usual.get(label) for label in factor.labels]
    for at, label in enumerate(factor.labels):
        if not sexes[at] and wording(label) >= Wording.ALL:
            sexes[at] = "both"
        elif not sexes[at] and not (UNKNOWN.fullmatch(plain(label)) or label in ("9", "U")):
            hint = "Give the codes with `--columns`, as in `men=1,women=0`, or leave rows out with `--where`."
            raise refusal(f"there is no telling which sex `{label}` is, among {listing(factor.labels)}", hint, name)
    return sexes


def _bands(factor: RecordLabels, log: Log, name: str) -> list[AgeBand | None]:
    bands = read_bands(factor.labels)
    for label, band in zip(factor.labels, bands, strict=True):
        text = plain(label)
        if not (band or UNKNOWN.fullmatch(text) or is_every_age(label) or _NO_BAND.fullmatch(text) or label == "999"):
            hint = "Write it like `40-44` or `85+`, or keep only the other rows with `--where`."
            raise refusal(f"`{label}` cannot be read as an age or a band of ages", hint, name)
        if band and label.isdigit() and band.end == math.inf:
            log.note(f"The last age, {label}, is taken for {label} and over.")
    return bands


def _years(factor: RecordLabels, name: str) -> list[Years | None]:
    years = [years_in(label) for label in factor.labels]
    for label, found in zip(factor.labels, years, strict=True):
        if label and not found and wording(label) < Wording.ALL:
            raise refusal(f"`{label}` cannot be read as a year", "Write it like `2019` or `2017-2019`.", name)
    return years


def _note_unknown(records: Records, by_cause: Codes, is_total: Any, log: Log) -> None:
    for key in ("age", "sex"):
        if factor := records.keys.get(key):
            unknown = factor.where(lambda label: UNKNOWN.fullmatch(plain(label))) & (records.values > 0)
            unknown &= True if is_total is None else ~is_total
            if unknown.any():
                most = as_given(rounded(float(np.bincount(by_cause[unknown], records.values[unknown]).max()), 9))
                log.note(f"Those of unknown {key} are in no band or sex: {most} in the cause that has most.")


def _first_of_each(records: Records, cell: Codes, log: Log) -> Any:
    """A row that is repeated counts once. Two that differ are refused."""
    _, firsts, inverse = np.unique(cell, return_index=True, return_inverse=True)
    once = np.zeros(len(cell), dtype=np.bool_)
    once[firsts] = True
    if not once.all():
        first = firsts[inverse]
        differs = ~np.isclose(records.values, records.values[first], rtol=1e-9, atol=0, equal_nan=True)
        if differs.any():
            at = int(differs.argmax())
            line = records.sheet.grid.lines[records.rows[first[at]]]
            hint = "Keep one, choose with `--where`, or name the column that tells them apart with `--columns`."
            cause = f"this row has the cause, sex, age and year of line {line}, and another figure"
            raise refusal(cause, hint, records.sheet.place(int(records.rows[at])))
        log.caution("rows that repeat others are counted once", "", records.sheet.name)
    return once


def _without_totals(records: Records, column: str, kind: str, log: Log) -> Records:
    """Keeps a further grouping's total if it has one for every cell, and otherwise its parts."""
    factor, name = records.groups[column], records.sheet.name
    labels = factor.present()
    if len(labels) < 2:
        return records
    hint = f"Choose one with `--where`, as in `{column}={labels[0]}`."
    worded = [label for label in labels if wording(label) >= Wording.ALL or plain(label).startswith("tot ")]
    is_part = PARTS.search(spaced(column))
    if not is_part and (len(worded) > 1 or (ALTERNATIVES.search(spaced(column)) and not worded)):
        raise refusal(f"`{column}` has {listing(labels, 40)}, which cannot be added up", hint, name)
    others = [*records.keys.values(), *(one for heading, one in records.groups.items() if heading != column)]
    slices = combined(others, len(records.values))
    table = _table(records, factor, slices) if kind in (Metric.COUNT, POPULATION) else np.empty((len(labels), 0))
    found = find_totals(labels, [table] if table.shape[1] else [])
    totals = {labels[total.position] for total in found} | set(worded)
    whole = worded or [
        labels[one.position] for one in found if one.evidence == SignOfTotal.SUM and "others" in one.cause
    ]
    if not whole and "0" in labels and table.shape[1] and (table <= table[labels.index("0")]).all():
        # Code 0 is everyone if the next codes add up to it. Later ones then count the same people in another way.
        order = sorted(range(len(labels)), key=lambda at: (len(labels[at]), labels[at]))
        runs = np.cumsum(table[order[1:]], axis=0)[1:]
        whole = ["0"] * bool("0" in totals or np.isclose(runs, table[order[0]], rtol=1e-3).all(axis=1).any())
        is_part = None
    if len(whole) == 1:
        is_whole = factor.where(whole[0].__eq__)
        if len(np.unique(slices[is_whole])) == slices.max() + 1:
            log.note(f"Of `{column}`, only the total `{whole[0]}` is read.")
            return records.take(is_whole)
    parts = [label for label in labels if label not in totals]
    if not parts:
        raise refusal(f"`{column}` has {listing(labels, 40)}, which cannot be added up", hint, name)
    added = f"rows are added up over `{column}`: {listing(parts)}" + f", without {listing(sorted(totals))}" * bool(
        totals
    )
    if is_part:
        log.note(f"R{added[1:]}.")
    else:
        log.caution(added, f"If they overlap, c{hint[1:]}", name)
    return records.take(factor.where(parts.__contains__))


def _table(records: Records, factor: RecordLabels, slices: Codes) -> Floats:
    """A row for each label, and a column for each of the largest slices that have a figure for all of them."""
    present, row = np.unique(factor.codes, return_inverse=True)
    known = ~np.isnan(records.values)
    sizes = np.bincount(slices[known], records.values[known], slices.max() + 1)
    full = np.flatnonzero(np.bincount(slices[known], minlength=len(sizes)) == len(present))
    chosen = np.sort(full[np.argsort(-sizes[full])[:_MOST_SLICES]])
    taken = known & np.isin(slices, chosen)
    table = np.zeros((len(present), len(chosen)))
    table[row[taken], np.searchsorted(chosen, slices[taken])] = records.values[taken]
    return table


def merged(cubes: Sequence[Cube], log: Log) -> Cube:
    """Files for different causes, sexes or years, as one. Where two give the same cell they must agree."""
    if len(cubes) == 1:
        return cubes[0]
    causes, sexes, bands, years = (list(dict.fromkeys(x for cube in cubes for x in cube.axes[at])) for at in range(4))
    if None in years and len(years) > 1:
        undated = next(cube.name for cube in cubes if None in cube.years)
        raise refusal("this file names no year, and the others do", "Give it a column `year`.", undated)
    axes = causes, sorted(sexes, key=SEXES.index), sorted(bands), sorted(years, key=lambda one: one or (0, 0))
    whole = cubes[0].on(*axes)
    for cube in cubes[1:]:
        more = cube.on(*axes)
        both = ~np.isnan(whole.values) & ~np.isnan(more.values)
        if not np.allclose(whole.values[both], more.values[both], rtol=1e-6):
            hint = "Give one of them, or add a column of the cause, sex or year that tells them apart."
            raise refusal(f"this file and {whole.name} give different figures for the same people", hint, cube.name)
        if both.any():
            log.note("Figures that two files give are counted once.")
        new = np.isnan(whole.values) & ~np.isnan(more.values)
        values, missing = np.where(new, more.values, whole.values), np.where(new, more.missing, whole.missing)
        whole = replace(whole, values=values, missing=missing, aliases=whole.aliases | cube.aliases)
    return whole
