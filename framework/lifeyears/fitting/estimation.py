"""Fits an equation to a data file: once, or for each group and cause, on complete cases or on imputations."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from lifeyears.compiler.families import SPLINE
from lifeyears.diagnostics import LifeyearsError, error, listing, warn
from lifeyears.diagnostics.formats import significant
from lifeyears.fitting.design import FollowUp
from lifeyears.fitting.extensions import Covariates, SurvivalModel, fit_extended
from lifeyears.fitting.flexible import place_knots
from lifeyears.fitting.imputation import donor_rows, pool_fits, survival_predictors
from lifeyears.fitting.regression import fit_regression
from lifeyears.fitting.result import Fit
from lifeyears.fitting.sample import FittingSample, Outcome, Specification
from lifeyears.fitting.survival import DEFAULT_INNER_KNOTS, fit_survival, usual_parameterisation
from lifeyears.ir.definitions import Floats
from lifeyears.ir.dimensions import Dimension, loose_label
from lifeyears.ir.expressions import Expr
from lifeyears.records import record
from lifeyears.runtime.columns import columns_in, is_only_compared, row_numbers
from lifeyears.tables.table import Table

CAUSE = "event"
_MOST_GROUPS = 200
_TAKEN = ("term", "estimate", "se", "lower", "upper")


@record
class Estimation:
    """`fits` are by their labels, one under each of `by`."""

    asked: Specification
    data: str
    terms: Mapping[str, Expr]
    by: tuple[str, ...]
    fits: Mapping[tuple[str, ...], Fit]
    notes: tuple[str, ...]
    rows_used: int

    def table(self) -> Table:
        tables = {labels: fit.table() for labels, fit in self.fits.items()}
        first = next(iter(tables.values()))
        common = [note for note in first.notes[1:] if all(note in table.notes for table in tables.values())]
        own = [
            f"{', '.join(labels)}: {note}" if labels else note
            for labels, table in tables.items()
            for note in table.notes
            if note not in common
        ]
        return replace(self._stacked(tables), title=first.title, notes=(*own, *common, *self.notes))

    def covariance_table(self) -> Table:
        return self._stacked({labels: fit.covariance_table() for labels, fit in self.fits.items()})

    def fits_table(self) -> Table:
        rows = [(*labels, *fit.scalars().values()) for labels, fit in self.fits.items()]
        names = list(next(iter(self.fits.values())).scalars())
        return Table.from_rows([*[f"{name}_group" if name in names else name for name in self.by], *names], rows)

    def scalars(self) -> dict[str, float]:
        """The likelihoods of groups and of causes multiply. Causes share their rows."""
        each = [fit.scalars() for fit in self.fits.values()]
        return {name: sum(one[name] for one in each) for name in each[0]} | {"rows_used": self.rows_used}

    def _stacked(self, tables: Mapping[tuple[str, ...], Table]) -> Table:
        rows = [(*labels, *row) for labels, table in tables.items() for row in table.rows()]
        return Table.from_rows([*self.by, *next(iter(tables.values())).columns], rows)


def estimate_from(sample: FittingSample, asked: Specification, doubt_fails: bool = False) -> Estimation:
    """`asked` is for one family. With `doubt_fails`, a maximum that is only local is an error."""
    by = (*sample.groups, *[CAUSE] * sample.by_cause)
    headings = [loose_label(name) for name in (*by, *_TAKEN)]
    if taken := [name for name in by if headings.count(loose_label(name)) > 1 or name in sample.values]:
        hint = 'Give it another name, as in `--by "group = ..."`.'
        raise error("duplicate", f"`{taken[0]}` cannot name a group, since it names something else here", None, hint)
    knots, fits = None if asked.knots_apart else _knots(sample.outcome, asked), {}
    for labels, rows in groups_of(sample.groups, len(sample.chosen.sheet)):
        outcome = sample.outcome.take(rows)
        values = {name: column[rows] for name, column in sample.values.items()}
        described = [f"{name} `{label}`" for name, label in zip(sample.groups, labels, strict=True)]
        found: dict[str, list[Fit]] = {cause: [] for cause in outcome.responses}
        for terms, cause in ((terms, cause) for terms in _completed(sample, rows, values, asked) for cause in found):
            try:
                fit = _fit(asked, terms, sample.acting, outcome, cause, knots or _knots(outcome, asked))
                if fit.doubt and doubt_fails:
                    raise error("cannot-fit", fit.doubt)
                found[cause].append(_in_unit(fit, asked, outcome, cause))
            except LifeyearsError as failure:
                raise _within(failure, described + [f"{CAUSE} `{cause}`"] * sample.by_cause) from None
        for cause, several in found.items():
            fit = pool_fits(several) if len(several) > 1 else several[0]
            fits[(*labels, *[cause] * sample.by_cause)] = fit
            if fit.doubt:
                hint = "The data hold too little for this model. Try a family with fewer parameters, knots or terms."
                warn(
                    "local-maximum", _for(described + [f"{CAUSE} `{cause}`"] * sample.by_cause) + fit.doubt, None, hint
                )
    notes = (
        *sample.terms.notes,
        *sample.chosen.account(),
        *_imputation_notes(sample, asked),
        *_survival_notes(sample, asked),
    )
    if asked.weights is None and sample.chosen.sheet.find("weight"):
        notes += ("The fit is unweighted. For sampling weights, add `--weights weight`.",)
    used = {*sample.acting[0], *(sample.acting[1] if asked.shape_terms else ()), *sample.acting[2]}
    formulas = {name: expr for name, expr in sample.terms.formulas.items() if name in used}
    return Estimation(asked, sample.chosen.sheet.name, formulas, by, fits, notes, len(sample.chosen.sheet))


def _for(group: list[str]) -> str:
    return f"for {', '.join(group)}: " if group else ""


def _within(failure: LifeyearsError, group: list[str]) -> LifeyearsError:
    return LifeyearsError(*[replace(problem, message=_for(group) + problem.message) for problem in failure.problems])


def groups_of(groups: Mapping[str, list[str]], size: int) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each combination of labels that occurs, with its rows. `Men` and `men` are one label, as in a model."""
    columns = []
    for texts in groups.values():
        usual = {loose_label(text): text for text in reversed(dict.fromkeys(texts))}
        spelt = {text: usual[loose_label(text)] for text in set(texts)}
        group = Dimension("", tuple(sorted(usual.values())))
        ordered = [group.labels[at] for at in group.bands.positions] if group.bands else group.labels
        columns.append((ordered, np.array([spelt[text] for text in texts])))
    if (count := int(np.prod([len(labels) for labels, _ in columns], dtype=float))) > _MOST_GROUPS:
        message = f"{listing(groups)} make {count:,} groups, and the limit is {_MOST_GROUPS}"
        raise error("limit", message, None, "Group by something coarser.")
    for labels in product(*[labels for labels, _ in columns]):
        rows = np.ones(size, np.bool_)
        for label, (_, column) in zip(labels, columns, strict=True):
            rows &= column == label
        if rows.any():
            yield labels, rows


def _knots(outcome: Outcome, asked: Specification) -> tuple[float, ...] | None:
    """All causes share them."""
    if asked.family != SPLINE or outcome.time is None:
        return None
    follow_up = FollowUp.checked(outcome.time, np.any(list(outcome.responses.values()), axis=0))
    follow_up.require_events()
    return place_knots(follow_up, DEFAULT_INNER_KNOTS if asked.knots is None else asked.knots)


def _fit(
    asked: Specification,
    terms: Mapping[str, Floats],
    acting: tuple[tuple[str, ...], ...],
    outcome: Outcome,
    cause: str,
    knots: tuple[float, ...] | None,
) -> Fit:
    response, family = outcome.responses[cause], asked.family
    location, shape, cure = [{name: terms[name] for name in names} for names in acting]
    if outcome.time is None:
        return fit_regression(family, location, response, outcome.weights, asked.variance)
    form = usual_parameterisation(family, asked.parameterisation)
    if not (asked.shape_terms or asked.cure or asked.background or (family == SPLINE and form != "hazard")):
        return fit_survival(family, location, outcome.time, response, outcome.entry, outcome.weights, form, knots)
    model, follow_up = (
        SurvivalModel(family, form, knots or (), asked.cure),
        FollowUp.checked(outcome.time, response, outcome.entry),
    )
    return fit_extended(model, Covariates(location, shape, cure), follow_up, outcome.weights, outcome.background)


def _in_unit(fit: Fit, asked: Specification, outcome: Outcome, cause: str) -> Fit:
    """The fit is in years, but its likelihood is that of the times as given, which other programs print."""
    if asked.unit == 1:
        return fit
    shift = float(np.log(asked.unit) * np.average(outcome.responses[cause], weights=outcome.weights) * fit.n)
    return replace(fit, log_likelihood=fit.log_likelihood + shift, aic=fit.aic - 2 * shift)


def _survival_notes(sample: FittingSample, asked: Specification) -> Iterator[str]:
    if asked.unit != 1:
        yield f"The data are in {asked.time_unit}. Coefficients and knots are for time in years."
    if asked.cure and asked.terms and not asked.cure_terms:
        yield "The terms act on the uncured alone. For the cured share, give `--cure-terms`."
    if (background := sample.outcome.background) is not None:
        yield (
            f"This is relative survival. `{asked.background}` is read as a hazard per "
            f"{asked.time_unit.removesuffix('s')}, and averages {significant(background.mean(), 3)} a year."
        )


def _completed(
    sample: FittingSample, rows: Any, values: dict[str, Floats], asked: Specification
) -> Iterator[dict[str, Floats]]:
    """The terms, or each imputation of them. Columns are imputed and the terms worked out again, so that a spline or a
    product agrees with what it is made from; a term that is known in spite of a blank stays as it is."""
    gaps = {name: sample.terms.formulas[name] for name, column in values.items() if np.isnan(column).any()}
    if asked.impute is None or not gaps:
        yield values
        return
    sheet, outcome = sample.chosen.sheet.take(rows), sample.outcome.take(rows)
    headings = sorted({sheet.require(heading) for expr in gaps.values() for heading in columns_in(expr)})
    categorical = [heading for heading in headings if is_only_compared(sheet, heading, gaps.values())]
    columns = {
        heading: np.where(sheet.blanks(heading), "", [loose_label(text) for text in sheet.texts(heading)])
        if heading in categorical
        else sheet.numbers(heading, blank_ok=True, yes_no=True)
        for heading in headings
    }
    predictors = {f"term {name}": column for name, column in values.items() if name not in gaps} | _informers(outcome)
    for donors in donor_rows(columns, predictors, asked.impute, asked.seed, categorical):
        filled = sheet.with_columns({heading: sheet.cells(heading).take(donors[heading]) for heading in headings})
        yield values | {
            name: np.where(np.isnan(values[name]), row_numbers(filled, expr), values[name])
            for name, expr in gaps.items()
        }


def _informers(outcome: Outcome) -> dict[str, Floats]:
    """Imputations that ignored the outcome would weaken every effect."""
    found = {} if outcome.weights is None else {"weight": outcome.weights}
    for cause, response in outcome.responses.items():
        own = (
            {"response": response}
            if outcome.time is None
            else survival_predictors(outcome.time, response, outcome.entry)
        )
        found |= {f"{part} {cause}": values for part, values in own.items()}
    return found


def _imputation_notes(sample: FittingSample, asked: Specification) -> tuple[str, ...]:
    if asked.impute is None:
        return ()
    counts = [f"`{name}` {count:,}" for name, column in sample.values.items() if (count := np.isnan(column).sum())]
    return (
        f"Imputed, with seed {asked.seed}: {', '.join(counts)}."
        if counts
        else "No term is blank, so nothing is imputed.",
    )
