"""What `evaluate` gives: one array whose axes have names and labels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import field, replace
from functools import partial
from typing import Any

import numpy as np

from lifeyears.diagnostics import Problem
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import BATCH, Axes
from lifeyears.records import record

STRATEGY, OUTPUT, GROUP = "@strategy", "@output", "@group"
STATE, CATEGORY, YEAR = "@state", "@category", "@year"


@record(eq=False)
class Result:
    """Its axes are STRATEGY, OUTPUT, those that were asked for with `by`, PERSON or GROUP, and DRAW.

    A group's label has a part for each of `grouped_by`. An output that is itself a label holds positions among its
    `output_labels`.
    """

    axes: Axes
    values: Floats
    labels: Mapping[str, Sequence[Any]]
    grouped_by: tuple[str, ...] = ()
    output_labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    warnings: tuple[Problem, ...] = ()
    # Of simulated results: the values without each batch of lives in turn, along a further, last axis.
    replicates: Floats | None = None

    def __getitem__(self, output: str) -> "Result":
        return self.at(OUTPUT, output)

    def at(self, axis: str, label: Any) -> "Result":
        """Without this axis."""
        position: tuple[Any, ...] = (slice(None),) * self.axes.index(axis) + (self.labels[axis].index(label), ...)
        return self._without(axis, lambda values: values[position])

    def sum(self, *axes: str) -> "Result":
        result = self
        for axis in axes:
            result = result._without(axis, partial(np.sum, axis=result.axes.index(axis)))
        return result

    def array(self, *axes: str) -> Floats:
        """With these axes, in this order. All others must have one label."""
        others = [at for at, axis in enumerate(self.axes) if axis not in axes]
        kept = [axis for axis in self.axes if axis in axes]
        return np.squeeze(self.values, tuple(others)).transpose([kept.index(axis) for axis in axes])

    def replicated(self, *axes: str) -> Floats | None:
        """As `array`, with a last axis of replicates. Any arithmetic on them gives its own `monte_carlo_error`."""
        if self.replicates is None:
            return None
        return replace(self, axes=(*self.axes, BATCH), values=self.replicates).array(*axes, BATCH)

    def with_replicates(self, unknown: Sequence[tuple[int, ...]]) -> "Result":
        """Those of the cells whose error is `unknown` are NaN."""
        if BATCH not in self.axes:
            return self
        values = np.moveaxis(self.values, self.axes.index(BATCH), -1)
        for cell in unknown:
            values[cell][..., 1:] = np.nan
        return replace(self.at(BATCH, 0), replicates=values[..., 1:])

    def item(self) -> float:
        return float(self.values.item())

    def size(self, axis: str) -> int:
        return int(self.values.shape[self.axes.index(axis)])

    def _without(self, axis: str, reduce: Callable[[Floats], Floats]) -> "Result":
        labels = {other: found for other, found in self.labels.items() if other != axis}
        axes, replicates = tuple(other for other in self.axes if other != axis), self.replicates
        replicates = None if replicates is None else reduce(replicates)
        return replace(self, axes=axes, values=reduce(self.values), labels=labels, replicates=replicates)


def monte_carlo_error(replicates: Floats) -> Floats:
    """The jackknife's standard error, from replicates along the last axis."""
    return np.asarray(np.sqrt((replicates.shape[-1] - 1) * replicates.var(axis=-1)))
