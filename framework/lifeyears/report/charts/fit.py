"""The chart of a calibration: how far the model is from each target, before and after."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lifeyears.report.charts.style import GREY, WIDTH, colour, legend, new_chart, percentages, styled, wrapped
from lifeyears.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@styled()
def fit_chart(fit: Table) -> Figure:
    """A life table's targets share a unit. Others are drawn relative to their values."""
    in_years = "name" not in fit.columns
    names = [f"{sex}, {age:g}" for sex, age in zip(fit["sex"], fit["age"], strict=True)] if in_years else fit["name"]
    scale = 1 if in_years else np.where(fit["target"] == 0, np.nan, np.abs(fit["target"]))
    before, after = ((fit[name] - fit["target"]) / scale for name in ("before", "after"))
    x_label = "Life expectancy: model less life table (years)" if in_years else "Model less target, as a share of it"
    height = 1.3 + (0.26 if in_years else 0.45) * len(fit)
    figure, axes = new_chart(fit.title, x_label, "", (WIDTH, min(height, 40)), "x")
    rows, fitted = np.arange(len(fit)), fit["fitted"] == "yes"
    axes.axvline(0, color=GREY, linewidth=0.9)
    axes.hlines(rows, before, after, color=GREY, linewidth=0.6)
    series: list[tuple[str, Any, Any, dict[str, Any]]] = [
        ("Before", before, rows, {"color": GREY, "marker": "s", "ms": 4.5}),
        ("After, fitted", after[fitted], rows[fitted], {"color": colour(0), "marker": "o"}),
        ("After, not fitted", after[~fitted], rows[~fitted], {"color": colour(1), "marker": "o", "mfc": "white"}),
    ]
    legend(figure, [(axes.plot(x, y, linestyle="", **look)[0], name) for name, x, y, look in series if len(y)])
    axes.set_yticks(rows, [wrapped(name, 44, 2) for name in names])
    axes.set_ylim(len(fit) - 0.4, -0.6)
    if not in_years:
        percentages(axes.xaxis)
    return figure
