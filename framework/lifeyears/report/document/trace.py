"""Where the cohort is, as time passes."""

from collections.abc import Iterator

import numpy as np

from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Number
from lifeyears.report import charts
from lifeyears.report.document.blocks import Block, Cell, Chart, Listing, Row, name
from lifeyears.report.document.evidence import Evidence
from lifeyears.runtime.traces import CohortTrace, trace_cohort

_MOST_BANDS, _MOST_CHARTS = 16, 2
# The cycles that the table shows, as shares of the horizon.
_MOMENTS = (0, 0.05, 0.1, 0.2, 0.3, 0.5, 1)


def trace(evidence: Evidence) -> Iterator[Block]:
    cohort = evidence.model.cohort
    if cohort is None:
        return
    traces = trace_cohort(evidence.job, [])
    cycles, shares = len(traces[0].moved), all(one.present.sum(axis=1).max() <= 1 + 1e-6 for one in traces)
    length = cohort.cycle_length.value if isinstance(cohort.cycle_length, Number) else None
    end = _settled(traces[:_MOST_CHARTS])
    later = f". Hardly anything changes from then to the end, after {cycles:,} cycles" * (end < cycles)
    for one in traces[:_MOST_CHARTS]:
        figure = charts.trace_chart(
            np.arange(end + 1) * (length or 1),
            {state: counts[: end + 1] for state, counts in _bands(one).items()},
            x_label="Years" if length else "Cycles",
            y_label="Share of the cohort" if shares else "People",
            title="",
        )
        figure.set_figheight(figure.get_figheight() - 1.2)
        yield Chart(f"The cohort in each state, under `{one.strategy}`{later}", figure)
    shown = sorted({1, *[round(share * cycles) for share in _MOMENTS]}) if cycles > len(_MOMENTS) else range(cycles + 1)
    rows: list[Row] = [
        [
            name("" if at else one.strategy),
            name(state),
            *[Cell(f"{count:z,.{4 if shares else 1}f}", "number", value=count) for count in counts],
        ]
        for one in traces
        for at, (state, counts) in enumerate(zip(one.states, one.present[list(shown)].T.tolist(), strict=True))
    ]
    caption = f"{'Share' if shares else 'People'} in each state, at the start and after some of the cycles"
    headings = ["Strategy", "State", *[f"{cycle:,}" if cycle else "Start" for cycle in shown]]
    yield Listing(caption, headings, rows, ["`lifeyears trace` gives every cycle, with what is earned."], "trace-table")


def _settled(traces: list[CohortTrace]) -> int:
    """The cycle after which a chart would be flat, or the last one if that is not much later."""
    present = np.hstack([one.present for one in traces])
    moving = np.flatnonzero(np.abs(present - present[-1]).max(axis=1) > 1e-4 * present.max())
    last = len(present) - 1
    return int(moving[-1]) + 1 if len(moving) and moving[-1] < 0.75 * last else last


def _bands(one: CohortTrace) -> dict[str, Floats]:
    """Of very many states, the least occupied share a band."""
    kept = np.sort(np.argsort(-one.present.sum(axis=0), kind="stable")[:_MOST_BANDS])
    bands = {one.states[at]: one.present[:, at] for at in kept}
    if rest := len(one.states) - len(kept):
        bands[f"{rest:,} more"] = np.delete(one.present, kept, axis=1).sum(axis=1)
    return bands
