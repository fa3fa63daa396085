"""Runs the page's application on this machine alone."""

import os
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import uvicorn

from lifeyears.diagnostics import error
from lifeyears.runtime.job import Job
from lifeyears.web.app import Page
from lifeyears.web.guards import Guard
from lifeyears.web.watching import JobFor, JobSource, WatchedPage

_LOOPBACK = "127.0.0.1"
_GRACE_SECONDS = 5


def serve_page(job: Job, port: int, job_for: JobFor, files: Sequence[Path], allow: Sequence[Path]) -> None:
    """Until Ctrl-C. Port 0 is any that is free."""
    with suppress(KeyboardInterrupt), serving(job, port, JobSource(job_for, files, allow)) as address:
        print(f"The page is at {address} (Ctrl-C stops it)", flush=True)
        while True:
            time.sleep(60)


@contextmanager
def serving(job: Job, port: int, source: JobSource | None = None) -> Iterator[str]:
    """Gives the page's address. With a `source`, the page follows the model's files.

    The server has a thread of its own, since a notebook's already runs an event loop."""
    with _listener(port) as listener:
        page = WatchedPage(job, source) if source else Page(job)
        config = uvicorn.Config(
            Guard(page.application()),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"
        thread.start()
        try:
            yield address
        finally:
            page.closing.set()
            server.should_exit = True
            thread.join()


def _listener(port: int) -> socket.socket:
    hint = "Choose another with `--port`; 0 takes any that is free."
    if not 0 <= port <= 65535:
        raise error("wrong-value", f"there is no port {port}", None, hint)
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as failure:
        cause = os.strerror(failure.errno).lower() if failure.errno else failure
        raise error("conflict", f"the page cannot use port {port}: {cause}", None, hint) from None
    # Connections inherit this. Without it, each small answer waits 40 ms for the one before to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
