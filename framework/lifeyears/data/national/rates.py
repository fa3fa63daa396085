"""A nation's counts, populations and rates, by cause, sex, age band and year."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lifeyears.data.national.ages import AgeBand, Counts, from_starts, known_sum, parts_of, rebanded
from lifeyears.data.national.query import DEATHS, Years, refusal, years_label
from lifeyears.diagnostics import listing
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.tables.table import Table


@record
class Rates:
    """NaN is a figure that is not known. A sum that lacks some parts holds the rest, and `missing` counts the lack."""

    causes: tuple[str, ...]
    sexes: tuple[str, ...]
    bands: tuple[AgeBand, ...]
    spans: tuple[Years, ...]  # (0, 0) for a file that names no year
    counts: Floats  # by cause, sex, band and year
    missing: Counts
    population: Floats  # person-years, by sex, band and year
    notes: tuple[str, ...] = ()
    measure: str = DEATHS
    given_rate: Floats | None = None  # from a file of rates alone

    @property
    def years(self) -> tuple[str, ...]:
        return tuple(years_label(span) if span[0] else "" for span in self.spans)

    @property
    def rate(self) -> Floats:
        if self.given_rate is not None:
            return self.given_rate
        return self.counts / np.where(self.population > 0, self.population, np.nan)

    def of(self, cause: str) -> Floats:
        counts: Floats = self.counts[self.causes.index(cause)]
        return counts

    def only(self, causes: Sequence[str]) -> "Rates":
        rows = [self.causes.index(cause) for cause in causes]
        given = None if self.given_rate is None else self.given_rate[rows]
        return replace(
            self, causes=tuple(causes), counts=self.counts[rows], missing=self.missing[rows], given_rate=given
        )

    def pooled(self) -> "Rates":
        """Counts and person-years added over the years. A cause that lacks a whole year has no pooled figure."""
        if len(self.spans) == 1:
            return self
        if any(later[0] <= earlier[1] for earlier, later in pairwise(self.spans)):
            raise refusal(f"the periods {listing(self.years)} overlap", "Choose one of them with `--period`.")
        lacks_a_year = np.isnan(self.counts).all(axis=(1, 2), keepdims=True).any(axis=-1)
        counts = np.where(lacks_a_year, np.nan, known_sum(self.counts, -1))[..., np.newaxis]
        given, notes = self.given_rate, self.notes
        if given is not None:
            given = np.average(given, axis=-1, weights=[last - first + 1 for first, last in self.spans], keepdims=True)
            notes = (*notes, "With no population to weight them by, the years' rates are averaged.")
        return replace(
            self,
            spans=((self.spans[0][0], self.spans[-1][1]),),
            counts=counts,
            missing=self.missing.sum(axis=-1, keepdims=True),
            population=self.population.sum(axis=-1, keepdims=True),
            given_rate=given,
            notes=notes,
        )

    def in_bands(self, starts: Iterable[int]) -> "Rates":
        """In wider bands, of which the last is open."""
        bands = from_starts(starts)
        require_bands(bands, self.bands)
        if self.given_rate is not None and not set(bands) <= set(self.bands):
            raise refusal("rates cannot be put into wider bands without a population", "Give `--population`.")
        counts, missing = rebanded(self.counts, self.missing, self.bands, bands)
        people, gaps = rebanded(self.population, np.isnan(self.population).astype(np.int64), self.bands, bands)
        given = None if self.given_rate is None else self.given_rate[:, :, [self.bands.index(one) for one in bands]]
        people = np.where(gaps == 0, people, np.nan)
        return replace(self, bands=tuple(bands), counts=counts, missing=missing, population=people, given_rate=given)

    def to_table(self) -> Table:
        """A row for each cause, year, sex and band. A population alone has no cause."""
        shape = (max(1, len(self.causes)), len(self.spans), len(self.sexes), len(self.bands))
        cause, year, sex, band = np.indices(shape).reshape(4, -1)

        def column(values: Floats | Counts) -> Floats:
            return np.asarray(values[cause, sex, band, year] if self.causes else np.full(len(cause), np.nan))

        single = all(first == last > 0 for first, last in self.spans)
        years = [first for first, _ in self.spans] if single else list(self.years)
        columns = {
            "cause": [(self.causes or ("",))[at] for at in cause],
            "sex": [self.sexes[at] for at in sex],
            "age": np.array([one.label for one in self.bands])[band].tolist(),
            "year": [years[at] for at in year],
            "deaths": column(self.counts),
            "population": self.population[sex, band, year],
            "rate": column(self.rate),
            "missing": column(self.missing) if self.causes else np.isnan(self.population[sex, band, year]).astype(int),
        }
        if self.causes and self.measure != DEATHS:
            columns["measure"] = [self.measure] * len(cause)
        return Table(columns, notes=self.notes)


def require_bands(wanted: Iterable[AgeBand], bands: Sequence[AgeBand]) -> None:
    if lacking := [band.label for band in wanted if not parts_of(band, bands)]:
        hint = f"No band is ever split. Choose ages at which these start: {listing([one.label for one in bands], 30)}."
        raise refusal(f"the ages {listing(lacking)} cannot be made of the bands that are given", hint)
