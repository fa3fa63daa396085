"""What a rule can read of a model, under the settings given. Each reading says in words what it rests on."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import field, replace
from functools import cached_property, partial

import numpy as np

from lifeyears.analysis.cea.outcomes import deciding_if_any, threshold_of
from lifeyears.compiler.names import COHORT, dependencies, formulas_in, reachable, uses
from lifeyears.diagnostics import listing
from lifeyears.diagnostics.formats import counted, detailed, from_to
from lifeyears.ir.cohort import Cohort
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Binary, Call, Expr, Name, Number, Text, parts
from lifeyears.ir.graph import CYCLE, DRAW, PERSON
from lifeyears.ir.model import DISCOUNTED, Model, Money
from lifeyears.records import record
from lifeyears.review.audit.parameters import all_sourced
from lifeyears.review.audit.subject import WARNING, Audited
from lifeyears.runtime.evaluation import STRATEGY, Draws, evaluate
from lifeyears.runtime.job import Job

_TRIAL_DRAWS, _MOST_LIVES = 8, 5000
_ROUNDING = 1e-9


@record
class Observation:
    """With neither figures nor words, a person is asked."""

    account: str
    figures: Sequence[float] = ()
    words: str = ""
    signs: Sequence[float] = ()  # figures that are put to a person if they are past the limits
    is_missing: bool = False  # the model lacks it
    is_doubtful: bool = False  # it cannot show that a rule is met
    is_excusable: bool = False  # it cannot show that a rule is broken


class _Unreadable(Exception):
    """Says why a person must judge."""


@record
class Reviewed:
    """`draws` are those of the PSA that goes with the results, if results are being reported."""

    job: Job
    cost: str | None = None
    effect: str | None = None
    threshold: float | None = None
    draws: int | None = None
    readings: dict[str, Observation] = field(default_factory=dict, repr=False)

    @property
    def model(self) -> Model:
        return self.job.model

    @property
    def cohort(self) -> Cohort:
        if self.model.cohort is None:
            raise _Unreadable("The model has no time of its own, so any horizon or discounting is within its figures.")
        return self.model.cohort

    @cached_property
    def audited(self) -> Audited:
        return Audited(self.job, native=False)

    @cached_property
    def choices(self) -> tuple[str, ...]:
        """The strategies that are compared. One alone is compared with the model's first, and a bound is no choice."""
        asked = self.job.strategies
        names = asked if len(asked) > 1 else dict.fromkeys([next(iter(self.model.strategies)), *asked])
        return tuple(name for name in names if not self.model.strategies[name].is_bound)

    def deciding(self, role: str) -> str | None:
        return deciding_if_any(self.model, role, getattr(self, role))

    @property
    def outcomes(self) -> list[str]:
        return [name for role in ("cost", "effect") if (name := self.deciding(role))]

    def values(self, expr: Expr, keep: Sequence[str] = (), job: Job | None = None) -> Floats:
        """A row for each label that is kept, or one row if it does not vary so. Strategies and people run along it."""
        job = replace(job or self.job, backend="numpy").quietly()
        found = evaluate(
            job.simulating(1 if job.simulation else None, 0), {"": expr}, (PERSON, ..., *keep), check=False
        )
        first = [axis for axis in keep if axis in found.axes]
        values = found.array(*first, *[axis for axis in found.axes if axis not in first])
        return values.reshape(found.size(first[0]) if first else 1, -1)

    @cached_property
    def horizons(self) -> Floats:
        """In years. A window ends the counting early."""
        cohort = self.cohort
        end = cohort.window[1] if cohort.window else Binary("*", cohort.cycles, Name("cycle_length"))
        return self.values(end).ravel()

    @cached_property
    def conventions(self) -> set[str]:
        """The names that hold an analyst's choice, and not an estimate."""
        model, cohort = self.model, self.model.cohort
        timing = (cohort.discount, cohort.cycles, cohort.cycle_length, cohort.window) if cohort else ()
        names = uses(model, (timing, model.money, model.decision.threshold))
        return names | {model.money.index or "", model.decision.price or "", model.decision.price_discount or ""}

    @cached_property
    def replaced(self) -> set[str]:
        """The names whose written value and distribution a setting takes away, in whole or in part."""
        settings = self.job.settings
        return {setting.name for setting in settings if Name(setting.name) not in parts(setting.value)}


def read(subject: Reviewed, name: str) -> Observation:
    if name not in subject.readings:
        try:
            reader = FIGURES.get(name) or NAMES.get(name) or partial(_statement, name.removeprefix("report."))
            subject.readings[name] = reader(subject)
        except _Unreadable as reason:
            subject.readings[name] = Observation(str(reason))
    return subject.readings[name]


def _percent(share: float) -> str:
    return f"{detailed(round(100 * share, 4) + 0.0, 4)}%"


def _span(values: Sequence[float], text: Callable[[float], str]) -> str:
    return from_to(text(min(values)), text(max(values)))


def _totals(model: Model, outcome: str) -> list[tuple[str, Expr | None]]:
    """The totals of rewards that an outcome is made of, each with any rate of its own."""
    if outcome.removesuffix(DISCOUNTED) in model.rewards:
        return [(outcome, None)]
    graph = {name: below - {COHORT} for name, below in dependencies(model).items()}
    behind = sorted(reachable(graph, [outcome]))
    holders = [model.definitions.get(name) or model.functions.get(name.removesuffix("()")) for name in behind]
    calls = [part for expr in formulas_in(holders) for part in parts(expr) if isinstance(part, Call)]
    return [
        (call.arguments[0].value, next((value for key, value in call.keywords if key == Name("rate")), None))
        for call in calls
        if call.name == "total" and call.arguments and isinstance(call.arguments[0], Text)
    ]


def _rates(subject: Reviewed, total: str, imposed: Expr | None) -> Iterator[float]:
    """Compounded yearly, in each band of years that the horizon reaches."""
    discount = subject.cohort.discount
    if imposed or not (discount and total.endswith(DISCOUNTED)):
        yield from np.unique(subject.values(imposed or Number(0)))
        return
    expr = discount.rates.get(total.removesuffix(DISCOUNTED).partition(".")[0], discount.rate)
    rates = subject.values(expr, [discount.over] if discount.over else [])
    if discount.over and len(rates) > 1 and (bands := subject.model.dimensions[discount.over].bands):
        starts = zip(bands.positions, bands.edges, strict=False)
        rates = rates[[position for position, start in starts if start < subject.horizons.max()]]
    yield from np.unique(np.expm1(rates) if discount.continuous else rates)


def _discount_rate(role: str, subject: Reviewed) -> Observation:
    if not (outcome := subject.deciding(role)):
        raise _Unreadable(f"The model has no outcome to take as the {role}. Name one under `decision`.")
    cohort, totals = subject.cohort, _totals(subject.model, outcome)
    if not totals:
        raise _Unreadable(f"`{outcome}` is a formula that reads no total, so any discounting is its own.")
    each = [tuple(_rates(subject, *total)) for total in totals]
    rates = sorted({float(rate) for own in each for rate in own})
    account = f"The {role}, `{outcome}`, is " + (
        f"discounted at {_span(rates, _percent)} a year" if any(rates) else "not discounted"
    )
    if cohort.discount and cohort.discount.continuous and any(rates):
        account += ", which is what its continuous rate comes to"
    account += "."
    if is_formula := totals != [(outcome, None)]:
        account += f" It is a formula, and only its totals were read: {listing(dict.fromkeys(n for n, _ in totals))}."
    if is_short := subject.horizons.max() <= 1 + _ROUNDING:
        account += " The horizon is a year or less."
    return Observation(account, rates, is_excusable=bool(is_short) or (is_formula and len(set(each)) > 1))


def _horizon(subject: Reviewed) -> Observation:
    years = np.unique(subject.horizons).tolist()
    return Observation(f"Results are counted for {_span(years, lambda one: detailed(one, 4))} years.", years)


def _whom(subject: Reviewed, job: Job) -> str:
    people = f" Read for {job.size} of the {subject.job.size:,} people." if job.size < subject.job.size else ""
    return people + (f" Read from {job.simulation.lives:,} simulated lives each." if job.simulation else "")


def _sample(subject: Reviewed) -> Audited:
    """A few of the people. Rare survivors need more lives than the audit follows."""
    sample, own = Audited(replace(subject.job, strategies=subject.choices), native=False), subject.job.simulation
    if own:
        lives = min(own.lives * subject.job.size, _MOST_LIVES) // sample.job.size
        return _WithLives(sample.job.simulating(max(lives, 1), own.seed), native=False)
    return sample


class _WithLives(Audited):
    @cached_property
    def job(self) -> Job:
        return self.asked


def _alive_at_end(subject: Reviewed) -> Observation:
    living = np.array([not state.dead for state in subject.cohort.states.values()])
    if living.all():
        raise _Unreadable("No state is marked `dead`.")
    sample = _sample(subject)
    ends = [one.trace.present[one.cycles] for one in sample.traces]
    alive = max(float(end[living].sum() / (end.sum() or 1)) for end in ends)
    account = f"At most {_percent(alive)} are alive after the last cycle.{_whom(subject, sample.job)}"
    return Observation(account, [alive], is_doubtful=bool(subject.cohort.window))


def _difference_at_end(subject: Reviewed) -> Observation:
    """The share of each difference that still accrues in a year. A gap between living states may or may not matter
    later: the vaccinated stay so after an outbreak."""
    cohort, count = subject.cohort, len(subject.choices)
    if count < 2:
        raise _Unreadable(f"{_horizon(subject).account} No strategies are compared.")
    totals = list(dict.fromkeys(name for one in subject.outcomes for name, _ in _totals(subject.model, one)))
    totals = [name for name in totals if name in subject.model.outcomes]
    living = np.array([not state.dead for state in cohort.states.values()])
    sample, accruing, apart = _sample(subject), 0.0, 0.0
    for at in range(0, len(sample.traces), count):
        own = sample.traces[at : at + count]
        ends = np.array([(end := one.trace.present[one.cycles])[living] / (end.sum() or 1) for one in own])
        apart = max(apart, float(np.abs(ends - ends[0]).max(initial=0)))
        job = replace(own[0].job, strategies=subject.choices)
        lengths = subject.values(Name("cycle_length"), job=job)
        if np.ptp(lengths) > _ROUNDING:
            raise _Unreadable("The strategies have cycles of different lengths.")
        length, cycles = float(lengths.max()), max(one.cycles for one in own)
        # A last stretch of several cycles catches what is paid only now and then.
        last = max(1, min(round(1 / length), cycles // 10))
        found = evaluate(job, totals, [CYCLE], check=False) if totals else None
        for flows in [found[name].array(STRATEGY, CYCLE) for name in totals] if found is not None else ():
            gaps = np.abs(flows - flows[0])
            whole = np.where((sums := gaps.sum(axis=1)) > _ROUNDING * np.abs(flows).sum(), sums, math.inf)
            accruing = max(accruing, min(1, float((gaps[:, -last:].sum(axis=1) / whole).max()) / (last * length)))
    account = f"{_horizon(subject).account} At the end, strategies differ by up to {_percent(apart)} of the cohort in a"
    account += " living state"
    if totals:
        account += f", and a year still adds up to {_percent(accruing)} of their differences in {listing(totals)}"
    account += f".{_whom(subject, sample.job)}"
    if cohort.window:
        account += " The end that was read is the last cycle's, not the window's."
    return Observation(account, [accruing], signs=[apart], is_doubtful=bool(cohort.window) or not totals)


def _money(subject: Reviewed) -> Money:
    if not (subject.deciding("cost") or set(subject.model.money.outcomes) & set(subject.model.outcomes)):
        raise _Unreadable("The model reports no costs.")
    return subject.model.money


def _price_year(subject: Reviewed) -> Observation:
    money = _money(subject)
    if not (year := money.restated_year or money.price_year):
        return Observation("The model does not say which year its prices are of (`costs.price_year`).", is_missing=True)
    years = np.unique(subject.values(year)).tolist()
    how = "Costs are restated to" if money.restated_year else "The model says that its prices are of"
    return Observation(f"{how} {_span(years, '{:g}'.format)}. No price was checked against its source.", years)


def _threshold(subject: Reviewed) -> Observation:
    if (threshold := threshold_of(subject.job, subject.threshold)) is None:
        return Observation("The model gives no `threshold` under `decision`.", is_missing=True)
    return Observation(f"The threshold is {detailed(threshold, 8)}, before any weight on health.", [threshold])


def _strategies(subject: Reviewed) -> Observation:
    return Observation(f"The strategies that can be chosen are {listing(subject.choices)}.", [len(subject.choices)])


def _without_source(subject: Reviewed) -> Observation:
    model = subject.model
    if not model.parameters and not model.equations:
        raise _Unreadable("The model has no parameters: its figures stand in its formulas.")
    lacking = list(dict.fromkeys(row.subject for row in all_sourced(subject.audited) if row.status == WARNING))
    account = f"No source is named for {listing(lacking)}." if lacking else "Every parameter names a source."
    account += " The sources themselves, and figures written in formulas, were not read."
    if changed := sorted(subject.replaced & model.parameters.keys() - subject.conventions):
        account += f" The values set for {listing(changed)} are not their sources'."
    return Observation(account, [len(lacking)], is_doubtful=bool(changed))


def _estimates(subject: Reviewed) -> dict[str, bool]:
    """The figures that results rest on, and whether each is drawn."""
    model, chosen = subject.model, [subject.model.strategies[name] for name in subject.choices]
    roots = [COHORT, *model.listed_outcomes, *uses(model, (chosen, subject.job.layers))]
    used = reachable(dependencies(model), roots) - subject.conventions
    return {
        name: bool(one.uncertainty) and name not in subject.replaced
        for name, one in model.parameters.items()
        if name in used and (one.uncertainty or not (one.label_of or uses(model, one.value)))
    }


def _without_distribution(subject: Reviewed) -> Observation:
    if not (estimates := _estimates(subject)):
        raise _Unreadable("The model has no parameters: its figures stand in its formulas.")
    fixed = [name for name, is_drawn in estimates.items() if not is_drawn]
    account = f"A distribution is drawn for {len(estimates) - len(fixed):,} of {counted(len(estimates), 'parameter')}."
    account += f" Fixed: {listing(fixed, 20)}." if fixed else ""
    return Observation(f"{account} Discount rates, the horizon and the threshold are not counted.", [len(fixed)])


def _without_psa(subject: Reviewed) -> Observation:
    claims, outcomes = subject.choices[1:], subject.outcomes
    if len(outcomes) < 2 or not claims:
        return Observation("The model compares no strategies by cost and effect, so it makes no such claim.", [0])
    if subject.draws == 0:
        return Observation("Strategies are compared here with no random draws.", [len(claims)])
    if not any(_estimates(subject).values()):
        return Observation("Strategies are compared, but no parameter in use has a distribution.", [len(claims)])
    job = replace(subject.audited.job, strategies=subject.choices)
    drawn = evaluate(job, outcomes, vary=Draws(_TRIAL_DRAWS, seed=1), faults="keep", check=False)
    values = np.array([drawn[name].array(STRATEGY, DRAW) for name in outcomes])
    if not np.isfinite(values).all():
        return Observation("The model fails in some random draws. `psa` says why.", [len(claims)])
    spread = np.ptp(values[:, 1:] - values[:, :1], axis=2)
    varies = (spread > _ROUNDING * np.abs(values).max(axis=(1, 2))[:, None]).any(axis=0)
    if still := [name for name, moved in zip(claims, varies, strict=True) if not moved]:
        return Observation(
            f"No distribution moves the differences of {listing(still)} from the comparator.", [len(still)]
        )
    account = f"In {_TRIAL_DRAWS} trial draws, each strategy's difference from the comparator varies."
    reported = f"The results have {subject.draws:,} draws." if subject.draws else "Report it with `psa` or `report`."
    return Observation(f"{account} {reported}", [0])


def _currency(subject: Reviewed) -> Observation:
    money = _money(subject)
    if not (currency := money.restated_currency or money.currency):
        return Observation("The model gives no `currency` under `costs`.", is_missing=True)
    return Observation(f"The model says that its costs are in {currency}.", words=currency)


def _effect(subject: Reviewed) -> Observation:
    if not (outcome := subject.deciding("effect")):
        return Observation("The model has no outcome to take as the effect.", is_missing=True)
    name = outcome.removesuffix(DISCOUNTED)
    return Observation(f"The effect that decides is `{name}`. Only its name was read.", words=name)


def _statement(key: str, subject: Reviewed) -> Observation:
    model = subject.model
    if not (words := " ".join((model.report.statements.get(key, "") if model.report else "").split())):
        return Observation(f"The model says nothing on this (`report.{key}`).", is_missing=True)
    account = f"The model states, which is no proof: “{words.rstrip('.')}”."
    if key in ("perspective", "costing") and (cost := subject.deciding("cost")):
        categories = model.categories_of(cost.removesuffix(DISCOUNTED))
        account += f" Its costs are in the categories {listing(categories, 20)}." if len(categories) > 1 else ""
    return Observation(account)


Reader = Callable[[Reviewed], Observation]

SHARES: dict[str, Reader] = {
    "cost_discount_rate": partial(_discount_rate, "cost"),
    "health_discount_rate": partial(_discount_rate, "effect"),
    "alive_at_end": _alive_at_end,
    "difference_at_end": _difference_at_end,
}
FIGURES: dict[str, Reader] = {
    **SHARES,
    "horizon_years": _horizon,
    "price_year": _price_year,
    "threshold": _threshold,
    "strategies": _strategies,
    "parameters_without_source": _without_source,
    "parameters_without_distribution": _without_distribution,
    "comparisons_without_psa": _without_psa,
}
NAMES: dict[str, Reader] = {"currency": _currency, "effect": _effect}
