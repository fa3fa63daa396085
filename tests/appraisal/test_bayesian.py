"""Bayesian calibration: the reference case, conjugate posteriors, tables of draws, and what is refused."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifeyears
from support import ROOT, csv_rows, shared, write_model

FROZEN = ROOT / "tests/frozen/posterior"
CASE = """
format: 1
parameters:
  p: {distribution: beta, alpha: 2, beta: 18}
  q: {distribution: uniform, min: 0, max: 0.6}
cohort:
  cycles: 30
  start: {well: 1}
  states:
    well: {to: {sick: p, dead: 0.01}}
    sick: {to: {dead: q}}
    dead: {dead: true}
calibration:
  recipes:
    registry:
      method: bayesian
      fit: {p: [0, 0.99], q: []}
      targets:
        - {outcome: "share_in('dead', at = 5)", events: 30, sample_size: 200}
        - {outcome: "share_in('sick', at = 5) / (1 - share_in('dead', at = 5))", events: 14, sample_size: 60}
        - {outcome: "share_in('dead', at = 10)", events: 57, sample_size: 150}
"""
PLAIN = """
format: 1
dimensions: {sex: [men, women, other]}
parameters:
  share: {by: [sex], values: {men: 0.2, women: 0.5, other: 0.7}, distribution: beta, sample_size: 10}
  rate: {distribution: gamma, shape: 3, rate: 20}
  level: {value: 0, distribution: normal, se: 2}
  ratio: {distribution: lognormal, meanlog: 0, sdlog: 1}
  follower: {value: level, distribution: normal, se: 1}
  flat: 0.1
cohort:
  cycles: 1
  start: {well: 1}
  states:
    well:
      to: {dead: flat, sick: 0.6}
      rewards: {qalys: "sum(share, over = sex) + rate + level + ratio + follower"}
    sick: {}
    dead: {dead: true}
"""
HEAD = "outcome,value,se,events,sample_size,exposure\n"


@pytest.fixture
def calibrate(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plain.yaml").write_text(PLAIN)

    def run(rows, fit, *more, model="plain.yaml", out="post.yaml", draws=100, expect=0):
        (tmp_path / "targets.csv").write_text(HEAD + rows)
        flags = [word for name in fit.split() for word in ("--fit", name)]
        flags += ["--method", "bayesian", "--targets", "targets.csv", "--draws", draws, "--out", out]
        return cli("calibrate", model, *flags, *more, expect=expect)

    return run


def psa_draws(cli, model, folder, count, *more):
    cli("psa", model, "--draws", count, "--table", "draws", "--out", folder / "psa.csv", *more)
    return pd.read_csv(folder / "psa.csv").rename(columns=lambda name: name.removeprefix("parameter."))


def test_the_reference_case(cli, tmp_path):
    expected = [row for row in csv_rows(shared("appraisal/expected.csv").read_text()) if str(row["case"]) == "8"]
    (tmp_path / "model.yaml").write_text(CASE)
    assert "warning" not in cli("calibrate", tmp_path / "model.yaml", "--out", tmp_path / "post.yaml").err
    draws = psa_draws(cli, tmp_path / "post.yaml", tmp_path, 4000)
    found = {"correlation": draws.p.corr(draws.q)}
    for name in ("p", "q", "life_years"):
        own = draws[name]
        figures = {"mean": own.mean(), "sd": own.std(), "2.5%": own.quantile(0.025), "97.5%": own.quantile(0.975)}
        found |= {f"{name}.{key}": value for key, value in figures.items()}
    assert len(expected) == 9
    for row in expected:
        assert found[row["quantity"]] == pytest.approx(float(row["value"]), abs=float(row["tolerance"])), row


def test_each_likelihood_gives_its_conjugate_posterior(calibrate, cli, tmp_path):
    rows = "share[sex = 'men'],,,12,40,\nrate,,,9,,100\nlevel,1,1,,,\n"
    printed = calibrate(rows, "share[men] rate level=0: ratio=0.5:2", "--format", "csv", draws=1000)
    spread = 0.8**0.5
    exact = {
        "share[men]": stats.beta(2 + 12, 8 + 28),
        "share[women]": stats.beta(5, 5),  # not fitted
        "rate": stats.gamma(3 + 9, scale=1 / (20 + 100)),
        "level": stats.truncnorm(-0.8 / spread, np.inf, 0.8, spread),
    }
    draws = psa_draws(cli, "post.yaml", tmp_path, 1000)
    for name, distribution in exact.items():
        assert stats.kstest(draws[name], distribution.cdf).statistic < 0.065, name
    assert stats.kstest(np.log(draws.ratio), stats.truncnorm(-np.log(2), np.log(2)).cdf).statistic < 0.065
    binomial, poisson, _ = csv_rows(printed.out)
    for row, counts, size in ((binomial, stats.betabinom(40, 14, 36), 40), (poisson, stats.nbinom(12, 120 / 220), 100)):
        found = [float(row[f"predictive_{end}"]) * size for end in ("lower", "upper")]
        assert found == pytest.approx(counts.ppf([0.025, 0.975]), abs=1.01)


def test_invalid_values_have_no_likelihood(calibrate):
    printed = calibrate("\"share_in('dead', at = 1)\",0.5,100,,,\n", "flat=0:1", "--steps", 60, draws=400)
    assert stats.kstest(pd.read_csv("post_draws.csv").flat, stats.uniform(0, 0.4).cdf).statistic < 0.1
    assert "invalid in" in printed.out


def test_two_modes_keep_their_shares_and_the_point_lies_in_one(calibrate):
    assert "those of the best draw" in calibrate("level^2,4,0.2,,,\n", "level", "--steps", 200, draws=400).err
    assert (pd.read_csv("post_draws.csv").level > 0).mean() == pytest.approx(0.5, abs=0.1)


def test_a_seed_repeats_and_a_short_run_is_not_passed(calibrate, tmp_path):
    texts = []
    for seed in (1, 1, 2):
        printed = calibrate("rate,,,900,,1000\n", "rate", "--steps", 20, "--seed", seed)
        texts.append((tmp_path / "post_draws.csv").read_text())
    assert texts[0] == texts[1] != texts[2]
    assert "has not converged" in printed.err
    assert "sits on its prior's edge" in printed.err
    assert "NOT CONVERGED" in " ".join((tmp_path / "post.yaml").read_text().split())


def test_data_are_not_counted_twice_in_silence(calibrate):
    rows, again = "rate * ratio,,,9,,100\n", {"model": "post.yaml", "out": "again.yaml"}
    assert "counted twice" not in calibrate(rows, "rate", "--steps", 20).err
    assert "cannot be a prior" in calibrate(rows, "rate", expect=1, **again).err
    assert "counted twice" in calibrate(rows, "ratio", "--steps", 20, **again).err


@pytest.mark.parametrize(
    ("rows", "fit", "more", "said"),
    [
        ("rate,0.1,,,,", "rate", [], "has no likelihood"),
        ("rate,,,50,40,", "rate", [], "cannot be 50 events in 40"),
        ("rate,,,0.3,40,", "rate", [], "is a count"),
        ("rate,0.1,,4,40,", "rate", [], "a count takes"),
        ("rate + 2,,,4,40,", "rate", [], "must be a share"),
        ("rate,,,4,40,", "flat", [], "has no prior"),
        ("rate,,,4,40,", "follower", [], "depends on another uncertain parameter"),
        ("rate,,,4,40,", "rate=50:60", [], "leave none of its prior"),
        ("rate,,,4,40,", "rate", ["--set", "rate=0.2"], "both set and fitted"),
        ("rate,,,4,40,", "rate", ["--simulate", 100], "cannot use simulated lives"),
    ],
)
def test_refusals(calibrate, tmp_path, rows, fit, more, said):
    assert said in calibrate(rows + "\n", fit, *more, expect=1).err
    assert not list(tmp_path.glob("post*"))


def test_least_squares_takes_counts(calibrate, cli, tmp_path):
    (tmp_path / "counts.csv").write_text("outcome,events,exposure\nrate,9,100\n")
    printed = cli("calibrate", "plain.yaml", "--fit", "rate", "--targets", "counts.csv", "--format", "csv")
    assert float(csv_rows(printed.out)[0]["after"]) == pytest.approx(0.09)


def life_years(p, early, late):
    well, sick, alive = np.ones_like(p), 0, [np.ones_like(p)]
    for cycle in range(1, 21):
        well, sick = well * (0.99 - p), sick * (1 - (early if cycle <= 5 else late)) + well * p
        alive.append(well + sick)
    return np.trapezoid(alive, axis=0)


def test_a_frozen_posterior_gives_whole_rows_however_it_is_run(cli, tmp_path):
    stored, model = pd.read_csv(FROZEN / "posterior_draws.csv"), FROZEN / "posterior.yaml"
    first = psa_draws(cli, model, tmp_path, 1200, "--backend", "numpy", "--workers", 1)
    second = psa_draws(cli, model, tmp_path, 1200, "--backend", "native", "--workers", 2)
    pd.testing.assert_frame_equal(first, second, rtol=1e-10)
    usual = first[first.strategy == "usual_care"]
    rows = usual[list(stored.columns)].to_numpy()
    assert np.array(sorted(rows.tolist())) == pytest.approx(np.array(sorted(stored.to_numpy().tolist() * 6)))
    names = ["p", "q[early]", "q[late]"]
    assert usual.life_years.to_numpy() == pytest.approx(life_years(*usual[names].to_numpy().T))
    assert lifeyears.load(model).run().life_years.iloc[0] == pytest.approx(life_years(*stored[names].mean()))


def test_reviewers_see_the_draws(cli, tmp_path):
    shutil.copytree(FROZEN, tmp_path / "new")
    old, new = FROZEN / "posterior.yaml", tmp_path / "new/posterior.yaml"
    assert "200 rows of posterior_draws.csv" in " ".join(cli("explain", old, "p").out.split())
    assert "empirical" not in cli("diff", old, new).out
    table = pd.read_csv(FROZEN / "posterior_draws.csv", dtype=str)
    table.assign(p=table.p.to_numpy()[::-1]).to_csv(new.with_name("posterior_draws.csv"), index=False)
    assert "empirical" in cli("diff", old, new).out


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("x,q[early]\n0.1,0.2\n0.2,0.3\n", "no column of draws for `p`"),
        ("p,q[erly]\n0.1,0.2\n0.2,0.3\n", "`q[erly]`"),
        ("p,q[early]\n0.1,0.2\n,0.3\n", "posterior_draws.csv:3"),
    ],
)
def test_a_damaged_table_of_draws(cli, tmp_path, table, said):
    shutil.copytree(FROZEN, tmp_path, dirs_exist_ok=True)
    (tmp_path / "posterior_draws.csv").write_text(table)
    assert said in cli("check", tmp_path / "posterior.yaml", expect=1).err


def test_tables_of_one_name_in_two_folders_are_drawn_apart(tmp_path):
    for folder, name in (("north", "p"), ("south", "q")):
        (tmp_path / folder).mkdir()
        pd.DataFrame({name: np.linspace(0, 1, 400)}).to_csv(tmp_path / folder / "draws.csv", index=False)
    model = write_model(
        tmp_path,
        """
parameters:
  p: {value: 0.5, distribution: empirical, draws: north/draws.csv}
  q: {value: 0.5, distribution: empirical, draws: south/draws.csv}
formulas: {gap: p - q}
outcomes: [gap]
""",
    )
    summary = lifeyears.load(model).psa(draws=2000, seed=1)
    assert summary.sd.iloc[0] == pytest.approx(np.sqrt(2 / 12), rel=0.05)


def test_capitals_and_a_further_column_change_no_draw(cli, tmp_path):
    shutil.copytree(FROZEN, tmp_path, dirs_exist_ok=True)
    table = pd.read_csv(FROZEN / "posterior_draws.csv", dtype=str)
    table.rename(columns=str.upper).assign(chain=1).to_csv(tmp_path / "posterior_draws.csv", index=False)
    plain, changed = (psa_draws(cli, folder / "posterior.yaml", tmp_path, 5) for folder in (FROZEN, tmp_path))
    pd.testing.assert_frame_equal(plain, changed)
