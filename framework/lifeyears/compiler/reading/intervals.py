"""Holds a value to its printed interval. A distribution takes only its width, and would hide a misprint."""

from collections.abc import Callable, Mapping

import numpy as np

from lifeyears.compiler.reading.context import Reading
from lifeyears.diagnostics import Place, error, warn
from lifeyears.ir.definitions import OWN_VALUE, Cells, Floats
from lifeyears.ir.expressions import Expr, Name, Number

# The scale on which each of these distributions is symmetric.
_SCALES: dict[str, Callable[[Floats], Floats]] = {
    "normal": lambda x: x,
    "lognormal": np.log,
    "logitnormal": lambda p: np.log(p / (1 - p)),
}
# As a share of the interval's width. Rounding to two digits seldom moves a value this far.
_OFF_CENTRE = 0.15


def check_interval(
    reading: Reading, distribution: str, given: Mapping[str, Expr], value: Expr, table: Cells | None
) -> None:
    """Where all three are plain numbers, or columns of the value's own `table`."""

    def figures(expr: Expr | None) -> Floats | None:
        if table and isinstance(expr, Name) and (expr == OWN_VALUE or "." in expr.name):
            column = table if expr == OWN_VALUE else getattr(reading.definitions.get(expr.name), "value", None)
            return column.values if isinstance(column, Cells) and column.dimensions == table.dimensions else None
        return np.array(expr.value) if isinstance(expr, Number) else None

    lower = given.get("lower", given.get("min"))
    low, high, known = figures(lower), figures(given.get("upper", given.get("max"))), figures(value)
    if lower is None or low is None or high is None:
        return
    centre, low, high = [part.ravel() for part in np.broadcast_arrays(low if known is None else known, low, high)]

    def place(at: int) -> Place | None:
        if table and table.file and table.lines is not None:
            return Place(table.file, int(table.lines.flat[at]))
        return lower.place

    for at in np.flatnonzero((centre < low) | (centre > high))[:1].tolist():
        message = f"the value {centre[at]:.10g} does not lie between {low[at]:.10g} and {high[at]:.10g}"
        raise error("bad-distribution", message, place(at), "Check for a misprint, and give the lower limit first.")
    if known is None or "lower" not in given or distribution not in _SCALES:
        return
    with np.errstate(all="ignore"):
        scaled, start, end = map(_SCALES[distribution], (centre, low, high))
        shifted = np.abs(scaled - (start + end) / 2) > _OFF_CENTRE * (end - start)
    for at in np.flatnonzero(shifted)[:1].tolist():
        message = f"{centre[at]:g} is far from the middle of {low[at]:g} to {high[at]:g}, for a {distribution} value"
        hint = "Its draws will have another interval. Check for a misprint, or choose another distribution."
        warn("misprint", message, place(at), hint)
