"""IMPACT_SEC against an independent implementation, and its method on an invented country."""

import io
import shutil
from math import exp

import numpy as np
import pandas as pd
import pytest

import lifeyears
from support import ROOT, shared, write_model

CELL = ["sex", "age_band", "simd_quintile"]


@pytest.fixture(scope="module")
def model():
    return lifeyears.load("impact_sec")


@pytest.mark.parametrize(
    ("file", "column", "name", "by"),
    [
        ("dpp_summary", "dpp", "dpp", ["component", "sex", "simd_quintile"]),
        ("dpp_by_component_cell", "dpp", "dpp", ["component", *CELL]),
        ("dpp_by_treatment", "dpp", "treatment_dpp", ["treatment", "simd_quintile"]),
        ("mant_hicks", "factor", "mant_hicks", ["patient_group", "simd_quintile"]),
        ("cells", "adjustment_factor", "adjustment", CELL),
        ("cells", "target_dpp", "target", CELL),
    ],
)
def test_equals_the_independent_implementation(cli, file, column, name, by):
    expected = pd.read_csv(shared(f"impact/reference/{file}.csv")).set_index(by)[column]
    printed = cli("show", "impact_sec", name, "--by", ",".join(by), "--strategy", "observed", "--format", "csv")
    actual = pd.read_csv(io.StringIO(printed.out))
    assert list(actual.columns) == ["strategy", *by, name]
    assert len(actual) == len(expected)
    np.testing.assert_allclose(actual.set_index(by)[name][expected.index], expected, rtol=1e-6)


def test_against_the_paper(model):
    totals = model.run(strategy="observed").iloc[0]
    ours = model.show("dpp", by="component", strategy="observed").set_index("component").dpp.to_dict()
    ours |= {"all_treatments": totals.explained_by_treatments, "all_risk_factors": totals.explained_by_risk_factors}
    for row in pd.read_csv(shared("impact/reference/tolerances.csv")).itertuples():
        gap = ours.get(row.component, totals.explained) / row.printed - 1
        assert (1 + gap) * row.printed == pytest.approx(row.prototype, abs=0.06)
        assert row.tolerance == "known mismatch" or abs(gap) <= float(row.tolerance)
    assert totals.unexplained == pytest.approx(5771 - 4466.2, abs=0.5)


FORMULAS = {
    "treatment": {
        "dpp_end": "treatment_effect({patients} * {share}, {uptake_end}, {compliance}, {rrr}, {case_fatality})",
        "dpp_start": "treatment_effect({patients} * {share}, {uptake_start}, {compliance}, {rrr}, {case_fatality})",
        "dpp": "treatment_effect({patients} * {share}, {uptake_end} - {uptake_start}, {compliance}, {rrr},"
        " {case_fatality})",
    },
    "expected": {"expected_deaths": "expected({deaths_start}, {population_start}, {population_end})"},
    "regression": {"dpp": "{expected_deaths} * regression_fall({beta}, {fall})"},
    "regression_gradient": {
        "dpp": "{expected_deaths} * regression_fall({beta}, "
        "({level_start} - {level_end}) * {pooled_quintile} / {pooled_national})"
    },
    "parf": {
        "dpp": "{expected_deaths} * parf_fall({level_start}, {level_end}, {relative_risk}, "
        "parf_gradient({pooled_quintile}, {pooled_national}, {relative_risk}))"
    },
    "parf_given_gradient": {
        "national_parf_start": "parf({level_start}, {relative_risk})",
        "national_parf_end": "parf({level_end}, {relative_risk})",
        "parf_start": "{gradient} * parf({level_start}, {relative_risk})",
        "parf_end": "{gradient} * parf({level_end}, {relative_risk})",
        "dpp": "{expected_deaths} * parf_fall({level_start}, {level_end}, {relative_risk}, {gradient})",
    },
}


def test_the_librarys_functions_give_the_appendixs_worked_examples(tmp_path):
    rows = pd.read_csv(shared("impact/published/worked_examples.csv"))
    reference = pd.read_csv(shared("impact/reference/worked_examples.csv")).set_index(["example", "name"])
    formulas = {
        (example, name): FORMULAS[kind][name].format(**own[own.role == "input"].set_index("name").value)
        for (example, kind), own in rows[rows.formula.isin(FORMULAS)].groupby(["example", "formula"])
        for name in own[own.role == "output"].name
    }
    names = [f"{example}_{name}" for example, name in formulas]
    text = f"extends: impact_sec\noutcomes: {names}\ndecision: null\nstrategies: null\n"
    text += f"formulas: {dict(zip(names, formulas.values(), strict=True))}"
    actual = lifeyears.load(write_model(tmp_path, text)).run()[names].iloc[0].to_numpy()
    expected = reference.loc[list(formulas)]
    assert len(expected) == 67  # The other six are Mant-Hicks, which the model's checks hold, and standard errors.
    np.testing.assert_allclose(actual, expected.prototype, rtol=1e-8)
    assert (np.abs(actual - expected.printed) <= expected.rounding_tolerance).all()


def test_what_ifs(model):
    def by_strategy(name, by):
        return model.show(name, by=by).set_index(["strategy", *by])[name]

    dpp = by_strategy("dpp", ["component"])
    for strategy, component in (("less_smoking", "smoking"), ("lower_blood_pressure", "systolic_bp")):
        assert (dpp[strategy] - dpp["observed"]).idxmax() == component
    uptake = by_strategy("uptake_end", ["treatment", "simd_quintile"])
    assert (uptake["uptake_at_target"] >= uptake["observed"]).all()
    assert uptake["uptake_at_target"]["post_mi_beta_blocker"].min() == 0.8
    assert uptake["uptake_at_target"]["post_mi_warfarin"].equals(uptake["observed"]["post_mi_warfarin"])
    level = by_strategy("level_end", ["risk_factor", *CELL]) * by_strategy("gradient", ["risk_factor", *CELL])
    fifths = level.unstack("simd_quintile")
    for fifth in fifths:
        np.testing.assert_allclose(fifths.loc["least_deprived_for_all", fifth], fifths.loc["observed", "1"])


COUNTRY = """
    include: [impact_method]
    parameters:
      population_start: &people {file: people.csv, by: [age]}
      population_end: *people
      deaths_start: *people
      deaths_end: *people
      group_of: {file: treatments.csv, by: [treatment], label_of: patient_group}
      uptake_start: &treatments {file: treatments.csv, by: [treatment]}
      uptake_end: *treatments
      relative_risk_reduction: *treatments
      compliance: 0.8
      floor_at_zero: 0
      eligible_patients: {by: [age], values: {30-59: 1000, 60+: 4000}}
      untreated_fatality: 0.1
      is_binary: {by: [risk_factor], values: {smoking: 1, cholesterol: 0}}
      level_start: {by: [risk_factor], values: [0.4, 6]}
      level_end: {by: [risk_factor], values: [0.3, 5.5]}
      pooled_national: 1
      pooled_cell: 1
      relative_risk: {by: [age], values: [3, 2]}
      beta: 0.4
      overlapping_group: {by: [risk_factor], label_of: patient_group, partial: true, values: {cholesterol: prevention}}
    outcomes: [fall_in_deaths, explained_by_treatments, explained_by_risk_factors]
"""


def test_an_invented_country_from_yaml_and_csv_alone(tmp_path):
    (tmp_path / "people.csv").write_text(
        "age,population_start,population_end,deaths_start,deaths_end\n30-59,1e6,1.1e6,500,300\n60+,4e5,5e5,4000,3000\n"
    )
    (tmp_path / "treatments.csv").write_text(
        "treatment,patient_group,uptake_start,uptake_end,relative_risk_reduction\n"
        "aspirin,survivors,0.5,0.8,0.15\npolypill,survivors,0,0.3,0.4\nstatin,prevention,0.1,0.2,0.3\n"
    )
    mant_hicks = (1 - (1 - 0.8 * 0.15) * (1 - 0.3 * 0.4)) / (0.8 * 0.15 + 0.3 * 0.4)
    treatments = factors = 0
    for expected, patients, rr in ((550, 1000, 3), (5000, 4000, 2)):
        statin = patients * 0.1 * 0.8 * 0.3 * 0.1
        treatments += statin + patients * 0.8 * 0.1 * (0.3 * 0.15 + 0.3 * 0.4) * mant_hicks
        before, after = (p * (rr - 1) / (1 + p * (rr - 1)) for p in (0.4, 0.3))
        smoking, cholesterol = before * 0.25, 1 - exp(-0.4 * 0.5)
        adjustment = (1 - (1 - smoking) * (1 - cholesterol)) / (smoking + cholesterol)
        factors += (expected * (before - after) + expected * cholesterol - statin) * adjustment
    result = lifeyears.load(write_model(tmp_path, COUNTRY)).run().iloc[0, 1:]
    assert list(result) == pytest.approx([5550 - 3300, treatments, factors], rel=1e-12)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("uptake.csv", "stemi_aspirin,3,", None, "no value for treatment = stemi_aspirin, simd_quintile = 3"),
        (
            "uptake.csv",
            "stemi_aspirin,3,",
            "stemi_aspirin,2,",
            "treatment = stemi_aspirin, simd_quintile = 2 is given twice",
        ),
        ("uptake.csv", "stemi_aspirin,3,", "stemi_asprin,3,", "`stemi_asprin` is not a label of `treatment`"),
        (
            "patients.csv",
            "post_mi,male,85+,1,",
            "post_mii,male,85+,1,",
            "patient_pool = post_mi, sex = male, age_band = 85+",
        ),
        ("betas.csv", "bmi,male,85+,", None, "no value for risk_factor = bmi, sex = male, age_band = 85+"),
        (
            "treatments.csv",
            "stemi_pci,stemi,stemi,",
            "stemi_pci,stemi,stemy,",
            "`stemy` is not a label of `patient_pool`",
        ),
    ],
)
def test_a_missing_repeated_or_misspelt_label_is_an_error(tmp_path, file, old, new, words):
    shutil.copytree(ROOT / "models/impact_sec", tmp_path / "impact_sec")
    table = tmp_path / "impact_sec" / file
    lines = [line for line in table.read_text().splitlines() if new or not line.startswith(old)]
    table.write_text("\n".join(new + line.removeprefix(old) if line.startswith(old) else line for line in lines))
    with pytest.raises(lifeyears.LifeyearsError) as failure:
        lifeyears.load(shutil.copy(ROOT / "models/impact_sec.yaml", tmp_path)).run()
    assert any(words in str(problem) and file in str(problem) for problem in failure.value.problems), failure.value
