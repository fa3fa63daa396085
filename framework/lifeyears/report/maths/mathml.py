"""sympy's MathML printer, taught our layouts and made to escape text; and the breaking of long formulas into lines."""

from collections.abc import Iterator
from html import escape, unescape
from typing import Any
from xml.dom.minidom import Element

from markupsafe import Markup
from sympy.printing.mathml import MathMLPresentationPrinter

from lifeyears.diagnostics.printable import for_picture


class Printer(MathMLPresentationPrinter):  # type: ignore[misc]
    def element(self, expr: Any) -> Element:
        found: Element = self._print(expr)
        return found

    def mathml_tag(self, expr: Any) -> str:
        tag: str = super().mathml_tag(expr)
        return escape(tag) if tag in ("<", ">") else tag

    def _made(self, tag: str, *parts: Element | str, **attributes: str) -> Element:
        made: Element = self.dom.createElement(tag)
        for part in parts:
            made.appendChild(self.dom.createTextNode(escape(for_picture(part))) if isinstance(part, str) else part)
        for name, value in attributes.items():
            made.setAttribute(name, value)
        return made

    def _of(self, tag: str, expr: Any) -> Element:
        return self._made(tag, *map(self.element, expr.args))

    def _print_Symbol(self, symbol: Any) -> Element:
        """Whole and as written: sympy would make `p_die` a subscript, and `gamma` a Greek letter."""
        return self._made("mi", symbol.name, mathvariant="normal")

    def _print_Numeral(self, symbol: Any) -> Element:
        return self._made("mn", symbol.name)

    def _print_Word(self, symbol: Any) -> Element:
        return self._made("mtext", symbol.name)

    def _print_Operator(self, symbol: Any) -> Element:
        spacing = {"lspace": "0" if symbol.name == "not" else "0.4em", "rspace": "0.4em"}
        return self._made("mo", symbol.name, **(spacing if symbol.name.isalpha() else {}))

    def _print_Juxtaposed(self, row: Any) -> Element:
        return self._of("mrow", row)

    def _print_Fraction(self, fraction: Any) -> Element:
        return self._of("mfrac", fraction)

    def _print_Indexed(self, letter: Any) -> Element:
        return self._of("msub", letter)

    def _print_Ranging(self, ranging: Any) -> Element:
        return self._of("munder", ranging)

    def _print_Braced(self, cases: Any) -> Element:
        parts = [self.element(part) for part in cases.args]
        rows = [(value, self._made("mtext", "if"), test) for value, test in zip(parts[:-1:2], parts[1::2], strict=True)]
        cells = [[self._made("mtd", part) for part in row] for row in rows]
        otherwise = self._made("mtd", self._made("mtext", "otherwise"), columnspan="2")
        cells.append([self._made("mtd", parts[-1]), otherwise])
        table = self._made("mtable", *[self._made("mtr", *row) for row in cells])
        return self._made("mrow", self._made("mo", "{"), table)


# In letters. Each level of a layout counts for some too, which keeps towers low.
_WIDEST, _LEVEL, _PIECE = 84, 9, 38
_BEFORE = frozenset({"+", "−", "×", "=", "←", "and", "or"})
_STANDS_FOR = "\u00a0stands\u00a0for\u00a0"
_FENCES = frozenset("()[]")
_TALL = ("mfrac", "mtable", "munder")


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
        apart.append(made("mrow", again, made("mtext", _STANDS_FOR), part))

    def fit(element: Any) -> None:
        for child in _children(element):
            fit(child)
        while not _can_break(element) and _width(element) > _WIDEST:
            largest = max(_slots(element), key=_width, default=None)
            if largest is None or _width(largest) <= _LEVEL:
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
        return len(_text(element)) + bool(element.tagName == "mo")
    if element.tagName == "mtable":
        rows = [[_width(cell) for cell in _children(row)] for row in children]
        return _LEVEL + max(row[0] for row in rows) + max(sum(row[1:]) for row in rows)
    widths = [_width(child) for child in children]
    if element.tagName in ("mfrac", "munder"):
        return _LEVEL + max(widths)
    if element.tagName == "msub":
        return widths[0] + widths[1] * 3 // 4
    return sum(widths) + _LEVEL * bool(element.tagName in ("msup", "msqrt"))


def pieces(root: Any) -> Markup:
    """A `<math>` element for each stretch that must stay on one line. Those of one term stay together if they can."""
    for sign in (sign for sign in root.getElementsByTagName("mo") if _text(sign) in _FENCES):
        for name, value in {"lspace": "0", "rspace": "0", "stretchy": str(_is_tall(sign.parentNode)).lower()}.items():
            sign.setAttribute(name, value)
    written = []
    for term in _terms(root):
        xml = ("".join(part.toxml() for part in stretch) for stretch in term)
        maths = "<wbr>".join(f'<math displaystyle="true"><mrow>{one}</mrow></math>' for one in xml)
        fits = len(term) > 1 and sum(_width(part) for stretch in term for part in stretch) <= _WIDEST
        written.append(f'<span class="term">{maths}</span>' if fits else maths)
    return Markup("<wbr>".join(written))


def _terms(root: Any) -> list[list[list[Any]]]:
    """The outermost terms, each as its stretches."""
    terms: list[list[list[Any]]] = [[[]]]
    previous, depth = "(", 0
    for part in _flattened(root):
        sign = _text(part) if part.tagName == "mo" or _text(part) == _STANDS_FOR else ""
        between = sign in _BEFORE and previous not in (*_BEFORE, "(", "[", ",", _STANDS_FOR)
        if between and sign in ("+", "−") and not depth:
            terms.append([[]])
        elif between or previous in (",", _STANDS_FOR):
            terms[-1].append([])
        if sign in _BEFORE:
            part.setAttribute("form", "infix" if between else "prefix")
        elif sign in _FENCES:
            part.setAttribute("stretchy", "false")
            depth += 1 if sign in "([" else -1
        terms[-1][-1].append(part)
        previous = sign
    return terms


def _flattened(element: Any) -> list[Any]:
    if element.tagName == "mrow" and _can_break(element) and _width(element) > _room(element):
        return [part for child in _children(element) for part in _flattened(child)]
    return [element]


def _room(element: Any) -> int:
    """Brackets grow only with what stands in the same piece, so those round something tall are kept whole longer."""
    fenced = _text(_children(element)[0]) in ("(", "[")
    return _WIDEST - _LEVEL if fenced and _is_tall(element) else _PIECE


def _is_tall(element: Any) -> bool:
    return element.tagName in _TALL or any(map(_is_tall, _children(element)))
