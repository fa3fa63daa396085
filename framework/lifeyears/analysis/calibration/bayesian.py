"""Bayesian calibration: the priors of what is fitted, their posterior given the targets, and the overlay of it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lifeyears.analysis.calibration import ensemble
from lifeyears.analysis.calibration import posterior as assessed
from lifeyears.analysis.calibration.assessment import (
    changes_in_words,
    consequences,
    inheritance,
    warn_of_cautions,
    with_cautions,
)
from lifeyears.analysis.calibration.calibrate import Calibrated, Plan, set_by_hand
from lifeyears.analysis.calibration.likelihoods import data_of, likelihood_of, log_likelihood
from lifeyears.analysis.calibration.overlay import Overlay, draws_path, keep_overlay, source_key
from lifeyears.analysis.calibration.parameters import FreeParameter
from lifeyears.analysis.calibration.posterior import Posterior
from lifeyears.analysis.calibration.targets import Predictor, bind_target
from lifeyears.analysis.changes import changes_of, current_cells
from lifeyears.diagnostics import error, listing
from lifeyears.diagnostics.formats import significant
from lifeyears.ir.analyses import Target
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Name
from lifeyears.ir.graph import DRAW, PERSON
from lifeyears.ir.model import Setting
from lifeyears.records import record
from lifeyears.runtime.evaluation import Draws, evaluate
from lifeyears.runtime.job import Job, cell_name
from lifeyears.runtime.priors import Prior, cut_prior, prior_of
from lifeyears.tables.table import Table

MOST_VALUES = 50
_FEWEST_POSSIBLE = 10


@record
class Sampled(Calibrated):
    posterior: Posterior
    draws: Table


def check_bayesian(job: Job, names: Sequence[str]) -> None:
    """Refuses what no sampling could serve, before the model is run."""
    if job.simulation:
        message = "Bayesian calibration cannot use simulated lives: their noise would pass for evidence"
        hint = "Calibrate a cohort version of the model." if job.model.is_individual else "Leave out `--simulate`."
        raise error("conflict", message, None, f"{hint} Its overlay can then be simulated.")
    for definition in (job.model.definitions[name] for name in names):
        if definition.uncertainty and (draws := definition.uncertainty.draws):
            message = f"`{definition.name}` is drawn from `{draws.file}`, which cannot be a prior"
            hint = "A posterior has counted its targets. Calibrate the model that it extends, to all targets together."
            raise error("conflict", message, definition.place, hint)


def _prior(job: Job, cell: FreeParameter) -> tuple[Prior, bool]:
    """With whether it is the model's own."""
    place = job.model.definitions[cell.name].place
    if prior := prior_of(job, cell.name, cell.labels, cell.low, cell.high):
        if not prior.shares[1] - prior.shares[0] > 1e-9:
            raise error("bad-distribution", f"the bounds of `{cell}` leave none of its prior", place, "Widen them.")
        return prior, True
    if not math.isfinite(cell.high - cell.low):
        hint = "Give it a `distribution`, or both bounds for a uniform prior. `--set` takes a distribution away."
        raise error("bad-distribution", f"`{cell}` has no prior", place, hint)
    return cut_prior("uniform", [cell.low, cell.high], cell.low, cell.high), False


def sample_posterior(plan: Plan, draws: int, steps: int, seed: int) -> Posterior:
    from scipy.special import ndtr

    job, targets, cells = plan.job, plan.targets, plan.parameters
    if len(cells) > MOST_VALUES:
        raise error("limit", f"Bayesian calibration fits at most {MOST_VALUES} values", None, "Name single cells.")
    if {likelihood_of(target) for target in targets} == {"none"}:
        raise error("missing-key", "every target has a `weight` of 0", None, "Take it from those that are to count.")
    if setting := next((s for s in job.settings if any(_covers(s, cell) for cell in cells)), None):
        hint = "Change its prior in an overlay, and calibrate that."
        raise error("conflict", f"`{setting.name}` is both set and fitted", setting.place, hint)
    priors, are_own = zip(*[_prior(job, cell) for cell in cells], strict=True)
    predict, rng = Predictor(job, targets, cells), np.random.default_rng(seed)

    def values_at(scores: Floats) -> Floats:
        return np.array([prior.quantile(ndtr(own)) for prior, own in zip(priors, scores.T, strict=True)])

    def logs_of(figures: Floats) -> Floats:
        return np.asarray(sum(log_likelihood(target, own) for target, own in zip(targets, figures, strict=True)))

    def likelihood(scores: Floats) -> Floats:
        return logs_of(predict(values_at(scores), strict=False))

    scores = ensemble.prior_scores(len(cells), rng)
    expected = predict(values_at(scores), strict=False)
    _check_possible(plan, expected, logs := logs_of(expected))
    chains = ensemble.sample(likelihood, (scores, logs), draws, steps, rng, job.progress)
    values = values_at(chains.scores)
    figures = predict(values, strict=False)
    logs, mean = logs_of(figures), np.clip(values.mean(axis=1), values.min(axis=1), values.max(axis=1))
    # The mean of a curved or a split posterior can lie where no draw does.
    is_mean = bool(logs_of(predict(mean[:, None], strict=False))[0] >= np.quantile(logs, 0.01) - 1e-9)
    point = mean if is_mean else values[:, logs.argmax()]
    invalid = float(np.isnan(expected[[bool(target.scale) for target in targets]]).any(axis=0).mean())
    return Posterior(plan, priors, are_own, chains, values, figures, point, is_mean, invalid, seed)


def _covers(setting: Setting, cell: FreeParameter) -> bool:
    return setting.name == cell.name and all(cell.labels.get(axis, at) == at for axis, at in setting.labels.items())


def _check_possible(plan: Plan, figures: Floats, logs: Floats) -> None:
    if (possible := int(np.isfinite(logs).sum())) >= _FEWEST_POSSIBLE:
        return
    counts = [np.isfinite(log_likelihood(*pair)).sum() for pair in zip(plan.targets, figures, strict=True)]
    worst = plan.targets[at := int(np.argmin(counts))]
    message = f"only {possible} of {len(logs):,} draws from the priors could have given `{worst.name}` and the rest"
    hint = (
        f"The model gives {significant(plan.before[at])} for it. With `sample_size` that must be a share, and with "
        "`exposure` a rate. Otherwise, narrow the priors to where the model is valid."
    )
    raise error("wrong-value", message, worst.place, hint)


def conclude(posterior: Posterior, out: Path | None) -> Sampled:
    """Assesses the posterior, and keeps it as an overlay. Without `out`, the overlay is only tried."""
    plan = posterior.plan
    job, cells = plan.job, plan.parameters
    fitted, fits = plan.at(posterior.point)
    after = np.array([fit.after for fit in fits])
    fit, moved, key = assessed.fit_table(posterior, after), consequences(job, fitted, []), source_key(job.model)
    columns = {cell_name(cell.name, cell.labels): own for cell, own in zip(cells, posterior.values, strict=True)}
    draws = Table(_other_cells(posterior) | columns, "Draws from the posterior")

    drawn = {cell.name: draws_path(out).name for cell in cells}
    changes = changes_of(fitted, set_by_hand(job) | dict.fromkeys(drawn, key), drawn)
    earlier = job.model.calibration.counted if job.model.calibration else ()
    counted = {data_of(target): target.name for target in plan.targets if target.scale}
    doubts = assessed.cautions(posterior, fit, [counted[data] for data in earlier if data in counted])
    doubts += _failures(posterior)
    said = [*assessed.remarks(posterior), *_held(plan)]
    told = with_cautions(said, doubts)
    point = "the posterior mean" if posterior.point_is_mean else "that of the best draw"
    source = f"{plan.source}. Each value is {point}; a PSA draws from the {len(draws):,} rows of {draws_path(out).name}"
    overlay = Overlay(job, changes, cells, key, source, fits, told, changes_in_words(moved))
    keep_overlay(replace(overlay, draws=draws, counted=list(dict.fromkeys([*earlier, *counted]))), out)
    warn_of_cautions(doubts)
    fit = replace(fit, notes=(*fit.notes, *said, inheritance(job.model, changes)))
    return Sampled(fit, assessed.parameter_table(posterior), moved, posterior, draws)


def _other_cells(posterior: Posterior) -> dict[str, Floats]:
    """The cells of a fitted table that are not fitted themselves keep their distribution, as draws from it."""
    job, count, found = posterior.plan.job, posterior.values.shape[1], {}
    for name in dict.fromkeys(cell.name for cell in posterior.plan.parameters):
        if not (job.model.definitions[name].uncertainty and (axes := current_cells(job, name).dimensions)):
            continue
        alone = job.without_strategy().quietly().for_person(0)
        vary = Draws(count, posterior.seed)
        result = evaluate(alone, {name: Name(name)}, [..., *axes, PERSON], vary, faults="keep", check=False)
        values = result.at(PERSON, 0).array(*axes, DRAW)
        for at in (at for at in np.ndindex(values.shape[:-1]) if np.ptp(values[at]) > 0):
            labels = {axis: job.model.dimensions[axis].labels[i] for axis, i in zip(axes, at, strict=True)}
            found[cell_name(name, labels)] = values[at]
    return found


def _held(plan: Plan) -> list[str]:
    model, fitted = plan.job.model, {cell.name for cell in plan.parameters}
    fixed = {setting.name for setting in plan.job.settings}
    held = [name for name, one in model.parameters.items() if one.uncertainty and name not in fitted | fixed]
    if not held:
        return []
    return [
        f"Held at their values in the calibration, and drawn apart from it in a PSA: {listing(held, 8)}. "
        "Fit too any of them that moves a target, or the posterior is too narrow."
    ]


def _failures(posterior: Posterior) -> list[tuple[str, str]]:
    """The targets need not reach every strategy or cycle, and a PSA does."""
    job = posterior.plan.job
    anyone = bind_target(job, Target("", "", 0))
    wanted = [replace(anyone, subject=o, strategy=s) for s in job.model.strategies for o in job.model.outcomes]
    if not wanted:
        return []
    results = Predictor(job, wanted, posterior.plan.parameters)(posterior.values, strict=False)
    if not (failed := int((~np.isfinite(results)).any(axis=0).sum())):
        return []
    caution = f"the model fails at {failed:,} of the draws, in a strategy or a cycle that no target describes"
    return [(caution, "A PSA will stop there and name the cause. Cut the priors with bounds, and calibrate again.")]
