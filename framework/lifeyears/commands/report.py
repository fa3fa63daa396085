"""The command that writes a model's report."""

from pathlib import Path

from lifeyears.analysis.psa import DRAWS
from lifeyears.commands.options import STANDARD, SWITCH, WRITTEN, option, whole
from lifeyears.commands.projection import MayProject
from lifeyears.commands.requests import cost_option, effect_option, say_aside, seed_option, threshold_option
from lifeyears.records import record
from lifeyears.runtime.job import CellValues

# Each draw of a projection is aligned afresh.
_FEWER_DRAWS = 200


@record(kw_only=True)
class Report(MayProject):
    cites_files = True

    out: Path = option(WRITTEN, "The .html file to write.", positional="python")
    draws: int = option(whole(0), f"The number of draws ({_FEWER_DRAWS} with --years); 0 skips uncertainty.", DRAWS)
    seed: int = seed_option()
    threshold: float | None = threshold_option()
    cost: str | None = cost_option()
    effect: str | None = effect_option()
    standard: str | None = option(STANDARD, "Show a review against this standard: a bundled one, or a file.", None)
    no_appendix: bool = option(SWITCH, "Leave out the appendix of raw tables.", False)

    def to_terminal(self, result: Path) -> None:
        say_aside(f"Wrote {result}.")


def report(request: Report) -> Path:
    """Write the model, its results and its tests as one HTML file, for a committee and its reviewers.

    Returns:
        The file that was written.

    Raises:
        LifeyearsError: The model fails at its point values, its files have changed since it was loaded, or the report
            cannot be written.
    """
    from lifeyears.report.document.evidence import ReportOptions
    from lifeyears.report.document.report import write_report
    from lifeyears.review.standards import read_standard

    tables = tuple(name for name, value in request.set.items() if isinstance(value, CellValues))
    draws = _FEWER_DRAWS if request.years and "draws" not in request.given else request.draws
    options = ReportOptions(
        out=request.out,
        draws=draws,
        seed=request.seed,
        threshold=request.threshold,
        cost=request.cost,
        effect=request.effect,
        settings=tuple(f"{name}={value}" for name, value in request.set.items() if name not in tables),
        tables_set=tables,
        people=request.people if isinstance(request.people, Path) else None,
        mapping=request.map,
        scenario=request.scenario,
        projection=request.projection(draws or None, request.seed),
        official_files=request.official_files,
        place=request.place,
        standard=None if request.standard is None else read_standard(request.standard),
        no_appendix=request.no_appendix,
    )
    write_report(request.job, options)
    return request.out
