"""The command that serves a model's page."""

import importlib
from pathlib import Path

from lifeyears.commands.options import option, whole
from lifeyears.commands.requests import OnModel
from lifeyears.records import record


@record(kw_only=True)
class Serve(OnModel):
    port: int = option(whole(0, 65535), "0 takes any port that is free.", 8000)


def serve(request: Serve) -> None:
    """Serve a page, on this machine only, on which to try the model.

    It starts from the settings, the scenario and the people that are given, and runs until it is interrupted.

    Returns:
        Nothing. The page's address is printed.

    Raises:
        LifeyearsError: The port is taken, or a setting has no box on the page.
    """
    files = [file for file in (request.people, request.map) if isinstance(file, Path)]
    # The page is itself a view of the commands, and so stands above them: it is loaded by name, as they are.
    server = importlib.import_module("lifeyears.web.server")
    server.serve_page(request.job, request.port, request.job_for, files, request.allow)
