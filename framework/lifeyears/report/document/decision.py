"""The incremental comparison of the strategies, and the model's scenarios."""

from collections.abc import Iterator, Mapping

from markupsafe import Markup

from lifeyears.analysis.measures import ICER, Asked
from lifeyears.analysis.sensitivity import scenario_table
from lifeyears.diagnostics import LifeyearsError
from lifeyears.report import charts
from lifeyears.report.document.answer import labelled, per_effect
from lifeyears.report.document.blocks import Block, Cell, Chart, Heading, Listing, Prose, amounts, digits, name
from lifeyears.report.document.evidence import Evidence
from lifeyears.report.document.structure import settings
from lifeyears.report.findings import capital
from lifeyears.tables.table import Table

_COMPARED = {
    "scenario": "Scenario",
    "strategy": "Strategy",
    "cost": "Cost",
    "effect": "Effect",
    "incremental_cost": "Added cost",
    "incremental_effect": "Added effect",
    "icer": "ICER",
    "net_benefit": "Net benefit",
    "value": "Value",
    "change": "Difference",
}


def axis_label(evidence: Evidence, outcome: str | None) -> str:
    words = labelled(evidence.model, outcome or "")
    return capital(words) if " " in words or words == "cost" else words


def failure_blocks(label: str, failure: LifeyearsError) -> Iterator[Block]:
    for problem in failure.problems:
        yield Prose(f"{problem.message}. {problem.hint}", "alert", label)


def decision(evidence: Evidence) -> Iterator[Block]:
    if (compared := evidence.comparison) is not None:
        caption = "Fully incremental comparison, cheapest first"
        yield Listing(caption, *_listed(compared), _notes(evidence), anchor="comparison")
        cost, effect = axis_label(evidence, evidence.cost), axis_label(evidence, evidence.effect)
        figure = charts.plane_chart(compared, evidence.threshold, cost_label=cost, effect_label=effect, title="")
        yield Chart("The cost-effectiveness plane", figure)
    if evidence.model.scenarios:
        yield Heading("Scenarios")
        yield from _scenarios(evidence)


def _notes(evidence: Evidence) -> list[str]:
    notes = [
        f"Cost is `{evidence.cost}` and effect is `{evidence.effect}`.",
        f"Increments are against the previous strategy on the frontier, and ICERs are in {per_effect(evidence)}.",
    ]
    if evidence.threshold is not None:
        notes.append(f"Net benefit is the threshold ({digits(evidence.threshold)}) times the effect, less the cost.")
    return notes


def _listed(table: Table) -> tuple[list[str], list[tuple[Cell, ...]]]:
    columns: Mapping[str, list[Cell]] = {
        key: [*map(name, table[key].tolist())] if key in ("scenario", "strategy") else amounts(table[key].tolist())
        for key in _COMPARED
        if key in table.columns
    }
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
        [name(key, scenario.description), Cell(Markup().join(settings(scenario.settings, evidence.typeset)))]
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
    notes = table.notes[: 1 + ("net_benefit" in table.columns)] if compares else [f"The value is `{outcome}`."]
    yield Listing("Results in each scenario", *_listed(table), notes)
