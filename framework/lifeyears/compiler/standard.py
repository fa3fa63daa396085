"""Functions that every model has, written in the language itself. A model's own function of the same name wins."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from lifeyears.diagnostics import Place
from lifeyears.ir.definitions import Function
from lifeyears.ir.expressions import Call, Expr, Name, rewrite
from lifeyears.spec.formula import parse_formula

_FUNCTIONS = {
    "mod(a, b)": "a - b * floor(a / b)",
    "logit(p)": "log(p / (1 - p))",
    "inverse_logit(x)": "1 / (1 + exp(-x))",
    "to_rate(p, years)": "-log1p(-p) / years",
    "to_probability(rate, years)": "-expm1(-rate * years)",
    "rescale_probability(p, from_years, to_years)": "1 - (1 - p)^(to_years / from_years)",
    "ramp(x, start, end)": "if(x >= end, 1, if(x <= start, 0, (x - start) / (end - start)))",
}


@cache
def standard_functions() -> dict[str, Function]:
    functions = {}
    for signature, body in _FUNCTIONS.items():
        call = parse_formula(signature)
        assert isinstance(call, Call)
        functions[call.name] = Function(call.name, tuple(map(str, call.arguments)), parse_formula(body))
    return functions


def filled(template: str, names: Mapping[str, Expr], place: Place | None) -> Expr:
    """One of our own formulas, with the model's formulas in place of its names, shown at `place` if it fails."""

    def fill(part: Expr) -> Expr:
        return names[part.name] if isinstance(part, Name) and part.name in names else replace(part, place=place)

    return rewrite(_parsed(template), fill)


_parsed = cache(parse_formula)
