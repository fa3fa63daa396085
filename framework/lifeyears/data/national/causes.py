"""Chooses causes by the file's codes or names, and never adds one to another that holds it."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import combinations

import numpy as np

from lifeyears.data.labels import plain
from lifeyears.data.national.ages import Counts, known_sum
from lifeyears.data.national.cubes import Cube
from lifeyears.data.national.query import ALL, OTHER, Log, refusal
from lifeyears.data.national.records import find_label
from lifeyears.diagnostics import listing, suggest
from lifeyears.ir.definitions import Floats
from lifeyears.spec.bundled import CAUSES_OF_DEATH
from lifeyears.tables.totals import Wording, wording

MOST_CAUSES_IN_ONE = 2_000
_EVERY_CAUSE = re.compile(
    r"(?:total )?all(?: causes?(?: of deaths?| mortality| combined| total)?| deaths| mortality)?(?: [a-z]\d\d.*)?"
    r"|toutes causes|todas las causas|alle todesursachen"
)
_THE_REST = re.compile(r"(?:all )?(?:others?|remaining|rest)(?: causes?)?(?: of death)?")
_EXCLUDING = {"non", "not", "other", "excluding", "excl", "except", "without"}
_CODE = r"([A-Z])(?:(\d\d)(?:\.?(\d))?)?"
_RANGE = re.compile(rf"{_CODE}(?:-{_CODE})?")
_MOST_FOR_SUMS = 400
_LEAST_TIES = 3
_TELLING_TIE = 5  # Smaller counts are often equal by chance.


def icd_codes(text: str, *, letters: bool = False) -> int:
    """The ICD-10 codes of `I20-I25`, `I21_I22` or `Name (I00-I09,I11)`, one bit each; 0 if there are none."""
    inner = re.search(r"\(([^()]*)\)$", text)
    codes = 0
    for part in re.split(r"[,;_]", re.sub(r"[*\s]", "", inner[1] if inner else text).replace("–", "-")):
        match = _RANGE.fullmatch(part)
        if not match or not (letters or match[2]):
            return 0
        first, last = match.group(1, 2, 3), match.group(4, 5, 6) if match[4] else match.group(1, 2, 3)
        start = (ord(first[0]) - ord("A")) * 1000 + int(first[1] or 0) * 10 + int(first[2] or 0)
        end = (ord(last[0]) - ord("A")) * 1000 + int(last[1] or 99) * 10 + int(last[2] or 9) + 1
        codes |= (1 << end) - (1 << start) if end > start else 0
    return codes


def _stems(label: str) -> frozenset[str]:
    words = plain(re.sub(r" *\(.*\)$", "", label)).replace("ae", "e").split()
    return frozenset(word.removesuffix("s") if len(word) > 3 else word for word in words) - {"of", "the", "and"}


@cache
def _usual_codes() -> dict[frozenset[str], int]:
    """Roughly what common names cover. They only settle doubts that a file's own figures leave."""
    rows = csv.DictReader(CAUSES_OF_DEATH.read_text(encoding="utf-8").splitlines())
    return {_stems(name.strip()): icd_codes(row["icd10"]) for row in rows for name in row["names"].split(";")}


class Causes:
    """How the causes of a file stand to each other, by their codes, their names and their figures."""

    def __init__(self, cube: Cube, log: Log) -> None:
        self.cube, self.log = cube, log
        self.position = {cause: at for at, cause in enumerate(cube.causes)}
        self.figures = np.where(cube.missing == 0, cube.values, np.nan).reshape(len(cube.causes), -1)
        self.names = {cause: [cause] for cause in cube.causes}
        for alias, cause in cube.aliases.items():
            self.names.get(cause, []).append(alias)
        letters = any(icd_codes(name) for names in self.names.values() for name in names)
        self.codes = {
            cause: next(filter(None, (icd_codes(name, letters=letters) for name in names)), 0)
            for cause, names in self.names.items()
        }

    @cached_property
    def total(self) -> str | None:
        for cause, names in self.names.items():
            if any(_EVERY_CAUSE.fullmatch(plain(name)) or wording(name) == Wording.TOTAL for name in names):
                return cause
        for cause in self.cube.causes:
            is_candidate = re.fullmatch("0+", cause) or self.codes[cause].bit_count() > 20_000
            if is_candidate and not any(self._exceeds(other, cause) for other in self.cube.causes):
                return cause
        return None

    @cached_property
    def are_apart(self) -> bool:
        """Whether the other causes add up to the total, so that none holds another."""
        if self.total is None or len(self.cube.causes) < 3:
            return False
        whole = self._of(self.total)
        return _agree(self.figures.sum(axis=0) - whole, whole, 0.002)

    def _of(self, cause: str) -> Floats:
        figures: Floats = self.figures[self.position[cause]]
        return figures

    def _exceeds(self, part: str, whole: str) -> bool:
        return bool((self._of(part) > self._of(whole) * (1 + 1e-6) + 1e-12).any())

    def holds(self, whole: str, part: str) -> bool | None:
        """None if the figures allow it and nothing settles it."""
        if self.total in (whole, part):
            return whole == self.total
        if self.codes[whole] and self.codes[part]:
            return not self.codes[part] & ~self.codes[whole]
        if self.are_apart or self._exceeds(part, whole):
            return False
        outer, inner = (self.codes[one] or _usual_codes().get(_stems(one), 0) for one in (whole, part))
        if outer and inner and (not inner & ~outer or not inner & outer):
            return not inner & ~outer
        if _stems(part) & _EXCLUDING and len(_stems(part)) < 3:
            return False
        if _stems(whole) < _stems(part) and not _stems(part) & _EXCLUDING:
            return True
        return True if self._figures_nest(whole, part) else None

    def _figures_nest(self, whole: str, part: str) -> bool:
        """Together they pass the total; or the part is often the whole; or one more cause makes up the difference."""
        large, small = self._of(whole), self._of(part)
        if self.total and (large + small > self._of(self.total) * 1.001 + 1).any():
            return True
        if ((large == small) & (small >= _TELLING_TIE)).sum() >= _LEAST_TIES and (large > small).any():
            return True
        others = [cause for cause in self.cube.causes[:_MOST_FOR_SUMS] if cause not in (whole, part)]
        return any(_agree(small + self._of(other), large, 1e-6) and np.nansum(small) > 0 for other in others)

    def outermost(self, members: Sequence[str], name: str | None) -> list[str]:
        """Without those that another holds. `name` is the user's for them, if there is anything to be said."""
        inside: dict[str, str] = {}
        doubts = []
        for pair in combinations(members, 2):
            one, other = pair
            answers = self.holds(one, other), self.holds(other, one)
            if answers[0] or answers[1]:
                whole, part = pair if answers[0] else (other, one)
                inside[part] = whole
            elif None in answers:
                doubts.append(pair if answers[0] is None else (other, one))
        kept = [member for member in members if member not in inside]
        for one, other in combinations([member for member in kept if self.codes[member]], 2):
            if self.codes[one] & self.codes[other]:
                raise refusal(f"`{one}` and `{other}` share some codes", "Choose causes that do not overlap.")
        if name and inside:
            pairs = "; ".join(f"`{part}` is part of `{whole}`" for part, whole in list(inside.items())[:6])
            self.log.caution(
                f"in `{name}`, a cause within another is counted once: {pairs}", "Name only the wider one."
            )
        if name and (doubts := [pair for pair in doubts if not inside.keys() & set(pair)]):
            whole, part = doubts[0]
            cause = f"in `{name}`, `{part}` is added to `{whole}`, and the file does not show that they are apart"
            self.log.caution(cause, f"If `{whole}` includes it, name `{whole}` alone.")
        return kept

    def named(self, texts: Sequence[str]) -> list[str]:
        found = list(dict.fromkeys(cause for text in texts for cause in self._in_list(text)))
        if len(found) > MOST_CAUSES_IN_ONE:
            raise refusal(f"{len(found):,} causes are named as one, and the limit is {MOST_CAUSES_IN_ONE:,}")
        return found

    def _in_list(self, text: str) -> Iterator[str]:
        """Commas divide causes, and also stand within their names: the longest name that fits is taken."""
        pieces = text.split(",")
        while pieces:
            for count in range(min(len(pieces), 30), 0, -1):
                if cause := self._find(",".join(pieces[:count]).strip()):
                    yield cause
                    break
            else:
                count = 1
                yield from self._in_range(pieces[0].strip())
            pieces = pieces[count:]

    def _find(self, name: str) -> str | None:
        if cause := find_label(name, self.cube.causes, self.cube.aliases):
            return cause
        if _EVERY_CAUSE.fullmatch(plain(name)):
            return self.total
        codes = icd_codes(name)
        return next((cause for cause, own in self.codes.items() if codes and own == codes), None)

    def _in_range(self, name: str) -> list[str]:
        codes = icd_codes(name.upper())
        within = [cause for cause, own in self.codes.items() if own and not own & ~codes]
        if not within:
            near = suggest(name, [alias for names in self.names.values() for alias in names])
            hint = f"{near} " * near.startswith("Did you") + f"It has {listing(self.cube.causes, 40)}."
            if self.cube.causes == (ALL,):
                hint = "It has no column of causes. If one is not recognised, name it with `--columns cause=...`."
            raise refusal(f"there is no cause `{name}`", hint, self.cube.name)
        widest = self.outermost(within[: MOST_CAUSES_IN_ONE + 1], None)
        self.log.caution(
            f"`{name}` is taken for the file's causes within it: {listing(widest)}", "Check that none lacks."
        )
        return within if len(within) > MOST_CAUSES_IN_ONE else widest

    def sum(self, members: Sequence[str]) -> tuple[Floats, Counts]:
        rows = [self.position[member] for member in members]
        return known_sum(self.cube.values[rows], 0), self.cube.missing[rows].sum(axis=0)


def _agree(one: Floats, other: Floats, slack: float) -> bool:
    known = ~np.isnan(one + other) & (other > 0)
    return known.sum() > 1 and bool(np.allclose(one[known], other[known], rtol=slack, atol=0.1 * (slack > 1e-4)))


def chosen_causes(cube: Cube, wanted: Mapping[str, Sequence[str]], log: Log, *, complete: bool) -> Cube:
    """The causes that are named and then, where all deaths are known, `all` and `other`.

    `complete` says that the file's causes are known to make up all deaths.
    """
    causes = Causes(cube, log)
    if not wanted:
        if len(cube.causes) > 1:
            log.note("Causes are as the file gives them, and one may hold another: to add some up, use `--cause`.")
        return replace(cube, causes=tuple(ALL if cause == causes.total else cause for cause in cube.causes))
    derived = [name for name in (ALL, OTHER) if tuple(wanted.get(name, ())) == (name,) and name not in cube.causes]
    members = {
        name: causes.outermost(causes.named([texts] if isinstance(texts, str) else texts), name)
        for name, texts in wanted.items()
        if name not in derived
    }
    parts = {name: found for name, found in members.items() if name != ALL and found != [causes.total]}
    named = [member for found in parts.values() for member in found]
    apart = causes.outermost(list(dict.fromkeys(named)), None)
    if len(apart) < len(named):
        log.caution(f"some of {listing(parts)} count the same people, so they cannot be added up")
    if ALL not in members and causes.total:
        members[ALL] = [causes.total]
    elif ALL not in members and (complete or any(_THE_REST.fullmatch(plain(cause)) for cause in cube.causes)):
        members[ALL] = causes.outermost(cube.causes[:MOST_CAUSES_IN_ONE], None)
    elif ALL not in members and OTHER in members:
        members[ALL] = apart
    sums = {name: causes.sum(found) for name, found in members.items()}
    if ALL in sums and OTHER not in sums:
        values, missing = causes.sum(apart) if apart else (np.zeros(()), np.zeros((), dtype=np.int64))
        if (values > sums[ALL][0] * 1.001 + 1)[sums[ALL][1] == 0].any():
            hint = "Check that the files are of one place, and that no cause is part of another."
            raise refusal(f"{listing(parts)} come to more than all causes", hint, cube.name)
        sums[OTHER] = np.maximum(sums[ALL][0] - values, 0), sums[ALL][1] + missing
    if lacking := [name for name in derived if name not in sums]:
        hint = "Add a file of all deaths, or list the causes that make them up, as in `--cause all=A,B,C`."
        raise refusal(f"`{lacking[0]}` needs the total of all causes, which the file does not give", hint, cube.name)
    order = tuple(dict.fromkeys([*wanted, *sums]))
    values, missing = np.array([sums[name][0] for name in order]), np.array([sums[name][1] for name in order])
    return replace(cube, causes=order, values=values, missing=missing)
