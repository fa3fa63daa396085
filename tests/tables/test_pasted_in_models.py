"""Coefficient tables pasted beside a model: `check` finds their misprints, and `run` uses them."""

import math

import pandas as pd
import pytest

from support import ROOT, csv_rows, write_model

PAPER = 'Variable,Coefficient (95% CI)\nAge,"0.045 (0.038, 0.052)"\nHDL,"−0.760 (−0.947, −0.574)"\n'
PAPER += 'Constant,"−9.54 (−10.12, −8.96)"\nGamma,"0.057 (0.049, 0.065)"\n'
STATA = """\
------------------------------------------------------------------------------
          _t | Haz. Ratio   Std. Err.      z    P>|z|     [95% Conf. Interval]
-------------+----------------------------------------------------------------
         age |   1.046028    .003713    12.68   0.000     1.038776    1.053331
         hdl |   .4676664   .0440079    -8.08   0.000      .388899    .5623874
       _cons |   .0000719   .0000211   -32.51   0.000     .0000405    .0001278
-------------+----------------------------------------------------------------
      /gamma |       .057   .0041952    13.59   0.000     .0487775    .0652225
------------------------------------------------------------------------------
"""
R = """\
Coefficients:
             Estimate Std. Error z value Pr(>|z|)
(Intercept) -9.540000   0.293467 -32.508  < 2e-16 ***
age          0.045000   0.003550  12.677  < 2e-16 ***
hdl         -0.760000   0.094101  -8.076 6.67e-16 ***
shape        0.057000   0.004195  13.587  < 2e-16 ***
---
"""
TRIANGLE = "term,age,hdl,constant,gamma\nage,1.26e-05\nhdl,-1.9e-05,0.008855\nconstant,-0.00045,-0.0087,0.086123\n"
TRIANGLE += "gamma,1.54e-06,-2.1e-05,-0.00034,1.76e-05\n"


@pytest.fixture
def model(tmp_path):
    def write(coefficients, covariance=TRIANGLE, cholesky="false"):
        (tmp_path / "table.txt").write_text(coefficients, encoding="utf-8")
        (tmp_path / "covariance.csv").write_text(covariance)
        return write_model(
            tmp_path,
            f"""
            inputs: {{age: 60, hdl: 1.2}}
            equations:
              event:
                family: gompertz
                terms: [age, hdl]
                coefficients: {{file: table.txt}}
                covariance: {{file: covariance.csv, cholesky: {cholesky}}}
            formulas: {{hazard: event.hazard(10)}}
            outcomes: [hazard]
            """,
        )

    return write


@pytest.mark.parametrize("table", [PAPER, STATA, R], ids=["paper", "stata", "r"])
def test_a_pasted_table_runs_without_a_warning(model, cli, table):
    printed = cli("run", model(table), "--format", "csv")
    expected = math.exp(-9.54 + 0.045 * 60 - 0.76 * 1.2 + 0.057 * 10)
    assert float(csv_rows(printed.out)[0]["hazard"]) == pytest.approx(expected, rel=1e-3)
    assert printed.err == ""


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("−0.760", "0.760", "table.txt:3:5: `HDL`: the estimate 0.76 is outside its interval"),
        ("(0.038, 0.052)", "(0.025, 0.065)", "disagrees with the covariance matrix"),
    ],
)
def test_check_points_to_a_misprint(model, cli, old, new, words):
    assert words in cli("check", model(PAPER.replace(old, new))).err


def test_check_finds_a_cholesky_factor_that_is_not_one(model, cli):
    assert "is really its covariance matrix" in cli("check", model(PAPER, cholesky="true")).err


def test_check_finds_the_sign_that_table_a5_misprints_and_wrong_limits(tmp_path, cli):
    assert cli("check", "scotland_shhec").err == ""
    table = pd.read_csv(ROOT / "models/scotland_shhec/further_event.csv", dtype=str)
    stroke = table.query("sex == 'women' and survived == 'nonfatal_cbvd' and condition == 'stroke'").term
    row = dict(zip(stroke, stroke.index, strict=True))
    table.loc[row["family_history"], "estimate"] = "0.042"
    for term, limit, text in [("time", "upper", "-0.030"), ("age", "lower", "-0.012"), ("constant", "upper", "-2.310")]:
        table.loc[row[term], limit] = text
    table.to_csv(tmp_path / "printed.csv", index=False)
    overlay = "extends: scotland_shhec\nequations: {further_event: {coefficients: {file: printed.csv}}}"
    warnings = cli("check", write_model(tmp_path, overlay)).err
    assert warnings.count("[misprint]") == 4
    assert "With the other sign, -0.042, it would fit." in warnings
