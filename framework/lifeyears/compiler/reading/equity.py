"""The `equity` section."""

from lifeyears.compiler.reading.context import Reading
from lifeyears.ir.equity import Equity
from lifeyears.ir.model import Model


def read_equity(reading: Reading, model: Model) -> Equity | None:
    return None
