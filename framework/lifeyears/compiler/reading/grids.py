"""The `grids` section."""

from lifeyears.compiler.reading.context import Reading
from lifeyears.ir.grids import Grid
from lifeyears.ir.model import Model


def read_grids(reading: Reading, model: Model) -> dict[str, Grid]:
    return {}
