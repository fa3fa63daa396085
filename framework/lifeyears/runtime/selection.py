"""The rows of a data file that are used, with an account of every row that is not."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import Place, error
from lifeyears.ir.expressions import Expr
from lifeyears.runtime.columns import row_tests
from lifeyears.tables.sheet import Sheet

Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Selection:
    """`rows` are the positions of the sheet's rows among all `total`. A row is left out for one reason, the first."""

    sheet: Sheet
    rows: NDArray[np.intp]
    total: int
    reasons: tuple[str, ...] = ()

    @classmethod
    def of(cls, sheet: Sheet) -> "Selection":
        if not len(sheet):
            place = Place(sheet.name, sheet.header_line)
            raise error("missing-row", "this table has no rows", place, "Put a row for each person under the header.")
        return cls(sheet, np.arange(len(sheet)), len(sheet))

    def without(self, unwanted: Flags, reason: str) -> "Selection":
        if not unwanted.any():
            return self
        reasons = (*self.reasons, f"{int(unwanted.sum()):,} {reason}")
        if unwanted.all():
            message = f"all {self.total:,} rows are left out: {'; '.join(reasons)}"
            raise error("missing-row", message, Place(self.sheet.name), "Check the filters, and how blanks are coded.")
        return Selection(self.sheet.take(~unwanted), self.rows[~unwanted], self.total, reasons)

    def where(self, test: Expr) -> "Selection":
        holds = row_tests(self.sheet, test)
        told = self.without(holds == 0, f"where `{test}` is false")
        return told.without(np.isnan(holds[holds != 0]), f"where a blank leaves `{test}` unknown")

    def complete(self, blanks: Mapping[str, Flags]) -> "Selection":
        counts = {name: int(rows.sum()) for name, rows in blanks.items() if rows.any()}
        if not counts:
            return self
        each = ", ".join(f"`{name}` {count:,}" for name, count in counts.items())
        reason = f"with a blank ({each})" if len(counts) > 1 else f"with a blank `{next(iter(counts))}`"
        return self.without(np.logical_or.reduce(list(blanks.values())), reason)

    def count(self) -> str:
        return f"{self.total - len(self.sheet):,} of {self.total:,} rows are left out"

    def account(self) -> tuple[str, ...]:
        return (f"{self.count()}: {'; '.join(self.reasons)}.",) if self.reasons else ()
