"""The Scottish model written out from its specification, for one person whose risk factors may change by cycle."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from support import shared

EVENTS = ("nonfatal_chd", "nonfatal_cbvd", "fatal_cvd", "fatal_noncvd")
T = np.arange(1, 101)


@cache
def rows(name, **labels):
    table = pd.read_csv(shared(f"scotland/inputs/{name}.csv"))
    return table.loc[(table[list(labels)] == pd.Series(labels)).all(axis=1)] if labels else table


@cache
def coefficients(name, **labels):
    return rows(name, **labels).set_index("term").estimate.to_dict()


def predictor(name, terms, **labels):
    found = coefficients(name, **labels)
    return sum(value * (1 if term == "constant" else terms[term]) for term, value in found.items() if term != "gamma")


def timed(time, name, **labels):
    a, b, c = rows(name, **labels)[["knot1", "knot2", "knot3"]].iloc[0]
    cubes = [np.maximum(time - knot, 0) ** 3 for knot in (a, b, c)]
    spline = (cubes[0] - cubes[1] * (c - a) / (c - b) + cubes[2] * (b - a) / (c - b)) / (c - a) ** 2
    return {"time": time, "time_spline": spline}


def hazards(person):
    found = []
    for event in EVENTS:
        labels = {"sex": person["sex"], "event": event}
        gamma = coefficients("first_event", **labels)["gamma"]
        found.append(np.exp(0.96 * predictor("first_event", person, **labels) + gamma * T))
    return np.array(found)


@cache
def fixed_parts(sex, age, simd, family_history):
    """What no intervention changes: utility, costs before an event, and all that follows one, by its cycle."""
    fifth = max(1, (rows("simd_fifths").lowest_score <= simd).sum())
    norms = rows("utility_norms", sex=sex, simd_fifth=fifth)["mean"].to_numpy()
    utility = norms[np.searchsorted([25, 35, 45, 55, 65, 75], age + T, side="right")]
    own = {"age": age, "simd": simd, "family_history": family_history}
    before = [
        predictor("cost_before_event", own | timed(T, "knots_before_event", sex=sex, event=event), sex=sex, event=event)
        for event in EVENTS
    ]
    decrement, since, after = rows("utility_decrements", sex=sex).set_index("event")["mean"], T - T[:, None], []
    for state, first in (("chd", "chd"), ("cbvd", "stroke")):
        labels = {"sex": sex, "after": state}
        terms = own | {"age": age + T[:, None] - 1} | timed(since, "knots_after_event", **labels)
        rate = np.exp(predictor("survival_after_event", terms, **labels))
        gamma = coefficients("survival_after_event", **labels)["gamma"]
        alive = [np.exp(-rate * np.expm1(gamma * np.maximum(u, 0)) / gamma) for u in (since - 1, since)]
        lived = (since > 0) * (alive[0] + alive[1]) / 2
        further = [d * norm.cdf(predictor("further_event", terms, **labels, event=e)) for e, d in decrement.items()]
        costs = predictor("cost_after_event", terms, **labels)
        after.append([lived, lived * (utility - decrement[first] - sum(further)), lived * costs])
    return utility, np.array(before), np.array(after)


def by_cycle(person, price=0, disutility=0):
    """Life years, QALYs, cost and first CVD events in each cycle. `price` and `disutility` are per year free."""
    utility, before, after = fixed_parts(*(person[name] for name in ("sex", "age", "simd", "family_history")))
    hazard = hazards(person)
    free = np.cumprod(np.r_[1, np.maximum(0, 1 - hazard.sum(axis=0))])[:-1]
    events = free * hazard / np.maximum(1, hazard.sum(axis=0))
    bound_for = events[:, ::-1].cumsum(axis=1)[:, ::-1]
    years, qalys, cost = np.einsum("ks,kost->ot", events[:2], after)
    return {
        "life_years": free + years,
        "qalys": free * (utility - disutility) + qalys,
        "cost": (bound_for * before).sum(axis=0) + free * price + cost,
        "cvd": events[:3].sum(axis=0),
    }


def outcomes(person, price=0, disutility=0):
    cycles = by_cycle(person, price, disutility)
    found = {"cvd_risk_10y": cycles["cvd"][:10].sum(), "cvd_risk_lifetime": cycles.pop("cvd").sum()}
    for name, values in cycles.items():
        found |= {name: values.sum(), f"{name}_discounted": values @ 1.035**-T}
    return pd.Series(found)


@pytest.fixture(scope="session")
def by_hand():
    return outcomes


@pytest.fixture(scope="session")
def by_hand_in_cycles():
    return by_cycle


@pytest.fixture(scope="session")
def hazards_by_hand():
    return hazards
