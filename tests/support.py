"""What many tests need: the reference data beside the project, and the command line."""

import csv
import io
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


def shared(path):
    """A file of the reference data. Call it inside a test, which skips when the file is absent."""
    if not (SHARED / path).exists():
        pytest.skip(f"needs the reference data ../shared/{path}")
    return SHARED / path


def lifeyears_command(*arguments, expect=0, **options):
    """Runs the command line in a new process, as a user would."""
    command = [sys.executable, "-m", "lifeyears", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, done.stdout + done.stderr
    return done


def csv_rows(text):
    return list(csv.DictReader(io.StringIO(text)))
