format: 1
cohort:
  cycles: 2
  partition: {alive: 0.9^time_in_state} # error[partition]: uses time in state
  states: {alive: {}, dead: {dead: true}}
