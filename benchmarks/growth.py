"""How time and memory grow with the model."""

import tempfile
from pathlib import Path

import pandas as pd
import yaml
from measuring import LIFEYEARS, Figure, least_seconds, one_core, peak_megabytes, seconds

import lifeyears

BASE = {"states": 10, "formulas": 50, "cycles": 100}
PEOPLE = 1000


def stages(states, formulas, cycles):
    """People pass through the states in turn. Each formula varies by person and cycle, and some move uses it."""
    risks = {f"risk{n}": f"exp((age + time / {n + 2}) / {400 + n}) / {100 * formulas}" for n in range(formulas)}
    cohort = {"dead": {"dead": True}}
    for n in range(states):
        onward = {f"stage{n + 1}": f"risk{n % formulas} + 0.1"} if n + 1 < states else {}
        dying = " + ".join(list(risks)[n % formulas :: states])
        cohort[f"stage{n}"] = {"to": onward | {"dead": dying}, "rewards": {"cost": 100 + n, "qalys": 1 / (2 + n)}}
    return {
        "format": 1,
        "inputs": {"age": {"default": 60}},
        "formulas": risks,
        "cohort": {
            "cycles": cycles,
            "cycle_length": "1 month",
            "discount": {"rate": 0.03},
            "start": {"stage0": 1},
            "states": cohort,
        },
    }


def _measured(folder, sizes):
    path, file = folder / "model.yaml", folder / "people.csv"
    path.write_text(yaml.safe_dump(stages(**sizes)))
    people = pd.DataFrame({"age": [40 + n / 25 for n in range(PEOPLE)]})
    people.to_csv(file, index=False)

    def run(backend):
        return lambda: lifeyears.load(path).run(people=people, backend=backend)

    with one_core():
        first = seconds(run("native"))
        peak = peak_megabytes(*LIFEYEARS, "run", path, "--people", file, "--backend", "numpy")
    numpy, native = least_seconds(run("numpy"), run("native"), turns=2)
    return {"NumPy": numpy, "native": native, "native, compiling": first, "NumPy's peak memory": peak}


def larger_models():
    """Loading and running 1,000 people, against a model of 10 states, 50 formulas and 100 cycles"""
    with tempfile.TemporaryDirectory() as folder:
        _measured(Path(folder), BASE | {"states": 2})  # loads the libraries
        base = _measured(Path(folder), BASE)
        for name, size in BASE.items():
            for kind, value in _measured(Path(folder), BASE | {name: 10 * size}).items():
                yield Figure(f"ten times the {name}: {kind}", value / base[kind], 15)
