"""Makes MathML fit a page, since browsers never break it. A long row becomes pieces that wrap like words, and a part
too large for a fraction, a power or a case is set apart under a name."""

from collections.abc import Iterator
from html import unescape
from typing import Any

from markupsafe import Markup

# In letters. Each level of a layout counts for some too, which keeps towers low.
_WIDEST, _LEVEL, _PIECE = 84, 9, 30
_BEFORE = frozenset({"+", "−", "×", "=", "and", "or"})
_TALL = ("mfrac", "mtable", "munder", "msqrt")


def fitted(root: Any, numbers: Iterator[int]) -> list[Any]:
    """The formula, and then a definition of each part that was taken out of it."""
    apart: list[Any] = []

    def set_apart(part: Any) -> None:
        document, number = part.ownerDocument, str(next(numbers))

        def made(tag: str, *children: Any) -> Any:
            element = document.createElement(tag)
            for child in children:
                element.appendChild(document.createTextNode(child) if isinstance(child, str) else child)
            return element

        name, again = [made("msub", made("mtext", "𝐓"), made("mn", number)) for _ in range(2)]
        part.parentNode.replaceChild(name, part)
        apart.append(made("mrow", again, made("mo", "="), part))

    def fit(element: Any) -> None:
        for child in _children(element):
            fit(child)
        while not _can_break(element) and _width(element) > _WIDEST:
            largest = max(_slots(element), key=_width, default=None)
            if largest is None or _width(largest) <= _PIECE / 2:
                return
            set_apart(largest)

    fit(root)
    return [root, *reversed(apart)]


def _children(element: Any) -> list[Any]:
    return [child for child in element.childNodes if child.nodeType == child.ELEMENT_NODE]


def _text(element: Any) -> str:
    return "" if _children(element) else unescape("".join(child.data for child in element.childNodes))


def _can_break(element: Any) -> bool:
    """Rows and cells are left to the layout that holds them. Bars and a brace must stay with what they enclose."""
    if element.tagName == "mrow":
        return not any(_text(child) in ("|", "⌊", "⌈", "{") for child in _children(element)[:1])
    return element.tagName in ("mtr", "mtd")


def _slots(element: Any) -> list[Any]:
    """The whole formulas in a layout, but for single names and numbers."""
    children = _children(element)
    if element.tagName == "mtable":
        children = [part for row in children for cell in _children(row) for part in _children(cell)]
    elif element.tagName == "mrow":
        children = children[1:-1]
    elif element.tagName in ("munder", "msub"):
        return []
    return [child for child in children if _children(child) and child.tagName != "msub"]


def _width(element: Any) -> int:
    children = _children(element)
    if not children:
        return len(_text(element)) + (element.tagName == "mo")
    if element.tagName == "mtable":
        rows = [[_width(cell) for cell in _children(row)] for row in children]
        return _LEVEL + max(row[0] for row in rows) + max(sum(row[1:]) for row in rows)
    widths = [_width(child) for child in children]
    if element.tagName in ("mfrac", "munder"):
        return _LEVEL + max(widths)
    return sum(widths) + _LEVEL * (element.tagName in ("msup", "msqrt"))


def pieces(root: Any) -> Markup:
    """A `<math>` element for each stretch that must stay on one line."""
    stretches: list[list[Any]] = [[]]
    previous = ""
    for part in _flattened(root):
        sign = _text(part) if part.tagName == "mo" else ""
        between = sign in _BEFORE and previous not in (*_BEFORE, "(", "[", ",")
        if stretches[-1] and (between or previous == ","):
            stretches.append([])
        if sign in _BEFORE:
            part.setAttribute("form", "infix" if between and stretches[0] else "prefix")
        elif sign and sign in "()[]":
            part.setAttribute("stretchy", "false")
        stretches[-1].append(part)
        previous = sign
    xml = ("".join(part.toxml() for part in stretch) for stretch in stretches)
    return Markup("<wbr>".join(f'<math displaystyle="true"><mrow>{one}</mrow></math>' for one in xml))


def _flattened(element: Any) -> list[Any]:
    if element.tagName == "mrow" and _can_break(element) and _width(element) > _room(element):
        return [part for child in _children(element) for part in _flattened(child)]
    return [element]


def _room(element: Any) -> int:
    """Brackets grow only with what stands in the same piece, so those round something tall are kept whole longer."""
    fenced = _text(_children(element)[0]) in ("(", "[")
    return _WIDEST - _PIECE if fenced and any(element.getElementsByTagName(tag) for tag in _TALL) else _PIECE
