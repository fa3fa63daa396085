"""Lowers one formula. What its names mean is left to a scope."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import field
from typing import Any

from lifeyears.compiler.lowering.builder import Builder
from lifeyears.compiler.lowering.rounding import Rounding
from lifeyears.compiler.lowering.values import LabelValue, Value, as_number, as_position, same_label
from lifeyears.diagnostics import LifeyearsError, Place, error, listing, suggest, warn
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import (
    COMPARISONS,
    INVALID,
    Binary,
    Call,
    Expr,
    Items,
    Name,
    Number,
    Select,
    Text,
    Unary,
    parts,
)
from lifeyears.ir.graph import CYCLE, Node
from lifeyears.ir.model import Model
from lifeyears.records import record

_OPERATIONS = {
    **{"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow", "and": "and", "or": "or"},
    **{"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"},
}


class CurvePoint(ABC):
    """A survival curve at a time. What it means can depend on where it is used."""

    @abstractmethod
    def paired(self, op: str, other: "CurvePoint", place: Place | None) -> Node | None:
        """Its ratio to or difference from another point, if both are on one curve."""

    @abstractmethod
    def warn_of_power(self, place: Place | None) -> None:
        """It is raised to a power that changes with time."""

    @abstractmethod
    def once(self) -> Node | None:
        """Its value where one number is wanted for the whole run, if it has one."""


@record
class RandomFormula:
    """A formula that may draw random numbers, with the name that keys them."""

    name: str
    formula: Expr
    each_cycle: bool


class Scope(ABC):
    """The meaning of a model's names: as written, or under a strategy, or with some of them given other values."""

    model: Model
    graph: Builder
    checking: bool  # warnings are given once, when the model is checked
    is_simulated: bool

    @abstractmethod
    def lookup(self, name: Name) -> Value: ...

    @abstractmethod
    def call(self, call: Call, formulas: "Formulas") -> Value: ...

    @abstractmethod
    def own_label(self, dimension: str) -> Node:
        """The position that the input named after a dimension picks."""

    @abstractmethod
    def changed(self, values: Mapping[str, Value]) -> "Scope": ...

    @abstractmethod
    def total(self, question: Any) -> Node:
        """A sum over the cohort: an outcome's name, or a question about the trace."""

    @abstractmethod
    def in_state(self, state: str, place: Place | None) -> Node:
        """How many are there at the start of the cycle, before its entrants."""

    @property
    def step_number(self) -> Node:
        """What a life's random numbers are keyed by, beside their name."""
        return self.graph.index(CYCLE)

    @property
    def imposed_rate(self) -> Node | None:
        """A yearly discount rate that stands in for all of the cohort's own."""
        return None

    @property
    def discounted_reward(self) -> str | None:
        """The reward whose discounted total is being scheduled; empty for one that has the common rate."""
        return None

    @abstractmethod
    def under(self, strategy: str) -> "Scope": ...

    @abstractmethod
    def among_everyone(self, value: Callable[["Scope"], Node]) -> Node:
        """The mean over the treated and the untreated."""

    @abstractmethod
    def across(self, value: Node, place: Place | None) -> Node:
        """The weighted sum over all people."""

    def for_person(self, node: Node, keep: tuple[str, ...] = ()) -> Node:
        """With the person's own label in each dimension that is left and has an input or a trait."""
        chosen = [name for name in node.dimensions if name in self.model.own_labels and name not in keep]
        return self.graph.select(node, {name: self.own_label(name) for name in chosen})

    def single(self, expr: Expr, what: str, labels: Mapping[str, str] | None = None, *, timed: bool = True) -> Node:
        """A formula that must give one number for a person, at the `labels` of an `each`."""
        dimensions = self.model.dimensions
        bound = {name: self.graph.const(dimensions[name].labels.index(at)) for name, at in (labels or {}).items()}
        return self.settled(self.graph.select(Formulas(self).number(expr), bound), what, expr.place, timed=timed)

    def settled(self, node: Node, what: str, place: Place | None, *, timed: bool) -> Node:
        if node.varies_in_time and not timed:
            points = self.graph.points
            node = self.graph.substitute(node, lambda n: points[n].once() if n.varies_in_time and n in points else None)
        node = self.for_person(node)
        if node.dimensions:
            first = node.dimensions[0]
            hint = f"Use `sum(..., over = {first})`, select with `[{first} = ...]`, or add an input called `{first}`."
            raise error("dimension-left", f"{what} still varies over {listing(node.dimensions)}", place, hint)
        if node.varies_in_time and not timed:
            hint = "It cannot use `cycle`, `time` or a state's clock. Add up over time with a reward."
            raise error("varies-in-time", f"{what} changes from cycle to cycle", place, hint)
        return node


@record
class Formulas:
    """A scope, and the arguments of the function whose body is being lowered.

    Within an equation's own functions, curves are `held` at the values of the cycle at hand.
    """

    scope: Scope
    arguments: Mapping[str, Value] = field(default_factory=dict)
    held: bool = False
    drawing: RandomFormula | None = None

    @property
    def graph(self) -> Builder:
        return self.scope.graph

    def number(self, expr: Expr) -> Node:
        return as_number(self.graph, self.value(expr), expr.place)

    def test(self, expr: Expr) -> Node:
        """A number of which it only matters whether it is 0."""
        value = self.number(expr)
        return self._rounding.truth(value, expr.place) if value.varies_in_time else value

    def snapped(self, value: Node) -> Node:
        return self._rounding.snapped(value) if value.varies_in_time else value

    @property
    def _rounding(self) -> Rounding:
        length, known = self.number(Name("cycle_length")), self.graph.roundings
        rounding: Rounding = known.get(length) or known.setdefault(length, Rounding(self.graph, length))
        return rounding

    def value(self, expr: Expr) -> Value:
        match expr:
            case Number(number):
                return self.graph.const(number)
            case Name(name):
                return self.arguments[name] if name in self.arguments else self.scope.lookup(expr)
            case Binary():
                return self._binary(expr)
            case Text(label):
                return LabelValue(self.graph.const(0), Dimension("", (label,)))
            case Unary("-", operand):
                return self.graph.apply("neg", self.number(operand), place=expr.place)
            case Unary(_, operand):
                return self.graph.apply("not", self.test(operand), place=expr.place)
            case Items(items):
                return tuple([self.value(item) for item in items])
            case Select():
                return self._select(expr)
            case Call():
                return self.scope.call(expr, self)
        raise TypeError(expr)

    def dimension(self, expr: Expr) -> Dimension:
        model = self.scope.model
        if isinstance(expr, Name):
            passed = self.arguments.get(expr.name)
            if expr.name in model.dimensions:
                return model.dimensions[expr.name]
            if isinstance(passed, LabelValue) and passed.is_at_hand:
                return passed.dimension
            if expr.name in model.definitions and model.definitions[expr.name].value is INVALID:
                raise LifeyearsError
        hint = suggest(str(expr), [name for name in model.dimensions if "." not in name])
        raise error("unknown-name", f"`{expr}` is not a dimension", expr.place, hint)

    def expect_dimension(self, node: Node, dimension: Dimension, place: Place | None) -> None:
        if dimension.name not in node.axes and self.scope.checking:
            message = f"this does not vary over `{dimension.name}`, so it is taken as the same for every label"
            warn("dimension-absent", message, place, "Check that this is the dimension that you mean.")

    def _binary(self, expr: Binary) -> Node:
        graph, op = self.graph, _OPERATIONS[expr.operator]
        if op in ("and", "or"):
            return graph.apply(op, self.test(expr.left), self.test(expr.right), place=expr.place)
        left, right = self.value(expr.left), self.value(expr.right)
        if expr.operator in ("==", "!=") and isinstance(left, LabelValue) and isinstance(right, LabelValue):
            same = same_label(self.graph, left, right, (expr.left if isinstance(expr.left, Text) else expr.right).place)
            return same if expr.operator == "==" else self.graph.apply("not", same)
        left, right = as_number(graph, left, expr.left.place), as_number(graph, right, expr.right.place)
        if expr.operator in COMPARISONS and self.scope.model.cohort:
            of_lengths = any(isinstance(part, Name) and part.name == "cycle_length" for part in parts(expr))
            if of_lengths or left.varies_in_time or right.varies_in_time:
                return self._rounding.compare(op, left, right, expr.place, of_lengths=of_lengths)
        may_pair = op in ("div", "sub") and left in graph.points and right in graph.points and not self.held
        if may_pair and (paired := graph.points[left].paired(op, graph.points[right], expr.place)):
            return paired  # type: ignore[no-any-return]
        if op == "pow" and left in graph.points and right.varies_in_time and graph.is_checking and not self.held:
            graph.points[left].warn_of_power(expr.place)
        if op == "pow" and not (right.op == "const" and right.detail.is_integer()):
            left = self.snapped(left)
        return graph.apply(op, left, right, place=expr.place)

    def _select(self, expr: Select) -> Value:
        subject = self.value(expr.value)
        node = subject.position if isinstance(subject, LabelValue) else as_number(self.graph, subject, expr.value.place)
        table = expr.value.name if isinstance(expr.value, Name) else ""
        positions = {}
        for key, label in expr.keywords:
            dimension = self.dimension(key)
            self.expect_dimension(node, dimension, expr.place)
            positions[dimension.name] = as_position(self.graph, self.value(label), dimension, table, label.place)
        selected = self.graph.select(node, positions, expr.place)
        return LabelValue(selected, subject.dimension) if isinstance(subject, LabelValue) else selected
