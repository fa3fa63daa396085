import pytest

from lifeyears.cli.main import main
from support import program


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, which is much quicker than in a new one. Gives `.out` and `.err`."""

    def run(*arguments, expect=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed, code = capsys.readouterr(), stop.value.code
        if isinstance(code, str):
            printed, code = printed._replace(err=printed.err + code), 1
        assert (code or 0) == expect, printed.out + printed.err
        return printed

    return run


@pytest.fixture(scope="session", autouse=True)
def surroundings(tmp_path_factory):
    """Tests neither use nor fill the user's own cache, and notes wrap alike in any terminal."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LIFEYEARS_CACHE", str(tmp_path_factory.mktemp("kernels")))
        patch.setenv("COLUMNS", "100")
        yield


@pytest.fixture(scope="session")
def browser():
    """Headless Chromium, through Playwright."""
    path = program("chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])
        yield chromium
        chromium.close()
