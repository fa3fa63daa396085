"""Brings a file's bands to those of the model, where a table says how: counts are summed, and rates repeated."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.rows import Rows
from lifeyears.compiler.settings import label_in
from lifeyears.diagnostics import Place, error, listing, warn
from lifeyears.ir.bands import Span, read_spans
from lifeyears.ir.dimensions import Dimension, loose_label


def rebanded(reading: Reading, rows: Rows, column: str) -> Rows:
    """`column` holds the values."""
    rule = rows.spec.text("other_bands")
    for name in rows.labels if rule and rows.sheet else ():
        dimension, texts = reading.dimensions.get(name), list(dict.fromkeys(rows.labels[name]))
        if not dimension or not dimension.bands or dimension.numbers or None not in map(dimension.find, texts):
            continue
        spans = {text: span for text, span in zip(texts, read_spans(texts), strict=True) if span}
        if len(spans) == len(texts):
            flat = _with_own_labels(reading, _with_one_column(rows, column), name)
            rows = _summed(flat, column, dimension, spans) if rule == "sum" else _repeated(flat, dimension, spans)
    return rows


def _with_one_column(rows: Rows, column: str) -> Rows:
    if not rows.columns:
        return rows
    assert rows.sheet is not None
    values = rows.across(blank_ok=rows.is_partial)
    return Rows(rows.spec, rows.labels, rows.sheet.with_columns({column: values}), rows.headings, codes=rows.codes)


def _with_own_labels(reading: Reading, rows: Rows, banded: str) -> Rows:
    """The other labels as the model spells them, so that the parts of a band find each other."""
    labels = dict(rows.labels)
    for name in (name for name in rows.labels if name != banded and name in reading.dimensions):
        dimension, texts = reading.dimensions[name], rows.labels[name]
        is_banded = dimension.bands and not dimension.numbers
        if not is_banded and not rows.codes.get(name):
            own = {text: label_in(dimension, text, _place(rows, dimension, text)) for text in dict.fromkeys(texts)}
            labels[name] = [own[text] for text in texts]
    return replace(rows, labels=labels)


def _own_spans(dimension: Dimension) -> dict[str, Span]:
    return {label: span for label, span in zip(dimension.labels, dimension.spans, strict=True) if span}


def _holds(outer: Span, inner: Span) -> bool:
    return outer.first <= inner.first and inner.end <= outer.end


def _place(rows: Rows, dimension: Dimension, text: str) -> Place:
    return rows.place(rows.labels[dimension.name].index(text), dimension.name)


def _repeated(rows: Rows, dimension: Dimension, spans: dict[str, Span]) -> Rows:
    own = _own_spans(dimension)
    within = {text: [label for label, band in own.items() if _holds(span, band)] for text, span in spans.items()}
    for text, span in spans.items():
        if cut := [label for label, band in own.items() if band.overlaps(span) and label not in within[text]]:
            message = f"`{text}` covers only a part of the model's band `{cut[0]}`, and these values cannot be added up"
            hint = f"Average them into {listing(own)}, weighted by the people in each."
            raise error("unknown-label", message, _place(rows, dimension, text), hint)
    _warn_of_outsiders(rows, dimension, [text for text in spans if not within[text]])
    pairs = [(row, label) for row, text in enumerate(rows.labels[dimension.name]) for label in within[text]]
    taken = rows.take([row for row, _ in pairs])
    taken.labels[dimension.name] = [label for _, label in pairs]
    return taken


def _summed(rows: Rows, column: str, dimension: Dimension, spans: dict[str, Span]) -> Rows:
    assert rows.sheet is not None
    own = _own_spans(dimension)
    home = {text: next((label for label in own if _holds(own[label], span)), None) for text, span in spans.items()}
    for text in (text for text in spans if home[text] is None):
        if cut := [label for label, band in own.items() if band.overlaps(spans[text])]:
            message = f"`{text}` does not lie within one of the model's bands: it reaches into {listing(cut)}"
            hint = f"A count is never split by guess. Give it in {listing(own)}, or in narrower bands."
            raise error("unknown-label", message, _place(rows, dimension, text), hint)
    _warn_of_outsiders(rows, dimension, [text for text in spans if home[text] is None])
    rows = rows.take([row for row, text in enumerate(rows.labels[dimension.name]) if home[text]])
    texts, cells = rows.labels[dimension.name], defaultdict[tuple[str, ...], list[int]](list)
    others = [labels for name, labels in rows.labels.items() if name != dimension.name]
    for row, text in enumerate(texts):
        cells[home[text] or "", *(loose_label(labels[row]) for labels in others)].append(row)
    for (label, *_), parts in cells.items():
        _check_filled(rows, dimension, label, sorted(parts, key=lambda row: spans[texts[row]]), spans)
    assert rows.sheet is not None
    values = rows.sheet.numbers(column, blank_ok=rows.is_partial)
    taken = rows.take([parts[0] for parts in cells.values()])
    taken.labels[dimension.name] = [label for label, *_ in cells]
    assert taken.sheet is not None
    # A standard error or a sample size would be that of the first part alone.
    spare = {*taken.sheet.columns} - {
        *map(taken.sheet.find, [column, rows.spec.text("provenance"), *rows.headings.values()])
    }
    sums = {name: ["(not summed)"] * len(cells) for name in spare}
    taken.sheet = taken.sheet.with_columns(
        {**sums, column: np.array([values[parts].sum() for parts in cells.values()])}
    )
    return taken


def _check_filled(rows: Rows, dimension: Dimension, label: str, parts: list[int], spans: dict[str, Span]) -> None:
    """The parts, in order, must cover the band exactly once."""
    whole, texts = _own_spans(dimension)[label], [rows.labels[dimension.name][row] for row in parts]
    starts, ends = [spans[text].first for text in texts], [spans[text].end for text in texts]
    if [*starts, whole.end] != [whole.first, *ends]:
        others = ", ".join(labels[parts[0]] for name, labels in rows.labels.items() if name != dimension.name)
        message = f"{listing(texts)} {'does' if len(texts) == 1 else 'do'} not make up `{label}` exactly once"
        hint = "Add the band that is missing, or remove the one that is counted twice."
        raise error("missing-row", message + (f", for {others}" if others else ""), rows.place(parts[0]), hint)


def _warn_of_outsiders(rows: Rows, dimension: Dimension, texts: list[str]) -> None:
    if texts:
        message = f"left out, as outside the bands of `{dimension.name}`: {listing(texts)}"
        warn("rows-left-out", message, Place(rows.place(0).file))
