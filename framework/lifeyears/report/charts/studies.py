"""The value of proposed studies, by their size."""

from collections.abc import Sequence

import numpy as np

from lifeyears.analysis.voi.evsi import StudyValue
from lifeyears.report.charts.description import (
    DASHED,
    HEIGHT,
    THIN,
    Axis,
    Chart,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    series_style,
)
from lifeyears.report.labels import with_unit

_MOST_POINTS = 300
_SIZE = "Participants, in all arms"


def evsi_chart(values: Sequence[StudyValue], evpi: float, scale: str, unit: str) -> Chart:
    """The lines are smoothed, and the points are the table's estimates."""
    worth: list[Mark] = [Rule(y=evpi, style=DASHED, name="EVPI")]
    net: list[Mark] = []
    for at, value in enumerate(values):
        kept = np.unique(np.linspace(0, len(value.searched) - 1, _MOST_POINTS).astype(int))
        x, y, style = value.searched[kept], value.curve[kept], series_style(at, size=4)
        sizes, found = np.array([*value.evsi], float), np.array([one.value for one in value.evsi.values()])
        worth += [Line(x, y, style=style, name=value.study.name), Points(sizes, found, style=style)]
        if economics := value.economics:
            net += [Line(x, economics.net(x, y), style=style), Points(sizes, economics.net(sizes, found), style=style)]
        if value.best:
            label = f"{value.study.name}: best size, {value.best:,}"
            net.append(Rule(x=value.best, style=series_style(at, dashes=(1, 2)), name=label))
    panels = [Panel(Axis(_SIZE, low=0), Axis(with_unit(f"EVSI {scale}", unit), low=0, grid=True), worth)]
    if net:
        upright = Axis(with_unit("Net benefit of sampling", unit), grid=True)
        panels.append(Panel(Axis(_SIZE, low=0), upright, [Rule(y=0, style=THIN), *net]))
    return Chart("Expected value of sample information", panels, height=HEIGHT + 1.2 * bool(net))
