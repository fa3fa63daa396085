"""What names mean under settings and a strategy, and how those whom a strategy reaches are mixed with the rest."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lifeyears.compiler.lowering import definitions, totals
from lifeyears.compiler.lowering.builder import Builder, is_zero
from lifeyears.compiler.lowering.builtins import call_builtin, is_builtin
from lifeyears.compiler.lowering.chance import own, uniform
from lifeyears.compiler.lowering.cohort import Arm, ChainPlan
from lifeyears.compiler.lowering.curves import call_curve, is_curve_call
from lifeyears.compiler.lowering.formulas import Formulas, RandomFormula, Scope
from lifeyears.compiler.lowering.memory import Memory, Slot
from lifeyears.compiler.lowering.questions import IMPOSED_RATE, Question
from lifeyears.compiler.lowering.stretches import RUNS_ON, marked
from lifeyears.compiler.lowering.tree import branches_by_state, for_starters, tree_total
from lifeyears.compiler.lowering.values import LabelValue, Value, as_number, identity, joined
from lifeyears.compiler.names import is_coupled
from lifeyears.compiler.rollout import eligibility
from lifeyears.compiler.standard import standard_functions
from lifeyears.diagnostics import LifeyearsError, Place, error
from lifeyears.ir.chain import Remembered
from lifeyears.ir.cohort import reward_in
from lifeyears.ir.definitions import Definition, Floats, Function
from lifeyears.ir.expressions import INVALID, TIME_NAMES, Binary, Call, Expr, Name, Number, Select, Text, rewrite
from lifeyears.ir.graph import CLOCK, CYCLE, DRAW, LIFE, PERSON, STEP, TOLERANCE, Fault, Node, ordered, walk
from lifeyears.ir.model import DISCOUNTED, Model, Setting, Strategy, price_ratio
from lifeyears.records import record

_IN_HAND = LifeyearsError()


@record
class Case(Expr):
    """As a setting's value: a number that the runtime supplies for each case, along the draws' axis."""

    key: str
    dimensions: tuple[str, ...] = ()


class Context:
    """What all scenarios of one job share. `layers` of settings apply in turn, and each sees those before it."""

    def __init__(
        self,
        model: Model,
        layers: tuple[tuple[Setting, ...], ...],
        personal: frozenset[str],
        *,
        sampled: bool,
        checking: bool,
        has_people: bool,
        simulated: bool,
    ) -> None:
        self.is_simulated = simulated or model.is_individual
        self._memory_dimensions: dict[str, tuple[str, ...]] | None = None
        self.has_people = has_people
        self.is_coupled = is_coupled(model, layers)
        self.model, self.layers, self.personal, self.sampled, self.checking = model, layers, personal, sampled, checking
        self.graph = Builder(model.dimensions)
        self.graph.is_checking = checking
        self.values: dict[str, Floats] = {}
        self._scenarios: dict[object, Scenario] = {}

    def own_memory(self, name: str) -> Node:
        """A simulated life's. What it varies over is found by trying, since a `next` may read any other."""
        if self._memory_dimensions is None:
            found = self._memory_dimensions = {}
            while True:
                scope = Scenario(self, len(self.layers), None, {}).treated
                tried = {v.now.detail.name: ordered([*v.start.dimensions, *v.next.dimensions]) for v in scope.memory}
                found |= {key: ordered([*found.get(key, ()), *dimensions]) for key, dimensions in tried.items()}
                if all(found[key] == value.now.dimensions for key, value in zip(tried, scope.memory, strict=True)):
                    break
        return own(self.graph, "memory", name, self._memory_dimensions.get(name, ()))

    def scenario(
        self, depth: int, strategy: Strategy | None, changes: Mapping[str, Value], owner: "ModelScope | None" = None
    ) -> "Scenario":
        owner = owner if self.is_coupled else None
        key = depth, strategy and strategy.name, frozenset((n, identity(value)) for n, value in changes.items()), owner
        if key not in self._scenarios:
            self.graph.spend(None, 10)
            self._scenarios[key] = Scenario(self, depth, strategy, changes, owner)
        return self._scenarios[key]


class Scenario:
    """The model under `depth` layers of settings, a strategy, and the `changes` of calls like `x(age = 70)`.

    One that is only a view of the same people, as the right side of a setting is, reads the memory and the states of
    its `owner`. One that is a `step` of a memory's recurrence has `now` nodes for them.
    """

    def __init__(
        self,
        context: Context,
        depth: int,
        strategy: Strategy | None,
        changes: Mapping[str, Value],
        owner: "ModelScope | None" = None,
        step: Memory | None = None,
    ) -> None:
        self.owner, self.step = owner, step
        self.context, self.depth, self.strategy, self.changes = context, depth, strategy, changes
        self.model, self.graph = context.model, context.graph
        self.treated, self.untreated = ModelScope(self, treated=True), ModelScope(self, treated=False)
        self._totals: dict[str | Question, Node] = {}

    @property
    def without_strategy(self) -> "Scenario":
        if self.strategy is None:
            return self
        return self.context.scenario(self.depth, None, self.changes, self.untreated.owner)

    @property
    def by_itself(self) -> "Scenario":
        """With a cohort and a memory of its own."""
        return self.context.scenario(self.depth, self.strategy, self.changes) if self.owner or self.step else self

    @cached_property
    def memory(self) -> Memory:
        return Memory(self, lambda step: Scenario(self.context, self.depth, self.strategy, self.changes, step=step))

    @cached_property
    def _untreated_plan(self) -> ChainPlan:
        if not self.context.is_coupled:
            return self.without_strategy.plan
        assert self.model.cohort is not None
        return ChainPlan(self.graph, [Arm(self.untreated, self.model.cohort, {})])

    def _share(self, expr: Expr | None, what: str) -> Node:
        if expr is None:
            return self.graph.const(1)
        share = self.without_strategy.treated.single(expr, what)
        if CLOCK in share.axes:
            raise error("varies-in-time", f"{what} cannot use a state's clock", expr.place, "Use `time` or `cycle`.")
        fault = Fault("wrong-value", f"{what} is {{0}}", "It must be a test, or a share between 0 and 1.")
        return self.graph.within(share, 0, 1, fault, expr.place)

    @cached_property
    def eligible(self) -> Node:
        return self._share(eligibility(self.strategy, self.model.cohort) if self.strategy else None, "`eligible`")

    @cached_property
    def reach(self) -> Node:
        """The share who have a chain of their own. Individuals have one, whether or not they are treated."""
        return self.graph.const(1) if self.model.is_individual else self.share_treated

    @cached_property
    def is_treated(self) -> Node:
        """Of an individual. One number for life says who adheres, so that as few start or stop as the share needs."""
        if not self.model.is_individual or self.share_treated is self.graph.const(1):
            return self.graph.const(1)
        return self.graph.apply("lt", uniform(self.graph, "adherence", None), self.share_treated)

    def over_adherence(self, value: Node) -> Node:
        """The mean of a value that differs between individuals only by whether they are treated at the start."""
        graph = self.graph
        if LIFE not in value.axes:
            return value
        test = graph.at(self.is_treated, CYCLE, 1)

        def given(treated: int) -> Node:
            return graph.substitute(value, lambda part: graph.const(treated) if part is test else None, LIFE)

        return graph.mix(graph.at(self.share_treated, CYCLE, 1), given(1), given(0))

    @cached_property
    def share_treated(self) -> Node:
        return self.graph.apply(
            "weigh", self.eligible, self._share(self.strategy.adherence if self.strategy else None, "`adherence`")
        )

    @cached_property
    def plan(self) -> ChainPlan:
        """The chain of those who are reached; or of everyone, if that share changes in time."""
        cohort = self.model.cohort
        assert cohort is not None
        memory = (*self.treated.memory, *self._paid_so_far) if self.model.is_individual else ()
        arm = Arm(self.treated, cohort, self.strategy.rewards if self.strategy else {}, self.is_treated, memory)
        if self.reach.varies_in_time:
            return ChainPlan(self.graph, [arm, self._untreated_plan.arms[0]], self.reach)
        return ChainPlan(self.graph, [arm])

    @property
    def plans(self) -> list[tuple[Node, ChainPlan]]:
        """The chains that make up the cohort, each with its share."""
        everyone = self.graph.const(1)
        if self.reach.varies_in_time or self.reach is everyone:
            return [(everyone, self.plan)]
        return [(self.reach, self.plan), (self.graph.apply("sub", 1, self.reach), self._untreated_plan)]

    def total(self, question: str | Question) -> Node:
        if question not in self._totals:
            self._totals[question] = self.graph.add([self.graph.apply("weigh", *part) for part in self.parts(question)])
        return self._totals[question]

    def parts(self, question: str | Question, *, by_state: bool = False) -> list[tuple[Node, Node]]:
        """The totals that add up to an answer, each with its weight."""
        if isinstance(question, Question):
            return [(share, totals.answer(plan, question)) for share, plan in self.plans]
        once, everyone = self._on_joining(question.removesuffix(DISCOUNTED), by_state), self.graph.const(1)
        if not self.model.cohort:
            return [(everyone, self.graph.add(once.values()))]
        parts = [(share, totals.reward_total(plan, question)) for share, plan in self.plans]
        plan = self.plans[-1][1]
        if (
            (strategy := self.strategy)
            and (strategy.rolls_out or self._paid_so_far)
            and (paid := self._one_off(question.removesuffix(DISCOUNTED)))
        ):
            later = self.graph.apply("weigh", self.newly_eligible, paid)
            parts += [(share, totals.living_total(p, question, later, strategy.counted_in)) for share, p in self.plans]
        return parts + [(everyone, totals.joining_total(plan, question, x, state)) for state, x in once.items()]

    def _one_off(self, name: str) -> Node | None:
        expr = self.strategy and reward_in(self.strategy.one_off, name)
        return self.graph.at(self.treated.single(expr, f"the one-off `{name}`"), CLOCK, 1) if expr else None

    @cached_property
    def _paid_so_far(self) -> tuple[Remembered, ...]:
        """Where `eligible` reads a life's own history, it has the one-off rewards when it is first eligible."""
        graph, cohort = self.graph, self.model.cohort
        if not (cohort and self.model.is_individual and any(node.op == "now" for node in walk([self.eligible]))):
            return ()
        now, here = own(graph, "paid"), graph.add([own(graph, "is_in", state) for state in cohort.states])
        return (Remembered(now, graph.const(0), graph.apply("max", now, graph.apply("weigh", here, self.eligible))),)

    @cached_property
    def newly_eligible(self) -> Node:
        """The share who become eligible in a cycle after the first, as a strategy rolls out."""
        graph, apply = self.graph, self.graph.apply
        for paid in self._paid_so_far:
            return apply("max", apply("sub", self.eligible, paid.now), 0)
        if not (self.strategy and self.strategy.rolls_out):
            return graph.const(0)
        before = graph.at(self.eligible, CYCLE, apply("max", apply("sub", graph.index(CYCLE), 1), 1))
        return apply("max", apply("sub", self.eligible, before), 0)

    def _on_joining(self, name: str, by_state: bool) -> dict[str | None, Node]:
        """What the tree gives, and a strategy's one-off rewards, which all who are eligible get, adherent or not.
        They are given by the state to which they belong, if they name one."""
        graph, tree, found = self.graph, self.model.tree, dict[str | None, Node]()
        for state, among in branches_by_state(tree).items() if tree else ():
            assert tree is not None
            entered = dict.fromkeys(branch.enter for branch in tree.walk() if branch.enter and by_state and not state)
            for entering in entered or [None]:
                value = graph.mix(self.reach, *[tree_total(side, tree, name, among, entering) for side in self.sides])
                value = value if is_zero(value) else for_starters(self.treated, value)
                found[entering or state] = graph.add([found.get(entering or state, 0), value])
        if self.strategy and (paid := self._one_off(name)) and not self._paid_so_far:
            # Entrants are among the living too, who pay for the newly eligible.
            share, state = graph.apply("sub", self.eligible, self.newly_eligible), self.strategy.counted_in
            found[state] = graph.add([found.get(state, 0), graph.apply("weigh", share, paid)])
        return {state: value for state, value in found.items() if not is_zero(value)}

    @property
    def sides(self) -> tuple["ModelScope", "ModelScope"]:
        return self.treated, self.treated if self.reach is self.graph.const(1) else self.untreated


class ModelScope(Scope):
    """Resolves names for treated or untreated people."""

    def __init__(self, scenario: Scenario, *, treated: bool) -> None:
        self.scenario, self.is_treated = scenario, treated
        self.model, self.graph = scenario.model, scenario.graph
        self.checking = (
            scenario.context.checking and scenario.strategy is None and not (scenario.changes or scenario.owner)
        )
        self.is_simulated = scenario.context.is_simulated
        self.samples: dict[str, Node] = {}
        self._known: dict[object, Value | LifeyearsError] = {}

    def total(self, question: Any) -> Node:
        return self.scenario.by_itself.total(question)

    @property
    def owner(self) -> "ModelScope":
        return self.scenario.owner or self

    def settled(self, node: Node, what: str, place: Place | None, *, timed: bool) -> Node:
        return super().settled(node if timed else self._as_treated_at_first(node), what, place, timed=timed)

    def _as_treated_at_first(self, node: Node) -> Node:
        """What holds for life, or comes before it, goes by whether an individual is treated in the first cycle."""
        if not (node.varies_in_time and self.model.is_individual):
            return node
        test = self.scenario.is_treated
        first = self.graph.at(test, CYCLE, 1)
        return self.graph.substitute(node, lambda part: first if part is test else None, CYCLE)

    def in_state(self, state: str, place: Place | None) -> Node:
        if self.is_simulated:
            message = "`in_state` counts the whole cohort, but simulated lives are followed one by one and never meet"
            hint = "Run it as a cohort: leave out `--simulate` and random draws. For one's own state, use `is_in`."
            raise error("one-life", message, place, hint)
        return self._remembered(Slot(state, is_state=True), place)

    @cached_property
    def memory(self) -> tuple[Remembered, ...]:
        """An individual's."""
        found = []
        for name, definition in self.model.definitions.items():
            if definition.next and isinstance(definition.value, Expr):
                drawings = (
                    RandomFormula(f"{name}.start", definition.value, False),
                    RandomFormula(name, definition.next, True),
                )
                start, later = [self.for_person(Formulas(self, drawing=d).number(d.formula)) for d in drawings]
                if (start := self._as_treated_at_first(start)).varies_in_time:
                    hint = "It cannot use time or a history. Draw what two values share as a trait."
                    raise error("varies-in-time", f"the start of `{name}` changes with time", definition.place, hint)
                found.append(Remembered(self.scenario.context.own_memory(name), start, later))
        return tuple(found)

    def _remembered(self, slot: Slot, place: Place | None) -> Node:
        scenario = self.owner.scenario
        return scenario.step.now(slot, place) if scenario.step else scenario.memory.read(slot, place)

    @property
    def imposed_rate(self) -> Node | None:
        rate = self.scenario.changes.get(IMPOSED_RATE)
        return rate if isinstance(rate, Node) else None

    @property
    def discounted_reward(self) -> str | None:
        reward = self.scenario.changes.get(totals.DISCOUNTED_REWARD)
        return reward.dimension.labels[0] if isinstance(reward, LabelValue) else None

    def under(self, strategy: str) -> "ModelScope":
        chosen, scenario = self.model.strategies[strategy], self.scenario
        found = scenario.context.scenario(scenario.depth, None if chosen.changes_nothing else chosen, scenario.changes)
        # Within a step, a strategy's own values are those of the step.
        return (self.owner.scenario if self.owner.scenario.by_itself is found else found).treated

    def among_everyone(self, value: Callable[[Scope], Node]) -> Node:
        first, second = [value(side) for side in self.scenario.sides]
        timed = first.varies_in_time or second.varies_in_time
        return self.graph.mix(
            self.scenario.reach if timed else self.graph.at(self.scenario.reach, CYCLE, 1), first, second
        )

    def across(self, value: Node, place: Place | None) -> Node:
        graph, cohort = self.graph, self.model.cohort
        if CLOCK in value.axes or any(node.op == "unknown" for node in walk([value], lambda n: n.op == "solve")):
            message = "a sum across people cannot use a state's clock, or what `solve` is varying"
            raise error("wrong-arguments", message, place, "Sum a total, or a value that uses `time`.")
        if not self.scenario.context.has_people:
            return value
        axes = ordered(STEP if axis == CYCLE else axis for axis in value.axes if axis != PERSON)
        if not (cohort and value.varies_in_time):
            return graph.node("across", (value,), axes, None, place)
        cycle, cycles = graph.index(CYCLE), self.single(cohort.cycles, "the number of cycles", timed=False)
        value = graph.apply("weigh", graph.apply("le", cycle, graph.apply("add", cycles, TOLERANCE)), value)
        axes = ordered([*axes, *[axis for axis in cycles.axes if axis != PERSON]])
        fault = Fault("past-horizon", "a sum across people is asked for in cycle {0}", "It has cycles {1} to {2}.")
        at = graph.apply("sub", graph.within(cycle, 1, cycles, fault, place), 1)
        return graph.gather(graph.node("across", (value, cycles), axes, None, place), {STEP: at}, place)

    def changed(self, values: Mapping[str, Value]) -> "ModelScope":
        changes = {**self.scenario.changes, **values}
        scenario = self.scenario.context.scenario(self.scenario.depth, self.scenario.strategy, changes, self.owner)
        return scenario.treated if self.is_treated else scenario.untreated

    def own_label(self, dimension: str) -> Node:
        label = self.defined(dimension)
        assert isinstance(label, LabelValue)
        if label.position.dimensions:
            label = replace(label, position=self.for_person(label.position, keep=(dimension,)))
        return label.position

    def lookup(self, name: Name) -> Value:
        if name.name in self.model.dimensions:
            return LabelValue(self.graph.index(name.name), self.model.dimensions[name.name])
        if name.name in self.model.definitions:
            return self.defined(name.name)
        cohort, graph = self.model.cohort, self.graph
        if cohort and (formula := cohort.calendar_name(name.name)):
            return self.for_person(Formulas(self).number(formula))
        if cohort is None or name.name not in TIME_NAMES:
            raise LifeyearsError  # reported with the other unknown names
        if name.name == "cycles_in_state" and cohort.is_continuous:
            message = "in continuous time, a state is not entered at the start of a cycle"
            raise error("continuous-time", message, name.place, "Use `time_in_state`.")
        if name.name in ("cycle", "cycles_in_state"):
            return graph.index(CYCLE if name.name == "cycle" else CLOCK)
        length = self.single(cohort.cycle_length, "the cycle length", timed=False)
        fault = Fault("bad-cycles", "the cycle length is {0} years", "It must be above 0.")
        length = graph.within(length, 1e-8, 1000, fault, cohort.cycle_length.place)
        if name.name == "cycle_length":
            return length
        count = graph.index(CYCLE if name.name == "time" else CLOCK)
        count = marked(graph, count, RUNS_ON) if cohort.is_continuous and name.name == "time" else count
        return graph.multiply(graph.apply("sub", count, 1), length)

    def defined(self, name: str) -> Value:
        if name not in self._known:
            definition = self.model.definitions[name]
            self._known[name] = _IN_HAND
            try:
                self._known[name] = self._define(definition)
                self.graph.note_call(self._known[name], ",".join([name, *self.scenario.changes]), ())
            except LifeyearsError as failure:
                self._known[name] = failure
            except BaseException:
                del self._known[name]
                raise
        elif self._known[name] is _IN_HAND:
            message = f"`{name}` is defined from itself, through a strategy, a total or a value that remembers"
            raise error("circular", message, self.model.definitions[name].place, "Break the circle.")
        found = self._known[name]
        if isinstance(found, LifeyearsError):
            raise found.with_traceback(None)
        return found

    def _define(self, definition: Definition) -> Value:
        scenario, name = self.scenario, definition.name
        if name in scenario.changes:
            return scenario.changes[name]
        if definition.value is INVALID:
            raise LifeyearsError
        if definition.next and self.model.is_individual:
            return scenario.context.own_memory(name)
        if definition.next:
            treated = self.owner.is_treated or self.owner.scenario.strategy is None
            return self._remembered(Slot(name, treated=treated), definition.place)
        layers = list(enumerate(scenario.context.layers[: scenario.depth]))
        if scenario.strategy and self.is_treated:
            layers.append((scenario.depth, scenario.strategy.settings))
        settings = [(depth, setting) for depth, layer in layers for setting in layer if setting.name == name]
        replaced = definition.kind == "input" and definition.value is None and name not in scenario.context.personal
        value = None if replaced and settings else self._written(definition)
        own_value: dict[int, dict[str, Value]] = {}
        for depth, setting in settings:
            # The right side sees the values without the settings that stand beside it. But before any strategy,
            # `risk = risk * 1.2` scales a formula, through which strategies and other settings must still act.
            scales = depth < scenario.depth and name not in self.model.dimensions
            own_value.setdefault(depth, {name: value} if scales and value is not None else {})
            before = Formulas(
                scenario.context.scenario(depth, None, scenario.changes, self.owner).treated, own_value[depth]
            )
            new = definitions.patched(before, definition, value, setting, self._new_value(before, setting, depth))
            value = new if depth < scenario.depth or value is None else self._if_treated(new, value, setting.place)
        assert value is not None
        return value

    def _if_treated(self, new: Value, old: Value, place: Place | None) -> Value:
        graph, test = self.graph, self.scenario.is_treated if self.model.is_individual else None
        if test is None or test is graph.const(1):
            return new
        if isinstance(new, LabelValue) and isinstance(old, LabelValue):
            new, old = joined(graph, new, old)
            return LabelValue(graph.apply("if", test, new.position, old.position), new.dimension)
        return graph.apply("if", test, as_number(graph, new, place), as_number(graph, old, place))

    def _new_value(self, before: Formulas, setting: Setting, depth: int) -> Value:
        if isinstance(setting.value, Case):
            return self.graph.given(setting.value.key, (*setting.value.dimensions, DRAW))
        if isinstance(setting.value, Number) and depth < self.scenario.depth:
            key = f"{setting.name}{dict(setting.labels)}={setting.value}"
            self.scenario.context.values[key] = np.array(setting.value.value)
            return self.graph.given(key)
        value = before.value(setting.value)
        if setting.name in self.model.dimensions:
            # The person's new label follows from their old ones, as in `if(smoking == 'now', 'former', smoking)`.
            if isinstance(value, LabelValue):
                return replace(value, position=before.scope.for_person(value.position))
            return before.scope.for_person(as_number(self.graph, value, setting.value.place))
        return value

    def _written(self, definition: Definition) -> Value:
        context, formulas, name = self.scenario.context, Formulas(self), definition.name
        if name in context.personal:
            return definitions.as_declared(formulas, definition, self.graph.given(name, (PERSON,)))
        if definition.kind == "derived" and self.scenario.strategy and self.scenario.strategy.does_not_reach:
            formulas, definition = self._with_untreated_terms(definition)
        if definition.kind == "formula" and isinstance(definition.value, Expr) and self.model.is_individual:
            formulas = replace(formulas, drawing=RandomFormula(name, definition.value, not definition.is_trait))
        value = definitions.written_value(formulas, definition, context.values.__setitem__)
        if definition.is_trait and not (self.scenario.strategy or self.scenario.changes):
            _require_lifelong(definition, value)
        if definition.uncertainty:
            point = value.position if isinstance(value, LabelValue) else as_number(self.graph, value, definition.place)
            sample = definitions.sampled(formulas, definition, definition.uncertainty, point)
            drawn = self._in_step(definition, sample) if context.sampled else sample.operands[0]
            value = definitions.as_declared(formulas, definition, drawn)
        if definition.price_year:
            ratio = price_ratio(self.model, definition.price_year, self.model.money.price_year)
            value = self.graph.multiply(as_number(self.graph, value, definition.place), formulas.number(ratio))
        return value

    def unreached(self, equation: str, term: str) -> Node | None:
        """The test for where an equation's term reads untreated values, if the strategy has one."""
        strategy = self.scenario.strategy if self.is_treated else None
        test = strategy.does_not_reach.get(equation, {}).get(term) if strategy else None
        if test is None:
            return None
        untreated = self.scenario.without_strategy.treated
        kept = Formulas(untreated).number(Name(f"{equation}.predictor")).dimensions
        return untreated.for_person(Formulas(untreated).number(test), kept)

    def _with_untreated_terms(self, definition: Definition) -> tuple[Formulas, Definition]:
        """A part of an equation, with a stand-in for each term that the strategy does not reach everywhere."""
        equation, terms = definition.name.partition(".")[0], dict[str, Value]()

        def stand_in(part: Expr) -> Expr:
            match part:
                case Binary("*", Select(Name(table), ((_, Text(term)),)), expr) if table == f"{equation}.coefficients":
                    # A covariate on the shape has a coefficient such as `log_shape:treated`.
                    head, _, covariate = term.partition(":")
                    term = covariate if covariate and head in self.model.equations[equation].ancillary else term
                    if (test := self.unreached(equation, term)) is not None:
                        sides = [Formulas(side).number(expr) for side in (self.scenario.without_strategy.treated, self)]
                        terms[f"<{term}>"] = self.graph.apply("if", test, *sides, place=expr.place)
                        return replace(part, right=Name(f"<{term}>", place=expr.place))
            return part

        if isinstance(definition.value, Expr):
            definition = replace(definition, value=rewrite(definition.value, stand_in))
        return Formulas(self, terms), definition

    def _in_step(self, definition: Definition, sample: Node) -> Node:
        """Where a strategy moves a distribution, the draw keeps the quantile that it has without the strategy."""
        plain = self.scenario.context.scenario(self.scenario.depth, None, {}).treated
        if plain is not self:
            plain.defined(definition.name)
        leader = plain.samples.setdefault(definition.name, sample)
        if leader is sample or leader.axes != sample.axes:
            return sample
        detail = replace(sample.detail, follows=True)
        return self.graph.node("sample", (*sample.operands, leader), sample.axes, detail, sample.place)

    def call(self, call: Call, formulas: Formulas) -> Value:
        if call.name in self.model.functions:
            if not formulas.held and is_curve_call(self.model, call):
                return call_curve(formulas, call)
            return self._apply(self.model.functions[call.name], call, formulas)
        if is_builtin(self.model, call):
            return call_builtin(formulas, call)
        if call.name in standard_functions():
            return self._apply(standard_functions()[call.name], call, formulas)
        if call.name not in self.model.definitions:
            raise LifeyearsError  # reported with the other unknown names
        for key, _ in call.keywords:
            if key.name not in self.model.definitions or key.name in self.model.dimensions:
                hint = "Give the name of an input, a parameter or a formula. Select a label with [ ]."
                raise error("unknown-name", f"`{key.name}` is not a value that can be changed", key.place, hint)
        if call.arguments or not call.keywords:
            hint = (
                f"Write `{call.name}` alone, or with other values as in `{call.name}(age = 70)`. Write `*` to multiply."
            )
            raise error("wrong-arguments", f"`{call.name}` is a value, not a function", call.place, hint)
        changes = {
            key.name: definitions.typed(formulas, self.model.definitions[key.name], formulas.value(expr), expr)
            for key, expr in call.keywords
        }
        return self.changed(changes).defined(call.name)

    def _apply(self, function: Function, call: Call, formulas: Formulas) -> Value:
        given = [*zip(function.arguments, call.arguments, strict=False), *[(k.name, v) for k, v in call.keywords]]
        if sorted(name for name, _ in given) != sorted(function.arguments) or len(call.arguments) > len(given):
            hint = f"Write `{function.name}({', '.join(function.arguments)})`."
            raise error("wrong-arguments", f"`{call.name}` is not given the arguments that it takes", call.place, hint)
        arguments = {name: formulas.value(expr) for name, expr in given}
        key = function.name, formulas.held, *[identity(arguments[name]) for name in function.arguments]
        if key not in self._known:
            self.graph.spend(call.place)
            body = function.body if function.place else _placed(function.body, call)
            self._known[key] = Formulas(self, arguments, formulas.held).value(body)
            self.graph.note_call(self._known[key], function.name, arguments.values())
        found = self._known[key]
        assert not isinstance(found, LifeyearsError)
        return found


def _require_lifelong(trait: Definition, value: Value) -> None:
    node = value.position if isinstance(value, LabelValue) else value
    if isinstance(node, Node) and node.varies_in_time:
        message = f"the trait `{trait.name}` reads time, a history, or a formula that draws anew in each cycle"
        hint = "A trait lasts for life. Make what it reads a trait too, or move it to `formulas`."
        raise error("varies-in-time", message, trait.place, hint)


def _placed(body: Expr, call: Call) -> Expr:
    """A standard function's faults are shown where it was called."""
    return rewrite(body, lambda part: replace(part, place=call.place))
