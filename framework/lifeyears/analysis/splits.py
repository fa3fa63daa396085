"""What the words of `--by` ask for: groups of people, and rewards split by state, category, year or cycle."""

from collections.abc import Sequence

import numpy as np

from lifeyears.diagnostics import error, listing
from lifeyears.ir.expressions import Name
from lifeyears.ir.graph import CYCLE, TOLERANCE
from lifeyears.ir.model import DISCOUNTED
from lifeyears.records import record
from lifeyears.runtime.conventions import first_year
from lifeyears.runtime.evaluation import CATEGORY, GROUP, STATE, YEAR, Result, number
from lifeyears.runtime.groups import Groups, group_people
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Column

_AXES = {"state": STATE, "category": CATEGORY, "year": YEAR, "cycle": CYCLE}


def axis_of(job: Job, word: str) -> str | None:
    """None for a name of the user's own: their `state` wins over ours, which is then `cohort.state`."""
    if word.startswith("cohort."):
        return _AXES.get(word.removeprefix("cohort."))
    model = job.model
    theirs = word in model.definitions or word in model.dimensions or (job.people and job.people.sheet.find(word))
    return None if theirs else _AXES.get(word)


@record
class Split:
    """`axes` has each word that is not a grouping of people, with its axis of the result."""

    job: Job
    words: tuple[str, ...]
    groups: Groups
    axes: dict[str, str]

    @classmethod
    def of(cls, job: Job, words: Sequence[str], dimensions: Sequence[str] = ()) -> "Split":
        """Words among `dimensions` are kept as dimensions of the values, and do not group people."""
        axes = {word: axis for word in words if (axis := word if word in dimensions else axis_of(job, word))}
        if len(set(axes.values())) < len(axes):
            raise error("conflict", f"{listing(axes)} ask for the same split twice", None, "Give each once.")
        if CATEGORY in axes.values() and not job.model.rewards:
            raise error("wrong-value", "this model has no rewards, so it has no categories", None, "Use `show`.")
        return cls(job, tuple(words), group_people(job, [word for word in words if word not in axes]), axes)

    @property
    def by(self) -> tuple[Groups | str, ...]:
        """For `evaluate`."""
        return self.groups, *self.axes.values()

    @property
    def row_axes(self) -> tuple[str, ...]:
        """The axes along which a table's rows run, the slowest first."""
        order = [self.axes.get(word, GROUP) for word in self.words]
        return tuple(dict.fromkeys([*order, GROUP]))

    @property
    def splits_rewards(self) -> bool:
        return any(axis in _AXES.values() for axis in self.axes.values())

    def columns(self, result: Result, repeat: int = 1, taken: Sequence[str] = ()) -> dict[str, Column]:
        """The labels of `result.array(*row_axes, ...)` when flattened, where the later axes have `repeat` cells.

        A word that is among the `taken` headings gains `_group`."""
        shape = [result.size(axis) for axis in self.row_axes]
        positions = dict(zip(self.row_axes, np.indices(shape).reshape(len(shape), -1), strict=True))
        columns: dict[str, Column] = {}
        for word in self.words:
            axis = self.axes.get(word, GROUP)
            labels = result.labels[axis]
            if axis == GROUP:
                labels = [label[self.groups.columns.index(word)] for label in labels]
            elif axis == YEAR and (first := first_year(self.job)) is not None:
                labels = range(first, first + len(labels))
            cells = np.array(labels, dtype=np.int64 if axis in (YEAR, CYCLE) else object)
            columns[f"{word}_group" if word in taken else word] = np.repeat(cells[positions[axis]], repeat)
        return columns

    def notes(self, *, all_outcomes: bool = True) -> tuple[str, ...]:
        """`all_outcomes` says that the user named none, and so may miss those that cannot be split."""
        model, notes = self.job.model, []
        others = [name for name in model.outcomes if name.removesuffix(DISCOUNTED) not in model.rewards]
        if self.splits_rewards and all_outcomes and others:
            notes.append(f"Only rewards can be split, so this leaves out {listing(others)}.")
        if YEAR in self.axes.values() and model.cohort and model.cohort.first_year and first_year(self.job) is None:
            notes.append("`first_year` is not one whole year for everyone, so years count from each person's start.")
        if YEAR in self.axes.values() and _straddles_years(self.job):
            notes.append("A cycle that straddles years is shared between them in proportion.")
        return tuple(notes)


def _straddles_years(job: Job) -> bool:
    length = number(job, Name("cycle_length"))
    return not length or abs(1 / length - round(1 / length)) > TOLERANCE or length > 1
