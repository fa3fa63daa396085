"""Patients rebuilt from digitised curves: the reference case, a trial whose patients are known, and what is refused."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import lifeyears
from support import csv_rows, shared

POINTS = "group,time,survival\nA,0,1\nA,1,0.9\nA,2,0.8\nA,5,0.6\nA,8,0.6\n"
AT_RISK = "group,time,at_risk\nA,0,10\nA,4,4\n"


def kaplan_meier(patients):
    time, event = patients["time"].to_numpy(), patients["event"].to_numpy() == 1
    times, counts = np.unique(time[event], return_counts=True)
    return np.r_[0, times], np.r_[1, np.cumprod(1 - counts / (time >= times[:, None]).sum(axis=1))]


@cache
def rebuilt(trial):
    points, at_risk = shared("appraisal/km_points.csv"), shared("appraisal/km_at_risk.csv")
    return lifeyears.reconstruct(points, at_risk=at_risk, where={"trial": trial})


@pytest.fixture
def reconstruct(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*flags, points=POINTS, at_risk=AT_RISK, expect=0):
        (tmp_path / "points.csv").write_text(points, encoding="utf-8")
        (tmp_path / "at_risk.csv").write_text(at_risk, encoding="utf-8")
        return cli("reconstruct", "points.csv", "--at-risk", "at_risk.csv", *flags, expect=expect)

    return run


@pytest.mark.parametrize("trial", ["bc", "colon", "bonner"])
def test_the_reference_case(trial):
    patients = rebuilt(trial)
    summary = lifeyears.table(patients, "summary").set_index("group")
    expected = pd.read_csv(shared("appraisal/expected.csv"), dtype={"case": str}).query(f"case == '3.{trial}'")
    assert len(expected) >= 7
    for row in expected.itertuples():
        if row.quantity in summary:
            found = summary.loc[summary.index[1] if pd.isna(row.strategy) else row.strategy, row.quantity]
        else:
            times, survival = kaplan_meier(patients[patients["group"] == row.strategy])
            areas = survival * np.diff(np.minimum(np.r_[times, 5], 5))
            found = {"S(5)": survival[times <= 5][-1], "rmst(5)": areas.sum()}[row.quantity]
        assert found == pytest.approx(row.value, abs=row.tolerance), row
    at_risk = lifeyears.table(patients, "at_risk")
    assert at_risk["rebuilt"].tolist() == at_risk["given"].tolist()


def test_by_hand(reconstruct):
    """Ten patients: an event at each of 1, 2 and 5, and four censored before 4."""
    points = "time,survival\n0.1,0.9\n0.2,0.8\n5,0.6\n8,0.6\n"
    printed = reconstruct("--events", "3", "--format", "csv", points=points, at_risk="time,at_risk\n0,10\n4,4\n")
    rows = csv_rows(printed.out)
    assert [float(row["time"]) for row in rows if row["event"] == "1"] == [0.1, 0.2, 5]
    censored = [float(row["time"]) for row in rows if row["event"] == "0"]
    assert censored[:4] == pytest.approx([0.8, 1.6, 2.4, 3.2])
    assert (len(rows), censored[-1]) == (10, 8)


@pytest.mark.filterwarnings("ignore:the rebuilt curve")
@pytest.mark.parametrize(("size", "times"), [(60, 5), (400, 5), (400, 1), (5000, 3)])
def test_a_simulated_trial_comes_back_with_its_total(size, times):
    random = np.random.default_rng(size)
    death, lost = 2 * random.weibull(1.3, size), random.uniform(0, 5.5, size)
    truth = pd.DataFrame({"time": np.minimum(death, lost), "event": (death < lost).astype(int)})
    at, survival = kaplan_meier(truth)
    points = pd.DataFrame({"time": np.r_[at, truth["time"].max()], "survival": np.r_[survival, survival[-1]]})
    counts = pd.DataFrame({"time": range(times), "at_risk": [(truth["time"] >= t).sum() for t in range(times)]})
    patients = lifeyears.reconstruct(points.sample(frac=1, random_state=1), at_risk=counts, events=truth["event"].sum())
    assert (len(patients), patients["event"].sum()) == (size, truth["event"].sum())
    assert patients["time"].sum() == pytest.approx(truth["time"].sum(), rel=0.05)
    assert [(patients["time"] >= t).sum() for t in range(times)] == counts["at_risk"].tolist()


def test_slips_are_mended_and_counted(reconstruct):
    clean = reconstruct("--format", "csv").out
    points = "Arm,Time,Survival (%)\nA,-0.1,100.5\nA,2,80\nA,1,90\nA,1,90\nA,5,60\nA,8,60\n"
    slipped = reconstruct("--format", "csv", points=points, at_risk="time,A\n4,4\n0,10\n")
    assert slipped.out == clean
    for said in ("percent", "1 point before time 0", "1 point outside", "1 point repeated", "1 point out of order"):
        assert said in " ".join(slipped.err.split())


def test_fit_reads_the_file_in_years(reconstruct, cli, tmp_path):
    reconstruct("--time-unit", "months", "--out", "patients.csv", "--chart", "chart.svg")
    assert "At risk: A" in (tmp_path / "chart.svg").read_text(encoding="utf-8")
    patients = pd.read_csv("patients.csv")
    found = lifeyears.fit("patients.csv", family="exponential", time="years", event="event")
    rate = patients["event"].sum() / (patients["time"].sum() / 12)
    assert abs(found["estimate"].iloc[0]) == pytest.approx(abs(np.log(rate)))


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"points": POINTS + "A,6,0.7\n"}, "more than a slip"),
        ({"points": POINTS + "A,-1,1\n"}, "too far below 0"),
        ({"points": POINTS + "A,0,1.2\n"}, "too far outside"),
        ({"points": POINTS + "B,0,1\nB,1,0.5\n"}, "no numbers at risk for `B`"),
        ({"at_risk": AT_RISK + "A,6,5\n"}, "rises from 4"),
        ({"at_risk": AT_RISK + "A,4,3\n"}, "two numbers at risk"),
        ({"at_risk": AT_RISK + "A,48,1\n"}, "still at risk"),
        ({"at_risk": AT_RISK + "A,6,0\n"}, "nobody is at risk"),
        ({"at_risk": "time,A\n0,10\n0.3,8\n0.6,4\n"}, "stop here"),
        ({"at_risk": "time,A\n0,100\n4,95\n"}, "than its curve leaves"),
        ({"at_risk": "time,A\n1,10\n"}, "start at time 0"),
        ({"at_risk": "time,A\n0,10.5\n"}, "whole number"),
        ({"points": POINTS.replace("time", "years"), "at_risk": "months,A\n0,10\n"}, "in months and in years"),
    ],
)
def test_more_than_a_slip_is_refused(reconstruct, files, said):
    assert said in " ".join(reconstruct(**files, expect=1).err.split())


def test_several_trials_are_not_pooled():
    with pytest.raises(lifeyears.LifeyearsError, match="`trial` has several values"):
        lifeyears.reconstruct(shared("appraisal/km_points.csv"), at_risk=shared("appraisal/km_at_risk.csv"))


def test_what_cannot_be_known_or_met_is_said(reconstruct):
    assert "no censoring" in reconstruct(at_risk="time,A\n0,10\n").err
    assert "not 9" in reconstruct("--events", "A=9").err
    assert "cannot have 11" in reconstruct("--events", "A=11", expect=1).err
    assert "no arm" in reconstruct("--events", "B=1", expect=2).err


@pytest.mark.parametrize("at_risk", ['time,at_risk\n0,"1,200"\n4,480\n', "time;at_risk\n0;1.200\n4;480\n"])
def test_numbers_at_risk_in_thousands(reconstruct, tmp_path, at_risk):
    reconstruct("--out", "patients.csv", at_risk=at_risk)
    assert len(pd.read_csv(tmp_path / "patients.csv")) == 1200


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_times_that_would_overflow(reconstruct):
    assert "too large" in reconstruct(points=POINTS + "A,1e308,0.6\n", expect=1).err
    assert "two numbers at risk" in reconstruct(at_risk=AT_RISK.replace("A,4,", "A,1e-320,"), expect=1).err
