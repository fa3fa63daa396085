"""A report on a projection: the answer for the nation, its course over the years, and the fit to its deaths."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lifeyears.analysis.dcea.projected import gain_of, projected_equity
from lifeyears.analysis.projection import AGE, SEX, Projection
from lifeyears.analysis.projection.national_fit import NationalFit, span
from lifeyears.diagnostics import LifeyearsError
from lifeyears.diagnostics.formats import brief, fixed, percent, rounded
from lifeyears.ir.model import DISCOUNTED
from lifeyears.report import projection as views
from lifeyears.report.document.blocks import Block, Cell, Figure, Listing, Prose, Row, amount, joined, name
from lifeyears.report.document.evidence import Evidence
from lifeyears.report.document.grounds import grounds, limitations
from lifeyears.report.document.wording import per_effect, strategy_cell, strategy_link
from lifeyears.report.labels import (
    capital,
    in_sentence,
    label_title,
    outcome_title,
    outcome_words,
    strategy_title,
    title,
)
from lifeyears.report.projection import Projected, changes, levels
from lifeyears.runtime.evaluation import STRATEGY, YEAR
from lifeyears.tables.table import Table

_MOST_STRATEGIES_IN_WORDS = 4
_LARGE = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


def national_answer(evidence: Evidence, p: Projection, cautions: Sequence[Block]) -> Iterator[Block]:
    (first, *others), years = p.point.labels[STRATEGY], span(p.point.labels[YEAR])
    model = evidence.model
    whom = f"people aged {p.job.model.population.youngest} and over" if p.job.model.population else "people"
    deaths = f"there are {_said(levels(p, 'deaths'), 0)} deaths among {whom}"
    if others:
        found = _groups(replace(p, draws=None))
        groups = found if isinstance(found, Table) else None
        named = joined(
            [strategy_link(model, key) for key in others if key in evidence.options]
            or [strategy_link(model, key) for key in others]
        )
        question = f"how many deaths would {named} prevent, among whom, in which years, and at what cost?"
        yield Prose(f"In {years}, {question}", "lead", "Question")
        places = sorted(range(1, len(others) + 1), key=lambda at: others[at - 1] not in evidence.options)
        for at in places[:_MOST_STRATEGIES_IN_WORDS]:
            if others[at - 1] not in evidence.options:
                bound = (
                    f"{strategy_link(model, others[at - 1])} shows the most that could be gained, and cannot be chosen."
                )
                yield Prose(f"{bound} {_verdict(evidence, p, at)}", label="A bound")
                continue
            yield Prose(_verdict(evidence, p, at), "lead", "Answer" * (at == places[0]))
            yield from [Prose(text) for text in [" ".join(_whom_and_when(p, at, groups))] if text]
        postponed = "A death that is averted is postponed: those that then come within these years are taken off."
        yield Prose(f"Under {strategy_link(model, first)} {deaths}. {postponed}")
    else:
        yield Prose(f"In {years}, how many will die, and of what?", "lead", "Question")
        shares = [levels(p, f"deaths_{cause}").value[0] / levels(p, "deaths").value[0] for cause in p.causes]
        causes = ", ".join(
            f"{in_sentence(title(model, 'cause', cause))} {percent(share, 0)}"
            for cause, share in zip(p.causes, shares, strict=True)
        )
        yield Prose(capital(deaths) + (f". By cause: {causes}." if causes else "."), "lead", "Answer")
    yield Prose(f"{_certainty(p)} {_grounds(evidence.national_fit)}", label="How sure it is")
    yield from limitations(evidence, cautions)
    yield _totals(evidence, p)
    if others:
        yield Figure(
            f"Deaths averted, against {strategy_link(model, first)}", replace(views.averted_chart(p), title="")
        )
    yield from grounds(evidence)


def _certainty(p: Projection) -> str:
    if p.draws is None:
        return "Uncertainty was not analysed, so there are no intervals."
    noise = " They include the noise of the simulated lives." * bool(p.job.simulation)
    draws = f"{p.options.draws or 0:,} random draws of the model's uncertain figures"
    return f"Intervals come from {draws}, and take its structure and any trend in deaths as right.{noise}"


def _output_title(p: Projection, output: str) -> str:
    model, cause = p.job.model, output.removeprefix("deaths_")
    if output in p.rewards:
        return outcome_title(model, output)
    if cause != output and cause in p.causes:
        return f"Deaths: {in_sentence(title(model, 'cause', cause))}"
    return capital(views.output_words(p, output))


def _round(value: float, *, signed: bool = False) -> str:
    """A nation's figures are not known to their last digits: 544,000, or 4.71 million."""
    value, sign = rounded(value, 3), "+" * bool(signed and value > 0)
    size, word = next((pair for pair in _LARGE if abs(value) >= pair[0]), (1, ""))
    return f"{sign}{brief(value / size)}\u00a0{word}".strip()


def _said(found: Projected, at: int, sign: float = 1, unit: str = "") -> str:
    text = f"{_round(sign * found.value[at])} {unit}".strip()
    return f"{text} (95% interval {limits})" if (limits := _limits(found, at, sign)) else text


def _limits(found: Projected, at: int | tuple[int, ...], sign: float = 1) -> str:
    if found.lower is None or found.upper is None:
        return ""
    low, high = map(_round, sorted([sign * found.lower[at], sign * found.upper[at]]))
    return "" if low == high else f"{low} to {high}"


def _verdict(evidence: Evidence, p: Projection, at: int) -> str:
    def moved(output: str, falls: str, rises: str, noun: str) -> str:
        found = changes(p, output)
        if not (gap := found.value[at]):
            return f"does not change {noun}"
        return f"{rises if gap > 0 else falls} {_said(found, at, np.sign(gap), noun)}"

    model, gain, strategies = p.job.model, gain_of(p.job.model), p.point.labels[STRATEGY]
    health = [moved("deaths", "averts", "adds", "deaths")]
    health += [moved(one, "prevents", "adds", views.output_words(p, one)) for one in views.events_of(p)]
    first, own = strategy_link(model, strategies[0]), strategy_link(model, strategies[at])
    said = f"Compared with {first}, {own} {' and '.join(health)}. "
    said += f"It {moved(gain, 'loses', 'gains', outcome_words(gain))}"
    cost, effect = evidence.cost, evidence.effect
    if cost is None or (plain := cost.removesuffix(DISCOUNTED)) not in p.rewards:
        return f"{said}."
    spent = changes(p, plain)
    sign = np.sign(spent.value[at]) or 1
    said += f", and {'costs' if sign > 0 else 'saves'} {_said(spent, at, sign, model.unit(plain))}, before discounting."
    if effect in p.rewards and min(extra := changes(p, cost).value[at], gained := changes(p, effect).value[at]) > 0:
        discounted = "Discounted, that" if cost.endswith(DISCOUNTED) else "That"
        said += f" {discounted} is {_round(extra / gained)} {per_effect(evidence)} gained within these years."
    return said


def _whom_and_when(p: Projection, at: int, groups: Table | None) -> Iterator[str]:
    total = -changes(p, "deaths").value[at]
    if total <= 0:
        return
    by_sex, by_age, by_year = (-changes(p, "deaths", axis).value[at] for axis in (SEX, AGE, YEAR))
    if len(by_sex) > 1 and by_sex.min() >= 0:
        most = int(by_sex.argmax())
        sex = in_sentence(label_title(p.job.model, "sex", p.point.labels[SEX][most]))
        yield f"Of the deaths averted, {percent(by_sex[most] / total, 0)} are among {sex}."
    yield f"The most are averted at ages {p.point.labels[AGE][by_age.argmax()]}: {_round(by_age.max())}."
    if groups is not None:
        worst = int(np.flatnonzero(groups["strategy"] == p.point.labels[STRATEGY][at])[0])
        by = in_sentence(title(p.job.model, "value", p.options.groups[0]))
        yield (
            f"The worst-off group by {by} has {percent(groups['share'][worst], 0)} of the people "
            f"and {percent(groups['deaths_averted'][worst] / total, 0)} of the deaths averted."
        )
    if len(by_year) > 1:
        yield f"The best year is {p.point.labels[YEAR][by_year.argmax()]}, with {_round(by_year.max())}."


def _grounds(fit: NationalFit | None) -> str:
    if fit is None:
        return "The model is not calibrated to a nation's deaths: these are its own rates."
    gaps = np.abs(fit.ratio(fit.projected) - 1)
    return (
        f"The comparator is aligned to the nation's deaths. In {span(fit.years)} its rates by cause, sex and age are "
        f"within {percent(float(np.nanmax(gaps, initial=0)))} of those observed. What a strategy does to them comes "
        "from the model."
    )


def _cell(found: Projected, at: int | tuple[int, ...], sign: float = 1, *, signed: bool = False) -> Cell:
    value = float(sign * found.value[at]) + 0.0
    return Cell(_round(value, signed=signed), "number", _limits(found, at, sign), value)


def _interval_notes(p: Projection) -> list[str]:
    said = f"Figures are at point values. Below them are 95% intervals of {p.options.draws or 0:,} draws."
    return [said] * (p.draws is not None)


def _totals(evidence: Evidence, p: Projection) -> Listing:
    first, *others = p.point.labels[STRATEGY]
    outputs = ["person_years", "deaths", *[f"deaths_{cause}" for cause in p.causes], *views.events_of(p), *p.rewards]
    rows: list[Row] = [
        [
            Cell(_output_title(p, output), aside=evidence.model.unit(output) if output in p.rewards else ""),
            _cell(levels(p, output), 0),
            *[_cell(changes(p, output), at, signed=True) for at in range(1, len(others) + 1)],
        ]
        for output in outputs
    ]
    caption = f"Totals for {span(p.point.labels[YEAR])}" + ", and what each strategy changes" * bool(others)
    return Listing(
        caption,
        ["Outcome", *[strategy_title(evidence.model, one) for one in (first, *others)]],
        rows,
        _interval_notes(p),
        "nation-totals",
    )


def course(evidence: Evidence, p: Projection) -> Iterator[Block]:
    yield Prose(" ".join(p.notes))
    yield Figure("The population and its deaths in each year", replace(views.totals_chart(p), title=""))
    yield Figure("Death rates, standardised for age", replace(views.rates_chart(p), title=""))
    if len(p.point.labels[STRATEGY]) > 1:
        yield _averted_by(evidence, p, YEAR, "Year")
        yield _averted_by(evidence, p, AGE, "Age")
        yield from [_averted_by(evidence, p, SEX, "Sex")] * (p.point.size(SEX) > 1)
    yield from _by_group(p)
    yield Figure("The population under the comparator", replace(views.pyramid_chart(p), title=""))


def _averted_by(evidence: Evidence, p: Projection, axis: str, heading: str) -> Listing:
    gain, cost = gain_of(p.job.model), (evidence.cost or "").removesuffix(DISCOUNTED)
    columns = {"Deaths averted": (changes(p, "deaths", axis), -1)}
    columns |= {f"{capital(views.output_words(p, e))} prevented": (changes(p, e, axis), -1) for e in views.events_of(p)}
    columns[f"{capital(outcome_words(gain))} gained"] = changes(p, gain, axis), 1
    if cost in p.rewards:
        columns[f"Extra cost {p.job.model.unit(cost)}".strip()] = changes(p, cost, axis), 1
    rows: list[Row] = [
        [
            strategy_cell(p.job.model, "" if row else strategy),
            str(label),
            *[_cell(x, (at, row), sign) for x, sign in columns.values()],
        ]
        for at, strategy in list(enumerate(p.point.labels[STRATEGY]))[1:]
        for row, label in enumerate(p.point.labels[axis])
    ]
    caption = f"What each strategy changes, by {'attained age' if axis == AGE else heading.lower()}"
    notes = ["Not discounted.", *_interval_notes(p)]
    return Listing(caption, ["Strategy", heading, *columns], rows, notes, folded=len(rows) > 12)


def _groups(p: Projection) -> Table | str:
    """By the groups of the model's `equity`; or why it cannot be had, if it has groups."""
    if not (p.options.groups and (plan := p.job.model.equity)):
        return ""
    try:
        return projected_equity(p, "groups", p.options.groups[0], tuple(plan.worst_off)).table
    except LifeyearsError as failure:
        return f"There are no figures by `{plan.by}`: {failure.problems[0].message}."


def _by_group(p: Projection) -> Iterator[Block]:
    table, drawn = _groups(replace(p, draws=None)), _groups(p)
    if isinstance(table, str) or isinstance(drawn, str):
        yield from [Prose(why, "note") for why in (table, drawn) if isinstance(why, str) and why][:1]
        return
    by = title(p.job.model, "value", p.options.groups[0])
    gain = gain_of(p.job.model)
    figures = {"value": "Deaths per 100,000", "deaths_averted": "Deaths averted"}
    figures[f"{gain}_change"] = f"{capital(outcome_words(gain))} gained"

    def cell(column: str, at: int) -> Cell:
        prefix = "" if column == "value" else f"{column}_"
        ends = [drawn[prefix + end] if prefix + end in drawn.columns else None for end in ("lower", "upper")]
        return _cell(Projected(table[column], *ends), at) if column == "value" or table[column][at] else Cell("")

    rows: list[Row] = [
        [
            strategy_cell(p.job.model, strategy if at == 0 or strategy != table["strategy"][at - 1] else ""),
            str(table["group"][at]),
            Cell(percent(table["share"][at]), "number"),
            *[cell(column, at) for column in figures],
        ]
        for at, strategy in enumerate(table["strategy"])
    ]
    notes = [note for note in table.notes if note not in p.notes and not note.startswith("Changes")]
    notes += _interval_notes(p)
    headings = ["Strategy", by, "Share", *figures.values()]
    yield Listing(f"Deaths and gains by {in_sentence(by)}, from the worst off", headings, rows, notes, "nation-groups")


def agreement(evidence: Evidence) -> Iterator[Block]:
    if (fit := evidence.national_fit) is None:
        return
    table, before, after = fit.table(), fit.overall(fit.unadjusted), fit.overall(fit.projected)
    yield Prose(" ".join(table.notes))
    yield Figure("Death rates by cause, sex and age", replace(views.fit_chart(fit), title=""))
    rows: list[Row] = [
        [name(cause), sex, *[Cell(fixed(own[c, s], 2), "number", value=float(own[c, s])) for own in (before, after)]]
        for c, cause in enumerate(fit.causes)
        for s, sex in enumerate(fit.sexes)
    ]
    headings = ["Cause", "Sex", "Unadjusted", "Projected"]
    yield Listing("The model's deaths over the nation's, at the nation's ages", headings, rows, anchor="nation-fit")


def rates(evidence: Evidence) -> Iterator[Block]:
    if (fit := evidence.national_fit) is None:
        return
    cells: list[Row] = [[name(cause), sex, age, *map(amount, rest)] for cause, sex, age, *rest in fit.table().rows()]
    headings = ["Cause", "Sex", "Age", "Observed", "Unadjusted", "Projected", "Unadjusted ratio", "Projected ratio"]
    yield Listing("Deaths per 100,000 person-years", headings, cells, folded=True)
