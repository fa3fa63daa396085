"""Warns of what is allowed but is probably not meant, and of figures that contradict each other."""

import difflib
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifeyears.compiler.names import COHORT, dependencies, reachable, uses
from lifeyears.compiler.scales import warn_of_outcomes
from lifeyears.diagnostics import Place, suggest, warn
from lifeyears.diagnostics.formats import significant
from lifeyears.ir import limits
from lifeyears.ir.cohort import State
from lifeyears.ir.definitions import OWN_VALUE, Cells, Definition, Floats, Uncertainty
from lifeyears.ir.expressions import Binary, Call, Expr, Name, Number, Select, Text, Unary, parts
from lifeyears.ir.model import Model, Strategy
from lifeyears.records import record
from lifeyears.spec.assembly import Assembly
from lifeyears.spec.document import Scalar

Graph = Mapping[str, set[str]]

_MOST_REWARDS_COMPARED = 100
_LONGEST_NAME_COMPARED = 60
_SCHEDULED_UNIT = "per starter per cycle"


def lint(model: Model, assembly: Assembly) -> None:
    graph = dependencies(model)
    reported = reachable(graph, [COHORT, *model.listed_outcomes, *uses(model, (model.money, model.checks))])
    for strategy in model.strategies.values():
        _hidden_changes(model, graph, strategy)
        _idle_settings(strategy, reported)
        _uncounted_heads(model, graph, strategy)
    _unreached_people(model)
    _alike_rewards(model)
    _unscheduled(model)
    used = _used(model, graph)
    _unused_additions(model, used, assembly.overlaid)
    _missed_defaults(model, used, assembly)
    warn_of_outcomes(model)
    warn_of_figures(model)


def _hidden_changes(model: Model, graph: Graph, strategy: Strategy) -> None:
    changed = {setting.name for setting in strategy.settings}
    for setting in strategy.settings:
        # An input that is named on the right is plainly the person's own; anything else is easy to misread.
        named = uses(model, setting.value) | ({setting.name} if not setting.labels else set())
        behind = reachable(graph, [used for name in named for used in graph.get(name, ())])
        behind |= named - model.inputs.keys()
        for other in sorted((behind & changed) - {setting.name}):
            message = f"`{setting.name}` is defined from `{other}`, and will not see the change to it"
            hint = "Names on the right of `set` mean their values without the strategy."
            warn("hidden-change", message, setting.place, hint)


def _unscheduled(model: Model) -> None:
    """Only `scheduled` takes an amount for a cycle and the whole cohort, known by its own discounting or its unit."""
    bodies = {name: definition.value for name, definition in model.definitions.items()}
    bodies |= {f"{name}()": function.body for name, function in model.functions.items()}
    timed = {
        name
        for name, body in bodies.items()
        if isinstance(body, Expr) and any(isinstance(p, Call) and p.name == "discount_factor" for p in parts(body))
    }
    if "discount_factor" in {*model.functions, *model.definitions}:
        timed = set()
    timed |= {name for name, definition in model.definitions.items() if definition.unit == _SCHEDULED_UNIT}
    if not timed or not model.cohort:
        return
    within_a_cycle = {name: used - {COHORT} for name, used in dependencies(model, within_a_cycle=True).items()}
    written = [rewards for one in model.strategies.values() for rewards in (one.one_off, *one.rewards.values())]
    for state in model.cohort.states.values():
        written += [state.rewards, state.on_entry, *[move.rewards for move in state.moves]]
    for name, expr in (entry for rewards in written for entry in rewards.items() if "." not in entry[0]):
        if timed & reachable(within_a_cycle, uses(model, expr)):
            message = f"this `{name}` uses an amount that is for one cycle and for everyone who started"
            warn("not-scheduled", message, expr.place, "Move that part under the state's `scheduled`.")


def _idle_settings(strategy: Strategy, reported: set[str]) -> None:
    for setting in (setting for setting in strategy.settings if setting.name not in reported):
        message = f"`{strategy.name}` sets `{setting.name}`, on which no outcome depends"
        warn("unused", message, setting.place, "Use it in a move, a reward or an outcome, or set another name.")


def _uncounted_heads(model: Model, graph: Graph, strategy: Strategy) -> None:
    if not model.cohort or strategy.reaches_all or not (model.tree or strategy.one_off):
        return
    heads = reachable(graph, uses(model, (model.cohort.size, model.cohort.entrants if strategy.one_off else ())))
    for setting in (setting for setting in strategy.settings if setting.name in heads):
        message = f"`{strategy.name}` changes the number of people, but its tree and `one_off` count the old number"
        hint = "Give the same people to all strategies, or remove `eligible` and `adherence`."
        warn("hidden-change", message, setting.place, hint)


def _unreached_people(model: Model) -> None:
    first, *others = model.strategies.values()
    if (first.settings or first.rewards or first.one_off) and first.reaches_all:
        for strategy in (strategy for strategy in others if not strategy.reaches_all):
            message = f"those whom `{strategy.name}` does not reach get the model as written, not `{first.name}`"
            hint = "Write usual care into the model, and leave its strategy empty."
            warn("hidden-change", message, strategy.place, hint)


def _alike_rewards(model: Model) -> None:
    """A misspelt reward would start an outcome of its own, and be missing from the one that was meant."""
    places = {name: expr.place for name, expr in reversed(model.written_rewards)}
    for first, second in itertools.combinations(model.rewards[:_MOST_REWARDS_COMPARED], 2):
        if _is_misspelling(first.lower(), second.lower()):
            message = f"the rewards `{first}` and `{second}` are added up apart, as two outcomes"
            warn("alike-names", message, places[second], "If they are one, spell them alike. If not, rename one.")


def _is_misspelling(first: str, second: str) -> bool:
    """The same but for letter case, two letters that changed places, or one that was left out."""
    shorter, longer = sorted((first, second), key=len)
    # In `cost_a` and `cost_ab`, or `cost_12` and `cost_21`, a short ending tells two rewards apart on purpose.
    if re.search(r"\d|_.{1,2}$", longer) or len(longer) > _LONGEST_NAME_COMPARED:
        return first == second
    swapped = (longer[:at] + longer[at : at + 2][::-1] + longer[at + 2 :] for at in range(len(longer)))
    dropped = (longer[:at] + longer[at + 1 :] for at in range(len(longer)) if len(shorter) > 3)
    return shorter in swapped or shorter in dropped


def _used(model: Model, graph: Graph) -> set[str | None]:
    used = {name for names in graph.values() for name in names} | {*model.listed_outcomes, model.money.index}
    used |= uses(model, replace(model, definitions={}, functions={}, equations={}, cohort=None, tree=None))
    used |= set(model.decision.weight_basis)
    used |= set(model.population.names if model.population else ())
    return used


def _missed_defaults(model: Model, used: set[str | None], assembly: Assembly) -> None:
    """A misspelt optional name would leave a library's default in force."""
    tables = [one.value for one in model.definitions.values() if isinstance(one.value, Cells)]
    used = used | {name for table in tables for name in table.dimensions}
    used |= {one.label_of for one in model.definitions.values()}
    for key in assembly.own:
        is_dimension = key.text in model.dimensions
        if key.text in used or not (is_dimension or key.text in model.definitions):
            continue
        left = [name for name in assembly.defaulted if (name in model.dimensions) == is_dimension]
        likeness = 0.85 if is_dimension else 0.6  # formulas may use a dimension without our knowing
        for meant in difflib.get_close_matches(key.text.lower()[:_LONGEST_NAME_COMPARED], left, 1, likeness):
            message = f"nothing uses `{key.text}`, and `{meant}` keeps its library's default"
            warn("unused", message, key.place, f"If you mean `{meant}`, spell it so.")


def _unused_additions(model: Model, used: set[str | None], overlaid: Sequence[Scalar]) -> None:
    for key in (key for key in overlaid if key.text not in used and key.text not in model.dimensions):
        hint = suggest(key.text, [name for name in model.definitions if name != key.text])
        warn("unused", f"`{key.text}` is not in the base, and nothing uses it", key.place, hint)


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"and": np.logical_and, "or": np.logical_or},
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "log1p": np.log1p}
_DEEPEST = 50
# A mean must miss its value by both: rounding to two digits explains the first, and draws would not show the second.
_SHARE_OF_VALUE, _SHARE_OF_SD = 0.05, 0.1
# Past this, a lognormal's mean is 90 times its median.
_WIDEST_SD_LOG = 3


@record
class _Figures:
    """NaN is a figure that only a run can tell."""

    values: Floats
    dimensions: tuple[str, ...] = ()

    def over(self, dimensions: tuple[str, ...]) -> Floats:
        order = [self.dimensions.index(name) for name in dimensions if name in self.dimensions]
        return self.values.transpose(order)[tuple(slice(None) if d in self.dimensions else None for d in dimensions)]


_UNKNOWN = _Figures(np.array(np.nan))


class _Arithmetic:
    """Works out plain arithmetic on parameters and tables, as the file has them."""

    def __init__(self, model: Model) -> None:
        self.model, self._known = model, dict[str, _Figures]()

    def named(self, name: str, depth: int = 0) -> _Figures:
        if name not in self._known:
            definition = self.model.definitions.get(name)
            value = definition.value if definition and not definition.label_of else None
            found = self.of(value, _UNKNOWN, depth + 1) if isinstance(value, Expr) else _UNKNOWN
            if isinstance(value, Cells):
                found = _Figures(value.values.copy(), value.dimensions)
                for at, expr in value.formulas.items():
                    cell = self.of(expr, _UNKNOWN, depth + 1)
                    found.values[at] = np.nan if cell.dimensions else cell.values
            self._known[name] = found
        return self._known[name]

    def of(self, expr: Expr, own: _Figures, depth: int = 0) -> _Figures:
        def each(*operands: Expr) -> list[_Figures]:
            return [self.of(operand, own, depth + 1) for operand in operands]

        match expr if depth < _DEEPEST else None:
            case Number(value):
                return _Figures(np.array(float(value)))
            case Name(name):
                return own if expr == OWN_VALUE else self.named(name, depth)
            case Unary("-", operand):
                return self._applied(np.negative, each(operand))
            case Binary(operator, left, right):
                return self._applied(_ARITHMETIC[operator], each(left, right))
            case Call(name, (operand,), ()) if name in _FUNCTIONS and name not in self.model.functions:
                return self._applied(_FUNCTIONS[name], each(operand))
            case Select(table, ((Name(name), Text(label)),)) if name in self.model.dimensions:
                (whole,), at = each(table), self.model.dimensions[name].find(label)
                if name in whole.dimensions and at is not None:
                    rest = tuple(other for other in whole.dimensions if other != name)
                    return _Figures(np.asarray(whole.values.take(at, whole.dimensions.index(name))), rest)
        return _UNKNOWN

    def aligned(self, figures: list[_Figures]) -> tuple[tuple[str, ...], list[Floats]]:
        dimensions = tuple(dict.fromkeys(name for one in figures for name in one.dimensions))
        if math.prod(len(self.model.dimensions[name]) for name in dimensions) > limits.ARRAY_CELLS:
            return (), [_UNKNOWN.values] * len(figures)
        return dimensions, list(np.broadcast_arrays(*[np.asarray(one.over(dimensions)) for one in figures]))

    def _applied(self, function: Callable[..., Any], operands: list[_Figures]) -> _Figures:
        dimensions, values = self.aligned(operands)
        return _Figures(np.where(np.isnan(values).any(axis=0), np.nan, function(*values)), dimensions)

    def labels(self, dimensions: tuple[str, ...], at: tuple[int, ...]) -> str:
        return ", ".join(self.model.dimensions[name].labels[i] for name, i in zip(dimensions, at, strict=True))


def warn_of_figures(model: Model) -> None:
    arithmetic = _Arithmetic(model)
    with np.errstate(all="ignore"):
        for definition in model.definitions.values():
            if definition.uncertainty:
                _check_mean(arithmetic, definition, definition.uncertainty)
        for matrix in _matrices(model):
            _check_rows(arithmetic, matrix)


def _place(definition: Definition, dimensions: tuple[str, ...], at: tuple[int, ...]) -> Place | None:
    cells = definition.value
    if isinstance(cells, Cells) and cells.file and cells.lines is not None:
        cell = tuple(at[dimensions.index(name)] if name in dimensions else 0 for name in cells.dimensions)
        return Place(cells.file, int(cells.lines[cell]))
    return definition.place


def _check_mean(arithmetic: _Arithmetic, definition: Definition, uncertainty: Uncertainty) -> None:
    """Where a distribution is given by its own parameters, nothing else ties it to the value."""
    name, given, own = uncertainty.distribution, uncertainty.given, arithmetic.named(definition.name)
    if given.keys().isdisjoint({"alpha", "scale", "rate", "meanlog", "se_log", "min"}) and name != "dirichlet":
        return
    held = given.get("fixed_if", Number(0))
    found = [own, *[arithmetic.of(expr, own) for expr in (held, *uncertainty.arguments)]]
    dimensions, (value, fixed, first, *others) = arithmetic.aligned(found)
    second, size, rounding = others[0] if others else first, np.abs(value), np.zeros(())
    if name in ("beta", "dirichlet"):
        if name == "dirichlet" and uncertainty.over not in dimensions:
            return
        whole = first + second if name == "beta" else first.sum(dimensions.index(uncertainty.over), keepdims=True)
        mean, size, rounding = first / whole, np.minimum(value, 1 - value), np.where(value > 0.5, 0.005, 0)
        # No beta has the mean 1, so papers give full health one that is just below it.
        rounding = np.where(value == 1, 0.025, rounding)
        sd, hint = np.sqrt(mean * (1 - mean) / (whole + 1)), "`alpha` counts the events, and `beta` those without one."
        hint = hint if name == "beta" else f"The values must be shares of the whole, over `{uncertainty.over}`."
    elif name == "gamma":
        mean, sd, hint = first * second, np.sqrt(first) * second, "The mean is shape * scale, or shape / rate."
    elif name == "uniform":
        mean, sd = (first + second) / 2, (second - first) / math.sqrt(12)
        hint = "For a value that is the most likely one, use `triangular`."
    elif name == "lognormal":
        mean, sd = np.exp(first + second**2 / 2), np.exp(first) * second
        hint = "`meanlog`, `sdlog` and `se_log` are those of the logarithm. For the value's own spread, give `se`."
    else:
        return
    gap = np.abs(mean - value)
    if name == "lognormal":
        gap = np.where(second > _WIDEST_SD_LOG, gap, np.abs(np.clip(value, np.exp(first), mean) - value))
    wrong = (gap > np.maximum(_SHARE_OF_VALUE * size, rounding)) & ~(gap < _SHARE_OF_SD * sd) & (fixed == 0) & (sd > 0)
    for at in map(tuple, np.argwhere(wrong)[:1].tolist()):
        cell = f" for {arithmetic.labels(dimensions, at)}" if dimensions else ""
        more = f"; {wrong.sum() - 1:,} more of its cells disagree" if wrong.sum() > 1 else ""
        message = (
            f"`{definition.name}`{cell} is {significant(value[at])}, "
            f"but its {name} draws have the mean {significant(mean[at])}{more}"
        )
        warn("misprint", message, _place(definition, dimensions, at), f"{hint} Correct one of the two.")


@record
class _Matrix:
    """A table that moves are read from. It `is_whole` if its cells are, unchanged, all the moves of its `states`."""

    definition: Definition
    source: str | None
    target: str
    states: tuple[State, ...]
    is_whole: bool


def _matrices(model: Model) -> Iterator[_Matrix]:
    states = model.cohort.states if model.cohort else {}
    of_states = {name for name, own in model.dimensions.items() if len(own) > 1 and set(own.labels) <= states.keys()}
    if not of_states:
        return
    graph = dependencies(model) | {COHORT: set[str]()}
    users: dict[str, list[State]] = {}
    for state in states.values():
        for name in sorted(reachable(graph, uses(model, {id(m.value): m.value for m in state.moves if not m.is_rate}))):
            users.setdefault(name, []).append(state)
    for name, own in users.items():
        cells = model.definitions[name].value if name in model.definitions else None
        axes = [axis for axis in cells.dimensions if axis in of_states] if isinstance(cells, Cells) else []
        moves = [move for state in own for move in state.moves]
        targets = [axis for axis in axes if any(axis in move.labels for move in moves)] or axes[1:]
        if len(axes) <= 2 and targets:
            source = next((axis for axis in axes if axis != targets[-1]), None)
            whole = all(move.labels and _read_from(model, move.value) == name for move in moves)
            yield _Matrix(model.definitions[name], source, targets[-1], tuple(own), whole)


def _read_from(model: Model, expr: Expr) -> str | None:
    """The table whose cells a formula gives unchanged."""
    while isinstance(expr, Select | Name):
        value = expr.value if isinstance(expr, Select) else getattr(model.definitions.get(expr.name), "value", None)
        if not isinstance(value, Expr):
            return expr.name if isinstance(expr, Name) else None
        expr = value
    return None


def _check_rows(arithmetic: _Arithmetic, matrix: _Matrix) -> None:
    """Whoever makes no move stays, so the diagonal is never read, and a misprint in a row would end up in it."""
    definition, labelled, table = (
        matrix.definition,
        arithmetic.model.dimensions,
        arithmetic.named(matrix.definition.name),
    )
    assert isinstance(definition.value, Cells)
    rows = tuple(name for name in table.dimensions if name != matrix.target)
    values = table.values.copy()
    unknown = {at: values[at] for at in definition.value.formulas}
    values[np.isnan(values)] = 0
    for at, value in unknown.items():
        values[at] = value
    values = _Figures(values, table.dimensions).over((*rows, matrix.target))
    if (values < 0).any() or (values > 1).any():
        return
    used, staying = np.zeros(values.shape[:-1], dtype=bool), np.zeros(values.shape[:-1])
    for state in matrix.states:
        row = tuple(labelled[name].find(state.name) if name == matrix.source else slice(None) for name in rows)
        own = labelled[matrix.target].find(state.name)
        if None in row or (matrix.source is None and len(matrix.states) > 1):
            continue
        used[row], staying[row] = True, 0 if own is None else values[(*row, own)]
        if matrix.is_whole and state.remainder and (staying[row] > 0).any():
            message = f"those whom `{definition.name}` keeps in `{state.name}` are sent to `{state.remainder}`"
            warn("row-sum", message, state.place, "Remove `remainder`: whoever makes no move then stays.")
    decimals = next((d for d in range(2, 6) if not (np.abs(values - values.round(d)) > 1e-12).any()), 6)
    sums, rounding = values.sum(axis=-1), (values > 0).sum(axis=-1) * 0.5 * 10.0**-decimals
    wrong, right = used & (np.abs(sums - 1) > rounding + 1e-12), used & (np.abs(sums - 1) <= rounding + 1e-12)
    if not (matrix.is_whole and (staying > 0).any()):
        # It may hold only the exits, or only ratios. Its other rows tell whether it is meant to sum to 1.
        wrong &= right.sum() >= wrong.sum() + (not (staying > 0).any())
    elif not (staying[used] > 0).all() and not right.any():
        wrong &= staying > 0
    for at in map(tuple, np.argwhere(wrong)[:1].tolist()):
        named = f"the row {arithmetic.labels(rows, at)} of " if rows else ""
        more = f", and {wrong.sum() - 1:,} more of its rows miss it" if wrong.sum() > 1 else ""
        message = (
            f"{named}`{definition.name}` sums to {significant(sums[at], 10)} over `{matrix.target}`, not to 1{more}"
        )
        hint = (
            "Whoever makes no move stays, whatever the diagonal says. Check for a misprint, or for a transposed table."
        )
        warn("row-sum", message, _place(definition, rows, at), hint)
