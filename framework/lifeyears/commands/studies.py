"""The command that values proposed studies."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lifeyears.analysis.cea.outcomes import Asked
from lifeyears.analysis.psa import SEED, PsaPlan
from lifeyears.commands.options import NAMES, NUMBER, TEXT, Kind, misuse, option, several, whole
from lifeyears.commands.requests import (
    OnModel,
    Tabular,
    chart_option,
    cost_option,
    effect_option,
    seed_option,
    table_option,
    threshold_option,
)
from lifeyears.ir.studies import MOST_PARTICIPANTS, MOST_SIZES
from lifeyears.records import record
from lifeyears.report import studies
from lifeyears.report.findings import Finding

_DRAWS, _MOST_DRAWS = 10_000, 1_000_000


def _sizes(given: Any) -> tuple[int, ...]:
    sizes = [NUMBER.from_python(size) for size in several(given)]
    if len(sizes) > MOST_SIZES or not all(1 <= size <= MOST_PARTICIPANTS and size % 1 == 0 for size in sizes):
        raise misuse(f"give up to {MOST_SIZES} whole numbers, from 1 to {MOST_PARTICIPANTS:,}")
    return tuple(map(int, sizes))


def _typed_sizes(options: Sequence[str]) -> tuple[int, ...]:
    items = [item.strip() for text in options for item in text.split(",")]
    # `1,000` would otherwise be the sizes 1 and 0.
    if not all(re.fullmatch(r"[1-9][0-9]*", item) for item in items):
        raise misuse("give whole numbers without separators of thousands, as 50,200,1000")
    return _sizes(items)


_SIZES = Kind(list[str], "int | Sequence[int]", _typed_sizes, _sizes, "N,N,...")


@record(kw_only=True)
class Evsi(OnModel, Tabular):
    study: tuple[str, ...] = option(NAMES, "Only these of the model's `studies`.", ())
    sizes: tuple[int, ...] = option(_SIZES, "The numbers of participants to show; by default, the study's own.", ())
    threshold: float | None = threshold_option()
    cost: str | None = cost_option()
    effect: str | None = effect_option()
    draws: int = option(whole(1), "The number of draws.", _DRAWS)
    seed: int = seed_option(SEED)
    workers: int | None = option(whole(1), "The cores to use; by default, all.", None)
    scheduler: str | None = option(TEXT, "Run on this Dask cluster.", None, metavar="ADDRESS")
    table: str = table_option(studies.TABLES, "Which table to give.")
    chart: Path | None = chart_option()

    def check(self) -> None:
        super().check()
        if self.draws > _MOST_DRAWS:
            raise misuse(f"EVSI takes at most {_MOST_DRAWS:,} draws", "--draws")


def evsi(request: Evsi) -> Finding:
    """Give the value of proposed studies (EVSI), their net benefit, and their best size.

    Returns:
        A row for each study and size, with EVSI, its standard error and the expected net benefit of sampling; or a row
        for each of the `studies`, with EVPI, the EVPPI of what it measures, and its best size.

    Raises:
        LifeyearsError: The model has no study, no threshold or only one strategy, draws are too few, or one fails.
    """
    plan = PsaPlan(request.draws, request.seed, request.workers, request.scheduler, out=request.out)
    asked = Asked(None, request.cost, request.effect, request.threshold)
    return studies.evsi(request.job, asked, plan, request.study, request.sizes, request.table)
