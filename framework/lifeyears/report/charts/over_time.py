"""Charts of what happens over time, and of how predictions agree with follow-up."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.report.charts.style import (
    GREY,
    INK,
    colour,
    fill_style,
    legend,
    line_style,
    new_chart,
    percentages,
    styled,
    time_ticks,
)
from lifeyears.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure


@styled()
def budget_chart(
    years: ArrayLike,
    amounts: Mapping[str, ArrayLike],
    *,
    stacked: bool = False,
    y_label: str = "Change in spending",
    title: str = "Budget impact",
) -> Figure:
    """Bars side by side for strategies, or `stacked`, with their net sum, for the parts of one budget."""
    figure, axes = new_chart(title, "Year", y_label)
    x = np.asarray(years, float)
    width = 0.76 * (np.diff(np.sort(x)).min() if len(x) > 1 else 1)
    above, below = np.zeros(len(x)), np.zeros(len(x))
    entries: list[tuple[Artist, str]] = []
    for i, (name, given) in enumerate(amounts.items()):
        values = np.asarray(given, float)
        if stacked:
            bars = axes.bar(x, values, width, np.where(values < 0, below, above), **fill_style(i))
            above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
        else:
            bars = axes.bar(x + width * ((i + 0.5) / len(amounts) - 0.5), values, width / len(amounts), **fill_style(i))
        entries.append((bars[0], name))
    if stacked and len(amounts) > 1:
        entries.append((axes.plot(x, above + below, "o-", color=INK, mec="white", linewidth=1)[0], "Net"))
    axes.axhline(0, color=GREY, linewidth=0.7)
    time_ticks(axes, x)
    if len(x) <= 12:
        axes.set_xticks(x)
    legend(figure, entries)
    return figure


@styled()
def trace_chart(
    time: ArrayLike,
    states: Mapping[str, ArrayLike],
    *,
    stacked: bool = True,
    x_label: str = "Years",
    y_label: str = "Share of the cohort",
    title: str = "Cohort trace",
) -> Figure:
    """The occupancy of each state, as bands from the bottom up or as lines."""
    figure, axes = new_chart(title, x_label, y_label)
    x = np.asarray(time, float)
    floor = np.zeros(len(x))
    entries: list[tuple[Artist, str]] = []
    for i, (name, given) in enumerate(states.items()):
        values = np.asarray(given, float)
        if stacked:
            entries.append((axes.fill_between(x, floor, floor + values, alpha=0.8, **fill_style(i)), name))
        else:
            entries.append((axes.plot(x, values, **line_style(i))[0], name))
        floor = floor + values
    axes.margins(x=0, y=0 if stacked else 0.03)
    axes.set_ylim(bottom=0)
    if floor.max() <= 1 + 1e-6:
        percentages(axes.yaxis)
    time_ticks(axes, x)
    legend(figure, entries)
    return figure


@styled()
def incidence_chart(
    observed: Table,
    time: ArrayLike,
    predicted: Mapping[str, ArrayLike],
    *,
    x_label: str = "Years of follow-up",
    title: str = "Predicted and observed incidence",
) -> Figure:
    """`observed` is from `cumulative_incidence`; each of `predicted` has a value at each `time`."""
    figure, axes = new_chart(title, x_label, "Cumulative incidence")
    at = observed["time"]
    band = axes.fill_between(at, observed["lower"], observed["upper"], step="post", color=GREY, alpha=0.2, linewidth=0)
    steps = axes.step(at, observed["observed"], where="post", color=INK, linewidth=1.2)[0]
    entries: list[tuple[Artist, str]] = [(steps, "Observed"), (band, "95% limits")]
    lone: dict[str, Any] = {"marker": "o", "clip_on": False} if np.size(time) == 1 else {}
    for i, (name, values) in enumerate(predicted.items()):
        entries.append((axes.plot(time, values, **line_style(i), **lone)[0], name))
    axes.margins(x=0)
    axes.set_ylim(bottom=0)
    percentages(axes.yaxis)
    legend(figure, entries)
    return figure


@styled()
def calibration_chart(groups: Table, *, title: str = "") -> Figure:
    """From `calibration_by_risk`."""
    figure, axes = new_chart(title or groups.title, "Predicted risk", "Observed risk", (4.9, 4.9), "both")
    axes.vlines(groups["predicted"], groups["lower"], groups["upper"], color=colour(0), linewidth=1.1)
    points = axes.plot(groups["predicted"], groups["observed"], "o", color=colour(0), ms=5, clip_on=False, zorder=3)[0]
    top = 1.06 * np.nanmax([groups[name] for name in ("predicted", "observed", "upper")]) or 1
    equal = axes.plot([0, top], [0, top], color=INK, linewidth=0.8, linestyle=(0, (4, 3)))[0]
    axes.set(xlim=(0, top), ylim=(0, top))
    percentages(axes.xaxis)
    percentages(axes.yaxis)
    legend(figure, [(points, "Group, with 95% limits"), (equal, "Agreement")])
    return figure
