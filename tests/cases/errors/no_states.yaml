format: 1
cohort:
  cycles: 2
  partition: {}
  states: {} # error[missing-value]: is empty
