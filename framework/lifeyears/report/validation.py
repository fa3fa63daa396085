"""The two charts of a validation."""

from pathlib import Path

import numpy as np

from lifeyears.analysis.validation import Validation
from lifeyears.report.charts import calibration_chart, incidence_chart, save_chart


def save_validation_charts(found: Validation, over_time: Path | None, by_risk: Path | None) -> None:
    if over_time:
        time, predicted = found.incidence["time"], found.incidence["predicted"]
        if len(time) > 1:
            time, predicted = np.append(0, time), np.append(0, predicted)
        save_chart(incidence_chart(found.curve, time, {"Predicted": predicted}), over_time)
    if by_risk:
        save_chart(calibration_chart(found.calibration), by_risk)
