"""Errors and warnings with a place, a cause and a hint. Every other part reports bad input through these."""

from lifeyears.diagnostics.codes import Code
from lifeyears.diagnostics.depth import deep_stack
from lifeyears.diagnostics.problems import (
    LifeyearsError,
    LifeyearsWarning,
    Place,
    Problem,
    Problems,
    collected_warnings,
    error,
    listening,
    listing,
    require_among,
    suggest,
    warn,
    warn_of,
)

__all__ = [
    "Code",
    "LifeyearsError",
    "LifeyearsWarning",
    "Place",
    "Problem",
    "Problems",
    "collected_warnings",
    "deep_stack",
    "error",
    "listening",
    "listing",
    "require_among",
    "suggest",
    "warn",
    "warn_of",
]
