"""What is allowed but probably a slip gets a warning, and what only looks like one gets none."""

import pytest

import lifeyears
from support import write_model


def two_states(name, state):
    well = f"well: {{to: {{{name}: 0.1}}, rewards: {{qalys: 1, cost_a: 1, cost_12: 1}}}}"
    return f"cohort: {{cycles: 2, start: {{well: 1}}, states: {{{well}, {name}: {state}}}}}"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("strategies: {s: {set: {a: 2, b: b * 2}}}", "`b` is defined from `a`.*hidden-change"),
        ("strategies: {s: {set: {a: 2, b: a * 2}}}", "`b` is defined from `a`"),
        ("strategies: {s: {set: {a: 2}}, t: {eligible: 1}}", "get the model as written"),
        ("dimensions: {d: [x, y]}\nchecks: [{expect: {'sum(a, over = d)': 2}}]", "dimension-absent"),
        ("dimensions: {d: [25-34, 45-54]}", "gap after `25-34`.*band-gap"),
        ("sources: {trial: A paper}\nchecks: [{expect: {a: 1}, source: trail}]", "unknown-source"),
        ("inputs: {idle: 1}\nstrategies: {s: {set: {idle: 2}}}", "`s` sets `idle`, on which no outcome depends"),
        (two_states("dead", "{}"), "years in `dead` count as life years"),
        (two_states("Other death", "{on_entry: {cost: 1}}"), "counted-alive"),
        *[(two_states("ill", f"{{rewards: {{{name}: 1}}}}"), "two outcomes") for name in ("qaly", "QALYs", "qlays")],
    ],
)
def test_likely_slips_get_a_warning(tmp_path, text, words):
    with pytest.warns(lifeyears.LifeyearsWarning, match=words):
        lifeyears.load(write_model(tmp_path, "parameters: {a: 1}\nformulas: {b: a + 1}\noutcomes: [b]\n" + text))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        two_states("dead", "{dead: true}"),
        two_states("near_death", "{dead: false}"),
        two_states("non_fatal", "{}"),
        two_states("diet", "{rewards: {cost_b: 1, cost_ab: 1, cost_21: 1, dalys: 1}}"),
    ],
)
def test_no_false_alarm(tmp_path, text):
    assert lifeyears.load(write_model(tmp_path, text)).run().qalys[0] == pytest.approx(0.95 + 0.855)


def test_a_threshold_is_not_taken_into_another_currency_unnoticed(tmp_path):
    text = "extends: hip\ncosts: {restate: {currency: SEK, exchange_rate: 13}}"
    with pytest.warns(lifeyears.LifeyearsWarning, match="threshold is the base's"):
        lifeyears.load(write_model(tmp_path, text))


def test_an_estimate_is_held_to_its_interval(tmp_path):
    text = "outcomes: [hr]\nparameters: {hr: {value: 0.204, distribution: lognormal, interval: [0.186, 0.868]}}"
    with pytest.warns(lifeyears.LifeyearsWarning, match="0.204 is far from the middle"):
        lifeyears.load(write_model(tmp_path, text))
    (tmp_path / "u.csv").write_text("sex,u,low,high\nmen,0.8,0.7,0.9\nother,0.8,,\nwomen,0.08,0.7,0.9\n")
    text = "parameters: {u: {file: u.csv, by: [sex], distribution: beta, interval: [low, high]}}\noutcomes: [u]"
    with pytest.raises(lifeyears.LifeyearsError, match=r"u\.csv:4: the value 0\.08 does not lie between"):
        lifeyears.load(write_model(tmp_path, text))
