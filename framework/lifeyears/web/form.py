"""The page's form: what can be changed, how what is typed becomes settings, and which box a problem is about."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lifeyears.analysis.citing import cited
from lifeyears.compiler.names import uses
from lifeyears.diagnostics import LifeyearsError, Place, Problem, Problems, error
from lifeyears.diagnostics.formats import number_text
from lifeyears.ir.definitions import Cells, Definition
from lifeyears.ir.expressions import Expr, Name, Number, Text
from lifeyears.ir.model import Model, Setting
from lifeyears.records import record
from lifeyears.report.labels import capital, label_title, title
from lifeyears.runtime.evaluation import number, varies_over
from lifeyears.runtime.job import AsWritten, Job, cell_name

MOST_CELLS = 100
_USUAL_MAIN = 5
THRESHOLD = "decision.threshold"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# Advice on the command line's flags is of no use on the page.
_ABOUT_FLAGS = re.compile(r"(?:^|(?<=[.?] ))(?:(?![.?] ).)*`--.*?(?:[.?] |$)")


@record
class Field:
    """One box. `written` is the model's own number or label; if it has a `formula` instead, the box starts blank."""

    key: str
    name: str
    written: str = ""
    formula: str = ""
    options: tuple[str, ...] = ()
    labels: tuple[tuple[str, str], ...] = ()  # a cell's dimensions and labels
    position: tuple[int, ...] = ()

    @property
    def address(self) -> str:
        """A cell's place in the page's address, which holds when labels are added to the model."""
        return f"{self.name}[{','.join(label for _, label in self.labels)}]"


@record(eq=False)
class FormEntry:
    """An input or a parameter. A table has `rows` of fields under `columns`, with None where it has no cell."""

    definition: Definition
    source: str
    bounds: tuple[float, float] | None = None
    field: Field | None = None
    columns: tuple[str, ...] = ()
    rows: tuple[tuple[str, tuple[Field | None, ...]], ...] = ()
    choices: tuple[tuple[str, float], ...] = ()
    is_switch: bool = False

    @property
    def fields(self) -> list[Field]:
        return [field for field in (self.field, *[cell for _, cells in self.rows for cell in cells]) if field]

    @property
    def step(self) -> str:
        """Of its slider: a power of ten that gives some tens or hundreds of stops."""
        low, high = self.bounds or (0, 1)
        return number_text(10.0 ** math.floor(math.log10((high - low) / 50)))


@record
class Change:
    field: Field
    value: Number | Text

    @property
    def target(self) -> str:
        """As `--set` names it."""
        return cell_name(self.field.name, dict(self.field.labels), ", ")

    @property
    def setting(self) -> AsWritten:
        return AsWritten(Setting(self.field.name, self.value, dict(self.field.labels), Place(self.field.key)))


class PageForm:
    def __init__(self, model: Model) -> None:
        self.model, self._as_written = model, Job(model, ()).without_strategy()
        self.inputs = [self._entry(definition) for definition in model.inputs.values()]
        self.parameters = [self._entry(definition) for definition in model.parameters.values()]
        self.threshold = self._field(THRESHOLD, model.decision.threshold)

    @cached_property
    def fields(self) -> dict[str, Field]:
        found = [field for entry in (*self.inputs, *self.parameters) for field in entry.fields]
        return {field.key: field for field in (*found, self.threshold)}

    @cached_property
    def main(self) -> list[FormEntry]:
        """Those that the model puts first; or else its first few inputs, or parameters if it has none."""
        entries = {entry.definition.name: entry for entry in (*self.inputs, *self.parameters) if entry.fields}
        chosen = [entries[name] for name in self.model.words.main_inputs if name in entries]
        return chosen or [entry for entry in self.inputs or self.parameters if entry.field][:_USUAL_MAIN]

    def title(self, field: Field) -> str:
        return ", ".join([title(self.model, "value", field.name), *[label_title(self.model, *x) for x in field.labels]])

    def read(self, typed: Mapping[str, str], *, for_people: bool = False) -> list[Change]:
        """What differs from the model. People take no default, so for them any input that is typed counts."""
        problems, changes = Problems(), []
        for key, text in typed.items():
            with problems.gathering():
                if key not in self.fields:
                    raise error("unknown-name", f"the page has no field `{key}`", None, "Reload the page.")
                field = self.fields[key]
                for_everyone = for_people and field.name in self.model.inputs
                if text.strip() or (field.written and not for_everyone):
                    value = _value(field, text)
                    if for_everyone or text_of(value) != field.written:
                        changes.append(Change(field, value))
        problems.raise_if_any()
        return changes

    def typed(self, setting: Setting) -> tuple[str, str]:
        """The key and the text with which the page starts from a setting."""
        for field in self.fields.values():
            same = (field.name, dict(field.labels)) == (setting.name, setting.labels)
            plain = isinstance(setting.value, Number | Text) and not self.model.definitions[setting.name].price_year
            if same and plain:
                return field.key, text_of(setting.value)
        hint = "It starts from plain numbers and labels in its own fields. Serve an overlay that makes this change."
        raise error("not-settable", f"the page cannot start from this setting of `{setting.name}`", setting.place, hint)

    def _entry(self, definition: Definition) -> FormEntry:
        source, value = cited(self.model, definition.source), definition.value
        if definition.kind == "parameter" and isinstance(value, Expr) and self._is_table(definition.name):
            return FormEntry(definition, source)
        if not isinstance(value, Cells):
            options = self.model.dimensions[definition.label_of].labels if definition.label_of else ()
            name, words = definition.name, self.model.words
            entry = FormEntry(definition, source, self._bounds(definition), self._field(name, value, options))
            return replace(entry, choices=tuple(words.choices.get(name, {}).items()), is_switch=name in words.yes_no)
        # Coefficients, and shares that sum to 1, mean little one at a time.
        joint = "." in definition.name or (definition.uncertainty and definition.uncertainty.over)
        if joint or definition.label_of or definition.kind == "input" or value.values.size > MOST_CELLS:
            return FormEntry(definition, source)
        return self._table(FormEntry(definition, source, self._bounds(definition)), value)

    def _is_table(self, name: str) -> bool:
        """Whether a formula gives many values, which one box cannot stand for."""
        try:
            axes = varies_over(self._as_written, Name(name), tuple(self.model.dimensions))
        except LifeyearsError:
            return True  # It needs an input that has no default.
        return any(axis in self.model.dimensions for axis in axes)

    def _table(self, entry: FormEntry, cells: Cells) -> FormEntry:
        name, labels = entry.definition.name, [self.model.dimensions[axis].labels for axis in cells.dimensions]
        # The columns are the last of the dimensions that are short enough to fit.
        across = next((at for at in reversed(range(len(labels))) if len(labels) > 1 and len(labels[at]) <= 5), None)
        rows: dict[tuple[tuple[str, str], ...], list[Field | None]] = {}
        for count, position in enumerate(np.ndindex(cells.values.shape)):
            own = [labels[axis][at] for axis, at in enumerate(position)]
            value, formula = float(cells.values[position]), cells.formulas.get(position)
            written = "" if math.isnan(value) else number_text(value)
            named = tuple(zip(cells.dimensions, own, strict=True))
            field = Field(f"{name}[{count}]", name, written, str(formula or ""), (), named, position)
            heading = tuple(pair for axis, pair in enumerate(named) if axis != across)
            rows.setdefault(heading, []).append(field if written or formula else None)
        shown = tuple(
            (", ".join(label_title(self.model, *pair) for pair in heading), tuple(row))
            for heading, row in rows.items()
            if any(row)
        )
        columns = (
            [] if across is None else [label_title(self.model, cells.dimensions[across], x) for x in labels[across]]
        )
        return replace(entry, columns=tuple(columns), rows=shown)

    def _field(self, name: str, value: Expr | None, options: tuple[str, ...] = ()) -> Field:
        if isinstance(value, Text):
            return Field(name, name, value.value, options=options)
        constant = None if value is None or options else self._constant(value)
        if constant is None:
            return Field(name, name, formula=str(value or ""), options=options)
        return Field(name, name, number_text(constant))

    def _bounds(self, definition: Definition) -> tuple[float, float] | None:
        low, high = [self._constant(bound) for bound in definition.range] if definition.range else (None, None)
        return (low, high) if low is not None and high is not None and low < high else None

    def _constant(self, expr: Expr) -> float | None:
        if isinstance(expr, Number):
            return expr.value
        return None if uses(self.model, expr) else number(self._as_written, expr)


def _value(field: Field, text: str) -> Number | Text:
    if field.options:
        if text not in field.options:
            raise error("unknown-label", f"`{text}` is not among the choices", Place(field.key))
        return Text(text)
    text = text.strip().replace("−", "-")
    if not text:
        raise error("missing-value", "a number is needed", Place(field.key), f"The model has {field.written}.")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        hint = "Write a decimal point, and no thousands separator." if "," in text else ""
        raise error("wrong-value", f"`{text[:40]}` is not a number", Place(field.key), hint)
    return Number(float(text))


def text_of(value: Expr) -> str:
    return value.value if isinstance(value, Text) else str(value)


def notice(form: PageForm, problem: Problem, level: str) -> dict[str, Any]:
    """`beside` names the inputs and parameters at which it is shown; `field` is the box that is wrong, if one is."""
    place, hint = problem.place, _ABOUT_FLAGS.sub("", problem.hint).strip()
    field = form.fields.get(place.file) if place and not place.line else None
    beside = [field.name] if field else []
    if problem.code in ("extrapolation", "missing-input", "missing-column"):
        beside = [name for name in re.findall(r"`([^`]+)`", problem.message) if name in form.fields]
    if problem.code == "implausible" and not beside:
        beside = [name for name in re.findall(r"^`(\w+)`", problem.message) if name in form.fields]
    if problem.code in ("missing-input", "missing-column") and beside:
        field, advice = form.fields[beside[0]], "Add the column, or give everyone one value here."
        hint = f"{hint} {advice}".strip() if problem.code == "missing-column" else "Give it here."
    # A range is a whole table's, and its fault is placed at the first cell that was changed.
    blamed = field and level == "error" and not (field.labels and problem.code == "out-of-range")
    where = "" if beside or not place else f"{place.file}{f', line {place.line}' if place.line else ''}: "
    message = problem.message if where else capital(problem.message)
    text = f"{where}{message.removesuffix('.')}. {hint}".strip()
    return {"level": level, "text": text, "beside": beside, "field": field.key if field and blamed else None}
