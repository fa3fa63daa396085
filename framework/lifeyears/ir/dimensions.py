"""A dimension: its labels, how written text finds one, and the bands that numeric labels stand for."""

import itertools
import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from lifeyears.diagnostics import Place

_NUMBER = r"-?(?:\d{1,15}(?:\.\d{0,15})?|\.\d{1,15})"
_BAND = re.compile(rf"(?P<sign><=|>=|<)?(?P<first>{_NUMBER})(?:(?:-|to)(?P<last>{_NUMBER})|(?P<open>\+))?")
_TYPOGRAPHY = str.maketrans({"–": "-", "—": "-", "−": "-", "≤": "<=", "≥": ">="})


@dataclass(frozen=True)
class Bands:
    """Band i runs from `edges[i]` up to `edges[i + 1]`, and is the label at `positions[i]`."""

    edges: tuple[float, ...]
    positions: tuple[int, ...]
    gaps: tuple[str, ...] = ()  # labels that state an end well short of the next band


@dataclass(frozen=True)
class Dimension:
    name: str
    labels: tuple[str, ...]
    aliases: Mapping[str, str] = field(default_factory=dict)  # other spelling -> label
    parts: tuple[str, ...] = ()  # the dimensions whose labels it joins
    description: str = ""
    place: Place | None = field(default=None, compare=False)

    def __len__(self) -> int:
        return len(self.labels)

    def find(self, text: str) -> int | None:
        """The position of a label, forgiving letter case, spaces and `1.0` for `1` where that is unambiguous."""
        exact = self._exact.get(text)
        return exact if exact is not None else self._loose.get(loose_label(text))

    @cached_property
    def _exact(self) -> dict[str, int]:
        return {label: position for position, label in enumerate(self.labels)}

    @cached_property
    def _loose(self) -> dict[str, int | None]:
        found: dict[str, int | None] = {}
        for text, label in [*zip(self.labels, self.labels, strict=True), *self.aliases.items()]:
            key, position = loose_label(text), self._exact[label]
            found[key] = position if found.get(key, position) == position else None
        return found

    @cached_property
    def numbers(self) -> tuple[float, ...] | None:
        """The labels as numbers, if they all are."""
        numeric = all(re.fullmatch(_NUMBER, label) for label in self.labels)
        return tuple(float(label) for label in self.labels) if numeric else None

    @cached_property
    def bands(self) -> Bands | None:
        """The labels as bands, if they all are numbers or bands and none overlaps another."""
        spans = [_span(label) for label in self.labels]
        ordered = sorted((*span, position) for position, span in enumerate(spans) if span)
        if not spans or len(ordered) < len(spans):
            return None
        gaps = []
        for (start, stated, end, position), (following, *_) in itertools.pairwise(ordered):
            if following == start or following < stated:
                return None
            if stated > start and following > end + 1e-9:
                gaps.append(self.labels[position])
        return Bands((*[span[0] for span in ordered], ordered[-1][2]), tuple(span[3] for span in ordered), tuple(gaps))


def loose_label(text: str) -> str:
    """What two spellings of one label have in common."""
    key = "".join(unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).casefold().split())
    return repr(float(key)) if re.fullmatch(_NUMBER, key) else key


def _span(label: str) -> tuple[float, float, float] | None:
    """Where a band starts, the end that it states, and the first value past it."""
    match = _BAND.fullmatch("".join(label.translate(_TYPOGRAPHY).split()))
    if not match or (match["sign"] and (match["last"] or match["open"])):
        return None
    first, last = float(match["first"]), match["last"] or match["first"]
    past = float(last) + 10.0 ** -len(last.partition(".")[2].rstrip("0"))
    if match["open"] or match["sign"] == ">=":
        return first, math.inf, math.inf
    if match["sign"]:
        return -math.inf, first, first if match["sign"] == "<" else past
    return (first, float(last), past) if float(last) >= first else None
