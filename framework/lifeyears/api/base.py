"""What all of a model's methods share: the compiled model, and the options that say what to run it for."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias, TypedDict

from lifeyears.diagnostics import error
from lifeyears.ir import model as ir
from lifeyears.runtime.job import Job, make_job
from lifeyears.tables.inputs import note_model
from lifeyears.tables.reader import sheet_from_frame
from lifeyears.tables.sheet import Sheet

if TYPE_CHECKING:
    import pandas as pd

FilePath: TypeAlias = str | PathLike[str]
Data: TypeAlias = "pd.DataFrame | FilePath"
Names: TypeAlias = str | Sequence[str]


class Options(TypedDict, total=False):
    """As the flags `--people`, `--map`, `--set`, `--strategy` and `--backend`."""

    people: "Data | None"
    map: FilePath | None
    set: Mapping[str, float | str] | None
    strategy: Names | None
    backend: Literal["auto", "numpy", "native"]


class Compiled:
    def __init__(self, model: ir.Model) -> None:
        self._model = model

    def _job(self, options: Options) -> Job:
        for name in options.keys() - Options.__annotations__.keys():
            hint = (
                f"To change it, pass `set={{'{name}': ...}}`."
                if name in self._model.definitions
                else "See the method's signature. All also take `people`, `map`, `set`, `strategy`, `backend`."
            )
            raise error("unknown-key", f"there is no option `{name}`", None, hint)
        note_model(self._model)
        people = options.get("people")
        source = None if people is None else data_source(people, "people")
        settings, strategies, mapping = options.get("set") or {}, names(options.get("strategy")), options.get("map")
        backend = options.get("backend", "auto")
        return make_job(self._model, source, settings, strategies, backend, mapping=Path(mapping) if mapping else None)


def data_source(data: Data, name: str) -> Path | Sheet:
    if isinstance(data, str | PathLike):
        return Path(data)
    import pandas as pd

    if not isinstance(data, pd.DataFrame):
        message = f"`{name}` must be a DataFrame or a path, not {type(data).__name__}"
        raise error("wrong-type", message, None, "Wrap it in `pandas.DataFrame(...)`.")
    return sheet_from_frame(data.reset_index() if data.index.name == "id" and "id" not in data else data, name)


def names(given: Names | None) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())
