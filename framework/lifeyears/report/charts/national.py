"""Charts of a nation: its rates by age, its figures over the calendar years, and its population pyramid."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.records import record
from lifeyears.report.charts.description import (
    GREY,
    INK,
    TALLEST,
    THIN,
    Axis,
    Band,
    Bars,
    Chart,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    Segments,
    Style,
    series_style,
    time_axis,
)

PER = 100_000
_OBSERVED = Style(INK, size=4.5, hollow=True)


def rates_chart(
    ages: Sequence[float],
    observed: Mapping[str, ArrayLike],
    modelled: Mapping[str, Mapping[str, ArrayLike]],
    *,
    title: str = "Observed and modelled rates",
    columns: int = 2,
) -> Chart:
    """Rates per person-year in the bands that start at `ages`. `observed` is by the title of a panel, and `modelled` by
    a line's name and then that title. The last line is the finding, and those before it are dashed."""
    starts = np.asarray(ages, float)
    middles = starts + np.diff(starts, append=starts[-1] + np.diff(starts, prepend=starts[0] - 5)[-1]) / 2
    panels = []
    for heading, rates in observed.items():
        marks: list[Mark] = []
        for before, (name, own) in zip(range(len(modelled) - 1, -1, -1), modelled.items(), strict=True):
            style = series_style(before, dashes=(3.7, 1.6) if before else ())
            if heading in own:
                marks.append(Line(middles, _on_log_scale(own[heading]), marked=len(ages) < 2, style=style, name=name))
        marks.append(Points(middles, _on_log_scale(rates), style=_OBSERVED, name="Observed"))
        up = Axis(f"Per {PER:,} a year", format="log" if (np.asarray(rates) > 0).any() else "number", grid=True)
        panels.append(Panel(Axis("Age", format="years"), up, marks, heading))
    return _in_columns(title, panels, columns)


def _on_log_scale(rates: ArrayLike) -> ArrayLike:
    values = np.asarray(rates, float)
    return np.where(values > 0, PER * values, np.nan)


@record
class YearlyPanel:
    """A panel of figures by year. `lines` and their `limits` are by strategy, and `observed` by year."""

    title: str
    label: str
    lines: Mapping[str, ArrayLike]
    limits: Mapping[str, tuple[ArrayLike, ArrayLike]] = field(default_factory=dict)
    observed: Mapping[int, float] = field(default_factory=dict)


def projection_chart(
    years: Sequence[int], courses: Sequence[YearlyPanel], strategies: Sequence[str], *, title: str, columns: int = 2
) -> Chart:
    """A strategy has the same colour in every chart, by its place among `strategies`. The comparator is grey."""
    panels = []
    for course in courses:
        marks: list[Mark] = [Rule(y=0, style=THIN)]
        for name, values in course.lines.items():
            at = strategies.index(name)
            style = series_style(at - 1) if at else Style(GREY, 2.2)
            if name in course.limits and len(years) > 1:
                marks.append(Band(years, *course.limits[name], style=replace(style, opacity=0.18, hatch="")))
            elif name in course.limits:
                marks.append(Segments(years, course.limits[name][0], years, course.limits[name][1], style=style))
            marks.append(Line(years, values, marked=len(years) < 2, style=style, name=name))
        if course.limits:
            marks.append(Band([], [], [], style=Style(GREY, opacity=0.18), name="95% interval"))
        if course.observed:
            marks.append(Points([*course.observed], [*course.observed.values()], style=_OBSERVED, name="Observed"))
        across = replace(
            time_axis("Year", years, 0.02), ticks=list(years) if len(years) < 3 and not course.observed else ()
        )
        panels.append(Panel(across, Axis(course.label, grid=True), marks, course.title))
    return _in_columns(title, panels, columns)


def _in_columns(title: str, panels: Sequence[Panel], columns: int) -> Chart:
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    height = 4.2 if len(panels) == 1 else min(0.7 + 2.6 * rows, TALLEST)
    return Chart(title, panels, 7.0 if columns == 1 else 8.0, height, columns)


def pyramid_chart(
    bands: Sequence[str], sexes: Sequence[str], people: Mapping[int, ArrayLike], *, title: str = "Population"
) -> Chart:
    """`people` are by year, sex and band. The last year is filled, and the first is an outline over it."""
    (first, before), *_, (last, after) = [*people.items()] * 2
    rows = np.arange(len(bands))[::-1]
    marks: list[Mark] = []
    for at, sex in enumerate(sexes):
        side = -1 if at == 0 and len(sexes) == 2 else 1
        then, now = (side * np.asarray(values, float)[at] for values in (before, after))
        name = f"{sex}, {last}" if len(sexes) > 1 else str(last)
        if len(sexes) > 2:
            marks.append(Line(now, rows, marked=True, style=series_style(at), name=name))
            continue
        marks.append(Bars(rows, 0, now, 0.86, style=series_style(at, opacity=0.7), name=name))
        if first != last:
            edges = np.column_stack([rows + 0.5, rows - 0.5]).ravel()
            outline = [0, *np.repeat(then, 2), 0], [edges[0], *edges, edges[-1]]
            marks.append(Line(*outline, style=Style(width=1.2), name=str(first)))
    widest = 1.06 * max(float(np.max(values)) for values in people.values()) or 1
    across = Axis("People on 1 January", format="mirrored", low=-widest * (len(sexes) == 2), high=widest, grid=True)
    panel = Panel(across, Axis("Age", rows=bands[::-1]), [*marks, Rule(x=0, style=THIN)])
    return Chart(title, [panel], height=min(1.5 + 0.27 * len(bands), TALLEST))
