"""Small open populations against closed forms, alignment, and refusals."""

import math

import numpy as np
import pandas as pd
import pytest

import lifeyears
from support import csv_rows, shared, write_model

OPEN = """
    inputs: {age: 50, frailty: 1}
    parameters: {rate: 0.1}
    cohort:
      cycles: 3
      start: {alive: 1}
      states:
        alive: {to: {dead: {rate: rate * frailty}}, rewards: {cost: 10}}
        dead: {dead: true}
    strategies: {usual: {}, better: {set: {rate: 0.05}}}
    population:
      ages: [50, 50]
      size: 1000
      entrants: 100
"""

HEART = """
    dimensions: {sex: [men, women]}
    inputs: {sex: men, age: 50}
    parameters:
      risk: 1
      level: {value: 0.01, distribution: gamma, se: 0.003}
      people: {file: nation.csv, by: [sex, band, period], column: people}
      heart: {file: nation.csv, by: [sex, band, period], column: heart}
      rest: {file: nation.csv, by: [sex, band, period], column: rest}
      new: {file: nation.csv, by: [sex, band, period], column: new}
    cohort:
      cycles: 50
      age: age
      start: {well: 0.9, ill: 0.1}
      causes: {heart: {deaths: [of_heart], events: [ill]}}
      states:
        well:
          to:
            ill: {rate: 0.02}
            of_heart: {rate: level * risk * 1.05^(attained_age - 60)}
            dead: {rate: 0.01 * 1.08^(attained_age - 60)}
        ill: {to: {of_heart: {rate: 2 * level * risk}, dead: {rate: 0.01 * 1.08^(attained_age - 60)}}}
        of_heart: {dead: true}
        dead: {dead: true}
    strategies: {usual: {}, better: {set: {risk: 0.8}}}
    population:
      ages: [40, 95]
      observed: {population: people, deaths: {heart: heart, other: rest}}
"""
STARTS = range(0, 90, 5)
BANDS = {f"{age}-{age + 4}" if age < 85 else "85+": age for age in STARTS}


def people_aged(age):
    return 5e6 * math.exp(-age / 25)


def heart_rate(age, year):
    return 0.004 * math.exp(0.07 * (age - 50)) * 0.97 ** (year - 2010)


def other_rate(age):
    return 0.005 * math.exp(0.08 * (age - 50))


@pytest.fixture
def nation(tmp_path):
    """A young one, with high and falling death rates from the heart."""
    rows = [
        (
            sex,
            band,
            year,
            (n := people_aged(age)),
            n * heart_rate(age, year),
            n * other_rate(age),
            2 * n * heart_rate(age, year),
        )
        for sex in ("men", "women")
        for band, age in BANDS.items()
        for year in range(2010, 2014)
    ]
    columns = ["sex", "band", "period", "people", "heart", "rest", "new"]
    pd.DataFrame(rows, columns=columns).to_csv(tmp_path / "nation.csv", index=False)
    return lambda old="", new="": write_model(tmp_path, HEART.replace(old, new))


def usual(table):
    return table[table.strategy == "usual"]


def stock(survival, years):
    return 1000 * survival**years + 100 * (1 - survival**years) / (1 - survival)


@pytest.mark.parametrize("backend", ["numpy", "native"])
@pytest.mark.parametrize(("length", "steps"), [("1 year", 1), ("1 quarter", 4), ("1 month", 12)])
def test_constant_entry_and_death(tmp_path, backend, length, steps):
    model = lifeyears.load(write_model(tmp_path, OPEN.replace("cycles: 3", f"cycles: 3\n      cycle_length: {length}")))
    found = usual(model.project(years="2020-2029", by="year", backend=backend))
    people = stock(survival := math.exp(-0.1), np.arange(10))
    lived = np.trapezoid(survival ** np.linspace(0, 1, steps + 1), dx=1 / steps)
    assert found.people.tolist() == pytest.approx(people)
    assert found.deaths.tolist() == pytest.approx(people * (1 - survival))
    assert found.person_years.tolist() == pytest.approx(people * lived)
    assert found.cost.tolist() == pytest.approx(10 * people * lived)


def test_weeks_straddle_years(tmp_path):
    model = lifeyears.load(write_model(tmp_path, OPEN.replace("cycles: 3", "cycles: 3\n      cycle_length: 1 week")))
    found, people = usual(model.project(years="2020-2023", by="year")), stock(math.exp(-0.1), np.arange(4))
    assert found.people.tolist() == pytest.approx(people, rel=1e-5)
    assert found.person_years.tolist() == pytest.approx(people * -math.expm1(-0.1) / 0.1, rel=1e-4)


@pytest.mark.parametrize(("counting", "kept"), [("start", 1), ("end", 0), ("simpson", 0.5)])
def test_counting_moves_rewards_and_not_person_years(tmp_path, counting, kept):
    model = lifeyears.load(write_model(tmp_path, OPEN.replace("cycles: 3", f"cycles: 4\n      counting: {counting}")))
    found, dying = model.project(years=2020).iloc[0], -1000 * math.expm1(-0.1)
    assert (found.person_years, found.life_years) == pytest.approx((1000 - dying / 2, 1000 - dying * (1 - kept)))


def test_averted_by_year_and_cumulatively(tmp_path, cli):
    flags = "--years", "2020-2024", "--by", "year", "--table", "averted", "--format", "csv"
    rows = csv_rows(cli("project", write_model(tmp_path, OPEN), *flags).out)
    deaths = [stock(math.exp(-rate), np.arange(5)) * -math.expm1(-rate) for rate in (0.1, 0.05)]
    assert [float(row["deaths_averted"]) for row in rows] == pytest.approx(deaths[0] - deaths[1])
    assert [float(row["deaths_averted_cumulative"]) for row in rows] == pytest.approx((deaths[0] - deaths[1]).cumsum())


def test_people_give_the_mix_and_its_groups(tmp_path):
    people = pd.DataFrame({"age": [50, 51, 70], "frailty": [1, 2, 9], "area": ["a", "b", "b"], "weight": [3, 1, 5]})
    found = usual(lifeyears.load(write_model(tmp_path, OPEN)).project(years=2020, people=people, by="area"))
    assert found.area.tolist() == ["a", "b"]
    assert found.deaths.tolist() == pytest.approx([-750 * math.expm1(-0.1), -250 * math.expm1(-0.2)])


def test_a_survey_says_who_is_ill_and_since_when(tmp_path):
    text = OPEN.replace("        dead: {d", '        ill: {to: {dead: "0.1 * time_in_state"}}\n        dead: {d')
    people = pd.DataFrame({"age": 50, "frailty": 0, "state": ["alive", "ill"], "years_in_state": [None, 3]})
    assert lifeyears.load(write_model(tmp_path, text)).project(years=2020, people=people).deaths[0] == pytest.approx(
        150
    )


def test_a_tree_and_a_remainder_lead_to_death(tmp_path):
    text = OPEN.replace("      start: {alive: 1}\n", "").replace(
        "to: {dead: {rate: rate * frailty}}", "stay: 1 - rate, remainder: dead"
    )
    text += "    tree: {branches: {dies: {probability: 0.2, enter: dead, rewards: {cost: 5}}, lives: {enter: alive}}}\n"
    found = usual(lifeyears.load(write_model(tmp_path, text)).project(years="2020-2021", by="year"))
    assert found.deaths.tolist() == pytest.approx([280, 72 + 28])
    assert found.cost.tolist() == pytest.approx([1000 + 10 * 760, 100 + 10 * (684 + 76)])


def test_adherence_and_a_risk_that_looks_past_the_last_year(tmp_path):
    reach = """{eligible: "under('usual', entries('dead', within = 3)) > 0.25", adherence: 0.5, set:"""
    found = lifeyears.load(write_model(tmp_path, OPEN.replace("{set:", reach))).project(years=2020)
    assert found.deaths[1] == pytest.approx(-500 * (math.expm1(-0.1) + math.expm1(-0.05)))


@pytest.mark.parametrize(
    ("trend", "change"), [(None, 1), ({"heart": -0.02}, 0.98), ("observed", 0.97), ("heart=1%", 1.01)]
)
def test_the_comparator_has_the_nations_rates_in_every_year(nation, trend, change):
    found = usual(lifeyears.load(nation()).project(years="2010-2025", by=["year", "sex", "age"], trend=trend))
    cells = list(zip(found.age.map(BANDS), found.year, strict=True))
    expected = [heart_rate(age, min(year, 2013)) * change ** max(year - 2013, 0) for age, year in cells]
    assert (found.deaths_heart / found.person_years).tolist() == pytest.approx(expected, rel=1e-6)
    assert (found.deaths_other / found.person_years).tolist() == pytest.approx(
        [other_rate(a) for a, _ in cells], rel=1e-6
    )
    counted = found[found.year <= 2013]
    assert counted.person_years.tolist() == pytest.approx([people_aged(BANDS[band]) for band in counted.age])


@pytest.mark.filterwarnings("ignore:no ratio brings")
@pytest.mark.parametrize("frailty", ["1", "'gamma(2, 0.5)'"])
def test_simulated_lives_are_aligned(nation, frailty):
    traits = "      cycles: 50\n" + f"      traits: {{frailty: {frailty}}}\n" * (frailty != "1")
    path = nation("      cycles: 50\n", traits)
    path.write_text(
        path.read_text().replace("level * risk *", f"level * risk * {'1' if frailty == '1' else 'frailty'} *")
    )
    found = usual(lifeyears.load(path).project(years="2010-2013", by="age", simulate=1000, backend="numpy"))
    expected = [np.mean([heart_rate(BANDS[band], year) for year in range(2010, 2014)]) for band in found.age]
    assert (abs(found.deaths_heart - expected * found.person_years) < 4 * found.deaths_heart_mc_error).all()
    assert (found.deaths_heart_mc_error < 0.15 * found.deaths_heart).all()


def test_new_cases_are_aligned_too(nation):
    model = lifeyears.load(nation("other: rest}", "other: rest}, cases: {heart: new}"))
    found = usual(model.project(years="2010-2014", by=["year", "age"]))
    assert found.cases_heart.tolist() == pytest.approx((2 * found.deaths_heart).tolist(), rel=1e-5)


@pytest.mark.parametrize("strategy", [None, "better"])
def test_alignment_never_cancels_an_effect(nation, strategy):
    """A hazard ratio of 0.8 leaves the rate at 0.8 of the nation's, in every year, even without the comparator."""
    found = lifeyears.load(nation()).project(years="2010-2025", by=["year", "age"], strategy=strategy)
    found = found[(found.strategy == "better") & (found.age == "50-54")]
    expected = [0.8 * heart_rate(50, min(year, 2013)) for year in found.year]
    assert (found.deaths_heart / found.person_years).tolist() == pytest.approx(
        expected, rel=5e-3
    )  # more of the ill survive


def test_a_setting_that_alignment_takes_back_is_warned_of(nation, cli):
    assert "make it a strategy" in cli("project", nation(), "--years", "2010", "--set", "risk=0.5").err


def test_each_draw_is_aligned(nation):
    """The level of the hazard is uncertain by 30%, and alignment takes that out."""
    found = lifeyears.load(nation()).project(years="2010-2015", draws=20)
    assert found.deaths_heart_lower.tolist() == pytest.approx(found.deaths_heart.tolist(), rel=2e-3)
    assert found.deaths_heart_upper.tolist() == pytest.approx(found.deaths_heart.tolist(), rel=2e-3)


def test_intervals_follow_the_draws(tmp_path):
    text = OPEN.replace("{rate: 0.1}", "{rate: {value: 0.1, distribution: uniform, min: 0.05, max: 0.15}}")
    found = lifeyears.load(write_model(tmp_path, text)).project(years=2020, draws=2000).iloc[0]
    expected = [-1000 * math.expm1(-rate) for rate in (0.0525, 0.1475)]
    assert [found.deaths_lower, found.deaths_upper] == pytest.approx(expected, rel=0.02)


def test_a_later_start_carries_the_population_forward(nation):
    model = lifeyears.load(nation())
    throughout, later = [usual(model.project(years=years, by="year")).iloc[-1] for years in ("2010-2025", "2020-2025")]
    assert later.person_years == pytest.approx(throughout.person_years, rel=0.005)


def test_an_official_projection_sets_entrants_and_migration(nation):
    path = shared("real/national/np2017_d1.csv")
    official = pd.read_csv(path).query("SEX == 0 and ORIGIN == 0 and RACE == 0").set_index("YEAR")
    expected = official.loc[2020:2024, [f"POP_{age}" for age in range(40, 101)]].sum(axis=1)
    found = lifeyears.load(nation()).project(years="2020-2024", by="year", population=path)
    assert usual(found).person_years.tolist() == pytest.approx(expected.tolist())
    assert (found[found.strategy == "better"].person_years.to_numpy() > expected).all()


def test_a_target_that_cannot_be_met_is_said(nation, cli):
    printed = cli("project", nation(), "--years", "2010-2020", "--trend", "heart=2").err
    assert "write 0.02" in printed
    assert "not-aligned" in printed


@pytest.mark.parametrize(
    ("old", "new", "flags", "said"),
    [
        ("rate * frailty", "\"rate * in_state('alive')\"", (), "reads `in_state`"),
        ("rate * frailty", '"rate * mean(frailty, over = people)"', (), "sums across people"),
        ("cycles: 3", "cycles: 3\n      cycle_length: 5 years", (), "a year or less"),
        ("cycles: 3", "cycles: 3\n      entrants: {alive: 1}", (), "no age of their own"),
        ("cycles: 3", "cycles: 3\n      first_year: 2021", (), "is that of 2021"),
        ("size: 1000", "size: -1", (), "number of people"),
        ("      size: 1000\n", "", (), "how many people"),
        ("[50, 50]", "[60, 50]", (), "not the ages"),
        ("", "", ("--set", "age=60"), "every age and sex"),
        ("", "", ("--trend", "-0.02"), "has none"),
        ("", "", ("--oldest", "87"), "multiple of 5"),
    ],
)
def test_refusals(tmp_path, cli, old, new, flags, said):
    path = write_model(tmp_path, OPEN.replace(old, new))
    assert said in " ".join(cli("project", path, "--years", "2020-2022", *flags, expect=1).err.split())


@pytest.mark.parametrize(
    ("trend", "status", "said"), [("-2", 1, "write -0.02"), ("hart=0.01", 1, "`heart`"), ("-0,02", 2, "point")]
)
def test_bad_trends(nation, cli, trend, status, said):
    assert said in cli("project", nation(), "--years", "2010-2015", "--trend", trend, expect=status).err


def test_memory_categories_and_a_scenario(tmp_path):
    """Each cohort's memory starts when it enters."""
    text = OPEN.replace("cost: 10", "cost: {care: 10, drugs: doses}").replace(
        "cycles: 3", "cycles: 3\n      memory: {doses: {start: 0, next: doses + 1}}"
    )
    model = lifeyears.load(write_model(tmp_path, text + "    scenarios: {immortal: {set: {rate: 0}}}\n"))
    found = usual(model.project(years="2020-2022", by="year", scenario="immortal"))
    assert found.cost.tolist() == pytest.approx([10_000, 11_000 + 1000, 12_000 + 2000 + 100])


def test_survival_curves(tmp_path):
    text = OPEN.replace("start: {alive: 1}", "partition: {alive: exp(-rate * time)}")
    model = lifeyears.load(write_model(tmp_path, text.replace("to: {dead: {rate: rate * frailty}}, ", "")))
    people = stock(math.exp(-0.1), np.arange(5))
    assert usual(model.project(years="2020-2024", by="year")).people.tolist() == pytest.approx(people)


def test_the_who_standard(nation):
    path = nation("ages: [40, 95]", "ages: [75, 95]\n      standard: who_standard")
    path.write_text(path.read_text() + "include: [standard_populations]\n")
    weights = {75: 1.52, 80: 0.91, 85: 0.635}
    expected = 1e5 * np.average([other_rate(age) for age in weights], weights=list(weights.values()))
    assert lifeyears.load(path).project(years=2012, table="rates").deaths_other_standardised[0] == pytest.approx(
        expected
    )


def test_an_overlay_that_breaks_its_bases_population_still_runs(tmp_path, cli):
    write_model(tmp_path, OPEN.replace("size: 1000", "size: heads").replace("{rate: 0.1}", "{rate: 0.1, heads: 9}"))
    overlay = write_model(tmp_path, "extends: model.yaml\nparameters: {heads: null}\n", "overlay.yaml")
    cli("run", overlay)
    assert "unknown name `heads`" in cli("project", overlay, "--years", "2020", expect=1).err


def test_a_faulty_table_is_not_also_said_to_lack_dimensions(tmp_path):
    (tmp_path / "nation.csv").write_text("sex,band,period,people,heart,rest,new\nmen,40+,2010,9,1,1,1\n")
    with pytest.raises(lifeyears.LifeyearsError, match="no value for sex = women") as refusal:
        lifeyears.load(write_model(tmp_path, HEART))
    assert "dimensions needed" not in str(refusal.value)


LOOKING_AHEAD = """
    inputs: {age: 60}
    parameters:
      table: {by: [band], values: {0-69: 0.1}}
    curves:
      onset: {survival: exp(-0.2 * t), hazard_ratio: 0.5, wanes: [1, 3]}
    cohort:
      cycles: 20
      first_year: 2026
      age: age
      memory: {load: {start: 0.3, next: 0.9 * load}}
      start: {well: 1}
      states:
        well:
          to: {ill: {probability: "RISK", rewards_before: {cost: 100}}, dead: 0.05}
        ill: {}
        dead: {dead: true}
    population: {ages: [60, 100], size: age == 60}

"""


@pytest.mark.parametrize("backend", ["numpy", "native"])
@pytest.mark.parametrize("risk", ["0.8 * (1 - onset.survival(time))", "load"])
def test_a_reward_before_an_exit_looks_past_the_last_year_through_a_curve_or_a_memory(tmp_path, risk, backend):
    model = lifeyears.load(write_model(tmp_path, LOOKING_AHEAD.replace("RISK", risk)))
    found = model.project(years="2026-2028", by="year", backend=backend)
    assert found["cost"].tolist() == pytest.approx(model.run(by="year", backend="numpy")["cost"][:3].tolist())


def test_a_fault_past_the_last_year_is_named(tmp_path):
    model = lifeyears.load(write_model(tmp_path, LOOKING_AHEAD.replace("RISK", "table[band = attained_age]")))
    with pytest.raises(lifeyears.LifeyearsError, match=r"`table`.*cycle 11"):
        model.project(years="2026-2028")
