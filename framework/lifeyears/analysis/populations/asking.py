"""What the analyses of a population share: a value's unit, and how many people it is for."""

import math

from lifeyears.diagnostics import error
from lifeyears.ir.expressions import Expr, Name
from lifeyears.ir.model import Model
from lifeyears.runtime.conventions import weighting
from lifeyears.runtime.job import Job


def unit_of(model: Model, subject: str | Expr) -> str:
    return model.unit(str(subject)) if isinstance(subject, str | Name) else ""


def require_population(population: float | None) -> None:
    if population is not None and not 0 < population < math.inf:
        raise error("wrong-value", f"the population must be more than 0, not {population:g}")


def head_count(job: Job, population: float | None) -> tuple[float, str]:
    """How many people the job stands for, and a sentence that says so."""
    if population is not None:
        require_population(population)
        like = f"like the {job.size:,} given" if job.people else "with these inputs"
        return population, f"For {population:,.10g} people {like}{weighting(job)}."
    if not job.people:
        return 1, "For one person. `--population` gives the figures for more."
    total = float(job.people.weights.sum())
    if not weighting(job):
        return total, f"For the {job.size:,} people given. `--population` scales them to another total."
    return total, f"For {total:,.10g} people, the sum of `weight`. `--population` scales it to another total."
