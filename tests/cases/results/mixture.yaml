format: 1
name: Adherence mixes people, not rates
formulas: {death_rate: 0.04}
cohort:
  cycles: 12000
  cycle_length: 1 month
  start: {alive: 1}
  states:
    alive: {to: {dead: {rate: death_rate}}}
    dead: {dead: true}
strategies:
  none: {}
  half: {adherence: 0.5, set: {death_rate: 0.02}}
checks:
  - {strategy: half, expect: {life_years: 37.5, treated: 0.5, eligible: 1}, tolerance: 1e-4}
