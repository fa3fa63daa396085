"""What the overlay keeps of a model, and what it says."""

import pandas as pd
import pytest

import lifeyears
from lifeyears import LifeyearsError, LifeyearsWarning
from support import csv_rows, write_model

PRICES = """
    dimensions: {sex: [men, women]}
    inputs: {sex: men, visits: 1}
    parameters:
      fee: {value: 10, distribution: gamma, se: 1}
      markup: 1
      price: {file: prices.csv, by: [sex], column: mean, distribution: normal, se: error}
    formulas: {bill: markup * visits * (fee + price)}
    outcomes: [bill]
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "prices.csv").write_text("sex,mean,error\nmen,100,3\nwomen,200,4")
    return lifeyears.load(write_model(tmp_path, PRICES))


@pytest.fixture
def spread(cli):
    def of(*flags):
        (row,) = csv_rows(cli("psa", "o.yaml", "--draws", 4000, "--seed", 1, "--format", "csv", *flags).out)
        return float(row["mean"]), float(row["sd"])

    return of


def test_other_distributions_stay(model, spread):
    model.calibrate(fit="markup", target={"bill": 220}, out="o.yaml")
    assert spread() == pytest.approx((220, 2 * 10**0.5), rel=0.05)


def test_a_fitted_value_loses_its_distribution_and_says_so(model, spread):
    with pytest.warns(LifeyearsWarning, match="holds `fee` fixed"):
        model.calibrate(fit="fee", target={"bill": 150}, out="o.yaml")
    assert spread() == pytest.approx((150, 3), rel=0.05)


def test_the_other_cells_of_a_table_keep_theirs(model, spread):
    with pytest.warns(LifeyearsWarning, match=r"holds `price\[men\]` fixed"):
        model.calibrate(fit="price[men]", target={"bill": 150}, out="o.yaml")
    assert spread() == pytest.approx((150, 1), rel=0.05)
    assert spread("--set", "sex=women") == pytest.approx((210, 17**0.5), rel=0.05)


def test_a_coefficient_keeps_its_covariance(tmp_path, spread):
    (tmp_path / "b.csv").write_text("sex,term,estimate\nmen,constant,1\nmen,x,2\nwomen,constant,3\nwomen,x,4")
    (tmp_path / "v.csv").write_text("sex,term,constant,x\nmen,constant,4,0\nmen,x,0,1\nwomen,constant,9,0\nwomen,x,0,9")
    text = """
        inputs: {x: 1, sex: men}
        equations:
          y: {family: linear, terms: [x], coefficients: {file: b.csv, by: [sex]}, covariance: {file: v.csv}}
        outcomes: [y]
    """
    model = lifeyears.load(write_model(tmp_path, text))
    model.calibrate(fit="y.coefficients[men, constant]", target={"y": 30}, out="o.yaml")
    assert "# y.coefficients[men, constant] was 1." in (tmp_path / "o.yaml").read_text()
    people = pd.DataFrame({"sex": ["men", "women"], "x": 2})
    assert list(lifeyears.load("o.yaml").run(people=people).y) == pytest.approx([32, 11])
    assert spread() == pytest.approx((30, 5**0.5), rel=0.05)


def test_settings_are_carried_into_it(model):
    model.calibrate(fit="markup", target={"bill": 840}, set={"visits": 2, "sex": "women"}, out="o.yaml")
    assert lifeyears.load("o.yaml").run().bill[0] == pytest.approx(840)
    assert lifeyears.load("o.yaml").show("markup").markup[0] == pytest.approx(2)


def test_it_finds_its_base_from_another_folder_and_can_be_calibrated_again(model, tmp_path):
    (tmp_path / "results").mkdir()
    model.calibrate(fit="markup", target={"bill": 220}, out="results/o.yaml")
    again = lifeyears.load("results/o.yaml").calibrate(fit="markup", target={"bill": 330}, out="again.yaml")
    assert [again.before[0], lifeyears.load("again.yaml").run().bill[0]] == pytest.approx([220, 330])


def test_it_never_replaces_its_base(model, tmp_path):
    with pytest.raises(LifeyearsError, match="is an input"):
        model.calibrate(fit="markup", target={"bill": 220}, out="model.yaml")


def test_a_users_text_stays_text(tmp_path):
    text = r"""
        name: "A\nparameters: {b: 5} # \x85c: 1"
        parameters:
          a: {value: 1, description: "one\n  b: 7"}
          b: {value: 2, source: "x\nformulas: {y: 0}"}
        formulas: {y: a + b}
        outcomes: [y]
    """
    model = lifeyears.load(write_model(tmp_path, text))
    model.calibrate(fit="a", target={"y": 5}, out="o.yaml")
    overlay = lifeyears.load("o.yaml")
    assert (overlay.name, overlay.show("b").b[0]) == (f"{model.name}, calibrated", 2)


def test_a_change_to_the_base_fails_its_test(model, tmp_path, cli):
    model.calibrate(fit="markup", target={"bill": 220}, out="o.yaml")
    cli("test", "o.yaml")
    (tmp_path / "prices.csv").write_text("sex,mean,error\nmen,101,3\nwomen,200,4")
    cli("test", "o.yaml", expect=1)
