"""What a calibration moves besides its targets: other outcomes, the way through the states, strategies' gains."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifeyears.analysis.calibration.measuring import Aim, Measure, aim_at
from lifeyears.ir.calibration import Target
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Call, Expr, Text
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Column, Table

# A strategy, and an outcome or a formula.
Quantity = tuple[str, str | Expr]


@dataclass(frozen=True)
class _Figure:
    """The mean of `of`, less that of `less`, or divided by that of `per`."""

    name: str
    of: Quantity
    less: Quantity | None = None
    per: Quantity | None = None


def consequences(before: Job, after: Job, life: Sequence[Aim]) -> Table:
    """A row for each figure, at each fitted sex and age of a life table, or else for the job's people."""
    groups = [aim for aim in life if aim.scale] or [aim_at(before, Target("", "", 0))]
    figures = list(_figures(before.model))
    old, new = (_values(job, groups, figures).ravel() for job in (before, after))
    change = np.divide(100 * (new - old), np.abs(old), out=np.where(new == old, 0, np.nan), where=old != 0)
    strata = [(group.sex, group.age) for _ in figures for group in groups]
    columns: dict[str, Column] = {
        "measure": [figure.name for figure in figures for _ in groups],
        **({"sex": [sex for sex, _ in strata], "age": [age for _, age in strata]} if life else {}),
        "before": old,
        "after": new,
        "change": change.round(9),
    }
    return Table(columns, "What else the calibration moves", {"change": "%"})


def changes_in_words(table: Table) -> list[str]:
    said = []
    for name in dict.fromkeys(table.columns["measure"]):
        own = table["change"][table["measure"] == name]
        if len(own := own[np.isfinite(own)]) and np.abs(own).max() >= 0.5:
            said.append(f"{name}: {' to '.join(dict.fromkeys(f'{end:+z.0f}%' for end in (own.min(), own.max())))}")
    return said


def by_stratum(table: Table) -> Table:
    """The changes alone, with a column for each sex and age."""
    if "age" not in table.columns:
        return table
    columns: dict[str, list[float]] = {}
    for sex, age, change in zip(table["sex"], table["age"], table["change"].round().tolist(), strict=True):
        columns.setdefault(f"{sex} {age:g}", []).append(change)
    measures = list(dict.fromkeys(table.columns["measure"]))
    return Table({"measure": measures, **columns}, table.title, dict.fromkeys(columns, "%"))


def _figures(model: Model) -> Iterator[_Figure]:
    comparator, *others = model.strategies
    shown = [name for name in model.outcomes if name + DISCOUNTED not in model.outcomes]
    yield from (_Figure(name, (comparator, name)) for name in shown)
    cohort = model.cohort
    for state in (state for state in cohort.states.values() if state.name not in cohort.start) if cohort else ():
        entries, years = ((comparator, Call(asked, (Text(state.name),))) for asked in ("entries", "years_in"))
        yield _Figure(f"entries to {state.name}", entries)
        if not state.dead:
            yield _Figure(f"years in {state.name}, per entry", years, per=entries)
    deciding = (model.decision.effect, model.decision.cost)
    for strategy in others:
        for name in (name for name in shown if name.removesuffix(DISCOUNTED) in deciding):
            yield _Figure(f"{strategy}: difference in {name}", (strategy, name), less=(comparator, name))


def _values(job: Job, groups: Sequence[Aim], figures: Sequence[_Figure]) -> Floats:
    """Over figure and group. What the model cannot give for these people is NaN."""
    wanted = list(dict.fromkeys(one for figure in figures for one in (figure.of, figure.less, figure.per) if one))
    aims = [replace(group, target=Target("", subject, 0, strategy=s)) for s, subject in wanted for group in groups]
    means = dict(zip(wanted, Measure(job, aims)(strict=False).reshape(len(wanted), -1), strict=True))
    with np.errstate(all="ignore"):
        rows = [(means[f.of] - (means[f.less] if f.less else 0)) / (means[f.per] if f.per else 1) for f in figures]
    return np.where(np.isfinite(rows), rows, np.nan)
