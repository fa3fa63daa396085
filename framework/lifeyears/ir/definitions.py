"""The named values of a model: inputs, parameters, formulas, functions and equations."""

from collections.abc import Mapping
from dataclasses import field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lifeyears.diagnostics import Place
from lifeyears.ir.expressions import Expr, Name
from lifeyears.records import record

Floats = NDArray[np.float64]

# In a distribution's arguments: the point value of the table that it belongs to.
OWN_VALUE = Name("<value>")


@record(eq=False)
class Cells:
    """A table, with its axes in the order of `dimensions`. NaN marks a combination that a partial table lacks."""

    dimensions: tuple[str, ...]
    values: Floats
    file: str = ""  # empty when the values stand in the model file
    column: str = ""
    lines: NDArray[np.int64] | None = None  # where each value stands in its file
    formulas: Mapping[tuple[int, ...], Expr] = field(default_factory=dict)  # cells that are not plain numbers


CATEGORICAL = "categorical"  # the distribution of a label
KAPLAN_MEIER = "kaplan_meier"  # gamma steps of one cumulative hazard, which reach their limits together


@record
class DrawTable:
    """One parameter's columns in a table of draws. Those that have the same `stream` take the same row.

    `values` are by column and row, and `cells` has each column's labels. `digest` stands for both in comparisons.
    """

    file: str
    stream: str
    digest: str
    dimensions: tuple[str, ...]
    cells: tuple[tuple[str, ...], ...] = field(compare=False, repr=False)
    values: Floats = field(compare=False, repr=False)

    def __str__(self) -> str:
        return f"{self.values.shape[1]:,} rows of {self.file}"


@record
class Uncertainty:
    """A distribution. `given` is what the file says; `arguments` are the natural parameters worked out from it."""

    distribution: str
    given: Mapping[str, Expr]
    arguments: tuple[Expr, ...]
    over: str | None = None  # the dimension that is drawn jointly (Dirichlet, multivariate normal)
    draw_per: tuple[str, ...] | None = None
    fixed_if: Expr | None = None
    place: Place | None = field(default=None, compare=False)
    draws: DrawTable | None = None  # of an empirical distribution


@record
class Definition:
    """`derived` values are made by the compiler: the parts of an equation, or the further columns of a table."""

    name: str
    kind: Literal["input", "parameter", "formula", "derived", "memory"]
    value: Expr | Cells | None  # None: an input without a default
    label_of: str | None = None  # the value is a label of this dimension, not a number
    uncertainty: Uncertainty | None = None
    range: tuple[Expr, Expr] | None = None
    fitted_range: tuple[Expr, Expr] | None = None
    price_year: Expr | None = None
    unit: str = ""
    description: str = ""
    source: str = ""  # a key of the model's `sources`, or free text
    provenance: str = ""
    place: Place | None = field(default=None, compare=False)
    plausible_range: tuple[Expr, Expr] | None = None
    next: Expr | None = None  # of a value that remembers, whose `value` is its start
    is_trait: bool = False  # a formula whose random numbers are drawn once in a life


@record
class Function:
    name: str
    arguments: tuple[str, ...]
    body: Expr
    description: str = ""
    source: str = ""
    place: Place | None = field(default=None, compare=False)


@record
class CurveStage:
    """A curve after its start or one of its changes, for readers. Its formulas are in `t`, in years.

    `rule` gives it in the letters of a textbook; `uses` are the model's own formulas in it; `until` is the time past
    which the curve no longer reads it."""

    key: str
    words: str
    rule: str
    cumulative_hazard: Expr
    hazard: Expr
    uses: tuple[Expr, ...] = ()
    until: Expr | None = None


@record
class Equation:
    """A regression as printed. It runs as the definitions and functions whose names start with `NAME.`."""

    name: str
    family: str
    parameterisation: str
    terms: Mapping[str, Expr]
    ancillary: tuple[str, ...]
    is_survival: bool
    covariance: Cells | None = None  # as read, before any repair
    repairs: tuple[str, ...] = ()  # sentences on the covariance matrices that were moved to a valid one
    description: str = ""
    source: str = ""
    place: Place | None = field(default=None, compare=False)
    # Of a curve: what each of its keys says, and what they make of it in turn.
    written: Mapping[str, str] = field(default_factory=dict)
    stages: tuple[CurveStage, ...] = ()
