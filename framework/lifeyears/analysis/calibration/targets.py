"""What a model is calibrated to: targets as users give them, for whom, and what the model gives for each."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lifeyears.analysis.calibration.parameters import FreeParameter
from lifeyears.compiler.reading.analyses import checked_target
from lifeyears.diagnostics import LifeyearsError, Place, Problems, error, listing
from lifeyears.ir.analyses import COUNT_KEYS, Target
from lifeyears.ir.definitions import Floats
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import Expr
from lifeyears.ir.graph import DRAW, PERSON
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.runtime.evaluation import STRATEGY, Cases, Evaluation, Varied, check_job
from lifeyears.runtime.groups import group_codes, group_people
from lifeyears.runtime.job import Job, read_formula, read_settings
from lifeyears.runtime.people import People
from lifeyears.tables.files import file_hash
from lifeyears.tables.reader import read_sheet
from lifeyears.tables.sheet import Sheet

_COLUMNS = ("outcome", "value", "name", "se", "weight", "strategy", "source", *COUNT_KEYS)
_IGNORED = ("note", "notes", "remark", "remarks", "comment", "comments", "description", "unit")
_PREFIXES = ("set.", "group.")


@record(kw_only=True)
class BoundTarget(Target):
    """A target, with each person's share in it. A life table's years of `life` and `risk` have a sex and an age."""

    people: People | None
    shares: Floats
    kind: Literal["life", "risk", "other"] = "other"
    sex: str = ""
    age: float = 0.0

    @property
    def scale(self) -> float:
        """What the difference from the target is multiplied by, before it is squared."""
        return 1 / self.se if self.se else 1.0 if self.weight is None else float(np.sqrt(self.weight))


@record
class TargetSet:
    """Targets from one source, which the overlay names. They cannot tell apart the labels of a `pooled` dimension."""

    targets: Sequence[BoundTarget]
    source: str
    pooled: tuple[str, ...] = ()


@record
class TargetFit:
    target: BoundTarget
    before: float
    after: float

    @property
    def figures(self) -> dict[str, float]:
        return {"target": self.target.value, "before": self.before, "after": self.after}


def bind_target(job: Job, target: Target) -> BoundTarget:
    weights = job.people.weights if job.people else np.ones(1)
    for column, label in target.group.items():
        if not job.people:
            hint = "Add `--people`. For one person, give the target a `set` in place of its `group`."
            raise error("conflict", "a target is for a group of people, and there are none", target.place, hint)
        groups = group_people(job, [column])
        labels = [labels[0] for labels in groups.labels]
        weights = weights * np.array(_matching(job, column, labels, label))[groups.member]
        if not weights.any():
            message = f"none of the people is in the group of `{target.name}`"
            raise error("missing-row", message, target.place, f"`{column}` has {listing(labels)}.")
    return BoundTarget(**vars(target), people=job.people, shares=weights / weights.sum())


def _matching(job: Job, column: str, labels: list[str], wanted: str) -> list[bool]:
    """`wanted` is a label, one of its aliases, or a band of numbers."""
    label_of = job.model.inputs[column].label_of if column in job.model.inputs else None
    if label_of:
        dimension = job.model.dimensions[label_of]
        return [dimension.find(label) == dimension.find(wanted) for label in labels]
    one, codes = Dimension(column, (wanted,)), group_codes(job, column)
    if codes and all(one.find(label) is None or codes[label] == label for label in labels):
        labels = [codes[label] for label in labels]
    numbers = Dimension(column, tuple(labels)).numbers
    if numbers and one.bands and not one.numbers:
        return [one.bands.edges[0] <= number < one.bands.edges[1] for number in numbers]
    return [one.find(label) is not None for label in labels]


def check_targets(job: Job, targets: Sequence[BoundTarget]) -> None:
    """Holds the people and the settings of each to the model's ranges."""
    for target in {_circumstances(target): target for target in targets}.values():
        check_job(replace(job, people=target.people).with_settings(target.settings), results=False)


def _circumstances(target: BoundTarget) -> tuple[int, str]:
    return id(target.people), repr(target.settings)


@record
class _Batch:
    """One evaluation, for the `rows` of the people who count. `outputs` has each target's strategy and output."""

    evaluation: Evaluation
    rows: NDArray[np.intp]
    outputs: Mapping[int, tuple[str, str]]


class Predictor:
    """What the model gives for each target, lowered once. Targets with the same people and settings share a run.

    `cells` are those that take a value in each case. A target's own settings apply after them.
    """

    def __init__(self, job: Job, targets: Sequence[BoundTarget], cells: Sequence[FreeParameter] = ()) -> None:
        self._targets, self._cells = targets, cells
        alike: dict[tuple[int, str], dict[str, list[int]]] = {}
        for at, target in enumerate(targets):
            strategy = target.strategy or job.strategies[0]
            alike.setdefault(_circumstances(target), {}).setdefault(strategy, []).append(at)
        # An evaluation gives each output under each strategy, so only those of which the same is asked can share one.
        batches: dict[object, dict[int, tuple[str, str]]] = {}
        for circumstances, by_strategy in alike.items():
            for strategy, members in by_strategy.items():
                subjects = {at: str(targets[at].subject) for at in members}
                batch = batches.setdefault((circumstances, frozenset(subjects.values())), {})
                batch |= {at: (strategy, subject) for at, subject in subjects.items()}
        self._batches = [self._batch(job, outputs) for outputs in batches.values()]

    def __call__(self, cases: Floats | None = None, *, strict: bool = True) -> Floats:
        """`cases` has a row for each cell. The result has a row for each target, and a column for each case."""
        means = np.zeros((len(self._targets), 1 if cases is None else cases.shape[1]))
        vary = None if cases is None else Cases(self._varied(cases))
        for batch in self._batches:
            for result in batch.evaluation.stream(vary, faults="raise" if strict else "keep"):
                people, draws = result.labels[PERSON], result.labels[DRAW]
                rows, columns = batch.rows[people[0] : people[-1] + 1], slice(draws[0], draws[-1] + 1)
                for at, (strategy, output) in batch.outputs.items():
                    shares = self._targets[at].shares[rows]
                    values = result[output].at(STRATEGY, strategy).array(PERSON, DRAW)
                    means[at, columns] += shares[shares > 0] @ values[shares > 0]
        return means

    def _batch(self, job: Job, outputs: Mapping[int, tuple[str, str]]) -> _Batch:
        targets = [self._targets[at] for at in outputs]
        first, rows = targets[0], np.flatnonzero(np.any([target.shares for target in targets], axis=0))
        strategies = tuple(dict.fromkeys(strategy for strategy, _ in outputs.values()))
        own = replace(job, strategies=strategies, people=first.people and first.people.take(rows), progress=None)
        starts = Cases(self._varied(np.array([[cell.start] for cell in self._cells])), then=[first.settings])
        subjects = {str(target.subject): target.subject for target in targets}
        return _Batch(Evaluation(own, subjects, [PERSON], starts, check=False), rows, outputs)

    def _varied(self, cases: Floats) -> list[Varied]:
        return [Varied(cell.name, values, cell.labels) for cell, values in zip(self._cells, cases, strict=True)]


def file_source(path: Path) -> str:
    """A file as an overlay cites it."""
    if not path.is_file():  # a pipe cannot be read twice
        return path.name
    return f"{path.name} (SHA-256 {file_hash(path)})"


def target_of(model: Model, text: str, value: float) -> Target:
    if not math.isfinite(value):
        raise error("wrong-value", f"the target for `{text}` is {value}", None, "Give a number.")
    return checked_target(model, Target("", _subject(model, text), float(value)))


def _subject(model: Model, text: str) -> str | Expr:
    return text.strip() if text.strip() in model.outcomes else read_formula(model, text, "--target")


def read_targets(model: Model, source: Path | Sheet) -> list[Target]:
    sheet = read_sheet(source, expect=_COLUMNS[:2]) if isinstance(source, Path) else source
    header, known = Place(sheet.name, sheet.header_line), {sheet.find(name) for name in (*_COLUMNS, *_IGNORED)}
    if (
        column := next((c for c in sheet.columns if c not in known and not c.lower().startswith(_PREFIXES)), None)
    ) is not None:
        hint = f"The columns are {listing(_COLUMNS)}, `set.NAME` and `group.NAME`. Is it `set.{column}`?"
        raise error("unknown-key", f"a targets file has no use for the column `{column}`", header, hint)
    if not len(sheet):
        raise error("missing-row", "there are no targets in this table", header, "Put a row for each under the header.")
    problems, targets = Problems(), []
    sheet.require("outcome")
    has_counts = bool(sheet.find("events"))
    numbers = {
        name: sheet.numbers(name, blank_ok=name != "value" or has_counts).tolist()
        for name in ("value", "se", "weight", *COUNT_KEYS)
        if (name == "value" and not has_counts) or sheet.find(name)
    }
    for row in range(len(sheet)):
        with problems.gathering():
            own = {name: values[row] for name, values in numbers.items() if not math.isnan(values[row])}
            targets.append(checked_target(model, _row_target(model, sheet, row, own)))
    problems.raise_if_any()
    return targets


def _row_target(model: Model, sheet: Sheet, row: int, numbers: Mapping[str, float]) -> Target:
    one, place = sheet.take([row]), sheet.place(row)

    def text(column: str) -> str:
        return one.texts(column)[0] if one.find(column) else ""

    def under(prefix: str) -> dict[str, str]:
        names = {name.lower(): name for name in model.definitions}
        cells = {c[len(prefix) :].strip(): text(c) for c in sheet.columns if c.lower().startswith(prefix) and text(c)}
        return {name if name in model.definitions else names.get(name.lower(), name): cells[name] for name in cells}

    def setting(name: str, written: str) -> str | float:
        """A number is read as the file writes numbers, which may be with a decimal comma."""
        is_label = name in model.definitions and model.definitions[name].label_of
        is_formula = any(map(str.isalpha, re.sub(r"(?i)(?<=\d)e[-+]?\d", "", written)))
        return written if is_label or is_formula else float(one.numbers(f"set.{name}")[0])

    try:
        subject = _subject(model, text("outcome"))
        settings = read_settings(model, {name: setting(name, written) for name, written in under("set.").items()})
    except LifeyearsError as failure:
        raise LifeyearsError(*[replace(problem, place=place) for problem in failure.problems]) from None

    return Target(
        text("name"),
        subject,
        numbers.get("value", math.nan),
        numbers.get("se"),
        numbers.get("weight"),
        settings,
        text("strategy") or None,
        under("group."),
        text("source"),
        place,
        *[numbers.get(key) for key in COUNT_KEYS],
    )
