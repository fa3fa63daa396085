"""The fields by which `equity`, `budget` and `report` work on a projection, in place of one cohort."""

from pathlib import Path
from typing import ClassVar

from lifeyears.analysis.projection import Options, Trend
from lifeyears.analysis.projection.projection import USUAL_OLDEST
from lifeyears.commands.options import FILES, TEXT, misuse, option, whole
from lifeyears.commands.projection import YEARS, official_population, trend_option
from lifeyears.commands.requests import OnModel
from lifeyears.records import record


@record(kw_only=True)
class MayProject(OnModel):
    # The fields that mean nothing in a projection.
    for_a_cohort: ClassVar[tuple[str, ...]] = ()

    years: tuple[int, int] | int | None = option(YEARS, "Project the population over these years, as 2026-2050.", None)
    trend: Trend | None = trend_option()
    population: tuple[Path, ...] | float | None = option(
        FILES, "An official projection, which sets entrants and net migration.", None
    )
    place: str | None = option(TEXT, "Which place, if the official projection has several.", None)
    oldest: int = option(whole(0), "The age at which a projection's last band starts.", USUAL_OLDEST, metavar="AGE")

    @property
    def official_files(self) -> tuple[Path, ...]:
        return self.population if isinstance(self.population, tuple) else ()

    def check(self) -> None:
        super().check()
        flags: list[str] = [name for name in ("trend", "place", "oldest") if name in self.given]
        if not isinstance(self.years, tuple):
            if flags := flags + ["population"] * bool(self.official_files):
                what = f"`{self.official_files[0]}` is taken for a file, which" if flags[0] == "population" else "this"
                raise misuse(f"{what} is for a projection: add --years 2026-2050", f"--{flags[0]}")
            return
        if flags := [name.replace("_", "-") for name in self.for_a_cohort if name in self.given]:
            raise misuse("a projection has its own people and calendar, so leave this out", f"--{flags[0]}")
        if self.population is not None and not isinstance(self.population, tuple):
            raise misuse("a projection has its own number of people, so give a file or nothing", "--population")
        if self.place and not self.official_files:
            raise misuse("a place is one of an official projection's: add --population FILE", "--place")

    def projection(self, draws: int | None, seed: int) -> Options | None:
        """None for one cohort."""
        if not isinstance(self.years, tuple):
            return None
        official = official_population(self.job, self.official_files, self.place)
        return Options(*self.years, oldest=self.oldest, trend=self.trend, official=official, draws=draws, seed=seed)
