"""Inequality in an outcome between ordered groups, and how strategies trade it against total health.
The measures take arrays whose last axis is the groups; `assessing` gets those from a job."""

from lifeyears.analysis.equity.impact import equity_plane, inequality, outcomes_by_group
from lifeyears.analysis.equity.indices import (
    atkinson_index,
    equally_distributed_equivalent,
    relative_index,
    slope_index,
)

__all__ = [
    "atkinson_index",
    "equally_distributed_equivalent",
    "equity_plane",
    "inequality",
    "outcomes_by_group",
    "relative_index",
    "slope_index",
]
