# yaml-language-server: $schema=../../schemas/overlay.schema.json
format: 1
extends: impact_sec
name: A fall of 2 mmHg, as coronary deaths postponed in one year

formulas:
  is_under_75: age_band != '75-84' and age_band != '85+'
  explained_under_75: {value: "sum(dpp * is_under_75, over = all)", unit: deaths}
  deaths_under_75: {value: "sum(deaths_end * is_under_75, over = all)", unit: deaths}
  expected_under_75: {value: "sum(expected_deaths * is_under_75, over = all)", unit: deaths}

outcomes: [explained, explained_under_75, expected_under_75, deaths_under_75]

strategies: # `lower_blood_pressure` stays, and lowers the mean of 2010 by `further_sbp_fall`
  uptake_at_target: null
  less_smoking: null
  least_deprived_for_all: null
