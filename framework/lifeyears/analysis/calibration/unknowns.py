"""The numbers that are fitted: each one cell of a parameter, with where it starts and its bounds."""

import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifeyears.diagnostics import LifeyearsWarning, error, suggest
from lifeyears.ir.calibration import Free
from lifeyears.ir.definitions import Cells, Definition
from lifeyears.ir.expressions import Name
from lifeyears.runtime.job import Job
from lifeyears.runtime.settings import cell_name
from lifeyears.runtime.values import evaluate, number

MOST_UNKNOWNS = 200
_SUPPORT = {"beta": (0, 1), "logitnormal": (0, 1), **dict.fromkeys(("gamma", "lognormal", "poisson"), (0, math.inf))}


@dataclass(frozen=True)
class Unknown:
    name: str
    labels: Mapping[str, str]
    start: float
    low: float
    high: float

    def __str__(self) -> str:
        return cell_name(self.name, self.labels, ", ")


def current_cells(job: Job, name: str) -> Cells:
    """A parameter's values under the job's settings, with its dimensions in their written order."""
    model, written = job.model, job.model.definitions[name].value
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LifeyearsWarning)  # of the cells that a partial table lacks
        alone = replace(job, strategies=job.strategies[:1], progress=None, backend="numpy")
        plain = replace(model, strategies={s: replace(model.strategies[s], settings=()) for s in alone.strategies})
        found = evaluate(replace(alone, model=plain), Name(name), keep=tuple(model.dimensions))
    values = found.values[0]
    if not set(found.axes) <= model.dimensions.keys() or not np.allclose(values, values[..., :1], equal_nan=True):
        message = f"`{name}` varies in time or between people, so a number cannot take its place"
        raise error("not-settable", message, model.definitions[name].place, "Name a parameter that it uses.")
    order = tuple(dict.fromkeys([*(written.dimensions if isinstance(written, Cells) else ()), *found.axes]))
    return Cells(order, values[..., 0].transpose([found.axes.index(axis) for axis in order]))


def unknowns_of(job: Job, free: Sequence[Free], by: Sequence[str]) -> list[Unknown]:
    dimensions, found = job.model.dimensions, dict[str, Unknown]()
    for name in (name for name in by if name not in dimensions):
        raise error("unknown-name", f"there is no dimension `{name}`", None, suggest(name, dimensions))
    for one in free:
        cells = current_cells(job, one.name)
        low, high = _bounds(job, job.model.parameters[one.name], one)
        axes = tuple(dict.fromkeys([*cells.dimensions, *one.labels, *by]))
        choices = [[one.labels[axis]] if axis in one.labels else dimensions[axis].labels for axis in axes]
        for chosen in itertools.product(*choices):
            labels = dict(zip(axes, chosen, strict=True))
            start = float(cells.values[tuple(dimensions[axis].labels.index(labels[axis]) for axis in cells.dimensions)])
            unknown = Unknown(one.name, labels, start, low, high)
            if str(unknown) in found:
                raise error("duplicate", f"`{unknown}` is to be fitted twice", one.place, "Name it once.")
            if not math.isnan(start):
                found[str(unknown)] = unknown
            if len(found) > MOST_UNKNOWNS:
                raise error("limit", f"at most {MOST_UNKNOWNS} values can be fitted", one.place, "Name single cells.")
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
