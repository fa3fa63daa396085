"""What the analyses share: the base case, cases along ranges, and the words for a case that has no result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lifeyears.analysis.measures import Measure, measure_notes
from lifeyears.analysis.sensitivity.ranges import Range, varied_by
from lifeyears.diagnostics import LifeyearsError
from lifeyears.ir.definitions import Floats
from lifeyears.runtime.conventions import conventions
from lifeyears.runtime.outcomes import Study
from lifeyears.runtime.ranges import check_ranges


def base_case(measure: Measure) -> tuple[Floats, tuple[str, ...]]:
    """Its values by strategy, name and case, and the notes that belong beside it."""
    study = Study(measure.job, measure.wanted)
    check_ranges(measure.job, study.lowering)
    values = study.means().values[:, :, 0]
    return values, (*measure_notes(measure, values), *conventions(measure.job, study.lowering))


class Along:
    """Cases along some ranges. The model is lowered once, however often it is asked."""

    def __init__(self, measure: Measure, ranges: Sequence[Range]) -> None:
        self.job, self.ranges = replace(measure.job, progress=None), ranges
        varied = varied_by(self.job, [(one, np.array([one.low])) for one in ranges])
        self.study = Study(measure.job, measure.wanted, varied=varied, strict=False)

    def at(self, *values: Floats) -> Floats:
        """Means over people, by strategy, name and case, for a row of values for each range."""
        cases = [cell.values for cell in varied_by(self.job, list(zip(self.ranges, values, strict=True)))]
        return np.where(np.isnan(cases).any(axis=0), np.nan, self.study.means(cases=cases).values[:, :, 0])

    def why_none(self, *values: float) -> str:
        """Why one case has no result."""
        cases = varied_by(self.job, [(one, np.array([v])) for one, v in zip(self.ranges, values, strict=True)])
        if any(np.isnan(cell.values).any() for cell in cases):
            return "its row cannot sum to 1"
        self.study.strict = True
        try:
            self.study.means(cases=[cell.values for cell in cases])
        except LifeyearsError as failure:
            return failure.problems[0].message
        finally:
            self.study.strict = False
        return "it is not a number"


def failed(values: Floats) -> NDArray[np.bool_]:
    """Whether each case lacks some value."""
    return np.asarray(~np.isfinite(values).all(axis=(0, 1)))
