"""What a section is made of, and its rendering as HTML. In text, `backticks` mark a name, and `link` a link."""

import math
import re
from collections.abc import Sequence
from functools import cache
from itertools import count
from typing import Any, Literal

import jinja2
from markupsafe import Markup, escape

from lifeyears.diagnostics.formats import detailed, figures, with_minus
from lifeyears.records import record
from lifeyears.report.charts import Chart, chart_svg


@record
class Cell:
    """`kind` is its class in the style sheet. `value` is the number behind a rounded one; `aside`, a second line.
    It leads to the anchor `link`, and links lead to its own `anchor`."""

    text: str
    kind: str = ""
    aside: str = ""
    value: float | None = None
    link: str = ""
    anchor: str = ""


Row = Sequence[Cell | str]


@record
class Heading:
    text: str


@record
class Prose:
    text: str
    kind: Literal["", "lead", "meaning", "note", "caution", "alert", "command", "variant"] = ""
    label: str = ""
    points: Sequence[str] = ()  # a list, below the text


@record
class Facts:
    """Short answers, each beside what it tells of. An answer of several parts is a list."""

    entries: Sequence[tuple[str, Sequence[str]]]


@record
class Formula:
    """`tag` stands in the margin: its unit, or what other formulas call it."""

    math: Markup
    note: str = ""
    tag: str = ""


@record
class Listing:
    """A table. A row of one cell is a remark on the row above. A `folded` table opens on a click, and in print."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[Row]
    notes: Sequence[str] = ()
    anchor: str = ""
    folded: bool = False

    def columns(self) -> list[tuple[int, bool]]:
        """Those that are not empty, and whether each holds numbers."""
        found = []
        for at in range(len(self.headings)):
            cells = [Cell(one) if isinstance(one := row[at], str) else one for row in self.rows if len(row) > 1]
            filled = [cell for cell in cells if cell.text or cell.aside]
            found += [(at, all(cell.kind == "number" for cell in filled))] if filled else []
        return found

    def carried(self) -> list[list[str]]:
        """For each row, the labels of those above that it leaves out. A printed page may start at any row."""
        found, above = [], list[str]()
        for row in self.rows:
            texts = [one if isinstance(one, str) else one.text for one in row]
            blank = next((at for at, text in enumerate(texts) if text), 0)
            found.append([_unmarked(text) for text in above[:blank]])
            above = above[:blank] + texts[blank:] if len(row) > 1 else above
        return found


@record
class Figure:
    caption: str
    chart: Chart


@record
class Diagram:
    caption: str
    svg: Markup


Block = Heading | Prose | Facts | Formula | Listing | Figure | Diagram


@record
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]


def name(text: str, aside: str = "") -> Cell:
    return Cell(text, "name", aside)


def link(text: str, anchor: str) -> str:
    """For prose. It stays plain text where the page has no such anchor."""
    return f"\x01{anchor}\x02{_CONTROL.sub(' ', text)}\x03"


def status(text: str) -> Cell:
    return Cell(text.replace("_", " "), f"status {text.replace(' ', '_')}")


def amounts(values: Sequence[float], *, signed: bool = False) -> list[Cell]:
    """Results that are read together, with the same decimals."""
    numbers = [float(value) for value in values]
    return [
        Cell(with_minus(text), "number", value=value if math.isfinite(value) else None)
        for text, value in zip(figures(numbers, signed=signed), numbers, strict=True)
    ]


def amount(value: float, *, signed: bool = False) -> Cell:
    return amounts([value], signed=signed)[0]


def digits(value: float, count: int = 8) -> str:
    """A number with up to `count` significant digits, and all its whole ones."""
    return with_minus(detailed(value, count)) if math.isfinite(value) else ""


def series(words: Sequence[str], most: int = 8) -> str:
    """`a`, `b` and `c`."""
    return joined([f"`{word}`" for word in words], most)


def joined(words: Sequence[str], most: int = 8, last: str = "and") -> str:
    shown = [*words[:most], *[f"{len(words) - most:,} more"] * (len(words) > most)]
    return f" {last} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def sentence(text: str) -> str:
    """With a full stop, which an author may have left off."""
    return text if not text or text.endswith((".", "?", "!")) else f"{text}."


_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_LONG_NAME = 22
_NAME = re.compile(r"`([^`\n]+)`")
_LINK = re.compile(r"\x01([a-z0-9-]+)\x02([^\x01-\x03]*)\x03")


def render(template: str, **values: Any) -> str:
    page = _environment().get_template(template).render(tables=count(1), figures=count(1), **values)
    anchors = set(re.findall(r' id="([^"]+)"', page))
    return re.sub(r'(?s)<a href="#([^"]+)">(.*?)</a>', lambda found: found[0 if found[1] in anchors else 2], page)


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
        "svg": lambda chart, number=None: Markup(chart_svg(chart, number)),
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
    first, *rest = _LINK.split(text)
    return _with_names(first, longest) + Markup().join(
        Markup('<a href="#{}">{}</a>{}').format(anchor, _with_names(words, longest), _with_names(after, longest))
        for anchor, words, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True)
    )


def _unmarked(text: str) -> str:
    return text.striptags() if isinstance(text, Markup) else _NAME.sub(r"\1", _LINK.sub(r"\2", text))


def _with_names(text: str, longest: int) -> Markup:
    parts = enumerate(_NAME.split(text))
    return Markup().join(
        Markup("<code>{}</code>").format(_name(part, longest)) if at % 2 else _plain(part) for at, part in parts
    )
