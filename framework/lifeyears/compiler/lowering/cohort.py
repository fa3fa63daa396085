"""The cohort under one scope, and the chain that runs it: one arm, or two between which adherence moves people."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from lifeyears.compiler.lowering.builder import Builder, is_zero
from lifeyears.compiler.lowering.chance import realised, uniform
from lifeyears.compiler.lowering.exits import Exit, Exits, for_one_life, partitioned, starting_shares, state_exits
from lifeyears.compiler.lowering.formulas import Scope
from lifeyears.compiler.lowering.timing import Timing
from lifeyears.compiler.lowering.tree import tree_entries
from lifeyears.diagnostics import Problems, error
from lifeyears.ir.chain import Chain, Compartment, Flow, Remembered
from lifeyears.ir.cohort import KEPT_BY_SOURCE, Cohort, Labels, Rewards, reward_in
from lifeyears.ir.expressions import Expr, Number
from lifeyears.ir.graph import CLOCK, CYCLE, LIFE, STEP, Fault, Node
from lifeyears.ir.model import LIFE_YEARS
from lifeyears.records import record

if TYPE_CHECKING:
    from lifeyears.compiler.lowering.continuous import Course

_MOST_PEOPLE = 1e15


class Arm:
    """The cohort's moves and rewards under one scope. `added` are a strategy's own rewards, by state.

    A simulated life earns those while it is `treated`, and has a `memory` of its own.
    """

    def __init__(
        self,
        scope: Scope,
        cohort: Cohort,
        added: Mapping[str, Rewards],
        treated: Node | None = None,
        memory: tuple[Remembered, ...] = (),
    ) -> None:
        self._treated, self.memory = treated or scope.graph.const(1), memory
        self.scope, self.cohort, self.added, self.timing = scope, cohort, added, Timing(scope, cohort)
        self.exits: dict[str, Exits] = {}
        self._rewards: dict[tuple[object, ...], Node] = {}
        problems, tree = Problems(), scope.model.tree
        with problems.gathering():
            if cohort.partition:
                shares, self.exits = partitioned(scope, cohort)
            else:
                shares = tree_entries(scope, tree) if tree and not cohort.start else starting_shares(scope, cohort)
            self.size = self._people(cohort.size, "the cohort's size", {}, timed=False)
            self.start = {name: scope.graph.multiply(share, self.size) for name, share in shares.items()}
            self.cycles_in = {name: self._cycles_in(years) for name, years in self.timing.years_in.items()}
            self.entrants = {
                name: self._people(expr, f"the number who join `{name}`", cohort.states[name].labels, timed=True)
                for name, expr in cohort.entrants.items()
            }
        for state in () if cohort.partition or cohort.is_continuous else cohort.states.values():
            with problems.gathering():
                self.exits[state.name] = state_exits(scope, state, self.timing.length, by_chance=False)
        problems.raise_if_any()
        self.expected = self.exits
        self.course: Course | None = None
        if cohort.is_continuous:
            from lifeyears.compiler.lowering import continuous

            rewards = scope.model.rewards
            self.course = continuous.Course(self.timing, lambda s: [self.yearly(name, s) for name in rewards], memory)
            self.exits = self.expected = self.course.exits
            self.memory = self.course.memory
        elif scope.is_simulated and cohort.partition:
            self.exits = {name: for_one_life(scope, exits) for name, exits in self.exits.items()}
        elif scope.is_simulated:
            self.exits = {
                n: state_exits(scope, s, self.timing.length, by_chance=True) for n, s in cohort.states.items()
            }

    def _cycles_in(self, years: Node) -> Node:
        """To the nearest whole cycle."""
        graph = self.scope.graph
        return graph.apply("floor", graph.apply("add", graph.apply("div", years, self.timing.length), 0.5))

    def _people(self, expr: Expr, what: str, labels: Labels, *, timed: bool) -> Node:
        value = self.scope.graph.at(self.scope.single(expr, what, labels, timed=timed), CLOCK, 1)
        fault = Fault("bad-start", f"{what} is {{0}}", "It must be a number of people, 0 or more.")
        return self.scope.graph.within(value, 0, _MOST_PEOPLE, fault, expr.place)

    def reward(
        self, rewards: Rewards, name: str, state: str, exit: Exit | None = None, labels: Labels | None = None
    ) -> Node:
        if (expr := reward_in(rewards, name)) is None:
            return self.scope.graph.const(0)
        labels = {**self.cohort.states[state].labels, **(exit.move.labels if exit and exit.move else labels or {})}
        key = id(expr), *labels.items()
        if key not in self._rewards:
            self._rewards[key] = self.scope.single(expr, f"the reward `{name}`", labels)
        return self._rewards[key]

    def yearly(self, name: str, state: str) -> Node:
        if name.partition(".")[0] == LIFE_YEARS:
            is_counted = reward_in({LIFE_YEARS: Number(1)}, name) and not self.cohort.states[state].dead
            return self.scope.graph.const(bool(is_counted))
        graph, added = self.scope.graph, self.reward(self.added.get(state, {}), name, state)
        added = added if is_zero(added) else graph.apply("weigh", self._treated, added)
        return graph.add([self.reward(self.cohort.states[state].rewards, name, state), added])

    def before(self, name: str, state: str, exit: Exit) -> Node:
        return self.reward(exit.move.rewards_before if exit.move else {}, name, state, exit)

    def rewards_use_clock(self, state: str) -> bool:
        names = self.scope.model.rewards
        values = [self.yearly(name, state) for name in names]
        values += [self.before(name, state, exit) for name in names for exit in self.exits[state].leaving]
        clocked = any(CLOCK in value.axes for value in values)
        if clocked and self.cohort.partition:
            message = f"the rewards of `{state}` use time in state, which survival curves do not tell"
            raise error("partition", message, self.cohort.states[state].place, "Write the model with moves.")
        return clocked


@record
class Part:
    """What a compartment stands for. `head_start` is the part of a cycle that was credited to it on arrival."""

    arm: int
    state: str
    head_start: float
    has_past: bool = False  # its people were in the state before the model began


class ChainPlan:
    """`reach` is the share in the first arm, by cycle; the rest are in the second."""

    def __init__(self, graph: Builder, arms: Sequence[Arm], reach: Node | None = None) -> None:
        self.graph, self.arms, self.cohort = graph, arms, arms[0].cohort
        self.shares = [graph.const(1)] if reach is None else [reach, graph.apply("sub", 1, reach)]
        self.cycles, self.is_simulated = arms[0].timing.cycles, arms[0].scope.is_simulated
        self.course = arms[0].course
        if LIFE in self.cycles.axes or LIFE in arms[0].timing.length.axes:
            hint = "Give enough cycles for the longest life, and end each with a move to a dead state."
            raise error("one-life", "the cycles cannot differ from life to life", self.cohort.cycles.place, hint)
        if any(arm.timing.cycles is not self.cycles or arm.timing.length is not arms[0].timing.length for arm in arms):
            hint = "Keep the cycles the same, or make adherence constant."
            raise error(
                "wrong-value", "adherence that varies in time needs the same cycles with and without it", None, hint
            )
        self._head_starts: dict[str, set[float]] = {name: set() for name in self.cohort.states}
        for source, exits in arms[0].exits.items():
            for exit in exits.leaving:
                self._head_starts[exit.target].add(1 - self.kept(source))
        self._entered = {name for name, found in self._head_starts.items() if found or name in self.cohort.entrants}
        self._split = {name for name in self.cohort.states if any(arm.rewards_use_clock(name) for arm in arms)}
        self.parts = [
            Part(c, name, h) for c in range(len(arms)) for name in self.cohort.states for h in self._kinds(name)
        ]
        self.parts += [Part(c, name, 0.0, True) for c in range(len(arms)) for name in self.cohort.years_in]
        self._numbers = {part: number for number, part in enumerate(self.parts)}

    def _kinds(self, state: str) -> list[float]:
        joined = {0.0} if state in self.arms[0].start or state in self.cohort.entrants else set()
        return sorted(self._head_starts[state] | joined or {0.0}) if state in self._split else [0.0]

    def kept(self, state: str) -> float:
        return KEPT_BY_SOURCE[self.cohort.states[state].counting]

    def clocked(self, node: Node, state: str) -> Node:
        """Where nobody arrives, the clock is the cycle, and costs nothing."""
        return node if state in self._entered else self.graph.at(node, CLOCK, self.graph.index(CYCLE))

    def clocked_in(self, node: Node, part: Part) -> Node:
        if not part.has_past:
            return self.clocked(node, part.state)
        graph = self.graph
        return graph.at(node, CLOCK, graph.apply("add", graph.index(CYCLE), self.arms[part.arm].cycles_in[part.state]))

    def flows(self, part: Part) -> list[tuple[Flow, Exit | None]]:
        """Each flow of a compartment, with the exit that it belongs to."""
        graph, own, flows = self.graph, self.arms[part.arm], []
        exits, expected = own.exits[part.state], own.expected[part.state]
        chances = switches = self._switching[part.arm]
        if self.is_simulated and len(chances) > 1:
            switches = realised(graph, uniform(graph, "switch", graph.index(CYCLE)), chances[:1])
        for arm, (switching, chance) in enumerate(zip(switches, chances, strict=True)):
            for exit, mean in zip(
                (None, *exits.leaving), (expected.staying, *[e.share for e in expected.leaving]), strict=True
            ):
                head_start = 1 - self.kept(part.state) if exit and exit.target in self._split else 0.0
                target = Part(arm, exit.target, head_start) if exit else replace(part, arm=arm)
                share = graph.multiply(self.clocked_in(exit.share if exit else exits.staying, part), switching)
                on_average = graph.multiply(self.clocked_in(mean, part), chance) if self.is_simulated else None
                flows.append((Flow(self._numbers[target], share, exit is None, on_average), exit))
        return flows

    @cached_property
    def _switching(self) -> list[list[Node]]:
        """The share of each arm that is in each arm a cycle later: as few switch as the reach needs."""
        graph, apply = self.graph, self.graph.apply
        if len(self.arms) == 1:
            return [[graph.const(1)]]
        rows = []
        for arm, now in enumerate(self.shares):
            later = graph.at(now, CYCLE, apply("min", apply("add", graph.index(CYCLE), 1), self.cycles))
            keeping = apply("if", apply("lt", later, now), apply("div", later, now), 1)
            rows.append([keeping, apply("sub", 1, keeping)][:: -1 if arm else 1])
        return rows

    def joining(self, arm: int, state: str) -> tuple[Node, Node | None]:
        """Those who start in a state, and those who join it at the start of each later cycle."""
        start, entrants = self._joining
        return start.get((arm, state), self.graph.const(0)), entrants.get((arm, state))

    @cached_property
    def _joining(self) -> tuple[dict[tuple[int, str], Node], dict[tuple[int, str], Node]]:
        graph, apply, arms = self.graph, self.graph.apply, list(enumerate(zip(self.shares, self.arms, strict=True)))
        start = {
            (at, s): graph.multiply(graph.at(share, CYCLE, 1), n)
            for at, (share, arm) in arms
            for s, n in arm.start.items()
        }
        entrants = {(at, s): graph.multiply(share, n) for at, (share, arm) in arms for s, n in arm.entrants.items()}
        if not self.is_simulated or len(start) + len(entrants) < 2:
            return start, entrants
        # Each life stands for everyone who ever joins, and is one of them by chance.
        at_start, cycle = graph.add(start.values()), graph.index(CYCLE)
        everyone = before = at_start
        if entrants:
            later = apply("weigh", apply("gt", cycle, 1), graph.add(entrants.values()))
            so_far = graph.running(later, self.cycles, (CYCLE,), self.cohort.place)
            everyone = graph.add([at_start, graph.gather(so_far, {STEP: self.cycles})])
            before = graph.add(
                [at_start, graph.gather(so_far, {STEP: apply("min", apply("sub", cycle, 1), self.cycles)})]
            )
        place = graph.multiply(uniform(graph, "start", None), everyone)
        starts, joins = realised(graph, place, [*start.values()]), realised(graph, place, [before, *entrants.values()])
        return (
            {key: graph.multiply(everyone, chosen) for key, chosen in zip(start, starts, strict=False)},
            {key: graph.multiply(everyone, chosen) for key, chosen in zip(entrants, joins[1:], strict=False)},
        )

    @cached_property
    def node(self) -> Node:
        compartments = []
        for part in self.parts:
            start, entrants = self.joining(part.arm, part.state) if not part.head_start else (self.graph.const(0), None)
            if part.state in self.cohort.years_in:
                start, entrants = (start, None) if part.has_past else (self.graph.const(0), entrants)
            compartments.append(Compartment(part.state, start, entrants, tuple(flow for flow, _ in self.flows(part))))
        events = tuple(
            (event.name, number, self.clocked_in(share, part))
            for number, part in enumerate(self.parts if self.is_simulated else ())
            for event, share in self.arms[part.arm].exits[part.state].events
        )
        again = self.course.again if self.course else None
        return self.graph.structure(
            "chain", Chain(self.cycles, tuple(compartments), self.arms[0].memory, events, again)
        )
