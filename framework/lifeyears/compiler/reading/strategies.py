"""Strategies and scenarios: the ways in which a model's values are changed."""

from dataclasses import replace
from functools import partial

from lifeyears.compiler.reading.cohort import counted_in, duration, expanded, is_state
from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.settings import read_setting
from lifeyears.diagnostics import error, warn
from lifeyears.ir.cohort import Cohort
from lifeyears.ir.model import ScenarioDefinition, Setting, Strategy
from lifeyears.spec.document import Map, Scalar


def read_settings(reading: Reading, spec: Map, *, formulas_too: bool = False) -> tuple[Setting, ...]:
    settings = []
    for key, item in spec.section("set"):
        with reading.problems.gathering():
            value = item.scalar.text, partial(reading.formula, item)
            settings.append(
                read_setting(
                    reading.definitions, reading.dimensions, key.text, *value, key.place, formulas_too=formulas_too
                )
            )
    return tuple(settings)


def read_strategies(reading: Reading, cohort: Cohort | None) -> dict[str, Strategy]:
    strategies = {}
    for key, item in reading.document.section("strategies"):
        strategies[key.text] = Strategy(key.text)
        with reading.problems.gathering():
            strategies[key.text] = _strategy(reading, key, item.mapping, cohort)
    for key, item in list(reading.document.section("strategies"))[:1]:
        if strategies[key.text].is_bound:
            strategies[key.text] = replace(strategies[key.text], is_bound=False)
            message = f"`{key.text}` is the comparator, so it cannot be a bound"
            hint = "Put first the strategy that the others are compared with, or write `bound: false`."
            # An overlay that removes the strategies before its base's bound may mean to compare with it.
            report = warn if reading.is_inherited(item.mapping.keys["bound"]) else reading.problems.add
            report("bound-comparator", message, key.place, hint)
    return strategies or {"base": Strategy("base")}


def _strategy(reading: Reading, key: Scalar, spec: Map, cohort: Cohort | None) -> Strategy:
    added = spec.section("rewards")
    rewards = {
        state: reading.rewards(added, at.text)
        for state, _, at, _ in expanded(reading, added)
        if is_state(reading, state, at.place, cohort.states if cohort else {})
    }
    _check_rollout(spec, cohort)
    return Strategy(
        key.text,
        read_settings(reading, spec, formulas_too=True),
        reading.optional(spec, "eligible"),
        reading.optional(spec, "adherence"),
        reading.rewards(spec, "one_off"),
        rewards,
        spec.text("description"),
        reading.source(spec),
        key.place,
        counted_in=counted_in(reading, spec, cohort.states if cohort else {}),
        from_year=reading.optional(spec, "from_year"),
        phase_in=duration(reading, spec["phase_in"]) if "phase_in" in spec else None,
        ages=tuple(reading.formula(item) for item in spec.several_of("ages")),
        is_bound=spec.flag("bound"),
    )


def _check_rollout(spec: Map, cohort: Cohort | None) -> None:
    for key, needed in {"from_year": "first_year", "phase_in": "cycles", "ages": "age"}.items():
        if key in spec and not getattr(cohort, needed, None):
            hint = f"Give the cohort's `{needed}`." if cohort else "Use `eligible`."
            raise error("missing-key", f"`{key}` needs a cohort with `{needed}`", spec.keys[key].place, hint)


def read_scenarios(reading: Reading) -> dict[str, ScenarioDefinition]:
    return {
        key.text: ScenarioDefinition(
            key.text, read_settings(reading, item, formulas_too=True), item.text("description")
        )
        for key, item in reading.document.section("scenarios")
        if isinstance(item, Map)
    }
