"""Charts of results. Each function takes a table or arrays and gives a `Chart`, made of the parts in `description`.
`drawing` makes a Matplotlib figure of any chart, and the page's script draws its JSON."""

from lifeyears.report.charts.decision import (
    acceptability_chart,
    evpi_chart,
    evppi_chart,
    outcomes_chart,
    plane_chart,
    scatter_chart,
)
from lifeyears.report.charts.description import Chart
from lifeyears.report.charts.files import chart_svg, check_chart_path, save_chart
from lifeyears.report.charts.grid import cell_texts, grid_chart
from lifeyears.report.charts.national import YearlyPanel, projection_chart, pyramid_chart, rates_chart
from lifeyears.report.charts.over_time import calibration_chart, incidence_chart, trace_chart
from lifeyears.report.charts.populations import (
    breakdown_chart,
    budget_chart,
    equity_chart,
    groups_chart,
    stacked_chart,
    strategies_chart,
    treated_chart,
)
from lifeyears.report.charts.sensitivity import (
    fit_chart,
    interval_chart,
    one_way_chart,
    surface_chart,
    threshold_chart,
    tornado_chart,
    two_way_chart,
)

__all__ = [
    "Chart",
    "YearlyPanel",
    "acceptability_chart",
    "breakdown_chart",
    "budget_chart",
    "calibration_chart",
    "cell_texts",
    "chart_svg",
    "check_chart_path",
    "equity_chart",
    "evpi_chart",
    "evppi_chart",
    "fit_chart",
    "grid_chart",
    "groups_chart",
    "incidence_chart",
    "interval_chart",
    "one_way_chart",
    "outcomes_chart",
    "plane_chart",
    "projection_chart",
    "pyramid_chart",
    "rates_chart",
    "save_chart",
    "scatter_chart",
    "stacked_chart",
    "strategies_chart",
    "surface_chart",
    "threshold_chart",
    "tornado_chart",
    "trace_chart",
    "treated_chart",
    "two_way_chart",
]
