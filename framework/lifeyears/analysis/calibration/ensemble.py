"""Samples a posterior with emcee's ensemble of walkers, and judges whether they have converged.

Walkers move among normal scores, where every prior is standard normal and has no edge. They reach the posterior by
tempering, which leaves no walker stranded and fills each mode in proportion.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.runtime.job import Progress

MOST_R_HAT = 1.05
_PRIOR_DRAWS = 4096
_STAGES, _STAGE_STEPS, _FIRST_STEPS = 100, 10, 200
_MOST_STORED = 2000  # steps; a longer chain is thinned as it runs

# From scores, by proposal and value, to each proposal's log-likelihood.
Likelihood = Callable[[Floats], Floats]


@record
class Chains:
    """`scores` are the kept draws, by draw and value. `ess` is their effective sample size, for each value."""

    scores: Floats
    ess: Floats
    r_hat: Floats
    walkers: int
    steps: int
    acceptance: float
    is_tempered: bool  # whether the walkers reached the whole likelihood before the chains began


def prior_scores(size: int, rng: np.random.Generator) -> Floats:
    return rng.standard_normal((_PRIOR_DRAWS, size))


def sample(
    likelihood: Likelihood,
    start: tuple[Floats, Floats],
    draws: int,
    most_steps: int,
    rng: np.random.Generator,
    progress: Progress | None,
) -> Chains:
    """`start` has scores from the prior, and their log-likelihoods. It runs until the kept draws are nearly
    independent, or for `most_steps`."""
    size = start[0].shape[1]
    walkers = max(128, 4 * size)
    crowd, is_tempered = _tempered(likelihood, *start, 4 * walkers, rng)
    sampler, state = _ensemble(likelihood, 1, crowd[rng.permutation(len(crowd))[:walkers]], rng)
    chain, steps, stride, accepted = np.empty((0, walkers, size)), 0, 1, 0
    goal, stored = min(most_steps, _FIRST_STEPS), list[Floats]()
    while True:
        last = state.coords.copy()
        for state in sampler.sample(state, iterations=goal - steps, store=False, skip_initial_state_check=True):  # noqa: B020
            steps, accepted = steps + 1, accepted + int((state.coords != last).any(axis=1).sum())
            last = state.coords.copy()
            if steps % stride == 0:
                stored.append(last)
            if len(stored) == _MOST_STORED:
                stored, stride = stored[1::2], 2 * stride
            if progress:
                progress(steps, min(most_steps, goal + 1))
        chain = np.array(stored[len(stored) // 5 :])
        ess, r_hat = _diagnostics(chain)
        if steps >= most_steps or (ess.min() >= 2 * draws and r_hat.max() <= MOST_R_HAT):
            break
        goal = min(most_steps, math.ceil(steps * np.clip(2.1 * draws / ess.min(), 1.25, 2)))
    count = min(draws, len(chain) * walkers)
    times = np.linspace(len(chain) - 1, 0, math.ceil(count / walkers)).round().astype(int)
    kept = chain[times].reshape(-1, size)[:count]
    # What is left of the chains' sample size after thinning, if their autocorrelation falls geometrically.
    ess = count * np.tanh(ess / count)
    return Chains(kept[rng.permutation(count)], ess, r_hat, walkers, steps, accepted / (steps * walkers), is_tempered)


def _log_prior(scores: Floats) -> Floats:
    return np.asarray(-0.5 * (scores**2).sum(axis=1))


def _ensemble(likelihood: Likelihood, power: float, scores: Floats, rng: np.random.Generator) -> tuple[Any, Any]:
    import emcee

    # A whole difference between two walkers carries a third from one mode to another.
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.DEMove(gamma0=1), 0.1), (emcee.moves.StretchMove(), 0.1)]
    sampler = emcee.EnsembleSampler(
        *scores.shape, lambda at: _log_prior(at) + power * likelihood(at), moves=moves, vectorize=True
    )
    return sampler, emcee.State(scores, random_state=np.random.RandomState(rng.integers(2**32)).get_state())


def _tempered(
    likelihood: Likelihood, scores: Floats, logs: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, bool]:
    """Raises the likelihood's power from 0 to 1, in steps that each keep half of the sample's worth."""
    power, possible = 0.0, np.isfinite(logs)
    scores, logs = scores[possible], logs[possible]
    for _ in range(_STAGES):
        step = 1 - power
        while (weights := np.exp(step * (logs - logs.max()))).sum() ** 2 < len(logs) / 2 * (weights**2).sum():
            step *= 0.8
        power = 1 if step == 1 - power else power + step
        chosen = rng.choice(len(logs), count, p=weights / weights.sum())
        sampler, state = _ensemble(likelihood, power, scores[chosen], rng)
        state = sampler.run_mcmc(state, _STAGE_STEPS + scores.shape[1], store=False, skip_initial_state_check=True)
        scores = state.coords
        if power == 1:
            break
        logs = likelihood(scores)
    return scores, power == 1


def _diagnostics(chain: Floats) -> tuple[Floats, Floats]:
    """The effective sample size, and the split R-hat of ranks and of folded ranks (Vehtari et al., 2021), for each
    value. `chain` is by step, walker and value."""
    from emcee.autocorr import integrated_time
    from scipy import special, stats

    def r_hat(values: Floats) -> float:
        ranks = special.ndtri((stats.rankdata(values).reshape(values.shape) - 0.375) / (values.size + 0.25))
        half = len(ranks) // 2
        halves = np.concatenate([ranks[:half], ranks[-half:]], axis=1)
        return float(np.sqrt((half - 1) / half + halves.mean(axis=0).var(ddof=1) / halves.var(axis=0, ddof=1).mean()))

    steps, walkers, size = chain.shape
    with np.errstate(all="ignore"):
        # A walker that never moved has no autocorrelation time.
        times = np.clip(np.nan_to_num(integrated_time(chain, tol=0), nan=steps), 1, steps)
        each = [chain[..., at] for at in range(size)]
        r_hats = np.array([max(r_hat(values), r_hat(np.abs(values - np.median(values)))) for values in each])
        r_hats = np.nan_to_num(r_hats, nan=np.inf)
        # Walkers that disagree are worth no more than their means show, however quickly each one moves.
        by_means = walkers * chain.var(axis=(0, 1)) / chain.mean(axis=0).var(axis=0, ddof=1)
    ess = steps * walkers / times
    return np.where(r_hats > MOST_R_HAT, np.fmin(ess, by_means), ess), r_hats
