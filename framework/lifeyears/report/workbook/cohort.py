"""A chain on its sheet: probabilities, people at the start of each cycle, their moves, and what they earn."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from lifeyears.backends.operations import weigh
from lifeyears.ir.chain import Chain, Compartment, Flow, Tally
from lifeyears.ir.graph import TOLERANCE, Node, walk
from lifeyears.report.workbook.columns import CycleSheet, Group, earlier, whole
from lifeyears.report.workbook.terms import NotLive, Term, apply, cell, fixed, formula, total
from lifeyears.report.workbook.translation import Translator

# People, as weights on the share of a compartment that a node gives. Without a node, all of the compartment.
People = dict[tuple[int | None, Node | None], float]

_SPARE_ROWS = 100
_MOST_CELLS = 3_000_000
_CAN_FAIL = frozenset({"band", "within", "require", "div", "log", "log1p", "sqrt", "pow", "pick", "gather"})


class CohortSheet:
    def __init__(self, translator: Translator, chain: Chain, name: str, title: str) -> None:
        self.translator, self.parts = translator, chain.compartments
        self.horizon = translator.term(chain.cycles, {})
        rows = int(self.horizon.value) + (0 if self.horizon.is_fixed else _SPARE_ROWS)
        if rows * sum(2 + 2 * len(part.flows) for part in self.parts) > _MOST_CELLS:
            raise NotLive(f"a strategy's sheet would have more than {_MOST_CELLS:,} formulas")
        self.sheet = CycleSheet(name, title, rows, self.horizon)
        states = [part.state for part in self.parts]
        self.titles = [state + " (not reached)" * (state in states[:at]) for at, state in enumerate(states)]
        self._people: dict[tuple[int | None, Node | None], Term] = {(None, None): self.sheet.active}
        self._arrivals: list[People] = [defaultdict(float) for _ in self.parts]
        self._shown: dict[tuple[Group, Node, str], Term] = {}
        self.ends = self._lay_out([self._probabilities(number) for number in range(len(self.parts))])
        self.everyone = self.sheet.add(Group.END, "all states", total(self.ends))

    def _term(self, node: Node) -> Term:
        return self.translator.term(node, {}, self.sheet, inline=True)

    def _probabilities(self, number: int) -> list[tuple[Flow, Term, bool]]:
        """Each flow's share, and whether it is left to the move's formula to check that it lies from 0 to 1."""
        found, rest = [], None
        for flow in self.parts[number].flows:
            if flow.share.op == "remainder" and _is_probability(flow.share.operands[0]) and rest is None:
                rest = flow
                continue
            unchecked = _is_probability(flow.share)
            share = self._term(flow.share.operands[0] if unchecked else flow.share)
            if not share.equals(0):
                found.append((flow, self._probability(number, flow, share), unchecked))
        if rest:
            left = apply("sub", fixed(1), total([share for _, share, _ in found]))
            value = np.where(np.abs(left.value) <= TOLERANCE, 0, left.value)
            share = formula(f"IF(ABS({left.text})<=1E-9,0,{left.text})", value)
            found.append((rest, self._probability(number, rest, share), True))
        return found

    def _probability(self, number: int, flow: Flow, share: Term) -> Term:
        if share.equals(1) and flow.target == number:
            return share
        return self.sheet.add(Group.PROBABILITIES, self._arrow(number, flow), share)

    def _arrow(self, number: int, flow: Flow) -> str:
        return f"{self.titles[number]} → {self.titles[flow.target]}"

    def _lay_out(self, shares: list[list[tuple[Flow, Term, bool]]]) -> list[Term]:
        sheet = self.sheet
        firsts = [self._term(part.start) for part in self.parts]
        joining = [self._entrants(number, part) for number, part in enumerate(self.parts)]
        present = self._run(firsts, joining, shares)
        starts = [
            sheet.add(Group.START, title, cell("", held)) for title, held in zip(self.titles, present, strict=True)
        ]
        arriving: list[list[Term]] = [[] for _ in self.parts]
        for number, start in enumerate(starts):
            self._people[number, None] = start
            for flow, share, unchecked in shares[number]:
                moved = _moved(start, share, unchecked=unchecked)
                if moved is not start:
                    moved = sheet.add(Group.MOVES, self._arrow(number, flow), moved)
                arriving[flow.target].append(moved)
                if flow.share.op == "const":
                    self._arrivals[flow.target][number, None] += flow.share.detail
                else:
                    self._people.setdefault((number, flow.share), moved)
                    self._arrivals[flow.target][number, flow.share] += 1
        ends = [sheet.add(Group.END, title, total(moves)) for title, moves in zip(self.titles, arriving, strict=True)]
        for start, end, first, entrants in zip(starts, ends, firsts, joining, strict=True):
            carried = apply("weigh", sheet.active, apply("add", cell(earlier(end), end.value), entrants))
            column = sheet.column(start)
            column.first, column.term = first.text, replace(carried, value=start.value)
        return ends

    def _entrants(self, number: int, part: Compartment) -> Term:
        if part.entrants is None:
            return fixed(0)
        return self.sheet.add(Group.FORMULAS, f"joining {self.titles[number]}", self._term(part.entrants))

    def _run(self, firsts: list[Term], joining: list[Term], shares: list[list[tuple[Flow, Term, bool]]]) -> np.ndarray:
        """The people at the start of each cycle, as the formulas will give them."""
        rows = self.sheet.rows
        present, active = np.zeros((len(self.parts), rows + 1)), np.broadcast_to(self.sheet.active.value, rows)
        entrants = np.array([np.broadcast_to(term.value, rows) for term in joining])
        flows = [(n, flow.target, np.broadcast_to(s.value, rows)) for n, own in enumerate(shares) for flow, s, _ in own]
        present[:, 0] = [float(first.value) for first in firsts]
        for row in range(rows):
            if row:
                present[:, row] = weigh(active[row], present[:, row] + entrants[:, row])
            for source, target, share in flows:
                present[target, row + 1] += present[source, row] and present[source, row] * share[row]
        return present[:, :rows]

    def tally(self, tally: Tally, outcome: str, reward: str, cell_name: str) -> Term:
        """Adds a column for what is earned in each cycle, and gives the cell that sums it."""
        groups: dict[Node, dict[tuple[str, Node], People]] = defaultdict(lambda: defaultdict(dict))
        for term in tally.terms:
            self._count(groups[term.factor][term.state, term.value], term.compartment, term.share, 1)
        parts = []
        for factor, earnings in groups.items():
            amounts = []
            for (state, value), people in earnings.items():
                each = self._headed(Group.REWARDS, value, f"{reward} in {state}")
                amounts.append(apply("weigh" if _can_fail(value) else "mul", self._counted(people), each))
            scale = self._headed(Group.FACTORS, factor, f"for {outcome}", shared=True)
            parts.append(apply("weigh" if (scale.value == 0).any() else "mul", scale, total(amounts)))
        earned = self.sheet.add(Group.OUTCOMES, outcome, total(parts))
        sound = f"ISNUMBER(SUM({whole(self.everyone)}))"
        sound = sound if self.horizon.is_fixed else f"AND({sound},{self.horizon.text}<={self.sheet.rows})"
        column, figure = self.sheet.column(earned), earned.value.sum() + 0 * self.everyone.value.sum()
        column.total = formula(f"IF({sound},SUM({whole(earned)}),NA())", figure)
        column.total_name = self.translator.inputs.names.define(cell_name)
        return cell(column.total_name, figure)

    def _headed(self, group: Group, node: Node, heading: str, *, shared: bool = False) -> Term:
        if (key := (group, node, "" if shared else heading)) not in self._shown:
            term = self._term(node)
            self._shown[key] = term if term.equals(1) else self.sheet.add(group, heading, term)
        return self._shown[key]

    def _count(self, people: People, number: int | None, share: Node, weight: float) -> None:
        """Takes a share apart, into the columns that the sheet has already."""
        constants = [operand for operand in share.operands if operand.op == "const"]
        if (number, share) not in self._people and share.op == "add":
            for operand in share.operands:
                self._count(people, number, operand, weight)
        elif (number, share) not in self._people and share.op == "mul" and len(constants) == 1:
            (other,) = [operand for operand in share.operands if operand.op != "const"]
            self._count(people, number, other, weight * constants[0].detail)
        else:
            key = number, None if share.op == "const" else share
            people[key] = people.get(key, 0) + weight * (share.detail if share.op == "const" else 1)

    def _counted(self, people: People) -> Term:
        """Where all the arrivals in a state are counted alike, its count at the cycle's end stands for them."""
        people, ends = dict(people), []
        for arrivals, end in zip(self._arrivals, self.ends, strict=True):
            if any(share for _, share in arrivals) and arrivals.keys() <= people.keys():
                weight = min(people[key] / own for key, own in arrivals.items())
                people |= {key: people[key] - weight * own for key, own in arrivals.items()}
                ends += [apply("mul", fixed(weight), end)] if weight else []
        others = [apply("mul", fixed(weight), self._share_of(*key)) for key, weight in people.items() if weight]
        return total([*others, *ends])

    def _share_of(self, number: int | None, share: Node | None) -> Term:
        if (number, share) not in self._people:
            assert share is not None
            term = apply("weigh", self._people[number, None], self._term(share))
            heading = "joining" if number is None else f"counted from {self.titles[number]}"
            self._people[number, share] = term if term.is_simple else self.sheet.add(Group.MOVES, heading, term)
        return self._people[number, share]


def _is_probability(node: Node) -> bool:
    return node.op == "within" and [(end.op, end.detail) for end in node.operands[1:]] == [("const", 0), ("const", 1)]


def _can_fail(node: Node) -> bool:
    return any(part.op in _CAN_FAIL for part in walk([node]))


def _moved(present: Term, share: Term, *, unchecked: bool) -> Term:
    """A probability that is invalid is an error only where somebody meets it."""
    if not unchecked:
        return apply("weigh", present, share)
    valid = np.where((share.value < -TOLERANCE) | (share.value > 1 + TOLERANCE), np.nan, share.value)
    text = f"IF({present.text}=0,0,IF(OR({share.text}<-1E-9,{share.text}>1+1E-9),NA(),{present.text}*{share.text}))"
    return formula(text, weigh(present.value, valid))
