"""The Monte Carlo errors of a simulated comparison, and whether they could change its decision."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lifeyears.analysis.cea.comparison import BOUND, ROUNDING
from lifeyears.analysis.monte_carlo import SETTLED, mc_error, t_quantile, with_errors
from lifeyears.diagnostics import warn
from lifeyears.diagnostics.formats import counted, roughly
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.runtime.job import MOST_LIVES
from lifeyears.runtime.result import Result
from lifeyears.tables.table import Table


@record
class Margin:
    """A figure that the decision needs to be above 0, and its error."""

    words: str
    gap: float
    error: float

    def lives_to_settle(self, lives: int) -> float:
        """If the gap is as large as it seems."""
        return lives * (SETTLED * self.error / self.gap) ** 2 if self.gap else math.inf


def compared_with_errors(
    table: Table, result: Result, cost: str, effect: str, threshold: float | None, lives: int, where: str = ""
) -> Table:
    """A comparison's table with its errors, from a result by strategy. Warns if they could change the decision."""
    strategies, errors = table.columns["strategy"], _Compared(table, result, cost, effect)
    found = {"cost": errors.of(errors.costs), "effect": errors.of(errors.effects), **errors.of_increments()}
    notes = []
    if (np.isfinite(table["icer"]) & np.isnan(found["icer"]) & np.isfinite(found["incremental_effect"])).any():
        notes.append("An ICER has no error where its gain in effect could be 0.")
    if threshold is None:
        margins = errors.margins_of_frontier()
    else:
        benefit = threshold * errors.effects - errors.costs
        best = int(benefit[: errors.choices, 0].argmax())
        behind = benefit[best] - benefit
        table = replace(table, columns={**table.columns, "behind_best": behind[:, 0]})
        found |= {"net_benefit": errors.of(benefit), "behind_best": errors.of(behind)}
        margins = [
            errors.margin(f"the net benefit of `{strategies[best]}` is above that of `{name}`", gap)
            for name, gap in zip(strategies, behind[: errors.choices], strict=False)
        ]
    if np.isnan([found["cost"], found["effect"]]).any():
        hint = "Simulate 2 lives or more." if result.replicates is None else "Run it with other seeds, and compare."
        warn("noise", f"{where}it is not known whether Monte Carlo error could change the decision", None, hint)
    elif unsure := [one for one in margins if one.gap < t_quantile(result) * one.error]:
        notes.append(_warned(max(unsure, key=lambda one: one.lives_to_settle(lives)), lives, where))
    return with_errors(replace(table, notes=(*table.notes, *notes)), found)


def _warned(margin: Margin, lives: int, where: str) -> str:
    gap, error = roughly(margin.gap, 3), roughly(margin.error, 3)
    message = f"Monte Carlo error could change the decision: {margin.words} by {gap}, with an error of {error}"
    needed = margin.lives_to_settle(lives)
    if needed < MOST_LIVES:
        step = 10 ** max(0, math.floor(math.log10(needed)) - 1)
        needed = math.ceil(needed / step) * step
        hint = f"If the gap is as large as it seems, {counted(needed, 'life', 'lives')} would settle it: "
        hint += f"`--simulate {needed}`."
    else:
        hint = f"If the gap is as small as it seems, even {MOST_LIVES:,} lives would not settle it."
    warn("noise", where + message, None, hint)
    return f"{message}."


class _Compared:
    """`costs` and `effects` have a row for each of the table's: the figure itself, and then its replicates."""

    def __init__(self, table: Table, result: Result, cost: str, effect: str) -> None:
        self._names: Sequence[str] = list(table.columns["strategy"])
        self._frontier = np.flatnonzero(table["status"] == "frontier").tolist()
        self.choices = int((table["status"] != BOUND).sum())  # the bounds come after them
        self._gains, self._quantile = table["incremental_effect"], t_quantile(result)
        self.costs, self.effects = (self._rows(result[name]) for name in (cost, effect))

    def _rows(self, result: Result) -> Floats:
        (axis,) = result.axes
        replicates = np.full((len(self._names), 2), np.nan) if result.replicates is None else result.replicates
        return np.column_stack([result.values, replicates])[[result.labels[axis].index(name) for name in self._names]]

    @staticmethod
    def of(figures: Floats) -> Floats:
        return mc_error(figures[..., 1:])

    def margin(self, words: str, figure: Floats) -> Margin:
        return Margin(words, abs(float(figure[0])), float(self.of(figure)))

    @property
    def _points(self) -> list[int]:
        """The frontier's rows, with one for strategies that tie."""
        effects = self.effects[:, 0]
        steps = [b for a, b in pairwise(self._frontier) if not math.isclose(effects[a], effects[b], rel_tol=ROUNDING)]
        return [self._frontier[0], *steps]

    @np.errstate(all="ignore")
    def of_increments(self) -> dict[str, Floats]:
        points = self._points
        places = np.searchsorted(points, np.arange(len(self._names)), side="right") - 2
        before, has_increment = np.array(points)[places.clip(0)], np.isfinite(self._gains)[:, None]
        cost, effect = (np.where(has_increment, own - own[before], np.nan) for own in (self.costs, self.effects))
        ratio = np.where(effect[:, 0] > self._quantile * self.of(effect), self.of(cost / effect), np.nan)
        return {"incremental_cost": self.of(cost), "incremental_effect": self.of(effect), "icer": ratio}

    def margins_of_frontier(self) -> list[Margin]:
        """Without a threshold, the decision is which strategies are on the frontier."""
        points, names, costs, effects = self._points, self._names, self.costs, self.effects
        found = []
        for a, b in pairwise(points):
            found.append(self.margin(f"`{names[b]}` costs more than `{names[a]}`", costs[b] - costs[a]))
            found.append(self.margin(f"`{names[b]}` is more effective than `{names[a]}`", effects[b] - effects[a]))
        for row in range(1, self.choices):
            if row in self._frontier and row not in points:
                continue
            a, later = max(one for one in points if one < row), [one for one in points if one > row]
            if a == points[0] and row not in points:
                found.append(self.margin(f"`{names[row]}` costs more than `{names[a]}`", costs[row] - costs[a]))
            if later:
                b = later[0]
                line = effects[a] + (effects[b] - effects[a]) * (costs[row] - costs[a]) / (costs[b] - costs[a])
                words = f"the effect of `{names[row]}` is off the line from `{names[a]}` to `{names[b]}`"
                found.append(self.margin(words, effects[row] - line))
            elif row not in points:
                words = f"`{names[a]}` is more effective than `{names[row]}`"
                found.append(self.margin(words, effects[a] - effects[row]))
        return found
