# yaml-language-server: $schema=../../schemas/overlay.schema.json
format: 1
extends: scotland_shhec
name: A fall of 2 mmHg, as life years and QALYs over a lifetime

parameters:
  further_sbp_fall: {value: 2, unit: mmHg, source: A round figure for the what-if}

formulas:
  first_year_cvd_deaths: entries('fatal_cvd', within = 1)

outcomes: [first_year_cvd_deaths, cvd_risk_lifetime]

strategies:
  statin: null
  ideal_profile: null
  lower_blood_pressure:
    set: {sbp: sbp - further_sbp_fall}
