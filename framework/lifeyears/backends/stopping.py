"""Lets work on another thread end early. Only the main thread hears Ctrl-C, and it would have to wait for the rest."""

from contextvars import Context, ContextVar, copy_context
from threading import Event

_STOPS: ContextVar[tuple[Event, ...]] = ContextVar("stops", default=())


class Abandoned(BaseException):
    """Like Ctrl-C, it is no fault of the work, so nothing that handles faults may catch it."""


def context_until(stop: Event) -> Context:
    """For work that is wanted until `stop` is set, or until the work that asks for it is abandoned."""
    context = copy_context()
    context.run(_STOPS.set, (*_STOPS.get(), stop))
    return context


def stop_if_abandoned() -> None:
    for stop in _STOPS.get():
        if stop.is_set():
            raise Abandoned
