"""A coloured grid of an outcome over nested profiles, in the manner of a clinical risk chart."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import error, listing, suggest
from lifeyears.ir.grids import MOST_CELLS
from lifeyears.report.charts.style import GREY, INK, new_chart, number, styled, wrapped
from lifeyears.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Lengths are in inches, which are also the units of the axes.
_CELL_HEIGHT, _LETTER, _BAND, _GAP = 0.23, 0.07, 0.27, 0.09
_MOST_FACTORS = 4


@dataclass(frozen=True)
class _Side:
    """The factors of the rows or of the columns, outermost first, and where each of the table's rows falls."""

    names: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]
    position: NDArray[np.intp]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels))

    def starts(self, cell: float) -> NDArray[np.float64]:
        """Where each cell begins: the further out the factor that changes, the wider the gap."""
        index = np.arange(math.prod(self.shape))
        return np.asarray(
            index * cell + _GAP * sum(index // math.prod(self.shape[i:]) for i in range(1, len(self.shape)))
        )

    def spans(self, depth: int, cell: float) -> list[tuple[str, float, float]]:
        blocks = self.starts(cell).reshape(-1, math.prod(self.shape[depth + 1 :]))
        return [(self.labels[depth][i % self.shape[depth]], b[0], b[-1] + cell) for i, b in enumerate(blocks)]


def _side(table: Table, factors: Sequence[str], titles: Mapping[str, str]) -> _Side:
    if len(factors) > _MOST_FACTORS:
        raise error("wrong-value", f"a grid takes at most {_MOST_FACTORS} factors on each side, not {len(factors)}")
    labels, position = [], np.zeros(len(table), np.intp)
    for factor in factors:
        values = table[factor].tolist()
        levels = {level: i for i, level in enumerate(dict.fromkeys(values))}
        position = position * len(levels) + np.array([levels[value] for value in values], np.intp)
        labels.append(tuple(wrapped(f"{v:.6g}" if isinstance(v, float) else v, 20, 1) for v in levels))
    return _Side(tuple(wrapped(titles.get(name, name), 24, 1) for name in factors), tuple(labels), position)


def cell_texts(values: NDArray[np.float64], decimals: int | None) -> list[str]:
    """By default, three figures of the largest."""
    if decimals is None:
        decimals = min(6, max(0, 2 - math.floor(math.log10(np.abs(values[np.isfinite(values)]).max() or 1))))
    return [number(figure, decimals) for figure in values]


@styled()
def grid_chart(
    table: Table,
    value: str,
    rows: Sequence[str],
    columns: Sequence[str],
    *,
    labels: Mapping[str, str] | None = None,
    decimals: int | None = None,
    higher_is_better: bool | None = True,
    title: str = "",
) -> Figure:
    """A cell for each of the table's rows. Factors are listed outermost first, and their levels keep the table's order.

    `labels` gives words for the names of columns. Worse outcomes are darker red; where neither way is known to be
    better, larger ones are darker blue.
    """
    for name in (value, *rows, *columns):
        if name not in table.columns:
            raise error("unknown-name", f"there is no column `{name}` to chart", hint=suggest(name, table.columns))
    down, across = _side(table, rows, labels or {}), _side(table, columns, labels or {})
    if (cells := math.prod(down.shape + across.shape)) > MOST_CELLS:
        raise error("limit", f"a grid of {cells:,} cells is too large to read; the most is {MOST_CELLS:,}")
    if len(set(zip(down.position, across.position, strict=True))) < len(table):
        message = f"several rows have the same {listing([*rows, *columns])}, so they would share a cell"
        raise error("duplicate", message, hint="Put whatever else varies on the grid, or keep one value of it.")
    values = table[value].astype(float)
    if not np.isfinite(values).any():
        raise error("missing-value", f"`{value}` has no numbers to chart")
    texts = cell_texts(values, decimals)
    needs = [max(map(len, names)) / math.prod(across.shape[i + 1 :]) for i, names in enumerate(across.labels)]
    width = 0.14 + _LETTER * max([*map(len, texts), *needs])
    x, y = across.starts(width), down.starts(_CELL_HEIGHT)
    figure, axes, bar = _frame(title or table.title, down, across, width)
    scale = _cells(axes, x[across.position], y[down.position], width, values, texts, higher_is_better)
    key = figure.colorbar(scale, cax=bar, orientation="horizontal", format=lambda tick, _: number(tick))
    key.set_label(wrapped((labels or {}).get(value, value), 50, 1), labelpad=3)
    key.outline.set_visible(False)
    bar.locator_params(nbins=6)
    return figure


def _frame(title: str, down: _Side, across: _Side, width: float) -> tuple[Figure, Axes, Axes]:
    """The figure with its headings, axes for the cells, and axes for the key."""
    right, bottom = across.starts(width)[-1] + width, down.starts(_CELL_HEIGHT)[-1] + _CELL_HEIGHT
    stubs = [
        0.2 + _LETTER * max(map(len, (name, *labels))) for name, labels in zip(down.names, down.labels, strict=True)
    ]
    left = max(sum(stubs), 0.2 + _LETTER * max(map(len, across.names), default=0)) + 0.15
    breadth = max(left + right + 0.25, 4.5)
    heading = 0.25 + 0.2 * len(wrapped(title, int(breadth * 10)).splitlines())
    top = _BAND * (len(across.names) + 0.8) + heading
    size = (breadth, top + bottom + 0.95)
    figure, axes = new_chart(title, "", "", size, None)
    figure.set_layout_engine("none")
    for text in figure.texts:
        text.set_y(1 - 0.1 / size[1])
    axes.set(position=(0, 0, 1, 1), xlim=(-left, size[0] - left), ylim=(size[1] - top, -top))
    axes.set_axis_off()
    centred: dict[str, Any] = {"ha": "center", "va": "center", "size": 8.5}
    for depth, name in enumerate(across.names):
        inner = depth == len(across.names) - 1
        y = -_BAND * (len(across.names) - depth - 0.5)
        axes.text(-0.1, y - _BAND * 0.7, name, ha="right", va="center", size=8.5, color=GREY)
        for label, start, end in across.spans(depth, width):
            axes.text((start + end) / 2, y - _BAND * 0.7, label, **centred)
            axes.plot([start, end], [y - _BAND * 0.28] * 2, color=GREY, linewidth=0.6, visible=not inner)
    for depth, name in enumerate(down.names):
        edge = -sum(stubs[depth + 1 :])
        axes.text(edge - stubs[depth] / 2, -0.1, name, color=GREY, **centred)
        for label, start, end in down.spans(depth, _CELL_HEIGHT):
            axes.text(edge - stubs[depth] / 2, (start + end) / 2, label, **centred)
            if depth < len(down.names) - 1:
                axes.plot([edge] * 2, [start, end], color=GREY, linewidth=0.6)
    centre = min(max(left + right / 2, 1.7), size[0] - 1.7)
    return figure, axes, figure.add_axes(((centre - 1.4) / size[0], 0.55 / size[1], 2.8 / size[0], 0.12 / size[1]))


def _cells(
    axes: Axes,
    x: NDArray[np.float64],
    y: NDArray[np.float64],
    width: float,
    values: NDArray[np.float64],
    texts: Sequence[str],
    higher_is_better: bool | None,
) -> Any:
    from matplotlib.collections import PolyCollection

    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * (width, _CELL_HEIGHT)
    # Lightness falls steadily along this scale, so it reads the same without colour.
    cells = PolyCollection(
        list(np.column_stack([x, y])[:, None] + corners),
        array=np.ma.masked_invalid(values),
        cmap="YlGnBu" if higher_is_better is None else "YlOrRd_r" if higher_is_better else "YlOrRd",
        edgecolor="white",
        linewidth=0.8,
    )
    axes.add_collection(cells, autolim=False)
    if np.nanmin(values) == np.nanmax(values):
        cells.set_clim(np.nanmin(values) - 1, np.nanmax(values) + 1)
    lightness = np.asarray(cells.to_rgba(values))[:, :3] ** 2.2 @ [0.2126, 0.7152, 0.0722]
    for left, top, text, light in zip(x, y, texts, lightness, strict=True):
        ink = INK if light > 0.22 else "white"
        axes.text(left + width / 2, top + _CELL_HEIGHT / 2, text, ha="center", va="center_baseline", size=8, color=ink)
    return cells
