"""Finds the model's own names for the nodes of the graph, so that cells and columns can be headed with them."""

import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

from lifeyears.backends.spreadsheet.tunnels import Unclocked
from lifeyears.compiler.families import CURVE
from lifeyears.compiler.lowering.builder import Builder
from lifeyears.compiler.lowering.cohort import ChainPlan
from lifeyears.compiler.lowering.program import Lowering
from lifeyears.compiler.lowering.scenarios import ModelScope, Scenario
from lifeyears.compiler.lowering.totals import DISCOUNTED_REWARD, scheduled_amount
from lifeyears.compiler.lowering.tree import tree_total
from lifeyears.compiler.rollout import eligibility
from lifeyears.diagnostics import LifeyearsError
from lifeyears.ir.cohort import ATTAINED_AGE, YEAR, reward_text
from lifeyears.ir.definitions import Definition
from lifeyears.ir.expressions import Call, Expr, Name
from lifeyears.ir.graph import CLOCK, CYCLE, Node, walk
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.records import record

_MOST_CELLS = 150
_CURVE_STEPS = {
    "checked": "#N/A unless it lies from 0 to 1",
    "in order": "No higher than the next state's curve",
    "not above its start": "#N/A if the curve rises",
}

# The parts of a curve, as `compiler.reading.curves` names its functions.
_CURVE_PARTS = {
    "gained": "hazard in the step",
    "summed": "cumulative hazard",
    "cumulative_hazard": "cumulative hazard",
    "hazard": "hazard",
}
_CURVE_STAGES = {
    "start": "unadjusted",
    "years": "unadjusted",
    "ratio": "with its hazard ratio",
    "cured": "with cure",
    "plus": "with the added hazard",
    "floor": "of its floor",
    "tail": "of its tail",
    "group": "of the group",
}
_CURVE_OTHERS = {
    "written": "as written",
    "waned_ratio": "hazard ratio after waning",
    "yearly": "yearly hazard",
    "years_summed": "yearly hazards added up",
    "steps_summed": "cumulative hazard of the Kaplan-Meier steps",
    "wanes_0": "waning starts",
    "wanes_1": "waning ends",
}
_OWN_STEPS = ("years_summed", "steps_summed", "area")
_MOMENTS = {-1: " at the start", -0.5: " midway", 0: " at the end"}
CURVE_SHEET = "Curves"


@record
class ColumnHeading:
    name: str
    labels: tuple[str, ...] = ()
    meaning: str = ""  # the formula as the model has it
    sheet: str = ""  # of a running sum

    def __str__(self) -> str:
        return f"{self.name} [{', '.join(self.labels)}]" if self.labels else self.name


def node_headings(lowering: Lowering, strategies: tuple[str, ...], plain: Unclocked) -> dict[Node, ColumnHeading]:
    """Where two names stand for one node, it takes the first, and its name without a strategy."""
    found: dict[Node, ColumnHeading] = {}
    if cohort := lowering.model.cohort:
        time = lowering.number(None, Name("time"))
        found[plain(time)] = ColumnHeading("time", (), "Years at the start of the cycle")
        found[plain(_a_cycle_later(lowering.graph, time))] = ColumnHeading("time at the end", (), "Years")
        for name in (YEAR, ATTAINED_AGE):
            # Without a calendar, the year is only a count of time.
            if (formula := cohort.calendar_name(name)) and (name != YEAR or cohort.first_year):
                node = plain(lowering.number(None, Name(f"cohort.{name}")))
                found.setdefault(node, ColumnHeading(name, (), str(formula)))
    for strategy in (None, *strategies):
        scenario = lowering.scenario(strategy)
        own = scenario.strategy.settings if scenario.strategy else ()
        settings = [*[s for layer in lowering.context.layers for s in layer], *own]
        for definition in lowering.model.definitions.values():
            changes = [f"set to {setting.value}" for setting in settings if setting.name == definition.name]
            written = [str(definition.value)] if isinstance(definition.value, Expr) else []
            try:
                for labels, node in _forms(scenario.treated, definition):
                    for clock, each in plain.by_clock(node):
                        more = (f"cycle {clock} in state",) if clock else ()
                        found.setdefault(
                            each, ColumnHeading(definition.name, labels + more, "; ".join(written + changes))
                        )
            except LifeyearsError:
                continue  # No result needs it.
        with suppress(LifeyearsError):
            if scenario.strategy and scenario.strategy.rolls_out:
                offered = str(eligibility(scenario.strategy, lowering.model.cohort))
                found.setdefault(plain(scenario.eligible), ColumnHeading("eligible", (), offered))
                newly = ColumnHeading("newly eligible", (), "The rise in `eligible` since the cycle before")
                found.setdefault(plain(scenario.newly_eligible), newly)
            for node, heading in itertools.chain(_of_tree(scenario.treated), _of_curves(scenario)):
                found.setdefault(plain(node), heading)
    for node, heading in _of_calls(lowering.model, lowering.graph):
        found.setdefault(node, heading)
    return found


def _of_calls(model: Model, graph: Builder) -> Iterator[tuple[Node, ColumnHeading]]:
    """What the model's functions give, and so each stage of its curves."""
    for node, calls in (graph.calls or {}).items():
        if node.op == "running":
            name = next(iter(calls))
            if name in model.functions:
                yield (
                    node,
                    ColumnHeading(_in_words(model, name), (), f"Adds up {name} in steps", _sheet_of(model, name)),
                )
            else:
                yield node, ColumnHeading(f"sum over {name}", (), "A row for each label", f"Sum over {name}")
            continue
        if (name := _checked_input(node)) in model.definitions:
            yield node, ColumnHeading(f"{name}, checked", (), "#N/A if it is not allowed")
        own = [name for name in calls if name in model.functions]
        if named := _of_definition(model, calls, timed=node.varies_in_time):
            yield node, named
        if not own:
            continue
        meaning = f"{own[-1]}({', '.join(model.functions[own[-1]].arguments)})"
        if (body := model.functions[own[0]].body) and not _of_curve(model, own[0]):
            meaning = f"{own[0]}({', '.join(model.functions[own[0]].arguments)}) = {body}"
        elif (place := model.functions[own[0]].place) and place.line:
            meaning += f", from line {place.line}: {place.text.strip()[:200]}"
        times = [] if own[-1].endswith("gained") else [at for at in map(_moment, calls[own[-1]]) if at]
        yield node, ColumnHeading(_in_words(model, own[-1]) + "".join(times[:1]), (), meaning)


def name_running_sums(model: Model, graph: Builder) -> dict[Node, str]:
    """Gives the sheet of each sum of `accumulate`, and notes its function, which then follows it through rewrites."""
    found = {}
    for node, calls in list((graph.calls or {}).items()):
        past = node.operands[0] if node.op == "add" else node
        for name in (name for name in calls if name in model.functions):
            body = model.functions[name].body
            is_sum = isinstance(body, Call) and body.name == "accumulate"
            if is_sum and past.op == "gather" and (table := past.operands[0]).op == "running":
                found[table] = _sheet_of(model, name)
                graph.note_call(table, name, ())
    return found


def _sheet_of(model: Model, function: str) -> str:
    owner, _, part = function.partition(".")
    return CURVE_SHEET if _of_curve(model, function) and part not in _OWN_STEPS else f"Steps of {owner}"


def _checked_input(node: Node) -> str:
    value = node.operands[1] if node.op == "require" else node
    return value.detail if value is not node and value.op == "given" else ""


def _of_definition(model: Model, calls: Iterable[str], *, timed: bool) -> ColumnHeading | None:
    """A formula in a part of its table, or with other values. A call lists those after its name."""
    found = [words for call in calls if (words := call.split(","))[0] in model.definitions]
    if not found:
        return None
    name, *changed = min(found, key=len)
    notes = [
        "to discount" if one == DISCOUNTED_REWARD else f"other {one.strip('@<>')}"
        for one in changed
        if timed or one != DISCOUNTED_REWARD
    ]
    value = model.definitions[name].value
    return ColumnHeading(name, tuple(notes), str(value) if isinstance(value, Expr) else "")


def _of_curve(model: Model, function: str) -> bool:
    equation = model.equations.get(function.partition(".")[0])
    return equation is not None and equation.family == CURVE


def _in_words(model: Model, function: str) -> str:
    owner, _, part = function.partition(".")
    if not part:
        return function
    if _of_curve(model, function) and part in _CURVE_OTHERS:
        return f"{owner}: {_CURVE_OTHERS[part]}"
    for ending, words in _CURVE_PARTS.items():
        if part.endswith(ending) and part != "hazard_ratio":
            stage = part.removesuffix(ending).rstrip("_")
            return f"{owner}: {words}" + f", {_CURVE_STAGES.get(stage, stage.replace('of_', 'of '))}" * bool(stage)
    return f"{owner}: {part.replace('_', ' ')}"


def _moment(time: Node) -> str:
    """Where in the row's cycle or step a time lies, if that is plain."""

    def line(node: Node) -> tuple[float, float] | None:
        if not node.varies_in_time:
            return 0, node.detail if node.op == "const" else 0
        if node.op == "index":
            return 1, 0
        if node.op == "min" and len(timed := [one for one in node.operands if one.varies_in_time]) == 1:
            return line(timed[0])
        if node.op in ("mul", "div"):
            first, second = node.operands
            factor, own = (first, second) if node.op == "mul" and second.varies_in_time else (second, first)
            if factor.varies_in_time or not (found := line(own)):
                return None
            size = factor.detail if factor.op == "const" and factor.detail else 1
            size = size if node.op == "mul" else 1 / size
            return found[0] * size, found[1] * size
        if node.op in ("add", "sub") and (left := line(node.operands[0])) and (right := line(node.operands[1])):
            sign = 1 if node.op == "add" else -1
            return left[0] + sign * right[0], left[1] + sign * right[1]
        return None

    slope, offset = line(time) or (0, 0)
    return _MOMENTS.get(round(offset / slope, 6), "") if slope > 0 else ""


def _a_cycle_later(graph: Builder, node: Node) -> Node:
    return graph.at(node, CYCLE, graph.apply("add", graph.index(CYCLE), 1))


def _of_tree(scope: ModelScope) -> Iterator[tuple[Node, ColumnHeading]]:
    """The tree rolled back: what is expected at each branch, and the probability of one that takes the rest."""
    for branch, reward in itertools.product(scope.model.tree.walk() if scope.model.tree else (), scope.model.rewards):
        node = tree_total(scope, branch, reward)
        parts = [reward_text(branch.rewards, reward)] if reward in branch.rewards else []
        parts += [f"probability × expected {reward} of {below.name}" for below in branch.branches]
        yield node, ColumnHeading(f"expected {reward}", (branch.name,), " + ".join(parts))
        for below in (below for below in branch.branches if below.probability is None and node.op == "if"):
            rest = scope.graph.apply("remainder", node.operands[0])
            yield rest, ColumnHeading(f"probability of {below.name}", (), "What the other branches leave")


def _of_curves(scenario: Scenario) -> Iterator[tuple[Node, ColumnHeading]]:
    """The survival curves of a partitioned model, through each of their checks."""
    graph, found = scenario.graph, dict[Node, ColumnHeading]()
    if not (scenario.model.cohort and scenario.model.cohort.partition):
        return
    for state, expr in scenario.model.cohort.partition.items():
        curve = scenario.treated.single(expr, "the curve")
        for when, node in (("start", curve), ("end", _a_cycle_later(graph, curve))):
            found[node] = ColumnHeading(f"curve of {state} at the {when}", (), str(expr))
    for node in walk([scenario.plan.node]):
        if node.op == "min" and (rising := node.operands[1]).op == "within" and rising.operands[2] is node.operands[0]:
            source, step = rising.operands[0], "not above its start"
        elif node.op in ("within", "min") and (node.op == "min" or node.operands[2].op == "const"):
            source, step = node.operands[0], "checked" if node.op == "within" else "in order"
            source = source.operands[1] if source.op == "require" else source
        else:
            continue
        if source in found and not (step == "in order" and not found[source].name.endswith("checked")):
            found[node] = ColumnHeading(f"{found[source].name.partition(',')[0]}, {step}", (), _CURVE_STEPS[step])
    yield from found.items()


def _forms(scope: ModelScope, definition: Definition) -> Iterator[tuple[tuple[str, ...], Node]]:
    """The whole value, the person's own, and each of their cells: selecting makes new nodes."""
    value, graph, dimensions = scope.defined(definition.name), scope.graph, scope.model.dimensions
    if not isinstance(value, Node) or value.op == "given":
        return
    yield (), value
    own = scope.for_person(value)
    yield (), own
    if math.prod(len(dimensions[name]) for name in own.dimensions) <= _MOST_CELLS:
        order = [name for name in dimensions if name in own.dimensions]
        for cell in itertools.product(*[enumerate(dimensions[name].labels) for name in order]):
            chosen = graph.select(value, {name: graph.const(at) for name, (at, _) in zip(order, cell, strict=True)})
            yield tuple(label for _, label in cell), scope.for_person(chosen)


class Meanings:
    """What the columns of a strategy's sheet stand for. A chain that only a formula asks about has no `plan`."""

    def __init__(self, model: Model, strategy: str, plan: ChainPlan | None, plain: Unclocked) -> None:
        assert model.cohort is not None
        self.model, self.cohort, self.strategy = model, model.cohort, model.strategies[strategy]
        self.plan, self.plain = plan, plain

    def overview(self, lowering: Lowering) -> Iterator[tuple[Node, ColumnHeading]]:
        """What a reader looks for beside survival curves, whether or not a formula reads it."""
        graph, plain, cohort = lowering.graph, self.plain, self.cohort
        if not (cohort.partition and self.plan):
            return
        yield plain(lowering.number(None, Name("time"))), ColumnHeading("time", (), "Years at the start of the cycle")
        age = self.model.inputs.get("age")
        if not cohort.calendar_name(ATTAINED_AGE) and age and not age.label_of and age.unit in ("", "years"):
            now = graph.apply("add", *[plain(lowering.number(None, Name(name))) for name in ("age", "time")])
            yield now, ColumnHeading("age + time", (), "Age at the start of the cycle")
        if formula := cohort.calendar_name(ATTAINED_AGE):
            yield (
                plain(lowering.number(None, Name(f"cohort.{ATTAINED_AGE}"))),
                ColumnHeading(ATTAINED_AGE, (), str(formula)),
            )
        length = plain(lowering.number(None, Name("cycle_length")))
        for state, expr in cohort.partition.items() if len(self.plan.arms) == 1 else ():
            curve = self.plan.arms[0].scope.single(expr, "the curve")
            start, end = plain(curve), plain(_a_cycle_later(graph, curve))
            hazard = graph.apply("div", graph.apply("log", graph.apply("div", start, end)), length)
            meaning = f"The mean over the cycle, a year, of the hazard behind {expr}. 0 once nobody is left"
            if CLOCK not in curve.axes:
                yield (
                    graph.apply("if", graph.apply("gt", end, 0), hazard, 0),
                    ColumnHeading(f"hazard on the curve of {state}", (), meaning),
                )

    def titles(self, chain: Node) -> list[str]:
        """Of the chain's compartments."""
        tunnels, parts = self.plain.tunnels[chain], self.plan.parts if self.plan else []
        titles = []
        for part in parts:
            split = len({one.head_start for one in parts if (one.arm, one.state) == (part.arm, part.state)}) > 1
            notes = ["not reached"] * part.arm + [f"{part.head_start:g} cycle ahead"] * (split and part.head_start > 0)
            notes += ["there before the start"] * part.has_past
            titles.append(f"{part.state} ({', '.join(notes)})" if notes else part.state)
        return tunnels.titles(titles or [tunnels.chain.compartments[own[0]].state for own in tunnels.numbers])

    def probability(self, source: str, target: str) -> str:
        if self.cohort.partition:
            return "The share that moves, so that the states follow the survival curves"
        state = self.cohort.states[source]
        moves = [move for move in state.moves if move.target == target]
        found = ["From the yearly rate " * move.is_rate + str(move.value) for move in moves]
        found += ["What the other moves leave"] * (target == (state.remainder or source))
        return "; ".join(found) + "; scaled down if the moves sum past 1" * (state.scale_overflow and bool(moves))

    def reward(self, name: str | None, state: str, value: Node) -> tuple[str, str]:
        """A heading and a meaning. Without a `name`, it is a count that a formula asks for."""
        if name is None or self.plan is None:
            return f"counted in {state}", "What each person adds to the count"
        own = self.cohort.states[state]
        for part in (part for part in self.plan.parts if part.state == state):
            arm, graph = self.plan.arms[part.arm], self.plan.graph
            yearly = arm.yearly(name, state)
            ahead = [graph.at(yearly, CLOCK, graph.apply("add", graph.index(CLOCK), 1))] * part.has_past
            for each in (yearly, *ahead):
                for clock, node in self.plain.by_clock(self.plan.clocked_in(each, part)):
                    if node is value:
                        parts = [reward_text(r, name) for r in (own.rewards, arm.added.get(state, {})) if name in r]
                        when = f", cycle {clock}" * bool(clock) + ", there before the start" * part.has_past
                        return f"{name} a year in {state}{when}" + ", a cycle on" * (each is not yearly), " + ".join(
                            parts
                        )
        for arm, ending in itertools.product(self.plan.arms if own.scheduled else (), ("", DISCOUNTED)):
            if self.plain(scheduled_amount(arm, state, name + ending)) is value:
                meaning = f"In this cycle, for each who started: {reward_text(own.scheduled, name)}"
                return f"{name} scheduled in {state}" + ", to discount" * bool(ending), meaning
        arrivals = [
            (s.name, move)
            for s in self.cohort.states.values()
            for move in s.moves
            if (move.counted_in or move.target) == state
        ]
        joined = [self.strategy.counted_in] if self.strategy.counted_in else self.cohort.start
        kinds = [
            ("On entry", own.on_entry),
            *[
                (f"On the move from {source}" + f" to {move.target}" * (move.target != state), move.rewards)
                for source, move in arrivals
            ],
            ("On joining", self.strategy.one_off if state in joined and not self.strategy.rolls_out else {}),
            ("On becoming eligible", self.strategy.one_off if self.strategy.rolls_out else {}),
        ]
        meaning = ". ".join(f"{when}: {reward_text(rewards, name)}" for when, rewards in kinds if name in rewards)
        is_elsewhere = any(move.target != state for _, move in arrivals) or self.strategy.counted_in == state
        return f"{name} {'counted in' if is_elsewhere else 'on entering'} {state}", meaning

    def factor(self, outcome: str) -> str:
        parts = {
            "discounting": outcome.partition(" in ")[0].endswith(DISCOUNTED),
            "the cycle's length, for a yearly reward": True,
            "the count's weight": self.cohort.counting in ("simpson", "weights"),
            "the share within the reporting window": self.cohort.window is not None,
        }
        return " × ".join(text for text, applies in parts.items() if applies).capitalize()

    def outcome(self) -> str:
        return f"Factor × people × reward per person, with {self.cohort.counting} counting"
