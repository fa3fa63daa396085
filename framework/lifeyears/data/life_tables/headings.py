"""Which measure a life table's headings name; and what a user says where they do not: the period, the worksheet, the
columns and the rows."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import field
from functools import lru_cache

from lifeyears.data.labels import bare_words, is_age, names_role, plain, plain_age, words_pattern
from lifeyears.diagnostics import error
from lifeyears.ir.bands import Span, span_of
from lifeyears.records import record

_AGE_NAMES = ("age", "x", "age group", "age band", "age interval", "age from", "exact age", "ages", "agegroup")
EXPECTED = (*_AGE_NAMES, "sex", "year", "q", "qx", "q(x)", "m", "mx", "l", "lx", "indicator")
OTHER = "other"  # A column of a life table that is not read, such as the deaths or a margin of error.


_SYMBOLS = {"q": r"n? ?q ?x?", "m": r"n? ?m ?x?", "l": r"l ?x?", "e": r"e ?x?"}
_NAMES = {
    "q": r"(?:death |mortality )?probability(?: of (?:dying|death).*)?",
    "m": r"(?:central |age specific )?(?:death |mortality )?rates?|hazard",
    "l": r"survivors|number surviving.*",
    "e": r"life expectancy|expectation of life.*",
}
_SYMBOL = re.compile(r"(?<![^\W\d_])n?_?([qmlepdt])[_°o0]?(?:x| ?\(x[^)]{0,8}\))(?![^\W\d_])", re.IGNORECASE)
_DOUBT = words_pattern(r"\b(?:margin|errors?|s ?e|sd|ci|lower|upper|low|high|variance|confidence|change|difference)\b")
_PHRASES = {
    "q": words_pattern(
        r"prob\w* (?:\w+ ){0,4}(?:dying|death|die|décès|mourir|muerte|morir|morte)\b|(?:death|mortality) (?:prob|risk)"
        r"|probdeath|proportion dying|risk of (?:death|dying)|sterbewahrscheinlichkeit|quotients? de mortalité"
        r"|riesgo de muerte|sterftekans|dödsrisk|dødssan\w+|kuolemanvaara|prawdopodobieństwo zgonu"
        r"|pravděpodobnost úmrtí|вероятность (?:смерти|умереть)|사망확률"
    ),
    "m": words_pattern(
        r"(?:death|mortality) ?rates?\b|sterbe(?:rate|ziffer)|taux de mortalité|ta[sx]as? de mortalidad"
        r"|tass[oi] di mortalità"
    ),
    "l": words_pattern(
        r"\b(?:survivors|number (?:of \w+ )?(?:surviving|alive|left alive)|number of lives|überlebende|survivants"
        r"|supervivientes|sobreviv[i]?entes|sopravviventi|levenden|kvarlevande|elossa olevat)\b"
    ),
    "e": words_pattern(
        r"life expectanc|expectation of life|lifexp|lebenserwartung|espérance de vie|esperan[zc]a de vida"
        r"|expectativa de vida|speranza di vita|levensverwachting|medellivslängd|forventet \w* ?levetid|elinajanodote"
    ),
}


@record
class LifeTableMeasure:
    """`q`, `m`, `l`, `e` or `OTHER`. Of two headings for one measure, the one that says no more than that is read."""

    name: str
    is_symbol: bool = False
    is_exact: bool = True


@lru_cache(maxsize=4096)
def measure_in(heading: str) -> LifeTableMeasure | None:
    """A heading may also name a sex, a period and a scale, or explain itself."""
    first = unicodedata.normalize("NFKC", heading[:500]).split(" - ")[0]
    symbol = _SYMBOL.search(first) or _SYMBOL.search(heading[:500])
    # A capital L is years lived, not survivors.
    if symbol and (symbol[1].lower() in "pdt" or (symbol[1] == "L" and "x" in symbol[0])):
        return LifeTableMeasure(OTHER, is_symbol=True)
    bare = bare_words(first)
    for table in (_SYMBOLS, _NAMES):
        for name, spelling in table.items():
            if re.fullmatch(spelling, bare):
                return LifeTableMeasure(name, is_symbol=table is _SYMBOLS, is_exact=first.strip() != "L")
    named = [name for name, phrase in _PHRASES.items() if phrase.search(plain(heading))]
    if (symbol or named) and _DOUBT.search(plain(heading)):
        return LifeTableMeasure(OTHER, is_symbol=True)
    if symbol:
        return LifeTableMeasure(symbol[1].lower(), is_symbol=True, is_exact=False)
    return LifeTableMeasure(named[0], is_exact=False) if len(named) == 1 else None


def measure_in_title(title: str) -> str | None:
    named = {name for name, phrase in _PHRASES.items() if phrase.search(plain(title))}
    named |= {"q"} if re.search(r"\bprobabilit(y|ies)\b", plain(title)) else set()
    if not named:
        named = {match[1] for match in _SYMBOL.finditer(title)} & set(_SYMBOLS)
    return named.pop() if len(named) == 1 else None


@lru_cache(maxsize=4096)
def age_span(label: str) -> tuple[int, float | None] | None:
    """The first age, and the age at which the next band starts: infinite if open, None if the label does not say."""
    label = plain_age(label)
    return whole_ages(span_of(label), label)


def whole_ages(span: Span | None, label: str) -> tuple[int, float | None] | None:
    if span is None:
        return None
    start = span.first
    if not (start.is_integer() and 0 <= start < 1000 and (span.end.is_integer() or span.end == math.inf)):
        return None
    is_bare = span.stated == span.start and len(re.findall(r"\d+", label)) == 1
    return int(start), None if is_bare else span.end


Columns = str | Sequence[str] | Mapping[str, str | int]
COLUMNS_HINT = "Say what they hold with `--columns` (in a model, `columns`), as in `age=A,q_men=B,q_women=C`."
_SKIPPED = ("", "-", "_", "skip")


@record
class Selection:
    """`columns` gives each of our names a heading, letter or number. `sexes` says what the file's codes stand for."""

    period: str | None = None
    sheets: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    sexes: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        period: str | int | None = None,
        sheet: str | Sequence[str] | None = None,
        columns: Columns | None = None,
        where: Mapping[str, str | int] | None = None,
    ) -> "Selection":
        """From the options of a command, of Python or of a model."""
        named, sexes = {}, {}
        for name, column in _pairs(columns or ()):
            measure = measure_in(name)
            if name in named or (name in ("men", "women", "both") and column in sexes):
                raise error("life-table", f"`{name}={column}` repeats an earlier one of the columns", None, "Keep one.")
            if name in ("men", "women", "both"):
                sexes[column] = name
            elif role_of(name) or (measure and measure.name != OTHER):
                named[name] = column
            else:
                hint = "Choose from age, sex, year, indicator, value, q, m, l, e and the like of q_men. Skip with -."
                raise error("life-table", f"`{name}` is not a column that a life table is read by", None, hint)
        sheets = (sheet,) if isinstance(sheet, str) else tuple(sheet or ())
        labels = {column: str(label).strip() for column, label in (where or {}).items()}
        return cls(None if period is None else str(period), sheets, named, sexes, labels)

    def __bool__(self) -> bool:
        return self != Selection()

    def described(self) -> str:
        """All but the period, for a record of what was read."""
        columns = {**self.columns, **{sex: code for code, sex in self.sexes.items()}}
        parts = [f"worksheet {sheet}" for sheet in self.sheets]
        for kind, pairs in (("columns", columns), ("rows with", self.where)):
            parts += [f"{kind} {' '.join(map('='.join, pairs.items()))}"] if pairs else []
        return "".join(f", {part}" for part in parts)


def role_of(name: str) -> str | None:
    roles = (role for role in ("sex", "period", "measure", "value") if names_role(name, role))
    return "age" if is_age(name) else next(roles, None)


def _pairs(columns: Columns) -> list[tuple[str, str]]:
    if isinstance(columns, Mapping):
        return [(name.strip(), str(column).strip()) for name, column in columns.items()]
    pairs: list[tuple[str, str]] = []
    for text in [columns] if isinstance(columns, str) else columns:
        # A heading may hold a comma, and so may `per 1,000`.
        text = re.sub(r"(?<=per 1),(?=000)|(?<=per 10),(?=000)|(?<=per 100),(?=000)", "", text)
        for part in re.split(r",(?=[^,=]*=)" if "=" in text else ",", text):
            name, equals, column = (piece.strip() for piece in part.partition("="))
            pairs.append((name, column if equals else f"#{len(pairs) + 1}"))
    return [(name, column) for name, column in pairs if name not in _SKIPPED]
