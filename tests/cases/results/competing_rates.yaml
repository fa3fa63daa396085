format: 1
name: Rates compete, and the trace answers questions
cohort:
  cycles: 40
  cycle_length: 3 months
  start: {well: 1}
  states:
    well: {to: {sick: {rate: 0.1}, dead: {rate: 0.3}}}
    sick: {}
    dead: {dead: true}
checks:
  - expect:
      entries('sick'): 0.25 * (1 - exp(-4))
      entries('dead', within = 2, from = 'well'): 0.75 * (1 - exp(-0.8))
      entries('dead', from = 'sick'): 0
      entries('sick', where = time >= 5): 0.25 * (exp(-2) - exp(-4))
      share_in('well', at = 0): 1
      share_in('well', at = 3): exp(-1.2)
      share_in('sick', at = 10): 0.25 * (1 - exp(-4))
      share_in('well', at = 0.125): (1 + exp(-0.1)) / 2
      years_in('well', within = 0.25): 0.25 * (1 + exp(-0.1)) / 2
      years_in('well') + years_in('sick') + years_in('dead'): 10
