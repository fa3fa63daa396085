"""Sorts a job's people into groups, by their columns or by values that the model works out for each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import error, suggest
from lifeyears.ir.definitions import Floats
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import Name
from lifeyears.ir.graph import Node
from lifeyears.records import record
from lifeyears.runtime.execution import Execution
from lifeyears.runtime.job import Job


@record
class Groups:
    """Each person's group and weight. `labels` has a tuple for each group, with a label for each of `columns`."""

    columns: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]
    member: NDArray[np.intp]
    weights: Floats

    @property
    def sizes(self) -> Floats:
        return np.bincount(self.member, self.weights, len(self.labels)).astype(np.float64)


def group_people(job: Job, columns: Sequence[str]) -> Groups:
    """By columns of the people, or by named values of the model. Without columns, everyone is in one group."""
    member, each = np.zeros(job.size, dtype=np.intp), []
    for column in columns:
        labels, positions = _in_order_of_categories(job, column, *_grouping(job, column))
        each.append((labels, positions))
        member = np.unique(member * len(labels) + positions, return_inverse=True)[1]
    firsts = np.unique(member, return_index=True)[1]
    named = tuple(tuple(labels[positions[row]] for labels, positions in each) for row in firsts)
    return Groups(tuple(columns), named, member, job.people.weights if job.people else np.ones(1))


def group_codes(job: Job, column: str) -> dict[str, str]:
    """The code of each group, where the groups are named by a column's value labels."""
    label_of = column in job.model.inputs and job.model.inputs[column].label_of
    return (
        job.people.sheet.cells(column).codes() if job.people and job.people.sheet.find(column) and not label_of else {}
    )


def _grouping(job: Job, column: str) -> tuple[Sequence[str], NDArray[np.intp]]:
    people, model = job.people, job.model
    if people and column in people.inputs and (label_of := model.inputs[column].label_of):
        return model.dimensions[label_of].labels, people.inputs[column].astype(np.intp)
    if people and people.sheet.find(column):
        cells = people.sheet.cells(column)
        texts = cells.texts()
        if "" in texts:
            raise error(
                "bad-cell", f"column `{column}` is blank", people.sheet.place(texts.index(""), column), "Fill it in."
            )
        names = cells.names() if cells.labels else {}
    elif column in model.definitions:
        texts, names = _named_value(job, column), {}
    else:
        hint = suggest(column, [*(people.sheet.columns if people else ()), *model.definitions])
        raise error(
            "missing-column", f"`{column}` is neither a column of the people nor a value of the model", None, hint
        )
    found = Dimension(column, tuple(sorted(set(texts))))
    labels = [found.labels[at] for at in found.bands.positions] if found.bands else found.labels
    order = {label: position for position, label in enumerate(labels)}
    return [names.get(label, label) for label in labels], np.array([order[text] for text in texts], dtype=np.intp)


def _in_order_of_categories(
    job: Job, column: str, labels: Sequence[str], positions: NDArray[np.intp]
) -> tuple[Sequence[str], NDArray[np.intp]]:
    """Where a DataFrame's column has categories in an order that someone chose, and not pandas' alphabetical one."""
    series = job.people.series(column) if job.people else None
    if series is None or series.dtype != "category":
        return labels, positions
    if not series.cat.ordered and series.cat.categories.is_monotonic_increasing:
        return labels, positions
    ranks = np.full(len(labels), len(series.cat.categories))
    np.minimum.at(ranks, positions, series.cat.codes.to_numpy())
    order = np.argsort(ranks, kind="stable")
    return [labels[at] for at in order], np.argsort(order)[positions]


def _named_value(job: Job, name: str) -> list[str]:
    """Each person's value without any strategy, so that a group is the same people under all of them."""
    lowering = job.lowering()
    value = lowering.value(None, Name(name))
    node = value if isinstance(value, Node) else value.position
    node = lowering.scenario(None).treated.settled(node, f"`{name}`", job.model.definitions[name].place, timed=False)
    chunks = Execution(replace(job, progress=None), lowering.program({("", name): node})).chunks()
    numbers = np.concatenate([chunk.values["", name][:, 0] for chunk in chunks]).tolist()
    return [f"{number:.12g}" if isinstance(value, Node) else value.dimension.labels[int(number)] for number in numbers]
