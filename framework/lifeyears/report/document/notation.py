"""What the signs and built-in names of the equations mean. Only those that a model uses are listed."""

from collections.abc import Iterator

from lifeyears.compiler.names import formulas_in
from lifeyears.compiler.standard import standard_functions
from lifeyears.ir.expressions import COMPARISONS, Binary, Call, Expr, Name, Select, Unary, parts
from lifeyears.ir.model import Model
from lifeyears.report.document.blocks import Block, Listing

_SELECT, _TEST, _CHANGED = "[]", "test()", "changed()"
_MEANINGS = {
    _SELECT: ("x[d = a]", "x at the label a of the dimension d. A number finds the band that holds it."),
    _TEST: ("𝟙(test)", "1 if the test holds, and 0 if not."),
    _CHANGED: ("x(y = a)", "The model's value x, worked out with a in place of y."),
    "if()": ("a brace with cases", "The value of the first case whose test holds."),
    "cycle": ("`cycle`", "1 in the first cycle."),
    "time": ("`time`", "Years at the start of the cycle, so 0 at first."),
    "cycles_in_state": ("`cycles_in_state`", "1 in the first whole cycle in a state."),
    "time_in_state": ("`time_in_state`", "Years in the state at the start of the cycle, so 0 at first."),
    "cycle_length": ("`cycle_length`", "Years in a cycle."),
    "sum()": ("∑", "The sum over the dimensions below it (`all`: every one). With “by”, within each group."),
    "product()": ("∏", "The product over the dimensions below it. With “by”, within each group."),
    "mean()": ("mean(x, over = d)", "The plain mean over the labels of d."),
    "normal_cdf()": ("Φ(x)", "The standard normal distribution function."),
    "exprel()": ("exprel(x)", "(exp(x) − 1) / x, and 1 where x is 0."),
    "log_gamma()": ("log_gamma(x)", "The natural logarithm of the gamma function."),
    "gamma_cdf()": ("gamma_cdf(x, k)", "The distribution function of a gamma variable of shape k and scale 1."),
    "gamma_tail()": ("gamma_tail(x, k)", "1 less the distribution function of a gamma variable of shape k, scale 1."),
    "floor()": ("⌊x⌋", "x rounded down, forgiving 1e-9."),
    "ceiling()": ("⌈x⌉", "x rounded up, forgiving 1e-9."),
    "rcs()": (
        "rcs(x, knots, j)",
        "Term j (by default the only one) of a restricted cubic spline. With a the knot j, b the last knot but one, "
        "c the last and f the first: "
        "[(x − a)₊³ − (x − b)₊³ (c − a) / (c − b) + (x − c)₊³ (b − a) / (c − b)] / (c − f)².",
    ),
    "join()": ("join(a, b, into = d)", "a and b end to end, as one value over the labels of d."),
    "known()": ("known(x)", "1 where the table x has a cell, and 0 where not."),
    "point()": ("point(x)", "x with every parameter at its point value, also in a random draw."),
    "solve()": ("solve(x, equals = y, by = z)", "The value of z, between the bounds, at which x is y."),
    "total()": ("total(‘outcome’)", "The model's total of that outcome."),
    "entries()": ("entries(state)", "The expected moves into a state: `within` so many years, `where` a test holds."),
    "years_in()": ("years_in(state)", "The expected years in a state: `within` so many years, `where` a test holds."),
    "share_in()": ("share_in(state, at = t)", "The share in a state after t years, interpolated between counts."),
}


def _parts(model: Model) -> Iterator[Expr]:
    values = [definition.value for definition in model.definitions.values()]
    holders = values, model.functions, model.cohort, model.tree, model.strategies, model.scenarios
    return (part for formula in formulas_in(holders) for part in parts(formula))


def called(model: Model) -> set[str]:
    """The functions that its equations call, also through the standard ones."""
    found = {part.name for part in _parts(model) if isinstance(part, Call)}
    bodies = [f.body for key, f in standard_functions().items() if key in found and key not in model.functions]
    return found | {part.name for body in bodies for part in parts(body) if isinstance(part, Call)}


def notation(model: Model) -> Iterator[Block]:
    functions = called(model) - model.functions.keys()
    used = {f"{function}()" for function in functions} | ({_CHANGED} if functions & model.definitions.keys() else set())
    for part in _parts(model):
        if isinstance(part, Name):
            used.add(part.name)
        elif isinstance(part, Select):
            used.add(_SELECT)
        elif isinstance(part, Unary | Binary) and part.operator in (*COMPARISONS, "and", "or", "not"):
            used.add(_TEST)
    rows = [list(row) for key, row in _MEANINGS.items() if key in used]
    if any("." not in name for name in model.dimensions):
        rows.insert(0, ["a dimension's name", "The label at hand. A formula holds for each label of what it uses."])
    if rows:
        yield Listing("Notation", ["Written", "Meaning"], rows)
