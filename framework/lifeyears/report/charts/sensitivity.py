"""Charts of how a result changes with one value or two, with a scenario, or by calibration."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifeyears.diagnostics.formats import brief, significant
from lifeyears.report.charts.description import (
    DASHED,
    FAINT,
    GREY,
    INK,
    TALLEST,
    THIN,
    Axis,
    Bars,
    Chart,
    Contours,
    Label,
    Line,
    Mark,
    Panel,
    Points,
    Region,
    Rule,
    Segments,
    Style,
    places_in_row,
    rows_chart,
    series_style,
    wrapped,
)
from lifeyears.tables.table import Table


def cell_label(name: str) -> str:
    """A long `table[a,b]` has its labels on a line of their own."""
    table, bracket, labels = name.partition("[")
    if "\n" not in wrapped(name) or not bracket:
        return wrapped(name)
    return f"{wrapped(table, 40, 1)}\n{wrapped(bracket + labels.replace(',', ', '), 40, 2)}"


def title_of_largest(title: str, most: int, count: int) -> str:
    return f"{title} (largest {most} of {count:,})" if title and count > most else title


def tornado_chart(
    names: Sequence[str],
    at_low: ArrayLike,
    at_high: ArrayLike,
    base: float,
    ranges: Sequence[tuple[float, float]] | None = None,
    *,
    most: int = 15,
    x_label: str = "Incremental net benefit",
    title: str = "One-way sensitivity",
) -> Chart:
    """The result with each parameter at its low and high value (`ranges`), widest first."""
    ends = np.array([at_low, at_high], float).T
    swing = np.maximum(ends.max(axis=1), base) - np.minimum(ends.min(axis=1), base)
    order = np.argsort(-np.nan_to_num(swing, nan=np.inf), kind="stable")[:most]
    # Two ends on one side of the base case share the row, so that neither hides the other.
    one_sided = np.prod(np.sign(ends[order] - base), axis=1) > 0
    marks: list[Mark] = []
    for end, word in enumerate(("low", "high")):
        y, results = np.arange(len(order)) + one_sided * (0.34 * end - 0.17), ends[order, end]
        known, name = np.isfinite(results), f"Parameter at its {word} value"
        thickness = np.where(one_sided, 0.34, 0.68)[known]
        marks.append(Bars(y[known], base, results[known], thickness, style=series_style(end), name=name))
        for row, (i, result) in enumerate(zip(order, results, strict=True)):
            if not known[row]:
                marks.append(Label(base, row + 0.4 * end - 0.2, f"no result at the {word} value", "right"))
            elif ranges is not None:
                rightwards = result > base if result != base else ends[i, 1 - end] < base or (end and not swing[i])
                marks.append(Label(result, y[row], brief(ranges[i][end]), "right" if rightwards else "left"))
    marks.append(Rule(x=base, label=f"Base case {brief(base)}", style=DASHED))
    rows = Axis(rows=[cell_label(names[i]) for i in order])
    return rows_chart(title_of_largest(title, most, len(names)), Axis(x_label, margin=0.17), rows, marks, 0.38)


def one_way_chart(
    table: Table, strategy: str, names: Callable[[str], str] = str, factor: float = 1, **look: Any
) -> Chart:
    """A strategy's tornado, from `one_way`. Results are multiplied by `factor`."""
    own = {name: table[name][table["strategy"] == strategy] for name in table.columns}
    at_low, at_high, base = (factor * own[name] for name in ("at_low", "at_high", "base"))
    ranges = list(zip(own["low"], own["high"], strict=True))
    return tornado_chart([*map(names, own["parameter"].tolist())], at_low, at_high, float(base[0]), ranges, **look)


def interval_chart(
    table: Table,
    category: str,
    value: str = "value",
    series: str | None = None,
    limits: tuple[str, str] = ("lower", "upper"),
    *,
    bars: bool = False,
    reference: float | None = None,
    x_label: str = "",
    title: str = "",
) -> Chart:
    """A row for each `category`, with a point or bar for each `series`, and an interval if the table has `limits`."""
    rows = {name: row for row, name in enumerate(dict.fromkeys(table[category].tolist()))}
    member = table[series] if series else np.full(len(table), "")
    members = list(dict.fromkeys(member.tolist()))
    marks: list[Mark] = [Rule(x=reference or 0, style=THIN)] if bars or reference is not None else []
    for i, name in enumerate(members):
        chosen, style = member == name, series_style(i)
        y = np.array([rows[label] for label in table[category][chosen].tolist()]) + places_in_row(i, len(members), 0.72)
        x = table[value][chosen].astype(float)
        if bars:
            marks.append(Bars(y, 0, x, 0.66 / len(members), style=style, name=str(name)))
        else:
            marks.append(Points(x, y, style=style, name=str(name)))
        if set(limits) <= set(table.columns):
            lower, upper = (table[limit][chosen].astype(float) for limit in limits)
            marks.append(Segments(lower, y, upper, y, style=Style(INK if bars else style.colour, 1.1)))
    across = Axis(x_label or value.replace("_", " ").capitalize())
    down = Axis(rows=[wrapped(name) for name in rows], striped=bool(series))
    return rows_chart(title or table.title, across, down, marks, 0.17 * (len(members) + 1))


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
) -> Chart:
    """A curve for each strategy along one parameter, with the values at which the decision turns."""
    marks: list[Mark] = [
        Line(x, values, style=series_style(i), name=name)
        for i, (name, values) in enumerate(curves.items(), first_colour)
    ]
    heights = np.array(list(curves.values()), float)
    if (heights <= target).any() and (heights >= target).any():
        marks.append(Rule(y=target, style=THIN))
    words = "Turns at " * (len(turning_points) == 1)
    marks += [Rule(x=point, label=words + brief(point), style=DASHED) for point in turning_points]
    if base is not None:
        marks.append(Rule(x=base, style=Style(GREY, 1, (1, 1.65)), name=f"Base case ({brief(base)})"))
    return Chart(title, [Panel(Axis(x_label, margin=0), Axis(y_label, grid=True), marks)])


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
) -> Chart:
    """`best[i, j]` is the position in `strategies` of the best at `x[i]` and `y[j]`, or -1 where there is no result."""
    across, up, winner = _edges(x), _edges(y), np.asarray(best)
    if winner.shape != (len(across) - 1, len(up) - 1):
        raise ValueError("`best` must have a row for each x and a column for each y")
    marks: list[Mark] = []
    for index in np.unique(winner).tolist():
        # One shape for each strategy, made of runs of cells: it has no seams, and is small as SVG.
        steps = np.diff((winner == index).astype(int), axis=1, prepend=0, append=0)
        runs = [
            [(across[i], up[low]), (across[i + 1], up[low]), (across[i + 1], up[high]), (across[i], up[high])]
            for (i, low), (_, high) in zip(np.argwhere(steps > 0), np.argwhere(steps < 0), strict=True)
        ]
        style = Style(FAINT, opacity=0.6) if index < 0 else series_style(index, opacity=0.6)
        marks.append(Region(np.array(runs), style=style, name="No result" if index < 0 else strategies[index]))
    return Chart(title, [_two_way_panel(x_label, across, y_label, up, marks, base)])


def surface_chart(
    x: ArrayLike,
    y: ArrayLike,
    surfaces: Mapping[str, NDArray[np.float64]],
    base: tuple[float, float] | None = None,
    *,
    x_label: str = "",
    y_label: str = "",
    title: str = "",
) -> Chart:
    """Labelled contours of each strategy's result, which has a row for each of `x` and a column for each of `y`."""
    marks: list[Mark] = []
    for i, (name, values) in enumerate(surfaces.items()):
        known, style = values[np.isfinite(values)], series_style(i, width=1.1)
        if len(known) and np.ptp(known) > 1e-12 * np.abs(known).max():
            marks.append(Contours(x, y, values, 8 if len(surfaces) == 1 else 4, style=style, name=name))
        else:
            words = f"{brief(known[0])} throughout" if len(known) else "no result"
            marks.append(Line([], [], style=style, name=f"{name}: {words}"))
    return Chart(title, [_two_way_panel(x_label, _edges(x), y_label, _edges(y), marks, base)])


def _two_way_panel(
    x_label: str,
    x: NDArray[np.float64],
    y_label: str,
    y: NDArray[np.float64],
    marks: list[Mark],
    base: tuple[float, float] | None,
) -> Panel:
    if base is not None and x.min() <= base[0] <= x.max() and y.min() <= base[1] <= y.max():
        marks = [*marks, Points([base[0]], [base[1]], style=Style(size=8, outline="white"), name="Base case")]
    return Panel(Axis(x_label, low=x.min(), high=x.max()), Axis(y_label, low=y.min(), high=y.max()), marks)


def _edges(centres: ArrayLike) -> NDArray[np.float64]:
    values = np.asarray(centres, float)
    if len(values) == 1:
        return np.asarray(values + np.array([-0.05, 0.05]) * (abs(values[0]) or 1))
    return np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])


def fit_chart(fit: Table) -> Chart:
    """How far a calibration is from each target. A life table's share a unit; others are relative to their values."""
    if in_years := "name" not in fit.columns:
        names = [f"{sex}, {significant(age)}" for sex, age in zip(fit["sex"], fit["age"], strict=True)]
        across = Axis("Life expectancy: model less life table (years)", grid=True)
    else:
        names, across = fit["name"].tolist(), Axis("Model less target, as a share of it", format="percent", grid=True)
    scale = 1 if in_years else np.where(fit["target"] == 0, np.nan, np.abs(fit["target"]))
    before, after = ((fit[name] - fit["target"]) / scale for name in ("before", "after"))
    rows, fitted = np.arange(len(fit)), fit["fitted"] == "yes"
    marks: list[Mark] = [
        Rule(x=0, style=Style(GREY, 0.9)),
        Segments(before, rows, after, rows, style=Style(GREY, 0.6)),
        Points(before, rows, style=Style(GREY, marker="square", size=4.5), name="Before"),
    ]
    for name, chosen, at in (("After, fitted", fitted, 0), ("After, not fitted", ~fitted, 1)):
        style = series_style(at, marker="circle", size=6, hollow=bool(at))
        marks += [Points(after[chosen], rows[chosen], style=style, name=name)] if chosen.any() else []
    panel = Panel(across, Axis(rows=[wrapped(name, 44, 2) for name in names]), marks)
    return Chart(fit.title, [panel], height=min(1.3 + (0.26 if in_years else 0.45) * len(fit), TALLEST))
