"""Reads files of counts and of populations, and brings them to the same sexes, bands and years."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from lifeyears.data.national.ages import AgeBand, finest, from_starts, joined, parts_of, rebanded
from lifeyears.data.national.causes import chosen_causes
from lifeyears.data.national.cubes import Cube, cube_of, merged
from lifeyears.data.national.headings import Metric
from lifeyears.data.national.layouts import COLUMNS_HINT, layouts_of
from lifeyears.data.national.query import ALL, POPULATION, SEXES, UNITS, Log, Query, Years, refusal, years_label
from lifeyears.data.national.rates import Rates, require_bands
from lifeyears.data.national.records import measure_name, records_of
from lifeyears.diagnostics import listing
from lifeyears.diagnostics.formats import counted
from lifeyears.ir.definitions import Floats
from lifeyears.tables.sheet import Sheet

Source = Path | Sheet
_UNSCALED = "rate without a scale"
# Deaths per person-year pass 1 only among a handful of the very old.
_HIGHEST_RATE = 2.0


def read_rates(files: Sequence[Source], population: Sequence[Source] = (), query: Query | None = None) -> Rates:
    """Counts by cause, with the populations of `population` or else of the files themselves."""
    query, log = query or Query(), Log()
    found = _read(files, query, log, as_population=False)
    given = _read(population, query, log, as_population=True)
    _check_choices(query, log)
    if population and POPULATION not in given:
        raise _nothing(POPULATION, query, log, population[0])
    people = given.get(POPULATION) or found.get(POPULATION)
    counts, rates = found.get(Metric.COUNT), found.get(Metric.RATE)
    if not counts and not rates and (unscaled := found.get(_UNSCALED)):
        if np.nanmax(unscaled.values, initial=0) > _HIGHEST_RATE:
            raise refusal("the file does not say what its rates are per", "Give `--per`, as in 100000.", unscaled.name)
        log.note("The file's rates are taken to be per person-year.")
        rates = unscaled
    figures = counts or rates
    if figures is None:
        others = {one for one in log.met if one.startswith("measure ")} - {f"measure {POPULATION}"}
        if people and (not files or query.measure == POPULATION or not (others or population or query.causes)):
            return _population_alone(people, query, log)
        raise _nothing(query.measure, query, log, (files or population)[0])
    if np.isnan(figures.values).all():
        hint = "If they are rates of several groups, choose one with `--where`."
        raise refusal("every figure that is chosen is suppressed or absent", hint, figures.name)
    if counts and rates and not people:
        people = _implied(counts, rates, log)
    complete = _make_up_all(found.get(Metric.SHARE))
    figures = chosen_causes(figures, query.causes or {}, log, complete=complete)
    return _together(figures, people and _one_population(people), query, log, are_rates=counts is None)


def read_population(files: Sequence[Source], query: Query | None = None) -> Rates:
    """Estimates or projections, as `Rates` that have no causes."""
    query, log = query or Query(), Log()
    found = _read(files, query, log, as_population=True)
    _check_places(query, log)
    if POPULATION not in found:
        raise _nothing(POPULATION, query, log, files[0])
    return _population_alone(found[POPULATION], query, log)


def _read(files: Sequence[Source], query: Query, log: Log, *, as_population: bool) -> dict[str, Cube]:
    if query.unit and query.unit not in UNITS:
        raise refusal(f"there is no unit `{query.unit}`", f"Choose from {listing(UNITS)}.")
    cubes: dict[str, list[Cube]] = {}
    for file in files:
        for layout in layouts_of(file, query, log):
            for kind, records in records_of(layout, query, log, as_population=as_population).items():
                cubes.setdefault(kind, []).append(cube_of(records, kind, query, log))
    if POPULATION in cubes:
        cubes[POPULATION] = [_one_population(cube) for cube in cubes[POPULATION]]
    if Metric.COUNT in cubes:
        cubes.pop(_UNSCALED, None)
    return {kind: merged(found, log) for kind, found in cubes.items()}


def _check_choices(query: Query, log: Log) -> None:
    for heading in query.where or {}:
        if f"where {heading}" not in log.met:
            raise refusal(f"no file has a column `{heading}`", "Check `--where` against the headings.")
    for role, heading in (query.columns or {}).items():
        if f"columns {role}" not in log.met:
            raise refusal(f"no file has `{heading}`, which is given for `{role}`", "Check `--columns`.")
    _check_places(query, log)


def _check_places(query: Query, log: Log) -> None:
    if query.places and log.places and not any(f"place {name}" in log.met for name in query.places):
        raise refusal(f"there is no place {listing(query.places)}", f"The figures are of {listing(log.places)}.")
    if any(not one & other for one, other in combinations(log.places.values(), 2)):
        log.caution(f"the files name their places differently: {listing(log.places)}", "Check that they are one place.")
    elif log.places:
        log.note(f"The place is {next(iter(log.places))}.")


def _nothing(measure: str, query: Query, log: Log, file: Source) -> Exception:
    name = file.name if isinstance(file, Sheet) else str(file)
    years, measures = (
        sorted(one.partition(" ")[2] for one in log.met if one.startswith(kind)) for kind in ("year ", "measure ")
    )
    others = [one for one in measures if one not in (measure_name(measure), POPULATION)]
    if query.period and years and not (others and measure != POPULATION):
        held = listing(years) if len(years) < 6 else f"years from {years[0]} to {years[-1]}"
        cause = f"there is no figure of {measure} for {years_label(query.period)}"
        return refusal(cause, f"The files have {held}. Years that a file pools cannot be taken apart.", name)
    hint = f"It has {listing(others)}: choose with `--measure`." if others and measure != POPULATION else COLUMNS_HINT
    return refusal(f"no figure of {measure} is found", hint, name)


def _one_population(cube: Cube) -> Cube:
    """A table by cause repeats its people for each."""
    best = np.where(np.isnan(cube.values), -1, cube.values).argmax(axis=0)[np.newaxis]
    values, missing = np.take_along_axis(cube.values, best, 0), np.take_along_axis(cube.missing, best, 0)
    return replace(cube, causes=(ALL,), values=np.where(missing == 0, values, np.nan), missing=missing)


def _implied(counts: Cube, rates: Cube, log: Log) -> Cube | None:
    """Counts over rates, from the commonest cause, whose rate has lost least to rounding."""
    rate = rates.on(*counts.axes).values
    usable = (rate > 0) & (counts.values > 0) & (counts.missing == 0)
    if not usable.any():
        return None
    best = np.where(usable, rate, -1).argmax(axis=0)[np.newaxis]
    people = np.take_along_axis(counts.values / np.where(usable, rate, np.nan), best, 0)
    log.note("Populations are the file's numbers divided by its rates.")
    return replace(counts, causes=(ALL,), values=people, missing=np.isnan(people).astype(np.int64))


def _make_up_all(shares: Cube | None) -> bool:
    if shares is None:
        return False
    sums = shares.values.sum(axis=0)
    return bool((sums > 0).any() and np.allclose(sums[sums > 0], 100, atol=0.1))


def _own_bands(cube: Cube) -> list[AgeBand]:
    """The finest, but for a wider band that is all that some year or cause has."""
    known = ~np.isnan(cube.values)
    used = [band for at, band in enumerate(cube.bands) if known[:, :, at].any()]
    fine = finest(cube.bands)
    wider: list[AgeBand] = []
    for band in sorted(set(used) - set(fine), key=lambda band: (band.end - band.start, -band.start)):
        within = [cube.bands.index(one) for one in (*fine, *wider) if one.overlaps(band)]
        has, has_finer = known[:, :, cube.bands.index(band)], np.asarray(known[:, :, within].any(axis=2))
        if band.start or band.end < math.inf:
            wider += [band] * any((has.any(axis=over) & ~has_finer.any(axis=over)).any() for over in ((0, 1), (1, 2)))
    return joined(fine, wider)


def _bands(cube: Cube, people: Cube | None, query: Query, log: Log) -> list[AgeBand]:
    own = _own_bands(cube)
    if query.ages:
        bands = from_starts(query.ages)
        require_bands(bands, cube.bands)
        if people:
            require_bands([band for band in bands if any(map(band.overlaps, _own_bands(people)))], people.bands)
        return bands
    bands = joined(own, _own_bands(people)) if people else own
    if made := [band.label for band in bands if band not in own]:
        log.note(f"Bands are joined up to the ages at which both counts and populations are divided: {listing(made)}.")
    bands = [band for band in bands if parts_of(band, cube.bands)]
    if lost := [band.label for band in own if not any(one.holds(band) for one in bands)]:
        log.caution(f"the ages {listing(lost)} are left out, because they fit no band of the population")
    if not bands:
        raise refusal("the counts and the populations have no band of ages in common", "", cube.name)
    if query.oldest is not None:
        last = AgeBand(query.oldest, math.inf)
        require_bands([last], bands)
        bands = [*(band for band in bands if band.end <= last.start), last]
    if len(own) < len(cube.bands):
        log.note("Totals, and bands that overlap finer ones, are not added to them.")
    return bands


def _sexes(cube: Cube, people: Cube | None, query: Query) -> list[str]:
    sexes = [sex for sex in cube.sexes if sex != "both"]
    can_add = len(sexes) == 2
    if people and people.sexes == ("both",) and sexes:
        if not can_add and "both" not in cube.sexes:
            raise refusal("the population is not given by sex", f"Give that of {sexes[0]}.", people.name)
        sexes = []
    if query.sex and query.sex not in (*(sexes or ["both"]), *(["both"] if can_add or "both" in cube.sexes else [])):
        raise refusal(f"there are no figures for `{query.sex}`", f"Choose from {listing(cube.sexes)}.", cube.name)
    return [query.sex] if query.sex else sexes or ["both"]


def _with_both_sexes(cube: Cube) -> Cube:
    has_sexes = cube.sexes != ("both",)
    cube = cube.on(cube.causes, SEXES, cube.bands, cube.years)
    lacking = np.isnan(cube.values[:, 2]) & has_sexes
    cube.values[:, 2] = np.where(lacking, cube.values[:, :2].sum(axis=1), cube.values[:, 2])
    cube.missing[:, 2] = np.where(lacking, cube.missing[:, :2].sum(axis=1), cube.missing[:, 2])
    return cube


def _years(cube: Cube, query: Query, log: Log) -> list[Years | None]:
    years = [one for at, one in enumerate(cube.years) if not query.period or not np.isnan(cube.values[..., at]).all()]
    if query.period is None:
        return years
    if years == [None]:
        log.caution(f"the file names no year, and is taken to be of {years_label(query.period)}", "", cube.name)
        return years
    single = [one for one in years if one and one[0] == one[1]]
    whole = len(single) == query.period[1] - query.period[0] + 1
    return list(single) if whole else [query.period] if query.period in years else list(single) or years


def _people_in(people: Cube, sexes: list[str], bands: list[AgeBand], years: list[Years | None], log: Log) -> Floats:
    """A period's person-years are those of its years."""
    people = _with_both_sexes(people).on((ALL,), sexes, people.bands, people.years)
    values, gaps = rebanded(people.values[0], people.missing[0], people.bands, bands)
    by_year = dict(zip(people.years, np.moveaxis(np.where(gaps == 0, values, np.nan), -1, 0), strict=True))
    unknown = np.full(values.shape[:2], np.nan)
    if len(by_year) == 1 and (None in by_year or years == [None]) and list(by_year) != years:
        log.caution("counts or populations name no year, so the one population is taken for each year")
        only = next(iter(by_year.values()))
        return np.stack([only * (one[1] - one[0] + 1 if one else 1) for one in years], axis=-1)
    columns = []
    for one in years:
        each = [by_year.get((year, year), unknown) for year in range(one[0], one[1] + 1)] if one else [unknown]
        columns.append(by_year[one] if one in by_year else np.sum(each, axis=0))
    return np.stack(columns, axis=-1)


def _together(cube: Cube, people: Cube | None, query: Query, log: Log, *, are_rates: bool) -> Rates:
    sexes, years = _sexes(cube, people, query), _years(cube, query, log)
    cube = cube if are_rates else _with_both_sexes(cube) if sexes == ["both"] else cube
    cube = cube.on(cube.causes, sexes, cube.bands, years)
    if are_rates and people:
        own = _own_bands(cube)
        cube = cube.on(cube.causes, sexes, own, years)
        at_risk = _people_in(people, sexes, own, years, log)
        if not np.isnan(at_risk).any():
            cube, are_rates = replace(cube, values=cube.values * at_risk), False
            log.note("Counts are the file's rates times the population.")
    bands = _bands(cube, None if are_rates else people, query, log)
    if are_rates and not set(bands) <= set(cube.bands):
        hint = "Give `--population`, in bands at least as fine as those of the rates."
        raise refusal("rates cannot be put into wider bands without their populations", hint, cube.name)
    values, missing = rebanded(cube.values, cube.missing, cube.bands, bands)
    population = _people_in(people, sexes, bands, years, log) if people else np.full(values.shape[1:], np.nan)
    spans = tuple(one or query.period or (0, 0) for one in years)
    counts, given = (values * population, values) if are_rates else (values, None)
    measure = measure_name(query.measure)
    rates = Rates(cube.causes, tuple(sexes), tuple(bands), spans, counts, missing, population, (), measure, given)
    _report_gaps(rates, query, log, has_people=people is not None)
    return replace(rates, notes=tuple(log.notes))


def _population_alone(people: Cube, query: Query, log: Log) -> Rates:
    if np.isnan(people.values).all():
        raise refusal("every figure that is chosen is suppressed or absent", "", people.name)
    sexes, years, bands = _sexes(people, None, query), _years(people, query, log), _bands(people, None, query, log)
    population = _people_in(people, sexes, bands, years, log)
    if lacking := int(np.isnan(population).sum()):
        log.caution(f"{counted(lacking, 'population')} of {population.size:,} are not known, and are left blank")
    spans = tuple(one or query.period or (0, 0) for one in years)
    none = np.zeros((0, *population.shape))
    return Rates((), tuple(sexes), tuple(bands), spans, none, none.astype(np.int64), population, tuple(log.notes))


def _report_gaps(rates: Rates, query: Query, log: Log, *, has_people: bool) -> None:
    asked = rates.only(list(query.causes)) if query.causes else rates
    if cells := int(asked.missing.sum()):
        blank = int((np.isnan(asked.counts) & np.isnan(asked.rate)).sum())
        short = int((asked.missing > 0).sum()) - blank
        effects = [f"{counted(blank, 'figure')} left blank"] * bool(blank) + [f"{short:,} that may be short"] * bool(
            short
        )
        cause = f"{counted(cells, 'cell')} suppressed or absent, and not taken for zero: {' and '.join(effects)}"
        cause += f". In all, the rows that were read have {log.withheld:,} suppressed or blank" * bool(log.withheld)
        log.caution(cause, "The column `missing` of `rates` counts them. A download with wider groups has fewer.")
    if query.period:
        held = {year for first, last in rates.spans for year in range(first, last + 1)}
        if lacking := [year for year in range(query.period[0], query.period[1] + 1) if year not in held]:
            log.caution(f"the period has no figures for {listing(lacking)}, and holds only its other years")
    unknown = np.isnan(rates.population)
    if has_people and unknown.all():
        log.caution("the populations are of other years, sexes or ages than the counts, so there are no rates")
    elif has_people and unknown.any():
        labels = (rates.sexes, [band.label for band in rates.bands], rates.years)
        whole = [np.array(labels[at])[unknown.all(axis=over)] for at, over in enumerate(((1, 2), (0, 2), (0, 1)))]
        named = listing([label for found in whole for label in found.tolist()])
        log.caution(f"there is no population, and so no rate, for {named or counted(int(unknown.sum()), 'cell')}")
    if rates.measure in ("deaths", "prevalence") and (rates.rate > _HIGHEST_RATE).mean() > 0.05:
        log.caution("counts are far above their populations", "If those are in thousands, give `--unit thousands`.")
