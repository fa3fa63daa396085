"""Budget impact: undiscounted spending by year, for a population and those who join it later."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifeyears.analysis.cea.outcomes import head_count, with_comparator, with_cost
from lifeyears.analysis.monte_carlo import interval_95, intervals_note, mc_error, with_errors
from lifeyears.analysis.psa import SEED, at_point_or_in_draws
from lifeyears.analysis.splits import Split, axis_of
from lifeyears.compiler.names import formulas_in
from lifeyears.diagnostics import error, listing
from lifeyears.diagnostics.formats import as_given, significant
from lifeyears.ir.cohort import Cohort, Rewards
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Name, Number, parts
from lifeyears.ir.graph import CYCLE, DRAW, PERSON, TOLERANCE
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.records import record
from lifeyears.runtime.conventions import conventions, counts_heads
from lifeyears.runtime.conventions import first_year as calendar_start
from lifeyears.runtime.evaluation import (
    GROUP,
    OUTPUT,
    STATE,
    STRATEGY,
    YEAR,
    Result,
    check_job,
    evaluate,
    most_cycles,
    number,
)
from lifeyears.runtime.groups import group_people
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Column, Table

USUAL_YEARS = 5
# No reward of a model can have this name.
OWN_COST = "own cost"
_COLUMNS = ("strategy", "cost", "impact", "direct_impact", "other_impact", "cumulative_impact")


@record
class Budget:
    """`spending` has the outputs `cost` and, if strategies list any part of it themselves, `direct`. It is always
    split by year and state; `split` has the parts of a year that were asked for."""

    spending: Result
    split: Split
    year_heading: str
    has_intervals: bool
    unit: str
    notes: tuple[str, ...]
    # Of simulated lives: as `spending`, whose one draw is followed by its replicates.
    replicated: Result | None = None

    @property
    def strategies(self) -> tuple[str, ...]:
        return tuple(self.spending.labels[STRATEGY])

    @property
    def years(self) -> tuple[int, ...]:
        return tuple(self.spending.labels[YEAR])

    def with_states(self) -> "Budget":
        split = self.split
        if STATE in split.by:
            return self
        word = "cohort.state" if "state" in split.words else "state"
        return replace(self, split=replace(split, words=(word, *split.words), axes={word: STATE, **split.axes}))

    def by_part(self) -> tuple[dict[str, Column], dict[str, Floats]]:
        """The labels of the parts, and each output by strategy, year, part and draw. States and categories in which
        nothing is spent are left out."""
        spending = self.spending if STATE in self.split.by else self.spending.sum(STATE)
        shape = len(self.strategies), len(self.years), -1, spending.size(DRAW)
        amounts = {
            name: spending[name].array(STRATEGY, YEAR, *self.split.row_axes, DRAW).reshape(shape)
            for name in spending.labels[OUTPUT]
        }
        spent = np.any([own.any(axis=(0, 1, 3)) for own in amounts.values()], axis=0)
        used = spent if self.split.axes else np.ones_like(spent)
        labels = self.split.columns(spending, taken=_COLUMNS)
        return (
            {name: np.asarray(own)[used] for name, own in labels.items()},
            {name: own[:, :, used] for name, own in amounts.items()},
        )

    def table(self, *, brief: bool = False) -> Table:
        """If `brief`, with the cost and the impact alone."""
        labels, amounts = replace(self, spending=self.replicated or self.spending).by_part()
        cost = amounts["cost"]
        figures = {"cost": cost, "impact": cost - cost[0]}
        notes = [f"The impact is the cost less that of `{self.strategies[0]}`."]
        if not brief and "direct" in amounts:
            direct = amounts["direct"] - amounts["direct"][0]
            figures |= {"direct_impact": direct, "other_impact": figures["impact"] - direct}
            notes.append("The direct impact is that of the strategies' own `one_off` and `rewards`.")
        if not brief:
            figures["cumulative_impact"] = figures["impact"].cumsum(axis=1)
        if STATE in self.split.by:
            notes.append(
                "A move's cost counts in the state that it leads to; the starting states share a tree's and `one_off`."
            )
        summaries: dict[str, Column] = {}
        for name, values in figures.items():
            summaries[name] = (values[..., 0] if self.replicated else values.mean(axis=-1)).ravel()
            if self.has_intervals:
                lower, upper = interval_95(values)
                summaries |= {f"{name}_lower": lower.ravel(), f"{name}_upper": upper.ravel()}
        strategy, year, part = np.indices(cost.shape[:-1]).reshape(3, -1)
        columns: dict[str, Column] = {
            "strategy": np.array(self.strategies, dtype=object)[strategy],
            self.year_heading: np.array(self.years)[year],
            **{name: np.asarray(own)[part] for name, own in labels.items()},
            **summaries,
        }
        table = Table(columns, "Budget impact", dict.fromkeys(summaries, self.unit), (*notes, *self.notes))
        if self.replicated is None:
            return table
        return with_errors(table, {name: mc_error(values[..., 1:]).ravel() for name, values in figures.items()})


def budget_impact(
    job: Job,
    *,
    years: int | None = None,
    first_year: int | None = None,
    cost: str | None = None,
    population: float | None = None,
    entrants: Sequence[float] = (),
    entering: Job | None = None,
    by: Sequence[str] = (),
    draws: int | None = None,
    seed: int = SEED,
) -> Budget:
    """`entrants` join at the start of each later year: one number for all years, or one for each. They are like the
    people of `entering`, or else like the job's own, and each intake starts the model at its own time 0, in its own
    calendar year. `by` splits the spending, between groups of people too. With `draws`, all intakes share each draw."""
    job, entering = with_comparator(job), entering and with_comparator(entering)
    model, cohort = job.model, job.model.cohort
    if cohort is None:
        raise error("needs-cohort", "this model has no cohort, so its costs have no years", None, "Use `compare`.")
    name = cost_name(model, cost)
    job, entering = with_cost(job, name), entering and with_cost(entering, name)
    model = job.model
    if not counts_heads(job):
        size, whom = head_count(job, population)
    elif population is None and not entrants and entering is None:
        size, whom = 1, "For the model's own cohort" + (", as the mean over the people given." if job.people else ".")
    else:
        hint = "Change `size` and `entrants` in the model, or remove them and give the numbers here."
        raise error("conflict", "the model's cohort has its own numbers of people", cohort.place, hint)
    split, year_heading = _within_years(job, by)
    count = _years_in_budget(job, cohort, years)
    intakes = _intakes(entrants or [head_count(entering or job, None)[0]], count) if entrants or entering else []

    first_year = _first_year(job, first_year)

    def yearly(whose: Job, later: int = 0) -> tuple[Result, tuple[str, ...]]:
        own = replace(whose.model, cohort=replace(cohort, enters_after=Number(later))) if later else whose.model
        return _yearly(replace(whose, model=own), name, split, count - later, draws, seed)

    each, sampling = yearly(job)
    if entering:
        _years_in_budget(entering, cohort, count)
    if _reads_year(model):
        later = [yearly(entering or job, after)[0] for after in range(1, len(intakes) + 1)]
    else:
        later = [yearly(entering)[0] if entering else each] * len(intakes)
    everyone, years_shown = [(each, size), *zip(later, intakes, strict=True)], range(first_year, first_year + count)
    spending = _of_intakes(everyone, years_shown)
    # Entrants of another file may have been simulated in other batches, and then no error is known.
    batches = {None if one.replicates is None else one.replicates.shape[-1:] for one, _ in everyone}
    has_errors = draws is None and each.replicates is not None and len(batches) == 1
    replicated = _of_intakes(_with_replicates(everyone), years_shown) if has_errors else None
    notes = [f"The cost is `{name}`.", whom]
    if entrants or entering:
        numbers = "; ".join(f"{as_given(intake)}" for intake in (intakes if len(set(intakes)) > 1 else intakes[:1]))
        like = f"those of {entering.people.sheet.name}" if entering and entering.people else "those at the start"
        notes.append(f"Entrants at the start of each later year: {numbers or 'none'}. They are like {like}.")
    undiscounted = replace(job, model=replace(model, cohort=replace(cohort, discount=None)))
    if draws is not None:
        notes += [intervals_note(draws), *sampling]
    notes += conventions(undiscounted)
    return Budget(spending, split, year_heading, draws is not None, model.unit(name), tuple(notes), replicated)


def _first_year(job: Job, given: int | None) -> int:
    own = calendar_start(job)
    if None not in (own, given) and own != given:
        hint = "Leave out `--first-year`, or change the cohort's `first_year`."
        raise error("conflict", f"the model's calendar starts in {own}, not in {given}", None, hint)
    return next(year for year in (own, given, 1) if year is not None)


def _reads_year(model: Model) -> bool:
    """Whether it matters in which year people enter."""
    ours = {"cohort.year"} | ({"year"} - model.definitions.keys() - model.dimensions.keys())
    named = any(isinstance(part, Name) and part.name in ours for expr in formulas_in(model) for part in parts(expr))
    return named or any(strategy.from_year or strategy.phase_in for strategy in model.strategies.values())


def _within_years(job: Job, by: Sequence[str]) -> tuple[Split, str]:
    """A budget is always by year. With the heading of its years, which gives way to a user's own `year`."""
    axes = {word: axis_of(job, word) for word in by}
    if CYCLE in axes.values():
        raise error("conflict", "a budget is by year, not by cycle", None, "Use `run --by cycle`.")
    words = [word for word, axis in axes.items() if axis != YEAR]
    return Split.of(job, words), "cohort.year" if "year" in words or "cohort.year" in by else "year"


def cost_name(model: Model, given: str | None) -> str:
    name = given or model.decision.cost.removesuffix(DISCOUNTED)
    if name not in model.rewards:
        cause = "a budget is not discounted" if name.endswith(DISCOUNTED) else f"the cohort has no reward `{name}`"
        raise error("unknown-name", cause, None, f"Name one of {listing(model.rewards)} with `--cost`.")
    return name


def _intakes(entrants: Sequence[float], years: int) -> list[float]:
    if not all(0 <= intake < math.inf for intake in entrants):
        raise error("wrong-value", "the numbers of entrants must be 0 or more")
    if len(entrants) not in (1, years - 1):
        message = f"{len(entrants)} numbers of entrants are given, for {years - 1} years after the first"
        raise error("wrong-value", message, None, "Give one number for all of them, or one for each.")
    return list(entrants) * (years - 1) if len(entrants) == 1 else list(entrants)


def with_own_cost(model: Model, name: str) -> Model:
    """The model, in which what a strategy adds to the cost is also counted apart."""

    def twice(rewards: Rewards) -> Rewards:
        own = {OWN_COST + key[len(name) :]: value for key, value in rewards.items() if key.partition(".")[0] == name}
        return {**rewards, **own}

    strategies = {
        key: replace(one, one_off=twice(one.one_off), rewards={at: twice(r) for at, r in one.rewards.items()})
        for key, one in model.strategies.items()
    }
    money = replace(model.money, outcomes=(*model.money.outcomes, OWN_COST))
    return replace(model, strategies=strategies, money=money if name in model.money.outcomes else model.money)


def _yearly(
    job: Job, name: str, split: Split, years: int, draws: int | None, seed: int
) -> tuple[Result, tuple[str, ...]]:
    """What is spent for one person in all, of which each group has its share. With the notes on any draws."""
    model, groups = with_own_cost(job.model, name), group_people(job, split.groups.columns)
    axes = dict.fromkeys([STATE, YEAR, *split.axes.values()])
    whole = Split(job, (*groups.columns, *axes), groups, {axis: axis for axis in axes})
    outputs = {output: reward for output, reward in (("cost", name), ("direct", OWN_COST)) if reward in model.rewards}
    result, notes = at_point_or_in_draws(replace(job, model=model), outputs, whole, draws, seed, years, check=False)
    order = (*[axis for axis in result.axes if axis != GROUP], GROUP)
    shares = groups.sizes / groups.sizes.sum()
    values, replicates = np.where(shares > 0, result.array(*order) * shares, 0), result.replicated(*order)
    if replicates is not None:
        replicates = np.where(shares[:, None] > 0, replicates * shares[:, None], 0)
    return replace(result, axes=order, values=values, replicates=replicates), notes


def _with_replicates(intakes: Sequence[tuple[Result, float]]) -> list[tuple[Result, float]]:
    """Each result with its replicates as further draws."""
    found = []
    for each, size in intakes:
        at = each.axes.index(DRAW)
        replicates = np.asarray(each.replicates).swapaxes(at, -1)[..., 0]
        found.append((replace(each, values=np.concatenate([each.values, replicates], axis=at), replicates=None), size))
    return found


def _of_intakes(intakes: Sequence[tuple[Result, float]], years: range) -> Result:
    """The sum for so many people, who start a year apart. Entrants may bring groups of their own."""
    first, _ = intakes[0]
    groups = {label: at for at, label in enumerate(dict.fromkeys(g for one, _ in intakes for g in one.labels[GROUP]))}
    others = [axis for axis in first.axes if axis not in (OUTPUT, YEAR, GROUP)]
    total = np.zeros((first.size(OUTPUT), first.size(YEAR), len(groups), *map(first.size, others)))
    for year, (each, size) in enumerate(intakes):
        places = [groups[label] for label in each.labels[GROUP]]
        total[:, year:, places] += size * each.array(OUTPUT, YEAR, GROUP, *others)[:, : first.size(YEAR) - year]
    outputs = [name for name, own in zip(first.labels[OUTPUT], total, strict=True) if name == "cost" or own.any()]
    labels = {**first.labels, OUTPUT: outputs, GROUP: tuple(groups), YEAR: years}
    return Result((OUTPUT, YEAR, GROUP, *others), total[: len(outputs)], labels, first.grouped_by)


def _years_in_budget(job: Job, cohort: Cohort, years: int | None) -> int:
    """Those asked for, or else the usual number, if the model reports so many."""
    check_job(job)
    lengths = evaluate(job.quietly(), {"length": Name("cycle_length")}, [PERSON], check=False).values
    length, cycles = float(lengths.max()), most_cycles(job)
    if length > 1 + TOLERANCE or lengths.min() < length:
        message = "a budget by year needs cycles of a year or less, the same for everyone"
        raise error("bad-cycles", message, cohort.cycle_length.place, "Shorten the cycles.")
    end = cycles * length
    if cohort.window:
        opens, closes = (number(job, bound) for bound in cohort.window)
        if opens != 0 or closes is None:
            message = "a budget needs a window that opens at 0, the same for everyone"
            raise error("wrong-value", message, cohort.window[0].place, "Remove the window, in an overlay.")
        end = closes
    whole = math.floor(end + TOLERANCE)
    # Weeks do not make up years, so a year that lacks less than a cycle counts as whole.
    most = max(1, whole + (whole + 1 - end < length - TOLERANCE))
    if years is not None and not (years == int(years) and 1 <= years <= most):
        message = f"a budget for {years} years cannot be had: the model reports {significant(end, 4)}"
        raise error("past-horizon", message, None, f"Ask for 1 to {most} whole years.")
    return int(years or min(USUAL_YEARS, most))
