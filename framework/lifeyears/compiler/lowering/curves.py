"""Survival and cumulative hazard when a hazard ratio or a term changes with time.

Each cycle adds the hazard of its own stretch of the curve, under its own values, so that a change acts from then on
and never on the past. A curve whose values do not change is its plain formula.
"""

import math
from dataclasses import replace
from functools import cached_property

from lifeyears.compiler.lowering.builder import Builder, is_zero
from lifeyears.compiler.lowering.formulas import CurvePoint, Formulas, Scope
from lifeyears.compiler.lowering.stretches import ARGUMENT, CURVE, marked
from lifeyears.diagnostics import Place, error, warn
from lifeyears.ir import limits
from lifeyears.ir.expressions import Call, Expr, Name, parts
from lifeyears.ir.graph import CLOCK, CYCLE, STEP_AXES, TIME_AXES, TOLERANCE, Axes, Fault, Node
from lifeyears.ir.model import Model
from lifeyears.records import record

_ACCUMULATED = ("survival", "cumulative_hazard")
_OF_SURVIVORS = ("cure", "survival_at_most", "mix", "life_table")


def is_curve_call(model: Model, call: Call) -> bool:
    """One with the wrong arguments is left to be reported as any function's."""
    equation = model.equations.get(call.name.partition(".")[0])
    given = ["t"] * len(call.arguments) + [key.name for key, _ in call.keywords]
    return bool(equation and equation.is_survival and given == ["t"])


def call_curve(formulas: Formulas, call: Call) -> Node:
    scope, (equation, _, part) = formulas.scope, call.name.partition(".")
    expr = call.arguments[0] if call.arguments else call.keywords[0][1]
    curve, t = Curve(scope, equation, call.place), formulas.snapped(formulas.number(expr))
    if scope.model.cohort and scope.model.equations[equation].stages and curve.changes_with:
        _require_steady_past(scope, equation)
    if scope.model.cohort and scope.model.cohort.is_continuous and t.varies_in_time:
        if part == "hazard":
            return curve.integrable_hazard(t)
        if part == "probability":
            message = "a probability per cycle has no place in continuous time"
            raise error("continuous-time", message, call.place, f"Write `{{rate: {equation}.hazard(...)}}`.")
    if part not in _ACCUMULATED:
        return curve.held(part, t)
    point = _Point(curve, part, t, _counts_cycles(scope.model, expr))
    value = point.as_asked(point.cumulative_hazard())
    scope.graph.points[value] = point
    return value


def _require_steady_past(scope: Scope, name: str) -> None:
    """The hazard of these stages depends on who is left, which one cycle's values cannot tell."""
    equations, formulas = scope.model.equations, Formulas(scope, {"t": scope.graph.given("<t>")}, held=True)
    names = [name]
    for one in names:
        for stage in equations[one].stages:
            if stage.key in _OF_SURVIVORS and formulas.number(stage.cumulative_hazard).varies_in_time:
                message = f"`{stage.key}` of `{one}` is given something that changes with the cohort's cycle"
                hint = "Write the change with `t`, `stops` or `wanes`, in place of `time`."
                raise error("varies-in-time", message, equations[one].place, hint)
            called = [p.name.partition(".")[0] for use in stage.uses for p in parts(use) if isinstance(p, Call)]
            names += [other for other in dict.fromkeys(called) if other in equations and other not in names]


@record
class Curve:
    scope: Scope
    name: str
    place: Place | None

    def held(self, part: str, t: Node) -> Node:
        """With this cycle's values held for all of time."""
        call = Call(f"{self.name}.{part}", (Name("t", place=self.place),), place=self.place)
        return Formulas(self.scope, {"t": t}, held=True).number(call)

    def integrable_hazard(self, t: Node) -> Node:
        """The hazard, which shows what continuous time needs to integrate it."""
        graph = self.scope.graph
        ratio = self.held("ratio", t) if self.has_ratio_in_t else 1
        whole = self.held("unscaled" if self.has_ratio_in_t else "cumulative_hazard", marked(graph, t, ARGUMENT))
        return graph.apply("require", 1, self.held("hazard", t), ratio, whole, t, detail=CURVE, place=self.place)

    @cached_property
    def has_ratio_in_t(self) -> bool:
        return f"{self.name}.ratio" in self.scope.model.functions

    def now(self, t: Node, clock: Node) -> Node:
        """The cumulative hazard at `t`, under the values of the cycle that starts at `clock`."""
        scope = self.scope
        if self.has_ratio_in_t:
            value = scope.graph.multiply(self.held("ratio", clock), self.held("unscaled", t))
        else:
            value = self.held("cumulative_hazard", t)
        # A label that changes, such as an age band, changes the coefficients as a term would.
        labels = {name: scope.own_label(name) for name in value.dimensions if name in scope.model.inputs}
        return scope.graph.select(value, {name: at for name, at in labels.items() if at.varies_in_time})

    @cached_property
    def changes_with(self) -> frozenset[str]:
        fixed = self.scope.graph.given("<t>")
        return TIME_AXES.intersection(self.now(fixed, fixed).axes)

    @property
    def changes(self) -> bool:
        return bool(self.changes_with) or self.has_ratio_in_t

    @property
    def terms_change(self) -> bool:
        model = self.scope.model
        names = [f"{self.name}.{part}" for part in ("predictor", *model.equations[self.name].ancillary)]
        return any(Formulas(self.scope).number(Name(n)).varies_in_time for n in names if n in model.definitions)

    @property
    def cycles(self) -> Node:
        assert self.scope.model.cohort is not None
        return self.scope.single(self.scope.model.cohort.cycles_read, "the number of cycles", timed=False)

    def accumulated(self, t: Node, clock: Node, cycles: Node) -> Node:
        """`clock` is where on the curve each cycle starts. What lies before the first is under the first's values."""
        graph, apply = self.scope.graph, self.scope.graph.apply
        along = tuple(axis for axis in (CYCLE, CLOCK) if axis in clock.axes or axis in self.changes_with)
        is_first = apply("le", graph.index(along[-1]), 1)
        start = apply("max", clock, 0)
        end = _moved(graph, start, along, 1)
        hint = "A hazard that changes with time is added up cycle by cycle. Use `.probability` or `.hazard` instead."
        fault = Fault("bad-curve", f"the time given to `{self.name}` goes back from {{0}} to {{1}}", hint)
        onward = apply("ge", apply("add", end, TOLERANCE), start)
        end = apply("require", onward, end, start, end, detail=fault, place=self.place)
        before = apply("if", is_first, 0, self.now(start, start))
        past = self._sum_before(_gained(graph, before, self.now(end, start)), along, cycles)
        if t is clock:
            return apply("if", is_first, graph.at(self.now(t, t), along[-1], 1), past)
        return apply("add", past, _gained(graph, before, self.now(t, start)))

    def _sum_before(self, value: Node, along: Axes, cycles: Node) -> Node:
        graph, most = self.scope.graph, limits.CYCLES if len(along) == 1 else limits.CYCLES_ON_TWO_CLOCKS
        message = f"the hazard of `{self.name}` would be added up over {{0}} cycles, and the limit is {most:,}"
        fault = Fault("limit", message, "Use `.probability` or `.hazard`, or longer cycles.")
        length = graph.within(cycles, 0, most, fault, self.place)
        hint = "Give every strategy the same number of cycles."
        fault = Fault("past-horizon", f"`{self.name}` is asked for after {{0}} cycles, of {{2}}", hint)
        earlier = {axis: graph.apply("max", graph.apply("sub", graph.index(axis), 1), 0) for axis in along}
        positions = {STEP_AXES[axis]: graph.within(at, 0, length, fault, self.place) for axis, at in earlier.items()}
        return graph.gather(graph.running(value, length, along, self.place), positions, self.place)

    def accumulated_to(self, t: Node, clock: Node, cycles: Node) -> Node:
        """For a `t` that does not change."""
        graph = self.scope.graph
        value = self.accumulated(t, graph.apply("min", clock, t), cycles)
        along = [axis for axis in value.axes if axis in TIME_AXES]
        return graph.at(value, along[0], cycles) if len(along) == 1 else value


@record
class _Point(CurvePoint):
    """A curve at a time. It `counts_cycles` if that time is written with `cycle` or `cycle_length`."""

    curve: Curve
    part: str
    t: Node
    counts_cycles: bool

    @property
    def graph(self) -> Builder:
        return self.curve.scope.graph

    def as_asked(self, cumulative_hazard: Node) -> Node:
        if self.part == "cumulative_hazard":
            return cumulative_hazard
        place = self.curve.scope.model.equations[self.curve.name].place
        return self.graph.apply("exp", self.graph.apply("neg", cumulative_hazard, place=place), place=place)

    def cumulative_hazard(self, clock: Node | None = None) -> Node:
        curve, t = self.curve, self.t
        if not curve.changes or not self._has_a_past():
            return curve.held("cumulative_hazard", t)
        if t.varies_in_time:
            return curve.accumulated(t, clock or self.clock, curve.cycles)
        if clock:
            return curve.accumulated_to(t, clock, curve.cycles)
        # With terms that change, a fixed time is a risk score: the risk of someone who has today's values.
        return curve.held("cumulative_hazard", t) if curve.terms_change else self._from_the_start()

    def _has_a_past(self) -> bool:
        curve, axes = self.curve, self.t.axes
        if not curve.scope.model.cohort:
            problem, hint = "the model has no cycles", "Write the whole curve as a `custom` one, or add a cohort."
        elif CLOCK in curve.changes_with and CYCLE in axes and CLOCK not in axes:
            problem, hint = "what came before this state is not known", "Use `.probability` or `.hazard`."
        else:
            return True
        if curve.scope.graph.is_checking:
            message = f"the hazard of `{curve.name}` changes with time, but {problem}, so the latest values are taken"
            warn("whole-past", f"{message} for the whole past", curve.place, hint)
        return False

    def _from_the_start(self) -> Node:
        curve, graph = self.curve, self.graph
        if len(curve.changes_with) > 1:
            return curve.held("cumulative_hazard", self.t)
        names = Formulas(curve.scope)
        time = names.number(Name("time_in_state" if CLOCK in curve.changes_with else "time"))
        t = _unmarked(graph, self.t)
        cycles = graph.apply("ceiling", graph.apply("div", t, names.number(Name("cycle_length"))))
        cycles = curve.cycles if cycles.dimensions else cycles
        return curve.accumulated_to(self.t, time, graph.apply("max", cycles, 1))

    def warn_of_power(self, place: Place | None) -> None:
        if self.part == "survival" and self.t.varies_in_time:
            message = "this power changes with time, and each of its values is applied to the whole past"
            warn(
                "whole-past",
                message,
                place,
                f"If it is a hazard ratio, give it as `{self.curve.name}`'s `hazard_ratio`.",
            )

    def once(self) -> Node | None:
        return None if self.t.varies_in_time or not self._has_a_past() else self.as_asked(self._from_the_start())

    @cached_property
    def clock(self) -> Node:
        """A time within a cycle of the start, as `time + cycle_length` is, looks ahead from the cycle's own start.
        A later one, as `age + time` is, enters the curve there."""
        graph, apply = self.graph, self.graph.apply
        t = _unmarked(graph, self.t)
        line = _unclamped(t) if self.counts_cycles else t
        first = _in_cycle(graph, line, 1)
        reach = graph.multiply(apply("sub", _in_cycle(graph, line, 2), first), 1 + TOLERANCE)
        earliest = apply("neg", reach) if self.counts_cycles else 0
        lead = apply("if", graph.multiply(apply("ge", first, earliest), apply("le", first, reach)), first, 0)
        return t if is_zero(lead) else apply("if", lead, apply("sub", line, lead), t)

    def paired(self, op: str, other: CurvePoint, place: Place | None) -> Node | None:
        assert isinstance(other, _Point)
        graph, curve, pair = self.graph, self.curve, (self, other)
        is_interval = (op, self.part) in (("div", "survival"), ("sub", "cumulative_hazard"))
        if (replace(other.curve, place=curve.place), other.part) != (curve, self.part):
            return None
        timed = [point for point in pair if point.t.varies_in_time]
        in_step = len(timed) == 2 and _in_step(graph, self.t, other.t)
        if not curve.changes or (is_interval and in_step and not curve.has_ratio_in_t):
            sides = [curve.held("cumulative_hazard", point.t) for point in pair]
        elif in_step or len(timed) == 1:
            clock = graph.apply("min", self.clock, other.clock) if in_step else timed[0].clock
            sides = [point.cumulative_hazard(clock) for point in pair]
        else:
            sides = [point.cumulative_hazard() for point in pair]
        if op == "div" and is_interval:
            # As one exponent, since both curves may have fallen to 0.
            return graph.apply("exp", graph.apply("sub", sides[1], sides[0], place=place), place=place)
        return graph.apply(op, *[self.as_asked(side) for side in sides], place=place)


def _gained(graph: Builder, before: Node, after: Node) -> Node:
    """A cumulative hazard that is infinite already stays so."""
    return graph.apply("if", graph.apply("eq", before, math.inf), before, graph.apply("sub", after, before))


def _moved(graph: Builder, value: Node, along: Axes, cycles: float) -> Node:
    for axis in along:
        value = graph.at(value, axis, graph.apply("add", graph.index(axis), cycles))
    return value


def _in_cycle(graph: Builder, value: Node, cycle: float) -> Node:
    return graph.at(graph.at(value, CYCLE, cycle), CLOCK, cycle)


def _unmarked(graph: Builder, value: Node) -> Node:
    """A slope is taken at `t`, and the past stays as it is."""
    return graph.substitute(value, lambda node: node.operands[0] if node.op == "variable" else None)


def _unclamped(value: Node) -> Node:
    """Without the guards that keep a time from going below 0."""
    while value.op in ("max", "if"):
        sides = [side for side in value.operands[-2:] if not is_zero(side)]
        if len(sides) != 1:
            break
        (value,) = sides
    return value


def _in_step(graph: Builder, first: Node, second: Node) -> bool:
    """Whether two times are plainly a fixed span apart."""
    ours, theirs = slopes(graph, first), slopes(graph, second)
    return ours.keys() == theirs.keys() and all(
        slope is theirs[key]
        or (slope.op == theirs[key].op == "const" and math.isclose(slope.detail, theirs[key].detail))
        for key, slope in ours.items()
    )


def slopes(graph: Builder, value: Node) -> dict[Node, Node]:
    """A value as a sum of multiples of what changes in it."""
    value = _unclamped(value)
    if not value.varies_in_time:
        return {}
    if value.op in ("add", "sub"):
        found = slopes(graph, value.operands[0])
        for key, slope in slopes(graph, value.operands[1]).items():
            found[key] = graph.apply(value.op, found.get(key, 0), slope)
        return found
    if value.op in ("mul", "div"):
        timed, fixed = value.operands[:: -1 if value.op == "mul" and value.operands[1].varies_in_time else 1]
        if not fixed.varies_in_time:
            return {key: graph.apply(value.op, slope, fixed) for key, slope in slopes(graph, timed).items()}
    return {value: graph.const(1)}


def _counts_cycles(model: Model, expr: Expr) -> bool:
    waiting, seen = [expr], set[str]()
    while waiting:
        names = {part.name for part in parts(waiting.pop()) if isinstance(part, Name)} - seen
        seen |= names
        values = [model.definitions[name].value for name in names if name in model.definitions]
        waiting += [value for value in values if isinstance(value, Expr)]
    return not seen.isdisjoint(("cycle", "cycles_in_state", "cycle_length"))
