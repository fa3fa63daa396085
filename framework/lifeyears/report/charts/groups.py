"""Charts of two panels that share their rows: an outcome and its change by group, and the numbers treated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lifeyears.report.charts.style import GREY, colour, legend, marker, new_chart, styled, wrapped
from lifeyears.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

_WIDTH, _TALLEST = 8.0, 40.0


@dataclass(frozen=True)
class _Panel:
    """`limits` starts the names of the columns of an interval. A panel `from_zero` is one of differences or counts."""

    column: str
    label: str
    limits: str
    from_zero: bool = True
    with_comparator: bool = False


def groups_chart(table: Table, by: str, measured: str, *, title: str = "") -> Figure:
    """From `outcomes_by_group`, or from one measure of `inequality`, which has no groups."""
    comparator = table["strategy"][0]
    panels = [_Panel("value", measured, "", from_zero=False, with_comparator=True)]
    if len(set(table["strategy"])) > 1:
        panels.append(_Panel("change", f"Change from {comparator}", "change_"))
    rows = table["group"].tolist() if by else None
    return _panels(table, rows, f"{by}, from the worst off" if by else "", panels, title or table.title)


def treated_chart(table: Table) -> Figure:
    """From `numbers_treated`."""
    names = list(table.columns)
    by = names[: names.index("strategy")]
    rows = [", ".join(labels) for labels in zip(*(table[name] for name in by), strict=True)] if by else None
    reaching = bool(table["treated"][table["strategy"] == table["strategy"][0]].any())
    panels = [_Panel("treated", "People treated", "treated_", with_comparator=reaching or len(table) == 1)]
    if "nnt" in names:
        panels += [
            _Panel("prevented", "Events prevented", "prevented_"),
            _Panel("nnt", "Number needed to treat", "nnt_"),
        ]
    return _panels(table, rows, ", ".join(by), panels, table.title)


@styled()
def _panels(table: Table, rows: Sequence[str] | None, y_label: str, panels: Sequence[_Panel], title: str) -> Figure:
    """Each strategy has its own mark within every row. Without `rows`, each strategy is a row."""
    strategies = list(dict.fromkeys(table["strategy"].tolist()))
    named = table["strategy"].tolist() if rows is None else rows
    places = {label: place for place, label in enumerate(dict.fromkeys(named))}
    y, marks = np.array([places[label] for label in named], float), 1 if rows is None else len(strategies)
    height = min(1.5 + len(places) * (0.2 + 0.12 * marks), _TALLEST)
    figure, first = new_chart(title, "", y_label, (_WIDTH, height), None)
    spec = figure.add_gridspec(1, len(panels))
    first.set_subplotspec(spec[0])
    entries: dict[str, Artist] = {}
    for at, panel in enumerate(panels):
        axes = figure.add_subplot(spec[at], sharey=first) if at else first
        for i in range(not panel.with_comparator, len(strategies)):
            chosen = table["strategy"] == strategies[i]
            own = y[chosen] + (0 if rows is None else 0.7 * ((i + 0.5) / marks - 0.5))
            (entries[strategies[i]],) = axes.plot(table[panel.column][chosen], own, marker(i), color=colour(i), ms=5.5)
            if f"{panel.limits}lower" in table.columns:
                ends = (table[panel.limits + end][chosen] for end in ("lower", "upper"))
                axes.hlines(own, *ends, color=colour(i), linewidth=1.1)
        for place in range(1, len(places), 2):
            axes.axhspan(place - 0.5, place + 0.5, color="#f5f5f5", linewidth=0, zorder=0)
        if panel.from_zero:
            axes.axvline(0, color=GREY, linewidth=0.8)
        axes.xaxis.set_major_formatter(lambda value, _: f"{round(value, 12):z,.10g}".replace("-", "−"))
        axes.locator_params(axis="x", nbins=9 // len(panels) + 1)
        axes.margins(x=0.08)
        axes.set_xlabel(wrapped(panel.label, 90 // len(panels)))
        axes.grid(axis="x")
        axes.tick_params(axis="y", length=0, labelleft=not at)
        axes.spines["left"].set_visible(False)
    first.set_yticks(range(len(places)), [wrapped(label, 24, 2) for label in places])
    first.set_ylim(len(places) - 0.5, -0.5)
    if rows is not None and entries:
        legend(figure, [(artist, name) for name, artist in entries.items()])
    return figure
