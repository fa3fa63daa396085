"""What follows the page's answer: breakdowns, results by state and year, the tornado, and a population's years."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from lifeyears.analysis.breakdowns import parts_of
from lifeyears.analysis.cea.outcomes import Asked
from lifeyears.analysis.projection import Options, check_rewards, project
from lifeyears.analysis.sensitivity import one_way
from lifeyears.analysis.sensitivity.measures import ICER, NET_BENEFIT
from lifeyears.analysis.trace import CohortTrace
from lifeyears.diagnostics import LifeyearsError
from lifeyears.diagnostics.formats import brief, from_to, percent, with_minus
from lifeyears.ir.cohort import UNCATEGORISED
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Name
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.records import record
from lifeyears.report import charts
from lifeyears.report.charts.description import GREY, Axis, Chart, Line, Panel, series_style, time_axis
from lifeyears.report.labels import capital, is_bound, label_title, strategy_title, title, with_unit
from lifeyears.report.projection import changes, events_of, levels, output_words
from lifeyears.report.shown import correlation_caveat, shown
from lifeyears.runtime.conventions import first_year
from lifeyears.runtime.evaluation import CATEGORY, STRATEGY, YEAR, evaluate, number
from lifeyears.runtime.job import Job
from lifeyears.web.displays import ShownCell, ShownTable, axis_of, cells_of, named, outcomes_grid
from lifeyears.web.opening import headline

MOST_YEARS = 100
_MOST_TIMES, _MOST_PARTS_DRAWN, _MOST_BARS = 400, 40, 10
# A cohort has ended when less than this share of it has yet to move.
_SETTLED = 5e-4


@record
class Exhibit:
    title: str
    chart: dict[str, Any] | None = None
    grid: ShownTable | None = None
    notes: Sequence[str] = ()


def _grid(head: Sequence[ShownCell], labels: Sequence[str], columns: Sequence[Sequence[ShownCell]]) -> ShownTable:
    return ShownTable(head, list(zip([ShownCell(label) for label in labels], *columns, strict=True)))


def _shares(values: Floats) -> list[ShownCell]:
    return [ShownCell(with_minus(percent(round(value, 3) + 0)), value) for value in values.tolist()]


def breakdowns(job: Job, strategy: str) -> Iterator[Exhibit]:
    model = job.model
    for breakdown in model.report.breakdowns if model.report else ():
        try:
            parts = parts_of(replace(job.quietly(), strategies=(strategy,)), breakdown)
        except LifeyearsError as failure:
            yield Exhibit(breakdown.title, notes=[f"This cannot be shown: {failure.problems[0].message}."])
            continue
        values, labels = parts.values, [capital(label_title(model, breakdown.by, one)) for one in parts.labels]
        own = model.definitions.get(breakdown.value.name) if isinstance(breakdown.value, Name) else None
        what = title(model, "value", own.name) if own else "Value"
        chart = charts.breakdown_chart(labels, values[: len(labels)], x_label=what, title="")
        head = [ShownCell(title(model, "value", breakdown.by)), ShownCell(what, unit=own.unit if own else "")]
        columns = [cells_of(values), *([_shares(values / values[-1])] if values[-1] else [])]
        grid = _grid([*head, ShownCell("Share of the whole")][: 1 + len(columns)], [*labels, *parts.closing], columns)
        left = [f"The whole is {brief(values[-1])}, so {brief(values[-2])} is unexplained."] if breakdown.target else []
        yield Exhibit(breakdown.title, chart.as_json() if len(labels) <= _MOST_PARTS_DRAWN else None, grid, left)


def categories(job: Job) -> Iterator[Exhibit]:
    """Each reward that is written in categories, discounted if it can be."""
    model = job.model
    for reward in (name for name in model.rewards if model.categories_of(name) != (UNCATEGORISED,)):
        if (name := next((one for one in (reward + DISCOUNTED, reward) if one in model.outcomes), None)) is None:
            continue
        result, own = evaluate(job.quietly(), [name], [CATEGORY], check=False)[name], model.categories_of(reward)
        grid = outcomes_grid(
            model, job.strategies, {one: result.at(CATEGORY, one).array(STRATEGY) for one in own}, name
        )
        yield Exhibit(f"{axis_of(model, name)}, by category", grid=grid)


class Traces:
    """Every strategy's cohort, until none of them moves any more."""

    def __init__(self, job: Job, traces: Sequence[CohortTrace]) -> None:
        assert job.model.cohort is not None
        self._model, self._traces, self._states = job.model, traces, job.model.cohort.states
        self._length = number(job, job.model.cohort.cycle_length)
        self._first_year = first_year(job)
        present = np.hstack([one.present for one in traces])
        self._in_shares = all(one.present.sum(axis=1).max() <= 1 + 1e-6 for one in traces)
        self._dead = np.array([state.dead for state in self._states.values()])
        self._end = len(present) - 1
        if all(one.present[-1, ~self._dead].sum() <= _SETTLED * one.present.max() for one in traces):
            alive = np.max([one.present[:, ~self._dead].sum(axis=1) / (one.present.max() or 1) for one in traces], 0)
            self._end = int(np.flatnonzero(alive > _SETTLED).max(initial=0)) + 1
        self._counts = np.unique(np.linspace(0, self._end, _MOST_TIMES).round().astype(int))
        self._times = self._counts * (self._length or 1)
        self._time = "Years from the start" if self._length else "Cycles"
        titles = [title(job.model, "state", name) for name in self._states]
        # Two states whose titles are alike keep their names.
        self._titles = titles if len(set(titles)) == len(titles) else list(self._states)

    def areas(self, strategy: str) -> dict[str, Any]:
        present = self._of(strategy).present[self._counts]
        dead = [name for name, is_dead in zip(self._titles, self._dead, strict=True) if is_dead]
        bands = dict(zip(self._titles, present.T, strict=True))
        return charts.trace_chart(self._times, bands, dead=dead, x_label=self._time).as_json()

    def together(self) -> Iterator[Exhibit]:
        """A line for each strategy: of those alive, and of each state, each also as a gap from the first strategy."""
        chosen = {"Alive": ~self._dead} if self._dead.any() else {}
        chosen |= {name: np.arange(len(self._dead)) == at for at, name in enumerate(self._titles) if name not in chosen}
        for name, states in list(chosen.items())[:_MOST_PARTS_DRAWN]:
            values = np.array([one.present[self._counts][:, states].sum(axis=1) for one in self._traces])
            yield Exhibit(name, self._lines(values, "Share of the cohort" if self._in_shares else "People"))
            yield Exhibit(f"{name}: the difference", self._lines(values - values[0], "Difference from the comparator"))

    def _lines(self, values: Floats, label: str) -> dict[str, Any]:
        lines = _strategy_lines(self._model, [one.strategy for one in self._traces], self._times, values.round(9))
        up = Axis(
            label, format="percent" if self._in_shares else "number", low=0 if values.min() >= 0 else None, grid=True
        )
        return Chart("", [Panel(time_axis(self._time, self._times), up, lines)]).as_json()

    def tables(self, strategy: str) -> Iterator[Exhibit]:
        model, trace = self._model, self._of(strategy)
        under = f", under “{title(model, 'strategy', strategy)}”" if self._traces[1:] else ""
        earned = trace.earned
        head = [named(model, name) for name in earned]
        columns = [cells_of([*own.sum(axis=0), own.sum()], model, name) for name, own in earned.items()]
        if earned:
            yield Exhibit(
                f"By state{under}", grid=_grid([ShownCell("State"), *head], [*self._titles, "Total"], columns)
            )
        # Short cycles are gathered in the year in which they start.
        years = np.floor(np.arange(trace.cycles) * (self._length or 1) + 1e-9).astype(int)
        starts = np.flatnonzero(np.diff(years, prepend=-1))
        starts = starts[starts < self._end]
        if not len(starts):
            return
        present, last = trace.present[[*starts[1:], trace.cycles]], years[[*(starts[1:] - 1), -1]]
        offset = self._first_year or 1
        longer = max(int(np.ceil((self._length or 1) - 1e-9)) - 1, 0)
        spans = zip((years[starts] + offset).tolist(), (last + offset + longer).tolist(), strict=True)
        labels = [from_to(*ends) for ends in spans]
        scales = {name: shown(model, name).scale() for name in earned}
        columns = [
            cells_of(np.add.reduceat(own.sum(axis=1), starts) * scales[name].factor) for name, own in earned.items()
        ]
        head = [replace(named(model, name), unit=scale.unit) for name, scale in scales.items()]
        columns += [(_shares if self._in_shares else cells_of)(own) for own in present.T]
        head = [
            ShownCell("Year" if self._length else "Cycle"),
            *head,
            *[ShownCell(s, unit="at its end") for s in self._titles],
        ]
        yield Exhibit(f"By {'year' if self._length else 'cycle'}{under}", grid=_grid(head, labels, columns))

    def _of(self, strategy: str) -> CohortTrace:
        return next(one for one in self._traces if one.strategy == strategy)


def _strategy_lines(model: Model, strategies: Sequence[str], times: Floats, values: Floats) -> list[Line]:
    lines = []
    for at, strategy in enumerate(strategies):
        style = series_style(at - 1) if at else series_style(0, colour=GREY)
        style = replace(style, dashes=(1, 1.65)) if is_bound(model, strategy) else style
        lines.append(Line(times, values[at], style=style, name=strategy_title(model, strategy)))
    return lines


def _value_title(model: Model, item: str) -> str:
    """`table[a,b]`, or an equation's `name.term`."""
    name, _, labels = item.removesuffix("]").partition("[")
    own = [label.strip() for label in labels.split(",") if label.strip()]
    known: Mapping[str, str] = {label: words for (_, label), words in model.words.labels.items()}
    words = title(model, "value", name.removesuffix(".coefficients").replace(".", " "))
    titles = model.words.titles
    terms = [known.get(one) or titles.get(("value", one)) or titles.get(("strategy", one)) or one for one in own]
    return f"{words} [{','.join(terms).replace('_', ' ')}]" if terms else words


def tornado(job: Job, threshold: float | None, decides: bool) -> dict[str, Any]:
    """Of each strategy's net benefit against the first; or else of the leading outcome under the first."""
    model = job.model
    first, *others = job.strategies
    if decides:
        job = replace(job, strategies=(first, *([one for one in others if not is_bound(model, one)] or others)))
        asked = Asked(ICER if threshold is None else NET_BENEFIT, threshold=threshold)
        label = with_unit("ICER" if threshold is None else "Extra net benefit", model.unit(model.decision.cost))
        factor = 1.0
    else:
        job, asked = replace(job, strategies=(first,)), Asked(headline(model)[0], level=True)
        label, factor = axis_of(model, headline(model)[0]), shown(model, headline(model)[0]).scale().factor
    table, exhibits = one_way(job, (), asked), []
    for strategy in dict.fromkeys(table["strategy"].tolist()):
        rows = table["strategy"] == strategy
        chart = charts.one_way_chart(
            table, strategy, partial(_value_title, model), factor, most=_MOST_BARS, x_label=label, title=""
        )
        heading = title(model, "strategy", strategy) + f", against “{title(model, 'strategy', first)}”" * decides
        notes = [f"The {_MOST_BARS} of {rows.sum():,} values that matter most."] if rows.sum() > _MOST_BARS else []
        head = [ShownCell(text) for text in ("Value", "Low", "High", f"{label} at low", f"{label} at high")]
        columns = [[cells_of(np.array([x]))[0] for x in table[end][rows]] for end in ("low", "high")]
        columns += [cells_of(table[end][rows] * factor) for end in ("at_low", "at_high")]
        grid = _grid(head, [_value_title(model, item) for item in table["parameter"][rows].tolist()], columns)
        exhibits.append(Exhibit(heading, chart.as_json(), grid, notes))
    said = "Each uncertain value is moved alone to its 95% limits, which stand beside its bar."
    if decides and threshold is not None:
        said += " A bar that crosses 0 changes which of the two is the better value."
    said += correlation_caveat(model)
    return {"summary": said if exhibits else "No uncertain value changes the result.", "exhibits": exhibits}


def projection(job: Job, count: int) -> dict[str, Any]:
    """The model's population over `count` calendar years."""
    model, start = job.model, first_year(job) or date.today().year
    p = check_rewards(project(job, Options(start, start + count - 1)))
    years, strategies = np.array(p.point.labels[YEAR], float), p.point.labels[STRATEGY]
    heading, yearly = "Deaths", levels(p, "deaths", YEAR).value
    if strategies[1:]:
        heading, yearly = "Deaths averted", -changes(p, "deaths", YEAR).value + 0.0
    lines = _strategy_lines(model, strategies, years, yearly)
    chart = Chart("", [Panel(time_axis("Year", years), Axis(heading, grid=True), lines)])
    head = [ShownCell("Year"), *[ShownCell(title(model, "strategy", name)) for name in strategies]]
    by_year = _grid(head, [str(year) for year in p.point.labels[YEAR]], [cells_of(own) for own in yearly])
    counts = ["deaths", *[f"deaths_{cause}" for cause in p.causes], *events_of(p)]
    totals = {capital(output_words(p, name)): levels(p, name).value for name in counts}
    totals |= {name: levels(p, name).value for name in p.rewards}
    span = f"{start} to {start + count - 1}"
    exhibits = [
        Exhibit(f"Totals for {span}", grid=outcomes_grid(model, strategies, totals)),
        Exhibit(f"{heading} in each year", chart.as_json(), by_year, p.notes),
    ]
    said = f"These are totals for the model's whole population in {span}. Their uncertainty was not analysed."
    return {"summary": said, "exhibits": exhibits}
