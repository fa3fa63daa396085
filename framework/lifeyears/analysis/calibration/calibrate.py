"""A calibration in three steps: plan what to fit to which targets, estimate it, and conclude with an overlay.

Another kind of evidence is a function that gives a `TargetSet`. Another method is one that gives an `Estimate`.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from lifeyears.analysis.calibration.assessment import (
    cautions,
    changes_in_words,
    consequences,
    fit_table,
    inheritance,
    parameter_table,
    remarks,
    warn_of_cautions,
    with_cautions,
)
from lifeyears.analysis.calibration.least_squares import LeastSquaresFit
from lifeyears.analysis.calibration.life_expectancy import survivors
from lifeyears.analysis.calibration.overlay import Overlay, keep_overlay, source_key
from lifeyears.analysis.calibration.parameters import FreeParameter, free_parameters
from lifeyears.analysis.calibration.targets import (
    BoundTarget,
    Predictor,
    TargetFit,
    TargetSet,
    bind_target,
    check_targets,
    file_source,
)
from lifeyears.analysis.changes import changes_of, check_changeable
from lifeyears.compiler.reading.analyses import free_parameter
from lifeyears.diagnostics import error, require_among
from lifeyears.ir.analyses import Calibration, Recipe, Target
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Number
from lifeyears.ir.model import Model, Setting
from lifeyears.records import record
from lifeyears.runtime.job import Job, warn_of_lost_effects
from lifeyears.tables.table import Table

Bounds = tuple[float | None, float | None]


@record
class Plan:
    """`before` is what the model gives for each target as it stands."""

    job: Job
    recipe: Recipe
    targets: Sequence[BoundTarget]
    parameters: Sequence[FreeParameter]
    before: Floats
    source: str

    @property
    def life_expectancies(self) -> list[BoundTarget]:
        return [target for target in self.targets if target.kind == "life"]

    def at(self, values: Floats) -> tuple[Job, list[TargetFit]]:
        """The job with these values of the parameters, and how it then fits each target."""
        pairs = zip(self.parameters, values.tolist(), strict=True)
        fitted = self.job.with_settings(Setting(one.name, Number(value), one.labels) for one, value in pairs)
        after = Predictor(fitted, self.targets)().ravel()
        return fitted, [TargetFit(*fit) for fit in zip(self.targets, self.before.tolist(), after.tolist(), strict=True)]


@record
class Calibrated:
    fit: Table
    parameters: Table
    consequences: Table


def recipe_for(
    model: Model, name: str | None, free: Mapping[str, Bounds | None], targets: Sequence[Target] | None
) -> Recipe:
    """The model's recipe, with any parameters and targets that are given in place of its own."""
    section = model.calibration or Calibration()
    name = name or section.default
    require_among([name] if name else [], section.recipes, "recipe")
    recipe = section.recipes[name] if name else Recipe("", ())
    if free:
        chosen = [
            free_parameter(model, text, -math.inf if low is None else low, math.inf if high is None else high, None)
            for text, (low, high) in ((text, bounds or (None, None)) for text, bounds in free.items())
        ]
        recipe = Recipe("", tuple(chosen), targets=recipe.targets, method=recipe.method)
    if targets is not None:
        recipe = replace(recipe, targets=tuple(targets))
    if not recipe.free:
        hint = "Name them with `--fit NAME`, or give the model a `calibration` section."
        raise error("missing-key", "there are no parameters to fit", None, hint)
    unweighted = next((target for target in recipe.targets if target.se is None and target.weight is None), None)
    if unweighted and any(target.se for target in recipe.targets):
        message = f"some targets have an `se`, and `{unweighted.name}` has none"
        raise error("missing-value", message, unweighted.place, "Give it an `se`, or a `weight`.")
    return recipe


def own_targets(job: Job, recipe: Recipe, source: str) -> TargetSet:
    targets = [bind_target(job, target) for target in recipe.targets]
    check_targets(job, targets)
    return TargetSet(targets, source)


def plan_for(job: Job, recipe: Recipe, evidence: Sequence[TargetSet], by: Sequence[str] = ()) -> Plan:
    """Each parameter gets a value for each label of the dimensions in `by`, or else of the recipe's."""
    model = job.model
    if 1 < len(job.strategies) < len(model.strategies):
        raise error("conflict", "the targets can default to only one strategy", None, "Give each target its own.")
    check_changeable(model, [*job.settings, *[Setting(one.name, Number(0), place=one.place) for one in recipe.free]])
    pooled = {dimension for one in evidence for dimension in one.pooled}
    parameters = free_parameters(job, recipe.free, by or [name for name in recipe.by if name not in pooled])
    warn_of_lost_effects(model, tuple(model.strategies), {one.name: one.place for one in recipe.free})
    targets = [target for one in evidence for target in one.targets]
    source = f"Fitted by `lifeyears calibrate` to {' and to '.join(one.source for one in evidence)}"
    if job.people:
        source += f", for the people in {people_source(job)}"
    return Plan(job, recipe, targets, parameters, Predictor(job, targets)().ravel(), source)


def people_source(job: Job) -> str:
    assert job.people is not None
    path = Path(re.sub(r"\[[^][]*\]$", "", job.people.sheet.name))  # less a worksheet's title
    return file_source(path) if path.is_file() else "a table"


def set_by_hand(job: Job) -> dict[str, str]:
    """The source that an overlay gives to each of the job's own settings."""
    return {setting.name: "set by hand for the calibration" for setting in job.settings}


def conclude(plan: Plan, estimate: LeastSquaresFit, out: Path | None) -> Calibrated:
    """Assesses the estimate, and keeps it as an overlay. Without `out`, the overlay is only tried."""
    job, parameters, life = plan.job, plan.parameters, plan.life_expectancies
    (fitted, fits), key = plan.at(estimate.values), source_key(job.model)
    changes = changes_of(fitted, set_by_hand(job) | {one.name: key for one in parameters})
    moved = consequences(job, fitted, life)
    doubts = cautions(fits, parameters, estimate, changes.held, survivors(fitted, life))
    said = remarks(job, plan.recipe, fits)
    told = with_cautions(said, doubts)
    keep_overlay(Overlay(job, changes, parameters, key, plan.source, fits, told, changes_in_words(moved)), out)
    warn_of_cautions(doubts)
    notes = [*said, inheritance(job.model, changes)]
    return Calibrated(fit_table(job.model, fits, notes), parameter_table(parameters, estimate), moved)
