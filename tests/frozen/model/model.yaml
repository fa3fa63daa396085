format: 1
name: A model of format 1
description: Invented figures, with every section of the core language.
include: [library.yaml]
sources:
  invented: Invented for this test
dimensions:
  sex: {labels: [men, women], aliases: {women: [F]}}
inputs:
  age: {default: 64, unit: years, range: [18, 100], fitted_range: [30, 80]}
  sex: {default: men}
parameters:
  discount_rate: 0.035
  rr: {value: 0.7, distribution: lognormal, interval: [0.55, 0.89], source: invented}
  utility: {by: [sex], values: {men: 0.85, women: 0.82}, distribution: beta, se: 0.02}
  q: {file: mortality.csv, by: [sex, age_band], column: q}
  price: {value: 300, unit: GBP a year}
equations:
  onset: {family: logit, terms: {age: age}, coefficients: {file: onset.csv}}
formulas:
  p_die: q[age_band = older_by(time)]
  risk: onset
  ever_sick: entries('sick')
cohort:
  cycles: 2
  cycle_length: 1 year
  counting: start
  discount: {rate: discount_rate, at: end}
  start: {well: 1}
  states:
    well:
      to: {sick: risk, dead: p_die}
      rewards: {qalys: utility}
    sick:
      to: {dead: {probability: 0.2, rewards: {cost: 1000}}}
      on_entry: {cost: 5000}
      rewards: {qalys: 0.6, cost: "if(cycles_in_state == 1, 3000, 800)"}
    dead: {dead: true}
outcomes: [ever_sick]
costs: {currency: GBP, price_year: 2020}
decision: {threshold: 20000}
strategies:
  usual_care: {}
  drug:
    eligible: age >= 50
    adherence: 0.5
    set: {risk: risk * rr}
    one_off: {cost: 40}
    rewards: {well: {cost: price}}
scenarios:
  undiscounted: {set: {discount_rate: 0}}
checks:
  - {name: Two years, expect: {life_years: 1.99}, tolerance: 1e-12, source: invented}
