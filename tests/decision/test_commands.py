"""The commands that decide: the cases in which such tools go wrong, charts, and refusals."""

import pytest

import lifeyears
from support import csv_rows, write_model


@pytest.fixture
def compare(cli, tmp_path):
    def run(rows, *options, expect=0):
        (tmp_path / "results.csv").write_text("strategy,cost,effect\n" + rows.replace(" ", "\n"))
        return cli("compare", "--results", tmp_path / "results.csv", *options, expect=expect)

    return run


def test_a_run_of_extended_dominance(compare):
    rows = csv_rows(compare("A,0,0 B,20000,1 C,39000,2 D,57000,3 E,60000,4", "--format", "csv").out)
    assert [row["status"] for row in rows] == ["frontier", *["extendedly_dominated"] * 3, "frontier"]
    assert float(rows[-1]["icer"]) == 15_000


def test_one_strategy_is_cheaper_and_better(compare, tmp_path):
    rows = csv_rows(compare("A,9,1 B,1,5 C,20,2", "--format", "csv", "--chart", tmp_path / "plane.svg").out)
    assert [(row["status"], row["icer"]) for row in rows] == [("frontier", ""), ("dominated", ""), ("dominated", "")]


def test_ties_in_any_order(compare):
    printed = compare("A,0,0 B,5,1 C,5,1").out
    assert printed == compare("C,5,1 A,0,0 B,5,1").out
    assert "`B`, `C` tie" in printed


def test_a_blank_effect(compare):
    assert "missing for strategy `B`" in compare("A,0,0 B,5, C,9,2", expect=1).err


def test_the_value_of_information_on_a_sum_of_normals(tmp_path):
    text = """
        name: Two unknowns
        parameters:
          x: {value: 0, distribution: normal, se: 100}
          y: {value: 0, distribution: normal, se: 100}
        formulas: {cost: 0, qalys: 0}
        outcomes: [cost, qalys]
        strategies: {A: {}, B: {set: {qalys: x + y}}}
    """
    frame = lifeyears.load(write_model(tmp_path, text)).voi(threshold=1, draws=200_000)
    assert dict(zip(frame["parameter"], frame["value"], strict=True)) == pytest.approx(
        {"all": 56.42, "x": 39.89, "y": 39.89}, abs=0.6
    )


def test_results_are_means_of_results(linear, people):
    frame = lifeyears.load(linear).compare(people=people)
    assert frame["incremental_effect"][1] == pytest.approx((1 * 1**2 + 3 * 2**2) / 4)


def test_plain_dominance_in_the_tutorial():
    frame = lifeyears.load("sick_sicker").compare()
    assert frame["status"].tolist() == ["frontier", "frontier", "dominated", "frontier"]
    assert frame["icer"].dropna().round().tolist() == [72_988, 125_764]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("compare", "ICER 900"),
        ("psa", "Incremental QALYs against usual"),
        ("psa --table acceptability", "Highest mean net benefit"),
        ("psa --outcome doses --by sex", "women"),
        ("voi", "All parameters (EVPI)"),
        ("voi --table curve", "EVPI per person"),
        ("sensitivity", "Base case 100"),
        ("sensitivity --table extremes", "Analysis of extremes"),
        ("sensitivity --table two_way --vary gain --vary response", "drug"),
        ("sensitivity --table two_way --vary gain --vary response --outcome cost", "drug: 900 throughout"),
        ("threshold --vary price", "Turns at 333"),
        ("scenarios", "thrifty"),
    ],
)
def test_each_analysis_has_a_table_and_a_chart(cli, linear, arguments, words):
    command, *options = arguments.split()
    assert "─" in cli(command, linear, *options, "--chart", linear.with_suffix(".svg")).out
    assert words in linear.with_suffix(".svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("compare", 2, "either MODEL or --results"),
        ("compare MODEL --results x.csv", 2, "either MODEL or --results"),
        ("voi --results x.csv --draws 5", 2, "needs a MODEL"),
        ("voi --results x.csv", 2, "--threshold"),
        ("compare MODEL --effect qaly", 1, "Did you mean `qalys`"),
        ("compare MODEL --threshold nan", 1, "0 or more"),
        ("psa MODEL --draws 0", 2, "--draws"),
        ("psa MODEL --draws 100000000", 1, "[limit]"),
        ("psa MODEL --table acceptability --thresholds 20,000", 2, "separators of thousands"),
        ("psa MODEL --thresholds 1,2", 1, "--table acceptability"),
        ("psa MODEL --table acceptability --by sex", 1, "takes no `--by`"),
        ("psa MODEL --table differences --strategy usual", 1, "two strategies"),
        ("psa MODEL --outcome gain --by sex", 1, "does not vary over `sex`"),
        ("psa MODEL --save x.txt", 1, "which format"),
        ("psa MODEL --save x.csv --out x.csv", 1, "the same file"),
        ("voi MODEL --parameter gane --draws 10000000", 1, "Did you mean `gain`"),
        ("voi MODEL --group two=", 2, "NAME=A,B"),
        ("voi MODEL --population 0", 1, "more than 0"),
    ],
)
def test_refusals(cli, linear, monkeypatch, arguments, code, message):
    monkeypatch.chdir(linear.parent)
    assert message in cli(*arguments.replace("MODEL", linear.name).split(), expect=code).err
