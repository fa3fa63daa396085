"""An official projection of the population, as the counts that a projection follows."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lifeyears.analysis.projection.observed import Counts, sexes_of
from lifeyears.diagnostics import error, listing
from lifeyears.ir.dimensions import SEXES
from lifeyears.runtime.job import Job


def official_population(job: Job, files: Sequence[Path], place: str | None = None) -> Counts | None:
    """A projection of the population as it is published, with the sexes in the model's order."""
    if not files:
        return None
    from lifeyears.data.national import Query, read_population

    found = read_population(list(files), Query(place=place))
    ends = [band.end for band in found.bands]
    if any(first != last for first, last in found.spans) or ends != [*[b.start for b in found.bands[1:]], np.inf]:
        message = "an official projection must have single years, and bands of age that meet and end in an open one"
        raise error("wrong-shape", message, None, "Download it by year, with all ages.")
    sex = job.model.population and job.model.population.sex
    if found.sexes != ("both",) and len(found.sexes) < len(SEXES) and not sex:
        raise error("missing-row", f"the population has only {found.sexes[0]}", None, "Download both sexes.")
    values = found.population.sum(axis=0, keepdims=True)
    if sex:
        dimension = job.model.dimensions[job.model.inputs[sex].label_of or sex]
        at = {dimension.find_sex(name): row for row, name in enumerate(found.sexes)}
        if lacking := [label for position, label in enumerate(sexes_of(job.model)) if position not in at]:
            message = f"the population has {listing(found.sexes)}, and the model needs {listing(lacking)}"
            raise error(
                "unknown-label", message, None, "Download it by sex, or give the labels `men` and `women` as aliases."
            )
        values = found.population[[at[position] for position in range(len(dimension))]]
    return Counts(tuple(band.start for band in found.bands), tuple(first for first, _ in found.spans), values)
