"""Parametric survival equations, with censoring, delayed entry and sampling weights."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
from numpy.typing import ArrayLike

from lifeyears.compiler.families import FAMILIES, SPLINE, SPLINE_SCALES, SURVIVAL_FAMILIES
from lifeyears.diagnostics import error, suggest
from lifeyears.fitting.design import Design, FollowUp, build_design, require_rows, sampling_weights
from lifeyears.fitting.flexible import fit_spline, place_knots
from lifeyears.fitting.likelihood import MANY_ROWS, Maximum, in_terms, maximise, search
from lifeyears.fitting.log_forms import LogForms
from lifeyears.fitting.result import Fit
from lifeyears.ir.definitions import Floats
from lifeyears.records import record

DEFAULT_INNER_KNOTS = 2
# Central differences at this step give first and second derivatives to about eight digits.
STEP = 1e-4
_OTHER_SHAPES = (-2.0, -1.0, 1.0, 2.0)
_GENERALISED_GAMMA = "generalised_gamma"
_OTHER_QS = (-8.0, -3.0, -1.0, 3.0, 8.0)


def fit_survival(
    family: str,
    terms: Mapping[str, ArrayLike],
    time: ArrayLike,
    event: ArrayLike,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    parameterisation: str | None = None,
    knots: int | Sequence[float] | None = None,
) -> Fit:
    """`constant` is added to the terms. `knots` is a count of inner knots, or all the knots in log time."""
    parameterisation = usual_parameterisation(family, parameterisation)
    if family == SPLINE and parameterisation != "hazard":
        raise error("unknown-name", f"`{family}` cannot be fitted in the parameterisation `{parameterisation}` here")
    if knots is not None and family != SPLINE:
        raise error("wrong-value", f"only `{SPLINE}` takes knots, not `{family}`")
    follow_up = FollowUp.checked(time, event, entry)
    rows = len(follow_up.time)
    kept = sampling_weights(weights, rows) > 0
    hint = "Leave out rows with no follow-up, or give them a short one."
    require_rows((follow_up.time == follow_up.entry) & kept, "the time at risk is 0", hint)
    follow_up = follow_up.only(kept)
    follow_up.require_events()
    placed: tuple[float, ...] = ()
    if family == SPLINE:
        placed = place_knots(follow_up, DEFAULT_INNER_KNOTS if knots is None else knots)
        own_terms = tuple(f"gamma{i}" for i in range(1, len(placed)))
        design = build_design(terms, rows, weights, own_terms)
        found, to_terms = fit_spline(design, follow_up, placed, own_terms)
    else:
        own_terms = log_forms(family, parameterisation).own_terms
        design = build_design(terms, rows, weights, own_terms)
        found, to_terms = _fit_family(family, parameterisation, design, follow_up)
    return Fit(
        family,
        (*design.terms, *own_terms),
        *in_terms(to_terms, found.parameters, found.covariance(design.weighted)),
        log_likelihood=found.value,
        aic=2 * len(to_terms) - 2 * found.value,
        n=len(follow_up.time),
        events=int(follow_up.event.sum()),
        parameterisation=parameterisation,
        knots=placed,
        notes=design.notes(),
        doubt=found.doubt,
    )


def usual_parameterisation(family: str, asked: str | None) -> str:
    """The usual name of the parameterisation, which may be asked for by any name that the language has for it."""
    if family not in SURVIVAL_FAMILIES:
        raise error("unknown-name", f"unknown family `{family}`", hint=suggest(family, SURVIVAL_FAMILIES))
    offered = (
        [(scale,) for scale in SPLINE_SCALES] if family == SPLINE else [form.names for form in FAMILIES[family].forms]
    )
    for names in offered:
        if asked is None or asked in names:
            return names[0]
    message = f"`{family}` cannot be fitted in the parameterisation `{asked}`"
    raise error("unknown-name", message, hint=suggest(asked or "", [names[0] for names in offered]))


@cache
def log_forms(family: str, parameterisation: str) -> LogForms:
    return LogForms.of(next(form for form in FAMILIES[family].forms if parameterisation in form.names))


@record
class _FamilyLikelihood:
    """A row depends only on its linear predictor and the family's own terms, so only those few are differenced."""

    curves: LogForms
    design: Design
    follow_up: FollowUp
    own_scale: Floats

    def _rows(self, xb: Floats, scaled: Floats) -> Floats:
        own = scaled * self.own_scale
        time, event, entry = self.follow_up.time, self.follow_up.event, self.follow_up.entry
        rows = np.empty(len(time))
        rows[event] = self.curves.log_density(time[event], xb[event], *own)
        rows[~event] = self.curves.log_survival(time[~event], xb[~event], *own)
        late = entry > 0
        rows[late] -= self.curves.log_survival(entry[late], xb[late], *own)
        return rows * self.design.weights

    def value(self, parameters: Floats) -> float:
        count = len(self.design.terms)
        return float(self._rows(self.design.basis @ parameters[:count], parameters[count:]).sum())

    def derivatives(self, parameters: Floats) -> tuple[Floats, Floats]:
        basis, count = self.design.basis, len(self.design.terms)
        xb, own = basis @ parameters[:count], parameters[count:]
        centre = self._rows(xb, own)

        def differences(shift: Floats) -> tuple[Floats, Floats]:
            up, down = (self._rows(xb + step[0], own + step[1:]) for step in (shift * STEP, -shift * STEP))
            return (up - down) / (2 * STEP), (up - 2 * centre + down) / STEP**2

        axes = np.eye(1 + len(own))
        first, second = zip(*map(differences, axes), strict=True)
        columns = [basis, *[np.ones((len(xb), 1))] * len(own)]
        blocks = {(i, i): (column.T * second[i]) @ column for i, column in enumerate(columns)}
        for i, j in combinations(range(len(axes)), 2):
            mixed = (differences(axes[i] + axes[j])[1] - second[i] - second[j]) / 2
            blocks[i, j] = (columns[i].T * mixed) @ columns[j]
            blocks[j, i] = blocks[i, j].T
        hessian = np.block([[blocks[i, j] for j in range(len(axes))] for i in range(len(axes))])
        return np.hstack([column * slope[:, None] for column, slope in zip(columns, first, strict=True)]), hessian


def _fit_family(name: str, parameterisation: str, design: Design, follow_up: FollowUp) -> tuple[Maximum, Floats]:
    """Starts from the exponential fit, which most families contain, and then from others."""
    family, curves, count = FAMILIES[name], log_forms(name, parameterisation), len(design.terms)
    crude = np.append(np.zeros(count - 1), follow_up.log_crude_rate(design.weights))
    exponential = _FamilyLikelihood(log_forms("exponential", "ph"), design, follow_up, np.ones(0))
    rates = maximise(exponential, crude, design).parameters
    own_scale = np.array([1 / follow_up.time.mean() if term in family.per_time else 1.0 for term in curves.own_terms])
    likelihood = _FamilyLikelihood(curves, design, follow_up, own_scale)
    starts = _Starts(name, likelihood, rates)
    found = maximise(
        likelihood,
        starts.exponential(),
        design,
        curves.own_terms,
        nested=starts.nested(),
        scattered=starts.scattered(),
        unimodal=family.one_maximum == "always"
        or (family.one_maximum == "without delayed entry" and not follow_up.entry.any()),
    )
    to_terms = np.diag(np.append(np.ones(count), own_scale))
    to_terms[:count, :count] = design.to_terms
    return found, to_terms


@record
class _Starts:
    """Points from which to search, each made when it is needed. `rates` are the exponential fit's parameters."""

    family: str
    likelihood: _FamilyLikelihood
    rates: Floats

    def exponential(self) -> Floats:
        curves = self.likelihood.curves
        own = [FAMILIES[self.family].start.get(term, 0.0) for term in curves.own_terms]
        lower, higher = curves.log_survival(np.ones(2), np.array([0.0, 1.0]), *np.array(own))
        # In an accelerated failure time, a higher linear predictor means longer survival.
        return np.append(-self.rates if higher > lower else self.rates, own)

    def nested(self) -> Iterator[Floats]:
        design, count = self.likelihood.design, len(self.rates)
        is_generalised = self.family == _GENERALISED_GAMMA
        # Without terms, `q` may wander far, which on many rows costs more than all the other starts together.
        if count > 1 and not (is_generalised and len(design.basis) > MANY_ROWS):
            alone = replace(self.likelihood, design=design.constant_only())
            end = search(alone, self.exponential()[count - 1 :], alone.design, alone.curves.own_terms)
            yield np.append(np.zeros(count - 1), end.parameters)
        if is_generalised:
            yield np.append(self._fitted("weibull", "survreg"), 1.0)
            yield np.append(self._fitted("lognormal", "aft"), 0.0)
            gamma = self._fitted("gamma", "flexsurv")
            log_shape, constant = gamma[-1], np.eye(count)[-1]
            yield np.append(log_shape * constant - gamma[:-1], [-log_shape / 2, np.exp(-log_shape / 2)])

    def scattered(self) -> Iterator[Floats]:
        count = len(self.rates)
        if self.family == _GENERALISED_GAMMA:
            *predictor, log_sigma = self._fitted("lognormal", "aft")
            # The spread of log time grows with `q`, which a smaller sigma offsets.
            yield from (np.array([*predictor, log_sigma - np.log(abs(q)), q]) for q in _OTHER_QS)
            return
        own = range(len(self.likelihood.curves.own_terms))
        for term, shape, share in product(own, _OTHER_SHAPES, (1, 0) if count > 1 else (1,)):
            point = self.exponential()
            point[: count - 1] *= share
            point[count + term] = shape
            yield point

    def _fitted(self, family: str, parameterisation: str) -> Floats:
        curves = log_forms(family, parameterisation)
        simpler = replace(self.likelihood, curves=curves, own_scale=np.ones(len(curves.own_terms)))
        return search(
            simpler, _Starts(family, simpler, self.rates).exponential(), simpler.design, curves.own_terms
        ).parameters
