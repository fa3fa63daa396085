"""The `equity` section."""

from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.grids import outcome_or_formula, plain_number
from lifeyears.diagnostics import error
from lifeyears.ir.equity import Equity
from lifeyears.ir.model import Model

_OF_THE_GROUPS = ("worst_off", "denominator", "opportunity_shares")


def read_equity(reading: Reading, model: Model) -> Equity | None:
    if "equity" not in reading.document:
        return None
    spec = reading.document.section("equity")
    for key in (key for key in _OF_THE_GROUPS if key in spec and "by" not in spec):
        raise error("missing-key", f"`{key}` needs to know the groups", spec[key].place, "Add `by: ...`.")
    outcome, baseline = (
        outcome_or_formula(reading, model, spec[key]) if key in spec else None for key in ("outcome", "baseline")
    )
    return Equity(
        spec.text("by") or None,
        tuple(item.scalar.text for item in spec["worst_off"].several) if "worst_off" in spec else (),
        outcome,
        reading.optional(spec, "denominator"),
        baseline,
        plain_number(spec["aversion"]) if "aversion" in spec else None,
        {label.text: plain_number(share) for label, share in spec.section("opportunity_shares")},
        spec.place,
    )
