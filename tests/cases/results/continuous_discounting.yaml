format: 1
name: Simpson's rule with continuous discounting is the integral
cohort:
  cycles: 200
  cycle_length: 0.05
  counting: simpson
  discount: {rate: 0.03, at: count, compounding: continuous}
  start: {alive: 1}
  states:
    alive: {to: {dead: {rate: 0.2}}}
    dead: {dead: true}
checks:
  - expect: {life_years: (1 - exp(-2)) / 0.2, life_years_discounted: (1 - exp(-2.3)) / 0.23}
