"""Writes a file whole or not at all, so that Ctrl-C or a full disk never damages what was there."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from lifeyears.diagnostics import LifeyearsError, Place, error
from lifeyears.tables.inputs import was_read

# Within `together`: the finished files that have yet to take their places.
_waiting: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("files_waiting", default=None)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary file with the same suffix, which takes the place of `path` if the block ends well."""
    with ExitStack() as stack, _as_error(path):
        check_writable(path)
        temporary = path.resolve().with_name(f".lifeyears-{os.urandom(6).hex()}{path.suffix}")
        stack.callback(_discard, temporary)
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        check_writable(path)  # The block may have read it since.
        if (waiting := _waiting.get()) is None:
            _put_in_place(temporary, path)
        else:
            waiting.append((temporary, path))
            stack.pop_all()


@contextmanager
def together() -> Iterator[None]:
    """For files that are right only as a set: none takes its place until all have been written."""
    waiting: list[tuple[Path, Path]] = []
    token = _waiting.set(waiting)
    try:
        yield
        for temporary, path in waiting:
            with _as_error(path):
                _put_in_place(temporary, path)
    finally:
        _waiting.reset(token)
        for temporary, _ in waiting:
            _discard(temporary)


def _put_in_place(temporary: Path, path: Path) -> None:
    target = path.resolve()  # A link stays a link.
    if target.exists():
        shutil.copymode(target, temporary)
    temporary.replace(target)


def _discard(temporary: Path) -> None:
    with suppress(OSError):
        temporary.unlink()


@contextmanager
def _as_error(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as failure:
        hint = "Check the space on the disk, your rights to the folder, and that no other program has the file open."
        raise _cannot_write(path, str(failure.strerror or failure), hint) from None


def check_writable(path: Path) -> None:
    """Refuses a path that cannot take a result. Call it before long work, to fail early."""
    if was_read(path):
        cause = "this file is an input, and writing here would destroy it"
        raise error("overwrites-input", cause, Place(str(path)), "Give the result another name.")
    if os.path.exists(path):  # noqa: PTH110 (this one does not raise)
        if not path.is_file():
            raise _cannot_write(path, "it is a folder or a device", "Name a file.")
        if not os.access(path, os.W_OK):
            raise _cannot_write(path, "it is read-only", "Give the result another name.")
    elif os.path.islink(os.path.realpath(path)):  # noqa: PTH114
        raise _cannot_write(path, "it is a link that leads back to itself", "Give the result another name.")
    elif not os.path.isdir(path.parent):  # noqa: PTH112
        raise _cannot_write(path, f"there is no folder `{path.parent}`", "Create the folder first.")


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="replace"))


def _cannot_write(path: Path, cause: str, hint: str) -> LifeyearsError:
    return error("cannot-write", f"the file cannot be written: {cause}", Place(str(path)), hint)
