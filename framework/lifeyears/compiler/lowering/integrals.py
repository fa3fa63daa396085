"""Sums and searches along an axis of their own, whatever the cohort's cycles: `accumulate` and `first_time`.

The formula is lowered once, with stand-ins for its arguments, which each step then replaces.
"""

import math
from functools import reduce

from lifeyears.compiler.lowering.builder import Builder
from lifeyears.compiler.lowering.curves import slopes
from lifeyears.compiler.lowering.formulas import Formulas
from lifeyears.diagnostics import error
from lifeyears.ir import limits
from lifeyears.ir.expressions import Call, Expr, Name
from lifeyears.ir.graph import CLOCK, CYCLE, LIFE, STEP, TOLERANCE, Fault, Node, walk
from lifeyears.records import record

_MONTH = 1 / 12
_HALVINGS = 40
_COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
# These have a time or people of their own, so they cannot be worked out afresh in each step.
_WHOLE = ("running", "chain", "solve", "group", "across", "recurrence", "lives", "prospect", "sample")
_TAKEN = Fault("past-horizon", "this is added up over {0} steps, outside {1} to {2}", "Its end cannot be negative.")


@record
class _StandIn:
    most: Node
    argument: int  # which argument of which call it stands for


def curve_step(formulas: Formulas, call: Call, options: dict[str, Expr]) -> Node:
    """The longest step of at most a month that divides the cycle."""
    graph = formulas.graph
    if not formulas.scope.model.cohort:
        return graph.const(_MONTH)
    length = formulas.number(Name("cycle_length", place=call.place))
    if length.op == "const":
        return graph.const(length.detail / max(math.ceil(length.detail / _MONTH - TOLERANCE), 1))
    return graph.apply("div", length, graph.apply("max", graph.apply("ceiling", graph.apply("div", length, _MONTH)), 1))


def accumulate(formulas: Formulas, call: Call, options: dict[str, Expr]) -> Node:
    graph, apply, place = formulas.graph, formulas.graph.apply, call.place
    until, step = [formulas.snapped(formulas.number(expr)) for expr in call.arguments[1:]]
    if step.varies_in_time:
        raise error("varies-in-time", "the step changes from cycle to cycle", place, "Give it one length.")
    if not (step.op == "const" and step.detail > 0):
        fault = Fault("wrong-value", "the step is {0}", "It must be above 0.")
        step = apply("require", apply("gt", step, 0), step, step, detail=fault, place=place)
    most, longest = _most(formulas, until), _most(formulas, step)
    start, width = _stand_in(graph, most, call.arguments[1]), _stand_in(graph, longest, call.arguments[2])
    body = _body(formulas, call, [start, width])

    hint = "Take longer steps, or stop sooner."
    fault = Fault("limit", f"this is added up over {{0}} steps, and the limit is {limits.CYCLES:,}", hint)
    steps = apply("max", _greatest(graph, apply("ceiling", apply("div", most, longest))), 1)
    steps = graph.within(steps, 0, limits.CYCLES, fault, place)
    each = _with(graph, body, {start: graph.multiply(apply("sub", graph.index(CYCLE), 1), step), width: step})
    table = graph.running(graph.widened(each, [CYCLE]), steps, (CYCLE,), place)

    whole = graph.within(apply("floor", apply("div", until, step)), 0, steps, _TAKEN, place)
    past = graph.gather(table, {STEP: whole}, place)
    cohort = formulas.scope.model.cohort
    if not (cohort and cohort.is_continuous) and _is_whole_steps(graph, until, step):
        return past
    reached = graph.multiply(whole, step)
    rest = apply("sub", until, reached)
    is_left = apply("gt", rest, graph.multiply(TOLERANCE, step))
    return apply("add", past, apply("if", is_left, _with(graph, body, {start: reached, width: rest}), 0), place=place)


def is_integral(gather: Node) -> bool:
    """Whether it reads the sums of `accumulate`, which hold at any time, and not those of the cohort's cycles."""
    return any(operand.detail is _TAKEN for operand in gather.operands[1:])


def first_time(formulas: Formulas, call: Call, options: dict[str, Expr]) -> Node:
    """By halving, so that a curve with steps has an answer too."""
    graph, apply = formulas.graph, formulas.graph.apply
    until = formulas.number(call.arguments[1])
    time = _stand_in(graph, _most(formulas, until), call.arguments[1])
    body = _body(formulas, call, [time])
    low, high = graph.const(0), until
    for _ in range(_HALVINGS):
        middle = graph.multiply(0.5, apply("add", low, high))
        # The search stays within the tables that the test reads. If it ends at their edge, the last test says so.
        test = _with(graph, body, {time: middle})
        holds = apply("if", apply("known", test), test, 1)
        low, high = apply("if", holds, low, middle), apply("if", holds, middle, high)
    fault = Fault("wrong-value", "this is not reached by {0}", "A curve that levels off above a half has no median.")
    return apply("require", _with(graph, body, {time: high}), high, until, detail=fault, place=call.place)


def _stand_in(graph: Builder, most: Node, argument: Expr) -> Node:
    return graph.node("variable", (graph.const(0),), (), _StandIn(most, id(argument)))


def _body(formulas: Formulas, call: Call, stand_ins: list[Node]) -> Node:
    graph, (expr, *variables) = formulas.graph, call.arguments
    names = [variable.name for variable in variables if isinstance(variable, Name)]
    if len(set(names) & formulas.arguments.keys()) < len(variables):
        hint = "Write, under `functions`, `area(t, dt): accumulate(exp(-t) * dt, t, dt)`, and call that."
        raise error("wrong-arguments", f"`{call.name}` runs over arguments of the function at hand", call.place, hint)
    arguments = {**formulas.arguments, **dict(zip(names, stand_ins, strict=True))}
    body = Formulas(formulas.scope, arguments, formulas.held).number(expr)
    if body.varies_in_time:
        message = f"this is worked out along `{names[0]}`, but reads something that changes with the cohort's cycle"
        hint = f"Write the change with `{names[0]}`, in place of `time`. A curve's ratio can use `wanes` or `stops`."
        raise error("varies-in-time", message, call.place, hint)
    reads = set(stand_ins)
    for node in walk([body], lambda node: node not in graph.with_variables):
        if not reads.isdisjoint(node.operands):
            reads.add(node)
            if node.op in _WHOLE:
                message = f"a total, or a sum with steps of its own, cannot be worked out anew for each `{names[0]}`"
                raise error("wrong-arguments", message, call.place, "Work it out once, outside.")

    def on_paper(node: Node) -> Node | None:
        """Seven steps of a twelfth are 7 / 12."""
        if not reads.isdisjoint(node.operands):
            reads.add(node)
        if node.op not in _COMPARISONS or node not in reads:
            return None
        left, right = node.operands
        gap, size = graph.apply("abs", graph.apply("sub", left, right)), graph.apply("abs", right)
        near = graph.apply("lt", gap, graph.multiply(1e-13, size))
        exact = graph.apply(node.op, graph.apply("if", near, right, left), right, place=node.place)
        reads.add(exact)
        return exact

    return graph.substitute_variables(body, on_paper)


def _with(graph: Builder, body: Node, values: dict[Node, Node]) -> Node:
    return graph.substitute_variables(body, values.get)


def _most(formulas: Formulas, value: Node) -> Node:
    """The most that a time can be, taking it to rise or fall steadily. If it is ever more, that is a fault."""
    graph, cohort = formulas.graph, formulas.scope.model.cohort
    value = graph.substitute_variables(
        value, lambda node: node.detail.most if isinstance(node.detail, _StandIn) else None
    )
    if not value.varies_in_time and LIFE not in value.axes:
        return value
    assert cohort is not None
    # Curves are read a cycle ahead, and at both ends of a cycle.
    last = graph.apply("add", formulas.scope.single(cohort.cycles_read, "the number of cycles", timed=False), 2)
    if LIFE in value.axes:
        return graph.multiply(last, formulas.number(Name("cycle_length")))
    now, length = formulas.number(Name("time")), formulas.number(Name("cycle_length"))
    # The table for a cycle's start reaches far enough for its end too, so one serves both.
    value = now if value.op == "add" and set(value.operands) == {now, length} else value
    ends = [graph.at(graph.at(value, CYCLE, cycle), CLOCK, cycle) for cycle in (1, last)]
    return graph.apply("max", *ends)


def _greatest(graph: Builder, value: Node) -> Node:
    for name in value.dimensions:
        cells = [graph.select(value, {name: graph.const(at)}) for at in range(len(graph.dimensions[name]))]
        value = reduce(lambda best, cell: graph.apply("max", best, cell), cells)
    return value


def _is_whole_steps(graph: Builder, until: Node, step: Node) -> bool:
    """Whether no part of a step can be left over, as is plain for the cohort's own `time`."""
    if step is graph.const(1) and until.op in ("floor", "ceiling"):
        return True
    if any(node.op not in ("add", "sub", "mul", "div", "const", "index") for node in walk([until, step])):
        return False
    rates = slopes(graph, until)
    sizes = [*rates.values(), graph.at(graph.at(until, CYCLE, 1), CLOCK, 1)]
    if any(node.op != "index" for node in rates) or any(node.op != "const" for node in (step, *sizes)):
        return False
    return all(abs(math.remainder(size.detail / step.detail, 1)) < 1e-12 for size in sizes)
