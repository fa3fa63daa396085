"""What a chart is made of: panels, their axes, and marks. It is plain data, for Matplotlib or the page to draw."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from dataclasses import KW_ONLY, fields, is_dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.diagnostics.printable import for_picture
from lifeyears.records import record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lifeyears.ir.model import Model

INK, GREY, FAINT = "#222222", "#6b6b6b", "#e6e6e6"
WIDTH, HEIGHT, TALLEST = 7.0, 4.4, 40.0  # inches
# Okabe and Ito's palette, which people with any common kind of colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#F0E442")
_MARKERS = ("circle", "square", "up", "diamond", "down", "plus", "cross")
_DASHES = ((), (3.7, 1.6), (1, 1.65), (6.4, 1.6, 1, 1.6))
_HATCHES = ("", "////", "....", "xxxx")


@record
class Style:
    """`width` is a line's and `size` a marker's, in points. `dashes` are in widths. `outline` is a marker's colour."""

    colour: str = INK
    width: float = 1.6
    dashes: tuple[float, ...] = ()
    marker: str = "circle"
    size: float = 5.5
    hollow: bool = False
    outline: str = ""
    hatch: str = ""
    opacity: float = 1


THIN = Style(GREY, 0.7)
DASHED = Style(INK, 0.8, (4, 3))


def series_style(index: int, **changes: Any) -> Style:
    """The look of one of several series. Dashes and hatches tell them apart once the colours repeat."""
    lap, at = divmod(index, len(_COLOURS))
    dashes, hatch, marker = _DASHES[lap % len(_DASHES)], _HATCHES[lap % len(_HATCHES)], _MARKERS[index % len(_MARKERS)]
    return replace(Style(_COLOURS[at], dashes=dashes, marker=marker, hatch=hatch), **changes)


@record(eq=False)
class Mark:
    """One with a `name` stands in the legend. A coordinate that is not a number leaves a gap."""

    _: KW_ONLY
    style: Style = Style()
    name: str = ""


@record(eq=False)
class Line(Mark):
    """With `steps`, each value holds until the next x. A `marked` line has a marker at each point."""

    x: ArrayLike
    y: ArrayLike
    steps: bool = False
    marked: bool = False


@record(eq=False)
class Points(Mark):
    x: ArrayLike
    y: ArrayLike


@record(eq=False)
class Band(Mark):
    x: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    steps: bool = False


@record(eq=False)
class Bars(Mark):
    """Each is centred on its `at`, and runs from its `start` to its `end`."""

    at: ArrayLike
    start: ArrayLike
    end: ArrayLike
    thickness: ArrayLike = 0.68
    upright: bool = False


@record(eq=False)
class Segments(Mark):
    """Straight lines, such as intervals."""

    x: ArrayLike
    y: ArrayLike
    to_x: ArrayLike
    to_y: ArrayLike


@record(eq=False)
class Rule(Mark):
    """A line right across the panel: at `x`, at `y`, or through both with a `slope`. A `label` stands above `x`."""

    x: float | None = None
    y: float | None = None
    slope: float | None = None
    label: str = ""


@record(eq=False)
class Label(Mark):
    """Words on one `side` of a point; `free` is wherever they cover least. `corner` takes x and y as shares of the
    panel."""

    x: float
    y: float
    text: str
    side: Literal["left", "right", "centre", "free", "corner"] = "free"


@record(eq=False)
class Region(Mark):
    """Polygons that are filled as one shape, by polygon, corner, and x and y."""

    polygons: ArrayLike


@record(eq=False)
class Contours(Mark):
    """`z` has a row for each of `x` and a column for each of `y`."""

    x: ArrayLike
    y: ArrayLike
    z: ArrayLike
    levels: int = 8


@record(eq=False)
class Tiles(Mark):
    """Cells of one `size`, coloured by value, above a `key`. Worse is darker red; or else larger is darker blue."""

    x: ArrayLike
    y: ArrayLike
    size: tuple[float, float]
    values: ArrayLike
    texts: Sequence[str]
    key: str
    higher_is_better: bool | None


@record
class Axis:
    """Without `low` or `high`, it reaches past the marks by a `margin`, as a share of their range.

    `rows` names the positions 0, 1, 2 and so on, from the top down. With `total`, the last row is set apart. The ticks
    of `years` are whole; neither they nor those of `time` have a thousands separator. Those of `mirrored` have no
    sign. `at_risk` has each arm's numbers at the `ticks`, to stand below. The page draws neither those two nor `log`.
    """

    label: str = ""
    _: KW_ONLY
    format: Literal["number", "percent", "time", "years", "log", "mirrored"] = "number"
    low: float | None = None
    high: float | None = None
    margin: float = 0.05
    grid: bool = False
    ticks: Sequence[float] = ()
    rows: Sequence[str] | None = None
    striped: bool = False
    total: bool = False
    at_risk: Sequence[tuple[str, Sequence[float]]] = ()


@record
class Panel:
    """A `bare` one shows no axes, and fills its chart."""

    x: Axis
    y: Axis
    marks: Sequence[Mark]
    title: str = ""
    note: str = ""
    bare: bool = False


@record
class Chart:
    """Its panels stand in `columns`. The legend adds to its height."""

    title: str
    panels: Sequence[Panel]
    width: float = WIDTH
    height: float = HEIGHT
    columns: int = 1

    def figure(self) -> Figure:
        from lifeyears.report.charts.drawing import draw

        return draw(self)

    def titled(self, model: Model) -> Chart:
        """With the model's titles in place of its names."""
        from lifeyears.report.charts.titles import titled_chart
        from lifeyears.report.titles import Titles

        titles = Titles.of(model)
        return titled_chart(self, titles) if titles else self

    def as_json(self) -> dict[str, Any]:
        """Each part has its class as its `kind`, and what is not a finite number is null."""
        return dict(_plain(self))


def _plain(part: Any) -> Any:
    if is_dataclass(part):
        return {"kind": type(part).__name__, **{one.name: _plain(getattr(part, one.name)) for one in fields(part)}}
    if hasattr(part, "tolist"):
        part = part.tolist()
    if isinstance(part, list | tuple | range):
        return [_plain(item) for item in part]
    return None if isinstance(part, float) and not math.isfinite(part) else part


def wrapped(label: object, width: int = 34, lines: int = 3) -> str:
    """A user's label, safe in XML and short enough to leave room for the chart."""
    parts = textwrap.wrap(for_picture(str(label)), width)
    return "\n".join(parts[:lines]) + ("…" if len(parts) > lines else "")


def time_axis(label: str, times: ArrayLike, margin: float = 0) -> Axis:
    return Axis(label, format="time" if (np.asarray(times, float) % 1).any() else "years", margin=margin)


def rows_chart(title: str, x: Axis, y: Axis, marks: Sequence[Mark], row_height: float = 0.3) -> Chart:
    """One panel, as tall as its rows need."""
    rows = y.rows or ()
    row_height = max(row_height, 0.16 * max((row.count("\n") + 1 for row in rows), default=1) + 0.06)
    return Chart(title, [Panel(replace(x, grid=True), y, marks)], height=min(1.4 + row_height * len(rows), TALLEST))


def labelled_bars(values: ArrayLike, texts: Sequence[str], styles: Sequence[Style]) -> list[Mark]:
    """A bar in each row, from 0, with its text at its end."""
    marks: list[Mark] = []
    for row, (value, text, style) in enumerate(zip(np.asarray(values, float).tolist(), texts, styles, strict=True)):
        marks += [Bars([row], 0, [value], style=style), Label(value, row, text, "left" if value < 0 else "right")]
    return marks


def places_in_row(index: int, count: int, room: float = 0.7) -> float:
    """How far from the middle of a row one of `count` series stands."""
    return room * ((index + 0.5) / count - 0.5)
