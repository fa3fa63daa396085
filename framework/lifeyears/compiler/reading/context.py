"""What the reading passes share: the document, what has been read so far, and the problems found."""

import math
import os
import re
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path

from lifeyears.diagnostics import Place, Problems, error, suggest, warn
from lifeyears.diagnostics.shells import command_line
from lifeyears.ir.definitions import Definition, Equation, Function
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import INVALID, RESERVED, Binary, Expr, Number
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.spec.assembly import beside, shown_path
from lifeyears.spec.document import Item, Map, Scalar
from lifeyears.spec.formula import NAME, NUMBER, parse_formula
from lifeyears.tables.sheet import Sheet


@dataclass
class Reading:
    document: Map
    problems: Problems
    folders: list[Path]  # where tables may be read; a library may also read those in its own folder
    files: list[Path]
    dimensions: dict[str, Dimension] = field(default_factory=dict)
    definitions: dict[str, Definition] = field(default_factory=dict)
    functions: dict[str, Function] = field(default_factory=dict)
    equations: dict[str, Equation] = field(default_factory=dict)
    draws: dict[Path, Sheet] = field(default_factory=dict)  # tables of draws, each read once

    def formula(self, item: Item) -> Expr:
        """A formula that cannot be read is reported, and INVALID stands in for it."""
        with self.problems.gathering():
            return parse_formula(item.scalar.text, item.scalar.locate)
        return INVALID

    def optional(self, mapping: Map, key: str) -> Expr | None:
        return self.formula(mapping[key]) if key in mapping else None

    def pair(self, mapping: Map, key: str) -> tuple[Expr, Expr] | None:
        items = mapping.several_of(key)
        return (self.formula(items[0]), self.formula(items[-1])) if items else None

    def rewards(self, mapping: Map, key: str) -> dict[str, Expr]:
        found: dict[str, Expr] = {}
        for name, item in mapping.section(key):
            with self.problems.gathering():
                check_name(name)
            if isinstance(item, Map) and item.entries:
                parts = self.rewards(mapping.section(key), name.text)
                for part in (part for part in parts if part.endswith(DISCOUNTED)):
                    self.problems.add("bad-name", f"`{part}` cannot be a category", item.place, "Rename it.")
                found[name.text] = reduce(
                    lambda total, part: Binary("+", total, part, place=item.place), parts.values()
                )
                found |= {f"{name.text}.{part}": value for part, value in parts.items()}
            else:
                found[name.text] = Number(0, place=item.place) if isinstance(item, Map) else self.formula(item)
        return found

    def source(self, mapping: Map) -> str:
        source, known = mapping.text("source"), self.document.section("sources").entries
        if known and re.fullmatch(r"[a-z]\w*", source) and source not in known:
            warn(
                "unknown-source", f"`{source}` is not under `sources`", mapping["source"].place, suggest(source, known)
            )
        return source

    def is_inherited(self, item: Item) -> bool:
        """Whether it is written in a base or a library, and not in the model's own file."""
        return item.file.path.resolve() != self.files[0]

    def subject(self, model: Model, item: Item) -> str | Expr:
        """An outcome's name, or else a formula."""
        text = item.scalar.text.strip()
        return text if text in model.outcomes else self.formula(item)

    def invalid(self, name: str, place: Place | None) -> None:
        """Keeps a name whose definition is wrong, so that its uses are not reported as well."""
        if name not in self.definitions and name not in self.dimensions:
            self.definitions[name] = Definition(name, "parameter", INVALID, place=place)

    def table_path(self, item: Item) -> Path:
        path = Path(os.path.realpath(beside(item.scalar)))
        if not any(path.is_relative_to(folder) for folder in (*self.folders, item.file.path.parent)):
            hint = f"Move it beside the model or, if you trust the model, add `{command_line('--allow', path.parent)}`."
            raise error("outside-folder", f"`{item.scalar.text}` lies outside the model's folder", item.place, hint)
        if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises for a name that is too long
            nearby = os.listdir(path.parent) if os.path.isdir(path.parent) else []  # noqa: PTH112, PTH208
            hint = suggest(path.name, nearby) or "Paths start at the folder of the file that names them."
            raise error("missing-file", f"there is no file `{shown_path(path)}`", item.place, hint)
        if path not in self.files:
            self.files.append(path)
        return path


def check_name(key: Scalar) -> str:
    if key.text in RESERVED:
        raise error("bad-name", f"`{key.text}` is a reserved word", key.place, "Choose another name.")
    if not re.fullmatch(NAME, key.text):
        hint = "Use letters, digits and underscores, and start with a letter."
        raise error("bad-name", f"`{key.text}` cannot be a name", key.place, hint)
    return key.text


def plain_number(item: Item) -> float:
    text = item.scalar.text.strip()
    if not re.fullmatch(rf"[-+]?{NUMBER}", text) or not math.isfinite(float(text)):
        raise error("wrong-value", f"`{text}` is not a number", item.place, "A formula cannot stand here.")
    return float(text)


def strategy_named(model: Model, name: str, place: Place | None, otherwise: str = "") -> str:
    if name not in model.strategies:
        hint = suggest(name, model.strategies) or otherwise
        raise error("unknown-strategy", f"unknown strategy `{name}`", place, hint)
    return name
