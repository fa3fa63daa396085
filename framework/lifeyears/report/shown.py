"""An outcome's level, difference and interval as readers see them, alike in the terminal, the page and the report."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from lifeyears.diagnostics.formats import figures, significant
from lifeyears.ir.model import DISCOUNTED, LIFE_YEARS, Model
from lifeyears.ir.words import OutcomeWords
from lifeyears.records import record
from lifeyears.report.labels import title

Interval = tuple[float, float]

# Dollars keep their code, since several countries have them.
_SYMBOLS = {"GBP": "£", "EUR": "€", "£": "£", "€": "€", "$": "$"}
_DAYS_IN_YEAR = 365.25
_MOST_DECIMALS = 8
_ROUNDING = 1e-12
_POINTS = " percentage points"
_PER_CENT = ("%", "percent", "per cent")
_SINGULAR = {" days": " day", " months": " month", " years": " year"}

TERMS = {
    "QALY": "A QALY (quality-adjusted life year) is a year of life in full health; a year in poorer health counts for "
    "less.",
    "DALY": "A DALY (disability-adjusted life year) is a year of healthy life lost, to early death or to illness.",
    "ICER": "The ICER (incremental cost-effectiveness ratio) is the extra cost of each extra unit of health.",
    "net benefit": "Net benefit is health, valued at the threshold, less its cost; the highest is the best value.",
}


@record
class Scale:
    """What figures are multiplied by, and what stands before and after them."""

    factor: float = 1
    before: str = ""
    after: str = ""

    @property
    def unit(self) -> str:
        """For an axis or a heading."""
        return (self.before + self.after).strip()

    def around(self, figure: str) -> str:
        """The sign stands first: `-£40`."""
        digits = figure.lstrip("+-")
        after = _SINGULAR.get(self.after, self.after) if digits == "1" else self.after
        return figure and f"{figure.removesuffix(digits)}{self.before}{digits}{after}"


@record
class Shown:
    """How one outcome is shown. An `interval`, wherever it is given, cuts the digits to those that it supports."""

    title: str
    shown_as: str = "number"
    better: str = ""
    unit: str = ""  # for money, the currency alone
    description: str = ""

    @property
    def is_share(self) -> bool:
        """Whether its differences are percentage points."""
        return self.shown_as == "percent" or self.unit.lower() in _PER_CENT

    @property
    def counts_things(self) -> bool:
        """Whether its title holds its unit, as "Deaths prevented" does."""
        is_count = self.shown_as == "number" and not self.is_share
        return (
            is_count
            and bool(self.unit)
            and f" {self.unit.lower()} " in " ".join(re.split(r"[\s,()]+", f",{self.title.lower()},"))
        )

    def scale(self, size: float = 1, *, of_difference: bool = False) -> Scale:
        """For figures of about this size."""
        if self.shown_as == "percent":
            return Scale(100, after=_POINTS if of_difference else "%")
        if of_difference and self.is_share:
            return Scale(after=_POINTS)
        if self.shown_as == "money" and self.unit in _SYMBOLS:
            return Scale(before=_SYMBOLS[self.unit])
        if self.shown_as == "duration":
            if 0 < abs(size) < 1 / 6:
                return Scale(_DAYS_IN_YEAR, after=" days")
            return Scale(12, after=" months") if 0 < abs(size) < 1 else Scale(after=" years")
        return Scale(after=f" {self.unit}" if self.unit else "")

    def level(self, value: float, interval: Interval | None = None) -> str:
        """`46.1%`, `£12,340`, `18.4 years`."""
        scale = self.scale(_size(value, interval))
        return scale.around(self.digits(value, scale, interval))

    def levels(self, values: Sequence[float]) -> list[str]:
        """Levels that are read together, in one unit and with enough digits to compare them."""
        scale = self.scale(max((abs(value) for value in values if math.isfinite(value)), default=1))
        return [scale.around(text) for text in figures([value * scale.factor for value in values])]

    def difference(self, gap: float, interval: Interval | None = None) -> str:
        """`-2.3 percentage points`, `+£98`, `+3.2 days`."""
        scale = self.scale(_size(gap, interval), of_difference=True)
        return scale.around(self.digits(gap, scale, interval, "+"))

    def interval(self, value: float, interval: Interval, *, of_difference: bool = False) -> str:
        """In the unit and digits of the `value` that it surrounds: `+1.1 to +5.0 days`."""
        scale = self.scale(_size(value, interval), of_difference=of_difference)
        low, high = (self.digits(end, scale, interval, "+" * of_difference) for end in interval)
        first = Scale(before=scale.before, after="%" if scale.after == "%" else "")
        return f"{first.around(low)} to {scale.around(high)}"

    def verdict(self, gap: float) -> str:
        """`better`, `worse`, or nothing where there is no difference or the model does not say."""
        if not self.better or not gap or math.isnan(gap):
            return ""
        return "better" if (gap > 0) == (self.better == "higher") else "worse"

    def change(self, gap: float, interval: Interval | None = None) -> str:
        """With a word in place of a sign: `£98 more`, `2.3 percentage points lower`."""
        return self._worded(gap, self.scale(_size(gap, interval), of_difference=True), interval)

    def sentence(self, strategy: str, comparator: str, gap: float, interval: Interval | None = None) -> str:
        """`Deaths prevented: 184 more with A than with B (95% interval 90 more to 270 more), which is better.`"""
        if math.isnan(gap):
            return f"{self.title}: the difference between {strategy} and {comparator} is not known."
        if not _size(gap, interval):
            return f"{self.title}: the same with {strategy} as with {comparator}."
        scale = self.scale(_size(gap, interval), of_difference=True)
        said = f"{self.title}: {self.change(gap, interval)} with {strategy} than with {comparator}"
        if interval:
            said += f" (95% interval {' to '.join(self._worded(end, scale, interval) for end in interval)})"
        if not (verdict := self.verdict(gap)):
            return f"{said}."
        if interval and interval[0] < 0 < interval[1]:
            return f"{said}, which is {verdict}, though it could be {self.verdict(-gap)}."
        return f"{said}, which is {verdict}."

    def _worded(self, gap: float, scale: Scale, interval: Interval | None) -> str:
        more, less = ("higher", "lower") if self.is_share else ("more", "less")
        return f"{scale.around(self.digits(abs(gap), scale, interval))} {less if gap < 0 else more}"

    def digits(self, value: float, scale: Scale, interval: Interval | None, sign: str = "") -> str:
        """To two digits of half the interval; without one, to three of its own and all its whole ones."""
        value *= scale.factor
        if not math.isfinite(value):
            return "" if math.isnan(value) else f"{value:{sign}}"
        if not value:
            return "0"
        width = abs(interval[1] - interval[0]) * scale.factor / 2 if interval else 0
        own = -math.floor(math.log10(abs(value)))
        if math.isfinite(width) and width > 1e-9 * abs(value):
            # What is not zero keeps a digit, and so its sign.
            decimals = max(1 - math.floor(math.log10(width)), own)
        else:
            decimals = max(own + 2, 0)
        if decimals > _MOST_DECIMALS:
            return significant(value, 2, signed=bool(sign))
        shown = 2 if self.shown_as == "money" and decimals == 1 else max(decimals, 0)
        return f"{round(value, max(decimals, shown) if shown else decimals):{sign},.{shown}f}"


def _size(value: float, interval: Interval | None) -> float:
    return max(abs(one) for one in (value, *(interval or ())))


def shown(model: Model, outcome: str) -> Shown:
    """As the model says. Life years and costs need no saying, and a discounted twin follows its outcome."""
    name, words = outcome.removesuffix(DISCOUNTED), model.words.outcomes
    own = words.get(outcome) or words.get(name) or OutcomeWords()
    is_cost = name in model.money.outcomes
    shown_as = own.shown_as or ("money" if is_cost else "duration" if name == LIFE_YEARS else "number")
    better = own.better or ("lower" if is_cost else "higher" if name in (LIFE_YEARS, "qalys") else "")
    unit = model.unit(outcome)
    if shown_as == "money" and (is_cost or not unit):
        unit = model.money.restated_currency or model.money.currency
    return Shown(title(model, "outcome", outcome), shown_as, better, unit, own.description)


def way_shown(model: Model, outcome: str) -> Shown:
    """Without a unit that its title holds: under "Deaths prevented", "+184 deaths" reads as more deaths."""
    how = shown(model, outcome)
    return replace(how, unit="") if how.counts_things else how


def differences(values: Iterable[float], base: int = 0) -> list[float]:
    """From the one at `base`, without what is only rounding."""
    numbers = [float(value) for value in values]
    slack = _ROUNDING * max(map(abs, numbers))
    return [0.0 if abs(value - numbers[base]) <= slack else value - numbers[base] for value in numbers]


def terms_in(*texts: str) -> list[str]:
    """A sentence for each term of the trade that these texts use."""
    words = " ".join(texts).replace("_", " ").lower()
    words = words.replace("net monetary benefit", "net benefit")
    return [said for term, said in TERMS.items() if re.search(rf"\b{term.lower()}s?\b", words)]


def correlation_caveat(model: Model) -> str:
    """To follow what is said of a tornado."""
    said = " A coefficient moves without those that it is correlated with, which can greatly overstate its effect."
    return said * any(equation.covariance for equation in model.equations.values())
