format: 1
name: A tree decides where the cohort starts
tree:
  rewards: {cost: 10}
  branches:
    cured: {probability: 0.7, enter: well}
    failed:
      rewards: {cost: 100}
      branches: {died: {probability: 0.5, enter: dead}, lived: {enter: well}}
cohort:
  cycles: 2
  discount: {rate: 0.5, at: end}
  states: {well: {on_entry: {cost: 20}}, dead: {dead: true}}
checks:
  - expect: {life_years: 1.7, cost: 57, cost_discounted: 57}
