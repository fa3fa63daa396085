"""Keeps the noise of simulated lives out of the spread of a PSA's draws.

A draw's result is its parameters' true result plus noise, so their variances add (O'Hagan, Stevenson and Madan, Health
Economics 2007). Each result has a `noise`: the gap between it and that of half of its lives, scaled to vary as its own
error does. Such gaps can be subtracted between strategies and added over outcomes, just as results can.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from lifeyears.analysis.cea.comparison import Sample, open_to_choice, summarise_draws
from lifeyears.analysis.monte_carlo import interval_95
from lifeyears.analysis.regression import DRAWS_PER_PARAMETER, LEAST_DRAWS, smooth_over_many
from lifeyears.diagnostics.formats import percent, roughly
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.tables.table import Table

HALVES, SAVED = 2, "noise."
UNKNOWN = (
    "The noise of the lives is not known for some results, so their intervals, chances and values of information "
    "include it. It needs `--simulate 2` or more, and an outcome that is not found by `solve` or summed across people."
)
INCLUDED = "The intervals include the noise of the simulated lives. More lives, with `--simulate`, make it smaller."
# Shares of a variance that are noise: too little to fit a curve for, and little enough to aim at.
_SLIGHT, _AIM = 0.01, 0.1
# A fitted spread, in squared standard errors of the mean, that chance seldom gives.
_LEAST_SIGNAL = 10
_MOST_PARAMETERS, _MOST_FITTED_ROWS = 300, 200
_ROUNDING = 1e-9


def noise_of(halves: Floats, lives: int) -> Floats:
    """From the results of each half of the lives, on the last axis. The halves may differ by one life."""
    first = lives // 2
    return np.asarray((halves[..., 1] - halves[..., 0]) * math.sqrt(first * (lives - first)) / lives)


def _variances(values: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """In all, and from noise, over the draws on the first axis. Unknown noise counts as none."""
    whole = (values - values[0]).var(axis=0, ddof=min(1, len(values) - 1))
    return whole, np.nan_to_num((noise**2).mean(axis=0))


def narrowed(values: Floats, noise: Floats) -> Floats:
    """The draws, on the first axis, moved towards their mean until their variance is that due to parameters."""
    whole, lives = _variances(values, noise)
    share = np.minimum(np.divide(lives, whole, out=np.zeros_like(whole), where=whole > 0), 1)
    return np.asarray(values - (1 - np.sqrt(1 - share)) * (values - values.mean(axis=0)))


def is_hidden(values: Floats, noise: Floats) -> NDArray[np.bool_]:
    """Whether there is noise, and parameters add less than two standard errors to its variance."""
    whole, lives = _variances(values, noise)
    return np.asarray(_is_noisy(values, noise) & (whole < lives * (1 + 4 / math.sqrt(len(values)))))


def _is_noisy(values: Floats, noise: Floats) -> NDArray[np.bool_]:
    """Beyond rounding. Unknown noise is not."""
    return np.asarray(np.abs(noise).max(axis=0) > _ROUNDING * np.abs(values).max(axis=0))


def summarise(
    strategies: Sequence[str],
    outcomes: Mapping[str, Floats],
    noise: Mapping[str, Floats] | None,
    parameters: Mapping[str, Floats],
) -> Table:
    """Each outcome is draws by strategies. With `noise`, the spread and the interval are those due to parameters."""
    table = summarise_draws(strategies, outcomes)
    if noise is None:
        return table
    values, gaps = (np.stack([*one.values()], axis=-1).reshape(-1, len(table)) for one in (outcomes, noise))
    columns = {name: np.array(table[name]) for name in ("sd", "lower", "upper")}
    lives, noisy = (gaps**2).mean(axis=0), np.flatnonzero(_is_noisy(values, gaps) & (len(values) > 1))
    varying = _varying(parameters, len(values)) if len(noisy) <= _MOST_FITTED_ROWS else []
    for row in noisy:
        own = _cleaned(values[:, [row]], gaps[:, [row]], varying)
        figures = own.std(ddof=1), *interval_95(own.ravel())
        for column, figure in zip(columns.values(), figures, strict=True):
            column[row] = figure if own.var() * len(own) > _LEAST_SIGNAL * lives[row] else np.nan
    notes = ["`sd`, `lower` and `upper` are due to parameters alone. `sd_noise` is what the lives add to one draw."]
    spread = columns["sd"] ** 2
    if np.isnan(spread[noisy]).any():
        notes.append("They are blank where noise hides the spread, if there is any. More lives would tell.")
    if rough := [row for row in noisy if lives[row] > spread[row]]:
        row = sorted(rough, key=lambda row: lives[row] / spread[row])[len(rough) // 2]
        notes.append(_advice(f"`{table['outcome'][row]}` under {table['strategy'][row]}", spread[row], lives[row]))
    notes += [UNKNOWN] * bool(np.isnan(gaps).any())
    return replace(
        table, columns={**table.columns, **columns, "sd_noise": np.sqrt(lives)}, notes=(*table.notes, *notes)
    )


def _advice(what: str, spread: float, lives: float) -> str:
    """From the variances that are due to parameters and to noise."""
    times = roughly(lives / spread * (1 - _AIM) / _AIM)
    return (
        f"Noise is {percent(lives / (lives + spread))} of the variance of {what}, so what is left without it is rough. "
        f"{times} times the lives would make it a tenth. For a surer mean, more draws serve better than more lives."
    )


@record(kw_only=True)
class Simulated(Sample):
    """Costs and effects without their noise. `raw` has them as they were simulated, with the same means."""

    raw: Sample
    cost_noise: Floats
    effect_noise: Floats

    @property
    def is_noise_known(self) -> bool:
        return bool(np.isfinite(self.cost_noise + self.effect_noise).all())

    def cautions(self, threshold: float | None) -> tuple[str, ...]:
        if not self.is_noise_known:
            return (UNKNOWN,)
        kept = open_to_choice(self.strategies, self.bounds)
        if len(kept) < 2 or self.draws < 2:
            return ()
        figure, values, noise = "effect", self.effect, self.effect_noise
        if threshold is not None:
            figure, values, noise = "net benefit", self.net_benefit(threshold), threshold * noise - self.cost_noise
        second, best = kept[values.mean(axis=0)[kept].argsort()[-2:]]
        spread, lives = map(float, _variances(values[:, best] - values[:, second], noise[:, best] - noise[:, second]))
        what = f"the difference in {figure} between {self.strategies[best]} and {self.strategies[second]}"
        if lives <= spread or lives <= (_ROUNDING * np.abs(values).max()) ** 2:
            return ()
        if spread * self.draws > _LEAST_SIGNAL * lives:
            return (_advice(what, spread, lives),)
        return (
            f"Noise hides any spread that parameters give to {what}, so the decision may look surer than it is. "
            "Try ten times the lives, with `--simulate`.",
        )


def as_simulated(sample: Sample) -> Sample:
    return sample.raw if isinstance(sample, Simulated) else sample


def can_be_fitted(parameters: int, draws: int) -> bool:
    return draws >= LEAST_DRAWS and parameters <= min(_MOST_PARAMETERS, draws // DRAWS_PER_PARAMETER)


def without_noise(raw: Sample, cost_noise: Floats, effect_noise: Floats) -> Simulated:
    """All costs and effects are cleaned together, which keeps the correlations on which a decision rests."""
    values, noise = np.hstack([raw.cost, raw.effect]), np.hstack([cost_noise, effect_noise])
    if raw.draws > 1 and np.isfinite(noise).all():
        values = _cleaned(values, noise, _varying(raw.parameters, raw.draws))
    cost, effect = np.hsplit(values, 2)
    named = raw.strategies, cost, effect, raw.parameters, raw.cost_name, raw.effect_name, raw.bounds
    return Simulated(*named, raw=raw, cost_noise=cost_noise, effect_noise=effect_noise)


def _varying(parameters: Mapping[str, Floats], draws: int) -> list[Floats]:
    return [own for own in parameters.values() if np.ptp(own) > 0] if can_be_fitted(len(parameters), draws) else []


def _cleaned(values: Floats, noise: Floats, parameters: Sequence[Floats]) -> Floats:
    with threadpool_limits(1, "blas") if parameters else nullcontext():
        return values - _errors(values - values.mean(axis=0), noise, parameters)


def _errors(centred: Floats, noise: Floats, parameters: Sequence[Floats]) -> Floats:
    """What to take from each draw. It is found along axes on which neither results nor noise are correlated."""
    both = np.vstack([centred, noise])
    scale = np.where((size := np.abs(both).max(axis=0)) > 0, size, 1)
    white, lengths, axes = np.linalg.svd(both / scale, full_matrices=False)
    kept = lengths > _ROUNDING * lengths[0]
    results, gaps = np.vsplit(white[:, kept], 2)
    turn = np.linalg.eigh(gaps.T @ gaps)[1]
    results, gaps = results @ turn, gaps @ turn
    errors = np.zeros_like(results)
    # The clearest of several axes stands out by chance, by about so many standard errors.
    clear = 1 + math.sqrt(2 * len(turn))
    for at, (own, gap) in enumerate(zip(results.T, gaps.T, strict=True)):
        rest = own
        if parameters and gap @ gap > _SLIGHT * (own @ own):
            rest = own - smooth_over_many(parameters, own[:, None])[:, 0]
        excess = rest**2 - gap**2
        doubt = min(excess.std(), math.sqrt(2) * max((gap**2).std(), (gap**2).mean())) / math.sqrt(len(own))
        errors[:, at] = rest * (1 - math.sqrt(excess.sum() / (rest @ rest)) if excess.mean() > clear * doubt else 1)
    return np.asarray(errors @ turn.T @ (lengths[kept, None] * axes[kept]) * scale)
