"""How far each outcome spreads over the draws of a PSA."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from lifeyears.report.charts.style import GREY, WIDTH, colour, legend, marker, new_chart, styled, wrapped
from lifeyears.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

_MOST_OUTCOMES = 12
_MOST_ROWS = 60


@styled()
def outcomes_chart(summary: Table, groups: tuple[str, ...] = (), *, title: str = "Means and 95% intervals") -> Figure:
    """From a PSA's summary: a panel for each outcome, since their scales differ, and a row for each of its `groups`."""
    from matplotlib.ticker import MaxNLocator

    outcomes, strategies = (list(dict.fromkeys(summary[name].tolist())) for name in ("outcome", "strategy"))
    labels = [", ".join(row) for row in zip(*(summary[name] for name in groups or ("strategy",)), strict=True)]
    rows = {label: row for row, label in enumerate(dict.fromkeys(labels))}
    if len(outcomes) > _MOST_OUTCOMES or len(rows) > _MOST_ROWS:
        title += f" (the first {min(len(outcomes), _MOST_OUTCOMES)} outcomes and {min(len(rows), _MOST_ROWS)} rows)"
    outcomes, shown, each = outcomes[:_MOST_OUTCOMES], list(rows)[:_MOST_ROWS], len(strategies) if groups else 1
    across = min(len(outcomes), 2)
    down = math.ceil(len(outcomes) / across)
    figure, unused = new_chart(title, "", "", (WIDTH, 0.5 + down * (0.65 + len(shown) * (0.13 + 0.08 * each))))
    unused.remove()
    y = np.array([rows[label] for label in labels], float)
    entries: dict[str, Artist] = {}
    for at, outcome in enumerate(outcomes):
        axes = figure.add_subplot(down, across, at + 1, ylim=(len(shown) - 0.5, -0.5))
        for i, strategy in enumerate(strategies):
            chosen = (summary["outcome"] == outcome) & (summary["strategy"] == strategy) & (y < len(shown))
            place = y[chosen] + (0.7 * ((i + 0.5) / each - 0.5) if groups else 0)
            axes.hlines(place, summary["lower"][chosen], summary["upper"][chosen], color=colour(i), linewidth=1.1)
            entries[strategy] = axes.plot(summary["mean"][chosen], place, marker(i), color=colour(i), ms=4)[0]
        if axes.dataLim.xmin < 0 < axes.dataLim.xmax:
            axes.axvline(0, color=GREY, linewidth=0.7, zorder=1)
        axes.set_title(wrapped(outcome, 36, 1), size=9, loc="left")
        axes.set_yticks(range(len(shown)), [wrapped(label, 34, 1) * (at % across == 0) for label in shown])
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        axes.grid(axis="x")
        axes.xaxis.set_major_locator(MaxNLocator(4 if across > 1 else 7, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:z,.10g}".replace("-", "−"))
    if groups:
        legend(figure, [(artist, name) for name, artist in entries.items()])
    return figure
