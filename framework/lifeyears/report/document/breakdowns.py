"""The breakdowns that a model's `report` asks for, each as a chart and a table."""

from collections.abc import Iterator

import numpy as np

from lifeyears.analysis.breakdowns import Parts
from lifeyears.ir.expressions import Name
from lifeyears.report import charts
from lifeyears.report.document.answer import described
from lifeyears.report.document.blocks import Block, Cell, Chart, Heading, Listing, Row, amounts, name
from lifeyears.report.document.evidence import Evidence, part_key

_MOST_BARS = 40


def breakdowns(evidence: Evidence) -> Iterator[Block]:
    model = evidence.model
    under = f", under `{evidence.job.strategies[0]}`" if len(model.strategies) > 1 else ""
    for number, parts in enumerate(evidence.breakdowns):
        breakdown, count = parts.breakdown, len(parts.labels)
        value = breakdown.value
        defined = model.definitions.get(value.name) if isinstance(value, Name) else None
        unit = f" ({defined.unit})" if defined and defined.unit else ""
        caption = f"{described(model, value)}, by `{breakdown.by}`{under}"
        caption += f" ({meaning})" if (meaning := model.dimensions[breakdown.by].description) else ""
        yield Heading(breakdown.title)
        if count <= _MOST_BARS:
            label = described(model, value).replace("`", "")
            yield Chart(caption, charts.breakdown_chart(parts.labels, parts.values[:count], x_label=label, title=""))
        notes = [f"The parts are `{value}`" + f", and the whole is `{breakdown.target}`" * bool(breakdown.target) + "."]
        headings = [f"`{breakdown.by}`", f"Value{unit}", "95% interval", "Share of the whole"]
        yield Listing(caption, headings, _rows(evidence, number, parts), notes, anchor=f"breakdown-{number + 1}")


def _rows(evidence: Evidence, number: int, parts: Parts) -> list[Row]:
    values, psa = parts.values, evidence.psa
    closing = ["Sum of the parts", "Unexplained", "Whole"] if parts.breakdown.target else ["Whole"]
    labels = [*map(name, parts.labels), *[Cell(words, "total") for words in closing]]
    rows: list[Row] = []
    limits = [np.quantile(psa[part_key(number, at)][0, 0], [0.025, 0.975]) for at in range(len(values))] if psa else []
    for at, (label, cell) in enumerate(zip(labels, amounts(values.tolist()), strict=True)):
        interval = ""
        if limits and limits[at][0] < limits[at][1]:
            low, high, _ = amounts([*limits[at], np.abs(values).max()])
            interval = f"{low.text} to {high.text}"
        share = f"{values[at] / values[-1]:z.1%}".replace("-", "−") if values[-1] else ""
        rows.append([label, cell, Cell(interval, "number"), Cell(share, "number")])
    return rows
