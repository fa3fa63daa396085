"""A coloured grid of an outcome over nested profiles, in the manner of a clinical risk chart."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import error, listing, suggest
from lifeyears.diagnostics.formats import brief, significant
from lifeyears.ir.analyses import MOST_CELLS
from lifeyears.records import record
from lifeyears.report.charts.description import GREY, Axis, Chart, Label, Mark, Panel, Segments, Style, Tiles, wrapped
from lifeyears.tables.table import Table

# Lengths are in inches, which are also the units of the axes.
_CELL_HEIGHT, _LETTER, _BAND, _GAP = 0.23, 0.07, 0.27, 0.09
_MOST_FACTORS = 4
_QUIET = Style(GREY, 0.6)


@record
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
        labels.append(tuple(wrapped(significant(v) if isinstance(v, float) else v, 20, 1) for v in levels))
    return _Side(tuple(wrapped(titles.get(name, name), 24, 1) for name in factors), tuple(labels), position)


def cell_texts(values: NDArray[np.float64], decimals: int | None) -> list[str]:
    """By default, three figures of the largest."""
    if decimals is None:
        decimals = min(6, max(0, 2 - math.floor(math.log10(np.abs(values[np.isfinite(values)]).max() or 1))))
    return [brief(figure, decimals) for figure in values]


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
) -> Chart:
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
    key = (labels or {}).get(value, value)
    tiles = Tiles(x[across.position], y[down.position], (width, _CELL_HEIGHT), values, texts, key, higher_is_better)
    return _framed(title or table.title, down, across, tiles)


def _framed(title: str, down: _Side, across: _Side, tiles: Tiles) -> Chart:
    """With the headings of the rows and columns, and room for the key."""
    width = tiles.size[0]
    right, bottom = across.starts(width)[-1] + width, down.starts(_CELL_HEIGHT)[-1] + _CELL_HEIGHT
    stubs = [
        0.2 + _LETTER * max(map(len, (name, *labels))) for name, labels in zip(down.names, down.labels, strict=True)
    ]
    left = max(sum(stubs), 0.2 + _LETTER * max(map(len, across.names), default=0)) + 0.15
    breadth = max(left + right + 0.25, 4.5)
    heading = 0.25 + 0.2 * len(wrapped(title, int(breadth * 10)).splitlines())
    top = _BAND * (len(across.names) + 0.8) + heading
    height = top + bottom + 0.95
    marks: list[Mark] = [tiles]
    for depth, name in enumerate(across.names):
        y = -_BAND * (len(across.names) - depth + 0.2)
        marks.append(Label(-0.06, y, name, "left", style=_QUIET))
        for label, start, end in across.spans(depth, width):
            marks.append(Label((start + end) / 2, y, label, "centre"))
            if depth < len(across.names) - 1:
                marks.append(Segments(start, y + _BAND * 0.42, end, y + _BAND * 0.42, style=_QUIET))
    for depth, name in enumerate(down.names):
        edge = -sum(stubs[depth + 1 :])
        marks.append(Label(edge - stubs[depth] / 2, -0.1, name, "centre", style=_QUIET))
        for label, start, end in down.spans(depth, _CELL_HEIGHT):
            marks.append(Label(edge - stubs[depth] / 2, (start + end) / 2, label, "centre"))
            if depth < len(down.names) - 1:
                marks.append(Segments(edge, start, edge, end, style=_QUIET))
    panel = Panel(Axis(low=-left, high=breadth - left), Axis(low=height - top, high=-top), marks, bare=True)
    return Chart(title, [panel], breadth, height)
