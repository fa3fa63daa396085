"""A posterior, and what a reader needs to judge it: its tables, how it was sampled, and reasons for caution."""

from collections.abc import Sequence

import numpy as np

from lifeyears.analysis.calibration.calibrate import Plan
from lifeyears.analysis.calibration.ensemble import MOST_R_HAT, Chains
from lifeyears.analysis.calibration.likelihoods import likelihood_of, replicated
from lifeyears.analysis.monte_carlo import interval_95
from lifeyears.diagnostics import listing
from lifeyears.diagnostics.formats import percent, significant
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.runtime.priors import Prior
from lifeyears.tables.table import Column, Table

_FEWEST_EFFECTIVE = 400
# The posterior is at an edge if it has so much of itself in so little of the prior's end.
_EDGE, _CROWDED = 0.01, 0.1
_REPLICATES = 40_000


@record
class Posterior:
    """`values` are by cell and draw, and `figures` by target and draw. `invalid` is a share of the priors."""

    plan: Plan
    priors: Sequence[Prior]
    are_own: Sequence[bool]  # the model's distribution, and not a uniform one between the bounds
    chains: Chains
    values: Floats
    figures: Floats
    point: Floats
    point_is_mean: bool
    invalid: float
    seed: int

    @property
    def has_converged(self) -> bool:
        chains = self.chains
        enough = min(_FEWEST_EFFECTIVE, self.values.shape[1] / 2)
        return chains.is_tempered and bool(chains.r_hat.max() <= MOST_R_HAT and chains.ess.min() >= enough)

    def prior_values(self) -> Floats:
        """Evenly spaced quantiles of each prior, as it is cut."""
        return np.array([prior.quantile((np.arange(10_000) + 0.5) / 10_000) for prior in self.priors])


def _summary(values: Floats, prefix: str = "") -> dict[str, Column]:
    lower, upper = interval_95(values, axis=1)
    figures = {"mean": values.mean(axis=1), "sd": values.std(axis=1, ddof=1), "lower": lower, "upper": upper}
    return {prefix + name: column for name, column in figures.items()}


def _prior_name(prior: Prior) -> str:
    ends = [f"above {significant(prior.bounds[0])}"] if prior.shares[0] > 0 else []
    ends += [f"below {significant(prior.bounds[1])}"] if prior.shares[1] < 1 else []
    return ", ".join([prior.family, *ends])


def parameter_table(posterior: Posterior) -> Table:
    columns: dict[str, Column] = {
        "parameter": [str(cell) for cell in posterior.plan.parameters],
        "prior": [_prior_name(prior) for prior in posterior.priors],
        **_summary(posterior.prior_values(), "prior_"),
        **_summary(posterior.values),
        "value": posterior.point,
        "ess": posterior.chains.ess.round().astype(int),
        "r_hat": posterior.chains.r_hat,
    }
    return Table(columns, "Priors and posteriors, with 95% intervals")


def fit_table(posterior: Posterior, after: Floats) -> Table:
    targets, rng = posterior.plan.targets, np.random.default_rng([posterior.seed, 1])
    repeats = -(-_REPLICATES // posterior.figures.shape[1])
    pairs = zip(targets, posterior.figures, strict=True)
    studies = [interval_95(replicated(target, np.tile(own, repeats), rng)) for target, own in pairs]
    figures = _summary(posterior.figures)
    columns: dict[str, Column] = {
        "name": [target.name for target in targets],
        "likelihood": [likelihood_of(target) for target in targets],
        "target": np.array([target.value for target in targets]),
        "before": posterior.plan.before,
        "after": after,
        **{name: figures[name] for name in ("mean", "lower", "upper")},
        "predictive_lower": np.array(studies)[:, 0],
        "predictive_upper": np.array(studies)[:, 1],
    }
    note = "The predictive interval holds 95% of what a study of the same size would observe."
    return Table(columns, "The fit to each target, with 95% intervals", notes=(note,))


def remarks(posterior: Posterior) -> list[str]:
    chains, cells = posterior.chains, posterior.plan.parameters
    verdict = "Converged" if posterior.has_converged else "NOT CONVERGED"
    point = "the posterior means" if posterior.point_is_mean else "those of the draw that fits best"
    said = [
        f"Bayesian calibration: {posterior.values.shape[1]:,} draws, from {chains.walkers} walkers over "
        f"{chains.steps:,} steps with seed {posterior.seed}; {percent(chains.acceptance, 0)} of moves were accepted.",
        f"{verdict}: the least effective sample size is {chains.ess.min():,.0f}, and the greatest R-hat "
        f"{chains.r_hat.max():.3f}.",
        f"The point values are {point}. A PSA draws whole rows of the joint posterior.",
    ]
    if flat := [str(cell) for cell, is_own in zip(cells, posterior.are_own, strict=True) if not is_own]:
        said.append(f"With no distribution of their own, these are uniform between their bounds: {listing(flat)}.")
    if posterior.invalid:
        said.append(f"The model is invalid in {percent(posterior.invalid, 1)} of the priors, which has no likelihood.")
    return said


def cautions(posterior: Posterior, fit: Table, counted: Sequence[str]) -> list[tuple[str, str]]:
    """Each with what to do. `counted` names the targets that an earlier posterior of the model rests on."""
    from scipy.special import ndtr

    chains, found = posterior.chains, []
    if not posterior.has_converged:
        caution = (
            f"the sampler has not converged (R-hat {chains.r_hat.max():.2f}, effective sample size "
            f"{chains.ess.min():,.0f}), so these draws are not the posterior"
        )
        found.append((caution, "Do not use them. Raise `--steps`, narrow the priors, or fit fewer parameters."))
    if counted:
        caution = f"the data of {listing(counted)} are counted twice: the model has a posterior that rests on them"
        found.append((caution, "Calibrate the model that it extends, with all parameters and targets together."))
    for cell, shares in zip(posterior.plan.parameters, ndtr(chains.scores.T), strict=True):
        for end, share in (("lowest", (shares < _EDGE).mean()), ("highest", (shares > 1 - _EDGE).mean())):
            if share > _CROWDED:
                caution = (
                    f"the posterior of `{cell}` sits on its prior's edge: {percent(share, 0)} of it lies in the "
                    f"prior's {end} {percent(_EDGE, 0)}"
                )
                found.append((caution, "The prior or a bound may be holding it back. Check them and the targets."))
    missed = (fit["target"] < fit["predictive_lower"]) | (fit["target"] > fit["predictive_upper"])
    if names := fit["name"][missed].tolist():
        caution = f"these targets lie outside their predictive intervals: {listing(names)}"
        found.append((caution, "One in 20 may by chance. Otherwise the model, the priors and the targets disagree."))
    if not posterior.point_is_mean:
        caution = "the posterior means fit the targets badly, so the point values are those of the best draw"
        found.append((caution, "The posterior is curved or has several modes. Report the results of a PSA."))
    return found
