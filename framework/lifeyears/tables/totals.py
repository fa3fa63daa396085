"""Tells totals from their parts: by their wording, by bands that overlap, and by figures that add up."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, IntEnum
from itertools import pairwise, product

import numpy as np

from lifeyears.diagnostics.formats import significant
from lifeyears.ir.bands import TYPOGRAPHY, Span, bands_of, date_spans, plain_words, read_spans, span_of
from lifeyears.ir.definitions import Floats
from lifeyears.records import record
from lifeyears.tables.numerals import is_missing, is_number, readings
from lifeyears.tables.sheet import Sheet

_STEM = re.compile(r"([^\W\d]+[ .]?)(\d.*)")
_CODE = r"([A-Z])(\d\d)(?:\.(\d))?"
_CODES = re.compile(rf"(?:.*\()?{_CODE}(?: ?- ?{_CODE})?\)?")


def spans_in(labels: Sequence[str]) -> list[Span | None]:
    """The bands of a column or a header, including those after a stem that they share: `d80`, `d85p`, `POP_0_4`."""
    spans = read_spans(labels)
    stems = [None if span else _STEM.fullmatch(label) for label, span in zip(labels, spans, strict=True)]
    for stem, count in Counter(match[1] for match in stems if match).most_common(1):
        if count > 2 and count > sum(span is not None for span in spans):
            return read_spans([match[2] if match and match[1] == stem else "" for match in stems])
    return spans


def overlaps(labels: Sequence[str]) -> dict[int, int]:
    """For each band, or range of codes such as `I20-I25`, that reaches into another: the position of that other."""
    spans = spans_in(labels)
    # `Age 85` repeats `85`, but `010` and `10` may be two codes.
    bare = {span: at for at, span in enumerate(spans) if span and is_number(labels[at])}
    worded = {at: bare[span] for at, span in enumerate(spans) if span and span in bare and not is_number(labels[at])}
    return worded | _overlaps(spans) | _overlaps([_code_span(label) for label in labels])


def _overlaps(spans: Sequence[Span | None]) -> dict[int, int]:
    ordered = sorted((span.start, -span.end, position, span) for position, span in enumerate(spans) if span)
    found = {}
    for (*_, position, span), (*_, inner, following) in pairwise(ordered):
        if span.stated > span.start and span.overlaps(following):
            found[position] = inner
    return found


def _code_span(label: str) -> Span | None:
    match = _CODES.fullmatch(label.translate(TYPOGRAPHY)) if len(label) < 300 else None
    if not match:
        return None
    first, last = match.group(1, 2, 3), match.group(4, 5, 6) if match[4] else match.group(1, 2, 3)
    start = ord(first[0]) * 1000 + int(first[1]) * 10 + int(first[2] or 0)
    end = ord(last[0]) * 1000 + int(last[1]) * 10 + int(last[2] or 9) + 1
    return Span(start, end, end) if end > start else None


def made_dates(labels: Sequence[str], spans: Sequence[Span | None]) -> dict[str, str]:
    """The labels that a spreadsheet made into dates, each with the band that it is read as."""
    return {
        label: f"{significant(span.start)}-{significant(span.stated)}"
        for label, span in zip(labels, spans, strict=True)
        if span and span.stated > span.start and span != span_of(label) and span in date_spans(label)
    }


# How often figures that have nothing to do with each other may add up as well as those that are called a total.
_MOST_CHANCE = 0.1
_AVERAGES = ("mean", "average", "median")
_MOST_LABELS = 20_000
_MOST_FOR_SUBTOTALS = 1_000
_MOST_SLICES = 200
_MOST_BANDS = 200
_MOST_ROWS_BY_CODES = 50_000

_TOTAL = (
    r"(?:grand ?|sub ?|sous ?)?(?:totals?|totale|totali|totaux|totales|totaal|totalt)|overall|insgesamt|gesamt"
    r"|gesamtsumme|zwischensumme|summe|zusammen|ensemble|i alt|samtliga|yhteensa|ogolem|razem|celkem|spolu|osszesen"
    r"|ukupno|skupaj|kokku|toplam|jumlah|итого|всего|всього|усього|общо|συνολο|合计|合計|总计|總計|総計|総数|小计|小計"
    r"|計|합계|소계|전체|계|المجموع|الاجمالي|סה כ|कुल|รวม|tong so"
)
_ALL = r"all|alle|allen|tous|toutes|todos|todas|tutti|tutte|alla|kaikki|все|everyone|everybody"
_BOTH = (
    r"both (?:sexes|genders)|btsx|ambos (?:los |os )?sexos|(?:les )?deux sexes|beide geschlechter|男女計"
    r"|(?:fe)?males? (?:and )?(?:fe)?males?|(?:wo)?men (?:and )?(?:wo)?men|allages|allpersons"
)
_EVERYONE = r"population|pop|persons|people|ages?|sexes|deaths|patients|number|count|general|generale|geral"
_IS_TOTAL = re.compile(rf"(?:{_TOTAL})(?: (?:{_EVERYONE}|{_ALL})(?: \w+)?)?|(?:{_EVERYONE}|row|column) (?:{_TOTAL})")
_IS_ALL = re.compile(rf"(?:age |{_BOTH}$)?(?:{_ALL})(?! (?:other|else|remaining|but|except|the)\w*)(?: .*)?|{_BOTH}")
_MAY_BE = re.compile(
    rf"(?:.* )?(?:{_TOTAL}|{_ALL}|both|persons?|people|sum|suma|soma|summa|tot|any|combined|whole|entire|national"
    r"|nationwide|world|global)(?: .*)?|t|"
)
_EITHER_SEX = re.compile(r"both|persons?|people|combined|[tpb]|mf|fm|ambos|beide")
_MEN, _WOMEN = re.compile(r"m|males?|men|man"), re.compile(r"[fw]|females?|women|woman")
_PART = re.compile(r"(?:of which|of whom|thereof|davon|darunter|dont|di cui|waarvan|de los cuales)\b.*")


class Wording(IntEnum):
    """How surely a label names a total."""

    PLAIN = 0
    POSSIBLE = 1  # `Total hip replacement`, `Persons` or a blank: only if the figures agree
    ALL = 2  # `All ages`, `Both sexes`
    TOTAL = 3


class SignOfTotal(Enum):
    WORDING = "wording"
    OVERLAP = "overlap"
    SUM = "sum"


@record
class Total:
    """A label, or a row, that counts again what others count. `cause` is a sentence that says how it is known."""

    position: int
    evidence: SignOfTotal
    cause: str


def wording(label: str) -> Wording:
    text = _words(label)
    if _IS_TOTAL.fullmatch(text):
        return Wording.TOTAL
    if _IS_ALL.fullmatch(text) and label != "ALL":  # In capitals it may be an abbreviation.
        return Wording.ALL
    return Wording.POSSIBLE if _MAY_BE.fullmatch(text) and (text or is_missing(label)) else Wording.PLAIN


def _words(label: str) -> str:
    return " ".join(re.sub(r"[\W_]+", " ", plain_words(label[:200])).split())


@np.errstate(all="ignore")  # Figures that overflow add up to nothing.
def find_totals(labels: Sequence[str], tables: Iterable[Floats] = (), *, subtotals: bool = True) -> list[Total]:
    """Each of `tables` has a row for each label, and a column for each slice in which a total would have to hold."""
    worded = [wording(label) for label in labels]
    found = {total.position: total for total in _by_labels(labels, worded)} if len(labels) > 1 else {}
    spans = read_spans(labels)
    plain = [span if span is None or span.stated > span.start else None for span in spans]
    # Bands that lie side by side are parts, whatever their figures. A bare number may be a code.
    is_part = [span is not None and any(plain) for span in spans]
    if any(plain) and bands_of(labels, spans):
        return []
    for table in tables:
        if any(plain) and len(labels) <= _MOST_BANDS:
            found = {total.position: total for total in _repeats(labels, spans, table)} | found
        for runs in (False, True, False) if subtotals and not all(spans) else (False,):
            left = [at for at in range(len(labels)) if at not in found]
            for row, parts in _by_figures(table[left], [worded[at] for at in left], runs=runs):
                at = left[row]
                if not is_part[at]:
                    first, last = labels[left[parts[0]]], labels[left[parts[-1]]]
                    what = f"the rows from `{first}` to `{last}`" if runs else "the others"
                    found[at] = Total(at, SignOfTotal.SUM, f"{_quoted(labels[at])} equals the total of {what}")
    return [found[at] for at in sorted(found)]


def _repeats(labels: Sequence[str], spans: Sequence[Span | None], table: Floats) -> Iterator[Total]:
    """Words that have the figures of one band, as `Elderly` may those of `65+`."""
    table = np.nan_to_num(table[:, :_MOST_SLICES], posinf=0, neginf=0)
    bands = [at for at, span in enumerate(spans) if span]
    for at, band in product((at for at, span in enumerate(spans) if not span), bands):
        if np.array_equal(table[at], table[band]):
            figures = np.unique(table[at])
            if len(bands) * _chance(figures[np.newaxis], figures) <= _MOST_CHANCE:
                yield Total(at, SignOfTotal.OVERLAP, f"{_quoted(labels[at])} has the figures of `{labels[band]}`")


def _quoted(label: str) -> str:
    return f"`{label}`" if label else "the row without a label"


def _by_labels(labels: Sequence[str], worded: Sequence[Wording]) -> Iterator[Total]:
    for at, inner in overlaps(labels).items():
        yield Total(at, SignOfTotal.OVERLAP, f"`{labels[at]}` overlaps `{labels[inner]}`")
    texts = [_words(label) for label in labels]
    has_sexes = any(map(_MEN.fullmatch, texts)) and any(map(_WOMEN.fullmatch, texts))
    has_parts = min(worded) < Wording.ALL
    has_bands = sum(span is not None for span in read_spans(labels)) > 1 if "ALL" in labels else False
    for at, (label, text) in enumerate(zip(labels, texts, strict=True)):
        everyone = (has_sexes and _EITHER_SEX.fullmatch(text)) or (label == "ALL" and (has_sexes or has_bands))
        if (worded[at] >= Wording.ALL and has_parts) or everyone:
            yield Total(at, SignOfTotal.WORDING, f"`{label}` names a total")
        elif at and _PART.fullmatch(text):
            yield Total(at, SignOfTotal.OVERLAP, f"`{label}` is part of a total above it")


def _by_figures(table: Floats, worded: Sequence[Wording], *, runs: bool) -> Iterator[tuple[int, list[int]]]:
    """Rows that are the sum of all the others or, with `runs`, of those just above or just below them."""
    count = len(table)
    if count < 3 or (runs and not 3 < count <= _MOST_FOR_SUBTOTALS):
        return
    table = np.nan_to_num(table, posinf=0, neginf=0)
    # A slice that repeats another is no further evidence.
    slices = {column.tobytes(): column for column in table.T[np.count_nonzero(table, axis=0) > 2][:_MOST_SLICES]}
    if not slices:
        return
    table = np.column_stack(list(slices.values()))
    sizes = np.abs(table).sum(axis=1)
    # Shares that make a whole have no total among them, though one be a half.
    wholes = table.sum(axis=0)
    are_shares = bool((np.isclose(wholes, 1, rtol=0.002) | np.isclose(wholes, 100, rtol=0.002)).all())
    hinted = [at for at in range(count) if worded[at]]
    for row in range(count) if runs else dict.fromkeys([int(sizes.argmax()), *hinted[:50]]):
        for parts in _runs(sizes, row) if runs else [[at for at in range(count) if at != row]]:
            if worded[row]:
                is_total = adds_up(table[parts], table[row], slack=0.005 if runs else 0.05)
            else:
                # Many runs are tried, and one figure seldom comes near the sum of three or more. Zeros add nothing.
                tries = count if runs else 0.5 if np.count_nonzero(sizes) > 3 else 1
                is_total = not are_shares and tries * _chance(table[parts], table[row]) <= _MOST_CHANCE
            if is_total:
                yield row, parts
                break


def _runs(sizes: Floats, row: int) -> Iterator[list[int]]:
    """On each side of a row, the run of its neighbours that comes nearest to it."""
    for side in (np.arange(row + 1, len(sizes)), np.arange(row)[::-1]):
        if len(side) > 1:
            misses = np.abs(np.cumsum(sizes[side]) - sizes[row])
            length = int(misses.argmin()) + 1
            if length > 1 and misses[length - 1] <= 0.05 * sizes[row]:
                yield sorted(side[:length].tolist())


@np.errstate(all="ignore")
def adds_up(parts: Floats, total: Floats, slack: float = 0.005) -> bool:
    """Whether `total` is the sum of the rows of `parts`, but for rounding or a share `slack`, in nearly all columns."""
    allowed = np.maximum(np.minimum(_rounding(parts, total), 0.1 * np.abs(total)), slack * np.abs(total))
    return bool(total.any() and np.mean(np.abs(parts.sum(axis=0) - total) <= allowed) >= 0.8)


def _chance(parts: Floats, total: Floats) -> float:
    """Roughly how often unrelated figures, as round as these, would add up as well. 1 + 2 = 3 says little."""
    size, miss = np.abs(total), np.abs(parts.sum(axis=0) - total)
    if np.mean(miss <= 0.02 * size) < 0.8:
        return 1.0
    slack = 0.02 if parts.any(axis=1).sum() > 2 else 0.005
    holds = miss <= np.minimum(_rounding(parts, total), slack * size) + 1e-6 * size
    if holds.mean() < 0.8:
        return 1.0
    holds &= size > 0
    return float(np.prod(np.minimum(1, np.maximum(_step(parts), 2 * miss)[holds] / size[holds])))


def _rounding(parts: Floats, total: Floats) -> Floats:
    return (len(parts) * _step(parts) + _step(total[np.newaxis])) / 2


def _step(figures: Floats) -> Floats:
    """For each column, the coarsest of ..., 100, 50, 10, 5, 1, 0.5, ... to which its figures may have been rounded."""
    steps = np.array([first * 10.0**power for power in range(-7, 10) for first in (1, 5)])
    found = np.zeros(figures.shape[1])
    for step in steps:
        times = figures / step
        whole = (np.abs(times - np.round(times)) <= 1e-12 * np.abs(times)).all(axis=0)
        found[whole] = step
    return found


@np.errstate(all="ignore")
def total_rows(sheet: Sheet, weights: Floats | None) -> list[Total]:
    """Rows that stand for other rows, in a table of people or of weighted groups: the first of each kind."""
    found: dict[int, Total] = {}
    for index, (name, cells) in enumerate(zip(sheet.columns, sheet.grid.columns, strict=True)):
        head = cells.take(slice(200)).labelled()
        is_text = not all(is_number(text) or is_missing(text) for text in head)
        is_id = "id" in _words(name).split()
        names_rows = index == 0 or is_id
        if weights is None:
            totals = _named_rows(cells.texts()) if names_rows and cells.written is not None else []
        elif is_text or (len(sheet) <= _MOST_ROWS_BY_CODES and (names_rows or len(set(head)) <= len(head) / 2)):
            totals = _total_groups(cells.labelled(), weights, is_text=is_text, is_id=is_id)
        else:
            continue
        for total in (total for total in totals if not _is_a_profile(sheet, index, total)):
            found.setdefault(total.position, Total(total.position, total.evidence, f"under `{name}`, {total.cause}"))
    if weights is not None and not found:
        for row, _ in _by_figures(weights[:, np.newaxis], [Wording.PLAIN] * len(weights), runs=False):
            found[row] = Total(row, SignOfTotal.SUM, "this row's weight equals the total of the others")
    return [found[row] for row in sorted(found)]


def _is_a_profile(sheet: Sheet, column: int, total: Total) -> bool:
    """A row called `average` is a person like the others if none of its figures lies among theirs."""
    label = sheet.grid.columns[column].take(slice(total.position, total.position + 1)).texts()[0]
    if total.evidence is not SignOfTotal.WORDING or _words(label) not in _AVERAGES:
        return False
    among = []
    for texts in (cells.texts() for cells in sheet.grid.columns):
        if own := readings(texts.pop(total.position)).values():
            others = [one.value for text in set(texts) for one in readings(text).values()]
            low, high = min(others, default=-np.inf), max(others, default=np.inf)
            among.append(any(low - one.rounding <= one.value <= high + one.rounding for one in own))
    return bool(among) and not any(among)


def _named_rows(texts: list[str]) -> list[Total]:
    """Without weights there is only the wording, and a label that many rows share is just an answer."""
    counts = Counter(text for text in texts if not text[-1:].isdigit())
    return [
        Total(texts.index(text), SignOfTotal.WORDING, f"`{text}` names a summary of them")
        for text, count in (counts.items() if len(counts) <= _MOST_LABELS else ())
        if len(texts) > 2 and (_is_summary(text) if count == 1 else 3 * count <= len(texts) and _is_total(text))
    ]


def _is_total(label: str) -> bool:
    return wording(label) is Wording.TOTAL


def _is_summary(label: str) -> bool:
    return wording(label) >= Wording.ALL or _words(label) in (*_AVERAGES, "sum")


def _total_groups(texts: list[str], weights: Floats, *, is_text: bool, is_id: bool) -> list[Total]:
    counts = Counter(texts)
    labels, rows = list(counts), np.array(list(counts.values()))
    if len(labels) > _MOST_LABELS:
        return _named_rows(texts)
    positions = {label: at for at, label in enumerate(labels)}
    sums = np.bincount([positions[text] for text in texts], weights).astype(np.float64)
    is_crossed = rows.min() == rows.max()

    def stands(total: Total) -> bool:
        """Among a survey's answers, `All` is no total, and one answer may well be given by half."""
        at = total.position
        if total.evidence is SignOfTotal.OVERLAP:  # But `1-2` may be a household and its member, and `I20` a diagnosis.
            return not is_id and len(labels) <= _MOST_BANDS and (is_crossed or span_of(labels[at]) is not None)
        if total.evidence is SignOfTotal.SUM:
            return bool(rows[at] <= rows.min() and (is_crossed or is_text or wording(labels[at])))
        is_sum = rows[at] <= np.median(rows) and adds_up(np.delete(sums, at)[:, np.newaxis], sums[at : at + 1])
        outweighs = sums[at] / rows[at] > 1.5 * np.median(weights)
        return bool(is_crossed or outweighs or is_sum)

    are_groups = is_text and not any(label[-1:].isdigit() for label in labels)
    totals = filter(stands, find_totals(labels, [sums[:, np.newaxis]], subtotals=are_groups))
    return [Total(texts.index(labels[total.position]), total.evidence, total.cause) for total in totals]
