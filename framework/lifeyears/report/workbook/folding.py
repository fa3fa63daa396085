"""Writes a job's settings into its model, so that every figure that can be changed is a plain number in one place."""

from dataclasses import replace

from lifeyears.compiler.names import dependencies, reachable, uses
from lifeyears.ir.definitions import Cells, Definition
from lifeyears.ir.expressions import Expr, Name, Number, Text, parts
from lifeyears.ir.model import Setting
from lifeyears.runtime.job import Job
from lifeyears.runtime.values import number


def with_plain_inputs(job: Job) -> Job:
    """The same job. Settings that are formulas stay settings, and so do those whose old values such a formula sees."""
    model, lowering = job.model, job.lowering()

    def plain(expr: Expr) -> Expr:
        # The compiler would work `2 / (2 + 98)` into the formulas that use it, and leave no cell to change.
        if isinstance(expr, Number) or any(isinstance(part, Name | Text) for part in parts(expr)):
            return expr
        value = number(job, expr, lowering)
        return expr if value is None else Number(value, place=expr.place)

    definitions = dict(model.definitions)
    for name, definition in model.definitions.items():
        if definition.kind == "formula" or definition.label_of:
            continue
        if isinstance(cells := definition.value, Cells) and cells.formulas:
            values, found = cells.values.copy(), {at: plain(expr) for at, expr in cells.formulas.items()}
            for at, expr in found.items():
                values[at] = expr.value if isinstance(expr, Number) else values[at]
            left = {at: expr for at, expr in found.items() if not isinstance(expr, Number)}
            definitions[name] = replace(definition, value=replace(cells, values=values, formulas=left))
        elif isinstance(definition.value, Expr) and definition.kind != "derived":
            definitions[name] = replace(definition, value=plain(definition.value))
    settings = [setting for layer in job.layers for setting in layer]
    seen = reachable(dependencies(model), uses(model, settings))
    kept = seen | {s.name for s in settings if _set(job, definitions[s.name], replace(s, value=plain(s.value))) is None}
    for setting in (setting for setting in settings if setting.name not in kept):
        changed = _set(job, definitions[setting.name], replace(setting, value=plain(setting.value)))
        assert changed is not None
        definitions[setting.name] = changed
    layers = tuple(tuple(setting for setting in layer if setting.name in kept) for layer in job.layers)
    return replace(job, model=replace(model, definitions=definitions), layers=layers)


def _set(job: Job, definition: Definition, setting: Setting) -> Definition | None:
    cells, value = definition.value, setting.value
    if definition.kind not in ("input", "parameter") or definition.price_year:
        return None
    source = "Set for this workbook" if definition.kind == "parameter" else definition.source
    if isinstance(value, Text if definition.label_of else Number) and isinstance(cells, Number | Text | None):
        return None if setting.labels else replace(definition, value=value, source=source)
    if not isinstance(cells, Cells) or cells.formulas or definition.label_of or not isinstance(value, Number):
        return None
    values, dimensions = cells.values.copy(), job.model.dimensions
    at = [
        dimensions[d].labels.index(setting.labels[d]) if d in setting.labels else slice(None) for d in cells.dimensions
    ]
    values[tuple(at)] = value.value
    source = "; ".join(filter(None, [definition.source, "with cells set for this workbook"]))
    return replace(definition, value=replace(cells, values=values), source=source)
