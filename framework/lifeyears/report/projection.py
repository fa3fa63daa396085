"""The findings of `project`: each table with its chart, and a narrower one for a terminal."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lifeyears.analysis.projection import AGE, SEX, Projection, tables
from lifeyears.analysis.projection.national_fit import NationalFit, national_fit, observed_by_year, span
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import DRAW
from lifeyears.ir.model import DISCOUNTED, LIFE_YEARS
from lifeyears.records import record
from lifeyears.report import charts
from lifeyears.report.findings import Finding
from lifeyears.report.labels import capital, spelled, with_unit
from lifeyears.runtime.evaluation import GROUP, OUTPUT, STRATEGY, YEAR, Result
from lifeyears.tables.table import Table

TABLES = (*tables.TABLES, "pyramid", "fit")
_ENDS = ("_lower", "_upper", "_mc_error")
_ROUNDING = 1e-12


@record
class Projected:
    """At point values, with the 95% limits of any draws."""

    value: Floats
    lower: Floats | None = None
    upper: Floats | None = None


def _estimate(p: Projection, figure: Callable[[Result], Floats]) -> Projected:
    """The last axis of the `figure` is the draws."""
    limits = () if p.draws is None else tables.interval(figure(p.draws), figure(p.noisier) if p.noisier else None)
    return Projected(figure(p.point)[..., 0], *limits)


def _total(result: Result, output: str, *axes: str) -> Floats:
    others = [axis for axis in (YEAR, SEX, AGE, GROUP) if axis not in axes]
    return result[output].sum(*others).array(STRATEGY, *axes, DRAW)


def _change(result: Result, output: str, *axes: str) -> Floats:
    values = _total(result, output, *axes)
    return np.where(np.abs(values - values[0]) > _ROUNDING * np.abs(values[0]), values - values[0], 0)


def levels(p: Projection, output: str, *axes: str) -> Projected:
    """By strategy, and then by these axes."""
    return _estimate(p, lambda result: _total(result, output, *axes))


def changes(p: Projection, output: str, *axes: str) -> Projected:
    """Each strategy less the comparator."""
    return _estimate(p, lambda result: _change(result, output, *axes))


def events_of(p: Projection) -> list[str]:
    return [name for cause in p.causes if (name := f"events_{cause}") in p.point.labels[OUTPUT]]


def output_words(p: Projection, output: str) -> str:
    kind, _, cause = output.partition("_")
    if cause not in p.causes:
        return {"deaths": "all deaths", "person_years": "person-years"}.get(output, spelled(output))
    return (
        f"deaths from {spelled(cause)}{' causes' * (cause == 'other')}"
        if kind == "deaths"
        else f"non-fatal {spelled(cause)} events"
    )


def finding(p: Projection, by: Sequence[str], table: str) -> Finding:
    def of(make: Callable[[Projection, Sequence[str]], Table], chart: Callable[[Projection], charts.Chart]) -> Finding:
        found = make(p, by)
        return Finding(found, partial(chart, p), _for_terminal(p, found, by))

    def fit() -> Finding:
        found = national_fit(p)
        return Finding(found.table(), partial(fit_chart, found))

    every: dict[str, Callable[[], Finding]] = {
        "totals": partial(of, tables.totals, totals_chart),
        "averted": partial(of, tables.averted, averted_chart),
        "rates": partial(of, tables.rates, rates_chart),
        "pyramid": lambda: Finding(_pyramid(p), partial(pyramid_chart, p)),
        "fit": fit,
    }
    return Finding.among(every, table)


def _for_terminal(p: Projection, table: Table, by: Sequence[str]) -> Table:
    """Without parts, each figure takes a row. With them, only the main figures are shown."""
    headings = list(table.columns)
    labels, figures = headings[: 1 + len(by)], headings[1 + len(by) :]
    if not by:
        return _as_rows(table, figures)
    main = ["person_years", *_deaths(p), *events_of(p), *[r for r in p.rewards if not _is_minor(r)]]
    wanted = [name + end for name in main for end in ("", "_averted", "_change", "_rate", "_standardised")]
    wanted = [
        name for name in wanted if name in figures and name not in ("person_years_change", "deaths_other_averted")
    ]
    # The leading figure has its interval and its running sum.
    lead = next(name for name in ("deaths_averted", "deaths_standardised", "deaths_rate", "deaths") if name in wanted)
    more = [lead + end for end in (*_ENDS, "_cumulative") if lead + end in figures]
    wanted[wanted.index(lead) + 1 : wanted.index(lead) + 1] = more
    headed = {
        name: re.sub(r"_(?=(averted|change|rate|standardised|lower|upper|mc_error|cumulative)(_|$))", "\n", name)
        for name in wanted
    }
    columns = {name: table.columns[name] for name in labels} | {headed[name]: table.columns[name] for name in wanted}
    units = {headed[name]: unit for name, unit in table.units.items() if name in headed}
    note = f"`--format csv` or `--out` gives all {len(headings)} columns."
    return Table(columns, table.title, units, (*[note] * (len(wanted) < len(figures)), *table.notes))


def _is_minor(reward: str) -> bool:
    return reward == LIFE_YEARS or reward.endswith(DISCOUNTED)


def _as_rows(table: Table, figures: Sequence[str]) -> Table:
    """Strategies stand side by side, unless they have intervals or errors."""
    limits = {name + end for name in figures for end in _ENDS}
    named = {name: with_unit(name, table.units.get(name, "")) for name in figures if name not in limits}
    strategies = list(enumerate(table.columns["strategy"]))
    if len(named) == len(figures):
        rows: list[list[Any]] = [[words, *table[name].tolist()] for name, words in named.items()]
        headings = ["outcome", *[f"{strategy} " for _, strategy in strategies]]
        if "deaths" in named:  # These are totals, whose differences are what is asked.
            rows = [[*row, *[value - row[1] for value in row[2:]]] for row in rows]
            headings += [f"{strategy}\nless {strategies[0][1]}" for _, strategy in strategies[1:]]
    else:
        ends = [end for end in _ENDS if figures[0] + end in figures]
        rows = [
            [strategy, words, *[float(table[name + end][at]) for end in ("", *ends)]]
            for at, strategy in strategies
            for name, words in named.items()
        ]
        headings = ["strategy", "outcome", "value", *[end[1:] for end in ends]]
    return Table.from_rows(headings, rows, title=table.title, notes=table.notes)


def _course(p: Projection, title: str, label: str, found: Projected, start: int = 0) -> charts.YearlyPanel:
    """Of the strategies from the one at `start`."""
    strategies = list(enumerate(p.point.labels[STRATEGY]))[start:]
    lines = {name: found.value[at] for at, name in strategies}
    if found.lower is None or found.upper is None:
        return charts.YearlyPanel(capital(title), label, lines)
    limits = {name: (found.lower[at], found.upper[at]) for at, name in strategies}
    return charts.YearlyPanel(capital(title), label, lines, limits)


def _over_years(p: Projection, courses: Sequence[charts.YearlyPanel], title: str) -> charts.Chart:
    years = p.point.labels[YEAR]
    return charts.projection_chart(years, courses, list(p.point.labels[STRATEGY]), title=f"{title}, {span(years)}")


def _deaths(p: Projection) -> list[str]:
    return ["deaths", *[f"deaths_{cause}" for cause in p.causes if len(p.causes) > 1]]


def totals_chart(p: Projection) -> charts.Chart:
    courses = [
        replace(
            _course(p, output_words(p, name), "Each year", levels(p, name, YEAR)), observed=observed_by_year(p, name)
        )
        for name in ("person_years", *_deaths(p), *events_of(p))
    ]
    return _over_years(p, courses, "The projection")


def rates_chart(p: Projection) -> charts.Chart:
    def rate(name: str, result: Result) -> Floats:
        by_age = tables.summed(result, ["year", "age"])
        return tables.standardised(p, by_age, name).array(STRATEGY, YEAR, DRAW)

    courses = [
        replace(
            _course(p, output_words(p, name), "Per 100,000 a year", _estimate(p, partial(rate, name))),
            observed=observed_by_year(p, name, standardised=True),
        )
        for name in (*_deaths(p), *events_of(p))
    ]
    return _over_years(p, courses, "Age-standardised rates")


def averted_chart(p: Projection) -> charts.Chart:
    """One strategy averts nothing, so its deaths are drawn."""
    if p.point.size(STRATEGY) < 2:
        return totals_chart(p)

    def averted(name: str, cumulative: bool, result: Result) -> Floats:
        yearly = -_change(result, name, YEAR)
        return yearly.cumsum(axis=1) if cumulative else yearly

    courses = [
        _course(p, f"{output_words(p, name)}, {when}", "Averted", _estimate(p, partial(averted, name, so_far)), 1)
        for name in (*[one for one in _deaths(p) if one != "deaths_other"], *events_of(p))
        for so_far, when in ((False, "each year"), (True, "so far"))
    ]
    return _over_years(p, courses, f"Averted, against {p.point.labels[STRATEGY][0]}")


def _pyramid(p: Projection) -> Table:
    """The comparator's people in the first year and the last."""
    people, labels = levels(p, "people", SEX, AGE, YEAR).value[0], p.point.labels
    rows = [
        (labels[YEAR][year], sex, band, float(people[s, b, year]))
        for year in dict.fromkeys([0, len(labels[YEAR]) - 1])
        for s, sex in enumerate(labels[SEX])
        for b, band in enumerate(labels[AGE])
    ]
    notes = (f"People on 1 January, under `{labels[STRATEGY][0]}`, at point values.", *p.notes)
    return Table.from_rows(("year", "sex", "age", "people"), rows, title="The population", notes=notes)


def pyramid_chart(p: Projection) -> charts.Chart:
    people, labels = levels(p, "people", YEAR, SEX, AGE).value[0], p.point.labels
    ends = {labels[YEAR][at]: people[at] for at in (0, -1)}
    return charts.pyramid_chart(labels[AGE], labels[SEX], ends, title=f"The population under {labels[STRATEGY][0]}")


def fit_chart(fit: NationalFit) -> charts.Chart:
    causes = [f"Deaths from {spelled(cause)}{' causes' * (cause == 'other')}" for cause in fit.causes]
    titles = [cause + f", {sex}" * (len(fit.sexes) > 1) for cause in causes for sex in fit.sexes]

    def panels(rates: Floats) -> dict[str, Floats]:
        return dict(zip(titles, rates.reshape(len(titles), -1), strict=True))

    lines = {"The model, unadjusted": panels(fit.unadjusted), "Projected": panels(fit.projected)}
    title = f"Observed and modelled death rates, {span(fit.years)}"
    return charts.rates_chart(fit.ages, panels(fit.observed), lines, title=title)
