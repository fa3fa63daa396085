format: 1
name: A probability of staying, with the rest going elsewhere
cohort:
  cycles: 2
  start: {ill: 1}
  states:
    ill: {stay: 0.2, to: {dead: 0.1}, remainder: well}
    well: {}
    dead: {dead: true}
checks:
  - expect:
      share_in('ill', at = 2): 0.04
      entries('well'): 0.7 + 0.2 * 0.7
