"""What a cycle's rewards are multiplied by: discounting, weights per count and the reporting window."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

from lifeyears.compiler.lowering.formulas import Scope
from lifeyears.diagnostics import Place, error
from lifeyears.ir import limits
from lifeyears.ir.cohort import Cohort, Labels
from lifeyears.ir.expressions import Name, Number
from lifeyears.ir.graph import CLOCK, CYCLE, TOLERANCE, Fault, Node
from lifeyears.records import record

_CYCLES_BEFORE_END = {"start": 1.0, "middle": 0.5, "end": 0.0}


@record
class Timing:
    """An `event` is when something is counted: at a cycle's `start` or `end`, on a `move`, or on `joining`."""

    scope: Scope
    cohort: Cohort

    @cached_property
    def length(self) -> Node:
        return self.scope.single(Name("cycle_length"), "the cycle length")

    @cached_property
    def cycles(self) -> Node:
        graph, expr = self.scope.graph, self.cohort.cycles
        value = self.scope.single(expr, "the number of cycles", timed=False)
        hint = f"It must be a whole number from 1 to {limits.CYCLES:,}. Round a formula with `floor` or `ceiling`."
        if isinstance(expr, Number) and not (expr.value.is_integer() and 1 <= expr.value <= limits.CYCLES):
            raise error("bad-cycles", f"the number of cycles is {expr}", expr.place, hint)
        whole = graph.apply("floor", graph.apply("add", value, 0.5))
        near = graph.apply("le", graph.apply("abs", graph.apply("sub", value, whole)), TOLERANCE)
        valid = graph.multiply(near, graph.apply("ge", whole, 1), graph.apply("le", whole, limits.CYCLES))
        fault = Fault("bad-cycles", "the number of cycles is {0}", hint)
        return graph.apply("require", valid, whole, value, detail=fault, place=expr.place)

    def discount(self, reward: str, event: str) -> Node:
        graph, discount = self.scope.graph, self.cohort.discount
        at = discount.at if discount else "middle"
        at = at if at != "count" else "end" if event == "move" else event
        before_end = 1.0 if event == "joining" else _CYCLES_BEFORE_END[at]
        years = graph.multiply(graph.apply("sub", graph.index(CYCLE), before_end), self.length)
        return self.discount_at(reward, years)

    def discount_at(self, reward: str, years: Node) -> Node:
        graph, discount = self.scope.graph, self.cohort.discount
        if self.cohort.enters_after:
            years = graph.add([self.scope.single(self.cohort.enters_after, "the year of entry", timed=False), years])
        fault = Fault("wrong-value", "the discount rate is {0}", "Write a rate as a fraction: 3.5% is 0.035.")
        if imposed := self.scope.imposed_rate:
            force = graph.apply("log1p", graph.within(imposed, -0.99, 1, fault, imposed.place))
            return graph.apply("exp", graph.multiply(graph.apply("neg", force), years))
        assert discount is not None
        expr, exponents = discount.rates.get(reward, discount.rate), []
        for labels, spent in self._periods(discount.over, years):
            rate = self.scope.single(expr, "the discount rate", labels)
            if rate.varies_in_time:
                hint = "Make it a table by bands of years, and name that dimension as `over`."
                raise error("varies-in-time", "the discount rate changes from cycle to cycle", expr.place, hint)
            rate = graph.within(rate, -0.99, 1, fault, expr.place)
            force = rate if discount.continuous else graph.apply("log1p", rate)
            exponents.append(graph.multiply(graph.apply("neg", force), spent))
        return graph.apply("exp", graph.add(exponents))

    def _periods(self, over: str | None, years: Node) -> Iterator[tuple[Labels, Node]]:
        """Each period in which one rate holds, with the part of the `years` that falls in it."""
        if over is None:
            yield {}, years
            return
        apply, periods = self.scope.graph.apply, self.scope.model.dimensions[over]
        assert periods.bands is not None
        for position, (start, end) in zip(periods.bands.positions, pairwise(periods.bands.edges), strict=True):
            until = apply("min", years, end) if math.isfinite(end) else years
            yield {over: periods.labels[position]}, apply("max", apply("sub", until, max(start, 0)), 0)

    def weight(self, event: str) -> Node:
        """A count between two cycles is shared by them, so that it weighs in once."""
        graph, cycle = self.scope.graph, self.scope.graph.index(CYCLE)
        if self._weights is None or event == "joining" or (event == "move" and not self.cohort.weigh_moves):
            return graph.const(1)
        if event == "move":
            return self._weights
        outermost = graph.apply("eq", cycle, 1 if event == "start" else self.cycles)
        weight = graph.at(self._weights, CYCLE, graph.apply("sub", cycle, float(event == "start")))
        return graph.multiply(graph.apply("add", outermost, 1), weight)

    @cached_property
    def _weights(self) -> Node | None:
        graph, cycle, cohort = self.scope.graph, self.scope.graph.index(CYCLE), self.cohort
        if cohort.weights:
            weights = self.scope.single(cohort.weights, "the weight of a count")
            if CLOCK in weights.axes:
                raise error(
                    "varies-in-time", "a weight cannot use a state's clock", cohort.weights.place, "Use `cycle`."
                )
            return weights
        if cohort.counting != "simpson":
            return None

        def odd(count: Node) -> Node:
            return graph.apply("sub", count, graph.multiply(2, graph.apply("floor", graph.apply("div", count, 2))))

        outermost = graph.apply("or", graph.apply("eq", cycle, 0), graph.apply("eq", cycle, self.cycles))
        weights = graph.apply("if", outermost, 1 / 3, graph.apply("if", odd(cycle), 4 / 3, 2 / 3))
        fault = Fault("bad-cycles", "Simpson's rule needs an even number of cycles, not {0}", "Add a cycle.")
        even = graph.apply("not", odd(self.cycles))
        return graph.apply("require", even, weights, self.cycles, detail=fault, place=cohort.cycles.place)

    def until(self, years: Node) -> Node:
        """The part of each cycle that lies before a time."""
        apply = self.scope.graph.apply
        part = apply("sub", apply("div", years, self.length), apply("sub", self.scope.graph.index(CYCLE), 1))
        return apply("if", apply("lt", part, TOLERANCE), 0, apply("min", part, 1))

    def in_horizon(self, years: Node, place: Place | None) -> Node:
        hint = "Ask about a time within the horizon, or add cycles."
        fault = Fault("past-horizon", "a time of {0} years lies outside {1} to {2}", hint)
        return self.scope.graph.within(years, 0, self.scope.graph.multiply(self.cycles, self.length), fault, place)

    @cached_property
    def years_in(self) -> dict[str, Node]:
        """How long those who start in a state have been there."""
        found = {}
        for state, expr in self.cohort.years_in.items():
            what = f"the time already spent in `{state}`"
            years = self.scope.single(expr, what, self.cohort.states[state].labels, timed=False)
            fault = Fault("bad-start", f"{what} is {{0}} years", "It must be 0 to 200.")
            found[state] = self.scope.graph.within(years, 0, 200, fault, expr.place)
        return found

    @cached_property
    def window_years(self) -> tuple[Node, Node]:
        assert self.cohort.window is not None
        opening, closing = self.cohort.window
        first, last = [self.scope.single(expr, "the window", timed=False) for expr in self.cohort.window]
        fault = Fault(
            "wrong-value", "the window opens at {0} years, outside {1} to {2}", "It must open before it closes."
        )
        last = self.in_horizon(last, closing.place)
        return self.scope.graph.within(first, 0, last, fault, opening.place), last

    def window(self, event: str) -> Node:
        graph = self.scope.graph
        if self.cohort.window is None:
            return graph.const(1)
        if event == "joining" and self.cohort.is_continuous:
            return graph.apply("le", self.window_years[0], 0)
        before, until = map(self.until, self.window_years)
        if event == "joining":
            return graph.apply("sub", graph.apply("gt", until, 0), graph.apply("gt", before, 0))
        return graph.apply("sub", until, before)
