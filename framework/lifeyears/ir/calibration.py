"""The `calibration` section of a model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Calibration:
    pass
