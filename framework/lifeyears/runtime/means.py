"""Weighted means over people, added up a chunk at a time and always in the same order."""

import math
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import Place, error, warn
from lifeyears.ir import limits
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import BATCH, CLOCK, CYCLE, LANE_AXES, STEP
from lifeyears.records import record
from lifeyears.runtime.execution import Chunk, Execution
from lifeyears.runtime.groups import Groups

if TYPE_CHECKING:
    from lifeyears.runtime.checkpoints import Checkpoint

CHECKPOINT_SECONDS = 10.0
WORK_PER_CHECKPOINT = 20  # times as long as the last one took to write
_MOST_MEANS = 4 * limits.ARRAY_CELLS


@record
class _Part:
    """Sums with the axes output, any dimensions, one of `groups` and one of `draws`."""

    groups: NDArray[np.intp] | slice
    draws: slice
    sums: Floats


def over_periods(values: Floats, periods: Floats | None) -> Floats:
    """From cycles, on the first axis, to periods that have these shares of them."""
    if periods is None:
        return values
    spans = [slice(at[0], at[-1] + 1) if len(at := np.flatnonzero(shares)) else slice(0) for shares in periods]
    return np.stack(
        [np.einsum("c,c...->...", shares[at], values[at]) for shares, at in zip(periods, spans, strict=True)]
    )


def _summed(groups: Groups, by_cycle: tuple[bool, ...], periods: Floats | None, chunk: Chunk) -> _Part:
    rows, draws = slice(chunk.people.start, chunk.people.stop), slice(chunk.draws.start, chunk.draws.stop)
    member, weights = groups.member[rows], groups.weights[rows]
    order = np.argsort(member, kind="stable")
    present, starts = np.unique(member[order], return_index=True)

    def by_group(weighted: Floats) -> Floats:
        if len(groups.labels) == 1:
            return weighted if len(member) == 1 else weighted.sum(axis=-2, keepdims=True)
        return np.add.reduceat(weighted[..., order, :], starts, axis=-2)

    if any(by_cycle):
        # One at a time, since they are large.
        each = [values[1:] if cut else values for values, cut in zip(chunk.values.values(), by_cycle, strict=True)]
        if len(groups.labels) == 1:
            sums = np.stack([np.einsum("...pd,p->...d", values, weights)[..., None, :] for values in each], axis=1)
        else:
            sums = np.stack([by_group(values * weights[:, None]) for values in each], axis=1)
        return _Part(present, draws, over_periods(sums, periods).swapaxes(0, 1))
    weighted = np.stack(list(chunk.values.values()))
    weighted *= weights[:, None]
    return _Part(slice(None) if len(groups.labels) == 1 else present, draws, by_group(weighted))


class Means:
    """Outputs must have the same axes. The result has the axes output, those, group and draw."""

    def __init__(self, execution: Execution, groups: Groups, periods: Floats | None = None) -> None:
        self.execution, self.groups, self._periods = execution, groups, periods
        self._by_cycle = tuple(STEP in node.axes for node in execution.outputs.values())
        sizes = {name: len(dimension) for name, dimension in execution.program.dimensions.items()}
        sizes |= dict.fromkeys((STEP, CYCLE, CLOCK), execution.steps if periods is None else len(periods))
        sizes[BATCH] = execution.variation.batches + 1
        cells = [sizes[axis] for axis in next(iter(execution.outputs.values())).axes if axis not in LANE_AXES]
        shape = (len(execution.outputs), *cells, len(groups.labels), execution.variation.count)
        if math.prod(shape) > _MOST_MEANS:
            hint = "Ask for fewer draws, groups or strategies, or sum over more dimensions."
            raise error("limit", f"the results would be more than {_MOST_MEANS:,} numbers", None, hint)
        self._sums = np.zeros(shape)
        self._checkpoint: Checkpoint | None = None
        # The pieces done and the sums that the last of them left. It changes in one step, so Ctrl-C cannot halve it.
        self._done: tuple[int, _Part | None] = 0, None

    @contextmanager
    def resumable(self, stem: Path | None) -> Iterator[None]:
        """Takes up any checkpoint of this run, keeps one while it lasts, and removes it if the block ends well."""
        if stem is None:
            yield
            return
        self._checkpoint = checkpoint = self._resumed(stem)
        try:
            yield
        except KeyboardInterrupt:
            if self._save() or (self._done[0] and not self._done[1]):
                warn("checkpoint", "interrupted", Place(str(checkpoint.path)), "Run the same again to resume.")
            raise
        except Exception as failure:
            # A fault of the model would only recur; a lost cluster or a full disk would not.
            if any(problem.code in ("cluster", "cannot-write") for problem in getattr(failure, "problems", ())):
                self._save()
            raise
        checkpoint.remove()

    def _resumed(self, stem: Path) -> "Checkpoint":
        from lifeyears.runtime.checkpoints import Checkpoint, fingerprint

        run, groups = self.execution, self.groups
        key = fingerprint(
            run.program, run.inputs, run.variation, groups.member, groups.weights, run.job.backend, self._periods
        )
        checkpoint = Checkpoint(stem, key)
        if saved := checkpoint.read(self._sums.shape):
            if saved.backend != run.backend.name:
                # `auto` may choose otherwise once a kernel is cached, which would change the last digits.
                job, cycles = replace(run.job, backend=saved.backend), len(run.times.get(CYCLE, ()))
                run = Execution(job, run.program, run.variation, cycles=cycles, steps=run.steps, strict=run.strict)
            run.lanes, self.execution, self._done = saved.lanes, run, (saved.pieces, None)
            self._sums[..., : saved.sums.shape[-1]] = saved.sums
            where = f"near draw {saved.sums.shape[-1]:,} of {run.variation.count:,}"
            warn("checkpoint", f"resuming {where}", Place(str(checkpoint.path)))
        return checkpoint

    def compute(self) -> Floats:
        due = time.monotonic() + CHECKPOINT_SECONDS
        with closing(
            self.execution.reduced(partial(_summed, self.groups, self._by_cycle, self._periods), self._done[0])
        ) as parts:
            for part in parts:
                total = replace(part, sums=self._sums[..., part.groups, part.draws] + part.sums)
                self._done = self._done[0] + 1, total
                self._sums[..., part.groups, part.draws] = total.sums
                if self._checkpoint and (started := time.monotonic()) >= due:
                    self._save()
                    due = time.monotonic() + max(CHECKPOINT_SECONDS, WORK_PER_CHECKPOINT * (time.monotonic() - started))
        with np.errstate(invalid="ignore"):
            return self._sums / self.groups.sizes[:, None]

    def _save(self) -> bool:
        from lifeyears.runtime.checkpoints import Progress

        (pieces, last), run = self._done, self.execution
        if not (self._checkpoint and last):
            return False
        self._sums[..., last.groups, last.draws] = last.sums
        return self._checkpoint.write(Progress(run.backend.name, run.lanes, pieces, self._sums[..., : last.draws.stop]))
