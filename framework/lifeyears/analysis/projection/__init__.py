"""Projections of an open population: who is in it, how it is aligned to a nation's rates, and what strategies avert."""

from lifeyears.analysis.projection.alignment import RatioFit, fit_ratios
from lifeyears.analysis.projection.observed import Counts, Observed, Trend, observed_in
from lifeyears.analysis.projection.projection import AGE, SEX, Options, Projection, check_rewards, project

__all__ = [
    "AGE",
    "SEX",
    "Counts",
    "Observed",
    "Options",
    "Projection",
    "RatioFit",
    "Trend",
    "check_rewards",
    "fit_ratios",
    "observed_in",
    "project",
]
