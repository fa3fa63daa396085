import numpy as np
import pandas as pd
import pytest

import lifeyears
from support import shared, write_model

MODEL = """
    dimensions: {sex: [men, women]}
    inputs: {sex: men, age: {default: 50, range: [18, 100]}, a: 0, b: 0, c: 0}
    parameters: {bonus: {by: [sex], values: {men: 0, women: 1000}}, extra: 1}
    formulas: {sum_of_all: age + a + b + c + bonus}
    outcomes: [sum_of_all]
    strategies: {none: {}, more: {set: {a: 2 * a}}}
    grids:
      first:
        value: sum_of_all
        decimals: 1
        strategy: none
        set: {c: extra * age / 100}
        rows: {age: [70, 60]}
        columns:
          sex: [Women, men]
          kind: {"010": {a: 1, b: 100}, "NO": {b: 200, a: 2}}
"""
VALUES = np.array([1171.7, 1272.7, 171.7, 272.7, 1161.6, 1262.6, 161.6, 262.6])


@pytest.fixture
def model(tmp_path):
    return lifeyears.load(write_model(tmp_path, MODEL))


@pytest.fixture(scope="module")
def papers():
    return lifeyears.load("scotland_shhec_charts")


def test_every_combination_in_the_order_written(model):
    table = model.grid()
    assert list(table.iloc[1, :4]) == ["none", "70", "Women", "NO"]
    np.testing.assert_allclose(table.value, VALUES)
    np.testing.assert_allclose(model.grid(strategy=["none", "more"]).value[8:], VALUES + np.tile([1, 2], 4))
    np.testing.assert_allclose(model.grid(change=True).change, np.tile([1, 2], 4))
    np.testing.assert_allclose(model.grid(outcome="10 * b").value, np.tile([1000, 2000], 4))


def test_the_users_settings_reach_the_grids_and_have_the_last_word(model):
    np.testing.assert_allclose(model.grid(set={"extra": 0}).value, np.floor(VALUES))
    np.testing.assert_allclose(model.grid(set={"c": 5}).value, np.floor(VALUES) + 5)


def test_the_terminal_and_the_chart_lay_it_out(tmp_path, cli):
    printed = cli("grid", write_model(tmp_path, MODEL), "--chart", tmp_path / "chart.svg")
    lines = [line.split() for line in printed.out.splitlines()]
    assert ["Women", "men"] in lines
    assert ["60", "1,161.6", "1,262.6", "161.6", "262.6"] in lines
    assert ">1,262.6<" in (tmp_path / "chart.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("side", ["rows", "columns"])
def test_one_side_is_enough(tmp_path, cli, side):
    path = write_model(tmp_path, f"{MODEL}      second: {{value: 2 * age, strategy: none, {side}: {{age: [61, 72]}}}}")
    assert "144" in cli("grid", path, "second", "--chart", tmp_path / "chart.svg").out
    assert ">144<" in (tmp_path / "chart.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "frist"}, "Did you mean `first`"),
        ({"set": {"age": 40}}, "also varied by the grid"),
        ({"people": pd.DataFrame({"sex": ["men"], "age": 50, "a": 0, "b": 0, "c": 0})}, "its own profiles"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(lifeyears.LifeyearsError, match=message):
        model.grid(**options)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{age: [70, 60]}", "{aeg: [70, 60]}", "Did you mean `age`"),
        ("{age: [70, 60]}", "{extra: [1, 2]}", "`extra` is a parameter"),
        ("{age: [70, 60]}", "{c: [1, 2]}", "given by both `set` and `c`"),
        ("{age: [70, 60]}", "{b: [1, 2]}", "given by both `b` and `kind`"),
        ("{age: [70, 60]}", "{sex: [men]}", "already has a `sex`"),
        ("[70, 60]", "[70, 70.0]", "a value twice"),
        ("[70, 60]", "[70, old]", "`old` is not a number"),
        ("[70, 60]", "[]", "at least 1"),
        ("[70, 60]", "[70, 600]", "`age` is 600, outside its range"),
        ("[70, 60]", str([20 + n / 100 for n in range(1300)]), "at most 5,000 cells"),
        ("[Women, men]", "[wmen]", "Did you mean `women`"),
        ("{b: 200, a: 2}", "{b: 200}", "gives the same inputs"),
        ("strategy: none", "strategy: nome", "Did you mean `none`"),
        ("value: sum_of_all", "value: sum_of_al", "Did you mean `sum_of_all`"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_in_the_section(tmp_path, old, new, message):
    with pytest.raises(lifeyears.LifeyearsError, match=message):
        lifeyears.load(write_model(tmp_path, MODEL.replace(old, new))).grid()


def beside_the_printed(table):
    fifth = table.deprivation.map({"least deprived": "_simd1_", "most deprived": "_simd5_"})
    smoker = table.smoking.str.replace("-", "")
    ids = table.sex + fifth + smoker + "_age" + table.age + "_sbp" + table.sbp + "_ratio" + table.cholesterol_ratio
    printed = pd.read_csv(shared("scotland/published/charts.csv"), index_col="id")
    assert sorted(ids) == sorted(printed.index)
    return printed.loc[ids].assign(value=table.value.to_numpy())


def test_the_papers_life_expectancy_chart(papers):
    cells = beside_the_printed(papers.grid("life_expectancy", set={"calibration_factor": 0.95}))
    errors = cells.value - cells.printed_life_expectancy
    assert np.sqrt((errors**2).mean()) == pytest.approx(0.13, abs=0.005)
    assert errors.abs().max() < 0.455


def test_the_papers_qale_and_cost_charts_differ_as_the_specification_says(papers):
    qale = beside_the_printed(papers.grid("qale"))
    cost = beside_the_printed(papers.grid("cost", set={"calibration_factor": 0.95}))
    run = papers.run(people=qale.iloc[::37], strategy="no_intervention")
    np.testing.assert_allclose(qale.value[::37], qale.age[::37] + run.qalys_discounted.to_numpy())
    assert (qale.printed_qale > qale.value).all()
    ratios = cost.printed_cost_thousands / cost.value
    assert [ratios.min(), ratios.max()] == pytest.approx([1.2, 3.8], abs=0.05)


def test_the_gap_is_that_between_the_outer_fifths(papers):
    lives = papers.grid("fifths").pivot(index=["strategy", "sex"], columns="fifth", values="value")
    gaps = papers.grid("gap").set_index(["strategy", "sex"]).value
    np.testing.assert_allclose(gaps[lives.index], 100 * (lives["1"] / lives["5"] - 1))
    assert list(gaps["ideal_profile"]) == pytest.approx([4.8, 2.7], abs=0.75)  # Lawson et al., for their own profiles
