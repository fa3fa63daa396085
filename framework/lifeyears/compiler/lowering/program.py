"""The entry to lowering: the nodes of a model's outcomes and formulas, under a job's settings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lifeyears.compiler.lowering.chance import SEED
from lifeyears.compiler.lowering.formulas import Formulas
from lifeyears.compiler.lowering.lives import with_means
from lifeyears.compiler.lowering.scenarios import Context, Scenario
from lifeyears.compiler.lowering.totals import mean_at_start
from lifeyears.compiler.lowering.values import LabelValue, as_number
from lifeyears.diagnostics import Place, deep_stack, error
from lifeyears.ir.expressions import Expr, Name, Number
from lifeyears.ir.graph import CYCLE, LIFE, Node, Program
from lifeyears.ir.model import DISCOUNTED, REACH_OUTCOMES, Model, Setting, price_ratio
from lifeyears.records import record


@record
class Simulation:
    """So many lives for each person, in each draw."""

    lives: int
    seed: int = 1


class Lowering:
    """`layers` of settings apply in turn. `personal` inputs come from people; `sampled` parameters from draws.

    A strategy of None, or without a name, is the model as written.
    """

    def __init__(
        self,
        model: Model,
        layers: Sequence[Sequence[Setting]] = (),
        personal: frozenset[str] = frozenset(),
        *,
        sampled: bool = False,
        checking: bool = False,
        has_people: bool = False,
        simulation: Simulation | None = None,
    ) -> None:
        self.model = model
        used = tuple(tuple(layer) for layer in layers if layer)
        self.context = Context(
            model,
            used,
            personal,
            sampled=sampled,
            checking=checking,
            has_people=has_people,
            simulated=simulation is not None,
        )
        self.graph, self.simulation = self.context.graph, simulation or Simulation(1)
        if self.context.is_simulated:
            self.context.values[SEED] = np.array(float(self.simulation.seed))

    def scenario(self, strategy: str | None) -> Scenario:
        chosen = self.model.strategies[strategy] if strategy else None
        return self.context.scenario(
            len(self.context.layers), None if chosen and chosen.changes_nothing else chosen, {}
        )

    def outcome(self, strategy: str | None, name: str) -> Node:
        model, scenario = self.model, self.scenario(strategy)
        with deep_stack():
            if name in model.listed_outcomes:
                expr = Name(name, place=model.definitions[name].place)
                values = [side.single(expr, f"the outcome `{name}`", timed=False) for side in scenario.sides]
                node = scenario.over_adherence(self.graph.mix(self.graph.at(scenario.reach, CYCLE, 1), *values))
                _require_for_person(node, f"the outcome `{name}`", expr.place)
            elif name.removesuffix(DISCOUNTED) in model.rewards:
                node = scenario.total(name)
            else:
                share = (scenario.eligible, scenario.share_treated)[REACH_OUTCOMES.index(name)]
                untouched = scenario.strategy is None
                node = self.graph.const(0) if untouched else self.graph.at(share, CYCLE, 1)
                node = mean_at_start(scenario.plan, node) if LIFE in node.axes else node
            return self.graph.multiply(node, self.restatement(strategy, name))

    def restatement(self, strategy: str | None, outcome: str) -> Node:
        """What an outcome is multiplied by to be in the currency and price year that are asked for."""
        money, scope = self.model.money, self.scenario(strategy).treated
        if outcome.removesuffix(DISCOUNTED) not in money.outcomes:
            return self.graph.const(1)
        ratio = price_ratio(self.model, money.price_year, money.restated_year) if money.price_year else Number(1)
        factors = ratio, money.exchange_rate or Number(1)
        return self.graph.multiply(*[scope.single(factor, "the change of prices", timed=False) for factor in factors])

    def value(self, strategy: str | None, expr: Expr, keep: tuple[str, ...] = ()) -> Node | LabelValue:
        """A formula for the person at hand, but for the dimensions to `keep`. Numbers are means over those whom the
        strategy reaches and those whom it does not."""
        scenario = self.scenario(strategy)
        with deep_stack():
            first = Formulas(scenario.treated).value(expr)
            if isinstance(first, LabelValue):
                return replace(first, position=scenario.treated.for_person(first.position, keep))
            sides = [
                s.for_person(as_number(self.graph, Formulas(s).value(expr), expr.place), keep) for s in scenario.sides
            ]
            reach = (
                scenario.reach
                if any(side.varies_in_time for side in sides)
                else self.graph.at(scenario.reach, CYCLE, 1)
            )
            return self.graph.mix(reach, *sides)

    def number(self, strategy: str | None, expr: Expr, keep: tuple[str, ...] = ()) -> Node:
        return as_number(self.graph, self.value(strategy, expr, keep), expr.place)

    def program(self, outputs: Mapping[tuple[str, str], Node]) -> Program:
        """Simulated totals become means over lives."""
        if not self.context.is_simulated:
            return Program(outputs, self.context.values, self.model.dimensions)
        for (_, name), node in outputs.items():
            _require_for_person(node, f"`{name}`" if name else "this", None)
        with deep_stack():
            outputs = with_means(self.graph, outputs)
        return Program(outputs, self.context.values, self.model.dimensions, self.simulation.lives)


def _require_for_person(node: Node, what: str, place: Place | None) -> None:
    if LIFE in node.axes:
        hint = "Add it up with a reward, which gives its mean, or see it in some lives with `lifeyears lives`."
        raise error("one-life", f"{what} differs from life to life", place, hint)
