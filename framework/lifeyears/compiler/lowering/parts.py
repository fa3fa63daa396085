"""Totals that keep their axes: by state, by category and by cycle. The parts sum to the total."""

from collections import defaultdict

from lifeyears.compiler.lowering.builder import Builder, is_zero
from lifeyears.compiler.lowering.cohort import ChainPlan
from lifeyears.compiler.lowering.program import Lowering
from lifeyears.compiler.lowering.totals import TallyBuilder
from lifeyears.diagnostics import error
from lifeyears.ir import limits
from lifeyears.ir.chain import Chain, Ledger, Prospect, Tally, Term
from lifeyears.ir.graph import CLOCK, CYCLE, STAY, STEP, Node
from lifeyears.ir.model import DISCOUNTED
from lifeyears.records import record


@record
class Occupancy:
    """Who is in each state at the end of a cycle. `at_start`, only those with whom the cohort starts."""

    at_start: bool = False


@record
class Transitions:
    """Who moves from each state to this one."""

    target: str


Countable = str | Occupancy | Transitions
Part = tuple[str, str]  # a state and a category, either of which is empty if it is not told apart


def parts_of(
    lowering: Lowering, strategy: str, subject: Countable, *, by_state: bool, by_category: bool, cycles: int | None
) -> dict[Part, Node]:
    """Those of a reward, or of a count, that can be other than 0. With `cycles`, each is a table of so many."""
    graph, scenario = lowering.graph, lowering.scenario(strategy)
    if not isinstance(subject, str):
        totals = {"": [(share, _count(plan, subject)) for share, plan in scenario.plans]}
    elif by_category:
        name = subject.removesuffix(DISCOUNTED)
        categories = lowering.model.categories_of(name)
        totals = {
            category: scenario.parts(f"{name}.{category}{subject[len(name) :]}", by_state=by_state)
            for category in categories
        }
    else:
        totals = {"": scenario.parts(subject, by_state=by_state)}
    found: dict[Part, list[Node]] = defaultdict(list)
    for category, weighted in totals.items():
        for weight, total in weighted:
            for state, part in (
                split_total(graph, total, by_state, cycles) if total.op == "total" else {"": total}
            ).items():
                found[state, category].append(graph.apply("weigh", weight, part))
    prices = lowering.restatement(strategy, subject) if isinstance(subject, str) else graph.const(1)
    sums = {part: graph.multiply(graph.add(nodes), prices) for part, nodes in found.items()}
    return {part: node for part, node in sums.items() if not is_zero(node)}


def _count(plan: ChainPlan, subject: Occupancy | Transitions) -> Node:
    graph, terms = plan.graph, TallyBuilder(plan)
    one = graph.const(1)
    closes = plan.course.closes if plan.course else one
    if subject == Occupancy(at_start=True):
        first = graph.apply("eq", graph.index(CYCLE), 1)
        for number, arm in enumerate(plan.arms):
            for state in arm.start:
                terms.add(None, state, 1, plan.joining(number, state)[0], one, first)
        return terms.total()
    for number, part in enumerate(plan.parts):
        exits = plan.arms[part.arm].exits[part.state]
        if isinstance(subject, Occupancy):
            terms.add(number, part.state, 1, exits.staying, one, closes)
        for exit in exits.leaving:
            if isinstance(subject, Occupancy):
                terms.add(number, exit.target, 1, exit.share, one, closes)
            elif exit.target == subject.target:
                terms.add(number, part.state, 1, exit.share, one, one)
    return terms.total()


def split_total(graph: Builder, total: Node, by_state: bool, cycles: int | None) -> dict[str, Node]:
    chain, tally = total.operands[0], total.detail
    terms: dict[str, list[Term]] = defaultdict(list)
    ledgers: dict[str, list[Ledger]] = defaultdict(list)
    for term in tally.terms:
        terms[term.state * by_state].append(term)
    for ledger in tally.ledgers:
        if cycles is None:
            ledgers[ledger.state * by_state].append(ledger)
        else:
            terms[ledger.state * by_state] += _when_earned(graph, chain.detail, ledger, cycles)
    length = None if cycles is None else graph.const(cycles)
    return {
        state: graph.structure("total", Tally(tuple(terms[state]), tuple(ledgers[state]), length), chain)
        for state in dict.fromkeys([*terms, *ledgers])
    }


def _when_earned(graph: Builder, chain: Chain, ledger: Ledger, cycles: int) -> list[Term]:
    """A ledger pays at the exit. By cycle, a reward counts when it is earned, by the chance that it will be paid."""
    at = {number: position for position, (number, _) in enumerate(ledger.payouts)}
    payouts = ledger.expected or tuple(share for _, share in ledger.payouts)
    carries = tuple(
        (at[n], at[f.target], f.expected or f.share) for n in at for f in chain.compartments[n].flows if f.continues
    )
    terms = []
    for accrual in ledger.accruals:
        flow = chain.compartments[accrual.compartment].flows[accrual.flow]
        table = graph.structure("prospect", Prospect(ledger.outlook or chain.cycles, payouts, carries, at[flow.target]))
        positions = {STEP: graph.apply("add", graph.index(CYCLE), 1)}
        if STAY in table.axes:
            if cycles > (most := limits.CYCLES_ON_TWO_CLOCKS):
                message = f"`rewards_before` in a state with a clock can be given by year for {most:,} cycles at most"
                raise error("limit", message, flow.share.place, "Use longer cycles.")
            positions[STAY] = graph.apply("add", graph.index(CLOCK), 1) if flow.continues else graph.const(1)
        share = graph.apply("weigh", flow.share, graph.gather(table, positions))
        terms.append(Term(accrual.compartment, ledger.state, share, accrual.value, accrual.factor))
    return terms
