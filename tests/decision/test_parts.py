"""A PSA whose rewards keep their axes, the tables of one run, and comparisons within groups."""

import numpy as np
import pandas as pd
import pytest

import lifeyears
from lifeyears import LifeyearsError, LifeyearsWarning
from support import csv_rows, write_model

MODEL = """
    parameters:
      price: {value: 100, distribution: gamma, se: 10}
      dying: {value: 0.2, distribution: beta, se: 0.03}
    formulas: {taken: 0}
    cohort:
      cycles: 3
      cycle_length: 1 year
      counting: start
      start: {alive: 1}
      states:
        alive:
          to: {dead: {probability: dying * (1 - taken / 2), rewards: {cost: {hospital: 1000}}}}
          rewards: {cost: {drug: price * taken}, qalys: 0.5}
        dead: {dead: true}
    decision: {effect: life_years, threshold: 300}
    strategies:
      none: {}
      drug: {set: {taken: 1}}
"""


@pytest.fixture
def path(tmp_path):
    return write_model(tmp_path, MODEL)


@pytest.mark.parametrize("name", ["hip", "scotland_shhec"])
def test_parts_sum_to_the_total_on_both_back_ends(name):
    model, keys = lifeyears.load(name), ["draw", "strategy"]
    options = {"draws": 4, "table": "draws", "strategy": model.strategies[1]}
    whole = model.psa(**options, backend="numpy").set_index(keys)
    for by in ("state", "year"):
        plain, native = (model.psa(**options, by=by, backend=backend) for backend in ("numpy", "native"))
        rewards = [column for column in plain.columns[3:] if not column.startswith("parameter.")]
        assert {"cost_discounted", "qalys", "life_years"} <= set(rewards)
        for parts in (plain, native):
            np.testing.assert_allclose(parts.groupby(keys)[rewards].sum(), whole[rewards], rtol=1e-9)
        totals = plain.groupby(keys)[rewards].transform("sum")
        assert ((plain[rewards] - native[rewards]).abs() <= 1e-8 * totals.abs()).all(axis=None)


def test_each_part_of_each_draw(path):
    table = lifeyears.load(path).psa(draws=5, by=["state", "category", "year"], table="draws", strategy="drug")
    dying = table["parameter.dying"] / 2
    paid = table["parameter.price"] * (table.state == "alive") * (table.category == "drug")
    paid += 1000 * dying * (table.state == "dead") * (table.category == "hospital")
    np.testing.assert_allclose(table.cost, paid * (1 - dying) ** (table.year - 1))
    summary = lifeyears.table(table, "summary").query("outcome == 'cost'")
    np.testing.assert_allclose(summary["mean"], table.groupby(["state", "category", "year"], sort=False).cost.mean())


def test_the_peoples_own_state_wins(path):
    people = pd.DataFrame({"state": ["Ohio", "Utah"]})
    table = lifeyears.load(path).psa(draws=3, people=people, by=["state", "cohort.state"], outcome="cost")
    assert list(zip(table.state, table["cohort.state"], strict=True))[:3] == [
        ("Ohio", "alive"),
        ("Ohio", "dead"),
        ("Utah", "alive"),
    ]


@pytest.mark.parametrize("by", ["state", "category", "year", "year,state"])
@pytest.mark.parametrize("command", ["voi", "compare", "psa"])
def test_saved_parts_are_never_taken_for_the_whole(cli, path, by, command):
    saved = path.with_name("draws.csv")
    cli("psa", path, "--draws", 20, "--by", by, "--save", saved)
    said = cli(command, "--results", saved, "--threshold", 300, expect=1).err
    assert f"split by `{by.partition(',')[0]}`" in said
    assert "Keep one row" not in said


def test_draws_remember_what_decides(path):
    model = lifeyears.load(path)
    draws = model.psa(draws=50, table="draws")
    benefit = (300 * draws.life_years - draws.cost).to_numpy().reshape(50, 2)
    value = lifeyears.voi(draws)
    assert value.value[0] == pytest.approx(benefit.max(axis=1).mean() - benefit.mean(axis=0).max())
    assert lifeyears.scalars(value)["evpi"] == value.value[0] > 0


def test_other_tables_need_no_further_run(path, monkeypatch):
    model = lifeyears.load(path)
    names = ("differences", "comparison", "acceptability", "draws")
    alone = {name: model.psa(draws=30, table=name) for name in names}
    summary, curve, value = model.psa(draws=30), model.voi(draws=30, table="curve"), model.voi(draws=30)
    monkeypatch.delattr("lifeyears.runtime.evaluation.Evaluation.run")
    for name in names:
        pd.testing.assert_frame_equal(lifeyears.table(summary, name), alone[name])
    pd.testing.assert_frame_equal(lifeyears.table(curve, "parameters"), value)


@pytest.mark.parametrize("options", [{"by": "state"}, {"strategy": "drug"}, {"outcome": "cost"}])
def test_a_run_that_cannot_decide_gives_no_comparison(path, options):
    with pytest.raises(LifeyearsError, match="the table `comparison`"):
        lifeyears.table(lifeyears.load(path).psa(draws=5, **options), "comparison")


def test_a_comparison_within_each_group(cli, linear, people):
    chart = linear.with_name("groups.svg")
    rows = csv_rows(cli("compare", linear, "--people", people, "--by", "sex", "--format", "csv", "--chart", chart).out)
    icers = {row["sex"]: float(row["icer"]) for row in rows if row["strategy"] == "drug"}
    assert icers == pytest.approx({"men": 900 / 1, "women": 600 / 4})
    assert "women" in chart.read_text(encoding="utf-8")


def test_parts_are_not_compared(cli, path):
    assert "whole costs and effects" in cli("compare", path, "--by", "state", expect=1).err


@pytest.mark.parametrize(
    ("command", "options", "flags"),
    [
        ("psa", {"thresholds": [500, 0, 0], "table": "acceptability"}, "--thresholds 500,0,0 --table acceptability"),
        ("treated", {"draws": 1}, "--draws 1"),
        ("treated", {"seed": 3}, "--seed 3"),
    ],
)
def test_python_warns_of_what_the_terminal_refuses(cli, path, command, options, flags):
    with pytest.warns(LifeyearsWarning, match=next(iter(options))):
        assert len(getattr(lifeyears.load(path), command)(**options))
    cli(command, path, *flags.split(), expect=2)
