"""The tables of patients who were rebuilt from a figure, and of how well they match it."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from lifeyears.fitting.digitised import UNITS_IN_A_YEAR, Digitised
from lifeyears.fitting.nonparametric import TrialArm, cox
from lifeyears.fitting.reconstruction import largest_gap
from lifeyears.report.charts.survival import reconstruction_chart
from lifeyears.report.findings import Finding
from lifeyears.tables.table import Column, Table

_RATIO = ("hazard_ratio", "lower", "upper", "se_log_hazard_ratio")


def reconstruction_finding(
    curves: Sequence[Digitised], arms: Sequence[TrialArm], reference: TrialArm, unit: str | None, table: str
) -> Finding:
    mended = tuple(f"Mended in {curve.label}: {'; '.join(curve.mended)}." for curve in curves if curve.mended)
    figure = partial(reconstruction_chart, curves, arms, unit)
    tables = {
        "patients": lambda: Finding(_patients(arms, unit, mended), figure),
        "summary": lambda: Finding(_summary(curves, arms, reference, unit, mended), figure),
        "at_risk": lambda: Finding(_at_risk(curves, arms), figure),
    }
    scalars = {"patients": sum(len(arm.time) for arm in arms), "events": sum(int(arm.event.sum()) for arm in arms)}
    return Finding.among(tables, table, scalars=scalars)


def _patients(arms: Sequence[TrialArm], unit: str | None, notes: tuple[str, ...]) -> Table:
    time = np.concatenate([arm.time for arm in arms])
    columns: dict[str, Column] = {
        "group": [arm.label for arm in arms for _ in arm.time],
        "time": time,
        "event": np.concatenate([arm.event for arm in arms]).astype(int),
    }
    return Table(columns | ({"years": time / UNITS_IN_A_YEAR[unit]} if unit else {}), "Rebuilt patients", notes=notes)


def _summary(
    curves: Sequence[Digitised],
    arms: Sequence[TrialArm],
    reference: TrialArm,
    unit: str | None,
    mended: tuple[str, ...],
) -> Table:
    names = ("group", "patients", "events", "median", "largest_gap", *(_RATIO if len(arms) > 1 else ()))
    rows = []
    for curve, arm in zip(curves, arms, strict=True):
        found = None if arm is reference else cox(arm, reference)
        ratio = (*found.ratio_and_limits, found.se) if found else (math.nan,) * len(_RATIO)
        rows.append((arm.label, len(arm.time), int(arm.event.sum()), arm.median(), largest_gap(curve, arm), *ratio))
    notes = ["The gap is in survival, between a digitised point and the rebuilt curve."]
    if any(math.isinf(arm.median()) for arm in arms):
        notes.append("An infinite median is one that was not reached.")
    if len(arms) > 1:
        notes.append(f"Hazard ratios are Cox's against {reference.label}, with Efron's ties and 95% limits.")
    units = {"median": unit} if unit else {}
    return Table.from_rows(names, rows, title="Rebuilt arms", units=units, notes=(*notes, *mended))


def _at_risk(curves: Sequence[Digitised], arms: Sequence[TrialArm]) -> Table:
    rows = [
        (arm.label, float(time), int(given), int(rebuilt))
        for curve, arm in zip(curves, arms, strict=True)
        for time, given, rebuilt in zip(curve.risk_time, curve.at_risk, arm.at_risk(curve.risk_time), strict=True)
    ]
    return Table.from_rows(("group", "time", "given", "rebuilt"), rows, title="Numbers at risk")
