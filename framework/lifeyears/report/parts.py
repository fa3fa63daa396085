"""Rewards split by state, category or year, for people at a terminal."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics.formats import difference, figures
from lifeyears.ir.definitions import Floats
from lifeyears.report.labels import with_unit
from lifeyears.report.shown import differences
from lifeyears.report.terminal import errors_note, plus_or_minus, print_columns, print_table
from lifeyears.tables.table import Table

_ZEROS = "Rows that are 0 throughout are left out."


def print_parts(table: Table, comparator: str, *, disaggregated: bool) -> None:
    """The table has labels, then `strategy`, which varies fastest, and then rewards."""
    headings = table.figure_columns
    labels, rewards = headings[: headings.index("strategy")], headings[headings.index("strategy") + 1 :]
    strategies = list(dict.fromkeys(table["strategy"].tolist()))
    if disaggregated:
        _print_disaggregated(table, labels, rewards, strategies, comparator)
        return
    # A strategy's years read best one after another.
    rows = np.arange(len(table)).reshape(-1, len(strategies)).T.ravel()
    earning = np.any([table[name][rows] != 0 for name in rewards], axis=0)
    columns = {name: table[name][rows[earning]] for name in ("strategy", *labels, *rewards, *table.errors.values())}
    print_table(replace(table, columns=columns, notes=table.notes if earning.all() else (_ZEROS, *table.notes)))


def _print_disaggregated(
    table: Table, labels: list[str], rewards: list[str], strategies: list[str], comparator: str
) -> None:
    """As an appraisal has it: each reward's parts and their total, with the strategies side by side."""
    parts = list(zip(*[table[name][:: len(strategies)].tolist() for name in labels], strict=True))
    base = strategies.index(comparator) if comparator in strategies and len(strategies) > 1 else None
    headings = []
    for at, strategy in enumerate(strategies):
        # Spaces keep the headings apart, and are not shown.
        headings += [f"{strategy}  ", *[f"{' ' * (at + 1)}difference"] * (base not in (None, at))]
    lines: list[list[str]] = []
    left_out = False
    for reward in rewards:
        values = table[reward].reshape(len(parts), -1)
        kept = np.flatnonzero(values.any(axis=1))
        left_out |= len(kept) < len(parts)
        named = [*[parts[at] for at in kept], ("total", *[""] * (len(labels) - 1))]
        values = np.vstack([values[kept], values.sum(axis=0)])
        errors, of_gaps = (
            _errors(table, own.get(reward), kept, values) for own in (table.errors, table.difference_errors)
        )
        texts = np.reshape(figures(values.ravel().tolist()), values.shape).tolist()
        lines += [[""] * (1 + len(labels) + len(headings))] * bool(lines)
        for row, (part, numbers) in enumerate(zip(named, values, strict=True)):
            line = ["" if row else with_unit(reward, table.units.get(reward, "")), *part]
            for at in range(len(numbers)):
                line += plus_or_minus([texts[row][at]], [errors[row, at]])
                if base is not None and at != base:
                    line += plus_or_minus([difference(differences(numbers, base)[at])], [of_gaps[row, at]])
            lines.append(line)
    names = ["outcome ", *labels, *headings]
    columns = {name: [line[at] for line in lines] for at, name in enumerate(names)}
    notes = [f"Differences are from {comparator}."] * (base is not None) + [_ZEROS] * left_out
    notes += [f"{note} Without `--by`, totals have theirs." for note in errors_note(table)]
    print_columns(table.title, columns, set(headings), [*notes, *table.notes])


def _errors(table: Table, heading: str | None, kept: NDArray[np.intp], values: Floats) -> Floats:
    """Of the parts that are kept. Their total's is not known from theirs."""
    found = np.full(values.shape, np.nan)
    if heading:
        found[:-1] = table[heading].reshape(-1, values.shape[1])[kept]
    return found
