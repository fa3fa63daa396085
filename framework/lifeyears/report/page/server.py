"""Runs the page's application on this machine alone, until Ctrl-C."""

import os
import socket
from collections.abc import Callable
from contextlib import suppress
from types import FrameType

import uvicorn

from lifeyears.diagnostics import error
from lifeyears.report.page.app import Page
from lifeyears.report.page.notices import routing_warnings
from lifeyears.runtime.job import Job

_LOOPBACK = "127.0.0.1"
_GRACE_SECONDS = 5


def serve_page(job: Job, port: int, announce: Callable[[str], None]) -> None:
    """Port 0 is any free one. `announce` is given the address once the page answers there."""
    with _listener(port) as listener, routing_warnings():
        page = Page(job)

        class Server(uvicorn.Server):
            async def startup(self, sockets: list[socket.socket] | None = None) -> None:
                await super().startup(sockets)
                announce(f"http://{_LOOPBACK}:{listener.getsockname()[1]}/")

            def handle_exit(self, sig: int, frame: FrameType | None) -> None:
                page.closing.set()
                super().handle_exit(sig, frame)

        config = uvicorn.Config(
            page.application(),
            log_level="error",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        with suppress(KeyboardInterrupt):
            Server(config).run([listener])


def _listener(port: int) -> socket.socket:
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as failure:
        cause = os.strerror(failure.errno).lower() if failure.errno else failure
        hint = "Choose another with `--port`; 0 takes any that is free."
        raise error("conflict", f"the page cannot use port {port}: {cause}", None, hint) from None
    # Connections inherit this. Without it, each small answer waits 40 ms for the one before to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
