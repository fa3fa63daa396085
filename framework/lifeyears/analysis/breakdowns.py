"""The breakdowns of a model's `report`: a value for each label of one dimension, and what is left of a target."""

from dataclasses import replace

from lifeyears.diagnostics import error, listing
from lifeyears.ir.analyses import Breakdown
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Binary, Call, Expr, Items, Name, Select, Text
from lifeyears.records import record
from lifeyears.runtime.evaluation import OUTPUT, evaluate, varies_over
from lifeyears.runtime.job import Job

_MOST_PARTS = 200


@record
class Parts:
    """`formulas` and `values` are of each label, then their sum, and then what is left of any target and the target."""

    breakdown: Breakdown
    labels: tuple[str, ...]
    formulas: tuple[Expr, ...]
    values: Floats

    @property
    def closing(self) -> list[str]:
        """The names of the values that follow the labels'."""
        return ["Sum of the parts", "Unexplained", "Whole"] if self.breakdown.target else ["Whole"]


def parts_of(job: Job, breakdown: Breakdown) -> Parts:
    """Under the job's first strategy, as means over its people."""
    job, value, by = replace(job, strategies=job.strategies[:1]), breakdown.value, breakdown.by
    labels, dimensions = job.model.dimensions[by].labels, _dimensions(job, value, by)
    if by not in dimensions:
        hint = f"It varies over {listing(dimensions) or 'nothing'}."
        raise error("unknown-name", f"`{value}` does not vary over `{by}`", value.place, hint)
    if len(labels) > _MOST_PARTS:
        message = f"a breakdown has at most {_MOST_PARTS} parts, and `{by}` has {len(labels):,} labels"
        raise error("limit", message, value.place, "Group them, with `sum(..., by = ...)`.")
    others = tuple(name for name in dimensions if name != by)
    formulas = [_summed(Select(value, ((Name(by), Text(label)),), place=value.place), others) for label in labels]
    formulas.append(_summed(value, dimensions))
    if breakdown.target:
        target = _summed(breakdown.target, _dimensions(job, breakdown.target, by))
        formulas += [Binary("-", target, formulas[-1]), target]
    values = evaluate(job, {str(at): formula for at, formula in enumerate(formulas)}, check=False).array(OUTPUT)
    return Parts(breakdown, labels, tuple(formulas), values)


def _dimensions(job: Job, value: Expr, by: str) -> tuple[str, ...]:
    return tuple(axis for axis in varies_over(job, value, [by]) if axis in job.model.dimensions)


def _summed(value: Expr, dimensions: tuple[str, ...]) -> Expr:
    over = Name("over"), Items(tuple(Name(name) for name in dimensions))
    return Call("sum", (value,), (over,), place=value.place) if dimensions else value
