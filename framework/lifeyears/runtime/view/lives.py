"""Single lives, step by step: the very ones whose means a simulated job gives."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from lifeyears.backends.lives import AXES, Follower
from lifeyears.compiler.lowering.cohort import Arm, ChainPlan
from lifeyears.compiler.lowering.continuous import Race
from lifeyears.compiler.lowering.exits import Lottery
from lifeyears.compiler.lowering.formulas import Formulas
from lifeyears.compiler.lowering.lives import with_means
from lifeyears.compiler.lowering.totals import TallyBuilder
from lifeyears.compiler.lowering.values import LabelValue, as_number
from lifeyears.diagnostics import deep_stack, error
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Expr
from lifeyears.ir.graph import CLOCK, CYCLE, LIFE, Axes, Node, aligned, walk
from lifeyears.ir.model import DISCOUNTED
from lifeyears.records import record
from lifeyears.runtime.execution import Execution
from lifeyears.runtime.job import Job, cell_name
from lifeyears.runtime.view.graph import ScopeView, View

__all__ = ["MOST_ROWS", "LifeSteps", "LifeView", "Lottery", "Path", "Race", "paths"]

MOST_CELLS, MOST_ROWS = 200, 1_000_000
# Within a step. The nodes of a lottery or a race have their `own`.
Moment = Literal["start", "end", "arrival", "own"]


@record
class LifeSteps:
    """Each array has an entry for each step of each life, in the order of people, lives and time.

    A life stands for so many `people`. Its `state`, at the step's start, and `next_state` are positions among the
    cohort's. It is `reached` by the strategy or not, and the lives of a path count with its `weight`.
    """

    person: Any
    life: Any
    cycle: Any
    start: Floats
    end: Floats
    people: Floats
    weight: Floats
    reached: Any
    clock: Floats
    state: Any
    next_state: Any
    events: Mapping[str, Any]
    values: Mapping[str, Any]
    rewards: Mapping[str, Floats]


def paths(job: Job, strategy: str) -> list["Path"]:
    """One; or two, where each life of a cohort is followed both as reached by the strategy and as not."""
    with deep_stack():
        return [Path(job, strategy, at) for at in range(len(job.lowering().scenario(strategy).plans))]


class Path:
    """The lives of one chain."""

    def __init__(self, job: Job, strategy: str, number: int) -> None:
        self.job, self.strategy, self.number, self._lowering = job, strategy, number, job.lowering()
        self._graph, self._scenario = self._lowering.graph, self._lowering.scenario(strategy)
        self._weight, self._plan = self._scenario.plans[number]
        self._states = list(self._plan.cohort.states)

    def steps(self, lives: range, shown: Mapping[str, Expr]) -> LifeSteps:
        """`lives` count from 0. Steps before a life joins, and those in which the dead earn nothing, are left out."""
        with deep_stack():
            cells = {key: cell for name, expr in shown.items() for key, cell in self._cells(name, expr)}
            probes = self._course() | {("value", key): self._probe(cell[0]) for key, cell in cells.items()}
            rewards = self._rewards()
            found = self._follow(probes, rewards, lives)
        people = found["people"]

        def own(key: Hashable) -> Floats:
            return np.asarray(found[key] / np.where(people == 0, np.nan, people))

        def whole(key: Hashable) -> Any:
            return np.nan_to_num(own(key)).round().astype(int)

        def value(key: str, labels: Sequence[str] | None) -> Any:
            if labels is None:
                return own(("value", key))
            return np.where(np.isnan(own(("value", key))), None, np.array(labels, object)[whole(("value", key))])

        return LifeSteps(
            person=found["person"].astype(int),
            life=found["life"].astype(int),
            cycle=found["cycle"].astype(int),
            start=own("start"),
            end=own("end"),
            people=people,
            weight=own("weight"),
            reached=whole("reached") > 0,
            clock=own("clock").round(),
            state=whole("state"),
            next_state=whole("next_state"),
            events={name: whole(("event", name)) > 0 for name in self._plan.cohort.event_names},
            values={key: value(key, labels) for key, (_, labels) in cells.items()},
            rewards={name: found["reward", name] for name in rewards},
        )

    def differs(self, expr: Expr) -> bool:
        """Whether a formula's value differs from life to life."""
        with deep_stack():
            value = self._lowering.value(self.strategy, expr)
        return LIFE in (value.position if isinstance(value, LabelValue) else value).axes

    def _cells(self, name: str, expr: Expr) -> Iterator[tuple[str, tuple[Callable[[Arm], Node], Any]]]:
        """Each cell of a value, with its labels if it is itself a label."""
        graph, dimensions, nodes, labels = self._graph, self.job.model.dimensions, {}, None
        for arm in self._plan.arms:
            value = Formulas(arm.scope).value(expr)
            labels = value.dimension.labels if isinstance(value, LabelValue) else None
            node = value.position if isinstance(value, LabelValue) else as_number(graph, value, expr.place)
            node = arm.scope.for_person(node)
            nodes[arm] = arm.course.after(node, graph.const(0)) if arm.course else node
        over = list(dict.fromkeys(axis for node in nodes.values() for axis in node.dimensions))
        if np.prod([float(len(dimensions[axis])) for axis in over]) > MOST_CELLS:
            hint = "Name the values to write out with `--show`, and select a cell as in `x[sex = 'male']`."
            raise error("limit", f"`{name}` has more than {MOST_CELLS} cells", expr.place, hint)
        for cell in itertools.product(*[range(len(dimensions[axis])) for axis in over]):
            at = dict(zip(over, cell, strict=True))
            own = {
                arm: graph.select(node, {axis: graph.const(at[axis]) for axis in node.dimensions})
                for arm, node in nodes.items()
            }
            yield cell_name(name, {a: dimensions[a].labels[i] for a, i in at.items()}), (own.__getitem__, labels)

    def _tally(self, addends: Callable[[Arm, str], Sequence[tuple[Node, Node]]]) -> Node:
        """Each step adds the shares times the values of the life's state, times the people that it stands for."""
        graph, terms = self._graph, TallyBuilder(self._plan)
        # Even a life in which nothing is left to chance is followed as one.
        one = graph.apply("ge", graph.index(LIFE), 0)
        terms.add(None, self._states[0], 1, one, graph.apply("sub", 1, one), one)
        for number, part in enumerate(self._plan.parts):
            for share, value in addends(self._plan.arms[part.arm], part.state):
                terms.add(number, part.state, 1, share, value, graph.const(1))
        return terms.total()

    def _probe(self, value: Callable[[Arm], Node]) -> Node:
        return self._tally(lambda arm, state: [(self._graph.const(1), value(arm))])

    def _course(self) -> dict[Hashable, Node]:
        graph, plan, one = self._graph, self._plan, self._graph.const(1)
        position = {name: graph.const(at) for at, name in enumerate(self._states)}

        def onward(arm: Arm, state: str) -> list[tuple[Node, Node]]:
            exits = arm.exits[state]
            return [(exits.staying, position[state]), *[(e.share, position[e.target]) for e in exits.leaving]]

        def event(name: str) -> Node:
            return self._tally(lambda arm, state: [(x, one) for e, x in arm.exits[state].events if e.name == name])

        def reached(arm: Arm) -> Node:
            return self._scenario.is_treated if arm is self._scenario.plan.arms[0] else graph.const(0)

        return {
            "people": self._probe(lambda arm: one),
            "alive": self._tally(lambda arm, state: [] if plan.cohort.states[state].dead else [(one, one)]),
            "weight": self._probe(lambda arm: self._weight),
            "reached": self._probe(reached),
            "clock": self._probe(lambda arm: graph.index(CLOCK)),
            "start": self._probe(lambda arm: _times(plan, arm)[0]),
            "end": self._probe(lambda arm: _times(plan, arm)[1]),
            "state": self._tally(lambda arm, state: [(one, position[state])]),
            "next_state": self._tally(onward),
            **{("event", name): event(name) for name in plan.cohort.event_names},
        }

    def _rewards(self) -> dict[str, list[tuple[Node, Node]]]:
        """The totals that make up each, with the change of prices. What all get on joining counts on every path."""
        model, graph, found = self.job.model, self._graph, {}
        for name in (name for name in model.outcomes if name.removesuffix(DISCOUNTED) in model.rewards):
            prices = self._lowering.restatement(self.strategy, name)
            found[name] = [
                (prices, graph.structure("total", _followed(self, total), self._plan.node))
                for weight, total in self._scenario.parts(name)
                if total.op == "total" and (weight is self._weight or weight is graph.const(1))
            ]
        return found

    def _follow(
        self, probes: Mapping[Hashable, Node], rewards: Mapping[str, Sequence[tuple[Node, Node]]], lives: range
    ) -> dict[Hashable, Floats]:
        parts: dict[Hashable, Sequence[tuple[Node, Node]]] = {k: [(self._graph.const(1), n)] for k, n in probes.items()}
        parts |= {("reward", name): own for name, own in rewards.items()}
        nodes = list(dict.fromkeys(node for own in parts.values() for pair in own for node in pair))
        program = self._lowering.program({("", str(at)): node for at, node in enumerate(nodes)})
        lowered = dict(zip(nodes, program.outputs.values(), strict=True))
        means = {total: lowered[total].operands[0] for own in parts.values() for _, total in own}
        job = replace(self.job.quietly(), backend="numpy")
        evaluator = Execution(job, program, strict=False).evaluator(range(job.size), range(1))
        factors = {f: evaluator.over([lowered[f]], AXES[1:3])[0] for own in parts.values() for f, _ in own}
        shape, rows, count = (job.size, len(lives)), [], 0
        places: dict[Hashable, Any] = {"person": np.arange(job.size)[:, None], "life": np.array(lives)}
        with np.errstate(all="ignore"):
            for cycle, taking, values in Follower(evaluator, list(means.values())).steps(lives):

                def added(total: Node, values: Mapping[Node, Floats] = values) -> Floats:
                    addend = means[total].detail.addend
                    return np.asarray(aligned(values[addend], addend.axes, AXES)[0, :, 0])

                taken = np.broadcast_to(taking, (1, shape[0], 1, shape[1]))[0, :, 0]
                step: dict[Hashable, Any] = {
                    key: taken * sum(factors[factor] * added(total) for factor, total in own)
                    for key, own in parts.items()
                }
                matters = [step[k] != 0 for k in step if k == "alive" or (isinstance(k, tuple) and k[0] != "value")]
                kept = (taken != 0) & np.logical_or.reduce([*matters, step["state"] != step["next_state"]])
                if (count := count + int(kept.sum())) * len(job.strategies) > MOST_ROWS:
                    message = f"these histories would have more than {MOST_ROWS:,} rows"
                    raise error("limit", message, None, "Ask for fewer with `--first`, `--id` or `--strategy`.")
                step |= {**places, "cycle": cycle}
                rows.append({key: np.broadcast_to(value, shape)[kept] for key, value in step.items()})
        found = {key: np.concatenate([row[key] for row in rows]) for key in rows[0]}
        order = np.lexsort((found["life"], found["person"]))
        return {key: values[order] for key, values in found.items()}


def _followed(path: Path, total: Node) -> Any:
    """Its tally, with a term that adds nothing and makes it one of lives."""
    return replace(total.detail, terms=(*total.detail.terms, *path._tally(lambda arm, state: []).detail.terms))


def _times(plan: ChainPlan, arm: Arm) -> tuple[Node, Node]:
    """In years, at which a step starts and ends."""
    if plan.course:
        return plan.course.now, plan.course.then
    graph, length = plan.graph, arm.timing.length
    cycle = graph.index(CYCLE)
    return graph.multiply(graph.apply("sub", cycle, 1), length), graph.multiply(cycle, length)


class LifeView(View):
    """A job's graph as it is in one life of its one person, who takes these `steps`.

    Values are those of the step at hand, and in other cycles those of the first step.
    """

    def __init__(self, path: Path, life: int) -> None:
        super().__init__(path.job, 0, path._lowering)
        self._path, self._life, self._step = path, life, 0
        self._moment: Moment = "start"
        self._leaves: dict[Node, Floats] = {}
        self.steps = path.steps(range(life, life + 1), {})

    def at(self, step: int, moment: Moment = "start") -> "LifeView":
        """The `moment` at which formulas are read matters only in continuous time."""
        view = copy(self)
        view._step, view._moment = step, moment
        return view

    def side(self) -> ScopeView:
        scope: Any = self._arm.scope
        return ScopeView(self, scope)

    def lotteries(self) -> tuple[Lottery, ...]:
        """Those of the life's state, in the order in which they are drawn."""
        return self._arm.exits[self._path._states[self.steps.state[self._step]]].lotteries

    def races(self) -> Sequence[Race]:
        """Of the hazards of the life's state, in continuous time."""
        course = self._arm.course
        return course.races[self._path._states[self.steps.state[self._step]]] if course else ()

    @property
    def _arm(self) -> Arm:
        return self._path._plan.arms[0 if self.steps.reached[self._step] else -1]

    def values(self, node: Node, times: Mapping[str, Floats], over: Sequence[str] = ()) -> tuple[Axes, Floats]:
        if (course := self._arm.course) and self._moment == "start":
            node = course.after(node, self._graph.const(0))
        elif course and self._moment != "own":
            node = course.at_end(node, entering=self._moment == "arrival")
        node = with_means(self._graph, {("", ""): self._graph.spread(node, over)})["", ""]
        cycle, cycles = int(times[CYCLE][0]), self.steps.cycle
        step = self._step if cycles[self._step] == cycle else min(cycles.searchsorted(cycle), len(cycles) - 1)
        clock = times[CLOCK] if step == self._step else self.steps.clock[step : step + 1]
        evaluator = self._evaluator.during({**times, CLOCK: clock, LIFE: np.array([float(self._life)])})
        leaves = [one for one in walk([node], lambda one: LIFE not in one.axes) if one.op == "now"]
        known = {leaf: self._leaf(leaf)[..., step].reshape(evaluator.shape(leaf.axes)) for leaf in leaves}
        return node.axes, evaluator.values([node], known, keep=False)[node]

    def _leaf(self, leaf: Node) -> Floats:
        """Something of the life's own, by cell and step."""
        if leaf not in self._leaves:
            path, graph = self._path, self._graph
            cells = itertools.product(*[range(len(self.model.dimensions[axis])) for axis in leaf.dimensions])
            nodes = [graph.select(leaf, dict(zip(leaf.dimensions, map(graph.const, c), strict=True))) for c in cells]
            probes: dict[Hashable, Node] = {
                ("value", at): path._probe(dict.fromkeys(path._plan.arms, node).__getitem__)
                for at, node in enumerate(nodes)
            }
            found = path._follow(path._course() | probes, path._rewards(), range(self._life, self._life + 1))
            self._leaves[leaf] = np.array([found[key] / found["people"] for key in probes])
        return self._leaves[leaf]
