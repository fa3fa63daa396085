"""Holds a calibrated model's projection against what the nation recorded in later years."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lifeyears.analysis.calibration.national_targets import (
    Statistics,
    period_label,
    read_nation,
    require_comparator,
    sex_labels,
)
from lifeyears.analysis.projection import AGE, SEX, Options, Trend, observed_in, project
from lifeyears.analysis.projection.cohorts import band_labels
from lifeyears.analysis.projection.observed import divided
from lifeyears.diagnostics import error, listing, warn
from lifeyears.diagnostics.formats import fixed
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.runtime.evaluation import YEAR
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Table

AXES = ("sex", "age", "year")
PERSON_YEARS = "person_years"


@record
class NationalValidation:
    """Each measure's counts by AXES. NaN is a cell that the nation's files lack."""

    labels: Mapping[str, Sequence[str | int]]
    observed: Mapping[str, Floats]
    predicted: Mapping[str, Floats]
    notes: tuple[str, ...]

    def table(self, by: Sequence[str] = ()) -> Table:
        """`rate_ratio` sets the observed count against the model's rates in the people who were really there."""

        def summed(values: Floats, known: Floats) -> Floats:
            whole = np.where(known, values, 0).transpose([*map(AXES.index, dict.fromkeys([*by, *AXES]))])
            return np.asarray(whole.sum(axis=tuple(range(len(by), len(AXES)))).ravel())

        exposure = divided(self.observed[PERSON_YEARS], self.predicted[PERSON_YEARS])
        sums = []
        for name, counts in self.observed.items():
            known, predicted = np.isfinite(counts), self.predicted[name]
            expected = predicted * (np.nan if name == PERSON_YEARS else exposure)
            sums.append([summed(values, known) for values in (counts, predicted, expected)])
        observed, predicted, expected = np.concatenate(sums, axis=1)
        rows = list(itertools.product(self.observed, *[self.labels[axis] for axis in by]))
        figures = {
            "observed": observed,
            "predicted": predicted,
            "observed_over_predicted": divided(observed, predicted),
            "rate_ratio": divided(observed, expected),
        }
        period, youngest = period_label([int(year) for year in self.labels["year"]]), str(self.labels["age"][0])
        title = f"Observed and predicted in {period}, at {youngest.partition('-')[0].rstrip('+')} and over"
        return Table({**Table.from_rows(("measure", *by), rows).columns, **figures}, title, notes=self.notes)

    @property
    def scalars(self) -> dict[str, float]:
        return {f"{name}_observed_over_predicted": ratio for name, _, _, ratio, _ in self.table().rows()}


def validate_against_nation(job: Job, statistics: Statistics, trend: Trend | None) -> NationalValidation:
    """The projection sees nothing of these files."""
    model, fitted = job.model, observed_in(job)
    if fitted is None or model.population is None:
        hint = "Run `lifeyears calibrate --deaths` on an earlier period, and validate its overlay."
        raise error("missing-key", "the model is not calibrated to a nation", None, hint)
    require_comparator(job)
    nation, seen = read_nation(model, statistics, model.population.youngest), fitted.population.years
    if nation.years[0] < seen[0]:
        message = f"the model was calibrated to {period_label(seen)}, and cannot look back to {nation.years[0]}"
        raise error("wrong-value", message, None, f"Give a `--period` from {seen[-1] + 1}.")
    if both := [year for year in nation.years if year in seen]:
        message = f"the model was fitted to {period_label(both)}, so those years are no test of it"
        warn("calibration", message, None, f"Give a `--period` from {seen[-1] + 1}.")
    comparator = replace(job, strategies=job.strategies[:1])
    found = project(comparator, Options(first=seen[0], last=nation.years[-1], trend=trend))
    edges = [age for age in found.ages if age in nation.ages]
    if edges[:1] != [found.ages[0]]:
        message = f"the files have no band that starts at {found.ages[0]}, where the model's population does"
        raise error("conflict", message, None, f"Their bands are {listing(band_labels(nation.ages))}.")

    def observed(counts: Floats) -> Floats:
        return np.add.reduceat(counts, [nation.ages.index(age) for age in edges], axis=1)

    def predicted(output: str) -> Floats:
        counts = found.point[output].array(SEX, AGE, YEAR)[..., nation.years[0] - seen[0] :]
        return np.add.reduceat(counts, [list(found.ages).index(age) for age in edges], axis=1)

    deaths = {f"deaths_{name}": observed(counts.values) for name, counts in nation.observed.deaths.items()}
    cases = {f"cases_{name}": observed(counts.values) for name, counts in nation.observed.cases.items()}
    recorded = {PERSON_YEARS: observed(nation.person_years), "deaths": np.sum([*deaths.values()], axis=0)}
    recorded |= deaths | cases
    labels: dict[str, Sequence[str | int]] = {"sex": sex_labels(model), "age": band_labels(edges), "year": nation.years}
    result = NationalValidation(labels, recorded, {name: predicted(name) for name in recorded}, ())
    notes = [
        f"Calibrated to {period_label(seen)}.",
        *[note for note in found.notes if not note.startswith("Discounting")],
        *nation.notes,
        "`rate_ratio` is observed over predicted for the people who were really there, by sex and age.",
    ]
    if len(nation.years) > 1:
        last = [row for row in result.table(["year"]).rows() if row[1] == nation.years[-1] and row[0] in deaths]
        ends = " and ".join(f"{fixed(row[-1], 2)} for `{row[0]}`" for row in last if np.isfinite(row[-1]))
        notes.append(f"In {nation.years[-1]} alone, it is {ends}.")
    return replace(result, notes=tuple(notes))
