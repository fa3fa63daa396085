"""Remembers which files a command has read, so that it never writes over one of them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

_read: ContextVar[set[Path] | None] = ContextVar("files_read", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Within this scope, a file that has been read cannot be replaced."""
    token = _read.set(set(_read.get() or ()))
    try:
        yield
    finally:
        _read.reset(token)


def note_read(path: Path) -> None:
    if (read := _read.get()) is not None:
        read.add(path.resolve())


def was_read(path: Path) -> bool:
    """Compares files and not names, so that a link or another letter case is no way round."""
    for earlier in _read.get() or ():
        with suppress(OSError):
            if earlier.samefile(path):
                return True
    return False
