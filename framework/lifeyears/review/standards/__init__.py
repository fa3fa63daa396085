"""Review against a standard: its file is read (`rules`), the model is read (`readings`), and each rule is judged."""

import numpy as np

from lifeyears.diagnostics import LifeyearsError, collected_warnings
from lifeyears.records import record
from lifeyears.review.checks import FAILED, PASSED, STANDARD, Verdict
from lifeyears.review.standards.readings import Observation, Reviewed, read
from lifeyears.review.standards.rules import Requirement, Standard, read_standard

__all__ = ["TO_JUDGE", "Reviewed", "Ruling", "Standard", "read_standard", "review"]

TO_JUDGE = "to_judge"
_ROUNDING = 1e-9


@record
class Ruling:
    """`found` says what was read. Of many figures, `actual` is the furthest from what is `expected`."""

    rule: Requirement
    status: str
    found: str
    expected: float = np.nan
    actual: float = np.nan

    @property
    def question(self) -> str:
        return (self.rule.ask or "Does the model meet this rule?") if self.status == TO_JUDGE else ""

    def verdict(self, standard: Standard) -> Verdict:
        detail = " ".join(filter(None, [self.found, self.question, f"Source: {self.rule.citation}."]))
        check = f"{standard.name}: {self.rule.title}"
        return Verdict(check, self.rule.name, self.status, self.expected, self.actual, detail, STANDARD)


def review(standard: Standard, subject: Reviewed) -> list[Ruling]:
    with collected_warnings():  # The run itself gives them.
        return [_ruling(rule, subject) for rule in standard.rules]


def _ruling(rule: Requirement, subject: Reviewed) -> Ruling:
    if not rule.reads:
        return Ruling(rule, TO_JUDGE, "Nothing in a model shows this.")
    try:
        reading = read(subject, rule.reads)
    except LifeyearsError as failure:
        causes = "; ".join(problem.message for problem in failure.problems)
        return Ruling(rule, FAILED if subject.audited.fault else TO_JUDGE, f"This could not be read: {causes}.")
    unmet = TO_JUDGE if rule.otherwise == "ask" else FAILED
    if reading.is_missing:
        return Ruling(rule, unmet, reading.account)
    if reading.figures:
        return _on_figures(rule, reading, unmet)
    if rule.one_of and reading.words.casefold() not in map(str.casefold, rule.one_of):
        return Ruling(rule, unmet, f"{reading.account} The rule wants {' or '.join(rule.one_of)}.")
    return Ruling(rule, PASSED if rule.one_of and not reading.is_doubtful else TO_JUDGE, reading.account)


def _on_figures(rule: Requirement, reading: Observation, unmet: str) -> Ruling:
    figures = np.array(reading.figures)
    nearest = np.clip(figures, rule.at_least, rule.at_most)
    gaps = np.nan_to_num(np.abs(figures - nearest), nan=np.inf)
    worst = int(gaps.argmax())
    if gaps[worst] <= _ROUNDING:
        is_clear = all(rule.at_least - _ROUNDING <= sign <= rule.at_most + _ROUNDING for sign in reading.signs)
        status = PASSED if is_clear and not reading.is_doubtful else TO_JUDGE
    else:
        status = TO_JUDGE if reading.is_excusable or gaps[worst] <= rule.ask_within else unmet
    limits = [limit for limit in (rule.at_least, rule.at_most) if np.isfinite(limit)]
    expected = min(limits, key=lambda limit: abs(limit - figures[worst]), default=np.nan)
    return Ruling(rule, status, reading.account, expected, float(figures[worst]))
