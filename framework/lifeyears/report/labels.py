"""Names as people read them, in headings, on axes and in prose."""

import re

from lifeyears.ir.model import DISCOUNTED, LIFE_YEARS, Model
from lifeyears.ir.words import Kind

_CAPITALS = re.compile(r"\b[qd]aly(?=s?\b)")

USUAL_EFFECTS = {"qalys": "QALY", LIFE_YEARS: "life year"}


def spelled(name: str) -> str:
    """With spaces for underscores, and the capitals of QALYs and DALYs."""
    return _CAPITALS.sub(lambda found: found[0].upper(), name.replace("_", " "))


def outcome_words(outcome: str) -> str:
    """For an axis or a sentence: `qalys_discounted` is "discounted QALYs"."""
    words = re.sub(r"\bQALY\b", "QALYs", spelled(outcome.removesuffix(DISCOUNTED)))
    return f"discounted {words}" if outcome.endswith(DISCOUNTED) else words


def row_label(name: str) -> str:
    """For a list, where twins should stand together: `qalys_discounted` is "QALYs, discounted"."""
    return spelled(name.removesuffix(DISCOUNTED)) + (", discounted" if name.endswith(DISCOUNTED) else "")


def outcome_label(model: Model, outcome: str) -> str:
    """With its unit, unless it counts life years."""
    unit = "" if outcome.removesuffix(DISCOUNTED) == LIFE_YEARS else model.unit(outcome)
    return with_unit(outcome_words(outcome), unit)


def with_unit(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def title(model: Model, kind: Kind, name: str) -> str:
    """The model's own title, or else its name spelled out. An outcome's discounted twin shares its title."""
    titles, plain = model.words.titles, name.removesuffix(DISCOUNTED)
    if kind != "outcome":
        return titles.get((kind, name)) or capital(spelled(name))
    own = titles.get((kind, plain)) or titles.get(("value", plain)) or capital(outcome_words(plain))
    return titles.get((kind, name)) or (own if name == plain else f"{own}, discounted")


def label_title(model: Model, dimension: str, label: str) -> str:
    return model.words.labels.get((dimension, label)) or spelled(label)


def strategy_title(model: Model, key: str) -> str:
    return title(model, "strategy", key) + " (a bound)" * is_bound(model, key)


def outcome_title(model: Model, outcome: str) -> str:
    """Where there are twins, each says which it is."""
    return title(model, "outcome", outcome) + ", not discounted" * (outcome + DISCOUNTED in model.outcomes)


def in_sentence(words: str) -> str:
    """Without its capital, unless that starts an abbreviation."""
    return words[:1].lower() + words[1:] if words.split(" ")[0][1:].islower() else words


def is_bound(model: Model, strategy: str) -> bool:
    return strategy in model.strategies and model.strategies[strategy].is_bound
