"""Results as DataFrames that show, in a notebook, with their title, units, notes and chart."""

import weakref
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from lifeyears.report.findings import Finding
from lifeyears.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def as_frame(table: Table, figure: "Callable[[], Figure] | None" = None) -> "pd.DataFrame":
    """A plain DataFrame. The display belongs to this one alone, since its notes need not hold for one made from it."""
    frame = table.to_frame()
    reference = weakref.ref(frame)

    def display() -> str | None:
        from lifeyears.report.document.notebook import frame_html

        shown = reference()
        return None if shown is None else frame_html(shown, figure)

    object.__setattr__(frame, "_repr_html_", display)
    return frame


def given(finding: Finding, chart: Path | None) -> "pd.DataFrame":
    """A finding's table, with its cautions said and its chart saved."""
    finding.caution()
    return as_frame(finding.drawn(chart), finding.figure)
