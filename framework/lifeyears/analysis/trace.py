"""A cohort's trace: who is where after each cycle, who moved, and what was earned, as means over people."""

from collections.abc import Sequence
from dataclasses import field, replace
from functools import cached_property

import numpy as np

from lifeyears.analysis.monte_carlo import mc_error
from lifeyears.diagnostics import error
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import CYCLE
from lifeyears.ir.model import DISCOUNTED
from lifeyears.records import record
from lifeyears.runtime.evaluation import OUTPUT, STATE, STRATEGY, Occupancy, Output, Result, Transitions, evaluate
from lifeyears.runtime.job import Job


@record
class CohortTrace:
    """`present` has the axes count (0 is the start) and state, and each of `earned` cycle and state."""

    job: Job
    strategy: str
    states: tuple[str, ...]
    present: Floats
    earned: dict[str, Floats]
    # If they were asked for, the Monte Carlo errors of `present` and of each reward, by count and state.
    errors: dict[str, Floats] = field(default_factory=dict)

    @property
    def cycles(self) -> int:
        return len(self.present) - 1

    @cached_property
    def moved(self) -> Floats:
        """By cycle, source and target. It takes a run of its own."""
        job = replace(self.job.quietly(), strategies=(self.strategy,))
        result = evaluate(job, {state: Transitions(state) for state in self.states}, (CYCLE, STATE), check=False)
        moved = result.array(CYCLE, STATE, OUTPUT)
        return np.pad(moved, [(0, self.cycles - len(moved)), (0, 0), (0, 0)])


def trace_cohort(
    job: Job, outcomes: Sequence[str] | None = None, *, check: bool = False, errors: bool = False
) -> list[CohortTrace]:
    """One for each strategy. `outcomes` are rewards or their discounted twins; by default, all."""
    model = job.model
    if model.cohort is None:
        raise error("needs-cohort", "this model has no cohort, so it has no trace", None, "Use `show` for its values.")
    if outcomes is None:
        outcomes = [name for name in model.outcomes if name.removesuffix(DISCOUNTED) in model.rewards]
    counts: dict[str, Output] = {"at the start": Occupancy(at_start=True), "at the end": Occupancy()}
    result = evaluate(job, {**{name: name for name in outcomes}, **counts}, (CYCLE, STATE), check=check, errors=errors)
    traces = []
    for strategy in job.strategies:
        own = result.at(STRATEGY, strategy)
        start, ends = [own[name].array(CYCLE, STATE) for name in counts]
        earned = {name: own[name].array(CYCLE, STATE) for name in outcomes}
        present, found = np.vstack([start[:1], ends]), _errors(own, outcomes, *counts)
        traces.append(CohortTrace(job, strategy, tuple(model.cohort.states), present, earned, found))
    return traces


def _errors(result: Result, rewards: Sequence[str], start: str, end: str) -> dict[str, Floats]:
    if (replicates := result.replicated(OUTPUT, CYCLE, STATE)) is None:
        return {}
    found = dict(zip(result.labels[OUTPUT], mc_error(replicates), strict=True))
    earned = {name: np.pad(found[name], [(1, 0), (0, 0)]) for name in rewards}
    return {"present": np.vstack([found[start][:1], found[end]]), **earned}
