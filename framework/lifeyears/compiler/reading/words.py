"""Titles and ways to be shown, gathered from wherever the model gives them."""

from collections.abc import Collection, Iterator

from lifeyears.compiler.reading.context import Reading
from lifeyears.diagnostics import error, suggest, warn
from lifeyears.ir.expressions import Number
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.ir.words import Kind, OutcomeWords, Words
from lifeyears.spec.bundled import MODELS
from lifeyears.spec.document import Item, Map, Scalar

_VALUES = ("dimensions", "inputs", "parameters", "formulas", "equations", "curves")


def read_words(reading: Reading, model: Model) -> Words:
    document = reading.document
    spec, inputs = document.section("words"), document.section("inputs")
    names = _names(model)

    def is_known(key: Scalar, known: Collection[str], what: str) -> bool:
        """An overlay may remove what its base has words for, so only the model's own file is held to this."""
        if key.text not in known and not reading.is_inherited(key):
            warn("unknown-name", f"`{key.text}` is not {what}", key.place, suggest(key.text, known))
        return key.text in known

    def listed(key: str, known: Collection[str], what: str) -> tuple[str, ...]:
        items = [item.scalar for item in spec.several_of(key)]
        return tuple(item.text for item in items if is_known(item, known, what))

    titles: dict[tuple[Kind, str], str] = {
        (kind, key.text): item.text("title") for kind, key, item in _entries(document) if "title" in item
    }
    for key, item in spec.section("titles"):
        if is_known(key, [name for own in names.values() for name in own], "anything in this model"):
            titles |= {(kind, key.text): item.scalar.text for kind, own in names.items() if key.text in own}
    outcomes = {}
    for key, item in spec.section("outcomes"):
        if is_known(key, names["outcome"], "an outcome"):
            own = item.mapping
            outcomes[key.text] = OutcomeWords(own.text("shown_as"), own.text("better"), own.text("description"))
            titles |= {("outcome", key.text): own.text("title")} if "title" in own else {}
    labels = {}
    for key, item in spec.section("labels"):
        for label, title in item.mapping if is_known(key, model.dimensions, "a dimension") else ():
            dimension = model.dimensions[key.text]
            if (at := dimension.find(label.text)) is not None:
                labels[key.text, dimension.labels[at]] = title.scalar.text
            else:
                is_known(label, dimension.labels, f"a label of `{key.text}`")
    settable = [*model.inputs, *model.parameters]
    return Words(
        titles,
        labels,
        outcomes,
        listed("headline", names["outcome"], "an outcome"),
        listed("main_inputs", settable, "an input or a parameter"),
        {
            key.text: {title.text: _number(reading, value) for title, value in item.section("choices")}
            for key, item in inputs
            if isinstance(item, Map) and "choices" in item
        },
        tuple(key.text for key, item in inputs if isinstance(item, Map) and item.flag("yes_no")),
        are_own=_has_own_titles(document),
    )


def _has_own_titles(document: Map) -> bool:
    given = [item["title"] for _, _, item in _entries(document) if "title" in item]
    given += [key for part in ("titles", "labels", "outcomes") for key, _ in document.section("words").section(part)]
    libraries = (MODELS / "libraries").resolve()
    return any(item.file.path.parent != libraries for item in given)


def _entries(document: Map) -> Iterator[tuple[Kind, Scalar, Map]]:
    cohort = document.section("cohort")
    states = cohort.section("states")
    sections: list[tuple[Kind, Map]] = [("value", document.section(section)) for section in _VALUES]
    sections += [("value", cohort.section("traits")), ("value", cohort.section("memory")), ("state", states)]
    sections += [
        ("event", owner.section("events")) for owner in (cohort, *states.entries.values()) if isinstance(owner, Map)
    ]
    sections += [("cause", cohort.section("causes"))]
    sections += [("strategy", document.section("strategies")), ("scenario", document.section("scenarios"))]
    for kind, section in sections:
        yield from ((kind, key, item) for key, item in section if isinstance(item, Map))


def _names(model: Model) -> dict[Kind, Collection[str]]:
    cohort, states = model.cohort, model.cohort.states if model.cohort else {}
    outcomes = [*model.outcomes, *[name.removesuffix(DISCOUNTED) for name in model.outcomes]]
    return {
        "value": {*model.definitions, *model.equations, *model.dimensions},
        "state": states,
        "event": {event.name for state in states.values() for event in state.events},
        "strategy": model.strategies,
        "scenario": model.scenarios,
        "outcome": outcomes,
        "category": model.categories_of(*outcomes),
        "cause": cohort.causes if cohort else (),
    }


def _number(reading: Reading, item: Item) -> float:
    value = reading.formula(item)
    if not isinstance(value, Number):
        raise error("wrong-value", "a choice must be a number", item.place, "Write `Most deprived fifth: 60.8`.")
    return value.value
