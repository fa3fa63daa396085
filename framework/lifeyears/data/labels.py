"""The words for an age, a sex, a period and a scale, in the languages of the larger statistical offices."""

import re
import unicodedata
from functools import lru_cache

from lifeyears.tables.sheet import words


def _unaccented(text: str) -> str:
    bare = (part for part in unicodedata.normalize("NFKD", text) if not unicodedata.combining(part))
    return unicodedata.normalize("NFC", "".join(bare))


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """In lower case, without accents or punctuation."""
    return words(_unaccented(text[:500]))


def words_pattern(text: str) -> re.Pattern[str]:
    return re.compile(_unaccented(text))


_AGE = words_pattern(
    r"(?:(?:exact|single|attained|vollendetes|completed|groupe? d|grupos? de|classe di|year of|ano de) )?"
    r"(?:x|ages?|age ?gr(?:ou)?p\w*|alter\w*|edad(?:es)?|eta|idades?|leeftijd|alder|ikä|wiek|věk|életkor|yaş"
    r"|возраст|年齢|年龄|연령)"
    r"(?: (?:x|n|to|in|en|groups?|bands?|interval|from|start|name|exacte?|exactas?|exatas?|years?|ans|années|años"
    r"|anos|jahren|simple|révolu|last birthday))*"
)
_ROLES = {
    "sex": words_pattern("sex|gender|sexe|sexo|sesso|geschlecht|geslacht|kön|kjønn|køn|sukupuoli|płeć|pohlaví|пол"),
    "period": words_pattern("years?|period[eo]?n?|time period|ref date|jahr|année|año|anno|jaar|år|vuosi|rok|год"),
    "measure": words_pattern("indicator|measure"),
    "value": words_pattern(
        r"(?:obs |fact ?)?val(?:ue|eur|ore?)?(?: ?numeric)?|numeric(?: ?value)?|wert|waarde|estimate"
    ),
}
_SEXES = {
    "men": "men|man|males?|mle|männlich|männer|hommes?|masculin[oa]?|hombres?|varones|maschi|uomini|homens|mannen"
    "|män|menn|mænd|miehet|mężczyźni|muži|férfi(?:ak)?|erkek|мужчины|男性?|남자",
    "women": "women|woman|females?|fmle|weiblich|frauen|femmes?|f[eé]m[ie]nin[oa]?|mujer(?:es)?|femmine|donne|mulheres"
    "|vrouwen|kvinnor|kvinner|kvinder|naiset|kobiety|ženy|nők?|kadın|женщины|女性?|여자",
    "both": "both sexes|both|all persons|persons|total[et]?|unisex|btsx|insgesamt|ensemble|les deux sexes"
    "|ambos(?: os)? sexos|totaal|begge kjønn|yhteensä|ogółem|оба пола",
}
_SEX = words_pattern(r"\b(?:" + "|".join(f"(?P<{sex}>{names})" for sex, names in _SEXES.items()) + r")\b")
_LETTERS = {"m": "men", "f": "women", "w": "women", "all": "both", "t": "both"}
_BOTH = re.compile(r"(?:total|totaal|totale) \w+ \w+ \w+|\w+ (?:and|e|en|et|y|und) \w+")
_PER = re.compile(r"\b(?:per|pour|por|pro|je|na|x) ?(1(?: ?0){2,6})\b|\b(1(?: ?0){3,5}) ?n?[qm] ?x?\b")
_PER_WORDS = {
    1e5: re.compile(r"\bper (?:one )?hundred thousand\b"),
    1e3: re.compile(r"\b(?:(?:per|pour|por|pro) ?mille?|por mil|per (?:one )?thousand)\b"),
    1e2: re.compile(r"\bper ?cent\b"),
}
_PERIOD = re.compile(r"(?<![\w.])((?:1[789]|2[01])\d\d)(?:\s*(?:[-–—/]|to)\s*(\d{4}|\d\d))?\b")
_DATED = re.compile(r"releas|publi|copyright|©|modified|updat|download|extract|source|\d[-/.]\d\d?[-/.]\d", re.I)
# What statistical offices write, besides the bands of any table.
_AGE_WORDS = (
    (re.compile(r"^(?:agegroup_)?(?:years|age)(?=\d|lt\d)|[,.]0+$|[歳岁年세]| ?(?:лет|года?)$", re.IGNORECASE), ""),
    (re.compile(r" ?(?:以上|이상|[~～]| i więcej| eller eldre)$"), "+"),
)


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


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def bare_words(heading: str) -> str:
    """Its plain words, without any period, sex or scale."""
    bare = plain(_PERIOD.sub("", heading.replace("_", " ")))
    for pattern in (_SEX, *_PER_WORDS.values()):
        bare = pattern.sub("", bare)
    return " ".join(_PER.sub("", bare).split())


def plain_age(label: str) -> str:
    """As the bands of any table are written."""
    for pattern, replacement in _AGE_WORDS:
        label = pattern.sub(replacement, label[:100].replace("&lt;", "<"))
    return label
