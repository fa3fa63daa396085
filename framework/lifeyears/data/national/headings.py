"""What the headings and labels of national statistics mean."""

import re
from enum import StrEnum
from functools import lru_cache

from lifeyears.data.labels import is_age, names_role, plain, scale_in, sex_in, sex_label
from lifeyears.data.national.query import DEATHS, POPULATION, UNITS
from lifeyears.records import record

KEYS = ("cause", "sex", "age", "year", "place")

_CODE = re.compile(r" (?:codes?|ids?|cd|no|number|num)$")
_NAME = re.compile(r" (?:names?|labels?|desc|description|text|title)$")
_ROLES = {
    "age to": r"age (?:group |grp |band )?(?:to|end|max|upper|high)|(?:end|max|upper) age",
    "age": r"(?:\w+ year |single year )?ages?(?: ?(?:groups?|grp|gp|bands?|class|range|cat|category|bracket))?\d*"
    r"(?: (?:start|from|min|lower|low|years|in years))?|(?:start|min|lower) age|age (?:at death|of \w+)",
    "sex": r"(?:sex|gender)(?: of \w+)?",
    "year": r"time|yr|date|(?:calendar|registration|data|financial|reference|mid|death) (?:year|date|period)s?"
    r"|year of \w+|reference date .*",
    "cause": r"(?:(?:underlying|leading|ucd|mcd|ghe|gbd) )*(?:causes?|icd ?\d*|diagnos[ie]s|diseases?|conditions?|cod)"
    r"(?: .*)?|\d+ leading causes.*|international statistical classification.*|causas?(?: .*)?|todesursachen?|site",
    "place": r"(?:residence |occurrence |reference |ref |census )?(?:country|countries|location|loc|geo|geography"
    r"|region|area|state|county|nation|territory|province|district|place|entity|division|municipality)"
    r"|hbr?\d*|ca\d*|health board|council area|local authority|iso ?\d?|country or area|country area"
    r"|region subregion .*|geopolitical entity.*|pays|pais|land|pop name",
    "quantity": r"measures?|metric|units?|unit of measure|indicator|variable|statistic|series",
    "remark": r"(?:foot)?notes?|.* (?:qf|flags?)|\w+qf|flags?|(?:obs|conf) status|missing|suppressed|comments?"
    r"|index|sort order|mid period|age grp span|last update|column \d+|id",
}
# Labels of such a column are other ways to count the same people, so adding them would count each twice.
ALTERNATIVES = re.compile(
    r"\b(?:variant|var|scenario|projection|resid|residence|source|revision|version|edition|list|freq|frequency"
    r"|method|model|estimate|type|basis|definition|assumption|quantile|draw|rei|risk)\b"
)
PARTS = re.compile(
    r"race|origin|ethnic|imd|depriv|quintile|decile|income|educat|urban|rural|marital|month|quarter|week|nativity"
)
UNKNOWN = re.compile(r"(?:age )?(?:unk|unknown|ns|not (?:stated|known|specified|reported|available)|unspecified)\b.*")


def spaced(heading: str) -> str:
    """Plain words, also of `NumberOfDeaths`."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading.partition("\\")[0]))


def is_code(heading: str) -> bool:
    return bool(_CODE.search(spaced(heading)))


@lru_cache(maxsize=4096)
def role_of(heading: str) -> str | None:
    """One of `KEYS`, `age to`, `quantity` or `remark`."""
    text = spaced(re.sub(r"(?<=\w) *[(\[].*[)\]]$", "", heading))
    if heading.casefold().startswith(("cause", "disease")) and quantity_in(heading).metric and not is_code(heading):
        return None
    for stem in (text, _NAME.sub("", _CODE.sub("", text))):
        if role := next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, stem)), None):
            return role
        if is_age(stem) and stem != "x":
            return "age"
        if names_role(stem, "sex") or names_role(stem, "period"):
            return "sex" if names_role(stem, "sex") else "year"
    return None


class Metric(StrEnum):
    COUNT = "count"
    RATE = "rate"
    SHARE = "share"  # of all deaths, in per cent
    UNUSED = "unused"  # a limit, an error or a standardised rate


@record
class Quantity:
    """What a heading or a label says of its figures. `rest` is its other words."""

    measure: str | None = None
    metric: Metric | None = None
    per: float | None = None
    unit: float | None = None
    is_value: bool = False
    rest: str = ""

    @property
    def says_something(self) -> bool:
        return bool(self.measure or self.metric or self.unit or self.is_value)


_UNUSED = re.compile(
    r"\b(?:upper|lower|ci|[lu]c[li]|ui|confidence|error|se|sd|variance|standardi[sz]ed|adjusted|e?asm?r|smr|change"
    r"|ratio|density|median|growth)\b"
)
_PER = re.compile(r"\b(?:per|pour|por|pro) (?:1[0 ]*k?|(?:one |hundred )*thousand|cent)(?: ?[a-z]+)?(?: years?)?")
_MEASURES = {
    DEATHS: r"deaths?|mortality|died|dx|mx|deces|defunciones|muertes|obitos|sterbefalle|gestorbene|decessi",
    "incidence": r"incidence|incident(?: cases)?|new cases|events",
    "prevalence": r"prevalence|prevalent(?: cases)?",
    POPULATION: r"populations?|pop|popn|exposures?|person ?years|pyrs?|py|residents|inhabitants|poblacion"
    r"|populacao|bevolkerung|popolazione",
}
_METRICS = {
    Metric.SHARE: r"percent|percentage|pc|pct|proportion|share",
    Metric.RATE: r"rates?|rt|mx|taux|tasa",
    Metric.COUNT: r"numbers?|nr|counts?|n|no|num|cases",
}
_UNITS = {"thousands": r"thousands?|ths|1?000s|(?<!\d )000", "millions": r"millions?"}
_VALUE = r"val|values?|obs|numeric|estimates?|figure"
_FILLER = (
    r"of|the|in|at|from|due to|by|crude|registered|observed|estimated|projected|annual|mid(?: ?year)?|age specific"
    r"|risk|size|resident|observation"
)


@lru_cache(maxsize=4096)
def quantity_in(heading: str) -> Quantity:
    text = spaced(heading)
    if _UNUSED.search(text):
        return Quantity(metric=Metric.UNUSED)
    per = scale_in(re.sub(r"(?<=100) ?k\b", "000", text)) or scale_in(heading)
    text = _PER.sub(" ", text)
    measure, metric, unit = (
        next((name for name, words in table.items() if re.search(rf"\b(?:{words})\b", text)), None)
        for table in (_MEASURES, _METRICS, _UNITS)
    )
    if per == 100 or metric == Metric.SHARE:
        is_rate = measure in ("prevalence", "incidence")
        metric = Metric.RATE if is_rate else Metric.SHARE
        per = per or (100.0 if "perc" in text or "pc" in text else None)
    elif per:
        metric = Metric.RATE
    elif metric == Metric.RATE and re.search(r"\b(?:crude|rt)\b", text):
        per = 1e5
    known = "|".join([*_MEASURES.values(), *_METRICS.values(), *_UNITS.values(), _VALUE, _FILLER])
    rest = " ".join(re.sub(rf"\b(?:{known})\b", " ", text).split())
    is_value = bool(re.search(rf"\b(?:{_VALUE})\b", text)) or names_role(heading, "value")
    return Quantity(measure, Metric(metric) if metric else None, per, UNITS[unit] if unit else None, is_value, rest)


def measure_of_stem(stem: str) -> str | None:
    """Before an age, as in `d45` and `e45`, one letter stands for deaths or for exposure."""
    return {"d": DEATHS, "e": POPULATION, "p": POPULATION}.get(stem.lower())


def sex_in_name(name: str) -> str | None:
    """Of a file or a worksheet: `deaths_women`, `pop_f` or `popF`."""
    letter = re.match(r"(?:pop|deaths?|mx)([MF])(?![A-Z])", name) or re.search(r"(?:^|[_ -])([mfMF])(?:$|[_ -])", name)
    return sex_in(spaced(name)) or (sex_label(letter[1]) if letter else None)
