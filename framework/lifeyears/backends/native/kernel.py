"""A network's kernel: for each vector of lanes, one loop over the cycles, with a loop within it for each spell."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

from lifeyears.backends.native.alike import Common
from lifeyears.backends.native.code import Code, Mask, Variable, Vector
from lifeyears.backends.native.lanes import BLOCK, Arguments, Lanes, frontier
from lifeyears.backends.native.network import Amount, Network, Spell
from lifeyears.backends.native.spells import Carried, Followed, Kept, Sums
from lifeyears.backends.native.values import NOW, Value
from lifeyears.records import record

# `lanes` has a row of people and one of draws; if they share work, also one of their kinds, and one that is 1 where
# those are not the kinds of the vector before. `results` has a row for each total, and a last that is 1 where more
# than the tolerance may have been left out. Each row has `vectors` vectors. Totals by cycle follow, with a row for each
# total in each cycle.
_HEADING = (
    "void @kernel(ptr noalias %records, ptr noalias %functions, ptr noalias %lanes, ptr noalias %scratch, "
    "ptr noalias %results, i64 %vectors, i64 %cycles, double %tolerance)"
)


@record
class Source:
    """`text` is LLVM's assembly language, and holds no number or name of the model."""

    text: str
    arguments: Arguments
    called: list[str]
    fixed_slots: int
    row_slots: int
    cell_slots: int = 0

    def scratch_slots(self, cycles: int) -> int:
        """Rows count from 1, and their number is made odd."""
        return self.fixed_slots + self.row_slots * (cycles + BLOCK + 1) + self.cell_slots * (cycles**2 + 1)


def write_kernel(network: Network, common: Common | None = None) -> Source:
    code, shared = Code(), common or Common()
    own = frontier(value for spell in network.spells if spell not in shared.spells for value in spell.values)
    kept = [*frontier(value for spell in shared.spells for value in spell.values), *shared.values]
    lanes = Lanes(code, network.roots, list(dict.fromkeys([*own, *kept])), network.horizon, shared.nodes)
    with code.loop(0, code.index("%vectors", plus=-1)) as vector:
        person, draw, *kind = [
            code.load("%lanes", code.index("%vectors", at, vector)) for at in range(4 if common else 2)
        ]
        is_new = kind.pop() > 0 if common else None
        lanes.begin(person, draw, kind[0] if kind else None, is_new)
        cohort = _Cohort(lanes, network, shared.spells)
        cohort.begin(own, is_new)
        with code.loop(1, "%cycles") as now:
            cohort.advance(now)
        for row, result in enumerate(cohort.results()):
            code.store("%results", code.index("%vectors", row, vector), result)
        if network.by_cycle:
            with code.loop(1, "%cycles") as now, code.loop(0, network.by_cycle - 1) as total:
                earned = code.load("%scratch", lanes.slot(now, code.index(total, plus=cohort.sums.slots.start)))
                at = code.index(now, network.by_cycle, code.index(total, plus=1))
                code.store("%results", code.index("%vectors", at, vector), earned)
    text = "\n".join([*code.module.values(), code.function(_HEADING)])
    return Source(text, lanes.arguments, lanes.called, lanes.fixed_slots, lanes.row_slots, lanes.cell_slots)


class _Cohort:
    def __init__(self, lanes: Lanes, network: Network, kept: Sequence[Spell]) -> None:
        self._lanes, self._code, self._network = lanes, lanes.code, network
        self.sums = sums = Sums(lanes, network)
        self._cleared = range(len(lanes.tabled), lanes.row_slots)
        own = [spell for spell in network.spells if spell not in kept]
        self._followed = Followed(lanes, network, sums, [spell for spell in own if not spell.sends_on])
        self._carried = Carried(lanes, sums, [spell for spell in own if spell.sends_on])
        self._kept = Kept(lanes, network, sums, kept)
        self._stocks = [Variable(self._code, lanes[stock.start]) for stock in network.stocks]

    def begin(self, own: list[Value], is_new: Mask | None) -> None:
        """The table's `own` values are filled in for every vector, and the rest only for new kinds of people."""
        lanes, code = self._lanes, self._code
        lanes.fill(own, self._cleared)
        if is_new:
            with code.section():
                code.leave_unless(is_new.any())
                lanes.fill(list(lanes.tabled)[len(own) :])
                self._kept.begin()
        self._followed.begin()
        self._carried.begin()

    def advance(self, now: str) -> None:
        lanes, code, network = self._lanes, self._code, self._network
        lanes.counters = {NOW: now}
        active = lanes.within_horizon(now)
        everyone = active.select(1, 0) if active else code.vector(1)
        for total, amounts in enumerate(network.sums):
            of_everyone = [amount for amount in amounts if amount.source is None]
            self.sums.add(total, lanes.sum(of_everyone, lambda _: (everyone, False)), now)
        held = [self._held(number, active) for number in range(len(network.stocks))]
        self._carried.enter(now, held)
        if held:
            with code.section():
                code.leave_unless(reduce(Mask.__or__, [size.is_not_zero() for size in self._tapped(held, now)]).any())
                self._followed.enter(now, held)
                self._kept.enter(now, held)
                lanes.counters = {NOW: now}
                self._move(self._tapped(held, now))

    def _held(self, number: int, active: Mask | None) -> Vector:
        size, entrants = self._stocks[number].get(), self._network.stocks[number].entrants
        self._stocks[number].set(0)
        if entrants:
            size += self._lanes[entrants]
        return active.select(size, 0) if active else size

    def _tapped(self, held: list[Vector], now: str) -> list[Vector]:
        """With what spells have sent to this cycle's taps so far."""
        taps = {number: self._code.load("%scratch", self._lanes.slot(now, n)) for number, n in self.sums.taps.items()}
        return [taps.get(number, size) for number, size in enumerate(held)]

    def _move(self, held: list[Vector]) -> None:
        lanes, network = self._lanes, self._network

        def stock(number: int | None) -> tuple[Vector, bool]:
            assert number is not None
            return held[number], network.stocks[number].is_balance

        def is_ours(amount: Amount) -> bool:
            return amount.source is not None and not network.is_clocked(amount.source)

        arriving = defaultdict(list)
        for link in network.links:
            arriving[link.target].append(link.amount)
        for target, amounts in arriving.items():
            self._stocks[target].set(lanes.sum(filter(is_ours, amounts), stock))
        for total, amounts in enumerate(network.sums):
            self.sums.add(total, lanes.sum(filter(is_ours, amounts), stock), lanes.counters[NOW])

    def results(self) -> list[Vector]:
        code, network = self._code, self._network
        sums, horizon = [total.get() for total in self.sums.so_far], self._lanes[network.horizon]
        results = [
            (sums[check] + horizon).is_finite().select(sums[total], math.nan)
            for total, check in sorted(network.checks.items())
        ]
        doubt = code.vector(0)
        for total, left_out in self._followed.left_out.items():
            doubt = (left_out.get() > abs(sums[total]) * code.repeated("%tolerance")).select(1, doubt)
        return [*results, doubt]
