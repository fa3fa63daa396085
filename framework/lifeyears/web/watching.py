"""Keeps the page in step with the model's files, while their author edits them."""

import asyncio
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from starlette.types import ASGIApp, Receive, Scope, Send

from lifeyears.compiler.passes import compile_model
from lifeyears.diagnostics import LifeyearsError, collected_warnings
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.runtime.job import Job
from lifeyears.web.app import Page

JobFor = Callable[[Model], Job]
_Stamp = tuple[int, int, int, int] | None
# A broken model is tried again after so many times as long as the last try took, and no sooner than a second.
_PATIENCE = 5


@record
class JobSource:
    """How the job was made: from a model by `job_for`, which also reads `files`; and where tables were allowed."""

    job_for: JobFor
    files: Sequence[Path] = ()
    allow: Sequence[Path] = ()


class WatchedPage:
    """Looks at the files before each request, so that no answer comes from a model that has since been changed."""

    def __init__(self, job: Job, source: JobSource) -> None:
        self._path = Path(job.model.files[0])
        # A model that Python loaded does not say which folders it was allowed.
        read = [Path(file).parent for file in job.model.files if Path(file).suffix.lower() not in (".yaml", ".yml")]
        self._source = replace(source, allow=(*source.allow, *read))
        self._stamps = _stamps(self._files(job))
        self._page = Page(job)
        self._application, self._lock, self._retry_at = self._page.application(), threading.Lock(), 0.0
        self.closing = self._page.closing

    def application(self) -> ASGIApp:
        return self._answer

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        await asyncio.to_thread(self._follow)
        await self._application(scope, receive, send)

    def _files(self, job: Job) -> list[Path]:
        return [*map(Path, job.model.files), *self._source.files]

    def _follow(self) -> None:
        with self._lock:
            stamps, started = _stamps(self._stamps), time.monotonic()
            # The fault may lie in a file that the last good model did not have, or that is not there yet.
            if stamps == self._stamps and not (self._page.faults and started >= self._retry_at):
                return
            try:
                with collected_warnings() as warnings:
                    job = self._source.job_for(compile_model(self._path, self._source.allow))
                    page = self._page.followed_by(job, warnings)
                # As they were before they were read, so that a save meanwhile is not missed.
                stamps = {file: stamps.get(file, now) for file, now in _stamps(self._files(job)).items()}
            except LifeyearsError as failure:
                page = self._page.stopped_by(failure.problems)
                self._retry_at = time.monotonic() + max(1, _PATIENCE * (time.monotonic() - started))
            self._stamps, self._page, self._application = stamps, page, page.application()


def _stamps(files: Iterable[Path]) -> dict[Path, _Stamp]:
    return {file: _stamp(file) for file in files}


def _stamp(file: Path) -> _Stamp:
    """Many editors save by putting a new file in the old one's place."""
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
