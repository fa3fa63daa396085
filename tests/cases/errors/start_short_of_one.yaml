format: 1
cohort:
  cycles: 1
  start: {well: 0.6, sick: 0.3} # error[bad-start]: sum to 0.9
  states: {well: {}, sick: {}}
