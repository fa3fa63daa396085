"""The page's figures for a job, from the same analyses as `run`, `compare`, `trace` and `psa`."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np

from lifeyears.analysis.cea.comparison import Sample, compare_strategies, probabilities_best
from lifeyears.analysis.cea.outcomes import comparison_of, deciding_notes, deciding_outcomes
from lifeyears.analysis.cea.weight import weight_of, weighted_comparison
from lifeyears.analysis.monte_carlo import errors_by_strategy
from lifeyears.analysis.psa import Psa
from lifeyears.analysis.trace import CohortTrace, trace_cohort
from lifeyears.diagnostics import LifeyearsError, collected_warnings, warn_of
from lifeyears.diagnostics.formats import as_given, roughly
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import PERSON
from lifeyears.report.charts import Chart
from lifeyears.report.labels import outcome_label, title
from lifeyears.report.titles import Titles
from lifeyears.runtime.conventions import conventions, people_notes
from lifeyears.runtime.evaluation import OUTPUT, STRATEGY, Result, evaluate
from lifeyears.runtime.job import Job
from lifeyears.tables.table import Table
from lifeyears.web import details, displays, opening

_MOST_PEOPLE_TRACED = 1000


def decides(job: Job) -> bool:
    model = job.model
    return len(job.strategies) > 1 and {model.decision.cost, model.decision.effect} <= set(model.outcomes)


class LiveResults:
    """Answers for one person share what is lowered, so that a changed input is only new data."""

    def __init__(self) -> None:
        self._memo: dict[object, Any] = {}
        self._lock = threading.Lock()

    def answer(self, job: Job, threshold: float | None, traced: str) -> dict[str, Any]:
        model = job.model
        outcomes, traces = _computed(job) if job.people else self._for_one(job)
        means = _means(job, outcomes)
        notes = [f"Differences are from “{title(model, 'strategy', job.strategies[0])}”."] if job.strategies[1:] else []
        shown: dict[str, Any] = {
            "outcomes": displays.outcomes_grid(model, job.strategies, means),
            "who": f", as means over {job.size:,} people" if job.people else "",
        }
        errors = _simulation_errors(job, threshold) if job.simulation else {}
        notes += _noise_notes(job, errors)
        table = None
        if decides(job):
            sample, table, said = _compared(job, means, threshold)
            notes += said
            shown["comparison"] = displays.comparison_grid(model, sample, table)
            shown["plane"] = displays.plane(model, sample, threshold, table)
        else:
            shown["bars"] = displays.bars(model, job.strategies, means)
        shown |= {
            "verdict": opening.verdict(job, means, threshold, table),
            "answer": opening.answer(job, means, table, errors=errors),
            "whom": opening.whom(job),
            "conditions": opening.conditions(job),
            "breakdowns": list(details.breakdowns(job, traced)),
            "categories": list(details.categories(job)),
        }
        if traces:
            course = details.Traces(job, traces)
            shown |= {"trace": course.areas(traced), "states": list(course.tables(traced))}
            shown |= {"course": list(course.together())} if job.strategies[1:] else {}
        elif model.cohort:
            shown["trace"] = Chart(f"The page draws this for up to {_MOST_PEOPLE_TRACED:,} people.", []).as_json()
        if job.people:
            more = f"These are the first {displays.MOST_PEOPLE_SHOWN} people. The download has all {job.size:,}."
            shown["each"] = displays.people_grid(model, job.people.ids, outcomes)
            shown["eachNotes"] = [more] if job.size > displays.MOST_PEOPLE_SHOWN else []
        return shown | {"notes": [*notes, *people_notes(job), *map(Titles(model).prose, conventions(job))]}

    def _for_one(self, job: Job) -> tuple[Result, list[CohortTrace]]:
        with self._lock, collected_warnings() as warnings:
            try:
                found = _computed(replace(job.with_inputs_as_data(), memo=self._memo))
            except LifeyearsError:
                found = None
                self._memo.clear()
        # The job as it was given speaks of its inputs, and not of a row of people.
        if found is None:
            return _computed(job)
        warn_of(warnings)
        return found


def _noise_notes(job: Job, errors: dict[str, Floats]) -> list[str]:
    titles, notes = [f"“{title(job.model, 'strategy', one)}”" for one in job.strategies], []
    subjects = [titles[0], *[f"the difference of {one}" for one in titles[1:]]]
    for name, own in errors.items():
        each = [f"{roughly(one)} for {what}" for what, one in zip(subjects, own.tolist(), strict=True)]
        notes.append(f"Monte Carlo error of {outcome_label(job.model, name)}: {'; '.join(each)}.")
    return notes


def _simulation_errors(job: Job, threshold: float | None) -> dict[str, Floats]:
    """Of the leading outcomes: for the first strategy, then for each difference. Warns if the decision is in doubt."""
    names = deciding_outcomes(job.model) if decides(job) else ()
    wanted = list(dict.fromkeys([*names, *opening.headline(job.model)]))
    result = evaluate(job.quietly(), wanted, check=False, errors=True)
    if names:
        comparison_of(job, result, *names, threshold, None)
    return {name: np.append(own[0][0], own[1][1:]) for name in wanted if (own := errors_by_strategy(result[name]))}


def _computed(job: Job) -> tuple[Result, list[CohortTrace]]:
    outcomes = evaluate(job, by=(PERSON,))
    if job.model.cohort is None or job.size > _MOST_PEOPLE_TRACED:
        return outcomes, []
    return outcomes, trace_cohort(job.quietly())


def _means(job: Job, outcomes: Result) -> dict[str, Floats]:
    weights = job.people.weights if job.people else None
    return {
        name: np.average(outcomes[name].array(STRATEGY, PERSON), axis=1, weights=weights)
        for name in outcomes.labels[OUTPUT]
    }


def _compared(job: Job, means: dict[str, Floats], threshold: float | None) -> tuple[Sample, Table, list[str]]:
    cost, effect = deciding_outcomes(job.model)
    sample = Sample(job.strategies, means[cost][None], means[effect][None], {}, cost, effect, job.bounds)
    table = compare_strategies(job.strategies, sample.cost, sample.effect, threshold, job.bounds)
    weight, notes = weight_of(job, effect), [*map(Titles(job.model).prose, deciding_notes(cost, effect))]
    notes += [weight.note.replace("`", "")] if weight else []
    return sample, weighted_comparison(table, weight, job.strategies[0], threshold), notes


def mean_tables(job: Job, threshold: float | None) -> tuple[Table, Table | None]:
    """The page's means in full, by strategy, and their comparison if there is one."""
    means = _means(job, evaluate(job, by=(PERSON,)))
    return Table({"strategy": job.strategies, **means}), _compared(job, means, threshold)[1] if decides(job) else None


def psa_answer(psa: Psa, threshold: float | None) -> dict[str, Any]:
    model = psa.job.model
    shown: dict[str, Any] = {
        "table": displays.psa_grid(psa, psa.summary()),
        "notes": [*psa.notes, *people_notes(psa.job)],
        "summary": f"Uncertainty is from {psa.draws:,} random draws, with the seed {psa.seed}.",
    }
    if decides(psa.job):
        sample = psa.sample()
        shown |= {
            "plane": displays.plane(model, sample, threshold),
            "curves": displays.curves(model, sample, threshold),
        }
        if threshold is not None and sample.choices.strategies[1:]:
            chances = shown["chances"] = probabilities_best(sample, threshold)
            each = "; ".join(
                f"“{title(model, 'strategy', name)}” in {round(share * psa.draws):,}" for name, share in chances.items()
            )
            price = opening.per_effect(model, as_given(threshold))
            unweighted = ", with no weight on the gains" * bool(weight_of(psa.job, sample.effect_name))
            shown["summary"] += f" The best value at {price}{unweighted}: {each} of them."

    job = psa.job.quietly()
    with collected_warnings():  # The page has shown these already.
        means = _means(job, evaluate(job, by=(PERSON,)))
        table = _compared(job, means, threshold)[1] if decides(job) else None
    covers = "Intervals cover the model's uncertain values, and not its structure or its limitations."
    shown["answer"] = opening.answer(job, means, table, psa) | {"certainty": f"{shown['summary']} {covers}"}
    return shown
