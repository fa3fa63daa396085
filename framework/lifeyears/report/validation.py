"""A validation's tables, each with its chart."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lifeyears.fitting.validation import Validation
from lifeyears.report.findings import Finding

if TYPE_CHECKING:
    from lifeyears.analysis.calibration.national_validation import NationalValidation
    from lifeyears.report.charts import Chart


def validation_finding(found: Validation, table: str) -> Finding:
    tables = {name: partial(Finding, one, partial(_chart, found, name)) for name, one in found.tables.items()}
    return Finding.among(tables, table, scalars=found.scalars)


def national_finding(found: "NationalValidation", by: Sequence[str]) -> Finding:
    summary = partial(Finding, found.table(by), partial(_national_chart, found))
    return Finding.among({"summary": summary}, "summary", scalars=found.scalars)


def _national_chart(found: "NationalValidation") -> "Chart":
    from lifeyears.report.charts import YearlyPanel, projection_chart

    table, years, courses = found.table(["year"]), [int(year) for year in found.labels["year"]], []
    for name in found.observed:
        own = table["measure"] == name
        observed = dict(zip(years, table["observed"][own].tolist(), strict=True))
        courses.append(YearlyPanel(name, "A year", {"Predicted": table["predicted"][own]}, observed=observed))
    return projection_chart(years, courses, ["Predicted"], title=table.title)


def _chart(found: Validation, table: str) -> "Chart":
    from lifeyears.report.charts import calibration_chart, incidence_chart

    whom = "" if found.tables is found.overall else ", all groups together"
    if table == "calibration":
        return calibration_chart(found.overall[table], title=found.overall[table].title + whom)
    time, predicted = found.overall["incidence"]["time"], found.overall["incidence"]["predicted"]
    if len(time) > 1:
        time, predicted = np.append(0, time), np.append(0, predicted)
    return incidence_chart(found.curve, time, {"Predicted": predicted}, title=f"Predicted and observed incidence{whom}")
