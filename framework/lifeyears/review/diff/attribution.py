"""Shares a difference among changes: each gets the mean of what it adds, over all orders in which they could be made.

This is the Shapley value. It sums to the whole, and gives nothing to a change that never matters. What a change adds
is found by running mixtures of the two versions."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, combinations

import numpy as np
from numpy.typing import NDArray

from lifeyears.compiler.names import check_names, circular_names, formulas_in
from lifeyears.compiler.reading.causes import with_causes
from lifeyears.diagnostics import LifeyearsError, Problems
from lifeyears.ir.cohort import KEPT_BY_SOURCE, OTHER_CAUSES, Cause, Cohort, Event, Move
from lifeyears.ir.definitions import Cells, Floats
from lifeyears.ir.expressions import Call, Number, Text, parts
from lifeyears.ir.model import Model, Strategy
from lifeyears.records import record
from lifeyears.review.diff.structure import Edit, Path, part_at, with_part
from lifeyears.review.diff.versions import Versions, labels_of, relaid, within

Made = frozenset[str]
Results = Callable[[Made], Floats | None]  # None if these changes do not work without the others

MOST_EXACT, ORDERS_EACH = 8, 4
_FEW, _RUNS, _SEED = 5, 500, 1


@record
class Shares:
    """`groups` are changes that only work together. `estimates` has the axes estimate, group and result.
    There is one if it is exact; otherwise each is from a few orders."""

    groups: tuple[Made, ...]
    estimates: Floats


def share_out(changes: Sequence[str], results: Results, progress: Callable[[int, int], None] | None = None) -> Shares:
    """There must be results for none of the changes, and for all."""
    groups, known = [frozenset([name]) for name in changes], dict[Made, Floats | None]()

    def found(made: Made) -> Floats | None:
        if made not in known:
            known[made] = results(made)
        return known[made]

    def values(wanted: list[Made]) -> dict[Made, Floats]:
        each = {}
        for done, made in enumerate(wanted, 1):
            if (value := found(made)) is None:
                raise _Broken(made)
            each[made] = value
            if progress:
                progress(done, len(wanted))
        return each

    while True:
        groups.sort(key=sorted)
        try:
            return Shares(tuple(groups), _estimates(groups, values))
        except _Broken as failure:
            groups = _joined(groups, failure.args[0], lambda made: found(made) is not None)


class _Broken(Exception):
    """Holds changes that do not work without the others."""


def _estimates(groups: list[Made], values: Callable[[list[Made]], dict[Made, Floats]]) -> Floats:
    """Of more than a few changes, those that move nothing when made first, last or together get 0, to save runs."""

    def among(some: list[Made]) -> Floats:
        return (_exact if len(some) <= MOST_EXACT else _sampled)(some, values(list(_mixtures(some))))

    none, every = frozenset[str](), _union(groups)
    ends = values([none, every, *groups, *[every - group for group in groups]])
    idle = [g for g in groups if (ends[g] == ends[none]).all() and (ends[every - g] == ends[every]).all()]
    acting = [group for group in groups if group not in idle]
    if idle and len(groups) > _FEW:
        between = _steps(acting)
        found = values([*between, *[made | _union(idle) for made in between]])
        if all((found[made] == found[made | _union(idle)]).all() for made in between):
            fewer = np.pad(among(acting), ((0, 0), (0, 1), (0, 0)))
            return fewer[:, [acting.index(group) if group in acting else -1 for group in groups]]
    return among(groups)


def _union(groups: Sequence[Made]) -> Made:
    return frozenset().union(*groups)


def _orders(groups: list[Made]) -> list[list[Made]]:
    """Random orders, each with its halves swapped, and both reversed. That is exact for changes that interact only in
    pairs, and puts each change early, late and between, which leaves little noise."""
    rng, half = np.random.default_rng(_SEED), len(groups) // 2
    count = max(2, _RUNS // (ORDERS_EACH * len(groups)))
    drawn = [[groups[at] for at in rng.permutation(len(groups))] for _ in range(count)]
    return [order[::way] for first in drawn for order in (first, first[half:] + first[:half]) for way in (1, -1)]


def _steps(order: list[Made]) -> list[Made]:
    return list(accumulate(order, frozenset.union, initial=frozenset[str]()))


def _mixtures(groups: list[Made]) -> Iterator[Made]:
    if len(groups) <= MOST_EXACT:
        yield from (_union(some) for count in range(len(groups) + 1) for some in combinations(groups, count))
    else:
        yield from (made for order in _orders(groups) for made in _steps(order))


def _exact(groups: list[Made], values: dict[Made, Floats]) -> Floats:
    shares = np.zeros((1, len(groups), *values[frozenset()].shape))
    for made, before in values.items():
        waiting = [at for at, group in enumerate(groups) if not group <= made]
        for at in waiting:
            weight = 1 / (len(waiting) * math.comb(len(groups), len(waiting)))
            shares[0, at] += weight * (values[made | groups[at]] - before)
    return shares


def _sampled(groups: list[Made], values: dict[Made, Floats]) -> Floats:
    each = [
        np.diff([values[made] for made in _steps(order)], axis=0)[[order.index(group) for group in groups]]
        for order in _orders(groups)
    ]
    return np.asarray(np.reshape(each, (-1, ORDERS_EACH, *each[0].shape)).mean(axis=1))


def _joined(groups: list[Made], failing: Made, works: Callable[[Made], bool]) -> list[Made]:
    """Finds a change that breaks the model, and joins it with the fewest others that mend it."""
    order = [group for group in groups if group <= failing]
    made, breaking = next((made, g) for made, g in zip(_steps(order)[1:], order, strict=True) if not works(made))
    mending = [group for group in groups if not group <= made]
    single = next((group for group in mending if works(made | group)), None)
    mending = [single] if single else mending
    while spare := next((g for g in mending if works(made | (_union(mending) - g))), None):
        mending.remove(spare)
    return [_union([breaking, *mending]), *[group for group in groups if group != breaking and group not in mending]]


_KEEPER = "<outcomes>"


class Mixer:
    """Whatever only one version defines is in every mixture, where it waits for a change to use it."""

    def __init__(self, versions: Versions, strategies: Sequence[str], scenarios: Sequence[str]) -> None:
        self.versions = versions
        old, new = versions.old, versions.new
        # A formula may look at a strategy that is not compared.
        self.strategies = list(dict.fromkeys([*strategies, *_consulted(old), *_consulted(new)]))
        either = {**new.strategies, **old.strategies}
        definitions = {
            name: replace(definition, uncertainty=None)
            for name, definition in {**new.definitions, **old.definitions}.items()
        }
        # It is never run. It keeps a reward among the outcomes while that moves from one place to another.
        keeper = Strategy(_KEEPER, adherence=Number(1), one_off=dict.fromkeys(old.rewards, Number(0)))
        self.start = Model(
            old.name,
            {**new.dimensions, **old.dimensions},
            definitions,
            {**new.functions, **old.functions},
            {**new.equations, **old.equations},
            {**{name: either[name] for name in self.strategies}, _KEEPER: keeper},
            old.cohort,
            old.tree,
            tuple(name for name in old.listed_outcomes if name in new.listed_outcomes),
            money=old.money,
            scenarios={name: old.scenarios[name] for name in scenarios},
            is_coupled=old.is_coupled or new.is_coupled,
            is_individual=old.is_individual or new.is_individual,
        )
        for name in old.definitions.keys() & new.definitions.keys():
            before, after = old.definitions[name].value, new.definitions[name].value
            if isinstance(before, Cells) and isinstance(after, Cells) and before.dimensions == after.dimensions:
                filled = _with_cells(before, after, ~within(before, versions.labels, old))
                definitions[name] = replace(definitions[name], value=filled)

    def mixture(self, edits: Iterable[Edit]) -> Model | None:
        """None if it is not a model."""
        model, new = self.start, self.versions.new
        cells: dict[Path, list[tuple[int, ...]]] = defaultdict(list)
        for edit in edits:
            if edit.cell is not None:
                cells[edit.path].append(edit.cell)
            else:
                model = with_part(model, edit.path, part_at(new, edit.path))
        for path, own in cells.items():
            table = part_at(model, path)
            taken = np.zeros(table.values.shape, dtype=bool)
            taken[tuple(np.transpose(own))] = True
            model = with_part(model, path, _with_cells(table, part_at(new, path), taken))
        if not _holds_together(model):
            return None
        if model.cohort and (causes := model.cohort.causes):
            try:
                model = replace(model, cohort=with_causes(model.cohort, {OTHER_CAUSES: Cause(OTHER_CAUSES), **causes}))
            except LifeyearsError:
                return None
        return relaid(model, self.versions.labels, labels_of(model))


def _consulted(model: Model) -> list[str]:
    """The strategies that `under` names."""
    written = formulas_in(
        (model.definitions, model.functions, model.strategies, model.cohort, model.tree, model.scenarios)
    )
    calls = [part for expr in written for part in parts(expr) if isinstance(part, Call) and part.name == "under"]
    named = [model.strategy_called(one.value) for call in calls for one in call.arguments[:1] if isinstance(one, Text)]
    return [name for name in named if name in model.strategies]


def _with_cells(table: Cells, other: Cells, taken: NDArray[np.bool_]) -> Cells:
    formulas = {at: formula for at, formula in table.formulas.items() if not taken[at]}
    formulas |= {at: formula for at, formula in other.formulas.items() if taken[at]}
    return replace(table, values=np.where(taken, other.values, table.values), formulas=formulas)


def _holds_together(model: Model) -> bool:
    """What the compiler's readers guarantee of a file. Faults of dimension and value show when the model runs."""
    problems = Problems()
    check_names(model, replace(model, functions={}, equations={}, definitions={}), problems)
    circular_names(model, problems)
    named = [state for strategy in model.strategies.values() for state in strategy.rewards]
    for branch in model.tree.walk() if model.tree else ():
        named += [branch.enter] if branch.enter else []
        if sum(below.probability is None for below in branch.branches) > 1 or (branch.enter and branch.branches):
            return False
    for dimension in model.dimensions.values():
        joined = [label for part in dimension.parts for label in model.dimensions[part].labels]
        if dimension.parts and sorted(joined) != sorted(dimension.labels):
            return False
    return not problems and (_is_cohort(model, model.cohort, named) if model.cohort else not named)


def _is_cohort(model: Model, cohort: Cohort, named: list[str]) -> bool:
    named = [*named, *cohort.start, *cohort.years_in, *cohort.entrants, *cohort.partition]
    named += [state for cause in cohort.causes.values() for state in (*cause.deaths, *cause.events)]
    if any(
        (one.ages and not cohort.age) or (one.from_year and not cohort.first_year) for one in model.strategies.values()
    ):
        return False
    for state in cohort.states.values():
        exits = [move.target for move in state.moves] + ([state.remainder] if state.remainder else [])
        named += exits
        competing: list[Move | Event] = [move for move in state.moves if not move.after]
        competing += [event for event in state.events if event.is_rate]
        labels = [*state.labels.items(), *[pair for move in state.moves for pair in move.labels.items()]]
        if (
            any(label not in model.dimensions[name].labels for name, label in labels)
            or len({way.is_rate for way in competing}) > 1
            or (
                cohort.is_continuous
                and (state.remainder or not all(way.is_rate for way in (*competing, *state.events)))
            )
            or (cohort.is_continuous and state.counting != "start")
            or any(move.after not in (None, *[event.name for event in state.events]) for move in state.moves)
            or (exits and (state.dead or cohort.partition))
            or (cohort.counting not in KEPT_BY_SOURCE and state.counting != "trapezoid")
        ):
            return False
    if cohort.partition:
        starts = not cohort.start and list(cohort.partition) == list(cohort.states)[:-1]
    else:
        ends = [branch for branch in model.tree.walk() if not branch.branches] if model.tree else []
        starts = bool(cohort.start) != bool(ends and all(branch.enter for branch in ends))
    return starts and cohort.states.keys() >= set(named)
