"""The `grids` section of a model: a value over every combination of some profiles."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from lifeyears.diagnostics import Place
from lifeyears.ir.expressions import Expr

if TYPE_CHECKING:
    from lifeyears.ir.model import Setting

MOST_CELLS = 5000


@dataclass(frozen=True)
class Factor:
    """For each input that it varies, a number or a label at each of its `levels`."""

    name: str
    levels: tuple[str, ...]
    inputs: Mapping[str, tuple[float | str, ...]]


@dataclass(frozen=True)
class Grid:
    """`value` is an outcome's name or a formula. Factors are listed outermost first."""

    name: str
    value: str | Expr
    rows: tuple[Factor, ...]
    columns: tuple[Factor, ...]
    settings: tuple["Setting", ...] = ()
    strategies: tuple[str, ...] = ()  # shown unless others are asked for
    title: str = ""
    unit: str = ""
    description: str = ""
    decimals: int | None = None
    higher_is_better: bool = True
    place: Place | None = field(default=None, compare=False)
