"""An explanation at a terminal: a tree, with each figure, how it was worked out, and its source."""

import shutil
import textwrap
from pathlib import PurePath

from lifeyears.diagnostics.formats import detailed
from lifeyears.report.terminal import print_columns, styled
from lifeyears.review.explain.steps import FACTOR, PART
from lifeyears.tables.table import Table

_MARKS = {PART: "+ ", FACTOR: "× "}
_LEAST_ROOM = 60


def print_steps(table: Table) -> None:
    width, levels = shutil.get_terminal_size((120, 24)).columns, {0: -1}
    sources = {text: at for at, text in enumerate(dict.fromkeys(filter(None, table.columns["source"])), 1)}
    print(styled(table.title, "bold"))
    for strategy, step, parent, role, name, value, formula, numbers, note, source, place in table.rows():
        levels[step] = levels[parent] + 1
        if not parent:
            print(styled(f"\nStrategy {strategy}", "bold"))
        words = " = ".join(filter(None, [_MARKS.get(role, "") + name, detailed(value), formula, numbers]))
        aside = ", ".join(filter(None, [note, PurePath(place).name]))
        words += f" ({aside})" * bool(aside) + (f" [{sources[source]}]" if source else "")
        lead = f"{step:>{len(str(len(table)))}} " + "  " * levels[step]
        lines = textwrap.wrap(
            words, max(_LEAST_ROOM, width - len(lead)), subsequent_indent="    ", break_on_hyphens=False
        )
        print(styled(lead, "dim") + styled(f"\n{' ' * len(lead)}".join(lines)))
    print()
    legend = "Lines with + add up to the line that they stand under. `--at` follows another part."
    print_columns("", {}, set(), [*[f"[{at}] {text}" for text, at in sources.items()], legend, *table.notes])
