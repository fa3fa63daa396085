"""Writes people.csv: the policy model's average people, weighted to the population of IMPACT_SEC. See README.md."""

from pathlib import Path

import pandas as pd

HERE = Path(__file__).resolve().parent
MODELS = HERE.parents[1] / "models"

people = pd.read_csv(MODELS / "scotland_shhec/average_people.csv").query("age <= 70")
population = pd.read_csv(MODELS / "impact_sec/population.csv", index_col=["sex", "age_band", "simd_quintile"])
sex = people.sex.map({"men": "male", "women": "female"})
band = [f"{age - 5}-{age + 4}" for age in people.age]
fifth = people.simd.rank(method="dense").astype(int)
share_of_cell = people.weight / people.groupby(["sex", "age", "simd"]).weight.transform("sum")
people["weight"] = share_of_cell * population.population_2010[list(zip(sex, band, fifth, strict=True))].to_numpy()
people.to_csv(HERE / "people.csv", index=False, float_format="%.10g")
