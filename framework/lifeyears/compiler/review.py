"""The last passes: lower everything once to find faults of dimension and type, and warn of what is probably a slip."""

from collections.abc import Sequence

from lifeyears.compiler.lowering.formulas import Formulas
from lifeyears.compiler.lowering.program import Lowering, deep_stack
from lifeyears.compiler.names import COHORT, dependencies, reachable, uses
from lifeyears.diagnostics import Problems, suggest, warn
from lifeyears.ir.expressions import Expr, Number
from lifeyears.ir.model import Model
from lifeyears.spec.document import Scalar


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


def warn_of_slips(model: Model, overlaid: Sequence[Scalar]) -> None:
    graph = dependencies(model)
    first, *others = model.strategies.values()
    for strategy in model.strategies.values():
        changed = {setting.name for setting in strategy.settings}
        for setting in strategy.settings:
            # An input that is named on the right is plainly the person's own; anything else is easy to misread.
            named = uses(model, setting.value) | ({setting.name} if not setting.labels else set())
            behind = reachable(graph, [used for name in named for used in graph.get(name, ())]) | (
                named - model.inputs.keys()
            )
            for other in sorted((behind & changed) - {setting.name}):
                message = f"`{setting.name}` is defined from `{other}`, and will not see the change to it"
                warn(
                    "hidden-change",
                    message,
                    setting.place,
                    "Names on the right of `set` mean their values without the strategy.",
                )
    if first.settings and first.reaches_all:
        for strategy in (strategy for strategy in others if not strategy.reaches_all):
            message = f"those whom `{strategy.name}` does not reach get the model as written, not `{first.name}`"
            warn(
                "hidden-change",
                message,
                strategy.place,
                "Write usual care into the model, and leave its strategy empty.",
            )
    used = {name for names in graph.values() for name in names} | {*model.listed_outcomes, model.money.index}
    used |= uses(model, (model.strategies, model.checks, model.money, model.decision, model.scenarios))
    for key in (key for key in overlaid if key.text not in used and key.text not in model.dimensions):
        hint = suggest(key.text, [name for name in model.definitions if name != key.text])
        warn("unused", f"`{key.text}` is not in the base, and nothing uses it", key.place, hint)
