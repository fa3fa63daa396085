"""The weight that a model's decision puts on incremental effects, and the weighted figures beside the plain ones."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lifeyears.analysis.cea.comparison import ROUNDING, Sample, acceptability, best_rows
from lifeyears.diagnostics import error, listing
from lifeyears.diagnostics.formats import as_given, percent, significant
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Expr, Name
from lifeyears.ir.graph import PERSON
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.records import record
from lifeyears.runtime.evaluation import STRATEGY, evaluate, varies_over
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Column, Table

WEIGHTED = "_weighted"
_MOST_WEIGHTS = 10


@record
class Weight:
    """At the model's point values. `basis` has the values from which it follows."""

    value: float
    basis: Mapping[str, float]

    @property
    def figures(self) -> dict[str, float]:
        return {**self.basis, "weight": self.value}

    @property
    def note(self) -> str:
        basis = " and ".join(f"`{name}` is {significant(value)}" for name, value in self.basis.items())
        return f"Weighted figures multiply incremental effects by {as_given(self.value)}{f': {basis}' * bool(basis)}."


def weight_outputs(model: Model, effect: str) -> dict[str, Expr]:
    """The weight, and then its basis. There are none for an effect other than the one that the model weights."""
    decision = model.decision
    if decision.weight is None or effect.removesuffix(DISCOUNTED) != decision.effect.removesuffix(DISCOUNTED):
        return {}
    name = decision.weight.name if isinstance(decision.weight, Name) else "decision.weight"
    return {name: decision.weight, **{one: Name(one) for one in decision.weight_basis if one != name}}


def weight_of(job: Job, effect: str) -> Weight | None:
    if not (outputs := weight_outputs(job.model, effect)):
        return None
    (name, formula), *_ = outputs.items()
    if job.size > 1 and PERSON in varies_over(job, formula):
        hint = "One weight applies to everyone's mean gain. Work it out from means, as `mean(x, over = people)`."
        raise error("wrong-value", "the decision's weight differs between people", formula.place, hint)
    result = evaluate(job.quietly(), outputs, check=False)
    weights = result[name].array(STRATEGY)
    if not (weights > 0).all():
        message = f"the decision's weight is {significant(weights.min())}"
        raise error("wrong-value", message, formula.place, "It must be above 0, and is 1 for no weighting.")
    if np.ptp(weights) > ROUNDING * weights.max():
        hint = "One weight applies to all. Write `under('comparator', ...)` for its value under the first."
        raise error("wrong-value", "the decision's weight differs between strategies", formula.place, hint)
    return Weight(float(weights[0]), {one: float(result[one].array(STRATEGY)[0]) for one in list(outputs)[1:]})


def weighted_comparison(table: Table, weight: Weight | None, comparator: str, threshold: float | None) -> Table:
    """One weight for all leaves the frontier as it is. The comparator's own net benefit is not weighted."""
    if weight is None:
        return table
    added: dict[str, Column] = {name: np.full(len(table), value) for name, value in weight.figures.items()}
    added["incremental_effect" + WEIGHTED] = table["incremental_effect"] * weight.value
    added["icer" + WEIGHTED] = table["icer"] / weight.value
    notes = [weight.note]
    if threshold is not None:
        gain = table["effect"] - table["effect"][table["strategy"] == comparator]
        added["net_benefit" + WEIGHTED] = table["net_benefit"] + threshold * (weight.value - 1) * gain
        best = best_rows(Table({**table.columns, **added}), "net_benefit" + WEIGHTED)
        notes.append(f"Highest weighted net benefit: {listing(table['strategy'][best].tolist())}.")
    added = {name: cells for name, cells in added.items() if name not in table.columns}
    return replace(table, columns={**table.columns, **added}, notes=(*table.notes, *notes))


def weighted_sample(sample: Sample, weight: float | Floats) -> Sample:
    """`weight` is one number, or one for each draw."""
    first = sample.effect[:, :1]
    effect = first + np.reshape(weight, (-1, 1)) * (sample.effect - first)
    return Sample(sample.strategies, sample.cost, effect, bounds=sample.bounds)


def weighted_acceptability(table: Table, sample: Sample, weight: Weight | None) -> Table:
    if weight is None:
        return table
    found = acceptability(weighted_sample(sample, weight.value), table["threshold"][:: len(sample.choices.strategies)])
    added = {name + WEIGHTED: found[name] for name in found.columns if name not in ("threshold", "strategy")}
    return replace(table, columns={**table.columns, **added}, notes=(*table.notes, weight.note))


def weight_shares(weights: Floats, base: Weight) -> Table:
    """The share of draws in each weight; or in each of some bands, for a weight with very many values."""
    values, counts = np.unique(weights.round(9), return_counts=True)
    notes = [f"Weighted figures use the base case's weight, {as_given(base.value)}, in every draw."]
    if len(values) > _MOST_WEIGHTS:
        counts, edges = np.histogram(weights, _MOST_WEIGHTS)
        values = (edges[:-1] + edges[1:]) / 2
        notes.append(f"Each `weight` is the middle of a band that is {significant(edges[1] - edges[0])} wide.")
    columns = {"weight": values, "draws": counts, "share": counts / len(weights)}
    return Table(columns, "The weight over the draws", notes=tuple(notes))


def shares_note(weights: Floats, base: Weight) -> str:
    table = weight_shares(weights, base)
    each = ", ".join(f"{as_given(value)} in {percent(share)}" for value, _, share in table.rows())
    if len(table.notes) > 1:
        each = f"from {significant(weights.min())} to {significant(weights.max())}"
    return f"The draws' own weights are {each}. {table.notes[0]}"


def icers_by_draw(table: Table, sample: Sample, weights: Floats) -> Floats:
    """Along a comparison's frontier, if each draw's gain takes that draw's own weight."""
    effects = dict(zip(sample.strategies, weighted_sample(sample, weights).effect.mean(axis=0), strict=True))
    icers, frontier = np.full(len(table), math.nan), np.flatnonzero(table["status"] == "frontier")
    for at in frontier[np.isfinite(table["icer"][frontier])]:
        before = max(
            row for row in frontier if not np.isclose(table["cost"][row], table["cost"][at], 1e-12, 0) and row < at
        )
        gain = effects[table["strategy"][at]] - effects[table["strategy"][before]]
        icers[at] = table["incremental_cost"][at] / gain if gain > 0 else math.nan
    return icers
