"""How the report speaks: titles that link to their definitions, figures with intervals, and terms of the trade."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from lifeyears.diagnostics.formats import as_given, brief, roughly, with_minus
from lifeyears.ir.expressions import Expr, Name
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.report.document.blocks import Block, Cell, Facts, Figure, Listing, Prose, Section, link
from lifeyears.report.document.evidence import Evidence
from lifeyears.report.labels import USUAL_EFFECTS, in_sentence, outcome_title, spelled, strategy_title, title
from lifeyears.report.shown import TERMS, Interval, Shown, shown


def anchor(kind: str, key: str, among: Iterable[str]) -> str:
    """By its place, since a name may hold any text."""
    return next((f"{kind}-{at}" for at, one in enumerate(among, 1) if one == key), "")


def strategy_link(model: Model, key: str) -> str:
    return link(title(model, "strategy", key), anchor("strategy", key, model.strategies))


def strategy_cell(model: Model, key: str) -> Cell:
    return Cell(strategy_title(model, key), link=anchor("strategy", key, model.strategies)) if key else Cell("")


def value_title(model: Model, key: str) -> str:
    """The parts of an equation go by its title."""
    return title(model, "value", key.partition(".")[0])


def value_link(model: Model, key: str) -> str:
    return link(value_title(model, key), anchor("value", key, model.definitions))


def outcome_cell(model: Model, outcome: str) -> Cell:
    return Cell(outcome_title(model, outcome), link=anchor("outcome", outcome, model.outcomes))


def with_source_link(model: Model, source: str) -> str:
    key = source.replace(";", ",").partition(",")[0]
    found = anchor("source", key.strip(), model.sources)
    return link(key, found) + source[len(key) :] if found else source


def in_titles(model: Model, message: str) -> str:
    """A message that was written for authors, with a title for each name that it quotes."""

    def titled(found: re.Match[str]) -> str:
        key = found[1] or found[0]
        if key in model.strategies:
            return strategy_link(model, key)
        if key in model.outcomes:
            return outcome_title(model, key)
        return value_link(model, key) if key in model.definitions else found[0]

    return re.sub(r"`([^`]*)`|(?<![\w./-])[^\W\d]\w*_\w+(?![\w/]|\.\w)", titled, message)


def for_readers(description: str) -> str:
    """Without the sentences that quote names, which are for those who write models."""
    return " ".join(part for part in re.split(r"(?<=[.?!])\s+(?=[A-Z`])", description) if "`" not in part)


def described(model: Model, formula: Expr) -> str:
    """By its title, or the first sentence of its description, if it is a name."""
    if not (isinstance(formula, Name) and (definition := model.definitions.get(formula.name))):
        return f"`{formula}`"
    own = model.words.titles.get(("value", formula.name))
    return own or definition.description.split(". ")[0].rstrip(".") or value_title(model, formula.name)


def each_effect(evidence: Evidence) -> str:
    effect = (evidence.effect or "").removesuffix(DISCOUNTED)
    own = evidence.model.words.titles.get(("outcome", effect))
    return USUAL_EFFECTS.get(effect) or f"unit of {in_sentence(own) if own else spelled(effect)}"


def per_effect(evidence: Evidence) -> str:
    """The unit of a threshold or an ICER."""
    return f"{evidence.model.unit(evidence.cost or '')} per {each_effect(evidence)}".strip()


def price_of_effect(evidence: Evidence, value: float, *, is_given: bool = False) -> str:
    """A threshold, or an ICER: `£2,198 per QALY`."""
    text = as_given(value) if is_given else brief(value)
    return f"{shown(evidence.model, evidence.cost or '').scale().around(text)} per {each_effect(evidence)}"


def size_of(how: Shown, gap: float, interval: Interval | None) -> str:
    """A difference without its sign, for a sentence whose verb says which way it goes."""
    return how.difference(abs(gap), interval).replace("+", "")


def bracket(how: Shown, gap: float, interval: Interval | None) -> str:
    """To follow `size_of`. Where the interval holds both directions, each end says which it is."""
    if interval is None:
        return ""
    low, high = interval
    if min(low * gap, high * gap) < 0 or not gap:
        return f" (95% interval {how.change(low, interval)} to {how.change(high, interval)})"
    near, far = sorted([abs(low), abs(high)])
    return f" (95% interval {how.interval(abs(gap), (near, far), of_difference=True).replace('+', '')})"


def level_cell(how: Shown, value: float, text: str, interval: Interval | None) -> Cell:
    limits = how.interval(value, interval) if interval else ""
    return Cell(with_minus(text), "number", with_minus(limits), value if math.isfinite(value) else None)


def difference_cell(how: Shown, gap: float, interval: Interval | None) -> Cell:
    limits = how.interval(gap, interval, of_difference=True) if interval else ""
    return Cell(with_minus(how.difference(gap, interval)), "number", with_minus(limits))


def error_text(how: Shown, value: float, error: float) -> str:
    """A Monte Carlo error, in the unit of the figure that has it."""
    scale = how.scale(value, of_difference=True)
    return scale.around(roughly(error * scale.factor))


_MEANINGS = {
    r"\bQALY": TERMS["QALY"],
    r"\bDALY": TERMS["DALY"],
    r"\bICER|\bincremental cost-effectiveness ratio": TERMS["ICER"],
    r"\b[Nn]et benefit": TERMS["net benefit"],
    r"\bAt a threshold of": "The threshold is the most that the payer would spend for a unit of health.",
    r"\b95% interval": "A 95% interval holds the middle 95% of the results when the model is run again and again, each "
    "time with a random draw of its uncertain figures.",
}


def explained(sections: Sequence[Section]) -> list[Section]:
    """Each term of the trade is explained below the block that first uses it. The question and answer stay together."""
    left = dict(_MEANINGS)

    def with_meanings(blocks: Sequence[Block]) -> Iterator[Block]:
        due: list[str] = []
        for block, following in zip(blocks, [*blocks[1:], None], strict=True):
            yield block
            text = " ".join(_texts(block)) if left else ""
            due += [left.pop(term) for term in list(left) if re.search(term, text)]
            if due and not (isinstance(following, Prose) and following.kind == "lead"):
                yield Prose(" ".join(due), "meaning")
                due = []

    return [replace(section, blocks=list(with_meanings(section.blocks))) for section in sections]


def _texts(block: Block) -> Iterator[str]:
    if isinstance(block, Prose):
        yield from (block.text, *block.points)
    elif isinstance(block, Facts):
        yield from (part for _, parts in block.entries for part in parts)
    elif isinstance(block, Figure):
        yield block.caption
    elif isinstance(block, Listing) and not block.folded:
        yield from (block.caption, *block.headings, *block.notes)
        yield from (cell if isinstance(cell, str) else cell.text for row in block.rows for cell in row)
