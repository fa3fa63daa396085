"""The data that a proposed study might give in each draw of a PSA, reduced to a few summaries.

Summaries are drawn directly, not participant by participant, so a large study takes no longer than a small one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lifeyears.compiler.standard import filled
from lifeyears.diagnostics import Place, error
from lifeyears.diagnostics.formats import significant
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Call, Expr, Number
from lifeyears.ir.graph import DRAW
from lifeyears.ir.studies import Endpoint, Study
from lifeyears.records import record
from lifeyears.runtime.evaluation import Draws, evaluate, number
from lifeyears.runtime.job import Job

# Follow-up is cut into steps, which are shortest at its start. A curve's summary is a rate in each of a few periods.
_STEPS, _PERIODS = 24, 3
_ROUNDING = 1e-9


def figure(job: Job, expr: Expr | None, what: str, place: Place | None) -> float:
    """A figure of the design, at the model's point values. One that is left out is 0."""
    if expr is None:
        return 0.0
    value = number(job, expr)
    if value is None or not 0 <= value < math.inf:
        message = f"`{what}` must be one number, the same for all people, and not below 0"
        raise error("wrong-value", message, expr.place or place)
    return float(value)


def varies(values: Floats) -> bool:
    return bool(np.ptp(values) > 1e-12 * np.abs(values).max())


@record
class _Normal:
    mean: Floats
    sd: Floats

    def truth(self) -> list[Floats]:
        return [self.mean, self.sd]

    def summaries(self, size: int, random: np.random.Generator) -> list[Floats]:
        found = [self.mean + self.sd / math.sqrt(size) * random.standard_normal(len(self.mean))]
        if size > 1 and varies(self.sd):
            found.append(self.sd * np.sqrt(random.chisquare(size - 1, len(self.sd)) / (size - 1)))
        return found


@record
class _Binomial:
    probability: Floats

    def truth(self) -> list[Floats]:
        return [self.probability]

    def summaries(self, size: int, random: np.random.Generator) -> list[Floats]:
        from scipy.stats import binom

        # By quantiles, so that a draw has the same luck at every size.
        luck = np.maximum(random.random(len(self.probability)), 1e-12)
        return [binom.ppf(luck, size, self.probability) / size]


@record
class _Survival:
    """`alive` is survival at `times`, by draw. `followed` is the share who are not yet censored in each step."""

    times: Floats
    alive: Floats
    followed: Floats
    periods: int

    @cached_property
    def _risks(self) -> Floats:
        before, after = self.alive[:-1], self.alive[1:]
        return np.asarray(np.clip(1 - np.divide(after, before, out=np.zeros_like(after), where=before > 0), 0, 1))

    @cached_property
    def _starts(self) -> Sequence[int]:
        """The first step of each period. The periods expect about as many events each."""
        events = np.cumsum(-np.diff(self.alive.mean(axis=1)) * self.followed)
        cuts = np.searchsorted(events, events[-1] * np.arange(1, self.periods) / self.periods) + 1
        return sorted({0, *cuts[cuts < _STEPS].tolist()})

    def _log_rates(self, at_risk: Floats, events: Floats, added: float) -> list[Floats]:
        """`added` events, with the time that they take on average, keep a period without any finite."""
        widths = np.diff(self.times)[:, None]
        years = np.add.reduceat((at_risk - events / 2) * widths, self._starts)
        counts = np.add.reduceat(events, self._starts)
        usual = (years.mean(axis=1, keepdims=True) + _ROUNDING) / (counts.mean(axis=1, keepdims=True) + added)
        return list(np.log((counts + added) / (years + added * usual)))

    def truth(self) -> list[Floats]:
        at_risk = self.alive[:-1] * self.followed[:, None]
        return self._log_rates(at_risk, at_risk * self._risks, _ROUNDING)

    def summaries(self, size: int, random: np.random.Generator) -> list[Floats]:
        at_risk, events = np.empty((2, *self._risks.shape))
        left = np.full(self.alive.shape[1], size)
        staying = self.followed / np.maximum([1, *self.followed[:-1]], 1e-300)
        for step, (risk, stays) in enumerate(zip(self._risks, staying, strict=True)):
            at_risk[step] = left = random.binomial(left, stays) if stays < 1 else left
            events[step] = count = random.binomial(left, risk)
            left = left - count
        return self._log_rates(at_risk, events, 0.5)


_Outcome = _Normal | _Binomial | _Survival


@record
class StudyData:
    """`outcomes` are those that differ between draws, each with its arm. `certain` names the others."""

    allocation: Floats
    outcomes: Sequence[tuple[int, _Outcome]]
    certain: Sequence[str]
    duration: float
    seed: int

    def truth(self) -> list[Floats]:
        """What an endless study would find."""
        return [values for _, outcome in self.outcomes for values in outcome.truth()]

    def summaries(self, size: int) -> list[Floats]:
        """Each outcome has a stream of its own, which starts afresh at each size."""
        in_arm = np.diff(np.round(size * np.cumsum([0, *self.allocation]) / self.allocation.sum())).astype(int)
        return [
            values
            for stream, (arm, outcome) in enumerate(self.outcomes)
            if in_arm[arm]
            for values in outcome.summaries(int(in_arm[arm]), np.random.default_rng([self.seed, stream, 1]))
        ]


def study_data(job: Job, study: Study, draws: Draws) -> StudyData:
    """The draws are those of a PSA with the same seed. With people, participants are a random sample of them."""
    outcomes: list[tuple[int, _Outcome]] = []
    certain, duration = [], 0.0
    for at, (arm_name, arm) in enumerate(study.arms.items()):
        for name, endpoint in arm.outcomes.items():
            outcome = _outcome(replace(job, strategies=(arm.strategy,)), name, endpoint, draws)
            if isinstance(outcome, _Survival):
                duration = max(duration, float(outcome.times[-1]))
            if any(map(varies, outcome.truth())):
                outcomes.append((at, outcome))
            else:
                certain.append(f"`{name}` in the arm `{arm_name}`" if arm_name else f"`{name}`")
    return StudyData(np.array([arm.allocation for arm in study.arms.values()]), outcomes, certain, duration, draws.seed)


def _outcome(job: Job, name: str, endpoint: Endpoint, draws: Draws) -> _Outcome:
    place = endpoint.place

    def drawn(*formulas: Expr) -> Floats:
        outputs = {f"{name} {at}" if at else name: formula for at, formula in enumerate(formulas)}
        result = evaluate(job, outputs, (), draws, check=False, errors=True)
        noise = 0 if result.replicates is None else np.ptp(result.replicates, axis=-1).max()
        if not noise <= _ROUNDING * np.abs(result.values).max():
            message = f"`{name}` depends on simulated lives, whose noise would pass for information"
            raise error("conflict", message, place, "Write what the study measures as a formula of parameters.")
        return np.array([result[key].array(DRAW) for key in outputs])

    def require(valid: NDArray[np.bool_], cause: str, values: Floats | None = None) -> None:
        if not valid.all():
            draw = int(np.argmin(valid))
            found = "" if values is None else f", and is {significant(values[draw])}"
            hint = "Check its formula, and the distributions of its parameters."
            raise error("out-of-range", f"{cause}{found} in draw {draw + 1:,}", place, hint)

    if endpoint.sd is not None:
        mean, sd = drawn(endpoint.value, endpoint.sd)
        require(sd > 0, f"the `sd` of `{name}` must be above 0", sd)
        return _Normal(mean, sd)
    if endpoint.kind == "binomial":
        (chance,) = drawn(endpoint.value)
        require(np.abs(chance - 0.5) <= 0.5 + _ROUNDING, f"the probability of `{name}` must be from 0 to 1", chance)
        return _Binomial(np.clip(chance, 0, 1))
    times, followed = _follow_up(job, endpoint)
    curve = endpoint.value
    if endpoint.kind == "survival" and isinstance(curve, Call):
        alive = drawn(*[replace(curve, arguments=(Number(time),)) for time in times.tolist()])
    else:
        alive = drawn(*[filled("exp(-r * t)", {"r": curve, "t": Number(time)}, place) for time in times.tolist()])
    require(np.diff(alive, axis=0).max(axis=0) <= _ROUNDING, f"the hazard of `{name}` is below 0")
    return _Survival(times, alive, followed, _PERIODS if endpoint.kind == "survival" else 1)


def _follow_up(job: Job, endpoint: Endpoint) -> tuple[Floats, Floats]:
    """The ends of the steps, and the share who are still followed in the middle of each."""
    least, accrual, dropout = (
        figure(job, getattr(endpoint, key), key, endpoint.place) for key in ("follow_up", "accrual", "dropout")
    )
    if not least + accrual:
        raise error("wrong-value", "nobody is followed for any time", endpoint.place, "Give a `follow_up` above 0.")
    times = (least + accrual) * np.linspace(0, 1, _STEPS + 1) ** 1.5
    middles = (times[:-1] + times[1:]) / 2
    enrolled = np.minimum((times[-1] - middles) / accrual, 1) if accrual else 1
    return times, enrolled * np.exp(-dropout * middles)
