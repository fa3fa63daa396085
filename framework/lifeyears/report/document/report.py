"""The report, as a list of its sections, and what it takes to make the same one again."""

import platform
from collections.abc import Iterable, Iterator
from dataclasses import replace
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from lifeyears.analysis.projection.projection import USUAL_OLDEST
from lifeyears.compiler.local import partly_replaced
from lifeyears.diagnostics import Place, collected_warnings, deep_stack, error, warn
from lifeyears.diagnostics.formats import counted, number_text
from lifeyears.diagnostics.shells import command_lines, portable_path
from lifeyears.release import VERSION
from lifeyears.report.document import nation
from lifeyears.report.document.answer import answer
from lifeyears.report.document.blocks import (
    Block,
    Cell,
    Figure,
    Listing,
    Prose,
    Row,
    Section,
    joined,
    name,
    render,
    series,
)
from lifeyears.report.document.checks import audit, checks, cheers
from lifeyears.report.document.committee import committee
from lifeyears.report.document.equations import equations
from lifeyears.report.document.evidence import Evidence, ReportOptions
from lifeyears.report.document.parameters import Parameters
from lifeyears.report.document.results import breakdowns, decision, outcomes, trace
from lifeyears.report.document.standard import standard
from lifeyears.report.document.structure import conventions, structure
from lifeyears.report.document.uncertainty import uncertainty
from lifeyears.report.document.wording import explained, in_titles, value_link
from lifeyears.report.labels import capital, title
from lifeyears.runtime.job import Job
from lifeyears.spec.assembly import shown_path
from lifeyears.spec.bundled import bundled_models
from lifeyears.tables.files import check_writable, file_hash, write_text


def write_report(job: Job, request: ReportOptions) -> None:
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
    model = evidence.model
    compared = joined([title(model, "strategy", key) for key in evidence.options], 20)
    return {
        "title": model.name,
        "subtitle": "" if evidence.comparison is None else f"An economic evaluation of {compared}",
    }


def _cautions(evidence: Evidence) -> list[Block]:
    """Runs the model. What `run` would warn of belongs beside the answer."""
    with collected_warnings(pass_on=True) as problems:
        _ = evidence.result, evidence.projection, evidence.job.simulation and evidence.comparison
    job = evidence.job
    problems[:0] = partly_replaced(job.model, job.layers[0] if job.layers else ())
    sentences = [f"{capital(in_titles(job.model, f'{one.message}. {one.hint}'))}" for one in problems]
    blocks: list[Block] = [Prose(sentence, "caution", "Warning") for sentence in dict.fromkeys(sentences)]
    if (local := job.model.local) and local.is_moved and local.unchanged:
        named = joined([value_link(job.model, key) for key in local.unchanged], 50)
        left = f"In the model's files, these local inputs are from {local.origin}: {named}."
        blocks.append(Prose(left, "caution", "Not replaced"))
    return blocks


def _opening(evidence: Evidence, cautions: list[Block]) -> list[tuple[str, str, Iterable[Block]]]:
    if (projection := evidence.projection) is None:
        return [("answer", "Question and answer", answer(evidence, cautions))]
    scope = Prose("From here on, figures are for one cohort over the model's own horizon, and not for the nation.")
    return [
        ("answer", "Question and answer", nation.national_answer(evidence, projection, cautions)),
        ("nation", "The nation, year by year", nation.course(evidence, projection)),
        ("fit", "Fit to the nation's deaths", nation.agreement(evidence)),
        ("cohort", "One cohort", [scope, *answer(evidence, cautions)]),
    ]


def _sections(evidence: Evidence, cautions: list[Block]) -> list[Section]:
    parameters, is_short = Parameters(evidence.job, evidence.grids), evidence.request.no_appendix
    appendix = () if is_short else chain(parameters.tables(), nation.rates(evidence))
    all_shown = not parameters.has_tables if is_short else parameters.all_shown
    sections: list[tuple[str, str, Iterable[Block]]] = [
        *_opening(evidence, cautions),
        ("results", "The full results", outcomes(evidence)),
        ("breakdowns", "Breakdown", breakdowns(evidence)),
        ("decision", "The decision", decision(evidence)),
        ("committee", "For the committee", committee(evidence)),
        ("uncertainty", "Uncertainty", uncertainty(evidence)),
        ("model", "The model", structure(evidence)),
        ("trace", "The cohort over time", trace(evidence)),
        ("parameters", "Parameters", parameters.listed()),
        ("equations", "Equations", equations(evidence)),
        ("conventions", "Conventions", conventions(evidence)),
        ("checks", "Checks", checks(evidence)),
        ("audit", "Audit", audit(evidence)),
        ("standard", "Review against a standard", standard(evidence)),
        ("cheers", "CHEERS 2022", cheers(evidence, all_parameters_shown=all_shown)),
        ("repeat", "Repeating this report", reproduction(evidence)),
        ("appendix", "Appendix: raw tables", appendix),
    ]
    filled = [Section(anchor, words, [_titled(evidence, one) for one in blocks]) for anchor, words, blocks in sections]
    return explained([section for section in filled if section.blocks])


def _titled(evidence: Evidence, block: Block) -> Block:
    return replace(block, chart=block.chart.titled(evidence.model)) if isinstance(block, Figure) else block


_FRAME = "people.csv"


def _files_read(job: Job, request: ReportOptions) -> list[Path]:
    checked = [check.people for check in job.model.checks if check.people]
    paths = [*map(Path, (*job.model.files, *checked)), request.people, request.mapping, *request.official_files]
    paths += request.standard.files if request.standard else ()
    return list(dict.fromkeys(path.resolve() for path in paths if path))


def reproduction(evidence: Evidence) -> Iterator[Block]:
    job, request = evidence.job, evidence.request
    libraries = ", ".join(f"{library} {version(library)}" for library in ("NumPy", "SciPy"))
    yield Prose(
        f"Made by lifeyears {VERSION}, on Python {platform.python_version()} with {libraries}. "
        + (f"The seed is {request.seed}, for {request.draws:,} draws. " if request.draws else "No draws were made. ")
        + "With these versions and the files below, this command gives the same figures."
    )
    for number, (shell, line) in enumerate(command_lines(_command(job, request)).items()):
        if shell:
            yield Prose(f"In {shell}:")
        yield Prose(line, "variant" if number else "command")
    if request.tables_set:
        yield Prose(
            f"The command lacks {series(request.tables_set)}, set from Python. Put those cells in an overlay first."
        )
    if job.people and not request.people:
        yield Prose(f"The people were given from Python, and have no file. Save them as `{_FRAME}` first.")
    rows: list[Row] = [[name(shown_path(path)), Cell(_hash(path), "hash")] for path in _files_read(job, request)]
    yield Listing("Files that were read", ["File", "SHA-256"], rows, anchor="files")


def _hash(path: Path) -> str:
    try:
        return file_hash(path)
    except OSError as failure:
        raise error("missing-file", f"the file cannot be read: {failure.strerror}", Place(str(path))) from None


def _command(job: Job, request: ReportOptions) -> list[str]:
    files = [Path(file) for file in job.model.files]
    bundled = next((key for key, path in bundled_models().items() if path.resolve() == files[0].resolve()), None)
    homes = [file.parent for file in files if file.suffix.lower() in (".yaml", ".yml") or file == files[0]]
    elsewhere = dict.fromkeys(file.parent for file in files if not any(file.is_relative_to(home) for home in homes))
    flags = [
        *[("--allow", _path(folder)) for folder in elsewhere],
        ("--people", _path(request.people) if request.people else _FRAME if job.people else None),
        ("--map", request.mapping and _path(request.mapping)),
        *[("--set", _with_single_quotes(setting)) for setting in request.settings],
        *[("--strategy", one) for one in job.strategies if len(job.strategies) < len(job.model.strategies)],
        ("--scenario", request.scenario),
        ("--backend", None if job.backend == "auto" else job.backend),
        *_projection_flags(request),
        ("--standard", request.standard and (request.standard.bundled or _path(request.standard.files[0]))),
        ("--cost", request.cost),
        ("--effect", request.effect),
        ("--threshold", None if request.threshold is None else number_text(request.threshold)),
        ("--simulate", job.simulation and str(job.simulation.lives)),
        ("--draws", str(request.draws)),
        ("--seed", str(request.seed)),
        ("--out", request.out.name),
    ]
    words = [word for flag, value in flags if value for word in (flag, value)]
    return ["lifeyears", "report", bundled or _path(files[0]), *words, *["--no-appendix"] * request.no_appendix]


def _projection_flags(request: ReportOptions) -> Iterator[tuple[str, str | None]]:
    if (options := request.projection) is None:
        return
    yield "--years", f"{options.first}-{options.last}"
    if trend := options.trend:
        changes = [f"{cause}={number_text(change)}" for cause, change in trend.changes.items()]
        rest = ["observed"] if trend.estimated else [number_text(trend.otherwise)] * bool(trend.otherwise)
        yield "--trend", ",".join([*changes, *rest])
    yield from (("--population", _path(file)) for file in request.official_files)
    yield "--place", request.place
    yield "--oldest", None if options.oldest == USUAL_OLDEST else str(options.oldest)


def _path(path: Path) -> str:
    return portable_path(shown_path(path))


def _with_single_quotes(setting: str) -> str:
    """A formula means the same by either kind, and every shell passes these on."""
    return setting if "'" in setting else setting.replace('"', "'")
