"""The command that rebuilds a trial's patients from a published Kaplan-Meier figure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lifeyears.commands.options import DATA, PAIRS, TEXT, TIME_UNIT, Kind, misuse, option
from lifeyears.commands.requests import Tabular, chart_option, say_aside, table_option
from lifeyears.diagnostics import suggest
from lifeyears.records import record
from lifeyears.report.findings import Finding
from lifeyears.tables.files import note_read
from lifeyears.tables.sheet import Sheet, name_key


def _totals(given: Any) -> tuple[tuple[str, str], ...]:
    if isinstance(given, list):
        return tuple((arm, total) for arm, _, total in (str(text).rpartition("=") for text in given))
    pairs = given.items() if hasattr(given, "items") else [("", given)]
    return tuple((str(arm), str(total).removesuffix(".0")) for arm, total in pairs)


_TOTALS = Kind(list[str], "int | Mapping[str, int]", _totals, _totals, metavar="ARM=N")
_LABELS = replace(PAIRS, python="Mapping[str, str]", from_python=dict, metavar="COLUMN=LABEL")


@record(kw_only=True)
class Reconstruct(Tabular):
    points: Path | Sheet = option(
        DATA,
        "The digitised curves: `time`, `survival` and, for several arms, `group`.",
        positional=True,
        metavar="POINTS",
    )
    at_risk: Path | Sheet = option(DATA, "The numbers under the figure: `time`, `at_risk` and `group`.")
    events: tuple[tuple[str, str], ...] = option(_TOTALS, "An arm's published number of events.", ())
    where: Mapping[str, object] = option(_LABELS, "Use only these rows, if the files hold several figures.", {})
    time_unit: str | None = option(TIME_UNIT, "The figure's unit of time. Adds the column `years`.", None)
    reference: str | None = option(TEXT, "The arm that hazard ratios are against; by default the first.", None)
    table: str = table_option(
        ("patients", "summary", "at_risk"), "Which table to give. Unless one is named, a terminal shows the last two."
    )
    chart: Path | None = chart_option("Draw the rebuilt curves over the digitised points.")

    def check(self) -> None:
        super().check()
        if odd := [total for _, total in self.events if not (total.strip().isdecimal() and len(total) < 12)]:
            raise misuse(f"`{odd[0]}` is not a whole number of events", "--events", "Write it like `Control=168`.")

    def prepare(self) -> None:
        for file in (self.points, self.at_risk):
            if isinstance(file, Path):
                note_read(file)
        super().prepare()

    def to_terminal(self, result: Finding) -> None:
        if "table" in self.given or (self.format != "table" and not self.out):
            super().to_terminal(result)
            if not self.for_people:
                say_aside(*result.table.notes)
            return
        if self.out:
            self.write(result.table)
        self.print(result.other("at_risk"))
        print()
        self.print(result.other("summary"))
        if not self.out:
            say_aside("`--out patients.csv` writes the patients, for `lifeyears fit`.")


def arm_named(name: str, labels: Sequence[str], flag: str) -> int:
    keys = [name_key(label) for label in labels]
    if name_key(name) in keys:
        return keys.index(name_key(name))
    if not name and len(labels) == 1:
        return 0
    if not name:
        raise misuse("there are several arms", flag, f"Name the arm, like `{labels[0]}=100`.")
    raise misuse(f"there is no arm `{name}`", flag, suggest(name, labels))


def reconstruct(request: Reconstruct) -> Finding:
    """Rebuild a trial's patients from a digitised Kaplan-Meier curve and its numbers at risk.

    Returns:
        A row for each patient, with `group`, `time` and `event`, and `years` if the unit is known: data for `fit`.
        The notes say which slips were mended. Its other tables are `summary`, with each arm's events, median and hazard
        ratio, and `at_risk`, with the numbers given and rebuilt. Its scalars are `patients` and `events`.

    Raises:
        LifeyearsError: A point is wrong by more than a slip, or the curve and the numbers at risk disagree.
    """
    from lifeyears.fitting.digitised import read_figure
    from lifeyears.fitting.reconstruction import rebuild
    from lifeyears.report.reconstruction import reconstruction_finding

    where = {column: str(label) for column, label in request.where.items()}
    curves, unit = read_figure(request.points, request.at_risk, where, request.time_unit)
    labels = [curve.label for curve in curves]
    totals = {arm_named(arm, labels, "--events"): int(total) for arm, total in request.events}
    if len(totals) < len(request.events):
        raise misuse("an arm has two totals", "--events")
    reference = arm_named(request.reference or labels[0], labels, "--reference")
    arms = [rebuild(curve, totals.get(at)) for at, curve in enumerate(curves)]
    return reconstruction_finding(curves, arms, arms[reference], unit, request.table)
