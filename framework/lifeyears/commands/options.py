"""A request's fields. One declaration gives a flag, a Python argument, their help and the reading of both."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import MISSING, field, replace
from enum import StrEnum
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from lifeyears.diagnostics import LifeyearsError, Problem, error, listing
from lifeyears.records import record

View = Literal["terminal", "python"]


class UsageError(LifeyearsError):
    """A request that makes no sense whatever the model. The terminal shows its usage, and exits with status 2."""

    def __init__(self, problem: Problem, flag: str = "") -> None:
        super().__init__(problem)
        self.flag = flag


def misuse(message: str, flag: str = "", hint: str = "") -> UsageError:
    """Write flags as the terminal has them: Python's view names its arguments instead."""
    return UsageError(Problem("wrong-value", message, None, hint), flag)


def _same(value: Any) -> Any:
    return value


@record
class Kind:
    """What an option takes in each view, and how that becomes the field's value. Neither reader is given None."""

    terminal: Any  # the type that the terminal's parser reads: str, int, float, bool, Path, or a list of one
    python: str  # the annotation of the Python argument
    from_terminal: Callable[[Any], Any] = _same
    from_python: Callable[[Any], Any] = _same
    metavar: str | None = None
    least: int | None = None
    most: int | None = None
    choices: tuple[str, ...] = ()
    written: bool = False  # a file that the command writes: all of them appear, or none


@record
class Option:
    kind: Kind
    help: str
    default: Any
    metavar: str | None
    flag: str | None
    positional: tuple[View, ...]
    only: View | None
    needs_model: bool
    python_help: str | None
    python_default: Any
    hidden: bool

    @property
    def required(self) -> bool:
        return self.default is MISSING


def option(
    kind: Kind,
    help: str,
    default: Any = MISSING,
    *,
    metavar: str | None = None,
    flag: str | None = None,
    positional: bool | View = False,
    only: View | None = None,
    needs_model: bool = False,
    python_help: str | None = None,
    python_default: Any = MISSING,
    hidden: bool = False,
) -> Any:
    """A field of a request. Its name is the Python argument and, with hyphens, the flag.

    Args:
        kind: What it takes.
        help: A sentence, for `--help` and the docstring.
        default: The field's value when it is not given. Without one, it is required.
        metavar: What `--help` shows for its value.
        flag: The flag, where that is not the field's name.
        positional: Whether it is given by position: in both views, or in the one named.
        only: The one view that has it.
        needs_model: Where MODEL may be left out, this is then refused, and the Python function lacks it.
        python_help: For the docstring, where Python takes it in another shape.
        python_default: Python's default, where that differs.
        hidden: Whether `--help` leaves it out.
    """
    views: tuple[View, ...] = ("terminal", "python") if positional is True else (positional,) if positional else ()
    found = Option(
        kind,
        help,
        default,
        metavar or kind.metavar,
        flag,
        views,
        only,
        needs_model,
        python_help,
        python_default,
        hidden,
    )
    metadata = {"option": found}
    return field(metadata=metadata) if found.required else field(default_factory=lambda: default, metadata=metadata)


def several(given: Any) -> tuple[Any, ...]:
    """Python takes one thing wherever it takes a list of them."""
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else (given,)


def names_in(options: Iterable[str]) -> tuple[str, ...]:
    """From a flag that is repeated, or lists names with commas. A comma within brackets is part of a name."""
    found = []
    for text in options:
        start = depth = 0
        for at, letter in enumerate(text):
            depth = max(0, depth + (letter in "([") - (letter in ")]"))
            if letter == "," and not depth:
                found.append(text[start:at])
                start = at + 1
        found.append(text[start:])
    return tuple(dict.fromkeys(name.strip() for name in found if name.strip()))


def pairs_in(settings: Iterable[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for setting in settings:
        # The name may select a cell, with `=` inside its brackets.
        head = setting.partition("]")[0] if "[" in setting.partition("=")[0] else ""
        rest, equals, value = setting[len(head) :].partition("=")
        if not equals or not value.strip() or (head + rest).strip() in pairs:
            raise misuse(f"give each name once, as NAME=VALUE, not `{setting}`")
        pairs[(head + rest).strip()] = value
    return pairs


def _wrong_type(wanted: str, given: object) -> UsageError:
    return UsageError(Problem("wrong-type", f"give {wanted}, not {repr(given)[:60]}"))


def _texts(given: Any) -> tuple[str, ...]:
    return tuple(str(one) for one in several(given))


def _number(given: Any) -> float:
    if isinstance(given, Real):
        return given  # type: ignore[return-value]
    try:
        return float(given)
    except (TypeError, ValueError):
        raise _wrong_type("a number", given) from None


def _whole(given: Any) -> int:
    if isinstance(given, Integral) or (isinstance(given, Real) and float(given).is_integer()):
        return int(given)  # type: ignore[call-overload, no-any-return]
    raise _wrong_type("a whole number", given)


def _path(given: Any) -> Path:
    if not isinstance(given, str | PathLike):
        raise _wrong_type("a path", given)
    return Path(given)


def _paths(given: Any) -> tuple[Path, ...]:
    return tuple(_path(one) for one in several(given))


def _pairs(given: Any) -> dict[str, str]:
    if not (isinstance(given, Mapping) or hasattr(given, "items")):
        raise _wrong_type("a dict", given)
    return {str(name): str(value) for name, value in given.items()}


def whole(least: int | None = None, most: int | None = None) -> Kind:
    """The terminal refuses a number beyond these. Python warns, and leaves it to the analysis."""
    return Kind(int, "int", from_python=_whole, metavar="N", least=least, most=most)


def choice(choices: Sequence[str], what: str = "table") -> Kind:
    def checked(given: Any) -> str:
        if given not in choices:
            raise error("wrong-value", f"there is no {what} `{given}`", None, f"Choose from {listing(choices)}.")
        return str(given)

    members = StrEnum("Choice", {name: name for name in choices})  # type: ignore[misc]
    return Kind(members, f"Literal[{', '.join(map(repr, choices))}]", str, checked, choices=tuple(choices))


def listed_numbers(wanted: str, metavar: str) -> Kind:
    """With commas between them, or from a flag that is repeated."""

    def read(texts: list[str]) -> tuple[float, ...]:
        try:
            return tuple(map(float, names_in(texts)))
        except ValueError:
            raise misuse(f"give {wanted}") from None

    return replace(NUMBERS, terminal=list[str], from_terminal=read, metavar=metavar)


TEXT = Kind(str, "str", metavar="NAME")
FORMULA = Kind(str, "str", metavar="FORMULA")
NUMBER = Kind(float, "float", from_python=_number, metavar="X")
SWITCH = Kind(bool, "bool", from_python=bool)
# A flag that is repeated. NAMES also splits at commas, and keeps each name once.
TEXTS = Kind(list[str], "Names", tuple, _texts, "NAME")
NAMES = Kind(list[str], "Names", names_in, lambda given: tuple(dict.fromkeys(_texts(given))), "NAME")
NUMBERS = Kind(list[float], "float | Sequence[float]", tuple, lambda given: tuple(map(_number, several(given))), "N")
PAIRS = Kind(list[str], "Mapping[str, str | float]", pairs_in, _pairs, "NAME=VALUE")
FILE = Kind(Path, "FilePath", from_python=_path, metavar="FILE")
STANDARD = Kind(str, "FilePath", from_python=lambda given: str(_path(given)), metavar="NAME_OR_FILE")
PERIOD = Kind(str, "str | int", from_python=str, metavar="P")
TIME_UNIT = choice(("years", "months", "weeks", "days"), "unit")
FILES = Kind(list[Path], "FilePath | Sequence[FilePath]", tuple, _paths, "FILE")
WRITTEN = Kind(Path, "FilePath", from_python=_path, metavar="FILE", written=True)
# Python's view turns a DataFrame into a Sheet, and a Model into what was compiled, wherever the annotation has them.
DATA = Kind(Path, "Data", metavar="FILE")
MODEL = Kind(str, "Model | FilePath", metavar="MODEL")
