"""Multiple imputation by chained equations with predictive mean matching, and Rubin's rules.

Each gap takes the value of a row with a similar prediction, so imputed values are always ones that occur in the data.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifeyears.diagnostics import error
from lifeyears.diagnostics.formats import percent
from lifeyears.fitting.design import Flags, FollowUp, numbers
from lifeyears.fitting.result import Fit
from lifeyears.ir.definitions import Floats
from lifeyears.records import record

Rows = NDArray[np.intp]
_DONORS = 5
_MOST_CATEGORIES = 50


@record
class _Column:
    """`coded` is the standardised number, or indicators of the category; its missing rows are never read."""

    missing: Flags
    coded: Floats


def survival_predictors(time: ArrayLike, event: ArrayLike, entry: ArrayLike | None = None) -> dict[str, Floats]:
    """The event and the Nelson-Aalen cumulative hazard over each row's follow-up (White and Royston, 2009)."""
    follow_up = FollowUp.checked(time, event, entry)
    times, events = np.unique(follow_up.time[follow_up.event], return_counts=True)
    entered = len(follow_up.time) if entry is None else np.searchsorted(np.sort(follow_up.entry), times)
    at_risk = np.maximum(entered - np.searchsorted(np.sort(follow_up.time), times), events)
    cumulative = np.append(0, np.cumsum(events / at_risk))
    before = 0 if entry is None else cumulative[np.searchsorted(times, follow_up.entry, "right")]
    hazard = cumulative[np.searchsorted(times, follow_up.time, "right")] - before
    return {"event": follow_up.event.astype(float), "cumulative_hazard": hazard}


def impute(
    columns: Mapping[str, ArrayLike],
    predictors: Mapping[str, ArrayLike],
    imputations: int = 20,
    seed: int = 0,
    categorical: Collection[str] = (),
    iterations: int = 10,
) -> Iterator[dict[str, NDArray[Any]]]:
    """Completed copies of `columns`, in which NaN, None and empty text are missing.

    `predictors` are complete and inform every imputation: the response, or `survival_predictors`, and any weights.
    Text columns, and numeric codes named in `categorical`, are unordered categories.
    """
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    sources = donor_rows(arrays, predictors, imputations, seed, categorical, iterations)
    return ({name: values[source[name]] for name, values in arrays.items()} for source in sources)


def donor_rows(
    columns: Mapping[str, ArrayLike],
    predictors: Mapping[str, ArrayLike],
    imputations: int,
    seed: int,
    categorical: Collection[str],
    iterations: int = 10,
) -> Iterator[dict[str, Rows]]:
    """For each imputation and column, the row from which each row takes its value."""
    if imputations < 2:
        raise error("wrong-value", f"Rubin's rules need at least 2 imputations, not {imputations}")
    if seed < 0:
        raise error("wrong-value", f"the seed must be 0 or more, not {seed}")
    # In order of name, so that the order of the columns cannot change the result.
    coded = {name: _coded(name, columns[name], name in categorical) for name in sorted(columns)}
    fixed = [_coded(name, numbers(predictors[name], f"`{name}`"), False).coded for name in sorted(predictors)]
    return (_chain(coded, fixed, iterations, np.random.default_rng([seed, i])) for i in range(imputations))


def _coded(name: str, given: ArrayLike, categorical: bool) -> _Column:
    values = np.asarray(given)
    numeric = values.dtype.kind in "fiub"
    missing = ~np.isfinite(values) if numeric else np.array([v is None or v != v or v == "" for v in values.tolist()])
    if (known := int((~missing).sum())) < _DONORS:
        raise error("cannot-fit", f"`{name}` has {known} values, too few to impute the rest from")
    if numeric and not categorical:
        present = values[~missing].astype(float)
        return _Column(missing, ((values - present.mean()) / (present.std() or 1))[:, None])
    labels = values.astype(str)
    if len(levels := np.unique(labels[~missing])) > _MOST_CATEGORIES:
        message = f"`{name}` has {len(levels):,} categories, too many to use in imputation"
        raise error("cannot-fit", message, hint="Group them, or leave the column out.")
    return _Column(missing, (labels[:, None] == (levels[1:] if len(levels) == 2 else levels)).astype(float))


def _chain(
    columns: Mapping[str, _Column], fixed: Sequence[Floats], iterations: int, random: np.random.Generator
) -> dict[str, Rows]:
    """For each column, the row from which each row takes its value."""
    source = {name: np.arange(len(column.missing)) for name, column in columns.items()}
    incomplete = {name: column for name, column in columns.items() if column.missing.any()}
    for name, column in incomplete.items():
        source[name][column.missing] = random.choice(np.flatnonzero(~column.missing), int(column.missing.sum()))
    current = {name: column.coded[source[name]] for name, column in columns.items()}
    for _ in range(iterations if len(incomplete) > 1 else 1):
        for name, column in incomplete.items():
            others = [values for other, values in current.items() if other != name]
            matrix = np.hstack([np.ones((len(column.missing), 1)), *fixed, *others])
            source[name][column.missing] = _donors(matrix, column, random)
            current[name] = column.coded[source[name]]
    return source


def _donors(matrix: Floats, column: _Column, random: np.random.Generator) -> Rows:
    """Predicts and matches within a bootstrap sample, which carries the uncertainty of the imputation model itself."""
    from scipy.spatial import KDTree

    observed = np.flatnonzero(~column.missing)
    pool = random.choice(observed, len(observed))
    known = matrix[pool]
    gram = known.T @ known
    coefficients = np.linalg.solve(gram + 1e-8 * len(pool) * np.eye(len(gram)), known.T @ column.coded[pool])
    predicted = np.round(matrix @ coefficients, 9)
    order = np.lexsort(predicted[pool].T)
    pool, offered = pool[order], predicted[pool][order]
    _, nearest = KDTree(offered).query(predicted[column.missing], k=_DONORS)
    chosen = nearest[np.arange(len(nearest)), random.integers(_DONORS, size=len(nearest))]
    # Rows with the same prediction are equally near: the tree's choice among them would be the same few every time.
    starts = np.flatnonzero(np.append(True, np.diff(offered, axis=0).any(axis=1)))
    run = np.searchsorted(starts, chosen, "right") - 1
    return np.asarray(pool[random.integers(starts[run], np.append(starts[1:], len(pool))[run])])


def pool_fits(fits: Sequence[Fit]) -> Fit:
    """Rubin's rules, with Barnard and Rubin's degrees of freedom. A pooled fit has no likelihood."""
    count = len(fits)
    if count < 2 or len({(fit.family, fit.parameterisation, fit.terms, fit.knots) for fit in fits}) > 1:
        raise error("cannot-fit", "pooling needs two or more fits with the same family, terms and knots")
    first = fits[0]
    estimates = np.array([fit.estimates for fit in fits])
    between = np.atleast_2d(np.cov(estimates, rowvar=False)) * (1 + 1 / count)
    total = np.mean([fit.covariance for fit in fits], axis=0) + between
    share = np.maximum(np.diag(between) / np.diag(total), 1e-12)
    freedom = (count - 1) / share**2
    if (complete := first.degrees_of_freedom) is not None:
        freedom = 1 / (1 / freedom + (complete + 3) / ((complete + 1) * complete * (1 - share)))
    note = (
        f"Pooled over {count} imputations by Rubin's rules. Missing values account for at most "
        f"{percent(share.max(), 0)} of a term's variance (`{first.terms[share.argmax()]}`)."
    )
    return replace(
        first,
        estimates=estimates.mean(axis=0),
        covariance=total,
        log_likelihood=math.nan,
        aic=math.nan,
        n=round(sum(fit.n for fit in fits) / count),
        events=None if first.events is None else round(sum(fit.events or 0 for fit in fits) / count),
        degrees_of_freedom=freedom,
        doubt=next((f"in at least one imputation, {fit.doubt}" for fit in fits if fit.doubt), ""),
        notes=(note, *(shared for shared in first.notes if all(shared in fit.notes for fit in fits))),
    )
