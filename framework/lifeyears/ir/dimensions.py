"""A dimension: its labels, how written text finds one, and the bands that numeric labels stand for."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import field, replace
from functools import cached_property

from lifeyears.diagnostics import Place
from lifeyears.ir.bands import NUMBER, TYPOGRAPHY, Span, bands_of, date_spans, read_spans, span_of
from lifeyears.ir.bands import Bands as Bands  # what `Dimension.bands` gives
from lifeyears.records import record

SEXES = {"men": ("men", "male", "males", "man", "m"), "women": ("women", "female", "females", "woman", "f", "w")}


@record
class Dimension:
    name: str
    labels: tuple[str, ...]
    aliases: Mapping[str, str] = field(default_factory=dict)  # other spelling -> label
    parts: tuple[str, ...] = ()  # the dimensions whose labels it joins
    description: str = ""
    place: Place | None = field(default=None, compare=False)
    # Labels that count again what others count, each with how that is known.
    totals: Mapping[str, str] = field(default_factory=dict, compare=False)
    codes: tuple[str, ...] = ()  # each label's number, where the labels are Stata's or SPSS's value labels

    def with_codes(self, codes: Mapping[str, str]) -> "Dimension":
        """Value labels answer to their codes too, which stand in wherever the labels are not numbers or bands."""
        aliases = {codes[label]: label for label in self.labels if label in codes}
        return replace(self, aliases=aliases, codes=tuple(aliases) if len(aliases) == len(self) else ())

    def __len__(self) -> int:
        return len(self.labels)

    def find(self, text: str) -> int | None:
        """The position of a label, forgiving letter case, spaces, `1.0` for `1` and a band's wording."""
        if text in self._exact:
            return self._exact[text]
        key = loose_label(text)
        if key in self._loose or re.fullmatch(NUMBER, text) or self.numbers or not self.bands:
            return self._loose.get(key)
        span = span_of(text)
        written = [span] if span else date_spans(text)
        found = {self._by_span.get((span.first, span.end)) for span in written} - {None}
        return found.pop() if len(found) == 1 else None

    def find_sex(self, sex: str) -> int | None:
        """`men` or `women`, however the labels spell it."""
        return next((at for word in SEXES.get(sex, ()) if (at := self.find(word)) is not None), None)

    @cached_property
    def _by_span(self) -> dict[tuple[float, float], int]:
        return {(span.first, span.end): position for position, span in enumerate(self.spans) if span}

    @cached_property
    def spans(self) -> list[Span | None]:
        return read_spans(self.labels)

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
        numeric = all(re.fullmatch(NUMBER, label) for label in self.labels)
        if not numeric and self.codes:
            return Dimension(self.name, self.codes).numbers
        return tuple(float(label) for label in self.labels) if numeric else None

    @cached_property
    def bands(self) -> Bands | None:
        """The labels as bands, if they all are numbers or bands and none overlaps another."""
        if self.codes:
            return Dimension(self.name, self.labels).bands or Dimension(self.name, self.codes).bands
        return bands_of(self.labels, self.spans)


def loose_label(text: str) -> str:
    """What two spellings of one label have in common."""
    key = "".join(unicodedata.normalize("NFKC", text).translate(TYPOGRAPHY).casefold().split())
    return repr(float(key)) if re.fullmatch(NUMBER, key) else key
