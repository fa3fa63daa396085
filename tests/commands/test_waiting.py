"""Any command that keeps its user waiting says so, and stops on Ctrl-C."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import pytest

import lifeyears
from lifeyears.runtime.threads import on_threads

# The work never ends and reports no share. In `aside` it is deaf to Ctrl-C, as LLVM is.
STUCK = {
    "python": "from lifeyears.spec import schema; schema.surely_fits = lambda *_: time.sleep(600)",
    "aside": "from lifeyears.backends.native import machine; machine.compile_kernel = deaf",
}
PROGRAM = """
import signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
def deaf(*_):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    print("stuck", flush=True)
    time.sleep(600)
{}
from lifeyears.cli.main import main
main()
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("where", "arguments"), [("python", ["check"]), ("aside", ["run", "--backend", "native"])])
def test_work_without_a_measure_shows_progress_and_can_be_stopped(tmp_path, where, arguments):
    import pty
    import select

    ours, theirs = pty.openpty()
    command = [sys.executable, "-c", PROGRAM.format(STUCK[where]), *arguments, "hip"]
    environment = {**os.environ, "TERM": "xterm", "LIFEYEARS_CACHE": str(tmp_path)}
    run, said = subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment), b""
    os.close(theirs)
    deadline = time.monotonic() + 120
    try:
        # By the second frame the bar has its thread. One that is just starting can take a signal from a sleeper.
        while said.count(b"Working") < 2 or (where == "aside" and b"stuck" not in said):
            assert time.monotonic() < deadline, said
            assert select.select([ours], [], [], 120)[0], said
            said += os.read(ours, 4096)
        run.send_signal(signal.SIGINT)
        with suppress(OSError):  # as Linux ends a terminal's text
            while time.monotonic() < deadline and (more := os.read(ours, 4096)):
                said += more
        assert run.wait(10) == 130
    finally:
        run.kill()
        run.wait()
        os.close(ours)
    hidden, shown = said.rfind(b"\x1b[?25l"), said.rfind(b"\x1b[?25h")
    assert (b"Traceback" in said, shown > hidden) == (False, True), "the cursor comes back"


@pytest.mark.parametrize("name", ["hip", "vaccination", "recurrent_events"])
def test_other_threads_drop_work_that_is_no_longer_wanted(name):
    model, begun, runs = lifeyears.load(name), threading.Event(), []

    def work(is_long):
        if not is_long:
            return begun.wait(60)
        begun.set()
        return [runs.append(model.run(backend="numpy")) for _ in range(50)]

    results = on_threads(work, [False, True], 2)
    assert next(results) == (False, True)
    results.close()
    assert len(runs) < 50
