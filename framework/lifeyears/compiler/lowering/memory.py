"""Values that remember, and who is in a state now: a recurrence, whose history all other formulas look up.

The recurrence is lowered in scopes of its own, in which each such value is a `now` node. Everywhere else it is a
table by cycle, so the chain stays linear, and a formula can still be moved in time.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from lifeyears.compiler.lowering.formulas import Formulas
from lifeyears.diagnostics import Place, error
from lifeyears.ir.chain import Chain, Recurrence, Remembered
from lifeyears.ir.definitions import Definition
from lifeyears.ir.expressions import Expr
from lifeyears.ir.graph import CLOCK, CYCLE, LANE_AXES, STEP, Axes, Fault, Node, ordered, walk
from lifeyears.records import record

if TYPE_CHECKING:
    from lifeyears.compiler.lowering.scenarios import Scenario


@record
class Slot:
    """A value that remembers, for the treated or the untreated; or a state's occupancy, which all share."""

    name: str
    is_state: bool = False
    treated: bool = True


class Memory:
    """One scenario's histories. `stepping` makes the scenario anew, for lowering one step of the recurrence."""

    def __init__(self, scenario: "Scenario", stepping: Callable[["Memory"], "Scenario"]) -> None:
        self._stepping, self._graph = stepping, scenario.graph
        self._definitions = {name: d for name, d in scenario.model.definitions.items() if d.next}
        self._dimensions: dict[str, Axes] = {}
        self._tables: dict[Slot, Node] = {}
        self._is_closing = False

    def now(self, slot: Slot, place: Place | None) -> Node:
        """Within a step."""
        dimensions = () if slot.is_state else self._dimensions.get(slot.name, ())
        return self._graph.node("now", (self._graph.index(CYCLE),), (*dimensions, CYCLE), slot, place)

    def read(self, slot: Slot, place: Place | None) -> Node:
        graph, apply = self._graph, self._graph.apply
        if slot not in self._tables:
            if self._is_closing:
                message = f"`{slot.name}` needs its own history, through a total or another strategy"
                raise error("circular", message, place, "Use only what is known in the cycle at hand.")
            self._is_closing = True
            try:
                self._tables = self._closed(slot, place) | self._tables
            finally:
                self._is_closing = False
        table = self._tables[slot]
        hint = "Give every strategy the same number of cycles."
        fault = Fault("past-horizon", f"`{slot.name}` is asked for in cycle {{0}}, past its own horizon", hint)
        last = apply("add", table.operands[0].detail.cycles, 1)
        return graph.gather(table, {STEP: graph.within(graph.index(CYCLE), 0, last, fault, place)}, place)

    def _closed(self, wanted: Slot, place: Place | None) -> dict[Slot, Node]:
        graph = self._graph
        while (recurrence := self._recurrence(self._stepping(self), wanted, place)) is None:
            pass
        whole = graph.structure("recurrence", recurrence)
        for node in walk(whole.operands, lambda node: node.op == "history"):
            self._refuse_other_times(node, place)
        lanes = [axis for axis in LANE_AXES if axis in whole.axes]

        def in_lanes(node: Node) -> Node | None:
            if node.op != "now":
                return None
            return graph.node("now", node.operands, ordered([*node.axes, *lanes]), node.detail, node.place)

        changed = graph.substitutes(whole.operands, in_lanes, CYCLE)
        whole = graph.rebuild(whole, changed)
        nodes = [*[value.now for value in whole.detail.values], *[now for _, now in whole.detail.states]]
        return {
            now.detail: graph.node("history", (whole,), ordered([*now.dimensions, STEP, *lanes]), at, now.place)
            for at, now in enumerate(nodes)
        }

    def _recurrence(self, scenario: "Scenario", wanted: Slot, place: Place | None) -> Recurrence | None:
        """All that one slot depends on. None if a value has more dimensions than was thought, to be tried again."""
        values: dict[Slot, Remembered] = {}
        states: dict[str, Node] = {}
        chains: tuple[tuple[Node, Chain], ...] = ()
        waiting = [wanted]
        while waiting:
            slot, nodes = waiting.pop(), list[Node]()
            if slot.is_state and not states:
                chains = tuple((share, plan.node.detail) for share, plan in scenario.plans)
                nodes = [node for share, plan in scenario.plans for node in (share, *plan.node.operands)]
                states = {name: self.now(Slot(name, is_state=True), place) for name in scenario.plan.cohort.states}
            elif not slot.is_state and slot not in values:
                for definition in self._definitions.values():
                    own = Slot(definition.name, treated=slot.treated)
                    if (value := self._remembered(scenario, definition, own)) is None:
                        return None
                    values[own] = value
                    nodes.append(value.next)
            waiting += [n.detail for n in walk(nodes, lambda node: node.op == "history") if n.op == "now"]
        self._refuse_switching(scenario, values)
        assert scenario.model.cohort is not None
        cycles = scenario.treated.single(scenario.model.cohort.cycles_read, "the number of cycles", timed=False)
        in_order = sorted(values, key=lambda slot: not slot.treated)
        return Recurrence(cycles, tuple(values[slot] for slot in in_order), tuple(states.items()), chains)

    def _remembered(self, scenario: "Scenario", definition: Definition, slot: Slot) -> Remembered | None:
        scope, name = scenario.treated if slot.treated else scenario.untreated, definition.name
        assert isinstance(definition.value, Expr)
        assert definition.next is not None
        start, later = [scope.for_person(Formulas(scope).number(e)) for e in (definition.value, definition.next)]
        if start.varies_in_time:
            hint = "It cannot use time, a state, or another value that remembers. Use that value's own start."
            raise error("varies-in-time", f"the start of `{name}` changes with time", definition.value.place, hint)
        if CLOCK in later.axes:
            message = f"`{name}` belongs to the whole cohort, so it cannot use a state's clock"
            raise error("varies-in-time", message, definition.next.place, "Use `time` or `cycle`.")
        dimensions = ordered([*self._dimensions.get(name, ()), *start.dimensions, *later.dimensions])
        if dimensions != self._dimensions.get(name, ()):
            self._dimensions[name] = dimensions
            return None
        return Remembered(self.now(slot, definition.place), start, later)

    def _refuse_switching(self, scenario: "Scenario", values: dict[Slot, Remembered]) -> None:
        """Those who start or stop treatment would each have a history of their own."""
        if not (values and scenario.strategy and scenario.strategy.settings and scenario.reach.varies_in_time):
            return

        def as_treated(node: Node) -> Node | None:
            is_memory = node.op == "now" and not node.detail.is_state
            return self.now(Slot(node.detail.name), node.place) if is_memory else None

        for name, definition in self._definitions.items():
            sides = [self._remembered(scenario, definition, Slot(name, treated=treated)) for treated in (True, False)]
            found = {(s.start, self._graph.substitute(s.next, as_treated, CYCLE)) for s in sides if s}
            if len(found) > 1:
                message = f"`{scenario.strategy.name}` changes `{name}`, and who is treated changes with time"
                hint = "A cohort has one history. Write the timing into `set`, with `if(time < ...)`."
                raise error("conflict", message, scenario.strategy.place, hint)

    def _refuse_other_times(self, node: Node, place: Place | None) -> None:
        if node.op == "now" and node.operands[0] is not self._graph.index(CYCLE):
            message = f"`{node.detail.name}` is needed in another cycle than the one at hand, to work itself out"
            hint = "Keep it out of `eligible`, `adherence` and `partition`. Write such a condition into `set`."
            raise error("circular", message, node.place or place, hint)
        if node.op in ("running", "across", "total") and (inside := _now_within(node)):
            what = "a sum across people" if node.op == "across" else "a survival curve's past"
            message = f"`{inside.detail.name}` feeds back into itself through {what}"
            hint = "Use `.probability` or `.hazard`." if node.op == "running" else "Make the groups states instead."
            raise error("circular", message, node.place or place, hint)


def _now_within(node: Node) -> Node | None:
    return next((part for part in walk([node], lambda part: part.op == "history") if part.op == "now"), None)
