"""The tables and charts of `sensitivity`, `threshold` and `scenarios`."""

import numpy as np

from lifeyears.analysis import sensitivity as analyses
from lifeyears.diagnostics import error, warn
from lifeyears.report import charts
from lifeyears.report.cea import narrower
from lifeyears.report.findings import Finding, some_rows
from lifeyears.report.labels import with_unit
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Table

_SHOWN_STEPS = 5
_SHOWN_ROWS = 20


def of_one_way(analysis: analyses.OneWay) -> Finding:
    table = analysis.table()
    return Finding(
        table, lambda: _tornado(table, analysis.measure.decides, analysis.measure.job.bounds), _widest(table)
    )


def of_extremes(analysis: analyses.OneWay) -> Finding:
    found, measure = analysis.extremes(), analysis.measure
    return Finding(
        found,
        lambda: charts.interval_chart(
            found,
            "strategy",
            "base",
            limits=("lowest", "highest"),
            reference=0 if measure.incremental else None,
            x_label=with_unit(measure.label, measure.unit),
            title="Analysis of extremes",
        ),
    )


def _widest(table: Table) -> Table:
    strategies = table["strategy"].tolist()
    ranks = np.arange(len(table)) - [strategies.index(name) for name in strategies]
    return some_rows(table, ranks < _SHOWN_ROWS, f"These are each strategy's widest {_SHOWN_ROWS}.")


def _tornado(table: Table, by_benefit: bool, bounds: tuple[str, ...]) -> charts.Chart:
    """Of the strategy with the highest net benefit; or, for another result, of the first. Of a bound only alone."""
    bases = dict(zip(table["strategy"].tolist(), table["base"].tolist(), strict=True))
    if not bases:
        raise error("no-result", "there is no chart to draw, since nothing that is varied changes the result")
    choices = [name for name in bases if name not in bounds] or list(bases)
    strategy = max(choices, key=lambda name: bases[name]) if by_benefit else choices[0]
    if len(bases) > 1:
        warn("rows-left-out", f"the tornado is of `{strategy}` alone", None, "Choose another with `--strategy`.")
    label = with_unit(table.title, table.units["base"])
    return charts.one_way_chart(table, strategy, x_label=label, title=f"One-way sensitivity of {strategy}")


def of_two_way(found: analyses.TwoWay) -> Finding:
    measure, (across, up) = found.measure, found.ranges
    base = None if np.isnan([across.base, up.base]).any() else (across.base, up.base)
    x_label, y_label = (_axis(measure.job, one.name, str(one)) for one in found.ranges)

    def chart() -> charts.Chart:
        if found.best is not None:
            names = measure.job.strategies
            return charts.two_way_chart(*found.regions(), names, base, x_label=x_label, y_label=y_label)
        surfaces, label = (
            dict(zip(measure.strategies, found.results, strict=True)),
            with_unit(measure.label, measure.unit),
        )
        return charts.surface_chart(found.x, found.y, surfaces, base, x_label=x_label, y_label=y_label, title=label)

    table, spaced = found.table(), np.linspace(0, len(found.x) - 1, _SHOWN_STEPS).round()
    i, j, _ = np.isin(np.indices((len(found.x), len(found.y), len(measure.strategies))), spaced)
    return Finding(table, chart, some_rows(table, (i & j).ravel(), f"These are {_SHOWN_STEPS} steps each way."))


def _axis(job: Job, name: str, words: str) -> str:
    return words if words.endswith("(times)") else with_unit(words, job.model.definitions[name].unit)


def of_threshold(found: analyses.ThresholdAnalysis) -> Finding:
    measure, values = found.measure, found.table["value"]
    return Finding(
        found.table,
        lambda: charts.threshold_chart(
            found.x,
            dict(zip(measure.strategies, found.results, strict=True)),
            values[np.isfinite(values)].tolist(),
            found.range.base if found.range.low <= found.range.base <= found.range.high else None,
            target=found.target or 0,
            first_colour=measure.incremental,
            x_label=_axis(measure.job, found.range.name, str(found.range)),
            y_label=with_unit(measure.label, measure.unit),
        ),
    )


def of_scenarios(job: Job, table: Table) -> Finding:
    return Finding(table, lambda: _scenario_chart(job, table), narrower(table, job.model))


def _scenario_chart(job: Job, table: Table) -> charts.Chart:
    """Each strategy against the comparator of the same scenario."""
    column = next(name for name in ("net_benefit", "value", "effect") if name in table.columns)
    order = [name for name in job.model.strategies if name in table["strategy"]]
    figures = dict(
        zip(zip(table["scenario"].tolist(), table["strategy"].tolist(), strict=True), table[column], strict=True)
    )
    compared = len(order) > 1
    rows = [
        (scenario, name, figures[scenario, name] - compared * figures[scenario, order[0]])
        for scenario in dict.fromkeys(table["scenario"].tolist())
        for name in order[compared:]
    ]
    words = column.replace("_", " ")
    label = f"Incremental {words} against {order[0]}" if compared else words.capitalize()
    return charts.interval_chart(
        Table.from_rows(("scenario", "strategy", "value"), rows),
        "scenario",
        series="strategy",
        bars=True,
        x_label=with_unit(label, table.units.get(column, "")),
        title="Scenarios",
    )
