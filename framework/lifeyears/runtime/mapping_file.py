"""Reads a mapping file: how the columns of a data file, as its publisher issues it, become those that are wanted."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from lifeyears.diagnostics import Problems, error
from lifeyears.ir.dimensions import loose_label
from lifeyears.spec.document import Item, Map, Scalar
from lifeyears.spec.formula import NUMBER
from lifeyears.spec.schema import check_shape
from lifeyears.spec.yaml_reader import read_yaml
from lifeyears.tables.grid import name_key


@dataclass(frozen=True)
class Recipe:
    """One column. `source` is a column or a formula, or else the text of every cell, if `constant`."""

    name: Scalar
    source: Scalar
    constant: bool = False
    missing: frozenset[str] = frozenset()  # codes, here and below, are as `loose_label` gives them
    codes: Mapping[str, str] = field(default_factory=dict)
    factor: float | None = None
    blank: str | None = None


@dataclass(frozen=True)
class MappingFile:
    recipes: tuple[Recipe, ...] = ()
    missing: Mapping[Scalar, frozenset[str]] = field(default_factory=dict)  # by the data file's column
    where: tuple[Scalar, ...] = ()
    leave_out_incomplete: bool = False
    sheet: str | None = None


def read_mapping(path: Path) -> MappingFile:
    problems = Problems()
    document = read_yaml(path, problems)
    check_shape(document, problems, "mapping")
    recipes: dict[str, Recipe] = {}
    for key, item in document.section("columns"):
        with problems.gathering():
            if name_key(key.text) in recipes:
                raise error("duplicate", f"the column `{key.text}` is made twice", key.place, "Keep one.")
            recipes[name_key(key.text)] = _recipe(key, item) if isinstance(item, Map) else Recipe(key, item.scalar)
    problems.raise_if_any()
    return MappingFile(
        tuple(recipes.values()),
        {key: _codes(item) for key, item in document.section("missing")},
        tuple(item.scalar for item in document["where"].several) if "where" in document else (),
        document.text("incomplete") == "leave_out",
        document.text("sheet") or None,
    )


def _codes(item: Item) -> frozenset[str]:
    return frozenset(loose_label(code.scalar.text) for code in item.several)


def _recipe(name: Scalar, spec: Map) -> Recipe:
    if "value" in spec:
        for key, _ in spec:
            if key.text not in ("value", "description"):
                raise error("conflict", f"a constant `value` takes no `{key.text}`", key.place, "Remove one of them.")
        return Recipe(name, spec["value"].scalar, constant=True)
    codes: dict[str, str] = {}
    missing = _codes(spec["missing"]) if "missing" in spec else frozenset()
    for code, meaning in spec.section("codes"):
        if loose_label(code.text) in {*codes, *missing}:
            raise error("duplicate", f"the code `{code.text}` has two meanings", code.place, "Keep one.")
        codes[loose_label(code.text)] = meaning.scalar.text.strip()
    factor = spec.text("factor")
    if factor and not (re.fullmatch(rf"[-+]?{NUMBER}", factor) and math.isfinite(float(factor))):
        raise error("wrong-value", "`factor` takes a number", spec["factor"].place, "Write a formula under `from`.")
    source = spec["from"].scalar if "from" in spec else name
    blank = spec.text("blank") if "blank" in spec else None
    return Recipe(name, source, False, missing, codes, float(factor) if factor else None, blank)
