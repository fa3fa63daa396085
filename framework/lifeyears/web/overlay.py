"""The page's changes as an overlay, which gives the page's figures when it is run."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lifeyears.analysis.changes import distribution_of_the_rest, plain, table_keys
from lifeyears.diagnostics import Problems
from lifeyears.ir.definitions import Cells, Definition
from lifeyears.ir.model import Model
from lifeyears.spec.assembly import FORMAT, Assembly
from lifeyears.spec.document import Map
from lifeyears.spec.yaml_writer import extends, yaml_text
from lifeyears.web.form import THRESHOLD, Change

# What stays true of a value when it is changed. The rest of what the base says of it is removed.
_KEPT = (
    "description",
    "unit",
    "range",
    "fitted_range",
    "plausible_range",
    "label_of",
    "price_year",
    "source",
    "provenance",
)
_KEPT_OF_TABLE = (*_KEPT, "by", "partial", "distribution", "centre", "draw_per")


class Overlays:
    """Reads the model's files at once, since they may be edited while the page still shows the old model."""

    def __init__(self, model: Model) -> None:
        path = Path(model.files[0])
        self._model, self._base = model, Assembly(Problems()).read(path)
        self._extends = extends(path)

    def write(self, changes: Sequence[Change]) -> str:
        overlay: dict[str, Any] = {"format": FORMAT, "extends": self._extends}
        for name in dict.fromkeys(change.field.name for change in changes):
            own = [change for change in changes if change.field.name == name]
            if name == THRESHOLD:
                overlay["decision"] = {"threshold": plain(own[0].value)}
            else:
                definition = self._model.definitions[name]
                overlay.setdefault(f"{definition.kind}s", {}).update(self._entries(definition, own))
        return yaml_text(overlay)

    def _entries(self, definition: Definition, changes: Sequence[Change]) -> dict[str, Any]:
        name, cells = definition.name, definition.value
        written = self._base.section(f"{definition.kind}s")[name]
        kept = _KEPT_OF_TABLE if isinstance(cells, Cells) else _KEPT
        spec: dict[str, Any] = (
            {key: None for key in written.entries if key not in kept} if isinstance(written, Map) else {}
        )
        if definition.kind == "parameter":
            was = "; ".join(f"{c.target} was {c.field.written or c.field.formula}" for c in changes)
            spec |= {"provenance": f"changed by hand ({was})"}
        if not isinstance(cells, Cells):
            return {name: spec | {"default" if definition.kind == "input" else "value": plain(changes[0].value)}}
        changed = replace(cells, formulas={**cells.formulas, **{c.field.position: c.value for c in changes}})
        spec |= table_keys(self._model, changed)
        if not definition.uncertainty:
            return {name: spec}
        keys, columns = distribution_of_the_rest(self._model, name, [dict(c.field.labels) for c in changes])
        return {name: spec | keys, **columns}
