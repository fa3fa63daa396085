"""A problem, where it is, and how several are gathered so that a user sees them all at once."""

import difflib
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from lifeyears.diagnostics.codes import Code
from lifeyears.diagnostics.printable import for_terminal

_EXCERPT_WIDTH = 140


@dataclass(frozen=True)
class Place:
    """A stretch of a file. Lines and columns count from 1; 0 means unknown. `text` is the whole line."""

    file: str
    line: int = 0
    column: int = 0
    length: int = 1
    text: str = ""

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.file, self.line, self.line and self.column) if part)

    def excerpt(self) -> list[str]:
        if not (self.text and self.line):
            return []
        skipped = max(0, self.column - _EXCERPT_WIDTH // 2) if len(self.text) > _EXCERPT_WIDTH else 0
        shown = self.text[skipped : skipped + _EXCERPT_WIDTH].replace("\t", " ")
        gutter = f"{self.line:>5}"
        lines = [f"{gutter} | {shown}"]
        if self.column:
            indent = self.column - 1 - skipped
            lines.append(f"{' ' * len(gutter)} | {' ' * indent}{'^' * max(1, min(self.length, len(shown) - indent))}")
        return lines


@dataclass(frozen=True)
class Problem:
    """One fault. `code` names its kind, which docs/errors.md explains."""

    code: Code
    message: str
    place: Place | None = None
    hint: str = ""

    def __str__(self) -> str:
        lines = [f"{self.place}: {self.message}", *self.place.excerpt()] if self.place else [self.message]
        lines[0] += f" [{self.code}]"
        if self.hint:
            lines.append(f"  {self.hint}")
        # A file's text must not drive the terminal.
        return for_terminal("\n".join(lines))


class LifeyearsError(Exception):
    """A model, a file or a request that cannot be used. `problems` lists every fault found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n\n".join(str(problem) for problem in self.problems)


class LifeyearsWarning(UserWarning):
    """Something that does not stop a run, but that its reader should know."""


def error(code: Code, message: str, place: Place | None = None, hint: str = "") -> LifeyearsError:
    return LifeyearsError(Problem(code, message, place, hint))


# Python's own `catch_warnings` changes what every thread sees. This is a thread's own.
_listener: ContextVar[Callable[[Problem], None] | None] = ContextVar("listener", default=None)


def warn(code: Code, message: str, place: Place | None = None, hint: str = "") -> None:
    warn_of([Problem(code, message, place, hint)])


def warn_of(problems: Iterable[Problem]) -> None:
    """To whoever is listening, or else as Python's warnings."""
    for problem in problems:
        if listener := _listener.get():
            listener(problem)
        else:
            warnings.warn(LifeyearsWarning(problem), stacklevel=_levels_to_caller())


def _levels_to_caller() -> int:
    """So that Python shows a warning at the user's own line."""
    frame, levels = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("lifeyears", "contextlib"):
        frame, levels = frame.f_back, levels + 1
    return levels


@contextmanager
def listening(listener: Callable[[Problem], None]) -> Iterator[None]:
    """The warnings given within go to the listener alone."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def collected_warnings(*, pass_on: bool = False) -> Iterator[list[Problem]]:
    """The warnings given within, each once. They go no further without `pass_on`."""
    found: dict[Problem, None] = {}
    listed: list[Problem] = []

    def keep(problem: Problem) -> None:
        if problem not in found:
            found[problem] = None
            listed.append(problem)

    try:
        with listening(keep):
            yield listed
    finally:
        warn_of(listed if pass_on else ())


class Problems:
    """Gathers faults, so that one does not hide the next."""

    def __init__(self) -> None:
        self._found: dict[Problem, None] = {}
        self._failed = False  # An error without problems says that its cause was reported elsewhere.

    def __len__(self) -> int:
        return len(self._found)

    def add(self, code: Code, message: str, place: Place | None = None, hint: str = "") -> None:
        self._found[Problem(code, message, place, hint)] = None

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except LifeyearsError as failure:
            self._failed = True
            self._found.update(dict.fromkeys(failure.problems))

    def raise_if_any(self) -> None:
        if self._found or self._failed:
            raise LifeyearsError(*sorted(self._found, key=_reading_order))


def _reading_order(problem: Problem) -> tuple[str, int, int]:
    place = problem.place or Place("")
    return place.file, place.line, place.column


def listing(names: Iterable[object], most: int = 12) -> str:
    """`a`, `b`, `c` and 5 more."""
    quoted = [f"`{name}`" for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")


def suggest(name: str, options: Iterable[str]) -> str:
    """A hint for a name that is not among `options`: the nearest, or else what there is."""
    by_lower_case = {option.lower(): option for option in options}
    close = difflib.get_close_matches(name.lower()[:200], by_lower_case, n=1, cutoff=0.6)
    if close:
        return f"Did you mean `{by_lower_case[close[0]]}`?"
    return f"Choose from {listing(by_lower_case.values())}." if by_lower_case else ""


def require_among(names: Iterable[str], known: Collection[str], kind: str) -> None:
    if unknown := [name for name in names if name not in known]:
        raise error("unknown-name", f"the model has no {kind} `{unknown[0]}`", None, suggest(unknown[0], known))
