"""The command that lays a model out as a workbook."""

from pathlib import Path
from typing import Annotated

import typer

from lifeyears.cli.options import command
from lifeyears.runtime.job import Job


@command
def export(job: Job, out: Annotated[Path, typer.Option(metavar="FILE.xlsx", help="The workbook to write.")]) -> None:
    """Write an Excel workbook of inputs, traces and results, with live formulas where the model allows."""
    from lifeyears.report.workbook import export_workbook

    live = export_workbook(job, out)
    typer.echo(f"Wrote {out}, with {'live formulas' if live else 'values only'}.", err=True)
