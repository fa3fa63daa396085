"""Where a model is stretched by standing for a nation: ages it was not fitted to, and rewards that go by entry."""

from collections.abc import Iterator

import numpy as np

from lifeyears.analysis.projection.cohorts import ProjectedRows, mix_of, with_all_they_use
from lifeyears.analysis.projection.observed import divided, population_of
from lifeyears.compiler.names import formulas_in
from lifeyears.diagnostics import warn
from lifeyears.diagnostics.formats import significant
from lifeyears.ir.cohort import Rewards
from lifeyears.ir.definitions import Floats
from lifeyears.ir.expressions import Name, parts
from lifeyears.ir.model import Model
from lifeyears.runtime.evaluation import beyond_fitted_ranges
from lifeyears.runtime.job import Job

_SINCE_ENTRY = Name("time"), Name("cycle")
# At the same sex and age, a changing mix of people moves a reward by less than this: in a year, and in all.
_USUAL_YEARLY_CHANGE, _USUAL_CHANGE = 1.02, 1.25


def warn_of_extrapolation(asked: Job, plain: Job, rows: ProjectedRows) -> None:
    """Speaks of the population's ages and the people who were given. `plain` runs the `rows` that are made of them."""
    population, said = population_of(asked.model), []
    for name, (text, outside) in beyond_fitted_ranges(plain, plain.lowering()).items():
        if name == population.age:
            ages = np.unique(rows.people.inputs[name][outside]).astype(int)
            runs = np.split(ages, np.flatnonzero(np.diff(ages) > 1) + 1)
            spans = [" to ".join(map(str, dict.fromkeys([run[0], run[-1]]))) for run in runs]
            who = f"those who enter the population aged {' or '.join(spans)} are"
        elif asked.people or population.profiles:
            kind = "people" if asked.people else "profiles"
            who = f"{len(np.unique(rows.source[outside])):,} of {len(mix_of(asked).sheet):,} {kind} are"
        else:
            who = "the population is" if outside.all() else "some of the population are"
        said.append(f"{who} outside the fitted range of {text}")
    warn("extrapolation", "; ".join(said), None, "Their results are extrapolations.")


def warn_of_drift(model: Model, name: str, amounts: Floats, person_years: Floats, years: range) -> None:
    """Of a reward that reads the time since entry, and so changes at the same sex and age as the years pass.

    The arrays are the comparator's, by year, sex and band of age.
    """
    if len(years) < 2 or not _reads_time_since_entry(model, name):
        return
    weights = person_years[0] * (person_years[-1] > 0)
    first, last = (
        float(np.nansum(weights * divided(amounts[at], person_years[at])) / (weights.sum() or 1)) for at in (0, -1)
    )
    low, high = sorted([abs(first), abs(last)])
    if high > low * min(_USUAL_YEARLY_CHANGE ** (len(years) - 1), _USUAL_CHANGE):
        start, end = (significant(one, 4, grouped=True) for one in (first, last))
        message = f"at the same sex and age, `{name}` per person-year goes from {start} in {years[0]} "
        message += f"to {end} in {years[-1]}, and its formulas read the time since a person entered the model"
        hint = (
            "That time is 0 for everyone when the projection starts, so this is no forecast of the nation's total, and "
            "years of life that a strategy adds carry the same drift. For a nation, write it by `attained_age`, `year` "
            "and `time_in_state`."
        )
        warn("time-since-entry", message, None, hint)


def _reads_time_since_entry(model: Model, name: str) -> bool:
    own = [expr for rewards in _rewards(model) for key, expr in rewards.items() if key.partition(".")[0] == name]
    return any(part in _SINCE_ENTRY for one in formulas_in(with_all_they_use(model, own)) for part in parts(one))


def _rewards(model: Model) -> Iterator[Rewards]:
    for state in model.cohort.states.values() if model.cohort else ():
        yield from (state.rewards, state.on_entry, state.scheduled, *[event.rewards for event in state.events])
        for move in state.moves:
            yield from (move.rewards, move.rewards_before)
