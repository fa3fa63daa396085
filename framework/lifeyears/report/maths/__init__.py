"""Formulas as MathML, which a browser draws without scripts. `symbolic` gives sympy a formula as it was compiled,
and `mathml` writes it to fit a page."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import field
from itertools import count

from markupsafe import Markup

from lifeyears.diagnostics import deep_stack
from lifeyears.ir.expressions import Expr
from lifeyears.records import record
from lifeyears.report.maths.mathml import Printer, fitted, pieces
from lifeyears.report.maths.symbolic import Juxtaposed, Operator, Symbols

__all__ = ["Typesetter"]

# A long formula scrolls on a narrow screen, so the keyboard must be able to reach it.
_LINES = Markup('<span class="formula" tabindex="0">{}</span>')
_WHERE = Markup('<span class="formula where" tabindex="0"><span>where </span>{}</span>')


@record
class Typesetter:
    """`own` names the model's functions, which hide built-in ones. `letters` has a letter and its index for formulas
    that are shown as one. The parts that are set apart are numbered through a whole document."""

    own: Collection[str] = ()
    letters: Mapping[Expr, tuple[str, str]] = field(default_factory=dict)
    numbers: Iterator[int] = field(default_factory=lambda: count(1))

    def __call__(self, *sides: Expr, sign: str = "=") -> Markup:
        """One formula, or several with a sign between them."""
        translation, printer = Symbols(self.own, self.letters), Printer()
        with deep_stack():
            parts = [part for side in sides for part in (Operator(sign), translation.number(side))]
            first, *apart = fitted(printer.element(Juxtaposed(*parts[1:])), self.numbers)
            return _LINES.format(pieces(first)) + Markup().join(_WHERE.format(pieces(line)) for line in apart)
