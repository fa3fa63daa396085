"""Which of a network's work people share, and whether it is worth a kernel that keeps it."""

from collections import defaultdict
from collections.abc import Iterable

from lifeyears.backends.evaluator import Evaluator
from lifeyears.backends.native.functions import FUNCTIONS
from lifeyears.backends.native.network import Network, Spell, parts_of
from lifeyears.backends.native.values import NOW, Value, under
from lifeyears.backends.sharing import Inputs, Kinds, inputs_read, most_shared
from lifeyears.ir.graph import Node
from lifeyears.records import record

# Rough times, beside an addition's.
_WORK = {"search": 100, "call": 300, "lookup": 30, "div": 4, **dict.fromkeys(FUNCTIONS, 25)}
_AMOUNT = 3
# A kernel that keeps spells cell by cell has at most so many vectors of them.
_MOST_CELLS = 200_000
_LEAST_SHARE_SAVED = 0.25


@record
class Common:
    """What is worked out once for each kind of person: `nodes` by NumPy, and the rest by the kernel."""

    nodes: frozenset[Node] = frozenset()
    values: tuple[Value, ...] = ()  # of the outer loop
    spells: tuple[Spell, ...] = ()


@record
class Sharing:
    """The work is that of one lane, in additions."""

    kinds: Kinds
    common: Common
    work: float
    saved: float


def _work(values: Iterable[Value]) -> int:
    return sum(_WORK.get(value.op, 1) for value in values if value.operands)


def work_of(spell: Spell) -> int:
    """At one clock in one cycle."""
    mixed = [value for value in under(spell.values, only_mixed=True) if value.is_mixed]
    return _work(mixed) + _AMOUNT * (len(spell.links) + sum(map(len, spell.by_cycle)))


class Alike:
    """The people's inputs that each part of a network reads."""

    def __init__(self, network: Network) -> None:
        self._network, values = network, under(network.roots)
        supplied = {value: node for value in values if (node := getattr(value.detail, "node", None))}
        by_node = inputs_read(supplied.values())
        self._nodes = {node: by_node.get(node, frozenset()) for node in supplied.values()}
        self._reads: dict[Value, Inputs] = {}
        for value in values:
            own = self._nodes[supplied[value]] if value in supplied else frozenset()
            self._reads[value] = own.union(*[self._reads[operand] for operand in value.operands])
        self._spells = {
            spell: self._reads[network.horizon].union(*[self._reads[value] for value in spell.values])
            for spell in network.spells
        }
        self._amounts = [amount for amount in network.amounts if not network.is_clocked(amount.source)]
        self._roots = [*parts_of(self._amounts), *[stock.entrants for stock in network.stocks if stock.entrants]]
        self._outer = [value for value in under(self._roots) if value.stage == NOW]

    def sharing(self, evaluator: Evaluator, cycles: int) -> Sharing | None:
        network, pairs = self._network, cycles * (cycles + 1) / 2
        cells = sum(len(spell.by_cycle) for spell in network.spells if network.needs_cells(spell))
        spells = [spell for spell in network.spells if cells * pairs <= _MOST_CELLS or not network.needs_cells(spell)]
        savings: dict[Inputs, float] = defaultdict(float)
        for spell in spells:
            scaling = _AMOUNT * sum(len(entry.earns) + len(entry.sends) for entry in spell.entries)
            savings[self._spells[spell]] += pairs * max(0, work_of(spell) - scaling * network.needs_cells(spell))
        for value in self._outer:
            savings[self._reads[value]] += cycles * _work([value])
        work = pairs * sum(map(work_of, network.spells)) + cycles * (_work(self._outer) + _AMOUNT * len(self._amounts))
        kinds, saved = most_shared(evaluator, savings, _LEAST_SHARE_SAVED * work)
        return Sharing(kinds, self._common(kinds.inputs, spells), work, saved) if kinds else None

    def _common(self, inputs: Inputs, spells: list[Spell]) -> Common:
        read = [operand for value in self._outer if not self._reads[value] <= inputs for operand in value.operands]
        values = [value for value in dict.fromkeys([*self._roots, *read]) if self._reads[value] <= inputs]
        return Common(
            frozenset(node for node, own in self._nodes.items() if own <= inputs),
            tuple(value for value in values if value.stage and value.op not in ("counter", "series")),
            tuple(spell for spell in spells if self._spells[spell] <= inputs),
        )
