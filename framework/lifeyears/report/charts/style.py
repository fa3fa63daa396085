"""The one look of every chart, and the parts that charts share."""

from __future__ import annotations

import math
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.diagnostics.printable import for_picture

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, GREY, FAINT = "#222222", "#6b6b6b", "#e6e6e6"
WIDTH, HEIGHT = 7.0, 4.4
# Okabe and Ito's palette, which people with any common kind of colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#F0E442")
_MARKERS = "os^DvPX"
_DASHES = ("-", "--", ":", "-.")
_HATCHES = ("", "////", "....", "xxxx")
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.labelpad": 6,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.6,
    "hatch.color": "white",
    "legend.frameon": False,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.1,
    "savefig.dpi": 300,
    "svg.fonttype": "none",
    "svg.hashsalt": "lifeyears",
}
# Matplotlib's settings are global, so two threads must not draw at once.
_DRAWING = threading.RLock()


@contextmanager
def styled() -> Iterator[None]:
    """Our settings in place of the user's, for the length of a block or of a decorated function."""
    import matplotlib.style

    with _DRAWING, matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # Only a PNG depends on our font, and saving one says so once.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def line_style(index: int) -> dict[str, Any]:
    """Dashes tell lines apart once the colours repeat."""
    return {"color": colour(index), "linestyle": _DASHES[index // len(_COLOURS) % len(_DASHES)]}


def fill_style(index: int) -> dict[str, Any]:
    return {"facecolor": colour(index), "hatch": _HATCHES[index // len(_COLOURS) % len(_HATCHES)], "linewidth": 0}


def wrapped(label: object, width: int = 34, lines: int = 3) -> str:
    """A user's label, safe in XML and short enough to leave room for the chart."""
    parts = textwrap.wrap(for_picture(str(label)), width)
    return "\n".join(parts[:lines]) + ("…" if len(parts) > lines else "")


def number(value: float, decimals: int | None = None) -> str:
    """Three significant figures, or all the whole ones."""
    if not math.isfinite(value):
        return ""
    if decimals is None:
        decimals = max(0, 2 - math.floor(math.log10(abs(value)))) if value else 0
        text = f"{value:.3g}" if decimals > 7 else f"{value:z,.{decimals}f}"
        text = text.rstrip("0").rstrip(".") if 0 < decimals <= 7 else text
    else:
        text = f"{value:z,.{decimals}f}"
    return text.replace("-", "−")


def new_chart(
    title: str,
    x_label: str,
    y_label: str,
    size: tuple[float, float] = (WIDTH, HEIGHT),
    grid: Literal["x", "y", "both"] | None = "y",
) -> tuple[Figure, Axes]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    if title:
        figure.suptitle(wrapped(title, int(size[0] * 10)), x=0.1 / size[0], ha="left", size=11, weight="bold")
    axes = figure.add_subplot(xlabel=wrapped(x_label, 70), ylabel=wrapped(y_label, 50))
    for axis in (axes.xaxis, axes.yaxis):
        _plain_ticks(axis)
    if grid:
        axes.grid(axis=grid)
    return figure, axes


def _plain_ticks(axis: Any) -> None:
    """Thousands separators and no offset in the corner; all ticks have the same decimals."""
    from matplotlib.ticker import MaxNLocator

    def written(value: float, _: int) -> str:
        ticks = axis.get_majorticklocs()
        step = abs(ticks[1] - ticks[0]) if len(ticks) > 1 else 1
        decimals = next((d for d in range(15) if math.isclose(round(step, d), step, rel_tol=1e-3)), 15)
        for size, name in ((1e9, "bn"), (1e6, "m")):
            if step >= size / 2:
                return f"{value / size:z,.10g}{name if value else ''}".replace("-", "−")
        return number(value, decimals)

    axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(written)


def percentages(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: f"{100 * value:z.6g}%")


def time_ticks(axes: Axes, times: ArrayLike) -> None:
    """Years have no thousands separator, nor fractions if the data have none."""
    whole = bool((np.asarray(times, float) % 1 == 0).all())
    axes.xaxis.get_major_locator().set_params(integer=whole)  # type: ignore[call-arg]
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:z.8g}")


def legend(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    """Below the chart, which grows to make room."""
    labels = [wrapped(label, 40, 2) for _, label in entries]
    longest = max(len(line) for label in labels for line in label.split("\n"))
    rows = math.ceil(len(labels) / max(1, int(figure.get_figwidth() / (0.65 + 0.068 * longest))))
    handles = [handle for handle, _ in entries]
    # Matplotlib hides a label that starts with an underscore, so the words go in afterwards.
    box = figure.legend(handles, ["."] * len(labels), loc="outside lower center", ncols=math.ceil(len(labels) / rows))
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)
    figure.set_figheight(figure.get_figheight() + 0.2 * rows)


def zero_lines(axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=0.7, zorder=1)
    axes.axvline(0, color=GREY, linewidth=0.7, zorder=1)


def mark_x(axes: Axes, x: float, label: str) -> None:
    """A labelled vertical line."""
    axes.axvline(x, color=INK, linewidth=0.8, linestyle=(0, (4, 3)))
    above = {"xytext": (0, 3), "textcoords": "offset points", "ha": "center", "va": "bottom", "size": 8}
    axes.annotate(label, (x, 1), xycoords=axes.get_xaxis_transform(), **above)  # type: ignore[arg-type]


def label_points(figure: Figure, axes: Axes, points: Sequence[tuple[float, float, str]]) -> None:
    """Puts each label on the side of its point where it covers least. Call it last, once the limits are set."""
    from matplotlib.transforms import Bbox

    figure.draw_without_rendering()
    taken = [Bbox(axes.transData.transform([(x, y), (x, y)])).padded(5) for x, y, _ in points]
    lines = [
        line.get_transform().transform_path(line.get_path()) for line in axes.lines if line.get_linestyle() != "None"
    ]
    sides = [(dx * reach, dy * reach) for reach in (6, 16) for dx in (1, -1) for dy in (-1, 1, 0)]
    sides += [(0, rise) for rise in (16, -16, 32, -32)]
    for x, y, label in points:
        text = axes.annotate(label, (x, y), (0, 0), textcoords="offset points", size=8.5, in_layout=False)
        costs = []
        for side in sides:
            box = _moved(text, side).get_window_extent()
            outside = not (axes.bbox.contains(*box.p0) and axes.bbox.contains(*box.p1))
            crossed = sum(line.intersects_bbox(box, filled=False) for line in lines)
            costs.append(
                6 * outside + 4 * box.count_overlaps(taken) + 2 * crossed + 0.15 * (abs(side[0]) or abs(side[1]) / 2)
            )
        taken.append(_moved(text, sides[int(np.argmin(costs))]).get_window_extent())


def _moved(text: Any, side: tuple[int, int]) -> Any:
    dx, dy = side
    vertical = "center" if not dy else "bottom" if dy > 0 else "top"
    text.set(position=(dx, dy / 2), ha="center" if not dx else "left" if dx > 0 else "right", va=vertical)
    return text
