"""Runs a model's `checks`: its results against published figures."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lifeyears.analysis.monte_carlo import SETTLED, mc_error
from lifeyears.diagnostics import LifeyearsError, collected_warnings
from lifeyears.diagnostics.formats import counted, detailed, rounded, significant
from lifeyears.ir.definitions import Cells, Floats
from lifeyears.ir.expressions import Call, Expr, Name, Text, parts
from lifeyears.ir.graph import DRAW, PERSON, Axes, ordered
from lifeyears.ir.model import Check, Expectation, Model
from lifeyears.records import record
from lifeyears.runtime.evaluation import OUTPUT, STRATEGY, Result, check_job, evaluate
from lifeyears.runtime.job import Job, make_job
from lifeyears.tables.table import Table

PASSED, FAILED, KNOWN_MISMATCH = "passed", "failed", "known_mismatch"
RESULT, ARITHMETIC, FITTED, AUDIT = "result", "arithmetic", "fitted", "audit"
STANDARD = "standard"
KINDS = {
    RESULT: "Checks of results",
    FITTED: "Checks of figures to which inputs were fitted",
    ARITHMETIC: "Checks of arithmetic",
    AUDIT: "Automatic audit",
    STANDARD: "Rules of the standard",
}
_DEFAULT_RELATIVE = 1e-9


@record
class Verdict:
    """`expected` and `actual` are those of the worst cell, where a check covers many."""

    check: str
    subject: str
    status: str
    expected: float = np.nan
    actual: float = np.nan
    detail: str = ""
    kind: str = ""


def run_checks(model: Model, backend: str = "auto", like: Job | None = None) -> list[Verdict]:
    """A simulated result may be out by four Monte Carlo errors, on top of its tolerance. With `like`, the checks
    follow as many lives as that job, with its seed."""
    verdicts = []
    for check in model.checks:
        try:
            with collected_warnings():  # A published chart may well lie outside the fitted range.
                job = make_job(
                    model, Path(check.people) if check.people else None, check.settings, [check.strategy], backend
                )
                job = replace(job, simulate=like.simulate) if like else job
                check_job(job, results=False)
                own = [_compare(job, check, expectation) for expectation in check.expectations]
        except LifeyearsError as failure:
            verdicts.append(Verdict(check.name, "", FAILED, detail=str(failure), kind=check.kind or RESULT))
        else:
            verdicts += _excused(check, own, is_simulated=bool(job.simulation)) if check.known_mismatch else own
    return verdicts


def verdict_table(model: Model, verdicts: list[Verdict]) -> Table:
    rows = [(v.check, v.subject, v.status, v.expected, v.actual, v.detail, v.kind) for v in verdicts]
    names = ("check", "subject", "status", "expected", "actual", "detail", "kind")
    return Table.from_rows(names, rows, title=model.name, notes=tallies(verdicts) or ("There are no checks.",))


def tallies(verdicts: Sequence[Verdict]) -> tuple[str, ...]:
    """A sentence for each kind, since a sum over kinds would overstate the evidence for the results."""
    counts: dict[str, Counter[str]] = {kind: Counter() for kind in KINDS}
    for verdict in verdicts:
        counts.setdefault(verdict.kind, Counter())[verdict.status.replace("_", " ")] += 1
    return tuple(
        f"{KINDS.get(kind, kind.capitalize() or 'Others')}: {', '.join(f'{n} {status}' for status, n in own.items())}."
        for kind, own in counts.items()
        if own
    )


def _reads_model(model: Model, subject: str | Expr, given: Collection[str] = (), within: Collection[str] = ()) -> bool:
    """Whether it is more than numbers and functions of them. Quoted text names a state, a reward or a label."""

    def reads(part: Expr) -> bool:
        if not isinstance(part, Call):
            return isinstance(part, Text) or (isinstance(part, Name) and part.name not in given)
        if function := model.functions.get(part.name):
            inside = (*within, part.name)
            return part.name not in within and _reads_model(model, function.body, function.arguments, inside)
        return part.name in model.definitions or "." in part.name

    return isinstance(subject, str) or any(map(reads, parts(subject)))


def _excused(check: Check, verdicts: list[Verdict], *, is_simulated: bool) -> list[Verdict]:
    if all(verdict.status == PASSED for verdict in verdicts):
        if is_simulated:  # noise may hide the mismatch
            return [replace(v, status=KNOWN_MISMATCH, detail=f"{v.detail} {check.known_mismatch}") for v in verdicts]
        detail = "This is marked as a known mismatch, but it reproduces. Remove the mark."
        return [replace(verdict, status=FAILED, detail=detail) for verdict in verdicts]
    return [
        replace(v, status=KNOWN_MISMATCH, detail=f"{v.detail} {check.known_mismatch}".strip())
        if v.status == FAILED
        else v
        for v in verdicts
    ]


@np.errstate(over="ignore", invalid="ignore")
def _compare(job: Job, check: Check, expectation: Expectation) -> Verdict:
    written = expectation.expected
    table = (
        job.model.definitions[written.name].value
        if isinstance(written, Name) and written.name in job.model.definitions
        else None
    )
    keep = table.dimensions if isinstance(table, Cells) else ()
    found = _result(job, expectation.subject, keep, errors=True)
    over = value_axes(found)
    sides = [(over, found.array(*over, PERSON))]
    sides.append(
        ((), job.people.sheet.numbers(written))
        if isinstance(written, str) and job.people
        else _values(job, written, keep)
    )
    sides += [
        _values(job, bound, keep) if bound else ((), np.full(1, np.nan))
        for bound in (check.tolerance, check.relative_tolerance, check.rms_tolerance)
    ]
    replicates = found.replicated(*over, PERSON)
    sides.append(((), np.zeros(1)) if replicates is None else (over, np.nan_to_num(mc_error(replicates))))
    axes = ordered(axis for own, _ in sides for axis in own)
    actual, expected, absolute, relative, rms_allowed, noise = np.broadcast_arrays(
        *[values[tuple(slice(None) if axis in own else None for axis in axes)] for own, values in sides]
    )
    allowed = np.fmax(absolute, relative * np.abs(expected))
    allowed = np.where(
        np.isnan(allowed), np.inf if check.rms_tolerance else _DEFAULT_RELATIVE * np.abs(expected) + 1e-12, allowed
    )
    printed = ~np.isnan(expected)
    allowed = allowed + SETTLED * noise
    rms_allowed = rms_allowed + (SETTLED * np.sqrt(np.mean(noise[printed] ** 2)) if printed.any() else 0)
    gaps = np.where(printed, np.nan_to_num(actual - expected, nan=np.inf), 0)
    rms = float(np.sqrt(np.mean(gaps[printed] ** 2))) if printed.any() else np.inf
    passed = printed.any() and bool((np.abs(gaps) <= allowed)[printed].all()) and not rms > rms_allowed.flat[0]
    severity = np.abs(gaps) / (np.maximum(allowed, 1e-300) if np.isfinite(allowed[printed]).all() else 1)
    worst = np.unravel_index(np.where(printed, severity, -1).argmax(), gaps.shape)
    detail = ""
    if printed.sum() > 1:
        labels = [
            job.model.dimensions[axis].labels[at]
            for axis, at in zip(axes, worst, strict=False)
            if axis in job.model.dimensions
        ]
        cell = ", ".join([*labels, *([job.people.ids[worst[-1]]] if job.people else [])])
        detail = f"Worst of {printed.sum():,}: {cell}. "
        mean = significant(gaps[printed].mean(), 3, signed=True)
        detail += f"Mean difference {mean}, root mean square {significant(rms, 3)}."
    if job.simulation and noise[worst]:
        lives = counted(job.simulation.lives, "life", "lives")
        said = f"The Monte Carlo error is {detailed(rounded(noise[worst], 2), 2)}, of {lives}; {SETTLED} are allowed."
        detail = f"{detail} {said}".strip()
    return Verdict(
        check.name,
        str(expectation.subject),
        PASSED if passed else FAILED,
        float(expected[worst]),
        float(actual[worst]),
        detail,
        check.kind or (RESULT if _reads_model(job.model, expectation.subject) else ARITHMETIC),
    )


def _result(job: Job, subject: str | Expr, keep: Axes, *, errors: bool = False) -> Result:
    return evaluate(job, {"": subject}, (PERSON, ..., *keep), faults="blank", check=False, errors=errors)


def _values(job: Job, subject: str | Expr, keep: Axes) -> tuple[Axes, Floats]:
    found = _result(job, subject, keep)
    axes = value_axes(found)
    return axes, found.array(*axes, PERSON)


def value_axes(result: Result) -> Axes:
    """The dimensions, cycles and clocks that a formula varies over."""
    return tuple(axis for axis in result.axes if axis not in (STRATEGY, OUTPUT, PERSON, DRAW))
