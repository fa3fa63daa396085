"""The reasons to doubt a calibration."""

from collections.abc import Iterator, Sequence

from lifeyears.analysis.calibration.life_expectancy import RISK_YEARS
from lifeyears.analysis.calibration.measuring import Row
from lifeyears.analysis.calibration.solving import MOST_STEPS, Solution
from lifeyears.analysis.calibration.unknowns import Unknown
from lifeyears.diagnostics import listing

# A target is missed by more than so many years of life, standard errors, or this share of its value.
_YEARS, _STANDARD_ERRORS, _SHARE = 0.25, 2, 0.01
# A risk of death is far from the life table's beyond this ratio.
_RATIO = 1.5
_MOST_SURVIVORS = 0.01

# A finding, and what to do about it.
Caution = tuple[str, str]


def cautions(
    rows: Sequence[Row], unknowns: Sequence[Unknown], solution: Solution, held: Sequence[str], survivors: float
) -> list[Caution]:
    found = [*_of_targets(rows), *_of_parameters(unknowns, solution)]
    if survivors > _MOST_SURVIVORS:
        hint = "Its life years stop there, so the fit makes up for them with too few deaths. Give it more cycles."
        found.append((f"up to {survivors:.0%} are still alive at the model's last cycle", hint))
    if held:
        hint = "`psa` will understate the uncertainty until you give the new value a distribution in the overlay."
        found.append((f"the overlay holds {listing(held)} fixed, in place of a distribution", hint))
    return found


def _of_targets(rows: Sequence[Row]) -> Iterator[Caution]:
    missed = [row for row in rows if row.aim.scale and row.aim.kind != "risk" and _is_missed(row)]
    if life := [row for row in missed if row.aim.kind == "life"]:
        worst = max(life, key=lambda row: abs(row.after - row.aim.target.value))
        gap = abs(worst.after - worst.aim.target.value)
        yield f"the fit misses the {worst.aim.target.name}, by {gap:.2f} years", "Fit more parameters, or others."
    if others := [row.aim.target.name for row in missed if row.aim.kind != "life"]:
        hint = "Fit other parameters or widen their bounds. Targets of unlike size need an `se` or a `weight`."
        yield f"the fit misses {listing(others)}", hint
    fitted = {(row.aim.sex, row.aim.age) for row in rows if row.aim.kind == "life" and row.aim.scale}
    risks = [row for row in rows if row.aim.kind == "risk" and (row.aim.sex, row.aim.age) in fitted]
    if far := [row for row in risks if not row.after / _RATIO <= row.aim.target.value <= row.after * _RATIO]:
        row = far[0]
        hint = f"The deaths come at the wrong times, so {RISK_YEARS}-year risks and discounted results will be off."
        yield f"the {row.aim.target.name}, is {row.after:.1%}, and the life table's {row.aim.target.value:.1%}", hint


def _is_missed(row: Row) -> bool:
    target = row.aim.target
    allowed = _STANDARD_ERRORS * target.se if target.se else _SHARE * abs(target.value or row.before)
    return abs(row.after - target.value) > (_YEARS if row.aim.kind == "life" else allowed)


def _of_parameters(unknowns: Sequence[Unknown], solution: Solution) -> Iterator[Caution]:
    def named(positions: Sequence[int]) -> str:
        return listing(unknowns[at] for at in positions)

    if not solution.converged:
        yield f"the search had not settled after {MOST_STEPS} steps", "Narrow the bounds, or start nearer."
    if solution.at_bound:
        yield f"a bound stops {named(solution.at_bound)}", "Is the bound right, and the target?"
    if solution.without_effect:
        yield f"no target responds to {named(solution.without_effect)}", "These are not calibrated."
    for group in solution.confounded:
        hint = "Other values would fit as well. Add a target that separates them, or fit fewer."
        yield f"the targets cannot tell apart {named(group)}", hint
