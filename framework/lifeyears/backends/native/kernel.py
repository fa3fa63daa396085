"""A network's kernel: for each vector of lanes, one loop over the cycles, with a loop within it for each spell."""

import math
from collections import defaultdict
from functools import reduce

from lifeyears.backends.native.code import Code, Mask, Variable, Vector
from lifeyears.backends.native.lanes import Arguments, Lanes, frontier
from lifeyears.backends.native.network import Amount, Network
from lifeyears.backends.native.spells import Spells, Sums
from lifeyears.backends.native.values import NOW
from lifeyears.records import record

# `lanes` has a row of people, one of draws, and one that is 1 where spells are not those of the vector before.
# `results` a row for each total. A last row of the results is 1
# where more than the tolerance may have been left out. Each row has `vectors` vectors. Totals by cycle follow, with
# a row for each total in each cycle.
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

    def scratch_slots(self, cycles: int) -> int:
        """Rows count from 1, and their number is made odd."""
        return self.fixed_slots + self.row_slots * (cycles + 2)


def write_kernel(network: Network, *, sharing: bool = False) -> Source:
    code = Code()
    targets = dict.fromkeys(link.target for spell in network.spells for entry in spell.entries for link in entry.sends)
    kept = sum(len(spell.sums) for spell in network.spells) * sharing
    paused = sum(spell.paused_slots for spell in network.spells) * (not sharing)
    tabled = frontier(value for spell in network.spells for value in spell.values)
    lanes = Lanes(code, network.roots, tabled, network.horizon, len(targets) + paused + network.by_cycle + kept)
    with code.loop(0, code.index("%vectors", plus=-1)) as vector:
        lanes.begin(*[code.load("%lanes", code.index("%vectors", row, vector)) for row in range(2)])
        is_new = code.load("%lanes", code.index("%vectors", 2, vector)) > 0 if sharing else None
        cohort = _Cohort(lanes, network, {target: len(lanes.tabled) + at for at, target in enumerate(targets)}, is_new)
        with code.loop(1, "%cycles") as now:
            cohort.advance(now)
        for row, result in enumerate(cohort.results()):
            code.store("%results", code.index("%vectors", row, vector), result)
        if network.by_cycle:
            with code.loop(1, "%cycles") as now, code.loop(0, network.by_cycle - 1) as total:
                earned = code.load(
                    "%scratch", lanes.slot(now, code.index(total, plus=lanes.row_slots - network.by_cycle))
                )
                at = code.index(now, network.by_cycle, code.index(total, plus=1))
                code.store("%results", code.index("%vectors", at, vector), earned)
    text = "\n".join([*code.module.values(), code.function(_HEADING)])
    return Source(text, lanes.arguments, lanes.called, lanes.fixed_slots, lanes.row_slots)


class _Cohort:
    def __init__(self, lanes: Lanes, network: Network, sent: dict[int, int], is_new: Mask | None) -> None:
        self._lanes, self._code, self._network, self._sent = lanes, lanes.code, network, sent
        self._totals = Sums(lanes, network)
        self._spells = Spells(lanes, network, self._totals, sent, is_new)
        self._stocks = [Variable(self._code, lanes[stock.start]) for stock in network.stocks]

    def advance(self, now: str) -> None:
        self._spells.resume(now)
        lanes, code, network = self._lanes, self._code, self._network
        lanes.counters = {NOW: now}
        active = lanes.within_horizon(now)
        everyone = active.select(1, 0) if active else code.vector(1)
        for total, amounts in enumerate(network.sums):
            of_everyone = [amount for amount in amounts if amount.source is None]
            self._totals.add(total, lanes.sum(of_everyone, lambda _: (everyone, False)), now)
        held = [self._held(number, now, active) for number in range(len(network.stocks))]
        if held:
            with code.section():
                code.leave_unless(reduce(Mask.__or__, [size.is_not_zero() for size in held]).any())
                for spell in network.spells:
                    self._spells.follow(spell, held)
                # Those who enter a spell now have added to this cycle's taps.
                self._move(
                    [
                        code.load("%scratch", lanes.slot(now, self._sent[n])) if n in self._sent else size
                        for n, size in enumerate(held)
                    ]
                )

    def _held(self, number: int, now: str, active: Mask | None) -> Vector:
        size, entrants = self._stocks[number].get(), self._network.stocks[number].entrants
        self._stocks[number].set(0)
        if entrants:
            size += self._lanes[entrants]
        if number in self._sent:
            size += self._code.load("%scratch", self._lanes.slot(now, self._sent[number]))
        return active.select(size, 0) if active else size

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
            self._totals.add(total, lanes.sum(filter(is_ours, amounts), stock), lanes.counters[NOW])

    def results(self) -> list[Vector]:
        code, network = self._code, self._network
        sums, horizon = [total.get() for total in self._totals.so_far], self._lanes[network.horizon]
        results = [
            (sums[check] + horizon).is_finite().select(sums[total], math.nan)
            for total, check in sorted(network.checks.items())
        ]
        doubt = code.vector(0)
        for total, left_out in self._spells.left_out.items():
            doubt = (left_out.get() > abs(sums[total]) * code.repeated("%tolerance")).select(1, doubt)
        return [*results, doubt]
