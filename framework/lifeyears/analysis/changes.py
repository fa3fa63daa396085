"""Changed values as the keys of an overlay: for a calibration, a reviewer's workbook and the page."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import EllipsisType
from typing import Any

import numpy as np

from lifeyears.compiler.reading.distributions import KEYS
from lifeyears.diagnostics import Problems, collected_warnings, error
from lifeyears.ir.definitions import Cells, Definition
from lifeyears.ir.expressions import Expr, Name, Number, Text, rewrite
from lifeyears.ir.graph import PERSON, TIME_AXES
from lifeyears.ir.model import Model, Setting
from lifeyears.runtime.evaluation import evaluate
from lifeyears.runtime.job import Job, cell_name
from lifeyears.spec.assembly import FORMAT, Assembly
from lifeyears.spec.document import Map
from lifeyears.spec.yaml_writer import extends

_VALUE_KEYS = (
    "value",
    "values",
    "by",
    "file",
    "life_table",
    "rates",
    "period",
    "sheet",
    "column",
    "columns",
    "where",
    "across",
)


_DISTRIBUTION_KEYS = ("distribution", *KEYS, "centre", "draw_per", "fixed_if")


_COEFFICIENTS = ".coefficients"


def current_cells(job: Job, name: str) -> Cells:
    """A parameter's values under the job's settings, with its dimensions in their written order."""
    model, written = job.model, job.model.definitions[name].value
    with collected_warnings():  # of the cells that a partial table lacks
        by: list[str | EllipsisType] = [..., *model.dimensions, PERSON]
        found = evaluate(job.without_strategy().quietly(), {name: Name(name)}, by, faults="blank", check=False)
    axes = [axis for axis in found.axes if axis in model.dimensions]
    is_timed = TIME_AXES.intersection(found.axes)
    if is_timed or not np.allclose(values := found.array(PERSON, *axes), values[0], equal_nan=True):
        message = f"`{name}` varies in time or between people, so a number cannot take its place"
        raise error("not-settable", message, model.definitions[name].place, "Name a parameter that it uses.")
    order = tuple(dict.fromkeys([*(written.dimensions if isinstance(written, Cells) else ()), *axes]))
    return Cells(order, np.asarray(found.at(PERSON, 0).array(*order)))


@dataclass
class Changes:
    """New values, as the keys of an overlay. `held` names those that had a distribution, and lose it."""

    inputs: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    equations: dict[str, Any] = field(default_factory=dict)
    held: list[str] = field(default_factory=list)

    def kept(self, model: Model) -> tuple[list[str], list[str]]:
        """The equations and the parameters that are not changed."""
        equations = [name for name in model.equations if name not in self.equations]
        return equations, [name for name in model.parameters if "." not in name and name not in self.parameters]


def check_changeable(model: Model, settings: Sequence[Setting]) -> None:
    """Refuses, before any work, what an overlay could not hold."""
    for setting in settings:
        definition, name = model.definitions[setting.name], setting.name
        uncertainty, is_table = definition.uncertainty, isinstance(definition.value, Cells)
        if not isinstance(setting.value, Number | Text) or (definition.label_of and definition.kind != "input"):
            hint = "Give a number, or make this change in an overlay and calibrate that."
            raise error(
                "not-settable", f"this value of `{name}` cannot be carried into the overlay", setting.place, hint
            )
        if not uncertainty:
            continue
        if uncertainty.distribution == "dirichlet":
            cause = "its cells are drawn together, and must add up to 1"
        elif name.endswith(_COEFFICIENTS) and uncertainty.distribution == "normal":
            cause = "the equation would lose its standard errors"
        elif is_table and definition.price_year:
            cause = "its distribution is in the prices of another year"
        else:
            continue
        hint = "In an overlay, add a parameter that multiplies it, and use that."
        raise error("not-settable", f"calibration cannot change `{name}`: {cause}", setting.place, hint)


def changes_of(job: Job, sources: dict[str, str], drawn: Mapping[str, str] | None = None) -> Changes:
    """For all the job's settings. `sources` has the source to give each name, and `drawn` any table of draws."""
    model, changes = job.model, Changes()
    base = Assembly(Problems()).read(Path(model.files[0]))
    settings = job.settings
    for name in dict.fromkeys(setting.name for setting in settings):
        definition, own = model.definitions[name], [setting for setting in settings if setting.name == name]
        value = own[-1].value
        if definition.kind == "input":
            assert isinstance(value, Number | Text)
            changes.inputs[name] = {"default": value.value}
        elif name.endswith(_COEFFICIENTS):
            equation, cells = name.removesuffix(_COEFFICIENTS), _new_cells(job, definition, own)
            last = cells.dimensions.index(f"{equation}.term")
            by = [axis for axis in cells.dimensions if axis != cells.dimensions[last]]
            new = {**({"by": by} if by else {}), "values": _nested(model, cells, [*by, cells.dimensions[last]])}
            old = base.section("equations").section(equation).section("coefficients")
            source = f"{model.equations[equation].source}; changed by {sources[name]}".removeprefix("; ")
            changes.equations[equation] = {"source": source, "coefficients": new | _removing(old, _VALUE_KEYS, new)}
        else:
            old = base.section("parameters").section(name)
            _parameter(job, definition, own, old, sources[name], changes, (drawn or {}).get(name))
    return changes


def _parameter(
    job: Job, definition: Definition, own: list[Setting], old: Map, source: str, changes: Changes, draws: str | None
) -> None:
    model, name, cells = job.model, definition.name, _new_cells(job, definition, own)
    new = table_keys(model, cells)
    changes.parameters[name] = new
    whole = bool((_changed(model, cells, own) | np.isnan(cells.values)).all())
    gone = [*_VALUE_KEYS, "provenance", "price_year"]
    if draws:
        new |= {"distribution": "empirical", "draws": draws}
        gone += _DISTRIBUTION_KEYS
    elif definition.uncertainty:
        changes.held += dict.fromkeys(cell_name(name, s.labels, ", ") for s in own)
        if whole:
            gone += _DISTRIBUTION_KEYS
        else:
            keys, columns = distribution_of_the_rest(model, name, [setting.labels for setting in own])
            new |= keys
            changes.parameters |= columns
    new["source"] = source if whole else f"{definition.source}; some cells from {source}".removeprefix("; ")
    new |= _removing(old, gone, new)


def _removing(old: Map, keys: Sequence[str], new: dict[str, Any]) -> dict[str, None]:
    return {key: None for key in keys if key in old and key not in new}


def _changed(model: Model, cells: Cells, own: Sequence[Setting]) -> np.ndarray[Any, np.dtype[np.bool_]]:
    changed = np.zeros(cells.values.shape, dtype=bool)
    for labels in (setting.labels for setting in own):
        at = [model.dimensions[a].labels.index(labels[a]) if a in labels else slice(None) for a in cells.dimensions]
        changed[tuple(at)] = True
    return changed


def _new_cells(job: Job, definition: Definition, own: Sequence[Setting]) -> Cells:
    """Cells that are not changed keep their formulas."""
    cells, written = current_cells(job, definition.name), definition.value
    changed, formulas = _changed(job.model, cells, own), {}
    for at in (at for at in np.ndindex(changed.shape) if not changed[at] and not definition.price_year):
        if isinstance(written, Cells) and at[: len(written.dimensions)] in written.formulas:
            formulas[at] = written.formulas[at[: len(written.dimensions)]]
        elif isinstance(written, Expr) and not isinstance(written, Number):
            formulas[at] = written
    return replace(cells, formulas=formulas)


def table_keys(model: Model, cells: Cells) -> dict[str, Any]:
    if not cells.dimensions:
        return {"value": float(cells.values)}
    partial = {"partial": True} if np.isnan(cells.values).any() else {}
    return {"by": list(cells.dimensions), "values": _nested(model, cells, cells.dimensions), **partial}


def _nested(model: Model, cells: Cells, order: Sequence[str]) -> dict[str, Any]:
    root: dict[str, Any] = {}
    for at in np.ndindex(cells.values.shape):
        if at in cells.formulas or not math.isnan(cells.values[at]):
            *path, last = [model.dimensions[axis].labels[at[cells.dimensions.index(axis)]] for axis in order]
            inner = root
            for label in path:
                inner = inner.setdefault(label, {})
            inner[last] = plain(cells.formulas[at]) if at in cells.formulas else float(cells.values[at])
    return root


def plain(value: Expr) -> str | float:
    """As YAML holds it."""
    return value.value if isinstance(value, Number | Text) else str(value)


def distribution_of_the_rest(
    model: Model, name: str, fixed: Sequence[Mapping[str, str]]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys with which a table's cells keep their distribution, but for the `fixed`; and the parameters that those
    keys need, in place of columns of the table's file."""
    uncertainty, columns = model.definitions[name].uncertainty, dict[str, Any]()
    assert uncertainty is not None
    tests = [" and ".join(f"{axis} == {Text(label)}" for axis, label in labels.items()) for labels in fixed]

    def as_parameter(part: Expr) -> Expr:
        if not (isinstance(part, Name) and part.name.startswith(f"{name}.")):
            return part
        column, cells = part.name.replace(".", "_"), model.definitions[part.name].value
        assert isinstance(cells, Cells)
        while column in model.definitions or column in model.dimensions:
            column += "_"
        columns[column] = table_keys(model, cells)
        tests.extend([f"not known({column})"] if "partial" in columns[column] else [])
        return Name(column)

    given: dict[str, Any] = {key: plain(rewrite(expr, as_parameter)) for key, expr in uncertainty.given.items()}
    tests += [str(given["fixed_if"])] if "fixed_if" in given else []
    if "lower" in given:
        given["interval"] = [given.pop("lower"), given.pop("upper")]
    return given | {"fixed_if": " or ".join(f"({test})" for test in dict.fromkeys(tests))}, columns


def overlay_head(model: Model, folder: Path, how: str) -> dict[str, Any]:
    """For an overlay in `folder`. `how` follows the model's name, once."""
    name = f"{model.name.removesuffix(f', {how}')}, {how}"
    return {"format": FORMAT, "extends": extends(Path(model.files[0]), folder), "name": name}
