format: 1
parameters:
  steps: {by: [period], values: {1-30: 0.035, 31-75: 0.03}}
cohort:
  cycles: 2
  discount: {rate: steps, over: period} # error[wrong-value]: cover all years from 0
  start: {alive: 1}
  states: {alive: {}}
