"""Budget impact for a projection: what an open population spends in each calendar year."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifeyears.analysis.budget.impact import OWN_COST, Budget, cost_name, with_own_cost
from lifeyears.analysis.cea.noise import INCLUDED
from lifeyears.analysis.cea.outcomes import with_comparator, with_cost
from lifeyears.analysis.monte_carlo import intervals_note
from lifeyears.analysis.projection import AGE, SEX, Options, Projection, check_rewards, project
from lifeyears.analysis.splits import Split, axis_of
from lifeyears.compiler.rewards import with_each_rewards
from lifeyears.diagnostics import error
from lifeyears.ir.cohort import Rewards, reward_in
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import CYCLE, DRAW
from lifeyears.ir.model import Model
from lifeyears.runtime.evaluation import CATEGORY, GROUP, OUTPUT, STATE, STRATEGY, YEAR, Result
from lifeyears.runtime.groups import Groups
from lifeyears.runtime.job import Job

_AXES = {"sex": SEX, "age": AGE}


def projected_budget(job: Job, options: Options, *, cost: str | None = None, by: Sequence[str] = ()) -> Budget:
    """`by` splits each year's spending by sex, attained age, category or groups of people."""
    axes = {word: YEAR if word == "year" else _AXES.get(word) or axis_of(job, word) or GROUP for word in by}
    if word := next((word for word, axis in axes.items() if axis in (STATE, CYCLE)), None):
        hint = "Split it by `category`, `sex`, `age` or a group, or give `--years` a number, for one cohort."
        raise error("conflict", f"a projection's spending is not kept by `{word}`", None, hint)
    axes = {word: axis for word, axis in axes.items() if axis != YEAR}
    name = cost_name(job.model, cost)
    job = with_cost(with_comparator(job), name)
    model = with_own_cost(job.model, name)
    outputs = {output: reward for output, reward in (("cost", name), ("direct", OWN_COST)) if reward in model.rewards}
    categories = model.categories_of(name) if CATEGORY in axes.values() else ()
    rewards = [[f"{reward} in {part}" for part in categories] or [reward] for reward in outputs.values()]
    model = _with_categories(model, list(outputs.values()), categories)
    groups = tuple(word for word, axis in axes.items() if axis == GROUP)
    found = check_rewards(project(replace(job, model=model), replace(options, groups=groups)), name)
    spending = _by_part(found, dict(zip(outputs, rewards, strict=True)), axes, categories)
    parts = Groups(tuple(axes), tuple(spending.labels[GROUP]), np.zeros(0, np.intp), np.zeros(0))
    notes = [f"The cost is `{name}`, not discounted, for the whole population."]
    notes += [intervals_note(options.draws)] if options.draws else []
    notes += [INCLUDED] * bool(options.draws and job.simulation)
    split = Split(job, tuple(axes), parts, {})
    return Budget(spending, split, "year", found.draws is not None, model.unit(name), (*notes, *found.notes))


def _with_categories(model: Model, names: list[str], categories: Sequence[str]) -> Model:
    """Each category is also a reward of its own, under a name that no model can have."""
    copies = {f"{name} in {part}": (name, f"{name}.{part}") for name in names for part in categories}

    def with_copies(rewards: Rewards) -> Rewards:
        return {**rewards, **{copy: expr for copy, (_, key) in copies.items() if (expr := reward_in(rewards, key))}}

    money = (*model.money.outcomes, *[copy for copy, (name, _) in copies.items() if name in model.money.outcomes])
    return replace(with_each_rewards(model, with_copies), money=replace(model.money, outcomes=money))


def _by_part(p: Projection, outputs: dict[str, list[str]], axes: dict[str, str], categories: Sequence[str]) -> Result:
    """With one axis of groups for all the splits. `outputs` has the rewards of each category."""
    result = p.draws or p.point
    kept = [axis for axis in (SEX, AGE) if axis in axes.values()]
    result = result.sum(*[axis for axis in (SEX, AGE) if axis not in kept])
    order = (GROUP, *kept, YEAR, STRATEGY, DRAW)

    def spent(reward: str) -> Floats:
        # A reward that has the name of one of the projection's own figures is under another.
        name = next((name for name in (f"model.{reward}", reward) if name in p.rewards), None)
        return result[name].array(*order) if name else np.zeros([result.size(axis) for axis in order])

    values = np.array([[spent(reward) for reward in rewards] for rewards in outputs.values()])
    values = values.reshape(len(outputs), -1, 1, *values.shape[-3:])
    parts = []
    every: list[Sequence[Any]] = [categories or [""], *[result.labels[axis] for axis in (GROUP, *kept)]]
    for category, group, *others in itertools.product(*every):
        own = {CATEGORY: category, **dict(zip(kept, others, strict=True))}
        parts.append(tuple(own[axis] if axis in own else group[p.options.groups.index(w)] for w, axis in axes.items()))
    used = [at for at, name in enumerate(outputs) if name == "cost" or values[at].any()]
    labels = {**result.labels, OUTPUT: [list(outputs)[at] for at in used], GROUP: parts, STATE: [""]}
    return Result((OUTPUT, GROUP, STATE, YEAR, STRATEGY, DRAW), values[used], labels, tuple(axes))
