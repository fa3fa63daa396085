"""Numbers as people write them: either decimal mark, grouped thousands, a typeset minus, per cent, a currency."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from lifeyears.records import record

MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "null", ".", "..", "...", "-", "–", "—"})
YES_NO = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}
UNCALCULATED = "#UNCALCULATED"  # Stands for a formula that was saved without its value.

_TYPESET = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict(zip("０１２３４５６７８９．，＋％", "0123456789.,+%", strict=True))
    | {"\u00b7": ".", "\u2019": "'", "\u200b": "", "\u200e": "", "\u200f": ""}
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_TIMES_TEN = re.compile(r" ?[×x*] ?10(?:\^([-+]?[0-9]+)|(-[0-9]+)|([⁻⁺]?[⁰¹²³⁴-⁹]+))$")
_SIMPLE = re.compile(r"-?[0-9]{1,30}(?:[.,][0-9]{1,30})?")
# Most figures: a point that cannot be a mark of thousands.
_ONLY_DECIMAL = re.compile(r"-?(?![1-9][0-9]{0,2}\.[0-9]{3}$)[0-9]{1,30}\.([0-9]{1,30})")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?:[£$€¥₹] ?(?P<late_sign>-?))?(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9.])?)"
    r"(?:[eE](?P<power>[-+]?[0-9]{1,4}))? ?(?P<unit>[%£$€¥₹]?)"
)


def _digits_pattern(mark: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last three are India's lakh and crore.
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+[{group}][0-9]{{3}}"
    return re.compile(rf"({grouped}|[0-9]*)(?:[{mark}]([0-9]*))?")


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


@record
class PrintedNumber:
    """A number, and half a unit of its last printed digit."""

    value: float
    rounding: float


def plain_characters(text: str) -> str:
    return text if text.isascii() else text.translate(_TYPESET)


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


@lru_cache(maxsize=4096)
def readings(text: str) -> dict[str, PrintedNumber]:
    """What a text means under each decimal mark that it allows: `1,5` has one reading, `1,234` two, `abc` none."""
    if len(text) > 400:
        return {}
    if usual := _ONLY_DECIMAL.fullmatch(text):
        return {".": PrintedNumber(float(text), float(f"0.5e-{len(usual[1])}"))}
    text = plain_characters(text).strip()
    if power := _TIMES_TEN.search(text):
        text = f"{text[: power.start()]}e{(power[1] or power[2] or power[3]).translate(_SUPERSCRIPTS)}"
    number = _NUMBER.fullmatch(text)
    if not number or (number["sign"] and number["late_sign"]):
        return {}
    exponent = int(number["power"] or 0) - 2 * (number["unit"] == "%")
    found = {}
    for mark, pattern in _DIGITS.items():
        digits = pattern.fullmatch(number["digits"])
        # A number with an exponent has no thousands.
        if digits and (not number["power"] or digits[1].isdigit() or not digits[1]):
            whole, fraction = re.sub("[^0-9]", "", digits[1]), digits[2] or ""
            value = float(f"{number['sign'] or number['late_sign'] or ''}0{whole}.{fraction}e{exponent}")
            if math.isfinite(value):
                found[mark] = PrintedNumber(value, float(f"0.5e{exponent - len(fraction)}"))
    return found


def is_number(text: str) -> bool:
    return bool(_SIMPLE.fullmatch(text) or readings(text))


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those texts that can be read in only one way."""
    return {next(iter(found)) for found in map(readings, texts) if len(found) == 1}


def marks_of_counts(texts: Iterable[str]) -> set[str]:
    """The decimal marks with which all these numbers are whole."""
    found = [options for options in map(readings, texts) if options]
    return {mark for mark in ".," if all(mark in options and options[mark].value % 1 == 0 for options in found)}
