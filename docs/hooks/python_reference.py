"""Fills in the Python reference from the public objects, whose signatures and docstrings are made as they load."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterator

import griffe

import lifeyears

MARK = "<!-- python reference -->"


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace(MARK, "\n\n".join(_reference())) if MARK in markdown else markdown


def _reference() -> Iterator[str]:
    public = {name: getattr(lifeyears, name) for name in lifeyears.__all__}
    yield "## Functions"
    for name, found in sorted(public.items(), key=lambda item: item[0] != "load"):
        if not inspect.isclass(found):
            yield from _function(f"lifeyears.{name}", found, [])
    for name, found in sorted(public.items(), key=lambda item: item[0] != "Model"):
        if inspect.isclass(found):
            yield f"## {name}\n\n{inspect.getdoc(found)}"
            members = {key: getattr(found, key) for key in sorted(vars(found)) if not key.startswith("_")}
            if properties := [f"`{key}`" for key, member in members.items() if isinstance(member, property)]:
                yield f"Properties: {', '.join(properties)}."
            methods = {key: member for key, member in members.items() if callable(member)}
            counts = Counter(row for method in methods.values() for row in _arguments(method))
            if shared := [row for row, count in counts.items() if count > len(methods) / 2]:
                yield "### Shared arguments\n\nA method lists one of these only where it means something else."
                yield _table(shared)
            for key, method in methods.items():
                yield from _function(f"{name}.{key}", method, shared)


def _sections(function: Callable[..., object]) -> list[griffe.DocstringSection]:
    docstring = griffe.Docstring(inspect.getdoc(function) or "")
    return docstring.parse("google", warnings=False, returns_multiple_items=False, returns_named_value=False)


def _arguments(function: Callable[..., object]) -> list[str]:
    sections = [one for one in _sections(function) if one.kind is griffe.DocstringSectionKind.parameters]
    return [f"| `{one.name}` | {_line(one.description)} |" for section in sections for one in section.value]


def _table(rows: list[str]) -> str:
    return "\n".join(["| argument | means |", "|---|---|", *rows])


def _function(name: str, function: Callable[..., object], shared: list[str]) -> Iterator[str]:
    parameters = {key: one for key, one in inspect.signature(function).parameters.items() if key != "self"}
    bare = inspect.Signature([one.replace(annotation=one.empty) for one in parameters.values()])
    yield f"### {name}\n\n`{name}{bare}`"
    for section in _sections(function):
        if section.kind is griffe.DocstringSectionKind.text:
            yield section.value
        elif section.kind is griffe.DocstringSectionKind.parameters:
            if own := [row for row in _arguments(function) if row not in shared]:
                yield _table(own)
        else:
            for one in section.value:
                # Before a colon in a result's description stands no type, but its first words.
                what = f"`{one.annotation}`" if section.kind is griffe.DocstringSectionKind.raises else one.annotation
                yield f"**{section.kind.value.capitalize()}.** {f'{what}: ' if what else ''}{_line(one.description)}"


def _line(text: str) -> str:
    return " ".join(text.split())
