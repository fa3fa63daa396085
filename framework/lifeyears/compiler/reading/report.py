"""The `report` section."""

from lifeyears.compiler.reading.context import Reading
from lifeyears.ir.model import Model
from lifeyears.ir.report import Report


def read_report(reading: Reading, model: Model) -> Report | None:
    return None
