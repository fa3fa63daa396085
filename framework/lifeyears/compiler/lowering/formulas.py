"""Lowers one formula. What its names mean is left to a scope."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lifeyears.compiler.lowering.builder import Builder
from lifeyears.compiler.lowering.values import Label, Value, as_number, as_position, same_label
from lifeyears.diagnostics import LifeyearsError, Place, error, listing, suggest, warn
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import INVALID, Binary, Call, Expr, Items, Name, Number, Select, Text, Unary
from lifeyears.ir.graph import Node
from lifeyears.ir.model import Model

_OPERATIONS = {
    **{"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow", "and": "and", "or": "or"},
    **{"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"},
}


class Scope(ABC):
    """The meaning of a model's names: as written, or under a strategy, or with some of them given other values."""

    model: Model
    graph: Builder
    checking: bool  # warnings are given once, when the model is checked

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

    def for_person(self, node: Node, keep: tuple[str, ...] = ()) -> Node:
        """With the person's own label in each dimension that is left and has an input."""
        chosen = [name for name in node.dimensions if name in self.model.inputs and name not in keep]
        return self.graph.select(node, {name: self.own_label(name) for name in chosen})

    def single(self, expr: Expr, what: str, labels: Mapping[str, str] | None = None, *, timed: bool = True) -> Node:
        """A formula that must give one number for a person, at the `labels` of an `each`."""
        dimensions = self.model.dimensions
        bound = {name: self.graph.const(dimensions[name].labels.index(at)) for name, at in (labels or {}).items()}
        return self.settled(self.graph.select(Formulas(self).number(expr), bound), what, expr.place, timed=timed)

    def settled(self, node: Node, what: str, place: Place | None, *, timed: bool) -> Node:
        node = self.for_person(node)
        if node.dimensions:
            first = node.dimensions[0]
            hint = f"Use `sum(..., over = {first})`, select with `[{first} = ...]`, or add an input called `{first}`."
            raise error("dimension-left", f"{what} still varies over {listing(node.dimensions)}", place, hint)
        if node.varies_in_time and not timed:
            hint = "It cannot use `cycle`, `time` or a state's clock. Add up over time with a reward."
            raise error("varies-in-time", f"{what} changes from cycle to cycle", place, hint)
        return node


@dataclass(frozen=True)
class Formulas:
    """A scope, and the arguments of the function whose body is being lowered."""

    scope: Scope
    arguments: Mapping[str, Value] = field(default_factory=dict)

    @property
    def graph(self) -> Builder:
        return self.scope.graph

    def number(self, expr: Expr) -> Node:
        return as_number(self.graph, self.value(expr), expr.place)

    def value(self, expr: Expr) -> Value:
        match expr:
            case Number(number):
                return self.graph.const(number)
            case Name(name):
                return self.arguments[name] if name in self.arguments else self.scope.lookup(expr)
            case Binary():
                return self._binary(expr)
            case Text(label):
                return Label(self.graph.const(0), Dimension("", (label,)))
            case Unary(operator, operand):
                return self.graph.apply("neg" if operator == "-" else "not", self.number(operand), place=expr.place)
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
            if isinstance(passed, Label) and passed.is_at_hand:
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
        left, right = self.value(expr.left), self.value(expr.right)
        if expr.operator in ("==", "!=") and isinstance(left, Label) and isinstance(right, Label):
            same = same_label(self.graph, left, right, (expr.left if isinstance(expr.left, Text) else expr.right).place)
            return same if expr.operator == "==" else self.graph.apply("not", same)
        operands = as_number(self.graph, left, expr.left.place), as_number(self.graph, right, expr.right.place)
        return self.graph.apply(_OPERATIONS[expr.operator], *operands, place=expr.place)

    def _select(self, expr: Select) -> Value:
        subject = self.value(expr.value)
        node = subject.position if isinstance(subject, Label) else as_number(self.graph, subject, expr.value.place)
        table = expr.value.name if isinstance(expr.value, Name) else ""
        positions = {}
        for key, label in expr.keywords:
            dimension = self.dimension(key)
            self.expect_dimension(node, dimension, expr.place)
            positions[dimension.name] = as_position(self.graph, self.value(label), dimension, table, label.place)
        selected = self.graph.select(node, positions, expr.place)
        return Label(selected, subject.dimension) if isinstance(subject, Label) else selected
