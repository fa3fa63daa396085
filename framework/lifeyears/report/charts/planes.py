"""Strategies as points: the cost-effectiveness plane, its uncertainty, and the equity-efficiency plane."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.report.charts.style import (
    GREY,
    INK,
    colour,
    label_points,
    legend,
    marker,
    new_chart,
    number,
    styled,
    wrapped,
    zero_lines,
)
from lifeyears.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_DRAWS = 1000
_STATUS: dict[str, tuple[str, dict[str, Any]]] = {
    "frontier": ("Frontier", {"marker": "o", "color": colour(0), "zorder": 3}),
    "extendedly_dominated": ("Extendedly dominated", {"marker": "D", "color": colour(1), "mfc": "white", "ls": ""}),
    "dominated": ("Dominated", {"marker": "X", "color": GREY, "markeredgewidth": 0, "markersize": 8, "ls": ""}),
}


@styled()
def plane_chart(
    comparison: Table,
    threshold: float | None = None,
    *,
    cost_label: str = "Cost",
    effect_label: str = "Effect",
    title: str = "Cost-effectiveness plane",
) -> Figure:
    """From `compare_strategies`. The threshold's line touches the frontier at the strategy that it favours."""
    figure, axes = new_chart(title, effect_label, cost_label, grid="both")
    effect, cost = comparison["effect"], comparison["cost"]
    entries: list[tuple[Artist, str]] = []
    for status, (label, look) in _STATUS.items():
        if (chosen := comparison["status"] == status).any():
            entries.append((axes.plot(effect[chosen], cost[chosen], **look)[0], label))
    axes.margins(0.15)
    if threshold is not None:
        best = np.argmax(threshold * effect - cost)
        entries.append(_threshold_line(axes, (effect[best], cost[best]), threshold))
    legend(figure, entries)
    names: dict[tuple[float, float, str], list[str]] = {}
    for name, x, y, icer in zip(comparison["strategy"], effect, cost, comparison["icer"], strict=True):
        names.setdefault((x, y, f"\nICER {number(icer)}" if np.isfinite(icer) else ""), []).append(name)
    label_points(figure, axes, [(x, y, wrapped(", ".join(tied), 24) + icer) for (x, y, icer), tied in names.items()])
    return figure


@styled()
def scatter_chart(
    strategies: Sequence[str],
    cost: ArrayLike,
    effect: ArrayLike,
    threshold: float | None = None,
    *,
    cost_label: str = "cost",
    effect_label: str = "effect",
    title: str = "Uncertainty in cost and effect",
) -> Figure:
    """`cost` and `effect` are draws by strategies. Draws are shown against the first strategy, if there are others."""
    x, y = np.asarray(effect, float), np.asarray(cost, float)
    compared = len(strategies) > 1
    if compared:
        x, y = x - x[:, :1], y - y[:, :1]
        effect_label, cost_label = (
            f"Incremental {what} against {strategies[0]}" for what in (effect_label, cost_label)
        )
    figure, axes = new_chart(title, effect_label, cost_label, grid="both")
    entries: list[tuple[Artist, str]] = []
    for i in range(compared, len(strategies)):
        look: dict[str, Any] = {"marker": marker(i), "color": colour(i), "ls": ""}
        axes.plot(x[:_MOST_DRAWS, i], y[:_MOST_DRAWS, i], ms=3.2, mew=0, alpha=0.45, **look)
        entries.append((axes.plot(x[:, i].mean(), y[:, i].mean(), ms=7, mec=INK, zorder=4, **look)[0], strategies[i]))
    if compared:
        zero_lines(axes)
    if compared and threshold is not None:
        entries.append(_threshold_line(axes, (0, 0), threshold))
    shown = f"The first {_MOST_DRAWS:,} of " if len(x) > _MOST_DRAWS else ""
    axes.set_title(f"{shown}{len(x):,} draws; outlined points are means", loc="right", size=8, color=GREY)
    legend(figure, entries)
    return figure


@styled()
def equity_chart(plane: Table, *, unit: str = "per person", title: str = "Equity-efficiency plane") -> Figure:
    """From `equity_plane`, with its intervals if it has them."""
    figure, axes = new_chart(title, f"Reduction in inequality ({unit})", f"Net health benefit ({unit})", grid=None)
    x, y = plane["equity_impact"], plane["net_health_benefit"]
    for i in range(len(plane)):
        if "equity_impact_lower" in plane.columns:
            across, up = (
                [plane[f"{name}_{end}"][i] for end in ("lower", "upper")]
                for name in ("equity_impact", "net_health_benefit")
            )
            axes.plot(across, [y[i]] * 2, [x[i]] * 2, up, color=colour(i), linewidth=1)
        axes.plot(x[i], y[i], marker=marker(i), color=colour(i), ls="", ms=7, zorder=3)
    # All four quadrants are shown, since the quadrant is the finding.
    reach = np.abs(axes.dataLim.get_points()).max(axis=0) * 1.3
    width, height = np.where(reach > 0, reach, 1)
    axes.set(xlim=(-width, width), ylim=(-height, height))
    zero_lines(axes)
    for left, side, equality in ((0.01, "left", "less"), (0.99, "right", "more")):
        for bottom, edge, health in ((0.015, "bottom", "Less"), (0.985, "top", "More")):
            words = f"{health} health, {equality} equal"
            axes.text(left, bottom, words, ha=side, va=edge, color=GREY, size=8, transform=axes.transAxes)
    label_points(figure, axes, [(x[i], y[i], wrapped(name, 24)) for i, name in enumerate(plane["strategy"])])
    return figure


def _threshold_line(axes: Axes, through: tuple[float, float], threshold: float) -> tuple[Artist, str]:
    line = axes.axline(through, slope=threshold, color=INK, linewidth=0.8, linestyle=(0, (4, 3)))
    return line, f"Threshold {number(threshold)}"
