"""Coefficients and their covariances, as pasted from a paper or a console. Both are checked for misprints."""

from lifeyears.tables.coefficients.covariance import read_covariance
from lifeyears.tables.coefficients.estimates import Estimates, read_estimates
from lifeyears.tables.coefficients.headings import term_column, term_key
from lifeyears.tables.coefficients.misprints import misprints

__all__ = ["Estimates", "misprints", "read_covariance", "read_estimates", "term_column", "term_key"]
