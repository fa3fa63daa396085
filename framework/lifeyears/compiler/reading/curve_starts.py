"""Where a curve starts: a formula, a fit, a choice among curves, Kaplan-Meier steps, a life table or a mixture."""

import math
from functools import reduce

from lifeyears.compiler.reading.cohort import YEARS
from lifeyears.compiler.reading.curve_stages import Stage, StageWriter, choosable, members_of
from lifeyears.compiler.reading.kaplan_meier import read_steps
from lifeyears.compiler.standard import filled
from lifeyears.diagnostics import LifeyearsError, error, listing, suggest, warn
from lifeyears.ir.definitions import Cells
from lifeyears.ir.expressions import INVALID, Binary, Call, Expr, Items, Name, Number, Select, Text, parts
from lifeyears.spec.document import Item, Scalar

STARTS = ("survival", "hazard", "from", "kaplan_meier", "life_table", "mix")
CHANGES = ("hazard_ratio", "joins", "cure", "hazard_plus", "hazard_at_least", "survival_at_most")
_NEEDS = {"choose": "from", "stops": "hazard_ratio", "wanes": "hazard_ratio", "cure_model": "cure"}
GAUSS = ((0.1127016653792583, 5 / 18), (0.5, 8 / 18), (0.8872983346207417, 5 / 18))


class StartWriter(StageWriter):
    def _start(self) -> Stage:
        spec = self.spec
        given = [start for start in STARTS if start in spec]
        if len(given) != 1:
            hint = f"Give one of {listing(STARTS)}. In an overlay, remove the other with `null`."
            message = f"`{self.key.text}` has {listing(given) or 'no start'}, and needs one start"
            raise error("conflict" if given else "missing-key", message, self.key.place, hint)
        for key, needed in _NEEDS.items():
            if key in spec and needed not in spec:
                raise error("missing-key", f"`{key}` needs `{needed}`", spec.keys[key].place, "Add it.")
        written = [key for key, _ in spec if key.text in CHANGES and key.file is self.key.file]
        if [key.text for key in written] != sorted([key.text for key in written], key=CHANGES.index):
            message = f"these changes apply in the order {listing([key for key in CHANGES if key in spec])}"
            warn("curve-order", message, self.key.place, "For another order, build one curve `from` another.")
        starts = (self._from_survival, self._from_hazard, self._chosen, self._steps, self._population, self._mixed)
        return starts[STARTS.index(given[0])](spec[given[0]])

    def _from_survival(self, item: Item) -> Stage:
        place = item.place
        whole = self._function("written", filled("min(-log(curve), 1e6)", {"curve": self._read(item)}, place))
        words = Text("this curve does not start at 1, or rises above it. Give the share that survives, from 1 down.")
        rises = Text("this curve rises, and survival cannot. To go from one curve to another, use `joins`.")
        # Looking a step back finds a jump too, and does so before a floor or a sum can hide it.
        falls = f"exp(-a.H(t)) <= exp(-a.H(max(t - curve_step() / {self._years}, 0))) + 1e-9"
        form = f"require(abs(a.H(0)) < 1e-9 and a.H(t) > -1e-9, 1, words) * require({falls}, a.H(t), rises)"
        return self._stage("start", place, {"a": Stage(whole, whole, whole)}, (form, "", ""), words=words, rises=rises)

    def _from_hazard(self, item: Item) -> Stage:
        hazard = self._formula(item, "written", "x >= 0", "this hazard is {}. It cannot be negative.")
        later = " + ".join(f"{weight} * a.h(t + {x} * dt)" for x, weight in GAUSS)
        # A hazard may be infinite at 0, so the first step is taken in the sixth root of time, in four parts.
        points = [((part + x) / 4, weight / 4) for part in range(4) for x, weight in GAUSS]
        first = " + ".join(f"{6 * weight * x**5} * a.h({x**6} * dt)" for x, weight in points)
        forms = "", "a.h(t)", f"if(dt > 0, dt * if(t > 0, {later}, {first}), 0)"
        stage, unit = Stage(hazard, hazard, hazard), self._years
        if unit != 1:  # before it is added up, since steps are in years
            scaled = self._written(f"a.h(t / {unit}) / {unit}", item.place, {"a": stage})
            stage = Stage(scaled, scaled, scaled)
        return self._stage("start", item.place, {"a": stage}, forms)

    def _chosen(self, item: Item) -> Stage:
        if "choose" not in self.spec:
            return self._named(item.scalar.text, item.place)
        members, choice = members_of(self.reading, self.spec), self.spec["choose"].scalar
        if choice.text in members and choice.text not in self.reading.definitions:
            return self._named(members[choice.text].text, members[choice.text].place)
        chosen = self._read(choice)
        if isinstance(chosen, Name) and chosen.name not in self.reading.definitions:
            message = f"`{chosen.name}` is neither in this set, nor a value of the model"
            raise error("unknown-name", message, choice.place, f"The set has {listing(members)}.")
        members = choosable(self.reading, chosen, members)
        words = Text(f"the curve that is chosen is not in this set. It has {listing(members) or 'none of them'}.")
        stages = {f"m{n}": self._named(member.text, member.place) for n, member in enumerate(members.values())}
        tests = {
            f"is{n}": self._function(f"is_{n}", Binary("==", chosen, Text(label), place=choice.place), ())
            for n, label in enumerate(members)
        }

        def either(part: str) -> str:
            last = "require(0, 0, words)"
            return reduce(lambda rest, n: f"if(is{n}, m{n}.{part}, {rest})", reversed(range(len(members))), last)

        forms = either("H(t)"), either("h(t)"), either("G(t, dt)")
        return self._stage("start", choice.place, stages, forms, words=words, **tests)

    def _steps(self, item: Item) -> Stage:
        """Steps have no hazard at a moment, so theirs is the mean over the coming cycle."""
        place, steps = item.place, read_steps(self.reading, self.opener, self.key.text, item.mapping, self._years)
        size = Select(steps.sizes, ((steps.dimension, filled("t + 1", {}, place)),), place=place)
        summed = self._summed("steps_summed", size, "1")
        words = Text(f"the steps are asked for at {{}} years, past their end at {steps.end:.4g}. Give them `joins`.")
        names = {"times": steps.times, "step": steps.dimension, "end": Number(steps.end), "words": words}
        form = "if(require(t <= end + 1e-9, t, words) >= 0, a.H(sum(times <= t + 1e-9, over = step)), 0)"
        whole = self._function("steps_to", self._written(form, place, {"a": Stage(summed, summed, summed)}, **names))
        span = "cycle_length" if "cohort" in self.reading.document else "curve_step()"
        forms = "a.H(t)", f"(a.H(min(t + {span}, max(t, end))) - a.H(t)) / {span}", ""
        return self._stage("start", place, {"a": Stage(whole, whole, whole)}, forms, end=Number(steps.end))

    def _population(self, item: Item) -> Stage:
        """Each group's hazard holds through a year of age. The mix drifts towards those who live longer."""
        spec, place = item.mapping, item.place
        if ("q" in spec) == ("rate" in spec):
            raise error("missing-key", "a life table needs one of `q` and `rate`", place, "Name the model's table.")
        table = spec["q" if "q" in spec else "rate"].scalar
        ages, groups = self._by_age(table)
        age = self._number(spec["age"], "age", "x >= 0", "the age is {}. It cannot be negative.")
        at = filled("floor(age) + t", {"age": age}, place)
        if "q" in spec:
            at = self._until_nobody(table, ages, groups, at)
        cell = Select(Name(table.text, place=table.place), ((Name(ages), at),), place=table.place)
        words = Text("this probability of death is {}. It must lie between 0 and 1.")
        form = "min(-log1p(-require(x >= 0 and x <= 1, x, words)), 50)" if "q" in spec else "x"
        rate = self._function("yearly", filled(form, {"x": cell, "words": words}, place))
        summed = self._summed("years_summed", Binary("*", rate, Name("dt"), place=place), "1")
        stages, since = {"a": Stage(summed, rate, summed)}, "age - floor(age)"
        forms = f"a.H({since} + t) - a.H({since})", f"a.h({since} + t)", ""
        each = self._stage("group", place, stages, forms, age=age)
        if "shares" not in spec:
            return each
        if not groups:
            raise error("conflict", f"`{table.text}` has no groups to mix", spec["shares"].place, "Remove `shares`.")
        over = Items(tuple(Name(group) for group in groups))
        share = self._number(spec["shares"], "share", "x >= 0", "this share is {}. It cannot be negative.")
        alive = "sum(w * exp(-a.H(t)), over = groups)"
        whole = "require(abs(sum(w, over = groups) - 1) < 1e-6, sum(w, over = groups), words)"
        forms = (
            f"-log(max({alive}, 1e-300) / {whole})",
            f"sum(w * exp(-a.H(t)) * a.h(t), over = groups) / max({alive}, 1e-300)",
            "",
        )
        words = Text("the shares add up to {}. They must add up to 1.")
        return self._stage("start", spec["shares"].place, {"a": each}, forms, w=share, groups=over, words=words)

    def _until_nobody(self, table: Scalar, ages: str, groups: list[str], age: Expr) -> Expr:
        """A table that ends with certain death needs no later ages."""
        dimension = self.reading.dimensions[ages]
        assert dimension.bands is not None
        oldest, end = dimension.bands.edges[-2:]
        last, cells = dimension.bands.positions[-1], self.reading.definitions[table.text].value
        assert isinstance(cells, Cells)
        if not math.isfinite(oldest + end) or (cells.values.take(last, cells.dimensions.index(ages)) != 1).any():
            return age
        left: Expr = Binary("-", Number(1), Select(Name(table.text), ((Name(ages), Text(dimension.labels[last])),)))
        if groups:
            left = filled("sum(left, over = groups)", {"left": left, "groups": Items(tuple(map(Name, groups)))}, None)
        names = {"left": left, "age": age, "oldest": Number(oldest)}
        return filled("if(left == 0, min(age, oldest), age)", names, table.place)

    def _by_age(self, table: Scalar) -> tuple[str, list[str]]:
        """A table's dimension of ages, and its others."""
        definitions = self.reading.definitions
        cells = definitions[table.text].value if table.text in definitions else None
        if cells is INVALID:
            raise LifeyearsError
        if not isinstance(cells, Cells):
            hint = suggest(table.text, definitions) or "Name a parameter that is a table by age."
            raise error("wrong-type", f"`{table.text}` is not a table", table.place, hint)
        ages = [name for name in cells.dimensions if self.reading.dimensions[name].bands]
        ages = [name for name in ages if len(ages) == 1 or "age" in name.lower()]
        if len(ages) != 1:
            hint = "Give one of its dimensions a name with `age` in it, and ages or bands as its labels."
            raise error("wrong-type", f"it is not clear where `{table.text}` has its ages", table.place, hint)
        return ages[0], [name for name in cells.dimensions if name != ages[0]]

    def _mixed(self, item: Item) -> Stage:
        message, entries = "this share is {}. It cannot be negative.", list(enumerate(item.mapping))
        stages = {f"m{n}": self._named(key.text, key.place) for n, (key, _) in entries}
        shares = {f"w{n}": self._number(share, f"share_{n}", "x >= 0", message) for n, (_, share) in entries}
        total = " + ".join(shares) or "0"
        alive, dying = [
            " + ".join(f"w{n} * exp(-m{n}.H(t)){h.format(n)}" for n, _ in entries) for h in ("", " * m{}.h(t)")
        ]
        alive = f"max({alive or 0}, 1e-300)"
        forms = f"-log({alive} / require(abs({total} - 1) < 1e-6, {total}, words))", f"({dying or 0}) / {alive}", ""
        words = Text("the shares add up to {}. They must add up to 1.")
        return self._stage("start", item.place, stages, forms, words=words, **shares)

    @property
    def _years(self) -> float:
        return YEARS[self.spec.text("time_unit", "years").removesuffix("s")]

    def _in_years(self, stage: Stage) -> Stage:
        spec, unit = self.spec, self._years
        if unit == 1 or "hazard" in spec or "kaplan_meier" in spec:
            return stage
        place, curves = spec["time_unit"].place, self.reading.document.section("curves")
        used = {part.name.partition(".")[0] for part in self._calls(stage.cumulative, set())} - {self.key.text}
        if "life_table" in spec or ("survival" not in spec and not used.isdisjoint(curves.entries)):
            message = "curves and life tables are in years already"
            raise error("conflict", message, place, "Give `time_unit` only where a formula, fit or file comes in.")
        return self._stage("years", place, {"a": stage}, (f"a.H(t / {unit})", f"a.h(t / {unit}) / {unit}", ""))

    def _calls(self, expr: Expr, seen: set[str]) -> list[Call]:
        """Those that this curve's own functions make."""
        calls = [part for part in parts(expr) if isinstance(part, Call) and part.name not in seen]
        seen |= {call.name for call in calls}
        own = [call.name for call in calls if call.name.startswith(f"{self.key.text}.")]
        return calls + [inner for name in own for inner in self._calls(self.reading.functions[name].body, seen)]
