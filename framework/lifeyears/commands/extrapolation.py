"""The arguments of `fit` that ask for plots of survival curves, and for the test of proportional hazards."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from lifeyears.commands.options import FILES, NUMBER, TEXT, choice, misuse, option
from lifeyears.commands.reconstruction import arm_named
from lifeyears.commands.requests import Request, chart_option
from lifeyears.records import record
from lifeyears.report.findings import Finding

if TYPE_CHECKING:
    from lifeyears.fitting.ranking import FitSet
    from lifeyears.report.charts import Chart

Tables = Mapping[str, Callable[[], Finding]]
PLOTS = ("kaplan_meier", "extrapolation", "hazards", "log_cumulative_hazards", "hazard_ratio")
_LONGEST = 150  # years
_FLAGS = ("chart", "plot", "horizon", "reference", "life_table", "age", "women")


@record(kw_only=True)
class PlotsCurves(Request):
    chart: Path | None = chart_option("Draw the survival curves, as --plot asks.")
    plot: str | None = option(
        choice(PLOTS, "plot"), "Which chart to draw; by default the fits over Kaplan-Meier.", None
    )
    horizon: float | None = option(NUMBER, "How far to draw; by default four times follow-up.", None, metavar="YEARS")
    reference: str | None = option(
        TEXT, "The arm that plotted and tested hazard ratios are against.", None, metavar="ARM"
    )
    life_table: tuple[Path, ...] = option(FILES, "Draw the general population too, from this life table.", ())
    age: float | None = option(NUMBER, "The general population's age at time 0.", None)
    women: float | None = option(NUMBER, "Its share of women at time 0.", None, metavar="SHARE")

    def check(self) -> None:
        super().check()
        if self.horizon is not None and not 0 < self.horizon <= _LONGEST:
            raise misuse(f"give it in years, above 0 and at most {_LONGEST}", "--horizon")
        if len({bool(self.life_table), self.age is not None, self.women is not None}) > 1:
            raise misuse("the general population needs all three", "--life-table, --age, --women")
        if self.women is not None and not 0 <= self.women <= 1:
            raise misuse("give a share from 0 to 1", "--women")
        if self.plot and not self.chart and self.view == "terminal":
            raise misuse("it needs a file to draw in", "--plot", "Add `--chart FILE.png`.")

    def refuse_plots(self) -> None:
        if given := [name for name in _FLAGS if getattr(self, name) not in (None, ())]:
            raise misuse("it needs a survival family, and one --event", f"--{given[0].replace('_', '-')}")

    def with_plots(self, tables: Tables, fitted: "FitSet") -> dict[str, Callable[[], Finding]]:
        """Adds the table behind each plot, and gives every table a chart."""

        @cache
        def evidence() -> Tables:
            from lifeyears.data.life_tables.life_table import read_life_table
            from lifeyears.fitting.extrapolation import GeneralPopulation, Plausibility
            from lifeyears.report.extrapolation import evidence_tables

            population, labels = None, list(fitted.arms)
            if self.age is not None and self.women is not None:
                population = GeneralPopulation(read_life_table(self.life_table), self.age, self.women)
            reference = labels[arm_named(self.reference or labels[0], labels, "--reference")]
            return evidence_tables(Plausibility(fitted, reference, self.horizon, population))

        def plotted(name: str) -> Finding:
            return evidence()[name]()

        def chart() -> "Chart":
            figure = plotted(self.plot or PLOTS[0]).figure
            assert figure is not None
            return figure()

        def charted(table: Callable[[], Finding]) -> Finding:
            found = table()
            return found if found.figure and not self.plot else replace(found, figure=chart)

        if self.life_table or self.reference:
            evidence()
        own: Tables = {name: partial(plotted, name) for name in (*PLOTS, "proportional_hazards")}
        return {name: partial(charted, table) for name, table in (*tables.items(), *own.items())}
