"""The SVG elements from which diagrams are made."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from html import escape

from lifeyears.diagnostics.printable import for_picture
from lifeyears.records import record

FONT, LINE, MARGIN = 13, 16, 12
INK, GREY, BLUE, PALE_BLUE, PALE_GREY = "#222222", "#5f6670", "#0b5c94", "#e9f2f9", "#eeeeee"


@record
class Drawing:
    elements: list[str]
    left: float
    top: float
    width: float
    height: float
    description: str  # for those who cannot see it


def text_width(words: str, size: float = FONT) -> float:
    """An estimate that errs on the wide side, since the font is the reader's."""
    return size * sum(
        1.0 if unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw" else 0.7 if letter.isupper() else 0.54
        for letter in words
    )


def lines_of(words: str, most: int) -> list[str]:
    """Broken after underscores and spaces, with nothing left out."""
    lines = [""]
    for word in re.split(r"(?<=[_ ])", for_picture(words)):
        for part in textwrap.wrap(word, most, drop_whitespace=False):
            if lines[-1] and len(lines[-1] + part) > most:
                lines.append("")
            lines[-1] += part
    return lines


def text(lines: Sequence[str], x: float, y: float, anchor: str = "middle", size: float = FONT, fill: str = INK) -> str:
    """`y` is the middle of the block."""
    first = y - (len(lines) - 1) * LINE / 2 + 0.35 * size
    spans = "".join(
        f'<tspan x="{x:.1f}" y="{first + row * LINE:.1f}">{escape(for_picture(line))}</tspan>'
        for row, line in enumerate(lines)
    )
    return f'<text text-anchor="{anchor}" font-size="{size}" fill="{fill}">{spans}</text>'


def point(at: complex) -> str:
    return f"{at.real:.1f} {at.imag:.1f}"


def path(data: str, *, dashed: bool = False, colour: str = GREY) -> str:
    dashes = ' stroke-dasharray="5 4"' * dashed
    return f'<path d="{data}" fill="none" stroke="{colour}" stroke-width="1.2"{dashes}/>'


def arrowhead(tip: complex, coming_from: complex) -> str:
    along = (tip - coming_from) / (abs(tip - coming_from) or 1)
    corners = tip, tip - along * (9 + 3.6j), tip - along * (9 - 3.6j)
    return f'<path d="M{"L".join(map(point, corners))}Z" fill="{GREY}"/>'
