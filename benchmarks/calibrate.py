"""Calibrates the Scottish model to real life tables, and prints the largest errors and the time.

    python benchmarks/calibrate.py FOLDER [STEP]

FOLDER holds the reference data's life tables. Every STEPth period since 2000 is taken, counting back from the latest.
"""

import sys
import time
import warnings
from pathlib import Path

import lifeyears

TABLES = {
    "Scotland, ONS, three years": (["nationallifetables3yearsco.xlsx"], [f"{y}-{y + 2}" for y in range(2000, 2018)]),
    "Scotland, ONS, single years": (["singleyearlifetablesscotland1.xls"], range(2000, 2019)),
    "Scotland, HMD": (["hmd_scotland_mltper_5x1.txt", "hmd_scotland_fltper_5x1.txt"], range(2000, 2017)),
    "United States, HMD": (["hmd_usa_mltper_1x1.txt", "hmd_usa_fltper_1x1.txt"], range(2000, 2022)),
    "United States, SSA": ([f"PerLifeTables_{sex}_Alt2_TR2020.csv" for sex in "MF"], range(2018, 2031)),
    "Nigeria, WHO": (["life_table_nigeria_2019.csv"], [2019]),
    "Sweden, WHO": (["life_table_sweden.csv"], [2000, 2005, 2010, 2015, 2019]),
}
AGES = {"40, 60, 80": (40, 60, 80), "50, 70": (50, 70), "30": (30,)}


def main(folder: Path, step: int) -> None:
    warnings.simplefilter("ignore", lifeyears.LifeyearsWarning)
    model = lifeyears.load("scotland_shhec")
    print("table", "periods", *AGES, "CPU seconds", "in plain runs of 120 people", sep=" | ")
    people = Path(__file__).parents[1] / "models/scotland_shhec/average_people.csv"
    model.run(people=people)
    for name, (files, periods) in TABLES.items():
        fits, started = [], time.process_time()
        for period in list(periods)[::-step]:
            fits.append(model.calibrate(life_table=[folder / file for file in files], period=period))
        seconds, started = (time.process_time() - started) / len(fits), time.process_time()
        model.run(people=people)
        runs = seconds / (time.process_time() - started)
        worst = [max((f.after - f.target)[f.age.isin(ages)].abs().max() for f in fits) for ages in AGES.values()]
        print(name, len(fits), *[f"{gap:.2f}" for gap in worst], f"{seconds:.1f}", f"{runs:.0f}", sep=" | ", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 1)
