import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cohort(folder):
    """Saved as cohort.csv. Deaths are Weibull, and follow-up ends between 5 and 12 years."""
    random, n = np.random.default_rng(3), 500
    age, sex = random.integers(40, 80, n), random.choice(["men", "women"], n)
    risk = 0.04 * (age - 60) - 0.4 * (sex == "women")
    death, end = 9 * np.exp(-risk) * random.weibull(1.3, n), random.uniform(5, 12, n)
    frame = pd.DataFrame(
        {
            "age": age,
            "sex": sex,
            "region": random.choice(["north", "south", "West End"], n),
            "years": np.minimum(death, end),
            "died": (death < end).astype(int),
            "cause": np.where(death < end, random.choice(["heart", "other"], n), ""),
            "cost": random.gamma(2, 500 * np.exp(risk)),
        }
    )
    frame.to_csv("cohort.csv", index=False)
    return frame
