"""Tests that every parameter does some work, has a source, and is drawn near its value and within its range."""

import math
from collections.abc import Iterator
from dataclasses import replace
from graphlib import TopologicalSorter
from itertools import product

import numpy as np

from lifeyears.compiler.names import COHORT, dependencies, reachable, uses
from lifeyears.diagnostics import LifeyearsError
from lifeyears.diagnostics.formats import percent, significant
from lifeyears.ir.definitions import Definition, Floats
from lifeyears.ir.expressions import Binary, Call, Expr, Name, Number, Text
from lifeyears.ir.graph import DRAW, PERSON, Axes
from lifeyears.ir.model import Model, Setting
from lifeyears.records import record
from lifeyears.review.audit.subject import ROUNDING, WARNING, Audited, AuditRow, NotApplicable
from lifeyears.review.checks import FAILED, PASSED
from lifeyears.runtime.evaluation import OUTPUT, STRATEGY, Cases, Draws, Varied, evaluate, varies_over
from lifeyears.runtime.job import Job
from lifeyears.runtime.uncertain import standard_deviations

_SEED = 1
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_CELLS, _RUNS = 2000, 200, 2_000_000, 100
# A mean is far from its value beyond this share of it, and this many Monte Carlo standard errors more.
_NEAR, _NOISE = 0.1, 5


@record
class Drawn:
    """`draws` has the axes cell and draw; the others have one for the cell."""

    name: str
    cells: list[str]
    point: Floats
    draws: Floats
    dimensions: Axes


def _drawn(subject: Audited) -> Iterator[Drawn]:
    job = subject.first_person.without_strategy()
    names = [name for name, one in job.model.parameters.items() if one.uncertainty and not one.label_of]
    if not names:
        raise NotApplicable("No parameter has a distribution.")
    for name in names:
        every = job.model.dimensions
        dimensions = tuple(axis for axis in varies_over(job, Name(name), tuple(every), sampled=True) if axis in every)
        labels = [every[axis].labels for axis in dimensions]
        count = min(_MOST_DRAWS, max(_FEWEST_DRAWS, _MOST_CELLS // math.prod(map(len, labels))))
        draws = _cells(job, Name(name), dimensions, Draws(count, _SEED))
        cells = [f"{name}[{', '.join(cell)}]" if cell else name for cell in product(*labels)]
        yield Drawn(name, cells, _cells(job, Name(name), dimensions)[:, 0], draws, dimensions)


def _cells(job: Job, expr: Expr, dimensions: Axes, draws: Draws | None = None) -> Floats:
    """By cell of these dimensions, and draw."""
    found = evaluate(job, {"": expr}, (PERSON, ..., *dimensions), draws, faults="keep", check=False)
    values = found.array(*[axis for axis in dimensions if axis in found.axes], DRAW)
    values = values[tuple(slice(None) if axis in found.axes else None for axis in dimensions)]
    shape = *[len(job.model.dimensions[axis]) for axis in dimensions], found.size(DRAW)
    return np.broadcast_to(values, shape).reshape(-1, found.size(DRAW))


def means_near_values(subject: Audited) -> Iterator[AuditRow]:
    model, findings, count = subject.model, [], 0
    graph = dependencies(model)
    for drawn in _drawn(subject):
        uncertainty = model.definitions[drawn.name].uncertainty
        assert uncertainty is not None
        count += 1
        # A lognormal's value may be its median, as a published ratio is.
        centres = (np.mean, np.median) if uncertainty.distribution in ("lognormal", "logitnormal") else (np.mean,)
        gaps = np.min([np.abs(centre(drawn.draws, axis=1) - drawn.point) for centre in centres], axis=0)
        excess = np.nan_to_num(gaps - _NEAR * np.abs(drawn.point) - _noise(drawn, drawn.draws.std(axis=1)))
        if excess.max() > 0:
            excess = np.fmin(excess, gaps - _NEAR * np.abs(drawn.point) - _noise(drawn, _true_spread(subject, drawn)))
        if excess.max() > 0:
            at, behind = int(excess.argmax()), reachable(graph, graph[drawn.name]) & model.definitions.keys()
            # A most likely value, or a formula of other draws, need not be the mean.
            excused = uncertainty.distribution in ("triangular", "uniform", "empirical")
            excused &= drawn.draws[at].min() - gaps[at] / 2 <= drawn.point[at] <= drawn.draws[at].max() + gaps[at] / 2
            excused |= any(model.definitions[name].uncertainty for name in behind)
            detail = f"Its {uncertainty.distribution} distribution is not centred on its value, so a PSA will differ."
            figures = float(drawn.point[at]), float(drawn.draws[at].mean())
            findings.append(AuditRow(drawn.cells[at], WARNING if excused else FAILED, *figures, detail))
    yield from findings or [AuditRow("", PASSED, detail=f"All {count}, cell by cell, to within {percent(_NEAR, 0)}.")]


def _noise(drawn: Drawn, spread: Floats) -> Floats:
    return _NOISE * spread / math.sqrt(drawn.draws.shape[1])


def _true_spread(subject: Audited, drawn: Drawn) -> Floats:
    """The draws may miss a long tail, or all be 0, and then their own spread says little of the noise."""
    spread = standard_deviations(subject.first_person, drawn.name)
    return spread if spread is not None and spread.size == len(drawn.point) else np.zeros(len(drawn.point))


def draws_in_range(subject: Audited) -> Iterator[AuditRow]:
    job, findings = subject.first_person, []
    for drawn in _drawn(subject):
        if bounds := job.model.definitions[drawn.name].range:
            low, high = [_bound(job.without_strategy(), drawn, bound) for bound in bounds]
            outside = (drawn.draws < low - ROUNDING) | (drawn.draws > high + ROUNDING)
            if outside.any():
                at = int(outside.sum(axis=1).argmax())
                limits = f"{significant(low[at, 0])} to {significant(high[at, 0])}"
                share = percent(outside[at].mean(), 2)
                detail = f"{share} of its draws are outside {limits}. Choose a bounded distribution."
                findings.append(
                    AuditRow(drawn.cells[at], FAILED, actual=drawn.draws[at][outside[at]][0], detail=detail)
                )
    yield from findings
    if not findings:
        # The run itself refuses a probability that a draw puts outside 0 to 1.
        evaluate(job, None, (PERSON,), Draws(_RUNS, _SEED), check=False)
        yield AuditRow("", PASSED, detail=f"Declared ranges hold, and the model runs in each of {_RUNS} draws.")


def _bound(job: Job, drawn: Drawn, bound: Expr) -> Floats:
    if set(varies_over(job, bound, drawn.dimensions)) - set(drawn.dimensions):
        return np.full((len(drawn.point), 1), np.nan)
    return _cells(job, bound, drawn.dimensions)


_OWN_FIGURES = ("survival", "hazard", "kaplan_meier")
_CASE = "<case>"
# Each is a factor and a shift. The later ones move a value across a threshold.
_NUDGES = ((0.9, 0.001), (2, 1), (0, 0))


def all_matter(subject: Audited) -> Iterator[AuditRow]:
    model = subject.model
    if not model.parameters:
        raise NotApplicable("The model has no parameters.")
    graph = dependencies(model)
    used = reachable(graph, [COHORT, *model.listed_outcomes, *uses(model, (model.strategies, model.money))])
    # These have work to do that no outcome of a plain run shows.
    elsewhere = uses(
        model, (model.scenarios, model.decision, model.grids, model.equity, model.calibration, model.report)
    )
    elsewhere |= uses(model, model.studies)
    # A projection reads its population, and tells deaths apart by the shares of causes.
    elsewhere |= uses(model, model.population) | set(model.population.names if model.population else ())
    elsewhere |= uses(model, [cause.deaths for cause in model.cohort.causes.values()] if model.cohort else [])
    elsewhere |= uses(
        model, [(model.definitions[n].uncertainty, model.definitions[n].range) for n in used & model.definitions.keys()]
    )
    # A curve that is not chosen is there for a scenario or a draw.
    written = [pair for curve in model.equations.values() for pair in curve.written.items()]
    elsewhere |= {f"{member}.cumulative_hazard()" for key, member in written if key.startswith("from ")}
    elsewhere = reachable(graph, elsewhere) | {model.money.index or ""}
    tried = [name for name, d in model.parameters.items() if name in used - elsewhere and not d.label_of]
    direct = dependencies(model, within_a_cycle=True)
    order = TopologicalSorter({name: sorted(below) for name, below in direct.items()}).static_order()
    idle = [name for name in order if name in tried]
    for job, nudge in product(_occasions(subject), _NUDGES):
        idle = idle and _unmoved(job, idle, *nudge)
    findings = [
        AuditRow(name, WARNING, detail="It is used, but changes no outcome." if name in idle else "No outcome uses it.")
        for name in model.parameters
        if name in idle or name not in used | elsewhere
    ]
    passing = f"All {len(model.parameters)}, or they serve a distribution, a look-up or an analysis."
    yield from findings or [AuditRow("", PASSED, detail=passing)]


def _occasions(subject: Audited) -> list[Job]:
    """All strategies: as the model stands, for somebody else, and in each scenario."""
    model = subject.model
    job, other = replace(subject.job, strategies=tuple(model.strategies)), []
    for name, definition in model.inputs.items():
        if definition.label_of:
            first, last = [Text(model.dimensions[definition.label_of].labels[at]) for at in (0, -1)]
            other.append(Setting(name, last if definition.value == first else first))
        else:
            other.append(Setting(name, Call("if", (Name(name), Binary("*", Name(name), Number(0.9)), Number(1)))))
    changes = [other] * bool(other) + [list(scenario.settings) for scenario in model.scenarios.values()]
    return [job, *map(job.with_settings, changes)]


def _unmoved(job: Job, names: list[str], factor: float, shift: float) -> list[str]:
    """Those that leave all outcomes as they are. Case n of one run nudges the nth, and case 0 none.

    A name must come after those that it is defined from, or it would not see their nudges."""
    definitions = {**job.model.definitions, _CASE: Definition(_CASE, "parameter", Number(0))}
    job, nudges = replace(job, model=replace(job.model, definitions=definitions)), []
    for number, name in enumerate(names, 1):
        nudged = Binary("+", Binary("*", Name(name), Number(factor)), Number(shift))
        nudges.append([Setting(name, Call("if", (Binary("==", Name(_CASE), Number(number)), nudged, Name(name))))])
    cases = Cases([Varied(_CASE, np.arange(len(names) + 1.0))], then=nudges)
    try:
        values = evaluate(job, None, (PERSON,), cases, faults="keep", check=False).array(STRATEGY, OUTPUT, PERSON, DRAW)
    except LifeyearsError:
        return names
    still = np.isclose(values[..., 1:], values[..., :1], rtol=1e-12, atol=0, equal_nan=True).all(axis=(0, 1, 2))
    return [name for name, is_still in zip(names, np.ravel(still), strict=True) if is_still]


def all_sourced(subject: Audited) -> Iterator[AuditRow]:
    model = subject.model
    given = [name for name, definition in model.parameters.items() if not _computed(model, definition)]
    lacking = [name.partition(".")[0] for name in given if not model.definitions[name].source]
    # A curve that is put together from others has their sources.
    own = [name for name, e in model.equations.items() if not e.stages or e.stages[0].key in _OWN_FIGURES]
    lacking += [name for name in own if not model.equations[name].source and name not in lacking]
    if not given and not model.equations:
        raise NotApplicable("The model has no parameters.")
    yield from [AuditRow(name, WARNING, detail="It has no `source`.") for name in lacking] or [AuditRow("", PASSED)]


def _computed(model: Model, definition: Definition) -> bool:
    return isinstance(definition.value, Expr) and not definition.uncertainty and bool(uses(model, definition.value))
