"""Sorts the differences between two versions into named changes, and into mere wording."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from lifeyears.analysis.citing import line_of
from lifeyears.compiler.names import COHORT, dependencies, formulas_in, reachable, uses
from lifeyears.ir.cohort import KEPT_BY_SOURCE
from lifeyears.ir.definitions import Cells, Definition
from lifeyears.ir.expressions import Expr, Name, parts
from lifeyears.ir.model import Model
from lifeyears.review.diff import phrases
from lifeyears.review.diff.cells import cell_edits, reshaped_edits, table_text
from lifeyears.review.diff.structure import Difference, Edit, Path, differences, part_at
from lifeyears.review.diff.versions import Versions

_WORDS = ("description", "source", "unit", "provenance")
_WORDY_SECTIONS = ("description", "sources", "report", "local", "words")
_RUN_SECTIONS = ("dimensions", "definitions", "functions", "equations", "strategies", "cohort", "tree", "money")
_NAMED_SECTIONS = ("dimensions", "definitions", "functions", "equations", "strategies")
_NOT_RUN = ("uncertainty", "range", "fitted_range", "plausible_range", "covariance")
_RECORDS = (("calibration", "achieved"), ("calibration", "achieved_by_base"))  # these are checks too
_KINDS = {
    "strategies": "strategy",
    "listed_outcomes": "outcome",
    "money": "costs",
    "equity": "equity",
    "studies": "study",
}


def edits_between(versions: Versions) -> tuple[list[Edit], list[Edit]]:
    """The changes in meaning, and those in wording."""
    old, new = versions.old, versions.new
    used, of_checks = _used(old) | _used(new), _of_checks(old) | _of_checks(new)
    projected = _of_population(old) | _of_population(new)
    # An overlay never inherits checks.
    is_overlay = old.files[0] in new.files[1:] or new.files[0] in old.files[1:]
    meaning, wording = [], [Edit(now, "name", now, was, now) for was, now in versions.renamed.items()]
    for found in _differences(versions):
        if found.path[0] == "local" and found.path[1:2] != ("keep",):
            continue  # It records how far values were replaced, and those changes are listed themselves.
        path, edit = found.path, _edit(versions, found)
        is_word = path[-1] in _WORDS and isinstance(found.old, str) and isinstance(found.new, str)
        if path[0] == "checks" or path[:2] in {*of_checks, *_RECORDS}:
            wording += [] if is_overlay else [replace(edit, kind="check")]
        elif is_word or path[0] in _WORDY_SECTIONS:
            # Coefficients have the source of their equation.
            wording += [edit] if edit.item and (edit.kind, path[-1]) != ("coefficient", "source") else []
        else:
            is_projected = path[0] == "population" or (_is_unused(path, used) and not _is_unused(path, projected))
            why = "acts only in a projection" if is_projected else _why_idle(found, used)
            edit = replace(edit, acts=_acts(found, used), note=edit.note or why)
            meaning += (
                [edit]
                if edit.kind == "curve"
                else cell_edits(versions, found, edit)
                if _same_table(versions, found)
                else [edit, *reshaped_edits(versions, found, edit)]
            )
    if (was := next(iter(old.strategies))) != (now := next(iter(new.strategies))):
        meaning.append(Edit("comparator", "strategy", "comparator", was, now))
    order = {change: at for at, change in enumerate(dict.fromkeys(edit.change for edit in meaning))}
    return sorted(meaning, key=lambda edit: order[edit.change]), wording


def _differences(versions: Versions) -> Iterator[Difference]:
    old, new = versions.old, versions.new
    whole: list[Path] = [("definitions", multiplier.table, "value") for multiplier in versions.multipliers]
    if old.cohort and new.cohort and (old.cohort.partition or new.cohort.partition):
        # Survival curves hold the states in order.
        whole += [("cohort",)] if list(old.cohort.states) != list(new.cohort.states) else []
    yield from [Difference(path, part_at(old, path), part_at(new, path)) for path in dict.fromkeys(whole)]
    for found in differences(old, new):
        is_factor = found.path[0] == "definitions" and found.path[1].endswith(".covariance_factor")
        # The model's name stands in the title.
        if not is_factor and not any(found.path[: len(path)] == path for path in (("name",), *whole)):
            yield found


def _of_checks(model: Model) -> set[Path]:
    """The tables of published figures, and the dimensions that only they have."""
    owners = {*model.definitions, *model.equations}
    tables = {name: d.value for name, d in model.definitions.items() if isinstance(d.value, Cells)}
    own = {name for name in tables if name.partition(".")[0] not in owners}
    others = {dimension for name in tables.keys() - own for dimension in tables[name].dimensions}
    others |= {str(definition.label_of) for definition in model.definitions.values()}
    written = formulas_in((model.definitions, model.functions, model.strategies, model.cohort, model.tree))
    others |= {part.name for expr in written for part in parts(expr) if isinstance(part, Name)}
    others |= {name for state in (model.cohort.states.values() if model.cohort else ()) for name in state.labels}
    dimensions = {dimension for name in own for dimension in tables[name].dimensions} - others
    return {("definitions", name) for name in own} | {("dimensions", name) for name in dimensions}


def _used(model: Model) -> set[str]:
    """What an outcome may depend on when nothing is sampled."""
    plain = {name: replace(definition, uncertainty=None) for name, definition in model.definitions.items()}
    graph = dependencies(replace(model, definitions=plain))
    roots = [COHORT, *model.listed_outcomes, *uses(model, (model.strategies, model.money)), model.money.index or ""]
    return reachable(graph, roots)


def _of_population(model: Model) -> set[str]:
    population = model.population
    return reachable(dependencies(model), [*uses(model, population), *population.names]) if population else set()


def _is_unused(path: Path, used: set[str]) -> bool:
    return path[0] in ("definitions", "functions") and path[1] + "()" * (path[0] == "functions") not in used


def _is_attribution(path: Path) -> bool:
    return path[0] in ("cohort", "tree", "strategies") and path[-1] == "counted_in"


def _acts(found: Difference, used: set[str]) -> bool:
    path = found.path
    if path[0] in _NAMED_SECTIONS and (len(path) == 2 or path[2] in _NOT_RUN):
        return False
    return path[0] in _RUN_SECTIONS and not _is_attribution(path) and not _is_unused(path, used)


def _why_idle(found: Difference, used: set[str]) -> str:
    path = found.path
    if _is_attribution(path):
        return "acts only on results by state"
    of_distribution = path[0] == "definitions" and "." in path[1] and not path[1].endswith(".coefficients")
    if path[2:3] in (("uncertainty",), ("covariance",)) or (of_distribution and _is_unused(path, used)):
        return "acts only where values are sampled"
    return "no outcome uses it" if _is_unused(path, used) else ""


def _same_table(versions: Versions, found: Difference) -> bool:
    if not (isinstance(found.old, Cells) and isinstance(found.new, Cells)):
        return False
    kinds = [part_at(model, (*found.path[:2], "label_of")) for model in (versions.old, versions.new)]
    return found.old.dimensions == found.new.dimensions and kinds[0] == kinds[1]


def _equation(versions: Versions, path: Path) -> str | None:
    """The equation that a part belongs to."""
    owner = path[1].partition(".")[0] if path[0] in _NAMED_SECTIONS[:4] else None
    return owner if owner in versions.old.equations or owner in versions.new.equations else None


def _edit(versions: Versions, found: Difference) -> Edit:
    path, old, new = found.path, versions.old, versions.new
    if equation := _equation(versions, path):
        kind, change, item = _in_equation(versions, equation, found)
    elif path[0] == "cohort":
        kind, change, item = _in_cohort(versions, found)
    elif path[0] == "definitions":
        kind = (new.definitions.get(path[1]) or old.definitions[path[1]]).kind.replace("derived", "distribution")
        item = path[1] if path[2:] in ((), ("value",)) else f"{path[1]}: {phrases.words(*path[2:])}"
        item = f"{item}: start" if kind == "memory" and path[2:] == ("value",) else item
        change = item if path[-1] in _NOT_RUN else path[1]
        # A distribution's columns come and go with it.
        item = "" if kind == "distribution" and len(path) == 2 else item
    else:
        kind = _KINDS.get(path[0], path[0].removesuffix("s"))
        first, *rest = [key for key in path[1:] if key not in ("branches", "value", "body", "labels")] or [path[0]]
        item = phrases.words(first) + (f": {phrases.words(*rest)}" if rest else "")
        change = f"{kind} {path[1] if path[0] in ('dimensions', 'functions') else item}"
    texts = [
        table_text(versions, part) if isinstance(part, Definition) else phrases.content(part)
        for part in (found.old, found.new)
    ]
    if texts[0] == texts[1] and path[-1] == "uncertainty":
        # A distribution that only follows its value has no row of its own.
        values = [model.definitions[path[1]].value for model in (old, new)]
        item = "" if all(isinstance(value, Expr) for value in values) and values[0] != values[1] else item
        texts = [
            f"{text}: {', '.join(map(str, u.arguments))}" for text, u in zip(texts, (found.old, found.new), strict=True)
        ]
    note = "added" if found.old is None else "removed" if found.new is None else ""
    if path[0] == "dimensions" and path[2:] == ("labels",) and {*found.old} == {*found.new}:
        note = "the same labels in another order"
    return Edit(change, kind, item, texts[0], texts[1], note, _place(versions, path), path=path)


def _in_equation(versions: Versions, name: str, found: Difference) -> tuple[str, str, str]:
    """An equation runs as many definitions and functions. It is shown as it is written."""
    (section, own, *rest), whole = found.path, f"equation {name}"
    old, new = versions.old.equations.get(name), versions.new.equations.get(name)
    if any(one and one.stages for one in (old, new)):
        return "curve", f"curve {name}", _in_curve(name, found, bool(old and new))
    if not (old and new):
        was_a_value = section == "definitions" and own == name and rest == ["value"]
        return "equation", whole, f"{name}: value" if was_a_value else name if section == "equations" else ""
    same_form = (old.family, old.parameterisation) == (new.family, new.parameterisation)
    if section == "equations":
        item = f"{name}: {phrases.words(*rest)}".replace(": terms ", ": term ")
        return "equation", item if rest[0] in _NOT_RUN else whole, "" if rest == ["is_survival"] else item
    if own == f"{name}.coefficients" and rest:
        item = name if rest == ["value"] else f"{name}: {phrases.words(*rest)}"
        is_refit = not same_form or old.terms.keys() != new.terms.keys()
        return "coefficient", whole if is_refit and rest == ["value"] else item, item
    if isinstance(found.new, Cells):
        return "distribution", own, own
    is_formula = same_form and own in (name, f"{name}.cumulative_hazard") and rest in (["value"], ["body"])
    return "equation", whole, f"{name}: formula" if is_formula else f"{name}: unit" if rest == ["unit"] else ""


def _in_curve(name: str, found: Difference, is_in_both: bool) -> str:
    """It is named by the key that changed. The functions that it runs as follow from that."""
    section, own, *rest = found.path
    if section == "equations":
        is_shown = not rest or rest[0] in ("written", "family", *_WORDS)
        return f"{name}: {rest[-1]}" * is_shown if rest else name
    is_table = is_in_both and rest == ["value"] and own in (f"{name}.steps", f"{name}.step_time")
    return f"{name}: {'steps' if own.endswith('.steps') else 'times of steps'}" * is_table


def _in_cohort(versions: Versions, found: Difference) -> tuple[str, str, str]:
    path, cohorts = found.path[1:], [model.cohort for model in (versions.old, versions.new) if model.cohort]
    if path[:1] == ("states",) and path[2:] == ("counting",):
        usual = [cohort.counting if cohort.counting in KEPT_BY_SOURCE else "trapezoid" for cohort in cohorts]
        if usual == [found.old, found.new]:
            return "cohort", "counting", ""
    kind, change, item = phrases.in_cohort(path, versions.old, versions.new)
    together = {"cycle_length": "cycles", "weights": "counting", "is_continuous": "counting", "start": "start"}
    return kind, together.get(path[0], change) if path else change, item


def _place(versions: Versions, path: Path) -> str:
    """In the new version, or in the old one for what was removed."""
    model = versions.old if part_at(versions.new, path) is None else versions.new
    holders: list[Any] = [part_at(model, path[:length]) for length in range(len(path), 0, -1)]
    return line_of(next(filter(None, [getattr(holder, "place", None) for holder in holders]), None))
