"""Follows a result that is not a number back to its cause, for one person and one draw."""

from collections.abc import Mapping
from dataclasses import field, replace

import numpy as np

from lifeyears.backends.evaluator import Evaluator
from lifeyears.backends.histories import all_histories
from lifeyears.backends.lives import Follower
from lifeyears.backends.reference import Block, ChainRun, product
from lifeyears.diagnostics import Place, Problem
from lifeyears.ir import limits
from lifeyears.ir.definitions import Cells
from lifeyears.ir.graph import CLOCK, CYCLE, LIFE, STAY, STEP, STEP_AXES, Fault, Node
from lifeyears.ir.model import Model
from lifeyears.ir.operations import traits
from lifeyears.records import record

_LIVES_SEARCHED = 16_384


@record
class Spot:
    """One cell of one node, with what is known of how the search came to it."""

    evaluator: Evaluator
    node: Node
    position: dict[str, int] = field(default_factory=dict)
    state: str = ""
    place: Place | None = None
    origins: Mapping[Node, "Spot"] = field(default_factory=dict)

    def value(self, node: Node) -> float:
        return float(self.evaluator.value(node)[tuple(self.position.get(axis, 0) for axis in node.axes)])

    def to(self, node: Node, **position: int) -> "Spot":
        return replace(self, node=node, position={**self.position, **position}, place=self.node.place or self.place)


def explain_fault(
    model: Model, evaluator: Evaluator, node: Node, position: dict[str, int], context: list[str]
) -> Problem:
    """`evaluator` holds the one lane that failed, and `context` names it."""
    spot = Spot(evaluator, node, position)
    with np.errstate(all="ignore"):
        while deeper := _cause(spot):
            spot = deeper
        fault = _describe(model, spot)
    times, labels = spot.evaluator.times, model.dimensions
    where = [
        f"{name} = {labels[name].labels[spot.position[name]]}"
        for name in spot.node.dimensions
        if spot.node.op != "given"
    ]
    where += [f"state `{spot.state}`"] if spot.state and f"`{spot.state}`" not in fault.message else []
    where += [f"cycle {times[CYCLE][0]:.0f}"] if times else []
    where += [f"cycle {times[CLOCK][0]:.0f} in the state"] if CLOCK in spot.node.axes else []
    where += [f"life {times[LIFE][0] + 1:.0f}"] if LIFE in times else []
    said = ", ".join([*where, *context])
    place = spot.place if spot.node.op == "given" else spot.node.place
    return Problem(fault.code, f"{fault.message} ({said})" if said else fault.message, place or spot.place, fault.hint)


def _cause(spot: Spot) -> Spot | None:
    """The operand that spoilt this cell, or None if the fault arose here."""
    node, operands = spot.node, spot.node.operands
    if node.op == "total":
        return _in_chain(spot)
    if node.op == "solve":
        return _in_solve(spot)
    if node.op in ("across", "now"):
        return spot.origins.get(node)
    if node.op == "prospect":
        return _in_prospect(spot)
    if node.op == "mean":
        return _in_lives(spot)
    if node.op == "history":
        return _in_history(spot)
    if node.op == "running":
        return _in_running_sum(spot)
    if node.op in ("sum", "product", "group"):
        return _in_reduction(spot)
    if node.op == "gather":
        positions = [spot.value(index) for index in operands[1:]]
        if np.isfinite(positions).all():
            return spot.to(operands[0], **{name: int(at) for name, at in zip(node.detail, positions, strict=True)})
        operands = operands[1:]
    elif node.op in ("if", "choose") and not np.isnan(test := spot.value(operands[0])):
        operands = (operands[1 + (int(test) if node.op == "choose" else test == 0)],)
    elif node.op == "sample":
        operands = operands[:1]
    elif node.op == "within":
        return next((spot.to(operand) for operand in operands if np.isnan(spot.value(operand))), None) or (
            spot.to(operands[0]) if np.isinf(spot.value(operands[0])) else None
        )
    values = [spot.value(operand) for operand in operands]
    for is_bad in (np.isnan, np.isinf):
        for operand, value in zip(operands, values, strict=True):
            if is_bad(value):
                return spot.to(operand)
    return None


def _in_reduction(spot: Spot) -> Spot | None:
    node, source = spot.node, spot.node.operands[0]
    over = (node.detail[1],) if node.op == "group" else node.detail
    cells = spot.evaluator.value(source)[
        tuple(slice(None) if a in over else spot.position.get(a, 0) for a in source.axes)
    ]
    bad = ~np.isfinite(cells)
    if node.op == "group":
        bad &= spot.evaluator.value(node.operands[1]) == spot.position[node.detail[2]]
    return spot.to(source, **dict(zip(over, np.argwhere(bad)[0].tolist(), strict=True))) if bad.any() else None


def _in_running_sum(spot: Spot) -> Spot | None:
    """The first step that is not finite."""
    steps = {axis: spot.position[STEP_AXES[axis]] for axis in spot.node.detail}
    for back in range(steps[spot.node.detail[-1]] - 1, -1, -1):
        times = {axis: np.array([max(1.0, steps.get(axis, max(steps.values())) - back)]) for axis in (CYCLE, CLOCK)}
        then = replace(spot.to(spot.node.operands[0]), evaluator=spot.evaluator.during(times))
        if not np.isfinite(then.value(then.node)):
            return then
    return None


def _in_prospect(spot: Spot) -> Spot | None:
    """The first share that fails as those who earn a reward are followed to their exit."""
    detail, first = spot.node.detail, spot.position[STEP]
    for cycle in range(first, round(spot.value(detail.cycles)) + 1):
        clock = spot.position.get(STAY, first) + cycle - first
        then = spot.evaluator.during({CYCLE: np.array([float(cycle)]), CLOCK: np.array([float(clock)])})
        for share in (*detail.payouts, *[share for *_, share in detail.carries]):
            if not np.isfinite((found := replace(spot.to(share), evaluator=then)).value(share)):
                return found
    return None


def _in_history(spot: Spot) -> Spot | None:
    """The first value, or share of a state, that failed, in the cycle that worked it out."""
    (whole,) = spot.node.operands
    recurrence, tables = whole.detail, all_histories(spot.evaluator, whole)
    nodes = [*[value.now for value in recurrence.values], *[now for _, now in recurrence.states]]
    by_cycle = [np.moveaxis(table, len(node.dimensions), 0) for table, node in zip(tables, nodes, strict=True)]
    failed = [
        (cycle, at, cell)
        for at, table in enumerate(by_cycle)
        for cycle, *cell in np.argwhere(~np.isfinite(table))[:1].tolist()
    ]
    cycle, at, cell = min(failed)
    position = dict(zip(nodes[at].dimensions, cell, strict=False))
    parts = [part for _, chain in recurrence.chains for part in chain.compartments]
    if at < len(recurrence.values):
        suspects = [("", recurrence.values[at].next if cycle > 1 else recurrence.values[at].start)]
    else:
        suspects = [(part.state, part.start) for part in parts]
        suspects += [(p.state, n) for p in parts for n in (p.entrants, *[flow.share for flow in p.flows]) if n]
    now = {
        node: np.expand_dims(table[max(cycle - 1, 0)], len(node.dimensions))
        for node, table in zip(nodes, by_cycle, strict=True)
    }
    for clock in range(1, max(cycle, 2)):
        then = spot.evaluator.given(now).during(
            {CYCLE: np.array([max(1.0, cycle - 1)]), CLOCK: np.array([clock + 0.0])}
        )
        for state, node in suspects:
            found = replace(spot.to(node, **position), evaluator=then, state=state)
            if not np.isfinite(found.value(node)):
                return found
    return None


def _in_lives(spot: Spot) -> Spot | None:
    """The first step of the first life in which something that counts is not a number."""
    mean, evaluator = spot.node, spot.evaluator
    follower = Follower(evaluator, [mean])
    if not np.isfinite(spot.value(cycles := mean.operands[0].detail.cycles)):
        return spot.to(cycles)
    lives = range(evaluator.program.lives)
    while len(lives) > 1:
        half = lives[: min(len(lives) // 2, _LIVES_SEARCHED)]
        lives = lives[len(half) :] if np.isfinite(follower.sums([half])).all() else half
    # Each value that failed, with the step in which it did. It may do no harm until later.
    origins: dict[Node, Spot] = {}
    for cycle, taking, values in follower.steps(lives):
        now = {value.now: values[value.now] for value in follower.values}
        then = evaluator.given(now).during(
            {CYCLE: np.array([cycle + 0.0]), CLOCK: np.ones(1), LIFE: np.array(lives) + 0.0}
        )
        here = replace(spot, evaluator=then, origins=dict(origins), position={})
        for value in follower.values:
            for node in (value.start, value.next):
                for cell in np.argwhere(~np.isfinite(values[node]))[: value.now not in origins].tolist():
                    origins[value.now] = here.to(node, **dict(zip(node.dimensions, cell, strict=False)))
        if taking.all() and not np.isfinite(values[mean.detail.addend]).all():
            return replace(here, origins=origins).to(mean.detail.addend)
    return None


def _in_solve(spot: Spot) -> Spot | None:
    residual, unknown, *bounds = spot.node.operands
    for bound in bounds:
        if not np.isfinite(spot.value(bound)):
            return spot.to(bound)
        trial = replace(spot, evaluator=spot.evaluator.given({unknown: np.full((1, 1), spot.value(bound))}))
        if not np.isfinite(trial.value(residual)):
            return trial.to(residual)
    return None


def _in_chain(spot: Spot) -> Spot | None:
    """The first cycle in which something that is not a number meets somebody who is present."""
    recurrence = ChainRun(spot.evaluator, spot.node.operands[0], [spot.node])
    for node in (recurrence.chain.cycles, *[part.start for part in recurrence.chain.compartments]):
        if not np.isfinite(spot.value(node)):
            return spot.to(node)
    found: dict[bool, tuple[int, int, str, Node]] = {}
    for block in recurrence.blocks():
        suspects = [
            (is_certain, block.first + int(cycle) + 1, order, int(clock) + 1, state, node)
            for order, (is_certain, state, weight, node) in enumerate(_suspects(recurrence, block, spot.node))
            for cycle, clock, *_ in np.argwhere((weight != 0) & ~np.isnan(weight) & ~np.isfinite(block[node]))[:1]
        ]
        for is_certain, cycle, _, clock, state, node in sorted(suspects, key=lambda suspect: suspect[1:3]):
            found.setdefault(is_certain, (cycle, clock, state, node))
        if True in found:
            break
    if not found:
        return None
    cycle, clock, state, node = found.get(True) or found[False]
    then = spot.evaluator.during({CYCLE: np.array([float(cycle)]), CLOCK: np.array([float(clock)])})
    return replace(spot.to(node), evaluator=then, state=state)


def _suspects(recurrence: ChainRun, block: Block, total: Node) -> list[tuple[bool, str, np.ndarray, Node]]:
    """Each node with the weight that it has. A ledger's accrual is not certain to matter: it may never be paid."""
    parts, later = (
        recurrence.chain.compartments,
        np.arange(block.first, block.first + block.length).reshape(-1, 1, 1, 1) > 0,
    )
    suspects = [(True, part.state, block.active * later, part.entrants) for part in parts if part.entrants]
    suspects += [
        (True, part.state, block.present[n], flow.share) for n, part in enumerate(parts) for flow in part.flows
    ]
    for term in total.detail.terms:
        present = block.active if term.compartment is None else block.present[term.compartment]
        counted = product(present, block[term.share])
        suspects += [(True, term.state, present, term.share), (True, term.state, counted, term.factor)]
        suspects.append((True, term.state, product(counted, block[term.factor]), term.value))
    for ledger in total.detail.ledgers:
        for accrual in ledger.accruals:
            moving = product(
                block.present[accrual.compartment], block[parts[accrual.compartment].flows[accrual.flow].share]
            )
            suspects.append((False, ledger.state, moving, accrual.factor))
            suspects.append((False, ledger.state, product(moving, block[accrual.factor]), accrual.value))
    return suspects


def _describe(model: Model, spot: Spot) -> Fault:
    node = spot.node
    if node.op == "given":
        return _missing_cell(model, spot)
    if node.op == "mean":
        message = f"a life has more than {limits.EVENTS_IN_CYCLE:,} moves and events in one cycle"
        return Fault("limit", message, "Check the rates, or use shorter cycles.")
    if node.op == "solve":
        low, high = [_shown(spot.value(bound)) for bound in node.operands[2:]]
        return Fault("no-solution", f"no value of `{node.detail}` from {low} to {high} gives this", "Widen `between`.")
    if node.op in ("total", "sum", "product", "group", "sample", "running", "prospect", "history", "across", "now"):
        return Fault("not-a-number", "this gives a number too large to hold", "Check the size of what goes into it.")
    numbers = [_shown(spot.value(operand)) for operand in node.operands]
    if node.op in ("within", "require"):
        return _filled(node.detail, numbers[2 if node.op == "require" else 0 :])
    if node.op == "pick":
        return _filled(node.detail[1], [node.detail[1].labels[int(spot.value(node.operands[0]))]])
    if node.op == "band":
        dimension, table = model.dimensions[node.detail[0]], model.definitions.get(node.detail[1])
        assert dimension.bands is not None
        first, last = [dimension.labels[dimension.bands.positions[end]] for end in (0, -1)]
        file = f" in {table.value.file}" if table and isinstance(table.value, Cells) and table.value.file else ""
        owner = f"the table `{table.name}`{file}" if table else "the bands"
        message = f"{dimension.name} {numbers[0]} lies outside {owner}, whose labels run from `{first}` to `{last}`"
        return Fault(
            "outside-bands",
            message,
            "Extend the table, give it an open last band such as `100+`, or shorten the horizon.",
        )
    sign = traits(node.op).sign
    written = f" {sign} ".join(numbers) if sign else f"{node.op}({', '.join(numbers)})"
    return Fault("not-a-number", f"{written} is not a finite number", traits(node.op).hint)


def _missing_cell(model: Model, spot: Spot) -> Fault:
    name = spot.node.detail
    cells = model.definitions[name].value if name in model.definitions else None
    if not isinstance(cells, Cells):
        return Fault("not-a-number", f"`{name}` is not a finite number", "Check the value that it is given.")
    labels = ", ".join(f"{d} = {model.dimensions[d].labels[spot.position[d]]}" for d in cells.dimensions)
    hint = f"Add it, or use the table only where it has a value, as in `if(known({name}), {name}, 0)`."
    return Fault(
        "missing-row", f"the table `{name}`{f' in {cells.file}' if cells.file else ''} has no value for {labels}", hint
    )


def _filled(fault: Fault, values: list[str]) -> Fault:
    """Not str.format: a message may hold a user's names."""
    for number, value in enumerate(values):
        fault = replace(fault, message=fault.message.replace(f"{{{number}}}", value))
    return fault


def _shown(number: float) -> str:
    short = f"{number:.6g}"
    return f"{number:.12g}" if float(short) in (0, 1) else short
