"""A model's curves in the report: how each is built, stage by stage, and a chart of those that the model reads."""

from collections.abc import Iterator

from lifeyears.analysis.citing import cited
from lifeyears.analysis.curves import courses, horizon
from lifeyears.compiler.names import formulas_in
from lifeyears.diagnostics import LifeyearsError
from lifeyears.ir.expressions import Call, parts
from lifeyears.report.charts.curves import curves_chart
from lifeyears.report.document.blocks import Block, Cell, Figure, Heading, Listing, Prose, Row, name
from lifeyears.report.document.evidence import Evidence
from lifeyears.report.labels import capital

_MOST_LINES = 16
_NOTES = (
    "S is survival and h the hazard, at t years. S₀ and h₀ are those of the row above, and S₁ and h₁ those of the "
    "curve that the row names. r is the hazard ratio, and c the cured share.",
    "A stage without a closed form is added up in steps of at most a month.",
)


def curves(evidence: Evidence) -> Iterator[Block]:
    model, rows = evidence.model, list[Row]()
    own = {key: curve for key, curve in model.equations.items() if curve.stages}
    if not own:
        return
    for key, curve in own.items():
        about = " ".join(filter(None, [curve.description, curve.source and f"Source: {cited(model, curve.source)}"]))
        for at, stage in enumerate(curve.stages):
            words = f"Then {stage.words}" if at else capital(stage.words)
            rows.append(["" if at else name(key, about), Cell(words), stage.rule])
    yield Heading("Curves")
    yield Listing("How each curve is built", ["Curve", "Stage", "Formula"], rows, _NOTES)
    functions = [function for key, function in model.functions.items() if "." not in key]
    written = formulas_in((model.cohort, model.tree, model.definitions, functions))
    read = {part.name.partition(".")[0] for expr in written for part in parts(expr) if isinstance(part, Call)}
    try:
        years, lines = courses(evidence.job, [key for key in own if key in read] or list(own), horizon(evidence.job))
    except LifeyearsError as failure:
        yield Prose(f"The curves are not drawn: {failure.problems[0].message}.", "note")
        return
    caption = "The curves that the model reads" + f" (the first {_MOST_LINES})" * (len(lines) > _MOST_LINES)
    yield Figure(caption, curves_chart(years, dict(list(lines.items())[:_MOST_LINES])))
