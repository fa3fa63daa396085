"""An estimated equation, and the tables in which a model reads it."""

import math

import numpy as np

from lifeyears.diagnostics.formats import fixed
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.tables.table import Table


@record
class Fit:
    """`terms` are the caller's, then `constant`, then the family's own. `knots` are on the scale of log time.

    `degrees_of_freedom` are those of each term's t interval; without them the intervals are normal. `doubt` says why
    the estimates may not be the most likely.
    """

    family: str
    terms: tuple[str, ...]
    estimates: Floats
    covariance: Floats
    log_likelihood: float
    aic: float
    n: int
    events: int | None = None
    parameterisation: str | None = None
    knots: tuple[float, ...] = ()
    degrees_of_freedom: Floats | None = None
    notes: tuple[str, ...] = ()
    doubt: str = ""
    cure: str | None = None

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def scalars(self) -> dict[str, float]:
        """BIC counts rows, and not events."""
        found: dict[str, float] = {"rows_used": self.n} | ({} if self.events is None else {"events": self.events})
        parameters = self.aic / 2 + self.log_likelihood
        bic = parameters * math.log(self.n) - 2 * self.log_likelihood
        return found | {"log_likelihood": float(self.log_likelihood), "aic": float(self.aic), "bic": float(bic)}

    def table(self) -> Table:
        from scipy.special import stdtrit

        freedom = np.inf if self.degrees_of_freedom is None else self.degrees_of_freedom
        margin = stdtrit(freedom, 0.975) * self.standard_errors
        summary = f"{self.n:,} rows" + ("" if self.events is None else f", {self.events:,} events")
        if math.isfinite(self.log_likelihood):
            summary += f"; log-likelihood {fixed(self.log_likelihood, 3)}, AIC {fixed(self.aic, 3)}"
        knots = [f"Knots, in log time: {', '.join(map(repr, self.knots))}."] if self.knots else []
        return Table(
            {
                "term": list(self.terms),
                "estimate": self.estimates,
                "se": self.standard_errors,
                "lower": self.estimates - margin,
                "upper": self.estimates + margin,
            },
            title=self.family
            + (f" ({self.parameterisation})" if self.parameterisation else "")
            + f", {self.cure} cure" * bool(self.cure),
            notes=(f"{summary}.", *knots, *self.notes, *[f"Caution: {self.doubt}."] * bool(self.doubt)),
        )

    def covariance_table(self) -> Table:
        columns = dict(zip(self.terms, self.covariance.T, strict=True))
        return Table({"term": list(self.terms), **columns}, title="Covariance")
