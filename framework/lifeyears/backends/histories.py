"""Tables that hold a value for every cycle or clock, and are filled a step at a time."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import TYPE_CHECKING, cast

import numpy as np

from lifeyears.backends.stopping import stop_if_abandoned
from lifeyears.ir.chain import Chain, Prospect, Recurrence, clocked_compartments
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import CLOCK, CYCLE, LANE_AXES, STEP_AXES, Axes, Node, aligned, walk
from lifeyears.ir.operations import weigh

if TYPE_CHECKING:
    from lifeyears.backends.evaluator import Evaluator

_TIME_OF = {step: axis for axis, step in STEP_AXES.items()}
_BLOCK_CELLS = 60_000


def _over_time(evaluator: "Evaluator", node: Node, length: Node) -> tuple["Evaluator", Axes]:
    count = np.arange(1.0, round(np.nan_to_num(evaluator.value(length)).max()) + 1)
    return evaluator.during({CYCLE: count, CLOCK: count}), tuple(_TIME_OF.get(axis, axis) for axis in node.axes)


def running_sum(evaluator: "Evaluator", node: Node) -> Floats:
    value, length = node.operands
    during, axes = _over_time(evaluator, node, length)
    (steps,) = during.over([value], axes)
    sums = np.zeros([size + (axis in node.detail) for axis, size in zip(axes, steps.shape, strict=True)])
    along = [axes.index(axis) for axis in node.detail]
    table, steps = [np.moveaxis(array, along, range(len(along))) for array in (sums, steps)]
    if len(along) == 1:
        np.cumsum(steps, axis=0, out=table[1:])
    elif len(steps):
        # Rewards may read a clock that is ahead of the cycle.
        np.cumsum(steps[0], axis=0, out=table[0, 1:])
        for cycle in range(len(steps)):
            table[cycle + 1, 1:] = table[cycle, :-1] + steps[cycle]
    return sums


def prospects(evaluator: "Evaluator", nodes: Iterable[Node]) -> dict[Node, Floats]:
    """Those with one horizon mostly have the same formulas, and so are worked out together."""
    alike = defaultdict(list)
    for node in nodes:
        alike[node.detail.cycles, node.axes].append(node)
    return {node: table for own in alike.values() for node, table in zip(own, _prospects(evaluator, own), strict=True)}


def _prospects(evaluator: "Evaluator", nodes: list[Node]) -> list[Floats]:
    """From the last cycle back, a block of cycles at a time."""
    details: list[Prospect] = [node.detail for node in nodes]
    during, axes = _over_time(evaluator, nodes[0], details[0].cycles)
    wanted = [details[0].cycles, *[x for one in details for x in (*one.payouts, *[c[-1] for c in one.carries])]]
    count, (cycles, *cells) = during.times[CYCLE], during.shape(axes)
    now, later = (slice(1, -1), slice(2, None)) if CLOCK in axes else (..., ...)
    shape = [size + 2 * (axis in (CYCLE, CLOCK)) for axis, size in zip(axes, (cycles, *cells), strict=True)]
    tables = [np.zeros((len(one.payouts), *shape)) for one in details]
    block = max(1, _BLOCK_CELLS // math.prod(cells))
    for last in range(cycles, 0, -block):
        first = max(0, last - block)
        in_block = evaluator.during({CYCLE: count[first:last], CLOCK: count})
        values = dict(zip(wanted, in_block.over(wanted, axes), strict=True))
        for cycle in range(last, first, -1):
            at = cycle - first - 1
            for one, table in zip(details, tables, strict=True):
                chances = [values[payout][at] for payout in one.payouts]
                for source, target, share in one.carries:
                    chances[source] = chances[source] + weigh(values[share][at], table[target, cycle + 1, later])
                table[:, cycle, now] = np.where(cycle <= values[one.cycles][0], chances, 0)
    return [np.asarray(table[one.compartment]) for one, table in zip(details, tables, strict=True)]


def history(evaluator: "Evaluator", node: Node) -> Floats:
    """One run fills all the tables of its recurrence that the program reads; or all, if this is not among them."""
    (recurrence,) = node.operands
    tables = evaluator.known.get(recurrence)
    if tables is None or tables[node.detail] is None:
        every = walk(evaluator.program.outputs.values())
        read = [other for other in every if other.op == "history" and other.operands[0] is recurrence]
        found = _Stepper(evaluator, recurrence).tables({n.detail for n in read} if node in read else None)
        tables = evaluator.known[recurrence] = cast(Floats, np.fromiter(found, object, len(found)))
    return cast(Floats, tables[node.detail])


def all_histories(evaluator: "Evaluator", recurrence: Node) -> list[Floats]:
    return cast(list[Floats], _Stepper(evaluator, recurrence).tables(None))


class _Stepper:
    """Runs a recurrence. What does not depend on it is worked out beforehand, for all cycles at once."""

    def __init__(self, evaluator: "Evaluator", node: Node) -> None:
        self._recurrence: Recurrence = node.detail
        self._cycles = max(1, round(np.nan_to_num(evaluator.value(self._recurrence.cycles)).max()))
        count = np.arange(1.0, self._cycles + 1)
        self._lanes = tuple(evaluator.sizes[axis] if axis in node.axes else 1 for axis in LANE_AXES)
        self._in_cycle = evaluator.during({CYCLE: count[:1], CLOCK: count})
        self._inner: dict[Node, None] = {}
        for part in walk(node.operands, lambda part: not part.varies_in_time):
            if part.op == "now" or {CYCLE, CLOCK} <= {*part.axes} or any(o in self._inner for o in part.operands):
                self._inner[part] = None
        outer = [*node.operands, *[operand for part in self._inner for operand in part.operands]]
        self._values = evaluator.during({CYCLE: count, CLOCK: count}).values([n for n in outer if n not in self._inner])
        self._by_cycle = [
            (n, np.moveaxis(v, n.axes.index(CYCLE), 0)) for n, v in self._values.items() if CYCLE in n.axes
        ]

    def tables(self, wanted: set[int] | None) -> list[Floats | None]:
        """Entry c of each is its value in cycle c. They run from 0, which repeats the start, to one past the last."""
        recurrence, values, shape = self._recurrence, self._values, self._in_cycle.shape
        nodes = [*[value.now for value in recurrence.values], *[now for _, now in recurrence.states]]
        # One that is not wanted has only this cycle and the one before.
        lengths = [self._cycles + 2 if wanted is None or at in wanted else 2 for at in range(len(nodes))]
        tables = [np.empty((length, *shape(node.axes))) for length, node in zip(lengths, nodes, strict=True)]
        steps = [(node, self._in_cycle.computation(node)) for node in self._inner if node.op != "now"]
        chains = [_Compartments(chain, self._lanes, self._cycles) for _, chain in recurrence.chains]
        shares = [aligned(values[share], share.axes, LANE_AXES) for share, _ in recurrence.chains]
        for cycle in range(1, self._cycles + 2):
            stop_if_abandoned()
            rows = [table[cycle % len(table)] for table in tables]
            for row, value in zip(rows, recurrence.values, strict=False):
                source = value.next if cycle > 1 else value.start
                row[...] = aligned(values[source], source.axes, value.now.axes)
            for chain in chains:
                chain.advance(values, cycle)
            for row, (state, _) in zip(rows[len(recurrence.values) :], recurrence.states, strict=True):
                present = [weigh(share, chain.present(state)) for share, chain in zip(shares, chains, strict=True)]
                row[...] = reduce(np.add, present).reshape(row.shape)
            if cycle <= self._cycles:
                values.update(zip(nodes, rows, strict=True))
                for node, whole in self._by_cycle:
                    values[node] = whole[cycle - 1].reshape(shape(node.axes))
                for node, compute in steps:
                    values[node] = compute([values[operand] for operand in node.operands])
        for table in tables:
            table[0] = table[1]
        cut = [table.take(0, node.axes.index(CYCLE) + 1) for table, node in zip(tables, nodes, strict=True)]
        each = zip(cut, nodes, strict=True)
        return [np.moveaxis(table, 0, len(node.dimensions)) if len(table) > 2 else None for table, node in each]


class _Compartments:
    """A chain's people, by clock, person and draw, at the start of a cycle and before its entrants."""

    def __init__(self, chain: Chain, lanes: tuple[int, ...], cycles: int) -> None:
        self._parts, self._clocked = chain.compartments, clocked_compartments(chain, ())
        self._shapes = [(cycles if at in self._clocked else 1, *lanes) for at in range(len(self._parts))]
        self._held: list[Floats] = []
        self._of_state: dict[str, list[int]] = {}
        for at, part in enumerate(self._parts):
            self._of_state.setdefault(part.state, []).append(at)

    def present(self, state: str) -> Floats:
        return reduce(np.add, [_over_clocks(self._held[at]) for at in self._of_state[state]])

    def advance(self, values: Mapping[Node, Floats], cycle: int) -> None:
        """To the start of this cycle, by the values of the one before."""

        def read(node: Node) -> Floats:
            return cast(Floats, aligned(values[node], node.axes, (CYCLE, CLOCK, *LANE_AXES))[0])

        before, self._held = self._held, [np.zeros(shape) for shape in self._shapes]
        for at, part in enumerate(self._parts):
            if cycle == 1:
                self._held[at][:1] = read(part.start)
                continue
            if part.entrants and cycle > 2:
                before[at][:1] += read(part.entrants)
            for flow in part.flows:
                moved, target = weigh(before[at], read(flow.share)), self._held[flow.target]
                if flow.continues and len(target) > 1:
                    target[1:] += moved[:-1]
                    target[-1] += moved[-1]
                else:
                    target[0] += _over_clocks(moved)


def _over_clocks(values: Floats) -> Floats:
    return cast(Floats, values[0] if len(values) == 1 else values.sum(axis=0))
