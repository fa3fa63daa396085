"""What stands beside the answer: its limitations, and what it rests on. All of it is in words, without identifiers."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from lifeyears.analysis.projection.cohorts import mix_of
from lifeyears.analysis.projection.observed import population_of
from lifeyears.diagnostics import LifeyearsError
from lifeyears.diagnostics.formats import brief, counted, percent, significant
from lifeyears.ir.cohort import UNCATEGORISED, Cohort
from lifeyears.ir.definitions import Definition
from lifeyears.ir.expressions import Expr
from lifeyears.ir.model import DISCOUNTED, Check
from lifeyears.report.document.blocks import Block, Facts, Heading, Prose, digits, joined, link, sentence
from lifeyears.report.document.checks import MEANINGS, by_kind, check_anchor, tally
from lifeyears.report.document.evidence import Evidence
from lifeyears.report.document.standard import standard_in_brief
from lifeyears.report.document.wording import anchor, for_readers, strategy_link, value_link, value_title
from lifeyears.report.labels import in_sentence, label_title, spelled, title
from lifeyears.review.checks import AUDIT, KINDS, KNOWN_MISMATCH, RESULT, Verdict
from lifeyears.runtime.conventions import rollout, weighting
from lifeyears.runtime.evaluation import number

_MOST_MISMATCHES, _MOST_LISTED, _MOST_INPUTS, _MOST_MAIN_INPUTS = 8, 12, 20, 7
_PRINTED = "printed"


def limitations(evidence: Evidence, cautions: Sequence[Block]) -> Iterator[Block]:
    if failed := evidence.failed:
        where = f"{link('the checks', 'checks')} and {link('the audit', 'audit')}"
        yield Prose(f"{counted(failed, 'test')} of this model failed. See {where}.", "alert", "Failed")
    if isinstance(evidence.sampling, LifeyearsError):
        where = link("the uncertainty", "uncertainty")
        yield Prose(f"The model fails when its parameters are drawn. See {where}.", "alert", "Failed")
    yield from cautions
    stated = sentence(evidence.statements.get("limitations", ""))
    yield Prose(
        stated or "The model's authors state none, which does not mean that it has none.", "caution", "Limitations"
    )
    points = [
        _mismatch(evidence, check_anchor(number, at), check, verdict)
        for number, (check, own) in enumerate(evidence.checks, 1)
        for at, verdict in enumerate(own)
        if verdict.status == KNOWN_MISMATCH
    ]
    if points:
        said = "The model does not reproduce these figures."
        yield Prose(said, "caution", "Known mismatches", _first(points, _MOST_MISMATCHES, "checks"))


def _first(points: list[str], most: int, rest: str) -> list[str]:
    """`rest` is the anchor of where all of them stand."""
    return points[:most] + [link(f"And {len(points) - most:,} more.", rest)] * (len(points) > most)


def _mismatch(evidence: Evidence, where: str, check: Check, verdict: Verdict) -> str:
    pair, model = (verdict.actual, verdict.expected), evidence.model
    named = link(check.name, where)
    if len(check.expectations) > 1 and verdict.subject in model.outcomes:
        named += f" ({in_sentence(title(model, 'outcome', verdict.subject))})"
    if not all(map(math.isfinite, pair)):
        return f"{named}: the model gives no figure. {sentence(check.known_mismatch)}"
    count = next((n for n in range(3, 12) if digits(pair[0], n - 1) != digits(pair[1], n - 1)), 3)
    size = f"the model gives {digits(pair[0], count)} against {digits(pair[1], count)}"
    if verdict.expected:
        share = abs((verdict.actual - verdict.expected) / verdict.expected)
        size += f", which is {brief(float(significant(100 * share, 2)))}% {'more' if pair[0] > pair[1] else 'less'}"
    worst = "at worst, " * verdict.detail.startswith("Worst of")
    return f"{named}: {worst}{size}. {sentence(check.known_mismatch)}"


def grounds(evidence: Evidence) -> Iterator[Block]:
    model = evidence.model
    entries = {
        "The model": [for_readers(model.description)] * (model.description != evidence.question),
        "Who is modelled": _people(evidence),
        "What is compared": _strategies(evidence),
        "Changed for this report": _changed(evidence),
        "Time horizon": [" ".join(_horizon(evidence))],
        "Discounting": [" ".join(_discounting(evidence))],
        "Costs counted": [" ".join(_costs(evidence))],
        "Sources": _sources(evidence),
        "Not printed in the sources": _derived(evidence),
        "How it was tested": _tested(evidence),
    }
    yield Heading("What it rests on")
    yield Facts([(topic, said) for topic, parts in entries.items() if (said := [part for part in parts if part])])


def _stated(evidence: Evidence, *keys: str) -> Iterator[str]:
    return (sentence(evidence.statements[key]) for key in keys if evidence.statements.get(key))


def _people(evidence: Evidence) -> list[str]:
    job, model, projection = evidence.job, evidence.model, evidence.projection
    said = [" ".join(_stated(evidence, "population", "setting"))]
    varied: list[str] = []
    if projection:
        youngest = f", from age {model.population.youngest}" if model.population else ""
        said.append(f"The whole population in each year{youngest}, by age and sex.")
        own, population = mix_of(job).inputs, population_of(model)
        varied = [population.age, population.sex or "", *own]
        if others := [value_link(model, key) for key in own if key not in (population.age, population.sex)]:
            said.append(f"People also differ in: {'; '.join(others)}.")
    elif job.people:
        weighted = ", by their weight" * bool(weighting(job))
        said.append(f"Results are means over {counted(job.size, 'person', 'people')}{weighted}.")
    keys = [key for key in dict.fromkeys([*model.words.main_inputs, *model.inputs]) if key in model.inputs]
    inputs = _inputs(evidence, [key for key in keys if key not in varied])
    if inputs:
        alone = "Results are for these values, and not for everyone. " * (not job.people and not projection)
        said.append(alone + sentence("; ".join(_first(inputs, _MOST_INPUTS, "inputs"))))
    return said if any(said) else ["The model does not say."]


def main_inputs(evidence: Evidence) -> str:
    """The one case that the figures are for, in brief. Empty for a file of people."""
    model = evidence.model
    keys = [key for key in model.words.main_inputs if key in model.inputs]
    keys = keys if keys and len(model.inputs) > _MOST_MAIN_INPUTS else list(model.inputs)
    inputs = [] if evidence.job.people else _inputs(evidence, keys[:_MOST_MAIN_INPUTS], " ")
    return "; ".join(inputs)


def _inputs(evidence: Evidence, keys: Sequence[str], between: str = ": ") -> list[str]:
    model = evidence.model
    return [
        link(words if between.strip() else in_sentence(words), anchor("value", key, model.definitions))
        + (between if text[0].isdigit() else ": ")
        + text
        for key in keys
        for words, text in [(value_title(model, key), _input(evidence, model.definitions[key]))]
        if text
    ]


def _input(evidence: Evidence, definition: Definition) -> str:
    model, people, key = evidence.model, evidence.job.people, definition.name
    unit = f"\u00a0{definition.unit}" * bool(definition.unit)
    if people and key in people.inputs:
        values = people.inputs[key]
        if dimension := definition.label_of:
            labels = model.dimensions[dimension].labels
            shares = np.bincount(values.astype(np.intp), people.weights, len(labels)) / people.weights.sum()
            held = zip(labels, shares, strict=True)
            return joined([f"{percent(x, 0)} {label_title(model, dimension, at)}" for at, x in held if x])
        mean = float(np.average(values, weights=people.weights))
        return f"{percent(mean, 0)} yes" if key in model.words.yes_no else f"{digits(mean, 3)}{unit} on average"
    if (cells := evidence.grids.get(key)) is None or len(cells.texts) != 1 or not cells.texts[0]:
        return ""
    if cells.are_labels:
        return label_title(model, definition.label_of or key, cells.texts[0])
    value = float(cells.values[0])
    if key in model.words.yes_no:
        return {0.0: "no", 1.0: "yes"}.get(value) or f"{percent(value, 0)} yes"
    named = [in_sentence(words) for words, own in model.words.choices.get(key, {}).items() if own == value]
    return f"{named[0]} ({digits(value, 4)}{unit})" if named else f"{digits(value, 4)}{unit}"


def _strategies(evidence: Evidence) -> list[str]:
    model, strategies, said = evidence.model, evidence.job.strategies, []
    for at, key in enumerate(strategies[:_MOST_LISTED] if len(model.strategies) > 1 else ()):
        one = model.strategies[key]
        role = (
            " (a bound, which cannot be chosen)"
            if one.is_bound
            else " (the comparator)" * (at == 0 < len(strategies) - 1)
        )
        when = rollout(evidence.job, one)
        about = " ".join(filter(None, [sentence(one.description), f"It {when}." * bool(when and "`" not in when)]))
        said.append(f"{strategy_link(model, key)}{role}. {about}")
    return said + [link(f"And {len(strategies) - _MOST_LISTED:,} more.", "model")] * (len(strategies) > _MOST_LISTED)


def _changed(evidence: Evidence) -> list[str]:
    model, request, said = evidence.model, evidence.request, []
    if request.scenario:
        said.append(
            f"The whole report is in the scenario {link(title(model, 'scenario', request.scenario), 'decision')}."
        )
    keys = [re.split(r"[\[=]", setting)[0].strip() for setting in (*request.settings, *request.tables_set)]
    values = []
    for key in (key for key in dict.fromkeys(keys) if key in model.definitions):
        text = _input(evidence, model.definitions[key])
        values.append(value_link(model, key) + f": {text}" * bool(text))
    return said + [f"Not at the model's own values. {'; '.join(values)}."] * bool(values)


def _figure(evidence: Evidence, expr: Expr) -> float | None:
    return number(evidence.job, expr)


def _span(years: float) -> str:
    size, unit = (
        (years, "year") if years >= 1 else (years * 12, "month") if years >= 1 / 12 else (years * 365.25, "day")
    )
    return f"{digits(size, 3)} {unit}{'s' * (digits(size, 3) != '1')}"


def _horizon(evidence: Evidence) -> Iterator[str]:
    cohort, options = evidence.model.cohort, evidence.request.projection
    if options:
        yield f"The years {options.first} to {options.last}. What is gained or spent later is not counted."
        return
    if cohort:
        if evidence.model.report and evidence.model.report.lifetime_horizon:
            yield "A lifetime."
        cycles, length = _figure(evidence, cohort.cycles), _figure(evidence, cohort.cycle_length)
        if cycles is None or length is None:
            yield f"It differs from person to person: see {link('the conventions', 'conventions')}."
        else:
            yield (
                "The model runs for "
                + _span(cycles * length)
                + ("." if cohort.is_continuous else f", in steps of {_span(length)}.")
            )
        if cohort.window:
            start, end = (_figure(evidence, one) for one in cohort.window)
            known = start is not None and end is not None
            yield (
                f"Only years {digits(start or 0)} to {digits(end or 0)} count." if known else "Only part of it counts."
            )
    elif "horizon" not in evidence.statements:
        yield "The model does not follow people over time."
    yield from _stated(evidence, "horizon")


def _discounting(evidence: Evidence) -> Iterator[str]:
    cohort = evidence.model.cohort
    if cohort and cohort.discount:
        yield from _rates(evidence, cohort)
        yield "Only figures that are called discounted are."
    else:
        yield "Nothing is discounted." if cohort else "None, unless the model's own formulas do it."
    yield from _stated(evidence, "discounting")


def _rates(evidence: Evidence, cohort: Cohort) -> Iterator[str]:
    assert cohort.discount is not None

    def rate(expr: Expr) -> str:
        value = _figure(evidence, expr)
        return link("A rate that varies", "conventions") if value is None else f"{significant(100 * value, 4)}% a year"

    own = [
        f"{rate(x)} for {in_sentence(title(evidence.model, 'outcome', k))}" for k, x in cohort.discount.rates.items()
    ]
    rest = f"{rate(cohort.discount.rate)} for {'all else' if own else 'all outcomes'}"
    yield f"{joined([*own, rest])}."


def _costs(evidence: Evidence) -> Iterator[str]:
    model, money = evidence.model, evidence.model.money
    if evidence.cost is None:
        yield "None: this is not a judgement of value for money."
        return
    stated = list(_stated(evidence, "perspective", "costing"))
    yield from stated or ["The model does not say whose costs it counts."]
    parts = [one for one in model.categories_of(evidence.cost.removesuffix(DISCOUNTED)) if one != UNCATEGORISED]
    if parts:
        words = joined([in_sentence(title(model, "category", one)) for one in parts], _MOST_LISTED)
        yield f"They {link('include', 'breakdowns')} {words}."
    if model.decision.price_discount:
        yield f"They allow for any discount on the list price; {link('results at both prices', 'prices')} follow."
    currency, written = money.restated_currency or money.currency, money.restated_year or money.price_year
    year = written and _figure(evidence, written)
    yield f"They are in {currency}." if currency else "No currency is stated."
    yield f"The price year is {significant(year)}." if year else "No price year is stated."


def _sources(evidence: Evidence) -> list[str]:
    model = evidence.model
    cited = {sentence(text): anchor("source", key, model.sources) for key, text in model.sources.items()}
    said = _first([link(text, at) for text, at in cited.items()], _MOST_LISTED, "sources")
    if not said and any(one.source for one in model.parameters.values()):
        said.append(f"They stand beside {link('the parameters', 'parameter-list')}.")
    if lacking := sum(not one.source for one in model.parameters.values()):
        whole = link(counted(len(model.parameters), "parameter"), "parameter-list")
        said.append(f"No source is given for {lacking:,} of the model's {whole}.")
    return said or ["None is given."]


def _derived(evidence: Evidence) -> list[str]:
    """From each value's `provenance`, which for a table is a count of its rows: `printed (49), derived (31)`."""
    model, said, sizes = evidence.model, [], []
    for key, definition in model.parameters.items():
        counts = {kind: int(count) for kind, count in re.findall(r"(.*?) \((\d+)\)(?:, |$)", definition.provenance)}
        if definition.provenance and not counts:
            cells = evidence.grids.get(key)
            counts = {definition.provenance: int(np.isfinite(cells.values).sum()) if cells else 1}
        others = {kind: count for kind, count in counts.items() if kind and not kind.lower().startswith(_PRINTED)}
        if not others:
            continue
        count, whole, how = sum(others.values()), sum(counts.values()), joined([*map(spelled, others)], last="or")
        share = f"{count:,} of {whole:,} figures" if count < whole else f"all {whole:,} figures"
        said.append(
            f"{value_link(model, key)}: " + (f"{share} {'is' if count == 1 else 'are'} " * (whole > 1)) + f"{how}."
        )
        sizes.append(count)
    largest = [said[at] for at in np.argsort([-size for size in sizes], kind="stable")]
    return _first(largest, _MOST_LISTED, "parameter-list")


def _tested(evidence: Evidence) -> list[str]:
    said = []
    for kind, own in by_kind(evidence.verdicts).items():
        said.append(f"{link(KINDS.get(kind, 'Other checks'), 'checks')}: {tally(own)}. {MEANINGS.get(kind, '')}")
    if not any(verdict.kind == RESULT for verdict in evidence.verdicts):
        said.insert(0, "No check compares the model's results with any from elsewhere.")
    audit = f"{link(KINDS[AUDIT], 'audit')}: {tally(evidence.audit)}. It tests the model's logic, and not its truth."
    return [*said, audit, *standard_in_brief(evidence)]
