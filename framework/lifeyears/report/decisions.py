"""The tables and charts of `compare`, `psa` and `voi`, for a model or for a file of results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lifeyears.analysis import comparison, decision
from lifeyears.analysis.deciding import deciding_outcomes, threshold_of
from lifeyears.analysis.decision import Sample, read_results
from lifeyears.analysis.decision.information import require_population
from lifeyears.analysis.decision.sample import require_draws, require_threshold
from lifeyears.analysis.measures import Asked, needed_threshold
from lifeyears.analysis.psa import Psa, Run
from lifeyears.diagnostics import error
from lifeyears.report import charts
from lifeyears.report.charts import spreads
from lifeyears.report.findings import Finding, require_table, with_unit
from lifeyears.runtime.job import Job
from lifeyears.tables.sheet import Sheet
from lifeyears.tables.table import Table

Source = Job | Path | Sheet
PSA_TABLES = ("summary", "differences", "comparison", "acceptability", "draws")
VOI_TABLES = ("parameters", "curve")
_SHOWN_THRESHOLDS = 11
_SHOWN_PARAMETERS = 25


@dataclass(frozen=True)
class _Draws:
    """A sample, with what is known of where it came from."""

    sample: Sample
    threshold: float | None
    title: str = ""
    cost_unit: str = ""
    effect_unit: str = ""
    notes: tuple[str, ...] = ()

    @property
    def cost(self) -> str:
        return with_unit(self.sample.cost_name, self.cost_unit)

    @property
    def effect(self) -> str:
        return with_unit(self.sample.effect_name, self.effect_unit)

    def labelled(self, table: Table, *costs: str) -> Table:
        notes = (*table.notes, *comparison.deciding_notes(self.sample), *self.notes)
        return replace(table, title=self.title or table.title, units=dict.fromkeys(costs, self.cost_unit), notes=notes)


def _of_psa(psa: Psa, asked: Asked) -> _Draws:
    model, sample = psa.job.model, psa.sample(*deciding_outcomes(psa.job.model, asked.cost, asked.effect))
    units = model.unit(sample.cost_name), model.unit(sample.effect_name)
    return _Draws(sample, threshold_of(psa.job, asked.threshold), model.name, *units, psa.all_notes)


def compare(source: Source, asked: Asked) -> Finding:
    if not isinstance(source, Job):
        return _comparison(_Draws(read_results(source, asked.cost, asked.effect, parameters=False), asked.threshold))
    table, model = comparison.compare(source, asked.cost, asked.effect, asked.threshold), source.model
    cost, effect = (with_unit(name, model.unit(name)) for name in deciding_outcomes(model, asked.cost, asked.effect))
    return Finding(
        table,
        lambda: charts.plane_chart(table, threshold_of(source, asked.threshold), cost_label=cost, effect_label=effect),
    )


def _comparison(draws: _Draws) -> Finding:
    sample = draws.sample
    table = decision.compare_strategies(sample.strategies, sample.cost, sample.effect, draws.threshold)
    if draws.threshold is not None and sample.draws > 1:
        curves = decision.acceptability(sample, [draws.threshold])
        chance = dict(zip(sample.strategies, curves["probability_best"].tolist(), strict=True))
        table = replace(table, columns={**table.columns, "probability_best": [chance[s] for s in table["strategy"]]})
    return Finding(
        draws.labelled(table, "cost", "incremental_cost", "net_benefit"),
        lambda: charts.plane_chart(table, draws.threshold, cost_label=draws.cost, effect_label=draws.effect),
    )


def psa(source: Source, asked: Asked, run: Run, table: str = "summary", thresholds: Sequence[float] = ()) -> Finding:
    require_table(table, PSA_TABLES)
    _check_thresholds(asked, thresholds, table, "acceptability")
    if isinstance(source, Job):
        decides = table in ("comparison", "acceptability")
        if decides and run.by:
            hint = "Run each group's people on their own, or ask for `--table differences`."
            raise error("conflict", f"the table `{table}` is of all people together, and takes no `--by`", None, hint)
        needed = (
            deciding_outcomes(source.model, asked.cost, asked.effect) if decides or asked.cost or asked.effect else ()
        )
        result = run.psa(source, needed)
        if not decides:
            return _summary(result, asked, table)
        draws = _of_psa(result, asked)
    elif table == "draws":
        raise error("conflict", "the table `draws` needs a model", None, "The results hold their draws already.")
    else:
        draws = _Draws(read_results(source, asked.cost, asked.effect, parameters=False), asked.threshold)
        require_draws(draws.sample, 2, "a summary of uncertainty")
    if table == "comparison":
        return _comparison(draws)
    return _acceptability(draws, thresholds) if table == "acceptability" else _file_summary(draws, table)


def _summary(result: Psa, asked: Asked, name: str) -> Finding:
    summary, model = result.differences() if name == "differences" else result.summary(), result.job.model
    table = result.table() if name == "draws" else summary
    roles = asked.cost or model.decision.cost, asked.effect or model.decision.effect
    decides = all(role in model.outcomes for role in roles) and not result.by
    if not (decides and set(deciding_outcomes(model, *roles)) <= set(result.names)):
        groups = tuple(summary.columns)[1 : 1 + len(result.by)]
        words = f"Differences from {result.strategies[0]}: means" if name == "differences" else "Means"
        return Finding(table, lambda: spreads.outcomes_chart(summary, groups, title=f"{words} and 95% intervals"))
    return _with_plane(table, _of_psa(result, asked))


def _file_summary(draws: _Draws, name: str) -> Finding:
    sample, first = draws.sample, int(name == "differences")
    if len(sample.strategies) <= first:
        raise error("wrong-value", "differences need two strategies or more, and there is one")
    outcomes = {sample.cost_name: sample.cost, sample.effect_name: sample.effect}
    table = decision.summarise_draws(
        sample.strategies[first:], {key: values[:, first:] - first * values[:, :1] for key, values in outcomes.items()}
    )
    notes = (f"Differences are from {sample.strategies[0]}, within each draw.",) * first
    return _with_plane(replace(table, notes=(*notes, *table.notes)), draws)


def _with_plane(table: Table, draws: _Draws) -> Finding:
    sample, threshold = draws.sample, draws.threshold
    if threshold is not None and sample.draws > 1 and len(sample.strategies) > 1:
        chances = decision.acceptability(sample, [threshold])["probability_best"]
        each = ", ".join(f"{name} {chance:.1%}" for name, chance in zip(sample.strategies, chances, strict=True))
        note = f"Share of draws in which each is best, at a threshold of {threshold:,.10g}: {each}."
        table = replace(table, notes=(note, *table.notes))
    return Finding(
        table,
        lambda: charts.scatter_chart(
            sample.strategies, sample.cost, sample.effect, threshold, cost_label=draws.cost, effect_label=draws.effect
        ),
    )


def _acceptability(draws: _Draws, thresholds: Sequence[float]) -> Finding:
    grid = thresholds or decision.threshold_grid(draws.sample, draws.threshold).tolist()
    table = draws.labelled(decision.acceptability(draws.sample, grid), "expected_loss", "net_benefit")
    shown = None if thresholds else _thinned(table, draws.threshold)
    return Finding(table, lambda: charts.acceptability_chart(table, draws.threshold), shown)


def _thinned(table: Table, threshold: float | None) -> Table:
    """With evenly spaced thresholds only, and the one that was asked for."""
    spaced = np.linspace(0, table["threshold"].max(), _SHOWN_THRESHOLDS)
    kept = np.isclose(table["threshold"][:, None], [*spaced, threshold or 0], rtol=1e-9, atol=0).any(axis=1)
    notes = ("`--format csv` or `--out` gives the thresholds between these too.", *table.notes)
    return replace(table, columns={name: table[name][kept] for name in table.columns}, notes=notes)


def _check_thresholds(asked: Asked, thresholds: Sequence[float], table: str, curve: str) -> None:
    for threshold in (*thresholds, asked.threshold or 0):
        require_threshold(threshold)
    if thresholds and table != curve:
        raise error("conflict", f"`--thresholds` is for the table `{curve}`", None, f"Add `--table {curve}`.")


@dataclass(frozen=True)
class Research:
    """What might be learnt, as the flags `--parameter`, `--group` and `--population`."""

    parameters: Sequence[str] = ()
    groups: Mapping[str, Sequence[str]] | None = None
    population: float | None = None


def voi(
    source: Source,
    asked: Asked,
    run: Run,
    research: Research,
    table: str = "parameters",
    thresholds: Sequence[float] = (),
) -> Finding:
    require_table(table, VOI_TABLES)
    _check_thresholds(asked, thresholds, table, "curve")
    require_population(research.population)
    partial = table == "parameters"
    if not partial and (research.parameters or research.groups):
        raise error("conflict", "the table `curve` is of EVPI alone", None, "Leave out `--parameter` and `--group`.")
    threshold = needed_threshold(source if isinstance(source, Job) else None, asked.threshold) if partial else None
    if isinstance(source, Job):
        outcomes = deciding_outcomes(source.model, asked.cost, asked.effect)
        draws = _of_psa(run.psa(source, outcomes, keep_parameters=partial), asked)
    else:
        draws = _Draws(read_results(source, asked.cost, asked.effect, parameters=partial), asked.threshold)
    return _evpi_curve(draws, thresholds, research) if threshold is None else _evppi(draws, threshold, research)


def _evppi(draws: _Draws, threshold: float, research: Research) -> Finding:
    chosen = research.parameters if research.parameters or research.groups else None
    found = decision.value_of_information(draws.sample, threshold, chosen, research.groups, research.population)
    table, shown = draws.labelled(found, "value", "population_value"), None
    if len(table) > _SHOWN_PARAMETERS:
        note = f"These are the largest {_SHOWN_PARAMETERS} of {len(table):,} rows. `--format csv` or `--out` gives all."
        columns = {name: table[name][:_SHOWN_PARAMETERS] for name in table.columns}
        shown = replace(table, columns=columns, notes=(note, *table.notes))
    label = with_unit(f"Value per person at a threshold of {threshold:,.10g}", draws.cost_unit)
    return Finding(table, lambda: charts.evppi_chart(table, x_label=label), shown)


def _evpi_curve(draws: _Draws, thresholds: Sequence[float], research: Research) -> Finding:
    table = decision.evpi_by_threshold(
        draws.sample, thresholds or decision.threshold_grid(draws.sample, draws.threshold)
    )
    if research.population:
        table = replace(table, columns={**table.columns, "population_value": table["evpi"] * research.population})
    table = draws.labelled(table, "evpi", "mc_error", "population_value")
    label = with_unit("EVPI per person", draws.cost_unit)
    shown = None if thresholds else _thinned(table, draws.threshold)
    return Finding(table, lambda: charts.evpi_chart(table, draws.threshold, y_label=label), shown)
