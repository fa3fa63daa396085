"""What the audit's tests share: the job under audit, its runs, and the form of a finding."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.analysis.trace import CohortTrace, trace_cohort
from lifeyears.diagnostics import LifeyearsError, collected_warnings
from lifeyears.ir.cohort import Cohort
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import PERSON
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.records import record
from lifeyears.review.checks import FAILED, PASSED
from lifeyears.runtime.evaluation import OUTPUT, STRATEGY, check_job, evaluate, most_cycles
from lifeyears.runtime.job import Job

WARNING, SKIPPED = "warning", "skipped"
ROUNDING = 1e-9
_MOST_PEOPLE, _MOST_LIVES = 6, 500


class NotApplicable(Exception):
    """Says why a test is skipped."""


class AuditRow(NamedTuple):
    """A Verdict without the name of its test."""

    subject: str
    status: str
    expected: float = np.nan
    actual: float = np.nan
    detail: str = ""


@record
class PersonTrace:
    """One person under one strategy, to the end of their own horizon."""

    job: Job
    trace: CohortTrace
    cycles: int
    who: str


@record
class Audited:
    asked: Job
    native: bool = True

    @property
    def model(self) -> Model:
        return self.asked.model

    @property
    def cohort(self) -> Cohort:
        if self.model.cohort is None:
            raise NotApplicable("The model has no cohort.")
        return self.model.cohort

    @cached_property
    def job(self) -> Job:
        """For a few of the people, evenly spread through their file."""
        people = self.asked.people
        if people and len(people) > _MOST_PEOPLE:
            people = people.take(np.linspace(0, len(people) - 1, _MOST_PEOPLE).astype(np.intp))
        backend = "numpy" if self.asked.simulation or self.asked.backend == "numpy" else "auto"
        job = replace(self.asked, people=people, backend=backend, progress=None, scheduler=None)
        # Changed copies follow the same lives, so what must agree does so for any number of them.
        return job.simulating(min(own.lives, _MOST_LIVES), own.seed) if (own := job.simulation) else job

    @cached_property
    def cautions(self) -> list[str]:
        """The model's own, and values outside their plausible range. Raises if one is outside its `range`."""
        with collected_warnings() as problems:
            check_job(self.asked, results=self.asked.size <= _MOST_PEOPLE)
        return [f"{p.message}. {p.hint}".strip() for p in problems if p.code in ("caution", "implausible")]

    @cached_property
    def fault(self) -> LifeyearsError | None:
        try:
            _ = self.cautions
            _ = self.base
        except LifeyearsError as failure:
            return failure
        return None

    @cached_property
    def base(self) -> dict[str, Floats]:
        return by_person(self.job)

    @property
    def first_person(self) -> Job:
        return self.job.for_person(0)

    def totals(self, model: Model, strategies: Sequence[str]) -> dict[str, Floats]:
        """The rewards of a changed copy. Its other outcomes may have no value: a ratio to a cost of 0, say."""
        names = [name for name in model.outcomes if name.removesuffix(DISCOUNTED) in model.rewards]
        return by_person(replace(self.job, model=model, strategies=tuple(strategies)), names)

    @cached_property
    def traces(self) -> list[PersonTrace]:
        _, found, people = self.cohort, [], self.job.people
        for row in range(self.job.size):
            person = self.job.for_person(row)
            if (own := person.people) and own.sheet.find("weight"):
                # One person's trace is their own, also if their weight is 0.
                person = replace(person, people=replace(own, sheet=own.sheet.with_columns({"weight": [1.0]})))
            for strategy in self.job.strategies:
                job = replace(person, strategies=(strategy,))
                (trace,) = trace_cohort(job, ["life_years"])
                # Those whom a strategy misses follow the model as written, whose horizon may be shorter.
                mixed = not self.model.strategies[strategy].reaches_all
                cycles = min(trace.cycles, _horizon_as_written(job)) if mixed else trace.cycles
                who = f"strategy `{strategy}`" + (f", {people.describe(row)}" if people else "")
                found.append(PersonTrace(job, trace, cycles, who))
        return found


def _horizon_as_written(job: Job) -> int:
    plain = {name: replace(strategy, settings=()) for name, strategy in job.model.strategies.items()}
    return most_cycles(replace(job, model=replace(job.model, strategies=plain)))


def by_person(job: Job, outcomes: Sequence[str] | None = None) -> dict[str, Floats]:
    """Each outcome, by strategy and person."""
    result = evaluate(job, outcomes, (PERSON,), check=False)
    return {name: result[name].array(STRATEGY, PERSON) for name in result.labels[OUTPUT]}


def agreement(
    subject: str,
    expected: ArrayLike,
    actual: ArrayLike,
    rows: Sequence[str],
    *,
    within: float = ROUNDING,
    floor: float = 0,
) -> AuditRow:
    """Whether two arrays differ by no more than `within` times the largest value, or than `floor`. `rows` names their
    first axis."""
    wanted, found = np.broadcast_arrays(np.asarray(expected, float), np.asarray(actual, float))
    gaps = np.nan_to_num(np.abs(found - wanted), nan=np.inf)
    if gaps.max() <= max(floor, within * float(np.abs(wanted).max())):
        return AuditRow(subject, PASSED, float(wanted.flat[0]), float(found.flat[0]))
    worst = np.unravel_index(gaps.argmax(), gaps.shape)
    return AuditRow(subject, FAILED, float(wanted[worst]), float(found[worst]), f"Worst for {rows[worst[0]]}.")


def strategy_rows(strategies: Sequence[str]) -> list[str]:
    return [f"strategy `{name}`" for name in strategies]


def first_fault(findings: Sequence[AuditRow], passing: str = "") -> AuditRow:
    """One line for many comparisons."""
    return next((f for f in findings if f.status != PASSED), AuditRow("", PASSED, detail=passing))
