"""A job as spreadsheet formulas, and the vocabulary in which a workbook writes further formulas of its own."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from lifeyears.backends.spreadsheet.cohort import StrategySheets
from lifeyears.backends.spreadsheet.formulas import (
    HUGE,
    Fragment,
    NotLive,
    apply,
    band_position,
    cell,
    fixed,
    flat_position,
    formula,
    looked_up,
    total,
)
from lifeyears.backends.spreadsheet.headings import name_running_sums, node_headings
from lifeyears.backends.spreadsheet.sheets import (
    FIRST_ROW,
    HAZARD_SHEET,
    MEMORY_SHEET,
    SPARE_ROWS,
    ColumnGroup,
    CycleSheet,
    DefinedNames,
    letters,
)
from lifeyears.backends.spreadsheet.translation import FIRST_WORKING, InputCells, Translator, Working
from lifeyears.backends.spreadsheet.tunnels import Unclocked
from lifeyears.compiler.lowering.parts import parts_of
from lifeyears.compiler.lowering.program import Lowering
from lifeyears.diagnostics import LifeyearsError, deep_stack
from lifeyears.ir.cohort import UNCATEGORISED
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Name, Text
from lifeyears.ir.graph import Node, walk
from lifeyears.ir.model import DISCOUNTED, LIFE_YEARS
from lifeyears.records import record
from lifeyears.runtime.execution import Execution
from lifeyears.runtime.job import Job

__all__ = [
    "FIRST_ROW",
    "FIRST_WORKING",
    "HAZARD_SHEET",
    "HUGE",
    "MEMORY_SHEET",
    "ColumnGroup",
    "CycleSheet",
    "DefinedNames",
    "Fragment",
    "NotLive",
    "OutcomePart",
    "Translation",
    "apply",
    "band_position",
    "cell",
    "fixed",
    "flat_position",
    "formula",
    "letters",
    "looked_up",
    "total",
    "translate",
]

Cells = TypeVar("Cells", bound=InputCells)


@record
class OutcomePart:
    """An outcome's share in one category or state."""

    outcome: str
    by: str
    label: str


@record
class Translation:
    """`results` has each strategy's outcomes, which read the `sheets` of cycles, the `workings` and the inputs."""

    results: dict[str, dict[str, Fragment]]
    parts: dict[str, dict[OutcomePart, Fragment]]
    threshold: Fragment | None
    weight: Fragment | None
    weight_basis: dict[str, Fragment]
    sheets: list[CycleSheet]
    workings: list[Working]


def translate(job: Job, place_inputs: Callable[[Collection[str]], Cells]) -> tuple[Cells, Translation]:
    """`place_inputs` is given the names that formulas will read, and gives them cells.

    Raises:
        NotLive: No formulas can do what the model does.
    """
    if job.simulation:
        raise NotLive("its figures are means over simulated lives, and each life would need a sheet of its own")
    if job.people:
        raise NotLive("each person in the file would need sheets of their own")
    model = job.model
    # A label that is a person's own is looked up when the model runs, and so can be changed.
    chosen = frozenset(name for name, d in model.inputs.items() if d.label_of and isinstance(d.value, Text))
    lowering = Lowering(model, job.layers, chosen)
    lowering.graph.calls = {}
    decision, first = model.decision, job.strategies[0]
    # Parts come first, so that the formula of a whole can read their columns.
    try:
        outputs: dict[str, dict[OutcomePart | str, Node]] = {
            s: dict([*_parts(lowering, s).items(), *[(name, lowering.outcome(s, name)) for name in model.outcomes]])
            for s in job.strategies
        }
        asked = {"threshold": decision.threshold, "weight": decision.weight}
        asked |= {f"basis {name}": Name(name) for name in decision.weight_basis}
        deciding = {name: lowering.number(None, expr) for name, expr in asked.items() if expr}
    except LifeyearsError:
        raise NotLive("an input's label decides the model's structure") from None
    nodes = walk([*deciding.values(), *[node for own in outputs.values() for node in own.values()]])
    _refuse(nodes)
    rows = {node: _rows(job, lowering, node.detail.cycles, chosen) for node in nodes if node.op == "chain"}
    sheets, steps = name_running_sums(model, lowering.graph), Counter[str]()
    sums = [node for node in nodes if node in sheets]
    for length, title in {(node.operands[1], sheets[node]) for node in sums}:
        steps[title] = max(steps[title], _rows(job, lowering, length, chosen))
    with deep_stack():
        plain = Unclocked(lowering.graph, nodes, rows | {node: steps[sheets[node]] for node in sums})
    given = {node.detail for node in nodes if node.op == "given"} & model.definitions.keys()
    inputs = place_inputs({name for name in given if name in chosen or not model.definitions[name].label_of})
    wanted = {s: {key: plain(node) for key, node in own.items()} for s, own in outputs.items()}
    deciding = {name: plain(node) for name, node in deciding.items()}
    with deep_stack():
        chains = (
            {s: [plain(plan.node) for _, plan in lowering.scenario(s).plans] for s in wanted} if model.cohort else {}
        )

        def owner(total: Node, strategy: str) -> str:
            """A total under another strategy stands on that strategy's sheet."""
            return next((s for s in (strategy, *wanted) if total.operands[0] in chains[s]), strategy)

        reached = _reached({s: [*own.values(), *deciding.values()] for s, own in wanted.items()}, owner)
        translator = Translator(lowering, reached, inputs, node_headings(lowering, job.strategies, plain))
        translator.history = partial(_value, job, lowering, chosen)
        lengths = {plain(chain): count for chain, count in rows.items()}
        cohorts = {s: StrategySheets(translator, s, plain, lengths, _totals_of(wanted[s])) for s in wanted}
        translator.tally = lambda total: cohorts[owner(total, translator.strategy)].tally(total)
        terms = {}
        for translator.strategy, own in wanted.items():
            terms[translator.strategy] = {key: translator.term(node, {}) for key, node in own.items()}
        translator.strategy = first
        decided = {name: translator.term(node, {}) for name, node in deciding.items()}
    cycle_sheets = [cohort.sheet for own_sheets in cohorts.values() for cohort in own_sheets.sheets.values()]
    cycle_sheets += [*translator.hazard_sheets.values(), *[one.sheet for one in translator.memory_sheets.values()]]
    return inputs, Translation(
        {s: {name: own[name] for name in model.outcomes} for s, own in terms.items()},
        {s: {key: term for key, term in own.items() if isinstance(key, OutcomePart)} for s, own in terms.items()},
        decided.get("threshold"),
        decided.get("weight"),
        {name: decided[f"basis {name}"] for name in decision.weight_basis},
        cycle_sheets,
        translator.workings,
    )


def _parts(lowering: Lowering, strategy: str) -> dict[OutcomePart, Node]:
    """As an appraisal gives them: by category where there are any, else by state. Life years are undiscounted."""
    model, found = lowering.model, {}
    split = {name: model.categories_of(name) != (UNCATEGORISED,) for name in model.rewards}
    if not (model.cohort and (model.cohort.partition or any(split.values()))):
        return {}
    for name, by_category in split.items():
        outcome = name + DISCOUNTED if name != LIFE_YEARS and name + DISCOUNTED in model.outcomes else name
        if outcome in model.outcomes:
            own = parts_of(lowering, strategy, outcome, by_state=not by_category, by_category=by_category, cycles=None)
            for (state, category), node in own.items():
                found[OutcomePart(outcome, "category" if by_category else "state", category or state)] = node
    return found


def _totals_of(outputs: Mapping[OutcomePart | str, Node]) -> dict[Node, str]:
    """The headings of the columns behind each part."""
    found: dict[Node, str] = {}
    for part, node in outputs.items():
        if isinstance(part, OutcomePart):
            reward = part.outcome.removesuffix(DISCOUNTED)
            name = f"{reward}.{part.label}{part.outcome[len(reward) :]}"
            for one in _totals([node]):
                found.setdefault(one, name if part.by == "category" else f"{part.outcome} in {part.label}")
    return found


def _totals(nodes: Sequence[Node]) -> list[Node]:
    """Those that the nodes read directly."""
    direct = [*nodes, *[o for node in walk(nodes, lambda node: node.op == "total") for o in node.operands]]
    return list(dict.fromkeys(node for node in direct if node.op == "total"))


def _reached(outputs: Mapping[str, Sequence[Node]], owner: Callable[[Node, str], str]) -> dict[str, list[Node]]:
    found = {strategy: walk(nodes, lambda node: node.op == "total") for strategy, nodes in outputs.items()}
    for strategy, nodes in outputs.items():
        for one in _totals(nodes):
            found[owner(one, strategy)] += walk([one])
    return found


def _refuse(nodes: list[Node]) -> None:
    if any(node.op == "total" and node.detail.ledgers for node in nodes):
        raise NotLive("the model has rewards that depend on how a state will later be left")
    if any(node.op == "recurrence" and node.detail.states for node in nodes):
        raise NotLive("the model uses `in_state`, so its formulas and its states would have to be worked out together")
    if any(node.op == "solve" for node in nodes):
        raise NotLive("the model uses `solve`, and a formula cannot search")


def _rows(job: Job, lowering: Lowering, cycles: Node, chosen: frozenset[str]) -> int:
    """A horizon that inputs can change has rows to spare."""
    count = _value(job, lowering, chosen, cycles)
    if not math.isfinite(count.item()):
        raise NotLive("something is added up over a number of steps that cannot be had")
    return int(count.item()) + SPARE_ROWS * any(node.op == "given" for node in walk([cycles]))


def _value(job: Job, lowering: Lowering, chosen: frozenset[str], node: Node) -> Floats:
    """With the inputs as they are exported."""
    model, graph = job.model, lowering.graph

    def own_label(node: Node) -> Node | None:
        if node.op != "given" or node.detail not in chosen:
            return None
        label, dimension = model.inputs[node.detail].value, model.inputs[node.detail].label_of
        assert isinstance(label, Text) and dimension
        return graph.const(model.dimensions[dimension].find(label.value) or 0)

    node = graph.substitute(node, own_label)
    execution = Execution(replace(job.quietly(), backend="numpy"), lowering.program({("", ""): node}))
    return execution.evaluator(range(1), range(1)).value(node)
