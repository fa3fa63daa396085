"""Formulas that read the cohort's trace: totals, entries to a state, years in it, and the share in it at a time."""

from lifeyears.compiler.lowering.builder import Builder, axes_of
from lifeyears.compiler.lowering.chance import own
from lifeyears.compiler.lowering.formulas import Formulas
from lifeyears.compiler.lowering.values import LabelValue, as_position, find_label
from lifeyears.diagnostics import Place, error, suggest
from lifeyears.ir.cohort import Cohort
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import Call, Expr, Name, Text
from lifeyears.ir.graph import CLOCK, CYCLE, Node
from lifeyears.ir.model import DISCOUNTED
from lifeyears.records import record

# Among a scenario's changes, where no name of a model can clash with it.
IMPOSED_RATE = "<discount rate>"


@record
class Question:
    """One call of `entries`, `years_in` or `share_in`, for one state."""

    kind: str
    state: str
    source: str | None
    years: Node | None  # `within` or `at`
    where: Node | None
    place: Place | None


def total(formulas: Formulas, call: Call, options: dict[str, Expr]) -> Node:
    model, (name,) = formulas.scope.model, call.arguments
    known = [outcome for outcome in model.outcomes if outcome.removesuffix(DISCOUNTED) in model.rewards]
    twins = ("", DISCOUNTED) if model.cohort and model.cohort.discount else ("",)
    known += [f"{r}.{category}{twin}" for r in model.rewards for category in model.categories_of(r) for twin in twins]
    if "rate" in options and isinstance(name, Text) and name.value.removesuffix(DISCOUNTED) in known:
        return _at_rate(formulas, name, options["rate"])
    if not isinstance(name, Text) or name.value not in known:
        hint = suggest(str(name).strip("'"), known) if isinstance(name, Text) else "Put the reward's name in quotes."
        raise error("unknown-name", f"{name} is not a reward of this model", name.place, hint)
    return formulas.scope.total(name.value)


def _at_rate(formulas: Formulas, name: Text, expr: Expr) -> Node:
    scope, cohort = formulas.scope, formulas.scope.model.cohort
    if cohort is None:
        message = "a total can be discounted at another rate only in a cohort, whose rewards have times"
        raise error("needs-cohort", message, expr.place, "Work out the discounted figure in a formula of your own.")
    if not name.value.endswith(DISCOUNTED):
        hint = f"Write `total('{name.value}{DISCOUNTED}', rate = ...)`."
        raise error("wrong-arguments", "`rate` is for a discounted total", name.place, hint)
    rate, own = scope.settled(formulas.number(expr), "the discount rate", expr.place, timed=False), cohort.discount
    if own and not (own.continuous or own.over or scope.imposed_rate):
        reward = name.value.removesuffix(DISCOUNTED).partition(".")[0]
        if scope.single(own.rates.get(reward, own.rate), "the discount rate") is rate:
            return scope.total(name.value)
    return scope.changed({IMPOSED_RATE: rate}).total(name.value)


def cohort_size(formulas: Formulas, call: Call, options: dict[str, Expr]) -> Node:
    cohort = formulas.scope.model.cohort
    if cohort and cohort.entrants:
        message = "the cohort has `entrants`, so its totals are not those of the people who start"
        raise error("conflict", message, call.place, "Take a figure per person from a cohort without them.")
    return formulas.scope.single(cohort.size, "the cohort's size", timed=False) if cohort else formulas.graph.const(1)


def ask(formulas: Formulas, call: Call, options: dict[str, Expr]) -> Node:
    graph, scope, cohort = formulas.graph, formulas.scope, formulas.scope.model.cohort
    if cohort is None:
        raise error("needs-cohort", f"`{call.name}` reads a cohort, and this model has none", call.place, "Remove it.")
    states = Dimension("states", (*cohort.states, *cohort.members))
    nodes = {}
    for key, expr in {"state": call.arguments[0], **options}.items():
        value = formulas.value(expr)
        if key in ("state", "from"):
            if not isinstance(value, LabelValue):
                raise error("wrong-type", "a state should stand here", expr.place, "Put the state's name in quotes.")
            nodes[key] = as_position(graph, value, states, "", expr.place)
            nodes[key] = _in_group(graph, cohort, nodes[key], states) if cohort.groups else nodes[key]
        else:
            nodes[key] = scope.for_person(formulas.number(expr))

    def answer(nodes: dict[str, Node]) -> Node:
        """One question for each label of the dimensions that the arguments vary over."""
        for name in (axis for axis in axes_of(nodes.values()) if axis in scope.model.dimensions):
            cases = [{name: graph.const(position)} for position in range(len(scope.model.dimensions[name]))]
            answers = [answer({key: graph.select(node, case) for key, node in nodes.items()}) for case in cases]
            return graph.apply("choose", graph.index(name), *answers)
        graph.spend(call.place)
        named = {key: nodes[key] for key in ("state", "from") if key in nodes}
        if any(node.op != "const" for node in named.values()):
            hint = "Name a state in quotes, or a dimension whose labels are all states."
            raise error("unknown-label", f"`{call.name}` needs a state of the cohort", call.place, hint)
        state, *source = [states.labels[int(node.detail)] for node in named.values()]
        if call.name == "in_state":
            return scope.in_state(state, call.place)
        years = nodes.get("within") or nodes.get("at")
        if years:
            years = scope.settled(years, "the time that is asked about", call.place, timed=False)
        return scope.total(
            Question(call.name, state, source[0] if source else None, years, nodes.get("where"), call.place)
        )

    return answer(nodes)


def _in_group(graph: Builder, cohort: Cohort, position: Node, states: Dimension) -> Node:
    """A state as it is written stands for that of the group at hand."""
    assert cohort.groups is not None
    places = [graph.const(at) for at in range(len(cohort.states))]
    for members in cohort.members.values():
        places.append(graph.apply("choose", graph.index(cohort.groups), *map(states.labels.index, members)))
    return places[int(position.detail)] if position.op == "const" else graph.apply("choose", position, *places)


def at_end(formulas: Formulas, call: Call, options: dict[str, Expr]) -> Node:
    """A value as the last cycle leaves it."""
    graph, scope, cohort = formulas.graph, formulas.scope, formulas.scope.model.cohort
    if cohort is None:
        raise error("needs-cohort", "`at_end` reads a cohort, and this model has none", call.place, "Remove it.")
    if scope.model.is_individual:
        message = "`at_end` reads the whole cohort's history, and here each life has its own"
        raise error("one-life", message, call.place, "Add the value up with a reward.")
    value = formulas.number(call.arguments[0])
    if CLOCK in value.axes:
        raise error("varies-in-time", "`at_end` cannot use a state's clock", call.place, "Use `time` or `cycle`.")
    cycles = scope.single(cohort.cycles, "the number of cycles", timed=False)
    return graph.at(value, CYCLE, graph.apply("add", cycles, 1))


def history(formulas: Formulas, call: Call, options: dict[str, Expr]) -> Node:
    """A person's own past: `count`, `time_since`, `happened` or `is_in`, for a label or for each of a dimension's."""
    graph, scope, cohort = formulas.graph, formulas.scope, formulas.scope.model.cohort
    if cohort is None or not scope.model.is_individual:
        message = f"`{call.name}` reads a person's own history, which only a cohort's own formulas can"
        raise error("one-life", message, call.place, "Write it in the model.")
    names = Dimension("events and states", (*(() if call.name == "is_in" else cohort.event_names), *cohort.states))
    label = formulas.value(call.arguments[0])
    if not isinstance(label, LabelValue):
        raise error("wrong-type", "an event or a state should stand here", call.place, "Put its name in quotes.")
    found = [names.labels[find_label(names, text, call.arguments[0].place)] for text in label.dimension.labels]
    kind = "ago" if call.name == "time_since" else call.name
    value = graph.apply("choose", label.position, *[own(graph, kind, name) for name in found])
    return graph.multiply(value, formulas.number(Name("cycle_length"))) if kind == "ago" else value
