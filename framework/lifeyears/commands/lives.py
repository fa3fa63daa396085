"""The command that writes out simulated lives."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from lifeyears.commands.options import NAMES, TEXTS, misuse, option, whole
from lifeyears.commands.requests import OnModel, Tabular, chart_option
from lifeyears.records import record
from lifeyears.report.findings import Finding
from lifeyears.runtime.job import LIVES, Job

if TYPE_CHECKING:
    from lifeyears.report.charts import Chart

_USUAL = 5


@record(kw_only=True)
class Lives(OnModel, Tabular):
    first: int | None = option(whole(1), f"Write out so many lives of each person; by default, {_USUAL}.", None)
    life: int | None = option(whole(1), "Write out this life alone.", None)
    id: tuple[str, ...] = option(NAMES, "Only these people of the file.", (), metavar="ID,ID")
    show: tuple[str, ...] = option(
        TEXTS, "Give this value or formula, in place of the traits and memory.", (), metavar="FORMULA"
    )
    chart: Path | None = chart_option("Draw the timelines in a .png, .svg or .html file.")

    def check(self) -> None:
        super().check()
        if self.first is not None and self.life is not None:
            raise misuse("give either --first or --life", "--life")
        for flag, number in (("--first", self.first), ("--life", self.life)):
            if number is not None and number < 1:
                raise misuse("lives count from 1", flag)

    @cached_property
    def job(self) -> Job:
        """A cohort is simulated without being asked."""
        job = self.job_for(self.compile(self.model))
        return job if job.simulation or not job.model.cohort else job.simulating(LIVES, self.seed)

    def say_default_lives(self) -> None:
        """A life is the same among any number."""


def lives(request: Lives) -> Finding:
    """Write out some simulated lives, step by step: the same ones that `run --simulate` follows.

    Returns:
        A row for each life, strategy and step, with its time, state, events, move, values and rewards.

    Raises:
        LifeyearsError: The model has no cohort, the rows would be too many, or the model fails.
    """
    from lifeyears.analysis.histories import EVENT_SEPARATOR, histories

    job = request.job
    usual = min(_USUAL, job.simulation.lives) if job.simulation else 1
    chosen = range(request.life - 1, request.life) if request.life else range(request.first or usual)
    table = histories(job, chosen, request.show, request.id)

    def chart() -> "Chart":
        from lifeyears.report.charts.timelines import timelines_chart

        states = job.model.cohort.states if job.model.cohort else {}
        return timelines_chart(table, list(states), [name for name in states if states[name].dead], EVENT_SEPARATOR)

    return Finding(table, chart)
