"""The `report` section of a model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Report:
    pass
