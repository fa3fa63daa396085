"""The Royston-Parmar model: the log cumulative hazard is a natural cubic spline in log time, in flexsurv's basis."""

from collections.abc import Iterator, Sequence

import numpy as np

from lifeyears.diagnostics import error, warn
from lifeyears.diagnostics.formats import significant
from lifeyears.fitting.design import Design, FollowUp, orthogonalised
from lifeyears.fitting.likelihood import Maximum, maximise, search
from lifeyears.ir.definitions import Floats
from lifeyears.records import record

_OTHER_SHAPES = (0.1, 0.4, 2.0, 4.0, 8.0)


def place_knots(follow_up: FollowUp, knots: int | Sequence[float]) -> tuple[float, ...]:
    """All the knots. A whole number asks for that many between the boundaries, at quantiles of log event times."""
    log_times = np.log(follow_up.time[follow_up.event])
    if isinstance(knots, int):
        if not 0 <= knots <= len(np.unique(log_times)) - 2:
            message = f"{knots} inner knots cannot be placed among {len(np.unique(log_times))} distinct event times"
            raise error("cannot-fit", message, hint="Ask for 0 or more, and at least two fewer than those times.")
        placed = np.quantile(log_times, np.linspace(0, 1, knots + 2))
        if (np.diff(placed) <= 0).any():
            raise error("cannot-fit", "tied event times put two knots in the same place", hint="Ask for fewer knots.")
        return tuple(placed.tolist())
    placed = np.asarray(knots, float)
    hint = "Knots are on the scale of log time, and include the two boundaries."
    if len(placed) < 2 or not np.isfinite(placed).all() or (np.diff(placed) <= 0).any():
        raise error("wrong-value", "knots must be two or more numbers, each above the last", hint=hint)
    if ((placed[1:-1] <= log_times.min()) | (placed[1:-1] >= log_times.max())).any():
        message = (
            "an inner knot is outside the log event times, "
            f"{significant(log_times.min(), 4)} to {significant(log_times.max(), 4)}"
        )
        raise error("wrong-value", message, hint=hint)
    return tuple(placed.tolist())


def spline_basis(x: Floats, knots: Sequence[float], slope: bool = False) -> Floats:
    def piece(knot: float) -> Floats:
        beyond = np.maximum(x - knot, 0)
        return 3 * beyond**2 if slope else beyond**3

    first, *inner, last = knots
    columns = [np.ones_like(x) if slope else x]
    for knot in inner:
        share = (last - knot) / (last - first)
        columns.append(piece(knot) - share * piece(first) - (1 - share) * piece(last))
    return np.column_stack(columns)


@record
class _SplineLikelihood:
    """The log cumulative hazard at exit and at entry, and its slope in log time, are all linear in the parameters."""

    at_exit: Floats
    at_entry: Floats
    slope: Floats
    follow_up: FollowUp
    weights: Floats

    def _parts(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        before_entry = np.where(self.follow_up.entry > 0, np.exp(self.at_entry @ parameters), 0)
        return self.at_exit @ parameters, before_entry, np.where(self.follow_up.event, self.slope @ parameters, 1)

    def value(self, parameters: Floats) -> float:
        log_cumulative, before_entry, slope = self._parts(parameters)
        exposure = np.exp(log_cumulative) - before_entry
        if (exposure < 0).any():
            return -np.inf
        log_hazard = log_cumulative + np.log(slope / self.follow_up.time)
        return float(self.weights @ (self.follow_up.event * log_hazard - exposure))

    def derivatives(self, parameters: Floats) -> tuple[Floats, Floats]:
        log_cumulative, before_entry, slope = self._parts(parameters)
        events, exits = self.weights * self.follow_up.event, self.weights * np.exp(log_cumulative)
        entries = self.weights * before_entry
        scores = self.at_exit.T * (events - exits) + self.at_entry.T * entries + self.slope.T * (events / slope)
        hessian = (self.at_entry.T * entries) @ self.at_entry - (self.at_exit.T * exits) @ self.at_exit
        return scores.T, hessian - (self.slope.T * (events / slope**2)) @ self.slope


def fit_spline(
    design: Design, follow_up: FollowUp, knots: Sequence[float], own_terms: Sequence[str]
) -> tuple[Maximum, Floats]:
    """The maximum, and the matrix that takes its parameters to the terms."""
    model, count = _Spline(design, follow_up, knots, own_terms), len(design.terms)
    found = maximise(
        model.likelihood,
        model.weibull(),
        design,
        own_terms,
        nested=model.nested(),
        scattered=map(model.weibull, _OTHER_SHAPES),
        unimodal=not follow_up.entry.any(),
    )
    warn_of_rising(knots, (model.to_terms @ found.parameters)[count:], "hazard")
    return found, model.to_terms


def warn_of_rising(knots: Sequence[float], gammas: Floats, scale: str) -> None:
    grid = np.linspace(knots[0], knots[-1], 500)
    if (falling := spline_basis(grid, knots, slope=True) @ gammas < 0).any():
        message = f"the fitted hazard is negative around time {significant(np.exp(np.median(grid[falling])), 3)}"
        warn("negative-hazard", f"{message}, in `spline_{scale}_{len(knots) - 2}`", hint="Use fewer knots.")


class _Spline:
    """The likelihood on these knots, and points from which to search it."""

    def __init__(self, design: Design, follow_up: FollowUp, knots: Sequence[float], own_terms: Sequence[str]) -> None:
        self._design, self._follow_up, self._knots, self._own_terms = design, follow_up, knots, own_terms
        count = len(design.terms)
        x = np.log(follow_up.time)
        raw = spline_basis(x, knots)
        means, spread = raw.mean(axis=0), raw.std(axis=0)
        at_exit, mixing = orthogonalised((raw - means) / spread, own_terms)
        mixing = mixing / spread[:, None]
        entered = np.log(np.where(follow_up.entry > 0, follow_up.entry, follow_up.time))
        self.likelihood = _SplineLikelihood(
            np.hstack([design.basis, at_exit]),
            np.hstack([design.basis, (spline_basis(entered, knots) - means) @ mixing]),
            np.hstack([np.zeros_like(design.basis), spline_basis(x, knots, slope=True) @ mixing]),
            follow_up,
            design.weights,
        )
        self.to_terms = np.zeros((count + len(own_terms),) * 2)
        self.to_terms[:count, :count], self.to_terms[count:, count:] = design.to_terms, mixing
        self.to_terms[count - 1, count:] = -means @ mixing

    def weibull(self, shape: float = 1.0) -> Floats:
        """The curve of this shape that expects as many events as there are."""
        follow_up, weights, count = self._follow_up, self._design.weights, len(self._design.terms)
        longest = follow_up.time.max()
        exposure = weights @ ((follow_up.time / longest) ** shape - (follow_up.entry / longest) ** shape)
        terms = np.zeros(len(self.to_terms))
        terms[count - 1 : count + 1] = np.log(weights @ follow_up.event / exposure) - shape * np.log(longest), shape
        return np.asarray(np.linalg.solve(self.to_terms, terms), float)

    def nested(self) -> Iterator[Floats]:
        """The fits with no inner knot, with each alone, and with no terms."""
        first, *inner, last = self._knots
        if inner:
            plain = _Spline(self._design, self._follow_up, (first, last), self._own_terms[:1])
            weibull = plain._fitted(plain.weibull())
            yield self._like(plain, weibull)
            for knot in inner if len(inner) > 1 else ():
                one = _Spline(self._design, self._follow_up, (first, knot, last), self._own_terms[:2])
                yield self._like(one, one._fitted(one._like(plain, weibull)))
        if len(self._design.terms) > 1:
            alone = _Spline(self._design.constant_only(), self._follow_up, self._knots, self._own_terms)
            yield self._like(alone, alone._fitted(alone.weibull()))

    def _fitted(self, start: Floats) -> Floats:
        return search(self.likelihood, start, self._design, self._own_terms).parameters

    def _like(self, simpler: "_Spline", parameters: Floats) -> Floats:
        """The parameters that give the same curves as those of a model within this one."""
        curves = simpler.likelihood.at_exit @ parameters
        return np.asarray(np.linalg.lstsq(self.likelihood.at_exit, curves)[0], float)
