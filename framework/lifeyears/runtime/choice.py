"""Which back end runs a program."""

from dataclasses import dataclass

from lifeyears.backends import reference
from lifeyears.backends.evaluator import RunTotals
from lifeyears.diagnostics import error
from lifeyears.ir.graph import Program


@dataclass(frozen=True)
class Backend:
    """One that is `fused` holds no array over cycles, so its chunks can be larger."""

    name: str
    run_totals: RunTotals
    fused: bool = False


def choose_backend(asked: str, program: Program, lanes: int, cycles: int) -> Backend:
    """`lanes` is people times draws, for the whole job, and `cycles` its horizon."""
    if asked == "native":
        raise error("backend", "the native back end is not available", None, "Use `--backend numpy`.")
    return Backend("numpy", reference.run_totals)
