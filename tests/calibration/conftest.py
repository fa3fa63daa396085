import warnings

import numpy as np
import pytest

from lifeyears import LifeyearsWarning


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    """A warning that a test does not expect fails it."""
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error", LifeyearsWarning)
        warnings.simplefilter("error", RuntimeWarning)
        warnings.filterwarnings("ignore", ".*outside the fitted range", LifeyearsWarning)
        yield


@pytest.fixture
def gompertz_table(tmp_path):
    """Saves an invented life table, with a hazard of `level * exp(slope * age)` for each sex."""

    def save(name="table.csv", slope=0.09, **levels):
        ages = np.arange(121)
        q = {sex: -np.expm1(-level * np.exp(slope * ages) * np.expm1(slope) / slope) for sex, level in levels.items()}
        rows = [f"{sex},{age},{own[age]:.12g}" for sex, own in q.items() for age in ages]
        (tmp_path / name).write_text("\n".join(["sex,age,q", *rows]))
        return tmp_path / name

    return save
