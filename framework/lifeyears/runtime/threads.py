"""Work on several cores, with its results in order."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from threading import Event
from typing import Protocol, TypeVar

from lifeyears.backends.stopping import context_until
from lifeyears.diagnostics import error

Item = TypeVar("Item")
Result = TypeVar("Result")
Promised = TypeVar("Promised", covariant=True)

_MOST_WORKERS = 1024


class Promise(Protocol[Promised]):
    def result(self) -> Promised: ...


def thread_count(asked: int | None) -> int:
    if asked is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not 1 <= asked <= _MOST_WORKERS:
        raise error("wrong-value", f"the number of workers must be from 1 to {_MOST_WORKERS:,}, not {asked}")
    return asked


def in_order(
    submit: Callable[[Item], Promise[Result]], items: Iterable[Item], ahead: Callable[[], int]
) -> Generator[tuple[Item, Result], None, None]:
    """Only so many are submitted `ahead` of the result that is awaited, which bounds memory."""
    waiting: deque[tuple[Item, Promise[Result]]] = deque()
    for item in items:
        waiting.append((item, submit(item)))
        if len(waiting) > ahead():
            first, promise = waiting.popleft()
            yield first, promise.result()
    while waiting:
        first, promise = waiting.popleft()
        yield first, promise.result()


def on_threads(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Generator[tuple[Item, Result], None, None]:
    """Closing it, as an error or Ctrl-C does, abandons the work that is not done."""
    if workers == 1:
        yield from ((item, function(item)) for item in items)
        return
    from concurrent.futures import ThreadPoolExecutor

    pool, stop = ThreadPoolExecutor(workers, thread_name_prefix="lifeyears"), Event()
    try:
        yield from in_order(
            lambda item: pool.submit(context_until(stop).run, function, item), items, lambda: 2 * workers
        )
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
