"""A comparison of two versions for people to read: at a terminal, or as Markdown that fits a pull request."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from lifeyears.diagnostics.formats import difference, figures, roughly, rounded
from lifeyears.ir.model import DISCOUNTED, LIFE_YEARS, Decision
from lifeyears.records import record
from lifeyears.report.terminal import print_columns
from lifeyears.review.diff.comparison import Comparison
from lifeyears.tables.table import Table

_MOST_ROWS, _MOST_CELLS, _MOST_OUTCOMES, _MOST_LETTERS = 100, 8, 4, 160
_COMMENT_LETTERS = 60_000  # GitHub takes 65,536


@record
class DiffSection:
    """The first `texts` columns hold the model's own words, and the rest figures. `folded` is for detail."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    texts: int
    notes: Sequence[str] = ()
    folded: bool = False


def sections(comparison: Comparison, tables: Sequence[str]) -> Iterator[DiffSection]:
    """One at a time, so that the changes can be shown even if a version does not run."""
    if "changes" in tables:
        yield _changes(comparison.table("changes"))
    if "wording" in tables and (len(wording := comparison.table("wording")) or len(tables) == 1):
        rows = [(kind, item, *_shortened(old, new)) for kind, item, old, new, _ in wording.rows()]
        yield _capped(DiffSection("Wording and checks", ("kind", "item", "old", "new"), rows, 4, (), True), "wording")
    if "outcomes" in tables:
        yield _outcomes(comparison.table("outcomes"), increments=len(tables) == 1)
    if "contributions" in tables:
        yield from _bridges(comparison)


def _capped(section: DiffSection, table: str, hidden: int = 0) -> DiffSection:
    hidden += max(0, len(section.rows) - _MOST_ROWS)
    more = [f"{hidden:,} more rows are in `--table {table} --format csv`."] if hidden else []
    return replace(section, rows=section.rows[:_MOST_ROWS], notes=[*more, *section.notes])


def _changes(table: Table) -> DiffSection:
    rows, hidden = [], 0
    for change, own in groupby(table.rows(), lambda row: row[0]):
        lines = [(kind, item, *_shortened(old, new), note) for _, kind, item, old, new, note, _ in own]
        rows += lines[:_MOST_CELLS]
        if more := len(lines[_MOST_CELLS:]):
            rows.append(("", f"{more:,} more in {change}", "", "", ""))
            hidden += more
    return _capped(
        DiffSection("What changed", ("kind", "item", "old", "new", "note"), rows, 5, table.notes), "changes", hidden
    )


def _shortened(old: str, new: str) -> list[str]:
    """Long texts from just before where they part."""
    shared = next((at for at, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), min(len(old), len(new)))
    start = max(0, shared - 30) if max(len(old), len(new)) > _MOST_LETTERS else 0
    return [
        "…" * bool(start) + text[start : start + _MOST_LETTERS] + "…" * (len(text) > start + _MOST_LETTERS)
        for text in (old, new)
    ]


def _who(strategy: str, versus: str) -> str:
    return f"{strategy} minus {versus}" if versus else strategy


def _outcomes(table: Table, *, increments: bool) -> DiffSection:
    wanted = [row for row in table.rows() if increments or not row[1]]
    rows = [
        (
            _who(strategy, versus),
            outcome,
            *figures([old, new]),
            difference(gap) or ("added" if math.isnan(old) else "removed"),
            *[roughly(one) if math.isfinite(one) else "" for one in noise],
        )
        for strategy, versus, outcome, old, new, gap, *noise in wanted
        if gap != 0
    ]
    still = len(wanted) - len(rows)
    notes = [f"{still} other results did not move." if rows else "No outcome moved."] if still else []
    header = ("strategy", "outcome", "old", "new", "difference", *["Monte Carlo error"] * len(list(table.columns)[6:]))
    return _capped(DiffSection("Outcomes", header, rows, 2, [*notes, *table.notes], len(rows) > 12), "outcomes")


def _bridges(comparison: Comparison) -> Iterator[DiffSection]:
    """From old to new, change by change: for the comparator, and for each other strategy's increment over it."""
    contributions = comparison.table("contributions")
    ends: dict[str, dict[str, dict[str, list[float]]]] = defaultdict(lambda: defaultdict(dict))
    for strategy, versus, outcome, old, new, gap, *_ in comparison.table("outcomes").rows():
        if not math.isnan(gap):
            ends[strategy][versus][outcome] = [old, new]
    shares: dict[tuple[str, str], dict[str, dict[str, str]]] = defaultdict(lambda: defaultdict(dict))
    for change, strategy, versus, outcome, share, se in contributions.rows():
        shares[strategy, versus][change][outcome] = difference(share) + (
            f" ± {difference(rounded(se, 1))[1:]}" if se > abs(share) / 1000 else ""
        )
    found = [
        section
        for strategy, own in ends.items()
        for versus in [max(own)]
        if (section := _bridge(comparison.new.decision, strategy, versus, own[versus], shares[strategy, versus]))
    ]
    changes = set(contributions.columns["change"])
    idle = changes - {change for change, *_, share, _ in contributions.rows() if share}
    closing = [f"{len(idle)} of the {len(changes)} changes moved nothing here."] if idle else []
    for at, section in enumerate(found):
        notes = [*section.notes, *([*closing, *contributions.notes] if at == len(found) - 1 else [])]
        yield replace(section, title="" if at else "What each change contributed", notes=notes)


def _bridge(
    decision: Decision, strategy: str, versus: str, ends: dict[str, list[float]], shares: dict[str, dict[str, str]]
) -> DiffSection | None:
    """For the outcomes that decide, or others if those stood still."""
    cost, effect, years = [
        n + DISCOUNTED * (n + DISCOUNTED in ends) for n in (decision.cost, decision.effect, LIFE_YEARS)
    ]
    moved = [name for name in ends if any(share[name] != "0" for share in shares.values())]
    names = [name for name in dict.fromkeys([cost, effect, years]) if name in moved]
    if len(names) < 2:
        names = list(dict.fromkeys([*names, *moved]))[:_MOST_OUTCOMES]
    if not names:
        return None
    steps = [(change, *[share[name] for name in names]) for change, share in shares.items()]
    old, new = zip(*[figures(ends[name]) for name in names], strict=True)
    rows = [("old", *old), *[step for step in steps if set(step[1:]) != {"0"}], ("new", *new)]
    ratios = list(map(_ratio, ends[cost], ends[effect])) if versus and {cost, effect} <= ends.keys() else []
    notes = [f"ICER: {ratios[0]} before, {ratios[1]} now."] if ratios else []
    return DiffSection("", (_who(strategy, versus), *names), rows, 1, notes)


def _ratio(cost: float, effect: float) -> str:
    if cost * effect > 0:
        return figures([cost / effect])[0] + (" (cheaper and worse)" if cost < 0 else "")
    return "no difference" if cost == effect else "dominant" if effect > cost else "dominated"


def print_sections(title: str, found: Iterator[DiffSection]) -> None:
    for at, section in enumerate(found):
        heading = f"{title}\n\n{section.title}" if not at else f"\n{section.title}" if section.title else ""
        columns = {name + " " * i: [row[i] for row in section.rows] for i, name in enumerate(section.header)}
        if at and not section.title:
            print()
        print_columns(heading, columns if section.rows else {}, set(list(columns)[section.texts :]), section.notes)


def markdown(title: str, found: Iterator[DiffSection]) -> Iterator[str]:
    """In pieces, which together are short enough for a comment."""
    yield f"## {_literal(title)}\n"
    room = _COMMENT_LETTERS
    for section in found:
        text = _section_text(section)
        room -= len(text)
        if room < 0:
            yield "\nThe rest is too long to show here. `--table NAME --format csv` gives each table in full.\n"
            return
        yield text


def _section_text(section: DiffSection) -> str:
    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(cells)} |\n"

    text = ""
    if section.rows:
        text += line([_literal(name) if section.texts == 1 else name for name in section.header])
        text += line(["---" if at < section.texts else "---:" for at in range(len(section.header))])
        text += "".join(line([*map(_literal, row[: section.texts]), *row[section.texts :]]) for row in section.rows)
        if section.folded:
            text = f"<details><summary>{len(section.rows)} rows</summary>\n\n{text}\n</details>\n"
    heading = f"### {section.title}\n" if section.title else ""
    notes = " ".join(f"Set: {_literal(note[5:])}" if note.startswith("Set: ") else note for note in section.notes)
    return "".join(f"\n{part}" for part in (heading, text, notes and f"{notes}\n") if part)


def _literal(text: str) -> str:
    """Anything but plain words is set as code, where it cannot be markup, a link or a mention."""
    text = " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())
    if re.fullmatch(r"(?:[^\W_]|[ ,+×-]|(?<=\d)\.(?=\d))*", text):
        return text
    fence = "`" * (1 + max(map(len, re.findall(r"`+", text)), default=0))
    padding = " " * ("`" in text)
    return fence + padding + text.replace("\\|", "\\ |").replace("|", "\\|") + padding + fence
