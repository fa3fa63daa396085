"""Finds a model's file, and joins it with the base that it extends and the libraries that it includes."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from lifeyears.diagnostics import Place, Problems, error, suggest
from lifeyears.ir import limits
from lifeyears.records import record
from lifeyears.spec.bundled import MODELS, bundled_models
from lifeyears.spec.document import Item, Map, Scalar, read_yaml

FORMAT = 1
_LIBRARY_SECTIONS = (
    "sources",
    "needs",
    "defaults",
    "dimensions",
    "parameters",
    "functions",
    "equations",
    "curves",
    "formulas",
)
_YIELDING = ("sources", "needs", "defaults", "dimensions")  # the model's own entry takes the place of a library's
_SUFFIXES = (".yaml", ".yml")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_VALUE_KEYS = {"inputs": "default", "parameters": "value"}
_LIFE = ("traits", "memory")
_PLAUSIBLE = "plausible_range"


@record
class Layer:
    """A model, or an overlay joined with its bases. `touched` says where the overlay speaks of each value."""

    document: Map
    touched: Mapping[str, Place]


@dataclass
class Assembly:
    """A model as one document. `files` are the YAML files in it, the model's own first."""

    problems: Problems
    files: list[Path] = field(default_factory=list)
    folders: list[Path] = field(default_factory=list)  # of the model and the bases that it extends
    overlaid: list[Scalar] = field(default_factory=list)  # the names of values that an overlay added to its base
    own: list[Scalar] = field(default_factory=list)  # the names of values and dimensions that no library has
    defaulted: list[str] = field(default_factory=list)  # the values and dimensions that are left to a library
    layers: list[Layer] = field(default_factory=list)  # from the first base to the model itself
    _plausible: dict[str, tuple[Scalar, Item]] = field(default_factory=dict)  # the bases' plausible ranges, by value

    def read(
        self, path: Path, chain: tuple[Path, ...] = (), named_at: Place | None = None, *, included: bool = False
    ) -> Map:
        if path.resolve() in chain:
            raise error("circular", f"`{path.name}` extends or includes itself", named_at, "Remove one of the links.")
        if len(chain) >= limits.FILE_CHAIN or len(self.files) >= 10 * limits.FILE_CHAIN:
            message = f"files extend or include each other more than {limits.FILE_CHAIN} deep, or too many times"
            raise error("limit", message, named_at, "Join some of the files.")
        self.files.append(path.resolve())
        self.folders += [] if included else [path.resolve().parent]
        chain = (*chain, path.resolve())
        document, inherited = self._with_base(path, chain, included)
        libraries, touched = _pop(document, "include"), {}
        if inherited:
            _pop(inherited, "checks")
            sections = map(document.section, ("inputs", "parameters", "formulas", "equations"))
            touched = {key.text: key.place for section in sections for key, _ in section}
            for section in ("inputs", "parameters", "formulas"):
                self.overlaid += [
                    key for key, _ in document.section(section) if key.text not in inherited.section(section)
                ]
            changes, document = document, self._overlay(inherited, document)
            self._note_plausible(inherited, changes, document)
        if not included and not inherited:
            sections = map(document.section, ("inputs", "parameters", "formulas", "dimensions"))
            self.own += [key for section in sections for key, _ in section]
        for library in libraries.several if libraries else ():
            self._include(document, self._linked(library, chain, True))
        if len(chain) == 1:
            self.defaulted += _take_defaults(document)
            self._restore_plausible(document)
        self.layers += [] if included else [Layer(document, touched)]
        return document

    def _with_base(self, path: Path, chain: tuple[Path, ...], included: bool) -> tuple[Map, Map | None]:
        """A file's own document, and that of the base which it extends."""
        if path.suffix.lower() in _WORKBOOKS:
            from lifeyears.spec.fill_in import FillIn

            workbook = FillIn(path, shown_path(path))
            inherited = self._linked(workbook.base, chain, included)
            return workbook.changes(inherited, self.problems), inherited
        document = read_yaml(path, self.problems, shown_path(path))
        _check_format(document, self.problems)
        base = _pop(document, "extends")
        return document, self._linked(base, chain, included) if base else None

    def _note_plausible(self, base: Map, changes: Map, merged: Map) -> None:
        """A plausible range outlives a value that is replaced whole, which is just where a slip is made."""
        for name, spec in _values(base).items():
            if isinstance(spec, Map) and _PLAUSIBLE in spec:
                self._plausible[name] = spec.keys[_PLAUSIBLE], spec[_PLAUSIBLE]
        own = {name for name, spec in _values(changes).items() if isinstance(spec, Map) and _PLAUSIBLE in spec}
        left = _values(merged).keys() - own
        self._plausible = {name: entry for name, entry in self._plausible.items() if name in left}

    def _restore_plausible(self, document: Map) -> None:
        for section, value_key in _VALUE_KEYS.items():
            for key, item in list(document.section(section)):
                if key.text in self._plausible and isinstance(item, Map | Scalar):
                    spec = Map(item.file, key.place)
                    if isinstance(item, Map):
                        # A copy, since an alias may share it with another value.
                        spec = replace(item, entries=dict(item.entries), keys=dict(item.keys))
                    else:
                        spec.put(replace(key, text=value_key), item)
                    spec.put(*self._plausible[key.text])
                    document.section(section).put(key, spec)

    def _linked(self, item: Item, chain: tuple[Path, ...], included: bool) -> Map:
        if not isinstance(item, Scalar):
            raise error("wrong-shape", "this must be a bundled name or a path", item.place, "For example: base.yaml")
        if item.text not in bundled_models() and not item.text.lower().endswith(_SUFFIXES + _WORKBOOKS):
            message = f"`{item.text}` is neither a bundled model nor a .yaml file"
            raise error("missing-file", message, item.place, suggest(item.text, bundled_models()))
        path = bundled_models().get(item.text) or beside(item)
        if not os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises for a name that is too long
            raise error(
                "missing-file", f"there is no file `{item.text}`", item.place, "Paths start at this file's folder."
            )
        return self.read(path, chain, item.place, included=included)

    def _overlay(self, base: Map, changes: Map) -> Map:
        merged = replace(changes, entries=dict(base.entries), keys=dict(base.keys))
        for key, value in changes:
            old = base.entries.get(key.text)
            if not (isinstance(value, Scalar) and value.is_null):
                merged.put(key, self._overlay(old, value) if isinstance(old, Map) and isinstance(value, Map) else value)
            elif old:
                merged.remove(key.text)
            else:
                message = f"the base has no `{key.text}` to remove"
                self.problems.add("unknown-key", message, key.place, suggest(key.text, base.entries))
        return merged

    def _include(self, document: Map, library: Map) -> None:
        offered = library.section("dimensions").entries
        self.defaulted += [name for name in offered if name not in document.section("dimensions")]
        self.own = [key for key in self.own if key.text not in offered]
        for section in (name for name in _LIBRARY_SECTIONS if name in library):
            if section not in document:
                document.put(library.keys[section], library[section])
                continue
            own = document.section(section)
            for key, value in library.section(section):
                if key.text not in own:
                    own.put(key, value)
                elif section not in _YIELDING and own.keys[key.text].place != key.place:
                    hint = "Rename yours. To change the library's, extend this model with an overlay."
                    message = f"`{key.text}` is also defined at {key.place}"
                    self.problems.add("duplicate", message, own.keys[key.text].place, hint)


def find_model(name: str | Path) -> Path:
    """A file of that name if there is one, else the bundled model."""
    if os.path.isfile(name):  # noqa: PTH113
        return Path(name)
    if str(name) in bundled_models():
        return bundled_models()[str(name)]
    nearby = [str(path) for suffix in _SUFFIXES for path in Path(name).parent.glob(f"*{suffix}")]
    hint = suggest(str(name), [*nearby, *bundled_models()])
    raise error("missing-file", f"`{name}` is neither a model file nor a bundled model", None, hint)


def beside(item: Scalar) -> Path:
    """The path that a file names, from that file's folder. Windows users type backslashes."""
    return item.file.path.parent / item.text.replace("\\", "/").replace("\0", "")


def shown_path(path: Path) -> str:
    """A path as short as it can be: from the working folder, or from the bundled models."""
    absolute = Path(os.path.normpath(path.absolute()))
    for folder in (Path.cwd(), MODELS):
        if absolute.is_relative_to(folder):
            return str(absolute.relative_to(folder))
    return str(absolute)


def _take_defaults(document: Map) -> list[str]:
    """Last of all, so that an overlay can define such a name as freely as the model can. Gives those taken."""
    if not isinstance(document.entries.get("defaults"), Map):
        return []
    key, defaults = document.keys["defaults"], document.section("defaults")
    document.remove("defaults")
    cohort, own = document.section("cohort"), document.section("parameters")
    sections = *map(document.section, ("inputs", "parameters", "formulas", "equations")), *map(cohort.section, _LIFE)
    parameters = replace(own if "parameters" in document else defaults, entries=dict(own.entries), keys=dict(own.keys))
    taken = [(name, item) for name, item in defaults if not any(name.text in section for section in sections)]
    for name, item in taken:
        parameters.put(name, item)
    document.put(document.keys.get("parameters", replace(key, text="parameters")), parameters)
    return [name.text for name, _ in taken]


def _values(document: Map) -> dict[str, Item]:
    return {key.text: item for section in _VALUE_KEYS for key, item in document.section(section)}


def _pop(document: Map, key: str) -> Item | None:
    item = document.entries.get(key)
    if item:
        document.remove(key)
    return item


def _check_format(document: Map, problems: Problems) -> None:
    written = document.entries.get("format")
    if isinstance(written, Scalar) and written.text.isascii() and written.text.isdigit():
        if float(written.text) > FORMAT:
            message = f"this file is in format {written.text}, and this release reads up to format {FORMAT}"
            raise error("newer-format", message, written.place, "Install a newer release of lifeyears.")
    elif not written and "extends" not in document:
        problems.add("missing-key", "`format` is missing", document.place, f"Start the file with `format: {FORMAT}`.")
