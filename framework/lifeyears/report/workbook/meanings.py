"""What the columns of a strategy's sheet stand for, in the words of the model file."""

from lifeyears.compiler.lowering.cohort import ChainPlan
from lifeyears.ir.graph import Node
from lifeyears.ir.model import DISCOUNTED, Model
from lifeyears.report.workbook.tunnels import Unclocked


class Meanings:
    """A chain that only a formula asks about has no `plan`."""

    def __init__(self, model: Model, strategy: str, plan: ChainPlan | None, plain: Unclocked) -> None:
        assert model.cohort is not None
        self.model, self.cohort, self.strategy = model, model.cohort, model.strategies[strategy]
        self.plan, self.plain = plan, plain

    def titles(self, chain: Node) -> list[str]:
        """Of the chain's compartments."""
        tunnels, parts = self.plain.tunnels[chain], self.plan.parts if self.plan else []
        titles = []
        for part in parts:
            split = sum((other.copy, other.state) == (part.copy, part.state) for other in parts) > 1
            notes = ["not reached"] * part.copy + [f"{part.head_start:g} cycle ahead"] * (split and part.head_start > 0)
            titles.append(f"{part.state} ({', '.join(notes)})" if notes else part.state)
        return tunnels.titles(titles or [tunnels.chain.compartments[own[0]].state for own in tunnels.numbers])

    def probability(self, source: str, target: str) -> str:
        if self.cohort.partition:
            return "The share that moves, so that the states follow the survival curves"
        state = self.cohort.states[source]
        moves = [move for move in state.moves if move.target == target]
        found = ["From the yearly rate " * move.is_rate + str(move.value) for move in moves]
        found += ["What the other moves leave"] * (target == (state.remainder or source))
        return "; ".join(found) + "; scaled down if the moves sum past 1" * (state.scale_overflow and bool(moves))

    def reward(self, name: str | None, state: str, value: Node) -> tuple[str, str]:
        """A heading and a meaning. Without a `name`, it is a count that a formula asks for."""
        if name is None or self.plan is None:
            return f"counted in {state}", "What each person adds to the count"
        own = self.cohort.states[state]
        for copy in self.plan.copies:
            for clock, node in self.plain.by_clock(self.plan.clocked(copy.yearly(name, state), state)):
                if node is value:
                    parts = [r[name] for r in (own.rewards, copy.added.get(state, {})) if name in r]
                    return f"{name} a year in {state}" + f", cycle {clock}" * bool(clock), " + ".join(map(str, parts))
        arrivals = [(s.name, move) for s in self.cohort.states.values() for move in s.moves if move.target == state]
        kinds = [
            ("On entry", own.on_entry),
            *[(f"On the move from {source}", move.rewards) for source, move in arrivals],
            ("On joining", self.strategy.one_off if state in self.cohort.start else {}),
        ]
        meaning = ". ".join(f"{when}: {rewards[name]}" for when, rewards in kinds if name in rewards)
        return f"{name} on entering {state}", meaning

    def factor(self, outcome: str) -> str:
        parts = {
            "discounting": outcome.endswith(DISCOUNTED),
            "the cycle's length, for a yearly reward": True,
            "the count's weight": self.cohort.counting in ("simpson", "weights"),
            "the share within the reporting window": self.cohort.window is not None,
        }
        return " × ".join(text for text, applies in parts.items() if applies).capitalize()

    def outcome(self) -> str:
        return f"Factor × people × reward per person, with {self.cohort.counting} counting"
