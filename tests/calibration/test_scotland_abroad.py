"""The Scottish model, calibrated to real life tables and to a frozen invented one."""

import io

import pandas as pd
import pytest
import yaml

import lifeyears
from lifeyears import LifeyearsWarning
from support import ROOT, shared

PEOPLE = ROOT / "models/scotland_shhec/average_people.csv"
TABLES = {
    "Scotland, ONS": (["nationallifetables3yearsco.xlsx"], "2017-2019"),
    "Scotland, ONS, one year": (["singleyearlifetablesscotland1.xls"], "2009"),
    "Scotland, HMD": (["hmd_scotland_mltper_5x1.txt", "hmd_scotland_fltper_5x1.txt"], "2016"),
    "United States, HMD": (["hmd_usa_mltper_1x1.txt", "hmd_usa_fltper_1x1.txt"], "2021"),
    "United States, SSA": (["PerLifeTables_M_Alt2_TR2020.csv", "PerLifeTables_F_Alt2_TR2020.csv"], "2018"),
    "Nigeria": (["life_table_nigeria_2019.csv"], "2019"),
}


def real(*names):
    return [shared(f"real/life_tables/{name}") for name in names]


def table(printed):
    return pd.read_csv(io.StringIO(printed.out))


def years_lived(overlay, by=("sex", "age")):
    found = lifeyears.load(overlay).run(people=PEOPLE, by=by, strategy="no_intervention")
    return list(found.life_years)


@pytest.mark.parametrize("country", TABLES)
def test_the_default_recipe_meets_the_table(cli, country):
    files, period = TABLES[country]
    flags = "--period", period, "--out", "o.yaml", "--save-people", "people.csv", "--format", "csv"
    printed = cli("calibrate", "scotland_shhec", "--life-table", *real(*files), *flags)
    fit = table(printed)
    assert list(fit.columns[:5]) == ["sex", "age", "target", "before", "after"]
    assert "People free of CVD outlive the average" in printed.err
    assert "[calibration]" not in printed.err

    flags = "--people", "people.csv", "--mean", "--by", "sex,age", "--strategy", "no_intervention", "--format", "csv"
    lived = table(cli("run", "o.yaml", *flags)).set_index(["sex", "age"]).life_years
    assert list(lived) == pytest.approx(list(fit.after), abs=1e-9)

    expected = pd.read_csv(shared("real/expected.csv"), dtype={"period": str})
    expected = expected[expected.file.isin([f"life_tables/{name}" for name in files]) & (expected.period == period)]
    expected = expected[expected.sex != "both"]
    assert len(expected) == 6
    for row in expected.itertuples():
        assert lived[{"male": "men", "female": "women"}[row.sex], row.age] == pytest.approx(
            row.life_expectancy, abs=0.25
        )
    assert set(fit.age[fit.fitted == "no"]) == {30, 50, 70}
    others = fit[fit.age.isin([50, 70])]
    assert list(others.after) == pytest.approx(list(others.target), abs=0.6)
    assert (fit.risk_after / fit.risk_target)[fit.fitted == "yes"].between(0.75, 1.3).all()


def test_a_table_of_both_sexes():
    with pytest.warns(LifeyearsWarning, match="mean of men and women"):
        lifeyears.load("scotland_shhec").calibrate(life_table=real("life_table_sweden.csv"), period=2019, out="o.yaml")
    lived = pd.Series(years_lived("o.yaml")).to_numpy().reshape(2, 6)[:, 1::2]
    assert list(lived.mean(axis=0)) == pytest.approx([43.63, 24.84, 9.26], abs=0.25)
    assert (lived[1] > lived[0] + 1).all()


def test_the_papers_single_factor_leaves_about_a_year(tmp_path):
    with pytest.warns(LifeyearsWarning, match="the fit misses the life expectancy"):
        fit = lifeyears.load("scotland_shhec").calibrate(
            life_table=real("nationallifetables3yearsco.xlsx"), period="2007-2009", recipe="single_factor", out="o.yaml"
        )
    assert 0.6 < (fit.after - fit.target)[fit.fitted == "yes"].abs().max() < 1.3
    assert list(yaml.safe_load((tmp_path / "o.yaml").read_text())["parameters"]) == ["calibration_factor"]


def test_three_terms_on_life_expectancy_alone_are_caught_moving_early_deaths():
    terms = ["hazard_level", "hazard_slope_attained", "hazard_slope_entry"]
    with pytest.warns(LifeyearsWarning, match="10-year risk of death, men aged 40"):
        fit = lifeyears.load("scotland_shhec").calibrate(
            life_table=real("nationallifetables3yearsco.xlsx"), period="2017-2019", fit=terms, by="sex"
        )
    assert (fit.after - fit.target)[fit.fitted == "yes"].abs().max() < 0.01


def test_a_frozen_overlay_still_gives_its_figures():
    frozen = ROOT / "tests/frozen"
    achieved = pd.DataFrame(yaml.safe_load((frozen / "calibrated.yaml").read_text())["calibration"]["achieved"])
    assert years_lived(frozen / "calibrated.yaml") == pytest.approx(list(achieved.after), abs=1e-3)
    expectancy = lifeyears.lifetable(frozen / "life_table.csv").set_index(["sex", "age"]).life_expectancy
    fitted = achieved[achieved.fitted].set_index(["sex", "age"]).after
    assert list(expectancy[fitted.index]) == pytest.approx(list(fitted), abs=0.01)
