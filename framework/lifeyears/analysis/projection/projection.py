"""A projection: every strategy's totals for the nation, by year, sex, age and group, at point values and in draws."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from functools import cache
from typing import Any

import numpy as np

from lifeyears.analysis.cea.noise import noise_of
from lifeyears.analysis.projection.alignment import Alignment, align, unmet, warn_of_unmet
from lifeyears.analysis.projection.caveats import warn_of_drift
from lifeyears.analysis.projection.cohorts import band_labels, countable_diseases, counter
from lifeyears.analysis.projection.observed import (
    Counts,
    Observed,
    Trend,
    counts_in,
    divided,
    observed_in,
    population_of,
)
from lifeyears.analysis.projection.population import DEATHS, MIGRANTS, PEOPLE, PERSON_YEARS, OpenPopulation, Strata
from lifeyears.compiler.names import dependencies, reachable, uses
from lifeyears.diagnostics import error, listing, warn
from lifeyears.diagnostics.formats import percent
from lifeyears.ir import limits
from lifeyears.ir.cohort import KEPT_BY_SOURCE
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import DRAW
from lifeyears.ir.model import DISCOUNTED
from lifeyears.records import record
from lifeyears.runtime.evaluation import GROUP, OUTPUT, STRATEGY, YEAR, Draws, Result, number
from lifeyears.runtime.job import Job
from lifeyears.spec.bundled import bundled_models

SEX, AGE = "@sex", "@age"
USUAL_OLDEST, BAND_YEARS = 85, 5
_USUAL_STANDARD = "standard_populations", "european_standard_2013"


@record
class Options:
    """`oldest` is where the open band of age starts. `official` is a projection of the population by others."""

    first: int
    last: int
    groups: tuple[str, ...] = ()
    oldest: int = USUAL_OLDEST
    trend: Trend | None = None
    official: Counts | None = None
    draws: int | None = None
    seed: int = 1


@record(eq=False)
class Projection:
    """`point` and `draws` hold totals by STRATEGY, OUTPUT, YEAR, SEX, AGE, GROUP and DRAW. The comparator is first.

    `standard` has a weight for each band that starts at `ages`; if it has fewer, its last is for all the rest.
    `ratios` are by output, and then by sex, aligned band, and year.
    Of simulated lives, `replicates` has `point` without each batch of lives along DRAW, and `noisier` has the `draws`
    with their noise added once more.
    """

    job: Job
    options: Options
    point: Result
    draws: Result | None
    causes: tuple[str, ...]
    rewards: tuple[str, ...]
    ages: tuple[int, ...]
    standard: Floats
    notes: tuple[str, ...] = ()
    observed: Observed | None = None
    trend: Mapping[str, Floats] = field(default_factory=dict)
    ratios: Mapping[str, Floats] = field(default_factory=dict)
    replicates: Result | None = None
    noisier: Result | None = None


def project(job: Job, options: Options) -> Projection:
    """Follows the model's population under each strategy, with the comparator aligned to any observed rates."""
    population_of(job.model)
    observed = observed_in(job)
    if options.trend and not (observed and observed.deaths):
        hint = "Fit it to a nation with `calibrate --deaths`, or write the trend into its rates, with `year`."
        raise error("conflict", "a trend moves a nation's death rates, and this model has none", None, hint)
    population = OpenPopulation(job, _years_to_run(job, options, observed), observed, options.official)
    run = _Run(population, options)
    trend: dict[str, Floats] = {}
    targets = found = None
    entering = population.entering(None)
    if observed and population.aligned:
        trend = (options.trend or Trend()).by_cause(observed, population.ages)
        measures = observed.measures.values()
        targets = np.array([observed.targets(one, population.ages, population.years, trend[c]) for c, one in measures])
        found = align(population, targets, np.ones((*targets.shape, 1)), None, entering[0])
        warn_of_unmet(population, found, targets)
        _warn_of_cancelled_settings(job)
    values = run.totals(found, None, entering)[..., 0, :]
    point = run.result(values[..., :1])
    draws, noisier = run.in_draws(point, found, targets) if options.draws else (None, None)
    ratios = found.ratios[..., run.shown, 0] if found else ()
    return Projection(
        population.asked,
        options,
        point,
        draws,
        tuple(job.model.cohort.causes if job.model.cohort else ()),
        tuple(run.rewards),
        run.ages,
        _standard(job, run.ages),
        tuple(_notes(job, population, options, observed, trend)),
        observed,
        trend,
        dict(zip(population.aligned, ratios, strict=True)),
        run.result(values[..., 1:]) if values.shape[-1] > 1 else None,
        noisier,
    )


def check_rewards(found: Projection, only: str | None = None) -> Projection:
    """Warns of rewards whose totals say more of when the projection starts than of the nation."""
    outputs, years = found.point.labels[OUTPUT], range(found.options.first, found.options.last + 1)
    values = found.point.array(STRATEGY, OUTPUT, YEAR, SEX, AGE, GROUP, DRAW)[0].sum(axis=(-2, -1))
    usual = dict(zip(outputs, values, strict=True))
    for output in found.rewards:
        if (name := output.removeprefix("model.")) in found.job.model.rewards and only in (None, name):
            warn_of_drift(found.job.model, name, usual[output], usual[PERSON_YEARS], years)
    return found


def _years_to_run(job: Job, options: Options, observed: Observed | None) -> range:
    """A `size` is that of the cohort's own first year, if it has one."""
    first, cohort = options.first, job.model.cohort
    is_counted = observed or (options.official and options.official.years[0] <= first <= options.official.years[-1])
    if cohort and cohort.first_year and not is_counted:
        own = number(job, cohort.first_year)
        if own is None or not own.is_integer():
            message = "a projection needs one whole `first_year` for everyone"
            raise error("wrong-value", message, cohort.first_year.place, "Write a year, such as 2026.")
        if (first := int(own)) > options.first:
            message = f"the population's `size` is that of {first}, after {options.first}"
            raise error("wrong-value", message, cohort.first_year.place, f"Start `--years` in {first} or later.")
    if options.last < options.first:
        raise error("wrong-value", "the last year is before the first", None, "Write `--years 2026-2050`.")
    if options.last - min([first, *(observed.years[:1] if observed else ())]) >= limits.PROJECTED_YEARS:
        message = f"a projection can span {limits.PROJECTED_YEARS} years at most, from those of its population"
        raise error("limit", message, None, "Check `--years`.")
    return range(first, options.last + 1)


class _Run:
    """All outputs under all strategies, which take the comparator's ratios and its rates of migration."""

    def __init__(self, population: OpenPopulation, options: Options) -> None:
        self.population, self.options, model = population, options, population.asked.model
        assert model.cohort is not None
        self.strata: Strata = population.strata(options.groups) if options.groups else population.whole
        self.shown = slice(options.first - population.years[0], None)
        self.ages = self._ages()
        causes = model.cohort.causes
        ill = [f"prevalent_{name}" for name, cause in causes.items() if cause.events]
        self.counts = [PEOPLE, PERSON_YEARS, DEATHS, *population.deaths * bool(causes), *population.events, *ill]
        self.counts += [MIGRANTS] * bool(population.census.counted[1:].any())
        rewards = [name for name in model.outcomes if name.removesuffix(DISCOUNTED) in model.rewards]
        self.rewards = {f"model.{name}" if name in self.counts else name: name for name in rewards}
        for name in (name for name, cause in causes.items() if cause.events and name not in countable_diseases(model)):
            message = f"the events of `{name}` are not counted, since not every way into their states is a move"
            warn("columns-left-out", message, causes[name].place, "Write each as a move, with a probability or a rate.")

    def _ages(self) -> tuple[int, ...]:
        written, oldest = self.population.population, self.options.oldest
        if oldest % BAND_YEARS or not 0 <= oldest <= limits.OLDEST_AGE:
            message = f"`--oldest` must be a multiple of {BAND_YEARS}, up to {limits.OLDEST_AGE}"
            raise error("wrong-value", message, None, "Write `--oldest 90`.")
        # Counts put everyone who is older at the population's oldest age.
        oldest = min(oldest, written.oldest) if self.population.census.known.any() else oldest
        return written.youngest, *[age for age in range(0, oldest + 1, BAND_YEARS) if age > written.youngest]

    def totals(self, found: Alignment | None, draws: Draws | None, entering: Floats) -> Floats:
        """The last axis has the whole, and then any replicates."""
        population, strata, ratios = self.population, self.strata, found.ratios if found else None
        copies = 1 + population.batches(strata, drawn=bool(draws))
        entering = np.repeat(entering, copies, axis=-1)
        names = [*map(counter, population.events), *self.rewards.values()]
        each = population.per_person(names, strata, ratios, draws, everyone=True)
        diseases = population.prevalence(strata, ratios, draws, everyone=True)
        starts = np.flatnonzero(np.diff(strata.cohort, prepend=-1))
        usual = population.scales(np.add.reduceat(each[0][counter(PERSON_YEARS)], starts, axis=1), entering[0])
        stayed = (np.arange(len(population.years))[:, None] > population.cohorts.entry[strata.cohort])[..., None]
        totals = []
        for own, ill, number_entering in zip(each, diseases, entering, strict=True):
            scales = np.where(entering[0] > 0, usual * divided(number_entering, entering[0]), number_entering)
            scales = scales[:, strata.cohort]
            moved = own[counter(PEOPLE)] * np.diff(scales, axis=0, prepend=0) * stayed
            parts = {name: part * scales for name, part in (own | ill).items()} | {counter(MIGRANTS): moved}
            wanted = [*map(counter, self.counts), *self.rewards.values()]
            totals.append([population.totals(parts[name], strata, self.ages)[self.shown] for name in wanted])
        values = np.array(totals)
        return values.reshape(*values.shape[:-1], -1, copies)

    def in_draws(self, point: Result, found: Alignment | None, targets: Floats | None) -> tuple[Result, Result | None]:
        """Each draw is aligned afresh, from the ratios at point values. They come also with their noise doubled."""
        population, count, progress = self.population, self.options.draws or 0, self.population.asked.progress
        if point.values.size * count > 4 * limits.ARRAY_CELLS:
            message = f"the draws of this projection would be more than {4 * limits.ARRAY_CELLS:,} numbers"
            raise error("limit", message, None, "Ask for fewer draws, years, groups or strategies.")
        values, batch = np.empty((*point.values.shape[:-1], count)), population.draws_at_once(self.strata)
        missed, simulation, lives = 0, population.job.simulation, population.lives_in_alignment
        # Alignment on the lives themselves takes out a part of their noise, which its halves would still show.
        noisier = np.empty_like(values) if simulation and simulation.lives > 1 and not (found and lives) else None
        for done in range(0, count, batch):
            draws = Draws(min(batch, count - done), self.options.seed, done)
            entering, own = population.entering(draws), None
            if found and targets is not None:
                own = align(population, targets, np.repeat(found.ratios, draws.count, axis=-1), draws, entering[0])
                anew = (unmet(own, targets, lives) > 0) & (unmet(found, targets, lives) == 0)
                missed += int(anew.any(axis=(0, 1, 2, 3)).sum())
            totals, these = self.totals(own, draws, entering), slice(done, done + draws.count)
            values[..., these] = totals[..., 0]
            if simulation and noisier is not None:
                noisier[..., these] = totals[..., 0] + noise_of(totals[..., 1:], simulation.lives)
            if progress:
                progress(done + draws.count, count)
        if missed:
            message = f"in {missed:,} of {count:,} draws, no ratio brings some rate to the nation's"
            warn("not-aligned", message, None, "They are kept in the intervals. Check the widest distributions.")
        return self.result(values), None if noisier is None else self.result(noisier)

    def result(self, values: Floats) -> Result:
        population = self.population
        labels: dict[str, Sequence[Any]] = {
            STRATEGY: population.job.strategies,
            OUTPUT: (*self.counts, *self.rewards),
            YEAR: population.years[self.shown],
            SEX: population.sexes,
            AGE: band_labels(self.ages),
            GROUP: self.strata.labels,
            DRAW: range(values.shape[-1]),
        }
        return Result(tuple(labels), values, labels, self.options.groups)


def _warn_of_cancelled_settings(job: Job) -> None:
    model = job.model
    assert model.cohort is not None
    moves = [move.value for state in model.cohort.states.values() for move in state.moves]
    behind = reachable(dependencies(model), uses(model, moves)) - set(model.inputs if job.people else ())
    if names := dict.fromkeys(one.name for layer in job.layers for one in layer if one.name in behind):
        message = f"the comparator has the new {listing(names)} too, and is still aligned to the nation's deaths"
        warn("hidden-change", message, None, "To see what a change averts, make it a strategy's `set`.")


def _standard(job: Job, ages: Sequence[int]) -> Floats:
    """A weight is spread evenly over the years of its band."""
    name = population_of(job.model).standard
    given = counts_in(job, name) if name else _usual_standard()
    weights = given.values.ravel()
    if not np.isfinite(weights).all():
        raise error("missing-row", f"the standard `{name}` lacks a band", None, "Give each band a weight.")
    below = np.interp(
        [age for age in ages if age <= given.ages[-1]] or ages[:1], given.ages, weights.cumsum() - weights
    )
    return np.diff(np.append(below, weights.sum()))


@cache
def _usual_standard() -> Counts:
    import yaml

    library, name = _USUAL_STANDARD
    document = yaml.safe_load(bundled_models()[library].read_text(encoding="utf-8"))
    table = document["parameters"][name]
    ages = tuple(int(label.rstrip("+").partition("-")[0]) for label in document["dimensions"][table["by"][0]])
    return Counts(ages, (0,), np.array(table["values"], dtype=np.float64))


def _notes(
    job: Job, population: OpenPopulation, options: Options, observed: Observed | None, trend: Mapping[str, Floats]
) -> list[str]:
    written, cohort, years, census = population.population, job.model.cohort, population.years, population.census
    assert cohort is not None
    notes = [f"It covers ages {written.youngest} and over. People and prevalence are counted on 1 January."]
    if job.people:
        notes.append(f"The mix of people is that of {job.people.sheet.name}, reweighted by sex and age.")
    elif job.model.inputs.keys() - {written.age, written.sex}:
        mix = "are like the model's own profiles" if written.profiles else "have the model's default inputs"
        notes.append(f"People {mix}. `--people` gives a nation's own mix.")
    if simulation := population.job.simulation:
        notes.append(
            f"Simulated with seed {simulation.seed}: {simulation.lives:,} lives for each of {population.job.size:,} "
            "kinds of person, by age, sex, year of entry and other inputs. `--simulate` sets the number."
        )
    if observed and trend:
        changes = [
            f"{cause} by " + " and ".join(dict.fromkeys(percent(change) for change in by_sex))
            for cause, by_sex in trend.items()
            if by_sex.any()
        ]
        by_sex = f" ({' and '.join(population.sexes)})" * any(np.ptp(one) > 0 for one in trend.values())
        later = f"change each year: {'; '.join(changes)}{by_sex}" if changes else "stay as they were"
        notes.append(
            f"`{population.job.strategies[0]}` is aligned to the nation's rates, and other strategies take its ratios. "
            f"After {observed.years[-1]}, those rates {later}."
        )
    if census.known[0] and not census.counted[0]:
        notes.append(f"The population is carried forward to {years[0]} by the nation's death rates alone.")
    if census.counted.any():
        last = years[np.flatnonzero(census.counted)[-1]]
        after = f" There is none after {last}." * (last < years[-1])
        notes.append(f"Net migration brings the population to its counts, in the years that have them.{after}")
    elif observed:
        notes.append("There is no migration. `--population` gives an official projection.")
    if cohort.discount:
        notes.append(f"Discounting is to {years[0]}.")
    if cohort.counting not in KEPT_BY_SOURCE or cohort.window:
        lost = "window" if cohort.counting in KEPT_BY_SOURCE else "weights (the trapezoid rule is used) or any window"
        notes.append(f"The cohort's horizon does not apply, and nor its {lost}.")
    return notes
