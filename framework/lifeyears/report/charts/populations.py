"""Charts of totals and their parts: by label, by year of a budget, and by group of people."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.diagnostics.formats import brief, figures, with_minus
from lifeyears.records import record
from lifeyears.report.charts.description import (
    GREY,
    TALLEST,
    THIN,
    Axis,
    Bars,
    Chart,
    Label,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    Segments,
    Style,
    labelled_bars,
    places_in_row,
    rows_chart,
    series_style,
    time_axis,
    wrapped,
)
from lifeyears.tables.table import Table

_MOST_YEARS_MARKED = 12


def breakdown_chart(
    names: Sequence[str], parts: ArrayLike, total: str | None = "Total", *, x_label: str = "", title: str = "Breakdown"
) -> Chart:
    """Signed parts, in the order given, then their sum under the name `total`."""
    values = np.asarray(parts, float)
    styles = [series_style(int(value < 0)) for value in values]
    if total is not None:
        names, values, styles = [*names, total], np.append(values, values.sum()), [*styles, Style(GREY)]
    marks = [*labelled_bars(values, [*map(brief, values)], styles), Rule(x=0, style=THIN)]
    rows = Axis(rows=[wrapped(name) for name in names], total=total is not None)
    return rows_chart(title, Axis(x_label, margin=0.14), rows, marks)


def strategies_chart(strategies: Sequence[str], values: ArrayLike, *, x_label: str = "", title: str = "") -> Chart:
    """One outcome under each strategy, with the comparator in grey."""
    texts = [with_minus(text) for text in figures(np.asarray(values, float).tolist())]
    marks = labelled_bars(values, texts, [Style(GREY), *[series_style(0)] * (len(strategies) - 1)])
    rows = Axis(rows=[wrapped(name) for name in strategies])
    across = Axis(x_label, low=None if (np.asarray(values) < 0).any() else 0, margin=0.14)
    return rows_chart(title, across, rows, [*marks, Rule(x=0, style=THIN)])


def stacked_chart(names: Sequence[str], parts: Mapping[str, ArrayLike], *, x_label: str = "", title: str = "") -> Chart:
    """A bar for each of `names`, made of its signed parts."""
    marks = [*_stacked(np.arange(len(names)), parts, 0.68, upright=False), Rule(x=0, style=THIN)]
    return rows_chart(title, Axis(x_label), Axis(rows=[wrapped(name) for name in names]), marks, 0.38)


def _stacked(at: ArrayLike, parts: Mapping[str, ArrayLike], thickness: float, *, upright: bool) -> list[Mark]:
    """Gains build up from 0, and losses down."""
    above, below = np.zeros(np.shape(at)), np.zeros(np.shape(at))
    marks: list[Mark] = []
    for i, (name, given) in enumerate(parts.items()):
        values = np.asarray(given, float)
        start = np.where(values < 0, below, above)
        marks.append(Bars(at, start, start + values, thickness, upright, style=series_style(i), name=name))
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    return marks


def budget_chart(
    years: ArrayLike,
    amounts: Mapping[str, ArrayLike],
    *,
    stacked: bool = False,
    limits: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
    y_label: str = "Change in spending",
    title: str = "Budget impact",
) -> Chart:
    """Bars side by side for strategies, with any `limits`; or `stacked`, with their net sum, for one budget's parts."""
    x = np.asarray(years, float)
    width = 0.76 * (np.diff(np.sort(x)).min() if len(x) > 1 else 1)
    marks: list[Mark] = [Rule(y=0, style=THIN)]
    if stacked:
        marks += _stacked(x, amounts, width, upright=True)
        if len(amounts) > 1:
            net = np.array(list(amounts.values()), float).sum(axis=0)
            marks.append(Line(x, net, marked=True, style=Style(width=1, size=6, outline="white"), name="Net"))
    else:
        for i, (name, values) in enumerate(amounts.items()):
            at = x + places_in_row(i, len(amounts), width)
            marks.append(Bars(at, 0, values, width / len(amounts), upright=True, style=series_style(i), name=name))
            if limits and name in limits:
                marks.append(Segments(at, limits[name][0], at, limits[name][1], style=Style(width=1.1)))
    across = replace(time_axis("Year", x, 0.05), ticks=x.tolist() if len(x) <= _MOST_YEARS_MARKED else ())
    return Chart(title, [Panel(across, Axis(y_label, grid=True), marks)])


def equity_chart(plane: Table, *, unit: str = "per person", title: str = "Equity-efficiency plane") -> Chart:
    """From `equity_plane`, with its intervals if it has them."""
    ends = ("", "_lower", "_upper") if "equity_impact_lower" in plane.columns else ("", "", "")
    x, y = (np.array([plane[name + end] for end in ends], float) for name in ("equity_impact", "net_health_benefit"))
    marks: list[Mark] = [Rule(x=0, style=THIN), Rule(y=0, style=THIN)]
    for i, name in enumerate(plane["strategy"]):
        style = series_style(i, size=7, width=1, dashes=())
        marks += [
            Segments(x[[1, 0], i], y[[0, 1], i], x[[2, 0], i], y[[0, 2], i], style=style),
            Points(x[:1, i], y[:1, i], style=style),
            Label(x[0, i], y[0, i], wrapped(name, 24)),
        ]
    for left, equality in ((0.01, "less"), (0.99, "more")):
        for bottom, health in ((0.015, "Less"), (0.985, "More")):
            marks.append(Label(left, bottom, f"{health} health, {equality} equal", "corner", style=THIN))
    # All four quadrants are shown, since the quadrant is the finding.
    width, height = (1.3 * np.abs(values[np.isfinite(values)]).max(initial=0) or 1 for values in (x, y))
    across = Axis(f"Reduction in inequality ({unit})", low=-width, high=width)
    return Chart(title, [Panel(across, Axis(f"Net health benefit ({unit})", low=-height, high=height), marks)])


@record
class _Measure:
    """`limits` starts the names of the columns of an interval. A panel `from_zero` is one of differences or counts."""

    column: str
    label: str
    limits: str
    from_zero: bool = True
    with_comparator: bool = False


def groups_chart(table: Table, by: str, measured: str, *, title: str = "", ranked: bool = True) -> Chart:
    """From `outcomes_by_group`, or from one measure of `inequality`, which has no groups."""
    comparator = table["strategy"][0]
    panels = [_Measure("value", measured, "", from_zero=False, with_comparator=True)]
    if len(set(table["strategy"])) > 1:
        panels.append(_Measure("change", f"Change from {comparator}", "change_"))
    rows = table["group"].tolist() if by else None
    return _panels(table, rows, f"{by}, from the worst off" if by and ranked else by, panels, title or table.title)


def treated_chart(table: Table) -> Chart:
    """From `numbers_treated`."""
    names = list(table.columns)
    by = names[: names.index("strategy")]
    rows = [", ".join(map(str, labels)) for labels in zip(*(table[name] for name in by), strict=True)] if by else None
    reaching = bool(table["treated"][table["strategy"] == table["strategy"][0]].any())
    panels = [_Measure("treated", "People treated", "treated_", with_comparator=reaching or len(table) == 1)]
    if "nnt" in names:
        panels += [
            _Measure("prevented", "Events prevented", "prevented_"),
            _Measure("nnt", "Number needed to treat", "nnt_"),
        ]
    return _panels(table, rows, ", ".join(by), panels, table.title)


def _panels(table: Table, rows: Sequence[str] | None, y_label: str, measures: Sequence[_Measure], title: str) -> Chart:
    """Each strategy has its own mark within every row. Without `rows`, each strategy is a row."""
    strategies = list(dict.fromkeys(table["strategy"].tolist()))
    named = table["strategy"].tolist() if rows is None else rows
    places = {label: place for place, label in enumerate(dict.fromkeys(named))}
    y, each = np.array([places[label] for label in named], float), 1 if rows is None else len(strategies)
    down = Axis(y_label, rows=[wrapped(label, 24, 2) for label in places], striped=True)
    panels = []
    for measure in measures:
        marks: list[Mark] = [Rule(x=0, style=THIN)] if measure.from_zero else []
        for i in range(not measure.with_comparator, len(strategies)):
            chosen, style = table["strategy"] == strategies[i], series_style(i, width=1.1, dashes=())
            own, name = (y[chosen], "") if rows is None else (y[chosen] + places_in_row(i, each), strategies[i])
            marks.append(Points(table[measure.column][chosen], own, style=style, name=name))
            if f"{measure.limits}lower" in table.columns:
                lower, upper = (table[measure.limits + end][chosen] for end in ("lower", "upper"))
                marks.append(Segments(lower, own, upper, own, style=style))
        panels.append(Panel(Axis(measure.label, margin=0.08, grid=True), down, marks))
    return Chart(title, panels, 8, min(1.5 + len(places) * (0.2 + 0.12 * each), TALLEST), len(panels))
