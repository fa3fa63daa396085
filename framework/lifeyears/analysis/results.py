"""The plain tables of a job: outcomes, any named value, and the trace."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lifeyears.diagnostics import error, suggest
from lifeyears.ir.definitions import Cells
from lifeyears.ir.expressions import Name, Text
from lifeyears.ir.graph import CLOCK, CYCLE
from lifeyears.runtime.conventions import conventions
from lifeyears.runtime.job import Job
from lifeyears.runtime.outcomes import checked_study, group_people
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
        weighted = job.people and job.people.sheet.find("weight")
        notes = (
            (f"Means over {job.size:,} people{', by their `weight`' if weighted else ''}.", *notes)
            if job.people
            else notes
        )
    else:
        outcomes = study.by_person()
        keys = {"id": job.people.ids} if job.people else {}
    for name, texts in keys.items():
        columns[f"{name}_group" if name in (*outcomes.names, "strategy") else name] = np.repeat(
            np.array(texts, dtype=object), len(job.strategies)
        )
    columns["strategy"] = np.tile(np.array(job.strategies, dtype=object), outcomes.values.shape[2])
    columns |= {name: outcomes[name][..., 0].T.ravel() for name in outcomes.names}
    return Table(columns, model.name, {name: model.unit(name) for name in outcomes.names}, (*_defaults(job), *notes))


def _defaults(job: Job) -> tuple[str, ...]:
    changed = {setting.name for layer in job.layers for setting in layer}
    values = {name: d.value for name, d in job.model.inputs.items() if name not in changed and not job.people}
    shown = [f"{name} = {value.value if isinstance(value, Text) else value}" for name, value in values.items()]
    return (f"Default inputs: {', '.join(shown)}.",) if shown else ()


def show(job: Job, name: str, by: Sequence[str] | None = None) -> Table:
    """A row for each person, strategy and cell of a named value."""
    model, lowering = job.model, job.lowering()
    if name not in model.outcomes and name not in model.definitions:
        raise error(
            "unknown-name", f"the model has no `{name}`", None, suggest(name, [*model.outcomes, *model.definitions])
        )
    check_ranges(job, lowering)
    found = evaluate(job, name if name in model.outcomes else Name(name), by, lowering=lowering)
    written = model.definitions[name].value if name in model.definitions else None
    preferred = [
        *(by or ()),
        *(written.dimensions if isinstance(written, Cells) else ()),
        *model.dimensions,
        CYCLE,
        CLOCK,
    ]
    axes = [axis for axis in dict.fromkeys(preferred) if axis in found.axes]
    values = found.values.transpose([-1, 0, *[1 + found.axes.index(axis) for axis in axes]])
    keys: dict[str, Any] = {"id": job.people.ids if job.people else [""], "strategy": job.strategies}
    for axis, size in zip(axes, values.shape[2:], strict=True):
        keys[_TIME_COLUMNS.get(axis, axis.rpartition(".")[2])] = (
            model.dimensions[axis].labels if axis in model.dimensions else range(1, size + 1)
        )
    positions = np.indices(values.shape).reshape(values.ndim, -1)
    # Nobody has been in a state for longer than the model has run.
    possible = positions[-1] <= positions[-2] if CYCLE in axes and CLOCK in axes else slice(None)
    columns: dict[str, Column] = {
        key: np.array(labels, dtype=object)[at[possible]]
        for (key, labels), at in zip(keys.items(), positions, strict=True)
    }
    flat = values.ravel()[possible]
    columns[name] = [None if np.isnan(at) else found.labels[int(at)] for at in flat] if found.labels else flat
    if not job.people:
        del columns["id"]
    picked = [
        d for d in (written.dimensions if isinstance(written, Cells) else ()) if d in model.inputs and d not in axes
    ]
    notes = tuple(f"This is for the person's own `{dimension}`; `--by` shows every label." for dimension in picked)
    return Table(columns, model.name, {name: model.unit(name)}, notes)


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
