"""What an analysis of a model follows: which outcomes, against which comparator, at what threshold and for how many
people. With these, the incremental comparison at the model's point values."""

import math
from collections.abc import Sequence
from dataclasses import replace

from lifeyears.analysis.cea.comparison import compare_strategies, require_threshold
from lifeyears.analysis.cea.margins import compared_with_errors
from lifeyears.analysis.cea.weight import WEIGHTED, Weight, weight_of, weighted_comparison
from lifeyears.analysis.splits import Split
from lifeyears.compiler.scales import LIST_THE_MONEY, Scales, warn_of_discounting
from lifeyears.diagnostics import error, listing, suggest, warn
from lifeyears.diagnostics.formats import as_given, significant
from lifeyears.ir.expressions import Expr, Name
from lifeyears.ir.graph import DRAW
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.records import record
from lifeyears.runtime.conventions import conventions, people_notes, weighting
from lifeyears.runtime.evaluation import GROUP, STRATEGY, Result, evaluate, number
from lifeyears.runtime.groups import Groups
from lifeyears.runtime.job import Job, read_formula
from lifeyears.tables.table import Table


@record
class Asked:
    """What a user said of the figure, as the flags of these names. `level` leaves the comparator unsubtracted."""

    outcome: str | None = None
    cost: str | None = None
    effect: str | None = None
    threshold: float | None = None
    level: bool = False


def deciding_outcome(model: Model, role: str, named: str | None = None) -> str:
    """The model's `cost` or `effect`, or the outcome that is named for the role. Each is discounted if it can be."""
    name: str = named or getattr(model.decision, role)
    if name not in model.outcomes:
        hint = suggest(name, model.outcomes) if named else f"Name one of {listing(model.outcomes)} with `--{role}`."
        if role == "effect":
            hint += " More of it must be better: for a harm, list under `outcomes` a formula such as `-total('harm')`."
            hint += "" if named else " To compare costs alone, use `run` or `psa --table differences`."
        raise error("unknown-name", f"the model has no outcome `{name}` to take as the {role}", None, hint)
    return name + DISCOUNTED if name + DISCOUNTED in model.outcomes else name


def deciding_if_any(model: Model, role: str, named: str | None = None) -> str | None:
    return deciding_outcome(model, role, named) if named or getattr(model.decision, role) in model.outcomes else None


def deciding_outcomes(model: Model, cost: str | None = None, effect: str | None = None) -> tuple[str, str]:
    cost, effect = deciding_outcome(model, "cost", cost), deciding_outcome(model, "effect", effect)
    warn_of_discounting(model, cost, effect)
    return cost, effect


def with_cost(job: Job, cost: str | None) -> Job:
    """The cost that decides is money, so it is restated, also where a flag names it."""
    model, money, outcome = job.model, job.model.money, cost or job.model.decision.cost
    name = outcome.removesuffix(DISCOUNTED)
    if not money.is_restated or name in money.outcomes or outcome not in model.outcomes:
        return job
    scales = Scales(model)
    if money.is_listed or not scales.can_be_money(outcome):
        warn("not-restated", f"the cost `{name}` is not restated to {money.unit}", None, LIST_THE_MONEY)
        return job
    if not scales.looks_like_money(outcome):
        warn("restated", f"`{name}` is taken to be money, and is restated to {money.unit}", None, LIST_THE_MONEY)
    return replace(job, model=replace(model, money=replace(money, outcomes=(*money.outcomes, name))))


def with_comparator(job: Job) -> Job:
    """Of several strategies the first is the comparator. One alone is compared with the model's first. A bound is
    never the comparator."""
    if len(job.strategies) > 1 and job.strategies[0] in job.bounds:
        first = next(name for name in (*job.strategies, *job.model.strategies) if name not in job.bounds)
        message = f"`{job.strategies[0]}` is a bound, so the comparator is `{first}`"
        warn("bound-comparator", message, None, "Name the comparator first.")
        return replace(job, strategies=tuple(dict.fromkeys([first, *job.strategies])))
    if len(job.strategies) > 1:
        return job
    return replace(job, strategies=tuple(dict.fromkeys([next(iter(job.model.strategies)), *job.strategies])))


def threshold_of(job: Job, given: float | None = None) -> float | None:
    written = job.model.decision.threshold
    return number(job, written) if given is None and written else given


def needed_threshold(job: Job | None, given: float | None) -> float:
    threshold = threshold_of(job, given) if job else given
    if threshold is None:
        hint = "Give `--threshold`, or `decision: {threshold: ...}` in the model." if job else "Give `--threshold`."
        raise error(
            "missing-value", "net benefit needs a threshold: the willingness to pay for a unit of effect", None, hint
        )
    require_threshold(threshold)
    return float(threshold)


def subject_of(model: Model, text: str, origin: str = "--outcome") -> str | Expr:
    """An outcome's name, or any formula."""
    if text in model.outcomes:
        return text
    if text.isidentifier() and text not in model.definitions:
        hint = suggest(text, [*model.outcomes, *model.definitions])
        raise error("unknown-name", f"the model has no `{text}`", None, hint)
    formula = read_formula(model, text, origin)
    if model.money.is_restated and origin != "--cost" and Scales(model).reads_money(formula):
        message = f"`{text}` is a formula, so the costs in it are not restated to {model.money.unit}"
        hint = "Name an outcome. A formula that is listed under `outcomes` and `costs.outcomes` is restated."
        warn("not-restated", message, None, hint)
    return formula


def compare(
    job: Job,
    cost: str | None = None,
    effect: str | None = None,
    threshold: float | None = None,
    by: Sequence[str] = (),
) -> Table:
    """Of the mean over people, or within the groups of `by`. The threshold is the model's own unless one is given."""
    job, split = with_cost(job, cost), Split.of(job, by)
    if split.axes:
        message = f"strategies are compared on their whole costs and effects, not by {listing(split.axes)}"
        raise error("conflict", message, None, "`--by` takes groups of people here. `run --by` gives the parts.")
    cost, effect = deciding_outcomes(job.model, cost, effect)
    require_people_in(split.groups)
    result, threshold = evaluate(job, (cost, effect), split.by, errors=True), threshold_of(job, threshold)
    weight, tables = weight_of(job, effect), []
    for label in result.labels[GROUP]:
        where = f"in the group `{', '.join(label)}`, " * bool(by)
        tables.append(comparison_of(job, result.at(GROUP, label), cost, effect, threshold, weight, where))
    table = _within_groups(split, result, tables) if by else tables[0]
    if weight and by:
        message = "every group takes the weight of all people together"
        warn("shared-weight", message, None, "For a group's own weight, run a file of its people alone.")
    table = replace(table, notes=(*table.notes, *deciding_notes(cost, effect)))
    money = ("cost", "incremental_cost", "net_benefit", *["behind_best"] * bool(job.simulation))
    money += ("net_benefit" + WEIGHTED,) * bool(weight)
    units = dict.fromkeys(money, job.model.unit(cost))
    units |= dict.fromkeys(("effect", "incremental_effect"), job.model.unit(effect))
    return replace(
        table, title=job.model.name, units=units, notes=(*table.notes, *people_notes(job), *conventions(job))
    )


def comparison_of(
    job: Job, result: Result, cost: str, effect: str, threshold: float | None, weight: Weight | None, where: str = ""
) -> Table:
    """From one group's result at point values. If it is simulated, a warning that starts with `where` says whether
    its errors could change the decision."""
    result = result.sum(*[axis for axis in (GROUP, DRAW) if axis in result.axes])
    costs, effects = (result[name].array(STRATEGY) for name in (cost, effect))
    table = compare_strategies(job.strategies, costs, effects, threshold, job.bounds)
    if job.simulation:
        table = compared_with_errors(table, result, cost, effect, threshold, job.simulation.lives, where)
    return weighted_comparison(table, weight, job.strategies[0], threshold)


def _within_groups(split: Split, result: Result, tables: Sequence[Table]) -> Table:
    figures = {name: [cell for table in tables for cell in table.columns[name]] for name in tables[0].columns}
    labels = split.columns(result, len(tables[0]), tuple(figures))
    notes = [
        f"{', '.join(group)}: {note}"
        for group, table in zip(result.labels[GROUP], tables, strict=True)
        for note in table.notes
    ]
    return Table({**labels, **figures}, notes=tuple(notes), errors=tables[0].errors)


def require_people_in(groups: Groups) -> None:
    if empty := [", ".join(label) for label, size in zip(groups.labels, groups.sizes, strict=True) if not size]:
        message = f"the group `{empty[0]}` has no mean, since its weights are all 0"
        raise error("wrong-value", message, None, "Remove its rows from the people.")


def deciding_notes(cost: str, effect: str) -> tuple[str, ...]:
    is_named = (cost, effect) != ("cost", "effect")
    return (f"The cost is `{cost}` and the effect `{effect}`, of which more is better.",) * is_named


def unit_of(model: Model, subject: str | Expr) -> str:
    return model.unit(str(subject)) if isinstance(subject, str | Name) else ""


def require_population(population: float | None) -> None:
    if population is not None and not 0 < population < math.inf:
        raise error("wrong-value", f"the population must be more than 0, not {significant(population)}")


def head_count(job: Job, population: float | None) -> tuple[float, str]:
    """How many people the job stands for, and a sentence that says so."""
    if population is not None:
        require_population(population)
        like = f"like the {job.size:,} given" if job.people else "with these inputs"
        return population, f"For {as_given(population)} people {like}{weighting(job)}."
    if not job.people:
        return 1, "For one person. `--population` gives the figures for more."
    total = float(job.people.weights.sum())
    if not weighting(job):
        return total, f"For the {job.size:,} people given. `--population` scales them to another total."
    return total, f"For {as_given(total)} people, the sum of `weight`. `--population` scales it to another total."
