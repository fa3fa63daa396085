"""How a projection's comparator agrees with the nation's observed deaths, by cause, sex and age."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifeyears.analysis.projection import AGE, SEX, Options, Projection, fit_ratios, project
from lifeyears.analysis.projection.cohorts import band_labels
from lifeyears.analysis.projection.observed import divided
from lifeyears.analysis.projection.tables import PER
from lifeyears.compiler.reading.causes import with_causes
from lifeyears.diagnostics import collected_warnings, error
from lifeyears.diagnostics.formats import from_to
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.runtime.evaluation import GROUP, STRATEGY, YEAR
from lifeyears.tables.table import Column, Table


@record
class NationalFit:
    """Rates per person-year, each by cause, sex and band. `unadjusted` is the model without any cause's ratio."""

    causes: tuple[str, ...]
    sexes: tuple[str, ...]
    ages: tuple[int, ...]
    observed: Floats
    projected: Floats
    unadjusted: Floats
    person_years: Floats  # observed, by sex and band
    years: tuple[int, ...]

    def ratio(self, rates: Floats) -> Floats:
        """To the observed; not a number where nobody died."""
        return divided(rates, self.observed)

    def overall(self, rates: Floats) -> Floats:
        """By cause and sex: the deaths that these rates give the nation, over those that it had."""
        known = np.isfinite(self.observed)
        deaths, had = (np.where(known, own * self.person_years, 0).sum(axis=-1) for own in (rates, self.observed))
        return divided(deaths, had)

    def table(self) -> Table:
        labels = {"cause": self.causes, "sex": self.sexes, "age": band_labels(self.ages)}
        places = np.indices(self.observed.shape).reshape(3, -1)
        columns: dict[str, Column] = {
            name: np.array(own, dtype=object)[at] for (name, own), at in zip(labels.items(), places, strict=True)
        }
        rates = {"observed": self.observed, "unadjusted": self.unadjusted, "projected": self.projected}
        columns |= {name: PER * own.ravel() for name, own in rates.items()}
        columns |= {f"{name}_ratio": self.ratio(rates[name]).ravel() for name in ("unadjusted", "projected")}
        notes = (
            f"Deaths per 100,000 person-years in {span(self.years)}: observed, and projected under the comparator. "
            "The ratios are to the observed.",
            "`unadjusted` is the model without the ratios of its causes. The projection is aligned to the nation's "
            "rates, so its agreement with them is no test of the model.",
        )
        return Table(columns, "Observed and modelled death rates", notes=notes)


def span(years: Sequence[int]) -> str:
    return from_to(years[0], years[-1])


def national_fit(p: Projection) -> NationalFit:
    """Over the observed years. A projection that lacks some of them is made again, for those."""
    observed, cohort = p.observed, p.job.model.cohort
    if not (observed and observed.deaths and cohort):
        hint = "`calibrate --deaths` writes an overlay that has them."
        raise error("missing-key", "the model has no observed deaths to compare with", None, hint)
    plain = {name: replace(cause, ratio=None, event_ratio=None) for name, cause in cohort.causes.items()}
    with collected_warnings():  # The projection has given its own.
        fit = fit_ratios(replace(p.job, model=replace(p.job.model, cohort=with_causes(cohort, plain))), observed)
        if not set(observed.years) <= set(p.point.labels[YEAR]):
            options = Options(observed.years[0], observed.years[-1], oldest=p.options.oldest)
            p = project(replace(p.job, strategies=p.job.strategies[:1]), options)
    causes, projected = p.causes or tuple(observed.deaths), tuple(p.point.labels[YEAR])
    ages = fit.ages[0], *[age for age in fit.ages[1:] if age in p.ages]
    theirs = [observed.with_exposure(observed.deaths[c], ages) for c in causes]
    counts, lived = np.sum(theirs, axis=-1).swapaxes(0, 1)

    comparator = p.point.at(STRATEGY, p.point.labels[STRATEGY][0]).sum(GROUP)
    years = [projected.index(year) for year in observed.years]
    outputs = ["person_years", *([f"deaths_{cause}" for cause in p.causes] or ["deaths"])]
    ours = _pooled(
        np.array([comparator[n].array(SEX, AGE, YEAR)[..., years].sum(axis=-1) for n in outputs]), p.ages, ages
    )

    weights = np.nansum(observed.population.in_bands(fit.ages).in_years(observed.years).values, axis=-1)
    before = np.array([fit.before[f"deaths_{cause}"] for cause in causes])
    people = _pooled(weights, fit.ages, ages)
    unadjusted = divided(_pooled(before * weights, fit.ages, ages), people)
    rates = divided(counts, lived), divided(ours[1:], ours[0]), unadjusted
    return NationalFit(causes, fit.sexes, ages, *rates, people, observed.years)


def observed_by_year(p: Projection, name: str, *, standardised: bool = False) -> dict[int, float]:
    """The nation's own `person_years`, `deaths` or deaths of a cause at the ages that are projected, or their rate per
    100,000. Empty where its bands do not allow that, and without the years that have a gap."""
    observed, ages = p.observed, p.ages[: len(p.standard) if standardised else 1]
    if observed is None or not set(ages) <= set(observed.ages):
        return {}
    tables = [one for cause, one in observed.deaths.items() if name in ("deaths", "person_years", f"deaths_{cause}")]
    if not tables:
        return {}
    counts = np.sum([one.in_bands(ages).values for one in tables], axis=(0, 1))
    lived = observed.population.in_bands(ages).in_years(observed.years).values.sum(axis=0)
    if standardised:
        values = PER * p.standard / p.standard.sum() @ divided(counts, lived)
    else:
        values = (lived if name == "person_years" else counts)[0]
    return {year: value for year, value in zip(observed.years, values.tolist(), strict=True) if np.isfinite(value)}


def _pooled(values: Floats, starts: Sequence[int], wanted: Sequence[int]) -> Floats:
    """The last axis is summed into wider bands, the last of which is open."""
    return np.asarray(np.add.reduceat(values, [0, *[list(starts).index(age) for age in wanted[1:]]], axis=-1))
