"""What a model's file says of the analyses that it offers: calibration, equity, grids and the report."""

import math
from collections.abc import Mapping
from dataclasses import field
from typing import TYPE_CHECKING

from lifeyears.diagnostics import Place
from lifeyears.ir.expressions import Expr
from lifeyears.records import record

if TYPE_CHECKING:
    from lifeyears.ir.model import Setting


@record
class Free:
    """A parameter to fit: the cells that `labels` pick, or all of them."""

    name: str
    labels: Mapping[str, str] = field(default_factory=dict)
    low: float = -math.inf
    high: float = math.inf
    place: Place | None = field(default=None, compare=False)


@record
class Target:
    """`subject` is an outcome's name or a formula. Its mean over the people of `group` should be `value`."""

    name: str
    subject: str | Expr
    value: float
    se: float | None = None
    weight: float | None = None
    settings: "tuple[Setting, ...]" = ()
    strategy: str | None = None
    group: Mapping[str, str] = field(default_factory=dict)
    source: str = ""
    place: Place | None = field(default=None, compare=False)
    # A count, from which `value` and `se` follow: out of a `sample_size` (binomial), or in an `exposure` (Poisson).
    events: float | None = None
    sample_size: float | None = None
    exposure: float | None = None


COUNT_KEYS = ("events", "sample_size", "exposure")
METHODS = ("least_squares", "bayesian")


@record
class Recipe:
    """Each parameter gets a value of its own for each label of the dimensions in `by`."""

    name: str
    free: tuple[Free, ...]
    by: tuple[str, ...] = ()
    targets: tuple[Target, ...] = ()
    description: str = ""
    death_risk_weight: float = 0  # of a life table's ten-year risks of death, beside its life expectancies
    method: str = METHODS[0]


@record
class LifeTableUse:
    """How a model is set against a life table. `age` and `sex` name inputs, and `outcome` is the years that remain."""

    ages: tuple[float, ...] = (40, 60, 80)
    other_ages: tuple[float, ...] = (50, 70)
    people: str | None = None  # a path
    age: str = "age"
    sex: str = "sex"
    outcome: str | Expr = "life_years"
    note: str = ""


@record
class Achieved:
    """A life expectancy that a calibration reached, which `test` computes again."""

    sex: str
    age: float
    target: float
    after: float
    strategy: str | None = None


@record
class Calibration:
    recipes: Mapping[str, Recipe] = field(default_factory=dict)
    default: str | None = None
    life_table: LifeTableUse | None = None
    achieved: tuple[Achieved, ...] = ()
    achieved_by_base: bool = False  # the model extends the overlay that has them, and may have moved away
    counted: tuple[str, ...] = ()  # the data that a posterior in the model rests on


@record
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


MOST_CELLS = 5000


@record
class Factor:
    """For each input that it varies, a number or a label at each of its `levels`."""

    name: str
    levels: tuple[str, ...]
    inputs: Mapping[str, tuple[float | str, ...]]


@record
class LookupGrid:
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


@record
class Breakdown:
    """A value for each label of `by`, summed over its other dimensions. `target` is what the parts should explain."""

    title: str
    value: Expr
    by: str
    target: Expr | None = None


@record
class Report:
    statements: Mapping[str, str] = field(default_factory=dict)  # by key, such as `perspective`
    lifetime_horizon: bool | None = None  # None: the model does not say
    breakdowns: tuple[Breakdown, ...] = ()
