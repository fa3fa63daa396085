"""A job: a model, with the people, settings and strategies for which it is to be run.

Settings are read here as users give them, with warnings of what they would silently undo.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import field, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from lifeyears.compiler.local import partly_replaced
from lifeyears.compiler.lowering.program import Lowering, Simulation
from lifeyears.compiler.names import check_names, dependencies, reachable
from lifeyears.compiler.settings import read_setting
from lifeyears.diagnostics import Place, Problems, error, listing, suggest, warn, warn_of
from lifeyears.diagnostics.formats import number_text
from lifeyears.ir.expressions import Binary, Expr, Name, Number, Text, parts
from lifeyears.ir.model import Model, Setting, price_ratio
from lifeyears.records import record
from lifeyears.runtime.people import People, bind_people
from lifeyears.spec.formula import parse_formula
from lifeyears.tables.sheet import Sheet

BACKENDS = ("auto", "numpy", "native")
# Without `--simulate`: the lives in all, and the fewest for each person.
LIVES, FEWEST_LIVES = 10_000, 10
MOST_LIVES = 1_000_000_000
_MOST_REMEMBERED = 8
_MOST_CELLS_LISTED = 50

# Called with the work that is done and all the work, in the same unit.
Progress = Callable[[int, int], None]


@record(eq=False)
class Job:
    """`layers` of settings apply in turn, and each sees those before it."""

    model: Model
    strategies: tuple[str, ...]
    people: People | None = None
    layers: tuple[tuple[Setting, ...], ...] = ()
    backend: str = "auto"
    progress: Progress | None = None
    workers: int | None = None  # threads; by default, one for each core
    scheduler: str | None = None  # a Dask scheduler's address
    asked: "Job | None" = None  # the job that messages speak of, if this one only stands in for it
    # What has been lowered and checked. Jobs that are made from this one share it.
    memo: dict[object, Any] = field(default_factory=dict, repr=False)
    simulate: Simulation | None = None
    has_default_lives: bool = False  # which the user did not choose, and is told of

    @property
    def simulation(self) -> Simulation | None:
        """As asked for, or the default of a model that can only be simulated."""
        if self.simulate or not self.model.is_individual:
            return self.simulate
        return Simulation(max(FEWEST_LIVES, LIVES // (len(self.people.everyone) if self.people else 1)))

    def simulating(self, lives: int | None, seed: int) -> "Job":
        """Without `lives`, a cohort stays one, and a model that can only be simulated has its default."""
        chosen = lives or (self.simulation.lives if self.simulation else None)
        return replace(self, simulate=Simulation(chosen, seed), has_default_lives=not lives) if chosen else self

    @property
    def size(self) -> int:
        return len(self.people) if self.people else 1

    @property
    def settings(self) -> list[Setting]:
        """Of all layers, in turn."""
        return [setting for layer in self.layers for setting in layer]

    def for_person(self, row: int) -> "Job":
        """With only this row of any people."""
        return replace(self, people=self.people and self.people.take(slice(row, row + 1)))

    @property
    def bounds(self) -> tuple[str, ...]:
        """Those of its strategies that show the most that could be gained, and cannot be chosen."""
        known = self.model.strategies
        return tuple(name for name in self.strategies if name in known and known[name].is_bound)

    def with_settings(self, settings: Iterable[Setting]) -> "Job":
        """With further settings, which see the values that the job has so far."""
        return replace(self, layers=(*self.layers, tuple(settings)))

    def without_strategy(self) -> "Job":
        """With one strategy that has no name, and is the model as written."""
        return replace(self, strategies=("",))

    def quietly(self) -> "Job":
        """For small work on the side, which shows no progress and needs no cluster."""
        return replace(self, progress=None, scheduler=None)

    def with_inputs_as_data(self) -> "Job":
        """A one-person job with the same results, whose inputs are a row of people. Jobs that differ only in those
        inputs then share a lowering, which is a third of such a run. Its faults would speak of that row."""
        given: dict[str, Expr] = {setting.name: setting.value for layer in self.layers for setting in layer}
        row = {}
        for name, definition in self.model.inputs.items():
            value = None if definition.price_year else given.get(name, definition.value)
            if isinstance(value, Text) and definition.label_of:
                row[name] = np.array([float(self.model.dimensions[definition.label_of].labels.index(value.value))])
            elif isinstance(value, Number) and not definition.label_of:
                row[name] = np.array([value.value])
        others = tuple(tuple(setting for setting in layer if setting.name not in row) for layer in self.layers)
        person = People(Sheet.from_columns(row, "the inputs"), row) if row else None
        return replace(self, people=person, layers=others, asked=self)

    def lowering(self, *, sampled: bool = False) -> Lowering:
        """For the runtime alone."""
        personal = frozenset(self.people.inputs if self.people else ())
        key = (
            id(self.model),
            repr([layer for layer in self.layers if layer]),
            personal,
            not self.people,
            sampled,
            self.simulation,
        )
        found: Lowering | None = self.memo.pop(key, None)
        if found is None or found.graph.is_half_spent:
            found = Lowering(
                self.model,
                self.layers,
                personal,
                sampled=sampled,
                has_people=bool(self.people),
                simulation=self.simulation,
            )
        self.remember(key, found)
        return found

    def remember(self, key: object, value: object) -> None:
        self.memo[key] = value
        for old in list(self.memo)[:-_MOST_REMEMBERED]:
            self.memo.pop(old, None)


@record
class CellValues:
    """New values for cells of one table, each with its label in every dimension."""

    name: str
    cells: Sequence[tuple[Mapping[str, str], object]]


@record
class AsWritten:
    """A value in place of the one in the model's file. A price is in the same year's money, and is restated like it."""

    setting: Setting


def make_job(
    model: Model,
    people: Path | Sheet | None = None,
    settings: Mapping[str, object] | Sequence[Setting] = (),
    strategies: Sequence[str] = (),
    backend: str = "auto",
    progress: Progress | None = None,
    mapping: Path | None = None,
) -> Job:
    problems = Problems()
    for name in (name for name in strategies if name not in model.strategies):
        problems.add("unknown-strategy", f"unknown strategy `{name}`", None, suggest(name, model.strategies))
    if backend not in BACKENDS:
        problems.add("wrong-value", f"unknown back end `{backend}`", None, f"Choose from {listing(BACKENDS)}.")
    problems.raise_if_any()
    chosen = read_settings(model, settings) if isinstance(settings, Mapping) else tuple(settings)
    if mapping and people is None:
        raise error("conflict", "a mapping file is for a people file, and there is none", None, "Add `--people`.")
    bound = None
    if people is not None:
        from lifeyears.runtime.mapping import people_sheet

        bound = bind_people(model, people_sheet(model, people, mapping), {setting.name for setting in chosen})
    names = tuple(name for name in model.strategies if name in strategies or not strategies)
    if isinstance(settings, Mapping):
        warn_of_settings(model, names, chosen)
        warn_of(partly_replaced(model, chosen))
    prices = _restated_prices(model, settings.values()) if isinstance(settings, Mapping) else []
    restated = {price.name for price in prices}
    others = tuple(setting for setting in chosen if setting.name not in restated)
    # Prices come last, since the index that restates them may have been changed too.
    return Job(model, names, bound, (others, tuple(prices)) if prices else (chosen,), backend, progress)


def _restated_prices(model: Model, values: Iterable[object]) -> list[Setting]:
    return [
        replace(one, value=Binary("*", one.value, price_ratio(model, year, model.money.price_year)))
        for one in (value.setting for value in values if isinstance(value, AsWritten))
        if (year := model.definitions[one.name].price_year)
    ]


def read_settings(model: Model, settings: Mapping[str, object]) -> tuple[Setting, ...]:
    """Settings as a user gives them: a name or a cell, with a number, a label or a formula."""
    problems, found = Problems(), []
    for target, value in settings.items():
        with problems.gathering():
            if isinstance(value, CellValues):
                found += [_cell_setting(model, value.name, labels, cell) for labels, cell in value.cells]
            elif isinstance(value, AsWritten):
                found.append(value.setting)
            else:
                found.append(_setting(model, str(target), _text(value, target)))
    problems.raise_if_any()
    return tuple(found)


def _text(value: object, target: str) -> str:
    if isinstance(value, str):
        return value.strip()
    if not isinstance(value, Real) or not math.isfinite(value):
        raise error(
            "wrong-value", f"`{target}` cannot be set to {value!r}", None, "Give a number, a label or a formula."
        )
    return number_text(float(value))


def _setting(model: Model, target: str, text: str, shown: str = "") -> Setting:
    prefix = f"{shown or target}="
    line = prefix + text
    place = Place("--set", 1, 1, len(line), line)
    return read_setting(
        model.definitions,
        model.dimensions,
        target,
        text,
        lambda: read_formula(model, text, "--set", prefix),
        place,
    )


def _cell_setting(model: Model, name: str, labels: Mapping[str, str], value: object) -> Setting:
    target = cell_name(name, labels)
    return replace(_setting(model, name, _text(value, target), shown=target), labels=labels)


def read_formula(model: Model, text: str, origin: str = "formula", prefix: str = "") -> Expr:
    """A formula from outside the model's file. `origin` and `prefix` say, in messages, where it was typed."""
    expr = parse_formula(text, lambda offset, length: Place(origin, 1, len(prefix) + offset + 1, length, prefix + text))
    problems = Problems()
    check_names(model, expr, problems)
    problems.raise_if_any()
    return expr


def cell_name(name: str, labels: Mapping[str, str] | None, comma: str = ",") -> str:
    return f"{name}[{comma.join(labels.values())}]" if labels else name


def in_words(settings: Iterable[Setting]) -> str:
    """The cells of a large table are counted, and not listed."""
    settings = list(settings)
    counts = Counter(one.name for one in settings)
    many = {name: f"{count:,} cells of {name}" for name, count in counts.items() if count > _MOST_CELLS_LISTED}
    each = [f"{cell_name(one.name, one.labels, ', ')} = {one.value}" for one in settings if one.name not in many]
    return ", ".join([*each, *many.values()])


def warn_of_settings(model: Model, strategies: Sequence[str], settings: Sequence[Setting]) -> None:
    replaced = [setting for setting in settings if Name(setting.name) not in parts(setting.value)]
    warn_of_lost_effects(model, strategies, {setting.name: setting.place for setting in replaced})
    for name in dict.fromkeys(setting.name for setting in settings):
        _warn_of_broken_rows(model, [setting for setting in settings if setting.name == name])


def warn_of_lost_effects(model: Model, strategies: Sequence[str], replaced: Mapping[str, Place | None]) -> None:
    """A value that is replaced no longer follows those that it is defined from, so a strategy cannot act through it."""
    graph = dependencies(model) if replaced else {}
    for name, place in replaced.items():
        behind = reachable(graph, graph[name])
        for strategy in strategies:
            changed = {setting.name for setting in model.strategies[strategy].settings}
            if name not in changed and (lost := sorted(behind & changed)):
                message = f"a new value of `{name}` will not see the change that `{strategy}` makes to {listing(lost)}"
                hint = f"That part of the strategy's effect is lost. To keep it, change what `{name}` is defined from."
                warn("hidden-change", message, place, hint)


def _warn_of_broken_rows(model: Model, own: Sequence[Setting]) -> None:
    """The cells of a Dirichlet row that are not set keep their values, and their draws."""
    name = own[0].name
    uncertainty = model.definitions[name].uncertainty
    over = uncertainty.over if uncertainty and uncertainty.distribution == "dirichlet" else None
    if over is None:
        return
    cells = {frozenset(setting.labels.items()) for setting in own if over in setting.labels}
    rows = Counter(frozenset(item for item in cell if item[0] != over) for cell in cells)
    if min(rows.values(), default=math.inf) < len(model.dimensions[over]):
        message = f"the cells of `{name}` that are not set do not make room, so a row may no longer sum to 1"
        warn("hidden-change", message, own[0].place, "Set the whole row. `sensitivity --vary` moves the others itself.")
