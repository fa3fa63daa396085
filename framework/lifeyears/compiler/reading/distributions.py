"""Distributions, from the parameterisations of papers to their natural parameters, and held to printed intervals."""

from collections.abc import Callable, Mapping

import numpy as np

from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.dimensions import dimension_named
from lifeyears.compiler.standard import filled
from lifeyears.diagnostics import Place, error, listing, warn
from lifeyears.diagnostics.formats import significant
from lifeyears.ir.definitions import CATEGORICAL, OWN_VALUE, Cells, Floats, Uncertainty
from lifeyears.ir.expressions import Expr, Name, Number
from lifeyears.records import record
from lifeyears.spec.document import Map


@record
class Parameterisation:
    """`arguments` and `fixed` are formulas in the `keys`, `value`, and an interval's `lower` and `upper`."""

    keys: tuple[str, ...]
    arguments: tuple[str, ...]
    fixed: str = "0"
    value: str = ""  # the point value, if the file gives none


def _by_spread(*arguments: str, edges: str = "") -> tuple[Parameterisation, Parameterisation]:
    """By a standard error, or by a 95% interval that implies one."""
    spreads = {"se": "se", "interval": "((upper - lower) / 3.92)"}
    first, second = [
        Parameterisation((key,), tuple(argument.format(se=se) for argument in arguments), f"{se} == 0{edges}")
        for key, se in spreads.items()
    ]
    return first, second


_CERTAIN = " or value == 0 or value == 1"
_SIZE = "(value * (1 - value) / {se}^2 - 1)"
_LOG_VARIANCE = "log1p((se / value)^2)"

PARAMETERISATIONS: dict[str, tuple[Parameterisation, ...]] = {
    "normal": _by_spread("value", "{se}"),
    "lognormal": (
        Parameterisation(("se",), (f"log(value) - {_LOG_VARIANCE} / 2", f"sqrt({_LOG_VARIANCE})"), "se == 0"),
        Parameterisation(("interval",), ("log(value)", "log(upper / lower) / 3.92"), "lower == upper"),
        Parameterisation(("se_log",), ("log(value)", "se_log"), "se_log == 0"),
        Parameterisation(("meanlog", "sdlog"), ("meanlog", "sdlog"), value="exp(meanlog)"),
    ),
    "logitnormal": (
        Parameterisation(
            ("interval",), ("log(value / (1 - value))", "log(upper * (1 - lower) / (lower * (1 - upper))) / 3.92")
        ),
    ),
    "beta": (
        *_by_spread(f"value * {_SIZE}", f"(1 - value) * {_SIZE}"),
        Parameterisation(("sample_size",), ("value * sample_size", "(1 - value) * sample_size"), "0" + _CERTAIN),
        Parameterisation(("alpha", "beta"), ("alpha", "beta"), "alpha == 0 or beta == 0", "alpha / (alpha + beta)"),
    ),
    "gamma": (
        *_by_spread("(value / {se})^2", "{se}^2 / value"),
        Parameterisation(("shape",), ("shape", "value / shape"), "value == 0"),
        Parameterisation(("shape", "scale"), ("shape", "scale"), value="shape * scale"),
        Parameterisation(("shape", "rate"), ("shape", "1 / rate"), value="shape / rate"),
    ),
    "uniform": (Parameterisation(("min", "max"), ("min", "max"), "min == max", "(min + max) / 2"),),
    "triangular": (Parameterisation(("min", "max"), ("min", "value", "max"), "min == max"),),
    "poisson": (Parameterisation((), ("value",)),),
    "empirical": (Parameterisation(("draws",), ()),),
    "dirichlet": (
        Parameterisation(("counts", "over"), ("counts",), value="counts / sum(counts, over = over)"),
        Parameterisation(("sample_size", "over"), ("value * sample_size",)),
    ),
    CATEGORICAL: (Parameterisation(("weights",), ("weights",)),),
}
KEYS = tuple(dict.fromkeys(key for forms in PARAMETERISATIONS.values() for form in forms for key in form.keys))
_OPTIONS = ("centre", "draw_per", "fixed_if")


def given_formulas(reading: Reading, spec: Map) -> dict[str, Expr]:
    given = {
        key: reading.formula(spec[key])
        for key in (*KEYS, "fixed_if")
        if key in spec and key not in ("interval", "draws")
    }
    interval = reading.pair(spec, "interval")
    return given | (dict(zip(("lower", "upper"), interval, strict=True)) if interval else {})


def read_uncertainty(
    reading: Reading,
    spec: Map,
    given: Mapping[str, Expr],
    value: Expr | None,
    blanks: list[Expr],
    table: Cells | None = None,
) -> tuple[Uncertainty | None, Expr | None]:
    """The distribution and the point value. `blanks` test for cells of a table that have no uncertainty."""
    if "distribution" not in spec:
        if key := next((key for key in (*KEYS, *_OPTIONS) if key in spec), None):
            hint = "Add one, such as `distribution: normal`. Without it the value would never be sampled."
            raise error("bad-distribution", f"`{key}` needs a `distribution`", spec.keys[key].place, hint)
        return None, value
    name, place = spec.text("distribution"), spec["distribution"].place
    form = next(
        (form for form in PARAMETERISATIONS[name] if set(form.keys) == {key for key in KEYS if key in spec}), None
    )
    if form is None:
        options = "; or ".join(listing(form.keys) or "nothing but its value" for form in PARAMETERISATIONS[name])
        raise error("bad-distribution", f"this does not define a {name} distribution", place, f"It takes {options}.")
    if value is None and not form.value:
        return None, None
    value = value or filled(form.value, given, place)
    check_interval(reading, name, given, value, table)
    arguments = form.arguments
    if "centre" in spec and (name != "lognormal" or form.keys not in (("interval",), ("se_log",))):
        raise error("bad-distribution", "`centre` is for a lognormal by `interval` or `se_log`", place, "Remove it.")
    if spec.text("centre") == "mean":
        arguments = (f"{arguments[0]} - ({arguments[1]})^2 / 2", arguments[1])
    names = {**given, "value": value}
    fixed = filled(form.fixed, names, place)
    for test in [*blanks, *([given["fixed_if"]] if "fixed_if" in given else [])]:
        fixed = filled("if(test, 1, fixed)", {"test": test, "fixed": fixed}, place)
    over = dimension_named(reading, spec["over"]).name if "over" in spec else None
    per = (
        tuple(dimension_named(reading, item).name for item in spec["draw_per"].several) if "draw_per" in spec else None
    )
    shown = {key: expr for key, expr in given.items() if key != "over"}
    natural = tuple(filled(argument, names, place) for argument in arguments)
    return Uncertainty(name, shown, natural, over, per, fixed, place), value


# The scale on which each of these distributions is symmetric.
_SCALES: dict[str, Callable[[Floats], Floats]] = {
    "normal": lambda x: x,
    "lognormal": np.log,
    "logitnormal": lambda p: np.log(p / (1 - p)),
}
# As a share of the interval's width. Rounding to two digits seldom moves a value this far.
_OFF_CENTRE = 0.15


def check_interval(
    reading: Reading, distribution: str, given: Mapping[str, Expr], value: Expr, table: Cells | None
) -> None:
    """Where all three are plain numbers, or columns of the value's own `table`."""

    def figures(expr: Expr | None) -> Floats | None:
        if table and isinstance(expr, Name) and (expr == OWN_VALUE or "." in expr.name):
            column = table if expr == OWN_VALUE else getattr(reading.definitions.get(expr.name), "value", None)
            return column.values if isinstance(column, Cells) and column.dimensions == table.dimensions else None
        return np.array(expr.value) if isinstance(expr, Number) else None

    lower = given.get("lower", given.get("min"))
    low, high, known = figures(lower), figures(given.get("upper", given.get("max"))), figures(value)
    if lower is None or low is None or high is None:
        return
    centre, low, high = [part.ravel() for part in np.broadcast_arrays(low if known is None else known, low, high)]

    def place(at: int) -> Place | None:
        if table and table.file and table.lines is not None:
            return Place(table.file, int(table.lines.flat[at]))
        return lower.place

    if (outside := (centre < low) | (centre > high)).any():
        at = int(outside.argmax())
        message = (
            f"the value {significant(centre[at], 10)} does not lie between "
            f"{significant(low[at], 10)} and {significant(high[at], 10)}"
        )
        raise error("bad-distribution", message, place(at), "Check for a misprint, and give the lower limit first.")
    if known is None or "lower" not in given or distribution not in _SCALES:
        return
    with np.errstate(all="ignore"):
        scaled, start, end = map(_SCALES[distribution], (centre, low, high))
        shifted = np.abs(scaled - (start + end) / 2) > _OFF_CENTRE * (end - start)
    if shifted.any():
        at = int(shifted.argmax())
        message = (
            f"{significant(centre[at])} is far from the middle of {significant(low[at])} to {significant(high[at])}, "
            f"for a {distribution} value"
        )
        hint = "Its draws will have another interval. Check for a misprint, or choose another distribution."
        warn("misprint", message, place(at), hint)
