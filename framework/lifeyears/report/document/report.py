"""The report, as a list of its sections."""

import warnings
from collections.abc import Iterable

from lifeyears.compiler.lowering.program import deep_stack
from lifeyears.diagnostics import LifeyearsWarning, Place, error, warn
from lifeyears.report.document.answer import answer
from lifeyears.report.document.blocks import Block, Prose, Section, counted, series
from lifeyears.report.document.breakdowns import breakdowns
from lifeyears.report.document.cheers import cheers
from lifeyears.report.document.decision import decision
from lifeyears.report.document.equations import equations
from lifeyears.report.document.evidence import Evidence, Request
from lifeyears.report.document.parameters import Parameters
from lifeyears.report.document.rendering import render
from lifeyears.report.document.repeating import repeating
from lifeyears.report.document.structure import conventions, structure
from lifeyears.report.document.trace import trace
from lifeyears.report.document.uncertainty import uncertainty
from lifeyears.report.document.verdicts import audit, checks
from lifeyears.report.findings import capital
from lifeyears.runtime.job import Job
from lifeyears.tables.atomic import check_writable, write_text


def write_report(job: Job, request: Request) -> None:
    if request.out.suffix.lower() not in (".html", ".htm"):
        hint = "For a PDF, open the report in a browser and print it."
        raise error("cannot-write", "a report's name must end in .html", Place(str(request.out)), hint)
    check_writable(request.out)
    evidence = Evidence(job, request)
    with deep_stack():
        sections = _sections(evidence, _cautions(evidence))
    write_text(request.out, render("report.html", sections=sections, **_title(evidence)))
    if failed := evidence.failed:
        warn("failed-test", f"the report shows {counted(failed, 'failed test')}", None, "`lifeyears test` lists them.")


def _title(evidence: Evidence) -> dict[str, str]:
    model, compared = evidence.model, series(evidence.job.strategies, 20)
    return {
        "title": model.name,
        "subtitle": "" if evidence.comparison is None else f"An economic evaluation of {compared}",
        "description": "" if model.description == evidence.question else model.description,
    }


def _cautions(evidence: Evidence) -> list[Block]:
    """Runs the model. What `run` would warn of belongs beside the answer."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LifeyearsWarning)
        _ = evidence.outcomes
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    problems = [one.message.args[0] for one in caught if isinstance(one.message, LifeyearsWarning)]
    sentences = [f"{capital(problem.message)}. {problem.hint}" for problem in problems]
    return [Prose(sentence, "caution", "Warning") for sentence in dict.fromkeys(sentences)]


def _sections(evidence: Evidence, cautions: list[Block]) -> list[Section]:
    parameters = Parameters(evidence.job)
    sections: list[tuple[str, str, Iterable[Block]]] = [
        ("answer", "Question and answer", answer(evidence, cautions)),
        ("breakdowns", "Breakdown", breakdowns(evidence)),
        ("model", "The model", structure(evidence)),
        ("equations", "Equations", equations(evidence)),
        ("parameters", "Parameters", parameters.listed()),
        ("conventions", "Conventions", conventions(evidence)),
        ("trace", "The cohort over time", trace(evidence)),
        ("decision", "The decision", decision(evidence)),
        ("uncertainty", "Uncertainty", uncertainty(evidence)),
        ("checks", "Checks", checks(evidence)),
        ("audit", "Audit", audit(evidence)),
        ("cheers", "CHEERS 2022", cheers(evidence, all_parameters_shown=parameters.all_shown)),
        ("tables", "Tables of parameters", parameters.tables()),
        ("repeat", "Repeating this report", repeating(evidence)),
    ]
    filled = [Section(anchor, title, list(blocks)) for anchor, title, blocks in sections]
    return [section for section in filled if section.blocks]
