"""Several survival families fitted to the same rows and ranked, and the curve that each gives for each arm."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.compiler.families import CURE
from lifeyears.diagnostics import LifeyearsError, error, warn
from lifeyears.diagnostics.formats import significant
from lifeyears.fitting.design import Flags
from lifeyears.fitting.estimation import Estimation, estimate_from, groups_of
from lifeyears.fitting.extensions import SurvivalModel, own_values
from lifeyears.fitting.sample import FittingSample, Specification, draw_sample
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.runtime.columns import columns_in
from lifeyears.tables.sheet import Sheet
from lifeyears.tables.table import Table

EVERYONE = "all"
_MOST_ARMS = 6
_EARLIEST, _LATEST = 1e-12, 1e6  # years


@record
class FitSet:
    """`fits` have converged, and the lowest AIC is first. `failures` say why each of the others has not."""

    asked: Specification
    sample: FittingSample
    fits: Mapping[str, Estimation]
    failures: Mapping[str, str]

    @property
    def unit(self) -> float:
        return self.asked.unit

    @property
    def event(self) -> Flags:
        return np.asarray(np.any(list(self.sample.outcome.responses.values()), axis=0))

    @cached_property
    def _arms(self) -> dict[str, tuple[tuple[str, ...], Flags]]:
        """Each group that is fitted apart, split by the first column of the terms that has only a few values."""
        sheet, split = self.sample.chosen.sheet, dict[str, Flags]()
        for column in (column for expr in self.sample.terms.formulas.values() for column in sorted(columns_in(expr))):
            texts = sheet.cells(sheet.require(column)).labelled()
            if 1 < len({text.casefold() for text in texts}) <= _MOST_ARMS:
                split = {labels[0]: rows for labels, rows in groups_of({column: texts}, len(sheet))}
                break
        return {
            ", ".join(filter(None, (*labels, label))) or EVERYONE: (labels, rows & own)
            for labels, rows in groups_of(self.sample.groups, len(sheet))
            for label, own in (split or {"": rows}).items()
            if (rows & own).any()
        }

    @property
    def arms(self) -> dict[str, Flags]:
        return {arm: rows for arm, (_, rows) in self._arms.items()}

    def survival(self, family: str, arm: str, years: ArrayLike) -> Floats:
        """The mean of the curves of the arm's people. Of a relative fit, it is relative survival."""
        return self._curve(family, arm).survival(years)

    def hazard(self, family: str, arm: str, years: ArrayLike) -> Floats:
        """Per year, among those of the arm who are left. Of a relative fit, it is the excess hazard."""
        curve = self._curve(family, arm)
        return curve.density(years) / np.maximum(curve.survival(years), 1e-300)

    def median(self, family: str, arm: str) -> float:
        """In years. It is infinite if half never have the event."""
        from scipy.optimize import brentq

        curve, grid = self._curve(family, arm), np.linspace(np.log(_EARLIEST), np.log(_LATEST), 43)
        below = np.flatnonzero(curve.survival(np.exp(grid)) <= 0.5)
        if not len(below) or not below[0]:
            return 0.0 if len(below) else math.inf
        return math.exp(brentq(lambda x: curve.survival([math.exp(x)])[0] - 0.5, *grid[below[0] - 1 : below[0] + 1]))

    def _curve(self, family: str, arm: str) -> "_MeanCurve":
        labels, rows = self._arms[arm]
        (fit,) = [fit for key, fit in self.fits[family].fits.items() if key[: len(labels)] == labels]
        own = own_values(fit, {name: values[rows] for name, values in self.sample.values.items()}, int(rows.sum()))
        matrix, weights = np.column_stack(list(own.values())), self.sample.outcome.weights
        known = ~np.isnan(matrix).any(axis=1)
        distinct, which = np.unique(matrix[known], axis=0, return_inverse=True)
        shares = np.bincount(which.ravel(), None if weights is None else weights[rows][known])
        return _MeanCurve(SurvivalModel.of(fit), dict(zip(own, distinct.T, strict=True)), shares / shares.sum())

    @cached_property
    def weights(self) -> dict[str, float]:
        """Akaike's weights."""
        aic = np.array([found.scalars()["aic"] for found in self.fits.values()])
        relative = np.exp((aic.min() - aic) / 2)
        return dict(zip(self.fits, (relative / relative.sum()).tolist(), strict=True))

    def by_arm(self, landmarks: Sequence[float]) -> Table:
        """A row for each family and arm. Times are in the data's unit."""
        times = list(dict.fromkeys(landmarks))
        names = ["median", *[f"survival_{significant(time, 8)}" for time in times]]
        rows = []
        for family, arm in ((family, arm) for family in self.fits for arm in self._arms):
            curve = self._curve(family, arm)
            cured = [float(curve.shares @ (1 / (1 + np.exp(-curve.own[CURE]))))] if self.asked.cure else []
            alive = curve.survival(np.array(times) * self.unit).tolist()
            rows.append((family, arm, self.median(family, arm) / self.unit, *alive, *cured))
        columns = ["family", "arm", *names, *["cure_fraction"] * bool(self.asked.cure)]
        return replace(Table.from_rows(columns, rows), notes=self._meaning())

    def ranking(self, by_arm: Table | None = None) -> Table:
        """A row for each family, with the figures of `by_arm` beside it. Those that failed come last, without any."""
        figures: dict[str, dict[str, float]] = {family: {} for family in self.fits}
        for family, arm, *values in by_arm.rows() if by_arm else ():
            names = [name if arm == EVERYONE else f"{name}_{arm}" for name in list(by_arm.columns if by_arm else ())]
            figures[family] |= dict(zip(names[2:], values, strict=True))
        scalars = {family: found.scalars() for family, found in self.fits.items()}
        by_bic = sorted(scalars, key=lambda family: scalars[family]["bic"])
        rows: list[tuple[object, ...]] = [
            (
                family,
                *[scalars[family][name] for name in ("log_likelihood", "aic", "bic")],
                sum(len(fit.terms) for fit in found.fits.values()),
                rank,
                by_bic.index(family) + 1,
                self.weights[family],
                "yes",
                *figures[family].values(),
            )
            for rank, (family, found) in enumerate(self.fits.items(), 1)
        ]
        more = list(next(iter(figures.values())))
        rows += [(family, *[math.nan] * 7, "no", *[math.nan] * len(more)) for family in self.failures]
        criteria = ["log_likelihood", "aic", "bic", "parameters", "aic_rank", "bic_rank", "aic_weight", "converged"]
        best = next(iter(self.fits.values()))
        events = f"{best.rows_used:,} rows, {int(self.event.sum()):,} events."
        failed = [f"`{family}` is not ranked: {cause}." for family, cause in self.failures.items()]
        weighted = ["With sampling weights, the likelihood and the ranks are only a guide."] * bool(self.asked.weights)
        notes = (events, *failed, *weighted, *best.notes, *(by_arm.notes if by_arm else ()))
        return replace(Table.from_rows(["family", *criteria, *more], rows), notes=notes)

    def coefficients(self) -> Table:
        tables = {family: found.table() for family, found in self.fits.items()}
        first = next(iter(tables.values()))
        names = [f"{name}_group" if name == "family" else name for name in first.columns]
        rows = [(family, *row) for family, table in tables.items() for row in table.rows()]
        return Table.from_rows(["family", *names], rows)

    def _meaning(self) -> tuple[str, ...]:
        relative = "They describe relative survival, without the population's deaths. " * bool(self.asked.background)
        return (f"Medians and landmarks are in {self.asked.time_unit}. {relative}".strip(),)


@record
class _MeanCurve:
    """`own` has the family's terms for each kind of person, and `shares` how common each kind is."""

    model: SurvivalModel
    own: Mapping[str, Floats]
    shares: Floats

    def survival(self, years: ArrayLike) -> Floats:
        return np.where(np.ravel(years) > 0, self._mean(years, density=False), 1.0)

    def density(self, years: ArrayLike) -> Floats:
        return self._mean(years, density=True)

    def _mean(self, years: ArrayLike, density: bool) -> Floats:
        times, kinds = np.maximum(np.ravel(np.asarray(years, float)), _EARLIEST), len(self.shares)
        form, means = self.model.log_density if density else self.model.log_survival, [np.zeros(0)]
        size = max(1, 100_000 // kinds)
        for some in (times[start : start + size] for start in range(0, len(times), size)):
            t, own = np.repeat(some, kinds), {name: np.tile(values, len(some)) for name, values in self.own.items()}
            with np.errstate(all="ignore"):
                means.append(np.exp(form(t, self.model.predictors(own, t))).reshape(-1, kinds) @ self.shares)
        return np.concatenate(means)


def fit_set(data: Path | Sheet, asked: Specification, mapping: Path | None = None) -> FitSet:
    """In a set, a family that cannot be fitted is left out with a warning. Alone, it is an error."""
    sample = draw_sample(data, mapping, asked)
    if not asked.is_set:
        return FitSet(asked, sample, {asked.family: estimate_from(sample, asked.member(asked.family))}, {})
    fits, failures = dict[str, Estimation](), dict[str, str]()
    errors: list[LifeyearsError] = []
    for family in asked.families:
        try:
            fits[family] = estimate_from(sample, asked.member(family), doubt_fails=True)
        except LifeyearsError as failure:
            if failure.problems[0].code != "cannot-fit":
                raise
            errors.append(failure)
            failures[family] = failure.problems[0].message
    if not fits:
        first = errors[0].problems[0]
        raise error(
            "cannot-fit", f"no family could be fitted. For `{asked.families[0]}`: {first.message}", None, first.hint
        )
    for family, cause in failures.items():
        warn("not-converged", f"`{family}` is not ranked or saved: {cause}")
    return FitSet(asked, sample, dict(sorted(fits.items(), key=lambda pair: pair[1].scalars()["aic"])), failures)
