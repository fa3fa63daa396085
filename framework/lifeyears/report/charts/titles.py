"""Any chart, with a model's titles in place of its names, and its shares in per cent."""

import re
from collections.abc import Sequence
from dataclasses import replace

from lifeyears.diagnostics.formats import brief
from lifeyears.report.charts.description import Axis, Chart, Label, Mark, Panel, Rule, wrapped
from lifeyears.report.charts.sensitivity import cell_label
from lifeyears.report.labels import in_sentence, outcome_words, spelled
from lifeyears.report.shown import shown
from lifeyears.report.titles import Titles

_MEASURE = re.compile(r"(Incremental |Change in |)(.+?)((?: \(.*\))?(?: against .*)?)")
_ICER, _DISCOUNTED = "\nICER ", ", discounted"


def titled_chart(chart: Chart, titles: Titles) -> Chart:
    panels = [_panel(panel, titles) for panel in chart.panels]
    return replace(chart, title=_words(chart.title, titles), panels=panels)


def _panel(panel: Panel, titles: Titles) -> Panel:
    marks = list(panel.marks)
    named = [at for at, mark in enumerate(marks) if mark.name]
    for at, name in zip(named, titles.together([marks[at].name for at in named]), strict=True):
        marks[at] = replace(marks[at], name=name)
    x = _axis(panel.x, titles, panel.x.label or (panel.title if panel.y.rows else ""))
    marks = [_mark(mark, titles, in_percent=x.format != panel.x.format) for mark in marks]
    y = _axis(panel.y, titles, panel.y.label)
    return replace(panel, x=x, y=y, marks=marks, title=_words(panel.title, titles))


def _axis(axis: Axis, titles: Titles, measure: str) -> Axis:
    if axis.rows is not None:
        axis = replace(axis, rows=_rows(axis.rows, titles, axis.label.partition(",")[0]))
    elif axis.format == "number" and (outcome := _outcome(measure, titles)):
        axis = replace(axis, format="percent") if shown(titles.model, outcome).shown_as == "percent" else axis
    return replace(axis, label=_words(axis.label, titles))


def _rows(rows: Sequence[str], titles: Titles, dimension: str) -> list[str]:
    whole = [_unwrapped(row) for row in rows]
    titled = titles.together(whole, dimension)
    return [row if new == old else _row(new) for row, old, new in zip(rows, whole, titled, strict=True)]


def _row(title: str) -> str:
    """A table's long title must not crowd out the labels that tell its cells apart."""
    return cell_label(title) if title.endswith("]") else wrapped(title, 40, 2)


def _unwrapped(text: str) -> str:
    """A long name was broken where it had no space."""
    return text.replace(",\n", ", ").replace("\n", "")


def _mark(mark: Mark, titles: Titles, *, in_percent: bool) -> Mark:
    if isinstance(mark, Rule) and in_percent and mark.x is not None and mark.label.endswith(brief(mark.x)):
        return replace(mark, label=f"{mark.label.removesuffix(brief(mark.x))}{brief(100 * mark.x)}%")
    if not isinstance(mark, Label):
        return mark
    if in_percent and mark.text == brief(mark.x):
        return replace(mark, text=f"{brief(100 * mark.x)}%")
    names, joint, icer = mark.text.partition(_ICER)
    titled = titles.name("strategy", _unwrapped(names))
    return mark if titled == _unwrapped(names) else replace(mark, text=wrapped(titled, 24) + joint + icer)


def _outcome(label: str, titles: Titles) -> str | None:
    """That which an axis measures, whether it gives the name or spells it out."""
    found = _MEASURE.fullmatch(label)
    words = found[2].lower() if found else ""
    for outcome in titles.model.outcomes:
        if words in (outcome.lower(), outcome_words(outcome).lower(), spelled(outcome).lower()):
            return outcome
    return None


def _words(label: str, titles: Titles) -> str:
    if (outcome := _outcome(label, titles)) and (found := _MEASURE.fullmatch(label)):
        own = titles.name("outcome", outcome)
        if found[1]:
            own = in_sentence(own)
            # Or else it would read "discounted against".
            own = f"discounted {own.removesuffix(_DISCOUNTED)}" if own.endswith(_DISCOUNTED) else own
        return found[1] + own + titles.prose(found[3])
    (titled,) = titles.together([label])
    return titled if titled != label else titles.prose(label)
