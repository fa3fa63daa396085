"""YAML and comments that read as if a person had written them."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import yaml

_WIDTH = 116


def as_comment(lines: Sequence[str]) -> str:
    """No text can end the comment, or put in the file a character that YAML refuses."""
    clean = ["".join(character if character.isprintable() else " " for character in line) for line in lines]
    wrapped = [textwrap.wrap(line, _WIDTH - 2, subsequent_indent="    ", break_on_hyphens=False) for line in clean]
    return "".join(f"# {part}\n" for parts in wrapped for part in parts)


class Prose(str):
    """Text that is folded over lines."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)


def _float(dumper: yaml.SafeDumper, value: float) -> yaml.Node:
    return (
        dumper.represent_int(int(value)) if value.is_integer() and abs(value) < 1e15 else dumper.represent_float(value)
    )


_Dumper.add_representer(float, _float)
_Dumper.add_representer(Prose, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", str(text), ">"))


def as_yaml(data: Mapping[str, Any], *, flow: bool | None = None) -> str:
    return yaml.dump(
        dict(data), Dumper=_Dumper, default_flow_style=flow, sort_keys=False, allow_unicode=True, width=_WIDTH - 10
    )
