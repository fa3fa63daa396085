"""The tables of `equity` for a job: its outcomes in each of some groups, in order from the worst off, and their
inequality. The model's `equity` section says how, unless the request does."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lifeyears.analysis.cea.outcomes import (
    deciding_outcome,
    subject_of,
    threshold_of,
    unit_of,
    with_comparator,
    with_cost,
)
from lifeyears.analysis.dcea.inequality import equity_plane, inequality, outcomes_by_group, slope_index
from lifeyears.analysis.monte_carlo import replicates_of, with_errors_from
from lifeyears.analysis.psa import SEED, Subjects, at_point_or_in_draws
from lifeyears.analysis.splits import Split
from lifeyears.compiler.scales import warn_of_discounting
from lifeyears.diagnostics import error, listing, suggest, warn
from lifeyears.diagnostics.formats import significant
from lifeyears.diagnostics.shells import command_line
from lifeyears.ir.analyses import Equity
from lifeyears.ir.definitions import Floats
from lifeyears.ir.dimensions import Dimension, loose_label
from lifeyears.ir.expressions import Binary, Expr, Number
from lifeyears.ir.graph import DRAW
from lifeyears.ir.model import Model, price_ratio
from lifeyears.records import record
from lifeyears.runtime.conventions import conventions, counts_heads, people_notes
from lifeyears.runtime.evaluation import GROUP, STRATEGY
from lifeyears.runtime.groups import Groups, group_codes, group_people
from lifeyears.runtime.job import Job, read_formula
from lifeyears.tables.table import Table

TABLES = ("groups", "inequality", "plane")


@record
class Grouped:
    """Each of `values` is per person, with the axes draw, strategy and group."""

    labels: tuple[str, ...]
    sizes: Floats
    values: Mapping[str, Floats]
    notes: tuple[str, ...]
    # Of simulated lives: the values without each batch of them in turn.
    replicates: Sequence[Mapping[str, Floats]] = ()


def is_dimension(job: Job, by: str) -> bool:
    """Whether the groups are cells of the model's own tables, and not kinds of people."""
    return by in job.model.dimensions and by not in job.model.inputs and not (job.people and job.people.sheet.find(by))


def people_by_group(
    job: Job, by: str, worst_off: Sequence[str], wanted: Subjects, draws: int | None, seed: int
) -> Grouped:
    """By a column of the people, or by a value that the model works out for each."""
    if not job.people:
        known = by in job.model.definitions
        hint = "Give them with `--people`: one row for each group will do." if known else ""
        cause = "groups of people need people" if known else f"`{by}` is not a dimension, and there are no people"
        raise error("missing-input", cause, None, hint or suggest(by, job.model.dimensions) or "Add `--people`.")
    found = group_people(job, [by])
    texts = [label for (label,) in found.labels]
    labels, places = groups_in_order(job, by, texts, worst_off)
    groups = Groups((by,), tuple((label,) for label in labels), np.array(places)[found.member], found.weights)
    result, notes = at_point_or_in_draws(job, wanted, Split(job, (by,), groups, {}), draws, seed)
    if empty := [label for label, size in zip(labels, groups.sizes, strict=True) if not size]:
        notes += (f"Nobody is in {listing(empty)}.",)
    by_name = {name: result[name].array(DRAW, STRATEGY, GROUP) for name in wanted}
    batches = replicates_of(result) if draws is None else []
    replicates = [{name: one[name].array(DRAW, STRATEGY, GROUP) for name in wanted} for one in batches]
    return Grouped(labels, groups.sizes, by_name, (*people_notes(job), *notes), replicates)


def groups_in_order(
    job: Job, by: str, texts: Sequence[str], worst_off: Sequence[str]
) -> tuple[tuple[str, ...], list[int]]:
    """All the groups from the worst off, and the place among them of each of those that people are in."""
    label_of = job.model.definitions[by].label_of if by in job.model.definitions else None
    spellings = {loose_label(text): text for text in reversed(texts)}
    seen = job.model.dimensions[label_of] if label_of else Dimension(by, tuple(sorted(spellings.values())))
    if codes := group_codes(job, by):
        seen = seen.with_codes(codes)
        worst_off = [text if (at := seen.find(text)) is None else seen.labels[at] for text in worst_off]
    order = _ranking(by, seen, worst_off, declared=bool(label_of))
    places = [order.find(text) for text in texts]
    if unranked := [text for text, place in zip(texts, places, strict=True) if place is None]:
        hint = "List every group, from the worst off to the best off."
        raise error("unknown-label", f"the order of `{by}` leaves out {listing(unranked)}", None, hint)
    return order.labels, [place or 0 for place in places]


def cells_by_group(
    job: Job, by: str, worst_off: Sequence[str], wanted: Subjects, denominator: Expr, draws: int | None, seed: int
) -> Grouped:
    """By a dimension. Each of `wanted` is a count, which is summed within the group and divided by its people."""
    dimension = job.model.dimensions[by]
    ranking = _ranking(by, dimension, worst_off, declared=True)
    if len(ranking) != len(dimension):
        hint = f"List all of {listing(dimension.labels)}, from the worst off to the best off."
        raise error("unknown-label", f"the order of `{by}` leaves some groups out", None, hint)
    subjects = {**{str(subject): subject for subject in wanted.values()}, str(denominator): denominator}
    result, notes = at_point_or_in_draws(job, subjects, Split.of(job, [by], [by]), draws, seed)
    order = [dimension.labels.index(label) for label in ranking.labels]
    counts = {name: result[name].array(DRAW, STRATEGY, by)[..., order] for name in subjects}
    people = counts[str(denominator)]
    if (people <= 0).any():
        raise error("wrong-value", f"`{denominator}` must be above 0 in every group", denominator.place)
    if not np.allclose(people / people.sum(axis=-1, keepdims=True), people[0, 0] / people[0, 0].sum(), 1e-9, 0):
        hint = "Give a number of people that no strategy changes. `point(x)` holds an uncertain one at its estimate."
        raise error("wrong-value", f"`{denominator}` differs between strategies or draws", denominator.place, hint)
    said = f"Each value is summed within the group, and divided by the group's `{denominator}`."
    by_name = {name: counts[str(subject)] / people for name, subject in wanted.items()}
    return Grouped(ranking.labels, people[0, 0], by_name, (said, *people_notes(job), *notes))


def _ranking(by: str, seen: Dimension, worst_off: Sequence[str], *, declared: bool) -> Dimension:
    """The groups from the worst off. One label is enough where it ends an order of numbers, or a `declared` one."""
    labels = [seen.labels[at] for at in seen.bands.positions] if seen.bands else list(seen.labels)
    has_order = bool(seen.bands) or declared or len(labels) <= 2
    whole = f"List the groups from the worst off to the best off, with `--worst-off`: they are {listing(labels)}."
    if not worst_off:
        first, last = (command_line("--worst-off", label) for label in (labels[0], labels[-1]))
        ends = f"Give `{first}` or `{last}`: sources number such groups both ways."
        raise error("missing-value", f"which group of `{by}` is the worst off?", None, ends if has_order else whole)
    places = [seen.find(text) for text in worst_off]
    named = [text if at is None else seen.labels[at] for text, at in zip(worst_off, places, strict=True)]
    if None in places and (declared or len(named) == 1):
        unknown = named[places.index(None)]
        raise error("unknown-label", f"`{unknown}` is not a group of `{by}`", None, suggest(unknown, labels))
    if len(set(map(loose_label, named))) < len(named):
        raise error("duplicate", f"the order of `{by}` has a group twice", None, "Give each once.")
    if len(named) > 1:
        return Dimension(by, tuple(named if declared else worst_off))
    if not has_order or named[0] not in (labels[0], labels[-1]):
        cause = f"`{named[0]}` is at neither end of `{by}`" if has_order else f"the groups of `{by}` have no order"
        raise error("wrong-value", cause, None, whole)
    return Dimension(by, tuple(labels if named[0] == labels[0] else reversed(labels)))


@record
class DceaOptions:
    """As the flags of these names."""

    table: str = "groups"
    by: str | None = None
    worst_off: Sequence[str] = ()
    outcome: str | None = None
    denominator: str | None = None
    baseline: str | None = None
    aversion: float | None = None
    cost: str | None = None
    effect: str | None = None
    threshold: float | None = None
    draws: int | None = None
    seed: int = SEED


@record
class Assessment:
    """`measured` says in a few words what the table's figures are."""

    table: Table
    by: str
    measured: str


def assess_equity(job: Job, request: DceaOptions) -> dict[str, Callable[[], Assessment]]:
    """Runs the job for the table that is asked for, and gives all tables that can be had from that run."""
    job, plan = with_comparator(job), plan_of(job.model, request)

    def assessment(table: Table, grouped: Grouped, measured: str) -> Assessment:
        order = f"Groups of `{plan.by}`, from the worst off: {listing(grouped.labels)}."
        notes = (order, *table.notes, *grouped.notes, *conventions(job))
        return Assessment(replace(table, notes=notes), str(plan.by), measured)

    def of_outcome(name: str, role: str, outcome: str | Expr) -> Assessment:
        def tabulated(values: Mapping[str, Floats]) -> Table:
            given = job.strategies, grouped.labels, grouped.sizes, values[role]
            return outcomes_by_group(*given) if name == "groups" else inequality(*given, plan.aversion)

        table = with_errors_from(tabulated(grouped.values), [*map(tabulated, grouped.replicates)], ("value", "change"))
        if name == "inequality" and plan.aversion:
            _warn_if_reversed(grouped, grouped.values[role], outcome)
        unit = "" if is_dimension(job, str(plan.by)) else unit_of(job.model, outcome)
        units = dict.fromkeys(("value", "change"), unit) if name == "groups" else {}
        table = replace(table, title=f"{table.title}: {outcome}", units=units)
        return assessment(table, grouped, f"{outcome} ({unit})" if unit else str(outcome))

    if request.table == "plane":
        job = with_cost(job, request.cost)
        plane, grouped, effect = _plane(job, plan, request)
        tables = {name: partial(of_outcome, name, "effect", effect) for name in ("groups", "inequality")}
        return {**tables, "plane": partial(assessment, plane, grouped, f"{effect} per person")}
    if flags := [flag for flag in ("cost", "threshold", "baseline") if getattr(request, flag) is not None]:
        raise error("conflict", f"only the plane uses `--{flags[0]}`", None, "Add `--table plane`, or leave it out.")
    if request.effect and request.outcome:
        raise error("conflict", "this table follows one outcome", None, "Give `--outcome` or `--effect`.")
    outcome = _effect(job, plan, request) if request.effect or not plan.outcome else plan.outcome
    grouped = _grouped(job, plan, {"outcome": outcome}, request)
    return {name: partial(of_outcome, name, "outcome", outcome) for name in ("groups", "inequality")}


def plan_of(model: Model, request: DceaOptions) -> Equity:
    """What the model says of its own groups says nothing of others."""
    plan = model.equity or Equity()
    if request.by and request.by != plan.by:
        plan = replace(plan, by=request.by, worst_off=(), denominator=None, opportunity_shares={})
    if not plan.by:
        hint = "Give `--by`: a column of the people, a value of the model or a dimension."
        raise error("missing-value", "between which groups is inequality to be measured?", None, hint)
    asked = request.denominator and read_formula(model, request.denominator, "--denominator")
    return replace(
        plan,
        worst_off=tuple(request.worst_off) or plan.worst_off,
        outcome=subject_of(model, request.outcome) if request.outcome else plan.outcome,
        denominator=asked or plan.denominator,
        baseline=subject_of(model, request.baseline, "--baseline") if request.baseline else plan.baseline,
        aversion=plan.aversion if request.aversion is None else request.aversion,
    )


def _grouped(job: Job, plan: Equity, wanted: Subjects, request: DceaOptions) -> Grouped:
    by = str(plan.by)
    if not is_dimension(job, by):
        if request.denominator:
            raise error("conflict", "only groups of a dimension take a denominator", None, "People have a `weight`.")
        return people_by_group(job, by, plan.worst_off, wanted, request.draws, request.seed)
    if plan.denominator is None:
        message = f"`{by}` is a dimension, so the model must say how many people each group has"
        raise error("missing-value", message, None, "Name that value with `--denominator`.")
    return cells_by_group(job, by, plan.worst_off, wanted, plan.denominator, request.draws, request.seed)


def _effect(job: Job, plan: Equity, request: DceaOptions) -> str | Expr:
    """A model's outcomes are totals, so the groups of a dimension need values that still vary over it."""
    if not is_dimension(job, str(plan.by)):
        return deciding_outcome(job.model, "effect", request.effect)
    if effect := subject_of(job.model, request.effect, "--effect") if request.effect else plan.outcome:
        return effect
    raise error(
        "missing-value", "inequality in what?", None, f"Give `--outcome`: a count that varies over `{plan.by}`."
    )


def _cost(job: Job, plan: Equity, request: DceaOptions) -> str | Expr | None:
    model = job.model
    if request.cost is None and model.decision.cost not in model.outcomes:
        return None
    if request.cost and is_dimension(job, str(plan.by)):
        return subject_of(model, request.cost, "--cost")
    return deciding_outcome(model, "cost", request.cost)


def _restated(model: Model, cost: str | Expr) -> str | Expr:
    """Outcomes are restated as they are run; a formula is not."""
    money = model.money
    if isinstance(cost, str) or not money.is_restated:
        return cost
    prices = price_ratio(model, money.price_year, money.restated_year) if money.price_year else Number(1)
    return Binary("*", cost, Binary("*", prices, money.exchange_rate or Number(1)), place=cost.place)


def _plane(job: Job, plan: Equity, request: DceaOptions) -> tuple[Table, Grouped, str | Expr]:
    if plan.aversion is None:
        hint = "Give `--aversion`. It is a value judgement, so it has no default; 0 is indifference."
        raise error("missing-value", "the plane needs an aversion to inequality", None, hint)
    if request.outcome and not is_dimension(job, str(plan.by)):
        hint = "Name the gain with `--effect`, and the health to which it is added with `--baseline`."
        raise error("conflict", "the plane does not use `--outcome`", None, hint)
    if plan.baseline is None and is_dimension(job, str(plan.by)):
        hint = "Give `--baseline`: a count of the health that each group has, in the unit of the effect."
        raise error("missing-value", "the plane needs the level of health to which gains are added", None, hint)
    if counts_heads(job):
        hint = "Run it for one person, with a `size` of 1 and no `entrants`."
        raise error("conflict", "the plane is per person, and the model's results are totals for a cohort", None, hint)
    effect, cost = _effect(job, plan, request), _cost(job, plan, request)
    threshold = threshold_of(job, request.threshold) if cost else None
    if cost and threshold is None:
        raise error(
            "missing-value", "the plane needs a threshold, to turn cost into health", None, "Give `--threshold`."
        )
    if cost:
        warn_of_discounting(job.model, cost, effect)
    named = {"effect": effect, "cost": cost and _restated(job.model, cost), "baseline": plan.baseline}
    grouped = _grouped(job, plan, {role: subject for role, subject in named.items() if subject}, request)
    values = grouped.values
    _warn_if_reversed(grouped, values.get("baseline", values["effect"]), plan.baseline or effect)

    def tabulated(values: Mapping[str, Floats]) -> Table:
        assert plan.aversion is not None
        return equity_plane(
            job.strategies,
            grouped.labels,
            grouped.sizes,
            values["effect"],
            values.get("cost", np.zeros_like(values["effect"])),
            threshold,
            plan.aversion,
            values["baseline"][:, 0] if plan.baseline else None,
            _opportunity_shares(plan, grouped.labels),
        )

    table = tabulated(values)
    figures = [name for name in table.columns if table[name].dtype.kind == "f"]
    table = with_errors_from(table, [*map(tabulated, grouped.replicates)], figures)
    costs = f"The cost is `{cost}`" if cost else "The model has no cost"
    said = f"{costs}. Gains in `{effect}` are added to each group's `{plan.baseline or effect}` under the comparator."
    return replace(table, notes=(*table.notes, said)), grouped, effect


def _warn_if_reversed(grouped: Grouped, values: Floats, subject: str | Expr) -> None:
    """Atkinson's measures know no order of the groups: they favour whichever has least."""
    level = values[:, 0].mean(axis=0)
    if slope_index(level, grouped.sizes) < -1e-9 * np.nanmax(np.abs(level)):
        message = f"the worse off have more `{subject}`, so Atkinson's measures favour gains to the better off"
        hint = "Use a level of health, not a gain or a harm. Check the order of the groups, and their ages."
        warn("wrong-value", message, None, hint)


def _opportunity_shares(plan: Equity, labels: tuple[str, ...]) -> list[float] | None:
    if not plan.opportunity_shares:
        return None
    groups = Dimension(str(plan.by), labels)
    shares = {groups.find(label): share for label, share in plan.opportunity_shares.items()}
    if len(plan.opportunity_shares) != len(labels) or set(shares) != set(range(len(labels))):
        hint = f"Give one for each of {listing(labels)}."
        raise error("unknown-label", "`opportunity_shares` does not match the groups", plan.place, hint)
    if not np.isclose(total := sum(shares.values()), 1, rtol=0, atol=0.005 * len(labels)):
        raise error(
            "wrong-value", f"`opportunity_shares` sum to {significant(total)}", plan.place, "They must sum to 1."
        )
    return [shares[at] for at in range(len(labels))]
