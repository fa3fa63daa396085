"""What requests share, and the one place where a job is assembled."""

import sys
from collections.abc import Mapping
from dataclasses import field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

from lifeyears.commands.options import (
    DATA,
    FILE,
    FILES,
    MODEL,
    NUMBER,
    PAIRS,
    SWITCH,
    TEXT,
    TEXTS,
    WRITTEN,
    View,
    choice,
    misuse,
    option,
    whole,
)
from lifeyears.compiler.passes import compile_model
from lifeyears.diagnostics import error, suggest, warn
from lifeyears.ir.expressions import Name, parts
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.report.findings import Finding, chart_path
from lifeyears.runtime.conventions import simulation_notes
from lifeyears.runtime.job import BACKENDS, MOST_LIVES, Job, Progress, make_job, warn_of_settings
from lifeyears.tables.files import note_model, note_read
from lifeyears.tables.sheet import Sheet
from lifeyears.tables.table import Table
from lifeyears.tables.writer import check_destination, write_csv, write_json, write_table

FORMATS = ("table", "csv", "json")
MODEL_HELP = "A model file, or a bundled model's name."
_SETTINGS = replace(PAIRS, python="Settings", from_python=dict)


@record(kw_only=True)
class Request:
    """A command's arguments, as fields made by `option`."""

    # A command that only the terminal has.
    terminal_only: ClassVar[bool] = False
    # A command that names the model's files as they are now, which must then be as they were loaded.
    cites_files: ClassVar[bool] = False
    # A command for a model's author, whose tables give the names to type and not their titles.
    keeps_names: ClassVar[bool] = False

    view: View = "python"
    given: frozenset[str] = frozenset()  # the fields that the user gave
    progress: Progress | None = field(default=None, repr=False)

    def check(self) -> None:
        """Refuses what makes no sense, before any file is read. Call the inherited one too."""

    def prepare(self) -> None:
        """Reads what the command needs, and then refuses a file that it could not write, before any long work."""
        chart_path(getattr(self, "chart", None))

    def senseless(self, message: str, flag: str, hint: str = "") -> None:
        """What the terminal refuses, but Python's programs may rely on."""
        if self.view == "terminal":
            raise misuse(message, flag, hint)
        warn("wrong-value", f"`{flag}`: {message}", None, hint)

    def to_terminal(self, result: Any) -> int | None:
        """Prints or writes what the command returned, and may give the exit status. The view saves the chart."""
        if isinstance(result, str):
            print(result)
        return None


@record(kw_only=True)
class Tabular(Request):
    """For a command that gives a table."""

    format: str = option(choice(FORMATS, "format"), "How to print the table.", "table", only="terminal")
    out: Path | None = option(WRITTEN, "Write it to a .csv, .json, .xlsx or .parquet file.", None, only="terminal")
    bom: bool = option(SWITCH, "Start CSV with a byte-order mark, so that Excel shows accents.", False, only="terminal")

    @property
    def for_people(self) -> bool:
        return self.format == "table" and not self.out

    def prepare(self) -> None:
        if self.out:
            self.check_out(self.out)
        super().prepare()

    def check_out(self, out: Path) -> None:
        check_destination(out)

    def to_terminal(self, result: Finding) -> int | None:
        if self.for_people:
            from lifeyears.report.terminal import in_words_of

            model = self.job.model if isinstance(self, OnModel) and self.has_model else None
            with in_words_of(None if self.keeps_names else model):
                self.print(result)
        else:
            result.caution()
            if isinstance(self, OnModel):
                self.say_default_lives()
            self.write(result.table)
        return None

    def print(self, finding: Finding) -> None:
        """For people to read."""
        from lifeyears.report.terminal import print_table

        print_table(finding.shown or finding.table)

    def write(self, table: Table) -> None:
        """For a program: to the file if there is one, or else to standard output."""
        if self.out:
            write_table(table, self.out)
        else:
            (write_json if self.format == "json" else write_csv)(table, sys.stdout)


@record(kw_only=True)
class ReadsModels(Request):
    allow: tuple[Path, ...] = option(FILES, "Let the model read tables in this folder too.", (), metavar="FOLDER")

    def compile(self, model: Model | str | PathLike[str]) -> Model:
        if not isinstance(model, Model):
            model = compile_model(model if isinstance(model, str) else Path(model), self.allow)
        note_model(model)
        return model


@record(kw_only=True)
class RunsModels(ReadsModels):
    """What to run a model for."""

    set: Mapping[str, object] = option(
        _SETTINGS,
        "Change an input or a parameter.",
        {},
        needs_model=True,
        python_help="New values of inputs or parameters, by name: numbers, labels or formulas; "
        "for a table, a Series or a DataFrame.",
    )
    people: Path | Sheet | None = option(DATA, "A table with a row for each person.", None, needs_model=True)
    map: Path | None = option(FILE, "How the people's columns become the inputs.", None, needs_model=True)
    strategy: tuple[str, ...] = option(TEXTS, "Run only these strategies.", (), needs_model=True)
    scenario: str | None = option(TEXT, "Run in this one of the model's named scenarios.", None, needs_model=True)
    backend: str = option(choice(BACKENDS, "back end"), "What runs the cohort.", "auto", needs_model=True)
    simulate: int | None = option(
        whole(), "Simulate so many lives for each person, in place of the cohort.", None, needs_model=True
    )
    seed: int = option(whole(0), "A seed repeats its simulated lives.", 1, metavar="S", needs_model=True)

    def check(self) -> None:
        super().check()
        if self.simulate is not None and not 1 <= self.simulate <= MOST_LIVES:
            raise misuse(f"give from 1 to {MOST_LIVES:,} lives, not {self.simulate:,}", "--simulate")

    def job_for(self, model: Model, people: Path | Sheet | None = None) -> Job:
        """`people` stand in for the request's own."""
        people = self.people if people is None else people
        job = make_job(model, people, self.set, self.strategy, self.backend, self.progress, self.map)
        job = job.simulating(self.simulate, self.seed)
        return in_scenario(job, self.scenario) if isinstance(self.scenario, str) else job

    def prepare(self) -> None:
        for file in (self.people, self.map):
            if isinstance(file, Path):
                note_read(file)
        super().prepare()


@record(kw_only=True)
class OnModel(RunsModels):
    """For a command that runs one model. In Python it is a method of `Model`."""

    model: Model | str = option(MODEL, MODEL_HELP, positional=True)

    @cached_property
    def job(self) -> Job:
        return self.job_for(self.compile(self.model))

    @property
    def has_model(self) -> bool:
        return self.model is not None

    def prepare(self) -> None:
        if self.has_model and not self.job.simulation and "seed" in self.given:
            self.check_seed()
        super().prepare()

    def say_default_lives(self) -> None:
        """Where a table's notes are not shown."""
        if self.has_model and self.job.has_default_lives:
            say_aside(*simulation_notes(self.job))

    def check_seed(self) -> None:
        """Of a seed that has no lives to simulate."""
        if not hasattr(self, "draws"):
            self.senseless("a seed is for simulated lives: add --simulate N", "--seed")
        elif self.draws is None:
            self.senseless("a seed is for a PSA: add --draws N", "--seed")


@record(kw_only=True)
class OnModelOrResults(OnModel):
    """For a command that can work from `results`, a field of its own. In Python it is a method and a function."""

    model: Model | str = option(MODEL, MODEL_HELP, None, positional=True)


def in_scenario(job: Job, name: str) -> Job:
    """The scenario sees the job's settings, as in `scenarios`. One that it would replace outright comes after it."""
    model = job.model
    if name not in model.scenarios:
        hint = suggest(name, model.scenarios) or "It has no `scenarios`."
        raise error("unknown-name", f"the model has no scenario `{name}`", None, hint)
    settings, (own,) = model.scenarios[name].settings, job.layers
    warn_of_settings(model, job.strategies, settings)
    replaced = {setting.name for setting in settings if Name(setting.name) not in parts(setting.value)}
    before = tuple(setting for setting in own if setting.name not in replaced)
    after = tuple(setting for setting in own if setting.name in replaced)
    return replace(job, layers=(before, settings, after) if after else (before, settings))


# Fields that several commands have.


def chart_option(help: str = "Draw the chart in a .png, .svg or .html file.") -> Any:
    return option(WRITTEN, help, None)


def table_option(tables: tuple[str, ...], help: str = "Which table, and chart, to give.") -> Any:
    return option(choice(tables), help, tables[0])


def bom_option() -> Any:
    """For a command that writes CSV from Python too."""
    return option(SWITCH, "Start CSV with a byte-order mark, so that Excel shows accents.", False, needs_model=True)


def threshold_option() -> Any:
    return option(NUMBER, "Willingness to pay for a unit of effect; by default, the model's own.", None)


def cost_option() -> Any:
    return option(TEXT, "The cost that decides, discounted if it can be.", None)


def effect_option() -> Any:
    return option(TEXT, "The effect that decides, discounted if it can be.", None)


def seed_option(default: int = 1) -> Any:
    return option(whole(0), "A seed repeats its draws and its simulated lives.", default, metavar="S", needs_model=True)


def say_aside(*notes: str) -> None:
    """To standard error, since a table for a program has no room for its notes."""
    for note in notes:
        print("".join(letter if letter.isprintable() else "?" for letter in note), file=sys.stderr)
