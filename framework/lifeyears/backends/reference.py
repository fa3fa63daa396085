"""The NumPy back end, which other back ends must agree with. It runs a chain a block of cycles at a time.

Arrays here have the axes cycle, clock, person and draw.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lifeyears.backends.evaluator import Evaluator, aligned
from lifeyears.ir.chain import Chain, Flow, Ledger, Term, clocked_compartments
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import CLOCK, CYCLE, LANE_AXES, STEP, Node, walk
from lifeyears.ir.operations import all_finite, weigh
from lifeyears.records import record

AXES = (CYCLE, CLOCK, *LANE_AXES)
# Blocks of about this many cells stay in the processor's cache.
_BLOCK_CELLS = 40_000
_MOST_LABELS_IN_BLOCK = 10


@record
class Block:
    """`present` has each compartment at the start of each cycle, and `after` at the block's end."""

    first: int  # cycles before the block
    length: int
    values: dict[Node, Floats]
    present: list[Floats]
    after: list[Floats]
    active: Floats  # 1 within a lane's horizon

    def __getitem__(self, node: Node) -> Floats:
        return aligned(self.values[node], node.axes, AXES)  # type: ignore[no-any-return]


class ChainRun:
    """One chain, ready to serve these `totals`."""

    def __init__(self, evaluator: Evaluator, chain_node: Node, totals: Sequence[Node]) -> None:
        self.evaluator = evaluator
        self.chain: Chain = chain_node.detail
        self.clocked = clocked_compartments(self.chain, [total.detail for total in totals])
        self.nodes = list(
            dict.fromkeys([*chain_node.operands, *[node for total in totals for node in total.operands[1:]]])
        )
        used = {axis for node in self.nodes for axis in node.axes}
        self.lanes = tuple(evaluator.sizes[axis] if axis in used else 1 for axis in LANE_AXES)
        self.horizon = aligned(evaluator.value(self.chain.cycles), self.chain.cycles.axes, AXES)
        self.cycles, self.entries = cycles_to_run(evaluator, chain_node, totals)

    def blocks(self) -> Iterator[Block]:
        count = np.arange(1.0, self.cycles + 1)
        inner = dict.fromkeys(walk(self.nodes, lambda node: not self._is_by_block(node)))
        outer = dict.fromkeys([*self.nodes, *[operand for node in inner for operand in node.operands]])
        labels = max([math.prod(self.evaluator.shape(node.dimensions)) for node in inner], default=1)
        room = _BLOCK_CELLS // (self.lanes[0] * self.lanes[1] * math.ceil(labels / _MOST_LABELS_IN_BLOCK))
        whole = self.evaluator.during({CYCLE: count, CLOCK: count}).values(
            [node for node in outer if node not in inner]
        )
        state = [aligned(whole[part.start], part.start.axes, AXES)[0] for part in self.chain.compartments]
        first = 0
        while first < self.cycles:
            last = min(self.cycles, first + self._block_length(first, room))
            spans = {CYCLE: slice(first, last), CLOCK: slice(last)}
            cut = {
                node: value[tuple(spans.get(axis, slice(None)) for axis in node.axes)]
                for node, value in whole.items()
                if node.varies_in_time
            }
            values = self.evaluator.during({axis: count[span] for axis, span in spans.items()}).values(self.nodes, cut)
            block = self._advance(first, last, values, state)
            yield block
            first, state = last, block.after

    def _is_by_block(self, node: Node) -> bool:
        """All else is computed once for the whole horizon, since it is small beside what is, or does not vary."""
        others = (CLOCK,) if self.clocked else LANE_AXES
        return CYCLE in node.axes and any(axis in node.axes for axis in others)

    def _block_length(self, first: int, room: int) -> int:
        return max(1, int(((first**2 + 4 * room) ** 0.5 - first) / 2) if self.clocked else room)

    def width(self, compartment: int, cycles: int) -> int:
        """How many clocks a compartment holds after this many cycles."""
        return cycles + 1 if compartment in self.clocked else 1

    def _advance(self, first: int, last: int, values: dict[Node, Floats], state: list[Floats]) -> Block:
        length, parts = last - first, self.chain.compartments
        held = [np.zeros((length + 1, self.width(number, last), *self.lanes)) for number in range(len(parts))]
        for now, before in zip(held, state, strict=True):
            now[0, : len(before)] = before
        active = (np.arange(first, last).reshape(-1, 1, 1, 1) < self.horizon) + 0.0 * self.horizon
        block = Block(first, length, values, [now[:-1, :last] for now in held], [now[-1] for now in held], active)
        flows = [(number, flow, *self.shares(block, flow)) for number, part in enumerate(parts) for flow in part.flows]
        entrants = [
            (held[n], over_cycles(block[part.entrants], length)) for n, part in enumerate(parts) if part.entrants
        ]
        ends_early = not (active == 1).all()
        for k in range(length):
            for now, joining in entrants if first + k else ():
                now[k, :1] += weigh(active[k], joining[k])
            for now in held if ends_early else ():
                now[k] *= active[k]
            for number, flow, share, finite in flows:
                present = block.present[number][k]
                self.deliver(held[flow.target][k + 1], flow, present * share[k] if finite else weigh(present, share[k]))
        return block

    def shares(self, block: Block, flow: Flow) -> tuple[Floats, bool]:
        return over_cycles(block[flow.share], block.length), all_finite(block[flow.share])

    def deliver(self, target: Floats, flow: Flow, moved: Floats) -> None:
        """Adds to an array whose first axis is the clock."""
        if flow.continues and flow.target in self.clocked:
            target[1 : len(moved) + 1] += moved
        else:
            first = target[:1]
            first += moved if len(moved) == 1 else np.add.reduce(moved)


def cycles_to_run(evaluator: Evaluator, chain: Node, totals: Sequence[Node]) -> tuple[int, int]:
    """With the entries in each total, all of which are by cycle or none."""

    def most(cycles: Node) -> int:
        return int(np.nan_to_num(evaluator.value(cycles), nan=1).max())

    horizon, wanted = most(chain.detail.cycles), totals[0].detail.cycles if totals else None
    return (min(horizon, most(wanted)), most(wanted) + 1) if wanted else (horizon, 1)


def over_cycles(values: Floats, length: int) -> Floats:
    return values if len(values) == length else np.broadcast_to(values, (length, *values.shape[1:]))


def run_totals(evaluator: Evaluator, totals: Sequence[Node]) -> dict[Node, Floats]:
    by_chain = defaultdict(list)
    for total in totals:
        by_chain[total.operands[0], total.detail.cycles].append(total)
    results = {}
    for (chain, by_cycle), own in by_chain.items():
        run = ChainRun(evaluator, chain, own)
        sums = {total: np.zeros((run.entries, *run.lanes)) for total in own}
        accounts = [(total, _Account(run, ledger)) for total in own for ledger in total.detail.ledgers]
        for block in run.blocks():
            earnings = Earnings(block)
            for total in own:
                for term in total.detail.terms:
                    if by_cycle:
                        sums[total][1:][block.first : block.first + block.length] += earnings.by_cycle(term)
                    else:
                        sums[total] += earnings.by_cycle(term).sum(axis=0)
            for _, account in accounts:
                account.advance(block)
        for total, account in accounts:
            sums[total] += account.paid
        # A share that failed where somebody was present has left NaN in the cohort.
        spoilt = 0 * sum(held.sum(axis=0) for held in block.after)
        for total in own:
            lanes = tuple(slice(None) if axis in total.axes else 0 for axis in (STEP, *LANE_AXES))
            results[total] = np.asarray((sums[total] + spoilt)[lanes])
    return results


def product(first: Floats, second: Floats) -> Floats:
    """A product in which 0 on either side gives 0."""
    result = first * second
    return result if all_finite(result) else np.where((first == 0) | (second == 0), 0.0, result)


class Earnings:
    """Terms within a block. Those that differ only in their factor, like discounted twins, share their sums."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self._counted: dict[tuple[int | None, Node], Floats] = {}
        self._earned: dict[tuple[int | None, Node, Node], Floats] = {}

    def counted(self, compartment: int | None, share: Node) -> Floats:
        if (compartment, share) not in self._counted:
            present = self.block.active if compartment is None else self.block.present[compartment]
            whole = share.op == "const" and share.detail == 1
            self._counted[compartment, share] = present if whole else weigh(present, self.block[share])
        return self._counted[compartment, share]

    def by_cycle(self, term: Term) -> Floats:
        key = term.compartment, term.share, term.value
        if key not in self._earned:
            counted, value = self.counted(term.compartment, term.share), self.block[term.value]
            if value.shape[1] == 1:
                earned = weigh(counted.sum(axis=1), value[:, 0])
            elif not all_finite(earned := np.einsum("ku...,ku...->k...", counted, value)):
                earned = weigh(counted, value).sum(axis=1)
            self._earned[key] = earned
        return product(self._earned[key], self.block[term.factor][:, 0])


class _Account:
    """A ledger's balances, with the axes clock, person and draw."""

    def __init__(self, run: ChainRun, ledger: Ledger) -> None:
        self.run, self.ledger = run, ledger
        self.paid = np.zeros(run.lanes)
        self.balances = {number: self._empty(number, 0) for number, _ in ledger.payouts}

    def _empty(self, compartment: int, cycles: int) -> Floats:
        return np.zeros((self.run.width(compartment, cycles), *self.paid.shape))

    def advance(self, block: Block) -> None:
        run, length, parts = self.run, block.length, self.run.chain.compartments
        accruing = []
        for accrual in self.ledger.accruals:
            flow = parts[accrual.compartment].flows[accrual.flow]
            moving = weigh(block.present[accrual.compartment], block[flow.share])
            accruing.append((flow, weigh(product(moving, block[accrual.factor]), block[accrual.value])))
        payouts = [(n, over_cycles(product(block.active, block[share]), length)) for n, share in self.ledger.payouts]
        carrying = [
            (n, f, over_cycles(block[f.share], length)) for n in self.balances for f in parts[n].flows if f.continues
        ]
        last_accrual = max(
            [-1, *[k for _, amount in accruing for k in np.flatnonzero(amount.any(axis=(1, 2, 3)))[-1:]]]
        )
        given = [*self.balances.values(), *[x for _, x in (*accruing, *payouts)], *[x for *_, x in carrying]]
        times: Callable[..., Floats] = np.multiply if all(map(all_finite, given)) else product
        for k in range(length):
            cycle = block.first + k + 1
            if k > last_accrual and not any(balance.any() for balance in self.balances.values()):
                self.balances = {number: self._empty(number, block.first + length) for number in self.balances}
                return  # All has been paid, and no more comes in this block.
            now, later = self.balances, {number: self._empty(number, cycle) for number in self.balances}
            for number, share in payouts:
                self.paid += np.add.reduce(times(now[number], share[k, :cycle]))
            for number, flow, share in carrying:
                run.deliver(later[flow.target], flow, times(now[number], share[k, :cycle]))
            for flow, amount in accruing:
                run.deliver(later[flow.target], flow, amount[k, :cycle])
            self.balances = later
