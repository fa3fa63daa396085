"""A life table's file as a model's table."""

import io
from math import exp

import pandas as pd
import pytest

import lifeyears
from support import shared, write_model

MODEL = """
    inputs: {age: 60, sex: men}
    parameters:
      q: {life_table: %s, by: [sex, age_band]}
    formulas: {p_die: "q[age_band = age + time]"}
    cohort:
      cycles: 70
      start: {alive: 1}
      states: {alive: {to: {dead: p_die}}, dead: {dead: true}}
"""


def with_table(folder, rows):
    (folder / "deaths.csv").write_text("\n".join(rows))
    return lifeyears.load(write_model(folder, MODEL % "deaths.csv"))


@pytest.mark.parametrize(
    ("files", "period", "printed", "tolerance"),
    [
        (["nationallifetables3yearsco.xlsx"], "2017-2019", (21.55, 24.00), 0.05),
        (["hmd_scotland_mltper_5x1.txt", "hmd_scotland_fltper_5x1.txt"], 2016, (21.40, 23.99), 0.2),
    ],
)
def test_a_cohort_lives_as_long_as_the_publisher_prints(tmp_path, files, period, printed, tolerance):
    paths = [shared(f"real/life_tables/{name}") for name in files]
    file = write_model(tmp_path, MODEL % f"{list(map(str, paths))}, period: {period}")
    result = lifeyears.load(file, allow=paths[0].parent).run(people=pd.DataFrame({"age": 60, "sex": ["men", "women"]}))
    assert list(result.life_years) == pytest.approx(printed, abs=tolerance)


def test_a_five_year_probability_becomes_a_yearly_one(tmp_path):
    model = with_table(tmp_path, ["age,q", *[f"{age}-{age + 4},0.1018" for age in range(60, 90, 5)], "90+,1"])
    assert list(model.show("p_die").p_die[:30]) == pytest.approx([0.02124] * 30, abs=1e-5)


@pytest.mark.parametrize(
    ("rows", "age"),
    [
        (["age,q", *[f"{age},0.1" for age in range(60, 101)]], 101),
        (["age,q", *[f"{age},0.1" for age in range(60, 116)]], 116),
        (["age,m", *[f"{age}-{age + 4},0.1" for age in range(60, 90, 5)]], 90),
        (["age,l", *[f"{age},{1e5 * 0.9 ** (age - 60)}" for age in range(60, 101)]], 100),
    ],
)
def test_past_the_end_of_a_table_that_just_stops_is_an_error(tmp_path, rows, age):
    with pytest.raises(lifeyears.LifeyearsError, match=f"age_band {age} lies outside the table `q`"):
        with_table(tmp_path, rows).run()


@pytest.mark.parametrize("last", ["100+,0.1,", "100,0.1,9.5"])
def test_a_table_that_speaks_of_the_oldest_has_no_end(tmp_path, last):
    model = with_table(tmp_path, ["age,q,e", *[f"{age},0.1," for age in range(60, 100)], last])
    assert model.run().life_years[0] == pytest.approx(9.5 * (1 - 0.9**70))


def test_before_the_start_is_an_error(tmp_path):
    with pytest.raises(lifeyears.LifeyearsError, match="age_band 60 lies outside the table `q`"):
        with_table(tmp_path, ["age,q", *[f"{age},0.1" for age in range(65, 100)], "100+,0.1"]).run()


def test_a_model_without_sexes_takes_both_together(tmp_path, gompertz_table):
    file = write_model(tmp_path, MODEL.replace("70", "9").replace(", sex: men", "").replace("sex, ", "") % "table.csv")
    gompertz_table(slope=0.1, both=3e-5, men=4e-5, women=2e-5)
    assert lifeyears.load(file).show("p_die").p_die[0] == pytest.approx(1 - exp(-3e-4 * (exp(6.1) - exp(6))))
    gompertz_table(men=4e-5, women=2e-5)
    with pytest.raises(lifeyears.LifeyearsError, match="no figures for both sexes together"):
        lifeyears.load(file)


def test_the_command_and_the_function_give_one_table(cli, gompertz_table):
    path = gompertz_table(men=5e-5, women=3e-5)
    printed = pd.read_csv(io.StringIO(cli("lifetable", path, "--format", "csv").out))
    assert list(printed.columns) == ["sex", "age", "q", "life_expectancy"]
    pd.testing.assert_frame_equal(printed, lifeyears.lifetable(path), check_dtype=False)


def test_several_periods_are_listed(cli):
    printed = cli("lifetable", shared("real/life_tables/life_table_sweden.csv"), expect=1)
    assert "`--period`" in printed.err
    assert "2000, 2005, 2010, 2015, 2019" in printed.err
