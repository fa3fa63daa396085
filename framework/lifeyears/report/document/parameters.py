"""Every input and parameter, with the value that the run used, its uncertainty and its source."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from lifeyears.analysis.sensitivity.ranges import intervals_of
from lifeyears.diagnostics import LifeyearsError
from lifeyears.diagnostics.formats import counted, percent
from lifeyears.ir.definitions import Cells, Definition
from lifeyears.report.document.blocks import Block, Cell, Listing, Row, digits, name, series
from lifeyears.report.document.grids import MOST_CELLS, LabelledValues
from lifeyears.report.document.wording import anchor, value_title, with_source_link
from lifeyears.runtime.job import Job

_MOST_ACROSS = 6
_ARGUMENTS = {"se": "SE", "se_log": "SE of the log", "sample_size": "sample size"}
_IN_LIMITS = 3  # significant digits


class Parameters:
    """`listed` has a row for each name, and `tables` the cells of those that have dimensions."""

    def __init__(self, job: Job, grids: Mapping[str, LabelledValues | None]) -> None:
        self.job, self.model = job, job.model
        self.grids = grids
        self.limits = {key: self._limits(key) for key in job.model.parameters}
        self.changed = {setting.name for setting in job.settings}

    @property
    def all_shown(self) -> bool:
        return all(len(grid.values) <= MOST_CELLS for grid in self.grids.values() if grid)

    @property
    def has_tables(self) -> bool:
        return any(grid and grid.dimensions for grid in self.grids.values())

    def listed(self) -> Iterator[Block]:
        model = self.model
        if model.inputs:
            rows = [self._input(definition) for definition in model.inputs.values()]
            yield Listing("Inputs", ["Input", "Value", "Allowed", "Fitted on", "Source"], rows, anchor="inputs")
        if model.parameters:
            rows = [self._parameter(definition) for definition in model.parameters.values()]
            notes = [repair for equation in model.equations.values() for repair in equation.repairs]
            yield Listing("Parameters", ["Parameter", "Value", "Uncertainty", "Source"], rows, notes, "parameter-list")
        if model.sources:
            rows = [
                [replace(name(key), anchor=anchor("source", key, model.sources)), text]
                for key, text in model.sources.items()
            ]
            yield Listing("Sources", ["Cited as", "Source"], rows, anchor="sources")

    def _named(self, key: str, description: str) -> Cell:
        """Formulas use the name, so it leads."""
        own = value_title(self.model, key) * (("value", key.partition(".")[0]) in self.model.words.titles)
        aside = ". ".join(dict.fromkeys(filter(None, [own, description])))
        return replace(name(key, aside), anchor=anchor("value", key, self.model.definitions))

    def tables(self) -> Iterator[Block]:
        return (self._table(key, grid) for key, grid in self.grids.items() if grid and grid.dimensions)

    def _limits(self, key: str) -> Mapping[frozenset[tuple[str, str]], str]:
        """By the labels of the cells. Those that share one draw have fewer labels than the table has dimensions."""
        try:
            intervals = intervals_of(replace(self.job, people=None), key) if self.grids[key] else []
        except LifeyearsError:
            return {}  # The uncertainty section gives the cause.
        return {
            frozenset(one.labels.items()): f"{_limit(one.low, one.high)} to {_limit(one.high, one.low)}"
            for one in intervals
            if math.isfinite(one.low)
        }

    def _input(self, definition: Definition) -> Row:
        bounds = [" to ".join(map(str, pair or ())) for pair in (definition.range, definition.fitted_range)]
        allowed = series(self.model.dimensions[definition.label_of].labels) if definition.label_of else bounds[0]
        if definition.plausible_range:
            allowed = f"{allowed} (plausible: {' to '.join(map(str, definition.plausible_range))})".strip()
        described = self._named(definition.name, definition.description)
        return [described, self._value(definition), allowed, bounds[1], self._source(definition)]

    def _parameter(self, definition: Definition) -> Row:
        key, uncertainty = definition.name, definition.uncertainty
        words = _distribution(definition)
        limits = self.limits[key].get(frozenset())
        equation = self.model.equations.get(key.partition(".")[0])
        if uncertainty and key in self.changed:
            words = f"In the model: {words}"
        return [
            self._named(key, equation.description if equation else definition.description),
            self._value(definition),
            Cell(words, aside=f"95% limits {limits}" if limits else ""),
            self._source(definition),
        ]

    def _source(self, definition: Definition) -> Cell:
        value = definition.value
        file = Path(value.file).name if isinstance(value, Cells) else ""
        details = [file and f"`{file}`", definition.provenance]
        details += [f"restated from prices of {definition.price_year}"] * bool(definition.price_year)
        source = with_source_link(self.model, definition.source) or (
            "none given" if definition.kind == "parameter" else ""
        )
        if definition.name in self.changed:
            return Cell("Set for this report", "changed", source and f"In the model: {source}")
        return Cell(source, aside="; ".join(filter(None, details)))

    def _value(self, definition: Definition) -> Cell:
        key, grid, people, unit = definition.name, self.grids[definition.name], self.job.people, definition.unit
        if people and key in people.inputs:
            values, weights = people.inputs[key], people.weights
            if definition.label_of:
                labels = self.model.dimensions[definition.label_of].labels
                shares = np.bincount(values.astype(np.intp), weights, len(labels)) / weights.sum()
                held = [f"`{at}` {percent(share)}" for at, share in zip(labels, shares, strict=True) if share]
                return Cell(", ".join(held))
            span = f"{digits(values.min(), 4)} to {digits(values.max(), 4)} {unit}"
            return Cell(f"mean {digits(np.average(values, weights=weights), 4)}", aside=span)
        if grid is None:
            return Cell("no default" if definition.value is None else "varies", aside=unit)
        if not grid.dimensions:
            value = None if grid.are_labels or not grid.texts[0] else float(grid.values[0])
            return Cell(grid.texts[0], "name" if grid.are_labels else "", unit, value)
        known = grid.values[np.isfinite(grid.values)]
        span = (
            "" if grid.are_labels or not len(known) else f"{digits(known.min(), 3)} to {digits(known.max(), 3)} {unit}"
        )
        return Cell(counted(len(known), "label" if grid.are_labels else "value"), "value", span, link=self._anchor(key))

    def _anchor(self, key: str) -> str:
        return f"table-of-{list(self.grids).index(key) + 1}"

    def _table(self, key: str, grid: LabelledValues) -> Listing:
        labels = {axis: self.model.dimensions[axis].labels for axis in grid.dimensions}
        narrow = [axis for axis in labels if len(labels[axis]) <= _MOST_ACROSS and not axis.endswith(".term")]
        across = max(reversed(narrow), key=lambda axis: len(labels[axis])) if narrow and len(labels) > 1 else None
        down, limits = [axis for axis in labels if axis != across], self.limits.get(key, {})
        drawn = {axis for cell in limits for axis, _ in cell}
        rows: dict[tuple[str, ...], dict[str | None, Cell]] = {}
        for cell, text in zip(itertools.product(*labels.values()), grid.texts, strict=False):
            at = dict(zip(labels, cell, strict=True))
            interval = limits.get(frozenset((axis, at[axis]) for axis in drawn & at.keys()), "")
            if text:
                shown = name(text) if grid.are_labels else Cell(text, "number", interval)
                rows.setdefault(tuple(at[axis] for axis in down), {})[at[across] if across else None] = shown
        columns = labels[across] if across else (None,)
        body, above = [], ("",) * len(down)
        for row, cells in rows.items():
            # A label is given where it starts to hold.
            stub = [name(label if row[: at + 1] != above[: at + 1] else "") for at, label in enumerate(row)]
            body.append([*stub, *[cells.get(column, "") for column in columns]])
            above = row
        headings = [f"`{axis.rpartition('.')[2]}`" for axis in down] + [f"`{at}`" if at else "Value" for at in columns]
        unit = self.model.definitions[key].unit
        own = ("value", key.partition(".")[0]) in self.model.words.titles
        caption = (
            f"{value_title(self.model, key)}: " * own
            + f"`{key}`"
            + f" ({unit})" * bool(unit)
            + f", with a column for each `{across}`" * bool(across)
        )
        notes = ["Below each value are its 95% limits."] * bool(limits)
        if len(grid.values) > MOST_CELLS:
            notes.append(
                f"These are the first {MOST_CELLS:,} of {len(grid.values):,} cells. `lifeyears show` gives all."
            )
        return Listing(caption, headings, body, notes, self._anchor(key), folded=True)


def _distribution(definition: Definition) -> str:
    """With what the file gives of it. A table's further columns go by their headings."""
    if not (uncertainty := definition.uncertainty):
        return "fixed"
    written = {key: str(value).replace(f"{definition.name}.", "") for key, value in uncertainty.given.items()}
    held = written.pop("fixed_if", "")
    if "lower" in written:
        written["95% interval"] = f"{written.pop('lower')} to {written.pop('upper')}"
    words = [uncertainty.distribution.replace("_", " ")]
    words += [
        f"{_ARGUMENTS.get(key, key)} " + ("from its table" if text in (key, "lower to upper") else f"`{text}`")
        for key, text in written.items()
    ]
    words += [f"drawn jointly from `{uncertainty.draws}`"] if uncertainty.draws else []
    if uncertainty.draw_per is not None:
        words.append(
            f"one draw for each {series(uncertainty.draw_per)}" if uncertainty.draw_per else "one draw for all"
        )
    return words[0] + f" ({', '.join(words[1:])})" * (len(words) > 1) + f"; fixed where `{held}`" * bool(held)


def _limit(value: float, other: float) -> str:
    """With enough digits to tell the two limits apart."""
    gap = abs(value - other) / max(abs(value), abs(other))
    return digits(value, min(10, max(_IN_LIMITS, 2 - math.floor(math.log10(gap)))))
