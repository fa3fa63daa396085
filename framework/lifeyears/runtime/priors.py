"""The distributions of single cells, as quantile functions that can be cut at bounds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifeyears.diagnostics import error
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Name
from lifeyears.ir.graph import DRAW
from lifeyears.ir.model import price_ratio
from lifeyears.records import record
from lifeyears.runtime import sampling
from lifeyears.runtime.evaluation import number
from lifeyears.runtime.execution import Execution, Variation, for_anyone
from lifeyears.runtime.job import Job, cell_name
from lifeyears.runtime.quantiles import cell_of

_INVERSES: dict[str, Any] = {"lognormal": np.log, "logitnormal": lambda p: np.log(p) - np.log1p(-p)}


@record
class Prior:
    """`shares` are the parts of the whole distribution that lie below each bound. `ratio` is of prices."""

    family: str
    frozen: Any
    bounds: tuple[float, float]
    shares: tuple[float, float]
    ratio: float = 1

    def quantile(self, shares: Floats) -> Floats:
        first, last = self.shares
        at = np.clip(first + (last - first) * shares, 1e-300, 1 - 1e-16)
        values: Floats = self.ratio * sampling.FAMILIES[self.family].transform(self.frozen.ppf(at))
        return np.clip(values, *self.bounds)


def cut_prior(family: str, arguments: list[float], low: float, high: float, ratio: float = 1) -> Prior:
    from scipy import stats

    frozen, ends = sampling.FAMILIES[family].frozen(stats, *arguments), np.array([low, high]) / ratio
    with np.errstate(all="ignore"):
        ends = _INVERSES[family](ends) if family in _INVERSES else ends
    first, last = frozen.cdf([np.ceil(ends[0]) - 1, ends[1]] if family == "poisson" else ends).tolist()
    return Prior(family, frozen, (low, high), (first, last), ratio)


def prior_of(job: Job, name: str, labels: Mapping[str, str], low: float, high: float) -> Prior | None:
    """None if the cell is not drawn. It must be drawn by itself, from a distribution that no other draw moves."""
    model, definition = job.model, job.model.definitions[name]
    if not definition.uncertainty:
        return None
    job = replace(for_anyone(job), backend="numpy")
    lowering = job.lowering(sampled=True)
    program = lowering.program({("", ""): lowering.number(None, Name(name), tuple(model.dimensions))})
    execution = Execution(job, program, Variation(1, 0), strict=False)
    node = next((node for node in execution.samples if node.detail.name == name), None)
    if node is None:
        return None
    if node.detail.distribution not in sampling.FAMILIES or node.detail.over or node.detail.shared:
        cause = "its cells are drawn together"
    elif any(DRAW in operand.axes for operand in node.operands):
        cause = "its distribution depends on another uncertain parameter"
    elif set(node.dimensions) != set(labels):
        cause = "it is not drawn once for each value that would be fitted"
    else:
        cells = sampling.SampledCells(execution.evaluator(range(1), range(1)), node)
        _, drawn, natural = cells.arguments()
        at = int(np.arange(drawn.size).reshape(cells.shape)[cell_of(node, labels, model.dimensions)])
        arguments = [float(argument[0, at]) for argument in natural]
        if not drawn[0, at] or (cells.family.is_normal and not arguments[1]):
            return None
        year = definition.price_year
        ratio = (number(job, price_ratio(model, year, model.money.price_year)) if year else 1) or 1
        return cut_prior(node.detail.distribution, arguments, low, high, ratio)
    hint = "In an overlay, add a parameter with a prior of its own that multiplies it or adds to it, and fit that."
    message = f"`{cell_name(name, labels)}` has no prior of its own: {cause}"
    raise error("bad-distribution", message, definition.place, hint)
