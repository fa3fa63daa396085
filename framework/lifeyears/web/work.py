"""Runs a request's work in a thread, reports its progress, and stops it when nobody waits for it any more."""

import asyncio
import json
import threading
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import Any

from starlette.responses import StreamingResponse

from lifeyears.diagnostics import LifeyearsError, Problem, collected_warnings
from lifeyears.runtime.job import Progress
from lifeyears.web.form import PageForm, notice

Task = Callable[[Progress], dict[str, Any]]

_REPORT_SECONDS = 0.4
_MOST_NOTICES = 20


@dataclass
class JobProgress:
    """A job's `progress`. It ends the job, between two chunks, once it is `abandoned` or the server is `closing`."""

    closing: threading.Event
    abandoned: bool = False
    share: float = 0

    def __call__(self, done: int, total: int) -> None:
        if self.abandoned or self.closing.is_set():
            raise StoppedError
        self.share = done / total


class StoppedError(Exception):
    pass


def streamed(form: PageForm, task: Task, closing: threading.Event) -> StreamingResponse:
    """Lines of JSON: progress, then the answer. A model's refusal of its settings is an answer too."""
    watch = JobProgress(closing)

    async def lines() -> AsyncIterator[str]:
        work = asyncio.ensure_future(asyncio.to_thread(_answered, form, task, watch))
        try:
            while not (await asyncio.wait([work], timeout=_REPORT_SECONDS))[0]:
                yield json.dumps({"progress": watch.share}) + "\n"
            yield work.result() + "\n"
        finally:
            watch.abandoned = True

    return StreamingResponse(lines(), media_type="application/x-ndjson")


def _excerpt(problem: Problem) -> dict[str, str]:
    """The line at fault, as the terminal shows it."""
    lines = problem.place.excerpt() if problem.place else []
    return {"excerpt": "\n".join(lines)} if lines else {}


def _answered(form: PageForm, task: Task, watch: JobProgress) -> str:
    result, errors = None, list[Problem]()
    with collected_warnings() as warnings:
        try:
            result = task(watch)
        except LifeyearsError as failure:
            errors += failure.problems
        except MemoryError:
            errors.append(Problem("limit", "this needs more memory than there is", None, "Use fewer people or draws."))
        except StoppedError:
            errors.append(Problem("conflict", "the server was stopped"))
    notices = [notice(form, problem, "error") | _excerpt(problem) for problem in errors]
    notices += [notice(form, problem, "warning") for problem in warnings]
    return json.dumps({"result": result, "notices": notices[:_MOST_NOTICES]}, default=vars, allow_nan=False)
