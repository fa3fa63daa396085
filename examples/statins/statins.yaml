# yaml-language-server: $schema=../../schemas/overlay.schema.json
format: 1
extends: scotland_shhec_2020
include: [assign]
name: Statins at an ASSIGN score of 20% or of 10%

parameters:
  takes_statin: {value: 0.7, distribution: beta, interval: [0.6, 0.8], source: Assumed for this example}
  first_visit: {value: 60, distribution: gamma, se: 12, unit: GBP, source: Assumed for this example}
  monitoring: {value: 40, distribution: gamma, se: 8, unit: GBP a year, source: Assumed for this example}

strategies:
  statin: null
  ideal_profile: null
  assign_20: &offer
    eligible: assign_score >= 20
    adherence: takes_statin
    set:
      total_cholesterol: total_cholesterol - statin_non_hdl_fall * (total_cholesterol - hdl)
      hdl: hdl * (1 + statin_hdl_rise)
    one_off: {cost: first_visit}
    rewards:
      free: {cost: statin_price + monitoring, qalys: -statin_disutility}
  assign_10:
    <<: *offer
    eligible: assign_score >= 10

equity:
  by: fifth
  worst_off: [5, 4, 3, 2, 1]
  outcome: life_expectancy
  baseline: age + total('qalys')
  aversion: 10
