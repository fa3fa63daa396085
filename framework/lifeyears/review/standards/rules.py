"""Reads a standard's file, and those that it extends. A rule names a reading and its limits, and holds no formula."""

import math
import os
from pathlib import Path

from lifeyears.diagnostics import Place, Problems, error, listing, suggest
from lifeyears.records import record
from lifeyears.review.standards.readings import FIGURES, NAMES, SHARES
from lifeyears.spec.assembly import beside, shown_path
from lifeyears.spec.bundled import MODELS
from lifeyears.spec.document import Map, Scalar, read_yaml
from lifeyears.spec.schema import check_shape

FORMAT = 1
MOST_FILES, MOST_RULES = 10, 500
_LIMITS = ("equals", "at_least", "at_most")
_TESTS = (*_LIMITS, "ask_within", "one_of")


@record
class Requirement:
    name: str
    title: str
    source: str
    clause: str = ""
    reads: str = ""  # empty: only a person can tell
    at_least: float = -math.inf
    at_most: float = math.inf
    ask_within: float = 0
    one_of: tuple[str, ...] = ()
    otherwise: str = "fail"
    ask: str = ""

    @property
    def citation(self) -> str:
        return ", ".join(filter(None, [self.source.rstrip("."), self.clause.rstrip(".")]))


@record
class Standard:
    name: str
    description: str
    rules: tuple[Requirement, ...]
    files: tuple[Path, ...]  # its own is the first

    @property
    def bundled(self) -> str:
        return next((name for name, path in bundled_standards().items() if path.resolve() == self.files[0]), "")


def bundled_standards() -> dict[str, Path]:
    return {path.stem: path for path in sorted((MODELS / "standards").glob("*.yaml"))}


def read_standard(name: str) -> Standard:
    """A file of that name if there is one, else the bundled standard."""
    return _read(_find(name, Path(name), None), ())


def _find(name: str, path: Path, place: Place | None, above: tuple[Path, ...] = ()) -> Path:
    bundled = bundled_standards().get(name.lower())
    if os.path.isfile(path) and not (bundled and path.resolve() in above):  # noqa: PTH113
        return path
    if bundled:
        return bundled
    hint = f"Name a .yaml file, or one of {listing(bundled_standards())}."
    raise error("missing-file", f"`{name}` is neither a file nor a bundled standard", place, hint)


def _read(path: Path, above: tuple[Path, ...]) -> Standard:
    problems, files = Problems(), (*above, path.resolve())
    document = read_yaml(path, problems, shown_path(path))
    if "rules" not in document and any(key in document for key in ("parameters", "cohort", "tree", "formulas")):
        hint = "A standard has `format`, `name`, `source` and `rules`."
        raise error("wrong-shape", "this file is a model, not a standard", Place(document.file.shown), hint)
    written = document.entries.get("format")
    if isinstance(written, Scalar) and written.text.isdecimal() and float(written.text) > FORMAT:
        message = f"this file is in format {written.text}, and this release reads up to format {FORMAT}"
        raise error("newer-format", message, written.place, "Install a newer release of lifeyears.")
    check_shape(document, problems, "standard")
    for key in ("format", "name", "source"):
        with problems.gathering():
            _required(document, key)
    problems.raise_if_any()
    base = _base(document, files)
    rules = {rule.name: rule for rule in base.rules}
    for item in document["leave_out"].several if "leave_out" in document else ():
        if rules.pop(name := item.scalar.text, None) is None:
            problems.add("unknown-name", f"there is no rule `{name}` to leave out", item.place, suggest(name, rules))
    for label, item in document.section("rules"):
        with problems.gathering():
            rules[label.text] = _rule(label.text, item.mapping, document.text("source"))
    problems.raise_if_any()
    if not rules:
        raise error("missing-key", "the standard has no rules", document.place, "Add `rules`, or `extends`.")
    if len(rules) > MOST_RULES:
        raise error("limit", f"the standard has more than {MOST_RULES} rules", document.place, "Split it in two.")
    return Standard(
        document.text("name"), document.text("description"), tuple(rules.values()), (files[-1], *base.files)
    )


def _base(document: Map, files: tuple[Path, ...]) -> Standard:
    if "extends" not in document:
        return Standard("", "", (), ())
    item = document["extends"].scalar
    path = _find(item.text, beside(item), item.place, files)
    if path.resolve() in files:
        raise error("circular", "the standard extends itself", item.place, "Remove one `extends`.")
    if len(files) == MOST_FILES:
        raise error("limit", f"more than {MOST_FILES} standards extend each other", item.place, "Join some of them.")
    return _read(path, files)


def _required(entry: Map, key: str) -> str:
    if not (text := entry[key].scalar.text.strip()):
        raise error("missing-value", f"`{key}` has no value", entry[key].place, "Write it.")
    return text


def _rule(name: str, entry: Map, source: str) -> Requirement:
    """It replaces any rule of that name whole, so that a changed limit never stands under the old citation."""
    title, reads = _required(entry, "title"), entry.text("reads")
    if not reads:
        _required(entry, "ask")
    allowed = (*_LIMITS, "ask_within") if reads in FIGURES else ("one_of",) if reads in NAMES else ()
    if key := next((key for key in _TESTS if key in entry and key not in allowed), None):
        hint = f"Use {listing(allowed)}." if allowed else "Only a person can judge words: put the question under `ask`."
        what = f"`{reads}`" if reads else "a rule without `reads`"
        raise error("conflict", f"`{key}` cannot test {what}", entry.keys[key].place, hint)
    if allowed and not any(key in entry for key in (*_LIMITS, "one_of")):
        hint = f"Add one of {listing(allowed[:3])}."
        raise error("missing-key", f"the rule does not say what `{reads}` must be", entry.place, hint)
    limits = {key: float(entry.text(key)) for key in (*_LIMITS, "ask_within") if key in entry}
    if key := next((key for key, limit in limits.items() if reads in SHARES and limit > 1), None):
        raise error("wrong-value", f"`{key}` is more than 100%", entry[key].place, "Write a fraction: 3.5% is 0.035.")
    if "equals" in limits and limits.keys() & {"at_least", "at_most"}:
        raise error("conflict", "`equals` stands beside another limit", entry.keys["equals"].place, "Keep one.")
    least = limits.get("equals", limits.get("at_least", -math.inf))
    most = limits.get("equals", limits.get("at_most", math.inf))
    if least > most:
        raise error("conflict", "`at_least` is more than `at_most`", entry["at_least"].place, "Swap them.")
    return Requirement(
        name,
        title,
        entry.text("source") or source,
        entry.text("clause"),
        reads,
        least,
        most,
        limits.get("ask_within", 0),
        tuple(item.scalar.text.strip() for item in entry["one_of"].several) if "one_of" in entry else (),
        entry.text("otherwise", "fail"),
        entry.text("ask"),
    )
