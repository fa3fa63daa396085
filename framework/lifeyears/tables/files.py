"""Guards a user's files. Each write is whole or not at all, and a command never writes over what it has read."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import field
from pathlib import Path
from typing import TYPE_CHECKING

from lifeyears.diagnostics import LifeyearsError, Place, error, warn
from lifeyears.records import record

if TYPE_CHECKING:
    from lifeyears.ir.model import Model

_read: ContextVar[set[Path] | None] = ContextVar("files_read", default=None)
_lasting: ContextVar[ExitStack | None] = ContextVar("lasting", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """The scope of a command, or of a function that it decorates. A file that is read in it cannot be replaced."""
    with ExitStack() as stack:
        stack.callback(_read.reset, _read.set(set(_read.get() or ())))
        stack.callback(_lasting.reset, _lasting.set(stack))
        yield


@contextmanager
def until_the_command_ends(context: AbstractContextManager[None]) -> Iterator[None]:
    """Leaves `context` only when the command has written its results, or failed to. Outside one, with the block."""
    with ExitStack() as stack:
        stack.enter_context(context)
        yield
        if command := _lasting.get():
            command.push(stack.pop_all())


def note_read(path: Path) -> None:
    if (read := _read.get()) is not None:
        read.add(path.resolve())


def note_model(model: "Model") -> None:
    """Also the people of its checks and its calibration, which most commands have no need to read."""
    use = model.calibration.life_table if model.calibration else None
    for file in filter(None, [*model.files, *[check.people for check in model.checks], use.people if use else None]):
        note_read(Path(file))


def was_read(path: Path) -> bool:
    """Compares files and not names, so that a link or another letter case is no way round."""
    for earlier in _read.get() or ():
        with suppress(OSError):
            if earlier.samefile(path):
                return True
    return False


def file_hash(path: Path) -> str:
    """The SHA-256 by which reports, workbooks and overlays name what they were made from."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@record
class _Set:
    """The files that belong together, and the finished ones among them, each with the place that it waits to take."""

    members: frozenset[Path]
    waiting: list[tuple[Path, Path]] = field(default_factory=list)


_set: ContextVar[_Set | None] = ContextVar("set_of_files", default=None)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary file with the same suffix, which takes the place of `path` if the block ends well."""
    with ExitStack() as stack, _as_error(path):
        _check_target(path)
        temporary = _beside(path)
        stack.callback(_discard, temporary)
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        _check_target(path)  # The block may have read it since.
        if (files := _set.get()) and path in files.members:
            files.waiting.append((temporary, path))
            stack.pop_all()
        else:
            _put_in_place(temporary, path)


@contextmanager
def together(paths: Iterable[Path]) -> Iterator[None]:
    """For files that are right only as a set: all take their places, or none does. A set within a set is part of it."""
    outer, files = _set.get(), _Set(frozenset(paths))
    token = _set.set(files)
    try:
        yield
        if outer:
            outer.waiting.extend(files.waiting)
            files.waiting.clear()
        else:
            _put_all_in_place(files.waiting)
    finally:
        _set.reset(token)
        for temporary, _ in files.waiting:
            _discard(temporary)


@contextmanager
def results_together(*paths: str | os.PathLike[str] | None) -> Iterator[None]:
    """For the files that one command is asked for: if one cannot be written, none is.

    Any other failure, such as a pipe that closes, loses none that is finished."""
    members = [Path(path) for path in paths if path]
    other: Exception | None = None
    with together(members) if len(members) > 1 else nullcontext():
        try:
            yield
        except Exception as failure:
            if any(problem.code == "cannot-write" for problem in getattr(failure, "problems", ())):
                raise
            other = failure
    if other:
        raise other


def _put_all_in_place(waiting: list[tuple[Path, Path]]) -> None:
    copies: dict[Path, Path] = {}
    try:
        for _, path in waiting:
            with _as_error(path):
                _check_target(path)
                if path.exists():
                    copies[path] = _beside(path)
                    shutil.copy2(path, copies[path])
        for temporary, path in waiting:
            with _as_error(path):
                _put_in_place(temporary, path)
    except BaseException:
        for path in [path for temporary, path in waiting if not temporary.exists()]:
            _put_back(copies.pop(path, None), path)
        raise
    finally:
        for copy in copies.values():
            _discard(copy)


def _put_back(earlier: Path | None, path: Path) -> None:
    try:
        if earlier:
            earlier.replace(path.resolve())
        else:
            path.resolve().unlink()
    except OSError:
        message = "this file is new, but the rest of its set could not be written, so they do not belong together"
        hint = f"Run the command again before you use them.{f' The earlier file is {earlier}.' if earlier else ''}"
        warn("cannot-write", message, Place(str(path)), hint)


def _beside(path: Path) -> Path:
    return path.resolve().with_name(f".lifeyears-{os.urandom(6).hex()}{path.suffix}")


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
        # This is all that Windows says of a file that another program holds.
        if isinstance(failure, PermissionError) and os.path.exists(path):  # noqa: PTH110
            hint = "If it is open, close it in Excel or whichever program has it, and run this again. If not, check "
            hint += "your rights to the file and its folder."
        raise _cannot_write(path, str(failure.strerror or failure), hint) from None


def check_writable(path: Path) -> None:
    """Refuses a path that cannot take a result, by trying it without changing it. Call it before long work."""
    with _as_error(path):
        _check_target(path)
        trial = _beside(path)
        try:
            trial.touch(exist_ok=False)
        finally:
            _discard(trial)


def _check_target(path: Path) -> None:
    if was_read(path):
        cause = "this file is an input, and writing here would destroy it"
        raise error("overwrites-input", cause, Place(str(path)), "Give the result another name.")
    if os.path.exists(path):  # noqa: PTH110 (this one does not raise)
        if not path.is_file():
            raise _cannot_write(path, "it is a folder or a device", "Name a file.")
        if not os.access(path, os.W_OK):
            raise _cannot_write(path, "it is read-only", "Give the result another name.")
        # Neither changes the file, but Windows refuses one or both while another program holds it.
        path.open("rb+").close()
        path.resolve().replace(path.resolve())
    elif os.path.islink(os.path.realpath(path)):  # noqa: PTH114
        raise _cannot_write(path, "it is a link that leads back to itself", "Give the result another name.")
    elif not os.path.isdir(path.parent):  # noqa: PTH112
        raise _cannot_write(path, f"there is no folder `{path.parent}`", "Create the folder first.")
    else:
        with suppress(FileNotFoundError):
            path.stat()  # Fails otherwise for a name that is too long, or has a letter that the system forbids.


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="replace"))


def _cannot_write(path: Path, cause: str, hint: str) -> LifeyearsError:
    return error("cannot-write", f"the file cannot be written: {cause}", Place(str(path)), hint)
