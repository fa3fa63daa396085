"""Age bands: reading them, choosing among those that overlap, and adding them up into wider ones."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lifeyears.data.labels import plain, plain_age
from lifeyears.ir.bands import Span, span_of
from lifeyears.ir.definitions import Floats
from lifeyears.ir.limits import OLDEST_AGE
from lifeyears.tables.totals import Wording, spans_in, wording

Counts = NDArray[np.int64]

# A table whose last band is named only by its start is open from there, unless it stops short of old age.
_OPEN_FROM = 80


@dataclass(frozen=True, order=True)
class AgeBand:
    """`end` is the first age past the band, and infinite if the band is open."""

    start: int
    end: float

    @property
    def label(self) -> str:
        if self.end == math.inf:
            return f"{self.start}+"
        return str(self.start) if self.end == self.start + 1 else f"{self.start}-{int(self.end) - 1}"

    def holds(self, other: "AgeBand") -> bool:
        return self.start <= other.start and other.end <= self.end

    def overlaps(self, other: "AgeBand") -> bool:
        return self.start < other.end and other.start < self.end


EVERY_AGE = AgeBand(0, math.inf)


def is_every_age(label: str) -> bool:
    return wording(label) >= Wording.ALL or plain(label) in ("all", "age all", "tot", "t")


def read_bands(labels: Sequence[str]) -> list[AgeBand | None]:
    """A bare number runs up to the next band's start, unless it stands among ranges."""
    spans = [_whole(span or span_of(plain_age(label))) for label, span in zip(labels, spans_in(labels), strict=True)]
    known = [span for span in spans if span]
    starts = sorted({span.start for span in known})
    ranges = [span for span in known if span.start < span.stated < span.end < math.inf]
    share_edges = 2 * sum(span.stated in starts for span in ranges) > len(ranges) > 1
    rest = [at for at, label in enumerate(labels) if re.fullmatch(r"(?:y )?open(?: ended.*)?", plain(label))]
    bands: list[AgeBand | None] = []
    for span in spans:
        end = span.end if span else 0
        if span and span.stated == span.start and not ranges:
            later = [start for start in starts if start > span.start]
            step = span.start - starts[-2] if len(starts) > 1 else 1
            end = later[0] if later else math.inf if span.start >= _OPEN_FROM and not rest else span.start + step
        elif span and share_edges and span in ranges:
            end = span.stated
        bands.append(AgeBand(int(span.start), end) if span else None)
    for at in rest if known else ():
        last = max(band.end for band in bands if band)
        bands[at] = AgeBand(int(last), math.inf) if last < math.inf else None
    for at, label in enumerate(labels):
        # Under bands that start later, a plain `Total` is theirs alone.
        if not spans[at] and is_every_age(label) and (not starts or starts[0] == 0 or "age" in label.lower()):
            bands[at] = EVERY_AGE
    return bands


def _whole(span: Span | None) -> Span | None:
    if span is None or (start := span.first) == -math.inf:
        return None
    start = round(start) + (0 < start - round(start) < 1e-3) if abs(start - round(start)) < 1e-3 else start
    if start != int(start) or not 0 <= start <= OLDEST_AGE or (span.end < math.inf and span.end != int(span.end)):
        return None
    if span.end > OLDEST_AGE:
        return Span(start, math.inf, math.inf)
    # `Under 5` states its end, and so is no bare number.
    return Span(start, span.end if span.start == -math.inf else span.stated, span.end) if span.end > start else None


def finest(bands: Iterable[AgeBand]) -> list[AgeBand]:
    """The longest unbroken run of bands, and then the narrowest of any others that overlap nothing chosen."""
    ordered = sorted(set(bands))
    runs: dict[float, list[AgeBand]] = {}
    for band in ordered:
        run = [*runs.get(band.start, []), band]
        if len(run) > len(runs.get(band.end, [])):
            runs[band.end] = run
    if len(ordered) > 1 and runs.get(math.inf) == [EVERY_AGE]:
        del runs[math.inf]
    chosen = max(runs.values(), key=lambda run: (len(run), run[-1].end - run[0].start), default=[])
    for band in sorted(ordered, key=lambda band: (band.end - band.start, -band.start)):
        if not any(map(band.overlaps, chosen)):
            chosen = [*chosen, band]
    return sorted(chosen)


def joined(bands: Sequence[AgeBand], others: Iterable[AgeBand]) -> list[AgeBand]:
    """The bands between those of their edges that cut through none of the others."""
    others = list(others)
    edges = sorted({edge for band in bands for edge in (band.start, band.end)})
    kept = [edge for edge in edges if not any(other.start < edge < other.end for other in others)]
    between = [AgeBand(int(start), end) for start, end in pairwise(kept)]
    return [band for band in between if any(map(band.overlaps, bands))]


def from_starts(starts: Iterable[int]) -> list[AgeBand]:
    return [AgeBand(int(start), end) for start, end in pairwise([*sorted(set(starts)), math.inf])]


def parts_of(band: AgeBand, bands: Iterable[AgeBand]) -> list[AgeBand]:
    """The most bands that make up this one exactly, or none."""
    runs: dict[float, list[AgeBand]] = {band.start: []}
    for part in sorted(filter(band.holds, bands)):
        if part.start in runs and len(runs[part.start]) >= len(runs.get(part.end, [])):
            runs[part.end] = [*runs[part.start], part]
    return runs.get(band.end, [])


def known_sum(values: Floats, axis: int) -> Floats:
    """The sum of what is known, and NaN where nothing is."""
    return np.where(np.isnan(values).all(axis=axis), np.nan, np.nansum(values, axis=axis))


def rebanded(
    values: Floats, missing: Counts, bands: Sequence[AgeBand], wanted: Sequence[AgeBand]
) -> tuple[Floats, Counts]:
    """Ages are the last axis but one. Each figure comes from the widest bands that are known in full."""
    shape = (*values.shape[:-2], len(wanted), values.shape[-1])
    sums, gaps = np.full(shape, np.nan), np.ones(shape, dtype=np.int64)
    position = {band: at for at, band in enumerate(bands)}
    whole = np.where(missing == 0, values, np.nan)
    for at, band in enumerate(wanted):
        if not (parts := [position[part] for part in parts_of(band, bands)]):
            continue
        onward = {band.end: np.zeros_like(sums[..., at, :])}
        for part in sorted(filter(band.holds, bands), reverse=True):
            if part.end in onward:
                found = whole[..., position[part], :] + onward[part.end]
                wider = onward.get(part.start, found)
                onward[part.start] = np.where(np.isnan(wider), found, wider)
        short = np.isnan(onward[band.start])
        sums[..., at, :] = np.where(short, known_sum(values[..., parts, :], -2), onward[band.start])
        gaps[..., at, :] = np.where(short, missing[..., parts, :].sum(axis=-2), 0)
    return sums, gaps
