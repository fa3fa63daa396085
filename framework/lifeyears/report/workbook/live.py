"""The sheets of a model whose results are formulas, or the reason why they cannot be."""

from dataclasses import dataclass

from lifeyears.compiler.lowering.program import Lowering, deep_stack
from lifeyears.diagnostics import LifeyearsError
from lifeyears.ir.expressions import Text
from lifeyears.ir.graph import CLOCK, Node, walk
from lifeyears.ir.model import DISCOUNTED
from lifeyears.report.workbook.cohort import CohortSheet
from lifeyears.report.workbook.inputs import Inputs
from lifeyears.report.workbook.pages import Names, Page
from lifeyears.report.workbook.terms import NotLive, Term
from lifeyears.report.workbook.translation import Translator
from lifeyears.runtime.job import Job

_LONGEST_FORMULA = 8000
_MOST_COLUMNS = 16_000


@dataclass(frozen=True)
class Layout:
    """`results` has each strategy's outcomes. `sheets` follow the inputs."""

    names: Names
    inputs: Inputs
    results: dict[str, dict[str, Term]]
    sheets: list[Page]
    threshold: Term | None


def live_layout(job: Job) -> Layout:
    if job.people:
        raise NotLive("it is run for a file of people, and each would need sheets of their own")
    model, names = job.model, Names()
    # A label that is a person's own is looked up when the model runs, and so can be changed.
    chosen = frozenset(name for name, d in model.inputs.items() if d.label_of and isinstance(d.value, Text))
    lowering = Lowering(model, job.layers, chosen)
    try:
        outputs = {s: [lowering.outcome(s, name) for name in model.outcomes] for s in job.strategies}
        threshold = [lowering.number(None, model.decision.threshold)] if model.decision.threshold else []
    except LifeyearsError:
        raise NotLive("an input's label decides the model's structure") from None
    nodes = walk([*threshold, *[node for own in outputs.values() for node in own]])
    _refuse(nodes)
    given = {node.detail for node in nodes if node.op == "given"} & model.definitions.keys()
    inputs = Inputs(job, names, {name for name in given if name in chosen or not model.definitions[name].label_of})
    with deep_stack():
        translator = Translator(lowering, {s: [*own, *threshold] for s, own in outputs.items()}, inputs)
        results, sheets = {}, []
        for strategy, own in outputs.items():
            cohorts = _Cohorts(translator, strategy)
            translator.strategy, translator.tally = strategy, cohorts.tally
            results[strategy] = {
                name: translator.term(node, {}) for name, node in zip(model.outcomes, own, strict=True)
            }
            price = translator.term(threshold[0], {}) if threshold else None
            sheets += [cohort.sheet.page(names) for cohort in cohorts.sheets.values()]
    sheets += [page for page in (translator.workings, inputs.labels) if len(page.rows) > 4]
    for row in (row for page in sheets for row in page.rows):
        if len(row) > _MOST_COLUMNS or any(len(item.formula) > _LONGEST_FORMULA for item in row):
            raise NotLive("a sheet would be wider, or a formula longer, than Excel allows")
    return Layout(names, inputs, results, sheets, price)


def _refuse(nodes: list[Node]) -> None:
    if any(CLOCK in node.axes for node in nodes):
        raise NotLive("it uses time in a state, which needs a column for each cycle of arrival")
    if any(node.op == "total" and node.detail.ledgers for node in nodes):
        raise NotLive("it has rewards that depend on how a state will later be left")
    if any(node.op == "solve" for node in nodes):
        raise NotLive("it uses `solve`, and a formula cannot search")


class _Cohorts:
    """One strategy's chains. It has several if it reaches only some people, or if a formula asks what else might be."""

    def __init__(self, translator: Translator, strategy: str) -> None:
        self.translator, self.strategy = translator, strategy
        self.sheets: dict[Node, CohortSheet] = {}
        model, world = translator.lowering.model, translator.lowering.world(strategy)
        rewards = [name for name in model.outcomes if model.cohort and name.removesuffix(DISCOUNTED) in model.rewards]
        self._outcomes: dict[Node, str] = {}
        for name in rewards:
            for _, node in world.parts(name):
                self._outcomes.setdefault(node, name)
        self._chains = [plan.node for _, plan in world.plans] if model.cohort else []

    def tally(self, node: Node) -> Term:
        chain, names = node.operands[0], self.translator.inputs.names
        if chain not in self.sheets:
            kind = (*("", " not reached")[: len(self._chains)], " variant")[[*self._chains, chain].index(chain)]
            title = self.strategy + kind
            self.sheets[chain] = CohortSheet(self.translator, chain.detail, names.sheet(title), title)
        states = ", ".join(dict.fromkeys(term.state for term in node.detail.terms))
        outcome, cohort = self._outcomes.get(node, f"count in {states}"), self.sheets[chain]
        reward = outcome.removesuffix(DISCOUNTED) if node in self._outcomes else "counted"
        return cohort.tally(node.detail, outcome, reward, f"{cohort.sheet.name}_{outcome}")
