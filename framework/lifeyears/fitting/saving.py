"""Saves a fit, or a ranked set of them, as a library that a model can `include`."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lifeyears.diagnostics import Place, error
from lifeyears.fitting.estimation import Estimation
from lifeyears.fitting.ranking import FitSet
from lifeyears.ir.expressions import RESERVED, Call, parts
from lifeyears.runtime.columns import DATA_ONLY_FUNCTIONS
from lifeyears.spec.formula import NAME
from lifeyears.spec.yaml_writer import comment_text, yaml_text
from lifeyears.tables.files import check_writable, together, write_text
from lifeyears.tables.table import Table
from lifeyears.tables.writer import write_table

_MARK = "Written by `lifeyears fit`."
_ADVICE = "The terms use the data's column names, which the model must define."


def library_files(path: Path) -> tuple[Path, Path, Path]:
    return path, path.parent / f"{path.stem}_coefficients.csv", path.parent / f"{path.stem}_covariance.csv"


def _folder(path: Path) -> Path:
    """Where a set has its tables."""
    return path.parent / f"{path.stem}_fits"


def check_library_path(path: Path, has_folder: bool = False) -> None:
    """Refuses a path that cannot take an equation. Call it before long work, to fail early."""
    if path.suffix.lower() not in (".yaml", ".yml") or not re.fullmatch(NAME, path.stem) or path.stem in RESERVED:
        hint = "Use letters, digits and underscores, as in `other_death.yaml`."
        raise error("cannot-write", "this must be the equation's name, then .yaml", Place(str(path)), hint)
    for each in library_files(path):
        check_writable(each)
    found = list(filter(Path.exists, (*library_files(path), *[_folder(path)] * has_folder)))
    if found and not (path.exists() and path.read_bytes().startswith(f"# {_MARK}".encode())):
        message = "this file is not from an earlier `fit`, and writing here would destroy it"
        raise error("overwrites-input", message, Place(str(found[0])), "Give the equation another name.")


def save_library(found: Estimation, path: Path) -> str:
    """Gives a note on its use."""
    library, name = _Library(path), path.stem
    library.add(found, name, f"{name}_")
    library.write([])
    if found.asked.background:
        return f"With `include: [{path.as_posix()}]`, a model has the curve `{name}`. {library.needs}"
    return f"With `include: [{path.as_posix()}]`, a model has the equation `{name}`."


def save_set(fitted: FitSet, path: Path) -> str:
    """Gives a note on its use."""
    library, name, folder = _Library(path), path.stem, _folder(path).name
    for family, found in fitted.fits.items():
        library.add(found, f"{name}_{family}", f"{folder}/{family}_")
    library.curves[name] = {"from": {family: f"{name}_{family}" for family in fitted.fits}}
    if fitted.asked.background:
        library.curves[f"{name}_relative"] = {"from": {family: f"{name}_{family}_relative" for family in fitted.fits}}
    library.dimensions[f"{name}_family"] = list(fitted.fits)
    library.parameters[f"{name}_weights"] = {
        "description": "Akaike's weight of each family.",
        "source": f"Fitted to {Path(fitted.sample.chosen.sheet.name).name}",
        "by": [f"{name}_family"],
        "values": fitted.weights,
    }
    library.tables[f"{folder}/ranking.csv"] = fitted.ranking()
    use = (
        f"With `include: [{path.as_posix()}]` and an input `{name}_family`, a model's curve can be "
        f"`{{choose: {name}_family, from: {name}}}`."
    )
    library.write([f"Left out, since it did not converge: {family}." for family in fitted.failures])
    return f"{use} {library.needs}".strip()


@dataclass
class _Library:
    """`tables` are by their paths from the library's folder."""

    path: Path
    dimensions: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    equations: dict[str, Any] = field(default_factory=dict)
    curves: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    needs: str = ""

    def add(self, found: Estimation, name: str, prefix: str) -> None:
        """Under `name` there is always survival from all causes, which a relative fit gives only with the model's own
        background mortality."""
        _check_names(found)
        table, by = found.table(), {"by": list(found.by)} if found.by else {}
        # Without the limits, which in a small sample are wider than a model would expect of the covariance.
        estimates = Table({name: table.columns[name] for name in (*found.by, "term", "estimate", "se")})
        self.tables |= {f"{prefix}coefficients.csv": estimates, f"{prefix}covariance.csv": found.covariance_table()}
        equation = {
            **_equation(found),
            "coefficients": {"file": f"{prefix}coefficients.csv", **by},
            "covariance": {"file": f"{prefix}covariance.csv"},
        }
        if len({fit.knots for fit in found.fits.values()}) > 1:
            equation["knots"] = self._own_knots(found, name)
        if found.asked.background:
            background = f"{self.path.stem}_background"
            self.needs = f"The fit is relative, so the model must define the curve `{background}`: general mortality."
            self.curves[name] = {"from": f"{name}_relative", "hazard_plus": background}
            name += "_relative"
        self.equations[name] = equation

    def _own_knots(self, found: Estimation, name: str) -> list[str]:
        names = [f"{name}_knot{number}" for number in range(1, len(next(iter(found.fits.values())).knots) + 1)]
        file = f"{_folder(self.path).name}/{name}_knots.csv"
        self.tables[file] = Table.from_rows([*found.by, *names], [(*key, *f.knots) for key, f in found.fits.items()])
        about = {"description": "A knot of a spline, in log years.", "source": f"Fitted to {Path(found.data).name}"}
        self.parameters |= {knot: {**about, "file": file, "by": list(found.by), "column": knot} for knot in names}
        return names

    def write(self, comments: list[str]) -> None:
        has_folder = any("/" in file for file in self.tables)
        check_library_path(self.path, has_folder)
        sections = {name: getattr(self, name) for name in ("dimensions", "parameters", "equations", "curves")}
        document = {"format": 1, **{name: section for name, section in sections.items() if section}}
        text = comment_text([f"{_MARK} {_ADVICE}", *filter(None, [self.needs]), *comments]) + yaml_text(document)
        tables = {self.path.parent / file: table for file, table in self.tables.items()}
        if has_folder:
            try:
                _folder(self.path).mkdir(exist_ok=True)
            except OSError as failure:
                message = f"this folder cannot be made: {failure.strerror}"
                raise error("cannot-write", message, Place(str(_folder(self.path)))) from None
        with together((self.path, *tables)):
            for file, table in tables.items():
                write_table(table, file)
            write_text(self.path, text)


def _check_names(found: Estimation) -> None:
    if unfit := [name for name in found.by if not re.fullmatch(NAME, name)]:
        hint = 'Name it, as in `--by "group = ..."`.'
        raise error("wrong-value", f"`{unfit[0]}` cannot be the name of a model's dimension", None, hint)
    for name, expr in found.terms.items():
        if any(isinstance(part, Call) and part.name in DATA_ONLY_FUNCTIONS for part in parts(expr)):
            hint = "Make it a column with a plain name, in a mapping (`--map`), and fit again."
            raise error("wrong-value", f"the term `{name}` is not a formula that a model can run", expr.place, hint)


def _equation(found: Estimation) -> dict[str, Any]:
    asked, fit = found.asked, next(iter(found.fits.values()))
    given = {
        "response": asked.response,
        "time": asked.time,
        "event": "; ".join(asked.events),
        "entry": asked.entry,
        "weights": asked.weights,
    }
    keys = {
        "description": " ".join(
            [*[f"{flag.capitalize()}: {text}." for flag, text in given.items() if text], *found.table().notes]
        ),
        "source": f"Fitted to {Path(found.data).name}",
        "family": fit.family,
        "parameterisation": fit.parameterisation,
        "cure_model": fit.cure,
        "knots": list(fit.knots),
        "terms": {name: str(expr) for name, expr in found.terms.items()},
    }
    return {key: value for key, value in keys.items() if value}
