"""Chains and their ledgers as one linear network of stocks, in which strategies share the spells that are alike."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field
from functools import reduce

from lifeyears.backends.native.formulas import ScalarFormulas
from lifeyears.backends.native.values import CYCLE, Value
from lifeyears.ir import graph
from lifeyears.ir.chain import Chain, Ledger, Tally, clocked_compartments
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.graph import Node
from lifeyears.ir.operations import traits
from lifeyears.records import record


@record
class Amount:
    """A stock times these. Without a `source`, the stock is 1 within the horizon."""

    source: int | None
    share: Value
    value: Value
    factor: Value

    @property
    def parts(self) -> tuple[Value, Value, Value]:
        return self.share, self.value, self.factor


Amounts = tuple[Amount, ...]


@record
class Stock:
    """The people in a compartment, or their balance in a ledger.

    A tap holds, for one cycle, a sum over all clocks: those present in a clocked stock, say, or those who leave it.
    """

    start: Value
    entrants: Value | None
    is_clocked: bool
    is_balance: bool


@record
class Link:
    amount: Amount
    target: int
    continues: bool


@record
class Entry:
    """A clocked stock that is entered: the spell's sums that it `earns` for totals, and what it `sends` to taps."""

    stock: int
    earns: tuple[tuple[int, Amounts], ...]
    sends: tuple[Link, ...]


@record
class Spell:
    """Follows one person from entry for as long as their clock runs. Its stocks are numbered from 0, the one entered.

    It is computed once in each cycle, and scaled by the number who make each of its `entries`.
    """

    balances: tuple[bool, ...]
    links: tuple[Link, ...]
    sends_on: bool  # to other states, and then it has taps and no sums
    entries: list[Entry] = field(default_factory=list, compare=False)

    @property
    def sums(self) -> list[Amounts]:
        return list(dict.fromkeys(amounts for entry in self.entries for _, amounts in entry.earns))

    @property
    def sends(self) -> list[Link]:
        return [link for entry in self.entries for link in entry.sends]

    @property
    def by_cycle(self) -> list[Amounts]:
        """All that an entrant earns or sends on in a cycle."""
        return list(dict.fromkeys([*self.sums, *[(link.amount,) for link in self.sends]]))

    @property
    def values(self) -> list[Value]:
        return parts_of([*[link.amount for link in self.links], *[amount for each in self.by_cycle for amount in each]])


class Network:
    """For totals whose chains have one horizon. After their sums come `checks`, one for each chain, which are not
    finite if a flow fails where somebody is present. With `taps_all`, every spell sends what it earns to taps."""

    def __init__(self, totals: Sequence[Node], dimensions: Mapping[str, Dimension], *, taps_all: bool = False) -> None:
        self._taps_all = taps_all
        by_chain: dict[Node, dict[int, Tally]] = defaultdict(dict)
        for number, total in enumerate(totals):
            by_chain[total.operands[0]][number] = total.detail
        self._formulas = ScalarFormulas(
            [node for holder in (*by_chain, *totals) for node in holder.operands], dimensions
        )
        self.values = self._formulas.values
        self.horizon = self._formulas.value(next(iter(by_chain)).detail.cycles)
        self.stocks: list[Stock] = []
        self.links: list[Link] = []
        self.sums: list[list[Amount]] = [[] for _ in totals]
        self.checks: dict[int, int] = {}
        self.by_cycle = len(totals) if totals[0].detail.cycles else 0  # how many of the sums are kept by cycle
        for chain, tallies in by_chain.items():
            self._add_chain(chain.detail, tallies)
        self.spells = self._spells()

    @property
    def amounts(self) -> list[Amount]:
        return [*[link.amount for link in self.links], *[amount for amounts in self.sums for amount in amounts]]

    @property
    def roots(self) -> list[Value]:
        joining = [value for stock in self.stocks for value in (stock.start, stock.entrants) if value]
        return [
            self.horizon,
            *joining,
            *parts_of(self.amounts),
            *[value for spell in self.spells for value in spell.values],
        ]

    def is_clocked(self, stock: int | None) -> bool:
        return stock is not None and self.stocks[stock].is_clocked

    def _amount(self, source: int | None, *nodes: Node) -> Amount:
        parts = [self._formulas.value(node, in_spell=self.is_clocked(source)) for node in nodes]
        return Amount(source, *[*parts, self.values.one, self.values.one][:3])

    def _sum(self, values: Iterable[Value]) -> Value:
        return reduce(lambda total, value: self.values.make("add", total, value), values)

    def _add_chain(self, chain: Chain, tallies: Mapping[int, Tally]) -> None:
        value, values, clocked = self._formulas.value, self.values, clocked_compartments(chain, tallies.values())
        stocks = {number: len(self.stocks) + at for at, number in enumerate(_counted(chain, tallies.values()))}
        later, check = values.make("gt", values.now, values.one), []
        for number, part in enumerate(chain.compartments):
            start, entrants = value(part.start), value(part.entrants) if part.entrants else None
            entrants = entrants and values.make("weigh", later, entrants)
            if number in stocks:
                self.stocks.append(Stock(start, entrants, number in clocked, is_balance=False))
            else:
                check += [Amount(None, values.one, x, values.one) for x in (start, entrants) if x and x.op != "literal"]
        for number, stock in stocks.items():
            flows = [(flow, self._amount(stock, flow.share)) for flow in chain.compartments[number].flows]
            self.links += [Link(moved, stocks[f.target], f.continues) for f, moved in flows if f.target in stocks]
            check.append(Amount(stock, values.one, self._sum(moved.share for _, moved in flows), values.one))
        for total, tally in tallies.items():
            self.checks[total] = len(self.sums)
            for term in tally.terms:
                source = None if term.compartment is None else stocks[term.compartment]
                self.sums[total].append(self._amount(source, term.share, term.value, term.factor))
            for ledger in tally.ledgers:
                self._add_ledger(chain, ledger, stocks, self.sums[total])
        self.sums.append(check)

    def _add_ledger(self, chain: Chain, ledger: Ledger, stocks: Mapping[int, int], paid: list[Amount]) -> None:
        balances = {number: len(self.stocks) + at for at, (number, _) in enumerate(ledger.payouts)}
        self.stocks += [Stock(self.values.zero, None, self.is_clocked(stocks[n]), is_balance=True) for n in balances]
        for number, share in ledger.payouts:
            paid.append(self._amount(balances[number], share))
            carrying = [flow for flow in chain.compartments[number].flows if flow.continues]
            self.links += [Link(self._amount(balances[number], f.share), balances[f.target], True) for f in carrying]
        for accrual in ledger.accruals:
            flow = chain.compartments[accrual.compartment].flows[accrual.flow]
            amount = self._amount(stocks[accrual.compartment], flow.share, accrual.value, accrual.factor)
            self.links.append(Link(amount, balances[flow.target], flow.continues))

    def _spells(self) -> list[Spell]:
        leaving: dict[int | None, list[Link]] = defaultdict(list)
        for link in self.links:
            leaving[link.amount.source].append(link)
        entered = {link.target for link in self.links if not link.continues}
        spells: dict[Spell, Spell] = {}
        for number, stock in enumerate(list(self.stocks)):
            if stock.is_clocked and (number in entered or stock.entrants or stock.start is not self.values.zero):
                spell, entry = self._spell(number, leaving)
                spells.setdefault(spell, spell).entries.append(entry)
        return list(spells)

    def _spell(self, first: int, leaving: Mapping[int | None, list[Link]]) -> tuple[Spell, Entry]:
        reached = [first]
        for stock in reached:
            reached += dict.fromkeys(k.target for k in leaving[stock] if k.continues and k.target not in reached)

        def own(amount: Amount) -> Amount:
            assert amount.source is not None
            return Amount(reached.index(amount.source), *amount.parts)

        links = [link for stock in reached for link in leaving[stock]]
        staying = tuple(Link(own(link.amount), reached.index(link.target), True) for link in links if link.continues)
        sums = [tuple(own(amount) for amount in amounts if amount.source in reached) for amounts in self.sums]
        leavers = [link for link in links if not link.continues]
        spell = Spell(
            tuple(self.stocks[stock].is_balance for stock in reached), staying, bool(leavers) or self._taps_all
        )
        if not spell.sends_on:
            return spell, Entry(first, tuple((total, amounts) for total, amounts in enumerate(sums) if amounts), ())
        # A spell that must be followed to the end does as little as it can for each clock, and the rest once a cycle.
        taps: dict[Amount, int] = {}
        for total, amounts in enumerate(sums):
            self.sums[total] += [tapped for amount in amounts for tapped in self._tapped(amount, taps)]
        for link in leavers:
            self.links += [Link(tapped, link.target, False) for tapped in self._tapped(own(link.amount), taps)]
        return spell, Entry(first, (), tuple(Link(amount, tap, False) for amount, tap in taps.items()))

    def _tapped(self, amount: Amount, taps: dict[Amount, int]) -> list[Amount]:
        """A spell's amount as amounts of taps, which are added as they are needed."""
        values, one = self.values, self.values.one

        def is_factor(value: Value) -> bool:
            return not value.stage & ~CYCLE

        share, value = (amount.value, one) if amount.share is one else (amount.share, amount.value)
        inner, outer = (one, value) if is_factor(value) else (value, one)
        found = []
        for factor, part in values.linear(share, is_factor):
            summed = Amount(amount.source, part, inner, one)
            if summed not in taps:
                taps[summed] = len(self.stocks)
                self.stocks.append(Stock(values.zero, None, is_clocked=False, is_balance=False))
            found.append(Amount(taps[summed], *map(values.at_now, (factor, outer, amount.factor))))
        return found

    def needs_cells(self, spell: Spell) -> bool:
        """Whether it matters in which of its cycles a spell earns, and not only how much."""
        return bool(self.by_cycle) or spell.sends_on


def clocks_settle(totals: Sequence[Node]) -> bool:
    """Whether they read clocks only through tests, bands and caps, as a tunnel does, and so not after some time."""
    clocked, unsettled = [node for node in graph.walk(totals) if graph.CLOCK in node.axes], set[Node]()
    for node in clocked:
        ends = graph.CYCLE not in node.axes and (traits(node.op).is_test or node.op in ("band", "min"))
        if node.op == "index" or (not ends and not unsettled.isdisjoint(node.operands)):
            unsettled.add(node)
    read = [node for total in totals for node in (*total.operands, *total.operands[0].operands)]
    return bool(clocked) and unsettled.isdisjoint(read)


def parts_of(amounts: Iterable[Amount]) -> list[Value]:
    return list(dict.fromkeys(part for amount in amounts for part in amount.parts))


def _counted(chain: Chain, tallies: Iterable[Tally]) -> list[int]:
    """The compartments in which something is earned or can fail, and those that lead to one."""
    parts = chain.compartments
    found = {n for n, part in enumerate(parts) if any(flow.share.op != "const" for flow in part.flows)}
    for tally in tallies:
        found |= {term.compartment for term in tally.terms if term.compartment is not None}
        for ledger in tally.ledgers:
            found |= {*[accrual.compartment for accrual in ledger.accruals], *[number for number, _ in ledger.payouts]}
    while more := {n for n, part in enumerate(parts) if any(flow.target in found for flow in part.flows)} - found:
        found |= more
    return sorted(found)
