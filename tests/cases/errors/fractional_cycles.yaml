format: 1
cohort:
  cycles: 10 / 4 # error[bad-cycles]: is 2.5
  start: {well: 1}
  states: {well: {}}
