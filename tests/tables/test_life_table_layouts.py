"""One known mortality, written out as statistical offices lay out theirs. Every layout must give it back."""

import math

import openpyxl
import pytest

import lifeyears
from lifeyears import LifeyearsError, LifeyearsWarning
from support import shared

AGES = range(101)
LEVELS = {"men": 3e-5, "women": 1.8e-5}


def alive(age, sex="men"):
    return math.exp(-LEVELS[sex] / 0.095 * math.expm1(0.095 * age))


def q(age, sex="men", width=1):
    return 1 - alive(age + width, sex) / alive(age, sex)


def lived(start, end, sex="men"):
    return sum(alive(start + (step + 0.5) / 4, sex) / 4 for step in range(4 * (end - start)))


def e(age, sex="men"):
    return lived(age, 125, sex) / alive(age, sex)


def full(age, sex, scale=1):
    """l, d, q, p and e."""
    figures = 1e5 * alive(age, sex), 1e5 * alive(age, sex) * q(age, sex), scale * q(age, sex), 1 - q(age, sex)
    return "{:.0f},{:.0f},{:.6f},{:.6f},{:.2f}".format(*figures, e(age, sex))


def lines(head, row, ages=AGES):
    return "\n".join([head, *map(row, ages)]) + "\n"


def both(age, scale=1):
    return f"{age},{scale * q(age):.6f},{scale * q(age, 'women'):.6f}"


def european(text):
    return text.replace(",", ";").replace(".", ",")


def long(head, row, sexes):
    return head + "".join(
        lines("", lambda a, s=sex, w=word: row(a, s, w)) for sex, word in zip(LEVELS, sexes, strict=True)
    )


def coded(age):
    return {0: "Y_LT1"}.get(age, f"Y{age}")


LAYOUTS = {
    "stacked, with the header again": lines("Table 1. Life table for males\nAge,qx", lambda a: f"{a},{q(a)}")
    + lines("\nTable 2. Life table for females\nAge,qx", lambda a: f"{a},{q(a, 'women')}"),
    "stacked under one header": long(
        "Males and females\nAge,lx,dx,qx,px,ex",
        lambda a, s, w: f"{w * (a == 0)}{a},{full(a, s)}",
        ["Males\n", "Females\n"],
    ),
    "a sex written once": long("Sex,Age,qx", lambda a, s, w: f"{w * (a == 0)},{a},{q(a, s)}", ["Male", "Female"]),
    "headings wrapped, with footnotes": lines(
        "Exact age,Male,,Female,\n,Death,Life,Death,Life\n,probability a,expectancy,probability a,expectancy",
        lambda a: f"{a},{q(a)},{e(a)},{q(a, 'women')},{e(a, 'women')}",
    )
    + "a,Of dying within a year\n1,Provisional figures\n",
    "measures above sexes": lines(
        ",Life expectancy,,Probability of dying,\nAge,Men,Women,Men,Women",
        lambda a: f"{a},{e(a)},{e(a, 'women')},{q(a)},{q(a, 'women')}",
    ),
    "numbered columns": lines("Age,q men,q women\n1,2,3", both),
    "French, per 100,000": european(
        lines(
            "Table de mortalité\nÂge,Sexe masculin,,Sexe féminin,\n,Survivants S(x),Quotient de mortalité pour 100 000,"
            "Survivants S(x),Quotient de mortalité pour 100 000",
            lambda a: f"{a} ans," + ",".join(f"{1e5 * alive(a, s):.0f},{1e5 * q(a, s):.1f}" for s in LEVELS),
        )
    ),
    "Spanish, per 1,000 without a word": european(
        long(
            "Sexo,Edad,Funciones,Periodo,Total",
            lambda a, s, w: (
                f"{w},{a} años,Riesgo de muerte,2022,{1000 * q(a, s):.5f}\n"
                f"{w},{a} años,Esperanza de vida,2022,{e(a, s):.5f}"
            ),
            ["Hombres", "Mujeres"],
        )
    ),
    "a scale in the title": lines("Dödsrisker (promille)\nålder,män,kvinnor", lambda a: both(a, 1000)),
    "per cent": lines("age,q men (%),q women (%)", lambda a: both(a, 100)),
    "per cent twice": lines("age,q men (%),q women (%)", lambda a: f"{a},{q(a):.5%},{q(a, 'women'):.5%}"),
    "1000qx": lines("x,Male 1000qx,Female 1000qx", lambda a: both(a, 1000)),
    "known by its arithmetic alone": lines(
        ",Male,,,,,Female,,,,\nUmur,hidup,mati,peluang,tetap,harapan,hidup,mati,peluang,tetap,harapan",
        lambda a: f"{a},{full(a, 'men', 1000)},{full(a, 'women', 1000)}",
    ),
    "a rate that is a probability": long(
        "sex,age,survivors,deaths,mortality rate,p,e", lambda a, s, w: f"{w},{a},{full(a, s)}", "MF"
    ),
    "long, with margins of error": long(
        "REF_DATE,GEO,Age group,Sex,Element,UOM_ID,VALUE,DECIMALS",
        lambda a, s, w: (
            f"2018/2020,North,{a} years,{w},Death probability between age x and x+1 (qx),223,{q(a, s)},5\n"
            f"2018/2020,North,{a} years,{w},Margin of error of the death probability (m.e.(qx)),223,0.001,5"
        ),
        ["Males", "Females"],
    ),
    "long, in codes": long(
        "freq,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE",
        lambda a, s, w: (
            f"A,PROBDEATH,{w},{coded(a)},XX,2021,{q(a, s)}\nA,PROBSURV,{w},{coded(a)},XX,2021,{1 - q(a, s)}"
        ),
        "MF",
    ),
    "several columns of age": long(
        "Time,SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,qx,Lx",
        lambda a, s, w: f"2020,{len(w)},{w},{a},{a},1,{q(a, s)},5",
        ["Male", "Female"],
    ),
    "a column called female": long("age,female,qx", lambda a, s, w: f"{a},{w},{q(a, s)}", ["FALSE", "TRUE"]),
    "infancy by weeks, and then whole": lines(
        "年齢,男 nqx,女 nqx\n0週,0.0005,0.0004\n1,0.0001,0.0001\n2月,0.0001,0.0001", both
    ),
    "codes for ages, and a sign at the open age": lines(
        "AGEGROUP (CODE),q men,q women\nAGELT1,0.00003,0.00002", lambda a: f"AGE{both(a)}", range(1, 105)
    )
    + "AGE105PLUS,…,…\n",
    "two panels": lines(
        "age,q_men,q_women,age,q_men,q_women", lambda a: f"{both(a)},{both(a + 51) if a < 50 else ',,'}", range(51)
    ),
    "ages across": "\n".join(
        map(",".join, zip(("age", "q men", "q women"), *(both(a).split(",") for a in AGES), strict=True))
    ),
}


def check(frame):
    for sex in LEVELS:
        row = frame[(frame.sex == sex) & (frame.age == 80)].iloc[0]
        assert row.q == pytest.approx(q(80, sex), rel=1e-4)
        assert row.life_expectancy == pytest.approx(e(80, sex), abs=0.02)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_its_mortality(saved, layout):
    check(lifeyears.lifetable(saved(LAYOUTS[layout])))


@pytest.mark.parametrize(
    ("file", "options", "printed"),
    [
        ("ons_england_2018_2020.xlsx", {"period": "2018-2020"}, [22.70, 25.43]),
        ("abs_life_tables_2011_2013.xls", {"sheet": "Table_1.9"}, [23.4, 26.5]),
        ("abs_nsw_qx_only.csv", {}, [23.2, 26.4]),
        ("Sterbetafel2022-2024.csv", {"period": "2022-2024"}, [21.58, 25.19]),
        ("hesim_cdc_lifetable.csv", {}, [21.6, 24.5]),
    ],
)
def test_a_download_gives_its_printed_life_expectancy(file, options, printed):
    frame = lifeyears.lifetable(shared(f"real/life_tables/{file}"), **options)
    assert list(frame[frame.age == 60].life_expectancy) == pytest.approx(printed, abs=0.06)


UNNAMED = lines("Umur,Pria,Wanita", both)
REGIONS = lines("region,age,q_men,q_women", lambda a: f"North,{both(a, 0.5)}\nSouth,{both(a)}")
CODES = long("sex,age,q", lambda a, s, w: f"{w},{a},{q(a, s)}", "21")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (UNNAMED, {"columns": "age=Umur,q_men=Pria,q_women=Wanita"}),
        (UNNAMED, {"columns": {"q_men": "B", "q_women": 3}}),
        (UNNAMED, {"columns": ["age", "q_men", "q_women"]}),
        (lines("", lambda a: f"7,{both(a, 1000)}"), {"columns": "-,age,q_men per 1,000,q_women per 1000"}),
        (lines("age,m_men,m_women", both), {"columns": "q_men=m_men,q_women=m_women"}),
        (CODES, {"columns": "men=2,women=1"}),
        (REGIONS, {"where": {"region": "South"}}),
    ],
    ids=range(7),
)
def test_options_say_what_the_headings_do_not(saved, text, options):
    check(lifeyears.lifetable(saved(text), **options))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (UNNAMED, {}, "columns"),
        (UNNAMED, {"columns": "q=Lelaki"}, "no life table is found in the columns"),
        (UNNAMED, {"columns": "deaths=B"}, "`deaths` is not a column"),
        (UNNAMED, {"columns": "q_men=B,q_women=B"}, "two meanings"),
        (REGIONS, {}, "where.*region.*North"),
        (REGIONS, {"where": {"region": "Sooth"}}, "Did you mean `South`"),
        (CODES.replace("sex", "Sex (1 or 2)"), {}, "men=1,women=2"),
        (lines("age,q_men,q_women", lambda a: f"{a},{q(a)},"), {}, "a number is missing"),
        (lines("cycle,q", lambda a: f"{a},{q(a)}"), {}, "no life table"),
        (lines("age,q", lambda a: f"{a},{q(a)}".replace(".", ",")), {}, "more cells"),
        (lines("North\nage,q", lambda a: f"{a},{q(a)}") + lines("South", lambda a: f"{a},{q(a) / 2}"), {}, "both give"),
    ],
    ids=range(11),
)
def test_what_cannot_be_told_is_asked_for(saved, text, options, message):
    with pytest.raises(LifeyearsError, match=message):
        lifeyears.lifetable(saved(text), **options)


def test_sexes_that_changed_places_are_warned_of(saved):
    with pytest.warns(LifeyearsWarning, match="men outlive women"):
        lifeyears.lifetable(saved(CODES), columns="men=1,women=2")


@pytest.mark.parametrize("width", [1, 5])
def test_a_last_rate_that_is_not_marked_as_open_is_read_so(saved, width):
    text = lines("age,mx", lambda a: f"{a},{(alive(a) - alive(a + width)) / lived(a, a + width)}", range(0, 85, width))
    with pytest.warns(LifeyearsWarning, match=r"read as 85\+"):
        frame = lifeyears.lifetable(saved(f"{text}85,{1 / e(85)}\n"))
    assert frame.life_expectancy[80] == pytest.approx(e(80), abs=0.03)


def test_two_files_may_name_their_sexes_outside(saved):
    check(lifeyears.lifetable([saved(lines("age,q", lambda a, s=s: f"{a},{q(a, s)}"), f"{s}.csv") for s in LEVELS]))


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    for title, scale in (("North", 0.5), ("South", 1)):
        sheet = book.create_sheet(title)
        for row in [("Umur", "Pria", "Wanita"), *((a, scale * q(a), scale * q(a, "women")) for a in AGES)]:
            sheet.append(row)
    book.save(tmp_path / "regions.xlsx")
    return tmp_path / "regions.xlsx"


def test_rival_worksheets_are_listed(workbook):
    with pytest.raises(LifeyearsError, match=r"sheet.*North.*South"):
        lifeyears.lifetable(workbook, columns="age,q_men,q_women")


@pytest.mark.parametrize(
    "table",
    [
        "life_table: regions.xlsx, sheet: South, columns: {age_band: Umur, q_men: B, q_women: C}",
        "life_table: regions.csv, where: {region: South}",
    ],
)
def test_a_model_takes_the_same_options(workbook, saved, table):
    saved(REGIONS, "regions.csv")
    model = f"format: 1\ninputs: {{sex: women}}\nparameters:\n  q: {{{table}, by: [sex, age_band]}}\n"
    model += "formulas:\n  risk: q[age_band = 80]\noutcomes: [risk]\n"
    assert lifeyears.load(saved(model, "m.yaml")).run().risk[0] == pytest.approx(q(80, "women"), rel=1e-4)


def test_a_calibration_takes_the_same_options_and_records_them(workbook, saved, cli):
    model = "format: 1\ndimensions: {sex: [men, women]}\ninputs: {age: 60, sex: women}\n"
    model += "parameters: {level: 2.0e-5}\ncohort:\n  cycles: 60\n"
    model += (
        "  start: {alive: 1}\n  states:\n    alive: {to: {dead: {rate: level * exp(0.095 * (age + time + 0.5))}}}\n"
    )
    path, out = saved(model + "    dead: {dead: true}\n", "m.yaml"), workbook.with_name("fitted.yaml")
    options = ["--sheet", "South", "--columns", "q_women=C", "--ages", "60", "--fit", "level", "--out", out]
    cli("calibrate", path, "--life-table", workbook, *options)
    assert lifeyears.load(out).run().life_years[0] == pytest.approx(e(60, "women"), abs=0.02)
    assert "worksheet South" in " ".join(out.read_text().split())


@pytest.mark.parametrize("dates", [("01-Apr", "05-Sep", "Oct-14"), ("1-4", "2024-09-05", "2014-10-01")])
def test_bands_that_a_spreadsheet_made_into_dates(cli, saved, dates):
    later = [f"{age}-{age + 4},{q(age, width=5):.6f}" for age in range(15, 100, 5)]

    def read(*labels):
        early = zip(labels, (q(1, width=4), q(5, width=5), q(10, width=5)), strict=True)
        rows = ["age,qx", f"0,{q(0):.6f}", *[f"{label},{chance:.6f}" for label, chance in early], *later, "100+,1"]
        return cli("lifetable", saved("\n".join(rows)), "--format", "csv").out

    assert read(*dates) == read("1-4", "5-9", "10-14")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("text", "line"),
    [("Age,mx,ex\n70,1e308,12\n75,80,9\n80,4,6\n85+,1e308,4", 2), ("Age,lx,ex\n75,80,9\n80,50,1e308\n85+,20,-", 3)],
)
def test_absurd_figures_get_a_plain_refusal(cli, saved, text, line):
    said = cli("lifetable", saved(text), expect=1).err
    assert f"table.csv:{line}:" in said
    assert "overflow" not in said


def spoilt(cell, sex="men", ages=(0,)):
    return lambda age, own="men": cell if own == sex and age in ages else q(age, own)


@pytest.mark.parametrize("cell", ["", "#DIV/0!", "n/a", "about 0.004"])
@pytest.mark.parametrize(
    ("table", "line"),
    [
        (lambda cell: lines("age,qx", lambda a: f"{a},{spoilt(cell)(a)}"), 2),
        (lambda cell: lines("Life table\nage,qx", lambda a: f"{a},{spoilt(cell, ages=(0, 1, 2))(a)}"), 3),
        (lambda cell: lines("age,qx", lambda a: f"{a}-{a + 4},{spoilt(cell)(a)}", range(0, 100, 5)), 2),
        (lambda cell: long("sex,age,qx", lambda a, s, w: f"{w},{a},{spoilt(cell, 'women')(a, s)}", "MF"), 104),
        (lambda cell: lines("sex,age,qx", lambda a: f"M,{a},{spoilt(cell)(a)}\nF,{a},{q(a, 'women')}"), 2),
    ],
)
def test_a_first_age_without_its_figure_is_not_taken_for_a_heading(cli, saved, cell, table, line):
    assert f"table.csv:{line}:" in cli("lifetable", saved(table(cell)), expect=1).err
