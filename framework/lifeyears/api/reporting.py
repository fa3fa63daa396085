"""A model's report, and its display in a notebook."""

from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Unpack

from lifeyears.analysis.psa import DRAWS, SEED
from lifeyears.api.base import Compiled, FilePath, Options
from lifeyears.diagnostics import Place, error
from lifeyears.ir import model as ir
from lifeyears.tables.inputs import guarding_inputs


class Reporting(Compiled):
    def __init__(self, model: ir.Model) -> None:
        super().__init__(model)
        self._stamps = {file: _stamp(file) for file in model.files}

    @guarding_inputs()
    def report(
        self,
        out: FilePath,
        *,
        draws: int = DRAWS,
        seed: int = SEED,
        threshold: float | None = None,
        cost: str | None = None,
        effect: str | None = None,
        **options: Unpack[Options],
    ) -> Path:
        """Writes the model, its results and its tests as one HTML file. `draws=0` skips uncertainty."""
        from lifeyears.report.document.evidence import Request
        from lifeyears.report.document.report import write_report

        for file in (file for file, stamp in self._stamps.items() if stamp != _stamp(file)):
            cause = "this file has changed since the model was loaded, so the report would name the wrong files"
            raise error("conflict", cause, Place(file), "Load the model again.")
        job, given = self._job(options), (options.get("people"), options.get("map"))
        people, mapping = (Path(path) if isinstance(path, str | PathLike) else None for path in given)
        settings = tuple(f"{name}={value}" for name, value in (options.get("set") or {}).items())
        write_report(job, Request(Path(out), draws, seed, threshold, cost, effect, settings, people, mapping))
        return Path(out)

    def _repr_html_(self) -> str:
        from lifeyears.report.document.notebook import model_html

        return model_html(self._model)


def _stamp(file: str) -> tuple[int, int] | None:
    with suppress(OSError):
        found = Path(file).stat()
        return found.st_mtime_ns, found.st_size
    return None
