"""Functions that a spreadsheet lacks, or has only in a form that loses its digits, such as `1-GAMMADIST`.

Each is a formula of simpler operations, so that its value is worked out step by step as its cells will do it."""

import math
from collections.abc import Callable
from functools import cache, partial

from lifeyears.backends.spreadsheet.formulas import HUGE, Fragment, apply, fixed
from lifeyears.ir.expressions import Binary, Call, Expr, Name, Number, Unary
from lifeyears.ir.operations import traits
from lifeyears.spec.formula import parse_formula

Keep = Callable[[str, Fragment], Fragment]  # gives a step a cell of its own, under a heading

_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "<": "lt", ">": "gt", "==": "eq", "or": "or"}
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# GAMMADIST loses a digit for every tenfold of the shape.
_LARGE_SHAPE, _LARGEST_SHAPE = 1e4, 1e5

_OF_ONE = {
    "expm1": "if(abs(x) < 1e-4, x * (1 + x / 2 + x * x / 6), exp(x) - 1)",
    "exprel": "if(abs(x) < 1e-4, 1 + x / 2 + x * x / 6, (exp(x) - 1) / x)",
    "log1p": "if(abs(x) < 1e-4, x * (1 - x / 2 + x * x / 3), log(1 + x))",
    # Abramowitz and Stegun 26.2.12.
    "log_normal_cdf": f"""if(x < -30,
        log(1 - (1 - (3 - (15 - 105 / x / x) / x / x) / x / x) / x / x) - log(-x) - x * x / 2 - {_LOG_ROOT_TWO_PI},
        log(normal_cdf(x)))""",
}
_OF_GAMMA = ("gamma_cdf", "gamma_tail", "log_gamma_cdf", "log_gamma_tail")


def is_special(op: str) -> bool:
    return op in _OF_ONE or op in _OF_GAMMA or traits(op).in_others is not None


def special(op: str, operands: list[Fragment], keep: Keep) -> Fragment:
    """The operands are cells, since each is written many times."""
    if all(operand.is_fixed for operand in operands):
        return apply(op, *operands)
    if op in _OF_ONE:
        return _filled(_OF_ONE[op], x=operands[0])
    if op not in _OF_GAMMA:
        in_others = traits(op).in_others
        assert in_others is not None
        expanded: Fragment = in_others(partial(_step_of, op, keep), *operands)
        return expanded
    x, shape = operands
    upper = op.endswith("tail")
    if ((shape.value > _LARGE_SHAPE) & (shape.value < HUGE)).any():
        log = _filled(
            f"if(a > {_LARGE_SHAPE}, large, small)",
            a=shape,
            large=keep("log of the gamma tail, for a large shape", _large_shape(x, shape, keep, upper=upper)),
            small=keep("log of the gamma tail", _log_tail(x, shape, keep, upper=upper)),
        )
    elif op == "gamma_cdf":
        return _gamma_cdf(x, shape)
    else:
        log = _log_tail(x, shape, keep, upper=upper)
    return log if op.startswith("log") else apply("exp", keep("log of the gamma tail", log))


def _step_of(whole: str, keep: Keep, op: str, *operands: Fragment | float) -> Fragment:
    terms = [one if isinstance(one, Fragment) else fixed(one) for one in operands]
    if not is_special(op):
        return apply(op, *terms)
    return special(op, [keep(f"a step of {whole}", term) for term in terms], keep)


def _gamma_cdf(x: Fragment, shape: Fragment) -> Fragment:
    plain = _filled("if(x > 1e50, 1, gamma_cdf(x, a))", x=x, a=shape)
    return apply("require", apply("le", shape, fixed(_LARGEST_SHAPE)), plain)


def _log_tail(x: Fragment, shape: Fragment, keep: Keep, *, upper: bool) -> Fragment:
    """Where GAMMADIST has too few digits left, a continued fraction: Legendre's for the upper tail (DLMF 8.9.2)."""
    lower, gap = keep("gamma distribution", _gamma_cdf(x, shape)), keep("less the shape", apply("sub", x, shape))
    if upper:
        near = "if(p < 0.999 or x < 1, log(1 - p), {})"
        fraction = "d + 41"
        for n in range(20, 0, -1):
            fraction = f"d + {2 * n - 1} + {n} * (a - {n}) / ({fraction})"
    else:
        near, fraction = f"if(p > 1e-280, log(p), if(x == 0, {-HUGE}, {{}}))", "8 - d"
        for n in range(8, 0, -1):
            fraction = f"{n - 1} - d + {n} * x / ({fraction})"
    far = "a * log(x) - x - log_gamma(a) - log(fraction)"
    return _filled(near.format(far), x=x, a=shape, p=lower, fraction=_filled(fraction, x=x, a=shape, d=gap))


def _large_shape(x: Fragment, shape: Fragment, keep: Keep, *, upper: bool) -> Fragment:
    """Temme's expansion about the normal distribution (DLMF 8.12), in its own letters."""
    steps = {
        "mu": "(x - a) / a",
        "eta": """if(abs(mu) < 0.01, mu * sqrt(1 - mu * (2/3 - mu * (2/4 - mu * (2/5 - mu * (2/6 - mu * 2/7))))),
            mu / abs(mu) * sqrt(2 * (mu - log(x / a))))""",
        "c": """if(abs(eta) < 0.03,
            eta * (1/12 - eta * (2/135 - eta * (1/864 + eta / 2835))) - 1/3 - (1/540 + eta / 288) / a,
            1 / mu - 1 / eta + (1 / eta / eta / eta - (1/12 + (1 + 1 / mu) / mu) / mu) / a)""",
        "z": "-side * eta * sqrt(a)",
    }
    known = {"x": x, "a": shape, "side": fixed(1 if upper else -1)}
    for name, step in steps.items():
        known[name] = keep(f"Temme's {name}", _filled(step, **known))
    normal = keep("log of the normal tail", _filled(_OF_ONE["log_normal_cdf"], x=known["z"]))
    whole = f"normal + log(1 + side * c / sqrt(a) * exp(-z * z / 2 - {_LOG_ROOT_TWO_PI} - normal))"
    return _filled(whole, normal=normal, **known)


def _filled(template: str, **names: Fragment) -> Fragment:
    def term(expr: Expr) -> Fragment:
        match expr:
            case Number(value):
                return fixed(value)
            case Name(name):
                return names[name]
            case Unary(_, operand):
                return apply("neg", term(operand))
            case Binary(operator, left, right):
                # A guard repeats its operands, and so would double a continued fraction at every level.
                return apply(_OPERATORS[operator], term(left), term(right), guarded=False)
        assert isinstance(expr, Call)
        return apply(expr.name, *map(term, expr.arguments))

    return term(_parsed(" ".join(template.split())))


_parsed = cache(parse_formula)
