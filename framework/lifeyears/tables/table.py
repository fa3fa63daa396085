"""A table of results. It needs no pandas, whose import would double the time of a small run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

Column = NDArray[Any] | Sequence[Any]


@dataclass(frozen=True)
class Table:
    """Columns of equal length. NaN and None are blank cells. `notes` are sentences that belong beside the figures."""

    columns: Mapping[str, Column]
    title: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def from_rows(cls, names: Sequence[str], rows: Sequence[Sequence[Any]], **details: Any) -> "Table":
        return cls({name: [row[i] for row in rows] for i, name in enumerate(names)}, **details)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> NDArray[Any]:
        return np.asarray(self.columns[name])

    def rows(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(c.tolist() if isinstance(c, np.ndarray) else c for c in self.columns.values()), strict=True)

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(dict(self.columns))
        frame.attrs = {"title": self.title, "units": dict(self.units), "notes": list(self.notes)}
        return frame
