format: 1
name: A formula may stand for the number of cycles
inputs: {age: 97}
cohort:
  cycles: 100 - age
  start: {alive: 1}
  states: {alive: {}}
checks:
  - expect: {life_years: 3}
  - {set: {age: 60}, expect: {life_years: 40}}
