"""The first steps below a total: those whom a strategy reaches and the rest, the tree, and one-off rewards."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from lifeyears.compiler.rollout import eligibility
from lifeyears.ir.cohort import UNCATEGORISED, Branch, reward_in
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import Call, Expr
from lifeyears.ir.graph import Node
from lifeyears.ir.model import DISCOUNTED
from lifeyears.review.explain.cohort import Subcohort, balance_step, by_cycle, by_state, start_steps
from lifeyears.review.explain.formulas import SIDES, formula_step, reward_step
from lifeyears.review.explain.steps import CATEGORY, CYCLE_NUMBER, PART, Explainer, Point, Step, product_of
from lifeyears.runtime.view import LabelValue, ScopeView


def reach_steps(explainer: Explainer, scope: ScopeView) -> Iterator[Step]:
    if not (strategy := scope.strategy):
        return
    point, eligible = Point(explainer, scope.untreated.within({})), eligibility(strategy, explainer.model.cohort)
    if strategy.rolls_out:
        point = replace(point, cycle=int(explainer.selection.chosen.get(CYCLE_NUMBER, 1)))
    when = f" in cycle {point.cycle}" * strategy.rolls_out
    written = {"eligible": eligible, "adherence": strategy.adherence}
    yield from (formula_step(point, name + when, expr) for name, expr in written.items() if expr)


def reward_steps(explainer: Explainer, scope: ScopeView, outcome: str) -> Iterator[Step]:
    """The parts of a reward's total, in the prices in which the model is written. Its categories stand beside them,
    unless one was chosen to be followed."""
    reward = outcome.removesuffix(DISCOUNTED)
    categories = explainer.model.categories_of(reward)
    if "." in reward or categories == (UNCATEGORISED,):
        yield from _sources(explainer, scope, outcome)
        return
    outcomes = [f"{reward}.{category}{outcome[len(reward) :]}" for category in categories]
    values = [Point(explainer, scope).number(scope.total(name)) for name in outcomes]

    def step(at: int) -> Step:
        below = partial(_sources, explainer, scope, outcomes[at])
        return Step(f"category {categories[at]}", values[at], role=PART, below=below)

    if explainer.selection.chosen.get(CATEGORY) in categories:
        yield from explainer.selection.through(CATEGORY, categories, values, step)
    else:
        yield from _sources(explainer, scope, outcome)
        parts = [replace(step(at), below=tuple) for at in range(len(values))]
        yield Step(f"{outcome} by category", math.fsum(values), below=partial(list, parts))


def _sources(explainer: Explainer, scope: ScopeView, outcome: str) -> Iterator[Step]:
    model, reward, arms, sides = explainer.model, outcome.removesuffix(DISCOUNTED), scope.arms(), scope.sides
    for name, arm in zip(SIDES, arms, strict=False):
        if arm.share:
            value, below = by_state(Subcohort(explainer, arm), outcome)
            yield from [Step(name, value, role=PART, below=below)] if len(arms) > 1 else below()
    if model.tree and any(reward_in(branch.rewards, reward) for branch in model.tree.walk()):
        for name, side in zip(SIDES, sides, strict=False):
            if people := side.through_tree(outcome):
                title = f"the tree, for {name}" if len(sides) > 1 else "the tree"
                step = _branch_step(Point(explainer, side), replace(model.tree, name=title), reward, people)
                yield from [step] if model.cohort or len(sides) > 1 else step.below()
    if scope.strategy and (expr := reward_in(scope.strategy.one_off, reward)):
        value, people = sides[0].one_off(expr, outcome)
        name = f"{reward} each" + " in cycle 1" * sides[0].number(expr).varies_in_time
        each = replace(reward_step(Point(explainer, sides[0]), "each", scope.strategy.one_off, reward, expr), name=name)
        factors = {"eligible people": people, f"{reward} each": value / people if people else 0}
        title = "once, as people become eligible" if scope.strategy.rolls_out else "once, for the strategy"
        step = product_of(title, value, factors, partial(list, [each]))
        yield _counted_in(step, scope.strategy.counted_in)
    yield from reach_steps(explainer, scope)


def _counted_in(step: Step, state: str | None) -> Step:
    return replace(step, note=f"counted in {state}") if state else step


def _branch_step(point: Point, branch: Branch, reward: str, people: float, chance: Step | None = None) -> Step:
    """All that is earned on a branch and beyond it, by the `people` who take it."""

    def below() -> Iterator[Step]:
        yield from [chance] if chance else []
        if people and (expr := reward_in(branch.rewards, reward)):
            each = reward_step(point, f"{reward} each", branch.rewards, reward, expr)
            factors = {"people": people, each.name: each.value}
            yield product_of("its own reward", people * each.value, factors, partial(list, [each]))
        chances = {b.name: formula_step(point, "probability", b.probability) for b in branch.branches if b.probability}
        rest = Step(
            "probability", max(0, 1 - sum(step.value for step in chances.values())), note="what the others leave"
        )
        for one in branch.branches if people else ():
            if any(reward_in(beyond.rewards, reward) for beyond in one.walk()):
                own = chances.get(one.name, rest)
                yield _branch_step(point, one, reward, people * own.value, own)

    expected = point.number(point.scope.expected(branch, reward)) if people else 0.0
    name = f"branch {branch.name}" if chance else branch.name
    step = product_of(name, people * expected, {"people": people, f"expected {reward}": expected}, below)
    return _counted_in(step, branch.counted_in)


def below_total(point: Point, call: Call) -> Iterator[Step]:
    """For `total`, `entries`, `years_in`, `share_in` or `in_state` in a formula."""
    explainer, scope = point.explainer, point.scope
    options = {key.name: value for key, value in call.keywords}

    def label(expr: Expr | None) -> str | None:
        value = expr and scope.value(expr)
        return point.label(value) if isinstance(value, LabelValue) else None

    def here(expr: Expr | None) -> Node | None:
        if expr is None:
            return None
        node = scope.number(expr)
        return scope.cell(node, {name: point.at(name) or 0 for name in node.dimensions})

    if (subject := label(call.arguments[0])) is None:
        return
    if call.name == "total":
        # The cohort's own steps would not add up to a total at another rate.
        if "rate" not in options:
            yield from reward_steps(explainer, scope.of_totals, subject)
        return
    arms = [arm for arm in scope.of_totals.arms() if arm.is_first_of_chain]
    cohort = arms[0].cohort
    states = Dimension("states", (*cohort.states, *cohort.members))
    state, source = [text and states.labels[states.find(text) or 0] for text in (subject, label(options.get("from")))]
    if cohort.groups and {state, source} & {*cohort.members}:
        if (at := point.at(cohort.groups)) is None:
            return
        own = {name: members[at] for name, members in cohort.members.items()}
        state, source = [name and own.get(name, name) for name in (state, source)]
    if call.name == "in_state":
        yield from _occupancy(point, str(state))
        return
    years, where = here(options.get("within") or options.get("at")), here(options.get("where"))
    for name, arm in zip(SIDES, arms, strict=False):
        if arm.share:
            group, values = (
                Subcohort(explainer, arm),
                arm.by_cycle([arm.answer(call, str(state), source, years, where)])[0],
            )
            sources = [left for left, exit in arm.exits if exit.target == state]
            arrival = source or (sources[0] if len(sources) == 1 and call.name == "entries" else None)
            below = partial(by_cycle, group, arm.share * values, partial(_balance, group, str(state), arrival))
            total = float((arm.share * values).sum())
            yield from [Step(name, total, role=PART, below=below)] if len(arms) > 1 else below()


def _occupancy(point: Point, state: str) -> Iterator[Step]:
    """Those whom the cycle before left in a state, treated or not."""
    earlier = point.earlier
    groups = [Subcohort(point.explainer, arm, earlier.cycles_back) for arm in earlier.scope.arms()]
    if point.cycle == 1:
        yield from start_steps(groups[0], state, 1)
        return
    for name, group in zip(SIDES, groups, strict=False):
        if share := group.arm.share:
            step = balance_step(group, state, earlier.cycle)
            factors = {"share": share, step.name: step.value}
            yield product_of(name, share * step.value, factors, partial(list, [step])) if len(groups) > 1 else step


def _balance(group: Subcohort, state: str, arrival: str | None, cycle: int, value: float) -> Step:
    return Step("", value, below=lambda: [balance_step(group, state, cycle, arrival)])
