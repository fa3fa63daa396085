format: 1
cohort:
  cycles: 2
  counting: start
  start: {well: 1}
  states:
    well: {to: {sick: 0.5}}
    sick: {to: {dead: -0.1 * cycles_in_state}} # error[bad-probability]: from `sick` to `dead` is -0.1 (cycle 2, cycle 1 in the state)
    dead: {dead: true}
