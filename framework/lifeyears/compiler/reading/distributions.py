"""Distributions, from the ways in which papers give them to their natural parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.dimensions import dimension_named
from lifeyears.compiler.reading.intervals import check_interval
from lifeyears.compiler.standard import filled
from lifeyears.diagnostics import error, listing
from lifeyears.ir.definitions import Cells, Uncertainty
from lifeyears.ir.expressions import Expr
from lifeyears.spec.document import Map


@dataclass(frozen=True)
class Way:
    """`arguments` and `fixed` are formulas in the `keys`, `value`, and an interval's `lower` and `upper`."""

    keys: tuple[str, ...]
    arguments: tuple[str, ...]
    fixed: str = "0"
    value: str = ""  # the point value, if the file gives none


def _by_spread(*arguments: str, edges: str = "") -> tuple[Way, Way]:
    """By a standard error, or by a 95% interval that implies one."""
    spreads = {"se": "se", "interval": "((upper - lower) / 3.92)"}
    first, second = [
        Way((key,), tuple(argument.format(se=se) for argument in arguments), f"{se} == 0{edges}")
        for key, se in spreads.items()
    ]
    return first, second


_CERTAIN = " or value == 0 or value == 1"
_SIZE = "(value * (1 - value) / {se}^2 - 1)"
_LOG_VARIANCE = "log1p((se / value)^2)"

WAYS: dict[str, tuple[Way, ...]] = {
    "normal": _by_spread("value", "{se}"),
    "lognormal": (
        Way(("se",), (f"log(value) - {_LOG_VARIANCE} / 2", f"sqrt({_LOG_VARIANCE})"), "se == 0"),
        Way(("interval",), ("log(value)", "log(upper / lower) / 3.92"), "lower == upper"),
        Way(("se_log",), ("log(value)", "se_log"), "se_log == 0"),
        Way(("meanlog", "sdlog"), ("meanlog", "sdlog"), value="exp(meanlog)"),
    ),
    "logitnormal": (
        Way(("interval",), ("log(value / (1 - value))", "log(upper * (1 - lower) / (lower * (1 - upper))) / 3.92")),
    ),
    "beta": (
        *_by_spread(f"value * {_SIZE}", f"(1 - value) * {_SIZE}"),
        Way(("sample_size",), ("value * sample_size", "(1 - value) * sample_size"), "0" + _CERTAIN),
        Way(("alpha", "beta"), ("alpha", "beta"), "alpha == 0 or beta == 0", "alpha / (alpha + beta)"),
    ),
    "gamma": (
        *_by_spread("(value / {se})^2", "{se}^2 / value"),
        Way(("shape",), ("shape", "value / shape"), "value == 0"),
        Way(("shape", "scale"), ("shape", "scale"), value="shape * scale"),
        Way(("shape", "rate"), ("shape", "1 / rate"), value="shape / rate"),
    ),
    "uniform": (Way(("min", "max"), ("min", "max"), "min == max", "(min + max) / 2"),),
    "triangular": (Way(("min", "max"), ("min", "value", "max"), "min == max"),),
    "poisson": (Way((), ("value",)),),
    "dirichlet": (
        Way(("counts", "over"), ("counts",), value="counts / sum(counts, over = over)"),
        Way(("sample_size", "over"), ("value * sample_size",)),
    ),
}
KEYS = tuple(dict.fromkeys(key for ways in WAYS.values() for way in ways for key in way.keys))
_OPTIONS = ("centre", "draw_per", "fixed_if")


def given_formulas(reading: Reading, spec: Map) -> dict[str, Expr]:
    given = {key: reading.formula(spec[key]) for key in (*KEYS, "fixed_if") if key in spec and key != "interval"}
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
        for key in (key for key in (*KEYS, *_OPTIONS) if key in spec):
            hint = "Add one, such as `distribution: normal`. Without it the value would never be sampled."
            raise error("bad-distribution", f"`{key}` needs a `distribution`", spec.keys[key].place, hint)
        return None, value
    name, place = spec.text("distribution"), spec["distribution"].place
    way = next((way for way in WAYS[name] if set(way.keys) == {key for key in KEYS if key in spec}), None)
    if way is None:
        options = "; or ".join(listing(way.keys) or "nothing but its value" for way in WAYS[name])
        raise error("bad-distribution", f"this does not define a {name} distribution", place, f"It takes {options}.")
    if value is None and not way.value:
        return None, None
    value = value or filled(way.value, given, place)
    check_interval(reading, name, given, value, table)
    arguments = way.arguments
    if "centre" in spec and (name != "lognormal" or way.keys not in (("interval",), ("se_log",))):
        raise error("bad-distribution", "`centre` is for a lognormal by `interval` or `se_log`", place, "Remove it.")
    if spec.text("centre") == "mean":
        arguments = (f"{arguments[0]} - ({arguments[1]})^2 / 2", arguments[1])
    names = {**given, "value": value}
    fixed = filled(way.fixed, names, place)
    for test in [*blanks, *([given["fixed_if"]] if "fixed_if" in given else [])]:
        fixed = filled("if(test, 1, fixed)", {"test": test, "fixed": fixed}, place)
    over = dimension_named(reading, spec["over"]).name if "over" in spec else None
    per = (
        tuple(dimension_named(reading, item).name for item in spec["draw_per"].several) if "draw_per" in spec else None
    )
    shown = {key: expr for key, expr in given.items() if key != "over"}
    natural = tuple(filled(argument, names, place) for argument in arguments)
    return Uncertainty(name, shown, natural, over, per, fixed, place), value
