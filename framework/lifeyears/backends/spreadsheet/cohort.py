"""A chain on its sheet: probabilities, people at the start of each cycle, their moves, and what they earn."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from lifeyears.backends.spreadsheet.formulas import Fragment, NotLive, apply, cell, fixed, formula, total
from lifeyears.backends.spreadsheet.headings import ColumnHeading, Meanings
from lifeyears.backends.spreadsheet.sheets import ColumnGroup, CycleSheet, earlier, whole
from lifeyears.backends.spreadsheet.special import is_special
from lifeyears.backends.spreadsheet.translation import Translator
from lifeyears.backends.spreadsheet.tunnels import Unclocked
from lifeyears.compiler.lowering.cohort import ChainPlan
from lifeyears.ir.chain import Compartment, Flow, Tally
from lifeyears.ir.graph import TOLERANCE, Node, walk
from lifeyears.ir.model import DISCOUNTED
from lifeyears.ir.operations import traits, weigh
from lifeyears.records import record

# People, as weights on the share of a compartment that a node gives. Without a node, all of the compartment.
People = dict[tuple[int | None, Node | None], float]

_MOST_CELLS = 3_000_000
_CAN_FAIL = frozenset({"band", "within", "require", "div", "pick", "gather"})
_SOUND = "1 if the probabilities out of this state lie from 0 to 1, or if nobody is in it"


@record
class _Way:
    """A flow with its column. One that is `unchecked` leaves it to the sheet's checks that it lies from 0 to 1."""

    flow: Flow
    share: Fragment
    unchecked: bool
    can_fail: bool


class CohortSheet:
    def __init__(self, translator: Translator, chain: Node, title: str, words: Meanings, rows: int) -> None:
        self.translator, self._words, self.titles = translator, words, words.titles(chain)
        self.parts: Sequence[Compartment] = chain.detail.compartments
        if rows * sum(2 + 2 * len(part.flows) for part in self.parts) > _MOST_CELLS:
            raise NotLive(f"a strategy's sheet would have more than {_MOST_CELLS:,} formulas")
        self.horizon = translator.working(chain.detail.cycles, ColumnHeading("number of cycles"))
        self.sheet = CycleSheet(translator.inputs.names.sheet(title), title, rows, self.horizon)
        self._people: dict[tuple[int | None, Node | None], Fragment] = {(None, None): self.sheet.active}
        self._arrivals: list[People] = [defaultdict(float) for _ in self.parts]
        self._shown: dict[tuple[ColumnGroup, Node, str], Fragment] = {}
        self._checks: list[Fragment] = []
        self.totals: dict[Node, Fragment] = {}
        for node, heading in words.overview(translator.lowering):
            translator.show(node, heading, self.sheet)
        self.ends = self._lay_out([self._probabilities(number) for number in range(len(self.parts))])
        self._add_states_in_all()
        everyone = reduce(lambda left, right: apply("mul", left, right), self._checks, total(self.ends))
        meaning = "Everyone at the end of the cycle, if every check holds"
        self.everyone = self.sheet.add(ColumnGroup.CHECKS, "all states", everyone, meaning)

    def _term(self, node: Node) -> Fragment:
        return self.translator.term(node, {}, self.sheet, inline=True)

    def _probabilities(self, number: int) -> list[_Way]:
        found, rest = [], None
        for flow in self.parts[number].flows:
            if flow.share.op == "remainder" and _is_probability(flow.share.operands[0]) and rest is None:
                rest = flow
                continue
            node = flow.share.operands[0] if _is_probability(flow.share) else flow.share
            if not (share := self._term(node)).equals(0):
                unchecked = node is not flow.share
                found.append(_Way(flow, self._probability(number, flow, share), unchecked, _can_fail(node)))
        if rest:
            left = apply("sub", fixed(1), total([way.share for way in found]))
            value = np.where(np.abs(left.value) <= TOLERANCE, 0, left.value)
            share = self._probability(number, rest, formula(f"IF(ABS({left.text})<=1E-9,0,{left.text})", value))
            found.append(_Way(rest, share, True, any(way.can_fail for way in found)))
        return found

    def _probability(self, number: int, flow: Flow, share: Fragment) -> Fragment:
        if share.equals(1) and flow.target == number:
            return share
        meaning = self._words.probability(self.parts[number].state, self.parts[flow.target].state)
        return self.sheet.add(ColumnGroup.PROBABILITIES, self._arrow(number, flow), share, meaning)

    def _arrow(self, number: int, flow: Flow) -> str:
        return f"{self.titles[number]} → {self.titles[flow.target]}"

    def _lay_out(self, ways: list[list[_Way]]) -> list[Fragment]:
        sheet = self.sheet
        firsts = [self._term(part.start) for part in self.parts]
        joining = [self._entrants(number, part) for number, part in enumerate(self.parts)]
        starts = [
            sheet.add(
                ColumnGroup.START, title, cell("", held), "The starting cohort, then those at the end of the last cycle"
            )
            for title, held in zip(self.titles, self._run(firsts, joining, ways), strict=True)
        ]
        arriving: list[list[Fragment]] = [[] for _ in self.parts]
        for number, start in enumerate(starts):
            self._people[number, None] = start
            for way in ways[number]:
                arriving[way.flow.target].append(self._move(number, start, way))
            if shares := [way.share for way in ways[number] if way.unchecked]:
                self._checks.append(sheet.add(ColumnGroup.CHECKS, self.titles[number], _sound(start, shares), _SOUND))
        ends = [
            sheet.add(ColumnGroup.END, title, total(moves), "Those who stay, and those who arrive")
            for title, moves in zip(self.titles, arriving, strict=True)
        ]
        for start, end, first, entrants in zip(starts, ends, firsts, joining, strict=True):
            carried = apply("weigh", sheet.active, apply("add", cell(earlier(end), end.value), entrants))
            column = sheet.column(start)
            column.first, column.term = first.text, replace(carried, value=start.value)
        return ends

    def _move(self, number: int, start: Fragment, way: _Way) -> Fragment:
        flow, moved = way.flow, apply("weigh" if way.can_fail else "mul", start, way.share)
        if moved is not start:
            moved = self.sheet.add(
                ColumnGroup.MOVES, self._arrow(number, flow), moved, "Those at the start × the probability"
            )
        if flow.share.op == "const":
            self._arrivals[flow.target][number, None] += flow.share.detail
        else:
            self._people.setdefault((number, flow.share), moved)
            self._arrivals[flow.target][number, flow.share] += 1
        return moved

    def _add_states_in_all(self) -> None:
        for state in dict.fromkeys(part.state for part in self.parts):
            own = [end for part, end in zip(self.parts, self.ends, strict=True) if part.state == state]
            if len(own) > 1:
                self.sheet.add(ColumnGroup.END, f"{state}, in all", total(own), "The sum of the state's parts")

    def _entrants(self, number: int, part: Compartment) -> Fragment:
        if part.entrants is None:
            return fixed(0)
        return self.sheet.add(
            ColumnGroup.FORMULAS,
            f"joining {self.titles[number]}",
            self._term(part.entrants),
            "From the second cycle on",
        )

    def _run(self, firsts: list[Fragment], joining: list[Fragment], ways: list[list[_Way]]) -> np.ndarray:
        """The people at the start of each cycle, as the formulas will give them."""
        rows = self.sheet.rows
        present, active = np.zeros((len(self.parts), rows + 1)), np.broadcast_to(self.sheet.active.value, rows)
        entrants = np.array([np.broadcast_to(term.value, rows) for term in joining])
        flows = [(n, w.flow.target, np.broadcast_to(w.share.value, rows)) for n, own in enumerate(ways) for w in own]
        present[:, 0] = [float(first.value) for first in firsts]
        for row in range(rows):
            if row:
                present[:, row] = weigh(active[row], present[:, row] + entrants[:, row])
            for source, target, share in flows:
                present[target, row + 1] += present[source, row] and present[source, row] * share[row]
        return present[:, :rows]

    def tally(self, tally: Tally, outcome: str, reward: str | None, cell_name: str) -> Fragment:
        """Adds a column for what is earned in each cycle, and gives the cell that sums it."""
        groups: dict[Node, dict[tuple[str, Node], People]] = defaultdict(lambda: defaultdict(dict))
        for term in tally.terms:
            self._count(groups[term.factor][term.state, term.value], term.compartment, term.share, 1)
        parts = []
        for factor, earnings in groups.items():
            amounts = []
            for (state, value), people in earnings.items():
                each = self._headed(ColumnGroup.REWARDS, value, *self._words.reward(reward, state, value))
                amounts.append(apply("weigh" if _can_fail(value) else "mul", self._counted(people), each))
            scale = self._headed(ColumnGroup.FACTORS, factor, f"for {outcome}", self._words.factor(outcome))
            parts.append(apply("weigh" if (scale.value == 0).any() else "mul", scale, total(amounts)))
        earned = self.sheet.add(ColumnGroup.OUTCOMES, outcome, total(parts), self._words.outcome())
        sound = f"ISNUMBER(SUM({whole(self.everyone)}))"
        sound = sound if self.horizon.is_fixed else f"AND({sound},{self.horizon.text}<={self.sheet.rows})"
        column, figure = self.sheet.column(earned), earned.value.sum() + 0 * self.everyone.value.sum()
        column.total = formula(f"IF({sound},SUM({whole(earned)}),NA())", figure)
        column.total_name = self.translator.inputs.names.define(cell_name)
        return cell(column.total_name, figure)

    def _headed(self, group: ColumnGroup, node: Node, heading: str, meaning: str) -> Fragment:
        if (key := (group, node, "" if group == ColumnGroup.FACTORS else heading)) not in self._shown:
            term = self._term(node)
            self._shown[key] = term if term.equals(1) else self.sheet.add(group, heading, term, meaning)
            if group == ColumnGroup.REWARDS:
                self.translator.has_column(node, self.sheet, self._shown[key])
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

    def _counted(self, people: People) -> Fragment:
        """Where all the arrivals in a state are counted alike, its count at the cycle's end stands for them."""
        people, ends = dict(people), list[tuple[float, Fragment]]()
        for arrivals, end in zip(self._arrivals, self.ends, strict=True):
            if any(share for _, share in arrivals) and arrivals.keys() <= people.keys():
                weight = min(people[key] / own for key, own in arrivals.items())
                people |= {key: people[key] - weight * own for key, own in arrivals.items()}
                ends += [(weight, end)] if weight else []
        by_weight = defaultdict(list)
        for weight, term in [*[(weight, self._share_of(*key)) for key, weight in people.items() if weight], *ends]:
            by_weight[weight].append(term)
        return total([apply("mul", fixed(weight), total(terms)) for weight, terms in by_weight.items()])

    def _share_of(self, number: int | None, share: Node | None) -> Fragment:
        if (number, share) not in self._people:
            assert share is not None
            term = apply("weigh", self._people[number, None], self._term(share))
            heading, meaning = "joining", "Those who start or join in this cycle"
            if number is not None:
                heading, meaning = f"counted from {self.titles[number]}", "The part of the state that a reward is for"
            kept = term if term.is_simple else self.sheet.add(ColumnGroup.MOVES, heading, term, meaning)
            self._people[number, share] = kept
        return self._people[number, share]


def _is_probability(node: Node) -> bool:
    return node.op == "within" and [(end.op, end.detail) for end in node.operands[1:]] == [("const", 0), ("const", 1)]


def _fails_for_some(op: str) -> bool:
    return traits(op).needs_exact_zero or is_special(op)


def _can_fail(node: Node) -> bool:
    return any(part.op in _CAN_FAIL or _fails_for_some(part.op) for part in walk([node]))


def _sound(present: Fragment, shares: list[Fragment]) -> Fragment:
    """A probability that is invalid is an error only where somebody meets it."""
    values, listed = np.array([share.value for share in shares]), ",".join(share.text for share in shares)
    valid = (present.value == 0) | ((values >= -TOLERANCE) & (values <= 1 + TOLERANCE)).all(axis=0)
    text = f"IF({present.text}=0,1,IF(AND(MIN({listed})>=-1E-9,MAX({listed})<=1+1E-9),1,NA()))"
    return formula(text, np.where(valid, 1, np.nan))


class StrategySheets:
    """One strategy's chains. It has several if it reaches only some people, or if a formula asks what else might be."""

    def __init__(
        self,
        translator: Translator,
        strategy: str,
        plain: Unclocked,
        rows: Mapping[Node, int],
        parts: Mapping[Node, str],
    ) -> None:
        """`parts` names the totals that are an outcome's share in a category or a state."""
        self.translator, self.strategy, self.plain, self.rows = translator, strategy, plain, rows
        self.sheets: dict[Node, CohortSheet] = {}
        model, scenario = translator.lowering.model, translator.lowering.scenario(strategy)
        rewards = [name for name in model.outcomes if model.cohort and name.removesuffix(DISCOUNTED) in model.rewards]
        self._outcomes = dict(parts)
        whole_outcomes = set[Node]()
        for name in rewards:
            for _, node in scenario.parts(name):
                if node not in whole_outcomes:
                    self._outcomes[plain(node)] = name
                whole_outcomes.add(node)
        self._plans: dict[Node, tuple[str, ChainPlan]] = {}
        for kind, (_, plan) in zip(("", " not reached"), scenario.plans if model.cohort else (), strict=False):
            self._plans.setdefault(plain(plan.node), (kind, plan))

    def tally(self, node: Node) -> Fragment:
        if (chain := node.operands[0]) not in self.sheets:
            self.sheets[chain] = self._sheet(chain)
        states = ", ".join(dict.fromkeys(term.state for term in node.detail.terms))
        outcome, cohort = self._outcomes.get(node, f"count in {states}"), self.sheets[chain]
        reward = outcome.partition(" in ")[0].removesuffix(DISCOUNTED) if node in self._outcomes else None
        if node not in cohort.totals:
            cohort.totals[node] = cohort.tally(node.detail, outcome, reward, f"{cohort.sheet.name}_{outcome}")
        return cohort.totals[node]

    def _sheet(self, chain: Node) -> CohortSheet:
        kind, plan = self._plans.get(chain, (" variant", None))
        words = Meanings(self.translator.lowering.model, self.strategy, plan, self.plain)
        return CohortSheet(self.translator, chain, self.strategy + kind, words, self.rows[chain])
