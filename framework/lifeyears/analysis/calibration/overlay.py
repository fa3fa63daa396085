"""The text of a calibration's overlay: what changed, against what, how well it fits, and what is inherited."""

import math
import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lifeyears.analysis.calibration.changes import Changes
from lifeyears.analysis.calibration.measuring import Row
from lifeyears.analysis.calibration.unknowns import Unknown
from lifeyears.analysis.calibration.yaml_text import Prose, as_comment, as_yaml
from lifeyears.ir.expressions import Number, Text
from lifeyears.ir.model import Model, Setting
from lifeyears.runtime.job import Job
from lifeyears.spec.bundled import bundled_models

DECIMALS = 3  # of a life expectancy


@dataclass(frozen=True)
class Account:
    """What the overlay says. `job` is as it was before the fit."""

    job: Job
    changes: Changes
    unknowns: Sequence[Unknown]
    source_key: str
    source: str
    rows: Sequence[Row]
    remarks: Sequence[str]
    moved: Sequence[str]


def overlay_text(account: Account, folder: Path) -> str:
    model, changes = account.job.model, account.changes
    head = {
        "format": 1,
        "extends": _base(model, folder),
        "name": f"{model.name.removesuffix(', calibrated')}, calibrated",
    }
    moved = ["What else the calibration moves:", *[f"  {line}" for line in account.moved]]
    blocks = [
        as_yaml(head | {"description": Prose(" ".join(account.remarks))}, flow=False),
        as_yaml({"sources": {account.source_key: Prose(account.source)}}, flow=False),
        as_yaml({"inputs": changes.inputs}) if changes.inputs else "",
        _changed(account, "parameters", changes.parameters),
        _changed(account, "equations", changes.equations),
        *_fit(account),
        as_comment(moved) if account.moved else "",
        _inherited(model, changes),
    ]
    return "\n".join(block for block in blocks if block)


def _changed(account: Account, section: str, entries: Mapping[str, Any]) -> str:
    """Each entry with a comment on what it was."""
    text = ""
    for name, keys in entries.items():
        own = [one for one in account.unknowns if one.name.partition(".")[0] == name]
        if section == "parameters" and len({one.start for one in own}) == 1:
            text += as_comment([f"Was {own[0].start:.6g}. {account.job.model.definitions[name].description}"])
        elif own:
            text += as_comment([f"{'; '.join(f'{one} was {one.start:.6g}' for one in own)}."])
        text += as_yaml({name: keys})
    return text and f"{section}:\n" + textwrap.indent(text, "  ")


def _base(model: Model, folder: Path) -> str:
    path = Path(model.files[0])
    for name in (name for name, bundled in bundled_models().items() if bundled.resolve() == path):
        return name
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _fit(account: Account) -> Iterator[str]:
    """What needs nothing but the model is written so that `test` runs it again. The rest stands as comments."""
    job, again = account.job, "`lifeyears test` computes these again."
    rows = [row for row in account.rows if row.aim.kind != "risk"]
    life, others = ([row for row in rows if row.aim.kind == kind and not job.people] for kind in ("life", "other"))
    if life:
        achieved = [_achieved(job, row) for row in life]
        yield as_comment([f"Years of life remaining. {again}"]) + as_yaml({"calibration": {"achieved": achieved}})
    elif job.model.calibration and job.model.calibration.achieved and any(row.aim.kind == "life" for row in rows):
        yield "calibration: {achieved: null} # this fit takes the place of the base's\n"
    if others:
        yield as_comment([f"Each tolerance is the difference that was left, rounded up. {again}"]) + as_yaml(
            {"checks": [_check(row, _strategy(job, row), account.source_key) for row in others]}
        )
    if job.people:
        lines = ["The fit. It needs the people's file, so `lifeyears test` does not compute it again."]
        for row in rows:
            figures = ", ".join(f"{name} {value:.5g}" for name, value in row.figures.items())
            lines.append(f"  {row.aim.target.name}: {figures}{'' if row.aim.scale else ' (not fitted)'}")
        yield as_comment(lines)


def _strategy(job: Job, row: Row) -> dict[str, str]:
    strategy = row.aim.target.strategy or job.strategies[0]
    return {} if strategy == next(iter(job.model.strategies)) else {"strategy": strategy}


def _achieved(job: Job, row: Row) -> dict[str, Any]:
    figures = {name: round(value, DECIMALS) for name, value in row.figures.items()}
    return {"sex": row.aim.sex, "age": row.aim.age, **figures, "fitted": bool(row.aim.scale), **_strategy(job, row)}


def _check(row: Row, strategy: Mapping[str, str], source: str) -> dict[str, Any]:
    target = row.aim.target
    gap = abs(row.after - target.value) + 1e-6 * abs(target.value) + 1e-12
    step = 10.0 ** (math.floor(math.log10(gap)) - 1)
    settings = {
        _set_name(s): s.value.value if isinstance(s.value, Number | Text) else str(s.value) for s in target.settings
    }
    return {
        "name": f"{target.name} ({'' if row.aim.scale else 'not fitted; '}{row.before:.5g} before calibration)",
        **strategy,
        **({"set": settings} if settings else {}),
        "expect": {str(target.subject): target.value},
        "tolerance": float(f"{math.ceil(gap / step) * step:.2g}"),
        "source": target.source or source,
    }


def _set_name(setting: Setting) -> str:
    labels = ", ".join(f"{axis} = {Text(label)}" for axis, label in setting.labels.items())
    return f"{setting.name}[{labels}]" if labels else setting.name


def _inherited(model: Model, changes: Changes) -> str:
    equations, parameters = changes.kept(model)
    kept = [(name, model.equations[name].source) for name in equations]
    kept += [(name, model.parameters[name].source) for name in parameters]
    by_source: dict[str, list[str]] = {}
    for name, source in kept:
        key, _, detail = (part.strip() for part in source.partition(","))
        cited = model.sources.get(key)
        by_source.setdefault(cited or source or "No source", []).append(
            f"{name} ({detail})" if cited and detail else name
        )
    lines = [f"Inherited unchanged from {model.name}: its structure and strategies, and these, by source."]
    lines += [f"  {source}: {'; '.join(names)}" for source, names in by_source.items()]
    return as_comment(lines + ([f"Costs are still in {model.money.unit}."] if model.money.unit else []))
