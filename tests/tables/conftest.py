import warnings

import pytest

from lifeyears.diagnostics import LifeyearsWarning


@pytest.fixture(autouse=True)
def unexpected_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", LifeyearsWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save
