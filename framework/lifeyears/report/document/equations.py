"""Every equation of a model, typeset from what was compiled."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from lifeyears.analysis.citing import cited
from lifeyears.compiler.standard import standard_functions
from lifeyears.ir.cohort import Branch, Cohort, Labels, Move, Rewards, State
from lifeyears.ir.definitions import Cells, Definition, Equation, Function
from lifeyears.ir.expressions import Call, Expr, Name, Number, Select, Text, Unary
from lifeyears.ir.model import Model
from lifeyears.report.document.blocks import Block, Cell, Formula, Heading, Listing, Prose, Row, name, series
from lifeyears.report.document.evidence import Evidence
from lifeyears.report.document.notation import called, notation
from lifeyears.report.maths import Typesetter

_FAMILIES = {"weibull": "Weibull", "gompertz": "Gompertz", "royston_parmar": "Royston–Parmar", "log": "log link"}
_LETTERS = {
    "predictor": "η",
    "baseline": "B",
    "cumulative_hazard": "H",
    "hazard": "h",
    "survival": "S",
    "probability": "p",
}


def equations(evidence: Evidence) -> Iterator[Block]:
    model, typeset = evidence.model, evidence.typeset
    if model.tree:
        rows = list(_branches(model.tree, (), typeset))
        yield Listing("Branches of the tree", ["Branch", "Quantity", "Formula"], rows)
    if model.cohort:
        yield from _cohort(model.cohort, typeset)
    for number, equation in enumerate(model.equations.values(), 1):
        yield from _regression(model, equation, number, typeset)
    standard = [f for key, f in standard_functions().items() if key in called(model) and key not in model.functions]
    functions = [function for key, function in model.functions.items() if "." not in key] + standard
    groups = {"Formulas": [*_formulas(model, typeset)], "Functions": [_function(model, f, typeset) for f in functions]}
    for title, formulas in groups.items():
        if formulas:
            yield Heading(title)
            yield from formulas
    yield from notation(model)


def _formulas(model: Model, typeset: Typesetter) -> Iterator[Formula]:
    """Also those inputs, parameters and cells of tables that are worked out from other values."""
    for key, definition in model.definitions.items():
        value = definition.value
        note = _note(definition.description, _source(model, definition))
        if isinstance(value, Cells):
            for cell, formula in value.formulas.items():
                axes = zip(value.dimensions, cell, strict=True)
                labels = tuple((Name(axis), Text(model.dimensions[axis].labels[at])) for axis, at in axes)
                yield Formula(typeset(Select(Name(key), labels), formula))
        elif value and _is_worked_out(definition, value):
            yield Formula(typeset(Name(key), value), note, definition.unit)


def _is_worked_out(definition: Definition, value: Expr) -> bool:
    if definition.kind in ("formula", "derived"):
        return definition.kind == "formula"
    if definition.uncertainty and value.place == definition.uncertainty.place:
        return False  # It is the centre of its distribution.
    return not isinstance(value.operand if isinstance(value, Unary) else value, Number | Text)


def _source(model: Model, holder: Definition | Equation | Function) -> str:
    return holder.source and f"Source: {cited(model, holder.source)}"


def _note(*sentences: str) -> str:
    return " ".join(f"{sentence.rstrip('.')}." for sentence in sentences if sentence)


def _function(model: Model, function: Function, typeset: Typesetter) -> Formula:
    head = Call(function.name, tuple(map(Name, function.arguments)))
    return Formula(typeset(head, function.body), _note(function.description, _source(model, function)))


def _regression(model: Model, equation: Equation, number: int, typeset: Typesetter) -> Iterator[Block]:
    """In the letters of a textbook, each with the name that it has in other formulas."""
    key, table = equation.name, model.definitions.get(f"{equation.name}.coefficients")
    form = f" ({equation.parameterisation})" if equation.is_survival and equation.parameterisation else ""
    family = (
        f"The family is {_FAMILIES.get(equation.family, equation.family.replace('_', ' '))}{form}"
        + ", and `t` is in years" * equation.is_survival
    )
    sentences = [equation.description, family]
    letters: dict[Expr, tuple[str, str]] = {Name(f"{key}.{part}"): (x, str(number)) for part, x in _LETTERS.items()}
    if table and isinstance(table.value, Cells):
        terms = model.dimensions[f"{key}.term"]
        letters |= {Select(Name(table.name), ((Name(terms.name), Text(term)),)): ("β", term) for term in terms.labels}
        letters |= {Name(f"{key}.{term}"): ("β", term) for term in equation.ancillary}
        groups = [axis for axis in table.value.dimensions if axis != terms.name]
        sentences.append(f"The β are `{table.name}`" + f", one set for each {series(groups)}" * bool(groups))
    yield Heading(f"Equation {number}: `{key}`")
    yield Prose(_note(*sentences, _source(model, equation)))
    typeset = replace(typeset, letters=letters)
    for part in (f"{key}.predictor", key):
        if part in model.definitions and isinstance(value := model.definitions[part].value, Expr):
            yield Formula(typeset(Name(part), value), tag=part if part != key else "")
    for function in (one for one in model.functions.values() if one.name.startswith(f"{key}.")):
        yield replace(_function(model, function, typeset), tag=function.name)


def _branches(branch: Branch, path: tuple[str, ...], typeset: Typesetter) -> Iterator[Row]:
    rows = [("probability", typeset(branch.probability) if branch.probability else "the rest")] if path else []
    rows += [(f"adds to `{key}`", typeset(value)) for key, value in branch.rewards.items()]
    rows += [("enters", f"`{branch.enter}`")] if branch.enter else []
    label = name(path[-1], " → ".join(path[:-1])) if path else Cell("Everyone")
    yield from ([label if at == 0 else "", *row] for at, row in enumerate(rows))
    for below in branch.branches:
        yield from _branches(below, (*path, below.name), typeset)


def _cohort(cohort: Cohort, typeset: Typesetter) -> Iterator[Block]:
    alike: dict[object, list[State]] = defaultdict(list)
    for state in cohort.states.values():
        alike[(state.place, *state.labels) if state.labels else state.name].append(state)
    moves, rewards = list[Row](), list[Row]()
    for states in alike.values():
        state = states[0]
        source = _states([one.name for one in states], state.labels)
        rewards += _rewards(source, "per year", state.rewards, typeset)
        rewards += _rewards(source, "once, on entry", state.on_entry, typeset)
        for targets, move in _moves(states):
            target, to = _states(targets, move.labels), series([*move.labels] or targets)
            to = f"each {to}" if move.labels else to
            moves.append([source, target, Cell(typeset(move.value), aside="a yearly rate" * move.is_rate)])
            rewards += _rewards(source, f"once, on moving to {to}", move.rewards, typeset)
            rewards += _rewards(source, f"per year, for those bound for {to}", move.rewards_before, typeset)
        moves += [[source, name(state.remainder), "the rest"]] if state.remainder else []
    if moves:
        kinds = {move.is_rate for state in cohort.states.values() for move in state.moves}
        heading = " or ".join(["probability per cycle"] * (kinds != {True}) + ["yearly rate"] * (True in kinds))
        yield Listing("Moves between states", ["From", "To", heading.capitalize()], moves, _rules(cohort))
    if cohort.partition:
        curves = [[name(key), Cell(typeset(curve))] for key, curve in cohort.partition.items()]
        yield Listing("Survival curves", ["State", "Share still in it, or in an earlier state"], curves)
    if rewards:
        yield Listing("What is earned in each state", ["State", "Outcome", "When", "Amount"], rewards)
    yield Listing("The cohort", ["Quantity", "Formula"], [[words, typeset(value)] for words, value in _frame(cohort)])


def _moves(states: list[State]) -> Iterator[tuple[list[str], Move]]:
    """Those that were written once, for `each` label, stay together."""
    alike: dict[object, dict[str, Move]] = defaultdict(dict)
    for move in (move for state in states for move in state.moves):
        alike[(move.place, *move.labels) if move.labels else move.target][move.target] = move
    return ((list(moves), next(iter(moves.values()))) for moves in alike.values())


def _states(names: list[str], labels: Labels) -> Cell:
    return Cell(f"each {series(list(labels))}", aside=series(names)) if labels else name(names[0])


def _rewards(state: Cell, when: str, rewards: Rewards, typeset: Typesetter) -> list[Row]:
    return [[state, name(key), when, typeset(value)] for key, value in rewards.items()]


def _rules(cohort: Cohort) -> list[str]:
    states, notes = cohort.states.values(), ["Those who make no move stay, unless another state takes the rest."]
    if any(move.is_rate for state in states for move in state.moves):
        notes.append(
            "Rates compete: a state whose rates sum to r is left with probability 1 − exp(−r × `cycle_length`), "
            "and each move takes its share of r."
        )
    if scaled := [state.name for state in states if state.scale_overflow]:
        notes.append(f"Where the exits from {series(scaled)} sum past 1, each is divided by their sum.")
    return notes


def _frame(cohort: Cohort) -> Iterator[tuple[str, Expr]]:
    yield "Cycles", cohort.cycles
    if not isinstance(cohort.cycle_length, Number):
        yield "Years in a cycle", cohort.cycle_length
    if cohort.size != Number(1):
        yield "People at the start", cohort.size
    yield from ((f"Share that starts in `{key}`", share) for key, share in cohort.start.items())
    yield from ((f"Entrants to `{key}` in each later cycle", count) for key, count in cohort.entrants.items())
    if cohort.weights:
        yield "Weight of each count (`cycle` is 0 at the start)", cohort.weights
    if cohort.discount:
        periods = f", in each period of `{cohort.discount.over}`" if cohort.discount.over else ""
        yield f"Yearly discount rate{periods}", cohort.discount.rate
        yield from ((f"Yearly discount rate of `{key}`", rate) for key, rate in cohort.discount.rates.items())
    if cohort.window:
        yield from zip(("Reported from (years)", "Reported until (years)"), cohort.window, strict=True)
