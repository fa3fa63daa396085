format: "1"
name: Numbers and flags in quotes mean what they do without
dimensions: {step: {from: "1", to: "3"}}
cohort:
  cycles: "2"
  start: {alive: "1"}
  states: {alive: {to: {dead: "0.5"}, rewards: {cost: "sum(step, over = step)"}}, dead: {dead: "true"}}
checks:
  - {expect: {life_years: 0.75 + 0.375, cost: 6 * 1.125}}
