"""Keeps text in a CSV file from being run as a formula by the spreadsheet that opens it, and undoes that on reading."""

import re

# Text that already starts with apostrophes gets one more, so that reading can always take exactly one away.
_RISKY = re.compile(r"'*\s*[-=+@＝＋－＠]")
_HARMLESS = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?%?|[-+]")


def guarded(text: str) -> str:
    return f"'{text}" if _RISKY.match(text) and not _HARMLESS.fullmatch(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text
