"""The differences between two versions of a table, cell by cell."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from lifeyears.analysis.diffing import phrases
from lifeyears.analysis.diffing.labels import within
from lifeyears.analysis.diffing.structure import Difference, Edit, changed_cells, part_at
from lifeyears.analysis.diffing.versions import Versions
from lifeyears.ir.definitions import Cells

Cell = tuple[int, ...]

# A table with more changes than this counts as one change.
_MOST_CHANGES = 6


def cell_edits(versions: Versions, found: Difference, whole: Edit) -> list[Edit]:
    """`whole` is the edit that would replace the table. Cells of a label that only one version has go with the change
    of their dimension."""
    old, new, labels = found.old, found.new, versions.labels
    multipliers = [one for one in versions.multipliers if found.path == ("definitions", one.table, "value")]
    changed = changed_cells(old, new)
    in_both = within(new, labels, versions.old) & within(new, labels, versions.new)
    for multiplier in multipliers:
        changed |= in_both & (multiplier.factors != 1)
    if found.path[2] == "covariance":
        changed = np.tril(changed | np.swapaxes(changed, -1, -2))
    cells: list[Cell] = [tuple(at) for at in np.argwhere(changed).tolist()]
    ratios = {at: _ratio(old, new, at) for at in cells}
    label_of = part_at(versions.new, (*found.path[:2], "label_of"))
    alone = whole.change == whole.item and found.path[2] != "covariance"
    slices = _slices(versions, new, {at: ratios[at] for at in cells if in_both[at] and not label_of})
    names = {at: whole.item + _subscript(versions, new, slices.get(at, at)) for at in cells if in_both[at]}
    if not alone or len(set(names.values())) > _MOST_CHANGES:
        names = dict.fromkeys(names, whole.change)
    edits = []
    for at in cells:
        texts = [_text(versions, table, at, label_of) for table in (old, new)]
        notes = [whole.note, "added" if not texts[0] else "removed" if not texts[1] else ""]
        by = [f"× {one.factors[at]:.6g} ({one.written})" for one in multipliers if one.factors[at] != 1]
        if any(one.is_old for one in multipliers if one.factors[at] != 1):
            by = ["no longer", *by] if len(by) == 1 else ["other multipliers"]
        notes += by or ([f"× {ratios[at]:.6g}"] if ratios[at] and at in slices else [])
        edits.append(
            replace(
                whole,
                change=names.get(at) or _dimension_change(versions, new, at, whole),
                item=whole.item + _subscript(versions, new, at),
                old=texts[0],
                new=texts[1],
                note=" ".join(filter(None, notes)),
                place=_place(new if texts[1] else old, at, whole.place),
                acts=whole.acts and at in names,
                cell=at,
            )
        )
    return edits


def _ratio(old: Cells, new: Cells, at: Cell) -> float | None:
    before, after = float(old.values[at]), float(new.values[at])
    return float(f"{after / before:.10g}") if before and np.isfinite(before + after) else None


def _slices(versions: Versions, table: Cells, ratios: dict[Cell, float | None]) -> dict[Cell, tuple[int | None, ...]]:
    """Where a whole row, column or plane was multiplied by one number, that is one change. None is every label."""
    alike, found = defaultdict(list), dict[Cell, tuple[int | None, ...]]()
    for at, ratio in ratios.items():
        alike[ratio].append(at)
    sizes = [len(versions.new.dimensions[name]) for name in table.dimensions]
    for cells in (cells for ratio, cells in alike.items() if ratio is not None and len(cells) > 1):
        spans = [set(axis) for axis in zip(*cells, strict=True)]
        if len(cells) == np.prod([size for size, span in zip(sizes, spans, strict=True) if len(span) > 1]):
            found |= dict.fromkeys(cells, tuple(min(span) if len(span) == 1 else None for span in spans))
    return found


def _subscript(versions: Versions, table: Cells, at: tuple[int | None, ...]) -> str:
    pairs = zip(table.dimensions, at, strict=True)
    labels = [f"each {name.rpartition('.')[2]}" if i is None else versions.labels[name][i] for name, i in pairs]
    return f"[{', '.join(labels)}]" if any(i is not None for i in at) else ""


def _text(versions: Versions, table: Cells, at: Cell, label_of: str | None) -> str:
    value = float(table.values[at])
    if np.isnan(value):
        return phrases.content(table.formulas.get(at))
    return versions.labels[label_of][int(value)] if label_of else phrases.number(value)


def _dimension_change(versions: Versions, table: Cells, at: Cell, whole: Edit) -> str:
    for name, position in zip(table.dimensions, at, strict=True):
        label = versions.labels[name][position]
        if any(label not in model.dimensions[name].labels for model in (versions.old, versions.new)):
            return f"equation {name.partition('.')[0]}" if "." in name else f"dimension {name}"
    return whole.change


def _place(table: Cells, at: Cell, of_table: str) -> str:
    file = table.file or of_table.rpartition(":")[0]
    return f"{file}:{table.lines[at]}" if table.lines is not None and table.lines[at] else file
