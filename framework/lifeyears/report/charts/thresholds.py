"""How the decision changes along one quantity, or two."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifeyears.report.charts.style import (
    FAINT,
    GREY,
    INK,
    colour,
    fill_style,
    legend,
    line_style,
    mark_x,
    new_chart,
    number,
    percentages,
    styled,
)
from lifeyears.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

_THRESHOLD = "Threshold (cost per unit of effect)"


@styled()
def acceptability_chart(
    curves: Table,
    threshold: float | None = None,
    *,
    x_label: str = _THRESHOLD,
    title: str = "Cost-effectiveness acceptability",
) -> Figure:
    """From `acceptability`. The frontier is a broad band over whichever strategy has the highest mean net benefit."""
    from matplotlib.lines import Line2D

    figure, axes = new_chart(title, x_label, "Probability of being the best")
    entries: list[tuple[Artist, str]] = []
    for i, strategy in enumerate(dict.fromkeys(curves["strategy"].tolist())):
        rows = np.flatnonzero(curves["strategy"] == strategy)
        rows = rows[np.argsort(curves["threshold"][rows])]
        x, y, best = (curves[name][rows] for name in ("threshold", "probability_best", "on_frontier"))
        entries.append((axes.plot(x, y, marker="o" if len(x) < 15 else "", ms=4, **line_style(i))[0], strategy))
        band = np.where(best, y, np.nan)
        axes.plot(x, band, color=colour(i), lw=7, alpha=0.28, solid_capstyle="butt")
        alone = np.convolve(best, [1, 1, 1])[1:-1] == 1
        axes.plot(x[alone], band[alone], "o", color=colour(i), ms=10, mew=0, alpha=0.28)
    entries.append((Line2D([], [], color=GREY, lw=7, alpha=0.35), "Highest mean net benefit"))
    axes.margins(x=0)
    axes.set_ylim(-0.02, 1.02)
    percentages(axes.yaxis)
    if threshold is not None:
        mark_x(axes, threshold, number(threshold))
    legend(figure, entries)
    return figure


@styled()
def evpi_chart(
    curve: Table,
    threshold: float | None = None,
    *,
    x_label: str = _THRESHOLD,
    y_label: str = "EVPI per person",
    title: str = "Expected value of perfect information",
) -> Figure:
    """From `evpi_by_threshold`."""
    figure, axes = new_chart(title, x_label, y_label)
    order = np.argsort(curve["threshold"])
    x, y = curve["threshold"][order], curve["evpi"][order]
    axes.plot(x, y, color=colour(0), marker="o" if len(x) < 15 else "", ms=4)
    axes.fill_between(x, y, color=colour(0), alpha=0.1, linewidth=0)
    axes.margins(x=0)
    axes.set_ylim(bottom=0)
    if threshold is not None:
        mark_x(axes, threshold, number(threshold))
    return figure


@styled()
def threshold_chart(
    x: ArrayLike,
    curves: Mapping[str, ArrayLike],
    turning_points: Sequence[float] = (),
    base: float | None = None,
    *,
    target: float = 0,
    first_colour: int = 0,
    x_label: str = "",
    y_label: str = "Incremental net benefit",
    title: str = "Threshold analysis",
) -> Figure:
    """A curve for each strategy along one parameter, with the values at which the decision turns."""
    figure, axes = new_chart(title, x_label, y_label)
    entries: list[tuple[Artist, str]] = [
        (axes.plot(x, values, **line_style(i))[0], name)
        for i, (name, values) in enumerate(curves.items(), first_colour)
    ]
    if axes.dataLim.ymin <= target <= axes.dataLim.ymax:
        axes.axhline(target, color=GREY, linewidth=0.7, zorder=1)
    axes.margins(x=0)
    for point in turning_points:
        mark_x(axes, point, f"Turns at {number(point)}" if len(turning_points) == 1 else number(point))
    if base is not None:
        entries.append((axes.axvline(base, color=GREY, linewidth=1, linestyle=":"), f"Base case ({number(base)})"))
    legend(figure, entries)
    return figure


@styled()
def two_way_chart(
    x: ArrayLike,
    y: ArrayLike,
    best: ArrayLike,
    strategies: Sequence[str],
    base: tuple[float, float] | None = None,
    *,
    x_label: str = "",
    y_label: str = "",
    title: str = "Strategy with the highest net benefit",
) -> Figure:
    """`best[i, j]` is the position in `strategies` of the best at `x[i]` and `y[j]`, or -1 where there is no result."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    figure, axes = new_chart(title, x_label, y_label, grid=None)
    across, up, winner = _edges(x), _edges(y), np.asarray(best)
    if winner.shape != (len(across) - 1, len(up) - 1):
        raise ValueError("`best` must have a row for each x and a column for each y")
    entries: list[tuple[Artist, str]] = []
    for index in np.unique(winner).tolist():
        # One shape for each strategy, made of runs of cells: it has no seams, and is small as SVG.
        steps = np.diff((winner == index).astype(int), axis=1, prepend=0, append=0)
        runs = [
            [(across[i], up[low]), (across[i + 1], up[low]), (across[i + 1], up[high]), (across[i], up[high])]
            for (i, low), (_, high) in zip(np.argwhere(steps > 0), np.argwhere(steps < 0), strict=True)
        ]
        shape = PathPatch(Path.make_compound_path_from_polys(np.array(runs)), alpha=0.6, **fill_style(index))
        if index < 0:
            shape.set(facecolor=FAINT, hatch="")
        entries.append((axes.add_patch(shape), "No result" if index < 0 else strategies[index]))
    axes.set(xlim=(across.min(), across.max()), ylim=(up.min(), up.max()))
    if base is not None:
        entries.append((axes.plot(*base, "o", color=INK, mec="white", ms=8)[0], "Base case"))
    legend(figure, entries)
    return figure


@styled()
def surface_chart(
    x: ArrayLike,
    y: ArrayLike,
    surfaces: Mapping[str, NDArray[np.float64]],
    base: tuple[float, float] | None = None,
    *,
    x_label: str = "",
    y_label: str = "",
    title: str = "",
) -> Figure:
    """Labelled contours of each strategy's result, which has a row for each of `x` and a column for each of `y`."""
    from matplotlib.lines import Line2D

    figure, axes = new_chart(title, x_label, y_label, grid=None)
    entries: list[tuple[Artist, str]] = []
    for i, (name, values) in enumerate(surfaces.items()):
        known = values[np.isfinite(values)]
        if len(known) and np.ptp(known) > 1e-12 * np.abs(known).max():
            levels = 8 if len(surfaces) == 1 else 4
            lines = axes.contour(x, y, values.T, levels, colors=colour(i), linewidths=1.1, linestyles="solid")
            axes.clabel(lines, fmt=number, fontsize=8)
            words = name
        else:
            words = f"{name}: {number(known[0])} throughout" if len(known) else f"{name}: no result"
        entries.append((Line2D([], [], color=colour(i)), words))
    axes.set(xlim=_edges(x)[[0, -1]], ylim=_edges(y)[[0, -1]])
    if base is not None:
        entries.append((axes.plot(*base, "o", color=INK, mec="white", ms=8)[0], "Base case"))
    legend(figure, entries)
    return figure


def _edges(centres: ArrayLike) -> NDArray[np.float64]:
    values = np.asarray(centres, float)
    if len(values) == 1:
        return np.asarray(values + np.array([-0.05, 0.05]) * (abs(values[0]) or 1))
    return np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
