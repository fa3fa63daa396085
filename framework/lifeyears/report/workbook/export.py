"""Puts a workbook together. Its formulas must give what the model gives, or it holds values and says why."""

import math
from pathlib import Path

from lifeyears.analysis.citing import cited
from lifeyears.diagnostics import Place, error, warn
from lifeyears.ir.cohort import reward_text
from lifeyears.release import VERSION
from lifeyears.report.workbook.inputs import with_plain_inputs
from lifeyears.report.workbook.layout import WorkbookLayout, live_layout, values_layout
from lifeyears.report.workbook.pages import SheetCell, SheetPage, write_pages
from lifeyears.report.workbook.results import breakdown_pages, results_page
from lifeyears.runtime.conventions import conventions, rollout
from lifeyears.runtime.evaluation import STRATEGY, Result, evaluate
from lifeyears.runtime.job import Job, in_words
from lifeyears.runtime.view.spreadsheet import HAZARD_SHEET, MEMORY_SHEET, NotLive
from lifeyears.tables.files import check_writable, file_hash

_LONGEST_FORMULA = 8000
_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384
_LIVE = "Results are formulas: change a shaded cell on Inputs or Tables, and they follow."
_SHEETS = {
    "Results": "Each strategy's outcomes.",
    "Inputs": "Every input and parameter, with its unit, uncertainty and source.",
    "Tables": "The parameters that are tables.",
    "Workings": "The formulas that hold in every cycle, beside what the model file says.",
    "Key": "Every column of the strategies' sheets: its formula, beside what the model file says.",
    HAZARD_SHEET: "Hazards that change with time, added up cycle by cycle.",
    MEMORY_SHEET: "Values that remember: each is its start, and then its next of the cycle before.",
    "Labels": "The labels and bands by which tables are read.",
    "People": "Each person's outcomes. The other sheets give their mean.",
}
_COHORT_SHEET = (
    "A row for each cycle: formulas, probabilities, people at the start, their moves, people at the end, checks, "
    "rewards per person, factors (cycle length, weights and discounting), and the outcomes."
)


def export_workbook(job: Job, path: Path) -> bool:
    """Gives whether the results are formulas."""
    if path.suffix.lower() != ".xlsx":
        raise error("cannot-write", "a workbook's name must end in .xlsx", Place(str(path)), "Rename it.")
    check_writable(path)
    means, plain = evaluate(job), with_plain_inputs(job)
    try:
        layout, note, live = live_layout(plain), _LIVE, True
        _verify(layout, means)
        pages = pages_of(job, layout, note, live=True)
    except NotLive as reason:
        because = f"holds values, not formulas, because {reason}"
        layout, note, live = values_layout(plain, means), f"This workbook {because}.", False
        pages = pages_of(job, layout, note, live=False)
        hint = "Changing its cells changes no result. Export it again with `--set`."
        warn("values-only", f"this workbook {because}", None, hint)
    write_pages(path, [_about(job, pages, note, live=live), *pages], layout.names)
    return live


def pages_of(job: Job, layout: WorkbookLayout, note: str, *, live: bool) -> list[SheetPage]:
    pages = [results_page(job.model, layout, note, live=live)]
    pages += [*breakdown_pages(job.model, layout), *layout.inputs.pages, *layout.sheets]
    for page in pages:
        if live and any(len(item.formula) > _LONGEST_FORMULA for row in page.rows for item in row):
            raise NotLive("a formula would be longer than Excel allows")
        if len(page.rows) > _MOST_ROWS or max(map(len, page.rows)) > _MOST_COLUMNS:
            message = f"the sheet `{page.name}` would be larger than Excel allows"
            raise NotLive(message) if live else error("limit", message, None, "Use `run` or `trace` with `--out`.")
    return pages


def _verify(layout: WorkbookLayout, means: Result) -> None:
    for strategy, own in layout.results.items():
        for name, term in own.items():
            if not math.isclose(term.value, means[name].at(STRATEGY, strategy).item(), rel_tol=1e-9, abs_tol=1e-12):
                raise NotLive(f"a spreadsheet's arithmetic does not give `{name}` under `{strategy}`")


def _about(job: Job, pages: list[SheetPage], note: str, *, live: bool) -> SheetPage:
    model, page = job.model, SheetPage.titled("About", job.model.name, "", [28, 110])
    del page.rows[1]

    def section(title: str, rows: list[tuple[str, str]]) -> None:
        if rows:
            page.add(SheetCell(title, "group"), SheetCell(None, "group"))
            page.rows += [*[[SheetCell(key, "bold"), SheetCell(text, "wrapped")] for key, text in rows], []]

    scope = "Point values only: distributions are listed, not sampled."
    section(
        "The model", [("Question", model.description)] * bool(model.description) + [("Workbook", f"{note} {scope}")]
    )
    section("Conventions, as exported", [("", text.replace("`", "")) for text in conventions(job)])
    described = []
    for strategy in (model.strategies[name] for name in job.strategies):
        changes = [in_words([setting]) for setting in strategy.settings]
        rewards = {"once": strategy.one_off} | {f"a year in {state}": own for state, own in strategy.rewards.items()}
        parts = [
            (title := model.words.titles.get(("strategy", strategy.name))) and f"{title.rstrip('.')}.",
            strategy.name == next(iter(model.strategies)) and "The comparator.",
            strategy.description,
            changes and f"Sets {'; '.join(changes)}.",
            *[
                f"Adds to {name}, {when}: {reward_text(own, name)}."
                for when, own in rewards.items()
                for name in own
                if "." not in name
            ],
            strategy.counted_in and f"Its one-off rewards are counted in {strategy.counted_in}.",
            strategy.rolls_out and f"It {rollout(job, strategy)}.",
            strategy.eligible and f"Eligible: {strategy.eligible}.",
            strategy.adherence and f"Adherence: {strategy.adherence}.",
            cited(model, strategy.source),
        ]
        described.append((strategy.name, " ".join(str(part) for part in parts if part)))
    section("Strategies", described)
    trace = _COHORT_SHEET if live else "A row for each cycle: moves, people at the end, and the outcomes."
    kinds = [next(filter(other.name.startswith, (HAZARD_SHEET, MEMORY_SHEET)), other.name) for other in pages]
    section(
        "Sheets",
        [(other.name, other.about or _SHEETS.get(kind, trace)) for other, kind in zip(pages, kinds, strict=True)],
    )
    section("Sources", list(model.sources.items()))
    files = [(file.name, f"SHA-256 {file_hash(file)}") for file in map(Path, model.files) if file.is_file()]
    section("Made from", [("lifeyears", VERSION), *files])
    return page
