"""The conventions that change a model's results, as sentences to print beside them."""

from lifeyears.compiler.lowering.program import Lowering
from lifeyears.ir.cohort import Cohort, Discount
from lifeyears.ir.expressions import Expr, Number
from lifeyears.runtime.job import Job
from lifeyears.runtime.values import number

_COUNTING = {
    "start": "a mover's cycle counts in the state it began in",
    "end": "a mover's cycle counts in the state it ended in",
    "trapezoid": "a mover's cycle counts half in each state",
    "simpson": "counts are weighed by Simpson's rule",
    "weights": "counts take the model's own weights",
}
_MOMENTS = {
    "start": "at the start of each cycle",
    "middle": "at mid-cycle",
    "end": "at the end of each cycle",
    "count": "when each count is taken",
}


def conventions(job: Job, lowering: Lowering | None = None) -> tuple[str, ...]:
    model, lowering = job.model, lowering or job.lowering()

    def shown(expr: Expr, form: str = "{:,.6g}", scale: float = 1) -> str:
        value = number(job, expr, lowering)
        return f"`{expr}`" if value is None else form.format(value * scale)

    def discounting(discount: Discount) -> str:
        rates = [f"{shown(rate, '{:g}%', 100)} for {name}" for name, rate in discount.rates.items()]
        own = f" ({', '.join(rates)})" if rates else ""
        continuous = ", continuously" if discount.continuous else ""
        periods = f", in each period of `{discount.over}`" if discount.over else ""
        rate = shown(discount.rate, "{:g}%", 100)
        return f"Discounted by {rate} a year{own}{periods}{continuous}, {_MOMENTS[discount.at]}."

    notes = []
    if cohort := model.cohort:
        length = (
            cohort.cycle_text
            if cohort.cycle_text[-1:].isalpha() and isinstance(cohort.cycle_length, Number)
            else f"{shown(cohort.cycle_length)} years"
        )
        notes.append(f"{shown(cohort.cycles)} cycles of {length}. {_counting(cohort)}")
        notes.append(discounting(cohort.discount) if cohort.discount else "Not discounted.")
        if scaled := [state.name for state in cohort.states.values() if state.scale_overflow]:
            notes.append(f"Exits from {', '.join(scaled)} are scaled down where they sum past 1.")
        if cohort.cap_crossing:
            notes.append("Where survival curves cross, each is capped at the next.")
        if cohort.window:
            notes.append(f"Rewards are reported for years {shown(cohort.window[0])} to {shown(cohort.window[1])} only.")
        notes += filter(None, [cohort_size(job, lowering)])
    if model.money.restated_year or model.money.restated_currency:
        written = " ".join(str(part) for part in (model.money.currency, model.money.price_year) if part)
        notes.append(f"Costs are restated from {written} to {model.money.unit}.")
    if settings := [setting for layer in job.layers for setting in layer]:
        cells = [f"{s.name}[{', '.join(s.labels.values())}]" if s.labels else s.name for s in settings]
        notes.append(f"Set: {', '.join(f'{cell} = {s.value}' for cell, s in zip(cells, settings, strict=True))}.")
        dated = [s.name for s in settings if model.definitions[s.name].price_year]
        notes += [f"`{name}` is set in the prices of {model.money.price_year}." for name in dict.fromkeys(dated)]
    return tuple(notes)


def cohort_size(job: Job, lowering: Lowering | None = None) -> str:
    """Empty where results are per person."""
    cohort = job.model.cohort
    if cohort is None or (cohort.size == Number(1) and not cohort.entrants):
        return ""
    size = number(job, cohort.size, lowering)
    shown = f"`{cohort.size}`" if size is None else f"{size:,.10g}"
    return f"Totals are for a cohort of {shown}{' and later entrants' if cohort.entrants else ''}."


def _counting(cohort: Cohort) -> str:
    own = [
        f"`{s.counting}` out of {s.name}"
        for s in cohort.states.values()
        if cohort.counting in ("start", "end", "trapezoid") and s.counting != cohort.counting
    ]
    moves = ", and so do moves" if cohort.weigh_moves else ""
    others = f", but {', '.join(own)}" if own else ""
    return f"Counting is `{cohort.counting}` ({_COUNTING[cohort.counting]}{moves}){others}."
