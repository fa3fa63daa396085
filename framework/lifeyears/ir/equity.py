"""The `equity` section of a model: between which groups, and in what, inequality is measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lifeyears.diagnostics import Place
from lifeyears.ir.expressions import Expr


@dataclass(frozen=True)
class Equity:
    """`worst_off` is the label at one end, or every label in order. A text in place of a formula names an outcome."""

    by: str | None = None
    worst_off: tuple[str, ...] = ()
    outcome: str | Expr | None = None
    denominator: Expr | None = None
    baseline: str | Expr | None = None
    aversion: float | None = None
    opportunity_shares: Mapping[str, float] = field(default_factory=dict)
    place: Place | None = field(default=None, compare=False)
