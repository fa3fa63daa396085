"""The functions that cannot be written in the language itself. The rest are in compiler.standard."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

from lifeyears.compiler.lowering import chance, integrals, questions
from lifeyears.compiler.lowering.builder import Builder, axes_of
from lifeyears.compiler.lowering.formulas import Formulas
from lifeyears.compiler.lowering.timing import Timing
from lifeyears.compiler.lowering.values import LabelValue, Value, as_number, as_position, joined
from lifeyears.compiler.standard import second_argument_hint
from lifeyears.compiler.totals import warn_of_sum
from lifeyears.diagnostics import Place, error, listing, suggest
from lifeyears.ir.definitions import Cells
from lifeyears.ir.expressions import Call, Expr, Items, Name, Number, Select, Text, parts
from lifeyears.ir.graph import DRAW, LANE_AXES, LIFE, Fault, Node, ordered, walk
from lifeyears.ir.model import Model, is_across_people
from lifeyears.ir.operations import OPERATIONS
from lifeyears.records import record

Options = dict[str, Expr]

_CURVE_DEPTH = 6


@record
class Builtin:
    usage: str
    lower: Callable[[Formulas, Call, Options], Value]
    fewest: int = 1
    most: int = 1
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


def _cellwise(formulas: Formulas, call: Call, options: Options) -> Node:
    first, *others = [formulas.number(value) for value in call.arguments]
    if OPERATIONS[call.name].needs_exact_zero:
        first = formulas.snapped(first)
    if call.name == "log":
        return _logarithm(formulas.graph, first, call.place)
    return formulas.graph.apply(call.name, first, *others, place=call.place)


def _logarithm(graph: Builder, value: Node, place: Place | None) -> Node:
    """Taken inside what it can be, so that it stays finite where a survival curve has fallen to 0."""
    op, operands = value.op, value.operands
    if not _is_curve(value, _CURVE_DEPTH):
        return graph.apply("log", value, place=place)
    if op == "exp":
        return operands[0]
    if op == "pow":
        return graph.apply("weigh", operands[1], _logarithm(graph, operands[0], place), place=place)
    if op in ("if", "mul", "div"):
        logarithms = [_logarithm(graph, operand, place) for operand in operands[-2:]]
        return graph.apply({"mul": "add", "div": "sub"}.get(op, op), *operands[:-2], *logarithms, place=place)
    return graph.apply(f"log_{op}", *operands, place=place)


def _is_curve(value: Node, depth: int) -> bool:
    """Whether it is above 0 on paper, however small it gets."""
    inner = {"if": value.operands[1:], "mul": value.operands, "div": value.operands, "pow": value.operands[:1]}
    if value.op in inner and depth:
        return all(_is_curve(operand, depth - 1) for operand in inner[value.op])
    return value.op in ("exp", "normal_cdf", "gamma_cdf", "gamma_tail")


def _extreme(formulas: Formulas, call: Call, options: Options) -> Node:
    graph, values = formulas.graph, [formulas.number(value) for value in call.arguments]
    if (len(values) == 1) != ("over" in options):
        hint = f"Write `{call.name}(a, b, ...)`, or `{call.name}(x, over = dimension)`."
        raise error("wrong-arguments", f"`{call.name}` is not given the arguments that it takes", call.place, hint)
    if "over" in options:
        (value,), dimension = values, formulas.dimension(options["over"])
        formulas.expect_dimension(value, dimension, call.place)
        # A table is worked out once and looked up, which takes far fewer nodes than a formula for each label.
        is_table = dimension.name in value.axes and not any(
            node.varies_in_time or node.op in ("variable", "unknown", "now") for node in walk([value])
        )
        cell = graph.gather if is_table else graph.select
        values = [cell(value, {dimension.name: graph.const(at)}) for at in range(len(dimension))]
    return reduce(lambda best, value: formulas.graph.apply(call.name, best, value, place=call.place), values)


def _if(formulas: Formulas, call: Call, options: Options) -> Value:
    graph, test = formulas.graph, formulas.test(call.arguments[0])
    yes, no = [formulas.value(value) for value in call.arguments[1:]]
    if isinstance(yes, LabelValue) and isinstance(no, LabelValue):
        yes, no = joined(graph, yes, no)
        return LabelValue(graph.apply("if", test, yes.position, no.position), yes.dimension)
    branches = as_number(graph, yes, call.arguments[1].place), as_number(graph, no, call.arguments[2].place)
    return graph.apply("if", test, *branches, place=call.place)


def _require(formulas: Formulas, call: Call, options: Options) -> Node:
    """The message's first sentence is the cause, in which `{}` shows the value. The rest says what to do."""
    test, expr, words = call.arguments
    if not isinstance(words, Text):
        raise error("wrong-arguments", "`require` ends with a message", words.place, "Put it in quotes.")
    cause, _, hint = words.value.partition(". ")
    cause = "{0}".join(part.replace("{", "(").replace("}", ")") for part in cause.split("{}"))
    fault, value = Fault("wrong-value", cause, hint.replace("{", "(").replace("}", ")")), formulas.number(expr)
    return formulas.graph.apply("require", formulas.test(test), value, value, detail=fault, place=call.place)


def _discount_factor(formulas: Formulas, call: Call, options: Options) -> Node:
    """At a time, or that of the cycle at hand. It is 1 but in the discounted total of a `scheduled` reward."""
    scope, times = formulas.scope, [formulas.number(expr) for expr in call.arguments]
    if scope.discounted_reward is None or scope.model.cohort is None:
        return formulas.graph.const(1)
    timing, reward = Timing(scope, scope.model.cohort), scope.discounted_reward
    return timing.discount_at(reward, times[0]) if times else timing.discount(reward, "move")


def _reduction(formulas: Formulas, call: Call, options: Options) -> Node:
    if is_across_people(formulas.scope.model, call):
        return _across_people(formulas, call, options)
    graph, value, over = formulas.graph, formulas.number(call.arguments[0]), options["over"]
    if over == Name("all") and "all" not in formulas.scope.model.dimensions:
        names = value.dimensions
    else:
        dimensions = [formulas.dimension(item) for item in (over.items if isinstance(over, Items) else (over,))]
        for dimension in dimensions:
            formulas.expect_dimension(value, dimension, call.place)
        names = ordered([dimension.name for dimension in dimensions])
    for name in names if formulas.scope.checking else ():
        warn_of_sum(formulas.scope.model.dimensions[name], call)

    def combined(op: str, node: Node) -> Node:
        node = graph.spread(node, names)
        if "by" in options:
            return _grouped(formulas, op, node, names, options["by"])
        return graph.reduce(op, node, names, call.place)

    if call.name == "mean":
        return graph.apply("div", combined("sum", value), combined("sum", graph.const(1)), place=call.place)
    return combined(call.name, value)


def _across_people(formulas: Formulas, call: Call, options: Options) -> Node:
    """Weighted, within a draw and a cycle. With `by`, there is one for each label of an attribute."""
    graph, scope = formulas.graph, formulas.scope
    value = scope.among_everyone(lambda side: side.for_person(replace(formulas, scope=side).number(call.arguments[0])))
    member = graph.const(1)
    if "by" in options:
        group = formulas.value(options["by"])
        if not isinstance(group, LabelValue) or not group.dimension.name or scope.for_person(group.position).dimensions:
            raise error("wrong-type", "`by` takes a label that each person has", options["by"].place, "Name an input.")
        member = graph.apply("eq", scope.for_person(group.position), graph.index(group.dimension.name))
    total = scope.across(graph.apply("weigh", member, value), call.place)
    return (
        total if call.name == "sum" else graph.apply("div", total, scope.across(member, call.place), place=call.place)
    )


def _under(formulas: Formulas, call: Call, options: Options) -> Node:
    (strategy, expr), model = call.arguments, formulas.scope.model
    if not isinstance(strategy, Text) or model.strategy_called(strategy.value) not in model.strategies:
        hint = suggest(strategy.value, model.strategies) if isinstance(strategy, Text) else "Put its name in quotes."
        raise error("unknown-strategy", f"{strategy} is not a strategy of this model", strategy.place, hint)
    names = [part.name for part in parts(expr) if isinstance(part, Name | Call)]
    if names and all(name in formulas.arguments for name in names):
        message = "a function's arguments are worked out before it is called, under the strategy at hand"
        raise error("wrong-arguments", message, expr.place, "Put `under` around the argument, in the call.")
    other = formulas.scope.under(model.strategy_called(strategy.value))
    value = other.among_everyone(lambda side: replace(formulas, scope=side).number(expr))
    if any(node.op == "now" for node in walk([value], lambda node: LIFE not in node.axes)):
        message = "a life has another history under another strategy, which `under` cannot follow"
        raise error("one-life", message, expr.place, "Ask for a total under that strategy.")
    return value


def _grouped(formulas: Formulas, op: str, value: Node, over: tuple[str, ...], by: Expr) -> Node:
    graph, group = formulas.graph, formulas.value(by)
    if not isinstance(group, LabelValue) or not group.dimension.name or group.dimension.name in over:
        raise error("wrong-type", "`by` takes an attribute", by.place, "Name a parameter that has `label_of`.")
    into, position = group.dimension.name, group.position
    if len(position.axes) == 1 and position.axes[0] in over and not value.varies_in_time and into not in value.axes:
        (member,) = position.axes
        grouped = graph.group(value, position, (op, member, into), by.place)
        return graph.reduce(op, grouped, [name for name in over if name != member], by.place)
    belongs = graph.apply("if", graph.apply("known", position), graph.apply("eq", position, graph.index(into)), 0)
    return graph.reduce(op, graph.apply("if", belongs, value, float(op == "product")), over, by.place)


def _join(formulas: Formulas, call: Call, options: Options) -> Node:
    graph, whole = formulas.graph, formulas.dimension(options["into"])
    if len(whole.parts) != len(call.arguments):
        message = f"`{whole.name}` joins {len(whole.parts)} dimensions, and {len(call.arguments)} values are given"
        raise error(
            "wrong-arguments", message, call.place, "Declare it with `join: [a, b]`, and give a value for each."
        )
    here, pieces = LabelValue(graph.index(whole.name), whole), []
    owners: list[int] = []
    for number, (name, expr) in enumerate(zip(whole.parts, call.arguments, strict=True)):
        part, value = formulas.scope.model.dimensions[name], formulas.number(expr)
        formulas.expect_dimension(value, part, expr.place)
        pieces.append(graph.select(value, {name: as_position(graph, here, part, "", expr.place)}, expr.place))
        owners += [number] * len(part)
    return graph.apply("choose", graph.apply("pick", here.position, detail=(tuple(owners), None)), *pieces)


def _known(formulas: Formulas, call: Call, options: Options) -> Node:
    (expr,) = call.arguments
    if not isinstance(expr.value if isinstance(expr, Select) else expr, Name):
        raise error("wrong-arguments", "`known` takes a table's name", expr.place, "It tests a partial table's cells.")
    value = formulas.value(expr)
    node = value.position if isinstance(value, LabelValue) else as_number(formulas.graph, value, expr.place)
    return formulas.graph.apply("known", node)


def _point(formulas: Formulas, call: Call, options: Options) -> Node:
    value = formulas.number(call.arguments[0])
    return formulas.graph.substitute(value, lambda node: node.operands[0] if node.op == "sample" else None)


def _knots(formulas: Formulas, expr: Expr) -> list[Node]:
    """A list of knots, or a table whose last dimension runs over them."""
    graph, model, value = formulas.graph, formulas.scope.model, formulas.value(expr)
    if isinstance(value, tuple):
        return [as_number(graph, knot, expr.place) for knot in value]
    table = model.definitions.get(expr.name) if isinstance(expr, Name) else None
    if table and isinstance(table.value, Cells) and table.value.dimensions and isinstance(value, Node):
        last = model.dimensions[table.value.dimensions[-1]]
        return [graph.select(value, {last.name: graph.const(position)}) for position in range(len(last))]
    return []


def _spline(formulas: Formulas, call: Call, options: Options) -> Node:
    """One term of a restricted cubic spline, scaled as Harrell and Stata's mkspline do."""
    graph, x, knots = formulas.graph, formulas.number(call.arguments[0]), _knots(formulas, call.arguments[1])
    if len(knots) < 3:
        hint = "Give a list such as [1, 6, 14], or a table whose last dimension runs over the knots."
        raise error("wrong-arguments", "a spline needs at least three knots", call.arguments[1].place, hint)
    term = call.arguments[2] if len(call.arguments) == 3 else Number(1 if len(knots) == 3 else 0)
    if not isinstance(term, Number) or term.value not in range(1, len(knots) - 1):
        message = f"a spline on {len(knots)} knots has terms 1 to {len(knots) - 2}"
        raise error("wrong-arguments", message, call.place, "Say which, as in `rcs(x, knots, 1)`.")
    apply, own, (inner, last) = graph.apply, knots[int(term.value) - 1], knots[-2:]
    rising = graph.multiply(*[apply("lt", low, high) for low, high in itertools.pairwise(knots)])
    fault = Fault("wrong-value", "the knots of this spline do not rise", "List them from the lowest.")
    width = apply("require", rising, apply("sub", last, knots[0]), detail=fault, place=call.arguments[1].place)

    def cube(knot: Node, weight: Node) -> Node:
        past = apply("max", apply("sub", x, knot), 0)
        return graph.multiply(past, past, past, apply("div", weight, graph.multiply(width, width)))

    gap = apply("sub", last, inner)
    weights = graph.const(1), apply("div", apply("sub", own, last), gap), apply("div", apply("sub", inner, own), gap)
    return graph.add([cube(knot, weight) for knot, weight in zip((own, inner, last), weights, strict=True)])


def _derivative(formulas: Formulas, call: Call, options: Options) -> Node:
    from lifeyears.compiler.lowering.calculus import derivative

    body, variable = call.arguments
    if not isinstance(variable, Name) or variable.name not in formulas.arguments:
        hint = "Write, under `functions`, `slope(t): derivative(t^2, t)`."
        raise error("wrong-arguments", "this must be an argument of the function at hand", variable.place, hint)
    graph, at = formulas.graph, formulas.snapped(formulas.number(variable))
    marked = graph.node("variable", (at,), at.axes, object())
    value = replace(formulas, arguments={**formulas.arguments, variable.name: marked}).number(body)
    slope = derivative(graph, value, marked, call.place)
    return graph.substitute(slope, lambda node: at if node is marked else None)


def _solve(formulas: Formulas, call: Call, options: Options) -> Node:
    graph, scope, free, bounds = formulas.graph, formulas.scope, options["by"], options["between"]
    if not isinstance(free, Name) or free.name not in scope.model.definitions or free.name in scope.model.dimensions:
        raise error("wrong-arguments", "`by` takes the name of the number to vary", free.place, "Name an input.")
    if not isinstance(bounds, Items) or len(bounds.items) != 2:
        raise error("wrong-arguments", "`between` takes two bounds", bounds.place, "Write `between = [60, 250]`.")
    unknown = graph.node("unknown", (), LANE_AXES, object())
    reached = Formulas(scope.changed({free.name: unknown}), formulas.arguments).number(call.arguments[0])
    gap = graph.apply("sub", reached, formulas.number(options["equals"]))
    nodes = [gap, *[formulas.number(bound) for bound in bounds.items]]
    gap, low, high = [scope.settled(node, "what `solve` works on", call.place, timed=False) for node in nodes]
    if DRAW not in axes_of([gap]):
        message = f"`{call.arguments[0]}` does not depend on `{free.name}`"
        raise error("wrong-arguments", message, call.place, "Vary something that it is computed from.")
    return graph.node("solve", (gap, unknown, low, high), LANE_AXES, free.name, call.place)


_MANY = 1000

BUILTINS: dict[str, Builtin] = {
    **{
        name: Builtin(f"{name}({own.arguments})", _cellwise, own.arity, own.arity)
        for name, own in OPERATIONS.items()
        if own.arguments
    },
    **{name: Builtin(f"{name}(a, b, ...)", _extreme, 1, _MANY, (), ("over",)) for name in ("min", "max")},
    **{
        name: Builtin(f"{name}(x, over = dimension)", _reduction, required=("over",), optional=("by",))
        for name in ("sum", "product", "mean")
    },
    "if": Builtin("if(test, a, b)", _if, 3, 3),
    "join": Builtin("join(a, b, into = dimension)", _join, 2, _MANY, ("into",)),
    "known": Builtin("known(table)", _known),
    "point": Builtin("point(x)", _point),
    "rcs": Builtin("rcs(x, knots)", _spline, 2, 3),
    "derivative": Builtin("derivative(formula, argument)", _derivative, 2, 2),
    "solve": Builtin(
        "solve(x, equals = y, by = name, between = [low, high])", _solve, 1, 1, ("equals", "by", "between")
    ),
    "accumulate": Builtin("accumulate(formula, t, dt)", integrals.accumulate, 3, 3),
    "first_time": Builtin("first_time(test, t)", integrals.first_time, 2, 2),
    "curve_step": Builtin("curve_step()", integrals.curve_step, 0, 0),
    "require": Builtin("require(test, x, 'message')", _require, 3, 3),
    "discount_factor": Builtin("discount_factor(t)", _discount_factor, 0, 1),
    "under": Builtin("under('strategy', x)", _under, 2, 2),
    **{
        name: Builtin(
            f"{name}({arguments})",
            chance.from_distribution,
            arguments.count(",") + 1,
            arguments.count(",") + 1,
            optional=("over",),
        )
        for name, (arguments, _) in chance.DISTRIBUTIONS.items()
    },
    "one_of": Builtin("one_of(weights, over = dimension)", chance.one_of, required=("over",)),
    "correlated_normal": Builtin(
        "correlated_normal(matrix, over = dimension)", chance.correlated_normal, required=("over",)
    ),
    **{name: Builtin(f"{name}('event')", questions.history) for name in ("count", "time_since", "happened")},
    "is_in": Builtin("is_in('state')", questions.history),
    "in_state": Builtin("in_state('state')", questions.ask),
    "at_end": Builtin("at_end(x)", questions.at_end),
    "total": Builtin("total('outcome')", questions.total, optional=("rate",)),
    "cohort_size": Builtin("cohort_size()", questions.cohort_size, 0, 0),
    "entries": Builtin("entries('state')", questions.ask, optional=("within", "where", "from")),
    "years_in": Builtin("years_in('state')", questions.ask, optional=("within", "where")),
    "share_in": Builtin("share_in('state', at = years)", questions.ask, required=("at",)),
}
READ_THE_COHORT = ("total", "entries", "years_in", "share_in")
OF_ONE_LIFE = (*chance.DISTRIBUTIONS, "one_of", "correlated_normal", "count", "time_since", "happened", "is_in")
# A model's own value of such a name can still be called with other values, as in `under(age = 70)`.
_YIELD_TO_VALUES = (
    "under",
    "in_state",
    "at_end",
    "gamma_quantile",
    "accumulate",
    "first_time",
    "curve_step",
    "cohort_size",
    "require",
    "discount_factor",
    *OF_ONE_LIFE,
)


def is_builtin(model: Model, call: Call) -> bool:
    is_theirs = (
        call.name in _YIELD_TO_VALUES and call.name in model.definitions and bool(call.keywords) and not call.arguments
    )
    return call.name in BUILTINS and call.name not in model.functions and not is_theirs


def call_builtin(formulas: Formulas, call: Call) -> Value:
    builtin = BUILTINS[call.name]
    options = {key.name: value for key, value in call.keywords}
    allowed = builtin.required + builtin.optional
    hint = f"Write `{builtin.usage}`." + (f" It also takes {listing(builtin.optional)}." if builtin.optional else "")
    hint = second_argument_hint(call) or hint
    for key, _ in call.keywords:
        if key.name not in allowed:
            raise error("wrong-arguments", f"`{call.name}` has no argument `{key.name}`", key.place, hint)
    if not builtin.fewest <= len(call.arguments) <= builtin.most or not options.keys() >= set(builtin.required):
        raise error("wrong-arguments", f"`{call.name}` is not given the arguments that it takes", call.place, hint)
    return builtin.lower(formulas, call, options)
