"""A YAML file as a tree in which every scalar is the text that was written, and knows where it stands. It is read
from the parser's events, so that nothing is constructed and no scalar is converted."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from lifeyears.diagnostics import LifeyearsError, Place, Problems, error
from lifeyears.ir import limits
from lifeyears.records import record
from lifeyears.tables.text import read_text


@record(eq=False)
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
        count = len("".join(self.text[: offset + 1].split()))
        return self.file.place(*self._positions[count - 1], length) if 0 < count <= len(self._positions) else self.place

    @cached_property
    def _positions(self) -> list[tuple[int, int]]:
        """The line and column of each character but spaces, for as far as they can be found."""
        line, column, lines = self.place.line - 1, self.place.column - 1, self.file.lines
        line, column = (line + 1, 0) if lines[line][column] in "|>" else (line, column + (not self.plain))
        found: list[tuple[int, int]] = []
        for character in "".join(self.text.split()):
            while line < len(lines) and (column := lines[line].find(character, column)) < 0:
                line, column = line + 1, 0
            if line == len(lines):
                break
            found.append((line, column))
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

    def several_of(self, key: str) -> Sequence[Item]:
        """The items under a key that may be absent."""
        return self.entries[key].several if key in self.entries else ()

    def section(self, key: str) -> "Map":
        """The mapping under a key; an empty one if it is absent or was reported as wrong."""
        item = self.entries.get(key)
        return item if isinstance(item, Map) else Map(self.file, self.place)


_QUOTE_IT = 'Inside { } or [ ], YAML splits at a comma. Quote a formula, as in "min(a, b)", and write 1,000 as 1000.'
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_yaml(path: Path, problems: Problems, shown: str | None = None) -> Map:
    """Faults that leave the rest readable go to `problems`; others are raised."""
    if path.is_file() and path.stat().st_size > limits.MODEL_FILE_BYTES:
        message = f"the file is larger than the limit of {limits.MODEL_FILE_BYTES:,} bytes"
        raise error("limit", message, Place(shown or str(path)), "Move large tables to CSV files.")
    # A no-break space comes with text pasted from a page, and YAML would take it for a letter.
    text = re.sub("\r\n|[\r\x85\u2028\u2029]", "\n", read_text(path)).replace("\xa0", " ")
    file = File(path.resolve(), shown or str(path), text.split("\n"))
    try:
        root = _Builder(file, yaml.parse(text, _LOADER), problems).document()
    except yaml.YAMLError as failure:
        raise _syntax_error(file, text, failure) from None
    if not isinstance(root, Map):
        place = root.place if root else Place(file.shown)
        raise error("yaml-syntax", "the file holds no keys and values", place, "Write one `key: value` to a line.")
    return root


def _syntax_error(file: File, text: str, failure: yaml.YAMLError) -> LifeyearsError:
    if not isinstance(failure, yaml.MarkedYAMLError) or not failure.problem_mark:
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        place = Place(file.shown, text.count("\n", 0, found.start()) + 1 if found else 0)
        return error("yaml-syntax", "the file holds a control character", place, "Remove it, or save as plain text.")
    place = file.place(failure.problem_mark.line, failure.problem_mark.column)
    cause, context = failure.problem or "", failure.context or ""
    if "exceeded maximum" in cause:
        return _too_deep(place)
    if "\t" in place.text:
        hint = "This line has a tab. Indent with spaces."
    elif place.text.startswith("```"):
        hint = "Remove the lines of backticks that came with the pasted text."
    elif "flow" in context:
        hint = "Inside { } or [ ], quote a formula that has brackets or commas, and close what you open."
    elif "mapping values" in cause:
        hint = "Check the indentation, and quote text that has a colon in it."
    else:
        hint = "Check the indentation. Quote a formula that starts with a quote, a bracket or `*`."
    if failure.context_mark and failure.context_mark.line != failure.problem_mark.line:
        cause += f", {context} from line {failure.context_mark.line + 1}"
    return error("yaml-syntax", f"this is not valid YAML: {cause}", place, hint)


def _too_deep(place: Place) -> LifeyearsError:
    return error("limit", f"nested more than {limits.YAML_DEPTH} levels deep", place, "Flatten the file.")


class _Builder:
    def __init__(self, file: File, events: Iterator[Any], problems: Problems) -> None:
        self.file, self.events, self.problems = file, events, problems
        self.anchors: dict[str, Item] = {}
        self.count = 0

    def document(self) -> Item | None:
        root = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                item = self.item(next(self.events), 0)
                if isinstance(item, Scalar) and not item.text:
                    continue
                if root:
                    raise error("yaml-syntax", "a second document starts here", item.place, "Remove the `---` line.")
                root = item
        return root

    def item(self, event: Any, depth: int) -> Item:
        start, end = event.start_mark, event.end_mark
        place = self.file.place(start.line, start.column, end.column - start.column if end.line == start.line else 1)
        self.spend(place, depth)
        item: Item
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise error("yaml-syntax", f"no `&{event.anchor}` ends above this", place, "Quote a leading `*`.")
            return self.copy(self.anchors[event.anchor], place, depth)
        if event.tag and not event.tag.endswith((":str", ":float", ":int", ":map", ":seq")):
            raise error("yaml-syntax", "a model file takes no YAML tags", place, "Remove the `!`, or quote the text.")
        if isinstance(event, yaml.ScalarEvent):
            item = Scalar(self.file, place, event.value, plain=not event.style)
        elif isinstance(event, yaml.SequenceStartEvent):
            item = self.sequence(place, depth, bool(event.flow_style))
        else:
            item = self.mapping(place, depth, bool(event.flow_style))
        if event.anchor:
            self.anchors[event.anchor] = item
        return item

    def spend(self, place: Place, depth: int) -> None:
        self.count += 1
        if depth > limits.YAML_DEPTH:
            raise _too_deep(place)
        if self.count > limits.YAML_NODES:
            message = f"the file expands to more than {limits.YAML_NODES:,} items"
            raise error("limit", message, place, "Use fewer aliases, and move large tables to CSV files.")

    def copy(self, item: Item, place: Place, depth: int) -> Item:
        self.spend(place, depth)
        if isinstance(item, Seq):
            return replace(item, items=[self.copy(inner, place, depth + 1) for inner in item.items])
        if isinstance(item, Map):
            entries = {key: self.copy(inner, place, depth + 1) for key, inner in item.entries.items()}
            return replace(item, entries=entries, keys=dict(item.keys))
        return item

    def sequence(self, place: Place, depth: int, inline: bool) -> Item:
        items: list[Item] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.item(event, depth + 1))
        for before, after in itertools.pairwise(items):
            if inline and isinstance(before, Scalar) and isinstance(after, Scalar) and _was_split(before, after):
                self.problems.add("split-at-comma", f"`{before.text}` was cut off at a comma", before.place, _QUOTE_IT)
                return Broken(self.file, place)
        return Seq(self.file, place, items)

    def mapping(self, place: Place, depth: int, inline: bool) -> Map:
        result = Map(self.file, place)
        merged: list[Item] = []
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key, value = self.item(event, depth + 1), self.item(next(self.events), depth + 1)
            if not isinstance(key, Scalar):
                raise error("yaml-syntax", "a key must be plain text", key.place, "Quote it.")
            if isinstance(value, Map) and value.place.line > key.place.line:
                value.place = key.place
            if key.text == "<<" and key.plain and all(isinstance(base, Map) for base in value.several):
                merged += value.several
            elif isinstance(value, Scalar) and value.plain and not value.text:
                self.without_value(result, key, inline)
            elif key.text in result:
                hint = f"It is also on line {result.keys[key.text].place.line}. Keep one."
                self.problems.add("duplicate", f"`{key.text}` is given twice", key.place, hint)
            else:
                result.put(key, value)
        for key, value in (entry for base in merged for entry in base.mapping):
            if key.text not in result:
                result.put(key, value)
        return result

    def without_value(self, mapping: Map, key: Scalar, inline: bool) -> None:
        after = key.place.text[key.place.column - 1 + key.place.length :]
        last = next(reversed(mapping.entries), None)
        if inline and last and not after.lstrip().startswith(":") and isinstance(mapping[last], Scalar | Broken):
            cut = mapping[last]
            if isinstance(cut, Scalar):
                self.problems.add("split-at-comma", f"`{cut.text}` was cut off at a comma", cut.place, _QUOTE_IT)
            mapping.entries[last] = Broken(self.file, cut.place)
            return
        hint = "Put a space after the colon." if ":" in key.text else "Give it one, `{}` for nothing, or remove it."
        self.problems.add("missing-value", f"`{key.text}` has no value", key.place, hint)
        mapping.put(key, Broken(self.file, key.place))


def _was_split(before: Scalar, after: Scalar) -> bool:
    """Whether two items of an inline list are the halves of one: `min(a` and `b)`, or `1` and `000`."""
    touching = after.place.column == before.place.column + before.place.length + 1
    thousands = touching and re.fullmatch(r"-?[1-9]\d{0,2},0\d\d(\.\d*)?", f"{before.text},{after.text}")
    return before.plain and after.plain and bool(thousands or before.text.count("(") > before.text.count(")"))
