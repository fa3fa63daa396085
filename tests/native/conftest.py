import pytest

from lifeyears.backends.native import machine


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """An empty cache in `tmp_path / "cache"`. Gives the list of kernels that are compiled from now on."""
    texts, compile_kernel = [], machine.compile_kernel
    monkeypatch.setenv("LIFEYEARS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(machine, "_loaded", {})
    monkeypatch.setattr(machine, "compile_kernel", lambda *given: texts.append(given[0]) or compile_kernel(*given))
    return texts
