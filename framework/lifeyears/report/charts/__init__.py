"""Charts of results in one style: each function takes a table or arrays and gives a Matplotlib figure.
Matplotlib is imported only when a chart is drawn."""

from lifeyears.report.charts.bars import breakdown_chart, evppi_chart, interval_chart, tornado_chart
from lifeyears.report.charts.files import chart_svg, check_chart_path, save_chart
from lifeyears.report.charts.grid import grid_chart
from lifeyears.report.charts.over_time import budget_chart, calibration_chart, incidence_chart, trace_chart
from lifeyears.report.charts.planes import equity_chart, plane_chart, scatter_chart
from lifeyears.report.charts.thresholds import acceptability_chart, evpi_chart, threshold_chart, two_way_chart

__all__ = [
    "acceptability_chart",
    "breakdown_chart",
    "budget_chart",
    "calibration_chart",
    "chart_svg",
    "check_chart_path",
    "equity_chart",
    "evpi_chart",
    "evppi_chart",
    "grid_chart",
    "incidence_chart",
    "interval_chart",
    "plane_chart",
    "save_chart",
    "scatter_chart",
    "threshold_chart",
    "tornado_chart",
    "trace_chart",
    "two_way_chart",
]
