"""Proposed studies: what they measure, what they cost, and who gains from their results. Times are in years."""

from collections.abc import Mapping
from dataclasses import field
from typing import Literal

from lifeyears.diagnostics import Place
from lifeyears.ir.expressions import Expr
from lifeyears.records import record

MOST_PARTICIPANTS, MOST_SIZES, MOST_ENDPOINTS, MOST_YEARS = 1_000_000, 100, 40, 200

EndpointKind = Literal["normal", "binomial", "rate", "survival"]


@record
class Endpoint:
    """`value` is a mean, a probability, a yearly rate, or a curve's survival at time 0."""

    kind: EndpointKind
    value: Expr
    sd: Expr | None = None
    follow_up: Expr | None = None
    accrual: Expr | None = None
    dropout: Expr | None = None
    place: Place | None = field(default=None, compare=False)


@record
class StudyArm:
    strategy: str  # empty for the model as written
    outcomes: Mapping[str, Endpoint]
    allocation: float = 1


@record
class Patients:
    """`per_year` has a figure for each year, or one that holds for `years`."""

    per_year: tuple[Expr, ...]
    discount: Expr
    years: Expr | None = None
    delay: Expr | None = None


@record
class Study:
    name: str
    arms: Mapping[str, StudyArm]
    sizes: tuple[int, ...] = ()
    best_between: tuple[int, ...] = ()
    fixed_cost: Expr | None = None
    cost_per_participant: Expr | None = None
    patients: Patients | None = None
    description: str = ""
    place: Place | None = field(default=None, compare=False)
