"""The plain tables of a job: outcomes, any named value, and the trace."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lifeyears.analysis.monte_carlo import mc_error, with_errors
from lifeyears.analysis.splits import Split
from lifeyears.analysis.trace import trace_cohort
from lifeyears.diagnostics import error, suggest, warn
from lifeyears.ir.definitions import Cells
from lifeyears.ir.expressions import Name
from lifeyears.ir.graph import CLOCK, CYCLE, PERSON
from lifeyears.runtime.conventions import conventions, default_inputs, people_notes, simulation_notes
from lifeyears.runtime.evaluation import OUTPUT, STRATEGY, TIME, Result, evaluate, varies_over
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Column, Table

_TIME_COLUMNS = {CYCLE: "cycle", CLOCK: "cycles_in_state"}


def run(job: Job, *, mean: bool = False, by: Sequence[str] = ()) -> Table:
    """A row for each person, or group and part, and strategy."""
    model, strategies = job.model, len(job.strategies)
    notes = (*(() if job.people else default_inputs(job)), *conventions(job))
    if mean or by:
        split = Split.of(job, by)
        result, rows = evaluate(job, by=split.by, errors=True), split.row_axes
        columns = split.columns(result, strategies, (*result.labels[OUTPUT], "strategy"))
        notes = (*people_notes(job), *split.notes(), *notes)
    else:
        result, rows, columns = evaluate(job, by=[PERSON], errors=True), (PERSON,), {}
        if job.people:
            heading = "id_group" if "id" in result.labels[OUTPUT] else "id"
            columns[heading] = np.repeat(np.array(job.people.ids, dtype=object), strategies)
    outcomes = {name: result[name].array(*rows, STRATEGY).ravel() for name in result.labels[OUTPUT]}
    columns["strategy"] = np.tile(np.array(job.strategies, dtype=object), math.prod(map(result.size, rows)))
    table = Table(columns | outcomes, model.name, {name: model.unit(name) for name in outcomes}, notes)
    return _with_errors(table, job, result, rows) if job.simulation else table


def _with_errors(table: Table, job: Job, result: Result, rows: Sequence[str]) -> Table:
    """Of each mean, and of its difference from the model's first strategy if that is run."""
    errors, of_differences = {}, {}
    compared = len(job.strategies) > 1 and job.strategies[0] == next(iter(job.model.strategies))
    for name in result.labels[OUTPUT]:
        replicates = result[name].replicated(*rows, STRATEGY)
        if replicates is None:
            replicates = np.full((len(table) // len(job.strategies), len(job.strategies), 1), np.nan)
        errors[name] = mc_error(replicates).ravel()
        if compared:
            of_differences[name] = mc_error(replicates - replicates[..., :1, :]).ravel()
    if result.replicates is not None and np.isnan(result.replicates).any():
        note = "A value that is solved for, or that sums over people, has no known error. Try other seeds."
        table = replace(table, notes=(*table.notes, note))
    return with_errors(table, errors, of_differences)


def show(job: Job, name: str, by: Sequence[str] | None = None) -> Table:
    """A row for each person, strategy and cell of a named value."""
    model = job.model
    is_calendar = model.cohort and name not in model.dimensions and model.cohort.calendar_name(name)
    if name not in model.outcomes and name not in model.definitions and not is_calendar:
        hint = suggest(name, [*model.outcomes, *model.definitions])
        raise error("unknown-name", f"the model has no `{name}`", None, hint)
    is_outcome = name in model.outcomes and not (by and name in model.definitions)
    if is_outcome and name in model.definitions and name not in model.listed_outcomes:
        hint = "Give the other another name to see it."
        warn("duplicate", f"this is the total of the reward `{name}`, not the value of that name", None, hint)
    # Time is never summed over, so naming it changes nothing.
    by = by and [dimension for dimension in by if dimension not in _TIME_COLUMNS.values()]
    kept = (...,) if by is None else (TIME, *by)
    found = evaluate(job, {name: name if is_outcome else Name(name)}, (PERSON, *kept), faults="blank", errors=True)
    written = model.definitions[name].value if name in model.definitions else None
    order = [*(by or ()), *(written.dimensions if isinstance(written, Cells) else ()), *model.dimensions, CYCLE, CLOCK]
    axes = [axis for axis in dict.fromkeys(order) if axis in found.axes]
    values = found.array(PERSON, STRATEGY, *axes)
    positions = np.indices(values.shape).reshape(values.ndim, -1)
    if CYCLE in axes and CLOCK in axes:
        # Nobody has been in a state for longer than the model has run.
        positions = positions[:, positions[-1] <= positions[-2]]
    person, strategy, *cell = positions
    columns: dict[str, Column] = {"id": _labelled(job.people.ids, person)} if job.people else {}
    columns["strategy"] = _labelled(job.strategies, strategy)
    for dimension in () if is_outcome else [d for d in _picked(job, name) if d not in axes]:
        own = evaluate(job, {dimension: Name(dimension)}, (PERSON, ...), check=False).array(STRATEGY, PERSON)
        columns[dimension] = _labelled(model.dimensions[dimension].labels, own[strategy, person].astype(np.intp))
    for axis, at in zip(axes, cell, strict=True):
        heading = _TIME_COLUMNS.get(axis, axis.rpartition(".")[2])
        columns[heading] = at + 1 if axis in _TIME_COLUMNS else _labelled(model.dimensions[axis].labels, at)
    flat = values[tuple(positions)]
    heading = f"{name}_value" if name in columns and name not in axes else name
    labels = found.output_labels.get(name)
    columns[heading] = [None if np.isnan(at) else labels[int(at)] for at in flat] if labels else flat
    table = Table(columns, model.name, {heading: model.unit(name)})
    replicates = found.replicated(PERSON, STRATEGY, *axes)
    if replicates is None or labels or not (errors := mc_error(replicates)[tuple(positions)]).any():
        return table
    return with_errors(replace(table, notes=simulation_notes(job)), {heading: errors})


def _picked(job: Job, name: str) -> list[str]:
    """The dimensions of a value in which an input picks the person's label."""
    axes = varies_over(job, Name(name), tuple(job.model.dimensions))
    return [axis for axis in axes if axis in job.model.inputs and axis != name]


def _labelled(labels: Sequence[str], positions: NDArray[np.intp]) -> Column:
    return np.array(labels, dtype=object)[positions]


def trace(job: Job) -> Table:
    """A row for each strategy, cycle and state: its share at the cycle's end, and what it earned in the cycle."""
    traces = trace_cohort(job, check=True, errors=True)
    (counts, size), states = traces[0].present.shape, traces[0].states
    columns: dict[str, Column] = {
        "strategy": np.repeat(np.array(job.strategies, dtype=object), counts * size),
        "cycle": np.tile(np.repeat(np.arange(counts), size), len(traces)),
        "state": np.tile(np.array(states, dtype=object), counts * len(traces)),
        "present": np.concatenate([one.present.ravel() for one in traces]),
    }
    for name in traces[0].earned:
        columns[name] = np.concatenate([np.append(np.zeros(size), one.earned[name]) for one in traces])
    notes = ("`present` is at the end of each cycle; cycle 0 is the start.", *conventions(job))
    table = Table(columns, job.model.name, {name: job.model.unit(name) for name in traces[0].earned}, notes)
    errors = {name: np.concatenate([one.errors[name].ravel() for one in traces]) for name in traces[0].errors}
    return with_errors(table, errors)
