"""Follows lives with NumPy. It is the reference: a kernel follows the same lives."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from lifeyears.backends.evaluator import Evaluator
from lifeyears.backends.reference import cycles_to_run
from lifeyears.backends.stopping import stop_if_abandoned
from lifeyears.ir import limits
from lifeyears.ir.chain import Lives, Remembered
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import CLOCK, CYCLE, LANE_AXES, LIFE, Node, aligned, walk

# For stretches of lives that follow one another, each mean's sums over them: by stretch, mean, entry (one, or one for
# each cycle from 0), person and draw.
SumLives = Callable[[Sequence[range]], Floats]

AXES = (CYCLE, *LANE_AXES, LIFE)
_CELLS_AT_ONCE = 16_384


def needed(means: Sequence[Node], also: Iterable[Node] = ()) -> list[Remembered]:
    """The values of one life's that these means, which share it, depend on."""
    lives: Lives = means[0].operands[0].detail
    every = {value.now: value for value in (*lives.values, *[v for mean in means for v in mean.detail.values])}
    waiting = [*also, *filter(None, [lives.again]), *[n for m in means for n in (m.detail.addend, m.detail.going)]]
    found: dict[Node, Remembered] = {}
    seen: set[Node] = set()
    while waiting:
        nodes = walk([waiting.pop()], lambda node: node in seen or LIFE not in node.axes)
        seen.update(nodes)
        for node in (node for node in nodes if node.op == "now"):
            found[node] = every[node]
            waiting.append(every[node].next)
    return list(found.values())


class Follower:
    """For means that share their lives and their cycles. Nodes that are `also` wanted are worked out in each step."""

    def __init__(self, evaluator: Evaluator, means: Sequence[Node], also: Sequence[Node] = ()) -> None:
        self._evaluator, self._means, self._lives = evaluator, means, means[0].operands[0].detail
        self.values = needed(means, also)
        self._cycles, self._entries = cycles_to_run(evaluator, means[0].operands[0], means)
        self._goings = list(dict.fromkeys(mean.detail.going for mean in means))
        roots = [*[node for value in self.values for node in (value.start, value.next)], *also, *self._goings]
        roots += [self._lives.cycles, *filter(None, [self._lives.again]), *[mean.detail.addend for mean in means]]
        own = walk(roots, lambda node: LIFE not in node.axes)
        self._once = [node for node in own if not node.varies_in_time]
        self._each_step = [node for node in own if node.varies_in_time and node.op != "now"]
        shared = [node for node in (*roots, *[o for node in own for o in node.operands]) if LIFE not in node.axes]
        count = np.arange(1.0, self._cycles + 1)
        self._shared = evaluator.during({CYCLE: count, CLOCK: count}).values(shared)
        self._by_cycle = [
            (n, np.moveaxis(v, n.axes.index(CYCLE), 0)) for n, v in self._shared.items() if CYCLE in n.axes
        ]

    def steps(self, lives: range) -> Iterator[tuple[int, Any, dict[Node, Floats]]]:
        """Each step's cycle, the lives that take it (over AXES), and its values, which the next step overwrites."""
        evaluator = self._evaluator.during({CYCLE: np.ones(1), LIFE: np.array(lives, dtype=np.float64)})
        values, shape, again = dict(self._shared), evaluator.shape, self._lives.again

        def read(node: Node, axes: tuple[str, ...] = AXES) -> Any:
            return aligned(values[node], node.axes, axes)

        for node in self._once:
            values[node] = evaluator.computation(node)([values[operand] for operand in node.operands])
        held = [np.broadcast_to(read(value.start, value.now.axes), shape(value.now.axes)) for value in self.values]
        work = [(node, evaluator.computation(node)) for node in self._each_step]
        for cycle in range(1, self._cycles + 1):
            stop_if_abandoned()
            for node, whole in self._by_cycle:
                values[node] = whole[cycle - 1].reshape(shape(node.axes))
            taking = ~(cycle > read(self._lives.cycles))
            for repeat in range(limits.EVENTS_IN_CYCLE + 1):
                values.update(zip([value.now for value in self.values], held, strict=True))
                for node, compute in work:
                    values[node] = compute([values[operand] for operand in node.operands])
                if not repeat and not any(values[going].any() for going in self._goings):
                    return
                yield cycle, np.where(taking, np.nan, 0) if repeat == limits.EVENTS_IN_CYCLE else taking, values
                later = [np.broadcast_to(read(v.next, v.now.axes), shape(v.now.axes)) for v in self.values]
                held = [np.where(taking, *pair) for pair in zip(later, held, strict=True)] if repeat else later
                if again is None or not (taking := taking & (read(again) > 0)).any():
                    break

    def sums(self, stretches: Sequence[range]) -> Floats:
        lanes, stop = self._evaluator.shape(LANE_AXES), stretches[-1].stop
        sums = np.zeros((len(self._means), self._entries, *lanes, len(stretches)))
        size, starts = max(1, _CELLS_AT_ONCE // (lanes[0] * lanes[1])), [stretch.start for stretch in stretches]
        with np.errstate(all="ignore"):
            for first in range(starts[0], stop, size):
                lives = range(first, min(first + size, stop))
                among, cuts = np.unique(np.searchsorted(starts, lives, side="right") - 1, return_index=True)
                for cycle, taking, values in self.steps(lives):
                    for total, mean in zip(sums, self._means, strict=True):
                        added = aligned(values[mean.detail.addend], mean.detail.addend.axes, AXES)
                        if taking.dtype != bool or not taking.all():
                            added = np.where(taking, taking * added, 0)
                        added = np.broadcast_to(added, (1, *lanes, len(lives)))[0]
                        total[cycle * (self._entries > 1)][..., among] += np.add.reduceat(added, cuts, axis=-1)
        horizon = self._lives.cycles
        return np.asarray(np.moveaxis(sums, -1, 0) + 0 * aligned(self._shared[horizon], horizon.axes, LANE_AXES))


def prepare(evaluator: Evaluator, means: Sequence[Node]) -> SumLives:
    by_lives: dict[Node, list[Node]] = {}
    for mean in means:
        by_lives.setdefault(mean.operands[0], []).append(mean)
    followers = [Follower(evaluator, own) for own in by_lives.values()]
    position = {mean: at for at, mean in enumerate(mean for own in by_lives.values() for mean in own)}
    order = [position[mean] for mean in means]
    return lambda stretches: np.concatenate([follower.sums(stretches) for follower in followers], axis=1)[:, order]
