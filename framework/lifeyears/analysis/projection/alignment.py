"""Finds the ratios by cause, sex, age and year at which the comparator has the nation's rates."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from lifeyears.analysis.projection.cohorts import band_labels, counter
from lifeyears.analysis.projection.observed import Observed, divided
from lifeyears.analysis.projection.population import PEOPLE, PERSON_YEARS, OpenPopulation
from lifeyears.diagnostics import warn
from lifeyears.diagnostics.formats import counted, significant
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.runtime.evaluation import Draws
from lifeyears.runtime.job import Job

LARGEST_RATIO = 1000
# Relative errors of a rate: those sought at point values and in a draw, and the least that is reported.
TOLERANCE, TOLERANCE_IN_DRAWS, UNMET = 1e-7, 1e-3, 0.01
# The most by which a rate of simulated lives may miss, and that be put down to chance.
_MOST_NOISE = 0.25
_MOST_ROUNDS, _SIMULATED_ROUNDS = 40, 8
_ROUNDS_REMEMBERED = 5
_LONGEST_STEP = 2.0


@record(eq=False)
class Alignment:
    """By aligned output, sex, band, year and draw. `before` are the rates at the ratios from which the search began."""

    ratios: Floats
    before: Floats
    rates: Floats


@record(eq=False)
class RatioFit:
    """Ratios by cause, and pooled rates by output, each by sex and band. `ages` are where the bands start."""

    sexes: tuple[str, ...]
    ages: tuple[int, ...]
    ratios: Mapping[str, Floats]
    event_ratios: Mapping[str, Floats]
    observed: Mapping[str, Floats]
    before: Mapping[str, Floats]
    after: Mapping[str, Floats]


def align(
    population: OpenPopulation, targets: Floats, start: Floats, draws: Draws | None, entering: Floats
) -> Alignment:
    """`targets` are by aligned output, sex, band and year: one year, if they are pooled."""
    names = [*map(counter, population.aligned)]

    def rates(ratios: Floats) -> Floats:
        (own,) = population.per_person(names, population.whole, ratios, draws, everyone=False)
        totals = _totals(population, own, entering, [*names, counter(PERSON_YEARS)])
        totals = totals.sum(axis=3, keepdims=True) if targets.shape[3] == 1 else totals
        return divided(totals[:-1], totals[-1])

    if population.lives_in_alignment:
        return _approach(rates, targets[..., None], start)
    return _solve(rates, targets[..., None], start, TOLERANCE_IN_DRAWS if draws else TOLERANCE)


def _totals(population: OpenPopulation, own: Mapping[str, Floats], entering: Floats, names: Sequence[str]) -> Floats:
    """By name, sex, aligned band, year and draw."""
    scales = population.scales(own[counter(PERSON_YEARS)], entering)
    totals = [population.totals(own[name] * scales, population.whole, population.ages)[..., 0, :] for name in names]
    return np.moveaxis(np.array(totals), 1, 3)


def _solve(rates_at: Callable[[Floats], Floats], targets: Floats, start: Floats, tolerance: float) -> Alignment:
    """Multiplies each ratio by its target over its rate, with Anderson's acceleration on the logarithms.

    A draw that has met its targets stands still, so its result does not depend on the others in its batch.
    """
    bound, shape = math.log(LARGEST_RATIO), start.shape
    at, best, least = np.log(start).reshape(-1, shape[-1]), start, np.full(shape[-1], np.inf)
    before = rates = best_rates = rates_at(start)
    history: list[tuple[Floats, Floats]] = []
    for rounds in range(_MOST_ROUNDS):
        gap = np.nan_to_num(np.log(divided(targets, rates))).reshape(at.shape)
        plain = np.clip(at + np.clip(gap, -_LONGEST_STEP, _LONGEST_STEP), -bound, bound)
        step = plain - at
        is_better = (size := np.abs(step).max(axis=0)) <= least
        best = np.where(is_better, np.exp(at).reshape(shape), best)
        best_rates, least = np.where(is_better, rates, best_rates), np.minimum(size, least)
        if (least < tolerance).all() or rounds == _MOST_ROUNDS - 1:
            break
        history = [*history[-_ROUNDS_REMEMBERED:], (plain, step)]
        moved, changed = [np.diff(np.array(part), axis=0) for part in zip(*history, strict=True)]
        following = plain.copy()
        # Far from the answer, or past a target that cannot be met, the plain step is the safe one.
        for draw in np.flatnonzero(is_better & (size < 0.5)) if len(moved) else ():
            weights = np.linalg.lstsq(changed[..., draw].T, step[:, draw], rcond=1e-8)[0]
            following[:, draw] -= np.clip(weights @ moved[..., draw], -0.5, 0.5)
        at = np.where(least < tolerance, at, np.clip(following, -bound, bound))
        rates = rates_at(np.exp(at).reshape(shape))
    return Alignment(best, before, best_rates)


def _approach(rates_at: Callable[[Floats], Floats], targets: Floats, start: Floats) -> Alignment:
    """Rates of simulated lives move in jumps, a death at a time, so a fixed number of steps close in on them."""
    ratios = start
    before = rates = rates_at(start)
    for done in range(_SIMULATED_ROUNDS):
        gap = np.clip(np.nan_to_num(np.log(divided(targets, rates))), -_LONGEST_STEP, _LONGEST_STEP)
        ratios = np.clip(ratios * np.exp(gap / max(1, done - 2)), 1 / LARGEST_RATIO, LARGEST_RATIO)
        rates = rates_at(ratios)
    return Alignment(ratios, before, rates)


def unmet(found: Alignment, targets: Floats, lives: int | None = None) -> Floats:
    """How far each rate is from its target, as a share of it: 0 if it is near enough, or if nobody is there."""
    gaps = np.nan_to_num(np.abs(found.rates / targets[..., None] - 1))
    noise = np.nan_to_num(divided(np.ones(1), np.sqrt(targets[..., None] * lives))) if lives else 0
    return np.where(gaps > np.clip(noise, UNMET, _MOST_NOISE), gaps, 0)


def warn_of_unmet(population: OpenPopulation, found: Alignment, targets: Floats) -> None:
    bands = band_labels(population.ages)
    missed = unmet(found, targets, population.lives_in_alignment)
    for name, gaps, rates, wanted in zip(population.aligned, missed, found.rates, targets, strict=True):
        if len(blank := np.argwhere(np.isnan(wanted).all(axis=-1))):
            where = f"{population.sexes[blank[0][0]]} aged {bands[blank[0][1]]}"
            message = f"the nation's `{name}` are not known in {counted(len(blank), 'band')}, such as {where}"
            warn("not-aligned", message, None, "The model keeps its own rates there. Give wider bands, or more years.")
        if gaps.any():
            sex, band, year, _ = cell = np.unravel_index(gaps.argmax(), gaps.shape)
            where = f"{population.sexes[sex]} aged {bands[band]}" + f" in {population.years[year]}" * (
                gaps.shape[2] > 1
            )
            message = f"no ratio brings `{name}` to the nation's rate in {counted(int((gaps > 0).sum()), 'cell')}: "
            message += f"{where} have {significant(rates[cell], 3)} a year, not {significant(wanted[cell[:3]], 3)}"
            hint = "Check the trend, the units of the tables, and that the model has this cause at these ages."
            hint += " A rare cause needs more lives: raise `--simulate`." * bool(population.lives_in_alignment)
            warn("not-aligned", message, None, hint)


def fit_ratios(job: Job, observed: Observed) -> RatioFit:
    """The ratios, the same in all years, by which the causes' own must be multiplied to give the period's rates."""
    years = range(observed.years[0], observed.years[-1] + 1)
    population = OpenPopulation(job, years, observed, pooled=True)
    pooled = {name: observed.pooled_rates(counts, population.ages) for name, (_, counts) in observed.measures.items()}
    targets, entering = np.array(list(pooled.values()))[..., None], population.entering(None)[0]
    ones = np.ones((*targets.shape, 1))
    found = align(population, targets, ones, None, entering)
    warn_of_unmet(population, found, targets)

    def rates(ratios: Floats) -> dict[str, Floats]:
        names = [*population.deaths, *population.events]
        (own,) = population.per_person([*map(counter, names)], population.whole, ratios, None, everyone=False)
        (ill,) = population.prevalence(population.whole, ratios, None, everyone=False)
        own |= ill
        totals = dict(zip(own, _totals(population, own, entering, list(own)).sum(axis=(3, 4)), strict=True))
        shares = {name.removeprefix(counter("")): divided(totals[name], totals[counter(PEOPLE)]) for name in ill}
        return {name: divided(totals[counter(name)], totals[counter(PERSON_YEARS)]) for name in names} | shares

    ratios = dict(zip(population.aligned, found.ratios[..., 0, 0], strict=True))
    of_deaths = {cause: ratios[f"deaths_{cause}"] for cause in observed.deaths}
    of_events = {cause: ratios[f"cases_{cause}"] for cause in observed.cases}
    return RatioFit(population.sexes, population.ages, of_deaths, of_events, pooled, rates(ones), rates(found.ratios))
