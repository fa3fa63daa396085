"""A total is never added to its parts in silence, and parts alone raise no warning."""

import numpy as np
import pytest

from lifeyears.tables.totals import find_totals

PARTS = "North,1200\nSouth,3400\nWest,2300\n"
TABLE = "parameters: {n: {file: table.csv, by: [region]}}\n"
SUM = "sum(n, over = region)"
WARNED = "total-among-parts"


@pytest.fixture
def run(cli, saved):
    def run(rows, formula=SUM, model=TABLE, header="region,n\n"):
        saved(header + rows)
        path = saved(f'format: 1\n{model}formulas: {{y: "{formula}"}}\noutcomes: [y]\n', "m.yaml")
        done = cli("run", path, "--format", "csv")
        return float(done.out.split(",")[-1]), done.err

    return run


@pytest.fixture
def mean(cli, saved):
    def run(text):
        model = saved("format: 1\ninputs: {age: 50}\nformulas: {y: age}\noutcomes: [y]\n", "m.yaml")
        done = cli("run", model, "--people", saved(text), "--mean", "--format", "csv")
        header, row = (line.split(",") for line in done.out.splitlines())
        return float(row[header.index("y")]), done.err

    return run


@pytest.mark.parametrize(
    "total",
    [
        "TOTAL,9000",
        "Total (a),6905",
        "All regions,7500",
        "Insgesamt,6900",
        "合計,6900",
        "Ruritania total,7100",
        "Persons,6900",
        "Ruritania,6900",
        "Ruritania,6905",
        "Ruritania,7000",
        "R92000003,6899",
    ],
)
@pytest.mark.parametrize("at", [0, 1, 3])
def test_a_total_is_named_wherever_it_stands(run, total, at):
    rows = PARTS.splitlines()
    rows.insert(at, total)
    said = run("\n".join(rows))[1]
    assert WARNED in said and f"`{total.split(',')[0]}`" in said


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ("Upland,4635\na,1213\nb,3422\nLowland,1390\nc,811\nd,579\n", ["Upland", "Lowland"]),
        ("a,1213\nb,3422\nUpland,4635\nc,811\nd,579\nLowland,1390\nRealm,6025\n", ["Upland", "Lowland", "Realm"]),
        ("a,1\nb,2\nSubtotal,3\nc,5\n", ["Subtotal"]),
        ("Males,1\nFemales,1\nPersons,1\n", ["Persons"]),
        ("Both sexes,0.3\nm,0.2\nf,0.4\n", ["Both sexes"]),
        ("0-44,5\n45-74,7\n75+,9\nunder 75,1\nUnknown,1\n", ["under 75"]),
        ("80-84,5\n85+,7\n85-89,9\n90+,1\n", ["85+"]),
        ("Circulatory (I00-I99),50\nIschaemic (I20-I25),20\nCancer (C00-C97),45\n", ["Circulatory (I00-I99)"]),
        ("Cancer,50\nof which lung,20\nStroke,45\n", ["of which lung"]),
        ("a,100\nb,200\nc,300\nRealm,600\n", ["Realm"]),
        ("0,4635\n1,1213\n2,3422\n", ["0"]),
    ],
)
def test_subtotals_and_bands_that_cover_others_are_named(run, rows, named):
    said = run(rows)[1]
    assert WARNED in said and all(f"`{label}`" in said for label in named)


@pytest.mark.parametrize(
    "rows",
    [
        PARTS,
        "a,100\nb,200\nc,300\n",
        "a,0.5\nb,0.27\nc,0.23\n",
        "a,50\nb,27\nc,23\n",
        "0-4,1213\n5-9,3422\n10+,4635\n",
        "0-5,1\n5-10,2\n10-15,4\n",
        "Total hip replacement,9000\nPhysiotherapy,500\nDrugs,120\n",
        "AML,31\nALL,8\nCLL,45\n",
        "Stroke,31\nCancer,80\nAll other causes,45\n",
        "left,31\nright,35\nboth,9\n",
    ],
)
def test_parts_alone_raise_no_warning(run, rows):
    assert run(rows) == (pytest.approx(sum(float(row.split(",")[1]) for row in rows.splitlines())), "")


def test_a_total_that_is_looked_up_or_left_out_does_no_harm(run):
    rows = "Total,6905\n" + PARTS
    assert run(rows, "n[region = 'Total']") == (6905, "")
    assert run(rows, "sum(n * (region != 'Total'), over = region)") == (6900, "")
    assert run(rows, model=TABLE.replace("]}", "], where: {region: [North, South, West]}}")) == (6900, "")


@pytest.mark.parametrize("formula", ["sum(n, over = all)", "mean(n, over = region)", "added(n, region)"])
def test_every_way_of_adding_is_watched(run, formula):
    model = TABLE + "functions:\n  added(x, along): sum(x, over = along)\n"
    assert WARNED in run("Total,6905\n" + PARTS, formula, model)[1]


def test_a_column_of_totals_is_named_until_the_labels_are_declared(run):
    model = "parameters: {n: {file: table.csv, by: [sex, region], across: region}}\n"
    table = "m,1,2,3\nf,12,25,37\n", "sum(n, over = all)"
    assert "`Realm`" in run(*table, model, "sex,a,b,Realm\n")[1]
    assert run(*table, "dimensions: {region: [a, b]}\n" + model, "sex,a,b,Realm\n") == (40, "")


def test_totals_in_a_dimension_from_a_file_and_among_states_are_named(run):
    rows = "All areas,6900\n" + PARTS
    assert WARNED in run(rows, "sum(region == region, over = region)", "dimensions: {region: {file: table.csv}}\n")[1]
    cohort = "cohort: {cycles: 1, start: {each region: n / 13800}, states: {each region: {}}}\n"
    assert WARNED in run(rows, "1", TABLE + cohort)[1]


@pytest.mark.parametrize(
    ("total", "declared"), [(",6905", False), ("All regions,6905", True), ("Ruritania,6900", True)]
)
def test_a_total_that_is_no_label_is_left_out(run, total, declared):
    model = "dimensions: {region: [North, South, West]}\n" * declared + TABLE
    value, said = run(f"{total}\n{PARTS}", model=model)
    assert value == 6900 and "because it is a total" in said


@pytest.mark.parametrize(
    "text",
    [
        "group,age,weight\nAll,50,100\nyoung,30,33.3\nmid,50,33.3\nold,70,33.3\n",
        "group,age,weight\nyoung,30,1213\nRuritania,50,4635\nold,70,3422\n",
        "group,age,weight\nyoung,30,1213\nold,70,3422\n,50,4635\n",
        "age,weight\n30,1213\n70,3422\n50,4635\n",
        "sex,age,weight\nm,30,1\nf,30,1\nPersons,30,2\nm,70,2\nf,70,3\nPersons,70,5\n",
        "sex,age,weight\n0,30,212\n1,30,101\n2,30,111\n0,70,95\n1,70,42\n2,70,53\n",
        "band,age,weight\n0-44,30,5\n45-74,60,4\n65+,75,3\n",
        "id,age\na,30\nAverage,50\nb,70\n",
        "id,age\nTotal,50\na,30\nb,70\n",
    ],
)
def test_a_total_among_people_is_named(mean, text):
    assert WARNED in mean(text)[1]


def test_a_survey_has_no_totals(mean):
    random = np.random.default_rng(1)
    answers = ["All of the time", "Total", "Sometimes", ""]
    rows = [f"{i},50,{random.choice(answers)},{random.integers(3)},{random.uniform(1, 3):.2f}\n" for i in range(500)]
    assert mean("id,age,answer,code,weight\n" + "".join(rows)) == (pytest.approx(50), "")


@pytest.mark.parametrize(
    "text",
    [
        "id,age,weight\n1-2,50,7\n1-3,50,8\n2-3,50,9\n",
        "diagnosis,age,weight\nI20,50,7\nI20,50,8\nI20.1,50,9\n",
        "health,age\n" + "good,50\naverage,50\npoor,50\n" * 2,
        "id,age\nAverage,70\na,35\nb,45\n",
    ],
)
def test_what_only_looks_like_a_total_among_people(mean, text):
    assert mean(text) == (pytest.approx(50), "")


def test_a_total_among_the_shares_of_a_dirichlet_is_named(run):
    model = "parameters:\n  p: {by: [region], values: {Total: 0.5, North: 0.1, South: 0.2, West: 0.2}, DRAWN}\n"
    model = model.replace("DRAWN", "distribution: dirichlet, over: region, sample_size: 100")
    assert "the shares of `p`" in run("Total,6905\n" + PARTS, "p[region = 'North']", model)[1]


def test_weights_under_other_names(mean):
    assert mean("age,.weights\n30,3\n70,1\n") == (40, "")
    assert "not weighted" in mean("age,Survey.Wt\n30,3\n70,1\n")[1]


@pytest.mark.parametrize("count", [3, 5, 12])
def test_unrelated_figures_seldom_pass_for_a_total(count):
    random, labels = np.random.default_rng(count), list("abcdefghijkl"[:count])
    tables = np.round(random.lognormal(6, 1, (200, count, 1)))
    assert sum(bool(find_totals(labels, [table])) for table in tables) <= 10


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("0-14,1203\n15-64,4871\n65+,1519\nElderly,1519\n", "`Elderly` has the figures of `65+`"),
        ("Children,1203\n15-64,4871\n0-14,1203\n", "`Children` has the figures of `0-14`"),
        ("84,7\n85,9\nAge 85,9\n", "`Age 85` overlaps `85`"),
        ("0-14,1203\n15-64,4871\n65+,1519\nUnknown,41\n", ""),
        ("0-14,2\n15-64,48\n65+,0\nUnknown,2\nNot asked,0\n", ""),
    ],
)
def test_words_that_repeat_a_band(run, rows, said):
    warned = " ".join(run(rows)[1].split())
    assert said in warned and (WARNED in warned) == bool(said)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_figures_near_the_largest_number_are_searched_quietly():
    table = np.array([[1.234e307], [2.517e307], [3.111e307], [6.862e307]])
    assert [total.position for total in find_totals(["a", "b", "c", "d"], [table])] == [3]
