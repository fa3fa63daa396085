"""Lowers one named value: its table or formula, its distribution, and the settings that replace all or part of it."""

from collections.abc import Callable

import numpy as np

from lifeyears.compiler.lowering.builder import axes_of
from lifeyears.compiler.lowering.formulas import Formulas
from lifeyears.compiler.lowering.values import LabelValue, Value, as_number, as_position, find_label
from lifeyears.diagnostics import error, listing
from lifeyears.ir.definitions import CATEGORICAL, OWN_VALUE, Cells, Definition, Floats, Uncertainty
from lifeyears.ir.expressions import Binary, Expr, Number
from lifeyears.ir.graph import CLOCK, CYCLE, DRAW, PERSON, Node, Sampling, ordered
from lifeyears.ir.model import Setting

Bind = Callable[[str, Floats], None]


def written_value(formulas: Formulas, definition: Definition, bind: Bind) -> Value:
    """The value as the model file has it. Numbers are bound at run time, so changing one keeps the graph's shape."""
    graph, name, value = formulas.graph, definition.name, definition.value
    if value is None:
        hint = f"Give it with `--set {name}=...` or as a column of `--people`."
        raise error("missing-input", f"the input `{name}` has no default", definition.place, hint)
    if isinstance(value, Cells):
        return as_declared(formulas, definition, _table(formulas, definition, value, bind))
    if isinstance(value, Number) and definition.kind != "formula" and not definition.label_of:
        bind(name, np.array(value.value))
        return graph.given(name, (), value.place)
    if definition.kind == "derived":
        return _sum_by_stage(formulas, value)
    return typed(formulas, definition, formulas.value(value), value)


def typed(formulas: Formulas, definition: Definition, value: Value, expr: Expr) -> Value:
    if not definition.label_of:
        return as_number(formulas.graph, value, expr.place) if definition.kind != "formula" else value
    dimension = formulas.scope.model.dimensions[definition.label_of]
    return LabelValue(as_position(formulas.graph, value, dimension, "", expr.place), dimension)


def as_declared(formulas: Formulas, definition: Definition, node: Node) -> Value:
    return LabelValue(node, formulas.scope.model.dimensions[definition.label_of]) if definition.label_of else node


def _table(formulas: Formulas, definition: Definition, cells: Cells, bind: Bind) -> Node:
    graph = formulas.graph
    node = graph.given(definition.name, cells.dimensions, definition.place)
    bind(definition.name, cells.values.transpose([cells.dimensions.index(axis) for axis in node.axes]))
    for position, expr in cells.formulas.items():
        cell = {name: graph.const(at) for name, at in zip(cells.dimensions, position, strict=True)}
        here = graph.multiply(*[graph.apply("eq", graph.index(name), at) for name, at in cell.items()])
        node = graph.apply("if", here, graph.select(formulas.number(expr), cell), node)
    return node


def _sum_by_stage(formulas: Formulas, expr: Expr) -> Node:
    """A linear predictor, whose terms that change least often are added first, and so only once."""
    terms = []
    while isinstance(expr, Binary) and expr.operator == "+":
        terms.append(formulas.number(expr.right))
        expr = expr.left
    terms.append(formulas.number(expr))
    terms.reverse()
    return formulas.graph.add(sorted(terms, key=lambda term: (CYCLE in term.axes, CLOCK in term.axes)), expr.place)


def sampled(formulas: Formulas, definition: Definition, uncertainty: Uncertainty, point: Node) -> Node:
    graph, place = formulas.graph, uncertainty.place
    formulas = Formulas(formulas.scope, {OWN_VALUE.name: point})
    fixed = formulas.number(uncertainty.fixed_if) if uncertainty.fixed_if else graph.const(0)
    operands = (point, fixed, *[formulas.number(argument) for argument in uncertainty.arguments])
    if uncertainty.distribution == CATEGORICAL:
        name = str(definition.label_of)
        weights = [graph.select(operands[2], {name: graph.const(at)}) for at in range(len(graph.dimensions[name]))]
        operands = (point, fixed, *weights)
        if others := [dimension for operand in operands for dimension in operand.dimensions]:
            message = f"the distribution of `{definition.name}` varies over `{others[0]}`"
            raise error("bad-distribution", message, place, f"Give one weight for each label of `{name}`.")
    axes = axes_of(operands[:3] if uncertainty.distribution == "multivariate_normal" else operands)
    if {PERSON, CYCLE, CLOCK} & set(axes):
        message = f"the distribution of `{definition.name}` depends on the person or on time"
        raise error("bad-distribution", message, place, "All people share a draw. Make it a table, and look it up.")
    own = definition.value.dimensions if isinstance(definition.value, Cells) else ()
    dimensions = tuple(dict.fromkeys([*own, *[axis for axis in axes if axis != DRAW], *(uncertainty.draw_per or ())]))
    shared = () if uncertainty.draw_per is None else ordered(set(dimensions) - set(uncertainty.draw_per))
    if uncertainty.over and (uncertainty.over not in dimensions or shared):
        message = f"`{definition.name}` must vary over `{uncertainty.over}`, and be drawn for each of its dimensions"
        raise error("bad-distribution", message, place, f"It varies over {listing(dimensions) or 'nothing'}.")
    sampling = Sampling(
        definition.name, uncertainty.distribution, dimensions, uncertainty.over, shared, draws=uncertainty.draws
    )
    operands = (graph.spread(point, dimensions), *operands[1:])
    return graph.node("sample", operands, ordered([*dimensions, DRAW]), sampling, place)


def patched(formulas: Formulas, definition: Definition, old: Value | None, setting: Setting, new: Value) -> Value:
    """The value under a setting. It keeps the old value's dimensions, so that sums over them keep their meaning."""
    graph, model = formulas.graph, formulas.scope.model
    if isinstance(old, LabelValue) and not definition.label_of:
        position = as_position(graph, new, old.dimension, "", setting.value.place) if old.dimension.name else None
        new = LabelValue(position, old.dimension) if position else new
    else:
        new = typed(formulas, definition, new, setting.value)
    if old is None or isinstance(old, tuple) or isinstance(new, tuple):
        return new
    before = old.position if isinstance(old, LabelValue) else old
    after = (
        new.position
        if isinstance(old, LabelValue) and isinstance(new, LabelValue)
        else as_number(graph, new, setting.place)
    )
    cell = {
        name: graph.const(find_label(model.dimensions[name], at, setting.place)) for name, at in setting.labels.items()
    }
    here = graph.multiply(*[graph.apply("eq", graph.index(name), at) for name, at in cell.items()])
    after = (
        graph.apply("if", here, graph.select(after, cell), before) if cell else graph.spread(after, before.dimensions)
    )
    return LabelValue(after, new.dimension) if isinstance(old, LabelValue) and isinstance(new, LabelValue) else after
