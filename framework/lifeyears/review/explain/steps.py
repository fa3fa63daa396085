"""A step of an explanation, which parts of a sum are followed, and the point at which a formula is read."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property

import numpy as np

from lifeyears.diagnostics.formats import rounded as to_digits
from lifeyears.ir.cohort import Labels
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Call, Expr, Number
from lifeyears.ir.graph import CLOCK, CYCLE, PERSON, Node
from lifeyears.ir.model import Model
from lifeyears.records import record
from lifeyears.runtime.job import Job
from lifeyears.runtime.view import LabelValue, ScopeView, View

# How a step stands to the one above it.
TOTAL, PART, FACTOR, USED = "total", "part", "factor", "used"
STATE, CYCLE_NUMBER, CLOCK_NUMBER, MOVE, PERSON_ID = "state", "cycle", "cycles_in_state", "move", "id"
CATEGORY = "cohort.category"
# Each cycle of a history reads the one before, and is explained in the same way.
_CYCLES_FOLLOWED = 2


@record
class Step:
    """`numbers` is the formula with its names filled in. Steps with the same `key` are explained once."""

    name: str
    value: float
    formula: str = ""
    numbers: str = ""
    note: str = ""
    source: str = ""
    place: str = ""
    role: str = USED
    below: Callable[[], Iterable["Step"]] = tuple
    key: Hashable = None


def rounded(value: float) -> Number:
    return Number(to_digits(value, 6) + 0.0)


def each_once(steps: Iterable[Step]) -> list[Step]:
    return list({step.key or id(step): step for step in steps}.values())


def product_of(name: str, value: float, factors: Mapping[str, float], below: Callable[[], Iterable[Step]]) -> Step:
    """A part that is a product. Factors of exactly 1 after the second are left out."""
    shown = {key: x for at, (key, x) in enumerate(factors.items()) if at < 2 or x != 1}
    numbers = " * ".join(str(rounded(x)) for x in shown.values())
    return Step(name, value, " * ".join(shown), numbers, role=PART, below=below)


@record
class ChosenLabels:
    """The labels that the user chose, by what they choose among. `taken` gathers the choices that came up."""

    chosen: Mapping[str, str]
    listed: int
    taken: set[str] = field(default_factory=set)

    def choice(self, among: str) -> str | None:
        self.taken.add(among)
        return self.chosen.get(among)

    def through(
        self, among: str, labels: Sequence[str], values: Sequence[float], step: Callable[[int], Step], role: str = PART
    ) -> Iterator[Step]:
        """The largest parts in their own order, and the rest as one. Only the chosen or the largest is followed."""
        neutral = float(role == FACTOR)
        wanted = labels.index(str(self.choice(among))) if self.chosen.get(among) in labels else None
        largest = sorted((i for i, x in enumerate(values) if x != neutral), key=lambda i: -abs(values[i] - neutral))
        # Where all are 0, the first shows why.
        followed = wanted if wanted is not None else largest[0] if largest else 0
        shown = {*largest[: self.listed + (len(largest) == self.listed + 1)], followed} if len(labels) else set()
        for at in sorted(shown):
            yield (
                replace(step(at), role=role) if at == followed else replace(step(at), role=role, below=tuple, key=None)
            )
        if rest := [values[at] for at in largest if at not in shown]:
            name = f"{len(rest):,} other{'s' * (len(rest) > 1)}"
            yield Step(name, math.prod(rest) if role == FACTOR else math.fsum(rest), role=role)


@record
class Explainer:
    """What holds throughout one person's explanation. `below_total` explains a call that reads the cohort."""

    job: Job
    person: int
    view: View
    selection: ChosenLabels
    below_total: Callable[["Point", Call], Iterable[Step]]

    @property
    def model(self) -> Model:
        return self.job.model

    @cached_property
    def person_id(self) -> str | None:
        return self.job.people.ids[self.person] if self.job.people else None


@record
class Point:
    """`passed` has the formula of each argument of the function at hand, and where it was written. `overridden` names
    have another value further up, where they are set. `cycles_back` says how far a history has been followed."""

    explainer: Explainer
    scope: ScopeView
    position: Mapping[str, int] = field(default_factory=dict)
    cycle: int = 1
    clock: int = 1
    passed: Mapping[str, tuple[Expr, "Point"]] = field(default_factory=dict)
    # The steps of those arguments. Each keeps its caller, whose identity is in its key.
    explained: dict[Hashable, tuple["Point", list[Step]]] = field(default_factory=dict, compare=False)
    overridden: frozenset[str] = frozenset()
    cycles_back: int = 0

    @property
    def earlier(self) -> "Point":
        """Where what is carried into this cycle was worked out."""
        cycle, back = max(1, self.cycle - 1), self.cycles_back + 1
        return Point(self.explainer, self.scope.of_history, self.position, cycle, cycles_back=back)

    @property
    def is_far_back(self) -> bool:
        return self.cycle > 1 and self.cycles_back >= _CYCLES_FOLLOWED

    @property
    def outside(self) -> "Point":
        """Outside the function at hand."""
        return replace(self, scope=self.scope.within({}), passed={})

    def moved(self, position: Mapping[str, int]) -> "Point":
        return replace(self, position={**self.position, **position})

    def labelled(self, labels: Labels) -> "Point":
        return self.moved({name: self.explainer.model.dimensions[name].labels.index(at) for name, at in labels.items()})

    def at(self, dimension: str) -> int | None:
        """The label at hand, or else the person's own."""
        if dimension in self.position:
            return self.position[dimension]
        return (
            int(self.number(self.scope.own_position(dimension))) if dimension in self.explainer.model.inputs else None
        )

    def cells(self, node: Node, free: Sequence[str] = (), clocks: Floats | None = None) -> Floats:
        """With an axis for each of the `free` dimensions, then for any others that have no label here."""
        times = {
            CYCLE: np.array([float(self.cycle)]),
            CLOCK: np.array([float(self.clock)]) if clocks is None else clocks,
        }
        axes, values = self.explainer.view.values(node, times, free)
        at = {axis: None if axis in free else self.at(axis) for axis in axes if axis in self.explainer.model.dimensions}
        at |= {} if clocks is None else {CLOCK: None}
        left = [axis for axis in axes if at.get(axis, 0) is None]
        values = values[(*[slice(None) if axis in left else at.get(axis, 0) for axis in axes], ...)]
        return np.asarray(values.transpose([left.index(axis) for axis in dict.fromkeys([*free, *left])]))

    def number(self, node: Node) -> float:
        """NaN if it is not one number here."""
        values = self.cells(node)
        return math.nan if values.ndim else float(values)

    def label(self, label: LabelValue) -> str | None:
        position = self.number(label.position)
        return None if math.isnan(position) else label.dimension.labels[int(position)]

    def subscript(self, node: Node, order: Sequence[str] = ()) -> str:
        dimensions = self.explainer.model.dimensions
        found = {name: self.at(name) for name in (*order, *dimensions) if name in node.dimensions}
        labels = [dimensions[name].labels[at] for name, at in found.items() if at is not None]
        return f"[{', '.join(labels)}]" if labels else ""

    def key(self, name: str, node: Node) -> tuple[object, ...]:
        times = self.cycle * (CYCLE in node.axes), self.clock * (CLOCK in node.axes)
        # People in one explanation share their nodes.
        person = self.explainer.person_id if PERSON in node.axes else None
        return name, node, person, *times, *map(self.at, node.dimensions)
