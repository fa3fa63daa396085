format: 1
name: A rate of discount that falls in steps
parameters:
  steps: {by: [period], values: {0-30: 0.035, 30-75: 0.03, 75+: 0.025}}
cohort:
  cycles: 80
  discount: {rate: steps, rates: {life_years: 0}, over: period, at: end}
  start: {alive: 1}
  states:
    alive: {rewards: {early: cycle == 10, middle: cycle == 31, late: cycle == 80}}
checks:
  - expect:
      early_discounted: 1.035^-10
      middle_discounted: 1.035^-30 / 1.03
      late_discounted: 1.035^-30 * 1.03^-45 * 1.025^-5
      life_years_discounted: 80
