"""Formulas over one stretch of continuous time, as functions of the years since it began.

A stretch ends before any test, band or rounding of a clock changes. So within it these are constant, and what is left
is smooth.
"""

import itertools
import math

from lifeyears.compiler.lowering.builder import Builder
from lifeyears.diagnostics import LifeyearsError, Place, error
from lifeyears.ir.graph import Fault, Node, walk
from lifeyears.ir.operations import traits

# A third of a second, in years. What is constant in a stretch is read so long after its start, where it has changed.
INSTANT = 1e-8
_NEVER_WHOLE = 1e7  # the time since what has not happened is too large to round

# Checks that cannot fail mark a node, and go with it through every selection.
RUNS_ON = Fault("not-a-number", "the time is {0}")
ARGUMENT = Fault("not-a-number", "the time given to a curve is {0}")
# A curve's hazard, shown with a ratio, the cumulative hazard that this multiplies, and their time.
CURVE = Fault("not-a-number", "a hazard is not a number")

Line = tuple[Node, Node]  # the value at the start, and the slope


def marked(graph: Builder, value: Node, mark: Fault) -> Node:
    return graph.within(value, -math.inf, math.inf, mark, None)


def not_integrable(what: str, place: Place | None) -> LifeyearsError:
    hint = "Make it change in steps, as with `floor(time)` or a table by bands, or write it as a `custom` curve."
    return error("continuous-time", f"{what}, so it cannot be integrated over continuous time", place, hint)


class TimeVariable:
    """Stands for a time until one is put in its place."""

    def __init__(self, graph: Builder, name: str) -> None:
        self.graph, self.node = graph, graph.given(name)
        self._is_in = {self.node: True}

    def is_in(self, value: Node) -> bool:
        for node in walk([value], self._is_in.__contains__):
            self._is_in[node] = any(self._is_in[operand] for operand in node.operands)
        return self._is_in[value]

    def put(self, value: Node, time: Node | float) -> Node:
        done = {self.node: time if isinstance(time, Node) else self.graph.const(time)}
        for node in walk([value], lambda node: node in done or not self.is_in(node)):
            done[node] = self.graph.rebuild(node, tuple([done.get(operand, operand) for operand in node.operands]))
        return done.get(value, value)

    def line(self, value: Node) -> Line | None:
        slope = self._slope(value)
        return (self.put(value, 0), slope) if slope else None

    def _slope(self, node: Node) -> Node | None:
        graph, op = self.graph, node.op
        if node is self.node or not self.is_in(node):
            return graph.const(node is self.node)
        varying = [at for at, operand in enumerate(node.operands) if self.is_in(operand)]
        if op in ("add", "sub", "neg"):
            linear = list(range(len(node.operands)))
        elif op in ("if", "choose") and 0 not in varying:
            linear = list(range(1, len(node.operands)))
        elif (op in ("mul", "weigh") and len(varying) == 1) or (op == "div" and varying == [0]):
            linear = varying
        elif op in ("within", "spread") and varying == [0]:
            return self._slope(node.operands[0])
        else:
            return None
        slopes = [self._slope(operand) if at in linear else operand for at, operand in enumerate(node.operands)]
        return None if None in slopes else graph.apply(op, *filter(None, slopes))


class Stretch:
    """For one state. `ends` gathers how long it is until each of its formulas jumps or bends."""

    def __init__(self, since: TimeVariable, argument: TimeVariable) -> None:
        self.since, self.argument, self.graph = since, argument, since.graph
        self.ends: dict[Node, None] = {}
        self._done: dict[tuple[Node, bool], Node] = {}

    def smooth(self, node: Node, *, is_rate: bool = False) -> Node:
        """In a rate, a curve keeps its cumulative hazard whole, as a function of `argument`."""
        if not self.since.is_in(node):
            return node
        if (node, is_rate) not in self._done:
            self._done[node, is_rate] = self._smooth(node, is_rate)
        return self._done[node, is_rate]

    def _smooth(self, node: Node, is_rate: bool) -> Node:
        graph, since, op = self.graph, self.since, node.op
        if op == "sum":
            cells = self._cells(graph.spread(node.operands[0], node.detail), node.detail)
            return self.smooth(graph.add(cells, node.place), is_rate=is_rate)
        if node.detail is CURVE:
            _, hazard, ratio, whole, time = node.operands
            if not is_rate or not since.is_in(time := self.smooth(time)):
                return self.smooth(hazard)
            whole = graph.substitute(whole, lambda part: self.argument.node if part.detail is ARGUMENT else None)
            return graph.rebuild(
                node, (graph.const(1), since.put(hazard, 0), self.smooth(ratio), self.smooth(whole), time)
            )
        is_flat = traits(op).is_flat or op == "band"
        operands = [self.smooth(operand, is_rate=is_rate and not is_flat) for operand in node.operands]
        if op == "if":
            operands[0] = since.put(self.smooth(node.operands[0]), INSTANT)
        if op in ("min", "max", "abs") and all(map(since.line, operands)):
            first, second = operands if op != "abs" else (operands[0], graph.apply("neg", operands[0]))
            if since.is_in(first) or since.is_in(second):
                return graph.apply(
                    "if", self.smooth(graph.apply("lt" if op == "min" else "gt", first, second)), first, second
                )
        node = graph.rebuild(node, tuple(operands))
        if not is_flat or not since.is_in(node):
            return node
        held = since.put(node, INSTANT)
        if op not in ("and", "or", "not", "known"):
            end = self._end(node, held)
            self.ends |= dict.fromkeys(self._cells(end, end.dimensions))
        return held

    def _end(self, node: Node, held: Node) -> Node:
        graph, apply, op = self.graph, self.graph.apply, node.op
        line = self.since.line(apply("sub", *node.operands) if traits(op).is_test else node.operands[0])
        if line is None:
            # The test of who adheres is not the user's own, but its share is.
            place = next((part.place for part in (node, *node.operands) if part.place), None)
            raise not_integrable("this tests or rounds what does not move steadily with a clock", place)
        start, slope = line
        edges: list[Node | float] = [0, 0]
        if op == "band":
            bands = graph.dimensions[node.detail[0]].bands
            assert bands is not None
            by_label = dict(zip(bands.positions, itertools.pairwise(bands.edges), strict=True))
            labels = range(len(graph.dimensions[node.detail[0]]))
            for side in (0, 1):
                known = [by_label[at][side] if at in by_label else math.inf for at in labels]
                edges[side] = apply("pick", held, detail=(tuple(e if math.isfinite(e) else None for e in known), None))
        elif op in ("floor", "ceiling"):
            edges = [apply("add", held, side - (op == "ceiling")) for side in (0, 1)]
        wait = apply("div", apply("sub", apply("if", apply("gt", slope, 0), *edges[::-1]), start), slope)
        comes = apply("gt", wait, INSTANT / 2) if traits(op).is_test else apply("lt", apply("abs", start), _NEVER_WHOLE)
        comes = apply("if", apply("known", graph.multiply(wait, 0)), comes, 0)
        return apply("if", comes, apply("max", wait, INSTANT), math.inf)

    def _cells(self, node: Node, dimensions: tuple[str, ...]) -> list[Node]:
        graph = self.graph
        cells = itertools.product(*[map(graph.const, range(len(graph.dimensions[name]))) for name in dimensions])
        return [graph.select(node, dict(zip(dimensions, cell, strict=True))) for cell in cells]
