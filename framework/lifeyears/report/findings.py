"""What a command found: its tables, their charts, and its single figures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import Problem, error, listing, warn
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.runtime.people import People
from lifeyears.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lifeyears.report.charts import Chart


@record
class Finding:
    """What every command returns. Python, the terminal and the page each show it in their own way."""

    table: Table
    figure: Callable[[], "Chart"] | None = None
    # The table for a terminal, where that is a shorter one.
    shown: Table | None = None
    # Those of the table's notes that need saying where notes are not shown.
    cautions: tuple[str, ...] = ()
    _: KW_ONLY
    # Every table of the command by name, this one too. Each is worked out when asked for, from the same run.
    tables: Mapping[str, Callable[[], "Finding"]] = field(default_factory=dict)
    # Single figures, such as `aic`, that the notes give in words.
    scalars: Mapping[str, float] = field(default_factory=dict)
    # Arguments, such as `threshold`, that hold for a command which is given this table as its results.
    remembered: Mapping[str, float | str] = field(default_factory=dict)
    warnings: tuple[Problem, ...] = ()
    # Whose `id`s the table holds, and which of their columns its rows are grouped by.
    people: People | None = None
    by: tuple[str, ...] = ()

    @classmethod
    def among(cls, tables: Mapping[str, Callable[[], "Finding"]], name: str, **shared: Any) -> "Finding":
        """The table `name` of several that come from one run. `shared` are fields that all of them have."""
        require_table(name, list(tables))
        return replace(tables[name](), tables=tables, **shared)

    def other(self, name: str) -> "Finding":
        """Another table of the same run."""
        if not self.tables:
            raise error("wrong-value", f"there is no table `{name}`", None, "This result has only the one table.")
        require_table(name, list(self.tables))
        found = self.tables[name]()
        return replace(
            found,
            tables=self.tables,
            scalars={**self.scalars, **found.scalars},
            remembered={**self.remembered, **found.remembered},
            people=found.people or self.people,
            by=found.by or self.by,
        )

    def with_titled_charts(self, model: Model) -> "Finding":
        """Charts are for readers in every view. Tables keep their names until they are printed."""

        def titled(table: Callable[[], Finding]) -> Callable[[], Finding]:
            return lambda: table().with_titled_charts(model)

        figure, tables = self.figure, {name: titled(table) for name, table in self.tables.items()}
        return replace(self, figure=(lambda: figure().titled(model)) if figure else None, tables=tables)

    def chart(self) -> "Figure":
        return self._described().figure()

    def _described(self) -> "Chart":
        if self.figure is None:
            raise error("wrong-value", "this result has no chart")
        return self.figure()

    def caution(self) -> None:
        for said in self.cautions:
            warn("sampling", said)

    def drawn(self, chart: Path | None) -> Table:
        """The table, once the chart has been saved if one is wanted."""
        if chart:
            from lifeyears.report.charts import save_chart

            save_chart(self._described(), chart)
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


def some_rows(table: Table, kept: NDArray[np.bool_], which: str) -> Table:
    """A table cut short for a terminal, with a note of `which` rows are left."""
    if kept.all():
        return table
    note = f"{which} `--format csv` or `--out` gives all {len(table):,} rows."
    return replace(table, columns={name: table[name][kept] for name in table.columns}, notes=(note, *table.notes))


def trace_finding(table: Table) -> Finding:
    """With a chart of the cohort under the first strategy."""

    def chart() -> "Chart":
        from lifeyears.report.charts import trace_chart

        first = table["strategy"][0]
        own = table["strategy"] == first
        states = {
            state: table["present"][own & (table["state"] == state)] for state in dict.fromkeys(table["state"][own])
        }
        cycles = np.unique(table["cycle"][own])
        return trace_chart(cycles, states, x_label="Cycles", y_label="Present", title=f"Under {first}")

    return Finding(table, chart)
