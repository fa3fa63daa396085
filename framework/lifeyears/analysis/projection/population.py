"""An open population: runs its cohorts, and turns their results by cycle into national totals by year, sex and age."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lifeyears.analysis.cea.noise import HALVES
from lifeyears.analysis.projection.caveats import warn_of_extrapolation
from lifeyears.analysis.projection.cohorts import (
    RATIO_AXES,
    Cohorts,
    Indices,
    causes_of,
    check_projectable,
    countable_diseases,
    counter,
    on_the_calendar,
    own_inputs,
    ratio_table,
    rows_of,
    with_counters,
    with_ratios,
)
from lifeyears.analysis.projection.demography import take_census
from lifeyears.analysis.projection.observed import Counts, Observed, divided, population_of, sexes_of
from lifeyears.diagnostics import collected_warnings, error, warn, warn_of
from lifeyears.diagnostics.formats import significant
from lifeyears.ir import limits
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Expr, Name
from lifeyears.ir.graph import CYCLE, DRAW, PERSON
from lifeyears.records import record
from lifeyears.runtime.evaluation import (
    GROUP,
    OUTPUT,
    STATE,
    STRATEGY,
    Cases,
    Draws,
    Evaluation,
    Occupancy,
    Output,
    Result,
    Varied,
    check_job,
    evaluate,
)
from lifeyears.runtime.groups import Groups, group_people
from lifeyears.runtime.job import Job
from lifeyears.runtime.people import People
from lifeyears.tables.sheet import Sheet

PEOPLE, PERSON_YEARS, DEATHS, MIGRANTS = "people", "person_years", "deaths", "net_migrants"
_MOST_BATCHES = 32


@record(eq=False)
class Strata:
    """Groups of rows, each within one `cohort`. Its `group` is a position among `labels`."""

    rows: Groups
    cohort: Indices
    group: Indices
    labels: tuple[tuple[str, ...], ...]


def _weighted(weights: Floats, by_cycle: Floats) -> Floats:
    """By year. Nearly all of the `weights`, which are by year and cycle, are 0."""
    from scipy.sparse import csr_array

    by_year: Floats = csr_array(weights) @ by_cycle.reshape(len(by_cycle), -1)
    return by_year.reshape(len(weights), *by_cycle.shape[1:])


class OpenPopulation:
    """The comparator is the first of the job's strategies. Arrays of results are by year, stratum and draw.

    `ages` are the starts of the bands in which the `aligned` outputs have ratios. If `pooled`, all years share them.
    """

    def __init__(
        self, job: Job, years: range, observed: Observed | None, official: Counts | None = None, *, pooled: bool = False
    ) -> None:
        check_projectable(job)
        job = replace(job, simulate=job.simulation)
        comparator = next(iter(job.model.strategies))
        self.asked = job = replace(job, strategies=tuple(dict.fromkeys([comparator, *job.strategies])))
        self.population, self.sexes, self.years = population_of(job.model), sexes_of(job.model), years
        self.census = take_census(self.population, years, len(self.sexes), observed, official)
        self._reads_formulas = observed is None
        self.cohorts = self._cohorts()
        self._rows = rows = rows_of(job, self.cohorts)
        own = {name: values for name, values in rows.people.inputs.items() if name in job.model.inputs}
        self._plain = replace(job.quietly(), people=replace(rows.people, inputs=own))
        self._check_ranges()
        self._length = self._cycle_length()
        cycles = np.ceil((len(years) - self.cohorts.entry[rows.cohort]) / self._length - 1e-6)
        followed = on_the_calendar(job.quietly(), rows.people, years[0], cycles)
        self.aligned = tuple(observed.measures) if observed else ()
        self.ages = self._aligned_ages(observed.ages) if observed and self.aligned else ()
        model = followed.model
        if self.aligned:
            model = with_ratios(model, self.aligned, self.ages, 1 if pooled else len(years))
        self.job = replace(followed, model=with_counters(model))
        self.deaths = [f"deaths_{name}" for name in causes_of(model)]
        self.events = [f"{kind}_{name}" for name in countable_diseases(model) for kind in ("events", "cases")]
        self._evaluations: dict[object, Evaluation] = {}
        self._sums: dict[object, Any] = {}

    def _check_ranges(self) -> None:
        with collected_warnings() as found:
            check_job(self._plain, results=False)
        hint = "These are the kinds of people who stand for the population, and not its numbers."
        warn_of(
            replace(one, hint=f"{one.hint} {hint}".strip()) if one.code == "caution" else one
            for one in found
            if one.code != "extrapolation"
        )
        if any(one.code == "extrapolation" for one in found):
            warn_of_extrapolation(self.asked, self._plain, self._rows)

    def _aligned_ages(self, ages: Sequence[int]) -> tuple[int, ...]:
        if ages[0] > self.population.youngest:
            message = f"the nation's deaths start at age {ages[0]}, and the population at {self.population.youngest}"
            raise error("missing-row", message, self.population.place, "Raise the youngest of the population's `ages`.")
        first = max(age for age in ages if age <= self.population.youngest)
        return tuple(age for age in ages if first <= age <= self.population.oldest)

    def _cycle_length(self) -> float:
        cohort = self.asked.model.cohort
        assert cohort is not None
        lengths = evaluate(self._plain, {"length": Name("cycle_length")}, (PERSON,), check=False).values
        if np.ptp(lengths) > 0 or lengths.max() > 1 + 1e-9:
            message = "a projection needs one length of cycle for everyone, of a year or less"
            raise error("bad-cycles", message, cohort.cycle_length.place or cohort.place, "Use shorter cycles.")
        return float(lengths.max())

    def _cohorts(self) -> Cohorts:
        """Those in which anybody enters."""
        population, known = self.population, self.census.known
        if not known[0] and not (self._reads_formulas and population.size):
            hint = "Give the population a `size`, or fit the model to a nation with `calibrate --deaths --population`."
            raise error(
                "missing-key", f"nothing says how many people there are in {self.years[0]}", population.place, hint
            )
        if known.any() and not known[-1] and not (self._reads_formulas and population.entrants):
            message = (
                f"the counts of people end in {self.years[np.flatnonzero(known)[-1]]}, and nobody enters after that"
            )
            warn("missing-row", message, population.place, "End `--years` there, or give the nation's deaths too.")
        grid = np.indices((len(self.years), len(self.sexes), population.oldest + 1 - population.youngest))
        entry, sex, age = grid.reshape(3, -1)
        every = Cohorts(sex, age + population.youngest, entry)
        filled = (self._entering(every, None) > 0).any(axis=(0, 2))
        if not filled.any():
            raise error("bad-start", "there is nobody in the population", population.place, "Check its `size`.")
        return Cohorts(every.sex[filled], every.age[filled], every.entry[filled])

    def _entering(self, cohorts: Cohorts, draws: Draws | None) -> Floats:
        """By strategy, cohort and draw. A census gives people in the middle of the year, and formulas at its start."""
        population, job = self.population, self.asked
        counted, first = self.census.known[cohorts.entry], cohorts.entry == 0
        counts = self.census.people[cohorts.sex, cohorts.age, cohorts.entry]
        found = np.zeros((len(job.strategies), len(cohorts), draws.count if draws else 1))
        found += np.where(counted & (first | (cohorts.age == population.youngest)), counts, 0)[:, None]
        for key, formula, wanted in (("size", population.size, first), ("entrants", population.entrants, ~first)):
            if self._reads_formulas and formula and len(rows := np.flatnonzero(wanted & ~counted)):
                found[:, rows] = values = self._formula(formula, cohorts, rows, draws)
                if values.min() < 0:
                    hint = "It is a number of people. For net emigration, give an official projection: `--population`."
                    message = f"the population's `{key}` is {significant(values.min())}"
                    raise error("bad-start", message, formula.place, hint)
        return found

    def _formula(self, formula: Expr, cohorts: Cohorts, rows: Indices, draws: Draws | None) -> Floats:
        described = zip(cohorts.sex[rows], cohorts.age[rows], cohorts.entry[rows], strict=True)
        ids = [f"{self.sexes[sex]} aged {age} in {self.years[entry]}" for sex, age, entry in described]
        people = People(Sheet.from_columns({"id": ids}, "the population"), own_inputs(self.asked.model, cohorts, rows))
        job = on_the_calendar(self.asked.quietly(), people, self.years[0], np.ones(len(rows)))
        result = evaluate(job, {"the number of people": formula}, (PERSON, CYCLE), draws, check=False)
        return result.at(CYCLE, 1).array(STRATEGY, PERSON, DRAW)

    def entering(self, draws: Draws | None) -> Floats:
        return self._entering(self.cohorts, draws)

    def strata(self, columns: Sequence[str] = ()) -> Strata:
        groups = group_people(self._plain, columns) if columns else None
        labels = groups.labels if groups else ((),)
        keys, member = np.unique(
            self._rows.cohort * len(labels) + (groups.member if groups else 0), return_inverse=True
        )
        rows = Groups(("stratum",), tuple((str(key),) for key in keys), member, self._rows.share)
        return Strata(rows, keys // len(labels), keys % len(labels), labels)

    @cached_property
    def whole(self) -> Strata:
        return self.strata()

    @cached_property
    def _edges(self) -> Floats:
        """Where each year starts, and the last ends, in cycles."""
        edges = np.arange(len(self.years) + 1) / self._length
        return np.where(np.abs(edges - edges.round()) < 1e-6, edges.round(), edges)

    @property
    def cycles(self) -> int:
        return math.ceil(float(self._edges[-1]))

    def _run(
        self,
        outputs: Mapping[str, Output],
        strata: Strata,
        ratios: Floats | None,
        draws: Draws | None,
        *,
        everyone: bool,
        by: tuple[str, ...] = (),
    ) -> Result:
        varied = [] if ratios is None else [*zip(map(ratio_table, self.aligned), ratios, strict=True)]
        tables = [Varied(name, values, over=RATIO_AXES) for name, values in varied]
        vary = replace(draws, varied=tables) if draws else Cases(tables) if tables else None
        key = tuple(outputs), strata, everyone, type(vary)
        if key not in self._evaluations:
            job = self.job if everyone else replace(self.job, strategies=self.job.strategies[:1])
            # The comparator runs alone to be aligned, which a cohort does without noise.
            job = job if everyone or job.model.is_individual else replace(job, simulate=None)
            batches = self.batches(strata, drawn=bool(draws)) * everyone
            self._evaluations[key] = Evaluation(
                job, outputs, (*by, CYCLE, strata.rows), vary, check=False, batches=batches
            )
        result = self._evaluations[key].run(vary)
        if result.replicates is None:
            return result
        values = np.concatenate([result.values[..., None], result.replicates], axis=-1)
        return replace(result, values=values.reshape(*values.shape[:-2], -1), replicates=None)

    def batches(self, strata: Strata, *, drawn: bool) -> int:
        """Of simulated lives. In results for every strategy, each draw is followed by itself without each batch."""
        lives = self.job.simulation.lives if self.job.simulation else 1
        most = HALVES if drawn else min(_MOST_BATCHES, 10 * self.draws_at_once(strata))
        return min(lives, most) if lives > 1 else 0

    @property
    def lives_in_alignment(self) -> int | None:
        """For each row, if the model cannot be aligned as a cohort."""
        return self.job.simulation.lives if self.job.simulation and self.job.model.is_individual else None

    def per_person(
        self, names: Sequence[str], strata: Strata, ratios: Floats | None, draws: Draws | None, *, everyone: bool
    ) -> list[dict[str, Floats]]:
        """For each strategy, or the comparator alone: these rewards, and all counts of deaths and people.

        They are for one person who enters the stratum's cohort. `ratios` are by aligned output, RATIO_AXES and draw.
        """
        wanted, model = dict.fromkeys([*map(counter, self.deaths), *names]), self.job.model
        outputs = [name for name in wanted if name in model.outcomes] or [model.outcomes[0]]
        result = self._run(dict(zip(outputs, outputs, strict=True)), strata, ratios, draws, everyone=everyone)
        shares = np.diff(np.clip(self._edges[:, None] - np.arange(self.cycles), 0, 1), axis=0)
        # Those who die in a cycle do so evenly through it.
        lost = (np.cumsum(shares[:, ::-1], axis=1)[:, ::-1] - shares / 2) * shares * self._length
        found = []
        for values in result.array(STRATEGY, OUTPUT, CYCLE, GROUP, DRAW):
            by_cycle = dict(zip(outputs, values[:, : self.cycles], strict=True))
            own = {name: by_cycle[name] if name in by_cycle else np.zeros_like(by_cycle[outputs[0]]) for name in wanted}
            own[counter(DEATHS)] = deaths = np.sum([own[counter(name)] for name in self.deaths], axis=0)
            by_year = {name: _weighted(shares, part) for name, part in own.items()}
            alive = np.maximum(1 - by_year[counter(DEATHS)].cumsum(axis=0) + by_year[counter(DEATHS)], 0)
            by_year[counter(PEOPLE)] = alive
            by_year[counter(PERSON_YEARS)] = np.maximum(alive - _weighted(lost, deaths), 0)
            found.append({name: self._by_calendar(part, strata) for name, part in by_year.items()})
        return found

    def prevalence(
        self, strata: Strata, ratios: Floats | None, draws: Draws | None, *, everyone: bool
    ) -> list[dict[str, Floats]]:
        """As `per_person`: those who have each disease on 1 January."""
        diseases = {name: cause.events for name, cause in causes_of(self.job.model).items() if cause.events}
        if not diseases:
            return [{} for _ in self.job.strategies[: None if everyone else 1]]
        outputs = {"at first": Occupancy(at_start=True), "later": Occupancy()}
        result = self._run(outputs, strata, ratios, draws, everyone=everyone, by=(STATE,))
        nearness = np.maximum(1 - np.abs(self._edges[:-1, None] - np.arange(self.cycles + 1)), 0)
        states, found = list(result.labels[STATE]), []
        for first, later in result.array(STRATEGY, OUTPUT, STATE, CYCLE, GROUP, DRAW):
            counts = np.concatenate([first[:, :1], later[:, : self.cycles]], axis=1)
            ill = {name: counts[[*map(states.index, events)]].sum(axis=0) for name, events in diseases.items()}
            by_year = {name: self._by_calendar(_weighted(nearness, part), strata) for name, part in ill.items()}
            found.append({counter(f"prevalent_{name}"): part for name, part in by_year.items()})
        return found

    def _since_entry(self, strata: Strata) -> Indices:
        return np.arange(len(self.years))[:, None] - self.cohorts.entry[strata.cohort]

    def _by_calendar(self, values: Floats, strata: Strata) -> Floats:
        since = self._since_entry(strata)
        shares = (since >= 0) * strata.rows.sizes
        return values[np.maximum(since, 0), np.arange(len(strata.cohort))] * shares[..., None]

    def scales(self, person_years: Floats, entering: Floats) -> Floats:
        """By year, cohort and draw: the number of people who entered, with net migration since.

        In a year that is counted, migrants bring the comparator's person-years at each sex and age to the count.
        """
        cohorts, census = self.cohorts, self.census
        in_first_year = person_years[cohorts.entry, np.arange(len(cohorts))]
        now = np.where(census.known[cohorts.entry, None], np.nan_to_num(divided(entering, in_first_year)), entering)
        scales = np.empty_like(person_years)
        for year in range(len(self.years)):
            if census.counted[year]:
                here, top = np.flatnonzero(cohorts.entry <= year), max(census.open_from[year], self.population.youngest)
                cell = cohorts.sex[here], np.minimum(cohorts.age[here] + year - cohorts.entry[here], top)
                counts = np.add.reduceat(census.people[..., year], np.arange(top + 1), axis=1)
                modelled = np.zeros((*counts.shape, now.shape[-1]))
                np.add.at(modelled, cell, now[here] * person_years[year, here])
                now[here] *= np.nan_to_num(divided(counts[..., None], modelled), nan=1)[cell]
            scales[year] = now
        return scales

    def totals(self, values: Floats, strata: Strata, ages: tuple[int, ...]) -> Floats:
        """By year, sex, band of attained age, group and draw."""
        from scipy.sparse import csr_array

        shape = len(self.years), len(self.sexes), len(ages), len(strata.labels)
        if (strata, ages) not in self._sums:
            attained = self.cohorts.age[strata.cohort] + self._since_entry(strata)
            band = np.maximum(np.searchsorted(ages, attained, side="right") - 1, 0)
            year = np.arange(len(self.years))[:, None]
            cell = np.ravel_multi_index((year, self.cohorts.sex[strata.cohort], band, strata.group), shape).ravel()
            entries = np.ones(len(cell)), (cell, np.arange(len(cell)))
            self._sums[strata, ages] = csr_array(entries, shape=(math.prod(shape), len(cell)))
        sums: Floats = self._sums[strata, ages] @ values.reshape(-1, values.shape[-1])
        return sums.reshape(*shape, -1)

    def draws_at_once(self, strata: Strata) -> int:
        """As many as keep a batch's results by cycle to a tenth of the largest array."""
        cohort = self.job.model.cohort
        assert cohort is not None
        outputs = max(len(self.job.model.outcomes), 2 * len(cohort.states))
        return max(
            1, limits.ARRAY_CELLS // 10 // (outputs * len(self.job.strategies) * self.cycles * len(strata.cohort))
        )
