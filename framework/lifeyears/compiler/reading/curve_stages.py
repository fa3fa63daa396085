"""Writes the stages of a curve as functions, each of the one before, and reads the curves that it builds on."""

from dataclasses import dataclass, replace
from functools import reduce

from lifeyears.compiler.reading.cohort import duration
from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.rows import Opener
from lifeyears.compiler.standard import filled
from lifeyears.diagnostics import LifeyearsError, Place, error, suggest
from lifeyears.ir.definitions import Function
from lifeyears.ir.expressions import INVALID, Binary, Call, Expr, Name, Text, parts, rewrite
from lifeyears.records import record
from lifeyears.spec.document import Item, Map, Scalar


@record
class Stage:
    """In formulas of a later stage, `H(t)` is the cumulative hazard, `h(t)` the hazard, and `G(t, dt)` the cumulative
    hazard gained in a short step from `t`. Each is held here as a formula in `t` and `dt`."""

    cumulative: Expr
    hazard: Expr
    gained: Expr


def is_set(item: Item) -> bool:
    return isinstance(item, Map) and "from" in item and "choose" not in item and not isinstance(item["from"], Scalar)


def members_of(reading: Reading, spec: Map) -> dict[str, Scalar]:
    """The curves among which one chooses, by their labels."""
    item, curves = spec["from"], reading.document.section("curves")
    if isinstance(item, Scalar):
        if item.text not in curves or not is_set(curves[item.text]):
            hint = suggest(item.text, [key.text for key, other in curves if is_set(other)])
            raise error("unknown-name", f"`{item.text}` is not a set of curves", item.place, hint)
        item = curves[item.text].mapping["from"]
    pairs = item if isinstance(item, Map) else [(member.scalar, member) for member in item.several]
    return {label.text: member.scalar for label, member in pairs}


def choosable(reading: Reading, chosen: Expr, members: dict[str, Scalar]) -> dict[str, Scalar]:
    """A value that is a label can choose only those that its dimension has."""
    definition = reading.definitions.get(chosen.name) if isinstance(chosen, Name) else None
    labels = definition and reading.dimensions.get(definition.label_of or "")
    return {label: member for label, member in members.items() if not labels or labels.find(label) is not None}


@dataclass
class StageWriter:
    reading: Reading
    opener: Opener
    key: Scalar
    spec: Map

    # Writing formulas

    def _function(self, part: str, body: Expr, arguments: tuple[str, ...] = ("t",)) -> Call:
        name, place = f"{self.key.text}.{part}", body.place or self.key.place
        self.reading.functions[name] = Function(name, arguments, body, place=place)
        return Call(name, tuple(Name(argument, place=place) for argument in arguments), place=place)

    def _written(self, template: str, place: Place | None, stages: dict[str, Stage], **names: Expr) -> Expr:
        def call(part: Expr) -> Expr:
            owner, _, which = part.name.partition(".") if isinstance(part, Call) else ("", "", "")
            if not isinstance(part, Call) or owner not in stages:
                return part
            stage, given = stages[owner], dict(zip(("t", "dt"), part.arguments, strict=False))
            body = {"H": stage.cumulative, "h": stage.hazard, "G": stage.gained}[which]
            return rewrite(body, lambda inner: given.get(inner.name, inner) if isinstance(inner, Name) else inner)

        # The model's own formulas go in last, so that nothing in them is taken for a part of the template.
        marked = {name: Name(f"<{name}>") for name in names}
        whole = rewrite(filled(template, marked, place), call)
        given = {f"<{name}>": expr for name, expr in names.items()}
        return rewrite(whole, lambda part: given.get(part.name, part) if isinstance(part, Name) else part)

    def _summed(self, part: str, gained: Expr, step: str = "curve_step()") -> Call:
        place = gained.place or self.key.place
        total = self._function(part, filled("accumulate(each, t, dt)", {"each": gained}, place), ("t", "dt"))
        return replace(total, arguments=(total.arguments[0], filled(step, {}, place)))

    def _stage(
        self, part: str, place: Place | None, stages: dict[str, Stage], forms: tuple[str, str, str], **names: Expr
    ) -> Stage:
        """`forms` are `H`, `h` and `G`. One left empty follows from the others."""
        cumulative, hazard, gained = [self._written(form, place, stages, **names) if form else None for form in forms]
        step = gained and self._function(f"{part}_gained", gained, ("t", "dt"))
        if cumulative is None:
            assert step is not None
            cumulative = self._summed(f"{part}_summed", step)
        whole = self._function(f"{part}_cumulative_hazard", cumulative)
        own = {"own": Stage(whole, whole, whole)}
        return Stage(
            whole,
            self._function(f"{part}_hazard", hazard or self._written("derivative(own.H(t), t)", place, own)),
            step or self._written("own.H(t + dt) - own.H(t)", place, own),
        )

    def _formula(self, item: Item, part: str, test: str, message: str) -> Expr:
        """A number that is checked, and held as a function so that the `dt` of a step is not taken for the model's."""
        place = item.place
        checked = filled(f"require({test}, x, words)", {"x": self._read(item), "words": Text(message)}, place)
        return self._function(part, checked)

    def _read(self, item: Item) -> Expr:
        expr = self.reading.formula(item)
        if expr is INVALID:
            raise LifeyearsError
        return expr

    def _number(self, item: Item, part: str, test: str, message: str, expr: Expr | None = None) -> Expr:
        """As `_formula`, for one that cannot change along the curve."""
        expr = expr or self._read(item)
        if Name("t") in parts(expr) and "t" not in self.reading.definitions:
            raise error("varies-in-time", "this cannot change with `t`", item.place, "Only `hazard_ratio` can.")
        checked = filled(f"require({test}, x, words)", {"x": expr, "words": Text(message)}, item.place)
        return self._function(part, checked, ())

    def _time(self, item: Item, part: str) -> Expr:
        message = "this time is {} years. It cannot be negative."
        return self._number(item, part, "x >= 0", message, duration(self.reading, item))

    # Other curves

    def _named(self, name: str, place: Place | None) -> Stage:
        reading, curves = self.reading, self.reading.document.section("curves")
        t, dt = Name("t", place=place), Name("dt", place=place)
        if name in curves and is_set(curves[name]):
            raise error("wrong-type", f"`{name}` is a set of curves", place, "Say which to take, with `choose`.")
        if name not in curves and not (name in reading.equations and reading.equations[name].is_survival):
            if name in reading.definitions and reading.definitions[name].value is INVALID:
                raise LifeyearsError
            known = [*curves.entries, *[other for other, e in reading.equations.items() if e.is_survival]]
            hint = suggest(name, known) or "Define it under `curves`, or as a survival equation."
            raise error("unknown-name", f"`{name}` is not a curve", place, hint)
        whole, hazard = [Call(f"{name}.{part}", (t,), place=place) for part in ("cumulative_hazard", "hazard")]
        if name in curves:
            return Stage(whole, hazard, Call(f"{name}.gained", (t, dt), place=place))
        if f"{name}.ratio" in reading.functions:
            unscaled, ratio = [Call(f"{name}.{part}", (t,), place=place) for part in ("unscaled", "ratio")]
            stages = {"a": Stage(unscaled, hazard, unscaled), "r": Stage(ratio, ratio, ratio)}
            return self._stage(f"of_{name}", place, stages, ("", "a.h(t)", "r.H(t + dt / 2) * (a.H(t + dt) - a.H(t))"))
        return self._stage(f"of_{name}", place, {"a": Stage(whole, hazard, whole)}, ("min(a.H(t), 1e6)", "a.h(t)", ""))

    def _other(self, item: Item, part: str) -> Stage:
        """A curve, or a ratio times a curve."""
        expr, factors = self._read(item), list[Expr]()
        while isinstance(expr, Binary) and expr.operator == "*":
            factors, expr = [expr.right, *factors], expr.left
        factors, known = [expr, *factors], {*self.reading.document.section("curves").entries, *self.reading.equations}
        curves = [
            factor
            for factor in factors
            if isinstance(factor, Name) and factor.name in known and factor.name not in self.reading.definitions
        ]
        curve = curves[0] if len(curves) == 1 else factors[-1] if not curves else None
        if not isinstance(curve, Name):
            hint = "Name one curve, as in `background` or `1.5 * background`."
            raise error("wrong-type", "this must be a curve, or a ratio times a curve", item.place, hint)
        stage, others = self._named(curve.name, curve.place), [factor for factor in factors if factor is not curve]
        if not others:
            return stage
        product = reduce(lambda left, right: Binary("*", left, right, place=item.place), others)
        ratio = self._number(item, f"{part}_ratio", "x >= 0", "this ratio is {}. It cannot be negative.", product)
        return self._stage(part, item.place, {"a": stage}, ("r * a.H(t)", "r * a.h(t)", "r * a.G(t, dt)"), r=ratio)
