"""Writes a file whole or not at all, so that Ctrl-C or a full disk never damages what was there."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lifeyears.diagnostics import LifeyearsError, Place, error
from lifeyears.tables.inputs import was_read


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary file with the same suffix, which takes the place of `path` if the block ends well."""
    temporary = None
    try:
        check_writable(path)
        target = path.resolve()  # A link stays a link.
        temporary = target.with_name(f".lifeyears-{os.urandom(6).hex()}{path.suffix}")
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        check_writable(path)  # The block may have read it since.
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except BrokenPipeError:
        raise
    except OSError as failure:
        hint = "Check the space on the disk, your rights to the folder, and that no other program has the file open."
        raise _cannot_write(path, str(failure.strerror or failure), hint) from None
    finally:
        if temporary is not None:
            with suppress(OSError):
                temporary.unlink()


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
    elif not os.path.isdir(path.parent):  # noqa: PTH112
        raise _cannot_write(path, f"there is no folder `{path.parent}`", "Create the folder first.")


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="replace"))


def _cannot_write(path: Path, cause: str, hint: str) -> LifeyearsError:
    return error("cannot-write", f"the file cannot be written: {cause}", Place(str(path)), hint)
