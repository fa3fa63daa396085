"""The one recurrence, with every convention of counting and discounting already turned into formulas.

In each cycle, from 1 to `cycles`: entrants join (from cycle 2); tallies count those present; then everyone follows one
of their compartment's flows. People hold a clock, which is 1 on joining, rises by 1 along a flow that `continues` and
is 1 again after any other. No node here has a dimension.

In every product, a factor of exactly 0 (nobody present, a share of 0, a cycle outside the window) gives 0 even when the
rest is NaN. A flow that is not finite where somebody is present makes all of the chain's totals NaN.
"""

from collections.abc import Iterable

from lifeyears.ir.graph import BATCH, CLOCK, STAY, STEP, Axes, Node
from lifeyears.records import record


@record
class Flow:
    """Staying is a flow too, so a compartment's shares sum to 1."""

    target: int
    share: Node
    continues: bool
    expected: Node | None = None  # where `share` is 1 or 0 by chance, its mean


@record
class Compartment:
    """A state, or a part of one that must be told apart: by how its people arrived, or by whether they adhere."""

    state: str
    start: Node
    entrants: Node | None
    flows: tuple[Flow, ...]


@record
class Chain:
    cycles: Node  # may differ between people and draws
    compartments: tuple[Compartment, ...]
    # Of simulated lives: their values that remember, and each event with a compartment and whether it happens there.
    memory: tuple["Remembered", ...] = ()
    events: tuple[tuple[str, int, Node], ...] = ()
    again: Node | None = None  # as a life's


@record
class Term:
    """Adds present * share * value * factor in each cycle. Without a compartment, `present` is 1."""

    compartment: int | None
    state: str  # the state that is credited, for traces
    share: Node
    value: Node
    factor: Node  # never depends on the clock


@record
class Accrual:
    """Each who follows this flow of the compartment takes value * factor with them, as a balance."""

    compartment: int
    flow: int
    value: Node
    factor: Node


@record
class Ledger:
    """A reward that counts only if its state is left in one way. Balances travel along flows that continue.

    In each cycle, `share` of the balance that a compartment of `payouts` holds at the cycle's start joins the total.
    """

    state: str
    accruals: tuple[Accrual, ...]
    payouts: tuple[tuple[int, Node], ...]  # compartment, share
    outlook: Node | None = None  # by cycle, exits count for so many cycles, if that is past the chain's own
    expected: tuple[Node, ...] = ()  # where the payouts are 1 or 0 by chance, their means


@record
class Tally:
    """With `cycles`, it has no ledgers, and gives a table of what each cycle up to that one adds. Entry 0 is 0."""

    terms: tuple[Term, ...]
    ledgers: tuple[Ledger, ...] = ()
    cycles: Node | None = None

    @property
    def table_axes(self) -> Axes:
        return (STEP,) if self.cycles else ()


@record
class Prospect:
    """The share of a ledger's balance that will be paid, for one of its compartments at the start of each cycle."""

    cycles: Node
    payouts: tuple[Node, ...]
    carries: tuple[tuple[int, int, Node], ...]  # from, to and share, along the flows that continue
    compartment: int

    @property
    def table_axes(self) -> Axes:
        shares = *self.payouts, *[share for *_, share in self.carries]
        return (STEP, STAY) if any(CLOCK in share.axes for share in shares) else (STEP,)


@record
class Remembered:
    """`now` stands for the value within a step. All `next` are worked out, and then all change together."""

    now: Node
    start: Node
    next: Node


@record
class Recurrence:
    """Values that remember, and the `states` of the `chains`, each of which has its share of the cohort."""

    cycles: Node
    values: tuple[Remembered, ...]
    states: tuple[tuple[str, Node], ...]  # each with its `now`
    chains: tuple[tuple[Node, Chain], ...]


@record
class Lives:
    """The recurrence of one simulated life, which takes a step in each cycle, and more while `again` is above 0."""

    cycles: Node
    values: tuple[Remembered, ...]
    again: Node | None = None


@record
class Mean:
    """Each step of a life adds `addend`, until `going` is 0 at a cycle's start. With `cycles`, it is as a Tally's."""

    addend: Node
    going: Node
    values: tuple[Remembered, ...] = ()  # those that it alone needs
    cycles: Node | None = None

    @property
    def table_axes(self) -> Axes:
        return (STEP, BATCH) if self.cycles else (BATCH,)


def clocked_compartments(chain: Chain, tallies: Iterable[Tally]) -> frozenset[int]:
    """The compartments whose people must be told apart by their clock. Only these pay for it."""
    uses = [(i, flow.share) for i, compartment in enumerate(chain.compartments) for flow in compartment.flows]
    for tally in tallies:
        uses += [(t.compartment, n) for t in tally.terms if t.compartment is not None for n in (t.share, t.value)]
        for ledger in tally.ledgers:
            uses += [*ledger.payouts, *[(accrual.compartment, accrual.value) for accrual in ledger.accruals]]
    clocked = {compartment for compartment, node in uses if CLOCK in node.axes}
    links = [{i, flow.target} for i, part in enumerate(chain.compartments) for flow in part.flows if flow.continues]
    while joined := {i for link in links if link & clocked for i in link} - clocked:
        clocked |= joined
    return frozenset(clocked)
