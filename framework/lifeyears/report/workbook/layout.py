"""The sheets between the inputs and the results: as formulas or, where the model does not allow that, as values."""

from collections.abc import Sequence
from dataclasses import field, replace
from functools import partial

import numpy as np

from lifeyears.analysis import results
from lifeyears.analysis.cea.outcomes import threshold_of
from lifeyears.analysis.trace import CohortTrace, trace_cohort
from lifeyears.diagnostics import LifeyearsError, error, warn
from lifeyears.diagnostics.formats import significant
from lifeyears.records import record
from lifeyears.report.workbook.inputs import Inputs
from lifeyears.report.workbook.pages import (
    FIXED_SHEETS,
    SheetCell,
    SheetPage,
    column_digits,
    computed,
    digits_for,
    headings,
)
from lifeyears.runtime.evaluation import OUTPUT, STRATEGY, Result
from lifeyears.runtime.job import Job
from lifeyears.runtime.view.spreadsheet import (
    FIRST_ROW,
    FIRST_WORKING,
    ColumnGroup,
    CycleSheet,
    DefinedNames,
    Fragment,
    OutcomePart,
    Translation,
    fixed,
    translate,
)

_MOST_ROWS = 1_000_000


@record
class WorkbookLayout:
    """`results` has each strategy's outcomes. `sheets` follow the inputs."""

    names: DefinedNames
    inputs: Inputs
    results: dict[str, dict[str, Fragment]]
    sheets: list[SheetPage]
    threshold: Fragment | None
    parts: dict[str, dict[OutcomePart, Fragment]] = field(default_factory=dict)
    weight: Fragment | None = None
    weight_basis: dict[str, Fragment] = field(default_factory=dict)


def live_layout(job: Job) -> WorkbookLayout:
    names = DefinedNames(FIXED_SHEETS)
    inputs, found = translate(job, partial(Inputs, job, names))
    sheets = [_formula_page(sheet, names) for sheet in found.sheets]
    sheets += [page for page in (_key_page(found.sheets), _workings_page(found), inputs.labels) if len(page.rows) > 4]
    return WorkbookLayout(
        names, inputs, found.results, sheets, found.threshold, found.parts, found.weight, found.weight_basis
    )


def values_layout(job: Job, means: Result) -> WorkbookLayout:
    if job.size * len(job.strategies) > _MOST_ROWS:
        raise error("limit", "these people's results do not fit on a sheet", None, "Use `run --out FILE.csv`.")
    names = DefinedNames(FIXED_SHEETS)
    sheets = [_trace_page(trace, names.sheet(trace.strategy)) for trace in _traces(job)] if job.model.cohort else []
    totals = {
        s: {name: fixed(means[name].at(STRATEGY, s).item()) for name in means.labels[OUTPUT]} for s in job.strategies
    }
    threshold = threshold_of(job)
    people = [_people_page(job)] if job.people else []
    return WorkbookLayout(
        names, Inputs(job, names, ()), totals, sheets + people, None if threshold is None else fixed(threshold)
    )


def _traces(job: Job) -> list[CohortTrace]:
    try:
        return trace_cohort(job)
    except LifeyearsError as failure:
        if [problem.code for problem in failure.problems] != ["one-life"]:
            raise
        warn("one-life", f"the workbook's traces have no rewards: {failure.problems[0].message}")
        return trace_cohort(job, [])


def _trace_page(trace: CohortTrace, name: str) -> SheetPage:
    states = list(enumerate(trace.states))
    moves = [(f"{a} → {b}", trace.moved[:, i, j]) for i, a in states for j, b in states if i != j]
    groups = {
        ColumnGroup.CYCLE: [("cycle", np.arange(1.0, trace.cycles + 1))],
        ColumnGroup.MOVES: [(heading, values) for heading, values in moves if values.any()],
        ColumnGroup.END: [(state, trace.present[1:, at]) for at, state in states],
        ColumnGroup.OUTCOMES: [(outcome, earned.sum(axis=1)) for outcome, earned in trace.earned.items()],
    }
    columns = []
    for group, own in groups.items():
        for heading, values in own:
            digits = "0" if group == ColumnGroup.CYCLE else column_digits(values)
            total = SheetCell(None if group == ColumnGroup.END else float(values.sum()), "total", digits=digits)
            columns.append((group, heading, total, [SheetCell(value, digits=digits) for value in values.tolist()]))
    start = ", ".join(f"{state} {significant(trace.present[0, at])}" for at, state in states if trace.present[0, at])
    return _cycle_page(name, trace.strategy, f"Values, not formulas. At the start: {start}.", columns)


def _people_page(job: Job) -> SheetPage:
    table = results.run(job)
    page = SheetPage.titled("People", "Each person's results", "Values, not formulas.", [18])
    page.frozen = page.add(*headings(*table.columns, figures=job.model.outcomes)), 1
    for row in table.rows():
        page.add(*[SheetCell(value, digits="" if isinstance(value, str) else digits_for(value)) for value in row])
    return page


def _cycle_page(
    name: str, title: str, note: str, columns: Sequence[tuple[ColumnGroup, str, SheetCell, Sequence[SheetCell]]]
) -> SheetPage:
    """From each column's group, heading, total and cells."""
    words = [max(map(len, heading.split()), default=0) for _, heading, *_ in columns]
    page = SheetPage.titled(name, title, note, [8, *[min(40, max(15, longest + 4)) for longest in words[1:]]])
    page.rows += [[] for _ in range(3 + len(columns[0][3]))]
    page.frozen = FIRST_ROW - 1, 1
    for at, (group, heading, total, cells) in enumerate(columns):
        opens = not at or columns[at - 1][0] != group
        band = SheetCell(group.value if opens else None, ("group", "other group")[list(ColumnGroup).index(group) % 2])
        top = band, SheetCell(heading, "figures"), total if at else SheetCell("Total", "total")
        for row, item in zip(page.rows[3:], (*top, *cells), strict=True):
            row.append(item)
    return page


def _formula_page(sheet: CycleSheet, names: DefinedNames) -> SheetPage:
    letter, columns = sheet.lettered(), []
    for number, own in letter.items():
        column, total = sheet.columns[number], SheetCell(None, "total")
        values = np.broadcast_to(column.term.value, sheet.rows)
        digits = "0" if column.group == ColumnGroup.CYCLE else column_digits(values)
        if column.total:
            figure = float(column.total.value)
            total = SheetCell(figure, "total", sheet.placed(column.total.text, letter, 0), digits_for(figure))
            names.ranges[column.total_name] = f"'{sheet.name}'!${own}${FIRST_ROW - 1}"
        if column.range_name:
            names.ranges[column.range_name] = f"'{sheet.name}'!${own}${FIRST_ROW}:${own}${FIRST_ROW + sheet.rows - 1}"
        texts = [column.first or column.term.text, *[column.term.text] * (sheet.rows - 1)]
        cells = [
            SheetCell(value, "", sheet.placed(text, letter, row), digits)
            for row, (value, text) in enumerate(zip(values.tolist(), texts, strict=True), FIRST_ROW)
        ]
        columns.append((column.group, column.heading, total, cells))
    note = "Each column holds one formula, filled down, which the Key explains. #N/A marks what cannot be had."
    page = _cycle_page(sheet.name, sheet.title, note, columns)
    if sheet.row != "cycle":
        page.rows[3][0] = replace(page.rows[3][0], value="Step")
        spare = " The last rows may be spare, and are read only if an input changes."
        page.rows[1][0], page.has_spare_rows = SheetCell(note + spare, "note"), True
        page.about = "A row for each step of a curve or a sum, and the running totals that other sheets read."
    return page


def _key_page(sheets: Sequence[CycleSheet]) -> SheetPage:
    note = "Every column of the strategies' sheets, with its formula beside what the model says."
    page = SheetPage.titled("Key", "Key to the columns", note, [16, 9, 15, 30, 56, 64])
    page.frozen = (
        page.add(*headings("Sheet", "Column", "Group", "Heading", "Meaning", "Formula in the second cycle")),
        0,
    )
    for sheet in sheets:
        letter = sheet.lettered()
        for number, own in list(letter.items())[1:]:
            column = sheet.columns[number]
            written = sheet.placed(column.term.text, letter, FIRST_ROW + 1)
            texts = sheet.name, own, column.group.value, column.heading, column.meaning[:1000], written
            page.add(*[SheetCell(text, "wrapped") for text in texts])
    return page


def _workings_page(found: Translation) -> SheetPage:
    page = SheetPage.titled("Workings", "Workings", "Values that hold in every cycle.", [34, 34, 18, 14, 90])
    columns = "Name", "Labels", "Strategies", "Value", "  As the model has it"
    page.frozen = page.add(*headings(*columns, figures=("Value",))), 1
    assert len(page.rows) + 1 == FIRST_WORKING
    for one in found.workings:
        name, meaning = SheetCell(one.heading.name, "" if one.is_named else "note"), one.heading.meaning[:1000]
        page.add(name, ", ".join(one.heading.labels), one.strategies, computed(one.term), SheetCell(meaning, "beside"))
    return page
