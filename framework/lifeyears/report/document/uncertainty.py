"""How sure the results are: the PSA, the decision at each threshold, and one-way analysis."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from lifeyears.analysis.cea.comparison import ROUNDING, acceptability, threshold_grid
from lifeyears.analysis.cea.noise import UNKNOWN
from lifeyears.analysis.cea.outcomes import Asked
from lifeyears.analysis.psa import Psa
from lifeyears.analysis.sensitivity import one_way
from lifeyears.analysis.sensitivity.measures import ICER, NET_BENEFIT
from lifeyears.analysis.voi.evpi import evpi_by_threshold
from lifeyears.diagnostics import LifeyearsError
from lifeyears.diagnostics.formats import counted
from lifeyears.report import charts
from lifeyears.report.document.blocks import Block, Cell, Figure, Heading, Listing, Prose, Row
from lifeyears.report.document.evidence import Evidence
from lifeyears.report.document.results import axis_label, failure_blocks
from lifeyears.report.document.wording import (
    difference_cell,
    level_cell,
    outcome_cell,
    per_effect,
    strategy_cell,
    strategy_link,
)
from lifeyears.report.labels import in_sentence, with_unit
from lifeyears.report.shown import correlation_caveat, way_shown
from lifeyears.report.titles import Titles

_MOST_TORNADOES, _MOST_BARS = 4, 10


def uncertainty(evidence: Evidence) -> Iterator[Block]:
    psa = evidence.psa
    if isinstance(evidence.sampling, LifeyearsError):
        yield from failure_blocks("The random draws failed", evidence.sampling)
    elif not evidence.request.draws:
        yield Prose("Uncertainty was not analysed: this report was made with no draws.")
    elif psa is None:
        yield Prose("There are no intervals: no parameter with a distribution changes these results.")
    else:
        values = counted(psa.sampled.count, "uncertain value")
        yield Prose(
            f"The model was run {psa.draws:,} times, each time with a random draw of its {values} (seed {psa.seed}). "
            "All strategies share each draw. This covers the parameters, and not the structure of the model."
        )
        yield _summary(evidence, psa)
        if evidence.comparison is not None and len(evidence.options) > 1:
            yield from _cost_effectiveness(evidence, psa)
        yield from _tornadoes(evidence)


def _summary(evidence: Evidence, psa: Psa) -> Listing:
    model, rows = evidence.model, list[Row]()
    for outcome in model.outcomes:
        how = way_shown(model, outcome)
        for at, strategy in enumerate(psa.strategies):
            mean, interval = evidence.summaries[outcome, strategy, False][0], evidence.interval(outcome, at)
            level, change = level_cell(how, mean, how.level(mean, interval), interval), Cell("")
            if at:
                gap = evidence.summaries[outcome, strategy, True][0]
                gap = gap if abs(gap) > ROUNDING * abs(mean) else 0
                change = difference_cell(how, gap, evidence.interval(outcome, at, of_difference=True))
            rows.append(["" if at else outcome_cell(model, outcome), strategy_cell(model, strategy), level, change])
    notes = ["Below each mean is its 95% interval. A mean over draws need not equal the result at point values."]
    notes += [f"Differences are from {strategy_link(model, psa.strategies[0])}, within each draw."] * (
        len(psa.strategies) > 1
    )
    if psa.noise:
        hidden = (
            "Intervals are due to parameters alone, and are left out where the noise of simulated lives hides them."
        )
        notes.append(hidden if evidence.is_noise_known else UNKNOWN)
    headings = ["Outcome", "Strategy", "Mean", "Difference"]
    return Listing("Outcomes over the random draws", headings, rows, [*notes, *psa.notes], anchor="draws")


def _cost_effectiveness(evidence: Evidence, psa: Psa) -> Iterator[Block]:
    model, sample, threshold = evidence.model, psa.sample(evidence.cost, evidence.effect), evidence.threshold
    cost, effect = (in_sentence(axis_label(evidence, key)) for key in (sample.cost_name, sample.effect_name))
    # The caption names the comparator, which leaves the axes room for the outcomes.
    chart = charts.scatter_chart(
        sample.strategies,
        sample.cost,
        sample.effect,
        threshold,
        cost_label=cost,
        effect_label=effect,
        difference="Difference in {outcome}",
        title="",
    )
    yield Figure(f"Cost and effect against {strategy_link(model, sample.strategies[0])}, in each draw", chart)
    grid, label = threshold_grid(sample, threshold), f"Threshold ({per_effect(evidence)})"
    chart = charts.acceptability_chart(acceptability(sample, grid), threshold, x_label=label, title="")
    yield Figure("The share of draws in which each strategy has the highest net benefit", chart)
    worth = evpi_by_threshold(sample, grid)
    if worth["evpi"].any():
        unit = model.unit(sample.cost_name)
        chart = charts.evpi_chart(worth, threshold, x_label=label, y_label=with_unit("EVPI", unit), title="")
        chart = replace(chart, height=3.2)
        yield Figure("The expected value of perfect information: the most that removing all doubt is worth", chart)


def _tornadoes(evidence: Evidence) -> Iterator[Block]:
    outcome = evidence.effect or evidence.model.outcomes[0]
    if evidence.comparison is not None:
        outcome = ICER if evidence.threshold is None else NET_BENEFIT
    yield Heading("One value at a time")
    level = evidence.comparison is None
    asked = Asked(outcome, evidence.cost, evidence.effect, evidence.request.threshold, level)
    try:
        table = one_way(
            replace(evidence.job, strategies=evidence.job.strategies[:1]) if level else evidence.job, (), asked
        )
    except LifeyearsError as failure:
        yield from (Prose(f"There is no one-way analysis: {problem.message}.") for problem in failure.problems)
        return
    words = "Each uncertain value is moved to its 95% limits, with all others at their point values."
    words += correlation_caveat(evidence.model)
    yield Prose(words if len(table) else f"{words} None changes the result.")
    strategies = [key for key in dict.fromkeys(table["strategy"].tolist()) if level or key in evidence.options]
    titles = Titles(evidence.model)
    label = axis_label(evidence, outcome) if level else with_unit(titles.prose(table.title), table.units["base"])
    for strategy in strategies[:_MOST_TORNADOES]:
        rows = table["strategy"] == strategy
        chart = charts.one_way_chart(
            table, strategy, partial(titles.name, "value"), most=_MOST_BARS, x_label=label, title=""
        )
        named = strategy_link(evidence.model, strategy)
        most = f"The {_MOST_BARS} of {rows.sum():,} values" if rows.sum() > _MOST_BARS else "The values"
        yield Figure(
            f"{most} that move the result of {named} most. Their limits stand beside the bars",
            chart,
        )
