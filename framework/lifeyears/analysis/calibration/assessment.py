"""How good a calibration is: the fit before and after, the reasons to doubt it, and what else it moves."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lifeyears.analysis.calibration.least_squares import MOST_STEPS, LeastSquaresFit
from lifeyears.analysis.calibration.life_expectancy import NEAR_YEARS, RISK_YEARS, life_table_use
from lifeyears.analysis.calibration.parameters import FreeParameter
from lifeyears.analysis.calibration.targets import BoundTarget, Predictor, TargetFit, bind_target
from lifeyears.analysis.changes import Changes
from lifeyears.analysis.monte_carlo import with_errors
from lifeyears.diagnostics import listing, warn
from lifeyears.diagnostics.formats import fixed, from_to, percent
from lifeyears.ir.analyses import Recipe, Target
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Call, Expr, Text
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.records import record
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Column, Table

# A target is missed by more than so many years of life, standard errors, or this share of its value.
_YEARS, _STANDARD_ERRORS, _SHARE = 0.25, 2, 0.01
# A risk of death is far from the life table's beyond this ratio.
_RATIO = 1.5
_MOST_SURVIVORS = 0.01

# A finding, and what to do about it.
Caution = tuple[str, str]
# A strategy, and an outcome or a formula.
Quantity = tuple[str, str | Expr]


def fit_table(model: Model, all_fits: Sequence[TargetFit], notes: Sequence[str]) -> Table:
    """A life table's risk of death stands beside the life expectancy of the same sex and age."""
    fits = [fit for fit in all_fits if fit.target.kind != "risk"]
    risks = {(fit.target.sex, fit.target.age): fit.figures for fit in all_fits if fit.target.kind == "risk"}
    of_life = [fit.target.kind == "life" for fit in fits]
    columns: dict[str, Any] = {} if all(of_life) else {"name": [fit.target.name for fit in fits]}
    if any(of_life):
        ages = [int(fit.target.age) if fit.target.age.is_integer() else fit.target.age for fit in fits]
        columns["sex"] = [fit.target.sex or None for fit in fits]
        columns["age"] = [age if own else None for age, own in zip(ages, of_life, strict=True)]
    columns |= {name: [fit.figures[name] for fit in fits] for name in fits[0].figures}
    columns["fitted"] = ["yes" if fit.target.scale else "no" for fit in fits]
    for name in fits[0].figures if risks else ():
        columns[f"risk_{name}"] = [risks.get((fit.target.sex, fit.target.age), {}).get(name, np.nan) for fit in fits]
    units = dict.fromkeys(fits[0].figures, "years") if all(of_life) else {}
    return Table(columns, f"{model.name}: calibration", units, tuple(notes))


def parameter_table(parameters: Sequence[FreeParameter], estimate: LeastSquaresFit) -> Table:
    said = {at: "not told apart" for group in estimate.confounded for at in group}
    said |= dict.fromkeys(estimate.without_effect, "no effect") | dict.fromkeys(estimate.at_bound, "at a bound")
    bounds = np.array([(one.low, one.high) for one in parameters], dtype=float)
    lower, upper = np.where(np.isfinite(bounds), bounds, np.nan).T
    table = Table(
        {
            "parameter": [str(one) for one in parameters],
            "before": [one.start for one in parameters],
            "after": estimate.values,
            **({} if estimate.standard_errors is None else {"se": estimate.standard_errors}),
            "lower_bound": lower,
            "upper_bound": upper,
            "remark": [said.get(at, "") for at in range(len(parameters))],
        }
    )
    noise = estimate.monte_carlo_errors
    return table if noise is None else with_errors(table, {"after": noise})


def remarks(job: Job, recipe: Recipe, fits: Sequence[TargetFit]) -> list[str]:
    described = f": {recipe.description.rstrip('.')}" if recipe.description else ""
    said = [f"Calibrated by the recipe `{recipe.name}`{described}." if recipe.name else "Calibrated by least squares."]
    if any(fit.target.kind == "life" for fit in fits):
        said += _remarks_on_life_table(job, fits)
    if job.simulation:
        lives, seed = job.simulation.lives, job.simulation.seed
        said.append(f"Every step of the search followed the same {lives:,} simulated lives, with seed {seed}.")
    others = [fit.target for fit in fits if fit.target.kind == "other"]
    if not job.people and any(job.model.inputs.keys() - {one.name for one in t.settings} for t in others):
        said.append("A target for an outcome is for one person, with the default of any input that is not set.")
    if any(definition.uncertainty for definition in job.model.parameters.values()):
        said.append("A PSA does not fit each draw again, and leaves out the uncertainty of the targets.")
    return said


def _remarks_on_life_table(job: Job, fits: Sequence[TargetFit]) -> list[str]:
    use, said = life_table_use(job.model), []
    for fitted, which in ((True, "fitted ages"), (False, "ages that were not fitted")):
        if own := [fit for fit in fits if fit.target.kind == "life" and bool(fit.target.scale) == fitted]:
            before, after = np.abs([np.array([fit.before, fit.after]) - fit.target.value for fit in own]).max(0)
            said.append(
                f"At {which}, life expectancy was out by up to {fixed(before, 2)} years, and now by {fixed(after, 2)}."
            )
    if risks := [fit for fit in fits if fit.target.kind == "risk" and fit.target.value]:
        ratios = np.array([np.array([fit.before, fit.after]) / fit.target.value for fit in risks]).T
        before, after = (f"{fixed(own.min(), 2)} to {fixed(own.max(), 2)}" for own in ratios)
        said.append(f"The risk of death within {RISK_YEARS} years was {before} times the table's, and is now {after}.")
    if job.people:
        said.append(f"Each figure is a mean over the people within {NEAR_YEARS} years of that age, run at that age.")
    elif use.people:
        said.append(f"Each figure is a mean over the model's own people, in {Path(use.people).name}.")
    elif job.model.inputs.keys() - {use.age, use.sex}:
        said.append("Each figure is for one person with the default inputs. `--people` gives a population.")
    return said + ([use.note] if use.note else [])


def inheritance(model: Model, changes: Changes) -> str:
    equations, parameters = changes.kept(model)
    kinds = {"equations": equations, "parameters": parameters}
    parts = [f"the {kind} {listing(names, 8)}" for kind, names in kinds.items() if names]
    return f"Inherited unchanged: {'; '.join(['the structure and strategies', *parts])}."


def cautions(
    fits: Sequence[TargetFit],
    parameters: Sequence[FreeParameter],
    estimate: LeastSquaresFit,
    held: Sequence[str],
    survivors: float,
) -> list[Caution]:
    found = [*_of_targets(fits), *_of_parameters(parameters, estimate)]
    if survivors > _MOST_SURVIVORS:
        hint = "Its life years stop there, so the fit makes up for them with too few deaths. Give it more cycles."
        found.append((f"up to {percent(survivors, 0)} are still alive at the model's last cycle", hint))
    if held:
        hint = "`psa` will understate the uncertainty until you give the new value a distribution in the overlay."
        found.append((f"the overlay holds {listing(held)} fixed, in place of a distribution", hint))
    return found


def with_cautions(remarks: Sequence[str], cautions: Sequence[Caution]) -> list[str]:
    """For an overlay's description."""
    return [*remarks, *[f"Caution: {caution}." for caution, _ in cautions]]


def warn_of_cautions(cautions: Sequence[Caution]) -> None:
    for caution, hint in cautions:
        warn("calibration", caution, None, hint)


def _of_targets(fits: Sequence[TargetFit]) -> Iterator[Caution]:
    missed = [fit for fit in fits if fit.target.scale and fit.target.kind != "risk" and _is_missed(fit)]
    if life := [fit for fit in missed if fit.target.kind == "life"]:
        worst = max(life, key=lambda fit: abs(fit.after - fit.target.value))
        gap = abs(worst.after - worst.target.value)
        yield f"the fit misses the {worst.target.name}, by {fixed(gap, 2)} years", "Fit more parameters, or others."
    if others := [fit.target.name for fit in missed if fit.target.kind != "life"]:
        hint = "Fit other parameters or widen their bounds. Targets of unlike size need an `se` or a `weight`."
        yield f"the fit misses {listing(others)}", hint
    fitted = {(fit.target.sex, fit.target.age) for fit in fits if fit.target.kind == "life" and fit.target.scale}
    risks = [fit for fit in fits if fit.target.kind == "risk" and (fit.target.sex, fit.target.age) in fitted]
    if far := [fit for fit in risks if not fit.after / _RATIO <= fit.target.value <= fit.after * _RATIO]:
        fit = far[0]
        hint = f"The deaths come at the wrong times, so {RISK_YEARS}-year risks and discounted results will be off."
        yield f"the {fit.target.name}, is {percent(fit.after)}, and the life table's {percent(fit.target.value)}", hint


def _is_missed(fit: TargetFit) -> bool:
    target = fit.target
    allowed = _STANDARD_ERRORS * target.se if target.se else _SHARE * abs(target.value or fit.before)
    return abs(fit.after - target.value) > (_YEARS if fit.target.kind == "life" else allowed)


def _of_parameters(parameters: Sequence[FreeParameter], estimate: LeastSquaresFit) -> Iterator[Caution]:
    def named(positions: Sequence[int]) -> str:
        return listing(parameters[at] for at in positions)

    if not estimate.converged:
        yield f"the search had not settled after {MOST_STEPS} steps", "Narrow the bounds, or start nearer."
    if estimate.at_bound:
        yield f"a bound stops {named(estimate.at_bound)}", "Is the bound right, and the target?"
    if estimate.without_effect:
        yield f"no target responds to {named(estimate.without_effect)}", "These are not calibrated."
    for group in estimate.confounded:
        hint = "Other values would fit as well. Add a target that separates them, or fit fewer."
        yield f"the targets cannot tell apart {named(group)}", hint


@record
class _Figure:
    """The mean of `of`, less that of `less`, or divided by that of `per`."""

    name: str
    of: Quantity
    less: Quantity | None = None
    per: Quantity | None = None


def consequences(before: Job, after: Job, life: Sequence[BoundTarget]) -> Table:
    """A row for each figure, at each fitted sex and age of a life table, or else for the job's people."""
    groups = [target for target in life if target.scale] or [bind_target(before, Target("", "", 0))]
    figures = list(_figures(before.model))
    old, new = (_values(job, groups, figures).ravel() for job in (before, after))
    change = np.divide(100 * (new - old), np.abs(old), out=np.where(new == old, 0, np.nan), where=old != 0)
    strata = [(group.sex, group.age) for _ in figures for group in groups]
    columns: dict[str, Column] = {
        "measure": [figure.name for figure in figures for _ in groups],
        **({"sex": [sex for sex, _ in strata], "age": [age for _, age in strata]} if life else {}),
        "before": old,
        "after": new,
        "change": change.round(9),
    }
    return Table(columns, "What else the calibration moves", {"change": "%"})


def changes_in_words(table: Table) -> list[str]:
    said = []
    for name in dict.fromkeys(table.columns["measure"]):
        own = table["change"][table["measure"] == name]
        if len(own := own[np.isfinite(own)]) and np.abs(own).max() >= 0.5:
            said.append(f"{name}: {from_to(f'{round(own.min()):+}%', f'{round(own.max()):+}%')}")
    return said


def _figures(model: Model) -> Iterator[_Figure]:
    comparator, *others = model.strategies
    shown = [name for name in model.outcomes if name + DISCOUNTED not in model.outcomes]
    yield from (_Figure(name, (comparator, name)) for name in shown)
    cohort = model.cohort
    for state in (state for state in cohort.states.values() if state.name not in cohort.start) if cohort else ():
        entries, years = ((comparator, Call(asked, (Text(state.name),))) for asked in ("entries", "years_in"))
        yield _Figure(f"entries to {state.name}", entries)
        if not state.dead:
            yield _Figure(f"years in {state.name}, per entry", years, per=entries)
    deciding = (model.decision.effect, model.decision.cost)
    for strategy in others:
        for name in (name for name in shown if name.removesuffix(DISCOUNTED) in deciding):
            yield _Figure(f"{strategy}: difference in {name}", (strategy, name), less=(comparator, name))


def _values(job: Job, groups: Sequence[BoundTarget], figures: Sequence[_Figure]) -> Floats:
    """Over figure and group. What the model cannot give for these people is NaN."""
    wanted = list(dict.fromkeys(one for figure in figures for one in (figure.of, figure.less, figure.per) if one))
    targets = [replace(group, subject=subject, strategy=s) for s, subject in wanted for group in groups]
    means = dict(zip(wanted, Predictor(job, targets)(strict=False).reshape(len(wanted), -1), strict=True))
    with np.errstate(all="ignore"):
        rows = [(means[f.of] - (means[f.less] if f.less else 0)) / (means[f.per] if f.per else 1) for f in figures]
    return np.where(np.isfinite(rows), rows, np.nan)
