"""The sheets of a model that cannot be laid out as formulas: the same figures, as values."""

import numpy as np

from lifeyears.analysis import results
from lifeyears.analysis.deciding import threshold_of
from lifeyears.diagnostics import error
from lifeyears.report.workbook.inputs import Inputs
from lifeyears.report.workbook.live import Layout
from lifeyears.report.workbook.pages import Cell, Names, Page, digits_for, headings
from lifeyears.report.workbook.terms import fixed
from lifeyears.runtime.job import Job
from lifeyears.runtime.outcomes import Outcomes
from lifeyears.runtime.traces import CohortTrace, trace_cohort

_MOST_ROWS = 1_000_000


def values_layout(job: Job, means: Outcomes) -> Layout:
    if job.size * len(job.strategies) > _MOST_ROWS:
        raise error("limit", "these people's results do not fit on a sheet", None, "Use `run --out FILE.csv`.")
    names = Names()
    sheets = (
        [_trace_page(trace, names.sheet(trace.strategy)) for trace in trace_cohort(job)] if job.model.cohort else []
    )
    totals = {s: {name: fixed(means[name][at, 0, 0]) for name in means.names} for at, s in enumerate(job.strategies)}
    threshold = threshold_of(job)
    people = [_people_page(job)] if job.people else []
    return Layout(
        names, Inputs(job, names, ()), totals, sheets + people, None if threshold is None else fixed(threshold)
    )


def _trace_page(trace: CohortTrace, name: str) -> Page:
    states = list(enumerate(trace.states))
    groups = {
        "Cycle": {"cycle": np.arange(1.0, len(trace.moved) + 1)},
        "Moves": {
            f"{source} → {target}": trace.moved[:, i, j]
            for i, source in states
            for j, target in states
            if i != j and trace.moved[:, i, j].any()
        },
        "At the end": {state: trace.present[1:, at] for at, state in states},
        "Outcomes": {outcome: earned.sum(axis=1) for outcome, earned in trace.earned.items()},
    }
    start = ", ".join(f"{state} {trace.present[0, at]:.6g}" for at, state in states if trace.present[0, at])
    page = Page.titled(name, trace.strategy, f"Values, not formulas. At the start: {start}.", [8, 17])
    page.rows += [[] for _ in range(3 + len(trace.moved))]
    page.frozen, page.heights = (6, 1), {4: 48}
    for group, columns in groups.items():
        for at, (heading, values) in enumerate(columns.items()):
            digits = "0" if group == "Cycle" else digits_for(np.abs(values).max())
            total = float(values.sum()) if group in ("Moves", "Outcomes") else "Total" * (group == "Cycle")
            cells = [Cell("" if at else group, "group"), Cell(heading, "figures"), Cell(total, "total", digits=digits)]
            cells += [Cell(value, digits=digits) for value in values.tolist()]
            for row, item in zip(page.rows[3:], cells, strict=True):
                row.append(item)
    return page


def _people_page(job: Job) -> Page:
    table = results.run(job)
    page = Page.titled("People", "Each person's results", "Values, not formulas.", [18])
    page.frozen = page.add(*headings(*table.columns, figures=job.model.outcomes)), 1
    for row in table.rows():
        page.add(*[Cell(value, digits="" if isinstance(value, str) else digits_for(value)) for value in row])
    return page
