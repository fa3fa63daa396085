"""The `report` section of a model: what its authors state in words, and the breakdowns to show."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lifeyears.ir.expressions import Expr


@dataclass(frozen=True)
class Breakdown:
    """A value for each label of `by`, summed over its other dimensions. `target` is what the parts should explain."""

    title: str
    value: Expr
    by: str
    target: Expr | None = None


@dataclass(frozen=True)
class Report:
    statements: Mapping[str, str] = field(default_factory=dict)  # by key, such as `perspective`
    lifetime_horizon: bool | None = None  # None: the model does not say
    breakdowns: tuple[Breakdown, ...] = ()
