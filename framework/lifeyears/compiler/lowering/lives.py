"""Turns a simulated chain into the recurrence of one life, and its totals into means over lives.

A simulated chain is the cohort's own, in which each share has become 1 or 0 by chance. So every convention of counting
holds as it is, and a life differs from a cohort only in having one clock and a history of its own.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

from lifeyears.compiler.lowering.builder import Builder, is_zero
from lifeyears.compiler.lowering.chance import NEVER, Own, own
from lifeyears.diagnostics import error
from lifeyears.ir.chain import Chain, Ledger, Lives, Mean, Remembered, Tally
from lifeyears.ir.graph import BATCH, CLOCK, CYCLE, LIFE, Node, walk


def with_means(graph: Builder, outputs: Mapping[tuple[str, str], Node]) -> dict[tuple[str, str], Node]:
    """With a mean over lives in the place of each simulated total."""
    lives: dict[Node, _Life] = {}

    def simulated(node: Node) -> Node | None:
        if node.op in _OF_ALL_LIVES and any(LIFE in operand.axes for operand in node.operands):
            message = f"{_OF_ALL_LIVES[node.op]} cannot use what differs from life to life"
            raise error("one-life", message, node.place, _HINTS.get(node.op, "Use a total, which is a mean."))
        if node.op != "total" or not any(LIFE in part.axes for part in (*node.operands, *node.operands[0].operands)):
            return None
        chain = node.operands[0]
        lives[chain] = lives.get(chain) or _Life(graph, chain.detail)
        return over_all_lives(graph, lives[chain].mean(node.detail))

    return dict(zip(outputs, graph.substitutes(list(outputs.values()), simulated), strict=True))


_NOT_REPLICATED = ("mean", "total", "solve", "across", "sample", "history")
_OF_ALL_LIVES = {
    "running": "a survival curve whose hazard changes with time",
    "prospect": "`rewards_before` by cycle or year, which go by the chance of each exit,",
    "across": "a sum across people",
    "solve": "`solve`",
    "sample": "a parameter's distribution",
    "group": "a sum `by` an attribute",
}

_HINTS = {
    "running": "Use `.probability` or `.hazard`.",
    "prospect": "`run`, `compare` and `psa` give their totals. For years, make each trait that moves an exit an input, "
    "and give its values as `--people`.",
}


def over_all_lives(graph: Builder, mean: Node) -> Node:
    return graph.gather(mean, {BATCH: graph.const(0)})


def with_replicates(graph: Builder, output: Node) -> Node:
    """Over BATCH: the output, and then what it is without each batch of lives in turn."""
    done: dict[Node, Node] = {}
    for node in walk([output], lambda node: node.op in _NOT_REPLICATED):
        is_mean = node.op == "gather" and node.detail == (BATCH,)
        done[node] = node.operands[0] if is_mean else graph.rebuild(node, tuple(done.get(o, o) for o in node.operands))
    return graph.widened(done.get(output, output), [BATCH])


def has_hidden_noise(output: Node) -> bool:
    """Whether a mean reaches it in a way that replicates do not follow, so that its error is not known."""
    outer = [output, *[o for node in walk([output], lambda node: node.op in _NOT_REPLICATED) for o in node.operands]]
    inner = [operand for node in outer if node.op in _NOT_REPLICATED for operand in node.operands]
    return any(node.op == "mean" for node in walk(inner))


class _Life:
    def __init__(self, graph: Builder, chain: Chain) -> None:
        self._graph, self._chain, self._parts = graph, chain, chain.compartments
        self._resolved: dict[Node, Node] = {graph.index(CLOCK): own(graph, "clock")}
        self._in_hand: set[Node] = set()
        self._stocks = [own(graph, "stock", at) for at in range(len(self._parts))]
        later = graph.apply("gt", graph.index(CYCLE), 1)
        self._present = [
            graph.add([stock, graph.apply("weigh", later, part.entrants) if part.entrants else 0])
            for stock, part in zip(self._stocks, self._parts, strict=True)
        ]

    def _moving(self, at: int, flow: int) -> Node:
        return self._graph.apply("weigh", self._present[at], self._parts[at].flows[flow].share)

    @cached_property
    def _node(self) -> Node:
        graph, arriving, staying = self._graph, defaultdict(list), []
        for at, part in enumerate(self._parts):
            for number, flow in enumerate(part.flows):
                arriving[flow.target].append(self._moving(at, number))
                staying += [self._moving(at, number)] * flow.continues
        clock = own(graph, "clock")
        values = [
            Remembered(s, p.start, graph.add(arriving[at]))
            for at, (s, p) in enumerate(zip(self._stocks, self._parts, strict=True))
        ]
        values.append(
            Remembered(clock, graph.const(1), graph.add([graph.apply("if", graph.add(staying), clock, 0), 1]))
        )
        values += self._chain.memory
        for name in dict.fromkeys([*[name for name, *_ in self._chain.events], *[part.state for part in self._parts]]):
            count, ago, happened = (own(graph, kind, name) for kind in ("count", "ago", "happened"))
            values.append(Remembered(count, graph.const(0), graph.add([count, happened])))
            values.append(Remembered(ago, graph.const(NEVER), graph.apply("if", happened, 1, graph.add([ago, 1]))))
        again = self._chain.again and self._resolve(self._chain.again)
        return graph.structure("lives", Lives(self._chain.cycles, self._closed(values), again))

    def _closed(self, values: list[Remembered]) -> tuple[Remembered, ...]:
        return tuple(Remembered(value.now, self._resolve(value.start), self._resolve(value.next)) for value in values)

    def mean(self, tally: Tally) -> Node:
        graph, by_factor = self._graph, defaultdict(list)
        for term in tally.terms:
            present = graph.const(1) if term.compartment is None else self._present[term.compartment]
            by_factor[term.factor].append(graph.apply("weigh", graph.apply("weigh", present, term.share), term.value))
        addends = [graph.apply("weigh", factor, graph.add(amounts)) for factor, amounts in by_factor.items()]
        balances: list[Remembered] = []
        for ledger in tally.ledgers:
            addends.append(self._paid(ledger, balances))
        counted = {term.compartment for term in tally.terms if term.compartment is not None}
        counted |= {at for ledger in tally.ledgers for at, _ in ledger.payouts}
        # What belongs to no compartment, as a `scheduled` reward does, is still counted after a life has ended.
        # Continuous time has no such reward.
        outlasts = not self._chain.again and any(
            term.compartment is None and not self._is_at_start(term.share) for term in tally.terms
        )
        addend = self._resolve(graph.add(addends))
        going = graph.const(1) if outlasts else self._resolve(self._going(counted))
        return graph.structure("mean", Mean(addend, going, self._closed(balances), tally.cycles), self._node)

    def _is_at_start(self, share: Node) -> bool:
        first = self._graph.apply("eq", self._graph.index(CYCLE), 1)
        return share.op == "if" and share.operands[0] is first and is_zero(share.operands[2])

    def _paid(self, ledger: Ledger, balances: list[Remembered]) -> Node:
        graph, gained = self._graph, defaultdict(list)
        held = {at: own(graph, "balance", (ledger, at)) for at, _ in ledger.payouts}
        for at, balance in held.items():
            for flow in (flow for flow in self._parts[at].flows if flow.continues):
                gained[flow.target].append(graph.apply("weigh", balance, flow.share))
        for accrual in ledger.accruals:
            earned = graph.apply("weigh", self._moving(accrual.compartment, accrual.flow), accrual.value)
            target = self._parts[accrual.compartment].flows[accrual.flow].target
            gained[target].append(graph.apply("weigh", accrual.factor, earned))
        balances += [Remembered(balance, graph.const(0), graph.add(gained[at])) for at, balance in held.items()]
        # A balance that is never paid may be no number.
        paying = [(graph.apply("weigh", self._present[at], share), held[at]) for at, share in ledger.payouts]
        return graph.add([graph.apply("if", pays, balance, 0) for pays, balance in paying])

    def _going(self, counted: set[int]) -> Node:
        """Not 0 while a life can still add to a total, or fail."""
        graph, parts = self._graph, self._parts
        if any(part.entrants for part in parts):
            return graph.const(1)
        counted |= {at for at, part in enumerate(parts) if any(not flow.continues for flow in part.flows)}
        first = graph.apply("le", graph.index(CYCLE), 1)
        return graph.add([first, *[self._stocks[at] for at in sorted(counted)]])

    def _resolve(self, value: Node) -> Node:
        """With the life's own clock, and what stands for its state and its events written out."""
        done = self._resolved
        for node in walk([value], lambda node: node in done or not {LIFE, CLOCK} & {*node.axes}):
            if node.op != "now":
                done[node] = self._graph.rebuild(node, tuple([done.get(o, o) for o in node.operands]))
            elif node not in done:
                done[node] = self._standing_for(node)
        return done.get(value, value)

    def _standing_for(self, node: Node) -> Node:
        graph, what = self._graph, node.detail
        assert isinstance(what, Own)
        starts = {value.now.detail: value.start for value in self._chain.memory}
        if node.operands[0] is graph.const(1) and what.kind in ("memory", "count", "ago"):
            start = starts.get(what, graph.const(0 if what.kind == "count" else NEVER))
            return graph.spread(self._resolve(start), node.dimensions)
        if node.operands[0] is not graph.index(CYCLE) or node in self._in_hand:
            message = f"`{what.name}` is needed before it is known"
            hint = "An event can read only the events before it, and a curve or a starting share no history."
            raise error("circular", message, node.place, hint)
        if what.kind not in ("is_in", "happened"):
            return node
        self._in_hand.add(node)
        parts = list(enumerate(self._parts))
        if what.kind == "is_in":
            found = [self._present[at] for at, part in parts if part.state == what.name]
        else:
            found = [
                graph.apply("weigh", self._present[at], x) for name, at, x in self._chain.events if name == what.name
            ]
            flows = [(at, number, flow) for at, part in parts for number, flow in enumerate(part.flows)]
            found += [
                self._moving(at, n)
                for at, n, f in flows
                if not f.continues and self._parts[f.target].state == what.name
            ]
        total = graph.add(found)
        return total if is_zero(total) else self._resolve(graph.apply("ne", total, 0))
