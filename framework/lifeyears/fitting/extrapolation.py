"""Fitted curves beside what was observed and beside the general population: the evidence for choosing one."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from lifeyears.data.life_tables.life_table import LifeTable
from lifeyears.diagnostics import error
from lifeyears.fitting.nonparametric import Cox, TrialArm, cox
from lifeyears.fitting.ranking import FitSet
from lifeyears.ir.definitions import Floats
from lifeyears.records import record

STEPS = 200
_FOLLOW_UPS, _LONGEST = 4, 100  # the default horizon, in lengths of follow-up and at most in years


@record
class GeneralPopulation:
    """People of one age. The mix of sexes changes as they die, from the share `women` at the start."""

    table: LifeTable
    age: float
    women: float

    def survival_and_hazard(self, years: Floats) -> tuple[Floats, Floats]:
        alive, dying = np.zeros(len(years)), np.zeros(len(years))
        for sex, share in (("women", self.women), ("men", 1 - self.women)):
            if not share:
                continue
            self.table.expectancy_at(sex, self.age)  # refuses a sex or an age that the table lacks
            ages = np.arange(self.table.ages[0], self.age + years.max(initial=0) + 2)
            rates = -np.log1p(-np.minimum(self.table.q[sex].take(np.arange(len(ages)), mode="clip"), 1 - 1e-9))
            summed = np.r_[0, np.cumsum(rates[:-1])]
            own = share * np.exp(np.interp(self.age, ages, summed) - np.interp(self.age + years, ages, summed))
            alive += own
            dying += own * rates[(self.age + years - ages[0]).astype(int)]
        return alive, dying / np.maximum(alive, 1e-300)


@record
class Curves:
    """For one arm, each family's values at `time`, the lowest AIC first. Times are in the data's unit."""

    label: str
    time: Floats
    fitted: Mapping[str, Floats]
    observed: tuple[Floats, Floats]
    general: Floats | None = None


@record
class Plausibility:
    """Hazards are per year. A relative fit has the general population's deaths added, as the observed curve has."""

    fitted: FitSet
    reference: str
    years: float | None = None
    population: GeneralPopulation | None = None

    @cached_property
    def arms(self) -> dict[str, TrialArm]:
        outcome, unit = self.fitted.sample.outcome, self.fitted.unit
        assert outcome.time is not None
        return {
            label: TrialArm(
                label,
                # To undo the rounding of a change of unit, which would move a patient across a tick.
                np.round(outcome.time[rows] / unit, 11),
                self.fitted.event[rows],
                None if outcome.entry is None else np.round(outcome.entry[rows] / unit, 11),
                None if outcome.weights is None else outcome.weights[rows],
            )
            for label, rows in self.fitted.arms.items()
        }

    @property
    def follow_up(self) -> float:
        return max(arm.end for arm in self.arms.values())

    @property
    def horizon(self) -> float:
        return (self.years or min(_FOLLOW_UPS * self.follow_up * self.fitted.unit, _LONGEST)) / self.fitted.unit

    def survival(self, end: float) -> list[Curves]:
        time = np.linspace(0, end, STEPS + 1)
        general = self._general(time, 0)
        background = general if general is not None and self.fitted.asked.background else 1
        found = []
        for label, arm in self.arms.items():
            fitted = {name: own * background for name, own in self._each(self.fitted.survival, label, time).items()}
            found.append(Curves(label, time, fitted, arm.outline(), general))
        return found

    def hazards(self) -> list[Curves]:
        time = np.linspace(0, self.horizon, STEPS + 1)[1:]
        general = self._general(time, 1)
        background = general if general is not None and self.fitted.asked.background else 0
        found = []
        for label, arm in self.arms.items():
            alive, (at, smoothed) = self._each(self.fitted.survival, label, time), arm.smoothed_hazard()
            fitted = {
                name: np.where(alive[name] > 1e-290, own + background, np.nan)
                for name, own in self._each(self.fitted.hazard, label, time).items()
            }
            found.append(Curves(label, time, fitted, (at, smoothed / self.fitted.unit), general))
        return found

    def hazard_ratios(self) -> list[Curves]:
        others, hazards = self._others(), {curves.label: curves for curves in self.hazards()}
        base, found = hazards[self.reference], []
        for own in (hazards[label] for label in others):
            at, smoothed = own.observed
            with np.errstate(all="ignore"):
                fitted = {name: values / base.fitted[name] for name, values in own.fitted.items()}
                observed = at, smoothed / between(at, base.observed)
            found.append(Curves(f"{own.label} against {base.label}", own.time, fitted, observed))
        return found

    def proportional_hazards(self) -> dict[str, Cox | None]:
        if self.fitted.asked.weights:
            raise error(
                "conflict", "the test of proportional hazards takes no sampling weights", None, "Omit `--weights`."
            )
        return {label: cox(self.arms[label], self.arms[self.reference]) for label in self._others()}

    def _others(self) -> list[str]:
        if len(self.arms) < 2:
            raise error("conflict", "a hazard ratio needs two arms", None, "Name their column in `--terms` or `--by`.")
        return [label for label in self.arms if label != self.reference]

    def _each(self, measure: Callable[[str, str, Floats], Floats], arm: str, time: Floats) -> dict[str, Floats]:
        return {family: measure(family, arm, time * self.fitted.unit) for family in self.fitted.fits}

    def _general(self, time: Floats, which: int) -> Floats | None:
        if self.population:
            return self.population.survival_and_hazard(time * self.fitted.unit)[which]
        if self.fitted.asked.background:
            cause = "a relative fit leaves out the population's deaths, so it cannot stand beside what was observed"
            raise error("conflict", cause, None, "Give `--life-table`, `--age` and `--women`, to add them.")
        return None


def between(at: Floats, line: tuple[Floats, Floats]) -> Floats:
    """A line's heights, and blanks beyond its ends."""
    return np.asarray(np.interp(at, *line, left=np.nan, right=np.nan)) if len(line[0]) else np.full(len(at), np.nan)
