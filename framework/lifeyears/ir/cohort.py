"""The state-transition part of a model and its decision tree, as written, with `each` written out."""

from collections.abc import Mapping
from dataclasses import field

from lifeyears.diagnostics import Place
from lifeyears.ir.expressions import Binary, Call, Expr, Name, Number
from lifeyears.records import record

# One that is written in categories has their sum under its own name, and each under `NAME.CATEGORY`.
Rewards = Mapping[str, Expr]
Labels = Mapping[str, str]  # dimension -> the label at hand, from `each`

# The share of a mover's cycle that is credited to the state that it left.
KEPT_BY_SOURCE = {"start": 1.0, "trapezoid": 0.5, "end": 0.0}

UNCATEGORISED = "other"
OTHER_CAUSES = "other"
# Names that any model with a cohort has, unless it has its own. With `cohort.` before them, they are always ours.
YEAR, ATTAINED_AGE = "year", "attained_age"


def reward_in(rewards: Rewards, name: str) -> Expr | None:
    """A reward, or a category of one. What is written without categories is in UNCATEGORISED."""
    whole, _, category = name.partition(".")
    if category == UNCATEGORISED and not any(key.startswith(f"{whole}.") for key in rewards):
        return rewards.get(whole)
    return rewards.get(name)


def categories_in(rewards: Rewards, name: str) -> dict[str, Expr]:
    """None, for a reward that is written without them."""
    return {key.partition(".")[2]: expr for key, expr in rewards.items() if key.startswith(f"{name}.")}


def reward_text(rewards: Rewards, name: str) -> str:
    parts = [f"{expr} ({category})" for category, expr in categories_in(rewards, name).items()]
    return " + ".join(parts) or str(rewards[name])


@record
class Move:
    target: str
    value: Expr  # a probability per cycle, or a yearly rate
    is_rate: bool = False
    rewards: Rewards = field(default_factory=dict)
    rewards_before: Rewards = field(default_factory=dict)  # per year in the state, for those who will leave this way
    labels: Labels = field(default_factory=dict)
    place: Place | None = field(default=None, compare=False)
    counted_in: str | None = None  # the state to which `rewards` belong, if not the target
    cause_shares: tuple[Expr, ...] = field(default=(), compare=False)  # those within `value`, each from 0 to 1
    after: str | None = None  # an event: `value` is then the share of those who have it


@record
class Event:
    """It happens without leaving the state. One with a rate competes with the state's moves."""

    name: str
    value: Expr
    is_rate: bool = False
    rewards: Rewards = field(default_factory=dict)
    labels: Labels = field(default_factory=dict)
    description: str = ""
    place: Place | None = field(default=None, compare=False)


@record
class State:
    name: str
    moves: tuple[Move, ...] = ()
    remainder: str | None = None  # where those go who make no move; None: they stay
    rewards: Rewards = field(default_factory=dict)
    on_entry: Rewards = field(default_factory=dict)
    dead: bool = False
    counting: str = "trapezoid"
    scale_overflow: bool = False
    labels: Labels = field(default_factory=dict)
    description: str = ""
    place: Place | None = field(default=None, compare=False)
    unscaled: "State | None" = field(default=None, compare=False)  # as written, if causes' ratios have scaled its moves
    events: tuple[Event, ...] = ()
    scheduled: Rewards = field(default_factory=dict)  # in each cycle, for each who started, wherever they are

    @property
    def unprompted(self) -> list[Move | Event]:
        """Its events, after the moves that follow none."""
        return [*[move for move in self.moves if not move.after], *self.events]


@record
class Cause:
    """Its `ratio` multiplies the hazard of its deaths, and of its `events` unless they have a ratio of their own."""

    name: str
    deaths: Mapping[str, Expr] = field(default_factory=dict)  # by dead state, its share of those who move there
    events: tuple[str, ...] = ()  # the living states of those who have the disease
    ratio: Expr | None = None
    event_ratio: Expr | None = None
    description: str = ""
    source: str = ""
    place: Place | None = field(default=None, compare=False)


@record
class Discount:
    rate: Expr
    rates: Mapping[str, Expr] = field(default_factory=dict)  # outcomes with a rate of their own
    at: str = "middle"
    continuous: bool = False
    over: str | None = None  # a dimension of bands of years, in each of which a rate holds


@record
class Cohort:
    cycles: Expr
    cycle_length: Expr  # in years
    cycle_text: str  # as written
    states: Mapping[str, State]
    start: Mapping[str, Expr]
    size: Expr
    counting: str = "trapezoid"  # or start, end, simpson, weights
    weights: Expr | None = None
    weigh_moves: bool = False
    discount: Discount | None = None
    entrants: Mapping[str, Expr] = field(default_factory=dict)
    window: tuple[Expr, Expr] | None = None  # in years
    partition: Mapping[str, Expr] = field(default_factory=dict)  # survival curves, in the order of the states
    cap_crossing: bool = False
    place: Place | None = field(default=None, compare=False)
    years_in: Mapping[str, Expr] = field(default_factory=dict)  # how long those who start in a state have been there
    first_year: Expr | None = None
    age: Expr | None = None  # at the start
    causes: Mapping[str, Cause] = field(default_factory=dict)  # if there are any, the last is OTHER_CAUSES
    # A projection's people enter some years after the first, and are followed for fewer cycles than `rewards_before`
    # must look ahead.
    enters_after: Expr | None = None
    outlook: Expr | None = None
    is_continuous: bool = False  # moves and events come at any moment
    groups: str | None = None  # the dimension for whose labels every state is repeated
    members: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by state as written, those of the groups

    @property
    def cycles_read(self) -> Expr:
        """Those for which formulas are needed, and so also the pasts of curves and of values that remember."""
        if not (self.outlook and any(move.rewards_before for state in self.states.values() for move in state.moves)):
            return self.cycles
        return Call("if", (Binary(">", self.outlook, self.cycles), self.outlook, self.cycles))

    @property
    def event_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(event.name for state in self.states.values() for event in state.events))

    def calendar_name(self, name: str) -> Expr | None:
        """The formula of `year` or `attained_age`. Without a calendar, years count from 1."""
        since: Expr = Name("time")
        if name.removeprefix("cohort.") == ATTAINED_AGE and self.age:
            return Binary("+", self.age, since)
        if name.removeprefix("cohort.") != YEAR:
            return None
        since = Binary("+", self.enters_after, since) if self.enters_after else since
        return Binary("+", self.first_year or Number(1), Call("floor", (since,)))


@record
class Branch:
    """A node of a decision tree. One without a probability takes what its siblings leave."""

    name: str
    probability: Expr | None = None
    rewards: Rewards = field(default_factory=dict)
    branches: tuple["Branch", ...] = ()
    enter: str | None = None  # the state of the cohort in which this path starts
    place: Place | None = field(default=None, compare=False)
    counted_in: str | None = None  # the state to which its rewards, and those below it, belong

    def walk(self) -> list["Branch"]:
        return [self, *[below for branch in self.branches for below in branch.walk()]]
