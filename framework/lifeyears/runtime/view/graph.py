"""One person's values, the scopes in which formulas are read, and the arms of the cohort."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field, replace

import numpy as np

from lifeyears.compiler.lowering import totals
from lifeyears.compiler.lowering.builtins import READ_THE_COHORT, is_builtin
from lifeyears.compiler.lowering.chance import DRAW_NUMBER, ROW
from lifeyears.compiler.lowering.cohort import Arm, ChainPlan
from lifeyears.compiler.lowering.definitions import typed
from lifeyears.compiler.lowering.exits import Exit
from lifeyears.compiler.lowering.formulas import Formulas, RandomFormula
from lifeyears.compiler.lowering.parts import split_total
from lifeyears.compiler.lowering.program import Lowering
from lifeyears.compiler.lowering.questions import Question
from lifeyears.compiler.lowering.scenarios import ModelScope
from lifeyears.compiler.lowering.tree import for_starters, tree_total
from lifeyears.compiler.lowering.values import LabelValue, Value, as_number, as_position
from lifeyears.compiler.standard import standard_functions
from lifeyears.ir.cohort import Branch, Cohort, Move, Rewards, reward_in
from lifeyears.ir.definitions import Floats
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import Call, Expr, Number
from lifeyears.ir.graph import CLOCK, CYCLE, DRAW, PERSON, Axes, Node
from lifeyears.ir.model import LIFE_YEARS, Setting, Strategy, price_ratio
from lifeyears.records import record
from lifeyears.runtime.execution import Execution
from lifeyears.runtime.job import Job

__all__ = ["ArmView", "Exit", "LabelValue", "Payoff", "ScopeView", "Value", "View"]

_PEOPLE_AT_ONCE = 2000


class View:
    """A job's graph at point values, for one `person`: their row in the job's people."""

    def __init__(self, job: Job, person: int = 0, _lowering: Lowering | None = None) -> None:
        self.model, self._lowering = job.model, _lowering or job.lowering()
        self._job, self._graph = job, self._lowering.graph
        inputs = {("", name): self._graph.given(name, (PERSON,)) for name in (job.people.inputs if job.people else ())}
        if job.simulation:
            inputs |= {("", key): self._graph.given(key, (axis,)) for key, axis in ((ROW, PERSON), (DRAW_NUMBER, DRAW))}
        self._execution = Execution(
            replace(job.quietly(), backend="numpy"), self._lowering.program(inputs), strict=False
        )
        self._evaluator = self._execution.evaluator(range(person, person + 1), range(1))

    def scope(self, strategy: str) -> "ScopeView":
        """Of those whom the strategy reaches."""
        return ScopeView(self, self._lowering.scenario(strategy).treated)

    def values(self, node: Node, times: Mapping[str, Floats], over: Sequence[str] = ()) -> tuple[Axes, Floats]:
        """With their axes, among which are the dimensions `over`. `times` has the cycles and clocks to read it at."""
        node = self._as_run(self._graph.spread(node, over))
        return node.axes, self._evaluator.during(times).value(node)

    def by_person(self, node: Node, cycle: int) -> Floats:
        """For all the job's people. The node has no dimensions."""
        size, times = self._job.size, {CYCLE: np.array([float(cycle)])}
        found, node = np.empty(size), self._as_run(node)
        for start in range(0, size, _PEOPLE_AT_ONCE):
            people = range(start, min(size, start + _PEOPLE_AT_ONCE))
            found[start : people.stop] = self._execution.evaluator(people, range(1)).during(times).value(node).ravel()
        return found

    def of_person(self, person: int, job: Job | None = None) -> "View":
        """In which this view's nodes and scopes still hold. `job` may have other people, from the same file."""
        return View(job or self._job, person, self._lowering)

    def outcome(self, strategy: str, name: str) -> float:
        return self._number(self._lowering.outcome(strategy, name))

    def restatement(self, strategy: str, outcome: str) -> Node:
        """What an outcome is multiplied by to be in the currency and price year of the results."""
        return self._lowering.restatement(strategy, outcome)

    def inflation(self, price_year: Expr) -> Expr:
        """What a cost of that year is multiplied by to be in the model's prices."""
        return price_ratio(self.model, price_year, self.model.money.price_year)

    def is_built_in(self, call: Call) -> bool:
        """Not the model's own function, nor a value of its own that is called with other values."""
        return is_builtin(self.model, call) or call.name in standard_functions()

    @staticmethod
    def reads_cohort(function: str) -> bool:
        return function in READ_THE_COHORT

    def _as_run(self, node: Node) -> Node:
        """With simulated totals as means over lives."""
        return self._lowering.program({("", ""): node}).outputs["", ""]

    def _number(self, node: Node) -> float:
        return float(self._evaluator.value(self._as_run(node)).item())

    def _by_cycle(self, plan: ChainPlan, totals: Sequence[Node]) -> list[Floats]:
        cycles = round(self._number(plan.cycles))
        tables = [split_total(self._graph, total, False, cycles).get("") for total in totals]
        found = self._evaluator.values(filter(None, tables))
        return [np.zeros(cycles) if table is None else found[table].ravel()[1:] for table in tables]


@record
class ScopeView:
    """What names mean: under some settings, for those whom a strategy reaches or the others, perhaps in a function."""

    view: View
    _scope: ModelScope
    _arguments: Mapping[str, Value] = field(default_factory=dict)
    _drawing: RandomFormula | None = None

    @property
    def strategy(self) -> Strategy | None:
        return self._scope.scenario.strategy

    @property
    def untreated(self) -> "ScopeView":
        """Without the strategy."""
        return replace(self, _scope=self._scope.scenario.without_strategy.treated)

    @property
    def sides(self) -> tuple["ScopeView", ...]:
        """Those whom the strategy reaches, and then the others, if there can be any."""
        return tuple(replace(self, _scope=side) for side in dict.fromkeys(self._scope.scenario.sides))

    @property
    def of_history(self) -> "ScopeView":
        """In which values that remember, and the states' occupancy, were carried to this cycle."""
        return ScopeView(self.view, self._scope.owner)

    @property
    def of_totals(self) -> "ScopeView":
        """In which the cohort is run for `total` and its kin."""
        return ScopeView(self.view, self._scope.scenario.by_itself.treated)

    def under(self, strategy: str) -> "ScopeView":
        return replace(self, _scope=self._scope.under(strategy))

    def for_person(self, expr: Expr) -> Node:
        """With the person's own labels, and as the mean over those whom the strategy reaches and the others."""
        return self._scope.among_everyone(lambda side: side.for_person(Formulas(side, self._arguments).number(expr)))

    def is_member(self, group: LabelValue, position: int) -> Node:
        """1 for a person whose own label is this one."""
        return self.view._graph.apply("eq", self._scope.for_person(group.position), position)

    @property
    def reach(self) -> Node:
        return self._scope.scenario.reach

    @property
    def layers(self) -> list[Sequence[Setting]]:
        """The settings that apply, in turn. The strategy's come last."""
        scenario = self._scope.scenario
        own = [scenario.strategy.settings] if scenario.strategy and self._scope.is_treated else []
        return [*scenario.context.layers[: scenario.depth], *own]

    def before(self, layer: int) -> "ScopeView":
        """In which the formulas of that layer's settings are read."""
        scenario = self._scope.scenario
        return replace(self, _scope=scenario.context.scenario(layer, None, scenario.changes, self._scope.owner).treated)

    def is_strategy_layer(self, layer: int) -> bool:
        return layer == self._scope.scenario.depth

    def within(self, arguments: Mapping[str, Value]) -> "ScopeView":
        """In a function's body; without arguments, outside any."""
        return replace(self, _arguments=arguments)

    def drawing_for(self, name: str, *, is_next: bool = False) -> "ScopeView":
        """In which random numbers are those of this value's formula, or of its `next`."""
        definition = self.view.model.definitions[name]
        if not self.view.model.is_individual or not isinstance(definition.value, Expr):
            return self
        if definition.next:
            start = RandomFormula(f"{name}.start", definition.value, False)
            return replace(self, _drawing=RandomFormula(name, definition.next, True) if is_next else start)
        return replace(self, _drawing=RandomFormula(name, definition.value, not definition.is_trait))

    def changed(self, values: Mapping[str, Expr]) -> tuple["ScopeView", dict[str, Value]]:
        """As a call such as `risk(age = 70)` has it, with the values that the names then have."""
        formulas, definitions = self._formulas, self.view.model.definitions
        changes = {name: typed(formulas, definitions[name], formulas.value(x), x) for name, x in values.items()}
        return replace(self, _scope=self._scope.changed(changes)), changes

    def is_changed(self, name: str) -> bool:
        return name in self._scope.scenario.changes

    def value(self, expr: Expr) -> Value:
        return self._formulas.value(expr)

    def number(self, expr: Expr) -> Node:
        return self._formulas.number(expr)

    def dimension(self, expr: Expr) -> Dimension:
        return self._formulas.dimension(expr)

    def defined(self, name: str) -> Value:
        return self._scope.defined(name)

    def position(self, label: Expr, dimension: Dimension) -> Node:
        return as_position(self.view._graph, self.value(label), dimension, "", label.place)

    def own_position(self, dimension: str) -> Node:
        """Of the person's own label."""
        return self._scope.own_label(dimension)

    def as_number(self, label: LabelValue) -> Node:
        return as_number(self.view._graph, label, None)

    def membership(self, group: LabelValue) -> Node:
        """1 for the members of the group at hand."""
        graph = self.view._graph
        return graph.apply("eq", group.position, graph.index(group.dimension.name))

    def cell(self, node: Node, position: Mapping[str, int]) -> Node:
        graph = self.view._graph
        return graph.select(node, {name: graph.const(at) for name, at in position.items()})

    def unreached(self, equation: str, term: str) -> Node | None:
        """The test for where an equation's term reads untreated values, if the strategy has one."""
        return self._scope.unreached(equation, term)

    def total(self, outcome: str) -> Node:
        """Of a reward or a category of one, in the prices in which the model is written."""
        return self._scope.total(outcome)

    def expected(self, branch: Branch, reward: str) -> Node:
        """The tree, rolled back to this branch."""
        return tree_total(self._scope, branch, reward)

    def through_tree(self, outcome: str) -> float:
        """How many of this side pass the tree, weighted as the outcome weighs them."""
        reach = self.reach if self._scope.is_treated else self.view._graph.apply("sub", 1, self.reach)
        return self._on_joining(outcome, for_starters(self._scope, reach))

    def one_off(self, expr: Expr, outcome: str) -> tuple[float, float]:
        """The total of a strategy's one-off reward, and how many get it."""
        graph, scenario = self.view._graph, self._scope.scenario

        def total(each: Node) -> float:
            joining, later = graph.apply("sub", scenario.eligible, scenario.newly_eligible), scenario.newly_eligible
            plans = scenario.plans if self.strategy and self.strategy.rolls_out else []
            living = [
                graph.apply("weigh", share, totals.living_total(plan, outcome, graph.apply("weigh", later, each), None))
                for share, plan in plans
            ]
            return self._on_joining(outcome, graph.apply("weigh", joining, each)) + sum(map(self.view._number, living))

        return total(graph.at(self._scope.single(expr, "the reward"), CLOCK, 1)), total(graph.const(1))

    def arms(self) -> list["ArmView"]:
        """Those whom the strategy reaches and then any others, in a model with a cohort."""
        view, plans = self.view, self._scope.scenario.plans if self.view.model.cohort else []
        return [ArmView(view, view._number(share), plan, arm) for share, plan in plans for arm in plan.arms]

    @property
    def _formulas(self) -> Formulas:
        return replace(Formulas(self._scope, self._arguments), drawing=self._drawing)

    def _on_joining(self, outcome: str, node: Node) -> float:
        if self.view.model.cohort:
            node = totals.joining_total(self._scope.scenario.plans[-1][1], outcome, node)
        return self.view._number(node)


@record
class Payoff:
    """A reward, at one place where the model writes it.

    `way` is yearly, added, entering, joining, scheduled, moving or before."""

    way: str
    state: str
    rewards: Rewards
    expr: Expr
    move: Move | None = None

    @property
    def is_yearly(self) -> bool:
        return self.way in ("yearly", "added", "before")

    @property
    def counted_in(self) -> str:
        return self.move.counted_in or self.move.target if self.move and self.way == "moving" else self.state


@record
class ArmView:
    """People who follow one set of the cohort's rules. Their chain stands for this `share` of everyone.

    Its counts and totals are nodes, whose values `by_cycle` gives for many at once."""

    view: View
    share: float
    _plan: ChainPlan
    _arm: Arm

    @property
    def cohort(self) -> Cohort:
        return self._plan.cohort

    @property
    def scope(self) -> ScopeView:
        assert isinstance(self._arm.scope, ModelScope)
        return ScopeView(self.view, self._arm.scope)

    @property
    def is_first_of_chain(self) -> bool:
        """Arms share a chain where a strategy's reach changes with time."""
        return self._arm is self._plan.arms[0]

    @property
    def exits(self) -> list[tuple[str, Exit]]:
        """Each with the state that it leaves."""
        return [(source, exit) for source, own in self._arm.exits.items() for exit in own.leaving]

    def varies_with_stay(self, state: str, exit: Exit) -> bool:
        clock = self._plan.graph.index(CLOCK)
        return CLOCK in exit.share.axes and self._plan.clocked(clock, state) is clock

    def cycles_before(self, state: str) -> int:
        """How long those who start in a state have been there."""
        return round(self.view._number(self._arm.cycles_in[state])) if state in self._arm.cycles_in else 0

    def by_cycle(self, totals: Sequence[Node]) -> list[Floats]:
        """What each total gains in each cycle."""
        return self.view._by_cycle(self._plan, totals)

    def count(self, state: str, exit: Exit | None = None, *, staying: bool = False) -> Node:
        """Of those in a state at a cycle's start; or of those who then take this exit, or stay."""
        plan, terms, one = self._plan, totals.TallyBuilder(self._plan), self._plan.graph.const(1)
        share = exit.share if exit else self._arm.exits[state].staying if staying else one
        for number, part in enumerate(plan.parts):
            if part.state == state and plan.arms[part.arm] is self._arm:
                terms.add(number, state, 1, share, one, one)
        return terms.total()

    def answer(self, call: Call, state: str, source: str | None, years: Node | None, where: Node | None) -> Node:
        """To `entries`, `years_in` or `share_in`, over the whole chain."""
        return totals.answer(self._plan, Question(call.name, state, source, years, where, call.place))

    def payoffs(self, reward: str) -> Iterator[Payoff]:
        """`reward` may be a category, such as `cost.drug`."""
        for name, state in self._arm.cohort.states.items():
            if reward == LIFE_YEARS and not state.dead:
                yield Payoff("yearly", name, {}, Number(1))
            written = [
                ("yearly", state.rewards, None),
                ("added", self._arm.added.get(name, {}), None),
                ("entering", state.on_entry, None),
                ("joining", state.on_entry, None),
                ("scheduled", state.scheduled, None),
                *[("moving", move.rewards, move) for move in state.moves],
                *[("before", move.rewards_before, move) for move in state.moves],
            ]
            for way, rewards, move in written:
                if expr := reward_in(rewards, reward):
                    yield Payoff(way, name, rewards, expr, move)

    def amount(self, payoff: Payoff) -> Node:
        """For each person, or each year."""
        labels = {**self.cohort.states[payoff.state].labels, **(payoff.move.labels if payoff.move else {})}
        node = self._arm.scope.single(payoff.expr, "the reward", labels)
        return self._plan.graph.at(node, CLOCK, 1) if payoff.way in ("entering", "joining") else node

    def total(
        self, payoff: Payoff, outcome: str, clocks: tuple[int, int] | None = None, *, counting: bool = False
    ) -> Node:
        """For those whose cycles in the state lie within `clocks`. With `counting`, as if the amount were 1."""
        graph, terms, factor = self._plan.graph, totals.TallyBuilder(self._plan), totals.factors(outcome)
        value = graph.const(1) if counting else self.amount(payoff)
        if clocks:
            tests = [graph.apply(op, graph.index(CLOCK), end) for op, end in zip(("ge", "le"), clocks, strict=True)]
            value = graph.apply("weigh", graph.apply("and", *tests), value)

        def in_state(arm: Arm, state: str) -> Node:
            return value if arm is self._arm and state == payoff.state else graph.const(0)

        def on_move(arm: Arm, source: str, exit: Exit) -> Node:
            if payoff.move is None:
                return in_state(arm, exit.target)
            return in_state(arm, source) if exit.move is payoff.move else graph.const(0)

        if payoff.way == "before":
            terms.until_exit(on_move, payoff.state, self.cohort.states[payoff.state].moves.index(payoff.move), factor)
        elif payoff.is_yearly:
            terms.time_in_states(in_state, factor, credited=True)
        elif payoff.way == "scheduled":
            value = value if counting else totals.scheduled_amount(self._arm, payoff.state, outcome)
            terms.scheduled(self._arm, payoff.state, value, outcome)
        elif payoff.way == "joining":
            if payoff.state in self._arm.cycles_in:  # Those who start here entered before the model began.
                value = graph.apply("weigh", graph.apply("gt", graph.index(CYCLE), 1), value)
            terms.joiners(in_state, lambda arm: factor(arm, "joining"))
        else:
            terms.moves(on_move, lambda arm: factor(arm, "move"))
        return terms.total()
