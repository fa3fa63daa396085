"""The commands that lead from costs and effects to a decision: for a model, or for results that were saved."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lifeyears.analysis.cea.committee import Prices
from lifeyears.analysis.cea.outcomes import Asked
from lifeyears.analysis.cea.results_file import Results, named_as
from lifeyears.analysis.psa import DRAWS, SEED, PsaPlan
from lifeyears.commands.options import NAMES, NUMBER, NUMBERS, TEXT, WRITTEN, Kind, misuse, names_in, option, whole
from lifeyears.commands.requests import (
    OnModel,
    OnModelOrResults,
    Tabular,
    bom_option,
    chart_option,
    cost_option,
    effect_option,
    seed_option,
    table_option,
    threshold_option,
)
from lifeyears.records import record
from lifeyears.report import cea
from lifeyears.report import committee as committees
from lifeyears.report.findings import Finding
from lifeyears.tables.sheet import Sheet

_RISING = "give rising numbers without separators of thousands, as 0,20000,30000"


def _thresholds(text: str) -> tuple[float, ...]:
    items = [item.strip() for item in text.split(",")] if text else []
    try:
        # `20,000` would otherwise be the thresholds 20 and 0.
        if not any(re.match(r"0\d", item) for item in items):
            return tuple(map(float, items))
    except ValueError:
        pass
    raise misuse(f"{_RISING}, not `{text}`")


def _typed_groups(options: Sequence[str]) -> dict[str, tuple[str, ...]]:
    groups: dict[str, tuple[str, ...]] = {}
    for text in options:
        name, equals, members = text.partition("=")
        name, cells = name.strip(), names_in([members if equals else text])
        if not (name and cells) or name in groups:
            raise misuse(f"give each group once, as NAME=A,B, not `{text}`")
        groups[name] = cells
    return groups


def _groups(given: Any) -> dict[str, tuple[str, ...]]:
    if not hasattr(given, "items"):
        raise misuse("give a dict, with a list of parameters for each group")
    return {name: NAMES.from_python(members or ()) for name, members in given.items()}


_RESULTS = Kind(list[Path], "Results", tuple, metavar="FILE")
_THRESHOLDS = Kind(str, "Sequence[float]", _thresholds, NUMBERS.from_python, "X,X,...")
_GROUPS = Kind(list[str], "Mapping[str, Names]", _typed_groups, _groups, "NAME=A,B")


@record(kw_only=True)
class _OnCostsAndEffects(OnModelOrResults, Tabular):
    results: Results | Mapping[str, Path | Sheet] = option(
        _RESULTS,
        "In place of MODEL: a saved PSA, or results from another tool. "
        "Repeat it if costs, effects and parameters have a file each.",
        None,
        python_help="A saved PSA, or results from another tool: a DataFrame or a path; or those of `costs`, `effects` "
        "and `parameters`, as a list or by these names.",
    )
    threshold: float | None = threshold_option()
    cost: str | None = cost_option()
    effect: str | None = effect_option()
    chart: Path | None = chart_option()

    @property
    def source(self) -> cea.Source:
        if self.has_model:
            return self.job
        if isinstance(self.results, Mapping):
            return tuple(named_as(one, kind) for kind, one in self.results.items())
        return self.results

    @property
    def asked(self) -> Asked:
        return Asked(None, self.cost, self.effect, self.threshold)


@record(kw_only=True)
class _OnDraws(_OnCostsAndEffects):
    draws: int = option(whole(1), "The number of draws.", DRAWS, needs_model=True)
    seed: int = seed_option(SEED)
    thresholds: tuple[float, ...] = option(_THRESHOLDS, "The thresholds of the curve; by default, 100 even steps.", ())
    workers: int | None = option(whole(1), "The cores to use; by default, all.", None, needs_model=True)
    scheduler: str | None = option(TEXT, "Run on this Dask cluster.", None, metavar="ADDRESS", needs_model=True)

    def check(self) -> None:
        super().check()
        if list(self.thresholds) != sorted(set(self.thresholds)):
            self.senseless(_RISING, "--thresholds")


@record(kw_only=True)
class Compare(_OnCostsAndEffects):
    by: tuple[str, ...] = option(NAMES, "Compare within each of these groups of people.", (), needs_model=True)


def compare(request: Compare) -> Finding:
    """Give increments, ICERs, dominance and net benefit.

    Returns:
        A row for each group and strategy, cheapest first, from the mean over people or over saved draws.

    Raises:
        LifeyearsError: There is no such cost or effect, a figure is missing, or the model fails.
    """
    return cea.compare(request.source, request.asked, request.by)


@record(kw_only=True)
class Psa(_OnDraws):
    table: str = table_option(cea.PSA_TABLES)
    save: Path | None = option(WRITTEN, "Save each draw's outcomes and parameters here.", None, needs_model=True)
    outcome: tuple[str, ...] = option(NAMES, "Follow only these outcomes, or any named values.", (), needs_model=True)
    by: tuple[str, ...] = option(
        NAMES,
        "Within these groups of people, by these dimensions, or with rewards split by state, category or year.",
        (),
        needs_model=True,
    )
    bom: bool = bom_option()


def psa(request: Psa) -> Finding:
    """Run a probabilistic sensitivity analysis. If it is interrupted, the same command resumes it.

    Returns:
        The table asked for; by default, each outcome's mean, spread and 95% interval. The table `draws` is what `save`
        writes, and remembers its threshold, cost and effect for `compare`, `psa` and `voi`.

    Raises:
        LifeyearsError: An outcome cannot be split as `by` asks, the results lack a figure, or a draw fails.
    """
    sampling = request.draws, request.seed, request.workers, request.scheduler
    plan = PsaPlan(*sampling, request.outcome, request.by, request.save, request.out)
    return cea.psa(request.source, request.asked, plan, request.table, request.thresholds)


@record(kw_only=True)
class Voi(_OnDraws):
    table: str = table_option(cea.VOI_TABLES)
    parameter: tuple[str, ...] = option(NAMES, "Give the EVPPI of these only; by default, of each.", ())
    group: Mapping[str, Sequence[str]] = option(_GROUPS, "Give the EVPPI of these parameters together.", {})
    population: float | None = option(NUMBER, "The people whom the decision affects, discounted.", None, metavar="N")

    def prepare(self) -> None:
        super().prepare()
        has_own = self.has_model and self.job.model.decision.threshold
        if self.view == "terminal" and self.threshold is None and self.table == "parameters" and not has_own:
            raise misuse("give the willingness to pay for a unit of effect", "--threshold")


def voi(request: Voi) -> Finding:
    """Give the value of perfect information: on everything (EVPI), and on each parameter (EVPPI).

    Returns:
        EVPI in the row `all`, and then the EVPPI of each parameter or group; or the `curve` of EVPI by threshold.

    Raises:
        LifeyearsError: There is no threshold or only one strategy, a parameter is not sampled, or draws are too few.
    """
    plan = PsaPlan(request.draws, request.seed, request.workers, request.scheduler, out=request.out)
    research = cea.Research(request.parameter, request.group, request.population)
    return cea.voi(request.source, request.asked, plan, research, request.table, request.thresholds)


@record(kw_only=True)
class Committee(OnModel, Tabular):
    table: str = table_option(committees.TABLES, "Which table to give. Without this, a terminal shows all.")
    price: str | None = option(TEXT, "The parameter that holds a list price.", None, metavar="NAME")
    price_discount: str | None = option(TEXT, "The parameter that holds the share taken off it.", None, metavar="NAME")
    threshold: float | None = threshold_option()
    cost: str | None = cost_option()
    effect: str | None = effect_option()

    @property
    def tables(self) -> committees.Committee:
        asked = Asked(None, self.cost, self.effect, self.threshold)
        return committees.Committee(self.job, asked, Prices.of(self.job.model, self.price, self.price_discount))

    def print(self, finding: Finding) -> None:
        others = [] if "table" in self.given else [finding.other(name) for name in self.tables.available[1:]]
        super().print(finding)
        for other in others:
            print()
            super().print(other)


def committee(request: Committee) -> Finding:
    """Give an appraisal's tables: results at each price, their parts, the price that meets the threshold, scenarios.

    Returns:
        The table asked for; by default, the comparison at the discounted price and at the list price.

    Raises:
        LifeyearsError: There is only one strategy, or the model lacks the price, threshold or scenarios for the table.
    """
    return request.tables.finding(request.table)
