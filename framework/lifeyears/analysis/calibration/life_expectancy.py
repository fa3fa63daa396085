"""A life table as targets: a reference population's years that remain, and risk of dying soon, at some ages."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifeyears.analysis.calibration.targets import BoundTarget, Predictor, TargetSet, check_targets, file_source
from lifeyears.data.life_tables import LifeTable, Selection, read_life_table
from lifeyears.diagnostics import LifeyearsError, Place, error, listing, warn
from lifeyears.diagnostics.formats import from_to, significant
from lifeyears.ir.analyses import LifeTableUse
from lifeyears.ir.cohort import Cohort
from lifeyears.ir.definitions import Floats
from lifeyears.ir.dimensions import SEXES
from lifeyears.ir.expressions import Binary, Call, Expr, Name, Number, Text, number_text
from lifeyears.ir.graph import PERSON
from lifeyears.ir.model import LIFE_YEARS, Model
from lifeyears.runtime.evaluation import evaluate
from lifeyears.runtime.job import Job, make_job
from lifeyears.runtime.people import People
from lifeyears.tables.sheet import Sheet
from lifeyears.tables.table import Table

RISK_YEARS = 10
BOTH = "both"
NEAR_YEARS = 5

# A sex and an age.
Stratum = tuple[str, float]
# A sex, an age, the years that remain, and whether they are fitted.
Point = tuple[str, float, float, bool]


def life_table_targets(
    job: Job, files: Sequence[Path], selection: Selection, ages: Sequence[float], risk_weight: float
) -> TargetSet:
    """A model that does not know a person's sex needs the figures of both together."""
    sex = job.model.inputs.get(life_table_use(job.model).sex)
    table = read_life_table(files, selection, both_sexes=sex is None)
    life = life_targets(job, _points(job.model, table, ages))
    check_targets(job, life)
    period = f", period {table.period}" if table.period else ""
    source = f"the life table {' and '.join(map(file_source, files))}{period}{selection.described()}"
    pooled = (sex.label_of,) if table.both_sexes and sex and sex.label_of else ()
    return TargetSet([*life, *_risk_targets(job, table, life, risk_weight)], source, pooled)


def _points(model: Model, table: LifeTable, ages: Sequence[float] = ()) -> list[Point]:
    use = life_table_use(model)
    fitted = set(ages or use.ages)
    others = {age for age in (*use.ages, *use.other_ages) if table.ages[0] <= age <= table.ages[-1]}
    if table.both_sexes and use.sex in model.inputs:
        message = "the life table does not tell the sexes apart, so the mean of men and women is fitted to it"
        hint = "The gap between them stays the model's own. If the table is for one sex, head its column like `q_men`."
        warn("life-table", message, Place(table.name), hint)
    return [
        (sex, age, table.expectancy_at(_column(table, sex), age), age in fitted)
        for sex in ([BOTH] if table.both_sexes else table.sexes)
        for age in sorted(fitted | others)
    ]


def _column(table: LifeTable, sex: str) -> str:
    return table.sexes[0] if sex == BOTH else sex


def life_targets(job: Job, points: Sequence[Point]) -> list[BoundTarget]:
    subject = _years_left(job.model)
    people, shares = reference_population(job, [(sex, age) for sex, age, *_ in points])
    targets = []
    for own, (sex, age, years, fitted) in zip(shares, points, strict=True):
        name = f"life expectancy, {'both sexes' if sex == BOTH else sex} aged {significant(age)}"
        targets.append(
            BoundTarget(
                name,
                subject,
                years,
                weight=float(fitted),
                people=people,
                shares=own,
                kind="life",
                sex=sex,
                age=float(age),
            )
        )
    return targets


def _years_left(model: Model) -> str | Expr:
    outcome, cohort = life_table_use(model).outcome, model.cohort
    if outcome != LIFE_YEARS:
        return outcome
    if not cohort or cohort.entrants or cohort.window:
        hint = "Name the formula that is, under `calibration: {life_table: {outcome: ...}}`."
        raise error("conflict", "this model has no `life_years` that are one person's life expectancy", None, hint)
    return outcome if cohort.size == Number(1) else Binary("/", Call("total", (Text(outcome),)), cohort.size)


def _risk_targets(job: Job, table: LifeTable, life: Sequence[BoundTarget], weight: float) -> list[BoundTarget]:
    """Life expectancy says little of when people die, and a fit to it alone can move early deaths a long way.

    Without a `weight`, a model that cannot give the risk goes without."""
    cohort = job.model.cohort
    if not cohort or cohort.entrants:
        if weight:
            raise error("conflict", "a risk of death needs a cohort that nobody joins", None, "Remove its weight.")
        return []
    targets = []
    for target in life:
        risk = table.risk_at(_column(table, target.sex), target.age, RISK_YEARS)
        name = target.name.replace("life expectancy", f"{RISK_YEARS}-year risk of death")
        own = weight / risk**2 if target.scale and risk else 0
        subject = _dead_by(cohort, Number(RISK_YEARS))
        targets.append(replace(target, name=name, subject=subject, value=risk, weight=own, kind="risk"))
    try:
        Predictor(job, targets[-1:])()
    except LifeyearsError:
        if weight:
            raise
        return []
    return targets


def survivors(job: Job, life: Sequence[BoundTarget]) -> float:
    """The largest share that outlives the model's horizon, whose further years its life expectancy leaves out."""
    cohort = job.model.cohort
    if not life or not cohort or life_table_use(job.model).outcome != LIFE_YEARS:
        return 0
    dead = _dead_by(cohort, Binary("*", cohort.cycles, cohort.cycle_length))
    return float(1 - Predictor(job, [replace(target, subject=dead) for target in life])().min())


def _dead_by(cohort: Cohort, years: Expr) -> Expr:
    dead = [state.name for state in cohort.states.values() if state.dead]
    shares: list[Expr] = [Call("share_in", (Text(state),), ((Name("at"), years),)) for state in dead]
    return Binary("/", reduce(lambda total, share: Binary("+", total, share), shares or [Number(0)]), cohort.size)


def life_table_use(model: Model) -> LifeTableUse:
    use = (model.calibration and model.calibration.life_table) or LifeTableUse()
    if use.age not in model.inputs or model.inputs[use.age].label_of:
        hint = "Make the age at entry an input, and name it under `calibration: {life_table: {age: ...}}`."
        raise error("unknown-name", f"a life table needs an input `{use.age}` in years, and there is none", None, hint)
    return use


def reference_population(job: Job, strata: Sequence[Stratum]) -> tuple[People, list[Floats]]:
    """The people who stand for the strata, each at the age that they are near, and their shares in each."""
    use = life_table_use(job.model)
    if setting := next((setting for setting in job.settings if setting.name in (use.age, use.sex)), None):
        message = f"`{setting.name}` is set, but it is the life table that gives it"
        raise error("conflict", message, setting.place, "Remove the setting. `--ages` chooses the ages.")
    people = job.people or (_own_people(job, Path(use.people)) if use.people else _default_people(job.model, strata))
    rows = [_members(job.model, people, sex, age) for sex, age in strata]
    owner = np.repeat(np.arange(len(strata)), [len(own) for own in rows])
    taken, ages = people.take(np.concatenate(rows)), np.array([age for _, age in strata], dtype=float)[owner]
    sheet = taken.sheet.with_columns({use.age: [number_text(age) for age in ages.tolist()]})
    weights = [taken.weights * (owner == number) for number in range(len(strata))]
    return replace(taken, sheet=sheet, inputs={**taken.inputs, use.age: ages}), [own / own.sum() for own in weights]


def people_table(job: Job, people: People) -> Table:
    """With every input, so that `run` needs nothing else."""
    alone, columns = replace(job.without_strategy().quietly(), people=people), dict[str, Any]()
    found = evaluate(alone, {name: Name(name) for name in job.model.inputs}, (..., PERSON), faults="blank", check=False)
    for name in job.model.inputs:
        values, labels = found[name].array(PERSON), found.output_labels.get(name)
        columns[name] = [labels[int(at)] for at in values] if labels else values
    return Table({**columns, "weight": people.weights})


def _own_people(job: Job, path: Path) -> People:
    try:
        people = make_job(job.model, path, job.settings).people
    except LifeyearsError as failure:
        hint = f"{path.name} holds the model's own people for calibration. Give others with `--people`."
        raise LifeyearsError(*[replace(problem, hint=hint) for problem in failure.problems]) from None
    assert people is not None
    return people


def _default_people(model: Model, strata: Sequence[Stratum]) -> People:
    """One of each sex and age, whose other inputs are the model's defaults."""
    use, ages = life_table_use(model), list(dict.fromkeys(age for _, age in strata))
    inputs = {use.age: np.array(ages, dtype=float)}
    if use.sex in model.inputs:
        sexes = dict.fromkeys(one for sex, _ in strata for one in (SEXES if sex == BOTH else [sex]))
        positions = [float(_position(model, sex)) for sex in sexes]
        inputs = {use.age: np.tile(inputs[use.age], len(sexes)), use.sex: np.repeat(positions, len(ages))}
    count = len(inputs[use.age])
    return People(Sheet.from_columns({"weight": np.ones(count)}, "the life table's sexes and ages"), inputs)


def _position(model: Model, sex: str) -> int:
    definition = model.inputs.get(life_table_use(model).sex)
    dimension = model.dimensions.get(definition.label_of or "") if definition else None
    if dimension and (position := dimension.find_sex(sex)) is not None:
        return position
    hint = f"Give the sex a dimension whose labels or aliases include {listing(SEXES)}."
    raise error("unknown-label", f"the model has no label for `{sex}`", definition.place if definition else None, hint)


def _members(model: Model, people: People, sex: str, age: float) -> NDArray[np.intp]:
    use, place = life_table_use(model), Place(people.sheet.name)
    ages, usable = people.inputs[use.age], people.weights > 0
    for one in ([sex] if sex != BOTH else SEXES) if use.sex in people.inputs else ():
        own = people.inputs[use.sex] == _position(model, one)
        if not (own & usable).any():
            raise error("missing-row", f"the life table covers {one}, and the people have none", place, "Add some.")
        usable &= own | (sex == BOTH)
    distance = np.abs(ages - age)
    near = usable & (distance < NEAR_YEARS)
    if not near.any():
        near = usable & (distance < distance[usable].min() + 2 * NEAR_YEARS)
        span = from_to(significant(ages[near].min()), significant(ages[near].max()))
        who = "people" if sex == BOTH else sex
        message = f"no {who} are near the age of {significant(age)}, so those aged {span} stand in"
        warn("extrapolation", message, place)
    return np.flatnonzero(near)
