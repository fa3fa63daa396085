"""Charts with a row for each named thing: tornado, intervals, value of information, and parts of a total."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.report.charts.style import (
    GREY,
    INK,
    WIDTH,
    colour,
    fill_style,
    legend,
    mark_x,
    marker,
    new_chart,
    number,
    styled,
    wrapped,
)
from lifeyears.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TALLEST = 40.0


def _rows_chart(title: str, x_label: str, labels: Sequence[str], row_height: float = 0.3) -> tuple[Figure, Axes]:
    """The first row is at the top."""
    row_height = max(row_height, 0.16 * max((label.count("\n") + 1 for label in labels), default=1) + 0.06)
    figure, axes = new_chart(title, x_label, "", (WIDTH, min(1.4 + row_height * len(labels), _TALLEST)), "x")
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.use_sticky_edges = False
    return figure, axes


def _beside(axes: Axes, text: str, x: float, row: float, right: bool) -> None:
    side, offset = ("left", 3) if right else ("right", -3)
    axes.annotate(text, (x, row), (offset, 0), textcoords="offset points", ha=side, va="center", size=8)


def _cell(name: str) -> str:
    """A long `table[a,b]` has its labels on a line of their own."""
    table, bracket, labels = name.partition("[")
    if "\n" not in wrapped(name) or not bracket:
        return wrapped(name)
    return f"{wrapped(table, 40, 1)}\n{wrapped(bracket + labels.replace(',', ', '), 40, 2)}"


def _largest(title: str, most: int, count: int) -> str:
    return f"{title} (largest {most} of {count:,})" if title and count > most else title


@styled()
def tornado_chart(
    names: Sequence[str],
    at_low: ArrayLike,
    at_high: ArrayLike,
    base: float,
    ranges: Sequence[tuple[float, float]] | None = None,
    *,
    most: int = 15,
    x_label: str = "Incremental net benefit",
    title: str = "One-way sensitivity",
) -> Figure:
    """The result with each parameter at its low and high value (`ranges`), widest first."""
    from matplotlib.patches import Patch

    ends = np.array([at_low, at_high], float).T
    swing = np.maximum(ends.max(axis=1), base) - np.minimum(ends.min(axis=1), base)
    order = np.argsort(-np.nan_to_num(swing, nan=np.inf), kind="stable")[:most]
    figure, axes = _rows_chart(_largest(title, most, len(names)), x_label, [_cell(names[i]) for i in order], 0.38)
    for row, i in enumerate(order):
        # Two ends on one side of the base case share the row, so that neither hides the other.
        one_sided = (ends[i, 0] - base) * (ends[i, 1] - base) > 0
        for end, result in enumerate(ends[i]):
            y, height = (row + 0.34 * end - 0.17, 0.34) if one_sided else (row, 0.68)
            if not np.isfinite(result):
                _beside(axes, f"no result at the {('low', 'high')[end]} value", base, row + 0.4 * end - 0.2, True)
                continue
            axes.barh(y, result - base, height, base, **fill_style(end))
            if ranges is not None:
                rightwards = result > base if result != base else ends[i, 1 - end] < base or (end and not swing[i])
                _beside(axes, number(ranges[i][end]), result, y, bool(rightwards))
    axes.margins(x=0.13)
    mark_x(axes, base, f"Base case {number(base)}")
    legend(figure, [(Patch(**fill_style(i)), f"Parameter at its {end} value") for i, end in enumerate(("low", "high"))])
    return figure


@styled()
def interval_chart(
    table: Table,
    category: str,
    value: str = "value",
    series: str | None = None,
    limits: tuple[str, str] = ("lower", "upper"),
    *,
    bars: bool = False,
    reference: float | None = None,
    x_label: str = "",
    title: str = "",
) -> Figure:
    """A row for each `category`, with a point or bar for each `series`, and an interval if the table has `limits`."""
    rows = {name: row for row, name in enumerate(dict.fromkeys(table[category].tolist()))}
    member = table[series] if series else np.zeros(len(table))
    members: list[Any] = list(dict.fromkeys(member.tolist()))
    labels = [wrapped(name) for name in rows]
    figure, axes = _rows_chart(
        title or table.title, x_label or value.replace("_", " ").capitalize(), labels, 0.17 * (len(members) + 1)
    )
    thickness = 0.72 / max(len(members), 1)
    entries: list[tuple[Artist, str]] = []
    for i, name in enumerate(members):
        chosen = member == name
        y = np.array([rows[label] for label in table[category][chosen].tolist()]) + (i + 0.5) * thickness - 0.36
        x = table[value][chosen].astype(float)
        if bars:
            entries.append((axes.barh(y, x, thickness * 0.92, **fill_style(i))[0], name))
        else:
            entries.append((axes.plot(x, y, marker=marker(i), color=colour(i), ls="", ms=5.5, zorder=3)[0], name))
        if set(limits) <= set(table.columns):
            lower, upper = (table[limit][chosen].astype(float) for limit in limits)
            axes.hlines(y, lower, upper, color=INK if bars else colour(i), linewidth=1.1)
    if bars or reference is not None:
        axes.axvline(reference or 0, color=GREY, linewidth=0.8)
    if series and entries:
        for row in range(1, len(rows), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#f5f5f5", linewidth=0, zorder=0)
        legend(figure, entries)
    return figure


@styled()
def evppi_chart(
    table: Table, *, most: int = 15, x_label: str = "Value per person", title: str = "Value of perfect information"
) -> Figure:
    """From `value_of_information`, whose first row is EVPI."""
    names = ["All parameters (EVPI)", *(_cell(name) for name in table["parameter"][1 : most + 1])]
    values = table["value"][: most + 1]
    figure, axes = _rows_chart(_largest(title, most, len(table) - 1), x_label, names)
    axes.barh(range(len(names)), values, 0.68, color=[GREY] + [colour(0)] * (len(names) - 1))
    for row, value in enumerate(values):
        _beside(axes, number(value), value, row, True)
    axes.set_xlim(0, 1.12 * values.max() or 1)
    return figure


@styled()
def breakdown_chart(
    names: Sequence[str], parts: ArrayLike, total: str | None = "Total", *, x_label: str = "", title: str = "Breakdown"
) -> Figure:
    """Signed parts, in the order given, then their sum under the name `total`."""
    values = np.asarray(parts, float)
    colours = [colour(int(value < 0)) for value in values]
    if total is not None:
        names, values, colours = [*names, total], np.append(values, values.sum()), [*colours, GREY]
    figure, axes = _rows_chart(title, x_label, [wrapped(name) for name in names])
    axes.barh(range(len(names)), values, 0.68, color=colours)
    for row, value in enumerate(values):
        _beside(axes, number(value), value, row, value >= 0)
    axes.axvline(0, color=GREY, linewidth=0.8)
    if total is not None:
        axes.axhline(len(names) - 1.5, color=GREY, linewidth=0.5)
        axes.get_yticklabels()[-1].set_fontweight("bold")
    axes.margins(x=0.14)
    return figure
