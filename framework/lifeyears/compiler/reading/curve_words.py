"""A curve in a modeller's words, stage by stage, for `explain`, `diff` and the report."""

from lifeyears.compiler.reading.cohort import duration
from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.curve_stages import Stage, choosable, members_of
from lifeyears.compiler.reading.curve_starts import STARTS
from lifeyears.ir.definitions import CurveStage
from lifeyears.ir.expressions import Binary, Call, Expr, Name, Number, Text, rewrite
from lifeyears.records import record
from lifeyears.spec.document import Item, Map, Scalar

_T = Name("t")
_AGAINST = {
    "hazard_plus": ("with the hazard of `{}` added", "h(t) = h₀(t) + h₁(t)"),
    "hazard_at_least": ("with a hazard of at least that of `{}`", "h(t) = max(h₀(t), h₁(t))"),
    "survival_at_most": ("never above `{}`", "S(t) = min(S₀(t), S₁(t))"),
}


def _text(item: Item) -> str:
    if isinstance(item, Scalar):
        return item.text
    if isinstance(item, Map):
        return "{" + ", ".join(f"{key.text}: {_text(value)}" for key, value in item) + "}"
    return f"[{', '.join(map(_text, item.several))}]"


def _when(item: Item) -> str:
    text = _text(item)
    if text.replace(".", "").isdigit():
        return f"{text} year" + "s" * (text != "1")
    return text if text[:1].isdigit() and text[-1:].isalpha() else f"`{text}` years"


@record
class CurveWording:
    """Of a curve that has been read without fault. `years` is the unit of time of its start."""

    reading: Reading
    name: str
    spec: Map
    years: float

    def written(self) -> dict[str, str]:
        found = {key.text: _text(item) for key, item in self.spec if key.text not in ("description", "source")}
        if "choose" in found:
            found |= {f"from {label}": member.text for label, member in members_of(self.reading, self.spec).items()}
            del found["from"]
        return found

    def start(self, stage: Stage) -> CurveStage:
        spec, read = self.spec, self.reading.formula
        key = next(key for key in STARTS if key in spec)
        item, uses = spec[key], list[Expr]()
        t = _T if self.years == 1 else Binary("/", _T, Number(self.years))
        if key in ("survival", "hazard"):
            words = f"{key} as written"
            rule = f"{'S' if key == 'survival' else 'h'}(t) = `{_text(item)}`"
            uses = [rewrite(read(item), lambda part: t if part == _T else part)]
        elif key == "from":
            words, rule, uses = *self._origin(), [self._chosen(t)]
        elif key == "kaplan_meier":
            table = item.mapping
            words = "Kaplan-Meier steps" + f" of `{table.text('file')}`" * ("file" in table)
            words += f", where `{_text(table['where'])[1:-1]}`" if "where" in table else ""
            rule = "S(t) = ∏ (1 − events / at risk), up to t" if "event" in table else "S(t) is the last step's"
        elif key == "life_table":
            table = item.mapping
            words = f"the life table `{table.text('q') or table.text('rate')}`, from age `{table.text('age')}`"
            rule = f"h(t) = {'−log(1 − q)' if 'q' in table else 'the rate'} at the age reached"
            if "shares" in table:
                words += f", in groups that start in the shares `{table.text('shares')}`"
                rule += "; S(t) = ∑ share × the group's survival"
            uses = [read(table["age"])]
        else:
            words = "a mixture of " + " and ".join(f"`{k.text}` (`{_text(share)}`)" for k, share in item.mapping)
            rule = "S(t) = ∑ share × that curve's survival"
            uses = [Binary("*", read(share), Call(f"{k.text}.survival", (t,))) for k, share in item.mapping]
        words += f", with time in {spec.text('time_unit')}" * (self.years != 1)
        return CurveStage(key, words, rule, stage.cumulative, stage.hazard, tuple(uses))

    def change(self, key: str, stage: Stage) -> CurveStage:
        spec, item = self.spec, self.spec[key]
        if key == "hazard_ratio":
            words, rule, uses = f"with the hazard ratio `{_text(item)}`", "h(t) = r × h₀(t)", [self._asked(item)]
            times = [time for other in ("stops", "wanes") if other in spec for time in spec[other].several]
            if "stops" in spec:
                words, rule = f"{words}, which stops at {_when(times[0])}", f"{rule} until then, and h₀(t) after"
            elif times:
                words += f", which wanes from {_when(times[0])} to {_when(times[1])}"
                rule = "h(t) = r(t) × h₀(t), where r(t) goes to 1 in a straight line between those times"
            uses += [duration(self.reading, time) for time in times]
        elif key == "joins":
            at, to = item.mapping["at"], item.mapping["to"]
            words, rule = f"joined at {_when(at)} to `{_text(to)}`", "h(t) = h₀(t) until then, and h₁(t) after"
            uses = [duration(self.reading, at), self._asked(to)]
        elif key == "cure":
            is_mixture = spec.text("cure_model") != "nonmixture"
            words = f"with the share `{_text(item)}` cured ({'mixture' if is_mixture else 'non-mixture'})"
            rule, uses = "S(t) = c + (1 − c) S₀(t)" if is_mixture else "S(t) = c^(1 − S₀(t))", [self._asked(item)]
        else:
            words, rule, uses = _AGAINST[key][0].format(_text(item)), _AGAINST[key][1], [self._asked(item)]
        return CurveStage(key, words, rule, stage.cumulative, stage.hazard, tuple(uses))

    def _asked(self, item: Item) -> Expr:
        """With each curve in it asked for its survival."""
        reading = self.reading
        curves = {
            *reading.document.section("curves").entries,
            *[n for n, e in reading.equations.items() if e.is_survival],
        }

        def asked(part: Expr) -> Expr:
            return Call(f"{part.name}.survival", (_T,)) if isinstance(part, Name) and part.name in curves else part

        return rewrite(reading.formula(item), asked)

    def _origin(self) -> tuple[str, str]:
        if "choose" not in self.spec:
            return f"the curve `{self.spec.text('from')}`", ""
        members = ", ".join(f"`{label}`" for label in members_of(self.reading, self.spec))
        return f"the curve that `{self.spec.text('choose')}` chooses, of {members}", ""

    def _chosen(self, t: Expr) -> Expr:
        if "choose" not in self.spec:
            return Call(f"{self.spec.text('from')}.survival", (t,))
        reading, choice = self.reading, self.spec.text("choose")
        members = members_of(reading, self.spec)
        curves = {label: Call(f"{member.text}.survival", (t,)) for label, member in members.items()}
        if choice in members and choice not in reading.definitions:
            return curves[choice]
        chosen = reading.formula(self.spec["choose"])
        rest: Expr = Number(0)
        for label in reversed(choosable(reading, chosen, members)):
            rest = Call("if", (Binary("==", chosen, Text(label)), curves[label], rest))
        return rest
