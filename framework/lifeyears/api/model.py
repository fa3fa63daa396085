"""A loaded model. Its methods are written, by topic, in the modules beside this one."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from lifeyears.api.adapting import Adapting
from lifeyears.api.base import FilePath
from lifeyears.api.deciding import Deciding
from lifeyears.api.exploring import Exploring
from lifeyears.api.exporting import Exporting
from lifeyears.api.fitting import Fitting
from lifeyears.api.populations import Populations
from lifeyears.api.reporting import Reporting
from lifeyears.api.reviewing import Reviewing
from lifeyears.api.running import Running
from lifeyears.api.serving import Serving
from lifeyears.compiler.passes import compile_model


class Model(Running, Deciding, Exploring, Populations, Adapting, Fitting, Reporting, Reviewing, Exporting, Serving):
    """A checked and compiled model. Its methods give DataFrames, whose `attrs` hold the units and the conventions."""

    @property
    def name(self) -> str:
        return self._model.name

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(self._model.inputs)

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self._model.parameters)

    @property
    def strategies(self) -> tuple[str, ...]:
        return tuple(self._model.strategies)

    @property
    def outcomes(self) -> tuple[str, ...]:
        return self._model.outcomes

    def __repr__(self) -> str:
        return f"<lifeyears model {self.name!r}: {', '.join(self.strategies)}>"


def load(model: FilePath, *, allow: FilePath | Sequence[FilePath] = ()) -> Model:
    """Compiles a model file or a bundled model. `allow` names further folders in which it may read tables."""
    folders = [allow] if isinstance(allow, str | PathLike) else allow
    return Model(compile_model(model if isinstance(model, str) else Path(model), [Path(folder) for folder in folders]))
