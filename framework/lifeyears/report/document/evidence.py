"""The analyses behind a report. Each is run once, when a section first asks for it."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from lifeyears.analysis.breakdowns import Parts, parts_of
from lifeyears.analysis.cea.comparison import ROUNDING, require_threshold
from lifeyears.analysis.cea.noise import narrowed
from lifeyears.analysis.cea.outcomes import (
    comparison_of,
    deciding_if_any,
    deciding_outcomes,
    threshold_of,
    with_cost,
)
from lifeyears.analysis.cea.weight import Weight, weight_of, weight_outputs
from lifeyears.analysis.projection import Options, Projection, check_rewards, project
from lifeyears.analysis.projection.national_fit import NationalFit, national_fit
from lifeyears.analysis.psa import Psa, run_psa
from lifeyears.diagnostics import LifeyearsError, error
from lifeyears.ir.cohort import UNCATEGORISED
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Expr
from lifeyears.ir.graph import DRAW
from lifeyears.ir.model import DISCOUNTED, Check
from lifeyears.records import record
from lifeyears.report.document.grids import LabelledValues, grids_of
from lifeyears.report.maths import Typesetter
from lifeyears.review.audit import run_audit
from lifeyears.review.checks import FAILED, Verdict, run_checks
from lifeyears.review.standards import Reviewed, Ruling, Standard, review
from lifeyears.runtime.evaluation import CATEGORY, STRATEGY, Result, evaluate
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Table


@record
class ReportOptions:
    """As the flags of these names. `settings` are as typed."""

    out: Path
    draws: int
    seed: int
    threshold: float | None = None
    cost: str | None = None
    effect: str | None = None
    settings: tuple[str, ...] = ()
    people: Path | None = None
    mapping: Path | None = None
    scenario: str | None = None
    tables_set: tuple[str, ...] = ()  # settings that were given from Python as tables
    projection: Options | None = None
    official_files: tuple[Path, ...] = ()
    place: str | None = None
    standard: Standard | None = None
    no_appendix: bool = False


class Evidence:
    def __init__(self, job: Job, request: ReportOptions) -> None:
        if request.draws < 0 or request.draws == 1 or request.seed < 0:
            hint = "Give 2 draws or more, or 0 to leave uncertainty out, and a seed of 0 or more."
            raise error("wrong-value", f"cannot make {request.draws} draws with the seed {request.seed}", None, hint)
        if not job.model.outcomes:
            raise error("missing-key", "the model reports nothing", None, "Add `outcomes`, a `cohort` or a `tree`.")
        require_threshold(request.threshold or 0)
        job = with_cost(job, request.cost)
        self.job, self.request, self.model = job, request, job.model
        self.cost = deciding_if_any(job.model, "cost", request.cost)
        self.effect = deciding_if_any(job.model, "effect", request.effect)
        self.threshold = threshold_of(job, request.threshold)
        self.typeset = Typesetter(job.model.functions)
        self.statements = job.model.report.statements if job.model.report else {}

    @property
    def question(self) -> str:
        """In its authors' words, if they ask one."""
        return self.statements.get("question", self.model.description if "?" in self.model.description else "")

    @property
    def options(self) -> list[str]:
        """The strategies that can be chosen."""
        return [key for key in self.job.strategies if not self.model.strategies[key].is_bound]

    @cached_property
    def result(self) -> Result:
        """The base case, as means over people."""
        return evaluate(self.job, errors=True)

    @cached_property
    def grids(self) -> dict[str, LabelledValues | None]:
        return grids_of(self.job)

    @cached_property
    def projection(self) -> Projection | None:
        """By the groups of the model's `equity`, if it ranks groups of people."""
        options, plan = self.request.projection, self.model.equity
        if options is None:
            return None
        by, people = plan.by if plan and plan.worst_off else None, self.job.people
        is_known = by and (by in self.model.definitions or (people and people.sheet.find(by)))
        groups = (by,) if by and is_known and by not in ("age", "sex", "year") else ()
        draws = options.draws if isinstance(self.sampling, Psa) else None
        return check_rewards(project(self.job, replace(options, groups=groups, draws=draws)))

    @cached_property
    def national_fit(self) -> NationalFit | None:
        return national_fit(self.projection) if self.projection and self.projection.ratios else None

    @cached_property
    def outcomes(self) -> dict[str, Floats]:
        """By strategy."""
        return {name: self.result[name].array(STRATEGY) for name in self.model.outcomes}

    @cached_property
    def categories(self) -> Result | None:
        """Of the rewards that are written in categories."""
        model = self.model
        split = [name for name in model.rewards if model.categories_of(name) != (UNCATEGORISED,)]
        outcomes = [name for name in model.outcomes if name.removesuffix(DISCOUNTED) in split]
        return evaluate(self.job.quietly(), outcomes, [CATEGORY], check=False) if outcomes else None

    @cached_property
    def comparison(self) -> Table | None:
        if not (self.cost and self.effect and len(self.job.strategies) > 1):
            return None
        cost, effect = deciding_outcomes(self.model, self.cost, self.effect)
        return comparison_of(self.job, self.result, cost, effect, self.threshold, self.weight)

    @cached_property
    def weight(self) -> Weight | None:
        return weight_of(self.job, self.effect) if self.effect else None

    @cached_property
    def breakdowns(self) -> list[Parts]:
        return [parts_of(self.job, one) for one in self.model.report.breakdowns] if self.model.report else []

    @cached_property
    def sampling(self) -> Psa | LifeyearsError | None:
        """A model whose draws fail still gets a report, which says so."""
        uncertain = any(definition.uncertainty for definition in self.model.definitions.values())
        if not (self.request.draws and uncertain):
            return None
        wanted: dict[str, str | Expr] = {name: name for name in self.model.outcomes}
        wanted = {**weight_outputs(self.model, self.effect or ""), **wanted}
        for number, parts in enumerate(self.breakdowns):
            wanted |= {part_key(number, at): formula for at, formula in enumerate(parts.formulas)}
        try:
            return run_psa(self.job, self.request.draws, self.request.seed, outcomes=wanted, check=False)
        except LifeyearsError as failure:
            return failure

    @cached_property
    def psa(self) -> Psa | None:
        """Unless all draws give the same."""
        found = self.sampling
        if not isinstance(found, Psa):
            return None
        return found if np.ptp(found.result.values, axis=found.result.axes.index(DRAW)).any() else None

    @cached_property
    def summaries(self) -> dict[tuple[str, str, bool], tuple[float, float, float]]:
        return self.psa.intervals() if self.psa else {}

    def interval(self, outcome: str, at: int, *, of_difference: bool = False) -> tuple[float, float] | None:
        """Of the strategy at this place. None where nothing varies, or where the noise of simulated lives hides it."""
        strategy = self.job.strategies[at]
        if (outcome, strategy, of_difference) not in self.summaries:
            return None
        _, low, high = self.summaries[outcome, strategy, of_difference]
        return (low, high) if high - low > ROUNDING * abs(self.summaries[outcome, strategy, False][0]) else None

    @property
    def is_noise_known(self) -> bool:
        return bool(self.psa and self.psa.noise and np.isfinite(self.psa.noise.values).all())

    def gaps(self, outcome: str) -> Floats:
        """Each strategy's draws less the first's."""
        assert self.psa is not None
        values = self.psa.result[outcome].array(DRAW, STRATEGY)
        values = values - values[:, :1]
        if self.psa.noise is None or np.isnan(noise := self.psa.noise[outcome].array(DRAW, STRATEGY)).any():
            return values.T
        return narrowed(values, noise - noise[:, :1]).T

    @cached_property
    def checks(self) -> list[tuple[Check, list[Verdict]]]:
        return [(one, run_checks(replace(self.model, checks=(one,)), self.job.backend)) for one in self.model.checks]

    @property
    def verdicts(self) -> list[Verdict]:
        return [verdict for _, own in self.checks for verdict in own]

    @property
    def failed(self) -> int:
        return sum(verdict.status == FAILED for verdict in (*self.verdicts, *self.audit))

    @cached_property
    def rulings(self) -> list[Ruling]:
        asked = self.request
        draws = asked.draws if isinstance(self.sampling, Psa) else 0
        subject = Reviewed(self.job, asked.cost, asked.effect, asked.threshold, draws)
        return review(asked.standard, subject) if asked.standard else []

    @cached_property
    def audit(self) -> list[Verdict]:
        return run_audit(self.job, native=self.job.backend == "native")


def part_key(breakdown: int, part: int) -> str:
    """A name that no outcome has."""
    return f"part {part} of breakdown {breakdown}"
