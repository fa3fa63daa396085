"""The findings of `equity`, `budget`, `treated` and `grid`: each table with its chart."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lifeyears.analysis.budget.impact import Budget
from lifeyears.analysis.dcea.assessment import Assessment, DceaOptions, assess_equity
from lifeyears.analysis.dcea.projected import assess_projection
from lifeyears.analysis.grid import FilledGrid
from lifeyears.analysis.monte_carlo import interval_95
from lifeyears.analysis.projection import Options
from lifeyears.report import charts
from lifeyears.report.findings import Finding
from lifeyears.report.labels import with_unit
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Column, Table

BUDGET_TABLES = ("years", "states")


def equity(job: Job, request: DceaOptions, projection: Options | None = None) -> Finding:
    tables = assess_projection(job, request, projection) if projection else assess_equity(job, request)
    return Finding.among({name: partial(_equity, name, assess) for name, assess in tables.items()}, request.table)


def _equity(name: str, assess: Callable[[], Assessment]) -> Finding:
    found = assess()
    if name == "plane":
        chart = partial(charts.equity_chart, found.table, unit=found.measured)
        return Finding(found.table, chart, _by_measure(found.table))
    if name == "inequality":
        return Finding(found.table, partial(_slopes_chart, found))
    chart = partial(charts.groups_chart, found.table, found.by, found.measured)
    return Finding(
        found.table, chart, _stacked_headings(found.table) if "deaths_averted" in found.table.columns else None
    )


def _stacked_headings(table: Table) -> Table:
    """A projection's figures and their limits are too wide for a terminal with their headings on one line."""
    return replace(table, columns={name.replace("_", "\n"): cells for name, cells in table.columns.items()})


def _by_measure(plane: Table) -> Table | None:
    """With its intervals, the plane is too wide for a terminal, so each measure takes a row."""
    if "probability_improves_both" not in plane.columns:
        return None
    measures = [name for name in plane.columns if f"{name}_lower" in plane.columns] + ["probability_improves_both"]
    rows = [
        [strategy, name, *[plane.columns.get(name + end, [None] * len(plane))[at] for end in ("", "_lower", "_upper")]]
        for at, strategy in list(enumerate(plane.columns["strategy"]))[len(plane) > 1 :]
        for name in measures
    ]
    return Table.from_rows(
        ("strategy", "measure", "value", "lower", "upper"), rows, title=plane.title, notes=plane.notes
    )


def _slopes_chart(found: Assessment) -> charts.Chart:
    chosen = found.table["measure"] == "slope_index"
    slopes = Table({name: found.table[name][chosen] for name in found.table.columns})
    label = f"Slope index of {found.measured}"
    return charts.groups_chart(slopes, "", label, title=f"Inequality between the groups of {found.by}")


def budget(found: Budget, table: str, *, has_states: bool = True) -> Finding:
    def finding(budget: Budget, *, brief: bool) -> Finding:
        table = budget.table(brief=brief)
        # With all its intervals, the table is too wide for a terminal.
        hidden = [f"{name}_{end}" for name in ("cost", "direct_impact", "other_impact") for end in ("lower", "upper")]
        note = "`--format csv` or `--out` gives the interval of every figure."
        narrow = replace(table.without(*hidden), notes=(*table.notes, note)) if budget.has_intervals else None
        return Finding(table, partial(_budget_chart, budget), narrow)

    tables = {
        "years": partial(finding, found, brief=False),
        "states": partial(finding, found.with_states(), brief=True),
    }
    return Finding.among(tables if has_states else {"years": tables["years"]}, table)


def _budget_chart(found: Budget) -> charts.Chart:
    """One strategy has no impact to show, so its spending is drawn."""
    labels, amounts = found.by_part()
    compared, costs = len(found.strategies) > 1, amounts["cost"]
    costs = costs[1:] - costs[0] if compared else costs
    spent = dict(zip(found.strategies[compared:], costs.mean(axis=-1), strict=True))
    label = with_unit(f"Spending, less that of {found.strategies[0]}" if compared else "Spending", found.unit)
    if not labels:
        ends = interval_95(costs).squeeze(-1)
        limits = dict(zip(spent, zip(*ends, strict=True), strict=True)) if found.has_intervals else None
        means = {name: own.ravel() for name, own in spent.items()}
        return charts.budget_chart(found.years, means, limits=limits, y_label=label)
    last = found.strategies[-1]
    parts = dict(zip(map(", ".join, zip(*labels.values(), strict=True)), spent[last].T, strict=True))
    title = f"Budget impact of {last}, by {' and '.join(labels)}"
    return charts.budget_chart(found.years, parts, stacked=True, y_label=label, title=title)


def treated(table: Table) -> Finding:
    return Finding(table, partial(charts.treated_chart, table))


def grid(found: FilledGrid) -> Finding:
    figure = partial(
        charts.grid_chart,
        found.table,
        found.shown,
        found.rows,
        found.columns,
        labels={found.shown: found.label},
        decimals=found.decimals,
        higher_is_better=found.higher_is_better,
    )
    return Finding(found.table, figure, _laid_out(found))


def _laid_out(found: FilledGrid) -> Table:
    """The cells where the chart has them. The table's rows run through the columns' levels first."""
    table = found.table
    across = list(dict.fromkeys(zip(*(table[name] for name in found.columns), strict=True))) or [(found.shown,)]
    texts = [text.replace("−", "-") for text in charts.cell_texts(table[found.shown], found.decimals)]
    cells = np.char.rjust(texts, max(map(len, texts))).reshape(-1, len(across))
    columns: dict[str, Column] = {name: table[name][:: len(across)] for name in found.rows}
    for at, levels in enumerate(across):
        # An outer level is written once, over the first column of its block.
        changed = next((depth for depth, level in enumerate(levels) if level != across[at - 1][depth]), 0) if at else 0
        columns["\n".join(levels[changed:]) + " " * (at + 1)] = cells[:, at].tolist()
    layout = [f"Columns, from the top: {', '.join(found.columns)}."] if found.columns else []
    return replace(
        table,
        columns=columns,
        units={},
        notes=(f"Cells: {found.label[0].lower()}{found.label[1:]}.", *layout, *table.notes),
    )
