"""The tables behind the plots by which a survival curve is chosen, and the test of proportional hazards."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from lifeyears.fitting.extrapolation import Curves, Plausibility, between
from lifeyears.ir.definitions import Floats
from lifeyears.report.charts import survival as charts
from lifeyears.report.findings import Finding
from lifeyears.tables.table import Column, Table


def evidence_tables(evidence: Plausibility) -> dict[str, Callable[[], Finding]]:
    tables = {
        "kaplan_meier": _kaplan_meier,
        "extrapolation": _extrapolation,
        "hazards": _hazards,
        "log_cumulative_hazards": _log_cumulative_hazards,
        "hazard_ratio": _hazard_ratio,
        "proportional_hazards": _proportional_hazards,
    }
    return {name: partial(table, evidence) for name, table in tables.items()}


def _table(evidence: Plausibility, title: str, arms: Sequence[Curves], **observed: Sequence[Floats]) -> Table:
    """A row for each arm and time, and a column for each family."""
    parts = {"time": [arm.time for arm in arms], **observed}
    if general := [arm.general for arm in arms if arm.general is not None]:
        parts["general_population"] = general
    parts |= {family: [arm.fitted[family] for arm in arms] for family in arms[0].fitted}
    columns: dict[str, Column] = {"arm": [arm.label for arm in arms for _ in arm.time]}
    columns |= {name: np.concatenate(own) for name, own in parts.items()}
    asked = evidence.fitted.asked
    notes = ("The general population's deaths are added to the relative fits.",) * bool(asked.background)
    return Table(columns, title, {"time": asked.time_unit}, notes)


def _survival(evidence: Plausibility, curves: Sequence[Curves]) -> Table:
    time, arms = curves[0].time, evidence.arms.values()
    observed = [np.where(time <= arm.end, arm.survival(time), np.nan) for arm in arms]
    return _table(
        evidence, "Survival", curves, at_risk=[arm.at_risk(time).astype(int) for arm in arms], observed=observed
    )


def _kaplan_meier(evidence: Plausibility) -> Finding:
    curves, unit = evidence.survival(evidence.follow_up), evidence.fitted.asked.time_unit
    return Finding(
        _survival(evidence, curves), partial(charts.kaplan_meier_chart, curves, [*evidence.arms.values()], unit)
    )


def _extrapolation(evidence: Plausibility) -> Finding:
    curves, unit = evidence.survival(evidence.horizon), evidence.fitted.asked.time_unit
    return Finding(_survival(evidence, curves), partial(charts.extrapolation_chart, curves, unit, evidence.follow_up))


def _hazards(evidence: Plausibility) -> Finding:
    curves, unit = evidence.hazards(), evidence.fitted.asked.time_unit
    table = _table(evidence, "Hazards per year", curves, observed=[between(arm.time, arm.observed) for arm in curves])
    return Finding(table, partial(charts.hazards_chart, curves, unit, evidence.follow_up))


def _hazard_ratio(evidence: Plausibility) -> Finding:
    curves, unit = evidence.hazard_ratios(), evidence.fitted.asked.time_unit
    table = _table(evidence, "Hazard ratios", curves, observed=[between(arm.time, arm.observed) for arm in curves])
    return Finding(table, partial(charts.hazard_ratio_chart, curves, unit, evidence.follow_up))


def _log_cumulative_hazards(evidence: Plausibility) -> Finding:
    arms, unit = list(evidence.arms.values()), evidence.fitted.asked.time_unit
    time, survival = (np.concatenate([arm.steps[part] for arm in arms]) for part in (0, 1))
    labels, kept = np.array([arm.label for arm in arms for _ in arm.steps[0]]), survival > 0
    columns: dict[str, Column] = {"arm": labels[kept].tolist(), "time": time[kept], "survival": survival[kept]}
    columns |= {name: scale(survival[kept]) for name, (_, scale) in charts.straight_line_scales().items()}
    table = Table(columns, "Kaplan-Meier, transformed", {"time": unit})
    return Finding(table, partial(charts.log_cumulative_hazards_chart, arms, unit))


def _proportional_hazards(evidence: Plausibility) -> Finding:
    names = ("hazard_ratio", "lower", "upper", "se_log_hazard_ratio", "chi_squared", "p_value")
    tests = evidence.proportional_hazards()
    rows = [
        (label, *((*cox.ratio_and_limits, cox.se, cox.chi_squared, cox.p_value) if cox else [math.nan] * len(names)))
        for label, cox in tests.items()
    ]
    notes = [
        f"Cox's hazard ratio of each arm against {evidence.reference}, from those two alone and without other terms.",
        "The p-value is Grambsch and Therneau's. A small one says that the ratio changes with time.",
        *(f"The ratio of {label} has no finite estimate." for label, cox in tests.items() if cox is None),
    ]
    table = Table.from_rows(("arm", *names), rows, title="Proportional hazards", notes=tuple(notes))
    return Finding(
        table, lambda: charts.log_cumulative_hazards_chart([*evidence.arms.values()], evidence.fitted.asked.time_unit)
    )
