"""Kaplan-Meier steps as a table: when each falls, and how much cumulative hazard it adds."""

import numpy as np

from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.rows import Opener, filtered
from lifeyears.compiler.standard import filled
from lifeyears.diagnostics import error
from lifeyears.ir import limits
from lifeyears.ir.definitions import KAPLAN_MEIER, OWN_VALUE, Cells, Definition, Floats, Uncertainty
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import Name
from lifeyears.records import record
from lifeyears.spec.document import Map
from lifeyears.tables.sheet import Sheet

_TO_NOBODY = 50.0  # the step to a survival of 0, which leaves 2e-22


@record
class Steps:
    dimension: Name
    times: Name
    sizes: Name
    end: float  # in years: nothing is known after it


def read_steps(reading: Reading, opener: Opener, name: str, spec: Map, years: float) -> Steps:
    """From patients, each step is drawn in a PSA with Greenwood's variance. `years` is the file's unit of time."""
    if ("event" in spec) == ("survival" in spec):
        hint = "Give `event` for a row for each patient, or `survival` for a row for each step."
        raise error("missing-key", "Kaplan-Meier steps need one of `event` and `survival`", spec.place, hint)
    clock, other = spec.text("time"), spec.text("event") or spec.text("survival")
    sheet = filtered(opener.sheet(spec, [clock, other]), spec)
    if not len(sheet):
        raise error("missing-row", "this table is empty", spec.place, "Give it rows.")
    followed = sheet.moderate(clock, sheet.numbers(clock))
    sheet.refuse(followed < 0, "wrong-value", "this time is negative", "Times count from 0.", clock)
    times, sizes, variances = (_of_patients if "event" in spec else _of_steps)(sheet, followed, other)
    if len(times) > limits.KAPLAN_MEIER_STEPS:
        message = f"this curve has {len(times):,} steps, and the limit is {limits.KAPLAN_MEIER_STEPS:,}"
        raise error("limit", message, spec.place, "Round the times.")
    if not len(times):
        times = sizes = variances = np.zeros(1)
    step, place = f"{name}.step", spec.place
    reading.dimensions[step] = Dimension(step, tuple(str(n + 1) for n in range(len(times))), place=place)

    def table(part: str, values: Floats, uncertainty: Uncertainty | None = None) -> Name:
        own, cells = f"{name}.{part}", Cells((step,), values, sheet.name)
        kind = "parameter" if uncertainty else "derived"
        source = reading.source(reading.document.section("curves").section(name))
        reading.definitions[own] = Definition(own, kind, cells, None, uncertainty, source=source, place=place)  # type: ignore[arg-type]
        return Name(own, place=place)

    uncertainty = None
    if variances.any():
        names = {"mean": OWN_VALUE, "se": table("step_se", np.sqrt(variances))}
        shape, scale, fixed = [filled(form, names, place) for form in ("(mean / se)^2", "se^2 / mean", "se == 0")]
        uncertainty = Uncertainty(KAPLAN_MEIER, {"se": names["se"]}, (shape, scale), fixed_if=fixed, place=place)
    end = 1e9 if sizes[-1] == _TO_NOBODY else float(followed.max()) * years
    return Steps(Name(step), table("step_time", times * years), table("steps", sizes, uncertainty), end)


def _of_patients(sheet: Sheet, followed: Floats, column: str) -> tuple[Floats, Floats, Floats]:
    event = sheet.numbers(column, yes_no=True)
    hint = "It must be 1 for an event and 0 for a censored time."
    sheet.refuse((event != 0) & (event != 1), "wrong-value", "this is neither 0 nor 1", hint, column)
    times, events = np.unique(followed[event == 1], return_counts=True)
    at_risk = len(followed) - np.searchsorted(np.sort(followed), times)
    left = np.maximum(at_risk - events, 1)
    is_last = at_risk == events
    return times, np.where(is_last, _TO_NOBODY, np.log(at_risk / left)), np.where(is_last, 0, events / at_risk / left)


def _of_steps(sheet: Sheet, followed: Floats, column: str) -> tuple[Floats, Floats, Floats]:
    share = sheet.moderate(column, sheet.numbers(column))
    sheet.refuse(
        (share < 0) | (share > 1), "wrong-value", "this share lies outside 0 to 1", "Write 85% or 0.85.", column
    )
    order = np.lexsort((-share, followed))
    before = np.empty_like(share)
    before[order] = np.concatenate([[1], share[order][:-1]])
    hint = "A survival curve never rises. Keep one arm with `where`, or rebuild the patients with `reconstruct`."
    sheet.refuse(share > before, "wrong-value", "survival rises here", hint, column)
    falls = order[share[order] < before[order]]
    with np.errstate(divide="ignore"):
        sizes = np.minimum(np.log(before[falls] / share[falls]), _TO_NOBODY)
    return followed[falls], sizes, np.zeros(len(falls))
