"""Curves as values. Each change to a curve is written out as functions of the one before, so that nothing later needs
to know of joins, floors or cures. A stage that has no closed form is added up in steps of at most a month."""

from collections.abc import Callable
from dataclasses import replace

from lifeyears.compiler.families import CURVE
from lifeyears.compiler.reading.cohort import duration
from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.curve_stages import Stage, is_set
from lifeyears.compiler.reading.curve_starts import CHANGES, GAUSS, StartWriter
from lifeyears.compiler.reading.curve_words import CurveWording
from lifeyears.compiler.reading.rows import Opener
from lifeyears.compiler.standard import filled
from lifeyears.diagnostics import error
from lifeyears.ir.definitions import Definition, Equation
from lifeyears.ir.expressions import INVALID, Expr, Name, Number, Text, parts
from lifeyears.spec.document import Item, Map

_USED = ("accumulate", "first_time", "curve_step", "require", "derivative", "min", "max", "sum", "exp", "log", "floor")
_FINE_STEP = "curve_step() / 16"
_LONGEST = 128  # years searched for a median
_AREA_STEPS, _AREA_STEPS_WITH_JUMPS = 480, 4800


def read_curves(reading: Reading, opener: Opener) -> None:
    curves = reading.document.section("curves")
    for name in (name for name in _USED if name in reading.functions and curves.entries):
        message = f"curves are worked out with `{name}`, which this model defines anew"
        reading.problems.add("duplicate", message, reading.functions[name].place, "Rename the function.")
    for key, item in curves:
        with reading.problems.gathering():
            if not is_set(item):
                _Curve(reading, opener, key, item.mapping).define()
                continue
            if other := next(
                (other for other, _ in item.mapping if other.text not in ("from", "description", "source")), None
            ):
                message = f"`{key.text}` is a set of curves, so it takes no `{other.text}`"
                raise error("conflict", message, other.place, "Say which of them to take, with `choose`.")
        if key.text not in reading.equations and not is_set(item):
            reading.definitions[key.text] = Definition(key.text, "derived", INVALID, place=key.place)


class _Curve(StartWriter):
    def define(self) -> None:
        spec, name, place = self.spec, self.key.text, self.key.place
        changes: dict[str, Callable[[Stage, Item], Stage]] = {
            "hazard_ratio": self._with_ratio,
            "joins": self._joined,
            "cure": self._cured,
            "hazard_plus": self._plus,
            "hazard_at_least": self._floored,
            "survival_at_most": self._capped,
        }
        stage = self._in_years(self._start())
        wording = CurveWording(self.reading, name, spec, self._years)
        told = [wording.start(stage)]
        for change in (change for change in CHANGES if change in spec):
            stage = changes[change](stage, spec[change])
            if change == "joins":
                told = [replace(one, until=duration(self.reading, spec[change].mapping["at"])) for one in told]
            told.append(wording.change(change, stage))
        own = {"a": stage}
        self._function("cumulative_hazard", stage.cumulative)
        self._function("hazard", stage.hazard)
        self._function("gained", stage.gained, ("t", "dt"))
        self._function("survival", self._written("exp(-a.H(t))", place, own))
        if "cohort" in self.reading.document:
            words = Text("this curve rises within a cycle, so that its probability is {}. Survival cannot rise.")
            chance = "-expm1(a.H(t) - a.H(t + cycle_length))"
            checked = self._written(f"require({chance} > -1e-9, {chance}, words)", place, own, words=words)
            self._function("probability", checked)
        curves = self.reading.document.section("curves")
        has_jumps = any(isinstance(item, Map) and "kaplan_meier" in item for _, item in curves)
        area = " + ".join(f"{weight} * exp(-a.H(t + {x} * dt))" for x, weight in GAUSS)
        step = f"max(t, 1e-9) / {_AREA_STEPS_WITH_JUMPS if has_jumps else _AREA_STEPS}"
        self._function("restricted_mean", self._summed("area", self._written(f"({area}) * dt", place, own), step))
        search = self._function("halved", self._written("first_time(a.H(t) >= log(2), t)", place, own))
        self._function("median", replace(search, arguments=(Number(_LONGEST),)), ())
        described = spec.text("description"), self.reading.source(spec), place
        curve = Equation(name, CURVE, "", {}, (), True, None, (), *described)
        self.reading.equations[name] = replace(curve, written=wording.written(), stages=tuple(told))

    def _with_ratio(self, stage: Stage, item: Item) -> Stage:
        spec, place = self.spec, item.place
        ratio = self._formula(item, "hazard_ratio", "x >= 0", "this hazard ratio is {}. It cannot be negative.")
        stages, names = {"a": stage, "r": Stage(ratio, ratio, ratio)}, dict[str, Expr]()
        if "stops" in spec and "wanes" in spec:
            hint = "Keep one. In an overlay, remove the other with `null`."
            raise error("conflict", "a hazard ratio either `stops` or `wanes`", spec.keys["stops"].place, hint)
        is_steady = Name("t") not in parts(self._read(item))
        if "wanes" in spec:
            first, last = [self._time(time, f"wanes_{n}") for n, time in enumerate(spec["wanes"].several)]
            words = Text("the waning ends at {} years, before it starts. Give the earlier time first.")
            last = filled("require(b >= a, b, words)", {"a": first, "b": last, "words": words}, spec["wanes"].place)
            gone = "if(t >= last, 1, max(t - first, 0) / max(last - first, 1e-300))"
            waned = self._written(f"r.H(t) + (1 - r.H(t)) * {gone}", place, stages, first=first, last=last)
            now = self._function("waned_ratio", waned)
            stages["r"], names, is_steady = Stage(now, now, now), {"end": last}, False
        elif "stops" in spec:
            names = {"end": self._time(spec["stops"], "stops")}
        hazard = "if(t + 1e-9 < end, r.H(t), 1) * a.h(t)" if names else "r.H(t) * a.h(t)"
        if not is_steady:
            # The step in which the effect ends is shared out, so that nothing jumps as that time moves.
            within = "max(min(dt, end - t), 0)" if names else "dt"
            mean = f"1 + (r.H(t + {within} / 2) - 1) * {within} / max(dt, 1e-300)" if names else "r.H(t + dt / 2)"
            return self._stage("ratio", place, stages, ("", hazard, f"({mean}) * a.G(t, dt)"), **names)
        if names:
            forms = "a.H(t) + (r.H(0) - 1) * a.H(min(t, end))", hazard, ""
            return self._stage("ratio", place, stages, forms, **names)
        return self._stage("ratio", place, stages, ("r.H(0) * a.H(t)", hazard, "r.H(0) * a.G(t, dt)"))

    def _joined(self, stage: Stage, item: Item) -> Stage:
        spec = item.mapping
        stages, at = {"a": stage, "b": self._other(spec["to"], "tail")}, self._time(spec["at"], "joins")
        # A curve that has reached 0 gains no more, so those who joined it would live for ever.
        words = Text("nobody is left at this time on the curve that is joined. Join it sooner, or join another.")
        later = "b.H(max(t, at)) - require(b.H(at) < 690, b.H(at), words)"
        forms = f"a.H(min(t, at)) + if(t > at, {later}, 0)", "if(t + 1e-9 < at, a.h(t), b.h(t))", ""
        return self._stage("joined", item.place, stages, forms, at=at, words=words)

    def _cured(self, stage: Stage, item: Item) -> Stage:
        share = self._number(item, "cure", "x >= 0 and x <= 1", "the cured share is {}. It must lie between 0 and 1.")
        if self.spec.text("cure_model") == "nonmixture":
            forms = "log(c) * expm1(-a.H(t))", "-log(c) * exp(-a.H(t)) * a.h(t)", ""
        else:
            alive = "max(c + (1 - c) * exp(-a.H(t)), 1e-300)"
            forms = f"-log({alive})", f"(1 - c) * exp(-a.H(t)) * a.h(t) / {alive}", ""
        return self._stage("cured", item.place, {"a": stage}, forms, c=share)

    def _plus(self, stage: Stage, item: Item) -> Stage:
        forms = "a.H(t) + b.H(t)", "a.h(t) + b.h(t)", "a.G(t, dt) + b.G(t, dt)"
        return self._stage("plus", item.place, {"a": stage, "b": self._other(item, "added")}, forms)

    def _floored(self, stage: Stage, item: Item) -> Stage:
        """Many hazards rise from 0, and so cross the floor within the first step, which is therefore cut finer."""
        stages, higher = {"a": stage, "b": self._other(item, "floor")}, "max(a.G({0}), b.G({0}))"
        fine = self._summed("floor_start", self._written(higher.format("t, dt"), item.place, stages), _FINE_STEP)
        fine = replace(fine, arguments=(self._written("curve_step()", item.place, {}), fine.arguments[1]))
        missed = f"(fine - {higher.format('0, curve_step()')}) * max(min(dt, curve_step() - t), 0) / curve_step()"
        forms = "", "max(a.h(t), b.h(t))", f"{higher.format('t, dt')} + {missed}"
        return self._stage("floored", item.place, stages, forms, fine=fine)

    def _capped(self, stage: Stage, item: Item) -> Stage:
        if not isinstance(self._read(item), Name):
            raise error("wrong-type", "this must be a curve's name", item.place, "Define the cap as a curve.")
        higher = "if(a.H(t) == b.H(t), max(a.h(t), b.h(t)), if(a.H(t) > b.H(t), a.h(t), b.h(t)))"
        stages = {"a": stage, "b": self._other(item, "cap")}
        return self._stage("capped", item.place, stages, ("max(a.H(t), b.H(t))", higher, ""))
