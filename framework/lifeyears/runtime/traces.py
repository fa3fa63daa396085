"""A cohort's trace: who is where after each cycle, who moved, and what was earned, as means over people."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifeyears.backends.evaluator import aligned
from lifeyears.backends.reference import product, run_trace
from lifeyears.diagnostics import error
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import LANE_AXES, Node
from lifeyears.ir.model import DISCOUNTED
from lifeyears.runtime.execution import Execution
from lifeyears.runtime.job import Job
from lifeyears.runtime.values import horizon

_PEOPLE_AT_ONCE = 128


@dataclass(frozen=True)
class CohortTrace:
    """`present` has the axes count (0 is the start) and state; `moved` cycle, source and target; each of `earned`
    cycle and state. Each outcome's `earned` sums to its total."""

    strategy: str
    states: tuple[str, ...]
    present: Floats
    moved: Floats
    earned: dict[str, Floats]


def trace_cohort(job: Job, outcomes: Sequence[str] | None = None) -> list[CohortTrace]:
    """One for each strategy. `outcomes` are rewards or their discounted twins; by default, all."""
    model, lowering = job.model, job.lowering()
    if model.cohort is None:
        raise error("needs-cohort", "this model has no cohort, so it has no trace", None, "Use `show` for its values.")
    if outcomes is None:
        outcomes = [name for name in model.outcomes if name.removesuffix(DISCOUNTED) in model.rewards]
    states, cycles = tuple(model.cohort.states), horizon(job, lowering)
    weights = job.people.weights / job.people.weights.sum() if job.people else np.ones(1)
    traces = []
    for strategy in job.strategies:
        world, graph = lowering.world(strategy), lowering.graph
        program = lowering.program(
            {(strategy, name): lowering.outcome(strategy, name) for name in (*outcomes, "life_years")}
        )
        execution = Execution(replace(job, backend="numpy"), program)
        parts: dict[Node, list[tuple[str, Node, Node]]] = defaultdict(list)
        for name in outcomes:
            for share, total in world.parts(name):
                parts[total.operands[0]].append(
                    (name, graph.multiply(share, lowering.restatement(strategy, name)), total)
                )
        chains: dict[Node, Node] = {}
        for share, plan in world.plans:
            chains[plan.node] = graph.add([share, chains.get(plan.node, 0)])
        earned = {name: np.zeros((cycles, len(states))) for name in outcomes}
        trace = CohortTrace(
            strategy, states, np.zeros((cycles + 1, len(states))), np.zeros((cycles, len(states), len(states))), earned
        )
        for start in range(0, job.size, _PEOPLE_AT_ONCE):
            people = range(start, min(job.size, start + _PEOPLE_AT_ONCE))
            execution.compute(people, range(1))  # raises what `run` would
            for chain, share in chains.items():
                _add(trace, execution, people, weights[start : people.stop, None], share, chain, parts[chain])
        traces.append(trace)
    return traces


def _add(
    trace: CohortTrace,
    execution: Execution,
    people: range,
    weights: Floats,
    share: Node,
    chain: Node,
    parts: list[tuple[str, Node, Node]],
) -> None:
    evaluator, at = execution.evaluator(people, range(1)), {name: number for number, name in enumerate(trace.states)}
    found = run_trace(evaluator, chain, list(dict.fromkeys(total for *_, total in parts)))

    def add(target: Floats, values: Floats, share: Node) -> None:
        weight = weights * aligned(evaluator.value(share), share.axes, LANE_AXES)
        with np.errstate(invalid="ignore"):
            target[: len(values)] += product(values, weight).sum(axis=(1, 2))

    for state, values in found.present.items():
        add(trace.present[:, at[state]], values, share)
    for (source, target), values in found.moved.items():
        add(trace.moved[:, at[source], at[target]], values, share)
    for name, weight, total in parts:
        for state in (state for state in at if (total, state) in found.earned):
            add(trace.earned[name][:, at[state]], found.earned[total, state], weight)
