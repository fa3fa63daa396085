"""Finds the people who are alike in all that a part of a model reads, so that it is worked out once for them."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lifeyears.backends.evaluator import Evaluator, RunTotals
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import PERSON, Node, walk
from lifeyears.records import record

Rows = NDArray[np.intp]
Inputs = frozenset[Node]

# With fewer people than this, or more kinds of them than this share, looking for it costs more than it saves.
FEWEST_PEOPLE = 256
_MOST_KINDS = 0.5
_MOST_PARTS_TRIED = 20


@record(eq=False)
class Kinds:
    """People of one kind have the same `inputs`. `first` has one person of each, and `kind` is each person's."""

    inputs: Inputs
    first: Rows
    kind: Rows


def inputs_read(nodes: Iterable[Node]) -> dict[Node, Inputs]:
    """The people's own values that each node by person is worked out from, for these and all under them."""
    found: dict[Node, Inputs] = {}
    for node in walk(nodes, lambda node: PERSON not in node.axes):
        own = frozenset([node] if node.op in ("given", "unknown") else [])
        found[node] = own.union(*[found[operand] for operand in node.operands if operand in found])
    return found


class _Sorter:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._count = evaluator, evaluator.sizes[PERSON]
        self._codes: dict[Node, Rows] = {}
        self.everyone = Kinds(frozenset(), np.zeros(1, np.intp), np.zeros(self._count, np.intp))

    def divided(self, kinds: Kinds, inputs: Inputs) -> Kinds | None:
        """By these inputs too, unless few are then alike."""
        first, kind, most = kinds.first, kinds.kind, _MOST_KINDS * self._count
        if any(node.axes != (PERSON,) for node in inputs):
            return None
        for node in sorted(inputs - kinds.inputs, key=lambda node: str(node.detail)):
            if node not in self._codes:
                self._codes[node] = np.unique(self._evaluator.value(node), return_inverse=True)[1]
            if (distinct := self._codes[node].max() + 1) > most:
                return None
            used, kind = _renumbered(kind * distinct + self._codes[node], len(first) * distinct)
            if used > most:
                return None
            first = np.empty(used, np.intp)
            first[kind] = np.arange(self._count)
        return Kinds(kinds.inputs | inputs, first, kind)


def _renumbered(keys: Rows, possible: int) -> tuple[int, Rows]:
    """How many differ, and each one's rank among those."""
    if possible > 8 * len(keys):
        distinct, ranks = np.unique(keys, return_inverse=True)
        return len(distinct), ranks
    ranks = (np.bincount(keys) > 0).cumsum()
    return int(ranks[-1]), ranks[keys] - 1


def most_shared(evaluator: Evaluator, work: Mapping[Inputs, float], least: float) -> tuple[Kinds | None, float]:
    """The kinds that save the most, if that is more than `least`, and how much. `work` is by the inputs that it reads.

    Each input more lets more work be shared, but among fewer people. The largest parts are tried first.
    """
    sorter, best, most = _Sorter(evaluator), None, 0.0
    for inputs in sorted(work, key=work.__getitem__, reverse=True)[:_MOST_PARTS_TRIED]:
        if (best is None or not inputs <= best.inputs) and (kinds := sorter.divided(best or sorter.everyone, inputs)):
            shared = sum(amount for read, amount in work.items() if read <= kinds.inputs)
            if (saved := shared * (1 - len(kinds.first) / len(kinds.kind))) > most:
                best, most = kinds, saved
    return (best, most) if most > least else (None, 0)


@lru_cache(maxsize=8)
def _all_inputs_read(totals: tuple[Node, ...]) -> Inputs | None:
    """Every chunk asks. None if the totals are the same for everyone."""
    read = inputs_read(totals)
    return frozenset[Node]().union(*read.values()) if read else None


def once_for_each_kind(evaluator: Evaluator, totals: Sequence[Node], run: RunTotals) -> Mapping[Node, Floats]:
    """For people who are alike in all that the totals read."""
    read = _all_inputs_read(tuple(totals)) if evaluator.sizes[PERSON] >= FEWEST_PEOPLE else None
    kinds = None if read is None else most_shared(evaluator, {read: 1}, 0)[0]
    if kinds is None:
        return run(evaluator, totals)
    found = run(evaluator.for_people(kinds.first, kinds.inputs), totals)
    return {n: v.take(kinds.kind, n.axes.index(PERSON)) if PERSON in n.axes else v for n, v in found.items()}


def in_runs(kind: Rows, width: int) -> tuple[Rows, NDArray[np.bool_]]:
    """People by vector and lane, so that each lane keeps one kind for as long as it can, and the vectors in which the
    kinds change. A run that is shorter than its neighbours repeats its last person."""
    order, sizes = np.argsort(kind, kind="stable"), np.bincount(kind)
    longest = -(-2 * len(kind) // max(len(sizes), 2 * width))
    counts = -(-sizes // longest)
    of_kind = np.repeat(np.arange(len(sizes)), counts)
    skipped = longest * (np.arange(len(of_kind)) - (counts.cumsum() - counts)[of_kind])
    starts, lengths = (sizes.cumsum() - sizes)[of_kind] + skipped, np.minimum(sizes[of_kind] - skipped, longest)
    runs = np.argsort(-lengths, kind="stable")
    runs = np.pad(runs, (0, -len(runs) % width), "edge").reshape(-1, width)
    heights = lengths[runs[:, 0]]
    band = np.repeat(np.arange(len(runs)), heights)
    step = np.arange(len(band)) - (heights.cumsum() - heights)[band]
    return order[starts[runs[band]] + np.minimum(step[:, None], lengths[runs[band]] - 1)], step == 0
