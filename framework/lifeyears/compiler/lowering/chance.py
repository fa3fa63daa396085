"""Chance for each life. A random number is a hash of the life, the cycle and a name.

So strategies share their numbers however their paths part, and adding a draw leaves the others alone.
"""

import hashlib
import itertools
from collections.abc import Callable, Sequence

from lifeyears.compiler.lowering.builder import Builder, axes_of
from lifeyears.compiler.lowering.formulas import Formulas
from lifeyears.compiler.lowering.values import LabelValue, Value
from lifeyears.diagnostics import error
from lifeyears.ir.expressions import Call, Expr, parts
from lifeyears.ir.graph import CYCLE, DRAW, LIFE, PERSON, Fault, Node
from lifeyears.records import record

SEED, ROW, DRAW_NUMBER = "<seed>", "<row>", "<draw>"
# A name's counters are its own stretch of this many.
STEPS_IN_STREAM = 2**20
NEVER = 1e9  # cycles ago, or years ahead
_MOST_CORRELATED, _MOST_OPTIONS, _FEW_OPTIONS = 20, 1000, 16
_MATRIX_HINT = "Give both halves. Correlations lie strictly between -1 and 1, and must be possible together."
_UNCERTAIN = "For a value that is uncertain but the same for everyone, give a parameter a `distribution`."


def life_key(graph: Builder) -> Node:
    key = graph.const(0.5)
    for part in (graph.given(SEED), graph.given(ROW, (PERSON,)), graph.given(DRAW_NUMBER, (DRAW,)), graph.index(LIFE)):
        key = graph.apply("hash", key, part)
    return key


def uniform(graph: Builder, name: str, step: Node | None, dimensions: Sequence[str] = ()) -> Node:
    """Between 0 and 1: one for each life, or for each `step` of it, and for each label of the dimensions."""
    stream, stride = graph.const(int.from_bytes(hashlib.sha256(name.encode()).digest()[:4]) // 4), 1
    for dimension in dimensions:
        stream = graph.add([stream, graph.multiply(stride, graph.index(dimension))])
        stride *= len(graph.dimensions[dimension])
    return graph.apply("hash", life_key(graph), graph.add([graph.multiply(stream, STEPS_IN_STREAM), step or 0]))


def realised(graph: Builder, number: Node, shares: Sequence[Node], whole: Node | None = None) -> list[Node]:
    """1 for the share in which a random number falls, and 0 for the others. The last is for none of them.

    `whole` is their sum, if that has checks of its own.
    """
    edges = [*itertools.accumulate(shares, lambda total, share: graph.apply("add", total, share))]
    below = [graph.apply("lt", number, edge) for edge in ([*edges[:-1], whole] if whole and edges else edges)]
    return [graph.apply("sub", *pair[::-1]) for pair in itertools.pairwise([graph.const(0), *below, graph.const(1)])]


class Draw:
    """One call of a distribution."""

    def __init__(self, formulas: Formulas, call: Call, options: dict[str, Expr]) -> None:
        self.graph, self._call, drawing = formulas.graph, call, formulas.drawing
        if formulas.scope.model.cohort is None:
            message = f"`{call.name}` draws a random number for each simulated life, and this model has no cohort"
            raise error("needs-cohort", message, call.place, _UNCERTAIN)
        if drawing is None or not formulas.scope.is_simulated:
            hint = "Give it a name under `cohort.traits` (once a life), `formulas` (each cycle) or `cohort.memory`."
            hint += f" {_UNCERTAIN}"
            raise error("wrong-arguments", f"`{call.name}` draws a random number, which needs a name", call.place, hint)
        same = [part for part in parts(drawing.formula) if isinstance(part, Call) and part.name == call.name]
        self._name = f"{drawing.name} {call.name} {next(at for at, part in enumerate(same) if part is call)}"
        self._step = formulas.scope.step_number if drawing.each_cycle else None
        self.arguments = [formulas.number(argument) for argument in call.arguments]
        self.over = [formulas.dimension(options["over"]).name] if "over" in options else []
        # A person has one label of these, and keeps their number if a strategy changes it.
        self._own_labels = formulas.scope.model.own_labels

    def uniform(self, part: str = "", dimensions: Sequence[str] | None = None) -> Node:
        own = [
            *self.over,
            *[axis for axis in axes_of(self.arguments) if axis[0] != "@" and axis not in self._own_labels],
        ]
        return uniform(
            self.graph, self._name + part, self._step, sorted(set(own)) if dimensions is None else dimensions
        )

    def normal(self, dimensions: Sequence[str] | None = None) -> Node:
        return self.graph.apply("normal_quantile", self.uniform("", dimensions))

    def within(self, value: Node, what: str, low: Node | float = 0, high: float = float("inf")) -> Node:
        hint = "It must lie between 0 and 1." if high == 1 else "It cannot be so low."
        fault = Fault("bad-distribution", f"the {what} of `{self._call.name}` is {{0}}", hint)
        return self.graph.within(value, low, high, fault, self._call.place)

    def positive(self, value: Node, what: str) -> Node:
        fault = Fault("bad-distribution", f"the {what} of `{self._call.name}` is {{0}}", "It must be above 0.")
        valid = self.graph.apply("gt", value, 0)
        return self.graph.apply("require", valid, value, value, detail=fault, place=self._call.place)

    def gamma(self, shape: Node, part: str = "") -> Node:
        shape = self.positive(shape, "shape")
        return self.graph.apply("gamma_quantile", self.uniform(part), shape, place=self._call.place)

    def exponential(self) -> Node:
        return self.graph.apply("neg", self.graph.apply("log", self.uniform()))


def _uniform(draw: Draw, low: Node, high: Node) -> Node:
    graph = draw.graph
    return graph.add([low, graph.multiply(graph.apply("sub", draw.within(high, "top", low), low), draw.uniform())])


def _normal(draw: Draw, mean: Node, sd: Node) -> Node:
    return draw.graph.add([mean, draw.graph.multiply(draw.within(sd, "sd"), draw.normal())])


def _beta(draw: Draw, a: Node, b: Node) -> Node:
    """One gamma's share of two. They are drawn as logarithms, since a small shape would round them to 0."""
    graph, apply = draw.graph, draw.graph.apply

    def logarithm(shape: Node, part: str) -> Node:
        shape = draw.positive(shape, "shape")
        shrinking = apply("div", apply("log", draw.uniform(f"{part} power")), shape)
        return graph.add([apply("log", draw.gamma(graph.add([shape, 1]), part)), shrinking])

    odds_against = apply("exp", apply("min", apply("sub", logarithm(b, " b"), logarithm(a, " a")), 700))
    return apply("div", 1, graph.add([1, odds_against]))


def _exponential(draw: Draw, rate: Node) -> Node:
    """At a rate of 0, the wait is as long as `time_since` something that never happened."""
    apply, rate = draw.graph.apply, draw.within(rate, "rate")
    return apply("if", apply("le", rate, 0), NEVER, apply("div", draw.exponential(), rate))


def _weibull(draw: Draw, shape: Node, scale: Node) -> Node:
    graph, power = draw.graph, draw.graph.apply("div", 1, draw.positive(shape, "shape"))
    return graph.multiply(draw.within(scale, "scale"), graph.apply("pow", draw.exponential(), power))


# By each one's arguments.
DISTRIBUTIONS: dict[str, tuple[str, Callable[..., Node]]] = {
    "uniform": ("low, high", _uniform),
    "normal": ("mean, sd", _normal),
    "lognormal": ("meanlog, sdlog", lambda draw, *normal: draw.graph.apply("exp", _normal(draw, *normal))),
    "bernoulli": ("p", lambda draw, p: draw.graph.apply("lt", draw.uniform(), draw.within(p, "probability", 0, 1))),
    "exponential": ("rate", _exponential),
    "weibull": ("shape, scale", _weibull),
    "gamma": ("shape, scale", lambda draw, a, scale: draw.graph.multiply(draw.gamma(a), draw.within(scale, "scale"))),
    "beta": ("a, b", _beta),
}


def from_distribution(formulas: Formulas, call: Call, options: dict[str, Expr]) -> Node:
    draw = Draw(formulas, call, options)
    return DISTRIBUTIONS[call.name][1](draw, *draw.arguments)


def one_of(formulas: Formulas, call: Call, options: dict[str, Expr]) -> Value:
    """A label, with a chance in proportion to its weight."""
    draw, graph = Draw(formulas, call, options), formulas.graph
    dimension = graph.dimensions[draw.over[0]]
    weight = draw.within(formulas.scope.for_person(draw.arguments[0], (dimension.name,)), "weight")
    if len(dimension) > _FEW_OPTIONS and LIFE not in weight.axes and not weight.varies_in_time:
        return LabelValue(_by_halving(draw, graph.spread(weight, [dimension.name]), dimension.name), dimension)
    if len(dimension) > _MOST_OPTIONS:
        message = f"with weights that vary by life or time, `one_of` chooses among at most {_MOST_OPTIONS:,} labels"
        raise error("limit", message, call.place, "Merge some labels.")
    weights = [graph.select(weight, {dimension.name: graph.const(at)}) for at in range(len(dimension))]
    edges = [*itertools.accumulate(weights, lambda total, own: graph.apply("add", total, own))]
    number = graph.multiply(draw.uniform("", edges[-1].dimensions), draw.positive(edges[-1], "sum of the weights"))
    return LabelValue(graph.add([graph.apply("ge", number, edge) for edge in edges[:-1]]), dimension)


def _by_halving(draw: Draw, weight: Node, dimension: str) -> Node:
    """The same choice in a few steps however many labels there are, from sums of 1, 2, 4, ... weights in a row."""
    graph, apply, last = draw.graph, draw.graph.apply, len(draw.graph.dimensions[dimension]) - 1
    levels = [weight]
    for step in (2**level for level in range(last.bit_length())):
        ahead = apply("add", graph.index(dimension), step)
        following = graph.gather(levels[-1], {dimension: apply("min", ahead, last)})
        levels.append(apply("add", levels[-1], apply("if", apply("le", ahead, last), following, 0)))
    position = graph.const(0)
    whole = draw.positive(graph.gather(levels.pop(), {dimension: position}), "sum of the weights")
    number = graph.multiply(draw.uniform("", whole.dimensions), whole)
    for level, sums in reversed(list(enumerate(levels))):
        first_half = graph.gather(sums, {dimension: position})
        passed = apply("ge", number, first_half)
        number = apply("sub", number, graph.multiply(passed, first_half))
        position = apply("min", graph.add([position, graph.multiply(passed, 2**level)]), last)
    return position


def correlated_normal(formulas: Formulas, call: Call, options: dict[str, Expr]) -> Node:
    """With mean 0 for each label, and a covariance or correlation matrix over that dimension and one like it."""
    draw, graph, apply = Draw(formulas, call, options), formulas.graph, formulas.graph.apply
    own = graph.dimensions[draw.over[0]]
    matrix = formulas.scope.for_person(draw.arguments[0], (own.name,))
    others = [graph.dimensions[name] for name in matrix.dimensions if name != own.name]
    if own.name not in matrix.dimensions or [set(other.labels) for other in others] != [set(own.labels)]:
        message = f"this must be a table by `{own.name}` and one more dimension with the same labels"
        raise error("wrong-arguments", message, call.arguments[0].place, "Read a square table with `across`.")
    if len(own) > _MOST_CORRELATED:
        raise error("limit", f"at most {_MOST_CORRELATED} values can be drawn together", call.place, "Split them.")

    def cell(row: int, column: int) -> Node:
        at = {own.name: row, others[0].name: others[0].labels.index(own.labels[column])}
        return graph.select(matrix, {name: graph.const(position) for name, position in at.items()})

    fault = Fault("covariance", "this is not a symmetric, positive definite matrix", _MATRIX_HINT)
    factor: list[list[Node]] = []
    for row in range(len(own)):
        factor.append([])
        for column in range(row + 1):
            known = graph.add([graph.multiply(*pair) for pair in zip(factor[row], factor[column], strict=False)])
            rest = apply("sub", cell(row, column), known)
            valid = apply("gt", rest, 0) if row == column else apply("eq", cell(row, column), cell(column, row))
            rest = apply("require", valid, rest, detail=fault, place=call.arguments[0].place)
            factor[row].append(apply("sqrt", rest) if row == column else apply("div", rest, factor[column][column]))
    noise = [graph.select(draw.normal([own.name]), {own.name: graph.const(at)}) for at in range(len(own))]
    rows = [graph.add([graph.multiply(*pair) for pair in zip(row, noise, strict=False)]) for row in factor]
    # The last cell rests on all the others, so a faulty matrix is refused whichever labels are read.
    return graph.guarded(apply("choose", graph.index(own.name), *rows), factor[-1][-1])


@record
class Own:
    """Something of one life's that a `now` node stands for.

    | kind | is |
    |---|---|
    | memory | a value that remembers |
    | is_in, happened | whether it is in a state at the cycle's start; whether an event has happened in the cycle |
    | count, ago | how often an event, or a move into a state, came in earlier cycles; how many cycles ago it last did |
    | paid | the share of a strategy's one-off rewards that it has had |
    | stock, balance, clock | its share of a compartment, and of a ledger there; its cycles in the state |
    | elapsed, stayed, since | in continuous time, its years in the cycle, in the state, and since an event |
    | repeated, unmoved | whether the cycle has had a step already; whether it is still in its first state |
    | left, fired | how much of a hazard is still to be used up, and how often that has fired |
    """

    kind: str
    name: object = ""


def on_arrival(graph: Builder, value: Node, state: str, event: str | None) -> Node:
    """For the rest of a cycle in a state just entered: the move, and the event that led to it, are behind the life."""

    def arrived(node: Node) -> Node | None:
        if node.op != "now" or not isinstance(what := node.detail, Own):
            return None
        if what.kind == "is_in":
            return graph.const(what.name == state)
        if what.name not in (state, event):
            return None
        return {"count": graph.add([node, 1]), "ago": graph.const(0)}.get(what.kind)

    return graph.substitute(value, arrived, LIFE)


def own(graph: Builder, kind: str, name: object = "", dimensions: Sequence[str] = ()) -> Node:
    return graph.node("now", (graph.index(CYCLE),), (*dimensions, CYCLE, PERSON, DRAW, LIFE), Own(kind, name))
