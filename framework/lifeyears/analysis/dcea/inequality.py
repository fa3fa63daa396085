"""Measures of inequality, and tables of what strategies do to it. The first strategy is the comparator.

The last axis of `values` is the groups, worst off first. For a table they are per person, as strategies by groups or
draws by strategies by groups. Each figure is worked out within each draw, and given as its mean and 95% interval.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.analysis.monte_carlo import interval_95, intervals_note
from lifeyears.diagnostics import error
from lifeyears.diagnostics.formats import as_given, significant
from lifeyears.ir.definitions import Floats
from lifeyears.tables.table import Column, Table


def proportions(shares: ArrayLike, what: str = "population shares") -> Floats:
    """Shares or head counts, as proportions."""
    sizes = np.asarray(shares, float)
    if not (np.isfinite(sizes).all() and (sizes >= 0).all() and sizes.sum() > 0):
        raise error("wrong-value", f"{what} must be numbers, none negative and not all 0")
    return np.asarray(sizes / sizes.sum())


def _occupied(values: ArrayLike, shares: ArrayLike) -> tuple[Floats, Floats]:
    """Leaves out groups with nobody in them, whose outcomes mean nothing."""
    weights = proportions(shares)
    return np.asarray(values, float)[..., weights > 0], weights[weights > 0]


def population_mean(values: ArrayLike, shares: ArrayLike) -> Floats:
    outcomes, weights = _occupied(values, shares)
    return np.asarray(outcomes @ weights)


def gap(values: ArrayLike, shares: ArrayLike) -> Floats:
    """The last group less the first."""
    outcomes, _ = _occupied(values, shares)
    return np.asarray(outcomes[..., -1] - outcomes[..., 0])


def slope_index(values: ArrayLike, shares: ArrayLike) -> Floats:
    """The slope of the outcome on the mid-point of each group's rank (0 to 1), by least squares weighted by share."""
    outcomes, weights = _occupied(values, shares)
    if len(weights) < 2:
        raise error("wrong-value", "inequality needs at least two groups with people in them")
    rank = np.cumsum(weights) - weights / 2 - 0.5
    return np.asarray((outcomes - outcomes[..., :1]) @ (weights * rank) / (weights @ rank**2))


def relative_index(values: ArrayLike, shares: ArrayLike) -> Floats:
    """The slope index over the population's mean; blank where that is 0."""
    mean = population_mean(values, shares)
    return np.asarray(slope_index(values, shares) / np.where(mean == 0, np.nan, mean))


def equally_distributed_equivalent(values: ArrayLike, shares: ArrayLike, aversion: float) -> Floats:
    """Atkinson's: the level which, if everyone had it, would be as good as the actual distribution."""
    outcomes, weights = _occupied(values, shares)
    if not 0 <= aversion < math.inf:
        raise error("wrong-value", f"the aversion to inequality must be 0 or more, not {significant(aversion)}")
    if aversion == 0:
        return np.asarray(outcomes @ weights)
    if (outcomes <= 0).any():
        message = (
            f"the Atkinson index needs an outcome above 0 in every group, but one is {significant(outcomes.min())}"
        )
        raise error("wrong-value", message, hint="Use a level, such as quality-adjusted life expectancy, not a change.")
    # Powers of ratios to the lowest outcome cannot overflow, however strong the aversion.
    lowest = outcomes.min(axis=-1)
    logs = np.log(outcomes / lowest[..., None])
    power = 1 - aversion
    return np.asarray(lowest * np.exp(np.log1p(np.expm1(power * logs) @ weights) / power if power else logs @ weights))


def atkinson_index(values: ArrayLike, shares: ArrayLike, aversion: float) -> Floats:
    """The share of the mean that would be given up for equality."""
    return np.asarray(1 - equally_distributed_equivalent(values, shares, aversion) / population_mean(values, shares))


def outcomes_by_group(strategies: Sequence[str], groups: Sequence[str], shares: ArrayLike, values: ArrayLike) -> Table:
    """Each group's outcome, and its change from the comparator."""
    outcomes = _by_draw(values, strategies, groups, shares)
    columns: dict[str, Column] = {
        "strategy": [strategy for strategy in strategies for _ in groups],
        "group": list(groups) * len(strategies),
        "share": np.tile(proportions(shares), len(strategies)),
        **_levels_and_changes(outcomes),
    }
    return Table(columns, title="Outcomes by group", notes=(f"Changes are from `{strategies[0]}`.", *_draws(outcomes)))


def inequality(
    strategies: Sequence[str],
    groups: Sequence[str],
    shares: ArrayLike,
    values: ArrayLike,
    aversion: float | None = None,
) -> Table:
    """Each measure of inequality, and its change from the comparator. Atkinson's two need `aversion`."""
    outcomes = _by_draw(values, strategies, groups, shares)
    measures = {
        "mean": population_mean(outcomes, shares),
        "gap": gap(outcomes, shares),
        "slope_index": slope_index(outcomes, shares),
        "relative_index": relative_index(outcomes, shares),
    }
    first, *_, last = (group for group, share in zip(groups, proportions(shares), strict=True) if share)
    notes = [
        f"The gap and the slope index are positive where the outcome rises from `{first}` to `{last}`.",
        f"The relative index is the slope index over the mean. Changes are from `{strategies[0]}`.",
    ]
    if aversion is not None:
        measures["atkinson_index"] = atkinson_index(outcomes, shares, aversion)
        measures["equally_distributed_equivalent"] = equally_distributed_equivalent(outcomes, shares, aversion)
        notes.append(
            f"Atkinson's measures take an aversion to inequality of {significant(aversion)}, and that more is better."
        )
    columns: dict[str, Column] = {
        "strategy": [strategy for strategy in strategies for _ in measures],
        "measure": list(measures) * len(strategies),
        **_levels_and_changes(np.stack(list(measures.values()), axis=-1)),
    }
    return Table(columns, title="Inequality", notes=(*notes, *_draws(outcomes)))


def equity_plane(
    strategies: Sequence[str],
    groups: Sequence[str],
    shares: ArrayLike,
    effect: ArrayLike,
    cost: ArrayLike,
    threshold: float | None,
    aversion: float,
    baseline: ArrayLike | None = None,
    opportunity_shares: ArrayLike | None = None,
) -> Table:
    """Each strategy's net health benefit and equity impact, per person and in units of the effect.

    Extra cost displaces cost / `threshold` of health, of which each group bears its `opportunity_shares` (by default
    the same for each person). Net gains are added to `baseline`, each group's health under the comparator (by default
    its `effect`), which may differ by draw. The equity impact is the gain in the equally distributed equivalent beyond
    the gain in the mean. Without a threshold, nothing is displaced.
    """
    if threshold is not None and not 0 < threshold < math.inf:
        raise error("wrong-value", f"the threshold must be more than 0, not {significant(threshold)}")
    health, spending = (_by_draw(values, strategies, groups, shares) for values in (effect, cost))
    displaced = population_mean(spending - spending[:, :1], shares) / (threshold or math.inf)
    gain = health - health[:, :1] - displaced[..., None] * _burden_per_person(shares, opportunity_shares)
    before = health[:, :1] if baseline is None else np.asarray(baseline, float).reshape(-1, 1, len(groups))
    welfare = equally_distributed_equivalent(before + gain, shares, aversion)
    efficiency = population_mean(gain, shares)
    weighted = welfare - welfare[:, :1]
    columns: dict[str, Column] = {"strategy": list(strategies)}
    axes = {
        "net_health_benefit": efficiency,
        "equity_impact": weighted - efficiency,
        "equity_weighted_benefit": weighted,
    }
    for name, values in axes.items():
        columns |= summary(values, name, f"{name}_")
    if len(gain) > 1:
        both = ((efficiency > 0) & (weighted > efficiency)).mean(axis=0)
        columns["probability_improves_both"] = np.concatenate([[np.nan], both[1:]])
    borne = "equally on everyone" if opportunity_shares is None else "on the groups in the shares given"
    notes = [
        f"Per person, against `{strategies[0]}`, at an aversion of {significant(aversion)}. "
        "A positive equity impact is less inequality."
    ]
    if threshold:
        notes.append(f"Extra spending displaces health at a threshold of {as_given(threshold)}, which falls {borne}.")
    return Table(columns, title="Equity and efficiency", notes=(*notes, *_draws(gain)))


def _one_a_group(given: ArrayLike, groups: int, what: str) -> Floats:
    values = np.asarray(given, float)
    if values.shape != (groups,) or not np.isfinite(values).all():
        raise error("wrong-value", f"the {what} must be {groups} numbers, one for each group")
    return values


def _burden_per_person(shares: ArrayLike, opportunity_shares: ArrayLike | None) -> Floats:
    people = proportions(shares)
    if opportunity_shares is None:
        return np.ones(len(people))
    what = "shares of the opportunity cost"
    burden = proportions(_one_a_group(opportunity_shares, len(people), what), what)
    if burden[people == 0].any():
        raise error("wrong-value", "a group with nobody in it cannot bear a share of the opportunity cost")
    return np.asarray(burden / np.where(people > 0, people, 1))


def _by_draw(values: ArrayLike, strategies: Sequence[str], groups: Sequence[str], shares: ArrayLike) -> Floats:
    outcomes = np.asarray(values, float)
    outcomes = outcomes[None] if outcomes.ndim == 2 else outcomes
    if outcomes.shape[1:] != (len(strategies), len(groups)):
        raise ValueError(f"outcomes must end in {len(strategies)} strategies by {len(groups)} groups")
    occupied = _one_a_group(shares, len(groups), "population shares") > 0
    if len(gaps := np.argwhere(~np.isfinite(outcomes) & occupied)):
        draw, strategy, group = gaps[0]
        where = f" in draw {draw + 1}" if len(outcomes) > 1 else ""
        message = f"the outcome of group `{groups[group]}` under `{strategies[strategy]}` is not a number{where}"
        raise error("missing-value", message)
    return outcomes


def summary(values: Floats, name: str, prefix: str) -> dict[str, Column]:
    flat = values.reshape(len(values), -1)
    if len(flat) == 1:
        return {name: flat[0]}
    lower, upper = interval_95(flat, axis=0)
    return {name: flat.mean(axis=0), f"{prefix}lower": lower, f"{prefix}upper": upper}


def _levels_and_changes(values: Floats) -> dict[str, Column]:
    return summary(values, "value", "") | summary(values - values[:, :1], "change", "change_")


def _draws(values: Floats) -> tuple[str, ...]:
    return (intervals_note(len(values)),) if len(values) > 1 else ()
