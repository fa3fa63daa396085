"""Bands as people and publishers write them: `<1`, `40 to 44`, `85 and over`, `Y40-44`, `[40,45)`, `05-Sep`."""

import datetime
import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from lifeyears.records import record

NUMBER = r"-?(?:\d{1,15}(?:\.\d{0,15})?|\.\d{1,15})"
TYPOGRAPHY = str.maketrans(dict.fromkeys("–—−‐‑‒", "-") | {"≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">="})
# `(40,45]` starts this far above 40: more than a look-up forgives, and less than anyone measures.
_JUST_ABOVE = 1e-6
_LONGEST_LABEL = 80

_FOOTNOTE_MARK = re.compile(r"(?<=\S)\s*(?:[*†‡§¹²³⁰⁴-⁹ᵃᵇᶜᵈ]+|\[(?:note ?\d+|[a-z]|\d)\]|\((?:note ?\d+|[a-z]|\d)\))$")
_PER_YEAR = {"months?|mths?|mos?": 12.0, "weeks?|wks?": 365 / 7, "days?": 365.0}
_YEARS = r"years?(?: old| of age)?|yrs?\.?|y(?!\W*mas)|jahren?|jahr|jahrige|ans?|anos?|anni|anno|jaar|ar|lat"
_FILLER = r"age group|age band|aged?|ages|^alter|edad|from|between|von|da|(?<![a-z] )de"
_BELOW = r"<|under|below|less ?than|younger ?than|lt|unter|moins ?de|menos ?de|menor(?:es)? ?de|meno ?di|jonger ?dan"
_ABOVE = r">|over|above|more ?than|older ?than|greater ?than|gt|uber|plus ?de|mas ?de|mais ?de|oltre"
_MORE = r"over|above|older|more|up|upwards?|higher|greater|alter|mehr|daruber|plus|mas|mais|piu|oltre|ouder|meer|\+"
_AND = r"and|or|&|und|oder|u\.|et|ou|y|o|e|en|of|og|och"
_TO = r"-|to|through|thru|and|bis|a|tot|till?|t|_|~|\.\."
_A, _B = rf"(?P<a>{NUMBER})", rf"(?P<b>{NUMBER})"
# Each is compiled when it is first tried, which for most is never.
_FORMS = {
    form: pattern.replace(" ?", "")
    for form, pattern in {
        "closed": rf"{_A}(?:(?:{_TO}){_B})?",
        "inclusive": rf"(?:>=)?{_A}(?:{_TO})(?:<=)?{_B}",
        "half-open": rf"(?:>=)?{_A}(?:{_TO}|,)?(?:{_BELOW}){_B}",
        "closed above": rf"(?:{_ABOVE}){_A}(?:(?:{_TO}|,)?(?:<=|upto(?:andincluding)?)|{_TO}){_B}",
        "open": rf"(?:{_ABOVE}){_A}(?:{_TO}|,)?(?:{_BELOW}){_B}",
        "from": rf"(?:>=|=>|ge|atleast|ab)(?=[-\d.]){_A}",
        "onward": rf"{_A}[-_]?(?:\+|plus|p|-|over|(?:{_AND})_?(?:{_MORE}))",
        "above": rf"(?:{_ABOVE})_?{_A}",
        "below": rf"(?:{_BELOW})_?{_A}",
        "up to": rf"(?:<=|=<|le|upto|atmost){_A}",
        "downward": rf"{_A}(?:{_AND})(?:under|below|younger|less|fewer|junger|moins|menos)",
    }.items()
}
_INTERVAL = re.compile(rf"([\[(\]]) *({NUMBER}|-inf) *[,;] *({NUMBER}|\+?inf|∞) *([\])\[])")
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu", "jul|juil|lug",
    "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
)  # fmt: skip


@dataclass(frozen=True, order=True)
class Span:
    """Where a band starts, the end that it states, and the first value past it: `40-44` is 40, 44 and 45."""

    start: float
    stated: float
    end: float

    @property
    def first(self) -> float:
        """The start, among ages and the like: `Under 5` is `0-4`."""
        return 0.0 if self.start == -math.inf and self.end > 0 else self.start

    def overlaps(self, other: "Span") -> bool:
        """`0-5` and `5-10` only meet."""
        first, second = sorted((self, other))
        return first.start == second.start or second.start < first.stated


@record
class Bands:
    """Band i runs from `edges[i]` up to `edges[i + 1]`, and is the label at `positions[i]`."""

    edges: tuple[float, ...]
    positions: tuple[int, ...]
    gaps: tuple[str, ...] = ()  # labels that state an end well short of the next band


def bands_of(labels: Sequence[str], spans: Sequence[Span | None]) -> Bands | None:
    """None, unless every label is a band and none overlaps another."""
    ordered = sorted((span, position) for position, span in enumerate(spans) if span)
    if not spans or len(ordered) < len(spans):
        return None
    gaps = []
    for (span, position), (following, _) in itertools.pairwise(ordered):
        if span.overlaps(following):
            return None
        if span.stated > span.start and following.start > span.end + 2 * _JUST_ABOVE:
            gaps.append(labels[position])
    edges = (*[span.start for span, _ in ordered], ordered[-1][0].end)
    return Bands(edges, tuple(position for _, position in ordered), tuple(gaps))


def read_spans(labels: Sequence[str]) -> list[Span | None]:
    """Each label in the light of the others, which settle `over 85`, months among years, and Excel's dates."""
    read = [_read(label) for label in labels]
    # With no years beside them, there is no telling whether months are looked up in months or in years.
    has_years = any(span and form != "converted" for span, form in read)
    spans = [span if has_years else None for span, _ in read]
    plain = [span for span, form in read if span and form != "above"]
    ends, starts = {span.end for span in plain}, {span.start for span in plain}
    share_edges = any(span.start < span.stated < span.end and span.stated in starts for span in plain)
    stated = {span.stated: span.end for span in plain if -math.inf < span.start < span.stated and not share_edges}
    for position, (span, form) in enumerate(read):
        if span and form == "above":
            start = span.start if span.start in ends else stated.get(span.start, span.start + _JUST_ABOVE)
            spans[position] = replace(span, start=start)
    return _with_dates(labels, spans) if any(span.stated > span.start for span in plain) else spans


def span_of(label: str) -> Span | None:
    """One label on its own."""
    return _read(label)[0]


def plain_words(label: str) -> str:
    """In lower case, without accents or the mark of a footnote."""
    text = _FOOTNOTE_MARK.sub("", " ".join(label.casefold().split())).translate(TYPOGRAPHY)
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", text)


def _read(label: str) -> tuple[Span | None, str]:
    if len(label) > _LONGEST_LABEL or not any(map(str.isdigit, label)):
        return None, ""
    text = plain_words(label)
    if re.match(r"years? ?\d+$", text):  # Year 1 may start at 0 or at 1.
        return None, ""
    text = re.sub(rf"(?<![a-z])(?:{_FILLER})(?![a-z])[_:]?", " ", text)
    text = re.sub(rf"(?<![a-z])(?:{_YEARS})(?![a-z])", " ", text).strip(" _")
    if interval := _INTERVAL.fullmatch(text):
        opening, low, high, closing = interval.groups()
        return _interval(float(low), float(high.replace("∞", "inf")), opening + closing), "interval"
    units = [(word, size) for word, size in _PER_YEAR.items() if re.search(rf"(?<![a-z])(?:{word})$", text)]
    if units:
        text = re.sub(rf"(?:{units[0][0]})$", "", text)
    span, form = _in_figures(re.sub(r"^[\[(](.*)[\])]$", r"\1", "".join(text.split())))
    if span and units:
        return Span(span.start / units[0][1], span.stated / units[0][1], span.end / units[0][1]), "converted"
    return span, form


def _interval(low: float, high: float, brackets: str) -> Span | None:
    start, end = low + _JUST_ABOVE * (brackets[0] != "["), high + _JUST_ABOVE * (brackets[1] == "]")
    return Span(start, end, end) if end > start else None


def _in_figures(text: str) -> tuple[Span | None, str]:
    text = re.sub(r"^([^-]+)--", r"\1-", text)  # LaTeX's dash. After a negative number, it is a dash and a minus.
    for form, pattern in _FORMS.items():
        if match := re.fullmatch(pattern, text):
            written = match.groupdict().get("b") or match["a"]
            first, last = float(match["a"]), float(written)
            if form in ("closed above", "open"):
                return _interval(first, last, "()" if form == "open" else "(]"), form
            decimals = len(written.partition(".")[2].rstrip("0"))
            past = round(last + 10.0**-decimals, decimals)
            if form in ("from", "onward", "above"):
                return Span(first, math.inf, math.inf), form
            start = first if form in ("closed", "inclusive", "half-open") else -math.inf
            return Span(start, last, last if form in ("half-open", "below") else past) if last >= first else None, form
    return None, ""


def date_spans(label: str) -> set[Span]:
    """The bands that a spreadsheet could have made into this date: 5-9 is 5 September or May 9, and 10-14 is Oct-14."""
    text = plain_words(label) if len(label) <= _LONGEST_LABEL else ""
    pairs: list[tuple[int, int]] = []
    if re.fullmatch(r"[3-5]\d{4}", text):  # The date's serial number, once its format is lost.
        text = str(datetime.date(1899, 12, 30) + datetime.timedelta(int(text)))
    if named := re.fullmatch(r"(?:(\d\d?)[-./ ]+)?([a-z]{3,9})\.?(?:[-./ ]+(\d\d?|\d{4}))?", text):
        months = [number for number, names in enumerate(_MONTHS, 1) if re.match(names, named[2])]
        pairs = [(month, int(figure) % 100) for month in months for figure in (named[1], named[3]) if figure]
    elif full := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)(?: 00:00:00)?|(\d\d?)[./](\d\d?)[./](\d{4}|\d\d)", text):
        year, one, other = map(int, full.group(1, 2, 3) if full[1] else full.group(6, 5, 4))
        pairs = [(one, other), *([(max(one, other), year % 100)] if 1 in (one, other) else [])]
    return {Span(float(low), float(high), high + 1.0) for low, high in map(sorted, pairs) if low != high}


def _with_dates(labels: Sequence[str], spans: list[Span | None]) -> list[Span | None]:
    """A date is a band only if just one of its readings fills a hole between the others, or joins on to them."""
    small = all(span.start < 200 or span.start == span.stated for span in spans if span)
    dates = {
        position: readings
        for position, (label, span) in enumerate(zip(labels, spans, strict=True))
        if small and (span is None or span.start > 200) and (readings := date_spans(label))
    }
    known = [span for position, span in enumerate(spans) if span and position not in dates]
    for _ in range(len(dates) if len(dates) <= len(_MONTHS) else 0):
        for position, readings in list(dates.items()):
            free = [span for span in readings if not any(map(span.overlaps, known))]
            joins = {span: sum(_meet(span, other) + _meet(other, span) for other in known) for span in free}
            best = [span for span, count in joins.items() if count and count == max(joins.values())]
            if len(best) == 1:
                spans[position] = best[0]
                known.append(best[0])
                del dates[position]
    return spans


def _meet(lower: Span, upper: Span) -> bool:
    return upper.start in (lower.stated, lower.end)
