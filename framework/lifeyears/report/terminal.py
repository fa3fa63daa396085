"""Tables for people at a terminal: units, sensible digits, differences from the comparator, and the notes."""

import math
import os
import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import field
from itertools import zip_longest
from typing import Any
from unicodedata import category, east_asian_width

from lifeyears.diagnostics.formats import detailed, difference, figure, figures, rounded
from lifeyears.diagnostics.printable import for_terminal
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.report.labels import with_unit
from lifeyears.report.shown import Scale, Shown, shown, terms_in
from lifeyears.report.titles import Titles
from lifeyears.tables.table import Table

_MOST_ROWS = 2000
_WIDE_TEXT = 46
# Where one of these is a column, each row is another quantity.
_ROWS_IN_OWN_UNITS = ("outcome", "parameter", "measure")
_WIDE_HEADING = 18
_STYLES = {"bold": 1, "dim": 2}
_SUMMARY = ("mean", "lower", "upper")


@record
class _Reader:
    titles: Titles
    explained: set[str] = field(default_factory=set)


_READER: ContextVar[_Reader | None] = ContextVar("reader", default=None)


@contextmanager
def in_words_of(model: Model | None) -> Iterator[None]:
    """The tables that are printed within use this model's titles and ways to be shown, if it gives any."""
    titles = Titles.of(model) if model else None
    token = _READER.set(_Reader(titles) if titles else None)
    try:
        yield
    finally:
        _READER.reset(token)


def _way(outcome: str) -> Shown | None:
    reader = _READER.get()
    return shown(reader.titles.model, outcome) if reader and outcome in reader.titles.model.outcomes else None


def _scale(outcome: str, size: float, *, of_difference: bool = False) -> Scale:
    """Shares and durations carry their unit. Any other's stands once, in the heading."""
    way = _way(outcome)
    if way is None or not (way.shown_as in ("percent", "duration") or (of_difference and way.is_share)):
        return Scale()
    scale = way.scale(size, of_difference=of_difference)
    return Scale(scale.factor, after=scale.after.replace("percentage ", ""))


def print_table(table: Table, *, each_own_digits: Sequence[str] = ("expected", "actual")) -> None:
    rows = [row for row, _ in zip(table.rows(), range(_MOST_ROWS), strict=False)]
    columns: dict[str, list[str]] = {}
    numeric = set()
    cells = {name: [row[at] for row in rows] for at, name in enumerate(table.columns)}
    for name in table.figure_columns:
        values, heading = cells[name], _heading(table, name, "\n")
        if any(isinstance(value, float) for value in values) and not any(isinstance(value, str) for value in values):
            numbers = [math.nan if value is None else float(value) for value in values]
            mixed = name in each_own_digits or any(key in table.columns for key in _ROWS_IN_OWN_UNITS)
            columns[heading] = [figure(number) for number in numbers] if mixed else figures(numbers)
            scale = _scale(name, 1) if not mixed and not table.units.get(name) else Scale()
            if scale.factor != 1:
                columns[heading] = [scale.around(text) for text in figures([one * scale.factor for one in numbers])]
            if table.errors.get(name) in cells:
                errors = [one * scale.factor for one in cells[table.errors[name]]]
                columns[heading] = plus_or_minus(columns[heading], errors)
        else:
            columns[heading] = ["" if value is None else str(value) for value in values]
        if not any(isinstance(value, str) for value in values):
            numeric.add(heading)
    if _READER.get() and {"outcome", *_SUMMARY} <= {*columns}:
        _show_summary(cells, columns, of_differences=any(note.startswith("Differences are") for note in table.notes))
    more = [f"These are the first {_MOST_ROWS:,} of {len(table):,} rows. `--format csv` or `--out` gives all."]
    notes = [*(more if len(table) > _MOST_ROWS else ()), *table.notes, *errors_note(table)]
    print_columns(table.title, columns, numeric, notes)


def _show_summary(cells: Mapping[str, list[Any]], columns: dict[str, list[str]], *, of_differences: bool) -> None:
    """Each outcome in its own unit, with the digits that its interval supports."""
    for at, outcome in enumerate(cells["outcome"]):
        mean, lower, upper = (cells[name][at] for name in _SUMMARY)
        if (way := _way(outcome)) is None or None in (mean, lower, upper):
            continue
        scale = way.scale(max(abs(mean), abs(lower), abs(upper)), of_difference=of_differences)
        columns["outcome"][at] = with_unit(outcome, scale.unit)
        for name in _SUMMARY:
            columns[name][at] = way.digits(cells[name][at], scale, (lower, upper))
        for name in {"sd", "mc_error"} & {*columns}:
            if columns[name][at]:
                columns[name][at] = detailed(rounded(cells[name][at] * scale.factor, 2), 2)


def plus_or_minus(texts: Sequence[str], errors: Sequence[float]) -> list[str]:
    """Figures with their Monte Carlo errors, to two digits, padded so that the figures still line up."""
    shown = [
        f" ± {detailed(rounded(error, 2), 2)}" if text and error > 0 else ""
        for text, error in zip(texts, errors, strict=True)
    ]
    width = max(map(len, shown), default=0)
    return [text + own.ljust(width) if text else "" for text, own in zip(texts, shown, strict=True)]


def errors_note(table: Table) -> list[str]:
    return ["After ± stands the Monte Carlo standard error."] * bool(table.errors)


def print_outcomes(table: Table, comparator: str) -> None:
    """One person's outcomes, or one mean: a row for each outcome, and a column for each strategy."""
    strategies: list[Any] = list(table.columns["strategy"])
    if next(iter(table.columns)) != "strategy":
        print_table(table)
        return
    names = [name for name in table.figure_columns if name != "strategy"]
    columns = {"outcome": [name if _scale(name, 1).unit else _heading(table, name, " ") for name in names]}
    rows = [table[name].tolist() for name in names]
    notes = [*table.notes, *errors_note(table)]
    compared = comparator in strategies and len(strategies) > 1

    def finished(texts: list[str], scales: list[Scale], headings: Mapping[str, str], at: int) -> list[str]:
        texts = [scale.around(text) if text != "0" else text for scale, text in zip(scales, texts, strict=True)]
        if not headings:
            return texts
        errors = [table[headings[name]][at] * scale.factor for name, scale in zip(names, scales, strict=True)]
        return plus_or_minus(texts, errors)

    levels = [_scale(name, max(map(abs, row))) for name, row in zip(names, rows, strict=True)]
    for at, strategy in enumerate(strategies):
        texts = [figures([one * scale.factor for one in row])[at] for row, scale in zip(rows, levels, strict=True)]
        columns[f"{strategy} "] = finished(texts, levels, table.errors, at)
        if compared and strategy != comparator:
            gaps = [_beyond_rounding(row[at] - row[strategies.index(comparator)], row) for row in rows]
            scales = [_scale(name, gap, of_difference=True) for name, gap in zip(names, gaps, strict=True)]
            texts = [difference(gap * scale.factor) for gap, scale in zip(gaps, scales, strict=True)]
            columns[f"{' ' * at}difference"] = finished(texts, scales, table.difference_errors, at)
    if compared:
        notes = [f"Differences are from {comparator}.", *_directions(names), *notes]
    print_columns(table.title, columns, set(list(columns)[1:]), notes)


def _beyond_rounding(gap: float, row: list[float]) -> float:
    return 0 if abs(gap) <= 1e-12 * max(map(abs, row)) else gap


def _directions(outcomes: Sequence[str]) -> list[str]:
    """Which way is better, where the model says."""
    reader = _READER.get()
    said = reader.titles.model.words.outcomes if reader else {}
    titles: dict[str, list[str]] = {"higher": [], "lower": []}
    for name in outcomes:
        if name in said and (way := _way(name)) and way.better:
            titles[way.better].append(way.title)
    return [f"{better.capitalize()} is better: {'; '.join(own)}." for better, own in titles.items() if own]


def _heading(table: Table, name: str, joint: str) -> str:
    return f"{name}{joint}({table.units[name]})" if table.units.get(name) else name


def styled(text: str, style: str = "") -> str:
    """With nothing of its own that drives the terminal. Windows's older console would print a style's codes."""
    text, setting = for_terminal(text), os.environ.get
    has_styles = setting("WT_SESSION") if os.name == "nt" else setting("TERM") != "dumb"
    is_styled = style and has_styles and not setting("NO_COLOR") and sys.stdout.isatty()
    return f"\x1b[{_STYLES[style]}m{text}\x1b[0m" if is_styled else text


def _folded(name: str, title: str) -> str:
    lines = [line for part in title.splitlines() for line in textwrap.wrap(part, _WIDE_HEADING, break_long_words=False)]
    return name if title == name else "\n".join(lines)


def print_columns(title: str, columns: dict[str, list[str]], numeric: set[str], notes: Sequence[str]) -> None:
    headings = {name: name for name in columns}
    if reader := _READER.get():
        titles = reader.titles
        headings = {name: _folded(name, titles.heading(name, columns)) for name in columns}
        columns = {name: cells if name in numeric else titles.cells(name, cells) for name, cells in columns.items()}
        words = [cell for name, cells in columns.items() if name not in numeric for cell in set(cells)]
        title, notes = titles.prose(title), [*map(titles.prose, notes)]
        terms = [said for said in terms_in(*headings.values(), *words, *notes) if said not in reader.explained]
        reader.explained.update(terms)
        notes += terms
    if title:
        print(styled(title, "bold"), end="\n\n")
    if columns:
        print(*_laid_out([(headings[name], cells, name in numeric) for name, cells in columns.items()]), sep="\n")
    width = min(120, shutil.get_terminal_size((100, 24)).columns)
    if wrapped := [textwrap.fill(note, width, subsequent_indent="  ") for note in notes]:
        print(styled("\n" * bool(columns) + "\n".join(wrapped), "dim"))


def _laid_out(columns: Sequence[tuple[str, list[str], bool]]) -> list[str]:
    """Each has its heading, its cells, and whether they are figures. A figure is never cut short to fit: a table wider
    than the window is left for the terminal to wrap. rich's tables take longer to load than a model takes to run."""
    parts = [[_lines(text) for text in (heading.strip(), *cells)] for heading, cells, _ in columns]
    widths = [max((_width(line) for cell in cells for line in cell), default=0) for cells in parts]

    def joined(line: Sequence[str]) -> str:
        gaps = [" " * (width - _width(text)) for text, width in zip(line, widths, strict=True)]
        cells = zip(line, gaps, columns, strict=True)
        return "  ".join(gap + text if is_figure else text + gap for text, gap, (*_, is_figure) in cells).rstrip()

    heading, *rows = zip(*parts, strict=True)
    above = reversed(list(zip_longest(*map(reversed, heading), fillvalue="")))
    body = [joined(line) for row in rows for line in zip_longest(*row, fillvalue="")]
    return [*[styled(joined(line), "bold") for line in above], "─" * (sum(widths) + 2 * len(widths) - 2), *body]


def _lines(cell: str) -> list[str]:
    lines = for_terminal(cell).expandtabs().split("\n")
    if len(cell) <= _WIDE_TEXT:
        return lines
    return [part for line in lines for part in textwrap.wrap(line, _WIDE_TEXT, break_on_hyphens=False) or [""]]


def _width(text: str) -> int:
    """On the screen, where an ideograph takes two places and a combining accent none."""
    if text.isascii():
        return len(text)
    return sum(0 if category(c) in ("Mn", "Me", "Cf") else 1 + (east_asian_width(c) in "WF") for c in text)
