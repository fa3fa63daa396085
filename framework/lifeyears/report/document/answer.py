"""The opening of the report: the question, the answer in words and figures, and how sure it is."""

from collections.abc import Iterator, Sequence

import numpy as np

from lifeyears.analysis.cea.comparison import ROUNDING, best_rows, probabilities_best
from lifeyears.analysis.cea.noise import Simulated
from lifeyears.analysis.cea.weight import weighted_sample
from lifeyears.analysis.monte_carlo import errors_by_strategy
from lifeyears.compiler.names import uses
from lifeyears.diagnostics import LifeyearsError
from lifeyears.diagnostics.formats import counted, percent, with_minus
from lifeyears.ir.model import DISCOUNTED
from lifeyears.report.document import wording
from lifeyears.report.document.blocks import Block, Listing, Prose, Row, amount, digits, joined, link, sentence
from lifeyears.report.document.evidence import Evidence
from lifeyears.report.document.grounds import grounds, limitations, main_inputs
from lifeyears.report.document.wording import bracket, price_of_effect, size_of, strategy_link
from lifeyears.report.labels import USUAL_EFFECTS, in_sentence, outcome_title, title
from lifeyears.report.shown import differences, shown, way_shown
from lifeyears.runtime.conventions import cohort_size
from lifeyears.tables.table import Table

_MOST_SENTENCES, _MOST_OUTCOMES, _MOST_STRATEGIES = 6, 4, 12
_CLOSE = 0.1  # an ICER within this share of the threshold makes a close choice


def answer(evidence: Evidence, cautions: Sequence[Block]) -> Iterator[Block]:
    """Under a projection this is about one cohort, and what both rest on has been said."""
    yield Prose(evidence.question or _question(evidence), "lead", "Question")
    yield Prose(" ".join(_verdict(evidence)), "lead", "Answer")
    yield from _differences(evidence)
    if basis := " ".join(_basis(evidence)):
        yield Prose(basis)
    yield Prose(" ".join(_certainty(evidence)), label="How sure it is")
    if evidence.projection is None:
        yield from limitations(evidence, cautions)
    yield _headline_table(evidence)
    if evidence.projection is None:
        yield from grounds(evidence)
    if "abstract" in evidence.statements:
        yield Prose(evidence.statements["abstract"], label="Abstract")


def _headline(evidence: Evidence) -> list[str]:
    model = evidence.model
    chosen = [key for key in (evidence.effect, evidence.cost, *model.words.headline) if key in model.outcomes]
    return list(dict.fromkeys(filter(None, chosen))) or list(model.outcomes[:_MOST_OUTCOMES])


def _named(evidence: Evidence, strategies: Sequence[str], last: str = "and") -> str:
    return joined([strategy_link(evidence.model, key) for key in strategies], last=last)


def _question(evidence: Evidence) -> str:
    model, strategies = evidence.model, evidence.job.strategies
    if evidence.comparison is not None and len(evidence.options) > 1:
        return f"Which gives the best value for money: {_named(evidence, evidence.options, 'or')}?"
    outcomes = [in_sentence(title(model, "outcome", key.removesuffix(DISCOUNTED))) for key in _headline(evidence)]
    under = f" under {_named(evidence, strategies)}" * (len(strategies) > 1)
    return f"What does the model give for {joined(list(dict.fromkeys(outcomes)), _MOST_OUTCOMES)}{under}?"


def _best(compared: Table, column: str) -> list[str]:
    return list(compared["strategy"][best_rows(compared, column)])


def _is_weighted(evidence: Evidence) -> bool:
    return bool(evidence.weight and evidence.weight.value != 1)


def _verdict(evidence: Evidence) -> Iterator[str]:
    compared, threshold = evidence.comparison, evidence.threshold
    if compared is None:
        yield from _level(evidence)
    elif len(evidence.options) < 2:
        yield "Nothing is recommended: apart from bounds, there are not two strategies to choose between."
    elif threshold is None:
        efficient = [key for key in compared["strategy"][compared["status"] == "frontier"] if key in evidence.options]
        if len(efficient) == 1:
            yield f"No strategy on offer is cheaper or more effective than {_named(evidence, efficient)}."
        else:
            yield (
                f"The choice between {_named(evidence, efficient)} depends on a threshold, the most that should be "
                f"paid for each {wording.each_effect(evidence)}. The model does not state one."
            )
    else:
        best = _best(compared, "net_benefit_weighted" if _is_weighted(evidence) else "net_benefit")
        terms = f"At a threshold of {price_of_effect(evidence, threshold, is_given=True)}"
        if evidence.weight and _is_weighted(evidence):
            terms += f", with gains in health {link(f'weighted by {digits(evidence.weight.value)}', 'weight')}"
        found = "is the best value for money: it has" if len(best) == 1 else "tie for"
        yield f"{terms}, {_named(evidence, best)} {found} the highest net benefit."
        if _is_weighted(evidence):
            plain = _best(compared, "net_benefit")
            other = f"{_named(evidence, plain)} would be the best"
            yield f"Without the weight, {'the answer is the same' if plain == best else other}."
        if len(best) == 1:
            yield from _close_choices(evidence, compared, threshold, best[0])


def _close_choices(evidence: Evidence, compared: Table, threshold: float, best: str) -> Iterator[str]:
    """The best strategy's neighbours on the frontier, where a slightly different threshold would choose them."""
    efficient = compared["status"] == "frontier"
    names = compared["strategy"][efficient].tolist()
    turns = compared["icer"][efficient] / (evidence.weight.value if evidence.weight else 1)
    for cheaper, dearer, turn in zip(names, names[1:], turns[1:].tolist(), strict=False):
        if best in (cheaper, dearer) and abs(turn - threshold) <= _CLOSE * threshold:
            side, rival = ("below", cheaper) if best == dearer else ("above", dearer)
            terms = f"at a threshold just {side} {price_of_effect(evidence, turn)}"
            yield f"The choice is close: {terms}, {_named(evidence, [rival])} would be the best."


def _level(evidence: Evidence) -> Iterator[str]:
    model, outcome = evidence.model, _headline(evidence)[0]
    how, value, interval = way_shown(model, outcome), evidence.outcomes[outcome][0], evidence.interval(outcome, 0)
    limits = f" (95% interval {how.interval(value, interval)})" if interval else ""
    under = f", under {_named(evidence, evidence.job.strategies[:1])}" * (len(model.strategies) > 1)
    words = link(outcome_title(model, outcome), wording.anchor("outcome", outcome, model.outcomes))
    yield f"{words}: {with_minus(how.level(value, interval) + limits)}{under}."
    for parts in evidence.breakdowns[:1]:
        total, whole, target = parts.values[len(parts.labels)], parts.values[-1], parts.breakdown.target
        if target and whole and np.isclose(total, value):
            words = in_sentence(wording.described(model, target))
            words = "the whole" if words.startswith("`") else f"the {words.removeprefix('the ')}"
            yield f"That is {percent(total / whole, 0)} of {link(words, 'breakdown-1')} ({amount(whole).text})."


def _differences(evidence: Evidence) -> Iterator[Block]:
    """Each strategy against the first. Bounds come last."""
    model, (first, *others) = evidence.model, evidence.job.strategies
    ordered = sorted(others, key=lambda key: model.strategies[key].is_bound)
    points = [_difference(evidence, evidence.job.strategies.index(key)) for key in ordered[:_MOST_SENTENCES]]
    if len(others) > _MOST_SENTENCES:
        points.append(f"The other {len(others) - _MOST_SENTENCES:,} are in {link('the full results', 'outcomes')}.")
    opening = f"Compared with {strategy_link(model, first)}"
    if len(points) == 1:
        yield Prose(f"{opening}, {points[0]}")
    elif points:
        yield Prose(f"{opening}:", points=points)


def _difference(evidence: Evidence, at: int) -> str:
    model, strategy, effect, cost = evidence.model, evidence.job.strategies[at], evidence.effect, evidence.cost
    outcomes = [key for key in (effect, cost) if key] or _headline(evidence)[:1]
    said = f"{strategy_link(model, strategy)} {' and '.join(_change(evidence, key, at) for key in outcomes)}."
    if model.strategies[strategy].is_bound:
        return f"{said} This is a bound: it shows the most that could be gained, and cannot be chosen."
    if cost and not effect and evidence.psa:
        cheaper = np.count_nonzero(evidence.gaps(cost)[at] < 0)
        return f"{said} It is the cheaper in {cheaper:,} of {evidence.psa.draws:,} draws."
    return " ".join([said, *_standing(evidence, at)])


def _change(evidence: Evidence, outcome: str, at: int) -> str:
    how, gap = way_shown(evidence.model, outcome), differences(evidence.outcomes[outcome])[at]
    interval, plain = evidence.interval(outcome, at, of_difference=True), outcome.removesuffix(DISCOUNTED)
    words = in_sentence(title(evidence.model, "outcome", plain))
    size, limits = size_of(how, gap, interval), bracket(how, gap, interval)
    if gap and not interval and (error := _error(evidence, outcome, at)):
        size = size_of(how, gap, (gap - 2 * error, gap + 2 * error))
        limits = f" (no interval; noise gives it a standard error of {wording.error_text(how, gap, error)})"
    elif gap and not interval and evidence.psa:
        limits = " (the same in every draw)"
    if plain == (evidence.cost or "").removesuffix(DISCOUNTED):
        # With no currency, "saves 500" could be lives; and after "saves", an interval's "more" reads as a saving.
        saving = f"saves {size}" if how.unit and not (interval and interval[1] > 0) else f"costs {size} less"
        return (f"costs {size} more" if gap > 0 else saving if gap else "costs the same") + limits
    if not gap:
        return f"does not change {words}{limits}"
    if plain in USUAL_EFFECTS:
        return f"{'gains' if gap > 0 else 'loses'} {size} {'QALYs' if plain == 'qalys' else 'of life'}{limits}"
    verdict = f", which is {how.verdict(gap)}{',' * bool(evidence.cost)}" * bool(how.better)
    if (own := shown(evidence.model, outcome)).counts_things and words.startswith(own.unit):
        return f"gives {size} {'more' if gap > 0 else 'fewer'} {words}{limits}{verdict}"
    return f"makes the figure for {words} {size} {'higher' if gap > 0 else 'lower'}{limits}{verdict}"


def _error(evidence: Evidence, outcome: str, at: int) -> float:
    """The Monte Carlo error of a difference; 0 if there is none, or it is not known."""
    errors = errors_by_strategy(evidence.result[outcome])
    return float(np.nan_to_num(errors[1][at])) if errors else 0.0


def _standing(evidence: Evidence, at: int) -> Iterator[str]:
    """Among three or more, a ratio against the first strategy alone would mislead."""
    compared, strategies = evidence.comparison, evidence.job.strategies
    if compared is None or strategies[0] not in evidence.options:
        return
    cost, effect = (differences(evidence.outcomes[key or ""])[at] for key in (evidence.cost, evidence.effect))
    if cost > 0 and effect > 0:
        ratio = f"That is an ICER of {price_of_effect(evidence, cost / effect)} gained"
        if evidence.weight and _is_weighted(evidence):
            ratio += f", or {price_of_effect(evidence, cost / effect / evidence.weight.value)} with the weight"
        yield f"{ratio}."
    elif cost < 0 and effect < 0:
        yield f"That saves {price_of_effect(evidence, cost / effect)} given up."
    row, efficient = compared["strategy"].tolist().index(strategies[at]), compared["status"] == "frontier"
    if len(evidence.options) < 3:
        return
    if not efficient[row]:
        how = compared["status"][row].replace("_", " ")
        yield f"It is {how}: {'another strategy' if how == 'dominated' else 'a mix of others'} does better."
        return
    cheaper = compared["strategy"][efficient & (compared["cost"] < compared["cost"][row])].tolist()
    if np.isfinite(icer := compared["icer"][row]) and cheaper[-1] != strategies[0]:
        yield f"Against the next best, {_named(evidence, cheaper[-1:])}, its ICER is {price_of_effect(evidence, icer)}."


def _basis(evidence: Evidence) -> Iterator[str]:
    """Whom the figures are for, and whether they are discounted, which can turn a saving into a cost."""
    model, strategies = evidence.model, evidence.job.strategies
    if totals := cohort_size(evidence.job):
        yield totals if "`" not in totals else "Totals are for the model's whole cohort."
    elif model.cohort and {evidence.effect, evidence.cost} & {*model.rewards, *[r + DISCOUNTED for r in model.rewards]}:
        yield "Figures are for each person, on average."
    if evidence.projection is None and (person := main_inputs(evidence)):
        yield f"They are for one case only ({person})."
    discounted = [key for key in (evidence.effect, evidence.cost) if key and key.endswith(DISCOUNTED)]
    if not discounted:
        return
    plain = [key.removesuffix(DISCOUNTED) for key in discounted]
    words = joined([in_sentence(title(model, "outcome", key)) for key in plain])
    verb = "are" if len(plain) > 1 or words.endswith("s") else "is"
    yield f"Here, {words} {verb} discounted: what comes later counts for less."
    for key, twin in zip(discounted, plain, strict=True):
        if twin not in model.outcomes:
            continue
        pairs = zip(differences(evidence.outcomes[key]), differences(evidence.outcomes[twin]), strict=True)
        for at in [at for at, (one, other) in enumerate(pairs) if one * other < 0][:_MOST_SENTENCES]:
            change = _change(evidence, twin, at)
            yield f"Without discounting the direction changes: {strategy_link(model, strategies[at])} {change}."


def _certainty(evidence: Evidence) -> Iterator[str]:
    psa = evidence.psa
    if isinstance(evidence.sampling, LifeyearsError):
        yield f"Uncertainty was not analysed, since {link('the random draws failed', 'uncertainty')}."
    elif psa is None:
        no_draws = not evidence.request.draws and any(one.uncertainty for one in evidence.model.definitions.values())
        why = "this report was made with no random draws" if no_draws else "the model takes these figures as certain"
        yield f"Uncertainty was not analysed: {why}. So there are no intervals."
    else:
        yield from _chances(evidence, psa.draws)
        values = link(counted(psa.sampled.count, "uncertain figure"), "uncertainty")
        yield f"Intervals come from {psa.draws:,} draws of the model's {values}, and take its structure as right."
        if fixed := _held_fixed(evidence):
            yield f"They leave out any doubt about what is held fixed, such as: {'; '.join(fixed[:_MOST_SENTENCES])}."
    yield from _noise(evidence)
    yield from _outside_intervals(evidence)


def _outside_intervals(evidence: Evidence) -> Iterator[str]:
    """A figure and its interval come from different runs, so the one need not lie in the other."""
    astray = []
    for outcome in _headline(evidence):
        values = evidence.outcomes[outcome]
        slack = ROUNDING * np.abs(values).max()
        pairs = [(value, evidence.interval(outcome, at)) for at, value in enumerate(values)]
        gaps = list(enumerate(differences(values)))[1:]
        pairs += [(gap, evidence.interval(outcome, at, of_difference=True)) for at, gap in gaps]
        if any(ends and not ends[0] - slack <= value <= ends[1] + slack for value, ends in pairs):
            astray.append(in_sentence(title(evidence.model, "outcome", outcome.removesuffix(DISCOUNTED))))
    if not astray:
        return
    yield f"Some figures for {joined(list(dict.fromkeys(astray)))} lie outside their own intervals."
    if evidence.job.simulation:
        yield "Each comes from one run, with its own noise: simulate more lives before relying on them."
    else:
        yield f"Each comes from one run at the point values: compare {link('the means over the draws', 'draws')}."


def _chances(evidence: Evidence, draws: int) -> Iterator[str]:
    compared, threshold, psa = evidence.comparison, evidence.threshold, evidence.psa
    if compared is None or threshold is None or psa is None or len(evidence.options) < 2:
        return
    sample, column = psa.sample(evidence.cost, evidence.effect), "net_benefit"
    is_rough = isinstance(sample, Simulated) and bool(sample.cautions(threshold))
    if evidence.weight and _is_weighted(evidence):
        sample, column = weighted_sample(sample, evidence.weight.value), "net_benefit_weighted"
    if len(best := _best(compared, column)) > 1:
        return
    chances = probabilities_best(sample, threshold)
    said = f"{_named(evidence, best)} is the best in {_share(chances[best[0]])} of {draws:,} random draws"
    said += ", with the weight" * _is_weighted(evidence)
    rival = max((key for key in evidence.options if key != best[0]), key=chances.__getitem__)
    yield sentence(said + f", and {_named(evidence, [rival])} in {_share(chances[rival])}" * bool(chances[rival]))
    if is_rough:
        yield "With so few simulated lives that share is rough, and the choice may look surer than it is."


def _share(chance: float) -> str:
    if chance in (0, 1):
        return "all" if chance else "none"
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else percent(chance, 0)


def _held_fixed(evidence: Evidence) -> list[str]:
    """The parameters without a distribution that the strategies on offer are written in."""
    model = evidence.model
    chosen = [model.strategies[key] for key in evidence.options]
    read = uses(model, [([s.value for s in one.settings], one.rewards, one.one_off, one.adherence) for one in chosen])
    return [
        link(in_sentence(wording.value_title(model, key)), wording.anchor("value", key, model.definitions))
        for key, one in model.parameters.items()
        if key in read and not one.uncertainty
    ]


def _noise(evidence: Evidence) -> Iterator[str]:
    if (simulation := evidence.job.simulation) is None:
        return
    lives = counted(simulation.lives, "simulated life", "simulated lives")
    said = f"Figures are means over {lives}{' for each person' * bool(evidence.job.people)}, so they carry noise"
    outcome = _headline(evidence)[0]
    if errors := errors_by_strategy(evidence.result[outcome]):
        compares = len(evidence.job.strategies) > 1
        if np.isfinite(error := float(errors[compares].max())):
            size = np.abs(differences(evidence.outcomes[outcome]) if compares else evidence.outcomes[outcome]).max()
            words = in_sentence(title(evidence.model, "outcome", outcome.removesuffix(DISCOUNTED)))
            said += f": {link('a standard error', 'monte-carlo')} of up to "
            said += wording.error_text(shown(evidence.model, outcome), size, error)
            said += f" in {'the differences in ' * compares}{words}"
    yield f"{said}."
    if evidence.psa and evidence.is_noise_known:
        yield "That noise is taken out of the intervals. Where it hides the spread, a figure has no interval."
    elif evidence.psa:
        yield "Some intervals include that noise."


def _headline_table(evidence: Evidence) -> Block:
    model, strategies, rows = evidence.model, evidence.job.strategies[:_MOST_STRATEGIES], list[Row]()
    for outcome in _headline(evidence):
        how, values = way_shown(model, outcome), evidence.outcomes[outcome]
        varies = any(differences(values)) or any(
            evidence.interval(outcome, at, of_difference=True) for at in range(1, len(values))
        )
        for at, (strategy, gap) in enumerate(
            zip(strategies[: None if varies else 1], differences(values), strict=False)
        ):
            interval = evidence.interval(outcome, at)
            text = how.level(values[at], interval) if interval else how.levels(values.tolist())[at]
            rows.append(
                [
                    "" if at else wording.outcome_cell(model, outcome),
                    wording.strategy_cell(model, strategy) if varies else "All alike" * (len(strategies) > 1),
                    wording.level_cell(how, float(values[at]), text, interval),
                    wording.difference_cell(how, gap, evidence.interval(outcome, at, of_difference=True)) if at else "",
                ]
            )
    notes = ["Below each figure is its 95% interval."] * bool(evidence.psa)
    notes += ["Figures are rounded, so a difference may not match the results."] * (len(strategies) > 1)
    notes.append(f"{link('The full results', 'outcomes')} have every outcome and strategy.")
    headings = ["Outcome", "Strategy", "Result", f"Difference from {title(model, 'strategy', strategies[0])}"]
    return Listing("The main results", headings, rows, notes, anchor="headline")
