"""What the page opens with: the question, each strategy's headline figures, and what they rest on."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifeyears.analysis.cea.comparison import ROUNDING, best_rows
from lifeyears.analysis.cea.outcomes import deciding_if_any, deciding_outcome
from lifeyears.analysis.psa import Psa
from lifeyears.diagnostics.formats import as_given, brief, counted, detailed, with_minus
from lifeyears.ir.definitions import Floats
from lifeyears.ir.model import DISCOUNTED, Check, Model
from lifeyears.records import record
from lifeyears.report.labels import USUAL_EFFECTS, is_bound, title
from lifeyears.report.shown import Interval, differences, shown, terms_in, way_shown
from lifeyears.report.titles import Titles
from lifeyears.review.checks import KNOWN_MISMATCH, run_checks
from lifeyears.runtime.conventions import cohort_size, conventions
from lifeyears.runtime.evaluation import number
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Table

_USUAL_HEADLINES = 3
_NORMAL_95 = 1.96
_STATEMENTS = {
    "population": "Who",
    "setting": "Where",
    "perspective": "Perspective",
    "costing": "Costs counted",
    "outcomes": "What is counted",
    "horizon": "Horizon",
    "assumptions": "Assumptions",
}
_DOMINATED = "Dominated: another strategy gives as much or more, for no more money."


def headline(model: Model) -> list[str]:
    """The model's own choice; or else the outcomes that decide, and then its first."""
    deciding = [name for role in ("effect", "cost") if (name := deciding_if_any(model, role))]
    others = [name for name in model.outcomes if name + DISCOUNTED not in model.outcomes]
    return list(model.words.headline) or list(dict.fromkeys([*deciding, *others]))[:_USUAL_HEADLINES]


def _each(model: Model) -> str:
    effect = model.decision.effect.removesuffix(DISCOUNTED)
    return USUAL_EFFECTS.get(effect) or f"unit of “{title(model, 'outcome', effect)}”"


def per_effect(model: Model, figure: str = "") -> str:
    """A threshold or an ICER, or their unit."""
    money = shown(model, model.decision.cost).scale()
    return f"{money.around(figure) or money.unit} per {_each(model)}".strip()


def verdict(job: Job, means: Mapping[str, Floats], threshold: float | None, compared: Table | None) -> str:
    model, (first, *others) = job.model, job.strategies
    if compared is None:
        name = headline(model)[0]
        outcome, choices = way_shown(model, name), [at for at, one in enumerate(others, 1) if not is_bound(model, one)]
        said = f"{outcome.title}: {with_minus(outcome.level(means[name][0]))}"
        said += f", under “{title(model, 'strategy', first)}”." if others else "."
        gaps = differences(means[name])
        if gains := [at for at in choices if outcome.verdict(gaps[at]) == "better"]:
            best = max(gains, key=lambda at: abs(gaps[at]))
            said += f" The largest gain is with “{title(model, 'strategy', job.strategies[best])}”"
            said += f": {outcome.change(gaps[best])}."
        return said
    if threshold is None:
        return "Which strategy is the best value depends on the threshold. Give one to see."
    if len([name for name in job.strategies if not is_bound(model, name)]) < 2:
        return "There is no choice to make here: a bound only shows the most that could be gained."

    def highest(column: str) -> str:
        best = compared["strategy"][best_rows(compared, column)].tolist()
        titles = " and ".join(f"“{title(model, 'strategy', name)}”" for name in best)
        return f"{titles} {'tie for' if best[1:] else 'is'} the best value"

    said = f"At a threshold of {per_effect(model, as_given(threshold))}, {highest('net_benefit')}"
    said += ": it has the highest net benefit." if said.endswith("is the best value") else "."
    if "net_benefit_weighted" in compared.columns and highest("net_benefit_weighted") != highest("net_benefit"):
        said += f" With the model's weight on the gains, {highest('net_benefit_weighted')}."
    return said


def _standing(model: Model, strategy: str, compared: Table | None) -> str:
    if compared is None or is_bound(model, strategy):
        return ""
    at, statuses = compared["strategy"].tolist().index(strategy), compared["status"]
    if statuses[at] != "frontier":
        return _DOMINATED if statuses[at] == "dominated" else "A mix of other strategies is better value."
    if not math.isfinite(icer := compared["icer"][at]):
        return ""
    previous = title(model, "strategy", compared["strategy"][:at][statuses[:at] == "frontier"][-1])
    said = f"ICER against “{previous}”: {per_effect(model, brief(icer))}"
    weighted = compared["icer_weighted"][at] if "icer_weighted" in compared.columns else icer
    if math.isfinite(weighted) and not math.isclose(weighted, icer):
        said += f", or {per_effect(model, brief(weighted))} with the model's weight on the gains"
    return f"{said}."


def _figure(
    model: Model, name: str, values: Floats, at: int, interval: Interval | None, error: float
) -> dict[str, Any]:
    outcome, value = way_shown(model, name), float(differences(values)[at] if at else values[0])
    limits = ""
    if interval and interval[1] - interval[0] > ROUNDING * np.abs(values).max():
        limits = f"95% interval {outcome.interval(value, interval, of_difference=bool(at))}"
    elif interval:
        interval, limits = None, "the same in every draw"
    elif error > 0:
        interval = value - _NORMAL_95 * error, value + _NORMAL_95 * error
        limits = f"simulation error alone: {outcome.interval(value, interval, of_difference=bool(at))}"
    judged = outcome.verdict(value) if at else ""
    if judged and interval and interval[0] < 0 < interval[1]:
        judged = "unclear"
    text = (outcome.difference(value, interval) if value else "no change") if at else outcome.level(value, interval)
    return {
        "title": outcome.title,
        "text": with_minus(text),
        "value": value if math.isfinite(value) else None,
        "judged": judged,
        "interval": with_minus(limits),
    }


def answer(
    job: Job,
    means: Mapping[str, Floats],
    compared: Table | None,
    psa: Psa | None = None,
    errors: Mapping[str, Floats] | None = None,
) -> dict[str, Any]:
    """A card for each strategy: the first has its levels, and the others their differences from it. `errors` are those
    of simulated lives, in the same order."""
    model, names, cards = job.model, headline(job.model), []
    intervals = {key: (low, high) for key, (_, low, high) in psa.intervals().items()} if psa else {}
    for at, strategy in enumerate(job.strategies):
        own = model.strategies.get(strategy)
        noise = {name: float(each[at]) for name, each in (errors or {}).items()}
        role = "difference from the comparator" if at else "the comparator" * (len(job.strategies) > 1)
        cards.append(
            {
                "title": title(model, "strategy", strategy),
                "role": role,
                "description": own.description if own else "",
                "is_bound": is_bound(model, strategy),
                "standing": _standing(model, strategy, compared),
                "figures": [
                    _figure(model, n, means[n], at, intervals.get((n, strategy, bool(at))), noise.get(n, 0))
                    for n in names
                ],
            }
        )
    titles = [title(model, "outcome", name) for name in names]
    terms = terms_in(*titles, *([_each(model), "ICER net benefit"] if compared is not None else []))
    meanings = [f"{one.title}: {one.description.rstrip('.')}." for n in names if (one := shown(model, n)).description]
    notes = [" ".join(terms), " ".join(meanings), _discounting(model, names, compared is not None)]
    return {"cards": cards, "notes": [note for note in notes if note], "certainty": ""}


def _discounting(model: Model, names: list[str], decides: bool) -> str:
    if not any(name.endswith(DISCOUNTED) for name in model.outcomes):
        return "Nothing is discounted." if model.cohort else ""
    said = "Figures marked “discounted” count later years for less; the others are not discounted."
    if not any(name.endswith(DISCOUNTED) for name in names):
        said = "The figures above are not discounted."
    decided = decides and deciding_outcome(model, "cost").endswith(DISCOUNTED)
    return said + " The ICER and net benefit use discounted figures." * decided


def whom(job: Job) -> str:
    if job.people:
        weighted = ", weighted" if job.people.sheet.find("weight") else ""
        said = f"Figures are means over the file's {counted(job.size, 'person', 'people')}{weighted}."
    else:
        said = "" if cohort_size(job) or not (job.model.cohort or job.model.tree) else "Figures are for one person."
    if job.simulation:
        said += f" They are averages of {job.simulation.lives:,} simulated lives, so they hold some chance error."
    return f"{said} {cohort_size(job)}".strip()


def conditions(job: Job) -> str:
    """The horizon, discounting and prices of this run, which a setting may have changed."""
    model, parts = job.model, []
    if cohort := model.cohort:
        cycles, length = number(job, cohort.cycles), number(job, cohort.cycle_length)
        parts += [f"Followed for up to {brief(cycles * length)} years."] if cycles and length else []
        parts += [
            Titles(model).prose(note)
            for note in conventions(job)
            if note.startswith(("Discounted by", "Not discounted", "Rewards"))
        ]
    if model.money.unit and set(model.money.outcomes) & set(model.outcomes):
        undated = "" if model.money.price_year else "; the model states no price year"
        parts.append(f"Costs are in {model.money.unit}{undated}.")
    return " ".join(parts)


@record
class Basis:
    """What the model says of itself, whatever the settings."""

    question: str
    limitations: str
    statements: list[tuple[str, str]]
    mismatches: list[Check]
    per_effect: str


def basis(job: Job, decides: bool) -> Basis:
    model = job.model
    said = model.report.statements if model.report else {}
    usual = "Which strategy is the best value for money?" if decides else model.description
    return Basis(
        said.get("question") or (model.description if "?" in model.description else usual),
        said.get("limitations", ""),
        [(heading, said[key]) for key, heading in _STATEMENTS.items() if key in said],
        [check for check in model.checks if check.known_mismatch],
        per_effect(model),
    )


def mismatch_sizes(job: Job) -> Iterator[str]:
    """For each known mismatch, the figure that is furthest out."""
    for check in (check for check in job.model.checks if check.known_mismatch):
        verdicts = run_checks(replace(job.model, checks=(check,)), job.backend)
        missed = [one for one in verdicts if one.status == KNOWN_MISMATCH and math.isfinite(one.actual)]
        worst = max(missed, key=lambda one: abs(one.actual - one.expected) / (abs(one.expected) or 1), default=None)
        actual, expected = (with_minus(detailed(x, 4)) for x in (worst.actual, worst.expected)) if worst else ("", "")
        yield f"At worst the model gives {actual}, and the source {expected}." if worst else ""
