"""The section `studies`, whose value `evsi` gives."""

from lifeyears.compiler.families import CURVE
from lifeyears.compiler.reading.cohort import duration
from lifeyears.compiler.reading.context import Reading, plain_number, strategy_named
from lifeyears.diagnostics import LifeyearsError, error, listing, suggest
from lifeyears.ir.expressions import INVALID, Call, Expr, Number
from lifeyears.ir.model import Model
from lifeyears.ir.studies import (
    MOST_ENDPOINTS,
    MOST_SIZES,
    MOST_YEARS,
    Endpoint,
    EndpointKind,
    Patients,
    Study,
    StudyArm,
)
from lifeyears.spec.document import Item, Map, Scalar

_NO_STRATEGY = "Name the arm after a strategy, or give it a `strategy`."
_TIMES = ("follow_up", "accrual", "dropout")
# The further keys that each kind of outcome takes. It needs the first.
_KEYS: dict[EndpointKind, tuple[str, ...]] = {"normal": ("sd",), "binomial": (), "rate": _TIMES, "survival": _TIMES}


def read_studies(reading: Reading, model: Model) -> dict[str, Study]:
    studies = {}
    for key, item in reading.document.section("studies"):
        with reading.problems.gathering():
            studies[key.text] = _study(reading, model, key, item.mapping)
    return studies


def _study(reading: Reading, model: Model, key: Scalar, spec: Map) -> Study:
    arms = _arms(reading, model, spec)
    if not all(arm.outcomes for arm in arms.values()):
        hint = "Give `outcomes` to the study, or to each of its arms."
        raise error("missing-key", f"`{key.text}` has participants in whom it measures nothing", key.place, hint)
    if sum(len(arm.outcomes) for arm in arms.values()) > MOST_ENDPOINTS:
        raise error("limit", f"a study has at most {MOST_ENDPOINTS} outcomes, counted over its arms", key.place)
    if ("cost" in spec) != ("patients" in spec):
        hint = "Give both for the net benefit of sampling, or neither for EVSI alone."
        raise error("missing-key", "`cost` and `patients` go together", key.place, hint)
    sizes, between = (
        tuple(int(plain_number(item)) for item in spec.several_of(name)) for name in ("sizes", "best_between")
    )
    if len(sizes) > MOST_SIZES:
        raise error("limit", f"a study lists at most {MOST_SIZES} sizes", spec["sizes"].place)
    if between and between[0] > between[1]:
        raise error("wrong-value", "these sizes leave no room", spec["best_between"].place, "Give the lower one first.")
    cost = spec.section("cost")
    return Study(
        key.text,
        arms,
        sizes,
        between,
        reading.optional(cost, "fixed"),
        reading.optional(cost, "per_participant"),
        _patients(reading, spec["patients"].mapping) if "patients" in spec else None,
        spec.text("description"),
        key.place,
    )


def _arms(reading: Reading, model: Model, spec: Map) -> dict[str, StudyArm]:
    shared = _outcomes(reading, model, spec)
    if "arms" not in spec:
        return {"": StudyArm("", shared)}
    arms: dict[str, StudyArm] = {}
    if not isinstance(spec["arms"], Map):
        for item in spec["arms"].several:
            if (name := strategy_named(model, item.scalar.text, item.place, _NO_STRATEGY)) in arms:
                raise error("duplicate", f"the arm `{name}` is given twice", item.place, "Keep one.")
            arms[name] = StudyArm(name, shared)
        return arms
    for key, item in spec.section("arms"):
        own = item.mapping
        if "strategy" in own:
            strategy = strategy_named(model, own.text("strategy"), own["strategy"].place, _NO_STRATEGY)
        else:
            # Shared outcomes differ between arms by their strategies alone, so a misspelt name must not pass.
            strategy = (
                strategy_named(model, key.text, key.place, _NO_STRATEGY)
                if shared or key.text in model.strategies
                else ""
            )
        allocation = plain_number(own["allocation"]) if "allocation" in own else 1
        if allocation <= 0:
            raise error("wrong-value", "an allocation must be above 0", own["allocation"].place)
        arms[key.text] = StudyArm(strategy, shared | _outcomes(reading, model, own), allocation)
    return arms


def _outcomes(reading: Reading, model: Model, spec: Map) -> dict[str, Endpoint]:
    return {key.text: _endpoint(reading, model, key, item.mapping) for key, item in spec.section("outcomes")}


def _endpoint(reading: Reading, model: Model, key: Scalar, spec: Map) -> Endpoint:
    kinds = [kind for kind in _KEYS if kind in spec]
    if len(kinds) != 1:
        hint = "In an overlay, remove the other with `null`." if kinds else ""
        raise error("conflict" if kinds else "missing-key", f"give one of {listing(_KEYS)}", key.place, hint)
    kind = kinds[0]
    if other := next((other for other in ("sd", *_TIMES) if other in spec and other not in _KEYS[kind]), None):
        raise error("conflict", f"a `{kind}` outcome takes no `{other}`", spec.keys[other].place, "Remove it.")
    if needed := next((needed for needed in _KEYS[kind][:1] if needed not in spec), None):
        raise error("missing-key", f"a `{kind}` outcome needs `{needed}`", key.place, "Add it.")
    value = _curve(model, spec[kind]) if kind == "survival" else reading.formula(spec[kind])
    times = _time(reading, spec, "follow_up"), _time(reading, spec, "accrual"), reading.optional(spec, "dropout")
    return Endpoint(kind, value, reading.optional(spec, "sd"), *times, key.place)


def _curve(model: Model, item: Item) -> Expr:
    """An equation will not do, since it does not say its unit of time."""
    name, curves = item.scalar.text.strip(), [name for name, one in model.equations.items() if one.family == CURVE]
    if name in model.definitions and model.definitions[name].value is INVALID:
        raise LifeyearsError
    if name not in curves:
        hint = "Name one of `curves`, which can come `from` an equation. For a constant hazard, use `rate`."
        is_known = name in model.equations or name in model.definitions
        hint = hint if is_known else suggest(name, curves) or hint
        raise error("unknown-name", f"`{name}` is not a curve", item.place, hint)
    return Call(f"{name}.survival", (Number(0),), place=item.place)


def _time(reading: Reading, spec: Map, key: str) -> Expr | None:
    return duration(reading, spec[key]) if key in spec else None


def _patients(reading: Reading, spec: Map) -> Patients:
    yearly = spec["per_year"]
    if isinstance(yearly, Scalar) != ("years" in spec):
        hint = "Give one figure and `years`, or a list with a figure for each year."
        raise error("wrong-shape", "`years` goes with one figure for `per_year`", yearly.place, hint)
    if len(yearly.several) > MOST_YEARS:
        raise error("limit", f"patients are counted for at most {MOST_YEARS} years", yearly.place)
    counts = tuple(map(reading.formula, yearly.several))
    years, delay = _time(reading, spec, "years"), _time(reading, spec, "delay")
    return Patients(counts, reading.formula(spec["discount"]), years, delay)
