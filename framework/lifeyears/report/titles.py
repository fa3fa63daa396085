"""Titles in place of names, in the headings, cells and notes of results that were worked out by name."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

from lifeyears.diagnostics.printable import for_terminal
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.ir.words import Kind
from lifeyears.records import record
from lifeyears.report.labels import title

_COLUMNS: dict[str, Kind] = {
    **dict.fromkeys(("strategy", "dominated_by", "tied_with", "versus", "best", "below", "above"), "strategy"),
    **dict.fromkeys(("state", "from", "to"), "state"),
    "parameter": "value",
    "scenario": "scenario",
    "outcome": "outcome",
    "category": "category",
    "event": "event",
    "cause": "cause",
}
_KINDS: dict[Kind, str] = {
    "strategy": "Strategies",
    "scenario": "Scenarios",
    "outcome": "Outcomes",
    "state": "States",
    "event": "Events",
    "cause": "Causes",
    "category": "Categories",
}
# Beside one of these, a column such as `cost` is a role that any outcome may fill.
_ROLES = ("effect", "net_benefit", "impact", "share_eligible", "outcome", "parameter", "measure")
_WITH_UNIT = re.compile(r"(\S+)(\s\(.*\))?", re.DOTALL)
_CELL = re.compile(r"(\w+)(?:\.coefficients)?\[(.*)\]")
_IN_PROSE = re.compile(r"`(?P<quoted>[^`]*)`|(?<![\w./\\-])(?P<word>[^\W\d]\w*)(?: = (?P<value>[\w.+-]*\w))?")
# A name that is also a plain word, such as `standard`, is a name only where our own sentences put one.
_BEFORE_STRATEGY = re.compile(r"\b(from|against|of|[uU]nder|less|minus) $")
_AFTER_STRATEGY = re.compile(r"$|[.,;:)]| \(")
_BEFORE_STATE = re.compile(r"\b(Exits from|out of) $")
_CHANCE = re.compile(r" [\d.]+%")


@record
class Titles:
    """Text that names nothing in the model is left as it is."""

    model: Model

    @staticmethod
    def of(model: Model) -> "Titles | None":
        """None for a model that gives no words of its own."""
        return Titles(model) if model.words.are_own else None

    @cached_property
    def by_kind(self) -> dict[Kind, dict[str, str]]:
        model, given = self.model, self.model.words.titles
        cohort = model.cohort
        names: dict[Kind, Collection[str]] = {
            "strategy": model.strategies,
            "scenario": model.scenarios,
            "outcome": model.outcomes,
            "state": cohort.states if cohort else (),
            "event": cohort.event_names if cohort else (),
            "cause": cohort.causes if cohort else (),
            "category": model.categories_of(*[name.removesuffix(DISCOUNTED) for name in model.outcomes]),
            "value": [name for kind, name in given if kind == "value"],
        }
        return {kind: _distinct({name: title(model, kind, name) for name in own}) for kind, own in names.items()}

    @cached_property
    def by_dimension(self) -> dict[str, dict[str, str]]:
        found: dict[str, dict[str, str]] = {}
        for (dimension, label), words in self.model.words.labels.items():
            found.setdefault(dimension, {})[label] = words
        return {dimension: _distinct(labels) for dimension, labels in found.items()}

    def name(self, kind: Kind, name: str) -> str:
        """Also of a name with its unit, of several with commas, and of a table's cell."""
        known = self.by_kind[kind]
        if kind == "value" and (cell := _CELL.fullmatch(name)):
            labels = [label.strip() for label in cell[2].split(",")]
            return f"{known[cell[1]]} [{', '.join(map(self._any_label, labels))}]" if cell[1] in known else name
        if (found := _WITH_UNIT.fullmatch(name)) and found[1] in known:
            own, unit = known[found[1]], found[2] or ""
            return own if unit.strip()[1:-1].lower() in own.lower().split() else own + unit
        return known.get(name) or ", ".join(known.get(part, part) for part in name.split(", "))

    def labels_of(self, column: str) -> Mapping[str, str]:
        """The titles of a dimension's labels, or of those that an input takes."""
        name = column.removesuffix("_group")
        own = self.by_dimension
        if name in own or name not in self.model.inputs:
            return own.get(name, {})
        return own.get(self.model.definitions[name].label_of or "", {})

    def cells(self, column: str, cells: Sequence[str]) -> list[str]:
        column = column.strip()
        labels, kind = self.labels_of(column), None if column in self.model.dimensions else _COLUMNS.get(column)
        titled = {cell: self.name(kind, cell) if kind else labels.get(cell, cell) for cell in set(cells)}
        return [titled[cell] for cell in cells]

    def heading(self, heading: str, beside: Collection[str]) -> str:
        """`beside` are all the table's headings. The framework's own stay as they are in CSV."""
        found = _WITH_UNIT.fullmatch(heading.strip())
        if not found:
            return self.prose(heading, starts_with_strategy=True)
        name, roles = found[1], {own.split()[0] for own in beside if own.strip()} & {*_ROLES}
        # A strategy's heading ends in a space, which keeps it apart from any other.
        if heading.endswith(" ") and name in self.by_kind["strategy"]:
            return self.name("strategy", found[0])
        if name in self.by_kind["outcome"] and not roles - {name}:
            return self.name("outcome", found[0])
        is_value = name in self.model.dimensions or (name in self.model.inputs and name not in _COLUMNS)
        return self.name("value", found[0]) if is_value else heading

    def prose(self, text: str, *, starts_with_strategy: bool = False) -> str:
        """A note or a title. Flags and formulas keep their names, since they are to be typed."""
        strategies, outcomes, states = (self.by_kind[kind] for kind in ("strategy", "outcome", "state"))

        def titled(found: re.Match[str]) -> str:
            before, after, word = text[: found.start()], text[found.end() :], found["word"]
            if word is None:
                own = strategies.get(found["quoted"])
                # `cost` may be a column.
                own = own or (outcomes.get(found["quoted"]) if found["quoted"] != "cost" else None)
                return f"“{own}”" if own else found[0]
            if found["value"] is not None:
                return self.setting(word, found["value"])
            if _BEFORE_STATE.search(before) and word in states:
                return states[word]
            is_led_in = _BEFORE_STRATEGY.search(before) and _AFTER_STRATEGY.match(after)
            is_placed = is_led_in or _CHANCE.match(after) or (starts_with_strategy and not before)
            if not word.isalpha():
                return strategies.get(word) or outcomes.get(word) or self.by_kind["scenario"].get(word, word)
            return strategies.get(word, word) if is_placed else word

        return text if text == self.model.name else _IN_PROSE.sub(titled, text)

    def setting(self, name: str, value: str) -> str:
        """`simd = 60.8` as `Deprivation = Most deprived fifth`."""
        words = self.model.words
        named = {float(number): choice for choice, number in words.choices.get(name, {}).items()}
        named |= {0.0: "no", 1.0: "yes"} if name in words.yes_no else {}
        try:
            value = named.get(float(value)) or self.labels_of(name).get(value, value)
        except ValueError:
            value = self.labels_of(name).get(value, value)
        return f"{self.name('value', name)} = {value}"

    def together(self, texts: Sequence[str], dimension: str = "") -> list[str]:
        """Labels of unknown kind, as in a legend. Kinds may share names, so that which names most of them holds."""
        kinds = [[self.name(kind, text) for text in texts] for kind in self.by_kind]
        labels = self.labels_of(dimension)
        kinds.insert(0, [labels.get(text, text) for text in texts])
        kinds.append([", ".join(map(self._any_label, text.split(", "))) for text in texts])
        return max(kinds, key=lambda own: sum(new != old for new, old in zip(own, texts, strict=True)))

    def _any_label(self, label: str) -> str:
        """Its title, if only one dimension could be meant."""
        having = [name for name, dimension in self.model.dimensions.items() if label in dimension.labels]
        found = {self.by_dimension.get(name, {}).get(label, label) for name in having}
        return found.pop() if len(found) == 1 else label


def _distinct(titles: Mapping[str, str]) -> dict[str, str]:
    """Names that share a title are still told apart."""
    count = Counter(titles.values())
    return {name: own if count[own] == 1 else f"{own} ({name})" for name, own in titles.items()}


def called(model: Model, kind: Kind, name: str) -> str:
    """Its title; or its name, in a model that gives no words."""
    titles = model.words.titles
    return title(model, kind, name) if Titles.of(model) and (kind != "value" or (kind, name) in titles) else name


def names_and_titles(model: Model) -> list[str]:
    """Lines for an author, who reads titles in tables and must type names."""
    titles = Titles(model)
    lists: dict[str, Mapping[str, str]] = {
        heading: {name: titles.by_kind["value"].get(name, "") for name in names if "." not in name}
        for heading, names in (("Inputs", model.inputs), ("Parameters", model.parameters))
    }
    listed = {*model.inputs, *model.parameters, *model.outcomes}
    lists["Other values"] = {name: own for name, own in titles.by_kind["value"].items() if name not in listed}
    lists |= {heading: titles.by_kind[kind] for kind, heading in _KINDS.items()}
    lists |= {f"Labels of {dimension}": labels for dimension, labels in titles.by_dimension.items()}
    lines = []
    for heading, own in lists.items():
        width = max(map(len, own), default=0)
        lines += ["", heading] * bool(own) + [f"  {name:{width}}  {words}".rstrip() for name, words in own.items()]
    return [for_terminal(line) for line in lines]
