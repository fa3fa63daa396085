"""What an analysis found: a table, and the chart that goes with it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import error, listing, warn
from lifeyears.ir.model import DISCOUNTED
from lifeyears.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAPITALS = re.compile(r"\b[qd]aly(?=s?\b)")


@dataclass(frozen=True)
class Finding:
    """`shown` is the table for a terminal, where that is a shorter one. `cautions` are those of its notes that need
    saying where notes are not shown."""

    table: Table
    figure: Callable[[], "Figure"]
    shown: Table | None = None
    cautions: tuple[str, ...] = ()

    def caution(self) -> None:
        for said in self.cautions:
            warn("sampling", said)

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


def some_rows(table: Table, kept: NDArray[np.bool_], which: str) -> Table:
    """A table cut short for a terminal, with a note of `which` rows are left."""
    if kept.all():
        return table
    note = f"{which} `--format csv` or `--out` gives all {len(table):,} rows."
    return replace(table, columns={name: table[name][kept] for name in table.columns}, notes=(note, *table.notes))


def with_unit(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words


def spelled(name: str) -> str:
    """With spaces for underscores, and the capitals of QALYs and DALYs."""
    return _CAPITALS.sub(lambda found: found[0].upper(), name.replace("_", " "))


def in_words(outcome: str) -> str:
    """An outcome's name as an axis would have it: `qalys_discounted` is "discounted QALYs"."""
    words = re.sub(r"\bQALY\b", "QALYs", spelled(outcome.removesuffix(DISCOUNTED)))
    return f"discounted {words}" if outcome.endswith(DISCOUNTED) else words


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]
