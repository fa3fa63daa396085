"""A life in continuous time: the chain's own recurrence, with a step for each stretch in which nothing happens.

Each hazard has an exponential random number, which it uses up as it accumulates, and fires when none is left
(Anderson, J Chem Phys 2007;127:214107). Its next is keyed by its name and by how often it has fired. So a life does not
depend on the cycles, and an event that changes nothing leaves the others' times alone.
"""

import math
from collections.abc import Callable, Iterable
from functools import reduce

import numpy as np

from lifeyears.compiler.lowering.builder import is_zero
from lifeyears.compiler.lowering.chance import Own, own, realised, uniform
from lifeyears.compiler.lowering.exits import Exit, Exits, Lottery, from_probabilities, value_of
from lifeyears.compiler.lowering.hazards import Hazard, exponential_area, hazards_of
from lifeyears.compiler.lowering.integrals import is_integral
from lifeyears.compiler.lowering.stretches import RUNS_ON, Stretch, TimeVariable, not_integrable
from lifeyears.compiler.lowering.timing import Timing
from lifeyears.diagnostics import Place, Problems, error
from lifeyears.ir.chain import Remembered
from lifeyears.ir.cohort import Event, Move, State
from lifeyears.ir.graph import CLOCK, CYCLE, Fault, Node, walk
from lifeyears.records import record

_NEVER = 1e9  # years ago
# A reward that changes smoothly is integrated at so many points, in stretches that double from the shortest.
_POINTS, _SHORTEST, _LONGEST = 8, 1 / 256, 1.0


@record
class _Risk:
    name: str
    state: str
    way: Move | Event
    hazard: Hazard
    factor: Node  # 0 outside the state
    left: Node


@record
class Race:
    """A hazard in one step: what is `left` of its random number, how much the step `used`, and whether it `fired`."""

    way: Move | Event
    left: Node
    used: Node
    fired: Node


class Course:
    """The steps of one arm's lives. A step begins at `now` and lasts for `span`, both in years.

    `yearly` gives a state's rewards per year, since a step must end where one of them jumps.
    """

    def __init__(self, timing: Timing, yearly: Callable[[str], Iterable[Node]], memory: tuple[Remembered, ...]) -> None:
        self.timing, self.scope, self.cohort, self.graph = timing, timing.scope, timing.cohort, timing.scope.graph
        graph, apply, states = self.graph, self.graph.apply, self.cohort.states
        self._since, argument = TimeVariable(graph, "<since>"), TimeVariable(graph, "<argument>")
        self._elapsed, self._stayed = own(graph, "elapsed"), own(graph, "stayed")
        begun = graph.multiply(apply("sub", graph.index(CYCLE), 1), timing.length)
        self.now = graph.add([begun, self._elapsed])
        self.opens = apply("not", own(graph, "repeated"))
        self._stretches = {name: Stretch(self._since, argument) for name in states}
        self._calendar = Stretch(self._since, argument)
        self._discounts = {reward: self._discount(reward) for reward in self.scope.model.rewards}
        self.window = self._window()
        problems, risks = Problems(), list[_Risk]()
        for state in states.values():
            for way in state.unprompted:
                with problems.gathering():
                    risks += self._risks(state, way)
            with problems.gathering():
                for value in yearly(state.name):
                    self._smooth(value, state.name)
        problems.raise_if_any()
        rest = apply("sub", timing.length, self._elapsed)
        ends = [apply("if", self._is_in(n), end, math.inf) for n, s in self._stretches.items() for end in s.ends]
        longest = self._least([rest, *self._calendar.ends, *ends])
        waits = [self._wait(risk, longest) for risk in risks]
        self._unchecked = self._least([longest, *waits])
        # A hazard that is no number has no time, and must not pass for one that never fires.
        self.span = graph.guarded(self._unchecked, graph.add(map(self._used, risks)))
        fired, quiet = [], apply("lt", self.span, longest)
        for wait in waits:
            fired.append(apply("weigh", quiet, apply("le", wait, self.span)))
            quiet = apply("sub", quiet, fired[-1])
        self.then = graph.add([begun, graph.add([self._elapsed, self.span])])
        self.closes = apply("ge", self.span, rest)
        self.again = apply("not", self.closes)
        self.exits = {
            name: self._exits(state, [pair for pair in zip(risks, fired, strict=True) if pair[0].state == name])
            for name, state in states.items()
        }
        self.races = {name: list[Race]() for name in states}
        for risk, fires in zip(risks, fired, strict=True):
            self.races[risk.state].append(Race(risk.way, risk.left, self._used(risk), fires))
        self.memory = (
            *self._clocks(),
            *[value for pair in zip(risks, fired, strict=True) for value in self._used_up(*pair)],
            *[Remembered(v.now, v.start, apply("if", self.closes, self.at_end(v.next), v.now)) for v in memory],
        )

    def _least(self, values: list[Node]) -> Node:
        return reduce(lambda least, value: self.graph.apply("min", least, value), values)

    def _is_in(self, state: str) -> Node:
        return own(self.graph, "is_in", state)

    def _discount(self, reward: str) -> tuple[Node, Node]:
        """Its factor at the step's start, and the slope of its logarithm."""
        if self.cohort.discount is None and self.scope.imposed_rate is None:
            return self.graph.const(1), self.graph.const(0)
        factor = self.timing.discount_at(reward, self.graph.add([self.now, self._since.node]))
        line = self._since.line(self._calendar.smooth(factor.operands[0]))
        assert line is not None
        return self.graph.apply("exp", line[0]), line[1]

    def _window(self) -> Node:
        if self.cohort.window is None:
            return self.graph.const(1)
        graph, (first, last) = self.graph, self.timing.window_years
        time = graph.add([self.now, self._since.node])
        return self._calendar.smooth(graph.multiply(graph.apply("ge", time, first), graph.apply("lt", time, last)))

    def _moving(self, value: Node, *, entering: bool = False) -> Node:
        """With every clock running on from the step's start. One who is `entering` a state has spent no time in it."""
        graph, since, length = self.graph, self._since.node, self.timing.length

        def in_cycles(years: Node) -> Node:
            return graph.apply("div", graph.add([years, since]), length)

        done: dict[Node, Node] = {}
        for node in walk([value], lambda node: not node.varies_in_time):
            kind = node.detail.kind if isinstance(node.detail, Own) else ""
            if kind == "happened":
                message = "`happened` looks at a whole cycle, and in continuous time an event is a moment"
                raise error("continuous-time", message, value.place, "Use `count` or `time_since`.")
            if node.op == "gather" and node.operands[0].op in ("running", "across") and not is_integral(node):
                raise not_integrable("this is added up cycle by cycle", node.place or value.place)
            if node.detail is RUNS_ON:
                done[node] = graph.add([done.get(node.operands[0], node.operands[0]), in_cycles(self._elapsed)])
            elif node is graph.index(CLOCK):
                done[node] = graph.add([1, 0 if entering else in_cycles(self._stayed)])
            elif kind == "ago":
                done[node] = in_cycles(own(graph, "since", node.detail.name))
            else:
                done[node] = graph.rebuild(node, tuple([done.get(operand, operand) for operand in node.operands]))
        return self._with_past(done.get(value, value))

    def _with_past(self, value: Node) -> Node:
        """Those who start in a state may have been in it for some years."""
        graph, past = self.graph, self.timing.years_in
        if not past:
            return value
        before = graph.add([graph.apply("weigh", self._is_in(state), years) for state, years in past.items()])
        stayed = graph.add([self._stayed, graph.apply("weigh", own(graph, "unmoved"), before)])
        return graph.substitute(value, lambda node: stayed if node is self._stayed else None, CYCLE)

    def at_end(self, value: Node, *, entering: bool = False) -> Node:
        """At the moment of the step's move or event."""
        return self._since.put(self._moving(value, entering=entering), self.span)

    def after(self, value: Node, years: Node) -> Node:
        return self._since.put(self._moving(value), years)

    def _smooth(self, value: Node, state: str) -> Node:
        stretch, apply = self._stretches[state], self.graph.apply
        value = stretch.smooth(self._moving(value))
        if self._since.is_in(value):
            # Curves bend most where their clock is young.
            clocks = [n for n in walk([value]) if isinstance(n.detail, Own) and n.detail.kind in ("stayed", "since")]
            youngest = self._least([self.now, *clocks])
            stretch.ends[apply("min", apply("max", youngest, _SHORTEST), _LONGEST)] = None
        return value

    def discount_at_end(self, reward: str | None) -> Node:
        if reward is None:
            return self.graph.const(1)
        factor, growth = self._discounts[reward]
        return self.graph.multiply(factor, self.graph.apply("exp", self.graph.multiply(growth, self.span)))

    def integral(
        self, value: Node, state: str, reward: str | None, years: Node, place: Place | None = None
    ) -> tuple[Node, Node]:
        """Of a value per year, over the step's first `years`, discounted as a `reward` is: two factors."""
        graph, ends = self.graph, len(self._stretches[state].ends)
        value, (factor, growth) = (
            self._smooth(value, state),
            self._discounts.get(reward or "", (graph.const(1), graph.const(0))),
        )
        if place and len(self._stretches[state].ends) > ends:
            message = "in continuous time, `where` cannot change with a clock"
            raise error("continuous-time", message, place, "Give the state a reward with this test, and use `total`.")
        if not self._since.is_in(value):
            return value, graph.multiply(factor, exponential_area(graph, growth, years))
        parts = []
        for point, weight in zip(*np.polynomial.legendre.leggauss(_POINTS), strict=True):
            time = graph.multiply(years, float(point + 1) / 2)
            discount = 1 if is_zero(growth) else graph.apply("exp", graph.multiply(growth, time))
            parts.append(graph.multiply(float(weight) / 2, self._since.put(value, time), discount))
        return graph.add(parts), graph.multiply(factor, years)

    def _risks(self, state: State, way: Move | Event) -> list[_Risk]:
        graph, stretch, place = self.graph, self._stretches[state.name], way.value.place
        what = f"moving from `{state.name}` to `{way.target}`" if isinstance(way, Move) else f"the event `{way.name}`"
        rate = stretch.smooth(self._moving(value_of(self.scope, state, way)), is_rate=True)
        hazards, risks = hazards_of(stretch, rate, place), []
        part = "a part of " * (len(hazards) > 1)
        fault = Fault("bad-probability", f"{part}the rate of {what} is a multiple of {{0}}", "It cannot be negative.")
        for number, hazard in enumerate(hazards):
            name = f"{what} in {state.name} {number}"
            factor = graph.apply(
                "weigh", self._is_in(state.name), graph.within(hazard.factor, 0, math.inf, fault, place)
            )
            risks.append(_Risk(name, state.name, way, hazard, factor, own(graph, "left", name)))
        return risks

    def _wait(self, risk: _Risk, longest: Node) -> Node:
        apply = self.graph.apply
        return apply("if", risk.factor, risk.hazard.years_to(apply("div", risk.left, risk.factor), longest), math.inf)

    def _used(self, risk: _Risk) -> Node:
        fault = Fault("bad-curve", "this hazard adds up to {0}", "It cannot be negative, and survival cannot rise.")
        used = self.graph.apply("weigh", risk.factor, risk.hazard.area(self._unchecked))
        return self.graph.within(self.graph.apply("min", used, _NEVER), 0, math.inf, fault, risk.way.value.place)

    def _used_up(self, risk: _Risk, fired: Node) -> list[Remembered]:
        graph, apply, times = self.graph, self.graph.apply, own(self.graph, "fired", risk.name)

        def drawn(number: Node | None) -> Node:
            return apply("neg", apply("log", uniform(graph, risk.name, number)))

        later = apply("max", apply("sub", risk.left, self._used(risk)), 0)
        left = apply("if", fired, drawn(graph.add([times, 1])), later)
        return [Remembered(risk.left, drawn(None), left), Remembered(times, graph.const(0), graph.add([times, fired]))]

    def _exits(self, state: State, fired: list[tuple[_Risk, Node]]) -> Exits:
        graph = self.graph
        shares = {
            id(way): graph.add([x for risk, x in fired if risk.way is way]) for way in (*state.moves, *state.events)
        }
        lotteries = []
        for event in state.events:
            if then := [move for move in state.moves if move.after == event.name]:
                found, rest = from_probabilities(
                    self.scope, state, then, [self.at_end(value_of(self.scope, state, m)) for m in then], False
                )
                total = graph.apply("sub", 1, rest)
                number = uniform(graph, f"after {event.name}", own(graph, "count", event.name))
                lotteries.append(Lottery(number, tuple(then), tuple(found), shares[id(event)]))
                for move, share in zip(then, realised(graph, number, found, total), strict=False):
                    shares[id(move)] = graph.apply("weigh", shares[id(event)], share)
        leaving = tuple(Exit(move.target, shares[id(move)], move) for move in state.moves)
        staying = graph.apply("sub", 1, graph.add([exit.share for exit in leaving]))
        return Exits(leaving, staying, tuple((event, shares[id(event)]) for event in state.events), tuple(lotteries))

    def _clocks(self) -> list[Remembered]:
        graph, apply, zero = self.graph, self.graph.apply, self.graph.const(0)

        def clock(now: Node, start: float, resets: Node) -> Remembered:
            return Remembered(now, graph.const(start), apply("if", resets, 0, graph.add([now, self.span])))

        moved = graph.add([apply("weigh", self._is_in(n), e.share) for n, x in self.exits.items() for e in x.leaving])
        unmoved, names = own(graph, "unmoved"), (*self.cohort.event_names, *self.cohort.states)
        return [
            clock(self._elapsed, 0, self.closes),
            clock(self._stayed, 0, moved),
            Remembered(own(graph, "repeated"), zero, self.again),
            Remembered(unmoved, graph.const(1), apply("if", moved, 0, unmoved)),
            *[clock(own(graph, "since", name), _NEVER, own(graph, "happened", name)) for name in names],
        ]
