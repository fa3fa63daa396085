"""Numbers as text, for messages, tables, charts and the report alike."""

import math
from collections.abc import Sequence

# Past this, a number's whole digits are more than a float holds.
_HUGE = 1e15


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number: 1.0 is `1`."""
    return repr(float(value)).removesuffix(".0")


def significant(value: float, digits: int = 6, *, grouped: bool = False, signed: bool = False) -> str:
    """A measured or computed value, without trailing zeros: `0.0123457`."""
    return format(value, f"{'+' * signed}{',' * grouped}.{digits}g")


def as_given(value: float) -> str:
    """A number that someone chose, such as a threshold or a population: `20,000`."""
    return significant(value, 10, grouped=True)


def fixed(value: float, decimals: int = 0, *, grouped: bool = False) -> str:
    return format(value, f"{',' * grouped}.{decimals}f")


def percent(share: float, decimals: int = 1) -> str:
    return format(share, f".{decimals}%")


def rounded(value: float, digits: int = 6) -> float:
    """To so many significant digits."""
    return float(significant(value, digits))


def counted(count: int, noun: str, plural: str = "") -> str:
    """`1 draw`, `2,000 draws`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def roughly(value: float, digits: int = 2) -> str:
    """To so many significant digits, as for a standard error: `1,200`."""
    return as_given(rounded(value, digits))


def from_to(low: object, high: object) -> str:
    """`2010 to 2015`, or the one end where both read alike."""
    return " to ".join(dict.fromkeys([str(low), str(high)]))


def figures(values: Sequence[float], *, signed: bool = False) -> list[str]:
    """Results that are read together: four digits of the largest, and the same decimals throughout."""
    finite = [abs(value) for value in values if math.isfinite(value) and value]
    largest = max(finite, default=1)
    whole = all(value == round(value) for value in finite)
    decimals = 0 if whole else max(0, 3 - math.floor(math.log10(largest)))
    sign = "+" if signed else ""

    def text(value: float) -> str:
        if math.isnan(value):
            return ""
        if value and math.isfinite(value) and not 10.0 ** (1 - decimals) <= abs(value) < _HUGE and not whole:
            # Too small to show beside the largest; it must not read as 0.
            return f"{value:{sign},.0f}" if 10 <= abs(value) < _HUGE else f"{value:{sign}.2g}"
        return f"{value:{sign},.{decimals}f}" if value else f"{0:.{decimals}f}"

    return [text(value) for value in values]


def figure(value: float, *, signed: bool = False) -> str:
    """A result by itself."""
    return figures([value], signed=signed)[0]


def difference(gap: float) -> str:
    """With its sign, to three digits."""
    if math.isnan(gap):
        return ""
    return "0" if not gap else f"{gap:+,.0f}" if abs(gap) >= 99.5 else f"{gap:+#.3g}"


def detailed(value: float, digits: int = 6) -> str:
    """A value to check by hand: up to so many significant digits, and all its whole ones."""
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if 10.0 ** (digits - 1) <= abs(value) < _HUGE else f"{value:z,.{digits}g}"


def brief(value: float, decimals: int | None = None) -> str:
    """For a chart: three significant digits, or all the whole ones."""
    if not math.isfinite(value):
        return ""
    if decimals is not None:
        return with_minus(f"{value:z,.{decimals}f}")
    decimals = max(0, 2 - math.floor(math.log10(abs(value)))) if value else 0
    text = significant(value, 3) if decimals > 7 else f"{value:z,.{decimals}f}"
    return with_minus(text.rstrip("0").rstrip(".") if 0 < decimals <= 7 else text)


def with_minus(text: str) -> str:
    """With a typographer's minus sign, for pages and charts."""
    return text.replace("-", "−")
