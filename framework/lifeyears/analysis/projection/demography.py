"""How many people there are, by sex, single age and year: from the model's formulas, or from a nation's counts."""

import numpy as np
from numpy.typing import NDArray

from lifeyears.analysis.projection.observed import Counts, Observed, divided
from lifeyears.diagnostics import error
from lifeyears.ir.definitions import Floats
from lifeyears.ir.population import Population
from lifeyears.records import record

# Within an open band, the death rate rises by about a tenth for each year of age.
_AGEING = 0.1
_LAST_AGE = 110


@record(eq=False)
class Census:
    """What counts of people say about each of the projection's years.

    `people` are by sex, age from 0 and year, in the middle of the year. In a year that is `counted`, they are given.
    In one that is only `known`, they have been carried forward, and say how many start or enter.
    `open_from` is the age from which each year's counts are one band.
    """

    people: Floats
    counted: NDArray[np.bool_]
    known: NDArray[np.bool_]
    open_from: NDArray[np.intp]


def take_census(
    population: Population, years: range, sexes: int, observed: Observed | None, official: Counts | None
) -> Census:
    """An observed year wins over an official projection's. Years between two of the latter's are interpolated."""
    last_age = max(_LAST_AGE, population.oldest)
    given: dict[int, tuple[Floats, int]] = {}
    if official:
        spread = _single_ages(official, population, last_age)
        every = np.arange(official.years[0], official.years[-1] + 1)
        between = np.array([np.interp(every, official.years, row) for row in np.eye(len(official.years))])
        given = {int(year): (spread @ between[:, at], official.ages[-1]) for at, year in enumerate(every)}
    if observed:
        counts = observed.population
        spread = _single_ages(counts, population, last_age)
        given |= {year: (spread[..., at], counts.ages[-1]) for at, year in enumerate(counts.years)}
        if years[0] < min(given):
            message = f"the nation's figures start in {min(given)}, after {years[0]}"
            raise error("wrong-value", message, None, f"Start `--years` in {min(given)} or later.")
    people = np.zeros((sexes, last_age + 1, len(years)))
    counted, known = np.zeros((2, len(years)), dtype=np.bool_)
    open_from = np.full(len(years), population.oldest)
    now: Floats | None = None
    for year in range(min([*given, years[0]]), years[-1] + 1):
        if year in given:
            now = given[year][0]
        else:
            now = _a_year_on(now, observed, year) if now is not None and observed and observed.deaths else None
        if year in years and now is not None:
            at = year - years[0]
            people[..., at], known[at], counted[at] = now, True, year in given
            open_from[at] = min(given[year][1], population.oldest) if year in given else population.oldest
    people[:, population.oldest] = people[:, population.oldest :].sum(axis=1)
    if len(lacking := np.flatnonzero(np.isnan(people[:, population.youngest]).any(axis=0))):
        message = f"the population has none of the young people who are {population.youngest} in {years[lacking[0]]}"
        raise error("missing-row", message, None, "Give it from age 0, or project fewer `--years`.")
    return Census(people[:, : population.oldest + 1], counted, known, open_from)


def _single_ages(counts: Counts, population: Population, last_age: int) -> Floats:
    """A smooth curve that keeps each band's total. Ages below the first band are NaN."""
    from scipy.interpolate import PchipInterpolator

    ages, values = counts.ages, counts.values
    if ages[-1] > last_age:
        return _single_ages(counts.in_bands([age for age in ages if age <= last_age]), population, last_age)
    if ages[0] > population.youngest or len(ages) < 2:
        message = f"the population's counts do not cover the ages from {population.youngest}, in two bands or more"
        raise error("missing-row", message, None, "Give counts by age, or raise the youngest of the model's `ages`.")
    if len(blank := np.argwhere(~np.isfinite(values))):
        _, band, year = blank[0]
        message = f"the population has no count for the band from age {ages[band]} in {counts.years[year]}"
        raise error("missing-row", message, None, "Fill it in, or leave that year out.")
    below = np.cumsum(values, axis=1) - values
    closed = np.diff(PchipInterpolator(ages, below, axis=1)(np.arange(ages[0], ages[-1] + 1)), axis=1).clip(0)
    # The open band dies away from the last closed age, at the pace that gives its total.
    exposure = np.expm1(_AGEING * np.arange(1, last_age + 2 - ages[-1]))[:, None] / _AGEING
    low, high = np.zeros_like(values[:, -1:]), np.full_like(values[:, -1:], 3.0)
    for _ in range(30):
        rate = (low + high) / 2
        shape = np.exp(-rate * exposure)
        too_many = closed[:, -1:] * shape.sum(axis=1, keepdims=True) > values[:, -1:]
        low, high = np.where(too_many, rate, low), np.where(too_many, high, rate)
    oldest = values[:, -1:] * shape / shape.sum(axis=1, keepdims=True)
    return np.concatenate([np.full((len(values), ages[0], values.shape[2]), np.nan), closed, oldest], axis=1)


def _a_year_on(people: Floats, observed: Observed, year: int) -> Floats:
    """By the nation's latest death rates, without migration, and with as many births as before."""
    ages, unchanged = observed.ages, np.zeros(len(people))
    by_band = np.sum([np.nan_to_num(observed.targets(d, ages, [year], unchanged)) for d in observed.deaths.values()], 0)
    every = np.arange(people.shape[1])
    rates = by_band[:, np.maximum(np.searchsorted(ages, every, side="right") - 1, 0), 0] * (every >= ages[0])
    old = slice(ages[-1], None)
    rising = np.exp(_AGEING * (every[old] - ages[-1]))
    rates[:, old] *= rising * np.nan_to_num(divided(people[:, old].sum(axis=1), people[:, old] @ rising))[:, None]
    return np.concatenate([people[:, :1], people[:, :-1] * np.exp(-(rates[:, :-1] + rates[:, 1:]) / 2)], axis=1)
