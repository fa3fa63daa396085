"""A value for every profile of one of the model's grids."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifeyears.analysis.cea.outcomes import subject_of, unit_of
from lifeyears.diagnostics import error, listing, require_among
from lifeyears.ir.analyses import LookupGrid
from lifeyears.ir.graph import PERSON
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.runtime.conventions import conventions, default_inputs
from lifeyears.runtime.evaluation import STRATEGY, evaluate
from lifeyears.runtime.job import Job
from lifeyears.runtime.people import People
from lifeyears.tables.sheet import Sheet
from lifeyears.tables.table import Column, Table


@record
class FilledGrid:
    """`table` has a row for each strategy and profile; `shown` is its column that fills the cells."""

    table: Table
    shown: str
    label: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    decimals: int | None
    higher_is_better: bool | None


def fill_grid(
    job: Job, name: str | None = None, strategies: Sequence[str] = (), outcome: str | None = None, change: bool = False
) -> FilledGrid:
    """`strategies` are those that were asked for by name. With `change`, cells are less the model's comparator."""
    model, grid = job.model, _chosen(job.model, name)
    comparator = next(iter(model.strategies))
    shown = [s for s in model.strategies if s in (strategies or grid.strategies or model.strategies)]
    if change:
        shown = [s for s in shown if s != comparator] or list(model.strategies)[1:]
        if not shown:
            raise error("wrong-value", "a change needs two strategies, and the model has one", None, "Add a strategy.")
    if outcome:
        subject = subject_of(model, outcome)
        grid = replace(grid, value=subject, title="", unit="", description="", decimals=None)
    factors = (*grid.rows, *grid.columns)
    levels = np.indices([len(factor.levels) for factor in factors]).reshape(len(factors), -1)
    job = replace(_with_profiles(job, grid, levels), strategies=(*[comparator] * change, *shown))
    values = evaluate(job, {"value": grid.value}, [PERSON]).array(STRATEGY, PERSON)
    columns: dict[str, Column] = {"strategy": np.repeat(np.array(shown, dtype=object), job.size)}
    for factor, at in zip(factors, levels, strict=True):
        columns[factor.name] = np.tile(np.array(factor.levels, dtype=object)[at], len(shown))
    columns["value"] = values[change:].ravel()
    if change:
        columns["change"] = (values[1:] - values[0]).ravel()
    unit, title = grid.unit or unit_of(model, grid.value), grid.title or str(grid.value)
    alone = f": {shown[0]}" if len(shown) == 1 and len(model.strategies) > 1 else ""
    label = f"Change from {comparator}" if change else "Value"
    notes = (
        *filter(None, [grid.description]),
        f"The value is `{grid.value}`.",
        *default_inputs(job),
        *conventions(job),
    )
    rows = (*["strategy"] * (len(shown) > 1), *[factor.name for factor in grid.rows])
    return FilledGrid(
        Table(columns, title + alone, dict.fromkeys(("value", "change"), unit), notes),
        "change" if change else "value",
        f"{label} ({unit})" if unit else label,
        rows,
        tuple(factor.name for factor in grid.columns),
        None if change else grid.decimals,
        None if outcome or change else grid.higher_is_better,
    )


def _chosen(model: Model, name: str | None) -> LookupGrid:
    if not model.grids:
        hint = "Add a `grids` section, to the model or to an overlay."
        raise error("missing-key", "the model has no grids", None, hint)
    require_among([] if name is None else [name], model.grids, "grid")
    return model.grids[name or next(iter(model.grids))]


def _with_profiles(job: Job, grid: LookupGrid, levels: np.ndarray) -> Job:
    if job.people:
        raise error("conflict", "a grid has its own profiles", None, "Leave `--people` out, or use `run`.")
    model, given, inputs = job.model, {}, {}
    for factor, at in zip((*grid.rows, *grid.columns), levels, strict=True):
        for name, values in factor.inputs.items():
            label_of = model.inputs[name].label_of
            numbers = [model.dimensions[label_of].find(str(value)) for value in values] if label_of else values
            given[name], inputs[name] = np.array(values)[at], np.array(numbers, dtype=np.float64)[at]
    asked = job.settings
    if setting := next((setting for setting in asked if setting.name in inputs), None):
        hint = f"The grid `{grid.name}` varies {listing(inputs)}. Change its levels in an overlay."
        raise error("conflict", f"`{setting.name}` is set, and is also varied by the grid", setting.place, hint)
    # The grid's settings see the user's, except where both set one name: there the user has the last word.
    own = {setting.name for setting in grid.settings}
    before, after = (tuple(setting for setting in asked if (setting.name in own) == both) for both in (False, True))
    people = People(Sheet.from_columns(given, f"the grid `{grid.name}`"), inputs)
    return replace(job, people=people, layers=(before, grid.settings, after))
