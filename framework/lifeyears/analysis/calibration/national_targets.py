"""A nation's statistics as targets: its people, deaths, cases and prevalence, in a model's own causes and sexes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lifeyears.analysis.projection import Counts, Observed
from lifeyears.analysis.projection.cohorts import band_labels
from lifeyears.analysis.projection.observed import divided
from lifeyears.data.national import OTHER, Query, Rates, read_population, read_rates
from lifeyears.diagnostics import error, listing, suggest
from lifeyears.ir.cohort import OTHER_CAUSES, Cause
from lifeyears.ir.definitions import Floats
from lifeyears.ir.dimensions import SEXES, Dimension
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.runtime.job import Job
from lifeyears.tables.sheet import Sheet

# Finer bands hold too few deaths, and the rate of an open band stays put only if it is aligned as one.
_EDGES = range(0, 90, 5)


@record
class Statistics:
    """The files, and how to read them. `case_causes` stand for the query's in the files of incidence and prevalence."""

    deaths: Sequence[Path | Sheet]
    population: Sequence[Path | Sheet]
    query: Query
    incidence: Sequence[Path | Sheet] = ()
    prevalence: Sequence[Path | Sheet] = ()
    case_causes: Mapping[str, Sequence[str]] | None = None


@record
class Nation:
    """`prevalence` is each cause's share of people, by sex and band. `notes` say how the files were read."""

    observed: Observed
    prevalence: Mapping[str, Floats]
    person_years: Floats  # by sex, the deaths' bands, and year
    notes: tuple[str, ...]

    @property
    def ages(self) -> tuple[int, ...]:
        return tuple(self.observed.deaths[OTHER_CAUSES].ages)

    @property
    def years(self) -> tuple[int, ...]:
        return tuple(self.observed.population.years)

    @property
    def period(self) -> str:
        return period_label(self.years)


def period_label(years: Sequence[int]) -> str:
    return "-".join(dict.fromkeys(map(str, (years[0], years[-1]))))


def causes_of(model: Model) -> Mapping[str, Cause]:
    if not (model.cohort and model.cohort.causes):
        hint = "Name them under `cohort`, as in `causes: {cvd: {deaths: [fatal_cvd], events: [ill]}}`."
        raise error("missing-key", "the model declares no causes of death", None, hint)
    return model.cohort.causes


def sex_dimension(model: Model) -> Dimension | None:
    name = model.population.sex if model.population else "sex"
    definition = model.inputs.get(name or "")
    return model.dimensions[definition.label_of] if definition and definition.label_of else None


def sex_labels(model: Model) -> Sequence[str]:
    dimension = sex_dimension(model)
    return dimension.labels if dimension else ("both",)


def require_comparator(job: Job) -> None:
    if job.strategies[0] != next(iter(job.model.strategies)):
        message = "a nation's rates are those of the comparator, which is the model's first strategy"
        raise error("conflict", message, None, "Leave out `--strategy`.")


def read_nation(model: Model, statistics: Statistics, youngest: int) -> Nation:
    """Every figure from the band that holds `youngest` must be known in some year."""
    causes, query = causes_of(model), statistics.query
    _check_causes(query.causes or {}, [name for name in causes if name != OTHER_CAUSES], "--cause", every=True)
    deaths = read_rates(statistics.deaths, statistics.population, query)
    if OTHER not in deaths.causes:
        hint = "Add a file of deaths from all causes to `--deaths`."
        raise error("missing-row", "the files do not give all deaths, so those of other causes are unknown", None, hint)
    if query.period is None and len(deaths.years) > 1:
        hint = f"Choose some with `--period`, from {deaths.spans[0][0]} to {deaths.spans[-1][1]}."
        raise error("missing-key", "the files hold several years", None, hint)
    cases, ill = (_read_cases(model, statistics, measure) for measure in ("incidence", "prevalence"))
    read = [deaths, *[found for found in (cases, ill) if found]]
    edges = [age for age in _EDGES if age in {band.start for band in deaths.bands}]
    for found in read[1:]:
        starts = [band.start for band in found.bands]
        edges = [age for age in edges if age in starts or age < starts[0]]
    if not edges or edges[0] > youngest:
        message = f"the deaths start at age {deaths.bands[0].start}, and the model's population at {youngest}"
        raise error("missing-row", message, None, "Raise the first of `ages`, under `population` in an overlay.")
    people = read_population(statistics.population, replace(query, causes={})) if statistics.population else deaths
    people = people if {band.start for band in people.bands} >= set(edges) else deaths
    banded, years = deaths.in_bands(edges), _years(deaths, query)
    person_years = _by_year(banded, _by_sex(model, banded, banded.population), years)
    _check_known("the population", person_years, edges, youngest, "Give `--population`, with every age.", years)

    def counts(what: str, found: Rates, cause: str) -> Counts:
        values = _counts(model, found, cause, edges, years, person_years)
        _check_known(what, values, edges, youngest, "Choose a longer `--period`, or give a file with every age.")
        return Counts(tuple(edges), years, values)

    population = _by_year(people, _by_sex(model, people, people.population), years)
    observed = Observed(
        Counts(tuple(band.start for band in people.bands), years, population),
        {name: counts(f"deaths from `{name}`", deaths, name) for name in causes},
        {name: counts(f"the incidence of `{name}`", cases, name) for name in _named(cases, causes) if cases},
    )
    prevalence = {
        name: pooled(counts(f"the prevalence of `{name}`", ill, name).values, person_years)
        for name in _named(ill, causes)
        if ill
    }
    for name, shares in prevalence.items():
        if np.nanmax(shares) > 1:
            hint = "Check the unit, and that the causes do not hold the same people."
            raise error("wrong-value", f"more people have `{name}` than there are", None, hint)
    notes = [note for found in read for note in found.notes]
    if any(first < last for first, last in deaths.spans):
        notes.append("The file pools its years, so each is given an equal part.")
    return Nation(observed, prevalence, person_years, tuple(dict.fromkeys(notes)))


def pooled(counts: Floats, person_years: Floats) -> Floats:
    """The rate over the years, which are the last axis, that have a count."""
    at_risk = np.where(np.isnan(counts), 0, person_years).sum(axis=-1)
    return divided(np.nansum(counts, axis=-1), at_risk)


def _check_causes(given: Mapping[str, Sequence[str]], names: Sequence[str], flag: str, *, every: bool) -> None:
    if unknown := next((name for name in given if name not in names), None):
        hint = f"`{OTHER_CAUSES}` is all deaths less the named ones." if unknown == OTHER_CAUSES else ""
        hint = hint or suggest(unknown, names)
        raise error("unknown-name", f"`{flag}` names `{unknown}`, which is not a cause that it can take", None, hint)
    if every and (missing := [name for name in names if name not in given]):
        hint = f"Give `{flag} {missing[0]}=A,B` with the file's own codes or names, which `lifeyears rates FILE` lists."
        raise error("missing-key", f"which of the file's causes are the model's {listing(missing)}?", None, hint)


def _read_cases(model: Model, statistics: Statistics, measure: str) -> Rates | None:
    files, query = getattr(statistics, measure), statistics.query
    if not files:
        return None
    diseases = [name for name, cause in causes_of(model).items() if cause.events]
    _check_causes(statistics.case_causes or {}, diseases, "--case-cause", every=False)
    chosen = statistics.case_causes or {name: own for name, own in (query.causes or {}).items() if name in diseases}
    if not chosen:
        hint = "List the living states of those who have the disease under its cause's `events`."
        raise error("missing-key", f"no cause of the model has `events`, so it has no {measure}", None, hint)
    return read_rates(files, statistics.population, replace(query, causes=chosen, measure=measure))


def _named(found: Rates | None, causes: Mapping[str, Cause]) -> list[str]:
    return [name for name in causes if found and name in found.causes and name != OTHER_CAUSES]


def _years(deaths: Rates, query: Query) -> tuple[int, ...]:
    if not (query.period or deaths.spans):
        raise error("missing-key", "the files do not say which years they are for", None, "Give `--period`.")
    first, last = query.period or deaths.spans[0]
    years = tuple(range(first, last + 1))
    if absent := [year for year in years if not any(start <= year <= end for start, end in deaths.spans)]:
        raise error("missing-row", f"the files have no deaths in {listing(absent)}", None, "Choose another `--period`.")
    return years


def _counts(
    model: Model, found: Rates, cause: str, edges: Sequence[int], years: Sequence[int], person_years: Floats
) -> Floats:
    """By sex, band and year. A file of rates alone is counted by the nation's people."""
    own = [age for age in edges if age >= found.bands[0].start]
    found, values = found.in_bands(own), np.full(person_years.shape, np.nan)
    at, part = found.causes.index(cause), np.s_[:, len(edges) - len(own) :]
    values[part] = _by_year(found, _by_sex(model, found, found.counts[at]), years)
    if len(found.sexes) == len(values):
        rates = _by_year(found, _by_sex(model, found, found.rate[at]), years, shared=False)
        values[part] = np.where(np.isnan(values[part]), rates * person_years[part], values[part])
    return values


def _by_year(found: Rates, values: Floats, years: Sequence[int], *, shared: bool = True) -> Floats:
    """Years that the file pools share its count equally."""
    spread = np.full((*values.shape[:-1], len(years)), np.nan)
    for at, (first, last) in enumerate(found.spans):
        within = [first <= year <= last for year in years]
        spread[..., within] = values[..., at, None] / (last - first + 1 if shared else 1)
    return spread


def _by_sex(model: Model, found: Rates, values: Floats) -> Floats:
    """In the order of the model's labels. A model without sexes takes them together."""
    dimension = sex_dimension(model)
    if dimension is None:
        return np.asarray(values.sum(axis=0, keepdims=True))
    known = {dimension.find_sex(sex): sex for sex in SEXES}
    for position, label in enumerate(dimension.labels):
        if position not in known:
            hint = f"Give the dimension `aliases`, so that its labels are known as {listing(SEXES)}."
            raise error("unknown-label", f"national statistics have no sex `{label}`", None, hint)
        if known[position] not in found.sexes:
            hint = "Give files that have each sex. `--columns` can say which column holds it."
            raise error("missing-row", f"the files have no figures for {known[position]}", None, hint)
    return values[[found.sexes.index(known[position]) for position in range(len(dimension))]]


def _check_known(
    what: str, values: Floats, edges: Sequence[int], youngest: int, hint: str, each_of: Sequence[int] = ()
) -> None:
    """In some year, or in `each_of` the years."""
    unknown = np.asarray(~(values > 0) if each_of else np.isnan(values).all(axis=-1, keepdims=True))
    unknown[:, : int(np.searchsorted(edges, youngest, side="right")) - 1] = False
    if unknown.any():
        ages = [label for label, absent in zip(band_labels(edges), unknown.sum(axis=(0, 2)), strict=True) if absent]
        years = [year for year, absent in zip(each_of, unknown.sum(axis=(0, 1)), strict=False) if absent]
        when = f" in {listing(years)}" if len(years) < len(each_of) else ""
        raise error("missing-row", f"the files do not give {what} at ages {listing(ages)}{when}", None, hint)
