"""National statistics as they are downloaded: deaths by cause, incidence, prevalence, populations and projections.

`layouts` finds what a file's columns hold, `records` chooses and melts its rows, `cubes` adds up parts and never
totals, and `reader` brings counts and populations together as `Rates`.
"""

from lifeyears.data.national.ages import AgeBand
from lifeyears.data.national.query import ALL, OTHER, Query, read_period
from lifeyears.data.national.rates import Rates
from lifeyears.data.national.reader import read_population, read_rates

__all__ = ["ALL", "OTHER", "AgeBand", "Query", "Rates", "read_period", "read_population", "read_rates"]
