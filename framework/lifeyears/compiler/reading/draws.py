"""A table of draws, from whose rows parameters are drawn together."""

import hashlib
import itertools
from dataclasses import replace

import numpy as np

from lifeyears.compiler.reading.context import Reading
from lifeyears.diagnostics import Place, error, listing, warn
from lifeyears.diagnostics.formats import significant
from lifeyears.ir import limits
from lifeyears.ir.definitions import Cells, Definition, DrawTable
from lifeyears.ir.expressions import Number
from lifeyears.spec.assembly import shown_path
from lifeyears.spec.document import Item
from lifeyears.tables.reader import read_sheet


def with_draws(reading: Reading, definition: Definition, item: Item) -> Definition:
    uncertainty = definition.uncertainty
    if not (uncertainty and uncertainty.distribution == "empirical"):
        return definition
    if uncertainty.draw_per is not None:
        raise error("bad-distribution", "`draw_per` does not go with `draws`", uncertainty.place, "Remove it.")
    draws = _read_draws(reading, definition, item.mapping["draws"])
    return replace(definition, uncertainty=replace(uncertainty, draws=draws))


def _read_draws(reading: Reading, definition: Definition, item: Item) -> DrawTable:
    """A cell's column is headed by its name, such as `utility[men,sick]`. A cell without one is not drawn."""
    name, value, path = definition.name, definition.value, reading.table_path(item)
    dimensions = value.dimensions if isinstance(value, Cells) else ()
    every = itertools.product(*[reading.dimensions[axis].labels for axis in dimensions])
    cells = {f"{name}[{','.join(labels)}]" if labels else name: labels for labels in every}
    if path not in reading.draws:
        reading.draws[path] = read_sheet(path, expect=list(cells)[:1])
    sheet = reading.draws[path]
    header = Place(shown_path(path), sheet.header_line)
    found: dict[str, tuple[str, ...]] = {}
    known = {_plain(heading): labels for heading, labels in cells.items()}
    others = reading.document.section("parameters").entries.keys() - {name}
    heads = {column: column.partition("[")[0].strip() for column in sheet.columns}
    for column in (column for column, head in heads.items() if _plain(head) == _plain(name) and head not in others):
        cell = cells.get(column, known.get(_plain(column)))
        if cell is None or cell in found.values():
            hint = f"Give each of {listing(cells)} at most one column."
            raise error("unknown-label", f"the column `{column}` is not one more cell of `{name}`", header, hint)
        found[column] = cell
    if not found:
        hint = f"Head it `{next(iter(cells))}`. The table has {listing(sheet.columns)}."
        raise error("missing-column", f"`{path.name}` has no column of draws for `{name}`", item.place, hint)
    if not 2 <= len(sheet) <= limits.DRAWS:
        message = f"a table of draws has from 2 to {limits.DRAWS:,} rows, and this has {len(sheet):,}"
        raise error("limit", message, header, "Give a row for each draw.")
    for column in (column for column in sheet.columns if column.lower() == "weight" and column not in found):
        hint = "If it weights the rows, resample them by it first. Otherwise, ignore this."
        warn("bad-distribution", f"every row is equally likely, whatever its `{column}`", header, hint)
    values = np.array([sheet.numbers(column) for column in found])
    for (column, labels), draws in zip(found.items(), values, strict=True):
        at = tuple(reading.dimensions[a].labels.index(label) for a, label in zip(dimensions, labels, strict=True))
        point = value.values[at] if isinstance(value, Cells) else value.value if isinstance(value, Number) else np.nan
        if point < draws.min() or point > draws.max():
            message = f"the value {significant(point)} of `{column}` lies outside all its draws"
            hint = "A PSA uses the draws. To hold it at this value, add `distribution: null` and `draws: null`."
            warn("misprint", message, definition.place, hint)
    digest = hashlib.sha256(repr(list(found.values())).encode() + values.tobytes()).hexdigest()
    # Files of one name in different folders must not take the same rows.
    namesakes = [other for other in reading.draws if other.name == path.name].index(path)
    stream = f"{len(sheet)} rows of {path.name}" + f" ({namesakes + 1})" * bool(namesakes)
    return DrawTable(path.name, stream, digest, dimensions, tuple(found.values()), values)


def _plain(heading: str) -> str:
    return heading.replace(" ", "").lower()
