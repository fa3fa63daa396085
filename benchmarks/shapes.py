"""People who are alike, long and wide models, and the choice of back end."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from many_people import MODEL, ONE_STRATEGY, men
from measuring import LIFEYEARS, YARDSTICKS, Figure, Unavailable, command, least_seconds, yardstick
from national import DEATHS, PEOPLE

import lifeyears

RELEASED = "f014aaa"
WEEKLY, MANY_STATES = YARDSTICKS / "weekly.yaml", YARDSTICKS / "many_states.yaml"


def surveyed(count):
    """Whole years from 40 to 80 and five deprivation scores. Yes or no is 1 or 0, and all else is their own."""
    rng = np.random.default_rng(1)
    return men(count).assign(
        age=rng.integers(40, 81, count),
        simd=rng.choice([4.1, 9.9, 17.1, 28.3, 53.4], count),
        family_history=rng.integers(0, 2, count),
        diabetes=rng.integers(0, 2, count),
    )


def _in_file(people, folder):
    people.to_parquet(path := Path(folder) / "people.parquet")
    return path


def alike():
    """200,000 Scottish men who share ages and deprivation scores, in microseconds for a person and a draw"""
    model, by_hand = lifeyears.load(MODEL), yardstick("hand_tuned").microseconds_per_person
    options = {"backend": "native", "strategy": ONE_STRATEGY}
    runs = {
        "run --mean": (200_000, partial(model.run, people=surveyed(200_000), mean=True, **options)),
        "PSA of 20,000 of them": (160_000, partial(model.psa, people=surveyed(20_000), draws=8, workers=1, **options)),
    }
    hand = []
    *times, _ = least_seconds(*[task for _, task in runs.values()], lambda: hand.append(by_hand(10_000)))
    yield Figure("hand_tuned.py", min(hand))
    for (name, (count, _)), taken in zip(runs.items(), times, strict=True):
        yield Figure(name, 1e6 * taken / count)
        yield Figure(f"{name} / hand_tuned.py", 1e6 * taken / count / min(hand), 0.25 if "run" in name else np.inf)


def alike_projected():
    """A projection of 40,000 Scottish people for 25 years: with five deprivation scores, and each with their own"""
    model, people = lifeyears.load(MODEL), surveyed(40_000).assign(sex=["men", "women"] * 20_000)
    if not DEATHS.exists():
        raise Unavailable(f"it needs the national statistics in {DEATHS.parent}.")
    with tempfile.TemporaryDirectory() as folder:
        files = {"deaths": DEATHS, "population": PEOPLE, "cause": {"cvd": ["7", "8"]}, "period": "2006-2010"}
        model.calibrate(**files, out=(overlay := Path(folder) / "us.yaml"))
        project = partial(lifeyears.load(overlay).project, years="2006-2030", backend="native")
        apart = people.assign(simd=men(len(people))["simd"])
        together, each = least_seconds(partial(project, people=people), partial(project, people=apart), turns=2)
    yield Figure("alike, seconds", together)
    yield Figure("each with their own / alike", each / together)


def _released(folder):
    """The command of the last release, from this checkout's history."""
    root = Path(__file__).resolve().parents[1]
    archive = subprocess.run(["git", "-C", root, "archive", RELEASED], capture_output=True, check=False)
    if archive.returncode:
        raise Unavailable(f"this checkout lacks {RELEASED}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return ["env", f"PYTHONPATH={folder}/framework", *LIFEYEARS]


def long_and_unshared():
    """weekly.yaml, and people who share nothing, against the last release"""
    if not WEEKLY.exists():
        raise Unavailable(f"it needs {WEEKLY}")
    with tempfile.TemporaryDirectory() as folder:
        versions = LIFEYEARS, _released(folder)
        psa = ["psa", WEEKLY, "--draws", 200, "--workers", 1]
        run = ["run", MODEL, "--people", _in_file(men(100_000), folder), "--mean", "--backend", "native"]
        now, then = least_seconds(*[command(*version, *psa) for version in versions], turns=1)
        yield Figure("weekly.yaml: a PSA of 200 draws, seconds", now)
        yield Figure(f"{RELEASED} / now", then / now, least=4)
        now, then = least_seconds(
            *[command(*version, *run, "--strategy", ONE_STRATEGY) for version in versions], turns=2
        )
        yield Figure(f"100,000 men who share nothing: now / {RELEASED}", now / then, 1.1)
        tasks = {"test": ["test", WEEKLY], "report": ["report", WEEKLY, "--out", Path(folder) / "report.html"]}
        for name, arguments in tasks.items():
            (taken,) = least_seconds(command(*LIFEYEARS, *arguments), turns=1)
            yield Figure(f"weekly.yaml: {name}, seconds", taken, 20)


def choice():
    """`auto` / the better back end, for whole commands, with an empty cache and a full one"""
    if not MANY_STATES.exists():
        raise Unavailable(f"it needs {MANY_STATES}")
    with tempfile.TemporaryDirectory() as folder:
        jobs = {
            "run many_states.yaml": ["run", MANY_STATES],
            "psa many_states.yaml": ["psa", MANY_STATES],
            "run weekly.yaml": ["run", WEEKLY],
            "run scotland_shhec": ["run", MODEL],
            "run scotland_shhec, 500 people": ["run", MODEL, "--people", _in_file(men(500), folder), "--mean"],
            "psa hip": ["psa", "hip"],
            "psa appraisal": ["psa", "appraisal"],
            "run recurrent_events": ["run", "recurrent_events"],
            "run illness_death": ["run", "illness_death"],
            "run sick_sicker_memory": ["run", "sick_sicker_memory"],
        }

        def cold(arguments):
            with tempfile.TemporaryDirectory() as cache:
                command("env", f"LIFEYEARS_CACHE={cache}", *arguments)()

        for name, job in jobs.items():
            auto, native, plain = [[*LIFEYEARS, *job, "--backend", backend] for backend in ("auto", "native", "numpy")]
            tasks = partial(cold, auto), partial(cold, native), command(*native), command(*auto), command(*plain)
            cold_auto, cold_native, cached_native, cached_auto, numpy = least_seconds(*tasks, turns=2)
            yield Figure(f"{name}, cold", cold_auto / min(cold_native, numpy), 1.3)
            yield Figure(f"{name}, cached", cached_auto / min(cached_native, numpy), 1.3)
