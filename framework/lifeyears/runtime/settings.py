"""Settings that come before any strategy: their words, and warnings of what they would silently undo."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from lifeyears.compiler.names import dependencies, reachable
from lifeyears.diagnostics import Place, listing, warn
from lifeyears.ir.expressions import Name, parts
from lifeyears.ir.model import Model, Setting


def cell_name(name: str, labels: Mapping[str, str] | None, comma: str = ",") -> str:
    return f"{name}[{comma.join(labels.values())}]" if labels else name


def in_words(settings: Iterable[Setting]) -> str:
    return ", ".join(f"{cell_name(one.name, one.labels, ', ')} = {one.value}" for one in settings)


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
