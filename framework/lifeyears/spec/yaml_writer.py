"""Writes YAML that reads as if a person had written it, and that `read_yaml` reads back exactly."""

import os
import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from lifeyears.records import record
from lifeyears.spec.bundled import bundled_models
from lifeyears.spec.formula import NUMBER

_WIDTH = 116
_TEXT = "tag:yaml.org,2002:str"
# What `read_yaml` would change, unless it is escaped between double quotes.
_FRAGILE = re.compile("[\r\x85\xa0\u2028\u2029]")
_LIKE_A_VALUE = re.compile(rf"[-+]?{NUMBER}|true|false", re.IGNORECASE)


class FoldedText(str):
    """Text that is folded over lines."""


@record
class Commented:
    """The value of a key, with lines of comment above that key. Only keys lie between it and the document's top."""

    value: Any
    lines: Sequence[str]


def yaml_text(data: Mapping[str, Any], *, compact: bool = False) -> str:
    """Keys keep their order, and numbers all their digits. With `compact`, an innermost list or mapping is inline."""
    if not _has_comments(data):
        flow = None if compact else False
        text = yaml.dump(
            dict(data), Dumper=_Dumper, default_flow_style=flow, sort_keys=False, allow_unicode=True, width=_WIDTH - 10
        )
        return text.replace("\xa0", "\\_")
    text = ""
    for key, value in data.items():
        if isinstance(value, Commented):
            text, value = text + comment_text(value.lines), value.value
        if _has_comments(value):
            head = yaml_text({key: None}).removesuffix(" null\n")
            text += f"{head}\n{textwrap.indent(yaml_text(value, compact=compact), '  ')}"
        else:
            text += yaml_text({key: value}, compact=compact and isinstance(value, Mapping | list | tuple))
    return text


def comment_text(lines: Sequence[str]) -> str:
    """No text can end the comment, or put in the file a character that YAML refuses."""
    clean = ["".join(character if character.isprintable() else " " for character in line) for line in lines]
    wrapped = [textwrap.wrap(line, _WIDTH - 2, subsequent_indent="    ", break_on_hyphens=False) for line in clean]
    return "".join(f"# {part}\n" for parts in wrapped for part in parts)


def extends(base: Path, folder: Path | None = None) -> str:
    """How an overlay names its base: by its bundled name, or by its path, from the overlay's folder if known."""
    if name := next((name for name, bundled in bundled_models().items() if bundled.resolve() == base), None):
        return name
    try:
        return Path(os.path.relpath(base, folder)).as_posix() if folder else str(base)
    except ValueError:  # on another drive
        return base.as_posix()


def _has_comments(value: Any) -> bool:
    return isinstance(value, Commented) or (isinstance(value, Mapping) and any(map(_has_comments, value.values())))


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)


def _number(dumper: yaml.SafeDumper, value: float) -> yaml.Node:
    is_whole = value.is_integer() and abs(value) < 1e15
    return dumper.represent_int(int(value)) if is_whole else dumper.represent_float(value)


def _scalar(dumper: yaml.SafeDumper, value: np.generic) -> yaml.Node:
    return dumper.represent_data(value.item())


def _text(dumper: yaml.SafeDumper, value: str) -> yaml.Node:
    # A file's name can hold bytes that are no characters.
    text, style = str(value).encode(errors="replace").decode(), None
    if _FRAGILE.search(text):
        style = '"'
    elif isinstance(value, FoldedText):
        style = ">"
    elif _LIKE_A_VALUE.fullmatch(text) or text.count("(") > text.count(")"):
        style = "'"
    return dumper.represent_scalar(_TEXT, text, style)


_Dumper.add_representer(float, _number)
_Dumper.add_representer(str, _text)
_Dumper.add_multi_representer(str, _text)
_Dumper.add_multi_representer(np.generic, _scalar)  # type: ignore[type-abstract]
