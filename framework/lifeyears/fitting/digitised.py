"""A published Kaplan-Meier figure, as points and numbers at risk: read, mended of a digitiser's slips, and checked."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from lifeyears.diagnostics import LifeyearsError, Place, error, listing, suggest, warn
from lifeyears.diagnostics.formats import counted, percent, significant
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.tables.reader import read_sheet
from lifeyears.tables.sheet import Sheet, name_key, words

UNITS_IN_A_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}
MOST_POINTS, MOST_PATIENTS, MOST_ARMS = 20_000, 1_000_000, 20
# The most that a hand slips: in survival, and as a share of the time axis.
SLIP, TIME_SLIP = 0.03, 0.02

_HEADINGS = {
    "time": ("time", "t", "x", *UNITS_IN_A_YEAR, *(unit[:-1] for unit in UNITS_IN_A_YEAR)),
    "survival": ("survival", "surv", "s", "y", "probability"),
    "at_risk": ("at risk", "n risk", "nrisk", "n at risk", "number at risk", "numbers at risk", "no at risk", "n"),
    "group": ("group", "arm", "treatment", "strategy", "curve"),
}


@record(eq=False)
class Digitised:
    """One arm. `time` and `survival` are mended: in order, after 0, and with one point at each time."""

    label: str
    clicked: tuple[Floats, Floats]
    time: Floats
    survival: Floats
    risk_time: Floats
    at_risk: Floats
    mended: tuple[str, ...]


def read_figure(
    points: Path | Sheet, at_risk: Path | Sheet, where: Mapping[str, str], unit: str | None
) -> tuple[list[Digitised], str | None]:
    """The arms, and the unit of time if it is given or a heading names it."""
    curves, counts = _sheet(points, "survival"), _sheet(at_risk, "at_risk")
    for column, label in where.items():
        curves, counts = _only(curves, column, label), _only(counts, column, label) if counts.find(column) else counts
    units = {unit, *(_unit(_required(sheet, "time")) for sheet in (curves, counts))} - {None}
    if len(units) > 1:
        cause = f"times are said to be in {' and in '.join(sorted(map(str, units)))}"
        raise error("conflict", cause, Place(counts.name), "Both files need one unit, which `--time-unit` only names.")
    _require_one_figure(curves, counts)
    arms = _arms(curves)
    if len(arms) > MOST_ARMS:
        raise error("limit", f"there are {len(arms):,} arms, and {MOST_ARMS} is the most", Place(curves.name))
    tables = _risk_tables(counts, list(arms))
    return [_digitised(label, rows, *tables[label]) for label, rows in arms.items()], units.pop() if units else None


def _sheet(source: Path | Sheet, figure: str) -> Sheet:
    sheet = source if isinstance(source, Sheet) else read_sheet(source, expect=("time", figure, "group"))
    if not len(sheet):
        raise error("bad-data", "there are no rows", Place(sheet.name))
    return sheet


def _column(sheet: Sheet, role: str) -> str | None:
    """By one of its usual headings, or by one that starts with its own, such as `Time (months)`."""
    found = [name for name in sheet.columns if words(name) in _HEADINGS[role] or words(name).startswith(f"{role} ")]
    if len(found) > 1:
        cause = f"{len(found)} columns could be `{role}`: {listing(found)}"
        raise error("ambiguous-column", cause, Place(sheet.name, sheet.header_line), "Rename or remove all but one.")
    return found[0] if found else None


def _required(sheet: Sheet, role: str) -> str:
    return _column(sheet, role) or sheet.require(role)


def _figures(sheet: Sheet, role: str) -> Floats:
    column = _required(sheet, role)
    return sheet.moderate(column, sheet.numbers(column))


def _unit(heading: str) -> str | None:
    return next((unit for unit in UNITS_IN_A_YEAR if {unit, unit[:-1]} & set(words(heading).split())), None)


def _only(sheet: Sheet, column: str, label: str) -> Sheet:
    kept = np.array([name_key(text) == name_key(label) for text in sheet.texts(column)])
    if not kept.any():
        hint = suggest(label, sorted(set(sheet.texts(column))))
        raise error("wrong-value", f"no row has `{label}` as its `{column}`", Place(sheet.name), hint)
    return sheet.take(kept)


def _require_one_figure(curves: Sheet, counts: Sheet) -> None:
    known = {_column(curves, role) for role in _HEADINGS}
    for column in curves.columns:
        if column and column not in known and counts.find(column):
            labels = list(dict.fromkeys(curves.texts(column)))
            if len(labels) > 1 and set(labels) & set(counts.texts(column)) and len(labels) <= len(curves) / 2:
                hint = f'Choose one with `--where "{column}={labels[0]}"`. If these are arms, head the column `group`.'
                cause = f"`{column}` has several values: {listing(labels)}"
                raise error("bad-data", cause, Place(curves.name, curves.header_line), hint)


def _arms(sheet: Sheet) -> dict[str, Sheet]:
    if (column := _column(sheet, "group")) is None:
        return {"all": sheet}
    rows: dict[str, list[int]] = {}
    texts = sheet.texts(column)
    for row, text in enumerate(texts):
        if not text.strip():
            raise error("bad-cell", "this row names no arm", sheet.place(row, column), "Fill the cell.")
        rows.setdefault(name_key(text), []).append(row)
    return {texts[own[0]].strip(): sheet.take(own) for own in rows.values()}


def _risk_tables(counts: Sheet, labels: Sequence[str]) -> dict[str, tuple[Sheet, str]]:
    """Each arm's rows and the column of its numbers, from a row for each arm and time or a column for each arm."""
    if all(counts.find(label) for label in labels):
        return {label: (counts.take(~counts.blanks(label)), label) for label in labels}
    column, arms = _column(counts, "at_risk"), _arms(counts)
    if column is None:
        cause = f"there is no column `at_risk`, nor one for each arm of the points: {listing(labels)}"
        hint = f"Its columns are {listing(counts.columns)}. Name the arms as the points' `group` column does."
        raise error("missing-column", cause, Place(counts.name, counts.header_line), hint)
    if len(arms) == len(labels) == 1 and "all" in (*arms, *labels):
        return {labels[0]: (counts, column)}
    found = {name_key(label): rows for label, rows in arms.items()}
    if lacking := [label for label in labels if name_key(label) not in found]:
        hint = f"The points have {listing(labels)}, and this has {listing(arms)}. Give both the same `group` column."
        raise error("bad-data", f"there are no numbers at risk for `{lacking[0]}`", Place(counts.name), hint)
    if spare := [label for label in arms if name_key(label) not in map(name_key, labels)]:
        warn("rows-left-out", f"there are numbers at risk but no points for {listing(spare)}", Place(counts.name))
    return {label: (found[name_key(label)], column) for label in labels}


def _fault(sheet: Sheet, row: int | np.integer, cause: str, hint: str) -> LifeyearsError:
    return error("bad-data", cause, sheet.place(int(row)), hint)


def _digitised(label: str, points: Sheet, counts: Sheet, column: str) -> Digitised:
    if len(points) > MOST_POINTS:
        cause = f"`{label}` has {len(points):,} points, and {MOST_POINTS:,} is the most"
        raise error("limit", cause, Place(points.name), "Keep the corners of the steps.")
    time, survival = _figures(points, "time"), _figures(points, "survival")
    in_percent = survival.max() > 2
    survival = survival / 100 if in_percent else survival
    _require_only_slips(label, points, time, survival)
    order = np.lexsort((-survival, time))
    slips = {
        "before time 0": (time < 0).sum(),
        "outside 0 to 100%": ((survival < 0) | (survival > 1)).sum(),
        "repeated": len(time) - len(np.unique(np.c_[time, survival], axis=0)),
        "out of order": (np.diff(time) < 0).sum(),
        "above an earlier one": (survival[order] > np.minimum.accumulate(survival[order])).sum(),
    }
    mended = ["survival read as percent"] if in_percent else []
    mended += [f"{counted(int(count), 'point')} {slip}" for slip, count in slips.items() if count]
    # Sorting each coordinate by itself mends a slip either way, and moves no point of a curve that has none.
    times, heights = np.sort(time), np.clip(-np.sort(-survival), 0, 1)
    # An event needs some time at risk, so a drop at 0 comes just after it.
    times = np.where(times > 0, times, min(times[times > 0][0], times[-1] / 1000))
    lowest = np.r_[np.diff(times) > 0, True]
    counts, risk_time, at_risk = _numbers_at_risk(label, counts, column)
    arm = Digitised(label, (time, survival), times[lowest], heights[lowest], risk_time, at_risk, tuple(mended))
    _require_agreement(arm, counts)
    return arm


def _require_only_slips(label: str, points: Sheet, time: Floats, survival: Floats) -> None:
    axes = "Check the digitiser's axes, or remove the point."
    if time.max() <= 0:
        raise _fault(points, 0, f"`{label}` has no point after time 0", "Digitise the whole curve.")
    slack = TIME_SLIP * time.max()
    if time.min() < -slack:
        raise _fault(points, time.argmin(), "this time is too far below 0 to be a slip", axes)
    if (outside := np.abs(survival - 0.5)).max() > 0.5 + SLIP:
        cause = f"survival of {percent(survival[outside.argmax()])} is too far outside 0 to 100% to be a slip"
        raise _fault(points, outside.argmax(), cause, axes)
    order = np.lexsort((-survival, time))
    earlier = np.searchsorted(time[order], time - slack)
    rise = survival - np.r_[np.inf, np.minimum.accumulate(survival[order])][earlier]
    if rise.max() > SLIP:
        high = rise.argmax()
        low = order[survival[order][: earlier[high]].argmin()]
        cause = (
            f"`{label}` rises from {percent(survival[low])} at time {significant(time[low])} to "
            f"{percent(survival[high])} at {significant(time[high])}, which is more than a slip"
        )
        hint = "Remove the stray point. Arms need a `group` column, and cumulative incidence must be taken from 100%."
        raise _fault(points, high, cause, hint)


def _numbers_at_risk(label: str, counts: Sheet, column: str) -> tuple[Sheet, Floats, Floats]:
    time, number = _figures(counts, "time"), counts.moderate(column, counts.numbers(column, counts=True))
    rows = np.unique(np.c_[time, number], axis=0, return_index=True)[1]
    counts, time, number = counts.take(rows), time[rows], number[rows]
    again = "Check it against the figure."
    counts.refuse(
        (number < 0) | (number % 1 != 0), "bad-data", "a number at risk must be a whole number, 0 or more", again
    )
    if not len(time) or time[0] != 0 or number[0] == 0:
        cause = f"the numbers at risk of `{label}` must start at time 0, with the size of the arm"
        raise error("bad-data", cause, counts.place(0) if len(time) else Place(counts.name), "Add that row.")
    counts.refuse(np.diff(time, prepend=-1) == 0, "bad-data", f"`{label}` has two numbers at risk at this time", again)
    if len(odd := np.flatnonzero(np.diff(number) > 0)):
        raise _fault(counts, odd[0] + 1, f"the number at risk of `{label}` rises from {int(number[odd[0]]):,}", again)
    if number[0] > MOST_PATIENTS:
        raise error("limit", f"an arm may have at most {MOST_PATIENTS:,} patients", counts.place(0))
    return counts, time, number


def _require_agreement(arm: Digitised, counts: Sheet) -> None:
    """Swapped arms and different units of time show here."""
    hint = "Check that both files have the same arms and the same unit of time, and that the whole curve is digitised."
    time, number, end = arm.risk_time, arm.at_risk, arm.time[-1]
    slack, ends = TIME_SLIP * end, f"the curve of `{arm.label}` ends at {significant(end)}"
    if_flat = f"{hint} If it ends flat, add its last point."
    counts.refuse((number > 0) & (time > end + slack), "bad-data", f"some are still at risk here, but {ends}", if_flat)
    counts.refuse((number == 0) & (time < end - slack), "bad-data", f"nobody is at risk here, but {ends}", hint)
    if len(time) > 2 and end > 4 * time[-1]:
        raise _fault(counts, len(time) - 1, f"the numbers at risk stop here, but {ends}", hint)
    heights = np.r_[1, arm.survival]
    highest, lowest = (heights[np.searchsorted(arm.time, time + shift)] for shift in (-slack, slack))
    # Censoring only lowers the ratio of those at risk to survival.
    most = np.minimum.accumulate(number / np.maximum(np.r_[1, lowest[1:]], 1e-9)) * (highest + SLIP) + 1
    if len(odd := np.flatnonzero(number > most)):
        cause = f"more of `{arm.label}` are at risk here than its curve leaves, at {percent(highest[odd[0]])}"
        raise _fault(counts, odd[0], cause, hint)
