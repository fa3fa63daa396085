"""Users' text without the characters that would drive a terminal or break a picture's XML."""

import re

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def for_terminal(text: str) -> str:
    return _CONTROL.sub("?", text)


def for_picture(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text)
