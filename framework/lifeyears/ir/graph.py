"""The graph that back ends run: every strategy and outcome as shared operations on arrays with named axes.

A value that cannot be had (an age past a table, a probability above 1) is NaN, and NaN passes through every operation
except a branch that is not taken and a weight of zero. Back ends raise nothing. The runtime finds a result that is not
finite and follows it back to its cause, so all back ends give the same errors.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, lru_cache
from typing import Any

from lifeyears.diagnostics import Code, Place
from lifeyears.ir.definitions import DrawTable, Floats
from lifeyears.ir.dimensions import Dimension
from lifeyears.records import record

CYCLE, CLOCK, PERSON, DRAW = "@cycle", "@clock", "@person", "@draw"
TIME_AXES = frozenset({CYCLE, CLOCK})
LANE_AXES = (PERSON, DRAW)
# A table that holds a value for every cycle or clock has these axes in their place, and does not itself vary in time.
STEP, STAY = "@step", "@stay"
STEP_AXES = {CYCLE: STEP, CLOCK: STAY}
# Simulated lives of one person in one draw, and the batches of them that give a mean its Monte Carlo error.
LIFE, BATCH = "@life", "@batch"
_RANK = {STEP: 1, STAY: 2, CYCLE: 3, CLOCK: 4, BATCH: 5, PERSON: 6, DRAW: 7, LIFE: 8}

TOLERANCE = 1e-9

Axes = tuple[str, ...]


@record(eq=False, slots=True)
class Node:
    """One operation. Equal operations are one object, so what strategies share is computed once.

    | op | operands | detail | value |
    |---|---|---|---|
    | const | | the number | |
    | given | | its key | a parameter or table; with the people's axis, an input; with the draws', a case |
    | index | | the axis | a dimension's positions from 0; the cycle or a state's clock from 1 |
    | sample | point value, fixed?, arguments | Sampling | drawn by the runtime |
    | gather | source, one index each | the dimensions | the source at those positions; NaN for a NaN index |
    | sum, product | value | the dimensions | |
    | group | value, each label's group | (sum or product, dimension, groups' dimension) | never varies in time |
    | running | value, length | the axes of time | its sums over the first 0 to `length` steps along them |
    | solve | residual, unknown, low, high | | the value of `unknown` at which the residual is 0 |
    | chain | all that it uses | Chain | no value: see ir.chain |
    | total | a chain, all that the tally uses | Tally | the tally's sum over the chain |
    | now | the cycle | which value | stands for a value that remembers, or a state, within a recurrence |
    | recurrence | all that it uses | Recurrence | no value: see ir.chain |
    | history | a recurrence | which value | a table of that value in each cycle |
    | across | value | | its weighted sum over all people, from the runtime; a table if it varies in time |
    | lives | all that it uses | Lives | no value: see ir.chain |
    | mean | lives, all that it uses | Mean | its mean over the lives, and then without each batch |
    | prospect | all that it uses | Prospect | see ir.chain |

    All others act cell by cell, and ir.operations defines them. Those with a detail:

    | band | x | (dimension, table's name) | the position of x's band |
    | pick | index | (numbers, Fault) | numbers[index]; None is NaN |
    | within | x, low, high | Fault | x, clipped if it is outside by at most TOLERANCE, else NaN |
    | require | test, x, numbers to show | Fault | x if the test holds, else NaN |
    """

    op: str
    operands: tuple["Node", ...]
    axes: Axes
    detail: Any = None
    place: Place | None = None

    def __repr__(self) -> str:
        return f"Node({self.op}, {self.axes})"

    @property
    def dimensions(self) -> Axes:
        return _dimensions(self.axes)

    @property
    def indexed_axes(self) -> Axes:
        """Those that a `gather` can pick from."""
        return (*self.dimensions, *[axis for axis in (STEP, STAY) if axis in self.axes])

    @property
    def varies_in_time(self) -> bool:
        return CYCLE in self.axes or CLOCK in self.axes


@record
class Fault:
    """What to say when an operation gives NaN. `{0}`, `{1}` in the message stand for the numbers that it shows."""

    code: Code
    message: str
    hint: str = ""
    labels: tuple[str, ...] = ()  # for `pick`: the label of each position, shown as `{0}`


@record
class Sampling:
    """`name` seeds the stream of draws. `shared` dimensions take one quantile; `over` is drawn jointly."""

    name: str
    distribution: str
    dimensions: Axes  # in the order in which users name a cell
    over: str | None = None
    shared: Axes = ()
    follows: bool = False  # the last operand is another sample, whose quantiles this one takes
    draws: DrawTable | None = None


@record(eq=False)
class Program:
    """What to compute, by strategy and name. `values` binds each `given` that is not a person's or a case's."""

    outputs: Mapping[tuple[str, str], Node]
    values: Mapping[str, Floats]
    dimensions: Mapping[str, Dimension]
    lives: int = 0  # for each person and draw, if they are simulated


@lru_cache(maxsize=4096)
def _dimensions(axes: Axes) -> Axes:
    return tuple(axis for axis in axes if axis not in _RANK)


def ordered(axes: Iterable[str]) -> Axes:
    """The order of every array's axes. People and draws come last, so that inner loops are long."""
    return tuple(sorted(set(axes), key=lambda axis: (_RANK.get(axis, 0), axis)))


def walk(roots: Iterable[Node], skip: Callable[[Node], bool] = lambda node: False) -> list[Node]:
    """Every node under the roots, each after its operands. Nodes to `skip` are left out, with all below them."""
    order: list[Node] = []
    seen: set[Node] = set()
    path: list[Node] = []
    waiting = [iter(roots)]
    while waiting:
        for node in waiting[-1]:
            if node not in seen and not skip(node):
                seen.add(node)
                path.append(node)
                waiting.append(iter(node.operands))
                break
        else:
            waiting.pop()
            if path:
                order.append(path.pop())
    return order


def aligned(values: Any, axes: Axes, wider: Axes) -> Any:
    """A view with an axis of length 1 for each of the wider axes that the values lack."""
    return values if axes == wider else values[_widening(axes, wider)]


@cache
def _widening(axes: Axes, wider: Axes) -> tuple[slice | None, ...]:
    return tuple(slice(None) if axis in axes else None for axis in wider)
