"""Tests of the parameters: their draws, their effect on the outcomes, and their sources."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from lifeyears.analysis.audit.subject import ROUNDING, WARNING, Finding, NotApplicable, Subject
from lifeyears.analysis.checks import FAILED, PASSED
from lifeyears.compiler.names import COHORT, dependencies, reachable, uses
from lifeyears.diagnostics import LifeyearsError
from lifeyears.ir.definitions import Definition, Floats
from lifeyears.ir.expressions import Binary, Expr, Name, Number
from lifeyears.ir.model import Model, Setting
from lifeyears.runtime.execution import Execution, Variation
from lifeyears.runtime.job import Job
from lifeyears.runtime.outcomes import Study
from lifeyears.runtime.sampling import Cells

_SEED = 1
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_CELLS, _RUNS = 2000, 200, 2_000_000, 100
# A mean is far from its value beyond this share of it, and this many Monte Carlo standard errors more.
_NEAR, _NOISE = 0.1, 5
# Each is a factor and a shift. The later ones move a value across a threshold.
_NUDGES = ((0.9, 0.001), (2, 1), (0, 0))


@dataclass(frozen=True)
class Drawn:
    """`draws` has the axes cell and draw; the others have one for the cell."""

    name: str
    cells: list[str]
    point: Floats
    draws: Floats
    execution: Execution


def _drawn(subject: Subject) -> Iterator[Drawn]:
    job = replace(subject.job, people=None)
    point, sampled = job.lowering(), job.lowering(sampled=True)
    names = [name for name, definition in job.model.parameters.items() if definition.uncertainty]
    if not names:
        raise NotApplicable("No parameter has a distribution.")
    for name in names:
        fixed, varying = [
            lowering.number(None, Name(name), tuple(job.model.dimensions)) for lowering in (point, sampled)
        ]
        labels = [job.model.dimensions[axis].labels for axis in varying.dimensions]
        count = min(_MOST_DRAWS, max(_FEWEST_DRAWS, _MOST_CELLS // math.prod(map(len, labels))))
        execution = Execution(job, sampled.program({("", ""): varying}), Variation(count, _SEED), strict=False)
        at_point = Execution(
            job, point.program({("", ""): point.graph.spread(fixed, varying.dimensions)}), strict=False
        )
        cells = [f"{name}[{', '.join(cell)}]" if cell else name for cell in product(*labels)]
        yield Drawn(name, cells, _flat(at_point)[:, 0], _flat(execution), execution)


def _flat(execution: Execution) -> Floats:
    values = np.concatenate([chunk.values["", ""] for chunk in execution.chunks()], axis=-1)
    return values.reshape(-1, values.shape[-1])


def means_near_values(subject: Subject) -> Iterator[Finding]:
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
            excess = np.fmin(excess, gaps - _NEAR * np.abs(drawn.point) - _noise(drawn, _true_spread(drawn)))
        if excess.max() > 0:
            at, behind = int(excess.argmax()), reachable(graph, graph[drawn.name]) & model.definitions.keys()
            # A most likely value, or a formula of other draws, need not be the mean.
            excused = uncertainty.distribution in ("triangular", "uniform")
            excused &= drawn.draws[at].min() - gaps[at] / 2 <= drawn.point[at] <= drawn.draws[at].max() + gaps[at] / 2
            excused |= any(model.definitions[name].uncertainty for name in behind)
            detail = f"Its {uncertainty.distribution} distribution is not centred on its value, so a PSA will differ."
            figures = float(drawn.point[at]), float(drawn.draws[at].mean())
            findings.append(Finding(drawn.cells[at], WARNING if excused else FAILED, *figures, detail))
    yield from findings or [Finding("", PASSED, detail=f"All {count}, cell by cell, to within {_NEAR:.0%}.")]


def _noise(drawn: Drawn, spread: Floats) -> Floats:
    return _NOISE * spread / math.sqrt(drawn.draws.shape[1])


def _true_spread(drawn: Drawn) -> Floats:
    """The draws of a rare count may all be 0, and then their own spread says nothing of the noise."""
    execution = drawn.execution
    for node in (node for node in execution.samples if node.detail.name == drawn.name):
        if node.detail.distribution in ("beta", "gamma", "poisson", "dirichlet"):
            cells = Cells(execution.evaluator(range(1), range(1)), node)
            with np.errstate(all="ignore"):
                point, _, arguments = cells.arguments()
                spread = cells.frozen(arguments).std()
                if node.detail.over:
                    spread = point * np.sqrt((1 - point) / (arguments[0] + point))
            if spread.size == len(drawn.point):
                return np.asarray(np.nan_to_num(spread).ravel())
    return np.zeros(len(drawn.point))


def draws_in_range(subject: Subject) -> Iterator[Finding]:
    job, findings = replace(subject.job, people=None), []
    for drawn in _drawn(subject):
        if bounds := job.model.definitions[drawn.name].range:
            low, high = [_bound(job, drawn, bound) for bound in bounds]
            outside = (drawn.draws < low - ROUNDING) | (drawn.draws > high + ROUNDING)
            if outside.any():
                at = int(outside.sum(axis=1).argmax())
                limits = f"{low[at, 0]:g} to {high[at, 0]:g}"
                detail = f"{outside[at].mean():.2%} of its draws are outside {limits}. Choose a bounded distribution."
                findings.append(Finding(drawn.cells[at], FAILED, actual=drawn.draws[at][outside[at]][0], detail=detail))
    yield from findings
    if not findings:
        # The run itself refuses a probability that a draw puts outside 0 to 1.
        people = subject.job.people
        job = replace(subject.job, people=people and people.take(slice(1)))
        Study(job, draws=_RUNS, seed=_SEED).by_person()
        yield Finding("", PASSED, detail=f"Declared ranges hold, and the model runs in each of {_RUNS} draws.")


def _bound(job: Job, drawn: Drawn, bound: Expr) -> Floats:
    lowering, (own,) = job.lowering(), drawn.execution.program.outputs.values()
    node = lowering.number(None, bound, own.dimensions)
    if set(node.axes) - set(own.dimensions):
        return np.full((len(drawn.point), 1), np.nan)
    return _flat(Execution(job, lowering.program({("", ""): lowering.graph.spread(node, own.dimensions)})))


def all_matter(subject: Subject) -> Iterator[Finding]:
    model = subject.model
    if not model.parameters:
        raise NotApplicable("The model has no parameters.")
    graph = dependencies(model)
    used = reachable(graph, [COHORT, *model.listed_outcomes, *uses(model, (model.strategies, model.money))])
    # These have work to do that no outcome of a plain run shows.
    elsewhere = uses(
        model, (model.scenarios, model.decision, model.grids, model.equity, model.calibration, model.report)
    )
    elsewhere |= uses(
        model, [(model.definitions[n].uncertainty, model.definitions[n].range) for n in used & model.definitions.keys()]
    )
    elsewhere = reachable(graph, elsewhere) | {model.money.index or ""}
    findings = []
    for name, definition in model.parameters.items():
        if name not in used | elsewhere:
            findings.append(Finding(name, WARNING, detail="No outcome uses it."))
        elif name not in elsewhere and not definition.label_of and not _matters(subject, name):
            findings.append(Finding(name, WARNING, detail="It is used, but changes no outcome for these inputs."))
    passing = f"All {len(model.parameters)}, or they serve a distribution, a look-up or an analysis."
    yield from findings or [Finding("", PASSED, detail=passing)]


def _matters(subject: Subject, name: str) -> bool:
    """Under any strategy, in the model as it stands or in a scenario."""
    everything = replace(subject.job, strategies=tuple(subject.model.strategies))
    for job in (everything, *[everything.with_settings(s.settings) for s in subject.model.scenarios.values()]):
        whole = job is everything and job.strategies == subject.job.strategies
        before = subject.base.values if whole else Study(job, strict=False).by_person().values
        for factor, shift in _NUDGES:
            nudged = Binary("+", Binary("*", Name(name), Number(factor)), Number(shift))
            try:
                after = Study(job.with_settings([Setting(name, nudged)]), strict=False).by_person().values
            except LifeyearsError:
                return True
            if not np.allclose(after, before, rtol=1e-12, atol=0, equal_nan=True):
                return True
    return False


def all_sourced(subject: Subject) -> Iterator[Finding]:
    model = subject.model
    given = [name for name, definition in model.parameters.items() if not _computed(model, definition)]
    lacking = [name.removesuffix(".coefficients") for name in given if not model.definitions[name].source]
    lacking += [name for name, equation in model.equations.items() if not equation.source and name not in lacking]
    if not given and not model.equations:
        raise NotApplicable("The model has no parameters.")
    yield from [Finding(name, WARNING, detail="It has no `source`.") for name in lacking] or [Finding("", PASSED)]


def _computed(model: Model, definition: Definition) -> bool:
    return isinstance(definition.value, Expr) and not definition.uncertainty and bool(uses(model, definition.value))
