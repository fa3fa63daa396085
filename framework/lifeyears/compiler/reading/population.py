"""The `population` section: whom a projection follows, and the nation's figures to which it is aligned."""

import math
from dataclasses import replace

from lifeyears.compiler.names import check_names
from lifeyears.compiler.reading.cohort import read_start
from lifeyears.compiler.reading.context import Reading
from lifeyears.diagnostics import LifeyearsError, Problems, error, listing, suggest
from lifeyears.ir import limits
from lifeyears.ir.cohort import OTHER_CAUSES, Cohort
from lifeyears.ir.definitions import Cells
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.expressions import INVALID
from lifeyears.ir.model import Model
from lifeyears.ir.population import ObservedTables, Population
from lifeyears.spec.document import Item, Map


def read_population(reading: Reading, model: Model) -> Population | None:
    if "population" not in reading.document:
        return None
    spec = reading.document.section("population")
    if not all(reading.is_inherited(item) for _, item in spec):
        return _population(reading, model)
    # A base's population that names what an overlay has removed does not stop the overlay's other uses.
    problems = Problems()
    try:
        population = _population(replace(reading, problems=problems), model)
        check_names(model, population, problems)
        problems.raise_if_any()
    except LifeyearsError as failure:
        return Population("", None, 0, 0, place=spec.place, faults=tuple(failure.problems))
    return population


def _population(reading: Reading, model: Model) -> Population:
    spec, cohort = reading.document.section("population"), model.cohort
    if cohort is None:
        raise error("needs-cohort", "a population follows a cohort, and this model has none", spec.place, "Add one.")
    age = _input(model, spec, "age", is_label=False)
    sex = _input(model, spec, "sex", is_label=True) if "sex" in spec or "sex" in model.inputs else None
    start, years_in = read_start(reading, spec.section("start"), cohort.states)
    if start and not cohort.start:
        message = f"{'survival curves say' if cohort.partition else 'the tree says'} where people start"
        raise error("conflict", message, spec["start"].place, "Remove the population's `start`.")
    return Population(
        age,
        sex,
        *_ages(spec),
        str(reading.table_path(spec["profiles"])) if "profiles" in spec else None,
        start,
        years_in,
        reading.optional(spec, "size"),
        reading.optional(spec, "entrants"),
        _table(model, spec["standard"], None, by_year=False) if "standard" in spec else None,
        _observed(model, cohort, spec.section("observed"), sex) if "observed" in spec else None,
        spec.place,
    )


def _input(model: Model, spec: Map, key: str, *, is_label: bool) -> str:
    name, place = spec.text(key, key), spec[key].place if key in spec else spec.place
    if name not in model.inputs:
        hint = f"Name the input that is a person's {key}, as `{key}: NAME`. {suggest(name, model.inputs)}"
        raise error("unknown-name", f"there is no input `{name}`", place, hint.strip())
    if bool(model.inputs[name].label_of) != is_label:
        hint = f"Add a dimension `{name}: [men, women]`." if is_label else "It must be a number of years."
        raise error("wrong-type", f"the input `{name}` is {'not ' * is_label}a label", place, hint)
    return name


def _ages(spec: Map) -> tuple[int, int]:
    if "ages" not in spec:
        raise error("missing-key", "the population has no `ages`", spec.place, "Write `ages: [40, 100]`.")
    texts = [item.scalar.text.strip() for item in spec["ages"].several]
    ages = [int(text) for text in texts if text.isdecimal() and len(text) < 5]
    if len(ages) != 2 or len(texts) != 2 or not ages[0] <= ages[1] <= limits.OLDEST_AGE:
        hint = f"Give the youngest and the oldest, as whole numbers up to {limits.OLDEST_AGE}: `[40, 100]`."
        raise error("wrong-value", "these are not the ages of a population", spec["ages"].place, hint)
    return ages[0], ages[1]


def _observed(model: Model, cohort: Cohort, spec: Map, sex: str | None) -> ObservedTables:
    sexes = model.inputs[sex].label_of if sex else None
    if "population" not in spec:
        raise error("missing-key", "`observed` has no `population`", spec.place, "Name its table.")
    causes = list(cohort.causes) or [OTHER_CAUSES]
    allowed = {"deaths": causes, "cases": [name for name, cause in cohort.causes.items() if cause.events]}
    found: dict[str, dict[str, str]] = {"deaths": {}, "cases": {}}
    for kind, tables in found.items():
        for key, item in spec.section(kind):
            if key.text not in allowed[kind]:
                message = f"the cohort has no cause `{key.text}`" + " with `events`" * (kind == "cases")
                hint = suggest(key.text, allowed[kind]) or "Declare it under the cohort's `causes`."
                raise error("unknown-name", message, key.place, hint)
            tables[key.text] = _table(model, item, sexes, by_year=True)
    if any(found.values()) and (lacking := [name for name in causes if name not in found["deaths"]]):
        hint = f"Give a table for every cause. `{OTHER_CAUSES}` is all deaths less the named causes."
        raise error("missing-key", f"there are no observed deaths from {listing(lacking)}", spec.place, hint)
    population = _table(model, spec["population"], sexes, by_year=True)
    return ObservedTables(population, found["deaths"], found["cases"], spec.place)


def _table(model: Model, item: Item, sexes: str | None, *, by_year: bool) -> str:
    name = item.scalar.text.strip()
    if name not in model.parameters:
        raise error("unknown-name", f"there is no parameter `{name}`", item.place, suggest(name, model.parameters))
    value = model.parameters[name].value
    if value is INVALID:
        raise LifeyearsError  # the table's own fault was reported
    dimensions = value.dimensions if isinstance(value, Cells) else ()
    others = [model.dimensions[one] for one in dimensions if one != sexes]
    if len(others) != 1 + by_year or len(dimensions) != len(others) + bool(sexes):
        wanted = ", ".join([*[sexes or ""] * bool(sexes), "AGE_BAND", *["YEAR"] * by_year])
        raise error(
            "wrong-shape", f"`{name}` does not have the dimensions needed", item.place, f"Write `by: [{wanted}]`."
        )
    if band_starts(others[0]) is None:
        message = f"the labels of `{others[0].name}` are not bands of whole years of age"
        raise error("wrong-value", message, item.place, "Put age before year, and write `0-4`, `5-9` and so on.")
    if by_year and not all(year.is_integer() for year in others[1].numbers or (0.5,)):
        raise error("wrong-value", f"the labels of `{others[1].name}` are not years", item.place, "Write `2006`.")
    return name


def band_starts(dimension: Dimension) -> tuple[int, ...] | None:
    """The age at which each band starts, from the youngest on. None unless they are whole years, without a gap."""
    bands = dimension.bands
    if bands is None or bands.gaps:
        return None
    starts = [max(edge, 0.0) for edge in bands.edges[:-1]]
    whole = all(math.isfinite(age) and float(age).is_integer() and age <= limits.OLDEST_AGE for age in starts)
    return tuple(map(int, starts)) if whole else None
