"""A table of results. It needs no pandas, whose import would double the time of a small run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lifeyears.records import record

if TYPE_CHECKING:
    import pandas as pd

Column = NDArray[Any] | Sequence[Any]


@record
class Table:
    """Columns of equal length. NaN and None are blank cells. `notes` are sentences that belong beside the figures."""

    columns: Mapping[str, Column]
    title: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    # For a simulated column: that which has its Monte Carlo errors, and those of its differences from the comparator.
    errors: Mapping[str, str] = field(default_factory=dict)
    difference_errors: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def from_rows(cls, names: Sequence[str], rows: Sequence[Sequence[Any]], **details: Any) -> "Table":
        return cls({name: [row[i] for row in rows] for i, name in enumerate(names)}, **details)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> NDArray[Any]:
        return np.asarray(self.columns[name])

    @property
    def figure_columns(self) -> list[str]:
        """All but those of Monte Carlo errors."""
        errors = {*self.errors.values(), *self.difference_errors.values()}
        return [name for name in self.columns if name not in errors]

    def without(self, *names: str) -> "Table":
        return replace(self, columns={name: cells for name, cells in self.columns.items() if name not in names})

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(c.tolist() if isinstance(c, np.ndarray) else c for c in self.columns.values()), strict=True)

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(dict(self.columns))
        frame.attrs = {"title": self.title, "units": dict(self.units), "notes": list(self.notes)}
        return frame
