format: 1
extends: scotland_shhec
name: Scottish CVD Policy Model, calibrated
description: >-
  Calibrated by the recipe `all_hazards`: one ratio on every hazard, before and after an event, by sex and age.
  At fitted ages, life expectancy was out by up to 2.35 years, and now by 0.00. At ages that were not fitted,
  life expectancy was out by up to 3.45 years, and now by 0.28. The risk of death within 10 years was 0.61 to
  1.08 times the table's, and is now 0.73 to 1.10. Each figure is a mean over the model's own people, in average_people.csv.
  People free of CVD outlive the average that a life table describes, so this fit errs towards too many deaths.
  A life table names no causes, so the mix of events is still Scottish. A PSA does not fit each draw again,
  and leaves out the uncertainty of the targets.

sources:
  calibration: >-
    Fitted by `lifeyears calibrate` to the life table life_table.csv (SHA-256 3fc36cbf13fbcf033f8ae2f73b0a1fbfa4f70fb6a1c64b9386b8d8fc539bf9d5)

parameters:
  # Was 0. The log hazard ratio at entry at 60
  hazard_level:
    by: [sex]
    values: {men: 0.0188797, women: -0.00932161}
    source: calibration
    value: null
  # Was 0. Its rise with ten years of attained age
  hazard_slope_attained:
    by: [sex]
    values: {men: 0.0192446, women: 0.00259938}
    source: calibration
    value: null
  # Was 0. Its rise with ten years of age at entry
  hazard_slope_entry:
    by: [sex]
    values: {men: -0.045332, women: 0.0206067}
    source: calibration
    value: null
  # Was 0. Its further rise with entry at 40 or at 80
  hazard_bend:
    by: [sex]
    values: {men: 0.0639149, women: 0.0334234}
    source: calibration
    value: null

# Years of life remaining. `lifeyears test` computes these again.
calibration:
  achieved:
    - {sex: men, age: 30, target: 46.614, before: 50.064, after: 46.634, fitted: false}
    - {sex: men, age: 40, target: 37.391, before: 39.736, after: 37.391, fitted: true}
    - {sex: men, age: 50, target: 28.532, before: 29.853, after: 28.692, fitted: false}
    - {sex: men, age: 60, target: 20.367, before: 20.832, after: 20.367, fitted: true}
    - {sex: men, age: 70, target: 13.337, before: 13.653, after: 13.441, fitted: false}
    - {sex: men, age: 80, target: 7.876, before: 8.1, after: 7.876, fitted: true}
    - {sex: women, age: 30, target: 51.89, before: 51.989, after: 52.171, fitted: false}
    - {sex: women, age: 40, target: 42.311, before: 42.157, after: 42.311, fitted: true}
    - {sex: women, age: 50, target: 32.966, before: 32.829, after: 33.018, fitted: false}
    - {sex: women, age: 60, target: 24.128, before: 24.083, after: 24.128, fitted: true}
    - {sex: women, age: 70, target: 16.223, before: 16.275, after: 16.072, fitted: false}
    - {sex: women, age: 80, target: 9.786, before: 10.225, after: 9.786, fitted: true}

# What else the calibration moves:
#   life_years_discounted: -4% to +0%
#   qalys_discounted: -4% to +0%
#   cost_discounted: -9% to +1%
#   cvd_risk_5y: -2% to +15%
#   cvd_risk_10y: -2% to +15%
#   cvd_risk_lifetime: +0% to +1%
#   life_expectancy: -3% to +0%
#   entries to nonfatal_chd: +0% to +3%
#   years in nonfatal_chd, per entry: -6% to +0%
#   entries to nonfatal_cbvd: -3% to +0%
#   years in nonfatal_cbvd, per entry: -6% to +0%
#   entries to fatal_cvd: -1% to +0%
#   entries to fatal_noncvd: -1% to +0%
#   entries to dead_after_event: +0% to +1%
#   statin: difference in qalys_discounted: +0% to +17%
#   statin: difference in cost_discounted: -9% to +0%
#   ideal_profile: difference in qalys_discounted: -2% to +5%
#   ideal_profile: difference in cost_discounted: -7% to +0%

# Inherited unchanged from Scottish CVD Policy Model: its structure and strategies, and these, by source.
#   Lawson et al., Open Heart 2016;3:e000140, and its online appendix: first_event (Table A1); survival_after_event
#     (Table A2); further_event (Table A5, with four misprints corrected from its intervals and standard errors);
#     cost_before_event (Table A6); cost_after_event (Table A6); discount_rate; utility_norm (Table A3); decrement
#     (Table A4); knots_before (from the spline values of Tables A7 to A12); knots_after (from the spline values of
#     Tables A7 to A12)
#   Xin and Gray 2020, the authors' R implementation: calibration_factor; statin_non_hdl_fall; statin_hdl_rise;
#     statin_price; statin_disutility
#   Woodward, Brindle and Tunstall-Pedoe, Heart 2007 (the ASSIGN score): lowest_score
# Costs are still in GBP.
