"""Measures lifeyears against its yardsticks: `python benchmarks/run.py [SECTION ...]`. docs/speed.md has the method."""

import argparse
import os
import sys
import tempfile
import warnings

# Before NumPy loads, so that its idle threads are not counted as work.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import fits
import growth
import many_people
import national
import shapes
import simulation
import starting
import uncertainty
from measuring import Unavailable

import appraisal
import projection

SECTIONS = {
    "people": many_people.speed,
    "alike": shapes.alike,
    "alike-projected": shapes.alike_projected,
    "long": shapes.long_and_unshared,
    "choice": shapes.choice,
    "parts": many_people.parts,
    "cores": many_people.cores,
    "size": many_people.size,
    "memory": many_people.memory,
    "hip": uncertainty.hip,
    "impact": uncertainty.impact,
    "appraisal": appraisal.psa,
    "projection": projection.projection,
    "calibration": national.calibration,
    "lives": simulation.lives,
    "larger-lives": simulation.larger_models,
    "many-lives": simulation.memory,
    "fits": fits.every_family,
    "start": starting.commands,
    "page": starting.page,
    "growth": growth.larger_models,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; default all")
    names = parser.parse_args().sections or list(SECTIONS)
    for name in set(names) - set(SECTIONS):
        parser.error(f"there is no section `{name}`; choose from {', '.join(SECTIONS)}")
    warnings.simplefilter("ignore")
    failed = False
    with tempfile.TemporaryDirectory() as cache:
        os.environ["LIFEYEARS_CACHE"] = cache
        for name in names:
            print(f"\n{name}: {SECTIONS[name].__doc__}")
            try:
                for figure in SECTIONS[name]():
                    print(f"  {figure}", flush=True)
                    failed |= figure.is_missed
            except Unavailable as reason:
                print(f"  not measured: {reason}")
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
