"""The one figure that a sensitivity analysis follows: net benefit, the ICER or any outcome, against the comparator."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lifeyears.analysis.cea.comparison import is_highest, open_to_choice
from lifeyears.analysis.cea.outcomes import (
    Asked,
    deciding_outcome,
    deciding_outcomes,
    needed_threshold,
    subject_of,
    with_comparator,
    with_cost,
)
from lifeyears.analysis.cea.weight import WEIGHTED, weight_of
from lifeyears.analysis.monte_carlo import error_of
from lifeyears.analysis.sensitivity.ranges import Range, varied_by
from lifeyears.diagnostics import LifeyearsError, error, listing
from lifeyears.diagnostics.formats import as_given
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import DRAW
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.runtime.conventions import conventions, people_notes
from lifeyears.runtime.evaluation import OUTPUT, STRATEGY, Cases, Evaluation, Output, Result, evaluate
from lifeyears.runtime.job import Job, read_formula

NET_BENEFIT, ICER = "net_benefit", "icer"


@record
class Measure:
    """`outputs` are what to ask of `job`, whose first strategy is the comparator."""

    job: Job
    name: str
    outputs: dict[str, Output]
    incremental: bool

    @property
    def strategies(self) -> tuple[str, ...]:
        return self.job.strategies[self.incremental :]

    @property
    def choices(self) -> NDArray[np.intp]:
        """The positions among the job's strategies of those that are not bounds."""
        return open_to_choice(self.job.strategies, self.job.bounds)

    @property
    def decides(self) -> bool:
        return "threshold" in self.outputs

    @property
    def is_ratio(self) -> bool:
        return "cost" in self.outputs and not self.decides

    @property
    def label(self) -> str:
        is_weighted = "weight" in self.outputs
        if self.is_ratio:
            return f"{'Weighted ' * is_weighted}ICER against {self.job.strategies[0]}"
        words = "weighted " * is_weighted + "net benefit" if self.decides else self.name
        if self.incremental:
            return f"Incremental {words} against {self.job.strategies[0]}"
        return words.capitalize() if self.decides else words

    @property
    def unit(self) -> str:
        return self.job.model.unit(str(self.outputs.get("cost", self.name)))

    def levels(self, result: Result) -> Floats:
        """Each strategy's own net benefit or outcome, or its cost for an ICER: a row for each, and a column a case."""
        if not self.decides:
            return _of(result, "cost" if self.is_ratio else "outcome")
        return _of(result, "threshold") * _effect(result) - _of(result, "cost")

    def of(self, result: Result, base: Result) -> Floats:
        """A row for each of `strategies`, and a column a case. An ICER is blank where the gain in effect has another
        sign than in `base`, since it has then passed through infinity and means the opposite."""
        with np.errstate(all="ignore"):
            found = _increments(self.levels(result)) if self.incremental else self.levels(result)
            if self.is_ratio:
                gain, usual = (_increments(_effect(one)) for one in (result, base))
                found = np.where(gain * usual > 0, found / gain, np.nan)
        return np.where(np.isfinite(found), found, np.nan)

    def errors(self, result: Result, base: Result) -> Floats:
        """The Monte Carlo errors of `of`."""
        return error_of(lambda one: self.of(one, base), result)

    def best(self, result: Result) -> NDArray[np.intp]:
        """In each case, the first strategy with the highest net benefit; -1 if any has no result."""
        with np.errstate(invalid="ignore"):
            highest = is_highest(self.levels(result)[self.choices].T).argmax(axis=-1)
        return np.where(failed(result), -1, self.choices[highest])

    def base_case(self) -> tuple[Result, tuple[str, ...]]:
        """With the notes that belong beside it."""
        base = evaluate(self.job, self.outputs, errors=True)
        outputs, notes = self.outputs, [f"The result is: {self.label}."]
        if self.decides:
            threshold = as_given(base["threshold"].at(STRATEGY, self.job.strategies[0]).item())
            notes.append(f"Net benefit is {threshold} times `{outputs['effect']}`, less `{outputs['cost']}`.")
        elif self.is_ratio:
            ratio = f"`{outputs['cost']}` per `{outputs['effect']}`"
            notes.append(f"It is {ratio}, and blank where the gain changes its sign.")
        notes += ["Incremental effects are multiplied by each case's own weight."] * ("weight" in outputs)
        notes += ["Every case follows the same lives, with the same random numbers."] * bool(self.job.simulation)
        return base, (*notes, *people_notes(self.job), *conventions(self.job))


def _of(result: Result, output: str) -> Floats:
    return result[output].array(STRATEGY, DRAW)


def _effect(result: Result) -> Floats:
    effect = _of(result, "effect")
    if "weight" not in result.labels[OUTPUT]:
        return effect
    return effect[:1] + _of(result, "weight")[:1] * (effect - effect[:1])


def _increments(by_strategy: Floats) -> Floats:
    return by_strategy[1:] - by_strategy[:1]


def failed(result: Result) -> NDArray[np.bool_]:
    """Whether each case lacks some value."""
    return np.asarray(~np.isfinite(result.array(STRATEGY, OUTPUT, DRAW)).all(axis=(0, 1)))


def measure_of(job: Job, asked: Asked) -> Measure:
    """By default net benefit; or the effect alone, in a model without costs."""
    model, name = job.model, asked.outcome or default_outcome(job.model, asked)
    job = job if asked.level else with_comparator(job)
    incremental = len(job.strategies) > 1 and not asked.level
    kind = name if name in model.definitions else name.removesuffix(WEIGHTED)
    if kind not in (NET_BENEFIT, ICER) or name in model.outcomes:
        return Measure(job, name, {"outcome": subject_of(model, name)}, incremental)
    cost, effect = deciding_outcomes(model, asked.cost, asked.effect)
    job = with_cost(job, asked.cost)
    outputs: dict[str, Output] = {"cost": cost, "effect": effect}
    if kind != name:
        if model.decision.weight is None or weight_of(job, effect) is None:
            hint = f"Add `decision: {{weight: ...}}` to the model, or follow `{kind}`."
            raise error("missing-value", f"the model puts no weight on `{effect}`", None, hint)
        outputs["weight"] = model.decision.weight
    if kind == NET_BENEFIT:
        # The model's threshold stays a formula, so that it follows a parameter that is varied.
        given = needed_threshold(job, asked.threshold)
        written = model.decision.threshold if asked.threshold is None else None
        outputs["threshold"] = written or read_formula(model, repr(given))
    elif not incremental:
        raise error("wrong-value", "an ICER needs a strategy and its comparator", None, "Run two strategies or more.")
    return Measure(job, name, outputs, incremental)


def default_outcome(model: Model, asked: Asked) -> str:
    if asked.cost or model.decision.cost in model.outcomes:
        if asked.effect or model.decision.effect in model.outcomes:
            return NET_BENEFIT
    elif asked.effect or model.decision.effect in model.outcomes:
        return deciding_outcome(model, "effect", asked.effect)
    hint = f"Name one of {listing(model.outcomes)} with `--outcome`, or give `--cost` and `--effect`."
    raise error("missing-value", "the model does not say which cost and effect decide", None, hint)


class Sweep:
    """Cases along some ranges. The model is lowered once, however often it is asked."""

    def __init__(self, job: Job, outputs: dict[str, Output], ranges: Sequence[Range], *, errors: bool = False) -> None:
        self._job, self._ranges = job, ranges
        # More than one case, which keeps the batches of simulated lives few.
        lows = self._cases([np.array([one.low] * (1 + errors)) for one in ranges])
        self._evaluation = Evaluation(job, outputs, vary=lows, faults="keep", check=False, errors=errors)

    def at(self, *values: Floats) -> Result:
        """Means over people, for a row of values for each range."""
        cases = self._cases(values)
        result = self._evaluation.run(cases)
        result.array(DRAW, STRATEGY, OUTPUT)[_impossible(cases)] = np.nan  # a view
        return result

    def cause_of_failure(self, *values: float) -> str:
        """Why one case has no result."""
        cases = self._cases([np.array([value]) for value in values])
        if _impossible(cases).any():
            return "its row cannot sum to 1"
        try:
            self._evaluation.run(cases, faults="raise")
        except LifeyearsError as failure:
            return failure.problems[0].message
        return "it is not a number"

    def _cases(self, values: Sequence[Floats]) -> Cases:
        return Cases(varied_by(self._job, list(zip(self._ranges, values, strict=True))))


def _impossible(cases: Cases) -> NDArray[np.bool_]:
    return np.asarray(np.isnan([cell.values for cell in cases.varied]).any(axis=0))
