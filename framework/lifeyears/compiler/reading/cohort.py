"""The cohort and the decision tree."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from lifeyears.compiler.reading.context import Reading
from lifeyears.compiler.reading.dimensions import dimension_named
from lifeyears.diagnostics import Place, error, suggest, warn
from lifeyears.ir import limits
from lifeyears.ir.cohort import KEPT_BY_SOURCE, Branch, Cohort, Discount, Event, Labels, Move, State
from lifeyears.ir.expressions import INVALID, Binary, Expr, Number
from lifeyears.spec.document import Item, Map, Scalar
from lifeyears.spec.formula import NUMBER

YEARS = {"year": 1.0, "quarter": 1 / 4, "month": 1 / 12, "week": 7 / 365.25, "day": 1 / 365.25, "hour": 1 / 8766}
_DURATION = re.compile(rf"({NUMBER})\s*({'|'.join(YEARS)})s?", re.IGNORECASE)
_SOUNDS_DEAD = re.compile(r"(?<![a-z])(?<!non.)(dead|deaths?|died?|deceased|fatal)(?![a-z])", re.IGNORECASE)


def duration(reading: Reading, item: Item) -> Expr:
    """`3 weeks`, or a formula in years."""
    if match := _DURATION.fullmatch(item.scalar.text.strip()):
        return Number(float(match[1]) * YEARS[match[2].lower()], place=item.place)
    return reading.formula(item)


def expanded(reading: Reading, mapping: Map) -> Iterator[tuple[str, Labels, Scalar, Item]]:
    """A mapping's entries by state. The key `each d` stands for every label of the dimension d."""
    seen: set[str] = set()
    for key, item in mapping:
        names: dict[str, Labels] = {}
        with reading.problems.gathering():
            dimension = dimension_named(reading, key, key.text[5:].strip()) if key.text.startswith("each ") else None
            names = {label: {dimension.name: label} for label in dimension.labels} if dimension else {key.text: {}}
        for name, labels in names.items():
            if name in seen:
                reading.problems.add("duplicate", f"the state `{name}` is given twice", key.place, "Keep one.")
            seen.add(name)
            yield name, labels, key, item


def is_state(reading: Reading, name: str, place: Place, states: Mapping[str, object]) -> bool:
    if name not in states:
        reading.problems.add("unknown-state", f"unknown state `{name}`", place, suggest(name, states))
    return name in states


def counted_in(reading: Reading, spec: Map, states: Mapping[str, object]) -> str | None:
    name = spec.text("counted_in")
    return name if name and is_state(reading, name, spec["counted_in"].place, states) else None


def read_cohort(reading: Reading) -> Cohort:
    spec = reading.document["cohort"].mapping
    entries = list(expanded(reading, spec["states"].mapping))
    if len(entries) > limits.STATES:
        raise error("limit", f"there are more than {limits.STATES:,} states", spec["states"].place, "Merge some.")
    names = {name: None for name, *_ in entries}
    counting = spec.text("counting", "trapezoid")
    if "weights" in spec and "counting" in spec:
        raise error("conflict", "`weights` take the place of `counting`", spec["weights"].place, "Keep one.")
    counting = "weights" if "weights" in spec else counting
    if spec.flag("weigh_moves") and counting in KEPT_BY_SOURCE:
        raise error(
            "conflict", "`weigh_moves` needs `weights` or Simpson's rule", spec["weigh_moves"].place, "Remove it."
        )
    states = {}
    for name, labels, key, item in entries:
        states[name] = State(name, labels=labels, place=key.place)
        with reading.problems.gathering():
            states[name] = _state(reading, states[name], item.mapping, counting, names)
            states[name] = _with_events(reading, states[name], [spec, item.mapping], names)

    def by_state(key: str) -> dict[str, Expr]:
        found = expanded(reading, spec.section(key))
        return {name: reading.formula(item) for name, _, at, item in found if is_state(reading, name, at.place, names)}

    start, years_in = read_start(reading, spec.section("start"), names)

    window = [duration(reading, item) for item in spec.several_of("window")]
    cohort = Cohort(
        cycles=reading.formula(spec["cycles"]),
        cycle_length=duration(reading, spec["cycle_length"]) if "cycle_length" in spec else Number(1),
        cycle_text=spec.text("cycle_length", "1 year"),
        states=states,
        start=start,
        years_in=years_in,
        first_year=reading.optional(spec, "first_year"),
        age=reading.optional(spec, "age"),
        size=reading.optional(spec, "size") or Number(1),
        counting=counting,
        weights=reading.optional(spec, "weights"),
        weigh_moves=spec.flag("weigh_moves"),
        discount=_discount(reading, spec["discount"]) if "discount" in spec else None,
        entrants=by_state("entrants"),
        window=(window[0] if len(window) == 2 else Number(0), window[-1]) if window else None,
        partition=by_state("partition"),
        cap_crossing=spec.text("crossing") == "cap",
        place=spec.place,
    )
    others = [other for other in ("entrants", "groups") if other in spec]
    if others and any(state.scheduled for state in states.values()):
        message = f"`scheduled` rewards follow one group of people from time 0, so there can be no `{others[0]}`"
        hint = "Give the state `rewards` per year. For yearly entrants, use `lifeyears budget`."
        raise error("conflict", message, spec.keys[others[0]].place, hint)
    if spec.text("time") == "continuous":
        cohort = _in_continuous_time(reading, spec, cohort)
    if "partition" in spec:
        _check_partition(spec, cohort)
    elif not cohort.start and ("tree" not in reading.document or "start" in spec):
        if isinstance(spec["start"], Map) and not spec.section("start").entries:
            raise error("bad-start", "nobody starts anywhere", spec["start"].place, "Write `start: {STATE: 1}`.")
        return replace(cohort, start={next(iter(states)): INVALID})
    return cohort


def _in_continuous_time(reading: Reading, spec: Map, cohort: Cohort) -> Cohort:
    def refuse(what: str, place: Place | None, hint: str) -> None:
        reading.problems.add("continuous-time", f"{what} has no place in continuous time", place, hint)

    exact, as_rate = "Remove it: rewards are integrated exactly.", "Give each move a `rate`."
    hints = {
        **dict.fromkeys(("counting", "weights", "weigh_moves", "at"), exact),
        **dict.fromkeys(("partition", "remainder", "stay", "overflow"), as_rate),
        "entrants": "Follow one cohort, or use cycles.",
        "scheduled": "Give the state rewards per year, or use cycles.",
    }
    for part in (
        spec,
        *[item for key, item in spec if key.text == "discount"],
        *[item for _, item in spec.section("states")],
    ):
        if isinstance(part, Map):
            for key in (key for key in hints if key in part):
                refuse(f"`{key}`", part.keys[key].place, hints[key])
    for state in cohort.states.values():
        for way in state.unprompted:
            if not way.is_rate:
                hint = "Write `{rate: ...}`, by the year. To share a move among states, make it an event with `then`."
                refuse("a probability per cycle", way.place, hint)
        for move in state.moves:
            if move.rewards_before:
                refuse(
                    "`rewards_before`", move.place, "Give the move a reward that uses `time_in_state`, or use cycles."
                )
            if move.after and move.is_rate:
                refuse("a rate under `then`", move.place, "Give the share of those who have the event.")
    # A state keeps all of a step that ends with a move out of it.
    states = {name: replace(state, counting="start") for name, state in cohort.states.items()}
    return replace(cohort, states=states, counting="start", is_continuous=True)


def read_start(reading: Reading, spec: Map, states: Mapping[str, object]) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """Each state's share, and for how many years those in it have been there, where that is given."""
    shares, years_in = {}, {}
    for name, _, at, item in expanded(reading, spec):
        if is_state(reading, name, at.place, states):
            shares[name] = reading.formula(item["share"] if isinstance(item, Map) else item)
            if isinstance(item, Map) and "years_in" in item:
                years_in[name] = duration(reading, item["years_in"])
    return shares, years_in


def _discount(reading: Reading, item: Item) -> Discount:
    if not isinstance(item, Map):
        return Discount(reading.formula(item))
    continuous = item.text("compounding") == "continuous"
    rates = reading.formula(item["rate"]), reading.rewards(item, "rates")
    return Discount(*rates, item.text("at", "middle"), continuous, _periods(reading, item))


def _periods(reading: Reading, spec: Map) -> str | None:
    if "over" not in spec:
        return None
    periods = dimension_named(reading, spec["over"])
    if not periods.bands or periods.bands.edges[0] > 0 or periods.bands.edges[-1] < math.inf:
        message = f"the labels of `{periods.name}` are not bands that cover all years from 0"
        raise error("wrong-value", message, spec["over"].place, "Write them as `0-30`, `30-75` and `75+`.")
    return periods.name


def _state(reading: Reading, bare: State, spec: Map, counting: str, states: Mapping[str, object]) -> State:
    name, moves = bare.name, []
    for target, labels, key, item in expanded(reading, spec.section("to")):
        if target == name and not labels:
            hint = "Give this as the state's `stay`." if "remainder" in spec else "Remove it: who makes no move stays."
            reading.problems.add("bad-move", f"`{name}` has a move to itself", key.place, hint)
        elif target != name and is_state(reading, target, key.place, states):
            with reading.problems.gathering():
                moves.append(_move(reading, target, labels, key, item, states))
    remainder = spec.text("remainder") or None
    if remainder and (not is_state(reading, remainder, spec["remainder"].place, states) or remainder == name):
        remainder = None
    if spec.flag("dead") and (moves or remainder):
        raise error("bad-move", f"there is a move out of `{name}`, which is dead", spec.place, "Remove the move.")
    if "dead" not in spec and not (moves or remainder) and _SOUNDS_DEAD.search(name):
        hint = "Add `dead: true`, or `dead: false` if these people are alive."
        warn("counted-alive", f"years in `{name}` count as life years", bare.place, hint)
    if len({move.is_rate for move in moves}) > 1:
        hint = "Give all as rates, so that they compete: `to_rate(p, years)` converts a probability."
        raise error("bad-move", f"the moves out of `{name}` mix rates and probabilities", spec["to"].place, hint)
    if "stay" in spec:
        moves, remainder = [*moves, _rest(reading, spec, moves, remainder)], None
    if "counting" in spec and counting not in KEPT_BY_SOURCE:
        raise error(
            "conflict",
            "a state cannot set its counting where counts have weights",
            spec["counting"].place,
            "Remove it.",
        )
    return replace(
        bare,
        moves=tuple(moves),
        remainder=remainder,
        rewards=reading.rewards(spec, "rewards"),
        on_entry=reading.rewards(spec, "on_entry"),
        scheduled=reading.rewards(spec, "scheduled"),
        dead=spec.flag("dead"),
        counting=spec.text("counting", counting if counting in KEPT_BY_SOURCE else "trapezoid"),
        scale_overflow=spec.text("overflow") == "scale",
        description=spec.text("description"),
    )


def _with_events(reading: Reading, state: State, specs: list[Map], states: Mapping[str, object]) -> State:
    """The cohort's events, which all living states have, and then the state's own."""
    events, moves = dict[str, Event](), list(state.moves)
    for spec in specs[state.dead :]:
        for name, labels, key, item in expanded(reading, spec.section("events")):
            if state.dead or name in states or name in events:
                cause = "in a dead state" if state.dead else "also a state" if name in states else "given twice"
                raise error("bad-move", f"the event `{name}` is {cause}", key.place, "Remove or rename it.")
            own = _move(reading, name, labels, key, item, states)
            described = item.text("description") if isinstance(item, Map) else ""
            events[name] = Event(name, own.value, own.is_rate, own.rewards, labels, described, key.place)
            if own.is_rate and any(not move.is_rate for move in state.moves):
                message = f"the event `{name}` has a rate, and the moves out of `{state.name}` have probabilities"
                raise error("bad-move", message, key.place, "Give all as rates, so that they compete, or none.")
            for target, more, at, then in expanded(reading, item.section("then")) if isinstance(item, Map) else ():
                if is_state(reading, target, at.place, states) and target != state.name:
                    moves.append(replace(_move(reading, target, {**labels, **more}, at, then, states), after=name))
    return replace(state, events=tuple(events.values()), moves=tuple(moves))


def _rest(reading: Reading, spec: Map, moves: list[Move], remainder: str | None) -> Move:
    """The move of those who neither stay nor make another."""
    place = spec.keys["stay"].place
    if remainder is None or any(move.target == remainder for move in moves):
        hint = "Name, as `remainder`, a state that is not under `to`. Without one, leave `stay` out."
        raise error("bad-move", "`stay` needs a `remainder` to take the rest", place, hint)
    if any(move.is_rate or move.labels for move in moves) or "overflow" in spec:
        hint = "Write the move to the remainder's state as a formula."
        raise error("bad-move", "`stay` does not go with rates, `each` or `overflow`", place, hint)
    rest: Expr = Number(1)
    for share in (reading.formula(spec["stay"]), *[move.value for move in moves]):
        rest = Binary("-", rest, share, place=spec["remainder"].place)
    return Move(remainder, rest, place=spec["remainder"].place)


def _move(reading: Reading, target: str, labels: Labels, key: Scalar, item: Item, states: Mapping[str, object]) -> Move:
    if not isinstance(item, Map):
        return Move(target, reading.formula(item), labels=labels, place=key.place)
    if "rate" in item and "probability" in item:
        raise error("conflict", "a move has a `probability` or a `rate`, not both", key.place, "Keep one.")
    value = reading.formula(item["rate" if "rate" in item else "probability"])
    rewards = reading.rewards(item, "rewards"), reading.rewards(item, "rewards_before")
    return Move(target, value, "rate" in item, *rewards, labels, key.place, counted_in(reading, item, states))


def _check_partition(spec: Map, cohort: Cohort) -> None:
    states, place = list(cohort.states.values()), spec["partition"].place
    if not cohort.partition or list(cohort.partition) != [state.name for state in states[:-1]]:
        hint = "Give, in the order of `states`, the share that is still in each state or an earlier one."
        raise error("partition", "every state but the last needs a curve", place, hint)
    if key := next((key for key in ("start", "entrants") if key in spec), None):
        raise error(
            "partition", f"the curves say who is where, so there can be no `{key}`", spec[key].place, "Remove it."
        )
    for state in states:
        middle_entry = state.on_entry and state not in (states[0], states[-1])
        if state.moves or state.events or state.remainder or middle_entry or state.counting != states[0].counting:
            hint = "Remove its moves, its own `counting` and (but for the first and last state) its `on_entry`."
            raise error(
                "partition", f"survival curves do not tell who moves in or out of `{state.name}`", state.place, hint
            )


def read_tree(reading: Reading, cohort: Cohort | None) -> Branch:
    tree = _branch(reading, reading.document.keys["tree"], reading.document["tree"].mapping, cohort)
    if tree.probability:
        raise error("conflict", "the root of a tree has no probability", tree.probability.place, "Remove it.")
    leaves = [branch for branch in tree.walk() if not branch.branches]
    feeds = cohort is not None and not cohort.start and not cohort.partition
    for branch in tree.walk():
        if bool(branch.enter) != (feeds and any(branch is leaf for leaf in leaves)):
            hint = "Either every path ends with `enter: STATE` and the cohort has no `start`, or none does."
            reading.problems.add(
                "bad-start", f"`{branch.name}` leaves it unclear where the cohort starts", branch.place, hint
            )
    return tree


def _branch(reading: Reading, key: Scalar, spec: Map, cohort: Cohort | None) -> Branch:
    below = tuple(_branch(reading, name, item.mapping, cohort) for name, item in spec.section("branches"))
    open_ended = [branch for branch in below if branch.probability is None]
    if len(open_ended) > 1:
        message = f"only one branch of `{key.text}` can take the rest"
        reading.problems.add("missing-key", message, open_ended[1].place, "Give this one a `probability`.")
    enter = spec.text("enter") or None
    if enter and not is_state(reading, enter, spec["enter"].place, cohort.states if cohort else {}):
        enter = None
    own = reading.optional(spec, "probability"), reading.rewards(spec, "rewards")
    return Branch(key.text, *own, below, enter, key.place, counted_in(reading, spec, cohort.states if cohort else {}))
