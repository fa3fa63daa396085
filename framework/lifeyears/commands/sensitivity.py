"""The commands that ask what would change the result: sensitivity analysis, threshold analysis and scenarios."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from lifeyears.analysis.cea.outcomes import Asked
from lifeyears.analysis.sensitivity import one_way_analysis, scenario_table, threshold_analysis, two_way
from lifeyears.analysis.sensitivity.two_way import STEPS
from lifeyears.commands.options import NAMES, NUMBER, SWITCH, TEXT, TEXTS, option, whole
from lifeyears.commands.requests import (
    OnModel,
    Tabular,
    chart_option,
    cost_option,
    effect_option,
    table_option,
    threshold_option,
)
from lifeyears.diagnostics import error
from lifeyears.records import record
from lifeyears.report import sensitivity as findings
from lifeyears.report.findings import Finding


def _ranges(vary: Any) -> tuple[str, ...]:
    if not isinstance(vary, Mapping):
        return tuple(TEXTS.from_python(vary))
    for name, ends in vary.items():
        if ends is not None and (isinstance(ends, str) or not hasattr(ends, "__len__") or len(ends) != 2):
            message = f"`{name}` needs a low and a high end, not {ends!r}"
            raise error("wrong-value", message, None, "Give `(LOW, HIGH)`.")
    return tuple(name if ends is None else "{}={}:{}".format(name, *ends) for name, ends in vary.items())


_RANGES = replace(
    TEXTS, python="Names | Mapping[str, Sequence[float | str] | None]", from_python=_ranges, metavar="NAME[=LOW:HIGH]"
)
_RANGES_IN_PYTHON = 'as in `"price=200:400"` or `{"price": ("-20%", "+20%")}`'


@record(kw_only=True)
class _OnMeasure(OnModel, Tabular):
    outcome: str | None = option(
        TEXT, "What to follow: net_benefit (the default), icer, either with _weighted, or any outcome.", None
    )
    threshold: float | None = threshold_option()
    cost: str | None = cost_option()
    effect: str | None = effect_option()
    chart: Path | None = chart_option()

    def asked(self, *, level: bool = False) -> Asked:
        return Asked(self.outcome, self.cost, self.effect, self.threshold, level)


def _level_option() -> Any:
    return option(SWITCH, "Follow each strategy's own result, not its increment.", False)


@record(kw_only=True)
class Sensitivity(_OnMeasure):
    vary: tuple[str, ...] = option(
        _RANGES,
        "What to vary, as in price=200:400 or price=-20%:+20%; by default, all that is uncertain.",
        (),
        positional="python",
        python_help=f"What to vary, {_RANGES_IN_PYTHON}; by default, all that is uncertain.",
    )
    table: str = table_option(("one_way", "two_way", "extremes"), "Which analysis to give.")
    steps: int | None = option(whole(), f"Values each way, for two_way; by default {STEPS}.", None)
    level: bool = _level_option()

    def check(self) -> None:
        super().check()
        if self.steps is not None and self.table != "two_way":
            raise error("conflict", "`--steps` is for the table `two_way`", None, "Add `--table two_way`.")


def sensitivity(request: Sensitivity) -> Finding:
    """Vary values one at a time (a tornado), two at a time, or all to their extremes.

    Returns:
        For `one_way`, a row for each strategy and value, widest swing first. For `two_way`, a row for each pair of
        values and strategy. For `extremes`, a row for each strategy.

    Raises:
        LifeyearsError: A range cannot be read or is not allowed, nothing is uncertain, or net benefit has no threshold.
    """
    job, asked = request.job, request.asked(level=request.level)
    if request.table == "two_way":
        return findings.of_two_way(two_way(job, request.vary, asked, STEPS if request.steps is None else request.steps))
    analysis = one_way_analysis(job, request.vary, asked)
    tables = {"one_way": lambda: findings.of_one_way(analysis), "extremes": lambda: findings.of_extremes(analysis)}
    return Finding.among(tables, request.table)


@record(kw_only=True)
class Threshold(_OnMeasure):
    vary: tuple[str, ...] = option(
        _RANGES,
        "The value to search along.",
        positional="python",
        python_help=f"The value to search along, {_RANGES_IN_PYTHON}.",
    )
    target: float | None = option(NUMBER, "Find where the result crosses this.", None)
    level: bool = _level_option()

    def check(self) -> None:
        super().check()
        if len(self.vary) != 1:
            hint = "Give `--vary` once. For two values, use `sensitivity --table two_way`."
            raise error("wrong-value", f"a threshold analysis varies one value, not {len(self.vary)}", None, hint)


def threshold(request: Threshold) -> Finding:
    """Find the price, effect or other value at which the decision turns, or that there is none.

    Returns:
        A row for each value at which the decision turns, or a result crosses `target`. If there is none, `value` is
        NaN.

    Raises:
        LifeyearsError: The range cannot be read, the model has no result in it, or there is nothing to cross.
    """
    asked = request.asked(level=request.level)
    return findings.of_threshold(threshold_analysis(request.job, request.vary[0], asked, request.target))


@record(kw_only=True)
class Scenarios(_OnMeasure):
    scenario: tuple[str, ...] = option(NAMES, "Run only these scenarios.", (), positional="python")  # type: ignore[assignment]


def scenarios(request: Scenarios) -> Finding:
    """Compare the strategies in each of the model's named scenarios.

    Returns:
        A row for each strategy, in the base case and in each scenario.

    Raises:
        LifeyearsError: The model has no such scenario, or fails in one.
    """
    return findings.of_scenarios(request.job, scenario_table(request.job, request.scenario, request.asked()))
