"""Knows a life table's columns, and their scales, by the arithmetic that ties them together."""

from collections.abc import Mapping

import numpy as np

from lifeyears.ir.definitions import Floats

_SCALES = (1.0, 1e2, 1e3, 1e4, 1e5, 1e6)
# Rounding stays well below this share of all deaths, and a rate taken for a probability well above it.
_DEATHS_MISPLACED = 0.012
_YEARS_APART = 0.3


@np.errstate(all="ignore")  # Absurd figures fit no scale, and are refused later.
def scale_by_survivors(figures: Floats, survivors: Floats) -> float | None:
    """The scale on which the figures are the probabilities of dying that the survivors imply, if there is one."""
    deaths = -np.diff(survivors)
    if len(figures) != len(survivors) or not np.nansum(deaths) > 0:
        return None
    for scale in _SCALES:
        misplaced = np.abs(np.nan_to_num(figures[:-1]) / scale * survivors[:-1] - deaths)
        if np.nansum(misplaced) < _DEATHS_MISPLACED * np.nansum(deaths):
            return scale
    return None


@np.errstate(all="ignore")  # Absurd figures fit no scale, and are refused later.
def scale_by_expectancy(figures: Floats, ages: Floats, expectancy: Floats, *, rates: bool) -> float | None:
    """The power of ten on which probabilities or rates give the printed life expectancy, roughly."""
    if len(figures) != len(expectancy):
        return None
    for scale in _SCALES:
        q = -np.expm1(-np.diff(ages) * figures[:-1] / scale) if rates else figures[:-1] / scale
        if (q <= 1).all() and abs(
            _expectancy(np.cumprod(np.append(1, 1 - q)), ages, expectancy[-1])[0] - expectancy[0]
        ) < 1:
            return scale
    return None


def recognise(columns: Mapping[int, Floats], ages: Floats) -> dict[int, str]:
    """Survivors fall from a round number at birth. Probabilities and life expectancy then follow from them."""
    found: dict[int, str] = {}
    for index, survivors in columns.items():
        if ages[0] == 0 and survivors[0] in _SCALES[2:] and (np.diff(survivors) <= 0).all():
            found[index] = "l"
            for other, figures in columns.items():
                if scale_by_survivors(figures, survivors):
                    found.setdefault(other, "q")
                elif (np.abs(_expectancy(survivors, ages, figures[-1]) - figures)[ages <= 80] < _YEARS_APART).all():
                    found.setdefault(other, "e")
    return found


def _expectancy(survivors: Floats, ages: Floats, last: float) -> Floats:
    lived = np.append(np.diff(ages) * (survivors[:-1] + survivors[1:]) / 2, survivors[-1] * last)
    return np.asarray(np.cumsum(lived[::-1])[::-1] / np.maximum(survivors, 1e-9))
