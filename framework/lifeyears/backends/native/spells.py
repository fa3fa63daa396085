"""The inner loops: those who enter a clocked state in one cycle, followed along their clock, in one of three ways."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce

from lifeyears.backends.native.alike import work_of
from lifeyears.backends.native.bounds import Bounds, Interval, can_bound
from lifeyears.backends.native.code import Mask, Variable, Vector
from lifeyears.backends.native.lanes import BLOCK, Lanes, frontier
from lifeyears.backends.native.network import Amounts, Network, Spell
from lifeyears.backends.native.operations import product, weigh
from lifeyears.backends.native.values import CLOCK, CYCLE, NOW, Value

# All spells together leave out at most this much of the tolerance, while a total only grows.
_SHARE_OF_TOLERANCE = 0.5
# With more work than this in a cycle, writing it out so often gains little and is slow to compile.
_MOST_WORK_IN_BLOCKS = 600

Earned = Mapping[Amounts, Vector]


class Sums:
    """A network's sums and taps. Each tap has a slot in a cycle's row, as has each sum that is kept by cycle."""

    def __init__(self, lanes: Lanes, network: Network) -> None:
        self._lanes = lanes
        self.so_far = [Variable(lanes.code) for _ in network.sums]
        self.slots = lanes.new_slots(network.by_cycle)
        taps = dict.fromkeys(link.target for spell in network.spells for link in spell.sends)
        self.taps = dict(zip(taps, lanes.new_slots(len(taps)), strict=True))

    def add(self, total: int, amount: Vector, cycle: str) -> None:
        self.so_far[total].add(amount)
        self.add_to_cycle(total, amount, cycle)

    def add_to_cycle(self, total: int, amount: Vector, cycle: str) -> None:
        if total < len(self.slots):
            self._lanes.add_to_slot(cycle, self.slots[total], amount)

    def send(self, tap: int, amount: Vector, cycle: str) -> None:
        self._lanes.add_to_slot(cycle, self.taps[tap], amount)

    def spread(self, spell: Spell, entering: Sequence[Vector], cycle: str, earned: Earned) -> None:
        """Scales what one entrant earns and sends on in a cycle."""
        for entry, size in zip(spell.entries, entering, strict=True):
            for total, amounts in entry.earns if self.slots else ():
                self.add_to_cycle(total, _scaled(spell, size, earned[amounts]), cycle)
            for link in entry.sends:
                self.send(link.target, _scaled(spell, size, earned[link.amount,]), cycle)

    def credit(self, spell: Spell, entering: Sequence[Vector], earned: Earned) -> None:
        """Scales what one entrant earns in the whole spell."""
        for entry, size in zip(spell.entries, entering, strict=True):
            for total, amounts in entry.earns:
                self.so_far[total].add(_scaled(spell, size, earned[amounts]))


def _scaled(spell: Spell, size: Vector, amount: Vector) -> Vector:
    return (product if spell.balances[0] else weigh)(size, amount)


def _anyone(sizes: Iterable[Vector]) -> Mask:
    return reduce(Mask.__or__, [size.is_not_zero() for size in sizes])


def _step(lanes: Lanes, spell: Spell, present: Sequence[Vector], wanted: Iterable[Amounts]) -> list[Vector]:
    """The spell's stocks a cycle later, and then each of the sums."""

    def stock(number: int | None) -> tuple[Vector, bool]:
        assert number is not None
        return present[number], spell.balances[number]

    staying = [[link.amount for link in spell.links if link.target == number] for number in range(len(present))]
    return [lanes.sum(amounts, stock) for amounts in (*staying, *wanted)]


def _at(lanes: Lanes, entry: str, cycle: str) -> Mask | None:
    """Sets the counters, and gives the lanes that go on for so long."""
    lanes.counters = {NOW: entry, CYCLE: cycle, CLOCK: lanes.code.index(entry, -1, lanes.code.index(cycle, plus=1))}
    return lanes.within_horizon(cycle)


def _follow(
    lanes: Lanes, spell: Spell, now: str, first: Vector, limit: Vector | None, each: Callable[[str, Earned], None]
) -> Earned:
    """One entrant, until at most `limit` is left. Each lane stops by itself, so that its results do not depend on its
    neighbours."""
    code, wanted = lanes.code, spell.by_cycle
    stocks = [Variable(code, 0 if at else first) for at in range(len(spell.balances))]
    sums = {amounts: Variable(code) for amounts in spell.sums}
    with code.loop(now, "%cycles") as cycle:
        active, sizes = _at(lanes, now, cycle), [variable.get() for variable in stocks]
        going = _anyone(sizes) if limit is None else code.total(sizes).test("ugt", limit)
        going = going & active if active else going
        code.leave_unless(going.any())
        found = _step(lanes, spell, [going.select(size, 0) for size in sizes] if limit or active else sizes, wanted)
        for variable, size in zip(stocks, found, strict=False):
            variable.set(size)
        earned = dict(zip(wanted, found[len(stocks) :], strict=True))
        for amounts, variable in sums.items():
            variable.add(earned[amounts])
        each(cycle, earned)
    return {amounts: variable.get() for amounts, variable in sums.items()}


class Followed:
    """Spells that send nobody on. Each is followed from entry until the rest cannot matter, and `left_out` bounds what
    that leaves out of each total."""

    def __init__(self, lanes: Lanes, network: Network, sums: Sums, spells: Sequence[Spell]) -> None:
        self._lanes, self._code, self._horizon, self._sums = lanes, lanes.code, network.horizon, sums
        self._spells = spells
        self._ending = [spell for spell in spells if not any(spell.balances) and can_bound(spell.values)]
        self._entries = Counter(total for spell in self._ending for entry in spell.entries for total, _ in entry.earns)
        self.left_out = {total: Variable(self._code) for total in self._entries}
        self._bounds: dict[Spell, tuple[dict[Amounts, Vector], Mask]] = {}

    def begin(self) -> None:
        """Once the table is filled."""
        ranges = self._ranges(frontier(value for spell in self._ending for value in spell.values))
        for spell in self._ending:
            bounds = Bounds(self._lanes, ranges, spell.values)
            self._bounds[spell] = {amounts: bounds.most(amounts) for amounts in spell.sums}, bounds.sure

    def _ranges(self, values: list[Value]) -> dict[Value, Interval]:
        lanes, code = self._lanes, self._code
        ends = {value: (Variable(code, math.inf), Variable(code, -math.inf)) for value in values}
        with lanes.rows() as row:
            active = lanes.within_horizon(row)
            for value, (low, high) in ends.items():
                x, least, most = lanes[value], low.get(), high.get()
                lower, higher = x.is_nan().select(x, least.at_most(x)), most.at_least(x)
                low.set(active.select(lower, least) if active else lower)
                high.set(active.select(higher, most) if active else higher)
        return {value: (low.get(), high.get()) for value, (low, high) in ends.items()}

    def enter(self, now: str, held: Sequence[Vector]) -> None:
        """`held` has, for a clocked stock, those who enter it now."""
        for spell in self._spells:
            entered = _anyone(entering := [held[entry.stock] for entry in spell.entries])
            with self._code.section():
                self._code.leave_unless(entered.any())
                limit = self._limit(spell, now, entering) if spell in self._bounds else None
                each = partial(self._sums.spread, spell, entering)
                self._sums.credit(spell, entering, _follow(self._lanes, spell, now, entered.select(1, 0), limit, each))

    def _limit(self, spell: Spell, now: str, entering: list[Vector]) -> Vector:
        """The share of the entrants below which the rest of the spell is within each total's allowance."""
        code, horizon, (most, sure) = self._code, self._lanes[self._horizon], self._bounds[spell]
        remaining = horizon + 1 - code.counted(now)
        each_cycle = code.repeated("%tolerance") * _SHARE_OF_TOLERANCE / horizon
        stakes = [
            (total, abs(size) * remaining * most[amounts])
            for entry, size in zip(spell.entries, entering, strict=True)
            for total, amounts in entry.earns
        ]
        limit = code.vector(1)
        for total, stake in stakes:
            so_far = self._sums.so_far[total].get()
            limit = limit.at_most(abs(so_far) * (each_cycle * (1 / self._entries[total])) / stake)
        limit = sure.select(limit, 0)
        for total, stake in stakes:
            self.left_out[total].add(weigh(limit, stake))
        return limit


class Kept:
    """Spells in which people are alike. What one entrant earns is kept for each cycle of entry and, where it is wanted
    by cycle, in a cell for each later cycle."""

    def __init__(self, lanes: Lanes, network: Network, sums: Sums, spells: Sequence[Spell]) -> None:
        self._lanes, self._code, self._sums = lanes, lanes.code, sums
        self._slots = {spell: dict(zip(spell.sums, lanes.new_slots(len(spell.sums)), strict=True)) for spell in spells}
        self._cells = {
            spell: dict(zip(spell.by_cycle, lanes.new_cells(len(spell.by_cycle)), strict=True))
            for spell in spells
            if network.needs_cells(spell)
        }

    def begin(self) -> None:
        """For new kinds of people."""
        lanes, code = self._lanes, self._code
        for spell, slots in self._slots.items():
            with code.loop(1, "%cycles") as now:
                if spell in self._cells:
                    with code.loop(now, "%cycles") as cycle:
                        self._keep(spell, now, cycle, dict.fromkeys(self._cells[spell], code.vector(0)))
                earned = _follow(lanes, spell, now, code.vector(1), None, partial(self._keep, spell, now))
                for amounts, slot in slots.items():
                    code.store("%scratch", lanes.slot(now, slot), earned[amounts])

    def _keep(self, spell: Spell, now: str, cycle: str, earned: Earned) -> None:
        for amounts, cell in self._cells.get(spell, {}).items():
            self._code.store("%scratch", self._lanes.cell(now, cycle, cell), earned[amounts])

    def enter(self, now: str, held: Sequence[Vector]) -> None:
        lanes, code = self._lanes, self._code
        for spell, slots in self._slots.items():
            entering = [held[entry.stock] for entry in spell.entries]
            self._sums.credit(spell, entering, {a: code.load("%scratch", lanes.slot(now, n)) for a, n in slots.items()})
            if cells := self._cells.get(spell):
                with code.loop(now, "%cycles") as cycle:
                    earned = {a: code.load("%scratch", lanes.cell(now, cycle, n)) for a, n in cells.items()}
                    self._sums.spread(spell, entering, cycle, earned)


class Carried:
    """Spells that send people on. Row e has those who entered in cycle e, and all rows move on together.

    Once the clock makes no more difference, a row joins the next, so that only so many are followed.
    """

    def __init__(self, lanes: Lanes, sums: Sums, spells: Sequence[Spell]) -> None:
        self._lanes, self._code, self._sums = lanes, lanes.code, sums
        self._slots = {spell: [lanes.new_slots(len(spell.balances)) for _ in spell.entries] for spell in spells}
        self._oldest = {spell: Variable(self._code, 1) for spell in spells}
        self._settled: dict[Spell, Vector] = {}
        self._block = BLOCK if sum(map(work_of, spells)) <= _MOST_WORK_IN_BLOCKS else 1

    def begin(self) -> None:
        """Finds the clock from which each spell's values stay the same, unless they also depend on the entry."""
        lanes, code = self._lanes, self._code
        for spell in self._slots:
            tabled = frontier(spell.values)
            if any(value.stage == NOW for value in tabled):
                continue
            last, clocked = Variable(code, 1), [lanes.tabled[value] for value in tabled if value.stage == CLOCK]
            with code.loop(2, "%cycles") as row:
                active = lanes.within_horizon(row)
                for x, before in zip(*[self._load(at, clocked) for at in (row, code.index(row, plus=-1))], strict=True):
                    differs = x.test("une", before)
                    last.set((differs & active if active else differs).select(code.counted(row), last.get()))
            self._settled[spell] = last.get()

    def enter(self, now: str, held: Sequence[Vector]) -> None:
        """Fills this cycle's taps."""
        code, block = self._code, self._block
        start = code.pure(f"and i64 {now}, {-block}")
        first = code.pure(f"select i1 {code.pure(f'icmp eq i64 {start}, 0')}, i64 1, i64 {start}")
        for spell, slots in self._slots.items():
            for entry, own in zip(spell.entries, slots, strict=True):
                self._store(now, own, [held[entry.stock], *[code.vector(0)] * (len(own) - 1)])
            if block == 1:
                self._advance(spell, self._pooled(spell, now), now, now, 1)
                continue
            with code.section():
                code.leave_unless(code.pure(f"icmp eq i64 {now}, {start}"))
                self._advance(spell, self._pooled(spell, now), code.index(now, plus=-1), now, block)
            self._advance(spell, first, now, now, 1)

    def _load(self, row: str, slots: Iterable[int]) -> list[Vector]:
        return [self._code.load("%scratch", self._lanes.slot(row, slot)) for slot in slots]

    def _store(self, row: str, slots: Iterable[int], sizes: Iterable[Vector]) -> None:
        for slot, size in zip(slots, sizes, strict=True):
            self._code.store("%scratch", self._lanes.slot(row, slot), size)

    def _pooled(self, spell: Spell, now: str) -> str:
        """Joins the rows that have settled, lane by lane, and gives the first row in which anyone is left."""
        code, oldest, slots = self._code, self._oldest[spell], [slot for own in self._slots[spell] for slot in own]
        if spell in self._settled:
            with code.loop(code.whole(oldest.get()), code.index(now, plus=-2)) as row:
                joins, later = code.counted(code.index(row, -1, now)) >= self._settled[spell], code.index(row, plus=1)
                code.leave_unless(joins.any())
                sizes = self._load(row, slots)
                pairs = zip(sizes, self._load(later, slots), strict=True)
                self._store(later, slots, [joins.select(size + other, other) for size, other in pairs])
                self._store(row, slots, [joins.select(0, size) for size in sizes])
        with code.loop(code.whole(oldest.get()), code.index(now, plus=-1)) as row:
            code.leave_unless(_anyone(self._load(row, slots)).none())
            oldest.set(code.counted(row) + 1)
        return code.whole(oldest.get())

    def _advance(self, spell: Spell, first: str, last: str, now: str, steps: int) -> None:
        """Takes these rows through so many cycles. What is sent past the last cycle is never read."""
        lanes, code = self._lanes, self._code
        cycles = [code.index(now, plus=step) for step in range(steps)]
        sent = [{link: Variable(code) for link in spell.sends} for _ in cycles]
        with code.loop(first, last) as row, code.section():
            stocks = [[Variable(code, size) for size in self._load(row, own)] for own in self._slots[spell]]
            code.leave_unless(_anyone(stock.get() for own in stocks for stock in own).any())
            for cycle, sums in zip(cycles, sent, strict=True):
                with code.section():
                    active = _at(lanes, row, cycle)
                    for entry, own in zip(spell.entries, stocks, strict=True):
                        present = [active.select(stock.get(), 0) if active else stock.get() for stock in own]
                        found = _step(lanes, spell, present, [(link.amount,) for link in entry.sends])
                        for stock, size in zip(own, found, strict=False):
                            stock.set(size)
                        for link, size in zip(entry.sends, found[len(own) :], strict=True):
                            sums[link].add(size)
            for slots, own in zip(self._slots[spell], stocks, strict=True):
                self._store(row, slots, [stock.get() for stock in own])
        for cycle, sums in zip(cycles, sent, strict=True):
            for link, total in sums.items():
                self._sums.send(link.target, total.get(), cycle)
