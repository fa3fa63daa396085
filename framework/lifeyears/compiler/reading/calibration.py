"""The `calibration` section."""

from lifeyears.compiler.reading.context import Reading
from lifeyears.ir.calibration import Calibration
from lifeyears.ir.model import Model


def read_calibration(reading: Reading, model: Model) -> Calibration | None:
    return None
