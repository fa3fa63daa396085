"""Writes synthetic_survey.csv. Nobody in it is real: see README.md."""

from pathlib import Path

import numpy as np
import pandas as pd

POPULATION = 2_000_000
SAMPLED = [50, 50, 50, 50, 100]  # by fifth; the most deprived are oversampled, so the weights differ
SCORES = [0.54, 7.64, 13.5, 21.17, 33.94, 65.3]
SMOKERS = np.array([0.13, 0.18, 0.24, 0.30, 0.40])
DIABETES = np.array([0.03, 0.04, 0.05, 0.06, 0.07])
AGES = [40, 50, 60, 70]
MEANS = {  # of men and of women, at AGES
    "cigarettes": ([14, 17, 19, 17], [13, 16, 15, 14]),
    "sbp": ([127, 130, 135, 136], [121, 125, 132, 139]),
    "total_cholesterol": ([5.5, 5.6, 5.5, 5.2], [5.2, 5.7, 6.0, 5.7]),
    "hdl": ([1.3, 1.3, 1.4, 1.4], [1.5, 1.6, 1.6, 1.6]),
}
SPREADS = {"cigarettes": 0.45, "sbp": 0.14, "total_cholesterol": 0.19, "hdl": 0.27}  # on the log scale

random = np.random.default_rng(1)
fifth = np.repeat(np.arange(5), SAMPLED)
size = len(fifth)
woman = np.arange(size) % 2 == 1
# Each fifth and sex has the same spread of ages, so that differences between fifths are not differences in age.
age = np.concatenate([np.repeat(40 + 35 * (np.arange(n // 2) + 0.5) // (n // 2), 2) for n in SAMPLED]).astype(int)
people = pd.DataFrame({"id": [f"synthetic{row + 1:03}" for row in range(size)]})
people["sex"], people["age"] = np.where(woman, "women", "men"), age
people["simd"] = np.floor(10 * random.uniform(np.take(SCORES, fifth) + 0.1, np.take(SCORES, fifth + 1))) / 10
people["diabetes"] = (random.random(size) < DIABETES[fifth]).astype(int)
people["family_history"] = (random.random(size) < np.where(woman, 0.324, 0.259)).astype(int)
for name, (men, women) in MEANS.items():
    mean = np.where(woman, np.interp(age, AGES, women), np.interp(age, AGES, men))
    people[name] = mean * random.lognormal(-(SPREADS[name] ** 2) / 2, SPREADS[name], size)
people["cigarettes"] *= random.random(size) < SMOKERS[fifth]
people = people.round({"cigarettes": 0, "sbp": 0, "total_cholesterol": 1, "hdl": 2})
people["weight"] = (POPULATION / 5 / np.take(SAMPLED, fifth)).round(4)
people.to_csv(Path(__file__).with_name("synthetic_survey.csv"), index=False, float_format="%.10g")
