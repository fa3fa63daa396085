"""The `grids` section of a model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Grid:
    pass
