"""The values that a run used, of each input and parameter, cell by cell."""

import math

from lifeyears.diagnostics import LifeyearsError
from lifeyears.ir.definitions import Cells, Floats
from lifeyears.ir.expressions import Name
from lifeyears.ir.graph import PERSON
from lifeyears.records import record
from lifeyears.report.document.blocks import digits
from lifeyears.runtime.evaluation import evaluate, varies_over
from lifeyears.runtime.job import Job

MOST_CELLS = 5000
_IN_TABLES = 6  # significant digits


@record
class LabelledValues:
    """A value's cells, in a row, with the last of its dimensions running fastest. `texts` are of the first ones."""

    dimensions: tuple[str, ...]
    values: Floats
    texts: list[str]
    are_labels: bool


def cells_of(job: Job, key: str) -> LabelledValues | None:
    """None for a value that differs between people or cycles, or that is not given."""
    model, written = job.model, job.model.definitions[key].value
    plain, kept = job.without_strategy().quietly(), [name for name in model.dimensions if name != key]
    try:
        axes = varies_over(plain, Name(key), kept)
    except LifeyearsError:
        return None
    if not set(axes) <= set(model.dimensions):
        return None
    alone = plain.for_person(0)
    result = evaluate(alone, {key: Name(key)}, (..., *kept, PERSON), faults="keep", check=False)
    order = [*(written.dimensions if isinstance(written, Cells) else ()), *model.dimensions]
    dimensions = tuple(sorted(axes, key=order.index))
    values, labels = result.array(*dimensions).ravel(), result.output_labels.get(key)
    shown = values[:MOST_CELLS].tolist()
    if labels:
        texts = ["" if math.isnan(at) else labels[int(at)] for at in shown]
    else:
        texts = [digits(number, _IN_TABLES if dimensions else 10) for number in shown]
    return LabelledValues(dimensions, values, texts, bool(labels))


def grids_of(job: Job) -> dict[str, LabelledValues | None]:
    return {key: cells_of(job, key) for key in (*job.model.inputs, *job.model.parameters)}
