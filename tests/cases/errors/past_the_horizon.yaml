format: 1
formulas:
  risk: entries('dead', within = 10) # error[past-horizon]: 10 years lies outside 0 to 5
cohort:
  cycles: 5
  start: {well: 1}
  states: {well: {to: {dead: 0.1}}, dead: {dead: true}}
outcomes: [risk]
