"""The tables and charts of `compare`, `psa` and `voi`, for a model or for a file of results."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from lifeyears.analysis.cea.comparison import (
    Sample,
    acceptability,
    bounds_notes,
    compare_strategies,
    probabilities_best,
    require_draws,
    require_threshold,
    threshold_grid,
)
from lifeyears.analysis.cea.noise import Simulated, as_simulated, summarise
from lifeyears.analysis.cea.outcomes import (
    Asked,
    deciding_notes,
    deciding_outcomes,
    needed_threshold,
    require_population,
    threshold_of,
    with_comparator,
    with_cost,
)
from lifeyears.analysis.cea.outcomes import compare as compare_at_point
from lifeyears.analysis.cea.results_file import Results, read_results, read_sheets
from lifeyears.analysis.cea.weight import (
    WEIGHTED,
    Weight,
    icers_by_draw,
    shares_note,
    weight_of,
    weight_outputs,
    weight_shares,
    weighted_acceptability,
    weighted_comparison,
    weighted_sample,
)
from lifeyears.analysis.psa import Psa, PsaPlan, sampled_names
from lifeyears.analysis.voi.evpi import evpi, evpi_by_threshold, members, value_of_information
from lifeyears.diagnostics import error, warn
from lifeyears.diagnostics.formats import as_given, percent
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import DRAW
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.report import charts
from lifeyears.report.findings import Finding, require_table, some_rows
from lifeyears.report.labels import capital, outcome_label, outcome_words, with_unit
from lifeyears.runtime.conventions import counts_heads
from lifeyears.runtime.evaluation import STRATEGY
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Column, Table

Source = Job | Results
PSA_TABLES = ("summary", "differences", "comparison", "acceptability", "draws", "weights")
VOI_TABLES = ("parameters", "curve")
_BY_DRAW = "icer_weighted_by_draw"
_SHOWN_THRESHOLDS = 11
_SHOWN_PARAMETERS = 25


@record
class Research:
    """What might be learnt, as the flags `--parameter`, `--group` and `--population`."""

    parameters: Sequence[str] = ()
    groups: Mapping[str, Sequence[str]] | None = None
    population: float | None = None


@record
class _Sampled:
    """A sample, with what is known of where it came from."""

    sample: Sample
    threshold: float | None
    title: str = ""
    cost_unit: str = ""
    effect_unit: str = ""
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    scale: str = "on the scale of the results"
    weight: Weight | None = None
    weights: Floats | None = None  # each draw's own

    @property
    def cost(self) -> str:
        return with_unit(outcome_words(self.sample.cost_name), self.cost_unit)

    @property
    def effect(self) -> str:
        return with_unit(outcome_words(self.sample.effect_name), self.effect_unit)

    def labelled(self, table: Table, *costs: str) -> Table:
        notes = (*table.notes, *deciding_notes(self.sample.cost_name, self.sample.effect_name), *self.notes)
        return replace(table, title=self.title or table.title, units=dict.fromkeys(costs, self.cost_unit), notes=notes)

    def curve(self, table: Table, figure: Callable[[], charts.Chart], thresholds: Sequence[float]) -> Finding:
        """A terminal shows a few evenly spaced thresholds, unless they were asked for."""
        spaced = [*np.linspace(0, table["threshold"].max(), _SHOWN_THRESHOLDS), self.threshold or 0, *thresholds]
        kept = np.isclose(table["threshold"][:, None], spaced, rtol=1e-9, atol=0).any(axis=1)
        return Finding(
            table, figure, some_rows(table, np.asarray(kept), "These are some of the thresholds."), self.cautions
        )


def _of_psa(psa: Psa, asked: Asked, *, parameters: bool = False) -> _Sampled:
    model = psa.job.model
    sample = psa.sample(*deciding_outcomes(model, asked.cost, asked.effect), parameters=parameters)
    units, threshold = (
        (model.unit(sample.cost_name), model.unit(sample.effect_name)),
        threshold_of(psa.job, asked.threshold),
    )
    scale = "for the whole cohort" if counts_heads(psa.job) else "per person"
    draws = _with_noise(_Sampled(sample, threshold, model.name, *units, psa.all_notes, psa.sampled.cautions(), scale))
    name = next(iter(weight_outputs(model, sample.effect_name)), None)
    if name in psa.names and (weight := weight_of(psa.job, sample.effect_name)):
        return replace(draws, weight=weight, weights=psa.result[name].array(STRATEGY, DRAW)[0])
    if name:
        note = "Effects are not weighted. To weight them, multiply the threshold by the weight that `compare` gives."
        return replace(draws, notes=(note, *draws.notes))
    return draws


def _with_noise(draws: _Sampled) -> _Sampled:
    if not isinstance(draws.sample, Simulated):
        return draws
    notes = ("The noise of the simulated lives is taken out of the draws.",) * draws.sample.is_noise_known
    cautions = draws.sample.cautions(draws.threshold)
    return replace(draws, notes=(*notes, *draws.notes), cautions=(*draws.cautions, *cautions))


def _of_file(source: Results, asked: Asked, *, parameters: bool = False) -> _Sampled:
    sample = read_results(source, asked.cost, asked.effect, parameters)
    plain = [name for name in (sample.cost_name, sample.effect_name) if "discounted" not in name.lower()]
    plain += [name for name in (sample.cost_name, sample.effect_name) if "undiscounted" in name.lower()]
    if len(plain) == 1:
        message = f"of `{sample.cost_name}` and `{sample.effect_name}`, `{plain[0]}` is not discounted, by its name"
        warn("mixed-scales", message, None, "Name columns on one scale, with `--cost` and `--effect`.")
    return _with_noise(_Sampled(sample, asked.threshold))


def compare(source: Source, asked: Asked, by: Sequence[str] = ()) -> Finding:
    if not isinstance(source, Job):
        return replace(_comparison(_of_file(source, asked)), scalars=_known(threshold=asked.threshold))
    job = with_comparator(with_cost(source, asked.cost))
    table, threshold = (
        compare_at_point(job, asked.cost, asked.effect, asked.threshold, by),
        threshold_of(job, asked.threshold),
    )
    cost, effect = (outcome_label(job.model, name) for name in deciding_outcomes(job.model, asked.cost, asked.effect))
    finding = replace(_with_frontier(table, threshold, cost, effect), scalars=_known(threshold=threshold))
    if "weight" in table.columns and job.model.decision.weight:
        figures = {name: float(table[name][0]) for name in (*job.model.decision.weight_basis, "weight")}
        finding = replace(finding, shown=narrower(table, job.model), scalars={**figures, **finding.scalars})
    if not by:
        return finding
    column, label = (
        ("effect", effect) if threshold is None else ("net_benefit", with_unit("net benefit", table.units["cost"]))
    )
    return replace(finding, figure=partial(_subgroups_chart, table, job.strategies, len(by), column, capital(label)))


def narrower(table: Table, model: Model) -> Table:
    """For a terminal, without the columns that are empty or that the notes give."""
    return _without(
        table, [*model.decision.weight_basis, "incremental_effect" + WEIGHTED] * ("weight" in table.columns)
    )


def _without(table: Table, hidden: Sequence[str]) -> Table:
    empty = [name for name in ("dominated_by", "tied_with") if not any(table.columns.get(name, ()))]
    return table.without(*hidden, *empty)


def _known(**figures: float | None) -> dict[str, float]:
    return {name: value for name, value in figures.items() if value is not None}


def _subgroups_chart(table: Table, strategies: Sequence[str], keys: int, column: str, label: str) -> charts.Chart:
    """Each group has a frontier of its own, so one figure is drawn for each, with its change from the comparator."""
    headings = list(table.columns)[:keys]
    groups = np.array([", ".join(row) for row in zip(*(table[name] for name in headings), strict=True)])
    rows = np.array([np.flatnonzero(table["strategy"] == name) for name in strategies])
    values = table[column][rows]
    columns = {"strategy": table["strategy"], "group": groups, "value": table[column]}
    drawn = Table(
        {**{name: own[rows.ravel()] for name, own in columns.items()}, "change": (values - values[0]).ravel()}
    )
    return charts.groups_chart(drawn, ", ".join(headings), label, title="Cost-effectiveness by group", ranked=False)


def _comparison(draws: _Sampled) -> Finding:
    sample = draws.sample
    table = compare_strategies(sample.strategies, sample.cost, sample.effect, draws.threshold, sample.bounds)
    if chance := _chances(draws):
        chances = [chance.get(name, np.nan) for name in table["strategy"]]
        table = replace(table, columns={**table.columns, "probability_best": chances})
    money, hidden = ["cost", "incremental_cost", "net_benefit"], []
    if draws.weight and draws.weights is not None:
        table = weighted_comparison(table, draws.weight, sample.strategies[0], draws.threshold)
        added: dict[str, Column] = {}
        if chance := _weighted_chances(draws):
            added["probability_best" + WEIGHTED] = [chance.get(name, np.nan) for name in table["strategy"]]
        added[_BY_DRAW] = icers_by_draw(table, sample, draws.weights)
        notes = shares_note(draws.weights, draws.weight), f"Only in `{_BY_DRAW}` does each draw take its own."
        table = replace(table, columns={**table.columns, **added}, notes=(*table.notes, *notes))
        money.append("net_benefit" + WEIGHTED)
        hidden = [*draws.weight.basis, "incremental_effect" + WEIGHTED]
    finding = _with_frontier(draws.labelled(table, *money), draws.threshold, draws.cost, draws.effect, hidden)
    return replace(finding, cautions=draws.cautions)


def _weighted_chances(draws: _Sampled) -> dict[str, float]:
    return _chances(replace(draws, sample=weighted_sample(draws.sample, draws.weight.value))) if draws.weight else {}


def _weights(draws: _Sampled) -> Finding:
    if draws.weight is None or draws.weights is None:
        hint = "Run a model that has `decision: {weight: ...}`, and follow the effect that it weights."
        raise error("missing-value", "there is no weight on these effects", None, hint)
    return Finding(weight_shares(draws.weights, draws.weight), cautions=draws.cautions)


def _with_frontier(
    table: Table, threshold: float | None, cost: str, effect: str, hidden: Sequence[str] = ()
) -> Finding:
    return Finding(
        table,
        lambda: charts.plane_chart(table, threshold, cost_label=capital(cost), effect_label=capital(effect)),
        _without(table, hidden),
    )


def _chances(draws: _Sampled) -> dict[str, float]:
    """Each strategy's probability of being best, where that has a meaning."""
    sample = draws.sample
    if draws.threshold is None or sample.draws < 2 or len(sample.strategies) < 2:
        return {}
    return probabilities_best(sample, draws.threshold)


def psa(
    source: Source, asked: Asked, plan: PsaPlan, table: str = "summary", thresholds: Sequence[float] = ()
) -> Finding:
    require_table(table, PSA_TABLES)
    _check_thresholds(asked, thresholds, table, "acceptability")
    if not isinstance(source, Job):
        return _psa_of_file(source, asked, table, thresholds)
    decides = table in ("comparison", "acceptability", "weights")
    if decides:
        _require_whole(plan, table)
    job = with_comparator(source) if decides or table == "differences" else source
    if table == "differences":
        _require_choice(job.strategies, "a difference")
    named = decides or asked.cost or asked.effect or asked.threshold is not None
    job = with_cost(job, asked.cost) if named else job
    is_whole = not plan.by and (named or not plan.outcomes)
    beside = weight_outputs(job.model, asked.effect or job.model.decision.effect) if is_whole else {}
    # A weight that is refused must not wait for the end of a long run.
    weight = weight_of(job, job.model.decision.effect) if beside else None
    result = plan.run(job, deciding_outcomes(job.model, asked.cost, asked.effect) if named else (), beside)

    def sampled(name: str) -> _Sampled:
        _require_whole(plan, name)
        is_complete = with_cost(job, asked.cost) is job and with_comparator(job).strategies == job.strategies
        if not (is_complete and _decides(result, asked)):
            message = f"the table `{name}` needs the cost and the effect of the comparator too, which this run lacks"
            raise error("missing-value", message, None, f"Run it with `--table {name}`.")
        return _of_psa(result, asked)

    tables: dict[str, Callable[[], Finding]] = {name: partial(_summary, result, asked, name) for name in PSA_TABLES}
    tables["comparison"] = lambda: _comparison(sampled("comparison"))
    tables["acceptability"] = lambda: _acceptability(sampled("acceptability"), thresholds)
    tables["weights"] = lambda: _weights(sampled("weights"))
    scalars: dict[str, float] = {**(weight.figures if weight else {}), "draws": result.draws, "seed": result.seed}
    remembered: dict[str, float | str] = {}
    if _decides(result, asked):
        scalars |= (threshold := _known(threshold=threshold_of(job, asked.threshold)))
        cost, effect = deciding_outcomes(job.model, asked.cost, asked.effect)
        remembered = {**threshold, "cost": cost, "effect": effect}
    return Finding.among(tables, table, scalars=scalars, remembered=remembered)


def _require_whole(plan: PsaPlan, table: str) -> None:
    if plan.by:
        hint = "Ask for `--table differences`, or compare groups of people with `compare --by`."
        raise error("conflict", f"the table `{table}` is of all people together, and takes no `--by`", None, hint)


def _decides(result: Psa, asked: Asked) -> bool:
    """Whether the draws hold each strategy's whole cost and effect."""
    model = result.job.model
    roles = asked.cost or model.decision.cost, asked.effect or model.decision.effect
    if result.split.words or not {*roles} <= {*model.outcomes}:
        return False
    return {*deciding_outcomes(model, *roles)} <= {*result.names}


def _psa_of_file(source: Results, asked: Asked, table: str, thresholds: Sequence[float]) -> Finding:
    if table == "draws":
        raise error("conflict", "the table `draws` needs a model", None, "The results hold their draws already.")
    draws = _of_file(source, asked)
    require_draws(draws.sample, 2, "a summary of uncertainty")
    tables = {
        **{name: partial(_file_summary, draws, name) for name in ("summary", "differences")},
        "comparison": partial(_comparison, draws),
        "acceptability": partial(_acceptability, draws, thresholds),
        "weights": partial(_weights, draws),
    }
    return Finding.among(tables, table, scalars=_known(draws=draws.sample.draws, threshold=draws.threshold))


def _summary(result: Psa, asked: Asked, name: str) -> Finding:
    summary = result.differences() if name == "differences" else result.summary()
    table = result.table() if name == "draws" else summary
    if _decides(result, asked):
        return _with_scatter(table, _of_psa(result, asked))
    groups = tuple(summary.columns)[1 : 1 + len(result.split.words)]
    words = f"Differences from {result.strategies[0]}: means" if name == "differences" else "Means"
    title = f"{words} and 95% intervals"
    return Finding(table, lambda: charts.outcomes_chart(summary, groups, title=title), None, result.sampled.cautions())


def _file_summary(draws: _Sampled, name: str) -> Finding:
    sample, first = draws.sample, int(name == "differences")
    if first:
        _require_choice(sample.strategies, "a difference")

    def figures(cost: Floats, effect: Floats) -> dict[str, Floats]:
        outcomes = {sample.cost_name: cost, sample.effect_name: effect}
        return {key: values[:, first:] - first * values[:, :1] for key, values in outcomes.items()}

    raw = as_simulated(sample)
    noise = figures(sample.cost_noise, sample.effect_noise) if isinstance(sample, Simulated) else None
    table = summarise(sample.strategies[first:], figures(raw.cost, raw.effect), noise, raw.parameters)
    notes = (f"Differences are from {sample.strategies[0]}, within each draw.",) * first
    return _with_scatter(replace(table, notes=(*notes, *table.notes)), draws)


def _with_scatter(table: Table, draws: _Sampled) -> Finding:
    sample, threshold = draws.sample, draws.threshold
    if draws.weight and draws.weights is not None:
        each = ", ".join(f"{name} {percent(chance)}" for name, chance in _weighted_chances(draws).items())
        notes = *[f"With weighted effects: {each}."] * bool(each), shares_note(draws.weights, draws.weight)
        table = replace(table, notes=(*notes, *table.notes))
    table = replace(table, notes=(*bounds_notes(sample.bounds), *table.notes))
    if threshold is not None and len(chances := _chances(draws)) > 1:
        each = ", ".join(f"{name} {percent(chance)}" for name, chance in chances.items())
        table = replace(
            table, notes=(f"Probability of being best at a threshold of {as_given(threshold)}: {each}.", *table.notes)
        )
    return Finding(
        table,
        lambda: charts.scatter_chart(
            sample.strategies, sample.cost, sample.effect, threshold, cost_label=draws.cost, effect_label=draws.effect
        ),
        cautions=draws.cautions,
    )


def _acceptability(draws: _Sampled, thresholds: Sequence[float]) -> Finding:
    found = acceptability(draws.sample, thresholds or threshold_grid(draws.sample, draws.threshold))
    found = weighted_acceptability(found, draws.sample, draws.weight)
    table = draws.labelled(found, *[name for name in found.columns if name.startswith(("expected_", "net_"))])
    return draws.curve(table, lambda: charts.acceptability_chart(table, draws.threshold), thresholds)


def voi(
    source: Source,
    asked: Asked,
    plan: PsaPlan,
    research: Research,
    table: str = "parameters",
    thresholds: Sequence[float] = (),
) -> Finding:
    require_table(table, VOI_TABLES)
    _check_thresholds(asked, thresholds, table, "curve")
    require_population(research.population)
    named = [*research.parameters, *itertools.chain(*(research.groups or {}).values())]
    if named and table == "curve":
        raise error("conflict", "the table `curve` is of EVPI alone", None, "Leave out `--parameter` and `--group`.")
    threshold = partial(needed_threshold, source if isinstance(source, Job) else None, asked.threshold)
    if table == "parameters":
        threshold()
    with_parameters: Callable[[], _Sampled]
    if isinstance(source, Job):
        job = with_cost(with_comparator(source), asked.cost)
        outcomes = deciding_outcomes(source.model, asked.cost, asked.effect)
        require_informative(job, "the value of information")
        if research.population and counts_heads(job):
            message = "`--population` multiplies a value per person, and the model's results are totals for a cohort"
            raise error("conflict", message, None, "Leave it out, or remove the cohort's `size` and `entrants`.")
        if named:
            # A misspelt name must not wait for the end of a long run.
            members(sampled_names(job, outcomes), named)
        result = replace(plan, outcomes=outcomes).run(job)
        draws, with_parameters = _of_psa(result, asked), partial(_of_psa, result, asked, parameters=True)
    else:
        sheets = read_sheets(source, asked.cost, asked.effect)
        with_parameters = cache(partial(_of_file, sheets, asked, parameters=True))
        draws = with_parameters() if table == "parameters" else _of_file(sheets, asked)
        _require_choice(draws.sample.strategies, "the value of information")
    require_draws(draws.sample, 2, "the value of information")
    tables: dict[str, Callable[[], Finding]] = {
        "parameters": lambda: _evppi(with_parameters(), threshold(), research),
        "curve": partial(_evpi_curve, draws, thresholds, research),
    }
    whole = None if draws.threshold is None else evpi(draws.sample, draws.threshold)
    return Finding.among(tables, table, scalars=_known(draws=draws.sample.draws, threshold=draws.threshold, evpi=whole))


def _evppi(draws: _Sampled, threshold: float, research: Research) -> Finding:
    named = bool(research.parameters or research.groups)
    found = value_of_information(
        draws.sample, threshold, research.parameters if named else None, research.groups, research.population
    )
    found = replace(found, notes=(f"Values are {draws.scale}.", *found.notes))
    table, shown = draws.labelled(found, "value", "population_value"), None
    if len(table) > _SHOWN_PARAMETERS and not named:
        count = np.clip(np.count_nonzero(table["value"]), 1, _SHOWN_PARAMETERS)
        shown = some_rows(table, np.arange(len(table)) < count, "These are the largest values above 0.")
    label = with_unit(f"Value {draws.scale} at a threshold of {as_given(threshold)}", draws.cost_unit)
    return Finding(table, lambda: charts.evppi_chart(table, x_label=label), shown, draws.cautions)


def _evpi_curve(draws: _Sampled, thresholds: Sequence[float], research: Research) -> Finding:
    table = evpi_by_threshold(draws.sample, thresholds or threshold_grid(draws.sample, draws.threshold))
    if research.population:
        table = replace(table, columns={**table.columns, "population_value": table["evpi"] * research.population})
    table = draws.labelled(table, "evpi", "mc_error", "population_value")
    label = with_unit(f"EVPI {draws.scale}", draws.cost_unit)
    return draws.curve(table, lambda: charts.evpi_chart(table, draws.threshold, y_label=label), thresholds)


def _require_choice(strategies: Sequence[str], purpose: str) -> None:
    if len(strategies) < 2:
        raise error("wrong-value", f"{purpose} needs two strategies or more, and there is only `{strategies[0]}`")


def require_informative(job: Job, purpose: str) -> None:
    _require_choice(job.strategies, purpose)
    if job.simulation and job.simulation.lives < 2:
        message = "with one life for each person, noise cannot be told from the value of information"
        raise error("wrong-value", message, None, "Give `--simulate 2` or more.")


def _check_thresholds(asked: Asked, thresholds: Sequence[float], table: str, curve: str) -> None:
    for threshold in (*thresholds, asked.threshold or 0):
        require_threshold(threshold)
    if thresholds and table != curve:
        raise error("conflict", f"`--thresholds` is for the table `{curve}`", None, f"Add `--table {curve}`.")
