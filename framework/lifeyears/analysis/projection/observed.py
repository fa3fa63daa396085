"""A nation's figures, and the rates that they and a trend set for each year."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace

import numpy as np

from lifeyears.compiler.reading.population import band_starts
from lifeyears.diagnostics import LifeyearsError, error, listing, suggest, warn
from lifeyears.diagnostics.formats import percent, significant
from lifeyears.ir.definitions import Cells, Floats
from lifeyears.ir.graph import PERSON
from lifeyears.ir.model import Model
from lifeyears.ir.population import Population
from lifeyears.records import record
from lifeyears.runtime.evaluation import evaluate
from lifeyears.runtime.job import Job

# Below so many in a year, chance moves a rate by a fifth, so the period is pooled.
FEW_DEATHS = 30
_STEEPEST_USUAL_TREND = 0.1


@record(eq=False)
class Counts:
    """`values` are by sex, band and year. `ages` are where the bands start, and the last is open."""

    ages: tuple[int, ...]
    years: tuple[int, ...]
    values: Floats

    def in_bands(self, ages: Sequence[int]) -> "Counts":
        """With bands joined. Those below the first of `ages` are left out."""
        if lacking := [age for age in ages if age not in self.ages]:
            message = f"the nation's tables do not share their bands of age: one has none that starts at {lacking[0]}"
            raise error("wrong-shape", message, None, "Give the population in the bands of the deaths, or finer ones.")
        return Counts(tuple(ages), self.years, np.add.reduceat(self.values, [*map(self.ages.index, ages)], axis=1))

    def in_years(self, years: Sequence[int]) -> "Counts":
        if lacking := [year for year in years if year not in self.years]:
            message = f"one of the nation's tables has no figures for {listing(lacking)}"
            raise error("missing-row", message, None, "Give the population and all deaths for the same years.")
        return Counts(self.ages, tuple(years), self.values[..., [*map(self.years.index, years)]])


@record(eq=False)
class Observed:
    """People in the middle of each year; deaths from every cause, `other` among them; and any first events."""

    population: Counts
    deaths: Mapping[str, Counts] = field(default_factory=dict)
    cases: Mapping[str, Counts] = field(default_factory=dict)

    @property
    def ages(self) -> tuple[int, ...]:
        return next(iter(self.deaths.values()), self.population).ages

    @property
    def years(self) -> tuple[int, ...]:
        return next(iter(self.deaths.values()), self.population).years

    @property
    def person_years(self) -> Floats:
        return self.population.in_bands(self.ages).in_years(self.years).values

    def rates(self, cause: str) -> Floats:
        """Deaths per person-year, by sex, band and year."""
        return divided(self.deaths[cause].in_bands(self.ages).in_years(self.years).values, self.person_years)

    @property
    def measures(self) -> dict[str, tuple[str, Counts]]:
        """Each table that can be aligned to, by the name of the projection's output, with its cause."""
        kinds = {"deaths": self.deaths, "cases": self.cases}
        return {f"{kind}_{cause}": (cause, one) for kind, tables in kinds.items() for cause, one in tables.items()}

    def with_exposure(self, counts: Counts, ages: Sequence[int]) -> tuple[Floats, Floats]:
        """Counts and their person-years, both 0 where either is not known."""
        found, exposure = counts.in_bands(ages).values, self.population.in_bands(ages).in_years(counts.years).values
        known = np.isfinite(found) & (exposure > 0)
        return np.where(known, found, 0), np.where(known, exposure, 0)

    def pooled_rates(self, counts: Counts, ages: Sequence[int]) -> Floats:
        """No ratio gives a rate of 0, so a cell without a death in all its years has half a one."""
        found, exposure = [values.sum(axis=-1) for values in self.with_exposure(counts, ages)]
        return divided(np.where(found == 0, 0.5, found), exposure)

    def targets(self, counts: Counts, ages: Sequence[int], years: Sequence[int], change: Floats) -> Floats:
        """By sex, band and year: the observed rates, and then the last of them with a yearly `change` for each sex."""
        found, exposure = self.with_exposure(counts, ages)
        usual = divided(found.sum(axis=-1), (exposure > 0).sum(axis=-1))
        own = (usual[..., None] >= FEW_DEATHS) & (found > 0)
        rates = np.where(own, divided(found, exposure), self.pooled_rates(counts, ages)[..., None])
        latest = np.maximum(np.searchsorted(counts.years, years, side="right") - 1, 0)
        beyond = np.maximum(np.array(years) - counts.years[-1], 0)
        targets: Floats = rates[..., latest] * (1 + change[:, None, None]) ** beyond
        return targets


@record
class Trend:
    """A yearly change in each cause's rates after the period, as a fraction.

    A cause that is not among `changes` has the change `otherwise` or, if `estimated`, that of the observed years.
    """

    changes: Mapping[str, float] = field(default_factory=dict)
    estimated: bool = False
    otherwise: float = 0.0

    def by_cause(self, observed: Observed, ages: Sequence[int]) -> dict[str, Floats]:
        """For each sex."""
        for cause in self.changes:
            if cause not in observed.deaths:
                hint = suggest(cause, observed.deaths)
                raise error("unknown-name", f"`--trend` names `{cause}`, which is not a cause", None, hint)
        for change in dict.fromkeys([*self.changes.values(), self.otherwise]):
            _check_change(change)
        sexes = len(observed.population.values)
        return {
            cause: _estimated(observed, deaths, ages)
            if self.estimated and cause not in self.changes
            else np.full(sexes, self.changes.get(cause, self.otherwise))
            for cause, deaths in observed.deaths.items()
        }


def _check_change(change: float) -> None:
    message = f"a trend of {significant(change)} is a change of {percent(change, 0)} in every year"
    hint = f"A trend is a fraction. For {significant(change)}% a year, write {significant(change / 100)}."
    if not -1 < change <= 100:
        raise error("wrong-value", message, None, hint)
    if abs(change) > _STEEPEST_USUAL_TREND:
        warn("implausible", message, None, hint)


def _estimated(observed: Observed, deaths: Counts, ages: Sequence[int]) -> Floats:
    """Poisson regression on the year, with a level for each band, by Newton's method on the profile likelihood."""
    found, exposure = observed.with_exposure(deaths, ages)
    if ((found.sum(axis=1) > 0).sum(axis=-1) < 3).any():
        hint = "Calibrate to a longer `--period`, or give the yearly change, as in `--trend -0.02`."
        raise error("bad-data", "a trend cannot be estimated from fewer than three years with deaths", None, hint)
    time, slope = np.array(deaths.years) - np.mean(deaths.years), np.zeros(len(found))
    for _ in range(25):
        shares = exposure * np.exp(slope[:, None, None] * time)
        shares = np.nan_to_num(divided(shares, shares.sum(axis=-1, keepdims=True)))
        mean, totals = shares @ time, found.sum(axis=-1)
        score = (found @ time - totals * mean).sum(axis=-1)
        slope += np.clip(score / (totals * (shares @ time**2 - mean**2)).sum(axis=-1), -0.1, 0.1)
    return np.expm1(slope)


def divided(top: Floats, bottom: Floats) -> Floats:
    """NaN where the `bottom` is 0."""
    quotient: Floats = top / np.where(bottom == 0, np.nan, bottom)
    return quotient


def population_of(model: Model) -> Population:
    if model.population is None:
        hint = "Add a `population` section, with its `ages` and `size`: see docs/projection.md."
        raise error("missing-key", "this model has no population to project", None, hint)
    if model.population.faults:
        raise LifeyearsError(*model.population.faults)
    return model.population


def sexes_of(model: Model) -> tuple[str, ...]:
    sex = population_of(model).sex
    return model.dimensions[model.inputs[sex].label_of or sex].labels if sex else ("all",)


def observed_in(job: Job) -> Observed | None:
    """The figures that the model's `population` names."""
    tables = job.model.population and job.model.population.observed
    if not tables:
        return None
    deaths, cases = [
        {cause: counts_in(job, name) for cause, name in names.items()} for names in (tables.deaths, tables.cases)
    ]
    return Observed(counts_in(job, tables.population), deaths, cases)


def counts_in(job: Job, name: str) -> Counts:
    """A parameter by band of age, and perhaps by sex and year, in the order of age and year."""
    model, sex = job.model, population_of(job.model).sex
    definition = model.definitions[name]
    assert isinstance(definition.value, Cells)
    sexes = [one for one in definition.value.dimensions if sex and one == model.inputs[sex].label_of]
    band, *year = [model.dimensions[one] for one in definition.value.dimensions if one not in sexes]
    axes = [*sexes, band.name, *[one.name for one in year]]
    one_person = replace(job.quietly().without_strategy(), people=job.people.take(slice(1)) if job.people else None)
    values = evaluate(one_person, [name], (PERSON, *axes), faults="keep", check=False).array(*axes)
    ages, years = band_starts(band), np.array(year[0].numbers if year else [0], dtype=np.intp)
    assert ages is not None
    assert band.bands is not None
    values = values.reshape(-1, len(ages), len(years))[:, list(band.bands.positions)][..., years.argsort()]
    if (values < 0).any():
        raise error("out-of-range", f"`{name}` has a number below 0", definition.place, "It holds counts of people.")
    return Counts(ages, tuple(sorted(years.tolist())), values)
