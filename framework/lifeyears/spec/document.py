"""A YAML file as a tree in which every scalar is the text that was written, and knows where it stands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lifeyears.diagnostics import LifeyearsError, Place, error


@dataclass(frozen=True, eq=False)
class File:
    path: Path  # absolute
    shown: str
    lines: Sequence[str]

    def place(self, line: int, column: int, length: int = 1) -> Place:
        """`line` and `column` count from 0."""
        return Place(self.shown, line + 1, column + 1, length, self.lines[line] if line < len(self.lines) else "")


@dataclass(eq=False)
class Item:
    file: File
    place: Place

    def not_shaped(self, wanted: str) -> LifeyearsError:
        """What is broken has been reported, so its error has no problems."""
        return (
            LifeyearsError()
            if isinstance(self, Broken)
            else error("wrong-shape", f"{wanted} should stand here", self.place)
        )

    @property
    def scalar(self) -> "Scalar":
        if isinstance(self, Scalar):
            return self
        raise self.not_shaped("one value")

    @property
    def mapping(self) -> "Map":
        if isinstance(self, Map):
            return self
        raise self.not_shaped("keys and values")

    @property
    def several(self) -> list["Item"]:
        """A list's items, or a single item as a list of one."""
        return self.items if isinstance(self, Seq) else [self]


@dataclass(eq=False)
class Broken(Item):
    """Stands in for something that was reported as wrong, so that the rest can still be checked."""


@dataclass(eq=False)
class Scalar(Item):
    text: str
    plain: bool = True  # written without quotes

    @property
    def is_null(self) -> bool:
        return self.plain and self.text in ("null", "Null", "NULL", "~")

    def locate(self, offset: int, length: int) -> Place:
        """The place of a stretch of the text, which quotes and folded lines may have moved."""
        line, column = self.place.line - 1, self.place.column - 1
        lines = self.file.lines
        if lines[line].startswith(self.text, column):
            return self.file.place(line, column + offset, length)
        line, column = (line + 1, 0) if lines[line][column] in "|>" else (line, column + (not self.plain))
        found = self.place
        for character in "".join(self.text[: offset + 1].split()):
            while line < len(lines) and (column := lines[line].find(character, column)) < 0:
                line, column = line + 1, 0
            if line == len(lines):
                return self.place
            found = self.file.place(line, column, length)
            column += 1
        return found


@dataclass(eq=False)
class Seq(Item):
    items: list[Item] = field(default_factory=list)


@dataclass(eq=False)
class Map(Item):
    entries: dict[str, Item] = field(default_factory=dict)
    keys: dict[str, Scalar] = field(default_factory=dict)

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def __getitem__(self, key: str) -> Item:
        if key not in self.entries:
            raise error("missing-key", f"`{key}` is missing here", self.place, f"Add `{key}: ...`.")
        return self.entries[key]

    def __iter__(self) -> Iterator[tuple[Scalar, Item]]:
        return ((self.keys[key], item) for key, item in self.entries.items())

    def put(self, key: Scalar, item: Item) -> None:
        self.entries[key.text], self.keys[key.text] = item, key

    def remove(self, key: str) -> None:
        del self.entries[key], self.keys[key]

    def text(self, key: str, default: str = "") -> str:
        return self[key].scalar.text.strip() if key in self else default

    def flag(self, key: str) -> bool:
        return self.text(key).lower() == "true"

    def section(self, key: str) -> "Map":
        """The mapping under a key; an empty one if it is absent or was reported as wrong."""
        item = self.entries.get(key)
        return item if isinstance(item, Map) else Map(self.file, self.place)
