"""A mapping file."""

from pathlib import Path

from lifeyears.ir.model import Model
from lifeyears.tables.reader import read_sheet
from lifeyears.tables.sheet import Sheet


def people_sheet(model: Model, people: Path | Sheet, mapping: Path | None) -> Sheet:
    return read_sheet(people, expect=["id", *model.inputs]) if isinstance(people, Path) else people
