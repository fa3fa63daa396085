"""The sheets of a model that cannot be laid out as formulas: the same figures, as values."""

import numpy as np

from lifeyears.analysis import results
from lifeyears.analysis.deciding import threshold_of
from lifeyears.diagnostics import error
from lifeyears.report.workbook.columns import Group, cycle_page
from lifeyears.report.workbook.inputs import Inputs
from lifeyears.report.workbook.live import Layout
from lifeyears.report.workbook.pages import Cell, Names, Page, column_digits, digits_for, headings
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
    moves = [(f"{a} → {b}", trace.moved[:, i, j]) for i, a in states for j, b in states if i != j]
    groups = {
        Group.CYCLE: [("cycle", np.arange(1.0, len(trace.moved) + 1))],
        Group.MOVES: [(heading, values) for heading, values in moves if values.any()],
        Group.END: [(state, trace.present[1:, at]) for at, state in states],
        Group.OUTCOMES: [(outcome, earned.sum(axis=1)) for outcome, earned in trace.earned.items()],
    }
    columns = []
    for group, own in groups.items():
        for heading, values in own:
            digits = "0" if group == Group.CYCLE else column_digits(values)
            total = Cell(None if group == Group.END else float(values.sum()), "total", digits=digits)
            columns.append((group, heading, total, [Cell(value, digits=digits) for value in values.tolist()]))
    start = ", ".join(f"{state} {trace.present[0, at]:.6g}" for at, state in states if trace.present[0, at])
    return cycle_page(name, trace.strategy, f"Values, not formulas. At the start: {start}.", columns)


def _people_page(job: Job) -> Page:
    table = results.run(job)
    page = Page.titled("People", "Each person's results", "Values, not formulas.", [18])
    page.frozen = page.add(*headings(*table.columns, figures=job.model.outcomes)), 1
    for row in table.rows():
        page.add(*[Cell(value, digits="" if isinstance(value, str) else digits_for(value)) for value in row])
    return page
