"""How far a model can be trusted: its checks, the automatic audit, and the CHEERS 2022 checklist."""

from collections import Counter
from collections.abc import Iterator, Sequence

from lifeyears.compiler.names import dependencies, reachable, uses
from lifeyears.diagnostics.formats import counted
from lifeyears.ir.model import Check, Model
from lifeyears.records import record
from lifeyears.report.document.blocks import Block, Cell, Listing, Prose, Row, digits, status
from lifeyears.report.document.evidence import Evidence
from lifeyears.report.document.wording import strategy_link, with_source_link
from lifeyears.review.checks import ARITHMETIC, FITTED, KINDS, KNOWN_MISMATCH, PASSED, Verdict

_NOUNS = {KNOWN_MISMATCH: ("known mismatch", "known mismatches"), "warning": ("warning", "warnings")}
MEANINGS = {
    FITTED: "These were made to agree, so they are no independent test.",
    ARITHMETIC: "These test formulas, and not the results.",
}


def tally(verdicts: Sequence[Verdict]) -> str:
    counts = Counter(verdict.status for verdict in verdicts)
    return ", ".join(counted(count, *_NOUNS.get(key, (key, key))) for key, count in counts.items())


def by_kind(verdicts: Sequence[Verdict]) -> dict[str, list[Verdict]]:
    """Checks of results come first. A sum over kinds would overstate the evidence for them."""
    kinds = dict.fromkeys([*KINDS, *[verdict.kind for verdict in verdicts]])
    return {kind: own for kind in kinds if (own := [verdict for verdict in verdicts if verdict.kind == kind])}


def checks(evidence: Evidence) -> Iterator[Block]:
    if not evidence.checks:
        yield Prose("The model has no checks, so nothing here shows that it agrees with any other result.")
        return
    opening = "The model lists figures that it should give, and was run as its files have it."
    if any(verdict.status == KNOWN_MISMATCH for verdict in evidence.verdicts):
        opening += " A known mismatch is a figure that the model does not reproduce, for the reason that is given."
    yield Prose(opening)
    for place, (kind, verdicts) in enumerate(by_kind(evidence.verdicts).items()):
        rows: list[Row] = []
        for number, (check, own) in enumerate(evidence.checks, 1):
            chosen = [(at, verdict) for at, verdict in enumerate(own) if verdict.kind == kind]
            for at, verdict in chosen:
                named = Cell(check.name * (at == chosen[0][0]), aside=verdict.subject, anchor=check_anchor(number, at))
                rows.append([named, *_figures(verdict), status(verdict.status)])
                rows += [[verdict.detail]] * bool(verdict.detail)
            rows += [[f"{_terms(evidence.model, check)}."]] * bool(chosen)
        notes = [*filter(None, [MEANINGS.get(kind)]), "Where a check covers many figures, the worst is shown."]
        caption, headings = (
            f"{KINDS.get(kind, 'Other checks')}: {tally(verdicts)}",
            ["Check", "Expected", "Model", "Result"],
        )
        yield Listing(caption, headings, rows, notes, anchor=f"check-list-{place}" if place else "check-list")


def check_anchor(check: int, figure: int) -> str:
    return f"check-{check}-{figure + 1}"


def _terms(model: Model, check: Check) -> str:
    bounds = {"{}": check.tolerance, "a share of {}": check.relative_tolerance}
    bounds["{} in the root mean square"] = check.rms_tolerance
    allowed = ", ".join(words.format(bound) for words, bound in bounds.items() if bound) or "1 part in a billion"
    terms = [f"Strategy: {strategy_link(model, model.strategy_called(check.strategy))}"] * (len(model.strategies) > 1)
    terms += [f"Set: {', '.join(f'{one.name} = {one.value}' for one in check.settings)}"] * bool(check.settings)
    source = [f"Source: {with_source_link(model, check.source)}"] * bool(check.source)
    return ". ".join([*terms, f"Tolerance: {allowed}", *source])


def _figures(verdict: Verdict) -> list[Cell]:
    """With enough digits to show a difference that matters."""
    pair = verdict.expected, verdict.actual
    count = next((n for n in range(5, 13) if verdict.status == PASSED or len({digits(x, n) for x in pair}) > 1), 5)
    return [Cell(digits(value, count), "number") for value in pair]


def audit(evidence: Evidence) -> Iterator[Block]:
    yield Prose(
        "These tests treat the model as a black box: they change it in ways whose effect is known, and run it. "
        f"The result: {tally(evidence.audit)}."
    )
    rows: list[Row] = []
    for verdict in evidence.audit:
        found = [f"`{verdict.subject}`"] * bool(verdict.subject)
        if verdict.status != PASSED:
            pairs = zip(("expected", "found"), _figures(verdict), strict=True)
            found += [f"{words} {cell.text}" for words, cell in pairs if cell.text]
        rows.append(
            [
                verdict.check.removeprefix("Audit: "),
                Cell(", ".join(found), aside=verdict.detail),
                status(verdict.status),
            ]
        )
    yield Listing("Audit", ["Test", "Finding", "Result"], rows, anchor="audit-list")


ANSWERED, IN_PART, NOT_ANSWERED = "answered", "in part", "not answered"

# Each item's topic, and the key under `report` whose statement answers it.
_ITEMS = (
    ("Title", ""),
    ("Abstract", "abstract"),
    ("Background and objectives", "background"),
    ("Health economic analysis plan", "analysis_plan"),
    ("Study population", "population"),
    ("Setting and location", "setting"),
    ("Comparators", "comparators"),
    ("Perspective", "perspective"),
    ("Time horizon", "horizon"),
    ("Discount rate", "discounting"),
    ("Selection of outcomes", "outcomes"),
    ("Measurement of outcomes", "outcome_measurement"),
    ("Valuation of outcomes", "outcome_valuation"),
    ("Measurement and valuation of resources and costs", "costing"),
    ("Currency, price date and conversion", ""),
    ("Rationale and description of model", "rationale"),
    ("Analytics and assumptions", "assumptions"),
    ("Characterising heterogeneity", "heterogeneity"),
    ("Characterising distributional effects", "distributional_effects"),
    ("Characterising uncertainty", ""),
    ("Engagement with patients and others affected", "engagement"),
    ("Study parameters", ""),
    ("Summary of main results", ""),
    ("Effect of uncertainty", ""),
    ("Effect of engagement", "engagement_effect"),
    ("Findings, limitations and generalisability", "limitations"),
    ("Source of funding", "funding"),
    ("Conflicts of interest", "conflicts"),
)


@record
class _Shown:
    """What the report works out for an item, in which section, and what it still lacks."""

    words: str
    section: str
    lacking: str = ""


def cheers(evidence: Evidence, *, all_parameters_shown: bool) -> Iterator[Block]:
    shown = _described(evidence) | _analysed(evidence, all_parameters_shown)
    rows: list[Row] = []
    counts = Counter[str]()
    for number, (topic, key) in enumerate(_ITEMS, 1):
        if key in evidence.statements:
            standing, where = ANSWERED, Cell(evidence.statements[key], aside="The authors' statement")
        elif found := shown.get(number):
            standing = IN_PART if found.lacking else ANSWERED
            where = Cell(found.words, aside=found.lacking and f"Lacks {found.lacking}", link=found.section)
        else:
            standing, where = NOT_ANSWERED, Cell("")
        counts[standing] += 1
        rows.append([Cell(str(number), "number"), topic, where, status(standing)])
    yield Prose(
        f"Of the {len(_ITEMS)} items of the CHEERS 2022 checklist for reporting economic evaluations, the model "
        f"answers {counts[ANSWERED]}, and {counts[IN_PART]} more in part. How well it answers them is not judged."
    )
    notes = ["Husereau et al., BMJ 2022;376:e067975. Authors add their statements under `report` in the model."]
    yield Listing("CHEERS 2022", ["Item", "Topic", "Answer", "Status"], rows, notes, anchor="cheers-list")


def _described(evidence: Evidence) -> dict[int, _Shown]:
    model, money = evidence.model, evidence.model.money
    shown = {16: _Shown("The structure and the equations", "model", "the reason for this structure")}
    if evidence.comparison is not None:
        shown[1] = _Shown("The subtitle names the kind of study and the strategies", "top")
    if evidence.question:
        shown[3] = _Shown("The question", "answer", "its context, and the decision that it serves")
    if len(evidence.job.strategies) > 1:
        shown[7] = _Shown("The strategies", "model", "why they were chosen")
    if model.cohort:
        shown[9] = _Shown("The number and length of cycles", "conventions", "why this is long enough")
        shown[10] = _Shown("The rates" if model.cohort.discount else "Not discounted", "conventions", "the reason")
    shown[11] = _Shown("The outcomes", "answer", "why they were chosen")
    if money.unit:
        needed = {"the currency": money.currency, "the price year": money.price_year}
        needed["how and when resources were costed"] = evidence.statements.get("costing")
        shown[15] = _Shown(money.unit, "conventions", ", and ".join(key for key, given in needed.items() if not given))
    return shown


def _analysed(evidence: Evidence, all_shown: bool) -> dict[int, _Shown]:
    model, shown = evidence.model, {}
    if model.parameters:
        needed = {
            "some sources": all(one.source for one in model.parameters.values()),
            "any distribution": any(one.uncertainty for one in model.parameters.values()),
            "the cells of the largest tables": all_shown,
        }
        lacking = ", and ".join(key for key, given in needed.items() if not given)
        shown[22] = _Shown("Values, uncertainty and sources", "parameters", lacking)
    if evidence.comparison is not None:
        shown[23] = _Shown("Costs, effects and their comparison", "decision")
    else:
        shown[23] = _Shown("The outcomes", "answer", "a comparison of costs and effects")
    if evidence.psa:
        shown[20] = _Shown("Random draws, and one value at a time", "uncertainty")
        shown[24] = _Shown("Intervals and charts", "uncertainty", _unexplored(evidence))
    return shown


def _unexplored(evidence: Evidence) -> str:
    """The item also asks for the effect of the discount rate and of the horizon."""
    model, cohort = evidence.model, evidence.model.cohort
    changed = {setting.name for scenario in model.scenarios.values() for setting in scenario.settings}
    choices = {"discount rate": cohort.discount, "horizon": (cohort.cycles, cohort.window)} if cohort else {}
    graph = dependencies(model)
    lacking = [key for key, held in choices.items() if held and not changed & reachable(graph, uses(model, held))]
    return f"a scenario with another {' or '.join(lacking)}" if lacking else ""
