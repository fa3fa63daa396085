"""What a user asks to vary: `NAME`, `NAME=LOW:HIGH` or `NAME=-20%:+20%`, where NAME may pick a table's cells."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from types import EllipsisType

import numpy as np

from lifeyears.compiler.settings import read_target
from lifeyears.diagnostics import LifeyearsError, Place, error
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Binary, Name, Number, Text
from lifeyears.ir.graph import PERSON
from lifeyears.ir.model import Setting
from lifeyears.records import record
from lifeyears.runtime.evaluation import (
    Evaluation,
    Quantiles,
    Varied,
    check_job,
    evaluate,
    varies_over,
)
from lifeyears.runtime.job import Job, cell_name, warn_of_lost_effects
from lifeyears.runtime.quantiles import Interval
from lifeyears.runtime.uncertain import intervals_in, naming_order
from lifeyears.spec.formula import NUMBER

_FORM = "Write `NAME=LOW:HIGH` with two numbers, or two changes such as `NAME=-20%:+20%`."
_MOST_CELLS = 500


@record
class Range:
    """`cells` are the labels and the base value of each cell that is meant. Several are varied by a factor."""

    name: str
    labels: dict[str, str]
    cells: tuple[tuple[dict[str, str], float], ...]
    place: Place
    low: float = math.nan
    high: float = math.nan

    def __str__(self) -> str:
        target = cell_name(self.name, self.labels)
        return f"{target} (times)" if self.is_factor and self.is_bounded else target

    @property
    def is_factor(self) -> bool:
        return len(self.cells) > 1

    @property
    def is_bounded(self) -> bool:
        return not math.isnan(self.low)

    @property
    def base(self) -> float:
        return 1.0 if self.is_factor else self.cells[0][1]

    def covers(self, interval: Interval) -> bool:
        return interval.name == self.name and all(interval.labels.get(d, at) == at for d, at in self.labels.items())

    def each_cell(self, values: Floats) -> list[Varied]:
        return [Varied(self.name, values * base if self.is_factor else values, labels) for labels, base in self.cells]


def read_ranges(job: Job, texts: Sequence[str]) -> list[Range]:
    ranges = [_read(job, text) for text in texts]
    for at, one in enumerate(ranges):
        if any(one.name == other.name and _overlap(one, other) for other in ranges[:at]):
            raise error("duplicate", f"`{one}` is varied twice", one.place, "Give each value once.")
    warn_of_lost_effects(job.model, job.strategies, {one.name: one.place for one in ranges})
    return ranges


def _overlap(one: Range, other: Range) -> bool:
    return all(other.labels.get(dimension, label) == label for dimension, label in one.labels.items())


def _read(job: Job, text: str) -> Range:
    place = Place("--vary", 1, 1, len(text), text)
    head = text.partition("]")[0] if "[" in text.partition("=")[0] else ""
    rest, equals, span = text[len(head) :].partition("=")
    name, labels = read_target(job.model.definitions, job.model.dimensions, (head + rest).strip(), place)
    if job.model.definitions[name].label_of and job.model.definitions[name].uncertainty and not equals:
        return Range(name, {}, (({}, math.nan),), place)
    if job.model.definitions[name].label_of:
        raise error("wrong-type", f"`{name}` is a label, which has no range", place, "Use `--set`, or a scenario.")
    if job.people and name in job.people.inputs:
        hint = f"Change it for everyone in a scenario, as in `set: {{{name}: {name} * 1.1}}`."
        raise error("conflict", f"`{name}` is varied, and is also a column of the people", place, hint)
    cells = [cell for cell in cells_of(job, name) if labels.items() <= cell[0].items() or not cell[0]]
    if not cells:
        raise error("missing-row", f"the table `{name}` has no such cell", place, f"`show MODEL {name}` lists them.")
    found = Range(name, labels, tuple((own or labels, base) for own, base in cells), place)
    return _with_ends(job, found, span) if equals else found


def _with_ends(job: Job, one: Range, span: str) -> Range:
    ends = [re.fullmatch(rf"([-+]?)({NUMBER})(%?)", end.strip()) for end in span.split(":")]
    matched = [end for end in ends if end]
    if len(ends) != 2 or len(matched) != 2 or len({end[0].endswith("%") for end in matched}) > 1:
        raise error("wrong-value", f"`{span}` is not a range", one.place, _FORM)
    low, high = (float(end[0].removesuffix("%")) for end in matched)
    if not -math.inf < low < high < math.inf:
        raise error("wrong-value", "a range must run from a lower number to a higher one", one.place, _FORM)
    if span.strip().endswith("%"):
        if any(not end[1] and float(end[2]) for end in matched):
            hint = "Write a change with its sign, as `-20%:+20%`, or the values themselves, as `0.015:0.06`."
            raise error("wrong-value", "a percentage without a sign could be a value or a change", one.place, hint)
        if not abs(one.base) > 0:
            raise error("wrong-value", f"`{one}` is 0, or not one number, so it has no percentages", one.place, _FORM)
        low, high = sorted(one.base * (1 + change / 100) for change in (low, high))
    elif one.is_factor:
        hint = f"Name one, as `{cell_name(one.name, one.cells[0][0])}`, or scale all, as `-20%:+20%`."
        raise error("wrong-value", f"`{one}` has {len(one.cells)} cells", one.place, hint)
    if len(one.cells) > _MOST_CELLS:
        hint = "Multiply the table by a parameter of 1, in an overlay, and vary that."
        raise error("limit", f"`{one}` has more than {_MOST_CELLS} cells to scale", one.place, hint)
    definition = job.model.definitions[one.name]
    for end in (low, high) if definition.range or definition.fitted_range or definition.plausible_range else ():
        cells = one.each_cell(np.array([end]))
        moved = job.with_settings(Setting(c.name, Number(c.values[0]), c.labels or {}, one.place) for c in cells)
        check_job(moved, results=False)
    return replace(one, low=low, high=high)


def cells_of(job: Job, name: str) -> list[tuple[dict[str, str], float]]:
    """Each cell's labels and value. The value is NaN if it differs between people or cycles."""
    alone, dimensions = _alone(job), job.model.dimensions
    axes = varies_over(alone, Name(name), tuple(dimensions))
    if set(axes) - dimensions.keys():
        return [({}, math.nan)]
    result = evaluate(alone, {name: Name(name)}, (..., *dimensions, PERSON), faults="keep", check=False)
    table, order = result.array(*axes), [(axes.index(axis), axis) for axis in naming_order(job.model, name, axes)]
    return [
        ({axis: dimensions[axis].labels[cell[at]] for at, axis in order}, float(table[cell]))
        for cell in np.ndindex(table.shape)
        if not np.isnan(table[cell])
    ]


def intervals_of(job: Job, name: str) -> list[Interval]:
    """The intervals of one parameter's cells."""
    if not job.model.definitions[name].uncertainty:
        return []
    by: list[str | EllipsisType] = [..., *job.model.dimensions, PERSON]
    label_of = job.model.definitions[name].label_of
    value = Binary("==", Name(name), Text(job.model.dimensions[label_of].labels[0])) if label_of else Name(name)
    evaluation = Evaluation(_alone(job), {name: value}, by, Quantiles([()]), check=False)
    return [interval for interval in intervals_in(evaluation) if interval.name == name]


def _alone(job: Job) -> Job:
    """For values that are the same for everyone, and under no strategy."""
    return job.without_strategy().quietly().for_person(0)


def no_interval(one: Range) -> LifeyearsError:
    return error("missing-value", f"`{one}` has no single 95% interval to vary it over", one.place, _FORM)


def bounded(job: Job, one: Range) -> Range:
    """With its 95% limits as its ends, if it has none of its own."""
    if one.is_bounded:
        return one
    found = [interval for interval in intervals_of(job, one.name) if one.covers(interval)]
    if one.is_factor or len(found) != 1 or math.isnan(found[0].low):
        raise no_interval(one)
    low, high = sorted((found[0].low, found[0].high))
    return replace(one, low=low, high=high)


def varied_by(job: Job, cases: Sequence[tuple[Range, Floats]]) -> list[Varied]:
    """The cells to set for these values. The rest of a Dirichlet row makes room, in proportion; where it cannot,
    the case is NaN."""
    varied = [cell for one, values in cases for cell in one.each_cell(values)]
    for name, place in {one.name: one.place for one, _ in cases}.items():
        uncertainty = job.model.definitions[name].uncertainty
        if uncertainty and uncertainty.distribution == "dirichlet":
            varied += _rest_of_rows(job, [cell for cell in varied if cell.name == name], uncertainty.over, place)
    return varied


def _rest_of_rows(job: Job, moved: list[Varied], over: str | None, place: Place) -> list[Varied]:
    def row(labels: object) -> frozenset[tuple[str, str]]:
        assert isinstance(labels, dict)
        return frozenset(item for item in labels.items() if item[0] != over)

    name, rest = moved[0].name, []
    table, free = cells_of(job, name), [interval.labels for interval in intervals_of(job, name)]
    for key in dict.fromkeys(row(cell.labels) for cell in moved):
        own = [cell for cell in moved if row(cell.labels) == key]
        others = [(at, base) for at, base in table if row(at) == key and at not in [cell.labels for cell in own]]
        movable = [(at, base) for at, base in others if at in free or not free]
        if not (share := sum(base for _, base in movable)):
            message = f"the row of `{name}` must sum to 1, and has no other cell that can make room"
            raise error("wrong-value", message, place, "Vary one cell of a row.")
        left = 1 - np.sum([cell.values for cell in own], axis=0) - (sum(base for _, base in others) - share)
        left = np.where((left < -1e-12) | np.any([cell.values < 0 for cell in own], axis=0), np.nan, left.clip(0))
        rest += [Varied(name, left * base / share, at) for at, base in movable]
    return rest
