"""The sums of an unfinished run, kept in a file so that it can be resumed. The file holds arrays and nothing to run."""

import dataclasses
import hashlib
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lifeyears import __version__
from lifeyears.diagnostics import Place, warn
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import Node, Program, walk
from lifeyears.runtime.job import BACKENDS
from lifeyears.tables.atomic import check_writable, replacing

_SUFFIX = ".checkpoint"
_NAME_DIGITS = 12


@dataclass(frozen=True)
class Progress:
    """`sums` are those of the first `pieces`, as cut for this back end and these `lanes`. Later draws are left off."""

    backend: str
    lanes: int
    pieces: int
    sums: Floats


class Checkpoint:
    """Its name is `stem` and part of the `key`, so that one run never takes up, or overwrites, another's."""

    def __init__(self, stem: Path, key: str) -> None:
        self.stem, self.key = stem, key
        self.path = stem.with_name(f"{stem.name}.{key[:_NAME_DIGITS]}{_SUFFIX}")
        check_writable(self.path)

    def read(self, shape: tuple[int, ...]) -> Progress | None:
        if not self.path.exists():
            self._mention_others()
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

    def _mention_others(self) -> None:
        for other in sorted(self.path.parent.glob(f"*{_SUFFIX}")):
            if other.name[: -len(_SUFFIX) - _NAME_DIGITS] == f"{self.stem.name}.":
                message = "not resumed, since the model, the people or the options have changed"
                warn("checkpoint", message, Place(str(other)), "Delete it, unless you will go back to that run.")

    def write(self, progress: Progress) -> None:
        with replacing(self.path) as temporary, temporary.open("wb") as file:
            np.savez(file, key=self.key, **vars(progress))

    def remove(self) -> None:
        with suppress(OSError):
            self.path.unlink()


def fingerprint(program: Program, *rest: object) -> str:
    """A hash of a program and all else that decides its results. Comments, and where files lie, are no part of it."""
    digest, numbers = hashlib.sha256(), dict[Node, int]()
    for node in walk(program.outputs.values()):
        _describe((node.op, node.operands, node.axes, node.detail), numbers, digest.update)
        numbers[node] = len(numbers)
    _describe((__version__, np.__version__, program, rest), numbers, digest.update)
    return digest.hexdigest()


def _describe(value: object, numbers: Mapping[Node, int], add: Callable[[bytes], None]) -> None:
    if isinstance(value, Node):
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
