"""The model's checks against expected figures, and the automatic audit."""

from collections import Counter
from collections.abc import Iterator, Sequence

from lifeyears.analysis.checks import KNOWN_MISMATCH, Verdict
from lifeyears.ir.model import Check, Model
from lifeyears.report.document.blocks import Block, Cell, Listing, Prose, Row, counted, digits, status
from lifeyears.report.document.evidence import Evidence

_NOUNS = {KNOWN_MISMATCH: ("known mismatch", "known mismatches"), "warning": ("warning", "warnings")}


def tally(verdicts: Sequence[Verdict]) -> str:
    counts = Counter(verdict.status for verdict in verdicts)
    return ", ".join(counted(count, *_NOUNS.get(key, (key, key))) for key, count in counts.items())


def checks(evidence: Evidence) -> Iterator[Block]:
    if not evidence.checks:
        yield Prose("The model has no checks, so nothing here shows that it agrees with any other result.")
        return
    verdicts = [verdict for _, verdict in evidence.checks]
    yield Prose(
        f"The model's authors list the figures that it should give: {tally(verdicts)}. Checks run on the model as its "
        "files have it."
        + " A known mismatch is a figure that the model does not reproduce, with the authors' explanation."
        * any(verdict.status == KNOWN_MISMATCH for verdict in verdicts)
    )
    rows: list[Row] = []
    for at, (check, verdict) in enumerate(evidence.checks):
        first = not at or evidence.checks[at - 1][0] is not check
        heading = Cell(check.name, aside=_terms(evidence.model, check)) if first else ""
        subject = Cell(f"`{verdict.subject}`" if verdict.subject else "", aside=verdict.detail)
        rows.append([heading, subject, *_figures(verdict), status(verdict.status)])
    notes = ["Where a check covers many figures, the worst is shown."]
    yield Listing("Checks", ["Check", "Quantity", "Expected", "Model", "Result"], rows, notes, anchor="check-list")


def _terms(model: Model, check: Check) -> str:
    bounds = {"within {}": check.tolerance, "within a share of {}": check.relative_tolerance}
    bounds["root mean square within {}"] = check.rms_tolerance
    terms = [f"`{check.strategy}`"] * (len(model.strategies) > 1)
    terms += [f"`{setting.name}` = {setting.value}" for setting in check.settings]
    terms += [words.format(bound) for words, bound in bounds.items() if bound] or ["to 9 digits"]
    return "; ".join(terms) + f". Source: {check.source}" * bool(check.source)


def _figures(verdict: Verdict) -> list[Cell]:
    """With enough digits to show a difference that matters."""
    pair = verdict.expected, verdict.actual
    count = next((n for n in range(5, 13) if verdict.status == "passed" or len({digits(x, n) for x in pair}) > 1), 5)
    return [Cell(digits(value, count), "number") for value in pair]


def audit(evidence: Evidence) -> Iterator[Block]:
    yield Prose(
        "These tests treat the model as a black box: they change it in ways whose effect is known, and run it. "
        f"The result: {tally(evidence.audit)}."
    )
    rows: list[Row] = []
    for verdict in evidence.audit:
        found = [f"`{verdict.subject}`"] * bool(verdict.subject)
        expected, actual = (cell.text for cell in _figures(verdict))
        found += [f"expected {expected}"] * bool(expected and expected != actual) + [f"found {actual}"] * bool(actual)
        finding = Cell(", ".join(found), aside=verdict.detail) if found else Cell("", aside=verdict.detail)
        rows.append([verdict.check.removeprefix("Audit: "), finding, status(verdict.status)])
    yield Listing("Audit", ["Test", "Finding", "Result"], rows, anchor="audit-list")
