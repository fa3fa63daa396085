"""`budget`, `equity`, the report and the charts of a projection, against closed forms and `project` itself."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import lifeyears
from support import csv_rows, write_model

pytestmark = pytest.mark.filterwarnings("ignore::lifeyears.LifeyearsWarning")

# 100 men and 100 women of each of five ages, and as many more aged 60 each year. The poor die twice as fast.
TOWN = """
    dimensions: {sex: [men, women], income: [poor, rich]}
    inputs: {age: 60, sex: {default: men}, income: {default: rich}}
    parameters:
      ratio: 1
      price: {value: 30, distribution: gamma, se: 3}
    equity: {by: income, worst_off: [poor]}
    cohort:
      cycles: 40
      age: age
      first_year: 2030
      counting: start
      start: {alive: 1}
      causes: {heart: {deaths: {dead: 0.25}}}
      states:
        alive: {to: {dead: "ratio * if(income == 'poor', 0.2, 0.1)"}, rewards: {qalys: 0.8, cost: {care: 10}}}
        dead: {dead: true}
    strategies:
      usual: {}
      pill: {set: {ratio: 0.5}, rewards: {alive: {cost: {drug: price}}}}
    population: {ages: [60, 64], profiles: mix.csv, size: 100, entrants: "if(age == 60, 100, 0)"}
"""
YEARS = "2030-2032"


def alive(share, dying):
    """On 1 January of each year."""
    counts = [1000 * share]
    for _ in range(2):
        counts.append(counts[-1] * (1 - dying) + 200 * share)
    return np.array(counts)


USUAL, PILL = alive(0.25, 0.2) + alive(0.75, 0.1), alive(0.25, 0.1) + alive(0.75, 0.05)
AVERTED = [(alive(s, p) * p - alive(s, p / 2) * p / 2).sum() for s, p in ((0.25, 0.2), (0.75, 0.1))]


@pytest.fixture
def town(tmp_path):
    (tmp_path / "mix.csv").write_text("income,weight\npoor,1\nrich,3\n")
    return write_model(tmp_path, TOWN)


@pytest.fixture
def nation(tmp_path, town):
    """The town, with a nation's counts: of each 1,000 people, 10 die of the heart and 30 of other causes."""
    rows = [f"{sex},{age},{year},5000,50,150" for sex in ("men", "women") for age in BANDS for year in (2020, 2021)]
    (tmp_path / "counts.csv").write_text("\n".join(["sex,band,when,folk,heart,rest", *rows]))
    tables = {
        name: f"{{file: counts.csv, by: [sex, band, when], column: {name}}}" for name in ("folk", "heart", "rest")
    }
    text = f"""
        extends: model.yaml
        dimensions: {{band: [{", ".join(BANDS)}], when: [2020, 2021]}}
        parameters: {{{", ".join(f"{name}: {table}" for name, table in tables.items())}}}
        population:
          ages: [60, 70]
          observed: {{population: folk, deaths: {{heart: heart, other: rest}}}}
    """
    return write_model(tmp_path, text, "nation.yaml")


BANDS = ("0-59", "60-64", "65-69", "70+")


def test_a_budget_is_for_everyone_alive_in_each_year(town):
    table = lifeyears.load(town).budget(years=YEARS)
    assert table.year.tolist() == [2030, 2031, 2032] * 2
    assert table.cost.tolist() == pytest.approx([*10 * USUAL, *40 * PILL])
    assert table.direct_impact[3:].tolist() == pytest.approx(30 * PILL)
    assert table.cumulative_impact.iloc[-1] == pytest.approx((40 * PILL - 10 * USUAL).sum())


def test_a_budgets_parts(town):
    table = lifeyears.load(town).budget(years=(2030, 2032), by=["sex", "category", "income"], strategy="pill")
    own = table.query("strategy == 'pill' and sex == 'women' and category == 'drug' and income == 'poor'")
    assert own.cost.tolist() == own.direct_impact.tolist() == pytest.approx(30 * alive(0.125, 0.1))
    assert table.query("strategy == 'pill'").groupby("year").cost.sum().tolist() == pytest.approx(40 * PILL)


def test_a_budgets_intervals_are_those_of_project(nation):
    model, asked = lifeyears.load(nation), {"years": YEARS, "draws": 20, "seed": 3, "trend": -0.02, "by": "age"}
    spent = model.budget(**asked).set_index(["strategy", "year", "age"])
    projected = model.project(**asked | {"by": ["year", "age"]}).set_index(["strategy", "year", "age"])
    pd.testing.assert_frame_equal(spent[["cost_lower", "cost_upper"]], projected[["cost_lower", "cost_upper"]])
    assert (spent.cost_lower < spent.cost_upper)["pill"].all()


def test_an_official_projection_sets_the_budgets_people_and_is_cited(nation, cli, tmp_path):
    rows = [f"{year},{sex},{age},7000" for year in (2030, 2031, 2032) for sex in ("male", "female") for age in BANDS]
    (official := tmp_path / "official.csv").write_text("\n".join(["year,sex,age,population", *rows]))
    flags = "--years", YEARS, "--population", official
    spent = csv_rows(cli("budget", nation, *flags, "--format", "csv").out)
    # A year begun is paid for in full, and 4% die in each.
    assert [float(row["cost"]) for row in spent[:3]] == pytest.approx([10 * 6 * 7000] * 3, rel=0.025)
    cli("report", nation, *flags, "--draws", 0, "--out", tmp_path / "report.html")
    assert re.search(r"official\.csv ?[0-9a-f]{64}", words_of(tmp_path / "report.html"))


def test_equity_gives_each_groups_deaths_averted_and_gains(town):
    table = lifeyears.load(town).equity(years=YEARS).query("strategy == 'pill'")
    assert table.group.tolist() == ["poor", "rich"]
    assert table.deaths_averted.tolist() == pytest.approx(AVERTED)
    assert table.qalys_change.iloc[0] == pytest.approx(0.8 * (alive(0.25, 0.1) - alive(0.25, 0.2)).sum())


def test_equitys_rates_are_those_of_project(nation):
    model = lifeyears.load(nation)
    rates = model.project(years=YEARS, by="income", table="rates").deaths_heart_standardised
    table = model.equity(years=YEARS, outcome="deaths_heart")
    assert table.value.tolist() == pytest.approx(rates.tolist())
    gaps = lifeyears.table(table, "inequality").query("measure == 'gap'").value
    assert gaps.tolist() == pytest.approx([rates[1] - rates[0], rates[3] - rates[2]])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"budget --years {YEARS} --entrants 5", "its own people"),
        (f"budget --years {YEARS} --population 5", "its own number"),
        (f"budget --years {YEARS} --table states", "not kept by state"),
        ("budget --years 3 --trend -0.02", "for a projection"),
        ("budget --population 5,000", "is taken for a file"),
        ("budget --years 0", "at least 1"),
        ("equity --oldest 90", "for a projection"),
    ],
)
def test_flags_that_do_not_go_together(town, cli, line, words):
    command, *flags = line.split()
    assert words in " ".join(cli(command, town, *flags, expect=2).err.replace("│", "").split())


def test_what_needs_a_cohort_is_refused(town, cli):
    assert "lifetime health" in cli("equity", town, "--years", YEARS, "--table", "plane", expect=1).err
    assert "not kept by `state`" in cli("budget", town, "--years", YEARS, "--by", "state", expect=1).err
    assert "no observed deaths" in cli("project", town, "--years", YEARS, "--table", "fit", expect=1).err


def test_the_fit_is_over_the_observed_years_whatever_is_projected(nation, cli):
    rows = csv_rows(
        cli("project", nation, "--years", YEARS, "--trend", "-0.05", "--table", "fit", "--format", "csv").out
    )
    assert len(rows) == 2 * 2 * 3
    for row in rows:
        rate = 1000 if row["cause"] == "heart" else 3000
        assert float(row["observed"]) == pytest.approx(rate)
        assert float(row["projected"]) == pytest.approx(rate, rel=1e-3)
        assert float(row["unadjusted_ratio"]) > 2.5


@pytest.mark.parametrize("table", ["totals", "averted", "rates", "pyramid", "fit"])
@pytest.mark.parametrize("flags", [["--years", "2020-2024", "--by", "year", "--draws", 3], ["--years", "2030"]])
def test_each_table_prints_and_has_a_chart(nation, cli, tmp_path, table, flags):
    printed = cli("project", nation, *flags, "--table", table, "--chart", tmp_path / "chart.svg").out
    assert max(map(len, printed.splitlines())) <= 160
    expected = {"pyramid": "People on 1 January", "averted": "All deaths, so far"}.get(table, "Observed")
    assert expected in (tmp_path / "chart.svg").read_text(encoding="utf-8")


def test_the_audit_and_diff_know_what_only_a_projection_reads(nation, tmp_path):
    rows = lifeyears.load(nation).test()
    assert not {"folk", "heart", "rest"} & set(rows.subject[rows.check.str.contains("changes an outcome")])
    older = tmp_path / "older.yaml"
    older.write_text(nation.read_text().replace("[60, 70]", "[60, 75]").replace("column: heart", "column: rest"))
    changes = lifeyears.diff(nation, older, table="changes")
    assert set(changes.kind) == {"parameter", "population"}
    assert changes.note.str.startswith("acts only in a projection").all()


def words_of(path):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", "", path.read_text(encoding="utf-8"))).split())


def test_a_report_opens_with_the_nations_answer(town, tmp_path):
    words = words_of(lifeyears.load(town).report(tmp_path / "town.html", years=YEARS, draws=0))
    assert f"Compared with Usual, Pill averts {sum(AVERTED):.0f} deaths" in words
    assert f"costs {round((40 * PILL - 10 * USUAL).sum(), -2):,.0f}, before discounting" in words
    assert f"and {AVERTED[0] / sum(AVERTED):.0%} of the deaths averted" in words
    assert "The population, in a projection" in words
    assert "People also differ in: Income." in words and "Income: rich" not in words
    assert "not calibrated to a nation's deaths" in words


def test_a_report_shows_the_fit_and_how_to_repeat_it(nation, cli, tmp_path):
    out = tmp_path / "nation.html"
    cli("report", nation, "--years", YEARS, "--trend", "heart=-0.02", "--oldest", 70, "--draws", 4, "--out", out)
    words = words_of(out)
    assert "In 2020 to 2021 its rates by cause, sex and age are within 0.0% of those observed" in words
    assert "Fit to the nation's deaths" in words
    assert "--years 2030-2032 --trend heart=-0.02 --oldest 70" in words
