"""Who starts where, and what share of each state takes each way out in a cycle."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lifeyears.compiler.lowering.chance import realised, uniform
from lifeyears.compiler.lowering.formulas import Scope
from lifeyears.diagnostics import Problems, error
from lifeyears.ir.cohort import Cohort, Event, Move, State
from lifeyears.ir.graph import CLOCK, CYCLE, TOLERANCE, Fault, Node
from lifeyears.records import record

Ways = Sequence[Move | Event]


@record
class Exit:
    target: str
    share: Node
    move: Move | None = None

    @property
    def counted_in(self) -> str | None:
        return self.move.counted_in if self.move else None


@record
class Lottery:
    """A life takes the way in whose share its random `number` falls, if it is `held` at all."""

    number: Node
    ways: tuple[Move | Event | Exit, ...]
    shares: tuple[Node, ...]
    held: Node


@record
class Exits:
    """`leaving` starts with the state's moves, in their order. `events` have the share who have each."""

    leaving: tuple[Exit, ...]
    staying: Node
    events: tuple[tuple[Event, Node], ...] = ()
    lotteries: tuple[Lottery, ...] = ()


def state_exits(scope: Scope, state: State, cycle_length: Node, *, by_chance: bool) -> Exits:
    """Events with a probability come first, in their order. A move that follows one ends the cycle."""
    assert scope.model.cohort is not None
    graph, problems, states = scope.graph, Problems(), scope.model.cohort.states
    ways: list[Move | Event] = [*state.moves, *state.events]
    values: dict[int, Node] = {}
    for way in ways:
        with problems.gathering():
            values[id(way)] = value_of(scope, state, way)
    problems.raise_if_any()
    shares: dict[int, Node] = {}
    lotteries: list[Lottery] = []

    def divided(among: list[Any], name: str, whole: Node, *, can_overflow: bool = False) -> Node:
        """Gives each way its share of the whole, and returns the rest."""
        if by_chance:
            # Deaths take the lowest numbers, so that a change to another move does not change who dies.
            among = sorted(among, key=lambda way: not (isinstance(way, Move) and states[way.target].dead))
        own = [values[id(way)] for way in among]
        if not among:
            return whole
        if among[0].is_rate:
            found, rest = _from_rates(scope, state, among, own, cycle_length)
        else:
            found, rest = from_probabilities(scope, state, among, own, can_overflow)
        if by_chance:
            lotteries.append(Lottery(uniform(graph, name, scope.step_number), tuple(among), tuple(found), whole))
            *found, rest = realised(graph, lotteries[-1].number, found, graph.apply("sub", 1, rest))
        shares.update({id(way): graph.apply("weigh", whole, share) for way, share in zip(among, found, strict=True)})
        return graph.apply("weigh", whole, rest)

    def not_moved_by(event: Event) -> Node:
        return divided([m for m in state.moves if m.after == event.name], f"after {event.name}", shares[id(event)])

    rest = graph.const(1)
    for event in (event for event in state.events if not event.is_rate):
        without = divided([event], f"event {event.name}", rest)
        rest = graph.add([without, not_moved_by(event)]) if any(m.after == event.name for m in state.moves) else rest
    competing = [event for event in state.events if event.is_rate]
    rest = divided(
        [*[m for m in state.moves if not m.after], *competing], "move", rest, can_overflow=state.scale_overflow
    )
    rest = graph.add([rest, *map(not_moved_by, competing)])
    leaving = [Exit(move.target, shares[id(move)], move) for move in state.moves]
    events = tuple((event, shares[id(event)]) for event in state.events)
    if state.remainder:
        return Exits((*leaving, Exit(state.remainder, rest)), graph.const(0), events, tuple(lotteries))
    return Exits(tuple(leaving), rest, events, tuple(lotteries))


def value_of(scope: Scope, state: State, way: Move | Event) -> Node:
    graph, labels = scope.graph, {**state.labels, **way.labels}
    if isinstance(way, Event):
        return scope.single(way.value, f"the event `{way.name}`", labels)
    value = scope.single(way.value, f"the move to `{way.target}`", labels)
    for share in reversed(way.cause_shares):
        fault = Fault("wrong-value", f"a cause's share of `{way.target}` is {{0}}", "They cannot sum past 1.")
        checked = graph.within(scope.single(share, "a cause's share", labels), 0, 1, fault, share.place)
        value = graph.guarded(value, checked)
    return value


def for_one_life(scope: Scope, exits: Exits) -> Exits:
    """Those of survival curves, for one life."""
    graph, shares = scope.graph, [exit.share for exit in exits.leaving]
    lottery = Lottery(uniform(graph, "move", scope.step_number), exits.leaving, tuple(shares), graph.const(1))
    *found, rest = realised(graph, lottery.number, shares, graph.apply("sub", 1, exits.staying))
    leaving = tuple(replace(exit, share=share) for exit, share in zip(exits.leaving, found, strict=True))
    return Exits(leaving, rest, lotteries=(lottery,))


def _checked(scope: Scope, state: State, ways: Ways, values: list[Node], high: float, hint: str) -> list[Node]:
    checked = []
    for move, value in zip(ways, values, strict=True):
        kind = "rate" if move.is_rate else "probability"
        what = (
            f"moving from `{state.name}` to `{move.target}`" if isinstance(move, Move) else f"the event `{move.name}`"
        )
        fault = Fault("bad-probability", f"the {kind} of {what} is {{0}}", hint)
        checked.append(scope.graph.within(value, 0, high, fault, move.value.place))
    return checked


def from_probabilities(
    scope: Scope, state: State, ways: Ways, values: list[Node], can_overflow: bool
) -> tuple[list[Node], Node]:
    graph = scope.graph
    if can_overflow:
        values = _checked(scope, state, ways, values, math.inf, "It cannot be negative.")
        total = graph.add(values)
        divisor = graph.apply("max", total, 1)
        return [graph.apply("div", v, divisor, place=state.place) for v in values], graph.apply("remainder", total)
    values = _checked(scope, state, ways, values, 1, "It must lie between 0 and 1. Give a rate as `{rate: ...}`.")
    total = graph.add(values)
    if len(values) > 1:
        hint = "They cannot pass 1. Give competing moves as rates, or set `overflow: scale`."
        fault = Fault("bad-probability", f"the probabilities of leaving `{state.name}` sum to {{0}}", hint)
        total = graph.within(total, 0, 1, fault, state.place)
    return values, graph.apply("remainder", total)


def _from_rates(
    scope: Scope, state: State, ways: Ways, values: list[Node], cycle_length: Node
) -> tuple[list[Node], Node]:
    """Rates compete: the state is left at their sum, and each takes its part of those who leave."""
    graph = scope.graph
    rates = _checked(scope, state, ways, values, math.inf, "It cannot be negative.")
    total = graph.add(rates)
    exponent = graph.apply("neg", graph.multiply(total, cycle_length))
    leaving = graph.apply("neg", graph.apply("expm1", exponent))
    if len(rates) == 1:
        return [leaving], graph.apply("remainder", leaving)
    per_rate = graph.multiply(cycle_length, graph.apply("exprel", exponent))
    shares = [graph.apply("mul", rate, per_rate, place=state.place) for rate in rates]
    return shares, graph.apply("remainder", leaving)


def starting_shares(scope: Scope, cohort: Cohort) -> dict[str, Node]:
    graph, shares = scope.graph, {}
    for name, expr in cohort.start.items():
        fault = Fault("bad-start", f"the share that starts in `{name}` is {{0}}", "Give numbers of people as `size`.")
        value = scope.single(expr, f"the share that starts in `{name}`", cohort.states[name].labels, timed=False)
        shares[name] = graph.within(value, 0, 1, fault, expr.place)
    fault = Fault("bad-start", "the starting shares sum to {0}", "They must sum to 1.")
    total = graph.within(graph.add(shares.values()), 1, 1, fault, next(iter(cohort.start.values())).place)
    return {name: graph.guarded(share, total) for name, share in shares.items()}


def partitioned(scope: Scope, cohort: Cohort) -> tuple[dict[str, Node], dict[str, Exits]]:
    """Starting shares and exits that give the occupancy of survival curves.

    Each person is a fixed point between 0 and 1, in the first state whose curve lies above it. The curves do not say
    who moves where, so the compiler allows nothing that depends on that.
    """
    graph, apply, names = scope.graph, scope.graph.apply, list(cohort.states)
    now = [graph.const(1)]
    for name, expr in reversed(list(cohort.partition.items())):
        fault = Fault("bad-curve", f"the curve of `{name}` is {{0}}", "It must lie between 0 and 1.")
        curve = graph.within(scope.single(expr, f"the curve of `{name}`"), 0, 1, fault, expr.place)
        if CLOCK in curve.axes:
            raise error("partition", f"the curve of `{name}` uses time in state", expr.place, "Use `time`.")
        if not cohort.cap_crossing:
            message = (
                f"the curves cross: that of `{name}` is {{0}}, above the {{1}} of `{names[names.index(name) + 1]}`"
            )
            fault = Fault("bad-curve", message, "Refit them, or set `crossing: cap` to hold each below the next.")
            below = apply("le", curve, apply("add", now[0], TOLERANCE))
            curve = apply("require", below, curve, curve, now[0], detail=fault, place=expr.place)
        now.insert(0, apply("min", curve, now[0]))
    later = [graph.at(curve, CYCLE, apply("add", graph.index(CYCLE), 1)) for curve in now]
    for i, (name, expr) in enumerate(cohort.partition.items()):
        fault = Fault("bad-curve", f"the curve of `{name}` rises from {{2}} to {{0}}", "Survival cannot rise.")
        later[i] = apply("min", now[i], graph.within(later[i], 0, now[i], fault, expr.place))
    now, later = [graph.const(0), *now], [graph.const(0), *later]
    starts, exits = {}, {}
    for i, name in enumerate(names):
        held = apply("sub", now[i + 1], now[i])
        shares = []
        for j in range(i, len(names)):
            overlap = apply("sub", apply("min", now[i + 1], later[j + 1]), apply("max", now[i], later[j]))
            shares.append(
                apply("if", apply("gt", held, 0), apply("div", apply("max", overlap, 0), held), float(i == j))
            )
        starts[name] = graph.at(held, CYCLE, 1)
        leaving = tuple(Exit(target, share) for target, share in zip(names[i + 1 :], shares[1:], strict=True))
        exits[name] = Exits(leaving, shares[0] if leaving else graph.const(1))
    return starts, exits
