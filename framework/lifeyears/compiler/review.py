"""Lowers everything once, to find faults of dimension and type."""

from lifeyears.compiler.lowering.formulas import Formulas
from lifeyears.compiler.lowering.program import Lowering, deep_stack
from lifeyears.compiler.names import COHORT, uses
from lifeyears.diagnostics import Problems
from lifeyears.ir.expressions import Expr, Number
from lifeyears.ir.model import Model


def check_dimensions(model: Model, problems: Problems) -> None:
    lowering = Lowering(model, personal=frozenset(model.inputs), checking=True)
    base = lowering.world(None).reached
    with deep_stack():
        for name, definition in model.definitions.items():
            with problems.gathering():
                base.defined(name)
                for bound in (*(definition.range or ()), *(definition.fitted_range or ())):
                    base.settled(Formulas(base).number(bound), "a range", bound.place, timed=False)
                if definition.kind == "input" and isinstance(definition.value, Expr):
                    Formulas(base).value(definition.value)
        layers = [scenario.settings for scenario in model.scenarios.values()] + [c.settings for c in model.checks]
        for setting in (setting for layer in layers for setting in layer):
            with problems.gathering():
                Formulas(base).value(setting.value)
        for check in model.checks:
            for part in (
                part for e in check.expectations for part in (e.subject, e.expected) if isinstance(part, Expr)
            ):
                # Long tables of checks are lowered when they are run.
                if isinstance(part, Number) or not uses(model, part) >= {COHORT}:
                    with problems.gathering():
                        Formulas(base).number(part)
        for grid in model.grids.values():
            with problems.gathering():
                if isinstance(grid.value, Expr):
                    base.single(grid.value, f"the grid `{grid.name}`", timed=False)
        for strategy in model.strategies.values():
            for setting in strategy.settings:
                with problems.gathering():
                    lowering.world(strategy.name).reached.defined(setting.name)
            for outcome in model.outcomes:
                with problems.gathering():
                    lowering.outcome(strategy.name, outcome)
        if model.cohort and problems:
            _check_each_reward(model, lowering, problems)


def _check_each_reward(model: Model, lowering: Lowering, problems: Problems) -> None:
    """A total stops at its first fault, so the others are sought one by one."""
    for state in model.cohort.states.values() if model.cohort else ():
        written = [(rewards, state.labels) for rewards in (state.rewards, state.on_entry)]
        written += [(r, {**state.labels, **m.labels}) for m in state.moves for r in (m.rewards, m.rewards_before)]
        for name, expr, labels in ((*entry, labels) for rewards, labels in written for entry in rewards.items()):
            with problems.gathering():
                lowering.world(None).reached.single(expr, f"the reward `{name}`", labels)
