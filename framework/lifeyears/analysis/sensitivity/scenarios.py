"""A model's named scenarios beside its base case."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifeyears.analysis.cea.outcomes import (
    Asked,
    comparison_of,
    deciding_outcomes,
    needed_threshold,
    subject_of,
    threshold_of,
    with_comparator,
    with_cost,
)
from lifeyears.analysis.cea.weight import WEIGHTED, weight_of, weight_outputs
from lifeyears.analysis.monte_carlo import error_of, with_errors
from lifeyears.analysis.sensitivity.measures import (
    ICER,
    NET_BENEFIT,
    default_outcome,
)
from lifeyears.diagnostics import LifeyearsError, error, require_among
from lifeyears.diagnostics.formats import as_given
from lifeyears.ir.definitions import Floats
from lifeyears.runtime.conventions import conventions, people_notes
from lifeyears.runtime.evaluation import (
    STRATEGY,
    Output,
    Result,
    evaluate,
)
from lifeyears.runtime.job import Job, in_words, warn_of_settings
from lifeyears.tables.table import Table

BASE_CASE = "base case"
_COMPARED = ("strategy", "cost", "effect", "incremental_cost", "incremental_effect", "icer", "status")


def scenario_table(job: Job, names: Sequence[str] = (), asked: Asked | None = None) -> Table:
    """Each scenario's fully incremental comparison; or, for an `outcome`, its value and change from the comparator."""
    job, asked, model = with_comparator(job), asked or Asked(), job.model
    if not model.scenarios:
        hint = "Add them to the model, as in `scenarios: {low_discount: {set: {discount_rate: 0.015}}}`."
        raise error("missing-key", "the model has no `scenarios`", None, hint)
    require_among(names, model.scenarios, "scenario")
    chosen = [model.scenarios[name] for name in names or model.scenarios]
    for scenario in chosen:
        warn_of_settings(model, job.strategies, scenario.settings)
    jobs = [(BASE_CASE, job), *[(scenario.name, job.with_settings(scenario.settings)) for scenario in chosen]]
    outcome = asked.outcome or default_outcome(model, asked)
    kind = outcome.removesuffix(WEIGHTED) if model.decision.weight and outcome not in model.definitions else outcome
    decides = kind in (NET_BENEFIT, ICER) and outcome not in model.outcomes
    table = _comparisons(jobs, asked) if decides else _outcomes(jobs, outcome)
    described = [f"{one.name}: {one.description or in_words(one.settings) + '.'}" for one in chosen]
    base = [f"Base case: {' '.join(said)}"] if (said := conventions(job)) else []
    return replace(table, title="Scenarios", notes=(*table.notes, *people_notes(job), *described, *base))


def _evaluated(name: str, job: Job, outputs: dict[str, Output]) -> Result:
    try:
        return evaluate(job, outputs, errors=True)
    except LifeyearsError as failure:
        if name == BASE_CASE:
            raise
        problems = [replace(one, message=f"in the scenario `{name}`, {one.message}") for one in failure.problems]
        raise LifeyearsError(*problems) from None


def _comparisons(jobs: list[tuple[str, Job]], asked: Asked) -> Table:
    jobs = [(name, with_cost(job, asked.cost)) for name, job in jobs]
    model = jobs[0][1].model
    cost, effect = deciding_outcomes(model, asked.cost, asked.effect)
    priced = threshold_of(jobs[0][1], asked.threshold) is not None
    names = (*_COMPARED, *[NET_BENEFIT] * priced)
    if is_weighted := bool(weight_outputs(model, effect)):
        added = (*model.decision.weight_basis, "weight", ICER + WEIGHTED, *[NET_BENEFIT + WEIGHTED] * priced)
        names = tuple(dict.fromkeys((*names, *added)))
    rows, thresholds, errors = [], dict[str, None](), {}
    for name, job in jobs:
        threshold = needed_threshold(job, asked.threshold) if priced else None
        thresholds[as_given(threshold or 0)] = None
        result = _evaluated(name, job, {"cost": cost, "effect": effect})
        compared = comparison_of(job, result, "cost", "effect", threshold, weight_of(job, effect), f"in `{name}`, ")
        errors = {column: heading for column, heading in compared.errors.items() if column in names}
        kept = Table({column: compared.columns[column] for column in (*names, *errors.values())})
        rows += [(name, *row) for row in kept.rows()]
    notes = [
        f"Cost is `{cost}` and effect is `{effect}`. Increments are against the previous strategy on the frontier."
    ]
    notes += [f"Net benefit is at a threshold of {' or '.join(thresholds)}."] * priced
    notes += ["Weighted figures multiply incremental effects by each scenario's own `weight`."] * is_weighted
    money = "cost", "incremental_cost", NET_BENEFIT, *[NET_BENEFIT + WEIGHTED] * is_weighted
    units = dict.fromkeys(money, model.unit(cost))
    return Table.from_rows(("scenario", *names, *errors.values()), rows, units=units, notes=tuple(notes), errors=errors)


def _outcomes(jobs: list[tuple[str, Job]], outcome: str) -> Table:
    first, rows, errors = jobs[0][1], [], []
    for name, job in jobs:
        result = _evaluated(name, job, {"outcome": subject_of(job.model, outcome)})
        values = result.array(STRATEGY).tolist()
        errors.append(error_of(_value_and_change, result))
        rows += [(name, s, value, value - values[0]) for s, value in zip(job.strategies, values, strict=True)]
    notes = (f"`value` is `{outcome}`, and `change` is from `{first.strategies[0]}` in the same scenario.",)
    units = dict.fromkeys(("value", "change"), first.model.unit(outcome))
    table = Table.from_rows(("scenario", "strategy", "value", "change"), rows, units=units, notes=notes)
    return with_errors(table, dict(zip(units, np.hstack(errors), strict=True))) if first.simulation else table


def _value_and_change(result: Result) -> Floats:
    values = result.array(STRATEGY)
    return np.array([values, values - values[0]])
