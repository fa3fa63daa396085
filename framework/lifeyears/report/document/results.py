"""The base case in detail: outcomes, breakdowns, the cohort over time, the comparison and the scenarios."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from markupsafe import Markup

from lifeyears.analysis.breakdowns import Parts
from lifeyears.analysis.cea.outcomes import Asked
from lifeyears.analysis.monte_carlo import errors_by_strategy
from lifeyears.analysis.sensitivity import scenario_table
from lifeyears.analysis.sensitivity.measures import ICER
from lifeyears.analysis.trace import CohortTrace, trace_cohort
from lifeyears.diagnostics import LifeyearsError
from lifeyears.diagnostics.formats import fixed, percent, roughly, with_minus
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Name, Number
from lifeyears.ir.model import DISCOUNTED, LIFE_YEARS, Model
from lifeyears.report import charts
from lifeyears.report.document.blocks import Block, Cell, Figure, Heading, Listing, Prose, Row, amounts, digits, name
from lifeyears.report.document.evidence import Evidence, part_key
from lifeyears.report.document.structure import settings
from lifeyears.report.document.wording import (
    anchor,
    described,
    difference_cell,
    per_effect,
    strategy_cell,
    strategy_link,
)
from lifeyears.report.labels import in_sentence, label_title, outcome_title, strategy_title, title, with_unit
from lifeyears.report.shown import Shown, differences, way_shown
from lifeyears.report.titles import Titles
from lifeyears.runtime.evaluation import CATEGORY, OUTPUT, STRATEGY
from lifeyears.tables.table import Table

_MOST_BARS, _SIDE_BY_SIDE = 40, 5


def outcomes(evidence: Evidence) -> Iterator[Block]:
    model, rows = evidence.model, list[Row]()
    for key in model.outcomes:
        how = way_shown(model, key)
        about = how.description or (model.definitions[key].description if key in model.definitions else "")
        aside = ". ".join(filter(None, [f"`{key}`", about * (not key.endswith(DISCOUNTED))]))
        named = Cell(outcome_title(model, key), aside=aside, anchor=anchor("outcome", key, model.outcomes))
        rows.append([named, *_with_differences(how, evidence.outcomes[key])])
    yield from _side_by_side(
        evidence, "Outcomes of each strategy, at the parameters' point values", "Outcome", rows, "outcomes"
    )
    if evidence.result.replicates is not None:
        yield _errors(evidence)


def _with_differences(how: Shown, values: Floats) -> list[Cell]:
    gaps = ["", *[difference_cell(how, gap, None).text for gap in differences(values)[1:]]]
    return [
        Cell(with_minus(text), "number", gap, value if np.isfinite(value) else None)
        for text, gap, value in zip(how.levels(values.tolist()), gaps, values.tolist(), strict=True)
    ]


def _side_by_side(evidence: Evidence, caption: str, heading: str, rows: Sequence[Row], at: str = "") -> Iterator[Block]:
    """Each row has a label, and then a cell for each strategy."""
    model, strategies = evidence.model, evidence.job.strategies
    notes = [f"Below each figure is its difference from {strategy_link(model, strategies[0])}."] * (len(strategies) > 1)
    for start in range(0, len(strategies), _SIDE_BY_SIDE):
        chosen = slice(start, start + _SIDE_BY_SIDE)
        yield Listing(
            caption + " (continued)" * bool(start),
            [heading, *[strategy_title(model, key) for key in strategies[chosen]]],
            [
                [replace(label, anchor="") if start and isinstance(label, Cell) else label, *own[chosen]]
                for label, *own in rows
            ],
            notes,
            anchor=f"{at}-{start}" if start and at else at,
        )


def _errors(evidence: Evidence) -> Block:
    model, strategies, rows = evidence.model, evidence.job.strategies, list[Row]()
    for key in model.outcomes:
        own = errors_by_strategy(evidence.result[key]) or ()
        for at, (strategy, *errors) in enumerate(zip(strategies, *own, strict=True)):
            texts = [roughly(one) if np.isfinite(one) else "not known" for one in errors]
            figures = [Cell(text, "number") for text in (texts[0], texts[1] * bool(at))]
            rows.append(["" if at else axis_label(evidence, key), strategy_cell(model, strategy), *figures])
    headings = ["Outcome", "Strategy", "Error of the mean", "Error of the difference"]
    notes = ["These are standard errors, due to the number of simulated lives. A share is given as a fraction of 1."]
    return Listing("Monte Carlo errors of the simulated outcomes", headings, rows, notes, "monte-carlo")


def breakdowns(evidence: Evidence) -> Iterator[Block]:
    model = evidence.model
    yield from _categories(evidence)
    under = f", under {strategy_link(model, evidence.job.strategies[0])}" if len(model.strategies) > 1 else ""
    for number, parts in enumerate(evidence.breakdowns):
        breakdown, count = parts.breakdown, len(parts.labels)
        value = breakdown.value
        defined = model.definitions.get(value.name) if isinstance(value, Name) else None
        unit = f" ({defined.unit})" if defined and defined.unit else ""
        by = title(model, "value", breakdown.by)
        caption = f"{described(model, value)}, by {in_sentence(by)}{under}"
        caption += f" ({meaning})" if (meaning := model.dimensions[breakdown.by].description) else ""
        yield Heading(breakdown.title)
        if count <= _MOST_BARS:
            label = described(model, value).replace("`", "")
            labels = [label_title(model, breakdown.by, one) for one in parts.labels]
            yield Figure(caption, charts.breakdown_chart(labels, parts.values[:count], x_label=label, title=""))
        notes = [f"The parts are `{value}`" + f", and the whole is `{breakdown.target}`" * bool(breakdown.target) + "."]
        headings = [by, f"Value{unit}", "95% interval", "Share of the whole"]
        yield Listing(caption, headings, _rows(evidence, number, parts), notes, anchor=f"breakdown-{number + 1}")


def _categories(evidence: Evidence) -> Iterator[Block]:
    """Each reward that is written in categories, discounted if it can be."""
    model, strategies, result = evidence.model, evidence.job.strategies, evidence.categories
    if result is None:
        return
    for outcome in (one for one in result.labels[OUTPUT] if one + DISCOUNTED not in result.labels[OUTPUT]):
        own, label = model.categories_of(outcome.removesuffix(DISCOUNTED)), axis_label(evidence, outcome)
        parts = {
            Titles(model).name("category", category): result[outcome].at(CATEGORY, category).array(STRATEGY)
            for category in own
        }
        yield Heading(f"{title(model, 'outcome', outcome)}, by category")
        if len(parts) <= _MOST_BARS:
            yield Figure(
                f"{label} of each strategy, by category", charts.stacked_chart(strategies, parts, x_label=label)
            )
        how = way_shown(model, outcome)
        rows = [[Cell(category), *_with_differences(how, values)] for category, values in parts.items()]
        rows.append([Cell("Total", "total"), *_with_differences(how, evidence.outcomes[outcome])])
        yield from _side_by_side(evidence, f"{label} by category", "Category", rows)


def _rows(evidence: Evidence, number: int, parts: Parts) -> list[Row]:
    values = parts.values
    labels = [
        *[Cell(label_title(evidence.model, parts.breakdown.by, one)) for one in parts.labels],
        *[Cell(words, "total") for words in parts.closing],
    ]
    rows: list[Row] = []
    for at, (label, cell) in enumerate(zip(labels, amounts(values.tolist()), strict=True)):
        interval = ""
        if limits := evidence.interval(part_key(number, at), 0):
            low, high, _ = amounts([*limits, np.abs(values).max()])
            interval = f"{low.text} to {high.text}"
        share = with_minus(percent(round(values[at] / values[-1], 3) + 0)) if values[-1] else ""
        rows.append([label, cell, Cell(interval, "number"), Cell(share, "number")])
    return rows


_MOST_BANDS, _MOST_CHARTS = 16, 2
# The cycles that the table shows, as shares of the horizon.
_MOMENTS = (0, 0.05, 0.1, 0.2, 0.3, 0.5, 1)


def trace(evidence: Evidence) -> Iterator[Block]:
    model, cohort = evidence.model, evidence.model.cohort
    if cohort is None:
        return
    traces = trace_cohort(evidence.job, [])
    cycles, shares = traces[0].cycles, all(one.present.sum(axis=1).max() <= 1 + 1e-6 for one in traces)
    length = cohort.cycle_length.value if isinstance(cohort.cycle_length, Number) else None
    end = _settled(traces[:_MOST_CHARTS])
    later = f". Hardly anything changes from then to the end, after {cycles:,} cycles" * (end < cycles)
    for one in traces[:_MOST_CHARTS]:
        chart = charts.trace_chart(
            np.arange(end + 1) * (length or 1),
            {state: counts[: end + 1] for state, counts in _bands(one).items()},
            x_label="Years" if length else "Cycles",
            y_label="Share of the cohort" if shares else "People",
            title="",
        )
        yield Figure(
            f"The cohort in each state, under {strategy_link(model, one.strategy)}{later}", replace(chart, height=3.2)
        )
    chosen = (
        sorted({1, *[round(share * cycles) for share in _MOMENTS]}) if cycles > len(_MOMENTS) else range(cycles + 1)
    )
    rows: list[Row] = [
        [
            strategy_cell(model, "" if at else one.strategy),
            title(model, "state", state),
            *[
                Cell(fixed(max(count, 0) + 0, 4 if shares else 1, grouped=True), "number", value=count)
                for count in counts
            ],
        ]
        for one in traces
        for at, (state, counts) in enumerate(zip(one.states, one.present[list(chosen)].T.tolist(), strict=True))
    ]
    caption = f"{'Share' if shares else 'People'} in each state, at the start and after some of the cycles"
    headings = ["Strategy", "State", *[f"{cycle:,}" if cycle else "Start" for cycle in chosen]]
    yield Listing(caption, headings, rows, ["`lifeyears trace` gives every cycle, with what is earned."], "trace-table")


def _settled(traces: list[CohortTrace]) -> int:
    """The cycle after which a chart would be flat, or the last one if that is not much later."""
    present = np.hstack([one.present for one in traces])
    moving = np.flatnonzero(np.abs(present - present[-1]).max(axis=1) > 1e-4 * present.max())
    last = len(present) - 1
    return int(moving[-1]) + 1 if len(moving) and moving[-1] < 0.75 * last else last


def _bands(one: CohortTrace) -> dict[str, Floats]:
    """Of very many states, the least occupied share a band."""
    kept = np.sort(np.argsort(-one.present.sum(axis=0), kind="stable")[:_MOST_BANDS])
    bands = {one.states[at]: one.present[:, at] for at in kept}
    if rest := len(one.states) - len(kept):
        bands[f"{rest:,} more"] = np.delete(one.present, kept, axis=1).sum(axis=1)
    return bands


_COMPARED = {
    "scenario": "Scenario",
    "price": "Price",
    "strategy": "Strategy",
    "cost": "Cost",
    "effect": "Effect",
    "incremental_cost": "Added cost",
    "incremental_effect": "Added effect",
    "icer": "ICER",
    "net_benefit": "Net benefit",
    "weight": "Weight",
    "icer_weighted": "Weighted ICER",
    "net_benefit_weighted": "Weighted net benefit",
    "value": "Value",
    "change": "Difference",
}


def axis_label(evidence: Evidence, outcome: str | None) -> str:
    model, outcome = evidence.model, outcome or ""
    unit = "" if outcome.removesuffix(DISCOUNTED) == LIFE_YEARS else model.unit(outcome)
    return with_unit(outcome_title(model, outcome), unit)


def failure_blocks(label: str, failure: LifeyearsError) -> Iterator[Block]:
    for problem in failure.problems:
        yield Prose(f"{problem.message}. {problem.hint}", "alert", label)


def decision(evidence: Evidence) -> Iterator[Block]:
    if (compared := evidence.comparison) is not None:
        caption = "Fully incremental comparison, cheapest first"
        yield Listing(caption, *listed(evidence.model, compared), _notes(evidence), anchor="comparison")
        cost, effect = axis_label(evidence, evidence.cost), axis_label(evidence, evidence.effect)
        chart = charts.plane_chart(compared, evidence.threshold, cost_label=cost, effect_label=effect, title="")
        yield Figure("The cost-effectiveness plane", chart)
    if evidence.model.scenarios:
        yield Heading("Scenarios")
        yield from _scenarios(evidence)


def _notes(evidence: Evidence) -> list[str]:
    notes = [
        f"Cost is “{axis_label(evidence, evidence.cost)}” and effect is “{axis_label(evidence, evidence.effect)}”.",
        f"Increments are against the previous strategy on the frontier, and ICERs are in {per_effect(evidence)}.",
    ]
    if evidence.comparison is not None and any("dominated" in one for one in evidence.comparison["status"]):
        notes.append(
            "A strategy is dominated if another does better for less, and extendedly so if a mix of others does."
        )
    if len(evidence.options) < len(evidence.job.strategies):
        notes.append("A bound cannot be chosen, and takes no part in the comparison.")
    if evidence.threshold is not None:
        notes.append(f"Net benefit is the threshold ({digits(evidence.threshold)}) times the effect, less the cost.")
    return notes + ([evidence.weight.note] if evidence.weight else [])


def listed(model: Model, table: Table) -> tuple[list[str], list[tuple[Cell, ...]]]:
    def cells(key: str) -> list[Cell]:
        own = table[key].tolist()
        if key == "strategy":
            return [strategy_cell(model, one) if one in model.strategies else name(one) for one in own]
        if key == "scenario":
            return [Cell(title(model, "scenario", one)) for one in own]
        return [*map(name, own)] if key == "price" else amounts(own)

    columns = {key: cells(key) for key in _COMPARED if key in table.columns}
    if "weight" in columns:
        columns["weight"][:] = [Cell(digits(value, 4), "number") for value in table["weight"].tolist()]
    for at, standing in enumerate(table["status"].tolist() if "status" in table.columns else ()):
        if standing != "frontier":
            columns["icer"][at] = Cell(standing.replace("_", " "), "number")
    for at in range(1, len(table)) if "scenario" in columns else ():
        if table["scenario"][at] == table["scenario"][at - 1]:
            columns["scenario"][at] = name("")
    return [_COMPARED[key] for key in columns], list(zip(*columns.values(), strict=True))


def _scenarios(evidence: Evidence) -> Iterator[Block]:
    model = evidence.model
    rows = [
        [
            Cell(title(model, "scenario", key), aside=". ".join(filter(None, [f"`{key}`", scenario.description]))),
            Cell(Markup().join(settings(scenario.settings, evidence.typeset))),
        ]
        for key, scenario in model.scenarios.items()
    ]
    yield Listing("What each scenario changes", ["Scenario", "Changes"], rows)
    compares = evidence.comparison is not None
    outcome = ICER if compares else evidence.effect or model.outcomes[0]
    try:
        table = scenario_table(
            evidence.job, (), Asked(outcome, evidence.cost, evidence.effect, evidence.request.threshold)
        )
    except LifeyearsError as failure:
        yield from failure_blocks("A scenario failed", failure)
        return
    notes = [Titles(model).prose(note) for note in table.notes[: 1 + ("net_benefit" in table.columns)]]
    notes = notes if compares else [f"The value is “{axis_label(evidence, outcome)}”."]
    yield Listing("Results in each scenario", *listed(model, table), notes)
