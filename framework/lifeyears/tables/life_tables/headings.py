"""What the words in a life table's headings mean."""

import re

from lifeyears.tables.grid import words

AGE_NAMES = ("age", "x", "age group", "age band", "age interval", "age from", "exact age", "ages", "agegroup")
EXPECTED = (*AGE_NAMES, "sex", "year", "q", "qx", "q(x)", "m", "mx", "l", "lx", "indicator")

_SEXES = {
    "men": "men|man|males?",
    "women": "women|woman|females?",
    "both": "both sexes|both|all persons|persons|total|unisex|btsx",
}
_SEX = re.compile(r"\b(?:" + "|".join(f"(?P<{sex}>{words})" for sex, words in _SEXES.items()) + r")\b")
_LETTERS = {"m": "men", "f": "women", "w": "women", "all": "both"}
_MEASURES = {
    "q": r"n? ?q ?x?|(?:death |mortality )?probability(?: of (?:dying|death).*)?",
    "m": r"n? ?m ?x?|(?:central |age specific )?(?:death |mortality )?rates?|hazard",
    "l": r"l ?x?|survivors|number surviving.*",
    "e": r"e ?x?|life expectancy|expectation of life.*",
}
_PER = re.compile(r"\bper (1(?: ?0)+)\b")
_PERIOD = re.compile(r"\b((?:1[789]|2[01])\d\d)(?:\s*(?:[-–—/]|to)\s*(\d{4}|\d\d))?\b")
_AGE = re.compile(
    r"(?:aged? )?(?:(?:<|under|less than) ?(?P<under>\d{1,3})|(?P<least>>=|≥)? ?(?P<start>\d{1,3})(?:[.,]0+)?"
    r"(?: ?(?:-|to) ?(?P<last>\d{1,3}))?)(?: ?(?:years?|yrs?|y))?"
    r"(?P<open> ?\+| ?plus| (?:and|or|&) (?:over|older|above|more))?(?: ?(?:years?|yrs?))?"
)


def is_age(heading: str) -> bool:
    return re.sub(r"( x| in years| years)+$", "", words(heading)) in AGE_NAMES


def sex_in(text: str) -> str | None:
    """`men`, `women` or `both`, if the text names just one of them."""
    named = {match.lastgroup for match in _SEX.finditer(words(text))}
    if len(named) > 1:
        named.discard("both")
    return named.pop() if len(named) == 1 else None


def sex_label(text: str) -> str | None:
    """A cell that holds a sex and nothing else."""
    match = _SEX.fullmatch(words(text))
    return match.lastgroup if match else _LETTERS.get(words(text))


def measure_in(heading: str) -> str | None:
    """`q`, `m`, `l` or `e`. A heading may also name a sex and a scale, or explain itself after a dash."""
    symbol = heading.split(" - ")[0]
    if re.search(r"\bn?L ?\(?x", symbol):  # A capital L is years lived, not survivors.
        return None
    bare = " ".join(_PER.sub("", _SEX.sub("", words(symbol))).split())
    return next((measure for measure, pattern in _MEASURES.items() if re.fullmatch(pattern, bare)), None)


def measure_in_title(title: str) -> str | None:
    rates = re.search(r"\b(death|mortality) rates?\b", words(title))
    probabilities = re.search(r"\bprobabilit(y|ies)\b", words(title))
    return None if bool(rates) == bool(probabilities) else "m" if rates else "q"


def scale_in(heading: str) -> float:
    """1000 for `rate per 1,000`."""
    per = _PER.search(words(heading))
    return float(per[1].replace(" ", "")) if per else 1.0


def period_label(text: str) -> str | None:
    """A year or a span of years, spelt one way: `2017/19` is `2017-2019`."""
    match = _PERIOD.fullmatch(re.sub(r"[.,]0+$", "", text.strip()))
    if not match:
        return None
    first, last = match.groups()
    if last and len(last) == 2:
        last = str(int(first) + (int(last) - int(first)) % 100)
    return f"{first}-{last}" if last else first


def period_in_title(title: str) -> str | None:
    match = re.search(rf"\byears? ({_PERIOD.pattern})", title, re.IGNORECASE)
    return period_label(match[1]) if match else None


def age_span(label: str) -> tuple[int, float | None] | None:
    """The first age, and the age at which the next band starts: infinite if open, None if the label does not say."""
    match = _AGE.fullmatch(" ".join(re.sub("[–—−‑]", "-", label.casefold()).split()))
    if not match:
        return None
    if match["under"]:
        return 0, int(match["under"])
    if match["open"] or match["least"]:
        return int(match["start"]), float("inf")
    return int(match["start"]), int(match["last"]) + 1 if match["last"] else None
