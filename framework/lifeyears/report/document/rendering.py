"""Blocks into HTML."""

import re
from functools import cache
from itertools import count
from typing import Any

import jinja2
from markupsafe import Markup, escape

from lifeyears.report.charts import chart_svg

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_LONG_NAME = 22
_NAME = re.compile(r"`([^`\n]+)`")


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(tables=count(1), figures=count(1), **values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lifeyears.report.document"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "plain": _plain,
        "name": _name,
        "prose": _prose,
        "next": next,
        "kind": lambda block: type(block).__name__,
        "svg": lambda figure, number=None: Markup(chart_svg(figure, number)),
    }
    return environment


def _plain(text: str) -> Markup:
    return text if isinstance(text, Markup) else escape(_CONTROL.sub(" ", text))


def _name(text: str, longest: int = _LONG_NAME) -> Markup:
    """A name past `longest` may break after an underscore, a dot or a slash."""
    parts = re.split(r"(?<=[_./])(?=[^\W\d])", text) if len(text) > longest else [text]
    return Markup("<wbr>").join(map(_plain, parts))


def _prose(text: str, longest: int = _LONG_NAME) -> Markup:
    if isinstance(text, Markup):
        return text
    parts = enumerate(_NAME.split(text))
    return Markup().join(
        Markup("<code>{}</code>").format(_name(part, longest)) if at % 2 else _plain(part) for at, part in parts
    )
