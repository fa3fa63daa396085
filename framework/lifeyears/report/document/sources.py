"""Sources: short where they are cited, and in full in one list."""

from collections.abc import Iterator

from lifeyears.analysis.citing import cited
from lifeyears.ir.model import Model
from lifeyears.report.document.blocks import Block, Cell, Listing, name


def source_cell(model: Model, source: str, aside: str = "") -> Cell:
    """A source that starts with a key leads to the list."""
    return Cell(source, aside=aside, link="sources" if cited(model, source) != source else "")


def sources(model: Model) -> Iterator[Block]:
    if model.sources:
        rows = [[name(key), Cell(text)] for key, text in model.sources.items()]
        yield Listing("Sources", ["Cited as", "Source"], rows, anchor="sources")
