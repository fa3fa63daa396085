format: 1
name: Each strategy has its own starting shares
formulas: {sick_at_start: 0.1}
cohort:
  cycles: 2
  start: {well: 1 - sick_at_start, sick: sick_at_start}
  states: {well: {}, sick: {rewards: {cost: 100}}}
strategies: {usual: {}, screened: {set: {sick_at_start: 0.3}}}
checks:
  - {strategy: usual, expect: {cost: 20}}
  - {strategy: screened, expect: {cost: 60}}
