format: 1
inputs: {age: 87}
parameters:
  q: {by: [age_band], values: {80-84: 0.1, 85-89: 0.999999}}
formulas:
  p_die: min(1, q[age_band = age + time]) # error[outside-bands]: age_band 90 lies outside the table `q`
cohort:
  cycles: 10
  start: {alive: 1}
  states: {alive: {to: {dead: p_die}}, dead: {dead: true}}
