"""A reward's total over the cohort, by state and by cycle, down to who was in a state, who came and who left."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lifeyears.ir.cohort import Move
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import CLOCK, Node
from lifeyears.ir.model import DISCOUNTED, LIFE_YEARS
from lifeyears.records import record
from lifeyears.review.explain.formulas import formula_step, reward_step, steps_in
from lifeyears.review.explain.steps import (
    CLOCK_NUMBER,
    CYCLE_NUMBER,
    MOVE,
    PART,
    STATE,
    Explainer,
    Point,
    Step,
    product_of,
    rounded,
)
from lifeyears.runtime.view import ArmView, Exit, Payoff


@record
class Subcohort:
    """An arm of the cohort, as one explanation reads it."""

    explainer: Explainer
    arm: ArmView
    cycles_back: int = 0

    def point(self, state: str, cycle: int, clock: int = 1, move: Move | None = None) -> Point:
        labels = {**self.arm.cohort.states[state].labels, **(move.labels if move else {})}
        return Point(self.explainer, self.arm.scope, cycle=cycle, clock=clock, cycles_back=self.cycles_back).labelled(
            labels
        )


def balance_step(group: Subcohort, state: str, cycle: int, other: str | None = None) -> Step:
    """The move to or from `other` is followed, unless the user chose one."""
    arm, selection = group.arm, group.explainer.selection
    ways = [(source, exit) for source, exit in arm.exits if state in (source, exit.target)]
    totals = [arm.count(state), arm.count(state, staying=True)]
    totals += [arm.count(source, asked) for source, exit in ways for asked in (exit, None)]
    present, staying, *found = [float(one[cycle - 1]) for one in arm.by_cycle(totals)]
    moved, held = found[::2], found[1::2]
    signs = [-1 if source == state else 1 for source, _ in ways]
    names = [exit.target if source == state else source for source, exit in ways]

    def move_step(at: int) -> Step:
        (source, exit), share = ways[at], moved[at] / held[at] if held[at] else 0.0
        title = f"{'leaving for' if source == state else 'arriving from'} {names[at]}"
        factors = {f"{'-' * (source == state)}in {source}": signs[at] * held[at], "share who move": share}
        below = partial(_share_steps, group, source, exit, cycle, share)
        return product_of(title, signs[at] * moved[at] + 0.0, factors, below)

    def below() -> Iterator[Step]:
        yield Step("there at its start", present, role=PART, below=partial(start_steps, group, state, cycle))
        own = replace(selection, chosen={MOVE: other, **selection.chosen}) if other else selection
        yield from own.through(MOVE, names, [sign * x for sign, x in zip(signs, moved, strict=True)], move_step)

    after = staying + sum(x for sign, x in zip(signs, moved, strict=True) if sign > 0)
    return Step(
        f"in {state} after cycle {cycle}", after, below=below, key=(totals[0], cycle, group.explainer.person_id)
    )


def start_steps(group: Subcohort, state: str, cycle: int) -> Iterator[Step]:
    cohort, point = group.arm.cohort, group.point(state, cycle)
    written = {"share who start here": cohort.start.get(state), "size of the cohort": cohort.size}
    for name, expr in (written if cycle == 1 else {"new entrants among them": cohort.entrants.get(state)}).items():
        if expr and ((step := formula_step(point, name, expr)).formula or step.value != 1):
            yield step
    if cycle == 1 and state in cohort.years_in:
        yield formula_step(point, "years here before the start", cohort.years_in[state])


def _share_steps(group: Subcohort, source: str, exit: Exit, cycle: int, share: float) -> Iterator[Step]:
    cohort = group.arm.cohort
    state, clock = cohort.states[source], cycle + group.arm.cycles_before(source)
    is_mean = group.arm.varies_with_stay(source, exit)
    if is_mean:
        clock = min(clock, int(group.explainer.selection.choice(CLOCK_NUMBER) or 1))

    def written(move: Move) -> Step:
        name = f"{'rate' if move.is_rate else 'probability'} from {source} to {move.target}"
        name += f" at cycles_in_state {clock}" * is_mean
        step = formula_step(group.point(source, cycle, clock, move), name, move.value)
        is_scaled = state.unscaled and move not in state.unscaled.moves
        return replace(step, note="with the ratios of its causes") if is_scaled else step

    def curves() -> Iterator[Step]:
        for name, expr in cohort.partition.items():
            for at, moment in ((cycle, "start"), (cycle + 1, "end")):
                yield formula_step(group.point(name, at), f"curve of {name} at the cycle's {moment}", expr)

    steps = [written(move) for move in state.moves]
    if cohort.partition:
        yield Step("share who move", share, note="what keeps each state on its survival curve", below=curves)
        return
    reasons = ["a mean over time in the state"] * is_mean
    if exit.move is None:
        reasons.append("what the other moves leave")
    elif exit.move.is_rate:
        reasons.append("its part of 1 - exp(-all rates * cycle_length)")
    elif state.scale_overflow and sum(step.value for step in steps) > 1:
        reasons.append("scaled so that the exits sum to 1")
    else:
        steps = [written(exit.move)]
    yield Step("share who move", share, note="; ".join(reasons), below=partial(list, steps)) if reasons else steps[0]


# Past this many values of a reward by time in state, the later ones are given as one.
_MOST_CLOCKS = 120


def _title(payoff: Payoff) -> str:
    target = payoff.move.target if payoff.move else ""
    return {
        "yearly": "the state's reward" if payoff.rewards else "alive",
        "added": "added by the strategy",
        "entering": "on entry",
        "joining": "on starting here",
        "scheduled": "scheduled, for each who started",
        "moving": f"on the move from {payoff.state}" + f" to {target}" * (target != payoff.counted_in),
        "before": f"for those who will leave for {target}",
    }[payoff.way]


def by_state(group: Subcohort, outcome: str) -> tuple[float, Callable[[], Iterator[Step]]]:
    """The group's part of an outcome, and the steps below it."""
    payoffs = list(group.arm.payoffs(outcome.removesuffix(DISCOUNTED)))
    totals = [group.arm.total(payoff, outcome) for payoff in payoffs]
    amounts = [group.arm.share * one for one in group.arm.by_cycle(totals)]
    own = {
        state: found
        for state in group.arm.cohort.states
        if (found := [pair for pair in zip(payoffs, amounts, strict=True) if pair[0].counted_in == state])
    }
    states, earned = list(own), [sum(amount for _, amount in pairs) for pairs in own.values()]

    def in_cycle(state: str, cycle: int) -> Iterator[Step]:
        found = [(payoff, float(amount[cycle - 1])) for payoff, amount in own[state]]
        for payoff, amount in [pair for pair in found if pair[1]] or found[:1]:
            yield _payoff_step(group, payoff, outcome, cycle, amount)

    def state_step(at: int) -> Step:
        def cycle_step(cycle: int, amount: float) -> Step:
            if len(pairs := own[states[at]]) == 1:
                return _payoff_step(group, pairs[0][0], outcome, cycle, amount)
            return Step("", amount, below=partial(in_cycle, states[at], cycle))

        below = partial(by_cycle, group, np.asarray(earned[at]), cycle_step)
        return Step(f"state {states[at]}", float(np.sum(earned[at])), below=below)

    values = [float(np.sum(one)) for one in earned]
    return math.fsum(values), partial(group.explainer.selection.through, STATE, states, values, state_step)


def by_cycle(group: Subcohort, values: Floats, cycle_step: Callable[[int, float], Step]) -> Iterator[Step]:
    def step(at: int) -> Step:
        return replace(cycle_step(at + 1, float(values[at])), name=f"cycle {at + 1}")

    return group.explainer.selection.through(
        CYCLE_NUMBER, [str(at + 1) for at in range(len(values))], values.tolist(), step
    )


def _payoff_step(group: Subcohort, payoff: Payoff, outcome: str, cycle: int, amount: float) -> Step:
    value = group.arm.amount(payoff)
    if CLOCK not in value.axes:
        return _product_step(group, payoff, outcome, cycle, None, amount)

    def below() -> Iterator[Step]:
        runs = _runs(group, payoff, value, cycle)
        totals = [group.arm.total(payoff, outcome, (first, last)) for first, last, _ in runs]
        amounts = [group.arm.share * float(one[cycle - 1]) for one in group.arm.by_cycle(totals)]
        labels = [str(first) if first == last else f"{first} to {last}" for first, last, _ in runs]

        def step(at: int) -> Step:
            first, last, is_level = runs[at]
            title = f"cycles_in_state {labels[at]}"
            if not is_level:
                return Step(title, amounts[at])
            return replace(_product_step(group, payoff, outcome, cycle, (first, last), amounts[at]), name=title)

        return group.explainer.selection.through(CLOCK_NUMBER, labels, amounts, step)

    return Step(_title(payoff), amount, role=PART, below=below)


def _runs(group: Subcohort, payoff: Payoff, value: Node, cycle: int) -> list[tuple[int, int, bool]]:
    """Stretches of the state's clock, each with whether the reward is the same throughout."""
    last = cycle + group.arm.cycles_before(payoff.state) + 1  # a reward's clock may be ahead of the cycle
    values = group.point(payoff.state, cycle).cells(value, clocks=np.arange(1.0, last + 1))
    steps = (np.flatnonzero(values[1:] != values[:-1]) + 2).tolist()
    chosen = int(group.explainer.selection.chosen.get(CLOCK_NUMBER, 0))
    starts = sorted({1, *steps[:_MOST_CLOCKS], *[at for at in (chosen, chosen + 1) if 0 < at <= last]})
    ends = [start - 1 for start in starts[1:]] + [last]
    return [(a, b, bool((values[a - 1 : b] == values[a - 1]).all())) for a, b in zip(starts, ends, strict=True)]


def _product_step(
    group: Subcohort, payoff: Payoff, outcome: str, cycle: int, clocks: tuple[int, int] | None, amount: float
) -> Step:
    clock = clocks[0] if clocks else 1
    reward, point = outcome.removesuffix(DISCOUNTED), group.point(payoff.state, cycle, clock, payoff.move)
    totals = [group.arm.total(payoff, name, clocks, counting=True) for name in (reward, outcome)]
    count, weighed = [float(one[cycle - 1]) for one in group.arm.by_cycle(totals)]
    is_yearly, discount = payoff.is_yearly, weighed / count if count else 1.0
    unit, each = ("years", f"{reward} a year") if is_yearly else ("people", f"{reward} each")
    earned = reward_step(point, each, payoff.rewards, reward, payoff.expr)
    state, other = payoff.state, payoff.move.target if payoff.move else None
    if other and payoff.way == "moving":
        state, other = other, state

    def below() -> Iterator[Step]:
        if reward != LIFE_YEARS:
            yield earned
        if discount != 1:
            yield _discount_step(group, payoff.state, reward, discount)
        counting = f"with {group.arm.cohort.states[payoff.state].counting} counting" if is_yearly else ""
        counting = (
            f"with {group.arm.cohort.counting}" if group.arm.cohort.counting in ("simpson", "weights") else counting
        )
        if payoff.way == "scheduled":
            yield Step(unit, count, note="all who started")
        else:
            yield Step(unit, count, note=counting, below=lambda: [balance_step(group, state, cycle, other)])

    shown = {
        unit: count,
        each: earned.value if count else 0.0,
        "discount": discount,
        "share of people": group.arm.share,
    }
    plain = math.prod(shown.values())
    if payoff.way == "scheduled" and plain and not math.isclose(plain, amount):
        shown["discounting to its own days"] = amount / plain
    return product_of(_title(payoff), amount, shown, below)


def _discount_step(group: Subcohort, state: str, reward: str, factor: float) -> Step:
    discount, point = group.arm.cohort.discount, group.point(state, 1)
    assert discount is not None
    expr = discount.rates.get(reward.partition(".")[0], discount.rate)
    if discount.over:
        periods = [point.labelled({discount.over: at}) for at in point.explainer.model.dimensions[discount.over].labels]
        note = f"at `{expr}` a year in each period of `{discount.over}`"
        return Step("discount", factor, note=note, below=lambda: [s for one in periods for s in steps_in(one, expr)])
    rate = point.number(point.scope.number(expr))
    years = -math.log(factor) / (rate if discount.continuous else math.log1p(rate)) if rate and factor > 0 else 0
    form = "exp(-({}) * {})" if discount.continuous else "1 / (1 + {})^{}"
    texts = form.format(expr, "years"), form.format(rounded(rate), rounded(years))
    return Step("discount", factor, *texts, below=partial(steps_in, point, expr))
