"""Flags that change one another's meaning: a lone `--strategy`, and `--set` or `--vary` of what others lean on."""

import warnings

import pytest

import lifeyears
from lifeyears.diagnostics import LifeyearsError, LifeyearsWarning
from support import write_model

# In its one year, usual care costs 1000 * 0.2. The drug halves that, at a price of 30 for the half who take it.
CARE = """
    dimensions: {kind: [mild, bad, worst]}
    inputs: {frailty: 1}
    parameters:
      p_base: 0.1
      p_sick: 2 * p_base * frailty
      price: 30
      mix: {by: [kind], values: [0.5, 0.3, 0.2], distribution: dirichlet, sample_size: 100, over: kind}
      steps: {by: [period], values: {0-30: 0.035, 30+: 0.03}}
    cohort:
      cycles: 1
      counting: end
      discount: {rate: steps, rates: {life_years: 0}, over: period, at: start}
      start: {well: 1}
      states:
        well: {to: {sick: p_sick}, rewards: {qalys: 1}}
        sick: {rewards: {cost: 1000, qalys: "sum(mix, over = kind) / 2"}}
    decision: {threshold: 1000}
    strategies:
      usual: {}
      other: {one_off: {cost: 1}}
      drug: {adherence: 0.5, set: {p_base: p_base / 2}, one_off: {cost: price / 2}}
    scenarios:
      fixed: {set: {p_sick: 0.3}}
"""


@pytest.fixture
def care(tmp_path):
    return lifeyears.load(write_model(tmp_path, CARE))


def test_a_lone_strategy_is_held_against_the_models_first(care, tmp_path):
    assert care.budget(strategy="drug").impact.tolist() == pytest.approx([0, 15 - 50])
    assert care.treated(strategy="drug", outcome="entries('sick')").nnt[1] == pytest.approx(10)
    assert care.treated(strategy="drug").strategy.tolist() == ["drug"]
    assert care.compare(strategy="other").status.tolist() == ["frontier", "dominated"]
    curve = care.psa(strategy="other", table="acceptability", thresholds=[1000], draws=5)
    assert curve.probability_best.tolist() == [1, 0]
    people = tmp_path / "people.csv"
    people.write_text("frailty,group\n2,1\n1,2\n")
    groups = care.equity(people=people, by="group", worst_off=1, strategy="drug")
    assert groups.change.tolist() == pytest.approx([0, 0, 0.05, 0.025])


def test_later_entrants_have_the_comparator_too(tmp_path):
    model = lifeyears.load(write_model(tmp_path, CARE.replace("cycles: 1", "cycles: 2")))
    (tmp_path / "later.csv").write_text("frailty\n2\n")
    impacts = [
        model.budget(strategy="drug", **more).impact[3] for more in ({}, {"entrant_people": tmp_path / "later.csv"})
    ]
    assert impacts[1] - impacts[0] == pytest.approx(15 - 100)


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: model.run(set={"p_sick": 0.2}),
        lambda model: model.sensitivity({"p_sick": (0.1, 0.3)}),
        lambda model: model.threshold("p_sick"),
        lambda model: model.scenarios(),
        lambda model: model.calibrate(fit={"p_sick": (0, 1)}, target={"cost": 300}),
    ],
)
def test_replacing_a_value_through_which_a_strategy_acts_is_a_warning(care, ask):
    with pytest.warns(LifeyearsWarning) as caught:
        ask(care)
    assert any("`p_sick` will not see the change that `drug` makes to `p_base`" in str(w.message) for w in caught)


def test_setting_part_of_a_dirichlet_row_is_a_warning(care):
    with pytest.warns(LifeyearsWarning, match="may no longer sum to 1"):
        care.run(set={"mix[mild]": 0.6})


def test_settings_that_undo_nothing_give_no_warning(care):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        care.run(set={"p_base": 0.2, "mix[mild]": 0.6, "mix[bad]": 0.2, "mix[worst]": 0.2})
        care.run(set={"p_sick": 0.2}, strategy="other")


def test_limits_follow_a_setting_that_moves_the_draws(linear):
    model, doubled = lifeyears.load(linear), {"response": "2 * response"}
    row = model.sensitivity("response", set=doubled).iloc[0]
    assert [row.value, row.low, row.high] == pytest.approx([1, 0.62, 1.38])
    assert [row.at_low, row.at_high] == pytest.approx([2000 * 0.62 - 900, 2000 * 1.38 - 900])
    grid = model.sensitivity(["response", "price=0:100"], table="two_way", steps=2, set=doubled)
    assert grid.response.unique().tolist() == pytest.approx([0.62, 1.38])


def test_a_cell_that_is_set_has_no_limits(linear):
    rows = lifeyears.load(linear).sensitivity("doses", set={"doses[men]": 5})
    assert rows.parameter.tolist() == ["doses[women]"]


def test_an_icer_is_not_held_against_a_threshold_that_is_varied(linear):
    model = lifeyears.load(linear)
    with pytest.raises(LifeyearsError, match="would move that"):
        model.threshold("worth", outcome="icer")
    assert model.threshold("worth").value[0] == pytest.approx(900)


def test_rates_of_discount_are_given_for_each_period(care):
    said = "Discounted by 3.5% (years 0-30), 3% (years 30+) a year (0% for life_years), at the start of each cycle."
    assert said in care.compare().attrs["notes"]


def test_a_state_in_which_a_tree_starts_people_is_not_a_predicted_risk(tmp_path):
    text = """
        tree: {branches: {found: {probability: 0.1, enter: sick}, clear: {enter: well}}}
        cohort: {cycles: 2, states: {well: {to: {sick: 0.2}}, sick: {}}}
    """
    (tmp_path / "seen.csv").write_text("years,fell\n1,1\n2,0\n")
    with pytest.raises(LifeyearsError, match="people start in `sick`"):
        lifeyears.load(write_model(tmp_path, text)).validate(
            people=tmp_path / "seen.csv", time="years", event="fell", state="sick", horizon=2
        )
