"""Causes of death: reading them, and scaling the moves that belong to each by its ratio."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

from lifeyears.compiler.reading.cohort import expanded, is_state
from lifeyears.compiler.reading.context import Reading, check_name
from lifeyears.compiler.standard import filled
from lifeyears.diagnostics import error
from lifeyears.ir.cohort import OTHER_CAUSES, Cause, Cohort, Move, State
from lifeyears.ir.expressions import Binary, Expr, Number
from lifeyears.spec.document import Map, Scalar


def read_causes(reading: Reading, cohort: Cohort) -> Cohort:
    causes, section = {}, reading.document.section("cohort").section("causes")
    if _is_outdated(reading, section, cohort):
        return cohort
    for key, item in section:
        with reading.problems.gathering():
            causes[check_name(key)] = _cause(reading, key, item.mapping, cohort)
    if not causes:
        return cohort
    other = causes.pop(OTHER_CAUSES, Cause(OTHER_CAUSES))
    for state in cohort.states.values():
        shares = [cause.deaths[state.name] for cause in causes.values() if state.name in cause.deaths]
        total = sum(share.value for share in shares if isinstance(share, Number))
        if total > 1 + 1e-9:
            message = f"the causes' shares of `{state.name}` sum to {total:g}"
            raise error("wrong-value", message, shares[-1].place, "They cannot pass 1. Write 60% as 0.6.")
        if len(owners := [cause for cause in (*causes.values(), other) if state.name in cause.events]) > 1:
            raise error("duplicate", f"`{state.name}` is an event of two causes", owners[1].place, "Keep one.")
    return with_causes(cohort, {**causes, OTHER_CAUSES: other})


def _is_outdated(reading: Reading, section: Map, cohort: Cohort) -> bool:
    """A base's causes no longer apply once an overlay has changed their states. With a ratio, that is an error."""
    specs = [item for _, item in section if isinstance(item, Map)]
    if any("ratio" in spec or "event_ratio" in spec for spec in specs):
        return False
    for spec, key in ((spec, key) for spec in specs for key in ("deaths", "events") if key in spec):
        listed = spec[key]
        names = [name for name, _ in listed] if isinstance(listed, Map) else [item.scalar for item in listed.several]
        for name in (name for name in names if not name.text.startswith("each ")):
            state = cohort.states.get(name.text)
            if reading.is_inherited(name) and (not state or state.dead != (key == "deaths")):
                return True
    return False


def _cause(reading: Reading, key: Scalar, spec: Map, cohort: Cohort) -> Cause:
    if key.text == OTHER_CAUSES and "deaths" in spec:
        message = f"`{OTHER_CAUSES}` has all the deaths that the named causes leave"
        raise error("conflict", message, spec["deaths"].place, "Remove its `deaths`.")
    if key.text != OTHER_CAUSES and "deaths" not in spec:
        raise error("missing-key", f"`{key.text}` has no `deaths`", key.place, "List the dead states that it fills.")
    if "deaths" not in spec or isinstance(spec["deaths"], Map):
        deaths = [(name, at, reading.formula(item)) for name, _, at, item in expanded(reading, spec.section("deaths"))]
    else:
        deaths = [(item.scalar.text, item.scalar, Number(1, place=item.place)) for item in spec["deaths"].several]
    events = [item.scalar for item in spec.several_of("events")]
    for name, at, is_death in [*[(name, at, True) for name, at, _ in deaths], *[(e.text, e, False) for e in events]]:
        if is_state(reading, name, at.place, cohort.states) and cohort.states[name].dead != is_death:
            hint = "List dead states under `deaths`, and living ones under `events`."
            raise error("wrong-value", f"`{name}` is {'not ' * is_death}a dead state", at.place, hint)
    return Cause(
        key.text,
        {name: share for name, _, share in deaths},
        tuple(event.text for event in events),
        reading.optional(spec, "ratio"),
        reading.optional(spec, "event_ratio"),
        spec.text("description"),
        reading.source(spec),
        key.place,
    )


def with_causes(cohort: Cohort, causes: Mapping[str, Cause]) -> Cohort:
    """With these causes, and their ratios in the place of any that it had."""
    return replace(cohort, causes=causes, states={n: _scaled(cohort, s, causes) for n, s in cohort.states.items()})


def shares_of_deaths(causes: Mapping[str, Cause], state: str) -> dict[str, Expr]:
    """The share of each cause among those who move to a dead state, with the ratios applied."""
    weights = {name: _times(share, causes[name].ratio) for name, share in _written_shares(causes, state).items()}
    if len(weights) == 1:
        return dict.fromkeys(weights, Number(1))
    whole = _sum(list(weights.values()))
    return {
        name: filled("if(whole == 0, 0, own / whole)", {"own": own, "whole": whole}, own.place)
        for name, own in weights.items()
    }


def _written_shares(causes: Mapping[str, Cause], state: str) -> dict[str, Expr]:
    shares = {name: cause.deaths[state] for name, cause in causes.items() if state in cause.deaths}
    if not shares:
        return {OTHER_CAUSES: Number(1)}
    if (total := _sum(list(shares.values()))) == Number(1):
        return shares
    return {**shares, OTHER_CAUSES: Binary("-", Number(1), total, place=total.place)}


def _scaled(cohort: Cohort, state: State, causes: Mapping[str, Cause]) -> State:
    state = state.unscaled or state
    moves = [_scaled_move(cohort, state, move, causes) for move in state.moves]
    unscalable = list(cohort.states) if cohort.partition else [state.remainder] if state.remainder else []
    if target := next((target for target in unscalable if _ratio(cohort, target, causes)), None):
        message = f"a cause's ratio cannot scale the way into `{target}`, which is not a move of its own"
        raise error("conflict", message, state.place, "Write it as a move, with a probability or a rate.")
    if all(move is old for move, old in zip(moves, state.moves, strict=True)):
        return state
    # A ratio can take competing probabilities past 1 in old age.
    competing = len(moves) > 1 and not moves[0].is_rate
    return replace(state, moves=tuple(moves), scale_overflow=state.scale_overflow or competing, unscaled=state)


def _scaled_move(cohort: Cohort, state: State, move: Move, causes: Mapping[str, Cause]) -> Move:
    ratio = _ratio(cohort, move.target, causes)
    if ratio is None:
        return move
    # Under `overflow: scale` the figures are hazards, which may pass 1.
    form = "value * ratio" if move.is_rate or state.scale_overflow else "1 - (1 - value)^ratio"
    shares = _written_shares(causes, move.target).values() if cohort.states[move.target].dead else ()
    value = filled(form, {"value": move.value, "ratio": ratio}, move.value.place)
    return replace(move, value=value, cause_shares=tuple(share for share in shares if share != Number(1)))


def _ratio(cohort: Cohort, target: str, causes: Mapping[str, Cause]) -> Expr | None:
    if not cohort.states[target].dead:
        return next((cause.event_ratio or cause.ratio for cause in causes.values() if target in cause.events), None)
    shares = _written_shares(causes, target)
    if not any(causes[name].ratio for name in shares):
        return None
    return _sum([_times(share, causes[name].ratio) for name, share in shares.items()])


def _times(share: Expr, ratio: Expr | None) -> Expr:
    return share if ratio is None else ratio if share == Number(1) else Binary("*", share, ratio, place=ratio.place)


def _sum(parts: list[Expr]) -> Expr:
    return reduce(lambda total, part: Binary("+", total, part, place=part.place), parts)
