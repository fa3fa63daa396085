"""The tables and chart of `evsi`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lifeyears.analysis.cea.noise import Simulated
from lifeyears.analysis.cea.outcomes import (
    Asked,
    deciding_notes,
    deciding_outcomes,
    needed_threshold,
    with_comparator,
    with_cost,
)
from lifeyears.analysis.psa import PsaPlan
from lifeyears.analysis.voi.evpi import evpi_by_threshold
from lifeyears.analysis.voi.evsi import Estimate, StudyValue, economics_of, value_of_study
from lifeyears.analysis.voi.study_data import study_data
from lifeyears.diagnostics import error, require_among
from lifeyears.diagnostics.formats import as_given, roughly
from lifeyears.ir.model import Model
from lifeyears.ir.studies import Study
from lifeyears.report.cea import require_informative
from lifeyears.report.charts.studies import evsi_chart
from lifeyears.report.findings import Finding
from lifeyears.runtime.conventions import counts_heads
from lifeyears.runtime.evaluation import Draws
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Table

TABLES = ("sizes", "studies")
_STEADY_DRAWS = 5000
_NET = ("population_value", "cost", "enbs", "enbs_mc_error")


def evsi(job: Job, asked: Asked, plan: PsaPlan, names: Sequence[str], sizes: Sequence[int], table: str) -> Finding:
    studies = _chosen(job.model, names)
    job, threshold = with_cost(with_comparator(job), asked.cost), needed_threshold(job, asked.threshold)
    outcomes = deciding_outcomes(job.model, asked.cost, asked.effect)
    require_informative(job, "EVSI")
    # A fault in a study must not wait for the end of a long run.
    aside = replace(job, workers=plan.workers, scheduler=plan.scheduler, progress=None)
    data = [study_data(aside, study, Draws(plan.draws, plan.seed)) for study in studies]
    economics = [economics_of(job, study, own.duration) for study, own in zip(studies, data, strict=True)]
    psa = replace(plan, outcomes=outcomes).run(job)
    sample = psa.sample(*outcomes)
    values = [value_of_study(sample, threshold, *own, sizes) for own in zip(studies, data, economics, strict=True)]
    perfect = evpi_by_threshold(sample, threshold)
    whole = Estimate(float(perfect["evpi"][0]), float(perfect["mc_error"][0]))

    cautions = [*psa.sampled.cautions(), *(caution for value in values for caution in _cautions(value))]
    cautions += sample.cautions(threshold) if isinstance(sample, Simulated) else ()
    if plan.draws < _STEADY_DRAWS:
        cautions.append(f"With fewer than {_STEADY_DRAWS:,} draws, EVSI and the best size are rough.")
    scale, unit = "for the whole cohort" if counts_heads(job) else "per person", job.model.unit(sample.cost_name)
    notes = (
        f"EVSI is {scale}, at a threshold of {as_given(threshold)}, from {plan.draws:,} draws. "
        f"EVPI is {_with_error(whole)}. A size is that of all arms together.",
        *map(_verdict, values),
        *(caution for caution in cautions if caution not in psa.all_notes),
        *deciding_notes(sample.cost_name, sample.effect_name),
        *psa.all_notes,
    )

    def finding(found: Table) -> Finding:
        units = {name: unit for name in found.columns if name in ("evpi", "evppi", "evsi", "population_value", "enbs")}
        found = replace(found, title=job.model.name, units=units, notes=notes)
        return Finding(found, lambda: evsi_chart(values, whole.value, scale, unit), None, tuple(cautions))

    scalars = {"draws": plan.draws, "seed": plan.seed, "threshold": threshold, "evpi": whole.value}
    summary = _by_study(values, whole)
    if len(values) == 1:
        figures = {name: float(summary[name][0]) for name in summary.columns if name != "study"}
        scalars |= {name: figures[name] for name in ("evppi", "patients", "best_size", "best_enbs") if name in figures}
    tables = {"sizes": lambda: finding(_by_size(values)), "studies": lambda: finding(summary)}
    return Finding.among(tables, table, scalars=scalars)


def _chosen(model: Model, names: Sequence[str]) -> list[Study]:
    if not model.studies:
        raise error("missing-key", "the model proposes no study", None, "Describe one under `studies`.")
    require_among(names, model.studies, "study")
    return [model.studies[name] for name in names or model.studies]


def _net(value: StudyValue, size: int) -> tuple[float, float, float, float]:
    """The columns `_NET`."""
    if not (economics := value.economics):
        return math.nan, math.nan, math.nan, math.nan
    if not size:
        return 0.0, 0.0, 0.0, 0.0
    found, cost = value.evsi[size], float(economics.cost(np.array(size)))
    worth = economics.patients * found.value
    return worth, cost, worth - cost, economics.patients * found.error


def _by_size(values: Sequence[StudyValue]) -> Table:
    headings = ("study", "size", "evsi", "mc_error", *_NET, "best")
    rows = [
        (value.study.name, size, found.value, found.error, *_net(value, size), size == value.best)
        for value in values
        for size, found in value.evsi.items()
    ]
    return _table(values, headings, rows, 4)


def _by_study(values: Sequence[StudyValue], whole: Estimate) -> Table:
    headings = ("study", "evpi", "evpi_mc_error", "evppi", "evppi_mc_error")
    rows = [
        (
            *(value.study.name, whole.value, whole.error, value.evppi.value, value.evppi.error),
            *((value.economics.patients, value.best) if value.economics else (math.nan, math.nan)),
            *_net(value, value.best or 0)[2:],
        )
        for value in values
    ]
    return _table(values, (*headings, "patients", "best_size", "best_enbs", "enbs_mc_error"), rows, len(headings))


def _table(
    values: Sequence[StudyValue], headings: Sequence[str], rows: Sequence[tuple[object, ...]], plain: int
) -> Table:
    """With only its first `plain` columns, if no study has costs."""
    kept = len(headings) if any(value.economics for value in values) else plain
    return Table.from_rows(headings[:kept], [row[:kept] for row in rows])


def _with_error(found: Estimate) -> str:
    return f"{roughly(found.value, 4)} (standard error {roughly(found.error)})"


def _verdict(value: StudyValue) -> str:
    said = f"`{value.study.name}`: the EVPPI of what it measures is {_with_error(value.evppi)}."
    if not (economics := value.economics):
        return said
    said += (
        f" Its results come after {roughly(economics.delay, 3)} years, and serve "
        f"{roughly(economics.patients, 5)} patients, discounted."
    )
    searched = f"from {value.searched[0]:,.0f} to {value.searched[-1]:,.0f}"
    if not value.best:
        return f"{said} No size {searched} is worth its cost."
    return f"{said} The best size {searched} is {value.best:,}, on a smooth curve through the estimates."


def _cautions(value: StudyValue) -> Iterator[str]:
    name, data = value.study.name, value.data
    if not data.outcomes:
        yield f"`{name}` measures nothing uncertain, so its EVSI is 0. Give what it measures a `distribution`."
    elif not value.evppi.value:
        yield f"Nothing that `{name}` measures changes the decision in these draws, so its EVSI is 0."
    if data.outcomes and data.certain:
        yield f"`{name}` learns nothing from what is the same in every draw: {', '.join(data.certain)}."
    if value.economics and not value.economics.patients:
        yield f"No patients are left to benefit when the results of `{name}` come."
    low, high = value.searched[[0, -1]]
    if low < high and (value.best == high or value.best == low > 1):
        yield f"The best size of `{name}` is at an end of those searched. Widen them with `best_between`."
