"""The parameters that are calibrated: each cell's start and bounds."""

import itertools
import math
from collections.abc import Mapping, Sequence

from lifeyears.analysis.changes import current_cells
from lifeyears.diagnostics import error, suggest
from lifeyears.ir.analyses import Free
from lifeyears.ir.definitions import Definition
from lifeyears.records import record
from lifeyears.runtime.evaluation import number
from lifeyears.runtime.job import Job, cell_name

MOST_PARAMETERS = 200
_SUPPORT = {"beta": (0, 1), "logitnormal": (0, 1), **dict.fromkeys(("gamma", "lognormal", "poisson"), (0, math.inf))}


@record
class FreeParameter:
    name: str
    labels: Mapping[str, str]
    start: float
    low: float
    high: float

    def __str__(self) -> str:
        return cell_name(self.name, self.labels, ", ")


def free_parameters(job: Job, free: Sequence[Free], by: Sequence[str]) -> list[FreeParameter]:
    dimensions, found = job.model.dimensions, dict[str, FreeParameter]()
    if (name := next((name for name in by if name not in dimensions), None)) is not None:
        raise error("unknown-name", f"there is no dimension `{name}`", None, suggest(name, dimensions))
    for one in free:
        cells = current_cells(job, one.name)
        low, high = _bounds(job, job.model.parameters[one.name], one)
        axes = tuple(dict.fromkeys([*cells.dimensions, *one.labels, *by]))
        choices = [[one.labels[axis]] if axis in one.labels else dimensions[axis].labels for axis in axes]
        for chosen in itertools.product(*choices):
            labels = dict(zip(axes, chosen, strict=True))
            start = float(cells.values[tuple(dimensions[axis].labels.index(labels[axis]) for axis in cells.dimensions)])
            cell = FreeParameter(one.name, labels, start, low, high)
            if str(cell) in found:
                raise error("duplicate", f"`{cell}` is to be fitted twice", one.place, "Name it once.")
            if not math.isnan(start):
                found[str(cell)] = cell
            if len(found) > MOST_PARAMETERS:
                raise error("limit", f"at most {MOST_PARAMETERS} values can be fitted", one.place, "Name single cells.")
    if not found:
        raise error("missing-row", "the cells to fit have no values to start from", free[0].place, "Give them some.")
    return list(found.values())


def _bounds(job: Job, definition: Definition, free: Free) -> tuple[float, float]:
    """Those that are asked for, within the parameter's range and what its distribution allows."""
    low, high = _SUPPORT.get(
        definition.uncertainty.distribution if definition.uncertainty else "", (free.low, free.high)
    )
    least, most = [number(job, bound) for bound in definition.range] if definition.range else (None, None)
    low = max(low, free.low, -math.inf if least is None else least)
    high = min(high, free.high, math.inf if most is None else most)
    if not low < high:
        raise error("wrong-value", f"the bounds of `{free.name}` lie outside its range", free.place, "Change them.")
    return low, high
