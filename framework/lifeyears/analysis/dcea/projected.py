"""The tables of `equity` for a projection: a nation's deaths and gains in each group, over all its years."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lifeyears.analysis.cea.noise import INCLUDED
from lifeyears.analysis.cea.outcomes import with_comparator
from lifeyears.analysis.dcea.assessment import Assessment, DceaOptions, groups_in_order, plan_of
from lifeyears.analysis.dcea.inequality import inequality, outcomes_by_group, summary
from lifeyears.analysis.projection import AGE, SEX, Options, Projection, project
from lifeyears.analysis.projection.national_fit import span
from lifeyears.analysis.projection.tables import PER
from lifeyears.diagnostics import error, listing, suggest
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import DRAW
from lifeyears.ir.model import LIFE_YEARS, Model
from lifeyears.runtime.evaluation import GROUP, OUTPUT, STRATEGY, YEAR
from lifeyears.runtime.job import Job

_FOR_A_COHORT = ("aversion", "baseline", "denominator", "cost", "threshold")
_RATES = ("deaths", "events", "cases")


def assess_projection(job: Job, request: DceaOptions, options: Options) -> dict[str, Callable[[], Assessment]]:
    unfit = [f"--{flag}" for flag in _FOR_A_COHORT if getattr(request, flag) is not None]
    if unfit := ["--table plane"] * (request.table == "plane") + unfit:
        hint = "The plane and Atkinson's measures weigh each person's lifetime health. For them, leave out `--years`."
        raise error("conflict", f"`{unfit[0]}` is not for a projection", None, hint)
    plan = plan_of(job.model, DceaOptions(by=request.by, worst_off=request.worst_off))
    by = str(plan.by)
    if by in ("age", "year"):
        hint = f"Name groups that people stay in, or use `project --by {by}`."
        raise error("conflict", f"everyone moves from one `{by}` to the next", None, hint)
    found = project(with_comparator(job), replace(options, groups=() if by == "sex" else (by,)))
    asked = by, tuple(plan.worst_off), request.outcome or "deaths", request.effect
    return {name: partial(projected_equity, found, name, *asked) for name in ("groups", "inequality")}


def gain_of(model: Model) -> str:
    """The effect that decides, if it is a reward; or else life years."""
    return model.decision.effect if model.decision.effect in model.rewards else LIFE_YEARS


def projected_equity(
    p: Projection, table: str, by: str, worst_off: tuple[str, ...], outcome: str = "deaths", effect: str | None = None
) -> Assessment:
    """`by` is `sex`, or the projection's one grouping. `table` is `groups` or `inequality`."""
    result, effect = (p.draws or p.point).sum(YEAR), effect or gain_of(p.job.model)
    counts = [name for name in result.labels[OUTPUT] if name.partition("_")[0] in _RATES and name not in p.rewards]
    for name, known in ((outcome, [*counts, *p.rewards]), (effect, list(p.rewards))):
        if name not in known:
            raise error("unknown-name", f"the projection has no such outcome as `{name}`", None, suggest(name, known))
    axis = SEX if by == "sex" else GROUP
    result = result.sum(GROUP if axis == SEX else SEX)
    texts = list(result.labels[SEX]) if axis == SEX else [label for (label,) in result.labels[GROUP]]
    labels, places = groups_in_order(p.job, by, texts, worst_off)
    members = np.eye(len(labels))[places]

    def totals(name: str) -> Floats:
        """By draw, strategy, band and group."""
        return np.asarray(result[name].array(DRAW, STRATEGY, AGE, axis) @ members)

    lived, strategies = totals("person_years"), tuple(result.labels[STRATEGY])
    sizes, years = lived[:, 0].sum(axis=1).mean(axis=0), p.point.labels[YEAR]
    people = np.where(sizes > 0, lived[:, :1].sum(axis=2), np.nan)
    if outcome in counts:
        values, unit = _standardised(p, totals(outcome), lived, labels), "per 100,000, age-standardised"
        said = f"The value is `{outcome}` per 100,000 person-years in {span(years)}, standardised for age."
    else:
        values, unit = totals(outcome).sum(axis=2) / (people / len(years)), "per person"
        said = f"The value is `{outcome}` in {span(years)}, over the group's mean population under the comparator."
    found = (outcomes_by_group if table == "groups" else inequality)(strategies, labels, sizes, values)
    notes = [f"Groups of `{by}`, from the worst off: {listing(labels)}.", said, *found.notes]
    if table == "groups":
        deaths, gains = (totals(name).sum(axis=2) for name in ("deaths", effect))
        figures = {"deaths_averted": deaths[:, :1] - deaths, f"{effect}_change": gains - gains[:, :1]}
        columns = {key: own for name, x in figures.items() for key, own in summary(x, name, f"{name}_").items()}
        found = replace(found, columns={**found.columns, **columns})
        notes.append("Shares are of the comparator's person-years. Deaths averted and gains are each group's totals.")
    notes += [INCLUDED] * bool(p.draws and p.job.simulation)
    if p.ratios:
        notes.append("The nation's rates are matched by sex and age; the differences between groups are the model's.")
    found = replace(found, title=f"{found.title}: {outcome}, {span(years)}", notes=(*notes, *p.notes))
    return Assessment(found, by, f"{outcome} ({unit})")


def _standardised(p: Projection, counts: Floats, lived: Floats, labels: tuple[str, ...]) -> Floats:
    """Over the bands in which anybody lives. A group that lacks one of them has no comparable rate."""
    counts, lived = (np.add.reduceat(one, np.arange(len(p.standard)), axis=2) for one in (counts, lived))
    present = lived.min(axis=(0, 1)) > 0
    bands = np.asarray(present.any(axis=1))
    for band, group in np.argwhere(~present & bands[:, None] & present.any(axis=0))[:1]:
        message = f"nobody in `{labels[group]}` is aged {p.point.labels[AGE][band]}, so it has no standardised rate"
        raise error("missing-value", message, None, "Give more people or fewer groups, or `--outcome life_years`.")
    weights = np.where(bands, p.standard, 0)
    rates = counts / np.where(lived > 0, lived, np.inf)
    return np.where(present.any(axis=0), PER * np.einsum("dsbg,b->dsg", rates, weights / weights.sum()), np.nan)
