"""Steps for simulated results: a mean over lives, and one life with the random numbers that decided it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lifeyears.diagnostics import error
from lifeyears.diagnostics.formats import counted, roughly, significant
from lifeyears.ir.cohort import Cohort, Event, Labels, Move, Rewards, State, reward_in
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Call, Expr, Name
from lifeyears.ir.graph import CYCLE, PERSON
from lifeyears.ir.model import DISCOUNTED
from lifeyears.records import record
from lifeyears.review.explain.formulas import SIDES, formula_step, named_step, reward_step
from lifeyears.review.explain.steps import CYCLE_NUMBER, PART, STATE, ChosenLabels, Explainer, Point, Step, product_of
from lifeyears.runtime import evaluation
from lifeyears.runtime.job import Job
from lifeyears.runtime.result import monte_carlo_error
from lifeyears.runtime.view import Exit, LabelValue
from lifeyears.runtime.view.lives import LifeView, Lottery, Moment, Race, paths

LIFE_NUMBER = "life"
_ONE_LIFE = "a mean over lives; `--at life=1` follows one"


def mean_note(job: Job, subject: str | Expr) -> str:
    assert job.simulation is not None
    replicates = evaluation.evaluate(job.quietly(), {"": subject}, check=False, errors=True).replicated()
    noise = math.nan if replicates is None else float(monte_carlo_error(replicates))
    known = f", with a Monte Carlo error of {roughly(noise)}" * math.isfinite(noise)
    return f"the mean of {counted(job.simulation.lives * job.size, 'simulated life', 'simulated lives')}{known}"


def mean_steps(job: Job, selection: ChosenLabels, outcome: str, prices: float) -> Iterator[Step]:
    """One person's reward under one strategy by state and cycle, in the prices in which the model is written."""
    found = evaluation.evaluate(job.quietly(), [outcome], (PERSON, evaluation.STATE, CYCLE), check=False)
    states, values = found.labels[evaluation.STATE], found.array(evaluation.STATE, CYCLE) / prices

    def state(at: int) -> Step:
        own = values[at].tolist()
        cycles = [str(number + 1) for number in range(len(own))]
        below = partial(selection.through, CYCLE_NUMBER, cycles, own, lambda n: Step(f"cycle {cycles[n]}", own[n]))
        return Step(f"in {states[at]}", math.fsum(own), below=below)

    return selection.through(STATE, states, values.sum(axis=1).tolist(), state)


def below_mean(point: Point, call: Call) -> Iterator[Step]:
    """For `total` and its kin in a formula."""
    yield Step("simulated", point.number(point.scope.number(call)), note=_ONE_LIFE)


def life_step(job: Job, selection: ChosenLabels, subject: str | Expr) -> Step:
    """For one person under one strategy. Text is a reward, an event or a state."""
    number = int(str(selection.choice(LIFE_NUMBER)))
    lives = [_Life(job, selection, LifeView(path, number - 1), number) for path in paths(job, job.strategies[0])]
    weighted = [
        (side, float(life.view.steps.weight.max(initial=0)), life) for side, life in zip(SIDES, lives, strict=False)
    ]
    weighted = [one for one in weighted if one[1]]
    if not weighted:
        raise error("wrong-value", f"life {number} is never in the cohort", None, "Choose another.")
    steps = [life.explained(subject) for *_, life in weighted]
    if len(steps) == 1:
        return steps[0]
    parts = [
        product_of(side, weight * step.value, {"share": weight, step.name: step.value}, partial(list, [step]))
        for (side, weight, _), step in zip(weighted, steps, strict=True)
    ]
    return Step(f"{subject} in life {number}", math.fsum(part.value for part in parts), below=partial(list, parts))


@record
class _Life:
    job: Job
    selection: ChosenLabels
    view: LifeView
    number: int

    @property
    def cohort(self) -> Cohort:
        assert self.job.model.cohort is not None
        return self.job.model.cohort

    def explained(self, subject: str | Expr) -> Step:
        if not isinstance(subject, str):
            return self._value(subject)
        if subject in self.view.steps.rewards:
            return self._total(subject)
        steps, states = self.view.steps, list(self.cohort.states)
        entered = (steps.next_state != steps.state) & (np.array(states)[steps.next_state] == subject)
        happened = steps.events.get(subject, entered)
        what = "times that it happens" if subject in steps.events else "moves into this state"
        return replace(self._by_cycle(subject, happened.astype(float), None), note=what)

    def _steps_in(self, cycle: int) -> list[int]:
        cycles = self.view.steps.cycle
        if cycle not in cycles:
            hint = f"Choose one from {cycles[0]} to {cycles[-1]}, as in `--at cycle={cycles[0]}`."
            message = f"life {self.number} is not alive in cycle {cycle} under `{self.job.strategies[0]}`"
            raise error("wrong-value", message, None, hint)
        return np.flatnonzero(cycles == cycle).tolist()

    def _point(self, step: int, moment: Moment = "start") -> Point:
        view = self.view.at(step, moment)
        explainer = Explainer(self.job, 0, view, self.selection, below_mean)
        return Point(explainer, view.side(), {}, int(view.steps.cycle[step]), int(view.steps.clock[step]))

    def _value(self, expr: Expr) -> Step:
        cycle, model = int(self.selection.choice(CYCLE_NUMBER) or self.view.steps.cycle[0]), self.job.model
        point = self._point(self._steps_in(cycle)[0])
        labels = {name: label for name, label in self.selection.chosen.items() if name in model.dimensions}
        point, value = point.labelled(labels), point.scope.value(expr)
        self.selection.taken.update(labels)
        node = value.position if isinstance(value, LabelValue) else point.scope.number(expr)
        if free := [name for name in node.dimensions if point.at(name) is None]:
            hint = f"Choose a cell, as in `--at {free[0]}={model.dimensions[free[0]].labels[0]}`."
            raise error("dimension-left", f"`{expr}` varies over `{free[0]}`", None, hint)
        is_named = isinstance(expr, Name) and expr.name in model.definitions
        step = named_step(point, str(expr)) if is_named else replace(formula_step(point, str(expr), expr), formula="")
        when = f" in cycle {cycle}" * (node.varies_in_time and not step.name.endswith(f" in cycle {cycle}"))
        return replace(step, name=f"{step.name}{when}, in life {self.number}")

    def _total(self, outcome: str) -> Step:
        return self._by_cycle(outcome, self.view.steps.rewards[outcome], outcome.removesuffix(DISCOUNTED))

    def _by_cycle(self, name: str, values: Floats, reward: str | None) -> Step:
        steps, states = self.view.steps, list(self.cohort.states)
        cycles = list(dict.fromkeys(steps.cycle.tolist()))
        sums = [math.fsum(values[steps.cycle == cycle]) for cycle in cycles]

        def one(step: int, title: str) -> Step:
            story = [event for event, happened in steps.events.items() if happened[step]]
            story += [f"moves to {states[steps.next_state[step]]}"] * int(steps.next_state[step] != steps.state[step])
            note = "; ".join([f"in {states[steps.state[step]]}", *story])
            return Step(title, float(values[step]), note=note, role=PART, below=partial(self._within, step, reward))

        def cycle(at: int) -> Step:
            own = self._steps_in(cycles[at])
            if len(own) == 1 and not self.cohort.is_continuous:
                return one(own[0], f"cycle {cycles[at]}")
            spans = [one(i, f"from {significant(steps.start[i])} to {significant(steps.end[i])} years") for i in own]
            return Step(f"cycle {cycles[at]}", sums[at], below=partial(list, spans))

        def below() -> Iterator[Step]:
            chosen = int(self.selection.choice(CYCLE_NUMBER) or cycles[0])
            yield from self.selection.through(CYCLE_NUMBER, list(map(str, cycles)), sums, cycle)
            if chosen not in cycles:
                yield Step(f"cycle {chosen}", 0, note="not alive in this cycle", role=PART)

        return Step(f"{name} in life {self.number}", math.fsum(sums), below=below)

    def _within(self, step: int, reward: str | None) -> Iterator[Step]:
        steps, states = self.view.steps, list(self.cohort.states.values())
        state, later = states[steps.state[step]], states[steps.next_state[step]]
        point, end, own = (self._point(step, moment).labelled(state.labels) for moment in ("start", "end", "own"))
        taken = list[Move | Event]()
        yield from (_race_step(own, point, race, taken) for race in self.view.at(step).races())
        for lottery in self.view.at(step).lotteries():
            if own.number(lottery.held):
                yield _lottery_step(own, end, lottery, taken)
        if reward is None:
            return
        strategy = point.scope.strategy if steps.reached[step] else None
        written: list[tuple[str, Rewards, Labels]] = [(f"a year in {state.name}", state.rewards, {})]
        written += [(f"a year, added by {strategy.name}", strategy.rewards.get(state.name, {}), {})] if strategy else []
        yield from _amounts(point, reward, written)
        yield from _amounts(end, reward, [(f"for {_way(way)}", way.rewards, way.labels) for way in taken])
        if later is not state:
            yield from _amounts(replace(self._point(step, "arrival"), clock=1), reward, _on_arrival(later))


def _on_arrival(state: State) -> list[tuple[str, Rewards, Labels]]:
    return [(f"on entering {state.name}", state.on_entry, state.labels)]


def _amounts(point: Point, reward: str, written: list[tuple[str, Rewards, Labels]]) -> Iterator[Step]:
    for words, rewards, labels in written:
        if expr := reward_in(rewards, reward):
            step = reward_step(point.labelled(labels), f"{reward} {words}", rewards, reward, expr)
            yield replace(step, note="before counting and discounting")


def _way(way: Move | Event | Exit) -> str:
    if isinstance(way, Event):
        return way.name
    return f"the move to {way.target}" + (f" after {way.after}" if isinstance(way, Move) and way.after else "")


def _race_step(own: Point, start: Point, race: Race, taken: list[Move | Event]) -> Step:
    fired, way = bool(own.number(race.fired)), race.way
    taken += [way] * fired
    rate = formula_step(start.labelled(way.labels), "yearly rate at the step's start", way.value)
    used = Step("hazard that adds up in this step", own.number(race.used), below=lambda: [rate])
    verdict = f"used up, so {_way(way)} happens" if fired else "not used up"
    note = f"what is left of an exponential random number; {verdict}"
    return Step(f"hazard to go until {_way(way)}", own.number(race.left), note=note, below=lambda: [used])


def _lottery_step(own: Point, point: Point, lottery: Lottery, taken: list[Move | Event]) -> Step:
    """The way that the number chooses is added to those `taken`."""
    number, low, chances, verdict = own.number(lottery.number), 0.0, [], ""
    for way, share in zip(lottery.ways, map(own.number, lottery.shares), strict=True):
        note = f"taken by numbers from {significant(low)} to {significant(low + share)}" if share else ""
        written = [way] if isinstance(way, Move | Event) else []
        if low <= number < low + share:
            verdict = f"it lies between {significant(low)} and {significant(low + share)}, so {_way(way)} happens"
            taken += written
        used = [
            formula_step(point.labelled(one.labels), "yearly rate" if one.is_rate else "probability", one.value)
            for one in written
        ]
        chances.append(Step(f"chance of {_way(way)}", share, note=note, below=partial(list, used)))
        low += share
    names = [_way(way) for way in lottery.ways]
    subject = " or ".join(names) if len(names) < 3 else "what happens next"
    verdict = verdict or f"it is not below {significant(low)}, so {'none' if names[1:] else 'nothing'} happens"
    return Step(f"random number for {subject}", number, note=verdict, below=partial(list, chances))
