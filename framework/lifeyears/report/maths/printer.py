"""sympy's MathML printer, taught our layouts, and made to escape text, which it does not do by itself."""

from html import escape
from typing import Any
from xml.dom.minidom import Element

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

    def _print_Row(self, row: Any) -> Element:
        return self._of("mrow", row)

    def _print_Fraction(self, fraction: Any) -> Element:
        return self._of("mfrac", fraction)

    def _print_Indexed(self, letter: Any) -> Element:
        return self._of("msub", letter)

    def _print_Ranging(self, ranging: Any) -> Element:
        return self._of("munder", ranging)

    def _print_Cases(self, cases: Any) -> Element:
        parts = [self.element(part) for part in cases.args]
        rows = [(value, self._made("mtext", "if"), test) for value, test in zip(parts[:-1:2], parts[1::2], strict=True)]
        cells = [[self._made("mtd", part) for part in row] for row in rows]
        otherwise = self._made("mtd", self._made("mtext", "otherwise"), columnspan="2")
        cells.append([self._made("mtd", parts[-1]), otherwise])
        table = self._made("mtable", *[self._made("mtr", *row) for row in cells])
        return self._made("mrow", self._made("mo", "{"), table)
