"""The plain tables of a job: outcomes, any named value, and the trace."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lifeyears.compiler.lowering.program import Lowering
from lifeyears.diagnostics import error, suggest, warn
from lifeyears.ir.definitions import Cells
from lifeyears.ir.expressions import Name
from lifeyears.ir.graph import CLOCK, CYCLE, Node
from lifeyears.runtime.conventions import conventions, default_inputs, people_notes
from lifeyears.runtime.groups import group_people
from lifeyears.runtime.job import Job
from lifeyears.runtime.outcomes import checked_study
from lifeyears.runtime.ranges import check_ranges
from lifeyears.runtime.traces import trace_cohort
from lifeyears.runtime.values import evaluate
from lifeyears.tables.table import Column, Table

_TIME_COLUMNS = {CYCLE: "cycle", CLOCK: "cycles_in_state"}


def run(job: Job, *, mean: bool = False, by: Sequence[str] = ()) -> Table:
    """A row for each person, or group, and strategy."""
    model, study = job.model, checked_study(job)
    columns: dict[str, Column] = {}
    notes = conventions(job, study.lowering)
    if mean or by:
        groups = group_people(job, by)
        outcomes = study.means(groups)
        keys = {name: [labels[at] for labels in groups.labels] for at, name in enumerate(by)}
        notes = (*people_notes(job), *notes)
    else:
        outcomes = study.by_person()
        keys = {"id": job.people.ids} if job.people else {}
    for name, texts in keys.items():
        columns[f"{name}_group" if name in (*outcomes.names, "strategy") else name] = np.repeat(
            np.array(texts, dtype=object), len(job.strategies)
        )
    columns["strategy"] = np.tile(np.array(job.strategies, dtype=object), outcomes.values.shape[2])
    columns |= {name: outcomes[name][..., 0].T.ravel() for name in outcomes.names}
    notes = notes if job.people else (*default_inputs(job), *notes)
    return Table(columns, model.name, {name: model.unit(name) for name in outcomes.names}, notes)


def show(job: Job, name: str, by: Sequence[str] | None = None) -> Table:
    """A row for each person, strategy and cell of a named value."""
    model, lowering = job.model, job.lowering()
    if name not in model.outcomes and name not in model.definitions:
        hint = suggest(name, [*model.outcomes, *model.definitions])
        raise error("unknown-name", f"the model has no `{name}`", None, hint)
    check_ranges(job, lowering)
    is_outcome = name in model.outcomes and not (by and name in model.definitions)
    if is_outcome and name in model.definitions and name not in model.listed_outcomes:
        hint = "Give the other another name to see it."
        warn("duplicate", f"this is the total of the reward `{name}`, not the value of that name", None, hint)
    # Time is never summed over, so naming it changes nothing.
    by = by and [dimension for dimension in by if dimension not in _TIME_COLUMNS.values()]
    found = evaluate(job, name if is_outcome else Name(name), by, lowering=lowering)
    written = model.definitions[name].value if name in model.definitions else None
    order = [*(by or ()), *(written.dimensions if isinstance(written, Cells) else ()), *model.dimensions, CYCLE, CLOCK]
    axes = [axis for axis in dict.fromkeys(order) if axis in found.axes]
    values = found.values.transpose([-1, 0, *[1 + found.axes.index(axis) for axis in axes]])
    positions = np.indices(values.shape).reshape(values.ndim, -1)
    if CYCLE in axes and CLOCK in axes:
        # Nobody has been in a state for longer than the model has run.
        positions = positions[:, positions[-1] <= positions[-2]]
    person, strategy, *cell = positions
    columns: dict[str, Column] = {"id": _labelled(job.people.ids, person)} if job.people else {}
    columns["strategy"] = _labelled(job.strategies, strategy)
    for dimension in () if is_outcome else [d for d in _picked(job, lowering, name) if d not in axes]:
        own = evaluate(job, Name(dimension), lowering=lowering).values[strategy, person]
        columns[dimension] = _labelled(model.dimensions[dimension].labels, own.astype(np.intp))
    for axis, at in zip(axes, cell, strict=True):
        heading = _TIME_COLUMNS.get(axis, axis.rpartition(".")[2])
        columns[heading] = at + 1 if axis in _TIME_COLUMNS else _labelled(model.dimensions[axis].labels, at)
    flat = values[tuple(positions)]
    heading = f"{name}_value" if name in columns and name not in axes else name
    columns[heading] = [None if np.isnan(at) else found.labels[int(at)] for at in flat] if found.labels else flat
    return Table(columns, model.name, {heading: model.unit(name)})


def _picked(job: Job, lowering: Lowering, name: str) -> list[str]:
    """The dimensions of a value in which an input picks the person's label."""
    whole = lowering.value(job.strategies[0], Name(name), keep=tuple(job.model.dimensions))
    dimensions = (whole if isinstance(whole, Node) else whole.position).dimensions
    return [dimension for dimension in dimensions if dimension in job.model.inputs and dimension != name]


def _labelled(labels: Sequence[str], positions: NDArray[np.intp]) -> Column:
    return np.array(labels, dtype=object)[positions]


def trace(job: Job) -> Table:
    """A row for each strategy, cycle and state: its share at the cycle's end, and what it earned in the cycle."""
    check_ranges(job)
    traces = trace_cohort(job)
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
    return Table(columns, job.model.name, {name: job.model.unit(name) for name in traces[0].earned}, notes)
