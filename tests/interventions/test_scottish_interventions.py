"""Each kind of intervention on the Scottish model, against the calculation in conftest.py."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import lifeyears
from support import shared, write_model

pytestmark = pytest.mark.filterwarnings("ignore::lifeyears.LifeyearsWarning")

TIME = np.arange(100)
PEOPLE = pd.DataFrame(
    [
        ["men", 60, 60.8, 0, 0, 20, 160, 7, 1, 1000],
        ["women", 47, 5, 0, 1, 10, 135, 5.5, 1.6, 3000],
        ["women", 68, 25, 1, 0, 0, 150, 6.5, 1.2, 500],
    ],
    columns="sex age simd diabetes family_history cigarettes sbp total_cholesterol hdl weight".split(),  # noqa: SIM905
)
PERSONS = PEOPLE.to_dict("records")
MODEL = """
    extends: scotland_shhec
    include: [assign]
    parameters:
      trial_ratio: {value: 0.8, distribution: lognormal, interval: [0.7, 0.9]}
    formulas:
      chd_rate: entries('nonfatal_chd', within = 1)
      sbp_for_trial: solve(chd_rate, equals = trial_ratio * chd_rate, by = sbp, between = [0, 280])
    strategies:
      statin: null
      ideal_profile: null
      by_profile: &tablets
        eligible: assign_score >= 20
        adherence: if(fifth == 5, 0.4, 0.8)
        set: {sbp: sbp - 20}
        one_off: {cost: 150}
        rewards: {free: {cost: 90, qalys: -0.002}}
      stopping: {<<: *tablets, adherence: "if(fifth == 5, 0.6, 0.9) * 0.8^min(time, 6)"}
      starting: {<<: *tablets, adherence: "0.6 * ramp(time, 0, 3)"}
      for_a_while: {<<: *tablets, adherence: "if(time < 2, 0.2, if(time < 5, 0.5, 0))"}
      when_due: {<<: *tablets, eligible: age + time >= 65, adherence: 1, one_off: {}}
      by_prediction: {<<: *tablets, eligible: point(cvd_risk_10y) >= 0.45}
      lag: {set: {sbp: "sbp - 20 * ramp(time, 1, 5)"}}
      waning: {set: {sbp: "sbp - 20 * (1 - ramp(time, 5, 15))"}}
      reversal: {set: {cigarettes: "cigarettes * (1 - 0.75 * (1 - 0.5^(time / 3)))"}}
      by_rate: {set: {sbp: sbp_for_trial}}
      by_rate_with_lag: {set: {sbp: "sbp + (sbp_for_trial - sbp) * ramp(time, 0, 4)"}}
      by_risk:
        eligible: sbp >= 150
        set: {sbp: "solve(cvd_risk_10y, equals = trial_ratio * cvd_risk_10y, by = sbp, between = [105, 280])"}
"""
ELIGIBLE = [1, 0, 1]  # by ASSIGN: 48, 7 and 55


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return lifeyears.load(write_model(tmp_path_factory.mktemp("model"), MODEL))


def agree(model, strategy, expected, rtol=1e-9, **options):
    expected = pd.DataFrame(expected)
    np.testing.assert_allclose(model.run(people=PEOPLE, strategy=strategy, **options)[expected.columns], expected, rtol)


def on_tablets(by_hand, person, taking):
    """A person who takes them in the cycles marked, for certain."""
    return by_hand(person | {"sbp": person["sbp"] - 20 * taking}, 90 * taking, 0.002 * taking)


def mixture(by_hand, person, courses, offered=1):
    """`courses` are pairs of a share of people and the cycles in which they take the tablets. The rest never do."""
    courses = [(share * offered, taking) for share, taking in courses]
    mixed = sum(share * on_tablets(by_hand, person, taking) for share, taking in courses)
    mixed += (1 - sum(share for share, _ in courses)) * by_hand(person)
    mixed[["cost", "cost_discounted"]] += 150 * offered
    return mixed


def test_the_calculation_by_hand_gives_the_reference_results(by_hand):
    people = pd.read_csv(shared("scotland/reference/people.csv"), index_col="id").head(4)
    expected = pd.read_csv(shared("scotland/reference/outcomes.csv"), index_col=["strategy", "id"])
    actual = pd.DataFrame([by_hand(person) for person in people.to_dict("records")])
    np.testing.assert_allclose(actual, expected.loc["no_intervention"].loc[people.index, actual.columns], rtol=1e-7)


def test_adherence_by_profile_mixes_people(model, by_hand):
    shares = zip(PERSONS, (0.4, 0.8, 0.8), ELIGIBLE, strict=True)
    expected = [mixture(by_hand, person, [(share, 1)], offered) for person, share, offered in shares]
    agree(model, "by_profile", expected)
    weakened = on_tablets(by_hand, PERSONS[0], 0.4)
    assert abs(weakened.life_years - expected[0].life_years) > 0.005


@pytest.mark.parametrize("backend", ["numpy", "native"])
def test_falling_adherence_mixes_people_by_the_year_in_which_they_stop(model, by_hand, backend):
    def courses(first):
        return [(first * 0.8 ** (n - 1) * 0.2, n > TIME) for n in range(1, 7)] + [(first * 0.8**6, 1)]

    shares = zip(PERSONS, (0.6, 0.9, 0.9), ELIGIBLE, strict=True)
    expected = [mixture(by_hand, person, courses(first), offered) for person, first, offered in shares]
    agree(model, "stopping", expected, backend=backend)


@pytest.mark.parametrize(
    ("strategy", "courses"),
    [
        ("starting", [(0.2, year <= TIME) for year in (1, 2, 3)]),
        ("for_a_while", [(0.2, TIME < 5), (0.3, (TIME >= 2) & (TIME < 5))]),
    ],
)
def test_rising_adherence_mixes_people_by_the_year_in_which_they_start(model, by_hand, strategy, courses):
    agree(
        model, strategy, [mixture(by_hand, p, courses, offered) for p, offered in zip(PERSONS, ELIGIBLE, strict=True)]
    )


def test_people_can_become_eligible_later(model, by_hand):
    agree(model, "when_due", [on_tablets(by_hand, person, person["age"] + TIME >= 65) for person in PERSONS])


@pytest.mark.parametrize(
    ("strategy", "factor", "course"),
    [
        ("lag", "sbp", lambda sbp: sbp - np.interp(TIME, [1, 5], [0, 20])),
        ("waning", "sbp", lambda sbp: sbp - np.interp(TIME, [5, 15], [20, 0])),
        ("reversal", "cigarettes", lambda smoked: smoked * (0.25 + 0.75 * np.exp(-np.log(2) * TIME / 3))),
    ],
)
def test_an_effect_that_varies_in_time(model, by_hand, strategy, factor, course):
    agree(model, strategy, [by_hand(person | {factor: course(person[factor])}) for person in PERSONS])


@pytest.mark.parametrize(("strategy", "part"), [("by_rate", 1), ("by_rate_with_lag", np.minimum(TIME / 4, 1))])
def test_a_rate_ratio_is_solved_into_a_risk_factor(model, by_hand, hazards_by_hand, strategy, part):
    def fall(person):
        per_unit = np.log(hazards_by_hand(person | {"sbp": person["sbp"] + 1}) / hazards_by_hand(person))[0, 0]
        return np.log(0.8) / per_unit

    agree(model, strategy, [by_hand(p | {"sbp": p["sbp"] + fall(p) * part}) for p in PERSONS], rtol=1e-7)


def test_a_risk_ratio_is_solved_only_for_those_who_are_eligible(model, by_hand):
    def treated(person):
        target = 0.7 * by_hand(person).cvd_risk_10y
        sbp = brentq(lambda sbp: by_hand(person | {"sbp": sbp}).cvd_risk_10y - target, 105, 280)
        return by_hand(person | {"sbp": sbp})

    # The second person would need a pressure below the bounds.
    assert by_hand(PERSONS[1] | {"sbp": 105}).cvd_risk_10y > 0.7 * by_hand(PERSONS[1]).cvd_risk_10y
    expected = [treated(p) if p["sbp"] >= 150 else by_hand(p) for p in PERSONS]
    agree(model, "by_risk", expected, rtol=1e-7, set={"trial_ratio": 0.7})
    with pytest.raises(lifeyears.LifeyearsError, match="no-solution"):
        model.run(strategy="by_risk", set={"trial_ratio": 0.1})


def test_each_draw_is_solved_for_its_own_ratio(model):
    draws = model.psa(draws=8, table="draws", outcome="cvd_risk_10y", strategy=["no_intervention", "by_risk"])
    risks = draws.pivot(index="draw", columns="strategy", values="cvd_risk_10y")
    ratios = draws.groupby("draw")["parameter.trial_ratio"].first()
    assert ratios.std() > 0.01
    np.testing.assert_allclose(risks.by_risk / risks.no_intervention, ratios, rtol=1e-7)


def test_a_rule_on_the_point_prediction_picks_the_same_people_in_every_draw(model):
    # The default person's risk is 0.461, which many draws would put below the rule's limit.
    draws = model.psa(draws=30, table="draws", outcome=["eligible", "cvd_risk_10y"], strategy="by_prediction")
    assert draws.cvd_risk_10y.std() > 0.01
    assert set(draws.eligible) == {1}


def test_numbers_treated_over_a_weighted_survey(model, by_hand):
    table = model.treated(people=PEOPLE, strategy=["no_intervention", "by_profile"], outcome="cvd_risk_10y").iloc[1]
    falls = [by_hand(p).cvd_risk_10y - on_tablets(by_hand, p, 1).cvd_risk_10y for p in PERSONS]
    prevented = 400 * falls[0] + 400 * falls[2]
    assert list(table[["people", "eligible", "treated"]]) == pytest.approx([4500, 1500, 800])
    assert list(table[["prevented", "nnt"]]) == pytest.approx([prevented, 800 / prevented])


def test_budget_with_entrants_of_their_own_age(model, by_hand_in_cycles):
    def impact(person, share):
        taking = by_hand_in_cycles(person | {"sbp": person["sbp"] - 20}, price=90)
        extra = share * (taking["cost"] - by_hand_in_cycles(person)["cost"])[:3]
        return extra + np.array([150, 0, 0])

    first, last = impact(PERSONS[0], 0.4), impact(PERSONS[2], 0.8)
    expected = 1000 * first + 500 * last + 70 * np.array([0, first[0], first[0] + first[1]])
    options = {"people": PEOPLE, "entrant_people": PEOPLE.head(1), "strategy": ["no_intervention", "by_profile"]}
    np.testing.assert_allclose(model.budget(years=3, entrants=70, **options).impact[3:], expected, rtol=1e-9)


def test_restated_prices(tmp_path, by_hand, by_hand_in_cycles):
    text = """
        extends: scotland_shhec
        parameters:
          prices: {by: [year], values: {2010: 80, 2011: 90, 2012: 100, 2013: 125}}
          tablets: {value: 72, price_year: 2010}
        costs: {price_year: 2012, index: prices, restate: {price_year: 2013, currency: EUR, exchange_rate: 1.2}}
        strategies:
          tablets: {set: {sbp: sbp - 20}, one_off: {cost: 150}, rewards: {free: {cost: tablets, qalys: -0.002}}}
    """
    model = lifeyears.load(write_model(tmp_path, text))
    expected = pd.DataFrame([mixture(by_hand, person, [(1, 1)]) for person in PERSONS])
    expected[["cost", "cost_discounted"]] *= 1.25 * 1.2
    agree(model, "tablets", expected)
    budget = model.budget(years=1, strategy=["no_intervention", "tablets"])
    assert budget.attrs["units"]["cost"] == "EUR 2013"
    assert budget.cost[0] == pytest.approx(1.5 * by_hand_in_cycles(PERSONS[0])["cost"][0])
    assert budget.direct_impact[1] == pytest.approx(1.5 * (150 + 90))
