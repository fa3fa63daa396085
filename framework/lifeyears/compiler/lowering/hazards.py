"""A rate as a sum of hazards, each with its integral over a stretch of time and the inverse of that."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

from lifeyears.compiler.lowering.builder import Builder, is_zero
from lifeyears.compiler.lowering.stretches import CURVE, Stretch, TimeVariable, not_integrable
from lifeyears.diagnostics import Place
from lifeyears.ir.graph import Fault, Node
from lifeyears.records import record

HALVINGS = 20
_SLACK = 1e-6  # years by which rounding may put a time in the past
_INVERSES = {
    "neg": "neg",
    "exp": "log",
    "log": "exp",
    "log1p": "expm1",
    "expm1": "log1p",
    "normal_cdf": "normal_quantile",
}


@record
class Hazard(ABC):
    """`factor` times a shape."""

    graph: Builder
    factor: Node

    @abstractmethod
    def area(self, years: Node) -> Node:
        """Under the shape, from the stretch's start."""

    @abstractmethod
    def years_to(self, area: Node, longest: Node) -> Node:
        """Infinite, or past `longest`, if it does not come by then."""

    def _or_never(self, years: Node) -> Node:
        apply = self.graph.apply
        comes = apply("if", apply("known", years), apply("gt", years, -_SLACK), 0)
        return apply("if", comes, apply("max", years, 0), math.inf)


@record
class _Exponential(Hazard):
    growth: Node

    def area(self, years: Node) -> Node:
        return exponential_area(self.graph, self.growth, years)

    def years_to(self, area: Node, longest: Node) -> Node:
        return area if is_zero(self.growth) else self._or_never(_exponential_years(self.graph, self.growth, area))


def exponential_area(graph: Builder, growth: Node, years: Node) -> Node:
    return years if is_zero(growth) else graph.multiply(years, graph.apply("exprel", graph.multiply(growth, years)))


def _exponential_years(graph: Builder, growth: Node, area: Node) -> Node:
    years = graph.apply("div", graph.apply("log1p", graph.multiply(growth, area)), growth)
    return graph.apply("if", growth, years, area)


@record
class _Curve(Hazard):
    """The slope of `whole`, at an `argument` that goes from `start` at `speed`."""

    argument: TimeVariable
    whole: Node
    start: Node
    speed: Node
    place: Place | None

    def _at(self, years: Node) -> Node:
        graph = self.graph
        time = graph.add([self.start, graph.multiply(self.speed, years)])
        is_rising = self.speed.op == "const" and self.speed.detail > 0
        time = time if is_rising else _not_negative(graph, time, self.place)
        return self.argument.put(self.whole, graph.apply("max", time, 0))

    def area(self, years: Node) -> Node:
        return self.graph.apply("div", self.graph.apply("sub", self._at(years), self._first), self.speed)

    @property
    def _first(self) -> Node:
        return self.argument.put(self.whole, self.graph.apply("max", self.start, 0))

    def years_to(self, area: Node, longest: Node) -> Node:
        graph, apply = self.graph, self.graph.apply
        if time := _inverse(self.argument, self.whole, graph.add([self._first, graph.multiply(self.speed, area)])):
            return self._or_never(apply("div", apply("sub", time, self.start), self.speed))
        low, width = graph.const(0), longest
        for _ in range(HALVINGS):
            width = graph.multiply(width, 0.5)
            middle = graph.add([low, width])
            low = apply("if", apply("lt", self.area(middle), area), middle, low)
        years = graph.add([low, graph.multiply(width, 0.5)])
        return apply("if", apply("ge", self.area(longest), area), years, math.inf)


def _not_negative(graph: Builder, time: Node, place: Place | None) -> Node:
    hint = "It cannot be negative. Guard it with `if` or `max`."
    return graph.within(
        time, -_SLACK, math.inf, Fault("bad-curve", "this rate, or its time, comes to {0}", hint), place
    )


def _inverse(variable: TimeVariable, node: Node, value: Node) -> Node | None:
    """The time at which a formula has this value, if it can be undone one operation at a time."""
    graph, apply = variable.graph, variable.graph.apply
    while node is not variable.node:
        op, varying = node.op, [operand for operand in node.operands if variable.is_in(operand)]
        fixed = next((operand for operand in node.operands if operand not in varying), None)
        if op == "mul" and len(varying) == 2 and varying[0] is variable.node and varying[1].op == "exprel":
            product = varying[1].operands[0]
            if product.op != "mul" or product.operands[1] is not variable.node or variable.is_in(product.operands[0]):
                return None
            return _exponential_years(graph, product.operands[0], value)
        if len(varying) != 1:
            return None
        is_first = varying[0] is node.operands[0]
        if op in _INVERSES:
            value = apply(_INVERSES[op], value)
        elif op == "log_normal_cdf":
            # From the nearer tail, which has the more digits.
            upper = apply("neg", apply("normal_quantile", apply("neg", apply("expm1", value))))
            value = apply("if", apply("gt", value, -1), upper, apply("normal_quantile", apply("exp", value)))
        elif fixed is None:
            return None
        elif op in ("add", "mul", "weigh"):
            value = apply("sub" if op == "add" else "div", value, fixed)
        elif op in ("sub", "div"):
            value = apply("add" if op == "sub" else "mul", value, fixed) if is_first else apply(op, fixed, value)
        elif op == "pow" and is_first and _is_proportional(variable, varying[0]):
            value = apply("pow", value, apply("div", 1, fixed))
        else:
            return None
        (node,) = varying
    return value


def _is_proportional(variable: TimeVariable, node: Node) -> bool:
    """So that it keeps its sign, and a power of it has one root."""
    varying = [operand for operand in node.operands if variable.is_in(operand)]
    return node is variable.node or (node.op in ("mul", "div") and all(_is_proportional(variable, v) for v in varying))


def hazards_of(stretch: Stretch, rate: Node, place: Place | None) -> list[Hazard]:
    """Of a rate that is smooth."""
    graph, since, apply, op = stretch.graph, stretch.since, stretch.graph.apply, rate.op
    one, place = graph.const(1), rate.place or place
    if not since.is_in(rate):
        return [] if is_zero(rate) else [_Exponential(graph, rate, graph.const(0))]

    def scaled(inner: Node, op: str, by: Node) -> list[Hazard]:
        return [
            replace(h, factor=apply(op, *(by, h.factor)[:: -1 if op == "div" else 1]))
            for h in hazards_of(stretch, inner, place)
        ]

    def curve(factor: Node, whole: Node, time: Node) -> list[Hazard]:
        if (line := since.line(time)) is None:
            raise not_integrable("the time in this does not move steadily with a clock", place)
        start, speed = _not_negative(graph, line[0], place), line[1]
        # A clock that is held, as by `min(time, 5)`, leaves the hazard as it is.
        found: list[Hazard] = [
            _Curve(
                graph,
                graph.apply("weigh", apply("ne", speed, 0), graph.guarded(factor, start)),
                stretch.argument,
                whole,
                start,
                speed,
                place,
            )
        ]
        if speed.op != "const":
            held = since.put(rate.operands[1] if rate.detail is CURVE else rate, 0)
            found.append(_Exponential(graph, apply("if", speed, 0, held), graph.const(0)))
        return found

    first, last = rate.operands[0] if rate.operands else rate, rate.operands[-1] if rate.operands else rate
    if rate.detail is CURVE:
        _, _, ratio, whole, time = rate.operands
        if since.is_in(ratio) or since.is_in(whole):
            raise not_integrable("this curve has a term or a hazard ratio that changes smoothly with a clock", place)
        return curve(ratio, whole, time)
    if op in ("if", "choose") and not since.is_in(first):
        tests = [apply("ne", first, 0), apply("eq", first, 0)]
        if op == "choose":
            tests = [apply("eq", first, at) for at in range(len(rate.operands) - 1)]
        return [h for test, option in zip(tests, rate.operands[1:], strict=True) for h in scaled(option, "weigh", test)]
    if op in ("mul", "weigh") and not (since.is_in(first) and since.is_in(last)):
        return scaled(last, op, first) if since.is_in(last) else scaled(first, "mul", last)
    if op == "div" and not since.is_in(last):
        return scaled(first, "div", last)
    if growth := _growth(since, rate):
        return [_Exponential(graph, since.put(rate, 0), growth)]
    base, power = (first, last) if op == "pow" else (first, graph.const(0.5)) if op == "sqrt" else (rate, one)
    if not since.is_in(power) and since.line(base):
        power = graph.add([power, 1])
        if is_zero(power):
            return curve(one, apply("log", stretch.argument.node), base)
        return curve(one, apply("div", apply("pow", stretch.argument.node, power), power), base)
    if op == "add":
        return [*hazards_of(stretch, first, place), *hazards_of(stretch, last, place)]
    raise not_integrable(
        "this rate is not a sum of multiples of curves' hazards, exponentials and powers of a clock", place
    )


def _growth(since: TimeVariable, node: Node) -> Node | None:
    """Its logarithm's slope, if that is constant."""
    graph = since.graph
    if not since.is_in(node):
        return graph.const(0)
    if node.op == "exp" or (node.op == "pow" and not since.is_in(node.operands[0])):
        line = since.line(node.operands[-1])
        return line and graph.multiply(line[1], graph.apply("log", node.operands[0]) if node.op == "pow" else 1)
    if node.op in ("mul", "div"):
        first, second = [_growth(since, operand) for operand in node.operands]
        return first and second and graph.apply("add" if node.op == "mul" else "sub", first, second)
    return None
