"""Time in a state becomes tunnel states, as in a spreadsheet built by hand: one for each cycle that differs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from lifeyears.backends.spreadsheet.formulas import NotLive
from lifeyears.backends.spreadsheet.plain import plainer
from lifeyears.compiler.lowering.builder import Builder
from lifeyears.ir.chain import Chain, Compartment, Flow, Tally, clocked_compartments
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import CLOCK, Node, walk
from lifeyears.ir.operations import OPERATIONS, band, pick
from lifeyears.records import record

MOST_TUNNELS = 120


@record
class Tunnels:
    """`numbers` has, for each compartment as it was, those that it has become."""

    chain: Chain
    numbers: Sequence[range]

    def titles(self, plain: Sequence[str]) -> list[str]:
        return [
            title if len(own) == 1 else f"{title}, cycle {clock}{'+' * (clock == len(own))}"
            for title, own in zip(plain, self.numbers, strict=True)
            for clock in range(1, len(own) + 1)
        ]


class Unclocked:
    """The graph without clocks, and written plainly. `rows` has the most cycles that each chain can have, and
    the steps of each sum that has its own."""

    def __init__(self, graph: Builder, nodes: Sequence[Node], rows: Mapping[Node, int]) -> None:
        self.graph, self.tunnels, self._new = graph, dict[Node, Tunnels](), dict[Node, Node]()
        for node in nodes:
            self._new[node] = graph.rebuild(node, tuple(map(self, node.operands)))
            if node.op == "running" and node in rows:
                value = self._new[node].operands[0]
                self._new[node] = graph.running(value, graph.const(rows[node]), node.detail, node.place)
            graph.pass_on_calls(node, self._new)
            rebuilt = plainer(graph, self._new[node])
            if node.op == "chain":
                tallies = [total.detail for total in nodes if total.op == "total" and total.operands[0] is node]
                tunnels = self._tunnels(rebuilt.detail, self._lengths(node.detail, tallies, rows[node]))
                rebuilt = graph.structure("chain", tunnels.chain)
                self.tunnels[rebuilt] = tunnels
            elif node.op == "total":
                chain = rebuilt.operands[0]
                rebuilt = graph.structure("total", self._tally(rebuilt.detail, self.tunnels[chain]), chain)
            self._new[node] = rebuilt
            graph.pass_on_calls(node, self._new)

    def __call__(self, node: Node) -> Node:
        return self._new.get(node, node)

    def by_clock(self, node: Node) -> list[tuple[int, Node]]:
        """A value at each clock at which it may be used; at 0, if it needs none."""
        if CLOCK not in node.axes:
            return [(0, self(node))]
        longest = max((len(own) for tunnels in self.tunnels.values() for own in tunnels.numbers), default=1)
        # Where arrivals are credited with part of a cycle, rewards look one cycle ahead.
        return [(clock, self.graph.at(self(node), CLOCK, clock)) for clock in range(1, longest + 2)]

    def _lengths(self, chain: Chain, tallies: list[Tally], rows: int) -> list[int]:
        parts, clocked = chain.compartments, clocked_compartments(chain, tallies)
        used: dict[str, list[Node]] = defaultdict(list)
        for part in parts:
            used[part.state] += [flow.share for flow in part.flows]
        for term in (term for tally in tallies for term in tally.terms):
            if term.compartment is not None:
                used[parts[term.compartment].state] += [term.share, term.value]
        lengths = [self._settling(used[part.state], rows) if at in clocked else 1 for at, part in enumerate(parts)]
        if sum(length for length in lengths if length > 1) > MOST_TUNNELS:
            raise NotLive(f"the model's use of time in a state would take more than {MOST_TUNNELS} tunnel states")
        return lengths

    def _settling(self, roots: Iterable[Node], rows: int) -> int:
        """The clock from which nothing changes any more, whatever the inputs are."""
        known: dict[Node, Floats] = {}
        entering = set(roots)  # where what depends on the clock alone meets the rest
        for node in walk(entering):
            if (value := self._of_clock_alone(node, known, rows)) is None:
                entering.update(node.operands)
            else:
                known[node] = value
        series = [known[node] for node in entering if node in known and CLOCK in node.axes]
        changes = [np.flatnonzero(~np.isclose(one, one[-1], rtol=0, atol=0, equal_nan=True)) for one in series]
        return max((int(at[-1]) + 2 for at in changes if len(at)), default=1)

    def _of_clock_alone(self, node: Node, known: Mapping[Node, Floats], rows: int) -> Floats | None:
        if node.op == "const":
            return np.full(rows, node.detail)
        if node.op == "index" and node.detail == CLOCK:
            return np.arange(1.0, rows + 1)
        if not node.operands or not all(operand in known for operand in node.operands):
            return None
        operands = [known[operand] for operand in node.operands]
        if node.op == "band":
            bands = self.graph.dimensions[node.detail[0]].bands
            return band(operands[0], bands) if bands else None
        if node.op == "pick":
            return pick(operands[0], node.detail[0])
        with np.errstate(all="ignore"):
            return OPERATIONS[node.op].compute(*operands) if node.op in OPERATIONS else None

    def _tunnels(self, chain: Chain, lengths: list[int]) -> Tunnels:
        numbers = [range(sum(lengths[:at]), sum(lengths[: at + 1])) for at in range(len(lengths))]
        compartments = []
        for part, length in zip(chain.compartments, lengths, strict=True):
            for clock in range(1, length + 1):
                flows = []
                for flow in part.flows:
                    targets = numbers[flow.target]
                    target = targets[min(clock, len(targets) - 1) if flow.continues else 0]
                    flows.append(Flow(target, self.graph.at(flow.share, CLOCK, clock), flow.continues))
                start, entrants = (part.start, part.entrants) if clock == 1 else (self.graph.const(0), None)
                compartments.append(Compartment(part.state, start, entrants, tuple(flows)))
        return Tunnels(Chain(chain.cycles, tuple(compartments)), numbers)

    def _tally(self, tally: Tally, tunnels: Tunnels) -> Tally:
        at, terms = self.graph.at, []
        for term in tally.terms:
            numbers = [None] if term.compartment is None else tunnels.numbers[term.compartment]
            for clock, number in enumerate(numbers, 1):
                share, value = at(term.share, CLOCK, clock), at(term.value, CLOCK, clock)
                terms.append(replace(term, compartment=number, share=share, value=value))
        return Tally(tuple(terms))
