"""The report's section for an appraisal committee. A model has it if its decision names a weight or a price."""

from collections.abc import Iterator

import numpy as np

from lifeyears.analysis.cea.committee import TOTAL, Prices
from lifeyears.analysis.cea.comparison import acceptability, threshold_grid
from lifeyears.analysis.cea.outcomes import Asked
from lifeyears.analysis.cea.weight import Weight, shares_note, weight_outputs, weighted_sample
from lifeyears.diagnostics import LifeyearsError
from lifeyears.diagnostics.formats import percent
from lifeyears.ir.expressions import Name
from lifeyears.ir.graph import DRAW
from lifeyears.ir.model import Model
from lifeyears.report import charts
from lifeyears.report.committee import Committee
from lifeyears.report.document.blocks import Block, Cell, Figure, Heading, Listing, Prose, Row, amounts, digits, name
from lifeyears.report.document.evidence import Evidence
from lifeyears.report.document.results import failure_blocks, listed
from lifeyears.report.document.wording import described, strategy_cell, value_link
from lifeyears.report.labels import title, with_unit
from lifeyears.report.titles import Titles
from lifeyears.runtime.evaluation import STRATEGY
from lifeyears.tables.table import Table


def committee(evidence: Evidence) -> Iterator[Block]:
    prices, request = Prices.of(evidence.model), evidence.request
    if evidence.comparison is None or not (evidence.weight or prices.price or prices.discount):
        return
    tables = Committee(evidence.job.quietly(), Asked(None, request.cost, request.effect, request.threshold), prices)
    if evidence.weight:
        yield from _weight(evidence, evidence.weight)
    for key in tables.available:
        try:
            if key in tables.parts:
                yield from _parts(evidence.model, tables.table(key), evidence.job.strategies[0])
            elif key == "results" and prices.discount:
                yield Heading("Discounted and list price")
                table = tables.table(key)
                yield Listing("Results at each price", *listed(evidence.model, table), table.notes[:1], anchor="prices")
            elif key == "threshold":
                yield from _threshold(evidence.model, tables.table(key))
        except LifeyearsError as failure:
            yield from failure_blocks("A table failed", failure)


def _weight(evidence: Evidence, weight: Weight) -> Iterator[Block]:
    yield Heading("The weight on effects gained")
    rows: list[Row] = [
        [described(evidence.model, Name(key)), Cell(digits(value, 4), "number", value=value)]
        for key, value in weight.basis.items()
    ]
    rows.append([Cell("Weight", "total"), Cell(digits(weight.value), "number", value=weight.value)])
    yield Listing("The weight, and what it follows from", ["Figure", "Value"], rows, anchor="weight")
    if (psa := evidence.psa) is None:
        return
    output = next(iter(weight_outputs(evidence.model, evidence.effect or "")))
    yield Prose(shares_note(psa.result[output].array(STRATEGY, DRAW)[0], weight))
    sample = weighted_sample(psa.sample(evidence.cost, evidence.effect), weight.value)
    curves = acceptability(sample, threshold_grid(sample, evidence.threshold))
    yield Figure(
        "Acceptability, with weighted effects", charts.acceptability_chart(curves, evidence.threshold, title="")
    )


def _parts(model: Model, table: Table, comparator: str) -> Iterator[Block]:
    by, unit = list(table.columns)[1], table.units["value"]
    yield Heading(table.title)
    for strategy in dict.fromkeys(table["strategy"].tolist()):
        own = table["strategy"] == strategy
        labels = [*map(name, Titles(model).cells(by, table[by][own][:-1].tolist())), Cell(TOTAL.capitalize(), "total")]
        figures = [amounts(table[key][own]) for key in ("value", "comparator_value", "increment", "absolute_increment")]
        shares = [Cell(percent(share) if np.isfinite(share) else "", "number") for share in table["share"][own]]
        pair = [title(model, "strategy", key) for key in (strategy, comparator)]
        headings = [by.capitalize(), *pair, "Increment", "Absolute increment", "Share"]
        caption = with_unit(f"{table.title}: {pair[0]} against {pair[1]}", unit)
        rows = list(zip(labels, *figures, shares, strict=True))
        yield Listing(caption, headings, rows, ["Shares are of the sum of the absolute increments."])


def _threshold(model: Model, table: Table) -> Iterator[Block]:
    rows: list[Row] = [
        [
            strategy_cell(model, strategy),
            value_link(model, key) if key in model.definitions else name(key),
            effects,
            Cell(digits(value, 4), "number"),
            met,
            Cell(digits(base), "number"),
        ]
        for strategy, key, effects, value, met, base in table.rows()
    ]
    yield Heading(table.title)
    headings = ["Strategy", "Parameter", "Effects", "Value", "Met at", "Base case"]
    yield Listing("The values that meet the threshold", headings, rows, table.notes, anchor="threshold-price")
