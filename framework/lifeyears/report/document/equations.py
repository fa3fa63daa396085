"""Every equation of a model, typeset from what was compiled."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from lifeyears.analysis.citing import cited
from lifeyears.compiler.standard import standard_functions
from lifeyears.ir.cohort import Branch, Cohort, Labels, Move, Rewards, State
from lifeyears.ir.definitions import Cells, Equation, Function
from lifeyears.ir.expressions import Call, Expr, Name, Number, Select, Text, Unary
from lifeyears.ir.model import Model
from lifeyears.report.document.blocks import Block, Cell, Formula, Heading, Listing, Prose, Row, name, series
from lifeyears.report.document.evidence import Evidence
from lifeyears.report.document.notation import called, notation
from lifeyears.report.maths import Typesetter


def equations(evidence: Evidence) -> Iterator[Block]:
    model, typeset = evidence.model, evidence.typeset
    if model.tree:
        rows = list(_branches(model.tree, (), typeset))
        yield Listing("Branches of the tree", ["Branch", "Quantity", "Formula"], rows)
    if model.cohort:
        yield from _cohort(model.cohort, typeset)
    for equation in model.equations.values():
        yield from _regression(model, equation, typeset)
    standard = [f for key, f in standard_functions().items() if key in called(model) and key not in model.functions]
    functions = [function for key, function in model.functions.items() if "." not in key] + standard
    groups = {"Formulas": [*_formulas(model, typeset)], "Functions": [_function(model, f, typeset) for f in functions]}
    for title, formulas in groups.items():
        yield from [Heading(title), *formulas] if formulas else []
    yield from notation(model)


def _formulas(model: Model, typeset: Typesetter) -> Iterator[Formula]:
    """Also those inputs, parameters and cells of tables that are worked out from other values."""
    for key, definition in model.definitions.items():
        value = definition.value
        note = _note(definition.description, definition.unit and f"Unit: {definition.unit}", _source(model, definition))
        if isinstance(value, Cells):
            for cell, formula in value.formulas.items():
                axes = zip(value.dimensions, cell, strict=True)
                labels = tuple((Name(axis), Text(model.dimensions[axis].labels[at])) for axis, at in axes)
                yield Formula(typeset(Select(Name(key), labels), formula))
        elif value and (definition.kind == "formula" or (definition.kind != "derived" and not _is_figure(value))):
            yield Formula(typeset(Name(key), value), note)


def _is_figure(value: Expr) -> bool:
    return isinstance(value.operand if isinstance(value, Unary) else value, Number | Text)


def _source(model: Model, holder: object) -> str:
    source = getattr(holder, "source", "")
    return source and f"Source: {cited(model, source)}"


def _note(*sentences: str) -> str:
    return " ".join(f"{sentence.rstrip('.')}." for sentence in sentences if sentence)


def _function(model: Model, function: Function, typeset: Typesetter) -> Formula:
    head = Call(function.name, tuple(map(Name, function.arguments)))
    return Formula(typeset(head, function.body), _note(function.description, _source(model, function)))


def _regression(model: Model, equation: Equation, typeset: Typesetter) -> Iterator[Block]:
    key, table = equation.name, model.definitions.get(f"{equation.name}.coefficients")
    form = f" ({equation.parameterisation})" if equation.is_survival and equation.parameterisation else ""
    kind = "survival curve, with `t` in years" if equation.is_survival else "regression"
    sentences = [equation.description, f"Family: {equation.family.replace('_', ' ')}{form}, a {kind}"]
    letters: dict[Expr, tuple[str, str]] = {}
    if table and isinstance(table.value, Cells):
        terms = model.dimensions[f"{key}.term"]
        letters = {Select(Name(table.name), ((Name(terms.name), Text(term)),)): ("β", term) for term in terms.labels}
        groups = [axis for axis in table.value.dimensions if axis != terms.name]
        each = f", one set for each {series(groups)}" if groups else ""
        sentences.append(f"The β are the parameter `{table.name}`{each}")
    yield Heading(f"Equation `{key}`")
    yield Prose(_note(*sentences, _source(model, equation)))
    typeset = replace(typeset, letters=letters)
    parts = [d for name, d in model.definitions.items() if name.partition(".")[0] == key]
    yield from (Formula(typeset(Name(part.name), part.value)) for part in parts if isinstance(part.value, Expr))
    yield from (_function(model, f, typeset) for f in model.functions.values() if f.name.startswith(f"{key}."))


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
        yield Listing("Moves between states", ["From", "To", "Probability per cycle"], moves, _rules(cohort))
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
        yield "Weight of the count after `cycle` cycles", cohort.weights
    if cohort.discount:
        yield "Yearly discount rate", cohort.discount.rate
        yield from ((f"Yearly discount rate of `{key}`", rate) for key, rate in cohort.discount.rates.items())
    if cohort.window:
        yield from zip(("Reported from (years)", "Reported until (years)"), cohort.window, strict=True)
