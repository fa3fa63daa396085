"""The `equity` section of a model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Equity:
    pass
