"""Checks the data and follow-up of a fit, and makes its terms orthogonal, so that any scale of data is safe."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lifeyears.diagnostics import error, listing
from lifeyears.ir.definitions import Floats
from lifeyears.records import record

Flags = NDArray[np.bool_]
_COLLINEAR = 1e-9


@record
class Design:
    """`basis @ b` is `matrix @ (to_terms @ b)`. Rows are those `kept`, whose `weights` average 1."""

    terms: tuple[str, ...]
    basis: Floats
    to_terms: Floats
    spread: Floats
    weights: Floats
    kept: Flags
    weighted: bool

    def constant_only(self) -> "Design":
        return replace(self, terms=self.terms[-1:], basis=self.basis[:, -1:], to_terms=np.eye(1), spread=np.zeros(1))

    def notes(self) -> tuple[str, ...]:
        if not self.weighted:
            return ()
        unused = int((~self.kept).sum())
        return (
            "Weights are sampling weights: the covariance is robust (sandwich), without strata or clusters, and the "
            "log-likelihood and AIC, with weights scaled to average 1, are only a guide.",
            *([f"{unused:,} rows with a weight of 0 are left out."] if unused else []),
        )


def require_rows(wrong: NDArray[Any], fault: str, hint: str = "") -> None:
    if wrong.any():
        count, first = int(wrong.sum()), int(np.flatnonzero(wrong)[0]) + 1
        where = f"row {first:,}" if count == 1 else f"{count:,} rows, first in row {first:,}"
        raise error("bad-data", f"{fault} in {where} of those used", hint=hint)


def numbers(values: ArrayLike, what: str, rows: int | None = None) -> Floats:
    array = np.asarray(values, float)
    array = array if rows is None else np.broadcast_to(array, rows)
    if not array.size:
        raise error("bad-data", "there are no rows to use")
    require_rows(~np.isfinite(array), f"{what} is missing or infinite")
    return array


def flags(values: ArrayLike, what: str, rows: int | None = None) -> Flags:
    array = numbers(values, what, rows)
    require_rows((array != 0) & (array != 1), f"{what} is neither 0 nor 1", "Write it as a test, like `status == 1`.")
    return np.asarray(array == 1)


def sampling_weights(weights: ArrayLike | None, rows: int) -> Floats:
    values = numbers(1.0 if weights is None else weights, "the weight", rows)
    require_rows(values < 0, "the weight is negative")
    if not values.any():
        raise error("bad-data", "every weight is 0")
    return np.asarray(values / values[values > 0].mean())


def build_design(
    terms: Mapping[str, ArrayLike], rows: int, weights: ArrayLike | None, own_terms: Sequence[str] = ()
) -> Design:
    """Adds `constant`. `own_terms` are the names that the family adds after it."""
    if taken := [name for name in terms if name in ("constant", "term", *own_terms)]:
        raise error("duplicate", f"the fit uses the name {listing(taken)} itself", hint="Give the term another name.")
    scaled = sampling_weights(weights, rows)
    kept = scaled > 0
    matrix = np.array([numbers(values, f"`{name}`", rows)[kept] for name, values in terms.items()])
    matrix = matrix.reshape(len(terms), int(kept.sum())).T
    if len(matrix) <= (unknowns := len(terms) + 1 + len(own_terms)):
        raise error("cannot-fit", f"{len(matrix)} rows are too few to estimate {unknowns} coefficients")
    means, spread = matrix.mean(axis=0), matrix.std(axis=0)
    if fixed := [name for name, flat in zip(terms, spread <= 1e-12 * np.abs(means), strict=True) if flat]:
        raise error("cannot-fit", f"{listing(fixed)} is the same in every row used", hint="Leave it out of the terms.")
    basis, mixing = orthogonalised((matrix - means) / spread, list(terms))
    to_terms = np.eye(len(terms) + 1)
    to_terms[:-1, :-1] = mixing / spread[:, None]
    to_terms[-1, :-1] = -means @ to_terms[:-1, :-1]
    basis = np.column_stack([basis, np.ones(len(matrix))])
    return Design((*terms, "constant"), basis, to_terms, np.append(spread, 0), scaled[kept], kept, weights is not None)


def orthogonalised(columns: Floats, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Orthogonal columns of mean square 1, and the matrix that makes them from standardised `columns`."""
    triangle = np.asarray(np.linalg.qr(columns / np.sqrt(len(columns)), mode="r"))
    if (collinear := np.abs(np.diag(triangle)) < _COLLINEAR).any():
        i = collinear.argmax()
        parts = np.linalg.solve(triangle[:i, :i], triangle[:i, i])
        others = [name for name, part in zip(names, parts, strict=False) if abs(part) > 1e-6]
        raise error(
            "cannot-fit",
            f"`{names[i]}` is collinear with {listing(others)}, so their effects cannot be told apart",
            hint="Leave one out. Indicators of a category need one level left out as the reference.",
        )
    mixing = np.asarray(np.linalg.inv(triangle), float)
    return columns @ mixing, mixing


@record
class FollowUp:
    """Each row is at risk from `entry` to `time`, when it has the event or is censored."""

    time: Floats
    event: Flags
    entry: Floats

    @classmethod
    def checked(cls, time: ArrayLike, event: ArrayLike, entry: ArrayLike | None = None) -> "FollowUp":
        exits = numbers(time, "the time")
        entries = numbers(0.0 if entry is None else entry, "the time of entry", len(exits))
        require_rows((exits < 0) | (entries < 0), "a time is negative")
        require_rows(exits < entries, "follow-up ends before entry", "Measure both times from the same origin.")
        return cls(exits, flags(event, "the event", len(exits)), entries)

    def only(self, kept: Flags) -> "FollowUp":
        return FollowUp(self.time[kept], self.event[kept], self.entry[kept])

    def require_events(self) -> None:
        if not self.event.any():
            hint = "Check how the event is coded, and which rows are kept."
            raise error("cannot-fit", f"none of the {len(self.time):,} rows used has the event", hint=hint)

    def log_crude_rate(self, weights: Floats) -> float:
        return float(np.log(weights @ self.event / (weights @ (self.time - self.entry))))
