"""A chart as a file, or as SVG to put inside a page."""

from __future__ import annotations

import html
import io
import itertools
import re
import warnings
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

from lifeyears.diagnostics import Place, error, warn
from lifeyears.report.charts.style import styled
from lifeyears.tables.atomic import check_writable, write_bytes, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SERIAL = itertools.count(1)
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>body {{ max-width: 60rem; margin: 2rem auto; padding: 0 1rem }} svg {{ width: 100%; height: auto }}</style>
{svg}
</html>
"""


def check_chart_path(path: Path) -> None:
    """Refuses a path that cannot take a chart. Call it before long work, to fail early."""
    if path.suffix.lower() not in (".png", ".svg", ".html"):
        raise error("cannot-write", "a chart's name must end in .png, .svg or .html", Place(str(path)))
    check_writable(path)


def save_chart(figure: Figure, path: Path) -> None:
    check_chart_path(path)
    if path.suffix.lower() == ".png":
        write_bytes(path, _png(figure, path))
    elif path.suffix.lower() == ".svg":
        write_text(path, _svg(figure))
    else:
        write_text(path, _PAGE.format(title=_title(figure), svg=_svg(figure)))


def chart_svg(figure: Figure, number: int | None = None) -> str:
    """An `<svg>` element whose ids no other chart shares, and whose text can be selected and searched. With its
    `number` in a page, it is the same each time."""
    svg = _svg(figure)
    prefix = f"chart{number or next(_SERIAL)}-{zlib.crc32(svg.encode()):08x}-"
    # Only within tags: a label may itself read `id="`, but its angle brackets are escaped.
    return re.sub(r"<[^>]+>", lambda tag: re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{prefix}", tag[0]), svg)


def _title(figure: Figure) -> str:
    return html.escape(figure.get_suptitle().replace("\n", " ") or "Chart")


def _png(figure: Figure, path: Path) -> bytes:
    buffer = io.BytesIO()
    with styled(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(buffer, format="png", metadata={"Software": None})
    if any("missing from" in str(warning.message) for warning in caught):
        hint = "Save the chart as .svg or .html, which use the reader's fonts."
        warn("missing-font", "some letters are not in the chart's font, and show as boxes", Place(str(path)), hint)
    return buffer.getvalue()


def _svg(figure: Figure) -> str:
    buffer = io.StringIO()
    with styled():
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    # Matplotlib's style sheet would apply to the whole of a page.
    svg = re.sub(r"<style.*?</style>", "", buffer.getvalue(), count=1, flags=re.DOTALL)
    opening, _, body = svg[svg.index("<svg") :].partition(">")
    return f'{opening} role="img" stroke-linejoin="round"><title>{_title(figure)}</title>{body}'
