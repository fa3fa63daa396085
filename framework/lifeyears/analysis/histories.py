"""Some simulated lives, written out with a row for each step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifeyears.diagnostics import error, suggest
from lifeyears.diagnostics.formats import as_given, counted
from lifeyears.ir.expressions import Expr, Name
from lifeyears.ir.graph import PERSON
from lifeyears.ir.model import Model
from lifeyears.runtime.evaluation import check_job, evaluate, most_cycles
from lifeyears.runtime.job import Job, read_formula
from lifeyears.runtime.view.lives import MOST_ROWS, LifeSteps, paths
from lifeyears.tables.table import Table

MOST_CELLS = 30_000_000
EVENT_SEPARATOR = "; "
# A value or a reward of the model's with one of these names is headed `model.NAME`.
OWN_COLUMNS = (
    *("id", "life", "strategy", "reached", "weight", "cycle", "time", "until", "attained_age"),
    *("state", "happened", "moves_to"),
)


def heading(name: str) -> str:
    return f"model.{name}" if name in OWN_COLUMNS else name


def histories(job: Job, lives: range, shown: Sequence[str] = (), ids: Sequence[str] = ()) -> Table:
    """`lives` count from 0. Without `shown`, the values are the model's traits and those that remember."""
    model = job.model
    if model.cohort is None:
        raise error("needs-cohort", "this model has no cohort, so it has no lives to follow", None, "Use `explain`.")
    require_life(job, lives.stop)
    job, values = _of_people(job, ids), _shown(model, shown)
    _require_size(job, len(lives), len(values))
    check_job(job, results=False)
    age: dict[str, Expr] = {"": Name("cohort.attained_age")} if model.cohort.age else {}
    found = [(s, path.steps(lives, age | values)) for s in job.strategies for path in paths(job, s)]
    if not all(np.isfinite(one).all() for _, steps in found for one in (steps.people, *steps.rewards.values())):
        evaluate(job.quietly(), by=(PERSON,), check=False)  # names the cause
        raise error("not-a-number", "one of these lives earns what is not a number", None, "Use `run` to find why.")
    parts = [_columns(job, strategy, steps) for strategy, steps in found]
    names = dict.fromkeys(name for part in parts for name in part)
    columns = {
        name: np.concatenate([part.get(name, np.full(len(part["life"]), np.nan)) for part in parts]) for name in names
    }
    order = np.lexsort((columns["life"], np.concatenate([steps.person for _, steps in found])))
    order = order[columns["weight"][order] != 0]
    columns = {name: column[order] for name, column in columns.items()}
    if (columns["weight"] == 1).all():
        del columns["weight"]
    if all(model.strategies[name].reaches_all for name in job.strategies):
        del columns["reached"]
    units = {"time": "years", "until": "years"} | {heading(n): d.unit for n, d in model.definitions.items() if d.unit}
    units = {name: unit for name, unit in units.items() if name in columns}
    return Table(columns, model.name, units, _notes(job, lives, columns, [steps for _, steps in found]))


def require_life(job: Job, number: int) -> None:
    assert job.simulation is not None
    if number > job.simulation.lives:
        message = (
            f"there is no life {number:,} among {counted(job.simulation.lives, 'simulated life', 'simulated lives')}"
        )
        raise error("wrong-value", message, None, f"Add `--simulate {number}` or more.")


def _of_people(job: Job, ids: Sequence[str]) -> Job:
    if not ids:
        return job
    if not job.people:
        raise error("conflict", "`--id` chooses among the people of a file, and there is none", None, "Add `--people`.")
    rows = {name: row for row, name in enumerate(job.people.ids)}
    if unknown := [name for name in ids if name not in rows]:
        raise error("unknown-label", f"there is no id `{unknown[0]}`", None, suggest(unknown[0], rows))
    return replace(job, people=job.people.take(np.array([rows[name] for name in ids])))


def _shown(model: Model, shown: Sequence[str]) -> dict[str, Expr]:
    own = [name for name, one in model.definitions.items() if one.is_trait or one.next]
    return {text: read_formula(model, text, "--show") for text in shown} or {name: Name(name) for name in own}


def _require_size(job: Job, lives: int, values: int) -> None:
    rows = job.size * lives * len(job.strategies) * most_cycles(job)
    most = min(MOST_ROWS, MOST_CELLS // (len(OWN_COLUMNS) + values + len(job.model.outcomes)))
    if rows > most:
        message = f"these histories could have {rows:,} rows, and the limit is {most:,}"
        raise error("limit", message, None, "Ask for fewer with `--first`, `--id` or `--strategy`. `run` gives means.")


def _columns(job: Job, strategy: str, steps: LifeSteps) -> dict[str, Any]:
    assert job.model.cohort is not None
    states, values = np.array(list(job.model.cohort.states), object), dict(steps.values)
    events = np.full(len(steps.life), "", object)
    for name, happened in steps.events.items():
        events[happened] = [f"{before}{EVENT_SEPARATOR}{name}" if before else name for before in events[happened]]
    return {
        **({"id": np.array(job.people.ids, object)[steps.person]} if job.people else {}),
        "life": steps.life + 1,
        "strategy": np.full(len(steps.life), strategy, object),
        "reached": steps.reached.astype(int),
        "weight": steps.weight,
        "cycle": steps.cycle,
        "time": steps.start,
        "until": steps.end,
        **({"attained_age": values.pop("")} if "" in values else {}),
        "state": states[steps.state],
        **({"happened": events} if steps.events else {}),
        "moves_to": np.where(steps.state == steps.next_state, "", states[steps.next_state]),
        **{heading(name): column for name, column in {**values, **steps.rewards}.items()},
    }


def _notes(job: Job, lives: range, columns: Mapping[str, Any], found: Sequence[LifeSteps]) -> tuple[str, ...]:
    assert job.simulation is not None
    which = f"Lives {lives.start + 1:,} to {lives.stop:,}" if len(lives) > 1 else f"Life {lives.stop:,}"
    notes = [
        f"{which} of those that `run` simulates with the seed {job.simulation.seed}. A life has the same random "
        "numbers under every strategy.",
        "The state and the values are those at `time`. Events, the move and the rewards come between then and `until`.",
    ]
    if "weight" in columns:
        notes.append("A life is followed both as reached by a strategy and as not, and each counts with its `weight`.")
    people = np.unique(np.concatenate([steps.people for steps in found]))
    if len(people := people[people != 0]) and (people != 1).any():
        many = f"{as_given(float(people[0]))} people" if len(people) == 1 else "people"
        notes.append(f"Each life stands for all of the cohort's {many}, so its rewards are for them all.")
    return tuple(notes)
