format: 1
formulas:
  feedback: entries('dead') # error[circular]: the cohort
cohort:
  cycles: 3
  start: {well: 1}
  states: {well: {to: {dead: feedback}}, dead: {dead: true}}
