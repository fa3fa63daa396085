"""A compiled model: everything that its files say, checked, with tables read and equations written out."""

from collections.abc import Mapping
from dataclasses import field
from functools import cached_property

from lifeyears.diagnostics import Place
from lifeyears.ir.analyses import Calibration, Equity, LookupGrid, Report
from lifeyears.ir.cohort import UNCATEGORISED, Branch, Cohort, Rewards, reward_in
from lifeyears.ir.definitions import Cells, Definition, Equation, Function
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import Binary, Call, Expr, Name, Number, Select
from lifeyears.ir.local import Local
from lifeyears.ir.population import Population
from lifeyears.ir.studies import Study
from lifeyears.ir.words import Words
from lifeyears.records import record

LIFE_YEARS = "life_years"
DISCOUNTED = "_discounted"
PEOPLE = "people"
COMPARATOR = "comparator"
REACH_OUTCOMES = ("eligible", "treated")


@record
class Setting:
    """A new value for a name, or for the cells of it that `labels` pick. Names in `value` keep their old values."""

    name: str
    value: Expr
    labels: Mapping[str, str] = field(default_factory=dict)
    place: Place | None = field(default=None, compare=False)


@record
class Strategy:
    name: str
    settings: tuple[Setting, ...] = ()
    eligible: Expr | None = None
    adherence: Expr | None = None
    one_off: Rewards = field(default_factory=dict)
    rewards: Mapping[str, Rewards] = field(default_factory=dict)  # by state, added to the state's own
    description: str = ""
    source: str = ""
    place: Place | None = field(default=None, compare=False)
    # By equation and term, a test for where the term reads the values without the strategy.
    does_not_reach: Mapping[str, Mapping[str, Expr]] = field(default_factory=dict)
    counted_in: str | None = None  # the state to which `one_off` belongs, if not those in which people start
    from_year: Expr | None = None
    phase_in: Expr | None = None  # in years
    ages: tuple[Expr, ...] = ()  # the lowest attained age, and perhaps the highest
    is_bound: bool = False  # it shows the most that could be gained, and cannot be chosen

    @property
    def rolls_out(self) -> bool:
        """Whether people become eligible with the year or with age, and `one_off` is paid as they do."""
        return bool(self.from_year or self.phase_in or self.ages)

    @property
    def changes_nothing(self) -> bool:
        return self.reaches_all and not (self.settings or self.rewards or self.one_off)

    @property
    def reaches_all(self) -> bool:
        return self.eligible is None and self.adherence is None and not self.rolls_out


@record
class ScenarioDefinition:
    name: str
    settings: tuple[Setting, ...]
    description: str = ""


@record
class Caution:
    """In `when`, an outcome's name is the strategy's result, and `comparator(x)` is `x` under the comparator."""

    name: str
    when: Expr
    message: str
    of_results: bool = False  # the model must be run to know whether it applies
    place: Place | None = field(default=None, compare=False)


@record
class Expectation:
    """`subject` is an outcome's name or a formula. It should equal a formula, or a column of the check's people."""

    subject: str | Expr
    expected: Expr | str


@record
class Check:
    name: str
    expectations: tuple[Expectation, ...]
    strategy: str
    settings: tuple[Setting, ...] = ()
    people: str | None = None  # a path
    tolerance: Expr | None = None
    relative_tolerance: Expr | None = None
    rms_tolerance: Expr | None = None
    known_mismatch: str = ""
    source: str = ""
    place: Place | None = field(default=None, compare=False)
    kind: str = ""  # result, arithmetic or fitted, if it is stated


@record
class Money:
    """The currency and price year of the cost outcomes, and how they are restated."""

    outcomes: tuple[str, ...] = ("cost",)
    currency: str = ""
    price_year: Expr | None = None
    index: str | None = None  # a parameter by year
    restated_currency: str = ""
    restated_year: Expr | None = None
    exchange_rate: Expr | None = None
    is_listed: bool = False  # the model names its `outcomes` itself

    @property
    def is_restated(self) -> bool:
        return bool(self.restated_year or self.restated_currency)

    @property
    def unit(self) -> str:
        year = self.restated_year or self.price_year
        return " ".join(str(part) for part in (self.restated_currency or self.currency, year) if part)


@record
class Decision:
    """The outcomes that decide, by their undiscounted names, and the default threshold."""

    cost: str = "cost"
    effect: str = "qalys"
    threshold: Expr | None = None
    weight: Expr | None = None  # on incremental effects
    weight_basis: tuple[str, ...] = ()  # the values that are shown with it
    price: str | None = None  # a parameter, or a cell of one
    price_discount: str | None = None


@record
class Model:
    name: str
    dimensions: Mapping[str, Dimension]
    definitions: Mapping[str, Definition]
    functions: Mapping[str, Function]
    equations: Mapping[str, Equation]
    strategies: Mapping[str, Strategy]
    cohort: Cohort | None = None
    tree: Branch | None = None
    listed_outcomes: tuple[str, ...] = ()
    scenarios: Mapping[str, ScenarioDefinition] = field(default_factory=dict)
    checks: tuple[Check, ...] = ()
    money: Money = Money()
    decision: Decision = Decision()
    grids: Mapping[str, LookupGrid] = field(default_factory=dict)
    equity: Equity | None = None
    calibration: Calibration | None = None
    report: Report | None = None
    description: str = ""
    sources: Mapping[str, str] = field(default_factory=dict)
    files: tuple[str, ...] = ()  # every file read, as an absolute path; the model's own is the first
    cautions: Mapping[str, Caution] = field(default_factory=dict)
    # Whether a formula reads memory, who is in a state, or other people.
    is_coupled: bool = False
    local: Local | None = None
    population: Population | None = None
    # Whether people have chance or a history of their own, so that the model can only be simulated.
    is_individual: bool = False
    studies: Mapping[str, Study] = field(default_factory=dict)
    words: Words = field(default_factory=Words)

    def asks_comparator(self, part: Expr) -> bool:
        """A model's own function or value of that name keeps it."""
        if not (isinstance(part, Call) and part.name == COMPARATOR) or COMPARATOR in self.functions:
            return False
        return COMPARATOR not in self.definitions or not part.keywords

    @cached_property
    def inputs(self) -> dict[str, Definition]:
        return {name: value for name, value in self.definitions.items() if value.kind == "input"}

    @cached_property
    def own_labels(self) -> frozenset[str]:
        """The dimensions in which an input or a trait of the same name picks a person's label."""
        own = [name for name, value in self.definitions.items() if value.kind == "input" or value.is_trait]
        return frozenset(own) & frozenset(self.dimensions)

    @cached_property
    def parameters(self) -> dict[str, Definition]:
        return {name: value for name, value in self.definitions.items() if value.kind == "parameter"}

    @cached_property
    def _all_rewards(self) -> list[Rewards]:
        found: list[Rewards] = [branch.rewards for branch in self.tree.walk()] if self.tree else []
        for state in self.cohort.states.values() if self.cohort else ():
            found += [state.rewards, state.on_entry, state.scheduled, *[event.rewards for event in state.events]]
            found += [rewards for move in state.moves for rewards in (move.rewards, move.rewards_before)]
        for strategy in self.strategies.values():
            found += [strategy.one_off, *strategy.rewards.values()]
        return found

    @cached_property
    def written_rewards(self) -> tuple[tuple[str, Expr], ...]:
        """Each reward's name and whole formula, wherever it stands."""
        return tuple(entry for rewards in self._all_rewards for entry in rewards.items() if "." not in entry[0])

    def strategy_called(self, name: str) -> str:
        """`comparator` is the first strategy, unless one has that name."""
        return next(iter(self.strategies)) if name == "comparator" and name not in self.strategies else name

    def categories_of(self, *names: str) -> tuple[str, ...]:
        """Those in which these rewards are written, with UNCATEGORISED last."""
        keys = [key.partition(".") for rewards in self._all_rewards for key in rewards]
        found = dict.fromkeys(part for whole, _, part in keys if whole in names and part not in ("", UNCATEGORISED))
        others = any(reward_in(rewards, f"{name}.{UNCATEGORISED}") for rewards in self._all_rewards for name in names)
        return (*found, UNCATEGORISED) if others or not found or LIFE_YEARS in names else tuple(found)

    @cached_property
    def rewards(self) -> tuple[str, ...]:
        """Every name that is added up over the cohort or the tree."""
        names = [LIFE_YEARS] * bool(self.cohort) + [name for name, _ in self.written_rewards]
        return tuple(sorted(dict.fromkeys(names), key=lambda name: name != LIFE_YEARS))

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        twins = ("", DISCOUNTED) if self.cohort and self.cohort.discount else ("",)
        reach = () if all(strategy.reaches_all for strategy in self.strategies.values()) else REACH_OUTCOMES
        return *[name + twin for name in self.rewards for twin in twins], *self.listed_outcomes, *reach

    def unit(self, outcome: str) -> str:
        name = outcome.removesuffix(DISCOUNTED)
        if name in self.money.outcomes and self.money.unit:
            return self.money.unit
        if name in self.rewards:
            return "years" if name == LIFE_YEARS else ""
        return self.definitions[outcome].unit if outcome in self.definitions else ""


def is_across_people(model: Model, part: Expr) -> bool:
    """`sum(x, over = people)`, unless the model has a dimension of that name."""
    is_sum = isinstance(part, Call) and part.name in ("sum", "mean") and part.name not in model.functions
    return is_sum and (Name("over"), Name(PEOPLE)) in getattr(part, "keywords", ()) and PEOPLE not in model.dimensions


def price_ratio(model: Model, old_year: Expr, new_year: Expr | None) -> Expr:
    """What prices of one year are multiplied by to be those of another."""
    index = model.definitions[model.money.index].value if model.money.index else None
    if not isinstance(index, Cells) or not model.money.index or new_year is None:
        return Number(1)
    table, year = Name(model.money.index), Name(index.dimensions[-1])
    return Binary("/", Select(table, ((year, new_year),)), Select(table, ((year, old_year),)), place=old_year.place)
