format: 1
cohort:
  cycles: 2
  discount: 3.5 # error[wrong-value]: 3.5% is 0.035
  start: {well: 1}
  states: {well: {}}
