"""A kernel that follows lives: for each person and draw, a vector of lives at a time, with all strategies together.

Strategies are independent chains of work, which keeps the processor busy, and they share their random numbers.
"""

import itertools
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, reduce

import numpy as np

from lifeyears.backends.evaluator import Evaluator
from lifeyears.backends.lives import SumLives, needed
from lifeyears.backends.lives import prepare as lives_in_numpy
from lifeyears.backends.native.code import WIDTH, Code, Mask, Variable
from lifeyears.backends.native.counts import is_count
from lifeyears.backends.native.formulas import Position, ScalarFormulas
from lifeyears.backends.native.kernel import Source
from lifeyears.backends.native.lanes import Lanes
from lifeyears.backends.native.living import BLOCK, Living
from lifeyears.backends.native.machine import Loaded, function_address, is_compiled, load_kernel
from lifeyears.backends.native.running import aligned_vectors
from lifeyears.backends.native.steps import HastyLanes, interleaved
from lifeyears.backends.native.values import LIFE, NOW, CannotServe, Value, Values, under
from lifeyears.backends.reference import cycles_to_run
from lifeyears.diagnostics import deep_stack
from lifeyears.ir import graph, limits
from lifeyears.ir.definitions import Floats
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.graph import LANE_AXES, Node

# `lanes` has the first life and the one after the last, and then each lane's person and draw. `results` has a vector
# for each lane, entry and mean.
_HEADING = (
    "void @kernel(ptr noalias %records, ptr noalias %functions, ptr noalias %lanes, ptr noalias %scratch, "
    "ptr noalias %results, i64 %count, i64 %cycles, double %unused)"
)

# Lives that have ended are dropped after so many cycles; less often where a step has few values.
_CYCLES_IN_SPAN, _SHORT_STEP = 4, 200


class _OneLife(ScalarFormulas):
    """The formulas of one recurrence, whose `now` nodes are its own variables."""

    def __init__(self, means: Sequence[Node], dimensions: Mapping[str, Dimension], values: Values) -> None:
        remembered, lives = needed(means), means[0].operands[0].detail
        roots = [node for value in remembered for node in (value.start, value.next)]
        super().__init__([*roots, *[node for mean in means for node in mean.operands[1:]]], dimensions, values)
        self.variables: dict[Value, tuple[Value, Value]] = {}  # each with its start and its next
        for value in remembered:
            for cell in self._cells(value.now):
                start, later, now = [self._lower(node, cell, False) for node in (value.start, value.next, value.now)]
                self.variables[now] = start, later
        self.addends = {mean: self.value(mean.detail.addend) for mean in means}
        self.goings = list(dict.fromkeys(self.value(mean.detail.going) for mean in means))
        self.horizon, self.again = self.value(lives.cycles), self.value(lives.again) if lives.again else None

    def _cells(self, node: Node) -> list[dict[str, int]]:
        labels = itertools.product(*[range(len(self.dimensions[name])) for name in node.dimensions])
        return [dict(zip(node.dimensions, cell, strict=True)) for cell in labels]

    def _new(self, node: Node, position: Position, in_spell: bool) -> Value:
        is_square = node.op == "pow" and (node.operands[1].op, node.operands[1].detail) == ("const", 2)
        if is_square and graph.LIFE in node.axes:
            return self.values.make("mul", *[self._lower(node.operands[0], position, in_spell)] * 2)
        if node.op != "now":
            return super()._new(node, position, in_spell)
        for name in node.dimensions:
            if isinstance(at := position[name], Value):
                each = [self._lower(node, {**position, name: n}, False) for n in range(len(self.dimensions[name]))]
                return self.values.make("choose", at, *each)
        return self.values.variable((id(self), node, *[position[name] for name in node.dimensions]))

    @property
    def roots(self) -> list[Value]:
        return [*[start for start, _ in self.variables.values()], *self.stepping]

    @property
    def stepping(self) -> list[Value]:
        own = [later for _, later in self.variables.values()]
        return [*own, *self.addends.values(), *self.goings, *filter(None, [self.again])]


class _Writer:
    """A kernel that is written `in_haste` gives a sum of NaN wherever a careful one might differ from it."""

    def __init__(self, means: Sequence[Node], dimensions: Mapping[str, Dimension], in_haste: bool) -> None:
        by_lives: dict[Node, list[Node]] = {}
        for mean in means:
            by_lives.setdefault(mean.operands[0], []).append(mean)
        self._means, self._values, self._code = means, Values(), Code()
        self._each = [_OneLife(own, dimensions, self._values) for own in by_lives.values()]
        roots = [root for life in self._each for root in life.roots]
        read = [*roots, *[operand for value in under(roots) if value.stage == NOW | LIFE for operand in value.operands]]
        stepping = [root for life in self._each for root in life.stepping]
        self._of_life = [value for value in under(stepping, only_mixed=True) if value.stage == LIFE]
        self._starts = {now: start for life in self._each for now, (start, _) in life.variables.items()}
        tabled = [value for value in dict.fromkeys(read) if value.stage == NOW and value.operands]
        horizon = self._each[0].horizon
        given = self._code, [horizon, *roots], tabled, horizon
        self._lanes = HastyLanes(*given, self._counts()) if in_haste else Lanes(*given)
        self._living = Living(self._code, self._lanes.fixed_slots, len(self._of_life) + len(self._starts))
        self._lanes.fixed_slots += self._living.slots
        self._by_cycle = means[0].detail.cycles is not None

    def _counts(self) -> list[Value]:
        each = [life for life in self._each if not life.again]
        return [now for life in each for now, course in life.variables.items() if is_count(now, *course)]

    def source(self) -> Source:
        code, lanes = self._code, self._lanes
        first, stop = [code.pure(f"fptosi double {code.read('%lanes', at, 'double')} to i64") for at in range(2)]
        with code.loop(0, code.index("%count", plus=-1)) as lane:
            person, draw = [code.read("%lanes", code.index(lane, 2, 2 + at), "double") for at in range(2)]
            lanes.begin(code.repeated(person), code.repeated(draw))
            horizon = lanes[self._each[0].horizon].at_most(code.counted("%cycles"))
            horizon = horizon.is_nan().select(0, horizon)
            cycles = code.whole(horizon)
            with code.loop(1, cycles) as cycle:
                lanes.counters = {NOW: cycle}
                for value, number in lanes.tabled.items():
                    code.store("%scratch", lanes.slot(cycle, number), lanes[value])
            lanes.is_tabled = True
            if isinstance(lanes, HastyLanes):
                lanes.fill_tables(cycles)
            entries = code.index("%cycles", plus=1) if self._by_cycle else 1
            results = code.index(code.index(lane, entries), len(self._means))
            blocks = code.pure(f"sdiv i64 {code.index(first, -1, code.index(stop, plus=-1))}, {BLOCK}")
            with code.loop(0, blocks) as block:
                self._follow_block(code.index(block, BLOCK, first), stop, cycles, results)
        text = "\n".join([*code.module.values(), code.function(_HEADING)])
        return Source(text, lanes.arguments, lanes.called, lanes.fixed_slots, lanes.row_slots)

    def _follow_block(self, first: str, stop: str, cycles: str, results: str) -> None:
        code, lanes, living = self._code, self._lanes, self._living

        def at_most(a: str, b: int | str) -> str:
            return code.pure(f"select i1 {code.pure(f'icmp slt i64 {a}, {b}')}, i64 {a}, i64 {b}")

        living.recount(at_most(code.index(first, -1, stop), BLOCK))
        with living.vectors() as (vector, _):
            code.known[self._values.life] = code.counted(code.index(vector, WIDTH, first)) + living.order
            living.store(vector, [lanes[v] for v in (*self._of_life, *self._starts.values(), self._values.one)])
        span = _CYCLES_IN_SPAN if len(lanes.values) > _SHORT_STEP else 2 * _CYCLES_IN_SPAN
        with code.loop(0, code.pure(f"sdiv i64 {cycles}, {span}")) as spans:
            code.leave_unless(code.pure(f"icmp sgt i64 {living.count()}, 0"))
            with living.vectors() as (vector, is_wanted):
                before = code.index(spans, span)
                last = at_most(code.index(before, plus=span), cycles)
                self._follow(vector, is_wanted, (code.index(before, plus=1), last), results)
            living.drop_ended()

    def _follow(self, vector: str, is_wanted: Mask, cycles: tuple[str, str], results: str) -> None:
        code, lanes, loaded = self._code, self._lanes, self._living.load(vector)
        code.known |= dict(zip(self._of_life, loaded, strict=False))
        held = {now: Variable(code, x) for now, x in zip(self._starts, loaded[len(self._of_life) :], strict=True)}
        goes_on = Variable(code, 1)
        sums = {mean: Variable(code) for mean in self._means}

        def add_up(entry: int | str) -> None:
            for number, total in enumerate(sums.values()):
                at = code.index(entry, len(sums), code.index(results, plus=number))
                code.store("%results", at, code.load("%results", at) + is_wanted.select(total.get(), 0))
                total.set(0)

        with code.loop(*cycles) as cycle:
            lanes.counters = {NOW: cycle}
            known = len(code.known)
            code.known |= {now: variable.get() for now, variable in held.items()}
            goings = [lanes[going].is_not_zero() for life in self._each for going in life.goings]
            goes_on.set(reduce(Mask.__or__, goings).select(1, 0))
            if isinstance(lanes, HastyLanes):
                goings += lanes.doubts  # The step settles them.
            code.leave_unless((reduce(Mask.__or__, goings) & is_wanted).any())
            if any(life.again for life in self._each):
                while len(code.known) > known:
                    code.known.popitem()
                self._repeat(held, sums)
            else:
                self._step(held, sums, {})
            if self._by_cycle:
                add_up(cycle)
        if not self._by_cycle:
            add_up(0)
        self._living.store(vector, [variable.get() for variable in (*held.values(), goes_on)])

    def _step(
        self, held: Mapping[Value, Variable], sums: Mapping[Node, Variable], taking: Mapping[_OneLife, Mask]
    ) -> None:
        lanes = self._lanes
        with interleaved(self._code):
            for life in self._each:
                for value in (*[later for _, later in life.variables.values()], *life.addends.values()):
                    lanes[value]
        for life in self._each:
            mask = taking.get(life)
            for mean, addend in life.addends.items():
                sums[mean].add(mask.select(lanes[addend], 0) if mask else lanes[addend])
            for now, (_, later) in life.variables.items():
                held[now].set(mask.select(lanes[later], lanes[now]) if mask else lanes[later])
        if isinstance(lanes, HastyLanes):
            lanes.doubts += [lanes[life.again].is_nan() for life in self._each if life.again]
            if doubts := [*dict.fromkeys(lanes.doubts)]:
                total = sums[self._means[0]]
                total.set(reduce(Mask.__or__, doubts).select(math.nan, total.get()))

    def _repeat(self, held: Mapping[Value, Variable], sums: Mapping[Node, Variable]) -> None:
        """Steps within one cycle, for as long as any life has another."""
        code, lanes = self._code, self._lanes
        left = {life: Variable(code, 1) for life in self._each}
        with code.loop(1, limits.EVENTS_IN_CYCLE):
            code.known |= {now: variable.get() for now, variable in held.items()}
            taking = {life: variable.get() > 0 for life, variable in left.items()}
            code.leave_unless(reduce(Mask.__or__, taking.values()).any())
            self._step(held, sums, taking)
            for life, variable in left.items():
                variable.set(taking[life].select(lanes[life.again] if life.again else 0, 0))
        for life, variable in left.items():
            for mean in life.addends:
                sums[mean].add((variable.get() > 0).select(math.nan, 0))


class _Written:
    def __init__(self, means: Sequence[Node], dimensions: Mapping[str, Dimension], *, in_haste: bool) -> None:
        with deep_stack():
            try:
                self.source = _Writer(means, dimensions, in_haste).source()
            except RecursionError:
                raise CannotServe("its cohort's formulas are nested too deeply") from None
        self._functions = np.array([function_address(op) for op in self.source.called], np.uintp)
        self._means = means

    @cached_property
    def _loaded(self) -> Loaded:
        return load_kernel(self.source.text)

    def prepare(self, evaluator: Evaluator) -> SumLives:
        cycles, entries = cycles_to_run(evaluator, self._means[0].operands[0], self._means)
        packed, function = self.source.arguments.packed(evaluator, cycles), self._loaded.function
        shape, horizon = evaluator.shape(LANE_AXES), self._means[0].operands[0].detail.cycles
        lanes, rows = np.indices(shape, np.float64).reshape(2, -1).T.ravel(), cycles + 1 if entries > 1 else 1
        spoilt = 0 * evaluator.over([horizon], LANE_AXES)[0]

        def sums(stretches: Sequence[range]) -> Floats:
            found = np.zeros((len(stretches), len(self._means), entries, *shape))
            results = aligned_vectors(1, len(lanes) // 2 * rows * len(self._means))
            scratch, given = aligned_vectors(1, self.source.scratch_slots(cycles)), np.append([0, 0], lanes)
            addresses = [array.ctypes.data for array in (packed.records, self._functions, given, scratch, results)]
            for sums, lives in zip(found, stretches, strict=True):
                results[:], given[:2] = 0, (lives.start, lives.stop)
                function(*addresses, len(lanes) // 2, cycles, 0.0)
                sums[:, :rows] = results.reshape(*shape, rows, -1, WIDTH).sum(axis=-1).transpose(3, 2, 0, 1)
            return np.asarray(found + spoilt)

        return sums


class LivesKernel:
    """For means whose lives have one horizon, and that are all by the same cycles or none.

    Lives are followed in haste until a sum is not a number. The careful kernel gives the same digits otherwise.
    """

    def __init__(self, means: Sequence[Node], dimensions: Mapping[str, Dimension]) -> None:
        self._means, self._dimensions = means, dimensions
        self._hasty, self._needs_care = _Written(means, dimensions, in_haste=True), False

    @property
    def is_compiled(self) -> bool:
        return is_compiled(self._hasty.source.text)

    @cached_property
    def _careful(self) -> Callable[[Evaluator], SumLives]:
        try:
            return _Written(self._means, self._dimensions, in_haste=False).prepare
        except CannotServe:  # It is the longer of the two.
            return lambda evaluator: lives_in_numpy(evaluator, self._means)

    def prepare(self, evaluator: Evaluator) -> SumLives:
        if self._needs_care:
            return self._careful(evaluator)
        hasty, careful, lock = self._hasty.prepare(evaluator), cache(lambda: self._careful(evaluator)), threading.Lock()

        def sums(stretches: Sequence[range]) -> Floats:
            if not self._needs_care and np.isfinite(found := hasty(stretches)).all():
                return found
            with lock:
                self._needs_care, follow = True, careful()
            return follow(stretches)

        return sums
