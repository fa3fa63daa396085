"""What an analysis found: a table, and the chart that goes with it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from lifeyears.diagnostics import error, listing
from lifeyears.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Finding:
    """`shown` is the table for a terminal, where that is a shorter one."""

    table: Table
    figure: Callable[[], "Figure"]
    shown: Table | None = None

    def drawn(self, chart: Path | None) -> Table:
        """The table, once the chart has been saved if one is wanted."""
        if chart:
            from lifeyears.report.charts import save_chart

            save_chart(self.figure(), chart)
        return self.table


def chart_path(chart: str | PathLike[str] | None) -> Path | None:
    """Refuses, before any long work, a name that cannot take a chart."""
    if chart is None:
        return None
    from lifeyears.report.charts import check_chart_path

    check_chart_path(Path(chart))
    return Path(chart)


def require_table(name: str, tables: Sequence[str]) -> None:
    if name not in tables:
        raise error("wrong-value", f"there is no table `{name}`", None, f"Choose from {listing(tables)}.")


def with_unit(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words
