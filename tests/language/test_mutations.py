"""Any damaged model gives finite results or a clean error. MUTATIONS=5000 in the environment searches further."""

import copy
import os
import random
import re
import shutil

import numpy as np
import pytest
import yaml

import lifeyears
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::lifeyears.LifeyearsWarning", "error::RuntimeWarning")

EXAMPLES = [ROOT / f"models/examples/{name}.yaml" for name in ("hip", "hiv", "migraine", "partitioned", "template")]
SOURCES = [*EXAMPLES, *sorted((ROOT / "tests/cases/results").glob("*.yaml"))]
ROUNDS = int(os.environ.get("MUTATIONS", "20"))
ODD_VALUES = [None, "", [], {}, 0, -1, 2.5, 1e308, True, "cycle", "time_in_state", "1 / 0", "'a'", "[1, 2]", "all"]
ODD_TEXT = [*"{}[]():,-#&*'\"\n\t .019e%", "null", "each ", "cycle", "  ", ": ", "\n  "]


def slots(holder):
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from slots(holder[key])


def with_changed_structure(text, chance):
    document = yaml.safe_load(text)
    every = list(slots(document))
    (holder, key), (other, other_key) = chance.choice(every), chance.choice(every)
    how = chance.randrange(5)
    if how == 0:
        del holder[key]
    elif how == 1:
        holder[key] = chance.choice(ODD_VALUES)
    elif how == 2:
        holder[key] = copy.deepcopy(other[other_key])
    elif how == 3 and isinstance(holder, dict):
        holder[other_key] = copy.deepcopy(other[other_key])
    else:
        holder[key] = other_key
    return yaml.safe_dump(document, sort_keys=False)


def with_changed_word(text, chance):
    words = list(re.finditer(r"[\w.]+", text))
    word = chance.choice(words)
    return text[: word.start()] + chance.choice(words)[0] + text[word.end() :]


def with_changed_letter(text, chance):
    at = chance.randrange(len(text))
    return text[:at] + chance.choice(["", *ODD_TEXT]) + text[at + chance.randrange(2) :]


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_a_result_or_a_clean_error(source, tmp_path):
    shutil.copytree(ROOT / "models/examples/hip", tmp_path / "hip")
    original, path = re.sub(r"(?m)^#.*\n", "", source.read_text(encoding="utf-8")), tmp_path / "model.yaml"
    for number in range(ROUNDS):
        chance = random.Random(f"{source.stem} {number}")
        change = chance.choice([with_changed_structure, with_changed_structure, with_changed_word, with_changed_letter])
        path.write_text(change(original, chance), encoding="utf-8")
        try:
            model = lifeyears.load(path)
            numbers = [model.run(backend="numpy").iloc[:, 1:], model.psa(draws=3, seed=1, backend="numpy")[["mean"]]]
        except lifeyears.LifeyearsError as failure:
            assert failure.problems, path.read_text()
            assert "<invalid>" not in str(failure), path.read_text()
        else:
            assert all(np.isfinite(frame.to_numpy(dtype=float)).all() for frame in numbers), path.read_text()
