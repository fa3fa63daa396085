"""The command that shows a model's curves."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from lifeyears.analysis.curves import courses, curve_table, curves_named, horizon
from lifeyears.commands.options import NAMES, listed_numbers, misuse, option
from lifeyears.commands.requests import OnModel, Tabular, chart_option
from lifeyears.records import record
from lifeyears.report.findings import Finding

if TYPE_CHECKING:
    from lifeyears.report.charts import Chart


_YEARS = listed_numbers("times in years, as in `1,5,10`", "YEARS")


@record(kw_only=True)
class Curves(OnModel, Tabular):
    curve: tuple[str, ...] | None = option(NAMES, "Only these curves.", None, metavar="NAME,NAME")
    at: tuple[float, ...] | None = option(_YEARS, "The times, in years. By default, some up to the horizon.", None)
    chart: Path | None = chart_option()

    def check(self) -> None:
        super().check()
        if not all(0 <= time < math.inf for time in self.at or ()):
            raise misuse("a time must be 0 or more", "--at", "Give years, as in `--at 1,5,10`.")


def curves(request: Curves) -> Finding:
    """Give each curve's survival, hazard, restricted mean and median.

    Returns:
        A row for each curve, strategy and time. A curve that no strategy changes has the strategy `all`.

    Raises:
        LifeyearsError: The model has no such curve, or a curve changes with the cohort's cycle.
    """
    job = request.job
    names = curves_named(job, request.curve)

    def chart() -> "Chart":
        from lifeyears.report.charts.curves import curves_chart

        return curves_chart(*courses(job, names, max(request.at or [0]) or horizon(job)), title="Curves")

    return Finding(curve_table(job, names, request.at or None), chart)
