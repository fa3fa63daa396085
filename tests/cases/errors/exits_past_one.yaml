format: 1
cohort:
  cycles: 5
  start: {well: 1}
  states:
    well: # error[bad-probability]: leaving `well` sum to 1.1 (cycle 3)
      to: {sick: 0.2 * cycle, dead: 0.5}
    sick: {}
    dead: {dead: true}
