"""Totals over a chain. Here the counting of cycles becomes plain terms, so that no back end knows a convention."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from lifeyears.compiler.lowering.builder import is_zero
from lifeyears.compiler.lowering.chance import on_arrival
from lifeyears.compiler.lowering.cohort import Arm, ChainPlan, Part
from lifeyears.compiler.lowering.exits import Exit
from lifeyears.compiler.lowering.questions import Question
from lifeyears.compiler.lowering.values import LabelValue
from lifeyears.diagnostics import error
from lifeyears.ir.chain import Accrual, Ledger, Tally, Term
from lifeyears.ir.cohort import reward_in
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.graph import CLOCK, CYCLE, Node, walk
from lifeyears.ir.model import DISCOUNTED
from lifeyears.records import record

if TYPE_CHECKING:
    from lifeyears.compiler.lowering.continuous import Course

# Among a scenario's changes, where no name of a model can clash with it.
DISCOUNTED_REWARD = "<discounted reward>"


@record
class _Half:
    """Half of a cycle in a state: who is credited with it, and whether their clock has turned by then."""

    stayers_only: bool
    clock_ahead: bool

    @property
    def event(self) -> str:
        return "end" if self.stayers_only else "start"


def _halves(plan: ChainPlan, part: Part) -> tuple[_Half, _Half]:
    kept = plan.kept(part.state)
    return _Half(kept == 0, part.head_start == 1), _Half(kept < 1, part.head_start > 0)


class TallyBuilder:
    """Gathers a tally, joining terms that differ only in their share."""

    def __init__(self, plan: ChainPlan) -> None:
        self.plan, self.graph = plan, plan.graph
        self._shares: dict[tuple[int | None, str, Node, Node], dict[Node, float]] = {}
        self.ledgers: list[Ledger] = []

    def add(self, number: int | None, state: str, weight: float, share: Node, value: Node, factor: Node) -> None:
        if weight and not is_zero(value) and not is_zero(share):
            if number is not None:
                share, value = [self.plan.clocked_in(node, self.plan.parts[number]) for node in (share, value)]
            elif self.plan.course:
                share = self.graph.apply("weigh", self.plan.course.opens, share)
            weights = self._shares.setdefault((number, state, value, factor), {})
            weights[share] = weights.get(share, 0) + weight

    def _arrived(self, value: Node, exit: Exit) -> Node:
        return on_arrival(self.graph, value, exit.target, exit.move.after if exit.move else None)

    def by_clock(self, value: Node, half: _Half) -> Node:
        graph = self.graph
        return graph.at(value, CLOCK, graph.apply("add", graph.index(CLOCK), 1)) if half.clock_ahead else value

    def time_in_states(
        self, value: Callable[[Arm, str], Node], factor: Callable[[Arm, str], Node], *, credited: bool
    ) -> None:
        """Per year in a state. The clock follows the time `credited`, or else whole cycles, from 0 on arrival."""
        graph, plan = self.graph, self.plan
        for number, part in enumerate(plan.parts):
            arm = plan.arms[part.arm]
            exits, own = arm.exits[part.state], value(arm, part.state)
            for half in _halves(plan, part):
                share = exits.staying if half.stayers_only else graph.const(1)
                earned = self.by_clock(own, half) if credited else own
                self.add(number, part.state, 0.5, share, earned, factor(arm, half.event))
            for exit in exits.leaving if plan.kept(part.state) < 1 else ():
                arriving = graph.at(self._arrived(value(arm, exit.target), exit), CLOCK, float(credited))
                self.add(number, exit.target, 1 - plan.kept(part.state), exit.share, arriving, factor(arm, "end"))

    def moves(
        self, value: Callable[[Arm, str, Exit], Node], factor: Callable[[Arm], Node], *, moves_own: bool = False
    ) -> None:
        """They count in the state that is entered. A move's own rewards may say otherwise."""
        for number, part in enumerate(self.plan.parts):
            arm = self.plan.arms[part.arm]
            for exit in arm.exits[part.state].leaving:
                state = (moves_own and exit.counted_in) or exit.target
                self.add(number, state, 1, exit.share, value(arm, part.state, exit), factor(arm))

    def joiners(
        self, value: Callable[[Arm, str], Node], factor: Callable[[Arm], Node], counted_in: str | None = None
    ) -> None:
        graph = self.graph
        for number, arm in enumerate(self.plan.arms):
            for state in dict.fromkeys([*arm.start, *arm.entrants]):
                start, entrants = self.plan.joining(number, state)
                joining = graph.apply("if", graph.apply("eq", graph.index(CYCLE), 1), start, entrants or 0)
                self.add(None, counted_in or state, 1, joining, graph.at(value(arm, state), CLOCK, 1), factor(arm))

    def scheduled(self, arm: Arm, state: str, value: Node, outcome: str) -> None:
        """For each who started, wherever they are. It is never halved, or weighed as a count is."""
        graph, timing, reward = self.graph, arm.timing, outcome.removesuffix(DISCOUNTED).partition(".")[0]
        discount = timing.discount(reward, "move") if outcome.endswith(DISCOUNTED) else 1
        people = graph.multiply(self.plan.shares[self.plan.arms.index(arm)], arm.size)
        self.add(None, state, 1, people, value, graph.multiply(timing.window("move"), discount))

    def until_exit(
        self, value_of: Callable[[Arm, str, Exit], Node], state: str, way: int, factor: Callable[[Arm, str], Node]
    ) -> None:
        """Rewards in a state for those who will leave it by its exit number `way`."""
        graph, plan, accruals, payouts, expected = self.graph, self.plan, [], [], []
        for number, part in enumerate(plan.parts):
            arm = plan.arms[part.arm]
            paying = arm.exits[state].leaving[way]
            value = value_of(arm, state, paying)
            carried: dict[tuple[int, Node, Node], float] = {}
            for position, (_, exit) in enumerate(plan.flows(part)):
                if exit is None and part.state == state:
                    for half in _halves(plan, part):
                        key = position, plan.clocked_in(self.by_clock(value, half), part), factor(arm, half.event)
                        carried[key] = carried.get(key, 0) + 0.5
                elif exit and exit.target == state and plan.kept(part.state) < 1:
                    arriving = graph.at(self._arrived(value, exit), CLOCK, 1)
                    carried[position, arriving, factor(arm, "end")] = 1 - plan.kept(part.state)
            accruals += [Accrual(number, at, v, graph.multiply(weight, f)) for (at, v, f), weight in carried.items()]
            if part.state == state:
                payouts.append((number, plan.clocked_in(paying.share, part)))
                expected += [plan.clocked_in(arm.expected[state].leaving[way].share, part)] * plan.is_simulated
                for half in (half for half in _halves(plan, part) if not half.stayers_only):
                    self.add(number, state, 0.5, paying.share, self.by_clock(value, half), factor(arm, half.event))
        outlook = plan.arms[0].scope.single(plan.cohort.cycles_read, "the outlook") if plan.cohort.outlook else None
        self.ledgers.append(Ledger(state, tuple(accruals), tuple(payouts), outlook, tuple(expected)))

    def total(self) -> Node:
        graph, terms = self.graph, []
        for (number, state, value, factor), weights in self._shares.items():
            share = graph.add([graph.multiply(weight, node) for node, weight in weights.items()])
            terms.append(Term(number, state, share, value, factor))
        return graph.structure("total", Tally(tuple(terms), tuple(self.ledgers)), self.plan.node)


def factors(outcome: str) -> Callable[[Arm, str], Node]:
    known: dict[tuple[Arm, str], Node] = {}
    reward = outcome.removesuffix(DISCOUNTED).partition(".")[0]

    def factor(arm: Arm, event: str) -> Node:
        if (arm, event) not in known:
            timing, graph = arm.timing, arm.scope.graph
            discount = timing.discount(reward, event) if outcome.endswith(DISCOUNTED) else 1
            length = timing.length if event in ("start", "end") else 1
            product = graph.multiply(length, timing.weight(event), discount)
            known[arm, event] = graph.multiply(timing.window(event), product)
        return known[arm, event]

    return factor


def scheduled_amount(arm: Arm, state: str, outcome: str) -> Node:
    """In a discounted total, the formula is read anew, so that `discount_factor` in it is the reward's own."""
    scope, own, name = arm.scope, arm.cohort.states[state], outcome.removesuffix(DISCOUNTED)
    if (expr := reward_in(own.scheduled, name)) is None:
        return scope.graph.const(0)
    if outcome.endswith(DISCOUNTED):
        reward, discount = name.partition(".")[0], arm.cohort.discount
        reward = reward if discount and reward in discount.rates else ""
        scope = scope.changed({DISCOUNTED_REWARD: LabelValue(scope.graph.const(0), Dimension("", (reward,)))})
    value = scope.single(expr, f"the reward `{name}`", own.labels)
    if CLOCK in value.axes or (scope.model.is_individual and any(node.op == "now" for node in walk([value]))):
        message = "a `scheduled` reward is for everyone who started, so it cannot use a state's clock or a history"
        raise error("varies-in-time", message, expr.place, "Use `time`, or give the state `rewards` per year.")
    return value


def reward_total(plan: ChainPlan, outcome: str) -> Node:
    name, states, terms, factor = (
        outcome.removesuffix(DISCOUNTED),
        plan.cohort.states,
        TallyBuilder(plan),
        factors(outcome),
    )

    def on_entry(arm: Arm, state: str) -> Node:
        return arm.reward(states[state].on_entry, name, state)

    def on_joining(arm: Arm, state: str) -> Node:
        """Those who have a past in a state entered it before the model began."""
        graph, value = plan.graph, on_entry(arm, state)
        is_new = graph.apply("gt", graph.index(CYCLE), 1)
        return graph.apply("weigh", is_new, value) if state in arm.cycles_in and not is_zero(value) else value

    def of_move(arm: Arm, source: str, exit: Exit) -> Node:
        return arm.reward(exit.move.rewards if exit.move else {}, name, source, exit)

    def elsewhere(arm: Arm, source: str, exit: Exit) -> Node:
        return of_move(arm, source, exit) if exit.counted_in else plan.graph.const(0)

    def on_move(arm: Arm, source: str, exit: Exit) -> Node:
        own = 0 if exit.counted_in else of_move(arm, source, exit)
        return plan.graph.add([own, plan.graph.at(on_entry(arm, exit.target), CLOCK, 1)])

    if plan.course:
        terms.joiners(on_joining, lambda arm: factor(arm, "joining"))
        return _continuous_reward(terms, plan.course, outcome)
    terms.time_in_states(lambda arm, state: arm.yearly(name, state), factor, credited=True)
    terms.moves(on_move, lambda arm: factor(arm, "move"))
    terms.moves(elsewhere, lambda arm: factor(arm, "move"), moves_own=True)
    for number, part in enumerate(plan.parts):
        arm = plan.arms[part.arm]
        for event, share in arm.exits[part.state].events:
            value = arm.reward(event.rewards, name, part.state, labels=event.labels)
            terms.add(number, part.state, 1, share, value, factor(arm, "move"))
    terms.joiners(on_joining, lambda arm: factor(arm, "joining"))
    for state in states.values():
        for arm in plan.arms if state.scheduled else ():
            terms.scheduled(arm, state.name, scheduled_amount(arm, state.name, outcome), outcome)
        for way, move in enumerate(state.moves):
            if reward_in(move.rewards_before, name):
                terms.until_exit(lambda arm, source, exit: arm.before(name, source, exit), state.name, way, factor)
    return terms.total()


def _continuous_reward(terms: TallyBuilder, course: "Course", outcome: str) -> Node:
    graph, plan, name = terms.graph, terms.plan, outcome.removesuffix(DISCOUNTED)
    arm, states = plan.arms[0], plan.cohort.states
    discounted = name.partition(".")[0] if outcome.endswith(DISCOUNTED) else None
    at_end = graph.multiply(course.window, course.discount_at_end(discounted))
    for number, state in enumerate(part.state for part in plan.parts):
        value, factor = course.integral(arm.yearly(name, state), state, discounted, course.span)
        terms.add(number, state, 1, graph.const(1), value, graph.multiply(course.window, factor))
        for exit in arm.exits[state].leaving:
            own = arm.reward(exit.move.rewards if exit.move else {}, name, state, exit)
            terms.add(number, exit.counted_in or exit.target, 1, exit.share, course.at_end(own), at_end)
            on_entry = course.at_end(arm.reward(states[exit.target].on_entry, name, exit.target), entering=True)
            terms.add(number, exit.target, 1, exit.share, on_entry, at_end)
        for event, share in arm.exits[state].events:
            own = arm.reward(event.rewards, name, state, labels=event.labels)
            terms.add(number, state, 1, share, course.at_end(own), at_end)
    return terms.total()


def _continuous_answer(terms: TallyBuilder, course: "Course", question: Question, years: Node | None) -> Node:
    graph, apply, plan = terms.graph, terms.graph.apply, terms.plan
    one, where = graph.const(1), question.where or graph.const(1)
    away = apply("sub", years, course.now) if years else course.span
    for number, state in enumerate(part.state for part in plan.parts):
        if question.kind == "entries":
            for exit in course.exits[state].leaving:
                if exit.target == question.state and question.source in (None, state):
                    value = course.at_end(where)
                    terms.add(number, exit.target, 1, exit.share, value, apply("le", course.span, away))
        elif state == question.state and question.kind == "years_in":
            counted = apply("min", apply("max", away, 0), course.span)
            terms.add(number, state, 1, one, *course.integral(where, state, None, counted, question.place))
        elif state == question.state:
            # Each moment is in one cycle, and there in one step.
            assert years is not None
            cycle = apply("max", apply("ceiling", apply("div", years, course.timing.length)), 1)
            begun = apply("or", course.opens, apply("gt", away, 0))
            holds = graph.multiply(begun, apply("or", course.closes, apply("le", years, course.then)))
            terms.add(number, state, 1, holds, course.after(where, away), apply("eq", graph.index(CYCLE), cycle))
    return terms.total()


def joining_total(plan: ChainPlan, outcome: str, value: Node, counted_in: str | None = None) -> Node:
    """A value that counts once for everyone, at the moment when they start or join."""
    terms, factor = TallyBuilder(plan), factors(outcome)
    terms.joiners(lambda arm, state: value, lambda arm: factor(arm, "joining"), counted_in)
    return terms.total()


def mean_at_start(plan: ChainPlan, value: Node) -> Node:
    """Over the lives with which the cohort starts."""
    graph, terms = plan.graph, TallyBuilder(plan)
    first = graph.apply("eq", graph.index(CYCLE), 1)
    terms.add(None, next(iter(plan.cohort.states)), 1, graph.const(1), value, first)
    return terms.total()


def living_total(plan: ChainPlan, outcome: str, value: Node, counted_in: str | None) -> Node:
    """A value that counts once for everyone who is alive at the start of a cycle."""
    if plan.course:
        message = "in continuous time, a strategy that rolls out, or reads a history, cannot have a `one_off`"
        raise error("continuous-time", message, value.place, "Give it rewards per year, or use cycles.")
    terms, factor = TallyBuilder(plan), factors(outcome)
    for number, part in enumerate(plan.parts):
        if not plan.cohort.states[part.state].dead:
            at_start = factor(plan.arms[part.arm], "joining")
            terms.add(number, counted_in or part.state, 1, plan.graph.const(1), value, at_start)
    return terms.total()


def answer(plan: ChainPlan, question: Question) -> Node:
    graph, terms, timing = plan.graph, TallyBuilder(plan), plan.arms[0].timing
    years = question.years and timing.in_horizon(question.years, question.place)
    if plan.course:
        return _continuous_answer(terms, plan.course, question, years)
    zero, where = graph.const(0), question.where or graph.const(1)

    def here(arm: Arm, state: str) -> Node:
        return where if state == question.state else zero

    def entering(arm: Arm, source: str, exit: Exit) -> Node:
        return here(arm, exit.target) if question.source in (None, source) else zero

    if question.kind == "share_in":
        assert years is not None
        # Between two counts, the share is interpolated.
        distance = graph.apply("sub", graph.apply("div", years, timing.length), graph.index(CYCLE))

        def nearness(shift: float) -> Node:
            return graph.apply("max", graph.apply("sub", 1, graph.apply("abs", graph.apply("add", distance, shift))), 0)

        terms.moves(entering, lambda arm: nearness(0))
        terms.joiners(here, lambda arm: nearness(1))
        for number, part in enumerate(plan.parts):
            arm = plan.arms[part.arm]
            terms.add(number, part.state, 1, arm.exits[part.state].staying, here(arm, part.state), nearness(0))
        return terms.total()
    period = timing.until(years) if years else graph.const(1)
    if question.kind == "entries":
        terms.moves(entering, lambda arm: period)
    else:
        terms.time_in_states(
            here, lambda arm, event: graph.multiply(period, timing.length, timing.weight(event)), credited=False
        )
    return terms.total()
