"""The sums of an unfinished run, kept in a file so that it can be resumed. The file holds arrays and nothing to run."""

import dataclasses
import hashlib
import os
import time
import zipfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from lifeyears.backends.native.cache import cache_folder
from lifeyears.diagnostics import LifeyearsError, Place, warn
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import Node, Program, walk
from lifeyears.records import record
from lifeyears.release import VERSION
from lifeyears.runtime.job import BACKENDS
from lifeyears.tables.files import replacing

_SUFFIX = ".checkpoint"
_NAME_DIGITS = 12
_KEPT_SECONDS = 30 * 24 * 3600


@record
class Progress:
    """`sums` are those of the first `pieces`, as cut for this back end and these `lanes`. Later draws are left off."""

    backend: str
    lanes: int
    pieces: int
    sums: Floats


def cached_stem() -> Path:
    """For a run that writes no file, beside which its checkpoint could lie."""
    return cache_folder() / "unfinished" / "psa"


class Checkpoint:
    """Its name is `stem` and part of the `key`, so that one run never takes up, or overwrites, another's."""

    def __init__(self, stem: Path, key: str) -> None:
        self.stem, self.key = stem, key
        self.path = stem.with_name(f"{stem.name}.{key[:_NAME_DIGITS]}{_SUFFIX}")

    def read(self, shape: tuple[int, ...]) -> Progress | None:
        if not os.path.exists(self.path):  # noqa: PTH110 (this one does not raise)
            self._see_to_others()
            return None
        with (
            suppress(OSError, ValueError, TypeError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile),
            self.path.open("rb") as file,
            np.load(file, allow_pickle=False) as saved,
        ):
            found = Progress(str(saved["backend"]), int(saved["lanes"]), int(saved["pieces"]), saved["sums"])
            fits = found.sums.shape[:-1] == shape[:-1] and found.sums.shape[-1] <= shape[-1]
            if str(saved["key"]) == self.key and fits and found.backend in BACKENDS and found.pieces > 0:
                return found
        warn("checkpoint", "this checkpoint is damaged, so the run starts from the beginning", Place(str(self.path)))
        return None

    def _see_to_others(self) -> None:
        """Those in the cache are removed once they are old. Those beside a user's file are the user's to remove."""
        with suppress(OSError):
            for other in sorted(self.path.parent.glob(f"*{_SUFFIX}")):
                if self.stem == cached_stem():
                    if time.time() - other.stat().st_mtime > _KEPT_SECONDS:
                        other.unlink()
                elif other.name[: -len(_SUFFIX) - _NAME_DIGITS] == f"{self.stem.name}.":
                    message = "not resumed, since the model, the people or the options have changed"
                    warn("checkpoint", message, Place(str(other)), "Delete it, unless you will go back to that run.")

    def write(self, progress: Progress) -> bool:
        """A checkpoint that cannot be written is no reason to give up the run."""
        try:
            if self.stem == cached_stem():
                self.path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self.path) as temporary, temporary.open("wb") as file:
                np.savez(file, key=self.key, **vars(progress))
        except (OSError, LifeyearsError):
            message = "the checkpoint cannot be written, so what is done from here cannot be resumed"
            warn("checkpoint", message, Place(str(self.path)), "Check the space on the disk, and your rights.")
            return False
        return True

    def remove(self) -> None:
        with suppress(OSError):
            self.path.unlink()


def fingerprint(program: Program, *rest: object) -> str:
    """A hash of a program and all else that decides its results. Comments, and where files lie, are no part of it."""
    digest, numbers = hashlib.sha256(), dict[Node, int]()
    _number(program.outputs.values(), numbers, digest.update)
    _describe((VERSION, np.__version__, program, rest), numbers, digest.update)
    return digest.hexdigest()


def _number(roots: Iterable[Node], numbers: dict[Node, int], add: Callable[[bytes], None]) -> None:
    for node in (node for node in walk(roots) if node not in numbers):
        _describe((node.op, node.operands, node.axes, node.detail), numbers, add)
        numbers[node] = len(numbers)


def _describe(value: object, numbers: dict[Node, int], add: Callable[[bytes], None]) -> None:
    if isinstance(value, Node):
        # A detail may hold a node that no operand leads to.
        _number([value] * (value not in numbers), numbers, add)
        add(f"node {numbers[value]};".encode())
    elif isinstance(value, np.ndarray):
        add(f"array {value.dtype} {value.shape};".encode() + value.tobytes())
    elif isinstance(value, Mapping):
        _describe(list(value.items()), numbers, add)
    elif isinstance(value, list | tuple):
        add(f"list {len(value)};".encode())
        for item in value:
            _describe(item, numbers, add)
    elif dataclasses.is_dataclass(value):
        parts = [] if isinstance(value, Place) else [getattr(value, field.name) for field in dataclasses.fields(value)]
        _describe(parts, numbers, add)
    else:
        add(f"{sorted(map(repr, value)) if isinstance(value, set | frozenset) else value!r};".encode(errors="replace"))
