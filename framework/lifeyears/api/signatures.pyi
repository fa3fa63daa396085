"""The commands, for editors and type checkers, which cannot run code. From schemas/generate.py."""
# ruff: noqa: E501
# fmt: off

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Literal, TypeAlias

import pandas as pd

from lifeyears.api.model import Model

FilePath: TypeAlias = str | PathLike[str]
Names: TypeAlias = str | Sequence[str]
Data: TypeAlias = pd.DataFrame | FilePath
Results: TypeAlias = Data | Sequence[Data] | Mapping[str, Data]
Settings: TypeAlias = Mapping[str, float | str | pd.Series | pd.DataFrame]

class Methods:
    def run(
        self,
        *,
        mean: bool = False,
        by: Names | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Give each strategy's outcomes, for one person or for many.

        Args:
            mean: Give the mean over people, by their `weight` column.
            by: Give means within these groups of people, and split rewards by state, category, year or cycle.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            A row for each person or group, strategy and part, with a column for each outcome.

        Raises:
            LifeyearsError: A setting or a person cannot be used, a value is out of its range, or the model fails.
        """

    def show(
        self,
        name: str,
        *,
        by: Names | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Give any named value, over its dimensions.

        Args:
            name: An input, a parameter, a formula or an outcome.
            by: Sum over the other dimensions.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            A row for each person, strategy and cell, with a column for each dimension and one for the value.

        Raises:
            LifeyearsError: The model has no such name, or it does not vary over a dimension of `by`.
        """

    def trace(
        self,
        *,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Give the cohort by cycle and state, with what it earns there.

        Args:
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            A row for each strategy, cycle and state, as a mean over people: the share `present` at the cycle's end, and
            each reward earned in the cycle.

        Raises:
            LifeyearsError: The model has no cohort, or it fails.
        """

    def curves(
        self,
        *,
        curve: Names | None = None,
        at: float | Sequence[float] | None = None,
        chart: FilePath | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Give each curve's survival, hazard, restricted mean and median.

        Args:
            curve: Only these curves.
            at: The times, in years. By default, some up to the horizon.
            chart: Draw the chart in a .png, .svg or .html file.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            A row for each curve, strategy and time. A curve that no strategy changes has the strategy `all`.

        Raises:
            LifeyearsError: The model has no such curve, or a curve changes with the cohort's cycle.
        """

    def lives(
        self,
        *,
        first: int | None = None,
        life: int | None = None,
        id: Names | None = None,
        show: Names | None = None,
        chart: FilePath | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Write out some simulated lives, step by step: the same ones that `run(simulate=)` follows.

        Args:
            first: Write out so many lives of each person; by default, 5.
            life: Write out this life alone.
            id: Only these people of the file.
            show: Give this value or formula, in place of the traits and memory.
            chart: Draw the timelines in a .png, .svg or .html file.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            A row for each life, strategy and step, with its time, state, events, move, values and rewards.

        Raises:
            LifeyearsError: The model has no cohort, the rows would be too many, or the model fails.
        """

    def test(
        self,
        *,
        standard: FilePath | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Run a model's checks against published results, and the automatic audit.

        The checks run as the file has them; `set=`, `people=`, `strategy=` and `scenario=` apply to the audit and to
        the rules of a `standard=`.

        Args:
            standard: Also review against this standard: a bundled one, or a file.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            A row for each verdict. One whose `status` is `failed` needs attention, and a rule that is `to_judge` needs a
            person.

        Raises:
            LifeyearsError: A setting, a person or the standard cannot be used. A model that fails gives a row, not an
                error.
        """

    def compare(
        self,
        *,
        threshold: float | None = None,
        cost: str | None = None,
        effect: str | None = None,
        chart: FilePath | None = None,
        by: Names | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Give increments, ICERs, dominance and net benefit.

        Args:
            threshold: Willingness to pay for a unit of effect; by default, the model's own.
            cost: The cost that decides, discounted if it can be.
            effect: The effect that decides, discounted if it can be.
            chart: Draw the chart in a .png, .svg or .html file.
            by: Compare within each of these groups of people.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            A row for each group and strategy, cheapest first, from the mean over people or over saved draws.

        Raises:
            LifeyearsError: There is no such cost or effect, a figure is missing, or the model fails.
        """

    def psa(
        self,
        *,
        threshold: float | None = None,
        cost: str | None = None,
        effect: str | None = None,
        chart: FilePath | None = None,
        draws: int = 1000,
        thresholds: Sequence[float] | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        table: Literal["summary", "differences", "comparison", "acceptability", "draws", "weights"] = "summary",
        save: FilePath | None = None,
        outcome: Names | None = None,
        by: Names | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
        bom: bool = False,
    ) -> pd.DataFrame:
        """Run a probabilistic sensitivity analysis. If it is interrupted, the same command resumes it.

        Args:
            threshold: Willingness to pay for a unit of effect; by default, the model's own.
            cost: The cost that decides, discounted if it can be.
            effect: The effect that decides, discounted if it can be.
            chart: Draw the chart in a .png, .svg or .html file.
            draws: The number of draws.
            thresholds: The thresholds of the curve; by default, 100 even steps.
            workers: The cores to use; by default, all.
            scheduler: Run on this Dask cluster.
            table: Which table, and chart, to give.
            save: Save each draw's outcomes and parameters here.
            outcome: Follow only these outcomes, or any named values.
            by: Within these groups of people, by these dimensions, or with rewards split by state, category or
                year.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its draws and its simulated lives.
            bom: Start CSV with a byte-order mark, so that Excel shows accents.

        Returns:
            The table asked for; by default, each outcome's mean, spread and 95% interval. The table `draws` is what `save`
            writes, and remembers its threshold, cost and effect for `compare`, `psa` and `voi`.

        Raises:
            LifeyearsError: An outcome cannot be split as `by` asks, the results lack a figure, or a draw fails.
        """

    def voi(
        self,
        *,
        threshold: float | None = None,
        cost: str | None = None,
        effect: str | None = None,
        chart: FilePath | None = None,
        draws: int = 1000,
        thresholds: Sequence[float] | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        table: Literal["parameters", "curve"] = "parameters",
        parameter: Names | None = None,
        group: Mapping[str, Names] | None = None,
        population: float | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Give the value of perfect information: on everything (EVPI), and on each parameter (EVPPI).

        Args:
            threshold: Willingness to pay for a unit of effect; by default, the model's own.
            cost: The cost that decides, discounted if it can be.
            effect: The effect that decides, discounted if it can be.
            chart: Draw the chart in a .png, .svg or .html file.
            draws: The number of draws.
            thresholds: The thresholds of the curve; by default, 100 even steps.
            workers: The cores to use; by default, all.
            scheduler: Run on this Dask cluster.
            table: Which table, and chart, to give.
            parameter: Give the EVPPI of these only; by default, of each.
            group: Give the EVPPI of these parameters together.
            population: The people whom the decision affects, discounted.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its draws and its simulated lives.

        Returns:
            EVPI in the row `all`, and then the EVPPI of each parameter or group; or the `curve` of EVPI by threshold.

        Raises:
            LifeyearsError: There is no threshold or only one strategy, a parameter is not sampled, or draws are too few.
        """

    def evsi(
        self,
        *,
        study: Names | None = None,
        sizes: int | Sequence[int] | None = None,
        threshold: float | None = None,
        cost: str | None = None,
        effect: str | None = None,
        draws: int = 10000,
        workers: int | None = None,
        scheduler: str | None = None,
        table: Literal["sizes", "studies"] = "sizes",
        chart: FilePath | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Give the value of proposed studies (EVSI), their net benefit, and their best size.

        Args:
            study: Only these of the model's `studies`.
            sizes: The numbers of participants to show; by default, the study's own.
            threshold: Willingness to pay for a unit of effect; by default, the model's own.
            cost: The cost that decides, discounted if it can be.
            effect: The effect that decides, discounted if it can be.
            draws: The number of draws.
            workers: The cores to use; by default, all.
            scheduler: Run on this Dask cluster.
            table: Which table to give.
            chart: Draw the chart in a .png, .svg or .html file.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its draws and its simulated lives.

        Returns:
            A row for each study and size, with EVSI, its standard error and the expected net benefit of sampling; or a row
            for each of the `studies`, with EVPI, the EVPPI of what it measures, and its best size.

        Raises:
            LifeyearsError: The model has no study, no threshold or only one strategy, draws are too few, or one fails.
        """

    def sensitivity(
        self,
        vary: Names | Mapping[str, Sequence[float | str] | None] | None = None,
        *,
        outcome: str | None = None,
        threshold: float | None = None,
        cost: str | None = None,
        effect: str | None = None,
        chart: FilePath | None = None,
        table: Literal["one_way", "two_way", "extremes"] = "one_way",
        steps: int | None = None,
        level: bool = False,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Vary values one at a time (a tornado), two at a time, or all to their extremes.

        Args:
            outcome: What to follow: net_benefit (the default), icer, either with _weighted, or any outcome.
            threshold: Willingness to pay for a unit of effect; by default, the model's own.
            cost: The cost that decides, discounted if it can be.
            effect: The effect that decides, discounted if it can be.
            chart: Draw the chart in a .png, .svg or .html file.
            vary: What to vary, as in `"price=200:400"` or `{"price": ("-20%", "+20%")}`; by default, all that is
                uncertain.
            table: Which analysis to give.
            steps: Values each way, for two_way; by default 41.
            level: Follow each strategy's own result, not its increment.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            For `one_way`, a row for each strategy and value, widest swing first. For `two_way`, a row for each pair of
            values and strategy. For `extremes`, a row for each strategy.

        Raises:
            LifeyearsError: A range cannot be read or is not allowed, nothing is uncertain, or net benefit has no threshold.
        """

    def threshold(
        self,
        vary: Names | Mapping[str, Sequence[float | str] | None],
        *,
        outcome: str | None = None,
        threshold: float | None = None,
        cost: str | None = None,
        effect: str | None = None,
        chart: FilePath | None = None,
        target: float | None = None,
        level: bool = False,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Find the price, effect or other value at which the decision turns, or that there is none.

        Args:
            outcome: What to follow: net_benefit (the default), icer, either with _weighted, or any outcome.
            threshold: Willingness to pay for a unit of effect; by default, the model's own.
            cost: The cost that decides, discounted if it can be.
            effect: The effect that decides, discounted if it can be.
            chart: Draw the chart in a .png, .svg or .html file.
            vary: The value to search along, as in `"price=200:400"` or `{"price": ("-20%", "+20%")}`.
            target: Find where the result crosses this.
            level: Follow each strategy's own result, not its increment.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            A row for each value at which the decision turns, or a result crosses `target`. If there is none, `value` is
            NaN.

        Raises:
            LifeyearsError: The range cannot be read, the model has no result in it, or there is nothing to cross.
        """

    def scenarios(
        self,
        scenario: Names | None = None,
        *,
        outcome: str | None = None,
        threshold: float | None = None,
        cost: str | None = None,
        effect: str | None = None,
        chart: FilePath | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Compare the strategies in each of the model's named scenarios.

        Args:
            scenario: Run only these scenarios.
            outcome: What to follow: net_benefit (the default), icer, either with _weighted, or any outcome.
            threshold: Willingness to pay for a unit of effect; by default, the model's own.
            cost: The cost that decides, discounted if it can be.
            effect: The effect that decides, discounted if it can be.
            chart: Draw the chart in a .png, .svg or .html file.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            A row for each strategy, in the base case and in each scenario.

        Raises:
            LifeyearsError: The model has no such scenario, or fails in one.
        """

    def committee(
        self,
        *,
        table: Literal["results", "costs", "costs_by_state", "effects", "life_years", "threshold", "scenarios"] = "results",
        price: str | None = None,
        price_discount: str | None = None,
        threshold: float | None = None,
        cost: str | None = None,
        effect: str | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Give an appraisal's tables: results at each price, their parts, the price that meets the threshold, scenarios.

        Args:
            table: Which table to give. Without this, a terminal shows all.
            price: The parameter that holds a list price.
            price_discount: The parameter that holds the share taken off it.
            threshold: Willingness to pay for a unit of effect; by default, the model's own.
            cost: The cost that decides, discounted if it can be.
            effect: The effect that decides, discounted if it can be.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            The table asked for; by default, the comparison at the discounted price and at the list price.

        Raises:
            LifeyearsError: There is only one strategy, or the model lacks the price, threshold or scenarios for the table.
        """

    def equity(
        self,
        *,
        years: str | int | Sequence[int] | None = None,
        trend: float | Names | Mapping[str, float] | None = None,
        population: FilePath | Sequence[FilePath] | None = None,
        place: str | None = None,
        oldest: int = 85,
        draws: int | None = None,
        chart: FilePath | None = None,
        by: str | None = None,
        worst_off: str | int | Sequence[str | int] | None = None,
        table: Literal["groups", "inequality", "plane"] = "groups",
        outcome: str | None = None,
        denominator: str | None = None,
        aversion: float | None = None,
        baseline: str | None = None,
        threshold: float | None = None,
        cost: str | None = None,
        effect: str | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Give outcomes by group, measures of inequality, or the equity-efficiency plane.

        Args:
            years: Project the population over these years, as 2026-2050.
            trend: The yearly change in rates after the period: -0.02, or cvd=-0.02; `observed` estimates it.
            population: An official projection, which sets entrants and net migration.
            place: Which place, if the official projection has several.
            oldest: The age at which a projection's last band starts.
            draws: Give intervals, from a PSA of so many draws.
            chart: Draw the chart in a .png, .svg or .html file.
            by: The groups: a column of the people, a value or a dimension.
            worst_off: The worst-off group, or all groups from that one on.
            table: Which table, and chart, to give.
            outcome: The outcome or formula to follow; by default, the effect.
            denominator: For groups of a dimension: the number of people in each.
            aversion: Atkinson's aversion to inequality.
            baseline: For the plane: the health to which gains are added.
            threshold: Willingness to pay for a unit of effect; by default, the model's own.
            cost: The cost that decides, discounted if it can be.
            effect: The effect that decides, discounted if it can be.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its draws and its simulated lives.

        Returns:
            A row for each strategy and group, for each strategy and measure or, for the plane, for each strategy.

        Raises:
            LifeyearsError: The groups or their order are not known, the plane lacks an aversion, or the model fails.
        """

    def budget(
        self,
        *,
        years: int | str | Sequence[int] | None = None,
        trend: float | Names | Mapping[str, float] | None = None,
        population: float | FilePath | Sequence[FilePath] | None = None,
        place: str | None = None,
        oldest: int = 85,
        draws: int | None = None,
        chart: FilePath | None = None,
        first_year: int | None = None,
        entrants: float | Sequence[float] | None = None,
        entrant_people: Data | None = None,
        by: Names | None = None,
        table: Literal["years", "states"] = "years",
        cost: str | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Give spending by year, and its change from the comparator.

        Args:
            years: How many; by default, 5. Calendar years, as 2026-2050, project the population.
            trend: The yearly change in rates after the period: -0.02, or cvd=-0.02; `observed` estimates it.
            population: How many people there are; by default, the sum of their weights. For a projection, an
                official one.
            place: Which place, if the official projection has several.
            oldest: The age at which a projection's last band starts.
            draws: Give intervals, from a PSA of so many draws.
            chart: Draw the chart in a .png, .svg or .html file.
            first_year: What to call the first year, without a calendar.
            entrants: How many join each later year: once, or once for each.
            entrant_people: Who joins, if they are not like those at the start.
            by: Split each year's spending by state, by category or by groups of people.
            table: Which table, and chart, to give.
            cost: The cost; it is never discounted.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its draws and its simulated lives.

        Returns:
            A row for each strategy, year and part, with the undiscounted `cost` and its `impact`.

        Raises:
            LifeyearsError: The model has no cohort or no such cost, it reports fewer years, or it fails.
        """

    def project(
        self,
        *,
        years: str | int | Sequence[int],
        trend: float | Names | Mapping[str, float] | None = None,
        population: FilePath | Sequence[FilePath] | None = None,
        place: str | None = None,
        oldest: int = 85,
        by: Names | None = None,
        table: Literal["totals", "averted", "rates", "pyramid", "fit"] = "totals",
        draws: int | None = None,
        chart: FilePath | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Give a nation's people, deaths, events and rewards over calendar years, and what each strategy averts.

        Args:
            years: The calendar years, as 2026-2050.
            trend: The yearly change in rates after the period: -0.02, or cvd=-0.02; `observed` estimates it.
            population: An official projection, which sets entrants and net migration.
            place: Which place, if that projection has several.
            oldest: The age at which the last band starts.
            by: Split by year, sex, age, or groups of people.
            table: Which table, and chart, to give.
            draws: Give intervals, from so many draws, each of them aligned.
            chart: Draw the chart in a .png, .svg or .html file.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its draws and its simulated lives.

        Returns:
            A row for each strategy and part, with `person_years`, `deaths`, those of each cause, and the rewards.

        Raises:
            LifeyearsError: The model has no `population`, it couples people, the years lie before its figures, or it fails.
        """

    def treated(
        self,
        *,
        draws: int | None = None,
        chart: FilePath | None = None,
        outcome: str | None = None,
        by: Names | None = None,
        population: float | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Give the numbers eligible and treated, and the number needed to treat.

        Args:
            draws: Give intervals, from a PSA of so many draws.
            chart: Draw the chart in a .png, .svg or .html file.
            outcome: A person's risk of the event that is to be prevented.
            by: Within these groups.
            population: How many people there are; by default, the sum of their weights.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its draws and its simulated lives.

        Returns:
            A row for each group and strategy. With an `outcome`, it has the events, those prevented, and `nnt`.

        Raises:
            LifeyearsError: The model's results are totals for its own cohort, or it fails.
        """

    def grid(
        self,
        name: str | None = None,
        *,
        outcome: str | None = None,
        change: bool = False,
        chart: FilePath | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Give a value over a grid of profiles, as a table or a coloured chart.

        Args:
            name: One of its `grids`; by default, the first.
            outcome: An outcome or a formula, in place of the grid's own value.
            change: Show the change from the comparator.
            chart: Draw the chart in a .png, .svg or .html file.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            A row for each strategy and profile, with its `value` and, if asked for, its `change`.

        Raises:
            LifeyearsError: The model has no such grid, people are given, or a setting is one that the grid varies.
        """

    def calibrate(
        self,
        *,
        period: str | int | None = None,
        sheet: Names | None = None,
        columns: Names | Mapping[str, str | int] | None = None,
        deaths: Data | Sequence[Data] | None = None,
        population: Data | Sequence[Data] | None = None,
        cause: Names | Mapping[str, str | int | Sequence[str | int]] | None = None,
        incidence: Data | Sequence[Data] | None = None,
        case_cause: Names | Mapping[str, str | int | Sequence[str | int]] | None = None,
        place: Names | None = None,
        unit: Literal["persons", "thousands", "millions"] | None = None,
        per: float | None = None,
        where: Mapping[str, str | float] | None = None,
        prevalence: Data | Sequence[Data] | None = None,
        life_table: FilePath | Sequence[FilePath] | None = None,
        ages: float | Sequence[float] | None = None,
        recipe: str | None = None,
        fit: Names | Mapping[str, tuple[float | None, float | None] | None] | None = None,
        by: Names | None = None,
        target: Mapping[str, float] | None = None,
        targets: Data | None = None,
        save_people: FilePath | None = None,
        method: Literal["least_squares", "bayesian"] | None = None,
        draws: int = 4000,
        steps: int = 10000,
        table: Literal["fit", "parameters", "consequences", "draws"] = "fit",
        chart: FilePath | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
        out: FilePath | None = None,
        bom: bool = False,
    ) -> pd.DataFrame:
        """Fit a model to a nation's deaths, a life table or other targets, and write the result as an overlay.

        Args:
            period: The years to read, such as 2019 or 2017-2019.
            sheet: The worksheet to read.
            columns: What the file's columns hold, as in `{"age": "A", "q_men": "B"}` for a life table.
            deaths: A nation's deaths by cause, sex and age.
            population: Its people, unless those files have them.
            cause: Each name with the file's codes or names of its causes, as in `{"name": [7, 8]}`.
            incidence: Its first events, fatal or not.
            case_cause: The codes in the files of cases, if they are not those of the deaths.
            place: The place to read, by name or code. Repeat it where files name it differently.
            unit: What populations are in.
            per: The figures are rates per so many, such as 100000.
            where: Read only these rows of the file.
            prevalence: The nation's people who have the disease.
            life_table: Fit to this life table, or to one for each sex.
            ages: The life table's ages to fit.
            recipe: One of the model's recipes.
            fit: The parameters or cells to fit, or each with its bounds.
            by: Fit a value for each label of this dimension.
            target: An outcome or a formula, and what it should be.
            targets: A table with a row for each target.
            save_people: Write the reference population for the life table's ages.
            method: How to fit, if not as the recipe says.
            draws: Bayesian: how many draws of the posterior to keep.
            steps: Bayesian: the most steps that the sampler may take.
            table: Give this table alone. CSV and JSON give the fit.
            chart: Draw the fit in a .png, .svg or .html file.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its posterior, or its simulated lives.
            out: Write the result to this .yaml file.
            bom: Start CSV with a byte-order mark, so that Excel shows accents.

        Returns:
            For `fit`, a row for each target, with the model's figure before and after. For `parameters`, a row for each
            value that is fitted. For `consequences`, what else has moved. For `draws`, which only the Bayesian method has,
            a row for each draw of the posterior.

        Raises:
            LifeyearsError: There are no targets or no parameters, no target responds to them, or an overlay could not
                hold the result.
        """

    def validate(
        self,
        *,
        period: str | int | None = None,
        sheet: Names | None = None,
        columns: Names | Mapping[str, str | int] | None = None,
        deaths: Data | Sequence[Data] | None = None,
        population: Data | Sequence[Data] | None = None,
        cause: Names | Mapping[str, str | int | Sequence[str | int]] | None = None,
        incidence: Data | Sequence[Data] | None = None,
        case_cause: Names | Mapping[str, str | int | Sequence[str | int]] | None = None,
        place: Names | None = None,
        unit: Literal["persons", "thousands", "millions"] | None = None,
        per: float | None = None,
        time: str = "",
        event: str = "",
        horizon: float | None = None,
        state: Names | None = None,
        risk: str | None = None,
        competing: str | None = None,
        where: Names | None = None,
        trend: float | Names | Mapping[str, float] | None = None,
        weights: str | None = None,
        by: Names | None = None,
        groups: int = 10,
        table: Literal["summary", "incidence", "calibration"] = "summary",
        chart: FilePath | None = None,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Compare a model's predicted risks with what happened to the same people, or with a nation's later years.

        Args:
            period: The years to read, such as 2019 or 2017-2019.
            sheet: The worksheet to read.
            columns: What the file's columns hold, as in `{"age": "A", "q_men": "B"}` for a life table.
            deaths: A nation's deaths by cause, sex and age.
            population: Its people, unless those files have them.
            cause: Each name with the file's codes or names of its causes, as in `{"name": [7, 8]}`.
            incidence: Its first events, fatal or not.
            case_cause: The codes in the files of cases, if they are not those of the deaths.
            place: The place to read, by name or code. Repeat it where files name it differently.
            unit: What populations are in.
            per: The figures are rates per so many, such as 100000.
            time: When each person's follow-up ends, in years.
            event: Whether it ends in the event.
            horizon: The time at which risks are compared.
            state: The event is entering any of these states.
            risk: Or the model's risk of the event by time `t`.
            competing: Whether follow-up ends in something that rules the event out.
            where: Use only the rows that pass this test; with `deaths=`, COLUMN=LABEL.
            trend: The yearly change in rates after the period: -0.02, or cvd=-0.02; `observed` estimates it.
            weights: Sampling weights; by default the `weight` column.
            by: Compare within these groups of people; with `deaths=`, year, sex or age.
            groups: Groups of risk, for calibration.
            table: Which table to give. Unless one is named, a terminal shows all three.
            chart: Draw incidence over time, or the calibration table, for everyone together.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            The `summary`, `incidence` or `calibration` table, for each group if there are any. Its scalars are for everyone
            together: `rows_used`, `events`, `predicted`, `observed`, `observed_over_predicted` and `harrell_c`.
            With `deaths`, a row for person-years and for each cause, observed and predicted, split as `by` asks.

        Raises:
            LifeyearsError: The follow-up cannot be used or ends before the horizon, or the prediction is not a risk.
        """

    def report(
        self,
        out: FilePath,
        *,
        years: str | int | Sequence[int] | None = None,
        trend: float | Names | Mapping[str, float] | None = None,
        population: FilePath | Sequence[FilePath] | None = None,
        place: str | None = None,
        oldest: int = 85,
        draws: int = 1000,
        threshold: float | None = None,
        cost: str | None = None,
        effect: str | None = None,
        standard: FilePath | None = None,
        no_appendix: bool = False,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> Path:
        """Write the model, its results and its tests as one HTML file, for a committee and its reviewers.

        Args:
            years: Project the population over these years, as 2026-2050.
            trend: The yearly change in rates after the period: -0.02, or cvd=-0.02; `observed` estimates it.
            population: An official projection, which sets entrants and net migration.
            place: Which place, if the official projection has several.
            oldest: The age at which a projection's last band starts.
            out: The .html file to write.
            draws: The number of draws (200 with `years=`); 0 skips uncertainty.
            threshold: Willingness to pay for a unit of effect; by default, the model's own.
            cost: The cost that decides, discounted if it can be.
            effect: The effect that decides, discounted if it can be.
            standard: Show a review against this standard: a bundled one, or a file.
            no_appendix: Leave out the appendix of raw tables.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its draws and its simulated lives.

        Returns:
            The file that was written.

        Raises:
            LifeyearsError: The model fails at its point values, its files have changed since it was loaded, or the report
                cannot be written.
        """

    def explain(
        self,
        name: str,
        *,
        at: Mapping[str, str | float] | None = None,
        depth: int | None = None,
        parts: int = 6,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> pd.DataFrame:
        """Follow a figure down to its states, cycles, equations, coefficients and sources, with the numbers filled in.

        Args:
            name: An outcome, a named value or a formula.
            at: Follow this state, category, cycle, move, person, life or label, not the largest.
            depth: Stop this many steps down.
            parts: List this many of the parts of each sum.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            A row for each step. Rows whose `role` is `part` add up to their `parent`.

        Raises:
            LifeyearsError: The name or a label is unknown, the figure has more than one cell, or the model fails.
        """

    def export(
        self,
        out: FilePath,
        *,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> None:
        """Write an Excel workbook of inputs, traces and results, with live formulas where the model allows.

        Args:
            out: The workbook to write.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            Nothing. If the results are values and not formulas, a warning says why.

        Raises:
            LifeyearsError: The file cannot be written, a sheet would be too large, or the model fails.
        """

    def readback(
        self,
        workbook: FilePath,
        out: FilePath,
        *,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> Path:
        """Write the inputs that a reviewer changed in an exported workbook as an overlay.

        Args:
            workbook: The workbook of `export`, as a reviewer saved it.
            out: The overlay to write.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            The overlay. A warning lists what it cannot carry: changed formulas, and values typed over them.

        Raises:
            LifeyearsError: An input's cell is blank, is no number or is out of range, or rows of inputs were moved.
        """

    def serve(
        self,
        *,
        port: int = 8000,
        set: Settings | None = None,
        people: Data | None = None,
        map: FilePath | None = None,
        strategy: Names | None = None,
        scenario: str | None = None,
        backend: Literal["auto", "numpy", "native"] = "auto",
        simulate: int | None = None,
        seed: int = 1,
    ) -> None:
        """Serve a page, on this machine only, on which to try the model.

        It starts from the settings, the scenario and the people that are given, and runs until it is interrupted.

        Args:
            port: 0 takes any port that is free.
            set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
                a DataFrame.
            people: A table with a row for each person.
            map: How the people's columns become the inputs.
            strategy: Run only these strategies.
            scenario: Run in this one of the model's named scenarios.
            backend: What runs the cohort.
            simulate: Simulate so many lives for each person, in place of the cohort.
            seed: A seed repeats its simulated lives.

        Returns:
            Nothing. The page's address is printed.

        Raises:
            LifeyearsError: The port is taken, or a setting has no box on the page.
        """

def compare(
    results: Results,
    *,
    threshold: float | None = None,
    cost: str | None = None,
    effect: str | None = None,
    chart: FilePath | None = None,
) -> pd.DataFrame:
    """Give increments, ICERs, dominance and net benefit.

    Args:
        results: A saved PSA, or results from another tool: a DataFrame or a path; or those of `costs`,
            `effects` and `parameters`, as a list or by these names.
        threshold: Willingness to pay for a unit of effect; by default, the model's own.
        cost: The cost that decides, discounted if it can be.
        effect: The effect that decides, discounted if it can be.
        chart: Draw the chart in a .png, .svg or .html file.

    Returns:
        A row for each group and strategy, cheapest first, from the mean over people or over saved draws.

    Raises:
        LifeyearsError: There is no such cost or effect, a figure is missing, or the model fails.
    """

def psa(
    results: Results,
    *,
    threshold: float | None = None,
    cost: str | None = None,
    effect: str | None = None,
    chart: FilePath | None = None,
    thresholds: Sequence[float] | None = None,
    table: Literal["summary", "differences", "comparison", "acceptability", "draws", "weights"] = "summary",
) -> pd.DataFrame:
    """Run a probabilistic sensitivity analysis. If it is interrupted, the same command resumes it.

    Args:
        results: A saved PSA, or results from another tool: a DataFrame or a path; or those of `costs`,
            `effects` and `parameters`, as a list or by these names.
        threshold: Willingness to pay for a unit of effect; by default, the model's own.
        cost: The cost that decides, discounted if it can be.
        effect: The effect that decides, discounted if it can be.
        chart: Draw the chart in a .png, .svg or .html file.
        thresholds: The thresholds of the curve; by default, 100 even steps.
        table: Which table, and chart, to give.

    Returns:
        The table asked for; by default, each outcome's mean, spread and 95% interval. The table `draws` is what `save`
        writes, and remembers its threshold, cost and effect for `compare`, `psa` and `voi`.

    Raises:
        LifeyearsError: An outcome cannot be split as `by` asks, the results lack a figure, or a draw fails.
    """

def voi(
    results: Results,
    *,
    threshold: float | None = None,
    cost: str | None = None,
    effect: str | None = None,
    chart: FilePath | None = None,
    thresholds: Sequence[float] | None = None,
    table: Literal["parameters", "curve"] = "parameters",
    parameter: Names | None = None,
    group: Mapping[str, Names] | None = None,
    population: float | None = None,
) -> pd.DataFrame:
    """Give the value of perfect information: on everything (EVPI), and on each parameter (EVPPI).

    Args:
        results: A saved PSA, or results from another tool: a DataFrame or a path; or those of `costs`,
            `effects` and `parameters`, as a list or by these names.
        threshold: Willingness to pay for a unit of effect; by default, the model's own.
        cost: The cost that decides, discounted if it can be.
        effect: The effect that decides, discounted if it can be.
        chart: Draw the chart in a .png, .svg or .html file.
        thresholds: The thresholds of the curve; by default, 100 even steps.
        table: Which table, and chart, to give.
        parameter: Give the EVPPI of these only; by default, of each.
        group: Give the EVPPI of these parameters together.
        population: The people whom the decision affects, discounted.

    Returns:
        EVPI in the row `all`, and then the EVPPI of each parameter or group; or the `curve` of EVPI by threshold.

    Raises:
        LifeyearsError: There is no threshold or only one strategy, a parameter is not sampled, or draws are too few.
    """

def lifetable(
    files: FilePath | Sequence[FilePath],
    *,
    period: str | int | None = None,
    sheet: Names | None = None,
    columns: Names | Mapping[str, str | int] | None = None,
    where: Mapping[str, str | float] | None = None,
) -> pd.DataFrame:
    """Read a life table as its publisher issues it, and give it by single year of age.

    Args:
        period: The years to read, such as 2019 or 2017-2019.
        sheet: The worksheet to read.
        columns: What the file's columns hold, as in `{"age": "A", "q_men": "B"}` for a life table.
        where: Read only these rows of the file.
        files: A life table, or one for each sex.

    Returns:
        A row for each sex and age.

    Raises:
        LifeyearsError: The file holds no life table, or several that the other arguments do not choose between.
    """

def rates(
    files: Data | Sequence[Data] | None = None,
    *,
    population: Data | Sequence[Data] | None = None,
    cause: Names | Mapping[str, str | int | Sequence[str | int]] | None = None,
    period: str | int | None = None,
    measure: str = "deaths",
    place: Names | None = None,
    where: Mapping[str, str | float] | None = None,
    ages: int | Sequence[int] | None = None,
    oldest: int | None = None,
    sex: Literal["men", "women", "both"] | None = None,
    columns: Mapping[str, str | int] | None = None,
    sheet: str | None = None,
    unit: Literal["persons", "thousands", "millions"] | None = None,
    per: float | None = None,
) -> pd.DataFrame:
    """Read a nation's deaths, cases and populations as their publishers issue them.

    Args:
        files: Deaths or cases, as they were downloaded.
        population: Populations, estimated or projected.
        cause: Each name with the file's codes or names of its causes, as in `{"name": [7, 8]}`.
        period: Pool these years, such as 2006-2010.
        measure: What is counted: deaths, incidence, prevalence, or another that the file has.
        place: The place to read, by name or code. Repeat it where files name it differently.
        where: Read only these rows.
        ages: Join bands so that they start at these ages.
        oldest: Join the bands from this age into one.
        sex: Give this sex alone. It is also that of a file that names none.
        columns: What columns hold, as in age=Band,deaths=N,men=1,women=0.
        sheet: The worksheet to read.
        unit: What populations are in.
        per: The figures are rates per so many, such as 100000.

    Returns:
        A row for each cause, year, sex and age band. `rate` is per person-year, and `missing` counts the cells behind
        a figure that are suppressed or absent.

    Raises:
        LifeyearsError: A file holds no such table, or several places that `place` does not choose between.
    """

def reconstruct(
    points: Data,
    *,
    at_risk: Data,
    events: int | Mapping[str, int] | None = None,
    where: Mapping[str, str] | None = None,
    time_unit: Literal["years", "months", "weeks", "days"] | None = None,
    reference: str | None = None,
    table: Literal["patients", "summary", "at_risk"] = "patients",
    chart: FilePath | None = None,
) -> pd.DataFrame:
    """Rebuild a trial's patients from a digitised Kaplan-Meier curve and its numbers at risk.

    Args:
        points: The digitised curves: `time`, `survival` and, for several arms, `group`.
        at_risk: The numbers under the figure: `time`, `at_risk` and `group`.
        events: An arm's published number of events.
        where: Use only these rows, if the files hold several figures.
        time_unit: The figure's unit of time. Adds the column `years`.
        reference: The arm that hazard ratios are against; by default the first.
        table: Which table to give. Unless one is named, a terminal shows the last two.
        chart: Draw the rebuilt curves over the digitised points.

    Returns:
        A row for each patient, with `group`, `time` and `event`, and `years` if the unit is known: data for `fit`.
        The notes say which slips were mended. Its other tables are `summary`, with each arm's events, median and hazard
        ratio, and `at_risk`, with the numbers given and rebuilt. Its scalars are `patients` and `events`.

    Raises:
        LifeyearsError: A point is wrong by more than a slip, or the curve and the numbers at risk disagree.
    """

def fit(
    data: Data,
    *,
    chart: FilePath | None = None,
    plot: Literal["kaplan_meier", "extrapolation", "hazards", "log_cumulative_hazards", "hazard_ratio"] | None = None,
    horizon: float | None = None,
    reference: str | None = None,
    life_table: FilePath | Sequence[FilePath] | None = None,
    age: float | None = None,
    women: float | None = None,
    family: Names,
    terms: Names = "",
    response: str | None = None,
    time: str | None = None,
    event: Names | None = None,
    entry: str | None = None,
    where: Names | None = None,
    weights: str | None = None,
    by: Names | None = None,
    parameterisation: str | None = None,
    knots: int | Sequence[float] | None = None,
    variance: str | None = None,
    impute: int | None = None,
    save: FilePath | None = None,
    time_unit: Literal["years", "months", "weeks", "days"] = "years",
    shape_terms: Names = "",
    cure_model: Literal["mixture", "nonmixture"] | None = None,
    cure_terms: Names = "",
    background: str | None = None,
    at: float | Sequence[float] | None = None,
    table: str | None = None,
    map: FilePath | None = None,
    seed: int = 0,
    bom: bool = False,
) -> pd.DataFrame:
    """Estimate an equation from a data file.

    Args:
        chart: Draw the survival curves, as `plot=` asks.
        plot: Which chart to draw; by default the fits over Kaplan-Meier.
        horizon: How far to draw; by default four times follow-up.
        reference: The arm that plotted and tested hazard ratios are against.
        life_table: Draw the general population too, from this life table.
        age: The general population's age at time 0.
        women: Its share of women at time 0.
        data: A table with a row for each person.
        family: A regression: linear, logit, probit, log. Or exponential, weibull, gompertz, lognormal,
            loglogistic, gamma, generalised_gamma, royston_parmar. A spline may be named, as spline_odds_2.
            `all`, or a list, ranks survival families.
        terms: Columns or formulas. Name one as `NAME = FORMULA`.
        response: What a regression explains.
        time: When follow-up ends, in years unless `time_unit=` says otherwise.
        event: Whether it ends in the event. For causes, repeat `NAME = FORMULA`.
        entry: When follow-up starts, if not at 0.
        where: Use only the rows that pass this test.
        weights: Sampling weights.
        by: Fit each of these groups apart.
        parameterisation: Of a survival family, such as ph or aft.
        knots: Inner knots of royston_parmar; 2 by default.
        variance: Of the log family: gamma (default) or poisson.
        impute: Impute blank terms N times, and pool.
        save: Write the equation and its tables for a model.
        time_unit: Of the data's times.
        shape_terms: Terms that act on the shape.
        cure_model: Fit a cured share too.
        cure_terms: Terms that act on the logit of the cured share.
        background: For relative survival: the population's hazard at exit.
        at: Give each arm's survival at these times.
        table: Which table to give, such as ranking, arms or coefficients.
        map: Rename and recode the columns first.
        seed: For the imputations.
        bom: Start CSV with a byte-order mark, so that Excel shows accents.

    Returns:
        A row for each term, with its estimate, standard error and 95% limits. The notes count the rows used and left
        out. Its other tables are `covariance`, and `fits` with a row for each group and cause. Its scalars are
        `rows_used`, `events`, `log_likelihood`, `aic` and `bic`, summed over those; a pooled fit has no likelihood.
        With several families, or with `at`, it is the `ranking`: a row for each family, the lowest AIC first, with each
        arm's median and landmarks. The table `arms` has those in long form, and the scalars are of the first family.

    Raises:
        LifeyearsError: The arguments do not suit the family, the data cannot be used, or no estimate exists.
    """

def diff(
    old: Model | FilePath,
    new: Model | FilePath,
    *,
    table: Literal["changes", "outcomes", "contributions", "wording"] = "changes",
    set: Settings | None = None,
    people: Data | None = None,
    map: FilePath | None = None,
    strategy: Names | None = None,
    scenario: str | None = None,
    backend: Literal["auto", "numpy", "native"] = "auto",
    simulate: int | None = None,
    seed: int = 1,
    allow: FilePath | Sequence[FilePath] | None = None,
) -> pd.DataFrame:
    """Say what changed in meaning between two versions of a model, and what each change did to the outcomes.

    Args:
        old: A model file, or a bundled model's name.
        new: The version to compare with it.
        table: Which table to give.
        set: New values of inputs or parameters, by name: numbers, labels or formulas; for a table, a Series or
            a DataFrame.
        people: A table with a row for each person.
        map: How the people's columns become the inputs.
        strategy: Run only these strategies.
        scenario: Run in this one of the model's named scenarios.
        backend: What runs the cohort.
        simulate: Simulate so many lives for each person, in place of the cohort.
        seed: A seed repeats its simulated lives.
        allow: Let the model read tables in this folder too.

    Returns:
        The `changes` in meaning, the `outcomes` of both versions, each change's `contributions` to their difference,
        or the changes of `wording`. A setting or a strategy applies to whichever version has it.

    Raises:
        LifeyearsError: A version has an error, or fails where a table needs its results.
    """
