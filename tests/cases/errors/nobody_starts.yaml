format: 1
cohort:
  cycles: 2
  start: {} # error[bad-start]: nobody starts
  states: {well: {}}
