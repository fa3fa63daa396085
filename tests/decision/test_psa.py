"""A model's PSA: which draws it makes, what it saves, and what becomes of a draw that fails."""

import numpy as np
import pandas as pd
import pytest

import lifeyears
from lifeyears import LifeyearsError, LifeyearsWarning
from lifeyears.runtime import execution
from support import ROOT, csv_rows, write_model

FROZEN = ROOT / "tests" / "frozen" / "psa.csv"


def draws_of(path, **options):
    return lifeyears.load(path).psa(table="draws", **{"draws": 50, **options})


def test_all_strategies_and_people_share_each_draw(linear, people):
    frame = draws_of(linear, people=people)
    assert list(frame.columns[:4]) == ["draw", "strategy", "cost", "qalys"]
    assert frame["draw"].tolist() == np.repeat(np.arange(1, 51), 2).tolist()
    p, given = frame.rename(columns=lambda name: name.removeprefix("parameter.")), frame["strategy"] == "drug"
    np.testing.assert_allclose(p["qalys"], 10 + given * p["response"] * p["gain"] * (1 + 3 * 4) / 4)
    np.testing.assert_allclose(p["cost"], p["background"] + given * 300 * (p["doses[men]"] + 3 * p["doses[women]"]) / 4)
    assert (frame.filter(like="parameter.").groupby(frame["draw"]).nunique() == 1).all(axis=None)


def test_groups_of_people(linear, people):
    model = lifeyears.load(linear)
    whole, by_sex = (model.psa(people=people, outcome="qalys", table="differences", by=by) for by in (None, "sex"))
    assert by_sex["sex"].tolist() == ["men", "women"]
    assert by_sex["mean"].tolist() == pytest.approx([whole["mean"][0] / 3.25, whole["mean"][0] * 4 / 3.25])


def test_a_group_without_weight_is_named(linear, people):
    people.write_text(people.read_text().replace("men,1", "men,0"))
    with pytest.raises(LifeyearsError, match="`men` has no mean"):
        lifeyears.load(linear).psa(people=people, by="sex")


def test_cells_are_named_in_the_order_of_the_models_dimensions():
    assert draws_of("hiv")["parameter.p_move[A,dead]"].mean() == pytest.approx(17 / 1734, abs=0.002)
    moves = lifeyears.load("hiv").sensitivity("p_move").set_index("parameter")
    assert moves["value"]["p_move[A,B]"] == pytest.approx(350 / 1734)


def test_a_seed_gives_the_same_draws_however_many_and_however_cut(linear, monkeypatch):
    whole = draws_of(linear, draws=2500)
    assert whole.head(100).equals(draws_of(linear))
    assert not np.isin(draws_of(linear, seed=2)["cost"], whole["cost"]).any()
    monkeypatch.setattr(execution, "lanes_in_chunk", lambda *_, **__: 37)
    assert whole.equals(draws_of(linear, draws=2500, workers=3))


def test_adding_or_fixing_a_parameter_leaves_the_others_alone(linear):
    before = draws_of(linear).filter(like="parameter.")
    text = """
        extends: linear.yaml
        parameters: {added: {value: 1, distribution: gamma, se: 0.2}}
        formulas: {cost: added + background + given * price * doses}
    """
    assert draws_of(write_model(linear.parent, text))[before.columns].equals(before)
    fixed = draws_of(linear, set={"gain": 3})
    assert fixed.filter(like="parameter.").equals(before.drop(columns="parameter.gain"))
    moved = draws_of(linear, set={"gain": "gain * 1.1"})
    np.testing.assert_allclose(moved["parameter.gain"], before["parameter.gain"] * 1.1)
    assert "Not sampled, since `--set` fixes them: `gain`." in fixed.attrs["notes"]


def test_a_draw_that_fails_is_named_and_nothing_is_saved(cli, tmp_path):
    text = """
        name: A probability that can pass 1
        parameters: {p: {value: 0.8, distribution: lognormal, se_log: 0.07}}
        cohort:
          cycles: 3
          start: {well: 1}
          states: {well: {to: {dead: p}}, dead: {dead: true}}
    """
    path = write_model(tmp_path, text)
    first = int(np.argmax(draws_of(path, draws=5000, outcome="p")["p"] > 1)) + 1
    assert first > 1
    cli("psa", path, "--draws", first - 1)
    said = cli("psa", path, "--draws", 5000, "--save", tmp_path / "psa.csv", expect=1).err
    assert f"draw {first}" in said
    assert "`well`" in said
    assert [file.name for file in tmp_path.iterdir()] == ["model.yaml"]


def test_a_model_without_uncertainty_says_so(linear):
    with pytest.warns(LifeyearsWarning, match="Nothing is sampled"):
        assert lifeyears.load(linear).psa(outcome="price")["sd"].tolist() == [0, 0]


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx", "parquet"])
def test_a_saved_psa_gives_what_the_model_gives(cli, tmp_path, suffix):
    run, saved = ["hip", "--draws", 200, "--seed", 7], tmp_path / f"psa.{suffix}"
    cli("psa", *run, "--save", saved)
    for options in (["voi"], ["voi", "--effect", "life_years"], ["psa", "--table", "comparison"]):
        direct, read = (
            csv_rows(cli(*options, *source, "--threshold", 2200, "--format", "csv").out)
            for source in (run, ["--results", saved])
        )
        ours, theirs = ({name: float(value) for name, value, *_ in map(dict.values, rows)} for rows in (direct, read))
        # The file also has the parameters that reach only other outcomes.
        assert ours == pytest.approx({name: theirs[name] for name in ours}, rel=1e-6)


def test_frames_go_in_and_out(linear):
    model = lifeyears.load(linear)
    draws = model.psa(table="draws", draws=300)
    pd.testing.assert_frame_equal(lifeyears.voi(draws, threshold=1000), model.voi(draws=300))
    pd.testing.assert_frame_equal(lifeyears.psa(draws), model.psa(draws=300))
    pd.testing.assert_frame_equal(lifeyears.compare(model.run(), threshold=1000), model.compare())


def test_a_psa_saved_by_the_first_release_opens(cli):
    saved = pd.read_csv(FROZEN)
    benefit = (2000 * saved["qalys_discounted"] - saved["cost_discounted"]).to_numpy().reshape(-1, 2)
    found = {
        row["parameter"]: row
        for row in csv_rows(cli("voi", "--results", FROZEN, "--threshold", 2000, "--format", "csv").out)
    }
    assert float(found["all"]["value"]) == pytest.approx(benefit.max(axis=1).mean() - benefit.mean(axis=0).max())
    assert {"revision_cost", "failure.coefficients[np1]"} < set(found)


def test_a_seed_gives_the_draws_that_the_first_release_gave():
    saved, now = pd.read_csv(FROZEN), draws_of("hip", draws=30, seed=1)
    pd.testing.assert_frame_equal(now[saved.columns], saved, check_dtype=False, rtol=1e-8)


def test_an_input_is_never_overwritten(cli, linear, people):
    before = people.read_text()
    assert "is an input" in cli("psa", linear, "--people", people, "--save", people, expect=1).err
    with pytest.raises(LifeyearsError, match="is an input"):
        lifeyears.load(linear).psa(people=people, save=people)
    assert "is an input" in cli("compare", "--results", FROZEN, "--out", FROZEN, expect=1).err
    assert people.read_text() == before
