"""A model's curves, read at times of the caller's choice."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lifeyears.diagnostics import error, listing, suggest
from lifeyears.ir.definitions import Definition, Floats
from lifeyears.ir.expressions import Binary, Call, Expr, Name, Number
from lifeyears.ir.graph import DRAW, TIME_AXES
from lifeyears.records import record
from lifeyears.runtime.evaluation import STRATEGY, Cases, Varied, evaluate
from lifeyears.runtime.job import Job, cell_name
from lifeyears.tables.table import Table

_TIME = "<t>"
_LANDMARKS = (0.5, 1, 2, 3, 5, 10, 20, 30, 40, 50)
_WITHOUT_COHORT = 30.0  # years
_DRAWN_AT = 240  # times
_MEASURES = ("survival", "hazard", "restricted_mean")


@record
class CurveValues:
    """One curve, or one cell of it, at each time. `strategies` are those under which it is this."""

    curve: str
    strategies: tuple[str, ...]
    values: dict[str, Floats]


def curves_named(job: Job, names: Sequence[str] | None) -> list[str]:
    """By default those under `curves`, or else the survival equations."""
    known = [name for name, equation in job.model.equations.items() if equation.is_survival]
    if not known:
        raise error("missing-key", "the model has no curves", None, "Add `curves`, or a survival equation.")
    if (name := next((name for name in names or () if name not in known), None)) is not None:
        hint = suggest(name, known) or f"The model has {listing(known)}."
        raise error("unknown-name", f"`{name}` is not a curve", None, hint)
    return list(names or [name for name in known if job.model.equations[name].stages] or known)


def horizon(job: Job) -> float:
    if not (cohort := job.model.cohort):
        return _WITHOUT_COHORT
    years = Binary("*", cohort.cycles, cohort.cycle_length)
    return float(evaluate(_plain(job), {"": years}, check=False).array(STRATEGY).max())


def _plain(job: Job) -> Job:
    return replace(job, simulate=None)


def readings(job: Job, name: str, times: Sequence[float], measures: Sequence[str]) -> Iterator[CurveValues]:
    """As means over people. A value that the curve does not have, as past the end of its table, is NaN."""
    definitions = {**job.model.definitions, _TIME: Definition(_TIME, "parameter", Number(0))}
    job = replace(_plain(job), model=replace(job.model, definitions=definitions))
    outputs: dict[str, Expr] = {
        measure: Call(f"{name}.{measure}", () if measure == "median" else (Name(_TIME),))
        for measure in measures
        if f"{name}.{measure}" in job.model.functions
    }
    cases = Cases([Varied(_TIME, np.array(times, float))])
    result = evaluate(job, outputs, (...,), cases, faults="keep", check=False)
    axes = [axis for axis in result.axes if axis in job.model.dimensions]
    if set(result.axes) & TIME_AXES:
        hint = "Write the change with `t`, `stops` or `wanes`, or see what it does to the cohort with `trace`."
        raise error("varies-in-time", f"`{name}` changes with the cohort's cycle, so it is no one curve", None, hint)
    tables = {measure: result[measure].array(*axes, STRATEGY, DRAW) for measure in outputs}
    for cell in np.ndindex(*[result.size(axis) for axis in axes]):
        labels = {axis: job.model.dimensions[axis].labels[at] for axis, at in zip(axes, cell, strict=True)}
        alike: dict[bytes, list[int]] = {}
        for at in range(len(job.strategies)):
            alike.setdefault(b"".join(table[*cell, at].tobytes() for table in tables.values()), []).append(at)
        for same in alike.values():
            blank = np.full(len(times), np.nan)
            values = {measure: tables[measure][*cell, same[0]] if measure in tables else blank for measure in measures}
            yield CurveValues(cell_name(name, labels), tuple(job.strategies[at] for at in same), values)


def courses(job: Job, names: Sequence[str], until: float) -> tuple[Floats, dict[str, dict[str, Floats]]]:
    """For a chart: times, and the survival and hazard of each curve, named by its strategies where they differ."""
    times, found = np.linspace(0, until, _DRAWN_AT + 1), {}
    for one in (one for name in names for one in readings(job, name, times.tolist(), _MEASURES[:2])):
        under = f", {', '.join(one.strategies)}" * (len(one.strategies) < len(job.strategies))
        found[one.curve + under] = one.values
    return times, found


def curve_table(job: Job, names: Sequence[str], times: Sequence[float] | None) -> Table:
    if times is None:
        end = horizon(job)
        times = [*[time for time in _LANDMARKS if time < end - 1e-6], end]
    rows = [
        (one.curve, strategy, float(time), *[float(values[at]) for values in one.values.values()])
        for name in names
        for one in readings(job, name, times, (*_MEASURES, "median"))
        for strategy in (one.strategies if len(one.strategies) < len(job.strategies) else ("all",))
        for at, time in enumerate(times)
    ]
    notes = ["Times are in years, hazards per year, and `restricted_mean` is the area under survival up to `years`."]
    if np.isnan(np.array([row[3:] for row in rows], float)).any():
        notes.append("A blank is past the end of a curve's data, or a median that is not reached.")
    if job.people:
        notes.append("Each figure is the mean of the people's own, also the hazard and the median.")
    return Table.from_rows(("curve", "strategy", "years", *_MEASURES, "median"), rows, notes=tuple(notes))
