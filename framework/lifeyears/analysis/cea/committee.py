"""What an appraisal committee asks for: the parts of costs and effects, results at list and discounted price, and the
price that meets the threshold."""

from dataclasses import replace

import numpy as np

from lifeyears.analysis.cea.comparison import ROUNDING
from lifeyears.analysis.cea.outcomes import Asked, compare, deciding_outcomes, needed_threshold
from lifeyears.analysis.cea.weight import WEIGHTED, weight_outputs
from lifeyears.analysis.sensitivity.measures import NET_BENEFIT
from lifeyears.analysis.sensitivity.threshold import threshold_analysis
from lifeyears.compiler.settings import read_target
from lifeyears.diagnostics import error
from lifeyears.diagnostics.formats import as_given, percent
from lifeyears.ir.graph import DRAW
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.records import record
from lifeyears.runtime.evaluation import CATEGORY, GROUP, STATE, STRATEGY, evaluate
from lifeyears.runtime.job import Job, read_formula, read_settings
from lifeyears.tables.table import Table

TOTAL = "total"
_AXES = {"category": CATEGORY, "state": STATE}


@record
class Prices:
    """The parameters, or their cells, that hold a list price and the share that is taken off it."""

    price: str | None = None
    discount: str | None = None

    @classmethod
    def of(cls, model: Model, price: str | None = None, discount: str | None = None) -> "Prices":
        return cls(price or model.decision.price, discount or model.decision.price_discount)


def can_be_split(model: Model, outcome: str, by: str) -> bool:
    return outcome.removesuffix(DISCOUNTED) in model.rewards and bool(model.cohort or by == "category")


def parts_table(job: Job, outcome: str, by: str) -> Table:
    """Each strategy against the first. Shares are of the absolute increments, so savings and costs do not cancel."""
    if not can_be_split(job.model, outcome, by):
        hint = "Only a reward can be split, and by state only in a cohort."
        raise error("wrong-value", f"`{outcome}` cannot be split by {by}", None, hint)
    result, rows = evaluate(job, [outcome], [_AXES[by]]), []
    labels, values = list(result.labels[_AXES[by]]), result[outcome].sum(GROUP, DRAW).array(STRATEGY, _AXES[by])
    kept = np.flatnonzero(values.any(axis=0))
    labels, values = [labels[at] for at in kept], values[:, kept]
    for strategy, own in zip(job.strategies[1:], values[1:], strict=True):
        gaps = own - values[0]
        gaps[np.abs(gaps) <= ROUNDING * np.abs(own)] = 0
        sizes = np.abs(gaps)
        figures = np.array([own, values[0], gaps, sizes, sizes / (sizes.sum() or np.nan)])
        rows += [(strategy, label, *row) for label, row in zip(labels, figures.T.tolist(), strict=True)]
        rows.append((strategy, TOTAL, *figures.sum(axis=1).tolist()))
    amounts = ("value", "comparator_value", "increment", "absolute_increment")
    note = f"The comparator is `{job.strategies[0]}`. `share` is of the sum of the absolute increments."
    units = dict.fromkeys(amounts, job.model.unit(outcome))
    names = ("strategy", by, *amounts, "share")
    return Table.from_rows(names, rows, title=f"{outcome} by {by}", units=units, notes=(note,))


def _discount(job: Job, name: str) -> float:
    """Its value. One that a strategy gives anew could not be taken away."""
    model = job.model
    target, labels = read_target(model.definitions, model.dimensions, name, None)
    cell = ", ".join(f"{dimension} = {label!r}" for dimension, label in labels.items())
    formula = read_formula(model, f"{target}[{cell}]" if cell else target, "--price-discount")
    values = evaluate(job.quietly(), {"discount": formula}, check=False).array(STRATEGY)
    before = evaluate(job.without_strategy().quietly(), {"discount": formula}, check=False).array(STRATEGY)[0]
    if (values != before).any():
        hint = f"Give the discount a parameter of its own, name that, and write `set: {{{name}: THAT}}`."
        raise error("conflict", f"a strategy changes the discount `{name}`", None, hint)
    if not 0 <= before <= 1:
        raise error("wrong-value", f"the discount `{name}` is {as_given(before)}", None, "Write 30% as 0.3.")
    return float(before)


def price_table(job: Job, asked: Asked, prices: Prices) -> Table:
    """The comparison at the discounted price, and then at the list price."""
    paid = compare(job, asked.cost, asked.effect, asked.threshold)
    if prices.discount is None:
        return paid
    share = _discount(job, prices.discount)
    at_list = job.with_settings(read_settings(job.model, {prices.discount: 0}))
    listed = compare(at_list, asked.cost, asked.effect, asked.threshold)
    if share and np.array_equal(paid["cost"], listed["cost"]):
        raise error("wrong-value", f"the discount `{prices.discount}` changes no cost", None, "Name one that does.")
    columns = {name: [*paid.columns[name], *listed.columns[name]] for name in paid.columns}
    notes = [f"The discount, `{prices.discount}`, is {percent(share)}, and at the list price it is 0."]
    notes += [note if note in listed.notes else f"Discounted: {note}" for note in paid.notes]
    notes += [f"List price: {note}" for note in listed.notes if note not in paid.notes]
    labels = ["discounted"] * len(paid) + ["list"] * len(listed)
    return replace(paid, columns={"price": labels, **columns}, notes=tuple(notes))


def threshold_table(job: Job, asked: Asked, prices: Prices) -> Table:
    """Where each strategy's net benefit equals the comparator's."""
    if not (prices.price or prices.discount):
        hint = "Name it with `--price` or `--price-discount`, or as the decision's `price` or `price_discount`."
        raise error("missing-value", "the model does not say which value is the price", None, hint)
    threshold, rows, notes = needed_threshold(job, asked.threshold), [], []
    is_weighted = weight_outputs(job.model, deciding_outcomes(job.model, asked.cost, asked.effect)[1])
    measures = {"unweighted": NET_BENEFIT, **({"weighted": NET_BENEFIT + WEIGHTED} if is_weighted else {})}
    if prices.discount:
        _discount(job, prices.discount)
    for vary in filter(None, (prices.discount and f"{prices.discount}=0:1", prices.price)):
        for words, outcome in measures.items():
            found = threshold_analysis(job, vary, replace(asked, outcome=outcome), 0).table
            for strategy, name, value, below, _, base, low, high, *_ in found.rows():
                if np.isnan(value):
                    side = f"{'any' if below == 'higher' else 'no'} value from {as_given(low)} to {as_given(high)}"
                else:
                    side = "this or less" if below == "higher" else "this or more"
                rows.append((strategy, name, words, value, side, base))
    notes.append(f"Each strategy is held against `{job.strategies[0]}`, at a threshold of {as_given(threshold)}.")
    notes += ["The price is found with the discount as it stands, and the reverse."] * bool(
        prices.price and prices.discount
    )
    names = ("strategy", "parameter", "effects", "value", "met_at", "base_value")
    return Table.from_rows(names, rows, title="What meets the threshold", notes=tuple(notes))
