"""National statistics. The real files' figures are their publishers'; the others are small enough to add by hand."""

import csv
import gzip
import io

import pandas as pd
import pytest

import lifeyears
from support import shared

pytestmark = pytest.mark.filterwarnings("ignore::lifeyears.LifeyearsWarning")
approx = pytest.approx


def real(name):
    return shared(f"real/national/{name}")


@pytest.fixture
def rates(cli):
    def run(*arguments):
        printed = cli("rates", *arguments, "--format", "csv")
        run.err = printed.err
        return list(csv.DictReader(io.StringIO(printed.out)))

    return run


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv"):
        (tmp_path / name).write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return tmp_path / name

    return save


def total(rows, column="deaths", youngest=0, **labels):
    rows = [row for row in rows if all(row[key] == label for key, label in labels.items())]
    rows = [row for row in rows if int(row["age"].rstrip("+").partition("-")[0]) >= youngest]
    assert rows
    return sum(float(row[column] or 0) for row in rows)


def test_cause_of_death_database(rates):
    files = real("USA_d_short_idr.csv"), "--population", real("USA_e.csv")
    rows = rates(*files, "--cause", "all=0", "--cause", "heart=7", "--period", "2010")
    assert list(rows[0])[:7] == ["cause", "sex", "age", "year", "deaths", "population", "rate"]
    assert total(rows, cause="all") == approx(2_468_435, abs=0.5)
    cell = {"cause": "heart", "sex": "men", "age": "50-54"}
    assert total(rows, **cell) == 16_860.43
    assert total(rows, "population", **cell) == 10_938_203.26
    assert total(rows, "rate", **cell) == approx(16_860.43 / 10_938_203.26)
    assert not rates.err
    assert total(rates(*files, "--cause", "x=0,7,8", "--period", "2010")) == approx(2_468_435, abs=0.5)


def test_wonder_with_nested_causes_and_years_in_the_footer(rates):
    for members in ("GR113-054", "GR113-058,GR113-054,GR113-059", "Diseases of heart"):
        rows = rates(real("cod113-gender-5yr.txt"), "--cause", f"heart={members}")
        assert total(rows, sex="men", age="60-64", year="1999-2020") == 594_449
        assert total(rows, "population", sex="men", age="60-64") == 168_055_475
    assert {row["rate"] for row in rows if row["age"] == "85-89"} == {""}


def test_wonder_with_suppressed_cells(rates):
    rows = rates(real("1999-2020-ihdcvd.txt"))
    assert total(rows, year="2010") == 395_570
    assert total(rows, year="2010", sex="men", age="60-64") == 19_416
    assert "3,356 suppressed" in rates.err


@pytest.mark.parametrize(("measure", "rate"), [("deaths", 104.8166), ("incidence", 604.3035), ("prevalence", 4823.454)])
def test_burden_of_disease(rates, measure, rate):
    rows = rates(real("IHME-GBD_2019_DATA.csv"), "--cause", "ihd=Ischemic heart disease", "--measure", measure)
    assert total(rows, "rate", sex="men", age="55-59") * 1e5 == approx(rate, rel=1e-6)
    assert {"15-19", "80-84", "95+"} < {row["age"] for row in rows}


def test_who(rates):
    files = real("deaths_by_age_group_gtm.csv"), "--population", real("population_distribution_gtm.csv")
    rows = rates(*files, "--cause", "ncd=Noncommunicable diseases", "--period", "2015")
    assert total(rows, sex="men", age="55-59") == 1588
    assert total(rows, "population", sex="men", age="55-59") == 183_932


@pytest.mark.parametrize("more", ["", ",Acute myocardial infarction"])
def test_ons(rates, more):
    files = real("england_deaths_by_cause.csv"), "--population", real("england_population.csv")
    rows = rates(*files, "--cause", f"ihd=Ischaemic heart diseases{more}")
    assert total(rows, youngest=25, year="2002") == 95_850
    assert total(rows, youngest=25, year="2012") == 59_608
    assert total(rows, "population", youngest=25, year="2012") == 37_101_063


def test_public_health_scotland(rates, cli):
    file, cause = real("stroke_mortalitybyhbr.csv"), "x=Cerebrovascular Disease,Stroke,Subarachnoid Haemorrhage"
    rows = rates(file, "--cause", cause, "--period", "2009", "--place", "S92000003")
    assert (total(rows), total(rows, sex="men", age="45-64")) == (4911, 190)
    assert "`S92000003`, `S08000015`" in cli("rates", file, expect=1).err


def test_eurostat(rates, cli):
    asked = real("estat_hlth_cd_aro.csv"), "--cause", "all=TOTAL", "--period", "2019", "--place", "BE"
    assert total(rates(*asked, "--where", "resid=TOT_IN"), sex="women", age="45-64") == 5055
    assert "TOT_RESID" in cli("rates", *asked, expect=1).err


def test_projections(rates):
    both = real("popMprojMed.txt"), real("popFprojMed.txt")
    for files in (both[:1], ("--population", *both)):
        rows = rates(*files, "--place", "United States", "--period", "2025")
        assert total(rows, "population", sex="men") == approx(168_395_211)
    assert total(rates(real("np2017_d1.csv")), "population", youngest=40, year="2025") == 168_761_489


SAME = {
    "long": "year,sex,age,deaths|2019,M,40-44,10|2019,M,45+,20|2019,F,40-44,5|2019,F,45+,8",
    "totals": "Deaths;Age;Sex;Year|10;40-44;1;2019|20;45+;1;2019|30;Total;1;2019|5;40-44;2;2019|8;45+;2;2019"
    "|15;40-44;3;2019",
    "sexes across": "Deaths in 2019||Age group,Males,Females,Persons|40 to 44,10,5,15|45 and over,20,8,28|Source: us",
    "years across": "sex,age,X2018,X2019|men,40-44,1,10|men,45+,1,20|women,40-44,1,5|women,45+,1,8",
    "sex and age across": "year,m_40_44,m_45plus,f_40_44,f_45plus|2019,10,20,5,8",
    "a last row": "Sex,Year,40-44,45+|,,(n),(n)|Male,2019,10,20|female,2019,5,8|Total,,15,28",
    "two rows": ",Men,,Women,|Age,2018,2019,2018,2019|40-44,1,10,1,5|45+,1,20,1,8",
    "blocks": "Age,2018,2019|Males|40-44,1,10|45+,1,20|Females|40-44,1,5|45+,1,8",
    "from and to": "year,sex,age_from,age_to,n|2019,M,40,44,10|2019,M,45,,20|2019,F,40,44,5|2019,F,45,,8",
    "keys in one column": "freq,unit,sex,age,geo\\TIME_PERIOD\t2018 \t2019 |A,NR,M,Y40-44,XX\t: \t10 p"
    "|A,NR,M,Y_GE45,XX\t1 \t20 |A,NR,F,Y40-44,XX\t: c\t5 |A,NR,F,Y_GE45,XX\t1 \t8 e",
    "codes and labels": "DATAFLOW,LAST UPDATE,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
    + "".join(
        f"|E:H(1.0),21/03/24 23:00:00,NR:Number,{sex},{age},XX:Land,2019,{count},"
        for sex, counts in (("M:Males", (10, 20)), ("F:Females", (5, 8)))
        for age, count in zip(("Y40-44:From 40 to 44 years", "Y_GE45:45 years or over"), counts, strict=True)
    ),
    "ids and names": "measure_id,measure_name,sex_id,sex_name,age_id,age_name,metric_id,metric_name,year,val,upper"
    "|1,Deaths,1,Male,13,40-44 years,1,Number,2019,10,11|1,Deaths,1,Male,14,45+ years,1,Number,2019,20,21"
    "|1,Deaths,2,Female,13,40-44 years,1,Number,2019,5,6|1,Deaths,2,Female,14,45+ years,1,Number,2019,8,9"
    "|6,Incidence,2,Female,14,45+ years,1,Number,2019,80,90|1,Deaths,2,Female,14,45+ years,2,Percent,2019,0.1,0.2",
    "a total among groups": "year,sex,race,40-44,45+|2019,M,All races,10,20|2019,M,A,4,9|2019,M,B,6,11"
    "|2019,F,All races,5,8|2019,F,A,2,4|2019,F,B,3,4",
    "rows of totals": "Notes\tSex\tTen-Year Age Groups\tDeaths"
    "|\tMale\t40-44 years\t10|\tMale\t45+ years\t20|Total\tMale\t\t30"
    "|\tFemale\t40-44 years\t5|\tFemale\t45+ years\t8|Total\t\t\t43"
    '|"---"|"Dataset: Deaths, 1999-2020"|"Year/Month: 2019"',
}


@pytest.mark.parametrize("layout", SAME)
def test_layouts_give_the_same(rates, saved, layout):
    rows = rates(saved(SAME[layout]), "--period", "2019")
    found = [(row["sex"], row["age"], row["year"], float(row["deaths"])) for row in rows]
    cells = ("men", "40-44", 10), ("men", "45+", 20), ("women", "40-44", 5), ("women", "45+", 8)
    assert found == [(sex, age, "2019", count) for sex, age, count in cells]


def test_commas_of_thousands(rates, saved):
    assert total(rates(saved('age,deaths|0-64,"1,200"|65+,"31,000"'))) == 32_200


def test_gzipped(rates, saved, tmp_path):
    (tmp_path / "table.csv.gz").write_bytes(gzip.compress(saved(SAME["long"]).read_bytes()))
    assert total(rates(tmp_path / "table.csv.gz")) == 43


def test_coded_totals_and_overlapping_groups(rates, saved):
    people = [(0, 9137, 8211), (1, 6012, 5108), (2, 2104, 2071), (3, 1021, 1032), (7, 6500, 5500), (8, 2400, 2300)]
    file = saved("SEX,RACE,YEAR,POP_0,POP_1|" + "|".join(f"1,{race},2030,{a},{b}" for race, a, b in people))
    assert total(rates(file), "population") == 9137 + 8211


def test_thousands_with_sexes_across(rates, saved):
    file = saved(
        "LocID,Location,Variant,Time,MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,PopMale,PopFemale,PopTotal"
        "|4,Land,Medium,2030,2030.5,0-4,0,5,1.5,1.25,2.75|4,Land,Medium,2030,2030.5,5+,5,-1,10.5,11,21.5"
    )
    assert total(rates(file), "population", sex="women") == 12_250


@pytest.mark.parametrize("headings", ["cvd,other", "deaths_cvd,deaths_other"])
def test_causes_across(rates, saved, headings):
    file = saved(f"sex,age,{headings},population|M,40-44,10,30,1000|M,45+,20,50,2000")
    rows = rates(file, "--cause", "cvd", "--cause", "all")
    assert (total(rows, "rate", cause="cvd", age="45+"), total(rows, cause="all")) == (0.01, 110)


def test_a_year_with_only_a_wider_band(rates, saved):
    file = saved("year,sex,d75,d80,d85p,d85,d90p|2000,1,1,2,7,.,.|2001,1,1,2,9,5,4")
    rows = rates(file, "--period", "2000-2001")
    assert [(row["age"], row["deaths"]) for row in rows] == [("75-79", "2.0"), ("80-84", "4.0"), ("85+", "16.0")]


def test_common_bands_and_a_year_without_figures(rates, saved):
    deaths = saved("year,0-4,5-9,10-19,20+|2000,1,2,3,4|2001,:,:,:,:")
    people = saved("year,0-9,10-14,15-19,20+|2000,100,20,30,400|2001,100,20,30,400", "people.csv")
    rows = rates(deaths, "--population", people, "--period", "2000-2001")
    assert [(row["age"], float(row["rate"])) for row in rows] == [("0-9", 0.03), ("10-19", 0.06), ("20+", 0.01)]
    assert "no figures for `2001`" in rates.err


def test_suppressed_is_not_zero_and_other_years_are_not_read(rates, saved):
    rows = rates(saved("year,age,deaths|2000,0-4,<5|2000,5+,9|2001,0-4,oops"), "--period", "2000")
    assert [(row["deaths"], row["missing"]) for row in rows] == [("", "1"), ("9.0", "0")]
    assert "1 cell suppressed" in rates.err


def test_rates_alone(rates, saved):
    file = saved('year,age,"Death rate per 100,000"|2000,0-4,200|2000,5+,1000')
    assert total(rates(file), "rate", age="5+") == 0.01
    people = saved("year,0-4,5+|2000,1000,3000", "people.csv")
    assert total(rates(file, "--population", people, "--ages", "0"), "rate") == approx(32 / 4000)


def test_causes_that_may_be_nested_are_said_aloud(rates, saved):
    assert total(rates(saved("cause,0-4,5+|a,50,90|b,7,20"), "--cause", "x=a,b")) == 167
    assert "does not show that they are apart" in rates.err


def test_columns_and_codes_can_be_said(rates, saved):
    file = saved("Grp,Bnd,Fig|0,0-4,3|1,0-4,4")
    assert total(rates(file, "--columns", "sex=Grp,age=Bnd,deaths=C,men=1,women=0"), sex="men") == 4


@pytest.mark.parametrize(
    ("text", "flags", "said"),
    [
        ("sex,age,deaths|0,0-4,1|1,0-4,2", (), "which sex `0`"),
        ("age,deaths|0-4,1|0-4,2", (), "another figure"),
        ("age,deaths|0-4,-1|5+,2", (), "negative"),
        ("age,deaths|0-4,many|5+,2", (), "many"),
        ("age,rate|0-4,120|5+,900", (), "--per"),
        ("age,deaths|0-9,1|10+,2", ("--ages", "5"), "cannot be made"),
        ("year,age,deaths|2000,0+,1", ("--period", "2005"), "2000"),
        ("country,age,deaths|A,0+,1", ("--place", "B"), "no place `B`"),
        ("age,deaths|0+,1", ("--where", "race=1"), "no file has a column"),
        ("age,variant,population|0+,Low,1|0+,High,2", (), "cannot be added"),
        ("cause,age,deaths|A (I00-I50),0+,5|B (I40-I69),0+,4", ("--cause", "x=A,B"), "share some codes"),
        ("a,b|1,2", (), "no table"),
    ],
)
def test_refusals(cli, saved, text, flags, said):
    assert said in cli("rates", saved(text), *flags, expect=1).err


def test_python_takes_frames_and_its_own_results():
    frame = pd.DataFrame(
        {"cause": ["I21", "I63"], "sex": "F", "age": "40+", "year": 2019, "deaths": [3, 4], "pop": 100}
    )
    found = lifeyears.rates(frame, cause={"x": ["I21", "I63"]})
    assert found.loc[0, ["cause", "sex", "year", "rate"]].tolist() == ["x", "women", 2019, 0.07]
    pd.testing.assert_frame_equal(lifeyears.rates(found), found)


def test_a_model_reads_them_as_a_table(saved):
    saved("year,sex,cause,40-44,45+|2018,M,all,10,40|2019,M,all,20,60|2018,M,c,1,4|2019,M,c,2,8")
    saved("year,sex,40-44,45+|2018,M,100,200|2019,M,100,200", "people.csv")
    model = saved(
        "format: 1|inputs: {age: 50, sex: men}|parameters:"
        "|  m: {rates: {file: table.csv, population: people.csv, cause: {mine: c}}, by: [cause, sex, band]}"
        "|  n: {rates: {population: people.csv, period: 2019}, by: [sex, band]}"
        "|outcomes: [rest, people]|formulas:|  rest: m[cause = 'other', band = age]|  people: n[band = age]",
        "model.yaml",
    )
    assert lifeyears.load(model).run().loc[0, ["rest", "people"]].tolist() == approx([88 / 400, 200])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_figures_that_would_overflow(cli, rates, saved):
    table = "sex,age,deaths,population (thousands)|m,0-59,5,{}|m,60+,9,2"
    assert "too large" in cli("rates", saved(table.format("1e308")), expect=1).err
    assert [row["rate"] for row in rates(saved(table.format("1e-320")))] == ["", "0.0045"]


def test_a_short_row_between_spaces_is_not_shifted(cli, saved):
    file = saved("Year Age Female Male Total|2019 0-59 1 2 3|2019 60-79 5 9|2019 80+ 6 4 10", "deaths.txt")
    assert "this row is short" in cli("rates", file, expect=1).err


@pytest.mark.parametrize("text", ["", "year,sex,age,deaths,population\n"])
def test_a_failed_download_is_called_one(cli, tmp_path, text):
    (tmp_path / "deaths.csv").write_text(text)
    assert "no rows of figures" in cli("rates", tmp_path / "deaths.csv", expect=1).err


@pytest.mark.parametrize("blank", ["0", "1-4", "40+"])
def test_an_age_alone_in_its_row_is_a_missing_figure(rates, saved, blank):
    ages = ["0", "1-4", "5-39", "40+"]
    rows = [f"{age},{'' if age == blank else 7}" for age in ages]
    found = rates(saved("|".join(["age,deaths", *rows, "1,", "Provisional figures,"]), "deaths.csv"), "--sex", "men")
    assert [(row["age"], row["missing"]) for row in found] == [(a, str(int(a == blank))) for a in ages]
    assert "not taken for zero" in rates.err
