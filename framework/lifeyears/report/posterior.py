"""The tables and the charts of a Bayesian calibration."""

import itertools
import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lifeyears.report.charts.description import (
    GREY,
    WIDTH,
    Axis,
    Band,
    Chart,
    Line,
    Mark,
    Panel,
    Points,
    Segments,
    Style,
    series_style,
)
from lifeyears.report.findings import Finding
from lifeyears.tables.table import Table

if TYPE_CHECKING:
    from lifeyears.analysis.calibration.bayesian import Sampled
    from lifeyears.analysis.calibration.posterior import Posterior

_MOST_PAIRS, _MOST_POINTS, _MOST_TARGETS = 9, 1500, 60


def of_posterior(result: "Sampled", table: str) -> Finding:
    posterior, fit = result.posterior, partial(_fit_chart, result.fit)
    tables = {
        "fit": partial(Finding, result.fit, fit),
        "parameters": partial(Finding, result.parameters, partial(_densities_chart, posterior)),
        "consequences": partial(Finding, result.consequences, fit),
        "draws": partial(Finding, result.draws, partial(_pairs_chart, posterior)),
    }
    scalars = {
        "ess": float(posterior.chains.ess.min()),
        "r_hat": float(posterior.chains.r_hat.max()),
        "converged": float(posterior.has_converged),
        "steps": posterior.chains.steps,
        "draws": len(result.draws),
        "seed": posterior.seed,
    }
    return Finding.among(tables, table, scalars=scalars)


def print_posterior(finding: Finding, notes: tuple[str, ...]) -> None:
    from lifeyears.report.terminal import print_table

    fit, parameters, consequences = (finding.other(name).table for name in ("fit", "parameters", "consequences"))
    for table, left_out in ((fit, ("after",)), (parameters, ("prior_lower", "prior_upper", "value"))):
        own = [
            name for name in table.columns if name not in ("name", "likelihood", "parameter", "prior", "ess", "r_hat")
        ]
        print_table(replace(table.without(*left_out), notes=()), each_own_digits=tuple(own))
        print()
    print_table(replace(consequences, notes=notes), each_own_digits=("before", "after", "change"))


def _grid(title: str, panels: list[Panel], height: float) -> Chart:
    columns = min(3, len(panels))
    return Chart(title, panels, WIDTH, 0.6 + height * math.ceil(len(panels) / columns), columns)


def _fit_chart(fit: Table) -> Chart:
    """A panel for each target, since they differ in scale."""
    panels = []
    for at, name in enumerate(fit.columns["name"][:_MOST_TARGETS]):
        own = {column: fit[column][at : at + 1] for column in fit.columns}
        wide, narrow = series_style(0, width=9, opacity=0.25), series_style(0, width=3)
        marks = [
            Segments(own["predictive_lower"], [1], own["predictive_upper"], [1], style=wide, name="95% predictive"),
            Segments(own["lower"], [1], own["upper"], [1], style=narrow, name="95% of the posterior"),
            Points(own["target"], [0], style=series_style(1), name="Observed"),
            Points(own["before"], [2], style=Style(GREY, hollow=True), name="Before"),
        ]
        panels.append(Panel(Axis(grid=True), Axis(rows=["Observed", "Posterior", "Before"]), marks, str(name)))
    shown = f" (the first {_MOST_TARGETS})" if len(fit) > _MOST_TARGETS else ""
    return _grid(f"The fit to each target{shown}", panels, 1.7)


def _densities_chart(posterior: "Posterior") -> Chart:
    panels = []
    for cell, prior, draws in zip(posterior.plan.parameters, posterior.prior_values(), posterior.values, strict=True):
        marks: list[Mark] = []
        for values in (prior, draws):
            counts, edges = np.histogram(values, 40, tuple(np.quantile(values, [0.001, 0.999])))
            density = np.r_[0, counts / (len(values) * np.diff(edges)), 0]
            x = np.r_[edges[0], edges]
            if values is prior:
                marks.append(Line(x, density, steps=True, style=Style(GREY, 1.2), name="Prior"))
            else:
                marks.append(Band(x, 0 * x, density, steps=True, style=series_style(0, opacity=0.6), name="Posterior"))
        panels.append(Panel(Axis(str(cell)), Axis("Density", low=0), marks))
    return _grid("Priors and posteriors", panels, 2.2)


def _pairs_chart(posterior: "Posterior") -> Chart:
    """The pairs that are most correlated."""
    values, names = posterior.values, [str(cell) for cell in posterior.plan.parameters]
    if len(names) == 1:
        return _densities_chart(posterior)
    with np.errstate(all="ignore"):
        correlations = np.atleast_2d(np.nan_to_num(np.corrcoef(values)))
    pairs = sorted(itertools.combinations(range(len(names)), 2), key=lambda pair: -abs(correlations[pair]))
    style, shown = series_style(0, size=2.5, opacity=0.3), values[:, :_MOST_POINTS]
    panels = [
        Panel(
            Axis(names[x]),
            Axis(names[y]),
            [Points(shown[x], shown[y], style=style)],
            f"Correlation {correlations[x, y]:.2f}",
        )
        for x, y in pairs[:_MOST_PAIRS]
    ]
    return _grid("The joint posterior", panels, 3.8 if len(panels) == 1 else 2.3)
