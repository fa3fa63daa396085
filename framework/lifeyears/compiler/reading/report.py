"""The `report` section."""

from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.dimensions import dimension_named
from lifeyears.diagnostics import error
from lifeyears.ir.model import Model
from lifeyears.ir.report import Breakdown, Report
from lifeyears.spec.document import Map


def read_report(reading: Reading, model: Model) -> Report | None:
    if "report" not in reading.document:
        return None
    spec, breakdowns = reading.document.section("report"), []
    for item in spec["breakdowns"].several if "breakdowns" in spec else ():
        with reading.problems.gathering():
            breakdowns.append(_breakdown(reading, item.mapping))
    if spec.flag("lifetime_horizon") and "cohort" not in reading.document:
        raise error("needs-cohort", "only a cohort has a horizon", spec["lifetime_horizon"].place, "Remove this.")
    texts = {key.text: spec.text(key.text) for key, _ in spec if key.text not in ("lifetime_horizon", "breakdowns")}
    lifetime = spec.flag("lifetime_horizon") if "lifetime_horizon" in spec else None
    return Report({key: text for key, text in texts.items() if text}, lifetime, tuple(breakdowns))


def _breakdown(reading: Reading, spec: Map) -> Breakdown:
    value, by = reading.formula(spec["value"]), dimension_named(reading, spec["by"]).name
    return Breakdown(spec.text("title", f"{value} by {by}"), value, by, reading.optional(spec, "target"))
