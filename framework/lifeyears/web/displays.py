"""Results as the browser shows them: tables of cells, and the descriptions of its charts."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifeyears.analysis.cea.comparison import Sample, acceptability, best_rows, threshold_grid
from lifeyears.analysis.psa import Psa
from lifeyears.diagnostics.formats import figures, with_minus
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import PERSON
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.records import record
from lifeyears.report import charts
from lifeyears.report.labels import outcome_title, row_label, strategy_title, title, with_unit
from lifeyears.report.shown import Shown, differences, shown
from lifeyears.runtime.evaluation import OUTPUT, STRATEGY, Result
from lifeyears.tables.table import Table
from lifeyears.web.opening import per_effect

MOST_PEOPLE_SHOWN = 100
_MOST_BESIDE = 3
_COMPARED = {
    "cost": "Cost",
    "effect": "Effect",
    "incremental_cost": "Extra cost",
    "incremental_effect": "Extra effect",
    "icer": "ICER",
    "net_benefit": "Net benefit",
    "icer_weighted": "Weighted ICER",
    "net_benefit_weighted": "Weighted net benefit",
}


@record
class ShownCell:
    """`value` is a figure in full."""

    text: str
    value: float | None = None
    unit: str = ""
    style: str = ""
    below: "ShownCell | None" = None


@record
class ShownTable:
    head: Sequence[ShownCell]
    rows: Sequence[Sequence[ShownCell]]
    best: Sequence[int] = ()


def cells_of(values: Iterable[float], model: Model | None = None, outcome: str = "") -> list[ShownCell]:
    """Figures that are read together, as the model shows that outcome."""
    numbers = [float(value) for value in values]
    texts = _style(model, outcome).levels(numbers) if model else figures(numbers)
    return [
        ShownCell(with_minus(text), value if math.isfinite(value) else None)
        for text, value in zip(texts, numbers, strict=True)
    ]


def _style(model: Model, outcome: str) -> Shown:
    """A plain unit stands once, in the heading."""
    own = shown(model, outcome)
    return replace(own, unit="") if own.shown_as == "number" else own


def _unit(own: Shown) -> str:
    """A plain one, unless the title says it already."""
    return "" if own.shown_as != "number" or own.counts_things or f"({own.unit})" in own.title else own.unit


def named(model: Model, outcome: str) -> ShownCell:
    return ShownCell(outcome_title(model, outcome), unit=_unit(shown(model, outcome)))


def axis_of(model: Model, outcome: str) -> str:
    own = shown(model, outcome)
    return with_unit(own.title, _unit(own) if own.shown_as == "number" else own.scale().unit)


def _titles(model: Model, strategies: Iterable[str]) -> list[str]:
    return [strategy_title(model, name) for name in strategies]


def outcomes_grid(model: Model, strategies: Sequence[str], means: dict[str, Floats], whole: str = "") -> ShownTable:
    """A row for each outcome, or for each category of a `whole` one. Each strategy after the first has its difference
    from that one, beside it or below."""
    beside, (comparator, *titles) = len(strategies) <= _MOST_BESIDE, _titles(model, strategies)
    head, rows = [ShownCell("Category" if whole else "Outcome"), ShownCell(comparator)], []
    for strategy in titles:
        head += [ShownCell(strategy), *[ShownCell("difference", style="aside")] * beside]
    for name, values in means.items():
        first, *others = cells_of(values, model, whole or name)
        row = [ShownCell(title(model, "category", name)) if whole else named(model, name), first]
        for cell, gap in zip(others, differences(values)[1:], strict=True):
            text = _style(model, whole or name).difference(gap).replace("percentage ", "")
            aside = ShownCell(with_minus(text), gap if math.isfinite(gap) else None, style="aside")
            row += [cell, aside] if beside else [replace(cell, below=aside)]
        rows.append(row)
    return ShownTable(head, rows)


def people_grid(model: Model, ids: Sequence[str], result: Result) -> ShownTable:
    first, names = ids[:MOST_PEOPLE_SHOWN], result.labels[OUTPUT]
    strategies = _titles(model, result.labels[STRATEGY])
    keys = [(ShownCell(person), ShownCell(name, style="words")) for person in first for name in strategies]
    columns = [cells_of(result[name].array(PERSON, STRATEGY)[: len(first)].ravel(), model, name) for name in names]
    head = [ShownCell("id"), ShownCell("Strategy", style="words"), *[named(model, name) for name in names]]
    return ShownTable(head, [[*key, *cells] for key, *cells in zip(keys, *columns, strict=True)])


def comparison_grid(model: Model, sample: Sample, table: Table) -> ShownTable:
    names, money = [name for name in _COMPARED if name in table.columns], model.unit(sample.cost_name)
    money += ", discounted" * sample.cost_name.endswith(DISCOUNTED)
    units = [axis_of(model, sample.effect_name) if name.endswith("effect") else money.lstrip(", ") for name in names]
    units = [per_effect(model) if name.startswith("icer") else unit for name, unit in zip(names, units, strict=True)]
    columns = [cells_of(table[name]) for name in names]
    standings = [ShownCell(row_label(status), style="words") for status in table.columns["status"]]
    head = [ShownCell(_COMPARED[name], unit=unit) for name, unit in zip(names, units, strict=True)]
    strategies = table["strategy"].tolist()
    rows = list(
        zip([ShownCell(title(model, "strategy", name)) for name in strategies], *columns, standings, strict=True)
    )
    best = np.flatnonzero(best_rows(table)).tolist() if "net_benefit" in names else []
    return ShownTable([ShownCell("Strategy"), *head, ShownCell("Status", style="words")], rows, best)


def plane(model: Model, sample: Sample, threshold: float | None, table: Table | None = None) -> dict[str, Any]:
    """Differences from the first strategy: a point for each if there is a comparison's `table`, or else the draws."""
    names = _titles(model, sample.strategies)
    cost, effect = (
        with_unit(title(model, "outcome", n), model.unit(n)) for n in (sample.cost_name, sample.effect_name)
    )
    if table is None:
        chart = charts.scatter_chart(
            names, sample.cost, sample.effect, threshold, cost_label=cost, effect_label=effect, difference="{outcome}"
        )
    else:
        changed = {
            "strategy": [title(model, "strategy", name) for name in table["strategy"]],
            "cost": table["cost"] - sample.cost[0, 0],
            "effect": table["effect"] - sample.effect[0, 0],
        }
        chart = charts.plane_chart(Table({**table.columns, **changed}), threshold, cost_label=cost, effect_label=effect)
    (panel,) = chart.panels
    note = f"Both axes are differences from “{names[0]}”." + f" {panel.note}." * bool(panel.note)
    return replace(chart, panels=[replace(panel, note=note)]).as_json()


def bars(model: Model, strategies: Sequence[str], means: dict[str, Floats]) -> dict[str, Any]:
    names, found = _titles(model, strategies), {}
    for name, values in means.items():
        scaled = values * shown(model, name).scale().factor
        found[name] = charts.strategies_chart(names, scaled, x_label=axis_of(model, name)).as_json()
    return found


def curves(model: Model, sample: Sample, threshold: float | None) -> dict[str, Any]:
    table = acceptability(sample, threshold_grid(sample, threshold))
    titled = Table({**table.columns, "strategy": _titles(model, table["strategy"])})
    label = with_unit("Threshold", model.unit(sample.cost_name))
    return charts.acceptability_chart(titled, threshold, x_label=label).as_json()


def psa_grid(psa: Psa, summary: Table) -> ShownTable:
    """A row for each outcome: each strategy's mean, above its interval."""
    model, rows = psa.job.model, []
    for name in psa.names:
        own = summary["outcome"] == name
        cells = cells_of(np.concatenate([summary[column][own] for column in ("mean", "lower", "upper")]), model, name)
        count = len(psa.strategies)
        parts = zip(cells[:count], cells[count : 2 * count], cells[2 * count :], strict=True)
        means = [replace(mean, below=ShownCell(f"{lower.text} to {upper.text}")) for mean, lower, upper in parts]
        rows.append([named(model, name), *means])
    return ShownTable([ShownCell("Mean and 95% interval"), *map(ShownCell, _titles(model, psa.strategies))], rows)
