"""Evaluates the graph with NumPy, for a chunk of people and draws. Each array has exactly its node's axes."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from lifeyears.backends import histories
from lifeyears.backends.stopping import stop_if_abandoned
from lifeyears.ir.definitions import Floats
from lifeyears.ir.graph import LANE_AXES, PERSON, Axes, Node, Program, aligned, walk
from lifeyears.ir.operations import OPERATIONS, all_finite, band, pick

__all__ = ["Evaluator", "RunTotals", "aligned"]

# What a back end supplies: the values of `total` nodes, for an evaluator's chunk.
RunTotals = Callable[["Evaluator", Sequence[Node]], Mapping[Node, Floats]]

_SOLVED_WITHIN = 1e-7
_TABLES = {"running": histories.running_sum, "history": histories.history}


class Evaluator:
    """`sizes` has the number of people and of draws; `known` the values that the runtime supplies for them.

    `times` are the cycles and clocks at which values that vary in time are wanted. Those values are let go as soon as
    they have been used; all others are kept in `known`. `across` gives a sum over all people.
    """

    def __init__(
        self,
        program: Program,
        sizes: Mapping[str, int],
        known: dict[Node, Floats],
        run_totals: RunTotals,
        times: Mapping[str, Floats] | None = None,
        across: Callable[[Node], Floats] | None = None,
    ) -> None:
        self._across = across
        self.program, self.known, self.run_totals, self.times = program, known, run_totals, times or {}
        self.sizes = {name: len(dimension) for name, dimension in program.dimensions.items()}
        self.sizes |= {**sizes, **{axis: len(values) for axis, values in self.times.items()}}
        self._is_one_lane = all(sizes.get(axis, 1) == 1 for axis in LANE_AXES)

    def during(self, times: Mapping[str, Floats]) -> "Evaluator":
        return Evaluator(self.program, self.sizes, self.known, self.run_totals, times, self._across)

    def shape(self, axes: Axes) -> tuple[int, ...]:
        return tuple([self.sizes[axis] for axis in axes])

    def value(self, node: Node) -> Floats:
        return self.values([node])[node]

    def over(self, nodes: Sequence[Node], axes: Axes) -> list[Floats]:
        """Each at the full length of all these axes."""
        values = self.values(nodes)
        return [np.broadcast_to(aligned(values[node], node.axes, axes), self.shape(axes)) for node in nodes]

    def values(
        self, roots: Iterable[Node], timed: Mapping[Node, Floats] | None = None, *, keep: bool = True
    ) -> dict[Node, Floats]:
        """`timed` are values that vary in time and are at hand already. Without `keep`, all others are let go too."""
        stop_if_abandoned()
        wanted, passing = dict.fromkeys(roots), dict(timed or {})
        known, whole = self.known, dict[Node, None]()

        def is_leaf(node: Node) -> bool:
            if node.op in ("total", "mean", "solve", "across", "prospect", *_TABLES) and node not in known:
                whole[node] = None
            return node in known or node in passing or node in whole

        order = walk(wanted, is_leaf)
        with np.errstate(all="ignore"):
            if totals := [node for node in whole if node.op in ("total", "mean")]:
                known.update(self.run_totals(self, totals))
            known.update(histories.prospects(self, [node for node in whole if node.op == "prospect"]))
            for node in (node for node in whole if node not in known):
                known[node] = self._whole(node)
            uses = Counter([operand for node in order for operand in node.operands])
            for node in order:
                operands = [passing[o] if o in passing else known[o] for o in node.operands]
                (known if keep and not node.varies_in_time else passing)[node] = self._compute(node, operands)
                for operand in node.operands:
                    uses[operand] -= 1
                    if not uses[operand] and operand not in wanted:
                        passing.pop(operand, None)
        return {node: passing[node] if node in passing else known[node] for node in wanted}

    def _whole(self, node: Node) -> Floats:
        if node.op == "across":
            assert self._across is not None
            return self._across(node)
        return self._solve(node) if node.op == "solve" else _TABLES[node.op](self, node)

    def computation(self, node: Node) -> Callable[[list[Floats]], Floats]:
        """From its operands' values to its own, with less to do for each call."""
        is_narrower = node.op == "within" and node.operands[0].axes != node.axes
        if node.op not in OPERATIONS or node.op in ("spread", "require") or is_narrower:
            return partial(self._compute, node)
        function, each = self._function(node.op), [operand.axes for operand in node.operands]
        if all(axes in ((), node.axes) for axes in each):
            return lambda values: function(*values)
        return lambda values: function(*[aligned(v, axes, node.axes) for v, axes in zip(values, each, strict=True)])

    def _function(self, op: str) -> Callable[..., Floats]:
        return (self._is_one_lane and OPERATIONS[op].for_one_lane) or OPERATIONS[op].compute

    def _compute(self, node: Node, values: list[Floats]) -> Floats:
        op, operands = node.op, node.operands
        if op in OPERATIONS:
            spread = [aligned(value, operand.axes, node.axes) for value, operand in zip(values, operands, strict=True)]
            result, shape = np.asarray(self._function(op)(*spread)), self.shape(node.axes)
            return result if result.shape == shape else np.broadcast_to(result, shape)
        if op == "const":
            return np.array(node.detail)
        if op == "given":
            return self.program.values[node.detail]
        if op == "index":
            return self.times[node.detail] if node.detail in self.times else np.arange(float(self.sizes[node.detail]))
        if op == "gather":
            return self._gather(node, values[0], values[1:])
        if op == "pick":
            return np.asarray(pick(values[0], node.detail[0]))
        if op == "band":
            bands = self.program.dimensions[node.detail[0]].bands
            assert bands is not None
            return np.asarray(band(values[0], bands))
        if op == "group":
            return self._group(node, *values)
        reduction = {"sum": np.add, "product": np.multiply}[op]
        return np.asarray(
            reduction.reduce(values[0], axis=tuple([operands[0].axes.index(name) for name in node.detail]))
        )

    def _gather(self, node: Node, source: Floats, positions: list[Floats]) -> Floats:
        axes, missing = node.operands[0].axes, []
        chosen: dict[str, tuple[Any, Axes]] = {}
        for name, index, position in zip(node.detail, node.operands[1:], positions, strict=True):
            if not all_finite(position):
                missing.append(aligned(np.isnan(position), index.axes, node.axes))
                position = np.nan_to_num(position)
            if index.axes:
                chosen[name] = position.astype(np.intp), index.axes
            else:
                source = source[(slice(None),) * axes.index(name) + (int(position), ...)]
                axes = tuple(axis for axis in axes if axis != name)
        if len(chosen) == 1 and len(node.axes) == len(axes) - 1 + len(next(iter(chosen.values()))[1]):
            ((name, (position, along)),) = chosen.items()
            at = axes.index(name)
            axes = (*axes[:at], *along, *axes[at + 1 :])
            source = source.take(position, axis=at).transpose([axes.index(axis) for axis in node.axes])
        elif chosen:
            each = [chosen.get(axis) or (np.arange(self.sizes[axis]), (axis,)) for axis in axes]
            source = source[tuple([aligned(position, along, node.axes) for position, along in each])]
        for mask in missing:
            source = np.where(mask, np.nan, source)
        return source

    def _group(self, node: Node, values: Floats, groups: Floats) -> Floats:
        op, member, into = node.detail
        reduction, at = np.add if op == "sum" else np.multiply, node.operands[0].axes.index(member)
        each = [
            reduction.reduce(values.compress(groups == group, axis=at), axis=at) for group in range(self.sizes[into])
        ]
        return np.stack(each, axis=node.axes.index(into))

    def for_people(self, rows: Any, inputs: Iterable[Node]) -> "Evaluator":
        """For some of the people, of whom only these inputs are needed."""
        known = {node: value for node, value in self.known.items() if PERSON not in node.axes}
        known |= {node: self.known[node][rows] for node in inputs}
        return Evaluator(self.program, {**self.sizes, PERSON: len(rows)}, known, self.run_totals, None, self._across)

    def given(self, values: Mapping[Node, Floats]) -> "Evaluator":
        """An evaluator in which stand-ins, such as a `solve`'s unknown, have values."""
        return Evaluator(self.program, self.sizes, {**self.known, **values}, self.run_totals, None, self._across)

    def _solve(self, node: Node) -> Floats:
        from scipy.optimize.elementwise import find_root

        residual, unknown, *bounds = node.operands
        shape = self.shape(LANE_AXES)
        low, high = [np.broadcast_to(aligned(self.value(b), b.axes, LANE_AXES), shape).ravel() for b in bounds]

        def gap(guess: Floats, lanes: Any) -> Floats:
            # SciPy passes only the lanes that have not converged.
            everyone = low.copy()
            everyone[lanes] = guess
            return self.given({unknown: everyone.reshape(shape)}).value(residual).ravel()[lanes]  # type: ignore[no-any-return]

        found = find_root(gap, (low, high), args=(np.arange(low.size),))
        # A bracket also closes on a step, where nothing is solved.
        reach = np.maximum(*[np.abs(gap(bound, slice(None))) for bound in (low, high)])
        return np.where(found.success & (np.abs(found.f_x) <= _SOLVED_WITHIN * reach), found.x, np.nan).reshape(shape)
