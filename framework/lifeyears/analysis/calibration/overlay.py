"""A calibration as an overlay: what changed, against what, how well it fits, and what is inherited."""

import itertools
import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lifeyears.analysis.calibration.parameters import FreeParameter
from lifeyears.analysis.calibration.targets import Predictor, TargetFit
from lifeyears.analysis.changes import Changes, overlay_head, plain
from lifeyears.compiler.passes import compile_model
from lifeyears.diagnostics import collected_warnings, error
from lifeyears.diagnostics.formats import rounded, significant
from lifeyears.ir.expressions import Text
from lifeyears.ir.model import Model, Setting
from lifeyears.records import record
from lifeyears.runtime.job import Job
from lifeyears.spec.yaml_writer import Commented, FoldedText, comment_text, yaml_text
from lifeyears.tables import files
from lifeyears.tables.table import Table
from lifeyears.tables.writer import write_table

DECIMALS = 3  # of a life expectancy


@record
class Overlay:
    """What the overlay says. `job` is as it was before the fit."""

    job: Job
    changes: Changes
    parameters: Sequence[FreeParameter]
    source_key: str
    source: str
    fits: Sequence[TargetFit]
    remarks: Sequence[str]
    moved: Sequence[str]
    draws: Table | None = None  # of a posterior, which rests on the data that are `counted`
    counted: Sequence[str] = ()


def _text(overlay: Overlay, folder: Path) -> str:
    model, changes = overlay.job.model, overlay.changes
    head = overlay_head(model, folder, "calibrated")
    moved = ["What else the calibration moves:", *[f"  {line}" for line in overlay.moved]]
    blocks = [
        yaml_text(head | {"description": FoldedText(" ".join(overlay.remarks))}),
        yaml_text({"sources": {overlay.source_key: FoldedText(overlay.source)}}),
        yaml_text({"inputs": changes.inputs}, compact=True) if changes.inputs else "",
        _changed(overlay, "parameters", changes.parameters),
        _changed(overlay, "equations", changes.equations),
        yaml_text({"calibration": {"counted": list(overlay.counted)}}) if overlay.counted else "",
        *_fit(overlay),
        comment_text(moved) if overlay.moved else "",
        inherited_comment(model, changes),
    ]
    return "\n".join(block for block in blocks if block)


def _changed(overlay: Overlay, section: str, entries: Mapping[str, Any]) -> str:
    """Each entry with a comment on what it was."""
    commented = {}
    for name, keys in entries.items():
        own = [one for one in overlay.parameters if one.name.partition(".")[0] == name]
        if section == "parameters" and len({one.start for one in own}) == 1:
            was = [f"Was {significant(own[0].start)}. {overlay.job.model.definitions[name].description}"]
        else:
            was = ["; ".join(f"{one} was {significant(one.start)}" for one in own) + "."] if own else []
        commented[name] = Commented(keys, was)
    return yaml_text({section: commented}, compact=True) if commented else ""


def _fit(overlay: Overlay) -> Iterator[str]:
    """What needs nothing but the model is written so that `test` runs it again. The rest stands as comments."""
    job, again = overlay.job, "`lifeyears test` computes these again."
    fits = [fit for fit in overlay.fits if fit.target.kind != "risk"]
    needs = "the people's file" if job.people else "the same simulated lives" if job.simulation else ""
    life, others = ([fit for fit in fits if fit.target.kind == kind and not needs] for kind in ("life", "other"))
    if life:
        achieved = [_achieved(job, fit) for fit in life]
        recorded = Commented({"achieved": achieved}, [f"Years of life remaining. {again}"])
        yield yaml_text({"calibration": recorded}, compact=True)
    elif job.model.calibration and job.model.calibration.achieved and any(fit.target.kind == "life" for fit in fits):
        yield "calibration: {achieved: null} # this fit takes the place of the base's\n"
    if others:
        checks = [_check(fit, _strategy(job, fit), overlay.source_key) for fit in others]
        comment = f"Each tolerance is the difference that was left, rounded up. {again}"
        yield yaml_text({"checks": Commented(checks, [comment])}, compact=True)
    if needs:
        lines = [f"The fit. It needs {needs}, so `lifeyears test` does not compute it again."]
        for fit in fits:
            figures = ", ".join(f"{name} {significant(value, 5)}" for name, value in fit.figures.items())
            lines.append(f"  {fit.target.name}: {figures}{'' if fit.target.scale else ' (not fitted)'}")
        yield comment_text(lines)


def _strategy(job: Job, fit: TargetFit) -> dict[str, str]:
    strategy = fit.target.strategy or job.strategies[0]
    return {} if strategy == next(iter(job.model.strategies)) else {"strategy": strategy}


def _achieved(job: Job, fit: TargetFit) -> dict[str, Any]:
    figures = {name: round(value, DECIMALS) for name, value in fit.figures.items()}
    return {
        "sex": fit.target.sex,
        "age": fit.target.age,
        **figures,
        "fitted": bool(fit.target.scale),
        **_strategy(job, fit),
    }


def _check(fit: TargetFit, strategy: Mapping[str, str], source: str) -> dict[str, Any]:
    target = fit.target
    gap = abs(fit.after - target.value) + 1e-6 * abs(target.value) + 1e-12
    step = 10.0 ** (math.floor(math.log10(gap)) - 1)
    settings = {_set_name(s): plain(s.value) for s in target.settings}
    before = f"{'' if target.scale else 'not fitted; '}{significant(fit.before, 5)} before calibration"
    return {
        "name": f"{target.name} ({before})",
        **strategy,
        **({"set": settings} if settings else {}),
        "expect": {str(target.subject): target.value},
        "tolerance": rounded(math.ceil(gap / step) * step, 2),
        "source": target.source or source,
    }


def _set_name(setting: Setting) -> str:
    labels = ", ".join(f"{axis} = {Text(label)}" for axis, label in setting.labels.items())
    return f"{setting.name}[{labels}]" if labels else setting.name


def inherited_comment(model: Model, changes: Changes, replaced: Sequence[str] = ()) -> str:
    equations, parameters = changes.kept(model)
    kept = [(name, model.equations[name].source) for name in equations]
    kept += [(name, model.parameters[name].source) for name in parameters if name not in replaced]
    by_source: dict[str, list[str]] = {}
    for name, source in kept:
        key, _, detail = (part.strip() for part in source.partition(","))
        cited = model.sources.get(key)
        by_source.setdefault(cited or source or "No source", []).append(
            f"{name} ({detail})" if cited and detail else name
        )
    lines = [f"Inherited unchanged from {model.name}: its structure and strategies, and these, by source."]
    lines += [f"  {source}: {'; '.join(names)}" for source, names in by_source.items()]
    return comment_text(lines + ([f"Costs are still in {model.money.unit}."] if model.money.unit else []))


def check_overlay_path(path: Path) -> None:
    if path.suffix.lower() not in (".yaml", ".yml"):
        hint = "Give it that ending. For the table of the fit, use `--format csv`."
        raise error("cannot-write", f"an overlay is a .yaml file, and `{path}` is not", None, hint)
    files.check_writable(path)


def source_key(model: Model) -> str:
    keys = itertools.chain(["calibration"], (f"calibration_{number}" for number in itertools.count(2)))
    return next(key for key in keys if key not in model.sources)


def draws_path(out: Path | None) -> Path:
    """Where an overlay's posterior is kept."""
    return out.with_name(f"{out.stem}_draws.csv") if out else Path("draws.csv")


def keep_overlay(overlay: Overlay, out: Path | None) -> None:
    """It is compiled afresh and run before it takes its place. With draws, both files do so or neither does."""
    beside = draws_path(out)
    _try(overlay, None if overlay.draws else out, beside.name)
    if overlay.draws and out:
        with files.together([out, beside]):
            write_table(overlay.draws, beside)
            files.write_text(out, _text(overlay, out.resolve().parent))


def _try(overlay: Overlay, out: Path | None, draws: str) -> None:
    job = overlay.job
    with _draft(out) as draft, collected_warnings():
        if overlay.draws:
            write_table(overlay.draws, draft.with_name(draws))
        draft.write_text(_text(overlay, draft.parent), encoding="utf-8")
        model = compile_model(draft, {Path(path).parent for path in job.model.files})
        found = Predictor(replace(job, model=model, layers=()), [fit.target for fit in overlay.fits])().ravel()
        for fit, value in zip(overlay.fits, found.tolist(), strict=True):
            if not np.isclose(value, fit.after, rtol=1e-8, atol=1e-12):
                found_there = f"{significant(value)} for `{fit.target.name}`"
                message = f"the overlay would give {found_there}, not the fitted {significant(fit.after)}"
                raise error("conflict", message, None, "Make the changes of `--set` in an overlay, and calibrate that.")


@contextmanager
def _draft(out: Path | None) -> Iterator[Path]:
    if out:
        with files.replacing(out) as draft:
            yield draft
    else:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder).resolve() / "overlay.yaml"
