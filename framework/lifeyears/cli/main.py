"""The entry point. It loads only the command that is asked for, and turns every failure into a message."""

import atexit
import errno
import gc
import importlib
import io
import os
import sys
import warnings
from typing import Annotated

import typer

from lifeyears.diagnostics import LifeyearsError, LifeyearsWarning
from lifeyears.release import VERSION
from lifeyears.tables.inputs import guarding_inputs

# Each command is the function of that name in its module.
COMMANDS = {
    "new": "starting",
    "models": "starting",
    "check": "running",
    "run": "running",
    "show": "running",
    "trace": "running",
    "test": "running",
    "compare": "deciding",
    "psa": "deciding",
    "voi": "deciding",
    "sensitivity": "exploring",
    "threshold": "exploring",
    "scenarios": "exploring",
    "equity": "populations",
    "budget": "populations",
    "treated": "populations",
    "grid": "populations",
    "lifetable": "adapting",
    "calibrate": "adapting",
    "fit": "fitting",
    "validate": "fitting",
    "report": "reporting",
    "diff": "reviewing",
    "explain": "reviewing",
    "export": "exporting",
    "serve": "serving",
}


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"lifeyears {VERSION}")
        raise typer.Exit


def _root(version: Annotated[bool, typer.Option("--version", callback=_print_version, is_eager=True)] = False) -> None:
    """Health-economic policy models written as YAML. MODEL is a path or a bundled name."""


def application(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        function = getattr(importlib.import_module(f"lifeyears.cli.{COMMANDS[name]}"), name)
        # Without `short_help`, the list of commands cuts each sentence short.
        app.command(name, short_help=(function.__doc__ or "").partition("\n")[0])(function)
    return app


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
        # A command is short and makes little cyclic garbage, so searching for it, at exit too, is mostly waste.
        gc.set_threshold(200_000, 50, 100)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Results that go to a file are UTF-8 whatever the locale; a terminal shows what it can.
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")
    said: set[str] = set()

    def say_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings(), guarding_inputs():
            warnings.simplefilter("always", LifeyearsWarning)
            warnings.showwarning = say_once
            try:
                application(arguments)(arguments, prog_name="lifeyears")
            finally:
                sys.stdout.flush()
    except LifeyearsError as failure:
        count = len(failure.problems)
        sys.exit(f"{failure}\n\n{count} errors." if count > 1 else str(failure))
    except KeyboardInterrupt:
        sys.exit(130)
    except MemoryError:
        sys.exit("this job needs more memory than there is [limit]\n  Use fewer people, draws or labels at once.")
    except OSError as failure:
        # Python would try to flush the rest again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(
            1
            if failure.errno == errno.EPIPE
            else f"{failure.filename or 'the output'}: {failure.strerror or failure} [cannot-write]"
        )
