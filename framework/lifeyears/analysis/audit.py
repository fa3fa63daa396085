"""The automatic audit."""

from lifeyears.analysis.checks import Verdict
from lifeyears.runtime.job import Job


def run_audit(job: Job) -> list[Verdict]:
    return []
