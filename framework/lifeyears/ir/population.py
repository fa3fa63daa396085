"""The open population that a cohort stands for in a projection."""

from collections.abc import Mapping
from dataclasses import field

from lifeyears.diagnostics import Place, Problem
from lifeyears.ir.expressions import Expr
from lifeyears.records import record


@record
class ObservedTables:
    """Names of parameters by sex, band of age and year. Deaths and new cases are counts, by cause."""

    population: str
    deaths: Mapping[str, str] = field(default_factory=dict)
    cases: Mapping[str, str] = field(default_factory=dict)
    place: Place | None = field(default=None, compare=False)

    @property
    def names(self) -> tuple[str, ...]:
        return self.population, *self.deaths.values(), *self.cases.values()


@record
class Population:
    """`age` and `sex` name inputs, and `standard` a parameter by band of age."""

    age: str
    sex: str | None
    youngest: int
    oldest: int
    profiles: str | None = None  # a path
    start: Mapping[str, Expr] = field(default_factory=dict)
    years_in: Mapping[str, Expr] = field(default_factory=dict)
    size: Expr | None = None
    entrants: Expr | None = None
    standard: str | None = None
    observed: ObservedTables | None = None
    place: Place | None = field(default=None, compare=False)
    faults: tuple[Problem, ...] = ()  # why a base's population no longer fits the overlay, which a projection reports

    @property
    def names(self) -> tuple[str, ...]:
        """The values that it names outside formulas."""
        own = [name for name in (self.age, self.sex, self.standard) if name]
        return *own, *(self.observed.names if self.observed else ())
