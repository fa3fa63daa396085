"""Charts of a trial's arms: rebuilt from a figure, and under the curves that were fitted to them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lifeyears.diagnostics import error
from lifeyears.fitting.digitised import Digitised
from lifeyears.fitting.extrapolation import Curves
from lifeyears.fitting.nonparametric import TrialArm
from lifeyears.ir.definitions import Floats
from lifeyears.report.charts.description import (
    GREY,
    THIN,
    Axis,
    Chart,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    Style,
    series_style,
)

_MOST_TICKS, MOST_ARMS = 13, 12
_STANDARD = ("weibull", "gompertz", "lognormal", "loglogistic", "gamma", "generalised_gamma", "exponential")
_SPLINE = re.compile(r"spline_(hazard|odds|normal)_(\d+)")
_KNOT_DASHES = ((8, 2, 1, 2, 1, 2), (1, 1.5), (3.5, 1.5), (7, 1.6, 1, 1.6))
_OBSERVED, _GENERAL = Style("#000000", 1.7), Style("#9a9a9a", 3.5, opacity=0.55)
_FOLLOW_UP = Style(GREY, 0.7, (4, 3))


def _ticks(end: float, count: int = 7) -> Floats:
    from matplotlib.ticker import MaxNLocator

    ticks = np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(0, end))
    return np.asarray(ticks[ticks <= end])


def _survival_axis() -> Axis:
    return Axis("Survival", format="percent", low=0, high=1.02, grid=True)


def reconstruction_chart(curves: Sequence[Digitised], arms: Sequence[TrialArm], unit: str | None) -> Chart:
    marks: list[Mark] = []
    for at, (curve, arm) in enumerate(zip(curves, arms, strict=True)):
        dots = series_style(at, marker="circle", size=4.5, opacity=0.3)
        marks.append(Points(*curve.clicked, style=dots, name=f"{arm.label}, digitised"))
        marks.append(Line(*arm.outline(), steps=True, style=series_style(at, width=1.1), name=f"{arm.label}, rebuilt"))
    end = max(arm.end for arm in arms)
    ticks = np.unique(np.concatenate([curve.risk_time for curve in curves]))
    ticks = ticks[ticks <= end] if 2 < len(ticks) <= _MOST_TICKS else _ticks(end)
    counts = [(arm.label, arm.at_risk(ticks).tolist()) for arm in arms]
    across = Axis((unit or "time").capitalize(), format="time", margin=0.02, ticks=ticks.tolist(), at_risk=counts)
    return Chart("Rebuilt curves over the digitised points", [Panel(across, _survival_axis(), marks)], height=5)


def _family_style(family: str) -> Style:
    """A family looks the same in every chart. A spline's colour tells its scale, and its dashes its knots."""
    if spline := _SPLINE.fullmatch(family):
        dashes = _KNOT_DASHES[int(spline[2]) % len(_KNOT_DASHES)]
        return series_style(("hazard", "odds", "normal").index(spline[1]), width=1.2, dashes=dashes)
    if family not in _STANDARD:
        return series_style(0, width=1.2, dashes=_KNOT_DASHES[0])
    return series_style(_STANDARD.index(family), width=1.1)


def _require_few(count: int) -> None:
    if count > MOST_ARMS:
        hint = "Choose some with `--where`."
        raise error("limit", f"a chart shows at most {MOST_ARMS} arms, and there are {count:,}", None, hint)


def _fitted_chart(
    title: str, arms: Sequence[Curves], across: Sequence[Axis], up: Axis, observed: str, more: Sequence[Mark] = ()
) -> Chart:
    """A row for each arm. Where families are many, splines have a column of their own."""
    _require_few(len(arms))
    families = list(arms[0].fitted)
    splines = [family for family in families if _SPLINE.fullmatch(family)]
    kinds = {"": families}
    if len(families) > len(_STANDARD) and 0 < len(splines) < len(families):
        kinds = {"standard families": [family for family in families if family not in splines], "splines": splines}
    names = {name: f"{name} ({rank})" if len(families) > 1 else name for rank, name in enumerate(families, 1)}
    panels = []
    for arm, axis in zip(arms, across, strict=True):
        for kind, own in kinds.items():
            marks: list[Mark] = [Line(*arm.observed, steps=up.format == "percent", style=_OBSERVED, name=observed)]
            if arm.general is not None:
                marks.append(Line(arm.time, arm.general, style=_GENERAL, name="General population"))
            marks += more
            marks += [Line(arm.time, arm.fitted[name], style=_family_style(name), name=names[name]) for name in own]
            panels.append(Panel(axis, up, marks, arm.label if len(arms) > 1 or arm.label != "all" else "", kind))
    title += " (rank by AIC in brackets)" * (len(families) > 1)
    height = 0.7 + len(arms) * (3.7 if across[0].at_risk else 3.3)
    return Chart(title, panels, 11 if len(kinds) > 1 else 8, height, len(kinds))


def _time_axis(unit: str, end: float) -> Axis:
    return Axis(unit.capitalize(), format="time", low=0, high=end, ticks=_ticks(end, 8).tolist())


def _end_of_follow_up(time: float) -> Rule:
    return Rule(time, style=_FOLLOW_UP, name="End of follow-up")


def _log_axis(label: str, arms: Sequence[Curves], reach: float, also: Sequence[float] = ()) -> Axis:
    """It holds what was observed. A fit that runs off by more than `reach` times leaves the chart."""

    def usable(parts: Sequence[Floats]) -> Floats:
        values = np.concatenate([*parts, also])
        return np.asarray(values[np.isfinite(values) & (values > 0)])

    held = usable([part for arm in arms for part in (arm.observed[1], arm.general) if part is not None])
    every = usable([held, *(values for arm in arms for values in arm.fitted.values())])
    held = held if len(held) else every
    low, high = max(every.min(), held.min() / reach), min(every.max(), held.max() * reach)
    return Axis(label, format="log", low=low / 1.2, high=high * 1.2, grid=True)


def kaplan_meier_chart(curves: Sequence[Curves], arms: Sequence[TrialArm], unit: str) -> Chart:
    axis = _time_axis(unit, curves[0].time[-1])
    across = [replace(axis, at_risk=[("", arm.at_risk(axis.ticks).tolist())]) for arm in arms]
    curves = [replace(arm, general=None) for arm in curves]
    return _fitted_chart("Fits over Kaplan-Meier", curves, across, _survival_axis(), "Kaplan-Meier")


def extrapolation_chart(arms: Sequence[Curves], unit: str, follow_up: float) -> Chart:
    across, more = [_time_axis(unit, arms[0].time[-1])] * len(arms), [_end_of_follow_up(follow_up)]
    return _fitted_chart("Extrapolated survival", arms, across, _survival_axis(), "Kaplan-Meier", more)


def hazards_chart(arms: Sequence[Curves], unit: str, follow_up: float) -> Chart:
    across, more = [_time_axis(unit, arms[0].time[-1])] * len(arms), [_end_of_follow_up(follow_up)]
    up = _log_axis("Hazard per year", arms, 4)
    return _fitted_chart("Smoothed and fitted hazards", arms, across, up, "Observed, smoothed", more)


def hazard_ratio_chart(arms: Sequence[Curves], unit: str, follow_up: float) -> Chart:
    across, more = (
        [_time_axis(unit, arms[0].time[-1])] * len(arms),
        [_end_of_follow_up(follow_up), Rule(y=1, style=THIN)],
    )
    up = _log_axis("Hazard ratio", arms, 4, also=(0.5, 2))
    return _fitted_chart("Implied hazard ratio", arms, across, up, "Observed, smoothed", more)


def straight_line_scales() -> dict[str, tuple[str, Callable[[Floats], Floats]]]:
    """Each scale on which survival is straight in log time, with the family for which it is."""
    from scipy.special import ndtri

    return {
        "log_cumulative_hazard": ("Weibull", lambda survival: np.log(-np.log(survival))),
        "log_odds": ("log-logistic", lambda survival: np.log(1 / survival - 1)),
        "normal_quantile": ("log-normal", lambda survival: -ndtri(survival)),
    }


def log_cumulative_hazards_chart(arms: Sequence[TrialArm], unit: str) -> Chart:
    _require_few(len(arms))
    panels = []
    for name, (family, scale) in straight_line_scales().items():
        marks = []
        for at, arm in enumerate(arms):
            time, survival = (part[arm.steps[1] > 0] for part in arm.steps)
            marks.append(
                Line(np.log(time), scale(survival), steps=True, style=series_style(at, width=1.3), name=arm.label)
            )
        title = f"{name.replace('_', ' ').capitalize()} ({family})"
        panels.append(Panel(Axis(f"Log of {unit}", grid=True), Axis(grid=True), marks, title))
    return Chart("Straight lines suit the family; parallel ones suit one effect of treatment", panels, 11, 4.2, 3)
