"""What a life table's headings and labels mean, in the languages of the larger statistical offices; and what a user
says where they do not: the period, the worksheet, the columns and the rows."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import field
from functools import lru_cache

from lifeyears.diagnostics import error
from lifeyears.ir.bands import Span, span_of
from lifeyears.records import record
from lifeyears.tables.sheet import words

_AGE_NAMES = ("age", "x", "age group", "age band", "age interval", "age from", "exact age", "ages", "agegroup")
EXPECTED = (*_AGE_NAMES, "sex", "year", "q", "qx", "q(x)", "m", "mx", "l", "lx", "indicator")
OTHER = "other"  # A column of a life table that is not read, such as the deaths or a margin of error.


def _unaccented(text: str) -> str:
    bare = (part for part in unicodedata.normalize("NFKD", text) if not unicodedata.combining(part))
    return unicodedata.normalize("NFC", "".join(bare))


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """In lower case, without accents or punctuation."""
    return words(_unaccented(text[:500]))


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(_unaccented(text))


_AGE = _pattern(
    r"(?:(?:exact|single|attained|vollendetes|completed|groupe? d|grupos? de|classe di|year of|ano de) )?"
    r"(?:x|ages?|age ?gr(?:ou)?p\w*|alter\w*|edad(?:es)?|eta|idades?|leeftijd|alder|ikä|wiek|věk|életkor|yaş"
    r"|возраст|年齢|年龄|연령)"
    r"(?: (?:x|n|to|in|en|groups?|bands?|interval|from|start|name|exacte?|exactas?|exatas?|years?|ans|années|años"
    r"|anos|jahren|simple|révolu|last birthday))*"
)
_ROLES = {
    "sex": _pattern("sex|gender|sexe|sexo|sesso|geschlecht|geslacht|kön|kjønn|køn|sukupuoli|płeć|pohlaví|пол"),
    "period": _pattern("years?|period[eo]?n?|time period|ref date|jahr|année|año|anno|jaar|år|vuosi|rok|год"),
    "measure": _pattern("indicator|measure"),
    "value": _pattern(r"(?:obs |fact ?)?val(?:ue|eur|ore?)?(?: ?numeric)?|numeric(?: ?value)?|wert|waarde|estimate"),
}
_SEXES = {
    "men": "men|man|males?|mle|männlich|männer|hommes?|masculin[oa]?|hombres?|varones|maschi|uomini|homens|mannen"
    "|män|menn|mænd|miehet|mężczyźni|muži|férfi(?:ak)?|erkek|мужчины|男性?|남자",
    "women": "women|woman|females?|fmle|weiblich|frauen|femmes?|f[eé]m[ie]nin[oa]?|mujer(?:es)?|femmine|donne|mulheres"
    "|vrouwen|kvinnor|kvinner|kvinder|naiset|kobiety|ženy|nők?|kadın|женщины|女性?|여자",
    "both": "both sexes|both|all persons|persons|total[et]?|unisex|btsx|insgesamt|ensemble|les deux sexes"
    "|ambos(?: os)? sexos|totaal|begge kjønn|yhteensä|ogółem|оба пола",
}
_SEX = _pattern(r"\b(?:" + "|".join(f"(?P<{sex}>{names})" for sex, names in _SEXES.items()) + r")\b")
_LETTERS = {"m": "men", "f": "women", "w": "women", "all": "both", "t": "both"}
_BOTH = re.compile(r"(?:total|totaal|totale) \w+ \w+ \w+|\w+ (?:and|e|en|et|y|und) \w+")

_SYMBOLS = {"q": r"n? ?q ?x?", "m": r"n? ?m ?x?", "l": r"l ?x?", "e": r"e ?x?"}
_NAMES = {
    "q": r"(?:death |mortality )?probability(?: of (?:dying|death).*)?",
    "m": r"(?:central |age specific )?(?:death |mortality )?rates?|hazard",
    "l": r"survivors|number surviving.*",
    "e": r"life expectancy|expectation of life.*",
}
_SYMBOL = re.compile(r"(?<![^\W\d_])n?_?([qmlepdt])[_°o0]?(?:x| ?\(x[^)]{0,8}\))(?![^\W\d_])", re.IGNORECASE)
_DOUBT = _pattern(r"\b(?:margin|errors?|s ?e|sd|ci|lower|upper|low|high|variance|confidence|change|difference)\b")
_PHRASES = {
    "q": _pattern(
        r"prob\w* (?:\w+ ){0,4}(?:dying|death|die|décès|mourir|muerte|morir|morte)\b|(?:death|mortality) (?:prob|risk)"
        r"|probdeath|proportion dying|risk of (?:death|dying)|sterbewahrscheinlichkeit|quotients? de mortalité"
        r"|riesgo de muerte|sterftekans|dödsrisk|dødssan\w+|kuolemanvaara|prawdopodobieństwo zgonu"
        r"|pravděpodobnost úmrtí|вероятность (?:смерти|умереть)|사망확률"
    ),
    "m": _pattern(
        r"(?:death|mortality) ?rates?\b|sterbe(?:rate|ziffer)|taux de mortalité|ta[sx]as? de mortalidad"
        r"|tass[oi] di mortalità"
    ),
    "l": _pattern(
        r"\b(?:survivors|number (?:of \w+ )?(?:surviving|alive|left alive)|number of lives|überlebende|survivants"
        r"|supervivientes|sobreviv[i]?entes|sopravviventi|levenden|kvarlevande|elossa olevat)\b"
    ),
    "e": _pattern(
        r"life expectanc|expectation of life|lifexp|lebenserwartung|espérance de vie|esperan[zc]a de vida"
        r"|expectativa de vida|speranza di vita|levensverwachting|medellivslängd|forventet \w* ?levetid|elinajanodote"
    ),
}
_PER = re.compile(r"\b(?:per|pour|por|pro|je|na|x) ?(1(?: ?0){2,6})\b|\b(1(?: ?0){3,5}) ?n?[qm] ?x?\b")
_PER_WORDS = {
    1e5: re.compile(r"\bper (?:one )?hundred thousand\b"),
    1e3: re.compile(r"\b(?:(?:per|pour|por|pro) ?mille?|por mil|per (?:one )?thousand)\b"),
    1e2: re.compile(r"\bper ?cent\b"),
}
_PERIOD = re.compile(r"(?<![\w.])((?:1[789]|2[01])\d\d)(?:\s*(?:[-–—/]|to)\s*(\d{4}|\d\d))?\b")
_DATED = re.compile(r"releas|publi|copyright|©|modified|updat|download|extract|source|\d[-/.]\d\d?[-/.]\d", re.I)

# What life tables write, besides the bands of any table.
_AGE_WORDS = (
    (re.compile(r"^(?:agegroup_)?(?:years|age)(?=\d|lt\d)|[,.]0+$|[歳岁年세]| ?(?:лет|года?)$", re.IGNORECASE), ""),
    (re.compile(r" ?(?:以上|이상|[~～]| i więcej| eller eldre)$"), "+"),
)


@record
class Measure:
    """`q`, `m`, `l`, `e` or `OTHER`. Of two headings for one measure, the one that says no more than that is read."""

    name: str
    is_symbol: bool = False
    is_exact: bool = True


def is_age(heading: str) -> bool:
    return bool(_AGE.fullmatch(plain(heading)) or _AGE.fullmatch(plain(re.sub(r"\(.*\)", "", heading[:200]))))


def names_role(heading: str, role: str) -> bool:
    """Whether it heads the column of the `sex`, the `period`, the `measure` or the `value`."""
    return bool(_ROLES[role].fullmatch(plain(heading)))


def sexes_in(text: str) -> set[str]:
    return {match.lastgroup or "" for match in _SEX.finditer(plain(text))}


def sex_in(text: str) -> str | None:
    """`men`, `women` or `both`, if the text names just one of them."""
    named = sexes_in(text)
    if len(named) > 1:
        named.discard("both")
    return named.pop() if len(named) == 1 else None


def sex_label(text: str) -> str | None:
    """A cell that holds a sex and nothing else."""
    label = re.sub(r"^(?:sex[eo]?|gender) ", "", plain(text))
    if _BOTH.fullmatch(label) and sexes_in(label) >= {"men", "women"}:
        return "both"
    match = _SEX.fullmatch(label)
    return match.lastgroup if match else _LETTERS.get(label)


@lru_cache(maxsize=4096)
def measure_in(heading: str) -> Measure | None:
    """A heading may also name a sex, a period and a scale, or explain itself."""
    first = unicodedata.normalize("NFKC", heading[:500]).split(" - ")[0]
    symbol = _SYMBOL.search(first) or _SYMBOL.search(heading[:500])
    # A capital L is years lived, not survivors.
    if symbol and (symbol[1].lower() in "pdt" or (symbol[1] == "L" and "x" in symbol[0])):
        return Measure(OTHER, is_symbol=True)
    bare = plain(_PERIOD.sub("", first.replace("_", " ")))
    for pattern in (_SEX, *_PER_WORDS.values()):
        bare = pattern.sub("", bare)
    bare = " ".join(_PER.sub("", bare).split())
    for table in (_SYMBOLS, _NAMES):
        for name, spelling in table.items():
            if re.fullmatch(spelling, bare):
                return Measure(name, is_symbol=table is _SYMBOLS, is_exact=first.strip() != "L")
    named = [name for name, phrase in _PHRASES.items() if phrase.search(plain(heading))]
    if (symbol or named) and _DOUBT.search(plain(heading)):
        return Measure(OTHER, is_symbol=True)
    if symbol:
        return Measure(symbol[1].lower(), is_symbol=True, is_exact=False)
    return Measure(named[0], is_exact=False) if len(named) == 1 else None


def measure_in_title(title: str) -> str | None:
    named = {name for name, phrase in _PHRASES.items() if phrase.search(plain(title))}
    named |= {"q"} if re.search(r"\bprobabilit(y|ies)\b", plain(title)) else set()
    if not named:
        named = {match[1] for match in _SYMBOL.finditer(title)} & set(_SYMBOLS)
    return named.pop() if len(named) == 1 else None


def scale_in(heading: str) -> float | None:
    """1000 for `rate per 1,000`."""
    if per := _PER.search(plain(heading)):
        return float((per[1] or per[2]).replace(" ", ""))
    signs = [scale for sign, scale in (("‰", 1e3), ("%", 1e2)) if sign in heading]
    return next(iter(signs + [scale for scale, per in _PER_WORDS.items() if per.search(plain(heading))]), None)


def period_label(text: str) -> str | None:
    """A year or a span of years, spelt one way: `2017/19` is `2017-2019`."""
    match = _PERIOD.fullmatch(re.sub(r"[.,]0+$", "", text.strip()))
    if not match:
        return None
    first, last = match.groups()
    if last and len(last) == 2:
        last = str(int(first) + (int(last) - int(first)) % 100)
    return f"{first}-{last}" if last else first


def period_in(text: str) -> str | None:
    """The period of a text that names just one, and is not about when it was published."""
    if _DATED.search(text):
        return None
    named = {period_label(match[0]) for match in _PERIOD.finditer(text.replace("_", " "))}
    return period_label(text) or (named.pop() if len(named) == 1 else None)


def period_in_title(title: str) -> str | None:
    match = re.search(rf"\byears? ({_PERIOD.pattern})", title, re.IGNORECASE)
    return period_label(match[1]) if match else None


@lru_cache(maxsize=4096)
def age_span(label: str) -> tuple[int, float | None] | None:
    """The first age, and the age at which the next band starts: infinite if open, None if the label does not say."""
    for pattern, replacement in _AGE_WORDS:
        label = pattern.sub(replacement, label[:100].replace("&lt;", "<"))
    return whole_ages(span_of(label), label)


def whole_ages(span: Span | None, label: str) -> tuple[int, float | None] | None:
    if span is None:
        return None
    start = 0.0 if span.start == -math.inf else span.start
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


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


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
