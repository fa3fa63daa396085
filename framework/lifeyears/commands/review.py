"""The commands that show a reviewer whether a model holds, what changed, and where a figure comes from."""

import sys
from collections.abc import Mapping
from dataclasses import field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from lifeyears.commands.options import FILE, MODEL, PAIRS, STANDARD, TEXT, WRITTEN, choice, option, whole
from lifeyears.commands.requests import FORMATS, MODEL_HELP, OnModel, RunsModels, Tabular, in_scenario, say_aside
from lifeyears.diagnostics import Place, error, listing, warn
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.report.findings import Finding
from lifeyears.tables.files import check_writable, write_text
from lifeyears.tables.table import Table
from lifeyears.tables.writer import SUFFIXES

if TYPE_CHECKING:
    from lifeyears.review.diff.comparison import Comparison

_DIFF_TABLES = ("changes", "outcomes", "contributions", "wording")


@record(kw_only=True)
class Test(OnModel, Tabular):
    standard: str | None = option(STANDARD, "Also review against this standard: a bundled one, or a file.", None)

    keeps_names = True

    def to_terminal(self, result: Finding) -> int:
        from lifeyears.review.checks import FAILED

        super().to_terminal(result)
        return int(FAILED in result.table["status"])


def test(request: Test) -> Table:
    """Run a model's checks against published results, and the automatic audit.

    The checks run as the file has them; --set, --people, --strategy and --scenario apply to the audit and to
    the rules of a --standard.

    Returns:
        A row for each verdict. One whose `status` is `failed` needs attention, and a rule that is `to_judge` needs a
        person.

    Raises:
        LifeyearsError: A setting, a person or the standard cannot be used. A model that fails gives a row, not an
            error.
    """
    from lifeyears.review.audit import run_audit
    from lifeyears.review.calibration import recheck
    from lifeyears.review.checks import run_checks, verdict_table
    from lifeyears.review.standards import Reviewed, read_standard, review

    job, model = request.job, request.job.model
    standard = None if request.standard is None else read_standard(request.standard)
    if model.checks and any(job.layers):
        rest = "the audit and the standard" if standard else "the audit alone"
        warn("unused", f"the checks run as the file has them; what is set applies to {rest}")
    checks = run_checks(model, job.backend, job if request.given & {"simulate", "seed"} else None)
    rules = [ruling.verdict(standard) for ruling in review(standard, Reviewed(job))] if standard else []
    return verdict_table(model, [*checks, *recheck(model, job.backend), *run_audit(job), *rules])


@record(kw_only=True)
class Diff(RunsModels, Tabular):
    old: Model | str = option(MODEL, MODEL_HELP, positional=True, metavar="OLD")
    new: Model | str = option(MODEL, "The version to compare with it.", positional=True, metavar="NEW")
    table: str | None = option(
        choice(_DIFF_TABLES),
        "Give this table alone. CSV and JSON give the changes.",
        None,
        python_default="changes",
        python_help="Which table to give.",
    )
    format: str = option(choice((*FORMATS, "markdown"), "format"), "How to print the tables.", "table", only="terminal")
    out: Path | None = option(WRITTEN, "Write to a .md, .csv, .json, .xlsx or .parquet file.", None, only="terminal")

    @cached_property
    def comparison(self) -> "Comparison":
        from lifeyears.review.diff.comparison import Comparison

        old, new = self.compile(self.old), self.compile(self.new)
        asked = self.people, self.set, self.strategy, self.backend, self.map, self.progress
        scenario = (self.scenario, in_scenario) if self.scenario else None
        return Comparison(old, new, *asked, scenario, self.simulate, self.seed)

    def prepare(self) -> None:
        _ = self.comparison
        super().prepare()

    def check_out(self, out: Path) -> None:
        if out.suffix.lower() not in (".md", *SUFFIXES):
            hint = f"End the name with one of {listing(('.md', *SUFFIXES))}."
            raise error("cannot-write", "the file's name does not say which format to write", Place(str(out)), hint)
        check_writable(out)

    def to_terminal(self, result: Finding) -> None:
        from lifeyears.report.differences import markdown, print_sections, sections

        title, found = self.comparison.title, sections(self.comparison, [self.table] if self.table else _DIFF_TABLES)
        if self.out and self.out.suffix.lower() == ".md":
            write_text(self.out, "".join(markdown(title, found)))
        elif self.out or self.format in ("csv", "json"):
            self.write(result.table)
        elif self.format == "markdown":
            sys.stdout.writelines(markdown(title, found))
        else:
            print_sections(title, found)


def diff(request: Diff) -> Finding:
    """Say what changed in meaning between two versions of a model, and what each change did to the outcomes.

    Returns:
        The `changes` in meaning, the `outcomes` of both versions, each change's `contributions` to their difference,
        or the changes of `wording`. A setting or a strategy applies to whichever version has it.

    Raises:
        LifeyearsError: A version has an error, or fails where a table needs its results.
    """

    def finding(name: str) -> Finding:
        return Finding(request.comparison.table(name))

    return Finding.among({name: partial(finding, name) for name in _DIFF_TABLES}, request.table or "changes")


@record(kw_only=True)
class Explain(OnModel, Tabular):
    keeps_names = True

    name: str = option(TEXT, "An outcome, a named value or a formula.", positional=True)
    at: Mapping[str, str] = option(
        replace(PAIRS, metavar="WHAT=LABEL"),
        "Follow this state, category, cycle, move, person, life or label, not the largest.",
        {},
    )
    depth: int | None = option(whole(0), "Stop this many steps down.", None)
    parts: int = option(whole(1), "List this many of the parts of each sum.", 6)

    def say_default_lives(self) -> None:
        if "life" not in self.at:
            super().say_default_lives()

    def print(self, finding: Finding) -> None:
        from lifeyears.report.steps import print_steps

        print_steps(finding.table)


def explain(request: Explain) -> Table:
    """Follow a figure down to its states, cycles, equations, coefficients and sources, with the numbers filled in.

    Returns:
        A row for each step. Rows whose `role` is `part` add up to their `parent`.

    Raises:
        LifeyearsError: The name or a label is unknown, the figure has more than one cell, or the model fails.
    """
    from lifeyears.review.explain.explanation import explanation

    return explanation(request.job, request.name, request.at, request.depth, request.parts)


@record(kw_only=True)
class Export(OnModel):
    out: Path = option(WRITTEN, "The workbook to write.", positional="python", metavar="FILE.xlsx")
    # What the workbook turned out to hold. It is not the command's result, since Python's `export` gives None.
    holds: list[str] = field(default_factory=list, repr=False)

    def to_terminal(self, result: None) -> None:
        say_aside(f"Wrote {self.out}, with {self.holds[-1]}.")


def export(request: Export) -> None:
    """Write an Excel workbook of inputs, traces and results, with live formulas where the model allows.

    Returns:
        Nothing. If the results are values and not formulas, a warning says why.

    Raises:
        LifeyearsError: The file cannot be written, a sheet would be too large, or the model fails.
    """
    from lifeyears.report.workbook import export_workbook

    request.holds.append("live formulas" if export_workbook(request.job, request.out) else "values only")


@record(kw_only=True)
class Readback(OnModel):
    workbook: Path = option(FILE, "The workbook of `export`, as a reviewer saved it.", positional=True)
    out: Path = option(WRITTEN, "The overlay to write.", positional="python", metavar="FILE.yaml")
    changed: list[str] = field(default_factory=list, repr=False)

    def to_terminal(self, result: Path) -> None:
        sys.stdout.write("".join(f"{line}\n" for line in self.changed or ["No input is changed."]))
        say_aside(f"Wrote {result}.")


def readback(request: Readback) -> Path:
    """Write the inputs that a reviewer changed in an exported workbook as an overlay.

    Returns:
        The overlay. A warning lists what it cannot carry: changed formulas, and values typed over them.

    Raises:
        LifeyearsError: An input's cell is blank, is no number or is out of range, or rows of inputs were moved.
    """
    from lifeyears.report.workbook.readback import read_back

    request.changed.extend(map(str, read_back(request.job, request.workbook, request.out)))
    return request.out
